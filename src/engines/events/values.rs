//! Which values each term can take, and so which locations each access can touch and which
//! stores each load can read.

use super::LocationId;
use super::{Event, Events, Node, Stop, Term};
use crate::program::{BinaryOp, Type, address_of, hsa, object_at};
use crate::support::error::Result;
use crate::support::limits::Deadline;
use itertools::Itertools;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Domain {
    /// Sorted.
    pub values: Vec<u64>,
    /// Other values may occur: there are too many to list, or one may feed itself.
    pub open: bool,
}

const MOST_VALUES: usize = 128;

pub fn analyse(events: &mut Events, deadline: Deadline) -> Result<()> {
    let count = events.program.objects.len();
    let constant = |event: &Event| events.terms.as_constant(event.address);
    let computed = events.all.iter().any(|event| constant(event).is_none());
    let anywhere = |event: &Event| {
        constant(event)
            .map_or_else(|| (0..count).collect(), |a| object_at(a, count).into_iter().collect())
    };
    let mut places: Vec<Vec<LocationId>> = events.all.iter().map(anywhere).collect();
    // Values narrow the addresses, and narrower addresses narrow the values.
    loop {
        for (event, places) in events.all.iter_mut().zip(&places) {
            event.locations = places.iter().map(|&location| (location, Term::TRUE)).collect();
        }
        find_sources(events);
        events.domains = domains(events, deadline)?;
        let narrowed = |(event, places): (&Event, &Vec<LocationId>)| {
            let Domain { values, open } = &events.domains[event.address.index()];
            places
                .iter()
                .copied()
                .filter(|&location| *open || values.contains(&address_of(location)))
                .collect()
        };
        let narrower: Vec<Vec<LocationId>> =
            if computed { events.all.iter().zip(&places).map(narrowed).collect() } else { break };
        if narrower == places {
            break;
        }
        places = narrower;
    }
    check_widths(events)?;
    check_initial_widths(events)?;
    place_accesses(events);
    find_sources(events);
    narrow_group_scopes(events)
}

fn find_sources(events: &mut Events) {
    let stores: Vec<Vec<_>> =
        (0..events.program.objects.len()).map(|l| events.stores_to(l).collect()).collect();
    for (load, event) in events.all.iter_mut().enumerate().filter(|(_, event)| event.reads()) {
        let aliases = event.locations.iter().flat_map(|&(location, _)| &stores[location]);
        event.sources = aliases.copied().filter(|&store| store != load).sorted().dedup().collect();
    }
}

/// Unless a value feeds itself, it passes through each store at most once. So as many rounds as
/// there are computed stores find all values, and what depends on a cycle is left open.
fn domains(events: &Events, deadline: Deadline) -> Result<Vec<Domain>> {
    let computed =
        |event: &&Event| event.writes() && events.terms.as_constant(event.stored).is_none();
    let mut domains: Vec<Domain> = Vec::new();
    for _ in 0..=events.all.iter().filter(computed).count() {
        deadline.check()?;
        let mut next: Vec<Domain> = Vec::with_capacity(events.terms.count());
        for (_, node) in events.terms.all() {
            let read = |stores: &mut dyn Iterator<Item = usize>| {
                let mut read = Domain::default();
                for stored in stores.map(|store| events[store].stored) {
                    match (events.terms.as_constant(stored), domains.get(stored.index())) {
                        (Some(value), _) => read.values.push(value),
                        (None, Some(Domain { values, open })) => {
                            read.values.extend(values);
                            read.open |= open;
                        }
                        (None, None) => read.open = true,
                    }
                }
                read
            };
            let of = |term: Term| &next[term.index()];
            let mut domain = match node {
                Node::Constant(value) => Domain { values: vec![value], open: false },
                Node::Loaded(load) => {
                    let mut domain = read(&mut events[load].sources.iter().copied());
                    // A load from something that is not a location gives 0.
                    let sure = events.terms.as_constant(events[load].address).is_some()
                        && !events[load].sources.is_empty();
                    domain.values.extend((!sure).then_some(0));
                    domain
                }
                Node::Unknown(_) => Domain { values: Vec::new(), open: true },
                Node::Final(location) => read(&mut events.stores_to(location)),
                Node::Extend(ty, a) => Domain {
                    values: of(a).values.iter().map(|&v| ty.extend(v)).collect(),
                    open: of(a).open,
                },
                Node::Select(_, a, b) => Domain {
                    values: [&of(a).values[..], &of(b).values].concat(),
                    open: of(a).open || of(b).open,
                },
                Node::Binary(op, a, b) => Domain {
                    values: of(a)
                        .values
                        .iter()
                        .cartesian_product(&of(b).values)
                        .map(|(&x, &y)| op.apply(x, y))
                        .collect(),
                    open: of(a).open || of(b).open,
                },
                _ => Domain::default(),
            };
            domain.values.sort_unstable();
            domain.values.dedup();
            domain.open |= domain.values.len() > MOST_VALUES;
            domain.values.truncate(MOST_VALUES);
            next.push(domain);
        }
        if next == domains {
            break;
        }
        domains = next;
    }
    Ok(domains)
}

/// Refuses accesses of two widths to one location. An address that could be anything is held
/// to the locations of its own width; any other is a fault.
fn check_widths(events: &mut Events) -> Result<()> {
    let mut widths = vec![None; events.program.objects.len()];
    let (known, unknown): (Vec<_>, Vec<_>) = events
        .all
        .iter_mut()
        .filter(|event| event.thread.is_some())
        .partition(|event| !events.domains[event.address.index()].open);
    for event in known {
        for &(location, _) in &event.locations {
            let width = *widths[location].get_or_insert(event.bits);
            if width != event.bits {
                let name = &events.program.objects[location].name;
                let message = format!(
                    "mixed-size accesses are not supported: `{name}` is accessed with {width} and with {} bits",
                    event.bits
                );
                return Err(events.program.error(event.span, message));
            }
        }
    }
    for event in unknown {
        event
            .locations
            .retain(|&(location, _)| *widths[location].get_or_insert(event.bits) == event.bits);
    }
    Ok(())
}

/// Refuses a store that is too narrow to replace all of its location's initial value, since the
/// upper bytes would have to stay.
fn check_initial_widths(events: &Events) -> Result<()> {
    for store in events.all.iter().filter(|event| event.writes() && event.thread.is_some()) {
        for &(location, _) in &store.locations {
            let cell = &events.program.objects[location];
            let held = Type::unsigned(cell.ty.bits).extend(cell.initial);
            if Type::unsigned(store.bits).extend(held) != held {
                let message = format!(
                    "mixed-size accesses are not supported: this stores {} bits, and the initial value of `{}` is wider",
                    store.bits, cell.name
                );
                return Err(events.program.error(store.span, message));
            }
        }
    }
    Ok(())
}

/// Gives each access the condition for each of its locations, and a fault if it may have none.
fn place_accesses(events: &mut Events) {
    let Events { all, terms, domains, faults, complete, .. } = events;
    for event in all.iter_mut().filter(|event| event.has_address()) {
        let Domain { values, open } = &domains[event.address.index()];
        let always_valid = !open && values.len() == event.locations.len();
        if always_valid && values.len() == 1 {
            continue;
        }
        for (location, when) in &mut event.locations {
            let address = terms.constant(address_of(*location));
            *when = terms.compare(BinaryOp::Equal, event.address, address);
        }
        event.locations.retain(|&(_, when)| when != Term::FALSE);
        if !always_valid {
            let valid = terms.any(event.locations.iter().map(|&(_, when)| when));
            let invalid = terms.not(valid);
            let when = terms.and(event.guard, invalid);
            let avoided = terms.not(when);
            *complete = terms.and(*complete, avoided);
            faults.push(Stop { when, span: event.span });
        }
    }
}

/// HSA 3.3.3 and 3.3.6: a group location belongs to one work-group, and no access to it has a
/// wider scope than that.
fn narrow_group_scopes(events: &mut Events) -> Result<()> {
    let Events { all, terms, program, .. } = events;
    for &location in &program.group {
        let mut owner = None;
        for event in all.iter_mut().filter(|event| event.at(location) != Term::FALSE) {
            let Some(thread) = event.thread else { continue };
            let group = program.scope_instance(thread, hsa::WORK_GROUP, &hsa::SCOPES);
            if *owner.get_or_insert(group) != group {
                let name = &program.objects[location].name;
                let message = format!(
                    "`{name}` is in the group segment, but two work-groups access it; expected a `scopes` line that puts them in one"
                );
                return Err(program.error(event.span, message));
            }
            let here = event.at(location);
            let wide = &hsa::SCOPES[hsa::WORK_GROUP + 1..];
            let elsewhere = terms.not(here);
            let has_wide = terms.any(event.tagged(wide).collect_vec());
            for (_, when) in event.tags.iter_mut().filter(|(tag, _)| wide.contains(&&**tag)) {
                *when = terms.and(*when, elsewhere);
            }
            event.tags.push((hsa::SCOPES[hsa::WORK_GROUP].into(), terms.and(has_wide, here)));
        }
    }
    Ok(())
}
