//! Which values each term can take, given the stores that each load can read.

use super::{Event, Events, Node, Term};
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

pub const MOST_VALUES: usize = 128;

/// Unless a value feeds itself, it passes through each store at most once. So as many rounds as
/// there are computed stores find all values, and what depends on a cycle is left open.
/// `besides` has, by event, what a load can give that none of its sources stores.
pub fn domains(events: &Events, besides: &[Vec<u64>], deadline: Deadline) -> Result<Vec<Domain>> {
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
                    domain.values.extend(&besides[load]);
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
