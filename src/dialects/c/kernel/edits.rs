//! The kernel's barriers, and the other primitives that an access can be rewritten to. With a macro
//! file, a primitive is offered only if that file makes it one event of the same kind.

use super::intrinsics::{Convention, Intrinsic, Operation};
use super::macros;
use super::primitives::ORDERS;
use super::rewording::{Call, Style};
use crate::dialects::c::layout;
use crate::dialects::c::written::Written;
use crate::dialects::litmus::edits::{
    ACQUIRE, ATOMIC, Editable, Fits, Form, Forms, Pairs, Price, RELEASE, SEQUENTIAL, price,
};
use crate::program::hsa::Class;
use crate::program::{Instruction, Op, Program};
use crate::support::parse::Token;
use itertools::Itertools;

const FULL: Price = price("smp_mb", 10);

/// `--weaken` removes these, but they are too special to be put in.
pub const ONLY_REMOVED: [Price; 3] = [
    price("smp_acquire__after_ctrl_dep", 5),
    price("smp_mb__after_unlock_lock", 7),
    price("smp_mb__after_srcu_read_unlock", 7),
];

/// The first access or lock among `code`.
fn nearest<'a>(code: impl Iterator<Item = &'a Instruction>) -> Option<&'a Op> {
    code.map(|each| &each.op).find(|op| op.access().is_some() || matches!(op, Op::Lock(_)))
}

/// Each makes a full barrier of its neighbour, and the kernel wants it right beside that.
const UPGRADES: [(Price, &str, Fits); 3] = [
    (price("smp_mb__before_atomic", 7), "before-atomic", |_, later| {
        matches!(nearest(later.iter()), Some(Op::Rmw(_)))
    }),
    (price("smp_mb__after_atomic", 7), "after-atomic", |earlier, _| {
        matches!(nearest(earlier.iter().rev()), Some(Op::Rmw(_)))
    }),
    (
        price("smp_mb__after_spinlock", 7),
        "after-spinlock",
        |earlier, _| matches!(nearest(earlier.iter().rev()), Some(Op::Lock(lock)) if lock.action.takes()),
    ),
];

/// A barrier's price has its name.
fn barrier(price: Price, tag: &'static str, pairs: Pairs) -> Form {
    Form::barrier(&format!("{}()", price.name), &[tag], pairs, price)
}

pub fn fences() -> Vec<Form> {
    // A guarantee of its own puts each upgrade below `smp_mb()` and beside the rest.
    let upgrades = UPGRADES.into_iter().enumerate().map(|(at, (price, tag, fits))| Form {
        guarantees: 1 << at,
        fits: Some(fits),
        ..barrier(price, tag, Pairs::NONE)
    });
    let light = [
        barrier(price("smp_rmb", 5), "rmb", Pairs { load_load: true, ..Pairs::NONE }),
        barrier(price("smp_wmb", 5), "wmb", Pairs::STORES),
    ];
    let full = Form { guarantees: u8::MAX, ..barrier(FULL, "mb", Pairs::ALL) };
    light.into_iter().chain(upgrades).chain([full]).collect()
}

/// The barriers that `program`'s macros define, with the tags that those give them.
pub fn fences_in(program: &Program) -> Vec<Form> {
    let fences = fences();
    let names = fences.iter().map(|fence| fence.prices[0].name).collect_vec();
    let defined = |(fence, events): (Form, Vec<Intrinsic>)| match &events[..] {
        [only] if only.operation == Operation::Fence => Some(fence.tagged(only.tags())),
        _ => None,
    };
    fences
        .into_iter()
        .zip(macros::events_of(&names, &program.reading))
        .filter_map(defined)
        .collect()
}

/// Whether a call of `name` is a barrier and nothing more. The fences of RCU are not, and
/// `barrier()` is there for the compiler.
pub fn is_barrier(name: &str) -> bool {
    let inserted = fences().into_iter().map(|fence| fence.prices[0]);
    inserted.chain(ONLY_REMOVED).any(|price| price.name == name)
}

fn barriers(&Editable { around, span, text, mnemonic, .. }: &Editable) -> Option<Forms> {
    if !is_barrier(mnemonic) || !layout::is_statement(around, span) {
        return None;
    }
    let mut all = fences_in(around.program);
    all.iter_mut().for_each(|form| form.patches[0].0 = span);
    if let Some(&price) = ONLY_REMOVED.iter().find(|price| price.name == mnemonic) {
        let own = Form::ordered(span, text, 0).priced(price);
        all.retain(|form| form.prices[0].name == FULL.name);
        return Some(Forms { own, all });
    }
    let own = all.iter().find(|form| form.prices[0].name == mnemonic)?.clone();
    Some(Forms { own, all })
}

/// One way to write an access. A plain one has no name.
struct Primitive {
    name: String,
    style: Style,
    guarantees: u8,
}

/// The primitives that may stand for `name`, with `name` itself first or among them.
fn family(name: &str, class: Class) -> Vec<Primitive> {
    let one = |name: &str, style, order| Primitive { name: name.into(), style, guarantees: order };
    let plain = one("", Style::Plain, 0);
    let by_suffix = |stem: &str, suffixes: &[(&str, u8)]| {
        let member =
            |&(suffix, order)| one(&format!("{stem}{suffix}"), Style::Pointer, ATOMIC | order);
        suffixes.iter().map(member).collect()
    };
    let stem = ORDERS.iter().find_map(|(suffix, _)| name.strip_suffix(suffix)).unwrap_or(name);
    match (class, name) {
        (Class::Load, "" | "READ_ONCE" | "smp_load_acquire") => vec![
            plain,
            one("READ_ONCE", Style::Place, ATOMIC),
            one("smp_load_acquire", Style::Pointer, ATOMIC | ACQUIRE),
        ],
        (Class::Store, "" | "WRITE_ONCE" | "smp_store_release") => vec![
            plain,
            one("WRITE_ONCE", Style::Place, ATOMIC),
            one("smp_store_release", Style::Pointer, ATOMIC | RELEASE),
        ],
        (Class::Store, BOTH) => vec![
            plain,
            one("WRITE_ONCE", Style::Place, ATOMIC),
            one(BOTH, Style::Place, ATOMIC | SEQUENTIAL),
        ],
        // Not the other way: herd7's macro file has no `RCU_INIT_POINTER`.
        (Class::Store, "RCU_INIT_POINTER") => vec![
            one(name, Style::Place, ATOMIC),
            one("rcu_assign_pointer", Style::Place, ATOMIC | RELEASE),
        ],
        (Class::Load, _) if stem.contains("_cond_") => {
            by_suffix(stem, &[("_relaxed", 0), ("_acquire", ACQUIRE)])
        }
        (Class::Load, _) if stem.ends_with("_read") => {
            by_suffix(stem, &[("", 0), ("_acquire", ACQUIRE)])
        }
        (Class::Store, _) if stem.ends_with("_set") => {
            by_suffix(stem, &[("", 0), ("_release", RELEASE)])
        }
        (Class::Rmw, _) => {
            let orders = [0, ACQUIRE, RELEASE, ACQUIRE | RELEASE | SEQUENTIAL];
            by_suffix(stem, &ORDERS.iter().map(|order| order.0).zip(orders).collect_vec())
        }
        _ => Vec::new(),
    }
}

/// A store and a barrier in one. Nothing becomes it, since an inserted barrier does as well.
const BOTH: &str = "smp_store_mb";

/// The form that an access has, and those that it can take.
fn accesses(&Editable { around, span, class, ref tags, .. }: &Editable) -> Option<Forms> {
    let program = around.program;
    // As in `*x += 1` or `try_cmpxchg(x, old, 1)`, no one name may stand for two kinds of access.
    let is_other = |each: &Instruction| {
        each.span == span && each.op.access().is_some() && Class::of(&each.op) != Some(class)
    };
    if program.instructions().any(is_other) {
        return None;
    }
    let written = Written { program, tokens: around.within(span), class };
    let name = match written.tokens.first()?.1 {
        _ if tags.is_empty() => "",
        Token::Word(name) => name,
        _ => return None,
    };
    let family = family(name, class);
    let own = family.iter().position(|member| member.name == name)?;
    let call = Call::new(around, span, written, family[own].style)?;
    let names = family.iter().map(|member| member.name.as_str()).collect_vec();
    let events = macros::events_of(&names, &program.reading);
    let convention = Convention::of(program);
    let is_one_access = |events: &[Intrinsic]| match events {
        [only] => only.class() == Some(class) && !only.is_fenced(convention),
        _ => false,
    };
    let others = events[own].iter().filter(|event| event.operation != Operation::Fence);
    if !name.is_empty() && others.count() != 1 {
        return None;
    }
    let priced = |member: &Primitive| match member.name.as_str() {
        BOTH => {
            Form { guarantees: member.guarantees, ..Form::ordered(span, "", ATOMIC).priced(FULL) }
        }
        _ => Form::ordered(span, "", member.guarantees),
    };
    let form = |(member, events): (&Primitive, &Vec<Intrinsic>)| {
        let patches = call.reworded(&member.name, member.style)?;
        (member.name.is_empty() || is_one_access(events))
            .then(|| Form { patches, ..priced(member) })
    };
    let all = family.iter().zip(&events).filter_map(form).collect_vec();
    let has_other = all.iter().any(|form| form.guarantees != family[own].guarantees);
    has_other.then(|| Forms { own: priced(&family[own]), all })
}

pub fn forms(instruction: &Editable) -> Option<Forms> {
    if instruction.class == Class::Fence { barriers(instruction) } else { accesses(instruction) }
}
