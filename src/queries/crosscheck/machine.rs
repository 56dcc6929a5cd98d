//! `crosscheck --machine`: the solver against the machine that `prove` is about.

use super::{Agreement, Difference};
use crate::engines::events::{Events, Kind};
use crate::model::Rules;
use crate::program::LinkKind;
use crate::proof::ast::Development;
use crate::proof::interpreter::{Interpreter, Returned, Runs};
use crate::queries::check::{self, Extent};
use crate::queries::problem::{Problem, stage};
use crate::support::error::{Error, Result};

/// Each model that has a machine, and that machine.
const MACHINES: [(&str, &str, Returned); 4] = [
    ("hsa-obs", "HSAM5", Returned::InRegisters("rf")),
    ("gm3", "GM3", Returned::ByLoad("loaded")),
    ("sc", "SC", Returned::ByLoad("loaded")),
    ("tso", "TSO", Returned::ByLoad("result")),
];

fn machine_for(rules: &Rules) -> Result<(&'static str, Returned)> {
    let Some(&(_, machine, returned)) = MACHINES.iter().find(|row| rules.is_built_in(row.0)) else {
        return Err(Error::new(format!(
            "{} has no machine; try -m with one of {}",
            rules.model,
            MACHINES.map(|row| row.0).join(", ")
        )));
    };
    if !rules.off.is_empty() {
        return Err(Error::new(format!(
            "{machine} has all the rules of {}, so --machine takes no --without",
            rules.model
        )));
    }
    Ok((machine, returned))
}

/// What the test has that the machines lack.
fn foreign(events: &Events) -> Option<&'static str> {
    let has = |wanted: fn(Kind) -> bool| events.all.iter().any(|event| wanted(event.kind));
    let features = [
        (events.program.threads.iter().any(|thread| !thread.loops.is_empty()), "loops"),
        (events.all.iter().any(|event| event.whole.parts > 1), "mixed sizes"),
        (events.links.iter().any(|link| link.kind == LinkKind::Exclusive), "exclusive pairs"),
        (has(|kind| kind == Kind::Update), "read-modify-writes that are one event"),
        (has(|kind| matches!(kind, Kind::Own { .. })), "events but loads, stores and fences"),
        (!events.unsequenced.is_empty(), "unsequenced accesses"),
    ];
    features.into_iter().find_map(|(is_there, feature)| is_there.then_some(feature))
}

/// Runs the machine of the problem's model.
fn run(problem: &Problem, development: &Development) -> Result<Runs> {
    let (machine, returned) = machine_for(&problem.rules)?;
    if let Some(feature) = foreign(&problem.events) {
        return Err(Error::undecided(format!("the machines have no {feature}")));
    }
    let name = &problem.program.name;
    let runs = stage(name, "running the machine", || {
        Interpreter::new(development, machine, returned)?
            .run(&problem.events, problem.budget.deadline)
    })?;
    log::info!("{name}: {machine} has {} states, and is stuck in {}", runs.visited, runs.stuck);
    Ok(runs)
}

/// Gives the machine's name too.
pub fn compare(problem: &Problem, development: &Development) -> Result<(&'static str, Agreement)> {
    let (machine, _) = machine_for(&problem.rules)?;
    let run = match run(problem, development) {
        Ok(runs) => runs.finals,
        Err(error) if error.is_undecided() => {
            return Ok((
                machine,
                Agreement { doubt: Some(error.to_string()), ..Default::default() },
            ));
        }
        Err(error) => return Err(error),
    };
    let solved = check::solve_afresh(problem, Extent::States)?.complete()?.states;
    let unsolved = run.iter().filter(|state| !solved.contains_key(*state));
    let unreached = solved.keys().filter(|state| !run.contains(*state));
    let unsolved = unsolved
        .map(|state| ("machine", state, "the machine has this state, which the model forbids"));
    let unreached = unreached
        .map(|state| ("smt", state, "the model allows this state, which the machine lacks"));
    let mut agreement = Agreement { compared: Some(solved.len()), ..Default::default() };
    for (holder, state, summary) in unsolved.chain(unreached) {
        agreement.differences.push(Difference::explained(problem, holder, state, summary)?);
    }
    Ok((machine, agreement))
}
