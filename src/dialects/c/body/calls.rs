//! Calls of the functions of `stdatomic.h`.

use super::{Lowering, Target};
use crate::dialects::c::types::{CType, Typed, arithmetic};
use crate::dialects::litmus::structured::{self, Expr as Syntax};
use crate::program::*;
use crate::support::error::{Result, suggestion};
use crate::support::parse::Tree;

/// Each `memory_order_` suffix, with the event set that it puts an event in.
pub const ORDERS: [(&str, &str); 6] = [
    ("relaxed", "RLX"),
    ("consume", "CON"),
    ("acquire", "ACQ"),
    ("release", "REL"),
    ("acq_rel", "ACQ_REL"),
    ("seq_cst", "SC"),
];

impl Lowering<'_> {
    /// C11 7.17.7: a load cannot release, and a store cannot acquire.
    fn check_orders(&mut self, operation: &str, order: &str, on_failure: &str) {
        let (what, order, invalid): (_, _, &[&str]) = match operation {
            "load" => ("a load", order, &["REL", "ACQ_REL"]),
            "store" => ("a store", order, &["CON", "ACQ", "ACQ_REL"]),
            _ => ("a compare-exchange that fails", on_failure, &["REL", "ACQ_REL"]),
        };
        if let Some((name, _)) =
            ORDERS.iter().find(|(_, set)| *set == order && invalid.contains(set))
        {
            self.b.warn(
                self.b.span,
                format!(
                    "memory_order_{name} is not valid for {what}, so ISO C leaves this undefined"
                ),
            );
        }
    }

    fn order(&self, operand: &Tree<Syntax>) -> Result<&'static str> {
        let word = if let Syntax::Name(word) = *operand.node {
            word.to_ascii_lowercase()
        } else {
            String::new()
        };
        let order =
            ORDERS.iter().find(|(name, _)| word.strip_prefix("memory_order_") == Some(name));
        order.map(|&(_, set)| set).ok_or_else(|| {
            let hint = suggestion(&word, ORDERS.map(|(name, _)| format!("memory_order_{name}")));
            self.b.program.error(operand.span, format!("expected a `memory_order_` constant{hint}"))
        })
    }

    pub(super) fn call(&mut self, name: &str, arguments: &[Tree<Syntax>]) -> Result<Typed> {
        let lower = name.to_ascii_lowercase();
        let explicit = lower.strip_suffix("_explicit");
        let operation = explicit.unwrap_or(&lower).strip_prefix("atomic_").unwrap_or_default();
        let (operands, orders) = match operation {
            "thread_fence" => (0, 1),
            "load" => (1, 1),
            "store" | "exchange" | "fetch_add" | "fetch_sub" | "fetch_or" | "fetch_and"
            | "fetch_xor" => (2, 1),
            "compare_exchange_strong" | "compare_exchange_weak" => (3, 2),
            _ => return Err(self.b.error(format!("the function `{name}` is not supported"))),
        };
        let written = if explicit.is_some() || operands == 0 { orders } else { 0 };
        if arguments.len() != operands + written {
            return Err(self
                .b
                .error(format!("expected {} arguments to `{name}`", operands + written)));
        }
        let order = |at: usize| {
            arguments.get(operands + at).map_or(Ok("SC"), |operand| self.order(operand))
        };
        let (order, on_failure) = (order(0)?, order(1)?);
        self.check_orders(operation, order, on_failure);
        if operands == 0 {
            self.b.fence(marks([order]));
            return Ok((Expr::ZERO, CType::INT));
        }
        let is_needed = self.needs_brackets(&arguments[..operands].iter().collect::<Vec<_>>())?;
        self.bracket(is_needed, Bracket::Open);
        let (address, ty) = self.pointer(&arguments[0])?;
        if operands == 1 {
            return Ok(self.read(&Target::Memory((address, ty)), Some(order)));
        }
        self.bracket(is_needed, Bracket::Next);
        let expected = match &*arguments[1].node {
            _ if operands == 2 => None,
            Syntax::Unary("&", variable) => Some(self.target(variable)?),
            _ => Some(Target::Memory(self.pointer(&arguments[1])?)),
        };
        self.bracket(is_needed, Bracket::Next);
        let value = self.value(&arguments[operands - 1])?;
        self.bracket(is_needed, Bracket::Close);
        if operation == "store" {
            self.write(Target::Memory((address, ty)), value, Some(order));
            return Ok((Expr::ZERO, CType::INT));
        }
        let operators = [("add", "+"), ("sub", "-"), ("or", "|"), ("and", "&"), ("xor", "^")];
        let operator =
            operators.iter().find(|(name, _)| operation.strip_prefix("fetch_") == Some(name));
        let value = match operator {
            Some(_) if ty.is_pointer() => arithmetic("+", (Expr::ZERO, ty), value).0,
            _ => self.convert(value, ty),
        };
        let (mut rmw, old) =
            self.b.rmw(self.access(address.clone(), ty, Some(order)), |old| match operator {
                Some((_, op)) => ty.convert(structured::binary(op, old, value, true)),
                None => value,
            });
        rmw.one_event = true;
        let Some(expected) = expected else {
            self.b.emit_rmw(rmw);
            return Ok((ty.convert(old), ty));
        };
        let wanted = self.at(arguments[1].span, |this| Ok(this.read(&expected, None).0))?;
        let equal = ty.convert(old.clone()).equals(wanted.clone());
        rmw.is_weak = operation.ends_with("weak");
        rmw.access = self.access(address, ty, Some(on_failure));
        let stored = self.b.compare_and_swap(&mut rmw, wanted, equal);
        self.b.emit_rmw(rmw);
        let skip = self.b.branch(stored.clone());
        self.at(arguments[1].span, |this| Ok(this.write(expected, (ty.convert(old), ty), None)))?;
        self.b.land(skip);
        Ok((stored, CType::INT))
    }
}
