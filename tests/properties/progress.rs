//! Termination under each scheduler: the state graph against the two engines.

use super::random_loops;
use super::{model, program, seeded};
use crate::program::Scheduler::{self, *};
use crate::queries::problem::{Engine, Options, Problem};
use crate::queries::termination::{self, Means};
use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;
use std::cell::Cell;
use std::time::Duration;

/// The second of each pair makes only runs that the first may.
const WEAKER: [(Scheduler, Scheduler); 6] =
    [(Unfair, Hsa), (Unfair, Obe), (Hsa, HsaObe), (Obe, HsaObe), (HsaObe, Lobe), (Lobe, Fair)];

/// Loops that store, wait and jump, in the manner of Sorensen and others' tests of progress.
fn jumping() -> impl Strategy<Value = String> {
    let statement = (0..6u8, select(&["x", "x", "y"][..]), 0..2u8, 0..2u8).prop_map(
        |(kind, at, stored, awaited)| {
            let store = format!("atomic_store_explicit({at}, {stored}, memory_order_relaxed);");
            let load = format!("atomic_load_explicit({at}, memory_order_relaxed)");
            let swap = format!("atomic_exchange_explicit({at}, {stored}, memory_order_relaxed)");
            match kind {
                0 | 1 => store,
                2 => format!("do ; while ({load} == {awaited});"),
                3 => format!("do ; while ({swap} == {awaited});"),
                4 => format!("if ({load} == {awaited}) break;"),
                _ => format!("if ({swap} == {awaited}) continue;"),
            }
        },
    );
    prop::collection::vec(prop::collection::vec(statement, 1..=2), 2..=3).prop_map(|threads| {
        let thread = |(at, code): (usize, &Vec<String>)| {
            format!("P{at}(int* x, int* y) {{\n  for (;;) {{ {} break; }}\n}}\n", code.join(" "))
        };
        format!("C jumping\n{{}}\n{}", threads.iter().enumerate().map(thread).join(""))
    })
}

/// The answer of each means that has one, the graph's first.
fn answers(text: &str, name: &str, progress: Scheduler) -> [Option<bool>; 3] {
    let timeout = Some(Duration::from_secs(2));
    let options = Options { progress, timeout, ..Options::default() };
    [Means::Graph, Means::Engine(Engine::Smt), Means::Engine(Engine::Explicit)].map(|means| {
        let problem = Problem::new(program(text), &model(name), options.start()).ok()?;
        let found = termination::decide_by(&problem, means).unwrap();
        assert!(!format!("{found:?}").contains("internal error"), "{found:?}\n{name}\n{text}");
        found.answer()
    })
}

fn assert_agree(cases: u32, tests: impl Strategy<Value = (String, &'static str)>) {
    // How often an engine bore out that the graph's test hangs, and that it ends.
    let confirmed = [Cell::new(0), Cell::new(0)];
    let check = |((text, name), (weaker, stronger)): ((String, &str), _)| {
        let [weak, strong] = [weaker, stronger].map(|scheduler| {
            let found = answers(&text, name, scheduler);
            let mut definite = found.iter().flatten();
            assert!(definite.clone().all_equal(), "{found:?} {scheduler:?} {name}\n{text}");
            if let Some(ends) = found[0].filter(|_| definite.clone().count() > 1) {
                confirmed[usize::from(ends)].update(|count| count + 1);
            }
            definite.next().copied()
        });
        assert_ne!((weak, strong), (Some(true), Some(false)), "{weaker:?} {name}\n{text}");
        Ok(())
    };
    TestRunner::new(seeded(cases)).run(&(tests, select(&WEAKER[..])), check).unwrap();
    assert!(confirmed.iter().all(|count| count.get() > 0), "{confirmed:?}");
}

#[test]
fn on_loops_that_store() {
    assert_agree(32, (jumping(), select(&["rc11", "c20", "sc"][..])));
}

#[test]
fn on_waits_and_locks_in_three_dialects() {
    let tests = prop_oneof![random_loops::program(), random_loops::contending()];
    let written = (tests, any::<[Index; 2]>()).prop_map(|(test, [dialect, name])| {
        let (text, models) = dialect.get(&test.texts()).clone();
        (text, *name.get(models))
    });
    assert_agree(16, written);
}
