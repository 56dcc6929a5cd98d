//! The places where a test can be edited, and one program that stands for all its edited versions:
//! each option is a switch, on which fences and tags hang.

use super::costs::Costs;
use crate::dialects::litmus::edits::{Annotations, Editable, Form, Forms};
use crate::dialects::litmus::layout::{Patch, Surroundings};
use crate::dialects::rewrite;
use crate::dialects::{self, Dialect};
use crate::engines::events::Events;
use crate::program::Family;
use crate::program::{BinaryOp, Expr, Instruction, Mark, Op, Program, SwitchId, Tag, ThreadId};
use crate::support::error::{Error, Result};
use crate::support::source::{Source, Span};
use itertools::Itertools;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    /// An option costs what it adds.
    Stronger,
    /// An option costs its whole price, and nothing is inserted.
    Weaker,
    /// Every change costs 1.
    Any,
}

pub struct EditSite {
    pub thread: ThreadId,
    /// The statement here, and how many of its thread's accesses come before it.
    pub span: Span,
    pub accesses_before: usize,
    /// A fence can be inserted here. Otherwise the instruction can be changed.
    pub is_gap: bool,
    /// The first leaves the test as it is.
    pub options: Range<SwitchId>,
    at: usize,
    /// The other barriers that each option rewrites with this one.
    met: Vec<(ThreadId, usize)>,
}

/// A statement that an edit changes, or puts a fence before.
#[derive(Clone, Copy)]
pub struct Statement {
    pub thread: ThreadId,
    pub span: Span,
    pub number: usize,
}

#[derive(Default)]
pub struct Choice {
    pub cost: u32,
    /// It turns a plain access into an atomic one.
    pub makes_atomic: bool,
    /// The new instruction; empty if it is removed or there is none.
    text: String,
    patches: Vec<Patch>,
    /// The tags of each event, or None if there is no instruction.
    tags: Option<Vec<Vec<Tagging>>>,
    /// The access comes without the fences that its own form has, as `smp_store_mb` has one.
    drops_fences: bool,
}

pub struct EditSites {
    pub program: Program,
    pub sites: Vec<EditSite>,
    pub choices: Vec<Choice>,
}

/// A tag, and for one that hangs on it, whether a compare-and-swap must store or fail.
type Tagging = (Tag, Option<bool>);

fn always(tags: &[Tag]) -> Vec<Vec<Tagging>> {
    vec![tags.iter().map(|&tag| (tag, None)).collect()]
}

/// Holds where `op` is a compare-and-swap that stores, or one that fails.
fn outcome(op: &Op, stores: bool) -> Option<Expr> {
    let Op::Rmw(rmw) = op else { return None };
    let stored = Expr::Register(rmw.condition.as_ref()?.1);
    Some(if stores { stored } else { stored.equals_zero() })
}

fn tags_of(op: &Op) -> Vec<Vec<Tagging>> {
    let tagging = |Mark { tag, when }: &Mark| {
        (*tag, [true, false].into_iter().find(|&stores| outcome(op, stores).as_ref() == Some(when)))
    };
    op.marks().into_iter().map(|marks| marks.iter().map(tagging).collect()).collect()
}

fn has_fence_at(code: &[Instruction], span: Span) -> bool {
    code.iter().any(|each| each.span == span && matches!(each.op, Op::Fence { .. }))
}

/// No edit inserts or removes one of these.
fn is_lasting(instruction: &&Instruction) -> bool {
    instruction.op.access().is_some() || instruction.op.barrier().is_some()
}

/// How many threads the scope at this place in the dialect's levels takes in, for `thread`.
fn reach(program: &Program, thread: ThreadId, scope: usize) -> usize {
    let group = program.group_of(thread, program.dialect.levels[scope].name);
    group.map_or(1, |group| program.scopes[group].threads.len())
}

/// Of the scopes that take in the same threads, only the narrowest is of use, and any that the
/// test has already, since two may have to match.
fn has_use_for(program: &Program, thread: ThreadId, scope: usize) -> bool {
    let mut marks = program.instructions().flat_map(|each| each.op.marks()).flatten();
    scope == 0
        || reach(program, thread, scope) > reach(program, thread, scope - 1)
        || marks.any(|mark| *mark.tag == *program.dialect.levels[scope].tag)
}

/// Of the gaps with nothing but register arithmetic between them, those of the first statement
/// stand for all.
fn is_first_gap(code: &[Instruction], at: usize) -> bool {
    let is_own = |each: &Instruction| each.op == Op::Gap && each.span == code[at].span;
    if code[at].op == Op::Gap && code[..at].last().is_some_and(is_own) {
        return is_first_gap(code, at - 1);
    }
    let jumps_to = |to: usize| {
        code.iter()
            .any(|instruction| matches!(instruction.op, Op::Branch { target, .. } if target == to))
    };
    let previous = code[..at].iter().rposition(|instruction| {
        !matches!(
            instruction.op,
            Op::Assign { .. }
                | Op::Divisor(_)
                | Op::Unsequenced(_)
                | Op::NoteControl(_)
                | Op::ResumeControl(_)
        )
    });
    let joined =
        previous.is_some_and(|gap| code[gap].op == Op::Gap && !(gap + 1..=at).any(jumps_to));
    code[at].op == Op::Gap
        && !joined
        && code[at..].iter().any(|instruction| {
            is_lasting(&instruction)
                || matches!(instruction.op, Op::Branch { .. } | Op::Lock(_) | Op::Own { .. })
        })
}

/// Lists what can stand at each place of one test.
struct Lister<'a> {
    dialect: &'static dyn Dialect,
    around: Surroundings<'a>,
    fences: Vec<Form>,
    direction: Direction,
    offered: Annotations,
    costs: &'a Costs,
}

impl Lister<'_> {
    fn suits(&self, form: &Form, thread: ThreadId, at: usize) -> bool {
        let program = self.around.program;
        let has_scopes = !program.dialect.levels.is_empty() && self.offered.scopes.len() > 1;
        let is_of_use = || match self.direction {
            Direction::Any => true,
            // An order whose scope holds no other thread adds nothing.
            Direction::Stronger if !form.is_plain() && reach(program, thread, form.scope) == 1 => {
                false
            }
            _ => has_use_for(program, thread, form.scope),
        };
        form.fits_at(&program.threads[thread].code, at) && (!has_scopes || is_of_use())
    }

    /// None if the edit is not in the direction sought.
    fn cost(&self, new: &Form, old: &Form) -> Option<u32> {
        let is_as_strong = new.is_at_least(old);
        let is_as_weak = old.is_at_least(new);
        let (price, old_price) = (self.costs.of(new), self.costs.of(old));
        match self.direction {
            Direction::Stronger => {
                (is_as_strong && !is_as_weak).then(|| price.saturating_sub(old_price).max(1))
            }
            Direction::Weaker => (is_as_weak && price < old_price).then_some(price),
            Direction::Any => (!(is_as_strong && is_as_weak)).then_some(1),
        }
    }

    /// Nothing, or one of the fences. Empty if no fence can stand here.
    fn in_gap(&self, thread: ThreadId, at: usize) -> Vec<Choice> {
        let span = self.around.program.threads[thread].code[at].span;
        let insertion = |fence: &Form| {
            let fence = self.dialect.place_fence(fence, &self.around, thread);
            let text = fence.patches[0].1.clone();
            let inserted = self.dialect.layout().insertion(&self.around, thread, span, &text)?;
            Some(Choice {
                cost: self.cost(&fence, &Form::default())?,
                patches: [&inserted, &fence.patches[1..]].concat(),
                text,
                tags: Some(always(&fence.tags)),
                ..Default::default()
            })
        };
        let fitting = self.fences.iter().filter(|fence| self.suits(fence, thread, at));
        let mut choices = fitting.filter_map(insertion).collect_vec();
        if !choices.is_empty() {
            choices.insert(0, Choice::default());
        }
        choices
    }

    /// What `instruction` reads as in `form`, and the patches that make it so.
    fn rewritten(&self, instruction: &Editable, form: &Form) -> Option<(String, Vec<Patch>)> {
        let Editable { thread, span, .. } = *instruction;
        let text = patched(self.around.program, span, &form.patches);
        let Some(setup) = &form.setup else { return Some((text, form.patches.clone())) };
        let inserted = self.dialect.layout().insertion(&self.around, thread, span, setup)?;
        Some((format!("{setup}; {text}"), [inserted, form.patches.clone()].concat()))
    }

    /// The instruction as it is, or in another form. Empty if it cannot be edited.
    fn in_place_of(&self, thread: ThreadId, at: usize) -> Vec<Choice> {
        let instruction = &self.around.program.threads[thread].code[at];
        let Some(editable) = Editable::new(&self.around, thread, instruction, self.offered) else {
            return Vec::new();
        };
        let Some(Forms { own, mut all }) = self.dialect.forms(&editable) else {
            return Vec::new();
        };
        let program = self.around.program;
        let Instruction { ref op, span, .. } = *instruction;
        let weakens = self.direction == Direction::Weaker;
        let is_fence = matches!(op, Op::Fence { .. });
        let is_plain = program.dialect.family == Family::Source
            && op.access().is_some_and(|access| access.marks.is_empty());
        all.retain(|form| self.suits(form, thread, at));
        // In ISO C, `*p` on an atomic type is seq_cst.
        if weakens && program.to_atomic_types.contains(&span) {
            all.retain(|form| !form.is_plain());
        }
        let mut choices = vec![Choice {
            cost: if weakens { self.costs.of(&own) } else { 0 },
            text: program.text(span),
            tags: Some(tags_of(op)),
            ..Default::default()
        }];
        choices.extend(all.into_iter().filter_map(|form| {
            let cost = self.cost(&form, &own)?;
            let (text, patches) = self.rewritten(&editable, &form)?;
            let tags = is_fence.then(|| always(&form.tags));
            let makes_atomic = is_plain || form.hides_race;
            Some(Choice { cost, makes_atomic, text, patches, tags, drops_fences: false })
        }));
        if is_fence && weakens {
            let patches = vec![self.dialect.layout().removal(&self.around, span)];
            choices.push(Choice { patches, ..Default::default() });
        }
        choices
    }
}

impl EditSites {
    pub fn new(
        program: Program,
        direction: Direction,
        offered: Annotations,
        costs: &Costs,
    ) -> Result<EditSites> {
        let dialect = dialects::of(&program);
        let around = Surroundings::new(&program, dialect.syntax())?;
        let fences = dialect.fences_in(&program, offered);
        let lister = Lister { dialect, around, fences, direction, offered, costs };
        let mut sites = Vec::new();
        let mut choices = Vec::new();
        for (thread, code) in program.threads.iter().map(|thread| &thread.code).enumerate() {
            for (at, &Instruction { span, .. }) in code.iter().enumerate() {
                let mut earlier = code[..at].iter().filter(|other| other.op.access().is_some());
                let accesses_before = earlier.clone().count();
                let is_gap = is_first_gap(code, at);
                let first = choices.len();
                if is_gap {
                    choices.extend(lister.in_gap(thread, at));
                } else if earlier.all(|other| other.span != span) {
                    choices.extend(lister.in_place_of(thread, at));
                }
                let options = first..choices.len();
                if !options.is_empty() {
                    let rewritings = if is_gap { &[] } else { &choices[first..] };
                    let met = barriers_changed(&program, span, rewritings);
                    sites.push(EditSite {
                        thread,
                        span,
                        accesses_before,
                        is_gap,
                        options,
                        at,
                        met,
                    });
                }
            }
        }
        let mut sites = EditSites { program, sites, choices };
        sites.read_tags()?;
        Ok(sites)
    }

    /// Parses the test with every access and barrier in its n-th form, so that tags and text cannot differ.
    fn read_tags(&mut self) -> Result<()> {
        let code = |site: &EditSite| &self.program.threads[site.thread].code;
        let sites =
            self.sites.iter().filter(|site| is_lasting(&&code(site)[site.at])).collect_vec();
        for nth in 1..sites.iter().map(|site| site.options.len()).max().unwrap_or(0) {
            let chosen = sites
                .iter()
                .filter_map(|site| Some((site, site.options.clone().nth(nth)?)))
                .collect_vec();
            let variant = self.parse(&chosen.iter().map(|pair| pair.1).collect_vec())?;
            for (site, switch) in chosen {
                let access = (variant.threads[site.thread].code.iter().filter(is_lasting))
                    .nth(code(site)[..site.at].iter().filter(is_lasting).count())
                    .ok_or_else(|| Error::internal("an edit lost an access"))?;
                self.choices[switch].tags = Some(tags_of(&access.op));
                self.choices[switch].drops_fences =
                    !has_fence_at(&variant.threads[site.thread].code, access.span);
            }
        }
        Ok(())
    }

    /// An acquire or a release must be aligned, so an access that may not be keeps its form.
    pub fn freeze_misaligned(&mut self, events: &Events) {
        let accesses = events.wholes().filter(|&event| !events.is_initial(event));
        let misaligned = accesses.filter(|&event| events.may_be_misaligned(event));
        let spans = misaligned.map(|event| events[event].span).collect_vec();
        for site in self.sites.iter_mut().filter(|site| !site.is_gap && spans.contains(&site.span))
        {
            site.options.end = site.options.start + 1;
        }
    }

    /// The plain accesses in source code that have no other form, such as `*x += 1`.
    pub fn fixed(&self) -> impl Iterator<Item = Span> {
        let is_plain = |each: &&Instruction| each.op.access().is_some_and(|it| it.marks.is_empty());
        let accesses = self.program.instructions().filter(is_plain);
        let is_fixed =
            |span: &Span| self.sites.iter().all(|site| site.is_gap || site.span != *span);
        accesses
            .map(|each| each.span)
            .filter(is_fixed)
            .filter(|_| self.program.dialect.family == Family::Source)
            .dedup()
    }

    /// For each choice, a bit for each thing that it puts in the program: its event, a tag, its
    /// fences. A bit means the same throughout one site.
    pub fn features(&self) -> Vec<u128> {
        let mut features = vec![0; self.choices.len()];
        for site in &self.sites {
            let mut known = Vec::new();
            for switch in site.options.clone() {
                let Choice { tags, drops_fences, .. } = &self.choices[switch];
                features[switch] = u128::from(tags.is_some()) | u128::from(*drops_fences) << 1;
                for (event, tags) in tags.iter().flatten().enumerate() {
                    for feature in tags.iter().map(|tag| (event, tag)) {
                        known.extend((!known.contains(&feature)).then_some(feature));
                        let nth = known.iter().position(|&own| own == feature).unwrap_or(0);
                        features[switch] |= 4 << nth.min(125);
                    }
                }
            }
        }
        features
    }

    pub fn text(&self, selection: &[SwitchId]) -> String {
        // A patch that several edits need is applied once, but each load of `**p` ends its own call.
        let ends_access = |(at, _): &Patch| {
            let mut changed = self.sites.iter().filter(|site| !site.is_gap);
            at.start == at.end && changed.any(|site| site.span.end == at.end)
        };
        let patches = selection.iter().flat_map(|&switch| self.choices[switch].patches.clone());
        let patches = patches.sorted_by_key(|patch| patch.0);
        rewrite::apply(&self.program, patches.dedup_by(|a, b| a == b && !ends_access(a)))
    }

    pub fn parse(&self, selection: &[SwitchId]) -> Result<Program> {
        let source = Source::new(self.program.source.name(), &self.text(selection));
        dialects::read(&source, &self.program.reading)
            .map_err(|error| Error::internal(format!("an edit does not parse: {error}")))
    }

    /// That of `site`, and then the barriers that change with it.
    pub fn statements(&self, site: &EditSite) -> impl Iterator<Item = Statement> {
        [(site.thread, site.at)].into_iter().chain(site.met.clone()).map(|(thread, at)| {
            let Instruction { span, number, .. } = self.program.threads[thread].code[at];
            Statement { thread, span, number }
        })
    }

    /// The instruction that `switch`, an option of `site`, has at one of its statements. It is
    /// empty if there is none.
    pub fn text_at(&self, site: &EditSite, switch: SwitchId, at: Statement) -> String {
        let choice = &self.choices[switch];
        match at.span == site.span {
            true => choice.text.clone(),
            false => patched(&self.program, at.span, &choice.patches),
        }
    }

    /// The program with every option in it.
    pub fn switched(&self) -> Program {
        let mut program = self.program.clone();
        for site in self.sites.iter().filter(|site| site.options.len() > 1) {
            let options = || {
                site.options
                    .clone()
                    .filter_map(|switch| Some((switch, self.choices[switch].tags.as_ref()?)))
            };
            let any = |switches: Vec<SwitchId>| match switches.len() == site.options.len() {
                true => Expr::TRUE,
                false => Expr::any(switches.into_iter().map(Expr::Switch)),
            };
            let marks = |op: &Op, event: usize| {
                let having = options()
                    .flat_map(|(switch, tags)| tags[event].iter().map(move |tag| (*tag, switch)))
                    .into_group_map();
                let cases = having.into_iter().sorted().map(|((tag, stores), switches)| {
                    let outcome = stores.and_then(|stores| outcome(op, stores));
                    Mark { tag, when: outcome.into_iter().fold(any(switches), both) }
                });
                let joined = cases.coalesce(|a, b| match a.tag == b.tag {
                    true => Ok(Mark { tag: a.tag, when: a.when.op(BinaryOp::Or, b.when) }),
                    false => Err((a, b)),
                });
                joined.collect_vec()
            };
            let switch_marks = |op: &mut Op| {
                // A barrier with no semantics is then a fence that has no order.
                if let Op::Barrier(barrier) = op {
                    barrier.is_fence = true;
                }
                let all = (0..op.marks().len()).map(|event| marks(op, event)).collect_vec();
                op.marks_mut().into_iter().zip(all).for_each(|(own, new)| *own = new);
            };
            for &(thread, at) in &site.met {
                switch_marks(&mut program.threads[thread].code[at].op);
            }
            let code = &mut program.threads[site.thread].code;
            if !is_lasting(&&code[site.at]) {
                let when = any(options().map(|option| option.0).collect());
                code[site.at].op = Op::Fence { marks: marks(&code[site.at].op, 0), when };
                continue;
            }
            // A loop's test is lowered twice from one piece of text. The gap before an access has
            // that text too, but its fence is none of the access's own.
            let is_gap = |at| {
                self.sites.iter().any(|gap| gap.is_gap && (gap.thread, gap.at) == (site.thread, at))
            };
            let own = code.iter_mut().enumerate();
            for (_, Instruction { op, .. }) in
                own.filter(|(at, other)| other.span == site.span && !is_gap(*at))
            {
                if let Op::Fence { when, .. } = op {
                    let keeping = site.options.clone().filter(|&it| !self.choices[it].drops_fences);
                    *when = both(any(keeping.collect()), when.clone());
                } else if op.access().is_some() || op.barrier().is_some() {
                    switch_marks(op);
                }
            }
        }
        program
    }
}

fn both(a: Expr, b: Expr) -> Expr {
    a.select(b, Expr::ZERO)
}

fn is_within((at, _): &Patch, span: Span) -> bool {
    span.start <= at.start && at.end <= span.end
}

/// The barriers that `choices` rewrite besides the statement at `own`.
fn barriers_changed(program: &Program, own: Span, choices: &[Choice]) -> Vec<(ThreadId, usize)> {
    let is_changed = |&(thread, at): &(ThreadId, usize)| {
        let span = program.threads[thread].code[at].span;
        let mut patches = choices.iter().flat_map(|choice| &choice.patches);
        span != own && patches.any(|patch| is_within(patch, span))
    };
    program.barriers().map(|(thread, at, _)| (thread, at)).filter(is_changed).collect()
}

fn patched(program: &Program, span: Span, patches: &[Patch]) -> String {
    let mut text = program.source.slice(span).to_owned();
    patches
        .iter()
        .filter(|patch| is_within(patch, span))
        .rev()
        .for_each(|(at, new)| text.replace_range(at.start - span.start..at.end - span.start, new));
    crate::support::source::one_line(&text)
}
