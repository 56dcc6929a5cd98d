//! The instructions that access memory for two registers. Their atomicity is that of DDI 0487,
//! "Requirements for single-copy atomicity", without FEAT_LSE2.

use super::access::{after_swap, atomic_parts, compare_and_swap};
use super::operands::{address, is_zero_register, read, width, write};
use crate::dialects::litmus::assembly::Address;
use crate::dialects::litmus::assembly::Operand::{self, Memory, Name};
use crate::dialects::litmus::builder::Builder;
use crate::program::*;
use crate::support::error::Result;

/// The register for the lower address, and that for the upper.
type Pair<'s> = [&'s str; 2];

fn read_pair(b: &mut Builder, [lower, upper]: Pair) -> Result<[Expr; 2]> {
    Ok([read(b, lower)?, read(b, upper)?])
}

fn write_pair(b: &mut Builder, pair: Pair, values: impl IntoIterator<Item = Expr>) -> Result<()> {
    if !is_zero_register(pair[0]) && b.register_name(pair[0]) == b.register_name(pair[1]) {
        return Err(b.error("a load cannot write one register twice"));
    }
    pair.into_iter().zip(values).try_for_each(|(register, value)| write(b, register, value))
}

fn common_width(b: &Builder, registers: &[&str]) -> Result<u8> {
    let bits = width(registers[0]);
    let agree = registers.iter().all(|register| width(register) == bits);
    if agree { Ok(bits) } else { Err(b.error("expected registers of one width: all W, or all X")) }
}

/// herd7's symbolic registers stand for any that suit.
fn is_even_and_next(pair: Pair) -> bool {
    let number = |word: &str| {
        if is_zero_register(word) { Some(31) } else { word.get(1..)?.parse::<u8>().ok() }
    };
    number(pair[0])
        .zip(number(pair[1]))
        .is_none_or(|(even, next)| even % 2 == 0 && next == even + 1)
}

fn base(b: &mut Builder, mode: &Address) -> Result<Expr> {
    if mode.offset != 0 || mode.index.is_some() || mode.writes_back {
        return Err(b.error("expected a base register alone in the brackets"));
    }
    read(b, mode.base)
}

/// An access for each register. Only `LDIAPP` and `STILP` order the two.
fn apart(
    b: &mut Builder,
    name: &str,
    pair: Pair,
    mode: &Address,
    post_index: &[Operand],
) -> Result<()> {
    let is_base = |register: &&str| b.register_name(register) == b.register_name(mode.base);
    if (mode.writes_back || !post_index.is_empty()) && pair.iter().any(is_base) {
        return Err(b.error("the base register is written back, so it cannot hold the data too"));
    }
    let bits = common_width(b, &pair)?;
    if name == "ldpsw" && bits == 32 {
        return Err(b.error("expected X registers, since LDPSW extends its words"));
    }
    let ty = if name == "ldpsw" { Type::INT } else { Type::unsigned(bits) };
    let (order, atomicity) = match name {
        "ldiapp" => (Some("Q"), Atomicity::Aligned),
        "stilp" => (Some("L"), Atomicity::Aligned),
        _ => (None, Atomicity::IfAligned),
    };
    let (values, start) = (read_pair(b, pair)?, address(b, mode, post_index)?);
    let transfer = |b: &mut Builder, half: usize| {
        let address = start.clone().op(BinaryOp::Add, half as u64 * u64::from(ty.bits / 8));
        let access = Access::new(address, ty.bits, marks(order)).atomic(atomicity);
        if name.starts_with("ld") {
            return Some(b.load(access, false).extend(ty));
        }
        b.emit(Op::Store { access, value: values[half].clone() });
        None
    };
    // A pre-indexed STILP pushes, so its upper half goes first.
    let halves = if name == "stilp" && mode.writes_back { [1, 0] } else { [0, 1] };
    let loaded = match order {
        None => b.unsequenced(halves, transfer),
        Some(_) => halves.map(|half| transfer(b, half)).into(),
    };
    match loaded.into_iter().collect::<Option<Vec<_>>>() {
        Some(loaded) => write_pair(b, pair, loaded),
        None => Ok(()),
    }
}

/// One exclusive access for both registers.
fn exclusive(b: &mut Builder, name: &str, pair: Pair, mode: &Address) -> Result<Access> {
    let order = match name {
        "ldaxp" => Some("A"),
        "stlxp" => Some("L"),
        _ => None,
    };
    let marks = marks(["X"].into_iter().chain(order));
    Ok(Access::new(base(b, mode)?, common_width(b, &pair)?, marks))
}

/// Two doublewords are atomic together only by way of the store-exclusive that follows.
fn load_exclusive(b: &mut Builder, access: Access, pair: Pair) -> Result<()> {
    let atomicity = if access.bits == 64 { Atomicity::AlignedHalves } else { Atomicity::Aligned };
    let to = b.scratch();
    let lower = b.load(access.atomic(atomicity).paired(SecondHalf { to, value: Expr::ZERO }), true);
    write_pair(b, pair, [lower, Expr::Register(to)])
}

fn store_exclusive(b: &mut Builder, access: Access, status: &str, pair: Pair) -> Result<()> {
    let [lower, value] = read_pair(b, pair)?;
    let access = access.paired(SecondHalf { to: b.scratch(), value });
    let stored = b.store_conditional(access, lower).detached();
    write(b, status, stored.equals_zero())
}

fn swap(b: &mut Builder, order: &str, compared: Pair, new: Pair, mode: &Address) -> Result<()> {
    let bits = common_width(b, &[compared, new].concat())?;
    if ![compared, new].into_iter().all(is_even_and_next) {
        return Err(
            b.error("expected each pair to be an even register and the next, as in `X2,X3`")
        );
    }
    let expected = read_pair(b, compared)?.map(|value| b.save(value));
    let new = read_pair(b, new)?;
    let access = Access::new(base(b, mode)?, bits, marks(order.contains('a').then_some("A")));
    let (mut rmw, lower) = b.rmw(access, |old| old);
    let to = b.scratch();
    let old = [lower, Expr::Register(to)];
    let [low, high] = [0, 1].map(|half| old[half].clone().equals(expected[half].clone()));
    let equal = low.op(BinaryOp::And, high).picking();
    let [lower, value] =
        [0, 1].map(|half| equal.clone().select(new[half].clone(), old[half].clone()));
    (rmw.value, rmw.access) = (lower, rmw.access.paired(SecondHalf { to, value }));
    rmw.store_marks = marks(order.contains('l').then_some("L"));
    compare_and_swap(
        b,
        &mut rmw,
        expected[0].clone().op(BinaryOp::Or, expected[1].clone()),
        &equal,
    );
    b.emit_rmw(rmw);
    let leaves_them = b.save(Expr::Arbitrary);
    let results = expected.into_iter().zip(old);
    write_pair(
        b,
        compared,
        results.map(|(expected, old)| after_swap(leaves_them.clone(), &equal, expected, old)),
    )
}

/// Gives false for any other instruction.
pub fn lower(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    match (name, operands) {
        (
            "ldp" | "ldpsw" | "ldnp" | "ldiapp" | "stp" | "stnp" | "stilp",
            [Name(lower), Name(upper), Memory(mode), post_index @ ..],
        ) if mode.index.is_none() => apart(b, name, [lower, upper], mode, post_index)?,
        ("ldxp" | "ldaxp", [Name(lower), Name(upper), Memory(mode)]) => {
            let access = exclusive(b, name, [lower, upper], mode)?;
            load_exclusive(b, access, [lower, upper])?;
        }
        ("stxp" | "stlxp", [Name(status), Name(lower), Name(upper), Memory(mode)]) => {
            let access = exclusive(b, name, [lower, upper], mode)?;
            store_exclusive(b, access, status, [lower, upper])?;
        }
        (_, [Name(s1), Name(s2), Name(t1), Name(t2), Memory(mode)]) => {
            let Some(("casp", order, "")) = atomic_parts(name) else { return Ok(false) };
            swap(b, order, [s1, s2], [t1, t2], mode)?;
        }
        _ => return Ok(false),
    }
    Ok(true)
}
