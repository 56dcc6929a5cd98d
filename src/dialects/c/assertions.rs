//! `assert`. One that fails ends its thread, with its line in a register that is named `assert`.

use crate::dialects::litmus::builder::Builder;
use crate::program::*;

const REGISTER: &str = "assert";

pub fn lower(b: &mut Builder, holds: Expr) {
    let skip = b.branch(holds);
    let failure = b.register(REGISTER);
    b.program.threads[b.thread].failure = Some(failure);
    b.assign(failure, (b.program.line(b.span).number as u64).into());
    b.end_thread();
    b.land(skip);
}

/// If one thread has the register, gives it to all, since any can meet a bad address.
pub fn share_register(b: &mut Builder) {
    if b.program.has_assertions() {
        for thread in 0..b.program.threads.len() {
            b.program.threads[thread].failure = Some(b.register_of(thread, REGISTER));
        }
    }
}

/// Makes a test with `assert` and no condition claim that nothing fails.
pub fn claim_safety(program: &mut Program) {
    let threads = program.threads.iter().enumerate();
    let failures: Vec<_> = threads
        .filter_map(|(id, thread)| Some(Observable::Register(id, thread.failure?)))
        .collect();
    if program.condition.quantifier == Quantifier::Absent && !failures.is_empty() {
        program.condition.quantifier = Quantifier::Forall;
        program.condition.prop = Prop::state(&failures, &vec![0; failures.len()]);
        program.show(failures);
    }
}
