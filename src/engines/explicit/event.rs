//! What one thread does, given what its loads read.

use super::memory::{Location, Shape};
use crate::program::{Halt, LinkKind, RegisterId, Tag, ThreadId, Type};
use std::collections::BTreeSet;
use std::ops::Range;

/// A number or, while it is unknown, a load of the same thread that it waits for.
pub type Value = Result<u64, usize>;

/// What `combine` makes of two values. If both are unknown, it waits for the earlier load.
pub fn both(a: Value, b: Value, combine: impl FnOnce(u64, u64) -> u64) -> Value {
    match (a, b) {
        (Ok(a), Ok(b)) => Ok(combine(a, b)),
        (Err(a), Err(b)) => Err(a.min(b)),
        (Err(load), _) | (_, Err(load)) => Err(load),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum EventId {
    Initial(Location),
    /// A thread's events are numbered from 0, as it makes them.
    Of(ThreadId, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Load,
    Store,
    /// A read-modify-write as one event.
    Update,
    Fence,
    /// One of the dialect's.
    Own,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub kind: Kind,
    pub instruction: usize,
    /// The events of its access.
    pub parts: Range<usize>,
    /// The address and shape of its access.
    pub access: Option<(u64, Shape)>,
    /// None for an access at a bad address, which does nothing and loads 0.
    pub location: Option<Location>,
    pub loaded: Value,
    pub stored: Value,
    pub tags: Vec<Tag>,
    /// Each from an earlier event.
    pub links: Vec<(LinkKind, usize)>,
    /// The earlier events that program order does not put before it.
    pub unordered: Vec<Range<usize>>,
    /// It is in one of several unsequenced operands.
    pub is_operand: bool,
    /// It is a load-reserved.
    pub reserves: bool,
    /// It is in an idle turn.
    pub is_idle: bool,
}

impl Event {
    pub fn reads(&self) -> bool {
        matches!(self.kind, Kind::Load | Kind::Update)
    }

    pub fn writes(&self) -> bool {
        matches!(self.kind, Kind::Store | Kind::Update)
    }

    pub fn faults(&self) -> bool {
        self.access.is_some() && self.location.is_none()
    }

    pub fn has_tag(&self, names: &[&str]) -> bool {
        self.tags.iter().any(|tag| names.contains(&&**tag))
    }

    /// The loads that make a read-modify-write with this store.
    pub fn load_halves(&self) -> impl Iterator<Item = usize> {
        self.links.iter().filter(|link| link.0.is_rmw()).map(|link| link.1)
    }
}

/// What an event is, whatever its values and its place in its thread.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Class {
    /// None for an initial store.
    pub thread: Option<ThreadId>,
    pub kind: Kind,
    pub location: Option<Location>,
    pub tags: Vec<Tag>,
}

/// An event that a value depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    pub event: usize,
    /// It only chose between values.
    pub is_pick: bool,
}

/// What a thread is told: the values of its loads, and the answers to its [`Question`]s.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Answers {
    /// By event.
    pub loads: Vec<Option<u64>>,
    /// By the question's number, which no value changes.
    pub guesses: Vec<(usize, u64)>,
}

impl Answers {
    pub fn guessing(&self, question: &Question, value: u64) -> Answers {
        let guesses = self.guesses.iter().copied().chain([(question.number, value)]);
        Answers { loads: self.loads.clone(), guesses: guesses.collect() }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Options {
    /// 0 or 1.
    Either,
    Only(u64),
    /// 0 to stop after an idle turn, or 1 to go on. That spares the turn.
    Spare,
    /// An address, or 0 for a bad one.
    Address(Shape),
}

/// What keeps a thread from going on.
#[derive(Clone, Debug)]
pub struct Question {
    pub number: usize,
    pub options: Options,
    /// The load whose value would settle it, unless it is a free choice.
    pub awaits: Option<usize>,
    /// What all later events depend on by control, and what the next one's address depends on.
    pub control: Vec<Origin>,
    pub address: Vec<Origin>,
    /// Some later events are not after the earlier ones in program order.
    pub is_in_operand: bool,
    pub outlook: Outlook,
}

/// An access that a thread may still make. It has an address or a value if only one is possible.
#[derive(Clone, Copy, Debug)]
pub struct Prospect {
    pub address: Option<u64>,
    pub shape: Shape,
    pub reads: bool,
    pub writes: bool,
    pub value: Option<u64>,
}

#[derive(Clone, Debug, Default)]
pub struct Outlook {
    pub accesses: Vec<Prospect>,
    /// A fence or one of HSA's releases may come.
    pub may_release: bool,
}

impl Outlook {
    fn at(&self, location: Location) -> impl Iterator<Item = &Prospect> {
        self.accesses.iter().filter(move |each| {
            each.address.is_none_or(|address| location.overlaps(address, each.shape.bytes.into()))
        })
    }

    pub fn may_store(&self, location: Location) -> bool {
        self.at(location).any(|each| each.writes)
    }

    /// What each store may put in `location`, if that is known.
    pub fn values(&self, location: Location) -> impl Iterator<Item = Option<u64>> {
        self.at(location).filter(|each| each.writes).map(move |each| {
            let is_whole =
                each.address == Some(location.address) && each.shape.bytes == location.bytes;
            each.value
                .filter(|_| is_whole)
                .map(|value| Type::unsigned(8 * location.bytes).extend(value))
        })
    }

    /// A load may come, and then a store that is a release or follows a fence.
    pub fn may_pass_on(&self) -> bool {
        let has = |is_wanted: fn(&Prospect) -> bool| self.accesses.iter().any(is_wanted);
        self.may_release && has(|each| each.reads) && has(|each| each.writes)
    }

    pub fn may_load(&self, location: Location) -> bool {
        self.at(location).any(|each| each.reads)
    }
}

#[derive(Clone, Debug)]
pub enum End {
    /// With the value of each register.
    Finished(Vec<Value>),
    Blocked(Box<Question>),
    /// It goes no further after a turn of a loop, and nothing reads what it would do next.
    Stopped(Stop),
    /// A loop has passed the bound, and anything may follow.
    Cut(Stop),
    /// It stays for good at this instruction.
    Halted(Halt, usize),
    /// A value has belied a guess.
    Contradicted,
}

#[derive(Clone, Debug)]
pub struct Stop {
    /// The jump back, and where it goes.
    pub jump: usize,
    pub head: usize,
    pub rounds: Vec<Round>,
}

/// A thread's last events, which it would make again if its loads gave the same values.
#[derive(Clone, Copy, Debug)]
pub struct Round {
    pub first: usize,
    /// A weak compare-and-swap in it fails without cause.
    pub fails_weakly: bool,
    /// A store-exclusive in it fails, though it has its reservation.
    pub fails_exclusively: bool,
}

/// What goes with an idle turn that is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Loss {
    Turn,
    /// An update that stores the value that it loaded.
    SilentStore(Location, u64),
    /// A store of the value that its thread last stored there.
    RepeatedStore(Location, u64),
    /// The register keeps its value over the turn, but would keep older dependencies without it.
    Origins {
        thread: ThreadId,
        head: usize,
        register: RegisterId,
        value: u64,
    },
}

/// The values that the stores among `losses` put in `location`.
pub fn dropped_values(losses: &BTreeSet<Loss>, location: Location) -> impl Iterator<Item = u64> {
    losses.iter().filter_map(move |loss| match *loss {
        Loss::SilentStore(at, value) | Loss::RepeatedStore(at, value) if at == location => {
            Some(value)
        }
        _ => None,
    })
}

/// A thread comes to a barrier.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub event: usize,
    /// Each is 0 where the barrier has none.
    pub id: Value,
    pub quorum: Value,
    /// The least quorum that it comes soon enough to be a part of.
    pub among_first: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct Trace {
    pub answers: Answers,
    pub events: Vec<Event>,
    pub end: End,
    pub arrivals: Vec<Arrival>,
    /// It has started, though it had to wait for another thread's end.
    pub is_launched: bool,
    /// The instructions that divide by zero.
    pub divisions: Vec<usize>,
    /// Each value that `Expr::Arbitrary` has had.
    pub arbitrary: Vec<bool>,
    /// How many idle turns it has gone on from.
    pub spared: usize,
}

impl Trace {
    pub fn in_program_order(&self, a: usize, b: usize) -> bool {
        a < b && !self.events[b].unordered.iter().any(|earlier| earlier.contains(&a))
    }

    pub fn question(&self) -> Option<&Question> {
        if let End::Blocked(question) = &self.end { Some(question) } else { None }
    }

    pub fn stop(&self) -> Option<&Stop> {
        if let End::Stopped(stop) | End::Cut(stop) = &self.end { Some(stop) } else { None }
    }

    pub fn halt(&self) -> Option<Halt> {
        if let End::Halted(why, _) = self.end { Some(why) } else { None }
    }

    pub fn is_cut(&self) -> bool {
        matches!(self.end, End::Cut(_))
    }

    pub fn is_finished(&self) -> bool {
        matches!(self.end, End::Finished(_))
    }

    pub fn may_store_later(&self, location: Location) -> bool {
        self.question().map_or(self.is_cut(), |question| question.outlook.may_store(location))
    }
}
