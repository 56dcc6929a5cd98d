//! Runs the user's compiler. It optimises nothing, so each access and dependency stays as written.

use crate::program::Reading;
use crate::program::compiled::Language;
use crate::support::error::{Error, Result};
use crate::support::limits;
use crate::support::source::Source;
use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;

/// What programs for other verifiers include, each with the lines that come before [`HEADER`].
const HEADERS: [(&str, &str); 2] =
    [("genmc.h", ""), ("dat3m.h", "#define FENCEPOST_TRUTH int\n#define await_while while\n")];
const HEADER: &str = include_str!("stand_ins/verifier.h");
const STD: &str = include_str!("stand_ins/std.rs");

#[rustfmt::skip]
const CLANG: [&str; 13] = [
    "-S", "-emit-llvm", "-O0", "-Xclang", "-disable-llvm-passes", "-g", "-fstandalone-debug",
    "-fno-discard-value-names", "-fno-stack-protector", "-fno-color-diagnostics", "-Wno-everything",
    // Clang leaves out an access whose order is invalid for it.
    "-Werror=atomic-memory-ordering",
    // Without it, libstdc++'s `shared_ptr` loads its two counts as one.
    "-D_GLIBCXX_TSAN=1",
];
/// `debug_assert!` and overflows are checked, as in a debug build. The library's own checks of
/// pointers are left out, since their branches would add dependencies.
#[rustfmt::skip]
const RUSTC: [&str; 9] = [
    "--edition=2021", "-g", "-Copt-level=0", "-Ccodegen-units=1", "-Cdebug-assertions=off",
    "-Coverflow-checks=on", "--cfg=debug_assertions", "--cap-lints=allow", "--color=never",
];

struct Compiler {
    name: &'static str,
    variable: &'static str,
    advice: &'static str,
}

impl Compiler {
    fn command(&self) -> Command {
        let chosen = std::env::var_os(self.variable).filter(|it| !it.is_empty());
        let mut command = Command::new(chosen.unwrap_or_else(|| self.name.into()));
        command.stdin(Stdio::null());
        command
    }

    /// What it said, if it failed.
    fn run(&self, command: &mut Command, path: &Path) -> Result<Option<String>> {
        let Compiler { variable, advice, .. } = self;
        let output = command.output().map_err(|cause| {
            let (path, program) = (path.display(), command.get_program().display());
            Error::new(format!(
                "{path}: cannot run `{program}` ({cause}); {advice}, or name it in ${variable}"
            ))
        })?;
        Ok((!output.status.success())
            .then(|| String::from_utf8_lossy(&output.stderr).trim_end().to_owned()))
    }

    fn require(&self, command: &mut Command, path: &Path) -> Result<()> {
        match self.run(command, path)? {
            Some(said) => Err(Error::new(format!(
                "{}: {} cannot compile it:\n{said}",
                path.display(),
                self.name
            ))),
            None => Ok(()),
        }
    }
}

fn write(path: &Path, text: &str) -> Result<()> {
    std::fs::write(path, text).map_err(|cause| Error::io(path, "write", &cause))
}

/// A path that no compiler takes for a flag or a file of flags.
fn operand(path: &Path) -> OsString {
    let is_odd = path.as_os_str().as_encoded_bytes().first().is_some_and(|it| b"-@".contains(it));
    if is_odd { Path::new(".").join(path).into() } else { path.into() }
}

fn clang(
    path: &Path,
    language: Language,
    reading: &Reading,
    folder: &Path,
    out: &Path,
) -> Result<()> {
    let advice = "install clang 14 or later, as with `apt install clang`";
    let clang = Compiler { name: "clang", variable: "CLANG", advice };
    HEADERS
        .iter()
        .try_for_each(|(name, own)| write(&folder.join(name), &format!("{own}{HEADER}")))?;
    let mut command = clang.command();
    command.args(CLANG).args(if language == Language::Cpp {
        ["-xc++", "-std=gnu++20"]
    } else {
        ["-xc", "-std=gnu17"]
    });
    command.args(reading.defines.iter().map(|define| format!("-D{define}")));
    for include in &reading.includes {
        command.arg("-I").arg(operand(include));
    }
    clang.require(command.arg("-idirafter").arg(folder).arg("-o").arg(out).arg(operand(path)), path)
}

/// `NAME` and `NAME=VALUE` as `cfg` has them.
fn configuration(define: &str) -> String {
    match define.split_once('=') {
        Some((name, value)) => format!("--cfg={name}={:?}", value.trim_matches('"')),
        None => format!("--cfg={define}"),
    }
}

fn rustc(path: &Path, reading: &Reading, folder: &Path, out: &Path) -> Result<()> {
    let rustc =
        Compiler { name: "rustc", variable: "RUSTC", advice: "install Rust, as with rustup" };
    let (source, library) = (folder.join("std.rs"), folder.join("libfencepost_std.rlib"));
    write(&source, STD)?;
    let mut command = rustc.command();
    command.args(RUSTC).args(["--crate-type=rlib", "--crate-name=fencepost_std", "-o"]);
    rustc.require(command.arg(&library).arg(&source), &source)?;
    let for_program = |emit: &str| {
        let mut command = rustc.command();
        command.args(RUSTC).args(["-Cpanic=abort", "--crate-name=program", emit]);
        command.args(reading.defines.iter().map(|define| configuration(define)));
        command.arg("-o").arg(out).arg(operand(path));
        command
    };
    let mut stand_in = OsString::from("std=");
    stand_in.push(&library);
    let Some(said) =
        rustc.run(for_program("--emit=llvm-ir").arg("--extern").arg(stand_in), path)?
    else {
        return Ok(());
    };
    rustc.require(&mut for_program("--emit=metadata"), path)?;
    let path = path.display();
    Err(Error::new(format!(
        "{path}: it uses a part of `thread`, `Mutex` or `Vec` that is not supported:\n{said}"
    )))
}

/// The IR of the program at `path`. The compiler works in `folder`.
pub fn compile(
    path: &Path,
    language: Language,
    reading: &Reading,
    folder: &Path,
) -> Result<Arc<Source>> {
    let out = folder.join("program.ll");
    match language {
        Language::Rust => rustc(path, reading, folder, &out),
        _ => clang(path, language, reading, folder, &out),
    }?;
    let ir = Source::read(&out, limits::IR_BYTES)
        .map_err(|cause| Error::io(path, "read its IR", &cause))?;
    Ok(Source::new(format!("the IR of {}", path.display()), ir.text()))
}
