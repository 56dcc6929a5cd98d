//! Makes each operation on a spinlock an access, unless the model has its own rules for them.

use super::Needs;
use crate::program::{Op, Program};

pub fn run(program: &mut Program, needs: &Needs) {
    for op in program.ops_mut().filter(|_| !needs.has_bare_locks) {
        if let Op::Lock(lock) = op {
            *op = lock.as_access();
        }
    }
}
