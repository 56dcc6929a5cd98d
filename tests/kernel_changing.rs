//! The commands that change or write tests, on the kernel's C. The repairs are those of the kernel's
//! `recipes.txt` and `atomic_t.txt`; herd7 7.58 takes each spelling that is expected here.

mod common;
use common::*;
use serde_json::json;

const SHARED: &str = "int *x, int *y, int **p, atomic_t *a, spinlock_t *s";
const STALE: &str = "exists (1:r0=1 /\\ 1:r1=0)";
const BOTH_MISS: &str = "exists (0:r0=0 /\\ 1:r0=0)";

fn test(threads: &[&str], question: &str) -> String {
    c_test(SHARED, threads, question).replace("{}", "{ p=x; }")
}

fn passing(writer: &str, reader: &str) -> String {
    test(&[writer, reader], STALE)
}

const WRITER: &str = "WRITE_ONCE(*x, 1); WRITE_ONCE(*y, 1);";
const READER: &str = "int r0 = READ_ONCE(*y); int r1 = READ_ONCE(*x);";
const RELEASING: &str = "WRITE_ONCE(*x, 1); smp_store_release(y, 1);";
const ACQUIRING: &str = "int r0 = smp_load_acquire(y); int r1 = READ_ONCE(*x);";

/// Store buffering, in which the second thread has its barrier already.
fn buffering(first: &str) -> String {
    test(&[first, "WRITE_ONCE(*y, 1); smp_mb(); int r0 = READ_ONCE(*x);"], BOTH_MISS)
}

fn with_grace_period() -> String {
    passing(
        "WRITE_ONCE(*x, 1); synchronize_rcu(); WRITE_ONCE(*y, 1);",
        &format!("rcu_read_lock(); {READER} rcu_read_unlock();"),
    )
}

/// The new instructions and the new text, which the other engine must find correct.
#[track_caller]
fn repaired(test: &str, arguments: &str) -> (Vec<String>, String) {
    let found = on(test, &format!("repair --format json {arguments}")).exits(0).json();
    let text = found["repaired"].as_str().unwrap().to_owned();
    let checked = on(&text, "check --format json --engine explicit -m lkmm").exits(0).json();
    assert_eq!(checked["flags"], json!([]), "{text}");
    assert!(checked["verdict"] == "forbidden" || arguments.contains("--races"), "{text}");
    let edits = found["edits"].as_array().unwrap().iter();
    (edits.map(|edit| edit["new"].as_str().unwrap().to_owned()).collect(), text)
}

#[track_caller]
fn edits(test: &str, arguments: &str) -> Vec<String> {
    repaired(test, arguments).0
}

#[test]
fn message_passing_gets_a_release_and_an_acquire_or_the_light_barriers() {
    let test = passing(WRITER, READER);
    assert_eq!(edits(&test, ""), ["smp_store_release(y, 1)", "smp_load_acquire(y)"]);
    assert_eq!(edits(&test, "--cost smp_wmb=1,smp_rmb=1"), ["smp_wmb()", "smp_rmb()"]);
}

#[test]
fn store_buffering_gets_the_cheapest_full_barrier() {
    for (store, expected) in [
        ("WRITE_ONCE(*x, 1);", "smp_mb()"),
        ("WRITE_ONCE(*x, 1); smp_wmb();", "smp_mb()"),
        ("atomic_inc(x);", "smp_mb__after_atomic()"),
        ("WRITE_ONCE(*x, 1); spin_lock(s);", "smp_mb__after_spinlock()"),
    ] {
        let test = buffering(&format!("{store} int r0 = READ_ONCE(*y);"));
        assert_eq!(edits(&test, ""), [expected], "{store}");
    }
    let exchange = buffering("int r1 = xchg_relaxed(x, 1); int r0 = READ_ONCE(*y);");
    assert_eq!(edits(&exchange, "--cost seq_cst=0"), ["xchg(x, 1)"]);
    let increment = passing("WRITE_ONCE(*x, 1); atomic_inc(y);", ACQUIRING);
    assert_eq!(edits(&increment, "--cost smp_wmb=9"), ["smp_mb__before_atomic()"]);
}

#[test]
fn a_primitive_stays_in_its_family() {
    let atomics = passing(
        "WRITE_ONCE(*x, 1); atomic_set(a, 1);",
        "int r0 = atomic_read(a); int r1 = READ_ONCE(*x);",
    );
    let (new, text) = repaired(&atomics, "");
    assert_eq!(new, ["atomic_set_release(a, 1)", "atomic_read_acquire(a)"]);
    assert_eq!(edits(&text, "--weaken"), [""; 0]);
    let updates = passing(
        "WRITE_ONCE(*x, 1); int r0 = atomic_inc_return_relaxed(a);",
        "int r0 = atomic_fetch_add_relaxed(0, a); int r1 = READ_ONCE(*x);",
    );
    let expected = ["atomic_inc_return_release(a)", "atomic_fetch_add_acquire(0, a)"];
    assert_eq!(edits(&updates, ""), expected);
    let rcu = passing(
        "WRITE_ONCE(*x, 1); RCU_INIT_POINTER(*y, 1);",
        "int r0 = rcu_dereference(*y); int r1 = READ_ONCE(*x);",
    );
    assert_eq!(edits(&rcu, ""), ["rcu_assign_pointer(*y, 1)", "smp_rmb()"]);
    let waiting =
        passing(RELEASING, "int r0 = smp_cond_load_relaxed(y, VAL); int r1 = READ_ONCE(*x);");
    assert_eq!(edits(&waiting, ""), ["smp_cond_load_acquire(y, VAL)"]);
}

#[test]
fn an_outcome_of_an_interleaving_has_no_repair_though_a_grace_period_waits() {
    let test = with_grace_period().replace("1:r0=1 /\\ 1:r1=0", "1:r0=0 /\\ 1:r1=1");
    on(test, "repair").exits(1).says("the outcome is sequentially consistent");
}

#[test]
fn a_barrier_can_go_before_a_store_that_changes_too() {
    let test = passing("WRITE_ONCE(*x, 1); *y = 1;", ACQUIRING);
    assert_eq!(edits(&test, "--cost smp_wmb=1"), ["smp_wmb()", "WRITE_ONCE(*y, 1);"]);
}

#[test]
fn a_failed_cmpxchg_is_no_acquire() {
    let test = passing(RELEASING, "int r0 = cmpxchg_relaxed(y, 0, 2); int r1 = READ_ONCE(*x);");
    assert_eq!(edits(&test, ""), ["smp_rmb()"]);
}

#[test]
fn a_race_is_repaired_at_the_flag_and_the_result_comment_follows() {
    let test = passing("*x = 1; // data\n  *y = 1;", "int r1 = 0; int r0 = *y; if (r0) r1 = *x;")
        .replace("C test\n", "C test\n(*\n * Result: Sometimes DATARACE (see below)\n *)\n");
    let expected = test
        .replace("*y = 1;", "smp_store_release(y, 1);")
        .replace("= *y", "= smp_load_acquire(y)")
        .replace("Sometimes DATARACE", "Never");
    assert_eq!(repaired(&test, "").1, expected);
    let counter = c_test("atomic_t *a, int *x", &["*x = 1;", "int r0 = *x;"], "exists (1:r0=1)")
        .replace("C test\n", "C test\n(* Result: Sometimes DATARACE *)\n");
    let (new, text) = repaired(&counter, "--races");
    assert_eq!(new, ["WRITE_ONCE(*x, 1);", "READ_ONCE(*x)"]);
    assert!(text.contains("(* Result: Sometimes *)"), "{text}");
    on(self::test(&["*x += 1;", "WRITE_ONCE(*x, 1);"], ""), "repair")
        .exits(1)
        .says("`*x += 1;` cannot be made atomic");
}

#[test]
fn accesses_within_accesses_change_together() {
    let others = "WRITE_ONCE(*p, y); WRITE_ONCE(*x, 2); WRITE_ONCE(*y, 2);";
    for (plain, marked) in [
        ("int r0 = *(*p);", "int r0 = READ_ONCE(*(READ_ONCE(*p)));"),
        ("**p = 1;", "WRITE_ONCE(*((READ_ONCE(*p))), 1);"),
        ("int r0 = **p;", "int r0 = READ_ONCE(*((READ_ONCE(*p))));"),
        ("(*x) = *y;", "WRITE_ONCE(*x, READ_ONCE(*y));"),
    ] {
        let text = repaired(&test(&[plain, others], ""), "--races").1;
        assert!(text.contains(marked), "{text}");
    }
}

#[test]
fn weakening_finds_what_is_needless() {
    let test = passing(
        "smp_store_mb(*x, 1); smp_store_release(y, 1);",
        "int r0 = xchg(y, 2); smp_mb__after_unlock_lock(); int r1 = smp_load_acquire(x);",
    );
    let expected = ["WRITE_ONCE(*x, 1)", "xchg_acquire(y, 2)", "", "READ_ONCE(*x)"];
    assert_eq!(edits(&test, "--weaken"), expected);
    let needed = buffering("smp_store_mb(*x, 1); int r0 = READ_ONCE(*y);");
    assert_eq!(edits(&needed, "--weaken"), [""; 0]);
    let full = passing(
        "WRITE_ONCE(*x, 1); smp_mb(); WRITE_ONCE(*y, 1);",
        "int r0 = READ_ONCE(*y); smp_mb(); int r1 = READ_ONCE(*x);",
    );
    assert_eq!(edits(&full, "--weaken"), ["smp_wmb()", "smp_rmb()"]);
}

#[test]
fn weakening_leaves_locks_and_rcu_alone() {
    let idle = "rcu_read_lock(); rcu_read_unlock(); synchronize_rcu(); spin_lock(s); \
                spin_unlock(s); barrier(); int r5 = srcu_read_lock(a); srcu_read_unlock(a, r5); \
                synchronize_srcu(a);";
    assert_eq!(edits(&passing(&format!("{idle} {RELEASING}"), ACQUIRING), "--weaken"), [""; 0]);
    assert_eq!(edits(&with_grace_period(), "--weaken"), [""; 0]);
}

/// herd7 takes neither `if (r0) ;` nor `{ }`.
#[test]
fn weakening_leaves_no_empty_branch() {
    let reader = format!("{ACQUIRING} if (r0) smp_mb(); if (r1) {{ smp_rmb(); smp_wmb(); }}");
    let text = repaired(&passing(RELEASING, &reader), "--weaken").1;
    assert!(text.contains("if (r0) (void)0; if (r1) { (void)0; }"), "{text}");
}

#[test]
fn weakening_raises_no_flag_and_says_when_no_primitive_is_left() {
    // A plain store beside a marked load of its variable would be `mixed-accesses`.
    let own = test(&["WRITE_ONCE(*x, 1); int r0 = rcu_dereference(*x);"], "exists (0:r0=0)");
    assert_eq!(edits(&own, "--weaken"), [""; 0]);
    let alone = c_test("int *x", &["WRITE_ONCE(*x, 1);"], "exists (x=0)");
    on(alone, "repair --weaken").exits(0).says("to *x = 1").says("so it needs -m lkmm");
}

/// In lower case, herd7 puts fences around a fully ordered exchange. In capitals, it tags it.
const MACROS: &str = "READ_ONCE(V) __load{once}(V)
WRITE_ONCE(V,N) { __store{once}(V,N); }
smp_load_acquire(P) __load{acquire}(*P)
smp_mb() { __fence{mb}; }
xchg(P,N) __xchg{mb}(P,N)
xchg_relaxed(P,N) __xchg{once}(P,N)
xchg_acquire(P,N) __xchg{acquire}(P,N)
";

#[test]
fn only_what_a_macro_file_defines_is_written() {
    let folder = Folder::new();
    let tagging = MACROS.replace("{mb}", "{MB}");
    for (name, text, full) in [("old", MACROS, "smp_mb()"), ("new", &tagging, "xchg(x, 1)")] {
        let macros = format!("--macros {}", folder.write(name, text));
        assert_eq!(edits(&passing(WRITER, READER), &macros), ["smp_mb()", "smp_load_acquire(y)"]);
        let relaxed = buffering("int r1 = xchg_relaxed(x, 1); int r0 = READ_ONCE(*y);");
        assert_eq!(edits(&relaxed, &macros), [full]);
        let weaken = format!("--weaken {macros}");
        assert_eq!(edits(&relaxed.replace("_relaxed", ""), &weaken), [""; 0]);
        let test = passing(
            "WRITE_ONCE(*x, 1); smp_mb(); WRITE_ONCE(*y, 1);",
            "int r0 = xchg(y, 2); int r1 = READ_ONCE(*x);",
        );
        assert_eq!(edits(&test, &weaken), ["xchg_acquire(y, 2)"]);
    }
    // A barrier is what the file makes it, whatever its name.
    let odd = folder.write("odd", format!("{MACROS}smp_wmb() {{ __fence{{rmb}}; }}\n"));
    assert_eq!(edits(&passing(WRITER, ACQUIRING), &format!("--macros {odd}")), ["smp_mb()"]);
}

#[test]
fn models_are_compared_on_kernel_tests() {
    let found = on(passing(WRITER, READER), "compare -m lkmm -m sc --format json").exits(0).json();
    assert_eq!(found["only_first"], json!([{ "1:r0": 1, "1:r1": 0 }]));
    assert_eq!(found["only_second"], json!([]));
    on(with_grace_period(), "compare -m lkmm -m lkmm --without-first rcu")
        .exits(0)
        .says("1:r0=1 1:r1=0: allowed under lkmm without rcu; forbidden under lkmm, by rcu");
}

#[test]
fn a_smallest_test_is_written_in_kernel_c_with_its_dependency() {
    let text = run("compare -m lkmm -m lkmm --without-first ctrl-dep --bound 4")
        .exits(0)
        .says("P0 (int *x, int *y)")
        .says("if (r0 == r0) {")
        .says("no smaller test is. *)")
        .out;
    assert_eq!(verdict(&text, ""), "forbidden");
    assert_eq!(verdict(&text, "--without ctrl-dep"), "allowed");
    run("compare -m lkmm -m lkmm --without-first rcu --bound 2")
        .exits(0)
        .says("no kernel C test")
        .says("tests with locks, RCU or SRCU were not tried");
}

#[test]
fn generated_tests_keep_their_primitives_and_make_true_claims() {
    let folder = Folder::new();
    let test = with_grace_period().replace("C test\n", "C test\n(* Result: Never *)\n");
    on(&test, &format!("generate --out {}", folder.path("points"))).exits(0).says("wrote 3 tests");
    let mut written = folder.files("points");
    written.retain(|(name, _)| name.ends_with(".litmus"));
    let is_whole = |text: &str| text.contains("synchronize_rcu") && text.contains("Sometimes");
    assert_eq!(written.iter().filter(|(_, text)| is_whole(text)).count(), 3);
    on(&test, "cover").exits(0).says("1:r0=1 1:r1=0  forbidden by rcu");

    let class = format!("generate --sample 5 --out {}", folder.path("class"));
    on(&test, &class).exits(2).says("a test with `synchronize_rcu()`");
    on(passing("spin_lock(s);", READER), &class).exits(2).says("a test with `spin_lock(s)`");
    on(passing(WRITER, READER), &class).exits(0).says("wrote 5 tests");
    with("check", &[&folder.path("class")]).exits(0).says("under lkmm; the condition always holds");
}

#[test]
fn a_kernel_test_converts_only_to_smtlib() {
    for target in ["native", "lisa", "c", "event-b"] {
        on(with_grace_period(), &format!("convert --to {target}"))
            .exits(2)
            .says("kernel C tests convert to smt2");
    }
}

#[test]
fn other_models_refuse_grace_periods_and_warn_of_barriers() {
    let srcu = passing("synchronize_srcu(a);", READER);
    for model in ["sc", "tso", "rc11", "hsa-obs", "gm3"] {
        let check = format!("check -m {model}");
        let refusal = format!("{model} has no rule for the grace period of `synchronize_");
        on(with_grace_period(), &check).exits(2).says(&refusal);
        on(&srcu, &check).exits(2).says(&refusal);
    }
    on(passing(RELEASING, ACQUIRING), "check -m tso")
        .says("tso does not know the fences and orders of kernel C tests");
    on(litmus("c/MP+rel+acq"), "check -m lkmm")
        .says("lkmm does not know the fences and orders of C tests");
    // Under rc11, load buffering has a warning about c20.
    let buffering = passing(
        "int r0 = READ_ONCE(*x); WRITE_ONCE(*y, 1);",
        "int r0 = READ_ONCE(*y); WRITE_ONCE(*x, 1); int r1 = 0;",
    );
    assert!(!on(&buffering, "check -m rc11").err.contains("c20"));
    on(&buffering, "check --deny warnings").exits(0);
}

#[test]
fn an_older_model_asks_for_its_macros() {
    let folder = Folder::new();
    let model = "\"old\"\ninclude \"cos.cat\"\nenum tags = 'once || 'mb\n\
                 acyclic [Once] ; po ; [Mb & F] ; po | rf | co | fr as order\n";
    let check = format!("check --deny warnings -m {}", folder.write("old.cat", model));
    let test = buffering("int r1 = xchg(x, 1); int r0 = READ_ONCE(*y);");
    on(&test, &check).exits(1).says("`xchg(x, 1)` is fully ordered; pass its macro file");
    on(&test, &format!("{check} --macros {}", folder.write("old.def", MACROS)))
        .exits(0)
        .says("forbidden");
    on(test.replace("xchg", "xchg_relaxed"), &check).exits(0);
}
