//! Runs a command over tests. Each test yields one record, whatever happens to it.

use super::args::{Common, Format};
use super::inputs::{self, Input};
use super::output;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Model;
use crate::parallel;
use crate::program::{Dialect, Program};
use crate::query::subject::{Budget, Subject, stage};
use crate::report::{self, Panel, dot, html, json, svg, text};
use crate::smt;
use crate::source::{Source, printable};
use crate::syntax;
use itertools::Itertools;
use serde_json::{Value as Json, json};
use std::collections::{BTreeMap, BTreeSet};
use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::time::Instant;

/// A context costs as much as some twenty small tests.
const TESTS_PER_CONTEXT: usize = 24;

/// Of several, the greatest decides the exit code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    #[default]
    Fine,
    Undecided,
    Failed,
    BadInput,
}

impl Status {
    pub fn code(self) -> i32 {
        [0, 3, 1, 2][self as usize]
    }

    pub fn of(error: &Error) -> Status {
        if error.is_undecided() { Status::Undecided } else { Status::BadInput }
    }
}

pub enum Body {
    Text(String),
    /// The fields after `file`, `test` and `model`.
    Json(Json),
    Drawings(Vec<svg::Drawing>),
    Section(maud::Markup),
}

impl Body {
    /// Pictures, in one of the formats that draw.
    pub fn drawn(format: Format, panels: &[Panel]) -> Body {
        if format == Format::Dot {
            Body::Text(dot::graph(panels))
        } else {
            Body::Drawings(panels.iter().map(svg::draw).collect())
        }
    }
}

pub struct Record {
    pub body: Body,
    pub status: Status,
    /// What the closing summary counts this test as.
    pub tallies: Vec<&'static str>,
}

/// The model for each dialect.
pub struct Models(Vec<Result<Model>>);

impl Models {
    pub fn new(common: &Common) -> Result<Models> {
        if common.model.len() > 1 {
            return Err(Error::new("expected one --model; only `compare` takes two"));
        }
        let load = |name: &str| {
            Model::load(name, common.bell.as_deref(), &common.include, true)?
                .without(&common.without)
        };
        Ok(Models(match common.model.first() {
            Some(name) => vec![Ok(load(name)?); Dialect::ALL.len()],
            None => Dialect::ALL.map(|dialect| load(dialect.default_model())).to_vec(),
        }))
    }

    pub fn of(&self, dialect: Dialect) -> Result<&Model> {
        self.0[dialect as usize].as_ref().map_err(Error::clone)
    }
}

/// One test on its way through a command.
pub struct Job<'a> {
    pub path: &'a Path,
    pub common: &'a Common,
    pub budget: Budget,
    pub started: Instant,
    pub number: usize,
    /// Tells a person who is watching how the work goes.
    pub progress: &'a (dyn Fn(String) + Sync),
    pub test: Option<String>,
    pub model: Option<String>,
    pub warnings: Vec<String>,
}

impl Job<'_> {
    pub fn program(&mut self) -> Result<Program> {
        let source = Source::read(self.path, limits::FILE_BYTES)
            .map_err(|cause| Error::io(self.path, "read", &cause))?;
        let header = syntax::identify(&source);
        self.model =
            self.model.take().or(header.as_ref().map(|header| header.0.default_model().to_owned()));
        self.test = header.map(|header| header.1);
        let mut program =
            stage(self.test.as_deref().unwrap_or_default(), "parsing", || syntax::parse(&source))?;
        self.common
            .outcome
            .as_ref()
            .map_or(Ok(()), |outcome| syntax::ask(&mut program, outcome))?;
        Ok(program)
    }

    pub fn fit(&mut self, program: Program, model: &Model) -> Result<Subject> {
        let subject = Subject::new(program, model, self.budget)?;
        self.warnings.extend(subject.warnings.iter().cloned());
        Ok(subject)
    }

    pub fn subject(&mut self, models: &Models) -> Result<Subject> {
        let program = self.program()?;
        let model = models.of(program.dialect)?;
        self.fit(program, model)
    }

    /// The record of a test that got no answer. `fields` are the command's own JSON fields.
    fn failure(&self, error: &Error, fields: &Json) -> Record {
        let file = printable(&self.path.display().to_string()).replace('\n', " ");
        let model = self
            .model
            .as_deref()
            .map_or(String::new(), |model| format!(" under {}", printable(model)));
        let (word, line) = match (error.is_undecided(), &self.test) {
            (true, Some(test)) => (
                "unknown",
                format!("{test}: {}{model}: {error}", text::paint(text::UNSURE, "unknown")),
            ),
            (true, None) => ("unknown", format!("{file}: unknown: {error}")),
            (false, _) => (
                "error",
                format!(
                    "{file}: {}: {}",
                    text::paint(text::BAD, "error"),
                    error.to_string().trim_start_matches(&format!("{file}: "))
                ),
            ),
        };
        let line = line.replace('\n', " ");
        let body = match self.common.format {
            Format::Text => Body::Text(line + "\n"),
            Format::Json => Body::Json(json::merge(
                json!({ "verdict": word, if error.is_undecided() { "cause" } else { "error" }: error.to_string() }),
                fields.clone(),
            )),
            Format::Herd => {
                Body::Text(format!("Warning: File \"{file}\": {}\n\n", text::plain(&line)))
            }
            Format::Html => {
                Body::Section(html::section(&line, html::preformatted(&error.render())))
            }
            format => Body::drawn(format, &[Panel::words(text::plain(&line))]),
        };
        Record { body, status: Status::of(error), tallies: vec![word] }
    }
}

/// Gathers records, and prints each as soon as its format allows.
pub struct Batch<'a> {
    common: &'a Common,
    title: &'static str,
    /// The JSON fields of a test without an answer.
    fields: Json,
    pub status: Status,
    tests: usize,
    tallies: BTreeMap<&'static str, usize>,
    warned: BTreeSet<String>,
    drawings: Vec<svg::Drawing>,
    sections: Vec<maud::Markup>,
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

    pub fn prepend(&mut self, section: maud::Markup) {
        self.sections.insert(0, section);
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
        let (common, fields) = (self.common, self.fields.clone());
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
                        attempt(common, at * length + offset, input, &fields, &progress, &work)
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

    fn take<T>(&mut self, Done { record, kept, diagnostic, warnings }: Done<T>) -> Option<T> {
        output::tell(&diagnostic);
        for (test, warning) in warnings {
            if self.warned.insert(warning.clone()) {
                output::tell(&format!("warning: {test}: {warning}\n"));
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
                output::tell(&text::plain(&line))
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
            Format::Html => {
                output::print(&html::page(&format!("fencepost {}", self.title), &self.sections))
            }
            _ => {}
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

struct Done<T> {
    record: Record,
    kept: Option<T>,
    diagnostic: String,
    warnings: Vec<(String, String)>,
}

fn attempt<T>(
    common: &Common,
    number: usize,
    input: &Input,
    fields: &Json,
    progress: &(dyn Fn(String) + Sync),
    work: &impl Fn(&mut Job) -> Result<(Record, T)>,
) -> Done<T> {
    let model = Some(common.model.join(" and ")).filter(|model| !model.is_empty());
    let mut job = Job {
        path: &input.path,
        common,
        budget: common.options().start(),
        started: Instant::now(),
        number,
        progress,
        test: None,
        model,
        warnings: Vec::new(),
    };
    let result = match &input.fault {
        Some(fault) => Err(fault.clone()),
        None => std::panic::catch_unwind(AssertUnwindSafe(|| work(&mut job)))
            .unwrap_or_else(|_| Err(Error::internal("a panic"))),
    };
    let (mut record, kept, diagnostic) = match result {
        Ok((record, kept)) => (record, Some(kept), String::new()),
        Err(error) => (
            job.failure(&error, fields),
            None,
            if error.is_undecided() { String::new() } else { error.render() },
        ),
    };
    if let Body::Json(more) = &mut record.body {
        let mut object = json::merge(
            json!({ "file": input.path.to_string_lossy(), "test": job.test, "model": job.model }),
            more.take(),
        );
        for (key, words) in [("without", &common.without), ("warnings", &job.warnings)]
            .into_iter()
            .filter(|(_, words)| !words.is_empty())
        {
            object[key] = json!(words);
        }
        *more = object;
    }
    let test = job.test.unwrap_or_default();
    Done {
        record,
        kept,
        diagnostic,
        warnings: job.warnings.into_iter().map(|warning| (test.clone(), warning)).collect(),
    }
}
