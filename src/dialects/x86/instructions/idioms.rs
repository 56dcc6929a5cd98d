//! What compilers and kernels write that needs the instruction pointer or a stack.

use crate::dialects::litmus::assembly::Operand;
use crate::dialects::litmus::builder::Builder;
use crate::program::{Expr, marks};
use crate::support::parse::{Lexeme, Token};

/// Makes `x+4(%rip)` and `4+x(%rip)` into `4(x)`, and `x[rip]` and `[rip+x]` into `[x]`.
pub fn drop_instruction_pointer(tokens: &mut Vec<Lexeme>) {
    use Token::{Key, Number, Word};
    let is_rip = |token: &Lexeme| matches!(token.1, Word(word) if word.trim_start_matches('%').eq_ignore_ascii_case("rip"));
    let Some(at) = tokens.iter().position(is_rip) else { return };
    let before: Vec<Token> = tokens[..at].iter().skip(1).map(|token| token.1).collect();
    match (&before[..], tokens.get(at + 1).map(|token| token.1)) {
        ([.., Key("[")], Some(Key("+"))) => drop(tokens.drain(at..at + 2)),
        ([.., Number(_), Key("+"), Word(_), Key("(")], _) => {
            tokens[at] = tokens[at - 2];
            tokens.drain(at - 3..at - 1);
        }
        ([.., Word(word), Key("(" | "[")], _) if !word.eq_ignore_ascii_case("ptr") => {
            tokens[at] = tokens[at - 2];
            tokens.remove(at - 2);
        }
        ([.., Word(_), Key("+"), Number(_), Key("(")], _) => {
            tokens[at] = tokens[at - 4];
            tokens.drain(at - 4..at - 2);
        }
        _ => {}
    }
}

/// Whether this locked instruction changes nothing, on a stack that the test has not set up.
pub fn is_stack_fence(b: &Builder, name: &str, operands: &[Operand]) -> bool {
    let ([Operand::Immediate(0), Operand::Memory(at)]
    | [Operand::Memory(at), Operand::Immediate(0)]) = operands
    else {
        return false;
    };
    let stack = b.register_name("sp");
    let thread = &b.program.threads[b.thread];
    let is_set = |register: usize| {
        thread.registers[register].initial != 0
            || thread.code.iter().any(|each| each.op.results().contains(&register))
    };
    ["add", "sub", "or", "xor"].contains(&name)
        && at.index.is_none()
        && b.register_name(at.base) == stack
        && !thread
            .registers
            .iter()
            .position(|cell| Some(&cell.name) == stack.as_ref())
            .is_some_and(is_set)
}

/// No other thread sees the stack, so all that is left is the order of `MFENCE`, and flags that
/// tell of a word that could be anything.
pub fn stack_fence(b: &mut Builder) {
    b.fence(marks(["MFENCE"]));
    let [zero, negative, carry, overflow] = ["Z", "N", "C", "V"].map(|flag| b.role(flag));
    b.assign(zero, Expr::Arbitrary);
    b.assign(negative, Expr::Register(zero).select(Expr::ZERO, Expr::Arbitrary));
    b.assign(carry, Expr::ZERO);
    b.assign(overflow, Expr::ZERO);
}
