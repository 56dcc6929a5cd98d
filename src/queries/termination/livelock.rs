//! Livelocks: the stuck threads keep storing, and memory comes back to what it was.
//!
//! The solver proposes a run in which each stuck thread has repeated itself. That is a livelock if
//! the explicit engine can interleave those turns so that they lead from the final memory back to it.

use super::taken;
use crate::engines::events::{Atom, Execution, Fact, Goal, Stuck};
use crate::engines::smt::Solver;
use crate::queries::problem::Lapped;
use crate::queries::witness::replay::Replay;
use crate::support::error::Result;
use itertools::Itertools;

const MOST_PROPOSALS: usize = 32;

/// A run that ends in a livelock, with the turns that each stuck thread repeats.
pub fn find<'l>(
    lapped: &'l Lapped,
    solver: &mut Solver,
) -> Result<Option<(Execution, Vec<&'l Stuck>)>> {
    let goal = lapped.hangs(&lapped.rounds, |_| true);
    for _ in 0..MOST_PROPOSALS {
        let Some(execution) = solver.find(&goal, lapped.problem.rules.active)? else { break };
        let rounds = taken(&lapped.rounds, &execution).into_iter().unique_by(|round| round.of.0);
        let rounds = rounds.collect_vec();
        if Replay::required(&lapped.problem, &execution, &rounds)?.hangs(&lapped.problem) {
            return Ok(Some((execution, rounds)));
        }
        let loads = rounds.iter().flat_map(|round| round.events.clone());
        let reads =
            loads.filter_map(|load| Some(Fact::Reads { store: execution.sources[load]?, load }));
        let lasts = execution.last.iter().enumerate();
        let lasts =
            lasts.filter_map(|(location, store)| Some(Fact::Last { store: (*store)?, location }));
        let facts = rounds.iter().map(|round| Fact::Holds(round.when)).chain(reads).chain(lasts);
        solver.exclude(&Goal::All(facts.map(|fact| Goal::Atom(Atom::Fact(fact))).collect()));
    }
    Ok(None)
}
