//! Guesses: the answer to a free choice, and the way on when every thread waits for another.

use super::Enumeration;
use crate::engines::explicit::cat::buffering::Chain;
use crate::engines::explicit::cat::candidate::{Candidate, Source};
use crate::engines::explicit::event::dropped_values;
use crate::engines::explicit::runner::{Progress, Threads};
use crate::program::ThreadId;
use crate::support::limits::deep;
use itertools::Itertools;

/// The load that `thread` waits for in the end, if the stores to come can give it only these values.
fn awaited_values(
    candidate: &Candidate,
    thread: ThreadId,
) -> Option<((ThreadId, usize), Vec<u64>)> {
    let threads = &candidate.threads;
    let (thread, load) =
        candidate.awaited(thread, threads.0[thread].question()?)?.loads().last()?;
    let location = threads.0[thread].events[load].location?;
    let values = threads.questions().flat_map(|(_, own)| own.outlook.values(location));
    Some(((thread, load), values.unique().collect::<Option<_>>()?))
}

impl Enumeration<'_, '_, '_> {
    /// Goes on from `candidate` with `threads`, in which something has been guessed.
    fn suppose(&mut self, candidate: &Candidate, threads: Threads) -> Progress {
        let Some(threads) = self.with_values(candidate, threads)? else { return Ok(()) };
        deep(|| self.grow(Candidate { threads, ..candidate.clone() }, false))
    }

    pub(super) fn guess(&mut self, candidate: &Candidate, thread: ThreadId) -> Progress {
        let guessed = self.search.runner.guesses(&candidate.threads, thread, self.search.spare)?;
        guessed.into_iter().try_for_each(|threads| self.suppose(candidate, threads))
    }

    fn guess_value(
        &mut self,
        candidate: &Candidate,
        (thread, load): (ThreadId, usize),
        values: Vec<u64>,
    ) -> Progress {
        for value in values {
            let mut threads = candidate.threads.clone();
            self.search.runner.tell(&mut threads, thread, load, value)?;
            self.suppose(candidate, threads)?;
        }
        Ok(())
    }

    /// Every thread that can go on waits for a store that is still to come.
    pub(super) fn buffer(&mut self, candidate: &Candidate) -> Progress {
        let is_hopeless = |&load: &usize| {
            matches!(candidate.sources[load], Source::From(1..)) && !self.may_wait(candidate, load)
        };
        if candidate.numbering.loads.iter().any(is_hopeless) {
            return Ok(());
        }
        let cycles = candidate.threads.questions().map(|(thread, question)| {
            (thread, self.steps().map_or(0, |steps| steps.around(candidate, thread, question)))
        });
        let cycles = cycles.collect_vec();
        match cycles.iter().min_by_key(|each| each.1.count_ones()) {
            Some(&(thread, _)) if cycles.iter().fold(!0, |all, each| all & each.1) == 0 => {
                match awaited_values(candidate, thread) {
                    Some((load, values)) => self.guess_value(candidate, load, values),
                    None => self.guess(candidate, thread),
                }
            }
            _ => self.guess_dropped_value(candidate),
        }
    }

    /// Weakened rules do not see where a load reads from if a dropped store could have given it its
    /// value. So a cycle through such a load is no cycle to them.
    fn guess_dropped_value(&mut self, candidate: &Candidate) -> Progress {
        let chains = candidate
            .threads
            .questions()
            .filter_map(|(thread, own)| candidate.awaited(thread, own));
        let loads =
            chains.flat_map(Chain::loads).unique().filter(|load| !candidate.fresh.contains(load));
        let (loads, mut candidate) = (loads.collect_vec(), candidate.clone());
        for (thread, load) in loads {
            let Some(location) = candidate.threads.0[thread].events[load].location else {
                continue;
            };
            let values = dropped_values(&self.search.runner.policy().losses, location).collect();
            self.guess_value(&candidate, (thread, load), values)?;
            candidate.fresh.push((thread, load));
        }
        Ok(())
    }
}
