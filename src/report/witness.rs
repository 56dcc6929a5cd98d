//! An execution in words.

use super::{listing, state_text};
use crate::queries::witness::line::Line;
use crate::queries::witness::{Order, Origin, Witness};
use itertools::Itertools;

pub fn event(line: &Line) -> String {
    format!("{}  {}", line.id, line.text)
}

pub fn text(witness: &Witness) -> String {
    let mut text = String::from(
        ["witness:\n", "witness, in the order observed:\n", "an interleaving:\n"]
            [witness.order as usize],
    );
    // One line serves for the masters that observe a store one after another.
    let runs = witness.lines.chunk_by(|a, b| a.0.event == b.0.event).collect_vec();
    let observers = |run: &[(Line, Vec<Origin>)]| {
        run.iter().filter_map(|(line, _)| line.observer.as_deref()).join(", ")
    };
    let width = runs.iter().map(|run| observers(run).chars().count()).max().unwrap_or(0).min(16);
    for run in runs {
        let (line, origins) = &run[0];
        let by = match run.len() {
            _ if witness.order != Order::Observed => String::new(),
            1 => format!("{:width$} observes ", observers(run)),
            _ => format!("{:width$} observe  ", observers(run)),
        };
        let origin = |Origin { store, is_initial, bytes }: &Origin| match (bytes, is_initial) {
            (None, true) => ", the initial value".to_owned(),
            (None, false) => format!(", from {store}"),
            (Some(bytes), true) => format!("; {bytes} initial"),
            (Some(bytes), false) => format!("; {bytes} from {store}"),
        };
        let source = origins.iter().map(origin).join("");
        text += &format!("  {by}{}{source}\n", event(line));
    }
    for (location, stores) in witness.coherence.iter().filter(|_| witness.order == Order::ByThread)
    {
        text += &format!("  stores to {location}, in order: {}\n", stores.join(", "));
    }
    text + &match &witness.unfinished[..] {
        _ if !witness.failures.is_empty() => witness.failures.join("\n") + "\n",
        [] => match &witness.fault {
            Some(access) => format!("{access} faults, so there is no final state\n"),
            None => format!("final state: {}\n", state_text(&witness.state)),
        },
        [thread] => format!("{thread} is still in its loop\n"),
        threads => format!("{} are still in their loops\n", listing(threads)),
    }
}
