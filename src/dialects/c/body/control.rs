//! Control dependencies as herd7 reads them in the kernel's C.
//!
//! - They end with their statement, since a compiler may join the branches there.
//! - They start at every load in the condition, and at those behind each variable in it.
//! - A variable that is assigned in a branch passes those of the second kind on to later conditions.

use super::Lowering;
use crate::dialects::litmus::structured::Expr as Syntax;
use crate::program::{Expr, Op, RegisterId};
use crate::support::error::Result;
use crate::support::parse::Tree;
use itertools::Itertools;

#[derive(Default)]
pub struct Control {
    /// The statements that branch around the present one, outermost first.
    open: Vec<Branch>,
    /// What the expression in hand has read so far.
    read: Vec<Read>,
}

struct Branch {
    /// Has the control dependencies from before it.
    before: RegisterId,
    /// How many loops are around it.
    loops: usize,
    /// Depends on the variables in its condition, and in those around it.
    variables: Option<Expr>,
    /// How much had been read before it.
    read: usize,
}

struct Read {
    value: Expr,
    is_variable: bool,
}

fn all_of(values: impl Iterator<Item = Expr>) -> Option<Expr> {
    values.tree_reduce(Expr::depending_on)
}

impl Lowering<'_> {
    fn note(&mut self, value: Expr, is_variable: bool) {
        if let Some(control) = &mut self.control {
            control.read.push(Read { value, is_variable });
        }
    }

    pub(super) fn note_variable(&mut self, variable: RegisterId) {
        self.note(Expr::Register(variable), true);
    }

    pub(super) fn note_loaded(&mut self, loaded: &Expr) {
        self.note(loaded.clone(), false);
    }

    /// Runs `lower`, whose reads count only where `when` is not 0.
    pub(super) fn read_only_if<T>(
        &mut self,
        when: RegisterId,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let start = self.control.as_ref().map_or(0, |control| control.read.len());
        let result = lower(self)?;
        for read in self.control.iter_mut().flat_map(|control| &mut control.read[start..]) {
            read.value = Expr::Register(when).detached().select(read.value.clone(), Expr::ZERO);
        }
        Ok(result)
    }

    /// The value of a condition, which depends on all that it reads. With `opens`, it is the first
    /// of the innermost statement that branches.
    pub(super) fn test(&mut self, test: &Tree<Syntax>, opens: bool) -> Result<Expr> {
        let start = self.control.as_ref().map_or(0, |control| control.read.len());
        let value = self.value(test)?.0;
        let Some(Control { open, read }) = &mut self.control else { return Ok(value) };
        let read = &read[start..];
        let variables = read.iter().filter(|read| read.is_variable).map(|read| read.value.clone());
        if let Some(branch) = open.last_mut().filter(|_| opens)
            && let Some(all) = all_of(variables.chain(branch.variables.take()))
        {
            branch.variables = Some(self.b.save(Expr::ZERO.depending_on(all)));
        }
        let all = all_of(read.iter().map(|read| read.value.clone()));
        Ok(all.into_iter().fold(value, Expr::depending_on))
    }

    /// `value`, as a variable takes it here.
    pub(super) fn under_control(&self, value: Expr) -> Expr {
        let innermost = self.control.as_ref().and_then(|control| control.open.last());
        let variables = innermost.and_then(|branch| branch.variables.clone());
        variables.map(Expr::picking).into_iter().fold(value, Expr::depending_on)
    }

    pub(super) fn open_branch(&mut self) {
        let Some(Control { open, read }) = &mut self.control else { return };
        let before = self.b.scratch();
        self.b.emit(Op::NoteControl(before));
        let variables = open.last().and_then(|outer| outer.variables.clone());
        open.push(Branch { before, loops: self.b.open_loops.len(), variables, read: read.len() });
    }

    pub(super) fn close_branch(&mut self) {
        let Some(Control { open, read }) = &mut self.control else { return };
        if let Some(branch) = open.pop() {
            self.b.emit(Op::ResumeControl(branch.before));
            read.truncate(branch.read);
        }
    }

    pub(super) fn close_branches_of_turn(&mut self) {
        let mut open = self.control.iter().flat_map(|control| &control.open);
        if let Some(outermost) = open.find(|branch| branch.loops == self.b.open_loops.len()) {
            self.b.emit(Op::ResumeControl(outermost.before));
        }
    }
}
