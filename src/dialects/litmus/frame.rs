//! The syntax that the dialects share: initial state, scope tree, `locations`, `filter`, condition.

use super::builder::Builder;
use super::lexer;
use crate::program::*;
use crate::support::error::Result;
use crate::support::parse::{self, Lexeme, Token};
use crate::support::source::{Source, Span};
use itertools::Itertools;
use std::sync::Arc;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::type_complexity, reason = "generated code")]
    grammar,
    "/frame.rs"
);

/// A register or a location, as written.
#[derive(Clone, Copy)]
pub struct Place<'s> {
    pub thread: Option<Span>,
    pub name: &'s str,
    pub index: Index,
    pub span: Span,
}

/// What follows a location's name: nothing, `[]` or `[2]`.
#[derive(Clone, Copy, PartialEq)]
pub enum Index {
    None,
    Empty,
    At(u64),
}

#[derive(Clone, Copy)]
pub enum Item<'s> {
    Number(u64),
    /// An address that is written with no `&`.
    Bare(Place<'s>),
    /// An address, and so many bytes more.
    Address(Place<'s>, u64),
    Final(Place<'s>),
}

pub enum Atom<'s> {
    Compare(BinaryOp, Item<'s>, Item<'s>),
    /// `t={0,1}`.
    Array(Place<'s>, Vec<Item<'s>>),
}

#[derive(Clone)]
pub enum Initial<'s> {
    One(Item<'s>),
    Each(Vec<Item<'s>>),
}

#[derive(Clone)]
pub struct Declaration<'s> {
    /// Its words, the last first.
    pub ty: Vec<&'s str>,
    pub place: Place<'s>,
    pub value: Option<Initial<'s>>,
}

impl Declaration<'_> {
    /// The length that it gives an array. `t[1]=3` gives none: it sets an element.
    pub fn length(&self) -> Option<u64> {
        match (self.place.index, &self.value) {
            (Index::At(_), Some(Initial::One(_))) if self.ty.is_empty() => None,
            (Index::At(length), _) => Some(length),
            (Index::Empty, Some(Initial::Each(values))) => Some(values.len() as u64),
            _ => None,
        }
    }

    pub fn is_of_array(&self) -> bool {
        self.length().is_some() || matches!(self.value, Some(Initial::Each(_)))
    }
}

pub enum ScopeItem<'s> {
    Thread(Span),
    Level(&'s str, Span, Vec<ScopeItem<'s>>),
}

pub enum Clause<'s> {
    Scopes(Vec<ScopeItem<'s>>),
    Locations(Vec<Place<'s>>),
    Filter(Prop<Atom<'s>>),
    Condition(Quantifier, Prop<Atom<'s>>),
}

pub fn join<A>(mut parts: Vec<Prop<A>>, connective: fn(Vec<Prop<A>>) -> Prop<A>) -> Prop<A> {
    if parts.len() == 1 { parts.remove(0) } else { connective(parts) }
}

const CLAUSES: &[&str] = &["scopes", "locations", "filter", "exists", "forall"];
const NATIVE_CLAUSES: &[&str] = &["show", "allowed", "forbidden"];
const CONNECTIVES: &[&str] = &["true", "false", "and", "or", "not"];

/// Whether the code has ended and a clause starts at the head of `tokens`.
pub fn starts_clause(tokens: &[Lexeme], notation: Notation) -> bool {
    let more =
        if notation == Notation::Words { NATIVE_CLAUSES } else { &["final", "regions", "levels"] };
    match tokens {
        [(_, Token::Key("~"), _), ..] => true,
        // In a table, `exists:` would be a label.
        [(_, Token::Word(word), _), (_, Token::Key(":"), _), ..]
            if word.eq_ignore_ascii_case("exists") =>
        {
            false
        }
        [(_, Token::Word(word), _), ..] => {
            CLAUSES.iter().chain(more).chain(&["not"]).any(|key| key.eq_ignore_ascii_case(word))
        }
        _ => false,
    }
}

/// The type that C's words name. Pointers are 64 bits wide.
pub fn c_type<'a>(words: impl IntoIterator<Item = &'a str>) -> Option<Type> {
    let mut ty = Type::INT;
    let mut pointer = false;
    for word in words {
        let is_exact = !word.contains(char::is_uppercase);
        let word = word.to_ascii_lowercase();
        let stem = word.trim_start_matches("atomic_");
        let bare = stem.strip_prefix('u').unwrap_or(stem);
        match bare.replace("_least", "").as_str() {
            "*" => pointer = true,
            "nsigned" | "int" | "signed" | "volatile" | "const" | "_atomic" | "void" => {}
            "restrict" if is_exact => {}
            "flag" if word == "atomic_flag" => ty = Type::unsigned(8),
            "schar" if word == "atomic_schar" => ty.bits = 8,
            "char" | "int8_t" | "int_fast8_t" | "bool" | "_bool" => ty.bits = 8,
            "short" | "int16_t" => ty.bits = 16,
            "int32_t" => ty.bits = 32,
            "long" | "llong" | "int64_t" | "intptr_t" | "intmax_t" | "ptrdiff_t" | "ssize_t" => {
                ty.bits = 64
            }
            // As in glibc on a 64-bit machine.
            "int_fast16_t" | "int_fast32_t" | "int_fast64_t" => ty.bits = 64,
            "size_t" => ty = Type::unsigned(64),
            _ => return None,
        }
        ty.signed &= bare == stem;
    }
    Some(if pointer { Type::LONG } else { ty })
}

/// Names the features that we leave out before a syntax error can hide them.
fn refuse_foreign(builder: &Builder, tokens: &[Lexeme]) -> Result<()> {
    for pair in tokens.windows(2) {
        let (start, Token::Word(word), end) = pair[0] else { continue };
        let feature = match (word, pair[1].1) {
            ("PTE" | "TTD" | "PA" | "PHY" | "fault" | "Fault", Token::Key("("))
            | ("pteval_t", _) => "virtual memory is",
            _ if word.starts_with("pte_") || word.starts_with("phy_") => "virtual memory is",
            // In an initial state, `0:X1=P0:label`.
            (_, Token::Key(":"))
                if builder.program.threads.is_empty()
                    && builder.program.source.text()[..start].trim_end().ends_with('=') =>
            {
                "code addresses are"
            }
            ("instr" | "label", Token::Key(":")) | ("ins_t" | "NOP", _) => "instruction fetch is",
            ("regions" | "levels", Token::Key(":")) => "`regions` and `levels` are",
            _ => continue,
        };
        return Err(builder
            .program
            .error(Span::new(start, end), format!("{feature} not supported")));
    }
    Ok(())
}

/// Parses a proposition that stands alone.
pub fn outcome<'s>(
    text: &Arc<Source>,
    tokens: &[Lexeme<'s>],
    notation: Notation,
) -> Result<Prop<Atom<'s>>> {
    let parser = grammar::PropParser::new();
    parse::run(text, &keyed(tokens, notation), "the outcome", |input| parser.parse(input))
}

/// Parses the clauses after the code.
pub fn clauses<'s>(builder: &Builder, tokens: &[Lexeme<'s>]) -> Result<Vec<(Span, Clause<'s>)>> {
    refuse_foreign(builder, tokens)?;
    let tokens = keyed(tokens, builder.program.dialect.notation);
    let parser = grammar::QuestionParser::new();
    parse::run(&builder.program.source, &tokens, "the test", |input| parser.parse(input))
}

/// `tokens` with the frame's keywords marked, and `~exists` made one key.
fn keyed<'s>(tokens: &[Lexeme<'s>], notation: Notation) -> Vec<Lexeme<'s>> {
    let mut tokens: Vec<Lexeme> =
        tokens.iter().copied().filter(|token| token.1 != Token::Key("\n")).collect();
    lexer::mark_keywords(&mut tokens, CLAUSES);
    lexer::mark_keywords(&mut tokens, CONNECTIVES);
    if notation == Notation::Words {
        lexer::mark_keywords(&mut tokens, NATIVE_CLAUSES);
    }
    // Old tests write `final` for `exists`, and then list `with` what other tools should expect.
    if let Some(at) = tokens
        .iter()
        .position(|token| token.1 == Token::Word("final"))
        .filter(|_| notation != Notation::Words)
    {
        tokens[at].1 = Token::Key("exists");
        tokens.truncate(
            tokens.iter().position(|token| token.1 == Token::Word("with")).unwrap_or(tokens.len()),
        );
    }
    mark_indices(&mut tokens);
    let plain = |(start, token, end): Lexeme<'s>| match token {
        Token::Key("&&") => (start, Token::Key("and"), end),
        Token::Key("||") => (start, Token::Key("or"), end),
        Token::Key("!") => (start, Token::Key("not"), end),
        _ => (start, token, end),
    };
    let merged = tokens.into_iter().map(plain).coalesce(|a, b| match (a.1, b.1) {
        (Token::Key("~" | "not"), Token::Key("exists")) => Ok((a.0, Token::Key("forbidden"), b.2)),
        _ => Err((a, b)),
    });
    merged.collect()
}

/// Tells the `[` of `t[1]` from that of `[x]`, which may follow a name too.
fn mark_indices(tokens: &mut [Lexeme]) {
    for at in 1..tokens.len() {
        if let [(_, Token::Word(_), _), (_, open @ Token::Key("["), _), (_, inside, _), ..] =
            &mut tokens[at - 1..]
            && matches!(inside, Token::Number(_) | Token::Key("]" | "-"))
        {
            *open = Token::Key("index");
        }
    }
}

/// Splits off `{ initial state }` and parses it.
pub fn initial_state<'a, 's>(
    builder: &Builder,
    tokens: &'a [Lexeme<'s>],
) -> Result<(Vec<Declaration<'s>>, &'a [Lexeme<'s>])> {
    let mut depth = 0;
    let closes = |token: &Lexeme| {
        depth += i32::from(token.1 == Token::Key("{")) - i32::from(token.1 == Token::Key("}"));
        token.1 == Token::Key("}") && depth <= 0
    };
    let Some(close) = tokens.iter().position(closes) else {
        let start = tokens.first().map_or(0, |token| token.0);
        return Err(builder
            .program
            .error(Span::new(start, start), "expected `}` to close the initial state"));
    };
    refuse_foreign(builder, &tokens[..=close])?;
    let parser = grammar::InitParser::new();
    let mut inside = tokens[close.min(1)..close].to_vec();
    mark_indices(&mut inside);
    let declarations =
        parse::run(&builder.program.source, &inside, "the initial state", |input| {
            parser.parse(input)
        })?;
    let semicolons =
        tokens[close + 1..].iter().take_while(|token| token.1 == Token::Key(";")).count();
    Ok((declarations, &tokens[close + 1 + semicolons..]))
}
