//! Arrays, in each notation and each command.

mod common;

use common::*;
use serde_json::json;

fn c(initial: &str, parameters: &str, threads: &[&str], question: &str) -> String {
    c_test(parameters, threads, question).replacen("{}", &format!("{{ {initial} }}"), 1)
}

#[test]
fn arrays_are_declared_asked_about_and_listed_as_in_herd7() {
    let initial = "int t[3]={1,2}; t[2]=3; int8_t u[]={-1,4}; 0:X0=t; 0:X1=&t[1];";
    let question = "locations [t; u[0]; 0:X1]\nexists (t={1,2,2} /\\ u[1]=4)";
    let test = table("AArch64", initial, &["LDR W2,[X1]; STR W2,[X0,W2,SXTW #2]"], question);
    assert_verdict(&test, "allowed");
    assert_eq!(
        states(&test, ""),
        json!([{ "0:X1": "t+4", "t": [1, 2, 2], "u[0]": -1, "u[1]": 4 }])
    );
    let log = on(&test, "outcomes --format herd").says("0:X1=t+4; t={1,2,2}; u[0]=-1; u[1]=4;").out;
    let folder = Folder::new();
    on(&test, &format!("crosscheck --log {}", folder.write("same", &log))).exits(0).says("agrees");
    let other = folder.write("other", log.replace("t={1,2,2};", "t={1,2,3};"));
    on(&test, &format!("crosscheck --log {other}")).exits(1).says("disagrees");
}

#[test]
fn the_largest_array_costs_only_what_is_touched() {
    let test = litmus("hsa/slots").replace("= {7, 7, 0, 0}", "[1] = 7 and slots[65535] = 0");
    assert_verdict(&test.replace("[4]", "[65536]"), "forbidden");
    on(test.replace("[4]", "[65537]"), "check").exits(2).says("limit of 65536 elements");
}

#[test]
fn a_native_array_converts_to_lisa_and_back() {
    let test = litmus("hsa/slots").replace("slots[4]", "slots[4] = {0, 0, 0, 5}");
    let expected = json!([{ "slots": [7, 7, 0, 5] }]);
    let lisa = on(&test, "convert --to lisa").exits(0).out;
    let native = on(&test, "convert --to native").says("STORE slots[R1], 7").out;
    for text in [on(&lisa, "convert --to native").out, lisa, native] {
        assert_eq!(states(&text, "-m sc"), expected, "{text}");
    }
    on(&test, "convert --to c").exits(2).says("does not take arrays");
    on(&test, &format!("generate --class --out {}", Folder::new().path("class")))
        .exits(2)
        .says("arrays");
}

#[test]
fn cover_counts_an_element_once() {
    let test = litmus("hsa/slots").replace("forall", "show slots[0]\nforall");
    let points =
        |test: &str| on(test, "cover --format json").json()["points"].as_array().unwrap().len();
    assert_eq!(points(&test), points(&litmus("hsa/slots")));
}

#[test]
fn c_indexes_and_steps_by_the_type() {
    for (initial, parameters, body) in [
        ("int t[3]={4,5,1}", "int t[]", "int r = t[t[2]] - *t;"),
        ("t={4,5}", "long* t", "long* p = &t[1]; int r = *p - p[-1] == p - t;"),
        ("short t[2]", "short* t", "short* p = t; *++p = -1; t[0] += 2; int r = t[0] + t[1];"),
        (
            "atomic_int t[2]",
            "atomic_int* t",
            "atomic_fetch_add(&t[1], 1); int r = atomic_load(t + 1);",
        ),
        (
            "int t[2]={0,1}; p=t",
            "_Atomic int** p",
            "atomic_fetch_add(p, 1); int r = *atomic_load(p);",
        ),
        ("uint64_t x=0x100000000", "uint32_t* x", "long d = (long)x; *x = 7; int r = x[1];"),
        ("x=0x0100", "int* x", "int r = ((char*)x)[1];"),
    ] {
        let test = c(initial, parameters, &[body], "locations [0:r]");
        assert_eq!(states(&test, "-m sc"), json!([{ "0:r": 1 }]), "{body}");
    }
}

#[test]
fn c_keeps_pointers_in_ints_as_herd7_does() {
    let threads = ["*p = x;", "int q = *p; int r = *q;"];
    let test = c("p=y; x=1; y=2", "int* p, int* x, int* y", &threads, "locations [1:q; 1:r]");
    assert_eq!(states(&test, ""), json!([{ "1:q": "x", "1:r": 1 }, { "1:q": "y", "1:r": 2 }]));
    on(test.replace("p=y", "int t[2]; p=y"), "check").exits(2).says("a cast such as `(int*)`");
}

#[test]
fn different_elements_do_not_race_and_repair_rewrites_one() {
    let flags = |threads| {
        on(c("int t[2]", "int* t", threads, ""), "check --format json").json()["flags"].clone()
    };
    assert_eq!(flags(&["t[0] = 1;", "t[1] = 1;"]), json!([]));
    assert_eq!(flags(&["t[1] = 1;", "t[1] = 1;"]), json!(["undefined"]));
    let threads = ["t[0] = 1; t[1] = 1;", "int r = 1; if (t[1]) r = t[0];"];
    on(c("int t[2]", "int* t", &threads, "exists (1:r=0)"), "repair")
        .says("atomic_store_explicit(&t[1], 1, memory_order_release);")
        .says("atomic_load_explicit(&t[1], memory_order_acquire)");
    let lone = c("int t[2]", "int* t", &["atomic_store(&t[1], 1);"], "exists (t[1]=0)");
    on(lone, "repair --weaken").says(" t[1] = 1;");
}

#[test]
fn bad_declarations_and_indices_are_refused() {
    for (initial, question, words) in [
        ("int t[0]", "", "at least one element"),
        ("int t[1]={1,2}", "", "at most 1 values"),
        ("uint8_t t[1]={256}", "", "more than 8 bits"),
        ("int t[2]; long t[2]", "", "another type or length"),
        ("int t[2]={1,2}; t[1]=3", "", "two initial values"),
        ("t[1]=3", "", "`t` is no array"),
        ("int t[2]", "exists (t[2]=0)", "the last element is `t[1]`"),
        ("int t[2]", "exists (t=0)", "`t` is an array"),
        ("int t[2]", "exists (t={0})", "expected 2 values"),
    ] {
        on(table("RISCV", initial, &["nop"], question), "check").exits(2).says(words);
    }
    let native = litmus("hsa/slots");
    on(native.replace("slots[R1]", "slots"), "check").exits(2).says("`slots` is an array");
    on(native.replace("slots[R1]", "next[R1]"), "check").exits(2).says("`next` is no array");
    on(&native, "check --outcome P1:R1=slots[1]").exits(2).says("`[slots[1]]` for its value");
    on(c("", "int* x", &["int a[2];"], ""), "check").exits(2).says("a local array");
}

#[test]
fn a_value_that_may_mislead_gets_a_warning() {
    let test = |initial, question| table("AArch64", initial, &["NOP"], question);
    on(test("int t[2]; 0:X0=t[4];", ""), "check").says("is the address `t+4`");
    on(test("x=0;", "exists (x=0x100000000)"), "check").says("only the low 32 bits");
    on(c("long x", "int* x", &["*x = -1;"], "exists (x=-1)"), "check").says("`x` has 64 bits");
}
