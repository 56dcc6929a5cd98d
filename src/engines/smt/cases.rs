//! Splits the proof that a goal is forbidden into cases, each with a cycle.
//!
//! Each cycle that a candidate shows is blocked under a literal of its own, until no candidate
//! is left. The cycles that the proof can do without are then dropped, longest first.

use super::Lemma;
use super::circuit::Lit;
use super::solver::{Round, Solver};
use crate::engines::events::{Basis, Case, Execution, Goal, Literal};
use crate::model::RuleSet;
use crate::support::error::{Error, Result};
use itertools::Itertools;
use rustc_hash::FxHashSet;

/// With more cases than this, the unsat core is taken as it is.
const MOST_TO_SHRINK: usize = 48;
/// Each case costs a call to the solver, and bit-vectors make a call dearer.
const MOST_TO_SHRINK_WITH_VECTORS: usize = 8;

impl Solver<'_> {
    /// Cases that together cover every candidate meeting `goal`, which `rules` must forbid.
    pub fn cases(&mut self, goal: &Goal, rules: RuleSet) -> Result<Vec<Case>> {
        let assumed = self.assume(goal);
        let events = self.events;
        let wanted = |execution: &Execution| execution.meets(events, goal);
        let mut cases: Vec<(Lit, Case)> = Vec::new();
        let mut seen = FxHashSet::default();
        loop {
            let (example, lemmas) =
                match self.round(&with_cases(&assumed, &cases), &wanted, rules, true)? {
                    Round::NoCandidate => break,
                    Round::Consistent(_) => {
                        return Err(Error::internal("the rules allow what they forbade"));
                    }
                    Round::Broken(example, lemmas) => (example, lemmas),
                };
            let mut progress = false;
            // Of cycles with the same premises the first is kept, and one in a thread says more.
            let is_initial =
                |lemma: &Lemma| lemma.edges.iter().any(|edge| events.is_initial(edge.from));
            // So does one that takes no needless turn round a critical section.
            let sections = |lemma: &Lemma| {
                lemma.edges.iter().filter(|edge| edge.basis == Basis::Section).count()
            };
            for lemma in
                lemmas.into_iter().sorted_by_key(|lemma| (is_initial(lemma), sections(lemma)))
            {
                if lemma.rules.is_empty() {
                    progress |= self.learn(lemma);
                    continue;
                }
                let given = lemma.literals.iter().copied().sorted().dedup().collect_vec();
                if seen.insert(given.clone()) {
                    let clause =
                        given.iter().map(|&literal| !self.encoding.literal(literal)).collect_vec();
                    let selector = self.encoding.circuit().variable(String::new);
                    self.encoding.circuit().clause(clause.into_iter().chain([!selector]));
                    let rule = lemma.rules.iter().exactly_one().ok();
                    cases.push((
                        selector,
                        Case {
                            rule,
                            premises: given,
                            given: Vec::new(),
                            edges: lemma.edges,
                            example: example.clone(),
                        },
                    ));
                    progress = true;
                }
            }
            if !progress {
                self.refine_values()?;
            }
        }

        let mut cases = self.shrink(&assumed, cases)?;
        // What the goal implies by itself is no case.
        if cases.len() > 1 {
            let premises = cases.iter().flat_map(|case| case.premises.iter().copied());
            let implied = self.implied(&assumed, premises.unique().collect())?;
            for case in &mut cases {
                case.given =
                    case.premises.iter().copied().filter(|l| !implied.contains(l)).collect();
            }
        }
        // The cases that span several threads are what a reader came for.
        let threads =
            |case: &Case| case.edges.iter().map(|edge| events[edge.from].thread).unique().count();
        cases.sort_by_cached_key(|case| {
            (std::cmp::Reverse(threads(case)), case.given.len(), case.given.clone())
        });
        Ok(cases)
    }

    /// Those of `literals` that hold in every candidate. Each candidate rules out all that it can.
    fn implied(&mut self, assumed: &[Lit], literals: Vec<Literal>) -> Result<FxHashSet<Literal>> {
        let mut left = literals.into_iter().map(|l| (l, self.encoding.literal(l))).collect_vec();
        let circuit = self.encoding.circuit();
        loop {
            let all = circuit.all(left.iter().map(|pair| pair.1));
            let Some(assignment) = circuit.solve(&[assumed, &[!all]].concat())? else {
                return Ok(left.into_iter().map(|pair| pair.0).collect());
            };
            let before = left.len();
            left.retain(|pair| circuit.holds(&assignment, pair.1));
            if left.len() == before {
                return Ok(FxHashSet::default());
            }
        }
    }

    /// The last call to the solver must have refuted all of `cases`.
    fn shrink(&mut self, assumed: &[Lit], mut cases: Vec<(Lit, Case)>) -> Result<Vec<Case>> {
        let mut core = self.needed(&cases);
        let most = if self.encoding.values.is_exact() {
            MOST_TO_SHRINK_WITH_VECTORS
        } else {
            MOST_TO_SHRINK
        };
        if cases.len() > most {
            cases.retain(|case| core.contains(&case.0));
        }
        cases.sort_by_key(|(_, case)| (case.edges.len(), case.premises.len()));
        for at in (0..cases.len()).rev().filter(|_| core.len() <= most).collect_vec() {
            let case = cases.remove(at);
            if !core.contains(&case.0) {
                continue;
            }
            match self.encoding.circuit().solve(&with_cases(assumed, &cases))? {
                Some(_) => cases.insert(at, case),
                None => core = self.needed(&cases),
            }
        }
        Ok(cases.into_iter().map(|(_, case)| case).collect())
    }

    fn needed(&mut self, cases: &[(Lit, Case)]) -> FxHashSet<Lit> {
        let selectors = with_cases(&[], cases);
        let core = self.encoding.circuit().core(&selectors);
        selectors.into_iter().zip(core).filter(|pair| pair.1).map(|pair| pair.0).collect()
    }
}

fn with_cases(assumed: &[Lit], cases: &[(Lit, Case)]) -> Vec<Lit> {
    assumed.iter().copied().chain(cases.iter().map(|case| case.0)).collect()
}
