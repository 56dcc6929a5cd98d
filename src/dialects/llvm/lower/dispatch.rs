//! Calls through pointers.

use super::super::ir::module::{Definition, SymbolId};
use super::value::{Scalar, Value};
use super::{Machine, Run, blocks};

impl Machine<'_, '_> {
    /// A pointer that is loaded may be to any function whose address has escaped.
    pub(super) fn call_pointer(&mut self, callee: Scalar, arguments: Vec<Value>) -> Run<Value> {
        let (module, callee) = (self.module, self.defined(callee)?);
        let call = |this: &mut Self, symbol: Option<SymbolId>| match symbol {
            Some(symbol) => this.call(symbol, arguments.clone()),
            None => this.fail("calls through a pointer to no function that takes these arguments"),
        };
        if let Some(address) = callee.constant() {
            return call(self, blocks::function_at(module, address));
        }
        let fits = |&symbol: &SymbolId| !matches!(module.definition(symbol), Ok(Definition::Function(own)) if own.parameters.len() > arguments.len());
        let case = |symbol| {
            (callee.value.clone().equals(blocks::address_of_function(symbol)), Some(symbol))
        };
        let cases: Vec<_> = self.plan.functions().filter(fits).map(case).collect();
        self.either(cases, None, call)
    }
}
