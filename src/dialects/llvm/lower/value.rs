//! Values that are known now, or are expressions over what a thread loads. Only constants are
//! folded, so every dependency stays.

use crate::program::compiled::BLANK;
use crate::program::{BinaryOp, Expr, Type};

/// The bytes of a pointer.
pub const POINTER: u64 = 8;

/// An index into the objects of a pass.
pub type BlockId = usize;

/// A number or a pointer, extended with zeros.
#[derive(Clone, Debug, PartialEq)]
pub struct Scalar {
    pub value: Expr,
    /// Holds when it comes from memory that was never written.
    pub undefined: Expr,
    /// For a pointer that is no constant: what it points into, if that is known.
    pub origin: Option<BlockId>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Scalar(Scalar),
    Parts(Vec<Value>),
}

pub fn constant(expr: &Expr) -> Option<u64> {
    if let Expr::Constant(value) = *expr { Some(value) } else { None }
}

pub fn fold(a: Expr, op: BinaryOp, b: Expr) -> Expr {
    use BinaryOp::*;
    match (constant(&a), op, constant(&b)) {
        (Some(a), _, Some(b)) => op.apply(a, b).into(),
        (_, Add | Or | ShiftLeft | ShiftRight, Some(0)) | (_, Mul, Some(1)) => a,
        (Some(0), Add | Or, _) => b,
        _ => a.op(op, b),
    }
}

pub fn extend(expr: Expr, ty: Type) -> Expr {
    constant(&expr).map_or_else(|| expr.extend(ty), |value| ty.extend(value).into())
}

pub fn low(expr: Expr, bits: u8) -> Expr {
    extend(expr, Type::unsigned(bits))
}

pub fn not(test: Expr) -> Expr {
    constant(&test).map_or_else(|| test.equals_zero(), |value| u64::from(value == 0).into())
}

pub fn select(test: Expr, then: Expr, otherwise: Expr) -> Expr {
    match constant(&test) {
        Some(0) => otherwise,
        Some(_) => then,
        None => test.select(then, otherwise),
    }
}

/// Of two conditions that are no part of the program, so that their dependencies do not matter.
pub fn either(a: Expr, b: Expr) -> Expr {
    if a == Expr::TRUE || b == Expr::TRUE { Expr::TRUE } else { fold(a, BinaryOp::Or, b) }
}

pub fn both(a: Expr, b: Expr) -> Expr {
    if constant(&b).is_some() { select(b, a, Expr::ZERO) } else { select(a, b, Expr::ZERO) }
}

/// Whether so many bytes are as shared memory has them before it is written.
pub fn is_blank(value: &Expr, bytes: u64) -> Expr {
    value.clone().equals(Scalar::blank(8 * bytes as u8).value)
}

/// Whether it is some bytes of a register, with nothing computed from them.
pub fn is_slice_of_register(expr: &Expr) -> bool {
    match expr {
        Expr::Extend(_, whole) | Expr::Binary(BinaryOp::ShiftRight, whole, _) => {
            is_slice_of_register(whole)
        }
        _ => matches!(expr, Expr::Register(_)),
    }
}

/// `expr`, and every expression within it.
pub fn nodes(expr: &Expr) -> impl Iterator<Item = &Expr> {
    let mut waiting = vec![expr];
    std::iter::from_fn(move || {
        let next = waiting.pop()?;
        waiting.extend(next.operands());
        Some(next)
    })
}

impl Scalar {
    pub fn of(value: impl Into<Expr>) -> Scalar {
        Scalar { value: value.into(), undefined: Expr::ZERO, origin: None }
    }

    pub fn blank(bits: u8) -> Scalar {
        Scalar { undefined: Expr::TRUE, ..Scalar::of(low(BLANK.into(), bits)) }
    }

    pub fn constant(&self) -> Option<u64> {
        constant(&self.value)
    }

    /// Whether it needs no register, and so means the same in every thread.
    pub fn is_known(&self) -> bool {
        self.constant().and(constant(&self.undefined)).is_some()
    }

    pub fn map(self, change: impl FnOnce(Expr) -> Expr) -> Scalar {
        Scalar { value: change(self.value), ..self }
    }

    pub fn with(self, other: Scalar, combine: impl FnOnce(Expr, Expr) -> Expr) -> Scalar {
        let undefined = either(self.undefined, other.undefined);
        Scalar { value: combine(self.value, other.value), undefined, origin: None }
    }

    /// So many of its bytes, from `offset` on.
    pub fn slice(self, offset: u64, bytes: u64) -> Scalar {
        self.map(|value| {
            low(fold(value, BinaryOp::ShiftRight, (8 * offset).into()), 8 * bytes as u8)
        })
    }

    /// With `upper` from this byte on. Padding is never written, so one defined part defines it.
    pub fn joined(self, offset: u64, upper: Scalar) -> Scalar {
        if offset == 0 {
            return upper;
        }
        let moved = fold(upper.value, BinaryOp::ShiftLeft, (8 * offset).into());
        let undefined = both(self.undefined, upper.undefined);
        Scalar { value: fold(self.value, BinaryOp::Or, moved), undefined, origin: None }
    }
}

impl From<Scalar> for Value {
    fn from(scalar: Scalar) -> Value {
        Value::Scalar(scalar)
    }
}

impl Value {
    pub const NOTHING: Value = Value::Parts(Vec::new());

    pub fn of(value: impl Into<Expr>) -> Value {
        Scalar::of(value).into()
    }

    /// Combines the scalars at the same places of two values of one type.
    pub fn zip(
        &self,
        other: &Value,
        combine: &mut impl FnMut(&Scalar, &Scalar) -> Scalar,
    ) -> Value {
        match (self, other) {
            (Value::Scalar(a), Value::Scalar(b)) => combine(a, b).into(),
            (Value::Parts(a), Value::Parts(b)) => {
                Value::Parts(a.iter().zip(b).map(|(a, b)| a.zip(b, combine)).collect())
            }
            _ => Value::NOTHING,
        }
    }
}
