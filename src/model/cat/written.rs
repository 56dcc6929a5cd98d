//! A model as it was written. The graph shares equal relations, so it cannot tell `ppo9` from the
//! `addr` in another clause; these expressions can, and they keep their places.

use super::graph::NodeId;
use crate::support::source::{Place, one_line};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

pub type ExpressionId = usize;

/// A name that a statement gives to a relation or a set.
#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    pub is_set: bool,
    /// It is made by `let rec` or chosen by `with`, so its name says little of one pair.
    pub is_auxiliary: bool,
}

#[derive(Clone, Debug)]
pub enum Form {
    Definition(Definition),
    Check,
    /// A name, a union or a closure: it only offers its parts.
    Choice,
    Other,
}

/// An expression whose value is a relation or a set, or the statement that names or checks one.
#[derive(Clone, Debug)]
pub struct Expression {
    pub form: Form,
    /// None if no check needs it.
    pub node: Option<NodeId>,
    /// A definition's starts at its name.
    pub place: Place,
    pub in_library: bool,
    /// The expressions that it was made from. A name's part is its definition.
    pub parts: Vec<ExpressionId>,
}

impl Expression {
    /// If the model's own files define a name here.
    pub fn definition(&self) -> Option<&Definition> {
        match &self.form {
            Form::Definition(definition) if !self.in_library => Some(definition),
            _ => None,
        }
    }

    /// The comment on the lines just above a definition or a check.
    pub fn gist(&self) -> Option<String> {
        let Place { file, span } = &self.place;
        let above = file.text()[..file.line_around(span.start).start].strip_suffix('\n')?;
        let above = above.trim_end_matches([' ', '\t']);
        let enclosed = [("(*", "*)"), ("/*", "*/")].into_iter().find_map(|(open, close)| {
            let (before, comment) = above.strip_suffix(close)?.rsplit_once(open)?;
            let is_alone = before.rsplit('\n').next()?.trim().is_empty();
            let lines = comment.lines().map(|line| line.trim().trim_matches('*'));
            is_alone.then(|| lines.collect())
        });
        let lines: Vec<&str> = enclosed.unwrap_or_else(|| {
            let lines = above.rsplit('\n').map(str::trim_start);
            let marked = lines.map_while(|line| line.strip_prefix("//").or(line.strip_prefix('#')));
            marked.collect::<Vec<_>>().into_iter().rev().collect()
        });
        Some(one_line(&lines.join(" "))).filter(|gist| gist.contains(char::is_alphabetic))
    }
}

/// An expression that a derivation goes through.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Visit {
    pub expression: ExpressionId,
    /// Where its node is in the derivation. None if the compiler has rewritten that away.
    pub depth: Option<usize>,
}

/// A node that a derivation goes through, as an operand of the one before.
#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub node: NodeId,
    /// Its pair starts where that of the one before does.
    pub is_first: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Written(Vec<Expression>);

impl std::ops::Index<ExpressionId> for Written {
    type Output = Expression;

    fn index(&self, id: ExpressionId) -> &Expression {
        &self.0[id]
    }
}

impl Written {
    pub(super) fn push(&mut self, expression: Expression) -> ExpressionId {
        self.0.push(expression);
        self.0.len() - 1
    }

    pub(super) fn replace(&mut self, id: ExpressionId, expression: Expression) {
        self.0[id] = expression;
    }

    pub(super) fn renumber(&mut self, new: &FxHashMap<NodeId, NodeId>) {
        for expression in &mut self.0 {
            expression.node = expression.node.and_then(|node| new.get(&node).copied());
        }
    }

    /// What the model's own files define, in the order in which it was read.
    pub fn definitions(&self) -> impl DoubleEndedIterator<Item = (&Definition, &Expression)> {
        self.0.iter().filter_map(|expression| Some((expression.definition()?, expression)))
    }

    /// The expressions from `check` down along `nodes`.
    pub fn trace(&self, check: ExpressionId, nodes: &[Operand]) -> Vec<Visit> {
        let mut visits = vec![Visit { expression: check, depth: None }];
        let mut seen = FxHashSet::default();
        let mut at = (check, 0);
        while seen.insert(at) {
            let Some((skipped, next)) = self.descend(at, nodes) else { break };
            visits.extend(skipped.into_iter().map(|expression| Visit { expression, depth: None }));
            visits.push(Visit { expression: next.0, depth: Some(next.1) });
            at = next;
        }
        visits
    }

    /// The nearest expression under `from` whose node is in `nodes`, from `depth` on, and those
    /// on the way to it.
    fn descend(
        &self,
        (from, depth): (ExpressionId, usize),
        nodes: &[Operand],
    ) -> Option<(Vec<ExpressionId>, (ExpressionId, usize))> {
        /// The compiler rewrites only a few levels at once.
        const MOST_SKIPPED: usize = 8;
        let found = |&part: &ExpressionId| {
            let below =
                nodes[depth..].iter().position(|each| self[part].node == Some(each.node))?;
            Some((part, depth + below))
        };
        let mut seen = FxHashSet::default();
        let mut waiting = VecDeque::from([(from, Vec::new())]);
        while let Some((id, skipped)) = waiting.pop_front() {
            // Equal parts are told apart by how many follow. `a ; b ; c` is `(a ; b) ; c`, so each
            // step to the left passes one; and a function's body comes after its argument.
            let parts = &self[id].parts;
            let misfit = |&(later, (_, at)): &(usize, (ExpressionId, usize))| {
                let passed = (at - depth + usize::from(nodes[at].is_first)).saturating_sub(1);
                (at, later.abs_diff(passed))
            };
            let fitting = parts
                .iter()
                .rev()
                .enumerate()
                .filter_map(|(later, part)| Some((later, found(part)?)));
            if let Some((_, next)) = fitting.min_by_key(misfit) {
                return Some((skipped, next));
            }
            if skipped.len() < MOST_SKIPPED {
                let new = parts.iter().filter(|&&part| seen.insert(part));
                waiting.extend(new.map(|&part| (part, [&skipped[..], &[part]].concat())));
            }
        }
        None
    }
}
