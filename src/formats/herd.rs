//! herd7's log entries, which `mcompare7` reads, and its warnings. Counts are of states, not of
//! executions.

use crate::model::cat::UNDEFINED;
use crate::model::{Flag, Rules};
use crate::program::Notation;
use crate::program::{Program, Quantifier, State};
use crate::support::error::Error;
use crate::support::source::one_line;
use itertools::Itertools;
use std::path::Path;
use std::time::Duration;

/// `states` must be all that `program` can reach, and `flags` those that it raises.
pub fn entry(
    program: &Program,
    rules: &Rules,
    states: &[&State],
    flags: &[Flag],
    took: Duration,
) -> String {
    let condition = &program.condition;
    let is_scalar = |name: &str| {
        program.objects.iter().any(|object| object.name == name && object.length.is_none())
    };
    let bracketed = |name: String| if is_scalar(&name) { format!("[{name}]") } else { name };
    let label = |observable| bracketed(program.name_of(observable));
    let entry = |(name, value)| format!("{}={value};", bracketed(name));
    let rows = states.iter().map(|state| program.named(state)).sorted_unstable();
    let rows: String = rows.map(|row| row.into_iter().map(entry).join(" ") + "\n").collect();
    let holding = states.iter().filter(|state| condition.prop.holds_in(program, state)).count();
    let failing = states.len() - holding;
    let (kind, keyword, ok, (positive, negative)) = match condition.quantifier {
        Quantifier::Exists | Quantifier::Allowed => {
            ("Allowed", "exists", holding > 0, (holding, failing))
        }
        Quantifier::Forbidden => ("Forbidden", "~exists", holding == 0, (failing, holding)),
        Quantifier::Forall | Quantifier::Absent => {
            ("Required", "forall", failing == 0, (holding, failing))
        }
    };
    let names = flags.iter().map(|&flag| rules.herd_flag_name(flag)).sorted().dedup().collect_vec();
    let result = if names.contains(&UNDEFINED) || flags.contains(&Flag::DivisionByZero) {
        "Undef"
    } else if ok {
        "Ok"
    } else {
        "No"
    };
    let observation = if holding == 0 {
        "Never"
    } else if failing == 0 {
        "Always"
    } else {
        "Sometimes"
    };
    format!(
        "Test {name} {kind}\nStates {}\n{rows}{result}\nWitnesses\nPositive: {positive} Negative: {negative}\n{}\
         Condition {keyword} ({})\nObservation {name} {observation} {holding} {failing}\nTime {name} {:.2}\n\n",
        states.len(),
        names.iter().map(|flag| format!("Flag {flag}\n")).join(""),
        condition.prop.spell(program, Notation::Herd, &label),
        took.as_secs_f64(),
        name = program.name,
    )
}

pub fn warning(test: &Path, words: &str) -> String {
    format!("Warning: File \"{}\": {}\n", test.display(), one_line(words))
}

/// The warning for a test that gets no entry.
pub fn failure(test: &Path, error: &Error) -> String {
    if error.is_undecided() {
        return warning(test, &format!("undecided: {error}"));
    }
    let unknown = error.message().strip_prefix("unknown primitive `");
    if let Some((name, _)) = unknown.and_then(|rest| rest.split_once('`')) {
        // The kernel's scripts cut the name out of this line, so the rest goes on another.
        return warning(test, &format!("Unknown macro {name} (User error)"))
            + &format!("  {error}\n");
    }
    let file = test.display().to_string();
    let Some(place) = error.place().filter(|place| place.file.name() == file) else {
        return warning(test, error.to_string().trim_start_matches(&format!("{file}: ")));
    };
    let (line, column) = place.file.position(place.span.start);
    let start = column - 1;
    let end =
        start + place.file.slice(place.span).lines().next().map_or(0, |text| text.chars().count());
    let cause = one_line(error.message());
    format!(
        "Warning: File \"{file}\", line {line}, characters {start}-{end}: {cause} (User error)\n"
    )
}
