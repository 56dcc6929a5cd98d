//! The memory orders of a program's atomics.

use crate::dialects::c::orders as c;
use crate::dialects::litmus::edits::{FENCE, Form};
use crate::program::hsa::Class;
use crate::program::{Mark, Op, marks};
use itertools::{Itertools, iproduct};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Order {
    Relaxed,
    Acquire,
    Release,
    AcqRel,
    SeqCst,
}

impl Order {
    /// The tag that every atomic access has.
    pub const ATOMIC: &str = "A";
    pub const ALL: [Order; 5] =
        [Order::Relaxed, Order::Acquire, Order::Release, Order::AcqRel, Order::SeqCst];

    /// As C has it, after `memory_order_`.
    pub fn name(self) -> &'static str {
        ["relaxed", "acquire", "release", "acq_rel", "seq_cst"][self as usize]
    }

    pub fn tag(self) -> &'static str {
        ["RLX", "ACQ", "REL", "ACQ_REL", "SC"][self as usize]
    }

    /// Those of an atomic access.
    pub fn marks(self) -> Vec<Mark> {
        marks([self.tag(), Order::ATOMIC])
    }

    pub fn among(marks: &[Mark]) -> Option<Order> {
        Order::ALL.into_iter().find(|order| marks.iter().any(|mark| &*mark.tag == order.tag()))
    }

    pub fn acquires(self) -> bool {
        !matches!(self, Order::Relaxed | Order::Release)
    }

    pub fn releases(self) -> bool {
        !matches!(self, Order::Relaxed | Order::Acquire)
    }
}

/// Those of one access or fence. A relaxed fence is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Orders {
    pub success: Order,
    /// Only a compare-exchange has one.
    pub failure: Option<Order>,
}

impl Orders {
    /// None for a plain access.
    pub fn of(op: &Op) -> Option<Orders> {
        let failure = match op {
            Op::Rmw(rmw) if rmw.condition.is_some() => Order::among(&rmw.access.marks),
            _ => None,
        };
        Some(Orders { success: Order::among(op.marks().last()?)?, failure })
    }

    pub fn each(self) -> impl Iterator<Item = Order> {
        [self.success].into_iter().chain(self.failure)
    }

    /// The same in a C litmus test, whose rules and prices hold here too.
    fn in_c(self) -> c::Orders {
        let own = |order: Order| c::ORDERS[order as usize];
        c::Orders { success: own(self.success), failure: self.failure.map(own) }
    }

    /// The others that could stand in its place.
    pub fn alternatives(self, class: Class) -> impl Iterator<Item = Orders> {
        let all = iproduct!(Order::ALL, Order::ALL.map(|order| self.failure.and(Some(order))));
        let all = all.map(|(success, failure)| Orders { success, failure });
        all.dedup().filter(move |&other| other != self && other.in_c().is_valid(class))
    }

    pub fn form(self, class: Class) -> Form {
        match (class, self.success) {
            (Class::Fence, Order::Relaxed) => Form::default(),
            (Class::Fence, _) => {
                Form::ordered(Default::default(), "", self.in_c().success.1).priced(FENCE)
            }
            _ => self.in_c().form(class),
        }
    }

    /// Empty for no fence.
    pub fn words(self, class: Class) -> String {
        match self.failure {
            _ if (class, self.success) == (Class::Fence, Order::Relaxed) => String::new(),
            Some(failure) if failure != self.success => {
                format!("{} ({} on failure)", self.success.name(), failure.name())
            }
            _ => self.success.name().into(),
        }
    }
}
