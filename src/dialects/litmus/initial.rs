//! The initial state: the types and first values of registers and memory.

use super::frame::{Declaration, Index, Initial, Item, Place, c_type};
use super::names::Names;
use crate::program::*;
use crate::support::error::Result;
use crate::support::limits;
use itertools::Itertools;
use rustc_hash::FxHashMap;

impl Names<'_> {
    pub fn declare(&mut self, declarations: &[Declaration]) -> Result<()> {
        self.declare_arrays(declarations)?;
        self.initialise(declarations)
    }

    /// This must come before any address is taken.
    pub fn declare_arrays(&mut self, declarations: &[Declaration]) -> Result<()> {
        for declaration in declarations {
            if let Some(length) = declaration.length() {
                self.declare_array(declaration, length)?;
            }
        }
        for declaration in declarations.iter().filter(|each| each.place.thread.is_none()) {
            let Some(Initial::Each(values)) = &declaration.value else { continue };
            let object = self.location(declaration.place.name, declaration.place.span)?;
            if self.builder.program.objects[object].length.is_none() {
                self.declare_array(declaration, values.len() as u64)?;
            }
        }
        Ok(())
    }

    pub fn initialise(&mut self, declarations: &[Declaration]) -> Result<()> {
        let mut given = FxHashMap::default();
        for declaration in declarations {
            let (ty, place) = (self.declared_type(declaration)?, declaration.place);
            for (target, item) in self.targets(declaration)? {
                let value = match item.map(|item| self.operand(item)).transpose()? {
                    Some(Operand::Constant(value)) => Some(value),
                    _ => None,
                };
                self.set(target, ty, value, place)?;
                if value.is_some_and(|value| *given.entry(target).or_insert(value) != value) {
                    let name = self.text.slice(place.span);
                    return self.fail(place.span, format!("`{name}` is given two initial values"));
                }
            }
        }
        Ok(())
    }

    fn declared_type(&self, Declaration { ty, place, .. }: &Declaration) -> Result<Option<Type>> {
        let Some(declared) = c_type(ty.iter().copied()) else {
            let message = format!("the type `{}` is not supported", ty.iter().rev().join(" "));
            return self.fail(place.span, message);
        };
        Ok(Some(declared).filter(|_| !ty.is_empty()))
    }

    fn declare_array(&mut self, declaration: &Declaration, length: u64) -> Result<()> {
        let Place { name, span, .. } = declaration.place;
        let ty = self.declared_type(declaration)?;
        let id = self.location(name, span)?;
        let program = &mut self.builder.program;
        let object = &mut program.objects[id];
        let message = match ty.unwrap_or(object.ty) {
            _ if length == 0 => "expected an array of at least one element".to_owned(),
            _ if length > limits::ELEMENTS as u64 => {
                format!("past the limit of {} elements in an array", limits::ELEMENTS)
            }
            ty if object.length.is_some_and(|known| (known as u64, object.ty) != (length, ty)) => {
                format!("`{name}` is already declared with another type or length")
            }
            ty if ty.bits < 64 && program.dialect.is_annotated() => format!(
                "every access of {} has 64 bits; expected `int64_t {name}[{length}]`",
                program.dialect.keyword
            ),
            ty => {
                object.make_array(id, ty, length as usize);
                return Ok(());
            }
        };
        self.fail(span, message)
    }

    /// What a declaration is about, each with its value if it has one.
    fn targets<'s>(
        &mut self,
        declaration: &Declaration<'s>,
    ) -> Result<Vec<(Observable, Option<Item<'s>>)>> {
        let place = declaration.place;
        let whole = Place { index: Index::None, ..place };
        let (targets, value) = match &declaration.value {
            Some(Initial::Each(_)) if place.thread.is_some() => {
                return self.fail(place.span, "expected one value for a register".into());
            }
            Some(Initial::Each(values)) => {
                let elements = self.places(whole)?;
                if values.len() > elements.len() {
                    let message = format!(
                        "expected at most {} values, found {}",
                        elements.len(),
                        values.len()
                    );
                    return self.fail(place.span, message);
                }
                return Ok(elements.into_iter().zip(values.iter().copied().map(Some)).collect());
            }
            None if declaration.length().is_some() => return Ok(Vec::new()),
            Some(Initial::One(value)) if declaration.length().is_some() => (whole, Some(*value)),
            Some(Initial::One(value)) => (place, Some(*value)),
            None => (place, None),
        };
        if place.thread.is_none() && place.name.starts_with('%') {
            let threads = 0..self.builder.program.threads.len();
            return threads.map(|thread| Ok((self.register(thread, place)?, value))).collect();
        }
        Ok(vec![(self.place(targets)?.in_its_array(), value)])
    }

    fn set(
        &mut self,
        target: Observable,
        ty: Option<Type>,
        value: Option<u64>,
        place: Place,
    ) -> Result<()> {
        let program = &mut self.builder.program;
        match target {
            Observable::Register(thread, register) => {
                let cell = &mut program.threads[thread].registers[register];
                (cell.ty, cell.initial) = (ty.unwrap_or(cell.ty), value.unwrap_or(cell.initial));
            }
            Observable::Memory(Element { object, index, .. }) => {
                let object = &mut program.objects[object];
                if object.length.is_some() && ty.is_some_and(|ty| ty != object.ty) {
                    let message = format!("`{}` is already declared with another type", place.name);
                    return self.fail(place.span, message);
                }
                if object.length.is_some() && value.is_some_and(|value| !object.ty.holds(value)) {
                    let message = format!(
                        "a value of `{}` has more than {} bits",
                        place.name, object.ty.bits
                    );
                    return self.fail(place.span, message);
                }
                object.ty = ty.unwrap_or(object.ty);
                object.is_typed |= ty.is_some();
                object.initial.extend(value.map(|value| (index, value)));
            }
        }
        Ok(())
    }
}
