//! The statements and expressions of a C thread, with the functions of `stdatomic.h`.

use super::sequencing;
use super::types::{CType, Typed, arithmetic};
use super::variables::{Variables, variable_name};
use super::widths::{Usage, Widths};
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::structured::{self, Block, Expr as Syntax, Statement, Structured};
use crate::program::*;
use crate::support::error::{Error, Result, suggestion};
use crate::support::limits::deep;
use crate::support::parse::Tree;
use crate::support::source::Span;

/// Each `memory_order_` suffix, with the event set that it puts an event in.
pub const ORDERS: [(&str, &str); 6] = [
    ("relaxed", "RLX"),
    ("consume", "CON"),
    ("acquire", "ACQ"),
    ("release", "REL"),
    ("acq_rel", "ACQ_REL"),
    ("seq_cst", "SC"),
];

pub fn lower(
    b: &mut Builder,
    variables: Variables,
    widths: Widths,
    usage: &mut Usage,
    body: &Block,
) -> Result<()> {
    Lowering { b, variables, widths, usage }.block(body)
}

struct Lowering<'b> {
    b: &'b mut Builder,
    variables: Variables,
    widths: Widths,
    usage: &'b mut Usage,
}

/// Where an assignment goes.
enum Target {
    Variable(RegisterId),
    Memory(Typed),
}

impl Lowering<'_> {
    fn access(&self, address: Expr, ty: CType, order: Option<&'static str>) -> Access {
        let marks = marks(order.into_iter().flat_map(|order| [order, "A"]));
        Access::new(address, self.widths.bits(ty), marks)
    }

    fn parameter(&self, operand: &Tree<Syntax>) -> Option<Typed> {
        let Syntax::Name(name) = *operand.node else { return None };
        self.variables.parameter(name)
    }

    /// An address, and the type that it points to.
    fn pointer(&mut self, operand: &Tree<Syntax>) -> Result<Typed> {
        let (address, ty) = self.value(operand)?;
        Ok((address, self.pointee(ty)))
    }

    fn pointee(&mut self, ty: CType) -> CType {
        if ty.pointee().is_none_or(CType::is_void) {
            self.usage.untyped_access.get_or_insert(self.b.span);
        }
        ty.pointee().unwrap_or(CType::LONG)
    }

    fn convert(&mut self, (value, from): Typed, to: CType) -> Expr {
        if value != Expr::ZERO {
            self.usage.note_same_value(from, to);
        }
        to.convert(value)
    }

    fn target(&mut self, operand: &Tree<Syntax>) -> Result<Target> {
        match &*operand.node {
            // herd7's tests often assign to a register that they never declare.
            Syntax::Name(name) if self.parameter(operand).is_none() => {
                Ok(Target::Variable(self.b.register(&variable_name(name))))
            }
            Syntax::Unary("*", address) => {
                self.require_stores_done(address)?;
                Ok(Target::Memory(self.pointer(address)?))
            }
            _ => Err(self
                .b
                .program
                .error(operand.span, "expected a variable, `*pointer` or `array[index]`")),
        }
    }

    /// A plain access comes after its operands' values, but not after their stores.
    fn require_stores_done(&self, operand: &Tree<Syntax>) -> Result<()> {
        if sequencing::pending(operand).iter().any(|target| matches!(target, Syntax::Unary("*", _)))
        {
            let message = "C does not sequence this store before the access that uses its value; expected it as a statement of its own";
            return Err(self.b.program.error(operand.span, message));
        }
        Ok(())
    }

    /// Whether unsequenced `operands` need brackets: more than one makes events.
    fn needs_brackets(&self, operands: &[&Tree<Syntax>]) -> Result<bool> {
        match sequencing::contested_variable(operands) {
            Some(name) => Err(self.changed_unsequenced(&name)),
            None => Ok(operands.iter().filter(|each| sequencing::makes_events(each)).count() > 1),
        }
    }

    fn bracket(&mut self, is_needed: bool, bracket: Bracket) {
        if is_needed {
            self.b.emit(Op::Unsequenced(bracket));
        }
    }

    /// The value of `first` and what `lower` makes of `second`, with their events unordered.
    fn both<T>(
        &mut self,
        first: &Tree<Syntax>,
        second: &Tree<Syntax>,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(Typed, T)> {
        let is_needed = self.needs_brackets(&[first, second])?;
        self.bracket(is_needed, Bracket::Open);
        let value = self.value(first)?;
        self.bracket(is_needed, Bracket::Next);
        let other = lower(self)?;
        self.bracket(is_needed, Bracket::Close);
        Ok((value, other))
    }

    fn changed_unsequenced(&self, name: &str) -> Error {
        self.b.error(format!(
            "`{name}` is changed and used in an order that C leaves open; expected two statements"
        ))
    }

    /// `target = value`, or `target op= value`. Gives what was stored.
    fn assign(
        &mut self,
        target: &Tree<Syntax>,
        op: Option<&str>,
        value: &Tree<Syntax>,
    ) -> Result<Typed> {
        if let Syntax::Name(name) = *target.node {
            let is_target =
                |other: &&Syntax| matches!(other, Syntax::Name(other) if *other == name);
            if sequencing::pending(value).iter().any(is_target) {
                return Err(self.changed_unsequenced(name));
            }
        } else {
            self.require_stores_done(value)?;
        }
        let (place, new) = match (op, &*target.node) {
            (None, Syntax::Unary("*", address)) => {
                self.require_stores_done(address)?;
                let (new, (address, ty)) = self.both(value, address, |this| this.value(address))?;
                (Target::Memory((address, self.pointee(ty))), new)
            }
            (None, _) => {
                let new = self.value(value)?;
                (self.target(target)?, new)
            }
            // To a call, `*p += v` is one evaluation (C11 6.5.16.2p3), so it loads after those in `v`.
            (Some(op), Syntax::Unary("*", _)) if !sequencing::has_access_outside_calls(value) => {
                let (by, place) = self.both(value, target, |this| this.target(target))?;
                let old = self.read(&place, None);
                (place, arithmetic(op, old, by))
            }
            (Some(op), _) => {
                let (by, (old, place)) = self.both(value, target, |this| {
                    let place = this.target(target)?;
                    Ok((this.read(&place, None), place))
                })?;
                (place, arithmetic(op, old, by))
            }
        };
        Ok(self.write(place, new, None))
    }

    /// Division by zero is undefined (C11 6.5.5p5). It is flagged, and gives 0.
    fn divide(&mut self, op: &str, dividend: Typed, (divisor, ty): Typed) -> Typed {
        if matches!(divisor, Expr::Constant(1..)) {
            return arithmetic(op, dividend, (divisor, ty));
        }
        let divisor = self.b.save(divisor);
        self.b.emit(Op::Divisor(divisor.clone()));
        let (result, ty) = arithmetic(op, dividend, (divisor.clone(), ty));
        (result.op(BinaryOp::Mul, divisor.differs(0)), ty)
    }

    /// `target++` and its kin. Gives the old value and the new.
    fn step(&mut self, target: &Tree<Syntax>, op: &str) -> Result<[Typed; 2]> {
        let place = self.target(target)?;
        let (old, ty) = self.read(&place, None);
        let old = (self.b.save(old), ty);
        let new = self.write(place, arithmetic(op, old.clone(), (Expr::TRUE, CType::INT)), None);
        Ok([old, new])
    }

    fn note_access(&mut self, ty: CType, order: Option<&str>) {
        self.b.program.to_atomic_types.extend(ty.is_atomic().then_some(self.b.span));
        if ty.is_atomic() && order.is_none() {
            let text = self.b.program.text(self.b.span);
            let message = format!(
                "`{}` accesses an atomic type with plain syntax; that is a plain access here, as in herd7, but seq_cst in ISO C",
                text.trim_end_matches(';')
            );
            self.b.warn(self.b.span, message);
        }
    }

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

    fn read(&mut self, target: &Target, order: Option<&'static str>) -> Typed {
        match target {
            &Target::Variable(register) => {
                (Expr::Register(register), self.variables.type_of(self.b, register))
            }
            Target::Memory((address, ty)) => {
                self.note_access(*ty, order);
                (ty.convert(self.b.load(self.access(address.clone(), *ty, order), false)), *ty)
            }
        }
    }

    /// Gives the value as it is stored.
    fn write(&mut self, target: Target, value: Typed, order: Option<&'static str>) -> Typed {
        match target {
            Target::Variable(to) => {
                let ty = self.variables.type_of(self.b, to);
                let value = self.convert(value, ty);
                self.b.assign(to, value);
                (Expr::Register(to), ty)
            }
            Target::Memory((address, ty)) => {
                let value = self.convert(value, ty);
                self.note_access(ty, order);
                self.b.emit(Op::Store {
                    access: self.access(address, ty, order),
                    value: value.clone(),
                });
                (value, ty)
            }
        }
    }

    /// Runs `step` with its accesses placed at `span`, so that each can be shown and edited alone.
    fn at<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::replace(&mut self.b.span, span);
        let result = deep(|| step(self));
        self.b.span = outer;
        result
    }

    fn value(&mut self, operand: &Tree<Syntax>) -> Result<Typed> {
        if let Some(parameter) = self.parameter(operand) {
            return Ok(parameter);
        }
        self.at(operand.span, |this| {
            Ok(match &*operand.node {
                Syntax::Number(n) => (
                    Expr::Constant(*n),
                    CType::of_constant(this.b.program.source.slice(operand.span), *n),
                ),
                Syntax::Name("true") => (Expr::TRUE, CType::INT),
                Syntax::Name("false" | "NULL") => (Expr::ZERO, CType::INT),
                Syntax::Name(name) => {
                    let register = this.variables.find(this.b, name)?;
                    this.read(&Target::Variable(register), None)
                }
                Syntax::Unary("*", _) => {
                    let target = this.target(operand)?;
                    this.read(&target, None)
                }
                Syntax::Unary("&", _) => {
                    return Err(this.b.error(
                        "`&` is supported only for an element, and for the expected value of a compare-exchange",
                    ));
                }
                Syntax::Unary("!", inner) => (this.value(inner)?.0.equals_zero(), CType::INT),
                Syntax::Unary("-", inner) => {
                    arithmetic("-", (Expr::ZERO, CType::INT), this.value(inner)?)
                }
                Syntax::Unary(_, inner) => {
                    arithmetic("^", (u64::MAX.into(), CType::INT), this.value(inner)?)
                }
                Syntax::Binary(op @ ("&&" | "||"), a, b) => {
                    let result = this.b.scratch();
                    let first = this.value(a)?.0.differs(0);
                    this.b.assign(result, first.clone());
                    let skip = this.b.branch(if *op == "&&" { first.equals_zero() } else { first });
                    let second = this.value(b)?.0.differs(0);
                    this.b.assign(result, second);
                    this.b.land(skip);
                    (Expr::Register(result), CType::INT)
                }
                Syntax::Binary(",", a, b) => {
                    this.value(a)?;
                    this.value(b)?
                }
                Syntax::Binary(op, a, b) => {
                    let (a, b) = this.both(a, b, |this| this.value(b))?;
                    if matches!(*op, "/" | "%") {
                        this.divide(op, a, b)
                    } else {
                        arithmetic(op, a, b)
                    }
                }
                Syntax::Assign { target, op, value } => this.assign(target, *op, value)?,
                Syntax::Increment { target, op, gives_old } => {
                    let [old, new] = this.step(target, op)?;
                    if *gives_old { old } else { new }
                }
                Syntax::Conditional([test, then, otherwise]) => {
                    let result = this.b.scratch();
                    let skip = this.branch_unless(test)?;
                    let (first, first_type) = this.value(then)?;
                    this.b.assign(result, first);
                    let over = this.b.branch(Expr::TRUE);
                    this.b.land(skip);
                    let (second, second_type) = this.value(otherwise)?;
                    this.b.assign(result, second);
                    this.b.land(over);
                    let ty = first_type.common(second_type);
                    (this.convert((Expr::Register(result), second_type), ty), ty)
                }
                Syntax::Cast(ty, inner) => {
                    let ty = CType::named(&this.b.program.source, ty);
                    let value = this.value(inner)?;
                    (this.convert(value, ty), ty)
                }
                Syntax::Call(name, arguments) => this.call(name, arguments)?,
            })
        })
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

    fn call(&mut self, name: &str, arguments: &[Tree<Syntax>]) -> Result<Typed> {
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

impl Structured for Lowering<'_> {
    fn builder(&mut self) -> &mut Builder {
        self.b
    }

    fn block(&mut self, body: &[Tree<Statement>]) -> Result<()> {
        self.variables.open_block();
        self.statements(body)?;
        self.variables.close_block();
        Ok(())
    }

    fn condition(&mut self, test: &Tree<Syntax>) -> Result<Expr> {
        Ok(self.value(test)?.0)
    }

    fn simple(&mut self, statement: &Statement) -> Result<()> {
        match statement {
            // An access that is a whole statement is shown and edited with its `;`.
            Statement::Evaluate(operand) => match &*operand.node {
                Syntax::Assign { target, op, value } => drop(self.assign(target, *op, value)?),
                Syntax::Increment { target, op, .. } => drop(self.step(target, op)?),
                _ => drop(self.value(operand)?),
            },
            Statement::Declare(declarators) => {
                for (ty, name, value) in declarators {
                    let ty = CType::named(&self.b.program.source, ty);
                    let register = self.variables.declare(self.b, name, ty)?;
                    if let Some(value) = value {
                        let value = self.value(value)?;
                        self.write(Target::Variable(register), value, None);
                    }
                }
            }
            _ => return Err(self.b.error("expected a C statement")),
        }
        Ok(())
    }
}
