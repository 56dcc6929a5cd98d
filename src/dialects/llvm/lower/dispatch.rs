//! Calls through pointers. One that is loaded may be to any function whose address has escaped. Those
//! that cannot be meant are left out, and a call that comes to one of them all the same is a failure.

use super::super::ir::function::{Function, Instruction};
use super::super::ir::module::{Definition, SymbolId};
use super::super::ir::{Operand, Operation};
use super::value::{BlockId, POINTER, Scalar, Value};
use super::{Machine, Run, blocks, mangling};

/// What a call shows of the function that it is to.
#[derive(Clone, Copy, Default)]
pub struct Expected {
    has_result: bool,
    /// Its place among the virtual functions of a C++ class.
    slot: Option<u64>,
}

/// Clang loads a virtual function from an element of a value that it calls `vtable`.
fn slot(caller: &Function, callee: &Operand) -> Option<u64> {
    let made = |operand: &Operand| {
        let &Operand::Local(name) = operand else { return None };
        Some(&caller.instructions().find(|each| each.result == Some(name))?.operation)
    };
    let Operation::Load { at, .. } = made(callee)? else { return None };
    match made(at)? {
        Operation::Element { base: Operand::Local(table), indices, .. }
            if table.starts_with("vtable") =>
        {
            let [only] = &indices[..] else { return None };
            if let Operand::Integer(slot) = only.operand { Some(slot) } else { None }
        }
        _ => None,
    }
}

impl Expected {
    pub fn of(caller: &Function, call: &Instruction, callee: &Operand) -> Expected {
        Expected { has_result: call.result.is_some(), slot: slot(caller, callee) }
    }

    fn admits(self, function: &Function, arguments: usize) -> bool {
        let is_void = |each: &Instruction| matches!(each.operation, Operation::Return(None));
        function.parameters.len() <= arguments
            && !(self.has_result && function.instructions().any(is_void))
    }
}

impl Machine<'_, '_> {
    pub(super) fn call_pointer(&mut self, callee: Scalar, arguments: Vec<Value>) -> Run<Value> {
        self.dispatch(callee, arguments, Expected::default)
    }

    pub(super) fn dispatch(
        &mut self,
        callee: Scalar,
        arguments: Vec<Value>,
        expected: impl FnOnce() -> Expected,
    ) -> Run<Value> {
        let (module, callee) = (self.module, self.defined(callee)?);
        let call = |this: &mut Self, symbol: Option<SymbolId>| match symbol {
            Some(symbol) => this.call(symbol, arguments.clone()),
            None => this.fail("calls through a null pointer, or one to no function of this type,"),
        };
        if let Some(address) = callee.constant() {
            return call(self, blocks::function_at(module, address));
        }
        let expected = expected();
        let fits = |&symbol: &SymbolId| match module.definition(symbol) {
            _ if expected.slot.is_some_and(|slot| !self.plan.is_virtual(slot, symbol)) => false,
            Ok(Definition::Function(own)) => expected.admits(own, arguments.len()),
            _ => true,
        };
        let case = |symbol| {
            (callee.value.clone().equals(blocks::address_of_function(symbol)), Some(symbol))
        };
        let cases: Vec<_> = self.plan.functions().filter(fits).map(case).collect();
        self.either(cases, None, call)
    }

    /// For an address that has escaped, `offset` bytes into `table`. An object's functions may start there.
    pub(super) fn note_virtual_functions(&mut self, table: BlockId, offset: u64) {
        let table = &self.blocks.all[table];
        if !mangling::is_virtual_table(&table.name) {
            return;
        }
        for (slot, at) in (0..).zip((offset..table.size).step_by(POINTER as usize)) {
            let entry = table.initial.read(at..at + POINTER, 0).and_then(|it| it.constant());
            if let Some(function) = entry.and_then(|it| blocks::function_at(self.module, it)) {
                self.plan.note_virtual(slot, function);
            }
        }
    }
}
