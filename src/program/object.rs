//! Memory as the test names it: objects, each a scalar or an array, and their addresses.

use super::Type;
use super::compiled::Shape;
use crate::support::limits;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

pub type ObjectId = usize;

#[derive(Clone, Debug)]
pub struct Object {
    pub name: String,
    pub address: u64,
    /// That of the scalar, or of each element.
    pub ty: Type,
    /// The test gives the type.
    pub is_typed: bool,
    /// None for a scalar.
    pub length: Option<usize>,
    /// By element; the others start at 0. A scalar is element 0.
    pub initial: BTreeMap<usize, u64>,
    /// In a program, where its elements are bytes: what names them.
    pub shape: Option<Arc<Shape>>,
}

/// Objects of one kind lie far apart, by their numbers, at addresses that fit an `int`.
struct Region {
    first: u64,
    step: u64,
}

/// `docs/notation.md` gives users these addresses.
const SCALARS: Region = Region { first: 0x5a3c_1000, step: 0x1000 };
/// The step is no power of two, so that a stray index is unlikely to land in another array.
const ARRAYS: Region = Region { first: 0x1090_1000, step: 0x9_3000 };
/// An address this far outside an object still counts as a pointer near it.
const MARGIN: u64 = 0x400;
/// herd7's tests access a scalar with up to this many bytes, whatever its type.
const SCALAR_ROOM: u64 = 8;

const _: () = assert!(8 * limits::ELEMENTS as u64 + 2 * MARGIN <= ARRAYS.step);
const _: () = assert!(ARRAYS.address(limits::OBJECTS) <= SCALARS.first);

impl Region {
    const fn address(&self, object: ObjectId) -> u64 {
        self.first + object as u64 * self.step
    }
}

pub const fn scalar_address(object: ObjectId) -> u64 {
    SCALARS.address(object)
}

/// The object that starts at `address`.
pub fn object_at(address: u64, objects: &[Object]) -> Option<ObjectId> {
    object_near(address, objects).filter(|&(_, offset)| offset == 0).map(|(id, _)| id)
}

/// The object that `address` is in or near, and how far from its start.
pub fn object_near(address: u64, objects: &[Object]) -> Option<(ObjectId, i64)> {
    let shifted = address.checked_add(MARGIN)?;
    let region = if shifted < SCALARS.first { ARRAYS } else { SCALARS };
    let id = usize::try_from(shifted.checked_sub(region.first)? / region.step).ok()?;
    let object = objects.get(id)?;
    let offset = shifted.checked_sub(object.address)?;
    (offset < object.room() + 2 * MARGIN).then(|| (id, offset as i64 - MARGIN as i64))
}

impl Object {
    pub fn scalar(id: ObjectId, name: String, ty: Type) -> Object {
        let (address, initial) = (scalar_address(id), BTreeMap::new());
        Object { name, address, ty, is_typed: false, length: None, initial, shape: None }
    }

    /// This moves it, so nothing may have taken its address yet.
    pub fn make_array(&mut self, id: ObjectId, ty: Type, length: usize) {
        (self.address, self.length) = (ARRAYS.address(id), Some(length));
        (self.ty, self.is_typed) = (ty, true);
    }

    /// The bytes of one element.
    pub fn stride(&self) -> u64 {
        (self.ty.bits / 8).into()
    }

    /// In bytes, by its type.
    pub fn size(&self) -> u64 {
        self.stride() * self.length.unwrap_or(1) as u64
    }

    /// The most bytes that accesses can give it.
    pub fn room(&self) -> u64 {
        if self.length.is_some() { self.size() } else { SCALAR_ROOM }
    }

    pub fn bytes_of(&self, element: usize) -> Range<u64> {
        element as u64 * self.stride()..(element as u64 + 1) * self.stride()
    }

    /// The elements that have one of `bytes`.
    pub fn elements_over(&self, bytes: &Range<u64>) -> Range<usize> {
        match self.length {
            None => 0..1,
            Some(_) => {
                (bytes.start / self.stride()) as usize..bytes.end.div_ceil(self.stride()) as usize
            }
        }
    }

    pub fn initial_of(&self, element: usize) -> u64 {
        self.initial.get(&element).copied().unwrap_or(0)
    }

    /// The initial value of at most eight bytes. Memory is little-endian.
    pub fn initial_bytes(&self, bytes: Range<u64>) -> u64 {
        let stride = if self.length.is_some() { self.stride() } else { SCALAR_ROOM };
        let byte = |at: u64| self.initial_of((at / stride) as usize) >> (8 * (at % stride)) & 0xff;
        bytes.rev().fold(0, |value, at| value << 8 | byte(at))
    }

    /// `x`, `t[1]` or `t[0..3]`.
    pub fn name_of(&self, elements: Range<usize>) -> String {
        if let Some(shape) = &self.shape {
            return self.name.clone() + &shape.path(elements.start as u64..elements.end as u64);
        }
        match self.length {
            None => self.name.clone(),
            Some(_) if elements.len() == 1 => format!("{}[{}]", self.name, elements.start),
            Some(_) => format!("{}[{}..{}]", self.name, elements.start, elements.end - 1),
        }
    }
}
