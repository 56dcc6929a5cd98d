//! A definite verdict or flag at one loop bound is the same at a higher one.

use super::random_loops::{self, Looping};
use super::{model, program, seeded};
use crate::model::Model;
use crate::program::Prop;
use crate::queries::check::{self, Extent, Findings, Verdict};
use crate::queries::problem::{Options, Problem};
use crate::queries::termination::{self, Stall};
use proptest::prelude::*;
use proptest::test_runner::TestRunner;
use std::cell::Cell;

const LOW_BOUNDS: [usize; 2] = [0, 1];
const HIGH_BOUND: usize = 3;

/// None where values out of thin air make the states endless.
fn at_bound(
    text: &str,
    model: &Model,
    unroll: usize,
    outcome: Option<&Prop>,
) -> Option<(Problem, Findings)> {
    let mut program = program(text);
    if let Some(outcome) = outcome {
        // The test is a `forall`, whose outcome is the opposite of its condition.
        program.condition.prop = outcome.clone().negated();
    }
    let problem =
        Problem::new(program, model, Options { unroll, ..Options::default() }.start()).unwrap();
    let findings =
        check::find(&problem, if outcome.is_some() { Extent::Outcome } else { Extent::States });
    match findings {
        Err(error) if error.to_string().contains("values feed themselves") => None,
        found => Some((problem, found.unwrap_or_else(|error| panic!("{text}{error}")))),
    }
}

/// How often a low bound gave a definite answer, and how often it must not have.
#[derive(Default)]
struct Tally {
    definite: Cell<u32>,
    lacking: Cell<u32>,
}

fn assert_stable(text: &str, model: &Model, about: &str, tally: &Tally) {
    let Some((problem, high)) = at_bound(text, model, HIGH_BOUND, None) else { return };
    for bound in LOW_BOUNDS {
        let Some((_, low)) = at_bound(text, model, bound, None) else { continue };
        let context = format!("at bound {bound}, under {about}\n{text}");
        assert!(
            low.states.keys().all(|state| high.states.contains_key(state)),
            "a state goes {context}"
        );
        assert!(
            low.flags.keys().all(|flag| high.flags.contains_key(flag)),
            "a flag goes {context}"
        );
        assert!(
            low.any_doubt().is_some() || low.flags.keys().eq(high.flags.keys()),
            "a flag is missed {context}"
        );
        tally.definite.set(tally.definite.get() + u32::from(low.doubt.is_none()));
        if let Some(state) = high.states.keys().find(|state| !low.states.contains_key(*state)) {
            assert!(low.doubt.is_some(), "a state is missed {context}");
            let (asking, found) =
                at_bound(text, model, bound, Some(&Prop::state(&problem.program.shown, state)))
                    .unwrap();
            assert_eq!(found.verdict(&asking), Verdict::Unknown, "{state:?} {context}");
            tally.lacking.set(tally.lacking.get() + 1);
        }
    }
}

/// Runs `each`, and makes sure that the cases met both sides of the property.
fn run<S: Strategy>(cases: u32, strategy: S, each: impl Fn(S::Value, &Tally)) {
    let tally = Tally::default();
    let result = TestRunner::new(seeded(cases)).run(&strategy, |case| {
        each(case, &tally);
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
    assert!(
        tally.definite.get() >= cases / 2 && tally.lacking.get() >= cases / 8,
        "{:?} {:?}",
        tally.definite,
        tally.lacking
    );
}

/// Gives `each` every text of `test`, under one of its models with some rules off.
pub fn under_built_in_models(
    (test, pick, [a, b]): (Looping, prop::sample::Index, [u16; 2]),
    each: impl Fn(&str, &Model, &str),
) {
    for (text, models) in test.texts() {
        let whole = model(pick.get::<&str>(models));
        let rules = whole.rule_names().unwrap().into_iter().enumerate();
        let off: Vec<_> =
            rules.filter(|(at, _)| (a & b) >> at & 1 == 1).map(|(_, rule)| rule).collect();
        each(&text, &whole.without(&off).unwrap(), &format!("{} without {off:?}", whole.name()));
    }
}

fn assert_stable_under_built_in_models(cases: u32, tests: impl Strategy<Value = Looping>) {
    run(cases, (tests, any::<prop::sample::Index>(), any::<[u16; 2]>()), |case, tally| {
        under_built_in_models(case, |text, model, about| assert_stable(text, model, about, tally))
    });
}

/// Each test comes with the name of its model.
pub fn assert_stable_in_all(cases: u32, tests: impl Strategy<Value = (String, &'static str)>) {
    let tally = Tally::default();
    let result = TestRunner::new(seeded(cases)).run(&tests, |(text, name)| {
        assert_stable(&text, &model(name), name, &tally);
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
    assert!(tally.definite.get() >= cases / 2, "{:?}", tally.definite);
}

fn assert_stable_under_random_models(cases: u32, tests: impl Strategy<Value = Looping>) {
    run(cases, (tests, random_loops::model()), |(test, cat), tally| {
        let model = Model::parse("random", &cat).unwrap();
        test.texts().iter().for_each(|(text, _)| assert_stable(text, &model, &cat, tally));
    });
}

#[test]
fn under_built_in_models_with_rules_off() {
    assert_stable_under_built_in_models(48, random_loops::program());
}

#[test]
fn under_random_cat_models() {
    assert_stable_under_random_models(48, random_loops::program());
}

#[test]
fn contending_under_built_in_models_with_rules_off() {
    assert_stable_under_built_in_models(24, random_loops::contending());
}

#[test]
fn contending_under_random_cat_models() {
    assert_stable_under_random_models(12, random_loops::contending());
}

/// Plain unrolling finds no wait without end in a test that is proved to end at a low bound. Nor
/// is a test proved to end at one bound if it hangs at another.
#[test]
fn a_proof_that_every_run_ends_survives_a_higher_bound() {
    let tests = prop_oneof![random_loops::program(), random_loops::contending()];
    run(24, (tests, any::<prop::sample::Index>(), any::<[u16; 2]>()), |case, tally| {
        under_built_in_models(case, |text, model, about| {
            let at = |unroll| {
                Problem::new(program(text), model, Options { unroll, ..Options::default() }.start())
                    .unwrap()
            };
            let hangs =
                !termination::stalling_loops(&at(HIGH_BOUND), Stall::Wait).unwrap().is_empty();
            let answers = LOW_BOUNDS.map(|bound| termination::decide(&at(bound)).unwrap().answer());
            let ends = answers.contains(&Some(true));
            assert!(!ends || !(hangs || answers.contains(&Some(false))), "under {about}\n{text}");
            tally.definite.set(tally.definite.get() + u32::from(ends));
            tally.lacking.set(tally.lacking.get() + u32::from(hangs));
        })
    });
}
