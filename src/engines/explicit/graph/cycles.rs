//! Where a run can stay for ever. The moves that it makes again and again are strongly connected.

use super::states::{Edge, EdgeId, Graph};
use super::step::{Focus, Touch};
use crate::program::{Fate, Scheduler, ThreadId};
use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

/// The edges within a strongly connected set of states, in order.
pub type Component = Vec<EdgeId>;

fn split(graph: &Graph, edges: &[EdgeId]) -> Vec<Component> {
    let mut nodes = FxHashMap::default();
    let mut own = DiGraph::<(), ()>::new();
    for &edge in edges {
        let Edge { from, to, .. } = graph.edges[edge];
        let [from, to] = [from, to].map(|at| *nodes.entry(at).or_insert_with(|| own.add_node(())));
        own.add_edge(from, to, ());
    }
    let mut part_of = vec![0; own.node_count()];
    for (part, members) in kosaraju_scc(&own).into_iter().enumerate() {
        members.into_iter().for_each(|node| part_of[node.index()] = part);
    }
    let inner = own.raw_edges().iter().zip(edges).filter_map(|(own, &edge)| {
        let [from, to] = [own.source(), own.target()].map(|node| part_of[node.index()]);
        (from == to).then_some((from, edge))
    });
    inner.into_group_map().into_values().collect()
}

/// The edges that a fair memory lets a run take for ever, if it keeps to `component`.
fn repeatable(graph: &Graph, component: &Component) -> Vec<EdgeId> {
    let Focus::AllBut(loose) = graph.focus else { return component.clone() };
    let made = || component.iter().map(|&edge| &graph.edges[edge].made);
    let stored: FxHashSet<_> =
        made().filter_map(|made| Some((made.touch?.location, made.touch?.stored??))).collect();
    let has_cause: FxHashSet<_> = made()
        .filter_map(|made| {
            Some((made.thread, made.touch.filter(|own| !own.is_spurious)?.instruction))
        })
        .collect();
    let repeats = |&edge: &EdgeId| {
        let Edge { from, made, .. } = &graph.edges[edge];
        let ledger = &graph.states[*from].ledger;
        let is_fair = |Touch { instruction, location, loaded, .. }| {
            let is_late = |value| {
                stored.contains(&(location, value))
                    || ledger.may_end_as(location, value, location.initial(&graph.program.objects))
            };
            has_cause.contains(&(made.thread, instruction))
                && loaded.flatten().filter(|_| loose.contains_key(&location)).is_none_or(is_late)
        };
        ledger.is_settled() && made.touch.is_none_or(is_fair)
    };
    component.iter().copied().filter(repeats).collect()
}

/// The largest components all of whose edges can be taken for ever, nearest first. But those in
/// which memory changes come last, since a wait is easier to read than a livelock.
pub fn components(graph: &Graph) -> Vec<Component> {
    let mut waiting = split(graph, &(0..graph.edges.len()).collect_vec());
    let mut found = Vec::new();
    while let Some(component) = waiting.pop() {
        match repeatable(graph, &component) {
            kept if kept.len() == component.len() => found.push(component),
            kept => waiting.extend(split(graph, &kept)),
        }
    }
    found.sort_by_cached_key(|component| {
        let memory = |&edge: &EdgeId| &graph.states[graph.edges[edge].from].memory;
        (!component.iter().map(memory).all_equal(), component[0])
    });
    found
}

pub fn running(graph: &Graph, component: &Component) -> Vec<ThreadId> {
    component.iter().map(|&edge| graph.edges[edge].made.thread).unique().sorted().collect()
}

/// The first in which `scheduler` may keep a run. No scheduler minds that more threads run, so a
/// part of a component is admitted only if all of it is.
pub fn admitted<'c>(
    graph: &Graph,
    components: &'c [Component],
    scheduler: Scheduler,
) -> Option<&'c Component> {
    let admits = scheduler.admits(graph.program);
    components.iter().find(|component| {
        let state = &graph.states[graph.edges[component[0]].from];
        let running = running(graph, component);
        admits.holds(&|&(thread, fate)| match fate {
            Fate::Started => state.threads[thread].has_started,
            Fate::CanRun => !state.has_ended(graph.program, thread),
            Fate::Neglected => {
                !state.has_ended(graph.program, thread) && !running.contains(&thread)
            }
        })
    })
}
