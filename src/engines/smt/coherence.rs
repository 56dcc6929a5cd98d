//! Coherence and the atomicity of updates, stated before any candidate breaks them. Where threads
//! contend for a word, most candidates would otherwise fail on these alone.

use super::circuit::Lit;
use super::encoding::Encoding;
use crate::engines::events::{EventId, Events, Fact, LocationId, Premise};
use crate::program::LinkKind;
use itertools::{Itertools, iproduct};
use rustc_hash::FxHashMap;

/// The clauses grow with the cube of a location's stores. Past this, lemmas cost less.
const MOST_STORES: usize = 32;

struct Place<'p, 'a> {
    events: &'a Events,
    encoding: &'p mut Encoding<'a>,
    location: LocationId,
    /// The rules that imply all this are on.
    on: Lit,
    /// For a load and a store: the load reads that store, or a later one.
    has_seen: FxHashMap<(EventId, EventId), Lit>,
}

impl Place<'_, '_> {
    fn precedes(&mut self, a: EventId, b: EventId) -> Lit {
        match (a == self.location, b == self.location) {
            (false, false) => self.encoding.literal(Premise::Ordered(0, a, b).into()),
            (is_initial, _) => Lit::constant(is_initial),
        }
    }

    /// One of `lits` holds if all of `events` are here.
    fn require(&mut self, events: &[EventId], lits: &[Lit]) {
        let absent =
            events.iter().map(|&it| !self.encoding.accesses(it, self.location)).collect_vec();
        self.encoding
            .circuit()
            .clause(absent.into_iter().chain([!self.on]).chain(lits.iter().copied()));
    }

    fn define_seen(&mut self, load: EventId, store: EventId) {
        let seen = self.encoding.circuit().variable(String::new);
        self.has_seen.insert((load, store), seen);
        for &source in &self.events[load].sources {
            if self.events[source].locations.iter().any(|at| at.0 == self.location) {
                let reads = self
                    .encoding
                    .literal(Premise::Fact(Fact::Reads { store: source, load }).into());
                let is_earlier =
                    if store == source { Lit::TRUE } else { self.precedes(store, source) };
                self.require(&[load], &[!reads, !is_earlier, seen]);
                self.require(&[load], &[!reads, is_earlier, !seen]);
            }
        }
    }

    fn constrain(&mut self, loads: &[EventId], stores: &[EventId]) {
        let events = self.events;
        for [a, b] in stores.iter().copied().array_combinations() {
            if events.in_program_order(a, b) {
                let in_order = self.precedes(a, b);
                self.require(&[a, b], &[in_order]);
            }
        }
        for (&load, &store) in iproduct!(loads, stores).filter(|(load, store)| load != store) {
            self.define_seen(load, store);
            let seen = self.has_seen[&(load, store)];
            if events.in_program_order(store, load) || events.in_program_order(load, store) {
                self.require(&[load, store], &[seen.signed(store < load)]);
            }
        }
        for (&earlier, &later, &store) in iproduct!(loads, loads, stores) {
            if let [Some(&before), Some(&after)] =
                [earlier, later].map(|it| self.has_seen.get(&(it, store)))
                && events.in_program_order(earlier, later)
            {
                self.require(&[earlier, later, store], &[!before, after]);
            }
        }
        let halves =
            events.links.iter().filter(|it| it.kind == LinkKind::Amo).map(|it| (it.from, it.to));
        let updates = halves.chain(loads.iter().map(|&load| (load, load)));
        for (load, own) in
            updates.filter(|(load, own)| loads.contains(load) && stores.contains(own))
        {
            for &other in stores.iter().filter(|&&other| other != own) {
                let (seen, is_earlier) = (self.has_seen[&(load, other)], self.precedes(other, own));
                self.require(&[own, other], &[!seen, is_earlier]);
                self.require(&[own, other], &[seen, !is_earlier]);
            }
        }
    }
}

/// The model must be [plainly coherent](crate::model::Rules::is_plainly_coherent) where `on` holds.
pub fn require<'a>(events: &'a Events, encoding: &mut Encoding<'a>, on: Lit) {
    encoding.circuit().begin(|| "coherence".into());
    let mut accesses = vec![Vec::new(); events.locations.len()];
    for (id, event) in
        events.all.iter().enumerate().filter(|(_, it)| it.thread.is_some() && it.may_run())
    {
        event.locations.iter().for_each(|at| accesses[at.0].push(id));
    }
    for (location, here) in accesses.into_iter().enumerate() {
        let loads = here.iter().copied().filter(|&it| events[it].reads()).collect_vec();
        let stores = here.iter().copied().filter(|&it| events[it].writes()).collect_vec();
        if stores.len() <= MOST_STORES {
            Place { events, encoding, location, on, has_seen: FxHashMap::default() }
                .constrain(&loads, &stores);
        }
    }
}
