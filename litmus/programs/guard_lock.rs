//! A spinlock that owns its data, and that a guard releases. With `-D BROKEN`, that is relaxed.

use std::cell::UnsafeCell;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{hint, thread};

struct Lock<T> {
    is_taken: AtomicBool,
    data: UnsafeCell<T>,
}

// SAFETY: only a guard reaches the data, and there is one at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

struct Guard<'a, T>(&'a Lock<T>);

impl<T> Lock<T> {
    fn take(&self) -> Guard<'_, T> {
        while self.is_taken.swap(true, Ordering::Acquire) {
            hint::spin_loop();
        }
        Guard(self)
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: this guard holds the lock.
        unsafe { &*self.0.data.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this guard holds the lock.
        unsafe { &mut *self.0.data.get() }
    }
}

impl<T> Drop for Guard<'_, T> {
    fn drop(&mut self) {
        #[cfg(BROKEN)]
        self.0.is_taken.store(false, Ordering::Relaxed);
        #[cfg(not(BROKEN))]
        self.0.is_taken.store(false, Ordering::Release);
    }
}

fn main() {
    let visits = Arc::new(Lock { is_taken: AtomicBool::new(false), data: UnsafeCell::new(0u32) });
    let mut visitors = Vec::new();
    for _ in 0..2 {
        let visits = Arc::clone(&visits);
        visitors.push(thread::spawn(move || *visits.take() += 1));
    }
    for visitor in visitors {
        visitor.join().unwrap();
    }
    assert_eq!(*visits.take(), 2);
}
