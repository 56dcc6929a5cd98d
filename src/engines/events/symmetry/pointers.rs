//! Whether a test treats its pointers as mere names: it copies them, tests them for equality, and
//! accesses memory a fixed way after them. It then runs the same when two of them are swapped.

use crate::program::{
    Access, BinaryOp, Expr, Object, Op, Program, RegisterId, Thread, object_near,
};
use std::collections::BTreeSet;

/// An access further than this from its pointer is taken for arithmetic.
const MOST_OFFSET: u64 = 512;

/// Gives each register of a thread one sort, pointer or number. All values of 64 bits in memory
/// are pointers, and so is any constant that stands for one.
struct Sorting<'p> {
    objects: &'p [Object],
    pointers: BTreeSet<RegisterId>,
    reach: u64,
}

impl Sorting<'_> {
    fn may_point(&self, expr: &Expr) -> bool {
        match expr {
            &Expr::Constant(value) => object_near(value, self.objects).is_some(),
            Expr::Register(register) => self.pointers.contains(register),
            Expr::Select(parts) => parts[1..].iter().any(|part| self.may_point(part)),
            Expr::Pick(inner) | Expr::Detached(inner) => self.may_point(inner),
            _ => false,
        }
    }

    fn pointer(&mut self, expr: &Expr) -> Option<()> {
        match expr {
            Expr::Constant(_) => Some(()),
            &Expr::Register(register) => self.result(register, true),
            Expr::Select(parts) => {
                self.either(&parts[0])?;
                parts[1..].iter().try_for_each(|part| self.pointer(part))
            }
            Expr::Pick(inner) | Expr::Detached(inner) => self.pointer(inner),
            _ => None,
        }
    }

    fn number(&mut self, expr: &Expr) -> Option<()> {
        match expr {
            _ if self.may_point(expr) => None,
            Expr::Binary(BinaryOp::Equal, a, b) if self.may_point(a) || self.may_point(b) => {
                self.pointer(a).and(self.pointer(b))
            }
            Expr::Select(parts) => parts.iter().try_for_each(|part| self.either(part)),
            _ => expr.operands().into_iter().try_for_each(|operand| self.number(operand)),
        }
    }

    fn of_sort(&mut self, expr: &Expr, is_pointer: bool) -> Option<()> {
        if is_pointer { self.pointer(expr) } else { self.number(expr) }
    }

    fn either(&mut self, expr: &Expr) -> Option<()> {
        self.of_sort(expr, self.may_point(expr))
    }

    fn result(&mut self, to: RegisterId, is_pointer: bool) -> Option<()> {
        self.pointers.extend(is_pointer.then_some(to));
        (is_pointer == self.pointers.contains(&to)).then_some(())
    }

    /// Gives whether its value is a pointer.
    fn access(&mut self, access: &Access) -> Option<bool> {
        let (base, offset) = match &access.address {
            Expr::Binary(BinaryOp::Add, base, offset) => match **offset {
                Expr::Constant(offset @ ..MOST_OFFSET) => (&**base, offset),
                _ => return None,
            },
            address => (address, 0),
        };
        if !matches!(access.address, Expr::Constant(_)) {
            self.reach = self.reach.max(offset + u64::from(access.bytes()));
        }
        self.pointer(base)?;
        (access.links.is_empty() && access.second.is_none()).then_some(access.bits == 64)
    }

    fn op(&mut self, op: &Op) -> Option<()> {
        match op {
            Op::Assign { to, value } => {
                let is_pointer = self.pointers.contains(to) || self.may_point(value);
                self.result(*to, is_pointer).and(self.of_sort(value, is_pointer))
            }
            Op::Load { to, access, monitor: None } => {
                let is_pointer = self.access(access)?;
                self.result(*to, is_pointer)
            }
            Op::Store { access, value } => {
                let is_pointer = self.access(access)?;
                self.of_sort(value, is_pointer)
            }
            Op::Rmw(rmw) if rmw.foregone.is_none() => {
                let is_pointer = self.access(&rmw.access)?;
                self.result(rmw.old, is_pointer)?;
                self.of_sort(&rmw.value, is_pointer)?;
                rmw.condition.iter().try_for_each(|(condition, stored)| {
                    self.either(condition).and(self.result(*stored, false))
                })
            }
            Op::Branch { condition, .. } | Op::Fence { when: condition, .. } => {
                self.either(condition)
            }
            Op::Divisor(divisor) => self.number(divisor),
            Op::Gap => Some(()),
            _ => None,
        }
    }

    /// The last pass finds no new pointer, so it has checked every use of each.
    fn thread(&mut self, thread: &Thread) -> Option<()> {
        self.pointers.clear();
        loop {
            let before = self.pointers.len();
            thread.code.iter().try_for_each(|each| self.op(&each.op))?;
            if self.pointers.len() == before {
                return Some(());
            }
        }
    }
}

/// How many bytes from a pointer on the test may access through it. None if they are more than names.
pub fn reach(program: &Program) -> Option<u64> {
    let mut sorting = Sorting { objects: &program.objects, pointers: BTreeSet::new(), reach: 1 };
    program.threads.iter().try_for_each(|thread| sorting.thread(thread))?;
    Some(sorting.reach)
}
