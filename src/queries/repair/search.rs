//! The search for the cheapest edits.
//!
//! One solver chooses edits. Another looks for an execution that they still let through; that
//! execution names the edits that could stop it, and one of those is then required. When the
//! chooser can find nothing cheaper, the last choice that held is optimal.

use super::Aim;
use super::mishaps::{self, Mishaps};
use crate::engines::events::Goal;
use crate::engines::smt::{Chooser, Solver};
use crate::model::{Flag, RuleSet};
use crate::program::{Program, SwitchId};
use crate::queries::check::assumptions;
use crate::queries::edits::switches::{Selection, Switches};
use crate::queries::problem::{Lapped, Problem};
use crate::support::error::Result;
use itertools::Itertools;

pub struct Search<'a> {
    /// The test with every edit in it.
    pub switched: Program,
    /// Switches that stay on for as long as some choice has them.
    pub preferred: Vec<SwitchId>,
    /// Those that make data atomic.
    pub last_resorts: Vec<SwitchId>,
    pub switches: Switches,
    pub best: Option<Selection>,
    pub progress: &'a dyn Fn(String),
}

pub fn race_goals(problem: &Problem) -> Vec<(Flag, Goal)> {
    problem.flag_goals().into_iter().filter(|(flag, _)| problem.rules.is_race(*flag)).collect()
}

/// What no execution may do, short of staying in a loop.
fn defects(all: &Problem, aim: Aim, mishaps: &Mishaps) -> Vec<(Goal, RuleSet)> {
    let active = all.rules.active;
    let outcome =
        (!aim.races_only).then(|| (all.events.reaches(&all.program.condition.outcome()), active));
    let races = race_goals(all).into_iter().map(|(flag, goal)| (goal, all.rules.raising(flag)));
    // The test has no fault, but a weaker one may.
    let faults =
        (aim.weaken && !all.events.faults.is_empty()).then(|| (all.events.any_fault(), active));
    let flags = mishaps.flags.iter().map(|&flag| (all.flag_goal(flag), all.rules.raising(flag)));
    let deadlocks =
        mishaps.deadlocks.iter().map(|known| (mishaps::deadlock(&all.events, known), active));
    outcome.into_iter().chain(races).chain(faults).chain(flags).chain(deadlocks).collect()
}

/// Holds selections of edits against one model.
struct Verifier<'a> {
    /// The test with every edit in it.
    all: &'a Problem,
    solver: Solver<'a>,
    defects: Vec<(Goal, RuleSet)>,
}

impl<'a> Verifier<'a> {
    fn new(all: &'a Problem, switches: &Switches, defects: Vec<(Goal, RuleSet)>) -> Result<Self> {
        let mut solver = all.solver()?;
        switches.constrain(&mut solver);
        Ok(Verifier { all, solver, defects })
    }

    /// If `selection` leaves a defect: the edits of which any repair must have one.
    fn remedies(
        &mut self,
        switches: &Switches,
        selection: &[SwitchId],
    ) -> Result<Option<Vec<SwitchId>>> {
        for (goal, rules) in &self.defects {
            let goal = goal.clone().and(switches.goal(self.all, selection));
            if let Some(execution) = self.solver.find(&goal, *rules)? {
                return switches.threats(&mut self.solver, &execution, selection, *rules).map(Some);
            }
        }
        Ok(None)
    }
}

impl Search<'_> {
    /// Making data atomic hides its race without ordering it, so the fewest such edits come first.
    fn require_better(&self, chooser: &mut Chooser, than: &Selection) {
        let count = than.iter().filter(|switch| self.last_resorts.contains(switch)).count();
        chooser.require_better_than(&self.last_resorts, count as u32, self.switches.cost(than));
    }

    /// Runs the search, and again without `mishaps` if no edits avoid those too. Gives why a cheaper
    /// result may exist, and whether mishaps are left.
    pub fn finish(
        &mut self,
        test: &Problem,
        aim: Aim,
        mishaps: &Mishaps,
    ) -> Result<(Option<String>, bool)> {
        let mut finished = self.run(test, aim, mishaps);
        let leaves_mishaps = finished.is_ok() && self.best.is_none() && !mishaps.is_empty();
        if leaves_mishaps {
            finished = self.run(test, aim, &Mishaps::default());
        }
        match finished {
            Err(error) if error.is_undecided() && self.best.is_some() => {
                Ok((Some(error.to_string()), leaves_mishaps))
            }
            finished => finished.map(|()| (None, leaves_mishaps)),
        }
    }

    fn run(&mut self, test: &Problem, aim: Aim, mishaps: &Mishaps) -> Result<()> {
        let models = [test.rules.clone()].into_iter().chain(assumptions::iso_rules(test)?);
        let problems: Vec<Problem> = models
            .map(|rules| self.switches.problem(self.switched.clone(), rules, test.budget))
            .try_collect()?;
        let may_hang = problems.iter().filter(|_| !mishaps.stalls.is_empty());
        let mut lapped: Vec<Lapped> = may_hang.filter_map(Problem::lapping).collect();
        lapped.iter_mut().for_each(|each| self.switches.declare(&mut each.problem));
        let hangs = lapped.iter().map(|each| {
            let stalls = mishaps.stalls.iter().map(|(stall, known)| {
                (
                    each.hangs(each.ways(*stall), |of| !known.contains(&of)),
                    each.problem.rules.active,
                )
            });
            (&each.problem, stalls.collect())
        });
        let ends = problems.iter().map(|all| (all, defects(all, aim, mishaps)));
        let mut verifiers: Vec<Verifier> = ends
            .chain(hangs)
            .map(|(all, defects)| Verifier::new(all, &self.switches, defects))
            .try_collect()?;
        let mut chooser =
            Chooser::new(&self.switches.costs, &self.switches.groups, test.budget.deadline);
        self.best.iter().for_each(|best| self.require_better(&mut chooser, best));
        let mut required: Vec<Vec<SwitchId>> = Vec::new();
        let mut kept = self.preferred.clone();
        loop {
            let chosen = match chooser.choose_with(&kept)? {
                Some(chosen) => chosen,
                None if kept.is_empty() => break,
                None => {
                    kept.clear();
                    continue;
                }
            };
            let meets_all = |selection: &[SwitchId]| {
                Ok(required.iter().all(|one_of| {
                    one_of.iter().any(|switch| selection.binary_search(switch).is_ok())
                }))
            };
            let selection = self.switches.trim(chosen, meets_all)?;
            let mut verdicts =
                verifiers.iter_mut().map(|verifier| verifier.remedies(&self.switches, &selection));
            if let Some(remedies) = verdicts.find_map(Result::transpose) {
                required.push(remedies?);
                chooser.require_one_of(&required[required.len() - 1]);
            } else {
                self.require_better(&mut chooser, &selection);
                self.best = Some(selection);
            }
            let best = self
                .best
                .as_ref()
                .map_or("none yet".into(), |best| format!("cost {}", self.switches.cost(best)));
            (self.progress)(format!(
                "{}: {} counterexamples; best repair: {best}",
                test.program.name,
                required.len()
            ));
        }
        ::log::debug!("{}: {} counterexamples", test.program.name, required.len());
        Ok(())
    }
}
