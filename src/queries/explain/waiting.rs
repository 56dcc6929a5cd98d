//! The order that barriers and launches give to the events of an execution.

use crate::engines::events::{EventId, Events, Execution};
use crate::queries::witness::waits;
use crate::support::relation::Relation;
use itertools::Itertools;

pub struct Waits {
    meetings: Vec<(EventId, EventId)>,
    launches: Vec<(EventId, EventId)>,
    /// Program order, and from what a thread waits for to all that it does next.
    steps: Relation,
}

impl Waits {
    pub fn new(events: &Events, execution: &Execution) -> Option<Waits> {
        let meetings = waits::awaited(events, execution);
        let launches = waits::launches(events, execution);
        if meetings.is_empty() && launches.is_empty() {
            return None;
        }
        let runs = |event| execution.executes(events, event);
        let steps = Relation::such_that(events.count(), |a, b| {
            let is_after = |to| events.in_program_order(to, b);
            let is_launched = |&(last, first): &(EventId, EventId)| {
                events.in_same_thread(a, last) && events.in_same_thread(first, b)
            };
            runs(a)
                && runs(b)
                && (is_after(a)
                    || meetings.iter().any(|&(from, to)| from == a && is_after(to))
                    || launches.iter().any(is_launched))
        });
        Some(Waits { meetings, launches, steps })
    }

    /// The pairs of `stops` that waits put in order.
    pub fn among(&self, events: &Events, stops: &[EventId]) -> Relation {
        let is_stop = |event| stops.binary_search(&event).is_ok();
        let all = self.steps.closure();
        Relation::of(events.count(), all.pairs().filter(|&(a, b)| is_stop(a) && is_stop(b)))
    }

    /// The events after `from` on a way to `to`, with both ends of each meeting.
    pub fn way(&self, events: &Events, from: EventId, to: EventId) -> Option<Vec<EventId>> {
        let step = |(a, b): (EventId, EventId)| {
            let leads =
                |pair: &&(EventId, EventId)| pair.0 == a && events.in_program_order(pair.1, b);
            self.meetings.iter().find(leads).map(|pair| pair.1).into_iter().chain([b])
        };
        Some(
            self.steps
                .shortest_path(from, to)?
                .into_iter()
                .tuple_windows()
                .flat_map(step)
                .collect(),
        )
    }

    pub fn relation(&self, events: &Events, from: EventId, to: EventId) -> Option<&'static str> {
        let is_launched = |&(last, first): &(EventId, EventId)| {
            events.in_same_thread(from, last) && events.in_same_thread(first, to)
        };
        let meeting = self.meetings.contains(&(from, to)).then_some(waits::BARRIER);
        meeting.or(self.launches.iter().any(is_launched).then_some(waits::LAUNCH))
    }
}
