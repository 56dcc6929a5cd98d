//! Expressions over registers. Every value is 64 bits wide; narrower ones are extended explicitly.

use super::{RegisterId, SwitchId};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    pub bits: u8,
    pub signed: bool,
}

impl Type {
    pub const INT: Type = Type::signed(32);
    pub const LONG: Type = Type::signed(64);

    pub const fn signed(bits: u8) -> Type {
        Type { bits, signed: true }
    }

    pub const fn unsigned(bits: u8) -> Type {
        Type { bits, signed: false }
    }

    /// The `<` of its values.
    pub fn less(self) -> BinaryOp {
        if self.signed { BinaryOp::Less } else { BinaryOp::LessUnsigned }
    }

    /// Whether `value` has no more bits than this, as a signed number or an unsigned one.
    pub fn holds(self, value: u64) -> bool {
        [true, false].into_iter().any(|signed| Type { signed, ..self }.extend(value) == value)
    }

    /// The low bits of `value`, extended to 64.
    pub fn extend(self, value: u64) -> u64 {
        let unused = 64 - u32::from(self.bits);
        if self.signed {
            ((value << unused) as i64 >> unused) as u64
        } else {
            value << unused >> unused
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    DivUnsigned,
    RemUnsigned,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    ShiftRightSigned,
    Equal,
    Less,
    LessUnsigned,
}

impl BinaryOp {
    pub fn is_comparison(self) -> bool {
        matches!(self, Self::Equal | Self::Less | Self::LessUnsigned)
    }

    /// As C writes it, whatever the signedness.
    pub fn symbol(self) -> &'static str {
        ["+", "-", "*", "/", "%", "/", "%", "&", "|", "^", "<<", ">>", ">>", "==", "<", "<"]
            [self as usize]
    }

    /// Division by 0 and long shifts follow SMT-LIB, so that the solver agrees.
    pub fn apply(self, a: u64, b: u64) -> u64 {
        let signed_a = a as i64;
        let signed_b = b as i64;
        match self {
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::Mul => a.wrapping_mul(b),
            Self::Div if b == 0 => {
                if signed_a < 0 {
                    1
                } else {
                    u64::MAX
                }
            }
            Self::Div => signed_a.wrapping_div(signed_b) as u64,
            Self::Rem if b == 0 => a,
            Self::Rem => signed_a.wrapping_rem(signed_b) as u64,
            Self::DivUnsigned => a.checked_div(b).unwrap_or(u64::MAX),
            Self::RemUnsigned => a.checked_rem(b).unwrap_or(a),
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::ShiftLeft | Self::ShiftRight if b >= 64 => 0,
            Self::ShiftLeft => a << b,
            Self::ShiftRight => a >> b,
            Self::ShiftRightSigned => (signed_a >> b.min(63)) as u64,
            Self::Equal => (a == b).into(),
            Self::Less => (signed_a < signed_b).into(),
            Self::LessUnsigned => (a < b).into(),
        }
    }
}

/// Comparisons give 0 or 1; a condition holds when it is not 0. Nothing is simplified here,
/// because dependencies are syntactic.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Constant(u64),
    Register(RegisterId),
    Binary(BinaryOp, Arc<Expr>, Arc<Expr>),
    Extend(Type, Arc<Expr>),
    /// Condition, then, else. It depends on the condition and on the side taken.
    Select(Arc<[Expr; 3]>),
    /// The same value, whose dependencies are only pick dependencies.
    Pick(Arc<Expr>),
    /// The same value, with no dependency at all.
    Detached(Arc<Expr>),
    /// 0 or 1, chosen anew at each evaluation.
    Arbitrary,
    Switch(SwitchId),
}

impl Expr {
    pub const TRUE: Expr = Expr::Constant(1);
    pub const ZERO: Expr = Expr::Constant(0);

    pub fn op(self, op: BinaryOp, other: impl Into<Expr>) -> Expr {
        Expr::Binary(op, Arc::new(self), Arc::new(other.into()))
    }

    /// Whether any of these truth values is 1.
    pub fn any(conditions: impl IntoIterator<Item = Expr>) -> Expr {
        let either = |a: Expr, b: Expr| {
            if [&a, &b].contains(&&Expr::TRUE) { Expr::TRUE } else { a.op(BinaryOp::Or, b) }
        };
        conditions.into_iter().reduce(either).unwrap_or(Expr::ZERO)
    }

    pub fn equals(self, other: impl Into<Expr>) -> Expr {
        self.op(BinaryOp::Equal, other)
    }

    pub fn equals_zero(self) -> Expr {
        match &self {
            // A comparison is 0 or 1, so two negations of it cancel.
            Expr::Binary(BinaryOp::Equal, inner, zero)
                if **zero == Expr::ZERO
                    && matches!(**inner, Expr::Binary(op, ..) if op.is_comparison()) =>
            {
                Expr::clone(inner)
            }
            _ => self.equals(0),
        }
    }

    pub fn differs(self, other: impl Into<Expr>) -> Expr {
        self.equals(other).equals_zero()
    }

    pub fn inverted(self) -> Expr {
        self.op(BinaryOp::Xor, u64::MAX)
    }

    pub fn extend(self, ty: Type) -> Expr {
        if ty.bits == 64 { self } else { Expr::Extend(ty, Arc::new(self)) }
    }

    pub fn select(self, then: Expr, otherwise: Expr) -> Expr {
        Expr::Select(Arc::new([self, then, otherwise]))
    }

    pub fn picking(self) -> Expr {
        Expr::Pick(Arc::new(self))
    }

    pub fn detached(self) -> Expr {
        Expr::Detached(Arc::new(self))
    }

    /// The same value, with the dependencies of `other` too.
    pub fn depending_on(self, other: Expr) -> Expr {
        self.op(BinaryOp::Add, other.op(BinaryOp::And, 0))
    }

    /// The lesser or the greater of two values of type `ty`. It depends on both, as data.
    pub fn extreme(self, other: Expr, ty: Type, greater: bool) -> Expr {
        let less = ty.less();
        let (a, b) = (self.extend(ty), other.extend(ty));
        let (low, high) = if greater { (a.clone(), b.clone()) } else { (b.clone(), a.clone()) };
        let mask = Expr::ZERO.op(BinaryOp::Sub, low.op(less, high));
        a.clone().op(BinaryOp::Xor, a.op(BinaryOp::Xor, b).op(BinaryOp::And, mask))
    }

    pub fn reads(&self, register: RegisterId) -> bool {
        let mut found = false;
        self.for_each_register(&mut |read| found |= read == register);
        found
    }

    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Expr::Binary(_, a, b) => vec![a, b],
            Expr::Extend(_, a) | Expr::Pick(a) | Expr::Detached(a) => vec![a],
            Expr::Select(parts) => parts.iter().collect(),
            Expr::Constant(_) | Expr::Register(_) | Expr::Arbitrary | Expr::Switch(_) => Vec::new(),
        }
    }

    /// The same, with what `new` makes of each part that has no operands.
    fn with_leaves(&self, new: &mut impl FnMut(&Expr) -> Expr) -> Expr {
        match self {
            Expr::Binary(op, a, b) => a.with_leaves(new).op(*op, b.with_leaves(new)),
            Expr::Extend(ty, a) => a.with_leaves(new).extend(*ty),
            Expr::Pick(a) => a.with_leaves(new).picking(),
            Expr::Detached(a) => a.with_leaves(new).detached(),
            Expr::Select(parts) => {
                Expr::Select(Arc::new(parts.each_ref().map(|it| it.with_leaves(new))))
            }
            Expr::Constant(_) | Expr::Register(_) | Expr::Arbitrary | Expr::Switch(_) => new(self),
        }
    }

    /// The same, of other registers.
    pub fn renamed(&self, rename: &mut impl FnMut(RegisterId) -> RegisterId) -> Expr {
        self.with_leaves(&mut |leaf| match *leaf {
            Expr::Register(register) => Expr::Register(rename(register)),
            _ => leaf.clone(),
        })
    }

    pub fn with_constants(&self, new: &impl Fn(u64) -> Expr) -> Expr {
        self.with_leaves(&mut |leaf| match *leaf {
            Expr::Constant(value) => new(value),
            _ => leaf.clone(),
        })
    }

    pub fn for_each_constant(&self, visit: &mut impl FnMut(u64)) {
        match *self {
            Expr::Constant(value) => visit(value),
            _ => self.operands().into_iter().for_each(|operand| operand.for_each_constant(visit)),
        }
    }

    pub fn for_each_register(&self, visit: &mut impl FnMut(RegisterId)) {
        match self {
            Expr::Register(register) => visit(*register),
            Expr::Binary(_, a, b) => [a, b].iter().for_each(|e| e.for_each_register(visit)),
            Expr::Extend(_, a) | Expr::Pick(a) | Expr::Detached(a) => a.for_each_register(visit),
            Expr::Select(parts) => parts.iter().for_each(|e| e.for_each_register(visit)),
            Expr::Constant(_) | Expr::Arbitrary | Expr::Switch(_) => {}
        }
    }
}

impl From<u64> for Expr {
    fn from(value: u64) -> Expr {
        Expr::Constant(value)
    }
}
