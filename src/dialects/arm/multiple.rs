//! The instructions that transfer several registers: a word each, in no order (DDI 0406, A3.5.3).

use super::registers::{WORD, number, read, write};
use crate::dialects::litmus::assembly::RegisterList;
use crate::dialects::litmus::builder::Builder;
use crate::program::{Access, BinaryOp, Expr, LinkKind, Op};
use crate::support::error::Result;
use itertools::Itertools;

/// Loads or stores `registers`, from `start` upwards.
pub fn words(
    b: &mut Builder,
    loads: bool,
    registers: &[impl AsRef<str>],
    start: Expr,
    condition: Option<Expr>,
) -> Result<()> {
    let registers = registers.iter().map(AsRef::as_ref).collect_vec();
    let values: Vec<_> = registers.iter().map(|register| read(b, register)).try_collect()?;
    if loads && !registers.iter().map(|register| b.register_name(register)).all_unique() {
        return Err(b.error("a load cannot write one register twice"));
    }
    let loaded = b.unsequenced(values.into_iter().zip(0..), |b, (value, nth)| {
        let address = start.clone().op(BinaryOp::Add, 4 * nth).extend(WORD);
        let mut access = Access::new(address, WORD.bits, Vec::new());
        access.links.extend(condition.clone().map(|condition| (LinkKind::Control, condition)));
        if loads {
            return Some(b.load(access, false));
        }
        b.emit(Op::Store { access, value });
        None
    });
    let mut loaded = registers.into_iter().zip(loaded.into_iter().flatten());
    loaded.try_for_each(|(register, value)| write(b, register, value))
}

/// The lowest register goes with the lowest address, so any other order would mislead.
fn listed(b: &Builder, list: &RegisterList) -> Result<Vec<String>> {
    let mut registers = Vec::new();
    for &(first, last) in &list.runs {
        match last.map(|last| (number(first), number(last))) {
            None => registers.push(first.to_owned()),
            Some((Some(from), Some(to))) if from <= to => {
                registers.extend((from..=to).map(|n| format!("R{n}")))
            }
            Some(_) => return Err(b.error("expected a range of registers, such as `R1-R4`")),
        }
    }
    let ascends =
        registers.iter().filter_map(|register| number(register)).is_sorted_by(|a, b| a < b);
    if ascends { Ok(registers) } else { Err(b.error("expected the registers in ascending order")) }
}

/// Gives false if `operation` does not take these operands.
pub fn lower(
    b: &mut Builder,
    operation: &str,
    list: &RegisterList,
    condition: Option<Expr>,
) -> Result<bool> {
    let (base, writes_back) = match (matches!(operation, "push" | "pop"), list.base) {
        (true, None) => ("SP", true),
        (false, Some(base)) => (base, list.writes_back),
        _ => return Ok(false),
    };
    let registers = listed(b, list)?;
    if writes_back && registers.iter().any(|each| b.register_name(each) == b.register_name(base)) {
        return Err(b.error("the base register is written back, so it cannot hold the data too"));
    }
    let bytes = 4 * registers.len() as i64;
    let (first, step) = match operation {
        "ldmib" | "ldmed" | "stmib" | "stmfa" => (4, bytes),
        "ldmda" | "ldmfa" | "stmda" | "stmed" => (4 - bytes, -bytes),
        "ldmdb" | "ldmea" | "stmdb" | "stmfd" | "push" => (-bytes, -bytes),
        _ => (0, bytes),
    };
    let old = read(b, base)?;
    let loads = operation.starts_with("ld") || operation == "pop";
    words(b, loads, &registers, old.clone().op(BinaryOp::Add, first as u64), condition)?;
    if writes_back {
        write(b, base, old.op(BinaryOp::Add, step as u64))?;
    }
    Ok(true)
}
