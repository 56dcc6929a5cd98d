//! The other unrollings of a test, which the questions about its loops need.

use super::{Problem, unrolling};
use crate::engines::events::{Events, Goal, PastBound, Skipping, Stuck, Turns, Unrolling};
use crate::model::cat::removal::Removal;
use crate::support::error::Result;
use crate::support::limits::{self, Deadline};
use std::sync::{Arc, OnceLock, PoisonError};
use std::time::Duration;

/// A test whose loops skip to their last turn, under rules weak enough for that.
pub struct Unbounded {
    pub problem: Problem,
    /// No stand-in executes unless it serves its purpose.
    pub tidy: Goal,
    /// What the rules were weakened for.
    pub removal: Removal,
    /// Under [`PastBound::Endless`], each way for a thread never to end.
    pub stuck: Vec<Stuck>,
    /// Whether the first search of it ended in time.
    pub was_quick: OnceLock<bool>,
}

/// A test within its bound and under its own rules, in which a thread may stop after any turn.
pub struct Lapped {
    pub problem: Problem,
    pub waits: Vec<Stuck>,
    pub rounds: Vec<Stuck>,
}

impl Problem {
    /// When to give up a search that only an answer about loops hangs on. It may take a few times
    /// as long as the work within the bound did.
    pub fn patience(&self) -> Deadline {
        self.budget.deadline.within(self.time_for_a_search())
    }

    /// The time for work that a litmus test gets `usual` for.
    pub fn effort(&self, usual: Duration) -> Duration {
        if self.program.compiled.is_some() { usual * limits::PROGRAM_EFFORT } else { usual }
    }

    /// For so many such searches.
    pub fn patience_for(&self, searches: usize) -> Deadline {
        self.budget.deadline.within(self.time_for_a_search() * searches.max(1) as u32)
    }

    fn time_for_a_search(&self) -> Duration {
        *self.patience.get_or_init(|| self.effort(limits::LOOP_SEARCH).max(4 * self.made.elapsed()))
    }

    /// The same for a search of `unbounded`, or None if it has been too slow. Once one unrolling
    /// has, the others are likely to be, and get less time.
    pub fn patience_with(&self, unbounded: &Unbounded) -> Option<Deadline> {
        let known = self.unbounded.lock().unwrap_or_else(PoisonError::into_inner);
        let mut others = known.iter().filter_map(|(_, other)| other.as_ref()?.was_quick.get());
        match unbounded.was_quick.get() {
            Some(false) => None,
            None if others.any(|was_quick| !was_quick) => {
                Some(self.budget.deadline.within(self.time_for_a_search() / 4))
            }
            _ => Some(self.patience()),
        }
    }

    pub fn unbounded(&self, turns: Turns) -> Result<Option<Arc<Unbounded>>> {
        let mut known = self.unbounded.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, unbounded)) = known.iter().find(|(own, _)| *own == turns) {
            return Ok(unbounded.clone());
        }
        let unbounded = self.skipping(turns).map(Arc::new);
        self.budget.deadline.check()?;
        known.push((turns, unbounded.clone()));
        Ok(unbounded)
    }

    fn skipping(&self, turns: Turns) -> Option<Unbounded> {
        let usual = unrolling(&self.program, &self.rules, self.budget);
        let is_endless = turns.past_bound == PastBound::Endless;
        let track_all = usual.track_all || is_endless;
        let unrolling = Unrolling { turns, track_all, deadline: self.patience(), ..usual };
        // Values that are anything at all can pass a limit.
        let Skipping { mut events, has_stand_ins, tidy } =
            Skipping::new(&self.events.program, unrolling).ok()?;
        let removal = match (has_stand_ins, turns.silent_is_idle) {
            (false, false) => Removal::QuietTurns,
            (stand_ins, silent) => Removal::Turns { stand_ins, silent },
        };
        let rules = self.rules.weakened(&events.program, removal)?;
        let stuck = if is_endless { events.ways_to_be_stuck() } else { Vec::new() };
        let problem = self.with_events(rules, events);
        Some(Unbounded { problem, tidy, removal, stuck, was_quick: OnceLock::new() })
    }

    /// None if it would pass a limit.
    pub fn lapped(&self) -> Result<Option<&Lapped>> {
        let lapped = self.lapped.get_or_init(|| self.lapping().map(Box::new));
        self.budget.deadline.check().map(|()| lapped.as_deref())
    }

    pub fn lapping(&self) -> Option<Lapped> {
        let turns = Turns { silent_is_idle: true, ..Turns::default() };
        let usual = unrolling(&self.program, &self.rules, self.budget);
        let unrolling = Unrolling { turns, track_all: true, ..usual };
        let mut events = Events::new(self.events.program.clone(), unrolling).ok()?;
        let (waits, rounds) = (events.waits(), events.rounds());
        let problem = self.with_events(self.rules.clone(), events);
        Some(Lapped { problem, waits, rounds })
    }
}
