//! Programs under other models than C's, by the mappings of their atomics.

use super::*;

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
