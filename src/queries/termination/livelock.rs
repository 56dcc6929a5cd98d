//! Livelocks: the stuck threads keep storing, and memory comes back to what it was.
//!
//! The solver proposes a run in which each stuck thread has repeated itself. That is a livelock if
//! those turns can be interleaved so that they lead from the final memory back to it.

use super::taken;
use crate::engines::events::{Atom, Events, Execution, Fact, Goal, LocationId, Stuck};
use crate::engines::smt::Solver;
use crate::queries::problem::Lapped;
use crate::support::error::Result;
use itertools::Itertools;
use rustc_hash::FxHashSet;

const MOST_PROPOSALS: usize = 32;
const MOST_STATES: usize = 20_000;

#[derive(Clone, Copy)]
enum Access {
    Load(LocationId, u64),
    Store(LocationId, u64),
}

/// Accesses with no other thread's in between: the parts of an access, or all of an update.
type Step = Vec<Access>;

fn steps(events: &Events, execution: &Execution, round: &Stuck) -> Vec<Step> {
    let updates = events.links.iter().filter(|link| {
        link.kind.is_rmw() && execution.holds(link.when) && execution.executes(events, link.to)
    });
    let updates = updates.collect_vec();
    let mut steps: Vec<Step> = Vec::new();
    for id in round.events.clone() {
        let (Some(location), event) = (execution.location(events, id), &events[id]) else {
            continue;
        };
        let load = event.reads().then(|| Access::Load(location, execution.value(event.loaded)));
        let store = event.writes().then(|| Access::Store(location, execution.value(event.stored)));
        let goes_on =
            event.whole.first != id || updates.iter().any(|link| link.from < id && id <= link.to);
        match steps.last_mut().filter(|_| goes_on) {
            Some(step) => step.extend(load.into_iter().chain(store)),
            None => steps.push(load.into_iter().chain(store).collect()),
        }
    }
    steps
}

/// Memory after `step`, if it has what the step loads.
fn after(step: &Step, mut memory: Vec<u64>) -> Option<Vec<u64>> {
    for &access in step {
        match access {
            Access::Load(location, value) if memory[location] != value => return None,
            Access::Load(..) => {}
            Access::Store(location, value) => memory[location] = value,
        }
    }
    Some(memory)
}

/// Whether some interleaving of `threads` leads from `start` back to it.
fn comes_back(threads: &[Vec<Step>], start: &[u64]) -> bool {
    let mut seen = FxHashSet::default();
    let mut waiting = vec![(vec![0; threads.len()], start.to_vec())];
    while let Some((done, memory)) = waiting.pop().filter(|_| seen.len() < MOST_STATES) {
        if memory == start && done.iter().copied().eq(threads.iter().map(Vec::len)) {
            return true;
        }
        for (thread, steps) in threads.iter().enumerate() {
            let Some(memory) = steps.get(done[thread]).and_then(|step| after(step, memory.clone()))
            else {
                continue;
            };
            let mut done = done.clone();
            done[thread] += 1;
            if seen.insert((done.clone(), memory.clone())) {
                waiting.push((done, memory));
            }
        }
    }
    false
}

/// A run that ends in a livelock, with the turns that each stuck thread repeats.
pub fn find<'l>(
    lapped: &'l Lapped,
    solver: &mut Solver,
) -> Result<Option<(Execution, Vec<&'l Stuck>)>> {
    let events = &lapped.problem.events;
    let goal = lapped.hangs(&lapped.rounds, |_| true);
    for _ in 0..MOST_PROPOSALS {
        let Some(execution) = solver.find(&goal, lapped.problem.rules.active)? else { break };
        let rounds = taken(&lapped.rounds, &execution).into_iter().unique_by(|round| round.of.0);
        let rounds = rounds.collect_vec();
        let last = execution
            .last
            .iter()
            .map(|store| store.map_or(0, |store| execution.value(events[store].stored)));
        let threads = rounds.iter().map(|round| steps(events, &execution, round)).collect_vec();
        if comes_back(&threads, &last.collect_vec()) {
            return Ok(Some((execution, rounds)));
        }
        let loads = rounds.iter().flat_map(|round| round.events.clone());
        let reads =
            loads.filter_map(|load| Some(Fact::Reads { store: execution.sources[load]?, load }));
        let lasts = execution.last.iter().enumerate();
        let lasts =
            lasts.filter_map(|(location, store)| Some(Fact::Last { store: (*store)?, location }));
        let facts = rounds.iter().map(|round| Fact::Holds(round.when)).chain(reads).chain(lasts);
        solver.exclude(&Goal::All(facts.map(|fact| Goal::Atom(Atom::Fact(fact))).collect()));
    }
    Ok(None)
}
