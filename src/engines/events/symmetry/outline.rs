//! A thread without what makes no difference: its dead values, and where its own memory lies.

use super::territory::{Plot, Territories};
use super::{Blindness, lifecycle};
use crate::engines::events::Events;
use crate::program::compiled::Purpose;
use crate::program::{Expr, Observable, Op, RegisterId, Thread, ThreadId, Type};
use std::collections::BTreeSet;

#[derive(PartialEq)]
pub struct Outline {
    code: Vec<Op>,
    registers: Vec<Option<(u64, Type)>>,
    failure: Option<RegisterId>,
    bounds: Vec<Option<usize>>,
    plots: Vec<Plot>,
}

/// The registers that may bear on an event, a branch, or one of `named`.
fn live(thread: &Thread, mut named: BTreeSet<RegisterId>) -> BTreeSet<RegisterId> {
    for op in thread.code.iter().map(|each| &each.op) {
        if !matches!(op, Op::Assign { .. }) {
            named.extend(op.sources());
        }
        let marks = op.marks().into_iter().flatten();
        marks.for_each(|mark| mark.when.for_each_register(&mut |it| named.extend([it])));
    }
    thread.with_their_sources(named)
}

impl Outline {
    pub fn new(
        events: &Events,
        id: ThreadId,
        named: &[Observable],
        territories: &Territories,
        blindness: Blindness,
    ) -> Outline {
        let program = &events.program;
        let thread = &program.threads[id];
        let own = named.iter().filter_map(|named| match *named {
            Observable::Register(owner, register) if owner == id => Some(register),
            _ => None,
        });
        // These decide which turns are idle.
        let in_loops = thread.loops.iter().flat_map(|each| &each.live).copied();
        let live = live(thread, own.chain(thread.failure).chain(in_loops).collect());
        let code = thread.code.iter().map(|each| {
            let mut op = each.op.clone();
            territories.relocate(id, &mut op);
            let purpose = lifecycle::purpose(program, id, each);
            if let Some(access) = op.access_mut()
                && blindness.to_creation_order
                && matches!(purpose, Some(Purpose::Starts | Purpose::Ends))
            {
                access.address = Expr::ZERO;
            }
            if matches!(op, Op::Assign { to, .. } if !live.contains(&to)) { Op::Gap } else { op }
        });
        let registers = thread.registers.iter().enumerate();
        Outline {
            code: code.collect(),
            registers: registers
                .map(|(at, cell)| live.contains(&at).then_some((cell.initial, cell.ty)))
                .collect(),
            failure: thread.failure,
            bounds: (0..thread.loops.len())
                .map(|index| program.bounds.get(&(id, index)).copied())
                .collect(),
            plots: territories.plots(events, id),
        }
    }
}
