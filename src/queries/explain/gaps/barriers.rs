//! Why the barriers of two threads do not meet.

use super::scene::Scene;
use crate::engines::events::EventId;
use crate::program::{Barrier, Expr};
use itertools::{Itertools, iproduct};

impl Scene<'_> {
    /// Why `waiter` goes on without `arrival`, and how nearly they meet.
    fn unmet(
        &self,
        (arrival, theirs): (EventId, &Barrier),
        (waiter, own): (EventId, &Barrier),
    ) -> (usize, String) {
        let [first, second] = [arrival, waiter].map(|event| self.name(event));
        let apart =
            |cause: String| format!("the barriers {first} and {second} do not meet: {cause}");
        let ids = theirs.constant_id().zip(own.constant_id());
        let (nearness, cause) = if theirs.group != own.group {
            let program = &self.events.program;
            let level = &program.scopes[own.group].level;
            let noun = program
                .dialect
                .levels
                .iter()
                .find(|own| own.name == level)
                .map_or("group", |own| own.noun);
            let cause = format!(
                "each waits within its {noun}, and {} is in another",
                self.thread_name(waiter)
            );
            (usize::from(theirs.instance == own.instance), cause)
        } else if theirs.instance != own.instance {
            (
                0,
                format!(
                    "one is barrier {}, and the other is barrier {}",
                    &*theirs.instance, &*own.instance
                ),
            )
        } else if !theirs.is_like(own) {
            (1, "only one of them has an id".into())
        } else if let Some((a, b)) = ids.filter(|(a, b)| a != b) {
            (1, format!("their ids are {a} and {b}"))
        } else if !own.waits {
            return (
                2,
                format!("{second} only arrives at its barrier, and does not wait for {first}"),
            );
        } else if let Some(quorum) = &own.quorum {
            let size = if let Expr::Constant(size) = quorum {
                format!(" of {size}")
            } else {
                String::new()
            };
            return (
                2,
                format!(
                    "{second} waits only for a quorum{size}, which {first} is not part of here"
                ),
            );
        } else if ids.is_none() {
            (1, "their ids differ here, or one of the threads has come there more often".into())
        } else {
            (0, "one of the threads has come there more often".into())
        };
        (nearness, apart(cause))
    }

    /// That a barrier after one of the two does not meet one before the other. None if some do meet.
    pub fn missed_meeting(&self, a: EventId, b: EventId) -> Option<String> {
        let events = self.events;
        let barriers =
            self.executed.iter().filter_map(|&event| Some((event, events.barrier(event)?)));
        let barriers = barriers.collect_vec();
        let pairs = iproduct!([(a, b), (b, a)], &barriers, &barriers).filter(
            |((first, last), arrival, waiter)| {
                events.in_program_order(*first, arrival.0)
                    && events.in_program_order(waiter.0, *last)
            },
        );
        let pairs = pairs.map(|(_, &arrival, &waiter)| (arrival, waiter)).collect_vec();
        if pairs.iter().any(|(arrival, waiter)| self.meetings.contains(&(arrival.0, waiter.0))) {
            return None;
        }
        let causes = pairs.into_iter().rev().map(|(arrival, waiter)| self.unmet(arrival, waiter));
        causes.max_by_key(|cause| cause.0).map(|cause| cause.1)
    }
}
