//! `repair`: the cheapest edits that forbid the outcome and leave no race.
//!
//! One solver chooses edits. Another looks for an execution that they still let through; that
//! execution names the edits that could stop it, and one of those is then required. When the
//! chooser can find nothing cheaper, the last choice that held is optimal.

use super::check::{Extent, Verdict};
use super::story::Witness;
use super::subject::{Budget, Subject};
use super::variants::{Selection, Switches};
use crate::error::{Error, Result};
use crate::events::{Execution, Goal};
use crate::model::{Flag, Model, RuleSet};
use crate::program::{Program, Quantifier, SwitchId};
use crate::smt::Chooser;
use crate::source::Source;
use crate::syntax;
use crate::syntax::forms::Costs;
use crate::syntax::sites::{Direction, Sites};
use itertools::Itertools;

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
}

pub struct Repaired {
    pub edits: Vec<Edit>,
    /// Of the edits; when weakening, of all the synchronisation that is left.
    pub cost: u32,
    pub cost_before: u32,
    pub text: String,
    /// Why a cheaper one may exist.
    pub doubt: Option<String>,
    /// The new test claims that its outcome cannot happen, and it can.
    pub breaks_claim: bool,
}

pub enum Repair {
    Found(Repaired),
    /// Why there is none, and an execution that shows it.
    Impossible(String, Option<Witness>),
}

struct Search<'a> {
    sites: &'a Sites,
    switches: Switches,
    best: Option<Selection>,
    progress: &'a dyn Fn(String),
}

/// Whether the repaired test makes a claim about its own outcome that is false.
fn outdates_claim(repaired: &Program, model: &Model, budget: Budget) -> Result<bool> {
    if repaired.condition.claims_allowed().is_none() {
        return Ok(false);
    }
    let test = Subject::new(repaired.clone(), model, budget)?;
    Ok(test.claim_holds(test.find(Extent::Outcome)?.verdict(&test)) == Some(false))
}

impl Subject {
    fn race_goals(&self) -> Vec<(Flag, Goal)> {
        self.flag_goals().into_iter().filter(|(flag, _)| self.rules.is_race(*flag)).collect()
    }

    /// What is wrong with the test as it stands.
    fn defect(&self, aim: Aim) -> Result<Option<&'static str>> {
        let findings = self.find(Extent::Outcome)?;
        match (findings.verdict(self), findings.any_doubt()) {
            (Verdict::Allowed, _) if !aim.races_only => Ok(Some("the outcome is allowed")),
            _ if findings.flags.keys().any(|&flag| self.rules.is_race(flag)) => {
                Ok(Some("the test has a race"))
            }
            (_, Some(cause)) => Err(Error::undecided(cause)),
            _ => Ok(None),
        }
    }

    /// The outcome as an interleaving of the threads, if it is one.
    fn interleaving(&self) -> Result<Option<Witness>> {
        let sc = Subject::fitted(
            (*self.program).clone(),
            Model::built_in("sc")?.rules(self.program.dialect)?,
            Vec::new(),
            self.budget,
        )?;
        let found = sc
            .solver()?
            .find(&sc.events.reaches(&sc.program.condition.outcome()), sc.rules.active)?;
        found
            .map(|execution| Ok(sc.witness(&execution)?.interleaved(&sc.events, &execution)))
            .transpose()
    }

    pub fn repair(&self, model: &Model, aim: Aim, progress: &dyn Fn(String)) -> Result<Repair> {
        if aim.races_only && self.race_goals().is_empty() {
            return Err(Error::new(format!(
                "{} has no notion of a race; try -m hsa",
                self.rules.model
            )));
        }
        let aim = Aim {
            races_only: aim.races_only || self.program.condition.quantifier == Quantifier::Absent,
            ..aim
        };
        self.require_sound(&mut self.solver()?)?;
        if let Some(defect) = if aim.weaken { self.defect(aim)? } else { None } {
            return Ok(Repair::Impossible(
                format!("there is nothing to weaken, since {defect}"),
                None,
            ));
        }
        let direction = if aim.weaken { Direction::Weaker } else { Direction::Stronger };
        let sites =
            Sites::new((*self.program).clone(), direction, self.rules.palette(), aim.costs)?;
        let switches = Switches::of(&sites);
        let unchanged = switches.groups.iter().map(|group| group.start).collect_vec();
        let mut search = Search {
            sites: &sites,
            best: aim.weaken.then(|| unchanged.clone()),
            switches,
            progress,
        };
        let doubt = match search.run(self, aim) {
            Err(error) if error.is_undecided() && search.best.is_some() => Some(error.to_string()),
            finished => finished.map(|()| None)?,
        };
        let Some(best) = &search.best else {
            return Ok(match if aim.races_only { None } else { self.interleaving()? } {
                Some(witness) => Repair::Impossible(
                    "the outcome is sequentially consistent".into(),
                    Some(witness),
                ),
                None => Repair::Impossible(
                    format!(
                        "no fences, orders or scopes make {} forbid it without a race{}",
                        self.rules.title(),
                        sites
                            .fixed()
                            .map(|span| format!(
                                "; `{}` cannot be made atomic as it is written",
                                self.program.text(span)
                            ))
                            .join("")
                    ),
                    None,
                ),
            });
        };
        let mut text = sites.text(best);
        let mut program = sites.parse(best)?;
        // After a time-out, the checks get a time of their own.
        let budget = if doubt.is_some() { self.budget.options.start() } else { self.budget };
        let says_allowed = program.condition.quantifier == Quantifier::Allowed;
        // The recheck settles a claim about the outcome that was repaired.
        let is_outdated = (says_allowed || aim.races_only || aim.outcome.is_some())
            && outdates_claim(&program, model, budget)?;
        if is_outdated && says_allowed {
            let claim = program.source.slice(program.condition.span);
            text = syntax::rewrite::apply(
                &program,
                [(program.condition.span, format!("forbidden{}", &claim["allowed".len()..]))],
            );
            program = syntax::parse(&Source::new(program.source.name(), &text))?;
        }
        recheck(program, model, budget, aim)?;
        let (cost, cost_before) = (search.switches.cost(best), search.switches.cost(&unchanged));
        let (edits, breaks_claim) = (edits(&sites, best), is_outdated && !says_allowed);
        Ok(Repair::Found(Repaired { edits, cost, cost_before, text, doubt, breaks_claim }))
    }
}

/// Checks a repair again, from its own text.
fn recheck(mut program: Program, model: &Model, budget: Budget, aim: Aim) -> Result<()> {
    aim.outcome.map_or(Ok(()), |outcome| syntax::ask(&mut program, outcome))?;
    Subject::new(program, model, budget)?
        .defect(aim)?
        .map_or(Ok(()), |defect| Err(Error::internal(format!("after the repair, {defect}"))))
}

fn edits(sites: &Sites, selection: &[SwitchId]) -> Vec<Edit> {
    let changed =
        sites.sites.iter().zip(selection).filter(|(site, switch)| **switch != site.options.start);
    let edit = |(site, &switch): (&syntax::sites::Site, &SwitchId)| Edit {
        at: format!("{}.{}", sites.program.threads[site.thread].name, site.number),
        line: sites.program.source.position(site.span.start).0,
        old: sites.choices[site.options.start].text.clone(),
        new: sites.choices[switch].text.clone(),
        cost: sites.choices[switch].cost,
    };
    changed.map(edit).collect()
}

impl Search<'_> {
    /// Making data atomic hides its race without ordering it, so the fewest such edits come first.
    fn require_better(&self, chooser: &mut Chooser, than: &Selection) {
        let last_resorts =
            self.sites.choices.iter().positions(|choice| choice.makes_atomic).collect_vec();
        let count = than.iter().filter(|switch| last_resorts.contains(switch)).count();
        chooser.require_better_than(&last_resorts, count as u32, self.switches.cost(than));
    }

    fn run(&mut self, test: &Subject, aim: Aim) -> Result<()> {
        let all = self.switches.subject(self.sites.switched(), test.rules.clone(), test.budget)?;
        let (mut solver, active) = (all.solver()?, all.rules.active);
        self.switches.constrain(&mut solver);
        let outcome = (!aim.races_only)
            .then(|| (all.events.reaches(&all.program.condition.outcome()), active));
        let defects: Vec<(Goal, RuleSet)> = outcome
            .into_iter()
            .chain(all.race_goals().into_iter().map(|(flag, goal)| (goal, all.rules.raising(flag))))
            .collect();
        let mut chooser =
            Chooser::new(&self.switches.costs, &self.switches.groups, test.budget.deadline);
        self.best.iter().for_each(|best| self.require_better(&mut chooser, best));
        let mut required: Vec<Vec<SwitchId>> = Vec::new();
        while let Some(chosen) = chooser.choose()? {
            let meets_all = |selection: &[SwitchId]| {
                Ok(required.iter().all(|one_of| {
                    one_of.iter().any(|switch| selection.binary_search(switch).is_ok())
                }))
            };
            let selection = self.switches.trim(chosen, meets_all)?;
            let mut counterexample: Option<(Execution, RuleSet)> = None;
            for (goal, rules) in &defects {
                if counterexample.is_none() {
                    counterexample = solver
                        .find(&goal.clone().and(self.switches.goal(&all, &selection)), *rules)?
                        .map(|execution| (execution, *rules));
                }
            }
            if let Some((execution, rules)) = counterexample {
                required.push(self.switches.threats(&mut solver, &execution, &selection, rules)?);
                chooser.require_one_of(&required[required.len() - 1]);
            } else {
                self.require_better(&mut chooser, &selection);
                self.best = Some(selection);
            }
            let best = self
                .best
                .as_ref()
                .map_or("none yet".into(), |best| format!("cost {}", self.switches.cost(best)));
            (self.progress)(format!(
                "{}: {} counterexamples; best repair: {best}",
                test.program.name,
                required.len()
            ));
        }
        ::log::debug!("{}: {} counterexamples", test.program.name, required.len());
        Ok(())
    }
}
