//! The arrows of a witness: its communication, and what lies between the events of each thread.
//! An arrow that others imply is left out.

use super::diagram::Arrow;
use super::waits;
use crate::engines::events::{EventId, Events, Execution, Kind};
use crate::program::{LinkKind, Role};
use itertools::Itertools;
use rustc_hash::FxHashSet;

type Pair = (EventId, EventId);

/// `coherence` has each store with those that come next.
pub fn of(events: &Events, execution: &Execution, coherence: &[Pair]) -> Vec<Arrow> {
    let arrows = |relation, pairs: Vec<Pair>| Arrow::between(events, execution, relation, pairs);
    let within = |(relation, (from, to))| Arrow::new(from, to, relation);
    let reads = events.ids().filter_map(|load| Some((execution.sources[load]?, load)));
    let overwrites = coherence.iter().copied().filter(|&(store, _)| !events.is_initial(store));
    // An update that reads a store overwrites it too.
    let overwrites = overwrites.filter(|&(store, next)| execution.sources[next] != Some(store));
    let mut links = links(events, execution);
    let halves: FxHashSet<_> =
        links.iter().filter(|(relation, _)| *relation == "rmw").map(|link| link.1).collect();
    links.retain(|(relation, pair)| *relation == "rmw" || !halves.contains(pair));
    let mut misses = arrows("fr", from_reads(events, execution, coherence));
    misses.retain(|arrow| arrow.from != arrow.to && !halves.contains(&(arrow.from, arrow.to)));
    let linked: FxHashSet<_> = links.iter().map(|link| link.1).collect();
    let mut steps = steps(events, execution);
    steps.retain(|(relation, pair)| *relation != "po" || !linked.contains(pair));
    let in_threads = steps.into_iter().chain(links).map(within).collect();
    [
        arrows("rf", reads.collect()),
        arrows("co", overwrites.collect()),
        misses,
        in_threads,
        waits::arrows(events, execution),
    ]
    .concat()
}

/// Each load, with the stores that come next after the one that it reads.
fn from_reads(events: &Events, execution: &Execution, coherence: &[Pair]) -> Vec<Pair> {
    let next = coherence.iter().copied().into_group_map();
    let misses =
        |load| Some(next.get(&execution.sources[load]?)?.iter().map(move |&store| (load, store)));
    events.ids().filter_map(misses).flatten().collect()
}

/// The ends of a critical section order nothing by themselves.
fn is_bracket(events: &Events, event: EventId) -> bool {
    matches!(events.role(event), Some(Role::Enters(_) | Role::Leaves(_)))
}

/// Program order from each event to the next. Between two accesses with only fences between them,
/// one `fence` arrow stands for those steps.
fn steps(events: &Events, execution: &Execution) -> Vec<(&'static str, Pair)> {
    let executed = events
        .wholes()
        .filter(|&event| !events.is_initial(event) && execution.executes(events, event));
    let mut steps = Vec::new();
    for (_, thread) in &executed.chunk_by(|&event| events[event].thread) {
        let thread = thread.collect_vec();
        let is_access = |event: &EventId| {
            events[*event].kind != Kind::Fence
                || is_bracket(events, *event)
                || events.barrier(*event).is_some()
        };
        let first = thread.iter().copied().find(is_access);
        let last = thread.iter().copied().rfind(is_access);
        let is_inner = |event| first.zip(last).is_some_and(|(a, b)| a < event && event < b);
        let (stops, fences): (Vec<_>, Vec<_>) =
            thread.iter().partition(|&&event| is_access(&event) || !is_inner(event));
        for (from, to) in neighbours(events, &stops) {
            let is_between = |&fence: &EventId| {
                events.in_program_order(from, fence) && events.in_program_order(fence, to)
            };
            steps.push((if fences.iter().any(is_between) { "fence" } else { "po" }, (from, to)));
        }
    }
    steps
}

/// The pairs of `thread` that are in program order with none of it between. An event can have
/// several neighbours, since the order is partial.
fn neighbours(events: &Events, thread: &[EventId]) -> Vec<Pair> {
    let mut pairs = Vec::new();
    for (at, &to) in thread.iter().enumerate() {
        let mut nearest: Vec<EventId> = Vec::new();
        for &from in thread[..at].iter().rev() {
            let precedes = |&later: &EventId| events.in_program_order(from, later);
            if precedes(&to) && !nearest.iter().any(precedes) {
                nearest.push(from);
            }
        }
        pairs.extend(nearest.into_iter().map(|from| (from, to)));
    }
    pairs
}

fn relation(kind: LinkKind) -> Option<&'static str> {
    match kind {
        LinkKind::Own(relation) => Some(relation.name),
        _ if kind.is_rmw() => Some("rmw"),
        _ => Some(kind.dependency()?.relation),
    }
}

/// Dependencies, and the halves of read-modify-writes. All that follows a branch depends on it, so
/// only the first is shown. Of the other kinds, each load shows its first dependent and each
/// dependent its last load, which keeps a long chain of sums from relating every pair.
fn links(events: &Events, execution: &Execution) -> Vec<(&'static str, Pair)> {
    let holding = events.links.iter().filter(|link| {
        execution.holds(link.when)
            && [link.from, link.to].iter().all(|&end| execution.executes(events, end))
            && events[link.to].kind != Kind::Fence
            && !is_bracket(events, link.to)
    });
    let named = holding.filter_map(|link| {
        Some((relation(link.kind)?, (events[link.from].whole.first, events[link.to].whole.first)))
    });
    // A lock's bare halves have no link.
    let is_taken = |&event: &EventId| {
        events.role(event) == Some(Role::Takes) && execution.executes(events, event)
    };
    let named = named.chain(events.ids().filter(is_taken).map(|take| ("rmw", (take - 1, take))));
    let all = named.filter(|(_, (from, to))| from != to).sorted().dedup().collect_vec();
    let firsts = all.iter().unique_by(|(relation, (from, _))| (relation, from));
    let lasts = all.iter().rev().filter(|(relation, _)| *relation != "ctrl");
    let lasts = lasts.unique_by(|(relation, (_, to))| (relation, to));
    firsts.chain(lasts).copied().sorted().dedup().collect()
}
