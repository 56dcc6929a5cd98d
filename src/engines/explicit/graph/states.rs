//! The states that a test can reach, nearest first.

use super::step::{Focus, Move, State, Stepper};
use crate::program::Program;
use crate::support::error::Result;
use crate::support::limits::Deadline;
use rustc_hash::FxHashMap;
use std::rc::Rc;

pub type StateId = usize;
pub type EdgeId = usize;

/// What is left of it.
pub struct Effort {
    pub moves: usize,
    pub deadline: Deadline,
}

pub struct Edge {
    pub from: StateId,
    pub to: StateId,
    pub made: Move,
}

pub struct Graph<'p> {
    pub program: &'p Program,
    pub focus: &'p Focus,
    /// The first is the initial one.
    pub states: Vec<Rc<State>>,
    /// In the order of where they start.
    pub edges: Vec<Edge>,
    /// It lacks no move.
    pub is_whole: bool,
    pub sizes: Vec<u64>,
}

impl<'p> Graph<'p> {
    pub fn of(program: &'p Program, focus: &'p Focus, effort: &mut Effort) -> Result<Graph<'p>> {
        let mut stepper = Stepper::new(program, focus);
        let mut states = vec![Rc::new(State::initial(program))];
        let mut ids = FxHashMap::from_iter([(states[0].clone(), 0)]);
        let (mut edges, mut is_whole, mut from) = (Vec::new(), true, 0);
        let threads = match *focus {
            Focus::Alone(thread) => thread..thread + 1,
            _ => 0..program.threads.len(),
        };
        while let Some(state) = states.get(from).filter(|_| effort.moves > 0).cloned() {
            effort.deadline.check()?;
            let going = threads.clone().filter(|&thread| !state.has_ended(program, thread));
            for found in going.flat_map(|thread| stepper.moves(&state, thread)) {
                effort.moves = effort.moves.saturating_sub(state.weight());
                let Some((made, next)) = found else {
                    is_whole = false;
                    continue;
                };
                let to = *ids.entry(Rc::new(next)).or_insert_with_key(|next| {
                    states.push(next.clone());
                    states.len() - 1
                });
                edges.push(Edge { from, to, made });
            }
            from += 1;
        }
        is_whole &= from == states.len();
        Ok(Graph { program, focus, states, edges, is_whole, sizes: stepper.sizes() })
    }
}
