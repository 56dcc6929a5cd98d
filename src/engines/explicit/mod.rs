//! The explicit-state checker. It uses no solver and shares no rule code with `smt`, so that the
//! two check each other.

mod cat;
mod machine;

pub use cat::evaluate::confirm;
pub use machine::trace::{MachineEvent, TraceStep, replay, run_trace};

use super::events::{Events, Execution, Goal};
use crate::model::ModelKind;
use crate::model::observation::Rule;
use crate::model::{Flag, Rules};
use crate::program::{Prop, State};
use crate::support::error::{Error, Result};
use crate::support::limits::{self, Deadline};
use std::collections::BTreeMap;

#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub deadline: Deadline,
    /// Uses the partial-order reduction.
    pub reduce: bool,
    /// The search may stop once it has reached this outcome and settled the flags.
    pub enough: Option<&'a Prop>,
    /// The flags to seek, each with the executions in which it counts.
    pub flags: &'a [(Flag, Goal)],
    pub memory: usize,
}

/// All that a search found.
#[derive(Debug, Default)]
pub struct Exploration {
    pub states: BTreeMap<State, Execution>,
    /// An execution for each flag that is raised.
    pub flags: BTreeMap<Flag, Execution>,
    /// One with a bad address. It has the fewest, since one can cause others.
    pub fault: Option<Execution>,
    /// Machine states, or partial executions.
    pub visited: usize,
    reached: bool,
}

impl Exploration {
    /// Whether `execution`, were it consistent, would tell us something other than a flag.
    fn is_news(&self, events: &Events, execution: &Execution) -> bool {
        (execution.meets(events, &events.counted())
            && !self.states.contains_key(&execution.state(events)))
            || self.is_plainer_fault(events, execution)
    }

    fn is_plainer_fault(&self, events: &Events, execution: &Execution) -> bool {
        let faults = |execution| events.faulting(execution).count();
        (1..self.fault.as_ref().map_or(usize::MAX, faults)).contains(&faults(execution))
    }

    /// The flags not yet found that `execution` raises, given those of the model that it does.
    fn new_flags(
        &self,
        events: &Events,
        execution: &Execution,
        of_model: &[usize],
        options: Options,
    ) -> Vec<Flag> {
        let is_new = |(flag, goal): &&(Flag, Goal)| {
            !self.flags.contains_key(flag)
                && !matches!(flag, Flag::Model(number) if !of_model.contains(number))
                && execution.meets(events, goal)
        };
        options.flags.iter().filter(is_new).map(|(flag, _)| *flag).collect()
    }

    fn record(
        &mut self,
        events: &Events,
        execution: Execution,
        flags: &[usize],
        options: Options,
    ) -> Result<()> {
        if self.is_plainer_fault(events, &execution) {
            self.fault = Some(execution.clone());
        }
        for flag in self.new_flags(events, &execution, flags, options) {
            self.flags.insert(flag, execution.clone());
        }
        if execution.meets(events, &events.counted()) {
            let state = execution.state(events);
            self.reached |=
                options.enough.is_some_and(|outcome| outcome.holds_in(&events.program, &state));
            self.states.entry(state).or_insert(execution);
        }
        if self.states.len() > limits::STATES {
            return Err(Error::undecided(format!(
                "past the limit of {} listed states",
                limits::STATES
            )));
        }
        Ok(())
    }

    fn is_done(&self, events: &Events, options: Options) -> bool {
        self.reached && self.flags.len() == options.flags.len() && events.faults.is_empty()
    }
}

/// Whether the paper's machine can run `events` under `rules`.
pub fn has_machine(events: &Events, rules: &Rules) -> bool {
    rules.is_observation_order()
        && Rule::PoDep.is_in(rules.active)
        && machine::Machine::can_issue_in_order(events)
}

pub fn explore(events: &Events, rules: &Rules, options: Options) -> Result<Exploration> {
    let exploration = match &rules.kind {
        ModelKind::Cat(graph) => cat::enumerate::explore(events, rules, graph, options),
        ModelKind::ObservationOrder => machine::search::explore(events, rules, options),
    }?;
    log::info!(
        "{}: the explicit engine visited {} states",
        events.program.name,
        exploration.visited
    );
    Ok(exploration)
}
