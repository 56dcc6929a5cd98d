//! A model's named clauses, in `--without`, `cover`, `generate`, `compare` and `models`.

mod common;
use common::*;
use serde_json::{Value, json};

const RISCV: &str = "0:x6=x; 0:x7=y; 1:x6=x; 1:x7=y; 1:x9=z;";

/// RVWMO orders the stores by rule 4, and the loads by rule 9.
fn message_by_address() -> String {
    let writer = "li x5,1; sw x5,0(x6); fence w,w; sw x5,0(x7)";
    let reader = "lw x5,0(x7); xor x10,x5,x5; add x11,x6,x10; lw x8,0(x11)";
    table("RISCV", RISCV, &[writer, reader], "exists (1:x5=1 /\\ 1:x8=0)")
}

/// Only rule 13 orders the second thread: its store follows an access with a dependent address.
fn buffering_past_an_address() -> String {
    let fenced = "lw x5,0(x6); fence rw,rw; li x8,1; sw x8,0(x7)";
    let other = "lw x5,0(x7); xor x10,x5,x5; add x11,x9,x10; lw x12,0(x11); li x8,1; sw x8,0(x6)";
    table("RISCV", RISCV, &[fenced, other], "exists (0:x5=1 /\\ 1:x5=1)")
}

#[track_caller]
fn assert_both_engines(test: &str, arguments: &str, expected: &str) {
    for engine in ["smt", "explicit"] {
        let arguments = format!("{arguments} --engine {engine}");
        assert_eq!(verdict(test, &arguments), expected, "{arguments}");
    }
    on(test, &format!("crosscheck {arguments}")).exits(0).says("agrees");
}

fn has(list: &Value, name: &str) -> bool {
    list.as_array().unwrap().contains(&json!(name))
}

#[test]
fn an_outcome_needs_the_clauses_that_its_specification_names() {
    let cases = [
        (message_by_address(), ["ppo9", "ppo4", "ppo"], "ppo10,ppo11,ppo13"),
        // `ppo9` is `addr` itself, which `ppo13` keeps.
        (buffering_past_an_address(), ["ppo13", "ppo4", "ppo"], "ppo9"),
        (litmus("aarch64/MP+rel+acq"), ["bob", "lob", "obs"], "dob,aob"),
        (litmus("power/MP+lwsync+addr"), ["lwsync", "ii", "prop"], "sync,eieio,ic"),
        (litmus("c/MP+rel+acq"), ["sw", "sb", "hb"], "scb"),
    ];
    for (test, needed, spare) in cases {
        assert_both_engines(&test, &format!("--without {spare}"), "forbidden");
        for clause in needed {
            assert_both_engines(&test, &format!("--without {clause}"), "allowed");
        }
    }
}

#[test]
fn an_explanation_names_no_clause_that_is_off() {
    let explained =
        on(buffering_past_an_address(), "explain --without ppo9").exits(0).says("ppo13");
    assert_eq!(explained.out.matches("ppo9").count(), 1, "{}", explained.out);
}

#[test]
fn message_passing_races_without_synchronises_with() {
    let answer = |more| on(litmus("c/MP+rel+acq"), &format!("check --format json {more}")).json();
    assert_eq!(answer("")["flags"], json!([]));
    let without = answer("--without sw");
    assert_eq!((&without["flags"], &without["without"]), (&json!(["undefined"]), &json!(["sw"])));
    assert!(without["warnings"].is_null(), "c20 loses the clause too: {without}");
}

#[test]
fn a_test_is_read_as_by_the_whole_model() {
    let mixed = table(
        "AArch64",
        "uint16_t x; 0:X1=x;",
        &["MOV W0,#1; STRB W0,[X1]; LDRH W2,[X1]"],
        "exists (0:X2=1)",
    );
    for (test, clause) in [
        (litmus("aarch64/MP+rel+acq"), "bob"),
        (litmus("arm/SB+dmbs"), "barrier"),
        (litmus("lisa/MP+two-groups"), "matching"),
        (mixed, "ob"),
    ] {
        let answer = on(test, &format!("check --format json --without {clause}")).json();
        assert_eq!(answer["verdict"], "allowed", "{answer}");
        assert!(answer["warnings"].is_null(), "{answer}");
    }
}

/// Store buffers, said by what they relax.
const RELAXING: &str = r#"include "cos.cat"
let Stores = W
let across (fences) = po ; [fences] ; po
(* A load may pass a store. *)
let passing = [Stores] ; po ; [R]
let order = po \ passing
let order = order | across (F)
let spare = rf ; rf
acyclic order | rfe | co | fr as order
"#;

#[test]
fn a_users_model_has_clauses() {
    let folder = Folder::new();
    let model = format!("-m {}", folder.write("mine.cat", RELAXING));
    let listed = run(&format!("models --format json {model}")).json();
    assert_eq!(listed["rules"], json!(["order"]));
    assert_eq!(listed["clauses"], json!(["passing", "let:order"]));
    assert_eq!(listed["definitions"]["passing"]["line"], 5);
    run(&format!("models {model}")).says("passing    mine.cat:5  A load may pass a store.");

    let buffering = litmus("SB");
    assert_both_engines(&buffering, &model, "allowed");
    assert_both_engines(&buffering, &format!("{model} --without passing"), "forbidden");
    let covered = on(&buffering, &format!("cover --suite --format json {model}")).json();
    assert_eq!(covered["clauses_tested"], json!(["passing"]));

    // The second definition goes too, and the fences with it.
    assert_both_engines(&litmus("SB+fences"), &format!("{model} --without let:order"), "allowed");
    let rules = |off: &str| {
        let whole = fencepost::Model::parse("mine", RELAXING).unwrap();
        whole.without(&[off]).unwrap().rule_names().unwrap()
    };
    assert_eq!(rules("let:order"), ["order"]);
    assert!(rules("order").is_empty());

    for (name, words) in [
        ("Stores", "a set of events at mine.cat:2"),
        ("Stores", "try a clause that uses it: `passing`"),
        ("across", "try a clause that uses it: `let:order`"),
        ("spare", "that no rule or flag uses"),
        ("pasing", "did you mean `passing`?"),
        ("fr", "has no rule or clause `fr`"),
        ("let:", "has no rule or clause `let:`"),
    ] {
        on(&buffering, &format!("check {model} --without {name}")).exits(2).says(words);
    }
}

#[test]
fn a_clause_may_be_an_alias_of_a_fence_or_belong_to_one_dialect() {
    let text = "include \"cos.cat\"\nlet drain = mfence\nlet own = try po ; [MFENCE] ; po with 0\n\
                acyclic drain | own | rfe | co | fr as buffers\n";
    let folder = Folder::new();
    let model = folder.write("mine.cat", text);
    for (off, expected) in [("drain", "forbidden"), ("own", "forbidden"), ("drain,own", "allowed")]
    {
        assert_both_engines(
            &litmus("x86/SB+mfences"),
            &format!("-m {model} --without {off}"),
            expected,
        );
    }
}

#[test]
fn cover_counts_clauses_apart_from_rules() {
    let folder = Folder::new();
    let message = folder.write("suite/a.litmus", message_by_address());
    let buffering = folder.write("suite/b.litmus", buffering_past_an_address());
    let suite = folder.path("suite");
    let lines = with("cover --format json", &[&suite]).exits(0).lines();
    assert_eq!(lines[0]["rules_tested"], json!(["global-memory-order"]));
    assert_eq!(lines[0]["clauses_tested"], json!(["ppo4", "ppo9", "ppo", "operation"]));
    assert_eq!(lines[1]["clauses_tested"], json!(["ppo4", "ppo13", "ppo", "operation"]));
    let summary = &lines[1]["suite"][0];
    assert_eq!(summary["uncovered_rules"], json!(["load-value", "atomicity"]));
    assert_eq!(summary["clauses"]["ppo4"]["tested"], 2);
    assert!(has(&summary["uncovered_clauses"], "ppo10"));
    assert_eq!(summary["smallest_subset"].as_array().unwrap().len(), 1);
    assert_eq!(summary["smallest_subset_with_clauses"], json!([message, buffering]));

    with("cover --rules ppo9,ppo13", &[&suite]).exits(0).says("and 5 of 15 clauses");
    with("cover --rules ppo10", &[&suite]).exits(1).says("ppo10 is required, and no test tests it");
    with("cover --rules ppo99", &[&suite]).exits(2).says("did you mean `ppo9`?");
    // With `ppo` off, its parts have no use.
    with("cover --without ppo", &[&suite]).exits(0).says("of 1 clauses");
}

#[test]
fn a_flag_alone_tests_a_clause() {
    let racy = c_test("int* x", &["*x = 1;", "*x = 1;"], "exists (x=1)");
    let covered = on(racy, "cover --suite --format json").json();
    assert_eq!(covered["clauses_tested"], json!(["conflict"]));
}

#[test]
fn generate_seeks_a_test_for_each_clause() {
    let folder = Folder::new();
    let out = folder.path("out");
    let arguments = "generate litmus/x86/SB.litmus --coverage-driven --class --format json --out";
    let found = with(arguments, &[&out]).exits(0).json();
    // The class has fences, and no locked instruction.
    assert_eq!(found["clauses_tested"], json!(["ppo", "mfence"]));
    assert_eq!(found["uncovered_clauses"], json!(["locked"]));
    with("cover --rules ppo,mfence", &[&out]).exits(0);
}

#[test]
fn compare_sets_a_model_against_itself_less_a_clause() {
    let arguments = "compare -m rvwmo -m rvwmo --format json --without-second ppo9";
    let compared = on(message_by_address(), arguments).exits(0).json();
    assert_eq!(compared["only_first"], json!([]));
    assert_eq!(compared["only_second"], json!([{ "1:x5": 1, "1:x8": 0 }]));
    run("compare -m tso -m sc --without mfence litmus/x86/SB+mfences.litmus")
        .exits(0)
        .says("1 state only under tso without mfence");

    // Store buffering is the smallest test that a fence changes under TSO.
    let found = run("compare -m tso -m tso --without-first mfence --bound 4 --format json").json();
    let test = found["litmus"].as_str().unwrap();
    assert!(test.contains("MFENCE"), "{test}");
    assert_eq!(verdict(test, ""), "forbidden");
    assert_eq!(verdict(test, "--without mfence"), "allowed");
}

#[test]
fn other_commands_follow_or_refuse() {
    // Only `sync` is left to order the stores.
    let repaired =
        run("repair litmus/power/MP+lwsync+addr.litmus --without lwsync,eieio --format json");
    assert!(repaired.json()["repaired"].as_str().unwrap().contains(" sync "));
    for whole in ["", "--whole"] {
        for (off, answer) in [("ppo10", "unsat"), ("ppo9", "sat")] {
            let script =
                on(message_by_address(), &format!("convert --to smt2 {whole} --without {off}"));
            let Some(mut cvc5) = tool("cvc5") else { continue };
            let solved = finish(cvc5.args(["--lang", "smt2"]).write_stdin(script.exits(0).out));
            assert_eq!(solved.out.lines().next(), Some(answer), "{whole} {off}");
        }
    }
    run("crosscheck --machine litmus/x86/SB.litmus --without ppo")
        .exits(2)
        .says("--machine takes no --without");
}

#[test]
fn models_cites_the_lines_of_its_source() {
    let source = run("models -m rvwmo --source").exits(0).out;
    assert_eq!(source, std::fs::read_to_string(format!("{ROOT}/models/rvwmo.cat")).unwrap());
    let listed = run("models -m rvwmo --format json").json();
    for name in (1..=13).map(|rule| format!("ppo{rule}")) {
        assert!(has(&listed["clauses"], &name) && !has(&listed["rules"], &name));
        let line = listed["definitions"][&name]["line"].as_u64().unwrap() as usize;
        assert!(source.lines().nth(line - 1).unwrap().starts_with(&format!("let {name} =")));
    }
    run("models").says("clauses: ppo1 ppo2");
    run("models -m hsa-obs --source").exits(2).says("not a cat model");
    run("models --source").exits(2).says("--model");
}
