//! cat's operators, on values that are already evaluated.

use super::arena::{ALL, EMPTY};
use super::ast::Comparison;
use super::graph::{Node, NodeId};
use super::relations::Relations;
use super::sort::{Sort, alike};
use super::value::{Member, Outcome, Scope, Value};
use crate::support::source::Span;
use itertools::Itertools;

/// The set that has just this event, or this pair.
fn singleton(member: &Value) -> Option<(Sort, NodeId)> {
    match *member {
        Value::Event(node) => Some((Sort::Events, node)),
        Value::Pair(node) => Some((Sort::Relation, node)),
        _ => None,
    }
}

impl Relations {
    pub fn unary(&mut self, scope: &Scope, span: Span, op: &str, value: &Value) -> Outcome {
        let arena = &mut self.arena;
        if op == "[]" {
            return Ok(Value::Relation(scope.events(span, value)?));
        }
        if let ("~", Value::Events(_) | Value::Set(_)) = (op, value) {
            return Ok(Value::Events(arena.add(Node::Difference(ALL, scope.events(span, value)?))));
        }
        // A later pass over the recursion settles what this is the complement of.
        if let ("~", &Value::Undetermined(node)) = (op, value) {
            return Ok(Value::Undetermined(arena.add(Node::Difference(ALL, node))));
        }
        let relation = scope.relation(span, value)?;
        let node = match op {
            "~" => Node::Difference(arena.add(Node::Product(ALL, ALL)), relation),
            "+" => Node::Closure(relation),
            "*" => Node::Union(vec![ALL, arena.add(Node::Closure(relation))]),
            "?" => Node::Union(vec![ALL, relation]),
            _ => Node::Inverse(relation),
        };
        Ok(Value::Relation(arena.add(node)))
    }

    /// `{a, b}`. Events make a set of events, and pairs a relation.
    pub fn listing(&mut self, members: Vec<Value>) -> Value {
        let sets: Option<Vec<_>> = members.iter().map(singleton).collect();
        match sets.as_deref() {
            Some(sets @ [(first, _), ..]) if sets.iter().all(|(sort, _)| sort == first) => {
                first.value(self.arena.union(sets.iter().map(|(_, node)| *node)))
            }
            _ => Value::listing(members),
        }
    }

    pub fn infix(&mut self, scope: &Scope, op: &str, mut operands: Vec<(Span, Value)>) -> Outcome {
        if op == "++" && operands.first().is_some_and(|(_, first)| singleton(first).is_some()) {
            for (_, member) in &mut operands {
                *member = singleton(member).map_or(member.clone(), |(sort, node)| sort.value(node));
            }
            return self.infix(scope, "|", operands);
        }
        if op == "++" {
            let (span, last) = operands.pop().unwrap_or((Span::default(), Value::Set(Vec::new())));
            let Value::Set(members) = last else {
                return scope.expected(span, "a set of values after `++`", &last);
            };
            return Ok(Value::set(
                operands
                    .into_iter()
                    .map(|(_, value)| Member { over: Vec::new(), value })
                    .chain(members),
            ));
        }
        let sets: Option<Vec<_>> = operands
            .iter()
            .map(|(_, v)| if let Value::Set(members) = v { Some(members) } else { None })
            .collect();
        match (op, sets) {
            ("|", Some(sets)) => return Ok(Value::set(sets.into_iter().flatten().cloned())),
            ("&" | "\\", Some(sets)) if operands.iter().all(|(_, value)| value.is_static()) => {
                let kept = |member: &&Member| {
                    sets[1..].iter().all(|set| set.contains(member) == (op == "&"))
                };
                return Ok(Value::set(sets[0].iter().filter(kept).cloned()));
            }
            _ => {}
        }
        let (nodes, sort): (Vec<NodeId>, Sort) = match op {
            ";" => (
                operands.iter().map(|(span, value)| scope.relation(*span, value)).try_collect()?,
                Sort::Relation,
            ),
            "×" if operands.len() > 2 => {
                return scope.fault(operands[2].0, "expected a product of two sets");
            }
            "×" => (
                operands.iter().map(|(span, value)| scope.events(*span, value)).try_collect()?,
                Sort::Relation,
            ),
            _ => alike(scope, &operands)?,
        };
        let combine = match op {
            "|" => return Ok(sort.value(self.arena.union(nodes))),
            ";" => Node::Sequence,
            "&" => Node::Intersection,
            "×" => Node::Product,
            _ => Node::Difference,
        };
        Ok(sort
            .value(nodes.into_iter().reduce(|a, b| self.arena.add(combine(a, b))).unwrap_or(EMPTY)))
    }

    /// The first of `arms` in an execution where `sides` compare so, and otherwise the second.
    pub fn conditional(
        &mut self,
        comparison: Comparison,
        sides: &[NodeId],
        arms: &[NodeId],
    ) -> NodeId {
        let arena = &mut self.arena;
        let extra = arena.add(Node::Difference(sides[0], sides[1]));
        let missing = if comparison == Comparison::Equal {
            arena.add(Node::Difference(sides[1], sides[0]))
        } else {
            EMPTY
        };
        let differences = arena.union([extra, missing]);
        let fails = arena.unless_empty(differences);
        let taken = [Node::Difference(arms[0], fails), Node::Intersection(arms[1], fails)]
            .map(|node| arena.add(node));
        arena.union(taken)
    }
}
