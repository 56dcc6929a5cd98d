//! Clauses: `cover` against listing all states with and without each, and engine against engine.

use super::{model, program, random, random_loops, seeded};
use crate::model::{BuiltIn, Model};
use crate::program::State;
use crate::queries::check::{self, Extent};
use crate::queries::cover::suite_coverage::{Item, test_coverage};
use crate::queries::crosscheck;
use crate::queries::problem::{Options, Problem};
use proptest::prelude::*;
use std::time::Duration;

/// Its clauses stand under `\` and `~`, in a recursion, in an order, in a flag and in a `~empty`.
const TWISTED: &str = r#"
include "cos.cat"
let buffered = [W] ; po ; [R]
let drained = po ; [F] ; po
let overtaking = ([R] ; po ; [R]) & ~(addr | drained)
let kept = (po \ (buffered \ drained)) \ overtaking
let seen = rfe | co | fr
let rec before = kept | seen | before ; before
let links = rf | addr | data
with sequence from linearisations (M, links)
let source = [W] ; loc
let unordered = ((W \ IW) * R & loc & ext) \ (kept | rfe)+
irreflexive before as order
acyclic po-loc | rf | co | fr as per-location
irreflexive ctrl ; sequence as control
~empty source as stored
flag ~empty unordered as loose
"#;

/// A few random cases are too large. They count as not compared.
fn problem(text: &str, model: &Model) -> Problem {
    let options =
        Options { unroll: 1, timeout: Some(Duration::from_secs(5)), ..Options::default() };
    Problem::new(program(text), model, options.start()).unwrap()
}

fn states_and_flags(text: &str, model: &Model) -> Option<(Vec<State>, Vec<String>)> {
    let problem = problem(text, model);
    let findings = check::find(&problem, Extent::States).ok()?;
    let is_whole = findings.any_doubt().is_none();
    is_whole.then(|| (findings.states.keys().cloned().collect(), findings.flag_names(&problem)))
}

/// Gives how many clauses were compared.
fn assert_cover_is_plain(text: &str, model: &Model) -> usize {
    let Some(whole) = states_and_flags(text, model) else { return 0 };
    let Ok(covered) = test_coverage(&problem(text, model), model, &|_| true) else { return 0 };
    let is_decided = |name: &&String| covered.undecided.iter().all(|open| open.0 != **name);
    let compare = |clause: &String| {
        let changes = states_and_flags(text, &model.without(&[clause]).unwrap())? != whole;
        let is_tested = covered.items.contains(&Item::Clause(clause.clone()));
        assert_eq!(is_tested, changes, "{clause} of {}\n{text}", model.name());
        Some(())
    };
    covered.clauses.iter().filter(is_decided).filter_map(compare).count()
}

fn assert_engines_agree(text: &str, whole: &Model, pick: prop::sample::Index) {
    let clauses = whole.clauses().unwrap();
    if clauses.is_empty() {
        return;
    }
    let clause = pick.get(&clauses);
    let problem = problem(text, &whole.without_clause(clause));
    let context = format!("{} without {}\n{text}", whole.name(), clause.name);
    match crosscheck::engines(&problem, &problem) {
        Ok(agreement) => assert!(agreement.differences.is_empty(), "{context}"),
        Err(error) => assert!(error.is_undecided(), "{error}\n{context}"),
    }
}

fn twisted() -> Model {
    Model::parse("twisted", TWISTED).unwrap()
}

#[test]
fn cover_is_plain_on_our_own_tests() {
    for folder in ["aarch64", "bpf", "lisa", "power", "riscv", "x86"] {
        let folder = format!("{}/litmus/{folder}", env!("CARGO_MANIFEST_DIR"));
        for entry in std::fs::read_dir(folder).unwrap() {
            let text = std::fs::read_to_string(entry.unwrap().path()).unwrap();
            let model = model(program(&text).dialect.default_model);
            assert!(assert_cover_is_plain(&text, &model) > 0, "{text}");
        }
    }
}

/// `convert --to c` takes every built-in model to allow what sequential consistency does, whatever
/// is off, and the warning that `rc11` is not ISO C switches the same clauses of `c20` off. No test
/// converts under a GPU's model.
#[test]
fn built_in_models_have_the_clauses_that_queries_count_on() {
    let clauses = |name| model(name).clauses().unwrap().into_iter();
    let vocabularies = crate::dialects::ALL.iter().map(|dialect| dialect.vocabulary());
    let of_gpus: Vec<_> =
        vocabularies.filter(|own| !own.levels.is_empty()).map(|own| own.default_model).collect();
    for name in BuiltIn::names().into_iter().filter(|name| !of_gpus.contains(name)) {
        clauses(name).for_each(|clause| assert!(clause.only_forbids, "{} of {name}", clause.name));
    }
    let names = |name| clauses(name).map(|clause| clause.name).collect::<Vec<_>>();
    assert_eq!(names("rc11"), names("c20"));
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn cover_is_plain_on_random_tests(test in random::test(2)) {
        for model in [twisted(), model("hsa")] {
            prop_assert!(assert_cover_is_plain(&test.text(), &model) > 0);
        }
    }

    #[test]
    fn engines_agree_with_a_clause_off(test in random::test(3), pick: prop::sample::Index) {
        for model in [twisted(), model("hsa")] {
            assert_engines_agree(&test.text(), &model, pick);
        }
    }
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn clauses_of_tests_with_loops(test in random_loops::program(), picks: [prop::sample::Index; 2]) {
        for (text, models) in test.texts() {
            let model = model(picks[0].get::<&str>(models));
            assert_cover_is_plain(&text, &model);
            assert_engines_agree(&text, &model, picks[1]);
        }
    }
}
