//! When the machine may make a move.

use super::{Machine, Move, Slot, State, Store, synchronises};
use crate::engines::explicit::event::Kind;
use crate::engines::explicit::memory::Location;
use crate::model::observation::Rule;
use crate::program::{LinkKind, ThreadId};

/// Why a master cannot observe an access yet.
pub enum Obstacle {
    /// No observation of a store would help.
    Load,
    /// This master must observe this store first.
    Store(Slot, ThreadId),
}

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
        (next < self.program(state, master).end
            && !self.awaits(state, next, LinkKind::holds_up_issue))
        .then_some(next)
    }

    /// Whether a fence has nothing to gain from being issued later.
    fn is_ripe(&self, state: &State, slot: Slot) -> bool {
        let is_done = |a| !self.event(state, a).reads() || self.observed_by_issuer(state, a);
        !(self.is_fence(state, slot) && self.on(Rule::Fence))
            || self.earlier(state, slot).all(is_done)
    }

    /// What `master` can issue next, but a fence only after the loads ahead of it.
    pub fn next_ripe(&self, state: &State, master: ThreadId) -> Option<Slot> {
        self.next_to_issue(state, master).filter(|&slot| self.is_ripe(state, slot))
    }

    /// What an access before `slot` in its program still needs, for `master` to observe `slot`.
    fn in_program(&self, state: &State, slot: Slot, master: ThreadId) -> Option<Obstacle> {
        let b = self.event(state, slot);
        let b_synchronises = synchronises(b);
        let mut ahead = false;
        self.earlier(state, slot).find_map(|earlier| {
            let a = self.event(state, earlier);
            ahead |= a.kind == Kind::Fence;
            let is_kept = || {
                (self.on(Rule::Fence) && ahead)
                    || (self.on(Rule::PoLoc) && a.location == b.location)
                    || (self.on(Rule::PoRelease) && b_synchronises && b.writes())
                    || (self.on(Rule::PoAcquire) && a.reads() && synchronises(a))
            };
            match a.kind {
                Kind::Load => (!self.observed_by_issuer(state, earlier) && is_kept())
                    .then_some(Obstacle::Load),
                Kind::Store if !self.has_observed(state, master, earlier) && is_kept() => {
                    Some(Obstacle::Store(earlier, master))
                }
                Kind::Store if self.on(Rule::PoSc) && b_synchronises => {
                    let lacking =
                        self.masters().find(|&other| !self.has_observed(state, other, earlier));
                    lacking.filter(|_| synchronises(a)).map(|other| Obstacle::Store(earlier, other))
                }
                _ => None,
            }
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

    /// `co`: a store that some master put before `store`, and `master` has not observed.
    pub(super) fn missed_predecessor(
        &self,
        state: &State,
        store: Slot,
        master: ThreadId,
    ) -> Option<Slot> {
        let rank = |store| state.variables.get(self.rank, store, 0);
        let comes_first = |other| {
            self.is_ranked(state, other)
                && (!self.is_ranked(state, store) || rank(other) <= rank(store))
        };
        self.rivals(state, store)
            .find(|&other| comes_first(other) && !self.has_observed(state, master, other))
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

    /// `rmw`: the store half of a read-modify-write of `master`'s, which has observed the load half
    /// at `store`'s location and not yet that. It is `store` itself only if that comes too late.
    fn open_update(&self, state: &State, store: Slot, master: ThreadId) -> Option<Slot> {
        let location = self.event(state, store).location;
        let is_begun = |load| {
            self.has_observed(state, master, load) && self.event(state, load).location == location
        };
        self.program(state, master).find(|&half| {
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

    /// `cumul`: a store that `store` passes on, and `master` has not observed.
    fn missed_cause(&self, state: &State, store: Slot, master: ThreadId) -> Option<Slot> {
        self.cumulative_loads(state, store)
            .flat_map(|load| self.cumulative_stores(state, load))
            .find(|&other| other != store && !self.has_observed(state, master, other))
    }

    /// `hb`: a store that `load` would miss, though another load has already seen it.
    fn seen_elsewhere(&self, state: &State, load: Slot, master: ThreadId) -> Option<Slot> {
        let is_strict = || synchronises(self.event(state, load)) || self.has_fence(state, load);
        let is_missed = |&store: &Slot| {
            state.variables.has(self.after, store, 0) && !self.has_observed(state, master, store)
        };
        self.rivals(state, load).find(is_missed).filter(|_| is_strict())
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

    /// Something that must be observed before `master` can observe `slot`.
    pub(super) fn obstacle(&self, state: &State, slot: Slot, master: ThreadId) -> Option<Obstacle> {
        let is_load = self.event(state, slot).reads();
        if !self.is_issued(state, slot)
            || self.awaits(state, slot, |_| true)
            || (is_load && self.is_overtaken(state, slot, master))
        {
            return Some(Obstacle::Load);
        }
        let by = |rule, missed: fn(&Self, &State, Slot, ThreadId) -> Option<Slot>| {
            Some(Obstacle::Store(
                self.on(rule).then(|| missed(self, state, slot, master))??,
                master,
            ))
        };
        self.in_program(state, slot, master).or_else(|| match is_load {
            true => by(Rule::Hb, Self::seen_elsewhere),
            false => by(Rule::Co, Self::missed_predecessor)
                .or_else(|| by(Rule::Rmw, Self::open_update))
                .or_else(|| by(Rule::Cumul, Self::missed_cause)),
        })
    }

    /// Whether `master` has yet to observe `slot`, sooner or later.
    fn is_due(&self, state: &State, slot: Slot, master: ThreadId) -> bool {
        !self.has_observed(state, master, slot)
            && match self.event(state, slot).kind {
                Kind::Store => true,
                Kind::Load => master == self.issuers[slot],
                _ => false,
            }
    }

    /// Each issued access, with each master that has yet to observe it.
    pub(super) fn due_points(&self, state: &State) -> impl Iterator<Item = (Slot, ThreadId)> {
        let issued = self.masters().flat_map(|master| self.issued(state, master));
        let points = issued.flat_map(|slot| self.masters().map(move |master| (slot, master)));
        points.filter(|&(slot, master)| self.is_due(state, slot, master))
    }

    pub fn is_enabled(&self, state: &State, step: Move) -> bool {
        match step {
            Move::Issue(slot) => self.next_to_issue(state, self.issuers[slot]) == Some(slot),
            Move::Observe(slot, master) => {
                self.is_due(state, slot, master) && self.obstacle(state, slot, master).is_none()
            }
        }
    }
}
