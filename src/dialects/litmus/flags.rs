//! Condition flags, in both conventions: a subtraction sets the carry flag on a borrow, as on x86,
//! or on none, as in Arm's NZCV. The register always keeps the borrow.

use super::builder::Builder;
use crate::program::{BinaryOp, Expr, RegisterId, Type};
use crate::support::error::Result;

/// How an operation sets the carry and overflow flags.
pub enum Carry {
    Add(Expr, Expr),
    Subtract(Expr, Expr),
    Clear,
}

/// Sets the flags from a `result` of `bits` bits. The carry flag is x86's: it is set on a borrow.
pub fn set_flags(b: &mut Builder, result: &Expr, bits: u8, carry: Carry) {
    let negative = |e: Expr| is_negative(e, bits);
    let low = |e: &Expr| e.clone().extend(Type::unsigned(bits));
    let xor = |a: &Expr, b: &Expr| a.clone().op(BinaryOp::Xor, b.clone());
    let (carry, overflow) = match &carry {
        Carry::Add(x, y) => (
            low(result).op(BinaryOp::LessUnsigned, low(x)),
            negative(xor(x, result).op(BinaryOp::And, xor(y, result))),
        ),
        Carry::Subtract(x, y) => (
            low(x).op(BinaryOp::LessUnsigned, low(y)),
            negative(xor(x, y).op(BinaryOp::And, xor(x, result))),
        ),
        // The flags are one register, so even a cleared one depends on the result.
        Carry::Clear => (xor(result, result), xor(result, result)),
    };
    set_zero_and_negative(b, result, bits);
    set(b, "C", carry);
    set(b, "V", overflow);
}

pub fn set_zero_and_negative(b: &mut Builder, result: &Expr, bits: u8) {
    set(b, "Z", result.clone().extend(Type::unsigned(bits)).equals_zero());
    set(b, "N", is_negative(result.clone(), bits));
}

fn set(b: &mut Builder, flag: &'static str, value: Expr) {
    let flag = b.role(flag);
    b.assign(flag, value);
}

fn is_negative(value: Expr, bits: u8) -> Expr {
    value.extend(Type::signed(bits)).op(BinaryOp::Less, 0)
}

/// The test that one of x86's condition codes makes of the flags.
pub fn flag_test(b: &mut Builder, code: &str) -> Option<Expr> {
    let [z, n, c, v] = ["Z", "N", "C", "V"].map(|flag| Expr::Register(b.role(flag)));
    let less = n.clone().op(BinaryOp::Xor, v.clone());
    let (negated, code) = code.strip_prefix('n').map_or((false, code), |code| (true, code));
    let test = match code {
        "e" | "z" => z,
        "s" => n,
        "o" => v,
        "b" | "c" => c,
        "ae" => c.equals_zero(),
        "be" => c.op(BinaryOp::Or, z),
        "a" => c.op(BinaryOp::Or, z).equals_zero(),
        "l" | "lt" => less,
        "ge" => less.equals_zero(),
        "le" => less.op(BinaryOp::Or, z),
        "g" | "gt" => less.op(BinaryOp::Or, z).equals_zero(),
        _ => return None,
    };
    Some(if negated { test.equals_zero() } else { test })
}

/// The register that is 1 while NZCV's carry is clear, as it is at the start.
pub fn nzcv_borrow(b: &mut Builder) -> RegisterId {
    b.role_from("C", 1)
}

pub fn set_nzcv(b: &mut Builder, result: &Expr, bits: u8, carry: Carry) {
    let is_borrow = matches!(carry, Carry::Subtract(..));
    set_flags(b, result, bits, carry);
    if !is_borrow {
        let borrow = nzcv_borrow(b);
        b.assign(borrow, Expr::Register(borrow).equals_zero());
    }
}

/// Keeps the flags where `holds`, and else gives them the four bits of `nzcv`.
pub fn set_nzcv_unless(b: &mut Builder, holds: Expr, nzcv: u64) {
    nzcv_borrow(b);
    let borrows = nzcv ^ 0b0010;
    for (bit, flag) in ["V", "C", "Z", "N"].into_iter().enumerate() {
        let flag = b.role(flag);
        b.assign(
            flag,
            holds.clone().picking().select(Expr::Register(flag), (borrows >> bit & 1).into()),
        );
    }
}

/// Each condition code on NZCV but `AL`, and the code of [`flag_test`] that means the same.
pub const NZCV_CODES: [(&str, &str); 16] = [
    ("eq", "e"),
    ("ne", "ne"),
    ("cs", "ae"),
    ("hs", "ae"),
    ("cc", "b"),
    ("lo", "b"),
    ("mi", "s"),
    ("pl", "ns"),
    ("vs", "o"),
    ("vc", "no"),
    ("hi", "a"),
    ("ls", "be"),
    ("ge", "ge"),
    ("lt", "l"),
    ("gt", "g"),
    ("le", "le"),
];

pub fn nzcv_test(b: &mut Builder, code: &str) -> Result<Expr> {
    if code.eq_ignore_ascii_case("al") {
        return Ok(Expr::TRUE);
    }
    nzcv_borrow(b);
    let known = NZCV_CODES.iter().find(|(own, _)| own.eq_ignore_ascii_case(code));
    let test = known.and_then(|(_, code)| flag_test(b, code));
    test.ok_or_else(|| b.error(format!("expected a condition such as EQ, found `{code}`")))
}
