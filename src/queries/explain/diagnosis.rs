//! Why two accesses race: how they conflict, and the synchronisation that is missing.

use crate::engines::events::{EventId, Events, Execution, Kind};
use crate::program::{Orders, hsa};
use crate::support::relation::Relation;
use itertools::Itertools;

pub struct Diagnosis<'a> {
    events: &'a Events,
    execution: &'a Execution,
    /// Program order, and read-from between threads.
    communication: Relation,
}

impl<'a> Diagnosis<'a> {
    pub fn new(events: &'a Events, execution: &'a Execution) -> Self {
        let related = |a, b| events.in_program_order(a, b) || execution.sources[b] == Some(a);
        let communication = Relation::such_that(events.count(), |a, b| {
            related(a, b) && [a, b].iter().all(|&e| execution.executes(events, e))
        });
        Diagnosis { events, execution, communication }
    }

    fn has(&self, event: EventId, tags: &[&str]) -> bool {
        self.execution.executes(self.events, event)
            && self.execution.has_tag(self.events, event, tags)
    }

    /// A chain that could have ordered the two: any but the one reading the other.
    pub fn chain(&self, a: EventId, b: EventId) -> Option<Vec<EventId>> {
        self.communication
            .difference(&Relation::of(self.events.count(), [(a, b)]))
            .shortest_path(a, b)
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

    /// What is missing where `load` reads `store`, on a chain that entered the store's thread at
    /// `entry` and leaves the load's at `exit`.
    fn broken_link(
        &self,
        orders: Orders,
        entry: EventId,
        store: EventId,
        load: EventId,
        exit: EventId,
    ) -> Option<String> {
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
        let reads = format!("{} reads {}, but", name(load), name(store));
        if releases.is_empty() {
            return Some(format!(
                "{reads} {} is not a release and no release fence comes before it",
                name(store)
            ));
        }
        if acquires.is_empty() {
            return Some(format!(
                "{reads} {} is not an acquire and no acquire fence comes after it",
                name(load)
            ));
        }
        let pairs = releases.into_iter().cartesian_product(acquires);
        let mismatches: Option<Vec<_>> = pairs
            .map(|(release, acquire)| {
                self.mismatch((release, "the release "), (acquire, "the acquire "))
            })
            .collect();
        mismatches?.pop()
    }

    pub fn disorder(&self, orders: Orders, a: EventId, b: EventId) -> String {
        if self.events.in_same_thread(a, b) {
            return "they are unordered because C does not sequence the operands of an expression"
                .into();
        }
        let direct = || {
            self.communication
                .shortest_path(a, b)
                .or_else(|| self.communication.shortest_path(b, a))
        };
        let Some(chain) = self.chain(a, b).or_else(|| self.chain(b, a)).or_else(direct) else {
            return "they are unordered because no chain of stores and loads leads from one to the other".into();
        };
        let stays = chain
            .chunk_by(|&x, &y| self.events[x].thread == self.events[y].thread)
            .map(|stay| (stay[0], stay[stay.len() - 1]));
        let broken = stays.tuple_windows().find_map(|((entry, store), (load, exit))| {
            self.broken_link(orders, entry, store, load, exit)
        });
        format!(
            "they are unordered because {}",
            broken.unwrap_or("the model gives the chain between them no order".into())
        )
    }
}
