//! A random program in IR must have the answers of the same threads as a C litmus test, which the
//! explicit engine decides. That test has no private memory, no `main`, and no turn of a loop apart.

use super::{model, problem_on, seeded};
use crate::dialects::llvm;
use crate::queries::check::{self, Extent, Verdict};
use crate::queries::problem::{Engine, Options, Problem};
use crate::queries::termination;
use crate::support::source::Source;
use itertools::Itertools;
use proptest::prelude::*;

/// As C and LLVM spell them: relaxed, that which loads, that which stores, and seq_cst.
const ORDERS: [[&str; 2]; 4] =
    [["relaxed", "monotonic"], ["acquire"; 2], ["release"; 2], ["seq_cst"; 2]];

/// Each thread has one local, `r`. `x` and `y` are atomic, and `d` is plain.
#[derive(Clone, Copy, Debug)]
enum Action {
    Load,
    Store,
    Add,
    ReadData,
    WriteData,
    Await,
    Lock,
    /// A compare-exchange loop that stores to `d` in each turn.
    Push,
}

#[derive(Clone, Copy, Debug)]
pub struct Statement {
    action: Action,
    at: &'static str,
    value: u32,
    strength: usize,
    /// It runs only if `r` is not 0.
    is_guarded: bool,
}

impl Statement {
    fn orders(self, language: usize) -> [&'static str; 2] {
        [[0, 1, 3], [0, 2, 3]].map(|own| ORDERS[own[self.strength]][language])
    }

    pub fn retries(self) -> bool {
        matches!(self.action, Action::Push)
    }

    fn in_c(self) -> String {
        let Statement { at, value, .. } = self;
        let [load, store] = self.orders(0).map(|order| format!("memory_order_{order}"));
        let code = match self.action {
            Action::Load => format!("r = atomic_load_explicit({at}, {load});"),
            Action::Store => format!("atomic_store_explicit({at}, {value}, {store});"),
            Action::Add => format!("r = atomic_fetch_add_explicit({at}, 1, {store});"),
            Action::ReadData => "r = *d;".into(),
            Action::WriteData => format!("*d = r + {value};"),
            Action::Await => format!("while (atomic_load_explicit({at}, {load}) != {value}) {{}}"),
            Action::Lock => format!("while (atomic_exchange_explicit({at}, 1, {load}) != 0) {{}}"),
            Action::Push => format!(
                "do {{ r = atomic_load_explicit({at}, memory_order_relaxed); *d = r; }}
                 while (!atomic_compare_exchange_strong_explicit({at}, &r, {value}, {store}, memory_order_relaxed));"
            ),
        };
        if self.is_guarded { format!("if (r) {{ {code} }}") } else { code }
    }

    /// `$` stands for a name of this statement's own.
    pub fn in_ir(self, nth: usize) -> String {
        let (Statement { at, value, .. }, [load, store]) = (self, self.orders(1));
        let until = |wanted| {
            format!("%$t = icmp eq i32 %$v, {wanted}\nbr i1 %$t, label %$end, label %$start")
        };
        let keep = "store i32 %$v, ptr %r\nbr label %$end";
        let code = match self.action {
            Action::Load => format!("%$v = load atomic i32, ptr @{at} {load}\n{keep}"),
            Action::Store => format!("store atomic i32 {value}, ptr @{at} {store}\nbr label %$end"),
            Action::Add => format!("%$v = atomicrmw add ptr @{at}, i32 1 {store}\n{keep}"),
            Action::ReadData => format!("%$v = load i32, ptr @d\n{keep}"),
            Action::WriteData => format!("%$v = add i32 %$r, {value}\nstore i32 %$v, ptr @d\nbr label %$end"),
            Action::Await => format!("%$v = load atomic i32, ptr @{at} {load}\n{}", until(value)),
            Action::Lock => format!("%$v = atomicrmw xchg ptr @{at}, i32 1 {load}\n{}", until(0)),
            Action::Push => format!(
                "%$v = load atomic i32, ptr @{at} monotonic\nstore i32 %$v, ptr %r\nstore i32 %$v, ptr @d
                 %$p = cmpxchg ptr @{at}, i32 %$v, i32 {value} {store} monotonic
                 %$t = extractvalue {{ i32, i1 }} %$p, 1\nbr i1 %$t, label %$end, label %$start"
            ),
        };
        let test = if self.is_guarded { "%$g" } else { "true" };
        let guard = format!(
            "%$r = load i32, ptr %r\n%$g = icmp ne i32 %$r, 0\nbr i1 {test}, label %$start, label %$end"
        );
        format!("{guard}\n$start:\n{code}\n$end:\n").replace('$', &format!("s{nth}."))
    }
}

/// Each thread, with the value of `r` that the outcome asks of it.
type Threads = Vec<(Vec<Statement>, u32)>;

fn in_c(threads: &Threads) -> String {
    let thread = |(id, (code, _)): (usize, &(Vec<Statement>, u32))| {
        let code = code.iter().map(|each| each.in_c()).join("\n");
        format!("P{id}(atomic_int *x, atomic_int *y, int *d) {{\nint r = 0;\n{code}\n}}\n")
    };
    let outcome =
        threads.iter().enumerate().map(|(id, own)| format!("{id}:r={}", own.1)).join(" /\\ ");
    format!("C random\n{{}}\n{}exists ({outcome})", threads.iter().enumerate().map(thread).join(""))
}

fn in_ir(threads: &Threads) -> String {
    let each = |line: &str| {
        let own = |(id, own): (usize, &(Vec<Statement>, u32))| {
            let code = own.0.iter().enumerate().map(|(nth, each)| each.in_ir(nth)).join("");
            line.replace('$', &id.to_string())
                .replace("WANTED", &own.1.to_string())
                .replace("CODE", &code)
        };
        threads.iter().enumerate().map(own).join("")
    };
    [
        "@x = global i32 0\n@y = global i32 0\n@d = global i32 0\ndeclare void @abort()
         declare i32 @pthread_create(ptr, ptr, ptr, ptr)\ndeclare i32 @pthread_join(i64, ptr)\n".into(),
        each("@r$ = global i32 0\ndefine ptr @run$(ptr %arg) {\n%r = alloca i32\nstore i32 0, ptr %r\nCODE
              %last = load i32, ptr %r\nstore i32 %last, ptr @r$\nret ptr null\n}\n"),
        "define i32 @main() {\n".into(),
        each("%t$ = alloca i64\ncall i32 @pthread_create(ptr %t$, ptr null, ptr @run$, ptr null)\n"),
        each("%h$ = load i64, ptr %t$\ncall i32 @pthread_join(i64 %h$, ptr null)\n"),
        each("%v$ = load i32, ptr @r$\n%is$ = icmp eq i32 %v$, WANTED\nbr i1 %is$, label %on$, label %fine\non$:\n"),
        "call void @abort()\nunreachable\nfine:\nret i32 0\n}\n".into(),
    ]
    .concat()
}

pub fn statement() -> impl Strategy<Value = Statement> {
    use Action::*;
    let actions = prop::sample::select(
        &[Load, Store, Store, Add, ReadData, WriteData, Await, Lock, Push][..],
    );
    let parts = (
        actions,
        prop::sample::select(&["x", "y"][..]),
        0..3u32,
        0..3usize,
        prop::bool::weighted(0.2),
    );
    parts.prop_map(|(action, at, value, strength, is_guarded)| Statement {
        action,
        at,
        value,
        strength,
        is_guarded,
    })
}

fn threads() -> impl Strategy<Value = Threads> {
    prop::collection::vec((prop::collection::vec(statement(), 1..4), 0..2u32), 2)
}

/// Whether the outcome is reached, whether there is a race, and whether every run ends.
pub fn answers(problem: Problem) -> [Option<bool>; 3] {
    let (problem, findings) = check::settle(problem, Extent::Outcome).unwrap();
    let verdict = findings.verdict(&problem);
    let is_racy = !findings.flags.is_empty();
    [
        (verdict != Verdict::Unknown).then_some(verdict == Verdict::Allowed),
        (is_racy || findings.any_doubt().is_none()).then_some(is_racy),
        termination::decide(&problem).unwrap().answer(),
    ]
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn a_program_has_the_answers_of_its_litmus_test(threads in threads(), unroll in 0..2usize) {
        let (text, rc11) = (in_c(&threads), model("rc11"));
        let expected = answers(problem_on(Engine::Explicit, &text, &rc11));
        let program = llvm::parse(&Source::new("random.ll", &in_ir(&threads))).unwrap();
        let options = Options { unroll, raise_unroll: true, ..Options::default() };
        let found = answers(Problem::new(program, &rc11, options.start()).unwrap());
        prop_assert!(found[0].is_some(), "{text}");
        for (found, expected) in found.into_iter().zip(expected) {
            prop_assert!(found.zip(expected).is_none_or(|(a, b)| a == b), "{text}\n{found:?} for {expected:?}");
        }
    }
}
