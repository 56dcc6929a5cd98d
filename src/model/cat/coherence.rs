//! Whether a model makes the accesses to one location sequentially consistent.

use super::graph::{Base, Graph, Node, NodeId};
use super::pattern::{Known, Pattern, Place, Setting};
use crate::model::RuleSet;
use itertools::iproduct;

/// Where a third store can be. One that is elsewhere in the same thread makes another of the patterns.
const SOURCES: [Place; 3] = [Place::Initial, Place::Own(0), Place::OtherThread];

/// The five ways for two accesses of a thread to contradict coherence (Alglave, Maranget and
/// Tautschnig, TOPLAS 2014).
fn incoherent() -> Vec<Pattern> {
    let ([load, later_load], [store, later_store]) = (
        [1, 2].map(|at| Known::load(Place::Own(at))),
        [1, 2].map(|at| Known::store(Place::Own(at))),
    );
    let pattern = |events: &[Known], reads_from: &[(usize, usize)], coherence: &[usize]| Pattern {
        events: events.to_vec(),
        reads_from: reads_from.to_vec(),
        coherence: coherence.to_vec(),
        ..Default::default()
    };
    let mut patterns = vec![
        pattern(&[store, later_store], &[], &[1, 0]),
        pattern(&[load, later_store], &[(1, 0)], &[]),
    ];
    let sources = SOURCES.map(Known::store);
    for source in sources {
        patterns.push(pattern(&[load, later_store, source], &[(2, 0)], &[1, 2]));
        patterns.push(pattern(&[store, later_load, source], &[(2, 1)], &[2, 0]));
    }
    for (old, new) in iproduct!(sources, [Known::store(Place::OtherThread)]) {
        patterns.push(pattern(&[load, later_load, old, new], &[(3, 0), (2, 1)], &[2, 3]));
    }
    patterns
}

impl Graph {
    /// Whether under `rules` no thread that has stored can go on to read an earlier store, by the
    /// model's first order. Two threads could otherwise each keep their own.
    pub fn orders_stores(&self, rules: RuleSet, setting: &Setting) -> bool {
        let other = Known::store(Place::OtherThread);
        let stale = Pattern {
            events: vec![Known::store(Place::Own(1)), Known::load(Place::Own(2)), other],
            reads_from: vec![(2, 1)],
            coherence: vec![2, 0],
            ..Default::default()
        };
        stale.is_always_forbidden(self, rules, Some(setting))
    }

    /// Whether `node` relates only accesses to one location.
    fn is_per_location(&self, node: NodeId) -> bool {
        match self.nodes[node] {
            Node::Base(ref base) => *base == Base::SameLocation,
            Node::Intersection(a, b) => self.is_per_location(a) || self.is_per_location(b),
            Node::Difference(a, _) => self.is_per_location(a),
            _ => false,
        }
    }

    /// Whether `node` never relates two events that are in program order, as a race does not.
    pub fn avoids_program_order(&self, node: NodeId) -> bool {
        let any = |at| Known { place: Place::Own(at), reads: None, writes: None, is_last: None };
        let found = Pattern { events: vec![any(1), any(2)], ..Default::default() }.under(self);
        self.is_per_location(node)
            && !found.may(node).contains(0, 1)
            && !found.may(node).contains(1, 0)
    }

    /// Whether under `rules` the initial store is first, and a load misses no store of its thread
    /// for one that program order does not relate to that.
    pub fn keeps_unordered_stores_coherent(&self, rules: RuleSet) -> bool {
        let own = Known::store(Place::Own(1));
        let before_initial = Pattern {
            events: vec![Known::store(Place::Initial), own],
            coherence: vec![1, 0],
            ..Default::default()
        };
        let stale = Pattern {
            events: vec![own, Known::load(Place::Own(2)), own],
            reads_from: vec![(2, 1)],
            coherence: vec![2, 0],
            ..Default::default()
        };
        [before_initial, stale].iter().all(|it| it.is_always_forbidden(self, rules, None))
    }

    /// Whether under `rules` no thread sees the stores to a location against the model's first order.
    pub fn keeps_coherence(&self, rules: RuleSet, setting: Option<&Setting>) -> bool {
        incoherent().iter().all(|pattern| pattern.is_always_forbidden(self, rules, setting))
    }
}
