//! What `repair` can write. BPF has no fence, so a full barrier is an atomic instruction that
//! returns a value, on a location that no other thread uses.

use super::access::{ATOMIC_OPERATIONS, FULLY_ORDERED};
use super::ast::{Argument, Pointer, Source, Statement};
use super::registers;
use crate::dialects::litmus::edits::{
    ACQUIRE, Annotations, Editable, Form, Forms, Pairs, RELEASE, SEQUENTIAL, price,
};
use crate::dialects::litmus::layout::{Surroundings, inserted};
use crate::program::{Program, ThreadId};
use crate::support::source::Span;

/// While edits are sought, a barrier is a fence event. No test has one of its own, so a cat model
/// can be shown each as the access that it stands for.
pub const BARRIERS_AS_ACCESSES: &str = "
    let R = R | F and W = W | F and M = M | F and AMO = AMO | F
    let F = emptyset";

pub fn barriers(offered: Annotations) -> Vec<Form> {
    let barrier =
        Form::barrier("atomic_fetch_add", &FULLY_ORDERED, Pairs::ALL, price("barrier", 10));
    // Only a cat model can be shown that it is no fence.
    offered.all_orders.then_some(barrier).into_iter().collect()
}

/// Registers that `thread` never mentions, or symbolic ones where there are too few.
struct Spare {
    operand: String,
    barrier_address: String,
    barrier_value: String,
}

impl Spare {
    fn of(program: &Program, thread: ThreadId) -> Spare {
        let real = (0..=registers::LAST).rev().map(|number| format!("r{number}"));
        let symbolic = (0..).map(|number| format!("%t{number}"));
        let taken = &program.threads[thread].registers;
        let mut free =
            real.chain(symbolic).filter(|name| taken.iter().all(|cell| cell.name != *name));
        let mut next = || free.next().unwrap_or_default();
        // r10 is read-only in a real program, so it gets the address.
        Spare { barrier_address: next(), barrier_value: next(), operand: next() }
    }
}

pub fn place_barrier(barrier: &Form, around: &Surroundings, thread: ThreadId) -> Form {
    let program = around.program;
    let Spare { barrier_address: address, barrier_value: value, .. } = Spare::of(program, thread);
    let mut location = format!("barrier{thread}");
    while program.objects.iter().any(|cell| cell.name == location) {
        location.push('_');
    }
    let text = format!("{value} = atomic_fetch_add((u64 *)({address} + 0), {value})");
    // The body starts with the `{` of the initial state.
    let initial = inserted(program.body.start + 1, format!(" {thread}:{address}={location};"));
    Form { patches: vec![(Span::default(), text), initial], ..barrier.clone() }
}

pub fn forms(instruction: &Editable) -> Option<Forms> {
    let Editable { around, thread, span, .. } = *instruction;
    let form = |text: String, guarantees| Form::ordered(span, text, guarantees);
    let loads = |to: &str, from: Pointer| {
        [form(format!("{to} = *{from}"), 0), form(format!("{to} = load_acquire({from})"), ACQUIRE)]
    };
    let stores = |to: Pointer, from: &str| {
        [form(format!("*{to} = {from}"), 0), form(format!("store_release({to}, {from})"), RELEASE)]
    };
    let spare = Spare::of(around.program, thread).operand;
    // The stronger form cannot take a constant, or would overwrite its operand.
    let through_spare = |stronger: Form, spare: &str, operand: &str| {
        let setup = Some(format!("{spare} = {operand}"));
        [form(instruction.text.into(), 0), Form { setup, ..stronger }]
    };
    let (own, all) = match Statement::parse(around.program, around.within(span)).ok()? {
        // There is no acquiring load that extends the sign.
        Statement::Load { to, from } if from.ty.starts_with('u') => (0, loads(to, from)),
        Statement::Store { to, from: Source::Register(from) } => (0, stores(to, from)),
        Statement::Store { to, from: Source::Immediate(value) } => {
            let [_, release] = stores(to, &spare);
            (0, through_spare(release, &spare, &(value as i64).to_string()))
        }
        Statement::Lock { to, symbol, by } => {
            let (_, name, _) = ATOMIC_OPERATIONS.iter().find(|known| known.0 == symbol)?;
            let spare =
                if registers::width(by) == 32 { spare.replacen('r', "w", 1) } else { spare };
            let text = format!("{spare} = {name}({to}, {spare})");
            (0, through_spare(form(text, ACQUIRE | RELEASE | SEQUENTIAL), &spare, by))
        }
        Statement::Call { to, name, arguments } => match (name, &arguments[..]) {
            ("load_acquire", &[Argument::Pointer(from)]) => (1, loads(to?, from)),
            ("store_release", &[Argument::Pointer(to), Argument::Register(from)]) => {
                (1, stores(to, from))
            }
            _ => return None,
        },
        _ => return None,
    };
    Some(Forms { own: all[own].clone(), all: all.to_vec() })
}
