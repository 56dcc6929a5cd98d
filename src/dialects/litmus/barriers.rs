//! Lowers control barriers.

use super::builder::Builder;
use crate::program::{Barrier, Expr, Mark, Op, Tag};
use crate::support::error::Result;

impl Builder {
    /// A fence at which this thread waits for its group at `level`, with no id and no quorum. It is
    /// not yet emitted.
    pub fn barrier(&self, level: &str, instance: &str, mut marks: Vec<Mark>) -> Result<Barrier> {
        let group = self.program.group_of(self.thread, level);
        let group = group.ok_or_else(|| self.error("this barrier's thread is in no group"))?;
        marks.push(Mark::when(Tag::barrier(), Expr::TRUE));
        let instance = instance.into();
        Ok(Barrier { marks, is_fence: true, group, instance, id: None, quorum: None, waits: true })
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
