//! How the threads of an execution wait for each other: at barriers, and to start.

use super::diagram::Arrow;
use crate::engines::events::{EventId, Events, Execution};
use crate::program::{LinkKind, ThreadId};
use itertools::Itertools;

/// The relations of a wait at a barrier, and of one for a thread to end.
pub const BARRIER: &str = "barrier";
pub const LAUNCH: &str = "ssw";

/// What becomes of a thread at a barrier that waits.
#[derive(Clone, Debug)]
pub enum Passing {
    /// It goes on after these arrivals of other threads, and the exits of these threads.
    After {
        arrivals: Vec<String>,
        exits: Vec<String>,
    },
    Never,
}

fn executed(
    events: &Events,
    execution: &Execution,
    thread: ThreadId,
) -> impl Iterator<Item = EventId> {
    let is_own = move |&event: &EventId| events[event].thread == Some(thread);
    events.wholes().filter(is_own).filter(|&event| execution.executes(events, event))
}

fn is_stuck_at(events: &Events, execution: &Execution, barrier: EventId) -> bool {
    events.halts.iter().any(|halt| halt.barrier == Some(barrier) && execution.holds(halt.when))
}

/// Each arrival at a barrier, with one of another thread that waits for it and goes on.
pub fn meetings(events: &Events, execution: &Execution) -> Vec<(EventId, EventId)> {
    let links = events.links.iter().filter(|link| {
        link.kind == LinkKind::Barrier
            && link.from != link.to
            && execution.holds(link.when)
            && [link.from, link.to].iter().all(|&end| execution.executes(events, end))
            && !is_stuck_at(events, execution, link.to)
    });
    links.map(|link| (link.from, link.to)).sorted().dedup().collect()
}

/// The threads whose exit releases the barrier that `event` passes, given all the [`meetings`].
fn exits(events: &Events, meetings: &[(EventId, EventId)], event: EventId) -> Vec<ThreadId> {
    let Some(barrier) = events.barrier(event) else { return Vec::new() };
    let has_come = |thread: ThreadId| {
        let met = meetings.iter().filter(|pair| pair.1 == event).map(|pair| pair.0);
        met.chain([event]).any(|arrival| events[arrival].thread == Some(thread))
    };
    events.program.releasers(barrier).filter(|&thread| !has_come(thread)).collect()
}

/// From the last event of a thread to each arrival that its exit releases.
pub fn after_exits(events: &Events, execution: &Execution) -> Vec<(EventId, EventId)> {
    let meetings = meetings(events, execution);
    let passes = |&event: &EventId| {
        events.barrier(event).is_some_and(|barrier| barrier.is_released_by_exit)
            && execution.executes(events, event)
            && !is_stuck_at(events, execution, event)
    };
    let pairs = |arrival| {
        let exited = exits(events, &meetings, arrival).into_iter();
        exited
            .filter_map(move |thread| Some((executed(events, execution, thread).last()?, arrival)))
    };
    events.ids().filter(passes).flat_map(pairs).collect()
}

/// Each arrival at a barrier that goes on, after each event that it waits for.
pub fn awaited(events: &Events, execution: &Execution) -> Vec<(EventId, EventId)> {
    [meetings(events, execution), after_exits(events, execution)].concat()
}

/// None unless `event` is a barrier that waits.
pub fn passing(events: &Events, execution: &Execution, event: EventId) -> Option<Passing> {
    events.barrier(event).filter(|barrier| barrier.waits)?;
    if is_stuck_at(events, execution, event) {
        return Some(Passing::Never);
    }
    let meetings = meetings(events, execution);
    let met = meetings.iter().filter(|pair| pair.1 == event);
    let exited =
        exits(events, &meetings, event).into_iter().filter(|_| execution.executes(events, event));
    Some(Passing::After {
        arrivals: met.map(|pair| events.name(pair.0)).collect(),
        exits: exited.map(|thread| events.program.threads[thread].name.clone()).collect(),
    })
}

/// From the last event of a thread to the first of each that starts after it, perhaps by way of
/// threads that have no event.
pub fn launches(events: &Events, execution: &Execution) -> Vec<(EventId, EventId)> {
    let own = |thread| executed(events, execution, thread);
    let mut pairs = Vec::new();
    for thread in events.program.launches.iter().map(|launch| launch.1).unique() {
        let Some(first) = own(thread).next() else { continue };
        let mut earlier = events.program.predecessors(thread).collect_vec();
        let mut at = 0;
        while let Some(&before) = earlier.get(at) {
            match own(before).last() {
                Some(last) => pairs.push((last, first)),
                None => earlier.extend(events.program.predecessors(before)),
            }
            earlier = earlier.into_iter().unique().collect();
            at += 1;
        }
    }
    pairs
}

/// Barriers that all wait for each other are joined in a row, by arrows with two heads.
pub fn arrows(events: &Events, execution: &Execution) -> Vec<Arrow> {
    let meetings = meetings(events, execution);
    let is_mutual = |a, b| [(a, b), (b, a)].iter().all(|pair| meetings.binary_search(pair).is_ok());
    let is_drawn = |&&(a, b): &&(EventId, EventId)| {
        !is_mutual(a, b) || a < b && !(a..b).any(|via| is_mutual(a, via) && is_mutual(via, b))
    };
    let meeting = |&(a, b): &_| Arrow { is_mutual: is_mutual(a, b), ..Arrow::new(a, b, BARRIER) };
    let launches = launches(events, execution).into_iter().map(|(a, b)| Arrow::new(a, b, LAUNCH));
    meetings.iter().filter(is_drawn).map(meeting).chain(launches).collect()
}
