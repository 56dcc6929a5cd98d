//! The loads, stores, exclusives and atomics of one register.

use super::operands::{address, is_zero_register, read, width, write};
use crate::dialects::litmus::assembly::Operand::{self, Memory, Name};
use crate::dialects::litmus::builder::Builder;
use crate::program::*;
use crate::support::error::Result;

/// The access's size and signedness, from the letters that end its mnemonic.
fn sized(suffix: &str, register: &str) -> Option<Type> {
    Some(match suffix {
        "" => Type::unsigned(width(register)),
        "b" => Type::unsigned(8),
        "h" => Type::unsigned(16),
        "sb" => Type::signed(8),
        "sh" => Type::signed(16),
        "sw" => Type::signed(32),
        _ => return None,
    })
}

/// Lowers the loads, stores and exclusives.
pub fn transfer(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    const STEMS: [(&str, &[&str]); 13] = [
        ("ldr", &[]),
        ("ldur", &[]),
        ("ldar", &["A"]),
        ("ldapr", &["Q"]),
        ("ldapur", &["Q"]),
        ("ldxr", &["X"]),
        ("ldaxr", &["X", "A"]),
        ("str", &[]),
        ("stur", &[]),
        ("stlr", &["L"]),
        ("stlur", &["L"]),
        ("stxr", &["X"]),
        ("stlxr", &["X", "L"]),
    ];
    let Some((suffix, tags)) =
        STEMS.iter().find_map(|(stem, tags)| Some((name.strip_prefix(stem)?, *tags)))
    else {
        return Ok(false);
    };
    let loads = name.starts_with("ld");
    let exclusive = tags.contains(&"X");
    let (status, data, mode, post_index) = match operands {
        [Name(status), Name(data), Memory(mode)] if exclusive && !loads => {
            (Some(status), data, mode, &[][..])
        }
        [Name(data), Memory(mode), post_index @ ..] if loads || !exclusive => {
            (None, data, mode, post_index)
        }
        _ => return Ok(false),
    };
    let Some(ty) = sized(suffix, data).filter(|ty| loads || !ty.signed) else { return Ok(false) };
    let value = read(b, data)?;
    let value =
        if !loads && (mode.writes_back || !post_index.is_empty()) { b.save(value) } else { value };
    let access = Access::new(address(b, mode, post_index)?, ty.bits, marks(tags.iter().copied()));
    let access = if tags.is_empty() { access.atomic(Atomicity::IfAligned) } else { access };
    if loads {
        let loaded = b.load(access, exclusive);
        write(b, data, if ty.signed { loaded.extend(ty) } else { loaded })?;
    } else if let Some(status) = status {
        let stored = b.store_conditional(access, value).detached();
        write(b, status, stored.equals_zero())?;
    } else {
        b.emit(Op::Store { access, value });
    }
    Ok(true)
}

const ATOMICS: [&str; 11] =
    ["casp", "cas", "swp", "add", "clr", "eor", "set", "smax", "smin", "umax", "umin"];

/// Splits an atomic's mnemonic into its stem, its ordering letters and its size letter.
pub fn atomic_parts(name: &str) -> Option<(&str, &str, &str)> {
    let prefix = if name.starts_with("ld") || name.starts_with("st") { 2 } else { 0 };
    let known = if prefix == 0 { &ATOMICS[..3] } else { &ATOMICS[3..] };
    let operation = known.iter().find(|operation| name[prefix..].starts_with(**operation))?;
    let (stem, rest) = name.split_at(prefix + operation.len());
    let (order, size) = rest.split_at(rest.trim_end_matches(['b', 'h']).len());
    ["", "a", "l", "al"].contains(&order).then_some((stem, order, size))
}

/// A swap that fails may write the old value back.
pub fn compare_and_swap(b: &mut Builder, rmw: &mut Rmw, expected: Expr, equal: &Expr) {
    b.compare_and_swap(rmw, expected, equal.clone().op(BinaryOp::Or, Expr::Arbitrary));
}

/// What the compared register holds. A swap that succeeds may leave it as it was, so that later
/// instructions need not wait for the load.
pub fn after_swap(leaves_it: Expr, equal: &Expr, expected: Expr, old: Expr) -> Expr {
    leaves_it.select(equal.clone().select(expected, old.clone()), old)
}

/// Lowers `CAS`, `SWP`, and `LDADD` and `STADD` with their kin.
pub fn atomic(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    let Some((stem, order, size)) = atomic_parts(name).filter(|parts| parts.0 != "casp") else {
        return Ok(false);
    };
    let (first, second, mode) = match *operands {
        [Name(first), Name(second), Memory(mode)] if !stem.starts_with("st") => {
            (first, second, mode)
        }
        [Name(first), Memory(mode)] if stem.starts_with("st") && !order.contains('a') => {
            (first, "XZR", mode)
        }
        _ => return Ok(false),
    };
    let Some(ty) = sized(size, first) else { return Ok(false) };
    let (result, operand) =
        if stem == "cas" { (first, read(b, second)?) } else { (second, read(b, first)?) };
    let load_tag =
        if is_zero_register(result) { Some("NoRet") } else { order.contains('a').then_some("A") };
    let access = Access::new(address(b, &mode, &[])?, ty.bits, marks(load_tag));
    let (mut rmw, mut old) = b.rmw(access, |old| match &stem[2..] {
        "add" => old.op(BinaryOp::Add, operand),
        "clr" => old.op(BinaryOp::And, operand.inverted()),
        "eor" => old.op(BinaryOp::Xor, operand),
        "set" => old.op(BinaryOp::Or, operand),
        _ if stem.len() == 3 => operand,
        extreme => old.extreme(
            operand,
            Type { signed: extreme.starts_with('s'), ..ty },
            extreme.ends_with("max"),
        ),
    });
    rmw.store_marks = marks(order.contains('l').then_some("L"));
    if stem == "cas" {
        let expected = read(b, first)?.extend(ty);
        let equal = old.clone().equals(expected.clone()).picking();
        rmw.value = equal.clone().select(rmw.value, old.clone());
        compare_and_swap(b, &mut rmw, expected.clone(), &equal);
        old = after_swap(Expr::Arbitrary, &equal, expected, old);
    }
    b.emit_rmw(rmw);
    write(b, result, old).map(|()| true)
}
