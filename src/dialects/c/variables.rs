//! The names of a C thread. As in herd7, a variable outlives its block, so that the condition can
//! name it. A declaration that C and herd7 would then read differently is refused.

use super::parameters::Parameter;
use super::types::{CType, Typed};
use crate::dialects::litmus::assembly;
use crate::dialects::litmus::builder::Builder;
use crate::program::RegisterId;
use crate::support::error::{Result, suggestion};

/// C's names keep their case, but `R0` and `r0` are one register, as in the other dialects.
pub fn variable_name(word: &str) -> String {
    if assembly::numbered(word, "r", u32::MAX).is_some() {
        word.to_lowercase()
    } else {
        word.to_owned()
    }
}

struct Declared {
    register: RegisterId,
    spelling: String,
    ty: CType,
    /// The nesting of its block, until that closes.
    depth: Option<usize>,
}

pub struct Variables {
    parameters: Vec<Parameter>,
    declared: Vec<Declared>,
    depth: usize,
}

impl Variables {
    pub fn new(parameters: Vec<Parameter>) -> Variables {
        Variables { parameters, declared: Vec::new(), depth: 0 }
    }

    pub fn open_block(&mut self) {
        self.depth += 1;
    }

    pub fn close_block(&mut self) {
        for variable in &mut self.declared {
            variable.depth.take_if(|depth| *depth == self.depth);
        }
        self.depth -= 1;
    }

    pub fn parameter(&self, name: &str) -> Option<Typed> {
        let known = self.parameters.iter().find(|known| known.name == name)?;
        Some((known.address.into(), known.ty))
    }

    pub fn declare(&mut self, b: &mut Builder, name: &str, ty: CType) -> Result<RegisterId> {
        if self.parameter(name).is_some() {
            return Err(b.error(format!("`{name}` is already a parameter")));
        }
        let register = b.register(&variable_name(name));
        let depth = Some(self.depth);
        b.program.threads[b.thread].registers[register].ty = ty.storage();
        let Some(earlier) = self.declared.iter_mut().find(|known| known.register == register)
        else {
            self.declared.push(Declared { register, spelling: name.to_owned(), ty, depth });
            return Ok(register);
        };
        let clash = if earlier.spelling != name {
            format!("differs from `{}` only in letter case", earlier.spelling)
        } else if earlier.ty != ty {
            "is already declared with another type".into()
        } else if earlier.depth.is_some_and(|outer| outer < self.depth) {
            "hides a variable of an outer block".into()
        } else {
            earlier.depth = depth;
            return Ok(register);
        };
        Err(b.error(format!("`{name}` {clash}; expected a name of its own")))
    }

    /// A variable that is declared, assigned or given an initial value.
    pub fn find(&self, b: &Builder, name: &str) -> Result<RegisterId> {
        let registers = &b.program.threads[b.thread].registers;
        let name = variable_name(name);
        registers.iter().position(|cell| cell.name == name).ok_or_else(|| {
            let parameters = self.parameters.iter().map(|known| &known.name);
            let known = registers.iter().map(|cell| &cell.name).chain(parameters);
            let hint = suggestion(&name, known.filter(|known| !known.is_empty()));
            b.error(format!("`{name}` is neither a variable nor a parameter{hint}"))
        })
    }

    pub fn type_of(&self, b: &Builder, register: RegisterId) -> CType {
        let declared = self.declared.iter().find(|known| known.register == register);
        let held = b.program.threads[b.thread].registers[register].ty;
        declared.map_or(CType::integer(held), |known| known.ty)
    }
}
