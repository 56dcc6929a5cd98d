//! The `fencepost` command.

mod args;
mod batch;
mod change;
mod convert;
mod cover;
mod crosscheck;
mod decide;
mod generate;
mod inputs;
mod job;
mod models;
mod output;
mod prove;
mod serve;

use crate::support::error::{Error, Result};
use args::{Cli, Command};
use clap::{CommandFactory, FromArgMatches};
use job::Status;

fn command() -> clap::Command {
    let version = format!("{} (Z3 {})", env!("CARGO_PKG_VERSION"), crate::engines::smt::version());
    Cli::command().version(&*version.leak())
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

fn dispatch(chosen: &Command) -> Result<Status> {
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
        Command::Serve(args) => serve::run(args),
        Command::Completions { shell } => print_bytes(|script| {
            clap_complete::generate(*shell, &mut command(), "fencepost", script);
            Ok(())
        }),
        Command::Man => print_bytes(manual),
    }
}

/// Runs the command line of this process, and exits.
pub fn main() -> ! {
    let cli = Cli::from_arg_matches(&command().get_matches()).unwrap_or_else(|error| error.exit());
    let level = ["warn", "fencepost=info", "fencepost=debug"][usize::from(cli.verbose).min(2)];
    let mut logger =
        env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("warn"));
    if cli.verbose > 0 {
        logger.parse_filters(level);
    }
    logger.format_timestamp(None).format_target(false).init();
    output::handle_interrupts();
    let status = dispatch(&cli.command).unwrap_or_else(|error| {
        output::tell(&error.render());
        Status::of(&error)
    });
    output::quit(status.code())
}
