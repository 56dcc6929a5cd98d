//! What each part of a fence or an access costs.

use crate::dialects::litmus::edits::Form;
use crate::support::error::{Error, Result, suggestion};
use std::collections::BTreeMap;

/// A form's price is the sum of some of these. `docs/repair.md` lists them for users.
const COSTS: [(&str, u32); 30] = [
    ("atomic", 2),
    ("acquire", 3),
    ("release", 3),
    ("seq_cst", 2),
    ("fence", 6),
    ("wi", 0),
    ("wave", 1),
    ("wg", 2),
    ("agent", 3),
    ("system", 4),
    ("mfence", 10),
    ("ldapr", 2),
    ("isb", 4),
    ("dmb.ld", 6),
    ("dmb.st", 6),
    ("dmb.sy", 10),
    ("isync", 2),
    ("eieio", 5),
    ("lwsync", 6),
    ("sync", 10),
    ("fence.r.r", 5),
    ("fence.r.w", 5),
    ("fence.w.r", 7),
    ("fence.w.w", 5),
    ("fence.r.rw", 6),
    ("fence.rw.w", 6),
    ("fence.w.rw", 8),
    ("fence.rw.r", 8),
    ("fence.tso", 7),
    ("fence.rw.rw", 10),
];

#[derive(Clone, Debug)]
pub struct Costs(BTreeMap<&'static str, u32>);

impl Costs {
    /// The default costs, changed by settings such as `lwsync=3`.
    pub fn new(settings: &[String]) -> Result<Costs> {
        const HIGHEST: u32 = 10_000;
        let mut costs = BTreeMap::from(COSTS);
        for setting in settings {
            let parts = setting.split_once('=').and_then(|(name, cost)| {
                Some((
                    name.trim().to_lowercase(),
                    cost.trim().parse().ok().filter(|&cost| cost <= HIGHEST)?,
                ))
            });
            let (name, cost) = parts.ok_or_else(|| {
                Error::new(format!(
                    "expected NAME=COST with a cost from 0 to {HIGHEST}, found `{setting}`"
                ))
            })?;
            let known = COSTS.map(|cost| cost.0);
            *costs.get_mut(name.as_str()).ok_or_else(|| {
                Error::new(format!(
                    "there is no cost `{name}`{} (the costs: {})",
                    suggestion(&name, known),
                    known.join(", ")
                ))
            })? = cost;
        }
        Ok(Costs(costs))
    }

    pub fn of(&self, form: &Form) -> u32 {
        form.prices.iter().filter_map(|price| self.0.get(price.as_str())).sum()
    }
}
