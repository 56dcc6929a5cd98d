//! One solver for one test, queried under assumptions.

use super::circuit::{Circuit, Lit, Logic, Transcript};
use super::encoding::{Encoding, Orders};
use super::{Lemma, cat, coherence, observation};
use crate::engines::events::{Events, Execution, Goal, Literal};
use crate::model::ModelKind;
use crate::model::cat::NodeId;
use crate::model::{RuleSet, Rules};
use crate::program::SwitchId;
use crate::support::error::{Error, Result};
use crate::support::limits::Deadline;
use itertools::Itertools;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;
use std::ops::Range;

enum Checker<'a> {
    Observation(observation::Checker<'a>),
    Cat(Box<cat::Checker<'a>>),
}

pub struct Solver<'a> {
    pub(super) events: &'a Events,
    pub(super) rules: &'a Rules,
    pub(super) encoding: Encoding<'a>,
    checker: Checker<'a>,
    /// The literal of each rule and flag that has one so far.
    pub(super) switches: BTreeMap<usize, Lit>,
    learnt: FxHashSet<(RuleSet, Vec<Literal>)>,
    candidates: usize,
    /// Coherence has been tried for the locations that take fewer clauses than this.
    coherent_below: usize,
}

/// What became of one candidate.
pub(super) enum Round {
    NoCandidate,
    Consistent(Execution),
    Broken(Execution, Vec<Lemma>),
}

impl<'a> Solver<'a> {
    pub fn new(events: &'a Events, rules: &'a Rules, deadline: Deadline) -> Result<Self> {
        Solver::keeping(None, events, rules, deadline)
    }

    pub(super) fn keeping(
        transcript: Option<Transcript>,
        events: &'a Events,
        rules: &'a Rules,
        deadline: Deadline,
    ) -> Result<Self> {
        let mut circuit = Circuit::new(
            if rules.is_observation_order() { Logic::Orders } else { Logic::Boolean },
            deadline,
        );
        circuit.transcript = transcript;
        let checker = match &rules.kind {
            ModelKind::Cat(graph) => {
                Checker::Cat(Box::new(cat::Checker::new(graph, events, deadline)?))
            }
            ModelKind::ObservationOrder => {
                Checker::Observation(observation::Checker::new(events, deadline))
            }
        };
        let encoding = Encoding::new(events, rules.is_observation_order(), circuit)?;
        Ok(Solver {
            events,
            rules,
            encoding,
            checker,
            switches: BTreeMap::new(),
            learnt: FxHashSet::default(),
            candidates: 0,
            coherent_below: 0,
        })
    }

    /// States as much of coherence as so many `failures` call for, if the rules imply it. It binds only
    /// where all of them are on, so an explanation still gets each incoherent case as a cycle.
    pub fn state_coherence(&mut self, failures: usize) -> Result<()> {
        let Solver { events, rules, .. } = *self;
        let sizes = self.coherent_below..coherence::worth(events, failures);
        if sizes.is_empty() {
            return Ok(());
        }
        self.coherent_below = sizes.end;
        if !rules.is_plainly_coherent(&events.program) {
            return Ok(());
        }
        let all = rules.active.iter().map(|rule| self.switch(rule)).collect_vec();
        let on = self.encoding.circuit().all(all);
        coherence::require(events, &mut self.encoding, on, sizes)
    }

    fn switch(&mut self, rule: usize) -> Lit {
        let name = self.rules.name(rule);
        *self.switches.entry(rule).or_insert_with(|| {
            self.encoding.circuit().variable(|| format!("the rule {name} is on"))
        })
    }

    /// Adds a lemma, unless it is known.
    pub(super) fn learn(&mut self, Lemma { rules, mut literals, .. }: Lemma) -> bool {
        literals.sort_unstable();
        literals.dedup();
        if self.learnt.contains(&(rules, literals.clone())) {
            return false;
        }
        let mut clause =
            literals.iter().map(|&literal| !self.encoding.literal(literal)).collect_vec();
        clause.extend(rules.iter().map(|rule| !self.switch(rule)));
        let names = self.rules;
        self.encoding.circuit().begin(|| {
            if rules.is_empty() {
                "orders".into()
            } else {
                format!("rule {}", names.names(rules).join(" and "))
            }
        });
        self.encoding.circuit().clause(clause);
        self.learnt.insert((rules, literals))
    }

    /// Whether any was new.
    fn learn_all(&mut self, lemmas: Vec<Lemma>) -> bool {
        lemmas.into_iter().map(|lemma| self.learn(lemma)).filter(|&is_new| is_new).count() > 0
    }

    pub(super) fn examine(
        &mut self,
        execution: &mut Execution,
        orders: &Orders,
        rules: RuleSet,
        explain: bool,
    ) -> Result<Vec<Lemma>> {
        match &mut self.checker {
            Checker::Observation(checker) => checker.examine(execution, orders, rules, explain),
            Checker::Cat(checker) => checker.examine(execution, orders, rules, explain),
        }
    }

    /// Gets a candidate under `assumptions` and holds it against `rules`. `wanted` says of a
    /// concrete execution what the assumptions say of the formula.
    pub(super) fn round(
        &mut self,
        assumptions: &[Lit],
        wanted: &dyn Fn(&Execution) -> bool,
        rules: RuleSet,
        explain: bool,
    ) -> Result<Round> {
        self.encoding.settle()?;
        let Some(assignment) = self.encoding.circuit().solve(assumptions)? else {
            return Ok(Round::NoCandidate);
        };
        self.candidates += 1;
        let (mut execution, known) = self.encoding.candidate(&assignment, false);
        let real = known && execution.is_well_formed(self.events) && wanted(&execution);
        if !real {
            execution = self.encoding.candidate(&assignment, true).0;
        }
        let orders = self.encoding.orders(&assignment);
        let lemmas = self.examine(&mut execution, &orders, rules, explain)?;
        Ok(if real && lemmas.is_empty() {
            Round::Consistent(execution)
        } else {
            Round::Broken(execution, lemmas)
        })
    }

    /// A candidate taught nothing new, so its values must have been unreal.
    pub(super) fn refine_values(&mut self) -> Result<()> {
        log::debug!("adding bit-vectors");
        if self.encoding.values.make_exact() {
            Ok(())
        } else {
            Err(Error::internal("the solver repeats a candidate"))
        }
    }

    pub(super) fn search(
        &mut self,
        goal: &[Lit],
        wanted: &dyn Fn(&Execution) -> bool,
        rules: RuleSet,
    ) -> Result<Option<Execution>> {
        let mut failures = 0;
        loop {
            self.state_coherence(failures)?;
            failures += 1;
            let on = self
                .switches
                .iter()
                .filter(|(rule, _)| rules.contains(**rule))
                .map(|(_, &lit)| lit);
            match self.round(&goal.iter().copied().chain(on).collect_vec(), wanted, rules, false)? {
                Round::NoCandidate => return Ok(None),
                Round::Consistent(execution) => return Ok(Some(execution)),
                Round::Broken(_, lemmas) => {
                    // Those that would make the solver choose more sources wait for their turn.
                    let (dear, cheap) = lemmas.into_iter().partition(|lemma: &Lemma| {
                        lemma.literals.iter().any(|literal| self.encoding.is_new_source(literal))
                    });
                    if !self.learn_all(cheap) && !self.learn_all(dear) {
                        self.refine_values()?;
                    }
                }
            }
        }
    }

    pub(super) fn assume(&mut self, goal: &Goal) -> Vec<Lit> {
        goal.conjuncts().into_iter().map(|part| self.encoding.goal(part)).collect()
    }

    /// An execution that meets `goal` and `rules`. A flag among the rules must be raised.
    pub fn find(&mut self, goal: &Goal, rules: RuleSet) -> Result<Option<Execution>> {
        if let Checker::Cat(checker) = &self.checker
            && self.rules.flags().any(|flag| rules.contains(flag) && checker.never_holds(flag))
        {
            return Ok(None);
        }
        let assumptions = self.assume(goal);
        let events = self.events;
        self.search(&assumptions, &|execution| execution.meets(events, goal), rules)
    }

    /// Whether the bounds show that a relation of a cat model has no pair in any candidate.
    pub fn is_always_empty(&self, node: NodeId) -> bool {
        matches!(&self.checker, Checker::Cat(checker) if checker.is_always_empty(node))
    }

    /// Leaves executions that meet `goal` out of all later answers.
    pub fn exclude(&mut self, goal: &Goal) {
        let parts = self.assume(goal);
        self.encoding.circuit().clause(parts.into_iter().map(|lit| !lit));
    }

    /// After a search found nothing: the rules in Z3's unsat core.
    fn core(&mut self, rules: RuleSet) -> RuleSet {
        let (numbers, lits): (Vec<usize>, Vec<Lit>) =
            self.switches.iter().filter(|(rule, _)| rules.contains(**rule)).unzip();
        numbers
            .into_iter()
            .zip(self.encoding.circuit().core(&lits))
            .filter(|pair| pair.1)
            .fold(RuleSet::default(), |core, pair| core.with(pair.0))
    }

    /// Some of `rules` that forbid `goal` with none to spare, or None if all of them allow it.
    /// Later rules are dropped first, so that the model's first rules are preferred.
    pub fn minimal_rules(&mut self, goal: &Goal, mut rules: RuleSet) -> Result<Option<RuleSet>> {
        if self.find(goal, rules)?.is_some() {
            return Ok(None);
        }
        let mut core = self.core(rules);
        for rule in rules.iter().rev() {
            if core.contains(rule) {
                if self.find(goal, rules.without(rule))?.is_some() {
                    continue;
                }
                core = self.core(rules.without(rule));
            }
            rules = rules.without(rule);
        }
        Ok(Some(rules))
    }

    /// Requires exactly one of `switches` to be on.
    pub fn require_one_of(&mut self, switches: Range<SwitchId>) {
        let lits = switches
            .map(|switch| self.encoding.values.condition(self.events.switch(switch)))
            .collect_vec();
        self.encoding.circuit().exactly_one(&lits);
    }

    /// Whether `execution` surely still meets `rules` whichever one switch of each group is on.
    /// No solving is done, so false only means that this could not be shown.
    pub fn survives(
        &mut self,
        execution: &Execution,
        groups: &[Vec<SwitchId>],
        rules: RuleSet,
    ) -> Result<bool> {
        // No term depends on two groups, so taking the n-th switch of every group at once finds
        // all the values that each can have.
        let with_nths = |nths: Range<usize>| {
            let mut on = vec![0; groups.iter().flatten().max().map_or(0, |last| last + 1)];
            for (bit, nth) in nths.cycle().take(64).enumerate() {
                groups.iter().for_each(|group| on[group[nth % group.len()]] |= 1 << bit);
            }
            let on = |switch: SwitchId| on.get(switch).copied().unwrap_or(0);
            self.events.terms.evaluate_under(on, |term| execution.value(term))
        };
        let joined = |at_once: usize, join: fn(Option<u64>, Option<u64>) -> Option<u64>| {
            let firsts = (0..groups.iter().map(Vec::len).max().unwrap_or(1)).step_by(at_once);
            let all = firsts.map(|first| with_nths(first..first + at_once));
            all.reduce(|a, b| a.into_iter().zip(b).map(|(a, b)| join(a, b)).collect())
                .unwrap_or_default()
        };
        match &mut self.checker {
            Checker::Cat(checker) => {
                checker.survives(execution, &joined(64, |a, b| a.filter(|_| a == b)), rules)
            }
            // Every rule of this model only adds edges, so every tag and fence at once is the hardest case.
            Checker::Observation(checker) => {
                let values =
                    joined(1, Option::max).into_iter().map(|value| value.unwrap_or(0)).collect();
                let orders = Orders {
                    positions: execution.points.iter().copied().zip(0..).collect(),
                    pairs: Vec::new(),
                };
                Ok(checker
                    .examine(&mut Execution { values, ..execution.clone() }, &orders, rules, false)?
                    .is_empty())
            }
        }
    }
}

impl Drop for Solver<'_> {
    fn drop(&mut self) {
        log::debug!(
            "{}: {} candidates, {} lemmas",
            self.events.program.name,
            self.candidates,
            self.learnt.len()
        );
    }
}
