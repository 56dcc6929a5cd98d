//! PTX and Vulkan. Verdicts follow the PTX ISA's chapter on memory consistency, the Vulkan
//! specification's appendix "Memory Model", and the Alloy models of NVIDIA and Khronos.

mod barriers;
#[path = "../common/mod.rs"]
mod common;
mod registers;
use common::*;
use serde_json::{Value, json};

const ONE_CTA: [&str; 3] = ["cta 0,gpu 0"; 3];
const TWO_CTAS: [&str; 2] = ["cta 0,gpu 0", "cta 1,gpu 0"];
const ONE_WORKGROUP: [&str; 2] = ["sg 0,wg 0,qf 0", "sg 1,wg 0,qf 0"];
const TWO_WORKGROUPS: [&str; 2] = ["sg 0,wg 0,qf 0", "sg 0,wg 1,qf 0"];
const STALE: &str = "exists (1:r0=1 /\\ 1:r1=0)";

fn test(initial: &str, places: &[&str], threads: &[&str], question: &str) -> String {
    let dialect = if places[0].contains("cta") { "PTX" } else { "VULKAN" };
    let text = table(dialect, initial, threads, question);
    let place = |text: String, (at, place)| {
        text.replacen(&format!("P{at} "), &format!("P{at}@{place} "), 1)
    };
    places.iter().enumerate().fold(text, place)
}

/// The verdict, the flags and whether it ends, on which the engines must agree.
#[track_caller]
fn answer(test: &str) -> Value {
    on(test, "crosscheck").exits(0).says("agrees");
    let found = on(test, "check --format json").json();
    json!([found["verdict"], found["flags"], found["terminates"]])
}

#[track_caller]
fn refuses(places: &[&str], code: &str, words: &str) {
    on(test("", places, &[code], "exists (x=1)"), "check").exits(2).says(words);
}

#[test]
fn ptx_synchronizes_within_both_scopes() {
    let other_gpu = ["cta 0,gpu 0", "cta 0,gpu 1"];
    for (places, release, acquire, expected) in [
        (&ONE_CTA[..], "st.release.cta y, 1", "ld.acquire.cta r0, y", "forbidden"),
        (&TWO_CTAS, "st.release.cta y, 1", "ld.acquire.gpu r0, y", "allowed"),
        (&TWO_CTAS, "st.release.sys y, 1", "ld.acquire.gpu r0, y", "forbidden"),
        (&other_gpu, "st.release.gpu y, 1", "ld.acquire.gpu r0, y", "allowed"),
        (&TWO_CTAS, "fence.gpu; st.weak y, 1", "ld.acquire.gpu r0, y", "allowed"),
        (&TWO_CTAS, "fence.sc.gpu; st.relaxed.gpu y, 1", "ld.acquire.gpu r0, y", "forbidden"),
        (&TWO_CTAS, "membar.gl; st.volatile y, 1", "atom.or r0, y, 0; membar.gl", "forbidden"),
        (&TWO_CTAS, "membar.cta; st.volatile y, 1", "ld.volatile r0, y; membar.gl", "allowed"),
    ] {
        let threads =
            [format!("st.global.u32 [x], 1; {release}"), format!("{acquire}; ld.u32 %r1, [x]")];
        assert_verdict(&test("", places, &[&threads[0], &threads[1]], STALE), expected);
    }
}

#[test]
fn only_fence_sc_keeps_a_store_before_a_load() {
    for (fence, expected) in [
        ("fence.sc.gpu", "forbidden"),
        ("fence.sc.cta", "allowed"),
        ("fence.acq_rel.gpu", "allowed"),
    ] {
        let threads = [("x", "y"), ("y", "x")]
            .map(|(a, b)| format!("st.weak {a}, 1; {fence}; ld.weak r0, {b}"));
        assert_verdict(
            &test("", &TWO_CTAS, &[&threads[0], &threads[1]], "exists (0:r0=0 /\\ 1:r0=0)"),
            expected,
        );
    }
}

#[test]
fn stores_that_race_are_in_no_coherence_order() {
    for (kind, expected) in
        [("weak", "allowed"), ("relaxed.cta", "allowed"), ("relaxed.gpu", "forbidden")]
    {
        let threads = [1, 2].map(|value| format!("st.{kind} x, {value}; ld.{kind} r0, x"));
        assert_verdict(
            &test("", &TWO_CTAS, &[&threads[0], &threads[1]], "exists (0:r0=2 /\\ 1:r0=1)"),
            expected,
        );
    }
}

#[test]
fn another_proxy_or_address_needs_its_fence() {
    let aliases = "y @ generic aliases x; t @ texture aliases x; u @ texture aliases y";
    for (rest, expected) in [
        ("ld.weak r0, y", "allowed"),
        ("fence.proxy.alias; ld.weak r0, y", "forbidden"),
        ("fence.sc.sys; tld.weak r0, t", "allowed"),
        ("fence.proxy.surface; tld.weak r0, t", "allowed"),
        ("fence.proxy.texture; tld.weak r0, t", "forbidden"),
        ("fence.proxy.texture; fence.proxy.alias; tld.weak r0, u", "allowed"),
        ("fence.proxy.alias; fence.proxy.texture; tld.weak r0, u", "forbidden"),
    ] {
        assert_verdict(
            &test(aliases, &ONE_CTA, &[&format!("st.weak x, 1; {rest}")], "exists (0:r0=0)"),
            expected,
        );
    }
}

#[test]
fn typed_atomics_keep_their_width_and_sign() {
    let code = "atom.add.s32 r0, x, 1; atom.max.u32 r1, y, -1; atom.cas.b32 r2, y, -1, 7; red.min.s32 x, -5";
    let question = "forall (0:r0=-1 /\\ 0:r2=4294967295 /\\ x=-5 /\\ y=7)";
    assert_verdict(&test("x=-1", &ONE_CTA, &[code], question), "forbidden");
}

#[test]
fn vulkan_needs_availability_visibility_and_the_storage_class() {
    let (safe, racy) = (json!(["forbidden", [], true]), json!(["allowed", ["undefined"], true]));
    for (store, release, acquire, load, expected) in [
        ("av.dv.sc0", "dv.sc0.semsc0", "dv.sc0.semsc0", "vis.dv.sc0", &safe),
        ("nonpriv.sc0", "dv.sc0.semsc0.semav", "dv.sc0.semsc0.semvis", "nonpriv.sc0", &safe),
        ("nonpriv.sc0", "dv.sc0.semsc0.semav", "dv.sc0.semsc0", "nonpriv.sc0", &racy),
        ("sc0", "dv.sc0.semsc0.semav", "dv.sc0.semsc0.semvis", "nonpriv.sc0", &racy),
        ("av.wg.sc0", "dv.sc0.semsc0", "dv.sc0.semsc0", "vis.dv.sc0", &racy),
        ("av.dv.sc1", "dv.sc0.semsc0", "dv.sc0.semsc0", "vis.dv.sc1", &racy),
        ("av.dv.sc3", "dv.sc0.semsc3", "dv.sc0.semsc0.semsc3", "vis.dv.sc3", &safe),
        ("av.dv.sc0", "wg.sc0.semsc0", "dv.sc0.semsc0", "vis.dv.sc0", &racy),
    ] {
        let writer = format!("st.{store} x, 1; st.atom.rel.{release} y, 1");
        let reader = format!("L: ld.atom.acq.{acquire} r0, y; beq r0, 0, L; ld.{load} r1, x");
        let test = test("", &TWO_WORKGROUPS, &[&writer, &reader], STALE);
        assert_eq!(&answer(&test), expected, "{test}");
    }
}

#[test]
fn the_device_domain_serves_private_accesses_and_aliases() {
    let after = |code: &str| {
        let threads = ["st.sc0 x, 1; avdevice", code];
        answer(&test("y aliases x } { ssw 0 1;", &TWO_WORKGROUPS, &threads, "exists (1:r0=0)"))
    };
    assert_eq!(after("visdevice; ld.sc0 r0, y"), json!(["forbidden", [], true]));
    assert_eq!(after("ld.sc0 r0, y"), json!(["allowed", ["undefined"], true]));
}

#[test]
fn a_final_value_follows_location_order() {
    let threads = [
        "st.av.wg.sc0 x, 1; cbar.acq_rel.wg.semsc0 0",
        "cbar.acq_rel.wg.semsc0 0; st.nonpriv.sc0 x, 2",
    ];
    assert_verdict(&test("", &ONE_WORKGROUP, &threads, "exists (x=1)"), "forbidden");
}

#[test]
fn loads_that_race_are_ordered_only_in_the_variant_alloy() {
    let threads = ["st.sc0 x, 1; st.sc0 x, 2", "ld.sc0 r0, x; ld.sc0 r1, x"];
    let test = test("", &TWO_WORKGROUPS, &threads, "exists (1:r0=2 /\\ 1:r1=1)");
    assert_eq!([verdict(&test, ""), verdict(&test, "--variant alloy")], ["allowed", "forbidden"]);
}

#[test]
fn a_computed_id_meets_its_equal() {
    let threads = [
        "st.weak x, 1; ld.weak r0, z; bar.cta.sync 0, r0",
        "bar.cta.sync 0, 1; ld.weak r1, x",
        "st.weak z, 1",
    ];
    for (id, expected) in [(0, "allowed"), (1, "forbidden")] {
        assert_verdict(
            &test("", &ONE_CTA, &threads, &format!("exists (0:r0={id} /\\ 1:r1=0)")),
            expected,
        );
    }
}

#[test]
fn a_thread_that_waits_for_its_successor_hangs() {
    let threads = ["L: ld.atom.dv.sc0 r0, x; beq r0, 0, L", "st.atom.dv.sc0 x, 1"];
    let test = test("} { ssw 0 1;", &TWO_WORKGROUPS, &threads, "exists (x=1)");
    assert_eq!(answer(&test), json!(["forbidden", [], false]));
    on(&test, "explain").says("P1 never starts");
}

#[test]
fn locks_are_decided_for_any_number_of_turns() {
    let lock = |scope| {
        let code = format!(
            "L: atom.acquire.{scope}.cas r0, m, 0, 1; bne r0, 0, L; ld.weak r1, x; add r1, r1, 1; st.weak x, r1; st.release.{scope} m, 0"
        );
        test("", &TWO_CTAS, &[&code, &code], "exists (x=1)")
    };
    assert_eq!(answer(&lock("gpu")), json!(["forbidden", [], true]));
    assert_eq!(verdict(&lock("cta"), "--unroll 1"), "allowed");
}

#[test]
fn what_the_specifications_do_not_allow_is_named() {
    for (code, words) in [
        ("ld.release.gpu r0, x", "`ld` cannot be `.release`"),
        ("st.weak.gpu x, 1", "a weak access has no scope"),
        ("st.relaxed x, 1", "needs a scope"),
        ("st.relaxed.cta.gpu x, 1", "cannot be both `.cta` and `.gpu`"),
        ("atom.sc.gpu.add r0, x, 1", "cannot be `.sc`"),
        ("red.acquire.gpu.add x, 1", "a reduction cannot be `.acquire`"),
        ("fence.relaxed.gpu", "cannot be `.relaxed`"),
        ("ld.shared r0, x", "`.shared` is not supported"),
        ("ld.weak r0, [%rd1]", "found the register `%rd1`"),
        ("st.weak x, 010", "`010` is octal in PTX"),
        ("bar.sync 0, 64", "a count of threads is not supported"),
        ("st.weak x, 1; st.u32 x, 1", "expected the type that"),
        ("ld.weak r0, [r1]", "found the register `r1`"),
    ] {
        refuses(&ONE_CTA, code, words);
    }
    for (code, words) in [
        ("st.atom.acq.dv.sc0.semsc0 x, 1", "`st` cannot be `.acq`"),
        ("st.rel.sc0 x, 1", "only an atomic access can be `.rel`"),
        ("ld.av.dv.sc0 r0, x", "`ld` cannot be `.av`"),
        ("st.atom.rel.dv.sc0 x, 1", "needs the storage classes that it orders"),
        ("st.atom.dv.sc0.semsc0 x, 1", "need an acquire or a release"),
        ("st.atom.rel.dv.sc0.semsc0.semvis x, 1", "`.semvis` needs an acquire"),
        ("st.atom.dv x, 1", "needs a storage class"),
        ("membar.dv", "needs an order"),
    ] {
        refuses(&ONE_WORKGROUP, code, words);
    }
}

#[test]
fn every_thread_names_its_groups() {
    on(table("PTX", "", &["st.weak x, 1"], ""), "check").exits(2).says("P0 is in no group");
    refuses(&["cta 0"], "st.weak x, 1", "P0 is in no GPU");
    refuses(&["sg 0,wg 0,dev 0"], "st.sc0 x, 1", "`dev` is no kind of group");
    for (launches, words) in
        [("ssw 0 2;", "there is no thread P2"), ("ssw 0 1; ssw 1 0;", "end before it starts")]
    {
        on(test(&format!("}} {{ {launches}"), &ONE_WORKGROUP, &["", ""], "exists (x=0)"), "check")
            .exits(2)
            .says(words);
    }
}

#[test]
fn a_model_and_a_test_must_know_each_others_waits_and_groups() {
    let test = test(
        "",
        &ONE_CTA,
        &["st.weak x, 1; bar.sync 0", "bar.sync 0; ld.weak r0, x"],
        "exists (1:r0=0)",
    );
    assert_eq!(verdict(&test, "-m sc"), "forbidden");
    on(&test, "check -m tso").exits(2).says("tso has no rule for `bar.sync 0`");
    on(&test, "check -m vulkan").exits(2).says("place their threads in no such group");
    run("check -m ptx litmus/paper.litmus").exits(2).says("place their threads in no such group");
}

#[test]
fn a_model_may_only_gain_by_a_smaller_partial_order() {
    let (folder, test) =
        (Folder::new(), test("", &TWO_CTAS, &["st.weak x, 1", "st.weak x, 2"], "exists (x=1)"));
    let check = |text: &str| {
        on(&test, &format!("check -m {}", folder.write("m.cat", format!("\"m\" {text}"))))
    };
    check("empty W * W & loc & ext \\ (co | co^-1) as total acyclic co as order")
        .exits(0)
        .says("allowed");
    check("~empty co & ext as some").exits(2).says("m.cat:1:").says("this order is partial");
    check("flag ~empty co as ordered").exits(2).says("m.cat:1:").says("this order is partial");
}

#[test]
fn a_race_counts_in_a_run_that_does_not_end() {
    for stop in ["L: ld.atom.dv.sc0 r1, y; beq r1, 0, L", "cbar.acq_rel.wg.semsc0 0, 0, 3"] {
        let threads = ["st.sc0 x, 1", "ld.sc0 r0, x"].map(|access| format!("{access}; {stop}"));
        let test = test("", &ONE_WORKGROUP, &[&threads[0], &threads[1]], "exists (x=1)");
        assert_eq!(answer(&test), json!(["forbidden", ["undefined"], false]), "{test}");
    }
}

#[test]
fn launch_order_passes_through_a_thread_with_no_event() {
    let places = [TWO_WORKGROUPS[0], TWO_WORKGROUPS[1], TWO_WORKGROUPS[1]];
    let threads = ["st.atom.dv.sc0 x, 1", "", "ld.atom.dv.sc0 r0, x"];
    assert_verdict(
        &test("} { ssw 0 1; ssw 1 2;", &places, &threads, "exists (2:r0=0)"),
        "forbidden",
    );
}

#[test]
fn a_thread_that_has_come_with_an_id_is_awaited_again() {
    let threads = ["bar.cta.sync 0, 1; bar.cta.sync 0, 1", "mov r1, 1; bar.cta.sync 0, r1"];
    assert_eq!(
        answer(&test("", &ONE_CTA, &threads, "exists (0==0)")),
        json!(["forbidden", [], false])
    );
}

#[test]
fn weakening_keeps_a_wait_morally_strong() {
    let threads = ["st.release.sys x, 1", "L: ld.acquire.sys r0, x; beq r0, 0, L"];
    let found =
        on(test("", &TWO_CTAS, &threads, "exists (1:r0=0)"), "repair --weaken --format json")
            .json();
    let text = found["repaired"].as_str().unwrap();
    assert!(text.contains("st.relaxed.gpu x") && text.contains("ld.relaxed.gpu r0"), "{text}");
}

#[test]
fn dartagnans_conventions_keep_a_threads_stores_in_order() {
    let folder = Folder::new();
    let model = format!("-m {}", folder.write("m.cat", "\"m\" acyclic co as order"));
    let test = test("", &ONE_WORKGROUP, &["st.sc0 x, 1; st.sc0 x, 2"], "exists (x=1)");
    assert_eq!(verdict(&test, &model), "forbidden");
}

#[test]
fn ptx_from_a_compiler_is_refused_by_its_instruction() {
    refuses(&ONE_CTA, "shl.b32 r0, r0, 1", "the instruction `shl` is not supported");
    refuses(&ONE_CTA, "mul.s32 r0, r0, 1", "the type `.s32` is not supported on `mul`");
    refuses(&ONE_CTA, "setp.eq.u32 %p1, %r0, 0", "`setp` is not supported; write a branch");
    refuses(&ONE_CTA, "L: @%p1 bra L", "predicates are not supported; write a branch");
}

#[test]
fn no_wait_is_sure_to_end_on_stores_that_are_in_no_order() {
    // Each thread waits until it sees the other's store, or the other has got on.
    let thread = |own| {
        format!(
            "st.relaxed.SCOPE x, {own}; L: ld.relaxed.gpu r1, y; bne r1, 0, E; \
             ld.relaxed.SCOPE r0, x; beq r0, {own}, L; E: st.relaxed.gpu y, 1"
        )
    };
    let test = test("", &TWO_CTAS, &[&thread(1), &thread(2)], "exists (x=1)");
    for (scope, model, ends) in
        [("gpu", "ptx", json!(true)), ("cta", "sc", json!(true)), ("cta", "ptx", Value::Null)]
    {
        let found = on(test.replace("SCOPE", scope), &format!("check --format json -m {model}"));
        assert_eq!(found.json()["terminates"], ends, "{scope} under {model}");
    }
}

/// Each pair is location-ordered in Khronos's Alloy model, where an update is a load and a store at once.
#[test]
fn a_vulkan_update_is_ordered_as_a_whole() {
    for (first, semantics, second) in [
        // As a store, it needs no visibility. As a load, it needs no availability.
        ("st.av.dv.sc0 x, 1", "semsc0", "rmw.atom.wg.sc0 r1, x, 2"),
        ("rmw.atom.wg.sc0 r1, x, 1", "semsc0", "st.nonpriv.sc0 x, 2"),
        // Its semantics name the class that the signal orders, though x is in another.
        ("rmw.atom.acq.dv.sc1.semsc0 r1, x, 1", "semsc0", "st.atom.rel.wg.sc1.semsc0 x, 2"),
        ("st.nonpriv.sc1 x, 1", "semsc0.semsc1.semav", "rmw.atom.acq.dv.sc1.semsc0 r1, x, 2"),
    ] {
        let threads = [
            format!("{first}; st.atom.rel.dv.sc0.{semantics} y, 1"),
            format!("ld.atom.acq.dv.sc0.semsc0 r0, y; beq r0, 0, L; {second}; L:"),
        ];
        let question = "exists (1:r0=1 /\\ x=1)";
        let test = test("", &TWO_WORKGROUPS, &[&threads[0], &threads[1]], question);
        assert_eq!(answer(&test), json!(["forbidden", [], true]), "{test}");
    }
}

#[test]
fn counters_wrap_at_their_operand_and_sums_at_their_type() {
    let code = "red.inc.u32 x, 2; atom.inc.u32 r0, x, 2; atom.dec.u32 r1, x, 5; red.dec.u32 x, 3; red.dec.u32 x, 3; add.u32 r2, r0, -3";
    let question = "forall (0:r0=2 /\\ 0:r1=0 /\\ x=2 /\\ 0:r2=4294967295)";
    assert_verdict(&test("x=1", &ONE_CTA, &[code], question), "forbidden");
}

#[test]
fn no_test_converts_to_c_under_a_gpus_model() {
    for (name, model) in
        [("ptx/MP+cta", "ptx"), ("vulkan/MP+workgroup", "vulkan"), ("opencl/MP+device", "opencl")]
    {
        on(litmus(name), "convert --to c").exits(2);
        on(litmus("MP"), &format!("convert --to c -m {model}")).exits(2).says("no such group");
    }
}

/// The PTX ISA's section "Reductions do not form Acquire Patterns".
#[test]
fn a_fence_after_a_reduction_acquires_nothing() {
    let with = |update: &str| {
        let reader = format!("{update} f, 1; fence.acq_rel.gpu; ld.weak r1, x");
        let threads = ["st.weak x, 1; st.release.gpu f, 1", &reader];
        test("", &TWO_CTAS, &threads, "exists (1:r1=0 /\\ f=2)")
    };
    assert_verdict(&with("atom.add r0,"), "forbidden");
    assert_verdict(&with("red.add"), "allowed");
    on(with("red.add"), "explain").says("is a reduction, so no fence after it acquires");
}

#[test]
fn an_outcome_that_only_dependencies_forbid_is_warned_of() {
    let with = |load: &str, store: &str| {
        let threads = [["x", "y"], ["y", "x"]]
            .map(|[a, b]| format!("ld.{load} r0, {a}; beq r0, 0, E; E: st.{store} {b}, 1"));
        test("", &TWO_CTAS, &[&threads[0], &threads[1]], "exists (0:r0=1 /\\ 1:r0=1)")
    };
    const WORDS: &str = "forbidden only by dependencies";
    on(with("relaxed.gpu", "relaxed.gpu"), "check --deny warnings").exits(1).says(WORDS);
    on(with("acquire.gpu", "release.gpu"), "check --deny warnings").exits(0);
    on(with("acquire.gpu", "release.gpu"), "repair --weaken").says(WORDS);
}
