//! A whole execution on concrete values, and what the test's question makes of it.

use super::barriers::Meetings;
use super::event::{End, EventId};
use super::memory::Location;
use super::runner::Threads;
use crate::model::Flag;
use crate::program::{Element, Observable, Operand, Program, Prop, State, ThreadId};
use std::collections::BTreeMap;

/// How the events of an execution are tied together.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    /// The store that each load reads.
    pub sources: BTreeMap<EventId, EventId>,
    /// The last store to each location for which that matters.
    pub last: BTreeMap<Location, EventId>,
    /// Under a cat model: for each `with` order, all events in an order that agrees with it.
    pub orders: Vec<Vec<EventId>>,
    /// Under an observation-order model: each access with a master that observes it, in order.
    pub points: Vec<(EventId, ThreadId)>,
}

/// Every value in it is known.
#[derive(Clone, Debug)]
pub struct Run {
    pub threads: Threads,
    /// Those with an initial store, in order.
    pub locations: Vec<Location>,
    /// How many bytes each object has.
    pub sizes: Vec<u64>,
    pub choices: Choices,
}

/// Whether the test asks for the final value of some byte of `location`.
pub fn is_asked(program: &Program, location: Location) -> bool {
    program.asked().any(|observable| {
        let Observable::Memory(Element { object, index, .. }) = observable else { return false };
        let object = &program.objects[object];
        location.overlaps(object.address + object.bytes_of(index).start, object.stride())
    })
}

impl Run {
    /// The accesses with a bad address.
    pub fn faults(&self) -> impl Iterator<Item = EventId> {
        self.threads.events().filter(|(_, event)| event.faults()).map(|(id, _)| id)
    }

    /// From each arrival at a barrier to those that wait for it.
    pub fn meetings(&self, program: &Program) -> Vec<(EventId, EventId)> {
        Meetings::new(program, &self.threads).pairs(false).collect()
    }

    /// As [`crate::program::Thread::failure`] has it.
    pub fn failure(&self, program: &Program, thread: ThreadId) -> u64 {
        let (trace, own) = (&self.threads.0[thread], &program.threads[thread]);
        match (trace.events.iter().find(|event| event.faults()), &trace.end, own.failure) {
            (Some(access), _, _) if program.claims_safety() => {
                program.fault_code(&own.code[access.instruction])
            }
            (_, End::Finished(registers), Some(failure)) => registers[failure].unwrap_or(0),
            _ => 0,
        }
    }

    pub fn fails(&self, program: &Program) -> bool {
        (0..program.threads.len()).any(|thread| self.failure(program, thread) != 0)
    }

    /// Whether it has a final state. A failure ends the whole program, where the test asks of that.
    pub fn is_complete(&self, program: &Program) -> bool {
        let is_sound = program.claims_safety() || self.faults().next().is_none();
        is_sound
            && match self.fails(program) {
                true => program.asks_of_failures(),
                false => !self.threads.any(|trace| !trace.is_finished()),
            }
    }

    pub fn final_value(&self, program: &Program, location: Location) -> u64 {
        let last = self.choices.last.get(&location).copied();
        self.threads.stored(program, last.unwrap_or(EventId::Initial(location))).unwrap_or(0)
    }

    pub fn value(&self, program: &Program, observable: Observable) -> u64 {
        let bits = match observable {
            Observable::Register(thread, at) if program.threads[thread].failure == Some(at) => {
                self.failure(program, thread)
            }
            Observable::Register(thread, at) => match &self.threads.0[thread].end {
                End::Finished(registers) => registers[at].unwrap_or(0),
                _ => program.initial_of(observable),
            },
            Observable::Memory(Element { object, index, .. }) => {
                let object = &program.objects[object];
                let byte = |offset: u64| {
                    let address = object.address + offset;
                    match self.choices.last.keys().find(|each| each.overlaps(address, 1)) {
                        Some(&at) => self.final_value(program, at) >> (8 * (address - at.address)),
                        None => object.initial_bytes(offset..offset + 1),
                    }
                };
                object.bytes_of(index).rev().fold(0, |value, at| value << 8 | byte(at) & 0xff)
            }
        };
        program.type_of(observable).extend(bits)
    }

    pub fn state(&self, program: &Program) -> State {
        program.shown.iter().map(|&observable| self.value(program, observable)).collect()
    }

    /// None while something that `prop` names can still change.
    fn meets(&self, program: &Program, prop: &Prop) -> Option<bool> {
        let is_final = |observable| match observable {
            Observable::Register(thread, _) => self.threads.0[thread].is_finished(),
            Observable::Memory(_) => self.is_complete(program),
        };
        let value = |operand| match operand {
            Operand::Constant(value) => value,
            Operand::Final(observable) => self.value(program, observable),
        };
        let holds = || prop.holds(&|atom| atom.op.apply(value(atom.left), value(atom.right)) == 1);
        prop.observables().into_iter().all(is_final).then(holds)
    }

    /// None if the filter needs a value that is not final.
    pub fn passes_filter(&self, program: &Program) -> Option<bool> {
        program.filter.as_ref().map_or(Some(true), |filter| self.meets(program, filter))
    }

    /// Whether its state is one of the test's.
    pub fn counts(&self, program: &Program) -> bool {
        self.is_complete(program) && self.passes_filter(program) == Some(true)
    }

    /// The flags that it raises under any model.
    pub fn own_flags(&self, program: &Program) -> impl Iterator<Item = Flag> + use<> {
        let divides = self.threads.any(|trace| !trace.divisions.is_empty());
        let fails = self.fails(program) && !program.asks_of_failures();
        let divides = divides.then_some(Flag::DivisionByZero);
        divides.into_iter().chain(fails.then_some(Flag::FailedAssertion))
    }
}
