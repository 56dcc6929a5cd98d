//! Runs that a failed assertion cuts short. It stops the whole program, wherever its threads are.

use super::{Events, Term};
use crate::program::Observable;

impl Events {
    /// Once every thread has been walked, and has its failure.
    pub(super) fn stop_at_failures(&mut self) {
        let Events { terms, failures, fails, complete, finals, ends, program, .. } = self;
        for &failure in failures.iter() {
            let has_failed = terms.truth(failure);
            *fails = terms.or(*fails, has_failed);
        }
        if !program.asks_of_failures() {
            let holds = terms.not(*fails);
            *complete = terms.and(*complete, holds);
            return;
        }
        *complete = terms.or(*complete, *fails);
        for (id, thread) in program.threads.iter().enumerate() {
            for register in program.asked_registers(id) {
                let cell = &thread.registers[register];
                let initial = terms.constant(cell.ty.extend(cell.initial));
                let value = finals.entry(Observable::Register(id, register)).or_insert(initial);
                *value = terms.select(ends[id], *value, initial);
            }
        }
    }

    /// Makes each thread's first fault its failure.
    pub(super) fn fail_at_faults(&mut self) {
        let Events { terms, all, faults, failures, complete, finals, program, .. } = self;
        for fault in faults.iter().rev() {
            let access = &all[fault.access];
            let Some(id) = access.thread else { continue };
            let code = program.fault_code(&program.threads[id].code[access.instruction]);
            let code = terms.constant(code);
            failures[id] = terms.select(fault.when, code, failures[id]);
            finals.extend(
                program.threads[id].failure.map(|at| (Observable::Register(id, at), failures[id])),
            );
            *complete = terms.or(*complete, fault.when);
        }
    }

    /// Whether some path has an assertion that fails.
    pub fn may_fail(&self) -> bool {
        self.fails != Term::FALSE
    }
}
