//! What a model must say of updates, for one that stores what it loaded to be dropped.
//!
//! If the update's source comes just before it in coherence order, a load that is moved from the
//! update to that source misses the same stores as before. Its new `rf` pair was a path of `co` and
//! `rf`. All other uses of `rf` could tell the difference, so they see only loads that did not move.

use super::arena::Arena;
use super::graph::{Base, Check, Demand, Graph, Node, NodeId};
use super::pattern::{Known, Pattern, Place, Setting};
use crate::model::RuleSet;
use crate::program::{LinkKind, Tag};
use itertools::iproduct;

/// The halves of an update are at 1 and 2. It has no store of its own thread between them.
const RIVALS: [Place; 4] = [Place::Initial, Place::Own(0), Place::Own(3), Place::OtherThread];

/// The ways in which an update can fail to read the store just before its own. `link` joins its
/// halves, unless it is one event.
fn broken_updates(link: Option<LinkKind>) -> Vec<Pattern> {
    let halves = match link {
        Some(_) => vec![
            Known { writes: Some(false), ..Known::load(Place::Own(1)) },
            Known { reads: Some(false), ..Known::store(Place::Own(2)) },
        ],
        None => vec![Known { writes: Some(true), ..Known::load(Place::Own(1)) }],
    };
    let own = halves.len() - 1;
    let (source, intruder) = (own + 1, own + 2);
    let pattern = |rivals: &[Place], source, coherence| Pattern {
        events: halves.iter().copied().chain(rivals.iter().copied().map(Known::store)).collect(),
        reads_from: vec![(source, 0)],
        link: link.map(|kind| (kind, 0, own)),
        coherence,
        ..Default::default()
    };
    let reads_later = RIVALS.map(|place| pattern(&[place], source, vec![own, source]));
    let reads_stale =
        iproduct!(RIVALS, RIVALS).filter(|&places| places != (Place::Initial, Place::Initial));
    let reads_stale =
        reads_stale.map(|(a, b)| pattern(&[a, b], source, vec![source, intruder, own]));
    [pattern(&[], own, Vec::new())].into_iter().chain(reads_later).chain(reads_stale).collect()
}

impl Graph {
    /// Whether the first order is coherence: it orders the stores to a location, the last one last.
    fn has_coherence(&self) -> bool {
        let store = |is_last| Known { is_last, ..Known::store(Place::Anywhere) };
        let in_order = |events| Pattern { events, coherence: vec![0, 1], ..Default::default() };
        let is_total =
            |&co: &NodeId| in_order(vec![store(None); 2]).under(self).must(co).contains(0, 1);
        let last_is_first = in_order(vec![store(Some(true)), store(Some(false))]);
        self.orders.first().is_some_and(is_total)
            && last_is_first.under(self).is_forbidden(RuleSet::default())
    }

    /// Whether `rules` make each update read the store just before its own. `links` has what joins
    /// the halves of each kind of update.
    pub fn keeps_updates_adjacent(
        &self,
        links: &[Option<LinkKind>],
        rules: RuleSet,
        setting: Option<&Setting>,
    ) -> bool {
        let mut broken = links.iter().flat_map(|&link| broken_updates(link));
        !self.needs_final_writes
            && self.has_coherence()
            && broken.all(|pattern| pattern.is_always_forbidden(self, rules, setting))
    }

    /// Whether `rules` put a thread's stores to one location in coherence order.
    pub fn keeps_own_stores_in_order(&self, rules: RuleSet) -> bool {
        let events = vec![Known::store(Place::Own(0)), Known::store(Place::Own(1))];
        let reversed = Pattern { events, coherence: vec![1, 0], ..Default::default() };
        self.keeps_updates_adjacent(&[], rules, None) && reversed.under(self).is_forbidden(rules)
    }

    /// By node: it has every pair of `co` and of `rf`.
    fn having_co_and_rf(&self) -> Vec<bool> {
        let store = Known::store(Place::Anywhere);
        let events = vec![store, store, Known::load(Place::Anywhere)];
        let pattern = Pattern {
            events,
            reads_from: vec![(1, 2)],
            coherence: vec![0, 1],
            ..Default::default()
        };
        let found = pattern.under(self);
        let has_both = |node| found.must(node).contains(0, 1) && found.must(node).contains(1, 2);
        (0..self.nodes.len()).map(has_both).collect()
    }

    /// By node: it is the first order, or a part of it that is all of it in each of `settings`, as a
    /// partial coherence order is where all stores are in each other's scope.
    fn being_coherence(&self, settings: &[Setting]) -> Vec<bool> {
        if settings.is_empty() {
            return (0..self.nodes.len()).map(|node| self.orders.first() == Some(&node)).collect();
        }
        let mut is_all = self.within_first_order();
        for (setting, first) in iproduct!(settings, [Place::Initial, Place::OtherThread]) {
            let events = vec![Known::store(first), Known::store(Place::OtherThread)];
            let pattern = Pattern { events, coherence: vec![0, 1], ..Default::default() };
            let Some(patterns) = pattern.flavourings(setting) else {
                return self.being_coherence(&[]);
            };
            for found in patterns.map(|pattern| pattern.under(self)) {
                is_all
                    .iter_mut()
                    .enumerate()
                    .for_each(|(node, is_all)| *is_all &= found.must(node).contains(0, 1));
            }
        }
        is_all
    }

    /// Hides the `rf` of loads that may have moved, in `weaker`, a reopened copy of this graph.
    /// From-reads and the paths of `co` and `rf` still have it. `settings` are those of the locations
    /// with updates, in a test with groups.
    pub(super) fn hide_moved_loads(
        &self,
        arena: &mut Arena,
        weaker: &mut Graph,
        settings: &[Setting],
    ) {
        let is_rf = |node: NodeId| self.nodes[node] == Node::Base(Base::ReadsFrom);
        let is_back = |node: NodeId| matches!(self.nodes[node], Node::Inverse(a) if is_rf(a));
        let (has_paths, is_coherence) = (self.having_co_and_rf(), self.being_coherence(settings));
        let rf = arena.push(Node::Base(Base::ReadsFrom));
        let back = arena.push(Node::Inverse(rf));
        let fresh = arena.push(Node::Base(Base::Tagged(Tag::fresh())));
        for stratum in &self.strata {
            for node in stratum.nodes.clone() {
                arena.nodes[node] = match self.nodes[node] {
                    Node::Base(Base::ReadsFrom) => Node::Sequence(rf, fresh),
                    Node::Sequence(a, co) if is_back(a) && is_coherence[co] => {
                        Node::Sequence(back, co)
                    }
                    Node::Closure(a) if has_paths[a] && !stratum.recursive => {
                        Node::Closure(arena.push(Node::Union(vec![a, rf])))
                    }
                    _ => continue,
                };
            }
        }
        // These models say through other relations that an update's source comes before its store.
        if let Some(&order) = self.orders.first().filter(|_| !settings.is_empty())
            && let Node::Order { index, classes, base } = self.nodes[order]
        {
            let halves = arena.push(Node::Base(Base::Linked(LinkKind::Amo)));
            let from_source = arena.push(Node::Sequence(rf, halves));
            let base = arena.push(Node::Union(vec![base, from_source]));
            arena.nodes[order] = Node::Order { index, classes, base };
        }
        for Check { demand, node, .. } in weaker.rules.iter_mut().flat_map(|(_, checks)| checks) {
            if *demand == Demand::Acyclic && has_paths[*node] {
                *node = arena.push(Node::Union(vec![*node, rf]));
            }
        }
    }
}
