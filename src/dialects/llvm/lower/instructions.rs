//! The operands of instructions, and the instructions that go on to the next.

use super::super::ir::function::Instruction;
use super::super::ir::{Argument, Operand, Operation, Type, Typed, unescaped};
use super::accesses::Transfer;
use super::arithmetic;
use super::blocks::Storage;
use super::contents::{Cell, Contents};
use super::control::Activation;
use super::dispatch::Expected;
use super::steps::Step;
use super::value::{self, Scalar, Value, fold, low};
use super::{Machine, Run, refuse};
use crate::program::{self, BinaryOp, Expr};
use crate::support::limits;

impl<'m, 's> Machine<'m, 's> {
    pub(super) fn is_real(&self, ty: &Type<'s>) -> bool {
        matches!(self.module.resolved(ty), Ok(Type::Float(_)))
    }

    /// The offset and the type of each part, if `ty` is an array or a struct.
    pub(super) fn parts<'t>(&self, ty: &'t Type<'s>) -> Run<Option<Vec<(u64, &'t Type<'s>)>>>
    where
        'm: 't,
    {
        let Some(count) = self.module.part_count(ty)? else { return Ok(None) };
        if self.module.size(ty)?.max(count) > limits::TYPE_PARTS as u64 {
            return refuse("a value is too large for registers");
        }
        Ok(Some((0..count).map(|nth| self.module.part(ty, nth)).collect::<Result<_, _>>()?))
    }

    pub(super) fn operand(&mut self, ty: &Type<'s>, operand: &Operand<'s>) -> Run<Value> {
        self.current.work += 1;
        let module = self.module;
        Ok(match operand {
            Operand::Local(name) => match self.path().locals.get(name) {
                Some(value) => value.clone(),
                None => return refuse(format!("`%{name}` has no value here")),
            },
            Operand::Global(name) => match module.symbol(name) {
                Some(symbol) => self.address_of(symbol)?.into(),
                None => return refuse(format!("`@{name}` is not declared")),
            },
            Operand::Integer(value) => Value::of(low((*value).into(), module.bits(ty)?)),
            Operand::Real(bits) => {
                Value::of(arithmetic::real_bits(f64::from_bits(*bits), module.bits(ty)?))
            }
            Operand::Zero | Operand::Undefined => match self.parts(ty)? {
                Some(_) if self.current.work > limits::INSTRUCTIONS => {
                    return refuse("a value has too many parts");
                }
                Some(parts) => {
                    let parts =
                        parts.into_iter().map(|(_, ty)| limits::deep(|| self.operand(ty, operand)));
                    Value::Parts(parts.collect::<Run<_>>()?)
                }
                None if matches!(operand, Operand::Zero) => {
                    module.bits(ty).map(|_| Value::of(0))?
                }
                None => Scalar::blank(module.bits(ty)?).into(),
            },
            Operand::Text(text) => Value::Parts(
                unescaped(text).into_iter().map(|it| Value::of(u64::from(it))).collect(),
            ),
            Operand::Aggregate(parts) => {
                Value::Parts(parts.iter().map(|part| self.typed(part)).collect::<Run<_>>()?)
            }
            Operand::Computed(operation) => self.compute(operation)?,
        })
    }

    pub(super) fn typed(&mut self, typed: &Typed<'s>) -> Run<Value> {
        self.operand(&typed.ty, &typed.operand)
    }

    pub(super) fn scalar_of(&mut self, ty: &Type<'s>, operand: &Operand<'s>) -> Run<Scalar> {
        match self.operand(ty, operand)? {
            Value::Scalar(scalar) => Ok(scalar),
            Value::Parts(_) => refuse("expected a number or a pointer"),
        }
    }

    pub(super) fn scalar(&mut self, typed: &Typed<'s>) -> Run<Scalar> {
        self.scalar_of(&typed.ty, &typed.operand)
    }

    pub(super) fn pointer(&mut self, operand: &Operand<'s>) -> Run<Scalar> {
        self.scalar_of(&Type::Pointer, operand)
    }

    /// Writes a global's first value. Its padding is 0.
    pub(super) fn initialise(
        &mut self,
        contents: &mut Contents,
        offset: u64,
        ty: &Type<'s>,
        operand: &Operand<'s>,
    ) -> Run<()> {
        let mut write = |offset, bytes, scalar| {
            contents.write(offset, Cell { bytes, scalar, written: Default::default() })
        };
        match operand {
            Operand::Zero | Operand::Undefined => {}
            // Rust writes numbers and structs so too.
            Operand::Text(text) => {
                for (nth, bytes) in unescaped(text).chunks(8).enumerate() {
                    let value =
                        bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte));
                    write(offset + 8 * nth as u64, bytes.len() as u64, Scalar::of(value));
                }
            }
            Operand::Aggregate(parts) => {
                for (nth, part) in (0..).zip(parts) {
                    let at = offset.wrapping_add(self.module.part(ty, nth)?.0) % (1 << 62);
                    self.initialise(contents, at, &part.ty, &part.operand)?;
                }
            }
            _ => write(
                offset,
                self.module.bits(ty)?.div_ceil(8).into(),
                self.scalar_of(ty, operand)?,
            ),
        }
        Ok(())
    }

    fn element(&mut self, of: &Type<'s>, base: &Operand<'s>, indices: &[Typed<'s>]) -> Run<Scalar> {
        let module = self.module;
        let (mut pointer, mut ty) = (self.pointer(base)?, of);
        for (nth, index) in indices.iter().enumerate() {
            let signed = program::Type::signed(module.bits(&index.ty)?);
            let index = self.scalar(index)?.map(|index| value::extend(index, signed));
            let offset = match (nth, module.resolved(ty)?, index.constant()) {
                (1.., Type::Struct { .. }, Some(field)) => {
                    let offset;
                    (offset, ty) = module.part(ty, field)?;
                    Scalar::of(offset)
                }
                (0, ..) | (_, Type::Array(..), _) => {
                    ty = if nth == 0 { ty } else { module.part(ty, 0)?.1 };
                    let stride = module.size(ty)?;
                    index.map(|index| fold(index, BinaryOp::Mul, stride.into()))
                }
                _ => return refuse("expected an array, or a constant field of a struct"),
            };
            pointer = self.moved(pointer, offset);
            pointer = self.shortened(pointer);
        }
        Ok(pointer)
    }

    /// Fails where the operator is undefined.
    fn binary(&mut self, operator: &str, a: Scalar, b: Scalar, bits: u8) -> Run<Scalar> {
        if ["udiv", "sdiv", "urem", "srem"].contains(&operator) {
            self.fail_if(value::not(b.value.clone()), |_| "divides by zero".into())?;
        }
        // It traps on x86.
        if ["sdiv", "srem"].contains(&operator) {
            let is = |it: &Scalar, known: u64| {
                fold(it.value.clone(), BinaryOp::Equal, low(known.into(), bits))
            };
            let overflows = value::both(is(&a, 1 << (bits - 1)), is(&b, u64::MAX));
            self.fail_if(overflows, |_| "divides the least integer by -1".into())?;
        }
        // Processors differ on the result, so no value would do.
        if ["shl", "lshr", "ashr"].contains(&operator) {
            let is_far = arithmetic::compare("uge", b.value.clone(), u64::from(bits).into(), bits)?;
            self.fail_if(is_far, |_| format!("shifts {bits} bits by {bits} places or more"))?;
        }
        let value = arithmetic::binary(operator, a.value.clone(), b.value.clone(), bits)?;
        Ok(a.with(b, |_, _| value))
    }

    /// An operation that touches no memory.
    fn compute(&mut self, operation: &Operation<'s>) -> Run<Value> {
        let module = self.module;
        let result = match operation {
            Operation::Element { of, base, indices } => self.element(of, base, indices)?,
            Operation::Cast { cast, from, to } => {
                let types = [
                    (module.bits(&from.ty)?, self.is_real(&from.ty)),
                    (module.bits(to)?, self.is_real(to)),
                ];
                let scalar = self.scalar(from)?;
                Scalar {
                    value: arithmetic::cast(*cast, scalar.value, types[0], types[1])?,
                    ..scalar
                }
            }
            Operation::Binary { operator, left, right } => {
                let (a, b) = (self.scalar(left)?, self.scalar_of(&left.ty, right)?);
                self.binary(operator, a, b, module.bits(&left.ty)?)?
            }
            Operation::Negate(of) => {
                let sign = 1 << (module.bits(&of.ty)? - 1);
                self.scalar(of)?.map(|value| fold(value, BinaryOp::Xor, sign.into()))
            }
            Operation::Compare { predicate, left, right } => {
                let (a, b, bits) =
                    (self.scalar(left)?, self.scalar_of(&left.ty, right)?, module.bits(&left.ty)?);
                let value = match self.is_real(&left.ty) {
                    true => arithmetic::compare_reals(predicate, &a.value, &b.value, bits),
                    false => arithmetic::compare(predicate, a.value.clone(), b.value.clone(), bits),
                }?;
                a.with(b, |_, _| value)
            }
            Operation::Select { test, then, otherwise } => {
                let test = self.scalar(test)?;
                return Ok(self.typed(then)?.zip(&self.typed(otherwise)?, &mut |a, b| {
                    let pick = |a: &Expr, b: &Expr| {
                        value::select(test.value.clone(), a.clone(), b.clone())
                    };
                    let undefined = if a.undefined == b.undefined {
                        a.undefined.clone()
                    } else {
                        pick(&a.undefined, &b.undefined)
                    };
                    let undefined = value::either(test.undefined.clone(), undefined);
                    // As in `CSEL`, the test only picks between the two.
                    let test = if test.constant().is_some() {
                        test.value.clone()
                    } else {
                        test.value.clone().picking()
                    };
                    self.shortened(Scalar {
                        undefined,
                        ..Scalar::of(value::select(test, a.value.clone(), b.value.clone()))
                    })
                }));
            }
            Operation::Freeze(of) => return self.typed(of),
            Operation::Extract { from, path } => {
                return part_of(&mut self.typed(from)?, path).cloned();
            }
            Operation::Insert { into, value, path } => {
                let mut whole = self.typed(into)?;
                *part_of(&mut whole, path)? = self.typed(value)?;
                return Ok(whole);
            }
            Operation::Unreachable => return self.fail("comes to code that is marked unreachable"),
            Operation::Refused(cause) => return refuse(cause),
            _ => return refuse("this instruction cannot stand here"),
        };
        Ok(self.shortened(result).into())
    }

    fn local(&mut self, call: &mut Activation<'m, 's>, name: &str, size: u64) -> Run<Scalar> {
        let variable =
            call.function.variables.get(name).and_then(|&node| self.module.variable(node));
        let shown = self.own_name(self.current.now.thread, variable.map_or(name, |own| own.0));
        let id = self.allocate(self.here().then(name), Storage::Stack, size, shown)?;
        self.current.allocas.push(id);
        self.blocks.all[id].ty = variable.map(|own| own.1);
        Ok(Scalar::of(self.blocks.all[id].address))
    }

    fn argument(
        &mut self,
        call: &mut Activation<'m, 's>,
        nth: usize,
        argument: &Argument<'s>,
    ) -> Run<Value> {
        let Some(ty) = &argument.copied else { return self.typed(&argument.value) };
        let size = self.module.size(ty)?;
        let (copy, from) = (
            self.local(call, &format!("argument{}", nth + 1), size)?,
            self.scalar(&argument.value)?,
        );
        self.copy(copy.clone(), from, Scalar::of(size)).map(|()| copy.into())
    }

    pub(super) fn execute(
        &mut self,
        call: &mut Activation<'m, 's>,
        instruction: &Instruction<'s>,
    ) -> Run<Value> {
        let name = instruction.result.unwrap_or_default();
        match &instruction.operation {
            Operation::Alloca { of, count } => {
                let count = count.as_ref().map_or(Ok(Scalar::of(1)), |count| self.scalar(count))?;
                let Some(count) = self.defined(count)?.constant() else {
                    return refuse(
                        "an array whose length depends on shared memory is not supported",
                    );
                };
                self.local(call, name, self.module.size(of)?.saturating_mul(count)).map(Value::from)
            }
            &Operation::Load { ref ty, ref at, order, alignment } => {
                // To set a bit-field, clang loads the bits around it.
                let is_of_bits = name.starts_with("bf.load");
                let at = self.pointer(at)?;
                match self.load_value(
                    ty,
                    at,
                    Transfer { order, alignment, is_lenient: self.is_rust || is_of_bits },
                )? {
                    Value::Scalar(bits) if is_of_bits => Ok(Value::of(bits.value)),
                    loaded => Ok(loaded),
                }
            }
            &Operation::Store { ref value, ref at, order, alignment } => {
                let (stored, at) = (self.typed(value)?, self.pointer(at)?);
                let transfer = Transfer { order, alignment, is_lenient: self.is_rust };
                self.store_value(&value.ty, stored, at, transfer).map(|()| Value::NOTHING)
            }
            Operation::Update { operator, at, value, order } => {
                self.update(operator, at, value, *order)
            }
            Operation::CompareExchange { at, expected, new, orders, is_weak } => {
                self.compare_exchange(at, expected, new, *orders, *is_weak)
            }
            Operation::Fence(order) => {
                if let Some(order) = *order {
                    self.push(Step::Fence(order));
                }
                Ok(Value::NOTHING)
            }
            Operation::Call { callee, arguments, .. } => {
                let (caller, address) = (call.function, self.pointer(callee)?);
                let arguments =
                    arguments.iter().enumerate().map(|(nth, each)| self.argument(call, nth, each));
                let arguments = arguments.collect::<Run<_>>()?;
                self.dispatch(address, arguments, || Expected::of(caller, instruction, callee))
            }
            operation => self.compute(operation),
        }
    }
}

fn part_of<'v>(whole: &'v mut Value, path: &[u64]) -> Run<&'v mut Value> {
    path.iter().try_fold(whole, |value, &nth| match value {
        Value::Parts(parts) if nth < parts.len() as u64 => Ok(&mut parts[nth as usize]),
        _ => refuse(format!("the value has no part {nth}")),
    })
}
