//! Whether a model makes the accesses to one location sequentially consistent.

use super::graph::Graph;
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

    /// Whether under `rules` no thread sees the stores to a location against the model's first order.
    pub fn keeps_coherence(&self, rules: RuleSet, setting: Option<&Setting>) -> bool {
        incoherent().iter().all(|pattern| pattern.is_always_forbidden(self, rules, setting))
    }
}
