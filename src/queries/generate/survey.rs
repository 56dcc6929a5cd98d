//! Runs the programs of a class, and picks those that are worth keeping.

use super::class::Member;
use crate::model::Model;
use crate::queries::cover::suite_coverage::{self, Item};
use crate::queries::problem::{Options, Problem};
use crate::support::error::Result;
use crate::support::parallel;
use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

pub struct Survey<'a> {
    pub original: &'a Problem,
    pub model: &'a Model,
    pub options: Options,
    pub workers: usize,
    /// Each program is named by this and its number.
    pub stem: &'a str,
    /// Keeps only a program that covers something new, and stops once all is covered.
    pub is_coverage_driven: bool,
}

#[derive(Default)]
pub struct Surveyed {
    pub examined: usize,
    /// The name of each program that was kept.
    pub kept: Vec<String>,
    /// The events and rules that those cover, if coverage drove the survey.
    pub covered: BTreeSet<Item>,
    /// The clauses that they test and those that they do not, likewise, in the model's order.
    pub clauses_tested: Vec<String>,
    pub uncovered_clauses: Vec<String>,
    pub undecided: Vec<String>,
}

impl Survey<'_> {
    /// How many events and rules there are to cover.
    pub fn coverable(&self) -> usize {
        self.original.machine_events().len() + self.original.rules.active.iter().count()
    }

    fn examine(
        &self,
        number: usize,
        text: &str,
        wanted: &dyn Fn(&str) -> bool,
    ) -> Result<(Member, BTreeSet<Item>)> {
        let name = format!("{}-{:06}", self.stem, number + 1);
        let reading = &self.original.program.reading;
        let member = Member::new(text, &name, reading, self.model, self.options.start())?;
        let mut items = BTreeSet::new();
        if self.is_coverage_driven {
            items = suite_coverage::test_coverage(&member.problem, self.model, wanted)?.items;
            items.retain(|item| !matches!(item, Item::Explains(_)));
        }
        Ok((member, items))
    }

    /// Hands each program that is worth keeping to `keep`, in order.
    pub fn run(
        &self,
        programs: impl Iterator<Item = Result<String>> + Send,
        mut keep: impl FnMut(&Member) -> Result<()> + Send,
        progress: &(dyn Fn(String) + Sync),
    ) -> Result<Surveyed> {
        let mut found = Surveyed::default();
        let mut failure = None;
        let mut clauses = Vec::new();
        if self.is_coverage_driven {
            clauses.extend(
                self.model
                    .clauses_for(&self.original.program)?
                    .into_iter()
                    .map(|clause| clause.name),
            );
        }
        // Only earlier programs shorten this list, so what is kept does not depend on when it is read.
        let untested = Mutex::new(clauses.clone());
        let untested = || untested.lock().unwrap_or_else(PoisonError::into_inner);
        let is_wanted = |clause: &str| untested().iter().any(|name| name == clause);
        let examine =
            |(number, text): (usize, Result<String>)| self.examine(number, &text?, &is_wanted);
        parallel::in_order(programs.enumerate(), self.workers, examine, |examined| {
            found.examined += 1;
            match examined {
                Ok((member, items)) => {
                    let before = (found.covered.len(), untested().len());
                    for item in items {
                        match item {
                            Item::Clause(tested) => untested().retain(|name| *name != tested),
                            other => drop(found.covered.insert(other)),
                        }
                    }
                    if !self.is_coverage_driven || before != (found.covered.len(), untested().len())
                    {
                        found.kept.push(member.problem.program.name.clone());
                        failure = keep(&member).err();
                    }
                }
                Err(error) if error.is_undecided() => {
                    found.undecided.push(format!("program {}: {error}", found.examined))
                }
                Err(error) => failure = Some(error),
            }
            progress(format!("{} examined, {} written", found.examined, found.kept.len()));
            let has_all = self.is_coverage_driven
                && found.covered.len() == self.coverable()
                && untested().is_empty();
            if failure.is_some() || has_all {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        (found.uncovered_clauses, found.clauses_tested) =
            clauses.into_iter().partition(|name| is_wanted(name));
        failure.map_or(Ok(found), Err)
    }
}
