//! Arranges the cases of a refutation so that a few of them tell the whole argument.

use super::cycle::Cycle;
use super::synchronisation::{AROUND, Synchronisation};
use crate::program::{Instruction, Op, Program, ThreadId};
use crate::support::source::Span;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::hash::Hash;
use std::ops::Range;

/// Instructions that read alike and serve the proof alike.
#[derive(Clone, Debug)]
pub struct Need {
    pub instruction: String,
    pub words: String,
    pub spans: Vec<Span>,
    pub lines: Vec<usize>,
}

/// Cases with one cycle, but for the threads that it runs through and the turns of their loops.
#[derive(Clone, Debug)]
pub struct Family {
    pub cases: Range<usize>,
    /// Some of them run through other threads than the first does, or in another order.
    pub has_mirror: bool,
    /// Some run through other turns of a loop.
    pub has_turns: bool,
    /// It shows a rule or some synchronisation that no earlier family does.
    pub is_new: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Outline {
    /// In the order of the test's text.
    pub needs: Vec<Need>,
    /// Those that show the most synchronisation come first.
    pub families: Vec<Family>,
    /// The cases after all the families. Each is about one location, while some other case is not.
    /// Those about a lock come last.
    pub local: Range<usize>,
}

/// An edge, with its thread and its location numbered by when the cycle first meets them.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct EdgeShape<'a> {
    place: Option<(ThreadId, usize)>,
    relation: &'a str,
    label: &'a str,
    thread: usize,
    location: usize,
}

/// Numbers things in the order in which they are first met.
#[derive(Default)]
struct Numbering<T>(FxHashMap<T, usize>);

impl<T: Eq + Hash> Numbering<T> {
    fn number(&mut self, thing: T) -> usize {
        let next = self.0.len();
        *self.0.entry(thing).or_insert(next)
    }
}

/// Where an instruction is, in terms that threads with the same accesses and fences share.
struct Places {
    /// By thread: the first that is like it, and the text of its accesses and fences.
    threads: Vec<(ThreadId, Vec<Span>)>,
}

impl Places {
    fn new(program: &Program) -> Places {
        let is_event =
            |each: &&Instruction| each.op.access().is_some() || matches!(each.op, Op::Fence { .. });
        let code = |thread: ThreadId| program.threads[thread].code.iter().filter(is_event);
        let form = |each: &Instruction| {
            let tags = each.op.marks().into_iter().flatten().map(|mark| mark.tag);
            (std::mem::discriminant(&each.op), tags.collect_vec())
        };
        let ids = 0..program.threads.len();
        let forms = ids.clone().map(|thread| code(thread).map(form).collect_vec()).collect_vec();
        let first = |thread: ThreadId| forms.iter().position(|other| *other == forms[thread]);
        let spans = |thread| code(thread).map(|each| each.span).collect();
        Places {
            threads: ids.map(|thread| (first(thread).unwrap_or(thread), spans(thread))).collect(),
        }
    }

    fn of(&self, thread: ThreadId, span: Span) -> Option<(ThreadId, usize)> {
        let (first, spans) = &self.threads[thread];
        Some((*first, spans.iter().position(|&own| own == span)?))
    }

    /// The same for a cycle wherever it starts.
    fn shape<'a>(&self, cycle: &'a Cycle) -> Vec<EdgeShape<'a>> {
        let from = |start: usize| {
            let mut threads = Numbering::default();
            let mut locations = Numbering::default();
            let steps = cycle.steps[start..].iter().chain(&cycle.steps[..start]);
            let shapes = steps.map(|step| EdgeShape {
                place: step.from.thread.and_then(|thread| self.of(thread, step.from.span)),
                relation: step.relation,
                label: &step.label,
                thread: threads.number(step.from.thread),
                location: locations.number(step.from.location.as_deref()),
            });
            shapes.collect_vec()
        };
        (0..cycle.steps.len()).map(from).min().unwrap_or_default()
    }
}

fn needs<'a>(program: &Program, used: impl Iterator<Item = &'a Synchronisation>) -> Vec<Need> {
    let mut needs: Vec<Need> = Vec::new();
    // An instruction that serves in several sets is said to be what it is, and no more.
    let uses = used.into_group_map_by(|each| (each.span, &each.words));
    let is_said = |span| uses.keys().any(|&(other, words)| other == span && words != AROUND);
    let telling = uses.iter().filter(|((span, words), _)| *words != AROUND || !is_said(*span));
    for (_, uses) in telling.sorted_by_key(|uses| uses.0) {
        let each = uses[0];
        let words = match uses.iter().map(|each| &each.set).all_equal_value() {
            Ok(Some(set)) => format!("{} (so in `{set}`)", each.words),
            _ => each.words.clone(),
        };
        let (instruction, line) = (program.text(each.span), program.line(each.span).number);
        let is_same = |need: &&mut Need| need.instruction == instruction && need.words == words;
        match needs.iter_mut().find(is_same) {
            Some(need) => {
                need.spans.push(each.span);
                need.lines.extend(Some(line).filter(|line| !need.lines.contains(line)));
            }
            None => {
                needs.push(Need { instruction, words, spans: vec![each.span], lines: vec![line] })
            }
        }
    }
    needs
}

/// Each next family is the one that shows the most that is not yet shown, if any does.
fn most_telling_first(mut families: Vec<Vec<Cycle>>) -> Vec<(Vec<Cycle>, bool)> {
    let mut ordered = Vec::new();
    let mut shown = FxHashSet::default();
    let mut rules = FxHashSet::default();
    loop {
        let news = |first: &Cycle| {
            let spans = first.synchronisation.iter().map(|each| each.span).unique();
            spans.filter(|span| !shown.contains(span)).count()
                + usize::from(!rules.contains(&first.rule().map(str::to_owned)))
        };
        let worth = |family: &Vec<Cycle>| {
            let first = &family[0];
            (first.is_circular, Reverse(news(first)), first.steps.len(), Reverse(family.len()))
        };
        let Some(best) = families.iter().map(worth).position_min() else { return ordered };
        let family = families.remove(best);
        let is_new = news(&family[0]) > 0;
        shown.extend(family.iter().flat_map(|cycle| &cycle.synchronisation).map(|each| each.span));
        rules.insert(family[0].rule().map(str::to_owned));
        ordered.push((family, is_new));
    }
}

fn family(program: &Program, start: usize, cycles: &[Cycle], is_new: bool) -> Family {
    let spans =
        |cycle: &Cycle| cycle.steps.iter().map(|step| step.from.span).sorted().collect_vec();
    let events =
        |cycle: &Cycle| cycle.steps.iter().map(|step| step.from.event).sorted().collect_vec();
    let has_loops = program.threads.iter().any(|thread| !thread.loops.is_empty());
    let routes = cycles.iter().map(spans).unique().count();
    Family {
        cases: start..start + cycles.len(),
        has_mirror: routes > 1,
        has_turns: has_loops && cycles.iter().map(events).unique().count() > routes,
        is_new,
    }
}

/// `cycles` in the order of their outline.
pub fn arrange(program: &Program, cycles: Vec<Cycle>) -> (Vec<Cycle>, Outline) {
    let folds = !cycles.iter().all(|cycle| cycle.only_location.is_some());
    let is_alone = cycles.len() == 1;
    let telling = cycles.iter().filter(|cycle| !(folds && cycle.is_of_lock));
    let needs = needs(program, telling.flat_map(|cycle| &cycle.synchronisation));
    let (local, wider): (Vec<_>, Vec<_>) =
        cycles.into_iter().partition(|cycle| folds && cycle.only_location.is_some());

    let places = Places::new(program);
    let shape = |cycle| if is_alone { Vec::new() } else { places.shape(cycle) };
    let mut shapes = Numbering::default();
    let kinds = wider.iter().map(|cycle| shapes.number((cycle.rule(), shape(cycle)))).collect_vec();
    let alike =
        kinds.into_iter().zip(wider).into_group_map().into_iter().sorted_by_key(|group| group.0);

    let mut cycles = Vec::new();
    let mut families = Vec::new();
    let simplest_first = |(_, mut family): (_, Vec<Cycle>)| {
        family.sort_by_key(|cycle| {
            (
                cycle.is_circular,
                cycle.case.len(),
                cycle.steps.iter().map(|step| step.from.id.len()).sum::<usize>(),
            )
        });
        family
    };
    for (members, is_new) in most_telling_first(alike.map(simplest_first).collect()) {
        families.push(family(program, cycles.len(), &members, is_new));
        cycles.extend(members);
    }
    let outline = Outline { needs, families, local: cycles.len()..cycles.len() + local.len() };
    cycles.extend(local.into_iter().sorted_by_key(|cycle| cycle.is_of_lock));
    (cycles, outline)
}
