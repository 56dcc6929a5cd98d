//! The text of a test or a model, and places in it.

use crate::model::Model;
use crate::report::style;
use crate::support::source::{Place, Source, is_unprintable};
use maud::{Markup, html};
use std::sync::Arc;

pub fn preformatted(words: &str) -> Markup {
    html! { pre.plain { (style::plain(words)) } }
}

/// The text, with a mark of as many bytes for each unprintable character, so that places hold.
pub fn code(source: &Source) -> Markup {
    let mark = |c: char| match c.len_utf8() {
        _ if !is_unprintable(c) => c,
        1 => '?',
        2 => '¿',
        _ => '\u{fffd}',
    };
    // Straight after `<pre>`, a browser would drop a first empty line.
    html! { pre { code { (source.text().chars().map(mark).collect::<String>()) } } }
}

/// The files in which a view opens clauses.
pub fn shelf<'a>(files: impl IntoIterator<Item = &'a Arc<Source>>) -> Markup {
    html! { div.shelf { @for file in files {
        @let name = crate::support::source::printable(file.name());
        details data-file=(name) { summary { (name) } (code(file)) }
    } } }
}

/// A model's cat text, or else its rules, each on a line with its gist.
pub fn model_text(model: &Model) -> Arc<Source> {
    model.source().cloned().unwrap_or_else(|| {
        let line = |(name, gist): (String, Option<String>)| {
            format!("{name}: {}\n", gist.unwrap_or_default())
        };
        let rules = model.rules_with_gists().unwrap_or_default();
        Source::new(model.name(), &rules.into_iter().map(line).collect::<String>())
    })
}

/// The line about `rule`, in the text of a model that is not in cat.
pub fn gist(model: &Arc<Source>, rule: &str) -> Option<Place> {
    let start = format!("\n{}", model.text()).find(&format!("\n{rule}: "))?;
    Some(Place { file: model.clone(), span: model.line_around(start) })
}
