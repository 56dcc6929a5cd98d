//! Shows, by the code alone, that no lock and no grace period waits for ever. Locks are fair: a
//! waiter gets one that keeps being released. A thread that has started must be sure to go on.

use super::sections::{Guard, Sections, Step, constant, jumps_back};
use crate::program::lock::LockAction;
use crate::program::{Op, Program, ThreadId, object_at};
use petgraph::algo::is_cyclic_directed;
use petgraph::graph::DiGraph;

fn is_take(op: &Op) -> bool {
    matches!(op, Op::Lock(lock) if lock.action == LockAction::Take)
}

fn is_grace_period(program: &Program, op: &Op) -> bool {
    matches!(Step::of(op, program.dialect), Some(Step::GracePeriod(_)))
}

/// What keeps a thread from getting a lock.
#[derive(PartialEq)]
pub enum Holdup {
    Nothing,
    /// At most a grace period that the holder waits for.
    GracePeriod,
    Unknown,
}

/// Whether the lock at `address` starts free, and nothing else can store to it.
fn is_only_a_lock(program: &Program, address: u64) -> bool {
    let may_store = |op: &Op| {
        let stored = op.access().filter(|_| op.may_store());
        stored.is_some_and(|access| constant(&access.address).is_none_or(|own| own == address))
    };
    object_at(address, &program.objects).is_some_and(|at| program.objects[at].initial_of(0) == 0)
        && !program.instructions().any(|each| may_store(&each.op))
}

/// Locks hold nobody up if all threads take them in one order, and release them with no loop between.
pub fn holdup(program: &Program) -> Holdup {
    let mut found = Holdup::Nothing;
    if !program.instructions().any(|each| is_take(&each.op)) {
        return found;
    }
    // The holder may never run again.
    if program.scheduler.preempts() {
        return Holdup::Unknown;
    }
    let number = |guard| match guard {
        Guard::Lock(Some(address)) => object_at(address, &program.objects).map(|at| at as u32),
        _ => None,
    };
    let mut order = Vec::new();
    for code in program.threads.iter().map(|thread| &thread.code) {
        let Some(held) = Sections::of(code, program.dialect, true).filter(|held| !held.stays_open)
        else {
            return Holdup::Unknown;
        };
        if held.inside().any(|at| jumps_back(code, at)) {
            return Holdup::Unknown;
        }
        if held.inside().any(|at| is_grace_period(program, &code[at].op)) {
            found = Holdup::GracePeriod;
        }
        for (at, instruction) in code.iter().enumerate() {
            if let Some(Step::Enter(guard @ Guard::Lock(Some(address)))) =
                Step::of(&instruction.op, program.dialect)
            {
                if !is_only_a_lock(program, address) {
                    return Holdup::Unknown;
                }
                let outer = held.at(at).iter().map(|section| number(section.guard));
                order.extend(outer.filter_map(|outer| outer.zip(number(guard))));
            }
        }
    }
    if is_cyclic_directed(&DiGraph::<(), ()>::from_edges(order)) { Holdup::Unknown } else { found }
}

/// The threads with a reader that may keep a grace period waiting, each with its readers if the
/// code shows where they are.
pub fn slow_readers(program: &Program) -> Vec<(ThreadId, Option<Sections>)> {
    if program.grace_periods().next().is_none() {
        return Vec::new();
    }
    let locks_block = holdup(program) != Holdup::Nothing;
    let slow = |id: ThreadId| {
        let code = &program.threads[id].code;
        let Some(readers) = Sections::of(code, program.dialect, false) else {
            return Some((id, None));
        };
        let may_wait = |at: usize| {
            let op = &code[at].op;
            program.scheduler.preempts()
                || jumps_back(code, at)
                || is_grace_period(program, op)
                || (locks_block && is_take(op))
        };
        (readers.stays_open || readers.inside().any(may_wait)).then_some((id, Some(readers)))
    };
    (0..program.threads.len()).filter_map(slow).collect()
}
