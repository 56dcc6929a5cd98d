//! Words for a terminal as markup: colour codes become classes, and events become links.

use crate::queries::witness::diagram::Diagram;
use crate::report::range;
use crate::support::source::{Span, printable};
use itertools::Itertools;
use maud::{Markup, html};

/// The events that words may name, longest name first. An initial store has no instruction.
#[derive(Default)]
pub struct Names<'a>(Vec<(&'a str, Option<Span>)>);

impl<'a> Names<'a> {
    pub fn of(diagrams: impl IntoIterator<Item = &'a Diagram>) -> Self {
        let lines = diagrams.into_iter().flat_map(|each| &each.columns).flat_map(|each| &each.1);
        let names = lines.map(|line| (line.id.as_str(), line.thread.map(|_| line.span)));
        let names = names.unique_by(|name| name.0).filter(|name| !name.0.is_empty());
        Names(names.sorted_by_key(|name| std::cmp::Reverse(name.0.len())).collect())
    }

    /// The first name that stands alone in `words`, with its offset.
    fn first_in(&self, words: &str) -> Option<(usize, &'a str, Option<Span>)> {
        let joins = |c: char| c.is_alphanumeric() || c == '_' || c == '#';
        let mut starts = words.char_indices().filter(|&(at, _)| !words[..at].ends_with(joins));
        starts.find_map(|(at, _)| {
            let stands =
                |name| words[at..].strip_prefix(name).is_some_and(|rest| !rest.starts_with(joins));
            self.0.iter().find(|name| stands(name.0)).map(|&(name, span)| (at, name, span))
        })
    }

    fn link(&self, mut words: &str) -> Markup {
        let mut found = Vec::new();
        while let Some((at, name, span)) = self.first_in(words) {
            found.push((&words[..at], name, span));
            words = &words[at + name.len()..];
        }
        html! {
            @for (before, name, span) in found {
                (before) span.mention data-event=(name) data-span=[span.map(range)] { (name) }
            }
            (words)
        }
    }

    pub fn markup(&self, words: &str) -> Markup {
        html! { @for (class, piece) in pieces(words) {
            @let linked = self.link(&printable(piece));
            @if let Some(class) = class { span class=(class) { (linked) } } @else { (linked) }
        } }
    }
}

/// Words that name no event.
pub fn coloured(words: &str) -> Markup {
    Names::default().markup(words)
}

/// The runs of text between colour codes, each with the class for the last code before it.
fn pieces(words: &str) -> impl Iterator<Item = (Option<&'static str>, &str)> {
    let mut runs = words.split("\u{1b}[");
    let first = runs.next().map(|run| (None, run));
    let others = runs.map(|run| {
        let (code, run) = run.split_once('m').unwrap_or(("", run));
        let class = match code {
            "1" => Some("strong"),
            "2" => Some("hint"),
            "31" => Some("bad"),
            "32" => Some("good"),
            "33" => Some("unsure"),
            "36" => Some("term"),
            _ => None,
        };
        (class, run)
    });
    first.into_iter().chain(others).filter(|(_, run)| !run.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::style;

    #[test]
    fn only_whole_names_are_linked() {
        let names = Names(vec![("P0.1b#3", None), ("P0.1", Some(Span::new(2, 5)))]);
        assert_eq!(
            names.markup("é P0.12 xP0.1 P0.1#2 <P0.1b#3> P0.1.").into_string(),
            "é P0.12 xP0.1 P0.1#2 &lt;<span class=\"mention\" data-event=\"P0.1b#3\">P0.1b#3</span>&gt; \
             <span class=\"mention\" data-event=\"P0.1\" data-span=\"2-5\">P0.1</span>."
        );
    }

    #[test]
    fn colours_become_classes() {
        let words = format!("a {} c", style::paint(style::BAD, "b"));
        assert_eq!(coloured(&words).into_string(), "a <span class=\"bad\">b</span> c");
    }
}
