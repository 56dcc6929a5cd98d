//! Why a flag is raised. For a race: the two accesses, and what fails to order them.

use super::diagnosis::Diagnosis;
use super::gaps::Gaps;
use super::marking::PlainRace;
use crate::engines::events::{EventId, Execution, Goal, Stop};
use crate::engines::smt::Solver;
use crate::model::{Flag, Model, Rules};
use crate::queries::problem::Problem;
use crate::queries::witness::diagram::Arrow;
use crate::queries::witness::example::Example;
use crate::queries::witness::line::Line;
use crate::queries::witness::replay::Replay;
use crate::queries::witness::{self, Witness, bytes};
use crate::support::error::Result;
use itertools::Itertools;

/// Any pair shows the race. The most telling is sought among so many.
const MOST_PAIRS: usize = 256;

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

/// What `flag` means, and the lines of the events that raise it. A dialect with idioms has names
/// for its flags too, and its own model explains those for every other.
fn meaning(
    problem: &Problem,
    flag: Flag,
    pair: Option<(EventId, EventId)>,
) -> Result<Option<String>> {
    let (events, dialect) = (&problem.events, problem.prepared.dialect);
    let name = problem.rules.flag_name(flag);
    let gist = |rules: &Rules| rules.gist(rules.flags().find(|&own| rules.name(own) == name)?);
    let usual = dialect.idioms.map(|_| Model::built_in(dialect.default_model)?.rules(dialect));
    let gist = usual.transpose()?.as_ref().and_then(gist).or_else(|| gist(&problem.rules));
    let raisers =
        pair.into_iter().flat_map(<[_; 2]>::from).filter(|&event| !events.is_initial(event));
    let lines = raisers.map(|event| problem.program.line(events[event].span)).sorted().dedup();
    let place = match &lines.collect_vec()[..] {
        [line] => format!("line {line}: "),
        [first, second] => format!("lines {first} and {second}: "),
        _ => String::new(),
    };
    Ok(gist.map(|gist| place + &gist))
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
    let events = &problem.events;
    let is_race = problem.rules.is_race(flag);
    let pairs = Replay::required(problem, execution, &[])?.raising(flag)?;
    let as_read = witness::as_read(problem, execution);
    let diagnosis = Diagnosis::new(events, &as_read);
    let gaps = Gaps::new(events, &as_read).filter(|_| is_race);
    // A model may give a race only in the order of coherence, and the chain may run against that.
    let weighed = || pairs.iter().copied().take(MOST_PAIRS);
    let turned = weighed().map(|(a, b)| (b, a)).filter(|_| is_race);
    let pair = weighed().chain(turned).max_by_key(|&(a, b)| {
        let has_chain = gaps.as_ref().is_some_and(|gaps| gaps.has_chain(a, b));
        (has_chain, diagnosis.chain(a, b).map(|chain| chain.0), std::cmp::Reverse((a, b)))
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
            is_mutual: false,
        }),
    );
    let dialect = events.program.dialect;
    let racing = pair.filter(|(a, b)| is_race && a != b);
    let why = match (racing, &gaps, dialect.orders, dialect.idioms) {
        (Some((a, b)), Some(gaps), ..) => gaps.of_race(a, b),
        (Some((a, b)), _, Some(orders), _) => vec![
            diagnosis.conflict(orders, a, b),
            diagnosis.disorder(a, b, |hop| diagnosis.broken_link(orders, hop)),
        ],
        (Some((a, b)), _, None, Some(idioms)) => {
            let marking = &idioms.marking;
            PlainRace { events, execution: &as_read, marking, accesses: [a, b] }.why(&diagnosis)
        }
        _ => Vec::from_iter(meaning(problem, flag, pair)?),
    };
    Ok(Race {
        flag: problem.rules.flag_name(flag),
        is_race,
        events: pair
            .into_iter()
            .flat_map(<[_; 2]>::from)
            .dedup()
            .map(|event| Line::new(events, execution, event, true))
            .collect(),
        why,
        witness,
    })
}
