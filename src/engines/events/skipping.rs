//! Events that stand for executions of any length.
//!
//! A loop that passes its bound skips to its last turn, with any value in each register that it
//! writes, and its thread goes on. Of the skipped turns only those stores remain that some load
//! reads or that come last. Each such load, and the end, gets a *stand-in* for each store
//! instruction. So every execution, less its skipped events, is an execution of these. To show a
//! flag, a loop can keep a few more turns, with a skip before each.

use super::skips::{LastTurn, Skips, StandIn};
use super::walk::Unrolling;
use super::{Atom, Event, EventId, Events, Fact, Goal, Term};
use super::{silent, unroll};
use crate::program::{Program, Tag, ThreadId};
use crate::support::error::{Error, Result};
use itertools::Itertools;
use std::sync::Arc;

/// With more than this, the search would take too long to be worth its answer.
const MOST_STAND_INS: usize = 256;

/// Says of a thread and a stand-in whether to make it.
type Wanted<'w> = &'w dyn Fn(ThreadId, &StandIn) -> bool;

fn stand_ins(events: &Events, turn: &LastTurn, is_wanted: Wanted) -> Vec<StandIn> {
    let terms = &events.terms;
    let may_be_skipped = |&(_, store): &(usize, EventId)| {
        let guard = events[store].guard;
        guard != Term::FALSE && !turn.goes_back.iter().all(|&back| terms.excludes(guard, back))
    };
    let stores = turn.stores.iter().copied().filter(may_be_skipped);
    let by_part = stores.map(|(at, store)| ((at, events[store].offset), store)).into_group_map();
    let mut stand_ins = Vec::new();
    for ((instruction, offset), stores) in by_part.into_iter().sorted() {
        let Event { whole, bytes, thread, .. } = events[stores[0]];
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
        let each = readers.map(Some).chain([None]).map(|reader| StandIn {
            instruction,
            whole,
            address,
            offset,
            bytes,
            stored,
            tags: tags.clone(),
            reader,
        });
        stand_ins.extend(each.filter(|each| thread.is_some_and(|thread| is_wanted(thread, each))));
    }
    stand_ins
}

pub struct Skipping {
    pub events: Events,
    pub has_stand_ins: bool,
    /// No stand-in executes unless it serves its purpose. That spares the solver equal choices.
    pub tidy: Goal,
}

fn unrolled(
    program: &Arc<Program>,
    options: Unrolling,
    is_wanted: Wanted,
) -> Result<(Events, Skips)> {
    let mut skips = Skips::default();
    let events = unroll::lay_out(program.clone(), options, |program, locations| {
        skips = Skips::default();
        let bare = unroll::unroll(program, locations, options, Some(&mut skips))?;
        let planned =
            skips.last_turns.iter().map(|turn| stand_ins(&bare, turn, is_wanted)).collect();
        skips = Skips { planned, ..Default::default() };
        match skips.planned.iter().map(Vec::len).sum() {
            0 => Ok(bare),
            1..=MOST_STAND_INS => unroll::unroll(program, locations, options, Some(&mut skips)),
            _ => Err(Error::new("the skipped turns store too much")),
        }
    })?;
    Ok((events, skips))
}

fn without_silent_stores(program: &Arc<Program>, options: Unrolling) -> Result<(Events, Skips)> {
    // One stand-in for each store is enough to find the values that loads can give.
    let (sketch, _) = unrolled(program, options, &|_, stand_in| stand_in.reader.is_none())?;
    if !silent::are_repeated(&sketch) {
        return Err(Error::new("no loop has a silent store"));
    }
    let silent = silent::instructions(&sketch);
    let is_heard = |thread, stand_in: &StandIn| !silent.contains(&(thread, stand_in.instruction));
    let (mut events, skips) = unrolled(program, options, &is_heard)?;
    silent::tag_fresh_loads(&mut events);
    Ok((events, skips))
}

impl Skipping {
    pub fn new(program: &Arc<Program>, options: Unrolling) -> Result<Skipping> {
        let (mut events, skips) = match options.turns.silent_is_idle {
            true => without_silent_stores(program, options),
            false => unrolled(program, options, &|_, _| true),
        }?;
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
