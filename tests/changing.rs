//! `repair` and `compare`.

mod common;
use common::*;
use serde_json::{Value, json};

/// The new instructions. The repaired text must forbid the outcome, without a race.
#[track_caller]
fn repaired(test: &str, model: &str, arguments: &str) -> (Vec<String>, String) {
    let found = on(test, &format!("repair --format json -m {model} {arguments}")).exits(0).json();
    let text = found["repaired"].as_str().unwrap().to_owned();
    let checked =
        on(&text, &format!("check --format json --engine explicit -m {model}")).exits(0).json();
    assert!(
        checked["flags"] == json!([])
            && (checked["verdict"] == "forbidden" || arguments.contains("--races")),
        "{text}"
    );
    (
        found["edits"]
            .as_array()
            .unwrap()
            .iter()
            .map(|edit| edit["new"].as_str().unwrap().to_owned())
            .collect(),
        text,
    )
}

fn power_mp() -> String {
    table(
        "PPC",
        "0:r8=x; 0:r9=y; 1:r8=x; 1:r9=y; 0:r7=1",
        &["stw r7,0(r8); stw r7,0(r9)", "lwz r1,0(r9); xor r3,r1,r1; lwzx r2,r3,r8"],
        "exists (1:r1=1 /\\ 1:r2=0)",
    )
}

#[test]
fn hardware_gets_the_lightest_fences_that_do() {
    assert_eq!(repaired(&power_mp(), "power", "").0, ["eieio"]);
    assert_eq!(repaired(&power_mp(), "power", "--cost eieio=9").0, ["lwsync"]);
    let buffering = table(
        "X86",
        "",
        &["MOV [x],$1; MOV EAX,[y]", "MOV [y],$1; L: MOV EAX,[x]"],
        "exists (0:EAX=0 /\\ 1:EAX=0)",
    );
    assert_eq!(repaired(&buffering, "tso", "").0, ["MFENCE", "MFENCE"]);
    on(power_mp(), "repair --cost lwsink=1").exits(2).says("did you mean `lwsync`");
}

#[test]
fn scopes_are_widened_just_enough_and_the_layout_stays() {
    let (edits, text) = repaired(&litmus("MP+scopes"), "hsa", "");
    assert_eq!(edits, ["w[atomic,screl,agent] flag 1", "r[atomic,scacq,agent] r0 flag"]);
    assert!(
        text.contains("(* The release and the acquire")
            && text.contains(" w[] data 1                   | r[")
    );
    run("repair litmus/MP+scopes.litmus")
        .exits(0)
        .says("-                           | Done:")
        .says("by 2 edits");
}

#[test]
fn a_repair_keeps_comments_and_line_ends_and_mends_the_claim() {
    let text = repaired(&litmus("MP").replace('\n', "\r\n"), "hsa-obs", "").1;
    assert!(text.contains("before the data.\r\n") && text.contains("forbidden P2:R1 = 1"));
}

#[test]
fn a_repair_leaves_no_race_and_that_can_be_the_goal() {
    assert_eq!(repaired(&litmus("MP"), "hsa", "").0.len(), 4);
    let racy = "C racy\n{ }\nP0 (int* x) {\n  *x = 1; // the data\n}\nP1 (int* x, int* y) {\n  if (1) *y = *x;\n}\nexists (y=1)\n";
    let (edits, text) = repaired(racy, "rc11", "--races");
    assert_eq!(
        edits,
        [
            "atomic_store_explicit(x, 1, memory_order_relaxed);",
            "atomic_load_explicit(x, memory_order_relaxed)"
        ]
    );
    assert!(text.contains("// the data"));
    run("repair --races litmus/MP.litmus").exits(2).says("no notion of a race");
}

#[test]
fn a_sequentially_consistent_outcome_has_no_repair() {
    let found = run("repair litmus/counter+plain.litmus --format json").exits(1).json();
    assert_eq!(
        (&found["repaired"], &found["witness"]["order"]),
        (&Value::Null, &json!("interleaving"))
    );
    let kinds: Vec<_> = found["witness"]["events"]
        .as_array()
        .unwrap()
        .iter()
        .map(|event| event["loaded"].is_number())
        .collect();
    assert_eq!(kinds, [true, true, false, false]);
}

#[test]
fn weakening_shows_what_was_never_needed() {
    assert_eq!(
        repaired(
            &power_mp().replace("stw r7,0(r9) |", "sync | sync ;\nstw r7,0(r9) |"),
            "power",
            "--weaken"
        )
        .0,
        ["eieio", ""]
    );
    let guarded = "HSA wide\nscopes (wg P1 P2)\nP1 {\n  STORE d, 1\n  FENCE\n  SS f, 1\n}\nP2 { await f = 1; LOAD R1, d }\nforbidden P2:R1 = 0\n";
    assert!(
        repaired(guarded, "hsa", "--weaken")
            .1
            .contains("P1 {\n  STORE d, 1\n  SS.wg f, 1\n}\nP2 { AWAIT.wg f = 1;")
    );
    run("repair --weaken litmus/MP.litmus").exits(1).says("nothing to weaken");
}

#[test]
fn repair_follows_a_users_model_even_where_stronger_is_worse() {
    let folder = Folder::new();
    let model = folder.write("odd.cat", "include \"cos.cat\"\nacyclic po ; [LWSYNC] ; po \\ (po ; [SYNC] ; po) | addr | rfe | fr | co");
    assert_eq!(repaired(&power_mp(), &model, "").0, ["lwsync"]);
    let out = folder.write("kept.litmus", "mine");
    on(power_mp(), &format!("repair --out {out}")).exits(2).says("--force");
    assert_eq!(std::fs::read_to_string(&out).unwrap(), "mine");
    on(power_mp(), &format!("repair --out {out} --force")).exits(0);
    with("check", &[&out]).says("forbidden");
}

#[test]
fn compare_gives_each_side_its_states_and_the_others_reason() {
    let found = run("compare -m hsa -m hsa-obs litmus/paper.litmus --format json").exits(0).json();
    assert_eq!(found["only_first"], json!([{ "P2:R1": 1, "P2:R2": 0, "P3:R1": 1, "P3:R2": 0 }]));
    assert_eq!(
        (&found["only_second"], &found["why_not_second"][0]["rules"]),
        (&json!([]), &json!(["fence", "hb"]))
    );
    run("compare -m sc -m hsa-obs litmus/SB.litmus litmus/CoRR.litmus")
        .says("1 test the same; 0 with states only under sc; 1 with states only under hsa-obs");
    run("compare -m sc litmus/SB.litmus").exits(2).says("two models");
}

/// How many accesses the test has. It is confirmed on the explicit engine.
#[track_caller]
fn told_apart(first: &str, second: &str) -> u64 {
    let found = run(&format!(
        "compare -m {first} -m {} --format json",
        second.replace("--without", "--without-second")
    ))
    .exits(0)
    .json();
    let test = found["litmus"].as_str().unwrap();
    assert_eq!(
        [first, second].map(|model| verdict(test, &format!("--engine explicit -m {model}"))),
        ["allowed", "forbidden"]
    );
    found["accesses"].as_u64().unwrap()
}

#[test]
fn store_buffering_is_the_smallest_difference_between_tso_and_sc() {
    assert_eq!(told_apart("tso", "sc"), 4);
    let none = run("compare -m sc -m tso --bound 4 --format json").exits(0).json();
    assert_eq!((&none["litmus"], &none["none_up_to"]), (&Value::Null, &json!(4)));
    run("compare -m sc -m tso --timeout 0.01").exits(3).says("time-out");
}

#[test]
fn the_two_hsa_models_differ_both_ways() {
    assert!(told_apart("hsa", "hsa-obs") <= 4 && told_apart("hsa-obs", "hsa") <= 4);
}

#[test]
fn an_edited_model_and_a_dropped_rule_are_found() {
    let folder = Folder::new();
    let tso = std::fs::read_to_string(format!("{ROOT}/models/tso.cat")).unwrap();
    assert_eq!(
        told_apart(&folder.write("mine.cat", tso.replace("ppo | mfence |", "ppo |")), "tso"),
        4
    );
    let smallest = run("compare -m hsa-obs -m hsa-obs --without-first po-loc --format json").json();
    assert_eq!(smallest["accesses"], 2);
}

#[test]
fn a_repair_for_another_outcome_leaves_a_true_claim() {
    for (outcome, claim) in [("P2:R2 = 0 and P2:R1 = 1", "\nforbidden"), ("P2:R1 = 2", "\nallowed")]
    {
        let folder = Folder::new();
        let out = folder.path("repaired.litmus");
        with("repair litmus/MP.litmus --out", &[&out, "--outcome", outcome]).exits(0);
        assert!(std::fs::read_to_string(&out).unwrap().contains(claim));
        with("check", &[&out]).exits(0);
    }
}

#[test]
fn plain_c_accesses_are_among_the_choices() {
    let test = "C t\n{ }\nP0 (int* x, atomic_int* y) { atomic_store(x, 1); atomic_store_explicit(y, 1, memory_order_release); }\n\
        P1 (int* x, atomic_int* y) { int r1 = 0; int r0 = atomic_load_explicit(y, memory_order_acquire); if (r0) r1 = 1/atomic_load(x); }\n\
        exists (1:r0=1 /\\ not (1:r1=1))\n";
    let (new, _) = repaired(test, "rc11", "--weaken");
    assert_eq!(new, ["*x = 1", "*x"]);
    let folder = Folder::new();
    let model = folder.write(
        "atomics.cat",
        "include \"cos.cat\"\nempty rmw & (fre; coe)\nacyclic po-loc | rf | co | fr\nacyclic [A]; po; [A] | po; [F & SC]; po | rf | co | fr\n",
    );
    assert_eq!(told_apart(&model, "sc"), 4);
}

#[test]
fn what_a_change_leaves_amiss_is_said() {
    run("repair litmus/MP+sync.litmus -m hsa --weaken --races").says("own claim is false");
    run("compare -m power -m armv8").says("does not know the fences");
    run("compare -m hsa-obs -m hsa-obs --without-first fence litmus/MP+fences.litmus litmus/SB.litmus")
        .says("1 with states only under hsa-obs without fence;");
    let diff =
        on(litmus("MP").replace('\n', "\r\n"), "repair --format json").json()["diff"].clone();
    let changed = |line: &&str| line.starts_with(['+', '-']) && line.contains("flag, 1");
    let lines: Vec<_> = diff.as_str().unwrap().split('\n').filter(changed).collect();
    assert!(lines.len() == 2 && lines.iter().all(|line| line.ends_with('\r')), "{diff}");
}

#[test]
fn c_is_rewritten_however_it_is_laid_out() {
    let test = |writer: &str| {
        format!(
            "C t\n{{ }}\nP0 (int* x, atomic_int* y, int* z) {{ {writer} }}\n\
             P1 (int* x, atomic_int* y) {{ int r = 1; if (atomic_load_explicit(y, memory_order_acquire)) r = *x; }}\n\
             exists (1:r=0)\n"
        )
    };
    for writer in [
        "*x = 1; atomic_store_explicit(y, 1, (memory_order_relaxed) /* kept, memory_order_release */);",
        "*x = 1; (*y) /* kept = */ = 1;",
        "*x = 1; *(y + (*z == 1)) = 1; /* kept */",
        "*x = 1; if (*z) ; else*y=1; /* kept */",
    ] {
        let (new, text) = repaired(&test(writer), "rc11", "");
        assert!(
            new.len() == 1 && new[0].contains("memory_order_release") && text.contains("kept"),
            "{text}"
        );
    }
    for store in ["atomic_store /* kept (z) */ (x, 1) ;", "atomic_store((x), (1) // kept\n);"] {
        let writer = format!("{store} atomic_store_explicit(y, 1, memory_order_release);");
        let (new, text) = repaired(&test(&writer), "rc11", "--weaken");
        assert!(new.len() == 1 && !new[0].contains("atomic") && text.contains("kept"), "{text}");
    }
    on(test("*x = 1; *y += 1;"), "repair").exits(1).says("`*y += 1;` cannot be made atomic");
}

#[test]
fn each_order_of_a_compare_exchange_is_as_weak_as_can_be() {
    let signal = "*d = 1; atomic_store_explicit(x, 1, memory_order_release);";
    let swap = |[success, failure]: [&str; 2]| {
        format!(
            "atomic_compare_exchange_strong_explicit(x, &v, 0, memory_order_{success}, memory_order_{failure})"
        )
    };
    // The first sees the signal by succeeding, and the second by failing.
    for (start, own, arguments, new) in [
        ("int v = 1; if (", ["relaxed", "relaxed"], "", ["acquire", "relaxed"]),
        ("int v = 0; if (!", ["acquire", "relaxed"], "", ["acquire", "acquire"]),
        ("int v = 1; if (", ["seq_cst", "seq_cst"], "--weaken", ["acquire", "relaxed"]),
    ] {
        let wait = format!("int r = -1; {start}{}) r = *d;", swap(own));
        let test = c_test("int* d, atomic_int* x", &[signal, &wait], "~exists (1:r=0)");
        assert_eq!(repaired(&test, "rc11", arguments).1, test.replace(&swap(own), &swap(new)));
    }
}
