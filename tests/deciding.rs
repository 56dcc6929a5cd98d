//! `check`, `outcomes`, `explain` and `models` on HSA tests. Expected values come from the paper,
//! the HSA specification, and each test's own claim.

mod common;
use common::*;
use serde_json::json;

#[test]
fn every_claim_in_the_suite_holds_on_both_engines() {
    for engine in ["smt", "explicit"] {
        let lines = run(&format!("check litmus --format json --engine {engine}")).exits(0).lines();
        assert!(lines.iter().filter(|line| line["claim_holds"] == true).count() >= 50);
        // herd7's dialects cannot claim that an outcome is allowed, so there `exists` stands for that.
        let unclaimed: Vec<_> = lines.iter().filter(|line| line["claim_holds"].is_null()).collect();
        assert!(!unclaimed.is_empty());
        unclaimed.iter().for_each(|line| assert_eq!(line["verdict"], "allowed", "{line}"));
    }
}

#[test]
fn the_papers_test_has_15_of_16_outcomes() {
    let states = states(&litmus("paper"), "");
    assert_eq!(states.as_array().unwrap().len(), 15);
    assert!(
        !states
            .as_array()
            .unwrap()
            .contains(&json!({ "P2:R1": 1, "P2:R2": 0, "P3:R1": 1, "P3:R2": 0 }))
    );
    let explained = run("explain litmus/paper.litmus --format json").exits(0).json();
    assert_eq!(explained["rules"], json!(["fence", "hb"]));
    let labels: Vec<_> = explained["cycles"][0]["edges"]
        .as_array()
        .unwrap()
        .iter()
        .map(|edge| edge["label"].clone())
        .collect();
    assert_eq!(labels, ["fence", "hb", "fence", "hb"]);
}

#[test]
fn weaker_models_allow_the_papers_outcome_and_refute_its_claim() {
    for arguments in ["-m gm3", "-m hsa", "--without hb", "--without fence"] {
        assert_eq!(
            run(&format!("check litmus/paper.litmus --format json {arguments}")).exits(1).json()["verdict"],
            "allowed"
        );
    }
}

#[test]
fn a_witness_says_what_each_load_read() {
    let witness = run("explain litmus/MP.litmus --format json").exits(0).json()["witness"].clone();
    let events = witness["events"].as_array().unwrap();
    let source =
        |id: &str| events.iter().find(|event| event["event"] == id).unwrap()["reads_from"].clone();
    assert_eq!((source("P2.1"), source("P2.2")), (json!("P1.2"), json!("init data")));
    assert_eq!(events.len(), 2 * 2 + 2);
}

#[test]
fn a_proof_by_cases_states_each_case() {
    let cycles = run("explain litmus/CoRR2.litmus --format json").json()["cycles"].clone();
    assert_eq!(cycles.as_array().unwrap().len(), 2);
    assert!(
        cycles
            .as_array()
            .unwrap()
            .iter()
            .all(|cycle| cycle["case"][0].as_str().unwrap().contains("before"))
    );
}

#[test]
fn a_value_that_nothing_writes_needs_no_rule() {
    let explained =
        with("explain litmus/MP.litmus --format json --outcome", &["P2:R1 = 7"]).exits(0).json();
    assert_eq!((&explained["verdict"], &explained["rules"]), (&json!("forbidden"), &json!([])));
    assert!(explained["impossible"].as_str().unwrap().contains("no store writes"));
}

#[test]
fn a_loop_bound_gives_unknown_until_it_is_raised() {
    let test = "HSA count\nP1 { while R1 < 5 { FADD R2, x, 1; R1 = R1 + 1 } }\nexists x = 5";
    for engine in ["smt", "explicit"] {
        on(test, &format!("check --unroll 2 --engine {engine}"))
            .exits(3)
            .says("unknown")
            .says("loop bound of 2");
        on(test, &format!("outcomes --unroll 2 --format herd --engine {engine}"))
            .exits(3)
            .says("Warning: File");
        assert_eq!(verdict(test, &format!("--unroll 4 --engine {engine}")), "allowed");
        assert_eq!(verdict(test, &format!("--engine {engine}")), "allowed");
    }
}

#[test]
fn a_spin_loop_is_decided_unless_the_outcome_needs_its_failed_turns() {
    let spin = |turn: &str, question: &str| {
        format!(
            "HSA spin\nP1 {{ STORE d, 1; SS f, 1 }}\nP2 {{ repeat {{ {turn}; SL R1, f }} until R1 = 1; LOAD R2, d }}\nexists {question}"
        )
    };
    assert_eq!(verdict(&spin("R3 = 0", "P2:R2 = 0"), ""), "forbidden");
    assert_eq!(verdict(&spin("R3 = R3 + 1", "P2:R2 = 0"), ""), "forbidden");
    assert_eq!(verdict(&spin("R3 = R3 + 1", "P2:R3 = 9"), "--unroll 2"), "unknown");
    assert_eq!(verdict(&spin("R3 = R3 + 1", "P2:R3 = 9"), ""), "allowed");
    assert_eq!(verdict(&spin("STORE z, 1", "P2:R2 = 0"), ""), "forbidden");
    let lisa = table(
        "LISA",
        "",
        &[
            "w[] d 1; w[atomic,screl,system] f 1",
            "L:; r[atomic,scacq,system] r0 f; mov r2 (eq r0 0); b[] r2 L; r[] r1 d",
        ],
        "exists (1:r1=0)",
    );
    assert_eq!(verdict(&lisa, ""), "forbidden");
}

#[test]
fn values_that_feed_themselves_end_in_unknown() {
    run("outcomes litmus/LB+datas.litmus --without po-dep").exits(3).says("feed themselves");
    assert_eq!(verdict(&litmus("LB+datas"), "--without po-dep"), "allowed");
    run("check litmus/LB+datas.litmus --without po-dep --engine explicit")
        .exits(2)
        .says("cannot drop po-dep");
}

/// Too many values to list, so the solver has to use bit-vectors.
#[test]
fn arithmetic_is_exact_past_the_listed_values() {
    let stores = |name: &str, step: i64| {
        (1..=12).map(|at| format!("STORE {name}, {}", at * step)).collect::<Vec<_>>().join("; ")
    };
    let test = |value: i64| {
        format!(
            "HSA product\nP1 {{ {} }}\nP2 {{ {} }}\nP3 {{ LOAD R1, x; LOAD R2, y; R3 = (R1 * 1000 + R2) / 1 % 100000 >> 0 }}\nexists P3:R3 = {value}",
            stores("x", 1),
            stores("y", 7)
        )
    };
    assert_eq!(verdict(&test(12_084), ""), "allowed");
    assert_eq!(verdict(&test(12_085), ""), "forbidden");
}

#[test]
fn a_time_out_is_unknown_in_every_format() {
    for engine in ["smt", "explicit"] {
        for format in ["text", "json", "herd", "dot", "svg", "html"] {
            on(hard(), &format!("check --timeout 0.05 --format {format} --engine {engine}"))
                .exits(3)
                .says("time-out");
        }
    }
}

#[test]
fn herd_format_has_herds_lines() {
    let entry = run("outcomes litmus/MP+scopes.litmus --format herd").exits(0).out;
    let expected = "Test MP+scopes Allowed\nStates 3\n1:r0=0; 1:r1=0;\n1:r0=1; 1:r1=0;\n1:r0=1; 1:r1=1;\nOk\nWitnesses\nPositive: 1 Negative: 2\n\
                    Flag undefined\nCondition exists (1:r0=1 /\\ 1:r1=0)\nObservation MP+scopes Sometimes 1 2\nTime MP+scopes ";
    assert!(entry.starts_with(expected), "{entry}");
}

#[test]
fn locations_filters_pointers_and_no_condition_follow_herd() {
    let test = |question| {
        table(
            "LISA",
            "p=x; 1:r5=-1",
            &["w[] x 1; mov r0 y; w[] p r0", "r[] r0 p; r[] r1 r0"],
            question,
        )
    };
    assert_eq!(
        states(&test("locations [1:r5; p]\nfilter (1:r0=y)\nexists (1:r1=0)"), "-m sc"),
        json!([{ "1:r1": 0, "1:r5": -1, "p": "y" }])
    );
    assert_eq!(states(&test(""), "-m sc"), json!([{}]));
    on(test(""), "check").exits(0).says("nothing was asked").says("flag undefined");
}

#[test]
fn scopes_and_races_follow_the_specification() {
    let check = |test: &str| on(test, "check -m hsa --format json").json();
    let segment = check(&litmus("MP+group"));
    assert_eq!((&segment["verdict"], &segment["flags"]), (&json!("forbidden"), &json!([])));
    let apart = litmus("MP+scopes");
    assert_eq!(check(&apart)["flags"], json!(["undefined"]));
    for mended in [apart.replace(",wg]", ",agent]"), apart.replace("(wg 0) (wg 1)", "(wg 0 1)")] {
        assert_eq!(
            (&check(&mended)["verdict"], &check(&mended)["flags"]),
            (&json!("forbidden"), &json!([]))
        );
    }
    run("explain litmus/MP+scopes.litmus").says(
        "the release P0.2 has work-group scope, and the acquire P1.1 is in another work-group",
    );
    run("check litmus/MP+scopes.litmus -m hsa-obs").says("ignores scopes");
}

/// A release on a group location has work-group scope at most, so a fence elsewhere cannot match it.
#[test]
fn a_group_location_narrows_its_accesses() {
    let test = |segment: &str| {
        format!(
            "HSA narrow\n{segment} f\nscopes (wg P1 P2) (wg P3)\nP1 {{ STORE d, 1; SS f, 1 }}\nP2 {{ SL R1, f }}\nP3 {{ SL R1, f }}\nexists P2:R1 = 1"
        )
    };
    on(test("global"), "check -m hsa").exits(0);
    on(test("group"), "check -m hsa").exits(2).says("two work-groups");
    on(litmus("MP+group").replace(".wg", ""), "convert --to lisa")
        .exits(0)
        .says("w[atomic,screl,wg] flag 1");
}

#[test]
fn a_coherence_test_is_explained_by_the_first_rule_that_will_do() {
    assert_eq!(
        run("explain litmus/CoRR.litmus -m hsa --format json").json()["rules"],
        json!(["coh-po"])
    );
    assert_eq!(
        run("explain litmus/CoRR.litmus -m hsa --format json --without coh-po").json()["rules"],
        json!(["hhb-coh"])
    );
    run("explain litmus/MP+rel+acq.litmus -m hsa").says("| sso  rf: P2.1 reads it");
}

#[test]
fn large_tests_are_decided() {
    let ring = |first: &str| {
        let masters: String = (0..48)
            .map(|at| {
                format!(
                    "P{at} {{ {} v{at}, 1; SL R1, v{} }}\n",
                    if at == 0 { first } else { "SS" },
                    (at + 1) % 48
                )
            })
            .collect();
        format!(
            "HSA ring\n{masters}exists {}",
            (0..48).map(|at| format!("P{at}:R1 = 0")).collect::<Vec<_>>().join(" and ")
        )
    };
    let counter = format!(
        "HSA counter\n{}exists x = 7",
        (0..8).map(|at| format!("P{at} {{ FADD.rlx R1, x, 1 }}\n")).collect::<String>()
    );
    for model in ["-m hsa", "-m hsa-obs"] {
        assert_eq!(
            [
                verdict(&ring("SS"), model),
                verdict(&ring("STORE.rlx"), model),
                verdict(&counter, model)
            ],
            ["forbidden", "allowed", "forbidden"]
        );
    }
}

#[test]
fn models_lists_the_rules() {
    let models = run("models --format json").exits(0).lines();
    let names: Vec<_> = models.iter().map(|model| model["name"].clone()).collect();
    assert_eq!(
        names,
        [
            "hsa-obs", "gm3", "hsa", "sc", "tso", "armv8", "rvwmo", "power", "rc11", "c20", "arm",
            "bpf", "lkmm", "ptx", "vulkan", "opencl"
        ]
    );
    assert_eq!(models[1]["rules"], json!(["po-dep"]));
    assert_eq!(models[2]["rules"], json!(["coh-po", "rmw", "gdo", "hhb", "hhb-coh", "sc"]));
}

#[test]
fn an_architectures_name_stands_for_its_model() {
    let folder = Folder::new();
    let test = folder.write("SB.litmus", litmus("SB"));
    let model_of = |name| {
        let mut check = command(&["check", "--format", "json", "-m", name, &test]);
        finish(check.current_dir(folder.path(""))).json()["model"].clone()
    };
    folder.write("riscv/notes.txt", "a folder is no model");
    for (alias, model) in
        [("AArch64", "armv8"), ("x86", "tso"), ("riscv", "rvwmo"), ("ppc", "power")]
    {
        assert_eq!(model_of(alias), model);
    }
    folder.write("x86", "acyclic po | rf");
    assert_eq!(model_of("x86"), "x86");
}

#[test]
fn a_test_that_never_ends_is_not_forbidden_in_silence() {
    for arguments in ["check", "check --engine explicit", "explain", "outcomes", "repair"] {
        on("HSA stuck\nP1 { AWAIT x = 1 }\nexists x = 0", arguments)
            .says("no execution of this test ends");
        let ends = on("HSA free\nP1 { AWAIT x = 1 }\nP2 { STORE x, 1 }\nexists x = 0", arguments);
        assert_eq!(ends.exits(0).err, "");
    }
}

#[test]
fn a_race_in_a_failed_turn_is_found_or_doubted() {
    let test = "HSA peek\nP1 { repeat { SL R1, f; if R1 = 0 and R3 = 1 { LOAD R2, d }; R3 = 1 } until R1 = 1 }\nP2 { STORE d, 1; SS f, 1 }\nexists P1:R1 = 1";
    let at =
        |engine, bound| on(test, &format!("outcomes -m hsa --engine {engine} --unroll {bound}"));
    at("smt", 0).exits(0).says("flags may be missing").says("loop bound");
    at("explicit", 0).exits(3).says("loop bound");
    for engine in ["smt", "explicit"] {
        at(engine, 1).exits(0).says("undefined");
    }
}

#[test]
fn a_filter_or_a_wait_is_named_as_the_cause() {
    on(
        "HSA t\nP1 { STORE x, 1 }\nP2 { LOAD R1, x }\nfilter P2:R1 = 0\nexists P2:R1 = 1",
        "explain",
    )
    .says("the filter drops");
    on("HSA t\nP1 { STORE x, 1 }\nP2 { AWAIT R1, x = 1 }\nexists P2:R1 = 0", "explain")
        .says("once every loop has ended");
}

#[test]
fn another_outcome_lists_its_own_names_and_those_shown() {
    let test = "HSA t\nP1 { STORE x, 1; STORE y, 2 }\nP2 { LOAD R1, x }\nshow y\nexists P2:R1 = 1";
    assert_eq!(states(test, "--outcome x=1"), json!([{ "x": 1, "y": 2 }]));
}

/// The solver needs bit-vectors and many steps here, so a clock that disturbed it would show.
#[test]
fn a_time_out_that_does_not_pass_changes_no_answer() {
    let thread = |at| {
        format!(
            "P{at} (atomic_int* c) {{ int o = atomic_load(c); while (!atomic_compare_exchange_strong(c, &o, o + 1)) {{ }} }}\n"
        )
    };
    let test = format!("C count\n{{ }}\n{}exists (c=1)\n", (0..3).map(thread).collect::<String>());
    assert_eq!(states(&test, "--timeout 3600"), json!([{ "c": 3 }]));
}
