//! Which `WFE`s cannot sleep for ever, unless the thread would also spin for ever without them.
//!
//! One is woken by its own thread's `SEV` or `SEVL`, or by a store to what the thread has reserved.
//! If no such store comes, the reserved value is final, so a loop that only tests it never ends.

use crate::program::{Expr, Instruction, Op, Program};
use rustc_hash::FxHashSet;

/// The most ways into one `WFE` that are followed.
const MOST_STEPS: usize = 1000;

struct Code<'p> {
    program: &'p Program,
    code: &'p [Instruction],
}

impl Code<'_> {
    fn is_statement(&self, at: usize, names: &[&str]) -> bool {
        let text = self.program.text(self.code[at].span);
        names.iter().any(|name| text.eq_ignore_ascii_case(name))
    }

    fn jump(&self, at: usize) -> Option<usize> {
        match self.code[at].op {
            Op::Branch { condition: Expr::Constant(1..), target } => Some(target),
            _ => None,
        }
    }

    fn predecessors(&self, of: usize) -> impl Iterator<Item = usize> {
        (0..self.code.len()).filter(move |&at| {
            matches!(self.code[at].op, Op::Branch { target, .. } if target == of)
                || (at + 1 == of && self.jump(at).is_none())
        })
    }

    /// It leaves memory, the reservation and the event register alone.
    fn is_plain(&self, at: usize) -> bool {
        self.code[at].op.access().is_none() && !self.is_statement(at, &["wfe", "clrex"])
    }

    /// The way from `sleep` to `load`, if there is no choice in it.
    fn way_back(&self, sleep: usize, load: usize) -> Option<Vec<usize>> {
        let mut way = Vec::new();
        let mut at = sleep + 1;
        while at != load {
            let chooses =
                matches!(self.code.get(at)?.op, Op::Branch { .. }) && self.jump(at).is_none();
            if chooses || !self.is_plain(at) || way.contains(&at) {
                return None;
            }
            way.push(at);
            at = self.jump(at).unwrap_or(at + 1);
        }
        Some(way)
    }

    /// Whether `way`, from a load-exclusive to a sleep, is taken again if the load gives the same.
    fn repeats(&self, way: &[usize]) -> bool {
        let Some(back) = self.way_back(way[way.len() - 1], way[0]) else { return false };
        let (mut inputs, mut written) = (FxHashSet::default(), FxHashSet::default());
        for &at in way {
            let op = &self.code[at].op;
            inputs.extend(op.sources().into_iter().filter(|read| !written.contains(read)));
            written.extend(op.results());
        }
        written.extend(back.iter().flat_map(|&at| self.code[at].op.results()));
        inputs.is_disjoint(&written)
    }

    fn is_woken(&self, sleep: usize) -> bool {
        let mut ways = vec![vec![sleep]];
        for _ in 0..MOST_STEPS {
            let Some(way) = ways.pop() else { return true };
            if way[0] == 0 {
                return false;
            }
            for at in self.predecessors(way[0]) {
                let longer = [&[at], &way[..]].concat();
                match self.code[at].op {
                    _ if self.is_statement(at, &["sev", "sevl"]) => {}
                    Op::Load { monitor: Some(_), .. } if self.repeats(&longer) => {}
                    _ if self.is_plain(at) && !way.contains(&at) => ways.push(longer),
                    _ => return false,
                }
            }
        }
        false
    }
}

/// Takes those that are woken off the list of the program's sleeps.
pub fn forget_woken(program: &mut Program) {
    let mut sleeps = std::mem::take(&mut program.sleeps);
    sleeps.retain(|&(thread, span)| {
        let code = &program.threads[thread].code;
        let at = code.iter().position(|each| each.span == span);
        !at.is_some_and(|at| Code { program, code }.is_woken(at))
    });
    program.sleeps = sleeps;
}
