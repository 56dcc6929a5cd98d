//! Whether every run ends, under a scheduler that need not be fair. The answers follow from the
//! definitions in Sorensen, Evrard and Donaldson, "GPU schedulers: how fair is fair enough?".

mod common;
use common::*;
use serde_json::json;

const SCHEDULERS: [&str; 6] = ["fair", "hsa", "obe", "hsa-obe", "lobe", "unfair"];
const ALL: &str = "fair hsa obe hsa-obe lobe unfair";
const OCCUPANCY_BOUND: &str = "fair obe hsa-obe lobe";
const IN_ORDER: &str = "fair hsa hsa-obe lobe";

const PRODUCE: &str = "atomic_store(a, 1);";
const CONSUME: &str = "while (!atomic_load(a)) ;";
const MUTEX: &str = "while (atomic_exchange(a, 1)) ;\n  atomic_store(a, 0);";

fn threads(code: &[&str]) -> String {
    c_test("atomic_int* a, atomic_int* b, atomic_int* c", code, "exists (a=9)")
}

/// `test` is proved to end under the schedulers that `ending` names, and hangs under the others.
#[track_caller]
fn assert_ends_under(test: &str, arguments: &str, ending: &str) {
    for scheduler in SCHEDULERS {
        let found = on(test, &format!("check --format json --progress {scheduler} {arguments}"));
        let ends = ending.split(' ').any(|name| name == scheduler);
        assert_eq!(
            found.json()["terminates"],
            ends,
            "{scheduler} {arguments}: {}{test}",
            found.out
        );
    }
}

#[track_caller]
fn assert_engines_end_under(test: &str, ending: &str) {
    assert_ends_under(test, "", ending);
    assert_ends_under(test, "--engine explicit", ending);
}

#[test]
fn a_mutex_needs_its_holder_to_go_on() {
    assert_engines_end_under(&threads(&[MUTEX, MUTEX]), OCCUPANCY_BOUND);
    assert_ends_under(&litmus("spinlock+exchange"), "", OCCUPANCY_BOUND);
}

#[test]
fn a_consumer_may_wait_only_for_an_earlier_producer() {
    assert_engines_end_under(&threads(&[PRODUCE, CONSUME]), IN_ORDER);
    assert_engines_end_under(&threads(&[CONSUME, PRODUCE]), "fair");
}

#[test]
fn a_global_barrier_needs_every_thread() {
    let barrier = "atomic_fetch_add(a, 1);\n  while (atomic_load(a) != 2) ;";
    assert_engines_end_under(&threads(&[barrier, barrier]), "fair");
}

#[test]
fn a_test_with_no_wait_ends_under_every_scheduler() {
    assert_ends_under(&litmus("SB"), "", ALL);
    let counting = "int old = 0;\n  while (!atomic_compare_exchange_strong(a, &old, old + 1)) ;";
    assert_ends_under(&threads(&[counting, counting]), "", ALL);
}

/// P0 waits for P1 only once P2 has shown that it has started.
#[test]
fn only_lobe_schedules_a_thread_because_a_later_one_has_started() {
    let test =
        threads(&[&format!("if (atomic_load(b)) {CONSUME}"), PRODUCE, "atomic_store(b, 1);"]);
    assert_engines_end_under(&test, "fair lobe");
}

/// No state graph follows a reservation.
#[test]
fn an_engine_decides_by_itself() {
    let lock = "L: LDAXR W0,[X1]; CBNZ W0,L; MOV W2,#1; STXR W3,W2,[X1]; CBNZ W3,L; STLR WZR,[X1]";
    let test = table("AArch64", "0:X1=a; 1:X1=a;", &[lock, lock], "exists (a=9)");
    assert_ends_under(&test, "", OCCUPANCY_BOUND);
    on(&test, "explain --progress hsa").says("and is never scheduled again");
    on(&test, "crosscheck --progress hsa").exits(0).says("agrees");
}

/// P0 waits for P1 only if it misses the first of P1's stores, and has seen the second.
#[test]
fn a_hang_may_need_both_a_weak_model_and_a_scheduler() {
    let relaxed = |name| format!("atomic_load_explicit({name}, memory_order_relaxed)");
    let waiter = format!("if ({}) if (!{}) {CONSUME}", relaxed("c"), relaxed("b"));
    let signaller =
        format!("atomic_store(b, 1); atomic_store_explicit(c, 1, memory_order_relaxed); {PRODUCE}");
    let test = threads(&[&waiter, &signaller]);
    assert_engines_end_under(&test, OCCUPANCY_BOUND);
    assert_ends_under(&test, "-m sc", ALL);
}

#[test]
fn a_lock_or_a_reader_may_lose_its_processor() {
    let kernel = |code: &[&str]| c_test("spinlock_t *l, int *x", code, "exists (x=9)");
    let locking = "spin_lock(l);\n  WRITE_ONCE(*x, 1);\n  spin_unlock(l);";
    assert_ends_under(&kernel(&[locking, locking]), "", OCCUPANCY_BOUND);
    let reader = "rcu_read_lock();\n  WRITE_ONCE(*x, 1);\n  rcu_read_unlock();";
    assert_ends_under(&kernel(&["synchronize_rcu();", reader]), "", OCCUPANCY_BOUND);
    on(kernel(&[locking, locking]), "explain --progress unfair")
        .says("for the lock l")
        .says("is never scheduled again");
}

/// P1 is the earlier thread where its group is the earlier one.
#[test]
fn groups_are_scheduled_in_their_order() {
    let placed = |producer: u8, consumer: u8| {
        format!(
            "VULKAN groups\n{{ x=0; }}
P0@sg 0, wg {consumer}, qf 0 | P1@sg 0, wg {producer}, qf 0 ;
LC00: | st.atom.dv.sc0 x, 1 ;
ld.atom.dv.sc0 r0, x | ;
beq r0, 0, LC00 | ;
exists (x == 9)"
        )
    };
    assert_ends_under(&placed(0, 1), "", IN_ORDER);
    assert_ends_under(&placed(1, 0), "", "fair");
}

/// Each exchange changes memory, so no turn is idle. P1 gets out unless P0 keeps undoing its store,
/// and P0 cannot begin with that before P1 is out.
#[test]
fn a_state_graph_proves_that_loops_with_stores_end() {
    let swap = |value| format!("atomic_exchange_explicit(a, {value}, memory_order_relaxed)");
    let undoing = format!("while (!atomic_load(b)) ;\n  while ({} == 1) ;", swap(0));
    let setting = format!("while ({} == 0) ;\n  atomic_store(b, 1);", swap(1));
    assert_ends_under(&threads(&[&setting, &undoing]), "-m c20", IN_ORDER);
    let at_once = threads(&[&setting, &format!("while ({} == 1) ;", swap(0))]);
    let found = on(&at_once, "explain --format json").json();
    assert_eq!((&found["terminates"], &found["hang"]["livelock"]), (&json!(false), &json!(true)));
}

#[test]
fn the_answer_names_the_scheduler_and_what_it_does_not_promise() {
    let test = litmus("c/producer-consumer");
    on(&test, "check --progress obe --deny hangs").exits(1).says("a run can hang with the obe");
    on(threads(&[PRODUCE, CONSUME]), "check --progress hsa").says("every run ends with the hsa");
    let run = on(&test, "explain --progress obe")
        .says("P0 waits for ever at line 5, for ready to change")
        .says("P1 is never scheduled: obe promises nothing to a thread that has not started");
    assert!(!run.out.contains("`repair` may remove") && !run.out.contains("passed it by"));
    let found = on(&test, "explain --progress lobe --format json").json();
    assert_eq!(found["progress"], "lobe");
    assert_eq!(found["hang"]["waits"][1]["thread"], "P1");
    assert!(on(&test, "check --format json").json()["progress"].is_null());
    on(&test, "repair --progress obe").says("P1 is never scheduled");
}

#[test]
fn a_hang_that_a_fair_scheduler_has_too_is_not_blamed_on_another() {
    let run = on(threads(&[CONSUME, "atomic_store(b, 1);"]), "explain --progress obe");
    assert!(!run.says("P0 waits for ever").out.contains("never scheduled"));
}

#[test]
fn a_command_that_does_not_ask_refuses_the_flag() {
    let test = litmus("SB");
    for command in ["cover", "outcomes", "convert --to lisa", "crosscheck --machine"] {
        on(&test, &format!("{command} --progress obe")).exits(2).says("--progress bears only on");
    }
    on(&test, "check --progress lobby").exits(2).says("hsa-obe");
}

#[test]
fn a_thread_may_be_left_after_its_last_access() {
    let failing = ["while (atomic_load(a)) ;", "atomic_store(a, 1);\n  assert(0);"];
    assert_engines_end_under(&threads(&failing), OCCUPANCY_BOUND);
    // Once P2 has stored, P1 waits for P0, which starts only when P2 has ended.
    let launching = "VULKAN launching\n{ }\n{ ssw 2 0; }
        P0@sg 0,wg 0,qf 0   | P1@sg 0,wg 1,qf 0       | P2@sg 0,wg 2,qf 0   ;
        st.atom.dv.sc0 y, 1 | ld.atom.dv.sc0 r0, x    | st.atom.dv.sc0 x, 1 ;
                            | beq r0, 0, E            |                     ;
                            | L: ld.atom.dv.sc0 r1, y |                     ;
                            | beq r1, 0, L            |                     ;
                            | E:                      |                     ;
        exists (x == 1)";
    assert_engines_end_under(launching, "fair hsa-obe lobe");
}
