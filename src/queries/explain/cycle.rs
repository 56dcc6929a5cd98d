//! A case of a refutation as a cycle that a person can follow.

use super::clause::{Attribution, BrokenCheck, Citation, NamedPair};
use super::grace_periods::{self, Overlap};
use super::synchronisation::{self, Synchronisation};
use super::wording::{Speaker, assumption};
use crate::engines::events::{Basis, Case, Edge, EventId, Events, Fact, Premise};
use crate::model::ModelKind;
use crate::program::LinkKind;
use crate::queries::problem::Problem;
use crate::queries::witness::bytes;
use crate::queries::witness::diagram::{Arrow, Diagram};
use crate::queries::witness::line::Line;
use crate::support::source::Place;
use itertools::Itertools;
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Forwards,
    /// Its relation runs from `to` to `from`: the check forbids two paths together.
    Backwards,
    /// It is no relation, and only closes a path that the check forbids.
    Closing,
}

#[derive(Clone, Debug)]
pub struct CycleEdge {
    pub from: Line,
    pub to: String,
    pub direction: Direction,
    /// The model's own name for the edge, and the names of the relations around that.
    pub label: String,
    pub within: Vec<String>,
    /// What the edge comes down to, such as `po` or `rf`.
    pub relation: &'static str,
    pub note: String,
    /// The bytes that it is about, where its ends have others too.
    pub bytes: Option<String>,
    /// Under a cat model: the definition of `label`, and the clause that gives the edge.
    pub definition: Option<Citation>,
    pub clause: Option<Place>,
    /// It is communication, and the clause asks nothing more of it.
    pub is_plain: bool,
    /// Its place among the arrows of the diagram.
    pub arrow: Option<usize>,
}

/// Edges that together are one pair of a named relation.
#[derive(Clone, Debug)]
pub struct Stretch {
    pub relation: Citation,
    pub from: String,
    pub to: String,
}

#[derive(Clone, Debug)]
pub struct Cycle {
    /// Under a cat model: the check that it breaks.
    pub check: Option<Citation>,
    /// What is assumed beyond the outcome.
    pub case: Vec<String>,
    pub steps: Vec<CycleEdge>,
    pub stretches: Vec<Stretch>,
    pub overlaps: Vec<Overlap>,
    pub synchronisation: Vec<Synchronisation>,
    /// The location that all its events access, if there is one.
    pub only_location: Option<String>,
    /// All its events are operations on a lock.
    pub is_of_lock: bool,
    /// A value of the case is computed from itself, so none is shown.
    pub is_circular: bool,
    pub diagram: Diagram,
}

/// The edges from the start of a path that is forbidden. A cycle starts as early as it can; under
/// a cat model, at a store that is missed or overwrites, so that what is ordered reads forwards;
/// and at the start of a critical section, if it has one.
fn edges_in_order(events: &Events, case: &Case) -> Vec<Edge> {
    let mut edges = case.edges.clone();
    // An access is shown once, so a step between its parts leads nowhere.
    if edges.iter().any(|edge| edge.basis != Basis::Link(LinkKind::SameAccess)) {
        edges.retain(|edge| edge.basis != Basis::Link(LinkKind::SameAccess));
    }
    let is_forwards = |at: usize| direction(&edges[at % edges.len()]) == Direction::Forwards;
    let first = (0..edges.len()).min_by_key(|&at| {
        let starts_path = is_forwards(at) && !is_forwards(at + edges.len() - 1);
        let entry = &edges[(at + edges.len() - 1) % edges.len()];
        let is_missed =
            !entry.derivation.is_empty() && matches!(entry.basis, Basis::FromRead | Basis::Order);
        (
            !starts_path,
            entry.basis != Basis::Section,
            !is_missed,
            events.is_initial(edges[at].from),
            edges[at].from,
            edges[at].observer,
        )
    });
    edges.rotate_left(first.unwrap_or(0));
    edges
}

fn direction(edge: &Edge) -> Direction {
    match edge.basis {
        Basis::Forbidden => Direction::Closing,
        _ if edge.backwards => Direction::Backwards,
        _ => Direction::Forwards,
    }
}

fn is_communication(relation: &str) -> bool {
    matches!(relation, "rf" | "fr" | "co" | "final")
}

/// Whether `case` says what `event` reads.
fn is_known(events: &Events, case: &Case, event: EventId) -> bool {
    events.parts(event).all(|part| {
        case.premises.iter().any(|literal| {
            literal.holds && matches!(literal.premise, Premise::Fact(Fact::Reads { load, .. }) if load == part)
        })
    })
}

fn step(
    problem: &Problem,
    case: &Case,
    edge: &Edge,
    is_known: bool,
    attribution: &Attribution,
) -> CycleEdge {
    let events = &problem.events;
    let observes = problem.rules.is_observation_order();
    let speaker = Speaker::new(events, edge, observes);
    let (relation, basis) = speaker.basis(attribution.clause.as_ref());
    let bytes = bytes::shared(events, &case.example, &[(edge.from, edge.to)])
        .filter(|_| is_communication(relation));
    let basis = bytes.iter().fold(basis, |note, bytes| format!("{note}, at {bytes}"));
    let note = speaker.reason(basis.clone(), attribution);
    let name = attribution.label.as_ref().map(|label| label.name.as_str());
    let label = name.or(edge.rule).unwrap_or(relation);
    CycleEdge {
        from: Line::new(events, &case.example, edge.from, is_known)
            .observed_by(events, edge.observer),
        to: events.name(edge.to),
        direction: direction(edge),
        label: label.into(),
        within: attribution.within.clone(),
        relation,
        is_plain: is_communication(relation) && note == basis,
        note: if observes || label == relation { note } else { format!("{relation}: {note}") },
        bytes,
        definition: attribution.label.clone(),
        clause: attribution.clause.clone(),
        arrow: None,
    }
}

/// Of the names that one pair has, the outermost stands for all but the landmarks.
fn stretches(events: &Events, pairs: Vec<NamedPair>) -> Vec<Stretch> {
    let stretch = |NamedPair { relation, from, to, .. }| Stretch {
        relation,
        from: events.name(from),
        to: events.name(to),
    };
    let ends = |pair: &NamedPair| (events.name(pair.from), events.name(pair.to));
    let mut said = FxHashSet::default();
    let pairs = pairs.into_iter().unique_by(|pair| (ends(pair), pair.relation.name.clone()));
    pairs.filter(|pair| said.insert(ends(pair)) || pair.is_landmark).map(stretch).collect()
}

fn assumptions(problem: &Problem, case: &Case) -> Vec<String> {
    let events = &problem.events;
    let facts = || {
        case.given.iter().filter_map(|literal| match literal.premise {
            Premise::Fact(fact) if literal.holds => Some(fact),
            _ => None,
        })
    };
    // That an event executes goes without saying where it reads or is read. So does that the
    // other stores are not last, where one is.
    let is_mentioned = |term| {
        facts().any(|fact| matches!(fact, Fact::Reads { store, load } if [store, load].iter().any(|&event| events[event].guard == term)))
    };
    let has_last =
        |at| facts().any(|fact| matches!(fact, Fact::Last { location, .. } if location == at));
    let given = case.given.iter().filter(|literal| match literal.premise {
        Premise::Fact(Fact::Holds(term)) => !is_mentioned(term),
        Premise::Fact(Fact::Last { location, .. }) => literal.holds || !has_last(location),
        _ => true,
    });
    given.filter_map(|&literal| assumption(problem, literal)).unique().collect()
}

impl Cycle {
    pub fn rule(&self) -> Option<&str> {
        self.check.as_ref().map(|check| check.name.as_str())
    }

    pub fn new(problem: &Problem, case: &Case) -> Cycle {
        let events = &problem.events;
        let edges = edges_in_order(events, case);
        let (check, overlaps) = match &problem.rules.kind {
            ModelKind::Cat(graph) => (
                BrokenCheck::of(graph, events, case),
                grace_periods::overlaps(graph, events, &edges),
            ),
            ModelKind::ObservationOrder => (None, Vec::new()),
        };
        let is_circular = !case.example.adds_up(events);
        let known = |event| !is_circular && is_known(events, case, event);
        let mut steps = Vec::new();
        let mut arrows = Vec::new();
        let mut named = Vec::new();
        let mut used = Vec::new();
        for edge in &edges {
            let attribution = check.as_ref().map(|check| check.attribute(edge)).unwrap_or_default();
            let mut step = step(problem, case, edge, known(edge.from), &attribution);
            if step.direction != Direction::Closing {
                let (from, to) = edge.ends();
                step.arrow = Some(arrows.len());
                arrows.push(Arrow {
                    from: events[from].whole.first,
                    to: events[to].whole.first,
                    bytes: step.bytes.clone(),
                    relation: step.relation,
                    label: step.label.clone(),
                    clause: step.clause.clone(),
                    alarming: true,
                    is_mutual: false,
                });
            }
            used.extend(synchronisation::of_edge(events, edge, &attribution.members));
            named.extend(
                attribution.part_of.into_iter().filter(|_| !is_communication(step.relation)),
            );
            steps.push(step);
        }
        synchronisation::add_atomicity(events, &edges, &mut used);
        let fences =
            edges.iter().filter(|edge| matches!(edge.basis, Basis::Fence(_))).map(|_| None);
        let locations =
            edges.iter().map(|edge| case.example.location(events, edge.from)).chain(fences);
        Cycle {
            check: check.map(|check| check.citation()),
            case: assumptions(problem, case),
            steps,
            stretches: stretches(events, named),
            overlaps,
            synchronisation: used,
            is_of_lock: !edges.is_empty()
                && edges.iter().all(|edge| {
                    events.is_of_lock(edge.from)
                        || events.is_of_lock(edge.to) && events.is_initial(edge.from)
                }),
            only_location: locations
                .dedup()
                .exactly_one()
                .ok()
                .flatten()
                .map(|at| events.location_name(at)),
            is_circular,
            diagram: Diagram::new(events, &case.example, arrows, false, &known),
        }
    }
}
