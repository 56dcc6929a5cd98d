//! The view of one test: its text and its model's, beside the verdict, the pictures and the words.

use super::listing;
use super::words::{Names, coloured};
use crate::queries::explain::Explained;
use crate::queries::problem::Problem;
use crate::queries::witness::Witness;
use crate::queries::witness::diagram::{Arrow, Diagram};
use crate::report::passage::{Passage, Role, Row};
use crate::report::{Cases, explanation, range, svg, text};
use crate::support::error::Error;
use crate::support::source::{Place, Source, printable};
use itertools::Itertools;
use maud::{Markup, html};
use std::sync::Arc;

/// Further cases have pictures until a view's pictures have come to this many bytes.
const PICTURE_BYTES: usize = 768 << 10;

/// All that is said of one test.
pub struct Answer {
    pub markup: Markup,
    /// The model's text, and the other files that hold a clause which it cites.
    pub files: Vec<Arc<Source>>,
}

/// Turns passages to markup, and notes the files that they cite.
struct Writer<'a> {
    model: Option<&'a Arc<Source>>,
    files: Vec<Arc<Source>>,
    picture_bytes: usize,
}

impl<'a> Writer<'a> {
    fn new(model: Option<&'a Arc<Source>>) -> Self {
        Writer { model, files: model.into_iter().cloned().collect(), picture_bytes: 0 }
    }

    fn clause_of(&self, arrow: &Arrow) -> Option<Place> {
        arrow.clause.clone().or_else(|| listing::gist(self.model?, &arrow.label))
    }

    /// `START-END FILE`.
    fn cite(&mut self, Place { file, span }: Place) -> String {
        let citation = format!("{} {}", range(span), printable(file.name()));
        if self.files.iter().all(|known| known.name() != file.name()) {
            self.files.push(file);
        }
        citation
    }

    fn row(&mut self, row: &Row, diagram: Option<&Diagram>, names: &Names) -> Markup {
        let arrow = row.arrow.and_then(|at| diagram?.arrows.get(at));
        let clause = row.clause.clone().or_else(|| self.clause_of(arrow?));
        let spans = (!row.spans.is_empty()).then(|| row.spans.iter().copied().map(range).join(" "));
        let words = row.text.trim_start_matches(' ');
        html! {
            div.row data-span=[spans] data-arrow=[row.arrow] data-clause=[clause.map(|place| self.cite(place))] {
                // Apart, so that a row which wraps keeps its indentation.
                span.indent { (row.text[..row.text.len() - words.len()]) }
                span { (names.markup(words)) }
            }
        }
    }

    fn figure(&mut self, diagram: &Diagram, role: Role) -> Markup {
        if role == Role::Folded && self.picture_bytes > PICTURE_BYTES {
            return html! { figure { p.hint { "With so many cases, only the first ones are drawn." } } };
        }
        let picture = svg::diagram(diagram);
        self.picture_bytes += picture.0.len();
        let clauses = diagram.arrows.iter().map(|arrow| Some(self.cite(self.clause_of(arrow)?)));
        html! { figure data-clauses=(serde_json::Value::from_iter(clauses)) { (picture) } }
    }

    fn passage(&mut self, passage: &Passage, everyone: &Names) -> Markup {
        let own = passage.diagram.map(|diagram| Names::of([diagram]));
        let names = own.as_ref().unwrap_or(everyone);
        let content = html! {
            @if let Some(diagram) = passage.diagram { (self.figure(diagram, passage.role)) }
            @for row in &passage.rows { (self.row(row, passage.diagram, names)) }
        };
        let title = printable(&passage.title);
        html! { @match passage.role {
            Role::Summary => div.summary { (content) },
            Role::Shown => details.case open { summary { (title) } (content) },
            Role::Folded => details.case.folded { summary { (title) } (content) },
        } }
    }

    fn answer(mut self, verdict: Markup, warnings: &[String], passages: &[Passage]) -> Answer {
        let everyone = Names::of(passages.iter().filter_map(|passage| passage.diagram));
        let markup = html! { div.answer {
            (verdict)
            @if !warnings.is_empty() {
                ul.warnings { @for warning in warnings.iter().unique() { li { (printable(warning)) } } }
            }
            div.words { @for passage in passages { (self.passage(passage, &everyone)) } }
        } };
        Answer { markup, files: self.files }
    }
}

impl Answer {
    /// `model` is the model's text, as [`listing::model_text`] gives it.
    pub fn explained(
        problem: &Problem,
        explained: &Explained,
        warnings: &[String],
        model: &Arc<Source>,
    ) -> Answer {
        let verdict = html! {
            h2.verdict data-verdict=(explained.reason.verdict().word()) {
                (coloured(&text::explained_headline(problem, explained)))
            }
        };
        Writer::new(Some(model)).answer(
            verdict,
            warnings,
            &explanation::passages(problem, explained, Cases::Telling),
        )
    }

    /// For a test that got no verdict. The error is marked where it is: in `test`, or in a model.
    pub fn failed(
        error: &Error,
        test: Option<&Arc<Source>>,
        model: Option<&Arc<Source>>,
    ) -> Answer {
        let mut writer = Writer::new(model);
        let place = error.place();
        let fault = place.clone().map(|place| match test {
            Some(test) if error.is_in(test) => range(place.span),
            _ => writer.cite(place),
        });
        let (word, class) =
            if error.is_undecided() { ("unknown", "unsure") } else { ("error", "bad") };
        let verdict = html! {
            h2.verdict data-verdict=(word) data-fault=[fault] {
                span class=(class) { (word) } ": " (error.message())
                @if let Some(place) = place { " " button.place type="button" { (place.citation()) } }
            }
        };
        let evidence =
            error.evidence::<Witness>().map(|found| explanation::witness("witness", found));
        writer.answer(verdict, &[], evidence.as_slice())
    }
}

/// The frame that both pages fill. `test` and `model` go in the panes on the left, under their
/// headings, and `model_tools` beside the model's.
pub fn view(test: Markup, model_tools: Markup, model: Markup, result: Markup) -> Markup {
    html! { div.view {
        div.sources {
            section.pane.test aria-label="Test" { header { h3 { "Test" } } (test) }
            section.pane.model.scripted aria-label="Model" {
                header {
                    h3 { "Model" }
                    span.file {}
                    button.back type="button" hidden { "Back to the model" }
                    (model_tools)
                }
                (model)
                div.listing.wraps.cited tabindex="0" role="group" aria-label="A file of the model" hidden { pre {} }
            }
        }
        div.result { (result) }
    } }
}
