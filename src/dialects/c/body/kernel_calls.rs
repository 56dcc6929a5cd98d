//! Calls of the kernel's primitives: macros, and the intrinsics that they come down to.

use super::{Lowering, Target};
use crate::dialects::c::functions::Function;
use crate::dialects::c::kernel::intrinsics::{Convention, Gives, Intrinsic, Operation};
use crate::dialects::c::kernel::macros::Macros;
use crate::dialects::c::types::{CType, Sizes, Typed};
use crate::dialects::litmus::structured::{self, Expr as Syntax, Structured};
use crate::program::lock::{Lock, LockAction};
use crate::program::*;
use crate::support::error::{Error, Result};
use crate::support::limits;
use crate::support::parse::Tree;

const NOTHING: Typed = (Expr::ZERO, CType::INT);

/// The names for the value loaded: in the condition of a wait, and in a conditional update.
const AWAITED: &str = "VAL";
const FOUND: &str = "__found";

pub struct Primitives<'s> {
    pub macros: Macros<'s>,
    pub convention: Convention,
    pub sizes: Sizes,
}

/// What a read-modify-write does, once its operands are evaluated.
struct Change {
    /// Takes the value loaded. The others may read it.
    old: RegisterId,
    new: Expr,
    /// When it stores, if not always; and the register that learns whether it did.
    condition: Option<(Expr, RegisterId)>,
}

/// All of these keep their values in the same variables, so one cannot run within another.
fn is_attempt(name: &str) -> bool {
    name.contains("try_cmpxchg")
}

fn has_attempt(expression: &Tree<Syntax>) -> bool {
    matches!(*expression.node, Syntax::Call(name, _) if is_attempt(name))
        || expression.node.operands().into_iter().any(has_attempt)
}

impl Lowering<'_> {
    pub(super) fn kernel_call(
        &mut self,
        kernel: &Primitives,
        name: &str,
        arguments: &[Tree<Syntax>],
    ) -> Result<Typed> {
        let expect = |count: usize| match count {
            _ if count == arguments.len() => Ok(()),
            1 => Err(self.b.error(format!("expected 1 argument to `{name}`"))),
            _ => Err(self.b.error(format!("expected {count} arguments to `{name}`"))),
        };
        if let Some(definition) = kernel.macros.get(name) {
            expect(definition.parameters.len())?;
            if is_attempt(name) && arguments.iter().any(has_attempt) {
                let message = format!(
                    "a `try_cmpxchg` in an argument of `{name}` is not supported; keep its result in a variable"
                );
                return Err(self.b.error(message));
            }
            return self.expand(name, &definition.expanded(arguments, self.b.span));
        }
        let intrinsic =
            Intrinsic::named(name).ok_or_else(|| self.unknown_primitive(kernel, name))?;
        let has_index = intrinsic.tags().iter().any(|tag| tag.starts_with("srcu-"));
        if intrinsic.operation == Operation::GracePeriod && has_index {
            return Err(self.b.error(format!(
                "`{name}` is not supported; since Linux 6.4, an SRCU reader is a load and a store"
            )));
        }
        expect(intrinsic.arguments)?;
        self.intrinsic(&intrinsic, kernel.convention, arguments)
    }

    fn unknown_primitive(&self, kernel: &Primitives, name: &str) -> Error {
        self.b.error(match Function::named(name) {
            _ if name == "assert" => {
                "expected `assert(condition);` as a statement of its own".into()
            }
            Some(_) => {
                format!("`{name}` is C11's, and cannot be mixed with the kernel's primitives")
            }
            None => kernel.macros.unknown(name),
        })
    }

    fn expand(&mut self, name: &str, body: &Tree<Syntax>) -> Result<Typed> {
        let has_grown = body.depth > limits::NESTING || body.node.size() > limits::UNROLLED_STEPS;
        self.expansions += 1;
        if has_grown || self.expansions > limits::UNROLLED_STEPS / 8 {
            return Err(self
                .b
                .error(format!("`{name}` expands past the limit; does it call itself?")));
        }
        self.value(body)
    }

    fn intrinsic(
        &mut self,
        intrinsic: &Intrinsic,
        convention: Convention,
        arguments: &[Tree<Syntax>],
    ) -> Result<Typed> {
        let own = marks(intrinsic.tags());
        if convention != Convention::Exact {
            let written = intrinsic.annotations.iter().map(|word| (word.clone(), self.b.span));
            self.b.program.annotations.extend(written);
        }
        match intrinsic.operation {
            Operation::Fence => self.b.fence(own),
            Operation::Load => {
                let (address, ty) = self.pointer(self.address_of(&arguments[0])?)?;
                let loaded = self.b.load(Access::new(address, Type::INT.bits, own), false);
                self.note_loaded(&loaded);
                return Ok((ty.convert(loaded), ty));
            }
            Operation::Store => {
                let pointer = self.address_of(&arguments[0])?;
                let (new, (address, ty)) =
                    self.both(&arguments[1], pointer, |this| this.pointer(pointer))?;
                let access = Access::new(address, Type::INT.bits, own);
                self.b.emit(Op::Store { access, value: ty.convert(new.0) });
            }
            Operation::GracePeriod => {
                let location = Some((self.pointer(&arguments[0])?.0, Type::INT.bits));
                self.b.emit(Op::Own { marks: own, location });
            }
            Operation::Lock(action) => return self.lock(action, &arguments[0]),
            Operation::Await => return self.wait(&arguments[0], &arguments[1]),
            _ => return self.read_modify_write(intrinsic, convention, arguments),
        }
        Ok(NOTHING)
    }

    /// The pointer in `*pointer`.
    fn address_of<'t, 's>(&self, place: &'t Tree<Syntax<'s>>) -> Result<&'t Tree<Syntax<'s>>> {
        let message = match *place.node {
            Syntax::Unary("*", ref pointer) => return Ok(pointer),
            Syntax::Name(name) if self.parameter(place).is_some() => {
                format!("`{name}` points to the shared variable; expected `*{name}` here")
            }
            _ => "expected shared memory here, as in `*x`".to_owned(),
        };
        Err(self.b.program.error(place.span, message))
    }

    fn lock(&mut self, action: LockAction, pointer: &Tree<Syntax>) -> Result<Typed> {
        let address = self.pointer(pointer)?.0;
        let lock = Lock::new(action, address, [self.b.scratch(), self.b.scratch()]);
        let held = Expr::Register(lock.held);
        self.b.emit(Op::Lock(Box::new(lock)));
        Ok(match action {
            LockAction::Try => (held.equals_zero(), CType::INT),
            LockAction::Test => (held.differs(0), CType::INT),
            LockAction::Take | LockAction::Release => NOTHING,
        })
    }

    fn wait(&mut self, load: &Tree<Syntax>, is_done: &Tree<Syntax>) -> Result<Typed> {
        if self.brackets > 0 {
            let message = "this waits in a loop, beside other accesses in no fixed order; expected it in a statement of its own";
            return Err(self.b.error(message));
        }
        let registers = &self.b.program.threads[self.b.thread].registers;
        let hidden = registers.iter().find(|cell| cell.name == AWAITED).map(|cell| cell.ty);
        let variable = self.b.register(AWAITED);
        let hidden = hidden.map(|ty| (ty, self.b.save(Expr::Register(variable))));
        let result = self.branching(|this| {
            let head = this.b.here();
            let loaded = this.value(load)?;
            let ty = loaded.1;
            this.b.program.threads[this.b.thread].registers[variable].ty = ty.storage();
            this.write(Target::Variable(variable), loaded, None);
            let is_done = this.condition(is_done)?;
            let back = this.b.branch(is_done.equals_zero());
            this.b.aim(back, head);
            Ok((this.b.save(Expr::Register(variable)), ty))
        })?;
        let cell = &mut self.b.program.threads[self.b.thread].registers[variable];
        match hidden {
            Some((ty, value)) => {
                cell.ty = ty;
                self.b.assign(variable, value);
            }
            None => cell.name.clear(),
        }
        Ok(result)
    }

    /// The address and the type of the first of `arguments`, and the values of the others. herd7
    /// reads the one at `late` only where `stored` comes to be 1.
    fn operands(
        &mut self,
        arguments: &[&Tree<Syntax>],
        late: Option<(usize, RegisterId)>,
    ) -> Result<(Typed, Vec<Expr>)> {
        let is_needed = self.needs_brackets(arguments)?;
        self.bracket(is_needed, Bracket::Open);
        let (address, ty) = self.pointer(arguments[0])?;
        let mut values = Vec::new();
        for (at, argument) in arguments.iter().enumerate().skip(1) {
            self.bracket(is_needed, Bracket::Next);
            let value = match late {
                Some((late, stored)) if late == at => {
                    self.read_only_if(stored, |this| this.value(argument))?
                }
                _ => self.value(argument)?,
            };
            values.push(ty.convert(value.0));
        }
        self.bracket(is_needed, Bracket::Close);
        Ok(((address, ty), values))
    }

    fn combined(&self, operator: &Tree<Syntax>, old: Expr, by: Expr) -> Result<Expr> {
        match *operator.node {
            Syntax::Name(op @ ("+" | "-" | "&" | "|" | "^")) => {
                Ok(structured::binary(op, old, by, true))
            }
            Syntax::Name(op) if op.starts_with('&') => Ok(old.op(BinaryOp::And, by.inverted())),
            _ => Err(self.b.error("expected an operator as the second argument, such as `+`")),
        }
    }

    /// As in herd7, the comparison of one that may fail is no dependency of its store.
    fn read_modify_write(
        &mut self,
        intrinsic: &Intrinsic,
        convention: Convention,
        arguments: &[Tree<Syntax>],
    ) -> Result<Typed> {
        let operation = intrinsic.operation;
        let old = if operation == Operation::UpdateIf {
            self.b.register(FOUND)
        } else {
            self.b.scratch()
        };
        let stored = self.b.scratch();
        let all: Vec<_> = arguments.iter().collect();
        let ((address, ty), values) = match operation {
            Operation::Update(_) => self.operands(&[all[0], all[2]], None)?,
            Operation::CompareExchange => self.operands(&all, Some((2, stored)))?,
            Operation::AddUnless => self.operands(&all, Some((1, stored)))?,
            _ => self.operands(&all, None)?,
        };
        let seen = ty.convert(Expr::Register(old));
        let (first, last) = (values[0].clone(), values[values.len() - 1].clone());
        let (new, condition) = match operation {
            Operation::Update(_) => (self.combined(all[1], seen.clone(), last.clone())?, None),
            Operation::CompareExchange => (last.clone(), Some(seen.clone().equals(first))),
            Operation::AddUnless => {
                (seen.clone().op(BinaryOp::Add, first), Some(seen.clone().differs(last.clone())))
            }
            Operation::UpdateIf => (first, Some(last.clone())),
            _ => (first, None),
        };
        let new = ty.convert(new);
        let result = match (operation, &condition) {
            (Operation::Update(Gives::Nothing), _) => NOTHING,
            // So herd7 has it, though the old value owes nothing to the operand.
            (Operation::Update(Gives::Old), _) => (seen.depending_on(last), ty),
            (Operation::Update(Gives::New), _) => (new.clone(), ty),
            (Operation::AddUnless, Some(condition)) => (condition.clone(), CType::INT),
            _ => (seen, ty),
        };
        let condition = condition.map(|condition| (condition.detached(), stored));
        self.emit_change(intrinsic, convention, address, Change { old, new, condition });
        self.note_loaded(&Expr::Register(old));
        Ok((self.b.save(result.0), result.1))
    }

    fn emit_change(
        &mut self,
        intrinsic: &Intrinsic,
        convention: Convention,
        address: Expr,
        Change { old, new, condition }: Change,
    ) {
        let halves = intrinsic.halves(convention);
        let stores = condition.as_ref().map_or(Expr::TRUE, |(_, stored)| Expr::Register(*stored));
        let mut on_load = marks(["X"]);
        for tag in &halves.load {
            let is_sure = halves.failed_load.contains(tag);
            on_load.push(Mark::when(&**tag, if is_sure { Expr::TRUE } else { stores.clone() }));
        }
        let on_failure = halves.failed_load.iter().filter(|tag| !halves.load.contains(tag));
        let on_failure = on_failure.filter(|_| condition.is_some());
        on_load.extend(on_failure.map(|tag| Mark::when(&**tag, stores.clone().equals_zero())));
        // The first fence comes before the comparison, so whether it stores is chosen before both.
        let foregone =
            (halves.is_fenced && condition.is_some()).then(|| self.b.save(Expr::Arbitrary));
        let fence =
            Op::Fence { marks: marks(["mb"]), when: foregone.clone().unwrap_or(Expr::TRUE) };
        let rmw = Op::Rmw(Box::new(Rmw {
            access: Access::new(address, Type::INT.bits, on_load),
            store_marks: marks(halves.store.into_iter().chain(["X".to_owned()])),
            old,
            value: new,
            condition,
            is_weak: false,
            foregone,
            one_event: false,
        }));
        let ops = if halves.is_fenced { vec![fence.clone(), rmw, fence] } else { vec![rmw] };
        ops.into_iter().for_each(|op| self.b.emit(op));
    }
}
