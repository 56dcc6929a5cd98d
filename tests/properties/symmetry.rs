//! Threads that are alike, or nearly so. Taking them in order must hide nothing.

use super::engines::assert_agreement;
use super::programs::{self, answers};
use super::random::{self, Action};
use super::{model, problem, seeded};
use crate::dialects::llvm;
use crate::model::Model;
use crate::queries::problem::{Options, Problem};
use crate::support::source::Source;
use itertools::Itertools;
use proptest::prelude::*;

/// Four threads of `body`, in which `$` is the thread's number. One may have a line more.
fn litmus(body: &str, odd_one: Option<(usize, &str)>, outcome: &str) -> String {
    let thread = |at: usize| {
        let more = odd_one.iter().filter(|odd| odd.0 == at).map(|odd| odd.1);
        format!("P{at} {{ {} }}\n", more.chain([body]).join("; ").replace('$', &at.to_string()))
    };
    format!("HSA alike\ninit x = 0, y = 0\n{}exists {outcome}", (0..4).map(thread).join(""))
}

fn line() -> impl Strategy<Value = String> {
    let usual = random::step().prop_map(|step| match (step.action, ["x", "y"][step.location]) {
        (Action::Load | Action::Fence, at) => format!("LOAD R1, {at}"),
        (Action::Store, at) => format!("STORE {at}, R1 + 1"),
        (Action::Swap, at) => format!("CAS.rlx R1, {at}, 0, 2"),
        (_, at) => format!("FADD.rlx R1, {at}, 1"),
    });
    let own = ["R2 = $", "STORE own$, R1", "LOAD R1, own$", "R1 = R1 + R2", "STORE y, R2"];
    prop_oneof![2 => usual, 1 => prop::sample::select(own.to_vec()).prop_map(String::from)]
}

fn outcome() -> impl Strategy<Value = String> {
    let each = |part: &str, word| (0..4).map(|at| format!("P{at}:R1 = {part}")).join(word);
    (0..5, 0..4u32, 0..4u32).prop_map(move |(kind, at, value)| match kind {
        0 => format!("x = {}", at + value),
        1 => format!("P{at}:R1 = {value}"),
        2 => format!("own{at} = {value}"),
        3 => each(&value.to_string(), " or "),
        _ => each(&value.to_string(), " and "),
    })
}

/// Steps on a thread's element of `@nodes`, which is `%arg`, and on those that `@top` leads to.
const ON_NODES: [&str; 5] = [
    "%$o = load i32, ptr %r\n%$n = add i32 %$o, 1\nstore atomic i32 %$n, ptr %arg monotonic\n",
    "%$v = load atomic i32, ptr %arg acquire\nstore i32 %$v, ptr %r\n",
    "%$p = atomicrmw xchg ptr @top, ptr %arg acq_rel\n%$t = icmp eq ptr %$p, null
     br i1 %$t, label %$end, label %$on\n$on:\n%$v = atomicrmw xchg ptr %$p, i32 2 release
     store i32 %$v, ptr %r\nbr label %$end\n$end:\n",
    // These two tell the elements apart.
    "%$p = atomicrmw xchg ptr @top, ptr %arg acq_rel\n%$t = icmp ugt ptr %$p, %arg
     %$v = zext i1 %$t to i32\nstore i32 %$v, ptr %r\n",
    "%$p = atomicrmw xchg ptr @top, ptr %arg acq_rel
     %$t = icmp eq ptr %$p, getelementptr (i64, ptr @nodes, i64 3)
     %$v = zext i1 %$t to i32\nstore i32 %$v, ptr %r\n",
];

/// Four threads of `body`, which fail if `r` ends as `bad`. `main` fails if it finds `bad` at
/// `looks.1`, after joining `looks.0` of them. It may store to `x` after creating `stores` of them.
#[derive(Clone, Debug)]
struct Workers {
    body: String,
    bad: [u32; 2],
    looks: (usize, &'static str),
    stores: Option<usize>,
}

impl Workers {
    fn under(&self, model: &Model) -> Problem {
        let Workers { body, bad: [bad_end, bad_look], looks: (joined, at), stores } = self;
        let fails = |value: &str, bad| {
            format!(
                "%is = icmp eq i32 {value}, {bad}\nbr i1 %is, label %bad, label %fine
                 bad:\ncall void @abort()\nunreachable\nfine:\n"
            )
        };
        let mut creations = (0..4)
            .map(|id| {
                format!(
                    "%t{id} = alloca i64\n%n{id} = getelementptr i64, ptr @nodes, i64 {id}
                     call i32 @pthread_create(ptr %t{id}, ptr null, ptr @run, ptr %n{id})\n"
                )
            })
            .collect_vec();
        if let Some(created) = *stores {
            creations.insert(created, "store atomic i32 1, ptr @x monotonic\n".into());
        }
        let join = |id| {
            format!("%h{id} = load i64, ptr %t{id}\ncall i32 @pthread_join(i64 %h{id}, ptr null)\n")
        };
        let mut joins = (0..4).map(join).collect_vec();
        let look = format!("%v = load atomic i32, ptr {at} monotonic\n{}", fails("%v", bad_look));
        joins.insert(*joined, look);
        let text = format!(
            "@x = global i32 0\n@y = global i32 0\n@d = global i32 0\n@top = global ptr null
             @nodes = global [4 x i64] zeroinitializer\ndeclare void @abort()
             declare i32 @pthread_create(ptr, ptr, ptr, ptr)\ndeclare i32 @pthread_join(i64, ptr)
             define ptr @run(ptr %arg) {{\n%r = alloca i32\nstore i32 0, ptr %r\n{body}
             %last = load i32, ptr %r\n{}ret ptr null\n}}
             define i32 @main() {{\n{}{}ret i32 0\n}}\n",
            fails("%last", bad_end),
            creations.concat(),
            joins.concat(),
        );
        let program = llvm::parse(&Source::new("alike.ll", &text)).unwrap();
        let options = Options { unroll: 0, raise_unroll: true, ..Options::default() };
        Problem::new(program, model, options.start()).unwrap()
    }
}

fn on_node(which: usize, nth: usize) -> String {
    ON_NODES[which].replace('$', &format!("s{nth}."))
}

fn workers() -> impl Strategy<Value = Workers> {
    let step = |nth| {
        let usual = programs::statement().prop_filter("a retry loop is slow", |it| !it.retries());
        let own = (0..ON_NODES.len()).prop_map(move |which| on_node(which, nth));
        prop_oneof![usual.prop_map(move |each| each.in_ir(nth)), own]
    };
    let joined = prop_oneof![3 => Just(4), 1 => 0..4usize];
    let looks = (joined, prop::sample::select(&["@x", "@x", "@y", "@nodes"][..]));
    let stores = prop::option::weighted(0.3, 0..=4usize);
    ((step(0), step(1)), [1..5u32, 0..5], looks, stores).prop_map(|(body, bad, looks, stores)| {
        Workers { body: body.0 + &body.1, bad, looks, stores }
    })
}

/// No symmetry is assumed of the joins and the pointers under a model that is not built in.
fn rc11_as_a_file() -> Model {
    Model::parse("copy", include_str!("../../models/rc11.cat")).unwrap()
}

fn groups(problem: &Problem) -> Vec<Vec<usize>> {
    problem.alike_threads(&problem.program.condition.outcome())
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn symmetry_hides_no_outcome(
        body in prop::collection::vec(line(), 1..=2),
        odd_one in prop::option::weighted(0.25, (0..4usize, line())),
        outcome in outcome(),
    ) {
        let odd_one = odd_one.as_ref().map(|(at, line)| (*at, line.as_str()));
        let body = format!("R1 = 0; R2 = 0; STORE own$, 0; {}", body.join("; "));
        assert_agreement(&litmus(&body, odd_one, &outcome), &model("sc"));
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn symmetry_hides_no_failure_race_or_hang(workers in workers()) {
        let [found, expected] = [model("rc11"), rc11_as_a_file()].map(|it| answers(workers.under(&it)));
        for (found, expected) in found.into_iter().zip(expected) {
            prop_assert!(found.zip(expected).is_none_or(|(a, b)| a == b), "{found:?} for {expected:?}");
        }
    }
}

#[test]
fn dead_values_and_own_memory_tell_no_threads_apart() {
    let are_alike =
        |body, outcome| !groups(&problem(&litmus(body, None, outcome), &model("sc"))).is_empty();
    assert!(are_alike("R2 = $; FADD R1, x, 1", "x = 3"));
    assert!(!are_alike("R2 = $; FADD R1, x, R2", "x = 3"));
    assert!(are_alike("FADD R1, x, 1; STORE own$, R1", "x = 3"));
    assert!(!are_alike("FADD R1, x, 1; STORE own$, R1", "own0 = 3"));
    assert!(!are_alike("FADD R1, x, 1; STORE own$, R1; LOAD R2, own0", "x = 3"));
    assert!(are_alike("FADD R1, x, 1", "P0:R1 = 4 or P1:R1 = 4 or P2:R1 = 4 or P3:R1 = 4"));
    assert!(!are_alike("FADD R1, x, 1", "P0:R1 = 3 or P1:R1 = 4 or P2:R1 = 4 or P3:R1 = 4"));
}

#[test]
fn a_programs_threads_are_alike_unless_something_tells_them_apart() {
    let plain = Workers { body: on_node(2, 0), bad: [4, 4], looks: (4, "@x"), stores: None };
    let are_alike = |workers: Workers| groups(&workers.under(&model("rc11"))) == [[1, 2, 3, 4]];
    assert!(are_alike(plain.clone()));
    assert!(are_alike(Workers { stores: Some(4), ..plain.clone() }));
    assert!(groups(&plain.under(&rc11_as_a_file())).is_empty());
    assert!(!are_alike(Workers { stores: Some(2), ..plain.clone() }));
    assert!(!are_alike(Workers { looks: (2, "@x"), ..plain.clone() }));
    assert!(!are_alike(Workers { looks: (4, "@nodes"), ..plain.clone() }));
    for which in [3, 4] {
        assert!(!are_alike(Workers { body: on_node(which, 0), ..plain.clone() }));
    }
}
