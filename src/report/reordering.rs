//! Why a witness is allowed, in words.

use super::listing;
use super::passage::Row;
use super::style::{LABEL, paint};
use crate::queries::explain::gaps::Gap;
use crate::queries::explain::remedies::Remedy;
use crate::queries::explain::reordering::{Reordering, SECTION, UnorderedPair};
use itertools::Itertools;

/// Longer lists of events and of pairs are cut.
const MOST_EVENTS: usize = 16;
const MOST_PAIRS: usize = 8;
/// A longer instruction is cut, or known by its line alone if it is replaced.
const MOST_QUOTED: usize = 32;

fn remedy(Remedy { line, at, is_insertion, new }: &Remedy) -> String {
    let start: String = at.chars().take(MOST_QUOTED).collect();
    match (is_insertion, start == *at) {
        (true, true) => format!("at line {line}, add `{new}` just before `{at}`"),
        (true, false) => format!("at line {line}, add `{new}` just before `{start}...`"),
        (false, true) => format!("at line {line}, write `{new}` for `{at}`"),
        (false, false) => format!("at line {line}, write `{new}`"),
    }
}

fn pair(pair: &UnorderedPair) -> Vec<Row> {
    let weak = match pair.too_weak.len() {
        0 => String::new(),
        1 => format!(", for which {} is too weak", pair.too_weak[0]),
        _ => format!(", for which {} are too weak", listing(&pair.too_weak)),
    };
    let row = |text| Row { text, spans: pair.spans.into(), arrow: pair.arrow, clause: None };
    let remedies = pair.remedies.iter().map(|each| format!("    {}", remedy(each)));
    [format!("  {} before {}{weak}", pair.from, pair.to)]
        .into_iter()
        .chain(remedies)
        .map(row)
        .collect()
}

pub fn gap_rows(gaps: &[Gap]) -> Vec<Row> {
    let rows = |gap: &Gap| {
        let why = gap.why.iter().map(|why| format!("  {why}")).collect_vec();
        [format!("{}:", gap.summary)].into_iter().chain(why).map(Row::words)
    };
    gaps.iter().flat_map(rows).collect()
}

/// `gaps` come between the cycle and the changes.
pub fn rows(reordering: &Reordering, gaps: &[Gap], model: &str) -> Vec<Row> {
    let (cycle, pairs) = match reordering {
        Reordering::Needed { cycle, pairs, .. } => (cycle, pairs),
        Reordering::Avoidable(_) => {
            let words = "this witness is no interleaving, but one reaches the outcome too, so no fence or stronger order forbids it";
            return gap_rows(gaps).into_iter().chain([Row::words(words)]).collect();
        }
        Reordering::Needless(order) => {
            let mut rows = gap_rows(gaps);
            rows.push(Row::words("the threads can simply interleave so, and no fence or stronger order rules that out"));
            let is_listed = (2..=MOST_EVENTS).contains(&order.len());
            rows.extend(
                is_listed.then(|| Row::words(format!("  in the order {}", order.join(", ")))),
            );
            return rows;
        }
    };
    let steps = cycle
        .iter()
        .take(MOST_EVENTS)
        .map(|(event, relation)| format!("{event} -{}-> ", paint(LABEL, relation)));
    let cut = if cycle.len() > MOST_EVENTS { "... " } else { "" };
    let round =
        steps.chain([cut.to_owned()]).chain(cycle.first().map(|first| first.0.clone())).join("");
    let has_remedies = pairs.iter().any(|pair| !pair.remedies.is_empty());
    let heading = match has_remedies {
        true => format!(
            "{model} lets it through at these pairs, which the changes together would order:"
        ),
        false => format!(
            "to rule it out, {model} would have to order each of these pairs, for every thread:"
        ),
    };
    let mut rows = vec![
        Row::words("no interleaving gives this witness, since it has the cycle"),
        Row::words(format!("  {round}")),
    ];
    let is_spanned = cycle.iter().any(|step| step.1 == SECTION);
    let spanned = "  in which some read-side critical section spans a whole grace period";
    rows.extend(is_spanned.then(|| Row::words(spanned)));
    rows.extend(gap_rows(gaps));
    // With no changes, the pairs say less than the gaps do.
    let pairs = if gaps.is_empty() || has_remedies { &pairs[..] } else { &[] };
    rows.extend(pairs.first().map(|_| Row::words(heading)));
    rows.extend(pairs.iter().take(MOST_PAIRS).flat_map(pair));
    let more = pairs.len().saturating_sub(MOST_PAIRS);
    rows.extend((more > 0).then(|| Row::words(format!("  and {more} more"))));
    rows.push(Row::words(
        "`repair` seeks the cheapest change that forbids the outcome in every execution",
    ));
    rows
}
