//! Where an answer rests on a reading that the user may not share, it says so.

mod common;
use common::*;
use serde_json::json;

/// The manuals let a store-exclusive succeed at another address within the reserved granule.
fn stray_exclusives() -> [String; 3] {
    let stores = "exists (y=1)";
    [
        table("RISCV", "0:a0=x; 0:a1=y; 0:t0=1;", &["lr.w t1,(a0); sc.w t2,t0,(a1)"], stores),
        table("AArch64", "0:X0=x; 0:X1=y; 0:X2=1;", &["LDXR W3,[X0]; STXR W4,W2,[X1]"], stores),
        table("PPC", "0:r1=x; 0:r2=y; 0:r3=1;", &["lwarx r4,r0,r1; stwcx. r3,r0,r2"], stores),
    ]
}

#[test]
fn lrscdiffok_lets_a_store_exclusive_succeed_elsewhere() {
    for test in stray_exclusives() {
        assert_eq!(verdict(&test, ""), "forbidden");
        assert_eq!(verdict(&test, "--variant lrscdiffok"), "allowed");
        assert_eq!(verdict(&test.replacen('{', "Variant=lrscdiffok\n{", 1), ""), "allowed");
    }
    let unreserved = table("RISCV", "0:a1=y; 0:t0=1;", &["sc.w t2,t0,(a1)"], "exists (y=1)");
    assert_eq!(verdict(&unreserved, "--variant lrscdiffok"), "forbidden");
}

#[test]
fn zalasr_orders_a_release_before_an_acquire() {
    let thread = "sw.rl t0,(a0); lw.aq t1,(a1)";
    let initial = "0:a0=x; 0:a1=y; 0:t0=1; 1:a0=y; 1:a1=x; 1:t0=1;";
    let test = table("RISCV", initial, &[thread, thread], "exists (0:t1=0 /\\ 1:t1=0)");
    assert_eq!(verdict(&test, ""), "allowed");
    on(&test, "check --variant Zalasr").says("forbidden under rvwmo with zalasr");
    on(&test, "check --variant zalasr -m sc").says("zalasr, so it has no effect");
}

#[test]
fn a_cat_model_sees_the_variants() {
    let folder = Folder::new();
    let model = folder.write(
        "m.cat",
        "include \"cos.cat\"\nlet kept = if variant \"strict\" && not \"lax\" then po else 0\nacyclic kept | rf | co | fr\nif \"lax\" flag ~empty W as lax end",
    );
    let check = |variants: &str| {
        let found =
            run(&format!("check litmus/SB.litmus --format json -m {model} {variants}")).json();
        (found["verdict"].clone(), found["flags"].clone())
    };
    assert_eq!(check(""), (json!("allowed"), json!([])));
    assert_eq!(check("--variant strict"), (json!("forbidden"), json!([])));
    assert_eq!(check("--variant strict,lax"), (json!("allowed"), json!(["lax"])));
    run(&format!("check litmus/SB.litmus -m {model} --variant stric"))
        .exits(2)
        .says("did you mean `strict`?");
    run("check litmus/SB.litmus --variant vmsa").exits(2).says("no variant `vmsa`");
    run(&format!("compare litmus/SB.litmus -m sc -m {model} --variant strict")).says("the same");
}

const C_LOCATIONS: &str = "atomic_int* x, atomic_int* y, int* data";

fn load_buffering(order: &str) -> String {
    let thread = |from, to| {
        format!(
            "int r = atomic_load_explicit({from}, memory_order_{order}); atomic_store_explicit({to}, 1, memory_order_relaxed);"
        )
    };
    c_test(C_LOCATIONS, &[&thread("x", "y"), &thread("y", "x")], "exists (0:r=1 /\\ 1:r=1)")
}

/// The reader takes the data once it sees 2 in `x`, which `publish` must store.
fn message(publish: &str, order: &str) -> String {
    let reader =
        format!("int r = 1; if (atomic_load_explicit(x, memory_order_{order}) == 2) r = *data;");
    c_test(C_LOCATIONS, &[&format!("*data = 1; {publish}"), &reader], "exists (1:r=0)")
}

const RELEASE: &str = "atomic_store_explicit(x, 2, memory_order_release);";
const THEN_STORE: &str = "atomic_store_explicit(x, 1, memory_order_release); atomic_store_explicit(x, 2, memory_order_relaxed);";
const THEN_UPDATE: &str = "atomic_store_explicit(x, 1, memory_order_release); atomic_fetch_add_explicit(x, 1, memory_order_relaxed);";

/// C++20 31.4p9's note allows load buffering, and P0982R1 cut release sequences down to updates.
#[test]
fn c20_parts_from_rc11_in_three_ways() {
    let cases = [
        (load_buffering("relaxed"), "forbidden", "allowed"),
        (message(THEN_STORE, "acquire"), "forbidden", "allowed"),
        (message(RELEASE, "consume"), "allowed", "forbidden"),
        (message(THEN_UPDATE, "acquire"), "forbidden", "forbidden"),
        (message(RELEASE, "relaxed"), "allowed", "allowed"),
    ];
    for (test, repaired, standard) in cases {
        assert_eq!(verdict(&test, ""), repaired, "{test}");
        assert_eq!(verdict(&test, "-m c20"), standard, "{test}");
        for command in ["check", "explain", "outcomes", "check --engine explicit"] {
            let warned =
                on(&test, command).err.contains(&format!("under c20 the outcome is {standard}"));
            assert_eq!(warned, repaired != standard, "{command}\n{test}");
        }
        assert_eq!(on(&test, "check -m c20").err, "");
    }
}

#[test]
fn a_race_under_one_c_model_alone_is_a_warning() {
    let unasked = |test: String| test.replace("exists (1:r=0)", "exists (1:r=1)");
    on(unasked(message(THEN_STORE, "acquire")), "check").says("allowed, with a data race");
    on(unasked(message(RELEASE, "consume")), "check").says("allowed, with no data race");
}

#[test]
fn an_answer_that_needs_a_store_exclusive_to_fail_says_so() {
    for test in stray_exclusives() {
        on(&test, "check")
            .says("line 5 fails at an address or with a size other than the one reserved");
        assert_eq!(on(&test, "check --variant lrscdiffok").err, "");
        assert_eq!(on(test.replace("=y", "=x").replace("(y=", "(x="), "check").err, "");
        let indifferent = test.replace("y=1)", "y=0)");
        assert_eq!(on(&indifferent, "check").err, "");
        on(&indifferent, "outcomes").says("lrscdiffok");
    }
}

#[test]
fn c_that_the_standard_reads_otherwise_is_a_warning() {
    let warnings = |body: &str| {
        on(c_test("atomic_int* x, _Atomic long* y, int* p", &[body], ""), "check -m sc").err
    };
    let doubtful = [
        ("*x += 1;", "line 4: `*x += 1` accesses an atomic type with plain syntax"),
        ("int r = *y;", "`*y` accesses an atomic type"),
        ("atomic_int* q = x; *q = 1;", "plain syntax"),
        (
            "atomic_load_explicit(x, memory_order_release);",
            "memory_order_release is not valid for a load",
        ),
        ("atomic_store_explicit(x, 1, memory_order_consume);", "consume is not valid for a store"),
        (
            "atomic_compare_exchange_weak_explicit(x, p, 1, memory_order_acq_rel, memory_order_acq_rel);",
            "that fails",
        ),
    ];
    for (body, words) in doubtful {
        assert!(warnings(body).contains(words), "{body}: {}", warnings(body));
    }
    let sound = "*p = atomic_load(x); atomic_store(y, 1); atomic_exchange_explicit(x, 1, memory_order_acq_rel); atomic_compare_exchange_weak_explicit(x, p, 1, memory_order_release, memory_order_relaxed);";
    assert_eq!(warnings(sound), "");
}

#[test]
fn a_name_that_only_the_question_mentions_is_a_warning() {
    let test = |question| c_test("int* data", &["int seen = *data;"], question);
    on(test("exists (0:sen=1)"), "check")
        .exits(0)
        .says("never mentions `0:sen`, so it stays 0; did you mean `seen`?");
    on(test("locations [date] filter (date=0)"), "check").says("did you mean `data`?");
    on(test("exists (0:seen=other)"), "check").says("never mentions `other`");
    on(table("LISA", "", &["r[] r1 x"], "exists (0:r2=1)"), "check").says("never mentions `0:r2`");
    assert_eq!(on(test("exists (0:seen=data /\\ data=0)"), "check").err, "");
}

#[test]
fn a_race_is_said_in_words() {
    on(message(RELEASE, "relaxed"), "check").says("flag undefined, a data race");
    run("outcomes -m hsa litmus/MP.litmus").says("flag undefined, a data race");
    let folder = Folder::new();
    let other = folder.write("m.cat", "undefined_unless empty W as stores");
    run(&format!("check litmus/MP.litmus -m {other}")).says("flag undefined\n");
}

#[test]
fn deny_turns_flags_and_warnings_into_failure() {
    let racy = message(RELEASE, "relaxed");
    let doubtful = load_buffering("relaxed");
    let clean = message(RELEASE, "acquire");
    for command in ["check", "explain", "outcomes"] {
        let code = |test: &str, deny: &str| on(test, &format!("{command} {deny}")).code;
        assert_eq!([&racy, &doubtful, &clean].map(|test| code(test, "")), [0, 0, 0]);
        assert_eq!([&racy, &doubtful, &clean].map(|test| code(test, "--deny flags")), [1, 0, 0]);
        assert_eq!([&racy, &doubtful, &clean].map(|test| code(test, "--deny warnings")), [0, 1, 0]);
        assert_eq!(code(&clean, "--deny flags,warnings"), 0);
    }
    let counting = c_test(
        "atomic_int* x, int* data",
        &[
            "int n = 0; while (!atomic_load(x)) if (++n == 1000) *data = 1;",
            "*data = 2; atomic_store(x, 1);",
        ],
        "exists (0:n=0)",
    );
    on(&counting, "check --unroll 2").exits(0).says("flags may be missing");
    on(&counting, "check --unroll 2 --deny flags").exits(3);
    on(&racy, "repair --deny flags").exits(2).says("`repair` does not take --deny flags");
}

fn repaired(test: &str, arguments: &str) -> String {
    on(test, &format!("repair --format json {arguments}")).exits(0).json()["repaired"]
        .as_str()
        .unwrap()
        .to_owned()
}

#[test]
fn a_repair_under_rc11_holds_under_c20() {
    let owner =
        "int r = *data; if (atomic_fetch_add_explicit(x, 1, memory_order_relaxed)) *data = 9;";
    let count = c_test(C_LOCATIONS, &[owner, owner], "exists (0:r=9 \\/ 1:r=9)");
    for test in [count, load_buffering("relaxed"), message(THEN_STORE, "acquire")] {
        let mended = repaired(&test, "");
        for result in [&mended, &repaired(&mended, "--weaken")] {
            assert_ne!(result, &test);
            on(result, "check -m c20 --deny flags,warnings").exits(0).says("forbidden");
            assert_eq!(result.matches("*data").count(), test.matches("*data").count(), "{result}");
        }
    }
    on(load_buffering("relaxed"), "repair --weaken")
        .exits(1)
        .says("the outcome is allowed under c20");
}

#[test]
fn a_race_is_mended_by_orders_before_data_is_made_atomic() {
    let relaxed = message(&RELEASE.replace("release", "relaxed"), "relaxed");
    assert_eq!(repaired(&relaxed, "--races"), message(RELEASE, "acquire"));
    let unordered = c_test("int* data", &["*data = 1;", "int r = *data;"], "");
    assert_eq!(repaired(&unordered, "").matches("memory_order_relaxed").count(), 2);
}

#[test]
fn weakening_keeps_an_atomic_type_behind_atomic_calls() {
    let test = |parameter| {
        c_test(parameter, &["atomic_store(x, 1); int r = atomic_load(x);"], "exists (0:r=0)")
    };
    assert_eq!(
        repaired(&test("atomic_int* x"), "--weaken").matches("memory_order_relaxed").count(),
        2
    );
    assert!(repaired(&test("int* x"), "--weaken").contains("*x = 1; int r = *x;"));
}

#[test]
fn a_repair_that_c20_leaves_open_says_so() {
    let counter = "int n = atomic_load_explicit(x, memory_order_relaxed), i = 0; while (i != n) i++; atomic_store_explicit(y, 1, memory_order_relaxed);";
    let echo = "if (atomic_load_explicit(y, memory_order_relaxed)) atomic_store_explicit(x, 7, memory_order_relaxed);";
    on(c_test(C_LOCATIONS, &[counter, echo], "exists (0:n=7)"), "repair")
        .exits(0)
        .says("undecided under c20");
}

#[test]
fn both_engines_warn_of_a_value_out_of_thin_air() {
    let copy = |from: &str, to: &str| {
        format!(
            "int r = atomic_load_explicit({from}, memory_order_relaxed); atomic_store_explicit({to}, r, memory_order_relaxed);"
        )
    };
    let test = c_test(C_LOCATIONS, &[&copy("x", "y"), &copy("y", "x")], "exists (0:r=42)");
    for engine in ["smt", "explicit"] {
        on(&test, &format!("check --engine {engine}")).says("under c20 the outcome is allowed");
    }
}
