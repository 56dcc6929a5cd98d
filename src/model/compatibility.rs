//! Whether a test suits a model: its annotations, its scope tree and its fences. That is asked of
//! the whole model, whichever clauses are off.

use super::cat::{Base, Declaration, Graph, Node};
use super::{ModelKind, Rules};
use crate::dialects;
use crate::program::Vocabulary;
use crate::program::hsa::{self, Annotation, Class};
use crate::program::{Halt, Instruction, Op, Program, Tag, marks, variant};
use crate::support::error::{Error, Result};
use itertools::Itertools;
use std::collections::BTreeSet;

fn class_name(class: Class) -> &'static str {
    ["R", "W", "RMW", "F"][class as usize]
}

fn allows(declaration: &Declaration, words: &[&str]) -> bool {
    let groups = &declaration.groups;
    words.len() == groups.len()
        && groups.iter().all(|group| words.iter().any(|word| group.iter().any(|tag| tag == word)))
        && words.iter().all(|word| groups.iter().flatten().any(|tag| tag == word))
}

impl Graph {
    /// Whether the model was written for `dialect`. Dialects share some names, so it was not if
    /// another dialect accounts for the same ones and more.
    pub fn knows(&self, dialect: &'static Vocabulary) -> bool {
        let tags = self.tags().collect_vec();
        let fences_of = |dialect: &Vocabulary| {
            let all = if dialect.is_annotated() { &hsa::ORDERS[1..] } else { dialect.fences };
            tags.iter().copied().filter(|tag| all.contains(tag)).collect::<BTreeSet<_>>()
        };
        let own = fences_of(dialect);
        let fits_better =
            |theirs: BTreeSet<&str>| theirs.len() > own.len() && theirs.is_superset(&own);
        let mut others = dialects::ALL.iter().map(|other| fences_of(other.vocabulary()));
        (!own.is_empty() && !others.any(fits_better))
            || (dialect.is_annotated() && !self.declarations.is_empty())
    }
}

impl Rules {
    /// Gives `program` the model's default annotations, refuses those that the model does not
    /// allow, and returns warnings about what the model ignores.
    pub fn admit(&self, program: &mut Program) -> Result<Vec<String>> {
        let mut warnings = program.warnings.clone();
        if program.dialect.is_annotated() {
            self.check_scope_tree(program)?;
            for thread in 0..program.threads.len() {
                for at in 0..program.threads[thread].code.len() {
                    let instruction = &mut program.threads[thread].code[at];
                    let span = instruction.span;
                    warnings.extend(
                        self.annotate(&mut instruction.op)
                            .map_err(|fault| program.error(span, fault))?,
                    );
                }
            }
        }
        self.require_mapping(program)?;
        self.require_groups(program)?;
        warnings.extend(self.shaping_rules_off());
        self.require_grace_periods(program)?;
        self.require_spellings(program)?;
        warnings.extend(self.lacks_macros(program));
        let own = program.instructions().find(|each| matches!(each.op, Op::Own { .. }));
        if let Some(own) = own.filter(|_| self.is_observation_order()) {
            let message = format!(
                "{} has only loads, stores and fences; try -m {}",
                self.model, program.dialect.default_model
            );
            return Err(program.error(own.span, message));
        }
        if self.is_observation_order() && scopes_matter(program) {
            warnings.push(format!(
                "{} ignores scopes, and some in this test are too narrow to match; try -m hsa",
                self.model
            ));
        }
        if self.ignores_fences(program) {
            warnings.push(format!(
                "{} does not know the fences and orders of {} tests",
                self.model, program.dialect.keyword
            ));
        }
        if let ModelKind::Cat(graph) = &self.whole
            && let Some(dialect) = dialects::named(program.dialect.keyword)
            && graph.knows(program.dialect)
        {
            let remarks = dialect.adapt(program, &|set| graph.tags().any(|tag| tag == set));
            warnings.extend(remarks.iter().map(|remark| format!("{} {remark}", self.model)));
        }
        for name in program.dialect.variants {
            if self.variants.contains(*name) && !self.variants_asked().contains(name) {
                warnings.push(format!(
                    "{} does not ask about the variant {name}, so it has no effect",
                    self.model
                ));
            }
        }
        Ok(warnings.into_iter().unique().collect())
    }

    /// A model for another target would see none of a program's orders.
    fn require_mapping(&self, program: &Program) -> Result<()> {
        let is_for_another = self.missing_group().is_some()
            || (self.mapping.is_none()
                && !self.knows(program.dialect)
                && dialects::ALL.iter().any(|other| self.knows(other.vocabulary())));
        match program.compiled.is_some() && is_for_another {
            true => Err(Error::new(format!(
                "{}: C11 has no standard mapping to {}, so that model takes no programs; try -m rc11",
                program.source.name(),
                self.model
            ))),
            false => Ok(()),
        }
    }

    fn has_rule_for(&self, tag: Tag) -> bool {
        !self.is_observation_order() && self.whole.uses(&Base::Tagged(tag))
    }

    /// A relation between the threads of a group that the model needs, and its dialect lacks.
    pub fn missing_group(&self) -> Option<&str> {
        let ModelKind::Cat(graph) = &self.whole else { return None };
        graph.missing_groups.first().map(String::as_str)
    }

    /// The test must have the groups that the model asks about, and the model a meaning for its waits.
    fn require_groups(&self, program: &Program) -> Result<()> {
        let graph = if let ModelKind::Cat(graph) = &self.whole { Some(graph) } else { None };
        let (model, dialect) = (&self.model, program.dialect);
        let refuse = |span, fault: String| {
            Err(program.error(span, format!("{fault}; try -m {}", dialect.default_model)))
        };
        if let Some(relation) = self.missing_group() {
            let keyword = dialect.keyword;
            let fault = format!(
                "{model} needs `{relation}`, and {keyword} tests place their threads in no such group"
            );
            return refuse(program.name_span, fault);
        }
        let wait = |is_wait: fn(&Op) -> bool| program.instructions().find(|each| is_wait(&each.op));
        let unseen = [
            wait(|op| op.barrier().is_some())
                .filter(|_| !graph.is_some_and(|own| own.sees_barriers)),
            wait(|op| *op == Op::Halt(Halt::Unlaunched))
                .filter(|_| !graph.is_some_and(|own| own.sees_launches)),
        ];
        match unseen.into_iter().flatten().next() {
            Some(&Instruction { span, .. }) => {
                refuse(span, format!("{model} has no rule for `{}`", program.text(span)))
            }
            None => Ok(()),
        }
    }

    fn shaping_rules_off(&self) -> Vec<String> {
        let ModelKind::Cat(graph) = &self.whole else { return Vec::new() };
        let off = self.off.iter().filter(|rule| graph.shaping_rules.contains(*rule));
        off.map(|rule| {
            format!(
                "without {rule}, the pairs that it names are still ordered, one way or the other"
            )
        })
        .collect()
    }

    fn require_grace_periods(&self, program: &Program) -> Result<()> {
        let Some((wait, _)) = program.grace_periods().find(|&(_, tag)| !self.has_rule_for(tag))
        else {
            return Ok(());
        };
        let message = format!(
            "{} has no rule for the grace period of `{}`; try -m {}",
            self.model,
            program.text(wait.span),
            program.dialect.default_model
        );
        Err(program.error(wait.span, message))
    }

    /// Before Linux 6.15, herd7 put two fences around a fully ordered atomic operation, and the
    /// model had no rule for one. The built-in primitives tag it instead.
    fn lacks_macros(&self, program: &Program) -> Option<String> {
        let is_older = !self.built_in
            && self.has_rule_for("once".into())
            && !self.variants_asked().contains(&variant::LKMM_V2);
        if !is_older || program.reading.macros.is_some() || program.dialect.is_annotated() {
            return None;
        }
        let is_full = |each: &&Instruction| matches!(&each.op, Op::Rmw(rmw) if rmw.store_marks.iter().any(|mark| &*mark.tag == "mb"));
        let full = program.instructions().find(is_full)?;
        Some(format!(
            "{} seems older than Linux 6.15, and then does not see that `{}` is fully ordered; pass its macro file with --macros",
            self.model,
            program.text(full.span)
        ))
    }

    /// Our tags have no letter case, and herd7's do. So where that would matter, the test is refused.
    fn require_spellings(&self, program: &Program) -> Result<()> {
        let (ModelKind::Cat(graph), false) = (&self.whole, self.built_in) else { return Ok(()) };
        for (annotation, span) in &program.annotations {
            let is_variant =
                |tag: &&String| *tag != annotation && tag.eq_ignore_ascii_case(annotation);
            if let Some(tag) = graph.spellings.iter().find(is_variant) {
                let message = format!(
                    "the annotation `{annotation}` differs only in letter case from '{tag} of {}; expected one spelling",
                    self.model
                );
                return Err(program.error(*span, message));
            }
        }
        Ok(())
    }

    pub fn knows(&self, dialect: &'static Vocabulary) -> bool {
        match &self.whole {
            ModelKind::ObservationOrder => dialect.is_annotated(),
            ModelKind::Cat(graph) => graph.knows(dialect),
        }
    }

    fn ignores_fences(&self, program: &Program) -> bool {
        if self.knows(program.dialect) || self.mapping.is_some() {
            return false;
        }
        let has_fence =
            program.instructions().any(|instruction| matches!(instruction.op, Op::Fence { .. }));
        let any_fence_counts = self.model == "sc" || self.whole.uses(&Base::Fences);
        let for_another = dialects::ALL.iter().any(|dialect| self.knows(dialect.vocabulary()));
        for_another || (has_fence && !any_fence_counts)
    }

    /// Gives a warning if the model ignores an annotation, or the reason to refuse it.
    fn annotate(&self, op: &mut Op) -> Result<Option<String>, String> {
        let (Some(class), Some(as_hsa)) = (Class::of(op), Annotation::of(op)) else {
            return Ok(None);
        };
        let ModelKind::Cat(graph) = &self.whole else { return as_hsa.map(|_| None) };
        let declared = graph
            .declarations
            .iter()
            .filter(|declaration| declaration.class == class_name(class))
            .collect_vec();
        let words = op.marks()[0].iter().map(|mark| &*mark.tag).collect_vec();
        if declared.is_empty() {
            let known = |word: &&&str| as_hsa.is_ok() || graph.tags().any(|tag| tag == **word);
            return Ok(words
                .iter()
                .find(|word| !known(word))
                .map(|word| format!("{} gives the annotation `{word}` no meaning", self.model)));
        }
        if let (true, Some(default)) =
            (words.is_empty(), declared.iter().find(|declaration| declaration.is_default))
        {
            let tags = default.groups.iter().filter_map(|group| group.first().cloned());
            op.marks_mut().into_iter().for_each(|own| *own = marks(tags.clone()));
            return Ok(None);
        }
        let is_hsa = graph.levels == hsa::SCOPES && graph.tags().any(|tag| tag == "scar");
        // A bell file without defaults lets a bare access through, as herd7 does.
        if declared.iter().any(|declaration| allows(declaration, &words))
            || (words.is_empty() && !is_hsa)
        {
            return Ok(None);
        }
        Err(as_hsa.err().filter(|_| is_hsa).unwrap_or_else(|| {
            let mut forms = declared
                .iter()
                .map(|d| format!("[{}]", d.groups.iter().map(|group| group.join("|")).join(",")));
            format!(
                "expected a {} annotated {} under {}",
                class.noun(),
                forms.join(" or "),
                self.model
            )
        }))
    }

    pub fn has_scopes(&self) -> bool {
        match &self.whole {
            ModelKind::ObservationOrder => false,
            ModelKind::Cat(graph) => {
                graph.nodes.iter().any(|node| matches!(node, Node::Base(Base::SameScope(_))))
            }
        }
    }

    fn check_scope_tree(&self, program: &Program) -> Result<()> {
        let levels = match &self.whole {
            ModelKind::ObservationOrder => hsa::SCOPES.to_vec(),
            ModelKind::Cat(graph) if self.has_scopes() => {
                graph.levels.iter().map(String::as_str).collect()
            }
            ModelKind::Cat(_) => return Ok(()),
        };
        let width = |at: usize| levels.iter().position(|level| *level == program.scopes[at].level);
        for (at, scope) in program.scopes.iter().enumerate() {
            if width(at).is_none() {
                return Err(program.error(
                    scope.span,
                    format!("expected a scope ({}), found `{}`", levels.join(", "), scope.level),
                ));
            }
            if let Some(parent) = scope.parent.filter(|&parent| width(parent) <= width(at)) {
                return Err(program.error(
                    scope.span,
                    format!(
                        "expected a scope narrower than the `{}` around it",
                        program.scopes[parent].level
                    ),
                ));
            }
        }
        Ok(())
    }
}

/// Whether two threads have atomics or fences that share no scope instance.
fn scopes_matter(program: &Program) -> bool {
    let scope = |op: &Op| {
        if let Ok(Annotation::Ordered { scope, .. }) = Annotation::of(op)? {
            Some(scope)
        } else {
            None
        }
    };
    let narrowest = |thread: usize| {
        Some((thread, program.threads[thread].code.iter().filter_map(|i| scope(&i.op)).min()?))
    };
    program.dialect.is_annotated()
        && (0..program.threads.len()).filter_map(narrowest).array_combinations().any(
            |[(a, x), (b, y)]| {
                program.scope_instance(a, x.min(y), &hsa::SCOPES)
                    != program.scope_instance(b, x.min(y), &hsa::SCOPES)
            },
        )
}
