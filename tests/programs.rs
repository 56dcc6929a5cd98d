//! Programs in C, C++ and Rust, as their authors write them. Verdicts follow from ISO C's rules, and
//! those under a mapping from each architecture's known answer to the litmus test of that shape.

mod common;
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
fn creating_and_joining_order_memory_under_every_model() {
    let text = format!(
        "{PRELUDE}atomic_int noise; int *volatile cell; int data;
         void *other(void *arg) {{ STORE(noise, 1, relaxed); return 0; }}
         void *child(void *arg) {{ assert(data == 2 || data == 3); data += 10; return 0; }}
         int main(void) {{
             pthread_t a, b;
             pthread_create(&a, 0, other, 0);
             data = 2 + LOAD(noise, relaxed);
             pthread_create(&b, 0, child, 0);
             pthread_join(b, 0);
             assert(data > 10);
         }}"
    );
    for model in
        ["rc11", "c20", "sc", "tso", "armv8", "arm", "power", "rvwmo", "lkmm", "hsa", "hsa-obs"]
    {
        let Some(run) = on_file("own.c", &text, &format!("check --format json -m {model}")) else {
            return;
        };
        assert_eq!(finding(&run), "right", "{model}");
    }
}

#[test]
fn mappings_give_each_architecture_its_known_answers() {
    let passing = |store: &str, load: &str| {
        let writer = format!("STORE(x, 1, relaxed); STORE(y, 1, {store});");
        let reader = format!("a = LOAD(y, {load}); b = LOAD(x, relaxed);");
        in_c("atomic_int x, y; int a, b;", "", &[&writer, &reader], "assert(!(a && !b));")
    };
    let buffering = |store: &str, load: &str, between: &str| {
        let side = |own, other, to| {
            format!("STORE({own}, 1, {store}); {between} {to} = LOAD({other}, {load});")
        };
        in_c(
            "atomic_int x, y; int a, b;",
            "",
            &[&side("x", "y", "a"), &side("y", "x", "b")],
            "assert(a || b);",
        )
    };
    let loads_first = |then: &str| {
        let side = |own, other, to| {
            format!("int r = LOAD({other}, relaxed); {then} STORE({own}, 1, relaxed); {to} = r;")
        };
        in_c(
            "atomic_int x, y; int a, b;",
            "",
            &[&side("x", "y", "a"), &side("y", "x", "b")],
            "assert(!(a && b));",
        )
    };
    let fence = "atomic_thread_fence(memory_order_seq_cst);";
    let weak = "armv8 arm power rvwmo lkmm";
    for (text, allowing) in [
        (passing("relaxed", "relaxed"), weak),
        (passing("release", "relaxed"), weak),
        (passing("relaxed", "acquire"), weak),
        (passing("release", "acquire"), ""),
        // STLR and LDAR keep their order.
        (buffering("release", "acquire", ""), "tso arm power rvwmo lkmm"),
        (buffering("seq_cst", "seq_cst", ""), ""),
        (buffering("relaxed", "relaxed", fence), ""),
        (loads_first(""), weak),
        (loads_first("if (r)"), ""),
        // For the kernel, a control dependency ends with its `if`.
        (loads_first("if (r) puts(\"\"); else STORE(x, 0, relaxed);"), "lkmm"),
    ] {
        for model in ["tso", "armv8", "arm", "power", "rvwmo", "lkmm"] {
            let Some(run) = on_file("own.c", &text, &format!("check --format json -m {model}"))
            else {
                return;
            };
            let is_allowed = allowing.split(' ').any(|own| own == model);
            assert_eq!(run.json()["verdict"] == "allowed", is_allowed, "{model}\n{text}");
            assert!(run.json()["mapping"].is_string());
        }
    }
}

#[test]
fn memory_errors_are_found_whether_or_not_they_depend_on_threads() {
    let alone = |code: &str| {
        in_c("int *escape(void) { int local = 1; int *p = &local; return p; }", code, &[], "")
    };
    for (code, expected) in [
        (
            "int *p = malloc(4); *p = 1; free(p); printf(\"%d\", *p);",
            "uses heap#1 after it is freed",
        ),
        ("int *p = malloc(4); free(p); free(p);", "frees memory twice"),
        ("int x; free(&x);", "frees what was not allocated"),
        (
            "int t[2]; for (int i = 0; i <= 2; i++) t[i] = 0;",
            "out of bounds, to byte 8 of the 8 of t",
        ),
        ("int *p = 0; *p = 1;", "null pointer"),
        (
            "int *p = malloc(8); p[0] = 1; printf(\"%d\", p[1]);",
            "reads heap#1[1], which was never written",
        ),
        ("int x; if (x) puts(\"\");", "uses a value that was never written"),
        ("printf(\"%d\", *escape());", "uses local after its function has returned"),
        ("int *p = calloc(2, 4); assert(p[1] == 0); free(p); free(0);", "right"),
    ] {
        finds(&alone(&format!("{{ {code} }}")), expected);
    }
    let globals = "_Atomic(int *) box; atomic_int at; int cells[2];";
    let boxed = "int *p = malloc(4); *p = 1; box = p;";
    for (before, threads, expected) in [
        (boxed, ["int *p = box; assert(*p);", "free(box);"], "after it is freed"),
        (boxed, ["free(box);", "free(box);"], "frees memory twice"),
        (boxed, ["free(atomic_exchange(&box, 0));"; 2], "right"),
        (boxed, ["assert(*box);", "box = 0;"], "bad pointer"),
        ("", ["cells[at] = 1;", "at = 2;"], "bad pointer"),
        ("", ["int *p = box; if (p) assert(*p);", "box = malloc(4);"], "never written"),
        (
            "",
            ["int *p = box; if (p) assert(*p);", "int own = 1; box = &own;"],
            "function has returned",
        ),
    ] {
        finds(&in_c(globals, before, &threads, ""), expected);
    }
}

#[test]
fn memory_is_shared_wherever_two_threads_can_meet() {
    let globals = "int plain; struct { int a; short b, c; } pair, copy; _Thread_local int own; atomic_int flag;";
    for (threads, after, expected) in [
        (["plain = 1;", "plain = 2;"], "", "race"),
        (["while (!plain) {}", "plain = 1;"], "", "race"),
        (["pair.b = 1;", "pair.c = 2;"], "assert(pair.b + pair.c == 3);", "right"),
        (["memset(&pair, 1, sizeof pair);", "printf(\"%d\", pair.c);"], "", "race"),
        (
            ["pair.a = 5; pair.c = -2; flag = 1;", "while (!flag) {} copy = pair;"],
            "assert(copy.a + copy.c == 3);",
            "right",
        ),
        (["own++; assert(own == 1);"; 2], "assert(own == 0);", "right"),
        (["if (flag) plain = 1;", "flag = 1;"], "assert(plain == 0);", "fails the assertion"),
        (
            ["int n = 0; while (!flag) n = 1; plain = n;", "flag = 1;"],
            "assert(plain == 0);",
            "fails the assertion",
        ),
        (["while (!flag) {}", "flag = 1; flag = 0;"], "", "hang"),
        (
            ["__VERIFIER_assume(flag); plain++;", "plain++; flag = 1;"],
            "assert(plain == 2);",
            "right",
        ),
    ] {
        finds(&in_c(globals, "", &threads, after), expected);
    }
}

#[test]
fn threads_nest_return_values_and_may_never_be_created() {
    let with_main = |code: &str| {
        format!(
            "{PRELUDE}atomic_long x; int ran;
             void *bump(void *by) {{ return (void *)atomic_fetch_add(&x, (long)by); }}
             void *mark(void *arg) {{ ran = 1; pthread_exit(arg); }}
             void *nest(void *arg) {{ pthread_t t; pthread_create(&t, 0, mark, arg); pthread_join(t, &arg); return arg; }}
             int main(void) {{ pthread_t a, b; void *r, *s; {code} }}"
        )
    };
    let both = "pthread_create(&a, 0, bump, (void *)1); pthread_create(&b, 0, bump, (void *)1);
                pthread_join(a, &r); pthread_join(b, &s);";
    let maybe = "pthread_create(&a, 0, bump, (void *)1); long seen = x;
                 if (seen) pthread_create(&b, 0, mark, 0); if (seen) pthread_join(b, 0);";
    for (code, expected) in [
        (format!("{both} assert(r != s);"), "right"),
        (format!("{both} assert(r == 0);"), "fails the assertion"),
        (format!("{maybe} assert(ran == seen);"), "right"),
        (format!("{maybe} assert(ran);"), "fails the assertion"),
        (
            "pthread_create(&a, 0, nest, &b); pthread_join(a, &r); assert(ran && r == &b);".into(),
            "right",
        ),
        ("pthread_create(&a, 0, nest, 0); ran = 2;".into(), "race"),
    ] {
        finds(&with_main(&code), expected);
    }
}

#[test]
fn mutexes_exclude_and_can_deadlock() {
    let globals = "pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b; int count;
                   #define UNDER(m, code) pthread_mutex_lock(&m); code; pthread_mutex_unlock(&m);";
    for (threads, expected) in [
        (["UNDER(a, count++)"; 2], "right"),
        (["UNDER(a, count++)", "UNDER(b, count++)"], "fails the assertion"),
        (["UNDER(a, UNDER(b, count++))", "UNDER(b, UNDER(a, count++))"], "hang"),
        (
            ["UNDER(a, count += 2)", "pthread_mutex_unlock(&b);"],
            "unlocks a mutex that it does not hold",
        ),
    ] {
        finds(
            &in_c(globals, "pthread_mutex_init(&b, 0);", &threads, "assert(count == 2);"),
            expected,
        );
    }
}

#[test]
fn arithmetic_on_loaded_values_is_that_of_c() {
    let facts = "signed char c = x; unsigned u = x; long l = x;
        assert(c == -7 && u == 4294967289u && l / 2 == -3 && l % 4 == -3 && (l >> 1) == -4);
        assert(u >> 28 == 15 && (short)(u * 3) == -21 && u > 1 && l < 1 && (l < 0 ? -l : l) == 7);
        switch (l) { case 7: assert(0); case -7: break; default: assert(0); }";
    finds(&in_c("atomic_int x = -7;", "", &[facts, "x = -7;"], ""), "right");
    for (code, expected) in [
        ("assert(1u << x);", "shifts 32 bits by 32 places or more"),
        ("assert(1ul << x);", "right"),
        ("assert(64 / (x - 32));", "divides by zero"),
    ] {
        finds(&in_c("atomic_int x = 31;", "", &[code, "x = 32;"], ""), expected);
    }
}

#[test]
fn the_standard_libraries_of_cpp_and_rust_work() {
    let cpp = "#include <cassert>\n#include <iostream>\n#include <memory>\n#include <mutex>\n#include <thread>
        std::mutex m;
        void add(std::shared_ptr<int> to, int by) { GUARD *to += by; }
        int main() {
            auto sum = std::make_shared<int>(0);
            std::thread a(add, sum, 1), b(add, sum, 2);
            a.join(); b.join();
            std::cout << \"sum \" << *sum << std::endl;
            assert(*sum == 3);
        }";
    finds_in("own.cpp", &cpp.replace("GUARD", "std::lock_guard<std::mutex> guard(m);"), "right");
    finds_in("own.cc", &cpp.replace("GUARD", ""), "fails the assertion");
    let rust = "use std::sync::{Arc, Mutex};
        fn main() {
            let sum = Arc::new(Mutex::new(0u8));
            let spawn = |by: u8| { let sum = sum.clone(); std::thread::spawn(move || { *sum.lock().unwrap() += by; by }) };
            let threads: Vec<_> = [1, BY].into_iter().map(spawn).collect();
            let given: u8 = threads.into_iter().map(|it| it.join().unwrap()).fold(0, u8::wrapping_add);
            println!(\"{given}\");
            debug_assert_eq!(*sum.lock().unwrap(), TOTAL);
        }";
    for (by, total, expected) in [
        ("2", "given", "right"),
        ("2", "2", "fails the assertion at line 8"),
        ("255", "0", "panics at line 4"),
    ] {
        finds_in("own.rs", &rust.replace("BY", by).replace("TOTAL", total), expected);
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
fn what_is_not_supported_is_refused_by_name_and_line() {
    let globals =
        "atomic_int x; double shared; int outside(void); int deep(void) { return x ? deep() : 0; }";
    for (code, cause) in [
        ("asm volatile(\"nop\");", "inline assembly is not supported"),
        ("shared = 1.5;", "floating point in shared memory"),
        ("outside();", "`outside` has no body"),
        ("deep();", "the recursion of `deep`"),
        ("aligned_alloc(3, 9);", "must be a power of two"),
    ] {
        let text = in_c(globals, "", &[code; 2], "");
        let place = if code == "deep();" { globals } else { code };
        let line = text.lines().position(|line| line == place).unwrap() + 1;
        let Some(run) = on_file("own.c", &text, "check") else { return };
        run.exits(2).says(cause).says(&format!("own.c:{line}:"));
    }
    let fine = in_c("", "double d = 3; assert((int)(d / 2 * 4) == 6);", &[], "");
    finds(&fine, "right");
    for (arguments, cause) in [
        ("outcomes", "`outcomes` takes litmus tests"),
        ("cover", "`cover` takes litmus tests"),
        ("compare -m sc -m rc11", "`compare` takes litmus tests"),
        ("check --outcome x=1", "--outcome takes litmus tests"),
        ("check --progress obe", "--progress takes litmus tests"),
        ("check -m ptx", "no standard mapping to ptx"),
    ] {
        on_file("own.c", &fine, arguments).unwrap().exits(2).says(cause);
    }
    let unordered = on_file("own.c", &in_c("", "", &[""], ""), "check --without coherence");
    unordered.unwrap().exits(2).says("as creating and joining threads need");
}

#[test]
fn a_compiler_that_is_missing_or_objects_is_quoted() {
    let folder = Folder::new();
    let path = folder.write("own.c", "int main(void) { return missing; }\n");
    let absent = finish(command(&["check", &path]).env("CLANG", folder.path("none")));
    absent.exits(2).says("install clang 14 or later");
    let Some(_) = tool("clang") else { return };
    let batch = with("check", &[&path, "litmus/paper.litmus"]);
    batch.exits(2).says("undeclared identifier 'missing'").says("forbidden under hsa-obs");
    on_file("own.rs", "fn main() { missing }", "check")
        .unwrap()
        .exits(2)
        .says("cannot find value `missing`");
}

#[test]
fn ir_needs_no_compiler_and_is_cited_by_its_own_lines() {
    let ir = "declare void @abort()\ndefine i32 @main() {\n  br label %loop\nloop:
        %a = phi i32 [ 0, %0 ], [ %b, %loop ]\n  %b = phi i32 [ 1, %0 ], [ %c, %loop ]
        %c = add i32 %a, %b\n  %more = icmp ult i32 %c, 20\n  br i1 %more, label %loop, label %done\ndone:
        switch i32 %c, label %fine [\n    i32 WANTED, label %bad\n  ]\nbad:\n  call void @abort()\n  unreachable\nfine:\n  ret i32 0\n}\n";
    let folder = Folder::new();
    let check = |text: &str| {
        finish(command(&["check", &folder.write("own.ll", text)]).env("CLANG", folder.path("none")))
    };
    check(&ir.replace("WANTED", "21")).exits(1).says("main aborts at line 15 of own.ll");
    check(&ir.replace("WANTED", "20")).exits(0).says("nothing fails");
    check(&ir.replace("add i32", "shufflevector i32"))
        .exits(2)
        .says("`shufflevector` is not supported");
    check("int main() {}").exits(2).says("expected LLVM's text IR");
}

#[test]
fn a_processor_may_use_a_block_after_a_later_decrement_lets_it_be_freed() {
    for (order, verdict) in [("relaxed", "allowed"), ("acq_rel", "forbidden")] {
        let owner = format!(
            "printf(\"%d\", box->value);
             if (atomic_fetch_sub_explicit(&box->owners, 1, memory_order_{order}) == 1) free(box);"
        );
        let before = "box = calloc(1, sizeof *box); box->owners = 2;";
        let text =
            in_c("struct { atomic_int owners; int value; } *box;", before, &[&owner, &owner], "");
        for model in ["armv8", "power", "rvwmo"] {
            let Some(run) = on_file("own.c", &text, &format!("check --format json -m {model}"))
            else {
                return;
            };
            assert_eq!(run.json()["verdict"], verdict, "{model}, {order}");
        }
    }
}

#[test]
fn nothing_that_a_program_does_is_passed_over() {
    let globals =
        "_Atomic(int *) box; atomic_int count; struct { int a, b; } pair; pthread_mutex_t m;
        void up(void) { count++; } void down(void) { count--; } _Atomic(void (*)(void)) job = up;
        __attribute__((destructor)) void last(void) { assert(count >= 0); }";
    for (threads, after, expected) in [
        (["int own; box = &own; pthread_exit(0);", ""], "*box = 1;", "function has returned"),
        (
            ["STORE(box, calloc(1, 4), relaxed);", "int *p = box; if (p) printf(\"%d\", *p);"],
            "",
            "never written",
        ),
        (["job();", "job = down;"], "", "fails the assertion"),
        (["job();", "job = up;"], "assert(count == 1);", "right"),
        (
            ["typeof(pair) own; own.a = 1; pair = own; count = 1;", "if (count) assert(pair.b);"],
            "",
            "never written",
        ),
        (["int own[4]; unsigned i = 0; own[i - 1] = 1;", ""], "", "T1 goes"),
        (["pthread_mutex_destroy(&m);", ""], "pthread_mutex_lock(&m);", "destroyed"),
        (["", ""], "pthread_join(t[0], 0);", "joins a thread twice"),
    ] {
        finds(&in_c(globals, "", &threads, after), expected);
    }
    let vacuous = in_c("atomic_int x;", "", &["__VERIFIER_assume(x);"], "assert(0);");
    on_file("own.c", &vacuous, "check")
        .into_iter()
        .for_each(|run| drop(run.says("no run meets all its assumptions")));
}

#[test]
fn a_function_is_not_taken_for_one_of_a_library_with_a_like_name() {
    for (module, function) in [("thread", "sleep"), ("rt", "lang_start")] {
        let text = format!(
            "mod {module} {{ pub fn {function}() {{ panic!() }} }}
             fn main() {{ std::thread::sleep(std::time::Duration::ZERO); {module}::{function}() }}"
        );
        finds_in("own.rs", &text, "panics at line 1");
    }
    for call in ["unsafe { may_fail() }", "std::panic::set_hook(Box::new(|_| {}))"] {
        let text = format!("extern \"C\" {{ fn may_fail(); }} fn main() {{ {call} }}");
        let Some(run) = on_file("own.rs", &text, "check") else { return };
        run.exits(2).says("has no body here");
    }
    for code in [
        "calls = int(std::byte{1} << 1) - 1;",
        "std::cout << std::hex << 1 << count << std::flush << std::endl;",
        "std::move(std::cout) << Own{};",
    ] {
        let text = format!(
            "#include <cassert>\n#include <cstddef>\n#include <iostream>
             int calls; struct Own {{}};
             std::ostream &count(std::ostream &to) {{ calls++; return to; }}
             std::ostream &operator<<(std::ostream &to, Own) {{ return count(to); }}
             int main() {{ {code} assert(calls != 1); }}"
        );
        finds_in("own.cpp", &text, "fails the assertion");
    }
}

#[test]
fn a_litmus_test_is_one_whatever_its_name() {
    let text = "C own\n{ x = 0; }\nP0(atomic_int *x) { atomic_store(x, 1); }\nexists (x = 1)\n";
    for name in ["own.c", "own.rs", "own.ll"] {
        let folder = Folder::new();
        let path = folder.write(name, text);
        with("outcomes", &[&path]).says("x=1");
        assert_eq!(fencepost::Test::open(&path).unwrap().name(), "own");
        assert_eq!(fencepost::Test::parse(name, text).unwrap().name(), "own");
    }
    finds_in("OWN.CPP", "namespace own {} int main() {}", "right");
}
