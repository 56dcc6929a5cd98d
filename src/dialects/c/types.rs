//! C's types and conversions. Every value is kept extended to 64 bits.

use super::kernel;
use crate::dialects::litmus::frame::c_type;
use crate::dialects::litmus::structured::{self, TypeName};
use crate::program::{BinaryOp, Expr, Type};
use crate::support::source::Source;

#[derive(Clone, Copy, PartialEq)]
enum Base {
    Void,
    Bool,
    Integer(Type),
}

#[derive(Clone, Copy, PartialEq)]
pub struct CType {
    base: Base,
    stars: usize,
    /// The type with so many stars is `_Atomic`.
    atomic: Option<usize>,
    sizes: Sizes,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sizes {
    Declared,
    /// As in herd7's tests for the kernel, every value has 32 bits. Adding 1 to a pointer moves it
    /// by `stride` bytes.
    Uniform {
        stride: u8,
    },
}

pub type Typed = (Expr, CType);

impl CType {
    pub const INT: CType = CType::integer(Type::INT);
    pub const LONG: CType = CType::integer(Type::LONG);

    pub const fn integer(ty: Type) -> CType {
        CType { base: Base::Integer(ty), stars: 0, atomic: None, sizes: Sizes::Declared }
    }

    pub fn named(source: &Source, name: &TypeName, sizes: Sizes) -> CType {
        let standard = |word| kernel::words::standard_type(word).unwrap_or(word);
        let words = || name.words.iter().map(|&word| standard(source.slice(word)));
        let has = |suffix| words().any(|word| word.to_ascii_lowercase().ends_with(suffix));
        let base = match c_type(words()).unwrap_or(Type::INT) {
            _ if has("void") => Base::Void,
            _ if has("bool") || has("atomic_flag") => Base::Bool,
            ty => Base::Integer(ty),
        };
        let atomic = words().any(|word| word.to_ascii_lowercase().contains("atomic"));
        CType { base, stars: name.stars, atomic: atomic.then_some(name.atomic_stars), sizes }
    }

    /// The first type that holds a constant, among those that its spelling allows (C11 6.4.4.1).
    pub fn of_constant(spelling: &str, value: u64) -> CType {
        let (unsigned, long) = (spelling.contains(['u', 'U']), spelling.contains(['l', 'L']));
        let decimal = !spelling.starts_with('0');
        let fits = |ty: &Type| {
            let allowed = if ty.signed { !unsigned } else { unsigned || !decimal };
            let needed = 64 - value.leading_zeros() + u32::from(ty.signed);
            allowed && (ty.bits == 64 || !long) && needed <= ty.bits.into()
        };
        let candidates = [Type::INT, Type::unsigned(32), Type::LONG];
        CType::integer(candidates.into_iter().find(fits).unwrap_or(Type::unsigned(64)))
    }

    pub fn is_pointer(self) -> bool {
        self.stars > 0
    }

    pub fn is_atomic(self) -> bool {
        self.atomic == Some(self.stars)
    }

    /// How a register or a location holds this type.
    pub fn storage(self) -> Type {
        let declared = match (self.base, self.stars) {
            (Base::Bool, 0) => Type::unsigned(8),
            (Base::Integer(ty), 0) => ty,
            _ => Type::LONG,
        };
        match self.sizes {
            Sizes::Declared => declared,
            Sizes::Uniform { .. } if self.base == Base::Bool => Type::INT,
            Sizes::Uniform { .. } => Type { bits: Type::INT.bits, ..declared },
        }
    }

    /// None for an integer.
    pub fn pointee(self) -> Option<CType> {
        self.stars.checked_sub(1).map(|stars| CType { stars, ..self })
    }

    pub fn is_void(self) -> bool {
        self.base == Base::Void && self.stars == 0
    }

    /// For a pointer: the bytes that adding 1 moves it by.
    fn stride(self) -> Option<u64> {
        self.pointee().map(|ty| match self.sizes {
            Sizes::Uniform { stride } => stride.into(),
            Sizes::Declared if ty.is_void() => 1,
            Sizes::Declared => u64::from(ty.storage().bits / 8),
        })
    }

    /// Whether both point to integers, and these differ in width.
    pub fn mixes_sizes(self, other: CType) -> bool {
        let width = |ty: CType| ty.stride().filter(|_| ty.stars == 1 && ty.base != Base::Void);
        matches!((width(self), width(other)), (Some(a), Some(b)) if a != b)
    }

    pub fn convert(self, value: Expr) -> Expr {
        match (self.base, self.stars) {
            (Base::Bool, 0) => value.differs(0),
            _ => value.extend(self.storage()),
        }
    }

    /// The usual arithmetic conversions (C11 6.3.1.8). A pointer beside an integer stays one.
    pub fn common(self, other: CType) -> CType {
        let both = [self, other];
        both.into_iter().find(|ty| ty.is_pointer()).unwrap_or_else(|| {
            let promoted = both.map(CType::storage).into_iter().chain([Type::INT]);
            CType::integer(promoted.max_by_key(|ty| (ty.bits, !ty.signed)).unwrap_or(Type::INT))
        })
    }
}

pub fn arithmetic(op: &str, (a, a_type): Typed, (b, b_type): Typed) -> Typed {
    let scaled = |index: Expr, stride: u64| index.op(BinaryOp::Mul, stride);
    let (a, b) = match (op, a_type.stride(), b_type.stride()) {
        ("-", Some(stride), Some(_)) => {
            let bytes = a.op(BinaryOp::Sub, b);
            return (bytes.op(BinaryOp::ShiftRightSigned, u64::from(stride.ilog2())), CType::LONG);
        }
        ("+" | "-", Some(stride), None) => (a, scaled(b, stride)),
        ("+", None, Some(stride)) => (scaled(a, stride), b),
        _ => (a, b),
    };
    let shift = matches!(op, "<<" | ">>");
    let ty = a_type.common(if shift { a_type } else { b_type });
    let result = structured::binary(op, ty.convert(a), ty.convert(b), ty.storage().signed);
    if !shift && op.starts_with(['=', '!', '<', '>']) {
        (result, CType::INT)
    } else {
        (ty.convert(result), ty)
    }
}
