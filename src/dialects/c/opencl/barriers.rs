//! Work-group barriers, and what OpenCL C asks of those that meet.

use super::words::{Annotated, BarrierName};
use super::{WORK_GROUP, work_groups};
use crate::dialects::litmus::builder::Builder;
use crate::program::{Program, marks};
use crate::support::error::{Error, Result};
use crate::support::source::Span;
use itertools::Itertools;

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
    for [first, second] in program.barriers().array_combinations() {
        if first.2.is_like(second.2) && first.2.marks != second.2.marks {
            let [first, second] =
                [first, second].map(|(thread, at, _)| program.threads[thread].code[at].span);
            let message = format!(
                "this barrier meets `{}` at line {}; OpenCL C needs the same flags and scope in both",
                program.text(first),
                program.line(first)
            );
            return Err(program.error(second, message));
        }
    }
    Ok(())
}

/// Each barrier that a work-item of its group lacks, with that work-item's name.
fn unmatched(program: &Program) -> Vec<(Span, String)> {
    let lacking = program.barriers().filter_map(|(thread, at, barrier)| {
        let has_it = |other| program.barriers().any(|it| it.0 == other && it.2.is_like(barrier));
        let group = work_groups(program).find(|group| group.contains(&thread))?;
        let absent = *group.iter().find(|&&other| !has_it(other))?;
        Some((program.threads[thread].code[at].span, program.threads[absent].name.clone()))
    });
    lacking.collect()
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
