//! The one error type: bad input with its place, or a question left undecided.

use super::source::{Place, Source, Span, printable};
use codespan_reporting::diagnostic::{Diagnostic, Label};
use codespan_reporting::files::SimpleFile;
use codespan_reporting::term;
use std::any::Any;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

/// The result of anything that reads input or may run out of time.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why there is no answer. It displays as `file:line:column: cause`.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}{message}", self.prefix())]
pub struct Error {
    message: String,
    place: Option<(Arc<Source>, Span)>,
    undecided: bool,
    evidence: Option<Arc<dyn Evidence>>,
    /// The evidence in words, once a report has found them.
    sequel: Option<Box<str>>,
}

/// What shows that the input is bad, such as an execution. Only later modules know its type.
pub(crate) trait Evidence: Any + std::fmt::Debug + Send + Sync + RefUnwindSafe {}

/// A longer line would flood the terminal, so it is named and not shown.
const LONGEST_SHOWN_LINE: usize = 400;

impl Error {
    pub(crate) fn new(message: impl AsRef<str>) -> Self {
        let (place, evidence, sequel) = Default::default();
        Error { message: printable(message.as_ref()), place, undecided: false, evidence, sequel }
    }

    pub(crate) fn at(source: &Arc<Source>, span: Span, message: impl AsRef<str>) -> Self {
        let (source, span) = source.part_at(span);
        Error { place: Some((source.clone(), span)), ..Error::new(message) }
    }

    pub(crate) fn undecided(cause: impl AsRef<str>) -> Self {
        Error { undecided: true, ..Error::new(cause) }
    }

    pub(crate) fn io(path: &std::path::Path, action: &str, cause: &std::io::Error) -> Self {
        Error::new(format!("{}: cannot {action}: {cause}", path.display()))
    }

    /// A check of Fencepost's own work failed. No verdict may follow from that.
    pub(crate) fn internal(what: impl AsRef<str>) -> Self {
        Error::undecided(format!("internal error, please report it: {}", what.as_ref()))
    }

    pub(crate) fn is_in(&self, file: &Arc<Source>) -> bool {
        self.place.as_ref().is_some_and(|(source, _)| Arc::ptr_eq(source, file))
    }

    pub(crate) fn message(&self) -> &str {
        &self.message
    }

    pub(crate) fn place(&self) -> Option<Place> {
        self.place.clone().map(|(file, span)| Place { file, span })
    }

    /// The same cause, reported at another place.
    pub(crate) fn moved(self, source: &Arc<Source>, span: Span) -> Self {
        Error { place: Some((source.clone(), span)), ..self }
    }

    pub(crate) fn shown_by(self, evidence: impl Evidence) -> Self {
        Error { evidence: Some(Arc::new(evidence)), ..self }
    }

    pub(crate) fn evidence<T: Evidence>(&self) -> Option<&T> {
        (self.evidence.as_deref()? as &dyn Any).downcast_ref()
    }

    pub(crate) fn followed_by(self, sequel: Option<String>) -> Self {
        Error { sequel: sequel.map(String::into_boxed_str), ..self }
    }

    /// True when the input was good, but a time-out or a bound left the question open.
    pub fn is_undecided(&self) -> bool {
        self.undecided
    }

    fn prefix(&self) -> String {
        self.place.as_ref().map_or_else(String::new, |(source, span)| {
            let (line, column) = source.position(span.start);
            format!("{}:{line}:{column}: ", printable(source.name()))
        })
    }

    /// The message with the line it is about, for a person to read. A bad address has its witness.
    pub fn render(&self) -> String {
        self.with_its_line() + self.sequel.as_deref().unwrap_or_default()
    }

    fn with_its_line(&self) -> String {
        let plain = format!("error: {self}\n");
        let Some((source, span)) = &self.place else { return plain };
        let line = source.line_around(span.start);
        if line.end - line.start > LONGEST_SHOWN_LINE {
            return plain;
        }
        let file = SimpleFile::new(printable(source.name()), source.text());
        let label = Label::primary((), span.start..span.end.clamp(span.start, line.end));
        let diagnostic = Diagnostic::error().with_message(&self.message).with_label(label);
        let config = term::Config { chars: term::Chars::ascii(), ..Default::default() };
        term::emit_into_string(&config, &file, &diagnostic)
            .map_or(plain, |text| printable(text.trim_end()) + "\n")
    }
}

/// "; did you mean `x`?" for the closest of `known`, or nothing.
pub(crate) fn suggestion<S: AsRef<str>>(word: &str, known: impl IntoIterator<Item = S>) -> String {
    let word = word.to_lowercase();
    let distance = |name: &str| strsim::damerau_levenshtein(&word, &name.to_lowercase());
    known
        .into_iter()
        .filter(|name| name.as_ref().len().abs_diff(word.len()) <= 2)
        .map(|name| (distance(name.as_ref()), name.as_ref().to_owned()))
        .filter(|(distance, _)| *distance <= (word.len() / 2).clamp(1, 2))
        .min()
        .map_or_else(String::new, |(_, name)| format!("; did you mean `{name}`?"))
}
