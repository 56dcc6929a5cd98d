//! The instructions that make events.

use super::expression::{Tracked, merge};
use super::turns::Failure;
use super::{Interpreter, Step};
use crate::engines::explicit::event::{End, Event, Kind, Options, Origin, Value, both};
use crate::engines::explicit::memory::{Location, Shape};
use crate::program::lock::Lock;
use crate::program::{Access, Atomicity, Expr, LinkKind, Mark, RegisterId, Rmw, Tag, Type, hsa};
use std::ops::Range;

pub fn shape(access: &Access) -> Shape {
    Shape { bytes: access.bytes(), atomicity: access.atomicity, cuts: access.cuts }
}

/// What a monitor holds for `access` at `address`. It is never 0.
fn reservation(address: u64, access: &Access) -> u64 {
    address | u64::from(access.bytes()) << 56
}

/// Where an access is.
struct Target {
    address: u64,
    shape: Shape,
    origins: Vec<Origin>,
    /// A bad address has one part, at no location.
    parts: Vec<Option<Location>>,
    /// The links that the dialect adds to the first event.
    links: Vec<(LinkKind, Vec<Origin>)>,
}

impl Target {
    fn are_one_atom(&self, a: Location, b: Location) -> bool {
        let Shape { atomicity, bytes, .. } = self.shape;
        let is_upper = |part: Location| part.address - self.address >= u64::from(bytes / 2);
        !atomicity.tears(self.address, bytes)
            && atomicity != Atomicity::Divisible
            && (atomicity != Atomicity::AlignedHalves || is_upper(a) == is_upper(b))
    }
}

fn link(event: &mut Event, kind: LinkKind, origins: &[Origin]) {
    for origin in origins.iter().filter(|origin| origin.event < event.parts.start) {
        event.links.push((if origin.is_pick { kind.picked() } else { kind }, origin.event));
    }
}

/// How far into its access `event` starts.
fn offset(event: &Event) -> u64 {
    event.location.zip(event.access).map_or(0, |(location, access)| location.address - access.0)
}

/// Which of an access's registers has the bytes of `event`, and from which bit on.
fn lane(access: &Access, event: &Event) -> (usize, u64) {
    let width = u64::from(access.register_bytes());
    ((offset(event) / width) as usize, 8 * (offset(event) % width))
}

impl Interpreter<'_, '_> {
    fn tags(&mut self, marks: &[Mark]) -> Step<Vec<Tag>> {
        let mut tags = Vec::with_capacity(marks.len());
        for mark in marks {
            tags.extend(self.holds(&mark.when)?.then_some(mark.tag));
        }
        Ok(tags)
    }

    fn new_event(&self, kind: Kind, parts: Range<usize>, tags: Vec<Tag>) -> Event {
        let beside = self.operands.iter().map(|open| open.first..open.current);
        let unordered = beside.chain(std::iter::once(parts.start..self.events.len()));
        let mut event = Event {
            kind,
            instruction: self.at,
            access: None,
            location: None,
            loaded: Ok(0),
            stored: Ok(0),
            tags,
            links: Vec::new(),
            unordered: unordered.filter(|events| !events.is_empty()).collect(),
            is_operand: !self.operands.is_empty(),
            reserves: false,
            is_idle: false,
            parts,
        };
        link(&mut event, LinkKind::Control, &self.control);
        event
    }

    pub(super) fn bare_event(&mut self, kind: Kind, marks: &[Mark]) -> Step {
        let (tags, next) = (self.tags(marks)?, self.events.len());
        self.events.push(self.new_event(kind, next..next + 1, tags));
        Ok(())
    }

    fn target(&mut self, access: &Access) -> Step<Target> {
        let (shape, objects) = (shape(access), &self.setting.program.objects);
        let Tracked { value, origins } = self.evaluate(&access.address)?;
        let address = match (value, self.next_guess()) {
            (Ok(address), Some(0)) if shape.within(objects, address).is_none() => address,
            (Ok(address), Some(guess)) if address != guess => return Err(End::Contradicted),
            (Ok(address), _) | (_, Some(address)) => address,
            (Err(load), None) => {
                return Err(self.block(Options::Address(shape), Some(load), &origins));
            }
        };
        let mut links = Vec::new();
        for (kind, on) in &access.links {
            links.push((*kind, self.evaluate(on)?.origins));
        }
        let parts = self.setting.memory.place(address, shape);
        let parts = parts.map_or(vec![None], |parts| parts.into_iter().map(Some).collect());
        Ok(Target { address, shape, origins, parts, links })
    }

    /// HSA 3.3.6: no access to the group segment has a wider scope than the work-group.
    fn narrow_scope(&self, event: &mut Event) {
        if event.location.is_some_and(|at| self.setting.program.group.contains(&at.object)) {
            let wider = &hsa::SCOPES[hsa::WORK_GROUP + 1..];
            for tag in event.tags.iter_mut().filter(|tag| wider.contains(&&***tag)) {
                *tag = hsa::SCOPES[hsa::WORK_GROUP].into();
            }
        }
    }

    /// Makes an event for each part of an access.
    fn emit(&mut self, kind: Kind, target: &mut Target, tags: &[Tag]) -> Range<usize> {
        let parts = self.events.len()..self.events.len() + target.parts.len();
        let links = std::mem::take(&mut target.links);
        for (id, &location) in parts.clone().zip(&target.parts) {
            let mut event = self.new_event(kind, parts.clone(), tags.to_vec());
            (event.access, event.location) = (Some((target.address, target.shape)), location);
            if event.reads() && location.is_some() {
                event.loaded = self.answers.loads.get(id).copied().flatten().ok_or(id);
            }
            link(&mut event, LinkKind::Address, &target.origins);
            links.iter().for_each(|(kind, origins)| link(&mut event, *kind, origins));
            for other in parts.start..id {
                let pair = self.events[other].location.zip(location);
                if pair.is_some_and(|(a, b)| target.are_one_atom(a, b)) {
                    event.links.push((LinkKind::SameAccess, other));
                }
            }
            self.narrow_scope(&mut event);
            self.events.push(event);
        }
        parts
    }

    /// Puts what `parts` load in `to`, and in the second register if there is one.
    fn receive(&mut self, access: &Access, parts: Range<usize>, to: RegisterId) {
        let registers = [to].into_iter().chain(access.second.as_ref().map(|second| second.to));
        for (half, register) in registers.enumerate() {
            let own = parts.clone().filter(|&part| {
                lane(access, &self.events[part]).0 == half || self.events[part].faults()
            });
            let add = |value, part: usize| {
                let event = &self.events[part];
                both(value, event.loaded, |value, loaded| value | loaded << lane(access, event).1)
            };
            self.assign(register, Tracked::made_by(own.clone(), own.fold(Ok(0), add)));
        }
    }

    /// What `access` stores: `value`, and the upper half if there is one.
    fn halves(&mut self, access: &Access, value: &Expr) -> Step<Vec<Tracked>> {
        let values = [value].into_iter().chain(access.second.as_ref().map(|second| &second.value));
        values.map(|value| self.evaluate(value)).collect()
    }

    fn send(&mut self, access: &Access, parts: Range<usize>, halves: &[Tracked]) {
        for event in &mut self.events[parts] {
            let (half, shift) = lane(access, event);
            let ty = Type::unsigned(event.location.map_or(64, |location| 8 * location.bytes));
            event.stored = halves[half].value.map(|value| ty.extend(value >> shift));
            link(event, LinkKind::Data, &halves[half].origins);
        }
    }

    pub(super) fn own_access(&mut self, address: &Expr, bits: u8, marks: &[Mark]) -> Step {
        let mut target = self.target(&Access::new(address.clone(), bits, Vec::new()))?;
        let tags = self.tags(marks)?;
        self.emit(Kind::Own, &mut target, &tags);
        Ok(())
    }

    /// Makes herd7's bare events. Whether the lock is held is a choice, for the model to judge.
    pub(super) fn lock(&mut self, lock: &Lock) -> Step {
        let is_held = lock.action.asks() && self.arbitrary()?;
        self.assign(lock.held, Tracked::known(is_held.into()));
        let mut target = self.target(&lock.access(Vec::new()))?;
        let tags = self.tags(&lock.marks[0])?;
        let mut read = self.emit(Kind::Own, &mut target, &tags);
        if lock.action.takes() && !is_held {
            let tags = self.tags(&lock.marks[1])?;
            self.emit(Kind::Own, &mut target, &tags);
            // Nothing depends on a lock that is taken.
            read = 0..0;
        }
        self.assign(lock.held, Tracked::made_by(read, Ok(is_held.into())));
        Ok(())
    }

    pub(super) fn load(
        &mut self,
        to: RegisterId,
        access: &Access,
        monitor: Option<RegisterId>,
    ) -> Step {
        let (mut target, tags) = (self.target(access)?, self.tags(&access.marks)?);
        let parts = self.emit(Kind::Load, &mut target, &tags);
        if let Some(monitor) = monitor {
            self.events[parts.clone()].iter_mut().for_each(|event| event.reserves = true);
            self.assign(
                monitor,
                Tracked::made_by(parts.clone(), Ok(reservation(target.address, access))),
            );
        }
        self.receive(access, parts, to);
        Ok(())
    }

    pub(super) fn store(&mut self, access: &Access, value: &Expr) -> Step {
        let (mut target, tags) = (self.target(access)?, self.tags(&access.marks)?);
        let halves = self.halves(access, value)?;
        let parts = self.emit(Kind::Store, &mut target, &tags);
        self.send(access, parts, &halves);
        Ok(())
    }

    /// Gives 1 if it stores, else 0.
    pub(super) fn store_conditional(
        &mut self,
        access: &Access,
        value: &Expr,
        monitor: RegisterId,
        succeeds_elsewhere: bool,
    ) -> Step<Tracked> {
        let reserved = self.registers[monitor].clone();
        let Ok(held @ 1..) = reserved.value else { return Ok(Tracked::known(0)) };
        let is_held = |address| succeeds_elsewhere || held == reservation(address, access);
        // One that fails makes no event, so nothing waits for its address.
        if !self.choose(Options::Either)? {
            if self.evaluate(&access.address)?.value.is_ok_and(is_held) {
                self.turns.note_failure(Failure::Exclusive);
            }
            return Ok(Tracked::known(0));
        }
        let (mut target, tags) = (self.target(access)?, self.tags(&access.marks)?);
        let halves = self.halves(access, value)?;
        if !is_held(target.address) {
            return Err(End::Contradicted);
        }
        let parts = self.emit(Kind::Store, &mut target, &tags);
        self.send(access, parts.clone(), &halves);
        for (part, load) in itertools::iproduct!(parts.clone(), &reserved.origins) {
            if succeeds_elsewhere || offset(&self.events[load.event]) == offset(&self.events[part])
            {
                self.events[part].links.push((LinkKind::Exclusive, load.event));
            }
        }
        Ok(Tracked::made_by(parts, Ok(1)))
    }

    /// Whether a compare-and-swap stores is chosen first, since its tags and its events hang on that.
    pub(super) fn read_modify_write(&mut self, rmw: &Rmw) -> Step {
        let access = &rmw.access;
        let mut stores = true;
        if let Some((_, stored)) = rmw.condition {
            stores = match &rmw.foregone {
                Some(stores) => self.holds(stores)?,
                None => self.choose(Options::Either)?,
            };
            self.assign(stored, Tracked::known(stores.into()));
        }
        let mut target = self.target(access)?;
        let (load_tags, store_tags) = (self.tags(&access.marks)?, self.tags(&rmw.store_marks)?);
        let is_one = rmw.one_event && stores;
        let loads = match is_one {
            true => self.emit(Kind::Update, &mut target, &store_tags),
            false => self.emit(Kind::Load, &mut target, &load_tags),
        };
        self.receive(access, loads.clone(), rmw.old);
        // Until its value is worked out, an update's store waits for its load.
        if is_one {
            loads.clone().for_each(|part| self.events[part].stored = Err(part));
        }
        let mut halves = self.halves(access, &rmw.value)?;
        let mut test = Tracked::known(1);
        if let Some((condition, stored)) = &rmw.condition {
            test = self.evaluate(condition)?;
            halves.iter_mut().for_each(|half| merge(&mut half.origins, &test.origins));
            self.assign(*stored, Tracked { value: Ok(stores.into()), ..test.clone() });
        }
        if is_one {
            self.send(access, loads, &halves);
        } else if stores {
            let parts = self.emit(Kind::Store, &mut target, &store_tags);
            self.send(access, parts.clone(), &halves);
            for (load, store) in loads.zip(parts) {
                self.events[store].links.push((LinkKind::Amo, load));
            }
        }
        self.bear_out(test.value, stores, rmw.is_weak)
    }

    /// Holds the choice of whether a compare-and-swap `stores` against its comparison. A loop
    /// waits for that, or it would go round on guesses alone.
    fn bear_out(&mut self, test: Value, stores: bool, is_weak: bool) -> Step {
        let may_be_either = is_weak && !stores;
        let options = if may_be_either { Options::Either } else { Options::Only(stores.into()) };
        let holds = match self.setting.flow.is_in_loop(self.at) {
            true => self.decide(test, options)?,
            false => test.map_or(stores, |test| test != 0),
        };
        if holds != stores && !may_be_either {
            return Err(End::Contradicted);
        }
        if holds && !stores {
            self.turns.note_failure(Failure::Weak);
        }
        Ok(())
    }
}
