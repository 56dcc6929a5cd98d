//! The functions whose names start with `llvm.`.

use super::arithmetic;
use super::library::Arguments;
use super::value::{self, Scalar, Value, fold};
use super::{Machine, Run, refuse};
use crate::program::{BinaryOp, Expr, Type};

/// Hints to the optimiser or the processor.
const HINTS: [&str; 9] = [
    "lifetime.",
    "donothing",
    "sideeffect",
    "prefetch",
    "invariant.",
    "stackrestore",
    "x86.sse2.pause",
    "aarch64.hint",
    "aarch64.isb",
];

/// Those on the bits of a value that is known beforehand.
fn of_bits(name: &str, value: u64, bits: u8) -> Option<u64> {
    let unused = 64 - u32::from(bits);
    Some(match name {
        "ctpop" => value.count_ones().into(),
        "ctlz" => (value.leading_zeros().saturating_sub(unused)).into(),
        "cttz" => value.trailing_zeros().min(bits.into()).into(),
        "bswap" => value.swap_bytes() >> unused,
        _ => return None,
    })
}

impl Machine<'_, '_> {
    /// `name` is what follows `llvm.`. It ends with the types that it is for.
    pub(super) fn intrinsic(&mut self, name: &str, arguments: Arguments) -> Run<Value> {
        let (stem, rest) = name.split_once('.').unwrap_or((name, ""));
        let width =
            |ty: &str| ty.strip_prefix('i')?.parse().ok().filter(|bits| (1..=64).contains(bits));
        let bits: Option<u8> = name.rsplit('.').next().and_then(width);
        let [a, b, c] = [0, 1, 2].map(|nth| arguments.get(nth));
        let ty = |bits| Type { bits, signed: stem.starts_with('s') };
        let result = match (stem, bits) {
            _ if HINTS.iter().any(|hint| name.starts_with(hint)) => Scalar::of(0),
            ("memcpy" | "memmove", _) => return self.copy(a?, b?, c?).map(|()| Value::NOTHING),
            ("memset", _) => return self.fill(a?, b?, c?).map(|()| Value::NOTHING),
            ("trap" | "ubsantrap" | "debugtrap", _) => return self.fail("aborts"),
            ("expect" | "threadlocal" | "launder" | "strip", _) => a?,
            ("stacksave", _) => Scalar::of(0),
            ("is", _) if rest.starts_with("constant") => Scalar::of(0),
            ("ptrmask", _) => a?.with(b?, |a, b| fold(a, BinaryOp::And, b)),
            ("smax" | "smin" | "umax" | "umin", Some(bits)) => {
                let (a, b) = (a?, b?);
                let value = arithmetic::binary(stem, a.value.clone(), b.value.clone(), bits)?;
                a.with(b, |_, _| value)
            }
            ("scmp" | "ucmp", Some(bits)) => {
                let own = rest.split('.').next().and_then(width).unwrap_or(bits);
                a?.with(b?, |a, b| {
                    let [a, b] = [a, b].map(|it| value::extend(it, ty(bits)));
                    let less = |a: &Expr, b: &Expr| fold(a.clone(), ty(bits).less(), b.clone());
                    value::low(fold(less(&b, &a), BinaryOp::Sub, less(&a, &b)), own)
                })
            }
            ("sadd" | "uadd" | "ssub" | "usub" | "smul" | "umul", Some(bits)) => {
                let (a, b, operator) = (a?, b?, &stem[1..]);
                let wrapped = arithmetic::binary(operator, a.value.clone(), b.value.clone(), bits)?;
                let operands = [a.value.clone(), b.value.clone(), wrapped.clone()];
                let overflows = arithmetic::overflows(operator, operands, ty(bits))?;
                let like = |value| a.clone().with(b.clone(), |_, _| value);
                match stem {
                    _ if rest.starts_with("with.overflow") => {
                        let parts =
                            [wrapped, overflows].map(|part| self.shortened(like(part)).into());
                        return Ok(Value::Parts(parts.into()));
                    }
                    "usub" => like(value::select(overflows, Expr::ZERO, wrapped)),
                    "uadd" => {
                        like(value::select(overflows, value::low(u64::MAX.into(), bits), wrapped))
                    }
                    _ => return refuse(format!("`llvm.{name}` is not supported")),
                }
            }
            _ => match a.ok().and_then(|a| of_bits(stem, a.constant()?, bits?)) {
                Some(value) => Scalar::of(value),
                None => return refuse(format!("`llvm.{name}` is not supported here")),
            },
        };
        Ok(self.shortened(result).into())
    }
}
