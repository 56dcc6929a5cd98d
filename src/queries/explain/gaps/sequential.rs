//! What a cycle lacks that goes back more than once, as that of store buffering does. No release and
//! acquire rule such a cycle out: each run between two steps back needs a sequentially consistent operation.

use super::Gap;
use super::scene::Scene;
use crate::engines::events::EventId;
use crate::program::Sequential;
use itertools::Itertools;

impl Scene<'_> {
    /// The operations that would put `run` in the one order, or else what it lacks.
    fn anchors(&self, run: &[EventId], sequential: &Sequential) -> Result<Vec<EventId>, String> {
        let is_in = |&event: &EventId| self.has(event, &[sequential.tag]);
        let steps = run
            .iter()
            .copied()
            .tuple_windows()
            .filter(|&(a, b)| self.events.in_program_order(a, b));
        let fences = steps
            .clone()
            .flat_map(|(a, b)| self.stretch(a, b))
            .filter(|&event| self.is_fence(event));
        let ends = [run[0], run[run.len() - 1]];
        let mut fences = fences.filter(is_in);
        let lacks_region = |fence| ends.iter().find_map(|&end| self.lacks_region(fence, end));
        let useful = fences.clone().filter(|&fence| lacks_region(fence).is_none());
        if let Some(widest) = useful.max_by_key(|&fence| self.scope(fence)) {
            return Ok(vec![widest]);
        }
        if sequential.has_accesses && ends.iter().all(is_in) {
            return Ok(ends.into());
        }
        if let Some(lack) = fences.find_map(lacks_region) {
            return Err(lack);
        }
        let (first, last) = steps.exactly_one().unwrap_or(ends.into());
        let mut lack = format!(
            "no {} lies between {} and {}",
            sequential.fence,
            self.name(first),
            self.name(last)
        );
        if sequential.has_accesses {
            let weak =
                ends.iter().filter(|end| !is_in(end)).map(|&end| self.name(end)).collect_vec();
            let verb = if weak.len() == 1 { "is" } else { "are" };
            lack += &format!(", and {} {verb} not sequentially consistent", weak.join(" and "));
        }
        Err(lack)
    }

    /// Each of `runs` leads from one location to another.
    pub fn lacks_one_order(&self, runs: &[Vec<EventId>]) -> Option<Gap> {
        let summary =
            "release and acquire cannot rule this cycle out, and the threads have no one order"
                .to_owned();
        let Some(sequential) = &self.sharing.sequential else {
            let keyword = self.events.program.dialect.keyword;
            let why = format!(
                "{keyword} has no sequentially consistent operation; it takes a control barrier, or an update of one location by each thread"
            );
            return Gap::new(summary, vec![why]).filter(|_| !runs.is_empty());
        };
        let (anchors, mut why): (Vec<_>, Vec<_>) =
            runs.iter().map(|run| self.anchors(run, sequential)).partition_result();
        let anchors = anchors.concat();
        for &own in &anchors {
            why.extend(
                anchors
                    .iter()
                    .find_map(|&other| self.leaves_out(own, "is sequentially consistent", other)),
            );
        }
        let reads = runs.iter().flat_map(|run| run.iter().copied().tuple_windows());
        let reads =
            reads.filter(|&(a, b)| !self.events.in_same_thread(a, b) && self.is_one_location(a, b));
        why.extend(reads.flat_map(|(store, load)| self.mismatches(store, load)));
        if why.is_empty() {
            why.extend(
                anchors.iter().array_combinations().find_map(|[&a, &b]| self.unequal_scopes(a, b)),
            );
        }
        if why.is_empty() && sequential.has_accesses {
            let ends = runs.iter().flat_map(|run| [run[0], run[run.len() - 1]]);
            let is_covered = |end: EventId| {
                let is_beside = |&fence: &EventId| {
                    self.is_fence(fence) && self.events.in_same_thread(end, fence)
                };
                self.has(end, &[sequential.tag]) || anchors.iter().any(is_beside)
            };
            why.extend(ends.filter(|&end| !is_covered(end)).map(|end| {
                format!(
                    "{} is not sequentially consistent, and its thread has no {}",
                    self.name(end),
                    sequential.fence
                )
            }));
        }
        Gap::new(summary, why)
    }
}
