//! A value that feeds itself could be any, so no search sees them all. Those that the outcome names
//! are tried, since one run that reaches it settles the verdict.

use super::{Enumeration, has_moved};
use crate::engines::explicit::cat::candidate::{Candidate, Source};
use crate::engines::explicit::cat::evaluate::Evaluator;
use crate::engines::explicit::event::EventId;
use crate::engines::explicit::runner::Progress;
use crate::engines::explicit::search::Sought;
use crate::program::{Operand, ThreadId};
use crate::support::limits::deep;
use itertools::Itertools;

/// A load whose value comes round to itself.
fn feeding_itself(candidate: &Candidate) -> Option<(ThreadId, usize)> {
    let Candidate { numbering, sources, threads, .. } = candidate;
    let awaited = |&load: &EventId| {
        let Source::Chosen(store) = sources[numbering.number(load)?] else { return None };
        let EventId::Of(thread, at) = numbering.ids[store] else { return None };
        Some(EventId::Of(thread, threads.0[thread].events[at].stored.err()?))
    };
    let first = threads.events().find(|(_, event)| event.loaded.is_err()).map(|(id, _)| id);
    match std::iter::successors(first, awaited).duplicates().next()? {
        EventId::Of(thread, at) => Some((thread, at)),
        EventId::Initial(_) => None,
    }
}

impl<'s> Enumeration<'s, '_, '_> {
    /// The numbers in the outcome, until a run reaches it.
    pub(super) fn wanted_values(&self) -> Vec<u64> {
        let Sought::Outcome(outcome) = self.search.options.sought else { return Vec::new() };
        let atoms = outcome.atoms().into_iter().filter(|_| !self.search.found.reached);
        let numbers = atoms.filter_map(|atom| match atom.right {
            Operand::Constant(number) => Some(number),
            Operand::Final(_) => None,
        });
        numbers.unique().collect()
    }

    /// A value stays only if it comes back as it went. This leaves `candidate` as it was.
    pub(super) fn try_wanted_values(
        &mut self,
        candidate: &mut Candidate,
        evaluator: &mut Evaluator<'s>,
    ) -> Progress {
        let Some((thread, load)) = feeding_itself(candidate) else { return Ok(()) };
        let before = candidate.threads.clone();
        for value in self.wanted_values() {
            let mut told = before.clone();
            self.search.runner.tell(&mut told, thread, load, value)?;
            let borne_out = self.with_values(candidate, told)?;
            if let Some(threads) = borne_out.filter(|threads| !has_moved(&before, threads)) {
                candidate.threads = threads;
                deep(|| self.choose(candidate, evaluator))?;
                candidate.threads.clone_from(&before);
            }
        }
        Ok(())
    }
}
