//! Read-side critical sections that are still open. A model knows a section by its two ends, so it
//! lets a grace period pass one of these by.

use super::{Events, Execution, Goal};
use crate::program::rcu::{RCU, SRCU};
use itertools::Itertools;

impl Events {
    /// Holds when a grace period ends. None if the test has none.
    pub fn any_grace_period(&self) -> Option<Goal> {
        let tags = [RCU.grace_period, SRCU.grace_period];
        let periods = self.all.iter().filter(|event| event.tagged(&tags).next().is_some());
        let guards = periods.map(|event| Goal::term(event.guard)).collect_vec();
        (!guards.is_empty()).then_some(Goal::Any(guards))
    }

    /// Whether a grace period ends in `execution`, and a reader of its flavour does not.
    pub fn may_cut_reader_short(&self, execution: &Execution) -> bool {
        let count = |tag: &str| {
            let executed = self.ids().filter(|&event| execution.executes(self, event));
            executed.filter(|&event| execution.has_tag(self, event, &[tag])).count()
        };
        [RCU, SRCU].iter().any(|of| count(of.grace_period) > 0 && count(of.lock) > count(of.unlock))
    }
}
