//! Whether threads that all wait for each other's later stores can get them, by load buffering.
//!
//! That takes a cycle: from a load, through its thread, to a store that the next load reads. If one
//! acyclic relation of the model has every kind of step on the way, there is no such cycle, and no
//! guess is worth making. What a relation has is found by evaluating it on two or three events.

use super::candidate::{Candidate, Source};
use super::evaluate::{Evaluator, Pattern, Schedule, Side};
use crate::engines::explicit::event::{EventId, Origin, Question};
use crate::model::cat::{Base, Check, Demand, Graph, Node, NodeId};
use crate::program::{LinkKind, Tag, ThreadId};
use itertools::Itertools;

/// The relation that `check` allows no cycle in.
fn acyclic(graph: &Graph, check: Check) -> Option<NodeId> {
    match (check.demand, &graph.nodes[check.node]) {
        (Demand::Acyclic, _) => Some(check.node),
        (Demand::Empty, &Node::Intersection(a, b)) => match (&graph.nodes[a], &graph.nodes[b]) {
            (Node::Closure(_), Node::Base(Base::All)) => Some(a),
            (Node::Base(Base::All), Node::Closure(_)) => Some(b),
            _ => None,
        },
        _ => None,
    }
}

/// A bit for each of the model's acyclic relations.
type Relations = u64;

/// For each kind of step, the relations that have it.
pub struct Steps {
    program_order: Relations,
    /// In program order, to a store to the load's own location.
    same_location: Relations,
    control: Relations,
    /// To the access whose address depends on the load, or to any store after it.
    address: Relations,
    data: Relations,
    external: Relations,
    internal: Relations,
    /// No load reads a later store of its own thread.
    pub forbid_own_future: bool,
}

impl Steps {
    pub fn new(schedule: &Schedule) -> Steps {
        use Base::{Linked, Reads, ReadsFrom, SameLocation, Writes};
        let Schedule { graph, rules, .. } = schedule;
        let checks = rules.active.iter().flat_map(|rule| &graph.rules[rule].1);
        let nodes: Vec<_> = checks.filter_map(|&check| acyclic(graph, check)).collect();
        // The step leads from the first event to the last. The first two are `joined`.
        let having = |kinds: &[Base], joined: &[Base], is_one_thread, is_in_program_order| {
            let known = |base: &Base, a: usize, b: usize| match base {
                Base::InitialWrites | Base::Fences => Some(false),
                Reads | Writes => (kinds[a] == *base).then_some(true),
                // The search deals with the other loads.
                Base::Tagged(tag) if *tag == Tag::fresh() => (kinds[a] == Reads).then_some(true),
                Base::SameThread => Some(is_one_thread || a == b),
                Base::ProgramOrder if is_in_program_order => Some(a < b),
                SameLocation => {
                    (a == b || (a.max(b) == 1 && joined.contains(base))).then_some(true)
                }
                _ => ((a, b) == (0, 1) && joined.contains(base)).then_some(true),
            };
            let (pattern, mut evaluator) =
                (Pattern { events: kinds.len(), known }, Evaluator::new(schedule));
            nodes.iter().zip(0..Relations::BITS).fold(0, |all, (&node, bit)| {
                let paths = evaluator.bound(&pattern, node, Side::Lower).closure();
                all | Relations::from(paths.contains(0, kinds.len() - 1)) << bit
            })
        };
        let onward = |joined: &[Base]| having(&[Reads, Writes], joined, true, true);
        let through =
            |kind| having(&[Reads, kind, Writes], &[Linked(LinkKind::Address)], true, true);
        let read =
            |is_internal| having(&[Writes, Reads], &[ReadsFrom, SameLocation], is_internal, false);
        let (internal, same_location) = (read(true), onward(&[SameLocation]));
        Steps {
            program_order: onward(&[]),
            same_location,
            control: onward(&[Linked(LinkKind::Control)]),
            address: onward(&[Linked(LinkKind::Address)]) & through(Reads) & through(Writes),
            data: onward(&[Linked(LinkKind::Data)]),
            external: read(false),
            internal,
            forbid_own_future: same_location & internal != 0,
        }
    }

    /// From `load` to every store that its thread makes after `question`. `in_order` have any such
    /// step of a cycle.
    fn to_future(&self, load: usize, question: &Question, in_order: Relations) -> Relations {
        let origin = Origin { event: load, is_pick: false };
        let if_in = |origins: &[Origin], step| if origins.contains(&origin) { step } else { 0 };
        let steps = in_order
            | if_in(&question.control, self.control)
            | if_in(&question.address, self.address);
        if question.is_in_operand { 0 } else { steps }
    }

    /// The relations with a path from some later store, through the load that `thread` waits for,
    /// to each later store of `thread`.
    pub fn around(
        &self,
        candidate: &Candidate,
        thread: ThreadId,
        question: &Question,
    ) -> Relations {
        let Some(chain) = candidate.awaited(thread, question) else { return 0 };
        let in_order = self.program_order
            | if candidate.awaits_one_location() { self.same_location } else { 0 };
        let mut path = self.to_future(chain.first, question, in_order);
        let mut reader = thread;
        for &(thread, store, load) in &chain.stores {
            let trace = &candidate.threads.0[thread];
            path &= if thread == reader { self.internal } else { self.external };
            path &= match trace.events[store].links.contains(&(LinkKind::Data, load)) {
                _ if store == load => Relations::MAX,
                _ if !trace.in_program_order(load, store) => 0,
                true => in_order | self.data,
                false => in_order,
            };
            reader = thread;
        }
        if let Some(&(_, _, load)) = chain.stores.last().filter(|last| last.0 == thread) {
            path |= self.to_future(load, question, in_order);
        }
        let is_ordered =
            candidate.threads.0[reader].question().is_none_or(|own| !own.is_in_operand);
        path & self.external
            & if self.forbid_own_future && is_ordered { Relations::MAX } else { self.internal }
    }
}

/// How a thread comes to wait for a load that has no source.
pub struct Chain {
    thread: ThreadId,
    /// Its own load.
    first: usize,
    /// Each store that is read on the way: its thread, itself, and the load that it waits for.
    stores: Vec<(ThreadId, usize, usize)>,
    /// The number of the load at the end.
    pub load: usize,
}

impl Chain {
    /// Each load on the way, with its thread.
    pub fn loads(self) -> impl Iterator<Item = (ThreadId, usize)> {
        let others = self.stores.into_iter().map(|(thread, _, load)| (thread, load));
        std::iter::once((self.thread, self.first)).chain(others)
    }
}

impl Candidate {
    /// Whether all the loads that hold threads up are of one location. So are the stores of a cycle
    /// through them, then.
    fn awaits_one_location(&self) -> bool {
        let chains = self.threads.questions().filter_map(|(thread, own)| self.awaited(thread, own));
        let location =
            |(thread, load): (ThreadId, usize)| self.threads.0[thread].events[load].location;
        chains.flat_map(Chain::loads).map(location).all_equal()
    }

    /// None for a free choice, or where a value feeds itself.
    pub fn awaited(&self, thread: ThreadId, question: &Question) -> Option<Chain> {
        let first = question.awaits?;
        let load = self.numbering.number(EventId::Of(thread, first))?;
        let mut chain = Chain { thread, first, stores: Vec::new(), load };
        while let Source::Chosen(store) = self.sources[chain.load] {
            let EventId::Of(thread, at) = self.numbering.ids[store] else { return None };
            let step = (thread, at, self.threads.0[thread].events[at].stored.err()?);
            if chain.stores.contains(&step) {
                return None;
            }
            chain.stores.push(step);
            chain.load = self.numbering.number(EventId::Of(thread, step.2))?;
        }
        Some(chain)
    }
}
