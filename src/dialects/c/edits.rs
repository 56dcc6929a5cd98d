//! C's fences, and the rewriting of an access between `*x` or `t[i]` and each order of its atomic function.

use super::functions::{Function, Operation};
use super::layout;
use super::orders::{ORDERS, Orders, event_set};
use super::written::{Written, after};
use crate::dialects::litmus::edits::{ATOMIC, Editable, FENCE, Form, Forms};
use crate::dialects::litmus::layout::Patch;
use crate::program::hsa::Class;
use crate::support::parse::Token;
use crate::support::source::Span;
use itertools::Itertools;

pub fn fences() -> Vec<Form> {
    let fence = |&(order, guarantees): &(&str, u8)| {
        Form::ordered(
            Span::default(),
            format!("atomic_thread_fence(memory_order_{order})"),
            guarantees,
        )
        .priced(FENCE)
        .tagged(event_set(order))
    };
    ORDERS[1..].iter().map(fence).collect()
}

impl Written<'_> {
    fn function(&self) -> Option<Function> {
        if let Token::Word(name) = self.tokens[0].1 { Function::named(name) } else { None }
    }

    /// `*x`, `t[i]` or an assignment to one, as a call that ends with these arguments.
    pub fn as_atomic(&self, last_arguments: &str) -> Option<Vec<Patch>> {
        let tokens = self.tokens;
        let last = self.tokens.len() - 1;
        let equals = self.keys_at(0, &["="]).first().copied();
        let place = &tokens[..equals.unwrap_or(tokens.len())];
        let is_element =
            tokens[0].1 != Token::Key("*") && place.iter().any(|token| token.1 == Token::Key("["));
        let brackets = match is_element {
            true => 0,
            false => tokens.iter().take_while(|token| token.1 == Token::Key("(")).count(),
        };
        let opening = |function: &str| match tokens.get(brackets)?.1 {
            _ if is_element => {
                let first = self.program.source.slice(Span::new(tokens[0].0, tokens[0].2));
                Some(self.replace(0..1, &format!("{function}(&{first}")))
            }
            Token::Key("*") => Some(self.replace(0..brackets + 1, &format!("{function}("))),
            _ => None,
        };
        let ending = format!(", {last_arguments})");
        Some(match (self.class, equals, tokens[last].1) {
            (Class::Store, Some(equals), Token::Key(";")) => vec![
                opening("atomic_store_explicit")?,
                self.replace(equals - brackets..equals + 1, ","),
                self.replace(last..last + 1, &(ending + ";")),
            ],
            // The load of `*x += 1` or `(*x)++` cannot change without its store.
            (Class::Load, ..) if self.plain_stores().all(|store| store.start != tokens[0].0) => {
                vec![opening("atomic_load_explicit")?, (after(tokens[last]), ending)]
            }
            _ => return None,
        })
    }

    /// A call with other orders.
    fn reordered(&self, orders: Orders) -> Option<Vec<Patch>> {
        let function = self.function()?;
        let orders = orders.arguments(function);
        if function.is_explicit {
            let words = self.tokens.iter().filter(|token| matches!(token.1, Token::Word(_)));
            let spans = words.map(|token| Span::new(token.0, token.2)).tail(orders.len());
            return Some(spans.zip(orders).collect());
        }
        let close = self.tokens[self.tokens.len() - 1];
        Some(vec![
            (after(self.tokens[0]), "_explicit".into()),
            (Span::new(close.0, close.2), format!(", {})", orders.join(", "))),
        ])
    }

    /// A call as `*x`, or as `*x = v` if it is a whole statement.
    pub fn as_plain(&self, is_statement: bool) -> Option<Vec<Patch>> {
        let Function { operation, is_indirect, .. } = self.function()?;
        // Only a call sequences the stores in its arguments.
        if is_indirect || operation == Operation::Clear || self.plain_stores().next().is_some() {
            return None;
        }
        let count = self.tokens.len();
        let ends = [self.keys_at(1, &[","]), vec![count - 1]].concat();
        let is_element = self.tokens[2].1 == Token::Key("&")
            && self.tokens[4].1 == Token::Key("[")
            && self.keys_at(1, &["]"]).first() == Some(&(ends[0] - 1));
        let (opening, close) = match ends[0] {
            _ if is_element => (self.replace(0..3, ""), ""),
            3 => (self.replace(0..2, "*"), ""),
            _ => (self.replace(0..2, "*("), ")"),
        };
        match self.class {
            Class::Load => Some(vec![opening, self.replace(ends[0]..count, close)]),
            Class::Store if is_statement => Some(vec![
                opening,
                self.replace(ends[0]..ends[0] + 1, &format!("{close} =")),
                self.replace(ends[1]..count, ""),
            ]),
            _ => None,
        }
    }
}

/// The form that an access has, and those that it can take.
pub fn accesses(instruction: &Editable) -> Option<Forms> {
    let Editable { around, span, class, .. } = *instruction;
    let written = Written { program: around.program, tokens: around.within(span), class };
    let is_atomic = instruction.has("A");
    let form = |orders: Orders| {
        let patches = match is_atomic {
            true => written.reordered(orders)?,
            false => written.as_atomic(&format!("memory_order_{}", orders.success.0))?,
        };
        Some(Form { patches, ..orders.form(class) })
    };
    let own = Orders::of(instruction)
        .map_or_else(|| Some(Form::ordered(span, "", if is_atomic { ATOMIC } else { 0 })), form)?;
    let mut others: Vec<Form> =
        Orders::all_for(instruction).into_iter().map(form).collect::<Option<_>>()?;
    if is_atomic {
        let is_statement = layout::is_statement(around, span);
        others.extend(
            written.as_plain(is_statement).map(|patches| Form { patches, ..Default::default() }),
        );
    }
    Some(Forms { own, all: others })
}
