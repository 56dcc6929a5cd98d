//! `Program` to `Program`: what makes a test ready to be unrolled for one model.

pub mod blocking;
mod defer_checks;
mod drop_unused_links;
mod find_loops;
mod fold_constants;
mod locks_as_accesses;
mod map_atomics;
mod mark_observed;
pub mod scheduling;
mod split_updates;
mod widen_reservations;

use crate::dialects::llvm::mappings::Mapping;
use crate::program::{LinkKind, Program};

/// What the model asks of a program.
pub struct Needs<'a> {
    /// It is about a target for which a program must be compiled.
    pub mapping: Option<&'static Mapping>,
    /// It may let a load read what a later store of its thread has led to.
    pub may_buffer_loads: bool,
    /// It sees every read-modify-write as a load and a store.
    pub splits_updates: bool,
    /// A reservation lets a store-conditional succeed at any address.
    pub reserves_everything: bool,
    /// It takes spinlocks as herd7's bare events.
    pub has_bare_locks: bool,
    /// It asks which objects the test observes.
    pub sees_observed: bool,
    /// Whether its rules can see this kind of link.
    pub uses: &'a dyn Fn(LinkKind) -> bool,
}

/// In order. Loops come last, since they are found in the final code.
const PASSES: [fn(&mut Program, &Needs); 9] = [
    map_atomics::run,
    defer_checks::run,
    locks_as_accesses::run,
    mark_observed::run,
    drop_unused_links::run,
    split_updates::run,
    widen_reservations::run,
    fold_constants::run,
    find_loops::run,
];

pub fn prepare(program: &Program, needs: &Needs) -> Program {
    let mut prepared = program.clone();
    for pass in PASSES {
        pass(&mut prepared, needs);
    }
    prepared
}
