//! A program unrolled to events, each with a symbolic guard, address and value.

mod addresses;
mod barriers;
mod cycle;
mod emit;
mod execution;
mod failure;
mod fault;
mod fields;
mod group;
mod layout;
mod names;
mod path;
mod placing;
mod readers;
mod roles;
mod silent;
mod skipping;
mod skips;
mod stuck;
mod symmetry;
mod term;
mod totals;
mod turns;
mod unroll;
mod values;
mod walk;

pub use barriers::Halted;
pub use cycle::{Basis, Case, Derivation, Edge, Literal, Pair, Premise};
pub use emit::blank;
pub use execution::{Atom, Execution, Fact, Goal, Point};
pub use fault::{Cause, Fault};
pub use layout::Location;
pub use skipping::Skipping;
pub use stuck::Stuck;
pub use symmetry::Blindness;
pub use term::{Arbitrary, Node, Term, Terms};
pub use turns::{Lap, MOST_SPARED, Overrun, PastBound, SilentStore, SpuriousFailure, Turns};
pub use values::Domain;
pub use walk::Unrolling;

use crate::program::{
    Alias, AliasId, Atomicity, Barrier, LinkKind, Observable, Program, Tag, ThreadId,
};
use crate::support::source::Span;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;
use std::sync::Arc;

/// The initial stores come first, numbered as their locations; then each thread's events in an
/// order that agrees with program order.
pub type EventId = usize;
/// An index into [`Events::locations`].
pub type LocationId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Load,
    Store,
    /// A read-modify-write as one event.
    Update,
    Fence,
    /// One of the dialect's, which its tags tell apart.
    Own {
        has_address: bool,
    },
}

/// The access that an event is a part of. Most have one part, and so has a fence.
#[derive(Clone, Copy, Debug)]
pub struct Whole {
    pub first: EventId,
    pub parts: u8,
    pub bytes: u8,
    pub atomicity: Atomicity,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub kind: Kind,
    /// None for an initial store.
    pub thread: Option<ThreadId>,
    pub span: Span,
    /// Its place in its thread's code.
    pub instruction: usize,
    /// The statement's number in its thread, and how often this instruction has come before.
    pub number: usize,
    pub turn: usize,
    /// When it executes.
    pub guard: Term,
    pub whole: Whole,
    /// That of the whole access. This part has so many `bytes`, from `offset` on.
    pub address: Term,
    pub offset: u8,
    pub bytes: u8,
    /// What it loads and what it stores.
    pub loaded: Term,
    pub stored: Term,
    pub tags: Vec<(Tag, Term)>,
    /// The locations that it may access, and when it accesses each.
    pub locations: Vec<(LocationId, Term)>,
    /// The stores that it may read.
    pub sources: Vec<EventId>,
}

impl Event {
    pub fn reads(&self) -> bool {
        matches!(self.kind, Kind::Load | Kind::Update)
    }

    pub fn writes(&self) -> bool {
        matches!(self.kind, Kind::Store | Kind::Update)
    }

    pub fn may_run(&self) -> bool {
        self.guard != Term::FALSE
    }

    /// What it loads or stores, unless it does both or neither.
    pub fn value(&self) -> Option<Term> {
        match self.kind {
            Kind::Load => Some(self.loaded),
            Kind::Store => Some(self.stored),
            _ => None,
        }
    }

    pub fn is_stand_in(&self) -> bool {
        self.having(Tag::stand_in()).next().is_some()
    }

    pub fn has_address(&self) -> bool {
        !matches!(self.kind, Kind::Fence | Kind::Own { has_address: false })
    }

    /// The conditions under which it has `tag`.
    pub fn having(&self, tag: Tag) -> impl Iterator<Item = Term> + '_ {
        self.tags.iter().filter(move |(own, _)| *own == tag).map(|&(_, when)| when)
    }

    /// As [`Self::having`], for any of these names.
    pub fn tagged<'e>(&'e self, tags: &'e [&str]) -> impl Iterator<Item = Term> + 'e {
        self.tags.iter().filter(|(tag, _)| tags.contains(&&**tag)).map(|&(_, when)| when)
    }

    /// When it accesses `location`.
    pub fn at(&self, location: LocationId) -> Term {
        self.locations
            .iter()
            .find(|(known, _)| *known == location)
            .map_or(Term::FALSE, |&(_, when)| when)
    }

    pub fn may_alias(&self, other: &Event) -> bool {
        self.locations.iter().any(|&(location, _)| other.at(location) != Term::FALSE)
    }
}

/// Two events, related by their instructions whenever both execute and `when` holds.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub kind: LinkKind,
    pub from: EventId,
    pub to: EventId,
    pub when: Term,
}

/// A place where an execution can leave what we model.
#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub when: Term,
    pub thread: ThreadId,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Events {
    pub program: Arc<Program>,
    pub terms: Terms,
    /// In the order of their addresses.
    pub locations: Vec<Location>,
    /// How many bytes each object has.
    pub sizes: Vec<u64>,
    pub all: Vec<Event>,
    pub links: Vec<Link>,
    /// The pairs of one thread, the lesser first, that program order leaves unordered.
    pub unsequenced: FxHashSet<(EventId, EventId)>,
    /// Holds in every execution: it ties choices to the values that decide them.
    pub assumed: Term,
    pub overruns: Vec<Overrun>,
    /// These three are noted only where [`Turns`] asks for them.
    pub laps: Vec<Lap>,
    pub silent: Vec<SilentStore>,
    pub spurious: Vec<SpuriousFailure>,
    pub arrivals: Vec<barriers::Arrival>,
    pub halts: Vec<Halted>,
    pub faults: Vec<Fault>,
    /// Divisions by zero.
    pub divisions: Vec<Stop>,
    /// A store-conditional whose address or size may not be the one reserved.
    pub stray_exclusive: Option<Span>,
    /// By thread, in a test with `assert`: the value of its failure register.
    pub failures: Vec<Term>,
    /// Some assertion fails.
    pub fails: Term,
    /// Every thread runs to its end, without a fault or a failed assertion. In a test that asks
    /// about such failures, one completes the run instead.
    pub complete: Term,
    /// By thread, in order. They may show in nothing but a dependency, so a replay must be told them.
    pub arbitrary: Vec<Vec<Arbitrary>>,
    /// When each thread runs to its end.
    pub ends: Vec<Term>,
    /// The final value of all that the test's question names.
    pub finals: FxHashMap<Observable, Term>,
    /// The locations whose last store is part of an execution.
    pub tracked: Vec<LocationId>,
    pub domains: Vec<Domain>,
}

impl std::ops::Index<EventId> for Events {
    type Output = Event;

    fn index(&self, event: EventId) -> &Event {
        &self.all[event]
    }
}

impl Events {
    pub fn count(&self) -> usize {
        self.all.len()
    }

    pub fn ids(&self) -> std::ops::Range<EventId> {
        0..self.all.len()
    }

    pub fn is_initial(&self, event: EventId) -> bool {
        self.all[event].thread.is_none()
    }

    /// The parts of the access that `event` is one of.
    pub fn parts(&self, event: EventId) -> Range<EventId> {
        let Whole { first, parts, .. } = self.all[event].whole;
        first..first + usize::from(parts)
    }

    /// The first part of each access, and every other event.
    pub fn wholes(&self) -> impl Iterator<Item = EventId> + '_ {
        self.ids().filter(|&event| self.all[event].whole.first == event)
    }

    pub fn in_same_thread(&self, a: EventId, b: EventId) -> bool {
        !self.is_initial(a) && self.all[a].thread == self.all[b].thread
    }

    /// Whether the thread of `a` ends before that of `b` starts, by the test's own word.
    pub fn in_launch_order(&self, a: EventId, b: EventId) -> bool {
        self[a].thread.zip(self[b].thread).is_some_and(|pair| self.program.launches.contains(&pair))
    }

    /// As [`Program::reference_at`]. An initial store has its object's own address.
    pub fn reference(&self, event: EventId) -> Option<AliasId> {
        self.program.reference_at(self[event].thread?, self[event].instruction)
    }

    /// As [`Program::alias_at`].
    pub fn alias(&self, event: EventId) -> Option<&Alias> {
        self.program.alias_at(self[event].thread?, self[event].instruction)
    }

    /// The control barrier that `event` is an arrival at.
    pub fn barrier(&self, event: EventId) -> Option<&Barrier> {
        self.program.threads[self[event].thread?].code[self[event].instruction].op.barrier()
    }

    pub fn in_program_order(&self, a: EventId, b: EventId) -> bool {
        a < b && self.in_same_thread(a, b) && !self.unsequenced.contains(&(a, b))
    }

    /// Whether the paper's machine, which issues a thread's events in the order of their numbers,
    /// loses nothing by that: no fence and no wait for a load holds up what is not after it.
    pub fn issue_in_order(&self) -> bool {
        let awaited = |event: EventId| {
            let holds_up = move |link: &&Link| link.to == event && link.kind.holds_up_issue();
            self.links.iter().filter(holds_up).map(|link| link.from)
        };
        self.unsequenced.iter().all(|&(a, b)| {
            [a, b].iter().all(|&event| self[event].kind != Kind::Fence)
                && awaited(a).all(|load| awaited(b).any(|other| other == load))
        })
    }

    /// The stores that may be to `location`, the initial one first.
    pub fn stores_to(&self, location: LocationId) -> impl Iterator<Item = EventId> + '_ {
        self.ids().filter(move |&e| self.all[e].writes() && self.all[e].at(location) != Term::FALSE)
    }
}
