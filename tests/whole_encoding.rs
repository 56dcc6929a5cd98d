//! `convert --to smt2 --whole`, as another solver decides it.

mod common;
use common::*;

const WHOLE: &str = "convert --to smt2 --whole";

/// The words that cvc5 answers, if it is installed.
fn cvc5(script: &str, options: &[&str]) -> Option<Vec<String>> {
    let mut cvc5 = tool("cvc5")?;
    cvc5.args(["--lang", "smt2", "--strict-parsing", "--tlimit", "120000"]).args(options);
    let answer = finish(cvc5.write_stdin(script)).exits(0).out.replace(['(', ')'], " ");
    Some(answer.split_whitespace().map(str::to_owned).collect())
}

#[track_caller]
fn assert_answer(script: &str, expected: &str) {
    if let Some(answer) = cvc5(script, &[]) {
        assert_eq!(answer, [expected], "{}", script.lines().next().unwrap());
    }
}

#[track_caller]
fn assert_core(script: &str, rules: &[&str]) {
    let asking = format!("{script}(get-unsat-core)\n");
    if let Some(mut answer) = cvc5(&asking, &["--minimal-unsat-cores"]) {
        assert_eq!(answer.remove(0), "unsat");
        answer.sort();
        assert_eq!(answer, rules);
    }
}

fn whole(test: &str, arguments: &str) -> Run {
    on(test, &format!("{WHOLE} {arguments}")).exits(0)
}

/// For a test of `litmus/` and another outcome.
fn whole_under(model: &str, test: &str, outcome: &str) -> String {
    let folder = Folder::new();
    let model = folder.write("model.cat", format!("\"A model\"\n{model}\n"));
    let arguments = format!("{WHOLE} litmus/{test}.litmus");
    with(&arguments, &["--model", &model, "--outcome", outcome]).exits(0).out
}

#[test]
fn cvc5_agrees_with_check_on_all_our_tests() {
    let by_default = run("check litmus --format json").exits(0).lines();
    let native = by_default.iter().filter(|line| line["model"] == "hsa-obs");
    let native: Vec<_> = native.map(|line| line["file"].as_str().unwrap()).collect();
    let under_hsa = with("check --model hsa --format json", &native).lines();
    assert!(!under_hsa.is_empty() && by_default.len() > under_hsa.len());
    for line in by_default.iter().chain(&under_hsa) {
        let [file, model, verdict] =
            ["file", "model", "verdict"].map(|it| line[it].as_str().unwrap());
        assert_ne!(verdict, "unknown", "{file}");
        let script = with(WHOLE, &[file, "--model", model]).exits(0).out;
        assert_answer(&script, if verdict == "forbidden" { "unsat" } else { "sat" });
    }
}

#[test]
fn a_core_names_the_rules_that_forbid() {
    assert_core(&whole(&litmus("paper"), "").out, &["rule/fence", "rule/hb"]);
    assert_core(&whole(&litmus("x86/SB+mfences"), "").out, &["rule/tso"]);
    assert_core(&whole(&litmus("c/MP+rel+acq"), "").out, &["rule/coherence"]);
}

#[test]
fn each_rule_of_observation_order_forbids_something() {
    let cases = [
        ("CoRR2", "co"),
        ("CoWW", "po-loc"),
        ("LB+datas+constant", "po-dep"),
        ("MP+sync", "po-acquire"),
        ("MP+rel+acq", "po-release"),
        ("SB+sync", "po-sc"),
        ("MP+fences", "fence"),
        ("ISA2+fences", "cumul"),
        ("paper", "hb"),
        ("counter", "rmw"),
    ];
    for (test, rule) in cases {
        assert_answer(&whole(&litmus(test), "").out, "unsat");
        assert_answer(&whole(&litmus(test), &format!("--without {rule}")).out, "sat");
    }
    assert_answer(&whole(&litmus("MP+fences"), "--model gm3").out, "sat");
    assert_answer(&whole(&litmus("x86/SB+mfences"), "--without tso").out, "sat");
}

#[test]
fn a_pair_cannot_justify_itself_where_a_rule_wants_pairs() {
    // Each joins two threads just when one reads from the other. Steps go both ways, so a greater
    // fixed point would join them in any execution.
    let definitions = [
        "let joined = step+",
        "let rec joined = step | joined ; step",
        "let rec joined = step | longer and longer = step ; joined",
        "let rec joined = (step | joined & ext)+",
    ];
    let rules = [
        "~empty joined & ext",
        "empty (R * R) \\ joined",
        "acyclic ((R * R) & ext) \\ joined",
        "with order from linearisations (R \\ domain (joined & ext), ext)",
    ];
    let step = "let link = po | [W \\ IW] ; rf\nlet step = link | link^-1";
    for definition in definitions {
        for rule in rules {
            let model = format!("{step}\n{definition}\n{rule}");
            assert_answer(&whole_under(&model, "SB", "P1:R1 = 0 and P2:R1 = 0"), "unsat");
            assert_answer(&whole_under(&model, "SB", "P1:R1 = 0 and P2:R1 = 1"), "sat");
        }
    }
}

#[test]
fn a_recursion_has_every_pair_that_follows() {
    let model = "let step = po | rf\nlet rec path = step | path ; step\nirreflexive path as causal";
    assert_core(&whole_under(model, "LB", "P1:R1 = 1 and P2:R1 = 1"), &["rule/causal"]);
    assert_answer(&whole_under(model, "LB", "P1:R1 = 1 and P2:R1 = 0"), "sat");
}

#[test]
fn a_counted_loop_gets_room_and_a_cut_one_a_warning() {
    let test = "HSA t\nP1 { while R1 < 5 { R1 = R1 + 1 }\nwhile R1 < 9 { R1 = R1 + 1 }; STORE x, R1 }\nexists x = 9";
    let counted = whole(test, "");
    assert_eq!(counted.err, "");
    assert_answer(&counted.out, "sat");
    let cut = whole(test, "--unroll 3");
    for text in [&cut.out, &cut.err] {
        assert!(text.contains("`unsat` does not mean forbidden"), "{text}");
        assert!(text.contains("the loop at line 2 goes back at most 3 times"), "{text}");
    }
    assert_answer(&cut.out, "unsat");
}

#[test]
fn a_bad_address_that_can_be_reached_is_satisfiable() {
    let test = |fence: &str| {
        format!(
            "HSA t\nglobal t[2]\ninit i = 7\nP1 {{ STORE i, 1; {fence}; STORE f, 1 }}\n\
             P2 {{ LOAD R1, f; FENCE; if R1 == 1 {{ LOAD R2, i; LOAD R3, t[R2] }} }}\nexists P2:R3 = 5"
        )
    };
    let stray = whole(&test("R1 = 0"), "");
    assert!(stray.err.contains("an access at line 5 can have a bad address"), "{}", stray.err);
    assert_answer(&stray.out, "sat");
    assert_answer(&whole(&test("FENCE"), "").out, "unsat");
}

#[test]
fn values_are_exact() {
    let test = |outcome: &str| {
        format!(
            "HSA t\ninit x = -7\nP1 {{ LOAD R1, x; R2 = R1 / 2; R3 = R1 % 2; R4 = R1 * R1 }}\n{outcome}"
        )
    };
    let state = "P1:R2 = -3 and P1:R3 = -1 and P1:R4 = 49";
    assert_answer(&whole(&test(&format!("exists {state}")), "").out, "sat");
    assert_answer(&whole(&test(&format!("forall {state}")), "").out, "unsat");
    // Without `po-dep`, a value can come out of thin air, and no analysis lists it.
    let arguments = format!("{WHOLE} litmus/LB+datas.litmus --without po-dep --outcome");
    assert_answer(&with(&arguments, &["P1:R1 = 123456789"]).exits(0).out, "sat");
}

#[test]
fn no_name_breaks_the_script() {
    let test = litmus("paper").replace("HSA paper", "HSA |a)\\(b;\u{e9}");
    assert_answer(&whole(&test, "").out, "unsat");
    let folder = Folder::new();
    let model = "\"A model\"\ninclude \"cos.cat\"\nlet true = po | rf\n\
                 acyclic true as distinct\nacyclic true | co | fr";
    let model = folder.write("odd\n(assert false)|.cat", model);
    let script = |outcome| {
        with(WHOLE, &["litmus/SB.litmus", "--model", &model, "--outcome", outcome]).exits(0).out
    };
    assert_answer(&script("P1:R1 = 1"), "sat");
    assert_answer(&script("P1:R1 = 0 and P2:R1 = 0"), "unsat");
}

#[test]
fn a_test_too_large_is_refused_with_its_size() {
    let thread = |at| format!("P{at} {{ {} }}\n", "SS x, 1; SL R1, x; ".repeat(50));
    let test = format!("HSA large\n{}exists x = 2", (1..=8).map(thread).collect::<String>());
    for model in ["hsa-obs", "hsa"] {
        let refused = on(&test, &format!("{WHOLE} --model {model}")).exits(2);
        assert_eq!(refused.says("801 events").says("limit of 4000000 terms").out, "");
    }
    on(&test, &format!("{WHOLE} --timeout 0.01")).exits(3).says("time-out");
}
