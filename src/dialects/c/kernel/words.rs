//! The kernel's words: which show that a test is the kernel's, and how they reach the grammar.

use super::intrinsics::Intrinsic;
use super::primitives;
use crate::dialects::c::functions::Function;
use crate::program::{Reading, Type};
use crate::support::error::{Error, Result};
use crate::support::parse::{Lexeme, Token};
use crate::support::source::{Source, Span};
use std::sync::Arc;

/// The word of C that a type of the kernel's stands for. None is wider than an `int`.
pub fn standard_type(word: &str) -> Option<&'static str> {
    Some(match word {
        "atomic_t" | "atomic64_t" | "atomic_long_t" | "s32" | "s64" => "int",
        "spinlock_t" | "raw_spinlock_t" | "srcu_struct" => "int",
        "u32" | "u64" => "unsigned",
        "s8" => "int8_t",
        "u8" => "uint8_t",
        "s16" => "int16_t",
        "u16" => "uint16_t",
        "__rcu" => "volatile",
        _ => return None,
    })
}

/// Misspelt primitives count too, so that they get a suggestion.
fn looks_like_primitive(word: &str) -> bool {
    let prefixes =
        ["smp_", "rcu_", "spin_", "srcu_", "synchronize_", "cmpxchg", "xchg", "READ_", "WRITE_"];
    word.ends_with("_ONCE")
        || prefixes.iter().any(|prefix| word.starts_with(prefix))
        || primitives::definition(word).is_some()
}

/// The names that `tokens` call.
pub fn called<'s>(tokens: &[Lexeme<'s>]) -> impl Iterator<Item = &'s str> {
    tokens.windows(2).filter_map(|pair| match (pair[0].1, pair[1].1) {
        (Token::Word(word), Token::Key("(" | "{")) => Some(word),
        _ => None,
    })
}

/// Both C11 and the kernel have `atomic_fetch_add` and its kin, so those decide nothing.
pub fn is_kernel_code(tokens: &[Lexeme], reading: &Reading) -> bool {
    let is_of_c11 = |word: &&str| Function::named(word).is_some();
    let has_type = |token: &Lexeme| {
        let Token::Word(word) = token.1 else { return false };
        (word.ends_with("_t") || word == "srcu_struct") && standard_type(word).is_some()
    };
    let (of_c11, others): (Vec<_>, Vec<_>) = called(tokens).partition(is_of_c11);
    let is_preferred = reading.prefers_kernel || reading.macros.is_some();
    tokens.iter().any(has_type)
        || others.iter().any(|word| looks_like_primitive(word) || Intrinsic::named(word).is_some())
        || (is_preferred && of_c11.into_iter().all(|word| primitives::definition(word).is_some()))
}

/// `tokens` with C's words for the kernel's types, and without `ATOMIC_INIT`.
pub fn standard<'s>(tokens: &[Lexeme<'s>]) -> Vec<Lexeme<'s>> {
    let mut plain = Vec::with_capacity(tokens.len());
    let mut in_initialiser = false;
    for (at, &(start, token, end)) in tokens.iter().enumerate() {
        let next = tokens.get(at + 1).map(|next| next.1);
        match (token, next) {
            (Token::Word("struct"), Some(Token::Word("srcu_struct"))) => {}
            (Token::Word("ATOMIC_INIT" | "ATOMIC64_INIT" | "ATOMIC_LONG_INIT"), _) => {
                in_initialiser = true
            }
            (Token::Key(key @ ("(" | ")")), _) if in_initialiser => in_initialiser = key == "(",
            // A variable may be called `s8`, too.
            (
                Token::Word(word),
                Some(Token::Word(_) | Token::Key("*" | ")") | Token::Number(_)),
            ) if is_type_here(word, plain.last()) => {
                plain.push((start, Token::Word(standard_type(word).unwrap_or(word)), end))
            }
            _ => plain.push((start, token, end)),
        }
    }
    plain
}

fn is_type_here(word: &str, before: Option<&Lexeme>) -> bool {
    let starts_declaration = matches!(
        before.map(|before| before.1),
        Some(Token::Key("(" | "," | ";" | "{" | "}") | Token::Word("volatile" | "const"))
    );
    standard_type(word).is_some() && (starts_declaration || word == "__rcu")
}

/// Refuses a number, or a shift by one, that is sure to need more than the 32 bits of a value.
pub fn require_narrow_numbers(source: &Arc<Source>, tokens: &[Lexeme]) -> Result<()> {
    let is_wide = |pair: &&[Lexeme]| match (pair[0].1, pair[1].1) {
        (Token::Key("<<" | ">>" | "<<=" | ">>="), Token::Number(by)) => by >= Type::INT.bits.into(),
        (_, Token::Number(number)) => !Type::INT.holds(number),
        _ => false,
    };
    tokens.windows(2).find(is_wide).map_or(Ok(()), |pair| {
        let message =
            "as in herd7, a value of the kernel's C has 32 bits; expected a smaller number";
        Err(Error::at(source, Span::new(pair[1].0, pair[1].2), message))
    })
}

/// Makes one word of an intrinsic with its annotations, and of an operator that is an argument.
pub fn joined<'s>(source: &'s Source, mut tokens: &[Lexeme<'s>]) -> Vec<Lexeme<'s>> {
    let mut joined: Vec<Lexeme> = Vec::with_capacity(tokens.len());
    while let Some(&first) = tokens.first() {
        let is_argument = joined.last().is_some_and(|before| before.1 == Token::Key(","));
        let count = match tokens {
            [(_, Token::Word(name), _), (_, Token::Key("{"), _), ..] if name.starts_with("__") => {
                tokens.iter().position(|token| token.1 == Token::Key("}")).map(|close| close + 1)
            }
            [(_, Token::Key("&"), _), (_, Token::Key("~"), _), (_, Token::Key(","), _), ..] => {
                Some(2)
            }
            [(_, Token::Key("+" | "-" | "&" | "|" | "^"), _), (_, Token::Key(","), _), ..] => {
                is_argument.then_some(1)
            }
            _ => None,
        };
        tokens = match count {
            Some(count) => {
                let (start, end) = (first.0, tokens[count - 1].2);
                joined.push((start, Token::Word(source.slice(Span::new(start, end))), end));
                if first.1 == Token::Word("__fence") {
                    joined.extend(["(", ")"].map(|key| (end, Token::Key(key), end)));
                }
                &tokens[count..]
            }
            None => {
                joined.push(first);
                &tokens[1..]
            }
        };
    }
    joined
}
