//! The native notation. `docs/notation.md` describes it.

use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::frame::{self, Declaration, Place};
use crate::dialects::litmus::lexer;
use crate::dialects::litmus::names::{Names, not_an_array};
use crate::dialects::litmus::structured::{self, Block, Expr as Syntax, Statement, Structured};
use crate::program::hsa::{self, Annotation, Class};
use crate::program::*;
use crate::support::error::{Result, suggestion};
use crate::support::parse::{self, Lexeme, Token, Tree};
use crate::support::source::Span;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::type_complexity, reason = "generated code")]
    grammar,
    "/native.rs"
);

pub enum Section<'s> {
    Init(Vec<Declaration<'s>>),
    Group(Vec<Declaration<'s>>),
    Master(&'s str, Span, Block<'s>),
}

const KEYWORDS: &[&str] = &[
    "init", "global", "group", "if", "else", "while", "repeat", "until", "and", "or", "not",
    "true", "false",
];

/// Each mnemonic, with its operands and the order that it has unless a suffix gives another.
const MNEMONICS: &[(&str, &str, Class, Option<&str>)] = &[
    ("LOAD", "REGISTER, ADDRESS", Class::Load, None),
    ("STORE", "ADDRESS, VALUE", Class::Store, None),
    ("SL", "REGISTER, ADDRESS", Class::Load, Some("scacq")),
    ("SS", "ADDRESS, VALUE", Class::Store, Some("screl")),
    ("FENCE", "", Class::Fence, Some("scar")),
    ("XCHG", "REGISTER, ADDRESS, VALUE", Class::Rmw, Some("scar")),
    ("FADD", "REGISTER, ADDRESS, VALUE", Class::Rmw, Some("scar")),
    ("CAS", "REGISTER, ADDRESS, EXPECTED, VALUE", Class::Rmw, Some("scar")),
    ("RMW", "REGISTER, ADDRESS, VALUE", Class::Rmw, Some("scar")),
    ("AWAIT", "[REGISTER,] CONDITION", Class::Load, Some("scacq")),
];

pub fn lower(builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let source = builder.program.source.clone();
    let (mut code, question) = split(tokens);
    lexer::mark_keywords(&mut code, KEYWORDS);
    let code = separate(&code);
    let parser = grammar::SectionsParser::new();
    let sections = parse::run(&source, &code, "the test", |input| parser.parse(input))?;
    let mut declarations = Vec::new();
    for section in &sections {
        if let Section::Init(more) | Section::Group(more) = section {
            declarations.extend_from_slice(more);
        }
    }
    Names { builder, text: &source, strict: false }.declare_arrays(&declarations)?;
    for section in &sections {
        if let Section::Master(name, span, body) = section {
            builder.add_thread(name.to_uppercase(), *span)?;
            builder.lower_thread(builder.program.threads.len() - 1, |b| {
                Lowering { b, awaited: None }.block(body)
            })?;
        }
    }
    let end = Span::new(source.text().trim_end().len(), source.text().trim_end().len());
    if builder.program.threads.is_empty() {
        return Err(builder.program.error(end, "expected a master, such as `P1 { STORE x, 1 }`"));
    }
    let mut names = Names { builder, text: &source, strict: false };
    for section in sections {
        if let Section::Group(group) = &section {
            for declaration in group {
                let Place { thread, name, span, .. } = declaration.place;
                if thread.is_some() {
                    return names.fail(span, "expected a location".into());
                }
                let object = names.location(name, span)?;
                names.builder.program.group.push(object);
            }
        }
    }
    names.initialise(&declarations)?;
    names.strict = true;
    names.question(&question)?;
    if builder.program.condition.quantifier == Quantifier::Absent {
        let message = "expected a condition: `exists`, `allowed`, `forbidden` or `forall`";
        return Err(builder.program.error(end, message));
    }
    Ok(())
}

/// Parts the code from the frame's clauses. A scope tree may stand among the masters.
fn split<'s>(tokens: &[Lexeme<'s>]) -> (Vec<Lexeme<'s>>, Vec<Lexeme<'s>>) {
    let (mut code, mut clauses) = (Vec::new(), Vec::new());
    let mut depth = 0usize;
    let mut in_scopes = false;
    for (at, &lexeme) in tokens.iter().enumerate() {
        if depth == 0 {
            match lexeme.1 {
                Token::Word(word) if word.eq_ignore_ascii_case("scopes") => in_scopes = true,
                _ if frame::starts_clause(&tokens[at..], Notation::Words) => {
                    clauses.extend(&tokens[at..]);
                    break;
                }
                Token::Word(_) => in_scopes = false,
                _ => {}
            }
        }
        match lexeme.1 {
            Token::Key("{" | "(") => depth += 1,
            Token::Key("}" | ")") => depth = depth.saturating_sub(1),
            _ => {}
        }
        if in_scopes { clauses.push(lexeme) } else { code.push(lexeme) }
    }
    (code, clauses)
}

/// Puts `;` where a line break, a label or a closing brace ends a statement, and drops other line breaks.
fn separate<'s>(tokens: &[Lexeme<'s>]) -> Vec<Lexeme<'s>> {
    let mut separated: Vec<Lexeme> = Vec::new();
    let mut braces = 0i32;
    let mut brackets = 0i32;
    for (at, &(start, token, end)) in tokens.iter().enumerate() {
        match token {
            Token::Key("{") => braces += 1,
            Token::Key("}") => braces -= 1,
            Token::Key("(" | "[") => brackets += 1,
            Token::Key(")" | "]") => brackets -= 1,
            _ => {}
        }
        if token != Token::Key("\n") {
            separated.push((start, token, end));
        }
        let next =
            tokens[at + 1..].iter().map(|next| next.1).find(|&next| next != Token::Key("\n"));
        let complete = matches!(
            separated.last().map(|last| last.1),
            Some(
                Token::Word(_) | Token::Number(_) | Token::Key(")" | "]" | "}" | "true" | "false")
            )
        );
        let goes_on =
            matches!(next, Some(Token::Key("else" | "until" | "{" | "and" | "or")) | None);
        let ends = token == Token::Key(":")
            || (matches!(token, Token::Key("\n" | "}")) && complete && !goes_on);
        if ends && braces > 0 && brackets == 0 {
            separated.push((end, Token::Key(";"), end));
        }
    }
    separated
}

struct Lowering<'b> {
    b: &'b mut Builder,
    /// While an `await` is lowered: the register that stands for its location, and the
    /// addresses met so far.
    awaited: Option<(RegisterId, Vec<Expr>)>,
}

impl Lowering<'_> {
    fn register(&mut self, operand: &Tree<Syntax>) -> Result<RegisterId> {
        let name =
            if let Syntax::Name(word) = *operand.node { self.b.register_name(word) } else { None };
        let name = name.ok_or_else(|| {
            self.b.program.error(operand.span, "expected a register, such as `R1`")
        })?;
        Ok(self.b.register(&name))
    }

    fn object(&mut self, operand: &Tree<Syntax>) -> Result<ObjectId> {
        match *operand.node {
            Syntax::Name(word) if self.b.register_name(word).is_none() => self.b.location(word),
            _ => Err(self
                .b
                .program
                .error(operand.span, "expected a location, or a computed address in `[ ]`")),
        }
    }

    fn start_of(&mut self, name: &Tree<Syntax>) -> Result<Expr> {
        let id = self.object(name)?;
        Ok(self.b.program.objects[id].address.into())
    }

    fn address(&mut self, operand: &Tree<Syntax>) -> Result<Expr> {
        let (name, index) = match &*operand.node {
            Syntax::Unary("*", inside) => return self.value(inside, true),
            Syntax::Binary("[]", array, index) => (array, Some(index)),
            _ => (operand, None),
        };
        let id = self.object(name)?;
        let program = &self.b.program;
        let Object { name, length, address, .. } = &program.objects[id];
        let start = Expr::from(*address);
        let index = match (index, length) {
            (Some(index), Some(_)) => index,
            (None, None) => return Ok(start),
            (Some(_), None) => return Err(program.error(operand.span, not_an_array(program, name))),
            (None, Some(_)) => {
                let message =
                    format!("`{name}` is an array; expected an element, as in `{name}[0]`");
                return Err(program.error(operand.span, message));
            }
        };
        let awaited = self.awaited.take();
        let index = self.value(index, false)?;
        self.awaited = awaited;
        Ok(start.op(BinaryOp::Add, index.op(BinaryOp::Mul, hsa::WORD_BYTES)))
    }

    /// Inside `[ ]`, a location's name is its address.
    fn value(&mut self, operand: &Tree<Syntax>, in_address: bool) -> Result<Expr> {
        Ok(match &*operand.node {
            Syntax::Number(number) => Expr::Constant(*number),
            Syntax::Name(word) if self.b.register_name(word).is_some() => {
                Expr::Register(self.register(operand)?)
            }
            Syntax::Name(_) if in_address => self.start_of(operand)?,
            Syntax::Unary("&", name) if matches!(*name.node, Syntax::Name(_)) => {
                self.start_of(name)?
            }
            Syntax::Unary("&", place) => self.address(place)?,
            Syntax::Unary("-", inner) => {
                Expr::ZERO.op(BinaryOp::Sub, self.value(inner, in_address)?)
            }
            Syntax::Unary("!", inner) => self.value(inner, in_address)?.equals_zero(),
            Syntax::Binary(op, a, b) if *op != "[]" => {
                structured::binary(op, self.value(a, in_address)?, self.value(b, in_address)?, true)
            }
            _ => {
                let awaited = self.awaited.take().filter(|_| !in_address);
                let Some((register, mut addresses)) = awaited else {
                    let text = self.b.program.text(operand.span);
                    let message = format!(
                        "expected a value, found memory: LOAD `{text}` into a register, or write `&{text}` for its address"
                    );
                    return Err(self.b.program.error(operand.span, message));
                };
                addresses.push(self.address(operand)?);
                self.awaited = Some((register, addresses));
                Expr::Register(register)
            }
        })
    }

    /// Reads the suffixes of a mnemonic: an order and a scope, each optional, in either order.
    fn annotation<'w>(
        &self,
        class: Class,
        default: Option<&'static str>,
        suffixes: impl Iterator<Item = &'w str>,
    ) -> Result<Annotation> {
        let mut order = None;
        let mut scope = None;
        for suffix in suffixes.map(str::to_lowercase) {
            let repeated =
                if let Some(known) = hsa::ORDERS.into_iter().find(|known| *known == suffix) {
                    order.replace(known).is_some()
                } else if let Some(known) = hsa::SCOPES.iter().position(|known| *known == suffix) {
                    scope.replace(known).is_some()
                } else {
                    let orders = class.orders().join(", ");
                    let scopes = hsa::SCOPES.join(", ");
                    return Err(self.b.error(format!(
                        "expected an order ({orders}) or a scope ({scopes}), found `{suffix}`"
                    )));
                };
            if repeated {
                return Err(self.b.error("expected at most one order and one scope"));
            }
        }
        match order.or(default) {
            None if scope.is_none() => Ok(Annotation::Ordinary),
            None => Err(self
                .b
                .error("an ordinary access takes no scope; give it an order too, such as `.rlx`")),
            Some(order) => {
                let words =
                    Annotation::Ordered { order, scope: scope.unwrap_or(hsa::SYSTEM) }.words(class);
                Annotation::read(class, &words).map_err(|fault| self.b.error(fault))
            }
        }
    }

    fn instruction(&mut self, written: &str, operands: &[Tree<Syntax>]) -> Result<()> {
        if let (true, [label]) = (written.eq_ignore_ascii_case("goto"), operands)
            && let Syntax::Name(label) = *label.node
        {
            self.b.jump(Expr::TRUE, label);
            return Ok(());
        }
        let mut parts = written.split('.');
        let stem = parts.next().unwrap_or_default();
        let Some(&(name, usage, class, order)) =
            MNEMONICS.iter().find(|m| m.0.eq_ignore_ascii_case(stem))
        else {
            let known: Vec<_> = MNEMONICS.iter().map(|mnemonic| mnemonic.0).collect();
            let hint = suggestion(stem, &known);
            return Err(self.b.error(format!(
                "expected an instruction ({}), found `{stem}`{hint}",
                known.join(", ")
            )));
        };
        let annotation = self.annotation(class, order, parts)?;
        if matches!((name, annotation), ("SL" | "SS", Annotation::Ordered { order: "rlx", .. })) {
            return Err(self.b.error(format!(
                "{name} synchronises, so it cannot be `rlx`; write LOAD.rlx or STORE.rlx"
            )));
        }
        let access = |address| Access::new(address, 64, annotation.marks(class));
        match (name, operands) {
            ("LOAD" | "SL", [to, address]) => {
                let op = Op::Load {
                    to: self.register(to)?,
                    access: access(self.address(address)?),
                    monitor: None,
                };
                self.b.emit(op);
            }
            ("STORE" | "SS", [address, value]) => {
                let op = Op::Store {
                    access: access(self.address(address)?),
                    value: self.value(value, false)?,
                };
                self.b.emit(op);
            }
            ("FENCE", []) => self.b.fence(annotation.marks(class)),
            ("XCHG" | "FADD", [to, address, value]) | ("CAS", [to, address, _, value]) => {
                let to = self.register(to)?;
                let address = self.address(address)?;
                let value = self.value(value, false)?;
                let (mut rmw, old) = self.b.rmw(access(address), |old| {
                    if name == "FADD" { old.op(BinaryOp::Add, value) } else { value }
                });
                if name == "CAS" {
                    let expected = self.value(&operands[2], false)?;
                    self.b.compare_and_swap(
                        &mut rmw,
                        expected.clone(),
                        old.clone().equals(expected),
                    );
                }
                self.b.emit_rmw(rmw);
                self.b.assign(to, old);
            }
            ("RMW", [to, address, value]) => {
                let to = self.register(to)?;
                let address = self.address(address)?;
                let rmw = self.b.rmw(access(address), |old| old).0;
                let rmw = Rmw { old: to, value: self.value(value, false)?, ..rmw };
                self.b.emit_rmw(rmw);
            }
            ("AWAIT", [kept @ .., test]) if kept.len() < 2 => {
                let to = self.b.scratch();
                self.awaited = Some((to, Vec::new()));
                let done = self.value(test, false)?;
                let mut addresses =
                    self.awaited.take().map(|(_, addresses)| addresses).unwrap_or_default();
                addresses.dedup();
                let [address] = &addresses[..] else {
                    return Err(self.b.program.error(
                        test.span,
                        "expected a condition on one location, such as `flag = 1`",
                    ));
                };
                let head = self.b.here();
                self.b.emit(Op::Load { to, access: access(address.clone()), monitor: None });
                let back = self.b.branch(done.equals_zero());
                self.b.aim(back, head);
                for register in kept {
                    let register = self.register(register)?;
                    self.b.assign(register, Expr::Register(to));
                }
            }
            _ => {
                return Err(self
                    .b
                    .error(format!("expected `{}`", format!("{name} {usage}").trim_end())));
            }
        }
        Ok(())
    }
}

impl Structured for Lowering<'_> {
    fn builder(&mut self) -> &mut Builder {
        self.b
    }

    fn condition(&mut self, test: &Tree<Syntax>) -> Result<Expr> {
        self.value(test, false)
    }

    fn simple(&mut self, statement: &Statement) -> Result<()> {
        match statement {
            Statement::Instruction(mnemonic, operands) => self.instruction(mnemonic, operands),
            Statement::Assign(to, value) => {
                let to = self.register(to)?;
                let value = self.value(value, false)?;
                self.b.assign(to, value);
                Ok(())
            }
            _ => Err(self.b.error("expected an instruction or an assignment")),
        }
    }
}
