//! Whether every run ends, under fair scheduling and fair memory.

mod common;
use common::*;
use serde_json::{Value, json};

const SHARED: &str = "atomic_int* a, atomic_int* b, atomic_int* c";

fn terminates(test: &str, arguments: &str) -> Value {
    on(test, &format!("check --format json {arguments}")).json()["terminates"].clone()
}

fn threads(code: &[&str]) -> String {
    c_test(SHARED, code, "exists (a=9)")
}

/// Store buffering: P0 goes to sleep unless it sees `b`, and P1 wakes it only if it sees `a`.
fn waking(store: &str, load: &str) -> String {
    let sleeper = "atomic_store_explicit(a, 1, STORE);
  if (!atomic_load_explicit(b, LOAD))
    while (!atomic_load_explicit(c, memory_order_relaxed)) ;";
    let waker = "atomic_store_explicit(b, 1, STORE);
  if (atomic_load_explicit(a, LOAD)) atomic_store_explicit(c, 1, memory_order_relaxed);";
    threads(&[sleeper, waker])
        .replace("STORE", &format!("memory_order_{store}"))
        .replace("LOAD", &format!("memory_order_{load}"))
}

#[test]
fn a_test_with_no_loop_ends() {
    assert_eq!(terminates(&litmus("SB"), ""), json!(true));
}

#[test]
fn a_wait_ends_just_when_the_last_store_frees_it() {
    let wait = "while (!atomic_load_explicit(a, memory_order_relaxed)) ;";
    let ends = |other| terminates(&threads(&[wait, other]), "");
    assert_eq!(ends("atomic_store(a, 1);"), json!(true));
    assert_eq!(ends("atomic_store(b, 1);"), json!(false));
    assert_eq!(ends("atomic_store(a, 1); atomic_store(a, 0);"), json!(false));
}

#[test]
fn locks_taken_in_opposite_orders_deadlock() {
    let both = |x, y| {
        format!(
            "while (atomic_exchange({x}, 1)) ;\n  while (atomic_exchange({y}, 1)) ;\n  atomic_store({y}, 0); atomic_store({x}, 0);"
        )
    };
    assert_eq!(terminates(&threads(&[&both("a", "b"), &both("a", "b")]), ""), json!(true));
    let crossed = threads(&[&both("a", "b"), &both("b", "a")]);
    on(&crossed, "check").exits(0).says("a run can hang");
    on(&crossed, "explain")
        .says("P0 waits for ever at line 5, for b to be 0")
        .says("P1 waits for ever at line 10, for a to be 0")
        .says("P1 never gets that far");
    let hang = &on(&crossed, "explain --format json").json()["hang"];
    assert_eq!((&hang["livelock"], &hang["waits"][1]["line"]), (&json!(false), &json!(10)));
    on(&crossed, "repair").says("a run can hang");
}

#[test]
fn a_wake_up_is_lost_only_under_a_weak_model() {
    let weak = waking("release", "acquire");
    for engine in ["smt", "explicit"] {
        assert_eq!(terminates(&weak, &format!("--engine {engine}")), json!(false));
    }
    assert_eq!(terminates(&weak, "-m sc"), json!(true));
    assert_eq!(terminates(&waking("seq_cst", "seq_cst"), ""), json!(true));
    on(&weak, "explain").says("P1 has passed it by").says("`repair` may remove this");
}

#[test]
fn repair_removes_a_hang_and_weakening_adds_none() {
    let waiting_with =
        |body: &str, store, load| waking(store, load).replace(")) ;", &format!(")) {body};"));
    for body in ["", "atomic_store_explicit(a, 1, memory_order_relaxed)"] {
        for (test, command) in [
            (waiting_with(body, "release", "acquire"), "repair"),
            (waiting_with(body, "seq_cst", "seq_cst"), "repair --weaken"),
        ] {
            let found = on(&test, &format!("{command} --format json")).exits(0).json();
            assert_eq!(
                terminates(found["repaired"].as_str().unwrap(), ""),
                json!(true),
                "{command}"
            );
        }
    }
    // A wait that counts in memory never repeats itself, so its hang is not found.
    let counting = waiting_with("atomic_fetch_add(a, 2)", "seq_cst", "seq_cst");
    on(counting.replace("exists (a=9)", ""), "repair --weaken --unroll 1")
        .exits(3)
        .says("not shown to end");
}

#[test]
fn threads_that_keep_giving_way_livelock() {
    let polite = |own, other| {
        format!(
            "for (;;) {{ atomic_store({own}, 1); if (!atomic_load({other})) break; atomic_store({own}, 0); }} atomic_store({own}, 0);"
        )
    };
    let test = threads(&[&polite("a", "b"), &polite("b", "a")]);
    let found = on(&test, "explain --format json").json();
    assert_eq!((&found["terminates"], &found["hang"]["livelock"]), (&json!(false), &json!(true)));
    let insistent = "atomic_store(b, 1); while (atomic_load(a)) ; atomic_store(b, 0);";
    assert_ne!(terminates(&threads(&[&polite("a", "b"), insistent]), ""), json!(true));
}

#[test]
fn a_store_exclusive_fails_for_ever_only_with_a_cause() {
    let retry = |between| {
        let code = format!("top: LDXR W1,[X0]; {between}; STXR W2,W1,[X0]; CBNZ W2,top");
        terminates(&table("AArch64", "0:X0=x;", &[&code], "exists (x=1)"), "")
    };
    assert_eq!((retry("NOP"), retry("CLREX")), (json!(true), json!(false)));
}

#[test]
fn what_is_not_proved_stays_open() {
    let counting = threads(&["while (atomic_fetch_add(a, 2) != 7) ;"]);
    let found = on(&counting, "check --format json --unroll 2").json();
    assert_eq!(found["terminates"], Value::Null);
    assert!(found["termination_cause"].as_str().unwrap().contains("line 4"));
    let sleeping = table("AArch64", "0:X0=x;", &["WFE; LDR W1,[X0]"], "exists (0:X1=0)");
    assert_eq!(terminates(&sleeping, ""), Value::Null);
    on(&sleeping, "check").exits(0);
    on(&sleeping, "check --deny hangs").exits(3);
}

#[test]
fn deny_turns_a_hang_into_failure() {
    let [hanging, ending] = [waking("release", "acquire"), waking("seq_cst", "seq_cst")];
    for command in ["check", "explain", "outcomes"] {
        let code = |test: &str, deny: &str| on(test, &format!("{command} {deny}")).code;
        assert_eq!(
            [code(&hanging, ""), code(&hanging, "--deny hangs"), code(&ending, "--deny hangs")],
            [0, 1, 0]
        );
    }
    on(&hanging, "cover --deny hangs").exits(2).says("`cover` does not take --deny hangs");
}

#[test]
fn a_wait_for_an_event_ends_only_if_the_event_is_sure_to_come() {
    let ends = |wait| {
        let initial = "0:X0=x; 0:X1=y; 1:X0=x;";
        terminates(
            &table("AArch64", initial, &[wait, "MOV W2,#1; STR W2,[X0]"], "exists (x=0)"),
            "",
        )
    };
    for wait in [
        "SEVL; top: WFE; LDAXR W2,[X0]; CBZ W2,top",
        "top: LDAXR W2,[X0]; CMP W2,#0; B.NE out; WFE; B top; out: NOP",
    ] {
        assert_eq!(ends(wait), json!(true), "{wait}");
    }
    for wait in [
        "top: WFE; LDAXR W2,[X0]; CBZ W2,top",
        "SEVL; top: WFE; WFE; LDAXR W2,[X0]; CBZ W2,top",
        "SEVL; top: WFE; LDXR W3,[X1]; LDR W2,[X0]; CBZ W2,top",
        "SEVL; top: WFE; LDAXR W2,[X0]; CLREX; CBZ W2,top",
        "top: LDR W2,[X0]; CBNZ W2,out; LDXR W3,[X0]; WFE; B top; out: NOP",
        "top: LDXR W2,[X0]; CBNZ W3,out; MOV W3,W2; WFE; B top; out: NOP",
    ] {
        assert_eq!(ends(wait), Value::Null, "{wait}");
    }
}

#[test]
fn a_loop_that_keeps_storing_a_constant_is_seen_to() {
    let ends = |stored| {
        let caller = format!("while (!atomic_load(b)) {{ {stored} }}");
        terminates(&threads(&[&caller, "while (!atomic_load(a)) ; atomic_store(b, 1);"]), "")
    };
    assert_eq!(ends("atomic_store(a, 1);"), json!(true));
    assert_ne!(ends("atomic_store(a, 0); atomic_store(a, 1);"), json!(true));
}

#[test]
fn an_exclusive_is_disturbed_only_by_a_thread_that_keeps_storing() {
    let ends = |other| {
        let threads = [&format!("MOV W4,#1; {SWAP}; STLR WZR,[X0]")[..], other];
        terminates(&table("AArch64", "0:X0=x; 1:X0=x;", &threads, "exists (x=2)"), "")
    };
    const SWAP: &str = "top: LDAXR W2,[X0]; STXR W3,W4,[X0]; CBNZ W3,top; CBNZ W2,top";
    assert_eq!(ends(&format!("MOV W4,#1; {SWAP}; STLR WZR,[X0]")), json!(true));
    // P1 stores the 0 that it loads until P0 has stored, and so may keep P0 from ever storing.
    let starving = [
        "MOV W4,#1; top: LDXR W2,[X0]; STXR W3,W4,[X0]; CBNZ W3,top",
        "top: LDXR W2,[X0]; STXR W3,W2,[X0]; CBZ W2,top",
    ];
    let test = table("AArch64", "0:X0=x; 1:X0=x;", &starving, "exists (x=2)");
    assert_ne!(terminates(&test, ""), json!(true));
}
