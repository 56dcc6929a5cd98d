//! A loop is unrolled if each turn decides beforehand whether it is the last. Any other is kept,
//! with a register for each value that one turn leaves to the next.

use super::super::ir::Operation;
use super::super::ir::function::BlockId;
use super::blocks::Storage;
use super::control::Activation;
use super::plan::{Carried, Key, Slot};
use super::steps::Step;
use super::value::{Scalar, Value};
use super::{Machine, Path};
use crate::program::{Expr, RegisterId};
use crate::support::limits;
use std::rc::Rc;

/// The registers of one slot.
struct Carrier<'s> {
    slot: Slot<'s>,
    value: RegisterId,
    undefined: Option<RegisterId>,
}

fn scalars(value: &mut Value) -> Vec<&mut Scalar> {
    match value {
        Value::Scalar(scalar) => vec![scalar],
        Value::Parts(parts) => parts.iter_mut().flat_map(scalars).collect(),
    }
}

impl<'m, 's> Machine<'m, 's> {
    pub(super) fn run_loop(&mut self, call: &mut Activation<'m, 's>, head: BlockId) {
        let key =
            self.current.calls.last().map_or(self.current.key, |call| call.1).then(("loop", head));
        call.loops.push((head, false));
        match self.plan.carried(key).cloned() {
            Some(carried) => self.keep(call, head, key, carried),
            None => self.unroll(call, head, key),
        }
        call.loops.pop();
    }

    /// Whether some path comes back to the head. The machine then goes on with that.
    fn turn(&mut self, call: &mut Activation<'m, 's>, head: BlockId) -> bool {
        self.run_block(call, head);
        self.run_pending(call, Some(head));
        self.merge(call.take(head))
    }

    fn unroll(&mut self, call: &mut Activation<'m, 's>, head: BlockId, key: Key) {
        let mut with_effects = 0;
        for _ in 0..limits::QUIET_TURNS {
            let (before, effects) = (self.current.path.clone(), self.current.effects);
            if !self.turn(call, head) {
                return;
            }
            with_effects += usize::from(self.current.effects > effects);
            let is_counted = call.loops.last_mut().is_some_and(|own| std::mem::take(&mut own.1));
            if !is_counted
                || with_effects > limits::BUSY_TURNS
                || self.changes(call, head, &before).is_empty()
            {
                break;
            }
        }
        self.plan.keep(key);
    }

    /// The slots in which the present path differs from `before`, each with both values.
    fn changes(
        &mut self,
        call: &Activation<'m, 's>,
        head: BlockId,
        before: &Path<'s>,
    ) -> Vec<(Slot<'s>, [Scalar; 2])> {
        let now = self.current.path.clone();
        let mut changes = Vec::new();
        for (id, bytes, sides) in self.differences([before, &now]) {
            let block = &self.blocks.all[id];
            let global =
                if let Storage::Global(symbol) = block.storage { Some(symbol) } else { None };
            let (offset, bytes) = (bytes.start, bytes.end - bytes.start);
            changes.push((Slot::Memory { block: block.key, global, offset, bytes }, sides));
        }
        let code = call.function.blocks[head].code.iter();
        for name in code
            .take_while(|it| matches!(it.operation, Operation::Phi { .. }))
            .filter_map(|it| it.result)
        {
            let [Some(mut a), Some(mut b)] =
                [before, &now].map(|path| path.locals.get(name).cloned())
            else {
                continue;
            };
            let pairs = scalars(&mut a).into_iter().zip(scalars(&mut b)).enumerate();
            let differing = pairs.filter(|(_, (a, b))| a != b);
            changes.extend(
                differing.map(|(nth, (a, b))| (Slot::Local(name, nth), [a.clone(), b.clone()])),
            );
        }
        changes
    }

    /// What `slot` holds, if it is there. It then takes `new`, if that is given.
    fn exchange(&mut self, slot: &Slot<'s>, new: Option<Scalar>) -> Option<Scalar> {
        match *slot {
            Slot::Local(name, nth) => {
                let local = Rc::make_mut(&mut self.path().locals).get_mut(name)?;
                let own = scalars(local).into_iter().nth(nth)?;
                Some(new.map_or(own.clone(), |new| std::mem::replace(own, new)))
            }
            Slot::Memory { block, global, offset, bytes } => {
                global.map(|symbol| self.address_of(symbol));
                let id = *self.blocks.by_key.get(&block)?;
                let block = &self.blocks.all[id];
                let bytes = offset..offset + bytes;
                if block.is_shared(&bytes)
                    || (block.is_mortal() && !self.current.path.memory.contains_key(&id))
                {
                    return None;
                }
                let old = self.held(id, bytes.clone());
                new.into_iter().for_each(|new| self.poke(id, bytes.clone(), new));
                Some(old)
            }
        }
    }

    /// Gives the registers of each carrier what its slot holds, all at once.
    fn hand_over(&mut self, key: Key, carriers: &[Carrier<'s>]) {
        let mut moves = Vec::new();
        for carrier in carriers {
            let Some(held) = self.exchange(&carrier.slot, None) else { continue };
            if held.undefined != Expr::ZERO {
                self.plan.carry(key, carrier.slot.clone(), true);
            }
            let value = if held.undefined == Expr::TRUE { Expr::ZERO } else { held.value };
            moves.push((carrier.value, value));
            moves.extend(carrier.undefined.zip(Some(held.undefined)));
        }
        let targets: Vec<_> = moves.iter().map(|each| each.0).collect();
        for (nth, (_, value)) in moves.iter_mut().enumerate() {
            if targets[..nth].iter().any(|&earlier| value.reads(earlier)) {
                *value = self.save(value.clone());
            }
        }
        for (to, value) in moves {
            self.push_to(self.current.path.chunk, Step::Assign(to, value), None);
        }
    }

    fn keep(
        &mut self,
        call: &mut Activation<'m, 's>,
        head: BlockId,
        key: Key,
        carried: Carried<'s>,
    ) {
        self.end_set_up();
        let carrier = |(slot, may_be_undefined): (_, bool)| Carrier {
            slot,
            value: self.register(),
            undefined: may_be_undefined.then(|| self.register()),
        };
        let carriers: Vec<_> = carried.into_iter().map(carrier).collect();
        self.hand_over(key, &carriers);
        for Carrier { slot, value, undefined } in &carriers {
            let undefined = undefined.map_or(Expr::ZERO, Expr::Register);
            self.exchange(slot, Some(Scalar { undefined, ..Scalar::of(Expr::Register(*value)) }));
        }
        let start = self.start_loop();
        let before = self.current.path.clone();
        if self.turn(call, head) {
            for (slot, sides) in self.changes(call, head, &before) {
                if !carriers.iter().any(|carrier| carrier.slot.covers(&slot)) {
                    self.plan.carry(key, slot, sides.iter().any(|it| it.undefined != Expr::ZERO));
                }
            }
            self.hand_over(key, &carriers);
            self.jump(self.current.path.chunk, start);
        }
        self.current.kept_loops -= 1;
    }

    /// Gives the label of its head. The caller ends it.
    pub(super) fn start_loop(&mut self) -> usize {
        let start = self.chunk();
        self.jump(self.current.path.chunk, start);
        self.path().chunk = start;
        self.current.kept_loops += 1;
        self.push(Step::Head);
        start
    }
}
