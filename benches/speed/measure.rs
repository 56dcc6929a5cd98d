//! Runs a whole process and takes its wall time and peak memory.

use std::ffi::OsStr;
use std::fmt;
use std::io::{Read, Seek};
use std::process::{Command, Stdio};
use std::time::Instant;
use wait4::Wait4;

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

pub struct Measured {
    pub seconds: f64,
    pub megabytes: f64,
    pub out: String,
    pub err: String,
}

impl fmt::Display for Measured {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:.3} s, {:.0} MB", self.seconds, self.megabytes)
    }
}

/// `words` are split at spaces, and `paths` stay whole.
pub fn fencepost(words: &str, paths: &[impl AsRef<OsStr>]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fencepost"));
    command.args(words.split_whitespace()).args(paths);
    command
}

/// A run that leaves a test undecided is no measurement, so it is an error.
pub fn once(command: &mut Command) -> Result<Measured> {
    if_decided(command)?
        .ok_or_else(|| format!("{} left a test undecided", start_of(command)).into())
}

fn start_of(command: &Command) -> String {
    format!("{:?}", command.get_args().take(8).collect::<Vec<_>>())
}

pub fn if_decided(command: &mut Command) -> Result<Option<Measured>> {
    let (mut out, mut err) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(out.try_clone()?).stderr(err.try_clone()?);
    let start = Instant::now();
    let used = command.spawn().map_err(|error| format!("{command:?}: {error}"))?.wait4()?;
    let seconds = start.elapsed().as_secs_f64();
    let text = |file: &mut std::fs::File| -> Result<String> {
        let mut bytes = Vec::new();
        file.rewind()?;
        file.read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    };
    let (out, err) = (text(&mut out)?, text(&mut err)?);
    let megabytes = used.rusage.maxrss as f64 / 1e6;
    match used.status.code() {
        Some(0 | 1) => Ok(Some(Measured { seconds, megabytes, out, err })),
        Some(3) => Ok(None),
        _ => Err(format!("{} ended with {}:\n{err}", start_of(command), used.status).into()),
    }
}

/// The median run. Short commands are repeated until they have run for three seconds or 15 times.
pub fn median(command: &mut Command) -> Result<Measured> {
    let mut runs = vec![once(command)?];
    let mut times = vec![runs[0].seconds];
    while times.len() < 15 && times.iter().sum::<f64>() < 3.0 {
        // One output is enough: a child's peak memory starts from that of this process.
        let run = Measured { out: String::new(), err: String::new(), ..once(command)? };
        times.push(run.seconds);
        runs.push(run);
    }
    times.sort_by(f64::total_cmp);
    let megabytes = runs.iter().map(|run| run.megabytes).fold(0.0, f64::max);
    Ok(Measured { seconds: times[times.len() / 2], megabytes, ..runs.swap_remove(0) })
}

/// Starts a Markdown table.
pub fn table(title: &str, columns: &str) {
    let rule = columns.split('|').map(|_| "---").collect::<Vec<_>>().join(" | ");
    println!("\n### {title}\n\n| {columns} |\n| {rule} |");
}
