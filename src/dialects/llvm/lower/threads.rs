//! Threads, as POSIX, C11, libstdc++ and the stand-in for Rust's `std` ask for them.

use super::super::ir::Operand;
use super::super::ir::module::{Definition, SymbolId};
use super::blocks::Storage;
use super::clock::Moment;
use super::contents::Cell;
use super::control::RESULT;
use super::library::Arguments;
use super::steps::{self, Mode, Placed, Step};
use super::value::{self, POINTER, Scalar, Value};
use super::{Current, Machine, Path, Run, Stop, refuse};
use crate::program::compiled::Purpose;
use crate::program::{BinaryOp, Expr, ThreadId};
use crate::support::limits;
use std::rc::Rc;

pub struct Thread<'s> {
    pub name: String,
    pub steps: Vec<Placed>,
    pub parent: ThreadId,
    /// Its parent may end without creating it.
    pub is_conditional: bool,
    /// Where it leaves its result.
    result: Scalar,
    /// A byte that is set once it is joined or detached. Two threads that would both set it race.
    is_claimed: Scalar,
    /// None if it never ends.
    end: Option<Path<'s>>,
}

impl<'s> Machine<'_, 's> {
    /// Runs the thread of `current`, whose `body` gives its result.
    fn run_thread(&mut self, body: impl FnOnce(&mut Self) -> Run<Value>) {
        self.path().chunk = self.chunk();
        let returned = body(self);
        if let Some(result) = self.survived(returned) {
            self.end_thread(result);
        }
        let id = self.current.now.thread;
        let exits = std::mem::take(&mut self.current.exits);
        if self.merge(exits) {
            if let Some(Value::Scalar(result)) =
                self.path().locals.get(RESULT).cloned().filter(|_| id != 0)
            {
                let stored =
                    self.store(self.threads[id].result.clone(), result, POINTER, Mode::Plain);
                self.survived(stored);
            }
            self.end_set_up();
            let mut end = std::mem::take(self.path());
            end.clock.pass(Moment { thread: id, epoch: u32::MAX });
            for (child, thread) in self.threads.iter_mut().enumerate().skip(id + 1) {
                thread.is_conditional |= thread.parent == id && !end.created.contains(&child);
            }
            self.threads[id].end = Some(end);
        }
        self.threads[id].steps = steps::laid_out(std::mem::take(&mut self.current.chunks));
    }

    fn end_thread(&mut self, result: Value) {
        let result = if let Value::Scalar(_) = result { result } else { Value::of(0) };
        self.path().locals = Rc::new([(RESULT, result)].into_iter().collect());
        let path = std::mem::take(self.path());
        self.current.exits.push(path);
    }

    fn add_thread(&mut self, name: String, result: Scalar, is_claimed: Scalar) {
        let parent = self.current.now.thread;
        self.threads.push(Thread {
            name,
            steps: Vec::new(),
            parent,
            is_conditional: false,
            result,
            is_claimed,
            end: None,
        });
    }

    pub(super) fn run_main(&mut self, main: SymbolId) {
        self.add_thread("main".into(), Scalar::of(0), Scalar::of(0));
        self.current.now.epoch = 1;
        self.current.key = self.current.key.then("main");
        self.run_thread(|this| {
            this.at_exit =
                this.listed("llvm.global_dtors")?.into_iter().map(|it| (it, None)).collect();
            for constructor in this.listed("llvm.global_ctors")? {
                this.call_pointer(constructor, Vec::new())?;
            }
            // It has one argument, which is empty.
            let argv = this.allocate(
                this.here().then("argv"),
                Storage::Packet,
                2 * POINTER,
                "argv".into(),
            )?;
            let address = this.blocks.all[argv].address;
            this.poke(argv, 0..POINTER, Scalar::of(address + POINTER));
            this.poke(argv, POINTER..2 * POINTER, Scalar::of(0));
            let status = this.call(main, vec![Value::of(1), Value::of(address)])?;
            this.note_status(&status, "`main`");
            this.run_destructors().map(|()| Value::NOTHING)
        });
    }

    /// The functions in `llvm.global_ctors` or `llvm.global_dtors`, by their priorities.
    fn listed(&mut self, list: &str) -> Run<Vec<Scalar>> {
        let module = self.module;
        let list = module.symbol(list).map(|list| module.definition(list)).transpose()?;
        let Some(Definition::Variable(list)) = list else { return Ok(Vec::new()) };
        let Some(Operand::Aggregate(entries)) = &list.initial else { return Ok(Vec::new()) };
        let mut functions = Vec::new();
        for entry in entries {
            let Operand::Aggregate(fields) = &entry.operand else { continue };
            let [priority, function, ..] = &fields[..] else { continue };
            functions.push((self.scalar(priority)?.constant(), self.scalar(function)?));
        }
        functions.sort_by_key(|each| each.0);
        Ok(functions.into_iter().map(|each| each.1).collect())
    }

    /// The handle that the next thread will have.
    fn next_handle(&self) -> Scalar {
        Scalar::of(self.threads.len() as u64)
    }

    /// Runs a new thread to its end. `body` is given `argument`, as that thread has it.
    fn create(
        &mut self,
        argument: Scalar,
        body: impl FnOnce(&mut Self, Scalar) -> Run<Value>,
    ) -> Run<u64> {
        if self.current.kept_loops > 0 {
            return refuse(
                "a thread is created in a loop whose turns cannot be counted, as when a thread is given the address of its counter",
            );
        }
        let id = self.threads.len();
        if id >= limits::THREADS {
            return refuse(format!("past the limit of {} threads", limits::THREADS));
        }
        let (key, name) = (self.this_visit(), format!("T{id}"));
        let mut packet = |part: &str, is_zeroed| {
            let block =
                self.allocate(key.then(part), Storage::Packet, POINTER, format!("{name}:{part}"))?;
            Rc::make_mut(&mut self.blocks.all[block].initial).is_zeroed = is_zeroed;
            Ok::<_, Stop>(Scalar::of(self.blocks.all[block].address))
        };
        let (given, result, is_claimed) =
            (packet("argument", false)?, packet("result", false)?, packet("joined", true)?);
        self.store(given.clone(), argument, POINTER, Mode::Plain)?;
        self.push_for(Step::Create(id), Some(Purpose::Creates(id)));
        self.add_thread(name, result, is_claimed);
        self.path().created.insert(id);
        let mut path = self.current.path.clone();
        path.clock.pass(self.current.now);
        let child =
            Current { now: Moment { thread: id, epoch: 1 }, path, key, ..Default::default() };
        self.sites.enter_thread(
            self.module,
            self.here().0,
            self.current.calls.iter().map(|call| &call.0),
        );
        let parent = std::mem::replace(&mut self.current, child);
        limits::deep(|| {
            self.run_thread(|this| {
                let argument = this.load(given, POINTER, Mode::Plain)?;
                body(this, argument)
            })
        });
        self.sites.leave_thread();
        self.current = parent;
        self.current.now.epoch += 1;
        Ok(id as u64)
    }

    fn create_calling(&mut self, function: Scalar, argument: Scalar) -> Run<u64> {
        if !function.is_known() {
            return refuse("a thread whose function depends on shared memory is not supported");
        }
        self.create(argument, |this, argument| this.call_pointer(function, vec![argument.into()]))
    }

    /// Takes over what `end` has in private memory. If its thread may not have run, none of that is known.
    fn inherit(&mut self, end: &Path<'s>, has_run: bool) {
        let (known, me) = (self.current.path.clock.clone(), self.current.now.thread);
        let is_new = |cell: &Cell| cell.written.thread != me && !known.is_after(cell.written);
        for (&id, contents) in &end.memory {
            let block = &self.blocks.all[id];
            if block.storage == Storage::Stack && !self.current.path.memory.contains_key(&id) {
                continue;
            }
            let own = self.current.path.memory.entry(id).or_insert_with(|| block.initial.clone());
            for (&offset, cell) in contents.cells.iter().filter(|(_, cell)| is_new(cell)) {
                let scalar =
                    if has_run { cell.scalar.clone() } else { Scalar::of(Expr::Arbitrary) };
                Rc::make_mut(own).write(offset, Cell { scalar, ..*cell });
            }
        }
        let path = self.path();
        if has_run {
            path.clock.join(&end.clock);
            path.created.extend(&end.created);
            path.written = Rc::new(&*path.written | &*end.written);
        }
    }

    fn join(&mut self, handle: Scalar) -> Run<ThreadId> {
        let Some(id) = self.defined(handle)?.constant().map(|id| id as usize) else {
            return refuse("which thread is joined must not depend on shared memory");
        };
        if !(1..self.threads.len()).contains(&id) || id == self.current.now.thread {
            return self.fail("joins what is no other thread");
        }
        let whole = Moment { thread: id, epoch: u32::MAX };
        if !self.current.path.clock.is_after(whole) {
            if self.current.kept_loops > 0 {
                return refuse("a thread is joined in a loop whose turns cannot be counted");
            }
            self.push_for(Step::Join(id), Some(Purpose::Joins(id)));
            if let Some(end) = self.threads[id].end.clone() {
                self.inherit(&end, self.current.path.created.contains(&id));
            }
            self.path().clock.pass(whole);
        }
        Ok(id)
    }

    /// Fails with `words` unless the thread may still be joined or detached.
    fn claim(&mut self, handle: &Scalar, words: &str) -> Run<()> {
        let Some(id) = self.defined(handle.clone())?.constant() else {
            return refuse("which thread is joined or detached must not depend on shared memory");
        };
        let Some(thread) = self.threads.get(id as usize).filter(|_| id != 0) else { return Ok(()) };
        let flag = thread.is_claimed.clone();
        let is_claimed = self.load(flag.clone(), 1, Mode::Plain)?.value;
        self.fail_if(is_claimed, |_| words.into())?;
        self.store(flag, Scalar::of(1), 1, Mode::Plain)
    }

    fn join_into(&mut self, handle: Scalar, to: Scalar, bytes: u64) -> Run<()> {
        self.claim(&handle, "joins a thread twice, or one that is detached,")?;
        let id = self.join(handle)?;
        match to.constant() {
            Some(0) => Ok(()),
            Some(_) => {
                let result = self.load(self.threads[id].result.clone(), bytes, Mode::Plain)?;
                self.store(to, result, bytes, Mode::Plain)
            }
            None => refuse("where a thread's result goes must not depend on shared memory"),
        }
    }

    /// libstdc++ hands over a `unique_ptr` to an object whose virtual functions delete it and run it.
    fn start_cpp_thread(&mut self, thread: Scalar, owner: Scalar) -> Run<()> {
        let state = self.load(owner.clone(), POINTER, Mode::Plain)?;
        self.store(owner, Scalar::of(0), POINTER, Mode::Plain)?;
        self.store(thread, self.next_handle(), POINTER, Mode::Plain)?;
        let table = self.load(state.clone(), POINTER, Mode::Plain)?;
        let mut method = |nth: u64| {
            self.load(self.moved(table.clone(), Scalar::of(nth * POINTER)), POINTER, Mode::Plain)
        };
        let (delete, run) = (method(1)?, method(2)?);
        if !run.is_known() || !delete.is_known() {
            return refuse("a thread whose function depends on shared memory is not supported");
        }
        let body = |this: &mut Self, state: Scalar| {
            this.call_pointer(run, vec![state.clone().into()])?;
            this.call_pointer(delete, vec![state.into()])
        };
        self.create(state, body).map(drop)
    }

    fn scope(&mut self, number: Scalar) -> Run<&mut Vec<ThreadId>> {
        match number.constant().and_then(|number| self.scopes.get_mut(number as usize)) {
            Some(scope) => Ok(scope),
            None => refuse("which scope a thread is in must not depend on shared memory"),
        }
    }

    /// None if `name` has nothing to do with threads.
    pub(super) fn threading(&mut self, name: &str, arguments: Arguments) -> Run<Option<Expr>> {
        let [a, b, c, d] = [0, 1, 2, 3].map(|nth| arguments.get(nth));
        match name {
            "pthread_create" | "thrd_create" => {
                self.store(a?, self.next_handle(), POINTER, Mode::Plain)?;
                let (function, argument) = if name == "thrd_create" { (b?, c?) } else { (c?, d?) };
                self.create_calling(function, argument)?;
            }
            "pthread_join" => self.join_into(a?, b?, POINTER)?,
            "thrd_join" => self.join_into(a?, b?, 4)?,
            "pthread_detach" | "thrd_detach" => {
                self.claim(&a?, "detaches a thread that is joined or detached")?
            }
            "pthread_exit" | "thrd_exit" => {
                self.current.allocas.clone().into_iter().try_for_each(|it| self.end_life(it))?;
                self.end_thread(a?.into());
                return Err(Stop::Ended);
            }
            "pthread_self" | "thrd_current" => {
                let id = self.current.now.thread;
                return Ok(Some((if id == 0 { limits::THREADS } else { id } as u64).into()));
            }
            "pthread_equal" | "thrd_equal" => {
                return Ok(Some(value::fold(a?.value, BinaryOp::Equal, b?.value)));
            }
            "_ZNSt6thread4joinEv" | "_ZNSt6thread6detachEv" => {
                let handle = self.load(arguments.get(0)?, POINTER, Mode::Plain)?;
                if name.contains("join") {
                    self.join(handle)?;
                } else {
                    self.fail_if(value::not(handle.value), |_| {
                        "detaches what is no thread".into()
                    })?;
                }
                self.store(a?, Scalar::of(0), POINTER, Mode::Plain)?;
            }
            _ if name.starts_with("_ZNSt6thread15_M_start_thread") => {
                self.start_cpp_thread(a?, b?)?
            }
            "__fencepost_spawn" => return Ok(Some(self.create_calling(a?, b?)?.into())),
            "__fencepost_join" => drop(self.join(a?)?),
            "__fencepost_drop_result" => {
                return refuse(
                    "a thread whose result has a destructor must be joined by its handle",
                );
            }
            "__fencepost_enter_scope" => {
                self.scopes.push(Vec::new());
                return Ok(Some((self.scopes.len() as u64 - 1).into()));
            }
            "__fencepost_adopt" => self.scope(a?)?.extend(b?.constant().map(|id| id as usize)),
            "__fencepost_leave_scope" => {
                let mut threads = self.scope(a?)?.clone();
                // A thread comes before those that it creates.
                threads.sort_unstable();
                threads
                    .into_iter()
                    .try_for_each(|id| self.join(Scalar::of(id as u64)).map(drop))?;
            }
            _ => return Ok(None),
        }
        Ok(Some(Expr::ZERO))
    }
}
