//! Orders that need not relate all their events, as PTX's `co` and `sync_fence` in Dartagnan.
//!
//! Such an order is taken to be the least that the model demands: a total order is chosen, and only
//! the pairs are kept that some check `empty pairs \ order` needs, in either direction. The premise is
//! that every other use of the order forbids more as it grows, so that no larger one allows more.

use super::arena::EMPTY;
use super::graph::{Base, Check, Demand, Node, NodeId};
use super::polarity;
use super::relations::Relations;
use super::value::Scope;
use crate::support::error::Result;
use crate::support::source::Span;

#[derive(Clone, Copy)]
pub struct PartialOrder {
    node: NodeId,
    /// Stands for the pairs that the checks need, until all checks are known.
    demanded: NodeId,
}

impl Relations {
    /// The part of `total` that relates the pairs of `always`, and those that the checks need.
    pub(super) fn partial_order(
        &mut self,
        at: (&Scope, Span),
        total: NodeId,
        always: NodeId,
    ) -> NodeId {
        let refusal = "this order is partial for PTX, which is supported only where a pair more in it forbids more, in no flag, and in checks such as `empty pairs \\ co` that say what it must relate";
        let demanded = self.arena.placeholder(at.0.refusal(at.1, refusal));
        let related = self.arena.union([always, demanded]);
        let pairs = self.arena.add(Node::Intersection(total, related));
        let node = self.arena.add(Node::Closure(pairs));
        self.partial_orders.push(PartialOrder { node, demanded });
        node
    }

    /// Dartagnan's `sync_fence`: it orders any two `fence.sc` that are in each other's scope.
    pub(super) fn fence_order(&mut self, at: (&Scope, Span)) -> Option<NodeId> {
        if self.fence_order.is_none() {
            let kinds = [Base::Fences, Base::Tagged("SC".into())].map(|base| self.base(base));
            let fences = self.arena.add(Node::Intersection(kinds[0], kinds[1]));
            let classes = self.arena.add(Node::Product(fences, fences));
            self.source_orders.push(self.graph.orders.len());
            let (total, always) = (self.fresh_order(classes, EMPTY), self.of_groups("sr", false)?);
            self.fence_order = Some(self.partial_order(at, total, always));
        }
        self.fence_order
    }

    /// The pairs that `check` needs `order` to relate, if that is all that it says.
    fn demand(&self, check: Check, order: NodeId) -> Option<NodeId> {
        let Node::Difference(pairs, taken) = self.arena.nodes[check.node] else { return None };
        let is_order =
            |part: NodeId| part == order || self.arena.nodes[part] == Node::Inverse(order);
        let is_demand = self.arena.alternatives(taken, true).into_iter().all(is_order);
        (check.demand == Demand::Empty && is_demand).then_some(pairs)
    }

    /// Once all checks are known.
    pub(super) fn close_partial_orders(&mut self) -> Result<()> {
        let orders = std::mem::take(&mut self.partial_orders);
        if orders.is_empty() {
            return Ok(());
        }
        let (mut needed, mut uses) = (vec![Vec::new(); orders.len()], Vec::new());
        for (name, checks) in self.graph.rules.clone() {
            for check in checks {
                let demand = |at: usize| Some((at, self.demand(check, orders[at].node)?));
                let Some((at, pairs)) = (0..orders.len()).find_map(demand) else {
                    uses.push((check.node, check.demand != Demand::NonEmpty));
                    continue;
                };
                uses.push((pairs, true));
                needed[at].extend([pairs, self.arena.add(Node::Inverse(pairs))]);
                self.graph.shaping_rules.insert(name.clone());
            }
        }
        let flags = self.graph.flags.iter().map(|flag| flag.check.node);
        let others = flags.chain(self.graph.orders.iter().copied());
        let elsewhere = self.arena.reachable(others, |_| true);
        let polarities = polarity::below(&self.arena.nodes, uses);
        for (PartialOrder { node, demanded }, needed) in orders.into_iter().zip(needed) {
            if polarities[node].negative || elsewhere.contains(&node) {
                return Err(self.arena.refusals[&demanded].clone());
            }
            self.arena.nodes[demanded] = Node::Recursive(self.arena.union(needed));
        }
        Ok(())
    }
}
