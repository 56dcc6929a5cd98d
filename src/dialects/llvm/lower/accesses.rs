//! The loads, stores and read-modify-writes of the IR.

use super::super::ir::{Operand, Type, Typed};
use super::super::orders::Order;
use super::blocks::Storage;
use super::memory::{Place, pieces};
use super::steps::{Action, Mode};
use super::value::{Scalar, Value, low};
use super::{Machine, Run, arithmetic, refuse};
use crate::program::Expr;
use crate::program::compiled::Purpose;

/// One load or store of the IR.
#[derive(Clone, Copy)]
pub struct Transfer {
    pub order: Option<Order>,
    pub alignment: Option<u64>,
    /// What it moves need not have been written.
    pub is_lenient: bool,
}

/// What a compare-exchange is asked to do.
pub struct Swap {
    pub expected: Expr,
    pub new: Expr,
    pub on_failure: Order,
    pub is_weak: bool,
}

impl<'s> Machine<'_, 's> {
    /// The place of an access of this type, its size and its mode.
    fn place_for(
        &mut self,
        ty: &Type<'s>,
        at: Scalar,
        transfer: Transfer,
        writes: bool,
    ) -> Run<(Place, u64, Mode)> {
        let bytes = u64::from(self.module.bits(ty)?.div_ceil(8));
        // A struct is passed as one number, which is then less aligned than it is wide.
        let is_struct = transfer.alignment.is_some_and(|alignment| alignment < bytes);
        let mode =
            transfer.order.map_or(if is_struct { Mode::Bulk } else { Mode::Plain }, Mode::Atomic);
        let place = self.locate(at, bytes, writes, mode)?;
        match place {
            Place::Shared { .. } if self.is_real(ty) => {
                refuse("floating point in shared memory is not supported")
            }
            Place::Shared { .. } if pieces(bytes).count() > 1 => {
                refuse(format!("an access of {bytes} bytes to shared memory is not supported"))
            }
            _ => Ok((place, bytes, mode)),
        }
    }

    pub(super) fn load_value(
        &mut self,
        ty: &Type<'s>,
        at: Scalar,
        transfer: Transfer,
    ) -> Run<Value> {
        if let Some(parts) = self.parts(ty)? {
            let transfer = Transfer { is_lenient: true, ..transfer };
            let part = |(offset, ty)| {
                self.load_value(ty, self.moved(at.clone(), Scalar::of(offset)), transfer)
            };
            return Ok(Value::Parts(parts.into_iter().map(part).collect::<Run<_>>()?));
        }
        let (place, bytes, mode) = self.place_for(ty, at, transfer, false)?;
        let mut loaded = self.load_from(&place, bytes, mode);
        // A local that was never written is wrong only once it is used, as a missing `return` is.
        let is_local =
            matches!(place, Place::Private(id, _) if self.blocks.all[id].storage != Storage::Heap);
        if transfer.order.is_some() || !(transfer.is_lenient || is_local || mode == Mode::Bulk) {
            loaded = self.require_written(&place, bytes, loaded)?;
        }
        let bits = self.module.bits(ty)?;
        Ok(self
            .shortened(if bits.is_multiple_of(8) { loaded } else { loaded.map(|it| low(it, bits)) })
            .into())
    }

    pub(super) fn store_value(
        &mut self,
        ty: &Type<'s>,
        value: Value,
        at: Scalar,
        transfer: Transfer,
    ) -> Run<()> {
        match (value, self.parts(ty)?) {
            (Value::Parts(values), Some(parts)) => {
                let transfer = Transfer { is_lenient: true, ..transfer };
                values.into_iter().zip(parts).try_for_each(|(value, (offset, ty))| {
                    self.store_value(
                        ty,
                        value,
                        self.moved(at.clone(), Scalar::of(offset)),
                        transfer,
                    )
                })
            }
            (Value::Scalar(mut scalar), None) => {
                let (place, bytes, mode) = self.place_for(ty, at, transfer, true)?;
                if matches!(place, Place::Shared { .. })
                    && !transfer.is_lenient
                    && mode != Mode::Bulk
                {
                    scalar = self.defined(scalar)?;
                }
                self.store_to(&place, scalar, bytes, mode);
                Ok(())
            }
            _ => refuse("the value does not have its type"),
        }
    }

    fn atomic_place(
        &mut self,
        ty: &Type<'s>,
        at: &Operand<'s>,
        order: Order,
    ) -> Run<(Place, u64, Mode)> {
        let at = self.pointer(at)?;
        self.place_for(
            ty,
            at,
            Transfer { order: Some(order), alignment: None, is_lenient: false },
            true,
        )
    }

    pub(super) fn update(
        &mut self,
        operator: &str,
        at: &Operand<'s>,
        by: &Typed<'s>,
        order: Order,
    ) -> Run<Value> {
        let operand = self.scalar(by)?;
        let operand = self.defined(operand)?.value;
        let (place, bytes, mode) = self.atomic_place(&by.ty, at, order)?;
        let new = |old| arithmetic::binary(operator, old, operand, 8 * bytes as u8);
        let old = if let Place::Private(..) = place {
            let old = self.load_from(&place, bytes, mode);
            self.store_to(&place, Scalar::of(new(old.value.clone())?), bytes, mode);
            old
        } else {
            let old = self.register();
            self.access(
                &place,
                Action::Update { old, value: new(Expr::Register(old))? },
                bytes,
                mode,
                None,
            );
            self.loaded(&place, Expr::Register(old), bytes)
        };
        Ok(self.require_written(&place, bytes, old)?.into())
    }

    pub(super) fn compare_exchange(
        &mut self,
        at: &Operand<'s>,
        expected: &Typed<'s>,
        new: &Operand<'s>,
        orders: [Order; 2],
        is_weak: bool,
    ) -> Run<Value> {
        if is_weak {
            // Whether it fails is not known beforehand.
            self.end_set_up();
        }
        let (wanted, new) = (self.scalar(expected)?, self.scalar_of(&expected.ty, new)?);
        let (wanted, new) = (self.defined(wanted)?.value, self.defined(new)?.value);
        let (place, bytes, mode) = self.atomic_place(&expected.ty, at, orders[0])?;
        let swap = Swap { expected: wanted, new, on_failure: orders[1], is_weak };
        let (old, stored) = self.swap(&place, bytes, mode, swap, None)?;
        Ok(Value::Parts(vec![old.into(), Value::of(stored)]))
    }

    /// Gives what it found, and whether it stored.
    pub(super) fn swap(
        &mut self,
        place: &Place,
        bytes: u64,
        mode: Mode,
        Swap { expected, new, on_failure, is_weak }: Swap,
        purpose: Option<Purpose>,
    ) -> Run<(Scalar, Expr)> {
        let (old, stored) = if let Place::Private(..) = place {
            let old = self.load_from(place, bytes, mode);
            let stores = old.value == expected;
            if stores {
                self.store_to(place, Scalar::of(new), bytes, mode);
            }
            (old, u64::from(stores).into())
        } else {
            let (old, stored) = (self.register(), self.register());
            let swap = Action::Swap { old, stored, expected, new, on_failure, is_weak };
            self.access(place, swap, bytes, mode, purpose);
            (self.loaded(place, Expr::Register(old), bytes), Expr::Register(stored))
        };
        Ok((self.require_written(place, bytes, old)?, stored))
    }
}
