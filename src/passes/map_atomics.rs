//! Compiles a program's atomics for the target that the model is about. A tag may hang on a switch,
//! and so then do the tags and fences that it becomes.

use super::Needs;
use crate::dialects;
use crate::dialects::llvm::mappings::{Mapping, Recipe, Tags};
use crate::dialects::llvm::orders::Order;
use crate::program::hsa::Class;
use crate::program::{
    BinaryOp, Cell, Expr, Instruction, Mark, Op, Program, RegisterId, Thread, Type, marks,
};
use itertools::Itertools;
use std::ops::Range;

/// The recipe for each order that `own` may give, with when it does.
fn recipes(mapping: &Mapping, class: Class, own: &[Mark]) -> Vec<(Recipe, Expr)> {
    let recipe = |mark: &Mark| {
        Some((
            (mapping.recipe)(class, Order::among(std::slice::from_ref(mark))?),
            mark.when.clone(),
        ))
    };
    own.iter().filter_map(recipe).collect()
}

/// The tags that one `part` of the recipes has.
fn tagged(recipes: &[(Recipe, Expr)], part: fn(&Recipe) -> Tags) -> Vec<Mark> {
    let when = |tag| {
        Expr::any(
            recipes.iter().filter(|each| part(&each.0).contains(tag)).map(|each| each.1.clone()),
        )
    };
    recipes
        .iter()
        .flat_map(|each| part(&each.0))
        .unique()
        .map(|tag| Mark::when(*tag, when(tag)))
        .collect()
}

fn fence(marks: Vec<Mark>) -> Option<Op> {
    let when = Expr::any(marks.iter().map(|mark| mark.when.clone()));
    (!marks.is_empty()).then_some(Op::Fence { marks, when })
}

/// The code for `op`. A branch in it has no target yet.
fn mapped(mapping: &Mapping, mut op: Op) -> Vec<Op> {
    let Some(class) = Class::of(&op) else { return vec![op] };
    let own = recipes(mapping, class, op.marks()[op.marks().len() - 1]);
    let mut for_load = own.clone();
    if let Op::Rmw(rmw) = &mut op {
        rmw.one_event = false;
        if let Some((_, stored)) = rmw.condition {
            // A compiler may give more than the order on failure, but need not.
            let failing = recipes(mapping, class, &rmw.access.marks);
            let only = |test: Expr| {
                move |(recipe, when): (Recipe, Expr)| {
                    (recipe, test.clone().detached().select(when, Expr::ZERO))
                }
            };
            let (stores, fails) = (Expr::Register(stored), Expr::Register(stored).equals_zero());
            for_load = own
                .iter()
                .cloned()
                .map(only(stores))
                .chain(failing.iter().cloned().map(only(fails)))
                .collect();
        }
    }
    let plain = || marks(mapping.plain.iter().copied());
    let [load, store] = [tagged(&for_load, |it| it.load), tagged(&own, |it| it.store)]
        .map(|tags| if own.is_empty() { plain() } else { tags });
    let (before, after) =
        (fence(tagged(&own, |it| it.before)), fence(tagged(&for_load, |it| it.after)));
    let loaded = match &mut op {
        Op::Load { to, access, .. } => {
            access.marks = load;
            Some(*to)
        }
        Op::Rmw(rmw) => {
            (rmw.access.marks, rmw.store_marks) = (load, store);
            Some(rmw.old)
        }
        Op::Store { access, .. } => {
            access.marks = store;
            None
        }
        _ => return before.into_iter().collect(),
    };
    let branch = match (&after, loaded) {
        (Some(Op::Fence { when, .. }), Some(loaded)) if mapping.branches_after => {
            let condition =
                when.clone().select(Expr::Register(loaded).op(BinaryOp::And, 0), Expr::ZERO);
            Some(Op::Branch { condition, target: usize::MAX })
        }
        _ => None,
    };
    before.into_iter().chain([op]).chain(branch).chain(after).collect()
}

/// The least code around the branch at `at` that no jump leaves, but to its end or to fail.
fn region(thread: &Thread, at: usize) -> Range<usize> {
    let mut region = at..at + 1;
    loop {
        let target = |at: usize| match thread.code[at].op {
            Op::Branch { target, .. } if at == 0 || !thread.fails_at(&thread.code[at - 1].op) => {
                Some(target)
            }
            _ => None,
        };
        let wider = region
            .clone()
            .filter_map(target)
            .fold(region.clone(), |all, to| all.start.min(to)..all.end.max(to));
        if wider == region {
            return region;
        }
        region = wider;
    }
}

/// Each region with a control dependency, outer ones first, and a register that notes what came before.
fn regions(thread: &mut Thread) -> Vec<(Range<usize>, RegisterId)> {
    let is_test = |each: &Instruction| matches!(&each.op, Op::Branch { condition, .. } if *condition != Expr::TRUE);
    let found = thread.code.iter().positions(is_test).map(|at| region(thread, at));
    let found =
        found.unique().sorted_by_key(|it| (it.start, std::cmp::Reverse(it.end))).collect_vec();
    let first = thread.registers.len();
    thread.registers.extend(found.iter().map(|_| Cell {
        name: String::new(),
        initial: 0,
        ty: Type::LONG,
    }));
    found.into_iter().zip(first..).collect()
}

fn map(mapping: &Mapping, thread: &mut Thread) {
    let regions = if mapping.ends_control { regions(thread) } else { Vec::new() };
    let old = std::mem::take(&mut thread.code);
    // Where a jump onwards lands, and where one back does.
    let (mut places, mut jumps) = (Vec::new(), Vec::new());
    for (at, instruction) in old.iter().enumerate() {
        let code = &mut thread.code;
        let placed = |op| Instruction { op, ..*instruction };
        let entry = code.len();
        code.extend(
            regions
                .iter()
                .rev()
                .filter(|it| it.0.end == at)
                .map(|it| placed(Op::ResumeControl(it.1))),
        );
        code.extend(
            regions.iter().filter(|it| it.0.start == at).map(|it| placed(Op::NoteControl(it.1))),
        );
        places.push([entry, code.len()]);
        for mut op in mapped(mapping, instruction.op.clone()) {
            match &mut op {
                Op::Branch { target: next @ usize::MAX, .. } => *next = code.len() + 1,
                Op::Branch { target, .. } => jumps.push((code.len(), *target, *target <= at)),
                _ => {}
            }
            code.push(placed(op));
        }
    }
    places.push([thread.code.len(); 2]);
    for (jump, old, is_back) in jumps {
        if let Op::Branch { target, .. } = &mut thread.code[jump].op {
            *target = places[old][usize::from(is_back)];
        }
    }
}

pub fn run(program: &mut Program, needs: &Needs) {
    let Some(mapping) = needs.mapping else { return };
    program.threads.iter_mut().for_each(|thread| map(mapping, thread));
    program.dialect = dialects::named(mapping.target).map_or(program.dialect, |it| it.vocabulary());
}
