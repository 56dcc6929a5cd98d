//! One test on its way through a command. It yields one record, whatever happens to it.

use super::args::{Common, Denied, Format, Points};
use super::inputs::Input;
use crate::dialects::{self, llvm};
use crate::model::Model;
use crate::program::compiled::Language;
use crate::program::{Program, Reading, Scheduler, Vocabulary};
use crate::queries::check::{self, Extent};
use crate::queries::cover::CoverageModel;
use crate::queries::problem::{Budget, Problem, stage};
use crate::queries::witness::Witness;
use crate::report::{Panel, dot, html, json, style, svg, text};
use crate::support::error::{Error, Result};
use crate::support::source::{Source, printable};
use crate::support::{limits, parse};
use itertools::Itertools;
use serde_json::{Value as Json, json};
use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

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
    Section(html::Section),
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

pub struct Models {
    /// The model for each dialect, by its keyword.
    each: BTreeMap<&'static str, Result<Model>>,
    reading: Reading,
}

impl Models {
    pub fn new(common: &Common) -> Result<Models> {
        if common.model.len() > 1 {
            return Err(Error::new("expected one --model; only `compare` takes two"));
        }
        let load = |name: &str| common.setup.load(name)?.without(&common.without);
        let chosen = common.model.first().map(|name| load(name)).transpose()?;
        let model =
            |dialect: &Vocabulary| chosen.clone().map_or_else(|| load(dialect.default_model), Ok);
        let all = dialects::ALL.iter().map(|dialect| dialect.vocabulary());
        let each = all.map(|dialect| (dialect.keyword, model(dialect))).collect();
        Ok(Models { each, reading: common.setup.reading(chosen.as_slice())? })
    }

    /// An error if the flags suit no dialect's model.
    pub fn require_any(&self) -> Result<()> {
        match self.each.values().any(Result::is_ok) {
            true => Ok(()),
            false => self.of(dialects::PORTABLE.vocabulary()).map(drop),
        }
    }

    pub fn of(&self, dialect: &'static Vocabulary) -> Result<&Model> {
        self.each[dialect.keyword].as_ref().map_err(Error::clone)
    }
}

const COMMANDS_FOR_PROGRAMS: [&str; 4] = ["check", "explain", "repair", "crosscheck"];

pub struct Job<'a> {
    command: &'a str,
    pub path: &'a Path,
    pub common: &'a Common,
    pub budget: Budget,
    pub started: Instant,
    pub number: usize,
    /// Tells a person who is watching how the work goes.
    pub progress: &'a (dyn Fn(String) + Sync),
    /// The test's text, once it is read.
    source: Option<Arc<Source>>,
    pub test: Option<String>,
    pub model: Option<String>,
    /// How a program's atomics were compiled for the model.
    mapping: Option<&'static str>,
    pub warnings: Vec<String>,
    /// Those of the warnings that hold whatever the answer is. A batch shows each once.
    general: Vec<String>,
}

impl Job<'_> {
    fn compiled(&mut self, language: Language, reading: &Reading) -> Result<Program> {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        self.test = Some(printable(&name));
        self.model.get_or_insert_with(|| dialects::PORTABLE.vocabulary().default_model.into());
        let refused = match () {
            _ if !COMMANDS_FOR_PROGRAMS.contains(&self.command) => format!("`{}`", self.command),
            _ if self.common.outcome.is_some() => "--outcome".into(),
            _ if self.common.format == Format::Herd => "--format herd".into(),
            _ => {
                let program =
                    stage(&name, "compiling", || llvm::open(self.path, language, reading))?;
                self.source = Some(program.source.clone());
                if self.common.unroll.is_none() {
                    self.budget.options.unroll = limits::PROGRAM_BOUND;
                }
                return Ok(program);
            }
        };
        Err(Error::new(format!(
            "{}: {refused} takes litmus tests, as a program has no final state to ask about; use `assert` and `check`",
            self.path.display()
        )))
    }

    pub fn program(&mut self, reading: &Reading) -> Result<Program> {
        if let Some(language) = dialects::language_of(self.path) {
            return self.compiled(language, reading);
        }
        let source = parse::read(self.path, limits::FILE_BYTES)?;
        self.source = Some(source.clone());
        let header = dialects::identify(&source);
        self.model =
            self.model.take().or(header.as_ref().map(|header| header.0.default_model.to_owned()));
        self.test = header.map(|header| header.1);
        let mut program = stage(self.test.as_deref().unwrap_or_default(), "parsing", || {
            dialects::read(&source, reading)
        })?;
        if self.common.model.is_empty() {
            // Macros can make a test the kernel's, which its text alone does not show.
            self.model = Some(program.dialect.default_model.to_owned());
        }
        self.common
            .outcome
            .as_ref()
            .map_or(Ok(()), |outcome| dialects::ask(&mut program, outcome))?;
        Ok(program)
    }

    /// For a warning that holds whatever the answer is.
    pub fn warn_once(&mut self, words: String) {
        self.warnings.push(words.clone());
        self.general.push(words);
    }

    pub fn problem_of(&mut self, program: Program, model: &Model) -> Result<Problem> {
        let problem = Problem::new(program, model, self.budget)?;
        self.mapping = problem.rules.mapping.map(|mapping| mapping.words);
        problem.warnings.iter().for_each(|words| self.warn_once(words.clone()));
        Ok(problem)
    }

    pub fn problem(&mut self, models: &Models) -> Result<Problem> {
        let program = self.program(&models.reading)?;
        let model = models.of(program.dialect)?;
        self.problem_of(program, model)
    }

    /// As [`Self::problem`], with the loop bounds that settle its states.
    pub fn settled(&mut self, models: &Models) -> Result<Problem> {
        check::settled(self.problem(models)?, Extent::States)
    }

    /// As [`Self::settled`], showing what the user wants covered.
    pub fn covering(
        &mut self,
        models: &Models,
        points: &Points,
    ) -> Result<(Problem, CoverageModel)> {
        let mut program = self.program(&models.reading)?;
        let model = models.of(program.dialect)?;
        let coverage = CoverageModel::new(&mut program, &points.observe, &points.point)?;
        Ok((check::settled(self.problem_of(program, model)?, Extent::States)?, coverage))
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
                format!("{test}: {}{model}: {error}", style::paint(style::UNSURE, "unknown")),
            ),
            (true, None) => ("unknown", format!("{file}: unknown: {error}")),
            (false, _) => (
                "error",
                format!(
                    "{file}: {}: {}",
                    style::paint(style::BAD, "error"),
                    error.to_string().trim_start_matches(&format!("{file}: "))
                ),
            ),
        };
        let line = line.replace('\n', " ");
        let witness = error.evidence::<Witness>();
        let body = match self.common.format {
            Format::Text => Body::Text(line + "\n"),
            Format::Json => Body::Json(json::merge(
                json!({ "verdict": word, if error.is_undecided() { "cause" } else { "error" }: error.to_string() }),
                json::merge(
                    fields.clone(),
                    witness.map_or(json!({}), |found| json!({ "witness": json::witness(found) })),
                ),
            )),
            Format::Herd => {
                Body::Text(format!("Warning: File \"{file}\": {}\n\n", style::plain(&line)))
            }
            Format::Html => {
                let answer = html::Answer::failed(error, self.source.as_ref(), None);
                Body::Section(html::Section::view(&line, self.source.as_deref(), answer))
            }
            format => {
                let diagram = witness.map(|found| &found.diagram);
                Body::drawn(format, &[Panel { caption: vec![style::plain(&line)], diagram }])
            }
        };
        Record { body, status: Status::of(error), tallies: vec![word] }
    }
}

pub struct Warning {
    pub test: String,
    pub words: String,
    pub is_general: bool,
}

pub struct Done<T> {
    pub record: Record,
    pub kept: Option<T>,
    /// Why there is no answer.
    pub error: Option<Error>,
    pub warnings: Vec<Warning>,
}

pub fn attempt<T>(
    command: &str,
    common: &Common,
    number: usize,
    input: &Input,
    fields: &Json,
    progress: &(dyn Fn(String) + Sync),
    work: &impl Fn(&mut Job) -> Result<(Record, T)>,
) -> Done<T> {
    let names: Vec<_> =
        common.model.iter().map(|name| Model::unaliased(name, &common.setup.include)).collect();
    let model = Some(names.join(" and ")).filter(|model| !model.is_empty());
    let mut job = Job {
        command,
        path: &input.path,
        common,
        budget: common.options().start(),
        started: Instant::now(),
        number,
        progress,
        source: None,
        test: None,
        model,
        mapping: None,
        warnings: Vec::new(),
        general: Vec::new(),
    };
    let result = match &input.fault {
        Some(fault) => Err(fault.clone()),
        None => std::panic::catch_unwind(AssertUnwindSafe(|| work(&mut job)))
            .unwrap_or_else(|_| Err(Error::internal("a panic"))),
    };
    let (mut record, kept, error) = match result.map_err(text::with_witness) {
        Ok((record, kept)) => (record, Some(kept), None),
        Err(error) => (job.failure(&error, fields), None, Some(error)),
    };
    if common.deny.contains(&Denied::Warnings) && !job.warnings.is_empty() {
        record.status = record.status.max(Status::Failed);
    }
    if let Body::Json(more) = &mut record.body {
        let mut object = json::merge(
            json!({ "file": input.path.to_string_lossy(), "test": job.test, "model": job.model }),
            more.take(),
        );
        for (key, words) in [
            ("without", &common.without),
            ("variants", &common.setup.variant),
            ("warnings", &job.warnings),
        ]
        .into_iter()
        .filter(|(_, words)| !words.is_empty())
        {
            object[key] = json!(words);
        }
        job.mapping.iter().for_each(|words| object["mapping"] = json!(words));
        if common.progress != Scheduler::Fair {
            object["progress"] = json!(common.progress.name());
        }
        *more = object;
    }
    let test = job.test.unwrap_or_default();
    if let Body::Section(section) = &mut record.body {
        section.file = input.path.display().to_string();
        section.test = test.clone();
        section.tallies = record.tallies.clone();
    }
    let warning =
        |words| Warning { test: test.clone(), is_general: job.general.contains(&words), words };
    Done { record, kept, error, warnings: job.warnings.into_iter().unique().map(warning).collect() }
}
