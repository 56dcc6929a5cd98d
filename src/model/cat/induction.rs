//! Recursion over sets whose size depends on the test.
//!
//! Models define `map` and `cross` themselves. When such a function meets a set of events,
//! of pairs, of classes or of linearisations, we prove by induction on that set that it has one of two
//! closed forms, and use the form. Its name plays no part. With `X` the set:
//!
//! - mapping: `f(X) = f({}) ∪ ⋃ { g(x) | x ∈ X }`;
//! - crossing: `f(X) = K ∪ { y | z : z ∈ cross X }`, where `f({}) = K ∪ {y}`.
//!
//! Accumulating arguments are replaced by unknowns, so that the step holds for all their values.

use super::ast::Expr;
use super::graph::NodeId;
use super::relations::Relations;
use super::value::{Code, Failure, Member, Outcome, Range, Scope, Value};
use crate::support::source::Span;
use itertools::Itertools;

/// What an induction needs of the evaluator, which in turn starts inductions.
pub trait Caller {
    fn relations(&mut self) -> &mut Relations;
    /// Those of the inductions that are under way.
    fn hypotheses(&mut self) -> &mut Vec<Hypothesis>;
    fn code(&self, closure: usize) -> &Code;
    /// Evaluates a function's body, with no attempt to summarise this call.
    fn call(&mut self, scope: &Scope, span: Span, closure: usize, argument: Value) -> Outcome;
}

/// A call of `function`, which recurses on its argument at `position`.
#[derive(Clone)]
struct Call {
    function: usize,
    arguments: Vec<Value>,
    position: usize,
    scope: Scope,
    span: Span,
}

impl Call {
    fn with(&self, set: Value) -> Value {
        let mut arguments = self.arguments.clone();
        arguments[self.position] = set;
        if arguments.len() == 1 { arguments.remove(0) } else { Value::Tuple(arguments) }
    }

    fn refusal(&self) -> Failure {
        let message = "this recursion over a set that depends on the execution is not supported: it is neither a map nor a cross product";
        self.scope.refusal(self.span, message).into()
    }
}

/// What a recursive call on the `rest` of the set is taken to give.
#[derive(Clone)]
pub struct Hypothesis {
    generic: Call,
    rest: NodeId,
    crossing: bool,
}

fn unknown_members(variable: NodeId) -> Member {
    Member { over: vec![variable], value: Value::Unknown(variable) }
}

/// The closed form of this call, if it recurses over a set that cannot be listed.
pub fn summarise(
    cat: &mut dyn Caller,
    scope: &Scope,
    span: Span,
    function: usize,
    argument: &Value,
) -> Option<Outcome> {
    let Code::Function(code) = cat.code(function) else { return None };
    let Expr::Split(subject, ..) = &*code.1.node else { return None };
    let Expr::Name(name) = &*subject.node else { return None };
    let position = code.0.iter().rposition(|binder| binder.as_ref() == Some(name))?;
    let mut arguments = match argument {
        _ if code.0.len() == 1 => vec![argument.clone()],
        Value::Tuple(parts) if parts.len() == code.0.len() => parts.clone(),
        _ => return None,
    };
    arguments[position] = cat.relations().members(scope, span, &arguments[position]);
    let call = Call { function, arguments, position, scope: scope.clone(), span };
    match &call.arguments[position] {
        Value::Unknown(rest) => {
            let hypothesis =
                cat.hypotheses().iter().find(|h| h.rest == *rest && h.generic.function == function);
            Some(
                hypothesis.cloned().map_or_else(|| Err(call.refusal()), |h| assume(cat, &h, &call)),
            )
        }
        set @ Value::Set(members) if set.listed().is_none() => Some(match &members[..] {
            [family] => mapping(cat, &call, family)
                .or_else(|first| crossing(cat, &call, family).map_err(|_| first)),
            _ => Err(call.refusal()),
        }),
        Value::Set(members) if members.is_empty() => {
            Some(cat.call(scope, span, function, call.with(Value::Set(Vec::new()))))
        }
        _ => None,
    }
}

fn members(cat: &mut dyn Caller, call: &Call, set: Value) -> Outcome<Vec<Member>> {
    match cat.call(&call.scope, call.span, call.function, call.with(set))? {
        Value::Set(members) => Ok(members),
        _ => Err(call.refusal()),
    }
}

fn on_empty(cat: &mut dyn Caller, call: &Call) -> Outcome<Vec<Member>> {
    members(cat, call, Value::Set(Vec::new()))
}

fn unknown(cat: &mut dyn Caller, call: &Call) -> NodeId {
    cat.relations().arena.placeholder(call.refusal().error)
}

/// Evaluates the step of the induction on `member ++ rest`.
fn induction_step(
    cat: &mut dyn Caller,
    call: &Call,
    member: &Value,
    crossing: bool,
) -> Outcome<(Hypothesis, Vec<Member>)> {
    let mut generic = call.clone();
    for argument in &mut generic.arguments {
        match argument {
            Value::Set(_) => *argument = Value::Set(vec![unknown_members(unknown(cat, call))]),
            Value::Relation(_) if crossing => *argument = Value::Relation(unknown(cat, call)),
            _ => {}
        }
    }
    let hypothesis = Hypothesis { generic, rest: unknown(cat, call), crossing };
    cat.hypotheses().push(hypothesis.clone());
    let result =
        members(cat, &hypothesis.generic, Value::Split(Box::new(member.clone()), hypothesis.rest));
    cat.hypotheses().pop();
    Ok((hypothesis, result?))
}

fn assume(cat: &mut dyn Caller, hypothesis: &Hypothesis, call: &Call) -> Outcome {
    let covered = |(at, pair): (usize, (&Value, &Value))| match pair {
        (Value::Set(_), Value::Set(_)) => true,
        (Value::Relation(_), Value::Relation(_)) if hypothesis.crossing => true,
        (generic, actual) => at == call.position || generic == actual,
    };
    if !hypothesis.generic.arguments.iter().zip(&call.arguments).enumerate().all(covered) {
        return Err(call.refusal());
    }
    let rest = unknown_members(hypothesis.rest);
    if hypothesis.crossing {
        return Ok(Value::set(crossed(cat, &hypothesis.generic, call, rest, None)?));
    }
    Ok(Value::set(on_empty(cat, call)?.into_iter().chain([rest])))
}

fn mapping(cat: &mut dyn Caller, call: &Call, family: &Member) -> Outcome {
    // The step is taken twice, with other unknowns: what it adds must not depend on them.
    let mut added = Vec::new();
    for _ in 0..2 {
        let (Hypothesis { generic, rest, .. }, mut step) =
            induction_step(cat, call, &family.value, false)?;
        let mut inherited = on_empty(cat, &generic)?;
        inherited.push(unknown_members(rest));
        if !inherited.iter().all(|member| step.contains(member)) {
            return Err(call.refusal());
        }
        step.retain(|member| !inherited.contains(member));
        added.push(step);
    }
    let rebinds =
        |member: &Member| member.over.iter().any(|variable| family.over.contains(variable));
    if added[0] != added[1] || added[0].iter().any(rebinds) {
        return Err(call.refusal());
    }
    let images = added.remove(0).into_iter().map(|Member { over, value }| Member {
        over: [over, family.over.clone()].concat().into_iter().sorted().collect(),
        value,
    });
    Ok(Value::set(on_empty(cat, call)?.into_iter().chain(images)))
}

/// The crossing form of `call` over `family`, with one more choice from `first`. The
/// `generic` call shows which argument is `K` and which is `y`.
fn crossed(
    cat: &mut dyn Caller,
    generic: &Call,
    call: &Call,
    family: Member,
    first: Option<&Member>,
) -> Outcome<Vec<Member>> {
    let actual = |value: &Value| {
        generic
            .arguments
            .iter()
            .position(|argument| argument == value)
            .map(|at| &call.arguments[at])
    };
    let (kept, start): (Vec<_>, Vec<_>) =
        on_empty(cat, generic)?.into_iter().partition(|member| !member.over.is_empty());
    let kept = if kept.is_empty() {
        &Value::Set(kept)
    } else {
        actual(&Value::Set(kept)).ok_or_else(|| call.refusal())?
    };
    let start = match &start[..] {
        [Member { value: value @ Value::Relation(super::arena::EMPTY), .. }] => Some(value),
        [Member { value, .. }] => actual(value),
        _ => None,
    };
    let (Value::Set(kept), Some(&Value::Relation(start))) = (kept, start) else {
        return Err(call.refusal());
    };
    let choice = cat.relations().variable(&call.scope, call.span, Range::Cross(family));
    let mut over = vec![choice];
    let mut parts = vec![start, choice];
    if let Some(Member { over: more, value }) = first {
        over.extend(more);
        parts.push(call.scope.relation(call.span, value)?);
    }
    over.sort_unstable();
    Ok(kept
        .iter()
        .cloned()
        .chain([Member { over, value: Value::Relation(cat.relations().arena.union(parts)) }])
        .collect())
}

fn crossing(cat: &mut dyn Caller, call: &Call, family: &Member) -> Outcome {
    let Value::Set(choices) = &family.value else { return Err(call.refusal()) };
    let [first] = &choices[..] else { return Err(call.refusal()) };
    let (Hypothesis { generic, rest, .. }, step) = induction_step(cat, call, &family.value, true)?;
    let expected = crossed(cat, &generic, &generic, unknown_members(rest), Some(first))?;
    if flattened(cat, step) != flattened(cat, expected) {
        return Err(call.refusal());
    }
    Ok(Value::set(crossed(cat, &generic, call, family.clone(), None)?))
}

/// A set with its unions made flat, so that their grouping does not matter.
fn flattened(cat: &mut dyn Caller, members: Vec<Member>) -> Value {
    let arena = &mut cat.relations().arena;
    Value::set(members.into_iter().map(|member| match member.value {
        Value::Relation(node) => {
            Member { value: Value::Relation(arena.union(arena.alternatives(node, true))), ..member }
        }
        _ => member,
    }))
}
