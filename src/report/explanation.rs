//! The words of `explain`.

use super::passage::{Passage, Role, Row};
use super::refutation::{self, Cases};
use super::witness::{self, event};
use super::{listing, orders, reordering, style::indent};
use crate::program::Quantifier;
use crate::queries::explain::race::Race;
use crate::queries::explain::reordering::Reordering;
use crate::queries::explain::{Explained, Reason};
use crate::queries::problem::Problem;
use crate::queries::termination::hang::Hang;
use crate::queries::witness::Witness;
use itertools::Itertools;

fn execution<'a>(title: &str, words: &str, witness: &'a Witness) -> Passage<'a> {
    let rows = words.lines().map(Row::words).collect();
    Passage { role: Role::Shown, title: title.into(), rows, diagram: Some(&witness.diagram) }
}

pub fn witness<'a>(title: &str, found: &'a Witness) -> Passage<'a> {
    execution(title, &witness::text(found), found)
}

pub fn race_title(race: &Race) -> String {
    let events = listing(&race.events.iter().map(|line| &line.id).collect_vec());
    match (race.is_race, events.is_empty()) {
        (_, true) => format!("flag {}", race.flag),
        (true, _) => format!("flag {}: a race between {events}", race.flag),
        (false, _) => format!("flag {}, raised by {events}", race.flag),
    }
}

/// `above` is the witness that has been shown already.
fn race<'a>(race: &'a Race, above: Option<&Witness>) -> Passage<'a> {
    let own = Some(witness::text(&race.witness))
        .filter(|own| Some(own) != above.map(witness::text).as_ref());
    let lines = race.events.iter().map(event).chain(race.why.iter().cloned()).join("\n");
    let own = own.as_deref().unwrap_or("the outcome's witness shows it");
    let words = format!("{}\n{}{}", race_title(race), indent(&lines), indent(own));
    let title = if race.is_race { "race".into() } else { format!("flag {}", race.flag) };
    execution(&title, &words, &race.witness)
}

fn hang(hang: &Hang, is_weak: bool) -> Passage<'_> {
    let (title, heading) = match hang.is_livelock {
        true => ("livelock", "a livelock: after each round of these accesses, memory is as it was"),
        false if hang.is_deadlock() => ("deadlock", "a deadlock:"),
        false => ("hang", "a hang:"),
    };
    let waits =
        hang.waits.iter().map(|wait| format!("{}\n{}", wait.summary, indent(&wait.why.join("\n"))));
    let remedy = is_weak.then(|| {
        "no interleaving was found to hang here, so `repair` may remove this\n".to_owned()
    });
    let body = waits.chain(remedy).chain([witness::text(&hang.witness)]).join("");
    execution(title, &format!("{heading}\n{}", indent(&body)), &hang.witness)
}

pub fn reason(reason: &Reason, cases: Cases) -> Vec<Passage<'_>> {
    match reason {
        Reason::Allowed(found) => vec![witness("witness", found)],
        Reason::Forbidden(refutation) => refutation::passages(refutation, cases),
        Reason::Unknown(_) => Vec::new(),
    }
}

/// All that stands under the headline, in order.
pub fn passages<'a>(problem: &Problem, explained: &'a Explained, cases: Cases) -> Vec<Passage<'a>> {
    let is_asked = problem.program.condition.quantifier != Quantifier::Absent;
    let mut passages = if is_asked { reason(&explained.reason, cases) } else { Vec::new() };
    let why = match &explained.reordering {
        Some(found) => reordering::rows(found, &explained.gaps, &problem.rules.title()),
        None => reordering::gap_rows(&explained.gaps),
    };
    if let Some(first) = passages.first_mut().filter(|_| !why.is_empty()) {
        first.rows.push(Row::default());
        first.rows.extend(why);
    }
    if let Some(Reordering::Avoidable(interleaving)) = &explained.reordering {
        passages.push(witness("interleaving", interleaving));
    }
    let above = match &explained.reason {
        Reason::Allowed(found) if is_asked => Some(found),
        _ => None,
    };
    passages.extend(explained.orders.as_deref().map(orders::passage));
    passages.extend(explained.races.iter().map(|each| race(each, above)));
    passages.extend(explained.termination.hang().map(|found| hang(found, explained.hang_is_weak)));
    passages
}
