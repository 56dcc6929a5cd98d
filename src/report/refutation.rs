//! Why an outcome is forbidden: what the proof rests on, its cases, and what the model's names mean.

use super::passage::{Passage, Role, Row};
use super::style::{FAINT, LABEL, paint};
use super::{count, cycle, listing};
use crate::queries::explain::Refutation;
use crate::queries::explain::clause::Citation;
use crate::queries::explain::cycle::Cycle;
use crate::queries::explain::outline::{Family, Need};
use itertools::Itertools;

/// The cases that are shown after the first take at most this many lines with it.
const MOST_LINES: usize = 36;
/// Of so few cases, even one that rests on nothing new is shown.
const FEW_CASES: usize = 4;
/// A long comment or definition is cut at about this many characters.
const MOST_QUOTED: usize = 160;
const FEWEST_WORDS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cases {
    /// One of each family, as far as they fit on a screen.
    Telling,
    All,
}

/// The families whose first case is shown.
pub fn shown(refutation: &Refutation) -> &[Family] {
    let families = &refutation.outline.families;
    let mut lines = 0;
    let fitting = families.iter().take_while(|family| {
        lines += cycle::rows(&refutation.cycles[family.cases.start]).len() + 2;
        lines <= MOST_LINES && (family.is_new || refutation.cycles.len() <= FEW_CASES)
    });
    &families[..fitting.count().max(1).min(families.len())]
}

fn summary<'a>(title: &str, rows: Vec<Row>) -> Option<Passage<'a>> {
    (!rows.is_empty()).then(|| Passage {
        role: Role::Summary,
        title: title.into(),
        rows,
        diagram: None,
    })
}

fn needs(needs: &[Need]) -> Vec<Row> {
    let place = |need: &Need| {
        format!(
            "line{} {}",
            if need.lines.len() == 1 { "" } else { "s" },
            need.lines.iter().join(", ")
        )
    };
    let width = needs.iter().map(|need| place(need).len()).max().unwrap_or(0).min(24);
    let rows = needs.iter().map(|need| Row {
        spans: need.spans.clone(),
        ..Row::words(format!("  {:width$}  `{}` {}", place(need), need.instruction, need.words))
    });
    needs.first().map(|_| Row::words("the proof rests on:")).into_iter().chain(rows).collect()
}

/// "case 2 of 9: if P0.1 reads P1.2".
pub fn case_title(refutation: &Refutation, at: usize) -> String {
    let given = match &refutation.cycles[at].case[..] {
        [] => "in any other case".to_owned(),
        assumed => format!("if {}", listing(assumed)),
    };
    format!("case {} of {}: {given}", at + 1, refutation.cycles.len())
}

/// "case 4", or "cases 4 to 9".
fn numbers(cases: std::ops::Range<usize>) -> String {
    match cases.len() {
        1 => format!("case {}", cases.end),
        2 => format!("cases {} and {}", cases.start + 1, cases.end),
        _ => format!("cases {} to {}", cases.start + 1, cases.end),
    }
}

fn likeness(family: &Family) -> Option<Row> {
    let others = family.cases.start + 1..family.cases.end;
    let how = match (family.has_mirror, family.has_turns) {
        (true, true) => "with the threads exchanged, or in other turns of a loop",
        (true, false) => "with the threads exchanged",
        (false, true) => "in other turns of a loop",
        (false, false) => "through the same statements",
    };
    (!others.is_empty()).then(|| Row::words(format!("  likewise {}, {how}", numbers(others))))
}

fn case<'a>(refutation: &'a Refutation, at: usize, role: Role, more: Option<Row>) -> Passage<'a> {
    let cycle = &refutation.cycles[at];
    let mut rows = cycle::rows(cycle);
    if refutation.cycles.len() > 1 {
        let title = Row::words(case_title(refutation, at));
        rows = [title].into_iter().chain(rows.into_iter().map(Row::indented)).chain(more).collect();
    }
    Passage { role, title: format!("case {}", at + 1), rows, diagram: Some(&cycle.diagram) }
}

/// What stands for the cases that are not shown.
pub fn remainder(refutation: &Refutation, shown: &[Family]) -> Vec<String> {
    let Refutation { cycles, outline, .. } = refutation;
    let rules = |cycles: &[Cycle]| {
        let rules = cycles.iter().filter_map(Cycle::rule).sorted().dedup().join(" or ");
        if rules.is_empty() { rules } else { format!(", against {rules}") }
    };
    let unshown = shown.last().map_or(0, |family| family.cases.end)..outline.local.start;
    let kinds = count(outline.families.len() - shown.len(), "other kind") + " of cycle";
    let others = (!unshown.is_empty())
        .then(|| format!("{}: {kinds}{}", numbers(unshown.clone()), rules(&cycles[unshown])));
    let local = |cases: std::ops::Range<usize>, what: &str| {
        let local = &cycles[cases.clone()];
        let locations = local.iter().filter_map(|cycle| cycle.only_location.as_ref());
        let locations = locations.sorted().dedup().collect_vec();
        let more = if locations.len() > 6 { ", ..." } else { "" };
        let locations = locations.iter().take(6).join(", ");
        (!local.is_empty())
            .then(|| format!("{}: {what} ({locations}{more}){}", numbers(cases), rules(local)))
    };
    let std::ops::Range { start, end } = outline.local;
    let locks = start + cycles[start..end].partition_point(|cycle| !cycle.is_of_lock);
    let accesses = local(start..locks, "the accesses to one location alone");
    let locks = local(locks..end, "a lock would not work as one");
    others.into_iter().chain(accesses).chain(locks).collect()
}

fn quoted(citation: &Citation) -> String {
    // A comment of a word or two is a heading, and no account of what follows.
    let gist = citation.gist.clone().filter(|gist| gist.split(' ').count() >= FEWEST_WORDS);
    let text = gist.unwrap_or_else(|| citation.place.text());
    let Some((end, _)) = text.char_indices().nth(MOST_QUOTED) else { return text };
    match text[..end].rfind(". ") {
        Some(stop) => text[..=stop].into(),
        None => format!("{} ...", text[..end].rsplit_once(' ').map_or(&text[..end], |cut| cut.0)),
    }
}

/// The rules and relations that `cycles` name, the rules first.
fn glossary(cycles: &[&Cycle]) -> Vec<Row> {
    let checks = cycles.iter().filter_map(|cycle| cycle.check.as_ref());
    let stretches =
        cycles.iter().flat_map(|cycle| &cycle.stretches).map(|stretch| &stretch.relation);
    let labels =
        cycles.iter().flat_map(|cycle| &cycle.steps).filter_map(|step| step.definition.as_ref());
    let cited = checks.chain(stretches).chain(labels);
    let cited = cited.unique_by(|each| (&each.name, each.place.span)).collect_vec();
    let name_width = cited.iter().map(|each| each.name.chars().count()).max().unwrap_or(0);
    let place_width =
        cited.iter().map(|each| each.place.citation().chars().count()).max().unwrap_or(0);
    let row = |each: &&Citation| {
        let name = paint(LABEL, &format!("{:name_width$}", each.name));
        let place = paint(FAINT, &format!("{:place_width$}", each.place.citation()));
        Row {
            clause: Some(each.place.clone()),
            ..Row::words(format!("{name}  {place}  {}", quoted(each)))
        }
    };
    cited.iter().map(row).collect()
}

pub fn passages(refutation: &Refutation, cases: Cases) -> Vec<Passage<'_>> {
    let Refutation { cycles, outline, symmetry, .. } = refutation;
    let shown = shown(refutation);
    let family_of = |at: usize| shown.iter().find(|family| family.cases.start == at);
    let is_shown = |at: usize| cases == Cases::All || family_of(at).is_some();
    let lead = if cycles.len() > 1 { needs(&outline.needs) } else { Vec::new() };
    let each = (0..cycles.len()).map(|at| {
        let more = family_of(at).filter(|_| cases == Cases::Telling).and_then(likeness);
        case(refutation, at, if is_shown(at) { Role::Shown } else { Role::Folded }, more)
    });
    let rest = if cases == Cases::All { Vec::new() } else { remainder(refutation, shown) };
    let named = (0..cycles.len()).filter(|&at| is_shown(at)).map(|at| &cycles[at]).collect_vec();
    let mut passages = Vec::from_iter(summary("what the proof rests on", lead));
    passages.extend(summary("symmetry", symmetry.iter().map(Row::words).collect()));
    passages.extend(each);
    passages.extend(summary("other cases", rest.into_iter().map(Row::words).collect()));
    passages.extend(summary("the model's names", glossary(&named)));
    passages
}
