//! Runs a command over tests. It prints their records in order, and sums them up.

use super::args::{Common, Denied, Format};
use super::inputs::{self, Input};
use super::job::{Body, Done, Job, Record, Status, Warning, attempt};
use super::output;
use crate::engines::smt;
use crate::report::{self, html, json, style, svg};
use crate::support::error::{Error, Result};
use crate::support::parallel;
use itertools::Itertools;
use serde_json::Value as Json;
use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

/// A context costs as much as some twenty small tests.
const TESTS_PER_CONTEXT: usize = 24;

/// Gathers records, and prints each as soon as its format allows.
pub struct Batch<'a> {
    common: &'a Common,
    title: &'static str,
    /// The JSON fields of a test without an answer.
    fields: Json,
    pub status: Status,
    tests: usize,
    tallies: BTreeMap<&'static str, usize>,
    /// How many tests got each general warning. It is shown for the first.
    warned: BTreeMap<String, usize>,
    drawings: Vec<svg::Drawing>,
    preface: Vec<maud::Markup>,
    sections: Vec<html::Section>,
    started: Instant,
    /// If the last JSON object is to get more fields: that object, not yet printed.
    held: Option<Option<Json>>,
    /// The text format's standard output is a document, which a failure must not enter.
    is_document: bool,
    /// The output shows executions, cycles or edits that the solver chose among equals.
    pub shows_choices: bool,
}

pub fn require_format(command: &str, format: Format, supported: &[Format]) -> Result<()> {
    let name = |format: &Format| format!("{format:?}").to_lowercase();
    let fault = || {
        Error::new(format!(
            "`{command}` has no {} format; it has {}",
            name(&format),
            supported.iter().map(name).join(", ")
        ))
    };
    supported.contains(&format).then_some(()).ok_or_else(fault)
}

impl<'a> Batch<'a> {
    pub fn new(
        title: &'static str,
        common: &'a Common,
        formats: &[Format],
        fields: Json,
    ) -> Result<Self> {
        require_format(title, common.format, formats)?;
        for (denied, name) in [(Denied::Flags, "flags"), (Denied::Hangs, "hangs")] {
            if common.deny.contains(&denied) && !["check", "explain", "outcomes"].contains(&title) {
                return Err(Error::new(format!(
                    "`{title}` does not take --deny {name}; `check`, `explain` and `outcomes` do"
                )));
            }
        }
        let (status, tallies, warned, drawings, sections) = Default::default();
        Ok(Batch {
            common,
            title,
            fields,
            status,
            tests: 0,
            tallies,
            warned,
            drawings,
            preface: Vec::new(),
            sections,
            started: Instant::now(),
            held: None,
            is_document: false,
            shows_choices: true,
        })
    }

    /// Keeps the last JSON object back until [`Self::release`].
    pub fn hold_back(&mut self) {
        self.held = Some(None);
    }

    pub fn release(&mut self, more: Json) {
        if let Some(last) = self.held.take().flatten() {
            self.print(Body::Json(json::merge(last, more)));
        }
    }

    pub fn keep_failures_off_stdout(&mut self) {
        self.is_document = true;
    }

    /// Adds to what the page has above its tests.
    pub fn introduce(&mut self, part: maud::Markup) {
        self.preface.push(part);
    }

    pub fn print(&mut self, body: Body) {
        match body {
            Body::Json(object) if self.held.is_some() => self
                .held
                .replace(Some(object))
                .flatten()
                .iter()
                .for_each(|earlier| output::print(&json::line(earlier))),
            Body::Text(text) => output::print(&text),
            Body::Json(object) => output::print(&json::line(&object)),
            Body::Drawings(drawings) => self.drawings.extend(drawings),
            Body::Section(section) => self.sections.push(section),
        }
    }

    pub fn run(&mut self, tests: &[PathBuf], work: impl Fn(&mut Job) -> Result<Record> + Sync) {
        self.run_keeping(tests, |job| work(job).map(|record| (record, ())));
    }

    /// As [`Self::run`], and gives what `work` made of each test beside its record.
    pub fn run_keeping<T: Send>(
        &mut self,
        tests: &[PathBuf],
        work: impl Fn(&mut Job) -> Result<(Record, T)> + Sync,
    ) -> Vec<T> {
        let (title, common) = (self.title, self.common);
        let fields = self.fields.clone();
        let inputs = inputs::expand(tests, common.shard);
        let bar = output::progress(Some(inputs.len()).filter(|&count| count > 1));
        let progress = |words: String| bar.set_message(words);
        let mut kept = Vec::new();
        // Witnesses and cycles depend on what Z3 did before. So that no schedule can change them,
        // fixed runs of tests each get a context of their own.
        let own_contexts = self.shows_choices && inputs.len() > 1;
        let length = if own_contexts { inputs.len().div_ceil(4).min(TESTS_PER_CONTEXT) } else { 1 };
        let run_all = |(at, tests): (usize, &'_ [Input])| {
            let all = || {
                tests
                    .iter()
                    .enumerate()
                    .map(|(offset, input)| {
                        attempt(
                            title,
                            common,
                            at * length + offset,
                            input,
                            &fields,
                            &progress,
                            &work,
                        )
                    })
                    .collect_vec()
            };
            if own_contexts { smt::afresh(all) } else { all() }
        };
        parallel::in_order(inputs.chunks(length).enumerate(), common.workers(), run_all, |done| {
            bar.inc(done.len() as u64);
            bar.suspend(|| kept.extend(done.into_iter().filter_map(|done| self.take(done))));
            ControlFlow::Continue(())
        });
        kept
    }

    fn take<T>(&mut self, Done { record, kept, error, warnings }: Done<T>) -> Option<T> {
        let fault = error.filter(|error| !error.is_undecided());
        let diagnostic = fault.map_or(String::new(), |fault| fault.render());
        output::tell(&diagnostic);
        for Warning { test, words, is_general } in warnings {
            let is_new = !self.warned.contains_key(&words);
            if is_new {
                output::tell(&format!("warning: {test}: {words}\n"));
            }
            if is_general {
                *self.warned.entry(words).or_default() += 1;
            }
        }
        self.tests += 1;
        self.status = self.status.max(record.status);
        record.tallies.into_iter().for_each(|tally| *self.tallies.entry(tally).or_default() += 1);
        // On a terminal the diagnostic has said it all.
        let said = !diagnostic.is_empty()
            && self.common.format == Format::Text
            && std::io::stdout().is_terminal()
            && std::io::stderr().is_terminal();
        match record.body {
            Body::Text(_) if said || (self.is_document && !diagnostic.is_empty()) => {}
            Body::Text(line) if self.is_document && kept.is_none() => {
                output::tell(&style::plain(&line))
            }
            body => self.print(body),
        }
        kept
    }

    pub fn tally(&self, name: &str) -> usize {
        self.tallies.get(name).copied().unwrap_or(0)
    }

    /// Closes the document, if the format is one, and sums up a batch of several tests.
    pub fn finish(self) -> Status {
        match self.common.format {
            Format::Svg => output::print(&(svg::picture(&self.drawings).into_string() + "\n")),
            Format::Html => output::print(&html::page(
                &format!("fencepost {}", self.title),
                &self.preface,
                &self.sections,
            )),
            _ => {}
        }
        for (warning, times) in self.warned.iter().filter(|(_, times)| **times > 1) {
            let others = report::count(times - 1, "more test");
            output::tell(&format!("warning: {others}, which --format json names: {warning}\n"));
        }
        if self.tests > 1 {
            let tallies =
                self.tallies.iter().map(|(name, count)| format!("{count} {name}")).join(", ");
            output::tell(&format!(
                "{} in {:.2} s: {tallies}\n",
                report::count(self.tests, "test"),
                self.started.elapsed().as_secs_f64()
            ));
        }
        self.status
    }
}
