//! Whether the loop bound hides a state or a flag, and what to tell the user if it may.

use super::past_bound::{Prepared, Search};
use crate::engines::events::{Events, Execution, Goal, Lap, Node, Overrun, PastBound, Term};
use crate::engines::smt::Solver;
use crate::model::premises::Sparing;
use crate::model::{Flag, RuleSet};
use crate::program::{LoopId, Prop};
use crate::queries::problem::{Lapped, Problem};
use crate::support::error::Result;
use itertools::Itertools;

/// Why the bound may hide something.
#[derive(Clone, Debug)]
pub struct Doubt {
    /// Those that may pass their bounds. There is at least one.
    pub loops: Vec<LoopId>,
    /// What keeps their idle turns from being dropped.
    pub need: Option<String>,
    /// The first of them can go round any number of times without being idle.
    pub is_endless: bool,
    /// It can hide only flags.
    pub is_of_flags: bool,
}

impl Doubt {
    /// Whether a high enough bound may leave no execution past it.
    pub fn may_be_covered(&self) -> bool {
        self.need.is_none() && !self.is_endless
    }

    pub fn words(&self, problem: &Problem) -> String {
        let overrun = problem.events.overruns.iter().find(|overrun| overrun.of == self.loops[0]);
        let line = overrun.map(|overrun| problem.program.line(overrun.span)).unwrap_or_default();
        let (bound, tried) = (problem.bound(self.loops[0]), problem.tried);
        let in_vain =
            if tried > bound { format!(", and so may a bound of {tried}") } else { String::new() };
        let more = match &self.need {
            Some(need) => format!(", since {need} may need even the turns that change nothing"),
            None if self.is_endless => {
                "; it seems to store or count without end, so a higher bound may find more but hardly rule it out"
                    .into()
            }
            None => "; raise --unroll".into(),
        };
        format!(
            "the loop at line {line} can run past the loop bound of {bound}, which may hide more{in_vain}{more}"
        )
    }
}

/// Whether a turn that is not idle can leave `of` to take the same turn again. Only advice
/// rests on this.
pub fn is_endless(problem: &Problem, of: LoopId) -> Result<bool> {
    let Some(Lapped { problem: Problem { events, rules, .. }, .. }) = problem.lapped()? else {
        return Ok(false);
    };
    let busy = |lap: &Lap| {
        let repeats = lap.repeats.first().map_or(Term::FALSE, |repeats| repeats.1);
        Goal::term(lap.stops).and(Goal::term(repeats)).and(Goal::term(lap.is_idle).negated())
    };
    let laps = events.laps.iter().filter(|lap| lap.of == of).collect_vec();
    let goal = Goal::Any(laps.iter().map(|lap| busy(lap)).collect());
    let found = Solver::new(events, rules, problem.patience())
        .and_then(|mut solver| solver.find(&goal, rules.active));
    let Some(Some(execution)) = problem.budget.deadline.tolerate(found)? else { return Ok(false) };
    let mut taken = laps.iter().filter(|lap| execution.holds(lap.stops));
    Ok(taken.any(|lap| is_steered_as_before(events, &execution, lap)))
}

/// Whether `lap` would repeat itself whatever it loaded from the locations that it leaves changed.
fn is_steered_as_before(events: &Events, execution: &Execution, lap: &Lap) -> bool {
    let located = lap.events.clone().filter_map(|e| Some((execution.location(events, e)?, e)));
    let mut changed = Vec::new();
    for accesses in located.into_group_map().into_values() {
        let first = accesses.iter().find(|&&e| events[e].reads()).map(|&e| events[e].loaded);
        let last = accesses.iter().rfind(|&&e| events[e].writes()).map(|&e| events[e].stored);
        if first.zip(last).is_some_and(|(a, b)| execution.value(a) != execution.value(b)) {
            changed.extend(accesses);
        }
    }
    let values = events.terms.evaluate(|term, node| match node {
        Node::Loaded(load) if changed.contains(&load) => None,
        Node::Compare(..) => None,
        _ => Some(execution.value(term)),
    });
    let needs =
        [lap.goes_back, events.assumed].into_iter().chain(lap.repeats.first().map(|each| each.1));
    needs.into_iter().all(|term| values[term.index()] == Some(1))
}

/// The loops that, by their code alone, may pass their bounds after at most so many idle turns.
fn suspects(problem: &Problem, most_idle: Option<usize>) -> Vec<LoopId> {
    let may_count = |overrun: &&Overrun| overrun.after(most_idle) != Term::FALSE;
    problem.events.overruns.iter().filter(may_count).map(|overrun| overrun.of).unique().collect()
}

/// The doubt about states, if the code alone does not clear it, and the searches that may.
fn first_doubt(problem: &Problem, rules: RuleSet) -> Option<(Doubt, Vec<Search>)> {
    problem.events.overruns.first()?;
    let need = problem.rules.needing_idle_turns(&problem.events.program, rules);
    let loops = suspects(problem, need.is_none().then_some(0));
    loops.first()?;
    let searches = Search::for_states(problem, rules, need.is_some());
    Some((Doubt { loops, need, is_endless: false, is_of_flags: false }, searches))
}

/// The first of `searches` that rules its goals out.
fn successful(
    problem: &Problem,
    searches: &[Search],
    outcome: &Prop,
    goals: impl Fn(&Prepared) -> Vec<(Goal, RuleSet)>,
) -> Result<Option<Prepared>> {
    for search in searches {
        if let Some(prepared) = search.prepare(problem)?
            && prepared.rules_out(problem, outcome, &goals(&prepared))?
        {
            return Ok(Some(prepared));
        }
    }
    Ok(None)
}

/// The first of `searches` in which `rules` forbid `outcome`.
fn refuting(
    problem: &Problem,
    searches: &[Search],
    outcome: &Prop,
    rules: RuleSet,
) -> Result<Option<Prepared>> {
    successful(problem, searches, outcome, |prepared| vec![(prepared.reaching(outcome), rules)])
}

/// Keeps `doubt` to the loops that do pass their bounds, in the first search that has any, and
/// puts an endless one first.
fn narrowed(
    problem: &Problem,
    mut doubt: Doubt,
    searches: &[Search],
    rules: RuleSet,
) -> Result<Doubt> {
    for search in searches {
        let Some(prepared) = search.prepare(problem)? else { continue };
        let Some(mut loops) = prepared.overrunning(problem, rules)? else { break };
        loops.retain(|each| doubt.loops.contains(each));
        if !loops.is_empty() {
            doubt.loops = loops;
            break;
        }
    }
    for at in 0..doubt.loops.len() {
        if !doubt.is_endless && is_endless(problem, doubt.loops[at])? {
            doubt.loops.swap(0, at);
            doubt.is_endless = true;
        }
    }
    Ok(doubt)
}

/// Whether `rules` may allow `outcome` past the loop bound.
pub fn may_hide(problem: &Problem, outcome: &Prop, rules: RuleSet) -> Result<bool> {
    let Some((_, searches)) = first_doubt(problem, rules) else { return Ok(false) };
    Ok(refuting(problem, &searches, outcome, rules)?.is_none())
}

/// Why the model may allow `outcome` past the loop bound, if it may.
pub fn hidden_outcome(problem: &Problem, outcome: &Prop) -> Result<Option<Doubt>> {
    let rules = problem.rules.active;
    match first_doubt(problem, rules) {
        Some((doubt, searches)) if refuting(problem, &searches, outcome, rules)?.is_none() => {
            narrowed(problem, doubt, &searches, rules).map(Some)
        }
        _ => Ok(None),
    }
}

/// Why `flag` may be raised past the loop bound, if it may.
pub fn hidden_flag(problem: &Problem, flag: Flag) -> Result<Option<Doubt>> {
    let rules = &problem.rules;
    if problem.events.overruns.is_empty() || rules.never_raises(&problem.events.program, flag) {
        return Ok(None);
    }
    let need = rules.needing_idle_turns(&problem.events.program, rules.active);
    let (most_idle, need) = match rules.sparing(&problem.events.program, flag) {
        Sparing::Turns(most) if need.is_none() => (Some(most), None),
        _ => (None, need.or_else(|| Some(format!("the flag {}", rules.flag_name(flag))))),
    };
    let loops = suspects(problem, most_idle);
    if loops.is_empty() {
        return Ok(None);
    }
    let searches = Search::for_flag(problem, flag, most_idle);
    let goals = |prepared: &Prepared| prepared.raising(problem, flag);
    if successful(problem, &searches, &Prop::TRUE, goals)?.is_some() {
        return Ok(None);
    }
    let doubt = Doubt { loops, need, is_endless: false, is_of_flags: true };
    narrowed(problem, doubt, &searches, rules.active).map(Some)
}

/// The search in which `rules` forbid `outcome` past the bound, if one is needed and there is one.
pub fn refuted_past_bound(
    problem: &Problem,
    outcome: &Prop,
    rules: RuleSet,
) -> Result<Option<Prepared>> {
    let Some((_, searches)) = first_doubt(problem, rules) else { return Ok(None) };
    refuting(problem, &searches, outcome, rules)
}

/// A search that takes in every execution, those within the bound too.
pub fn widest_search(problem: &Problem) -> Result<Option<Prepared>> {
    Search::inexact(PastBound::Keep(1), 0, false).prepare(problem)
}
