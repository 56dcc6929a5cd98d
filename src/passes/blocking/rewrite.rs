//! Writes out as loops the waits that a lock and a grace period hide. Nothing here adds a dependency.

use super::sections::{Guard, Section, Sections, Step};
use crate::program::lock::LockAction;
use crate::program::{
    Access, Awaited, Bracket, Cell, Expr, Instruction, Object, Op, Program, Role, Thread, ThreadId,
    Type, Vocabulary, marks,
};
use crate::support::error::{Error, Result};

/// Puts `ops` in the place of the instruction `at`. Their jumps count from the first of them.
fn replace(thread: &mut Thread, at: usize, ops: Vec<Op>) {
    let retests = thread.retests.iter_mut();
    let places = retests.flat_map(|each| [&mut each.first, &mut each.again, &mut each.jump]);
    let targets = thread.code.iter_mut().filter_map(|each| target(&mut each.op));
    places.chain(targets).filter(|place| **place > at).for_each(|place| *place += ops.len() - 1);
    let Instruction { span, number, .. } = thread.code[at];
    let placed = |mut op: Op| {
        target(&mut op).into_iter().for_each(|target| *target += at);
        Instruction { op, span, number }
    };
    thread.code.splice(at..=at, ops.into_iter().map(placed));
}

fn target(op: &mut Op) -> Option<&mut usize> {
    if let Op::Branch { target, .. } = op { Some(target) } else { None }
}

/// Makes the instruction `at` a wait, whose loops are in `ops`.
fn wait(
    program: &mut Program,
    (id, at): (ThreadId, usize),
    ops: Vec<Op>,
    awaited: Awaited,
) -> Result<()> {
    let code = &program.threads[id].code;
    let count = |kind| code[..at].iter().filter(|each| each.op == Op::Unsequenced(kind)).count();
    if count(Bracket::Open) > count(Bracket::Close) {
        return Err(Error::undecided(format!(
            "line {} may wait, beside other accesses in no fixed order; give the wait a statement of its own",
            program.line(code[at].span)
        )));
    }
    program.waits.push((code[at].span, awaited));
    replace(&mut program.threads[id], at, ops);
    Ok(())
}

fn word(address: u64) -> Access {
    Access::new(address.into(), Type::INT.bits, Vec::new())
}

/// Makes each `spin_lock` try until it succeeds.
pub fn spin(program: &mut Program) -> Result<()> {
    for id in 0..program.threads.len() {
        for at in (0..program.threads[id].code.len()).rev() {
            if let Op::Lock(lock) = &program.threads[id].code[at].op
                && lock.action == LockAction::Take
            {
                let again =
                    Op::Branch { condition: Expr::Register(lock.held).detached(), target: 0 };
                let ops = vec![Op::Lock(Box::new(lock.attempt())), again];
                wait(program, (id, at), ops, Awaited::Lock)?;
            }
        }
    }
    Ok(())
}

/// Gives a thread a word for each kind of its `readers`, which is 1 while it is in one. Its stores
/// are plain, so that no order passes through them.
pub fn show_readers(program: &mut Program, id: ThreadId, readers: &Sections) -> Vec<(Guard, u64)> {
    let Program { threads, objects, dialect, .. } = program;
    let mut words: Vec<(Guard, u64)> = Vec::new();
    for at in (0..readers.before.len()).rev() {
        let op = threads[id].code[at].op.clone();
        let depth = |guard| readers.at(at).iter().filter(|open| open.guard == guard).count();
        let (guard, value) = match Step::of(&op, dialect) {
            Some(Step::Enter(Guard::Lock(_))) => continue,
            Some(Step::Enter(guard)) if depth(guard) == 0 => (guard, Expr::TRUE),
            Some(Step::Leave(guard)) if depth(guard) == 1 => (guard, Expr::ZERO),
            _ => continue,
        };
        let address = words.iter().find(|own| own.0 == guard).map(|own| own.1);
        let address = address.unwrap_or_else(|| {
            let name = format!("{}-in-reader{}", threads[id].name, "'".repeat(words.len()));
            let object = Object::scalar(objects.len(), name, Type::INT);
            words.push((guard, object.address));
            objects.push(object);
            words[words.len() - 1].1
        });
        replace(&mut threads[id], at, vec![op, Op::Store { access: word(address), value }]);
    }
    words
}

/// Lets each grace period first wait until one of these `words` of its kind is 0. It need not, so
/// the test keeps every execution that it had.
pub fn await_readers(program: &mut Program, words: &[(Guard, u64)]) -> Result<()> {
    for id in 0..program.threads.len() {
        let registers = &mut program.threads[id].registers;
        let seen = registers.len();
        registers.push(Cell { name: String::new(), initial: 0, ty: Type::INT });
        for at in (0..program.threads[id].code.len()).rev() {
            let op = program.threads[id].code[at].op.clone();
            let Some(Step::GracePeriod(guard)) = Step::of(&op, program.dialect) else { continue };
            let mut ops = Vec::new();
            for &(_, address) in words.iter().filter(|own| own.0 == guard) {
                let head = ops.len() + 1;
                ops.extend([
                    Op::Branch { condition: Expr::Arbitrary, target: head + 2 },
                    Op::Load { to: seen, access: word(address), monitor: None },
                    Op::Branch { condition: Expr::Register(seen).detached(), target: head },
                ]);
            }
            ops.push(op);
            wait(program, (id, at), ops, Awaited::Reader)?;
        }
    }
    Ok(())
}

fn unlock(section: &Section, dialect: &Vocabulary) -> Option<Op> {
    let leaving = |flavour| {
        let mut roles = dialect.idioms?.roles.iter();
        roles.find(|each| each.1 == Role::Leaves(flavour)).map(|each| marks([each.0]))
    };
    match section.guard {
        Guard::Lock(_) => None,
        Guard::Nested(flavour) => Some(Op::Fence { marks: leaving(flavour)?, when: Expr::TRUE }),
        Guard::Indexed(flavour, address) => {
            let access = Access { marks: leaving(flavour)?, ..word(address?) };
            Some(Op::Store { access, value: Expr::Register(section.index?) })
        }
    }
}

/// Ends the readers that an assertion fails in, since a model knows a reader by its two ends. One
/// that it cannot end stays open.
pub fn end_readers_at_failures(thread: &mut Thread, dialect: &Vocabulary) {
    let Some(readers) = Sections::of(&thread.code, dialect, false) else { return };
    for at in (0..thread.code.len()).rev() {
        let op = &thread.code[at].op;
        if matches!(op, Op::Assign { to, .. } if Some(*to) == thread.failure) {
            let unlocks = readers.at(at).iter().rev().filter_map(|open| unlock(open, dialect));
            let ops = [op.clone()].into_iter().chain(unlocks).collect();
            replace(thread, at, ops);
        }
    }
}
