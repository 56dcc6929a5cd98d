//! A way into a component and once round it, as an execution for the model to judge.

use super::cycles::{Component, running};
use super::states::{Edge, EdgeId, Graph, StateId};
use super::step::Move;
use crate::engines::explicit::event::{End, EventId, Round, Stop};
use crate::engines::explicit::hang::Hang;
use crate::engines::explicit::replay::{Claim, Path, Step, replay};
use crate::engines::explicit::run::Choices;
use crate::engines::explicit::thread::Pause;
use crate::model::{ModelKind, Rules};
use crate::program::{Halt, Op, ThreadId};
use crate::support::limits;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// A shortest path along the sorted `edges`, from `start` to the end of one that `is_last`.
fn path(
    graph: &Graph,
    edges: &[EdgeId],
    start: StateId,
    is_last: impl Fn(&Edge) -> bool,
) -> Option<Vec<EdgeId>> {
    let mut reached_by = FxHashMap::from_iter([(start, None)]);
    let mut waiting = VecDeque::from([start]);
    while let Some(state) = waiting.pop_front() {
        let before = |state| edges.partition_point(|&edge| graph.edges[edge].from < state);
        for &edge in &edges[before(state)..before(state + 1)] {
            if is_last(&graph.edges[edge]) {
                let earlier = |&edge: &EdgeId| reached_by[&graph.edges[edge].from];
                let path = std::iter::successors(Some(edge), earlier).collect_vec();
                return Some(path.into_iter().rev().collect());
            }
            reached_by.entry(graph.edges[edge].to).or_insert_with_key(|&next| {
                waiting.push_back(next);
                Some(edge)
            });
        }
    }
    None
}

struct Lasso<'g> {
    graph: &'g Graph<'g>,
    /// Where the cycle starts and ends.
    knot: StateId,
    stem: Vec<&'g Move>,
    cycle: Vec<&'g Move>,
}

impl<'g> Lasso<'g> {
    /// Every thread that can run in `component` does so in the cycle.
    fn new(graph: &'g Graph, component: &Component) -> Option<Lasso<'g>> {
        let running = running(graph, component);
        // Whole turns are easiest to read.
        let in_mid_turn = |&state: &StateId| {
            let is_at_head = |&&thread: &&ThreadId| {
                let at = graph.states[state].threads[thread].at;
                graph.program.threads[thread].loops.iter().any(|each| each.head == at)
            };
            running.iter().filter(|thread| !is_at_head(thread)).count()
        };
        let knot = component.iter().map(|&edge| graph.edges[edge].from).min_by_key(in_mid_turn)?;
        let all = (0..graph.edges.len()).collect_vec();
        let stem = path(graph, &all, 0, |edge| edge.to == knot)?;
        let mut cycle: Vec<EdgeId> = Vec::new();
        let end = |cycle: &[EdgeId]| cycle.last().map_or(knot, |&edge| graph.edges[edge].to);
        for &thread in &running {
            if cycle.iter().all(|&edge| graph.edges[edge].made.thread != thread) {
                cycle.extend(path(graph, component, end(&cycle), |own| own.made.thread == thread)?);
            }
        }
        if end(&cycle) != knot {
            cycle.extend(path(graph, component, end(&cycle), |edge| edge.to == knot)?);
        }
        let moves = |edges: Vec<EdgeId>| edges.iter().map(|&at| &graph.edges[at].made).collect();
        Some(Lasso { graph, knot, stem: moves(stem), cycle: moves(cycle) })
    }

    fn path_of(&self, thread: ThreadId) -> Path {
        let (program, state) = (self.graph.program, &self.graph.states[self.knot]);
        let steps = |moves: &[&Move]| {
            let own = moves.iter().filter(|made| made.thread == thread);
            own.flat_map(|made| made.steps.iter().copied()).collect_vec()
        };
        let (stem, local) = (steps(&self.stem), &state.threads[thread]);
        let round = Round { first: stem.len(), fails_weakly: false, fails_exclusively: false };
        let stop = |jump: usize| match program.threads[thread].code[jump].op {
            Op::Branch { target, .. } => Some(Stop { jump, head: target, rounds: vec![round] }),
            _ => None,
        };
        let jumps = self.cycle.iter().filter(|made| made.thread == thread);
        let end = match jumps.filter_map(|made| stop(made.jump?)).min_by_key(|stop| stop.head) {
            Some(outermost) => End::Stopped(outermost),
            None if local.has_started => End::Halted(Halt::Descheduled, local.at),
            None => End::Halted(Halt::NeverScheduled, local.at),
        };
        let steps = [stem, steps(&self.cycle)].concat();
        let has_ended = state.has_ended(program, thread);
        Path {
            halts: !has_ended && matches!(end, End::Halted(..)),
            pause: (!has_ended).then_some(Pause { at: local.at, events: steps.len(), end }),
            end: has_ended.then(Vec::new),
            steps,
            arbitrary: Vec::new(),
            divides_by_zero: false,
            round: None,
        }
    }

    /// Each load reads the latest store, and every order is that of the moves.
    fn claim(&self, rules: &Rules) -> Claim {
        let threads = 0..self.graph.program.threads.len();
        let mut counts = vec![0; threads.len()];
        let mut events: Vec<(EventId, ThreadId, Step)> = Vec::new();
        for &&Move { thread, ref steps, .. } in self.stem.iter().chain(&self.cycle) {
            for &step in steps {
                events.push((EventId::Of(thread, counts[thread]), thread, step));
                counts[thread] += 1;
            }
        }
        let locations = events.iter().filter_map(|each| each.2.location).sorted().dedup();
        let locations = locations.collect_vec();
        let last = locations.iter().map(|&at| (at, EventId::Initial(at))).collect();
        let mut choices = Choices { last, ..Choices::default() };
        for &(id, thread, Step { location, loaded, stored, .. }) in &events {
            let Some(location) = location else { continue };
            choices.sources.extend(loaded.map(|_| (id, choices.last[&location])));
            choices.last.extend(stored.map(|_| (location, id)));
            if rules.is_observation_order() {
                let others = threads.clone().filter(|&other| other != thread && stored.is_some());
                choices.points.extend([thread].into_iter().chain(others).map(|by| (id, by)));
            }
        }
        if let ModelKind::Cat(model) = &rules.kind {
            let initial = locations.iter().map(|&at| EventId::Initial(at));
            let order = initial.chain(events.iter().map(|each| each.0)).collect_vec();
            choices.orders = vec![order; model.orders.len()];
        }
        let paths = threads.map(|thread| self.path_of(thread)).collect();
        Claim { paths, locations, sizes: self.graph.sizes.clone(), choices }
    }
}

/// None if the model, a filter or an assertion rules the run out.
pub fn hang(graph: &Graph, component: &Component, rules: &Rules) -> Option<Hang> {
    let claim = Lasso::new(graph, component)?.claim(rules);
    if claim.paths.iter().map(|path| path.steps.len()).sum::<usize>() > limits::EVENTS {
        return None;
    }
    let replayed = replay(graph.program, rules, claim);
    let replayed = replayed.inspect_err(|why| log::debug!("a cycle does not replay: {why}"));
    replayed.ok()?.hang(graph.program)
}
