//! When the machine may make a move.

use super::{Machine, Move, Slot, State, Store, holds_up_issue, synchronises};
use crate::engines::explicit::event::Kind;
use crate::engines::explicit::memory::Location;
use crate::model::observation::Rule;
use crate::program::{LinkKind, ThreadId};

impl Machine {
    /// The events before `slot` in its master's program, nearest first.
    fn earlier(&self, state: &State, slot: Slot) -> impl Iterator<Item = Slot> {
        let master = self.issuers[slot];
        let (start, trace) = (self.starts[master], self.trace(state, master));
        (start..slot)
            .rev()
            .filter(move |&other| trace.in_program_order(other - start, slot - start))
    }

    fn is_fence(&self, state: &State, slot: Slot) -> bool {
        self.event(state, slot).kind == Kind::Fence
    }

    /// Whether the master of `load` has issued a fence that counts for it. The paper counts any;
    /// a load that is `ahead` of them all could have been observed sooner, but only thanks to
    /// the `fence` rule.
    pub(super) fn has_fence(&self, state: &State, load: Slot) -> bool {
        let issued = self.issued(state, self.issuers[load]);
        let end = if self.on(Rule::Fence) { issued.end } else { load };
        (issued.start..end).any(|slot| self.is_fence(state, slot))
    }

    /// Whether `slot` has a link of a kind that `counts` from a load that is not observed yet.
    fn awaits(&self, state: &State, slot: Slot, counts: fn(LinkKind) -> bool) -> bool {
        self.event(state, slot).links.iter().any(|&(kind, from)| {
            let from = self.starts[self.issuers[slot]] + from;
            counts(kind)
                && (kind.is_rmw() || self.on(Rule::PoDep))
                && self.event(state, from).reads()
                && !self.observed_by_issuer(state, from)
        })
    }

    /// The next instruction of `master`, unless a branch or an unknown address holds it up.
    pub fn next_to_issue(&self, state: &State, master: ThreadId) -> Option<Slot> {
        let next = self.issued(state, master).end;
        (next < self.program(state, master).end && !self.awaits(state, next, holds_up_issue))
            .then_some(next)
    }

    /// Whether a fence has nothing to gain from being issued later.
    pub fn is_ripe(&self, state: &State, slot: Slot) -> bool {
        let is_done = |a| !self.event(state, a).reads() || self.observed_by_issuer(state, a);
        !(self.is_fence(state, slot) && self.on(Rule::Fence))
            || self.earlier(state, slot).all(is_done)
    }

    /// The accesses before `slot` in its program let `master` observe it.
    fn program_allows(&self, state: &State, slot: Slot, master: ThreadId) -> bool {
        let b = self.event(state, slot);
        let b_synchronises = synchronises(b);
        let mut ahead = false;
        !self.awaits(state, slot, |_| true)
            && self.earlier(state, slot).all(|earlier| {
                let a = self.event(state, earlier);
                ahead |= a.kind == Kind::Fence;
                let done = match a.kind {
                    Kind::Fence => return true,
                    Kind::Load if self.observed_by_issuer(state, earlier) => return true,
                    Kind::Load => false,
                    _ => self.has_observed(state, master, earlier),
                };
                let is_kept = || {
                    (self.on(Rule::Fence) && ahead)
                        || (self.on(Rule::PoLoc) && a.location == b.location)
                        || (self.on(Rule::PoRelease) && b_synchronises && b.writes())
                        || (self.on(Rule::PoAcquire) && a.reads() && synchronises(a))
                };
                let must_reach_all = self.on(Rule::PoSc) && a.writes() && b_synchronises;
                (done || !is_kept())
                    && (!must_reach_all || self.observed_by_all(state, earlier) || !synchronises(a))
            })
    }

    /// The loads whose view `store` passes on.
    fn cumulative_loads(&self, state: &State, store: Slot) -> impl Iterator<Item = Slot> {
        let mut binds = synchronises(self.event(state, store));
        self.earlier(state, store).filter(move |&a| {
            binds |= self.is_fence(state, a);
            binds && state.listing.passes_on[a]
        })
    }

    /// Whether a load that `store` should follow, were all rules on, is still unobserved.
    pub(super) fn outruns_a_load(&self, state: &State, store: Slot) -> bool {
        self.cumulative_loads(state, store).any(|load| !self.observed_by_issuer(state, load))
    }

    /// `co`: `master` has observed each store that some master put before `store`.
    fn keeps_coherence(&self, state: &State, store: Slot, master: ThreadId) -> bool {
        let rank = |store| state.variables.get(self.rank, store, 0);
        let comes_first = |other| {
            self.is_ranked(state, other)
                && (!self.is_ranked(state, store) || rank(other) <= rank(store))
        };
        self.rivals(state, store)
            .all(|other| !comes_first(other) || self.has_observed(state, master, other))
    }

    pub(super) fn load_halves(&self, state: &State, store: Slot) -> impl Iterator<Item = Slot> {
        let start = self.starts[self.issuers[store]];
        self.event(state, store).load_halves().map(move |load| start + load)
    }

    /// Whether `load` has reserved `location` for a store that may be yet to be known.
    pub(super) fn may_be_paired_later(
        &self,
        state: &State,
        load: Slot,
        location: Location,
    ) -> bool {
        let event = self.event(state, load);
        event.reserves
            && event.location == Some(location)
            && self.trace(state, self.issuers[load]).question().is_some()
    }

    /// `rmw`: at `store`'s location, `master` has observed the load half of one of its own
    /// read-modify-writes, and not yet the store half. Or `store` is such a half, and comes too late.
    fn splits_an_update(&self, state: &State, store: Slot, master: ThreadId) -> bool {
        let location = self.event(state, store).location;
        let is_begun = |load| {
            self.has_observed(state, master, load) && self.event(state, load).location == location
        };
        self.program(state, master).any(|half| {
            !self.has_observed(state, master, half)
                && self.load_halves(state, half).any(|load| match half == store {
                    true => state.variables.has(self.disturbed, load, 0),
                    false => is_begun(load),
                })
        })
    }

    /// The stores that the variable `cumulative` holds for `slot`.
    fn cumulative_stores(&self, state: &State, slot: Slot) -> impl Iterator<Item = Slot> {
        let is_held =
            move |store: &&Store| state.variables.has(self.cumulative, slot, store.column);
        state.listing.stores.iter().filter(is_held).map(|store| store.slot)
    }

    /// `cumul`: `master` has observed all that `store` passes on.
    fn has_what_is_passed_on(&self, state: &State, store: Slot, master: ThreadId) -> bool {
        self.cumulative_loads(state, store)
            .flat_map(|load| self.cumulative_stores(state, load))
            .all(|other| other == store || self.has_observed(state, master, other))
    }

    fn can_observe_store(&self, state: &State, store: Slot, master: ThreadId) -> bool {
        (!self.on(Rule::Co) || self.keeps_coherence(state, store, master))
            && !(self.on(Rule::Rmw) && self.splits_an_update(state, store, master))
            && self.has_what_is_passed_on(state, store, master)
    }

    /// `hb`: `load` would miss a store that another load has already seen.
    fn would_be_stale(&self, state: &State, load: Slot, master: ThreadId) -> bool {
        self.rivals(state, load).any(|store| {
            !self.has_observed(state, master, store) && state.variables.has(self.after, store, 0)
        })
    }

    /// `cumul`: a later store has gone ahead without a store that `load` would make it pass on.
    fn is_overtaken(&self, state: &State, load: Slot, master: ThreadId) -> bool {
        state.listing.passes_on[load]
            && (load..self.issued(state, master).end).any(|later| {
                self.event(state, later).writes()
                    && self
                        .cumulative_stores(state, later)
                        .any(|store| self.has_observed(state, master, store))
                    && self.cumulative_loads(state, later).any(|own| own == load)
            })
    }

    fn can_observe_load(&self, state: &State, load: Slot, master: ThreadId) -> bool {
        let is_strict = self.on(Rule::Hb)
            && (synchronises(self.event(state, load)) || self.has_fence(state, load));
        !(is_strict && self.would_be_stale(state, load, master)
            || self.is_overtaken(state, load, master))
    }

    pub fn is_enabled(&self, state: &State, step: Move) -> bool {
        let (slot, master) = match step {
            Move::Issue(slot) => {
                return self.next_to_issue(state, self.issuers[slot]) == Some(slot);
            }
            Move::Observe(slot, master) => (slot, master),
        };
        if !self.is_issued(state, slot) || self.has_observed(state, master, slot) {
            return false;
        }
        let can_observe = match self.event(state, slot).kind {
            Kind::Store => Self::can_observe_store,
            Kind::Load if master == self.issuers[slot] => Self::can_observe_load,
            _ => return false,
        };
        self.program_allows(state, slot, master) && can_observe(self, state, slot, master)
    }
}
