//! Lowers control barriers, and finds those that a real GPU would not take as they are written.

use super::builder::Builder;
use crate::program::{Barrier, Expr, Mark, Op, Program, Tag};
use crate::support::error::Result;
use crate::support::source::Span;
use itertools::Itertools;

impl Builder {
    /// A fence at which this thread waits for its group at `level`, with no id and no quorum. It is
    /// not yet emitted.
    pub fn barrier(&self, level: &str, instance: &str, mut marks: Vec<Mark>) -> Result<Barrier> {
        let group = self.program.group_of(self.thread, level);
        let group = group.ok_or_else(|| self.error("this barrier's thread is in no group"))?;
        marks.push(Mark::when(Tag::barrier(), Expr::TRUE));
        Ok(Barrier {
            marks,
            is_fence: true,
            group,
            instance: instance.into(),
            id: None,
            quorum: None,
            waits: true,
            is_released_by_exit: false,
        })
    }

    pub fn emit_barrier(&mut self, barrier: Barrier) {
        self.emit(Op::Barrier(Box::new(barrier)));
    }

    /// An id in a register that nothing writes is a constant, so the others know to wait for it.
    pub fn settle_barrier_ids(&mut self) {
        for thread in &mut self.program.threads {
            let written: Vec<_> = thread.code.iter().flat_map(|each| each.op.results()).collect();
            for each in &mut thread.code {
                if let Op::Barrier(barrier) = &mut each.op
                    && let Some(Expr::Register(id)) = barrier.id
                    && !written.contains(&id)
                {
                    barrier.id = Some(Expr::Constant(thread.registers[id].initial));
                }
            }
        }
    }
}

/// The first barrier that meets one with other marks, and words that say which.
pub fn mismatched(program: &Program) -> Option<(Span, String)> {
    let mut pairs = program.barriers().array_combinations();
    let pair = pairs.find(|[a, b]| a.2.is_like(b.2) && a.2.marks != b.2.marks)?;
    let [first, second] = pair.map(|(thread, at, _)| program.threads[thread].code[at].span);
    let (text, line) = (program.text(first), program.line(first));
    Some((second, format!("this barrier meets `{text}` at line {line}")))
}

/// Each barrier that a thread of its group lacks, with that thread's name.
pub fn unmatched(program: &Program) -> Vec<(Span, String)> {
    let lacking = program.barriers().filter_map(|(thread, at, barrier)| {
        let has_it = |other| program.barriers().any(|it| it.0 == other && it.2.is_like(barrier));
        let absent = *program.scopes[barrier.group].threads.iter().find(|&&it| !has_it(it))?;
        Some((program.threads[thread].code[at].span, program.threads[absent].name.clone()))
    });
    lacking.collect()
}
