//! `explain` on the kernel's C. Verdicts and flags are herd7's, under the kernel's own model.

mod common;
use common::*;
use serde_json::{Value, json};

const PARAMETERS: &str = "int *x, int *y, int *z, spinlock_t *l, struct srcu_struct *s";

/// A model with rules for a lock's bare events, if only for one critical section a thread.
const BARE_LOCKS: &str = r#""bare locks"
let W = W | LKW
include "cross.cat"
with co from generate_cos (co0 | (IW * LKW) & loc)
let section = [LKW] ; po-loc ; [UL]
let co = (co | section | section^-1 ; co)+
let rf = rf | [IW | UL] ; singlestep co ; [LKW] ; po-loc^-1 ; [LKR]
let fr = rf^-1 ; co
acyclic po-loc | rf | co | fr as coherence
acyclic po ; [UL] | [LKR] ; po | rf | co | fr as order
"#;

fn kernel(threads: &[&str], outcome: &str) -> String {
    let thread = |(at, code)| format!("P{at}({PARAMETERS}) {{ {code} }}\n");
    let threads: String = threads.iter().enumerate().map(thread).collect();
    format!("C test\n{{}}\n{threads}exists ({outcome})\n")
}

fn explained(test: &str) -> Value {
    on(test, "explain --format json").json()
}

fn each<'j>(list: &'j Value, field: &str) -> Vec<&'j str> {
    list.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap()).collect()
}

/// Its first cycle, which must be one.
fn round(answer: &Value) -> &Value {
    let cycle = &answer["cycles"][0];
    let is_forwards = |edge: &Value| edge["backwards"].is_null() && edge["relation"] != "rule";
    assert!(cycle["edges"].as_array().unwrap().iter().all(is_forwards), "{cycle}");
    cycle
}

/// Threads in a ring, each with a load and then a store. `R` is a reader, and `G` an updater.
fn ring(kinds: &str) -> String {
    let thread = |(at, kind)| {
        let next = (at + 1) % kinds.len();
        let (load, store) =
            (format!("int r0 = READ_ONCE(*x{at});"), format!("WRITE_ONCE(*x{next}, 1);"));
        let code = match kind {
            'R' => format!("rcu_read_lock(); {load} {store} rcu_read_unlock();"),
            _ => format!("{load} synchronize_rcu(); {store}"),
        };
        format!("P{at}(int *x{at}, int *x{next}) {{ {code} }}\n")
    };
    let threads: String = kinds.chars().enumerate().map(thread).collect();
    let outcome: Vec<_> = (0..kinds.len()).map(|at| format!("{at}:r0=1")).collect();
    format!("C ring\n{{}}\n{threads}exists ({})\n", outcome.join(" /\\ "))
}

#[test]
fn barriers_go_by_the_kernels_names() {
    run("explain litmus/kernel/MP+wmb+rmb.litmus")
        .says("P0.2 (`smp_wmb()`) lies between them; each is a store")
        .says("P1.2 (`smp_rmb()`) lies between them; each is a load")
        .says("cumul-fence leads from P0.1 to P0.3")
        .says("prop leads from P1.3 to P1.1");
    run("explain litmus/kernel/SB+mbs.litmus").says("propagation forbids this cycle");
}

#[test]
fn a_critical_section_is_held_against_its_grace_period() {
    for (name, flavour) in [("RCU+free", "the RCU"), ("SRCU+stop", "the SRCU")] {
        let answer = explained(&litmus(&format!("kernel/{name}")));
        let held = &round(&answer)["grace_periods"][0];
        assert_eq!(
            (&held["section"], &held["grace_period"]),
            (&json!(["P1.1", "P1.4"]), &json!("P0.2"))
        );
        let note = held["note"].as_str().unwrap();
        assert!(note.starts_with(flavour) && note.ends_with("and end after it"), "{note}");
    }
}

/// explanation.txt: a ring is forbidden if it has at least as many grace periods as readers.
#[test]
fn each_reader_of_a_ring_has_a_grace_period_of_its_own() {
    for kinds in ["RG", "RGG", "RGRG", "RRGG", "GRRGRGG", "RRRGGGRG"] {
        let answer = explained(&ring(kinds));
        let cycle = round(&answer);
        let readers = kinds.matches('R').count();
        let relations = each(&cycle["edges"], "relation");
        assert_eq!(relations.iter().filter(|&&own| own == "section").count(), readers, "{cycle}");
        let mut waits = each(&cycle["grace_periods"], "grace_period");
        waits.sort_unstable();
        waits.dedup();
        assert_eq!(waits.len(), readers, "{cycle}");
    }
    assert_eq!(explained(&ring("RRG"))["verdict"], "allowed");
}

#[test]
fn a_lock_is_spoken_of_as_one() {
    let said = run("explain litmus/kernel/locked-counter.litmus")
        .says("`spin_lock(guard)` takes a lock")
        .says("finds the lock that it has released")
        .says("plain-coherence forbids this cycle")
        .says("a lock would not work as one (guard)");
    assert!(
        !said.out.contains("is in `") && !said.out.contains("read-modify-write"),
        "{}",
        said.out
    );
}

#[test]
fn bare_lock_events_communicate_as_the_model_says() {
    let folder = Folder::new();
    let model = folder.write("bare.cat", BARE_LOCKS);
    let threads = [
        "spin_lock(l); WRITE_ONCE(*x, 1); WRITE_ONCE(*y, 1); spin_unlock(l);",
        "spin_lock(l); int r0 = READ_ONCE(*y); int r1 = READ_ONCE(*x); spin_unlock(l);",
    ];
    let answer = |outcome| {
        on(kernel(&threads, outcome), &format!("explain --format json -m {model}")).json()
    };
    let torn = answer("1:r0=1 /\\ 1:r1=0");
    assert!(each(&round(&torn)["edges"], "note").iter().any(|note| note.contains("has released")));
    let order =
        ["P1.1r", "P1.1w", "P1.2", "P1.3", "P1.4", "P0.1r", "P0.1w", "P0.2", "P0.3", "P0.4"];
    let early = answer("1:r0=0 /\\ 1:r1=0");
    assert_eq!(early["interleaving"], json!(order));
    assert_eq!(early["witness"]["events"][0]["reads_from"], "P1.4");
}

/// The reader's stores are in order, so the cycle is one only because a grace period waits.
#[test]
fn no_interleaving_lets_a_reader_span_a_grace_period() {
    let flavours = [
        ("rcu_read_lock();", "rcu_read_unlock();", "synchronize_rcu();"),
        ("int i = srcu_read_lock(s);", "srcu_read_unlock(s, i);", "synchronize_srcu(s);"),
    ];
    for (lock, unlock, wait) in flavours {
        let test = |wait: &str| {
            let threads = [
                &format!("{lock} WRITE_ONCE(*x, 1); int r0 = READ_ONCE(*z); {unlock}"),
                &format!("int r0 = READ_ONCE(*x); {wait} WRITE_ONCE(*y, 1);"),
                "int r0 = READ_ONCE(*y); WRITE_ONCE(*z, 1);",
            ];
            kernel(&threads, "0:r0=1 /\\ 1:r0=1 /\\ 2:r0=1")
        };
        on(test(wait), "explain").says("spans a whole grace period").says("P2.1 before P2.2");
        on(test("smp_mb();"), "explain").says("the threads can simply interleave");
    }
}

#[test]
fn an_interleaving_ends_a_reader_before_its_grace_period() {
    let threads = [
        "int r0 = READ_ONCE(*x); synchronize_rcu(); WRITE_ONCE(*y, 1);",
        "rcu_read_lock(); WRITE_ONCE(*x, 1); WRITE_ONCE(*z, 1); rcu_read_unlock();",
    ];
    let answer = explained(&kernel(&threads, "0:r0=1"));
    assert_eq!(answer["interleaving"], json!(["P1.2", "P0.1", "P1.3", "P0.3"]));
}

#[test]
fn an_outcome_that_an_interleaving_with_a_grace_period_reaches_needs_no_barrier() {
    let threads = [
        "WRITE_ONCE(*x, 1); WRITE_ONCE(*y, 1); synchronize_rcu(); WRITE_ONCE(*z, 1);",
        "rcu_read_lock(); int r0 = READ_ONCE(*y); int r1 = READ_ONCE(*x); rcu_read_unlock();",
    ];
    for outcome in ["1:r0=1", "1:r1=0", "1:r0=1 /\\ 1:r1=0 \\/ 1:r0=0 /\\ 1:r1=1"] {
        let answer = explained(&kernel(&threads, outcome));
        assert!(
            answer["interleaving"].is_array() || answer["interleaved_witness"].is_object(),
            "{answer}"
        );
    }
}

#[test]
fn a_race_has_a_cause_in_the_kernels_terms() {
    let publish = "*x = 1; smp_store_release(y, 1);";
    let consume = "if (smp_load_acquire(y)) r0 = *x;";
    let reader = "rcu_read_lock(); if (!READ_ONCE(*y)) r0 = *x; rcu_read_unlock();";
    for (writer, other, cause) in [
        (publish, "if (READ_ONCE(*y)) r0 = *x;", "would order only a marked store"),
        (publish, "if (READ_ONCE(*y)) { smp_rmb(); *x = 2; }", "`smp_rmb()` does not order"),
        ("*x = 1; WRITE_ONCE(*y, 1);", consume, "is not a release, and no barrier lies between"),
        (
            "*x = 1; smp_wmb(); WRITE_ONCE(*y, 1);",
            "if (smp_load_acquire(y)) *x = 2;",
            "a compiler may add",
        ),
        (
            "spin_lock(l); *x = 1; spin_unlock(l);",
            "r0 = READ_ONCE(*x);",
            "P0.2 holds l, and P1.2 does not",
        ),
        ("WRITE_ONCE(*y, 1); smp_mb(); *x = 1;", reader, "but no grace period keeps P0.3 apart"),
        (
            "WRITE_ONCE(*y, 1); synchronize_rcu(); *x = 1;",
            "if (!READ_ONCE(*y)) r0 = *x;",
            "P0.2 does not wait for it",
        ),
    ] {
        let answer = explained(&kernel(&[writer, &format!("int r0 = 0; {other}")], "1:r0=0"));
        let race = &answer["races"][0];
        assert_eq!(race["flag"], "data-race", "{other}");
        assert_eq!(each(&race["events"], "location"), ["x", "x"]);
        let why = race["why"].to_string();
        assert!(why.contains(cause) && why.contains("WRITE_ONCE() at line 3"), "{why}");
        assert!(why.contains("is a plain store") && !why.contains("atomic"), "{why}");
    }
}

#[test]
fn other_flags_say_what_they_mean_and_where() {
    for (code, flag, words) in [
        (
            "rcu_read_lock(); WRITE_ONCE(*x, 1);",
            "unmatched-rcu-lock",
            "line 3: An rcu_read_lock() has no",
        ),
        (
            "*x = 1;\nWRITE_ONCE(*x, 1);",
            "mixed-accesses",
            "lines 3 and 4: A plain store and a marked",
        ),
        (
            "WRITE_ONCE(*x, 1); spin_unlock(l);",
            "unmatched-unlock",
            "a spinlock that it does not hold",
        ),
        (
            "rcu_read_lock(); synchronize_srcu(s); rcu_read_unlock();",
            "invalid-sleep",
            "sleeps inside",
        ),
    ] {
        on(kernel(&[code], "x=1"), "explain")
            .says(&format!("flag {flag}, raised by P0."))
            .says(words);
    }
}

#[test]
fn pictures_and_the_page_name_the_primitives() {
    let picture = |name: &str| on(litmus(&format!("kernel/{name}")), "explain --format svg");
    picture("SRCU+stop").says("synchronize_srcu ssp").says("section (srcu-rscsi)");
    picture("locked-counter").says("unlock guard").says("guard is free");
    picture("MP+wmb+rmb").says("smp_wmb");
    on(litmus("kernel/RCU+free"), "explain --format html")
        .exits(0)
        .says("can span a whole grace period");
}
