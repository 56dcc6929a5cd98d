//! The library's public face. Everything here is a promise, so it stays small.

use crate::dialects;
use crate::model::Model;
use crate::program::compiled::Language;
use crate::program::{Program, Value};
use crate::queries::check::assumptions;
use crate::queries::check::{self, Extent, Verdict};
use crate::queries::explain::{self, Reason};
use crate::queries::problem::{Options, Problem};
use crate::queries::termination;
use crate::report::{self, Cases, style, svg, text};
use crate::support::error::Result;
use crate::support::source::Source;
use crate::support::{limits, parse};
use std::collections::BTreeMap;
use std::path::Path;

/// A litmus test, in any dialect.
#[derive(Clone, Debug)]
pub struct Test(Program);

/// What [`Test::check`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// Whether the outcome can happen.
    pub verdict: Verdict,
    /// The flags that some execution raises, such as `undefined` for a race.
    pub flags: Vec<String>,
    /// Why the verdict is unknown, or why flags may be missing.
    pub doubt: Option<String>,
    /// Whether every run ends, under fair scheduling and fair memory. None where that is open.
    pub terminates: Option<bool>,
    /// What the model ignores in this test, assumptions that the answer rests on, and a hang.
    pub warnings: Vec<String>,
}

/// What [`Test::explain`] found. It displays as the command's text.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// Whether the outcome can happen.
    pub verdict: Verdict,
    /// If it is forbidden: rules that forbid it alone, with none to spare. They are sorted.
    pub rules: Vec<String>,
    /// The cycles or the witness, drawn.
    pub svg: String,
    text: String,
}

impl std::fmt::Display for Explanation {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

impl Test {
    /// Parses a test from the bytes of its file, in any common encoding. `origin` names it in errors.
    /// If that ends in `.ll`, the bytes are a program in LLVM's text IR.
    pub fn parse(origin: &str, bytes: impl AsRef<[u8]>) -> Result<Test> {
        let source = Source::decode(origin, bytes.as_ref());
        match dialects::llvm::language_by_name(Path::new(origin)) {
            Some(Language::Ir) if dialects::identify(&source).is_none() => {
                dialects::llvm::parse(&source).map(Test)
            }
            _ => dialects::parse(&source).map(Test),
        }
    }

    /// Reads a test's file. One that ends in `.c`, `.cc`, `.cpp`, `.cxx`, `.rs` or `.ll` is a program,
    /// unless it starts as a litmus test does. For a program this runs `clang` or `rustc`.
    pub fn open(path: impl AsRef<Path>) -> Result<Test> {
        let path = path.as_ref();
        match dialects::language_of(path) {
            Some(language) => dialects::llvm::open(path, language, &Default::default()).map(Test),
            None => dialects::parse(&parse::read(path, limits::FILE_BYTES)?).map(Test),
        }
    }

    /// The name on the test's first line.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The name of the built-in model that goes with the test's dialect.
    pub fn default_model(&self) -> &'static str {
        self.0.dialect.default_model
    }

    /// This test, asking about `outcome` in place of its own condition.
    pub fn asking(&self, outcome: &str) -> Result<Test> {
        let mut program = self.0.clone();
        dialects::ask(&mut program, outcome).map(|()| Test(program))
    }

    /// Decides whether the outcome can happen. A time-out gives [`Verdict::Unknown`], not an error.
    pub fn check(&self, model: &Model, options: Options) -> Result<Answer> {
        let answer = Problem::new(self.0.clone(), model, options.start()).and_then(|problem| {
            let (problem, findings) = check::settle(problem, Extent::Outcome)?;
            let assumed = assumptions::warnings(&problem, &findings, Extent::Outcome)?;
            let termination = termination::decide_after(&problem, findings.verdict(&problem))?;
            let warnings = problem.warnings.iter().cloned().chain(assumed);
            Ok(Answer {
                verdict: findings.verdict(&problem),
                flags: findings.flag_names(&problem),
                doubt: findings.any_doubt().cloned(),
                terminates: termination.answer(),
                warnings: warnings.chain(termination.warning()).collect(),
            })
        });
        or_unknown(answer, |cause| Answer {
            verdict: Verdict::Unknown,
            flags: Vec::new(),
            doubt: Some(cause),
            terminates: None,
            warnings: Vec::new(),
        })
    }

    /// Decides and explains. A time-out gives [`Verdict::Unknown`], not an error.
    pub fn explain(&self, model: &Model, options: Options) -> Result<Explanation> {
        let draw = |panels: &[report::Panel]| {
            svg::picture(&panels.iter().map(svg::draw).collect::<Vec<_>>()).into_string()
        };
        let explanation =
            Problem::new(self.0.clone(), model, options.start()).and_then(|problem| {
                let problem = check::settled(problem, Extent::Outcome)?;
                let explained = explain::explain(&problem)?;
                Ok(Explanation {
                    verdict: explained.reason.verdict(),
                    rules: if let Reason::Forbidden(refutation) = &explained.reason {
                        refutation.rules.clone()
                    } else {
                        Vec::new()
                    },
                    svg: draw(&report::panels(
                        style::plain(&text::explained_headline(&problem, &explained)),
                        &explained,
                        Cases::Telling,
                    )),
                    text: style::plain(&text::explain(&problem, &explained, Cases::Telling)),
                })
            });
        or_unknown(explanation, |cause| {
            let line = format!("{}: unknown: {cause}", self.name());
            Explanation {
                verdict: Verdict::Unknown,
                rules: Vec::new(),
                svg: draw(&[report::Panel::words(line.clone())]),
                text: line + "\n",
            }
        })
    }

    /// Every reachable final state, from register or location to value. If there may be more than
    /// could be found, the error [is undecided](crate::Error::is_undecided).
    pub fn outcomes(
        &self,
        model: &Model,
        options: Options,
    ) -> Result<Vec<BTreeMap<String, Value>>> {
        let problem = Problem::new(self.0.clone(), model, options.start())?;
        let (problem, findings) =
            check::settle(problem, Extent::States).map_err(text::with_witness)?;
        Ok(findings
            .complete()?
            .sorted_states(&problem)
            .into_iter()
            .map(|state| problem.program.named(state).into_iter().collect())
            .collect())
    }
}

fn or_unknown<T>(result: Result<T>, unknown: impl FnOnce(String) -> T) -> Result<T> {
    result.or_else(|error| {
        if error.is_undecided() {
            Ok(unknown(error.to_string()))
        } else {
            Err(text::with_witness(error))
        }
    })
}
