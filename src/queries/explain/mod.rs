//! `explain`: the rules and cycles that forbid an outcome, or an execution that reaches it.

pub mod clause;
mod conditions;
pub mod cycle;
mod diagnosis;
pub mod gaps;
pub mod grace_periods;
mod marking;
pub mod orders;
pub mod outline;
pub mod race;
pub mod remedies;
pub mod reordering;
mod synchronisation;
mod waiting;
mod wording;

use super::check::{Extent, Findings, RaisedFlag, Verdict};
use super::problem::{Engine, Problem, stage};
use crate::engines::events::{Execution, Goal, Term};
use crate::engines::smt::Solver;
use crate::model::RuleSet;
use crate::passes::blocking;
use crate::program::{BinaryOp, Comparison, Operand, Prop, Quantifier};
use crate::queries::check::assumptions;
use crate::queries::check::prediction::Judgement;
use crate::queries::check::{self, loop_bound};
use crate::queries::termination::{self, Stall, Termination};
use crate::queries::witness::{self, Witness};
use crate::support::error::{Error, Result};
use cycle::Cycle;
use gaps::{Gap, Gaps};
use itertools::Itertools;
use outline::Outline;
use race::Race;
use reordering::Reordering;

#[derive(Clone, Debug, Default)]
pub struct Refutation {
    /// Sorted. They forbid the outcome alone, and no fewer do.
    pub rules: Vec<String>,
    pub cycles: Vec<Cycle>,
    pub outline: Outline,
    /// If no rule is needed: what is wrong with the outcome.
    pub impossible: Option<String>,
    /// What the cases assume of threads that are copies of each other.
    pub symmetry: Vec<String>,
}

#[derive(Clone, Debug)]
pub enum Reason {
    Allowed(Witness),
    Forbidden(Refutation),
    Unknown(String),
}

#[derive(Clone, Debug)]
pub struct Explained {
    pub reason: Reason,
    /// For an allowed outcome: what its witness needs of the model.
    pub reordering: Option<Reordering>,
    /// For one on a GPU: what its threads lack.
    pub gaps: Vec<Gap>,
    /// What fails, where that is the outcome.
    pub failure: Option<String>,
    /// For a program in which nothing fails or races.
    pub orders: Option<Vec<orders::WrittenOrder>>,
    pub flags: Vec<RaisedFlag>,
    pub races: Vec<Race>,
    /// Why flags may be missing.
    pub doubt: Option<String>,
    pub assumptions: Vec<String>,
    pub termination: Termination,
    /// No interleaving of the threads was found to hang as the model lets them.
    pub hang_is_weak: bool,
    /// Of the test's `Result:` comment, for a command that asks.
    pub judgement: Option<Judgement>,
}

impl Reason {
    pub fn verdict(&self) -> Verdict {
        match self {
            Reason::Allowed(_) => Verdict::Allowed,
            Reason::Forbidden(_) => Verdict::Forbidden,
            Reason::Unknown(_) => Verdict::Unknown,
        }
    }
}

fn gaps(problem: &Problem, execution: &Execution, reordering: Option<&Reordering>) -> Vec<Gap> {
    let Some(gaps) = Gaps::new(&problem.events, execution) else { return Vec::new() };
    let mut found = match reordering {
        Some(Reordering::Needed { events, cycle, .. }) => gaps.of_cycle(
            &events.iter().zip(cycle).map(|(&event, step)| (event, step.1)).collect_vec(),
        ),
        _ => Vec::new(),
    };
    if found.is_empty() && matches!(reordering, None | Some(Reordering::Needed { .. })) {
        found.extend(gaps.of_locations());
    }
    gaps.of_barriers().into_iter().chain(found).collect()
}

/// `test` has all the executions, and `problem` the events of this one.
fn allowed(
    test: &Problem,
    problem: &Problem,
    execution: &Execution,
) -> Result<(Witness, Option<Reordering>, Vec<Gap>)> {
    let mut witness = witness::checked(problem, execution)?;
    if let Some(access) = problem.events.faulting(execution).next() {
        return Ok((witness.ending_at(&problem.events, execution, access), None, Vec::new()));
    }
    if test.program.condition.quantifier == Quantifier::Absent {
        return Ok((witness, None, Vec::new()));
    }
    let reordering = reordering::find(test, problem, execution, &mut witness)?;
    let gaps = gaps(problem, execution, reordering.as_ref());
    Ok((witness, reordering, gaps))
}

pub fn explain(problem: &Problem) -> Result<Explained> {
    let mut solver = problem.solver()?;
    let findings: Findings = match problem.budget.options.engine {
        Engine::Smt => check::solve(problem, &mut solver, Extent::Outcome),
        Engine::Explicit => check::search(problem, Extent::Outcome),
    }?;
    stage(&problem.program.name, "explaining", || {
        let mut reordering = None;
        let mut gaps = Vec::new();
        let reason = match (findings.reaching(problem), &findings.doubt) {
            (Some((_, Some(example))), _) => {
                let witness;
                (witness, reordering, gaps) =
                    example.show(problem, |shown, execution| allowed(problem, shown, execution))?;
                Reason::Allowed(witness)
            }
            (_, Some(cause)) => Reason::Unknown(cause.clone()),
            // Its cases are too many to read, and its orders say more.
            _ if problem.program.compiled.is_some() => Reason::Forbidden(Refutation::default()),
            _ => Reason::Forbidden(refute(
                problem,
                &mut solver,
                &problem.program.condition.outcome(),
            )?),
        };
        let races = findings
            .flags
            .iter()
            .map(|(&flag, example)| race::explain_flag(problem, &mut solver, flag, example))
            .try_collect()?;
        let assumptions = assumptions::warnings(problem, &findings, Extent::Outcome)?;
        let termination = termination::decide_after(problem, reason.verdict())?;
        let is_right = reason.verdict() == Verdict::Forbidden
            && findings.flags.is_empty()
            && termination.hang().is_none();
        let orders = (is_right && problem.program.compiled.is_some())
            .then(|| orders::of(problem, termination.answer() == Some(true)));
        Ok(Explained {
            failure: findings.failure(problem),
            orders: orders.transpose()?,
            reason,
            reordering,
            gaps,
            flags: findings.raised_flags(problem),
            races,
            doubt: findings.any_doubt().cloned(),
            assumptions,
            hang_is_weak: is_weak_hang(problem, &termination),
            termination,
            judgement: None,
        })
    })
}

fn is_weak_hang(problem: &Problem, termination: &Termination) -> bool {
    let Some(hang) = termination.hang() else { return false };
    let is_new = |known: Vec<_>| {
        let mut loops = hang.waits.iter().filter_map(|wait| wait.of).peekable();
        loops.peek().is_some() && loops.all(|of| !known.contains(&of))
    };
    // `repair` sees no wait for a lock or a grace period, and no scheduler.
    !hang.is_livelock
        && !hang.has_neglect
        && !blocking::may_block(&problem.program)
        && problem
            .interleaved()
            .and_then(|sc| termination::stalling_loops(&sc, Stall::Wait))
            .is_ok_and(is_new)
}

/// Decides and explains any outcome. The caller has seen to faults.
pub fn reason_for(problem: &Problem, solver: &mut Solver, outcome: &Prop) -> Result<Reason> {
    if let Some(execution) = solver.find(&problem.goal(outcome), problem.rules.active)? {
        return match witness::exits::doubt(problem, &execution) {
            Some(cause) => Ok(Reason::Unknown(cause)),
            None => witness::checked(problem, &execution).map(Reason::Allowed),
        };
    }
    Ok(match loop_bound::hidden_outcome(problem, outcome)? {
        Some(doubt) => Reason::Unknown(doubt.words(problem)),
        None => Reason::Forbidden(refute(problem, solver, outcome)?),
    })
}

/// Rules that forbid `outcome` however long the loops run, with none to spare; and whether
/// fewer would do within the bound. None if `goal`, which stands for the outcome, can be met.
pub fn minimal_rules(
    problem: &Problem,
    solver: &mut Solver,
    outcome: &Prop,
    goal: &Goal,
) -> Result<Option<(RuleSet, bool)>> {
    let mut rules = problem.rules.active;
    let Some(within_bound) = solver.minimal_rules(goal, rules)? else { return Ok(None) };
    if !loop_bound::may_hide(problem, outcome, within_bound)? {
        return Ok(Some((within_bound, false)));
    }
    for rule in rules.iter().rev() {
        let fewer = rules.without(rule);
        if solver.find(goal, fewer)?.is_none() && !loop_bound::may_hide(problem, outcome, fewer)? {
            rules = fewer;
        }
    }
    Ok(Some((rules, true)))
}

/// Explains an outcome that the model forbids.
pub fn refute(problem: &Problem, solver: &mut Solver, outcome: &Prop) -> Result<Refutation> {
    let goal = problem.goal(outcome);
    let (rules, needs_more_past_bound) = minimal_rules(problem, solver, outcome, &goal)?
        .ok_or_else(|| Error::internal("the engines disagree on this outcome"))?;
    if rules.is_empty() {
        return Ok(Refutation {
            impossible: Some(impossibility(problem, solver, outcome)?),
            ..Default::default()
        });
    }
    let mut cycles =
        solver.cases(&goal, rules)?.iter().map(|case| Cycle::new(problem, case)).collect_vec();
    if needs_more_past_bound {
        cycles.extend(cycles_past_bound(problem, outcome, rules)?);
    }
    let alike = |group: Vec<usize>| {
        let events = &problem.events;
        let follows_store = |&store: &usize| {
            (0..store)
                .any(|earlier| events.in_same_thread(earlier, store) && events[earlier].writes())
        };
        let has_own = events.ranking_stores(&group).iter().any(follows_store);
        let shared = if has_own { " to shared memory" } else { "" };
        let names =
            group.into_iter().map(|thread| &problem.program.threads[thread].name).join(", ");
        format!(
            "{names} are alike, so they can be named in the order of their first stores{shared}"
        )
    };
    let symmetry = problem.alike_threads(outcome).into_iter().map(alike).collect();
    let (cycles, outline) = outline::arrange(&problem.prepared, cycles);
    Ok(Refutation {
        rules: problem.rules.names(rules).into_iter().sorted().collect(),
        cycles,
        outline,
        impossible: None,
        symmetry,
    })
}

/// The cycles by which `rules` forbid `outcome` past the loop bound.
fn cycles_past_bound(problem: &Problem, outcome: &Prop, rules: RuleSet) -> Result<Vec<Cycle>> {
    let Some(refuted) = loop_bound::refuted_past_bound(problem, outcome, rules)? else {
        return Ok(Vec::new());
    };
    let skipping = &refuted.unbounded.problem;
    let goal = refuted.assumptions(outcome).and(refuted.reaching(outcome));
    let cases = skipping.solver()?.cases(&goal, rules)?;
    let mut cycles = cases.iter().map(|case| Cycle::new(skipping, case)).collect_vec();
    for cycle in cycles.iter_mut().filter(|_| refuted.search.is_exact) {
        cycle.case.insert(0, "a loop runs past its bound".into());
    }
    Ok(cycles)
}

fn impossibility(problem: &Problem, solver: &mut Solver, outcome: &Prop) -> Result<String> {
    let events = &problem.events;
    let program = &*problem.program;
    // What holds within the bound need not hold past it.
    let mut impossible = |goal: Goal, part: &Prop| {
        let none = RuleSet::default();
        Ok::<_, Error>(
            solver.find(&goal, none)?.is_none() && !loop_bound::may_hide(problem, part, none)?,
        )
    };
    let has_loops = program.threads.iter().any(|thread| !thread.loops.is_empty());
    let barriers = events.halts.iter().filter(|halt| halt.barrier.is_some());
    let waits_for_ever = Goal::Any(barriers.map(|halt| Goal::term(halt.when)).collect());
    let may_wait = events.halts.iter().any(|halt| halt.barrier.is_some())
        && !impossible(waits_for_ever, &Prop::TRUE)?;
    if impossible(events.counted(), &Prop::TRUE)? {
        let never_ends = program.filter.is_none()
            || (may_wait && impossible(Goal::term(events.complete), &Prop::TRUE)?);
        return Ok(match (never_ends, may_wait, has_loops) {
            (false, ..) => "no execution passes the filter",
            (_, true, false) => {
                "in every execution some barrier never completes, so there is no final state"
            }
            (_, true, true) => "some thread never finishes: it stays at a barrier or in a loop",
            (_, false, _) => "some thread never finishes",
        }
        .into());
    }
    for part in outcome.conjuncts() {
        if !impossible(events.reaches(part), part)? {
            continue;
        }
        if program.claims_safety() {
            return Ok("the assertions hold whatever the loads read".into());
        }
        let unwritten = match *part {
            Prop::Atom(Comparison {
                op: BinaryOp::Equal,
                left: Operand::Final(observable),
                right: Operand::Constant(value),
            }) => {
                let domain = &events.domains[events.finals[&observable].index()];
                let is_cut = events.overruns.iter().any(|each| each.with_idle[0] != Term::FALSE);
                !is_cut && !domain.open && !domain.values.contains(&value)
            }
            _ => false,
        };
        let cause = if unwritten {
            "no store writes that value where it could be read, and nothing computes it"
        } else if program.filter.is_some()
            && !impossible(Goal::of(part).and(Goal::term(events.complete)), part)?
        {
            "the filter drops every execution in which it holds"
        } else if may_wait && !has_loops {
            "whatever the loads read, it never holds once every barrier has completed"
        } else if events.complete != Term::TRUE && (has_loops || events.halts.is_empty()) {
            "whatever the loads read, it never holds once every loop has ended"
        } else {
            "whatever the loads read, it never holds"
        };
        return Ok(format!("{} cannot be: {cause}", part.text(program)));
    }
    let when = if may_wait { " once every barrier has completed" } else { "" };
    Ok(format!("whatever the loads read, the parts of the outcome never hold together{when}"))
}
