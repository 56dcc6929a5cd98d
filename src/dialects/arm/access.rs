//! Loads, stores and exclusives.

use super::arithmetic::flexible;
use super::multiple;
use super::registers::{WORD, number, read, write};
use crate::dialects::litmus::assembly::Address;
use crate::dialects::litmus::assembly::Operand::{self, Memory, Name, Shift};
use crate::dialects::litmus::builder::Builder;
use crate::program::{Access, Atomicity, BinaryOp, Expr, LinkKind, Op, Program, Type, marks};
use crate::support::error::Result;

/// Longer stems come first. As in herd7, an acquire or a release is in `X` too.
const STEMS: [(&str, &[&str]); 8] = [
    ("ldaex", &["X", "A"]),
    ("ldrex", &["X"]),
    ("lda", &["X", "A"]),
    ("ldr", &[]),
    ("stlex", &["X", "L"]),
    ("strex", &["X"]),
    ("stl", &["X", "L"]),
    ("str", &[]),
];

/// Evaluates an addressing mode, and updates the base if the mode is pre- or post-indexed.
fn address(b: &mut Builder, mode: &Address, post_index: &[Operand]) -> Result<Expr> {
    let offset = match (mode.index, mode.shift) {
        (None, _) => mode.offset.into(),
        (Some(index), None) => read(b, index)?,
        (Some(index), Some((kind, amount))) => {
            flexible(b, &[Name(index), Shift(kind, amount)])?.value
        }
    };
    let address = read(b, mode.base)?.op(BinaryOp::Add, offset).extend(WORD);
    if !mode.writes_back && post_index.is_empty() {
        return Ok(address);
    }
    let step = if post_index.is_empty() { Expr::ZERO } else { flexible(b, post_index)?.value };
    let address = b.save(address);
    write(b, mode.base, address.clone().op(BinaryOp::Add, step))?;
    Ok(address)
}

/// The one register or the two that are transferred, and the operands after them. The older syntax
/// leaves the second out, as it is the next.
fn data_registers<'o, 's>(
    operands: &'o [Operand<'s>],
    is_pair: bool,
) -> Option<(Vec<String>, &'o [Operand<'s>])> {
    Some(match *operands {
        [Name(only), ref rest @ ..] if !is_pair => (vec![only.into()], rest),
        [Name(lower), Name(upper), ref rest @ ..] => (vec![lower.into(), upper.into()], rest),
        [Name(lower), ref rest @ ..] => {
            (vec![lower.into(), format!("R{}", number(lower)? + 1)], rest)
        }
        _ => return None,
    })
}

/// Gives false if `operation` does not take these operands. A `condition` that let the access run
/// controls it, and nothing later.
pub fn lower(
    b: &mut Builder,
    operation: &str,
    operands: &[Operand],
    condition: Option<Expr>,
) -> Result<bool> {
    let Some(&(stem, tags)) = STEMS.iter().find(|(stem, _)| operation.starts_with(stem)) else {
        return Ok(false);
    };
    let loads = stem.starts_with("ld");
    let is_exclusive = stem.ends_with("ex");
    let size = &operation[stem.len()..];
    let bits = match size.chars().last() {
        Some('b') => 8,
        Some('h') => 16,
        Some('d') => 64,
        _ => 32,
    };
    let (status, operands) = match *operands {
        [Name(status), ref rest @ ..] if is_exclusive && !loads => (Some(status), rest),
        _ => (None, operands),
    };
    let Some((data, operands)) = data_registers(operands, bits == 64) else { return Ok(false) };
    let (mode, post_index) = match *operands {
        [Memory(mode), ref post_index @ ..] => (mode, post_index),
        // herd7's older tests leave the brackets out.
        [Name(base)] => (Address::at(base, 0), &[][..]),
        _ => return Ok(false),
    };
    let writes_back = mode.writes_back || !post_index.is_empty();
    if !tags.is_empty() && (writes_back || mode.index.is_some()) {
        return Ok(false);
    }
    if writes_back && data.iter().any(|data| b.register_name(data) == b.register_name(mode.base)) {
        return Err(b.error("the base register is written back, so it cannot hold the data too"));
    }
    let address = address(b, &mode, post_index)?;
    if bits == 64 && !is_exclusive {
        return multiple::words(b, loads, &data, address, condition).map(|()| true);
    }
    let mut access = Access::new(address, bits, marks(tags.iter().copied()));
    if tags.is_empty() {
        access.atomicity = Atomicity::IfAligned;
    }
    access.links.extend(condition.map(|condition| (LinkKind::Control, condition)));
    if loads {
        let loaded = b.load(access, is_exclusive);
        if let [_, upper] = &data[..] {
            write(b, upper, loaded.clone().op(BinaryOp::ShiftRight, 32))?;
        }
        write(b, &data[0], loaded.extend(Type { bits, signed: size.starts_with('s') }))?;
        return Ok(true);
    }
    let mut value = read(b, &data[0])?;
    if let [_, upper] = &data[..] {
        value = value.op(BinaryOp::Or, read(b, upper)?.op(BinaryOp::ShiftLeft, 32));
    }
    let Some(status) = status else {
        b.emit(Op::Store { access, value });
        return Ok(true);
    };
    // As in herd7, the status depends on the operands and not on the store. `detach_statuses`
    // expects this zero just before the store.
    let inputs =
        b.save(value.clone().op(BinaryOp::Or, access.address.clone()).op(BinaryOp::And, 0));
    let stored = b.store_conditional(access, value).detached();
    write(b, status, stored.equals_zero().op(BinaryOp::Or, inputs)).map(|()| true)
}

/// Armv8 promises no dependency through the status of a store-exclusive.
pub fn detach_statuses(program: &mut Program) {
    for code in program.threads.iter_mut().map(|thread| &mut thread.code) {
        for at in 1..code.len() {
            if matches!(code[at].op, Op::StoreConditional { .. })
                && let Op::Assign { value: inputs, .. } = &mut code[at - 1].op
            {
                *inputs = Expr::ZERO;
            }
        }
    }
}
