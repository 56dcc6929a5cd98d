//! Evaluates cat expressions to values whose sets and relations are graph nodes.

mod recursion;

use super::arena::{ALL, EMPTY};
use super::ast::{Bindings, Comparison, Expr, Name, Pattern};
use super::induction::{self, Caller, Hypothesis};
use super::recorder::Recorder;
use super::relations::Relations;
use super::sort;
use super::switching::Switching;
use super::value::*;
use super::written::ExpressionId;
use crate::program::Prop;
use crate::program::Vocabulary;
use crate::program::variant::Variants;
use crate::support::error::suggestion;
use crate::support::limits::{self, deep};
use crate::support::parse::Tree;
use crate::support::source::Span;
use itertools::{Itertools, izip};

pub struct Evaluator {
    pub relations: Relations,
    pub recorder: Recorder,
    pub closures: Vec<Closure>,
    variants: Variants,
    switching: Switching,
    bindings: Vec<Binding>,
    hypotheses: Vec<Hypothesis>,
    /// How many `try`s are open.
    tries: usize,
    depth: usize,
    steps: usize,
}

impl Evaluator {
    pub fn new(dialect: &'static Vocabulary, variants: &Variants, switching: &Switching) -> Self {
        Evaluator {
            relations: Relations::new(dialect),
            recorder: Recorder::default(),
            closures: Vec::new(),
            variants: variants.clone(),
            switching: switching.clone(),
            bindings: Vec::new(),
            hypotheses: Vec::new(),
            tries: 0,
            depth: 0,
            steps: 0,
        }
    }

    /// Runs one step of evaluation within the limits.
    pub fn step<T>(
        &mut self,
        scope: &Scope,
        span: Span,
        step: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        self.steps += 1;
        let limits = [
            (self.depth, limits::CAT_DEPTH, "levels of recursion"),
            (self.steps, limits::CAT_STEPS, "evaluation steps"),
            (self.relations.arena.nodes.len(), limits::CAT_NODES, "relations"),
        ];
        if let Some((_, most, what)) = limits.into_iter().find(|(used, most, _)| used > most) {
            return Err(scope
                .refusal(
                    span,
                    format!("past the limit of {most} {what}; does a recursion never end?"),
                )
                .into());
        }
        self.depth += 1;
        let result = deep(|| step(self));
        self.depth -= 1;
        result
    }

    pub fn bind(&mut self, scope: &mut Scope, name: Name, value: Value) {
        let argument = self.recorder.argument(&value, &[]);
        self.bind_lazily(scope, name, Ok(value), argument);
    }

    pub fn bind_lazily(
        &mut self,
        scope: &mut Scope,
        name: Name,
        value: Outcome,
        definition: Option<ExpressionId>,
    ) {
        self.bindings.push(Binding { name, value, definition, earlier: scope.latest });
        scope.latest = Some(self.bindings.len() - 1);
    }

    pub fn bind_pattern(
        &mut self,
        scope: &mut Scope,
        pattern: &Pattern,
        value: Value,
    ) -> Result<(), String> {
        let values = match value {
            _ if pattern.len() == 1 => vec![value],
            Value::Tuple(parts) if parts.len() == pattern.len() => parts,
            Value::Tuple(parts) => {
                return Err(format!("expected {} values, found {}", pattern.len(), parts.len()));
            }
            _ => return Err(format!("expected {} values, found {}", pattern.len(), value.sort())),
        };
        for (at, name) in
            pattern.iter().enumerate().filter_map(|(at, name)| Some((at, name.clone()?)))
        {
            let argument = self.recorder.argument(&values[at], &values[at + 1..]);
            self.bind_lazily(scope, name, Ok(values[at].clone()), argument);
        }
        Ok(())
    }

    fn visible(&self, scope: &Scope) -> impl Iterator<Item = &Binding> {
        let at = |index: Option<usize>| index.map(|index| &self.bindings[index]);
        std::iter::successors(at(scope.latest), move |binding| at(binding.earlier))
    }

    pub fn bound(&self, scope: &Scope, name: &str) -> Option<Outcome> {
        self.visible(scope)
            .find(|binding| &*binding.name == name)
            .map(|binding| binding.value.clone())
    }

    pub fn look_up(&mut self, scope: &Scope, span: Span, name: &str) -> Outcome {
        let binding = self.visible(scope).find(|binding| &*binding.name == name);
        let (bound, definition) =
            binding.map(|found| (found.value.clone(), found.definition)).unzip();
        self.recorder.used(definition.flatten());
        if let Some(value) =
            bound.or_else(|| self.relations.predefined(scope, span, name, self.tries > 0).map(Ok))
        {
            return value;
        }
        let hint = if self.tries > 0 {
            String::new()
        } else {
            let visible = self.visible(scope).map(|binding| &*binding.name);
            suggestion(name, visible.chain(super::predefined::COMMON))
        };
        let error = scope.refusal(span, format!("unknown name `{name}`{hint}"));
        Err(Failure { error, catchable: true, unknown: Some(name.into()) })
    }

    /// A relation goes by the first name that the model gives it.
    pub fn remember_name(&mut self, scope: &Scope, name: &str, value: &Value) {
        if let (Value::Relation(node), false) = (value, scope.in_library) {
            self.relations.arena.names.entry(*node).or_insert_with(|| name.to_owned());
        }
    }

    pub fn define(&mut self, scope: &Scope, bound: &Bindings) -> Outcome<Scope> {
        let expressions = || bound.bindings.iter().map(|(_, expr)| expr);
        let ids = expressions().map(|_| self.recorder.declare(scope)).collect_vec();
        let (values, parts): (Vec<Outcome>, Vec<_>) = if !bound.recursive {
            expressions().map(|expr| self.body(scope, expr)).unzip()
        } else if expressions().all(|expr| matches!(*expr.node, Expr::Function(_))) {
            let first = self.closures.len();
            let values = expressions().map(|expr| self.evaluate(scope, expr)).collect();
            let inner = self.bind_all(scope, bound, values, &ids)?;
            self.closures[first..].iter_mut().for_each(|closure| closure.scope = inner.clone());
            return Ok(inner);
        } else {
            self.fixed_point(scope, bound, &ids)?
                .into_iter()
                .map(|(value, parts)| (Ok(value), parts))
                .unzip()
        };
        for ((pattern, expr), value, parts, &id) in izip!(&bound.bindings, &values, parts, &ids) {
            let ([Some(name)], Ok(value)) = (&pattern[..], value) else { continue };
            if self.names_clauses(scope) && self.switching.off.contains(&**name) {
                continue;
            }
            let is_statement = self.depth == 1;
            if is_statement {
                self.remember_name(scope, name, value);
            }
            let name = is_statement.then_some((&**name, bound.recursive));
            self.recorder.define(id, (scope, expr.span), name, value, parts);
        }
        self.bind_all(scope, bound, values, &ids)
    }

    /// Whether a `let` here is a statement of the model's own.
    fn names_clauses(&self, scope: &Scope) -> bool {
        self.depth == 1 && !scope.in_library
    }

    /// The value of a definition's body, and its record.
    pub fn body(&mut self, scope: &Scope, expr: &Tree<Expr>) -> (Outcome, Vec<ExpressionId>) {
        let start = self.recorder.start();
        (self.evaluate(scope, expr), self.recorder.take(start))
    }

    fn bind_all(
        &mut self,
        scope: &Scope,
        bound: &Bindings,
        values: Vec<Outcome>,
        ids: &[ExpressionId],
    ) -> Outcome<Scope> {
        let mut inner = scope.clone();
        for ((pattern, expr), mut value, &id) in izip!(&bound.bindings, values, ids) {
            if let [Some(name)] = &pattern[..] {
                if self.names_clauses(scope) {
                    let arena = &mut self.relations.arena;
                    value = value.map(|value| self.switching.apply(arena, name, value));
                }
                self.bind_lazily(&mut inner, name.clone(), value, Some(id));
            } else {
                self.bind_pattern(&mut inner, pattern, value?)
                    .or_else(|fault| scope.fault(expr.span, fault))?;
            }
        }
        Ok(inner)
    }

    pub fn evaluate(&mut self, scope: &Scope, expr: &Tree<Expr>) -> Outcome {
        let start = self.recorder.start();
        let value = self.step(scope, expr.span, |this| this.evaluate_node(scope, expr));
        self.recorder.evaluated(start, scope, expr, &value);
        let value = value?;
        // Large values cost time to copy, so they count as work.
        self.steps += value.size() - 1;
        Ok(value)
    }

    fn evaluate_all(&mut self, scope: &Scope, parts: &[Tree<Expr>]) -> Outcome<Vec<Value>> {
        parts.iter().map(|part| self.evaluate(scope, part)).collect()
    }

    fn evaluate_node(&mut self, scope: &Scope, expr: &Tree<Expr>) -> Outcome {
        let span = expr.span;
        match &*expr.node {
            Expr::Zero => Ok(Value::Relation(EMPTY)),
            Expr::Universe => Ok(Value::Events(ALL)),
            Expr::Name(name) => self.look_up(scope, span, name),
            Expr::Tag(tag) => Ok(Value::Tag(tag.clone())),
            Expr::Tuple(parts) => Ok(Value::Tuple(self.evaluate_all(scope, parts)?)),
            Expr::Set(parts) => {
                let members = self.evaluate_all(scope, parts)?;
                Ok(self.relations.listing(members))
            }
            Expr::Unary(op, operand) => {
                let value = self.evaluate(scope, operand)?;
                self.relations.unary(scope, operand.span, op, &value)
            }
            Expr::Infix(op, parts) => {
                let values = self.evaluate_all(scope, parts)?;
                self.relations.infix(
                    scope,
                    op,
                    parts.iter().map(|part| part.span).zip(values).collect(),
                )
            }
            Expr::Function(code) => {
                self.closures
                    .push(Closure { code: Code::Function(code.clone()), scope: scope.clone() });
                Ok(Value::Closure(self.closures.len() - 1))
            }
            Expr::Apply(function, argument) => {
                let (function, argument) =
                    (self.evaluate(scope, function)?, self.evaluate(scope, argument)?);
                self.apply(scope, span, &function, argument)
            }
            Expr::Let(bound, body) => {
                let inner = self.define(scope, bound)?;
                self.evaluate(&inner, body)
            }
            Expr::Try(attempt, fallback) => {
                self.tries += 1;
                let result = self.evaluate(scope, attempt);
                self.tries -= 1;
                match result {
                    Err(Failure { catchable: true, .. }) => self.evaluate(scope, fallback),
                    result => result,
                }
            }
            Expr::If(comparison, parts) => self.conditional(scope, span, *comparison, parts),
            Expr::IfVariant(condition, then, otherwise) => {
                let taken = if self.variant_holds(condition) { then } else { otherwise };
                self.evaluate(scope, taken)
            }
            Expr::Match(subject, arms) => {
                let arm = self.matching_arm(scope, subject, arms)?;
                self.evaluate(scope, arm)
            }
            Expr::Split(subject, empty, (pattern, body)) => {
                let parts = match self.evaluate(scope, subject)? {
                    Value::Split(member, rest) => vec![*member, Value::Unknown(rest)],
                    set => match set.listed().as_deref() {
                        Some([]) => return self.evaluate(scope, empty),
                        Some([first, rest @ ..]) => {
                            vec![first.clone(), Value::listing(rest.to_vec())]
                        }
                        None => {
                            let message = "`match` on a set that depends on the execution is supported only in a function that maps or crosses it";
                            return Err(scope.refusal(subject.span, message).into());
                        }
                    },
                };
                let mut inner = scope.clone();
                self.bind_pattern(&mut inner, pattern, Value::Tuple(parts))
                    .or_else(|fault| scope.fault(span, fault))?;
                self.evaluate(&inner, body)
            }
        }
    }

    pub fn variant_holds(&mut self, condition: &Prop<Name>) -> bool {
        self.relations
            .graph
            .variants
            .extend(condition.atoms().iter().map(|name| name.to_lowercase()));
        condition.holds(&|name| self.variants.contains(&name.to_lowercase()))
    }

    pub fn matching_arm<'a, T>(
        &mut self,
        scope: &Scope,
        subject: &Tree<Expr>,
        arms: &'a [(Option<Name>, T)],
    ) -> Outcome<&'a T> {
        match self.evaluate(scope, subject)? {
            Value::Tag(tag) => {
                match arms.iter().find(|(selector, _)| selector.as_ref().is_none_or(|s| *s == tag))
                {
                    Some((_, arm)) => Ok(arm),
                    None => scope.fault(subject.span, format!("no arm matches the tag '{tag}")),
                }
            }
            other => scope.expected(subject.span, "a tag", &other),
        }
    }

    pub fn apply(
        &mut self,
        scope: &Scope,
        span: Span,
        function: &Value,
        argument: Value,
    ) -> Outcome {
        let result = match *function {
            Value::Primitive(name) => return self.relations.primitive(scope, span, name, argument),
            Value::Closure(index) => induction::summarise(self, scope, span, index, &argument)
                .unwrap_or_else(|| self.call(scope, span, index, argument)),
            _ => return scope.expected(span, "a function", function),
        };
        // A fault inside the library is the caller's to mend.
        match (result, function) {
            (Err(failure), &Value::Closure(index))
                if self.closures[index].scope.in_library
                    && failure.error.is_in(&self.closures[index].scope.file) =>
            {
                Err(Failure { error: failure.error.moved(&scope.file, span), ..failure })
            }
            (result, _) => result,
        }
    }

    fn conditional(
        &mut self,
        scope: &Scope,
        span: Span,
        comparison: Comparison,
        parts: &[Tree<Expr>; 4],
    ) -> Outcome {
        let sides = self.evaluate_all(scope, &parts[..2])?;
        if sides.iter().all(Value::is_static) {
            let within = |member: &Value| sides[1].listed().is_some_and(|set| set.contains(member));
            let holds = match comparison {
                Comparison::Equal => sides[0] == sides[1],
                Comparison::Subset => sides[0].listed().is_some_and(|set| set.iter().all(within)),
                Comparison::Member => within(&sides[0]),
            };
            return self.evaluate(scope, &parts[if holds { 2 } else { 3 }]);
        }
        let arms = self.evaluate_all(scope, &parts[2..])?;
        let alike = |values: Vec<Value>| {
            sort::alike(scope, &values.into_iter().map(|value| (span, value)).collect_vec())
        };
        let (Ok((sides, _)), Ok((arms, sort)), true) =
            (alike(sides), alike(arms), comparison != Comparison::Member)
        else {
            let message = "an `if` that depends on the execution is supported only between sets of events or relations";
            return Err(scope.refusal(span, message).into());
        };
        Ok(sort.value(self.relations.conditional(comparison, &sides, &arms)))
    }
}

impl Caller for Evaluator {
    fn relations(&mut self) -> &mut Relations {
        &mut self.relations
    }

    fn hypotheses(&mut self) -> &mut Vec<Hypothesis> {
        &mut self.hypotheses
    }

    fn code(&self, closure: usize) -> &Code {
        &self.closures[closure].code
    }

    fn call(&mut self, scope: &Scope, span: Span, closure: usize, argument: Value) -> Outcome {
        let Closure { code: Code::Function(code), scope: mut inner } =
            self.closures[closure].clone()
        else {
            return scope.fault(span, "expected a function, found a procedure; use `call`");
        };
        self.bind_pattern(&mut inner, &code.0, argument)
            .or_else(|fault| scope.fault(span, fault))?;
        self.evaluate(&inner, &code.1)
    }
}
