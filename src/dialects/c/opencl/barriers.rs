//! Work-group barriers, and what OpenCL C asks of those that meet.

use super::WORK_GROUP;
use super::words::{Annotated, BarrierName};
use crate::dialects::litmus::barriers::{mismatched, unmatched};
use crate::dialects::litmus::builder::Builder;
use crate::program::{Program, marks};
use crate::support::error::{Error, Result};

/// Whatever its `scope`, a barrier waits for its work-group.
pub fn emit(b: &mut Builder, test: &Annotated, flags: &[&str], scope: &str) -> Result<()> {
    let instance = match test.barriers.get(&b.span.start) {
        Some(BarrierName::Label(label)) => label.to_string(),
        Some(BarrierName::Position(position)) => position.to_string(),
        None => return Err(Error::internal("a barrier has no name")),
    };
    let marks = marks(["ACQ_REL", scope].iter().chain(flags).copied());
    let barrier = b.barrier(WORK_GROUP.name, &instance, marks)?;
    b.emit_barrier(barrier);
    Ok(())
}

fn require_same_arguments(program: &Program) -> Result<()> {
    let Some((span, fault)) = mismatched(program) else { return Ok(()) };
    Err(program.error(span, format!("{fault}; OpenCL C needs the same flags and scope in both")))
}

pub fn check(b: &mut Builder, test: &Annotated) -> Result<()> {
    for (span, absent) in unmatched(&b.program) {
        let fault = format!("{absent} is in the same work-group");
        let Some(BarrierName::Label(label)) = test.barriers.get(&span.start) else {
            let message = format!(
                "{fault} and has fewer barriers; expected as many in each work-item, or labels such as `B1:` on those that meet"
            );
            return Err(b.program.error(span, message));
        };
        let message = format!(
            "{fault} and has no barrier `{label}`, which OpenCL does not allow; this one does not wait for it"
        );
        b.warn(span, message);
    }
    require_same_arguments(&b.program)
}
