//! Seeded property tests, over random HSA programs and over `litmus/`.

mod barriers;
mod clauses;
mod engines;
mod explanations;
mod explicit;
mod extension;
mod gpu;
mod invariance;
mod kernel;
mod loops;
mod machines;
mod mixed;
mod programs;
mod progress;
pub mod random;
mod random_loops;
mod repair;
mod scale;
mod symmetry;

use crate::model::Model;
use crate::program::{Program, Value};
use crate::queries::check;
use crate::queries::problem::{Engine, Options, Problem};
use crate::support::source::Source;
use proptest::test_runner::{Config, RngSeed};
use std::collections::BTreeSet;

/// `PROPTEST_CASES` and `PROPTEST_RNG_SEED` ask for a longer or another run.
pub fn seeded(cases: u32) -> Config {
    let given = |name| std::env::var_os(name).is_some();
    let default = Config { failure_persistence: None, ..Config::default() };
    let cases = if given("PROPTEST_CASES") { default.cases } else { cases };
    Config {
        cases,
        rng_seed: if given("PROPTEST_RNG_SEED") { default.rng_seed } else { RngSeed::Fixed(2016) },
        ..default
    }
}

pub fn program(text: &str) -> Program {
    crate::dialects::parse(&Source::new("random", text))
        .unwrap_or_else(|error| panic!("{text}\n{error}"))
}

pub fn model(name: &str) -> Model {
    Model::built_in(name).unwrap()
}

pub fn problem(text: &str, model: &Model) -> Problem {
    problem_on(Engine::Smt, text, model)
}

pub fn problem_on(engine: Engine, text: &str, model: &Model) -> Problem {
    Problem::new(program(text), model, Options { engine, ..Options::default() }.start()).unwrap()
}

pub fn states(text: &str, model: &Model) -> BTreeSet<Vec<Value>> {
    let problem = problem(text, model);
    check::all_states(&problem)
        .unwrap()
        .states
        .keys()
        .map(|state| problem.program.values(state))
        .collect()
}

/// The text of each HSA test at the top of `litmus/`.
pub fn suite() -> Vec<String> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/litmus")).unwrap();
    let files = folder.map(|entry| entry.unwrap().path()).filter(|path| path.is_file());
    files.map(|path| std::fs::read_to_string(path).unwrap()).collect()
}
