//! `fencepost herd7`, and herd7's configuration files. Logs and exit codes are those of herd7 7.58.

mod common;
use common::*;

const SB: &str = "X86 SB
{}
P0          | P1          ;
MOV [x],$1  | MOV [y],$1  ;
MOV EAX,[y] | MOV EAX,[x] ;
exists (0:EAX=0 /\\ 1:EAX=0)
";

const COUNTER: &str = "X86 counter
{}
P0         | P1             ;
MOV [x],$1 | L: MOV EAX,[x] ;
           | INC EBX        ;
           | CMP EAX,$1     ;
           | JNE L          ;
exists (1:EBX=9)
";

const STRICT: &str = "strict
include \"cos.cat\"
let com = rf | co | fr
acyclic po | com as order
flag ~empty rfe as talks
";

fn kernel_test(writer: &str) -> String {
    let reader = "int r0 = smp_load_acquire(y); int r1 = READ_ONCE(*x);";
    c_test("int *x, int *y", &[writer, reader], "exists (1:r0=1 /\\ 1:r1=0)")
}

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("SB.litmus", SB);
    folder.write("counter.litmus", COUNTER);
    folder.write("MP.litmus", kernel_test("WRITE_ONCE(*x, 1); smp_store_release(y, 1);"));
    folder.write("model/strict.cat", STRICT);
    folder.write("model/strict.cfg", "# A comment.\n\nmodel strict.cat\nfontsize = 9\n");
    folder
}

fn command_in(folder: &Folder, arguments: &str) -> assert_cmd::Command {
    let mut command = command(&arguments.split_whitespace().collect::<Vec<_>>());
    command.current_dir(folder.path("")).env_remove("HERDLIB");
    command
}

fn inside(folder: &Folder, arguments: &str) -> Run {
    finish(&mut command_in(folder, arguments))
}

#[test]
fn the_log_is_herd7s() {
    let run = inside(&folder(), "herd7 SB.litmus").exits(0);
    let expected = "Test SB Allowed\nStates 4\n0:EAX=0; 1:EAX=0;\n0:EAX=0; 1:EAX=1;\n\
        0:EAX=1; 1:EAX=0;\n0:EAX=1; 1:EAX=1;\nOk\nWitnesses\nPositive: 1 Negative: 3\n\
        Condition exists (0:EAX=0 /\\ 1:EAX=0)\nObservation SB Sometimes 1 3\nTime SB ";
    assert!(run.out.starts_with(expected), "{}", run.out);
    assert_eq!(run.err, "");
}

#[cfg(unix)]
#[test]
fn a_link_named_herd7_takes_its_arguments() {
    let folder = folder();
    std::os::unix::fs::symlink(BINARY, folder.path("herd7")).unwrap();
    let linked = |arguments: &[&str]| {
        let mut command = assert_cmd::Command::new(folder.path("herd7"));
        finish(command.current_dir(folder.path("")).args(arguments)).exits(0)
    };
    linked(&["-cat", "model/strict.cat", "SB.litmus"]).says("Observation SB Never 0 3");
    assert!(linked(&["-version"]).out.starts_with("7.58, Rev: Fencepost "));
    linked(&["-help"]).says("-skipchecks");
}

#[test]
fn with_no_tests_their_names_come_from_standard_input() {
    let folder = folder();
    let run = finish(command_in(&folder, "herd7").write_stdin("SB.litmus\n"));
    run.exits(0).says("Observation SB Sometimes");
}

#[test]
fn a_false_claim_leaves_the_exit_code_alone() {
    let folder = folder();
    folder.write("claim.litmus", SB.replace("exists", "~exists"));
    inside(&folder, "herd7 claim.litmus").exits(0).says("\nNo\n");
}

#[test]
fn a_bad_test_is_a_warning_unless_exit_is_true() {
    let folder = folder();
    folder.write("bad.litmus", SB.replace("MOV [y],$1", "FOO [y],$1"));
    let run = inside(&folder, "herd7 absent.litmus bad.litmus SB.litmus").exits(0);
    assert!(run.out.starts_with("Test SB Allowed"), "{}", run.out);
    let warnings: Vec<_> = run.err.lines().collect();
    assert!(warnings[0].starts_with("Warning: File \"absent.litmus\": "), "{}", run.err);
    assert!(warnings[1].starts_with("Warning: File \"bad.litmus\", line 4, "), "{}", run.err);
    assert_eq!(inside(&folder, "herd7 -exit true bad.litmus SB.litmus").exits(1).out, "");
}

#[test]
fn an_undecided_test_has_a_warning_and_no_entry() {
    let folder = folder();
    folder.write("hard.litmus", hard());
    for (arguments, cause) in [
        ("-unroll 1 counter.litmus", "bound of 1"),
        ("-unroll=1 -speedcheck true counter.litmus", "bound of 1"),
        ("-timeout 0.2 hard.litmus", "time-out"),
    ] {
        let run = inside(&folder, &format!("herd7 {arguments}")).exits(0);
        assert_eq!(run.says(".litmus\": undecided: ").says(cause).out, "");
    }
}

#[test]
fn bad_usage_gives_2_and_runs_nothing() {
    let folder = folder();
    for (arguments, words) in [
        ("-modle x.cat", "did you mean `-model`?"),
        ("-unroll", "needs an argument"),
        ("-unroll many", "expected a number"),
        ("-timeout -1", "expected a number of seconds"),
        ("-speedcheck yes", "expected true, fast or false"),
        ("-conf absent.cfg", "cannot find file `absent.cfg`"),
        ("-model absent.cat", "cannot find file `absent.cat`"),
        ("-bell absent.bell", "cannot find file `absent.bell`"),
        ("-model sc.cat -variant vmsa", "no variant `vmsa`"),
        ("-variant vmsa", "no variant `vmsa`"),
        ("-through all", "could change the answer"),
        ("-conds conds.txt", "could change the answer"),
        ("-model sc.cat -skipchecks absent", "no check `absent`"),
    ] {
        let run = inside(&folder, &format!("herd7 SB.litmus {arguments}"));
        assert_eq!(run.exits(2).says(words).out, "");
    }
}

#[test]
fn styles_are_accepted_and_a_picture_is_never_promised() {
    let folder = folder();
    let styled = inside(&folder, "herd7 -show prop -graph columns -through none SB.litmus");
    assert_eq!(styled.exits(0).says("Observation").err, "");
    for flag in ["-o .", "-gv", "-view evince"] {
        let run = inside(&folder, &format!("herd7 -show prop {flag} SB.litmus"));
        run.exits(0).says("no picture is drawn").says("Observation");
    }
}

#[test]
fn standard_names_find_built_in_models_unless_there_is_a_file() {
    let folder = folder();
    let run = inside(&folder, "herd7 -model x86tso.cat SB.litmus").exits(0);
    assert!(run.err.contains("built-in model tso"), "{}", run.err);
    run.says("Observation SB Sometimes");
    folder.write("library/x86tso.cat", STRICT);
    for flag in ["-I", "-set-libdir"] {
        let run = inside(&folder, &format!("herd7 -model x86tso.cat {flag} library SB.litmus"));
        assert_eq!(run.says("Observation SB Never").err, "");
    }
    let mut command = command_in(&folder, "herd7 -model x86tso.cat SB.litmus");
    finish(command.env("HERDLIB", "library")).says("Observation SB Never");
}

#[test]
fn skipchecks_skips_checks_and_flags_and_no_relations() {
    let folder = folder();
    let skipping = |names: &str| {
        inside(&folder, &format!("herd7 -conf model/strict.cfg -skipchecks {names} SB.litmus"))
    };
    skipping("order").exits(0).says("Observation SB Sometimes").says("Flag talks");
    skipping("com").exits(0).says("Observation SB Never").says("no check `com`");
    assert!(!skipping("talks").exits(0).says("Observation SB Never").out.contains("Flag"));
}

#[test]
fn speedcheck_lists_fewer_states_and_keeps_the_observation() {
    let folder = folder();
    let run = inside(&folder, "herd7 -speedcheck true SB.litmus").exits(0);
    run.says("States 2\n").says("\nOk\n").says("Observation SB Sometimes");
    let run = inside(&folder, "herd7 -speedcheck fast -model sc.cat SB.litmus").exits(0);
    run.says("\nNo\n").says("Observation SB Never 0 1");
}

#[test]
fn the_later_of_herd7s_settings_wins() {
    let folder = folder();
    inside(&folder, "herd7 -model x86tso.cat -conf model/strict.cfg SB.litmus").says("Never");
    inside(&folder, "herd7 -conf model/strict.cfg -model x86tso.cat SB.litmus").says("Sometimes");
}

#[test]
fn the_kernels_names_need_no_files() {
    let folder = folder();
    let files = "-macros linux-kernel.def -bell linux-kernel.bell -cat linux-kernel.cat";
    for flags in ["-conf linux-kernel.cfg", files] {
        let run = inside(&folder, &format!("herd7 {flags} MP.litmus")).exits(0);
        run.says("Observation test Never 0 3").says("built-in model lkmm");
    }
}

#[test]
fn the_lines_that_the_kernels_scripts_read_are_there() {
    let folder = folder();
    let run = |writer: &str| {
        folder.write("test.litmus", kernel_test(writer));
        inside(&folder, "herd7 -conf linux-kernel.cfg test.litmus").exits(0)
    };
    run("*x = 1; WRITE_ONCE(*y, 1);").says("\nFlag data-race\n");
    run("rcu_read_lock(); synchronize_rcu(); rcu_read_unlock();").says(" test Never 0 0\n");
    run("smp_frob();").says("Warning: File \"test.litmus\": Unknown macro smp_frob (User error)\n");
}

#[test]
fn the_other_commands_give_a_hint_for_herd7s_flags() {
    for (arguments, hint) in [
        ("check -model sc litmus/SB.litmus", "`--model`"),
        ("outcomes litmus/SB.litmus -unroll 3", "`--unroll`"),
        ("explain -skipchecks a litmus/SB.litmus", "`--without`"),
        ("-conf linux-kernel.cfg litmus/SB.litmus", "`fencepost herd7`"),
    ] {
        run(arguments).exits(2).says("is herd7's flag").says(hint);
    }
    run("check -msc litmus/SB.litmus").says("under sc");
}

#[test]
fn a_conf_file_finds_what_lies_beside_it_in_every_command() {
    let folder = folder();
    folder.write("strict.cat", "lax\n");
    folder.write("outer.cfg", "conf model/strict.cfg\n");
    for conf in [folder.path("model/strict.cfg"), "outer.cfg".into()] {
        let run = |command: &str| inside(&folder, &format!("{command} --conf {conf}")).exits(0);
        assert_eq!(run("check SB.litmus --format json").json()["verdict"], "forbidden");
        run("explain SB.litmus").says("by order");
        run("crosscheck SB.litmus").says("strict.cat");
        run("models --source").says("as order");
        let compared = run("compare SB.litmus -m tso --format json").json();
        assert_eq!(compared["only_second"].as_array().unwrap().len(), 1, "{compared}");
    }
}

#[test]
fn a_conf_files_settings_take_effect_and_flags_win() {
    let folder = folder();
    folder.write("a/model.cat", "model\nacyclic (if \"strict\" then whole else 0) as order\n");
    folder.write("a/model.bell", "bell\ninclude \"cos.cat\"\nlet whole = po | rf | co | fr\n");
    let verdict = |settings: &str, arguments: &str| {
        folder.write("a/a.cfg", settings);
        let run = inside(&folder, &format!("check --format json --conf a/a.cfg {arguments}"));
        run.json()["verdict"].clone()
    };
    let lax = "cat model.cat\r\nbell model.bell\r\n";
    assert_eq!(verdict(lax, "SB.litmus"), "allowed");
    assert_eq!(verdict(lax, "SB.litmus -m sc"), "forbidden");
    assert_eq!(verdict(&format!("{lax}variant strict"), "SB.litmus"), "forbidden");
    assert_eq!(verdict(&format!("{lax}variant strict\nskipchecks order"), "SB.litmus"), "allowed");
    assert_eq!(verdict("unroll 1", "counter.litmus"), "unknown");
    assert_eq!(verdict("unroll 1", "counter.litmus --unroll 9"), "allowed");
}

#[test]
fn a_fault_in_a_conf_file_has_its_line() {
    let folder = folder();
    for (line, words) in [
        ("through invalid", "could change the answer"),
        ("modle strict.cat", "did you mean `model`?"),
        ("unroll", "expected a value"),
        ("unroll é", "expected a number"),
        ("bell absent.bell", "cannot find file `absent.bell`"),
        ("macros absent.def", "cannot find file `absent.def`"),
        ("variant vmsa", "no variant `vmsa`"),
        ("skipchecks talks", "is a flag"),
        ("conf bad.cfg", "already being read"),
    ] {
        folder.write("bad.cfg", format!("model model/strict.cat\n  {line}\n"));
        inside(&folder, "check --conf bad.cfg SB.litmus").exits(2).says("bad.cfg:2:3").says(words);
    }
}

#[test]
fn macros_come_from_a_flag_or_a_conf_file() {
    let folder = folder();
    let macros = "put(X,V) { __store{ONCE}(X,V); }\nget(X) __load{ONCE}(X)\n";
    folder.write("a/own.def", format!("{macros}wall() {{ __fence{{MB}}; }}\n"));
    folder.write("a/own.cfg", "macros own.def\nmodel lkmm\n");
    folder.write("weak.def", format!("{macros}wall() {{ __fence{{wmb}}; }}\n"));
    let threads =
        ["put(*x, 1); wall(); int r0 = get(*y);", "put(*y, 1); wall(); int r0 = get(*x);"];
    folder.write("own.litmus", c_test("int *x, int *y", &threads, "exists (0:r0=0 /\\ 1:r0=0)"));
    let run = |arguments: &str| inside(&folder, &format!("{arguments} own.litmus"));
    run("check --macros a/own.def").exits(0).says("forbidden under lkmm");
    run("check --conf a/own.cfg").exits(0).says("forbidden");
    run("check --conf a/own.cfg --macros weak.def").exits(0).says("allowed");
    run("compare --macros weak.def -m sc -m lkmm").exits(0).says("0:r0=0 1:r0=0");
    run("herd7 -macros own.def -I a -model lkmm").exits(0).says("Observation test Never 0 3");
    folder.write("bad.def", "put(X,V) {\n");
    run("check --macros bad.def").exits(2).says("bad.def:");
}
