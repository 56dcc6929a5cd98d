//! Runs the binary as a user would.
// Each test file uses its own part of this.
#![allow(dead_code)]

use serde_json::Value;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Run {
    pub fn lines(&self) -> Vec<Value> {
        self.out
            .lines()
            .map(|line| serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {line}")))
            .collect()
    }

    pub fn json(&self) -> Value {
        let mut lines = self.lines();
        assert_eq!(lines.len(), 1, "{}{}", self.out, self.err);
        lines.remove(0)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Run {
        assert_eq!(self.code, code, "{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Run {
        assert!(
            self.out.contains(words) || self.err.contains(words),
            "expected {words:?} in:\n{}{}",
            self.out,
            self.err
        );
        self
    }
}

pub const BINARY: &str = env!("CARGO_BIN_EXE_fencepost");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub fn finish(command: &mut assert_cmd::Command) -> Run {
    let output = command.output().unwrap();
    Run {
        code: output.status.code().unwrap_or(-1),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8(output.stderr).unwrap(),
    }
}

pub fn command(arguments: &[&str]) -> assert_cmd::Command {
    let mut command = assert_cmd::Command::new(BINARY);
    command.current_dir(ROOT).args(arguments).env_remove("RUST_LOG").env_remove("CLICOLOR_FORCE");
    command
}

/// Runs with these arguments, which are split at spaces.
pub fn run(arguments: &str) -> Run {
    with(arguments, &[])
}

/// As [`run`], followed by arguments that stay whole.
pub fn with(arguments: &str, more: &[&str]) -> Run {
    finish(command(&arguments.split_whitespace().collect::<Vec<_>>()).args(more))
}

/// Runs on a test given as standard input.
pub fn on(test: impl AsRef<[u8]>, arguments: &str) -> Run {
    finish(
        command(&arguments.split_whitespace().collect::<Vec<_>>())
            .arg("-")
            .write_stdin(test.as_ref()),
    )
}

pub fn verdict(test: &str, arguments: &str) -> String {
    let object = on(test, &format!("check --format json {arguments}")).json();
    assert!(object["error"].is_null(), "{test}\n{}", object["error"]);
    object["verdict"].as_str().unwrap().to_owned()
}

/// Checks the verdict, and that the engines agree on every state.
#[track_caller]
pub fn assert_verdict(test: &str, expected: &str) {
    assert_eq!(verdict(test, ""), expected, "{test}");
    on(test, "crosscheck").exits(0).says("agrees");
}

pub fn states(test: &str, arguments: &str) -> Value {
    on(test, &format!("outcomes --format json {arguments}")).json()["states"].clone()
}

pub fn litmus(name: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/litmus/{name}.litmus")).unwrap()
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.path(name);
        std::fs::create_dir_all(Path::new(&path).parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    /// The name and text of each file in a subfolder, sorted.
    pub fn files(&self, name: &str) -> Vec<(String, String)> {
        let mut paths: Vec<PathBuf> = std::fs::read_dir(self.path(name))
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .collect();
        paths.sort();
        paths
            .iter()
            .map(|path| {
                (
                    path.file_name().unwrap().to_string_lossy().into_owned(),
                    std::fs::read_to_string(path).unwrap(),
                )
            })
            .collect()
    }
}

/// Says that a test lacks a tool. CI installs them all, so there that is a failure.
pub fn skip(why: &str) {
    assert!(std::env::var_os("FENCEPOST_REQUIRE_TOOLS").is_none(), "{why}");
    // Written past the test runner's capture, so that the gap is seen.
    std::io::Write::write_all(&mut std::io::stderr(), format!("skipped: {why}\n").as_bytes())
        .unwrap();
}

/// Another program, if it is installed.
pub fn tool(name: &str) -> Option<assert_cmd::Command> {
    let found = std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|folder| folder.join(name))
        .find(|path| path.is_file());
    if found.is_none() {
        skip(&format!("{name} is not on PATH"));
    }
    found.map(assert_cmd::Command::new)
}

/// A test in one of herd7's dialects, from its threads' instructions separated by `;`.
pub fn table(dialect: &str, initial: &str, threads: &[&str], question: &str) -> String {
    let columns: Vec<Vec<String>> = threads
        .iter()
        .enumerate()
        .map(|(at, code)| {
            [format!("P{at}")]
                .into_iter()
                .chain(code.split(';').map(|cell| cell.trim().to_owned()))
                .collect()
        })
        .collect();
    let row = |row: usize| {
        columns
            .iter()
            .map(|column| column.get(row).map_or("", String::as_str))
            .collect::<Vec<_>>()
            .join(" | ")
            + " ;\n"
    };
    format!(
        "{dialect} test\n{{ {initial} }}\n{}{question}\n",
        (0..columns.iter().map(Vec::len).max().unwrap()).map(row).collect::<String>()
    )
}

/// A C test whose threads all take the same parameters.
pub fn c_test(parameters: &str, threads: &[&str], question: &str) -> String {
    let thread = |(at, body): (usize, &&str)| format!("P{at}({parameters}) {{\n  {body}\n}}\n");
    let threads: String = threads.iter().enumerate().map(thread).collect();
    format!("C test\n{{}}\n{threads}{question}\n")
}

/// A test that no engine finishes soon: it asks for two 31-bit factors of the prime 2^61 - 1.
pub fn hard() -> String {
    let stores: String = (0..62).map(|at| format!("STORE b{at}, 1; ")).collect();
    let bit = |at: usize| format!("LOAD R3, b{at}; R{0} = R{0} * 2 + R3; ", 1 + at % 2);
    let loads: String = (0..62).map(bit).collect();
    format!(
        "HSA hard\nP0 {{ {stores}}}\nP1 {{ {loads}R3 = R1 * R2 }}\nexists P1:R3 = {}\n",
        (1_u64 << 61) - 1
    )
}
