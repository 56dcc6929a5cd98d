//! `Result:` comments. Each expected exit code is 0 just where the kernel's `judgelitmus.sh` accepts
//! the log of herd7 7.58.

mod common;
use common::*;
use serde_json::json;

const STALE: &str = "exists (1:r0=1 /\\ 1:r1=0)";

/// A writer's code and a condition.
type Shape = (&'static str, &'static str);

const NEVER: Shape = ("WRITE_ONCE(*x, 1); smp_store_release(y, 1);", STALE);
const SOMETIMES: Shape = ("WRITE_ONCE(*x, 1); WRITE_ONCE(*y, 1);", STALE);
const ALWAYS: Shape = ("WRITE_ONCE(*x, 1);", "exists (x=1)");
const RACY: Shape = ("*x = 1; WRITE_ONCE(*y, 1);", STALE);
const STUCK: Shape = ("rcu_read_lock(); synchronize_rcu(); rcu_read_unlock();", STALE);

fn commented(comment: &str, (writer, condition): Shape) -> String {
    let reader = "int r0 = smp_load_acquire(y); int r1 = READ_ONCE(*x);";
    c_test("int *x, int *y", &[writer, reader], condition).replacen(
        "{}",
        &format!("{comment}\n{{}}"),
        1,
    )
}

fn claiming(result: &str, shape: Shape) -> String {
    commented(&format!("(*\n * Result: {result}\n *)"), shape)
}

#[test]
fn each_result_is_judged_as_the_kernels_script_judges_it() {
    for (result, codes) in [
        ("Never", [0, 1, 1, 1, 1]),
        ("Sometimes", [1, 0, 1, 1, 1]),
        ("Always", [1, 1, 0, 1, 1]),
        ("Maybe", [0, 0, 0, 1, 1]),
        ("DEADLOCK", [1, 1, 1, 1, 0]),
        ("Sometimes DATARACE", [1, 1, 1, 0, 1]),
        ("Never DATARACE", [1, 1, 1, 0, 1]),
        ("DEADLOCK DATARACE", [1, 1, 1, 1, 1]),
    ] {
        let folder = Folder::new();
        for (at, shape) in [NEVER, SOMETIMES, ALWAYS, RACY, STUCK].into_iter().enumerate() {
            folder.write(&format!("{at}.litmus"), claiming(result, shape));
        }
        for command in ["check", "outcomes", "explain", "check --engine explicit"] {
            let run = with(&format!("{command} --format json"), &[&folder.path("")]).exits(1);
            let holds: Vec<_> =
                run.lines().iter().map(|line| line["claim_holds"].clone()).collect();
            assert_eq!(holds, codes.map(|code| json!(code == 0)), "{command}: {result}");
        }
    }
}

#[test]
fn the_first_line_says_what_became_of_the_claim() {
    for (result, shape, code, words) in [
        ("Never", NEVER, 0, "`Result: Never` holds"),
        ("Never", SOMETIMES, 1, "`Result: Never` is false: it is Sometimes"),
        ("Sometimes", ALWAYS, 1, "it is Always"),
        ("Never", STUCK, 1, "it is DEADLOCK"),
        ("Sometimes", RACY, 1, "there is a data race, which needs DATARACE"),
        ("Never DATARACE", NEVER, 1, "there is no data race"),
        ("Never DATARACE", RACY, 0, "is forgiven for its data race: it is Sometimes"),
    ] {
        for command in ["check", "explain --format html"] {
            on(claiming(result, shape), command).exits(code).says(words);
        }
    }
}

#[test]
fn json_has_both_sides() {
    let object = on(claiming("Never DATARACE", RACY), "check --format json").exits(0).json();
    let expected = json!({
        "claimed": "Never", "claimed_race": true, "observed": "Sometimes", "race": true, "holds": true
    });
    assert_eq!(object["result"], expected);
}

#[test]
fn the_word_is_about_the_condition_whatever_its_quantifier() {
    on(claiming("Always", (ALWAYS.0, "forall (x=1)")), "check").exits(0);
    on(claiming("Never", (ALWAYS.0, "forall (x=1)")), "check").exits(1);
    on(claiming("Never", (ALWAYS.0, "~exists (x=2)")), "check").exits(0);
    on(claiming("Always", (ALWAYS.0, "")), "check").exits(0);
    // The comment holds, and the condition's own claim does not.
    on(claiming("Always", (ALWAYS.0, "~exists (x=1)")), "check").exits(1).says("Always` holds");
}

#[test]
fn a_comment_may_have_one_line_or_a_remark() {
    for comment in ["(* Result: Never *)", "(* Result: Never (we hope) *)", "// Result: Never"] {
        on(commented(comment, SOMETIMES), "check").exits(1).says("`Result: Never` is false");
    }
    on(commented("(* The old Result: Never *)", SOMETIMES), "check").exits(0);
}

#[test]
fn a_word_that_cannot_be_read_gets_a_warning() {
    let test = claiming("Nevr", SOMETIMES);
    on(&test, "check").exits(0).says("line 3 is not checked").says("did you mean `Never`?");
    on(&test, "check --deny warnings").exits(1);
}

#[test]
fn another_question_or_model_leaves_the_comment_aside() {
    let test = claiming("Always", SOMETIMES);
    for flags in ["--outcome 1:r0=1", "-m sc"] {
        let object = on(&test, &format!("check --format json {flags}")).exits(0).json();
        assert!(object["claim_holds"].is_null() && object["result"].is_null(), "{object}");
    }
    on(&test, "herd7").exits(0).says("Observation test Sometimes");
}

#[test]
fn a_file_that_knows_the_kernels_fences_is_the_kernels_model() {
    let folder = Folder::new();
    let model = folder.write("edited.cat", run("models -m lkmm --source").exits(0).out);
    on(claiming("Never", SOMETIMES), &format!("check -m {model}")).exits(1).says("is false");
}

#[test]
fn a_claim_that_the_loop_bound_leaves_open_is_undecided() {
    let counter = "int r0 = 0; while (READ_ONCE(*x) == 0) { r0 = r0 + 1; }";
    let test = c_test("int *x", &["WRITE_ONCE(*x, 1);", counter], "exists (not (1:r0=5))");
    let test = test.replacen("{}", "(* Result: Always *)\n{}", 1);
    on(&test, "check --unroll 1").exits(3).says("whether `Result: Always` holds is open");
    on(&test, "check").exits(1).says("it is Sometimes");
}

#[test]
fn a_deadlock_without_a_comment_gets_a_warning() {
    on(commented("", STUCK), "check").exits(0).says("no execution of this test ends");
}

#[test]
fn a_comment_that_c11_leaves_unchecked_gets_a_warning() {
    let test = "C plain\n(* Result: Never *)\n{}\nP0(int *x) { *x = 1; }\nexists (x=1)";
    on(test, "check").exits(0).says("checked only with -m lkmm");
    on(test, "check -m lkmm").exits(1);
}
