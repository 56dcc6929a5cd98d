//! The solver and the explicit engine, each against the other.

use super::random;
use super::{model, problem, seeded, states, suite};
use crate::engines::explicit::{self, Sought};
use crate::model::Model;
use crate::model::observation::RULES;
use crate::queries::crosscheck;
use crate::queries::problem::Problem;
use crate::queries::witness::replay::Replay;
use crate::support::limits::WORKING_BYTES;
use proptest::prelude::*;

pub fn assert_agreement(text: &str, model: &Model) {
    let problem = problem(text, model);
    let agreement = crosscheck::engines(&problem, &problem).unwrap();
    let summaries: Vec<_> = agreement
        .differences
        .iter()
        .map(|difference| (&difference.summary, &difference.state))
        .collect();
    assert_eq!(
        agreement.agree(),
        Some(true),
        "under {}:\n{text}{summaries:?}",
        problem.rules.title()
    );
}

/// Any of the rules that the explicit engine can drop.
fn some_rules() -> impl Strategy<Value = Vec<&'static str>> {
    prop::sample::subsequence(
        RULES.iter().map(|rule| rule.0).filter(|&rule| rule != "po-dep").collect::<Vec<_>>(),
        0..4,
    )
}

fn explore(problem: &Problem, reduce: bool, memory: usize) -> crate::Result<explicit::Exploration> {
    let options = explicit::Options { reduce, memory, ..problem.explicit_options(Sought::States) };
    explicit::explore(&problem.prepared, &problem.rules, options)
}

/// Recursion and choices under `\`, in a check that must be non-empty, and in flags.
const NEGATIONS: &str = r#"
    include "cos.cat"
    acyclic po | rf as grounded
    let rec even = id | odd ; (po | rfe) and odd = even ; (po | rfe)
    with tour from linearisations(F, po)
    let unreached = (W * R) & loc \ (odd | fr)
    acyclic po-loc | co | fr | rf \ even as coherence
    empty [range(unreached & ext)] ; po ; [F] ; tour ; [F] ; po ; [domain(unreached & ext)] as odd-one
    ~empty (M \ domain(co)) as some-last
    flag ~empty (unreached \ co^-1 ; (rf | po)+) \ (IW * _) as unreached
    flag acyclic po | fr | co | rf as sequential
    flag ~irreflexive (po | fr)+ as buffered
"#;

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn the_engines_agree_on_built_in_models(test in random::test(3)) {
        for name in ["hsa-obs", "hsa", "sc"] {
            assert_agreement(&test.text(), &model(name));
        }
    }

    #[test]
    fn the_engines_agree_with_rules_off(test in random::test(3), off in some_rules()) {
        assert_agreement(&test.text(), &model("hsa-obs").without(&off).unwrap());
    }

    #[test]
    fn the_engines_agree_on_the_generic_machine(test in random::test(2)) {
        assert_agreement(&test.text(), &model("gm3"));
    }

    #[test]
    fn the_engines_agree_on_negation_and_recursion(test in random::test(2)) {
        assert_agreement(&test.text(), &Model::parse("negations", NEGATIONS).unwrap());
    }

    #[test]
    fn the_reduction_keeps_every_state(test in random::test(2), off in some_rules()) {
        let problem = problem(&test.text(), &model("hsa-obs").without(&off).unwrap());
        let [reduced, plain] = [true, false].map(|reduce| explore(&problem, reduce, WORKING_BYTES).unwrap());
        prop_assert!(reduced.states.keys().eq(plain.states.keys()), "{}", test.text());
        prop_assert!(reduced.visited <= plain.visited);
    }

    #[test]
    fn synchronising_accesses_are_sequentially_consistent(test in random::test(3)) {
        let text = test.changed(|step| step.order = 3).text();
        prop_assert_eq!(states(&text, &model("hsa-obs")), states(&text, &model("sc")));
    }
}

#[test]
fn the_engines_agree_on_the_suite() {
    for (text, name) in itertools::iproduct!(suite(), ["hsa-obs", "hsa", "sc"]) {
        assert_agreement(&text, &model(name));
    }
}

#[test]
fn a_rule_dropped_from_either_engine_is_noticed() {
    let whole = model("hsa-obs");
    let suite = suite();
    for (rule, _) in RULES {
        let lacking = whole.without(&[rule]).unwrap();
        let disagree = |solver: &Model, machine: &Model| {
            suite.iter().any(|text| {
                crosscheck::engines(&problem(text, solver), &problem(text, machine))
                    .is_ok_and(|found| found.agree() == Some(false))
            })
        };
        assert!(disagree(&lacking, &whole), "the solver can lose {rule}");
        assert!(rule == "po-dep" || disagree(&whole, &lacking), "the machine can lose {rule}");
    }
}

#[test]
fn the_search_stops_at_its_memory_limit() {
    let problem = problem(include_str!("../../litmus/paper.litmus"), &model("hsa-obs"));
    let error = explore(&problem, true, 200).unwrap_err();
    assert!(error.is_undecided() && error.to_string().contains("memory limit"), "{error}");
}

#[test]
fn a_tampered_witness_is_rejected() {
    for name in ["hsa-obs", "hsa"] {
        let text = include_str!("../../litmus/MP+sync.litmus");
        let weak = problem(
            text,
            &model(name)
                .without(&[
                    if name == "hsa" { "hhb-coh" } else { "po-acquire" },
                    if name == "hsa" { "sc" } else { "po-sc" },
                ])
                .unwrap(),
        );
        let stale = weak
            .solver()
            .unwrap()
            .find(&weak.goal(&weak.program.condition.outcome()), weak.rules.active)
            .unwrap()
            .unwrap();
        assert!(Replay::new(&weak, &stale, &[]).is_ok());
        assert!(Replay::new(&problem(text, &model(name)), &stale, &[]).is_err());
    }
}
