//! The outcome query in a form that another solver can confirm.

use super::subject::Subject;
use crate::error::Result;
use crate::events::Goal;
use crate::smt::Solver;

impl Subject {
    /// SMT-LIB that is unsatisfiable exactly when the verdict is `forbidden`.
    pub fn smtlib(&self) -> Result<String> {
        let (program, events) = (&*self.program, &self.events);
        self.require_sound(&mut self.solver()?)?;
        // A loop that is cut off may hide the outcome, so that must be satisfiable too.
        let cuts = events.cuts.iter().map(|cut| Goal::term(cut.when));
        Solver::transcribing(events, &self.rules, self.budget.deadline)?.smtlib(
            &Goal::Any(cuts.chain([events.reaches(&program.condition.outcome())]).collect()),
            self.rules.active,
        )
    }
}
