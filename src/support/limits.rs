//! Limits on input and on work. `docs/limits.md` lists them for users.

use super::error::{Error, Result};
use super::stop::Stop;
use std::time::{Duration, Instant};

pub const FILE_BYTES: u64 = 4 << 20;
pub const LOG_BYTES: u64 = 512 << 20;
pub const NESTING: usize = 256;
pub const THREADS: usize = 1024;
pub const EVENTS: usize = 8192;
pub const LINKS: usize = 8_000_000;
pub const OBJECTS: usize = 2048;
pub const ELEMENTS: usize = 65_536;
pub const UNROLLED_STEPS: usize = 50_000;
pub const STATES: usize = 100_000;
/// States whose values feed themselves; past this many they are taken to be endless.
pub const SELF_FEEDING_STATES: usize = 64;
pub const CAT_DEPTH: usize = 2000;
pub const CAT_STEPS: usize = 1_000_000;
pub const CAT_NODES: usize = 20_000;
/// The rounds of a `let rec` that is not monotone.
pub const CAT_ROUNDS: usize = 12;
pub const INCLUDES: usize = 64;
/// Memory for the relations of one test, or for the explicit engine's states.
pub const WORKING_BYTES: usize = 768 << 20;
/// The stack of every thread that does work. The limits on nesting are set for it.
pub const STACK_BYTES: usize = 8 << 20;
/// The terms of a whole SMT-LIB encoding, counted before they are simplified and shared.
pub const WHOLE_TERMS: usize = 4_000_000;
/// For a program: its IR, the depth of its calls, the instructions that one thread runs beforehand,
/// and the turns of a loop that are run beforehand, without events and with them.
pub const IR_BYTES: u64 = 64 << 20;
pub const CALLS: usize = 128;
pub const INSTRUCTIONS: usize = 4_000_000;
pub const QUIET_TURNS: usize = 65_536;
pub const BUSY_TURNS: usize = 256;
/// Its blocks of memory, the bytes of a shared one, the parts of a type, and the passes over it.
pub const BLOCKS: usize = 1 << 20;
pub const SHARED_BYTES: u64 = 8 * ELEMENTS as u64;
pub const TYPE_PARTS: usize = 4096;
pub const PASSES: usize = 256;
pub const COVERAGE_POINTS: usize = 4096;
pub const BATCH: usize = 1_000_000;
/// The bounds to try, up to the highest for a loop that accesses memory.
pub const LOOP_BOUNDS: [usize; 11] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64];
/// The bound that a program's loops start at. Its turns are dear, and few bear on the answer.
pub const PROGRAM_BOUND: usize = 0;
/// A debug build gets more time, to give the same answers.
const SLOWNESS: u64 = if cfg!(debug_assertions) { 3 } else { 1 };
/// The least time that one search among executions of any length is given.
pub const LOOP_SEARCH: Duration = Duration::from_secs(2 * SLOWNESS);
/// The time for raising the bounds of a test's loops, for its verdict and for its termination.
pub const RAISING: Duration = Duration::from_secs(5 * SLOWNESS);
pub const RAISING_TO_END: Duration = Duration::from_secs(2 * SLOWNESS);
/// A program gets so many times those three.
pub const PROGRAM_EFFORT: u32 = 5;
/// All the time for the termination of a program that is known to fail.
pub const ENDING_AFTER_FAILURE: Duration = Duration::from_secs(5 * SLOWNESS);

/// The moves of a state graph that is tried before the engine, and of one that is tried after it.
pub const FIRST_MOVES: usize = 3000;
pub const LAST_MOVES: usize = 100_000;

/// The time that the explicit engine gives a test with loops under a second model, for a warning.
pub const SECOND_OPINION: Duration = Duration::from_millis(250 * SLOWNESS);

/// The moment at which work on one test must stop.
#[derive(Clone, Copy, Debug, Default)]
pub struct Deadline(Option<(Instant, Duration)>);

impl Deadline {
    pub fn after(timeout: Option<Duration>) -> Self {
        Deadline(timeout.and_then(|span| Some((Instant::now().checked_add(span)?, span))))
    }

    /// This, or else `span` from now if that is sooner.
    pub fn within(self, span: Duration) -> Self {
        if self.remaining().is_some_and(|left| left <= span) {
            self
        } else {
            Self::after(Some(span))
        }
    }

    /// None for work that was left undecided while this deadline has not passed.
    pub fn tolerate<T>(self, work: Result<T>) -> Result<Option<T>> {
        match work {
            Err(error) if error.is_undecided() => self.check().map(|()| None),
            done => done.map(Some),
        }
    }

    pub fn remaining(self) -> Option<Duration> {
        let (end, _) = self.0?;
        if Stop::is_requested_here() {
            return Some(Duration::ZERO);
        }
        Some(end.saturating_duration_since(Instant::now()))
    }

    pub fn check(self) -> Result<()> {
        match self.remaining() {
            Some(Duration::ZERO) => Err(self.expired()),
            _ => Ok(()),
        }
    }

    pub fn expired(self) -> Error {
        let seconds = self.0.map_or(0.0, |(_, span)| span.as_secs_f64());
        Error::undecided(format!("time-out after {seconds} s"))
    }
}

/// Runs one level of a recursion whose depth the input decides, on a stack that grows.
pub fn deep<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 2 << 20, level)
}
