//! Control barriers: whom they wait for, what they order, and when they hang.

use super::*;

#[test]
fn a_barrier_orders_memory_only_with_semantics() {
    for (barrier, expected) in [("cbar.wg 0", "allowed"), ("cbar.acq_rel.wg.semsc0 0", "forbidden")]
    {
        let threads =
            [format!("st.av.wg.sc0 x, 1; {barrier}"), format!("{barrier}; ld.vis.wg.sc0 r0, x")];
        assert_verdict(
            &test("", &ONE_WORKGROUP, &[&threads[0], &threads[1]], "exists (1:r0=0)"),
            expected,
        );
    }
}

#[test]
fn a_barrier_in_a_loop_meets_turn_by_turn() {
    let threads = [
        "L: add r0, r0, 1; st.weak x, r0; bar.sync 0; bar.sync 0; blt r0, 4, L",
        "L: bar.sync 0; ld.weak r1, x; add r2, r2, r1; bar.sync 0; add r0, r0, 1; blt r0, 4, L",
    ];
    let found = on(test("", &ONE_CTA, &threads, "forall (1:r2=10)"), "check --format json").json();
    assert_eq!([&found["verdict"], &found["terminates"]], [&json!("forbidden"), &json!(true)]);
}

#[test]
fn a_barrier_that_cannot_complete_is_a_hang() {
    for (threads, words) in [
        (
            ["bar.sync 0; bar.sync 1", "bar.sync 1; bar.sync 0"],
            "P1 waits at another barrier, at line 4",
        ),
        (["bar.cta.sync 0", "ld.weak r0, x; beq r0, 0, E; bar.cta.sync 0; E:"], "P1 has ended"),
        (["bar.cta.sync 0, 0, 3", "bar.cta.sync 0, 0, 3"], "for a quorum of 3"),
        (
            [
                "bar.sync 0; st.relaxed.cta x, 1",
                "L: ld.relaxed.cta r0, x; beq r0, 0, L; bar.sync 0",
            ],
            "P1 never leaves the loop",
        ),
    ] {
        for engine in ["smt", "explicit"] {
            let run = on(
                test("", &ONE_CTA, &threads, "exists (0==0)"),
                &format!("explain --deny hangs --engine {engine}"),
            );
            run.exits(1).says("P0 waits for ever at the barrier at line 4").says(words);
        }
    }
}

/// The PTX ISA, under `exit`: a barrier that waits only for threads that exit is released.
#[test]
fn an_exit_releases_bar_sync() {
    let leaves = "ld.relaxed.cta r0, x; beq r0, 0, E; bar.sync 0; E:";
    let early = test("", &ONE_CTA, &["st.relaxed.cta x, 1; bar.sync 0", leaves], "exists (1:r0=0)");
    assert_eq!(answer(&early), json!(["allowed", [], true]));
    on(&early, "explain").says("bar.sync 0  (waits for the exit of P1)");
    let dartagnans = early.replace("bar.sync", "bar.cta.sync");
    assert_eq!(answer(&dartagnans), json!(["forbidden", [], false]));
    on(&dartagnans, "check").says("on a GPU an exit releases it, so try `bar.sync`");
    // Those that stay still meet.
    let threads = ["st.weak y, 1; bar.sync 0", leaves, "bar.sync 0; ld.weak r1, y"];
    let stale = test("", &ONE_CTA, &threads, "exists (2:r1=0)");
    assert_eq!(answer(&stale), json!(["forbidden", [], true]));
    on(stale.replace("r1=0", "r1=1"), "explain").says("(waits for P0.2 and the exit of P1)");
    // One thread has fewer turns than the other.
    let turns = [4, 3].map(|turns| format!("L: bar.sync 0; add r0, r0, 1; blt r0, {turns}, L"));
    let uneven = test("", &ONE_CTA, &[&turns[0], &turns[1]], "exists (0:r0=4)");
    assert_eq!(answer(&uneven), json!(["allowed", [], true]));
}

#[test]
fn an_outcome_that_depends_on_what_an_exit_orders_is_unknown() {
    for (threads, outcome) in [
        (["bar.sync 0; ld.weak r0, x", "st.weak x, 1; goto E; bar.sync 0; E:"], "exists (0:r0=0)"),
        (
            ["bar.sync 0; st.weak x, 1", "ld.weak r0, x; beq r0, 1, E; bar.sync 0; E:"],
            "exists (1:r0=1)",
        ),
    ] {
        let test = test("", &ONE_CTA, &threads, outcome);
        for command in ["check", "check --engine explicit", "outcomes", "explain", "repair"] {
            on(&test, command).exits(3).says("the exit of P1 releases the barrier at line 4");
        }
        for command in ["convert --to smt2", "convert --to smt2 --whole"] {
            on(&test, command).exits(0).says("depends on what an exit orders");
        }
    }
}

#[test]
fn a_scheduler_may_leave_a_thread_just_before_its_exit() {
    // P2 spins only once P1 has nothing left but to exit.
    let threads = [
        "bar.sync 0; st.relaxed.cta y, 1",
        "st.relaxed.cta x, 1; goto E; bar.sync 0; E:",
        "ld.relaxed.cta r0, x; beq r0, 0, E; L: ld.relaxed.cta r1, y; beq r1, 0, L; E:",
    ];
    let test = test("", &ONE_CTA, &threads, "exists (0==0)");
    on(&test, "check --deny hangs").exits(0);
    on(&test, "check --deny hangs --progress unfair").exits(1);
}

#[test]
fn a_subgroup_barrier_that_spans_subgroups_is_warned_of() {
    on(test("", &ONE_WORKGROUP, &["cbar.sg 0"; 2], "exists (0==0)"), "check")
        .says("also waits for other subgroups");
}

#[test]
fn control_barriers_that_meet_and_differ_are_warned_of() {
    let with = |second| {
        let threads = ["cbar.acq_rel.wg.semsc0 0", second];
        on(test("", &ONE_WORKGROUP, &threads, "exists (0==0)"), "check --deny warnings")
    };
    with("cbar.acq.wg.semsc0 0").exits(1).says("this barrier meets `cbar.acq_rel.wg.semsc0 0`");
    with("cbar.wg.semsc0.acq_rel 0").exits(0);
    with("cbar.acq.wg.semsc0 1").exits(0);
}

#[test]
fn a_bar_sync_that_leaves_out_a_thread_of_its_cta_is_warned_of() {
    let with = |places: &[&str], threads: [&str; 2]| {
        on(test("", places, &threads, "exists (0==0)"), "check --deny warnings")
    };
    with(&ONE_CTA, ["bar.sync 0", "bar.sync 1"]).exits(1).says("P1 is in the same CTA and lacks");
    with(&ONE_CTA, ["barrier.cta.sync 0", "barrier.cta.sync 1"]).exits(1).says("P1 is in the same");
    refuses(&ONE_CTA, "barrier.cta.sync 0, 96", "a count of threads is not supported");
    with(&TWO_CTAS, ["bar.sync 0", "bar.sync 1"]).exits(0);
    with(&ONE_CTA, ["bar.sync 15", "bar.arrive 15"]).exits(0);
    with(&ONE_CTA, ["bar.cta.sync 0", "bar.cta.sync 16"]).exits(0);
    refuses(&ONE_CTA, "bar.sync 16", "only the barriers 0 to 15");
}

#[test]
fn each_thread_waits_for_its_own_quorum() {
    for (first, second, expected) in [
        ("bar.cta.sync 0, 1, 1", "bar.cta.sync 0, 1, 2", "allowed"),
        ("bar.cta.sync 0, 1, 1", "bar.cta.sync 0, 1", "allowed"),
        ("bar.cta.sync 0, 1, 1", "bar.cta.arrive 0, 1", "allowed"),
        ("mov r1, 1; bar.cta.sync 0, 1, r1", "mov r1, 2; bar.cta.sync 0, 1, r1", "allowed"),
        ("mov r1, 2; bar.cta.sync 0, 1, r1", "bar.cta.sync 0, 1, 1", "forbidden"),
    ] {
        let threads =
            [format!("{first}; st.relaxed.gpu x, 1"), format!("ld.relaxed.gpu r0, x; {second}")];
        let test = test("", &ONE_CTA, &[&threads[0], &threads[1]], "exists (1:r0=1)");
        assert_eq!(answer(&test), json!([expected, [], true]), "{test}");
    }
}

#[test]
fn a_loop_may_yet_come_to_a_barrier_with_the_id_that_is_awaited() {
    // P1 comes with the ids 0 and 1. Between the two, it waits for what P0 does after id 1.
    let counting = |between| {
        format!("mov r1, 0; L: bar.cta.sync 0, r1; {between}; add r1, r1, 1; bne r1, 2, L")
    };
    let wait = "W: ld.relaxed.cta r0, x; beq r0, 0, W";
    let signal = "bar.cta.sync 0, 1; st.relaxed.cta x, 1";
    // Here P1 has left its loop, with neither id, before it waits.
    let afterwards = format!("{}; {wait}", counting("mov r2, 0"));
    for (threads, ends) in [
        (["bar.cta.sync 0, 1; bar.cta.sync 1; bar.cta.sync 1", &counting("bar.cta.sync 1")], false),
        ([signal, &counting(wait)], false),
        ([&signal.replace("0, 1", "0, 7"), &afterwards], true),
    ] {
        let test = test("", &ONE_CTA, &threads, "exists (0==0)");
        for engine in ["smt", "explicit"] {
            let found = on(&test, &format!("check --format json --engine {engine}")).json();
            assert_eq!(found["terminates"], ends, "{engine}\n{test}");
        }
    }
}

#[test]
fn an_arrival_that_may_overtake_the_last_is_warned_of() {
    let with = |threads: [&str; 2]| {
        on(test("", &ONE_CTA, &threads, "exists (0==0)"), "check --deny warnings")
    };
    let twice = |code| format!("L: {code}; add r0, r0, 1; blt r0, 2, L");
    with(["bar.arrive 0; bar.arrive 0", "bar.sync 0; bar.sync 0"]).exits(1).says("does not queue");
    with([&twice("bar.arrive 0"), &twice("bar.sync 0")]).exits(1).says("does not queue");
    with([&twice("bar.arrive 0; bar.sync 1"), &twice("bar.sync 0; bar.arrive 1")]).exits(0);
}
