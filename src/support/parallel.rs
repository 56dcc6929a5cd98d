//! Runs jobs on several threads and hands on their results in order, as they come.

use super::limits::STACK_BYTES;
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::{Condvar, Mutex, PoisonError};

/// How far workers may run ahead of the oldest unfinished job. It bounds the memory in use.
const WINDOW: usize = 512;

struct Queue<I, T, F> {
    jobs: I,
    started: usize,
    delivered: usize,
    waiting: BTreeMap<usize, T>,
    deliver: F,
    stopped: bool,
}

/// `deliver` may stop the run, and sees the same results whatever `workers` is.
pub fn in_order<J, T: Send>(
    jobs: impl Iterator<Item = J> + Send,
    workers: usize,
    work: impl Fn(J) -> T + Sync,
    deliver: impl FnMut(T) -> ControlFlow<()> + Send,
) {
    let workers = workers.min(jobs.size_hint().1.unwrap_or(usize::MAX));
    let queue = Mutex::new(Queue {
        jobs,
        started: 0,
        delivered: 0,
        waiting: BTreeMap::new(),
        deliver,
        stopped: false,
    });
    let moved = Condvar::new();
    let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    let worker = || loop {
        let (number, job) = {
            let ahead = |queue: &mut Queue<_, _, _>| {
                !queue.stopped && queue.started >= queue.delivered + WINDOW
            };
            let mut queue = moved.wait_while(lock(), ahead).unwrap_or_else(PoisonError::into_inner);
            let Some(job) = (if queue.stopped { None } else { queue.jobs.next() }) else { return };
            queue.started += 1;
            (queue.started - 1, job)
        };
        let result = work(job);
        let queue = &mut *lock();
        queue.waiting.insert(number, result);
        while !queue.stopped
            && let Some(result) = queue.waiting.remove(&queue.delivered)
        {
            queue.delivered += 1;
            queue.stopped = (queue.deliver)(result).is_break();
        }
        moved.notify_all();
    };
    std::thread::scope(|scope| {
        for _ in 1..workers {
            // With fewer threads than asked for, the work still gets done.
            if let Err(cause) =
                std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, worker)
            {
                log::warn!("cannot start a thread: {cause}");
            }
        }
        worker();
    });
}
