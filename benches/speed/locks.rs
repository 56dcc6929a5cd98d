//! Programs with more and more threads, beside GenMC. Each takes its number of threads from `N`.

use crate::measure::{Measured, Result, fencepost, if_decided, median, table};
use itertools::Itertools;
use std::path::Path;
use std::process::Command;

/// Each with the sizes to compare.
const PROGRAMS: [(&str, &[usize]); 6] = [
    ("ticket.c", &[3, 4, 5, 6, 8]),
    ("cas.c", &[3, 4, 5, 6, 8]),
    ("tas.c", &[3, 4, 5, 6, 8]),
    ("mcs.c", &[4]),
    ("ttas.c", &[4]),
    ("stack.c", &[4]),
];
/// A tool is stopped after so many seconds.
const PATIENCE: u32 = 30;
/// The sizes to try for the largest that takes less than `SOON` seconds.
const SIZES: [usize; 16] = [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 20, 24, 28, 32];
const SOON: u32 = 10;

#[derive(Clone, Copy)]
enum Tool<'p> {
    Fencepost,
    GenMc(&'p Path),
}

impl Tool<'_> {
    /// It seeks failures, races and hangs under RC11, and exits with 3 if it is stopped or leaves one open.
    fn command(self, program: &Path, threads: usize, seconds: u32) -> Command {
        let Tool::GenMc(genmc) = self else {
            let words =
                format!("check --deny flags --deny hangs --timeout {seconds} -DN={threads}");
            return fencepost(&words, &[program]);
        };
        let mut command = Command::new("sh");
        command.args(["-c", r#"timeout "$@"; [ $? -ne 124 ] || exit 3"#, "sh"]);
        command.arg(seconds.to_string()).arg(genmc);
        command.args(["-rc11", "-check-liveness", "-disable-estimation"]);
        // GenMC stops at this lock's unordered stores otherwise.
        command.args(program.ends_with("ttas.c").then_some("-disable-ipr"));
        command.arg("--").arg(format!("-DN={threads}")).arg(program);
        command
    }

    /// One run, which must find nothing wrong. None if it does not answer in time.
    fn once(self, program: &Path, threads: usize, seconds: u32) -> Result<Option<Measured>> {
        let run = if_decided(&mut self.command(program, threads, seconds))?;
        let is_fine = |run: &Measured| match self {
            Tool::Fencepost => run.out.trim_end().ends_with("nothing fails; every run ends"),
            Tool::GenMc(_) => format!("{}{}", run.out, run.err).contains("No errors were detected"),
        };
        match run {
            Some(run) if !is_fine(&run) => {
                Err(format!("{} of {threads}: {}{}", program.display(), run.out, run.err).into())
            }
            run => Ok(run),
        }
    }

    fn time(self, program: &Path, threads: usize) -> Result<Option<Measured>> {
        match self.once(program, threads, PATIENCE)? {
            Some(run) if run.seconds < 3.0 => {
                median(&mut self.command(program, threads, PATIENCE)).map(Some)
            }
            long => Ok(long),
        }
    }

    fn largest(self, program: &Path) -> Result<usize> {
        let mut largest = 0;
        for threads in SIZES {
            if self.once(program, threads, SOON)?.is_none() {
                break;
            }
            largest = threads;
        }
        Ok(largest)
    }
}

pub fn beside(genmc: Option<&Path>, folder: &Path) -> Result {
    let tools = [Tool::Fencepost].into_iter().chain(genmc.map(Tool::GenMc)).collect_vec();
    let programs = PROGRAMS.iter().filter(|(name, _)| folder.join(name).exists()).collect_vec();
    table("Locks: verdict, races and termination", "program | threads | Fencepost | GenMC");
    for &&(name, sizes) in &programs {
        for &threads in sizes {
            let runs = tools.iter().map(|tool| tool.time(&folder.join(name), threads));
            let cell = |run: Option<Measured>| {
                run.map_or(format!("no answer in {PATIENCE} s"), |run| run.to_string())
            };
            let cells: Vec<_> = runs.map_ok(cell).try_collect()?;
            println!("| {name} | {threads} | {} |", cells.join(" | "));
        }
    }
    table(&format!("The most threads in {SOON} s"), "program | Fencepost | GenMC");
    for (name, _) in programs {
        let sizes: Vec<_> = tools.iter().map(|it| it.largest(&folder.join(name))).try_collect()?;
        println!("| {name} | {} |", sizes.iter().join(" | "));
    }
    Ok(())
}
