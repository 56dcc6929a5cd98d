//! Events in a column a thread, with arrows between them, ready to draw.

use super::bytes;
use super::line::Line;
use crate::engines::events::{EventId, Events, Execution};
use crate::support::source::Place;
use itertools::Itertools;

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
}

impl Arrow {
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
            from,
            to,
            relation,
            label: relation.into(),
            clause: None,
            bytes: bytes::shared(events, execution, &parts[&(from, to)]),
            alarming: false,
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
}

impl Diagram {
    /// The threads that the arrows touch, or all of them if `whole`.
    pub fn new(
        events: &Events,
        execution: &Execution,
        arrows: Vec<Arrow>,
        whole: bool,
        known: &dyn Fn(EventId) -> bool,
    ) -> Diagram {
        let ends = arrows.iter().flat_map(|arrow| [arrow.from, arrow.to]).collect_vec();
        let shown = |event: EventId| match events[event].thread {
            None => ends.contains(&event),
            thread => {
                execution.executes(events, event)
                    && (whole
                        || events.program.threads.len() <= 8
                        || ends.iter().any(|&end| events[end].thread == thread))
            }
        };
        let lines = events
            .wholes()
            .filter(|&event| shown(event))
            .map(|event| Line::new(events, execution, event, known(event)));
        let title = |thread: Option<usize>| {
            thread
                .map_or("initial".to_owned(), |thread| events.program.threads[thread].name.clone())
        };
        let columns = lines
            .chunk_by(|line| line.thread)
            .into_iter()
            .map(|(thread, lines)| (title(thread), lines.collect()))
            .collect();
        Diagram { columns, arrows }
    }
}
