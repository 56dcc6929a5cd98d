//! Raises the bounds of the loops that leave an answer open.

use super::{Extent, Findings, Verdict, search, solve_afresh};
use crate::engines::events::Term;
use crate::program::LoopId;
use crate::queries::problem::{Budget, Engine, Problem};
use crate::support::error::Result;
use crate::support::limits::{self, LOOP_BOUNDS};
use itertools::Itertools;
use std::time::Duration;

/// The bounds to try for a counted loop that only passes time.
const DELAYS: [usize; 3] = [256, 1024, 4096];
pub const HIGHEST: usize = LOOP_BOUNDS[LOOP_BOUNDS.len() - 1];
/// The highest for a loop that no bound is likely to cover, where there is no outcome to find.
pub const MODEST: usize = 8;

/// A bound that `of` never passes, if its code alone shows one.
pub fn count(problem: &Problem, of: LoopId) -> Option<usize> {
    let thread = &problem.events.program.threads[of.0];
    let body = thread.body(&thread.loops[of.1]);
    let is_delay = body.iter().all(|each| each.op.marks().is_empty());
    let bounds = LOOP_BOUNDS.iter().chain(DELAYS.iter().filter(|_| is_delay)).copied();
    let bounds = bounds.filter(|&bound| bound > problem.bound(of)).collect_vec();
    let is_enough = |&bound: &usize| problem.is_counted(of, bound);
    bounds.last().filter(|highest| is_enough(highest))?;
    bounds.into_iter().find(is_enough)
}

/// The same test with these bounds for some of its loops.
pub fn with_bounds(
    problem: &Problem,
    bounds: Vec<(LoopId, usize)>,
    budget: Budget,
) -> Result<Problem> {
    log::info!("{}: raising the bounds of loops to {bounds:?}", problem.program.name);
    let mut program = (*problem.program).clone();
    program.bounds.extend(bounds);
    Problem::with_rules(program, problem.rules.clone(), problem.warnings.clone(), budget)
}

/// A run of attempts at higher bounds, with one deadline for them all.
pub struct Raising {
    own: Budget,
    capped: Budget,
}

impl Raising {
    /// None if the user has fixed the bound.
    pub fn new(problem: &Problem, effort: Duration) -> Option<Raising> {
        let own = problem.budget;
        let capped = Budget { deadline: own.deadline.within(problem.effort(effort)), ..own };
        own.options.raise_unroll.then_some(Raising { own, capped })
    }

    /// The test with higher bounds for `loops`, and what `work` makes of it. None if there are no
    /// such bounds up to `highest`, or a limit is passed. Counted loops go first and all the way,
    /// since the others may only seem to need more while those are cut.
    pub fn attempt<T>(
        &self,
        problem: &Problem,
        loops: &[LoopId],
        highest: usize,
        work: impl FnOnce(&Problem) -> Result<T>,
    ) -> Result<Option<(Problem, T)>> {
        let next = |&of: &LoopId| {
            let bound = LOOP_BOUNDS.into_iter().find(|&bound| bound > problem.bound(of));
            Some((of, bound.filter(|&bound| bound <= highest)?))
        };
        let mut bounds =
            loops.iter().filter_map(|&of| Some((of, count(problem, of)?))).collect_vec();
        if bounds.is_empty() {
            bounds = loops.iter().filter_map(next).collect();
        }
        if bounds.is_empty() {
            return Ok(None);
        }
        let Ok(raised) = with_bounds(problem, bounds, self.capped) else { return Ok(None) };
        match work(&raised) {
            Err(error) if error.is_undecided() => Ok(None),
            done => Ok(Some((raised.given(self.own), done?))),
        }
    }
}

/// Greater is more settled.
fn progress(problem: &Problem, findings: &Findings) -> impl Ord + use<> {
    let is_decided = findings.verdict(problem) != Verdict::Unknown;
    (is_decided, findings.doubt.is_none(), findings.any_doubt().is_none(), findings.flags.len())
}

/// Asks the chosen engine. The explicit one raises bounds of its own.
pub fn settle(problem: Problem, extent: Extent) -> Result<(Problem, Findings)> {
    match problem.budget.options.engine {
        Engine::Smt => solve_raising(problem, extent),
        Engine::Explicit => search(&problem, extent).map(|findings| (problem, findings)),
    }
}

/// Asks the solver, with the lowest bounds that settle as much as any that were tried.
pub fn solve_raising(problem: Problem, extent: Extent) -> Result<(Problem, Findings)> {
    let (problem, findings) = counted_out(problem, extent)?;
    let findings = findings.map_or_else(|| solve_afresh(&problem, extent), Ok)?;
    raise(problem, findings, extent)
}

/// Where no execution ends because a counted loop is cut, the first bounds are not worth a search.
/// Gives the test with room for those loops and its findings, or else the test as it was.
fn counted_out(problem: Problem, extent: Extent) -> Result<(Problem, Option<Findings>)> {
    let events = &problem.events;
    let raising = Raising::new(&problem, limits::RAISING).filter(|_| !events.overruns.is_empty());
    let Some(raising) = raising else { return Ok((problem, None)) };
    let cut = events.overruns.iter().map(|overrun| overrun.of).unique();
    let cut = cut.filter(|&of| events.ends[of.0] == Term::FALSE && count(&problem, of).is_some());
    let found = raising
        .attempt(&problem, &cut.collect_vec(), HIGHEST, |raised| solve_afresh(raised, extent))?;
    Ok(match found {
        Some((raised, findings)) => (raised, Some(findings)),
        None => (problem.given(raising.own), None),
    })
}

fn raise(problem: Problem, findings: Findings, extent: Extent) -> Result<(Problem, Findings)> {
    let Some(raising) = Raising::new(&problem, limits::RAISING) else {
        return Ok((problem, findings));
    };
    let mut best = (problem, findings);
    let mut latest = None;
    loop {
        let (problem, findings) = latest.as_ref().unwrap_or(&best);
        let Some(doubt) = &findings.overrun else { break };
        let is_seeking = extent == Extent::Outcome && findings.verdict(problem) == Verdict::Unknown;
        let highest = if is_seeking || doubt.may_be_covered() { HIGHEST } else { MODEST };
        let Some(next) = raising
            .attempt(problem, &doubt.loops, highest, |raised| solve_afresh(raised, extent))?
        else {
            break;
        };
        if progress(&next.0, &next.1) > progress(&best.0, &best.1) {
            (best, latest) = (next, None);
        } else {
            latest = Some(next);
        }
    }
    let (mut problem, mut findings) = best;
    if let (Some((highest, _)), Some(doubt)) = (latest, findings.overrun.take()) {
        problem.tried = highest.bound(doubt.loops[0]);
        findings.note(&problem, doubt);
    }
    Ok((problem, findings))
}

/// The test with the bounds of [`solve_raising`], for a query that then does its own work.
pub fn settled(problem: Problem, extent: Extent) -> Result<Problem> {
    if !problem.budget.options.raise_unroll || problem.events.overruns.is_empty() {
        return Ok(problem);
    }
    let (problem, findings) = counted_out(problem, extent)?;
    let findings = findings.map_or_else(|| solve_afresh(&problem, extent), Ok);
    match problem.budget.deadline.tolerate(findings)? {
        Some(findings) => Ok(raise(problem, findings, extent)?.0),
        None => Ok(problem),
    }
}
