//! Results as JSON objects, one a line. `docs/commands.md` lists the fields.

use super::prediction;
use crate::program::Value;
use crate::queries::check::prediction::Judgement;
use crate::queries::check::{self, Findings, Verdict};
use crate::queries::crosscheck::Agreement;
use crate::queries::explain::cycle::{Cycle, CycleEdge, Direction, Stretch};
use crate::queries::explain::grace_periods::Overlap;
use crate::queries::explain::outline::Need;
use crate::queries::explain::race::Race;
use crate::queries::explain::remedies::Remedy;
use crate::queries::explain::reordering::{Reordering, UnorderedPair};
use crate::queries::explain::{Explained, Reason};
use crate::queries::problem::Problem;
use crate::queries::termination::Termination;
use crate::queries::termination::hang::{Hang, Wait};
use crate::queries::witness::calls::Call;
use crate::queries::witness::line::Line;
use crate::queries::witness::waits::Passing;
use crate::queries::witness::{Origin, Witness};
use crate::support::source::{Place, is_unprintable};
use itertools::Itertools;
use serde_json::{Value as Json, json};

/// `object` with the fields of `more`.
pub fn merge(mut object: Json, more: Json) -> Json {
    if let (Some(fields), Json::Object(more)) = (object.as_object_mut(), more) {
        fields.extend(more);
    }
    object
}

/// JSON only has to escape the ASCII controls, but a terminal obeys others too.
pub fn line(object: &Json) -> String {
    let text = object.to_string();
    let escaped =
        |c: char| if is_unprintable(c) { format!("\\u{:04x}", c as u32) } else { c.to_string() };
    (if text.contains(is_unprintable) { text.chars().map(escaped).collect() } else { text }) + "\n"
}

pub fn value(value: &Value) -> Json {
    match *value {
        Value::Number(number) => {
            i64::try_from(number).map_or_else(|_| json!(number as u64), |number| json!(number))
        }
        Value::Address(ref name) => json!(name),
        Value::Array(ref elements) => elements.iter().map(self::value).collect(),
    }
}

pub fn state(state: &[(String, Value)]) -> Json {
    Json::Object(state.iter().map(|(name, held)| (name.clone(), value(held))).collect())
}

fn verdict(
    problem: &Problem,
    found: Verdict,
    flags: &[String],
    cause: Option<&String>,
    comment: Option<&Judgement>,
) -> Json {
    let mut object = json!({ "verdict": found.word(), "flags": flags, "claim_holds": check::claims_hold(problem, found, comment) });
    if let Some(judgement) = comment {
        object["result"] = prediction::json(judgement);
    }
    merge(object, cause.map_or(json!({}), |cause| json!({ "cause": cause })))
}

pub fn check(problem: &Problem, findings: &Findings) -> Json {
    let flags = findings.flag_names(problem);
    let comment = findings.judgement.as_ref();
    let object = verdict(problem, findings.verdict(problem), &flags, findings.any_doubt(), comment);
    merge(object, findings.failure(problem).map_or(json!({}), |it| json!({ "failure": it })))
}

pub fn termination(termination: &Termination) -> Json {
    let mut object = json!({ "terminates": termination.answer() });
    if let Termination::Open(cause) = termination {
        object["termination_cause"] = json!(cause);
    }
    object
}

fn hang(hang: &Hang) -> Json {
    let wait = |wait: &Wait| json!({ "thread": wait.thread, "line": wait.line, "summary": wait.summary, "why": wait.why });
    json!({ "livelock": hang.is_livelock, "deadlock": hang.is_deadlock(), "waits": hang.waits.iter().map(wait).collect_vec(), "witness": witness(&hang.witness) })
}

pub fn outcomes(problem: &Problem, findings: &Findings) -> Json {
    let states = findings
        .sorted_states(problem)
        .into_iter()
        .map(|found| state(&problem.program.named(found)))
        .collect_vec();
    merge(
        check(problem, findings),
        json!({ "states": states, "complete": findings.doubt.is_none() }),
    )
}

fn event(line: &Line) -> Json {
    let call = |own: &Call| json!({ "function": own.function, "file": own.file, "line": own.line });
    let mut object = json!({ "event": line.id, "instruction": line.instruction });
    let optional = [
        ("file", line.calls.first().map(|call| json!(call.file))),
        ("line", line.calls.first().map(|call| json!(call.line))),
        ("stack", line.calls.first().map(|_| line.calls.iter().map(call).collect())),
        ("location", line.location.as_ref().map(|name| json!(name))),
        ("alias", line.alias.as_ref().map(|name| json!(name))),
        ("loaded", line.loaded.as_ref().map(value)),
        ("stored", line.stored.as_ref().map(value)),
        ("observer", line.observer.as_ref().map(|name| json!(name))),
    ];
    optional
        .into_iter()
        .filter_map(|(key, held)| Some((key, held?)))
        .for_each(|(key, held)| object[key] = held);
    object
}

pub fn witness(witness: &Witness) -> Json {
    let step = |(line, origins): &(Line, Vec<Origin>)| {
        let part = |origin: &Origin| json!({ "bytes": origin.bytes, "store": origin.store });
        let read = match &origins[..] {
            [] => json!({}),
            [only] => json!({ "reads_from": only.store }),
            several => json!({ "reads_from_parts": several.iter().map(part).collect_vec() }),
        };
        let passing = match &line.passing {
            None => json!({}),
            Some(Passing::After { arrivals, exits }) => {
                json!({ "waits_for": arrivals, "waits_for_exits": exits })
            }
            Some(Passing::Never) => json!({ "completes": false }),
        };
        merge(merge(event(line), read), passing)
    };
    let mut object = json!({
        "order": (["thread", "observation", "interleaving"][witness.order as usize]),
        "events": witness.lines.iter().map(step).collect_vec(),
        "coherence": Json::Object(witness.coherence.iter().map(|(location, stores)| (location.clone(), json!(stores))).collect()),
        "state": state(&witness.state),
    });
    for each in &witness.partly_ordered {
        object["partial_coherence"][&each.location] =
            json!({ "ordered": each.ordered, "unordered": each.unordered });
    }
    if let Some(access) = &witness.fault {
        object["fault"] = json!(access);
    }
    if !witness.failures.is_empty() {
        object["failures"] = json!(witness.failures);
    }
    if !witness.unfinished.is_empty() {
        object["unfinished"] = json!(witness.unfinished);
    }
    object
}

fn place(place: &Place) -> Json {
    json!({ "file": place.file.name(), "line": place.line(), "text": place.text() })
}

fn edge(step: &CycleEdge) -> Json {
    let mut edge = json!({ "from": event(&step.from), "to": step.to, "label": step.label, "within": step.within, "relation": step.relation, "note": step.note });
    if let Some(bytes) = &step.bytes {
        edge["bytes"] = json!(bytes);
    }
    if let Some(clause) = &step.clause {
        edge["clause"] = place(clause);
    }
    if step.direction == Direction::Backwards {
        edge["backwards"] = json!(true);
    }
    edge
}

fn cycle(cycle: &Cycle) -> Json {
    let stretch = |each: &Stretch| json!({ "relation": each.relation.name, "from": each.from, "to": each.to });
    let overlap = |each: &Overlap| json!({ "section": each.section, "grace_period": each.grace_period, "note": each.words });
    let mut object = json!({
        "rule": cycle.rule(),
        "case": cycle.case,
        "edges": cycle.steps.iter().map(edge).collect_vec(),
        "stretches": cycle.stretches.iter().map(stretch).collect_vec(),
    });
    if !cycle.overlaps.is_empty() {
        object["grace_periods"] = cycle.overlaps.iter().map(overlap).collect();
    }
    object
}

fn need(need: &Need) -> Json {
    json!({ "lines": need.lines, "instruction": need.instruction, "why": need.words })
}

pub fn reason(reason: &Reason) -> Json {
    match reason {
        Reason::Allowed(found) => json!({ "witness": witness(found) }),
        Reason::Unknown(cause) => json!({ "cause": cause }),
        Reason::Forbidden(refutation) => merge(
            json!({ "rules": refutation.rules, "cycles": refutation.cycles.iter().map(cycle).collect_vec(), "symmetry": refutation.symmetry, "rests_on": refutation.outline.needs.iter().map(need).collect_vec() }),
            refutation
                .impossible
                .as_ref()
                .map_or(json!({}), |cause| json!({ "impossible": cause })),
        ),
    }
}

fn reordering(reordering: &Reordering) -> Json {
    let remedy = |each: &Remedy| json!({ "line": each.line, if each.is_insertion { "before" } else { "old" }: each.at, "new": each.new });
    let pair = |pair: &UnorderedPair| json!({ "from": pair.from, "to": pair.to, "too_weak": pair.too_weak, "edits": pair.remedies.iter().map(remedy).collect_vec() });
    match reordering {
        Reordering::Avoidable(found) => json!({ "interleaved_witness": witness(found) }),
        Reordering::Needless(order) => json!({ "interleaving": order }),
        Reordering::Needed { pairs, .. } => {
            json!({ "unordered": pairs.iter().map(pair).collect_vec() })
        }
    }
}

pub fn explain(problem: &Problem, explained: &Explained) -> Json {
    let race = |race: &Race| json!({ "flag": race.flag, "events": race.events.iter().map(event).collect_vec(), "why": race.why, "witness": witness(&race.witness) });
    let flags = explained.flags.iter().map(|flag| flag.name.clone()).collect_vec();
    let comment = explained.judgement.as_ref();
    let object = merge(
        verdict(problem, explained.reason.verdict(), &flags, explained.doubt.as_ref(), comment),
        reason(&explained.reason),
    );
    let object = merge(object, explained.reordering.as_ref().map_or(json!({}), reordering));
    let object = merge(object, json!({ "races": explained.races.iter().map(race).collect_vec() }));
    let mut object = merge(object, termination(&explained.termination));
    if let Some(orders) = &explained.orders {
        object["orders"] = orders.iter().map(super::orders::json).collect();
    }
    if !explained.gaps.is_empty() {
        let gaps =
            explained.gaps.iter().map(|gap| json!({ "summary": gap.summary, "why": gap.why }));
        object["gaps"] = gaps.collect();
    }
    if let Some(found) = explained.termination.hang() {
        object["hang"] = hang(found);
    }
    object
}

pub fn crosscheck(agreement: &Agreement) -> Json {
    let differences = agreement.differences.iter().map(|difference| {
        let object = json!({ "holder": difference.holder, "state": state(&difference.state), "summary": difference.summary });
        merge(object, difference.reason.as_ref().map_or(json!({}), reason))
    });
    let object = json!({ "agree": agreement.agree(), "compared": agreement.compared, "differences": differences.collect_vec(), "open": agreement.open });
    merge(object, agreement.doubt.as_ref().map_or(json!({}), |cause| json!({ "cause": cause })))
}
