//! What is known of a test that a compiler made from a program: its call stacks, the types of its
//! objects, and the ways in which it can fail.

use super::{Instruction, ObjectId, Program, ThreadId, Type, Value, object_near};
use crate::support::source::Span;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Language {
    C,
    Cpp,
    Rust,
    /// LLVM's text IR.
    Ir,
}

/// A type, as far as it names the bytes of an object.
#[derive(Clone, Debug)]
pub enum Shape {
    Scalar {
        is_signed: bool,
    },
    Pointer,
    Array {
        stride: u64,
        element: Box<Shape>,
    },
    /// A union too.
    Struct(Vec<Field>),
    /// Nothing is known of it.
    Bytes,
}

#[derive(Clone, Debug)]
pub struct Field {
    /// Empty if it goes without saying.
    pub name: String,
    pub offset: u64,
    pub size: u64,
    pub shape: Shape,
}

impl Shape {
    /// The way to the smallest part that has all of `bytes`, as in `[1].next`, and that part.
    fn part(&self, bytes: Range<u64>) -> (String, &Shape) {
        let within = |offset: u64, size: u64| {
            (offset <= bytes.start && bytes.end - offset <= size)
                .then(|| bytes.start - offset..bytes.end - offset)
        };
        let step = match self {
            Shape::Array { stride: stride @ 1.., element } => {
                let index = bytes.start / stride;
                within(index * stride, *stride).map(|rest| (format!("[{index}]"), &**element, rest))
            }
            Shape::Struct(fields) => fields.iter().find_map(|field| {
                let dot = if field.name.is_empty() { "" } else { "." };
                Some((
                    format!("{dot}{}", field.name),
                    &field.shape,
                    within(field.offset, field.size)?,
                ))
            }),
            _ => None,
        };
        match step {
            Some((step, shape, rest)) => {
                let (more, part) = shape.part(rest);
                (step + &more, part)
            }
            None if bytes.start == 0 => (String::new(), self),
            None => (format!("+{}", bytes.start), &Shape::Bytes),
        }
    }

    pub fn path(&self, bytes: Range<u64>) -> String {
        self.part(bytes).0
    }

    /// The way to the largest part that starts at `offset`.
    fn path_to(&self, offset: u64) -> String {
        match self {
            Shape::Array { stride: stride @ 1.., element } => {
                format!("[{}]{}", offset / stride, element.path_to(offset % stride))
            }
            _ if offset == 0 => String::new(),
            _ => self.path(offset..offset + 1),
        }
    }
}

/// A function that is running, and where it is.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub function: String,
    pub span: Span,
}

/// The user's own functions, the innermost first.
pub type Stack = Arc<[Frame]>;

/// Why an event is there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    /// The user's code makes it, with the order that is written there.
    Written,
    /// A library makes it, as `Arc` does.
    Library,
    Creates(ThreadId),
    /// Tells a thread that it is never created.
    Cancels,
    Starts,
    Ends,
    Joins(ThreadId),
    Locks,
    /// Loads a mutex, to see that this thread holds it.
    ChecksOwner,
    Unlocks,
    /// These two access the flag that says whether an object's life has ended.
    ChecksLife,
    EndsLife,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub stack: Stack,
    pub purpose: Purpose,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    /// What follows the thread's name, such as `frees memory twice`.
    pub words: String,
    pub stack: Stack,
}

/// In a thread's failure register: it ends the program, and nothing is wrong.
pub const EXIT: u64 = i32::MAX as u64;
/// The same, since the run breaks an assumption. What has failed by then still counts.
pub const ABANDONED: u64 = EXIT - 1;
/// Each byte of memory that was never written has this value.
pub const BLANK: u64 = u64::from_ne_bytes([0xb7; 8]);

/// The words of a failure at an address that is near no object.
pub fn wild_access(address: u64) -> String {
    const NULL_PAGE: u64 = 4096;
    let kind = if address < NULL_PAGE { "a null pointer" } else { "a pointer to no object" };
    format!("goes through {kind}")
}

/// Those of one at `offset` from the start of an object that has `size` bytes.
pub fn out_of_bounds(offset: i64, size: u64, object: &str) -> String {
    format!("goes out of bounds, to byte {offset} of the {size} of {object},")
}

#[derive(Debug)]
pub struct Compiled {
    pub language: Language,
    /// By thread, and by the statement's number less one.
    pub statements: Vec<Vec<Statement>>,
    /// By the value of a failure register, less one.
    pub failures: Vec<Failure>,
    /// The names of those whose addresses are values at run time.
    pub functions: BTreeMap<u64, String>,
}

impl Compiled {
    pub fn statement(&self, thread: ThreadId, number: usize) -> Option<&Statement> {
        self.statements.get(thread)?.get(number.checked_sub(1)?)
    }

    /// What a failure register of `value` stands for, and where. A bad address has minus the
    /// number of its statement.
    pub fn failure(&self, thread: ThreadId, value: u64) -> Option<Failure> {
        match value as i32 {
            code @ 1.. => self.failures.get(code as usize - 1).cloned(),
            code => self.statement(thread, code.unsigned_abs() as usize).map(|statement| Failure {
                words: "goes through a bad pointer".into(),
                stack: statement.stack.clone(),
            }),
        }
    }
}

impl Program {
    pub fn statement(&self, thread: ThreadId, number: usize) -> Option<&Statement> {
        self.compiled.as_ref()?.statement(thread, number)
    }

    /// The value of a failure register after `access` has had a bad address.
    pub fn fault_code(&self, access: &Instruction) -> u64 {
        let place =
            if self.compiled.is_some() { access.number } else { self.line(access.span).number };
        Type::INT.extend((place as u64).wrapping_neg())
    }

    /// `bits` as the type of these bytes has them, if the object has a shape.
    pub fn value_in(&self, object: ObjectId, bytes: Range<u64>, bits: u64) -> Option<Value> {
        let width = 8 * (bytes.end - bytes.start).clamp(1, 8) as u8;
        let (_, part) = self.objects[object].shape.as_ref()?.part(bytes);
        if let Some(function) = self.compiled.as_ref().and_then(|it| it.functions.get(&bits)) {
            return Some(Value::Address(format!("&{function}")));
        }
        let signed = matches!(part, Shape::Scalar { is_signed: true });
        Some(match object_near(bits, &self.objects).filter(|_| width == 64) {
            Some((id, offset @ 0..)) => {
                let target = &self.objects[id];
                let path = target.shape.as_ref().map(|shape| shape.path_to(offset as u64));
                Value::Address(format!("&{}{}", target.name, path.unwrap_or_default()))
            }
            _ if bits == BLANK >> (64 - width) => Value::Address("nothing".into()),
            _ if bits == 0 && matches!(part, Shape::Pointer) => Value::Address("null".into()),
            _ => self.value(Type { bits: width, signed }, bits),
        })
    }
}
