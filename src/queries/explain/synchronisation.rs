//! The instructions whose strength an edge of a cycle rests on.

use super::conditions::{Membership, Rank};
use crate::engines::events::{Basis, Edge, EventId, Events, Kind};
use crate::program::LinkKind;
use crate::support::source::Span;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Synchronisation {
    pub span: Span,
    /// What follows the instruction: "is a release".
    pub words: String,
    /// The set of the model's that this puts it in.
    pub set: Option<String>,
    /// It is an atomic step, which matters even where only one location does.
    pub is_atomicity: bool,
}

const AROUND: &str = "orders the accesses around it";

pub fn of_edge(events: &Events, edge: &Edge, members: &[Membership]) -> Vec<Synchronisation> {
    let said = |event: EventId, words: &str, is_atomicity| Synchronisation {
        span: events[event].span,
        words: words.into(),
        set: None,
        is_atomicity,
    };
    let orders = |event, words| vec![said(event, words, false)];
    let (from, to) = edge.ends();
    let depends = |what| {
        let line = events.program.line(events[from].span);
        vec![said(to, &format!("{what} that depends on the load at line {line}"), false)]
    };
    let mut found = match edge.basis {
        Basis::Fence(fence) => orders(fence, AROUND),
        Basis::Link(LinkKind::Address | LinkKind::PickAddress) => depends("has an address"),
        Basis::Link(LinkKind::Data | LinkKind::PickData) => depends("stores a value"),
        Basis::Link(LinkKind::Control | LinkKind::PickControl) => depends("follows a branch"),
        Basis::Link(kind) if kind.is_rmw() => vec![said(to, "is a read-modify-write", true)],
        Basis::Atomic(load) => vec![said(load, "is a read-modify-write", true)],
        Basis::Acquire => orders(from, "synchronises"),
        Basis::Release => orders(to, "synchronises"),
        Basis::BothSynchronise => [from, to].map(|end| said(end, "synchronises", false)).into(),
        _ => Vec::new(),
    };
    let is_described = members.iter().any(|member| member.event == from);
    if events[from].kind == Kind::Fence && !is_described {
        found.extend(orders(from, AROUND));
    }
    let telling = members
        .iter()
        .filter(|member| member.rank < Rank::Faint && !events.is_initial(member.event));
    found.extend(telling.map(|member| Synchronisation {
        set: member.set.clone(),
        ..said(member.event, &format!("is {}", member.words), member.rank == Rank::Update)
    }));
    found
}

/// A cycle that needs one update to be atomic shows it for each that it runs through.
pub fn widen_atomicity(events: &Events, edges: &[Edge], used: &mut Vec<Synchronisation>) {
    let Some(atomic) = used.iter().find(|each| each.is_atomicity).cloned() else { return };
    let updates =
        edges.iter().map(|edge| &events[edge.from]).filter(|event| event.kind == Kind::Update);
    used.extend(updates.map(|update| Synchronisation { span: update.span, ..atomic.clone() }));
}
