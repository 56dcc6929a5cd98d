//! Coherence and the atomicity of updates, stated before any candidate breaks them. Where threads
//! contend for a word, most candidates would otherwise fail on these alone.

use super::circuit::Lit;
use super::encoding::Encoding;
use crate::engines::events::{EventId, Events, Fact, LocationId, Term};
use crate::program::LinkKind;
use crate::support::error::Result;
use itertools::{Itertools, iproduct};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The clauses grow with the cube of a location's stores. Past so many, lemmas cost less.
const MOST_CLAUSES: usize = 400_000;

/// Most searches of a litmus test end before so many candidates fail.
const FEW_FAILURES: usize = 8;
/// Where a thread may stop after any turn, few stores execute together. A large location then
/// waits for many failures.
const FEW_CLAUSES: usize = 20_000;
const MANY_FAILURES: usize = 128;

/// The most clauses that a location is worth, in a search in which so many candidates have failed.
pub fn worth(events: &Events, failures: usize) -> usize {
    match failures {
        ..FEW_FAILURES if events.program.compiled.is_none() => 0,
        ..MANY_FAILURES if !events.laps.is_empty() => FEW_CLAUSES,
        _ => MOST_CLAUSES,
    }
}

struct Place<'p, 'a> {
    events: &'a Events,
    encoding: &'p mut Encoding<'a>,
    location: LocationId,
    /// The rules that imply all this are on.
    on: Lit,
    loads: Vec<EventId>,
    /// Without the initial one.
    stores: Vec<EventId>,
    /// A *chain* is a thread's stores that are sure to be here, each in program order after the
    /// last. Their order is known, so neighbours stand for all pairs. By store: its chain's first.
    chains: FxHashMap<EventId, EventId>,
    /// For a load and a store: the load reads that store, or a later one.
    has_seen: FxHashMap<(EventId, EventId), Lit>,
}

impl Place<'_, '_> {
    fn is_sure(&self, event: EventId) -> bool {
        self.events[event].guard == Term::TRUE && self.events[event].at(self.location) == Term::TRUE
    }

    /// Gives each pair of neighbours in a chain.
    fn find_chains(&mut self) -> Vec<(EventId, EventId)> {
        let sure = self.stores.iter().copied().filter(|&store| self.is_sure(store)).collect_vec();
        for chain in sure.chunk_by(|&a, &b| self.events.in_program_order(a, b)) {
            self.chains.extend(chain.iter().map(|&store| (store, chain[0])));
        }
        sure.into_iter().tuple_windows().filter(|&(a, b)| self.are_chained(a, b)).collect()
    }

    fn are_chained(&self, a: EventId, b: EventId) -> bool {
        self.chains.get(&a).is_some_and(|first| self.chains.get(&b) == Some(first))
    }

    /// Roughly. The triangles of the order are a third as many as the loads' clauses.
    fn clauses(&self) -> usize {
        let chained = self.chains.values().counts().into_values().map(|length| length * length);
        let pairs = self.stores.len().pow(2) - chained.sum::<usize>();
        self.loads.len() * (2 * pairs + 4 * self.stores.len()) + pairs * self.stores.len() / 3
    }

    fn precedes(&mut self, a: EventId, b: EventId) -> Lit {
        match (a == self.location, b == self.location) {
            (false, false) if self.are_chained(a, b) => Lit::constant(a < b),
            (false, false) => self.encoding.in_order(a, b),
            (is_initial, _) => Lit::constant(is_initial),
        }
    }

    fn reads(&mut self, load: EventId, store: EventId) -> Lit {
        self.encoding.literal(Fact::Reads { store, load }.into())
    }

    /// One of `lits` holds if all of `events` are here.
    fn require(&mut self, events: &[EventId], lits: &[Lit]) {
        let absent =
            events.iter().map(|&it| !self.encoding.accesses(it, self.location)).collect_vec();
        self.encoding
            .circuit()
            .clause(absent.into_iter().chain([!self.on]).chain(lits.iter().copied()));
    }

    fn define_seen(&mut self, load: EventId, neighbours: &[(EventId, EventId)]) {
        let others = self.stores.iter().copied().filter(|&store| store != load).collect_vec();
        let sources = others.iter().copied().chain([self.location]);
        let sources = sources.map(|source| (source, self.reads(load, source))).collect_vec();
        for &store in &others {
            let seen = self.encoding.circuit().variable(String::new);
            self.has_seen.insert((load, store), seen);
            for &(source, reads) in sources.iter().filter(|source| source.1 != Lit::FALSE) {
                if source == store {
                    self.require(&[load], &[!reads, seen]);
                } else if !self.are_chained(store, source) || self.are_chained(store, load) {
                    let is_earlier = self.precedes(store, source);
                    self.require(&[load], &[!reads, !is_earlier, seen]);
                    self.require(&[load], &[!reads, is_earlier, !seen]);
                }
            }
        }
        for &(first, next) in neighbours.iter().filter(|pair| ![pair.0, pair.1].contains(&load)) {
            let [saw_first, saw_next] = [first, next].map(|store| self.has_seen[&(load, store)]);
            let reads_first = self.reads(load, first);
            self.require(&[load], &[!saw_next, saw_first]);
            self.require(&[load], &[!reads_first, !saw_next]);
        }
    }

    fn order_stores(&mut self, neighbours: &[(EventId, EventId)]) {
        for [a, b] in self.stores.clone().into_iter().array_combinations() {
            if self.events.in_program_order(a, b) {
                let in_order = self.precedes(a, b);
                self.require(&[a, b], &[in_order]);
            }
        }
        for &(first, next) in neighbours {
            let in_order = self.encoding.in_order(first, next);
            self.require(&[], &[in_order]);
        }
        if self.events.tracked.contains(&self.location) {
            for (last, other) in iproduct!(self.stores.clone(), self.stores.clone()) {
                if last != other {
                    let fact = Fact::Last { store: last, location: self.location };
                    let lits = [!self.encoding.literal(fact.into()), self.precedes(other, last)];
                    self.require(&[other], &lits);
                }
            }
        }
    }

    /// A load sees its thread's earlier stores and no later one, and all that its earlier loads saw.
    fn follow_program_order(&mut self, load: EventId) {
        let events = self.events;
        // One that is sure to be here passes on what those before it saw.
        let mut earlier: Vec<EventId> = Vec::new();
        for &other in self.loads.iter().rev().filter(|&&it| events.in_program_order(it, load)) {
            let passes_on = |&it: &EventId| {
                self.is_sure(it) && !events[it].writes() && events.in_program_order(other, it)
            };
            earlier.extend((!earlier.iter().any(passes_on)).then_some(other));
        }
        for store in self.stores.clone().into_iter().filter(|&store| store != load) {
            let seen = self.has_seen[&(load, store)];
            if events.in_program_order(store, load) || events.in_program_order(load, store) {
                self.require(&[load, store], &[seen.signed(store < load)]);
            }
            for &other in earlier.iter().filter(|&&other| other != store) {
                self.require(&[other, load, store], &[!self.has_seen[&(other, store)], seen]);
            }
        }
    }

    /// An update's load has seen just the stores before its `own`.
    fn make_atomic(&mut self, load: EventId, own: EventId) {
        for other in self.stores.clone().into_iter().filter(|&other| other != own) {
            let (seen, is_earlier) = (self.has_seen[&(load, other)], self.precedes(other, own));
            self.require(&[load, own, other], &[!seen, is_earlier]);
            self.require(&[load, own, other], &[seen, !is_earlier]);
        }
    }

    /// The load and the store of each update that may be here.
    fn updates(&self) -> Vec<(EventId, EventId)> {
        let links = self.events.links.iter().filter(|it| it.kind == LinkKind::Amo);
        let pairs = links.map(|it| (it.from, it.to)).chain(self.loads.iter().map(|&it| (it, it)));
        pairs.filter(|(load, own)| self.loads.contains(load) && self.stores.contains(own)).collect()
    }

    fn state_total(&mut self, updates: &[(EventId, EventId)]) {
        if updates.len() == self.stores.len()
            && let Some((last, total)) = self.events.total(self.location, updates)
        {
            let all = updates.iter().flat_map(|&(load, own)| [load, own]);
            let all = all.map(|it| self.encoding.accesses(it, self.location)).collect_vec();
            let when = self.encoding.circuit().all(all.into_iter().chain([self.on]));
            self.encoding.values.require(when, last, total);
        }
    }

    fn constrain(&mut self, sizes: &Range<usize>) -> Result<()> {
        let updates = self.updates();
        if sizes.start == 0 {
            self.state_total(&updates);
        }
        // There are many of these, and few that execute.
        self.stores.retain(|&store| !self.events[store].is_stand_in());
        let is_half = |load| updates.iter().any(|update| update.0 == load);
        self.loads.retain(|&load| is_half(load) || !self.encoding.is_waiting(load));
        let neighbours = self.find_chains();
        if !sizes.contains(&self.clauses()) {
            return Ok(());
        }
        self.order_stores(&neighbours);
        for load in self.loads.clone() {
            self.encoding.circuit().deadline.check()?;
            self.define_seen(load, &neighbours);
            self.follow_program_order(load);
        }
        updates.into_iter().for_each(|(load, own)| self.make_atomic(load, own));
        Ok(())
    }
}

/// States it for the locations whose number of clauses is among `sizes`. The model must be
/// [plainly coherent](crate::model::Rules::is_plainly_coherent) where `on` holds.
pub fn require<'a>(
    events: &'a Events,
    encoding: &mut Encoding<'a>,
    on: Lit,
    sizes: Range<usize>,
) -> Result<()> {
    encoding.settle()?;
    encoding.circuit().begin(|| "coherence".into());
    let mut accesses = vec![Vec::new(); events.locations.len()];
    for (id, event) in
        events.all.iter().enumerate().filter(|(_, it)| it.thread.is_some() && it.may_run())
    {
        event.locations.iter().for_each(|at| accesses[at.0].push(id));
    }
    for (location, here) in accesses.into_iter().enumerate() {
        let loads = here.iter().copied().filter(|&it| events[it].reads()).collect();
        let stores = here.iter().copied().filter(|&it| events[it].writes()).collect();
        let (chains, has_seen) = Default::default();
        Place { events, encoding, location, on, loads, stores, chains, has_seen }
            .constrain(&sizes)?;
    }
    Ok(())
}
