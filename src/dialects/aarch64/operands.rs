//! Registers, shifted operands and addressing modes.

use crate::dialects::litmus::assembly::Operand::{self, Immediate, Name, Shift};
use crate::dialects::litmus::assembly::{self, Address, numbered};
use crate::dialects::litmus::builder::Builder;
use crate::program::{BinaryOp, Expr, Type};
use crate::support::error::Result;

pub fn register_name(word: &str) -> Option<String> {
    let special = if is_zero_register(word) {
        Some("XZR")
    } else {
        word.eq_ignore_ascii_case("SP").then_some("SP")
    };
    numbered(word, "X", 30)
        .or_else(|| numbered(word, "W", 30))
        .map(|number| format!("X{number}"))
        .or(special.map(String::from))
}

pub fn is_zero_register(word: &str) -> bool {
    word.eq_ignore_ascii_case("WZR") || word.eq_ignore_ascii_case("XZR")
}

pub fn width(register: &str) -> u8 {
    if register.starts_with(['W', 'w']) { 32 } else { 64 }
}

pub fn read(b: &mut Builder, register: &str) -> Result<Expr> {
    if is_zero_register(register) {
        return Ok(Expr::ZERO);
    }
    assembly::read(b, register, width(register))
}

pub fn write(b: &mut Builder, register: &str, value: Expr) -> Result<()> {
    if !is_zero_register(register) {
        assembly::write(b, register, width(register), value)?;
    }
    Ok(())
}

pub fn extension(word: &str) -> Option<Type> {
    let bits = ["xtb", "xth", "xtw", "xtx"].iter().position(|size| word.get(1..) == Some(size))?;
    word.starts_with(['s', 'u']).then(|| Type { bits: 8 << bits, signed: word.starts_with('s') })
}

pub fn shift_op(word: &str) -> Option<BinaryOp> {
    let at = ["lsl", "lsr", "asr"].iter().position(|&name| name == word)?;
    Some([BinaryOp::ShiftLeft, BinaryOp::ShiftRight, BinaryOp::ShiftRightSigned][at])
}

fn shifted(b: &Builder, value: Expr, bits: u8, kind: &str, amount: u64) -> Result<Expr> {
    let kind = kind.to_ascii_lowercase();
    match (extension(&kind), shift_op(&kind)) {
        (Some(ty), _) => Ok(value.extend(ty).op(BinaryOp::ShiftLeft, amount)),
        (_, Some(op)) => Ok(assembly::shift(op, value, amount.into(), bits)),
        _ => Err(b.error(format!("expected a shift or an extension, found `{kind}`"))),
    }
}

/// The last operand of an arithmetic instruction, with its shift or extension.
pub fn flexible(b: &mut Builder, operands: &[Operand], bits: u8) -> Result<Expr> {
    let value = match operands.first() {
        Some(Name(register)) => read(b, register)?,
        Some(Immediate(value)) => Expr::Constant(*value),
        _ => return Err(b.error("expected a register or an immediate")),
    };
    match operands[1..] {
        [] => Ok(value),
        [Name(kind)] => shifted(b, value, bits, kind, 0),
        [Shift(kind, amount)] => shifted(b, value, bits, kind, amount),
        _ => Err(b.error("expected at most a shift or an extension after the operands")),
    }
}

/// Evaluates an addressing mode, and updates the base if the mode is pre- or post-indexed.
pub fn address(b: &mut Builder, mode: &Address, post_index: &[Operand]) -> Result<Expr> {
    let offset = match (mode.index, mode.shift) {
        (None, _) => Expr::Constant(mode.offset),
        (Some(index), None) => read(b, index)?,
        (Some(index), Some((kind, amount))) => {
            flexible(b, &[Name(index), Shift(kind, amount)], 64)?
        }
    };
    let address = read(b, mode.base)?.op(BinaryOp::Add, offset);
    let step = match *post_index {
        [] if !mode.writes_back => return Ok(address),
        [] => 0,
        [Immediate(step)] => step,
        _ => return Err(b.error("expected at most an immediate after the address")),
    };
    let address = b.save(address);
    write(b, mode.base, address.clone().op(BinaryOp::Add, step))?;
    Ok(address)
}
