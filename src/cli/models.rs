//! `models`.

use super::args::{self, Format};
use super::batch::require_format;
use super::job::Status;
use super::output;
use crate::model::{BuiltIn, Model};
use crate::report::{json, models};
use crate::support::error::{Error, Result};
use crate::support::source::printable;
use serde_json::json;

fn source(model: &Model, format: Format) -> Result<String> {
    let text = model.source().map(|file| file.text()).ok_or_else(|| {
        let name = model.name();
        Error::new(format!(
            "{name} is not a cat model; `fencepost models -m {name}` lists its rules"
        ))
    })?;
    Ok(match format {
        Format::Json => json::line(&json!({ "name": model.name(), "source": text })),
        _ => printable(text),
    })
}

pub fn run(args: &mut args::Models) -> Result<Status> {
    require_format("models", args.format, &[Format::Text, Format::Json])?;
    let mut chosen = Vec::from_iter(args.model.clone());
    if let Some(settings) = args.setup.settings()? {
        args.setup.configure(settings, &mut chosen, 1)?;
    }
    // No test is read here, but a faulty macro file should not pass.
    args.setup.reading(&[])?;
    let names = match chosen.first() {
        Some(name) => vec![name.as_str()],
        None => BuiltIn::names(),
    };
    for name in names {
        let model = args.setup.load(name)?;
        output::print(&match args.format {
            format if args.source => source(&model, format)?,
            Format::Json => json::line(&models::json(&model)?),
            _ => printable(&models::text(&model, !chosen.is_empty())?),
        });
    }
    Ok(Status::Fine)
}
