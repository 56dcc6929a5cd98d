//! `repair`: the cheapest edits that forbid the outcome and leave no race.

mod mishaps;
mod orders;
mod search;

use super::check::{self, Extent, Verdict, prediction};
use super::edits::costs::Costs;
use super::edits::edit_sites::{Direction, EditSites};
use super::edits::switches::Switches;
use super::problem::{Budget, Problem};
use super::witness::{self, Witness};
use crate::dialects;
use crate::dialects::rewrite;
use crate::model::Model;
use crate::program::{Program, Quantifier, SwitchId, Vocabulary};
use crate::queries::check::assumptions;
use crate::support::error::{Error, Result};
use crate::support::source::Source;
use itertools::Itertools;
use mishaps::Mishaps;
use search::{Search, race_goals};
use std::sync::Arc;

#[derive(Clone, Copy)]
pub struct Aim<'a> {
    pub weaken: bool,
    /// The outcome does not matter.
    pub races_only: bool,
    /// What `--outcome` asked in place of the test's condition.
    pub outcome: Option<&'a str>,
    pub costs: &'a Costs,
}

pub struct Edit {
    /// The statement that is changed, or that the fence goes before.
    pub at: String,
    pub line: usize,
    /// Empty for an insertion, and for a removal.
    pub old: String,
    pub new: String,
    pub cost: u32,
    /// In a program, where `old` and `new` are orders: the call, and whether they are written there.
    pub call: Option<(String, bool)>,
}

pub struct Repaired {
    pub edits: Vec<Edit>,
    /// Of the edits; when weakening, of all the synchronisation that is left.
    pub cost: u32,
    pub cost_before: u32,
    pub text: String,
    /// Each file that changes, with its new text. A program may have several.
    pub files: Vec<(Arc<Source>, String)>,
    /// Why a cheaper one may exist.
    pub doubt: Option<String>,
    pub warnings: Vec<String>,
}

impl Repaired {
    /// Whether `text` has every edit.
    pub fn is_all_in_text(&self, of: &Program) -> bool {
        self.edits.iter().all(|edit| edit.call.as_ref().is_none_or(|call| call.1))
            && self.files.iter().all(|(file, _)| file.name() == of.source.name())
    }
}

pub enum Repair {
    Found(Repaired),
    /// Why there is none, and an execution that shows it.
    Impossible(String, Option<Box<Witness>>),
}

/// Whether the repaired test makes a claim about its own outcome that is false.
fn outdates_claim(repaired: &Program, model: &Model, budget: Budget) -> Result<bool> {
    if repaired.condition.claims_allowed().is_none() {
        return Ok(false);
    }
    let test = Problem::new(repaired.clone(), model, budget)?;
    Ok(check::claim_holds(&test, check::find(&test, Extent::Outcome)?.verdict(&test))
        == Some(false))
}

/// What is wrong with the test as it stands.
fn defect(problem: &Problem, aim: Aim) -> Result<Option<&'static str>> {
    let findings = check::find(problem, Extent::Outcome)?;
    match (findings.verdict(problem), findings.any_doubt()) {
        (Verdict::Allowed, _) if !aim.races_only => Ok(Some("the outcome is allowed")),
        _ if findings.flags.keys().any(|&flag| problem.rules.is_race(flag)) => {
            Ok(Some("the test has a race"))
        }
        (_, Some(cause)) => Err(Error::undecided(cause)),
        _ => Ok(None),
    }
}

/// A repair under `rc11` must hold under `c20` too. Gives what is wrong there.
fn iso_defect(problem: &Problem, aim: Aim) -> Result<Option<String>> {
    let Some(rules) = assumptions::iso_rules(problem)? else { return Ok(None) };
    Ok(defect(&problem.under(rules)?, aim)?.map(|defect| format!("{defect} under c20")))
}

/// The switches that insert no fence, where those are to be tried first. With scopes, fences
/// offer many ways to half meet a need, and the cost of a repair without them rules most out.
fn without_fences(sites: &EditSites) -> Vec<SwitchId> {
    let has_groups = !sites.program.dialect.levels.is_empty();
    let gaps = sites.sites.iter().filter(|site| has_groups && site.is_gap);
    gaps.map(|site| site.options.start).collect()
}

pub fn repair(
    problem: &Problem,
    model: &Model,
    aim: Aim,
    progress: &dyn Fn(String),
) -> Result<Repair> {
    if aim.races_only && race_goals(problem).is_empty() {
        return Err(Error::new(format!(
            "{} has no notion of a race; try -m hsa",
            problem.rules.model
        )));
    }
    let spares_mishaps = aim.races_only && !aim.weaken;
    let aim = Aim {
        races_only: aim.races_only || problem.program.condition.quantifier == Quantifier::Absent,
        ..aim
    };
    check::require_sound(problem, &mut problem.solver()?)?;
    if problem.program.compiled.is_some() {
        return orders::repair(problem, model, aim, progress);
    }
    // What c20 leaves open of the test, it leaves open of the result, which is checked.
    let defect = || {
        Ok::<_, Error>(
            defect(problem, aim)?.map(String::from).or_else(|| iso_defect(problem, aim).ok()?),
        )
    };
    if let Some(defect) = if aim.weaken { defect()? } else { None } {
        return Ok(Repair::Impossible(format!("there is nothing to weaken, since {defect}"), None));
    }
    let direction = if aim.weaken { Direction::Weaker } else { Direction::Stronger };
    let mut sites = EditSites::new(
        (*problem.program).clone(),
        direction,
        problem.rules.annotations_offered(),
        aim.costs,
    )?;
    sites.freeze_misaligned(&problem.events);
    let switches = Switches::of(&sites);
    let unchanged = switches.groups.iter().map(|group| group.start).collect_vec();
    let (switched, preferred) = (sites.switched(), without_fences(&sites));
    let best = aim.weaken.then(|| unchanged.clone());
    let last_resorts = sites.choices.iter().positions(|choice| choice.makes_atomic).collect();
    let mut search = Search { switched, preferred, last_resorts, switches, best, progress };
    let mut mishaps =
        if spares_mishaps { Mishaps::default() } else { Mishaps::of(problem, aim.weaken)? };
    mishaps.flags.extend(mishaps::unraised_flags(problem)?);
    let (doubt, leaves_mishaps) = search.finish(problem, aim, &mishaps)?;
    let Some(best) = &search.best else {
        // The search counts runs that depend on what an exit orders, and there may be no others.
        if problem.program.awaits_exits() {
            defect()?;
        }
        return Ok(match if aim.races_only { None } else { witness::interleaving(problem)? } {
            Some(witness) => Repair::Impossible(
                "the outcome is sequentially consistent".into(),
                Some(witness.into()),
            ),
            None => Repair::Impossible(
                format!(
                    "no fences, orders or scopes make {} forbid it without a race{}",
                    problem.rules.title()
                        + if assumptions::iso_rules(problem)?.is_some() { " and c20" } else { "" },
                    sites
                        .fixed()
                        .map(|span| format!(
                            "; `{}` cannot be made atomic as it is written",
                            problem.program.text(span)
                        ))
                        .join("")
                ),
                None,
            ),
        });
    };
    let mut text = sites.text(best);
    let bounds = &problem.program.bounds;
    let mut program = Program { bounds: bounds.clone(), ..sites.parse(best)? };
    // After a time-out, the checks get a time of their own.
    let budget = if doubt.is_some() { problem.budget.options.start() } else { problem.budget };
    let says_allowed = program.condition.quantifier == Quantifier::Allowed;
    // The recheck settles a claim about the outcome that was repaired.
    let is_outdated = (says_allowed || aim.races_only || aim.outcome.is_some())
        && outdates_claim(&program, model, budget)?;
    if is_outdated && says_allowed {
        let claim = program.source.slice(program.condition.span);
        text = rewrite::apply(
            &program,
            [(program.condition.span, format!("forbidden{}", &claim["allowed".len()..]))],
        );
        program = Program {
            bounds: bounds.clone(),
            ..dialects::read(&Source::new(program.source.name(), &text), &program.reading)?
        };
    }
    if *best != unchanged {
        text = prediction::renewed(&program, model, budget)?;
    }
    aim.outcome.map_or(Ok(()), |outcome| dialects::ask(&mut program, outcome))?;
    let repaired = check::settled(Problem::new(program, model, budget)?, Extent::Outcome)?;
    let mut warnings = Vec::from_iter(recheck(&repaired, aim, repaired.program.bounds == *bounds)?);
    if !aim.races_only {
        // The recheck has shown that verdict.
        warnings.extend(assumptions::dependency_warning(&repaired, Verdict::Forbidden));
    }
    warnings.extend(mishaps::recheck_end(
        problem,
        &repaired,
        aim.weaken,
        repaired.program.source.text() != problem.program.source.text(),
    )?);
    if leaves_mishaps && !mishaps.flags.is_empty() {
        let left = check::find(&repaired, Extent::Outcome)?.flags.into_keys();
        let left = left.map(|flag| repaired.rules.flag_in_words(flag));
        warnings.extend(left.map(|flag| format!("after the repair, a run still raises {flag}")));
    }
    if is_outdated && !says_allowed {
        warnings.push("the new test's own claim is false, as the repair had another aim".into());
    }
    warnings.extend(new_warnings(&problem.program, &repaired.program));
    warnings.extend(lost_dialect(&problem.program, &text));
    let cost = search.switches.cost(best);
    let cost_before = search.switches.cost(&unchanged);
    let edits = edits(&sites, best);
    let files = vec![(problem.program.source.clone(), text.clone())];
    Ok(Repair::Found(Repaired { edits, cost, cost_before, text, files, doubt, warnings }))
}

/// What the reader says of `new` and did not say of `old`, at whatever line.
fn new_warnings(old: &Program, new: &Program) -> Vec<String> {
    let cause = |warning: &String| warning.split_once(": ").map(|parts| parts.1.to_owned());
    let known = old.warnings.iter().map(cause).collect_vec();
    let added = new.warnings.iter().filter(|warning| !known.contains(&cause(warning)));
    added.map(|warning| format!("in the new test, {warning}")).collect()
}

/// A warning if `text` no longer shows by itself that it is in `old`'s dialect.
fn lost_dialect(old: &Program, text: &str) -> Option<String> {
    let shown = |text| Some(dialects::identify(&Source::new("", text))?.0.keyword);
    let Vocabulary { keyword, default_model, .. } = *old.dialect;
    (shown(old.source.text()) == Some(keyword) && shown(text) != Some(keyword)).then(|| {
        format!(
            "nothing in the new test shows that it is {keyword}, so it needs -m {default_model}"
        )
    })
}

/// Checks a repair again, from its own text. Gives a warning if `c20` leaves it open.
/// `was_searched` says that it has the loop bounds of the search.
fn recheck(repaired: &Problem, aim: Aim, was_searched: bool) -> Result<Option<String>> {
    let failed = |defect: &str| match was_searched {
        true => Err(Error::internal(format!("after the repair, {defect}"))),
        false => Err(Error::undecided(format!(
            "the repair holds within the loop bound, but past it {defect}; raise --unroll"
        ))),
    };
    if let Some(defect) = defect(repaired, aim)? {
        return failed(defect);
    }
    match iso_defect(repaired, aim) {
        Ok(defect) => defect.map_or(Ok(None), |defect| failed(&defect)),
        Err(cause) => {
            Ok(Some(format!("the result holds under rc11, but is undecided under c20: {cause}")))
        }
    }
}

fn edits(sites: &EditSites, selection: &[SwitchId]) -> Vec<Edit> {
    let changed =
        sites.sites.iter().zip(selection).filter(|(site, switch)| **switch != site.options.start);
    let mut edits = Vec::new();
    for (site, &switch) in changed {
        edits.extend(sites.statements(site).map(|at| Edit {
            at: format!("{}.{}", sites.program.threads[at.thread].name, at.number),
            line: sites.program.line(at.span).number,
            call: None,
            old: sites.text_at(site, site.options.start, at),
            new: sites.text_at(site, switch, at),
            // Barriers that meet are one instruction, which is paid for once.
            cost: if at.span == site.span { sites.choices[switch].cost } else { 0 },
        }));
    }
    edits
}
