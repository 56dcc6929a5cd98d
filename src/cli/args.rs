//! The command line.

use crate::dialects::{self, Dialect};
use crate::formats::conf::Settings;
use crate::program::Scheduler;
use crate::queries::problem::{Engine, Options};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  fencepost explain litmus/paper.litmus         why is this outcome forbidden?
  fencepost check -m hsa litmus/                verdicts and races for a folder
  fencepost outcomes --format herd @all         a log that mcompare7 reads
  fencepost repair litmus/MP.litmus             the cheapest fix
  fencepost compare -m tso -m sc                a smallest test that tells two models apart
  fencepost serve                               edit a test in a browser, and see why as you type

Exit codes: 2 bad usage or input; 1 a claim is false, a cross-check disagrees, an obligation fails,
no repair exists or --deny applies; 3 undecided; 0 otherwise.";

/// Can this litmus test's outcome happen, and if not, why not?
#[derive(Parser)]
#[command(name = "fencepost", after_help = EXAMPLES, arg_required_else_help = true, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Show the stages and their times; twice for more
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

#[derive(Subcommand)]
pub enum Command {
    /// Is the outcome allowed or forbidden?
    #[command(
        after_help = "Example:\n  fencepost check -m hsa --outcome 'P2:R1 = 1 and P2:R2 = 0' litmus/MP.litmus"
    )]
    Check(Tests),
    /// Why: the rules and cycles that forbid the outcome, or an execution that reaches it
    #[command(
        after_help = "Example:\n  fencepost explain litmus/paper.litmus --format svg > paper.svg"
    )]
    Explain(Explain),
    /// List every reachable final state
    #[command(after_help = "Example:\n  fencepost outcomes --format herd litmus/ > fencepost.log")]
    Outcomes(Tests),
    /// Hold the solver against the explicit-state checker, a proved machine, a log or a trace
    #[command(
        after_help = "Examples:\n  fencepost crosscheck litmus/\n  fencepost crosscheck --machine litmus/paper.litmus\n  fencepost crosscheck tests/ --log board.log"
    )]
    Crosscheck(Crosscheck),
    /// List the built-in models with their rules and clauses
    Models(Models),
    /// Discharge the proof obligations of the machines GM1 to HSAM5, SC and TSO
    #[command(
        after_help = "Example:\n  fencepost prove --drop-guard HSAM4/ObserveLoadAfterStoreWithFence/fence"
    )]
    Prove(Prove),
    /// What a test or a suite exercises of a model
    #[command(
        after_help = "Examples:\n  fencepost cover litmus/paper.litmus\n  fencepost cover litmus/ --format html > coverage.html"
    )]
    Cover(Cover),
    /// Make regression tests from one test
    #[command(
        after_help = "Examples:\n  fencepost generate litmus/paper.litmus --out points\n  fencepost generate litmus/paper.litmus --out class --sample 1000 --seed 7"
    )]
    Generate(Generate),
    /// Find the cheapest change that forbids the outcome
    #[command(
        after_help = "Examples:\n  fencepost repair litmus/MP.litmus\n  fencepost repair --weaken -m hsa litmus/MP+fences.litmus"
    )]
    Repair(Repair),
    /// Show where two models differ, on given tests or on a smallest one
    #[command(
        after_help = "Examples:\n  fencepost compare -m hsa -m hsa-obs litmus/\n  fencepost compare -m hsa-obs -m hsa-obs --without-first cumul"
    )]
    Compare(Compare),
    /// Write a test in another form
    #[command(
        after_help = "Example:\n  fencepost convert litmus/paper.litmus --to smt2 | cvc5 --lang smt2"
    )]
    Convert(Convert),
    /// Take herd7's own arguments and print its log; so does this binary under the name herd7
    #[command(after_help = "Example:\n  fencepost herd7 -conf linux-kernel.cfg test.litmus")]
    Herd7 {
        /// herd7's options and tests; `fencepost herd7 -help` lists them
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        args: Vec<OsString>,
    },
    /// Edit a test or a model in a browser, and see the answer as you type
    #[command(after_help = "Example:\n  fencepost serve --port 0")]
    Serve(Serve),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, in roff
    Man,
}

impl Command {
    pub fn asks_of_termination(&self) -> bool {
        match self {
            Command::Crosscheck(args) => args.log.is_none() && !args.traces && !args.machine,
            Command::Outcomes(run) => run.common.deny.contains(&Denied::Hangs),
            other => matches!(other, Command::Check(_) | Command::Explain(_) | Command::Repair(_)),
        }
    }

    pub fn common(&mut self) -> Option<&mut Common> {
        match self {
            Command::Check(run)
            | Command::Outcomes(run)
            | Command::Explain(Explain { run, .. })
            | Command::Crosscheck(Crosscheck { run, .. })
            | Command::Cover(Cover { run, .. })
            | Command::Repair(Repair { run, .. }) => Some(&mut run.common),
            Command::Generate(Generate { common, .. })
            | Command::Compare(Compare { common, .. })
            | Command::Convert(Convert { common, .. }) => Some(common),
            Command::Models(_)
            | Command::Prove(_)
            | Command::Herd7 { .. }
            | Command::Serve(_)
            | Command::Completions { .. }
            | Command::Man => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Herd,
    Dot,
    Svg,
    Html,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum EngineName {
    Smt,
    Explicit,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Denied {
    /// A raised flag, such as a data race
    Flags,
    /// A run that never ends; where that is open, the exit code is 3
    Hangs,
    Warnings,
}

// What goes with a model. A doc comment here would become the help of each command.
#[derive(Args)]
pub struct Setup {
    /// The bell file of a cat model
    #[arg(long, value_name = "FILE")]
    pub bell: Option<PathBuf>,
    /// A folder in which to seek the includes of a cat model or a program
    #[arg(short = 'I', value_name = "DIR")]
    pub include: Vec<PathBuf>,
    /// Define a macro for a program in C or C++, or a `cfg` for one in Rust
    #[arg(short = 'D', value_name = "NAME[=VALUE]", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub define: Vec<String>,
    /// Switch variants on: lrscdiffok, zalasr, or one that the cat model asks about
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub variant: Vec<String>,
    /// A macro file of herd7's, which defines the primitives of C tests
    #[arg(long, value_name = "FILE")]
    pub macros: Option<PathBuf>,
    /// A configuration file of herd7's, such as linux-kernel.cfg; other flags win over it
    #[arg(long, value_name = "FILE")]
    pub conf: Option<String>,
    /// What that file said, once it is read.
    #[arg(skip)]
    pub settings: Settings,
    /// The command leaves out the flags that `settings` skips.
    #[arg(skip)]
    pub may_skip_flags: bool,
}

/// The flags of every command that runs tests.
#[derive(Args)]
pub struct Common {
    /// A built-in model (see `fencepost models`) or a cat file [default: the dialect's own]
    #[arg(short, long, value_name = "NAME|FILE.cat")]
    pub model: Vec<String>,
    #[command(flatten)]
    pub setup: Setup,
    /// Ask about this outcome instead of the test's own
    #[arg(long, value_name = "EXPR")]
    pub outcome: Option<String>,
    /// Switch rules off, or clauses such as ppo9; `fencepost models` lists both
    #[arg(long, value_name = "RULE,...", value_delimiter = ',')]
    pub without: Vec<String>,
    /// Make these give exit code 1
    #[arg(long, value_enum, value_name = "WHAT,...", value_delimiter = ',')]
    pub deny: Vec<Denied>,
    /// Which threads are sure to be scheduled, in asking whether every run ends
    #[arg(long, value_name = "SCHEDULER", default_value = "fair", value_parser = scheduler())]
    pub progress: Scheduler,
    /// Z3, or a search without a solver
    #[arg(long, value_enum, default_value = "smt")]
    pub engine: EngineName,
    /// How to print results; not every command has every format
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
    /// Give up on a test after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// How often a loop may go back to its head [default: 2, or 0 in a program; raised where that settles a loop]
    #[arg(long, value_name = "N")]
    pub unroll: Option<usize>,
    /// How many tests to run at once [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
    /// Run only the I-th of N even parts of the tests, counted from 1
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<(usize, usize)>,
}

impl Common {
    pub fn options(&self) -> Options {
        Options {
            engine: if self.engine == EngineName::Smt { Engine::Smt } else { Engine::Explicit },
            unroll: self.unroll.unwrap_or(Options::default().unroll),
            raise_unroll: self.unroll.is_none(),
            timeout: self.timeout,
            progress: self.progress,
        }
    }

    pub fn workers(&self) -> usize {
        workers(self.jobs)
    }
}

pub fn workers(jobs: Option<u16>) -> usize {
    jobs.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from)
}

#[derive(Args)]
pub struct Tests {
    /// Tests, programs (.c, .cpp, .rs, .ll), folders of tests, herd7's @list files, or - for standard input
    #[arg(required = true)]
    pub tests: Vec<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Explain {
    #[command(flatten)]
    pub run: Tests,
    /// Show every case of a proof, and not one of each kind
    #[arg(long)]
    pub all_cases: bool,
}

#[derive(Args)]
pub struct Crosscheck {
    #[command(flatten)]
    pub run: Tests,
    /// Compare with this log of herd7 or litmus7
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    /// Replay the trace that `generate` wrote beside each test
    #[arg(long, conflicts_with = "log")]
    pub traces: bool,
    /// Compare with the Event-B machine that `prove` is about: for hsa-obs, gm3, sc or tso
    #[arg(long, conflicts_with_all = ["log", "traces"])]
    pub machine: bool,
    /// Remove a guard of that machine first, or all the guards of a rule
    #[arg(long, value_name = "MACHINE/EVENT/GUARD|RULE", requires = "machine")]
    pub drop_guard: Vec<String>,
}

#[derive(Args)]
pub struct Serve {
    /// The port on 127.0.0.1; 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = 7878)]
    pub port: u16,
    /// Give up on a request after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "30")]
    pub timeout: Duration,
}

#[derive(Args)]
#[command(group = clap::ArgGroup::new("one_model").args(["model", "conf"]).multiple(true))]
pub struct Models {
    /// Only this model, which may be a cat file
    #[arg(short, long, value_name = "NAME|FILE.cat")]
    pub model: Option<String>,
    #[command(flatten)]
    pub setup: Setup,
    /// Print the model's cat text, whose lines explanations cite
    #[arg(long, requires = "one_model")]
    pub source: bool,
    /// text or json
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
}

#[derive(Args)]
pub struct Prove {
    /// Only this machine's obligations
    #[arg(long, value_name = "NAME")]
    pub machine: Option<String>,
    /// Only the obligations whose names contain this
    #[arg(long, value_name = "TEXT")]
    pub only: Option<String>,
    /// Remove a guard first, or all the guards of a rule, to see which obligations need it
    #[arg(long, value_name = "MACHINE/EVENT/GUARD|RULE")]
    pub drop_guard: Vec<String>,
    /// Give up on an obligation after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "20")]
    pub timeout: Duration,
    /// How many obligations to try at once [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
    /// text or json
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
}

/// A coverage model.
#[derive(Args)]
pub struct Points {
    /// Cover the combinations of these registers and locations [default: those that the test shows]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub observe: Vec<String>,
    /// Cover this named predicate; may be repeated
    #[arg(long, value_name = "NAME=EXPR", conflicts_with = "observe")]
    pub point: Vec<String>,
    /// These events of the machine must be covered
    #[arg(long, value_name = "EVENT,...", value_delimiter = ',')]
    pub events: Vec<String>,
    /// And no other event may be
    #[arg(long, requires = "events")]
    pub only: bool,
}

#[derive(Args)]
pub struct Cover {
    #[command(flatten)]
    pub run: Tests,
    #[command(flatten)]
    pub points: Points,
    /// Report on events, rules and clauses, even for a single file
    #[arg(long)]
    pub suite: bool,
    /// These rules or clauses must be tested
    #[arg(long, value_name = "RULE,...", value_delimiter = ',')]
    pub rules: Vec<String>,
}

#[derive(Args)]
pub struct Generate {
    /// The test to start from, or - for standard input
    pub test: PathBuf,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Overwrite files that are already there
    #[arg(long)]
    pub force: bool,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub points: Points,
    /// Relax the test into its class, and write all its programs
    #[arg(long, conflicts_with_all = ["observe", "point", "events"])]
    pub class: bool,
    /// Write a random sample of the class
    #[arg(long, value_name = "N", conflicts_with_all = ["observe", "point", "events"])]
    pub sample: Option<usize>,
    /// The same seed gives the same sample
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Of the class or sample, keep only the tests that add coverage
    #[arg(long, conflicts_with_all = ["observe", "point", "events"])]
    pub coverage_driven: bool,
}

#[derive(Args)]
pub struct Repair {
    #[command(flatten)]
    pub run: Tests,
    /// Find the cheapest version of the test that still forbids the outcome
    #[arg(long)]
    pub weaken: bool,
    /// Only remove races, whatever becomes of the outcome
    #[arg(long)]
    pub races: bool,
    /// Set a cost, such as lwsync=3; docs/repair.md lists them
    #[arg(long, value_name = "NAME=COST,...", value_delimiter = ',')]
    pub cost: Vec<String>,
    /// Also write the new test to this file
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Overwrite that file if it is already there
    #[arg(long, requires = "out")]
    pub force: bool,
}

#[derive(Args)]
pub struct Compare {
    /// The tests to compare on; without any, a smallest test is sought
    pub tests: Vec<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    /// Switch rules or clauses of the first model off
    #[arg(long, value_name = "RULE,...", value_delimiter = ',')]
    pub without_first: Vec<String>,
    /// Switch rules or clauses of the second model off
    #[arg(long, value_name = "RULE,...", value_delimiter = ',')]
    pub without_second: Vec<String>,
    /// The most accesses that the test sought may have
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u8).range(1..=7))]
    pub bound: u8,
    /// The dialect of the test sought [default: one that the models know]
    #[arg(long, value_name = "NAME", value_parser = dialect)]
    pub dialect: Option<&'static dyn Dialect>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Target {
    Native,
    Lisa,
    C,
    EventB,
    Smt2,
}

#[derive(Args)]
pub struct Convert {
    /// The test, or - for standard input
    pub test: PathBuf,
    /// What to write
    #[arg(long, value_enum, value_name = "FORMAT")]
    pub to: Target,
    /// With --to smt2, write the entire model, with no solving
    #[arg(long)]
    pub whole: bool,
    /// With --to event-b, write a Rodin project to this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Overwrite files that are already there
    #[arg(long, requires = "out")]
    pub force: bool,
    #[command(flatten)]
    pub common: Common,
}

fn seconds(text: &str) -> Result<Duration, String> {
    let span = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    span.filter(|span| !span.is_zero())
        .ok_or_else(|| "expected a positive number of seconds".into())
}

fn shard(text: &str) -> Result<(usize, usize), String> {
    let parts = text.split_once('/').and_then(|(part, of)| {
        Some((part.parse::<u32>().ok()? as usize, of.parse::<u32>().ok()? as usize))
    });
    parts
        .filter(|&(part, of)| (1..=of).contains(&part))
        .ok_or_else(|| "expected I/N, with I from 1 to N".into())
}

fn scheduler() -> impl TypedValueParser<Value = Scheduler> {
    let value = |scheduler: Scheduler| {
        PossibleValue::new(scheduler.name()).help(match scheduler {
            Scheduler::Fair => "Every thread",
            Scheduler::Hsa => "The first thread that has not ended",
            Scheduler::Obe => "Every thread that has started",
            Scheduler::HsaObe => "Those of both hsa and obe",
            Scheduler::Lobe => "Every thread up to the last that has started",
            Scheduler::Unfair => "No thread in particular, but some thread always runs",
        })
    };
    PossibleValuesParser::new(Scheduler::ALL.map(value)).try_map(|name| {
        Scheduler::ALL.into_iter().find(|each| each.name() == name).ok_or("no such scheduler")
    })
}

fn dialect(text: &str) -> Result<&'static dyn Dialect, String> {
    let native = text.eq_ignore_ascii_case("native").then_some(dialects::NATIVE);
    let dialect = dialects::named(text).or(native);
    let kernel = dialects::KERNEL.vocabulary().aliases[0];
    dialect.ok_or_else(|| format!("expected one of {}, {kernel}", dialects::keywords().join(", ")))
}
