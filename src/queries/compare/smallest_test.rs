//! A smallest test whose outcome one model allows and another forbids, in the manner of Memalloy
//! (Wickerson, Batty, Sorensen and Constantinides, POPL 2017).
//!
//! Shapes are tried in order of size, a GPU's with each division of their threads into work-groups.
//! Within a shape the solver chooses the fences, orders, scopes and dependencies, and a state that
//! the first model allows. If the second allows it too, its witness rules out that state for every
//! choice that the witness survives.

use crate::dialects::litmus::edits::Annotations;
use crate::dialects::litmus::spelling::MOST_SLOTS;
use crate::dialects::rewrite;
use crate::dialects::test_writer::{self, Dependency, Shape, TestWriter};
use crate::dialects::{self, Dialect};
use crate::engines::events::{Goal, Kind, Link};
use crate::engines::smt;
use crate::model::cat::Base;
use crate::model::{Model, Rules};
use crate::program::Vocabulary;
use crate::program::hsa::{self, Class};
use crate::program::{LinkKind, Observable, Program, Prop, Quantifier, Reading, State};
use crate::queries::check::{self, Extent, Verdict};
use crate::queries::edits::costs::Costs;
use crate::queries::edits::edit_sites::{Direction, EditSites};
use crate::queries::edits::shapes;
use crate::queries::edits::switches::{Selection, Switches};
use crate::queries::problem::{Budget, Problem};
use crate::support::error::{Error, Result};
use crate::support::parallel;
use crate::support::source::Source;
use itertools::Itertools;
use std::cmp::Reverse;
use std::ops::ControlFlow;

const LOCATIONS: [&str; MOST_SLOTS] = ["x", "y", "z", "a", "b", "c", "d", "e"];

pub struct Distinction {
    pub dialect: &'static Vocabulary,
    /// The test, and how many accesses it has.
    pub found: Option<(String, usize)>,
    /// No test with at most this many accesses tells the models apart.
    pub none_up_to: usize,
    /// Why the search stopped short.
    pub doubt: Option<String>,
    /// What either model ignores in the test found, or what the search leaves out.
    pub warnings: Vec<String>,
}

struct Search<'a> {
    models: [&'a Model; 2],
    rules: [Rules; 2],
    dialect: &'static dyn Dialect,
    reading: &'a Reading,
    offered: Annotations,
    costs: Costs,
    budget: Budget,
}

/// The first dialect whose fences most of the models know, among those with the groups that they
/// need. The kernel's bell file lets any annotated dialect seem known, so its own goes first for a
/// model that was written for it.
fn suitable_dialect(models: [&Model; 2], reading: &Reading) -> Result<&'static dyn Dialect> {
    let mut suitable = Vec::new();
    let preferred = reading.prefers_kernel.then_some(&dialects::KERNEL);
    for &dialect in preferred.into_iter().chain(dialects::ALL) {
        let vocabulary = dialect.vocabulary();
        // A model that is sound for other dialects may not compile for this one.
        let [Ok(first), Ok(second)] = models.map(|model| model.rules(vocabulary)) else { continue };
        let rules = [first, second];
        if rules.iter().all(|rules| rules.missing_group().is_none()) {
            suitable.push((rules.iter().filter(|rules| rules.knows(vocabulary)).count(), dialect));
        }
    }
    let best = suitable.into_iter().min_by_key(|&(knowing, _)| Reverse(knowing));
    best.map(|(_, dialect)| dialect).ok_or_else(|| {
        let [first, second] = models.map(Model::name);
        Error::new(format!(
            "no dialect places its threads in the groups that both {first} and {second} need"
        ))
    })
}

/// Each way to divide so many threads into groups, as their numbers. The finest come first.
fn divisions(threads: usize) -> Vec<Vec<usize>> {
    let groups = |numbers: &[usize]| numbers.iter().max().map_or(0, |last| last + 1);
    let mut all = vec![Vec::new()];
    for _ in 0..threads {
        let longer = |numbers: &Vec<usize>| {
            (0..=groups(numbers)).map(|next| [numbers, &[next][..]].concat()).collect_vec()
        };
        all = all.iter().flat_map(longer).collect();
    }
    all.sort_by_key(|numbers| Reverse(groups(numbers)));
    all
}

pub fn distinguish(
    models: [&Model; 2],
    dialect: Option<&'static dyn Dialect>,
    reading: &Reading,
    bound: usize,
    budget: Budget,
    workers: usize,
    progress: &(dyn Fn(String) + Sync),
) -> Result<Distinction> {
    let dialect = dialect.map_or_else(|| suitable_dialect(models, reading), Ok)?;
    let vocabulary = dialect.vocabulary();
    let rules = [models[0].rules(vocabulary)?, models[1].rules(vocabulary)?];
    for rules in &rules {
        if let Some(relation) = rules.missing_group() {
            return Err(Error::new(format!(
                "{} needs `{relation}`, and {} tests place their threads in no such group",
                rules.model, vocabulary.keyword
            )));
        }
    }
    // Only work-groups divide the threads, so these two scopes are all that differ.
    static WITH_WIDEST: [[usize; 2]; 3] = [[hsa::SYSTEM, 0], [hsa::SYSTEM, 1], [hsa::SYSTEM, 2]];
    let scopes: &[usize] = match vocabulary.levels {
        _ if !rules.iter().any(Rules::has_scopes) => &[hsa::SYSTEM],
        [] => &WITH_WIDEST[hsa::WORK_GROUP],
        levels => &WITH_WIDEST[test_writer::work_group(levels)],
    };
    let offered =
        Annotations { scopes, all_orders: rules.iter().any(|rules| !rules.is_observation_order()) };
    let first_is_special = rules.iter().any(Rules::first_master_is_special);
    let search =
        Search { models, rules, dialect, reading, offered, costs: Costs::default(), budget };
    let mut result = Distinction {
        dialect: vocabulary,
        found: None,
        none_up_to: 0,
        doubt: None,
        warnings: Vec::new(),
    };
    for size in 1..=bound {
        let shapes = shapes::of_size(size, first_is_special);
        let mut best = None::<(u32, String)>;
        let mut failure = None;
        let mut done = 0;
        parallel::in_order(
            shapes.iter(),
            workers,
            |shape| search.try_shape(shape),
            |found| {
                done += 1;
                progress(format!("{size} accesses: shape {done} of {}", shapes.len()));
                match found {
                    Ok(Some(found)) if best.as_ref().is_none_or(|best| found.0 < best.0) => {
                        best = Some(found)
                    }
                    Ok(_) => {}
                    Err(error) => failure = Some(error),
                }
                if failure.is_some() || best.as_ref().is_some_and(|best| best.0 == 0) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            },
        );
        match (best, failure) {
            (_, Some(error)) if !error.is_undecided() => return Err(error),
            (Some((_, text)), _) => {
                for rules in &search.rules {
                    let mut program = search.read(&text)?;
                    result.warnings.extend(rules.admit(&mut program)?);
                }
                return Ok(Distinction { found: Some((text, size)), ..result });
            }
            (None, Some(error)) => {
                return Ok(Distinction { doubt: Some(error.to_string()), ..result });
            }
            (None, None) => result.none_up_to = size,
        }
    }
    if vocabulary.grace_periods().next().is_some() {
        result.warnings.push("tests with locks, RCU or SRCU were not tried".into());
    }
    if !vocabulary.levels.is_empty() {
        let untried = "barriers, aliases or more than one kind of memory";
        result.warnings.push(format!("tests with {untried} were not tried"));
    }
    Ok(result)
}

/// A shape with all its choices.
struct Candidate<'s> {
    shape: &'s Shape,
    /// Each thread's work-group.
    groups: &'s [usize],
    sites: EditSites,
    /// The groups of the sites come first. Each later switch but the first of its group is a dependency.
    switches: Switches,
    dependencies: Vec<(usize, Dependency)>,
}

impl Search<'_> {
    fn read(&self, text: &str) -> Result<Program> {
        dialects::read(&Source::new("<search>", text), self.reading)
    }

    fn sites(
        &self,
        shape: &Shape,
        groups: &[usize],
        dependencies: &[Dependency],
    ) -> Result<EditSites> {
        let masters = (0..shape.len()).map(|thread| format!("P{thread}")).collect_vec();
        let writer = TestWriter {
            dialect: self.dialect,
            name: "difference".into(),
            scopes: if self.dialect.vocabulary().is_annotated() && self.offered.scopes.len() > 1 {
                masters.iter().map(|master| format!("(wg {master})")).join(" ")
            } else {
                String::new()
            },
            groups: test_writer::in_work_groups(self.dialect.vocabulary().levels, groups),
            masters,
            locations: LOCATIONS.map(String::from).to_vec(),
            registers: Vec::new(),
            atomic: self.offered.all_orders,
        };
        EditSites::new(
            self.read(&writer.text(shape, dependencies))?,
            Direction::Any,
            self.offered,
            &self.costs,
        )
    }

    fn candidate<'s>(&self, shape: &'s Shape, groups: &'s [usize]) -> Result<Candidate<'s>> {
        let sites = self.sites(shape, groups, &[])?;
        let mut switches = Switches::of(&sites);
        let matters = |kind: &LinkKind| {
            self.dialect.spelling().has_dependencies()
                && (*kind != LinkKind::Address || self.dialect.spelling().computes_addresses())
                && self.rules.iter().any(|rules| rules.uses(&Base::Linked(*kind)))
        };
        let kinds = [LinkKind::Data, LinkKind::Address, LinkKind::Control]
            .into_iter()
            .filter(matters)
            .collect_vec();
        let mut dependencies = Vec::new();
        for (thread, slots) in shape.iter().enumerate() {
            for to in 1..slots.len() {
                let possible = (0..to)
                    .filter(|&from| slots[from].class != Class::Store)
                    .cartesian_product(&kinds);
                let possible = possible
                    .filter(|(_, kind)| **kind != LinkKind::Data || slots[to].class != Class::Load)
                    .collect_vec();
                if !possible.is_empty() {
                    dependencies.extend(
                        possible.iter().zip(switches.add_group(possible.len())).map(
                            |(&(from, &kind), switch)| {
                                (switch, Dependency { thread, from, to, kind })
                            },
                        ),
                    );
                }
            }
        }
        Ok(Candidate { shape, groups, sites, switches, dependencies })
    }

    fn problem(&self, candidate: &Candidate, side: usize) -> Result<Problem> {
        let mut problem = candidate.switches.problem(
            candidate.sites.switched(),
            self.rules[side].clone(),
            self.budget,
        )?;
        let events = &mut problem.events;
        for &(switch, Dependency { thread, from, to, kind }) in &candidate.dependencies {
            let own =
                events.ids().filter(|&event| events[event].thread == Some(thread)).collect_vec();
            let mut accesses =
                own.iter().copied().filter(|&event| events[event].kind != Kind::Fence);
            // An exchange is one event or two.
            let slots = candidate.shape[thread].iter().map(|slot| {
                let first = accesses.next();
                first
                    .into_iter()
                    .chain(
                        first
                            .filter(|&first| {
                                slot.class == Class::Rmw && events[first].kind == Kind::Load
                            })
                            .and_then(|_| accesses.next()),
                    )
                    .collect_vec()
            });
            let slots = slots.collect_vec();
            let targets = match kind {
                LinkKind::Control => {
                    let lasts = self.dialect.spelling().control_lasts();
                    let later = own.into_iter().filter(|event| Some(event) > slots[to - 1].last());
                    later.filter(|event| lasts || Some(event) <= slots[to].last()).collect()
                }
                _ => slots[to]
                    .iter()
                    .copied()
                    .filter(|&event| kind == LinkKind::Address || events[event].writes())
                    .collect_vec(),
            };
            let when = events.switch(switch);
            events.links.extend(targets.into_iter().map(|to| Link {
                kind,
                from: slots[from][0],
                to,
                when,
            }));
        }
        Ok(problem)
    }

    /// A test of this shape, and how much it adds to the bare accesses.
    fn try_shape(&self, shape: &Shape) -> Result<Option<(u32, String)>> {
        let has_groups = !self.dialect.vocabulary().levels.is_empty();
        let all = match has_groups && self.offered.scopes.len() > 1 {
            true => divisions(shape.len()),
            false => vec![(0..shape.len()).collect()],
        };
        all.iter().find_map(|groups| self.try_groups(shape, groups).transpose()).transpose()
    }

    fn try_groups(&self, shape: &Shape, groups: &[usize]) -> Result<Option<(u32, String)>> {
        self.budget.deadline.check()?;
        let candidate = self.candidate(shape, groups)?;
        let problems = [self.problem(&candidate, 0)?, self.problem(&candidate, 1)?];
        if candidate.separate(&problems)?.is_none() {
            return Ok(None);
        }
        let Some((selection, state)) = smt::afresh(|| candidate.separate(&problems))? else {
            return Ok(None);
        };
        Ok(Some((candidate.switches.cost(&selection), self.write(&candidate, &selection, &state)?)))
    }

    /// Writes the test out, and confirms it from its text.
    fn write(&self, candidate: &Candidate, selection: &Selection, state: &State) -> Result<String> {
        let dependencies = candidate
            .dependencies
            .iter()
            .filter(|(switch, _)| selection.contains(switch))
            .map(|pair| pair.1)
            .collect_vec();
        let sites = self.sites(candidate.shape, candidate.groups, &dependencies)?;
        let moved = candidate.sites.sites.iter().zip(selection).filter_map(|(old, switch)| {
            let same = sites.sites.iter().rfind(|new| {
                (new.thread, new.accesses_before, new.is_gap)
                    == (old.thread, old.accesses_before, old.is_gap)
            })?;
            Some(same.options.start + (switch - old.options.start))
        });
        let program = sites.parse(&moved.collect_vec())?;
        // A location with one store needs no mention.
        let stores = |name: &str| {
            candidate
                .shape
                .iter()
                .flatten()
                .filter(|slot| slot.class != Class::Load && LOCATIONS[slot.location] == name)
                .count()
        };
        let telling = |(shown, _): &(&Observable, &u64)| {
            matches!(shown, Observable::Register(..)) || stores(program.bare_name(**shown)) > 1
        };
        let facts = program.shown.iter().zip(state);
        for facts in [facts.clone().filter(telling).collect_vec(), facts.collect_vec()] {
            let outcome = Prop::All(
                facts.into_iter().map(|(&shown, &value)| Prop::equal(shown, value)).collect(),
            );
            let text = rewrite::restate(
                &program,
                &program.name,
                Quantifier::Exists,
                &outcome.text(&program),
            );
            let text = text
                .lines()
                .filter(|line| !line.starts_with("show ") && !line.starts_with("locations "))
                .map(|line| format!("{line}\n"))
                .join("");
            let verdict = |model: &Model| {
                let problem = Problem::new(self.read(&text)?, model, self.budget)?;
                check::find(&problem, Extent::Outcome).map(|findings| findings.verdict(&problem))
            };
            if (verdict(self.models[0])?, verdict(self.models[1])?)
                == (Verdict::Allowed, Verdict::Forbidden)
            {
                return Ok(text);
            }
        }
        Err(Error::internal("a test that should tell the models apart does not"))
    }
}

impl Candidate<'_> {
    fn separate(&self, [first, second]: &[Problem; 2]) -> Result<Option<(Selection, State)>> {
        let mut allows = first.solver()?;
        let mut forbids = second.solver()?;
        let switches = &self.switches;
        switches.constrain(&mut allows);
        switches.constrain(&mut forbids);
        while let Some(execution) = allows.find(&first.events.counted(), first.rules.active)? {
            let selection = (0..switches.costs.len())
                .filter(|&switch| execution.holds(first.events.switch(switch)))
                .collect_vec();
            let state = execution.state(&first.events);
            let outcome = Prop::state(&first.program.shown, &state);
            let goal = |problem: &Problem, selection: &[usize]| {
                problem.events.reaches(&outcome).and(switches.goal(problem, selection))
            };
            let Some(witness) = forbids.find(&goal(second, &selection), second.rules.active)?
            else {
                let still = |selection: &[usize]| {
                    Ok(forbids.find(&goal(second, selection), second.rules.active)?.is_none()
                        && allows.find(&goal(first, selection), first.rules.active)?.is_some())
                };
                return Ok(Some((switches.trim(selection, still)?, state)));
            };
            let threats =
                switches.threats(&mut forbids, &witness, &selection, second.rules.active)?;
            let safe =
                threats.into_iter().map(|switch| Goal::term(first.events.switch(switch)).negated());
            allows.exclude(&Goal::of(&outcome).and(Goal::All(safe.collect())));
        }
        Ok(None)
    }
}
