//! Programs, one process each, with the time of their compiler.

use crate::measure::{Result, fencepost, median, table};
use std::path::Path;

/// Each file's name and its flags: the first two columns of `cases.tsv` if there is one, and else
/// every file, as it is and broken.
fn cases(folder: &Path) -> Result<Vec<(String, String)>> {
    if let Ok(listed) = std::fs::read_to_string(folder.join("cases.tsv")) {
        let case = |line: &str| {
            let mut columns = line.split('\t').map(String::from);
            columns.next().zip(columns.next())
        };
        return Ok(listed.lines().filter_map(case).collect());
    }
    let mut cases = Vec::new();
    for entry in walkdir::WalkDir::new(folder).min_depth(1).sort_by_file_name() {
        let name = entry?.file_name().to_string_lossy().into_owned();
        cases.extend(["", "-D BROKEN"].map(|flags| (name.clone(), flags.to_owned())));
    }
    Ok(cases)
}

pub fn check(folder: &Path) -> Result {
    table("Programs, `check`", "program | flags | time and memory | verdict | flags raised | ends");
    for (name, flags) in cases(folder)? {
        let words = format!("check --format json {flags}");
        let run = median(&mut fencepost(words.trim_end(), &[folder.join(&name)]))?;
        let answer: serde_json::Value = serde_json::from_str(&run.out)?;
        let [verdict, raised, ends] = ["verdict", "flags", "terminates"].map(|key| &answer[key]);
        println!("| {name} | {flags} | {run} | {verdict} | {raised} | {ends} |");
    }
    Ok(())
}
