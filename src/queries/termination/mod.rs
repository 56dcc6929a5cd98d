//! Whether every run ends, under the chosen scheduler and fair memory.
//!
//! The proof searches events that stand for every endless run, under weakened rules. A hang is
//! sought within the loop bound, under the model's own rules. Between the two, the answer is open,
//! unless the test has few enough states for a graph of them.

mod halts;
pub mod hang;
mod livelock;
mod waiting;

use super::check::past_bound::Search;
use super::check::raising::{HIGHEST, MODEST, Raising};
use super::check::{Verdict, loop_bound, searched};
use super::problem::{Budget, Engine, Lapped, Problem, stage};
use crate::engines::events::{Execution, Goal, Overrun, PastBound, Stuck};
use crate::engines::explicit::{self, Ending, Sought};
use crate::engines::smt::Solver;
use crate::program::{LoopId, Op, Program, Prop, Scheduler};
use crate::support::error::Result;
use crate::support::limits;
use hang::Hang;
use itertools::Itertools;

#[derive(Clone, Debug)]
pub enum Termination {
    Ends,
    Hangs(Box<Hang>),
    /// With the reason.
    Open(String),
}

impl Termination {
    pub fn answer(&self) -> Option<bool> {
        match self {
            Termination::Ends => Some(true),
            Termination::Hangs(_) => Some(false),
            Termination::Open(_) => None,
        }
    }

    pub fn hang(&self) -> Option<&Hang> {
        if let Termination::Hangs(hang) = self { Some(hang) } else { None }
    }

    pub fn warning(&self) -> Option<String> {
        let hang = self.hang()?;
        let waits = hang.waits.iter().map(|wait| &wait.summary).join("; ");
        Some(format!("a run can {}: {waits}", hang.verb()))
    }
}

/// A kind of turn that a thread may take for ever.
#[derive(Clone, Copy)]
pub enum Stall {
    /// It changes nothing.
    Wait,
    /// It may store, and each value that it loads comes again.
    Round,
}

impl Lapped {
    pub fn ways(&self, stall: Stall) -> &[Stuck] {
        match stall {
            Stall::Wait => &self.waits,
            Stall::Round => &self.rounds,
        }
    }

    /// Holds in a run that hangs in one of these `ways`, with a loop that `counts`.
    pub fn hangs(&self, ways: &[Stuck], counts: impl Fn(LoopId) -> bool) -> Goal {
        let events = &self.problem.events;
        events.hangs(ways, counts).and(events.any_fault().negated())
    }
}

fn taken<'w>(ways: &'w [Stuck], execution: &Execution) -> Vec<&'w Stuck> {
    ways.iter().filter(|way| execution.holds(way.when)).collect()
}

/// Ok if every run ends. If that is not shown, the loops that a higher bound might help with.
fn prove(problem: &Problem) -> Result<std::result::Result<(), Vec<LoopId>>> {
    let rules = problem.rules.active;
    let mut first = None;
    for &silent in Search::silences(problem, rules) {
        let Some(prepared) = Search::inexact(PastBound::Endless, 0, silent).prepare(problem)?
        else {
            continue;
        };
        let events = &prepared.unbounded.problem.events;
        let hangs = events.never_ends(&prepared.unbounded.stuck);
        let goal = Goal::Any(vec![hangs, events.any_fault()]);
        if prepared.rules_out(problem, &Prop::TRUE, &[(goal, rules)])? {
            return Ok(Ok(()));
        }
        first.get_or_insert(prepared);
    }
    let overrunning = first.map(|first| first.overrunning(problem, rules)).transpose()?.flatten();
    Ok(Err(overrunning
        .unwrap_or_else(|| problem.events.overruns.iter().map(|each| each.of).unique().collect())))
}

fn seek(problem: &Problem) -> Result<Option<Hang>> {
    let Some(lapped) = problem.lapped()? else { return Ok(None) };
    let Problem { events, rules, .. } = &lapped.problem;
    let search = || {
        let mut solver = Solver::new(events, rules, problem.patience())?;
        let hangs = events.never_ends(&lapped.waits).and(events.any_fault().negated());
        let hangs = hangs.and(lapped.problem.in_thread_order(&Prop::TRUE));
        // A run with no grace period behind it is sure to have cut no reader short.
        let surest = events.any_grace_period().map(|any| hangs.clone().and(any.negated()));
        // Nor is the scheduler blamed for a hang that needs no neglect.
        let fairest = events.any_neglect().map(|any| hangs.clone().and(any.negated()));
        for goal in fairest.into_iter().chain(surest).chain([hangs]) {
            if let Some(execution) = solver.find(&goal, rules.active)? {
                let stuck = taken(&lapped.waits, &execution);
                return Hang::new(&lapped.problem, &execution, &stuck).map(Some);
            }
        }
        let found = livelock::find(lapped, &mut solver)?;
        found.map(|(execution, rounds)| Hang::new(&lapped.problem, &execution, &rounds)).transpose()
    };
    Ok(problem.budget.deadline.tolerate(search())?.flatten())
}

/// The loops in which a thread is found to stall so.
pub fn stalling_loops(problem: &Problem, stall: Stall) -> Result<Vec<LoopId>> {
    let mut loops = Vec::new();
    let Some(lapped) = problem.lapped()? else { return Ok(loops) };
    let mut solver = lapped.problem.solver()?;
    let ways = lapped.ways(stall);
    let others = |known: &[LoopId]| lapped.hangs(ways, |each| !known.contains(&each));
    while let Some(execution) = solver.find(&others(&loops), problem.rules.active)? {
        loops.extend(taken(ways, &execution).iter().map(|way| way.of));
    }
    Ok(loops)
}

/// The answer at this bound and, if it is open, the loops that can pass the bound.
fn within_bound(problem: &Problem) -> Result<(Termination, Vec<LoopId>)> {
    if problem.events.overruns.is_empty() && problem.events.halts.is_empty() {
        return Ok((Termination::Ends, Vec::new()));
    }
    let Err(loops) = prove(problem)? else { return Ok((Termination::Ends, Vec::new())) };
    if let Some(hang) = seek(problem)? {
        return Ok((Termination::Hangs(Box::new(hang)), Vec::new()));
    }
    let overruns = &problem.events.overruns;
    let named = overruns.iter().find(|each| loops.contains(&each.of));
    let has_barrier = |&Overrun { of: (thread, index), .. }: &Overrun| {
        let thread = &problem.prepared.threads[thread];
        thread.body(&thread.loops[index]).iter().any(|each| each.op.barrier().is_some())
    };
    let cause = match named.map(|overrun| problem.program.line(overrun.span)) {
        Some(line) if named.is_some_and(has_barrier) => {
            format!("the loop at line {line} may go on coming to its barrier")
        }
        Some(line) => format!("the loop at line {line} may go on changing memory or its registers"),
        None => "the model may let a wait go on, though no such run was found".into(),
    };
    Ok((Termination::Open(cause), loops))
}

fn raising_bounds(problem: &Problem) -> Result<Termination> {
    let (first, mut loops) = within_bound(problem)?;
    let Some(raising) = Raising::new(problem, limits::RAISING_TO_END) else { return Ok(first) };
    let mut latest = None;
    while let Some(&first_loop) = loops.first() {
        let problem = latest.as_ref().unwrap_or(problem);
        let highest = if loop_bound::is_endless(problem, first_loop)? { MODEST } else { HIGHEST };
        match raising.attempt(problem, &loops, highest, within_bound)? {
            Some((raised, (Termination::Open(_), more))) => (latest, loops) = (Some(raised), more),
            Some((_, (decided, _))) => return Ok(decided),
            None => break,
        }
    }
    Ok(first)
}

fn searching(problem: &Problem) -> Result<Termination> {
    if problem.prepared.threads.iter().all(|thread| thread.loops.is_empty())
        && !problem.prepared.may_halt()
    {
        return Ok(Termination::Ends);
    }
    let found = problem.explore(Sought::Hang)?;
    Ok(match (&found.hang, found.doubt) {
        (Some(hang), _) => Termination::Hangs(Box::new(Hang::searched(problem, hang)?)),
        (None, Some(doubt)) => Termination::Open(searched::in_words(problem, doubt)),
        (None, None) => Termination::Ends,
    })
}

fn by_engine(problem: &Problem, engine: Engine) -> Result<Termination> {
    if engine == Engine::Smt { raising_bounds(problem) } else { searching(problem) }
}

fn by_graph(problem: &Problem, moves: usize) -> Result<Termination> {
    let Problem { prepared, rules, budget, .. } = problem;
    let ending = stage(&prepared.name, "the state graph", || {
        explicit::ending(prepared, rules, moves, budget.deadline)
    });
    Ok(match ending? {
        Ending::Ends => Termination::Ends,
        Ending::Hangs(hang) => Termination::Hangs(Box::new(Hang::cycling(problem, &hang))),
        Ending::Unknown => Termination::Open("the state graph does not tell".into()),
    })
}

/// The engine's own hang within the bound, in a test that is known to have one. The solver's says
/// what is awaited.
fn plainer_hang(problem: &Problem, engine: Engine) -> Result<Option<Hang>> {
    if engine == Engine::Smt {
        return seek(problem);
    }
    let usual = problem.explicit_options(Sought::Hang);
    let options = explicit::Options { raises_bound: false, deadline: problem.patience(), ..usual };
    let found = explicit::explore(&problem.prepared, &problem.rules, options)?;
    found.hang.map(|hang| Hang::searched(problem, &hang)).transpose()
}

/// An engine is quick on plain waits under a fair scheduler. Else a small graph costs less.
fn first_moves(prepared: &Program) -> usize {
    let threads = prepared.threads.iter();
    let mut looped =
        threads.flat_map(|thread| thread.loops.iter().flat_map(|each| thread.body(each)));
    let stores = looped.any(|each| matches!(each.op, Op::Store { .. } | Op::Rmw(_)));
    if stores || prepared.scheduler != Scheduler::Fair { limits::FIRST_MOVES } else { 0 }
}

fn by_both(problem: &Problem, engine: Engine) -> Result<Termination> {
    if problem.prepared.threads.iter().all(|thread| thread.loops.is_empty()) {
        return by_engine(problem, engine);
    }
    match by_graph(problem, first_moves(&problem.prepared))? {
        Termination::Ends => Ok(Termination::Ends),
        // A livelock is dear for an engine to find, and it would say no more of it.
        Termination::Hangs(hang) if hang.is_livelock && problem.program.waits.is_empty() => {
            Ok(Termination::Hangs(hang))
        }
        found @ Termination::Hangs(_) => match plainer_hang(problem, engine) {
            Ok(Some(hang)) => Ok(Termination::Hangs(Box::new(hang))),
            Err(error) if !error.is_undecided() => Err(error),
            _ => Ok(found),
        },
        Termination::Open(_) => match by_engine(problem, engine)? {
            open @ Termination::Open(_) => {
                let last = by_graph(problem, limits::LAST_MOVES)?;
                Ok(if last.answer().is_some() { last } else { open })
            }
            decided => Ok(decided),
        },
    }
}

/// What decides. The cross-checks keep the state graph and the engines apart.
#[derive(Clone, Copy)]
pub enum Means {
    #[cfg(test)]
    Graph,
    Engine(Engine),
    GraphAnd(Engine),
}

/// Asks the state graph and the chosen engine.
pub fn decide(problem: &Problem) -> Result<Termination> {
    decide_by(problem, Means::GraphAnd(problem.budget.options.engine))
}

/// The same, once the test has this `verdict`. A program's failure is not kept waiting long for it.
pub fn decide_after(problem: &Problem, verdict: Verdict) -> Result<Termination> {
    let own = problem.budget;
    if verdict != Verdict::Allowed
        || problem.program.compiled.is_none()
        || !own.options.raise_unroll
    {
        return decide(problem);
    }
    let capped = Budget { deadline: own.deadline.within(limits::ENDING_AFTER_FAILURE), ..own };
    match Problem::with_rules((*problem.program).clone(), problem.rules.clone(), Vec::new(), capped)
    {
        Err(error) if error.is_undecided() => Ok(Termination::Open(error.to_string())),
        hurried => decide(&hurried?),
    }
}

/// A time-out leaves the answer open.
pub fn decide_by(problem: &Problem, means: Means) -> Result<Termination> {
    let found = stage(&problem.program.name, "seeking hangs", || match means {
        #[cfg(test)]
        Means::Graph => {
            waiting::decide(problem, Engine::Explicit, |test| by_graph(test, limits::FIRST_MOVES))
        }
        Means::Engine(engine) => waiting::decide(problem, engine, |test| by_engine(test, engine)),
        Means::GraphAnd(engine) => waiting::decide(problem, engine, |test| by_both(test, engine)),
    });
    match found {
        Ok(Termination::Ends) => Ok(problem.program.sleeps.first().map_or(Termination::Ends, |sleep| {
            let line = problem.program.line(sleep.1);
            Termination::Open(format!(
                "the wait for an event at line {line} may get none: it follows no SEVL, nor just a test of an AArch64 load-exclusive, and another thread's SEV is not modelled"
            ))
        })),
        Err(error) if error.is_undecided() => Ok(Termination::Open(error.to_string())),
        decided => decided,
    }
}
