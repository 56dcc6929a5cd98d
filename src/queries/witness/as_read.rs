//! An execution as a person reads it. A lock's bare events read and overwrite each other as the
//! model says, and the index of a read-side critical section is no communication.

use super::replay::Replay;
use crate::engines::events::Execution;
use crate::queries::problem::Problem;
use crate::support::relation::Relation;
use std::borrow::Cow;

/// Only for showing: no engine takes the result.
pub fn as_read<'e>(problem: &Problem, execution: &'e Execution) -> Cow<'e, Execution> {
    let events = &problem.events;
    let mut shown = Cow::Borrowed(execution);
    if problem.rules.has_bare_locks()
        && events.ids().any(|event| events.is_of_lock(event))
        && let Ok(replay) = Replay::new(problem, execution, &[])
    {
        let Execution { sources, orders, .. } = shown.to_mut();
        let [reads, overwrites] = replay.communication();
        reads.into_iter().for_each(|(store, load)| sources[load] = Some(store));
        let overwrites = Relation::of(events.count(), overwrites);
        if let Some(order) = orders.first_mut().filter(|_| overwrites.is_acyclic()) {
            *order = overwrites.closure().linearise();
            order.retain(|&event| execution.executes(events, event));
        }
    }
    for event in events.ids().filter(|&event| events.is_of_rcu(event)) {
        shown.to_mut().sources[event] = None;
    }
    shown
}
