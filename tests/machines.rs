//! The Event-B machines: `prove`.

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
