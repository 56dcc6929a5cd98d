//! `crosscheck`: the solver against the explicit engine, a log, or a stored trace.

mod engines;
pub mod machine;

pub use engines::engines;

use super::check::{self, Extent};
use super::explain::{self, Reason};
use super::problem::Problem;
use super::witness::replay;
use crate::formats::log::Log;
use crate::formats::trace::TraceStep;
use crate::program::{Prop, State, Value};
use crate::support::error::Result;
use itertools::Itertools;

pub struct Difference {
    /// Who has the state or flag, or whose witness fails.
    pub holder: &'static str,
    pub state: Vec<(String, Value)>,
    pub summary: String,
    /// A witness for the state, or why the model forbids it.
    pub reason: Option<Reason>,
}

impl Difference {
    /// With the solver's reason for or against `state`.
    fn explained(
        problem: &Problem,
        holder: &'static str,
        state: &State,
        summary: &str,
    ) -> Result<Self> {
        let outcome = Prop::state(&problem.program.shown, state);
        let reason = Some(explain::reason_for(problem, &mut problem.solver()?, &outcome)?);
        Ok(Difference {
            holder,
            state: problem.program.named(state),
            summary: summary.into(),
            reason,
        })
    }
}

#[derive(Default)]
pub struct Agreement {
    /// How many states were compared, unless nothing could be.
    pub compared: Option<usize>,
    pub differences: Vec<Difference>,
    /// Why nothing could be compared, or not everything.
    pub doubt: Option<String>,
    /// What else was compared, and what was not, since one side leaves it open.
    pub also: Vec<&'static str>,
    pub open: Vec<&'static str>,
    /// The log has no entry for the test.
    pub is_missing: bool,
}

impl Agreement {
    pub fn agree(&self) -> Option<bool> {
        if self.differences.is_empty() {
            self.compared.filter(|_| self.doubt.is_none()).map(|_| true)
        } else {
            Some(false)
        }
    }
}

/// A herd7 log must have the model's states and flags. A litmus7 log must have none that it forbids.
pub fn log(test: &Problem, log: &Log) -> Result<Agreement> {
    let program = &*test.program;
    let Some(entries) = log.entries.get(&program.name) else {
        return Ok(Agreement {
            doubt: Some("the log has no entry for this test".into()),
            is_missing: true,
            ..Default::default()
        });
    };
    let mut agreement = Agreement::default();
    for entry in entries {
        let mut program = program.clone();
        let logged: Vec<State> = log.states(entry, &mut program)?;
        if logged.is_empty() && entry.is_sample {
            continue;
        }
        // The log's names are the question now. A state must not escape comparison because the
        // log leaves a name out, so herd7's has to name what the test does.
        let wanted = program.condition.prop.observables();
        if !entry.is_sample
            && !logged.is_empty()
            && let Some(&lacking) = wanted.iter().find(|wanted| !program.shown.contains(wanted))
        {
            let summary = format!("the log's states do not name {}", program.name_of(lacking));
            agreement.differences.push(Difference {
                holder: "model",
                state: Vec::new(),
                summary,
                reason: None,
            });
        }
        program.condition.prop = Prop::TRUE;
        let problem = Problem::with_rules(program, test.rules.clone(), Vec::new(), test.budget)?;
        let findings = check::find(&problem, Extent::States)?;
        let forbidden = logged
            .iter()
            .unique()
            .filter(|state| !findings.states.contains_key(*state))
            .collect_vec();
        let unlogged = findings
            .sorted_states(&problem)
            .into_iter()
            .filter(|state| !entry.is_sample && !entry.is_cut && !logged.contains(state))
            .collect_vec();
        if findings.doubt.is_some() && (!entry.is_sample || !forbidden.is_empty()) {
            agreement.doubt = findings.doubt.clone();
        }
        let forbidden = forbidden
            .into_iter()
            .filter(|_| findings.doubt.is_none())
            .map(|state| ("log", state, "the log has this state, which the model forbids"));
        for (holder, state, summary) in forbidden.chain(
            unlogged
                .into_iter()
                .map(|state| ("model", state, "the model allows this state, which the log lacks")),
        ) {
            agreement.differences.push(Difference::explained(&problem, holder, state, summary)?);
        }
        if !entry.is_sample
            && !entry.is_cut
            && entry.is_flagged == findings.flags.is_empty()
            && findings.any_doubt().is_none()
        {
            let holder = if entry.is_flagged { "log" } else { "model" };
            agreement.differences.push(Difference {
                holder,
                state: Vec::new(),
                summary: format!("only the {holder} raises a flag"),
                reason: None,
            });
        }
        *agreement.compared.get_or_insert(0) += logged.len();
    }
    if agreement.compared.is_none() {
        agreement.doubt = Some("the log's entry has no states".into());
    }
    Ok(agreement)
}

/// A stored trace must run on the machine and reach the test's outcome.
pub fn trace(problem: &Problem, steps: &[TraceStep]) -> Result<Agreement> {
    let program = &*problem.prepared;
    let reaches = |state: &State| program.condition.outcome().holds_in(program, state);
    let (state, fault) = match replay::run_trace(problem, steps)? {
        Ok(end) if end.counts(program) && reaches(&end.state(program)) => (Vec::new(), None),
        Ok(end) => (
            program.named(&end.state(program)),
            Some("the trace ends in this state, which is not the test's outcome".to_owned()),
        ),
        Err(fault) => (Vec::new(), Some(format!("the trace does not replay: {fault}"))),
    };
    let differences =
        fault.map(|summary| Difference { holder: "trace", state, summary, reason: None });
    Ok(Agreement {
        compared: Some(1),
        differences: differences.into_iter().collect(),
        ..Default::default()
    })
}
