//! The lives of blocks on the heap and the stack. Each has a flag, which its end sets and each of its
//! accesses tests. The flag is private or shared as any byte is, so an access that is not ordered
//! before the end races with it.

use super::blocks::{Blocks, Storage};
use super::steps::{Placed, Step};
use super::threads::Thread;
use super::value::{BlockId, Scalar};
use super::{Machine, Run, refuse};
use crate::program::{BinaryOp, Expr, Object, Type};
use std::collections::BTreeMap;
use std::rc::Rc;

pub const FREED_TWICE: &str = "frees memory twice";
pub const NOT_ALLOCATED: &str = "frees what was not allocated";

pub fn too_late(name: &str, storage: Storage) -> String {
    let end = if storage == Storage::Heap { "it is freed" } else { "its function has returned" };
    format!("uses {name} after {end},")
}

impl Machine<'_, '_> {
    pub(super) fn allocate_on_heap(&mut self, size: Scalar, is_zeroed: bool) -> Run<Scalar> {
        let Some(size) = self.defined(size)?.constant() else {
            return refuse("an allocation whose size depends on shared memory is not supported");
        };
        let key = self.this_visit();
        let id = self.allocate(key, Storage::Heap, size, String::new())?;
        let block = &mut self.blocks.all[id];
        Rc::make_mut(&mut block.initial).is_zeroed = is_zeroed && self.is_setting_up;
        self.current.path.memory.insert(id, block.initial.clone());
        let start = Scalar::of(block.address);
        // Those zeros are stores, which another thread may race with.
        if is_zeroed && !self.is_setting_up {
            self.fill(start.clone(), Scalar::of(0), Scalar::of(size))?;
        }
        Ok(start)
    }

    /// C libraries differ on an invalid alignment: some round it up, and some return null.
    pub(super) fn allocate_aligned(&mut self, alignment: Scalar, size: Scalar) -> Run<Scalar> {
        if !self.defined(alignment)?.constant().is_some_and(u64::is_power_of_two) {
            return refuse("an alignment must be a power of two that is known beforehand");
        }
        self.allocate_on_heap(size, false)
    }

    /// For an access to `id`. One that `is_event` gets its test of a shared flag when it is emitted.
    pub(super) fn require_life(&mut self, id: BlockId, is_event: bool) -> Run<()> {
        let block = &self.blocks.all[id];
        let (life, storage) = (block.life(), block.storage);
        if !block.is_mortal() {
            return Ok(());
        }
        let words = |this: &Self| too_late(&this.blocks.name(this.module, id), storage);
        if self.is_event(id, life.clone(), false, false) {
            if !is_event {
                self.push(Step::Touch(id));
            }
            return Ok(());
        }
        if storage == Storage::Stack && !self.current.path.memory.contains_key(&id) {
            return self.fail(words(self));
        }
        let has_ended = self.held(id, life).value;
        self.fail_if(has_ended, words)
    }

    pub(super) fn end_life(&mut self, id: BlockId) -> Run<()> {
        let block = &self.blocks.all[id];
        let (life, pointer, storage) = (block.life(), block.address.into(), block.storage);
        if !block.is_mortal() {
            return Ok(());
        }
        if self.is_event(id, life.clone(), true, false) {
            let after = self.current.path.clock.clone();
            self.push(Step::Free { pointer, block: Some(id), after });
        } else {
            let has_ended = self.held(id, life.clone()).value;
            self.fail_if(has_ended, |_| FREED_TWICE.into())?;
            self.poke(id, life, Scalar::of(1));
        }
        // A shared block may still be reached through a pointer that the set-up has stored.
        if storage == Storage::Stack && self.blocks.all[id].object.is_none() {
            self.path().memory.remove(&id);
        }
        Ok(())
    }

    pub(super) fn free(&mut self, pointer: Scalar) -> Run<()> {
        let pointer = self.defined(pointer)?;
        match pointer.constant().map(|address| (address, self.blocks.near(address))) {
            Some((0, _)) => Ok(()),
            Some((_, Some((id, 0)))) if self.blocks.all[id].storage == Storage::Heap => {
                self.end_life(id)
            }
            Some(_) => self.fail(NOT_ALLOCATED),
            None => {
                let after = self.current.path.clock.clone();
                self.push(Step::Free { pointer: pointer.value, block: None, after });
                Ok(())
            }
        }
    }
}

/// A block whose flag is shared, and may be set.
struct Life<'t> {
    flag: u64,
    has_escaped: bool,
    has_ended: bool,
    /// Each step that may end it, with its place among its thread's steps.
    ends: Vec<(usize, &'t Placed)>,
}

impl Life<'_> {
    /// Whether it may have ended before `step`, which is at `at`, or while that runs.
    fn may_end_by(&self, at: usize, step: &Placed) -> bool {
        let comes_later = |&(own, end): &(usize, &Placed)| match &end.step {
            _ if end.moment.thread == step.moment.thread => {
                at < own && !(end.is_in_loop && step.is_in_loop)
            }
            Step::Free { after, .. } => after.is_after(step.moment),
            _ => false,
        };
        self.has_ended || !self.ends.iter().all(comes_later)
    }
}

/// The shared flags of a whole program.
pub struct Lives<'t> {
    blocks: &'t Blocks,
    all: BTreeMap<BlockId, Life<'t>>,
    /// A flag that is never set.
    immortal: u64,
}

fn add_flag(objects: &mut Vec<Object>, name: String, is_set: bool) -> u64 {
    let mut flag = Object::scalar(objects.len(), name, Type::unsigned(8));
    flag.initial.extend(is_set.then_some((0, 1)));
    objects.push(flag);
    objects[objects.len() - 1].address
}

impl<'t> Lives<'t> {
    /// Adds the flags to `objects`.
    pub(super) fn new(machine: &'t Machine, objects: &mut Vec<Object>) -> Lives<'t> {
        let steps = |thread: &'t Thread| thread.steps.iter().enumerate();
        let mut all = BTreeMap::new();
        for (object, &id) in machine.blocks.shared.iter().enumerate() {
            let block = &machine.blocks.all[id];
            let has_escaped = machine.plan.has_escaped(block.key);
            let may_end = |(_, each): &(usize, &Placed)| match each.step {
                Step::Free { block: Some(own), .. } => own == id,
                Step::Free { .. } => has_escaped && block.storage == Storage::Heap,
                _ => false,
            };
            let ends: Vec<_> = machine.threads.iter().flat_map(steps).filter(may_end).collect();
            let has_ended = block.is_mortal()
                && block.is_shared(&block.life())
                && block.initial.read(block.life(), 0) == Some(Scalar::of(1));
            if has_ended || !ends.is_empty() {
                let flag = add_flag(objects, objects[object].name.clone(), has_ended);
                all.insert(id, Life { flag, has_escaped, has_ended, ends });
            }
        }
        let immortal =
            if all.is_empty() { 0 } else { add_flag(objects, "other memory".into(), false) };
        Lives { blocks: &machine.blocks, all, immortal }
    }

    /// Whether a pointer may lead to a local that has gone.
    pub fn has_local(&self) -> bool {
        self.all
            .iter()
            .any(|(&id, it)| it.has_escaped && self.blocks.all[id].storage == Storage::Stack)
    }

    /// The address of the flag that an access must test, unless it comes before every end.
    pub fn to_test(
        &self,
        address: &Expr,
        block: Option<BlockId>,
        at: usize,
        step: &Placed,
    ) -> Option<Expr> {
        if let Some(block) = block {
            return self
                .all
                .get(&block)
                .filter(|life| life.may_end_by(at, step))
                .map(|it| it.flag.into());
        }
        let mut mortal =
            self.all.iter().filter(|(_, it)| it.has_escaped && it.may_end_by(at, step)).peekable();
        mortal.peek()?;
        Some(mortal.fold(self.immortal.into(), |others, (&id, life)| {
            self.blocks.all[id].holds(address).select(life.flag.into(), others)
        }))
    }

    /// The address of the flag that a `free` sets, and when its pointer is one that may be freed.
    pub fn to_set(&self, pointer: &Expr, block: Option<BlockId>) -> Option<(Expr, Expr)> {
        if let Some(block) = block {
            return Some((self.all.get(&block)?.flag.into(), Expr::TRUE));
        }
        let freeable = self
            .all
            .iter()
            .filter(|(id, it)| it.has_escaped && self.blocks.all[**id].storage == Storage::Heap);
        freeable.fold(None, |others, (&id, life)| {
            let is_this = pointer.clone().equals(self.blocks.all[id].address);
            Some(match others {
                Some((flag, is_other)) => (
                    is_this.clone().select(life.flag.into(), flag),
                    is_this.op(BinaryOp::Or, is_other),
                ),
                None => (life.flag.into(), is_this),
            })
        })
    }
}
