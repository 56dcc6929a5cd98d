//! `let rec` over sets and relations: the least fixed point where that is sure to exist, and
//! otherwise herd7's iteration.

use super::Evaluator;
use crate::model::cat::arena::EMPTY;
use crate::model::cat::ast::{Bindings, Expr};
use crate::model::cat::graph::{Node, NodeId};
use crate::model::cat::sort::Sort;
use crate::model::cat::value::{Outcome, Scope, Value};
use crate::model::cat::written::ExpressionId;
use crate::support::limits::CAT_ROUNDS;
use crate::support::parse::Tree;
use itertools::{Itertools, izip};

/// The value of a definition, and the expressions that it is made of.
type Body = (Value, Vec<ExpressionId>);

impl Evaluator {
    /// Each pass may settle whether some name is a set or a relation,
    /// and so others that depend on it. What no pass settles is a relation.
    pub(super) fn fixed_point(
        &mut self,
        scope: &Scope,
        bound: &Bindings,
        ids: &[ExpressionId],
    ) -> Outcome<Vec<Body>> {
        let mut sorts = vec![Sort::Undetermined; bound.bindings.len()];
        loop {
            let (names, bodies) = self.unfold(scope, bound, &sorts, ids)?;
            if !sorts.contains(&Sort::Undetermined) {
                let node = |(at, (_, expr)): (usize, &(_, Tree<Expr>))| {
                    sorts[at].node(scope, expr.span, &bodies[at].0)
                };
                let nodes: Vec<_> = bound.bindings.iter().enumerate().map(node).try_collect()?;
                if self.relations.arena.is_self_negating(&names, &nodes) {
                    return self.iterate(scope, bound, &sorts, ids);
                }
                let tie = |(name, body, sort, (_, parts)): (_, _, Sort, Body)| {
                    (sort.value(self.relations.arena.tie(name, body, ids.len() == 1)), parts)
                };
                return Ok(izip!(names, nodes, sorts, bodies).map(tie).collect());
            }
            let before = sorts.clone();
            for (sort, (body, _)) in sorts.iter_mut().zip(&bodies) {
                *sort = sort.or(Sort::of(body));
            }
            if sorts == before {
                sorts.iter_mut().for_each(|sort| *sort = sort.or(Sort::Relation));
            }
        }
    }

    /// Evaluates the bodies of a `let rec`, with a placeholder for each of its names.
    fn unfold(
        &mut self,
        scope: &Scope,
        bound: &Bindings,
        sorts: &[Sort],
        ids: &[ExpressionId],
    ) -> Outcome<(Vec<NodeId>, Vec<Body>)> {
        let refusal = "this recursion is not supported: it has no least fixed point";
        let expressions = || bound.bindings.iter().map(|(_, expr)| expr);
        let names = expressions()
            .map(|expr| self.relations.arena.placeholder(scope.refusal(expr.span, refusal)))
            .collect_vec();
        let values = names.iter().zip(sorts).map(|(&name, sort)| Ok(sort.value(name)));
        let inner = self.bind_all(scope, bound, values.collect(), ids)?;
        let mut bodies = Vec::new();
        for expr in expressions() {
            let (body, parts) = self.body(&inner, expr);
            let body = body?;
            if matches!(&body, Value::Set(members) if !members.is_empty())
                || matches!(body, Value::Closure(_))
            {
                let message = "`let rec` is supported for functions alone, or for sets of events and relations";
                return Err(scope.refusal(expr.span, message).into());
            }
            bodies.push((body, parts));
        }
        Ok((names, bodies))
    }

    /// herd7 starts each name empty and evaluates the bodies in turn, each with the latest values.
    /// It stops after a round in which no name gains a member. The rounds are written out here,
    /// provided that one of them is such a round.
    fn iterate(
        &mut self,
        scope: &Scope,
        bound: &Bindings,
        sorts: &[Sort],
        ids: &[ExpressionId],
    ) -> Outcome<Vec<Body>> {
        let mut latest = vec![EMPTY; sorts.len()];
        let mut results = vec![EMPTY; sorts.len()];
        let mut parts = vec![Vec::new(); sorts.len()];
        // Everything, in an execution where every round so far has gained. None before the first.
        let mut goes_on = None;
        for _ in 0..CAT_ROUNDS {
            let mut gains = Vec::new();
            for (at, (_, expr)) in bound.bindings.iter().enumerate() {
                let values = latest.iter().zip(sorts).map(|(&node, sort)| Ok(sort.value(node)));
                let inner = self.bind_all(scope, bound, values.collect(), ids)?;
                let body;
                (body, parts[at]) = self.body(&inner, expr);
                let node = sorts[at].node(scope, expr.span, &body?)?;
                gains.push(self.relations.arena.add(Node::Difference(node, latest[at])));
                latest[at] = node;
            }
            let arena = &mut self.relations.arena;
            let gained = arena.union(gains);
            let gained = arena.unless_empty(gained);
            let mut if_reached =
                |node| goes_on.map_or(node, |reached| arena.add(Node::Intersection(node, reached)));
            let reached = latest.iter().map(|&node| if_reached(node)).collect_vec();
            goes_on = Some(if_reached(gained));
            for (result, node) in results.iter_mut().zip(reached) {
                let if_last = arena.add(Node::Difference(node, gained));
                *result = arena.union([*result, if_last]);
            }
        }
        let doubt = format!("this `let rec` has not settled after {CAT_ROUNDS} rounds");
        let place = (&*scope.file, bound.bindings[0].1.span);
        self.relations.provided(results.clone(), goes_on.unwrap_or(EMPTY), place, &doubt);
        Ok(izip!(sorts, results, parts)
            .map(|(sort, node, parts)| (sort.value(node), parts))
            .collect())
    }
}
