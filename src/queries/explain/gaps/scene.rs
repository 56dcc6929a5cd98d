//! One execution, with what its events are in a GPU's terms: their scopes, regions and references.

use super::chain::Hop;
use crate::engines::events::{EventId, Events, Execution, Kind};
use crate::program::{Proxy, Region, Sharing, ThreadId};
use crate::queries::witness::{regions, waits};
use itertools::Itertools;

pub struct Scene<'a> {
    pub events: &'a Events,
    pub execution: &'a Execution,
    pub sharing: &'static Sharing,
    /// The events of threads that execute.
    pub executed: Vec<EventId>,
    pub meetings: Vec<(EventId, EventId)>,
    pub launches: Vec<(EventId, EventId)>,
    pub hops: Vec<Hop>,
}

impl<'a> Scene<'a> {
    pub fn new(events: &'a Events, execution: &'a Execution, sharing: &'static Sharing) -> Self {
        let is_there =
            |&event: &EventId| !events.is_initial(event) && execution.executes(events, event);
        let scene = Scene {
            events,
            execution,
            sharing,
            executed: events.wholes().filter(is_there).collect(),
            meetings: waits::meetings(events, execution),
            launches: waits::launches(events, execution),
            hops: Vec::new(),
        };
        Scene { hops: scene.find_hops(), ..scene }
    }

    pub fn name(&self, event: EventId) -> String {
        self.events.name(event)
    }

    pub fn thread(&self, event: EventId) -> ThreadId {
        self.events[event].thread.unwrap_or(0)
    }

    pub fn thread_name(&self, event: EventId) -> &str {
        &self.events.program.threads[self.thread(event)].name
    }

    pub fn has(&self, event: EventId, tags: &[&str]) -> bool {
        self.execution.has_tag(self.events, event, tags)
    }

    pub fn is_strong(&self, event: EventId) -> bool {
        self.has(event, self.sharing.strong)
    }

    pub fn is_fence(&self, event: EventId) -> bool {
        self.events[event].kind == Kind::Fence
    }

    /// The events of one thread from `first` to `last`.
    pub fn stretch(
        &self,
        first: EventId,
        last: EventId,
    ) -> impl DoubleEndedIterator<Item = EventId> + Clone {
        self.executed.iter().copied().filter(move |event| (first..=last).contains(event))
    }

    pub fn is_one_location(&self, a: EventId, b: EventId) -> bool {
        let [a, b] = [a, b].map(|event| self.execution.location(self.events, event));
        a.is_some() && a == b
    }

    pub fn is_one_reference(&self, a: EventId, b: EventId) -> bool {
        self.is_one_location(a, b) && self.events.reference(a) == self.events.reference(b)
    }

    /// The accesses of different threads to one location, of which one at least is a store.
    pub fn conflicts(&self) -> impl Iterator<Item = (EventId, EventId)> {
        let pairs = self.executed.iter().copied().array_combinations().map(<(_, _)>::from);
        pairs.filter(|&(a, b)| {
            !self.events.in_same_thread(a, b)
                && self.is_one_location(a, b)
                && (self.events[a].writes() || self.events[b].writes())
        })
    }

    pub fn region(&self, access: EventId) -> Option<&'static Region> {
        regions::of(self.events, self.execution, access).next()
    }

    /// Whether a release or an acquire orders the accesses in `region`.
    pub fn orders(&self, event: EventId, region: &'static Region) -> bool {
        let is_own = region.members.contains(&region.ordered_by)
            && regions::of(self.events, self.execution, event).contains(&region);
        is_own || self.has(event, &[region.ordered_by])
    }

    /// None for the generic one.
    pub fn proxy(&self, event: EventId) -> Option<&'static Proxy> {
        self.sharing.proxies.as_ref()?.all.iter().find(|proxy| self.has(event, &[proxy.tag]))
    }

    pub fn noun(&self, level: usize) -> &'static str {
        self.events.program.dialect.levels[level].noun
    }

    pub fn scope(&self, event: EventId) -> Option<usize> {
        self.events.program.dialect.levels.iter().position(|level| self.has(event, &[level.tag]))
    }

    /// The narrowest level at which the threads of the two are in one group.
    pub fn shared_level(&self, a: EventId, b: EventId) -> usize {
        self.events.program.shared_level(&[self.thread(a), self.thread(b)]).unwrap_or(0)
    }

    /// That `event`, which `does` something, has a scope that leaves out the thread of `other`.
    pub fn leaves_out(&self, event: EventId, does: &str, other: EventId) -> Option<String> {
        let (name, thread) = (self.name(event), self.thread_name(other));
        match self.scope(event) {
            _ if self.events.in_same_thread(event, other) => None,
            Some(level) if level >= self.shared_level(event, other) => None,
            Some(level) => {
                let noun = self.noun(level);
                Some(format!("{name} {does} at {noun} scope, and {thread} is in another {noun}"))
            }
            None => Some(format!(
                "{name} {does} at the scope of its own thread, which leaves out {thread}"
            )),
        }
    }

    /// What `access` does, as a verb.
    fn action(&self, access: EventId) -> &'static str {
        let event = &self.events[access];
        match (event.reads(), event.writes()) {
            (true, true) => "updates",
            (_, true) if self.has(access, self.sharing.release) => "releases",
            (_, true) if self.load_of(access).is_some() => "updates",
            (_, true) => "stores",
            _ if self.has(access, self.sharing.acquire) => "acquires",
            _ => "loads",
        }
    }

    pub fn different_references(&self, a: EventId, b: EventId) -> Option<String> {
        let spelling = |access: EventId| match self.events.alias(access) {
            Some(alias) => Some(alias.name.clone()),
            None => Some(self.events.location_name(self.execution.location(self.events, access)?)),
        };
        let (first, second) = (spelling(a)?, spelling(b)?);
        let what = if self.sharing.proxies.is_some() { "virtual addresses" } else { "references" };
        (!self.is_one_reference(a, b)).then(|| {
            format!(
                "{} and {} use different {what}, {first} and {second}",
                self.name(a),
                self.name(b)
            )
        })
    }

    /// Why two accesses to one location do not act on each other as atomics do.
    pub fn mismatches(&self, a: EventId, b: EventId) -> Vec<String> {
        let own = |(access, other)| match self.is_strong(access) {
            true => self.leaves_out(access, self.action(access), other),
            false => Some(format!("{} is {}", self.name(access), self.sharing.weak_words)),
        };
        let [first, second] =
            [a, b].map(|access| self.proxy(access).map_or("generic", |own| own.noun));
        let proxies = (first != second).then(|| {
            format!(
                "{} goes through the {first} proxy, and {} through the {second} one",
                self.name(a),
                self.name(b)
            )
        });
        let own = [(a, b), (b, a)].into_iter().filter_map(own);
        own.chain(self.different_references(a, b)).chain(proxies).collect()
    }

    /// Some models ask for equal scopes and some do not, so this is said where nothing else is wrong.
    pub fn unequal_scopes(&self, a: EventId, b: EventId) -> Option<String> {
        let (first, second) = (self.scope(a)?, self.scope(b)?);
        (self.sharing.needs_equal_scopes && first != second).then(|| {
            let (first, second) = (self.noun(first), self.noun(second));
            format!(
                "{} has {first} scope and {} has {second} scope, which are not the same",
                self.name(a),
                self.name(b)
            )
        })
    }
}
