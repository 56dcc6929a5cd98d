//! A test's class: the programs with its masters, registers and addresses, and as many accesses
//! in each thread, in any mix of instructions, fences, orders and scopes.

use crate::dialects;
use crate::dialects::litmus::edits::Annotations;
use crate::dialects::litmus::spelling::MOST_SLOTS;
use crate::dialects::litmus::text;
use crate::dialects::rewrite;
use crate::dialects::test_writer::{Shape, Slot, TestWriter};
use crate::model::Model;
use crate::program::Notation;
use crate::program::hsa::{self, Class};
use crate::program::{Halt, Op, Prop, Quantifier, Reading, SwitchId};
use crate::queries::check::{self, Extent, Findings};
use crate::queries::edits::costs::Costs;
use crate::queries::edits::edit_sites::{Direction, EditSite, EditSites};
use crate::queries::edits::shapes;
use crate::queries::generate::Program;
use crate::queries::problem::{Budget, Problem};
use crate::support::error::{Error, Result};
use crate::support::source::Source;
use itertools::Itertools;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::HashSet;

/// Listing every program is refused beyond this many, counted before renaming.
const MOST_PROGRAMS: f64 = 2e7;
/// Sampling stops after this many repeats in a row, taking the class to be exhausted.
const MOST_REPEATS: usize = 5000;

pub struct ProgramClass<'s> {
    original: &'s Problem,
    writer: TestWriter,
    offered: Annotations,
    costs: Costs,
    lengths: Vec<usize>,
    slots: Vec<Slot>,
    seen: HashSet<Vec<usize>>,
}

/// The test's own registers, and then enough others. Assembly needs registers for addresses and
/// values too, so there the dialect chooses them all.
fn registers(program: &Program) -> Vec<String> {
    if !program.dialect.is_annotated() {
        return Vec::new();
    }
    let cells = program.threads.iter().flat_map(|thread| &thread.registers);
    let names = cells.map(|cell| cell.name.clone()).filter(|name| name.starts_with(['r', 'R']));
    let own = names.sorted_by_key(|name| (name.len(), name.clone())).dedup().collect_vec();
    let register_name = dialects::of(program).syntax().register_name;
    let numbered = (1..).map_while(|number| register_name(&format!("r{number}")));
    let spare = numbered.filter(|name| !own.contains(name)).take(MOST_SLOTS).collect();
    [own, spare].concat()
}

/// For each thread, the number of its group at each level but the widest, within the next.
fn groups(program: &Program) -> Vec<Vec<usize>> {
    let Some((_, levels)) = program.dialect.levels.split_last() else { return Vec::new() };
    let number = |own: usize| {
        let earlier = program.scopes[..own].iter();
        earlier.filter(|other| other.parent == program.scopes[own].parent).count()
    };
    let numbers = |thread| {
        levels.iter().map(|level| program.group_of(thread, level.name).map_or(0, number)).collect()
    };
    (0..program.threads.len()).map(numbers).collect()
}

/// Refuses a test with something that would shape its class, and that no member can have.
fn require_plain_threads(program: &Program) -> Result<()> {
    let is_aliased = |op: &Op| op.access().is_some_and(|access| access.alias.is_some());
    let lost = program.instructions().find_map(|each| match each.op {
        Op::Barrier(_) => Some((each.span, "barriers")),
        Op::Halt(Halt::Unlaunched) => Some((each.span, "order of launch")),
        _ => is_aliased(&each.op).then_some((each.span, "aliases")),
    });
    let Some((span, what)) = lost else { return Ok(()) };
    let text = program.text(span);
    let message = format!("a class has no {what}, so none can be made from a test with `{text}`");
    Err(program.error(span, message))
}

impl<'s> ProgramClass<'s> {
    pub fn new(original: &'s Problem) -> Result<Self> {
        let program = &*original.program;
        let events = &original.events;
        if program.has_arrays() || events.all.iter().any(|event| event.whole.parts > 1) {
            return Err(Error::new(
                "a class cannot be made from a test with arrays or mixed sizes",
            ));
        }
        let locks = program.instructions().filter(|each| matches!(each.op, Op::Lock(_)));
        if let Some(lost) = locks.chain(program.grace_periods().map(|(wait, _)| wait)).next() {
            let call = program.text(lost.span);
            let message = format!(
                "a class has no locks or grace periods, so none can be made from a test with `{call}`"
            );
            return Err(program.error(lost.span, message));
        }
        require_plain_threads(program)?;
        let accessed = |&location: &usize| {
            events.all.iter().any(|event| {
                event.thread.is_some()
                    && event.locations.iter().any(|at| events.locations[at.0].object == location)
            })
        };
        let locations = (0..program.objects.len())
            .filter(accessed)
            .map(|location| program.objects[location].name.clone())
            .collect_vec();
        let lengths = program
            .threads
            .iter()
            .map(|thread| {
                thread.code.iter().filter(|i| i.op.access().is_some()).unique_by(|i| i.span).count()
            })
            .collect_vec();
        if locations.is_empty()
            || lengths.iter().chain([&locations.len()]).any(|&count| count > MOST_SLOTS)
        {
            return Err(Error::new(format!(
                "a class needs 1 to {0} locations, and at most {0} accesses in a thread",
                MOST_SLOTS
            )));
        }
        let has_rmw = program
            .instructions()
            .any(|instruction| matches!(instruction.op, Op::Rmw(_) | Op::StoreConditional { .. }));
        let classes = [Class::Load, Class::Store].into_iter().chain(has_rmw.then_some(Class::Rmw));
        let slots = classes
            .cartesian_product(0..locations.len())
            .map(|(class, location)| Slot { class, location })
            .collect();
        let masters = program.threads.iter().map(|thread| thread.name.clone()).collect_vec();
        let scopes = match program.dialect.levels {
            [] => text::scope_tree(program, &|thread| masters[thread].clone()),
            _ => String::new(),
        };
        let writer = TestWriter {
            dialect: dialects::of(program),
            name: "member".into(),
            masters,
            locations,
            registers: registers(program),
            scopes,
            groups: groups(program),
            atomic: false,
        };
        Ok(ProgramClass {
            original,
            writer,
            offered: original.rules.annotations_offered(),
            costs: Costs::default(),
            lengths,
            slots,
            seen: HashSet::new(),
        })
    }

    fn shape(&self, mut slots: impl Iterator<Item = Slot>) -> Shape {
        self.lengths.iter().map(|&length| slots.by_ref().take(length).collect()).collect()
    }

    /// A fence before a thread's first access is left out.
    fn sites(&self, shape: &Shape) -> Result<EditSites> {
        let source = Source::new("<class>", &self.writer.text(shape, &[]));
        let mut sites = EditSites::new(
            dialects::read(&source, &self.original.program.reading)?,
            Direction::Any,
            self.offered,
            &self.costs,
        )?;
        sites.sites.retain(|site| !(site.is_gap && site.accesses_before == 0));
        Ok(sites)
    }

    fn key(&self, shape: &Shape, extras: &[Vec<usize>]) -> Vec<usize> {
        let program = &self.original.program;
        let rules = &self.original.rules;
        let pinned = usize::from(rules.first_master_is_special());
        let levels = match program.dialect.levels {
            [] => hsa::SCOPES.to_vec(),
            own => own.iter().map(|level| level.name).collect(),
        };
        let levels = &levels;
        let placing = |order: &[usize]| {
            let instances = |level| {
                order.iter().map(move |&thread| program.scope_instance(thread, level, levels))
            };
            let first_alike = |level| {
                instances(level)
                    .map(move |own| instances(level).position(|other| other == own).unwrap_or(0))
            };
            (0..levels.len() - 1).filter(|_| rules.has_scopes()).flat_map(first_alike).collect()
        };
        shapes::canonical(shape, extras, pinned, &placing)
    }

    /// The program's text, unless one equal to it up to renaming has been given.
    fn if_new(
        &mut self,
        shape: &Shape,
        sites: &EditSites,
        selection: &[SwitchId],
    ) -> Option<String> {
        let mut extras = vec![Vec::new(); shape.len()];
        sites
            .sites
            .iter()
            .zip(selection)
            .for_each(|(site, switch)| extras[site.thread].push(switch - site.options.start));
        self.seen.insert(self.key(shape, &extras)).then(|| sites.text(selection))
    }

    /// Every program of the class.
    pub fn all(mut self) -> Result<impl Iterator<Item = Result<String>> + Send + 's> {
        let accesses: usize = self.lengths.iter().sum();
        let choices: f64 = self
            .sites(&self.shape(self.slots.iter().copied().cycle()))?
            .sites
            .iter()
            .map(|site| site.options.len() as f64)
            .product();
        let size = (self.slots.len() as f64).powi(accesses as i32) * choices;
        if size > MOST_PROGRAMS {
            return Err(Error::new(format!(
                "this class has some {size:.0e} programs, past the limit of {MOST_PROGRAMS:.0e}; ask for a --sample"
            )));
        }
        let shapes = itertools::repeat_n(self.slots.clone(), accesses)
            .multi_cartesian_product()
            .map(|slots| self.shape(slots.into_iter()));
        let shapes = shapes.unique_by(|shape| self.key(shape, &[])).collect_vec();
        Ok(shapes.into_iter().flat_map(move |shape| {
            // Programs of different shapes are never equal.
            self.seen.clear();
            match self.sites(&shape) {
                Ok(sites) => {
                    let selections = sites
                        .sites
                        .iter()
                        .map(|site| site.options.clone())
                        .multi_cartesian_product();
                    selections
                        .filter_map(|selection| self.if_new(&shape, &sites, &selection))
                        .map(Ok)
                        .collect()
                }
                Err(error) => vec![Err(error)],
            }
        }))
    }

    /// Distinct random programs, until there seem to be no more.
    pub fn sample(mut self, seed: u64) -> impl Iterator<Item = Result<String>> + Send + 's {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut below = move |count: usize| random.random_range(0..count as u32) as usize;
        let mut draw = move || {
            let shape = self.shape(std::iter::repeat_with(|| self.slots[below(self.slots.len())]));
            let sites = self.sites(&shape)?;
            // Half the sites stay plain, or nearly every program would be sequentially consistent.
            let pick = |site: &EditSite| {
                site.options.start
                    + if site.options.len() == 1 || below(2) == 0 {
                        0
                    } else {
                        1 + below(site.options.len() - 1)
                    }
            };
            let selection = sites.sites.iter().map(pick).collect_vec();
            Ok(self.if_new(&shape, &sites, &selection))
        };
        std::iter::from_fn(move || (0..MOST_REPEATS).find_map(|_| draw().transpose()))
    }
}

/// A program of a class, with its states.
pub struct Member {
    pub problem: Problem,
    pub findings: Findings,
}

impl Member {
    /// Names the program, and makes it claim that it always ends in one of its states.
    pub fn new(
        text: &str,
        name: &str,
        reading: &Reading,
        model: &Model,
        budget: Budget,
    ) -> Result<Member> {
        let draft =
            Problem::new(dialects::read(&Source::new(name, text), reading)?, model, budget)?;
        let (draft, findings) = check::settle(draft, Extent::States)?;
        let program = &draft.program;
        let states = findings
            .sorted_states(&draft)
            .into_iter()
            .map(|state| format!("({})", Prop::state(&program.shown, state).text(program)))
            .collect_vec();
        let any = if states.is_empty() {
            "false".to_owned()
        } else {
            states.join(if program.dialect.notation == Notation::Words {
                "\n    or "
            } else {
                "\n     \\/ "
            })
        };
        let text = rewrite::restate(program, name, Quantifier::Forall, &any);
        Ok(Member { problem: draft.rewritten(name, &text, model)?, findings })
    }
}
