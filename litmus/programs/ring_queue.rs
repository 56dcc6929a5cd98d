//! A ring for one sender and one receiver, after Lamport (1983). With `-D BROKEN`, the receiver
//! gives a slot back with a relaxed store.

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{hint, thread};

const SLOTS: usize = 2;

struct Ring<T> {
    sent: AtomicUsize,
    received: AtomicUsize,
    slots: [UnsafeCell<MaybeUninit<T>>; SLOTS],
}

// SAFETY: the two counts give each slot to one side at a time.
unsafe impl<T: Send> Sync for Ring<T> {}

impl<T> Ring<T> {
    fn send(&self, item: T) {
        let nth = self.sent.load(Relaxed);
        while nth - self.received.load(Acquire) == SLOTS {
            hint::spin_loop();
        }
        // SAFETY: the receiver is done with this slot.
        unsafe { (*self.slots[nth % SLOTS].get()).write(item) };
        self.sent.store(nth + 1, Release);
    }

    fn receive(&self) -> T {
        let nth = self.received.load(Relaxed);
        while self.sent.load(Acquire) == nth {
            hint::spin_loop();
        }
        // SAFETY: the sender has filled this slot.
        let item = unsafe { (*self.slots[nth % SLOTS].get()).assume_init_read() };
        #[cfg(BROKEN)]
        self.received.store(nth + 1, Relaxed);
        #[cfg(not(BROKEN))]
        self.received.store(nth + 1, Release);
        item
    }
}

fn main() {
    let ring = Ring {
        sent: AtomicUsize::new(0),
        received: AtomicUsize::new(0),
        slots: [const { UnsafeCell::new(MaybeUninit::uninit()) }; SLOTS],
    };
    thread::scope(|scope| {
        scope.spawn(|| (1..=3u32).for_each(|item| ring.send(item)));
        for item in 1..=3 {
            assert_eq!(ring.receive(), item);
        }
    });
}
