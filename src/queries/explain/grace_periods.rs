//! Which grace period each read-side critical section of a cycle is held against.

use crate::engines::events::{Basis, Edge, Events};
use crate::model::cat::{Graph, Node};
use crate::program::Role;
use itertools::Itertools;

/// A section that may not span a grace period, and what follows from that.
#[derive(Clone, Debug)]
pub struct Overlap {
    pub section: [String; 2],
    pub grace_period: String,
    pub words: String,
}

/// A model matches the two by a recursion, whose innermost pair has one of them at each end.
fn overlap(graph: &Graph, events: &Events, edge: &Edge, is_whole: bool) -> Option<Overlap> {
    let (unlock, lock) = edge.ends();
    let mut pairs = edge.derivation.iter();
    let pair = pairs.rfind(|pair| matches!(graph.nodes[pair.node], Node::Recursive(_)))?;
    let (wait, starts_first) = match (pair.from == unlock, pair.to == lock) {
        (true, false) => (pair.to, true),
        (false, true) => (pair.from, false),
        _ => return None,
    };
    let Role::Waits(flavour) = events.role(wait)? else { return None };
    let [lock, unlock, wait] = [lock, unlock, wait].map(|event| events.name(event));
    let fate = match (is_whole, starts_first) {
        (true, _) => format!("would start before the grace period {wait} and end after it"),
        (false, true) => format!("starts before the grace period {wait}, so it must end first"),
        (false, false) => format!("ends after the grace period {wait}, so it must start later"),
    };
    let words = format!("the {flavour} critical section {lock} to {unlock} {fate}");
    Some(Overlap { section: [lock, unlock], grace_period: wait, words })
}

pub fn overlaps(graph: &Graph, events: &Events, edges: &[Edge]) -> Vec<Overlap> {
    let sections = edges.iter().filter(|edge| edge.basis == Basis::Section).collect_vec();
    // With one section, the rest of a cycle leads from its start to the grace period and on to its end.
    let is_whole = sections.len() == 1
        && edges.iter().all(|edge| !edge.backwards && edge.basis != Basis::Forbidden);
    let sections = sections.into_iter().sorted_by_key(|edge| edge.to);
    sections.filter_map(|edge| overlap(graph, events, edge, is_whole)).collect()
}
