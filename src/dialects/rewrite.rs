//! Edits to a test's text that keep its layout and comments.

use super::litmus::layout::Patch;
use super::litmus::text;
use crate::program::{Program, Quantifier};
use itertools::Itertools;

/// Applies patches that do not overlap. Those at one place keep their order.
pub fn patched(old: &str, patches: impl IntoIterator<Item = Patch>) -> String {
    let mut text = String::new();
    let mut done = 0;
    for (span, new) in patches.into_iter().sorted_by_key(|patch| patch.0) {
        text += &old[done..span.start.max(done)];
        text += &new;
        done = span.end.max(done);
    }
    text + &old[done..]
}

/// The same for a test, whose layout is then restored.
pub fn apply(program: &Program, patches: impl IntoIterator<Item = Patch>) -> String {
    super::of(program).layout().tidy(program, patched(program.source.text(), patches))
}

/// The test under another name, with another condition.
pub fn restate(program: &Program, name: &str, quantifier: Quantifier, condition: &str) -> String {
    let mut claim = text::clause(program.dialect.notation, quantifier, condition);
    if program.condition.span.start == program.source.text().len() {
        claim = format!("\n{claim}\n");
    }
    apply(program, [(program.name_span, name.to_owned()), (program.condition.span, claim)])
}
