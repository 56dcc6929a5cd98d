//! The loops of a thread, and the registers that matter at each loop's head.

use crate::program::{Expr, Instruction, Op, RegisterId};
use std::collections::BTreeSet;

pub struct Loop {
    pub head: usize,
    /// The last instruction. Loops nest: none overlaps another in part.
    pub end: usize,
    /// The registers that may be read before they are written, from the head on.
    pub live: BTreeSet<RegisterId>,
}

impl Loop {
    pub fn contains(&self, at: usize) -> bool {
        (self.head..=self.end).contains(&at)
    }
}

/// Outer loops come before inner ones. `observed` registers are read after the thread ends, and
/// `reservation` is the register that stands for an exclusive monitor.
pub fn find(
    code: &[Instruction],
    observed: BTreeSet<RegisterId>,
    reservation: RegisterId,
) -> Vec<Loop> {
    let mut ends = std::collections::BTreeMap::new();
    for (at, instruction) in code.iter().enumerate() {
        if let Op::Branch { target, .. } = instruction.op
            && target <= at
        {
            ends.insert(target, at);
        }
    }
    if ends.is_empty() {
        return Vec::new();
    }
    let live = liveness(code, observed, reservation);
    let mut loops: Vec<Loop> = Vec::new();
    for (head, end) in ends.into_iter().rev() {
        let end = loops
            .iter()
            .rev()
            .fold(end, |end, inner| if inner.head <= end { end.max(inner.end) } else { end });
        loops.push(Loop { head, end, live: live[head].clone() });
    }
    loops.reverse();
    loops
}

fn liveness(
    code: &[Instruction],
    observed: BTreeSet<RegisterId>,
    reservation: RegisterId,
) -> Vec<BTreeSet<RegisterId>> {
    let mut live = vec![BTreeSet::new(); code.len()];
    live.push(observed);
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (at, Instruction { op, .. }) in code.iter().enumerate().rev() {
            let mut before = match op {
                Op::Branch { condition: Expr::Constant(1), target } => live[*target].clone(),
                Op::Branch { target, .. } => &live[at + 1] | &live[*target],
                _ => live[at + 1].clone(),
            };
            before.retain(|register| !op.results().contains(register));
            op.operands()
                .iter()
                .for_each(|operand| operand.for_each_register(&mut |read| before.extend([read])));
            match op {
                Op::Rmw(rmw) => {
                    before.remove(&rmw.old);
                    rmw.access.address.for_each_register(&mut |read| before.extend([read]));
                    true
                }
                Op::Load { reserves: true, .. } => before.remove(&reservation),
                Op::StoreConditional { .. } => before.insert(reservation),
                _ => false,
            };
            changed |= before != live[at];
            live[at] = before;
        }
    }
    live
}
