//! `prove`.

use super::args::{Format, Prove};
use super::batch::require_format;
use super::job::Status;
use super::output;
use crate::engines::smt::prove::{Proof, discharge};
use crate::proof::ast::Development;
use crate::report::{json, style};
use crate::support::error::{Error, Result};
use crate::support::parallel;
use itertools::Itertools;
use serde_json::json;
use std::ops::ControlFlow;

pub fn run(args: &Prove) -> Result<Status> {
    require_format("prove", args.format, &[Format::Text, Format::Json])?;
    let mut development = Development::built_in()?;
    args.drop_guard.iter().try_for_each(|path| development.drop_guard(path))?;
    let machines =
        args.machine.as_ref().map_or(Ok(development.machines.iter().collect()), |name| {
            development.machine(name).map(|machine| vec![machine])
        })?;
    let mut obligations: Vec<_> = machines
        .into_iter()
        .map(|machine| development.obligations(machine))
        .flatten_ok()
        .try_collect()?;
    if let Some(text) = &args.only {
        obligations.retain(|obligation| obligation.name.contains(text));
        if obligations.is_empty() {
            return Err(Error::new(format!("no obligation has `{text}` in its name")));
        }
    }
    let bar = output::progress(Some(obligations.len()));
    let mut status = Status::Fine;
    let mut proved = 0;
    let attempt = |obligation| (obligation, discharge(&development, obligation, args.timeout));
    parallel::in_order(
        obligations.iter(),
        super::args::workers(args.jobs),
        attempt,
        |(obligation, proof)| {
            let (own, words) = match &proof {
                Ok(Proof::Proved) if obligation.by_construction => {
                    (Status::Fine, style::paint(style::GOOD, "proved") + " by construction")
                }
                Ok(Proof::Proved) => (Status::Fine, style::paint(style::GOOD, "proved")),
                Ok(Proof::Refuted) => (Status::Failed, style::paint(style::BAD, "FAILS")),
                Ok(Proof::Unknown) => (
                    Status::Undecided,
                    style::paint(
                        style::UNSURE,
                        "unknown: Z3 found neither a proof nor a counterexample in time",
                    ),
                ),
                Err(error) => (Status::Undecided, format!("unknown: {error}")),
            };
            (status, proved) = (status.max(own), proved + usize::from(own == Status::Fine));
            let machine = &obligation.machine.name;
            let name = &obligation.name;
            let object = || json!({ "machine": machine, "obligation": name, "proved": own == Status::Fine, "refuted": own == Status::Failed, "by_construction": obligation.by_construction });
            bar.inc(1);
            bar.suspend(|| {
                output::print(&if args.format == Format::Json {
                    json::line(&object())
                } else {
                    format!("{machine:5}  {name}  {words}\n")
                })
            });
            ControlFlow::Continue(())
        },
    );
    drop(bar);
    let inherited = obligations.iter().filter(|obligation| obligation.by_construction).count();
    output::tell(&format!(
        "{proved} of {} obligations proved: {} by Z3, and {inherited} by construction\n",
        obligations.len(),
        proved - inherited
    ));
    Ok(status)
}
