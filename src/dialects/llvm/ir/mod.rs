//! LLVM's text IR, as the Language Reference Manual gives it for versions 14 and later.

pub mod debug;
pub mod flow;
pub mod function;
pub mod layout;
mod lexer;
pub mod module;

use super::orders::Order;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::type_complexity, reason = "generated code")]
    grammar,
    "/llvm.rs"
);

/// A function's type stands for that of its result.
#[derive(Clone, Debug, PartialEq)]
pub enum Type<'s> {
    Void,
    /// Each with its bits.
    Integer(u64),
    Float(u64),
    Pointer,
    Array(u64, Box<Type<'s>>),
    Vector,
    Struct {
        fields: Vec<Type<'s>>,
        is_packed: bool,
    },
    Named(&'s str),
}

#[derive(Clone, Debug)]
pub enum Operand<'s> {
    Local(&'s str),
    Global(&'s str),
    Integer(u64),
    /// The bits of a `double`, whatever its type.
    Real(u64),
    Zero,
    Undefined,
    /// With its escapes.
    Text(&'s str),
    Aggregate(Vec<Typed<'s>>),
    Computed(Box<Operation<'s>>),
}

#[derive(Clone, Debug)]
pub struct Typed<'s> {
    pub ty: Type<'s>,
    pub operand: Operand<'s>,
}

#[derive(Clone, Debug)]
pub struct Argument<'s> {
    pub value: Typed<'s>,
    /// `byval`: the callee gets a copy of what the pointer points to.
    pub copied: Option<Type<'s>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cast {
    /// It keeps the low bits, and adds zeros.
    Unsigned,
    Signed,
    /// To or from floating point.
    Real,
    RealUnsigned,
}

/// An access with no order is plain.
#[derive(Clone, Debug)]
pub enum Operation<'s> {
    Alloca {
        of: Type<'s>,
        count: Option<Typed<'s>>,
    },
    Load {
        ty: Type<'s>,
        at: Operand<'s>,
        order: Option<Order>,
        alignment: Option<u64>,
    },
    Store {
        value: Typed<'s>,
        at: Operand<'s>,
        order: Option<Order>,
        alignment: Option<u64>,
    },
    Update {
        operator: &'s str,
        at: Operand<'s>,
        value: Typed<'s>,
        order: Order,
    },
    CompareExchange {
        at: Operand<'s>,
        expected: Typed<'s>,
        new: Operand<'s>,
        /// If it stores, and if it fails.
        orders: [Order; 2],
        is_weak: bool,
    },
    /// None for one that orders only against a signal handler.
    Fence(Option<Order>),
    Element {
        of: Type<'s>,
        base: Operand<'s>,
        indices: Vec<Typed<'s>>,
    },
    Cast {
        cast: Cast,
        from: Typed<'s>,
        to: Type<'s>,
    },
    Binary {
        operator: &'s str,
        left: Typed<'s>,
        right: Operand<'s>,
    },
    Negate(Typed<'s>),
    Compare {
        predicate: &'s str,
        left: Typed<'s>,
        right: Operand<'s>,
    },
    Select {
        test: Typed<'s>,
        then: Typed<'s>,
        otherwise: Typed<'s>,
    },
    Freeze(Typed<'s>),
    Extract {
        from: Typed<'s>,
        path: Vec<u64>,
    },
    Insert {
        into: Typed<'s>,
        value: Typed<'s>,
        path: Vec<u64>,
    },
    Phi {
        ty: Type<'s>,
        sources: Vec<(Operand<'s>, &'s str)>,
    },
    /// An `invoke` goes on at `next`. Nothing unwinds, since a throw or a panic ends the run.
    Call {
        callee: Operand<'s>,
        arguments: Vec<Argument<'s>>,
        next: Option<&'s str>,
    },
    Jump(&'s str),
    /// A conditional `br` too.
    Switch {
        test: Typed<'s>,
        cases: Vec<(Typed<'s>, &'s str)>,
        otherwise: &'s str,
    },
    Return(Option<Typed<'s>>),
    Unreachable,
    /// Why it cannot be run. That matters only if some path comes to it.
    Refused(String),
}

pub struct Signature<'s> {
    pub parameters: Vec<(Type<'s>, &'s str)>,
}

/// Metadata. A list has no kind, and its fields no names.
#[derive(Debug)]
pub struct Node<'s> {
    pub kind: &'s str,
    pub fields: Vec<Field<'s>>,
}

#[derive(Debug)]
pub struct Field<'s> {
    pub name: &'s str,
    pub value: Item<'s>,
}

#[derive(Clone, Copy, Debug)]
pub enum Item<'s> {
    Word(&'s str),
    Number(u64),
    Node(NodeId),
    Other,
}

/// The 12 of `!12`.
pub type NodeId = u64;

/// The bytes of quoted text, in which `\5C` and `\\` are escapes.
pub fn unescaped(text: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut rest = text.as_bytes();
    while let Some((&first, after)) = rest.split_first() {
        let digits = after.get(..2).and_then(|digits| std::str::from_utf8(digits).ok());
        let (byte, skipped) = match (first, digits.and_then(|it| u8::from_str_radix(it, 16).ok())) {
            (b'\\', Some(byte)) => (byte, 2),
            (b'\\', None) if after.starts_with(b"\\") => (first, 1),
            _ => (first, 0),
        };
        bytes.push(byte);
        rest = &after[skipped..];
    }
    bytes
}
