//! Resolves the names in a test's frame: threads, registers and locations.

use super::builder::Builder;
use super::frame::{Item, Place};
use crate::program::*;
use crate::support::error::{Result, suggestion};
use crate::support::source::{Source, Span};
use itertools::Itertools;
use std::sync::Arc;

/// `P1` and `1` both name the thread `P1`.
pub fn thread_named(program: &Program, name: &str) -> Option<ThreadId> {
    let named = |name: &str| {
        program.threads.iter().position(|thread| thread.name.eq_ignore_ascii_case(name))
    };
    named(name).or_else(|| named(&format!("P{name}")))
}

/// Resolves the names of a frame. They come from `text`: the test, or `--outcome`.
pub struct Names<'b> {
    pub builder: &'b mut Builder,
    pub text: &'b Arc<Source>,
    /// Whether a name that the test has not mentioned is an error.
    pub strict: bool,
}

impl Names<'_> {
    pub fn fail<T>(&self, span: Span, message: String) -> Result<T> {
        Err(crate::support::error::Error::at(self.text, span, message))
    }

    pub fn thread(&self, span: Span) -> Result<ThreadId> {
        let program = &self.builder.program;
        let name = self.text.slice(span);
        let noun = if program.dialect.notation == Notation::Words { "master" } else { "thread" };
        thread_named(program, name).map(Ok).unwrap_or_else(|| {
            let known = program.threads.iter().take(12).map(|thread| &thread.name).join(", ");
            self.fail(span, format!("there is no {noun} `{name}`; expected one of {known}"))
        })
    }

    fn location(&mut self, name: &str, span: Span) -> Result<ObjectId> {
        let program = &self.builder.program;
        let mut known = program.objects.iter().map(|cell| &cell.name);
        if program.dialect.is_annotated() && self.builder.register_name(name).is_some() {
            return self.fail(
                span,
                format!("`{name}` is a register; expected its thread too, as in `P1:{name}`"),
            );
        }
        if self.strict && !known.clone().any(|known| known == name) {
            let hint = suggestion(name, &mut known);
            return self.fail(span, format!("the test never mentions a location `{name}`{hint}"));
        }
        self.builder.span =
            if Arc::ptr_eq(self.text, &program.source) { span } else { Span::default() };
        self.builder.location(name)
    }

    pub fn register(&mut self, thread: ThreadId, place: Place) -> Result<Observable> {
        let dialect = self.builder.program.dialect;
        let Some(name) = self.builder.register_name(place.name) else {
            return self.fail(
                place.span,
                format!("expected a register of {}, found `{}`", dialect.keyword, place.name),
            );
        };
        let Thread { name: owner, registers, .. } = &self.builder.program.threads[thread];
        if self.strict && !registers.iter().any(|cell| cell.name == name) {
            let hint = suggestion(
                &name,
                registers.iter().map(|cell| &cell.name).filter(|name| !name.is_empty()),
            );
            return self
                .fail(place.span, format!("{owner} never mentions a register `{name}`{hint}"));
        }
        Ok(Observable::Register(thread, self.builder.register_of(thread, &name)))
    }

    pub fn place(&mut self, place: Place) -> Result<Observable> {
        match place.thread {
            Some(thread) => self.register(self.thread(thread)?, place),
            None if place.name.starts_with('%') => self.fail(
                place.span,
                format!("expected the register's thread, as in `0:{}`", place.name),
            ),
            None => Ok(Observable::scalar(self.location(place.name, place.span)?)),
        }
    }

    pub fn operand(&mut self, item: Item) -> Result<Operand> {
        Ok(match item {
            Item::Number(number) => Operand::Constant(number),
            Item::Address(name, span) => Operand::Constant(address_of(self.location(name, span)?)),
            Item::Final(place) => Operand::Final(self.place(place)?),
        })
    }
}
