//! Runs one instruction symbolically: it makes the events, and the links that lead to them.

use super::path::{Path, Taint, Tainted};
use super::skips::StandIn;
use super::*;
use crate::program::lock::Lock;
use crate::program::{Access, BinaryOp, Bracket, Expr, Mark, Op, RegisterId, Rmw, Type};
use itertools::{Itertools, iproduct};

/// The events of one access.
type Parts = Range<EventId>;

/// One visit to an instruction.
#[derive(Clone, Copy, Default)]
pub struct Occurrence {
    pub span: Span,
    pub instruction: usize,
    pub number: usize,
    /// How often the instruction has come before.
    pub turn: usize,
}

pub struct Emitter<'a> {
    pub events: &'a mut Events,
    pub at: Occurrence,
    thread: ThreadId,
    turns: Turns,
    /// The open brackets, outermost first.
    operands: Vec<Operands>,
}

/// Unsequenced operands. A branch in one controls nothing in the others.
struct Operands {
    /// The first event of the first operand, and of the current one.
    first: EventId,
    current: EventId,
    control_before: Taint,
    control_after: Taint,
}

pub fn blank(kind: Kind, id: EventId) -> Event {
    Event {
        kind,
        thread: None,
        span: Span::default(),
        instruction: 0,
        number: 0,
        turn: 0,
        guard: Term::TRUE,
        whole: Whole { first: id, parts: 1, bytes: 0, atomicity: Atomicity::Always },
        address: Term::FALSE,
        offset: 0,
        bytes: 0,
        loaded: Term::FALSE,
        stored: Term::FALSE,
        tags: Vec::new(),
        locations: Vec::new(),
        sources: Vec::new(),
    }
}

impl<'a> Emitter<'a> {
    pub fn new(events: &'a mut Events, thread: ThreadId, turns: Turns) -> Self {
        Emitter { events, at: Occurrence::default(), thread, turns, operands: Vec::new() }
    }

    pub fn stand_in(&mut self, known: &StandIn, path: &Path) -> EventId {
        let executes = self.events.terms.choice();
        let store = self.event(Kind::Store, path, executes, &[]);
        let Events { terms, all, .. } = &mut *self.events;
        let [address, stored] = [known.address, known.stored].map(|value| match value {
            Some(value) => terms.constant(value),
            None => terms.unknown(),
        });
        let stored = terms.extend(Type::unsigned(8 * known.bytes), stored);
        let tag = |(tag, is_sure): &(Tag, bool)| {
            (*tag, if *is_sure { Term::TRUE } else { terms.choice() })
        };
        let tags = known.tags.iter().map(tag).chain([(Tag::stand_in(), Term::TRUE)]).collect();
        let StandIn { offset, bytes, .. } = *known;
        let whole = Whole { first: store, parts: 1, ..known.whole };
        all[store] = Event { whole, address, offset, bytes, stored, tags, ..all[store].clone() };
        store
    }

    fn link(&mut self, kind: LinkKind, taint: &Taint, to: EventId) {
        let first = self.events[to].whole.first;
        for origin in taint.0.iter().filter(|origin| origin.event < first) {
            let kind = if origin.picked { kind.picked() } else { kind };
            self.events.links.push(Link { kind, from: origin.event, to, when: origin.when });
        }
    }

    pub fn event(&mut self, kind: Kind, path: &Path, when: Term, marks: &[Mark]) -> EventId {
        let id = self.events.count();
        let terms = &mut self.events.terms;
        let Occurrence { span, instruction, number, turn } = self.at;
        let event = Event {
            thread: Some(self.thread),
            span,
            instruction,
            number,
            turn,
            guard: terms.and(path.guard, when),
            loaded: if matches!(kind, Kind::Load | Kind::Update) {
                terms.intern(Node::Loaded(id))
            } else {
                Term::FALSE
            },
            tags: marks.iter().map(|mark| (mark.tag, path.test(terms, &mark.when).value)).collect(),
            ..blank(kind, id)
        };
        self.events.all.push(event);
        self.link(LinkKind::Control, &path.control, id);
        id
    }

    fn access(
        &mut self,
        kind: Kind,
        path: &Path,
        when: Term,
        access: &Access,
        marks: &[Mark],
    ) -> Parts {
        let address = path.evaluate(&mut self.events.terms, &access.address);
        let cut = access.cuts.parts(access.bytes());
        let first = self.events.count();
        let parts = cut.clone().count() as u8;
        let whole = Whole { first, parts, bytes: access.bytes(), atomicity: access.atomicity };
        for (offset, bytes) in cut {
            let id = self.event(kind, path, when, marks);
            let event = &mut self.events.all[id];
            (event.whole, event.address) = (whole, address.value);
            (event.offset, event.bytes) = (offset, bytes);
            self.link(LinkKind::Address, &address.taint, id);
            self.events.unsequenced.extend((first..id).map(|earlier| (earlier, id)));
        }
        first..self.events.count()
    }

    /// The first events of `access`, which have the links that the dialect adds.
    fn first(
        &mut self,
        kind: Kind,
        path: &Path,
        when: Term,
        access: &Access,
        marks: &[Mark],
    ) -> Parts {
        let parts = self.access(kind, path, when, access, marks);
        for (kind, on) in &access.links {
            let on = path.evaluate(&mut self.events.terms, on);
            parts.clone().for_each(|part| self.link(*kind, &on.taint, part));
        }
        parts
    }

    /// Which of the registers of `access` holds `part`, and from which bit on.
    fn lane(&self, access: &Access, part: EventId) -> (usize, u8) {
        let (offset, width) = (self.events[part].offset, access.register_bytes());
        ((offset / width).into(), 8 * (offset % width))
    }

    /// What `parts` load for the lower register, and for the upper one.
    fn loaded(&mut self, access: &Access, parts: Parts) -> [Tainted; 2] {
        let mut halves = [(); 2].map(|()| Tainted::pure(Term::FALSE));
        for part in parts {
            let (half, at) = self.lane(access, part);
            let Event { loaded, bytes, .. } = self.events[part];
            let terms = &mut self.events.terms;
            let value = terms.extend(Type::unsigned(8 * bytes), loaded);
            halves[half].value = terms.join(halves[half].value, value, at);
            halves[half].taint.add(terms, &Taint::of([part], Term::TRUE), Term::TRUE);
        }
        halves
    }

    /// The values for the halves of `access`, of which `value` is the lower.
    fn values_for(&mut self, access: &Access, value: &Expr, path: &Path) -> Vec<Tainted> {
        let values = [value].into_iter().chain(access.second.as_ref().map(|second| &second.value));
        values.map(|value| path.evaluate(&mut self.events.terms, value)).collect()
    }

    /// Makes `parts` write `halves`.
    fn store(&mut self, access: &Access, parts: Parts, halves: &[Tainted]) {
        for part in parts {
            let (half, at) = self.lane(access, part);
            let Events { terms, all, .. } = &mut *self.events;
            all[part].stored = terms.field(halves[half].value, at, 8 * all[part].bytes);
            self.link(LinkKind::Data, &halves[half].taint, part);
        }
    }

    /// Notes that the turns around `parts` have an effect when `stores` holds, unless each part
    /// stores what a load of its bytes among `loads` gave.
    fn note_effect(&mut self, parts: Parts, loads: &Taint, stores: Term, path: &mut Path) {
        // Another operand's store could come between the halves.
        let is_silent = match self.turns.silent_is_idle && self.operands.is_empty() {
            true => silent::note(self.events, parts, loads),
            false => Term::FALSE,
        };
        let terms = &mut self.events.terms;
        let is_heard = terms.not(is_silent);
        let counts = terms.and(stores, is_heard);
        path.has_effect.iter_mut().for_each(|effect| *effect = terms.or(*effect, counts));
    }

    /// Notes that `store` does not happen unless it `stores`, though it `could`.
    fn may_fail(
        &mut self,
        store: EventId,
        stores: Term,
        could: Term,
        is_exclusive: bool,
        path: &Path,
    ) {
        if !self.turns.are_plain() {
            let terms = &mut self.events.terms;
            let fails = terms.not(stores);
            let when = terms.all_of([path.guard, could, fails]);
            self.events.spurious.push(SpuriousFailure { store, when, is_exclusive });
        }
    }

    /// What a monitor holds for `access`: its address, with its size in the top byte.
    fn reservation(&mut self, access: &Access, path: &Path) -> Term {
        let terms = &mut self.events.terms;
        let address = path.evaluate(terms, &access.address).value;
        let size = terms.constant(access.bytes().into());
        terms.join(address, size, 56)
    }

    /// Requires `fact` of every execution that comes this way.
    fn assume(&mut self, path: &Path, fact: Term) {
        let terms = &mut self.events.terms;
        let elsewhere = terms.not(path.guard);
        let met = terms.or(elsewhere, fact);
        self.events.assumed = terms.and(self.events.assumed, met);
    }

    fn bracket(&mut self, bracket: Bracket, path: &mut Path) {
        let Events { all, terms, unsequenced, .. } = &mut *self.events;
        let next = all.len();
        if bracket == Bracket::Open {
            let control_before = path.control.clone();
            let control_after = Taint::default();
            self.operands.push(Operands {
                first: next,
                current: next,
                control_before,
                control_after,
            });
        } else if let Some(mut open) = self.operands.pop() {
            unsequenced.extend(iproduct!(open.first..open.current, open.current..next));
            open.control_after.add(terms, &path.control, Term::TRUE);
            if bracket == Bracket::Close {
                path.control = open.control_after;
            } else {
                path.control = open.control_before.clone();
                self.operands.push(Operands { current: next, ..open });
            }
        }
    }

    /// Runs any instruction that cannot keep its thread from the next.
    pub fn execute(&mut self, op: &Op, path: &mut Path) {
        match op {
            Op::Gap | Op::Branch { .. } | Op::Barrier(_) | Op::Halt(_) => {}
            Op::Unsequenced(bracket) => self.bracket(*bracket, path),
            Op::Divisor(divisor) => {
                let terms = &mut self.events.terms;
                let is_zero = path.test(terms, &divisor.clone().equals_zero()).value;
                let when = terms.and(path.guard, is_zero);
                if when != Term::FALSE {
                    self.events.divisions.push(Stop {
                        when,
                        thread: self.thread,
                        span: self.at.span,
                    });
                }
            }
            Op::Assign { to, value } => {
                path.registers[*to] = path.evaluate(&mut self.events.terms, value)
            }
            Op::Fence { marks, when } => {
                let when = path.test(&mut self.events.terms, when).value;
                self.event(Kind::Fence, path, when, marks);
            }
            Op::Own { marks, location: None } => {
                self.event(Kind::Own { has_address: false }, path, Term::TRUE, marks);
            }
            Op::Own { marks, location: Some((address, bits)) } => {
                let access = Access::new(address.clone(), *bits, Vec::new());
                self.access(Kind::Own { has_address: true }, path, Term::TRUE, &access, marks);
            }
            Op::Lock(lock) => self.lock(lock, path),
            Op::NoteControl(to) => {
                path.registers[*to] = Tainted { value: Term::FALSE, taint: path.control.clone() }
            }
            Op::ResumeControl(noted) => path.control = path.registers[*noted].taint.clone(),
            Op::Load { to, access, monitor } => {
                let parts = self.first(Kind::Load, path, Term::TRUE, access, &access.marks);
                if let Some(monitor) = monitor {
                    let value = self.reservation(access, path);
                    let taint = Taint::of(parts.clone(), Term::TRUE);
                    path.registers[*monitor] = Tainted { value, taint };
                }
                let halves = self.loaded(access, parts);
                assign(path, *to, access, halves);
            }
            Op::Store { access, value } => {
                let halves = self.values_for(access, value, path);
                let parts = self.first(Kind::Store, path, Term::TRUE, access, &access.marks);
                self.store(access, parts, &halves);
                path.has_effect.fill(Term::TRUE);
            }
            Op::StoreConditional { access, value, stored, monitor, succeeds_elsewhere } => {
                let reserved =
                    std::mem::replace(&mut path.registers[*monitor], Tainted::pure(Term::FALSE));
                path.registers[*stored] =
                    self.store_conditional(access, value, &reserved, *succeeds_elsewhere, path);
            }
            Op::Rmw(rmw) => self.read_modify_write(rmw, path),
        }
    }

    /// Makes herd7's bare events. Whether the lock is held is a choice, for the model to judge.
    fn lock(&mut self, lock: &Lock, path: &mut Path) {
        let found = if lock.action.asks() { Expr::Arbitrary } else { Expr::ZERO };
        let terms = &mut self.events.terms;
        path.registers[lock.held] = path.evaluate(terms, &found);
        let is_held = terms.truth(path.registers[lock.held].value);
        let is_free = terms.not(is_held);
        let (kind, access) = (Kind::Own { has_address: true }, lock.access(Vec::new()));
        let read = self.access(kind, path, Term::TRUE, &access, &lock.marks[0]);
        if lock.action.takes() {
            self.access(kind, path, is_free, &access, &lock.marks[1]);
        }
        // Nothing depends on a lock that is taken.
        let counts = if lock.action.takes() { is_held } else { Term::TRUE };
        path.registers[lock.held].taint = Taint::of(read, counts);
    }

    /// Gives 1 if it stores, else 0.
    fn store_conditional(
        &mut self,
        access: &Access,
        value: &Expr,
        reserved: &Tainted,
        succeeds_elsewhere: bool,
        path: &mut Path,
    ) -> Tainted {
        let halves = self.values_for(access, value, path);
        let needed = self.reservation(access, path);
        let terms = &mut self.events.terms;
        let is_held = terms.truth(reserved.value);
        let is_here = terms.compare(BinaryOp::Equal, reserved.value, needed);
        let is_elsewhere = terms.not(is_here);
        let strays = terms.and(is_held, is_elsewhere);
        if terms.and(path.guard, strays) != Term::FALSE {
            self.events.stray_exclusive.get_or_insert(self.at.span);
        }
        let matches = if succeeds_elsewhere { is_held } else { is_here };
        let succeeds = if matches == Term::FALSE { Term::FALSE } else { terms.choice() };
        let fails = terms.not(succeeds);
        let result = terms.number(succeeds);
        let possible = terms.or(fails, matches);
        self.assume(path, possible);
        let parts = self.first(Kind::Store, path, succeeds, access, &access.marks);
        self.store(access, parts.clone(), &halves);
        self.may_fail(parts.start, succeeds, matches, true, path);
        let mut paired = Taint::default();
        paired.add(&mut self.events.terms, &reserved.taint, is_here);
        self.note_effect(parts.clone(), &paired, succeeds, path);
        for part in parts.clone() {
            // As in herd7, a part pairs with that of its own bytes, where there must be one.
            let mut loads = reserved.taint.clone();
            let offset = |event: EventId| self.events[event].offset;
            loads.0.retain(|load| {
                load.event < part && (succeeds_elsewhere || offset(load.event) == offset(part))
            });
            self.link(LinkKind::Exclusive, &loads, part);
        }
        Tainted { value: result, taint: Taint::of(parts, succeeds) }
    }

    /// Whether a compare-and-swap stores is a choice, which its comparison must bear out. That
    /// keeps the comparison out of the guards, since it is no control dependency.
    fn read_modify_write(&mut self, rmw: &Rmw, path: &mut Path) {
        let mut stores = Term::TRUE;
        if let Some((_, stored)) = rmw.condition {
            stores = match &rmw.foregone {
                Some(stores) => path.test(&mut self.events.terms, stores).value,
                None => self.events.terms.choice(),
            };
            path.registers[stored] = Tainted::pure(self.events.terms.number(stores));
        }
        // The loaded value may go to a register that the address uses.
        let before = &path.clone();
        let (loads, parts) = self.load_and_store(rmw, path, before, stores);
        let mut halves = self.values_for(&rmw.access, &rmw.value, path);
        if let Some((condition, stored)) = &rmw.condition {
            let terms = &mut self.events.terms;
            let test = path.test(terms, condition);
            halves.iter_mut().for_each(|half| half.taint.add(terms, &test.taint, Term::TRUE));
            let may_fail = if rmw.is_weak { Term::TRUE } else { terms.not(test.value) };
            let borne_out = terms.either(stores, test.value, may_fail);
            path.registers[*stored].taint = test.taint;
            self.assume(path, borne_out);
            if rmw.is_weak {
                self.may_fail(parts.start, stores, test.value, false, path);
            }
        }
        self.store(&rmw.access, parts.clone(), &halves);
        self.note_effect(parts, &Taint::of(loads, Term::TRUE), stores, path);
    }

    /// Makes the events of `rmw`, and gives those that load and store when it stores.
    fn load_and_store(
        &mut self,
        rmw: &Rmw,
        path: &mut Path,
        before: &Path,
        stores: Term,
    ) -> (Parts, Parts) {
        let access = &rmw.access;
        if rmw.one_event {
            let update = self.first(Kind::Update, before, stores, access, &rmw.store_marks);
            let mut old = self.loaded(access, update.clone());
            if rmw.condition.is_some() {
                let fails = self.events.terms.not(stores);
                let load = self.access(Kind::Load, before, fails, access, &access.marks);
                for (old, failed) in old.iter_mut().zip(self.loaded(access, load)) {
                    *old = Tainted::select(&mut self.events.terms, stores, old, &failed);
                }
            }
            assign(path, rmw.old, access, old);
            return (update.clone(), update);
        }
        let load = self.first(Kind::Load, before, Term::TRUE, access, &access.marks);
        let old = self.loaded(access, load.clone());
        assign(path, rmw.old, access, old);
        let store = self.access(Kind::Store, before, stores, access, &rmw.store_marks);
        let link = |(from, to)| Link { kind: LinkKind::Amo, from, to, when: Term::TRUE };
        self.events.links.extend(load.clone().zip_eq(store.clone()).map(link));
        (load, store)
    }
}

/// Puts what `access` loaded in `to`, and in its second register if it has one.
fn assign(path: &mut Path, to: RegisterId, access: &Access, [lower, upper]: [Tainted; 2]) {
    path.registers[to] = lower;
    if let Some(second) = &access.second {
        path.registers[second.to] = upper;
    }
}
