//! PTX's control barriers, in the ISA's forms and in Dartagnan's.

use crate::dialects::litmus::assembly::Operand;
use crate::dialects::litmus::barriers::unmatched;
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::shader::{self, Mnemonic};
use crate::program::Barrier;
use crate::support::error::Result;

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
