//! `repair`, `compare` and the commands that write tests, in the dialects of GPUs.

mod common;
use common::*;
use serde_json::json;

/// As [`table`], with each thread's groups and then `:` before its instructions.
fn placed(dialect: &str, initial: &str, threads: &[&str], question: &str) -> String {
    let (groups, code): (Vec<_>, Vec<_>) =
        threads.iter().map(|thread| thread.split_once(':').unwrap()).unzip();
    let heading = |name: &dyn Fn(usize) -> String| {
        (0..threads.len()).map(name).collect::<Vec<_>>().join(" | ") + " ;"
    };
    let (bare, full) =
        (heading(&|at| format!("P{at}")), heading(&|at| format!("P{at}@{}", groups[at])));
    table(dialect, initial, &code, question).replacen(&bare, &full, 1)
}

/// The new instructions. The other engine must find the result forbidden, without race or hang.
#[track_caller]
fn repaired(test: &str, arguments: &str) -> Vec<String> {
    let found = on(test, &format!("repair --format json {arguments}")).exits(0).json();
    let text = found["repaired"].as_str().unwrap();
    let checked = on(text, "check --format json --engine explicit").exits(0).json();
    assert_eq!(
        [&checked["verdict"], &checked["flags"], &checked["terminates"]],
        [&json!("forbidden"), &json!([]), &json!(true)],
        "{text}"
    );
    let edits = found["edits"].as_array().unwrap().iter();
    edits.map(|edit| edit["new"].as_str().unwrap().to_owned()).collect()
}

const STALE: &str = "exists (P1:r0 == 1 /\\ P1:r1 == 0)";

/// P0 writes `x` and then `signals`. P1, in the groups `reader`, `waits` and then reads `x`.
fn ptx_message(reader: &str, signals: &str, waits: &str) -> String {
    let writer = format!("cta 0, gpu 0: st.weak x, 1; {signals}");
    placed("PTX", "", &[&writer, &format!("{reader}: {waits}; ld.weak r1, x")], STALE)
}

#[test]
fn ptx_gets_the_narrowest_scope_that_holds_both_threads() {
    for (reader, scope) in
        [("cta 0, gpu 0", "cta"), ("cta 1, gpu 0", "gpu"), ("cta 0, gpu 1", "sys")]
    {
        assert_eq!(
            repaired(&ptx_message(reader, "st.weak f, 1", "ld.weak r0, f"), ""),
            [format!("st.release.{scope} f, 1"), format!("ld.acquire.{scope} r0, f")]
        );
    }
}

#[test]
fn an_edit_keeps_types_brackets_operations_and_letter_case() {
    let test =
        ptx_message("cta 1, gpu 0", "red.cta.global.add.u32 [f], 1", "ATOM.OR.B32 %r0, [f], 0");
    assert_eq!(
        repaired(&test, ""),
        ["red.release.gpu.global.add.u32 [f], 1", "ATOM.ACQUIRE.GPU.OR.B32 %r0, [f], 0"]
    );
}

/// No release or acquire orders a store before a load.
#[test]
fn store_buffering_needs_fence_sc_and_has_no_repair_in_vulkan() {
    let question = "exists (P0:r0 == 0 /\\ P1:r0 == 0)";
    let threads = [
        "cta 0, gpu 0: st.weak x, 1; fence.acq_rel.cta; ld.weak r0, y",
        "cta 1, gpu 0: st.weak y, 1; ld.weak r0, x",
    ];
    assert_eq!(repaired(&placed("PTX", "", &threads, question), ""), ["fence.sc.gpu"; 2]);
    let threads = [
        "sg 0, wg 0, qf 0: st.atom.sg.sc0 x, 1; ld.atom.sg.sc0 r0, y",
        "sg 0, wg 0, qf 0: st.atom.sg.sc0 y, 1; ld.atom.sg.sc0 r0, x",
    ];
    on(placed("VULKAN", "", &threads, question), "repair")
        .exits(1)
        .says("no fences, orders or scopes");
}

#[test]
fn weakening_narrows_scopes_and_drops_idle_fences() {
    let test = ptx_message(
        "cta 1, gpu 0",
        "membar.sys; st.release.sys f, 1",
        "fence.proxy.alias; ld.acquire.sys r0, f",
    );
    assert_eq!(
        repaired(&test, "--weaken"),
        ["", "st.release.gpu f, 1", "", "ld.acquire.gpu r0, f"]
    );
}

/// The store must reach the generic proxy, then the other address, then the texture proxy.
#[test]
fn several_proxy_fences_fit_between_two_accesses() {
    let aliases = "y @ generic aliases x; s @ surface aliases x; t @ texture aliases y;";
    let test = placed(
        "PTX",
        aliases,
        &["cta 0, gpu 0: sust.weak s, 1; tld.weak r0, t"],
        "exists (P0:r0 == 0)",
    );
    assert_eq!(
        repaired(&test, ""),
        ["fence.proxy.surface", "fence.proxy.alias", "fence.proxy.texture"]
    );
}

/// If P1 sees the flag and not the data, it skips the barrier at which P0 waits.
#[test]
fn a_hang_at_a_barrier_is_repaired_and_never_added() {
    let test = |release: &str, acquire: &str| {
        let writer = format!("cta 0, gpu 0: st.weak x, 1; st.{release} f, 1; bar.cta.sync 0");
        let reader = format!(
            "cta 0, gpu 0: ld.{acquire} r0, f; ld.weak r1, x; beq r0, 0, B; beq r1, 0, E; B: bar.cta.sync 0; E:"
        );
        placed("PTX", "", &[&writer, &reader], "exists (x == 2)")
    };
    let needed = ["st.release.cta f, 1", "ld.acquire.cta r0, f"];
    assert_eq!(repaired(&test("weak", "weak"), ""), needed);
    assert_eq!(repaired(&test("release.sys", "acquire.sys"), "--weaken"), needed);
}

fn vulkan_message([store, signal, wait, load]: [&str; 4]) -> String {
    let writer = format!("sg 0, wg 0, qf 0: st.{store} x, 1; st.{signal} f, 1");
    let reader = format!("sg 0, wg 1, qf 0: ld.{wait} r0, f; beq r0, 0, E; ld.{load} r1, x; E:");
    placed("VULKAN", "", &[&writer, &reader], STALE)
}

/// The semantics name the data's storage class and not the flag's, and the data stays plain.
#[test]
fn vulkan_data_is_made_available_and_visible() {
    let test = vulkan_message(["sc0", "atom.wg.sc1", "atom.wg.sc1", "sc0"]);
    assert_eq!(
        repaired(&test, ""),
        [
            "st.nonpriv.sc0 x, 1",
            "st.atom.rel.qf.sc1.semsc0.semav f, 1",
            "ld.atom.acq.qf.sc1.semsc0.semvis r0, f",
            "ld.nonpriv.sc0 r1, x"
        ]
    );
}

#[test]
fn vulkan_loses_the_scopes_and_semantics_that_it_does_not_need() {
    let test = vulkan_message([
        "atom.dv.sc0",
        "atom.rel.dv.sc0.semsc0.semsc2.semav",
        "atom.acq.dv.sc0.semsc0.semsc2.semvis",
        "vis.dv.sc0",
    ]);
    assert_eq!(
        repaired(&test, "--weaken --cost semav=9,semvis=9"),
        [
            "st.av.qf.sc0 x, 1",
            "st.atom.rel.qf.sc0.semsc0 f, 1",
            "ld.atom.acq.qf.sc0.semsc0 r0, f",
            "ld.vis.qf.sc0 r1, x"
        ]
    );
}

fn tile() -> String {
    let threads = [
        "sg 0, wg 0, qf 0: st.av.wg.sc0 x, 1; cbar.sg 1",
        "sg 1, wg 0, qf 0: cbar.sg 1; ld.vis.wg.sc0 r1, x",
    ];
    placed("VULKAN", "", &threads, "exists (P1:r1 == 0)")
}

#[test]
fn a_control_barrier_gets_semantics_and_a_scope() {
    assert_eq!(repaired(&tile(), ""), ["cbar.acq_rel.wg.semsc0 1"; 2]);
}

/// Khronos's Alloy model has one scope and one semantics for each instance of a barrier.
#[test]
fn control_barriers_that_meet_stay_alike() {
    let with = |barrier: &str| {
        let threads = [
            format!("sg 0, wg 0, qf 0: {barrier} 1; {barrier} 1"),
            format!("sg 1, wg 0, qf 0: {barrier} 1; st.av.wg.sc0 x, 1; {barrier} 1"),
            format!("sg 2, wg 0, qf 0: {barrier} 1; {barrier} 1; ld.vis.wg.sc0 r1, x"),
        ];
        placed("VULKAN", "", &threads.each_ref().map(String::as_str), "exists (P2:r1 == 0)")
    };
    let enough = ["cbar.acq_rel.wg.semsc0 1"; 6];
    assert_eq!(repaired(&with("cbar.wg"), ""), enough);
    assert_eq!(repaired(&with("cbar.acq_rel.dv.semsc0.semav.semvis"), "--weaken"), enough);
    // P0, whose barrier stands for them all, has no part in the witness's cycle.
    on(with("cbar.wg"), "explain").says("write `cbar.acq_rel.wg.semsc0 1` for `cbar.wg 1`");
}

#[test]
fn a_control_barrier_is_narrowed_only_to_a_group_with_all_who_meet() {
    for (subgroup, weakest) in [(0, "cbar.sg 1"), (1, "cbar.wg 1")] {
        let second = format!("sg {subgroup}, wg 0, qf 0: cbar.dv 1");
        let test =
            placed("VULKAN", "x=0;", &["sg 0, wg 0, qf 0: cbar.dv 1", &second], "exists (x == 1)");
        assert_eq!(repaired(&test, "--weaken"), [weakest; 2]);
    }
}

#[test]
fn compare_writes_a_test_with_headings() {
    for model in ["ptx", "vulkan"] {
        let found = run(&format!("compare -m {model} -m sc --format json")).exits(0).json();
        let text = found["litmus"].as_str().unwrap();
        assert_eq!(found["dialect"], model.to_uppercase());
        assert_eq!(verdict(text, "--engine explicit"), "allowed", "{text}");
        assert_eq!(verdict(text, "--engine explicit -m sc"), "forbidden", "{text}");
    }
}

/// The second model has no execution with a dependency, so the test must have one.
#[test]
fn compare_writes_data_and_control_dependencies() {
    let folder = Folder::new();
    let any = folder.write("any.cat", "\"Any\"\ninclude \"cos.cat\"\n");
    for (kind, written) in [("data", "xor r9, r0, r0"), ("ctrl", "beq r0, 0, ")] {
        let none =
            folder.write("none.cat", format!("\"None\"\ninclude \"cos.cat\"\nempty {kind}\n"));
        with("compare --dialect ptx --bound 2", &["-m", &any, "-m", &none]).exits(0).says(written);
    }
}

#[test]
fn compare_needs_a_dialect_with_the_groups_of_both_models() {
    run("compare -m ptx -m vulkan").exits(2).says("groups that both ptx and vulkan need");
    run("compare -m sc -m ptx --dialect x86").exits(2).says("ptx needs `scta`");
    // PTX's partial coherence order cannot serve this model.
    let folder = Folder::new();
    let total =
        folder.write("total.cat", "\"Total\"\ninclude \"cos.cat\"\nacyclic (loc & swg) \\ co\n");
    with("compare --bound 1 -m vulkan -m", &[&total]).exits(0).says("VULKAN");
    run("compare -m sc -m ptx --bound 1").exits(0).says("barriers, aliases");
}

#[test]
fn a_class_keeps_its_groups_and_refuses_what_it_would_lose() {
    let folder = Folder::new();
    let sample = format!("generate --sample 3 --out {}", folder.path("class"));
    on(ptx_message("cta 0, gpu 1", "st.weak f, 1", "ld.weak r0, f"), &sample).exits(0);
    let mut members = folder.files("class");
    members.retain(|(name, _)| name.ends_with(".litmus"));
    assert_eq!(members.len(), 3);
    for (_, text) in members {
        assert!(text.contains("P0@cta 0, gpu 0") && text.contains("P1@cta 0, gpu 1"), "{text}");
        on(&text, "check --engine explicit").exits(0);
    }
    on(tile(), &sample).exits(2).says("a class has no barriers");
    let threads = ["sg 0, wg 0, qf 0: st.sc0 x, 1", "sg 0, wg 0, qf 0: ld.sc0 r0, y"];
    on(placed("VULKAN", "y aliases x;", &threads, ""), &sample).exits(2).says("no aliases");
    on(placed("VULKAN", "} { ssw 0 1;", &threads, ""), &sample).exits(2).says("ssw 0 1");
}

#[test]
fn clauses_about_groups_can_be_switched_off() {
    let threads = ["cta 0, gpu 0: sust.weak s, 1; suld.weak r0, s"];
    let test = placed("PTX", "s @ surface aliases x;", &threads, "exists (P0:r0 == 0)");
    assert_eq!(verdict(&test, ""), "forbidden");
    assert_eq!(verdict(&test, "--without within-proxy"), "allowed");
    run("models -m vulkan").exits(0).says("available-wg");
    assert_eq!(verdict(&tile(), "-m sc"), "forbidden");
    assert_eq!(verdict(&tile(), "-m sc --without barrier"), "allowed");
}

#[test]
fn other_notations_are_refused_by_name() {
    for target in ["native", "lisa", "c", "event-b"] {
        on(tile(), &format!("convert --to {target}")).exits(2).says("VULKAN tests convert to smt2");
    }
}
