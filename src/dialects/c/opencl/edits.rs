//! The orders, scopes and flags that OpenCL's accesses, fences and barriers can take.

use super::LEVELS;
use super::functions::{BuiltIn, FLAGS, SCOPES};
use crate::dialects::c::layout;
use crate::dialects::c::orders::{ORDERS, Order, Orders, event_set};
use crate::dialects::c::written::{Written, after};
use crate::dialects::litmus::edits::{Annotations, Editable, FENCE, Form, Forms, price};
use crate::dialects::litmus::layout::Patch;
use crate::program::hsa::Class;
use crate::program::{Op, Program};
use crate::support::parse::Token;
use crate::support::source::Span;
use itertools::{Itertools, iproduct};

/// Some of [`FLAGS`], as the lowest bits of [`Form::semantics`].
type Flags = u16;
/// The next bit. An atomic access with work-item scope lacks it.
const REACHES_OTHERS: u16 = 1 << FLAGS.len();

fn flags_where(has: impl Fn(&str) -> bool) -> Flags {
    FLAGS.iter().positions(|flag| has(flag.1)).map(|nth| 1 << nth).sum()
}

fn each_of(flags: Flags) -> impl Iterator<Item = (usize, (&'static str, &'static str))> {
    FLAGS.into_iter().enumerate().filter(move |(nth, _)| flags >> nth & 1 == 1)
}

/// Each choice among the flags that are `written` and those of the memory that `program` has. A
/// test that we make up has only global memory.
fn useful_flags(program: Option<&Program>, written: Flags) -> Vec<Flags> {
    let tags = program.map_or(vec!["GLOBAL"], |program| {
        let tags = program.object_tags.iter().map(|(_, tag)| &**tag);
        tags.map(|tag| if tag == "GENERIC" { "GLOBAL" } else { tag }).collect()
    });
    let useful = written | flags_where(|flag| tags.contains(&flag));
    (1..=useful).filter(|flags| flags & !useful == 0).collect()
}

fn flags_text(flags: Flags) -> String {
    if flags == 0 { "0".into() } else { each_of(flags).map(|(_, flag)| flag.0).join(" | ") }
}

fn scope_text(scope: usize) -> String {
    let known = SCOPES.iter().find(|known| known.1 == LEVELS[scope].tag);
    format!("memory_scope_{}", known.expect("each level is a scope").0)
}

fn flagged(form: Form, flags: Flags) -> Form {
    each_of(flags).fold(form, |form, (nth, _)| form.with(1 << nth, price("flag", 1)))
}

fn fence(span: Span, (flags, (order, guarantees), scope): (Flags, Order, usize)) -> Form {
    let (named, within) = (flags_text(flags), scope_text(scope));
    let text = format!("atomic_work_item_fence({named}, memory_order_{order}, {within})");
    let tags = event_set(order).into_iter().chain([LEVELS[scope].tag]);
    let form = Form::ordered(span, text, guarantees).priced(FENCE).scoped(&LEVELS, scope);
    flagged(form, flags).tagged(tags.chain(each_of(flags).map(|(_, flag)| flag.1)))
}

fn fences_at(span: Span, flags: Vec<Flags>, offered: Annotations) -> Vec<Form> {
    let all = iproduct!(flags, ORDERS[1..].iter().copied(), offered.among(&LEVELS));
    all.map(|choice| fence(span, choice)).collect()
}

/// The fences that `program`, or a test that we make up, can have.
pub fn fences(program: Option<&Program>, offered: Annotations) -> Vec<Form> {
    fences_at(Span::default(), useful_flags(program, 0), offered)
}

fn fence_forms(instruction: &Editable) -> Option<Forms> {
    let Editable { around, span, offered, .. } = *instruction;
    let flags = flags_where(|flag| instruction.has(flag));
    let own = fence(span, (flags, Orders::of(instruction)?.success, instruction.scope()?));
    Some(Forms { own, all: fences_at(span, useful_flags(Some(around.program), flags), offered) })
}

/// Its scope can only narrow, since `barrier` takes none.
fn barrier_forms(instruction: &Editable) -> Option<Forms> {
    let (around, program) = (instruction.around, instruction.around.program);
    let spans = instruction.with_those_met()?.iter().map(|each| each.span).collect_vec();
    let form = |(flags, scope): (Flags, usize)| {
        let arguments =
            [flags_text(flags)].into_iter().chain((scope > 0).then(|| scope_text(scope)));
        let arguments = arguments.collect_vec().join(", ");
        let patch =
            |&span: &Span| {
                let call = Written { program, tokens: around.within(span), class: Class::Fence };
                Some(call.replace(
                    call.keys_at(1, &["("]).first()? + 1..call.tokens.len() - 1,
                    &arguments,
                ))
            };
        let patches = spans.iter().map(patch).collect::<Option<_>>()?;
        Some(flagged(Form { patches, ..Default::default() }.scoped(&LEVELS, scope), flags))
    };
    let (flags, scope) = (flags_where(|flag| instruction.has(flag)), instruction.scope()?);
    let all = iproduct!(useful_flags(Some(program), flags), 0..=scope);
    Some(Forms { own: form((flags, scope))?, all: all.map(form).collect::<Option<_>>()? })
}

/// A call of an atomic function, with these orders and this scope. One of OpenCL 1.x can have no other.
fn rewritten(call: &Written, orders: Orders, scope: usize) -> Option<Vec<Patch>> {
    let Token::Word(name) = call.tokens[0].1 else { return None };
    let BuiltIn::Atomic(function) = BuiltIn::named(name)? else { return None };
    let ending = format!(", {}, {})", orders.arguments(function).join(", "), scope_text(scope));
    let count = call.tokens.len();
    let from = call.keys_at(1, &[","]).get(function.operands() - 1).map_or(count - 1, |&at| at);
    let renamed = (!function.is_explicit).then(|| (after(call.tokens[0]), "_explicit".into()));
    Some(renamed.into_iter().chain([call.replace(from..count, &ending)]).collect())
}

fn access_forms(instruction: &Editable) -> Option<Forms> {
    let Editable { around, span, class, offered, .. } = *instruction;
    let written = Written { program: around.program, tokens: around.within(span), class };
    let own_orders = Orders::of(instruction);
    let form = |(orders, scope): (Orders, usize)| {
        let (order, within) = (orders.success.0, scope_text(scope));
        let patches = match own_orders {
            Some(_) => rewritten(&written, orders, scope)?,
            None => written.as_atomic(&format!("memory_order_{order}, {within}"))?,
        };
        let form = orders.form(class).scoped(&LEVELS, scope);
        Some(Form { patches, semantics: form.semantics | REACHES_OTHERS, ..form })
    };
    let own = match (own_orders, instruction.scope()) {
        (None, _) => Form::ordered(span, "", 0),
        (Some(orders), None) => orders.form(class),
        (Some(orders), Some(scope)) => form((orders, scope))?,
    };
    let choices = iproduct!(Orders::all_for(instruction), offered.among(&LEVELS));
    let mut all: Vec<_> = choices.map(form).collect::<Option<_>>()?;
    let plain = own_orders.and_then(|_| written.as_plain(layout::is_statement(around, span)));
    all.extend(plain.map(|patches| Form { patches, ..Default::default() }));
    Some(Forms { own, all })
}

pub fn forms(instruction: &Editable) -> Option<Forms> {
    match instruction.op {
        Op::Barrier(_) => barrier_forms(instruction),
        Op::Fence { .. } => fence_forms(instruction),
        _ => access_forms(instruction),
    }
}
