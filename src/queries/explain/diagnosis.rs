//! Why two accesses race: how they conflict, and the synchronisation that is missing.

use crate::engines::events::{EventId, Events, Execution, Kind, Link};
use crate::program::{LinkKind, Orders, hsa};
use crate::support::relation::Relation;
use itertools::Itertools;
use rustc_hash::FxHashSet;

/// What carries a signal from one thread to the next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Signal {
    Plain,
    Atomic,
    /// Atomics that the reader waits for.
    Awaited,
}

/// The loads that a branch tests, as it does a flag or a lock and not a mere counter. Each goes by
/// its first part.
pub fn awaited(events: &Events, execution: &Execution) -> FxHashSet<EventId> {
    let tests = events
        .links
        .iter()
        .filter(|link| link.kind == LinkKind::Control && execution.holds(link.when));
    tests.map(|link| events[link.from].whole.first).collect()
}

/// `load` reads `store`, or an update of it, on a chain that entered the store's thread at `entry`
/// and leaves the load's at `exit`.
#[derive(Clone, Copy)]
pub struct Hop {
    pub entry: EventId,
    pub store: EventId,
    pub load: EventId,
    pub exit: EventId,
}

pub struct Diagnosis<'a> {
    events: &'a Events,
    execution: &'a Execution,
    /// Program order, and read-from between threads.
    communication: Relation,
    awaited: FxHashSet<EventId>,
}

impl<'a> Diagnosis<'a> {
    pub fn new(events: &'a Events, execution: &'a Execution) -> Self {
        let related = |a, b| events.in_program_order(a, b) || execution.sources[b] == Some(a);
        let communication = Relation::such_that(events.count(), |a, b| {
            related(a, b) && [a, b].iter().all(|&e| execution.executes(events, e))
        });
        Diagnosis { events, execution, communication, awaited: awaited(events, execution) }
    }

    fn has(&self, event: EventId, tags: &[&str]) -> bool {
        self.execution.executes(self.events, event)
            && self.execution.has_tag(self.events, event, tags)
    }

    /// Or marked, in a dialect that marks accesses.
    fn is_atomic(&self, event: EventId) -> bool {
        let dialect = self.events.program.dialect;
        dialect.orders.is_some_and(|orders| self.has(event, &[orders.atomic]))
            || (dialect.idioms.is_some() && self.execution.has_any_tag(self.events, event))
    }

    /// A chain that could have ordered the two, and how likely it is to be meant for that. Their own
    /// location is what is guarded, so plain accesses to it order nothing.
    pub fn chain(&self, a: EventId, b: EventId) -> Option<(Signal, Vec<EventId>)> {
        let Diagnosis { events, execution, .. } = *self;
        let is_atomic = |event| self.is_atomic(event);
        let through = |signal: Signal| {
            let carries = |store, load| {
                let is_flag = execution.location(events, load) != execution.location(events, a);
                (store, load) != (a, b)
                    && match (signal, is_atomic(store) && is_atomic(load)) {
                        (Signal::Awaited, true) => {
                            events[load].writes()
                                || events.is_of_lock(load)
                                || self.awaited.contains(&events[load].whole.first)
                        }
                        (Signal::Plain, false) => is_flag,
                        (_, are_atomic) => are_atomic,
                    }
            };
            let usable = self
                .communication
                .pairs()
                .filter(|&(from, to)| events.in_same_thread(from, to) || carries(from, to));
            Some((signal, Relation::of(events.count(), usable).shortest_path(a, b)?))
        };
        [Signal::Awaited, Signal::Atomic, Signal::Plain].into_iter().find_map(through)
    }

    /// Why two HSA operations share no scope instance, if they do not.
    fn mismatch(
        &self,
        (a, a_role): (EventId, &str),
        (b, b_role): (EventId, &str),
    ) -> Option<String> {
        let scope = |event| hsa::SCOPES.iter().position(|scope| self.has(event, &[scope]));
        let (narrow, role, other, other_role) =
            if scope(a)? <= scope(b)? { (a, a_role, b, b_role) } else { (b, b_role, a, a_role) };
        let level = scope(narrow)?;
        let instance = |event: EventId| {
            self.events[event]
                .thread
                .map(|thread| self.events.program.scope_instance(thread, level, &hsa::SCOPES))
        };
        let words = hsa::scope_in_words(level);
        let name = |event| self.events.name(event);
        (instance(a) != instance(b)).then(|| {
            format!(
                "{role}{} has {words} scope, and {other_role}{} is in another {words}",
                name(narrow),
                name(other)
            )
        })
    }

    pub fn conflict(&self, orders: Orders, a: EventId, b: EventId) -> String {
        let ordinary = [a, b]
            .into_iter()
            .filter(|&event| !self.has(event, &[orders.atomic]))
            .map(|event| self.events.name(event))
            .collect_vec();
        match &ordinary[..] {
            [] => format!(
                "they conflict because {}",
                self.mismatch((a, ""), (b, "")).unwrap_or("the model does not match them".into())
            ),
            [one] => format!("they conflict because {one} is not atomic"),
            _ => "they conflict because neither is atomic".into(),
        }
    }

    /// That `hop` orders nothing, for want of all that is `missing`. None if nothing is.
    pub fn despite(&self, Hop { store, load, .. }: Hop, missing: Vec<String>) -> Option<String> {
        let is_direct = self.execution.sources[load] == Some(store);
        let reads = if is_direct { "reads" } else { "reads an update of" };
        let [load, store] = [load, store].map(|event| self.events.name(event));
        (!missing.is_empty())
            .then(|| format!("{load} {reads} {store}, but {}", missing.join("; and ")))
    }

    /// What is missing at `hop`.
    pub fn broken_link(&self, orders: Orders, hop: Hop) -> Option<String> {
        let Hop { entry, store, load, exit } = hop;
        let events = self.events;
        let name = |event| self.events.name(event);
        let synchronises = |event: EventId, own: EventId, tags: &[&str]| {
            (event == own || events[event].kind == Kind::Fence) && self.has(event, tags)
        };
        let releases = (entry..=store)
            .filter(|&event| synchronises(event, store, orders.release))
            .collect_vec();
        let acquires =
            (load..=exit).filter(|&event| synchronises(event, load, orders.acquire)).collect_vec();
        let lack = |event: EventId,
                    has_order: bool,
                    (article, order): (&str, &str),
                    other: EventId| {
            let (cited, other_name) = (self.events.cite(event), name(other));
            match (has_order, self.has(event, &[orders.atomic])) {
                (true, true) => None,
                (true, false) => Some(format!("{cited} is not atomic")),
                (false, _) if event == other => Some(format!("{cited} is not {article} {order}")),
                (false, _) => Some(format!(
                    "{cited} is not {article} {order}, and no {order} fence lies between it and {other_name}"
                )),
            }
        };
        // Some models let a release go on through its thread's later stores to the location.
        let goes_on = (entry..store).any(|earlier| {
            self.has(earlier, orders.release)
                && self.execution.location(events, earlier)
                    == self.execution.location(events, store)
        });
        let is_released = !releases.is_empty() || (goes_on && acquires.is_empty());
        let missing = [
            lack(store, is_released, ("a", "release"), entry),
            lack(load, !acquires.is_empty(), ("an", "acquire"), exit),
        ];
        if let Some(words) = self.despite(hop, missing.into_iter().flatten().collect()) {
            return Some(words);
        }
        let pairs = releases.into_iter().cartesian_product(acquires);
        let mismatches: Option<Vec<_>> = pairs
            .map(|(release, acquire)| {
                self.mismatch((release, "the release "), (acquire, "the acquire "))
            })
            .collect();
        mismatches?.pop()
    }

    pub fn disorder(
        &self,
        a: EventId,
        b: EventId,
        broken_link: impl Fn(Hop) -> Option<String>,
    ) -> String {
        if self.events.in_same_thread(a, b) {
            return "they are unordered because C does not sequence the operands of an expression"
                .into();
        }
        // Two atomics race only for want of scope, and then one that reads the other says most.
        let direct = [[a, b], [b, a]]
            .into_iter()
            .find(|&[store, load]| self.execution.sources[load] == Some(store))
            .filter(|ends| ends.iter().all(|&end| self.is_atomic(end)));
        let chain =
            [self.chain(a, b), self.chain(b, a)].into_iter().flatten().max_by_key(|chain| chain.0);
        let Some(chain) = chain.map(|chain| chain.1).or(direct.map(Vec::from)) else {
            return "they are unordered because no chain of stores and loads elsewhere leads from one to the other".into();
        };
        // An update in between passes a release on, whatever its own order.
        let passes_on = |stay: &[EventId]| match *stay {
            [update] => update != a && update != b,
            [load, store] => {
                let is_half =
                    |link: &Link| link.kind.is_rmw() && (link.from, link.to) == (load, store);
                self.events.links.iter().any(is_half)
                    && ![a, b].iter().any(|end| stay.contains(end))
            }
            _ => false,
        };
        let stays = chain
            .chunk_by(|&x, &y| self.events[x].thread == self.events[y].thread)
            .filter(|stay| !passes_on(stay))
            .map(|stay| (stay[0], stay[stay.len() - 1]));
        let broken = stays.tuple_windows().find_map(|((entry, store), (load, exit))| {
            broken_link(Hop { entry, store, load, exit })
        });
        format!(
            "they are unordered because {}",
            broken.unwrap_or("the model gives the chain between them no order".into())
        )
    }
}
