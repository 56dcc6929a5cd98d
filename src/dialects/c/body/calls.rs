//! Calls of the atomic functions.

use super::{Lowering, Target};
use crate::dialects::c::functions::{Atomic, Function, ORDERS, Operation};
use crate::dialects::c::types::{CType, Typed, arithmetic};
use crate::dialects::c::words::WHOLE_PROGRAM;
use crate::dialects::litmus::structured::{self, Expr as Syntax};
use crate::program::*;
use crate::support::error::{Error, Result, suggestion};
use crate::support::parse::Tree;
use crate::support::source::Span;

pub(super) const NOTHING: Typed = (Expr::ZERO, CType::INT);

/// A call whose operands have been evaluated.
pub(super) struct Call {
    pub function: Function,
    pub address: Expr,
    pub ty: CType,
    /// What it stores, or combines with the old value.
    pub value: Typed,
    /// Where its expected value is, or where its result goes.
    pub lent: Option<(Target, Span)>,
    pub order: Atomic,
    pub on_failure: Atomic,
}

impl Lowering<'_> {
    /// C11 7.17.7: a load cannot release, and a store cannot acquire.
    fn check_orders(&mut self, function: Function, order: &str, on_failure: &str) {
        let (what, order, invalid): (_, _, &[&str]) = match function.operation {
            Operation::Load => ("a load", order, &["REL", "ACQ_REL"]),
            Operation::Store | Operation::Clear => ("a store", order, &["CON", "ACQ", "ACQ_REL"]),
            _ => ("a compare-exchange that fails", on_failure, &["REL", "ACQ_REL"]),
        };
        if let Some((name, _)) =
            ORDERS.iter().find(|(_, set)| *set == order && invalid.contains(set))
        {
            let name = function.spelling(name);
            self.b.warn(
                self.b.span,
                format!("{name} is not valid for {what}, so ISO C leaves this undefined"),
            );
        }
    }

    /// Either spelling will do, as it does for GCC.
    fn order(&self, function: Function, operand: &Tree<Syntax>) -> Result<&'static str> {
        let word = if let Syntax::Name(word) = *operand.node { word } else { "" };
        let lower = word.to_ascii_lowercase();
        let name = lower.strip_prefix("memory_order_").or(lower.strip_prefix("__atomic_"));
        ORDERS.iter().find(|order| Some(order.0) == name).map(|order| order.1).ok_or_else(|| {
            let hint = suggestion(word, ORDERS.map(|(name, _)| function.spelling(name)));
            let kind = if function.is_gcc { "an `__ATOMIC_`" } else { "a `memory_order_`" };
            self.b.program.error(operand.span, format!("expected {kind} constant{hint}"))
        })
    }

    pub(super) fn unknown_function(&self, name: &str) -> Error {
        if name == "assert" {
            return self.b.error("expected `assert(condition);` as a statement of its own");
        }
        let lower = name.to_ascii_lowercase();
        let advice = match lower.trim_start_matches('_') {
            stem if stem.starts_with("sync_") => "; write its `__atomic_` form".to_owned(),
            stem if stem.starts_with("atomic_") => String::new(),
            _ => format!(": a helper function {WHOLE_PROGRAM}"),
        };
        self.b.error(format!("the function `{name}` is not supported{advice}"))
    }

    /// What `&variable`, or a pointer, lends to a call.
    fn lent(&mut self, operand: &Tree<Syntax>) -> Result<(Target, Span)> {
        let target = match &*operand.node {
            Syntax::Unary("&", variable) => self.target(variable)?,
            _ => Target::Memory(self.pointer(operand)?),
        };
        Ok((target, operand.span))
    }

    fn is_set(&self, operand: &Tree<Syntax>) -> Result<bool> {
        match *operand.node {
            Syntax::Number(number) => Ok(number != 0),
            Syntax::Name(word @ ("true" | "false")) => Ok(word == "true"),
            _ => Err(self
                .b
                .program
                .error(operand.span, "expected `true` or `false`, for whether it is weak")),
        }
    }

    pub(super) fn call(&mut self, name: &str, arguments: &[Tree<Syntax>]) -> Result<Typed> {
        let function = Function::named(name).ok_or_else(|| self.unknown_function(name))?;
        let count = function.operands() + if function.is_explicit { function.orders() } else { 0 };
        if arguments.len() != count {
            return Err(self.b.error(format!("expected {count} arguments to `{name}`")));
        }
        let (operands, orders) = arguments.split_at(function.operands());
        let order =
            |at: usize| orders.get(at).map_or(Ok("SC"), |operand| self.order(function, operand));
        let (order, on_failure) = (order(0)?, order(1)?);
        self.check_orders(function, order, on_failure);
        self.apply(
            function,
            operands,
            [order, on_failure].map(|order| Atomic { order, scope: None }),
        )
    }

    /// Evaluates the arguments that come before the orders, and then runs `function`.
    pub(super) fn apply(
        &mut self,
        mut function: Function,
        operands: &[Tree<Syntax>],
        [order, on_failure]: [Atomic; 2],
    ) -> Result<Typed> {
        let (lent, value) = match (&mut function.operation, operands) {
            (operation, []) => {
                if *operation == Operation::ThreadFence {
                    self.b.fence(marks([order.order]));
                }
                return Ok(NOTHING);
            }
            (Operation::CompareExchange { is_weak }, [_, expected, desired, weak @ ..]) => {
                *is_weak |= weak.first().map_or(Ok(false), |weak| self.is_set(weak))?;
                (Some(expected), Some(desired))
            }
            (Operation::Load, _) => (operands.get(1), None),
            _ => (operands.get(2), operands.get(1)),
        };
        let is_needed = self.needs_brackets(&operands.iter().collect::<Vec<_>>())?;
        self.bracket(is_needed, Bracket::Open);
        let (address, ty) = self.pointer(&operands[0])?;
        self.bracket(is_needed, Bracket::Next);
        let lent = lent.map(|operand| self.lent(operand)).transpose()?;
        self.bracket(is_needed, Bracket::Next);
        let source =
            value.filter(|_| function.is_indirect).map(|value| self.lent(value)).transpose()?;
        let given =
            value.filter(|_| !function.is_indirect).map(|value| self.value(value)).transpose()?;
        self.bracket(is_needed, Bracket::Close);
        let value = match source {
            Some((source, span)) => self.at(span, |this| Ok(this.read(&source, None)))?,
            None => given.unwrap_or((
                u64::from(function.operation == Operation::TestAndSet).into(),
                CType::INT,
            )),
        };
        self.run(Call { function, address, ty, value, lent, order, on_failure })
    }

    fn run(&mut self, call: Call) -> Result<Typed> {
        let place = Target::Memory((call.address.clone(), call.ty));
        let result = match call.function.operation {
            Operation::Load => self.read(&place, Some(call.order)),
            Operation::Store | Operation::Clear => {
                self.write(place, call.value, Some(call.order));
                return Ok(NOTHING);
            }
            Operation::Init => {
                let value = self.convert(call.value, call.ty);
                self.b.emit(Op::Store { access: self.access(call.address, call.ty, None), value });
                return Ok(NOTHING);
            }
            Operation::CompareExchange { is_weak } => return self.compare_exchange(call, is_weak),
            operation => {
                let (rmw, old) = self.update(&call);
                let gives_new = matches!(operation, Operation::Fetch { gives_new: true, .. });
                let result = call.ty.convert(if gives_new { rmw.value.clone() } else { old });
                self.b.emit_rmw(rmw);
                match operation {
                    Operation::TestAndSet => (result.differs(0), CType::INT),
                    _ => (result, call.ty),
                }
            }
        };
        let Some((target, span)) = call.lent else { return Ok(result) };
        self.at(span, |this| Ok(this.write(target, result, None))).map(|_| NOTHING)
    }

    /// The read-modify-write of `call`, not yet emitted, and its old value.
    pub(super) fn update(&mut self, call: &Call) -> (Rmw, Expr) {
        let Call { function, ty, order, .. } = *call;
        let value = match function.operation {
            // GCC's builtins do not scale what they add to a pointer.
            Operation::Fetch { .. } if ty.is_pointer() && function.is_gcc => call.value.0.clone(),
            Operation::Fetch { .. } if ty.is_pointer() => {
                arithmetic("+", (Expr::ZERO, ty), call.value.clone()).0
            }
            _ => self.convert(call.value.clone(), ty),
        };
        let access = self.access(call.address.clone(), ty, Some(order));
        let (rmw, old) = self.b.rmw(access, |old| match function.operation {
            Operation::Fetch { operator: "~&", .. } => {
                ty.convert(old.op(BinaryOp::And, value).inverted())
            }
            Operation::Fetch { operator: operator @ ("min" | "max"), .. } => {
                ty.convert(old).extreme(value, ty.storage(), operator == "max")
            }
            Operation::Fetch { operator, .. } => {
                ty.convert(structured::binary(operator, old, value, true))
            }
            _ => value,
        });
        (Rmw { one_event: true, ..rmw }, old)
    }

    fn compare_exchange(&mut self, call: Call, is_weak: bool) -> Result<Typed> {
        let (mut rmw, old) = self.update(&call);
        let Call { address, ty, lent, on_failure, .. } = call;
        let (expected, span) = lent.ok_or_else(|| Error::internal("nothing is expected"))?;
        let wanted = self.at(span, |this| Ok(this.read(&expected, None).0))?;
        let equal = ty.convert(old.clone()).equals(wanted.clone());
        rmw.is_weak = is_weak;
        rmw.access = self.access(address, ty, Some(on_failure));
        let stored = self.b.compare_and_swap(&mut rmw, wanted, equal);
        self.b.emit_rmw(rmw);
        let skip = self.b.branch(stored.clone());
        self.at(span, |this| Ok(this.write(expected, (ty.convert(old), ty), None)))?;
        self.b.land(skip);
        Ok((stored, CType::INT))
    }
}
