//! The `fencepost` command.

mod args;
mod batch;
mod change;
mod convert;
mod cover;
mod crosscheck;
mod decide;
mod generate;
mod herd7;
mod inputs;
mod job;
mod models;
mod output;
mod prove;
mod serve;
mod setup;

use crate::program::Scheduler;
use crate::support::error::{Error, Result};
use args::{Cli, Command};
use clap::{CommandFactory, FromArgMatches};
use job::Status;
use std::ffi::OsString;

fn version() -> String {
    format!("{} (Z3 {})", env!("CARGO_PKG_VERSION"), crate::engines::smt::version())
}

fn command() -> clap::Command {
    Cli::command().version(&*version().leak())
}

fn print_bytes(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Result<Status> {
    let mut bytes = Vec::new();
    write(&mut bytes).map_err(|cause| Error::new(cause.to_string()))?;
    output::print(&String::from_utf8_lossy(&bytes));
    Ok(Status::Fine)
}

/// One page, with a part for each subcommand.
fn manual(page: &mut Vec<u8>) -> std::io::Result<()> {
    let mut command = command();
    command.build();
    clap_mangen::Man::new(command.clone()).render(page)?;
    for subcommand in command.get_subcommands().filter(|subcommand| subcommand.get_name() != "help")
    {
        let mut options = Vec::new();
        clap_mangen::Man::new(subcommand.clone()).render_options_section(&mut options)?;
        let heading = format!(".SH \"FENCEPOST {}\"", subcommand.get_name().to_uppercase());
        page.extend(String::from_utf8_lossy(&options).replace(".SH OPTIONS", &heading).bytes());
    }
    Ok(())
}

fn dispatch(chosen: &mut Command) -> Result<Status> {
    match chosen {
        Command::Check(args) => decide::check(args),
        Command::Explain(args) => decide::explain(args),
        Command::Outcomes(args) => decide::outcomes(args),
        Command::Models(args) => models::run(args),
        Command::Crosscheck(args) => crosscheck::run(args),
        Command::Prove(args) => prove::run(args),
        Command::Cover(args) => cover::run(args),
        Command::Generate(args) => generate::run(args),
        Command::Repair(args) => change::repair(args),
        Command::Compare(args) => change::compare(args),
        Command::Convert(args) => convert::run(args),
        Command::Herd7 { args } => herd7::run(args),
        Command::Serve(args) => serve::run(args),
        Command::Completions { shell } => print_bytes(|script| {
            clap_complete::generate(*shell, &mut command(), "fencepost", script);
            Ok(())
        }),
        Command::Man => print_bytes(manual),
    }
}

fn start_logging(verbose: u8) {
    let level = ["warn", "fencepost=info", "fencepost=debug"][usize::from(verbose).min(2)];
    let mut logger =
        env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("warn"));
    if verbose > 0 {
        logger.parse_filters(level);
    }
    // Only the first call counts.
    let _ = logger.format_timestamp(None).format_target(false).try_init();
}

fn run(arguments: &[OsString]) -> Result<Status> {
    if let Some(arguments) = herd7::arguments(arguments) {
        return herd7::run(arguments);
    }
    herd7::refuse_elsewhere(arguments)?;
    let matches = command().get_matches_from(arguments);
    let mut cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    start_logging(cli.verbose);
    if !cli.command.asks_of_termination()
        && cli.command.common().is_some_and(|common| common.progress != Scheduler::Fair)
    {
        return Err(Error::new(
            "--progress bears only on whether every run ends, which this command does not ask; `check`, `explain`, `repair`, a plain `crosscheck` and `outcomes --deny hangs` do",
        ));
    }
    let models = if matches!(cli.command, Command::Compare(_)) { 2 } else { 1 };
    if let Some(common) = cli.command.common()
        && let Some(settings) = common.setup.settings()?
    {
        common.configure(settings, models)?;
    }
    dispatch(&mut cli.command)
}

/// Runs the command line of this process, and exits.
pub fn main() -> ! {
    output::handle_interrupts();
    let status = run(&std::env::args_os().collect::<Vec<_>>()).unwrap_or_else(|error| {
        output::tell(&error.render());
        Status::of(&error)
    });
    output::quit(status.code())
}
