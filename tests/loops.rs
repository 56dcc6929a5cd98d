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
