//! `with ... from`: a choice among a set that depends on the execution becomes an order variable.

use super::arena::EMPTY;
use super::graph::{Demand, Node, NodeId};
use super::relations::Relations;
use super::value::{Member, Outcome, Range, Scope, Value};
use crate::support::source::Span;

impl Relations {
    /// The equivalence and the base of the order that `variable` ranges over.
    fn as_order(&mut self, variable: NodeId) -> Option<(NodeId, NodeId)> {
        let family = match self.range(variable)?.clone() {
            Range::Linearisations { set, base } => {
                return Some((self.arena.add(Node::Product(set, set)), base));
            }
            Range::Cross(family) => family,
            _ => return None,
        };
        let (&[class], Value::Set(orders)) = (&family.over[..], &family.value) else { return None };
        let [Member { over, value: Value::Relation(order) }] = &orders[..] else { return None };
        let (&Range::Classes(classes), &Range::Linearisations { set, base }) =
            (self.range(class)?, self.range(*order)?)
        else {
            return None;
        };
        let part = match self.arena.nodes[set] {
            _ if over != &[*order] => return None,
            _ if set == class => return Some((classes, base)),
            Node::Intersection(own, part) | Node::Intersection(part, own) if own == class => part,
            _ => return None,
        };
        let within = self.arena.add(Node::Product(part, part));
        Some((self.arena.add(Node::Intersection(classes, within)), base))
    }

    pub(super) fn fresh_order(&mut self, classes: NodeId, base: NodeId) -> NodeId {
        let order = self.arena.add(Node::Order { index: self.graph.orders.len(), classes, base });
        self.graph.orders.push(order);
        order
    }

    /// Any one class of an equivalence: that of the last event in a free order of them all.
    fn any_class(&mut self, classes: NodeId) -> NodeId {
        let events = self.arena.add(Node::Domain(classes));
        let together = self.arena.add(Node::Product(events, events));
        let order = self.fresh_order(together, EMPTY);
        let earlier = self.arena.add(Node::Domain(order));
        let last = self.arena.add(Node::Difference(events, earlier));
        let to_last = self.arena.add(Node::Sequence(classes, last));
        self.arena.add(Node::Domain(to_last))
    }

    /// Gives the member chosen, and what must hold of some relations for there to be one.
    pub fn choose(
        &mut self,
        scope: &Scope,
        span: Span,
        set: Value,
    ) -> Outcome<(Value, Vec<(Demand, NodeId)>)> {
        let refusal = || {
            scope.refusal(span, "`with ... from` is supported over linearisations, cross products of them or of the pairs of each event, classes, their images under `map`, and sets of one member")
        };
        let Value::Set(mut members) = set else { return Err(refusal().into()) };
        let Member { over, mut value } =
            members.pop().filter(|_| members.is_empty()).ok_or_else(refusal)?;
        let mut needed = Vec::new();
        for variable in over {
            let (Value::Relation(node) | Value::Events(node)) = &mut value else {
                return Err(refusal().into());
            };
            let chosen = if let Some(&Range::Classes(classes)) = self.range(variable) {
                needed.push((Demand::NonEmpty, classes));
                self.any_class(classes)
            } else if let Some(sources) = self.choose_sources(variable, (&scope.file, span)) {
                needed.push((Demand::Empty, sources.lacking));
                sources.chosen
            } else {
                let (classes, base) = self.as_order(variable).ok_or_else(refusal)?;
                self.fresh_order(classes, base)
            };
            *node = self.arena.substitute(*node, variable, chosen);
        }
        Ok((value, needed))
    }
}
