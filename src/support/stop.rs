//! Ends work whose result nobody wants any more.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// A switch that one thread throws and another heeds. Clones share it.
#[derive(Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

thread_local! {
    static HEEDED: RefCell<Option<Stop>> = const { RefCell::new(None) };
}

impl Stop {
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// From now on, a request makes every deadline of this thread pass.
    pub fn heed(&self) {
        HEEDED.set(Some(self.clone()));
    }

    pub fn is_requested_here() -> bool {
        HEEDED.with_borrow(|stop| stop.as_ref().is_some_and(Stop::is_requested))
    }
}
