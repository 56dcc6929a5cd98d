//! What an unrolling that skips turns of loops is told, and what it reports.

use super::{EventId, Term, Whole};
use crate::program::Tag;

/// The turn that a loop skips to. It starts from any values, so it shows what all turns can do.
#[derive(Clone, Default)]
pub struct LastTurn {
    /// Each with its instruction.
    pub stores: Vec<(usize, EventId)>,
    /// When it goes back to a loop's head after all, as a skipped turn does.
    pub goes_back: Vec<Term>,
}

/// What is known of one part of every store that one instruction makes in skipped turns.
#[derive(Clone)]
pub struct StandIn {
    pub instruction: usize,
    /// As in an event: the access, its address, and which part of it this is.
    pub whole: Whole,
    pub address: Option<u64>,
    pub offset: u8,
    pub bytes: u8,
    pub stored: Option<u64>,
    /// Each with whether it is sure to be there.
    pub tags: Vec<(Tag, bool)>,
    /// The first load that reads it, counted among all loads. None if it only comes last.
    pub reader: Option<usize>,
}

/// The skips of one unrolling, in the order in which it meets them.
#[derive(Default)]
pub struct Skips {
    /// The stand-ins to make at each.
    pub planned: Vec<Vec<StandIn>>,
    pub last_turns: Vec<LastTurn>,
    pub made: Vec<EventId>,
}
