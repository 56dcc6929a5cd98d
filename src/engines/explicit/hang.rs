//! Whether the threads that have stopped in a run could go round for ever.
//!
//! Memory is fair, so in the end they all start from its final values. They hang if their rounds can
//! be interleaved so that each load gets the value that it had, and memory ends as it began.

use super::event::{Event, Round, Trace};
use super::memory::Location;
use super::run::Run;
use crate::program::{Fate, Halt, Program, ThreadId};
use itertools::Itertools;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

const MOST_STATES: usize = 20_000;

#[derive(Clone, Debug)]
pub struct Hang {
    pub run: Run,
    /// Each stuck thread, with the first event of the round that it repeats.
    pub rounds: Vec<(ThreadId, usize)>,
}

type Values = BTreeMap<Location, u64>;

/// Takes the events from `from` on that no other thread's come between: the parts of an access, or
/// all of an update. Gives the next event, unless a load would get another value.
fn step(events: &[Event], from: usize, memory: &mut Values) -> Option<usize> {
    let mut end = events[from].parts.end;
    for later in &events[from..] {
        if later.load_halves().any(|load| (from..end).contains(&load)) {
            end = end.max(later.parts.end);
        }
    }
    for event in &events[from..end] {
        let Some(location) = event.location else { continue };
        if event.reads() && event.loaded.ok() != memory.get(&location).copied() {
            return None;
        }
        if event.writes() {
            memory.insert(location, event.stored.ok()?);
        }
    }
    Some(end)
}

fn comes_back(program: &Program, run: &Run, rounds: &[(ThreadId, usize)]) -> bool {
    let events = rounds.iter().map(|&(thread, _)| &run.threads.0[thread].events).collect_vec();
    let touched = rounds.iter().zip(&events).flat_map(|(round, events)| &events[round.1..]);
    let touched = touched.filter_map(|event| event.location);
    let start: Values = touched.map(|at| (at, run.final_value(program, at))).collect();
    let mut seen = FxHashSet::default();
    let mut waiting = vec![(rounds.iter().map(|round| round.1).collect_vec(), start.clone())];
    while let Some((next, memory)) = waiting.pop().filter(|_| seen.len() < MOST_STATES) {
        let going = (0..next.len()).filter(|&at| next[at] < events[at].len()).collect_vec();
        if going.is_empty() && memory == start {
            return true;
        }
        for at in going {
            let (mut next, mut memory) = (next.clone(), memory.clone());
            if let Some(end) = step(events[at], next[at], &mut memory) {
                next[at] = end;
                waiting
                    .extend(seen.insert((next.clone(), memory.clone())).then_some((next, memory)));
            }
        }
    }
    false
}

/// Whether the scheduler may neglect the threads that it does in `run`.
fn is_scheduled_so(program: &Program, run: &Run) -> bool {
    let is_neglected = |trace: &Trace| trace.halt().is_some_and(Halt::is_neglect);
    !run.threads.any(is_neglected)
        || program.scheduler.admits(program).holds(&|&(thread, fate)| {
            let trace = &run.threads.0[thread];
            match fate {
                Fate::Started => !trace.halt().is_some_and(Halt::is_at_start),
                Fate::CanRun => is_neglected(trace) || trace.stop().is_some(),
                Fate::Neglected => is_neglected(trace),
            }
        })
}

/// Each way to give every stopped thread one of its rounds that `is_fair`.
fn ways(
    program: &Program,
    run: &Run,
    is_fair: impl Fn(ThreadId, &Round) -> bool,
) -> impl Iterator<Item = Vec<(ThreadId, usize)>> {
    let is_over = run.fails(program)
        || run.faults().next().is_some()
        || run.passes_filter(program) == Some(false)
        || !is_scheduled_so(program, run);
    let stops =
        run.threads.0.iter().enumerate().filter_map(|(id, trace)| Some((id, trace.stop()?)));
    let rounds = stops.map(|(thread, stop)| {
        // A round with a barrier needs the others to come round as often.
        let arrivals = &run.threads.0[thread].arrivals;
        let is_free = |round: &&Round| arrivals.iter().all(|arrival| arrival.event < round.first);
        let fair = stop.rounds.iter().filter(is_free).filter(|round| is_fair(thread, round));
        fair.map(|round| (thread, round.first)).collect_vec()
    });
    let has_halted = run.threads.any(|trace| trace.halt().is_some());
    rounds
        .multi_cartesian_product()
        .filter(move |rounds| !is_over && (has_halted || !rounds.is_empty()))
}

/// `run` must have the last store to every location.
pub fn find(program: &Program, run: &Run) -> Option<Hang> {
    let is_fair = |_, round: &Round| !round.fails_weakly && !round.fails_exclusively;
    let rounds = ways(program, run, is_fair).find(|rounds| comes_back(program, run, rounds))?;
    Some(Hang { run: run.clone(), rounds })
}

/// Whether the run would hang if a store-exclusive could keep failing, as it may for as long as
/// another thread keeps storing.
pub fn may_starve(program: &Program, run: &Run) -> bool {
    let keeps_storing = |trace: &Trace| {
        let round = trace.stop().and_then(|stop| stop.rounds.first());
        round.is_some_and(|round| trace.events[round.first..].iter().any(Event::writes))
    };
    let is_fair = |thread, round: &Round| {
        let mut storing = run.threads.0.iter().positions(|trace| keeps_storing(trace));
        !round.fails_weakly && (!round.fails_exclusively || storing.any(|other| other != thread))
    };
    ways(program, run, is_fair).any(|rounds| comes_back(program, run, &rounds))
}
