//! Holds the machine that runs against the machine that is proved. In every state on the way to
//! an execution, both must enable the same events, and each step must leave both with the same `lov`.

use super::{Machine, Move, State};
use super::{search, trace};
use crate::engines::events::{Events, Execution, Kind, Point};
use crate::program::LinkKind;
use crate::program::hsa::{ACQUIRE, RELEASE};
use crate::proof::INITIALISATION;
use crate::proof::ast::{self, Declaration, Development, Formula};
use crate::properties::{model, problem, random, seeded, suite};
use itertools::Itertools;
use proptest::prelude::*;
use std::collections::{BTreeSet, HashMap, HashSet};

/// Elements of every carrier set are numbers, and truth is 0 or 1.
type Variables<'d> = HashMap<(&'d str, Vec<u64>), u64>;
type Bound<'d> = Vec<(&'d str, u64)>;

/// The development's context, for the instructions that execute in one execution.
struct Instance<'d> {
    development: &'d Development,
    proved: &'d ast::Machine,
    events: &'d Events,
    execution: &'d Execution,
}

impl<'d> Instance<'d> {
    fn members(&self, set: &str) -> Vec<u64> {
        let events = self.events;
        let program = &self.events.program;
        let executed = || {
            events.ids().filter(|&event| {
                !events.is_initial(event) && self.execution.executes(events, event)
            })
        };
        match set {
            "TRN" => executed().map(|event| event as u64).collect(),
            "MASTER" => (0..program.threads.len() as u64).collect(),
            "ADDR" => (0..events.locations.len() as u64).collect(),
            // Each load gets a register of its own.
            _ => executed()
                .filter(|&event| events[event].reads())
                .map(|event| event as u64)
                .collect(),
        }
    }

    fn constant(&self, name: &str, arguments: &[u64]) -> u64 {
        let events = self.events;
        let execution = self.execution;
        let a = arguments[0] as usize;
        let linked = |kinds: &[LinkKind]| {
            events.links.iter().any(|link| {
                kinds.contains(&link.kind)
                    && [link.from as u64, link.to as u64] == arguments
                    && execution.holds(link.when)
            })
        };
        let truth = match name {
            "issuer" => return events[a].thread.unwrap() as u64,
            "addr" => {
                return execution.location(events, a).map_or(u64::MAX, |location| location as u64);
            }
            "val" | "init" => return execution.value(events[a].stored),
            "r" => return arguments[0],
            "regInit" => return u64::MAX,
            "MEMACCESS" => events[a].kind != Kind::Fence,
            "FENCE" => events[a].kind == Kind::Fence,
            "LOAD" => events[a].reads(),
            "STORE" => events[a].writes(),
            "SCACQLOAD" => events[a].reads() && execution.has_tag(events, a, &ACQUIRE),
            "SCRELSTORE" => events[a].writes() && execution.has_tag(events, a, &RELEASE),
            "po" => events.in_program_order(a, arguments[1] as usize),
            "steers" => linked(&[LinkKind::Address, LinkKind::Control]),
            "feeds" => linked(&[LinkKind::Data]),
            "pair" => linked(&[LinkKind::Amo]),
            _ => panic!("no constant {name}"),
        };
        truth.into()
    }

    fn bindings(&self, names: &'d [String]) -> Vec<Bound<'d>> {
        let each = |name: &'d String| {
            self.members(self.development.sort_of(name).unwrap())
                .into_iter()
                .map(|member| (name.as_str(), member))
                .collect_vec()
        };
        names.iter().map(each).multi_cartesian_product().collect()
    }

    fn evaluate(&self, formula: &'d Formula, bound: &Bound<'d>, variables: &Variables<'d>) -> u64 {
        let value = |part| self.evaluate(part, bound, variables);
        match formula {
            Formula::Name(name) => bound.iter().rfind(|binding| binding.0 == name).unwrap().1,
            Formula::Equal(sides) => (value(&sides[0]) == value(&sides[1])).into(),
            Formula::Not(inner) => 1 - value(inner),
            Formula::All(parts) => parts.iter().all(|part| value(part) == 1).into(),
            Formula::Choose(parts) => value(&parts[2 - value(&parts[0]) as usize]),
            Formula::Forall(names, body) => self
                .bindings(names)
                .into_iter()
                .all(|more| self.evaluate(body, &[&bound[..], &more].concat(), variables) == 1)
                .into(),
            Formula::Apply(name, arguments) => {
                let key = (name.as_str(), arguments.iter().map(value).collect_vec());
                match self.development.definition(name) {
                    Some((parameters, body)) => self.evaluate(
                        body,
                        &parameters.iter().map(String::as_str).zip(key.1).collect(),
                        variables,
                    ),
                    None => {
                        variables.get(&key).copied().unwrap_or_else(|| self.constant(name, &key.1))
                    }
                }
            }
        }
    }

    fn fire(
        &self,
        event: &'d ast::Event,
        parameters: &Bound<'d>,
        before: &Variables<'d>,
    ) -> Variables<'d> {
        let mut after = before.clone();
        for (action, at) in event.actions.iter().flat_map(|action| {
            self.bindings(&action.arguments).into_iter().map(move |at| (action, at))
        }) {
            let value = self.evaluate(&action.value, &[&parameters[..], &at].concat(), before);
            after.insert((&action.variable, at.iter().map(|binding| binding.1).collect()), value);
        }
        after
    }

    /// Each enabled event, with its instruction and master, and its parameters.
    fn enabled(
        &self,
        variables: &Variables<'d>,
    ) -> HashMap<(String, Point), (&'d ast::Event, Bound<'d>)> {
        let events = self.proved.events.iter().filter(|event| event.name != INITIALISATION);
        let bound = events.flat_map(|event| {
            self.bindings(&event.parameters).into_iter().map(move |bound| (event, bound))
        });
        let enabled = bound.filter(|(event, bound)| {
            event.guards.iter().all(|guard| self.evaluate(&guard.formula, bound, variables) == 1)
        });
        let key = |event: &ast::Event, bound: &Bound| {
            let master = bound
                .get(1)
                .map_or_else(|| self.constant("issuer", &[bound[0].1]), |binding| binding.1);
            (event.name.clone(), Point { event: bound[0].1 as usize, master: master as usize })
        };
        enabled.map(|(event, bound)| (key(event, &bound), (event, bound))).collect()
    }

    /// Gives the names of the events that were fired.
    fn walk(&self, machine: &Machine, most_states: usize) -> BTreeSet<String> {
        let events = self.events;
        let execution = self.execution;
        let initialisation =
            self.proved.events.iter().find(|event| event.name == INITIALISATION).unwrap();
        let start = self.fire(initialisation, &Vec::new(), &Variables::new());
        for declaration in &self.development.context {
            assert!(
                !matches!(declaration, Declaration::Axiom(axiom) if self.evaluate(&axiom.formula, &Vec::new(), &start) == 0)
            );
        }
        let mut stack: Vec<(State, Variables)> =
            vec![(machine.initial(|choice| execution.holds(choice)), start)];
        let mut seen = HashSet::new();
        let mut fired = BTreeSet::new();
        while let Some((state, variables)) = stack.pop().filter(|_| seen.len() < most_states) {
            if !seen.insert(state.variables.clone()) {
                continue;
            }
            let lov = |master: usize, location: usize| {
                execution.value(
                    events[machine.last_observed(&state, master, location).unwrap_or(location)]
                        .stored,
                )
            };
            for (master, location) in
                (0..events.program.threads.len()).cartesian_product(0..events.locations.len())
            {
                assert_eq!(
                    variables[&("lov", vec![master as u64, location as u64])],
                    lov(master, location)
                );
            }
            let proved = self.enabled(&variables);
            let moves = search::moves(machine, &state, false);
            let named = moves
                .iter()
                .map(|&step| {
                    trace::name(machine, &state, step).map(|step| (step.event.name(), step.point))
                })
                .collect_vec();
            // GM3 has no event for a fence, and so does not wait for one.
            if !named.contains(&None) {
                assert_eq!(
                    named.iter().flatten().sorted().collect_vec(),
                    proved.keys().sorted().collect_vec(),
                    "in\n{}",
                    events.program.source.text()
                );
            }
            for (step, key) in moves.into_iter().zip(named) {
                let reads = |point: Point| {
                    machine
                        .location(&state, point.event)
                        .map(|at| machine.last_observed(&state, point.master, at).unwrap_or(at))
                };
                if matches!(step, Move::Observe(point) if events[point.event].reads() && reads(point) != execution.sources[point.event])
                {
                    continue;
                }
                let after = key.as_ref().map_or_else(
                    || variables.clone(),
                    |key| self.fire(proved[key].0, &proved[key].1, &variables),
                );
                if let (Move::Observe(Point { event, master }), "HSAM5") =
                    (step, self.proved.name.as_str())
                    && events[event].reads()
                {
                    assert_eq!(
                        after[&("rf", vec![master as u64, event as u64])],
                        execution.value(events[event].loaded)
                    );
                }
                let mut next = state.clone();
                machine.apply(&mut next, step);
                fired.extend(key.map(|key| key.0));
                stack.push((next, after));
            }
        }
        fired
    }
}

fn conform(
    development: &Development,
    text: &str,
    (name, proved): (&str, &str),
    most_states: usize,
) -> BTreeSet<String> {
    let problem = problem(text, &model(name));
    let machine = Machine::new(&problem.events, problem.rules.active);
    let proved = development.machine(proved).unwrap();
    let executions = problem.explore(None).unwrap().states.into_values().collect_vec();
    executions
        .iter()
        .flat_map(|execution| {
            Instance { development, proved, events: &problem.events, execution }
                .walk(&machine, most_states)
        })
        .collect()
}

#[test]
fn the_suite_steps_as_the_proved_events_do() {
    let development = Development::built_in().unwrap();
    let small = suite()
        .into_iter()
        .filter(|text| !text.contains("repeat") && text.matches(" { ").count() <= 3);
    let fired: BTreeSet<_> =
        small.flat_map(|text| conform(&development, &text, ("hsa-obs", "HSAM5"), 60)).collect();
    let all = development
        .machine("HSAM5")
        .unwrap()
        .events
        .iter()
        .map(|event| event.name.clone())
        .filter(|name| name != INITIALISATION);
    assert_eq!(fired, all.collect());
}

#[test]
fn the_papers_test_steps_as_the_proved_events_do() {
    let development = Development::built_in().unwrap();
    let text = include_str!("../../../../litmus/paper.litmus");
    assert_eq!(conform(&development, text, ("hsa-obs", "HSAM5"), 300).len(), 8);
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn random_tests_step_as_the_proved_events_do(test in random::test(2)) {
        let development = Development::built_in().unwrap();
        for pair in [("hsa-obs", "HSAM5"), ("gm3", "GM3")] {
            let accesses = test.0.iter().flatten().any(|step| step.action != random::Action::Fence);
            prop_assert!(!conform(&development, &test.text(), pair, 80).is_empty() || !accesses);
        }
    }
}
