//! A loop may have one copy of its body for the turn that leaves it, and the others for turns that
//! go back. The executions are the same. But what a successful turn stores is then one event, and
//! the solver need not learn the same of it for each number of failures before it.

use super::{Position, Run};
use crate::engines::events::path::Path;
use crate::engines::events::{EventId, PastBound, Term};
use crate::program::Op;

/// In a [`Position`]: the turn that leaves. It comes after all the others.
pub const EXIT: usize = usize::MAX;

impl Run<'_> {
    /// A loop that may count its turns would lose its constants.
    pub(super) fn has_exit_turn(&self, index: usize) -> bool {
        let own = &self.loops[index];
        let updates = || self.code[own.head..=own.end].iter().any(|it| matches!(it.op, Op::Rmw(_)));
        self.options.has_exit_turns && (own.steering.is_disjoint(&own.written) || updates())
    }

    /// At the start of a turn at `position`, lets `path` take the one that leaves instead.
    pub(super) fn offer_exit(&mut self, index: usize, position: &Position, path: &mut Path) {
        let terms = &mut self.emitter.events.terms;
        let leaves = terms.choice();
        let leaving = Path { guard: terms.and(path.guard, leaves), ..path.clone() };
        let stays = terms.not(leaves);
        path.guard = terms.and(path.guard, stays);
        let mut exit = position.clone();
        exit[position.len() - 2].1 = EXIT;
        self.queue(exit, leaving);
        // A last turn that goes back may as well be skipped too. It is walked to find the stand-ins.
        let past = self.past_bound(index, position[position.len() - 2].1);
        if past > 0 && self.treatment(index) == PastBound::Keep(past) {
            let stops = self.emitter.events.terms.choice();
            self.stop(path, stops);
            self.rule_out(path.guard);
        }
    }

    /// Whether a jump from `from` to `target` is one that another copy of a loop's body makes.
    pub(super) fn is_in_other_copy(&self, from: &Position, target: usize) -> bool {
        let around = from.split_last().map_or(&[][..], |parts| parts.1);
        around.iter().any(|&(head, turn)| match turn {
            EXIT => target == head,
            _ => self.loops.iter().enumerate().any(|(index, own)| {
                own.head == head && !own.contains(target) && self.has_exit_turn(index)
            }),
        })
    }

    pub(super) fn rule_out(&mut self, when: Term) {
        let events = &mut *self.emitter.events;
        let avoided = events.terms.not(when);
        events.assumed = events.terms.and(events.assumed, avoided);
    }

    pub(super) fn goes_back_once(&self, index: usize) -> bool {
        let own = &self.loops[index];
        let is_back = |op: &Op| matches!(*op, Op::Branch { target, .. } if target == own.head);
        self.code[own.head..=own.end].iter().filter(|it| is_back(&it.op)).count() == 1
    }

    /// Drops the stores from `first` on after which their turn cannot go back.
    pub(super) fn drop_leaving_stores(&mut self, first: EventId, goes_back: Term) {
        for store in first..self.emitter.events.count() {
            let events = &mut *self.emitter.events;
            let event = &events[store];
            if event.writes()
                && !event.is_stand_in()
                && events.terms.excludes(event.guard, goes_back)
            {
                let guard = std::mem::replace(&mut events.all[store].guard, Term::FALSE);
                self.rule_out(guard);
            }
        }
    }
}
