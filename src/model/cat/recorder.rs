//! Notes down each expression as the compiler evaluates it.

use super::ast::Expr;
use super::graph::NodeId;
use super::value::{Outcome, Scope, Value};
use super::written::{Definition, Expression, ExpressionId, Form, Written};
use crate::support::parse::Tree;
use crate::support::source::{Place, Span};

#[derive(Default)]
pub struct Recorder {
    pub written: Written,
    /// The expressions that wait for the one that they are parts of.
    parts: Vec<ExpressionId>,
}

/// Where the parts of an expression start.
#[derive(Clone, Copy)]
pub struct Start(usize);

fn node_of(value: &Value) -> Option<NodeId> {
    match *value {
        Value::Events(node) | Value::Relation(node) | Value::Undetermined(node) => Some(node),
        _ => None,
    }
}

fn expression(scope: &Scope, span: Span, form: Form, node: Option<NodeId>) -> Expression {
    let place = Place { file: scope.file.clone(), span };
    Expression { form, node, place, in_library: scope.in_library, parts: Vec::new() }
}

/// Where the last definition of `name` in `text` has that name.
fn binder(text: &str, name: &str) -> Option<usize> {
    let follows_keyword = |&at: &usize| {
        let word = text[..at].split_whitespace().next_back().unwrap_or_default();
        ["let", "rec", "and", "with"].iter().any(|keyword| keyword.eq_ignore_ascii_case(word))
    };
    text.rmatch_indices(name).map(|found| found.0).find(follows_keyword)
}

impl Recorder {
    pub fn start(&self) -> Start {
        Start(self.parts.len())
    }

    pub fn take(&mut self, start: Start) -> Vec<ExpressionId> {
        self.parts.split_off(start.0)
    }

    /// A value of another sort, such as a tuple, passes its parts on.
    pub fn evaluated(&mut self, start: Start, scope: &Scope, expr: &Tree<Expr>, value: &Outcome) {
        let Some(node) = value.as_ref().ok().and_then(node_of) else {
            if value.is_err() {
                self.parts.truncate(start.0);
            }
            return;
        };
        let form = match *expr.node {
            Expr::Name(_) | Expr::Infix("|", _) | Expr::Unary("+" | "*" | "?", _) => Form::Choice,
            _ => Form::Other,
        };
        let parts = self.take(start);
        let id = self
            .written
            .push(Expression { parts, ..expression(scope, expr.span, form, Some(node)) });
        self.parts.push(id);
    }

    pub fn used(&mut self, definition: Option<ExpressionId>) {
        self.parts.extend(definition);
    }

    /// The expression that has just given `value` as an argument, before those that gave `later`.
    pub fn argument(&self, value: &Value, later: &[Value]) -> Option<ExpressionId> {
        let node = node_of(value)?;
        let twins = later.iter().filter(|other| node_of(other) == Some(node)).count();
        self.parts
            .iter()
            .rev()
            .copied()
            .filter(|&id| self.written[id].node == Some(node))
            .nth(twins)
    }

    /// Room for the definition of a name, which its own body may use.
    pub fn declare(&mut self, scope: &Scope) -> ExpressionId {
        self.written.push(expression(scope, Span::default(), Form::Choice, None))
    }

    /// `id` stands for `value`, made of `parts`. It has a `name` if a statement defines it.
    pub fn define(
        &mut self,
        id: ExpressionId,
        (scope, body): (&Scope, Span),
        name: Option<(&str, bool)>,
        value: &Value,
        parts: Vec<ExpressionId>,
    ) {
        let before = &scope.file.text()[..body.start];
        let start = name.and_then(|(name, _)| binder(before, name)).unwrap_or(body.start);
        // `let full = sync` names a relation, though `sync` can also be a set.
        let node =
            if let Value::Fences { around, .. } = *value { Some(around) } else { node_of(value) };
        let form = match name.filter(|_| node.is_some()) {
            Some((name, is_auxiliary)) => Form::Definition(Definition {
                name: name.to_owned(),
                is_set: matches!(value, Value::Events(_)),
                is_auxiliary,
            }),
            None => Form::Choice,
        };
        let whole = expression(scope, Span::new(start, body.end), form, node);
        self.written.replace(id, Expression { parts, ..whole });
    }

    pub fn checked(&mut self, start: Start, scope: &Scope, span: Span) -> ExpressionId {
        let parts = self.take(start);
        self.written.push(Expression { parts, ..expression(scope, span, Form::Check, None) })
    }
}
