//! Unrolls a whole program, again with its accesses cut finer until each part is at one location.

use super::emit::blank;
use super::layout::Layout;
use super::skips::Skips;
use super::walk::{self, Unrolling};
use super::*;
use crate::program::LoopId;
use crate::support::error::Result;

impl Events {
    pub fn new(program: Arc<Program>, options: Unrolling) -> Result<Events> {
        lay_out(program, options, |program, locations| unroll(program, locations, options, None))
    }

    /// With an initial store for each of `locations`, and no other event.
    pub fn of_memory(program: &Arc<Program>, locations: Vec<Location>, sizes: Vec<u64>) -> Events {
        let blank = Events::blank(program, locations.len());
        let mut events = Events { locations, sizes, ..blank };
        placing::initialise(&mut events);
        events
    }

    /// With places for so many initial stores.
    fn blank(program: &Arc<Program>, locations: usize) -> Events {
        Events {
            program: program.clone(),
            terms: Terms::default(),
            locations: Vec::new(),
            sizes: Vec::new(),
            all: (0..locations).map(|id| blank(Kind::Store, id)).collect(),
            links: Vec::new(),
            unsequenced: Default::default(),
            assumed: Term::TRUE,
            overruns: Vec::new(),
            laps: Vec::new(),
            silent: Vec::new(),
            spurious: Vec::new(),
            arrivals: Vec::new(),
            halts: Vec::new(),
            faults: Vec::new(),
            divisions: Vec::new(),
            stray_exclusive: None,
            failures: Vec::new(),
            fails: Term::FALSE,
            complete: Term::TRUE,
            arbitrary: Vec::new(),
            ends: Vec::new(),
            finals: FxHashMap::default(),
            tracked: Vec::new(),
            domains: Vec::new(),
        }
    }

    /// Whether the code alone keeps a loop within `bound`, whatever its loads give.
    pub fn is_counted(&self, of: LoopId, bound: usize, options: Unrolling) -> bool {
        let mut program = (*self.program).clone();
        program.bounds.insert(of, bound);
        let mut events = Events::blank(&Arc::new(program), 0);
        walk::thread(&mut events, of.0, options, None).is_ok()
            && events.overruns.iter().all(|overrun| overrun.of != of)
    }
}

/// `unroll` gives the events of a program, after places for so many initial stores. A test of
/// scalars, each accessed in one way, needs one round.
pub fn lay_out(
    mut program: Arc<Program>,
    options: Unrolling,
    mut unroll: impl FnMut(&Arc<Program>, usize) -> Result<Events>,
) -> Result<Events> {
    let mut locations = program.objects.len();
    loop {
        let mut events = unroll(&program, locations)?;
        // A pointer that could be anything may leave the array that its listed values are in.
        let has_unknowns = events.terms.all().any(|(_, node)| matches!(node, Node::Unknown(_)));
        let addresses = addresses::find(&mut events, !has_unknowns, options.deadline)?;
        let layout = Layout::new(&events, &addresses, options.mixes_sizes);
        match layout.cut(&program) {
            Some(finer) => program = Arc::new(finer),
            None if layout.locations.len() == locations => {
                return placing::place(&mut events, layout, options).map(|()| events);
            }
            None => {}
        }
        locations = layout.locations.len();
    }
}

/// A loop that passes its bound is cut off or, with `skips`, skips to its last turn.
pub fn unroll(
    program: &Arc<Program>,
    locations: usize,
    options: Unrolling,
    mut skips: Option<&mut Skips>,
) -> Result<Events> {
    let mut events = Events::blank(program, locations);
    for (id, thread) in program.threads.iter().enumerate() {
        let end = walk::thread(&mut events, id, options, skips.as_deref_mut())?;
        events.arbitrary.push(std::mem::take(&mut events.terms.arbitrary));
        events.ends.push(end.as_ref().map_or(Term::FALSE, |path| path.guard));
        for register in program.asked_registers(id) {
            let value = end.as_ref().map_or(Term::FALSE, |path| path.registers[register].value);
            let value = events.terms.extend(thread.registers[register].ty, value);
            events.finals.insert(Observable::Register(id, register), value);
        }
        if let Some(register) = thread.failure {
            let line = end.as_ref().map_or(Term::FALSE, |path| path.registers[register].value);
            events.failures.push(events.terms.select(events.ends[id], line, Term::FALSE));
        }
    }
    events.tie_halts(skips.is_some());
    events.stop_at_failures();
    Ok(events)
}
