//! Enumerates the executions of a test under a cat model.
//!
//! The threads run as far as they can. A load that one of them waits for then reads a store that
//! exists, or is put off for one that is still to come. If every such load is put off, a thread
//! guesses its way, and the load must bear that out. Once no more events can come, the other loads,
//! the last stores and the orders are chosen. A candidate is dropped as soon as it breaks a rule.

mod guess;
mod thin_air;

use super::buffering::Steps;
use super::candidate::{Candidate, Numbering, Source, View};
use super::evaluate::{Evaluator, Schedule};
use crate::engines::explicit::decide::Doubt;
use crate::engines::explicit::event::{EventId, Trace, dropped_values};
use crate::engines::explicit::memory::Location;
use crate::engines::explicit::run::{Choices, Run, is_asked};
use crate::engines::explicit::runner::{Progress, Threads};
use crate::engines::explicit::search::Search;
use crate::model::Flag;
use crate::model::cat::Graph;
use crate::program::Op;
use crate::support::limits::deep;
use itertools::Itertools;
use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

struct Enumeration<'s, 'a, 'p> {
    search: &'s mut Search<'a, 'p>,
    schedule: &'s Schedule<'s>,
    steps: OnceCell<Steps>,
    /// The bytes that the evaluators on the way here may take.
    held: usize,
}

pub fn explore(search: &mut Search, graph: &Graph) -> Progress {
    let candidate = Candidate {
        threads: search.runner.start()?,
        numbering: Rc::default(),
        sources: Vec::new(),
        ordered: Vec::new(),
        last: Vec::new(),
        fresh: Vec::new(),
        lacking_last: None,
    };
    let schedule = &Schedule::new(graph, search.rules);
    Enumeration { search, schedule, steps: OnceCell::new(), held: 0 }.grow(candidate, false)
}

/// Whether a thread has got further.
fn has_moved(before: &Threads, now: &Threads) -> bool {
    let place = |trace: &Arc<Trace>| trace.question().map(|question| question.number);
    !before.0.iter().map(place).eq(now.0.iter().map(place))
}

impl<'s> Enumeration<'s, '_, '_> {
    fn view<'v>(&'v self, candidate: &'v Candidate) -> View<'v> {
        let (runner, graph) = (&self.search.runner, self.schedule.graph);
        View { candidate, program: runner.program, graph, losses: &runner.policy().losses }
    }

    fn steps(&self) -> Option<&Steps> {
        self.search.options.reduce.then(|| self.steps.get_or_init(|| Steps::new(self.schedule)))
    }

    /// Takes in the threads' new events. With `closes`, those that are cut make no more.
    fn grow(&mut self, mut candidate: Candidate, closes: bool) -> Progress {
        self.search.options.deadline.check()?;
        if !self.search.wants(&candidate.threads) {
            return Ok(());
        }
        let free = candidate.threads.questions().find(|(_, question)| question.awaits.is_none());
        if let Some((thread, _)) = free {
            return self.guess(&candidate, thread);
        }
        let numbering = Rc::make_mut(&mut candidate.numbering);
        numbering.extend(&candidate.threads);
        if closes || !candidate.threads.any(|trace| trace.question().is_some() || trace.is_cut()) {
            candidate.lacking_last = Some(self.close(numbering));
        }
        let events = numbering.ids.len();
        candidate.sources.resize(events, Source::From(0));
        let bytes = 2 * self.schedule.graph.nodes.len() * events * events.div_ceil(64) * 8;
        self.held += bytes;
        if self.held > self.search.options.memory {
            return Err(self.search.out_of_memory());
        }
        deep(|| self.choose(&mut candidate, &mut Evaluator::new(self.schedule)))?;
        self.held -= bytes;
        Ok(())
    }

    /// Adds the initial stores that no event has needed. Gives the locations whose last store matters.
    fn close(&self, numbering: &mut Numbering) -> Vec<Location> {
        let runner = &self.search.runner;
        for scalar in runner.program.objects.iter().positions(|object| object.length.is_none()) {
            runner
                .memory
                .locations_of(scalar)
                .into_iter()
                .for_each(|at| numbering.add_location(at));
        }
        let needs_all = self.search.seeks_hang() || self.search.rules.needs_final_writes();
        let locations = numbering.stores.keys().copied();
        locations.filter(|&location| needs_all || is_asked(runner.program, location)).collect()
    }

    fn with_values(
        &mut self,
        candidate: &Candidate,
        threads: Threads,
    ) -> Progress<Option<Threads>> {
        let ids = &candidate.numbering.ids;
        let reads = candidate.reads().map(|(store, load)| (ids[store], ids[load]));
        self.search.runner.propagate(threads, reads)
    }

    /// Whether only a flag could make `candidate` worth finishing, and it can raise none.
    fn is_fruitless(&self, candidate: &Candidate, evaluator: &mut Evaluator<'s>) -> bool {
        let is_possible = |flag| {
            !matches!(flag, Flag::Model(_)) || evaluator.may_raise(&self.view(candidate), flag)
        };
        candidate.lacking_last.is_some()
            && self.search.is_only_for_flags(&candidate.threads)
            && !self.search.open_flags().any(is_possible)
    }

    /// The load and the store of each compare-and-swap that has both, once no more events can come.
    fn swaps(&self, candidate: &Candidate) -> Vec<(usize, usize)> {
        let Candidate { numbering, threads, lacking_last, .. } = candidate;
        let halves = |&store: &usize| {
            let EventId::Of(thread, at) = numbering.ids[store] else { return None };
            let event = &threads.0[thread].events[at];
            let op = &self.search.runner.program.threads[thread].code[event.instruction].op;
            let is_swap = matches!(op, Op::Rmw(rmw) if rmw.condition.is_some());
            let load = event.load_halves().next().filter(|_| is_swap)?;
            Some((numbering.number(EventId::Of(thread, load))?, store))
        };
        let stores = numbering.stores.values().filter(|_| lacking_last.is_some()).flatten();
        stores.filter_map(halves).collect()
    }

    /// Makes the next choice, and all after it. It leaves `candidate` as it was.
    fn choose(&mut self, candidate: &mut Candidate, evaluator: &mut Evaluator<'s>) -> Progress {
        self.search.found.visited += 1;
        self.search.options.deadline.check()?;
        if !evaluator.admits(&self.view(candidate)) || self.is_fruitless(candidate, evaluator) {
            return Ok(());
        }
        if let Some(location) = candidate.lacking_last.as_mut().and_then(Vec::pop) {
            for store in candidate.possible_last(location).to_vec() {
                candidate.last.push(store);
                deep(|| self.choose(candidate, evaluator))?;
                candidate.last.pop();
            }
            candidate.lacking_last.iter_mut().for_each(|lacking| lacking.push(location));
            return Ok(());
        }
        // Few sources suit a compare-and-swap that stores. Each is held against the order at once,
        // which spares trying every order of a lock's stores.
        let swaps = self.swaps(candidate);
        let is_tied = |event| {
            swaps.iter().any(|&(load, store)| match candidate.sources[load] {
                Source::Chosen(source) => event == store || event == source,
                Source::From(_) => false,
            })
        };
        if !swaps.is_empty()
            && let Some(pair) = evaluator.unordered(0, is_tied)
        {
            return self.choose_order(candidate, evaluator, 0, pair);
        }
        let is_open = |&load: &usize| candidate.untried(load).next().is_some();
        if let Some(load) = swaps.iter().map(|swap| swap.0).find(is_open) {
            return self.choose_source(candidate, evaluator, load);
        }
        // Ordering the stores first lets the rules rule out most sources.
        let is_store = |event: usize| candidate.threads.writes(candidate.numbering.ids[event]);
        if let Some(pair) = evaluator.unordered(0, is_store) {
            return self.choose_order(candidate, evaluator, 0, pair);
        }
        if let Some(load) = next_load(candidate) {
            return self.choose_source(candidate, evaluator, load);
        }
        if candidate.lacking_last.is_some() {
            self.finish(candidate, evaluator)
        } else if candidate.threads.any(Trace::is_cut) {
            self.search.note_cut(&candidate.threads);
            let is_still = candidate.threads.questions().next().is_none();
            if is_still { self.grow(candidate.clone(), true) } else { Ok(()) }
        } else {
            self.buffer(candidate)
        }
    }

    fn choose_order(
        &mut self,
        candidate: &mut Candidate,
        evaluator: &mut Evaluator<'s>,
        order: usize,
        (a, b): (usize, usize),
    ) -> Progress {
        for (first, second) in [(a, b), (b, a)] {
            candidate.ordered.push((order, first, second));
            deep(|| self.choose(candidate, evaluator))?;
            candidate.ordered.pop();
        }
        Ok(())
    }

    /// Whether a store that `load` could read may still come.
    fn may_wait(&self, candidate: &Candidate, load: usize) -> bool {
        let (None, Some(location), EventId::Of(own, _)) = (
            &candidate.lacking_last,
            candidate.numbering.locations[load],
            candidate.numbering.ids[load],
        ) else {
            return false;
        };
        let is_fresh =
            dropped_values(&self.search.runner.policy().losses, location).next().is_none();
        candidate.threads.0.iter().enumerate().any(|(thread, trace)| {
            let is_after =
                is_fresh && thread == own && trace.question().is_none_or(|own| !own.is_in_operand);
            trace.may_store_later(location)
                && !(is_after && self.steps().is_some_and(|steps| steps.forbid_own_future))
        })
    }

    fn choose_source(
        &mut self,
        candidate: &mut Candidate,
        evaluator: &mut Evaluator<'s>,
        load: usize,
    ) -> Progress {
        let (source, threads) = (candidate.sources[load], candidate.threads.clone());
        for store in candidate.untried(load).collect_vec() {
            candidate.sources[load] = Source::Chosen(store);
            let Some(informed) = self.with_values(candidate, threads.clone())? else { continue };
            candidate.threads = informed;
            if has_moved(&threads, &candidate.threads) {
                deep(|| self.grow(candidate.clone(), false))?;
            } else {
                deep(|| self.choose(candidate, evaluator))?;
            }
            candidate.threads.clone_from(&threads);
        }
        if self.may_wait(candidate, load) {
            candidate.sources[load] = Source::From(candidate.sources.len());
            deep(|| self.choose(candidate, evaluator))?;
        }
        candidate.sources[load] = source;
        Ok(())
    }

    /// All that is left to choose are the orders, which change no value.
    fn finish(&mut self, candidate: &mut Candidate, evaluator: &mut Evaluator<'s>) -> Progress {
        let Numbering { ids, loads, locations, stores, .. } = &*candidate.numbering;
        if candidate.reads().count() < loads.len() {
            return Ok(());
        }
        let last = candidate.last.iter().filter_map(|&store| Some((locations[store]?, ids[store])));
        let mut run = Run {
            threads: candidate.threads.clone(),
            locations: Vec::new(),
            sizes: Vec::new(),
            choices: Choices { last: last.collect(), ..Default::default() },
        };
        let has_values = run.threads.events().all(|(_, event)| event.loaded.is_ok());
        let may_raise = |&flag: &Flag| evaluator.may_raise(&self.view(candidate), flag);
        let flags = self.search.open_flags().filter(may_raise).collect_vec();
        let is_news = match has_values {
            true => self.search.is_news(&run, &flags),
            false => self.search.found.doubt.is_none() || !self.wanted_values().is_empty(),
        };
        if !is_news {
            return Ok(());
        }
        let orders = 0..self.schedule.graph.orders.len();
        let open = |order| Some((order, evaluator.unordered(order, |_| true)?));
        if let Some((order, pair)) = orders.clone().find_map(open) {
            return self.choose_order(candidate, evaluator, order, pair);
        }
        if !has_values {
            self.search.found.doubt = Some(Doubt::ThinAir);
            return self.try_wanted_values(candidate, evaluator);
        }
        let listed =
            |order| evaluator.order(order).linearise().into_iter().map(|e| ids[e]).collect();
        run.choices.orders = orders.map(listed).collect();
        run.choices.sources =
            candidate.reads().map(|(store, load)| (ids[load], ids[store])).collect();
        run.locations = stores.keys().copied().collect();
        run.sizes.clone_from(&self.search.runner.memory.sizes);
        self.search.record(run, &flags)
    }
}

/// A load with a store to try. While more events can come, only one that holds a thread up or has
/// been put off, since any other would have to be put off too.
fn next_load(candidate: &Candidate) -> Option<usize> {
    let Candidate { numbering, sources, threads, .. } = candidate;
    let takes_any = candidate.lacking_last.is_some() || threads.any(Trace::is_cut);
    let put_off = numbering.loads.iter().copied().filter(|&load| sources[load] != Source::From(0));
    let awaited = threads.questions().filter_map(|(thread, own)| candidate.awaited(thread, own));
    let others = numbering.loads.iter().copied().filter(|_| takes_any);
    let mut loads = put_off.chain(awaited.map(|chain| chain.load)).chain(others);
    loads.find(|&load| candidate.untried(load).next().is_some())
}
