//! `--engine explicit` and `crosscheck` on locks, hangs and load buffering.

mod common;
use common::*;
use serde_json::{Value, json};

fn check(test: &str, arguments: &str) -> Value {
    on(test, &format!("check --engine explicit --format json {arguments}")).json()
}

fn answers(test: &str, arguments: &str) -> Value {
    let found = check(test, arguments);
    json!([found["verdict"], found["flags"], found["terminates"]])
}

fn ticket_lock(threads: usize, order: &str, next: &str) -> String {
    let body = format!(
        "int t = atomic_fetch_add_explicit(next, 1, memory_order_relaxed);
  while (atomic_load_explicit(owner, memory_order_{order}) != t) ;
  (*n)++;
  atomic_store_explicit(owner, {next}, memory_order_release);"
    );
    let parameters = "atomic_int* next, atomic_int* owner, int* n";
    c_test(parameters, &vec![body.as_str(); threads], &format!("forall (n = {threads})"))
}

#[test]
fn a_ticket_lock_of_four_threads_is_decided() {
    assert_eq!(answers(&ticket_lock(4, "acquire", "t + 1"), ""), json!(["forbidden", [], true]));
    let native = |at| {
        format!(
            "P{at} {{ FADD R1, next, 1; await owner = R1; LOAD R2, n; STORE n, R2 + 1; SS owner, R1 + 1 }}\n"
        )
    };
    let native = format!("HSA ticket\n{}forall n = 4", (0..4).map(native).collect::<String>());
    assert_eq!(answers(&native, ""), json!(["forbidden", [], true]));
}

#[test]
fn a_broken_lock_races_or_hangs() {
    let relaxed = ticket_lock(2, "relaxed", "t + 1");
    assert_eq!(answers(&relaxed, ""), json!(["allowed", ["undefined"], true]));
    on(&relaxed, "explain --engine explicit").says("a race between").says("writes n = 1");
    on(ticket_lock(2, "acquire", "t"), "explain --engine explicit")
        .says("waits for ever at line")
        .says("owner stays 0");
}

#[test]
fn a_livelock_is_found() {
    let polite = |own, other| {
        format!(
            "for (;;) {{ atomic_store({own}, 1); if (!atomic_load({other})) break; atomic_store({own}, 0); }} atomic_store({own}, 0);"
        )
    };
    let test = c_test(
        "atomic_int* a, atomic_int* b",
        &[&polite("a", "b"), &polite("b", "a")],
        "exists (a=0)",
    );
    let found = on(&test, "explain --engine explicit --unroll 2 --format json").json();
    assert_eq!(found["hang"]["livelock"], json!(true));
}

/// The standard allows this, though no compiler does it: each store happens because the other does.
#[test]
fn load_buffering_is_reached_through_a_branch_where_the_model_allows_it() {
    let relay = |from, to| {
        format!(
            "int r = atomic_load_explicit({from}, memory_order_relaxed); if (r == 42) atomic_store_explicit({to}, 42, memory_order_relaxed);"
        )
    };
    let test = c_test(
        "atomic_int* x, atomic_int* y",
        &[&relay("x", "y"), &relay("y", "x")],
        "exists (0:r=42 /\\ 1:r=42)",
    );
    assert_eq!(check(&test, "-m c20")["verdict"], "allowed");
    assert_eq!(check(&test, "-m rc11")["verdict"], "forbidden");
}

/// RVWMO orders a store after an earlier access's address only if that access happens.
#[test]
fn a_failed_store_conditional_holds_nothing_up() {
    let test = table(
        "RISCV",
        "int z; int *p = &z; 0:s0=p; 0:s1=y; 0:s2=x; 1:s0=p; 1:s1=y; 1:s2=x; 1:t0=1;",
        &[
            "lw a0,0(s1); fence r,w; sd s2,0(s0)",
            "ld a0,0(s0); lr.w a1,0(s2); sc.w a2,t0,0(a0); sw t0,0(s1)",
        ],
        "exists (0:a0=1 /\\ 1:a0=x)",
    );
    assert_eq!(check(&test, "")["verdict"], "allowed");
    assert_eq!(check(&test.replace("1:a0=x)", "1:a0=x /\\ 1:a2=0)"), "")["verdict"], "forbidden");
}

#[test]
fn a_loop_that_counts_in_memory_for_ever_is_unknown() {
    let test = "HSA count\nP0 { repeat { FADD R1, x, 1; LOAD R2, y } until R2 = 1 }\nP1 { STORE y, 1 }\nexists x = 0";
    on(test, "check --engine explicit --unroll 3").exits(3).says("loop bound of 3");
}

#[test]
fn crosscheck_says_what_it_has_compared() {
    on(ticket_lock(2, "acquire", "t"), "crosscheck")
        .exits(0)
        .says("verdict, flags and termination");
    let asleep = table(
        "AArch64",
        "0:X0=x; 1:X0=x; 1:X1=1;",
        &["L: WFE; LDR W1,[X0]; CBZ W1,L", "STR W1,[X0]"],
        "exists (0:X1=1)",
    );
    let found = on(asleep, "crosscheck --format json").exits(0).json();
    assert_eq!((&found["agree"], &found["open"]), (&json!(true), &json!(["termination"])));
}

/// Arm lets the result of a CAS that succeeds depend on memory alone, and not on what it compared.
#[test]
fn a_witness_replays_with_the_dependencies_that_it_chose() {
    let test = table(
        "AArch64",
        "z=1; 0:X1=x; 0:X3=y; 1:X1=x; 1:X3=y; 1:X4=z; 1:X5=2;",
        &[
            "MOV W0,#1; STR W0,[X1]; STLR W0,[X3]",
            "LDR W0,[X3]; MOV W2,W0; CAS W2,W5,[X4]; EOR W6,W2,W2; LDR W7,[X1,W6,SXTW]",
        ],
        "exists (1:X0=1 /\\ 1:X7=0)",
    );
    on(&test, "explain").exits(0).says("allowed");
    on(&test, "explain --engine explicit").exits(0).says("allowed");
}

#[test]
fn flags_that_nothing_reads_are_not_enumerated() {
    let fences = ["lock addl $0,(%rsp)"; 20].join("; ");
    let test = table(
        "X86_64",
        "",
        &[&format!("lock addl $0,(%rsp); sete %al; {fences}")],
        "exists (0:rax=0)",
    );
    on(test, "crosscheck").exits(0).says("on 2 states");
}

#[test]
fn a_failed_assertion_may_find_another_thread_in_a_delay() {
    let threads = ["assert(atomic_load(x));", "for (int i = 0; i < 2; i++) {} atomic_store(x, 1);"];
    on(c_test("atomic_int* x", &threads, "locations [x;]"), "crosscheck").exits(0);
}
