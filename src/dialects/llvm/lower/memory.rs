//! Accesses. Bytes are private, and an access to them makes no event, if creation and joining order
//! all their accesses, none is atomic, and no pointer to them is a value at run time.

use super::blocks::Storage;
use super::contents::{Cell, Contents};
use super::plan::overlap;
use super::steps::{Access, Action, Mode, Step};
use super::value::{self, BlockId, Scalar, fold};
use super::{Machine, Run, refuse};
use crate::program::compiled::{self, BLANK, Purpose};
use crate::program::{BinaryOp, Expr};
use crate::support::limits;
use std::ops::Range;
use std::rc::Rc;

pub const WRITES_CONSTANT: &str = "writes to a constant";

/// Where an access is.
pub enum Place {
    Private(BlockId, Range<u64>),
    /// With its block and its offset, where those are known.
    Shared {
        address: Expr,
        block: Option<BlockId>,
        offset: Option<u64>,
    },
}

/// The offset and the size of the accesses that cover so many bytes.
pub fn pieces(bytes: u64) -> impl Iterator<Item = (u64, u64)> {
    let size =
        move |offset: u64| (offset < bytes).then(|| (offset, 1 << (bytes - offset).min(8).ilog2()));
    std::iter::successors(size(0), move |&(offset, bytes)| size(offset + bytes))
}

impl Machine<'_, '_> {
    pub(super) fn contents(&self, block: BlockId) -> &Rc<Contents> {
        self.current.path.memory.get(&block).unwrap_or(&self.blocks.all[block].initial)
    }

    /// `pointer`, moved on by so many bytes.
    pub(super) fn moved(&self, pointer: Scalar, by: Scalar) -> Scalar {
        let origin = self.origin(&pointer);
        let moved = pointer.with(by, |pointer, by| fold(pointer, BinaryOp::Add, by));
        Scalar { origin: origin.filter(|_| moved.constant().is_none()), ..moved }
    }

    pub(super) fn origin(&self, pointer: &Scalar) -> Option<BlockId> {
        pointer.constant().map_or(pointer.origin, |address| Some(self.blocks.near(address)?.0))
    }

    /// What private bytes hold. Only memory can take a loaded value from one thread to another.
    pub(super) fn peek(
        &mut self,
        block: BlockId,
        contents: &Contents,
        bytes: Range<u64>,
    ) -> Scalar {
        contents.read(bytes.clone(), self.current.now.thread).unwrap_or_else(|| {
            self.plan.share(self.blocks.all[block].key, bytes);
            Scalar::of(Expr::Arbitrary)
        })
    }

    pub(super) fn held(&mut self, block: BlockId, bytes: Range<u64>) -> Scalar {
        self.peek(block, &self.contents(block).clone(), bytes)
    }

    pub(super) fn poke(&mut self, block: BlockId, bytes: Range<u64>, scalar: Scalar) {
        let cell = Cell { bytes: bytes.end - bytes.start, scalar, written: self.current.now };
        let initial = &self.blocks.all[block].initial;
        let contents = self.current.path.memory.entry(block).or_insert_with(|| initial.clone());
        Rc::make_mut(contents).write(bytes.start, cell);
    }

    /// Whether an access to these bytes is an event. If it is not and should be, the plan learns that.
    pub(super) fn is_event(
        &mut self,
        id: BlockId,
        bytes: Range<u64>,
        writes: bool,
        is_atomic: bool,
    ) -> bool {
        let block = &mut self.blocks.all[id];
        if self.is_setting_up || block.storage == Storage::Constant {
            return false;
        }
        if block.is_shared(&bytes) {
            return true;
        }
        let (now, clock) = (self.current.now, &self.current.path.clock);
        let mut rivals = block.accesses.iter().filter(|(other, moment, wrote)| {
            (writes || *wrote)
                && moment.thread != now.thread
                && !clock.is_after(*moment)
                && overlap(other, &bytes)
        });
        if is_atomic
            || rivals.next().is_some()
            || block.shared.iter().any(|own| overlap(own, &bytes))
        {
            self.plan.share(block.key, bytes.clone());
        }
        let access = (bytes, now, writes);
        if !block.accesses.contains(&access) {
            block.accesses.push(access);
        }
        is_atomic
    }

    pub(super) fn name_at(&self, id: BlockId, bytes: Range<u64>) -> String {
        self.blocks.name(self.module, id) + &self.blocks.all[id].shape(self.module).path(bytes)
    }

    pub(super) fn locate(
        &mut self,
        pointer: Scalar,
        bytes: u64,
        writes: bool,
        mode: Mode,
    ) -> Run<Place> {
        let Scalar { value: address, origin, .. } = self.defined(pointer)?;
        let Some(known) = value::constant(&address) else {
            if writes && origin.is_some_and(|id| self.blocks.all[id].storage == Storage::Constant) {
                return self.fail(WRITES_CONSTANT);
            }
            return Ok(Place::Shared { address, block: origin, offset: None });
        };
        let Some((id, offset)) = self.blocks.near(known) else {
            return self.fail(compiled::wild_access(known));
        };
        let block = &self.blocks.all[id];
        match block.storage {
            _ if offset.unsigned_abs() > block.size + limits::SHARED_BYTES => {
                return self.fail("goes far out of bounds");
            }
            Storage::External => {
                return refuse(format!("`{}` is declared but not defined", block.name));
            }
            Storage::Constant if writes => return self.fail(WRITES_CONSTANT),
            _ if offset < 0 || offset as u64 + bytes > block.size => {
                let name = self.blocks.name(self.module, id);
                return self.fail(compiled::out_of_bounds(offset, block.size, &name));
            }
            _ => {}
        }
        let range = offset as u64..offset as u64 + bytes;
        let is_event = self.is_event(id, range.clone(), writes, matches!(mode, Mode::Atomic(_)));
        self.require_life(id, is_event)?;
        Ok(match is_event {
            true => Place::Shared { address, block: Some(id), offset: Some(range.start) },
            false => Place::Private(id, range),
        })
    }

    pub(super) fn access(
        &mut self,
        place: &Place,
        action: Action,
        bytes: u64,
        mode: Mode,
        purpose: Option<Purpose>,
    ) {
        let Place::Shared { address, block, offset } = place else { return };
        if let (Action::Store { .. }, Some((block, offset))) = (&action, block.zip(*offset)) {
            Rc::make_mut(&mut self.path().written).insert((block, offset, bytes));
        }
        let access = Access { action, address: address.clone(), bytes, mode };
        self.push_for(Step::Access(access, *block), purpose);
    }

    /// What an event at `place` has loaded.
    pub(super) fn loaded(&mut self, place: &Place, value: Expr, bytes: u64) -> Scalar {
        let may_be_blank = match *place {
            _ if self.plan.copies_blanks() => true,
            Place::Shared { block: Some(id), offset: Some(offset), .. } => {
                let first = self.blocks.all[id].initial.read(offset..offset + bytes, 0);
                !self.current.path.written.contains(&(id, offset, bytes))
                    && first.is_none_or(|first| first.undefined != Expr::ZERO)
            }
            _ => self.plan.has_blank_escape(),
        };
        let undefined = if may_be_blank { value::is_blank(&value, bytes) } else { Expr::ZERO };
        Scalar { undefined, ..Scalar::of(value) }
    }

    /// Fails unless what was loaded from `place` has been written.
    pub(super) fn require_written(
        &mut self,
        place: &Place,
        bytes: u64,
        loaded: Scalar,
    ) -> Run<Scalar> {
        let is_narrow = bytes < 4 && matches!(place, Place::Shared { .. });
        let doubt = if is_narrow {
            format!(" (or holds {:#x})", BLANK >> (64 - 8 * bytes))
        } else {
            String::new()
        };
        let words = |this: &Self| match *place {
            Place::Private(id, Range { start, .. })
            | Place::Shared { block: Some(id), offset: Some(start), .. } => {
                format!(
                    "reads {}, which was never written{doubt},",
                    this.name_at(id, start..start + bytes)
                )
            }
            _ => format!("reads memory that was never written{doubt}"),
        };
        self.fail_if(loaded.undefined.clone(), words)?;
        Ok(Scalar { undefined: Expr::ZERO, ..loaded })
    }

    pub(super) fn load_from(&mut self, place: &Place, bytes: u64, mode: Mode) -> Scalar {
        if let Place::Private(block, range) = place {
            let mut held = self.held(*block, range.clone());
            // A copy tells only whether all of its eight bytes were unwritten.
            if bytes < 8
                && mode != Mode::Bulk
                && value::is_slice_of_register(&held.value)
                && self.plan.has_blank_copy(self.blocks.all[*block].key)
            {
                held.undefined = value::either(held.undefined, value::is_blank(&held.value, bytes));
            }
            return held;
        }
        let to = self.register();
        self.access(place, Action::Load { to }, bytes, mode, None);
        self.loaded(place, Expr::Register(to), bytes)
    }

    pub(super) fn store_to(&mut self, place: &Place, scalar: Scalar, bytes: u64, mode: Mode) {
        if let Place::Private(block, range) = place {
            self.learn_type(*block, range, &scalar);
            return self.poke(*block, range.clone(), scalar);
        }
        let value =
            value::select(scalar.undefined, Scalar::blank(8 * bytes as u8).value, scalar.value);
        self.access(place, Action::Store { value }, bytes, mode, None);
    }

    /// A block on the heap takes its type from the first variable that points to it.
    fn learn_type(&mut self, variable: BlockId, bytes: &Range<u64>, pointer: &Scalar) {
        let all = &self.blocks.all;
        if let Some((target, 0)) = pointer.constant().and_then(|address| self.blocks.near(address))
            && (all[target].storage, all[target].ty, bytes.start) == (Storage::Heap, None, 0)
        {
            let pointee = all[variable].ty.and_then(|ty| self.module.pointee(ty));
            let fits = |&ty: &_| {
                self.module.size_of(ty) > 1 && self.module.size_of(ty) <= all[target].size
            };
            self.blocks.all[target].ty = pointee.filter(fits);
        }
    }

    /// A plain load, whose value may be undefined.
    pub(super) fn load(&mut self, pointer: Scalar, bytes: u64, mode: Mode) -> Run<Scalar> {
        let place = self.locate(pointer, bytes, false, mode)?;
        Ok(self.load_from(&place, bytes, mode))
    }

    pub(super) fn store(
        &mut self,
        pointer: Scalar,
        scalar: Scalar,
        bytes: u64,
        mode: Mode,
    ) -> Run<()> {
        let place = self.locate(pointer, bytes, true, mode)?;
        self.store_to(&place, scalar, bytes, mode);
        Ok(())
    }

    fn length(&mut self, bytes: Scalar) -> Run<u64> {
        match self.defined(bytes)?.constant() {
            Some(bytes) if bytes <= limits::SHARED_BYTES => Ok(bytes),
            Some(_) => {
                refuse(format!("past the limit of {} bytes to copy or fill", limits::SHARED_BYTES))
            }
            None => refuse(
                "copying or filling a number of bytes that depends on shared memory is not supported",
            ),
        }
    }

    /// The two may overlap.
    pub(super) fn copy(&mut self, to: Scalar, from: Scalar, bytes: Scalar) -> Run<()> {
        let mut copied = Vec::new();
        for (offset, bytes) in pieces(self.length(bytes)?) {
            let place = self.locate(
                self.moved(from.clone(), Scalar::of(offset)),
                bytes,
                false,
                Mode::Bulk,
            )?;
            // Each field keeps what is known of it.
            let fields = match &place {
                Place::Private(block, range) => self.contents(*block).fields(range.clone()),
                Place::Shared { .. } => Vec::new(),
            };
            let whole = self.load_from(&place, bytes, Mode::Bulk);
            let hides_blanks = match place {
                Place::Private(block, _) => self.plan.has_blank_copy(self.blocks.all[block].key),
                Place::Shared { .. } => whole.undefined != Expr::ZERO,
            };
            copied.push((offset, bytes, whole, fields, hides_blanks));
        }
        for (offset, bytes, whole, fields, hides_blanks) in copied {
            let place =
                self.locate(self.moved(to.clone(), Scalar::of(offset)), bytes, true, Mode::Bulk)?;
            let has_blanks = fields.iter().any(|field| field.1.undefined != Expr::ZERO)
                || whole.undefined != Expr::ZERO
                || hides_blanks;
            if let (true, Place::Private(block, _)) = (hides_blanks, &place) {
                self.plan.note_blank_copy_to(self.blocks.all[*block].key);
            }
            // Rust copies its padding and its unused variants all the time.
            if has_blanks && !self.is_rust && matches!(place, Place::Shared { .. }) {
                self.plan.note_blank_copy();
            }
            match place {
                Place::Private(block, range)
                    if fields.len() > 1 && whole.value != Expr::Arbitrary =>
                {
                    for (at, scalar) in fields {
                        self.poke(block, range.start + at.start..range.start + at.end, scalar);
                    }
                }
                place => self.store_to(&place, whole, bytes, Mode::Bulk),
            }
        }
        Ok(())
    }

    pub(super) fn fill(&mut self, to: Scalar, byte: Scalar, bytes: Scalar) -> Run<()> {
        let spread = |byte| fold(value::low(byte, 8), BinaryOp::Mul, (u64::MAX / 0xff).into());
        let word = byte.map(spread);
        for (offset, bytes) in pieces(self.length(bytes)?) {
            let at = self.moved(to.clone(), Scalar::of(offset));
            self.store(at, word.clone().slice(0, bytes), bytes, Mode::Bulk)?;
        }
        Ok(())
    }
}
