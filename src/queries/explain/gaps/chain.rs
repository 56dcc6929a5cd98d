//! The chains of signals, barriers and launches that lead from one access to another, and what
//! the best of them lacks.

use super::scene::Scene;
use crate::engines::events::{EventId, Kind};
use itertools::Itertools;

/// The search tries the short chains first, and stops after so many.
const MOST_CHAINS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// The first access must happen before the second.
    Race,
    /// It is enough that the second cannot go back behind the first in their location's order.
    Coherence,
}

#[derive(Clone)]
pub enum Way {
    /// Each store with the load that reads it. All but the last load are of updates, which pass a release on.
    Reads(Vec<(EventId, EventId)>),
    Meeting,
    Launch,
}

/// A step from one thread to another.
#[derive(Clone)]
pub struct Hop {
    pub from: EventId,
    pub to: EventId,
    pub way: Way,
}

#[derive(Clone)]
pub struct Chain {
    pub first: EventId,
    pub hops: Vec<Hop>,
    pub last: EventId,
}

impl Chain {
    /// Where it enters each thread, and where it leaves.
    pub fn stays(&self) -> Vec<(EventId, EventId)> {
        let entries = [self.first].into_iter().chain(self.hops.iter().map(|hop| hop.to));
        entries.zip(self.hops.iter().map(|hop| hop.from).chain([self.last])).collect()
    }
}

impl Scene<'_> {
    /// The events that `chain` passes, in order.
    pub fn along(&self, chain: &Chain) -> Vec<EventId> {
        chain.stays().into_iter().flat_map(|(entry, exit)| self.stretch(entry, exit)).collect()
    }

    /// The load of the update that `store` is, or is a half of.
    pub fn load_of(&self, store: EventId) -> Option<EventId> {
        let mut links = self.events.links.iter();
        let half = links.find(|link| link.kind.is_rmw() && link.to == store).map(|link| link.from);
        half.or((self.events[store].kind == Kind::Update).then_some(store))
    }

    pub fn find_hops(&self) -> Vec<Hop> {
        let read = |load: EventId| {
            let store = self.events[self.execution.sources[load]?].whole.first;
            (!self.events.is_initial(store)).then_some((store, load))
        };
        let mut hops = Vec::new();
        for &to in &self.executed {
            let earlier = std::iter::successors(read(to), |&(store, _)| read(self.load_of(store)?));
            let mut reads = Vec::new();
            for (from, load) in earlier.take(self.executed.len()) {
                reads.insert(0, (from, load));
                hops.push(Hop { from, to, way: Way::Reads(reads.clone()) });
            }
        }
        hops.retain(|hop| !self.events.in_same_thread(hop.from, hop.to));
        hops.extend(self.meetings.iter().map(|&(from, to)| Hop { from, to, way: Way::Meeting }));
        hops.extend(self.launches.iter().map(|&(from, to)| Hop { from, to, way: Way::Launch }));
        hops
    }

    /// Those that enter no thread twice, unless they end in the first.
    fn chains(&self, first: EventId, last: EventId, purpose: Purpose) -> Vec<Chain> {
        let leads = |a, b| a == b || self.events.in_program_order(a, b);
        let is_usable = |hop: &&Hop| {
            if !matches!(hop.way, Way::Reads(_)) || !self.is_one_location(hop.from, first) {
                return true;
            }
            // What races is the data, so an access to it is a signal only if it was meant as one.
            let is_meant = self.is_strong(hop.from)
                && self.is_strong(hop.to)
                && (hop.from != first
                    || self.has(first, self.sharing.release)
                    || !self.is_strong(last));
            (is_meant || purpose == Purpose::Coherence) && (hop.from, hop.to) != (first, last)
        };
        let hops = self.hops.iter().filter(is_usable).collect_vec();
        let mut open = vec![Chain { first, hops: Vec::new(), last }];
        let mut found = Vec::new();
        let mut at = 0;
        while let Some(chain) = open.get(at).cloned() {
            at += 1;
            let here = chain.hops.last().map_or(first, |hop| hop.to);
            if leads(here, last) {
                found.push(chain.clone());
                // Within one thread, a way through another may pass a fence that this one lacks.
                if !chain.hops.is_empty() {
                    continue;
                }
            }
            let is_new = |hop: &Hop| {
                let mut seen = chain.hops.iter().map(|earlier| earlier.from).chain([here]);
                leads(hop.to, last) || !seen.any(|event| self.events.in_same_thread(event, hop.to))
            };
            // Only what comes after a barrier has waited, not the arrival itself.
            let has_waited = |hop: &Hop| {
                let is_meeting = |hop: &Hop| matches!(hop.way, Way::Meeting);
                hop.from != here || !(is_meeting(hop) && chain.hops.last().is_some_and(is_meeting))
            };
            for hop in hops
                .iter()
                .copied()
                .filter(|hop| leads(here, hop.from) && is_new(hop) && has_waited(hop))
            {
                if open.len() < MOST_CHAINS || leads(hop.to, last) {
                    let hops = chain.hops.iter().chain([hop]).cloned().collect();
                    open.push(Chain { first, hops, last });
                }
            }
        }
        found
    }

    /// A load of the location itself carries its order on with no release or acquire. Takes such
    /// hops from the ends of `chain`, and says what is wrong with them.
    fn take_observations(&self, chain: &mut Chain) -> Vec<String> {
        let is_own = |hop: &&Hop| {
            matches!(hop.way, Way::Reads(_)) && self.is_one_location(hop.from, chain.first)
        };
        let start = chain.hops.iter().take_while(is_own).count();
        let end = chain.hops.len() - chain.hops[start..].iter().rev().take_while(is_own).count();
        let late = chain.hops.split_off(end);
        let early = chain.hops.drain(..start).collect_vec();
        chain.first = early.last().map_or(chain.first, |hop| hop.to);
        chain.last = late.first().map_or(chain.last, |hop| hop.from);
        early.iter().chain(&late).flat_map(|hop| self.faults_of_reads(hop)).collect()
    }

    fn faults_of(&self, mut chain: Chain, purpose: Purpose) -> Vec<String> {
        let mut faults = match purpose {
            Purpose::Race => Vec::new(),
            Purpose::Coherence => self.take_observations(&mut chain),
        };
        let stays = chain.stays();
        for (at, hop) in chain.hops.iter().enumerate() {
            faults.extend(self.faults_of_hop(&chain, stays[at].0, hop, stays[at + 1].1));
        }
        if chain.first != chain.last {
            faults.extend(self.faults_of_proxies(&chain));
            faults.extend(self.faults_of_domains(&chain));
        }
        faults.into_iter().unique().collect()
    }

    /// The faults of the chain that has the fewest. None if there is no chain.
    pub fn faults(&self, first: EventId, last: EventId, purpose: Purpose) -> Option<Vec<String>> {
        let mut chains = self.chains(first, last, purpose);
        // Of those that tie, one with the device's operations shows what the test meant to do.
        chains.sort_by_cached_key(|chain| !self.passes_device(chain));
        chains.into_iter().map(|chain| self.faults_of(chain, purpose)).min_by_key(Vec::len)
    }

    pub fn has_chain(&self, first: EventId, last: EventId) -> bool {
        !self.chains(first, last, Purpose::Race).is_empty()
    }

    /// That a load on the way to `b` looks for a signal which comes after `a`, and does not get it.
    /// There must be no chain from one to the other.
    pub fn missed_signal(&self, a: EventId, b: EventId) -> Option<String> {
        let events = self.events;
        let is_signal = |&event: &EventId| self.is_strong(event) && !self.is_one_location(event, a);
        let signals = || self.executed.iter().copied().filter(is_signal);
        let stores = signals().filter(|&store| events[store].writes() && self.has_chain(a, store));
        let loads = signals().filter(|&load| events[load].reads() && self.has_chain(load, b));
        let mut pairs = stores.cartesian_product(loads.collect_vec());
        let (store, load) = pairs.find(|&(store, load)| {
            self.is_one_location(store, load)
                && !events.in_same_thread(store, load)
                && self.execution.sources[load] != Some(store)
        })?;
        let [store, load, b] = [store, load, b].map(|event| self.name(event));
        Some(format!("{load} does not read {store} here, and {b} runs all the same"))
    }
}
