//! Why a flag is raised. For a race: the two accesses, and what fails to order them.

use super::diagnosis::Diagnosis;
use crate::engines::events::{EventId, Execution, Goal, Stop};
use crate::engines::smt::Solver;
use crate::model::Flag;
use crate::queries::problem::Problem;
use crate::queries::witness::diagram::Arrow;
use crate::queries::witness::example::Example;
use crate::queries::witness::line::Line;
use crate::queries::witness::replay::Replay;
use crate::queries::witness::{self, Witness, bytes};
use crate::support::error::Result;
use itertools::Itertools;

#[derive(Clone, Debug)]
pub struct Race {
    pub flag: String,
    pub is_race: bool,
    /// The events that raise the flag: for a race, the two accesses.
    pub events: Vec<Line>,
    pub why: Vec<String>,
    pub witness: Witness,
}

fn division_by_zero(problem: &Problem, execution: &Execution) -> Result<Race> {
    let program = &problem.program;
    let happening =
        problem.events.divisions.iter().filter(|division| execution.holds(division.when));
    let why = happening.map(|Stop { span, .. }| {
        let line = program.line(*span);
        format!(
            "`{}` at line {line} divides by zero, which C leaves undefined",
            program.text(*span)
        )
    });
    Ok(Race {
        flag: problem.rules.flag_name(Flag::DivisionByZero),
        is_race: false,
        events: Vec::new(),
        why: why.unique().collect(),
        witness: witness::checked(problem, execution)?,
    })
}

/// An execution with `flag` that says more than `found` does.
fn most_telling(
    problem: &Problem,
    solver: &mut Solver,
    flag: Flag,
    found: &Execution,
) -> Result<Execution> {
    let events = &problem.events;
    let is_race = problem.rules.is_race(flag);
    let orders = problem.program.dialect.orders;
    // A race says most in an execution that ends, and where the threads do communicate.
    let mut goal = problem.flag_goal(flag);
    let mut execution = found.clone();
    let is_followed =
        |load: EventId| load + 1 < events.count() && events.in_program_order(load, load + 1);
    let signals = |load: EventId| {
        orders.is_some_and(|orders| events[load].tagged(&[orders.atomic]).next().is_some())
            || is_followed(load)
    };
    let signalling = events.ids().filter(|&load| is_race && events[load].reads() && signals(load));
    let wishes = signalling.take(16).map(|load| events.reads_initial(load).negated());
    for wish in [Goal::term(events.complete)].into_iter().chain(wishes) {
        let better = goal.clone().and(wish);
        if let Some(found) = if execution.meets(events, &better) {
            Some(execution.clone())
        } else {
            solver.find(&better, problem.rules.raising(flag))?
        } {
            (goal, execution) = (better, found);
        }
    }
    Ok(execution)
}

pub fn explain_flag(
    problem: &Problem,
    solver: &mut Solver,
    flag: Flag,
    found: &Example,
) -> Result<Race> {
    match (flag, found) {
        (Flag::Model(_), Example::Solved(found)) => {
            describe(problem, &most_telling(problem, solver, flag, found)?, flag)
        }
        _ => found.show(problem, |problem, execution| describe(problem, execution, flag)),
    }
}

fn describe(problem: &Problem, execution: &Execution, flag: Flag) -> Result<Race> {
    match flag {
        Flag::Model(_) => {}
        Flag::DivisionByZero => return division_by_zero(problem, execution),
        Flag::FailedAssertion => {
            let witness = witness::checked(problem, execution)?;
            let (flag, why) = (problem.rules.flag_name(flag), witness.failures.clone());
            return Ok(Race { flag, is_race: false, events: Vec::new(), why, witness });
        }
    }
    let (events, orders) = (&problem.events, problem.program.dialect.orders);
    let is_race = problem.rules.is_race(flag);
    let pairs = Replay::required(problem, execution, &[])?.raising(flag)?;
    let diagnosis = Diagnosis::new(events, execution);
    let pair = pairs.into_iter().max_by_key(|&(a, b)| {
        (diagnosis.chain(a, b).map(|chain| chain.0), std::cmp::Reverse((a, b)))
    });
    let mut witness = Witness::new(problem, execution);
    let label = if is_race { "race".to_owned() } else { problem.rules.flag_name(flag) };
    witness.diagram.arrows.extend(
        pair.filter(|(a, b)| a != b && !events.is_initial(*a.min(b))).map(|(from, to)| Arrow {
            from: events[from].whole.first,
            to: events[to].whole.first,
            relation: "race",
            label,
            clause: None,
            bytes: bytes::shared(events, execution, &[(from, to)]),
            alarming: true,
        }),
    );

    Ok(Race {
        flag: problem.rules.flag_name(flag),
        is_race,
        events: pair
            .into_iter()
            .flat_map(<[_; 2]>::from)
            .dedup()
            .map(|event| Line::new(events, execution, event, true))
            .collect(),
        why: pair.filter(|(a, b)| is_race && a != b).zip(orders).map_or_else(
            Vec::new,
            |((a, b), orders)| {
                vec![diagnosis.conflict(orders, a, b), diagnosis.disorder(orders, a, b)]
            },
        ),
        witness,
    })
}
