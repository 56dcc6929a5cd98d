//! A cross product that gives each event of a set one of its pairs, as the kernel's `lock.cat`
//! gives each failed lock a store to read.
//!
//! The choice is an order, in which an event takes the nearest source before it. Every choice has
//! such an order: each source, followed by the events that take it. That needs the proviso that no
//! event is both.

use super::graph::{Node, NodeId};
use super::relations::Relations;
use super::value::{Member, Range, Value};
use crate::support::source::{Source, Span};

/// Where in its pairs the event that chooses is.
#[derive(Clone, Copy, PartialEq)]
enum End {
    First,
    Second,
}

pub struct Sources {
    pub chosen: NodeId,
    /// The events that are left without a source. Where there is one, that is no choice.
    pub lacking: NodeId,
}

impl Relations {
    /// Whether `node` has just the pairs with `event` at this end, of a relation that does not
    /// depend on `event`. That relation is then `node` with any larger set for `event`.
    fn is_pointwise(&self, node: NodeId, event: NodeId, end: End) -> bool {
        let is_free = |node| !self.arena.mentions(node, event);
        let is_so = |node| self.is_pointwise(node, event, end);
        let other = if end == End::First { End::Second } else { End::First };
        match self.arena.nodes[node] {
            _ if node == event => true,
            Node::Union(ref parts) => parts.iter().all(|&part| is_so(part)),
            Node::Intersection(a, b) if is_free(a) => is_so(b),
            Node::Intersection(a, b) | Node::Difference(a, b) => {
                is_so(a) && (is_free(b) || is_so(b))
            }
            Node::Sequence(a, b) | Node::Product(a, b) if end == End::First => {
                is_so(a) && is_free(b)
            }
            Node::Sequence(a, b) | Node::Product(a, b) => is_free(a) && is_so(b),
            Node::Inverse(a) => self.is_pointwise(a, event, other),
            _ => false,
        }
    }

    /// The events that choose, all the pairs that they choose from, and the end that they are at.
    fn as_sources(&mut self, variable: NodeId) -> Option<(NodeId, NodeId, End)> {
        let Range::Cross(family) = self.range(variable)? else { return None };
        let (&[event], Value::Set(options)) = (&family.over[..], &family.value) else {
            return None;
        };
        let [Member { over, value: Value::Relation(pair) }] = &options[..] else { return None };
        let (&Range::Events(set), &Range::Pairs(own)) = (self.range(event)?, self.range(*pair)?)
        else {
            return None;
        };
        let mut ends = [End::Second, End::First].into_iter().filter(|_| over == &[*pair]);
        let end = ends.find(|&end| self.is_pointwise(own, event, end))?;
        Some((set, self.arena.substitute(own, event, set), end))
    }

    /// None unless `variable` ranges over such a product.
    pub(super) fn choose_sources(
        &mut self,
        variable: NodeId,
        place: (&Source, Span),
    ) -> Option<Sources> {
        let (set, pairs, end) = self.as_sources(variable)?;
        let turned = self.arena.add(Node::Inverse(pairs));
        let (offered, back) = if end == End::Second { (pairs, turned) } else { (turned, pairs) };
        let both_ways = self.arena.union([offered, back]);
        let classes = self.arena.add(Node::Closure(both_ways));
        let through = self.arena.add(Node::Sequence(offered, offered));
        let doubt =
            "an event that chooses a pair here can itself be chosen, which is not supported";
        self.provided(vec![classes], through, place, doubt);
        self.source_orders.push(self.graph.orders.len());
        let order = self.fresh_order(classes, super::arena::EMPTY);
        let arena = &mut self.arena;
        let earlier = arena.add(Node::Intersection(offered, order));
        let passed_over = arena.add(Node::Sequence(order, earlier));
        let nearest = arena.add(Node::Difference(earlier, passed_over));
        let [from_earlier, from_nearest] =
            [earlier, nearest].map(|node| arena.add(Node::Inverse(node)));
        let served = arena.add(Node::Domain(from_earlier));
        let chosen = if end == End::Second { nearest } else { from_nearest };
        Some(Sources { chosen, lacking: arena.add(Node::Difference(set, served)) })
    }

    /// Numbers the orders that the model does not choose itself last, so that coherence stays the first.
    pub(super) fn put_sources_last(&mut self) {
        let orders = std::mem::take(&mut self.graph.orders).into_iter().enumerate();
        let (last, first): (Vec<_>, Vec<_>) =
            orders.partition(|(index, _)| self.source_orders.contains(index));
        self.graph.orders = first.into_iter().chain(last).map(|(_, node)| node).collect();
        for (new, &node) in self.graph.orders.iter().enumerate() {
            if let Node::Order { index, .. } = &mut self.arena.nodes[node] {
                *index = new;
            }
        }
    }
}
