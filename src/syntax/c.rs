//! C11 threads, as herd7 reads them: each parameter points to the location of its name, and
//! `*x` is a plain access whatever the type of `x`.

use super::builder::Builder;
use super::frame::{self, Names, c_type};
use super::structured::{self, Block, Expr as Syntax, Statement, Structured};
use super::{assembly, grammar, lexer};
use crate::error::{Result, suggestion};
use crate::limits::deep;
use crate::parse::{self, Lexeme, Token, Tree};
use crate::program::*;
use crate::source::Span;

pub struct Function<'s> {
    pub name: &'s str,
    pub span: Span,
    pub parameters: Vec<(Span, &'s str)>,
    pub body: Block<'s>,
}

/// Each `memory_order_` suffix, with the event set that it puts an event in.
pub const ORDERS: [(&str, &str); 6] = [
    ("relaxed", "RLX"),
    ("consume", "CON"),
    ("acquire", "ACQ"),
    ("release", "REL"),
    ("acq_rel", "ACQ_REL"),
    ("seq_cst", "SC"),
];

/// C's names keep their case, but `R0` and `r0` are one register, as in the other dialects.
pub fn variable_name(word: &str) -> String {
    if assembly::numbered(word, "r", u32::MAX).is_some() {
        word.to_lowercase()
    } else {
        word.to_owned()
    }
}

pub fn lower(builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let source = builder.program.source.clone();
    let (declarations, rest) = frame::initial_state(builder, tokens)?;
    let end =
        rest.iter().rposition(|token| token.1 == Token::Key("}")).map_or(rest.len(), |at| at + 1);
    let mut code = rest[..end].to_vec();
    lexer::mark_keywords(&mut code, &["if", "else", "while", "do"]);
    for (start, token, end) in &mut code {
        let Token::Word(word) = *token else { continue };
        let refused = if is_kernel_name(word) {
            "Linux kernel macros and types are"
        } else if ["for", "goto", "switch", "break", "continue", "return", "struct"].contains(&word)
        {
            "this part of C is"
        } else {
            *token = if c_type([word]).is_some() { Token::Key("type") } else { *token };
            continue;
        };
        return Err(builder
            .program
            .error(Span::new(*start, *end), format!("`{word}`: {refused} not supported")));
    }
    let parser = grammar::c::FunctionsParser::new();
    let mut functions = parse::run(&source, &code, "the test", |input| parser.parse(input))?;
    functions.sort_by_key(|function| assembly::numbered(function.name, "P", u32::MAX));
    for (thread, function) in functions.iter().enumerate() {
        if !function.name.eq_ignore_ascii_case(&format!("P{thread}")) {
            return Err(builder
                .program
                .error(function.span, format!("expected a thread named `P{thread}`")));
        }
        builder.add_thread(format!("P{thread}"), function.span)?;
    }
    Names { builder, text: &source, strict: false }.declare(&declarations)?;
    for (thread, function) in functions.iter().enumerate() {
        builder.lower_thread(thread, |b| {
            let mut lowering = Lowering { b, pointers: Vec::new() };
            for &(ty, name) in &function.parameters {
                let pointee = source.slice(ty).replacen('*', " ", 1);
                if !source.slice(ty).contains('*') {
                    return Err(lowering
                        .b
                        .program
                        .error(ty, "expected a pointer, such as `atomic_int* x`"));
                }
                let (location, pointee) = (lowering.b.location(name)?, type_of(&pointee));
                if pointee != Type::INT {
                    lowering.b.program.locations[location].ty = pointee;
                }
                lowering.pointers.push((name.to_owned(), location, pointee));
            }
            lowering.block(&function.body)
        })?;
    }
    Names { builder, text: &source, strict: false }.question(&rest[end..])
}

fn is_kernel_name(word: &str) -> bool {
    let prefixes = ["smp_", "rcu_", "spin", "srcu_", "synchronize_", "cmpxchg", "xchg", "__"];
    word.ends_with("_ONCE")
        || word == "atomic_t"
        || prefixes.iter().any(|p| word.starts_with(p) && word != "spin" && word != "spins")
}

fn type_of(text: &str) -> Type {
    let spaced = text.replace('*', " * ");
    c_type(spaced.split_whitespace().filter(|word| c_type([*word]).is_some())).unwrap_or(Type::INT)
}

/// C's usual arithmetic conversions.
fn common_type(a: Type, b: Type) -> Type {
    let promoted = [a, b].map(|ty| if ty.bits < 32 { Type::INT } else { ty });
    promoted.into_iter().max_by_key(|ty| (ty.bits, !ty.signed)).unwrap_or(Type::INT)
}

struct Lowering<'b> {
    b: &'b mut Builder,
    /// The parameters: name, location and the type pointed to.
    pointers: Vec<(String, LocationId, Type)>,
}

type Typed = (Expr, Type);

/// Where an assignment goes.
enum Target {
    Variable(RegisterId),
    Memory(Typed),
}

/// Values are kept extended to 64 bits, so every access has one width.
fn access(address: Expr, order: Option<&'static str>) -> Access {
    Access { address, bits: 64, marks: marks(order.into_iter().flat_map(|order| [order, "A"])) }
}

impl Lowering<'_> {
    fn variable(&mut self, name: &str, span: Span) -> Result<RegisterId> {
        let registers = &self.b.program.threads[self.b.thread].registers;
        let name = variable_name(name);
        registers.iter().position(|cell| cell.name == name).ok_or_else(|| {
            let known =
                registers.iter().map(|cell| &cell.name).chain(self.pointers.iter().map(|p| &p.0));
            let hint = suggestion(&name, known.filter(|known| !known.is_empty()));
            self.b
                .program
                .error(span, format!("`{name}` is neither a variable nor a parameter{hint}"))
        })
    }

    fn variable_type(&mut self, register: RegisterId) -> &mut Type {
        &mut self.b.program.threads[self.b.thread].registers[register].ty
    }

    fn parameter(&self, operand: &Tree<Syntax>) -> Option<Typed> {
        let Syntax::Name(name) = *operand.node else { return None };
        self.pointers
            .iter()
            .find(|p| p.0 == name)
            .map(|&(_, location, ty)| (address_of(location).into(), ty))
    }

    /// An address, and the type that it points to.
    fn pointer(&mut self, operand: &Tree<Syntax>) -> Result<Typed> {
        self.parameter(operand).map_or_else(|| Ok((self.value(operand)?.0, Type::LONG)), Ok)
    }

    fn target(&mut self, operand: &Tree<Syntax>) -> Result<Target> {
        match &*operand.node {
            // herd7's tests often assign to a register that they never declare.
            Syntax::Name(name) if self.parameter(operand).is_none() => {
                Ok(Target::Variable(self.b.register(&variable_name(name))))
            }
            Syntax::Unary("*", address) => Ok(Target::Memory(self.pointer(address)?)),
            _ => Err(self.b.program.error(operand.span, "expected a variable or `*pointer`")),
        }
    }

    fn read(&mut self, target: &Target, order: Option<&'static str>) -> Typed {
        match target {
            Target::Variable(register) => {
                (Expr::Register(*register), *self.variable_type(*register))
            }
            Target::Memory((address, ty)) => {
                (self.b.load(access(address.clone(), order), false).extend(*ty), *ty)
            }
        }
    }

    fn write(&mut self, target: Target, value: Expr, order: Option<&'static str>) {
        match target {
            Target::Variable(register) => {
                let ty = *self.variable_type(register);
                self.b.assign(register, value.extend(ty));
            }
            Target::Memory((address, ty)) => {
                self.b.emit(Op::Store { access: access(address, order), value: value.extend(ty) })
            }
        }
    }

    /// Runs `step` with its accesses placed at `span`, so that each can be shown and edited alone.
    fn at<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::replace(&mut self.b.span, span);
        let result = deep(|| step(self));
        self.b.span = outer;
        result
    }

    fn value(&mut self, operand: &Tree<Syntax>) -> Result<Typed> {
        if let Some((address, _)) = self.parameter(operand) {
            return Ok((address, Type::LONG));
        }
        self.at(operand.span, |this| {
            Ok(match &*operand.node {
                Syntax::Number(n) => {
                    (Expr::Constant(*n), if *n >> 31 == 0 { Type::INT } else { Type::LONG })
                }
                Syntax::Name("true") => (Expr::TRUE, Type::INT),
                Syntax::Name("false" | "NULL") => (Expr::ZERO, Type::INT),
                Syntax::Name(name) => {
                    let register = this.variable(name, operand.span)?;
                    this.read(&Target::Variable(register), None)
                }
                Syntax::Unary("*", _) => {
                    let target = this.target(operand)?;
                    this.read(&target, None)
                }
                Syntax::Unary("&", _) => {
                    return Err(this.b.error(
                        "`&` is supported only for the expected value of a compare-exchange",
                    ));
                }
                Syntax::Unary("!", inner) => (this.value(inner)?.0.equals_zero(), Type::INT),
                Syntax::Unary("-", inner) => {
                    arithmetic("-", (Expr::ZERO, Type::INT), this.value(inner)?)
                }
                Syntax::Unary(_, inner) => {
                    arithmetic("^", (u64::MAX.into(), Type::INT), this.value(inner)?)
                }
                Syntax::Binary(op @ ("&&" | "||"), a, b) => {
                    let result = this.b.scratch();
                    let first = this.value(a)?.0.differs(0);
                    this.b.assign(result, first.clone());
                    let skip = this.b.branch(if *op == "&&" { first.equals_zero() } else { first });
                    let second = this.value(b)?.0.differs(0);
                    this.b.assign(result, second);
                    this.b.land(skip);
                    (Expr::Register(result), Type::INT)
                }
                Syntax::Binary(op, a, b) => arithmetic(op, this.value(a)?, this.value(b)?),
                Syntax::Conditional([test, then, otherwise]) => {
                    let (result, skip) = (this.b.scratch(), this.branch_unless(test)?);
                    let (first, first_type) = this.value(then)?;
                    this.b.assign(result, first);
                    let over = this.b.branch(Expr::TRUE);
                    this.b.land(skip);
                    let (second, second_type) = this.value(otherwise)?;
                    this.b.assign(result, second);
                    this.b.land(over);
                    let ty = common_type(first_type, second_type);
                    (Expr::Register(result).extend(ty), ty)
                }
                Syntax::Cast(ty, inner) => {
                    let ty = type_of(this.b.program.source.slice(*ty));
                    (this.value(inner)?.0.extend(ty), ty)
                }
                Syntax::Call(name, arguments) => this.call(name, arguments)?,
            })
        })
    }

    fn order(&self, operand: &Tree<Syntax>) -> Result<&'static str> {
        let word = if let Syntax::Name(word) = *operand.node {
            word.to_ascii_lowercase()
        } else {
            String::new()
        };
        let order =
            ORDERS.iter().find(|(name, _)| word.strip_prefix("memory_order_") == Some(name));
        order.map(|&(_, set)| set).ok_or_else(|| {
            let hint = suggestion(&word, ORDERS.map(|(name, _)| format!("memory_order_{name}")));
            self.b.program.error(operand.span, format!("expected a `memory_order_` constant{hint}"))
        })
    }

    fn call(&mut self, name: &str, arguments: &[Tree<Syntax>]) -> Result<Typed> {
        let lower = name.to_ascii_lowercase();
        let explicit = lower.strip_suffix("_explicit");
        let operation = explicit.unwrap_or(&lower).strip_prefix("atomic_").unwrap_or_default();
        let (operands, orders) = match operation {
            "thread_fence" => (0, 1),
            "load" => (1, 1),
            "store" | "exchange" | "fetch_add" | "fetch_sub" | "fetch_or" | "fetch_and"
            | "fetch_xor" => (2, 1),
            "compare_exchange_strong" | "compare_exchange_weak" => (3, 2),
            _ => return Err(self.b.error(format!("the function `{name}` is not supported"))),
        };
        let written = if explicit.is_some() || operands == 0 { orders } else { 0 };
        if arguments.len() != operands + written {
            return Err(self
                .b
                .error(format!("expected {} arguments to `{name}`", operands + written)));
        }
        let order = |at: usize| {
            arguments.get(operands + at).map_or(Ok("SC"), |operand| self.order(operand))
        };
        let (order, on_failure) = (order(0)?, order(1)?);
        if operands == 0 {
            self.b.fence(marks([order]));
            return Ok((Expr::ZERO, Type::INT));
        }
        let (address, ty) = self.pointer(&arguments[0])?;
        if operands == 1 {
            return Ok(self.read(&Target::Memory((address, ty)), Some(order)));
        }
        let value = self.value(&arguments[operands - 1])?.0;
        if operation == "store" {
            self.write(Target::Memory((address, ty)), value, Some(order));
            return Ok((Expr::ZERO, Type::INT));
        }
        let operators = [("add", "+"), ("sub", "-"), ("or", "|"), ("and", "&"), ("xor", "^")];
        let operator =
            operators.iter().find(|(name, _)| operation.strip_prefix("fetch_") == Some(name));
        let (mut rmw, old) =
            self.b.rmw(access(address.clone(), Some(order)), |old| match operator {
                Some((_, op)) => structured::binary(op, old, value, true).extend(ty),
                None => value.extend(ty),
            });
        rmw.one_event = true;
        if operands == 2 {
            self.b.emit_rmw(rmw);
            return Ok((old.extend(ty), ty));
        }
        let expected = match &*arguments[1].node {
            Syntax::Unary("&", variable) => self.target(variable)?,
            _ => Target::Memory(self.pointer(&arguments[1])?),
        };
        let equal = old
            .clone()
            .extend(ty)
            .equals(self.at(arguments[1].span, |this| Ok(this.read(&expected, None).0))?);
        let stored = self.b.scratch();
        let succeeds = if operation.ends_with("weak") {
            equal.op(BinaryOp::And, Expr::Arbitrary)
        } else {
            equal
        };
        rmw.condition = Some((succeeds, stored));
        rmw.access = access(address, Some(on_failure));
        self.b.emit_rmw(rmw);
        let skip = self.b.branch(Expr::Register(stored));
        self.at(arguments[1].span, |this| {
            this.write(expected, old, None);
            Ok(())
        })?;
        self.b.land(skip);
        Ok((Expr::Register(stored), Type::INT))
    }
}

fn arithmetic(op: &str, (a, a_type): Typed, (b, b_type): Typed) -> Typed {
    let shift = matches!(op, "<<" | ">>");
    let ty = common_type(a_type, if shift { a_type } else { b_type });
    let result = structured::binary(op, a.extend(ty), b.extend(ty), ty.signed);
    if !shift && op.starts_with(['=', '!', '<', '>']) {
        (result, Type::INT)
    } else {
        (result.extend(ty), ty)
    }
}

impl Structured for Lowering<'_> {
    fn builder(&mut self) -> &mut Builder {
        self.b
    }

    fn condition(&mut self, test: &Tree<Syntax>) -> Result<Expr> {
        Ok(self.value(test)?.0)
    }

    fn simple(&mut self, statement: &Statement) -> Result<()> {
        match statement {
            Statement::Evaluate(operand) => drop(self.value(operand)?),
            Statement::Assign(to, value) => {
                let (value, target) = (self.value(value)?.0, self.target(to)?);
                self.write(target, value, None);
            }
            Statement::Update(to, op, by) => {
                let by = by.as_ref().map_or(Ok((Expr::TRUE, Type::INT)), |by| self.value(by))?;
                let target = self.target(to)?;
                let value = arithmetic(op, self.read(&target, None), by).0;
                self.write(target, value, None);
            }
            Statement::Declare(ty, variables) => {
                for (name, value) in variables {
                    if self.pointers.iter().any(|pointer| pointer.0 == *name) {
                        return Err(self.b.error(format!("`{name}` is already a parameter")));
                    }
                    let register = self.b.register(&variable_name(name));
                    *self.variable_type(register) = type_of(self.b.program.source.slice(*ty));
                    if let Some(value) = value {
                        let value = self.value(value)?.0;
                        self.write(Target::Variable(register), value, None);
                    }
                }
            }
            _ => return Err(self.b.error("expected a C statement")),
        }
        Ok(())
    }
}
