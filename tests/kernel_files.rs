//! What the kernel's own files need: macro files, herd7's events, and three constructs of cat. The
//! files here are small ones of our own. Expected answers are herd7 7.58's.

mod common;
use common::*;
use serde_json::{Value, json};

const MACROS: &str = "// A comment.
    get(P) __load{once}(*P)
    put(P, V) { __store{once}(*P, V); }
    put_both(P, Q) { put(P, 1); if (get(P) == 1) { put(Q, 1); } }
    swap(P, A, B) __cmpxchg{mb}(P, A, B)
    drop_bits(P, V) { __atomic_op{noreturn}(P, &~, V); }
    take(L) { __lock(L); }
    give(L) { __unlock(L); }
    attempt(L) __trylock(L)
    peek(L) __islocked(L)
    enter() { __fence{rcu-lock}; }
    leave() { __fence{rcu-unlock}; }
    wait(S) { __srcu{sync-srcu}(S); }";

const BELL: &str = "\"tags\"\nenum tags = 'once || 'mb || 'noreturn || 'rcu-lock || 'rcu-unlock || 'sync-srcu\ninstructions F[tags]";

fn run_under(macros: &str, model: &str, threads: &[&str], question: &str, arguments: &str) -> Run {
    let folder = Folder::new();
    let [macros, bell, model] = [
        folder.write("my.def", macros),
        folder.write("my.bell", BELL),
        folder.write("my.cat", format!("\"mine\"\n{model}\n")),
    ];
    let test = c_test("int *x, int *y, spinlock_t *l", threads, question);
    on(test, &format!("{arguments} --macros {macros} --bell {bell} -m {model}"))
}

/// The states and the flags, on which the engines agree.
#[track_caller]
fn outcomes(model: &str, threads: &[&str], shown: &str, more: &str) -> Value {
    let [solved, searched] = ["smt", "explicit"].map(|engine| {
        let arguments = format!("outcomes --format json --engine {engine} {more}");
        let question = format!("locations [{shown}] exists (true)");
        let run = run_under(MACROS, model, threads, &question, &arguments).exits(0);
        json!([run.json()["states"], run.json()["flags"]])
    });
    assert_eq!(solved, searched, "{model}\n{threads:?}");
    solved
}

#[track_caller]
fn flags(model: &str, threads: &[&str]) -> Value {
    outcomes(model, threads, "x", "--variant lkmmv2")[1].clone()
}

const SC: &str = "include \"cos.cat\" acyclic po | rf | co | fr as sc";

#[test]
fn macros_expand_in_one_another() {
    let code = "put_both(x, y); put(x, get(y) + 6); drop_bits(x, 2);";
    assert_eq!(outcomes(SC, &[code], "x; y", "")[0], json!([{ "x": 5, "y": 1 }]));
}

#[test]
fn a_faulty_macro_file_is_named() {
    let faults = [
        ("get(P) __load{once}(*P", "get(x);", "my.def:1:"),
        ("get(P) { while (*P) { } }", "get(x);", "a loop or a jump in a macro is not supported"),
        ("get(P) get(P)", "get(x);", "`get` expands past the limit"),
        ("get(P) get(P + P)", "get(x);", "`get` expands past the limit"),
        ("get(P) __srcu{srcu-lock}(P)", "get(x);", "since Linux 6.4"),
        ("get(P) __load{ONCE}(*P)", "get(x);", "`ONCE` differs only in letter case from 'once"),
        (MACROS, "READ_ONCE(*x);", "unknown primitive `READ_ONCE`"),
    ];
    for (macros, code, words) in faults {
        run_under(macros, SC, &[code], "exists (x=1)", "check").exits(2).says(words);
    }
}

#[test]
fn the_variant_says_how_an_update_is_fully_ordered() {
    let model = format!("{SC} flag ~empty Mb & F as fences flag ~empty Mb & M as halves");
    for (expected, variant, flags) in [
        (0, "lkmmv1", json!(["fences"])),
        (1, "lkmmv1", json!([])),
        (0, "lkmmv2", json!(["halves"])),
        (1, "lkmmv2", json!(["halves"])),
    ] {
        let code = format!("int r0 = swap(x, {expected}, 2);");
        assert_eq!(outcomes(&model, &[&code], "x", &format!("--variant {variant}"))[1], flags);
    }
}

#[test]
fn locks_and_grace_periods_are_bare_events() {
    let model = "flag ~empty [LKR] ; po-loc ; [LKW] ; po-loc ; [UL] as section
                 flag ~empty LF as failed
                 flag ~empty RL as held
                 flag ~empty RU as free
                 flag ~empty [Sync-srcu] ; loc ; [IW] as placed
                 flag ~empty (LKR | LKW | UL | LF | RL | RU | Sync-srcu) & (M | F) as ordinary
                 flag ~empty [FW] ; loc ; [LKR] as asked";
    assert_eq!(flags(model, &["take(l); give(l);"]), json!(["section"]));
    assert_eq!(flags(model, &["int r0 = attempt(l); wait(y);"]), json!(["failed", "placed"]));
    assert_eq!(flags(model, &["int r0 = peek(l);"]), json!(["free", "held"]));
    assert_eq!(flags(model, &["take(x);"]), json!(["asked"]));
}

/// Each lock that is found held reads some other thread's taking of it.
const SOURCES: &str = "include \"cross.cat\"
    let alone pair = pair ++ 0
    with seen from cross (map (fun e -> map alone ((LKW * {e}) & loc & ext)) RL)";

#[test]
fn each_event_chooses_a_pair_of_its_own() {
    let model = format!(
        "{SOURCES}
         flag ~empty (seen^-1 ; seen) \\ id as shared
         flag ~empty ([RL] ; po ; [RL]) \\ (seen^-1 ; seen) as apart
         flag ~empty (seen ; seen^-1) \\ id as two-sources
         flag ~empty RL \\ range seen as no-source"
    );
    let looking = "int r0 = peek(l); int r1 = peek(l);";
    assert_eq!(flags(&model, &[looking, "take(l);"]), json!(["shared"]));
    assert_eq!(flags(&model, &[looking, "take(l);", "take(l);"]), json!(["apart", "shared"]));
    assert_eq!(outcomes(&model, &[looking], "0:r0", "")[0], json!([{ "0:r0": 0 }]));
}

/// There are 20 to the power of 20 choices.
#[test]
fn the_choices_are_not_listed() {
    let threads = ["r0 = peek(l); ".repeat(20), "take(l); ".repeat(20)];
    let threads = threads.each_ref().map(String::as_str);
    run_under(MACROS, SOURCES, &threads, "exists (0:r0=1)", "check").exits(0).says("allowed");
}

#[test]
fn a_choice_that_we_cannot_make_is_refused_or_left_open() {
    let choosing = |pairs: &str| {
        format!(
            "include \"cross.cat\" with r from cross (map (fun e -> map (fun p -> p ++ 0) ({pairs})) W)"
        )
    };
    let ask = |pairs| run_under(MACROS, &choosing(pairs), &["put(x, 1);"], "exists (x=1)", "check");
    ask("loc \\ (W * {e})").exits(2).says("`with ... from` is supported over");
    ask("loc & (W * {e})").exits(3).says("my.cat:2: an event that chooses a pair here");
}

/// Peels readers off from the inside.
const PEELING: &str = "let rec open = (Rcu-lock | Rcu-unlock) \\ (domain paired | range paired)
    and paired = paired | ([Rcu-lock & open] ; po ; [Rcu-unlock & open]) \\ (po ; [open] ; po)
    flag ~empty open as left-over
    flag ~empty paired & (po ; paired ; po) as nested";

#[test]
fn a_recursion_that_is_not_monotone_is_iterated() {
    assert_eq!(flags(PEELING, &["enter(); leave(); enter(); leave();"]), json!([]));
    assert_eq!(flags(PEELING, &["enter(); enter(); leave(); leave();"]), json!(["nested"]));
    let sometimes = "enter(); if (get(x)) enter(); leave(); leave();";
    assert_eq!(flags(PEELING, &[sometimes, "put(x, 1);"]), json!(["left-over", "nested"]));
    // The second round loses what the first gained, and is the last.
    let swinging = "let rec r = po \\ r flag ~empty r as kept";
    assert_eq!(flags(swinging, &["put(x, 1); put(y, 1);"]), json!([]));
}

#[test]
fn one_that_takes_too_many_rounds_is_unknown() {
    let deep = "enter(); ".repeat(12) + &"leave(); ".repeat(12);
    run_under(MACROS, PEELING, &[&deep], "exists (x=1)", "check")
        .exits(3)
        .says("my.cat:2: this `let rec` has not settled");
}

#[test]
fn different_values_compares_what_is_loaded_and_stored() {
    let model = format!("{SC} empty different-values ([R] ; po ; [W]) as copies");
    let states =
        outcomes(&model, &["int r0 = get(x); put(y, 2);", "put(x, 1); put(x, 2);"], "0:r0", "");
    assert_eq!(states[0], json!([{ "0:r0": 2 }]));
}

#[test]
fn an_include_is_read_again() {
    let model = "include \"cross.cat\" let W = W | LKW include \"cos.cat\"
                 flag ~empty [LKW] ; co ; [LKW] as ordered";
    assert_eq!(flags(model, &["take(l);", "take(l);"]), json!(["ordered"]));
}
