//! `generate`: a regression test for each coverage point that a test can reach.

pub mod class;
pub mod survey;

use super::check::{self, Extent, Verdict, prediction};
use super::cover::{CoverageModel, Point};
use super::crosscheck;
use super::explain::Reason;
use super::problem::Problem;
use crate::dialects::rewrite;
use crate::engines::explicit::MachineEvent;
use crate::formats::trace::TraceStep;
use crate::model::Model;
use crate::program::{Program, Quantifier};
use crate::queries::cover::{self, suite_coverage};
use crate::queries::witness::{Witness, replay::Replay};
use crate::support::error::{Error, Result};
use std::collections::BTreeSet;

/// The events that traces should have.
pub struct WantedEvents {
    pub events: Vec<MachineEvent>,
    /// And no others.
    pub only: bool,
}

impl WantedEvents {
    /// Those that no trace of `targets` has.
    pub fn missed(&self, targets: &[Target]) -> Vec<String> {
        let traces = targets.iter().filter_map(|target| target.test.as_ref()?.trace.as_ref());
        let fired: BTreeSet<_> = traces.flatten().map(|step| step.event).collect();
        self.events
            .iter()
            .filter(|event| !fired.contains(event))
            .map(|event| event.name())
            .collect()
    }
}

pub struct Generated {
    pub name: String,
    pub text: String,
    /// Under a model that has a machine.
    pub trace: Option<Vec<TraceStep>>,
}

pub struct Target {
    pub point: Point,
    pub reason: Reason,
    /// None if the point is not reachable, or not by a trace as wanted.
    pub test: Option<Generated>,
}

/// A name that is safe as a file's, on any system, and as a test's.
pub fn stem(program: &Program) -> String {
    let safe: String = program
        .name
        .chars()
        .take(100)
        .map(|c| if c.is_ascii_alphanumeric() || "+-_.".contains(c) { c } else { '_' })
        .collect();
    Some(safe.trim_start_matches(['.', '-']))
        .filter(|safe| !safe.is_empty())
        .unwrap_or("test")
        .replace("..", "_")
}

/// The test that claims `point`.
pub fn claiming(problem: &Problem, name: &str, point: &Point, reason: &Reason) -> String {
    let quantifier = match reason.verdict() {
        Verdict::Allowed => Quantifier::Allowed,
        Verdict::Forbidden => Quantifier::Forbidden,
        Verdict::Unknown => Quantifier::Exists,
    };
    let program = &problem.program;
    let text = rewrite::restate(program, name, quantifier, &point.outcome.text(program));
    prediction::withdrawn(program.dialect, text)
}

pub fn generate(
    problem: &Problem,
    model: &Model,
    coverage: &CoverageModel,
    wanted: &WantedEvents,
    progress: &dyn Fn(String),
) -> Result<Vec<Target>> {
    let covered = cover::cover(problem, coverage, progress)?;
    let mut solver = problem.solver()?;
    let digits = covered.len().to_string().len();
    let mut targets = Vec::new();
    for (number, (point, mut reason)) in covered.into_iter().enumerate() {
        let mut goal = problem.events.reaches(&point.outcome);
        for &other in problem
            .machine_events()
            .iter()
            .filter(|event| wanted.only && !wanted.events.contains(event))
        {
            goal = goal.and(suite_coverage::fires(problem, other).negated());
        }
        let mut found =
            if wanted.events.is_empty() { solver.find(&goal, problem.rules.active)? } else { None };
        // As many of the events as one trace can have.
        for &event in &wanted.events {
            let more = goal.clone().and(suite_coverage::fires(problem, event));
            if let Some(execution) = solver.find(&more, problem.rules.active)? {
                (goal, found) = (more, Some(execution));
            }
        }
        let mut test = None;
        if let Some(execution) = found {
            let replay = Replay::required(problem, &execution, &[])?;
            reason = Reason::Allowed(Witness::new(problem, &execution));
            let name = format!("{}-{:0digits$}", stem(&problem.program), number + 1);
            let text = claiming(problem, &name, &point, &reason);
            let trace =
                (!problem.machine_events().is_empty()).then(|| replay.trace()).transpose()?;
            let written = problem.rewritten(&name, &text, model)?;
            let replays = trace.as_ref().map_or(Ok(true), |trace| {
                crosscheck::trace(&written, trace).map(|agreement| agreement.agree() == Some(true))
            })?;
            if !replays
                || check::find(&written, Extent::Outcome)?.verdict(&written) != Verdict::Allowed
            {
                return Err(Error::internal(format!(
                    "the generated test {name} fails its own check"
                )));
            }
            let text = prediction::renewed(&written.program, model, problem.budget)?;
            test = Some(Generated { name, text, trace });
        }
        targets.push(Target { point, reason, test });
    }
    Ok(targets)
}
