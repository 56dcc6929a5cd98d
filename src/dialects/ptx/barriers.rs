//! PTX's control barriers, in the ISA's forms and in Dartagnan's.

use crate::dialects::litmus::assembly::Operand;
use crate::dialects::litmus::barriers::unmatched;
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::shader::{self, Mnemonic};
use crate::program::{Barrier, Instruction};
use crate::support::error::Result;
use crate::support::source::Span;
use rustc_hash::FxHashSet;

pub fn barrier(b: &mut Builder, mut mnemonic: Mnemonic, operands: &[Operand]) -> Result<()> {
    const MODES: [(&str, bool); 2] = [("sync", true), ("arrive", false)];
    let is_dartagnans = mnemonic.has("cta") && mnemonic.stem == "bar";
    let mode = mnemonic.one_of(b, &MODES)?;
    mnemonic.finish(b)?;
    let (mode, waits) = mode.ok_or_else(|| mnemonic.lacks(b, "a mode", &MODES))?;
    if !is_dartagnans && operands.len() > 1 {
        let message = format!(
            "a count of threads is not supported; for a quorum, write `bar.cta.{mode} NUMBER, ID, QUORUM`"
        );
        return Err(b.error(message));
    }
    if !is_dartagnans && matches!(operands, [Operand::Immediate(16..)]) {
        return Err(b.error("a CTA has only the barriers 0 to 15"));
    }
    let barrier = shader::barrier(b, "cta", operands, Vec::new())?;
    b.emit_barrier(Barrier { waits, is_released_by_exit: waits && !is_dartagnans, ..barrier });
    Ok(())
}

/// In the ISA, `bar.sync` waits for each thread of its CTA to come or to exit. Dartagnan's
/// `bar.cta.sync` is meant to leave threads out.
pub fn warn_of_absent_threads(b: &mut Builder) {
    for (span, absent) in unmatched(&b.program) {
        let written = b.program.instructions().filter(|each| each.span == span);
        if written.filter_map(|each| each.op.barrier()).any(|own| own.is_released_by_exit) {
            let message = format!(
                "{absent} is in the same CTA and lacks this barrier, so it is not waited for; a GPU would wait until it exits, and may hang"
            );
            b.warn(span, message);
        }
    }
}

/// Where the arrival at `from` can be followed by another at its barrier, with no wait at a barrier between.
fn second_arrival(code: &[Instruction], from: usize, first: &Barrier) -> Option<Span> {
    let (mut seen, mut waiting) = (FxHashSet::default(), vec![from + 1]);
    while let Some(at) = waiting.pop() {
        let Some(each) = code.get(at).filter(|_| seen.insert(at)) else { continue };
        match each.op.barrier() {
            Some(other) if other.is_like(first) => return Some(each.span),
            Some(other) if other.waits => {}
            _ => waiting.extend(each.op.successors(at)),
        }
    }
    None
}

/// We let a thread's n-th arrival meet the others' n-th, but a GPU's barrier is only a count.
pub fn warn_of_second_arrivals(b: &mut Builder) {
    let program = &b.program;
    let only_arrives = |barrier: &Barrier| !barrier.waits && barrier.id.is_none();
    let found =
        program.barriers().filter(|each| only_arrives(each.2)).find_map(|(thread, at, first)| {
            let code = &program.threads[thread].code;
            Some((second_arrival(code, at, first)?, program.line(code[at].span)))
        });
    if let Some((span, line)) = found {
        let message = format!(
            "this thread may come here before the barrier has completed for its arrival at line {line}; a GPU does not queue arrivals, as this answer assumes, so wait at another barrier between them"
        );
        b.warn(span, message);
    }
}
