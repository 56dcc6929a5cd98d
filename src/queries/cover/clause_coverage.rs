//! Which of a cat model's clauses a test tests: those without which its states or flags change.

use crate::engines::smt::Solver;
use crate::model::{Clause, Model};
use crate::program::Prop;
use crate::queries::check::{self, loop_bound};
use crate::queries::problem::Problem;
use crate::support::error::{Error, Result};
use std::cell::OnceCell;
use std::collections::BTreeSet;

/// The flags of a test, by name.
struct Flags {
    raised: BTreeSet<String>,
    /// Why there may be more.
    doubt: Option<String>,
}

impl Flags {
    fn of(problem: &Problem, solver: &mut Solver) -> Result<Flags> {
        let mut flags = Flags { raised: BTreeSet::new(), doubt: None };
        for (flag, goal) in problem.flag_goals() {
            if solver.find(&goal, problem.rules.raising(flag))?.is_some() {
                flags.raised.insert(problem.rules.flag_name(flag));
            } else if flags.doubt.is_none() {
                let doubt = loop_bound::hidden_flag(problem, flag)?;
                flags.doubt = doubt.map(|doubt| doubt.words(problem));
            }
        }
        Ok(flags)
    }

    fn surely_lack_one_of(&self, other: &Flags) -> bool {
        self.doubt.is_none() && !other.raised.is_subset(&self.raised)
    }
}

/// Whether `clause` is empty anyway. `solver` knows nothing of events past a loop's bound.
fn is_idle(problem: &Problem, solver: &Solver, clause: &Clause) -> bool {
    let are_empty = |nodes: Vec<_>| nodes.into_iter().all(|node| solver.is_always_empty(node));
    problem.events.overruns.is_empty() && clause.nodes(&problem.rules).is_some_and(are_empty)
}

/// What a test does with every clause on.
pub struct Baseline<'a> {
    problem: &'a Problem,
    model: &'a Model,
    solver: &'a Solver<'a>,
    states: &'a [Prop],
    flags: OnceCell<Result<Flags>>,
}

impl<'a> Baseline<'a> {
    /// `states` are all those of `problem`, at any loop bound.
    pub fn new(
        problem: &'a Problem,
        model: &'a Model,
        solver: &'a Solver<'a>,
        states: &'a [Prop],
    ) -> Self {
        Baseline { problem, model, solver, states, flags: OnceCell::new() }
    }

    /// By a solver of their own, as the other may have excluded the states.
    fn flags(&self) -> Result<&Flags> {
        let flags = self.flags.get_or_init(|| Flags::of(self.problem, &mut self.problem.solver()?));
        flags.as_ref().map_err(Error::clone)
    }

    /// An error says why that cannot be told.
    pub fn tests(&self, clause: &Clause) -> Result<bool> {
        if is_idle(self.problem, self.solver, clause) {
            return Ok(false);
        }
        let rules = self.model.without_clause(clause).rules_for(&self.problem.program)?;
        let other = self.problem.under(rules)?;
        let mut solver = other.solver()?;
        match check::require_sound(&other, &mut solver) {
            // Only this clause keeps the test from a bad address.
            Err(error) if !error.is_undecided() => return Ok(true),
            sound => sound?,
        }
        let mut reaches = |outcome: &Prop| {
            Ok::<_, Error>(
                solver.find(&other.events.reaches(outcome), other.rules.active)?.is_some(),
            )
        };
        let mut sought = vec![Prop::Any(self.states.to_vec()).negated()];
        if reaches(&sought[0])? {
            return Ok(true);
        }
        // No state is lost with a clause that only forbids.
        for state in self.states.iter().filter(|_| !clause.only_forbids) {
            if !reaches(state)? {
                if loop_bound::hidden_outcome(&other, state)?.is_none() {
                    return Ok(true);
                }
                sought.push(state.clone());
            }
        }
        let own = self.flags()?;
        let theirs = Flags::of(&other, &mut solver)?;
        if own.surely_lack_one_of(&theirs) || theirs.surely_lack_one_of(own) {
            return Ok(true);
        }
        let hidden = loop_bound::hidden_outcome(&other, &Prop::Any(sought))?;
        let doubt = hidden.map(|doubt| doubt.words(&other)).or(theirs.doubt).or(own.doubt.clone());
        doubt.map_or(Ok(false), |cause| Err(Error::undecided(cause)))
    }
}
