//! How wide an access is. It has the width of its type, but herd7's tests also keep pointers in
//! `int`s, and then one location is an `int` here and a pointer there.

use super::types::CType;
use crate::program::Program;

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

    /// What an integer points to, when it is taken for an address.
    pub fn unknown_pointee(self) -> CType {
        if self == Widths::ByType { CType::INT } else { CType::LONG }
    }
}

/// What a test does with its types.
#[derive(Default)]
pub struct Usage {
    /// It takes an integer for a pointer, or the other way round.
    pub puns: bool,
    /// It points to one place as integers of two widths.
    mixes_sizes: bool,
}

impl Usage {
    pub fn note_same_value(&mut self, one: CType, other: CType) {
        self.puns |= one.stars() != other.stars();
        self.mixes_sizes |= one.mixes_sizes(other);
    }

    /// Where the bytes of an `int` matter, it keeps its size.
    pub fn widths(&self, program: &Program) -> Widths {
        let mut arrays = program.objects.iter().filter(|object| object.length.is_some());
        if self.puns && !self.mixes_sizes && arrays.all(|array| array.ty.bits != 32) {
            Widths::IntsHoldPointers
        } else {
            Widths::ByType
        }
    }
}
