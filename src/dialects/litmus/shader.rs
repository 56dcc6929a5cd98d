//! What Dartagnan's tables for PTX and Vulkan share: registers, arithmetic, branches, the operands
//! of accesses and barriers, and mnemonics that are lists of qualifiers.

use super::aliases::Proxies;
use super::assembly::{self, Address, Operand, Statement};
use super::builder::Builder;
use super::lexer::Syntax;
use super::spelling::Dependencies;
use super::table;
use crate::program::{Access, Barrier, BinaryOp, Expr, Mark, Op, RegisterId, Type, object_at};
use crate::support::error::{Error, Result, suggestion};
use crate::support::parse::{Lexeme, Token};

/// `r0`, or `%r0` as PTX itself writes it.
fn register_name(word: &str) -> Option<String> {
    let word = word.strip_prefix('%').unwrap_or(word);
    assembly::numbered(word, "r", u32::MAX).map(|_| word.to_lowercase())
}

pub static SYNTAX: Syntax = Syntax::table(register_name);

/// These dialects have no address that is computed.
pub const DEPENDENCIES: Option<Dependencies> = Some(Dependencies {
    address: &[],
    computed: "r9",
    data: &["xor r9, @s, @s", "add r9, r9, @v"],
    control: &["beq @s, 0, @l", "@l:"],
});

/// `mnemonic` with `words` after its stem, in its letter case, and without those that are `replaced`.
pub fn requalified(mnemonic: &str, words: &[&str], replaced: impl Fn(&str) -> bool) -> String {
    let is_upper = !mnemonic.contains(char::is_lowercase);
    let new = words.iter().map(|&word| if is_upper { word.to_uppercase() } else { word.into() });
    let mut old = mnemonic.split('.').map(str::to_owned);
    let stem = old.next();
    let kept = old.filter(|word| !replaced(&word.to_lowercase()));
    stem.into_iter().chain(new).chain(kept).collect::<Vec<_>>().join(".")
}

/// An instruction's first word, and those after its dots that nothing has taken yet.
pub struct Mnemonic {
    pub stem: String,
    rest: Vec<String>,
    offered: Vec<&'static str>,
}

impl Mnemonic {
    pub fn new(text: &str) -> Mnemonic {
        let mut words = text.split('.').map(str::to_lowercase);
        Mnemonic {
            stem: words.next().unwrap_or_default(),
            rest: words.collect(),
            offered: Vec::new(),
        }
    }

    pub fn is_bare(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn has(&mut self, word: &'static str) -> bool {
        self.offered.push(word);
        self.rest.iter().position(|own| own == word).map(|at| self.rest.remove(at)).is_some()
    }

    /// Takes the entry of `table` whose word it has. It may not have two.
    pub fn one_of<T: Copy>(
        &mut self,
        b: &Builder,
        table: &[(&'static str, T)],
    ) -> Result<Option<(&'static str, T)>> {
        match table.iter().filter(|entry| self.has(entry.0)).collect::<Vec<_>>()[..] {
            [first, second, ..] => Err(b.error(format!(
                "`{}` cannot be both `.{}` and `.{}`",
                self.stem, first.0, second.0
            ))),
            ref found => Ok(found.first().map(|entry| **entry)),
        }
    }

    /// Refuses the words that are left.
    pub fn finish(&self, b: &Builder) -> Result<()> {
        let Some(word) = self.rest.first() else { return Ok(()) };
        let fault = match self.offered.contains(&word.as_str()) {
            true => format!("has `.{word}` twice"),
            false => format!("cannot be `.{word}`{}", suggestion(word, &self.offered)),
        };
        Err(b.error(format!("`{}` {fault}", self.stem)))
    }

    pub fn lacks<T>(&self, b: &Builder, what: &str, table: &[(&str, T)]) -> Error {
        let words: Vec<_> = table.iter().map(|entry| format!("`.{}`", entry.0)).collect();
        b.error(format!("this `{}` needs {what}: one of {}", self.stem, words.join(", ")))
    }
}

pub const OPERATIONS: [(&str, BinaryOp); 7] = [
    ("add", BinaryOp::Add),
    ("sub", BinaryOp::Sub),
    ("mul", BinaryOp::Mul),
    ("div", BinaryOp::Div),
    ("and", BinaryOp::And),
    ("or", BinaryOp::Or),
    ("xor", BinaryOp::Xor),
];

pub fn register(b: &mut Builder, operand: Operand) -> Result<RegisterId> {
    match operand {
        Operand::Name(word) => assembly::register(b, word),
        _ => Err(b.error("expected a register, such as `r0`")),
    }
}

pub fn value(b: &mut Builder, operand: Operand) -> Result<Expr> {
    match operand {
        Operand::Immediate(number) => Ok(Expr::Constant(number)),
        Operand::Name(word) if b.register_name(word).is_some() => {
            Ok(Expr::Register(register(b, operand)?))
        }
        Operand::Name(word) => {
            Err(b.error(format!("expected a number or a register, found `{word}`")))
        }
        _ => Err(b.error("expected a number or a register")),
    }
}

/// Says so where `op` divides by `by`.
pub fn note_divisor(b: &mut Builder, op: BinaryOp, by: &Expr) {
    if op == BinaryOp::Div {
        b.emit(Op::Divisor(by.clone()));
    }
}

/// An access to `x` or `[x]`. The first that has a type gives it to a location that has none.
pub fn access(
    b: &mut Builder,
    operand: Operand,
    ty: Option<Type>,
    marks: Vec<Mark>,
) -> Result<Access> {
    let name = match operand {
        Operand::Name(name) => name,
        Operand::Memory(Address {
            base,
            offset: 0,
            index: None,
            writes_back: false,
            size: None,
            ..
        }) => base,
        _ => return Err(b.error("expected the name of a location")),
    };
    if b.register_name(name).is_some() || name.starts_with('%') {
        return Err(
            b.error(format!("expected the name of a location, found the register `{name}`"))
        );
    }
    let id = b.location(name)?;
    let object = &mut b.program.objects[id];
    if let Some(ty) = ty.filter(|_| !object.is_typed) {
        (object.ty, object.is_typed) = (ty, true);
    }
    let (address, own) = (object.address, object.ty);
    if object.length.is_some() {
        return Err(b.error(format!("`{name}` is an array, which this dialect cannot index")));
    }
    if ty.is_some_and(|ty| ty.bits != own.bits) {
        return Err(b.error(format!(
            "`{name}` has {} bits, and mixed sizes are not supported here",
            own.bits
        )));
    }
    Ok(Access { alias: b.alias(name), ..Access::new(address.into(), own.bits, marks) })
}

/// The type in which an instruction takes the values of `access`.
pub fn type_of(b: &Builder, access: &Access, written: Option<Type>) -> Type {
    written.or(location_type(b, access)).unwrap_or(Type::LONG)
}

/// That of the location of `access`, if a declaration or an instruction has given it one.
pub fn location_type(b: &Builder, access: &Access) -> Option<Type> {
    let Expr::Constant(address) = access.address else { return None };
    let object = &b.program.objects[object_at(address, &b.program.objects)?];
    object.is_typed.then_some(object.ty)
}

/// Takes `INSTANCE`, `INSTANCE, ID` or `INSTANCE, ID, QUORUM`.
pub fn barrier(
    b: &mut Builder,
    level: &str,
    operands: &[Operand],
    marks: Vec<Mark>,
) -> Result<Barrier> {
    let ([Operand::Immediate(instance), rest @ ..], ..=3) = (operands, operands.len()) else {
        return Err(
            b.error("expected `NUMBER`, `NUMBER, ID` or `NUMBER, ID, QUORUM`; only the last two may be registers")
        );
    };
    let id = rest.first().map(|&id| value(b, id)).transpose()?;
    let quorum = rest.get(1).map(|&quorum| value(b, quorum)).transpose()?;
    Ok(Barrier { id, quorum, ..b.barrier(level, &instance.to_string(), marks)? })
}

fn comparison(stem: &str, x: Expr, y: Expr, ty: Type) -> Expr {
    let less = ty.less();
    match stem {
        "beq" => x.equals(y),
        "bne" => x.differs(y),
        "blt" => x.op(less, y),
        "bgt" => y.op(less, x),
        "bge" => x.op(less, y).equals_zero(),
        _ => y.op(less, x).equals_zero(),
    }
}

pub const HOW_TO_BRANCH: &str = "write a branch, such as `beq r0, 0, LABEL` or `goto LABEL`";
pub const BRANCHES: [&str; 6] = ["beq", "bne", "blt", "bgt", "bge", "ble"];

/// An instruction that makes no event, on values of type `ty`. `others` are the dialect's, for a
/// misspelt one.
pub fn local(
    b: &mut Builder,
    mnemonic: &Mnemonic,
    operands: &[Operand],
    ty: Type,
    others: &[&str],
) -> Result<()> {
    let value = |b: &mut Builder, operand| value(b, operand).map(|value| value.extend(ty));
    let stem = mnemonic.stem.as_str();
    let operation = OPERATIONS.iter().find(|entry| entry.0 == stem).map(|entry| entry.1);
    let is_branch = BRANCHES.contains(&stem);
    let expected = |b: &Builder, operands| Err(b.error(format!("expected `{stem} {operands}`")));
    match (stem, operation, operands) {
        (_, Some(op), &[to, x, y]) => {
            let (to, x, y) = (register(b, to)?, value(b, x)?, value(b, y)?);
            note_divisor(b, op, &y);
            let op = if op == BinaryOp::Div && !ty.signed { BinaryOp::DivUnsigned } else { op };
            b.assign(to, x.op(op, y).extend(ty));
        }
        (_, Some(_), _) => return expected(b, "REGISTER, VALUE, VALUE"),
        ("mov", _, &[to, from]) => {
            let (to, from) = (register(b, to)?, value(b, from)?);
            b.assign(to, from);
        }
        ("mov", ..) => return expected(b, "REGISTER, VALUE"),
        ("goto", _, &[Operand::Name(label)]) => b.jump(Expr::TRUE, label),
        ("goto", ..) => return expected(b, "LABEL"),
        (_, _, &[x, y, Operand::Name(label)]) if is_branch => {
            let condition = comparison(stem, value(b, x)?, value(b, y)?, ty);
            b.jump(condition, label);
        }
        _ if is_branch => return expected(b, "VALUE, VALUE, LABEL"),
        _ => {
            let own = OPERATIONS.iter().map(|entry| entry.0).chain(BRANCHES).chain(["mov", "goto"]);
            let hint = suggestion(stem, others.iter().copied().chain(own));
            return Err(b.error(format!("the instruction `{stem}` is not supported{hint}")));
        }
    }
    mnemonic.finish(b)
}

/// Lowers a test, with `instruction` for each statement.
pub fn lower(
    b: &mut Builder,
    tokens: &[Lexeme],
    proxies: Proxies,
    instruction: impl Fn(&mut Builder, Mnemonic, &[Operand]) -> Result<()>,
) -> Result<()> {
    b.word = Type::LONG;
    let tokens = b.take_aliases(tokens, proxies)?;
    table::lower(b, &tokens, |b, tokens| {
        if tokens[0].1 == Token::Key("@") {
            return Err(b.error(format!("predicates are not supported; {HOW_TO_BRANCH}")));
        }
        let Statement { mnemonic, operands } = Statement::bracketed(b, tokens)?;
        instruction(b, Mnemonic::new(mnemonic), &operands)
    })?;
    b.settle_barrier_ids();
    refuse_faulty_memory(b)
}

fn refuse_faulty_memory(b: &Builder) -> Result<()> {
    let program = &b.program;
    // Dartagnan reads `x=y` as a copy of the value of `y`, and herd7 as its address.
    let holds_address = |initial: &u64| object_at(*initial, &program.objects).is_some();
    if let Some(object) = program.objects.iter().find(|own| own.initial.values().any(holds_address))
    {
        let message = format!("expected a number as the initial value of `{}`", object.name);
        return Err(program.error(program.body, message));
    }
    let is_other_size = |access: &Access| type_of(b, access, None).bits != access.bits;
    match program.instructions().find(|each| each.op.access().is_some_and(is_other_size)) {
        Some(each) => {
            Err(program
                .error(each.span, "expected the type that this location's other accesses have"))
        }
        None => Ok(()),
    }
}
