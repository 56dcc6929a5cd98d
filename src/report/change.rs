//! Repairs and comparisons of models, as text and JSON.

use super::{count, json, listing, state_text, style, text, witness};
use crate::program::Notation;
use crate::queries::compare::Side;
use crate::queries::compare::smallest_test::Distinction;
use crate::queries::problem::Problem;
use crate::queries::repair::{Edit, Repair};
use crate::support::source::{Source, printable};
use itertools::Itertools;
use serde_json::{Value as Json, json};

fn edit_text(Edit { at, old, new, call, .. }: &Edit) -> String {
    if let Some((call, is_written)) = call {
        let change = if new.is_empty() {
            "remove the fence".into()
        } else {
            format!("change {old} to {new}")
        };
        let remark = if *is_written {
            ""
        } else {
            "; the diff lacks this, as the call does not simply name that order"
        };
        return format!("{at}  {call}\n    {change}{remark}");
    }
    match (old.is_empty(), new.is_empty()) {
        (true, _) => format!("insert {new} before {at}"),
        (_, true) => format!("remove {at}, {old}"),
        _ => format!("change {at} from {old} to {new}"),
    }
}

fn diff(source: &Source, old: &str, new: &str) -> String {
    similar::TextDiff::from_lines(old, new)
        .unified_diff()
        .header(source.name(), source.name())
        .to_string()
}

pub fn repair_text(problem: &Problem, repair: &Repair, weaken: bool) -> String {
    let name = &problem.program.name;
    let mapping = problem.rules.mapping.map(|it| format!(" (C11 is mapped to {})", it.words));
    let model = problem.rules.title() + &mapping.unwrap_or_default();
    let repaired = match repair {
        Repair::Found(repaired) => repaired,
        Repair::Impossible(why, witness) => {
            let shown = witness.as_deref().map_or(String::new(), |witness| {
                format!("\n{}", style::indent(&witness::text(witness)))
            });
            return format!(
                "{name}: {} under {model}: {why}\n{shown}",
                style::paint(style::BAD, "no repair exists")
            );
        }
    };
    let proof = repaired.doubt.as_ref().map_or("the cheapest".into(), |cause| {
        style::paint(style::UNSURE, &format!("not proved cheapest: {cause}"))
    });
    let edits = count(repaired.edits.len(), "edit");
    let cost = repaired.cost;
    let headline = match (repaired.edits.is_empty(), weaken) {
        (true, false) => return format!("{name}: needs no repair under {model}\n"),
        (true, true) => {
            return format!("{name}: stays as it is under {model}, at cost {cost}, {proof}\n");
        }
        (false, false) => format!(
            "{name}: {} under {model} by {edits}, at cost {cost}, {proof}",
            style::paint(style::GOOD, "repaired")
        ),
        (false, true) => format!(
            "{name}: {} under {model} by {edits}, from cost {} to {cost}, {proof}",
            style::paint(style::GOOD, "weakened"),
            repaired.cost_before
        ),
    };
    let lines = repaired.edits.iter().map(|edit| format!("  {}\n", edit_text(edit))).join("");
    let diffs =
        repaired.files.iter().map(|(file, new)| format!("\n{}", diff(file, file.text(), new)));
    // A program is too long to show whole.
    let whole =
        problem.program.compiled.is_none().then(|| format!("\n{}\n", repaired.text.trim_end()));
    format!("{headline}\n{lines}{}", printable(&diffs.chain(whole).join("")))
}

pub fn repair_json(problem: &Problem, repair: &Repair) -> Json {
    let source = &problem.program.source;
    let edit = |edit: &Edit| {
        let kind = if edit.old.is_empty() {
            "insert"
        } else if edit.new.is_empty() {
            "remove"
        } else {
            "change"
        };
        let call = edit
            .call
            .as_ref()
            .map(|(call, is_written)| json!({ "call": call, "in_diff": is_written }));
        json::merge(
            json!({ "kind": kind, "at": edit.at, "line": edit.line, "old": edit.old, "new": edit.new, "cost": edit.cost }),
            call.unwrap_or_default(),
        )
    };
    match repair {
        Repair::Found(repaired) => json!({
            "edits": repaired.edits.iter().map(edit).collect_vec(),
            "cost": repaired.cost,
            "repaired": source.with_line_ends(&repaired.text),
            "optimal": repaired.doubt.is_none(),
            "diff": repaired.files.iter().map(|(file, new)| diff(file, &file.with_line_ends(file.text()), &file.with_line_ends(new))).join(""),
        }),
        Repair::Impossible(why, witness) => {
            json!({ "edits": null, "cost": null, "repaired": null, "cause": why, "witness": witness.as_deref().map(json::witness) })
        }
    }
}

pub fn comparison_text(test: &str, sides: &[Side; 2]) -> String {
    let [first, second] = sides;
    let mut words = match (first.only.len(), second.only.len()) {
        (0, 0) => format!(
            "{test}: {} under {} and {}",
            style::paint(style::GOOD, "the same states"),
            first.model,
            second.model
        ),
        (a, b) => format!(
            "{test}: {} only under {}, {b} only under {}",
            style::paint(style::UNSURE, &count(a, "state")),
            first.model,
            second.model
        ),
    };
    for side in sides.iter().filter(|side| first.flags != second.flags && !side.flags.is_empty()) {
        words += &format!("; {} raises {}", side.model, listing(&side.flags));
    }
    words += "\n";
    for (own, other) in [(first, second), (second, first)] {
        for (state, reason) in &own.only {
            let heading = format!(
                "{}: allowed under {}; forbidden under {}{}",
                state_text(state),
                own.model,
                other.model,
                text::detail(reason)
            );
            words +=
                &style::indent(&format!("{heading}\n{}", style::indent(&text::reason(reason))));
        }
    }
    words
}

pub fn comparison_json(sides: &[Side; 2]) -> Json {
    let states = |side: &Side| side.only.iter().map(|(state, _)| json::state(state)).collect_vec();
    let reasons =
        |side: &Side| side.only.iter().map(|(_, reason)| json::reason(reason)).collect_vec();
    json!({
        "models": [sides[0].model, sides[1].model],
        "only_first": states(&sides[0]),
        "only_second": states(&sides[1]),
        "why_not_second": reasons(&sides[0]),
        "why_not_first": reasons(&sides[1]),
        "flags_first": sides[0].flags,
        "flags_second": sides[1].flags,
    })
}

/// The text is itself a test: what is said of it is a comment.
pub fn distinction_text(models: &[String; 2], distinction: &Distinction) -> String {
    let [first, second] = models;
    let accesses =
        |number: usize| format!("{number} access{}", if number == 1 { "" } else { "es" });
    let none = format!(
        "no {} test of up to {} is allowed under {first} and forbidden under {second}",
        distinction.dialect.keyword,
        accesses(distinction.none_up_to)
    );
    match (&distinction.found, &distinction.doubt) {
        (Some((test, size)), _) => {
            let remark = format!(
                "Allowed under {first} and forbidden under {second}, with {}; no smaller test is.",
                accesses(*size)
            );
            match distinction.dialect.notation {
                Notation::Words => format!("{test}// {remark}\n"),
                // herd7 takes no other comment here. A file's name must not open or close one.
                Notation::Herd => format!("{test}(* {} *)\n", remark.replace('*', "_")),
            }
        }
        (None, None) => none + "\n",
        (None, Some(cause)) => {
            format!("{}: {cause}; so far, {none}\n", style::paint(style::UNSURE, "unknown"))
        }
    }
}

pub fn distinction_json(models: &[String; 2], distinction: &Distinction) -> Json {
    let (litmus, accesses) = distinction.found.clone().unzip();
    let mut object = json!({ "models": models, "litmus": litmus, "accesses": accesses, "none_up_to": distinction.none_up_to, "dialect": distinction.dialect.keyword });
    if !distinction.warnings.is_empty() {
        object["warnings"] = json!(distinction.warnings);
    }
    json::merge(
        object,
        distinction
            .doubt
            .as_ref()
            .map_or(json!({}), |cause| json!({ "verdict": "unknown", "cause": cause })),
    )
}
