//! Events in a column a thread, with arrows between them, ready to draw.

use super::bytes;
use super::groups::{self, Group};
use super::line::Line;
use crate::engines::events::{EventId, Events, Execution, Kind};
use crate::support::source::Place;
use itertools::Itertools;
use rustc_hash::FxHashSet;

/// A thread with more events shows only those that a cycle touches.
const MOST_KEPT_WHOLE: usize = 4;

#[derive(Clone, Debug)]
pub struct Arrow {
    pub from: EventId,
    pub to: EventId,
    /// What it comes down to: `po`, `fence`, `addr`, `data`, `ctrl`, `rmw`, `rf`, `co`, `fr`, `race`
    /// and so on.
    pub relation: &'static str,
    /// The model's name for it, or else its relation.
    pub label: String,
    /// The clause of the model that gives it.
    pub clause: Option<Place>,
    /// The bytes that it is about, where its ends have others too.
    pub bytes: Option<String>,
    /// Part of a cycle or a race.
    pub alarming: bool,
    /// It runs the other way too.
    pub is_mutual: bool,
}

impl Arrow {
    pub fn new(from: EventId, to: EventId, relation: &'static str) -> Arrow {
        let label = relation.into();
        Arrow {
            from,
            to,
            relation,
            label,
            clause: None,
            bytes: None,
            alarming: false,
            is_mutual: false,
        }
    }

    /// One arrow for each two accesses whose parts `pairs` relate.
    pub fn between(
        events: &Events,
        execution: &Execution,
        relation: &'static str,
        pairs: impl IntoIterator<Item = (EventId, EventId)>,
    ) -> Vec<Arrow> {
        let wholes = |&(a, b): &(EventId, EventId)| (events[a].whole.first, events[b].whole.first);
        let pairs = pairs.into_iter().collect_vec();
        let parts = pairs.iter().copied().into_group_map_by(wholes);
        let arrow = |(from, to)| Arrow {
            bytes: bytes::shared(events, execution, &parts[&(from, to)]),
            ..Arrow::new(from, to, relation)
        };
        pairs.iter().map(wholes).unique().map(arrow).collect()
    }

    pub fn text(&self) -> String {
        self.bytes
            .as_ref()
            .map_or_else(|| self.label.clone(), |bytes| format!("{} ({bytes})", self.label))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Diagram {
    pub columns: Vec<(String, Vec<Line>)>,
    pub arrows: Vec<Arrow>,
    /// The columns of each stand together.
    pub groups: Vec<Group>,
    pub groups_in_words: Option<String>,
}

impl Diagram {
    /// Every event that executes, if `whole`. Otherwise the threads that the arrows touch, and of a
    /// long one only the events that matter to them.
    pub fn new(
        events: &Events,
        execution: &Execution,
        arrows: Vec<Arrow>,
        whole: bool,
        known: &dyn Fn(EventId) -> bool,
    ) -> Diagram {
        let ends: FxHashSet<_> = arrows.iter().flat_map(|arrow| [arrow.from, arrow.to]).collect();
        let is_passed = |fence| {
            let mut fenced = arrows.iter().filter(|arrow| arrow.relation == "fence");
            events[fence].kind == Kind::Fence
                && fenced.any(|arrow| {
                    events.in_program_order(arrow.from, fence)
                        && events.in_program_order(fence, arrow.to)
                })
        };
        let column = |thread: Option<usize>, mut shown: Vec<EventId>| {
            let all = shown.len();
            let is_touched = shown.iter().any(|event| ends.contains(event));
            let is_kept = whole || ends.is_empty() || (is_touched && all <= MOST_KEPT_WHOLE);
            if thread.is_none() || !is_kept {
                shown.retain(|&event| ends.contains(&event) || is_passed(event));
            }
            let title = match thread.map(|thread| &events.program.threads[thread].name) {
                None => "initial".to_owned(),
                Some(name) if shown.len() < all => format!("{name} (in part)"),
                Some(name) => name.clone(),
            };
            let line = |&event: &EventId| Line::new(events, execution, event, known(event));
            (!shown.is_empty()).then(|| (title, shown.iter().map(line).collect()))
        };
        let executed = events.wholes().filter(|&event| execution.executes(events, event));
        let mut columns: Vec<(String, Vec<Line>)> = executed
            .chunk_by(|&event| events[event].thread)
            .into_iter()
            .filter_map(|(thread, executed)| column(thread, executed.collect()))
            .collect();
        let threads = columns.iter().filter_map(|(_, lines)| lines[0].thread).collect_vec();
        let groups = groups::of(&events.program, &threads);
        let order = groups.iter().flat_map(|group| &group.threads).collect_vec();
        columns
            .sort_by_key(|(_, lines)| order.iter().position(|&&own| Some(own) == lines[0].thread));
        let groups_in_words = groups::in_words(&events.program, &groups);
        Diagram { columns, arrows, groups, groups_in_words }
    }
}
