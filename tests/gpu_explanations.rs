//! The reasons that `explain` gives for PTX, Vulkan and OpenCL. Most tests start from a program that
//! its specification makes correct, break one thing, and expect to be told of that alone.

mod common;

use common::*;
use itertools::Itertools;
use serde_json::{Value, json};

const STALE: &str = r"exists (P1:r0 == 1 /\ P1:r1 == 0)";

/// `threads` are each a heading's groups, and instructions separated by `;`.
fn placed(dialect: &str, initial: &str, threads: &[(&str, &str)], question: &str) -> String {
    let code = threads.iter().map(|thread| thread.1).collect_vec();
    let place = |test: String, (at, thread): (usize, &(&str, &str))| {
        test.replacen(&format!("P{at} "), &format!("P{at}@{} ", thread.0), 1)
    };
    threads.iter().enumerate().fold(table(dialect, initial, &code, question), place)
}

/// Thread `n` is in CTA `ctas[n]`.
fn ptx(initial: &str, ctas: &[usize], code: &[&str], question: &str) -> String {
    let groups = ctas.iter().map(|cta| format!("cta {cta},gpu 0")).collect_vec();
    let threads = groups.iter().map(String::as_str).zip(code.iter().copied()).collect_vec();
    placed("PTX", initial, &threads, question)
}

/// Two threads, the second in workgroup `workgroup`.
fn vulkan(initial: &str, workgroup: usize, [first, second]: [&str; 2], question: &str) -> String {
    let other = format!("sg 1,wg {workgroup},qf 0");
    placed("VULKAN", initial, &[("sg 0,wg 0,qf 0", first), (&other, second)], question)
}

fn explained(test: &str, engine: &str) -> Value {
    on(test, &format!("explain --format json --engine {engine}")).json()
}

fn strings(list: &Value) -> Vec<String> {
    list.as_array().into_iter().flatten().map(|each| each.as_str().unwrap().into()).collect()
}

/// The outcome is allowed on both engines, for these reasons and no others.
#[track_caller]
fn assert_lacks(test: &str, expected: &[&str]) {
    for engine in ["smt", "explicit"] {
        let found = explained(test, engine);
        assert_eq!(found["verdict"], "allowed", "{found}\n{test}");
        let gaps = found["gaps"].as_array().into_iter().flatten();
        assert_eq!(gaps.flat_map(|gap| strings(&gap["why"])).collect_vec(), expected, "{test}");
    }
}

/// `test` forbids its outcome. Each change allows it, for that one reason.
#[track_caller]
fn assert_each_breaks(test: &str, changes: &[(&str, &str, &str)]) {
    assert_eq!(verdict(test, ""), "forbidden", "{test}");
    for (old, new, reason) in changes {
        assert!(test.contains(old), "{old}");
        assert_lacks(&test.replacen(old, new, 1), &[reason]);
    }
}

fn race(test: &str) -> Vec<String> {
    strings(&explained(test, "smt")["races"][0]["why"])
}

#[test]
fn ptx_names_what_a_message_lacks() {
    let writer = "st.weak x, 1; fence.acq_rel.gpu; st.relaxed.gpu y, 1";
    let test = ptx("", &[0, 1], &[writer, "ld.acquire.gpu r0, y; ld.weak r1, x"], STALE);
    assert_each_breaks(
        &test,
        &[
            ("acq_rel.gpu", "acq_rel.cta", "P0.2 releases at CTA scope, and P1 is in another CTA"),
            ("relaxed.gpu", "relaxed.cta", "P0.3 stores at CTA scope, and P1 is in another CTA"),
            ("acquire.gpu", "acquire.cta", "P1.1 acquires at CTA scope, and P0 is in another CTA"),
            ("relaxed.gpu", "weak", "P0.3 is weak"),
            (
                "acquire",
                "relaxed",
                "P1.1 is not an acquire, and no acquire fence lies between it and P1.2",
            ),
        ],
    );
}

#[test]
fn ptx_names_the_proxy_fence_that_is_missing_or_misplaced() {
    let aliases = "x=0; z @ generic aliases x; t @ texture aliases z;";
    let writer = "st.weak x, 1; st.release.gpu y, 1";
    let test = |reader: &str| {
        ptx(
            aliases,
            &[0, 1],
            &[writer, &format!("ld.acquire.gpu r0, y; {reader}; tld.weak r1, t")],
            STALE,
        )
    };
    let texture = "P1.4 goes through the texture proxy, and";
    assert_each_breaks(
        &test("fence.proxy.alias; fence.proxy.texture"),
        &[
            (
                "proxy.alias",
                "sc.sys",
                "P0.1 and P1.4 use different virtual addresses, x and t, and no `fence.proxy.alias` lies between them",
            ),
            (
                "proxy.texture",
                "proxy.surface",
                &format!("{texture} no `fence.proxy.texture` in its CTA lies between P0.1 and it"),
            ),
        ],
    );
    assert_lacks(
        &test("fence.proxy.texture; fence.proxy.alias"),
        &[&format!(
            "{texture} the `fence.proxy.texture` P1.2 comes before P1.3, which it must follow"
        )],
    );
    assert_lacks(
        &litmus("ptx/texture+fence"),
        &[
            "P1.2 goes through the texture proxy, and the `fence.proxy.texture` P0.2 is in another CTA",
        ],
    );
}

#[test]
fn store_buffering_needs_one_order() {
    let code =
        ["st.weak x, 1; fence.sc.gpu; ld.weak r0, y", "st.weak y, 1; fence.sc.sys; ld.weak r0, x"];
    assert_each_breaks(
        &ptx("", &[0, 1], &code, r"exists (P0:r0 == 0 /\ P1:r0 == 0)"),
        &[
            ("sc.gpu", "acq_rel.gpu", "no `fence.sc` lies between P0.1 and P0.3"),
            (
                "sc.gpu",
                "sc.cta",
                "P0.2 is sequentially consistent at CTA scope, and P1 is in another CTA",
            ),
        ],
    );
}

#[test]
fn barriers_that_do_not_meet_are_named() {
    let code = ["st.weak x, 1; bar.cta.sync 1, 5", "bar.cta.sync 1,5; ld.weak r0, x"];
    let apart = |cause| format!("the barriers P0.2 and P1.1 do not meet: {cause}");
    assert_each_breaks(
        &ptx("", &[0, 0], &code, "exists (P1:r0 == 0)"),
        &[
            ("P1@cta 0", "P1@cta 1", &apart("each waits within its CTA, and P1 is in another")),
            ("1,5", "2,5", &apart("one is barrier 1, and the other is barrier 2")),
            ("1,5", "1,6", &apart("their ids are 5 and 6")),
            (
                "sync 1,5",
                "arrive 1,5",
                "P1.1 only arrives at its barrier, and does not wait for P0.2",
            ),
        ],
    );
}

#[test]
fn a_chain_through_a_third_thread_is_followed() {
    let code = [
        "st.weak x, 1; bar.cta.sync 0",
        "ld.acquire.gpu r0, y; ld.weak r1, x",
        "bar.cta.sync 0; st.release.gpu y, 1",
    ];
    assert_each_breaks(
        &ptx("", &[0, 1, 0], &code, STALE),
        &[("release.gpu", "release.cta", "P2.2 releases at CTA scope, and P1 is in another CTA")],
    );
}

#[test]
fn vulkan_names_what_a_message_lacks() {
    assert_lacks(
        &litmus("vulkan/MP+semav+semvis").replace("rel.dv", "rel.wg"),
        &[
            "P0.2 releases at workgroup scope, and P1 is in another workgroup",
            "P0.2 makes P0.1 available at workgroup scope, and P1 is in another workgroup",
        ],
    );
    assert_each_breaks(
        &litmus("vulkan/MP+semav+semvis"),
        &[
            ("st.nonpriv", "st", "P0.1 is private: it has no `.nonpriv`"),
            (
                ".semav ",
                " ",
                "nothing makes P0.1 available: it has no `.av`, and no release after it has `.semav` for its storage class",
            ),
            (
                ".semvis ",
                " ",
                "nothing makes stores visible to P1.3: it has no `.vis`, and no acquire before it has `.semvis` for its storage class",
            ),
        ],
    );
    assert_each_breaks(
        &litmus("vulkan/MP+workgroup").replace("rel.wg", "rel.dv"),
        &[
            (
                "av.dv",
                "av.wg",
                "P0.1 is made available at workgroup scope, and P1 is in another workgroup",
            ),
            (
                "semsc0 ready",
                "semsc1 ready",
                "the semantics of P0.2 do not name storage class 0 (`.semsc0`), which data is in",
            ),
        ],
    );
}

#[test]
fn a_vulkan_barrier_needs_semantics_and_one_reference() {
    let code =
        ["st.av.wg.sc0 x, 1; cbar.rel.wg.semsc0 0", "cbar.acq.wg.semsc0 0; ld.vis.wg.sc0 r0, x"];
    assert_each_breaks(
        &vulkan("x=0; z aliases x;", 0, code, "exists (P1:r0 == 0)"),
        &[
            (
                "cbar.rel.wg.semsc0",
                "cbar.wg",
                "the barrier P0.2 has no release semantics, and no release fence lies between it and P0.1",
            ),
            ("acq.wg", "acq.sg", "P1.1 acquires at subgroup scope, and P0 is in another subgroup"),
            (
                "r0, x",
                "r0, z",
                "P0.1 and P1.2 use different references, x and z, and no `avdevice` lies between P0.1 and P1.2",
            ),
        ],
    );
}

#[test]
fn a_launch_orders_private_accesses_only_through_the_device() {
    let code = ["st.sc0 x, 1; avdevice", "visdevice; ld.sc0 r0, x"];
    let test = vulkan("x=0; } { ssw 0 1;", 1, code, "exists (P1:r0 == 0)");
    on(&test, "explain").says("ssw: P0 ends before P1 starts");
    assert_each_breaks(
        &test,
        &[(
            "visdevice",
            "mov r1, 0",
            "P0.1 is private, and no `visdevice` lies between P0.2 and P1.2",
        )],
    );
}

#[test]
fn opencl_names_scopes_and_address_spaces() {
    let test = litmus("opencl/MP+narrow").replace("scope_work_group", "scope_device");
    assert_each_breaks(
        &test,
        &[
            (
                "scope_device",
                "scope_work_group",
                "P0.2 releases at work-group scope, and P1 is in another work-group",
            ),
            (
                "scope_device",
                "scope_all_svm_devices",
                "P0.2 has system scope and P1.2 has device scope, which are not the same",
            ),
        ],
    );
    let local = test.replace("wg 1", "wg 0").replace("global int", "local int");
    let elsewhere = |event| {
        format!("{event} is on global memory, so it does not order data, which is in local memory")
    };
    assert_lacks(&local, &[&elsewhere("P0.2"), &elsewhere("P1.2")]);
    let missed = |event| {
        format!(
            "the flags of {event} do not name global memory (`CLK_GLOBAL_MEM_FENCE`), which sum is in"
        )
    };
    assert_lacks(&litmus("opencl/wrong-flag"), &[&missed("P0.2"), &missed("P1.1")]);
}

#[test]
fn a_race_has_the_same_reasons() {
    assert_eq!(
        race(&litmus("vulkan/MP+workgroup")),
        [
            "they conflict because neither is atomic",
            "they are unordered because P0.2 releases at workgroup scope, and P1 is in another workgroup",
        ]
    );
    let atomics = vulkan("", 1, ["st.atom.wg.sc0 x, 1", "ld.atom.dv.sc0 r0, x"], "exists (x == 1)");
    assert_eq!(
        race(&atomics)[0],
        "they conflict because P0.1 stores at workgroup scope, and P1 is in another workgroup"
    );
    let unguarded = litmus("vulkan/MP+semav+semvis").replace("beq r0, 0, done", "mov r2, 0");
    assert_eq!(
        race(&unguarded)[1],
        "they are unordered because P1.1 does not read P0.2 here, and P1.3 runs all the same"
    );
}

#[test]
fn stores_that_are_not_morally_strong_have_no_coherence_edge() {
    let test = |store: &str| {
        ptx("", &[0, 1], &[&format!("{store} x, 1"), &format!("{store} x, 2")], "exists (x == 2)")
    };
    for engine in ["smt", "explicit"] {
        let draws_order = |test: &str| {
            on(test, &format!("explain --format svg --engine {engine}"))
                .out
                .contains("data-relation=\"co\"")
        };
        let (weak, strong) = (test("st.weak"), test("st.relaxed.gpu"));
        let witness = &explained(&weak, engine)["witness"];
        assert_eq!(witness["coherence"], json!({}));
        assert_eq!(
            witness["partial_coherence"]["x"],
            json!({ "ordered": [], "unordered": [["P0.1", "P1.1"]] })
        );
        assert_eq!(
            explained(&strong, engine)["witness"]["coherence"]["x"],
            json!(["P0.1", "P1.1"])
        );
        assert!(draws_order(&strong) && !draws_order(&weak));
    }
}

#[test]
fn a_witness_shows_groups_meetings_and_aliases() {
    for engine in ["smt", "explicit"] {
        let explain = |name| on(litmus(name), &format!("explain --engine {engine}"));
        explain("ptx/texture+fence")
            .says("groups: GPU 0 (CTA 0 (P0), CTA 1 (P1))")
            .says("(reads image = 0 via texel)");
        explain("vulkan/tile+cbar").says("(waits for P0.2)").says("P0.2 -barrier-> P1.1");
    }
}

#[test]
fn an_interleaving_keeps_to_the_barriers() {
    let code = ["bar.cta.sync 0; st.weak x, 1", "st.weak y, 1; bar.cta.sync 0"];
    let found = explained(&ptx("", &[0, 0], &code, "exists (x == 1)"), "smt");
    assert_eq!(found["interleaving"], json!(["P1.1", "P0.2"]));
}

#[test]
fn a_cycle_has_barriers_and_scopes_and_no_other_tags() {
    let edges =
        |name| explained(&litmus(name), "smt")["cycles"][0]["edges"].as_array().unwrap().clone();
    let relations =
        edges("ptx/exchange+bar").iter().map(|edge| edge["relation"].clone()).collect_vec();
    assert_eq!(relations, ["po", "barrier", "po", "fr"]);
    let notes = edges("vulkan/MP+semav+semvis").iter().map(|edge| &edge["note"]).join("\n");
    assert!(notes.contains("P0.2 is a release with availability at device scope"), "{notes}");
    assert!(!notes.contains('`'), "{notes}");
}

#[test]
fn an_outcome_that_only_a_barrier_forbids_says_so() {
    let code = ["bar.cta.sync 0; bar.cta.sync 1", "bar.cta.sync 1; bar.cta.sync 0; st.weak x, 1"];
    on(ptx("", &[0, 0], &code, "exists (x == 1)"), "explain")
        .says("in every execution some barrier never completes")
        .says("P0.1  bar.cta.sync 0  (never completes)")
        .says("P0 and P1 never go on");
    let code = [
        "st.relaxed.cta x, 1; bar.cta.sync 0",
        "ld.relaxed.cta r0, x; beq r0, 0, end; bar.cta.sync 0; end:",
    ];
    on(ptx("", &[0, 0], &code, "exists (P1:r0 == 0)"), "explain")
        .says("never holds once every barrier has completed");
}

#[test]
fn an_operation_in_a_third_place_is_not_said_to_be_missing() {
    let threads = [
        ("sg 0,wg 0,qf 0", "st.sc0 x, 1"),
        ("sg 0,wg 1,qf 0", "avdevice"),
        ("sg 0,wg 2,qf 0", "ld.sc0 r0, x"),
    ];
    let test = placed("VULKAN", "} { ssw 0 1; ssw 1 2;", &threads, "exists (P2:r0 == 0)");
    assert_lacks(&test, &["P0.1 is private, and no `visdevice` lies between P1.1 and P2.1"]);
    let code =
        ["st x, 1; bar.sync 0; bar.sync 1; tld r0, t", "bar.sync 0; fence.proxy.alias; bar.sync 1"];
    let aliases = "y @ generic aliases x; t @ texture aliases y;";
    assert_lacks(
        &ptx(aliases, &[0, 0], &code, "exists (P0:r0 == 0)"),
        &[
            "P0.4 goes through the texture proxy, and no `fence.proxy.texture` in its CTA lies between P0.1 and it",
        ],
    );
}

#[test]
fn seq_cst_does_not_make_up_for_an_address_space() {
    let test = |threads: [&str; 2], question| {
        let thread = |(at, body)| {
            format!(
                "P{at}@wg 0, dev 0 (global int* d, global atomic_int* x, global atomic_int* y, local atomic_int* l) {{ {body} }}\n"
            )
        };
        format!("OPENCL test\n{{}}\n{}{question}", threads.iter().enumerate().map(thread).join(""))
    };
    assert_lacks(
        &test(
            ["*d = 1; atomic_store(l, 1);", "int r = -1; if (atomic_load(l)) r = *d;"],
            "exists (1:r=0)",
        ),
        &[
            "P0.2 is on local memory, so it does not order d, which is in global memory",
            "P1.2 is on local memory, so it does not order d, which is in global memory",
        ],
    );
    let buffering = |own, flag, other| {
        format!(
            "atomic_store_explicit({own}, 1, memory_order_relaxed);
             atomic_work_item_fence(CLK_{flag}_MEM_FENCE, memory_order_seq_cst, memory_scope_device);
             int r = atomic_load_explicit({other}, memory_order_relaxed);"
        )
    };
    assert_lacks(
        &test(
            [&buffering("x", "LOCAL", "y"), &buffering("y", "GLOBAL", "x")],
            "exists (0:r=0 /\\ 1:r=0)",
        ),
        &["the flags of P0.2 do not name global memory (`CLK_GLOBAL_MEM_FENCE`), which x is in"],
    );
}
