//! The loop bound changes no definite answer.

mod common;
use common::*;
use serde_json::{Value, json};

fn check(test: &str, arguments: &str) -> Value {
    on(test, &format!("check --format json {arguments}")).json()
}

/// The second thread writes the data after it sees the gate shut, and then waits as `wait` says.
fn racing_then(wait: &str, question: &str) -> String {
    let first = "*data = 1; atomic_store_explicit(gate, 1, memory_order_relaxed);";
    let second = format!("int seen = atomic_load(gate); if (seen) {{ *data = 2; {wait} }}");
    c_test("int* data, atomic_int* gate", &[first, &second], question)
}

#[test]
fn a_race_is_found_before_a_wait_that_never_ends() {
    let waits = [
        "while (atomic_load(gate)) {}",
        "while (1) {}",
        "while (atomic_exchange(gate, 1)) {}",
        "do { seen++; } while (atomic_load(gate));",
    ];
    for (wait, engine, bound) in itertools::iproduct!(waits, ["smt", "explicit"], [0, 2]) {
        let found = check(
            &racing_then(wait, "exists (data=2)"),
            &format!("--engine {engine} --unroll {bound}"),
        );
        assert_eq!(found["flags"], json!(["undefined"]), "{wait} {engine} {bound}");
    }
    let hanging = racing_then(waits[0], "");
    on(&hanging, "explain").says("a race between P0.1 and P1.3").says("P1 is still in its loop");
    on(&hanging, "repair").exits(0).says("memory_order_release");
}

#[test]
fn a_filter_takes_only_final_values() {
    let flags = |filter| check(&racing_then("while (1) {}", filter), "")["flags"].clone();
    assert_eq!(flags("filter (1:seen=0)"), json!([]));
    let bystander = racing_then("while (1) {}", "filter (0:r=1)").replacen(
        "*data = 1;",
        "int r = 1; *data = 1;",
        1,
    );
    assert_eq!(check(&bystander, "")["flags"], json!(["undefined"]));
}

#[test]
fn a_flag_that_later_events_lower_is_not_raised_on_the_way() {
    let folder = Folder::new();
    let model = folder.write("m.cat", "include \"cos.cat\"\nacyclic po | rf | co | fr\nflag empty F as unfenced\nflag ~empty R \\ domain (po ; [F]) as open");
    let test = "HSA wait\nP0 { STORE x, 1 }\nP1 { await x = 1; FENCE }\nexists x = 1";
    assert_eq!(check(test, &format!("-m {model}"))["flags"], json!([]));
}

/// P0 counts up to what it loaded, and then stores `signal`. On a signal of 1, P1 stores 4.
fn counting_to_a_load(signal: u8, question: &str) -> String {
    let counter = format!(
        "int n = atomic_load_explicit(x, memory_order_relaxed), i = 0; while (i != n) i++; atomic_store_explicit(y, {signal}, memory_order_relaxed);"
    );
    let echo = "if (atomic_load_explicit(y, memory_order_relaxed) == 1) atomic_store_explicit(x, 4, memory_order_relaxed);";
    c_test("atomic_int* x, atomic_int* y", &[&counter, echo], question)
}

#[test]
fn a_store_after_the_loop_may_feed_a_load_before_it() {
    let fed = counting_to_a_load(1, "exists (0:n=4)");
    // Only the solver can reason about runs that it has not followed.
    for (engine, past_bound) in [("smt", "forbidden"), ("explicit", "unknown")] {
        let raised = format!("--without no-thin-air --engine {engine}");
        let weak = format!("{raised} --unroll 2");
        assert_eq!(verdict(&fed, &weak), "unknown");
        assert_eq!(verdict(&fed, &format!("{raised} --unroll 4")), "allowed");
        assert_eq!(verdict(&fed, &raised), "allowed");
        on(&fed, &format!("outcomes {weak}")).exits(3).says("at least 1 final state");
        assert_eq!(verdict(&fed, &format!("--engine {engine}")), "forbidden");
        assert_eq!(verdict(&counting_to_a_load(2, "exists (0:n=4)"), &weak), past_bound);
        assert_eq!(verdict(&counting_to_a_load(1, "exists (0:n=3)"), &weak), past_bound);
    }
    on(&fed, "cover --without no-thin-air --unroll 2").says("0:n=4  unknown");
    on(&fed, "convert --to smt2 --without no-thin-air --unroll 2").says(":status sat");
    on(&fed, "convert --to smt2").says(":status unsat");
}

#[test]
fn a_store_in_a_late_turn_may_feed_a_load_before_the_loop() {
    let test = "HSA late\nP0 { LOAD R1, x; while R2 != R1 { R2 = R2 + 1; if R2 = 5 { STORE y, 1 } } }\nP1 { LOAD R1, y; if R1 = 1 { STORE x, 6 } }\nexists P0:R1 = 6";
    assert_eq!(verdict(test, "--without po-dep --unroll 2"), "unknown");
    assert_eq!(verdict(test, "--without po-dep --unroll 6"), "allowed");
    for model in ["hsa-obs", "hsa", "sc", "armv8"] {
        assert_eq!(verdict(test, &format!("-m {model}")), "forbidden", "{model}");
    }
}

/// Arm allows load buffering, but only past a loop whose branches do not depend on the load.
#[test]
fn hardware_keeps_its_verdict_by_the_loops_own_branch() {
    let counter = "LDR W0,[X1]; CBZ W0,out; top: SUB W0,W0,#1; CBNZ W0,top; out: STR W3,[X2]";
    let echo = "LDR W0,[X2]; CBZ W0,end; STR W3,[X1]; end:";
    let test = table(
        "AArch64",
        "0:X1=x; 0:X2=y; 0:X3=1; 1:X1=x; 1:X2=y; 1:X3=9;",
        &[counter, echo],
        "exists (x=9 /\\ 1:X0=1 /\\ ~(0:X0=0))",
    );
    assert_eq!(verdict(&test, ""), "forbidden");
    let fed = test
        .replace("SUB W0,W0,#1", "ADD W4,W4,#1 | ;\n CMP W4,W0")
        .replace("CBNZ W0,top", "B.NE top");
    assert_eq!(verdict(&fed, ""), "forbidden");
    assert_eq!(verdict(&fed, "--without external --unroll 2"), "unknown");
    assert_eq!(verdict(&fed, "--without external --unroll 9"), "allowed");
}

#[test]
fn the_reason_is_the_same_at_every_bound() {
    let test = counting_to_a_load(1, "exists (0:n=4)");
    for bound in [1, 2, 5] {
        let found = on(&test, &format!("explain --format json --unroll {bound}")).json();
        assert_eq!(found["rules"], json!(["no-thin-air"]), "{bound}");
        assert_eq!(found["cycles"][0]["edges"].as_array().unwrap().len(), 4, "{bound}");
    }
}

#[test]
fn idle_turns_stay_where_the_model_may_need_them() {
    let folder = Folder::new();
    let under = |check: &str| {
        let text = format!(
            "include \"cos.cat\"\nacyclic po | rf | co | fr as sc\nlet many = [R] ; po ; [R] ; po ; [R] ; po ; [R] ; po ; [R]\n{check}"
        );
        format!("-m {}", folder.write("m.cat", text))
    };
    let test = |outcome| {
        format!(
            "HSA wait\nP0 {{ STORE d, 1; STORE x, 1 }}\nP1 {{ await x = 1; LOAD R1, d }}\nexists P1:R1 = {outcome}"
        )
    };
    for needs in [
        "~empty many as long",
        "empty (range (rf ; po) & R) \\ (domain many | range many | range (many ; po^-1)) as long",
    ] {
        let model = under(needs);
        on(test(1), &format!("check {model} --unroll 2")).exits(3).says("the rule long may need");
        assert_eq!(verdict(&test(1), &format!("{model} --unroll 4")), "allowed");
        assert_eq!(verdict(&test(0), &model), "forbidden");
    }
    let flagging = under("flag ~empty many as long");
    on(test(0), &format!("check {flagging} --unroll 2")).exits(0).says("flags may be missing");
    assert_eq!(check(&test(0), &format!("{flagging} --unroll 4"))["flags"], json!(["long"]));
}

/// Each thread's additions could feed the other's earlier ones, but for coherence.
#[test]
fn coherence_bounds_a_loop_on_one_location_without_a_thin_air_rule() {
    let add = "while (atomic_fetch_add_explicit(x, 1, memory_order_relaxed) < 2) {}";
    let test = c_test("atomic_int* x", &[add, add], "forall (x=4)");
    let found = check(&test, "-m c20");
    assert_eq!((&found["verdict"], &found["cause"]), (&json!("forbidden"), &Value::Null));
}

#[test]
fn differences_that_cannot_grow_leave_a_spin_loop_decided() {
    let folder = Folder::new();
    let writer = "*data = 1; atomic_store_explicit(y, 1, memory_order_release);";
    let reader = "while (!atomic_load_explicit(y, memory_order_acquire)) {} int r = *data;";
    let test = c_test("atomic_int* y, int* data", &[writer, reader], "exists (1:r=0)");
    for model in [
        // With no include, `ACQ` and `REL` leave out the other half of each update.
        "let hb = (po | [REL] ; rf ; [ACQ])+\nirreflexive hb ; (rf | co | fr)*",
        "include \"cos.cat\"\nlet eco = (rf | co | fr)+\nacyclic po | eco \\ (eco & int)",
    ] {
        let model = format!("-m {}", folder.write("m.cat", model));
        assert_eq!(verdict(&test, &model), "forbidden");
    }
}
