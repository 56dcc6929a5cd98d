//! Prints time and peak memory as Markdown tables. docs/performance.md has the figures.

mod families;
mod herd;
mod locks;
mod measure;
mod programs;
mod serve;
mod suites;

use clap::{Parser, ValueEnum};
use measure::{Result, fencepost, median, once, table};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(Clone, Copy, ValueEnum)]
enum Part {
    Outcomes,
    Commands,
    Scaling,
    Explicit,
    Repair,
    Each,
    Progress,
    Programs,
    Locks,
    Start,
    Rings,
    Growth,
    Searches,
    Serve,
}

#[derive(Parser)]
struct Arguments {
    /// FOLDER or FOLDER:MODEL; where the folder has MODEL.log, only the tests in that log count
    #[arg(default_values = ["litmus:hsa-obs", "litmus:hsa"])]
    suites: Vec<suites::Suite>,
    /// Run only these parts
    #[arg(long, value_delimiter = ',', default_values_t = Part::value_variants().to_vec(), value_enum)]
    only: Vec<Part>,
    /// The folder of the programs to check
    #[arg(long, default_value = "litmus/programs")]
    programs: PathBuf,
    /// The GenMC executable; without it, Fencepost is measured alone on the locks
    #[arg(long)]
    genmc: Option<PathBuf>,
    #[command(flatten)]
    herd: herd::Herd,
    /// Cargo passes this to every benchmark
    #[arg(long, hide = true)]
    bench: bool,
}

fn searches(scratch: &Path) -> Result {
    table("Searches and proofs, on all cores", "command | time and memory");
    let row = |words: &str, run| println!("| `{words}` | {run} |");
    let sample = "generate litmus/paper.litmus --sample 1000";
    row(sample, once(fencepost(sample, &["--out"]).arg(scratch.join("class")))?);
    for words in [
        "compare -m tso -m sc",
        "compare -m sc -m tso",
        "compare -m hsa -m hsa-obs",
        "compare -m hsa-obs -m hsa",
        "prove",
    ] {
        row(words, median(&mut fencepost(words, &[] as &[&str]))?);
    }
    Ok(())
}

fn run(Arguments { suites, only, programs, genmc, herd, .. }: Arguments) -> Result {
    let folder = tempfile::tempdir()?;
    let scratch = folder.path();
    let mut differing = Vec::new();
    for part in only {
        match part {
            Part::Outcomes => differing = suites::outcomes(&suites, &herd, scratch)?,
            Part::Commands => suites::commands(&suites)?,
            Part::Scaling => suites::scaling(&suites, scratch)?,
            Part::Explicit => {
                suites::explicit(&suites).and_then(|()| families::ticket_locks(scratch))?
            }
            Part::Repair => suites::repair(&suites)?,
            Part::Each => suites::each(&suites)?,
            Part::Progress => suites::progress(&suites)?,
            Part::Programs => programs::check(&programs)?,
            Part::Locks => locks::beside(genmc.as_deref(), &programs)?,
            Part::Start => suites::start(&suites, &herd, scratch)?,
            Part::Rings => families::rings(&herd, scratch)?,
            Part::Growth => families::growth(scratch)?,
            Part::Searches => searches(scratch)?,
            Part::Serve => serve::answers()?,
        }
    }
    if differing.is_empty() {
        return Ok(());
    }
    Err(format!("herd7 answers otherwise on {}", differing.join(", ")).into())
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    // `cargo test --all-targets` also starts this program, on an unoptimised build.
    if !arguments.bench {
        return ExitCode::SUCCESS;
    }
    run(arguments).map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
