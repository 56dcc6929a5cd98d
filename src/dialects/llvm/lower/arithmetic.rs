//! LLVM's operators on values of a given width. An overflow wraps. Floating point is only computed
//! beforehand, since the engines have none.

use super::super::ir::Cast;
use super::value::{constant, extend, fold, low, not};
use crate::program::{BinaryOp, Expr, Type};
use crate::support::error::{Error, Result};

fn signed(value: Expr, bits: u8) -> Expr {
    extend(value, Type::signed(bits))
}

pub fn binary(operator: &str, a: Expr, b: Expr, bits: u8) -> Result<Expr> {
    use BinaryOp::*;
    let extreme = |a: Expr, b: Expr, ty: Type, greater: bool| match constant(&a).zip(constant(&b)) {
        Some((x, y)) if (ty.less().apply(ty.extend(x), ty.extend(y)) == 1) == greater => b,
        Some(_) => a,
        None => a.extreme(b, ty, greater),
    };
    let result = match operator {
        "and" => return Ok(fold(a, And, b)),
        "or" => return Ok(fold(a, Or, b)),
        "xor" if bits == 1 && b == Expr::TRUE => return Ok(not(a)),
        "xor" => return Ok(fold(a, Xor, b)),
        "xchg" => return Ok(b),
        "add" => fold(a, Add, b),
        "sub" => fold(a, Sub, b),
        "mul" => fold(a, Mul, b),
        "udiv" => fold(a, DivUnsigned, b),
        "urem" => fold(a, RemUnsigned, b),
        "sdiv" => fold(signed(a, bits), Div, signed(b, bits)),
        "srem" => fold(signed(a, bits), Rem, signed(b, bits)),
        "shl" => fold(a, ShiftLeft, b),
        "lshr" => fold(a, ShiftRight, b),
        "ashr" => fold(signed(a, bits), ShiftRightSigned, b),
        "nand" => fold(fold(a, And, b), Xor, u64::MAX.into()),
        "max" | "min" | "smax" | "smin" => {
            extreme(a, b, Type::signed(bits), operator.ends_with("max"))
        }
        "umax" | "umin" => extreme(a, b, Type::unsigned(bits), operator == "umax"),
        _ => {
            let (a, b) = (real(&a, bits)?, real(&b, bits)?);
            let result = match operator {
                "fadd" => a + b,
                "fsub" => a - b,
                "fmul" => a * b,
                "fdiv" => a / b,
                "frem" => a % b,
                _ => return Err(Error::new(format!("the operator `{operator}` is not supported"))),
            };
            real_bits(result, bits).into()
        }
    };
    Ok(low(result, bits))
}

pub fn compare(predicate: &str, a: Expr, b: Expr, bits: u8) -> Result<Expr> {
    let less = |a, b| match predicate.starts_with('s') {
        true => fold(signed(a, bits), BinaryOp::Less, signed(b, bits)),
        false => fold(a, BinaryOp::LessUnsigned, b),
    };
    Ok(match predicate {
        "eq" => fold(a, BinaryOp::Equal, b),
        "ne" => not(fold(a, BinaryOp::Equal, b)),
        "ult" | "slt" => less(a, b),
        "ugt" | "sgt" => less(b, a),
        "uge" | "sge" => not(less(a, b)),
        "ule" | "sle" => not(less(b, a)),
        _ => return Err(Error::new(format!("`{predicate}` does not compare integers"))),
    })
}

pub fn compare_reals(predicate: &str, a: &Expr, b: &Expr, bits: u8) -> Result<Expr> {
    let holds = match real(a, bits)?.partial_cmp(&real(b, bits)?) {
        None => predicate.starts_with('u') || predicate == "true",
        Some(order) => match &predicate[1..] {
            "eq" => order.is_eq(),
            "ne" => order.is_ne(),
            "lt" => order.is_lt(),
            "le" => order.is_le(),
            "gt" => order.is_gt(),
            "ge" => order.is_ge(),
            _ => ["ord", "true"].contains(&predicate),
        },
    };
    Ok(u64::from(holds).into())
}

fn known(value: &Expr) -> Result<u64> {
    constant(value)
        .ok_or_else(|| Error::new("floating point that depends on shared memory is not supported"))
}

fn real(value: &Expr, bits: u8) -> Result<f64> {
    known(value)
        .map(|it| if bits == 32 { f32::from_bits(it as u32).into() } else { f64::from_bits(it) })
}

pub fn real_bits(value: f64, bits: u8) -> u64 {
    if bits == 32 { (value as f32).to_bits().into() } else { value.to_bits() }
}

/// Each type is its width, and whether it is floating point.
pub fn cast(cast: Cast, value: Expr, from: (u8, bool), to: (u8, bool)) -> Result<Expr> {
    let is_signed = cast != Cast::RealUnsigned;
    let result = match (cast, from.1, to.1) {
        (Cast::Unsigned, ..) if from.0 <= to.0 => return Ok(value),
        (Cast::Unsigned, ..) => value,
        (Cast::Signed, ..) => signed(value, from.0),
        (_, true, true) => real_bits(real(&value, from.0)?, to.0).into(),
        (_, true, _) if is_signed => (real(&value, from.0)? as i64 as u64).into(),
        (_, true, _) => (real(&value, from.0)? as u64).into(),
        _ if is_signed => real_bits(known(&signed(value, from.0))? as i64 as f64, to.0).into(),
        _ => real_bits(known(&value)? as f64, to.0).into(),
    };
    Ok(low(result, to.0))
}

/// Whether `add`, `sub` or `mul` overflows, given what it wraps to.
pub fn overflows(operator: &str, [a, b, wrapped]: [Expr; 3], ty: Type) -> Result<Expr> {
    use BinaryOp::*;
    let [a, b, wrapped] = [a, b, wrapped].map(|value| extend(value, ty));
    let differs = |a, b| not(fold(a, Equal, b));
    let is_negative = |value| fold(value, Less, Expr::ZERO);
    Ok(match (operator, ty.signed) {
        _ if ty.bits <= 32 => differs(binary(operator, a, b, 64)?, wrapped),
        ("add", false) => fold(wrapped, LessUnsigned, a),
        ("sub", false) => fold(a, LessUnsigned, b),
        ("add", true) => differs(fold(wrapped, Less, a), is_negative(b)),
        ("sub", true) => differs(fold(a, Less, wrapped), is_negative(b)),
        (_, is_signed) => {
            let is_lossy = differs(
                fold(wrapped, if is_signed { Div } else { DivUnsigned }, b.clone()),
                a.clone(),
            );
            // Only then does the division overflow too.
            let is_least = fold(
                fold(a, Equal, (1 << 63).into()),
                And,
                fold(b.clone(), Equal, u64::MAX.into()),
            );
            let is_lossy = if is_signed { fold(is_lossy, Or, is_least) } else { is_lossy };
            fold(differs(b, Expr::ZERO), And, is_lossy)
        }
    })
}
