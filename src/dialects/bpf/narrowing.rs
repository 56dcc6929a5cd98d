//! Published tests apply a `u64` atomic to an `int` that they otherwise access as `u32`, since herd7
//! ignores BPF's widths. The low half of a sum or a bitwise operation needs only the low halves of
//! its operands, so on a little-endian machine the `int` fares as it would under a `u32` atomic.

use crate::dialects::litmus::builder::Builder;
use crate::program::{BinaryOp, Expr, Object, ObjectId, Op, Thread, object_at};

/// The location that `op` accesses through a register that never changes, and the width.
fn fixed_target(thread: &Thread, op: &Op, locations: &[Object]) -> Option<(ObjectId, u8)> {
    let access = op.access()?;
    let Expr::Binary(BinaryOp::Add, base, offset) = &access.address else { return None };
    let (&Expr::Register(base), &Expr::ZERO) = (&**base, &**offset) else { return None };
    let changes = thread.code.iter().any(|each| each.op.results().contains(&base));
    let location = object_at(thread.registers[base].initial, locations).filter(|_| !changes)?;
    Some((location, access.bits))
}

pub fn narrow_atomics(b: &mut Builder) {
    let locations = &b.program.objects;
    let mut is_word = vec![false; locations.len()];
    let mut wide = Vec::new();
    for (owner, thread) in b.program.threads.iter().enumerate() {
        for (at, op) in thread.code.iter().map(|each| &each.op).enumerate() {
            match (fixed_target(thread, op, locations), op) {
                (Some((location, 32)), _) => is_word[location] = locations[location].ty.bits == 32,
                (Some((location, 64)), Op::Rmw(rmw)) if rmw.one_event => {
                    wide.push((owner, at, location))
                }
                _ => {}
            }
        }
    }
    for (owner, at, location) in wide.into_iter().filter(|&(.., location)| is_word[location]) {
        let instruction = &mut b.program.threads[owner].code[at];
        let span = instruction.span;
        if let Some(access) = instruction.op.access_mut() {
            access.bits = 32;
        }
        let name = &b.program.objects[location].name;
        b.warn(
            span,
            format!("`{name}` has 32 bits, so this 64-bit atomic is read as a 32-bit one"),
        );
    }
}
