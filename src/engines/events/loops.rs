//! The loops of a thread, and the registers that matter at each loop's head.

use crate::program::{Expr, Instruction, Op, RegisterId};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

pub struct Loop {
    pub head: usize,
    /// The last instruction. Loops nest: none overlaps another in part.
    pub end: usize,
    /// The registers that may be read before they are written, from the head on.
    pub live: BTreeSet<RegisterId>,
    pub written: BTreeSet<RegisterId>,
}

impl Loop {
    pub fn contains(&self, at: usize) -> bool {
        (self.head..=self.end).contains(&at)
    }
}

/// The instructions of each loop, outer loops before inner ones.
pub fn extents(code: &[Instruction]) -> Vec<RangeInclusive<usize>> {
    let mut ends = BTreeMap::new();
    for (at, instruction) in code.iter().enumerate() {
        if let Op::Branch { target, .. } = instruction.op
            && target <= at
        {
            ends.insert(target, at);
        }
    }
    let mut extents: Vec<RangeInclusive<usize>> = Vec::new();
    for (head, mut end) in ends.into_iter().rev() {
        for inner in extents.iter().rev() {
            if *inner.start() <= end {
                end = end.max(*inner.end());
            }
        }
        extents.push(head..=end);
    }
    extents.reverse();
    extents
}

/// `observed` registers are read after the thread ends, and `reservation` is the register that
/// stands for an exclusive monitor.
pub fn find(
    code: &[Instruction],
    observed: BTreeSet<RegisterId>,
    reservation: RegisterId,
) -> Vec<Loop> {
    let extents = extents(code);
    if extents.is_empty() {
        return Vec::new();
    }
    let live = liveness(code, observed, reservation);
    let written = |Instruction { op, .. }: &Instruction| {
        let reserves = matches!(op, Op::Load { reserves: true, .. } | Op::StoreConditional { .. });
        op.results().into_iter().chain(reserves.then_some(reservation))
    };
    let new = |extent: RangeInclusive<usize>| Loop {
        head: *extent.start(),
        end: *extent.end(),
        live: live[*extent.start()].clone(),
        written: code[extent].iter().flat_map(written).collect(),
    };
    extents.into_iter().map(new).collect()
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
