//! Ties events to the locations of a layout: the initial stores, the final values, where each
//! access is, and what each load can read.

use super::emit::blank;
use super::layout::Layout;
use super::values::{self, Domain};
use super::walk::Unrolling;
use super::*;
use crate::program::{BinaryOp, Element};
use crate::support::error::Result;
use itertools::Itertools;
use std::collections::BTreeMap;

/// `events` must start with a place for each initial store.
pub fn place(events: &mut Events, layout: Layout, options: Unrolling) -> Result<()> {
    let Layout { locations, sizes, mut starts, .. } = layout;
    (events.locations, events.sizes) = (locations, sizes);
    initialise(events);
    add_finals(events, options.track_all);
    for (&first, starts) in &starts {
        locate(events, first, starts.iter().map(|&start| (start, Term::TRUE)).collect());
    }
    find_sources(events);
    // A load from a bad address gives 0.
    let besides = events.all.iter().map(|event| {
        let sure = events.terms.as_constant(event.address).is_some() && !event.sources.is_empty();
        Vec::from_iter((event.reads() && !sure).then_some(0))
    });
    let besides = besides.collect_vec();
    events.domains = values::domains(events, &besides, options.deadline)?;
    add_conditions(events, &mut starts);
    if events.program.claims_safety() && !events.faults.is_empty() {
        events.fail_at_faults();
        events.domains = values::domains(events, &besides, options.deadline)?;
    }
    find_sources(events);
    group::narrow_scopes(events)
}

/// The initial stores to one element count as one access, but only in name.
pub fn initialise(events: &mut Events) {
    let Events { all, terms, program, locations, .. } = events;
    let element = |location: &Location| {
        (location.object, program.objects[location.object].elements_over(&location.range()).start)
    };
    let mut first = 0;
    for run in locations.chunk_by(|a, b| element(a) == element(b)) {
        let bytes = (run[run.len() - 1].range().end - run[0].offset) as u8;
        let whole = Whole { first, parts: run.len() as u8, bytes, atomicity: Atomicity::Always };
        for (id, location) in (first..).zip(run) {
            let tags = program.object_tags.iter().filter(|tagged| tagged.0 == location.object);
            let initial = program.objects[location.object].initial_bytes(location.range());
            all[id] = Event {
                whole,
                address: terms.constant(run[0].address),
                offset: (location.offset - run[0].offset) as u8,
                bytes: location.bytes,
                stored: terms.constant(initial),
                tags: tags.map(|(_, tag)| (*tag, Term::TRUE)).collect(),
                locations: vec![(id, Term::TRUE)],
                ..blank(Kind::Store, id)
            };
        }
        first += run.len();
    }
}

fn add_finals(events: &mut Events, track_all: bool) {
    let Events { terms, program, locations, finals, tracked, .. } = events;
    let mut is_tracked = vec![track_all; locations.len()];
    for observable in program.asked() {
        let Observable::Memory(Element { object: id, index, .. }) = observable else { continue };
        let object = &program.objects[id];
        let own = object.bytes_of(index);
        let mut untouched = object.initial_bytes(own.clone());
        let mut value = Term::FALSE;
        let first = locations.partition_point(|each| {
            each.address + u64::from(each.bytes) <= object.address + own.start
        });
        for (at, location) in locations.iter().enumerate().skip(first) {
            if location.address >= object.address + own.end {
                break;
            }
            is_tracked[at] = true;
            let (start, end) = (own.start.max(location.offset), own.end.min(location.range().end));
            let [from, to, bits] =
                [start - location.offset, start - own.start, end - start].map(|n| 8 * n as u8);
            let last = terms.intern(Node::Final(at));
            let piece = terms.field(last, from, bits);
            value = terms.join(value, piece, to);
            untouched &= !(u64::MAX >> (64 - bits) << to);
        }
        let untouched = terms.constant(untouched);
        let value = terms.binary(BinaryOp::Or, value, untouched);
        finals.insert(observable, terms.extend(object.ty, value));
    }
    *tracked = is_tracked.into_iter().positions(|is_tracked| is_tracked).collect();
    for &location in tracked.iter() {
        terms.intern(Node::Final(location));
    }
}

/// Puts the parts of an access at the locations that follow from each start, when it has that.
fn locate(events: &mut Events, first: EventId, starts: Vec<(u64, Term)>) {
    for part in events.parts(first) {
        let offset = u64::from(events[part].offset);
        let location = |&(start, when): &(u64, Term)| {
            let found = events
                .locations
                .binary_search_by_key(&(start + offset), |location| location.address);
            Some((found.ok()?, when))
        };
        events.all[part].locations = starts.iter().filter_map(location).collect();
    }
}

fn find_sources(events: &mut Events) {
    let mut stores = vec![Vec::new(); events.locations.len()];
    for (store, event) in
        events.all.iter().enumerate().filter(|(_, event)| event.writes() && event.may_run())
    {
        event.locations.iter().for_each(|&(location, _)| stores[location].push(store));
    }
    for (load, event) in events.all.iter_mut().enumerate().filter(|(_, event)| event.reads()) {
        let aliases = event.locations.iter().flat_map(|&(location, _)| &stores[location]);
        event.sources = aliases.copied().filter(|&store| store != load).sorted().dedup().collect();
    }
}

/// Gives each access the condition for each of its starts, and a fault if it may have none.
fn add_conditions(events: &mut Events, starts: &mut BTreeMap<EventId, Vec<u64>>) {
    for (&access, starts) in starts {
        let Event { address, guard, .. } = events[access];
        let Events { terms, domains, faults, complete, .. } = events;
        let Domain { values, open } = &domains[address.index()];
        starts.retain(|start| *open || values.contains(start));
        let always_valid = !open && values.len() == starts.len();
        let when = |&start: &u64| {
            if always_valid && values.len() == 1 {
                return (start, Term::TRUE);
            }
            let constant = terms.constant(start);
            (start, terms.compare(BinaryOp::Equal, address, constant))
        };
        let starts = starts.iter().map(when).filter(|at| at.1 != Term::FALSE).collect_vec();
        if !always_valid {
            let valid = terms.any(starts.iter().map(|&(_, when)| when));
            let invalid = terms.not(valid);
            let when = terms.and(guard, invalid);
            let avoided = terms.not(when);
            *complete = terms.and(*complete, avoided);
            faults.push(Fault { when, access });
        }
        link_parts(events, access, &starts);
        locate(events, access, starts);
    }
}

/// Links the parts of an access, for the starts at which it is single-copy atomic.
fn link_parts(events: &mut Events, first: EventId, starts: &[(u64, Term)]) {
    let Whole { parts: 2.., bytes, atomicity, .. } = events[first].whole else { return };
    if atomicity == Atomicity::Divisible {
        return;
    }
    let atomic = starts.iter().filter(|at| !atomicity.tears(at.0, bytes)).map(|at| at.1);
    let when = match atomic.collect_vec() {
        none if none.is_empty() => return,
        all if all.len() == starts.len() => Term::TRUE,
        some => events.terms.any(some),
    };
    for [from, to] in events.parts(first).array_combinations() {
        let half = |part: EventId| events[part].offset / (bytes / 2);
        if atomicity != Atomicity::AlignedHalves || half(from) == half(to) {
            events.links.push(Link { kind: LinkKind::SameAccess, from, to, when });
        }
    }
}
