//! The solver, with every shortcut that `check` and `outcomes` take, against the explicit engine.

use super::{Agreement, Difference};
use crate::program::{Program, State};
use crate::queries::check::raising::solve_raising;
use crate::queries::check::{self, Extent, Findings, Verdict};
use crate::queries::explain::Reason;
use crate::queries::problem::{Engine, Problem};
use crate::queries::termination::{self, Means, Termination};
use crate::queries::witness::Witness;
use crate::queries::witness::example::Example;
use crate::queries::witness::replay::Replay;
use crate::support::error::Result;

/// What one engine says of a test.
#[derive(Clone, Copy)]
struct Side<'a> {
    name: &'static str,
    problem: &'a Problem,
    findings: &'a Findings,
}

fn shown(holder: &'static str, witness: Witness, summary: String) -> Difference {
    Difference {
        holder,
        state: witness.state.clone(),
        summary,
        reason: Some(Reason::Allowed(witness)),
    }
}

impl Side<'_> {
    fn difference(self, example: &Example, summary: String) -> Difference {
        shown(self.name, example.show(self.problem, Witness::new), summary)
    }

    fn examples(&self) -> impl Iterator<Item = (&State, &Example)> {
        let states = self.findings.states.iter();
        states.filter_map(|(state, example)| Some((state, example.as_ref()?)))
    }

    /// What this side has, and `other` says that there is not.
    fn states_beyond(self, other: Side) -> Vec<Difference> {
        let lacks =
            |state| other.findings.doubt.is_none() && !other.findings.states.contains_key(state);
        let summary = || format!("only the {} engine has this state", self.name);
        let beyond = self.examples().filter(|(state, _)| lacks(*state));
        beyond.map(|(_, example)| self.difference(example, summary())).collect()
    }

    fn flags_beyond(self, other: Side) -> Vec<Difference> {
        let lacks =
            |flag| other.findings.any_doubt().is_none() && !other.findings.flags.contains_key(flag);
        let difference = |(&flag, example)| {
            let flag = self.problem.rules.flag_name(flag);
            self.difference(
                example,
                format!("only the {} engine raises the flag {flag}", self.name),
            )
        };
        self.findings.flags.iter().filter(|(flag, _)| lacks(*flag)).map(difference).collect()
    }

    fn verdict_beyond(self, other: Side) -> Option<Difference> {
        let example = self.findings.reaching(self.problem)?.1.as_ref()?;
        let summary = format!(
            "the {} engine allows the outcome, and the {} engine forbids it",
            self.name, other.name
        );
        (other.findings.verdict(other.problem) == Verdict::Forbidden)
            .then(|| self.difference(example, summary))
    }

    /// The solver's witnesses that the explicit engine rejects under the rules of `judge`.
    fn unreplayable(self, judge: &Problem) -> Vec<Difference> {
        let test = self.problem.with_events(judge.rules.clone(), self.problem.events.clone());
        let flagged = self.findings.flags.iter().map(|(&flag, example)| (Some(flag), example));
        let rejected = |(flag, example): (Option<_>, &Example)| {
            let Example::Solved(execution) = example else { return None };
            let fault = match Replay::new(&test, execution, &[]) {
                Ok(replay) => flag
                    .filter(|&flag| replay.raising(flag).is_err())
                    .map(|_| "it lacks its flag".into())?,
                Err(fault) => fault,
            };
            Some(self.difference(example, format!("the solver's witness does not replay: {fault}")))
        };
        self.examples()
            .map(|(_, example)| (None, example))
            .chain(flagged)
            .filter_map(rejected)
            .collect()
    }
}

fn hang_beyond(name: &'static str, own: &Termination, other: &Termination) -> Option<Difference> {
    let hang = own.hang().filter(|_| other.answer() == Some(true))?;
    let summary = format!("only the {name} engine finds a hang: {}", hang.waits.first()?.summary);
    Some(shown(name, hang.witness.clone(), summary))
}

/// `solver` has the bounds that settle its states. `machine` is the same problem, but in tests of
/// this check.
pub fn engines(solver: &Problem, machine: &Problem) -> Result<Agreement> {
    let searched = check::search(machine, Extent::States)?;
    let listed = check::solve_unchecked(solver, &mut solver.solver()?, Extent::Witnesses)?;
    let explicit = Side { name: "explicit", problem: machine, findings: &searched };
    let outcomes = Side { name: "smt", problem: solver, findings: &listed };
    let mut differences = outcomes.states_beyond(explicit);
    differences.extend(explicit.states_beyond(outcomes));
    differences.extend(outcomes.flags_beyond(explicit));
    differences.extend(explicit.flags_beyond(outcomes));
    if differences.is_empty() {
        differences = outcomes.unreplayable(machine);
    }
    let doubt = listed.doubt.clone().or(searched.doubt.clone());
    let mut agreement =
        Agreement { compared: Some(listed.states.len()), differences, doubt, ..Default::default() };
    if agreement.differences.is_empty() {
        hold_check_against(explicit, solver, &mut agreement)?;
    }
    Ok(agreement)
}

/// `check` starts from the first bounds again, asks for one outcome, and breaks symmetry.
fn hold_check_against(explicit: Side, solver: &Problem, agreement: &mut Agreement) -> Result<()> {
    let program = Program { bounds: Default::default(), ..(*solver.program).clone() };
    let afresh = Problem::with_rules(program, solver.rules.clone(), Vec::new(), solver.budget)?;
    let (problem, findings) = solve_raising(afresh, Extent::Outcome)?;
    let check = Side { name: "smt", problem: &problem, findings: &findings };
    let solved = termination::decide_by(&problem, Means::GraphAnd(Engine::Smt))?;
    let searched = termination::decide_by(explicit.problem, Means::Engine(Engine::Explicit))?;
    for (own, other) in [(check, explicit), (explicit, check)] {
        agreement.differences.extend(own.verdict_beyond(other));
        agreement.differences.extend(own.flags_beyond(other));
    }
    agreement.differences.extend(hang_beyond(check.name, &solved, &searched));
    agreement.differences.extend(hang_beyond(explicit.name, &searched, &solved));
    let both = |is_decided: fn(Side) -> bool| is_decided(check) && is_decided(explicit);
    for (what, is_decided) in [
        ("verdict", both(|side| side.findings.verdict(side.problem) != Verdict::Unknown)),
        ("flags", both(|side| side.findings.any_doubt().is_none())),
        ("termination", solved.answer().is_some() && searched.answer().is_some()),
    ] {
        if is_decided { &mut agreement.also } else { &mut agreement.open }.push(what);
    }
    Ok(())
}
