//! One cycle in words.

use super::passage::Row;
use super::style::{FAINT, LABEL, paint};
use super::witness::event;
use crate::queries::explain::cycle::{Cycle, CycleEdge, Direction};
use crate::queries::witness::line::Line;
use itertools::Itertools;

/// Of one named relation.
const MOST_PAIRS: usize = 4;

fn event_row(line: &Line) -> Row {
    let observer =
        line.observer.as_ref().map_or(String::new(), |master| format!(", as {master} observes it"));
    Row {
        spans: line.thread.map(|_| line.span).into_iter().collect(),
        ..Row::words(event(line) + &observer)
    }
}

fn edge_row(step: &CycleEdge, width: usize) -> Row {
    let cited = step.clause.as_ref().filter(|_| !step.is_plain);
    let citation = cited.map_or(String::new(), |clause| {
        format!("  {}", paint(FAINT, &format!("[{}]", clause.citation())))
    });
    let label = paint(LABEL, &format!("{:width$}", step.label));
    Row {
        arrow: step.arrow,
        clause: step.clause.clone(),
        ..Row::words(format!("  | {label}  {}{citation}", step.note))
    }
}

/// Each run of edges of one direction as a path of its own, so that none is read backwards.
fn paths(steps: &[CycleEdge], width: usize) -> Vec<Vec<Row>> {
    let runs = steps.iter().zip(steps.iter().cycle().skip(1)).chunk_by(|(step, _)| step.direction);
    let runs = runs.into_iter().filter(|(direction, _)| *direction != Direction::Closing);
    let path = |(direction, run)| {
        let mut rows = Vec::new();
        for (step, next) in run {
            let (step, next): (&CycleEdge, &CycleEdge) = (step, next);
            rows.extend(rows.is_empty().then(|| event_row(&step.from)));
            rows.extend([edge_row(step, width), event_row(&next.from)]);
        }
        if direction == Direction::Backwards {
            rows.reverse();
        }
        rows
    };
    runs.map(path).collect()
}

pub fn rows(cycle: &Cycle) -> Vec<Row> {
    let rule = cycle.rule().unwrap_or("the model");
    let conclusion = |words: String| Row {
        clause: cycle.check.as_ref().map(|check| check.place.clone()),
        ..Row::words(words)
    };
    let Some(first) = cycle.steps.first() else {
        return vec![conclusion(format!("{rule} does not hold"))];
    };
    let width = cycle.steps.iter().map(|step| step.label.chars().count()).max().unwrap_or(0);
    let paths = paths(&cycle.steps, width);
    let is_round = cycle.steps.iter().all(|step| step.direction == Direction::Forwards);
    let words = match (is_round, paths.len()) {
        (true, _) if cycle.check.is_none() => {
            format!("back to {}: each must be observed before the next", first.from.id)
        }
        (true, _) if cycle.steps.len() == 1 => {
            format!("back to {}: {rule} forbids this", first.from.id)
        }
        (true, _) => format!("back to {}: {rule} forbids this cycle", first.from.id),
        (false, 1) => format!("{rule} forbids this path"),
        (false, _) => format!("{rule} forbids these paths together"),
    };
    let mut rows = Itertools::intersperse(paths.into_iter(), vec![Row::words("and also")]).concat();
    rows.truncate(rows.len() - usize::from(is_round));
    rows.push(conclusion(words));
    let heading = "  no read-side critical section can span a whole grace period:";
    rows.extend(cycle.overlaps.first().map(|_| Row::words(heading)));
    rows.extend(cycle.overlaps.iter().map(|each| Row::words(format!("    {}", each.words))));
    let named =
        cycle.stretches.iter().map(|stretch| &stretch.relation).unique_by(|each| &each.name);
    rows.extend(named.enumerate().map(|(at, relation)| {
        let own = cycle.stretches.iter().filter(|stretch| stretch.relation.name == relation.name);
        let pairs =
            own.map(|stretch| format!("from {} to {}", stretch.from, stretch.to)).collect_vec();
        let more = if pairs.len() > MOST_PAIRS { ", and so on" } else { "" };
        let pairs = pairs.iter().take(MOST_PAIRS).join(", and ");
        let words = format!(
            "  {} {} leads {pairs}{more}",
            if at == 0 { "where" } else { "  and" },
            paint(LABEL, &relation.name)
        );
        Row { clause: Some(relation.place.clone()), ..Row::words(words) }
    }));
    let threads = cycle.steps.iter().filter_map(|step| step.from.thread);
    let groups = cycle.diagram.groups_in_words.iter().filter(|_| !threads.clone().all_equal());
    rows.extend(groups.map(|groups| Row::words(format!("  groups: {groups}"))));
    rows
}
