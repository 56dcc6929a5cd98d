//! The kernel's C under `lkmm`. Verdicts and flags are herd7 7.58's under the model of Linux 6.15.
//! What herd7 cannot read follows the kernel's `atomic_t.txt` and `memory-barriers.txt`.

mod common;
use common::*;
use serde_json::{Value, json};

const PARAMETERS: &str = "int *x, int *y, int *z, atomic_t *v, spinlock_t *l, spinlock_t *m, \
                          struct srcu_struct *s, struct srcu_struct *t";

fn test(threads: &[&str], outcome: &str) -> String {
    c_test(PARAMETERS, threads, &format!("exists ({outcome})"))
}

#[track_caller]
fn assert_each(cases: &[(&str, &str)], test: impl Fn(&str) -> String) {
    cases.iter().for_each(|(code, expected)| assert_verdict(&test(code), expected));
}

fn flags(threads: &[&str], outcome: &str) -> Value {
    let test = test(threads, outcome);
    on(&test, "crosscheck").exits(0).says("agrees");
    on(&test, "check --format json").json()["flags"].clone()
}

/// `code` stands between the store and the load of one thread, and `smp_mb()` in the other.
fn store_buffering(code: &str) -> String {
    let first = format!("WRITE_ONCE(*x, 1); {code} int r1 = READ_ONCE(*y);");
    test(&[&first, "WRITE_ONCE(*y, 1); smp_mb(); int r1 = READ_ONCE(*x);"], "0:r1=0 /\\ 1:r1=0")
}

/// `code` loads `r0` from `x`, and stores 1 to `y`.
fn load_buffering(code: &str) -> String {
    test(&[code, "int r0 = READ_ONCE(*y); smp_mb(); WRITE_ONCE(*x, 1);"], "0:r0=1 /\\ 1:r0=1")
}

#[test]
fn a_primitive_or_a_type_makes_a_test_the_kernels() {
    let model = |parameters, code| {
        let test = c_test(parameters, &[code], "exists (x=1)");
        on(test, "check --format json").json()["model"].clone()
    };
    assert_eq!(model("int *x", "WRITE_ONCE(*x, 1);"), "lkmm");
    assert_eq!(model("atomic_t *x", "int r0 = atomic_fetch_add(1, x);"), "lkmm");
    assert_eq!(model("atomic_int *x", "int r0 = atomic_fetch_add(x, 1);"), "rc11");
    assert_eq!(model("int *x", "*x = 1;"), "rc11");
}

#[test]
fn full_barriers_in_all_their_forms() {
    let cases = [
        ("smp_mb();", "forbidden"),
        ("smp_wmb(); smp_rmb(); barrier();", "allowed"),
        ("smp_store_mb(*z, 1);", "forbidden"),
        ("synchronize_rcu();", "forbidden"),
        ("synchronize_srcu(s);", "forbidden"),
        ("int r0 = xchg(z, 1);", "forbidden"),
        ("int r0 = xchg_release(z, 1); r0 = xchg_acquire(z, 1);", "allowed"),
        ("int r0 = cmpxchg(z, 0, 1);", "forbidden"),
        ("int r0 = cmpxchg(z, 5, 1);", "allowed"),
        ("int r0 = atomic_add_unless(v, 1, 5);", "forbidden"),
        ("int r0 = atomic_add_unless(v, 1, 0);", "allowed"),
        ("atomic_inc(v);", "allowed"),
        ("smp_mb__before_atomic(); atomic_inc(v);", "forbidden"),
        ("atomic_inc(v); smp_mb__after_atomic();", "forbidden"),
        ("smp_mb__before_atomic(); spin_lock(l); spin_unlock(l);", "allowed"),
        ("spin_lock(l); smp_mb__after_spinlock(); spin_unlock(l);", "forbidden"),
        ("spin_lock(l); spin_unlock(l); spin_lock(m);", "allowed"),
        ("spin_lock(l); spin_unlock(l); spin_lock(m); smp_mb__after_unlock_lock();", "forbidden"),
        ("int r0 = srcu_read_lock(s); srcu_read_unlock(s, r0);", "allowed"),
        (
            "int r0 = srcu_read_lock(s); srcu_read_unlock(s, r0); smp_mb__after_srcu_read_unlock();",
            "forbidden",
        ),
    ];
    assert_each(&cases, store_buffering);
}

#[test]
fn what_orders_two_loads() {
    let cases = [
        ("int r0 = READ_ONCE(*y);", "allowed"),
        ("int r0 = READ_ONCE(*y); smp_rmb();", "forbidden"),
        ("int r0 = smp_load_acquire(y);", "forbidden"),
        ("int r0 = cmpxchg_acquire(y, 1, 2);", "forbidden"),
        ("int r0 = cmpxchg_acquire(y, 5, 2);", "allowed"),
        ("int r0 = atomic_fetch_add_release(1, y);", "allowed"),
    ];
    assert_each(&cases, |code| {
        let reader = format!("{code} int r1 = READ_ONCE(*x);");
        test(&["WRITE_ONCE(*x, 1); smp_wmb(); WRITE_ONCE(*y, 1);", &reader], "1:r0=1 /\\ 1:r1=0")
    });
}

#[test]
fn a_control_dependency_ends_with_its_if() {
    let cases = [
        ("if (r0) WRITE_ONCE(*y, 1);", "forbidden"),
        ("if (r0 == 0) WRITE_ONCE(*z, 1); else WRITE_ONCE(*y, 1);", "forbidden"),
        ("if (r0) WRITE_ONCE(*z, 1); WRITE_ONCE(*y, 1);", "allowed"),
        ("if (r0) { if (READ_ONCE(*z)) barrier(); WRITE_ONCE(*y, 1); }", "forbidden"),
        // An assignment in a branch passes it on to a later condition, but is no data dependency.
        ("int r1 = 0; if (r0) r1 = 1; if (r1) WRITE_ONCE(*y, 1);", "forbidden"),
        ("int r1 = 1; if (r0 == 0) r1 = 0; if (r1) WRITE_ONCE(*y, 1);", "allowed"),
        ("int r1 = 0; if (r0) r1 = 1; WRITE_ONCE(*y, r1);", "allowed"),
    ];
    assert_each(&cases, |code| load_buffering(&format!("int r0 = READ_ONCE(*x); {code}")));
    let direct = "int r0 = 0; if (READ_ONCE(*x)) r0 = 1; if (r0) WRITE_ONCE(*y, 1);";
    assert_verdict(&load_buffering(direct), "allowed");
}

/// herd7 has none of these. Each is an `if` in all but name.
#[test]
fn so_does_that_of_any_other_branch() {
    let cases = [
        ("int r1 = r0 && xchg_relaxed(y, 1);", "forbidden"),
        ("int r1 = r0 && READ_ONCE(*z); WRITE_ONCE(*y, 1);", "allowed"),
        ("int r1 = r0 ? 1 : 2; WRITE_ONCE(*y, 1);", "allowed"),
        ("if (!r0) return; WRITE_ONCE(*y, 1);", "allowed"),
        ("for (int i = 0; i < 1; i++) { if (!r0) continue; WRITE_ONCE(*y, 1); }", "allowed"),
        ("for (int i = 0; i < 2; i++) { if (i < r0) continue; WRITE_ONCE(*y, i); }", "allowed"),
    ];
    assert_each(&cases, |code| load_buffering(&format!("int r0 = READ_ONCE(*x); {code}")));
}

#[test]
fn data_dependencies_through_memory_and_atomics() {
    let cases = [
        ("WRITE_ONCE(*y, r0 - r0 + 1);", "forbidden"),
        ("*z = r0; int r1 = *z; WRITE_ONCE(*y, r1);", "forbidden"),
        ("int r1 = cmpxchg_relaxed(y, 0, r0);", "forbidden"),
        ("int r1 = cmpxchg_relaxed(y, r0 - 1, 1);", "allowed"),
        ("int r1 = atomic_fetch_add_relaxed(r0, v); WRITE_ONCE(*y, r1 + 1);", "forbidden"),
    ];
    assert_each(&cases, |code| load_buffering(&format!("int r0 = READ_ONCE(*x); {code}")));
}

#[test]
fn types_give_no_widths() {
    let test = "C punned\n{ int *p = &y; long big = 2147483647; atomic_t v = ATOMIC_INIT(3); }
        P0(int *x, int *p) { WRITE_ONCE(*x, 1); rcu_assign_pointer(*p, x); }
        P1(char **p, long *big, atomic_t *v) {
            int r0 = rcu_dereference(*p); long r1 = READ_ONCE(*r0);
            long r2 = READ_ONCE(*big) + 1; int r3 = atomic_read(v);
        }
        locations [1:r2; 1:r3] exists (1:r0=x /\\ 1:r1=0)";
    let state = |r0, r1| json!({ "1:r0": r0, "1:r1": r1, "1:r2": i32::MIN, "1:r3": 3 });
    assert_eq!(states(test, ""), json!([state("x", 1), state("y", 0)]));
}

#[test]
fn a_narrow_location_ends_with_its_low_bits_and_a_wide_one_is_refused() {
    let test = |initial: &str| {
        let code = "int r0 = READ_ONCE(*x); WRITE_ONCE(*x, r0 + 1);";
        format!("C sized\n{{ {initial}; }} P0(int *x) {{ {code} }} locations [x]")
    };
    assert_eq!(states(&test("uint8_t x = 255"), ""), json!([{ "x": 0 }]));
    assert_eq!(states(&test("s8 x = 127"), ""), json!([{ "x": -128 }]));
    on(test("atomic64_t x = ATOMIC64_INIT(4294967296)"), "check").exits(2).says("has 32 bits");
}

#[test]
fn atomic_operations_compute_what_their_names_say() {
    // From 6: the call, its result, and what it leaves.
    let cases = [
        ("atomic_add_return(2, v)", 8, 8),
        ("atomic64_sub_return_relaxed(2, v)", 4, 4),
        ("atomic_long_inc_return_acquire(v)", 7, 7),
        ("atomic_fetch_dec_release(v)", 6, 5),
        ("atomic_fetch_and(3, v)", 6, 2),
        ("atomic_fetch_andnot(3, v)", 6, 4),
        ("atomic_fetch_or(3, v)", 6, 7),
        ("atomic_fetch_xor(3, v)", 6, 5),
        ("atomic_xchg(v, 1)", 6, 1),
        ("atomic_cmpxchg(v, 5, 1)", 6, 6),
        ("atomic_sub_and_test(6, v)", 1, 0),
        ("atomic_dec_and_test(v)", 0, 5),
        ("atomic_add_negative(-7, v)", 1, -1),
        ("atomic_add_unless(v, 1, 6)", 0, 6),
        ("atomic_fetch_add_unless(v, 3, 5)", 6, 9),
        ("atomic_inc_not_zero(v)", 1, 7),
        ("atomic_inc_unless_negative(v)", 1, 7),
        ("atomic_dec_unless_positive(v)", 0, 6),
        ("atomic_dec_if_positive(v)", 5, 5),
        ("atomic_try_cmpxchg(v, &old, 1) + 10 * atomic_try_cmpxchg(v, &other, 1)", 0, 6),
        ("(atomic_try_cmpxchg(v, &old, 1), old)", 6, 6),
        ("(atomic_try_cmpxchg(v, &old, 1), atomic_try_cmpxchg_relaxed(v, &old, 2))", 1, 2),
    ];
    for (call, result, left) in cases {
        let test = format!(
            "C values\n{{ atomic_t v = ATOMIC_INIT(6); }}
             P0(atomic_t *v) {{ int old = 0; int other = 1; int r0 = {call}; }} locations [0:r0; v]"
        );
        assert_eq!(states(&test, ""), json!([{ "0:r0": result, "v": left }]), "{call}");
    }
}

#[test]
fn val_belongs_to_its_wait() {
    let code = "int VAL = 9; WRITE_ONCE(*x, 7); atomic_dec_if_positive(v);
        int r0 = smp_cond_load_acquire(x, VAL == 7 && atomic_inc_unless_negative(v));
        WRITE_ONCE(*y, VAL);";
    assert_eq!(states(&test(&[code], "0:r0=7 /\\ y=9"), ""), json!([{ "0:r0": 7, "y": 9 }]));
}

#[test]
fn a_lock_is_held_by_one_at_a_time() {
    let attempt = "int r0 = spin_trylock(l);";
    assert_verdict(&test(&[attempt, attempt], "0:r0=1 /\\ 1:r0=1"), "forbidden");
    assert_verdict(&test(&[attempt, attempt], "0:r0=0 /\\ 1:r0=0"), "forbidden");
    assert_verdict(&test(&[attempt, "spin_lock(l); spin_unlock(l);"], "0:r0=0"), "allowed");
    let inside = "spin_lock(l); int r0 = spin_is_locked(l); spin_unlock(l);";
    assert_verdict(&test(&[inside], "0:r0=0"), "forbidden");
    let counting = "spin_lock(l); *x = *x + 1; spin_unlock(l);";
    assert_verdict(&test(&[counting; 3], "~x=3"), "forbidden");
    assert_eq!(flags(&[counting; 3], "x=3"), json!([]));
}

/// A ring in which each thread loads one variable and stores the next.
#[test]
fn a_cycle_needs_a_grace_period_for_each_reader() {
    let reader = "rcu_read_lock(); @load @store rcu_read_unlock();";
    let nested =
        "rcu_read_lock(); rcu_read_lock(); @store rcu_read_unlock(); @load rcu_read_unlock();";
    let split =
        "rcu_read_lock(); @store rcu_read_unlock(); rcu_read_lock(); @load rcu_read_unlock();";
    let sleepable = "int r1 = srcu_read_lock(s); @load @store srcu_read_unlock(s, r1);";
    let updater = "@load synchronize_rcu(); @store";
    let cases: [(&[&str], &str); 9] = [
        (&[reader, updater], "forbidden"),
        (&[nested, updater], "forbidden"),
        (&[split, updater], "allowed"),
        (&[reader, reader, updater], "allowed"),
        (&[reader, reader, "@load synchronize_rcu(); synchronize_rcu(); @store"], "forbidden"),
        (&[sleepable, "@load synchronize_srcu(s); @store"], "forbidden"),
        (&[sleepable, "@load synchronize_srcu(t); @store"], "allowed"),
        (&[sleepable, updater], "allowed"),
        (&[reader, "@load synchronize_srcu(s); @store"], "allowed"),
    ];
    for (ring, expected) in cases {
        let name = |at: usize| ["x", "y", "z"][at % ring.len()];
        let filled = |(at, code): (usize, &&str)| {
            code.replace("@load", &format!("int r0 = READ_ONCE(*{});", name(at)))
                .replace("@store", &format!("WRITE_ONCE(*{}, 1);", name(at + 1)))
        };
        let threads: Vec<_> = ring.iter().enumerate().map(filled).collect();
        let outcome: Vec<_> = (0..ring.len()).map(|at| format!("{at}:r0=1")).collect();
        let threads: Vec<_> = threads.iter().map(String::as_str).collect();
        assert_verdict(&test(&threads, &outcome.join(" /\\ ")), expected);
    }
}

#[test]
fn flags_have_the_kernels_names() {
    let reader = "if (smp_load_acquire(y)) { int r0 = *x; }";
    let twice = "int r0 = srcu_read_lock(s); srcu_read_unlock(s, r0); srcu_read_unlock(s, r0);";
    let cases: [(&[&str], &[&str]); 11] = [
        (&["*x = 1; smp_store_release(y, 1);", reader], &[]),
        (&["*x = 1; WRITE_ONCE(*y, 1);", reader], &["data-race"]),
        (&["*x = 1; WRITE_ONCE(*x, 2);"], &["mixed-accesses"]),
        (&["rcu_read_lock();"], &["unmatched-rcu-lock"]),
        (&["rcu_read_lock(); rcu_read_unlock(); rcu_read_unlock();"], &["unmatched-rcu-unlock"]),
        (&["rcu_read_lock(); synchronize_srcu(s); rcu_read_unlock();"], &["invalid-sleep"]),
        (&["int r0 = srcu_read_lock(s); srcu_read_unlock(s, r0 + 1);"], &["srcu-bad-value-match"]),
        (&[twice], &["multiple-srcu-matches"]),
        (
            &["int r0 = srcu_read_lock(s); srcu_read_unlock(t, r0);"],
            &["unmatched-srcu-lock", "unmatched-srcu-unlock"],
        ),
        (&["spin_unlock(l);"], &["unmatched-unlock"]),
        (&["spin_lock(l);", "int r0 = READ_ONCE(*l);"], &["mixed-lock-accesses"]),
    ];
    for (threads, expected) in cases {
        assert_eq!(flags(threads, "z=1"), json!(expected), "{threads:?}");
    }
    assert_eq!(flags(&["spin_lock(l);"], "l=1"), json!(["lock-final"]));
}

#[test]
fn a_slip_is_refused_by_name() {
    let slips = [
        ("int r0 = READ_ONC(*x);", "unknown primitive `READ_ONC`; did you mean `READ_ONCE`?"),
        ("smp_wnb();", "unknown primitive `smp_wnb`; did you mean `smp_wmb`?"),
        ("kfree(x);", "unknown primitive `kfree`"),
        ("WRITE_ONCE(x, 1);", "expected `*x` here"),
        ("int r0 = 0; WRITE_ONCE(r0, 1);", "expected shared memory"),
        ("smp_store_release(x);", "expected 2 arguments to `smp_store_release`"),
        ("atomic_store(x, 1);", "`atomic_store` is C11's"),
        ("WRITE_ONCE(*x, 0x100000000);", "has 32 bits"),
        ("WRITE_ONCE(*x, 1UL << 32);", "has 32 bits"),
        ("int r0 = READ_ONCE(*x) + smp_cond_load_acquire(y, VAL);", "a statement of its own"),
    ];
    for (code, words) in slips {
        on(test(&[code], "x=1"), "check").exits(2).says(words).says(":4:");
    }
}

#[test]
fn a_try_cmpxchg_within_another_is_refused() {
    let code =
        "int a = 0; int b = 5; int r0 = atomic_try_cmpxchg(v, &a, 1 + try_cmpxchg(x, &b, 1));";
    on(test(&[code], "0:r0=1"), "check").exits(2).says("keep its result in a variable");
}
