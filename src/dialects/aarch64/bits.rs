//! Bit fields, reversals and division.

use super::operands::{read, width, write};
use crate::dialects::litmus::assembly::Operand::{self, Immediate, Name};
use crate::dialects::litmus::builder::Builder;
use crate::program::{BinaryOp, Expr, Type};
use crate::support::error::Result;

/// `count` bits of `value` from bit `from` on, extended and then moved to bit `to`.
fn field(value: Expr, from: u64, count: u64, to: u64, is_signed: bool) -> Expr {
    let down = if is_signed { BinaryOp::ShiftRightSigned } else { BinaryOp::ShiftRight };
    value
        .op(BinaryOp::ShiftLeft, 64 - from - count)
        .op(down, 64 - count)
        .op(BinaryOp::ShiftLeft, to)
}

/// Reverses the bytes within each `unit` bits of the low `bits`.
fn reversed(value: Expr, bits: u64, unit: u64) -> Expr {
    let moved = |at: u64| field(value.clone(), at, 8, at ^ (unit - 8), false);
    (8..bits).step_by(8).fold(moved(0), |all, at| all.op(BinaryOp::Or, moved(at)))
}

/// Gives false for any other instruction.
pub fn lower(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    let &[Name(to), Name(from), ref rest @ ..] = operands else { return Ok(false) };
    let (bits, is_signed) = (u64::from(width(to)), name.starts_with('s'));
    let value = match (name, rest) {
        // Bits 0 to `top` move right, or come round to the left if none would be left.
        ("sbfm" | "ubfm", &[Immediate(right), Immediate(top)]) if right.max(top) < bits => {
            match right <= top {
                true => field(read(b, from)?, right, top + 1 - right, 0, is_signed),
                false => field(read(b, from)?, 0, top + 1, bits - right, is_signed),
            }
        }
        (
            "sbfx" | "ubfx" | "sbfiz" | "ubfiz" | "bfi" | "bfxil",
            &[Immediate(low), Immediate(count @ 1..)],
        ) if low.saturating_add(count) <= bits => {
            let (source, place) = if name.contains('x') { (low, 0) } else { (0, low) };
            let moved = field(read(b, from)?, source, count, place, is_signed);
            let others = !(u64::MAX >> (64 - count) << place);
            match name.starts_with('b') {
                true => read(b, to)?.op(BinaryOp::And, others).op(BinaryOp::Or, moved),
                false => moved,
            }
        }
        ("rev", []) => reversed(read(b, from)?, bits, bits),
        ("rev16", []) => reversed(read(b, from)?, bits, 16),
        ("rev32", []) if bits == 64 => reversed(read(b, from)?, bits, 32),
        // Division by zero gives zero.
        ("udiv" | "sdiv", &[Name(by)]) => {
            let ty = Type { bits: width(to), signed: is_signed };
            let (x, y) = (read(b, from)?.extend(ty), read(b, by)?.extend(ty));
            let op = if is_signed { BinaryOp::Div } else { BinaryOp::DivUnsigned };
            x.op(op, y.clone()).op(BinaryOp::Mul, y.differs(0))
        }
        _ => return Ok(false),
    };
    write(b, to, value).map(|()| true)
}
