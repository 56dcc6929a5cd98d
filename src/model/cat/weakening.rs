//! A model that allows what a removal leaves of every execution that another allows.

use super::arena::Arena;
use super::graph::{Base, Demand, Graph, Node};
use super::pattern::Setting;
use super::removal::{Effect, EventClass, Removal};
use crate::program::Tag;

impl Graph {
    /// It lacks the differences that could gain a pair, and the demands for a pair that could be
    /// lost. No stand-in raises a flag, since the turns that a flag needs are kept whole.
    pub fn weakened(
        &self,
        classes: &[EventClass],
        settings: &[Setting],
        removal: Removal,
    ) -> Option<Graph> {
        let effect = Effect::once_weakened(self, classes, removal);
        if !effect.keeps_orders() {
            return None;
        }
        let mut weaker = self.clone();
        let mut arena = Arena::reopen(&mut weaker);
        for &node in effect.emptied() {
            arena.nodes[node] = Node::Union(Vec::new());
        }
        for (_, checks) in &mut weaker.rules {
            checks.retain(|&check| effect.keeps(check));
        }
        if removal.drops_silent_stores() {
            self.hide_moved_loads(&mut arena, &mut weaker, settings);
        }
        let all = arena.push(Node::Base(Base::All));
        let stand_ins = arena.push(Node::Base(Base::Tagged(Tag::stand_in())));
        let others = arena.push(Node::Difference(all, stand_ins));
        for flag in weaker.flags.iter_mut().filter(|flag| flag.check.demand == Demand::NonEmpty) {
            let from_others = arena.push(Node::Sequence(others, flag.check.node));
            flag.check.node = arena.push(Node::Sequence(from_others, others));
        }
        arena.finish(weaker).ok()
    }
}
