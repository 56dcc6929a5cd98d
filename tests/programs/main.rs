//! Programs in C, C++ and Rust, as their authors write them. Verdicts follow from ISO C's rules, and
//! those under a mapping from each architecture's known answer to the litmus test of that shape.

#[path = "../common/mod.rs"]
mod common;
mod findings;
mod input;
mod libraries;
mod models;
use common::*;
use serde_json::json;

const PRELUDE: &str = "#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#define LOAD(x, order) atomic_load_explicit(&x, memory_order_##order)
#define STORE(x, v, order) atomic_store_explicit(&x, v, memory_order_##order)
void __VERIFIER_assume(int);
";

/// None if clang is not installed.
fn on_file(name: &str, text: &str, arguments: &str) -> Option<Run> {
    tool(if name.ends_with(".rs") { "rustc" } else { "clang" })?;
    let folder = Folder::new();
    Some(with(arguments, &[&folder.write(name, text)]))
}

/// `main` runs `before`, then each of `threads` at once, and then `after`.
fn in_c(globals: &str, before: &str, threads: &[&str], after: &str) -> String {
    let each = |line: &dyn Fn(usize) -> String| (0..threads.len()).map(line).collect::<String>();
    format!(
        "{PRELUDE}{globals}\n{}int main(void) {{\n{before}\npthread_t t[4];\n{}{}{after}\n}}\n",
        each(&|nth| format!("void *run{nth}(void *arg) {{\n{}\nreturn 0;\n}}\n", threads[nth])),
        each(&|nth| format!("pthread_create(&t[{nth}], 0, run{nth}, 0);\n")),
        each(&|nth| format!("pthread_join(t[{nth}], 0);\n")),
    )
}

/// `right`, `race`, `hang`, or what fails.
fn finding(run: &Run) -> String {
    let answer = run.json();
    match (answer["failure"].as_str(), answer["verdict"].as_str(), &answer["terminates"]) {
        (Some(failure), ..) => failure.into(),
        _ if answer["flags"] != json!([]) => "race".into(),
        (_, Some("forbidden"), ends) if *ends == true => "right".into(),
        (_, Some("forbidden"), ends) if *ends == false => "hang".into(),
        _ => answer.to_string(),
    }
}

#[track_caller]
fn finds_in(name: &str, text: &str, expected: &str) {
    let Some(run) = on_file(name, text, "check --format json") else { return };
    assert!(finding(&run).contains(expected), "{text}\nexpected {expected}: {}", finding(&run));
}

#[track_caller]
fn finds(text: &str, expected: &str) {
    finds_in("own.c", text, expected);
}

#[test]
fn each_example_is_right_and_its_broken_form_races() {
    let examples = std::fs::read_dir(format!("{ROOT}/litmus/programs")).unwrap();
    let paths: Vec<_> = examples.map(|entry| entry.unwrap().path().display().to_string()).collect();
    assert_eq!(paths.len(), 6);
    for path in paths.iter().filter(|_| tool("clang").is_some()) {
        assert_eq!(finding(&with("check --format json", &[path])), "right", "{path}");
        let broken = with("check --format json -D BROKEN", &[path]).json();
        assert_eq!(broken["flags"], json!(["undefined"]), "{path}");
    }
}

#[test]
fn the_diff_of_a_repair_mends_each_example() {
    let folder = Folder::new();
    for name in ["array_lock.c", "linked_queue.c", "slot_queue.cpp", "ring_queue.rs"] {
        let Some(_) = tool("clang") else { return };
        let (broken, mended) = (format!("litmus/programs/{name}"), folder.path(name));
        let repair =
            with("repair --format json -D BROKEN --out", &[&mended, &broken]).exits(0).json();
        assert_eq!(repair["edits"].as_array().unwrap().len(), 1, "{repair}");
        assert_eq!(finding(&with("check --format json -D BROKEN", &[&mended])), "right", "{name}");
    }
}

#[test]
fn a_program_still_runs_when_the_ordinary_compiler_builds_it() {
    let folder = Folder::new();
    let binary = folder.path("built");
    for (name, compiler, flag) in [
        ("array_lock.c", "clang", "-pthread"),
        ("slot_queue.cpp", "clang++", "-pthread"),
        ("guard_lock.rs", "rustc", "--edition=2021"),
    ] {
        let Some(mut compiler) = tool(compiler) else { return };
        compiler
            .args([flag, "-o", &binary, &format!("{ROOT}/litmus/programs/{name}")])
            .assert()
            .success();
        assert_cmd::Command::new(&binary).assert().success();
    }
}

#[test]
fn a_witness_has_the_names_lines_and_calls_of_the_source() {
    let Some(_) = tool("clang") else { return };
    let folder = Folder::new();
    folder.write("inc/slots.h", "struct slot { long id; int used[2]; } slots[3];\nstatic void mark(int at) {\n    slots[at].used[1] = -1;\n}\n");
    let text = in_c("#include <slots.h>", "", &["mark(WHICH);", "mark(2);"], "");
    let paths = [folder.path("inc"), folder.write("own.c", &text)];
    let arguments = paths.each_ref().map(String::as_str);
    let answer = with("explain --format json -D WHICH=2 -I", &arguments).json();
    let line = text.lines().position(|line| line == "mark(WHICH);").unwrap() + 1;
    let first = &answer["races"][0]["events"][0];
    assert_eq!((&first["location"], &first["stored"]), (&json!("slots[2].used[1]"), &json!(-1)));
    let stack = json!([{ "function": "mark", "file": "slots.h", "line": 3 }, { "function": "run0", "file": "own.c", "line": line }]);
    assert_eq!(first["stack"], stack);
    with("explain -D WHICH=2 -I", &arguments).says("slots.h:3  slots[at].used[1] = -1;");
    assert_eq!(finding(&with("check --format json -D WHICH=1 -I", &arguments)), "right");
}

#[test]
fn explain_tells_needed_orders_from_spare_ones_and_weaken_drops_those() {
    let threads =
        ["data = 1;\natomic_store(&flag, 1);", "while (!LOAD(flag, acquire)) {}\nassert(data);"];
    let text = in_c("atomic_int flag; int data;", "", &threads, "");
    let Some(run) = on_file("own.c", &text, "explain --format json") else { return };
    let orders = &run.json()["orders"];
    assert_eq!((&orders[0]["needed"], &orders[0]["enough"]), (&json!(false), &json!("release")));
    assert_eq!((&orders[1]["needed"], &orders[1]["order"]), (&json!(true), &json!("acquire")));
    let weakened = on_file("own.c", &text, "repair --weaken").unwrap();
    weakened.exits(0).says("+atomic_store_explicit(&flag, 1, memory_order_release);");
    let hidden =
        on_file("own.c", &text.replace("flag, acquire", "flag, relaxed"), "repair").unwrap();
    hidden.exits(0).says("change relaxed to acquire; the diff lacks this");
}

#[test]
fn a_witness_names_the_function_that_a_pointer_is_to() {
    let globals =
        "void fine(void) {} void fatal(void) { abort(); } _Atomic(void (*)(void)) job = fine;";
    let text = in_c(globals, "", &["job();", "job = fatal;"], "");
    let Some(run) = on_file("own.c", &text, "explain") else { return };
    run.says("reads job = &fatal");
}
