//! The paper's machine, on one test: HSAM5 with all rules on, GM3 with `po-dep` alone. This file has
//! its variables and what each move does to them.

mod demand;
mod guards;
mod room;
mod safety;
pub mod search;
mod state;
pub mod trace;

use super::event::{Event, EventId, Kind, Origin, Question, Trace};
use super::memory::Location;
use super::run::{Choices, Run};
use super::runner::{Runner, Threads};
use crate::model::RuleSet;
use crate::model::observation::Rule;
use crate::program::ThreadId;
use crate::program::hsa::{ACQUIRE, RELEASE};
use room::Room;
use state::{Field, Layout, Packed};
use std::ops::Range;
use std::rc::Rc;

/// A place for an event. Each master has a run of them, in program order.
pub type Slot = usize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Move {
    Issue(Slot),
    Observe(Slot, ThreadId),
}

#[derive(Clone, Copy)]
struct Store {
    slot: Slot,
    /// Its number among the stores.
    column: usize,
    location: Location,
}

/// The instructions that are known to execute, with the register file `rf`.
pub struct Listing {
    pub threads: Threads,
    /// In the order of their slots.
    stores: Vec<Store>,
    /// By slot: a load that may be followed by a store that `cumul` binds.
    passes_on: Vec<bool>,
}

#[derive(Clone)]
pub struct State {
    pub variables: Packed,
    pub listing: Rc<Listing>,
}

pub struct Machine {
    pub rules: RuleSet,
    rooms: Vec<Room>,
    /// Each master's first slot.
    starts: Vec<Slot>,
    issuers: Vec<ThreadId>,
    layout: Layout,
    /// How many events each master has issued.
    issued: Field,
    observers: Field,
    /// The paper's `lov`: whether a store is the last to its location that a master has observed.
    latest: Field,
    /// Whether `after(s)` has a load in it; no guard asks more.
    after: Field,
    /// The store that each load read, plus 1; or 0 for the initial value.
    read: Field,
    /// Each store's place in its location's order, from when some master first observes it.
    rank: Field,
    /// For a load: the stores that its master had observed, and some master still has not.
    /// For a store that outran such a load: the stores that it overtook at some master.
    cumulative: Field,
    /// For a load-reserved: its master has since observed a store that is not its other half.
    disturbed: Field,
}

/// An SL or an SS.
fn synchronises(event: &Event) -> bool {
    event.has_tag(if event.reads() { &ACQUIRE } else { &RELEASE })
}

/// Instructions issue in the order of their events. That is no loss where program order is
/// partial, unless a fence or a wait holds up what is not after it.
pub fn can_issue_in_order(trace: &Trace) -> bool {
    fn awaited(event: &Event) -> impl Iterator<Item = usize> {
        event.links.iter().filter(|link| link.0.holds_up_issue()).map(|link| link.1)
    }
    trace.events.iter().all(|b| {
        b.unordered.iter().flat_map(Range::clone).map(|a| &trace.events[a]).all(|a| {
            a.kind != Kind::Fence
                && b.kind != Kind::Fence
                && awaited(a).all(|load| awaited(b).any(|other| other == load))
        })
    })
}

impl Machine {
    pub fn new(rules: RuleSet, rooms: &[Room]) -> Self {
        let masters = rooms.len();
        let issuers: Vec<_> =
            (0..masters).flat_map(|master| vec![master; rooms[master].events]).collect();
        let (slots, stores) = (issuers.len(), rooms.iter().map(|room| room.stores).sum());
        let mut layout = Layout::default();
        Machine {
            rules,
            rooms: rooms.to_vec(),
            starts: (0..masters)
                .map(|master| issuers.partition_point(|&own| own < master))
                .collect(),
            issuers,
            issued: layout.field(masters, 1, slots),
            read: layout.field(slots, 1, slots),
            rank: layout.field(slots, 1, stores),
            after: layout.field(slots, 1, 1),
            disturbed: layout.field(slots, 1, 1),
            observers: layout.field(slots, masters, 1),
            latest: layout.field(stores, masters, 1),
            cumulative: layout.field(slots, stores, 1),
            layout,
        }
    }

    pub fn has_room(&self, threads: &Threads) -> bool {
        let needs = threads.0.iter().map(|trace| Room::of(trace));
        needs
            .zip(&self.rooms)
            .all(|(need, own)| need.events <= own.events && need.stores <= own.stores)
    }

    /// There must be room for `threads`.
    pub fn listing(&self, threads: Threads) -> Rc<Listing> {
        let (mut stores, mut passes_on) = (Vec::new(), vec![false; self.issuers.len()]);
        let mut first_column = 0;
        for (master, trace) in threads.0.iter().enumerate() {
            let own = (self.starts[master]..).zip(&trace.events).filter(|each| each.1.writes());
            for ((slot, event), column) in own.zip(first_column..) {
                stores.extend(event.location.map(|location| Store { slot, column, location }));
            }
            first_column += self.rooms[master].stores;
            let outlook = trace.question().map(|question| &question.outlook);
            let mut has_store =
                outlook.is_some_and(|own| own.accesses.iter().any(|each| each.writes));
            let mut binds = has_store && outlook.is_some_and(|own| own.may_release);
            for (at, event) in trace.events.iter().enumerate().rev() {
                passes_on[self.starts[master] + at] =
                    binds && event.reads() && self.on(Rule::Cumul);
                has_store |= event.writes();
                binds |= (event.writes() && synchronises(event))
                    || (has_store && event.kind == Kind::Fence);
            }
        }
        Rc::new(Listing { threads, stores, passes_on })
    }

    pub fn initial(&self, threads: Threads) -> State {
        State { variables: self.layout.zeros(), listing: self.listing(threads) }
    }

    fn on(&self, rule: Rule) -> bool {
        rule.is_in(self.rules)
    }

    fn masters(&self) -> Range<ThreadId> {
        0..self.rooms.len()
    }

    fn id(&self, slot: Slot) -> EventId {
        EventId::Of(self.issuers[slot], slot - self.starts[self.issuers[slot]])
    }

    fn trace<'s>(&self, state: &'s State, master: ThreadId) -> &'s Trace {
        &state.listing.threads.0[master]
    }

    fn event<'s>(&self, state: &'s State, slot: Slot) -> &'s Event {
        let master = self.issuers[slot];
        &self.trace(state, master).events[slot - self.starts[master]]
    }

    /// The slots of the events of `master` that are known.
    fn program(&self, state: &State, master: ThreadId) -> Range<Slot> {
        self.starts[master]..self.starts[master] + self.trace(state, master).events.len()
    }

    fn issued(&self, state: &State, master: ThreadId) -> Range<Slot> {
        self.starts[master]..self.starts[master] + state.variables.get(self.issued, master, 0)
    }

    fn is_issued(&self, state: &State, slot: Slot) -> bool {
        slot < self.issued(state, self.issuers[slot]).end
    }

    fn has_observed(&self, state: &State, master: ThreadId, slot: Slot) -> bool {
        state.variables.has(self.observers, slot, master)
    }

    fn observed_by_all(&self, state: &State, store: Slot) -> bool {
        // A witness mostly has the last master observe it last.
        self.masters().rev().all(|master| self.has_observed(state, master, store))
    }

    fn observed_by_issuer(&self, state: &State, slot: Slot) -> bool {
        self.has_observed(state, self.issuers[slot], slot)
    }

    fn is_ranked(&self, state: &State, store: Slot) -> bool {
        state.variables.has(self.rank, store, 0)
    }

    /// The other stores to the location of `slot`, issued or not.
    fn rivals<'s>(&self, state: &'s State, slot: Slot) -> impl Iterator<Item = Slot> + use<'s> {
        let location = self.event(state, slot).location;
        let stores =
            state.listing.stores.iter().filter(move |store| Some(store.location) == location);
        stores.map(|store| store.slot).filter(move |&store| store != slot)
    }

    /// The last store to `location` that `master` has observed, if it has observed one.
    fn last_observed(&self, state: &State, master: ThreadId, location: Location) -> Option<Store> {
        state.listing.stores.iter().copied().find(|store| {
            store.location == location && state.variables.has(self.latest, store.column, master)
        })
    }

    /// A master that has issued all that it can, and whose question no load that it must wait for
    /// anyway would settle.
    pub fn asking(&self, state: &State) -> Option<ThreadId> {
        let is_due = |(master, question): &(ThreadId, &Question)| {
            let holds = |origin: &Origin| {
                Some(origin.event) == question.awaits
                    && !self.has_observed(state, *master, self.starts[*master] + origin.event)
            };
            self.issued(state, *master) == self.program(state, *master)
                && (question.is_in_operand
                    || !question.control.iter().chain(&question.address).any(holds))
        };
        state.listing.threads.questions().find(is_due).map(|asking| asking.0)
    }

    /// Each load that has been observed, after its store.
    fn reads(&self, state: &State) -> impl Iterator<Item = (EventId, EventId)> + Clone {
        self.masters().flat_map(|master| self.issued(state, master)).filter_map(|load| {
            let event = self.event(state, load);
            let location =
                event.location.filter(|_| event.reads() && self.observed_by_issuer(state, load))?;
            let store = state.variables.get(self.read, load, 0).checked_sub(1);
            Some((store.map_or(EventId::Initial(location), |store| self.id(store)), self.id(load)))
        })
    }

    /// After a load is observed, the listing is yet to learn its value.
    pub fn apply(&self, state: &mut State, step: Move) {
        let listing = state.listing.clone();
        let (Move::Issue(slot) | Move::Observe(slot, _)) = step;
        let issuer = self.issuers[slot];
        let event = &listing.threads.0[issuer].events[slot - self.starts[issuer]];
        match (step, event.location) {
            (Move::Observe(_, master), Some(location)) => {
                state.variables.set(self.observers, slot, master, 1);
                match event.reads() {
                    true => self.observe_load(state, &listing, slot, location),
                    false => self.observe_store(state, &listing, slot, master),
                }
            }
            _ => {
                state.variables.set(self.issued, issuer, 0, slot + 1 - self.starts[issuer]);
                // An access with a bad address has no effect.
                for master in self.masters().filter(|_| event.faults()) {
                    state.variables.set(self.observers, slot, master, 1);
                }
            }
        }
    }

    fn observe_store(&self, state: &mut State, listing: &Listing, slot: Slot, master: ThreadId) {
        let Ok(at) = listing.stores.binary_search_by_key(&slot, |store| store.slot) else { return };
        let store = &listing.stores[at];
        if let Some(old) = self.last_observed(state, master, store.location) {
            state.variables.set(self.latest, old.column, master, 0);
        }
        state.variables.set(self.latest, store.column, master, 1);
        if self.on(Rule::Co) && !self.is_ranked(state, slot) {
            let ranked = self.rivals(state, slot).filter(|&other| self.is_ranked(state, other));
            let rank = ranked.count() + 1;
            state.variables.set(self.rank, slot, 0, rank);
        }
        if self.outruns_a_load(state, slot) {
            // The stores that are yet to come count as overtaken, too.
            for column in 0..self.rooms.iter().map(|room| room.stores).sum() {
                let known = listing.stores.iter().find(|other| other.column == column);
                if known.is_none_or(|other| !self.has_observed(state, master, other.slot)) {
                    state.variables.set(self.cumulative, slot, column, 1);
                }
            }
        }
        for load in self.issued(state, master) {
            if self.may_be_paired_later(state, load, store.location)
                && self.has_observed(state, master, load)
                && !self.load_halves(state, slot).any(|half| half == load)
            {
                state.variables.set(self.disturbed, load, 0, 1);
            }
        }
        // Forgetting what no longer binds anyone lets equal states meet.
        if self.observed_by_all(state, slot) {
            for load in (0..self.issuers.len()).filter(|&load| listing.passes_on[load]) {
                state.variables.set(self.cumulative, load, store.column, 0);
            }
        }
    }

    fn observe_load(&self, state: &mut State, listing: &Listing, load: Slot, location: Location) {
        let master = self.issuers[load];
        let source = self.last_observed(state, master, location);
        state.variables.set(self.read, load, 0, source.map_or(0, |store| store.slot + 1));
        for store in &listing.stores {
            if self.has_observed(state, master, store.slot) {
                if self.on(Rule::Hb) && store.location == location {
                    state.variables.set(self.after, store.slot, 0, 1);
                }
                if listing.passes_on[load] && !self.observed_by_all(state, store.slot) {
                    state.variables.set(self.cumulative, load, store.column, 1);
                }
            }
        }
    }

    /// What the loads have read and what the first master has seen last, if every point has been
    /// observed.
    pub fn finished(&self, state: &State) -> Option<Choices> {
        let is_done = |slot| match self.event(state, slot).kind {
            _ if !self.is_issued(state, slot) => false,
            Kind::Store => self.observed_by_all(state, slot),
            Kind::Load => self.observed_by_issuer(state, slot),
            _ => true,
        };
        let last = |store: &Store| {
            Some((store.location, self.id(self.last_observed(state, 0, store.location)?.slot)))
        };
        let has_ended = state.listing.threads.questions().next().is_none()
            && self.masters().flat_map(|master| self.program(state, master)).all(is_done);
        has_ended.then(|| Choices {
            sources: self.reads(state).map(|(store, load)| (load, store)).collect(),
            last: state.listing.stores.iter().filter_map(last).collect(),
            ..Default::default()
        })
    }
}

/// The run that a machine has made with these `choices`.
fn run_of(state: &State, choices: Choices, runner: &Runner) -> Run {
    let threads = state.listing.threads.clone();
    let mut locations: Vec<_> = threads.events().filter_map(|(_, event)| event.location).collect();
    locations.sort_unstable();
    locations.dedup();
    Run { threads, locations, sizes: runner.memory.sizes.clone(), choices }
}
