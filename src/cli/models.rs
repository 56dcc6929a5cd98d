//! `models`.

use super::args::{self, Format};
use super::batch::require_format;
use super::job::Status;
use super::output;
use crate::dialects;
use crate::model::{BuiltIn, Flag, Model};
use crate::report::json;
use crate::support::error::Result;
use serde_json::json;

pub fn run(args: &args::Models) -> Result<Status> {
    require_format("models", args.format, &[Format::Text, Format::Json])?;
    let names = match &args.model {
        Some(name) => vec![name.as_str()],
        None => BuiltIn::names(),
    };
    for name in names {
        let model = Model::load(name, args.bell.as_deref(), &args.include, true)?
            .with_variants(&args.variant)?;
        let rules = model.rule_names()?;
        let all = model.rules(dialects::GENERIC.vocabulary())?;
        let flags: Vec<_> = all.flags().map(|flag| all.flag_name(Flag::Model(flag))).collect();
        let summary = BuiltIn::named(model.name()).map_or("a cat file", |known| known.summary);
        if args.format == Format::Json {
            output::print(&json::line(
                &json!({ "name": model.name(), "rules": rules, "flags": flags, "summary": summary }),
            ));
            continue;
        }
        let width = rules.iter().map(String::len).max().unwrap_or(0);
        let lines = rules
            .iter()
            .map(|rule| format!("{rule:width$}  {}", model.describe(rule).unwrap_or_default()));
        let lines: String = lines
            .chain(flags.iter().map(|flag| format!("flag {flag}")))
            .map(|line| format!("  {}\n", line.trim_end()))
            .collect();
        output::print(&crate::support::source::printable(&format!(
            "{}: {summary}\n{lines}\n",
            model.name()
        )));
    }
    Ok(Status::Fine)
}
