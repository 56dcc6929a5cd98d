//! Loops, locks and grace periods in the kernel's C. The answers are those of the kernel's documents.

mod common;
use common::*;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

const ENGINES: [&str; 2] = ["smt", "explicit"];
const SHARED: &str =
    "int *f, int *x, int *y, atomic_t *v, spinlock_t *a, spinlock_t *b, struct srcu_struct *s";

fn test(threads: &[&str], question: &str) -> String {
    c_test(SHARED, threads, question)
}

fn check(test: &str, engine: &str) -> Value {
    on(test, &format!("check --format json --engine {engine}")).json()
}

/// The verdict and the flags, with every run ending and no warning.
#[track_caller]
fn assert_ends(test: &str, verdict: &str, flags: &[&str]) {
    for engine in ENGINES {
        let found = check(test, engine);
        let answers = ["verdict", "flags", "terminates", "warnings"].map(|field| &found[field]);
        let expected = [json!(verdict), json!(flags), json!(true), Value::Null];
        assert_eq!(answers, expected.each_ref(), "{engine}: {found}\n{test}");
    }
}

#[track_caller]
fn assert_deadlocks(threads: &[&str], words: &str) {
    for engine in ENGINES {
        let test = test(threads, "exists (x=0)");
        assert_eq!(check(&test, engine)["terminates"], false, "{engine}\n{test}");
        on(&test, &format!("explain --engine {engine}")).says("a deadlock:").says(words);
    }
}

fn passing(wait: &str) -> String {
    let reader = format!("{wait}\n  int r0 = *x;");
    test(
        &["*x = 1; smp_store_release(f, 1); atomic_set_release(v, 1);", &reader],
        "exists (1:r0=0)",
    )
}

#[test]
fn a_wait_that_acquires_sees_the_message() {
    for wait in [
        "while (!smp_load_acquire(f)) cpu_relax();",
        "while (!READ_ONCE(*f)) cpu_relax(); smp_rmb();",
        "smp_cond_load_acquire(f, VAL == 1);",
        "smp_cond_load_relaxed(f, VAL); smp_acquire__after_ctrl_dep();",
        "atomic_cond_read_acquire(v, VAL != 0);",
        "while (1) { int r1 = smp_load_acquire(f); if (r1) break; cpu_relax(); }",
    ] {
        assert_ends(&passing(wait), "forbidden", &[]);
    }
}

#[test]
fn a_wait_that_does_not_acquire_races() {
    for wait in ["while (!READ_ONCE(*f)) cpu_relax();", "smp_cond_load_relaxed(f, VAL);"] {
        assert_ends(&passing(wait), "allowed", &["data-race"]);
    }
}

/// Each store follows its loop, and so is outside the loop's control dependency.
#[test]
fn a_control_dependency_ends_with_its_loop() {
    let waiter = "while (!READ_ONCE(*x)) cpu_relax(); WRITE_ONCE(*y, 1);";
    for (other, verdict) in [("", "allowed"), ("smp_mb();", "forbidden")] {
        let waiter = waiter.replace("WRITE", &format!("{other} WRITE"));
        let test =
            test(&[&waiter, "int r0 = smp_load_acquire(y); WRITE_ONCE(*x, 1);"], "exists (1:r0=1)");
        assert_ends(&test, verdict, &[]);
    }
}

fn counting(lock: &str, unlock: &str) -> String {
    let thread = format!("{lock}\n  *x = *x + 1;\n  {unlock}");
    test(&[&thread, &thread], "exists (x != 2)")
}

#[test]
fn locks_exclude_and_end() {
    let release = "smp_store_release(f, 0);";
    for (lock, unlock) in [
        ("spin_lock(a);", "spin_unlock(a);"),
        ("while (!spin_trylock(a));", "spin_unlock(a);"),
        ("while (xchg_acquire(f, 1)) cpu_relax();", release),
        ("while (xchg(f, 1));", release),
        ("while (cmpxchg_acquire(f, 0, 1) != 0) cpu_relax();", release),
        ("do { smp_cond_load_relaxed(f, !VAL); } while (cmpxchg(f, 0, 1));", release),
        (
            "int t = atomic_fetch_add_relaxed(1, v); smp_cond_load_acquire(f, VAL == t);",
            "smp_store_release(f, t + 1);",
        ),
    ] {
        assert_ends(&counting(lock, unlock), "forbidden", &[]);
    }
}

#[test]
fn locks_that_do_not_acquire_race() {
    for lock in ["while (xchg_relaxed(f, 1));", "while (cmpxchg_relaxed(f, 0, 1));"] {
        assert_ends(&counting(lock, "smp_store_release(f, 0);"), "allowed", &["data-race"]);
    }
}

#[test]
fn a_retried_increment_is_not_lost() {
    let thread = "int old = atomic_read(v); while (!atomic_try_cmpxchg(v, &old, old + 1));";
    let solved = check(&test(&[thread, thread], "exists (v != 2)"), "smt");
    assert_eq!([&solved["verdict"], &solved["flags"]], [&json!("forbidden"), &json!([])]);
    // The solver's proof takes about as long as its cap.
    assert_ne!(solved["terminates"], false);
    let searched = check(&test(&[thread, thread], "exists (v != 2)"), "explicit");
    assert_eq!(
        [&searched["verdict"], &searched["terminates"]],
        [&json!("forbidden"), &json!(true)]
    );
}

#[test]
fn a_seqlock_reader_sees_a_whole_update() {
    let writer = "spin_lock(a); WRITE_ONCE(*f, 1); smp_wmb(); WRITE_ONCE(*x, 1); WRITE_ONCE(*y, 1);
        smp_wmb(); WRITE_ONCE(*f, 2); spin_unlock(a);";
    let reader = "int r0, r1, r2; do { r0 = smp_cond_load_acquire(f, !(VAL & 1));
        r1 = READ_ONCE(*x); r2 = READ_ONCE(*y); smp_rmb(); } while (READ_ONCE(*f) != r0);";
    let question = "exists (1:r1=1 /\\ 1:r2=0 \\/ 1:r1=0 /\\ 1:r2=1)";
    assert_ends(&test(&[writer, reader], question), "forbidden", &[]);
    assert_ends(&test(&[writer, &reader.replace("smp_rmb();", "")], question), "allowed", &[]);
}

const FLAVOURS: [[&str; 3]; 2] = [
    ["rcu_read_lock();", "rcu_read_unlock();", "synchronize_rcu();"],
    ["int i = srcu_read_lock(s);", "srcu_read_unlock(s, i);", "synchronize_srcu(s);"],
];

#[test]
fn a_loop_in_or_beside_a_reader_keeps_the_guarantee() {
    for [lock, unlock, sync] in FLAVOURS {
        let wait = "while (!READ_ONCE(*f)) cpu_relax();";
        let updater = format!("WRITE_ONCE(*f, 1); WRITE_ONCE(*x, 1); {sync} WRITE_ONCE(*y, 1);");
        for (beside, inside) in [(wait, ""), ("", wait)] {
            let reader = format!(
                "{beside} {lock} int r0 = READ_ONCE(*x); {inside} int r1 = READ_ONCE(*y); {unlock}"
            );
            assert_ends(
                &test(&[&reader, &updater], "exists (0:r0=0 /\\ 0:r1=1)"),
                "forbidden",
                &[],
            );
        }
    }
}

/// A run that stopped the reader in its loop would race.
#[test]
fn a_reader_that_waits_does_not_race_with_the_freeing() {
    for [lock, unlock, sync] in FLAVOURS {
        let reader = format!(
            "{lock} int r0 = 0; if (!READ_ONCE(*y)) r0 = *x; while (!READ_ONCE(*f)); {unlock}"
        );
        let updater = format!("WRITE_ONCE(*f, 1); WRITE_ONCE(*y, 1); {sync} *x = 1;");
        assert_ends(&test(&[&reader, &updater], "exists (0:r0=1)"), "forbidden", &[]);
    }
}

#[test]
fn locks_can_deadlock() {
    let ab = "spin_lock(a); spin_lock(b); spin_unlock(b); spin_unlock(a);";
    let ba = "spin_lock(b); spin_lock(a); spin_unlock(a); spin_unlock(b);";
    assert_deadlocks(&[ab, ba], "for the lock b, which P1 holds");
    assert_deadlocks(&["spin_lock(a); spin_lock(a);"], "for the lock a, which P0 holds");
    assert_deadlocks(&["spin_lock(a);", "spin_lock(a); spin_unlock(a);"], "P0 has ended");
    let waiter = "spin_lock(a); while (!READ_ONCE(*f)); spin_unlock(a);";
    let writer = "spin_lock(a); WRITE_ONCE(*f, 1); spin_unlock(a);";
    assert_deadlocks(&[waiter, writer], "for the lock a, which P0 holds");
}

#[test]
fn locks_in_two_orders_end_behind_a_third() {
    let inner = |first, second| {
        format!(
            "spin_lock(f); spin_lock({first}); spin_lock({second}); *x = *x + 1;
             spin_unlock({second}); spin_unlock({first}); spin_unlock(f);"
        )
    };
    assert_ends(&test(&[&inner("a", "b"), &inner("b", "a")], "exists (x=1)"), "forbidden", &[]);
}

#[test]
fn a_fair_lock_starves_nobody() {
    let poller = "int r0; do { spin_lock(a); r0 = READ_ONCE(*f); spin_unlock(a); } while (!r0);";
    let writer = "if (!spin_trylock(a)) spin_lock(a); WRITE_ONCE(*f, 1); spin_unlock(a);";
    let found = check(&test(&[poller, writer], "exists (0:r0=1)"), "smt");
    assert_eq!(found["verdict"], "allowed");
    assert_ne!(found["terminates"], false);
}

#[test]
fn grace_periods_can_deadlock() {
    for [lock, unlock, sync] in FLAVOURS {
        let words = "for a grace period, which P0's reader holds up";
        assert_deadlocks(&[&format!("{lock} {sync} {unlock}")], words);
        assert_deadlocks(&[lock, sync], words);
        let waiter = format!("{lock} while (!READ_ONCE(*f)); {unlock}");
        assert_deadlocks(&[&waiter, &format!("{sync} WRITE_ONCE(*f, 1);")], words);
        let locker = format!("{lock} spin_lock(a); spin_unlock(a); {unlock}");
        assert_deadlocks(&[&locker, &format!("spin_lock(a); {sync} spin_unlock(a);")], words);
        let apart = format!("spin_lock(a); *x = 1; spin_unlock(a); {sync}");
        assert_ends(&test(&[&locker, &apart], "exists (x=0)"), "forbidden", &[]);
    }
}

#[test]
fn a_test_with_no_execution_says_that_it_deadlocks() {
    for thread in
        ["spin_lock(a); spin_lock(a);", "rcu_read_lock(); synchronize_rcu(); rcu_read_unlock();"]
    {
        for arguments in ["check", "outcomes", "check --engine explicit"] {
            on(test(&[thread], "exists (x=0)"), arguments).says("it always deadlocks");
        }
    }
}

#[test]
fn an_assertion_can_fail_inside_a_lock() {
    for (holds, verdict) in [("*x == 1", "allowed"), ("*x == 0", "forbidden")] {
        let thread = format!("spin_lock(a); assert({holds}); spin_unlock(a);");
        assert_ends(&test(&[&thread, &thread], ""), verdict, &[]);
    }
}

#[test]
fn an_assertion_inside_a_reader_has_the_guarantee() {
    for [lock, unlock, sync] in FLAVOURS {
        let reader = format!(
            "{lock} int r0 = READ_ONCE(*x); int r1 = READ_ONCE(*y); assert(r0 || !r1); {unlock}"
        );
        for (between, verdict) in [(sync, "forbidden"), ("smp_mb();", "allowed")] {
            let updater = format!("WRITE_ONCE(*x, 1); {between} WRITE_ONCE(*y, 1);");
            assert_ends(&test(&[&reader, &updater], ""), verdict, &[]);
        }
    }
}

/// A run that stops the reader in its loop would let the grace period end too soon.
#[test]
fn an_assertion_beside_a_reader_that_waits_is_open() {
    let reader = "rcu_read_lock(); WRITE_ONCE(*x, 1); while (!READ_ONCE(*f)); WRITE_ONCE(*y, 1); rcu_read_unlock();";
    let updater = "WRITE_ONCE(*f, 1); int r0 = READ_ONCE(*x); synchronize_rcu(); assert(!r0 || READ_ONCE(*y));";
    assert_eq!(verdict(&test(&[reader, updater], ""), ""), "unknown");
}

#[test]
fn what_goes_wrong_before_a_deadlock_is_reported() {
    let holder = |statement: &str| format!("spin_lock(a); int r0 = {statement};");
    for engine in ENGINES {
        let thread = holder("1 / READ_ONCE(*x)");
        let found = check(&test(&[&thread, &thread], "exists (x=0)"), engine);
        assert_eq!(found["flags"], json!(["division-by-zero"]), "{engine}");
        let thread = holder("READ_ONCE(*(int *)READ_ONCE(*x))");
        on(test(&[&thread, &thread], "exists (x=0)"), &format!("check --engine {engine}"))
            .says("null pointer");
        let waiter = "spin_lock(a); *x = 1; while (!READ_ONCE(*f)); spin_unlock(a);";
        let found = check(&test(&[waiter, waiter, "int r0 = *x;"], "exists (x=0)"), engine);
        assert_eq!(found["flags"], json!(["data-race"]), "{engine}");
    }
}

/// Each takes or frees one of three things: the locks `a` and `b`, and a reader.
const STATEMENTS: [&str; 7] = [
    "spin_lock(a);",
    "spin_lock(b);",
    "rcu_read_lock();",
    "spin_unlock(a);",
    "spin_unlock(b);",
    "rcu_read_unlock();",
    "synchronize_rcu();",
];
const READER: usize = 2;
const SYNC: usize = 6;

/// Whether some interleaving from `next` on leaves a thread waiting for ever.
fn can_block(threads: &[Vec<usize>], next: &[usize]) -> bool {
    let done = || threads.iter().zip(next).flat_map(|(code, &at)| &code[..at]);
    let count = |statement| done().filter(|&&each| each == statement).count();
    let is_taken = |thing| count(thing) > count(thing + 3);
    let can_run = |statement| match statement {
        SYNC => !is_taken(READER),
        _ => statement >= READER || !is_taken(statement),
    };
    let left: Vec<_> = (0..threads.len()).filter(|&id| next[id] < threads[id].len()).collect();
    let ready: Vec<_> = left.iter().filter(|&&id| can_run(threads[id][next[id]])).collect();
    let blocks_after = |&&id: &&usize| {
        let mut next = next.to_vec();
        next[id] += 1;
        can_block(threads, &next)
    };
    if ready.is_empty() { !left.is_empty() } else { ready.iter().any(blocks_after) }
}

#[test]
fn termination_is_that_of_the_interleavings() {
    let section = |(thing, inner, ends): (usize, Vec<usize>, bool)| {
        [vec![thing], inner, Vec::from_iter(ends.then_some(thing + 3))].concat()
    };
    let ends = || prop::bool::weighted(0.95);
    let inner = prop_oneof![1 => Just(vec![SYNC]), 3 => (0..3_usize, Just(vec![]), ends()).prop_map(section)];
    let tests = prop::collection::vec((0..3_usize, inner, ends()).prop_map(section), 2);
    let (mut runner, mut answers) = (TestRunner::deterministic(), [0; 2]);
    for _ in 0..40 {
        let threads = tests.new_tree(&mut runner).unwrap().current();
        let text = |code: &Vec<usize>| code.iter().map(|&at| STATEMENTS[at]).collect::<String>();
        let test = test(&[&text(&threads[0]), &text(&threads[1])], "exists (x=0)");
        let ends = !can_block(&threads, &[0, 0]);
        for engine in ENGINES {
            if let Some(found) = check(&test, engine)["terminates"].as_bool() {
                assert_eq!(found, ends, "{engine}\n{test}");
                answers[usize::from(found)] += 1;
            }
        }
    }
    assert!(answers[0] >= 16 && answers[1] >= 16 && answers[0] + answers[1] >= 72, "{answers:?}");
}
