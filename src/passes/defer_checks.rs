//! Lets a thread go on after one of the checks that the reader adds to a program, such as that a
//! block is not freed. No branch of the real code waits for that check, so a later store of the thread
//! may be what lets another free the block. The failure is then kept for the thread's end.
//!
//! A run needs only one check to fail, so each test of a block's life may also be passed over. As loads
//! of one flag, they would otherwise keep in order the accesses that they stand for.

use super::Needs;
use crate::program::compiled::{ABANDONED, Purpose};
use crate::program::{BinaryOp, Cell, Expr, Instruction, Object, Op, Program, Thread, Type};

/// The code of the failure at `at`, if a check stands just before it.
fn check_before(thread: &Thread, at: usize) -> Option<u64> {
    let [test, failure] = [at.checked_sub(1)?, at].map(|at| &thread.code[at].op);
    let Op::Branch { condition: Expr::Binary(BinaryOp::Equal, tested, _), .. } = test else {
        return None;
    };
    match *failure {
        Op::Assign { value: Expr::Constant(code @ ..ABANDONED), .. }
            if thread.fails_at(failure) =>
        {
            matches!(**tested, Expr::Detached(_)).then_some(code)
        }
        _ => None,
    }
}

fn defer(thread: &mut Thread) {
    let (end, kept) = (thread.code.len(), thread.registers.len());
    let (Some(failure), true) =
        (thread.failure, (0..end).any(|at| check_before(thread, at).is_some()))
    else {
        return;
    };
    thread.registers.push(Cell { name: String::new(), initial: 0, ty: Type::INT });
    // Each failure is followed by its jump to the end.
    for at in 0..end - 1 {
        if let Some(code) = check_before(thread, at) {
            let first = Expr::Register(kept).select(Expr::Register(kept), code.into());
            thread.code[at].op = Op::Assign { to: kept, value: first };
            thread.code[at + 1].op = Op::Branch { condition: Expr::Arbitrary, target: end };
        } else if thread.fails_at(&thread.code[at].op) {
            thread.code[at + 1].op = Op::Branch { condition: Expr::TRUE, target: end + 2 };
        }
    }
    let Instruction { span, number, .. } = thread.code[end - 1];
    let ending = [
        Op::Branch { condition: Expr::Register(kept).equals_zero(), target: end + 2 },
        Op::Assign { to: failure, value: Expr::Register(kept) },
    ];
    thread.code.extend(ending.map(|op| Instruction { op, span, number }));
}

fn loosen_life_tests(program: &mut Program) {
    let Some(compiled) = program.compiled.clone() else { return };
    let unset = Object::scalar(program.objects.len(), "other memory".into(), Type::unsigned(8));
    let mut is_used = false;
    for (id, thread) in program.threads.iter_mut().enumerate() {
        for Instruction { op, number, .. } in &mut thread.code {
            if let Op::Load { access, .. } = op
                && compiled
                    .statement(id, *number)
                    .is_some_and(|it| it.purpose == Purpose::ChecksLife)
            {
                access.address =
                    Expr::Arbitrary.select(access.address.clone(), unset.address.into());
                is_used = true;
            }
        }
    }
    program.objects.extend(is_used.then_some(unset));
}

pub fn run(program: &mut Program, needs: &Needs) {
    if needs.may_buffer_loads && program.compiled.is_some() {
        program.threads.iter_mut().for_each(defer);
        loosen_life_tests(program);
    }
}
