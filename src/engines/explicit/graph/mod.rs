//! Termination by a graph of states: each thread's place and registers, and what memory holds. Its
//! paths are interleavings, and a run that never ends goes round in one of its components.
//!
//! A cycle is a hang once the model has passed it. To find none proves nothing under a weak model,
//! so a proof searches other graphs, which have the weak runs too: see `loose`.

mod cycles;
mod lasso;
mod loose;
mod states;
mod step;

use super::hang::Hang;
use crate::model::Rules;
use crate::program::{Op, Program, Scheduler};
use crate::support::error::Result;
use crate::support::limits::Deadline;
use itertools::Itertools;
use states::{Effort, Graph};
use step::Focus;

pub enum Ending {
    Ends,
    Hangs(Box<Hang>),
    Unknown,
}

fn is_proved(program: &Program, effort: &mut Effort) -> Result<bool> {
    // A graph runs unsequenced operands in one order only.
    if program.instructions().any(|each| matches!(each.op, Op::Unsequenced(_))) {
        return Ok(false);
    }
    for focus in loose::foci(program, effort)? {
        let graph = Graph::of(program, &focus, effort)?;
        if graph.is_whole
            && cycles::admitted(&graph, &cycles::components(&graph), program.scheduler).is_none()
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// `program` has been through the passes. The search for a hang, and that for a proof, may each try
/// so many `moves`.
pub fn ending(
    program: &Program,
    rules: &Rules,
    moves: usize,
    deadline: Deadline,
) -> Result<Ending> {
    let graph = Graph::of(program, &Focus::Everything, &mut Effort { moves, deadline })?;
    let components = cycles::components(&graph);
    // A hang that needs no neglect is not blamed on the scheduler.
    let schedulers = [Scheduler::Fair, program.scheduler].into_iter().dedup();
    let mut cycles = schedulers.filter_map(|each| cycles::admitted(&graph, &components, each));
    Ok(match cycles.next() {
        Some(cycle) => lasso::hang(&graph, cycle, rules)
            .map_or(Ending::Unknown, |hang| Ending::Hangs(Box::new(hang))),
        None if is_proved(program, &mut Effort { moves, deadline })?
            && rules.is_sc_per_location(program) =>
        {
            Ending::Ends
        }
        None => Ending::Unknown,
    })
}
