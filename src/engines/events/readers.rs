//! Read-side critical sections that are still open. A model knows a section by its two ends, so it
//! lets a grace period pass one of these by.

use super::{Events, Execution, Goal};
use crate::program::Role;
use itertools::Itertools;

impl Events {
    /// Holds when a grace period ends. None if the test has none.
    pub fn any_grace_period(&self) -> Option<Goal> {
        let periods = self.ids().filter(|&event| matches!(self.role(event), Some(Role::Waits(_))));
        let guards = periods.map(|event| Goal::term(self[event].guard)).collect_vec();
        (!guards.is_empty()).then_some(Goal::Any(guards))
    }

    /// Whether a grace period ends in `execution`, and a reader of its flavour does not.
    pub fn may_cut_reader_short(&self, execution: &Execution) -> bool {
        let executed = || self.ids().filter(|&event| execution.executes(self, event));
        let ended = execution.sections(self).into_iter().map(|(start, _)| start).collect_vec();
        executed().filter(|event| !ended.contains(event)).any(|event| match self.role(event) {
            Some(Role::Enters(flavour)) => {
                executed().any(|other| self.role(other) == Some(Role::Waits(flavour)))
            }
            _ => false,
        })
    }
}
