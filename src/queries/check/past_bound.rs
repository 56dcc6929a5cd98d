//! The searches by which the loop bound is shown to hide no state and no flag.
//!
//! Take any execution, and drop its idle turns. If the rules survive that and what is left is
//! within the bound, it has been seen. If not, skipping its later turns leaves an execution of
//! `Skipping`'s events, which the weakened rules allow. So where the solver finds none of those,
//! there is none.

use crate::engines::events::{Execution, Goal, PastBound, Turns};
use crate::engines::smt::Solver;
use crate::model::cat::removal::Removal;
use crate::model::premises::Sparing;
use crate::model::{Flag, RuleSet};
use crate::program::{LoopId, Prop};
use crate::queries::problem::{Problem, Unbounded};
use crate::support::error::Result;
use internment::Intern;
use std::sync::Arc;

/// One way to show that nothing is hidden.
#[derive(Clone, Copy)]
pub struct Search {
    pub turns: Turns,
    /// An execution within the bound, less the turns that are dropped, is one that has been seen.
    pub is_exact: bool,
}

/// A search made ready for a test.
pub struct Prepared {
    pub unbounded: Arc<Unbounded>,
    pub search: Search,
}

impl Search {
    /// The weakened rules can always do without idle turns, but then what is left within the bound
    /// is new.
    pub fn inexact(past_bound: PastBound, most_idle: usize, silent_is_idle: bool) -> Search {
        Search {
            turns: Turns {
                past_bound,
                most_idle: Some(most_idle),
                silent_is_idle,
                overrunning: None,
            },
            is_exact: false,
        }
    }

    /// The test's own rules can do with `most_idle` idle turns, or need any number.
    fn exact(most_idle: Option<usize>) -> Search {
        let turns = Turns { past_bound: PastBound::Keep(1), most_idle, ..Turns::default() };
        Search { turns, is_exact: true }
    }

    /// Whether silent stores count as idle, in each way that `rules` allow. That is quicker, and
    /// tells more, so it comes first.
    pub fn silences(problem: &Problem, rules: RuleSet) -> &'static [bool] {
        match problem.rules.can_drop_silent_stores(&problem.events.program, rules) {
            true => &[true, false],
            false => &[false],
        }
    }

    /// Those for a state, the most telling first.
    pub fn for_states(problem: &Problem, rules: RuleSet, needs_idle_turns: bool) -> Vec<Search> {
        let silences = Search::silences(problem, rules).iter();
        let inexact = silences.filter(|&&silent| silent || needs_idle_turns);
        let inexact = inexact.map(|&silent| Search::inexact(PastBound::Keep(1), 0, silent));
        inexact.chain([Search::exact((!needs_idle_turns).then_some(0))]).collect()
    }

    /// Those for `flag`. Under the test's own rules it needs `most_idle` idle turns, or any number.
    pub fn for_flag(problem: &Problem, flag: Flag, most_idle: Option<usize>) -> Vec<Search> {
        let (mut short, mut long) = (Vec::new(), Vec::new());
        for &silent in Search::silences(problem, problem.rules.active) {
            let removal = Removal::Turns { stand_ins: true, silent };
            let sparing =
                problem.rules.sparing_once_weakened(&problem.events.program, flag, removal);
            let Sparing::Turns(most) = sparing else { continue };
            short.extend(silent.then(|| Search::inexact(PastBound::Keep(1), most, silent)));
            long.push(Search::inexact(PastBound::Keep(most + 1), most, silent));
        }
        [short, vec![Search::exact(most_idle)], long].concat()
    }

    /// Kept turns are dear, so a search with several first learns which loops need them.
    pub fn prepare(mut self, problem: &Problem) -> Result<Option<Prepared>> {
        if matches!(self.turns.past_bound, PastBound::Keep(2..)) {
            let turns = Turns { past_bound: PastBound::Keep(1), ..self.turns };
            let Some(short) = Search { turns, ..self }.prepare(problem)? else { return Ok(None) };
            let Some(loops) = short.overrunning(problem, problem.rules.active)? else {
                return Ok(None);
            };
            self.turns.overrunning = Some(Intern::new(loops));
        }
        Ok(problem.unbounded(self.turns)?.map(|unbounded| Prepared { unbounded, search: self }))
    }
}

impl Prepared {
    /// Holds when one of the loops that `counts` passes its bound.
    fn overrun(&self, counts: impl Fn(LoopId) -> bool) -> Goal {
        let overruns = self.unbounded.problem.events.overruns.iter();
        let reached = overruns.filter(|overrun| counts(overrun.of)).map(|overrun| overrun.reached);
        Goal::Any(reached.map(Goal::term).collect())
    }

    /// Can be met if an execution that has not been seen reaches `outcome` or a fault.
    pub fn reaching(&self, outcome: &Prop) -> Goal {
        let events = &self.unbounded.problem.events;
        let found = Goal::Any(vec![events.any_fault(), events.reaches(outcome)]);
        if self.search.is_exact { found.and(self.overrun(|_| true)) } else { found }
    }

    /// If an execution that has not been seen raises `flag`, one of these can be met under its rules.
    pub fn raising(&self, problem: &Problem, flag: Flag) -> Vec<(Goal, RuleSet)> {
        let Unbounded { problem: Problem { events, .. }, removal, .. } = &*self.unbounded;
        let (rules, overrun) = (&problem.rules, (self.overrun(|_| true), problem.rules.active));
        if self.search.is_exact {
            return vec![overrun];
        }
        let Turns { past_bound, most_idle, .. } = self.search.turns;
        let spared = match rules.sparing_once_weakened(&events.program, flag, *removal) {
            Sparing::Turns(spared) if most_idle.is_none_or(|most| spared <= most) => spared,
            _ => return vec![(Goal::TRUE, rules.active)],
        };
        let keeps_enough = matches!(past_bound, PastBound::Keep(kept) if kept > spared);
        let raised = (problem.flag_goal_in(events, flag), rules.raising(flag));
        let faults = (events.any_fault(), rules.active);
        (!keeps_enough).then_some(overrun).into_iter().chain([faults, raised]).collect()
    }

    /// What a search may assume if it tells threads apart by nothing but `outcome`.
    pub fn assumptions(&self, outcome: &Prop) -> Goal {
        self.unbounded.tidy.clone().and(self.unbounded.problem.in_thread_order(outcome))
    }

    /// Gives what `work` does with a solver, or None if that takes too long.
    fn solving<T>(
        &self,
        problem: &Problem,
        outcome: &Prop,
        work: impl FnOnce(&mut dyn FnMut(&Goal, RuleSet) -> Result<Option<Execution>>) -> Result<T>,
    ) -> Result<Option<T>> {
        let Unbounded { problem: Problem { events, rules, .. }, was_quick, .. } = &*self.unbounded;
        let Some(deadline) = problem.patience_with(&self.unbounded) else { return Ok(None) };
        log::debug!("searching {} events, with {:?}", events.count(), self.search.turns);
        let assumed = self.assumptions(outcome);
        let done = Solver::new(events, rules, deadline).and_then(|mut solver| {
            work(&mut |goal, rules| solver.find(&assumed.clone().and(goal.clone()), rules))
        });
        was_quick.get_or_init(|| done.is_ok());
        problem.budget.deadline.tolerate(done)
    }

    /// Whether each of `goals` is shown to be forbidden by its rules. They may tell threads apart
    /// only as `outcome` does.
    pub fn rules_out(
        &self,
        problem: &Problem,
        outcome: &Prop,
        goals: &[(Goal, RuleSet)],
    ) -> Result<bool> {
        let all = self.solving(problem, outcome, |find| {
            for (goal, rules) in goals {
                if find(goal, *rules)?.is_some() {
                    return Ok(false);
                }
            }
            Ok(true)
        });
        Ok(all? == Some(true))
    }

    /// The loops that can pass their bounds here, or None if that takes too long to find.
    pub fn overrunning(&self, problem: &Problem, rules: RuleSet) -> Result<Option<Vec<LoopId>>> {
        let overruns = &self.unbounded.problem.events.overruns;
        self.solving(problem, &Prop::TRUE, |find| {
            let mut loops = Vec::new();
            while let Some(execution) = find(&self.overrun(|each| !loops.contains(&each)), rules)? {
                let reached = overruns.iter().filter(|overrun| execution.holds(overrun.reached));
                loops.extend(reached.map(|overrun| overrun.of));
                loops = self.unbounded.problem.with_like_loops(&loops);
            }
            loops.sort_unstable();
            Ok(loops)
        })
    }
}
