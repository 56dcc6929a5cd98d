//! Barriers, against a machine that runs one instruction at a time.

use super::gpu::PTX;
use super::{model, problem_on, seeded, states};
use crate::program::Value;
use crate::queries::check::{self, Extent};
use crate::queries::problem::Engine;
use crate::queries::termination;
use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::select;
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Store,
    /// Adds `x` to the thread's register.
    Load,
    Sync(u8),
    /// PTX's own, which does not wait for a thread that has exited.
    SyncOrExit(u8),
    Arrive(u8),
    /// With a quorum of 0, it is written with none.
    Quorum {
        count: usize,
        is_computed: bool,
    },
    /// The thread ends here if its register is 0.
    Leave,
}

impl Step {
    fn barrier(self) -> Option<u8> {
        match self {
            Step::Sync(number) | Step::SyncOrExit(number) | Step::Arrive(number) => Some(number),
            Step::Quorum { .. } => Some(9),
            _ => None,
        }
    }

    fn text(self, thread: usize) -> String {
        match self {
            Step::Store => format!("st.weak x, {}", thread + 1),
            Step::Load => "ld.weak r1, x; add r0, r0, r1".into(),
            Step::Sync(number) => format!("bar.cta.sync {number}"),
            Step::SyncOrExit(number) => format!("bar.sync {number}"),
            Step::Arrive(number) => format!("bar.cta.arrive {number}"),
            Step::Quorum { count: 0, .. } => "bar.cta.sync 9, 0".into(),
            Step::Quorum { count, is_computed: true } => {
                format!("mov r2, {count}; bar.cta.sync 9, 0, r2")
            }
            Step::Quorum { count, .. } => format!("bar.cta.sync 9, 0, {count}"),
            Step::Leave => "beq r0, 0, End".into(),
        }
    }
}

/// Each has its CTA.
type Threads = Vec<(usize, Vec<Step>)>;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct State {
    /// How many steps each thread has begun.
    begun: Vec<usize>,
    has_left: Vec<bool>,
    has_exited: Vec<bool>,
    registers: Vec<i128>,
    x: i128,
}

/// Whether the last step that `thread` began keeps it waiting.
fn waits(threads: &Threads, state: &State, thread: usize) -> bool {
    let (cta, code) = &threads[thread];
    let Some(&step) = code[..state.begun[thread]].last() else { return false };
    let is_here = |other: &&Step| other.barrier() == step.barrier();
    let visits =
        |other: usize| threads[other].1[..state.begun[other]].iter().filter(is_here).count();
    let members = threads
        .iter()
        .positions(|other| other.0 == *cta && other.1.iter().any(|own| is_here(&own)));
    let (here, absent): (Vec<_>, Vec<_>) =
        members.partition(|&other| visits(other) >= visits(thread));
    match step {
        Step::Sync(_) | Step::Quorum { count: 0, .. } => !absent.is_empty(),
        Step::SyncOrExit(_) => absent.iter().any(|&other| !state.has_exited[other]),
        Step::Quorum { count, .. } => here.len() < count,
        _ => false,
    }
}

/// The final registers of the runs that end, and whether some run does not.
fn run(threads: &Threads) -> (BTreeSet<Vec<Value>>, bool) {
    let count = threads.len();
    let start = State {
        begun: vec![0; count],
        has_left: vec![false; count],
        has_exited: vec![false; count],
        registers: vec![0; count],
        x: 0,
    };
    let (mut seen, mut waiting) = (BTreeSet::new(), vec![start]);
    let (mut finals, mut hangs) = (BTreeSet::new(), false);
    while let Some(state) = waiting.pop() {
        if !seen.insert(state.clone()) {
            continue;
        }
        let (stuck, free): (Vec<_>, Vec<_>) =
            (0..count).partition(|&thread| waits(threads, &state, thread));
        // A thread with no step left exits.
        let step = |thread: usize| {
            threads[thread].1.get(state.begun[thread]).filter(|_| !state.has_left[thread])
        };
        let steps = free.into_iter().filter(|&thread| !state.has_exited[thread]);
        let steps = steps.map(|thread| (thread, step(thread))).collect_vec();
        if steps.is_empty() && stuck.is_empty() {
            finals.insert(state.registers.iter().copied().map(Value::Number).collect());
        }
        hangs |= steps.is_empty() && !stuck.is_empty();
        for (thread, step) in steps {
            let mut next = state.clone();
            next.begun[thread] += usize::from(step.is_some());
            match step {
                None => next.has_exited[thread] = true,
                Some(Step::Store) => next.x = thread as i128 + 1,
                Some(Step::Load) => next.registers[thread] += state.x,
                Some(Step::Leave) => next.has_left[thread] = state.registers[thread] == 0,
                _ => {}
            }
            waiting.push(next);
        }
    }
    (finals, hangs)
}

fn quorum() -> impl Strategy<Value = Step> {
    (0..4usize, any::<bool>()).prop_map(|(count, is_computed)| Step::Quorum { count, is_computed })
}

fn threads() -> impl Strategy<Value = Threads> {
    let step = prop_oneof![
        2 => Just(Step::Store),
        2 => Just(Step::Load),
        3 => (0..2u8).prop_map(Step::Sync),
        1 => (0..2u8).prop_map(Step::Arrive),
        1 => quorum(),
        1 => Just(Step::Leave),
    ];
    let cta = prop_oneof![5 => Just(0), 1 => Just(2)];
    let any_steps = prop::collection::vec((cta, prop::collection::vec(step, 1..4)), 2..4);
    // Threads that meet with different quorums, and show in which order they passed.
    let access = || prop_oneof![Just(Step::Store), Just(Step::Load)];
    let around =
        (access(), quorum(), access()).prop_map(|steps| (0, <[Step; 3]>::from(steps).to_vec()));
    prop_oneof![3 => any_steps, 1 => prop::collection::vec(around, 2..4)]
}

/// Threads that come to PTX's own barriers unequally often.
fn exiting_threads() -> impl Strategy<Value = Threads> {
    let step = prop_oneof![
        2 => Just(Step::Store),
        2 => Just(Step::Load),
        4 => Just(Step::SyncOrExit(0)),
        1 => select(&[Step::SyncOrExit(1), Step::Sync(0), Step::Arrive(0)]),
        2 => Just(Step::Leave),
    ];
    prop::collection::vec((Just(0), prop::collection::vec(step, 2..5)), 2..4)
}

fn text(threads: &Threads) -> String {
    let code = |(at, (cta, steps)): (usize, &(usize, Vec<Step>))| {
        (*cta, steps.iter().map(|step| step.text(at)).join(";") + "; End:")
    };
    let shown = (0..threads.len()).map(|at| format!("{at}:r0")).join("; ");
    PTX.text(&threads.iter().enumerate().map(code).collect_vec(), &format!("locations [{shown}]"))
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn barriers_give_the_states_and_hangs_of_the_machine(threads in threads()) {
        let text = text(&threads);
        let (finals, hangs) = run(&threads);
        prop_assert_eq!(states(&text, &model("sc")), finals, "{}", text);
        for engine in [Engine::Smt, Engine::Explicit] {
            let found = termination::decide(&problem_on(engine, &text, &model("sc"))).unwrap();
            prop_assert_eq!(found.answer(), Some(!hangs), "{:?}\n{}", engine, text);
        }
    }

    #[test]
    fn exits_give_the_states_and_hangs_of_the_machine_or_a_doubt(threads in exiting_threads()) {
        let (text, (finals, hangs)) = (text(&threads), run(&threads));
        for engine in [Engine::Smt, Engine::Explicit] {
            let problem = problem_on(engine, &text, &model("sc"));
            let found = check::find(&problem, Extent::States).unwrap();
            let states: BTreeSet<_> = found.states.keys().map(|state| problem.program.values(state)).collect();
            prop_assert!(states.is_subset(&finals), "{:?}\n{}", engine, text);
            prop_assert!(found.doubt.is_some() || states == finals, "{:?}\n{}", engine, text);
            let ends = termination::decide(&problem).unwrap().answer();
            prop_assert_ne!(ends, Some(hangs), "{:?}\n{}", engine, text);
        }
    }
}
