//! A partial-order reduction. It takes a move alone when it is *safe*: any complete run from here can
//! be rearranged to make that move first, and then reads the same stores and ends in the same state.
//! No run has a cycle, so no move is put off for ever.

use super::{Machine, Move, Slot, State};
use crate::engines::explicit::memory::Location;
use crate::model::observation::Rule;
use crate::program::ThreadId;

impl Machine {
    /// Observing sooner only enables other moves, unless it changes what a load sees or how stores
    /// are ordered. What a master may do after its question counts as still to come. A
    /// location `is_tracked` if its final value matters.
    pub fn is_safe(
        &self,
        state: &State,
        slot: Slot,
        master: ThreadId,
        is_tracked: impl Fn(Location) -> bool,
    ) -> bool {
        let threads = &state.listing.threads;
        let Some(location) = self.event(state, slot).location else { return false };
        let outlook = |master: ThreadId| threads.0[master].question().map(|own| &own.outlook);
        let all_rivals = |test: &dyn Fn(Slot) -> bool| {
            self.rivals(state, slot).all(test)
                && threads.questions().all(|(_, own)| !own.outlook.may_store(location))
        };
        let pending_loads = |master: ThreadId| {
            self.program(state, master).filter(move |&load| {
                load != slot
                    && !self.has_observed(state, master, load)
                    && self.event(state, load).reads()
            })
        };
        let may_load_here = |master| {
            pending_loads(master).any(|load| self.event(state, load).location == Some(location))
                || outlook(master).is_some_and(|own| own.may_load(location))
        };
        let settled_for = |master| all_rivals(&|store| self.has_observed(state, master, store));
        if self.event(state, slot).reads() {
            // Its value is settled, and joining `after` can hold up no other master's load.
            let unaffected = |other| !may_load_here(other) || settled_for(other);
            return settled_for(master) && (!self.on(Rule::Hb) || self.masters().all(unaffected));
        }
        let order_is_settled = if self.on(Rule::Co) {
            self.is_ranked(state, slot) || all_rivals(&|store| self.is_ranked(state, store))
        } else {
            master != 0 || !is_tracked(location) || settled_for(master)
        };
        let may_pass_on = pending_loads(master).any(|load| state.listing.passes_on[load])
            || (self.on(Rule::Cumul) && outlook(master).is_some_and(|own| own.may_pass_on()));
        let is_unnoticed = |master| {
            !may_load_here(master)
                && !self
                    .issued(state, master)
                    .any(|load| self.may_be_paired_later(state, load, location))
        };
        // No master is bound by a store that all have observed.
        let can_follow = |other| {
            self.has_observed(state, other, slot)
                || (is_unnoticed(other) && self.is_enabled(state, Move::Observe(slot, other)))
        };
        order_is_settled
            && is_unnoticed(master)
            && (!may_pass_on || (self.on(Rule::Co) && self.masters().all(can_follow)))
            && !self.outruns_a_load(state, slot)
    }
}
