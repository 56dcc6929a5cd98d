//! The points of `cover` and `generate` in a grid. The script shows the one that is chosen.

use super::listing::preformatted;
use crate::report::{Panel, svg};
use crate::support::source::printable;
use itertools::Itertools;
use maud::{Markup, html};

/// One point of a coverage grid.
pub struct Cell {
    pub row: String,
    pub column: String,
    /// `allowed`, `forbidden` or `unknown`.
    pub class: &'static str,
    pub label: String,
    pub detail: Markup,
}

/// A test beside what is said of it, with the pictures above both.
pub fn account(test: &str, panels: &[Panel], words: &str) -> Markup {
    html! {
        div.beside { @for panel in panels { figure {
            figcaption { @for line in &panel.caption { div { (line) } } }
            @if let Some(diagram) = panel.diagram { (svg::diagram(diagram)) }
        } } }
        div.beside {
            pre.plain { (printable(test)) }
            @if !words.is_empty() { (preformatted(words)) }
        }
    }
}

/// `id` must differ between the grids of one page.
pub fn grid(id: usize, cells: &[Cell]) -> Markup {
    let rows = cells.iter().map(|cell| &cell.row).unique();
    let columns = cells.iter().map(|cell| &cell.column).unique().collect_vec();
    let chosen = cells.iter().position(|cell| cell.class != "allowed").unwrap_or(0);
    html! {
        div.wide { table.grid {
            tr { th {} @for column in &columns { th scope="col" { (column) } } }
            @for row in rows { tr {
                th scope="row" { (row) }
                @for column in &columns { td {
                    @for (at, cell) in cells.iter().enumerate().filter(|(_, cell)| (&cell.row, &cell.column) == (row, *column)) {
                        label class=(cell.class) {
                            input.scripted type="radio" name={ "grid-" (id) } value=(at) aria-label={ (cell.row) " " (cell.column) ": " (cell.label) } checked[at == chosen];
                            (cell.label)
                        }
                    }
                } }
            } }
        } }
        p.hint.scripted { "Choose a point, or use the arrow keys, to see its test and why it is reached or forbidden." }
        @for (at, cell) in cells.iter().enumerate() { div.detail.current[at == chosen] { (cell.detail) } }
    }
}
