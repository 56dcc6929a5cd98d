//! The paper's machine, on one test: HSAM5 with all rules on, GM3 with `po-dep` alone.
//! `models/machines.eventb` defines the same events for the prover, and a test holds each step
//! taken here against them.

#[cfg(test)]
mod conformance;
pub mod search;
mod state;
pub mod trace;

use crate::engines::events::LocationId;
use crate::engines::events::{EventId, Events, Execution, Kind, Link, Node, Point, Term};
use crate::model::RuleSet;
use crate::model::observation::Rule;
use crate::program::hsa::{ACQUIRE, RELEASE};
use crate::program::{Expr, LinkKind, Op, ThreadId};
use crate::support::error::{Error, Result};
use itertools::Itertools;
use state::{Field, Layout, Packed};
use std::ops::Range;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Move {
    Issue(EventId),
    Observe(Point),
}

#[derive(Clone)]
pub struct State {
    pub variables: Packed,
    /// The register file `rf`, and all else that follows from the loads observed so far.
    values: Rc<Vec<Option<u64>>>,
}

pub struct Machine<'a> {
    pub events: &'a Events,
    pub rules: RuleSet,
    /// Each master's events.
    pub programs: Vec<Range<EventId>>,
    /// The program's stores, and those that may be to each location.
    pub stores: Vec<EventId>,
    pub stores_at: Vec<Vec<EventId>>,
    links_to: Vec<Vec<Link>>,
    /// Whether a load may be followed by a store that `cumul` binds.
    pub passes_on: Vec<bool>,
    layout: Layout,
    issued: Field,
    observers: Field,
    /// Each master's last observed store to each location, plus 1.
    lov: Field,
    /// Whether `after(s)` has a load in it; no guard asks more.
    after: Field,
    /// The store that each load read, plus 1.
    read: Field,
    /// Each store's place in its location's order, from when some master first observes it.
    rank: Field,
    /// For a load: the stores that its master had observed, and some master still has not.
    /// For a store that outran such a load: the stores that it overtook at some master.
    cumulative: Field,
}

impl Link {
    fn holds_up_issue(&self) -> bool {
        !self.kind.is_rmw() && !matches!(self.kind, LinkKind::Data | LinkKind::PickData)
    }
}

impl<'a> Machine<'a> {
    pub fn new(events: &'a Events, rules: RuleSet) -> Self {
        let count = events.count();
        let masters = events.program.threads.len();
        let locations = events.locations.len();
        let start = |master| events.all.partition_point(|event| event.thread < Some(master));
        let stores =
            events.ids().filter(|&e| events[e].writes() && !events.is_initial(e)).collect_vec();
        let passes_on = events.ids().map(|a| {
            let binds = |&b: &EventId| {
                events[b].tagged(&RELEASE).next().is_some()
                    || (a..b).any(|f| events[f].kind == Kind::Fence)
            };
            Rule::Cumul.is_in(rules)
                && events[a].reads()
                && stores.iter().filter(|&&b| events.in_program_order(a, b)).any(binds)
        });
        let mut links_to = vec![Vec::new(); count];
        events.links.iter().for_each(|link| links_to[link.to].push(*link));
        let mut layout = Layout::default();
        Machine {
            events,
            rules,
            programs: (0..masters).map(|master| start(master)..start(master + 1)).collect(),
            stores_at: (0..locations)
                .map(|location| events.stores_to(location).skip(1).collect())
                .collect(),
            links_to,
            passes_on: passes_on.collect(),
            lov: layout.field(masters, locations, count),
            read: layout.field(count, 1, count),
            rank: layout.field(count, 1, stores.len()),
            issued: layout.field(count, 1, 1),
            after: layout.field(count, 1, 1),
            observers: layout.field(count, masters, 1),
            cumulative: layout.field(count, stores.len(), 1),
            stores,
            layout,
        }
    }

    /// Instructions issue in the order of their events. That is no loss where program order is
    /// partial, unless a fence or a wait for an address holds up what is not after it. Nor may
    /// a branch that controls nothing hold up what follows it.
    pub fn can_issue_in_order(events: &Events) -> bool {
        let awaited = |event: EventId| {
            let holding =
                events.links.iter().filter(move |link| link.to == event && link.holds_up_issue());
            holding.map(|link| link.from)
        };
        let is_fence = |event: EventId| events[event].kind == Kind::Fence;
        let controls_nothing =
            |op: &Op| matches!(op, Op::Branch { condition: Expr::Detached(_), .. });
        if events.program.instructions().any(|each| controls_nothing(&each.op)) {
            return false;
        }
        events.unsequenced.iter().all(|&(a, b)| {
            !is_fence(a) && !is_fence(b) && awaited(a).all(|load| awaited(b).contains(&load))
        })
    }

    /// The free choices, which a run settles before it starts.
    pub fn choices(&self) -> Vec<Term> {
        self.events
            .terms
            .all()
            .filter(|(_, node)| matches!(node, Node::Choice(_) | Node::Switch(_)))
            .map(|(term, _)| term)
            .collect()
    }

    pub fn initial(&self, chosen: impl Fn(Term) -> bool) -> State {
        let values = self.events.terms.evaluate(|term, node| {
            matches!(node, Node::Choice(_) | Node::Switch(_)).then(|| chosen(term).into())
        });
        State { variables: self.layout.zeros(), values: Rc::new(values) }
    }

    /// A start for every way to settle the choices.
    pub fn initial_states(&self) -> Result<impl Iterator<Item = State>> {
        const MOST_CHOICES: usize = 24;
        let choices = self.choices();
        if choices.len() > MOST_CHOICES {
            return Err(Error::undecided(format!(
                "past the explicit engine's limit of {MOST_CHOICES} conditional stores"
            )));
        }
        Ok((0..1u32 << choices.len()).map(move |bits| {
            self.initial(|term| {
                choices.iter().position(|&c| c == term).is_some_and(|at| bits >> at & 1 == 1)
            })
        }))
    }

    fn on(&self, rule: Rule) -> bool {
        rule.is_in(self.rules)
    }

    pub fn issuer(&self, event: EventId) -> ThreadId {
        self.events[event].thread.unwrap_or(0)
    }

    fn truth(&self, state: &State, term: Term) -> Option<bool> {
        state.values[term.index()].map(|value| value == 1)
    }

    /// False once the choices have turned out wrong.
    pub fn is_viable(&self, state: &State) -> bool {
        self.truth(state, self.events.assumed) != Some(false)
    }

    pub fn is_skipped(&self, state: &State, event: EventId) -> bool {
        self.truth(state, self.events[event].guard) == Some(false)
    }

    pub fn is_issued(&self, state: &State, event: EventId) -> bool {
        state.variables.has(self.issued, event, 0)
    }

    pub fn has_observed(&self, state: &State, master: ThreadId, event: EventId) -> bool {
        state.variables.has(self.observers, event, master)
    }

    pub fn is_ranked(&self, state: &State, store: EventId) -> bool {
        state.variables.has(self.rank, store, 0)
    }

    pub fn observed_by_all(&self, state: &State, store: EventId) -> bool {
        (0..self.programs.len()).all(|master| self.has_observed(state, master, store))
    }

    fn observed_by_issuer(&self, state: &State, event: EventId) -> bool {
        self.has_observed(state, self.issuer(event), event)
    }

    pub fn location(&self, state: &State, event: EventId) -> Option<LocationId> {
        self.events[event]
            .locations
            .iter()
            .find(|at| self.truth(state, at.1) == Some(true))
            .map(|at| at.0)
    }

    /// An SL or an SS.
    pub fn synchronises(&self, state: &State, event: EventId) -> bool {
        let tags = if self.events[event].reads() { &ACQUIRE } else { &RELEASE };
        self.events[event].tagged(tags).any(|when| self.truth(state, when) == Some(true))
    }

    /// The issued events before `event` in its master's program, nearest first.
    fn earlier(&self, state: &State, event: EventId) -> impl Iterator<Item = EventId> {
        (self.programs[self.issuer(event)].start..event).rev().filter(move |&other| {
            self.is_issued(state, other) && self.events.in_program_order(other, event)
        })
    }

    fn is_fence(&self, event: EventId) -> bool {
        self.events[event].kind == Kind::Fence
    }

    /// Whether the master of `load` has issued a fence that counts for it. The paper counts any;
    /// a load that is `ahead` of them all could have been observed sooner, but only thanks to
    /// the `fence` rule.
    pub fn has_fence(&self, state: &State, load: EventId) -> bool {
        let program = &self.programs[self.issuer(load)];
        (program.start..if self.on(Rule::Fence) { program.end } else { load })
            .any(|f| self.is_fence(f) && self.is_issued(state, f))
    }

    /// The last store to `location` that `master` has observed, if it has observed one.
    pub fn last_observed(
        &self,
        state: &State,
        master: ThreadId,
        location: LocationId,
    ) -> Option<EventId> {
        state.variables.get(self.lov, master, location).checked_sub(1)
    }

    fn awaits(&self, state: &State, link: &Link) -> bool {
        let pending = self.events[link.from].reads()
            && self.is_issued(state, link.from)
            && !self.observed_by_issuer(state, link.from);
        pending && self.truth(state, link.when) != Some(false)
    }

    /// The next instruction of `master`, unless a branch or an unknown address holds it up.
    pub fn next_to_issue(&self, state: &State, master: ThreadId) -> Option<EventId> {
        let event = self.programs[master]
            .clone()
            .find(|&e| !self.is_issued(state, e) && !self.is_skipped(state, e))?;
        let holds_up = |link: &Link| link.holds_up_issue() && self.awaits(state, link);
        (self.truth(state, self.events[event].guard) == Some(true)
            && !self.links_to[event].iter().any(holds_up))
        .then_some(event)
    }

    /// Whether a fence has nothing to gain from being issued later.
    pub fn is_ripe(&self, state: &State, event: EventId) -> bool {
        let waits = self.is_fence(event) && self.on(Rule::Fence);
        !waits
            || self
                .earlier(state, event)
                .all(|a| !self.events[a].reads() || self.observed_by_issuer(state, a))
    }

    /// The accesses before `b` in its program let `master` observe it.
    fn program_allows(&self, state: &State, b: EventId, master: ThreadId) -> bool {
        let b_stores = self.events[b].writes();
        let b_synchronises = self.synchronises(state, b);
        let location = self.location(state, b);
        let mut ahead = false;
        !self.links_to[b].iter().any(|link| self.awaits(state, link))
            && self.earlier(state, b).all(|a| {
                ahead |= self.is_fence(a);
                if self.is_fence(a) {
                    return true;
                }
                let a_stores = self.events[a].writes();
                let a_synchronises = self.synchronises(state, a);
                let ordered = (self.on(Rule::Fence) && ahead)
                    || (self.on(Rule::PoLoc) && self.location(state, a) == location)
                    || (self.on(Rule::PoAcquire) && a_synchronises && !a_stores)
                    || (self.on(Rule::PoRelease) && b_synchronises && b_stores);
                let done = if a_stores {
                    self.has_observed(state, master, a)
                } else {
                    self.observed_by_issuer(state, a)
                };
                (!ordered || done)
                    && (!(self.on(Rule::PoSc) && a_stores && a_synchronises && b_synchronises)
                        || self.observed_by_all(state, a))
            })
    }

    /// The loads whose view `store` passes on.
    fn cumulative_loads(&self, state: &State, store: EventId) -> impl Iterator<Item = EventId> {
        let mut binds = self.synchronises(state, store);
        self.earlier(state, store).filter(move |&a| {
            binds |= self.is_fence(a);
            binds && self.passes_on[a]
        })
    }

    /// Whether a load that `store` should follow, were all rules on, is still unobserved.
    pub fn outruns_a_load(&self, state: &State, store: EventId) -> bool {
        self.cumulative_loads(state, store).any(|load| !self.observed_by_issuer(state, load))
    }

    fn others_at(&self, state: &State, event: EventId) -> impl Iterator<Item = EventId> {
        let location = self.location(state, event);
        let stores = location.into_iter().flat_map(|location| &self.stores_at[location]).copied();
        stores.filter(move |&other| {
            other != event
                && self.is_issued(state, other)
                && self.location(state, other) == location
        })
    }

    /// `co`: `master` has observed each store that some master put before `store`.
    fn keeps_coherence(&self, state: &State, store: EventId, master: ThreadId) -> bool {
        let rank = |store| state.variables.get(self.rank, store, 0);
        let comes_first = |other| {
            self.is_ranked(state, other)
                && (!self.is_ranked(state, store) || rank(other) <= rank(store))
        };
        self.others_at(state, store)
            .all(|other| !comes_first(other) || self.has_observed(state, master, other))
    }

    /// `rmw`: at `store`'s location, `master` has observed the load half of one of its own
    /// read-modify-writes, and not yet the store half.
    fn splits_an_update(&self, state: &State, store: EventId, master: ThreadId) -> bool {
        let is_begun = |link: &Link| {
            link.kind.is_rmw()
                && self.has_observed(state, master, link.from)
                && self.truth(state, link.when) != Some(false)
                && self.location(state, link.from) == self.location(state, store)
        };
        self.programs[master].clone().any(|half| {
            half != store
                && !self.is_skipped(state, half)
                && !self.has_observed(state, master, half)
                && self.links_to[half].iter().any(is_begun)
        })
    }

    /// The stores that the variable `cumulative` holds for `event`.
    fn cumulative_stores(&self, state: &State, event: EventId) -> impl Iterator<Item = EventId> {
        let columns = 0..self.stores.len();
        columns
            .filter(move |&column| state.variables.has(self.cumulative, event, column))
            .map(|column| self.stores[column])
    }

    /// `cumul`: `master` has observed all that `store` passes on.
    fn has_what_is_passed_on(&self, state: &State, store: EventId, master: ThreadId) -> bool {
        self.cumulative_loads(state, store)
            .flat_map(|load| self.cumulative_stores(state, load))
            .all(|other| other == store || self.has_observed(state, master, other))
    }

    fn can_observe_store(&self, state: &State, store: EventId, master: ThreadId) -> bool {
        (!self.on(Rule::Co) || self.keeps_coherence(state, store, master))
            && !(self.on(Rule::Rmw) && self.splits_an_update(state, store, master))
            && self.has_what_is_passed_on(state, store, master)
    }

    /// `hb`: `load` would miss a store that another load has already seen.
    fn would_be_stale(&self, state: &State, load: EventId, master: ThreadId) -> bool {
        self.others_at(state, load).any(|store| {
            !self.has_observed(state, master, store) && state.variables.has(self.after, store, 0)
        })
    }

    /// `cumul`: a later store has gone ahead without a store that `load` would make it pass on.
    fn is_overtaken(&self, state: &State, load: EventId, master: ThreadId) -> bool {
        self.passes_on[load]
            && (load..self.programs[master].end).any(|later| {
                self.events[later].writes()
                    && self
                        .cumulative_stores(state, later)
                        .any(|store| self.has_observed(state, master, store))
                    && self.cumulative_loads(state, later).contains(&load)
            })
    }

    fn can_observe_load(&self, state: &State, load: EventId, master: ThreadId) -> bool {
        let is_strict =
            self.on(Rule::Hb) && (self.synchronises(state, load) || self.has_fence(state, load));
        !(is_strict && self.would_be_stale(state, load, master)
            || self.is_overtaken(state, load, master))
    }

    pub fn is_enabled(&self, state: &State, step: Move) -> bool {
        let Point { event, master } = match step {
            Move::Issue(event) => {
                return self.next_to_issue(state, self.issuer(event)) == Some(event);
            }
            Move::Observe(point) => point,
        };
        let can_observe = match self.events[event].kind {
            Kind::Store => Self::can_observe_store,
            Kind::Load if master == self.issuer(event) => Self::can_observe_load,
            _ => return false,
        };
        self.is_issued(state, event)
            && !self.has_observed(state, master, event)
            && self.program_allows(state, event, master)
            && can_observe(self, state, event, master)
    }

    pub fn apply(&self, state: &mut State, step: Move) {
        match step {
            Move::Issue(event) => {
                state.variables.set(self.issued, event, 0, 1);
                // An access to no location is a fault, which the caller reports. It has no effect.
                if !self.is_fence(event) && self.location(state, event).is_none() {
                    (0..self.programs.len())
                        .for_each(|master| state.variables.set(self.observers, event, master, 1));
                    self.learn(state, event, Some(0));
                }
            }
            Move::Observe(Point { event, master }) => {
                state.variables.set(self.observers, event, master, 1);
                let location = self.location(state, event).unwrap_or(0);
                if self.events[event].reads() {
                    self.observe_load(state, event, master, location)
                } else {
                    self.observe_store(state, event, master, location)
                }
            }
        }
    }

    fn observe_store(
        &self,
        state: &mut State,
        store: EventId,
        master: ThreadId,
        location: LocationId,
    ) {
        state.variables.set(self.lov, master, location, store + 1);
        if self.on(Rule::Co) && !self.is_ranked(state, store) {
            let rank =
                self.others_at(state, store).filter(|&other| self.is_ranked(state, other)).count()
                    + 1;
            state.variables.set(self.rank, store, 0, rank);
        }
        if self.outruns_a_load(state, store) {
            for column in self
                .stores
                .iter()
                .positions(|&other| !self.has_observed(state, master, other))
                .collect_vec()
            {
                state.variables.set(self.cumulative, store, column, 1);
            }
        }
        // Forgetting what no longer binds anyone lets equal states meet.
        if let (true, Ok(column)) =
            (self.observed_by_all(state, store), self.stores.binary_search(&store))
        {
            self.passes_on
                .iter()
                .positions(|&passes| passes)
                .for_each(|load| state.variables.set(self.cumulative, load, column, 0));
        }
    }

    fn observe_load(
        &self,
        state: &mut State,
        load: EventId,
        master: ThreadId,
        location: LocationId,
    ) {
        let source = self.last_observed(state, master, location).unwrap_or(location);
        state.variables.set(self.read, load, 0, source + 1);
        for (column, &store) in self.stores.iter().enumerate() {
            if self.has_observed(state, master, store) {
                if self.on(Rule::Hb) && self.location(state, store) == Some(location) {
                    state.variables.set(self.after, store, 0, 1);
                }
                if self.passes_on[load] && !self.observed_by_all(state, store) {
                    state.variables.set(self.cumulative, load, column, 1);
                }
            }
        }
        self.learn(state, load, state.values[self.events[source].stored.index()]);
    }

    fn learn(&self, state: &mut State, load: EventId, value: Option<u64>) {
        let values = self.events.terms.evaluate(|term, node| {
            if node == Node::Loaded(load) { value } else { state.values[term.index()] }
        });
        state.values = Rc::new(values);
    }

    /// The execution that a run has made, if every point has been observed.
    pub fn finished(&self, state: &State) -> Option<Execution> {
        let done = |event: EventId| match self.events[event].kind {
            _ if !self.is_issued(state, event) => self.is_skipped(state, event),
            Kind::Store => self.observed_by_all(state, event),
            Kind::Load => self.observed_by_issuer(state, event),
            _ => true,
        };
        if !self.programs.iter().flat_map(Range::clone).all(done) {
            return None;
        }
        let last = |location| {
            self.events
                .tracked
                .contains(&location)
                .then(|| self.last_observed(state, 0, location).unwrap_or(location))
        };
        let mut execution = Execution {
            sources: self
                .events
                .ids()
                .map(|load| state.variables.get(self.read, load, 0).checked_sub(1))
                .collect(),
            last: (0..self.stores_at.len()).map(last).collect(),
            ..Default::default()
        };
        execution.values = execution
            .derive_values(self.events, |term, _| state.values[term.index()])
            .into_iter()
            .collect::<Option<_>>()?;
        execution.holds(self.events.assumed).then_some(execution)
    }
}
