//! A program's threads are created one after another, and joined so. That tells them apart, unless
//! nothing else happens in between.

use crate::program::compiled::Purpose;
use crate::program::{Instruction, Op, Program, ThreadId};
use itertools::Itertools;

/// Gives the thread that a statement creates, or the one that it joins.
type Concerns = fn(Purpose) -> Option<ThreadId>;

pub fn purpose(program: &Program, thread: ThreadId, of: &Instruction) -> Option<Purpose> {
    program.statement(thread, of.number).map(|statement| statement.purpose)
}

/// Whether no statement `concerns` one of `group`, or a straight run of such statements has one for each.
fn is_one_run(program: &Program, group: &[ThreadId], concerns: Concerns) -> bool {
    let child = |thread, of: &Instruction| purpose(program, thread, of).and_then(concerns);
    let mut places = Vec::new();
    for (id, thread) in program.threads.iter().enumerate() {
        let accesses = thread.code.iter().enumerate().filter(|(_, it)| it.op.access().is_some());
        places.extend(accesses.filter_map(|(at, it)| Some((id, at, child(id, it)?))));
    }
    places.retain(|place| group.contains(&place.2));
    let [(parent, first, _), .., (last_parent, last, _)] = places[..] else {
        return places.is_empty();
    };
    let thread = &program.threads[parent];
    let is_plain = |(at, each): (usize, &Instruction)| match each.op {
        // A join waits in a loop of its own.
        Op::Branch { target, .. }
            if child(parent, each).is_some()
                && (target <= at && thread.code[target].number == each.number) =>
        {
            true
        }
        Op::Branch { target, .. } => ![at, target].iter().any(|it| (first + 1..=last).contains(it)),
        _ if !(first..=last).contains(&at) => true,
        Op::Assign { .. } => !thread.fails_at(&each.op),
        _ => child(parent, each).is_some(),
    };
    parent == last_parent
        && !group.contains(&parent)
        && places.iter().map(|place| place.2).sorted().eq(group.iter().copied())
        && thread.code.iter().enumerate().all(is_plain)
}

/// `group` is sorted.
pub fn is_symmetric(program: &Program, group: &[ThreadId]) -> bool {
    let Some(compiled) = &program.compiled else { return true };
    let creates: Concerns = |it| if let Purpose::Creates(child) = it { Some(child) } else { None };
    let joins: Concerns = |it| if let Purpose::Joins(child) = it { Some(child) } else { None };
    compiled.statements.iter().flatten().all(|statement| statement.purpose != Purpose::Cancels)
        && [creates, joins].into_iter().all(|concerns| is_one_run(program, group, concerns))
}
