//! `cover` on a suite: which of the machine's events it fires, and which rules and clauses it tests.

use super::clause_coverage::Baseline;
use crate::engines::events::{Goal, Kind};
use crate::engines::explicit::MachineEvent;
use crate::engines::smt::{Chooser, afresh};
use crate::model::Model;
use crate::program::{Prop, hsa};
use crate::queries::check;
use crate::queries::check::loop_bound;
use crate::queries::explain;
use crate::queries::problem::Problem;
use crate::queries::witness::replay::Replay;
use crate::support::error::{Error, Result, suggestion};
use crate::support::limits::Deadline;
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Item {
    Event(MachineEvent),
    /// Switching this rule off changes the test's states.
    Tests(String),
    /// The explanation of the test's own outcome uses this rule.
    Explains(String),
    /// Switching this clause off changes the test's states or flags.
    Clause(String),
}

#[derive(Clone, Debug)]
pub struct TestCoverage {
    pub file: String,
    pub model: String,
    pub items: BTreeSet<Item>,
    /// All that the model has.
    pub events: &'static [MachineEvent],
    pub rules: Vec<String>,
    pub clauses: Vec<String>,
    /// The clauses that it may or may not test, each with the cause.
    pub undecided: Vec<(String, String)>,
}

pub fn events_named(problem: &Problem, names: &[String]) -> Result<Vec<MachineEvent>> {
    let known = problem.machine_events();
    let find = |name: &String| {
        problem.rules.require_machine("events")?;
        let hint = || suggestion(name, known.iter().map(|event| event.name()));
        let fault = || {
            Error::new(format!(
                "the machine has no event `{name}`{} (its events: {})",
                hint(),
                known.iter().map(|event| event.name()).join(", ")
            ))
        };
        known
            .iter()
            .copied()
            .find(|event| event.name().eq_ignore_ascii_case(name.trim()))
            .ok_or_else(fault)
    };
    names.iter().map(find).collect()
}

/// Holds of the executions whose trace has `wanted` in it.
pub fn fires(problem: &Problem, wanted: MachineEvent) -> Goal {
    use MachineEvent::*;
    let events = &problem.events;
    let generic = problem.machine_events().contains(&ObserveLoad);
    let signed = |goal: Goal, holds: bool| if holds { goal } else { goal.negated() };
    // The kind of instruction; whether it synchronises; whether a fence is before it; whether it reads a store.
    let (kind, atomic, fenced, after) = match wanted {
        IssueFence => (Kind::Fence, None, None, None),
        IssueLoad | ObserveLoad => (Kind::Load, Some(false), None, None),
        IssueStore | ObserveStore => (Kind::Store, Some(false), None, None),
        IssueAtomicSCACQLoad => (Kind::Load, Some(true), None, None),
        IssueAtomicSCRELStore | ObserveAtomicSCRELStore => (Kind::Store, Some(true), None, None),
        ObserveLoadHappensBeforeWithFence | ObserveLoadAfterStoreWithFence => {
            (Kind::Load, Some(false), Some(true), Some(wanted == ObserveLoadAfterStoreWithFence))
        }
        ObserveLoadHappensBeforeWithoutFence | ObserveLoadAfterStoreWithoutFence => (
            Kind::Load,
            Some(false),
            Some(false),
            Some(wanted == ObserveLoadAfterStoreWithoutFence),
        ),
        ObserveAtomicSCACQLoadHappensBefore | ObserveAtomicSCACQLoadAfterStore => {
            (Kind::Load, Some(true), None, Some(wanted == ObserveAtomicSCACQLoadAfterStore))
        }
    };
    let by = |event: usize| {
        let synchronises = Goal::Any(
            events[event]
                .tagged(if kind == Kind::Load { &hsa::ACQUIRE } else { &hsa::RELEASE })
                .map(Goal::term)
                .collect(),
        );
        let fences = events.ids().filter(|&fence| {
            events[fence].kind == Kind::Fence && events.in_program_order(fence, event)
        });
        let parts = [
            Some(Goal::term(events[event].guard)),
            atomic.filter(|_| !generic).map(|holds| signed(synchronises, holds)),
            fenced.map(|holds| {
                signed(
                    Goal::Any(fences.map(|fence| Goal::term(events[fence].guard)).collect()),
                    holds,
                )
            }),
            after.map(|holds| signed(events.reads_initial(event), !holds)),
        ];
        Goal::All(parts.into_iter().flatten().collect())
    };
    Goal::Any(
        events
            .ids()
            .filter(|&event| events[event].kind == kind && !events.is_initial(event))
            .map(by)
            .collect(),
    )
}

/// `problem` is under `model`. Only the clauses that are `wanted` are tried.
pub fn test_coverage(
    problem: &Problem,
    model: &Model,
    wanted: &dyn Fn(&str) -> bool,
) -> Result<TestCoverage> {
    let events = &problem.events;
    let active = problem.rules.active;
    let mut solver = problem.solver()?;
    check::require_sound(problem, &mut solver)?;
    let mut items = BTreeSet::new();
    for &event in problem.machine_events() {
        if let Some(execution) =
            solver.find(&events.counted().and(fires(problem, event)), active)?
        {
            let trace = Replay::required(problem, &execution, &[])?.trace()?;
            items.insert(
                trace
                    .iter()
                    .find(|step| step.event == event)
                    .map(|_| Item::Event(event))
                    .ok_or_else(|| Error::internal("a trace lacks its event"))?,
            );
        }
    }
    let outcome = problem.program.condition.outcome();
    let explaining =
        explain::minimal_rules(problem, &mut solver, &outcome, &events.reaches(&outcome))?;
    let (explaining, _) = explaining.unwrap_or_default();
    items.extend(problem.rules.names(explaining).into_iter().map(Item::Explains));
    let mut states = Vec::new();
    solver.states(&events.counted(), active, |state, _| states.push(state))?;
    let known = states.iter().map(|state| Prop::state(&problem.program.shown, state)).collect_vec();
    known.iter().for_each(|state| solver.exclude(&Goal::of(state)));
    if let Some(doubt) = loop_bound::hidden_outcome(problem, &Prop::Any(known.clone()).negated())? {
        return Err(Error::undecided(doubt.words(problem)));
    }
    for rule in active.iter() {
        items.extend(
            solver
                .find(&events.counted(), active.without(rule))?
                .map(|_| Item::Tests(problem.rules.name(rule).to_owned())),
        );
    }
    let clauses = model.clauses_for(&problem.program)?;
    let baseline = Baseline::new(problem, model, &solver, &known);
    let mut undecided = Vec::new();
    for clause in clauses.iter().filter(|clause| wanted(&clause.name)) {
        match baseline.tests(clause) {
            Ok(tests) => items.extend(tests.then(|| Item::Clause(clause.name.clone()))),
            Err(cause) => undecided.push((clause.name.clone(), cause.to_string())),
        }
    }
    let file = crate::support::source::printable(problem.program.source.name());
    Ok(TestCoverage {
        file,
        model: problem.rules.title(),
        items,
        events: problem.machine_events(),
        rules: problem.rules.names(active),
        clauses: clauses.into_iter().map(|clause| clause.name).collect(),
        undecided,
    })
}

pub struct ClauseCount {
    pub name: String,
    /// How many tests test it, and for how many that is open.
    pub tested: usize,
    pub undecided: usize,
}

/// The fewest of `tests` that have all their items that count.
fn smallest_subset(tests: &[&TestCoverage], counts: impl Fn(&Item) -> bool) -> Result<Vec<String>> {
    let distinct = tests.iter().map(|covered| {
        (covered.items.iter().filter(|item| counts(item)).collect::<BTreeSet<_>>(), &covered.file)
    });
    let distinct = distinct.rev().collect::<BTreeMap<_, _>>().into_iter().collect_vec();
    let mut chooser = Chooser::new(&vec![1; distinct.len()], &[], Deadline::default());
    for item in distinct.iter().flat_map(|(items, _)| items).collect::<BTreeSet<_>>() {
        chooser.require_one_of(
            &distinct.iter().positions(|(items, _)| items.contains(item)).collect_vec(),
        );
    }
    let mut subset = Vec::new();
    while let Some(chosen) = chooser.choose()? {
        chooser.require_cheaper_than(chosen.len() as u32);
        subset = chosen;
    }
    Ok(subset.into_iter().map(|at| distinct[at].1.clone()).sorted().collect())
}

/// What the tests that ran under one model cover together.
pub struct Summary {
    pub model: String,
    /// With the number of tests that fire each.
    pub events: Vec<(String, usize)>,
    /// With the number of tests that test each, and of those whose explanation uses it.
    pub rules: Vec<(String, usize, usize)>,
    pub clauses: Vec<ClauseCount>,
    pub tests: usize,
    /// The fewest files that cover as many events and rules, and as many clauses too.
    pub subset: Vec<String>,
    pub subset_with_clauses: Vec<String>,
}

impl Summary {
    pub fn all(tests: &[TestCoverage]) -> Result<Vec<Summary>> {
        let by_model = tests.iter().into_group_map_by(|covered| &covered.model);
        by_model
            .into_iter()
            .sorted_by_key(|group| group.0)
            .map(|(_, group)| afresh(|| Summary::new(&group)))
            .collect()
    }

    fn new(group: &[&TestCoverage]) -> Result<Summary> {
        let count =
            |item: Item| group.iter().filter(|covered| covered.items.contains(&item)).count();
        let rules = group[0]
            .rules
            .iter()
            .map(|rule| {
                (
                    rule.clone(),
                    count(Item::Tests(rule.clone())),
                    count(Item::Explains(rule.clone())),
                )
            })
            .collect_vec();
        // An explanation counts only for a rule that nothing tests, as when others imply it.
        let counts = |item: &Item| !matches!(item, Item::Explains(rule) if rules.iter().any(|known| known.0 == *rule && known.1 > 0));
        let subset =
            smallest_subset(group, |item| counts(item) && !matches!(item, Item::Clause(_)))?;
        let clause = |name: &String| ClauseCount {
            name: name.clone(),
            tested: count(Item::Clause(name.clone())),
            undecided: group
                .iter()
                .flat_map(|covered| &covered.undecided)
                .filter(|open| open.0 == *name)
                .count(),
        };
        let clauses =
            group.iter().flat_map(|covered| &covered.clauses).unique().map(clause).collect_vec();
        let subset_with_clauses =
            if clauses.is_empty() { subset.clone() } else { smallest_subset(group, counts)? };
        Ok(Summary {
            model: group[0].model.clone(),
            events: group[0]
                .events
                .iter()
                .map(|&event| (event.name(), count(Item::Event(event))))
                .collect(),
            rules,
            tests: group.len(),
            clauses,
            subset,
            subset_with_clauses,
        })
    }

    pub fn uncovered_clauses(&self) -> impl Iterator<Item = &ClauseCount> {
        self.clauses.iter().filter(|clause| clause.tested == 0)
    }

    /// The events that nothing fires, and the rules that nothing tests.
    pub fn uncovered(&self) -> (Vec<&str>, Vec<&str>) {
        let events = self.events.iter().filter(|event| event.1 == 0).map(|event| event.0.as_str());
        (
            events.collect(),
            self.rules.iter().filter(|rule| rule.1 == 0).map(|rule| rule.0.as_str()).collect(),
        )
    }
}
