//! A model as it applies to one dialect: its rules and flags, and their names.

use super::cat::{self, Base, Graph};
use super::observation::{self, Rule};
use super::rule_set::RuleSet;
use crate::dialects::llvm::mappings::Mapping;
use crate::program::variant::Variants;
use crate::program::{LinkKind, lock};
use crate::support::error::{Error, Result};
use itertools::Itertools;
use std::sync::Arc;

/// Something that an execution can raise, and that forbids nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flag {
    /// One of a cat model's, by its number in a [`RuleSet`].
    Model(usize),
    /// These two are C's own, under any model.
    DivisionByZero,
    FailedAssertion,
}

/// How a model states its rules.
#[derive(Clone, Debug)]
pub enum ModelKind {
    /// As the paper does, by the order in which masters observe accesses.
    ObservationOrder,
    Cat(Arc<Graph>),
}

/// A model as it applies to one dialect.
#[derive(Clone, Debug)]
pub struct Rules {
    pub model: String,
    pub built_in: bool,
    pub kind: ModelKind,
    /// The same with every clause on. It says how a test is read, which `--without` never changes.
    pub(super) whole: ModelKind,
    /// The rules that are switched on.
    pub active: RuleSet,
    /// The names of the rules and clauses that the user switched off.
    pub off: Vec<String>,
    /// The variants that are on.
    pub variants: Variants,
    /// For a program, under a model that was written for another target than C.
    pub mapping: Option<&'static Mapping>,
}

impl ModelKind {
    pub(super) fn uses(&self, base: &Base) -> bool {
        match self {
            ModelKind::ObservationOrder => observation::uses(base),
            ModelKind::Cat(graph) => graph.uses(base),
        }
    }
}

impl Rules {
    pub fn is_observation_order(&self) -> bool {
        matches!(self.kind, ModelKind::ObservationOrder)
    }

    /// Whether a rule can tell if `base` holds.
    pub fn uses(&self, base: &Base) -> bool {
        self.kind.uses(base)
    }

    /// Whether the model has rules for accesses that overlap in part: it asks for `si` or `sm`.
    pub fn mixes_sizes(&self) -> bool {
        self.whole.uses(&Base::Linked(LinkKind::SameAccess))
    }

    /// Whether the model has rules for herd7's events of a spinlock.
    pub fn has_bare_locks(&self) -> bool {
        lock::BARE_SETS.iter().any(|&set| self.whole.uses(&Base::Tagged(set.into())))
    }

    /// Whether the model sees every read-modify-write as a load and a store.
    pub fn splits_updates(&self) -> bool {
        match &self.kind {
            ModelKind::ObservationOrder => true,
            ModelKind::Cat(graph) => graph.splits_updates,
        }
    }

    /// For each proviso of the model: rules that hold where it is broken, and what to say then.
    pub fn breaches(&self) -> impl Iterator<Item = (&Graph, Rules, &str)> {
        let provisos = match &self.kind {
            ModelKind::ObservationOrder => &[][..],
            ModelKind::Cat(graph) => &graph.provisos,
        };
        provisos.iter().map(|proviso| {
            let kind = ModelKind::Cat(proviso.breach.clone());
            let rules = Rules { kind, active: RuleSet::first(1), ..self.clone() };
            (&*proviso.breach, rules, proviso.doubt.as_str())
        })
    }

    /// Whether the rules look at the last store to a location that the test does not ask about.
    pub fn needs_final_writes(&self) -> bool {
        match &self.kind {
            ModelKind::ObservationOrder => false,
            ModelKind::Cat(graph) => graph.needs_final_writes,
        }
    }

    /// The variants that the model's text asks about.
    pub fn variants_asked(&self) -> Vec<&str> {
        match &self.kind {
            ModelKind::ObservationOrder => Vec::new(),
            ModelKind::Cat(graph) => graph.variants.iter().map(String::as_str).collect(),
        }
    }

    /// The name of a rule, or of a flag.
    pub fn name(&self, rule: usize) -> &str {
        match &self.kind {
            ModelKind::ObservationOrder => observation::RULES[rule].0,
            ModelKind::Cat(graph) => graph
                .rules
                .get(rule)
                .map_or_else(|| &graph.flags[rule - graph.rules.len()].name, |rule| &rule.0),
        }
    }

    /// What a rule or a flag says: its entry in the table, or the comment above its first check.
    pub fn gist(&self, rule: usize) -> Option<String> {
        match &self.kind {
            ModelKind::ObservationOrder => Some(observation::RULES[rule].1.to_owned()),
            ModelKind::Cat(graph) => {
                let flag = || Some(&graph.flags.get(rule - graph.rules.len())?.check);
                graph.written
                    [graph.rules.get(rule).map_or_else(flag, |rule| rule.1.first())?.written]
                    .gist()
            }
        }
    }

    pub fn names(&self, rules: RuleSet) -> Vec<String> {
        rules.iter().map(|rule| self.name(rule).to_owned()).collect()
    }

    /// Without coherence, final memory is the first master's view, so no renaming may move it.
    pub fn first_master_is_special(&self) -> bool {
        self.is_observation_order() && !Rule::Co.is_in(self.active)
    }

    /// Refuses what needs the paper's machine, if the model is not one of its own.
    pub fn require_machine(&self, what: &str) -> Result<()> {
        if self.is_observation_order() {
            return Ok(());
        }
        Err(Error::new(format!(
            "{what} belong to the HSA machine, which runs hsa-obs and gm3, not {}",
            self.model
        )))
    }

    /// The numbers of the flags.
    pub fn flags(&self) -> std::ops::Range<usize> {
        match &self.kind {
            ModelKind::ObservationOrder => 0..0,
            ModelKind::Cat(graph) => graph.rules.len()..graph.rules.len() + graph.flags.len(),
        }
    }

    pub fn model_flag(&self, flag: Flag) -> Option<&cat::FlagCheck> {
        let (Flag::Model(number), ModelKind::Cat(graph)) = (flag, &self.kind) else { return None };
        graph.flags.get(number - graph.rules.len())
    }

    /// The rules that are on, and with them the demand that `flag` is raised.
    pub fn raising(&self, flag: Flag) -> RuleSet {
        match flag {
            Flag::Model(number) => self.active.with(number),
            Flag::DivisionByZero | Flag::FailedAssertion => self.active,
        }
    }

    /// A flag's name as herd7 prints it.
    pub fn herd_flag_name(&self, flag: Flag) -> &str {
        match self.model_flag(flag) {
            Some(flag) if flag.is_undefined_unless => cat::UNDEFINED,
            Some(flag) => &flag.name,
            None if flag == Flag::FailedAssertion => "failed-assertion",
            None => "division-by-zero",
        }
    }

    /// A flag's name for users.
    pub fn flag_name(&self, flag: Flag) -> String {
        let name = self.herd_flag_name(flag);
        if name == cat::UNDEFINED { "undefined" } else { name }.to_owned()
    }

    /// Whether the name that the model gives `flag` says that it is a data race.
    pub fn is_data_race(&self, flag: Flag) -> bool {
        self.model_flag(flag).map(|flag| flag.name.to_lowercase()).is_some_and(|name| {
            ["race", "racy"].iter().any(|word| name.contains(word))
                || ["dr", "undefined"].contains(&name.as_str())
        })
    }

    /// What `flag` means, as far as its name tells.
    pub fn flag_in_words(&self, flag: Flag) -> String {
        if self.is_data_race(flag) {
            "a data race".into()
        } else {
            format!("the flag {}", self.flag_name(flag))
        }
    }

    pub fn is_built_in(&self, name: &str) -> bool {
        self.model == name && self.built_in
    }

    /// Whether a release is known to follow all that is before it, and an acquire to lead all after it.
    pub fn has_plain_hand_over(&self) -> bool {
        self.built_in && self.off.is_empty() && self.model != "gm3"
    }

    /// Whether a load may read what a later store of its thread has led to, for all that is known.
    pub fn may_buffer_loads(&self) -> bool {
        !(self.off.is_empty() && ["rc11", "sc", "tso"].iter().any(|it| self.is_built_in(it)))
    }

    /// Whether `flag` says that the accesses race, or make the program undefined in another way.
    pub fn is_race(&self, flag: Flag) -> bool {
        self.is_data_race(flag) || self.flag_name(flag).to_lowercase().contains("undef")
    }

    /// The model's name, with its variants and what is switched off.
    pub fn title(&self) -> String {
        let mut model = crate::support::source::printable(&self.model);
        if !self.variants.is_empty() {
            model += &format!(" with {}", self.variants.iter().join(", "));
        }
        if self.off.is_empty() { model } else { format!("{model} without {}", self.off.join(", ")) }
    }
}
