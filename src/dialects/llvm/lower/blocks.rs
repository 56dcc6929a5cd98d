//! Blocks of memory: how each is made, where it lies, and what it is called.

use super::super::ir::module::{Definition, Module, SymbolId};
use super::super::ir::{NodeId, Operand};
use super::clock::Moment;
use super::contents::{Cell, Contents};
use super::plan::Key;
use super::value::{BlockId, Scalar};
use super::{Machine, Run, mangling, refuse};
use crate::program::compiled::Shape;
use crate::program::{BinaryOp, Expr, Object, ObjectId, ThreadId, Type};
use crate::support::limits;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

/// The addresses of functions and of private blocks are far from any number in a program.
const FUNCTIONS: u64 = 0x6f3a_0000_0000;
const FUNCTION_STEP: u64 = 16;
const PRIVATE: u64 = 0x7b5c << 32;
/// No power of two, so that an index which has wrapped does not land in another block.
const PRIVATE_STEP: u64 = 0x1_0093_1000;
/// An address that strays so far from a shared block may still lead back into it.
const MARGIN: u64 = 0x9000;

/// Variables of the C library that may be read. All are taken to be 0.
const READABLE: [&str; 6] =
    ["stdout", "stderr", "stdin", "__stdoutp", "__stderrp", "__libc_single_threaded"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    Global(SymbolId),
    Constant,
    /// Another file defines it.
    External,
    Stack,
    /// A shared local of a call in a loop that is kept. One block serves every turn, and never ends.
    Reused,
    Heap,
    /// What a thread is given, and what it returns.
    Packet,
}

pub struct Block {
    pub key: Key,
    pub storage: Storage,
    pub size: u64,
    pub address: u64,
    /// Empty for one on the heap, which is named when its type is known.
    pub name: String,
    /// As debug information has it.
    pub ty: Option<NodeId>,
    /// When it was made, and when `main` had set up.
    pub initial: Rc<Contents>,
    /// As the plan had it then. The byte after the last says whether its life has ended.
    pub shared: Vec<Range<u64>>,
    pub object: Option<ObjectId>,
    /// Its private accesses since the set-up, each with whether it writes.
    pub accesses: Vec<(Range<u64>, Moment, bool)>,
}

impl Block {
    pub fn is_mortal(&self) -> bool {
        matches!(self.storage, Storage::Stack | Storage::Heap)
    }

    pub fn life(&self) -> Range<u64> {
        self.size..self.size + 1
    }

    pub fn holds(&self, address: &Expr) -> Expr {
        address.clone().op(BinaryOp::Sub, self.address).op(BinaryOp::LessUnsigned, self.size)
    }

    pub fn is_shared(&self, bytes: &Range<u64>) -> bool {
        self.shared.iter().any(|own| own.start <= bytes.start && bytes.end <= own.end)
    }

    /// The block as an array of bytes, each with its first value.
    fn initial_bytes(&self) -> impl Iterator<Item = (u64, Scalar)> {
        let shared = self.shared.iter().flat_map(|bytes| bytes.start..bytes.end.min(self.size));
        shared.filter_map(|at| Some((at, self.initial.read(at..at + 1, 0)?)))
    }

    pub fn starts_blank(&self) -> bool {
        self.initial_bytes().any(|(_, byte)| byte.undefined != Expr::ZERO)
    }

    /// A block on the heap, or a `static` with no length, may hold several of its type.
    pub fn shape(&self, module: &Module) -> Shape {
        let Some(ty) = self.ty else { return Shape::Bytes };
        let (stride, element) = (module.size_of(ty), module.shape(ty));
        let has_several = self.storage == Storage::Heap && stride > 0 && self.size >= 2 * stride;
        if has_several { Shape::Array { stride, element: Box::new(element) } } else { element }
    }
}

#[derive(Default)]
pub struct Blocks {
    pub all: Vec<Block>,
    /// Those with shared bytes, as the engines have them, and the block of each.
    pub objects: Vec<Object>,
    pub shared: Vec<BlockId>,
    /// The latest with each key.
    pub by_key: FxHashMap<Key, BlockId>,
}

impl Blocks {
    /// The block that `address` is in or near, and how far from its start.
    pub fn near(&self, address: u64) -> Option<(BlockId, i64)> {
        let later = self.objects.partition_point(|it| it.address <= address.saturating_add(MARGIN));
        if let Some(object) = later.checked_sub(1)
            && let offset = address.wrapping_sub(self.objects[object].address) as i64
            && offset < (limits::SHARED_BYTES + MARGIN) as i64
        {
            return Some((self.shared[object], offset));
        }
        let id = (address.checked_sub(PRIVATE - PRIVATE_STEP / 2)? / PRIVATE_STEP) as usize;
        let block = self.all.get(id).filter(|block| block.object.is_none())?;
        Some((id, address.wrapping_sub(block.address) as i64))
    }

    pub fn name(&self, module: &Module, id: BlockId) -> String {
        let kind = |block: &Block| block.ty.and_then(|ty| module.struct_name(ty)).unwrap_or("heap");
        let own = &self.all[id];
        if own.storage != Storage::Heap {
            return own.name.clone();
        }
        let alike = |other: &&Block| other.storage == Storage::Heap && kind(other) == kind(own);
        format!("{}#{}", kind(own), self.all[..=id].iter().filter(alike).count())
    }

    /// With their names, shapes and first values.
    pub fn finished_objects(&self, module: &Module) -> Vec<Object> {
        let finished = |(object, &id): (&Object, &BlockId)| {
            let block = &self.all[id];
            let bytes = block
                .initial_bytes()
                .filter_map(|(at, byte)| Some((at as usize, byte.constant()?)));
            Object {
                name: self.name(module, id),
                shape: Some(Arc::new(block.shape(module))),
                initial: bytes.filter(|byte| byte.1 != 0).collect(),
                ..object.clone()
            }
        };
        self.objects.iter().zip(&self.shared).map(finished).collect()
    }
}

pub fn address_of_function(symbol: SymbolId) -> u64 {
    FUNCTIONS + symbol as u64 * FUNCTION_STEP
}

pub fn function_at(module: &Module, address: u64) -> Option<SymbolId> {
    let offset = address.checked_sub(FUNCTIONS).filter(|it| it.is_multiple_of(FUNCTION_STEP))?;
    let symbol = (offset / FUNCTION_STEP) as usize;
    (symbol < module.symbol_count() && module.is_function(symbol)).then_some(symbol)
}

impl<'s> Machine<'_, 's> {
    pub(super) fn allocate(
        &mut self,
        key: Key,
        mut storage: Storage,
        size: u64,
        name: String,
    ) -> Run<BlockId> {
        if size >= PRIVATE_STEP / 2 || self.blocks.all.len() >= limits::BLOCKS {
            return refuse("past the limit on the memory of a program");
        }
        let Blocks { all, objects, shared, by_key } = &mut self.blocks;
        let (id, plan) = (all.len(), self.plan.shared(key).to_vec());
        let mut address = PRIVATE + id as u64 * PRIVATE_STEP;
        let object = (!plan.is_empty()).then_some(objects.len());
        if let Some(object) = object {
            if storage == Storage::Stack && self.current.kept_loops > 0 {
                storage = Storage::Reused;
            }
            if storage == Storage::Heap && self.current.kept_loops > 0 {
                return refuse(
                    "memory that threads share is allocated in a loop whose turns cannot be counted; allocate it before the loop",
                );
            }
            if size > limits::SHARED_BYTES || object >= limits::OBJECTS / 2 {
                let (bytes, count) = (limits::SHARED_BYTES, limits::OBJECTS / 2);
                return refuse(format!(
                    "past the limit of {count} shared objects, of {bytes} bytes each"
                ));
            }
            let mut new = Object::scalar(object, String::new(), Type::unsigned(8));
            new.make_array(object, Type::unsigned(8), size as usize);
            address = new.address;
            objects.push(new);
            shared.push(id);
        }
        let (ty, initial, accesses) = <(_, Rc<Contents>, _)>::default();
        all.push(Block {
            key,
            storage,
            size,
            address,
            name,
            ty,
            initial,
            shared: plan,
            object,
            accesses,
        });
        by_key.insert(key, id);
        if all[id].is_mortal() {
            let life = Cell { bytes: 1, scalar: Scalar::of(0), written: Moment::default() };
            Rc::make_mut(&mut all[id].initial).write(size, life);
            self.current.path.memory.insert(id, all[id].initial.clone());
        }
        Ok(id)
    }

    /// A name that says which thread's it is, unless that is `main`.
    pub(super) fn own_name(&self, thread: ThreadId, name: &str) -> String {
        if thread == 0 { name.to_owned() } else { format!("{}:{name}", self.threads[thread].name) }
    }

    /// A variable is made when it is first named.
    pub(super) fn address_of(&mut self, symbol: SymbolId) -> Run<Scalar> {
        let module = self.module;
        if module.is_function(symbol) {
            return Ok(Scalar::of(address_of_function(symbol)));
        }
        let variable = match module.definition(symbol)? {
            Definition::Variable(variable) => variable,
            Definition::Alias(Operand::Global(target))
                if module.symbol(target).is_some_and(|it| module.is_function(it)) =>
            {
                return self.pointer(&Operand::Global(target));
            }
            _ => return refuse(format!("the alias `{}` is not supported", module.name(symbol))),
        };
        let key =
            if variable.is_thread_local { self.current.key } else { Key::default() }.then(symbol);
        if let Some(&known) = self.blocks.by_key.get(&key) {
            return Ok(Scalar::of(self.blocks.all[known].address));
        }
        let (name, ty) = variable.debug.and_then(|node| module.variable(node)).unzip();
        let name = name.unwrap_or(module.name(symbol));
        let storage = match &variable.initial {
            None if !READABLE.contains(&name) => Storage::External,
            _ if variable.is_constant => Storage::Constant,
            _ => Storage::Global(symbol),
        };
        let owner = if variable.is_thread_local { self.current.now.thread } else { 0 };
        let id =
            self.allocate(key, storage, module.size(&variable.ty)?, self.own_name(owner, name))?;
        let mut initial = Contents { is_zeroed: true, ..Default::default() };
        if let Some(operand) = &variable.initial {
            limits::deep(|| self.initialise(&mut initial, 0, &variable.ty, operand))?;
        }
        let block = &mut self.blocks.all[id];
        (block.ty, block.initial) = (ty, Rc::new(initial));
        Ok(Scalar::of(block.address))
    }

    /// From here on, what is shared is accessed by events. It starts as `main` has left it.
    pub(super) fn end_set_up(&mut self) {
        if std::mem::take(&mut self.is_setting_up) {
            for (&id, contents) in &self.current.path.memory {
                self.blocks.all[id].initial = contents.clone();
            }
        }
    }

    /// Notes each block whose address is stored in shared memory, or is computed with at run time.
    pub(super) fn find_escapes(&mut self) {
        let steps = self.threads.iter().flat_map(|thread| &thread.steps);
        let mut waiting: Vec<&Expr> = steps.flat_map(|each| each.step.operands()).collect();
        for block in self.blocks.shared.iter().map(|&id| &self.blocks.all[id]) {
            let cells =
                block.initial.cells.iter().filter(|(at, _)| block.is_shared(&(**at..**at + 1)));
            waiting.extend(cells.map(|(_, cell)| &cell.scalar.value));
            if self.plan.has_escaped(block.key) && block.starts_blank() {
                self.plan.note_blank_escape();
            }
        }
        let mut escaped = BTreeSet::new();
        while let Some(expr) = waiting.pop() {
            match expr {
                Expr::Constant(address) => {
                    function_at(self.module, *address)
                        .into_iter()
                        .for_each(|it| self.plan.escape_function(it));
                    escaped.extend(self.blocks.near(*address));
                }
                Expr::Binary(op, ..) if op.is_comparison() => {}
                _ => waiting.extend(expr.operands()),
            }
        }
        for (id, offset) in escaped {
            self.plan.escape(self.blocks.all[id].key);
            self.note_virtual_functions(id, offset as u64);
        }
        for block in &self.blocks.all {
            if block.storage == Storage::External
                && self.plan.has_escaped(block.key)
                && !mangling::describes_type(&block.name)
            {
                let cause = format!("`{}` is declared but not defined", block.name);
                self.refusal.get_or_insert_with(|| self.sites.general(&cause));
            }
        }
    }
}
