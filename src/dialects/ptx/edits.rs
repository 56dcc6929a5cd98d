//! The orders and scopes that PTX's accesses and fences can take, and its proxy fences.

use super::LEVELS;
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::edits::{
    ACQUIRE, ATOMIC, Annotations, Editable, FENCE, Form, Forms, RELEASE, SEQUENTIAL, price,
};
use crate::dialects::litmus::shader;
use crate::program::hsa::Class;
use crate::program::{Instruction, Op, Program};
use crate::support::source::Span;
use itertools::Itertools;

const ORDERS: [(&str, u8); 4] =
    [("relaxed", 0), ("acquire", ACQUIRE), ("release", RELEASE), ("acq_rel", ACQUIRE | RELEASE)];
const FENCES: [(&str, &str, u8); 2] =
    [("acq_rel", "ACQ_REL", ACQUIRE | RELEASE), ("sc", "SC", ACQUIRE | RELEASE | SEQUENTIAL)];
const PROXIES: [(&str, &str); 4] =
    [("alias", "ALIAS"), ("surface", "SUR"), ("texture", "TEX"), ("constant", "CON")];

/// Two accesses may need several fences between them: for the proxy of the first, for an alias,
/// between threads, for an alias again and for the proxy of the second. So a statement gets five gaps.
pub fn widen_gap(b: &mut Builder) {
    (1..5).for_each(|_| b.emit(Op::Gap));
}

/// How far the gap that `after` starts with is from the middle one of its statement.
fn off_centre(before: &[Instruction], after: &[Instruction]) -> usize {
    let is_gap = |each: &&Instruction| each.op == Op::Gap;
    let earlier = before.iter().rev().take_while(is_gap).count();
    earlier.abs_diff(after[1..].iter().take_while(is_gap).count()) / 2
}

/// `word` is `fence`, as the test spells it.
fn thread_fence(word: &str, (order, tag, guarantees): (&str, &str, u8), scope: usize) -> Form {
    let text = shader::requalified(word, &[order, LEVELS[scope].name], |_| true);
    let form = Form::ordered(Span::default(), text, guarantees).priced(FENCE);
    form.scoped(&LEVELS, scope).tagged([tag, LEVELS[scope].tag, "GEN"])
}

fn thread_fences(word: &str, offered: Annotations) -> impl Iterator<Item = Form> {
    let all = FENCES.into_iter().cartesian_product(offered.among(&LEVELS));
    all.map(move |(order, scope)| thread_fence(word, order, scope))
}

fn proxy_fence(nth: usize) -> Form {
    let (proxy, tag) = PROXIES[nth];
    let form = Form::ordered(Span::default(), format!("fence.proxy.{proxy}"), 0);
    form.with(1 << nth, price("proxy", 4)).tagged([tag])
}

/// Whether some access of `program` has a use for the proxy fence with this tag.
fn needs(program: &Program, tag: &str) -> bool {
    let mut accesses = program.instructions().filter_map(|each| each.op.access());
    accesses.any(|access| match tag {
        "ALIAS" => access.alias.is_some_and(|alias| program.aliases[alias].reference.is_some()),
        _ => access.marks.iter().any(|mark| *mark.tag == *tag),
    })
}

/// The fences that `program`, or any test, can have.
pub fn fences(program: Option<&Program>, offered: Annotations) -> Vec<Form> {
    let between_threads = thread_fences("fence", offered)
        .map(|form| Form { fits: Some(|before, after| off_centre(before, after) == 0), ..form });
    let needed = PROXIES.iter().positions(|own| program.is_none_or(|it| needs(it, own.1)));
    let for_proxies = needed.map(|nth| Form {
        fits: Some(match PROXIES[nth].1 {
            "ALIAS" => |before, after| off_centre(before, after) == 1,
            _ => |before, after| off_centre(before, after) == 2,
        }),
        ..proxy_fence(nth)
    });
    between_threads.chain(for_proxies).collect()
}

fn fence_forms(fence: &Editable) -> Option<Forms> {
    if let Some(nth) = PROXIES.iter().position(|own| fence.has(own.1)) {
        return Some(Forms { own: proxy_fence(nth), all: Vec::new() });
    }
    let word = if fence.mnemonic.contains(char::is_lowercase) { "fence" } else { "FENCE" };
    let own = thread_fence(word, FENCES[usize::from(fence.has("SC"))], fence.scope()?);
    let mut all = thread_fences(word, fence.offered).collect_vec();
    all.iter_mut().for_each(|form| form.patches[0].0 = fence.span);
    Some(Forms { own, all })
}

/// If a loop loads the location of `access`: the narrowest scope that holds all who access it. Only
/// among morally strong accesses is a wait sure to see a store, and no race flag would say so here.
fn polling_scope(access: &Editable) -> Option<usize> {
    let (program, address) = (access.around.program, &access.op.access()?.address);
    let is_here =
        |each: &Instruction| each.op.access().is_some_and(|other| other.address == *address);
    let polls = |code: &[Instruction]| {
        code.iter().enumerate().any(|(at, each)| {
            let Op::Branch { target, .. } = each.op else { return false };
            let body = code.get(target..at).unwrap_or_default();
            body.iter().any(|each| is_here(each) && !matches!(each.op, Op::Store { .. }))
        })
    };
    program.threads.iter().find(|thread| polls(&thread.code))?;
    let users = program.threads.iter().positions(|thread| thread.code.iter().any(is_here));
    program.shared_level(&users.collect_vec())
}

fn access_forms(access: &Editable) -> Option<Forms> {
    let written = |words: &[&str], guarantees| {
        let is_replaced = |word: &str| {
            ["weak", "volatile"].contains(&word)
                || ORDERS.iter().any(|order| order.0 == word)
                || LEVELS.iter().any(|level| level.name == word)
        };
        let text = shader::requalified(access.mnemonic, words, is_replaced);
        Form::ordered(access.head, text, guarantees)
    };
    let strong = |((order, guarantees), scope): ((&str, u8), usize)| {
        written(&[order, LEVELS[scope].name], guarantees | ATOMIC).scoped(&LEVELS, scope)
    };
    let weak = written(&["weak"], 0);
    let own = match access.scope() {
        // The ISA has no strong form of such an access.
        None if !access.has("GEN") => return None,
        None => weak.clone(),
        Some(scope) => {
            let nth = usize::from(access.has("ACQ")) + 2 * usize::from(access.has("REL"));
            strong((ORDERS[nth], scope))
        }
    };
    let is_reduction = access.mnemonic.split('.').next()?.to_lowercase().ends_with("red");
    let possible = match access.class {
        Class::Load => ACQUIRE,
        Class::Rmw if !is_reduction || access.has("ACQ") => ACQUIRE | RELEASE,
        _ => RELEASE,
    };
    let orders = ORDERS.into_iter().filter(|order| order.1 & !possible == 0);
    let orders = orders.filter(|order| !is_reduction || order.1 != ACQUIRE);
    let mut all = Vec::from_iter((access.class != Class::Rmw).then_some(weak));
    all.extend(orders.cartesian_product(access.offered.among(&LEVELS)).map(strong));
    if let Some(needed) = polling_scope(access).filter(|_| !own.is_plain()) {
        all.retain(|form| !form.is_plain() && form.scope >= needed.min(own.scope));
    }
    Some(Forms { own, all })
}

pub fn forms(instruction: &Editable) -> Option<Forms> {
    match instruction.op {
        Op::Barrier(_) => None,
        Op::Fence { .. } => fence_forms(instruction),
        _ => access_forms(instruction),
    }
}
