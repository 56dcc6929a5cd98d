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
