//! Events that stand for executions of any length.
//!
//! A loop that passes its bound skips to its last turn, with any value in each register that it
//! writes, and its thread goes on. Of the skipped turns only those stores remain that some load
//! reads or that come last. Each such load, and the end, gets a *stand-in* for each store
//! instruction. So every execution, less its skipped events, is an execution of these. To show a
//! flag, a loop can keep a few more turns, with a skip before each.

use super::skips::{LastTurn, Skips, StandIn};
use super::unroll;
use super::walk::Unrolling;
use super::{Atom, Event, EventId, Events, Fact, Goal, Term};
use crate::program::{Program, Tag};
use crate::support::error::{Error, Result};
use itertools::Itertools;
use std::sync::Arc;

/// With more than this, the search would take too long to be worth its answer.
const MOST_STAND_INS: usize = 256;

fn stand_ins(events: &Events, turn: &LastTurn) -> Vec<StandIn> {
    let terms = &events.terms;
    let may_be_skipped = |&(_, store): &(usize, EventId)| {
        let guard = events[store].guard;
        guard != Term::FALSE && !turn.goes_back.iter().all(|&back| terms.excludes(guard, back))
    };
    let stores = turn.stores.iter().copied().filter(may_be_skipped);
    let by_part = stores.map(|(at, store)| ((at, events[store].offset), store)).into_group_map();
    let mut stand_ins = Vec::new();
    for ((instruction, offset), stores) in by_part.into_iter().sorted() {
        let Event { whole, bytes, .. } = events[stores[0]];
        let stores = || stores.iter().map(|&store| &events[store]);
        let constant =
            |each: Vec<Term>| terms.as_constant(each.into_iter().all_equal_value().ok()?);
        let address = constant(stores().map(|store| store.address).collect());
        let stored = constant(stores().map(|store| store.stored).collect());
        let is_sure = |tag: &Tag| stores().all(|store| store.tags.contains(&(*tag, Term::TRUE)));
        let tags = stores().flat_map(|store| &store.tags).map(|(tag, _)| (*tag, is_sure(tag)));
        let tags = tags.unique().collect_vec();
        let may_read = |load: &Event| {
            address.zip(terms.as_constant(load.address)).is_none_or(|(a, b)| {
                a.wrapping_add(offset.into()) == b.wrapping_add(load.offset.into())
            })
        };
        let readers = events.all.iter().filter(|event| event.reads()).positions(may_read);
        stand_ins.extend(readers.map(Some).chain([None]).map(|reader| StandIn {
            instruction,
            whole,
            address,
            offset,
            bytes,
            stored,
            tags: tags.clone(),
            reader,
        }));
    }
    stand_ins
}

pub struct Skipping {
    pub events: Events,
    pub has_stand_ins: bool,
    /// No stand-in executes unless it serves its purpose. That spares the solver equal choices.
    pub tidy: Goal,
}

impl Skipping {
    pub fn new(program: &Arc<Program>, options: Unrolling) -> Result<Skipping> {
        let mut skips = Skips::default();
        let mut events = unroll::lay_out(program.clone(), options, |program, locations| {
            skips = Skips::default();
            let bare = unroll::unroll(program, locations, options, Some(&mut skips))?;
            let planned = skips.last_turns.iter().map(|turn| stand_ins(&bare, turn)).collect_vec();
            skips = Skips { planned, ..Default::default() };
            match skips.planned.iter().map(Vec::len).sum() {
                0 => Ok(bare),
                1..=MOST_STAND_INS => unroll::unroll(program, locations, options, Some(&mut skips)),
                _ => Err(Error::new("the skipped turns store too much")),
            }
        })?;
        let loads = events.ids().filter(|&event| events[event].reads()).collect_vec();
        let mut tidy = Vec::new();
        for (stand_in, &store) in skips.planned.iter().flatten().zip(&skips.made) {
            for &earlier in &loads[..stand_in.reader.unwrap_or(loads.len())] {
                events.all[earlier].sources.retain(|&source| source != store);
            }
            let purposes = match stand_in.reader {
                Some(reader) => vec![Fact::Reads { store, load: loads[reader] }],
                None => {
                    events.tracked.iter().map(|&location| Fact::Last { store, location }).collect()
                }
            };
            let purposes = purposes.into_iter().map(|fact| Goal::Atom(Atom::Fact(fact)));
            tidy.push(Goal::Any(
                purposes.chain([Goal::term(events[store].guard).negated()]).collect(),
            ));
        }
        Ok(Skipping { events, has_stand_ins: !tidy.is_empty(), tidy: Goal::All(tidy) })
    }
}
