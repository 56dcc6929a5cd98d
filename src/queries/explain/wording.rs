//! The words for a cycle's edges, and for what a case assumes.

use super::clause::Attribution;
use super::conditions::{Condition, Membership, Rank};
use super::reordering::SECTION;
use crate::engines::events::{Basis, Edge, EventId, Events, Fact, Literal, Premise, Term};
use crate::model::ModelKind;
use crate::program::{LinkKind, Role};
use crate::queries::problem::Problem;
use crate::queries::witness::bytes::is_split;
use crate::queries::witness::waits::{BARRIER, LAUNCH};
use crate::support::source::Place;
use itertools::Itertools;

/// Puts one edge in words, in the direction in which its relation runs.
pub struct Speaker<'a> {
    events: &'a Events,
    edge: &'a Edge,
    observes: bool,
    from: EventId,
    to: EventId,
}

impl<'a> Speaker<'a> {
    pub fn new(events: &'a Events, edge: &'a Edge, observes: bool) -> Self {
        let (from, to) = edge.ends();
        Speaker { events, edge, observes, from, to }
    }

    /// "It" is the event that the cycle leaves by the edge, if the edge runs that way.
    fn name(&self, event: EventId) -> String {
        if event == self.from && !self.edge.backwards {
            "it".into()
        } else {
            self.events.name(event)
        }
    }

    /// The same as [`Self::basis`], for communication between the operations on a lock.
    fn on_lock(&self) -> Option<(&'static str, String)> {
        let (it, to) = (self.name(self.from), self.events.name(self.to));
        let role = |event| self.events.role(event).filter(|role| role.is_of_lock());
        Some(match (self.edge.basis, role(self.from), role(self.to)?) {
            (Basis::ReadsFrom, Some(Role::Releases), _) => {
                ("rf", format!("{to} finds the lock that {it} has released"))
            }
            (Basis::ReadsFrom, Some(Role::Takes), _) => {
                ("rf", format!("{to} finds the lock that {it} has taken"))
            }
            (Basis::FromRead, Some(_), _) => {
                ("fr", format!("{it} finds the lock as it was before {to}"))
            }
            (Basis::Order, _, Role::Takes) => ("co", format!("{to} takes the lock after {it}")),
            (Basis::Order, _, Role::Releases) => {
                ("co", format!("{to} releases the lock after {it}"))
            }
            _ => return None,
        })
    }

    /// The edge's relation, and the words for it.
    pub fn basis(&self, clause: Option<&Place>) -> (&'static str, String) {
        if let Some(words) = self.on_lock() {
            return words;
        }
        let Speaker { events, edge, observes, .. } = *self;
        let (it, to) = (self.name(self.from), events.name(self.to));
        let name = |event| events.name(event);
        let depends = |relation, what: &str| (relation, format!("{to} {what} {it}"));
        let model = || clause.map_or("the model".into(), |clause| format!("`{}`", clause.text()));
        match edge.basis {
            Basis::ProgramOrder => ("po", format!("{it} precedes {to} in program order")),
            Basis::Fence(fence) if observes => {
                ("fence", format!("{} lies between them", name(fence)))
            }
            Basis::Fence(fence) => {
                let instruction = events.program.text(events[fence].span);
                ("fence", format!("{} (`{instruction}`) lies between them", name(fence)))
            }
            Basis::Link(LinkKind::Address | LinkKind::PickAddress) if observes => {
                depends("addr", "comes at or after an address that depends on")
            }
            Basis::Link(LinkKind::Barrier) if edge.from == edge.to => {
                (BARRIER, format!("{it} is a barrier"))
            }
            Basis::Link(LinkKind::Barrier) => (BARRIER, format!("{to} waits for {it}")),
            Basis::Launch => {
                let [first, second] = [self.from, self.to]
                    .map(|end| &events.program.threads[events[end].thread.unwrap_or(0)].name);
                (LAUNCH, format!("{first} ends before {second} starts"))
            }
            Basis::Link(LinkKind::Own(relation)) => depends(relation.name, relation.words),
            Basis::Link(kind) => match kind.dependency() {
                Some(dependency) => depends(dependency.relation, dependency.words),
                None => ("rmw", "they are the halves of one read-modify-write".into()),
            },
            Basis::ReadsFrom => ("rf", format!("{to} reads {it}")),
            Basis::FromRead if observes && edge.rule.is_some() => {
                ("fr", format!("it misses {to}, which overwrites what it reads"))
            }
            Basis::FromRead if observes => ("fr", format!("it misses {to}")),
            Basis::FromRead => ("fr", format!("{it} reads a value that {to} overwrites")),
            Basis::Order if observes && edge.rule.is_none() => {
                ("order", format!("it is observed before {to}"))
            }
            Basis::Order
                if events[edge.from].writes()
                    && events[edge.to].writes()
                    && events[edge.from].may_alias(&events[edge.to]) =>
            {
                ("co", format!("{to} overwrites {it}"))
            }
            Basis::Order => ("order", format!("{it} is ordered before {to}")),
            Basis::Last => ("final", format!("{to} leaves the final value")),
            Basis::Related if edge.from == edge.to => {
                ("related", format!("{} relates it to itself", model()))
            }
            Basis::Related => ("related", format!("{} relates {it} to {to}", model())),
            Basis::Section => {
                (SECTION, format!("{it} ends the read-side critical section that {to} begins"))
            }
            Basis::Forbidden => ("rule", format!("the rule forbids a path from {to} to {it}")),
            Basis::SameAddress => {
                ("po", format!("{to} is its master's later access to the address"))
            }
            Basis::Acquire => ("po", format!("it is a synchronising load, and {to} follows it")),
            Basis::Release => ("po", format!("{to} is a synchronising store that follows it")),
            Basis::BothSynchronise => {
                ("po", format!("it and {to} both synchronise, so every master observes it first"))
            }
            Basis::Cumulative(load) => {
                ("cumul", format!("it was observed before {}, so {to} passes it on", name(load)))
            }
            Basis::Misses(store) => {
                ("fr;rf", format!("it misses {}, which {to} sees", name(store)))
            }
            Basis::Atomic(load) => (
                "rmw",
                format!(
                    "its load half {} misses {to}, which may not come between the halves",
                    name(load)
                ),
            ),
        }
    }

    fn filter(&self, filter: &Condition) -> Option<String> {
        let both = |a, b| match [a, b] == [self.from, self.to] {
            true => "they".to_owned(),
            false => format!("{} and {}", self.name(a), self.name(b)),
        };
        match *filter {
            // A GPU's models ask this of the ends of a whole path.
            Condition::SameLocation(a, b) if self.is_on_gpu() && [a, b] != [self.from, self.to] => {
                None
            }
            Condition::SameLocation(a, b) if self.events.is_of_rcu(a) => {
                Some(format!("{} are of one domain", both(a, b)))
            }
            Condition::SameLocation(a, b) if !self.is_communication() => {
                Some(format!("{} access one location", both(a, b)))
            }
            Condition::SameScope(a, b, ref scope) => {
                Some(format!("{} share {scope} scope", both(a, b)))
            }
            Condition::Outside(a, b, ref relation) => {
                Some(format!("{} are not in `{relation}`", both(a, b)))
            }
            _ => None,
        }
    }

    fn is_on_gpu(&self) -> bool {
        self.events.program.dialect.sharing.is_some()
    }

    fn is_communication(&self) -> bool {
        matches!(self.edge.basis, Basis::ReadsFrom | Basis::FromRead | Basis::Order)
    }

    /// Communication and dependencies imply what is a load or a store, but for what follows a branch.
    fn is_news(&self, member: &Membership) -> bool {
        match self.edge.basis {
            _ if member.rank == Rank::Role => !self.is_communication(),
            // That an access is strong matters where another thread meets it.
            _ if member.rank == Rank::Faint && self.is_on_gpu() => {
                !self.events.in_same_thread(self.from, self.to)
                    && [self.from, self.to].contains(&member.event)
            }
            _ if member.rank < Rank::Kind => true,
            Basis::Link(LinkKind::Control | LinkKind::PickControl) => member.event == self.to,
            Basis::Link(_) => false,
            _ => !self.is_communication(),
        }
    }

    fn qualities(&self, members: &[&Membership]) -> String {
        let is = |member: &Membership| format!("{} is {}", self.name(member.event), member.words);
        let so = |who: &str, member: &Membership| {
            member.set.as_ref().map_or(String::new(), |set| format!(" (so {who}in `{set}`)"))
        };
        match *members {
            [a, b]
                if a.set == b.set
                    && a.words == b.words
                    && [a.event, b.event] == [self.from, self.to] =>
            {
                format!("each is {}{}", a.words, so("", a))
            }
            [a, b] if a.set == b.set => format!("{} and {}{}", is(a), is(b), so("both are ", a)),
            _ => members.iter().map(|member| is(member) + &so("", member)).join(" and "),
        }
    }

    /// `basis`, with what the clause asks for. In program order, that is the whole reason.
    pub fn reason(&self, basis: String, attribution: &Attribution) -> String {
        let members =
            attribution.members.iter().filter(|member| self.is_news(member)).collect_vec();
        let qualities = self.qualities(&members);
        let (it, to) = (self.name(self.from), self.name(self.to));
        let words = match (self.edge.basis, &members[..]) {
            (_, []) => basis,
            (Basis::Related, _) if self.from == self.to => qualities,
            (Basis::ProgramOrder, [only]) if only.event == self.from => {
                format!("{qualities}, and precedes {to}")
            }
            (Basis::ProgramOrder, [_]) => format!("{qualities}, and follows {it}"),
            (Basis::ProgramOrder, _) => format!("{qualities}, and {it} comes first"),
            _ => format!("{basis}; {qualities}"),
        };
        let filters = attribution.filters.iter().filter_map(|filter| self.filter(filter));
        [words].into_iter().chain(filters.unique()).join("; ")
    }
}

/// Where two parts meet, if the names of their accesses do not say it.
fn which_bytes(events: &Events, a: EventId, b: EventId) -> String {
    if !(is_split(events, a) || is_split(events, b)) {
        return String::new();
    }
    let shared = events[a].locations.iter().filter(|at| events[b].at(at.0) != Term::FALSE);
    match shared.exactly_one() {
        Ok(&(location, _)) => format!(" at {}", events.location_name(location)),
        Err(_) => format!(" at offset {} of {}", events[a].offset, events.name(a)),
    }
}

pub fn assumption(problem: &Problem, Literal { premise, holds }: Literal) -> Option<String> {
    let events = &problem.events;
    let program = &problem.program;
    let name = |event| events.name(event);
    let either = |yes: &'static str, no| if holds { yes } else { no };
    let lock = |event: EventId| match events[event].locations[..] {
        [(only, _)] => events.location_name(only),
        _ => "the lock".into(),
    };
    let takes = |event| events.role(event) == Some(Role::Takes);
    Some(match premise {
        Premise::Fact(Fact::Reads { store, load }) if holds && events.is_of_lock(load) => {
            let state = match events.role(store) {
                Some(Role::Releases) => format!("released by {}", name(store)),
                Some(Role::Takes) => format!("taken by {}", name(store)),
                _ if events.is_initial(store) => "untouched".into(),
                _ => format!("as {} left it", name(store)),
            };
            format!("{} finds {} {state}", name(load), lock(load))
        }
        Premise::Ordered(_, a, b) if takes(a) && takes(b) => {
            format!("{} takes {} {} {}", name(a), lock(a), either("before", "after"), name(b))
        }
        Premise::Fact(Fact::Reads { store, load }) => {
            let (store, at) = if events.is_initial(store) {
                (format!("the initial {}", events.location_name(store)), String::new())
            } else {
                (name(store), which_bytes(events, load, store))
            };
            format!("{} {} {store}{at}", name(load), either("reads", "does not read"))
        }
        Premise::Fact(Fact::Last { store, location }) => format!(
            "{} {} the last store to {}",
            name(store),
            either("is", "is not"),
            events.location_name(location)
        ),
        Premise::Fact(Fact::Equal(a, b)) => {
            let having = |term| events.ids().find(|&event| events[event].value() == Some(term));
            let values = either("the same value", "different values");
            format!("{} and {} have {values}", name(having(a)?), name(having(b)?))
        }
        Premise::Fact(Fact::Holds(term)) => {
            let guarded = events
                .ids()
                .find(|&event| events[event].guard == term)
                .map(|event| format!("{} {}", name(event), either("executes", "does not execute")));
            let placed = || {
                events.ids().find_map(|event| {
                    Some((event, events[event].locations.iter().find(|at| at.1 == term)?.0))
                })
            };
            let linked = || {
                let links = events.links.iter().filter(|link| link.when == term);
                links.min_by_key(|link| link.from == link.to).map(|link| {
                    let [from, to] = [link.from, link.to].map(name);
                    match events.barrier(link.from).filter(|_| link.kind == LinkKind::Barrier) {
                        Some(own) if own.quorum.is_some() && own.constant_id().is_some() => {
                            return format!("{from} {} part of the quorum", either("is", "is not"));
                        }
                        Some(_) => {
                            return format!(
                                "{to} {} {from}",
                                either("waits for", "does not wait for")
                            );
                        }
                        None => {}
                    }
                    format!("{to} {} {from}", either("depends on", "does not depend on"))
                })
            };
            guarded
                .or_else(|| {
                    placed().map(|(event, at)| {
                        format!(
                            "{} {} {}",
                            name(event),
                            either("accesses", "does not access"),
                            events.location_name(at)
                        )
                    })
                })
                .or_else(linked)?
        }
        Premise::Before(a, b) => {
            let (first, second) = if holds { (a, b) } else { (b, a) };
            format!(
                "{} observes {} before {}",
                program.threads[a.master].name,
                name(first.event),
                name(second.event)
            )
        }
        Premise::Ordered(order, a, b) => {
            let order = match &problem.rules.kind {
                ModelKind::Cat(graph) => graph.names[graph.orders[order]].clone(),
                ModelKind::ObservationOrder => None,
            };
            format!(
                "{} comes {} {} in {}{}",
                name(a),
                either("before", "after"),
                name(b),
                order.as_deref().unwrap_or("the model's order"),
                which_bytes(events, a, b)
            )
        }
        Premise::Chosen(..) | Premise::Related(..) => return None,
    })
}
