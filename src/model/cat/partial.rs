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
use super::written::Written;
use crate::support::error::{Error, Result};
use crate::support::source::{Place, Span};

const REFUSAL: &str = "for PTX this order is partial, and then a pair more in it may only forbid more. \
    It may be in no flag, and be subtracted only by a check such as `empty pairs \\ co`";

#[derive(Clone, Copy)]
pub struct PartialOrder {
    node: NodeId,
    total: NodeId,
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
        let demanded = self.arena.placeholder(at.0.refusal(at.1, REFUSAL));
        let related = self.arena.union([always, demanded]);
        let pairs = self.arena.add(Node::Intersection(total, related));
        let node = self.arena.add(Node::Closure(pairs));
        self.partial_orders.push(PartialOrder { node, total, demanded });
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

    /// A demanded pair is in the partial order just if it is in the total one. To ask that one shows
    /// the premises for loops that dropping events cannot break the check.
    fn ask_total(&mut self, check: NodeId, PartialOrder { node, total, .. }: PartialOrder) {
        let Node::Difference(pairs, taken) = self.arena.nodes[check] else { return };
        let backwards = self.arena.add(Node::Inverse(total));
        let parts = self.arena.alternatives(taken, true).into_iter();
        let taken =
            self.arena.union(parts.map(|part| if part == node { total } else { backwards }));
        self.arena.nodes[check] = Node::Difference(pairs, taken);
    }

    /// Whether a pair more in one of `orders` could help `node` to be empty, or else to have a pair.
    fn gains_by(&self, orders: &[PartialOrder], node: NodeId, must_be_empty: bool) -> bool {
        let polarities = polarity::below(&self.arena.nodes, vec![(node, must_be_empty)]);
        orders.iter().any(|order| polarities[order.node].negative)
    }

    /// Once all checks are known.
    pub(super) fn close_partial_orders(&mut self, written: &Written) -> Result<()> {
        let orders = std::mem::take(&mut self.partial_orders);
        let Some(first) = orders.first() else { return Ok(()) };
        let refuse = |check: Check| {
            let Place { file, span } = &written[check.written].place;
            Err(Error::at(file, *span, REFUSAL))
        };
        let (mut needed, mut demands) = (vec![Vec::new(); orders.len()], Vec::new());
        for (name, checks) in self.graph.rules.clone() {
            for check in checks {
                let demand = |at: usize| Some((at, self.demand(check, orders[at].node)?));
                let demand = (0..orders.len()).find_map(demand);
                let rest = demand.map_or(check.node, |(_, pairs)| pairs);
                if self.gains_by(&orders, rest, check.demand != Demand::NonEmpty) {
                    return refuse(check);
                }
                if let Some((at, pairs)) = demand {
                    needed[at].extend([pairs, self.arena.add(Node::Inverse(pairs))]);
                    self.graph.shaping_rules.insert(name.clone());
                    demands.push((check.node, orders[at]));
                }
            }
        }
        let uses = |node: NodeId| orders.iter().any(|order| self.arena.mentions(node, order.node));
        if let Some(flag) = self.graph.flags.iter().find(|flag| uses(flag.check.node)) {
            return refuse(flag.check);
        }
        if self.graph.orders.iter().any(|&other| uses(other)) {
            return Err(self.arena.refusals[&first.demanded].clone());
        }
        demands.into_iter().for_each(|(check, order)| self.ask_total(check, order));
        for (order, needed) in orders.iter().zip(needed) {
            self.arena.nodes[order.demanded] = Node::Recursive(self.arena.union(needed));
        }
        Ok(())
    }
}
