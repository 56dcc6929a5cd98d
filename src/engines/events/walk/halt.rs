//! The places outside loops where a thread can stop. Whether it does is a choice here;
//! [`super::super::barriers`] ties that to the other threads.

use super::Run;
use crate::engines::events::barriers::{Arrival, Halted};
use crate::engines::events::path::Path;
use crate::engines::events::{EventId, Kind, Term};
use crate::program::{Barrier, Expr, Halt};

impl Run<'_> {
    fn arbitrary(&mut self, path: &Path) -> Term {
        path.test(&mut self.emitter.events.terms, &Expr::Arbitrary).value
    }

    pub(super) fn halt(&mut self, why: Halt, barrier: Option<EventId>, path: &mut Path) {
        let stops = self.arbitrary(path);
        let when = self.emitter.events.terms.and(path.guard, stops);
        let (thread, span) = (self.thread, self.code[self.at].span);
        self.emitter.events.halts.push(Halted { thread, span, why, barrier, when });
        self.stop(path, stops);
    }

    pub(super) fn barrier(&mut self, barrier: &Barrier, path: &mut Path) {
        self.visit(self.at);
        let kind = if barrier.is_fence { Kind::Fence } else { Kind::Own { has_address: false } };
        let event = self.emitter.event(kind, path, Term::TRUE, &barrier.marks);
        let quorums = self.emitter.events.program.quorums(barrier);
        let among_first = quorums.into_iter().map(|count| (count, self.arbitrary(path))).collect();
        let events = &mut *self.emitter.events;
        let [id, quorum] = [&barrier.id, &barrier.quorum]
            .map(|own| own.as_ref().map(|own| path.evaluate(&mut events.terms, own).value));
        events.arrivals.push(Arrival { event, id: id.unwrap_or(Term::FALSE), quorum, among_first });
        // The other threads count its arrivals, so no turn with one can be left out.
        path.has_effect.fill(Term::TRUE);
        if barrier.waits {
            self.halt(Halt::Barrier, Some(event), path);
        }
    }
}
