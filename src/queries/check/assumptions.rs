//! Warnings for an answer that would be different under another fair reading of the test.

use super::{Extent, Findings, Verdict};
use crate::engines::events::{Event, EventId, Events};
use crate::model::{Flag, Model, Rules};
use crate::program::variant;
use crate::queries::check;
use crate::queries::problem::{Engine, Problem};
use crate::support::error::Result;
use crate::support::limits;
use crate::support::relation::Relation;
use itertools::Itertools;
use std::sync::LazyLock;

static C20: LazyLock<Result<Model>> = LazyLock::new(|| Model::built_in("c20"));

/// Where RC11 and C++20 part. On a test with none of these, they allow the same executions.
struct Differences {
    /// C++20 is stronger here, and weaker in the other two.
    consume: bool,
    load_buffering: bool,
    release_sequence: bool,
}

impl Differences {
    fn in_test(events: &Events) -> Differences {
        let has = |event: EventId, tags: &[&str]| events[event].tagged(tags).next().is_some();
        let releases = |event| has(event, &["REL", "ACQ_REL", "SC"]);
        let continues_release = |(release, store): (EventId, EventId)| {
            events.in_program_order(release, store)
                && events[store].writes()
                && events[release].may_alias(&events[store])
                && has(store, &["A"])
                && releases(release)
                && !releases(store)
        };
        // Coherence forbids a cycle of one thread, or of one location, under both.
        let leaves =
            |a, b| events.in_program_order(a, b) && (events[a].address != events[b].address);
        let size = events.count();
        let reads = Relation::such_that(size, |a, b| {
            events[b].sources.contains(&a) && !events.in_program_order(b, a)
        });
        let paths =
            Relation::such_that(size, |a, b| events.in_program_order(a, b)).with(&reads).closure();
        // Past the bound, a loop may reach events that are not here.
        let is_cut = !events.overruns.is_empty();
        Differences {
            consume: is_cut || events.ids().any(|event| has(event, &["CON"])),
            load_buffering: is_cut || paths.pairs().any(|(b, a)| leaves(a, b)),
            release_sequence: is_cut
                || events.ids().cartesian_product(events.ids()).any(continues_release),
        }
    }
}

fn said(problem: &Problem, findings: &Findings) -> String {
    let flags =
        findings.flags.keys().map(|&flag| problem.rules.flag_in_words(flag)).unique().join(" and ");
    let verdict = findings.verdict(problem);
    if flags.is_empty() { verdict.to_string() } else { format!("{verdict}, with {flags}") }
}

/// For a test under `rc11`, if that is its own model: the rules of `c20`, with the same ones off.
pub fn iso_rules(problem: &Problem) -> Result<Option<Rules>> {
    let dialect = problem.program.dialect;
    if dialect.default_model != "rc11" || !problem.rules.is_built_in("rc11") {
        return Ok(None);
    }
    let off = problem.rules.off.iter().filter(|rule| *rule != "no-thin-air").collect_vec();
    C20.clone()?.without(&off)?.rules(dialect).map(Some)
}

fn second_opinion(problem: &Problem, rules: Rules) -> Result<Problem> {
    let mut other = problem.under(rules)?;
    let is_explicit = problem.budget.options.engine == Engine::Explicit;
    // Where a model allows values out of thin air, guesses can take a loop anywhere.
    if is_explicit && other.rules.is_built_in("c20") && !other.events.overruns.is_empty() {
        other.budget.deadline = other.budget.deadline.within(limits::SECOND_OPINION);
    }
    // A program would take as long again, and only what is found matters for a warning.
    if other.program.compiled.is_some() {
        other.budget.deadline = other.budget.deadline.within(2 * limits::SECOND_OPINION);
    }
    Ok(other)
}

fn finds_anything(problem: &Problem, rules: Rules) -> bool {
    second_opinion(problem, rules).is_ok_and(|other| {
        let solver = other.solver();
        let found =
            solver.and_then(|mut own| check::within_bound(&other, &mut own, Extent::Outcome));
        found.is_ok_and(|found| !found.states.is_empty() || !found.flags.is_empty())
    })
}

fn findings_under(problem: &Problem, rules: Rules, extent: Extent) -> Result<(Problem, Findings)> {
    let other = second_opinion(problem, rules)?;
    let mut findings = check::find(&other, extent)?;
    // The explicit engine cannot guess such a value, but the warning is still due.
    if other.budget.options.engine == Engine::Explicit && findings.doubt.is_some() {
        findings = check::solve_afresh(&other, extent)?;
    }
    Ok((other, findings))
}

/// Whether two sets of findings give definite answers that differ.
fn contradicts(problem: &Problem, own: &Findings, other: &Problem, theirs: &Findings) -> bool {
    let verdicts = [own.verdict(problem), theirs.verdict(other)];
    let lacks = |(one, lacking): (&Problem, &Findings), raised: Vec<String>| {
        lacking.any_doubt().is_none()
            && raised.iter().any(|flag| !lacking.flag_names(one).contains(flag))
    };
    (verdicts[0] != verdicts[1] && !verdicts.contains(&Verdict::Unknown))
        || lacks((problem, own), theirs.flag_names(other))
        || lacks((other, theirs), own.flag_names(problem))
}

fn iso_warning(problem: &Problem, findings: &Findings) -> Result<Option<String>> {
    let Some(rules) = iso_rules(problem)? else { return Ok(None) };
    let Differences { consume, load_buffering, release_sequence } =
        Differences::in_test(&problem.events);
    let events = &problem.events;
    let is_plain = |event: &Event| {
        event.thread.is_some() && !event.locations.is_empty() && event.tags.is_empty()
    };
    let may_race = events.all.iter().any(is_plain) || !events.overruns.is_empty();
    let is_settled = |(flag, _): &(Flag, _)| {
        findings.flags.contains_key(flag) || (!may_race && problem.rules.is_data_race(*flag))
    };
    let has_all =
        findings.reaching(problem).is_some() && problem.flag_goals().iter().all(is_settled);
    let may_add = (load_buffering || release_sequence || !problem.rules.off.is_empty()) && !has_all;
    let says_nothing = findings.verdict(problem) == Verdict::Unknown && findings.flags.is_empty();
    if says_nothing || (!consume && !may_add) {
        return Ok(None);
    }
    // Where rc11 has nothing, only what c20 finds can contradict it, and no proof that it finds nothing.
    if findings.reaching(problem).is_none()
        && findings.flags.is_empty()
        && !problem.events.overruns.is_empty()
        && problem.budget.options.engine == Engine::Smt
        && !finds_anything(problem, rules.clone())
    {
        return Ok(None);
    }
    // Where c20 gives no answer, it gives no other answer.
    let Ok((iso, theirs)) = findings_under(problem, rules, Extent::Outcome) else {
        return Ok(None);
    };
    let no_race =
        findings.flags.keys().any(|flag| matches!(flag, Flag::Model(_))) && theirs.flags.is_empty();
    Ok(contradicts(problem, findings, &iso, &theirs).then(|| {
        let words = said(&iso, &theirs) + if no_race { ", with no data race" } else { "" };
        format!("rc11 is not ISO C: under c20 the outcome is {words}; see `explain -m c20`")
    }))
}

fn is_the_same_under(problem: &Problem, findings: &Findings, rules: Rules, extent: Extent) -> bool {
    findings_under(problem, rules, extent).is_ok_and(|(other, theirs)| {
        findings.verdict(problem) == theirs.verdict(&other)
            && findings.flag_names(problem) == theirs.flag_names(&other)
            && (extent == Extent::Outcome || findings.states.keys().eq(theirs.states.keys()))
    })
}

/// `rvwmo` follows herd7, which allows more than the manual where accesses have several parts.
fn single_copy_warning(
    problem: &Problem,
    findings: &Findings,
    extent: Extent,
) -> Result<Option<String>> {
    let Problem { rules, events, .. } = problem;
    let mut variants = rules.variants.clone();
    if !rules.is_built_in("rvwmo")
        || events.all.iter().all(|event| event.whole.parts == 1)
        || !variants.insert(variant::SINGLE_COPY.into())
    {
        return Ok(None);
    }
    let model = Model::built_in("rvwmo")?.with_variants(&Vec::from_iter(variants))?;
    let stricter = model.without(&rules.off)?.rules(problem.program.dialect)?;
    Ok((!is_the_same_under(problem, findings, stricter, extent)).then(|| {
        "as in herd7, this answer lets the bytes of an aligned access take effect at different times, which the RISC-V manual rules out; try --variant single-copy".into()
    }))
}

fn exclusive_warning(problem: &Problem, findings: &Findings, extent: Extent) -> Option<String> {
    let span = problem.events.stray_exclusive?;
    let mut rules = problem.rules.clone();
    if !rules.variants.insert(variant::LRSCDIFFOK.into()) {
        return None;
    }
    let is_the_same = is_the_same_under(problem, findings, rules, extent);
    let line = problem.program.line(span);
    (!is_the_same).then(|| format!(
            "this answer assumes that the store-exclusive at line {line} fails at an address or with a size other than the one reserved, but hardware may let it succeed; try --variant lrscdiffok"
        ))
}

/// `ptx` counts each dependency as it is written, and the ISA only those that no reasoning removes.
pub fn dependency_warning(problem: &Problem, verdict: Verdict) -> Option<String> {
    const RULE: &str = "no-thin-air";
    let Problem { rules, events, .. } = problem;
    if !rules.is_built_in("ptx")
        || verdict != Verdict::Forbidden
        || !events.links.iter().any(|link| link.kind.dependency().is_some())
    {
        return None;
    }
    let rule = rules.active.iter().find(|&rule| rules.name(rule) == RULE)?;
    let outcome = problem.goal(&problem.program.condition.outcome());
    // Where that gives no answer, it gives no other answer.
    let found = problem.solver().and_then(|mut own| own.find(&outcome, rules.active.without(rule)));
    matches!(found, Ok(Some(_))).then(|| format!(
        "this outcome is forbidden only by dependencies, as they are written; PTX lets a compiler remove any that cannot change the store; try --without {RULE}"
    ))
}

/// Warnings about the assumptions that `findings` rest on.
pub fn warnings(problem: &Problem, findings: &Findings, extent: Extent) -> Result<Vec<String>> {
    Ok(iso_warning(problem, findings)?
        .into_iter()
        .chain(exclusive_warning(problem, findings, extent))
        .chain(dependency_warning(problem, findings.verdict(problem)))
        .chain(single_copy_warning(problem, findings, extent)?)
        .collect())
}
