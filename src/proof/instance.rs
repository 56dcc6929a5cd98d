//! The contexts that a test gives the machines.
//!
//! A context fixes which instructions execute, with their addresses and stored values. In a test
//! these can depend on what loads return, so a test has several *instances*. A run of one counts
//! only if its loads bear that instance out.

use crate::engines::events::{EventId, Events, Execution, Kind, LocationId, Node, Term};
use crate::program::LinkKind;
use crate::program::hsa::{ACQUIRE, RELEASE};
use crate::support::error::{Error, Result};
use crate::support::limits::Deadline;
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};

/// An element of a carrier set, by its number; or a truth value, as 0 or 1.
pub type Member = u8;

/// With at most this many instructions and as many locations, a [`Member`] can number the values.
const MOST_MEMBERS: usize = 64;
const MOST_GUESSES: usize = 100_000;

/// An instruction that executes.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Transaction {
    event: EventId,
    /// None for a fence.
    location: Option<LocationId>,
    stored: u64,
    /// Whether each of the event's tags applies.
    tags: Vec<bool>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instance {
    /// What no load decides, such as whether a compare-and-swap stores.
    choices: BTreeMap<Term, u64>,
    transactions: Vec<Transaction>,
    links: BTreeSet<(EventId, EventId, LinkKind)>,
}

impl Instance {
    /// None unless `values`, by term, settle all of it.
    fn of(events: &Events, values: &[Option<u64>]) -> Option<Instance> {
        let value = |term: Term| values[term.index()];
        let holds = |term: Term| value(term).map(|value| value == 1);
        let mut transactions = Vec::new();
        for event in events.ids().filter(|&event| !events.is_initial(event)) {
            if !holds(events[event].guard)? {
                continue;
            }
            let location = location(events, event, values)?;
            // An access at a bad address does nothing.
            if location.is_some() || !events[event].has_address() {
                let tags = events[event].tags.iter().map(|tag| holds(tag.1));
                let (stored, tags) = (value(events[event].stored)?, tags.collect::<Option<_>>()?);
                transactions.push(Transaction { event, location, stored, tags });
            }
        }
        let executes = |event| transactions.iter().any(|each| each.event == event);
        let mut links = BTreeSet::new();
        for link in events.links.iter().filter(|link| executes(link.from) && executes(link.to)) {
            links.extend(holds(link.when)?.then_some((link.from, link.to, link.kind)));
        }
        let choices = events.terms.all().filter(|(_, node)| is_choice(*node));
        let choices = choices.map(|(term, _)| Some((term, value(term)?))).collect::<Option<_>>()?;
        Some(Instance { choices, transactions, links })
    }
}

fn is_choice(node: Node) -> bool {
    matches!(node, Node::Choice(_) | Node::Switch(_))
}

/// Where `event` is, if `values` settle that.
fn location(events: &Events, event: EventId, values: &[Option<u64>]) -> Option<Option<LocationId>> {
    for &(location, when) in &events[event].locations {
        if values[when.index()]? == 1 {
            return Some(Some(location));
        }
    }
    Some(None)
}

fn initial(events: &Events, location: LocationId) -> u64 {
    events.terms.as_constant(events[location].stored).unwrap_or(0)
}

/// Every instance that a run might bear out. No value in a run justifies itself, so it has passed
/// through each store at most once, and as many rounds as there are stores find it.
pub fn instances(events: &Events, deadline: Deadline) -> Result<BTreeSet<Instance>> {
    let locations = events.locations.len();
    if locations.max(events.count() - locations) > MOST_MEMBERS {
        return Err(Error::undecided(format!(
            "past the machine's limit of {MOST_MEMBERS} instructions or locations"
        )));
    }
    let mut held = (0..locations).map(|at| BTreeSet::from([initial(events, at)])).collect_vec();
    let mut found = guess(events, &held, deadline)?;
    for _ in events.all[locations..].iter().filter(|event| event.writes()) {
        let mut grew = false;
        for each in found.iter().flat_map(|instance| &instance.transactions) {
            if let Some(location) = each.location.filter(|_| events[each.event].writes()) {
                grew |= held[location].insert(each.stored);
            }
        }
        if !grew {
            break;
        }
        found = guess(events, &held, deadline)?;
    }
    Ok(found)
}

/// The instances in which each load returns a value that its location has `held`.
fn guess(
    events: &Events,
    held: &[BTreeSet<u64>],
    deadline: Deadline,
) -> Result<BTreeSet<Instance>> {
    let is_input = |node| is_choice(node) || matches!(node, Node::Loaded(_));
    let inputs = events.terms.all().filter(|(_, node)| is_input(*node)).collect_vec();
    let mut found = BTreeSet::new();
    let mut guesses: Vec<Vec<u64>> = vec![Vec::new()];
    for _ in 0..MOST_GUESSES {
        deadline.check()?;
        let Some(guess) = guesses.pop() else { return Ok(found) };
        let values = events.terms.evaluate(|term, _| {
            guess.get(inputs.binary_search_by_key(&term, |input| input.0).ok()?).copied()
        });
        if values[events.assumed.index()] == Some(0) {
            continue;
        }
        if let Some(instance) = Instance::of(events, &values) {
            found.insert(instance);
            continue;
        }
        // Inputs come in program order, so those before a load settle where it is.
        let next = match inputs.get(guess.len()) {
            Some(&(_, Node::Loaded(load))) => match values[events[load].guard.index()] {
                Some(0) => Some(vec![0]),
                _ => location(events, load, &values)
                    .map(|at| at.map_or(vec![0], |at| held[at].iter().copied().collect())),
            },
            Some(_) => Some(vec![0, 1]),
            None => None,
        };
        let next = next.ok_or_else(|| Error::internal("a test's loads do not settle its path"))?;
        guesses.extend(next.into_iter().map(|value| [&guess[..], &[value]].concat()));
    }
    Err(Error::undecided(format!("past the machine's limit of {MOST_GUESSES} guesses at loads")))
}

/// An instance, as carrier sets and constants. Each load has a register of its own.
pub struct Context<'a> {
    events: &'a Events,
    instance: &'a Instance,
    /// The members of `VALUE`, sorted.
    values: Vec<u64>,
}

impl<'a> Context<'a> {
    pub fn new(events: &'a Events, instance: &'a Instance) -> Self {
        let initial = (0..events.locations.len()).map(|location| initial(events, location));
        let stored = instance.transactions.iter().map(|each| each.stored);
        Context { events, instance, values: initial.chain(stored).sorted().dedup().collect() }
    }

    pub(super) fn size(&self, set: &str) -> Option<usize> {
        match set {
            "TRN" | "REG" => Some(self.instance.transactions.len()),
            "MASTER" => Some(self.events.program.threads.len().max(1)),
            "ADDR" => Some(self.events.locations.len()),
            "VALUE" => Some(self.values.len()),
            _ => None,
        }
    }

    pub(super) fn constant(&self, name: &str, arguments: &[Member]) -> Option<Member> {
        let Context { events, instance, values } = self;
        let number = |value| values.binary_search(&value).ok().map(|at| at as Member);
        let first = *arguments.first()?;
        match name {
            // A fence has an address too, even in a test with no locations.
            "init" if events.locations.is_empty() => return Some(0),
            "init" => return number(initial(events, first.into())),
            "regInit" => return Some(0),
            _ => {}
        }
        let own = &instance.transactions[usize::from(first)];
        let event = &events[own.event];
        let other = instance.transactions[usize::from(*arguments.last()?)].event;
        let has = |names: &[&str]| {
            event.tags.iter().zip(&own.tags).any(|(tag, &holds)| holds && names.contains(&&*tag.0))
        };
        let linked = |kinds: &[LinkKind]| {
            kinds.iter().any(|&kind| instance.links.contains(&(own.event, other, kind)))
        };
        let is_half = |&(load, store, kind): &(EventId, EventId, LinkKind)| {
            kind == LinkKind::Amo && [load, store].contains(&own.event)
        };
        use LinkKind::*;
        Some(match name {
            "issuer" => event.thread? as Member,
            "addr" => own.location.unwrap_or(0) as Member,
            "val" => number(own.stored)?,
            "r" => first,
            "MEMACCESS" => event.has_address().into(),
            "LOAD" => event.reads().into(),
            "STORE" => event.writes().into(),
            "FENCE" => (event.kind == Kind::Fence).into(),
            "SCACQLOAD" => (event.reads() && has(&ACQUIRE)).into(),
            "SCRELSTORE" => (event.writes() && has(&RELEASE)).into(),
            "MFENCE" => (event.kind == Kind::Fence && has(&["MFENCE"])).into(),
            "LOCKED" => (has(&["X"]) || instance.links.iter().any(is_half)).into(),
            "po" => events.in_program_order(own.event, other).into(),
            "steers" => linked(&[Address, Control, PickAddress, PickControl]).into(),
            "feeds" => linked(&[Data, PickData]).into(),
            "pair" => linked(&[Amo]).into(),
            _ => return None,
        })
    }

    /// The members of `TRN` that are loads.
    pub(super) fn loads(&self) -> impl Iterator<Item = (Member, EventId)> {
        let all = (0..).zip(self.instance.transactions.iter().map(|each| each.event));
        all.filter(|&(_, event)| self.events[event].reads())
    }

    /// The test's terms after a run in which the loads `returned` these and that left this `memory`.
    /// None if they make the test do something other than this instance.
    pub(super) fn borne_out(&self, returned: &[Member], memory: &[Member]) -> Option<Execution> {
        let value = |member: Member| self.values[usize::from(member)];
        let values = self.events.terms.evaluate(|term, node| match node {
            Node::Loaded(load) => {
                let at = self.loads().position(|(_, event)| event == load);
                Some(at.map_or(0, |at| value(returned[at])))
            }
            Node::Final(location) => Some(value(memory[location])),
            _ => self.instance.choices.get(&term).copied(),
        });
        let is_same = Instance::of(self.events, &values)? == *self.instance;
        let values = values.into_iter().collect::<Option<_>>()?;
        let execution = Execution { values, ..Default::default() };
        (is_same && execution.holds(self.events.assumed)).then_some(execution)
    }
}
