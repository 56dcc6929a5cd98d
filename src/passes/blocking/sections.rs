//! Which locks a thread holds at each instruction, and which readers it is in, by its code alone.

use crate::program::lock::LockAction;
use crate::program::{Expr, Instruction, Op, RegisterId, Role, Vocabulary};

/// What a critical section is of. An address is None unless it is a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Guard {
    Lock(Option<u64>),
    /// Readers of this flavour, which nest.
    Nested(&'static str),
    /// Readers of this flavour and address, which pass an index from start to end.
    Indexed(&'static str, Option<u64>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Enter(Guard),
    Leave(Guard),
    /// A `spin_trylock`.
    MayEnter(Guard),
    GracePeriod(Guard),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Section {
    pub guard: Guard,
    /// The register with an SRCU reader's index, if it is known.
    pub index: Option<RegisterId>,
}

pub struct Sections {
    /// Those that are open before each instruction, outermost first. None where no path leads.
    pub before: Vec<Option<Vec<Section>>>,
    /// Whether some path ends inside one.
    pub stays_open: bool,
}

pub fn constant(expr: &Expr) -> Option<u64> {
    if let Expr::Constant(value) = *expr { Some(value) } else { None }
}

pub fn jumps_back(code: &[Instruction], at: usize) -> bool {
    matches!(&code[at].op, Op::Branch { condition, target } if *target <= at && *condition != Expr::ZERO)
}

impl Step {
    pub fn of(op: &Op, dialect: &Vocabulary) -> Option<Step> {
        let address = match op {
            Op::Lock(lock) => {
                let guard = Guard::Lock(constant(&lock.address));
                return match lock.action {
                    LockAction::Take => Some(Step::Enter(guard)),
                    LockAction::Try => Some(Step::MayEnter(guard)),
                    LockAction::Release => Some(Step::Leave(guard)),
                    LockAction::Test => None,
                };
            }
            Op::Own { location, .. } => location.as_ref().map(|at| constant(&at.0)),
            _ => op.access().map(|access| constant(&access.address)),
        };
        let has = |tag: &str| op.marks().into_iter().flatten().any(|mark| &*mark.tag == tag);
        let guard =
            |flavour| address.map_or(Guard::Nested(flavour), |at| Guard::Indexed(flavour, at));
        match dialect.idioms?.roles.iter().find(|(tag, _)| has(tag))?.1 {
            Role::Enters(flavour) => Some(Step::Enter(guard(flavour))),
            Role::Leaves(flavour) => Some(Step::Leave(guard(flavour))),
            Role::Waits(flavour) => Some(Step::GracePeriod(guard(flavour))),
            _ => None,
        }
    }
}

/// Takes `open` past `op`. None if the code does not say what is open then.
fn pass(op: &Op, step: Step, open: &mut Vec<Section>, of_locks: bool) -> Option<()> {
    let (Step::Enter(guard)
    | Step::Leave(guard)
    | Step::MayEnter(guard)
    | Step::GracePeriod(guard)) = step;
    match (step, guard) {
        _ if matches!(guard, Guard::Lock(_)) != of_locks => {}
        (Step::MayEnter(_), _) | (_, Guard::Lock(None) | Guard::Indexed(_, None)) => return None,
        (Step::Enter(_), _) => {
            let index = if let Op::Load { to, .. } = op { Some(*to) } else { None };
            open.push(Section { guard, index });
        }
        (Step::Leave(_), _) => match open.iter().rposition(|each| each.guard == guard) {
            Some(at) => {
                open.remove(at);
                // SRCU readers need not nest, so it may have been another that ended.
                open.iter_mut().filter(|each| each.guard == guard).for_each(|it| it.index = None);
            }
            // Unlike the others, this cannot end a section of another thread.
            None if matches!(guard, Guard::Nested(_)) => {}
            None => return None,
        },
        (Step::GracePeriod(_), _) => {}
    }
    Some(())
}

impl Sections {
    /// Those of locks, or else of readers. None if they depend on the path or on a value.
    pub fn of(code: &[Instruction], dialect: &Vocabulary, of_locks: bool) -> Option<Sections> {
        let mut found = Sections { before: vec![None; code.len()], stays_open: false };
        let mut waiting = vec![(0, Vec::new())];
        while let Some((at, mut open)) = waiting.pop() {
            match found.before.get_mut(at) {
                None => found.stays_open |= !open.is_empty(),
                Some(Some(known)) if *known == open => {}
                Some(Some(_)) => return None,
                Some(unknown) => {
                    *unknown = Some(open.clone());
                    if let Some(step) = Step::of(&code[at].op, dialect) {
                        pass(&code[at].op, step, &mut open, of_locks)?;
                    }
                    waiting.extend(code[at].op.successors(at).map(|next| (next, open.clone())));
                }
            }
        }
        Some(found)
    }

    pub fn at(&self, at: usize) -> &[Section] {
        self.before[at].as_deref().unwrap_or_default()
    }

    /// The instructions that are inside one.
    pub fn inside(&self) -> impl Iterator<Item = usize> {
        (0..self.before.len()).filter(|&at| !self.at(at).is_empty())
    }
}
