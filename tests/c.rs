//! C's expressions, against the standard's text.

mod common;
use common::*;
use serde_json::json;

const LOCATIONS: &str = "atomic_int* data, atomic_int* flag, int* out, intptr_t* cell";
const PUBLISH: &str = "atomic_store_explicit(data, 1, memory_order_relaxed); atomic_store_explicit(flag, 2, memory_order_release);";

/// Whether a reader can see the flag and miss the data. `FLAG` and `DATA` stand for its loads.
fn misses_data(reader: &str) -> bool {
    let reader = reader
        .replace("FLAG", "(f = atomic_load_explicit(flag, memory_order_acquire))")
        .replace("DATA", "(d = atomic_load_explicit(data, memory_order_relaxed))");
    let test = c_test(
        LOCATIONS,
        &[PUBLISH, &format!("int f = 0, d = 1, r = 0; {reader}")],
        "exists (1:f=2 /\\ 1:d=0)",
    );
    let [solved, searched] =
        ["smt", "explicit"].map(|engine| verdict(&test, &format!("--engine {engine}")));
    assert_eq!(solved, searched, "{test}");
    solved == "allowed"
}

/// C11 6.5p3, 6.5.2.2p10 and 6.5.16p3.
#[test]
fn operands_arguments_and_the_sides_of_an_assignment_are_unsequenced() {
    for reader in [
        "r = FLAG + DATA;",
        "r = FLAG == DATA;",
        "r = (FLAG && 1) | (1 + DATA);",
        "r = (FLAG, 0) + (0 ? 0 : DATA);",
        "*(out + 0 * DATA) = FLAG;",
        "*(out + 0 * FLAG) = DATA;",
        "*(out + 0 * FLAG) += DATA;",
        "atomic_store(out + 0 * FLAG, DATA);",
        "atomic_compare_exchange_strong(out + 0 * FLAG, &r, DATA);",
        "while (FLAG + DATA == 9) {}",
    ] {
        assert!(misses_data(reader), "{reader}");
    }
}

/// C11 6.5.13p4, 6.5.14p4, 6.5.15p4, 6.5.17p2, and the sequence point before a call.
#[test]
fn logic_conditionals_commas_and_calls_sequence() {
    for reader in [
        "r = FLAG && DATA;",
        "r = !FLAG || DATA;",
        "r = FLAG ? DATA : 0;",
        "r = (FLAG, DATA);",
        "int a = FLAG, b = DATA;",
        "r = (FLAG, DATA) + *out;",
        "r = FLAG + *out; DATA;",
        "d = atomic_load_explicit(data + 0 * FLAG, memory_order_relaxed);",
    ] {
        assert!(!misses_data(reader), "{reader}");
    }
}

#[test]
fn observation_order_leaves_operands_unordered_too() {
    let test = |reader| c_test("int* x", &["*x = 1;", reader], "exists (1:r=2)");
    for engine in ["smt", "explicit"] {
        let under = format!("-m hsa-obs --engine {engine}");
        assert_eq!(verdict(&test("int r = 2 * *x + *x;"), &under), "allowed");
        assert_eq!(verdict(&test("int r = 2 * *x; r += *x;"), &under), "forbidden");
    }
}

#[test]
fn an_unsequenced_plain_access_races() {
    let flags = |threads: &[&str], question| {
        on(c_test("int* x, atomic_int* y", threads, question), "check --format json").json()["flags"].clone()
    };
    let writer = "*x = 1; atomic_store(y, 2);";
    let saw_flag = "filter (1:r=2 \\/ 1:r=3)";
    assert_eq!(flags(&[writer, "int r = atomic_load(y) + *x;"], saw_flag), json!(["undefined"]));
    assert_eq!(flags(&[writer, "int r = atomic_load(y); r += *x;"], saw_flag), json!([]));
    assert_eq!(flags(&["int r = (*x = 1) + *x;"], ""), json!(["undefined"]));
    assert_eq!(flags(&["*x = *x + *x;"], ""), json!([]));
}

#[test]
fn an_order_of_side_effects_that_c_leaves_open_is_refused() {
    for body in [
        "r = r++;",
        "r = r++ + r;",
        "*x = (*y)++;",
        "*x = *y = 1;",
        "r = atomic_compare_exchange_strong(x, &r, 1) + r;",
    ] {
        let test = c_test("int* x, int* y", &[&format!("int r = 0; {body}")], "");
        on(test, "check").exits(2).says(":4:");
    }
}

/// C11 6.5.2.4: a postfix operator binds tighter than `*`.
#[test]
fn increments_apply_to_what_c_says() {
    let after = |body: &str| {
        let test = c_test(
            "int* x",
            &[&format!("*x = 5; int* p = x; int r = 0; {body}")],
            "locations [x; 0:r]",
        );
        let state = states(&test, "")[0].clone();
        (state["x"].as_i64().unwrap(), state["0:r"].as_i64().unwrap())
    };
    assert_eq!(after("*p++;"), (5, 0));
    assert_eq!(after("r = *p++;"), (5, 5));
    assert_eq!(after("*p++ = 7; r = --p == x;"), (7, 1));
    assert_eq!(after("r = (*p)++;"), (6, 5));
    assert_eq!(after("r = ++*p;"), (6, 6));
    assert_eq!(after("int s = 3; r = -s--; *x = s;"), (2, -3));
}

/// C11 6.5.5p5.
#[test]
fn division_by_zero_is_flagged_where_an_execution_reaches_it() {
    let test = |body: &str| {
        c_test(
            "atomic_int* x",
            &["atomic_store(x, 3);", &format!("int d = atomic_load(x), r = 1; {body}")],
            "exists (1:r=2)",
        )
    };
    for under in ["", "--engine explicit", "-m sc", "-m hsa-obs", "-m hsa-obs --engine explicit"] {
        let flags =
            |body| on(test(body), &format!("check --format json {under}")).json()["flags"].clone();
        for body in ["r = 6 / d;", "r = 6 % d;", "6 / (d - 3);", "r = 1 / 0;"] {
            assert_eq!(flags(body), json!(["division-by-zero"]), "{body} {under}");
        }
        for body in ["if (d) r = 6 / d;", "r = d && 6 / d;", "r = 6 / (d + 1);"] {
            assert_eq!(flags(body), json!([]), "{body} {under}");
        }
    }
    on(test("r = 6 / d;"), "explain").says("`6 / d` at line 7 divides by zero");
    on(test("r = 6 / d;"), "outcomes --format herd").says("Undef\n").says("Flag division-by-zero");
}

#[test]
fn weakening_never_lets_a_divisor_be_zero() {
    let reader = "if (atomic_load(flag)) { int r = 8 / atomic_load(data); }";
    let test = c_test(LOCATIONS, &["atomic_store(data, 2); atomic_store(flag, 1);", reader], "");
    let weakened = on(test, "repair --weaken --format json").json()["repaired"].clone();
    on(weakened.as_str().unwrap(), "check --deny flags").exits(0);
    assert_eq!(weakened.as_str().unwrap().matches("memory_order_relaxed").count(), 2);
}

#[test]
fn repair_names_an_update_that_it_cannot_make_atomic() {
    for update in ["(*out)++;", "int r = (*out)++;", "int r = (*out += 1);", "int r = --*out;"] {
        let test = c_test(LOCATIONS, &[update, "*out = 2;"], "exists (out=7)");
        on(test, "repair").exits(1).says("cannot be made atomic");
    }
}

#[test]
fn weakening_keeps_an_expression_well_formed() {
    const FENCE: &str = "atomic_thread_fence(memory_order_seq_cst)";
    for (code, left) in [
        (format!("int r = ({FENCE}, 1);"), "int r = (0, 1);"),
        (format!("{FENCE}, {FENCE};"), "0, 0;"),
        ("atomic_store(out, (*cell = 1));".into(), "(*cell = 1), memory_order_relaxed);"),
    ] {
        let test = c_test(LOCATIONS, &[&code], "exists (out=7)");
        let repaired =
            on(test, "repair --weaken --format json").exits(0).json()["repaired"].clone();
        assert!(repaired.as_str().unwrap().contains(left), "{repaired}");
    }
}

/// C11 6.5.16.2p3.
#[test]
fn a_compound_assignment_loads_after_the_calls_in_its_value() {
    let writer = "*out = 1; atomic_store_explicit(flag, 1, memory_order_release);";
    let reader = "if (atomic_load_explicit(flag, memory_order_relaxed)) UPDATE atomic_load_explicit(flag, memory_order_acquire);";
    let flags = |update| {
        let test = c_test(LOCATIONS, &[writer, &reader.replace("UPDATE", update)], "");
        on(test, "check --format json").json()["flags"].clone()
    };
    assert_eq!(flags("*out +="), json!([]));
    assert_eq!(flags("*out = *out +"), json!(["undefined"]));
}
