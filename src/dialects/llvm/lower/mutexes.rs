//! A mutex is a word that a compare-exchange takes and a release store gives back.

use super::super::orders::Order;
use super::accesses::Swap;
use super::library::Arguments;
use super::memory::Place;
use super::steps::{Action, Mode, Step};
use super::value::{self, Scalar, Value};
use super::{Machine, Run, refuse};
use crate::program::compiled::Purpose;
use crate::program::{BinaryOp, Expr};

/// A mutex's first word is 0, or else one more than the number of the thread that holds it.
const MUTEX: u64 = 4;
const DESTROYED: u64 = u32::MAX as u64;
const DESTRUCTORS: [&str; 2] = ["pthread_mutex_destroy", "mtx_destroy"];
const KIND: u64 = 16;
pub const RECURSIVE: &str = "a mutex with attributes, such as a recursive one, is not supported";
const EBUSY: u64 = 16;
const THRD_BUSY: u64 = 1;

impl Machine<'_, '_> {
    fn as_holder(&self) -> u64 {
        self.current.now.thread as u64 + 1
    }

    /// One try. Gives whether it took the mutex.
    fn try_lock(&mut self, mutex: Scalar, purpose: Purpose) -> Run<Expr> {
        let mode = Mode::Atomic(Order::Acquire);
        let place = self.locate(mutex, MUTEX, true, mode)?;
        let new = self.as_holder().into();
        let swap = Swap { expected: Expr::ZERO, new, on_failure: Order::Relaxed, is_weak: false };
        let (found, taken) = self.swap(&place, MUTEX, mode, swap, Some(purpose))?;
        if DESTRUCTORS.iter().any(|name| self.module.symbol(name).is_some()) {
            let is_destroyed = value::fold(found.value, BinaryOp::Equal, DESTROYED.into());
            self.fail_if(is_destroyed, |_| "locks a mutex that is destroyed".into())?;
        }
        Ok(taken)
    }

    fn lock(&mut self, mutex: Scalar) -> Run<()> {
        if self.is_setting_up && self.try_lock(mutex.clone(), Purpose::Locks)? == Expr::TRUE {
            return Ok(());
        }
        let to = self.start_loop();
        let taken = self.try_lock(mutex, Purpose::Locks);
        if let Ok(taken) = &taken {
            self.push_for(Step::Jump { when: value::not(taken.clone()), to }, Some(Purpose::Locks));
        }
        self.current.kept_loops -= 1;
        taken.map(drop)
    }

    fn unlock(&mut self, mutex: Scalar) -> Run<()> {
        let mode = Mode::Atomic(Order::Release);
        let place = self.locate(mutex, MUTEX, true, mode)?;
        let holder = if let Place::Private(..) = place {
            self.load_from(&place, MUTEX, mode).value
        } else {
            let to = self.register();
            self.access(
                &place,
                Action::Load { to },
                MUTEX,
                Mode::Atomic(Order::Relaxed),
                Some(Purpose::ChecksOwner),
            );
            Expr::Register(to)
        };
        let is_own = value::fold(holder, BinaryOp::Equal, self.as_holder().into());
        self.fail_if(value::not(is_own), |_| "unlocks a mutex that it does not hold".into())?;
        match place {
            Place::Private(..) => self.store_to(&place, Scalar::of(0), MUTEX, mode),
            _ => self.access(
                &place,
                Action::Store { value: Expr::ZERO },
                MUTEX,
                mode,
                Some(Purpose::Unlocks),
            ),
        }
        Ok(())
    }

    /// Whether an initialiser of glibc's has made the mutex recursive, or the like.
    fn has_kind(&self, mutex: &Scalar) -> bool {
        let near =
            mutex.constant().and_then(|address| self.blocks.near(address.wrapping_add(KIND)));
        let Some((id, offset @ 0..)) = near.filter(|_| !self.is_rust) else { return false };
        let kind =
            self.contents(id).read(offset as u64..offset as u64 + 4, self.current.now.thread);
        kind.is_some_and(|kind| {
            kind.undefined == Expr::ZERO && matches!(kind.constant(), Some(1..))
        })
    }

    /// Whether this thread is to initialise a C++ `static`. The first byte of its guard says that it
    /// has been, and the second word serves as a mutex.
    fn begin_static(&mut self, guard: Scalar) -> Run<Expr> {
        let mutex = self.moved(guard.clone(), Scalar::of(MUTEX));
        self.lock(mutex.clone())?;
        let is_done = self.load(guard, 1, Mode::Atomic(Order::Relaxed))?.value;
        let run = |this: &mut Self, is_done| {
            if is_done { this.unlock(mutex.clone()) } else { Ok(()) }.map(|()| Value::NOTHING)
        };
        self.either([(is_done.clone(), true)], false, run).map(|_| value::not(is_done))
    }

    /// None if `name` has nothing to do with mutexes.
    pub(super) fn locking(&mut self, name: &str, arguments: Arguments) -> Run<Option<Expr>> {
        let a = arguments.get(0);
        match name {
            "pthread_mutex_init" | "mtx_init" if arguments.get(1)?.constant() != Some(0) => {
                return refuse(RECURSIVE);
            }
            "pthread_mutex_init" | "mtx_init" => {
                self.store(a?, Scalar::of(0), MUTEX, Mode::Plain)?
            }
            _ if DESTRUCTORS.contains(&name) => {
                let mutex = a?;
                let holder = self.load(mutex.clone(), MUTEX, Mode::Plain)?.value;
                self.fail_if(holder, |_| "destroys a mutex that is held or destroyed".into())?;
                self.store(mutex, Scalar::of(DESTROYED), MUTEX, Mode::Plain)?
            }
            "pthread_mutex_lock" | "pthread_mutex_trylock" if self.has_kind(&arguments.get(0)?) => {
                return refuse(RECURSIVE);
            }
            "__cxa_guard_acquire" => return self.begin_static(a?).map(Some),
            "__cxa_guard_release" => {
                let guard = a?;
                self.store(guard.clone(), Scalar::of(1), 1, Mode::Atomic(Order::Release))?;
                self.unlock(self.moved(guard, Scalar::of(MUTEX)))?;
            }
            "pthread_mutex_lock" | "mtx_lock" => self.lock(a?)?,
            "pthread_mutex_unlock" | "mtx_unlock" => self.unlock(a?)?,
            "pthread_mutex_trylock" | "mtx_trylock" => {
                let busy = if name == "mtx_trylock" { THRD_BUSY } else { EBUSY };
                return Ok(Some(value::select(
                    self.try_lock(a?, Purpose::Library)?,
                    Expr::ZERO,
                    busy.into(),
                )));
            }
            _ => return Ok(None),
        }
        Ok(Some(Expr::ZERO))
    }
}
