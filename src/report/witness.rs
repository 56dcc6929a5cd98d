//! An execution in words.

use super::{listing, state_text};
use crate::queries::witness::coherence::PartlyOrdered;
use crate::queries::witness::line::Line;
use crate::queries::witness::waits::Passing;
use crate::queries::witness::{Order, Origin, Witness, calls};
use itertools::Itertools;

pub fn event(line: &Line) -> String {
    format!("{}  {}", line.id, line.text)
}

/// Of the pairs of stores to one location.
const MOST_PAIRS: usize = 6;

fn passing(line: &Line) -> String {
    match &line.passing {
        None => String::new(),
        Some(Passing::Never) => "  (never completes)".into(),
        Some(Passing::After { arrivals, exits }) => {
            let exits = exits.iter().map(|thread| format!("the exit of {thread}"));
            match &arrivals.iter().cloned().chain(exits).collect_vec()[..] {
                [] => "  (waits for no other thread)".into(),
                awaited => format!("  (waits for {})", listing(awaited)),
            }
        }
    }
}

fn partly_ordered(PartlyOrdered { location, ordered, unordered }: &PartlyOrdered) -> String {
    let list = |pairs: &[[String; 2]], between: &str| {
        let more = (pairs.len() > MOST_PAIRS).then(|| "...".to_owned());
        pairs.iter().take(MOST_PAIRS).map(|pair| pair.join(between)).chain(more).join(", ")
    };
    let ordered = (!ordered.is_empty())
        .then(|| format!("  stores to {location}, in order: {}\n", list(ordered, " before ")));
    format!(
        "{}  stores to {location}, in no order: {}\n",
        ordered.unwrap_or_default(),
        list(unordered, " and ")
    )
}

/// What becomes of the threads that do not end.
fn unfinished(witness: &Witness) -> String {
    let (halted, looping): (Vec<_>, Vec<_>) =
        witness.unfinished.iter().partition(|thread| witness.halted.contains(thread));
    let say = |threads: Vec<&String>, one: &str, several: &str| match threads.len() {
        0 => None,
        count => {
            Some(format!("{} {}\n", listing(&threads), if count == 1 { one } else { several }))
        }
    };
    let looping = say(looping, "is still in its loop", "are still in their loops");
    looping.into_iter().chain(say(halted, "never goes on", "never go on")).collect()
}

pub fn text(witness: &Witness) -> String {
    let mut text = String::from(
        ["witness:\n", "witness, in the order observed:\n", "an interleaving:\n"]
            [witness.order as usize],
    );
    text.extend(
        witness.diagram.groups_in_words.iter().map(|groups| format!("  groups: {groups}\n")),
    );
    let launches =
        witness.launches.iter().map(|[a, b]| format!("{a} ends before {b} starts")).join("; ");
    text.extend((!launches.is_empty()).then(|| format!("  ssw: {launches}\n")));
    // One line serves for the masters that observe a store one after another.
    let runs = witness.lines.chunk_by(|a, b| a.0.event == b.0.event).collect_vec();
    let observers = |run: &[(Line, Vec<Origin>)]| {
        run.iter().filter_map(|(line, _)| line.observer.as_deref()).join(", ")
    };
    let width = runs.iter().map(|run| observers(run).chars().count()).max().unwrap_or(0).min(16);
    let mut heading = String::new();
    for run in runs.into_iter().filter(|run| !run[0].0.is_routine) {
        let (line, origins) = &run[0];
        let margin = if line.calls.is_empty() { "" } else { "  " };
        if let Some((thread, _)) = line.id.split_once('.').filter(|_| !line.calls.is_empty()) {
            // A thread's start and end are in no function.
            let own = match line.calls[0].function.is_empty() {
                true if heading.starts_with(&format!("  {thread},")) => heading.clone(),
                true => format!("  {thread}:\n"),
                false => format!("  {thread}, {}:\n", calls::words(&line.calls)),
            };
            text.extend((own != heading).then_some(own.as_str()));
            heading = own;
        }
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
        text += &format!("  {margin}{by}{}{source}{}\n", event(line), passing(line));
    }
    for (location, stores) in witness.coherence.iter().filter(|_| witness.order == Order::ByThread)
    {
        text += &format!("  stores to {location}, in order: {}\n", stores.join(", "));
    }
    text.extend(witness.partly_ordered.iter().map(partly_ordered));
    text + &match &witness.unfinished[..] {
        _ if !witness.failures.is_empty() => witness.failures.join("\n") + "\n",
        [] => match &witness.fault {
            Some(access) => format!("{access} faults, so there is no final state\n"),
            None if witness.lines.iter().any(|(line, _)| !line.calls.is_empty()) => String::new(),
            None => format!("final state: {}\n", state_text(&witness.state)),
        },
        _ => unfinished(witness),
    }
}
