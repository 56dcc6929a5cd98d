//! The one file that `--format html` prints: a section a test, under a table if there are several.

use super::document::document;
use super::listing::{code, shelf};
use super::view::{Answer, view};
use super::words::coloured;
use crate::support::source::{Source, printable};
use itertools::Itertools;
use maud::{Markup, html};
use std::sync::Arc;

/// One test's part of the page, and its row of the table.
#[derive(Default)]
pub struct Section {
    pub file: String,
    pub test: String,
    /// What the closing summary counts it as. The table can be filtered by these.
    pub tallies: Vec<&'static str>,
    headline: String,
    body: Markup,
    files: Vec<Arc<Source>>,
}

pub fn titled(heading: &str, body: Markup) -> Markup {
    html! { div.sheet { h2 { (coloured(heading)) } (body) } }
}

impl Section {
    pub fn titled(headline: &str, body: Markup) -> Section {
        Section { headline: headline.into(), body: titled(headline, body), ..Section::default() }
    }

    /// The same, with other words in the table.
    pub fn listed_as(self, headline: String) -> Section {
        Section { headline, ..self }
    }

    pub fn view(headline: &str, test: Option<&Source>, answer: Answer) -> Section {
        let model = answer.files.first().map(|file| printable(file.name()));
        let body = view(
            html! { div.listing tabindex="0" role="group" aria-label="The test's text" {
                @if let Some(test) = test { (code(test)) } @else { pre {} }
            } },
            html! {},
            html! { div.listing.wraps.main data-file=[model] tabindex="0" role="group" aria-label="The model's text" { pre {} } },
            answer.markup,
        );
        Section { headline: headline.into(), body, files: answer.files, ..Section::default() }
    }

    /// The headline, less the name that the table has in another column.
    fn result(&self) -> &str {
        let rest = |name: &str| self.headline.strip_prefix(name)?.strip_prefix(": ");
        rest(&self.test).or_else(|| rest(&self.file)).unwrap_or(&self.headline).trim_end()
    }
}

fn table(sections: &[Section]) -> Markup {
    let tallies = sections.iter().flat_map(|section| &section.tallies).counts();
    html! { div.sheet {
        div.filters.scripted {
            input #filter type="search" placeholder="Filter by name, result or file" aria-label="Filter the tests";
            @for (tally, count) in tallies.into_iter().sorted() {
                label.chip { input type="checkbox" value=(tally); (tally) " " span.hint { (count) } }
            }
            output.hint #matches {}
        }
        table #tests {
            thead { tr { @for title in ["Test", "Result", "File"] { th scope="col" { (title) } } } }
            tbody { @for (at, section) in sections.iter().enumerate() {
                @let name = if section.test.is_empty() { "(unread)" } else { &section.test };
                tr data-tallies=(section.tallies.join(",")) {
                    th scope="row" { a href={ "#test-" (at + 1) } { (printable(name)) } }
                    td { (coloured(section.result())) }
                    td.hint { (printable(&section.file)) }
                }
            } }
        }
    } }
}

/// `preface` goes above the table.
pub fn page(title: &str, preface: &[Markup], sections: &[Section]) -> String {
    let is_batch = sections.len() != 1 || !preface.is_empty();
    let controls = html! { @if is_batch {
        nav.scripted #steps hidden aria-label="Tests" {
            a #all href="#index" { "All tests" }
            a #previous { "← Previous" }
            a #next { "Next →" }
        }
    } };
    let files = sections.iter().flat_map(|section| &section.files).unique_by(|file| file.name());
    let content = html! {
        @if is_batch { section.screen.current #index { @for part in preface { (part) } (table(sections)) } }
        @for (at, section) in sections.iter().enumerate() {
            section.screen.current[!is_batch] id={ "test-" (at + 1) } tabindex="-1" { (section.body) }
        }
        (shelf(files))
    };
    document(title, false, controls, content)
}
