//! Updates that store the value they loaded, as a failed test-and-set does.
//!
//! Such an update can go if those who read it read its own source instead. A model may tell the
//! difference, so it is shown where a load reads from only if the load's value is *fresh*: no update
//! that goes could have stored it.

use super::path::Taint;
use super::{EventId, Events, Node, SilentStore, Term, Terms};
use crate::program::{BinaryOp, Tag, ThreadId, Type};
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;

/// Whether `stored` is some value stepped by a constant. A counter's store is not worth trying as a
/// silent one, and it is always safe to take a store for heard.
fn is_step(terms: &Terms, stored: Term) -> bool {
    match terms.node(stored) {
        Node::Extend(_, inner) => is_step(terms, inner),
        Node::Binary(BinaryOp::Add | BinaryOp::Sub, _, by) => terms.as_constant(by).is_some(),
        _ => false,
    }
}

/// When each of `parts` stores what one of `loads` gave, with no store of their thread in between.
pub fn note(events: &mut Events, parts: Range<EventId>, loads: &Taint) -> Term {
    let Events { all, terms, silent, .. } = events;
    if parts.clone().any(|store| is_step(terms, all[store].stored)) {
        return Term::FALSE;
    }
    let mut pairs = Vec::new();
    let mut is_silent = Term::TRUE;
    for store in parts.clone() {
        let own = &all[store];
        let mut is_same = Term::FALSE;
        for origin in loads.0.iter().filter(|origin| origin.event <= store) {
            let load = &all[origin.event];
            if (load.offset, load.bytes) != (own.offset, own.bytes) {
                continue;
            }
            let between = all[load.whole.first..parts.start].iter().filter(|event| event.writes());
            let interrupted = terms.any(between.map(|event| event.guard));
            let loaded = terms.extend(Type::unsigned(8 * own.bytes), load.loaded);
            let needs =
                [terms.not(interrupted), terms.compare(BinaryOp::Equal, loaded, own.stored)];
            let when = terms.all_of([origin.when].into_iter().chain(needs));
            is_same = terms.or(is_same, when);
            pairs.push((origin.event, store));
        }
        is_silent = terms.and(is_silent, is_same);
    }
    silent.extend(pairs.into_iter().map(|(load, store)| SilentStore {
        load,
        store,
        when: is_silent,
    }));
    is_silent
}

impl Events {
    /// When a turn that has `store` goes back, in each way that it may.
    pub(super) fn going_back_after(&self, store: EventId) -> Vec<Term> {
        let laps = self.laps.iter().filter(|lap| lap.events.contains(&store));
        let guard = self[store].guard;
        let backs = laps.map(|lap| lap.goes_back).filter(|_| guard != Term::FALSE);
        backs.filter(|&back| !self.terms.excludes(guard, back)).collect()
    }
}

/// An update that may be silent, in a turn that may go back.
struct Repeated {
    update: SilentStore,
    goes_back: Vec<Term>,
}

impl Repeated {
    fn all(events: &Events) -> Vec<Repeated> {
        let silent = events.silent.iter().filter(|update| update.when != Term::FALSE);
        let each = silent
            .map(|&update| Repeated { update, goes_back: events.going_back_after(update.store) });
        each.filter(|each| !each.goes_back.is_empty()).collect()
    }

    /// Whether it may load `value`, be silent or not as `is_silent` says, and go back.
    fn may(&self, events: &Events, value: u64, is_silent: bool) -> bool {
        let SilentStore { load, store, when } = self.update;
        let values = events.terms.evaluate(|_, node| (node == Node::Loaded(load)).then_some(value));
        let may_hold = |term: Term| values[term.index()] != Some(0);
        values[when.index()] != Some((!is_silent).into())
            && may_hold(events[store].guard)
            && self.goes_back.iter().copied().any(may_hold)
    }

    fn is_always_silent(&self, events: &Events) -> bool {
        let domain = &events.domains[events[self.update.load].loaded.index()];
        self.update.when == Term::TRUE
            || (!domain.open && domain.values.iter().all(|&value| !self.may(events, value, false)))
    }
}

pub fn are_repeated(events: &Events) -> bool {
    !Repeated::all(events).is_empty()
}

/// The instructions that are silent whenever their turn goes back. They need no stand-ins.
pub fn instructions(events: &Events) -> FxHashSet<(ThreadId, usize)> {
    let repeated = Repeated::all(events);
    let is_silent = |store: &EventId| {
        let mut own = repeated.iter().filter(|each| each.update.store == *store);
        own.any(|each| each.is_always_silent(events)) || events.going_back_after(*store).is_empty()
    };
    let stores = events.ids().filter(|&e| events[e].writes() && !events[e].is_stand_in());
    let by_site = stores.filter_map(|e| Some(((events[e].thread?, events[e].instruction), e)));
    let sites = by_site.into_group_map().into_iter();
    sites.filter(|(_, stores)| stores.iter().all(is_silent)).map(|(site, _)| site).collect()
}

/// Tags each load for when its value is fresh.
pub fn tag_fresh_loads(events: &mut Events) {
    let repeated = Repeated::all(events);
    let mut may_store = FxHashMap::default();
    for load in events.ids().filter(|&event| events[event].reads()).collect_vec() {
        let rivals =
            repeated.iter().positions(|each| events[each.update.store].may_alias(&events[load]));
        let rivals = rivals.collect_vec();
        let mut is_fresh = |&value: &u64| {
            let stores = |rival: usize| repeated[rival].may(events, value, true);
            rivals
                .iter()
                .all(|&rival| !*may_store.entry((rival, value)).or_insert_with(|| stores(rival)))
        };
        let loaded = events[load].loaded;
        let listed = events.domains[loaded.index()].values.iter().copied();
        let fresh = listed.filter(|value| !rivals.is_empty() && is_fresh(value)).collect_vec();
        let mut when = if rivals.is_empty() { Term::TRUE } else { Term::FALSE };
        for value in fresh {
            let value = events.terms.constant(value);
            let has_it = events.terms.compare(BinaryOp::Equal, loaded, value);
            when = events.terms.or(when, has_it);
        }
        events.all[load].tags.push((Tag::fresh(), when));
    }
}
