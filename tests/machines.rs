//! The Event-B machines: `prove`, and `crosscheck --machine`.

mod common;
use common::*;

#[test]
fn every_obligation_is_proved() {
    let obligations = run("prove --format json --timeout 120").exits(0).lines();
    assert!(obligations.iter().all(|obligation| obligation["proved"] == true));
    for (machine, name) in [
        ("GM1", "axioms/SAT"),
        ("GM2", "IssueLoad/grd1/GRD"),
        ("GM3", "ObserveStore/inv2/INV"),
        ("HSAM4", "IssueFence/SAT"),
        ("HSAM5", "ObserveStore/act2/SIM"),
        ("HSAM5", "progress/DLF"),
        ("SC", "ObserveLoad/next/DLF"),
        ("TSO", "ForwardLoad/inv7/INV"),
    ] {
        assert!(
            obligations
                .iter()
                .any(|obligation| obligation["machine"] == machine
                    && obligation["obligation"] == name),
            "{machine} {name}"
        );
    }
}

#[test]
fn a_needed_guard_cannot_be_dropped() {
    let guards = [
        ("GM1/Observe/grd1", "Observe/inv2/INV"),
        ("GM2/IssueLoad/grd2", "IssueLoad/grd2/GRD"),
        ("GM3/ObserveLoad/grd4", "ObserveLoad/inv3/INV"),
        ("HSAM4/ObserveLoadAfterStoreWithFence/fence", "ObserveLoadAfterStoreWithFence/inv4/INV"),
    ];
    for (guard, obligation) in guards {
        let machine = guard.split('/').next().unwrap();
        run(&format!("prove --timeout 120 --machine {machine} --drop-guard {guard}"))
            .exits(1)
            .says(&format!("{obligation}  FAILS"));
    }
    run("prove --drop-guard GM1/Observe/grd9").exits(2).says("did you mean");
}

#[test]
fn each_rule_keeps_an_invariant() {
    let rules = [
        ("po-dep", "GM3", "ObserveStore/inv5"),
        ("fence", "HSAM4", "ObserveStore/inv4"),
        ("co", "HSAM4", "ObserveStore/inv7"),
        ("po-loc", "HSAM4", "ObserveStore/inv8"),
        ("po-acquire", "HSAM4", "ObserveStore/inv8"),
        ("po-release", "HSAM4", "ObserveAtomicSCRELStore/inv8"),
        ("po-sc", "HSAM4", "ObserveAtomicSCRELStore/inv9"),
        ("cumul", "HSAM4", "ObserveStore/inv10"),
        ("hb", "HSAM4", "ObserveLoadHappensBeforeWithFence/inv11"),
        ("rmw", "HSAM4", "ObserveStore/inv13"),
    ];
    let listed = run("models -m hsa-obs --format json").json();
    assert_eq!(listed["rules"].as_array().unwrap().len(), rules.len());
    for (rule, machine, invariant) in rules {
        refutes(rule, machine, &format!("{invariant}/INV"));
    }
}

#[test]
fn each_guard_of_sc_and_tso_keeps_an_invariant() {
    for machine in ["SC", "TSO"] {
        for (guard, invariant) in [("order", "inv1"), ("memory", "inv2"), ("lock", "inv3")] {
            refutes(guard, machine, &format!("ObserveLoad/{invariant}/INV"));
        }
    }
    refutes("TSO/ObserveLoad/grd5", "TSO", "ObserveLoad/inv7/INV");
    refutes("TSO/ForwardLoad/grd5", "TSO", "ForwardLoad/inv8/INV");
}

#[track_caller]
fn refutes(guard: &str, machine: &str, obligation: &str) {
    run(&format!(
        "prove --timeout 120 --machine {machine} --drop-guard {guard} --only {obligation}"
    ))
    .exits(1)
    .says(&format!("{obligation}  FAILS"));
}

#[test]
fn only_what_an_event_inherits_holds_by_construction() {
    let is_inherited = |arguments: &str| {
        run(&format!("prove --format json {arguments}")).json()["by_construction"] == true
    };
    assert!(is_inherited("--machine GM3 --only IssueLoad/grd2/GRD"));
    assert!(is_inherited("--machine HSAM5 --only IssueFence/act1/SIM"));
    assert!(!is_inherited("--machine GM3 --only IssueLoad/inv4/INV"));
    assert!(!is_inherited("--machine GM2 --only IssueLoad/grd1/GRD"));
    refutes("GM3/IssueLoad/grd2", "GM3", "IssueLoad/grd2/GRD");
    // The event inherits two guards and an action, and has a SAT, seven INV and a DLF.
    run("prove --machine GM3 --only IssueLoad/").exits(0).says("9 by Z3, and 3 by construction");
    run("prove --only Nothing").exits(2).says("no obligation");
}

#[test]
fn the_machines_agree_with_their_models_on_every_test_without_a_loop() {
    let top =
        std::fs::read_dir(format!("{ROOT}/litmus")).unwrap().map(|entry| entry.unwrap().path());
    let top: Vec<_> =
        top.filter(|path| path.is_file()).map(|path| path.display().to_string()).collect();
    let top: Vec<_> = top.iter().map(String::as_str).collect();
    for model in ["hsa-obs", "gm3", "sc", "tso"] {
        let folders = "litmus/hsa litmus/lisa litmus/x86 litmus/x86_64";
        let results =
            with(&format!("crosscheck --machine --format json -m {model} {folders}"), &top);
        let mut results = results.exits(3).lines();
        results.retain(|result| result["cause"] != "the machines have no loops");
        assert!(results.len() >= 60);
        results.iter().for_each(|result| assert_eq!(result["agree"], true, "{result}"));
    }
}

#[test]
fn a_machine_that_lacks_a_guard_disagrees() {
    for (arguments, test, state) in [
        ("--drop-guard hb", "paper", "P2:R1=1 P2:R2=0 P3:R1=1 P3:R2=0"),
        ("--drop-guard rmw", "exchange", "P1:R1=0 P2:R1=0"),
        ("--drop-guard order -m sc", "SB", "P1:R1=0 P2:R1=0"),
        ("--drop-guard lock -m tso", "counter", "count=1"),
    ] {
        run(&format!("crosscheck --machine {arguments} litmus/{test}.litmus"))
            .exits(1)
            .says(&format!("{state}: the machine has this state, which the model forbids"));
    }
}

#[test]
fn tso_forwards_from_its_buffer() {
    // P0 reads its own store, which still reaches memory after P1's.
    let n6 = table(
        "X86",
        "",
        &["MOV [x],$1; MOV EAX,[x]; MOV EBX,[y]", "MOV [y],$2; MOV [x],$2"],
        "exists (0:EAX=1 /\\ 0:EBX=0 /\\ x=1)",
    );
    assert_eq!(verdict(&n6, ""), "allowed");
    on(&n6, "crosscheck --machine").exits(0).says("agrees with TSO");
}

#[test]
fn hsam5_gets_stuck_where_two_updates_race() {
    // Both may load 0, and then neither master can observe the other's store before its own.
    let stuck = |arguments: &str| {
        let log = run(&format!("crosscheck --machine -v {arguments}")).exits(0).says("is stuck in");
        !log.err.contains("is stuck in 0\n")
    };
    assert!(stuck("litmus/exchange.litmus"));
    assert!(!stuck("litmus/exchange.litmus -m tso"));
    assert!(!stuck("litmus/2+2W+fences.litmus"));
}

#[test]
fn what_no_machine_runs_is_named() {
    run("crosscheck --machine litmus/lisa/SB+sync.litmus").exits(2).says("hsa has no machine");
    run("crosscheck --machine litmus/SB.litmus -m models/sc.cat").exits(2).says("has no machine");
    run("crosscheck --machine litmus/SB.litmus --without hb").exits(2).says("no --without");
    run("crosscheck --machine litmus/SB.litmus --drop-guard hbb")
        .exits(2)
        .says("did you mean `hb`");
    let mixed = table("X86_64", "", &["movl $1,(x)", "movb (x),%al"], "exists (1:rax=1)");
    on(&mixed, "crosscheck --machine").exits(3).says("no mixed sizes");
    on(hard(), "crosscheck --machine").exits(3).says("limit of 64 instructions");
    let stores: String = (1..=8).map(|at| format!("P{at} {{ STORE x{at}, 1 }}\n")).collect();
    on(format!("HSA wide\n{stores}exists x1 = 1"), "crosscheck --machine --timeout 0.3")
        .exits(3)
        .says("time-out");
}
