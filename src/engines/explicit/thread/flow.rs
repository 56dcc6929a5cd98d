//! Which registers matter at the head of a loop.

use crate::program::{Expr, Instruction, Op, Program, RegisterId, Retest, ThreadId};
use rustc_hash::FxHashSet;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

#[derive(Default)]
pub struct Flow {
    /// For each instruction at which a turn starts: the registers whose values there may still matter.
    pub live: BTreeMap<usize, Vec<RegisterId>>,
    /// The assignments of an arbitrary value that nothing uses.
    pub dead_choices: BTreeSet<usize>,
    /// The registers that hold reservations.
    pub monitors: Vec<RegisterId>,
    /// The retests that access memory, with the head of each one's loop.
    pub retests: Vec<(Retest, usize)>,
    loops: Vec<RangeInclusive<usize>>,
}

/// Follows the value that `register` has at `start`, and all that is computed from it, until
/// something other than an assignment uses it or the test asks for it.
pub fn matters(
    code: &[Instruction],
    asked: &[RegisterId],
    start: usize,
    register: RegisterId,
) -> bool {
    let mut seen = FxHashSet::default();
    let mut waiting = vec![(start, register)];
    while let Some((at, register)) = waiting.pop() {
        if !seen.insert((at, register)) {
            continue;
        }
        let Some(Instruction { op, .. }) = code.get(at) else {
            if asked.contains(&register) {
                return true;
            }
            continue;
        };
        if op.sources().contains(&register) {
            let Op::Assign { to, .. } = op else { return true };
            waiting.push((at + 1, *to));
        }
        if !op.results().contains(&register) {
            waiting.extend(op.successors(at).map(|next| (next, register)));
        }
    }
    false
}

fn is_arbitrary(expr: &Expr) -> bool {
    match expr {
        Expr::Select(parts) => parts.iter().any(is_arbitrary),
        _ => *expr == Expr::Arbitrary,
    }
}

/// The registers that decide whether the instructions of `path` run the same way again and again.
pub fn steering(code: &[Instruction], path: &[usize]) -> BTreeSet<RegisterId> {
    let mut steering = BTreeSet::new();
    loop {
        let mut needed = steering.clone();
        for op in path.iter().rev().map(|&at| &code[at].op) {
            let is_used = op.results().iter().filter(|&result| needed.remove(result)).count() > 0;
            if is_used || !matches!(op, Op::Assign { .. }) {
                needed.extend(op.sources());
            }
        }
        if needed.is_subset(&steering) {
            return steering;
        }
        steering.extend(needed);
    }
}

impl Flow {
    pub fn new(program: &Program, id: ThreadId) -> Flow {
        let thread = &program.threads[id];
        let mut asked = program.asked_registers(id);
        asked.extend(thread.failure);
        let code = &thread.code;
        let live = |at| {
            (0..thread.registers.len())
                .filter(|&register| matters(code, &asked, at, register))
                .collect()
        };
        let mut flow = Flow::default();
        for (at, instruction) in code.iter().enumerate() {
            match instruction.op {
                Op::Assign { to, ref value }
                    if is_arbitrary(value) && !matters(code, &asked, at + 1, to) =>
                {
                    flow.dead_choices.insert(at);
                }
                Op::Load { monitor, .. } => flow.monitors.extend(monitor),
                Op::Branch { target, .. } if target <= at => {
                    flow.live.entry(target).or_insert_with(|| live(target));
                    flow.loops.push(target..=at);
                }
                _ => {}
            }
        }
        for &retest in &thread.retests {
            if let Op::Branch { target, .. } = code[retest.jump].op
                && code[retest.again..retest.jump].iter().any(|each| each.op.access().is_some())
            {
                flow.live.entry(retest.first).or_insert_with(|| live(retest.first));
                flow.loops.push(retest.first..=retest.jump);
                flow.retests.push((retest, target));
            }
        }
        flow
    }

    pub fn is_in_loop(&self, at: usize) -> bool {
        self.loops.iter().any(|each| each.contains(&at))
    }
}
