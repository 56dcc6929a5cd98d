//! The explicit-state checker. It runs a `Program` on concrete values, and imports nothing from the
//! unroller or the solver, so that the two sides check each other.

mod barriers;
mod cat;
mod decide;
mod event;
mod graph;
mod hang;
mod machine;
mod memory;
mod replay;
mod run;
mod runner;
mod search;
mod thread;

pub use decide::{Doubt, explore};
pub use event::{End, Event, EventId, Kind};
pub use graph::{Ending, ending};
pub use hang::Hang;
pub use machine::trace::{MachineEvent, Observation, Rejection, StoredStep, run_trace};
pub use memory::Location;
pub use replay::{Claim, Path, Replayed, Step, replay};
pub use run::{Choices, Run};
pub use search::{Exploration, Options, Sought};

#[cfg(test)]
mod tests {
    #[test]
    fn nothing_of_the_symbolic_side_is_imported() {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/src/engines/explicit");
        let files = walkdir::WalkDir::new(folder).into_iter().map(Result::unwrap);
        let mut paths = 0;
        for file in files.filter(|entry| entry.file_type().is_file()) {
            let text = std::fs::read_to_string(file.path()).unwrap();
            let code = text.split("#[cfg(test)]").next().unwrap();
            let shared = ["engines::explicit", "model", "program", "support"];
            for path in code.split("crate::").skip(1) {
                assert!(shared.iter().any(|own| path.starts_with(own)), "{file:?}: {path:.30}");
                paths += 1;
            }
            assert!(!code.contains("super::super") && !code.contains("super::events"), "{file:?}");
        }
        assert!(paths > 0);
    }
}
