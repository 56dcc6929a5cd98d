//! The frame that the dialects share: initial state, scope tree, `locations`, `filter`, condition.

use super::builder::Builder;
use super::lexer;
use crate::program::*;
use crate::support::error::{Result, suggestion};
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
    pub bracketed: bool,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Item<'s> {
    Number(u64),
    Address(&'s str, Span),
    Final(Place<'s>),
}

pub type Atom<'s> = (BinaryOp, Item<'s>, Item<'s>);

pub struct Declaration<'s> {
    pub ty: Vec<&'s str>,
    pub place: Place<'s>,
    pub value: Option<Item<'s>>,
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
        let word = word.to_ascii_lowercase();
        let stem = word.trim_start_matches("atomic_");
        let bare = stem.strip_prefix('u').unwrap_or(stem);
        match bare {
            "*" => pointer = true,
            "nsigned" | "int" | "signed" | "volatile" | "const" | "_atomic" | "void" => {}
            "char" | "int8_t" | "bool" | "_bool" => ty.bits = 8,
            "short" | "int16_t" => ty.bits = 16,
            "int32_t" => ty.bits = 32,
            "long" | "llong" | "int64_t" | "intptr_t" => ty.bits = 64,
            _ => return None,
        }
        ty.signed &= bare == stem;
    }
    Some(if pointer { Type::LONG } else { ty })
}

/// Names the features that we leave out before a syntax error can hide them.
pub fn refuse_foreign(builder: &Builder, tokens: &[Lexeme]) -> Result<()> {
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
            (_, Token::Key("["))
                if c_type([word]).is_none()
                    && !word.eq_ignore_ascii_case("locations")
                    && pair[1].0 == end =>
            {
                "arrays and vectors are"
            }
            ("regions" | "levels", Token::Key(":")) => "`regions` and `levels` are",
            _ => continue,
        };
        return Err(builder
            .program
            .error(Span::new(start, end), format!("{feature} not supported")));
    }
    Ok(())
}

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
    fn fail<T>(&self, span: Span, message: String) -> Result<T> {
        Err(crate::support::error::Error::at(self.text, span, message))
    }

    fn thread(&self, span: Span) -> Result<ThreadId> {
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

    fn register(&mut self, thread: ThreadId, place: Place) -> Result<Observable> {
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

    fn operand(&mut self, item: Item) -> Result<Operand> {
        Ok(match item {
            Item::Number(number) => Operand::Constant(number),
            Item::Address(name, span) => Operand::Constant(address_of(self.location(name, span)?)),
            Item::Final(place) => Operand::Final(self.place(place)?),
        })
    }

    pub fn declare(&mut self, declarations: &[Declaration]) -> Result<()> {
        let mut set: Vec<(Observable, u64)> = Vec::new();
        for &Declaration { ref ty, place, value } in declarations {
            let Some(declared) = c_type(ty.iter().copied()) else {
                return self.fail(
                    place.span,
                    format!("the type `{}` is not supported", ty.iter().rev().join(" ")),
                );
            };
            let targets = if place.thread.is_none() && place.name.starts_with('%') {
                (0..self.builder.program.threads.len())
                    .map(|t| self.register(t, place))
                    .try_collect()?
            } else {
                vec![self.place(place)?]
            };
            let value = value.map(|value| self.operand(value)).transpose()?;
            for target in targets {
                let program = &mut self.builder.program;
                let typed = Some(declared).filter(|_| !ty.is_empty());
                let value =
                    if let Some(Operand::Constant(value)) = value { Some(value) } else { None };
                match target {
                    Observable::Register(thread, register) => {
                        let cell = &mut program.threads[thread].registers[register];
                        (cell.ty, cell.initial) =
                            (typed.unwrap_or(cell.ty), value.unwrap_or(cell.initial));
                    }
                    Observable::Memory(Element { object, index, .. }) => {
                        let object = &mut program.objects[object];
                        object.ty = typed.unwrap_or(object.ty);
                        object.is_typed |= typed.is_some();
                        object.initial.extend(value.map(|value| (index, value)));
                    }
                }
                let Some(value) = value else { continue };
                if set.iter().any(|&(known, before)| known == target && before != value) {
                    return self
                        .fail(place.span, format!("`{}` is given two initial values", place.name));
                }
                set.push((target, value));
            }
        }
        Ok(())
    }

    fn prop(&mut self, prop: &Prop<Atom>) -> Result<Prop> {
        prop.try_map(&mut |&(op, left, right)| {
            let mut sides = [self.operand(left)?, self.operand(right)?];
            let ty = sides.iter().find_map(|side| match side {
                Operand::Final(observable) => Some(self.builder.program.type_of(*observable)),
                Operand::Constant(_) => None,
            });
            let ty = ty.unwrap_or(Type::LONG);
            for side in &mut sides {
                if let Operand::Constant(value) = side
                    && ty.bits >= 32
                {
                    *value = ty.extend(*value);
                }
            }
            let op = if op == BinaryOp::Less && !ty.signed { BinaryOp::LessUnsigned } else { op };
            Ok(Prop::Atom(Comparison { op, left: sides[0], right: sides[1] }))
        })
    }

    /// Parses a proposition that stands alone.
    pub fn outcome(&mut self, tokens: &[Lexeme]) -> Result<Prop> {
        let tokens = keyed(tokens, self.builder.program.dialect.notation);
        let parser = grammar::PropParser::new();
        self.prop(&parse::run(self.text, &tokens, "the outcome", |input| parser.parse(input))?)
    }

    /// Adds a branch of the scope tree and gives its threads.
    pub fn scope(
        &mut self,
        item: &ScopeItem,
        parent: Option<usize>,
        seen: &mut Vec<ThreadId>,
    ) -> Result<Vec<ThreadId>> {
        match item {
            ScopeItem::Thread(span) => {
                let thread = self.thread(*span)?;
                if seen.contains(&thread) {
                    return self.fail(*span, "this thread is in the scope tree twice".into());
                }
                seen.push(thread);
                Ok(vec![thread])
            }
            ScopeItem::Level(level, span, inside) => {
                let scopes = &mut self.builder.program.scopes;
                let at = scopes.len();
                scopes.push(Scope {
                    level: level.to_lowercase(),
                    parent,
                    threads: Vec::new(),
                    span: *span,
                });
                let threads: Vec<_> = inside
                    .iter()
                    .map(|item| self.scope(item, Some(at), seen))
                    .flatten_ok()
                    .try_collect()?;
                self.builder.program.scopes[at].threads = threads.clone();
                Ok(threads)
            }
        }
    }

    /// Parses the clauses after the code.
    pub fn question(&mut self, tokens: &[Lexeme]) -> Result<()> {
        refuse_foreign(self.builder, tokens)?;
        let tokens = keyed(tokens, self.builder.program.dialect.notation);
        let parser = grammar::QuestionParser::new();
        let mentioned = Mentioned::so_far(&self.builder.program);
        for (span, clause) in
            parse::run(self.text, &tokens, "the test", |input| parser.parse(input))?
        {
            let program = &mut self.builder.program;
            let repeated = match clause {
                Clause::Scopes(_) => !program.scopes.is_empty(),
                Clause::Filter(_) => program.filter.is_some(),
                Clause::Condition(..) => program.condition.quantifier != Quantifier::Absent,
                Clause::Locations(_) => false,
            };
            if repeated {
                return self.fail(
                    span,
                    "a test has at most one scope tree, one filter and one condition".into(),
                );
            }
            if !matches!(clause, Clause::Scopes(_)) {
                program.question = Span::new(program.question.start.min(span.start), span.end);
            }
            match clause {
                Clause::Scopes(forest) => {
                    let mut seen = Vec::new();
                    forest
                        .iter()
                        .try_for_each(|tree| self.scope(tree, None, &mut seen).map(drop))?;
                }
                Clause::Locations(places) => {
                    let shown: Vec<_> =
                        places.into_iter().map(|place| self.place(place)).try_collect()?;
                    self.builder.program.listed.extend(&shown);
                    self.builder.program.show(shown);
                }
                Clause::Filter(prop) => {
                    let prop = self.prop(&prop)?;
                    mentioned.warn_of_others(self.builder, &prop, span);
                    self.builder.program.filter = Some(prop);
                }
                Clause::Condition(quantifier, prop) => {
                    let prop = self.prop(&prop)?;
                    mentioned.warn_of_others(self.builder, &prop, span);
                    self.builder.program.show(prop.observables());
                    self.builder.program.condition = Condition { quantifier, prop, span };
                }
            }
        }
        Ok(())
    }
}

/// How many locations, and registers of each thread, the initial state and the code name.
struct Mentioned {
    locations: usize,
    registers: Vec<usize>,
}

impl Mentioned {
    fn so_far(program: &Program) -> Mentioned {
        let registers = program.threads.iter().map(|thread| thread.registers.len()).collect();
        Mentioned { locations: program.objects.len(), registers }
    }

    /// As in herd7 any other name is 0, but it is most likely a slip.
    fn warn_of_others(&self, builder: &mut Builder, prop: &Prop, span: Span) {
        let program = &builder.program;
        let addresses = prop.atoms().into_iter().filter_map(|atom| match atom.right {
            Operand::Constant(value) => object_at(value, program.objects.len()),
            Operand::Final(_) => None,
        });
        let mut warnings = Vec::new();
        for named in prop.observables().into_iter().chain(addresses.map(Observable::scalar)) {
            let (known, at): (Vec<&String>, _) = match named {
                Observable::Register(thread, at) => {
                    let known = &program.threads[thread].registers[..self.registers[thread]];
                    (known.iter().map(|cell| &cell.name).collect(), at)
                }
                Observable::Memory(Element { object, .. }) if object < self.locations => continue,
                Observable::Memory(Element { object, .. }) => {
                    let known = &program.objects[..self.locations];
                    (known.iter().map(|object| &object.name).collect(), object)
                }
            };
            if at >= known.len() {
                let names = known.into_iter().filter(|name| !name.is_empty());
                let hint = suggestion(program.bare_name(named), names);
                warnings.push(format!(
                    "the test never mentions `{}`, so it stays 0{hint}",
                    program.name_of(named)
                ));
            }
        }
        warnings.into_iter().for_each(|warning| builder.warn(span, warning));
    }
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

/// Splits off `{ initial state }` and parses it.
pub fn initial_state<'a, 's>(
    builder: &Builder,
    tokens: &'a [Lexeme<'s>],
) -> Result<(Vec<Declaration<'s>>, &'a [Lexeme<'s>])> {
    let Some(close) = tokens.iter().position(|token| token.1 == Token::Key("}")) else {
        let start = tokens.first().map_or(0, |token| token.0);
        return Err(builder
            .program
            .error(Span::new(start, start), "expected `}` to close the initial state"));
    };
    refuse_foreign(builder, &tokens[..=close])?;
    let parser = grammar::InitParser::new();
    let inside = &tokens[close.min(1)..close];
    let declarations = parse::run(&builder.program.source, inside, "the initial state", |input| {
        parser.parse(input)
    })?;
    let semicolons =
        tokens[close + 1..].iter().take_while(|token| token.1 == Token::Key(";")).count();
    Ok((declarations, &tokens[close + 1 + semicolons..]))
}
