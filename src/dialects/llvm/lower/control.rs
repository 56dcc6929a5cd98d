//! Runs a function's blocks, each once all the paths to it have come.

use super::super::ir::function::{BlockId, Function, Instruction};
use super::super::ir::module::{Definition, SymbolId};
use super::super::ir::{Operation, Typed};
use super::super::sites::Call;
use super::steps::Step;
use super::value::{self, Value};
use super::{Machine, Path, Run, Stop, refuse};
use crate::program::{BinaryOp, Expr};
use crate::support::limits;
use std::collections::BTreeMap;
use std::rc::Rc;

/// The local that has what a function returns.
pub const RESULT: &str = "";

/// A call that is being run.
pub struct Activation<'f, 's> {
    pub function: &'f Function<'s>,
    /// The paths that wait at each block, by its rank.
    pending: BTreeMap<(usize, BlockId), Vec<Path<'s>>>,
    returns: Vec<Path<'s>>,
    /// The loops that are being run, each with whether a way out was decided beforehand in this turn.
    pub loops: Vec<(BlockId, bool)>,
}

impl<'s> Activation<'_, 's> {
    pub(super) fn take(&mut self, block: BlockId) -> Vec<Path<'s>> {
        self.pending.remove(&(self.function.flow.ranks[block], block)).unwrap_or_default()
    }
}

impl<'m, 's> Machine<'m, 's> {
    pub(super) fn call(&mut self, symbol: SymbolId, arguments: Vec<Value>) -> Run<Value> {
        let (module, name) = (self.module, self.module.name(symbol));
        if let Some(result) = self.overriding(name, &arguments)? {
            return Ok(result);
        }
        let Definition::Function(function) = module.definition(symbol)? else {
            return self.library(name, &arguments);
        };
        if self.current.calls.len() >= limits::CALLS {
            let own = function.debug.and_then(|node| module.locations(node).pop());
            let name = own.map_or(name, |own| own.function);
            return refuse(format!(
                "the recursion of `{name}` is not known to end within {} calls",
                limits::CALLS
            ));
        }
        // A thread's function may leave out the argument that it ignores, or be given none.
        let arguments = arguments.into_iter().chain(std::iter::repeat(Value::of(0)));
        let locals = function.parameters.iter().map(|each| each.1).zip(arguments).collect();
        let outer = std::mem::replace(&mut self.path().locals, Rc::new(locals));
        let call = Call { symbol, text: function.blocks[0].code[0].text, location: function.debug };
        self.current.calls.push((call, self.here().then(symbol)));
        let result = limits::deep(|| self.run_function(function));
        self.current.calls.pop();
        self.path().locals = outer;
        result
    }

    /// Does each of `cases` whose condition is the first to hold, or else `otherwise`.
    pub(super) fn either<T>(
        &mut self,
        cases: impl IntoIterator<Item = (Expr, T)>,
        otherwise: T,
        run: impl Fn(&mut Self, T) -> Run<Value>,
    ) -> Run<Value> {
        let mut ends = Vec::new();
        for (when, case) in
            cases.into_iter().chain([(Expr::TRUE, otherwise)]).filter(|it| it.0 != Expr::ZERO)
        {
            let rest = value::constant(&when).is_none().then(|| self.split(when));
            let result = run(self, case);
            if let Some(result) = self.survived(result) {
                Rc::make_mut(&mut self.path().locals).insert(RESULT, result);
                ends.push(std::mem::take(self.path()));
            }
            let Some(rest) = rest else { break };
            self.current.path = rest;
        }
        if !self.merge(ends) {
            return Err(Stop::Ended);
        }
        Ok(self.path().locals.get(RESULT).cloned().unwrap_or(Value::NOTHING))
    }

    /// Goes on where `when` holds, and gives the path on which it does not.
    fn split(&mut self, when: Expr) -> Path<'s> {
        let to = self.chunk();
        self.push(Step::Jump { when, to });
        let rest = self.current.path.clone();
        self.path().chunk = to;
        rest
    }

    fn run_function(&mut self, function: &'m Function<'s>) -> Run<Value> {
        let (pending, returns, loops) = Default::default();
        let mut call = Activation { function, pending, returns, loops };
        let outer = self.current.allocas.len();
        self.run_block(&mut call, 0);
        self.run_pending(&mut call, None);
        let allocas = self.current.allocas.split_off(outer);
        if !self.merge(call.returns) {
            return Err(Stop::Ended);
        }
        // When `main` returns, the threads that are left stop too.
        if self.current.now.thread != 0 || self.is_setting_up || !self.is_in_main() {
            allocas.into_iter().try_for_each(|block| self.end_life(block))?;
        }
        Ok(self.path().locals.get(RESULT).cloned().unwrap_or(Value::NOTHING))
    }

    fn is_in_main(&self) -> bool {
        self.current.calls.len() <= 1 + usize::from(self.is_rust)
    }

    /// Runs the blocks that paths wait at: all of them, or those of one turn of a loop.
    pub(super) fn run_pending(&mut self, call: &mut Activation<'m, 's>, within: Option<BlockId>) {
        let loops = &call.function.flow.loops;
        let is_due = |block: &BlockId| {
            within.is_none_or(|head| *block != head && loops[&head].contains(block))
        };
        while let Some(block) = call.pending.keys().map(|key| key.1).find(is_due) {
            self.merge(call.take(block));
            if loops.contains_key(&block) {
                limits::deep(|| self.run_loop(call, block));
            } else {
                self.run_block(call, block);
            }
        }
    }

    pub(super) fn run_block(&mut self, call: &mut Activation<'m, 's>, block: BlockId) {
        let run = call.function.blocks[block]
            .code
            .iter()
            .try_for_each(|each| self.step(call, block, each));
        let run = run
            .and_then(|()| refuse::<()>("expected a branch or a return at the end of this block"));
        self.survived(run);
    }

    /// The path ends here if it goes on in another block.
    fn step(
        &mut self,
        call: &mut Activation<'m, 's>,
        block: BlockId,
        instruction: &'m Instruction<'s>,
    ) -> Run<()> {
        if let Some((own, _)) = self.current.calls.last_mut() {
            (own.text, own.location) = (instruction.text, instruction.location.or(own.location));
        }
        self.current.work += 1;
        if self.current.work > limits::INSTRUCTIONS || self.current.effects > limits::UNROLLED_STEPS
        {
            return refuse(
                "past the limit on the length of a thread; a loop or a recursion may have no end",
            );
        }
        match &instruction.operation {
            Operation::Phi { .. } => return Ok(()),
            Operation::Jump(label) => self.go(call, block, label)?,
            Operation::Switch { test, cases, otherwise } => {
                self.branch(call, block, test, cases, otherwise)?
            }
            Operation::Return(result) => {
                let result = result.as_ref().map_or(Ok(Value::NOTHING), |it| self.typed(it))?;
                self.path().locals = Rc::new([(RESULT, result)].into_iter().collect());
                call.returns.push(std::mem::take(self.path()));
            }
            operation => {
                let value = self.execute(call, instruction)?;
                Rc::make_mut(&mut self.path().locals).extend(instruction.result.zip(Some(value)));
                let Operation::Call { next: Some(label), .. } = operation else { return Ok(()) };
                self.go(call, block, label)?;
            }
        }
        Err(Stop::Ended)
    }

    /// Leaves the present path waiting at `label`.
    fn go(&mut self, call: &mut Activation<'m, 's>, from: BlockId, label: &str) -> Run<()> {
        let Function { blocks, labels, flow, .. } = call.function;
        let Some(&to) = labels.get(label).filter(|&&to| to != 0) else {
            return refuse(format!("no branch may go to `{label}`"));
        };
        if flow.irregular.contains(&(from, to)) || flow.ranks[to] == usize::MAX {
            return refuse("a jump into the middle of a loop is not supported");
        }
        let mut values = Vec::new();
        for Instruction { result, operation, .. } in &blocks[to].code {
            let Operation::Phi { ty, sources } = operation else { break };
            // The entry may have no label of its own.
            let source =
                sources.iter().find(|source| labels.get(source.1).copied().unwrap_or(0) == from);
            let Some((operand, _)) = source else {
                return refuse("a `phi` lacks one of its blocks");
            };
            values.extend(result.zip(Some(self.operand(ty, operand)?)));
        }
        if !values.is_empty() {
            Rc::make_mut(&mut self.path().locals).extend(values);
        }
        call.pending.entry((flow.ranks[to], to)).or_default().push(std::mem::take(self.path()));
        Ok(())
    }

    fn branch(
        &mut self,
        call: &mut Activation<'m, 's>,
        from: BlockId,
        test: &Typed<'s>,
        cases: &[(Typed<'s>, &'s str)],
        otherwise: &'s str,
    ) -> Run<()> {
        let tested = self.scalar(test)?;
        let tested = self.defined(tested)?.value;
        let function = call.function;
        if value::constant(&tested).is_some() {
            let labels = || cases.iter().map(|case| case.1).chain([otherwise]);
            let targets = || labels().filter_map(|label| function.labels.get(label).copied());
            for (head, is_counted) in &mut call.loops {
                let body = &function.flow.loops[head];
                *is_counted |= targets().any(|to| !body.contains(&to) && !function.is_dead_end(to));
            }
        }
        for (case, label) in cases {
            let when = match self.module.bits(&case.ty)? {
                1 if self.scalar(case)?.constant() == Some(1) => tested.clone(),
                _ => value::fold(tested.clone(), BinaryOp::Equal, self.scalar(case)?.value),
            };
            match when {
                Expr::Constant(0) => {}
                Expr::Constant(_) => return self.go(call, from, label),
                when => {
                    let rest = self.split(when);
                    self.go(call, from, label)?;
                    self.current.path = rest;
                }
            }
        }
        self.go(call, from, otherwise)
    }
}
