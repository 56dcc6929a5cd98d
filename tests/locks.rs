//! Locks and retry loops get a verdict with no `--unroll`. The answers are the textbooks'.

mod common;
use common::*;
use serde_json::{Value, json};

fn check(test: &str, arguments: &str) -> Value {
    on(test, &format!("check --format json {arguments}")).json()
}

#[track_caller]
fn assert_is_correct(test: &str) {
    let found = check(test, "");
    let answers =
        ["verdict", "flags", "terminates", "cause", "warnings"].map(|field| &found[field]);
    let expected = [json!("forbidden"), json!([]), json!(true), Value::Null, Value::Null];
    assert_eq!(answers, expected.each_ref(), "{test}");
}

/// Two threads add to a counter under a lock. `ACQUIRE` stands for `order`.
fn locking(acquire: &str, order: &str) -> String {
    let acquire = acquire.replace("ACQUIRE", &format!("memory_order_{order}"));
    let thread =
        format!("{acquire}\n  *n += 1;\n  atomic_store_explicit(l, 0, memory_order_release);");
    c_test("atomic_int* l, int* n", &[&thread, &thread], "exists (n != 2)")
}

const C_LOCKS: [&str; 5] = [
    "while (atomic_exchange_explicit(l, 1, ACQUIRE)) ;",
    "while (atomic_fetch_or_explicit(l, 1, ACQUIRE) & 1) ;",
    "int e = 0; while (!atomic_compare_exchange_weak_explicit(l, &e, 1, ACQUIRE, memory_order_relaxed)) e = 0;",
    "do { while (atomic_load_explicit(l, memory_order_relaxed)) ; } while (atomic_exchange_explicit(l, 1, ACQUIRE));",
    "for (int tries = 0; atomic_exchange_explicit(l, 1, ACQUIRE); tries++) thrd_yield();",
];

#[test]
fn c_locks_exclude_and_end() {
    C_LOCKS.iter().for_each(|lock| assert_is_correct(&locking(lock, "acquire")));
}

#[test]
fn c_locks_that_do_not_acquire_race() {
    for lock in C_LOCKS {
        let found = check(&locking(lock, "relaxed"), "");
        assert_eq!(
            (&found["verdict"], &found["flags"]),
            (&json!("allowed"), &json!(["undefined"]))
        );
    }
}

/// The failed exchange leaves 1 in `e`, so the next one takes the lock while it is held.
#[test]
fn a_lock_that_forgets_to_reset_the_expected_value_is_broken() {
    let lock = "int e = 0; while (!atomic_compare_exchange_weak(l, &e, 1)) ;";
    assert_eq!(verdict(&locking(lock, ""), ""), "allowed");
}

#[test]
fn assembly_locks_exclude_and_end() {
    let arm = "LDR W4,[X1]; ADD W4,W4,#1; STR W4,[X1]; STLR WZR,[X0]";
    let riscv = "lw t2,0(a1); addi t2,t2,1; sw t2,0(a1); amoswap.w.rl x0,x0,(a0)";
    let x86 = "incl (n); movl $0,(l)";
    let power = "isync; lwz r5,0(r3); addi r5,r5,1; stw r5,0(r3); lwsync; stw r4,0(r2)";
    let bpf = "r4 = *(u64 *)(r2 + 0); r4 += 1; *(u64 *)(r2 + 0) = r4; r3 = xchg_64(r1 + 0, r3)";
    for (dialect, [lock, counter], acquire, rest) in [
        ("AArch64", ["X0", "X1"], "MOV W2,#1; top: SWPA W2,W3,[X0]; CBNZ W3,top", arm),
        (
            "AArch64",
            ["X0", "X1"],
            "MOV W2,#1; SEVL; top: WFE; again: LDAXR W3,[X0]; CBNZ W3,top; STXR W3,W2,[X0]; CBNZ W3,again",
            arm,
        ),
        ("RISCV", ["a0", "a1"], "li t0,1; top: amoswap.w.aq t1,t0,(a0); bnez t1,top", riscv),
        (
            "RISCV",
            ["a0", "a1"],
            "li t0,1; top: li t1,0; amocas.w.aq t1,t0,(a0); bnez t1,top",
            riscv,
        ),
        (
            "X86_64",
            ["rsi", "rdi"],
            "top: movl $1,%eax; xchgl %eax,(l); testl %eax,%eax; jnz top",
            x86,
        ),
        ("X86_64", ["rsi", "rdi"], "top: pause; lock btsl $0,l(%rip); jc top", x86),
        (
            "PPC",
            ["r2", "r3"],
            "li r1,1; top: lwarx r4,r0,r2; cmpwi r4,0; bne top; stwcx. r1,r0,r2; bne top",
            power,
        ),
        ("BPF", ["r1", "r2"], "top: r3 = 1; r3 = xchg_64(r1 + 0, r3); if r3 != 0 goto top", bpf),
    ] {
        let initial = format!("0:{lock}=l; 0:{counter}=n; 1:{lock}=l; 1:{counter}=n;");
        let thread = format!("{acquire}; {rest}");
        assert_is_correct(&table(dialect, &initial, &[&thread, &thread], "exists (n != 2)"));
        let unlocked = table(dialect, &initial, &[&thread, rest], "exists (n != 2)");
        assert_eq!(verdict(&unlocked, ""), "allowed", "{unlocked}");
    }
}

#[test]
fn an_exchange_lock_in_the_native_notation_is_decided_by_both_engines() {
    for arguments in ["-m hsa-obs", "-m hsa", "--engine explicit"] {
        let found = check(&litmus("spinlock+exchange"), arguments);
        assert_eq!((&found["verdict"], &found["terminates"]), (&json!("forbidden"), &json!(true)));
    }
}

/// Without atomicity, an exchange that stores what it loaded can undo an unlock.
#[test]
fn a_failed_exchange_is_not_dropped_where_updates_are_not_atomic() {
    let test = c_test(
        "atomic_int* l",
        &[
            "atomic_store(l, 1); atomic_store(l, 0);",
            "int n = 0; while (atomic_exchange(l, 1)) n = 1;",
        ],
        "exists (1:n=1)",
    );
    assert_eq!(check(&test, "")["terminates"], json!(true));
    assert_ne!(check(&test, "--without atomicity --unroll 2")["terminates"], json!(true));
}

#[test]
fn retries_lose_no_increment() {
    let add =
        "int seen = atomic_load(x); while (!atomic_compare_exchange_weak(x, &seen, seen + 1)) ;";
    assert_is_correct(&c_test("atomic_int* x", &[add], "forall (x=1)"));
    assert_is_correct(&c_test("atomic_int* x", &[add, add], "forall (x=2)"));
    let thrice = "for (int i = 0; i < 3; i++) atomic_fetch_add(x, 1);";
    let disturbed = c_test("atomic_int* x", &[add, thrice], "forall (x=4)");
    assert_is_correct(&disturbed);
    on(&disturbed, "check --unroll 1").exits(3).says("raise --unroll");
}

#[test]
fn a_push_that_rewrites_its_node_has_no_race() {
    let push = "intptr_t head = atomic_load_explicit(top, memory_order_relaxed);
  do *node = head; while (!atomic_compare_exchange_weak_explicit(top, &head, node, ORDER, memory_order_relaxed));";
    let peek = "intptr_t* first = atomic_load_explicit(top, memory_order_acquire); intptr_t next = 0; if (first) next = *first;";
    let test = |order| {
        let threads = [&push.replace("ORDER", order), peek];
        c_test("atomic_intptr_t* top, intptr_t* node", &threads, "exists (top=0)")
    };
    assert_is_correct(&test("memory_order_release"));
    assert_eq!(check(&test("memory_order_relaxed"), "")["flags"], json!(["undefined"]));
}

#[test]
fn a_counted_loop_gets_the_bound_that_it_needs() {
    let count = |outcome| {
        c_test(
            "int* x",
            &["for (int i = 0; i < 20; i++) *x = i; for (int j = 0; j < 1000; j++) ;"],
            outcome,
        )
    };
    assert_eq!(verdict(&count("exists (x=19)"), ""), "allowed");
    assert_is_correct(&count("exists (x=20)"));
}

#[test]
fn a_higher_bound_is_not_advised_for_a_loop_that_can_count_for_ever() {
    for turn in ["n += 2;", "n = atomic_fetch_add(x, 2);"] {
        let waiter = format!("int n = 0; while (!atomic_load(stop)) {turn}");
        let test = c_test(
            "atomic_int* x, atomic_int* stop",
            &[&waiter, "atomic_store(stop, 1);"],
            "exists (0:n=7)",
        );
        let run = on(&test, "check --unroll 2").exits(3).says("store or count without end");
        assert!(!run.out.contains("--unroll"), "{}", run.out);
    }
}
