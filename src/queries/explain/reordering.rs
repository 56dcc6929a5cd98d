//! Why an execution is allowed: the pairs in its threads that the model leaves unordered.
//!
//! An execution that is no interleaving has a cycle of program order and communication (Shasha and
//! Snir, 1988). The model lets it through because some pair of that cycle is not ordered.

use super::diagnosis;
use super::remedies::{self, Remedies, Remedy};
use super::waiting::Waits;
use crate::engines::events::{EventId, Events, Execution, Kind};
use crate::queries::problem::Problem;
use crate::queries::witness::diagram::Arrow;
use crate::queries::witness::schedule::{self, Schedule};
use crate::queries::witness::{self, Witness};
use crate::support::error::Result;
use crate::support::relation::Relation;
use crate::support::source::Span;
use itertools::Itertools;

/// The relation from the end of a read-side critical section back to its start.
pub const SECTION: &str = "section";

/// Two accesses of one thread.
#[derive(Clone, Debug)]
pub struct UnorderedPair {
    pub from: String,
    pub to: String,
    pub spans: [Span; 2],
    /// What stands between them already, and is too weak.
    pub too_weak: Vec<String>,
    /// Empty if none was found.
    pub remedies: Vec<Remedy>,
    /// Its place among the arrows of the witness.
    pub arrow: Option<usize>,
}

impl UnorderedPair {
    fn bare(events: &Events, (from, to): (EventId, EventId)) -> UnorderedPair {
        UnorderedPair {
            from: events.name(from),
            to: events.name(to),
            spans: [events[from].span, events[to].span],
            too_weak: Vec::new(),
            remedies: Vec::new(),
            arrow: None,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Reordering {
    /// The execution is this interleaving of the threads.
    Needless(Vec<String>),
    /// The execution is none, but this interleaving reaches the outcome too.
    Avoidable(Box<Witness>),
    Needed {
        /// Each event, with the relation that leads to the next.
        cycle: Vec<(String, &'static str)>,
        events: Vec<EventId>,
        /// With their remedies, which together rule the execution out. If there are none, every
        /// pair of the cycle. One through a critical section may have no pair.
        pairs: Vec<UnorderedPair>,
    },
}

/// Whether every load of `execution` has its value when the events run in `order`.
fn runs_in_order(events: &Events, execution: &Execution, order: &[EventId]) -> bool {
    let mut memory = (0..events.locations.len()).collect_vec();
    for part in order.iter().flat_map(|&event| events.parts(event)) {
        let Some(at) = execution.location(events, part) else { continue };
        let halves = events.links.iter().filter(|link| link.kind.is_rmw() && link.to == part);
        let mut halves = halves.filter(|link| execution.holds(link.when));
        let is_interrupted = halves.any(|link| {
            execution.sources[link.from].is_some_and(|read| read != memory[at])
                && !events.in_same_thread(memory[at], part)
        });
        if is_interrupted || execution.sources[part].is_some_and(|read| read != memory[at]) {
            return false;
        }
        if events.acts_as_store(part) {
            memory[at] = part;
        }
    }
    // Neither a lock nor a reader's index has a final value.
    let is_last = |last, held| last == held || events.role(last).or(events.role(held)).is_some();
    execution
        .last
        .iter()
        .zip(memory)
        .all(|(last, held)| last.is_none_or(|last| is_last(last, held)))
}

/// Program order among `stops`, and `communication`.
fn precedence(events: &Events, stops: &[EventId], communication: &[Arrow]) -> Relation {
    let pairs = stops.iter().copied().array_combinations().map(<(_, _)>::from);
    let in_order = pairs.filter(|&(a, b)| events.in_program_order(a, b));
    let ends = communication.iter().map(|arrow| (arrow.from, arrow.to));
    Relation::of(events.count(), in_order.chain(ends))
}

fn too_weak(events: &Events, execution: &Execution, from: EventId, to: EventId) -> Vec<String> {
    let is_fence =
        |&event: &EventId| events[event].kind == Kind::Fence && execution.executes(events, event);
    let fences = (from..to)
        .filter(is_fence)
        .map(|fence| format!("`{}`", events.program.text(events[fence].span)));
    let links = events.links.iter().filter(|link| {
        [link.from, link.to].map(|end| events[end].whole.first) == [from, to]
            && execution.holds(link.when)
    });
    let dependencies = links.filter_map(|link| Some(link.kind.dependency()?.noun));
    fences.chain(dependencies.map(|kind| format!("the {kind} dependency"))).unique().collect()
}

/// Those of `pairs` that have remedies. Each is added to `arrows`.
fn remedied(
    events: &Events,
    execution: &Execution,
    pairs: &[(EventId, EventId)],
    found: Remedies,
    arrows: &mut Vec<Arrow>,
) -> Vec<UnorderedPair> {
    let mut remedied = Vec::new();
    for (&(from, to), remedies) in
        pairs.iter().zip(found.by_pair).filter(|(_, own)| !own.is_empty())
    {
        remedied.push(UnorderedPair {
            too_weak: too_weak(events, execution, from, to),
            remedies,
            arrow: Some(arrows.len()),
            ..UnorderedPair::bare(events, (from, to))
        });
        arrows.push(Arrow::new(from, to, "unordered"));
    }
    remedied
}

/// The verdict stands even if time runs out here.
fn unless_undecided<T>(result: Result<Option<T>>) -> Result<Option<T>> {
    result.or_else(|error| if error.is_undecided() { Ok(None) } else { Err(error) })
}

/// Also draws the pairs in `witness`. None if program order has no part in what is odd about it.
/// `test` has all the executions, and `problem` the events of this one.
pub fn find(
    test: &Problem,
    problem: &Problem,
    found: &Execution,
    witness: &mut Witness,
) -> Result<Option<Reordering>> {
    let (events, execution) = (&problem.events, &*witness::as_read(problem, found));
    let is_access = |&event: &EventId| {
        !events.is_initial(event)
            && execution.location(events, event).is_some()
            && !events.is_of_rcu(event)
    };
    let accesses = events.wholes().filter(is_access).collect_vec();
    let arrows =
        witness.diagram.arrows.iter().filter(|arrow| matches!(arrow.relation, "rf" | "co" | "fr"));
    let communication = arrows.cloned().collect_vec();
    let waits = Waits::new(events, execution);
    let precedence = |stops: &[EventId]| {
        let before = precedence(events, stops, &communication);
        waits.iter().fold(before, |before, waits| before.with(&waits.among(events, stops)))
    };
    let before = precedence(&accesses);
    let is_small = test.events.count() <= remedies::MOST_EVENTS;
    let awaited = diagnosis::awaited(events, execution);
    // Of the shortest cycles, one through a flag or a lock shows what the test meant to order.
    let passes_signal = |cycle: &Vec<EventId>| {
        let is_read = |&(store, load): &(EventId, EventId)| {
            !events.in_same_thread(store, load) && execution.sources[load] == Some(store)
        };
        cycle
            .iter()
            .copied()
            .tuple_windows()
            .filter(is_read)
            .any(|(_, load)| awaited.contains(&load))
    };
    let cycle = match before.cycles(is_small).into_iter().find_or_first(passes_signal) {
        Some(cycle) => cycle,
        None => {
            let is_stop = |event: &EventId| {
                is_access(event) || (events.is_of_rcu(*event) && execution.executes(events, *event))
            };
            let stops = events.wholes().filter(is_stop).collect_vec();
            match schedule::find(events, execution, &precedence(&stops)) {
                Schedule::Spanned(cycle) => cycle,
                Schedule::NotFound => return Ok(None),
                Schedule::Order(mut order) => {
                    order.retain(is_access);
                    let names = order.iter().map(|&event| events.name(event)).collect();
                    let runs = runs_in_order(events, execution, &order);
                    return Ok(runs.then_some(Reordering::Needless(names)));
                }
            }
        }
    };
    let arrow = |from, to| communication.iter().find(|arrow| (arrow.from, arrow.to) == (from, to));
    let onwards = cycle.iter().copied().tuple_windows().flat_map(|(from, to)| {
        let waits = waits.as_ref().filter(|_| arrow(from, to).is_none());
        waits.and_then(|waits| waits.way(events, from, to)).unwrap_or_else(|| vec![to])
    });
    let cycle = cycle.iter().copied().take(1).chain(onwards).collect_vec();
    let steps = || cycle.iter().copied().tuple_windows::<(_, _)>();
    let local = steps().filter(|&(a, b)| events.in_program_order(a, b));
    let is_end = |event: &EventId| is_access(event) || events.barrier(*event).is_some();
    let local = local.filter(|(a, b)| is_end(a) && is_end(b)).sorted().dedup().collect_vec();
    let wait = |(from, to)| waits.as_ref()?.relation(events, from, to);
    if local.is_empty() && steps().all(|step| !events.is_of_rcu(step.0) && wait(step).is_none()) {
        return Ok(None);
    }
    let found = unless_undecided(remedies::find(test, events, found, &communication, &local))?;
    if is_small
        && !found.as_ref().is_some_and(|found| found.leave_none)
        && let Some(interleaving) = unless_undecided(witness::interleaving(test))?
    {
        return Ok(Some(Reordering::Avoidable(Box::new(interleaving))));
    }
    let pairs = match found {
        Some(found) => remedied(events, execution, &local, found, &mut witness.diagram.arrows),
        None => local.iter().map(|&ends| UnorderedPair::bare(events, ends)).collect(),
    };
    let step = |(from, to)| {
        let relation = match events.in_program_order(from, to) {
            true => "po",
            false => {
                arrow(from, to).map(|arrow| arrow.relation).or(wait((from, to))).unwrap_or(SECTION)
            }
        };
        (events.name(from), relation)
    };
    let (cycle, events) = steps().map(|ends| (step(ends), ends.0)).unzip();
    Ok(Some(Reordering::Needed { cycle, events, pairs }))
}
