//! The sizes of types and the offsets of their parts, on a target with pointers of 64 bits.

use super::Type;
use super::module::Module;
use crate::support::error::{Error, Result};
use crate::support::limits;

#[derive(Clone, Copy)]
struct Room {
    size: u64,
    alignment: u64,
}

/// More than any object has, and small enough that sums of sizes cannot overflow.
const LARGEST: u64 = 1 << 40;

impl<'s> Module<'s> {
    /// `budget` counts down the types that are visited, as one may contain itself.
    fn room(&self, ty: &Type<'s>, budget: &mut usize) -> Result<Room> {
        *budget = budget.checked_sub(1).ok_or_else(|| Error::new("a type has too many parts"))?;
        let scalar = |size: u64, widest: u64| Room { size, alignment: size.clamp(1, widest) };
        let room = match self.resolved(ty)? {
            Type::Void | Type::Named(_) => scalar(0, 1),
            Type::Pointer => scalar(8, 8),
            Type::Float(bits) => scalar(bits / 8, 16),
            Type::Integer(bits) => {
                let widest = if self.data_layout.contains("i128:128") { 16 } else { 8 };
                scalar(bits.div_ceil(8).next_power_of_two(), widest)
            }
            Type::Vector => return Err(Error::new("vector types are not supported")),
            Type::Array(length, of) => {
                let element = limits::deep(|| self.room(of, budget))?;
                Room { size: element.size.saturating_mul(*length), ..element }
            }
            Type::Struct { fields, is_packed } => self.fields(fields, *is_packed, budget)?.1,
        };
        if room.size > LARGEST { Err(Error::new("a type is too large")) } else { Ok(room) }
    }

    fn fields(
        &self,
        fields: &[Type<'s>],
        is_packed: bool,
        budget: &mut usize,
    ) -> Result<(Vec<u64>, Room)> {
        let (mut offsets, mut whole) = (Vec::new(), Room { size: 0, alignment: 1 });
        for field in fields {
            let Room { size, alignment } = limits::deep(|| self.room(field, budget))?;
            let alignment = if is_packed { 1 } else { alignment };
            let offset = whole.size.next_multiple_of(alignment);
            offsets.push(offset);
            whole = Room { size: offset + size, alignment: whole.alignment.max(alignment) };
        }
        Ok((offsets, Room { size: whole.size.next_multiple_of(whole.alignment), ..whole }))
    }

    /// In bytes, with its padding.
    pub fn size(&self, ty: &Type<'s>) -> Result<u64> {
        self.room(ty, &mut { limits::TYPE_PARTS }).map(|room| room.size)
    }

    /// How many parts `ty` has, if it is an array or a struct.
    pub fn part_count(&self, ty: &Type<'s>) -> Result<Option<u64>> {
        Ok(match self.resolved(ty)? {
            Type::Array(length, _) => Some(*length),
            Type::Struct { fields, .. } => Some(fields.len() as u64),
            _ => None,
        })
    }

    /// The offset and the type of a field or an element.
    pub fn part<'m>(&'m self, ty: &'m Type<'s>, index: u64) -> Result<(u64, &'m Type<'s>)> {
        match self.resolved(ty)? {
            Type::Array(_, of) => Ok((self.size(of)?.wrapping_mul(index), of)),
            Type::Struct { fields, is_packed } if index < fields.len() as u64 => {
                let (offsets, _) = self.fields(fields, *is_packed, &mut { limits::TYPE_PARTS })?;
                Ok((offsets[index as usize], &fields[index as usize]))
            }
            _ => Err(Error::new(format!("the type has no part {index}"))),
        }
    }

    /// The width of a type that a register can hold.
    pub fn bits(&self, ty: &Type<'s>) -> Result<u8> {
        match *self.resolved(ty)? {
            Type::Pointer => Ok(64),
            Type::Integer(bits @ 1..=64) | Type::Float(bits @ 1..=64) => Ok(bits as u8),
            Type::Integer(bits) | Type::Float(bits) => {
                Err(Error::new(format!("a value of {bits} bits is not supported")))
            }
            Type::Vector => Err(Error::new("vector types are not supported")),
            _ => Err(Error::new("expected a number or a pointer")),
        }
    }
}
