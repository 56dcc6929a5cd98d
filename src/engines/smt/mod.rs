//! The only code that uses Z3.
//!
//! The solver proposes a candidate execution. The model's rules are evaluated on it concretely,
//! and each instance that it breaks is added as a constraint that hangs on the rule's literal.
//! That repeats until a candidate passes or Z3 answers unsat. The method follows Haas, Meyer and
//! Ponce de León, "CAAT: consistency as a theory" (OOPSLA 2022).

mod cases;
mod cat;
mod choose;
mod circuit;
mod coherence;
mod digraph;
mod encoding;
mod interrupt;
mod observation;
pub mod prove;
mod smtlib;
mod solver;
mod states;
mod values;

pub use cat::may_hold;
pub use choose::Chooser;
pub use circuit::afresh;
pub use interrupt::until;
pub use solver::Solver;

use super::events::{Edge, Literal};
use crate::model::RuleSet;

pub fn version() -> &'static str {
    z3::full_version()
}

/// Under `rules`, no execution has all of `literals`. Without rules, that is part of what an
/// execution is.
struct Lemma {
    rules: RuleSet,
    literals: Vec<Literal>,
    /// The cycle that they make, if an explanation was asked for.
    edges: Vec<Edge>,
}
