//! Calls of OpenCL C's atomic functions, fences and barriers.

use super::Lowering;
use super::calls::{Call, NOTHING};
use crate::dialects::c::functions::{Atomic, Function, ORDERS, Operation};
use crate::dialects::c::opencl::barriers;
use crate::dialects::c::opencl::functions::{self, BuiltIn, FLAGS, Legacy, SCOPES};
use crate::dialects::c::opencl::words::Annotated;
use crate::dialects::c::types::{CType, Typed};
use crate::dialects::litmus::structured::Expr as Syntax;
use crate::program::*;
use crate::support::error::{Error, Result, suggestion};
use crate::support::parse::Tree;
use itertools::Itertools;

type Operand<'s> = Tree<Syntax<'s>>;

fn word<'s>(operand: &Operand<'s>) -> &'s str {
    if let Syntax::Name(word) = *operand.node { word } else { "" }
}

impl Lowering<'_> {
    fn fault(&self, operand: &Operand, message: impl AsRef<str>) -> Error {
        self.b.program.error(operand.span, message)
    }

    /// The event set of a constant that is `prefix` and then one of `known`.
    fn enumerated(
        &self,
        operand: &Operand,
        prefix: &str,
        known: &[(&str, &'static str)],
    ) -> Result<&'static str> {
        let word = word(operand);
        let found = known.iter().find(|each| word.strip_prefix(prefix) == Some(each.0));
        found.map(|each| each.1).ok_or_else(|| {
            let names = known.iter().map(|each| format!("{prefix}{}", each.0)).collect_vec();
            let written = self.b.program.text(operand.span);
            let message = match suggestion(word, &names) {
                hint if hint.is_empty() => {
                    format!("expected one of {}, found `{written}`", names.join(", "))
                }
                hint => format!("OpenCL C has no `{written}` here{hint}"),
            };
            self.fault(operand, message)
        })
    }

    fn memory_order(&self, operand: &Operand) -> Result<&'static str> {
        if word(operand) == "memory_order_consume" {
            let message = "OpenCL C has no `memory_order_consume`; write `memory_order_acquire`";
            return Err(self.fault(operand, message));
        }
        let known = ORDERS.into_iter().filter(|order| order.1 != "CON").collect_vec();
        self.enumerated(operand, "memory_order_", &known)
    }

    fn memory_scope(&self, operand: &Operand) -> Result<&'static str> {
        if word(operand) == "memory_scope_sub_group" {
            let message = "`memory_scope_sub_group` is not supported, as a test has no sub-groups";
            return Err(self.fault(operand, message));
        }
        self.enumerated(operand, "memory_scope_", &SCOPES)
    }

    /// That of a fence or a barrier.
    fn fence_scope(&self, operand: &Operand) -> Result<&'static str> {
        let message = "OpenCL C allows `memory_scope_work_item` only in a fence for images";
        let scope = self.memory_scope(operand)?;
        if scope == "WI" { Err(self.fault(operand, message)) } else { Ok(scope) }
    }

    fn flags(&self, operand: &Operand) -> Result<Vec<&'static str>> {
        Ok(match &*operand.node {
            Syntax::Number(0) => Vec::new(),
            Syntax::Binary("|", a, b) => {
                [self.flags(a)?, self.flags(b)?].concat().into_iter().sorted().dedup().collect()
            }
            Syntax::Name("CLK_IMAGE_MEM_FENCE") => {
                return Err(self.fault(operand, "`CLK_IMAGE_MEM_FENCE`: images are not supported"));
            }
            _ => vec![self.enumerated(operand, "", &FLAGS)?],
        })
    }

    fn work_item_fence(&mut self, flags: &Operand, order: &str, scope: &str) -> Result<()> {
        let regions = self.flags(flags)?;
        if regions.is_empty() {
            let message = "a fence needs CLK_GLOBAL_MEM_FENCE, CLK_LOCAL_MEM_FENCE or both";
            return Err(self.fault(flags, message));
        }
        self.b.fence(marks([order, scope].into_iter().chain(regions)));
        Ok(())
    }

    /// The order of a call, and the one that a compare-exchange has if it fails.
    fn valid_orders(
        &mut self,
        function: Function,
        written: &[Operand],
    ) -> Result<[&'static str; 2]> {
        let Some((first, last)) = written.first().zip(written.last()) else { return Ok(["SC"; 2]) };
        let orders = [self.memory_order(first)?, self.memory_order(last)?];
        let invalid = |what| format!("OpenCL C does not allow `{}` {what}", word(last));
        let what = match (function.operation, orders) {
            (Operation::Load, ["REL" | "ACQ_REL", _]) => "for a load",
            (Operation::Store | Operation::Clear, ["ACQ" | "ACQ_REL", _]) => "for a store",
            _ if written.len() == 1 => return Ok(orders),
            // One of Dartagnan's tests has this.
            (_, ["REL", "REL"]) => {
                self.b.warn(last.span, invalid("for a compare-exchange that fails"));
                return Ok(["REL", "RLX"]);
            }
            (_, [_, "REL" | "ACQ_REL"]) => "for a compare-exchange that fails",
            (_, ["RLX", "ACQ"] | ["RLX" | "ACQ" | "REL" | "ACQ_REL", "SC"]) => {
                "on failure, as it is stronger than the order on success"
            }
            _ => return Ok(orders),
        };
        Err(self.fault(last, invalid(what)))
    }

    fn scoped_atomic(
        &mut self,
        name: &str,
        function: Function,
        arguments: &[Operand],
    ) -> Result<Typed> {
        let orders = if function.is_explicit { function.orders() } else { 0 };
        let count = function.operands() + orders;
        if !(count..=count + usize::from(orders > 0)).contains(&arguments.len()) {
            let more = match (orders, function.orders()) {
                (1.., _) => ", and then a scope if any".to_owned(),
                (0, 1..) => format!("; `{name}_explicit` takes an order and a scope"),
                _ => String::new(),
            };
            return Err(self.b.error(format!("expected {count} arguments to `{name}`{more}")));
        }
        let (operands, rest) = arguments.split_at(function.operands());
        let orders = self.valid_orders(function, &rest[..orders])?;
        let scope = arguments.get(count).map_or(Ok("DV"), |scope| self.memory_scope(scope))?;
        if scope == "WI" {
            let message = "OpenCL C does not allow `memory_scope_work_item` for an atomic access";
            self.b.warn(arguments[count].span, message);
        }
        if let Some((_, ty)) = self.parameter(&operands[0])
            && ty.pointee().is_some_and(|pointee| !pointee.is_atomic())
        {
            let message = format!(
                "OpenCL C allows `{name}` only on an atomic type, and `{}` does not point to one",
                word(&operands[0])
            );
            self.b.warn(self.b.span, message);
        }
        self.apply(function, operands, orders.map(|order| Atomic { order, scope: Some(scope) }))
    }

    fn legacy_atomic(
        &mut self,
        name: &str,
        legacy: Legacy,
        arguments: &[Operand],
    ) -> Result<Typed> {
        let (function, count) = match legacy {
            Legacy::Step(function) => (function, 1),
            Legacy::Like(function) => (function, 2),
            Legacy::CompareExchange(function) => (function, 3),
        };
        if arguments.len() != count {
            return Err(self.b.error(format!("expected {count} arguments to `{name}`")));
        }
        let is_needed = self.needs_brackets(&arguments.iter().collect_vec())?;
        self.bracket(is_needed, Bracket::Open);
        let (address, ty) = self.pointer(&arguments[0])?;
        let mut values = Vec::new();
        for argument in &arguments[1..] {
            self.bracket(is_needed, Bracket::Next);
            values.push(self.value(argument)?);
        }
        self.bracket(is_needed, Bracket::Close);
        if ty.is_atomic() {
            return Err(self.b.error(format!(
                "`{name}` is for a plain type; for an atomic one, OpenCL C has `atomic_fetch_add` and its kin"
            )));
        }
        let order = Atomic { order: "RLX", scope: Some("WG") };
        let value = values.pop().unwrap_or((Expr::TRUE, CType::INT));
        let call = Call { function, address, ty, value, lent: None, order, on_failure: order };
        let (mut rmw, old) = self.update(&call);
        let old = ty.convert(old);
        // An `atomic_cmpxchg` that fails stores the value that it found.
        if let Some(expected) = values.pop() {
            let is_expected = old.clone().equals(self.convert(expected, ty));
            rmw.value = is_expected.select(rmw.value, old.clone());
        }
        self.b.emit_rmw(rmw);
        Ok((old, ty))
    }

    pub(super) fn opencl_call(
        &mut self,
        test: &Annotated,
        name: &str,
        arguments: &[Operand],
    ) -> Result<Typed> {
        let Some(built_in) = BuiltIn::named(name) else {
            let refusal = functions::refusal(name).map(|message| self.b.error(message));
            return Err(refusal.unwrap_or_else(|| self.unknown_function(name)));
        };
        let expected = |form| Err(self.b.error(format!("expected `{name}({form})`")));
        match (built_in, arguments) {
            (BuiltIn::Atomic(function), _) => return self.scoped_atomic(name, function, arguments),
            (BuiltIn::Legacy(legacy), _) => return self.legacy_atomic(name, legacy, arguments),
            (BuiltIn::Fence, [flags, order, scope]) => {
                self.work_item_fence(flags, self.memory_order(order)?, self.fence_scope(scope)?)?
            }
            (BuiltIn::Fence, _) => return expected("flags, order, scope"),
            (BuiltIn::LegacyFence(order), [flags]) => self.work_item_fence(flags, order, "WG")?,
            (BuiltIn::Barrier, [flags, scope @ ..]) if scope.len() < 2 => {
                let scope = scope.first().map_or(Ok("WG"), |scope| self.fence_scope(scope))?;
                let flags = self.flags(flags)?;
                barriers::emit(self.b, test, &flags, scope)?
            }
            (BuiltIn::LegacyFence(_) | BuiltIn::Barrier, _) => return expected("flags"),
        }
        Ok(NOTHING)
    }
}
