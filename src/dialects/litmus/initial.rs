//! The initial state: the types and first values of registers and memory.

use super::frame::{Declaration, c_type};
use super::names::Names;
use crate::program::*;
use crate::support::error::Result;
use itertools::Itertools;

impl Names<'_> {
    pub fn declare(&mut self, declarations: &[Declaration]) -> Result<()> {
        let mut set: Vec<(Observable, u64)> = Vec::new();
        for &Declaration { ref ty, place, value } in declarations {
            let Some(declared) = c_type(ty.iter().copied()) else {
                return self.fail(
                    place.span,
                    format!("the type `{}` is not supported", ty.iter().rev().join(" ")),
                );
            };
            let targets = if place.thread.is_none() && place.name.starts_with('%') {
                (0..self.builder.program.threads.len())
                    .map(|t| self.register(t, place))
                    .try_collect()?
            } else {
                vec![self.place(place)?]
            };
            let value = value.map(|value| self.operand(value)).transpose()?;
            for target in targets {
                let program = &mut self.builder.program;
                let typed = Some(declared).filter(|_| !ty.is_empty());
                let value =
                    if let Some(Operand::Constant(value)) = value { Some(value) } else { None };
                match target {
                    Observable::Register(thread, register) => {
                        let cell = &mut program.threads[thread].registers[register];
                        (cell.ty, cell.initial) =
                            (typed.unwrap_or(cell.ty), value.unwrap_or(cell.initial));
                    }
                    Observable::Memory(Element { object, index, .. }) => {
                        let object = &mut program.objects[object];
                        object.ty = typed.unwrap_or(object.ty);
                        object.is_typed |= typed.is_some();
                        object.initial.extend(value.map(|value| (index, value)));
                    }
                }
                let Some(value) = value else { continue };
                if set.iter().any(|&(known, before)| known == target && before != value) {
                    return self
                        .fail(place.span, format!("`{}` is given two initial values", place.name));
                }
                set.push((target, value));
            }
        }
        Ok(())
    }
}
