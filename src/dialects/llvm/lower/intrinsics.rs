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

/// Shifts two values as one, and keeps the half that it shifts towards. With one value twice, it rotates.
fn funnel_shift([upper, lower, by]: [Scalar; 3], bits: u8, is_left: bool) -> Scalar {
    use BinaryOp::{Or, RemUnsigned, ShiftLeft, ShiftRight, Sub};
    let width = || Expr::from(u64::from(bits));
    let own = fold(by.value.clone(), RemUnsigned, width());
    let rest = fold(width(), Sub, own.clone());
    let (up, down) = if is_left { (own.clone(), rest) } else { (rest, own.clone()) };
    let shifted = upper.with(lower, |upper, lower| {
        let unshifted = if is_left { &upper } else { &lower }.clone();
        let both = fold(fold(upper, ShiftLeft, up), Or, fold(lower, ShiftRight, down));
        value::select(own, value::low(both, bits), unshifted)
    });
    shifted.with(by, |it, _| it)
}

impl Machine<'_, '_> {
    /// Adds the ones of ever wider fields, side by side.
    fn count_ones(&mut self, mut word: Scalar) -> Scalar {
        for width in [1, 2, 4, 8, 16, 32] {
            let mask = u64::MAX / ((1 << width) + 1);
            let fields = |it| fold(it, BinaryOp::And, mask.into());
            word = self.shortened(word.map(|it| {
                let upper = fold(it.clone(), BinaryOp::ShiftRight, width.into());
                fold(fields(it), BinaryOp::Add, fields(upper))
            }));
        }
        word
    }

    /// The zeros at the top of so many bits, or else at their bottom. It halves the bits that are in
    /// question, since a solver finds sums hard.
    fn count_zeros(&mut self, word: Scalar, bits: u8, at_top: bool) -> Scalar {
        use BinaryOp::{And, Or, ShiftLeft, ShiftRight};
        let unused = if at_top { 64 - u64::from(bits) } else { 0 };
        let mut rest = word.clone().map(|it| fold(it, ShiftLeft, unused.into()));
        let mut count = Scalar::of(0);
        for width in [32u64, 16, 8, 4, 2, 1].into_iter().filter(|&it| it < u64::from(bits)) {
            let (end, onwards) = if at_top {
                (!(u64::MAX >> width), ShiftLeft)
            } else {
                (!(u64::MAX << width), ShiftRight)
            };
            let is_clear = value::not(fold(rest.value.clone(), And, end.into()));
            let pick = |then, otherwise| value::select(is_clear.clone(), then, otherwise);
            count = self.shortened(count.map(|it| fold(it, Or, pick(width.into(), Expr::ZERO))));
            rest = self.shortened(rest.map(|it| pick(fold(it.clone(), onwards, width.into()), it)));
        }
        word.map(|it| value::select(value::not(it), u64::from(bits).into(), count.value))
    }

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
                    "sadd" | "ssub" => {
                        let greatest = u64::MAX >> (65 - bits).min(63);
                        let sign =
                            fold(a.value.clone(), BinaryOp::LessUnsigned, (greatest + 1).into());
                        let limit = value::select(sign, greatest.into(), (greatest + 1).into());
                        like(value::select(overflows, limit, wrapped))
                    }
                    _ => return refuse(format!("`llvm.{name}` is not supported")),
                }
            }
            ("ctpop", Some(_)) => self.count_ones(a?),
            ("ctlz" | "cttz", Some(bits)) => {
                let word = a?;
                let is_undefined = value::both(value::not(word.value.clone()), b?.value);
                // `ffs` counts first, and then drops the count of 0.
                self.has_undefined_count |= is_undefined != Expr::ZERO;
                let count = self.count_zeros(word, bits, stem == "ctlz");
                Scalar { undefined: value::either(count.undefined, is_undefined), ..count }
            }
            ("fshl" | "fshr", Some(bits)) => funnel_shift([a?, b?, c?], bits, stem == "fshl"),
            ("bswap", Some(bits)) => {
                let (word, bytes) = (a?, u64::from(bits / 8));
                (0..bytes).fold(Scalar::of(0), |low, nth| {
                    self.shortened(low.joined(nth, word.clone().slice(bytes - 1 - nth, 1)))
                })
            }
            _ => return refuse(format!("`llvm.{name}` is not supported")),
        };
        Ok(self.shortened(result).into())
    }
}
