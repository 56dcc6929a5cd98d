//! Unrolls a whole program: the initial stores, each thread, and the final values.

use super::emit::blank;
use super::skips::Skips;
use super::walk::{self, Unrolling};
use super::*;
use crate::program::address_of;
use crate::support::error::Result;
use itertools::Itertools;

impl Events {
    pub fn new(program: Arc<Program>, options: Unrolling) -> Result<Events> {
        let mut events = unroll(&program, options, None)?;
        values::analyse(&mut events, options.deadline)?;
        Ok(events)
    }
}

/// A loop that passes its bound is cut off or, with `skips`, skips to its last turn.
pub fn unroll(
    program: &Arc<Program>,
    options: Unrolling,
    mut skips: Option<&mut Skips>,
) -> Result<Events> {
    let locations = 0..program.objects.len();
    let mut events = Events {
        program: program.clone(),
        terms: Terms::default(),
        all: Vec::new(),
        links: Vec::new(),
        unsequenced: Default::default(),
        assumed: Term::TRUE,
        cuts: Vec::new(),
        overruns: Vec::new(),
        faults: Vec::new(),
        divisions: Vec::new(),
        stray_exclusive: None,
        complete: Term::TRUE,
        ends: Vec::new(),
        finals: FxHashMap::default(),
        tracked: locations
            .filter(|&l| options.track_all || program.asked().contains(&Observable::Location(l)))
            .collect(),
        domains: Vec::new(),
    };
    for (location, cell) in program.objects.iter().enumerate() {
        let address = events.terms.constant(address_of(location));
        let stored = events.terms.constant(cell.initial);
        let tags = program.object_tags.iter().filter(|tagged| tagged.0 == location);
        let tags = tags.map(|(_, tag)| (*tag, Term::TRUE)).collect();
        events.all.push(Event { address, stored, tags, ..blank(Kind::Store) });
        if events.tracked.contains(&location) {
            let last = events.terms.intern(Node::Final(location));
            events
                .finals
                .insert(Observable::Location(location), events.terms.extend(cell.ty, last));
        }
    }
    for (id, thread) in program.threads.iter().enumerate() {
        let end = walk::thread(&mut events, id, options, skips.as_deref_mut())?;
        events.ends.push(end.as_ref().map_or(Term::FALSE, |path| path.guard));
        for register in program.asked_registers(id) {
            let value = end.as_ref().map_or(Term::FALSE, |path| path.registers[register].value);
            let value = events.terms.extend(thread.registers[register].ty, value);
            events.finals.insert(Observable::Register(id, register), value);
        }
    }
    Ok(events)
}
