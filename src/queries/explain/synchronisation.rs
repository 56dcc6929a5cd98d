//! The instructions whose strength an edge of a cycle rests on.

use super::conditions::{Membership, Rank};
use crate::engines::events::{Basis, Edge, EventId, Events, Kind};
use crate::program::{Dependency, LinkKind, Role};
use crate::support::source::Span;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Synchronisation {
    pub span: Span,
    /// What follows the instruction: "is a release".
    pub words: String,
    /// The set of the model's that this puts it in.
    pub set: Option<String>,
}

pub const AROUND: &str = "orders the accesses around it";
const MEETS: &str = "makes the threads meet";
const ATOMIC: &str = "is a read-modify-write";

/// What a fence, or an event of read-copy-update, does for a proof.
fn service(events: &Events, event: EventId) -> &'static str {
    match events.role(event) {
        Some(Role::Enters(_)) => "begins a read-side critical section",
        Some(Role::Leaves(_)) => "ends a read-side critical section",
        Some(Role::Waits(_)) => "waits for a grace period",
        _ if events.barrier(event).is_some() => MEETS,
        _ => AROUND,
    }
}

pub fn of_edge(events: &Events, edge: &Edge, members: &[Membership]) -> Vec<Synchronisation> {
    let said = |event: EventId, words: &str| Synchronisation {
        span: events[event].span,
        words: words.into(),
        set: None,
    };
    let orders = |event, words| vec![said(event, words)];
    let (from, to) = edge.ends();
    let depends = |dependency: Dependency| {
        let line = events.program.line(events[from].span);
        said(to, &format!("{} the load at line {line}", dependency.words))
    };
    let mut found = match edge.basis {
        Basis::Fence(fence) => orders(fence, service(events, fence)),
        Basis::Link(LinkKind::Barrier) => [from, to].map(|end| said(end, MEETS)).into(),
        Basis::Link(kind) if kind.is_rmw() => vec![said(to, ATOMIC)],
        Basis::Link(kind) => Vec::from_iter(kind.dependency().map(depends)),
        Basis::Atomic(load) => vec![said(load, ATOMIC)],
        Basis::Acquire => orders(from, "synchronises"),
        Basis::Release => orders(to, "synchronises"),
        Basis::BothSynchronise => [from, to].map(|end| said(end, "synchronises")).into(),
        _ => Vec::new(),
    };
    let is_described = members.iter().any(|member| member.event == from);
    let is_own = events[from].kind == Kind::Own { has_address: false }
        && events.program.dialect.sharing.is_some();
    if (events[from].kind == Kind::Fence || events.is_of_rcu(from) || is_own) && !is_described {
        found.extend(orders(from, service(events, from)));
    }
    let telling = members
        .iter()
        .filter(|member| member.rank < Rank::Faint && !events.is_initial(member.event));
    found.extend(telling.map(|member| Synchronisation {
        set: member.set.clone(),
        ..said(member.event, &format!("is {}", member.words))
    }));
    // All that a lock does comes with it.
    let is_locking = |span| {
        [from, to].into_iter().find(|&end| events[end].span == span && events.is_of_lock(end))
    };
    for each in &mut found {
        match is_locking(each.span).and_then(|end| Some((end, events.role(end)?))) {
            Some((end, Role::Claims | Role::Takes)) => *each = said(end, "takes a lock"),
            Some((end, Role::Releases)) => *each = said(end, "releases a lock"),
            _ => {}
        }
    }
    found
}

/// Adds the updates that a cycle needs to be atomic. That is so of one that it enters as a store and
/// leaves as a load, and then of each that it runs through.
pub fn add_atomicity(events: &Events, edges: &[Edge], used: &mut Vec<Synchronisation>) {
    let is_update = |edge: &&Edge| events[edge.from].kind == Kind::Update;
    let is_crossed = |(entry, exit): (&Edge, &Edge)| {
        is_update(&exit)
            && exit.basis == Basis::FromRead
            && matches!(entry.basis, Basis::Order | Basis::FromRead)
    };
    let mut joints = edges.iter().zip(edges.iter().cycle().skip(1));
    if joints.any(is_crossed) || used.iter().any(|each| each.words == ATOMIC) {
        let span = |edge: &Edge| events[edge.from].span;
        let atomic = |span| Synchronisation { span, words: ATOMIC.into(), set: None };
        used.extend(edges.iter().filter(is_update).map(span).map(atomic));
    }
}
