//! C's statements, types and library, against the standard's text and GCC's manual.

mod common;
use common::*;
use serde_json::{Value, json};

const SHARED: &str = "_Atomic(int)* x, atomic_flag* f, int* p";

/// The one value that `code` leaves in `r`.
#[track_caller]
fn result(code: &str) -> Value {
    let test = c_test(SHARED, &[&format!("int r = 0; {code}")], "locations [0:r]");
    let found = states(&test, "");
    assert_eq!(found.as_array().unwrap().len(), 1, "{code}: {found}");
    found[0]["0:r"].clone()
}

#[test]
fn statements_go_where_c_says() {
    for (code, expected) in [
        ("for (int i = 0; i < 5; i++) r += i;", 10),
        (
            "for (size_t i = 0; i < 5; ++i) { if (i == 1) continue; if (i == 3) break; r += 10 + i; }",
            22,
        ),
        ("int i = 0; do { if (++i < 3) continue; r++; } while (i < 4);", 2),
        ("for (int i = 0; i < 2; i++) for (;;) { r++; break; }", 2),
        ("for (int i = 0; i < 2; i++) r++; for (int i = 5; i > 2; i--) r++;", 5),
        ("r = 1; if (r) return; r = 2;", 1),
        ("int n; while ((n = atomic_fetch_add(x, 1)) < 2) r += n + 1;", 3),
    ] {
        assert_eq!(result(code), json!(expected), "{code}");
    }
}

/// C11 6.5.16.2.
#[test]
fn a_compound_assignment_applies_its_operator() {
    let each = [
        ("+", 15),
        ("-", 11),
        ("*", 26),
        ("/", 6),
        ("%", 1),
        ("&", 0),
        ("|", 15),
        ("^", 15),
        ("<<", 52),
        (">>", 3),
    ];
    for (op, expected) in each {
        assert_eq!(result(&format!("r = 13; r {op}= 2;")), json!(expected), "{op}");
        assert_eq!(result(&format!("*p = 13; r = (*p {op}= 2);")), json!(expected), "{op}");
    }
    assert_eq!(result("unsigned char c = 200; c <<= 1; r = c;"), json!(144));
}

#[test]
fn flags_and_builtins_give_what_their_manuals_say() {
    let order = "__ATOMIC_RELAXED";
    for (code, expected) in [
        ("r = atomic_flag_test_and_set(f); r = 2 * r + atomic_flag_test_and_set(f);", 1),
        ("atomic_flag_test_and_set(f); atomic_flag_clear(f); r = atomic_flag_test_and_set(f);", 0),
        ("__atomic_store_n(p, 6, ORDER); r = __atomic_fetch_sub(p, 2, ORDER);", 6),
        ("__atomic_store_n(p, 6, ORDER); r = __atomic_sub_fetch(p, 2, ORDER);", 4),
        ("*p = 6; r = __atomic_nand_fetch(p, 3, ORDER);", -3),
        ("*p = 6; __atomic_load(p, &r, ORDER);", 6),
        ("*p = 6; __atomic_compare_exchange_n(p, &r, 1, false, ORDER, ORDER);", 6),
        ("r = __atomic_compare_exchange_n(p, &r, 1, false, ORDER, ORDER);", 1),
        ("int* none = NULL; r = none == NULL;", 1),
    ] {
        assert_eq!(result(&code.replace("ORDER", order)), json!(expected), "{code}");
    }
}

#[test]
fn builtins_order_threads_and_a_signal_fence_does_not() {
    let passing = |fence: &str| {
        let writer = format!(
            "__atomic_store_n(a, 1, __ATOMIC_RELAXED); {fence}; __atomic_store_n(b, 1, __ATOMIC_RELAXED);"
        );
        let reader = "int f = __atomic_load_n(b, __ATOMIC_ACQUIRE); int d = __atomic_load_n(a, __ATOMIC_RELAXED);";
        c_test("int* a, int* b", &[&writer, reader], "exists (1:f=1 /\\ 1:d=0)")
    };
    assert_verdict(&passing("__atomic_thread_fence(__ATOMIC_RELEASE)"), "forbidden");
    let signal = passing("atomic_signal_fence(memory_order_seq_cst)");
    assert_verdict(&signal, "allowed");
    on(&signal, "repair").exits(0).says("__atomic_store_n(b, 1, __ATOMIC_RELEASE)");
}

fn asserting(order: &str, question: &str) -> String {
    let writer = "atomic_store_explicit(a, 1, memory_order_relaxed); atomic_store_explicit(b, 1, memory_order_release);";
    let reader = format!(
        "if (atomic_load_explicit(b, memory_order_{order})) assert(atomic_load_explicit(a, memory_order_relaxed) == 1);"
    );
    c_test("atomic_int* a, atomic_int* b", &[writer, &reader], question)
}

#[test]
fn a_test_with_assertions_and_no_condition_claims_that_they_hold() {
    on(asserting("acquire", ""), "check").exits(0).says("no assertion fails");
    on(asserting("relaxed", ""), "check").exits(1).says("P1 fails the assertion at line 7");
    assert_verdict(&asserting("relaxed", ""), "allowed");
    on(asserting("relaxed", ""), "repair").exits(0).says("memory_order_acquire");
}

#[test]
fn beside_a_condition_a_failed_assertion_is_a_flag_that_repair_heeds() {
    let flags = |test: &str| on(test, "check --format json").json()["flags"].clone();
    let [failing, holding] = ["relaxed", "acquire"].map(|order| asserting(order, "exists (a=0)"));
    assert_eq!((flags(&failing), flags(&holding)), (json!(["failed-assertion"]), json!([])));
    for (test, command) in [(failing, "repair"), (holding, "repair --weaken")] {
        let found = on(&test, &format!("{command} --format json")).exits(0).json();
        assert_eq!(flags(found["repaired"].as_str().unwrap()), json!([]), "{command}");
    }
}

#[test]
fn what_needs_a_whole_program_says_so() {
    let thread = |code| c_test("int* p", &[code], "exists (p=1)");
    let helper = thread("*p = 1;").replace("P0", "void set(int* p) { *p = 1; }\nP0");
    for test in [thread("struct node* n = p;"), thread("p->next = 1;"), helper] {
        on(test, "check").exits(2).says("needs a whole C program");
    }
    on(thread("break;"), "check").exits(2).says("expected a loop around this statement");
}
