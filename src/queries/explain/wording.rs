//! The words for a cycle's edges, and for what a case assumes.

use crate::engines::events::{Basis, Edge, EventId, Events, Fact, Literal, Premise, Term};
use crate::model::ModelKind;
use crate::program::LinkKind;
use crate::queries::problem::Problem;
use crate::queries::witness::bytes::is_split;
use itertools::Itertools;

/// An edge's relation, and the words for it. "It" is the event that the edge leaves.
pub fn wording(events: &Events, edge: &Edge, observes: bool) -> (&'static str, String) {
    let to = events.name(edge.to);
    let name = |event| events.name(event);
    let both =
        |forwards: String, backwards: String| if edge.backwards { backwards } else { forwards };
    let depends = |relation, what: &str| {
        (relation, both(format!("{to} {what} it"), format!("it {what} {to}")))
    };
    match edge.basis {
        Basis::ProgramOrder => (
            "po",
            both(
                format!("it precedes {to} in program order"),
                format!("it follows {to} in program order"),
            ),
        ),
        Basis::Fence(fence) => ("fence", format!("{} lies between them", name(fence))),
        Basis::Link(LinkKind::Address | LinkKind::PickAddress) if observes => {
            depends("addr", "comes at or after an address that depends on")
        }
        Basis::Link(LinkKind::Address | LinkKind::PickAddress) => {
            depends("addr", "has an address that depends on")
        }
        Basis::Link(LinkKind::Data | LinkKind::PickData) => {
            depends("data", "stores a value that depends on")
        }
        Basis::Link(LinkKind::Control | LinkKind::PickControl) => {
            depends("ctrl", "follows a branch that depends on")
        }
        Basis::Link(LinkKind::Own(relation)) => depends(relation.name, relation.words),
        Basis::Link(_) => ("rmw", "they are the halves of one read-modify-write".into()),
        Basis::ReadsFrom => ("rf", both(format!("{to} reads it"), format!("it reads {to}"))),
        Basis::FromRead if observes && !edge.names.is_empty() => {
            ("fr", format!("it misses {to}, which overwrites what it reads"))
        }
        Basis::FromRead if observes => ("fr", format!("it misses {to}")),
        Basis::FromRead => ("fr", format!("it reads a value that {to} overwrites")),
        Basis::Order if observes && edge.names.is_empty() => {
            ("order", format!("it is observed before {to}"))
        }
        Basis::Order
            if events[edge.from].writes()
                && events[edge.to].writes()
                && events[edge.from].may_alias(&events[edge.to]) =>
        {
            ("co", both(format!("{to} overwrites it"), format!("it overwrites {to}")))
        }
        Basis::Order => (
            "order",
            both(format!("it is ordered before {to}"), format!("it is ordered after {to}")),
        ),
        Basis::Last => ("final", format!("{to} leaves the final value")),
        Basis::Related if edge.from == edge.to => {
            ("related", "the model puts it in a set, or relates it to itself".into())
        }
        Basis::Related => ("related", format!("the model relates it to {to}")),
        Basis::Forbidden => ("rule", format!("the rule forbids a path from {to} to it")),
        Basis::SameAddress => ("po", format!("{to} is its master's later access to the address")),
        Basis::Acquire => ("po", format!("it is a synchronising load, and {to} follows it")),
        Basis::Release => ("po", format!("{to} is a synchronising store that follows it")),
        Basis::BothSynchronise => {
            ("po", format!("it and {to} both synchronise, so every master observes it first"))
        }
        Basis::Cumulative(load) => {
            ("cumul", format!("it was observed before {}, so {to} passes it on", name(load)))
        }
        Basis::Misses(store) => ("fr;rf", format!("it misses {}, which {to} sees", name(store))),
        Basis::Atomic(load) => (
            "rmw",
            format!(
                "its load half {} misses {to}, which may not come between the halves",
                name(load)
            ),
        ),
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
    Some(match premise {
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
                events.links.iter().find(|link| link.when == term).map(|link| {
                    format!(
                        "{} {} {}",
                        name(link.to),
                        either("depends on", "does not depend on"),
                        name(link.from)
                    )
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
        Premise::Chosen(..) => return None,
    })
}
