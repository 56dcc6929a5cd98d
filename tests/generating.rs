//! `cover`, `generate` and `convert`.

mod common;
use common::*;
use serde_json::json;

#[test]
fn the_papers_table_has_one_forbidden_point() {
    let table = run("cover litmus/paper.litmus --format json").exits(0).json();
    assert_eq!((&table["reachable"], &table["total"]), (&json!(15), &json!(16)));
    let forbidden: Vec<_> = table["points"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|point| point["verdict"] == "forbidden")
        .collect();
    assert_eq!(
        forbidden,
        [
            &json!({ "point": "P2:R1=1 P2:R2=0 P3:R1=1 P3:R2=0", "verdict": "forbidden", "rules": ["fence", "hb"] })
        ]
    );
}

#[test]
fn users_give_their_own_coverage_model() {
    run("cover litmus/paper.litmus --observe P2:R1,a1").says("2 of 4 points reachable");
    let named = with(
        "cover litmus/MP+sync.litmus",
        &["--point", "stale=P2:R1 = 1 and P2:R2 = 0", "--point", "early=P2:R1 < P2:R2"],
    );
    named.says("1 of 2 points").says("stale  forbidden by").says("early  reachable");
    run("cover litmus/paper.litmus --observe P2:R7").exits(2).says("never mentions");
}

#[test]
fn the_suite_covers_both_hsa_models() {
    // These models refuse the kernel's grace periods and a GPU's barriers, and `cover` refuses programs.
    let refused = ["kernel", "opencl", "programs", "ptx", "vulkan"];
    let entries = std::fs::read_dir(format!("{ROOT}/litmus")).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut tests: Vec<_> = names
        .filter(|name| !refused.contains(&name.as_str()))
        .map(|name| format!("litmus/{name}"))
        .collect();
    tests.sort();
    let suite = |model: &str| {
        run(&format!("cover {} -m {model} --format json", tests.join(" ")))
            .exits(0)
            .lines()
            .pop()
            .unwrap()["suite"][0]
            .clone()
    };
    let observed = suite("hsa-obs");
    assert_eq!(
        (&observed["uncovered_events"], &observed["uncovered_rules"]),
        (&json!([]), &json!([]))
    );
    assert_eq!(observed["events"].as_object().unwrap().len(), 13);
    let files: Vec<_> = observed["smallest_subset"]
        .as_array()
        .unwrap()
        .iter()
        .map(|file| file.as_str().unwrap())
        .collect();
    with("cover -m hsa-obs", &files).says("uncovered: nothing");
    for spare in 0..files.len() {
        assert!(
            !with("cover -m hsa-obs", &[&files[..spare], &files[spare + 1..]].concat())
                .out
                .contains("uncovered: nothing")
        );
    }
    // `hhb-coh` implies these two.
    let specified = suite("hsa");
    assert_eq!(specified["uncovered_rules"], json!(["coh-po", "hhb"]));
    assert!(
        ["coh-po", "hhb"]
            .iter()
            .all(|rule| specified["rules"][rule]["explaining"].as_u64() > Some(0))
    );
}

#[test]
fn required_events_and_only_those() {
    let plain = "IssueLoad,IssueStore,ObserveStore,ObserveLoadHappensBeforeWithoutFence,ObserveLoadAfterStoreWithoutFence";
    run(&format!("cover litmus/MP.litmus --events {plain} --only")).exits(0);
    run(&format!("cover litmus/MP+fences.litmus --events {plain}")).exits(0);
    run(&format!("cover litmus/MP+fences.litmus --events {plain} --only"))
        .exits(1)
        .says("IssueFence is fired");
    run("cover litmus/MP.litmus --events IssueFence").exits(1).says("IssueFence is required");
    run("cover litmus/MP.litmus --rules fence").exits(1).says("fence is required");
    run("cover litmus/MP.litmus --events IssueFense").exits(2).says("did you mean `IssueFence`");
}

#[test]
fn the_papers_test_gives_15_tests_whose_traces_replay() {
    let folder = Folder::new();
    let out = "generate litmus/paper.litmus --out";
    let path = folder.path("out");
    with(out, &[&path]).exits(0);
    let verdicts = with("check --format json", &[&path]).exits(0).lines();
    assert!(
        verdicts.len() == 15
            && verdicts
                .iter()
                .all(|line| line["verdict"] == "allowed" && line["claim_holds"] == true)
    );
    with("crosscheck --traces", &[&path]).exits(0).says("15 agree");
    let files = folder.files("out");
    assert!(
        files[2].1.contains("IssueLoad(I21, P2);\n")
            && files[2].1.ends_with("CoverRegisterValues(rm2(R1->0, R2->0), rm3(R1->0, R2->0));\n")
    );

    folder.write("out/paper-01.trace.json", files[1].1.replacen("IssueStore", "ObserveStore", 1));
    with("crosscheck --traces", &[&path])
        .exits(1)
        .says("step 1, ObserveStore of P1.1, is not enabled");
    with(out, &[&path]).exits(2).says("--force");
    assert_ne!(folder.files("out"), files);
    with(out, &[&path, "--force"]).exits(0);
    assert_eq!(folder.files("out"), files);
}

/// These files are as format 1 was released, and must go on opening.
#[test]
fn a_stored_test_and_trace_still_open() {
    run("crosscheck --traces tests/stored").exits(0).says("agrees with its trace");
    run("crosscheck tests/stored --log tests/stored/outcomes.log")
        .exits(0)
        .says("agrees with the log");
}

#[test]
fn traces_cover_the_events_asked_for() {
    let folder = Folder::new();
    let event = "ObserveLoadAfterStoreWithFence";
    with(
        &format!("generate litmus/MP+fences.litmus --events {event} --out"),
        &[&folder.path("out")],
    )
    .exits(0)
    .says("wrote 2 tests");
    assert!(
        folder
            .files("out")
            .iter()
            .filter(|file| file.0.ends_with(".txt"))
            .all(|file| file.1.contains(event))
    );
    with("generate litmus/MP.litmus --events IssueFence --out", &[&folder.path("none")])
        .exits(1)
        .says("no trace has IssueFence");
    with("generate litmus/MP+scopes.litmus --out", &[&folder.path("cat")]).exits(0);
    assert!(folder.files("cat").iter().any(|file| file.0.ends_with(".witness.json")));
}

#[test]
fn a_name_cannot_lead_out_of_the_folder() {
    let folder = Folder::new();
    on(
        litmus("MP").replace("HSA MP", "HSA ../../<b>/é"),
        &format!("generate --out {}", folder.path("a/b/out")),
    )
    .exits(0);
    assert_eq!(folder.files("a/b/out").len(), 12);
    assert_eq!(
        std::fs::read_dir(folder.path("a")).unwrap().count()
            + std::fs::read_dir(folder.path("a/b")).unwrap().count(),
        2
    );
}

/// Two masters with one access each to one address, ordinary or synchronising: 4 × 4 programs,
/// or 10 when the masters can be swapped. Under gm3 they cannot.
#[test]
fn a_class_has_each_program_once() {
    let test = "HSA pair\nP1 { STORE x, 1 }\nP2 { LOAD R1, x }\nexists P2:R1 = 1";
    for (arguments, count) in [("--class", 10), ("--class -m gm3", 16), ("--sample 99", 10)] {
        let folder = Folder::new();
        assert_eq!(
            on(test, &format!("generate --format json {arguments} --out {}", folder.path("out")))
                .exits(0)
                .json()["written"],
            count
        );
    }
}

#[test]
fn a_sample_follows_its_seed_and_states_its_states() {
    let folder = Folder::new();
    let sample = |name: &str, arguments: &str| {
        with(
            &format!("generate litmus/paper.litmus --sample 30 {arguments} --out"),
            &[&folder.path(name)],
        )
        .exits(0);
        folder.files(name)
    };
    assert_eq!(sample("a", "--seed 1 -j 1"), sample("b", "--seed 1 -j 3"));
    assert_ne!(folder.files("a"), sample("c", "--seed 2"));
    with("check --engine explicit", &[&folder.path("a")]).exits(0);
    with(
        "crosscheck --engine explicit",
        &[&folder.path("a"), "--log", &folder.path("a/paper-class.log")],
    )
    .exits(0)
    .says("30 agree");

    let coverage = |name: &str| {
        with("cover", &[&folder.path(name)])
            .out
            .lines()
            .find(|line| line.starts_with("uncovered"))
            .unwrap()
            .to_owned()
    };
    assert!(sample("d", "--seed 1 --coverage-driven").len() < 15);
    assert_eq!(coverage("d"), coverage("a"));
}

#[test]
fn the_suite_keeps_its_states_in_either_notation() {
    for name in [
        "paper",
        "MP+await",
        "MP+fence+pointer",
        "MP+group",
        "seqlock",
        "LB+ctrls-after",
        "counter",
        "MP+scopes",
    ] {
        let values = |test: &str| {
            states(test, "-m hsa")
                .as_array()
                .unwrap()
                .iter()
                .map(|state| state.as_object().unwrap().values().cloned().collect())
                .collect::<Vec<Vec<_>>>()
        };
        let lisa = on(litmus(name), "convert --to lisa").exits(0).out;
        let native = on(&lisa, "convert --to native").exits(0).out;
        assert_eq!(
            [values(&lisa), values(&native)],
            [(); 2].map(|()| values(&litmus(name))),
            "{lisa}{native}"
        );
    }
    let sums = "HSA sums\ninit x = -5\nP1 { LOAD R1, x; R2 = R1 * 6 - 1; R3 = R1 < 2; R4 = R1 | 4; R5 = 3 <= R1 }\nexists P1:R2 = -31 and P1:R3 = 1 and P1:R4 = -1 and P1:R5 = 0";
    assert_eq!(verdict(&on(sums, "convert --to lisa").out, ""), "allowed");
    assert_eq!(
        run("convert litmus/spinlock.litmus --to lisa").exits(2).says("no compare-and-swap").out,
        ""
    );
}

/// Compiles the test's C, and runs it.
fn hardware_log(test: &str, runs: &str) -> Option<String> {
    let folder = Folder::new();
    let mut compiler = tool("cc")?;
    let source = folder.write("test.c", on(test, "convert --to c").exits(0).out);
    compiler.args("-std=c11 -O2 -Wall -Wextra -pedantic -Werror -pthread".split(' '));
    finish(compiler.args([&source, "-o", &folder.path("test")])).exits(0);
    Some(finish(assert_cmd::Command::new(folder.path("test")).arg(runs)).exits(0).out)
}

#[test]
fn the_hardware_runs_the_c_and_the_model_accepts_what_it_did() {
    let forwarding = "HSA a\"*/??/%s\nP1 { STORE x, 1; SL R1, x; SL R2, y }\nP2 { STORE y, 1; SL R1, y; SL R2, x }\nforbidden P1:R1 = 1 and P1:R2 = 0 and P2:R1 = 1 and P2:R2 = 0".to_owned();
    for test in [
        litmus("SB"),
        litmus("MP"),
        litmus("SB+sync"),
        litmus("spinlock"),
        litmus("MP+fence+pointer"),
        litmus("MP+scopes"),
        forwarding,
    ] {
        let Some(log) = hardware_log(&test, "3000") else { return };
        let folder = Folder::new();
        on(&test, &format!("crosscheck --log {}", folder.write("log", log)))
            .exits(0)
            .says("agrees");
    }
}

#[test]
fn the_c_abandons_a_run_that_waits_in_vain() {
    let test = "HSA vain\nP1 { SS x, 1 }\nP2 { AWAIT x = 2 }\nexists x = 1";
    let Some(log) = hardware_log(test, "20") else { return };
    assert!(log.contains("Histogram (0 states)") && log.contains("Abandoned=20"), "{log}");
}

/// A `seq_cst` load may read its own thread's relaxed store early, which hsa-obs forbids here.
#[test]
fn the_c_mapping_fences_where_it_must_and_not_elsewhere() {
    let fences =
        |test: &str| on(test, "convert --to c").out.matches("atomic_thread_fence(").count();
    assert_eq!(fences(&litmus("SB")), 0);
    assert!(
        fences(
            "HSA early\nP1 { STORE x, 1; SL R1, x; SL R2, y }\nP2 { STORE y, 1; SL R1, y; SL R2, x }\nexists P1:R2 = 0 and P2:R2 = 0"
        ) > 0
    );
}

#[test]
fn every_kind_of_comparison_survives_conversion() {
    for (condition, expected) in [
        ("x = [y]", "allowed"),
        ("x < [y]", "forbidden"),
        ("P2:R1 > 0", "allowed"),
        ("P2:R1 <= -1", "forbidden"),
        ("P2:R1 > [y]", "forbidden"),
    ] {
        let test = format!(
            "HSA t\nP1 {{ STORE x, 1; STORE y, 1 }}\nP2 {{ LOAD R1, x }}\nexists {condition}"
        );
        for target in ["native", "lisa"] {
            let converted = on(&test, &format!("convert --to {target}")).exits(0).out;
            assert_eq!(verdict(&converted, "-m hsa-obs"), expected, "{converted}");
        }
    }
}
