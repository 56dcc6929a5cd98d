//! BPF, after RFC 9669, "BPF Instruction Set Architecture".

use super::access;
use super::ast::{Comparison, KEYWORDS, Operator, Source, Statement};
use super::registers::{read, value_of, width, write};
use crate::dialects::litmus::assembly::{self, unsupported};
use crate::dialects::litmus::builder::Builder;
use crate::program::{BinaryOp, Expr, Type};
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};

pub fn instruction(b: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    refuse_mnemonic(b, tokens)?;
    let (to, value) = match Statement::parse(&b.program, tokens)? {
        Statement::Move { to, from } => (to, value_of(b, from)?),
        Statement::Wide { to, from: Source::Immediate(value) } => (to, value.into()),
        Statement::Wide { to, from: Source::Register(location) } => (to, b.address(location)?),
        Statement::Negate { to, from } => (to, Expr::ZERO.op(BinaryOp::Sub, read(b, from)?)),
        Statement::Extend { to, ty, from } => {
            (to, read(b, from)?.extend(access::integer_type(b, ty)?))
        }
        Statement::Update { to, operator, by } => {
            let ty = operand_type(b, &operator, to, &["/", "%", ">>"])?;
            (to, operate(operator.symbol, read(b, to)?, value_of(b, by)?, ty))
        }
        Statement::Load { to, from } => return access::load(b, to, from, &[]),
        Statement::Store { to, from } => {
            let value = value_of(b, from)?;
            return access::store(b, to, value, &[]);
        }
        Statement::Lock { to, symbol, by } => return access::lock(b, to, symbol, by),
        Statement::Call { to, name, arguments } => return access::call(b, to, name, &arguments),
        Statement::Jump { condition, label } => {
            let test = condition.map_or(Ok(Expr::TRUE), |condition| compare(b, condition))?;
            b.jump(test, label);
            return Ok(());
        }
        Statement::Unknown(name) => return Err(unsupported(b, name, None)),
    };
    write(b, to, value)
}

/// Names an instruction such as `exit` or `call 1` before a syntax error can hide it.
fn refuse_mnemonic(b: &Builder, tokens: &[Lexeme]) -> Result<()> {
    let [(_, Token::Word(word), _), rest @ ..] = tokens else { return Ok(()) };
    let is_known = KEYWORDS.iter().any(|key| key.eq_ignore_ascii_case(word))
        || b.register_name(word).is_some()
        || matches!(rest, [(_, Token::Key(key), _), ..] if key.ends_with('='))
        || *word == "store_release";
    let feature = ["call", "callx", "exit"].contains(word).then_some("functions");
    if is_known { Ok(()) } else { Err(unsupported(b, word, feature)) }
}

/// The type in which `operator` works on `register`. Only the symbols in `signable` take an `s`.
fn operand_type(
    b: &Builder,
    operator: &Operator,
    register: &str,
    signable: &[&str],
) -> Result<Type> {
    let Operator { prefix, symbol } = *operator;
    match prefix {
        None => Ok(Type::unsigned(width(register))),
        Some("s") if signable.contains(&symbol) => Ok(Type::signed(width(register))),
        Some(prefix) => Err(b.error(format!("there is no operator `{prefix}{symbol}`"))),
    }
}

/// A division by zero gives 0, and a remainder leaves the register as it was.
fn operate(symbol: &str, x: Expr, y: Expr, ty: Type) -> Expr {
    let x = x.extend(ty);
    let y = y.extend(ty);
    let by_sign = |signed, unsigned| if ty.signed { signed } else { unsigned };
    match symbol {
        "+" => x.op(BinaryOp::Add, y),
        "-" => x.op(BinaryOp::Sub, y),
        "*" => x.op(BinaryOp::Mul, y),
        "/" => {
            let quotient = x.op(by_sign(BinaryOp::Div, BinaryOp::DivUnsigned), y.clone());
            quotient.op(BinaryOp::Mul, y.differs(0))
        }
        "%" => x.op(by_sign(BinaryOp::Rem, BinaryOp::RemUnsigned), y),
        "&" => x.op(BinaryOp::And, y),
        "|" => x.op(BinaryOp::Or, y),
        "^" => x.op(BinaryOp::Xor, y),
        "<<" => assembly::shift(BinaryOp::ShiftLeft, x, y, ty.bits),
        _ => assembly::shift(
            by_sign(BinaryOp::ShiftRightSigned, BinaryOp::ShiftRight),
            x,
            y,
            ty.bits,
        ),
    }
}

fn compare(b: &mut Builder, Comparison { left, operator, right }: Comparison) -> Result<Expr> {
    let ty = operand_type(b, &operator, left, &["<", "<=", ">", ">="])?;
    let x = read(b, left)?.extend(ty);
    let y = value_of(b, right)?.extend(ty);
    let less = ty.less();
    Ok(match operator.symbol {
        "==" => x.equals(y),
        "!=" => x.differs(y),
        "<" => x.op(less, y),
        ">" => y.op(less, x),
        "<=" => y.op(less, x).equals_zero(),
        ">=" => x.op(less, y).equals_zero(),
        _ => x.op(BinaryOp::And, y),
    })
}
