//! `crosscheck` against logs, and SMT-LIB for another solver.

mod common;
use common::*;

const HERD_LOG: &str = "Test MP+sync Forbidden\nStates 3\nP2:R1=0; P2:R2=0;\nP2:R1=0; P2:R2=1;\nP2:R1=1; P2:R2=1;\nOk\nWitnesses\nObservation MP+sync Never 0 3\n";
const BOARD_LOG: &str = "Test MP+sync Forbid\nHistogram (2 states)\n9000  :> P2:R1=0; P2:R2=0;\n1000  :>P2:R1=1; P2:R2=1;\nOk\n";

fn against_log(log: &str, tests: &str) -> Run {
    let folder = Folder::new();
    with(&format!("crosscheck {tests} --log"), &[&folder.write("log", log)])
}

#[test]
fn a_herd_log_must_have_the_same_states_and_flags() {
    let test = "litmus/MP+sync.litmus";
    against_log(HERD_LOG, test).exits(0).says("agrees");
    let fewer = HERD_LOG.replace("P2:R1=0; P2:R2=1;\n", "");
    for log in [fewer.clone(), fewer.replace("States 3", "States 2")] {
        against_log(&log, test)
            .exits(1)
            .says("P2:R1=0 P2:R2=1: the model allows this state")
            .says("witness");
    }
    against_log(&HERD_LOG.replace("States 3\n", "States 4\nP2:R1=1; P2:R2=0;\n"), test)
        .exits(1)
        .says("which the model forbids, by");
    against_log(&format!("{HERD_LOG}Flag undefined\n"), test)
        .exits(1)
        .says("only the log raises a flag");
    against_log(&HERD_LOG.replace(" P2:R2=0;", "").replace(" P2:R2=1;", ""), test)
        .exits(1)
        .says("do not name P2:R2");
}

#[test]
fn a_hardware_log_may_lack_states_but_not_add_any() {
    against_log(BOARD_LOG, "litmus/MP+sync.litmus").exits(0);
    against_log(
        &BOARD_LOG.replace("P2:R1=1; P2:R2=1", "P2:R1=1; P2:R2=0"),
        "litmus/MP+sync.litmus",
    )
    .exits(1)
    .says("back to P");
}

#[test]
fn a_test_that_the_log_lacks_never_agrees() {
    let both = against_log(HERD_LOG, "litmus/MP+sync.litmus litmus/SB.litmus --format json")
        .exits(0)
        .says("1 not in the log");
    assert_eq!(
        both.lines().iter().map(|line| line["agree"].as_bool()).collect::<Vec<_>>(),
        [Some(true), None]
    );
    against_log(HERD_LOG, "litmus/SB.litmus").exits(3).says("nothing was compared");
    against_log("not a log", "litmus/SB.litmus").exits(2).says("expected a log");
    against_log("Test SB Allowed\nStates 4\nP1:R1=0; P2:R1=0;", "litmus/SB.litmus")
        .exits(2)
        .says("the log ends after 1");
}

#[test]
fn cvc5_confirms_each_verdict() {
    let x86 = table(
        "X86",
        "",
        &["MOV [x],$1; MFENCE; MOV EAX,[y]", "MOV [y],$1; MFENCE; MOV EAX,[x]"],
        "exists (0:EAX=0 /\\ 1:EAX=0)",
    );
    let odd_name = litmus("paper").replace("HSA paper", "HSA |a)\\(b;");
    let cut =
        "HSA count\nP1 { while R1 < 5 { FADD R2, x, 1; R1 = R1 + 1 } }\nexists x = 5".to_owned();
    let own = [
        "paper",
        "paper+none",
        "CoRR2",
        "counter",
        "counter+plain",
        "LB+datas",
        "spinlock",
        "MP+scopes",
    ]
    .map(litmus);
    let runs = own.iter().flat_map(|test| [(test, ""), (test, "-m hsa")]).chain([
        (&x86, ""),
        (&odd_name, ""),
        (&cut, ""),
        (&own[5], "--without po-dep"),
    ]);
    for (test, arguments) in runs {
        // Without our own verdict in it, the text cannot lead the other solver.
        let query = on(test, &format!("convert --to smt2 {arguments}"))
            .exits(0)
            .says(":named")
            .out
            .replace("(set-info :status", ";");
        let Some(mut cvc5) = tool("cvc5") else { return };
        let expected = if verdict(test, arguments) == "forbidden" { "unsat\n" } else { "sat\n" };
        assert_eq!(
            finish(cvc5.args(["--lang", "smt2"]).write_stdin(query)).out,
            expected,
            "{test}"
        );
    }
}

#[test]
fn no_logged_state_is_lost_to_a_console_message_or_a_cut() {
    let test = "litmus/MP+sync.litmus";
    let noise = "\n[ 12.5] eth0: link up <1G> mtu=1500;\n1000";
    let noisy = BOARD_LOG.replace("\n1000", noise);
    against_log(&noisy, test).exits(0).says("2 states");
    against_log(&noisy.replace("P2:R1=1; P2:R2=1", "P2:R1=1; P2:R2=0"), test).exits(1);
    against_log(&BOARD_LOG.replace("(2 states)", "(3 states)"), test).exits(2).says("found 2");
    against_log("Test MP+sync Forbidden\nStates 1\nOk\n", test).exits(1);
}

#[test]
fn an_export_says_when_the_loop_bound_makes_it_satisfiable() {
    let test = "HSA t\nP1 { while R1 < 5 { R1 = R1 + 1 }; STORE x, R1 }\nexists x = 9";
    on(test, "convert --to smt2 --unroll 2").says("`sat` does not mean allowed");
    assert_eq!(on(test, "convert --to smt2 --unroll 5").exits(0).err, "");
}
