//! What HSA's group segment does to the accesses to it.

use super::{Event, Events};
use crate::program::hsa;
use crate::support::error::Result;
use itertools::Itertools;

/// HSA 3.3.3 and 3.3.6: a group location belongs to one work-group, and no access to it has a
/// wider scope than that.
pub fn narrow_scopes(events: &mut Events) -> Result<()> {
    let Events { all, terms, program, locations, .. } = events;
    for &object in &program.group {
        let at = |event: &Event| {
            let within = event.locations.iter().filter(|at| locations[at.0].object == object);
            within.map(|at| at.1).collect_vec()
        };
        let mut owner = None;
        for event in all.iter_mut().filter(|event| !at(event).is_empty()) {
            let Some(thread) = event.thread else { continue };
            let group = program.scope_instance(thread, hsa::WORK_GROUP, &hsa::SCOPES);
            if *owner.get_or_insert(group) != group {
                let name = &program.objects[object].name;
                let message = format!(
                    "`{name}` is in the group segment, but two work-groups access it; expected a `scopes` line that puts them in one"
                );
                return Err(program.error(event.span, message));
            }
            let here = terms.any(at(event));
            let wide = &hsa::SCOPES[hsa::WORK_GROUP + 1..];
            let elsewhere = terms.not(here);
            let has_wide = terms.any(event.tagged(wide).collect_vec());
            for (_, when) in event.tags.iter_mut().filter(|(tag, _)| wide.contains(&&**tag)) {
                *when = terms.and(*when, elsewhere);
            }
            event.tags.push((hsa::SCOPES[hsa::WORK_GROUP].into(), terms.and(has_wide, here)));
        }
    }
    Ok(())
}
