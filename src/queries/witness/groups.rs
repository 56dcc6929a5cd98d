//! The groups that a GPU's threads are in, as far as they tell the threads apart.

use crate::program::{Program, ThreadId};
use itertools::Itertools;

#[derive(Clone, Debug)]
pub struct Group {
    /// `workgroup 1`.
    pub title: String,
    /// Those of one inner group stand together.
    pub threads: Vec<ThreadId>,
    pub inner: Vec<Group>,
}

/// From wide to narrow: for each two threads, the narrowest level that has them together and the
/// widest that has them apart. The rest follows, and so does the level that has every thread.
fn telling_levels(program: &Program) -> Vec<usize> {
    let pairs = (0..program.threads.len()).array_combinations::<2>();
    let shared = pairs.filter_map(|pair| program.shared_level(&pair));
    let levels = shared.flat_map(|level| [level, level.saturating_sub(1)]);
    let named = levels.filter(|level| level + 1 < program.dialect.levels.len());
    named.unique().sorted().rev().collect()
}

fn split(program: &Program, threads: &[ThreadId], levels: &[usize]) -> Vec<Group> {
    let Some((&level, narrower)) = levels.split_first() else { return Vec::new() };
    let level = program.dialect.levels[level];
    let placed = threads.iter().filter_map(|&own| Some((program.group_of(own, level.name)?, own)));
    let group = |(scope, mut threads): (usize, Vec<ThreadId>)| {
        let inner = split(program, &threads, narrower);
        if !inner.is_empty() {
            threads = inner.iter().flat_map(|group| group.threads.clone()).collect();
        }
        let number = program.scopes[scope].number.unwrap_or(0);
        Group { title: format!("{} {number}", level.noun), threads, inner }
    };
    placed.into_group_map().into_iter().sorted_by_key(|group| group.1[0]).map(group).collect()
}

/// The outermost groups of `threads`, in the order of their first threads.
pub fn of(program: &Program, threads: &[ThreadId]) -> Vec<Group> {
    if program.dialect.levels.is_empty() {
        return Vec::new();
    }
    split(program, threads, &telling_levels(program))
}

/// `GPU 0 (CTA 0 (P0, P1), CTA 1 (P2))`.
pub fn in_words(program: &Program, groups: &[Group]) -> Option<String> {
    let words = |group: &Group| {
        let names = || group.threads.iter().map(|&thread| &program.threads[thread].name).join(", ");
        format!("{} ({})", group.title, in_words(program, &group.inner).unwrap_or_else(names))
    };
    (!groups.is_empty()).then(|| groups.iter().map(words).join(", "))
}
