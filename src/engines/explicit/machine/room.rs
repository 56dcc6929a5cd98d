//! A machine has room for a fixed number of events, and how many a test makes shows only as it runs.

use super::Machine;
use crate::engines::explicit::event::Trace;
use crate::engines::explicit::runner::{Halt, Progress, Threads};
use crate::model::RuleSet;

/// How many events one master has room for, and how many stores among them.
#[derive(Clone, Copy, Default)]
pub struct Room {
    pub events: usize,
    pub stores: usize,
}

impl Room {
    pub fn of(trace: &Trace) -> Room {
        let stores = trace.events.iter().filter(|event| event.writes()).count();
        Room { events: trace.events.len(), stores }
    }
}

/// Why work on one machine ends early.
pub enum Exit {
    Halt(Halt),
    /// The machine is too small for these.
    Outgrown(Threads),
}

impl<T: Into<Halt>> From<T> for Exit {
    fn from(halt: T) -> Exit {
        Exit::Halt(halt.into())
    }
}

/// Gives `work` larger machines until one is large enough.
pub fn with_room<T>(
    rules: RuleSet,
    start: &Threads,
    mut work: impl FnMut(Machine) -> Result<T, Exit>,
) -> Progress<T> {
    let mut rooms: Vec<_> = start.0.iter().map(|trace| Room::of(trace)).collect();
    loop {
        let threads = match work(Machine::new(rules, &rooms)) {
            Ok(done) => return Ok(done),
            Err(Exit::Halt(halt)) => return Err(halt),
            Err(Exit::Outgrown(threads)) => threads,
        };
        // Other threads that are not done are likely to need as much, and each new start is dear.
        let is_open = |&thread: &usize| start.0[thread].question().is_some();
        let needs = (0..rooms.len()).filter(is_open).map(|thread| Room::of(&threads.0[thread]));
        let (events, stores) =
            needs.fold((0, 0), |most, need| (need.events.max(most.0), need.stores.max(most.1)));
        for thread in (0..rooms.len()).filter(is_open) {
            rooms[thread].events = rooms[thread].events.max(events + events / 4);
            rooms[thread].stores = rooms[thread].stores.max(stores + stores / 4);
        }
    }
}
