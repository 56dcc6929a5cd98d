//! Lets each thread stop for good wherever a scheduler might leave it. Which of those runs the
//! scheduler admits is for the question about termination to say.

use crate::program::{Bracket, Halt, Instruction, Op, Program, Scheduler, Thread};
use crate::support::source::LineNumber;

/// Puts a halt at the start, and before each place that `is_preempted`, of which the last is the
/// end. A jump to one goes to its halt, but no jump starts a thread again.
fn insert(thread: &mut Thread, is_preempted: impl Fn(usize) -> bool) {
    let old = std::mem::take(&mut thread.code);
    // A thread cannot be scheduled before it is launched.
    let start = usize::from(old.first().is_some_and(|each| each.op == Op::Halt(Halt::Unlaunched)));
    let named = old.get(start).or(old.first());
    let (span, number) = named.map(|first| (first.span, first.number)).unwrap_or_default();
    thread.code.extend_from_slice(&old[..start]);
    thread.code.push(Instruction { op: Op::Halt(Halt::NeverScheduled), span, number });
    let last = old.last().filter(|_| is_preempted(old.len()));
    let last = last.map(|last| Instruction { op: Op::Halt(Halt::Descheduled), ..*last });
    let mut places = vec![0; start];
    for (at, instruction) in old.into_iter().enumerate().skip(start) {
        places.push(thread.code.len());
        if is_preempted(at) {
            thread.code.push(Instruction { op: Op::Halt(Halt::Descheduled), ..instruction });
        }
        thread.code.push(instruction);
    }
    places.push(thread.code.len());
    thread.code.extend(last);
    for instruction in &mut thread.code {
        if let Op::Branch { target, .. } = &mut instruction.op {
            *target = places[*target];
        }
    }
    for retest in &mut thread.retests {
        for place in [&mut retest.first, &mut retest.again, &mut retest.jump] {
            *place = places[*place];
        }
    }
}

/// For each instruction: where the outermost unsequenced operands that it is in start, if it is in any.
fn operands(thread: &Thread) -> Vec<Option<usize>> {
    let mut open = Vec::new();
    let outermost = |(at, each): (usize, &Instruction)| {
        let around = open.first().copied();
        match each.op {
            Op::Unsequenced(Bracket::Open) => open.push(at),
            Op::Unsequenced(Bracket::Close) => _ = open.pop(),
            _ => {}
        }
        around
    };
    thread.code.iter().enumerate().map(outermost).collect()
}

/// Some thread always runs, so in a test with no loop all get their turn in the end.
fn matters(program: &Program) -> bool {
    let has_loop = |thread: &Thread| {
        let mut code = thread.code.iter().enumerate();
        code.any(|(at, each)| each.op.successors(at).any(|next| next <= at))
    };
    program.scheduler != Scheduler::Fair && program.threads.iter().any(has_loop)
}

/// A thread may be left before each step that others can tell: an event, a failure, or an end that
/// one of them waits for. Unsequenced operands run as one step, since no jump may leave them.
pub fn allow_neglect(program: &mut Program) {
    if !matters(program) {
        return;
    }
    let preempts = program.scheduler.preempts();
    let releasers = program.barriers().flat_map(|each| program.releasers(each.2));
    let awaited: Vec<_> = program.launches.iter().map(|launch| launch.0).chain(releasers).collect();
    for (id, thread) in program.threads.iter_mut().enumerate() {
        let is_seen = |op: &Op| {
            !op.marks().is_empty() || *op == Op::Unsequenced(Bracket::Open) || thread.fails_at(op)
        };
        let places = thread.code.iter().zip(operands(thread));
        let places = places.map(|(each, around)| around.is_none() && is_seen(&each.op));
        let places: Vec<_> = places.chain([awaited.contains(&id)]).collect();
        insert(thread, |at| preempts && places[at]);
    }
}

/// The line of unsequenced stores that the scheduler could come between.
pub fn parts_stores(program: &Program) -> Option<LineNumber> {
    let may_part = program.scheduler.preempts() && matters(program);
    program.threads.iter().filter(|_| may_part).find_map(|thread| {
        let stores = |op: &Op| !op.marks().is_empty() && !matches!(op, Op::Load { .. });
        let storing = thread.code.iter().zip(operands(thread)).filter(|each| stores(&each.0.op));
        let starts: Vec<_> = storing.filter_map(|each| each.1).collect();
        let twice = starts.windows(2).find(|pair| pair[0] == pair[1])?;
        Some(program.line(thread.code[twice[0]].span))
    })
}
