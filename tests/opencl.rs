//! OpenCL C and its model, against "Memory Ordering Rules" in the OpenCL API specification and the
//! built-in functions of the OpenCL C specification.

mod common;
use common::*;
use serde_json::json;

const SHARED: &str = "global int* d, global atomic_int* x, global atomic_int* y, \
                      local int* e, local atomic_int* l";

/// Each thread's work-group and device.
type Places = &'static [(u32, u32)];
const ONE_GROUP: Places = &[(0, 0); 3];
const ONE_DEVICE: Places = &[(0, 0), (1, 0), (2, 0)];
const TWO_DEVICES: Places = &[(0, 0), (0, 1)];

const SHORT: [(&str, &str); 14] = [
    ("RLX", "memory_order_relaxed"),
    ("ACQ", "memory_order_acquire"),
    ("REL", "memory_order_release"),
    ("AR", "memory_order_acq_rel"),
    ("SC", "memory_order_seq_cst"),
    ("WG", "memory_scope_work_group"),
    ("DV", "memory_scope_device"),
    ("ALL", "memory_scope_all_devices"),
    ("GM", "CLK_GLOBAL_MEM_FENCE"),
    ("LM", "CLK_LOCAL_MEM_FENCE"),
    ("LOAD", "atomic_load_explicit"),
    ("STORE", "atomic_store_explicit"),
    ("CAS", "atomic_compare_exchange_strong_explicit"),
    ("WIF", "atomic_work_item_fence"),
];

/// A test whose code is written with the short names above.
fn kernel(places: Places, threads: &[&str], question: &str) -> String {
    let thread = |(at, (body, (group, device))): (usize, (&&str, &(u32, u32)))| {
        let body = SHORT.iter().fold(body.to_string(), |body, (a, b)| body.replace(a, b));
        format!("P{at}@wg {group}, dev {device} ({SHARED}) {{\n  {body}\n}}\n")
    };
    let threads: String = threads.iter().zip(places).enumerate().map(thread).collect();
    format!("OPENCL test\n{{}}\n{threads}{question}\n")
}

/// The verdict, and whether there is a race.
#[track_caller]
fn answer(test: &str, arguments: &str) -> (String, bool) {
    let found = on(test, &format!("check --format json {arguments}")).json();
    assert!(found["error"].is_null(), "{test}\n{}", found["error"]);
    (found["verdict"].as_str().unwrap().to_owned(), found["flags"] == json!(["undefined"]))
}

/// Whether what P0 does after it writes `data` lets P1 read that once `wait` holds. If not, they race.
#[track_caller]
fn publishes(places: Places, data: &str, [signal, wait, then]: [&str; 3], arguments: &str) -> bool {
    let writer = format!("*{data} = 1; {signal};");
    let reader = format!("int r = -1; if ({wait}) {{ {then}; r = *{data}; }}");
    let test = kernel(places, &[&writer, &reader], "exists (1:r=0)");
    let (verdict, races) = answer(&test, arguments);
    assert_eq!(verdict, if races { "allowed" } else { "forbidden" }, "{test}");
    !races
}

#[test]
fn the_examples_keep_their_claims_in_both_engines() {
    run("check litmus/opencl").exits(0);
    run("crosscheck litmus/opencl").exits(0);
    for (name, races) in [("MP+narrow", true), ("wrong-flag", true), ("tile+barrier", false)] {
        let verdict = if races { "allowed" } else { "forbidden" };
        assert_eq!(answer(&litmus(&format!("opencl/{name}")), ""), (verdict.into(), races));
    }
}

#[test]
fn scopes_must_hold_both_work_items_and_before_3_1_be_the_same() {
    for (places, release, acquire, before, since) in [
        (ONE_GROUP, "WG", "WG", true, true),
        (ONE_GROUP, "DV", "WG", false, true),
        (ONE_DEVICE, "WG", "WG", false, false),
        (ONE_DEVICE, "DV", "WG", false, false),
        (ONE_DEVICE, "DV", "ALL", false, true),
        (TWO_DEVICES, "DV", "DV", false, false),
        (TWO_DEVICES, "ALL", "memory_scope_all_svm_devices", true, true),
    ] {
        let code =
            [&format!("STORE(x, 1, REL, {release})"), &format!("LOAD(x, ACQ, {acquire})"), ""];
        let found = ["", "--variant opencl-3.1"].map(|flags| publishes(places, "d", code, flags));
        assert_eq!(found, [before, since], "{places:?} {code:?}");
    }
}

#[test]
fn a_call_with_no_scope_has_the_devices() {
    let code = ["atomic_store(x, 1)", "LOAD(x, ACQ)", ""];
    assert!(publishes(ONE_DEVICE, "d", code, ""));
    assert!(!publishes(TWO_DEVICES, "d", code, ""));
}

#[test]
fn global_and_local_memory_are_ordered_apart() {
    for (data, code, expected) in [
        ("e", ["STORE(l, 1, REL, WG)", "LOAD(l, ACQ, WG)", ""], true),
        // On local memory a wider scope is reduced to the work-group.
        ("e", ["STORE(l, 1, REL, DV)", "LOAD(l, ACQ, WG)", ""], true),
        ("d", ["STORE(l, 1, REL, WG)", "LOAD(l, ACQ, WG)", ""], false),
        ("e", ["STORE(x, 1, REL, WG)", "LOAD(x, ACQ, WG)", ""], false),
        ("d", ["WIF(GM, REL, WG); STORE(x, 1, RLX)", "LOAD(x, RLX)", "WIF(GM, ACQ, WG)"], true),
        ("d", ["WIF(LM, REL, WG); STORE(x, 1, RLX)", "LOAD(x, RLX)", "WIF(GM, ACQ, WG)"], false),
        ("d", ["WIF(GM, REL, WG); STORE(l, 1, RLX)", "LOAD(l, RLX)", "WIF(GM, ACQ, WG)"], false),
        ("d", ["mem_fence(GM | LM); STORE(l, 1, RLX)", "LOAD(l, RLX)", "mem_fence(LM | GM)"], true),
        (
            "d",
            ["write_mem_fence(GM); STORE(x, 1, RLX)", "LOAD(x, RLX)", "read_mem_fence(GM)"],
            true,
        ),
        (
            "d",
            ["read_mem_fence(GM); STORE(x, 1, RLX)", "LOAD(x, RLX)", "read_mem_fence(GM)"],
            false,
        ),
    ] {
        assert_eq!(publishes(ONE_GROUP, data, code, ""), expected, "{data} {code:?}");
    }
}

#[test]
fn a_barrier_orders_the_memory_that_its_flags_name() {
    for (data, barrier, expected) in [
        ("d", "barrier(GM)", true),
        ("e", "barrier(GM)", false),
        ("e", "B1: barrier(GM | LM, WG)", true),
        ("e", "work_group_barrier(LM)", true),
        ("d", "barrier(0)", false),
    ] {
        assert_eq!(publishes(ONE_GROUP, data, [barrier, "1", barrier], ""), expected, "{barrier}");
    }
    assert!(!publishes(ONE_DEVICE, "d", ["barrier(GM)", "1", "barrier(GM)"], ""));
}

#[test]
fn a_barrier_is_a_release_fence_and_then_an_acquire_fence() {
    let code = ["work_group_barrier(GM, DV); STORE(x, 1, RLX)", "LOAD(x, RLX)", "barrier(GM, DV)"];
    assert!(publishes(ONE_DEVICE, "d", code, ""));
    let relay = |between: &str| {
        let relay = format!("if (LOAD(x, RLX)) {{ {between}; STORE(y, 1, RLX); }}");
        let threads = ["*d = 1; STORE(x, 1, REL);", &relay, "if (LOAD(y, ACQ)) *d = 2;"];
        answer(&kernel(ONE_DEVICE, &threads, ""), "").1
    };
    assert!(relay("work_group_barrier(GM, DV)"));
    assert!(!relay("WIF(GM, AR, DV)"));
}

#[test]
fn barriers_with_no_label_meet_by_their_position() {
    let threads = ["barrier(GM); *d = 1; barrier(GM);", "barrier(GM); barrier(GM); int r = *d;"];
    assert_eq!(
        answer(&kernel(ONE_GROUP, &threads, "exists (1:r=0)"), ""),
        ("forbidden".into(), false)
    );
    let threads = [threads[0], "barrier(GM); int r = *d; barrier(GM);"];
    assert!(answer(&kernel(ONE_GROUP, &threads, ""), "").1);
    let threads = ["STORE(x, 1, RLX); barrier(GM);", "if (LOAD(x, RLX)) barrier(GM);"];
    let found = on(kernel(ONE_GROUP, &threads, ""), "check --format json").json();
    assert_eq!(found["terminates"], json!(false));
}

#[test]
fn another_work_items_store_ends_a_release_sequence() {
    let races = |other: &str| {
        let writer = "*d = 1; STORE(x, 1, REL); STORE(x, 8, RLX);";
        answer(&kernel(ONE_DEVICE, &[writer, "if (LOAD(x, ACQ) >= 8) *d = 2;", other], ""), "").1
    };
    assert!(!races("atomic_fetch_add_explicit(x, 1, RLX);"));
    assert!(races("STORE(x, 2, RLX);"));
}

#[test]
fn seq_cst_operations_with_inclusive_scopes_interleave() {
    for (places, other, scope, expected) in [
        (ONE_DEVICE, "y", "DV", "forbidden"),
        (ONE_DEVICE, "y", "WG", "allowed"),
        (ONE_GROUP, "l", "WG", "forbidden"),
    ] {
        let thread = |a, b| format!("STORE({a}, 1, SC, {scope}); int r = LOAD({b}, SC, {scope});");
        let threads = [thread("x", other), thread(other, "x")];
        let test = kernel(places, &[&threads[0], &threads[1]], "exists (0:r=0 /\\ 1:r=0)");
        assert_verdict(&test, expected);
    }
}

#[test]
fn seq_cst_fences_do_not_hide_a_race_of_plain_accesses() {
    let threads = ["*d = 1; WIF(GM, SC, WG); int r = *e;", "*e = 1; WIF(GM, SC, WG); int r = *d;"];
    assert!(answer(&kernel(ONE_GROUP, &threads, ""), "").1);
}

/// The specification gives this outcome as one that its rules allow.
#[test]
fn a_value_can_come_out_of_thin_air_between_the_two_memories() {
    let test = |added: u32| {
        let second = format!("int r = LOAD(x, ACQ); STORE(l, r + {added}, REL);");
        let threads = ["int r = LOAD(l, ACQ); STORE(x, r, REL);", &second];
        kernel(ONE_GROUP, &threads, "exists (x=42 /\\ 0:r=42)")
    };
    assert_eq!([verdict(&test(0), ""), verdict(&test(0), "--engine explicit")], ["allowed"; 2]);
    assert_eq!(verdict(&test(1), ""), "forbidden");
    assert_ne!(verdict(&test(1), "--engine explicit"), "allowed");
}

#[test]
fn each_update_stores_and_gives_what_the_specification_says() {
    for (call, stored) in [
        ("atomic_fetch_min(x, -2)", -2),
        ("atomic_fetch_max_explicit(x, -2, RLX, WG)", 6),
        ("atomic_add(d, 2)", 8),
        ("atom_sub(d, 2)", 4),
        ("atomic_inc(d)", 7),
        ("atomic_dec(d)", 5),
        ("atomic_xor(d, 3)", 5),
        ("atomic_max(d, 9)", 9),
        ("atomic_xchg(d, 1)", 1),
        ("atomic_cmpxchg(d, 6, 2)", 2),
        ("atomic_cmpxchg(d, 2, 3)", 6),
    ] {
        let location = if call.contains("(x") { "x" } else { "d" };
        let code = format!("atomic_init(x, 6); *d = 6; int r = {call};");
        let test = kernel(ONE_GROUP, &[&code], &format!("locations [0:r; {location}]"));
        assert_eq!(states(&test, ""), json!([{ "0:r": 6, location: stored }]), "{call}");
    }
}

#[test]
fn a_shift_counts_modulo_the_width() {
    let code = "int k = 33; int a = 1 << k; uint b = 8u >> k; long c = 1; c <<= k + 32; char s = 1; int t = s << 9;";
    let test = kernel(ONE_GROUP, &[code], "locations [0:a; 0:b; 0:c; 0:t]");
    assert_eq!(states(&test, ""), json!([{ "0:a": 2, "0:b": 4, "0:c": 2, "0:t": 512 }]));
}

#[test]
fn a_legacy_compare_exchange_stores_even_if_it_fails() {
    let test = kernel(ONE_GROUP, &["atomic_cmpxchg(d, 5, 6);", "int r = *d;"], "exists (1:r=6)");
    assert_eq!(answer(&test, ""), ("forbidden".into(), true));
}

#[test]
fn legacy_atomics_have_work_group_scope() {
    for (places, races) in [(ONE_GROUP, false), (ONE_DEVICE, true)] {
        let test = kernel(places, &["atomic_inc(d);"; 2], "exists (d=2)");
        assert_eq!(answer(&test, ""), ("allowed".into(), races));
    }
}

#[test]
fn a_spin_lock_excludes_at_any_length() {
    let code = "while (atomic_exchange_explicit(x, 1, ACQ)) {} *d += 1; STORE(x, 0, REL);";
    let test = kernel(ONE_DEVICE, &[code; 2], "exists (d=1)");
    assert_eq!(answer(&test, ""), ("forbidden".into(), false));
}

#[test]
fn qualifiers_stand_wherever_opencl_c_has_them() {
    let test = "OPENCL t\n{ __local uint t[2]; }\n\
        __kernel void P0@wg 0, dev 0 (volatile __global int* restrict d, uint* t) {\n\
        private int r = 1 ? 2 : 3; r = r ? (int) r : 0; __local uint* p = (__local uint*) t + 1; *p = r; *d = t[1];\n}\n\
        forall (d=2)";
    assert_eq!(on(test, "check").exits(0).err, "");
    let test = "OPENCL t\n{ local int e = 4; local int* p = &e; }\n\
        P0@wg 0, dev 0 (local int* global* p) { int r = **p; }\nforall (0:r=4)";
    assert_eq!(on(test, "check").exits(0).err, "");
}

#[test]
fn what_opencl_c_does_not_allow_or_a_test_cannot_have_is_named() {
    for (code, words) in [
        ("STORE(x, 1, ACQ);", "does not allow `memory_order_acquire` for a store"),
        ("LOAD(x, AR);", "does not allow `memory_order_acq_rel` for a load"),
        ("LOAD(x, memory_order_consume);", "no `memory_order_consume`"),
        ("CAS(x, d, 1, AR, REL);", "for a compare-exchange that fails"),
        ("CAS(x, d, 1, RLX, ACQ);", "stronger than the order on success"),
        ("LOAD(x, RLX, memory_scope_workgroup);", "did you mean `memory_scope_work_group`"),
        ("LOAD(x, RLX, memory_scope_sub_group);", "no sub-groups"),
        ("atomic_load(x, ACQ);", "`atomic_load_explicit` takes an order"),
        ("WIF(0, REL, WG);", "a fence needs CLK_GLOBAL_MEM_FENCE"),
        ("WIF(GM, REL);", "expected `atomic_work_item_fence(flags, order, scope)`"),
        ("WIF(GM, REL, memory_scope_work_item);", "only in a fence for images"),
        ("barrier(CLK_IMAGE_MEM_FENCE);", "images are not supported"),
        ("barrier(GM & LM);", "expected one of CLK_GLOBAL_MEM_FENCE"),
        ("atomic_thread_fence(SC);", "OpenCL C has `atomic_work_item_fence"),
        ("atomic_inc(x);", "`atomic_inc` is for a plain type"),
        ("get_local_id(0);", "write the number"),
        ("local int t;", "take it as a parameter"),
        ("float f;", "floating point is not supported"),
        ("B1: *d = 1;", "expected `barrier` after the label `B1`"),
    ] {
        on(kernel(ONE_GROUP, &[code], ""), "check").exits(2).says(words).says(":4:");
    }
    for (threads, words) in [
        (["barrier(GM);", "barrier(LM);"], "same flags and scope"),
        (["barrier(GM);", "*d = 1;"], "P1 is in the same work-group"),
    ] {
        on(kernel(ONE_GROUP, &threads, ""), "check").exits(2).says(words);
    }
    let unplaced = kernel(ONE_GROUP, &["*d = 1;"], "").replace("@wg 0, dev 0", "");
    on(unplaced, "check").exits(2).says("P0").says("@wg 0");
}

#[test]
fn what_only_dartagnans_tests_do_is_a_warning() {
    let alone = |code| kernel(ONE_GROUP, &[code], "");
    for (test, words) in [
        (kernel(ONE_DEVICE, &["*e = 1;"; 2], ""), "two work-groups share the local `e`"),
        (
            kernel(ONE_GROUP, &[""; 2], "").replacen("local int", "global int", 1),
            "both global and local",
        ),
        (alone("*d = 1;").replace("global int", "int"), "`d` has no address space"),
        (alone("atomic_load(d);"), "only on an atomic type"),
        (alone("*x = 1;"), "with plain syntax"),
        (alone("LOAD(x, RLX, memory_scope_work_item);"), "`memory_scope_work_item`"),
        (alone("CAS(x, d, 1, REL, REL);"), "a compare-exchange that fails"),
        (alone("") + "~exists (0:d=0)", "`0:d` is a pointer"),
    ] {
        on(test, "check").exits(0).says(words);
    }
}

/// The test that `repair` gives.
#[track_caller]
fn repaired(test: &str, arguments: &str) -> String {
    let found = on(test, &format!("repair --format json {arguments}")).exits(0).json();
    found["repaired"].as_str().unwrap().to_owned()
}

fn message(places: Places, signal: &str, wait: &str) -> String {
    let threads = [format!("*d = 1; {signal};"), format!("int r = -1; if ({wait}) r = *d;")];
    kernel(places, &[&threads[0], &threads[1]], "~exists (1:r=0)")
}

#[test]
fn repair_takes_the_narrowest_scope_that_holds_both_work_items() {
    let all = "memory_scope_all_svm_devices";
    for (places, scope) in [(ONE_GROUP, "WG"), (ONE_DEVICE, "DV"), (TWO_DEVICES, all)] {
        let test = message(places, "STORE(x, 1, RLX, WG)", "LOAD(x, RLX, WG)");
        let (signal, wait) =
            (format!("STORE(x, 1, REL, {scope})"), format!("LOAD(x, ACQ, {scope})"));
        assert_eq!(repaired(&test, ""), message(places, &signal, &wait));
    }
}

#[test]
fn a_repair_says_where_a_type_must_become_atomic() {
    let threads = ["*d = 1;", "int r = *d;"];
    on(kernel(ONE_GROUP, &threads, "exists (1:r=2)"), "repair").exits(0).says(
        "in the new test, line 4: OpenCL C allows `atomic_store_explicit` only on an atomic type",
    );
}

#[test]
fn weakening_narrows_scopes_and_orders() {
    let test = message(ONE_GROUP, "atomic_store(x, 1)", "atomic_fetch_max(x, 0)");
    let weaker =
        message(ONE_GROUP, "STORE(x, 1, REL, WG)", "atomic_fetch_max_explicit(x, 0, ACQ, WG)");
    assert_eq!(repaired(&test, "--weaken"), weaker);
}

#[test]
fn a_compare_exchange_is_no_stronger_on_failure_than_it_must_be() {
    let with = |places, scope: &str, swap: &str| {
        let threads = [
            format!("*d = 1; STORE(x, 1, REL, {scope});"),
            format!("int r = -1; int v = {swap}, {scope})) r = *d;"),
        ];
        kernel(places, &[&threads[0], &threads[1]], "~exists (1:r=0)")
    };
    // The first sees the signal by succeeding, and the second by failing.
    let (takes, fails) = ("1; if (CAS(x, &v, 2, ACQ", "0; if (!CAS(x, &v, 0, ACQ");
    let taking = |places, scope, failure| with(places, scope, &format!("{takes}, {failure}"));
    let failing = |failure| with(ONE_GROUP, "WG", &format!("{fails}, {failure}"));
    assert_eq!(repaired(&taking(ONE_DEVICE, "WG", "RLX"), ""), taking(ONE_DEVICE, "DV", "RLX"));
    for failure in ["RLX", "ACQ"] {
        let wide = taking(ONE_GROUP, "DV", failure);
        assert_eq!(repaired(&wide, "--weaken"), taking(ONE_GROUP, "WG", "RLX"));
    }
    assert_eq!(repaired(&failing("RLX"), ""), failing("ACQ"));
}

#[test]
fn barriers_that_meet_are_edited_together() {
    let with = |arguments: &str| {
        let barrier = format!("B1: work_group_barrier({arguments});");
        let threads = [format!("*d = 1; {barrier}"), format!("{barrier} int r = *d;"), barrier];
        kernel(ONE_GROUP, &threads.each_ref().map(String::as_str), "~exists (1:r=0)")
    };
    assert_eq!(repaired(&with("LM"), ""), with("GM | LM"));
    assert_eq!(repaired(&with("LM | GM, DV"), "--weaken"), with("GM"));
}

#[test]
fn compare_writes_an_opencl_test() {
    let folder = Folder::new();
    let deaf = format!("-m {}", folder.write("deaf.cat", "\"Deaf\"\nempty [W \\ IW] ; rfe"));
    let found = run(&format!("compare -m opencl {deaf} --format json")).exits(0).json();
    let test = found["litmus"].as_str().unwrap();
    assert!(test.starts_with("OPENCL"), "{test}");
    assert_eq!([verdict(test, "-m opencl"), verdict(test, &deaf)], ["allowed", "forbidden"]);
}

#[test]
fn a_plain_load_after_an_atomic_one_hides_no_race() {
    let thread = |id| {
        format!(
            "P{id}@wg 0, dev 0 (global int* owner) {{ int a = atomic_cmpxchg(owner, 0, {id} + 1); int w = *owner; }}"
        )
    };
    let test = format!("OPENCL t\n{{}}\n{}\n{}\nexists (1:a=1)", thread(0), thread(1));
    let found = on(test, "check --format json").json();
    assert_eq!([&found["verdict"], &found["flags"][0]], ["allowed", "undefined"]);
}

#[test]
fn a_seq_cst_fence_orders_only_what_its_flags_name() {
    for (flag, expected) in [("GLOBAL", "forbidden"), ("LOCAL", "allowed")] {
        let thread = |id, own, other| {
            format!(
                "P{id}@wg {id}, dev 0 (global atomic_int* x, global atomic_int* y) {{
                   atomic_store_explicit({own}, 1, memory_order_relaxed);
                   atomic_work_item_fence(CLK_{flag}_MEM_FENCE, memory_order_seq_cst, memory_scope_device);
                   int r = atomic_load_explicit({other}, memory_order_relaxed);
                 }}\n"
            )
        };
        let threads = thread(0, "x", "y") + &thread(1, "y", "x");
        assert_verdict(&format!("OPENCL t\n{{}}\n{threads}exists (0:r=0 /\\ 1:r=0)"), expected);
    }
}
