//! A model's rules, flags and clauses, as text and JSON.

use crate::dialects;
use crate::model::{BuiltIn, Clause, Flag, Model};
use crate::support::error::Result;
use itertools::Itertools;
use serde_json::{Value as Json, json};

/// A list of names is broken into lines of about this many characters.
const LINE: usize = 88;

fn summary(model: &Model) -> &'static str {
    BuiltIn::named(model.name()).map_or("a cat file", |known| known.summary)
}

fn flags(model: &Model) -> Result<Vec<String>> {
    let rules = model.rules(dialects::GENERIC.vocabulary())?;
    Ok(rules.flags().map(|flag| rules.flag_name(Flag::Model(flag))).collect())
}

fn widest(words: impl Iterator<Item = impl AsRef<str>>) -> usize {
    words.map(|word| word.as_ref().chars().count()).max().unwrap_or(0)
}

fn clause_table(clauses: &[Clause]) -> Vec<String> {
    let names = widest(clauses.iter().map(|clause| &clause.name));
    let places = widest(clauses.iter().map(|clause| clause.place.citation()));
    let row = |Clause { name, place, gist, .. }: &Clause| {
        let gist = gist.as_deref().unwrap_or_default();
        format!("  {name:names$}  {:places$}  {gist}", place.citation())
    };
    ["clauses:".to_owned()].into_iter().chain(clauses.iter().map(row)).collect()
}

fn clause_names(clauses: &[Clause]) -> Vec<String> {
    let mut lines = vec!["clauses:".to_owned()];
    for Clause { name, .. } in clauses {
        match lines.last_mut().filter(|line| line.len() + name.len() < LINE) {
            Some(line) => *line += &format!(" {name}"),
            None => lines.push(format!("         {name}")),
        }
    }
    lines
}

/// `in_full`, each clause has a line of its own.
pub fn text(model: &Model, in_full: bool) -> Result<String> {
    let rules = model.rules(dialects::GENERIC.vocabulary())?;
    let width = widest(rules.active.iter().map(|rule| rules.name(rule)));
    let row =
        |rule| format!("{:width$}  {}", rules.name(rule), rules.gist(rule).unwrap_or_default());
    let mut lines = rules.active.iter().map(row).collect_vec();
    lines.extend(flags(model)?.iter().map(|flag| format!("flag {flag}")));
    let clauses = model.clauses()?;
    if !clauses.is_empty() {
        lines.extend(if in_full { clause_table(&clauses) } else { clause_names(&clauses) });
    }
    let lines = lines.iter().map(|line| format!("  {}\n", line.trim_end())).join("");
    Ok(format!("{}: {}\n{lines}\n", model.name(), summary(model)))
}

pub fn json(model: &Model) -> Result<Json> {
    let clauses = model.clauses()?;
    let definition = |Clause { name, place, gist, .. }: &Clause| {
        (name.clone(), json!({ "file": place.file.name(), "line": place.line(), "gist": gist }))
    };
    Ok(json!({
        "name": model.name(),
        "rules": model.rule_names()?,
        "flags": flags(model)?,
        "summary": summary(model),
        "clauses": clauses.iter().map(|clause| &clause.name).collect_vec(),
        "definitions": Json::Object(clauses.iter().map(definition).collect()),
    }))
}
