//! Tests and programs of sizes that no search through every order could finish.

mod common;
use common::*;
use itertools::Itertools;

fn native(threads: impl Iterator<Item = String>, outcome: &str) -> String {
    let threads = threads.enumerate().map(|(at, code)| format!("P{at} {{ {code} }}\n")).join("");
    format!("HSA large\n{threads}exists {outcome}\n")
}

/// Thread `n` adds `n + 1`. The first may do so in two steps.
fn adds(threads: usize, is_atomic: bool, total: usize) -> String {
    let thread = |by| match by {
        1 if !is_atomic => "LOAD.rlx R1, a; STORE.rlx a, R1 + 1".into(),
        _ => format!("FADD.rlx R1, a, {by}"),
    };
    native((1..=threads).map(thread), &format!("a = {total}"))
}

#[test]
fn atomic_additions_lose_nothing() {
    for model in ["-m hsa", "-m hsa-obs"] {
        assert_eq!(verdict(&adds(12, true, 78), model), "allowed");
        assert_eq!(verdict(&adds(12, true, 76), model), "forbidden");
        assert_eq!(verdict(&adds(12, false, 76), model), "allowed");
    }
    assert_eq!(verdict(&adds(8, true, 34), "-m hsa --without rmw"), "allowed");
}

#[test]
fn a_search_that_outgrows_its_first_solver_ends_as_one_without_a_time_out() {
    on(adds(6, true, 19), "explain -m hsa-obs --timeout 3600")
        .says("forbidden under hsa-obs, by co and rmw");
}

#[test]
fn a_long_stream_is_read_in_order() {
    let stream = |last| {
        let stores = (1..=100).map(|value| format!("STORE.rlx a, {value}")).join("; ");
        let loads = (1..=100).map(|at| format!("LOAD.rlx R{at}, a")).join("; ");
        native([stores, loads].into_iter(), &format!("P1:R1 = 2 and P1:R100 = {last}"))
    };
    for model in ["-m hsa", "-m hsa-obs"] {
        assert_eq!(verdict(&stream(1), model), "forbidden");
        assert_eq!(verdict(&stream(3), model), "allowed");
    }
}

#[test]
fn a_ring_of_300_threads_needs_every_link() {
    let ring = |first| {
        let thread = |at| {
            let order = if at == 0 { first } else { "screl" };
            format!("STORE.{order} a{at}, 1; SL R1, a{}", (at + 1) % 300)
        };
        native((0..300).map(thread), &(0..300).map(|at| format!("P{at}:R1 = 0")).join(" and "))
    };
    for model in ["-m hsa", "-m hsa-obs"] {
        assert_eq!(verdict(&ring("screl"), model), "forbidden");
        assert_eq!(verdict(&ring("rlx"), model), "allowed");
    }
}

/// A lock whose waiters each spin on a node of their own (Craig; Landin and Hagersten).
const QUEUE_LOCK: &str = "
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
static atomic_int busy[6];
static _Atomic(atomic_int *) tail;
static int count;
static void *work(void *mine) {
    atomic_store_explicit((atomic_int *)mine, 1, memory_order_relaxed);
    atomic_int *ahead = atomic_exchange_explicit(&tail, mine, memory_order_acq_rel);
    while (ahead && atomic_load_explicit(ahead, memory_order_acquire)) {}
    count++;
    if (RELEASES) atomic_store_explicit((atomic_int *)mine, 0, ORDER);
    return 0;
}
int main(void) {
    pthread_t threads[6];
    for (int i = 0; i < 6; i++) pthread_create(&threads[i], 0, work, &busy[i]);
    for (int i = 0; i < 6; i++) pthread_join(threads[i], 0);
    assert(count == 6);
}";

#[test]
fn a_queue_lock_of_six_threads_is_right_unless_one_of_them_errs() {
    if tool("clang").is_none() {
        return;
    }
    let folder = Folder::new();
    let check = |releases, order| {
        let text = QUEUE_LOCK.replace("RELEASES", releases).replace("ORDER", order);
        with("check", &[&folder.write("lock.c", &text)])
    };
    check("1", "memory_order_release").exits(0).says("nothing fails; every run ends");
    check("1", "memory_order_relaxed").exits(1).says("a data race");
    check("count != 5", "memory_order_release").says("a run can hang");
    check("mine != &busy[5]", "memory_order_release").says("a run can hang");
}

#[test]
fn a_thread_whose_memory_is_misaligned_is_not_like_the_others() {
    if tool("clang").is_none() {
        return;
    }
    let program = "
#include <pthread.h>
#include <stdatomic.h>
struct __attribute__((packed)) loose { int value; };
static atomic_int next;
static _Alignas(8) char bytes[64];
static void *work(void *mine) {
    ((struct loose *)mine)->value = 1;
    if (atomic_fetch_add(&next, 1) == 0) atomic_load((atomic_int *)mine);
    return 0;
}
int main(void) {
    pthread_t threads[4];
    for (int i = 0; i < 4; i++) pthread_create(&threads[i], 0, work, bytes + (i == 3 ? 26 : 8 * i));
    for (int i = 0; i < 4; i++) pthread_join(threads[i], 0);
}";
    let folder = Folder::new();
    with("check", &[&folder.write("loose.c", program)])
        .exits(1)
        .says("T4 goes through a bad pointer");
}
