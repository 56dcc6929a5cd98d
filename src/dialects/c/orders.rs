//! The memory orders that an edit can give to a call, in C and in OpenCL C.

use super::functions::{self, Function};
use crate::dialects::litmus::edits::{
    ACQUIRE, ATOMIC, Editable, Form, Price, RELEASE, SEQUENTIAL, price,
};
use crate::program::hsa::Class;
use crate::program::{Mark, Op};
use crate::support::source::Span;
use itertools::iproduct;

/// The suffix of a `memory_order_`, and what it guarantees.
pub type Order = (&'static str, u8);

pub const ORDERS: [Order; 5] = [
    ("relaxed", 0),
    ("acquire", ACQUIRE),
    ("release", RELEASE),
    ("acq_rel", ACQUIRE | RELEASE),
    ("seq_cst", ACQUIRE | RELEASE | SEQUENTIAL),
];

/// For each thing that a compare-exchange guarantees if it fails.
pub const FAILURE: Price = price("failure", 1);
/// Those things, each with its bit of [`Form::semantics`]. The lower bits are OpenCL's.
const ON_FAILURE: [(u8, u16); 2] = [(ACQUIRE, 1 << 8), (SEQUENTIAL, 1 << 9)];

pub fn event_set(order: &str) -> Option<&'static str> {
    functions::ORDERS.iter().find(|known| known.0 == order).map(|known| known.1)
}

fn order_among(marks: &[Mark]) -> Option<Order> {
    ORDERS.into_iter().find(|order| marks.iter().any(|mark| Some(&*mark.tag) == event_set(order.0)))
}

/// Whether an access of this class can have `order`.
fn suits(class: Class, (order, _): Order) -> bool {
    !matches!(
        (class, order),
        (Class::Load, "release" | "acq_rel") | (Class::Store, "acquire" | "acq_rel")
    )
}

/// The guarantees that mean something for an access of this class.
fn relevant(class: Class) -> u8 {
    match class {
        Class::Load => !RELEASE,
        Class::Store => !ACQUIRE,
        _ => u8::MAX,
    }
}

/// None unless `op` is a compare-exchange. A consume counts as an acquire, as it does for compilers.
fn failure_order(op: &Op) -> Option<Order> {
    let Op::Rmw(rmw) = op else { return None };
    rmw.condition.as_ref().map(|_| order_among(&rmw.access.marks).unwrap_or(ORDERS[1]))
}

/// Those of one call.
#[derive(Clone, Copy, PartialEq)]
pub struct Orders {
    pub success: Order,
    /// Only a compare-exchange has one.
    pub failure: Option<Order>,
}

impl Orders {
    /// None for a plain access, and for a consume.
    pub fn of(instruction: &Editable) -> Option<Orders> {
        let success = order_among(instruction.op.marks().last()?)?;
        Some(Orders { success, failure: failure_order(instruction.op) })
    }

    /// In C11 a compare-exchange may be no stronger if it fails, so none is made so.
    pub fn is_valid(self, class: Class) -> bool {
        let fits = |failure: Order| suits(Class::Load, failure) && failure.1 & !self.success.1 == 0;
        suits(class, self.success) && self.failure.is_none_or(fits)
    }

    pub fn all_for(instruction: &Editable) -> Vec<Orders> {
        let failures = match failure_order(instruction.op) {
            Some(_) => ORDERS.into_iter().filter(|&it| suits(Class::Load, it)).map(Some).collect(),
            None => vec![None],
        };
        let successes = ORDERS.into_iter().filter(|&order| suits(instruction.class, order));
        let own = Orders::of(instruction);
        let is_valid = |orders: &Orders| orders.is_valid(instruction.class) || own == Some(*orders);
        let all = iproduct!(successes, failures);
        all.map(|(success, failure)| Orders { success, failure }).filter(is_valid).collect()
    }

    /// As a call of `function` has them.
    pub fn arguments(self, function: Function) -> Vec<String> {
        let orders = [self.success].into_iter().chain(self.failure).take(function.orders());
        orders.map(|order| function.spelling(order.0)).collect()
    }

    /// An atomic access with these, whose text is still to be given.
    pub fn form(self, class: Class) -> Form {
        let form = Form::ordered(Span::default(), "", (self.success.1 & relevant(class)) | ATOMIC);
        let on_failure = self.failure.map_or(0, |order| order.1);
        let kept = ON_FAILURE.into_iter().filter(|(guarantee, _)| on_failure & guarantee != 0);
        kept.fold(form, |form, (_, bit)| form.with(bit, FAILURE))
    }
}
