//! Events in a column a thread, with arrows between them, ready to draw.

use super::line::Line;
use crate::engines::events::{EventId, Events, Execution};
use itertools::Itertools;

#[derive(Clone, Debug)]
pub struct Arrow {
    pub from: EventId,
    pub to: EventId,
    pub label: String,
    /// Part of a cycle or a race.
    pub alarming: bool,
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
            .ids()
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
