//! A test as an Event-B development that stands alone: the machines' context, GM1 to HSAM5, and the
//! context and invariant that the paper generates from the test.

mod components;
mod formula;
mod names;
mod test;

use crate::engines::events::Events;
use crate::program::Program;
use crate::proof::ast::Development;
use crate::support::error::{Error, Result};
use itertools::Itertools;

/// The machines' context, and the machine that a test refines.
const CONTEXT: &str = "C5";
const MACHINE: &str = "HSAM5";

/// In Rodin's text syntax, each component after those that it needs.
pub fn text(program: &Program, events: &Events) -> Result<String> {
    let development = Development::built_in()?;
    let last = development.machine(MACHINE)?;
    let own = test::components(&development, last, program, events)?;
    let mut all = vec![components::context(&development)];
    for machine in development.lineage(last).collect_vec().into_iter().rev() {
        all.push(components::machine(&development, machine, CONTEXT, &[])?);
    }
    Ok(all.into_iter().chain(own).join("\n"))
}

/// The name and content of each file of a Rodin project for `text`.
pub fn project(program: &Program, text: &str) -> Result<Vec<(String, String)>> {
    let components = rossi::parse_named_components(text)
        .map_err(|cause| Error::internal(format!("the Event-B does not parse: {cause}")))?;
    // rossi gives `.project` only by writing it, over whatever is there.
    let descriptor = || -> std::result::Result<_, Box<dyn std::error::Error>> {
        let folder = tempfile::tempdir()?;
        rossi::write_project_directory(folder.path(), &[], &names::title(program))?;
        Ok(std::fs::read_to_string(folder.path().join(".project"))?)
    };
    let descriptor = descriptor()
        .map_err(|cause| Error::new(format!("cannot write a temporary file: {cause}")))?;
    let files = components.into_iter().map(|each| (each.filename, rossi::to_xml(&each.component)));
    Ok([(".project".into(), descriptor)].into_iter().chain(files).collect())
}
