//! A case of a refutation as a cycle that a person can follow.

use super::wording::{assumption, wording};
use crate::engines::events::{Basis, Case, Edge, Fact, Premise};
use crate::program::LinkKind;
use crate::queries::problem::Problem;
use crate::queries::witness::bytes;
use crate::queries::witness::diagram::{Arrow, Diagram};
use crate::queries::witness::line::Line;
use itertools::Itertools;

#[derive(Clone, Debug)]
pub struct CycleEdge {
    pub from: Line,
    pub to: String,
    /// The model's own name for the edge, and the names of the relations around that.
    pub label: String,
    pub within: Vec<String>,
    /// What the edge comes down to, such as `po` or `rf`.
    pub relation: &'static str,
    pub note: String,
    /// The bytes that it is about, where its ends have others too.
    pub bytes: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Cycle {
    pub rule: Option<String>,
    /// What is assumed beyond the outcome.
    pub case: Vec<String>,
    pub steps: Vec<CycleEdge>,
    /// What is wrong with going round.
    pub conclusion: String,
    pub diagram: Diagram,
}

impl Cycle {
    pub fn new(problem: &Problem, case: &Case) -> Cycle {
        let events = &problem.events;
        let observes = problem.rules.is_observation_order();
        let is_read = |event| {
            case.premises.iter().any(|l| {
                l.holds
                    && matches!(l.premise, Premise::Fact(Fact::Reads { load, .. }) if load == event)
            })
        };
        let known = |event| events.parts(event).all(is_read);
        let mut edges = case.edges.clone();
        // An access is shown once, so a step between its parts leads nowhere.
        edges.retain(|edge| edge.basis != Basis::Link(LinkKind::SameAccess));
        let first = edges
            .iter()
            .position_min_by_key(|edge| (events.is_initial(edge.from), edge.from, edge.observer));
        edges.rotate_left(first.unwrap_or(0));
        let step = |edge: &Edge| {
            let (relation, note) = wording(events, edge, observes);
            let (label, within) = edge
                .names
                .split_last()
                .map_or((relation.to_owned(), Vec::new()), |(label, within)| {
                    (label.clone(), within.to_vec())
                });
            let from = Line::new(events, &case.example, edge.from, known(edge.from))
                .observed_by(events, edge.observer);
            let note =
                if observes || label == relation { note } else { format!("{relation}: {note}") };
            let bytes = bytes::shared(events, &case.example, &[(edge.from, edge.to)])
                .filter(|_| matches!(relation, "rf" | "fr" | "co" | "final"));
            let note = bytes.iter().fold(note, |note, bytes| format!("{note}, at {bytes}"));
            CycleEdge { from, to: events.name(edge.to), label, within, relation, note, bytes }
        };
        let steps = edges.iter().map(step).collect_vec();
        let arrows = edges.iter().zip(&steps).map(|(edge, step)| Arrow {
            from: step.from.event,
            to: events[edge.to].whole.first,
            bytes: step.bytes.clone(),
            relation: step.relation,
            label: step.label.clone(),
            clause: None,
            alarming: true,
        });
        let rule = case.rule.filter(|_| !observes).map(|rule| problem.rules.name(rule).to_owned());
        // That an event executes goes without saying where it reads or is read. So does that the
        // other stores are not last, where one is.
        let mentioned = |term| {
            case.given.iter().any(|l| matches!(l.premise, Premise::Fact(Fact::Reads { store, load }) if l.holds && [store, load].iter().any(|&e| events[e].guard == term)))
        };
        let is_last = |at| {
            case.given.iter().any(|l| l.holds && matches!(l.premise, Premise::Fact(Fact::Last { location, .. }) if location == at))
        };
        let given = case.given.iter().filter(|literal| match literal.premise {
            Premise::Fact(Fact::Holds(term)) => !mentioned(term),
            Premise::Fact(Fact::Last { location, .. }) => literal.holds || !is_last(location),
            _ => true,
        });
        Cycle {
            conclusion: match &rule {
                None => "each must be observed before the next".into(),
                Some(rule) if steps.is_empty() => format!("{rule} does not hold"),
                Some(rule) if steps.len() == 1 => format!("{rule} forbids this"),
                Some(rule) => format!("{rule} forbids this cycle"),
            },
            rule,
            case: given.filter_map(|&literal| assumption(problem, literal)).unique().collect(),
            diagram: Diagram::new(events, &case.example, arrows.collect(), false, &known),
            steps,
        }
    }
}
