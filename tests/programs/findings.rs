//! What goes wrong in a program in C, and what does not.

use super::*;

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
        ("assert(putchar('a') == 'a' && fwrite(\"ab\", 1, 2, stdout) == 2);", "right"),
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
        (boxed, ["*box = 2;", "static const int one = 1; box = (int *)&one;"], "to a constant"),
        (boxed, ["assert(*box);", "static const int one = 1; box = (int *)&one;"], "right"),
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
             void *await(void *thread) {{ pthread_join(*(pthread_t *)thread, 0); return 0; }}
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
        (format!("{both} pthread_join(a, 0);"), "joins a thread twice"),
        (format!("{maybe} pthread_join(a, 0); pthread_detach(a);"), "detaches a thread that"),
        (format!("{maybe} if (seen) pthread_join(a, 0); pthread_join(a, 0);"), "twice"),
        (format!("{maybe} if (seen) pthread_detach(a); else pthread_join(a, 0);"), "right"),
        (format!("{maybe} if (seen) pthread_detach(a); pthread_join(a, 0);"), "is detached"),
        (
            "pthread_create(&a, 0, bump, 0); pthread_create(&b, 0, await, &a); await(&a);".into(),
            "twice",
        ),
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
        ("assert((int)(1u << 31) / (x - 33));", "divides the least integer by -1"),
        ("assert((int)(1u << 31) / (x - 34));", "right"),
        ("assert(64 / (x - 32));", "divides by zero"),
    ] {
        finds(&in_c("atomic_int x = 31;", "", &[code, "x = 32;"], ""), expected);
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
        (["pthread_mutex_lock(&m);", ""], "pthread_mutex_destroy(&m);", "destroys a mutex"),
        (["pthread_mutex_destroy(&m);", ""], "pthread_mutex_lock(&m);", "destroyed"),
    ] {
        finds(&in_c(globals, "", &threads, after), expected);
    }
    let vacuous = in_c("atomic_int x;", "", &["__VERIFIER_assume(x);"], "assert(0);");
    on_file("own.c", &vacuous, "check")
        .into_iter()
        .for_each(|run| drop(run.says("no run meets all its assumptions")));
}

#[test]
fn a_copy_of_a_shared_struct_has_the_same_fields_unwritten() {
    let globals = "struct pair { int a, b; } *shared; atomic_int ready;
        int take(struct pair *to) { if (!ready) return 0; *to = *shared; return 1; }";
    for (field, expected) in [("a", "right"), ("b", "never written")] {
        for reader in [
            "while (!ready) {} struct pair own = *shared; assert(own.FIELD);",
            "while (!ready) {} struct pair own = *shared; own.a += 0xb7b7b7b6; assert(own.FIELD);",
            "struct pair first, own; if (take(&first)) { own = first; assert(own.FIELD); }",
        ] {
            let threads = ["shared->a = 1; ready = 1;", &reader.replace("FIELD", field)];
            finds(&in_c(globals, "shared = malloc(8);", &threads, ""), expected);
        }
    }
}

#[test]
fn bits_are_counted_in_loaded_values() {
    let facts = "unsigned u = x; unsigned long l = x;
        assert(__builtin_popcount(u) == 3 && __builtin_ctz(u) == 4 && __builtin_clz(u) == 18);
        assert(__builtin_popcountl(~l) == 61 && __builtin_clzl(l) == 50 && __builtin_ctzl(l << 50) == 54);
        assert(__builtin_bswap32(u) == 0x10300000);";
    finds(&in_c("atomic_int x = 0x3010;", "", &[facts, "x = 0x3010;"], ""), "right");
    for (builtin, expected) in [("ctz", "a count of the zeros in 0"), ("ffs", "right")] {
        let first = format!("assert(__builtin_{builtin}(x) < 40);");
        finds(&in_c("atomic_int x = 1;", "", &[&first, "x = 0;"], ""), expected);
    }
    let rust = "use std::sync::atomic::{AtomicI8, Ordering::SeqCst};
        static X: AtomicI8 = AtomicI8::new(100);
        fn main() {
            std::thread::spawn(|| X.store(100, SeqCst));
            let x = X.load(SeqCst);
            assert!(x.saturating_add(x) == 127 && (-x).saturating_sub(x) == -128 && x.saturating_sub(1) == 99);
            assert!(x.rotate_left(2) == -111 && x.rotate_right(x as u32) == 0x46 && x.rotate_left(8) == x);
            assert!((x - x).trailing_zeros() == 8 && (x - x).leading_zeros() == 8);
        }";
    finds_in("own.rs", rust, "right");
}

#[test]
fn a_status_that_may_not_be_zero_gets_a_warning() {
    let counted = |end: &str| in_c("atomic_int n;", "", &["n = n + 1;"; 2], end);
    let returning = |ty: &str, value: &str| format!("fn main() -> {ty} {{ {value} }}");
    for (name, text, whose) in [
        ("own.c", counted("return n != 2;"), Some("`main`")),
        ("own.c", counted("if (n != 2) exit(1);"), Some("the exit at own.c:")),
        ("own.c", counted("if (!malloc(1)) exit(1); if (n != 2) exit(0);"), None),
        ("own.rs", returning("()", "std::process::exit(1)"), Some("the exit at own.rs:1")),
        ("own.rs", returning("Result<(), [u64; 4]>", "Err([1; 4])"), Some("`main`")),
        ("own.rs", returning("Result<(), u8>", "Err(1)"), Some("`main`")),
        ("own.rs", returning("()", ""), None),
    ] {
        let Some(run) = on_file(name, &text, "check --format json") else { return };
        assert_eq!(finding(&run), "right", "{text}");
        match whose {
            Some(whose) => drop(run.says(&format!("the status of {whose}"))),
            None => assert!(!run.json().to_string().contains("the status of"), "{text}"),
        }
    }
}
