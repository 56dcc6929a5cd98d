//! Passes a [`Stop`] on to Z3, which looks at no deadline of ours while it searches.

use crate::support::stop::Stop;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(20);

thread_local! {
    /// Z3 is interrupted only in a search: any other call of an interrupted context may fail.
    static IS_SEARCHING: Arc<Mutex<bool>> = Arc::default();
}

pub fn searching<T>(search: impl FnOnce() -> T) -> T {
    let note = |now| {
        IS_SEARCHING.with(|flag| *flag.lock().unwrap_or_else(PoisonError::into_inner) = now);
    };
    note(true);
    let result = search();
    note(false);
    result
}

/// Runs `work`, which times out once `stop` is requested. It must have a deadline, and the thread
/// is of no use to the solver afterwards.
pub fn until<T>(stop: &Stop, work: impl FnOnce() -> T) -> T {
    stop.heed();
    let context = z3::Context::thread_local();
    let handle = context.handle();
    let is_searching = IS_SEARCHING.with(Arc::clone);
    let (working, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        // Z3 forgets an interruption that comes just as a search starts, so it is repeated.
        scope.spawn(move || {
            while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                let is_searching = is_searching.lock().unwrap_or_else(PoisonError::into_inner);
                if *is_searching && stop.is_requested() {
                    handle.interrupt();
                }
            }
        });
        // Dropped in a panic too, which lets the watcher end.
        let _working = working;
        work()
    })
}
