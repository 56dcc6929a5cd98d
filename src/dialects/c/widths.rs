//! How wide an access is. It has the width of its type, but herd7's tests also keep pointers in
//! `int`s, and then one location is an `int` here and a pointer there.

use super::types::CType;
use crate::program::Program;
use crate::support::error::Result;
use crate::support::source::Span;

#[derive(Clone, Copy, PartialEq)]
pub enum Widths {
    ByType,
    /// An `int` in memory is as wide as a pointer.
    IntsHoldPointers,
}

impl Widths {
    pub fn bits(self, ty: CType) -> u8 {
        match ty.storage().bits {
            32 if self == Widths::IntsHoldPointers => 64,
            bits => bits,
        }
    }
}

/// What a test does with its types.
#[derive(Default)]
pub struct Usage {
    /// It takes an `int` for a pointer, or the other way round.
    pub puns: bool,
    /// It needs the bytes of an integer: it points to one place with two widths.
    pub mixes_sizes: bool,
    /// An access through a value whose type does not say what it points to.
    pub untyped_access: Option<Span>,
}

impl Usage {
    pub fn note_same_value(&mut self, one: CType, other: CType) {
        self.mixes_sizes |= one.mixes_sizes(other);
        let pointees = |ty| std::iter::successors(Some(ty), |ty: &CType| ty.pointee());
        let is_pun = |int: CType, pointer: CType| int.storage().bits == 32 && pointer.is_pointer();
        self.puns |= pointees(one).zip(pointees(other)).any(|(a, b)| is_pun(a, b) || is_pun(b, a));
    }

    /// Where bytes matter, an `int` keeps its size, and every access needs a type.
    pub fn widths(&self, program: &Program) -> Result<Widths> {
        match (self.mixes_sizes || program.has_arrays(), self.untyped_access) {
            (true, Some(span)) => Err(program.error(
                span,
                "beside arrays or mixed sizes, an access needs a width; expected a pointer with a type, or a cast such as `(int*)`",
            )),
            (false, untyped) if self.puns || untyped.is_some() => Ok(Widths::IntsHoldPointers),
            _ => Ok(Widths::ByType),
        }
    }
}
