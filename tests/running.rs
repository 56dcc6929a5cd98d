//! Batches, threads, shards, signals and terminals.

mod common;
use common::*;
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

#[test]
fn a_batch_runs_to_its_end_and_the_worst_result_decides_the_exit() {
    let folder = Folder::new();
    let files = [
        folder.write("hard.litmus", hard()),
        folder.write("false.litmus", litmus("MP").replace("allowed", "forbidden")),
        folder.write("bad.litmus", "HSA bad\nP1 {"),
        folder.path("absent.litmus"),
    ];
    let expected = [(3, "unknown"), (1, "allowed"), (2, "error"), (2, "error")];
    for (count, (code, _)) in (1..).zip(expected) {
        let tests: Vec<&str> =
            files[..count].iter().map(String::as_str).chain(["litmus/CoWW.litmus"]).collect();
        let lines = with("check --format json --timeout 2", &tests)
            .exits(code)
            .says(&format!("{} tests in", count + 1))
            .lines();
        let verdicts: Vec<_> = lines.iter().map(|line| line["verdict"].clone()).collect();
        assert_eq!(
            verdicts,
            expected[..count].iter().map(|pair| pair.1).chain(["forbidden"]).collect::<Vec<_>>()
        );
        assert!(
            lines.iter().all(|line| ["file", "test", "model"]
                .iter()
                .all(|field| line.get(field).is_some()))
        );
    }
}

#[test]
fn output_does_not_depend_on_threads() {
    for command in [
        "explain litmus",
        "explain litmus -m hsa --format json",
        "outcomes litmus --format json",
        "repair litmus -m hsa-obs",
        "cover litmus",
    ] {
        let alone = run(&format!("{command} -j 1")).out;
        assert!(alone.len() > 1000 && alone == run(&format!("{command} -j 4")).out, "{command}");
    }
}

#[test]
fn shards_together_are_the_whole() {
    let whole = run("outcomes litmus --format json").out;
    let shards: Vec<_> = (1..=7)
        .map(|part| run(&format!("outcomes litmus --format json --shard {part}/7")).out)
        .collect();
    assert_eq!(shards.concat(), whole);
    assert!(
        shards.iter().all(|shard| shard.lines().count().abs_diff(whole.lines().count() / 7) <= 1)
    );
    run("check litmus --shard 0/2").exits(2);
    let Some(mut parallel) = tool("parallel") else { return };
    let arguments = [
        "--keep-order",
        BINARY,
        "outcomes",
        "litmus",
        "-j",
        "1",
        "--format",
        "json",
        "--shard",
        "{}/3",
        ":::",
        "1",
        "2",
        "3",
    ];
    assert_eq!(finish(parallel.current_dir(ROOT).args(arguments)).out, whole);
}

#[test]
fn folders_and_lists_that_lead_nowhere_say_so() {
    let folder = Folder::new();
    folder.write("empty/notes.txt", "");
    with("check", &[&folder.path("empty")]).exits(2).says("no *.litmus file");
    folder.write("deep/b/MP.litmus", litmus("MP"));
    folder.write("@one", "# the tests\ndeep/b/MP.litmus\n@two\n");
    with("check", &[&folder.write("@two", "@one\n")])
        .exits(2)
        .says("a loop of lists")
        .says("MP: allowed");
    std::os::unix::fs::symlink(folder.path("deep"), folder.path("deep/a")).unwrap();
    with("check", &[&folder.path("deep")])
        .exits(2)
        .says("a loop of symbolic links")
        .says("MP: allowed");
    // Reading this fails even for root.
    std::os::unix::fs::symlink("/proc/self/mem", folder.path("locked.litmus")).unwrap();
    with("check", &[&folder.path("locked.litmus")]).exits(2).says("cannot read");
}

fn spawn(arguments: &[&str], out: impl Into<Stdio>) -> std::process::Child {
    Command::new(BINARY)
        .current_dir(ROOT)
        .args(arguments)
        .stdout(out)
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let closed = spawn(&["outcomes", "litmus"], writer).wait_with_output().unwrap();
    assert_eq!((closed.status.code(), &closed.stderr[..]), (Some(141), &b""[..]));
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux's /dev/full")]
fn a_full_disk_is_an_error() {
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let full = spawn(&["outcomes", "litmus"], full).wait_with_output().unwrap();
    assert!(
        full.status.code() == Some(2)
            && String::from_utf8_lossy(&full.stderr).contains("cannot write the output")
    );
}

fn interrupt(child: &std::process::Child) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
}

#[test]
fn ctrl_c_stops_the_solver_and_leaves_whole_lines() {
    let folder = Folder::new();
    let mut child = spawn(
        &[
            "check",
            "-j",
            "1",
            "--format",
            "json",
            "litmus/MP.litmus",
            &folder.write("hard.litmus", hard()),
            "litmus/SB.litmus",
        ],
        Stdio::piped(),
    );
    let mut out = BufReader::new(child.stdout.take().unwrap());
    let mut text = String::new();
    out.read_line(&mut text).unwrap();
    interrupt(&child);
    out.read_to_string(&mut text).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(text.ends_with("}\n") && text.lines().count() == 1, "{text}");
}

#[test]
fn ctrl_c_leaves_no_half_written_file() {
    let folder = Folder::new();
    let mut child = spawn(
        &["generate", "litmus/paper.litmus", "--class", "--out", &folder.path("out")],
        Stdio::null(),
    );
    while std::fs::read_dir(folder.path("out")).map_or(0, Iterator::count) < 20 {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    interrupt(&child);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(folder.files("out").iter().all(|file| file.0.ends_with(".litmus")));
    with("check", &[&folder.path("out")]).exits(0);
}

#[test]
fn colour_and_progress_are_for_terminals() {
    let on_terminal = |environment: &[(&str, &str)]| {
        let line = format!("{BINARY} check litmus");
        Some(
            finish(
                tool("script")?
                    .current_dir(ROOT)
                    .env_remove("NO_COLOR")
                    .env_remove("CI")
                    .env("TERM", "xterm")
                    .envs(environment.iter().copied())
                    .args(["-qec", &line, "/dev/null"]),
            )
            .out,
        )
    };
    assert!(!run("check litmus").out.contains('\u{1b}'));
    let (Some(coloured), Some(plain)) = (on_terminal(&[]), on_terminal(&[("NO_COLOR", "1")]))
    else {
        return;
    };
    assert!(coloured.contains("\u{1b}[32mallowed") && !plain.contains("\u{1b}[32m"));
    assert!(plain.contains(&format!("/{} ", run("check litmus").out.lines().count())), "{plain}");
}

#[test]
fn the_tool_describes_itself() {
    run("--version").exits(0).says("(Z3 ");
    run("--help").exits(0).says("Examples:");
    run("completions bash").exits(0).says("crosscheck");
    run("man").exits(0).says(".TH fencepost").says("FENCEPOST REPAIR");
    run("check -v litmus/MP.litmus").says("MP: solving took");
    finish(command(&["check", "litmus/MP.litmus"]).env("RUST_LOG", "info"))
        .says("MP: parsing took");
}

#[test]
fn a_terminal_shows_an_error_once() {
    let folder = Folder::new();
    let bad = folder.write("bad.litmus", "HSA bad\nP1 { STOER x, 1 }\nexists x = 1");
    for others in ["", "litmus/SB.litmus"] {
        let Some(mut script) = tool("script") else { return };
        let line = format!("{BINARY} check {bad} {others}");
        let shown = finish(script.current_dir(ROOT).args(["-qec", &line, "/dev/null"])).out;
        assert_eq!(shown.matches("did you mean").count(), 1, "{shown}");
    }
}
