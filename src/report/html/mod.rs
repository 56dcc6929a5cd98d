//! One self-contained page. It has no script: a radio button for each point shows its part.

use super::{Panel, svg, text};
use maud::{DOCTYPE, Markup, PreEscaped, html};

const STYLE: &str = include_str!("../../../web/page.css");

pub fn page(title: &str, sections: &[Markup]) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (title) }
                style { (PreEscaped(STYLE)) }
            }
            body { h1 { (title) } @for section in sections { section { (section) } } }
        }
    };
    page.into_string() + "\n"
}

/// A test beside what is said of it, with the pictures above both.
pub fn account(test: &str, panels: &[Panel], words: &str) -> Markup {
    let drawings: Vec<_> = panels.iter().map(svg::draw).collect();
    html! {
        div.picture { (svg::picture(&drawings)) }
        div.beside {
            pre { (crate::support::source::printable(test)) }
            @if !words.is_empty() { pre { (text::plain(words)) } }
        }
    }
}

pub fn section(heading: &str, body: Markup) -> Markup {
    html! { h2 { (text::plain(heading)) } (body) }
}

/// `body`, hidden until `summary` is chosen.
pub fn folded(summary: &str, body: Markup) -> Markup {
    html! { details { summary { (summary) } (body) } }
}

pub fn preformatted(words: &str) -> Markup {
    html! { pre { (text::plain(words)) } }
}

/// One point of a coverage grid.
pub struct Cell {
    pub row: String,
    pub column: String,
    /// `allowed`, `forbidden` or `unknown`.
    pub class: &'static str,
    pub label: String,
    pub detail: Markup,
}

/// `id` must differ between the grids of one page.
pub fn grid(id: usize, cells: &[Cell]) -> Markup {
    use itertools::Itertools;
    let (rows, columns) = (
        cells.iter().map(|cell| &cell.row).unique().collect_vec(),
        cells.iter().map(|cell| &cell.column).unique().collect_vec(),
    );
    let chosen = cells.iter().position(|cell| cell.class != "allowed").unwrap_or(0);
    let point = |at: usize| format!("point-{id}-{at}");
    html! {
        // Marks the chosen point, which the label cannot see from inside the table.
        style { @for at in 0..cells.len() { "section:has(#" (point(at)) ":checked) [for=" (point(at)) "]" "{outline:3px solid #1c2128}" } }
        div.picture { table.grid {
            tr { th {} @for column in &columns { th scope="col" { (column) } } }
            @for row in &rows { tr {
                th scope="row" { (row) }
                @for column in &columns { td {
                    @for (at, cell) in cells.iter().enumerate().filter(|(_, cell)| (&&cell.row, &&cell.column) == (row, column)) {
                        label class=(cell.class) for=(point(at)) { (cell.label) }
                    }
                } }
            } }
        } }
        p.hint { "Choose a point, or use the arrow keys, to see its test and why it is reached or forbidden." }
        @for (at, cell) in cells.iter().enumerate() {
            input type="radio" name={ "grid-" (id) } id=(point(at)) aria-label={ (cell.row) " " (cell.column) } checked[at == chosen];
            div.detail { (cell.detail) }
        }
    }
}
