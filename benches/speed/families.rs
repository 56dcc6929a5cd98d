//! Tests of any size whose verdict is known by construction, and how the time grows with size.

use crate::herd::Herd;
use crate::measure::{Measured, Result, fencepost, median, once, table};
use itertools::Itertools;
use std::path::Path;

/// The masters' code and the outcome. It is forbidden, unless `weak` takes one link out.
type Family = fn(n: usize, weak: bool) -> (Vec<String>, String);

/// Each with a size to check, and one to explain.
const FAMILIES: [(&str, Family, usize, usize); 7] = [
    ("ring", ring, 1024, 64),
    ("chain", chain, 256, 64),
    ("writers", writers, 512, 64),
    ("iriw", iriw, 512, 32),
    ("counter", counter, 32, 8),
    ("adds", adds, 8, 5),
    ("stream", stream, 200, 32),
];

fn order(weak: bool, strong: &'static str) -> &'static str {
    if weak { "rlx" } else { strong }
}

/// Store buffering round a ring.
fn ring(n: usize, weak: bool) -> (Vec<String>, String) {
    let master = |at| {
        format!("STORE.{} a{at}, 1; SL R1, a{}", order(weak && at == 0, "screl"), (at + 1) % n)
    };
    ((0..n).map(master).collect(), (0..n).map(|at| format!("P{at}:R1 = 0")).join(" and "))
}

/// Message passing through every master.
fn chain(n: usize, weak: bool) -> (Vec<String>, String) {
    let master = |at: usize| match at {
        0 => format!("STORE.rlx a0, 1; STORE.{} a1, 1", order(weak, "screl")),
        _ if at == n - 1 => format!("SL R1, a{at}; LOAD.rlx R2, a0"),
        _ => format!("SL R1, a{at}; SS a{}, 1", at + 1),
    };
    let seen = (1..n).map(|at| format!("P{at}:R1 = 1")).join(" and ");
    ((0..n).map(master).collect(), format!("{seen} and P{}:R2 = 0", n - 1))
}

/// Two readers disagree on the order of two among many stores.
fn writers(n: usize, weak: bool) -> (Vec<String>, String) {
    let readers = vec!["LOAD.rlx R1, a; LOAD.rlx R2, a".to_owned(); 2];
    let masters = readers.into_iter().chain((1..=n).map(|value| format!("STORE.rlx a, {value}")));
    (
        masters.collect(),
        format!("P0:R1 = 1 and P0:R2 = {n} and P1:R1 = {} and P1:R2 = 1", if weak { 0 } else { n }),
    )
}

/// Independent reads of independent writes, round a ring.
fn iriw(n: usize, weak: bool) -> (Vec<String>, String) {
    let reader = |at| {
        format!(
            "LOAD.{0} R1, a{at}; LOAD.{0} R2, a{1}",
            order(weak && at == 0, "scacq"),
            (at + 1) % n
        )
    };
    let masters = (0..n).map(reader).chain((0..n).map(|at| format!("SS a{at}, 1")));
    (masters.collect(), (0..n).map(|at| format!("P{at}:R1 = 1 and P{at}:R2 = 0")).join(" and "))
}

/// One increment is lost.
fn counter(n: usize, weak: bool) -> (Vec<String>, String) {
    let master = |at| {
        if weak && at == 0 { "LOAD.rlx R1, a; STORE.rlx a, R1 + 1" } else { "FADD.rlx R1, a, 1" }
    };
    ((0..n).map(|at| master(at).to_owned()).collect(), format!("a = {}", n - 1))
}

/// As `counter`, but each master adds another amount.
fn adds(n: usize, weak: bool) -> (Vec<String>, String) {
    let mut masters = (1..=n).map(|by| format!("FADD.rlx R1, a, {by}")).collect_vec();
    masters[0] = counter(1, weak).0.remove(0);
    (masters, format!("a = {}", n * (n + 1) / 2 - 2))
}

/// One master stores many values, and another's loads see two of them go backwards.
fn stream(n: usize, weak: bool) -> (Vec<String>, String) {
    let stores = (1..=n).map(|value| format!("STORE a, {value}")).join("; ");
    let loads = (1..=n).map(|at| format!("LOAD R{at}, a")).join("; ");
    (vec![stores, loads], format!("P1:R1 = 2 and P1:R{n} = {}", if weak { 3 } else { 1 }))
}

fn write(path: &Path, family: Family, n: usize, weak: bool) -> Result {
    let (masters, outcome) = family(n, weak);
    let code =
        masters.iter().enumerate().map(|(at, code)| format!("P{at} {{ {code} }}")).join("\n");
    Ok(std::fs::write(path, format!("HSA sized\n{code}\nexists {outcome}\n"))?)
}

/// The slowest run of `command` on both forms under three models, with the most memory of any.
fn slowest(command: &str, name: &str, family: Family, n: usize, path: &Path) -> Result<Measured> {
    let mut runs = Vec::new();
    for (weak, model) in [false, true].into_iter().cartesian_product(["hsa", "hsa-obs", "sc"]) {
        write(path, family, n, weak)?;
        let run = median(&mut fencepost(&format!("{command} -m {model}"), &[path]))?;
        let allowed = weak && (model != "sc" || !matches!(name, "ring" | "chain" | "iriw"));
        let headline = run.out.lines().next().unwrap_or_default();
        if !headline.contains(if allowed { "allowed" } else { "forbidden" }) {
            return Err(format!("{name} {n}, weak: {weak}: wrong verdict: {headline}").into());
        }
        runs.push(run);
    }
    let megabytes = runs.iter().map(|run| run.megabytes).fold(0.0, f64::max);
    runs.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
    Ok(Measured { megabytes, ..runs.swap_remove(0) })
}

pub fn growth(scratch: &Path) -> Result {
    table(
        "Large tests: the slowest of `hsa`, `hsa-obs` and `sc`, each with and without `weak`",
        "family | size | `check` at half of it | at that size | a smaller size | `explain` there",
    );
    let path = scratch.join("sized.litmus");
    for (name, family, size, smaller) in FAMILIES {
        let run = |command, n| slowest(command, name, family, n, &path);
        let [half, whole] = [run("check", size / 2)?, run("check", size)?];
        println!(
            "| {name} | {size} | {half} | {whole} | {smaller} | {} |",
            run("explain", smaller)?
        );
    }
    Ok(())
}

fn c_ticket_lock(n: usize) -> String {
    let thread = |at| {
        format!(
            "P{at}(atomic_int* next, atomic_int* owner, int* n) {{
              int t = atomic_fetch_add_explicit(next, 1, memory_order_relaxed);
              while (atomic_load_explicit(owner, memory_order_acquire) != t) ;
              (*n)++;
              atomic_store_explicit(owner, t + 1, memory_order_release);
            }}\n"
        )
    };
    format!("C ticket\n{{}}\n{}forall (n = {n})\n", (0..n).map(thread).join(""))
}

fn native_ticket_lock(n: usize) -> String {
    let body = "FADD R1, next, 1; await owner = R1; LOAD R2, n; STORE n, R2 + 1; SS owner, R1 + 1";
    let masters = (0..n).map(|at| format!("P{at} {{ {body} }}\n")).join("");
    format!("HSA ticket\n{masters}forall n = {n}\n")
}

pub fn ticket_locks(scratch: &Path) -> Result {
    table(
        "A ticket lock, `check --engine explicit`",
        "threads | in C, under `rc11` | under `hsa-obs`",
    );
    let path = scratch.join("ticket.litmus");
    for n in 3..=5 {
        let mut runs = Vec::new();
        for text in [c_ticket_lock(n), native_ticket_lock(n)] {
            std::fs::write(&path, text)?;
            let run = median(&mut fencepost("check --engine explicit", &[&path]))?;
            if !run.out.contains("forbidden") {
                return Err(format!("a ticket lock of {n}: wrong verdict: {}", run.out).into());
            }
            runs.push(run);
        }
        println!("| {n} | {} |", runs.iter().join(" | "));
    }
    Ok(())
}

/// The smallest ring shows the cost of starting; the larger ones show enumeration's growth.
pub fn rings(herd: &Herd, scratch: &Path) -> Result {
    table("One ring under `sc`, whole process", "threads | Fencepost | herd7");
    let path = scratch.join("ring.litmus");
    for n in [2, 8, 12] {
        write(&path, ring, n, false)?;
        std::fs::write(&path, once(&mut fencepost("convert --to lisa", &[&path]))?.out)?;
        let ours = median(&mut fencepost("check -m sc", &[&path]))?;
        let theirs = herd
            .command("sc", scratch)?
            .map(|mut command| median(command.arg(&path)))
            .transpose()?;
        if theirs.as_ref().is_some_and(|run| !run.out.contains(" Never ")) {
            return Err(format!("herd7 does not forbid the ring of {n}").into());
        }
        println!("| {n} | {ours} | {} |", theirs.map(|run| run.to_string()).unwrap_or_default());
    }
    Ok(())
}
