//! Finds the loops of each thread, and the registers that matter at each loop's head.

use super::Needs;
use crate::program::{Expr, Instruction, LinkKind, Loop, Op, Program, RegisterId, Thread};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

pub fn run(program: &mut Program, needs: &Needs) {
    for thread in 0..program.threads.len() {
        let code = &program.threads[thread].code;
        let extents = extents(code);
        if extents.is_empty() {
            continue;
        }
        let asked = program.asked_registers(thread).into_iter().collect();
        let live = liveness(code, 0..=code.len() - 1, asked);
        let linked = linked(&program.threads[thread], needs);
        let new = |extent: RangeInclusive<usize>| Loop {
            head: *extent.start(),
            end: *extent.end(),
            live: live[*extent.start()].clone(),
            linked: &live[*extent.start()] & &linked,
            steering: liveness(code, extent.clone(), BTreeSet::new()).swap_remove(*extent.start()),
            written: code[extent].iter().flat_map(|each| each.op.results()).collect(),
        };
        program.threads[thread].loops = extents.into_iter().map(new).collect();
    }
}

/// The instructions of each loop, outer loops before inner ones.
fn extents(code: &[Instruction]) -> Vec<RangeInclusive<usize>> {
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

/// The registers through which two events can be linked. A monitor always links its pair.
fn linked(thread: &Thread, needs: &Needs) -> BTreeSet<RegisterId> {
    let ops = || thread.code.iter().map(|each| &each.op);
    let common = [LinkKind::Address, LinkKind::Data, LinkKind::Control];
    let own = ops().filter_map(Op::access).flat_map(|access| &access.links).map(|link| link.0);
    if common.into_iter().chain(own).any(|kind| (needs.uses)(kind) || (needs.uses)(kind.picked())) {
        return (0..thread.registers.len()).collect();
    }
    ops().filter_map(|op| if let Op::Load { monitor, .. } = op { *monitor } else { None }).collect()
}

/// The registers that are live before each instruction of `part`. `asked` ones are read at the
/// thread's end. One that only feeds dead ones is dead too, like a count of tries that nothing uses.
fn liveness(
    code: &[Instruction],
    part: RangeInclusive<usize>,
    asked: BTreeSet<RegisterId>,
) -> Vec<BTreeSet<RegisterId>> {
    let mut live = vec![BTreeSet::new(); code.len()];
    live.push(asked);
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for at in part.clone().rev() {
            let op = &code[at].op;
            let mut before = match op {
                Op::Branch { condition: Expr::Constant(1), target } => live[*target].clone(),
                Op::Branch { target, .. } => &live[at + 1] | &live[*target],
                _ => live[at + 1].clone(),
            };
            if !matches!(op, Op::Assign { to, .. } if !before.contains(to)) {
                before.retain(|register| !op.results().contains(register));
                before.extend(op.sources());
            }
            changed |= before != live[at];
            live[at] = before;
        }
    }
    live
}
