//! The statements and expressions of a C thread.

mod calls;
mod control;
mod kernel_calls;
mod opencl_calls;

pub use kernel_calls::Primitives;

use super::functions::Atomic;
use super::opencl::words::Annotated;
use super::types::{CType, Sizes, Typed, arithmetic};
use super::variables::{Variables, variable_name};
use super::widths::{Usage, Widths};
use super::{assertions, sequencing};
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::structured::{Block, Expr as Syntax, Statement, Structured};
use crate::program::*;
use crate::support::error::{Error, Result};
use crate::support::limits::deep;
use crate::support::parse::Tree;
use crate::support::source::Span;
use control::Control;

/// Whose functions a thread calls.
#[derive(Clone, Copy)]
pub enum Library<'b> {
    Standard,
    Kernel(&'b Primitives<'b>),
    OpenCl(&'b Annotated<'b>),
}

pub fn lower(
    b: &mut Builder,
    variables: Variables,
    widths: Widths,
    usage: &mut Usage,
    library: Library,
    body: &Block,
) -> Result<()> {
    let kernel = if let Library::Kernel(primitives) = library { Some(primitives) } else { None };
    let control = kernel.map(|_| Control::default());
    Lowering { b, variables, widths, usage, library, kernel, control, brackets: 0, expansions: 0 }
        .block(body)
}

struct Lowering<'b> {
    b: &'b mut Builder,
    variables: Variables,
    widths: Widths,
    usage: &'b mut Usage,
    library: Library<'b>,
    /// These two are there for the kernel's C.
    kernel: Option<&'b Primitives<'b>>,
    control: Option<Control>,
    /// How many groups of unsequenced operands are open, and how many macros.
    brackets: usize,
    expansions: usize,
}

/// Where an assignment goes.
enum Target {
    Variable(RegisterId),
    Memory(Typed),
}

impl Lowering<'_> {
    fn access(&self, address: Expr, ty: CType, atomic: Option<Atomic>) -> Access {
        let marks =
            atomic.map(|Atomic { order, scope }| marks([order, "A"].into_iter().chain(scope)));
        Access::new(address, self.widths.bits(ty), marks.unwrap_or_default())
    }

    fn sizes(&self) -> Sizes {
        self.kernel.map_or(Sizes::Declared, |kernel| kernel.sizes)
    }

    fn constant(&self, number: u64, span: Span) -> Typed {
        match self.kernel {
            None => (number.into(), CType::of_constant(self.b.program.source.slice(span), number)),
            Some(_) => (Type::INT.extend(number).into(), CType::INT),
        }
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
        ty.pointee().unwrap_or(if self.kernel.is_some() { CType::INT } else { CType::LONG })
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
            self.brackets += usize::from(bracket == Bracket::Open);
            self.brackets -= usize::from(bracket == Bracket::Close);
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
                (place, self.operate(op, old, by))
            }
            (Some(op), _) => {
                let (by, (old, place)) = self.both(value, target, |this| {
                    let place = this.target(target)?;
                    Ok((this.read(&place, None), place))
                })?;
                (place, self.operate(op, old, by))
            }
        };
        Ok(self.write(place, new, None))
    }

    /// Division by zero is undefined (C11 6.5.5p5). It is flagged, and gives 0.
    fn operate(&mut self, op: &str, left: Typed, (right, ty): Typed) -> Typed {
        // OpenCL C takes the count of a shift modulo the width.
        if matches!((op, self.library), ("<<" | ">>", Library::OpenCl(_))) {
            let bits = u64::from(left.1.common(left.1).storage().bits);
            return arithmetic(op, left, (right.op(BinaryOp::And, bits - 1), ty));
        }
        if !matches!(op, "/" | "%") || matches!(right, Expr::Constant(1..)) {
            return arithmetic(op, left, (right, ty));
        }
        let divisor = self.b.save(right);
        self.b.emit(Op::Divisor(divisor.clone()));
        let (result, ty) = arithmetic(op, left, (divisor.clone(), ty));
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

    fn note_access(&mut self, ty: CType, atomic: Option<Atomic>) {
        self.b.program.to_atomic_types.extend(ty.is_atomic().then_some(self.b.span));
        if ty.is_atomic() && atomic.is_none() {
            let text = self.b.program.text(self.b.span);
            let contrast = match self.library {
                Library::OpenCl(_) => "but OpenCL C does not allow it",
                _ => "as in herd7, but seq_cst in ISO C",
            };
            let message = format!(
                "`{}` accesses an atomic type with plain syntax; that is a plain access here, {contrast}",
                text.trim_end_matches(';')
            );
            self.b.warn(self.b.span, message);
        }
    }

    fn read(&mut self, target: &Target, atomic: Option<Atomic>) -> Typed {
        match target {
            &Target::Variable(register) => {
                self.note_variable(register);
                (Expr::Register(register), self.variables.type_of(self.b, register))
            }
            Target::Memory((address, ty)) => {
                self.note_access(*ty, atomic);
                let loaded = self.b.load(self.access(address.clone(), *ty, atomic), false);
                self.note_loaded(&loaded);
                (ty.convert(loaded), *ty)
            }
        }
    }

    /// Gives the value as it is stored.
    fn write(&mut self, target: Target, value: Typed, atomic: Option<Atomic>) -> Typed {
        match target {
            Target::Variable(to) => {
                let ty = self.variables.type_of(self.b, to);
                let value = self.convert(value, ty);
                self.b.assign(to, self.under_control(value));
                (Expr::Register(to), ty)
            }
            Target::Memory((address, ty)) => {
                let value = self.convert(value, ty);
                self.note_access(ty, atomic);
                self.b.emit(Op::Store {
                    access: self.access(address, ty, atomic),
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

    fn short_circuit(&mut self, op: &str, a: &Tree<Syntax>, b: &Tree<Syntax>) -> Result<Typed> {
        let result = self.b.scratch();
        let first = self.value(a)?.0.differs(0);
        self.b.assign(result, first.clone());
        self.branching(|this| {
            let skip = this.b.branch(if op == "&&" { first.equals_zero() } else { first });
            let second = this.value(b)?.0.differs(0);
            this.b.assign(result, second);
            this.b.land(skip);
            Ok((Expr::Register(result), CType::INT))
        })
    }

    fn conditional(&mut self, [test, then, otherwise]: &[Tree<Syntax>; 3]) -> Result<Typed> {
        let result = self.b.scratch();
        let skip = self.branch_unless(test)?;
        let (first, first_type) = self.value(then)?;
        self.b.assign(result, self.under_control(first));
        let over = self.b.branch(Expr::TRUE);
        self.b.land(skip);
        let (second, second_type) = self.value(otherwise)?;
        self.b.assign(result, self.under_control(second));
        self.b.land(over);
        let ty = first_type.common(second_type);
        Ok((self.convert((Expr::Register(result), second_type), ty), ty))
    }

    fn value(&mut self, operand: &Tree<Syntax>) -> Result<Typed> {
        if let Some(parameter) = self.parameter(operand) {
            return Ok(parameter);
        }
        self.at(operand.span, |this| {
            Ok(match &*operand.node {
                Syntax::Number(number) => this.constant(*number, operand.span),
                Syntax::Name("true") => (Expr::TRUE, CType::INT),
                Syntax::Name("false") => (Expr::ZERO, CType::INT),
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
                        "`&` is supported only for an element, and for a variable that an atomic function takes by address",
                    ));
                }
                Syntax::Unary("!", inner) => (this.value(inner)?.0.equals_zero(), CType::INT),
                Syntax::Unary("-", inner) => {
                    arithmetic("-", (Expr::ZERO, CType::INT), this.value(inner)?)
                }
                Syntax::Unary(_, inner) => {
                    arithmetic("^", (u64::MAX.into(), CType::INT), this.value(inner)?)
                }
                Syntax::Binary(op @ ("&&" | "||"), a, b) => this.short_circuit(op, a, b)?,
                Syntax::Binary(",", a, b) => {
                    this.value(a)?;
                    this.value(b)?
                }
                Syntax::Binary(op, a, b) => {
                    let (a, b) = this.both(a, b, |this| this.value(b))?;
                    this.operate(op, a, b)
                }
                Syntax::Assign { target, op, value } => this.assign(target, *op, value)?,
                Syntax::Increment { target, op, gives_old } => {
                    let [old, new] = this.step(target, op)?;
                    if *gives_old { old } else { new }
                }
                Syntax::Conditional(parts) => this.branching(|this| this.conditional(parts))?,
                Syntax::Cast(ty, inner) => {
                    let ty = CType::named(&this.b.program.source, ty, this.sizes());
                    let value = this.value(inner)?;
                    (this.convert(value, ty), ty)
                }
                Syntax::Call(name, arguments) => match this.library {
                    Library::Standard => this.call(name, arguments)?,
                    Library::Kernel(kernel) => this.kernel_call(kernel, name, arguments)?,
                    Library::OpenCl(test) => this.opencl_call(test, name, arguments)?,
                },
            })
        })
    }
}

impl Structured for Lowering<'_> {
    fn builder(&mut self) -> &mut Builder {
        self.b
    }

    fn scoped(&mut self, lower: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.variables.open_block();
        lower(self)?;
        self.variables.close_block();
        Ok(())
    }

    fn condition(&mut self, test: &Tree<Syntax>) -> Result<Expr> {
        self.test(test, false)
    }

    fn branch_unless(&mut self, test: &Tree<Syntax>) -> Result<usize> {
        let test = self.test(test, true)?;
        Ok(self.b.branch(test.equals_zero()))
    }

    fn branching<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.open_branch();
        let result = lower(self)?;
        self.close_branch();
        Ok(result)
    }

    fn leave_turn(&mut self) {
        self.close_branches_of_turn();
    }

    fn simple(&mut self, statement: &Statement) -> Result<()> {
        match statement {
            // An access that is a whole statement is shown and edited with its `;`.
            Statement::Evaluate(operand) => match &*operand.node {
                Syntax::Assign { target, op, value } => drop(self.assign(target, *op, value)?),
                Syntax::Increment { target, op, .. } => drop(self.step(target, op)?),
                Syntax::Call("assert", arguments) if arguments.len() == 1 => {
                    let holds = self.value(&arguments[0])?.0;
                    self.open_branch();
                    assertions::lower(self.b, holds);
                    self.close_branch();
                }
                _ => drop(self.value(operand)?),
            },
            Statement::Declare(declarators) => {
                for (ty, name, value) in declarators {
                    let ty = CType::named(&self.b.program.source, ty, self.sizes());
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
