//! Runs herd7, and reads its answers and ours from the log layout that both print.

use crate::measure::Result;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

#[derive(clap::Args)]
pub struct Herd {
    /// The herd7 executable; without it, Fencepost is measured alone
    #[arg(long, requires = "herd_lib")]
    herd7: Option<PathBuf>,
    /// herd7's folder of model files, `herd/libdir`
    #[arg(long)]
    herd_lib: Option<PathBuf>,
    /// A folder with the published hsa.cat, hsa-lib.cat and hsa.bell
    #[arg(long)]
    hsa: Option<PathBuf>,
    /// The kernel's `tools/memory-model`
    #[arg(long)]
    kernel: Option<PathBuf>,
}

impl Herd {
    /// herd7 with its counterpart of a built-in model, if it is there and has one.
    pub fn command(&self, model: &str, scratch: &Path) -> Result<Option<Command>> {
        let (Some(herd7), Some(library)) = (&self.herd7, &self.herd_lib) else { return Ok(None) };
        let mut command = Command::new(herd7);
        command.arg("-set-libdir").arg(library);
        match (model, &self.hsa, &self.kernel) {
            ("hsa" | "sc", Some(hsa), _) => {
                // herd7 leaves the halves of a LISA exchange unordered; the specification does not.
                let amended = scratch.join("amended.cat");
                std::fs::write(
                    &amended,
                    format!(
                        "\"amended\"\nlet po = po | rmw\nlet po-loc = po & loc\ninclude \"{model}.cat\"\n"
                    ),
                )?;
                command.arg("-I").arg(hsa).arg("-bell").arg(hsa.join("hsa.bell"));
                command.arg("-model").arg(amended)
            }
            ("lkmm", _, Some(kernel)) => {
                command.arg("-I").arg(kernel).args(["-conf", "linux-kernel.cfg"])
            }
            ("rc11", ..) => command.args(["-model", "rc11.cat"]),
            ("tso" | "armv8" | "rvwmo" | "power", ..) => &mut command,
            _ => return Ok(None),
        };
        Ok(Some(command))
    }
}

#[derive(PartialEq)]
pub struct Entry {
    pub test: String,
    states: BTreeSet<BTreeSet<String>>,
    races: bool,
}

pub fn entries(log: &str) -> Vec<Entry> {
    let mut entries: Vec<Entry> = Vec::new();
    let mut lines = log.lines();
    while let Some(line) = lines.next() {
        match (line.split_whitespace().collect::<Vec<_>>().as_slice(), entries.last_mut()) {
            (["Test", name, ..], _) => entries.push(Entry {
                test: name.to_string(),
                states: BTreeSet::new(),
                races: false,
            }),
            (["States", count], Some(entry)) => {
                let state = |line: &str| {
                    line.split_terminator(';')
                        .map(|fact| fact.replace(['[', ']', ' '], ""))
                        .collect()
                };
                entry.states = lines.by_ref().take(count.parse().unwrap_or(0)).map(state).collect();
            }
            (["Flag", flag], Some(entry)) => {
                entry.races |= flag.contains("undef") || *flag == "data-race"
            }
            _ => {}
        }
    }
    entries
}
