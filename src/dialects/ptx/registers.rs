//! The types of registers. PTX declares them and a litmus test does not, so they are taken from the
//! instructions that write them. Without that, a `.b32` register that holds -1 would not equal -1.

use crate::dialects::litmus::builder::Builder;
use crate::program::{RegisterId, ThreadId, Type};
use crate::support::error::Result;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq)]
pub struct RegisterType {
    bits: u8,
    /// A bit-size type such as `.b32` is neither, and a register that has had two types may be both.
    is_signed: bool,
    is_unsigned: bool,
}

pub const TYPES: [(&str, RegisterType); 6] = [
    ("b32", RegisterType::bits(32)),
    ("u32", RegisterType { is_unsigned: true, ..RegisterType::bits(32) }),
    ("s32", RegisterType { is_signed: true, ..RegisterType::bits(32) }),
    ("b64", RegisterType::bits(64)),
    ("u64", RegisterType { is_unsigned: true, ..RegisterType::bits(64) }),
    ("s64", RegisterType { is_signed: true, ..RegisterType::bits(64) }),
];

impl RegisterType {
    const fn bits(bits: u8) -> RegisterType {
        RegisterType { bits, is_signed: false, is_unsigned: false }
    }

    /// For a value from a location. An unsigned one may have got its type from a `.b32`.
    pub fn of_location(ty: Type) -> RegisterType {
        RegisterType { is_signed: ty.signed, ..RegisterType::bits(ty.bits) }
    }

    pub fn ty(self) -> Type {
        Type { bits: self.bits, signed: self.is_signed && !self.is_unsigned }
    }

    pub fn has_one_sign(self) -> bool {
        self.is_signed != self.is_unsigned
    }

    /// None if their widths differ.
    pub fn join(self, other: RegisterType) -> Option<RegisterType> {
        (self.bits == other.bits).then_some(RegisterType {
            bits: self.bits,
            is_signed: self.is_signed || other.is_signed,
            is_unsigned: self.is_unsigned || other.is_unsigned,
        })
    }
}

type Register = (ThreadId, RegisterId);

/// A loop may read a register before the text writes it. So a first lowering only gathers the types,
/// and a test that has any is lowered again.
#[derive(Default)]
pub struct Registers {
    types: FxHashMap<Register, RegisterType>,
    /// Each register that an instruction with no type writes, with one that it reads.
    copies: Vec<[Register; 2]>,
    is_settled: bool,
}

impl Registers {
    /// Ends the gathering, and tells whether any register has a type.
    pub fn settle(&mut self) -> bool {
        let Registers { types, copies, .. } = self;
        // Where widths differ, the second lowering refuses the instruction.
        let mut spread = |[to, from]: &[Register; 2]| {
            let source = *types.get(from)?;
            let joined = types.get(to).map_or(Some(source), |own| own.join(source))?;
            (types.insert(*to, joined) != Some(joined)).then_some(())
        };
        while copies.iter().filter_map(&mut spread).count() > 0 {}
        self.is_settled = true;
        !self.types.is_empty()
    }

    pub fn write(&mut self, b: &mut Builder, to: RegisterId, ty: RegisterType) -> Result<()> {
        let own = self.types.entry((b.thread, to)).or_insert(ty);
        let Some(joined) = own.join(ty) else {
            let name = &b.program.threads[b.thread].registers[to].name;
            return Err(b.error(format!(
                "`{name}` has {} bits elsewhere, and {} here; use another register",
                own.bits, ty.bits
            )));
        };
        *own = joined;
        // The condition compares the register at this type, unless the test declares another.
        let cell = &mut b.program.threads[b.thread].registers[to];
        if self.is_settled && cell.ty == b.word {
            cell.ty = joined.ty();
        }
        Ok(())
    }

    /// The type of an instruction that has none written, reads `from`, and may write `to`.
    pub fn infer(
        &mut self,
        b: &Builder,
        to: Option<RegisterId>,
        from: &[RegisterId],
    ) -> Result<Option<RegisterType>> {
        if !self.is_settled {
            let copies = to.into_iter().flat_map(|to| from.iter().map(move |&from| [to, from]));
            self.copies.extend(copies.map(|pair| pair.map(|register| (b.thread, register))));
            return Ok(None);
        }
        let mut types = from.iter().filter_map(|&from| self.types.get(&(b.thread, from)).copied());
        let Some(first) = types.next() else { return Ok(None) };
        let joined = types.try_fold(first, RegisterType::join);
        joined.map(Some).ok_or_else(|| b.error("these registers have different widths"))
    }
}
