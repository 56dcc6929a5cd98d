//! Resolves the names in a test's frame: threads, registers and locations.

use super::builder::Builder;
use super::frame::{Index, Item, Place};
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

    pub fn warn(&mut self, span: Span, message: String) {
        if Arc::ptr_eq(self.text, &self.builder.program.source) {
            self.builder.warn(span, message);
        } else {
            self.builder.program.warnings.push(format!("{}: {message}", self.text.name()));
        }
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

    pub fn location(&mut self, name: &str, span: Span) -> Result<ObjectId> {
        let program = &self.builder.program;
        let mut known = program.objects.iter().map(|cell| &cell.name);
        if program.dialect.is_annotated() && self.builder.register_name(name).is_some() {
            return self.fail(
                span,
                format!("`{name}` is a register; expected its thread too, as in `P1:{name}`"),
            );
        }
        if self.strict
            && self.builder.alias(name).is_none()
            && !known.clone().any(|known| known == name)
        {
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

    /// The array that `place` indexes, and the index, which may be one past its end.
    fn indexed(&mut self, place: Place, is_address: bool) -> Result<(ObjectId, usize)> {
        let (name, object) = (place.name, self.location(place.name, place.span)?);
        let message = match (place.index, self.builder.program.objects[object].length) {
            (Index::None, _) => return Ok((object, 0)),
            (Index::Empty, _) => format!("expected an index, as in `{name}[0]`"),
            (_, None) => not_an_array(&self.builder.program, name),
            (Index::At(index), Some(length)) if index < length as u64 + u64::from(is_address) => {
                return Ok((object, index as usize));
            }
            (_, Some(length)) => {
                format!("this index is out of bounds: the last element is `{name}[{}]`", length - 1)
            }
        };
        self.fail(place.span, message)
    }

    /// A register, a scalar, an element, or all the elements of an array.
    pub fn places(&mut self, place: Place) -> Result<Vec<Observable>> {
        if let Some(thread) = place.thread {
            return Ok(vec![self.register(self.thread(thread)?, place)?]);
        }
        if place.name.starts_with('%') {
            let message = format!("expected the register's thread, as in `0:{}`", place.name);
            return self.fail(place.span, message);
        }
        let (object, index) = self.indexed(place, false)?;
        Ok(match place.index {
            Index::None => self.builder.program.whole(object),
            _ => vec![Observable::Memory(Element { object, index, alone: true })],
        })
    }

    /// What holds one value.
    pub fn place(&mut self, place: Place) -> Result<Observable> {
        let first = self.places(place)?[0];
        if self.builder.program.array_of(first).is_some() {
            let name = place.name;
            let message = format!(
                "`{name}` is an array; expected an element, as in `{name}[0]`, or values in braces"
            );
            return self.fail(place.span, message);
        }
        Ok(first)
    }

    fn address(&mut self, place: Place) -> Result<u64> {
        let (object, index) = self.indexed(place, true)?;
        let object = &self.builder.program.objects[object];
        Ok(object.address + object.bytes_of(index).start)
    }

    /// herd7 reads the value `t[4]` as an address four bytes into `t`.
    fn bare_address(&mut self, place: Place) -> Result<u64> {
        let Index::At(bytes) = place.index else { return self.address(place) };
        let (name, object) = (place.name, self.location(place.name, place.span)?);
        let advice = format!(
            "write `&{name}[{bytes}]` for an element's address, or in a condition `[{name}[{bytes}]]` for its value"
        );
        if self.builder.program.dialect.notation == Notation::Words {
            return self.fail(place.span, advice);
        }
        self.warn(place.span, format!("as in herd7, this `{name}[{bytes}]` is the address `{name}+{bytes}`, in bytes; {advice}"));
        Ok(self.builder.program.objects[object].address.wrapping_add(bytes))
    }

    pub fn operand(&mut self, item: Item) -> Result<Operand> {
        Ok(match item {
            Item::Number(number) => Operand::Constant(number),
            Item::Bare(place) => Operand::Constant(self.bare_address(place)?),
            Item::Address(place, by) => Operand::Constant(self.address(place)?.wrapping_add(by)),
            Item::Final(place) => Operand::Final(self.place(place)?),
        })
    }
}

pub fn not_an_array(program: &Program, name: &str) -> String {
    let start = match program.dialect.notation {
        Notation::Words => "global",
        Notation::Herd if program.dialect.is_annotated() => "int64_t",
        Notation::Herd => "int",
    };
    format!(
        "`{name}` is no array; expected a declaration such as `{start} {name}[4]`, with any values in braces"
    )
}
