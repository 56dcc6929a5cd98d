//! The explicit engine on loops: against the solver, and against itself with no shortcut.

use super::loops::under_built_in_models;
use super::{model, program, random, random_loops, seeded};
use crate::engines::explicit::{self, Exploration, Sought};
use crate::model::Model;
use crate::queries::crosscheck;
use crate::queries::problem::{Options, Problem};
use proptest::prelude::*;
use proptest::test_runner::TestRunner;
use std::cell::Cell;
use std::time::Duration;

/// A few random cases are too large for the plain search. They count as not compared.
const PATIENCE: Duration = Duration::from_secs(3);

fn problem(text: &str, model: &Model) -> Option<Problem> {
    let options = Options { unroll: 1, timeout: Some(PATIENCE), ..Options::default() };
    let has_machine = model.name() != "hsa-obs" && model.name() != "gm3"
        || model.rule_names().unwrap().contains(&"po-dep".into());
    has_machine.then(|| Problem::new(program(text), model, options.start()).unwrap())
}

/// None if the search has run out of time or states.
fn decided<T>(result: crate::Result<T>, context: &str) -> Option<T> {
    let is_limit =
        |error: &crate::Error| error.is_undecided() && !error.to_string().contains("internal");
    result.map_err(|error| assert!(is_limit(&error), "{error}\n{context}")).ok()
}

/// Tells whether the engines could be compared in full.
fn engines_agree(text: &str, model: &Model, about: &str) -> Option<bool> {
    let (problem, context) = (problem(text, model)?, format!("under {about}\n{text}"));
    let agreement = decided(crosscheck::engines(&problem, &problem), &context)?;
    let summaries: Vec<_> =
        agreement.differences.iter().map(|each| (&each.summary, &each.state)).collect();
    assert!(summaries.is_empty(), "{summaries:?} {context}");
    Some(agreement.agree() == Some(true) && agreement.open.is_empty())
}

/// Tells whether the shortcuts claimed to have found everything.
fn shortcuts_lose_nothing(text: &str, model: &Model, about: &str) -> Option<bool> {
    let (problem, context) = (problem(text, model)?, format!("under {about}\n{text}"));
    let search = |sought, shortcuts: bool| -> Option<Exploration> {
        let usual = problem.explicit_options(sought);
        let bound = if shortcuts { usual.bound } else { usual.bound + 1 };
        let options =
            explicit::Options { reduce: shortcuts, drops_turns: shortcuts, bound, ..usual };
        decided(explicit::explore(&problem.prepared, &problem.rules, options), &context)
    };
    let short = search(Sought::States, true)?;
    if short.doubt.is_some() {
        return Some(false);
    }
    let plain = search(Sought::States, false)?;
    assert!(
        plain.states.keys().all(|state| short.states.contains_key(state)),
        "a state goes {context}"
    );
    let has_flags = plain.flags.keys().all(|flag| short.flags.contains_key(flag));
    assert!(has_flags || short.flag_doubt.is_some(), "a flag goes {context}");
    let ending = search(Sought::Hang, true)?;
    if ending.hang.is_none() && ending.doubt.is_none() {
        assert!(search(Sought::Hang, false)?.hang.is_none(), "a hang goes {context}");
    }
    Some(true)
}

type Property = fn(&str, &Model, &str) -> Option<bool>;

/// Runs `each`, and makes sure that the property had something to say of enough cases.
fn run<S: Strategy>(cases: u32, strategy: S, each: impl Fn(S::Value, &dyn Fn(Option<bool>))) {
    let definite = Cell::new(0);
    let result = TestRunner::new(seeded(cases)).run(&strategy, |case| {
        each(case, &|outcome| definite.set(definite.get() + u32::from(outcome == Some(true))));
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
    assert!(definite.get() >= cases / 4, "{definite:?}");
}

fn on_loops_under_built_in_models(cases: u32, property: Property) {
    let tests = prop_oneof![random_loops::program(), random_loops::contending()];
    run(cases, (tests, any::<prop::sample::Index>(), any::<[u16; 2]>()), |case, note| {
        under_built_in_models(case, |text, model, about| note(property(text, model, about)))
    });
}

fn on_loops_under_random_models(cases: u32, property: Property) {
    let tests = prop_oneof![random_loops::program(), random_loops::contending()];
    run(cases, (tests, random_loops::model()), |(test, cat), note| {
        let model = Model::parse("random", &cat).unwrap();
        test.texts().iter().for_each(|(text, _)| note(property(text, &model, &cat)));
    });
}

#[test]
fn the_engines_agree_on_loops() {
    on_loops_under_built_in_models(24, engines_agree);
}

#[test]
fn the_engines_agree_on_loops_under_random_models() {
    on_loops_under_random_models(8, engines_agree);
}

#[test]
fn shortcuts_lose_nothing_of_loops() {
    on_loops_under_built_in_models(16, shortcuts_lose_nothing);
}

#[test]
fn shortcuts_lose_nothing_of_loops_under_random_models() {
    on_loops_under_random_models(8, shortcuts_lose_nothing);
}

#[test]
fn no_load_buffering_is_lost_under_a_cat_model() {
    run(64, random::test(3), |test, note| {
        for name in ["hsa", "tso", "armv8", "power", "c20"] {
            note(shortcuts_lose_nothing(&test.text(), &model(name), name));
            note(engines_agree(&test.text(), &model(name), name));
        }
    });
}
