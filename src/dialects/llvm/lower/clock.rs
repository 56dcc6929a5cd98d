//! The order that creating and joining threads gives, as vector clocks.

use crate::program::ThreadId;

/// A stretch of one thread's code. Each thread that it creates starts a new one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moment {
    pub thread: ThreadId,
    pub epoch: u32,
}

/// By thread: its last epoch that is sure to be over.
#[derive(Clone, Debug, Default)]
pub struct Clock(Vec<u32>);

impl Clock {
    fn of(&self, thread: ThreadId) -> u32 {
        self.0.get(thread).copied().unwrap_or(0)
    }

    pub fn is_after(&self, moment: Moment) -> bool {
        moment.epoch <= self.of(moment.thread)
    }

    pub fn pass(&mut self, Moment { thread, epoch }: Moment) {
        self.0.resize(self.0.len().max(thread + 1), 0);
        self.0[thread] = self.0[thread].max(epoch);
    }

    /// Learns all that `other` knows.
    pub fn join(&mut self, other: &Clock) {
        other.0.iter().enumerate().for_each(|(thread, &epoch)| self.pass(Moment { thread, epoch }));
    }

    /// Keeps what `other` knows too.
    pub fn meet(&mut self, other: &Clock) {
        self.0.iter_mut().enumerate().for_each(|(thread, own)| *own = other.of(thread).min(*own));
    }
}
