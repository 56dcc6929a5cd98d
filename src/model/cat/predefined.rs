//! The names and functions that every model starts with, as herd7 defines them.

use super::arena::ALL;
use super::graph::{Base, Node, NodeId};
use super::relations::Relations;
use super::value::{Member, Outcome, Range, Scope, Value};
use crate::dialects;
use crate::program::LinkKind;
use crate::support::source::Span;

/// Offered when a name is misspelt.
pub const COMMON: [&str; 14] = [
    "po",
    "rf",
    "loc",
    "int",
    "ext",
    "id",
    "rmw",
    "addr",
    "data",
    "ctrl",
    "IW",
    "domain",
    "range",
    "linearisations",
];

const PRIMITIVES: [&str; 8] = [
    "domain",
    "range",
    "classes",
    "classes-loc",
    "linearisations",
    "tag2events",
    "tag2scope",
    "different-values",
];

/// Only the library has this one.
const PARTIAL_ORDER: &str = "least-partial-order";

/// Dartagnan's names for the fences whose sets herd7 spells in capitals.
const LOWER_CASE_FENCES: [&str; 8] =
    ["mfence", "lfence", "sfence", "sync", "lwsync", "eieio", "isync", "isb"];

/// herd7 knows these, but they need events or functions that we do not have.
const UNSUPPORTED: [&str; 21] = [
    "B",
    "BR",
    "PoD",
    "BCC",
    "PRED",
    "Rreg",
    "Wreg",
    "DATA",
    "NDATA",
    "iico_data",
    "iico_ctrl",
    "iico_order",
    "rf-reg",
    "same-instr",
    "same-instance",
    "same-static",
    "depend",
    "success",
    "tag2level",
    "fulldelift",
    "delift",
];

impl Relations {
    pub(super) fn base(&mut self, base: Base) -> NodeId {
        self.arena.add(Node::Base(base))
    }

    fn linked(&mut self, kinds: &[LinkKind]) -> NodeId {
        let parts: Vec<_> = kinds.iter().map(|&kind| self.base(Base::Linked(kind))).collect();
        self.arena.union(parts)
    }

    /// The loads and stores of the read-modify-writes that are two events.
    fn halves(&mut self) -> NodeId {
        let forwards = self.linked(&[LinkKind::Amo]);
        let backwards = self.arena.add(Node::Inverse(forwards));
        let both = self.arena.union([forwards, backwards]);
        self.arena.add(Node::Domain(both))
    }

    fn predefined_set(&mut self, scope: &Scope, name: &str, in_try: bool) -> Option<NodeId> {
        let is_foreign =
            || !in_try && dialects::ALL.iter().any(|other| other.vocabulary().has_set(name));
        Some(match name {
            "R" => self.base(Base::Reads),
            "W" => self.base(Base::Writes),
            "F" => self.base(Base::Fences),
            "IW" => self.base(Base::InitialWrites),
            "FW" => {
                self.graph.needs_final_writes |= !scope.in_library;
                self.base(Base::FinalWrites)
            }
            "M" => {
                let kinds = [self.base(Base::Reads), self.base(Base::Writes)];
                self.arena.union(kinds)
            }
            "Exp" | "EXEC" => ALL,
            "NExp" | "SPEC" => self.arena.union([]),
            "AMO" => {
                let both = Node::Intersection(self.base(Base::Reads), self.base(Base::Writes));
                self.arena.add(both)
            }
            _ if !self.dialect.has_set(name) && !is_foreign() => return None,
            "X" | "RMW" => {
                let parts = [self.halves(), self.base(Base::Tagged("X".into()))];
                self.arena.union(parts)
            }
            "NA" => {
                let atomic = self.base(Base::Tagged("A".into()));
                self.arena.add(Node::Difference(ALL, atomic))
            }
            _ => self.base(Base::Tagged(name.into())),
        })
    }

    fn predefined_relation(&mut self, scope: &Scope, name: &str, in_try: bool) -> Option<NodeId> {
        Some(match name {
            "id" => ALL,
            "po" => self.base(Base::ProgramOrder),
            "rf" => self.base(Base::ReadsFrom),
            "loc" => self.base(Base::SameLocation),
            "int" => self.base(Base::SameThread),
            "ext" => {
                let apart = Node::Difference(
                    self.arena.add(Node::Product(ALL, ALL)),
                    self.base(Base::SameThread),
                );
                // As in herd7, the initial writes count as one thread of their own.
                let apart = self.arena.add(apart);
                let initial = self.base(Base::InitialWrites);
                let both_initial = self.arena.add(Node::Product(initial, initial));
                self.arena.add(Node::Difference(apart, both_initial))
            }
            "sm" | "si" => {
                let accesses = self.predefined_set(scope, "M", in_try)?;
                let forwards = self.linked(&[LinkKind::SameAccess]);
                let backwards = self.arena.add(Node::Inverse(forwards));
                self.arena.union([accesses, forwards, backwards])
            }
            "addr" => self.linked(&[LinkKind::Address]),
            "data" => self.linked(&[LinkKind::Data]),
            "ctrl" => self.linked(&[LinkKind::Control]),
            "pick-addr" => self.linked(&[LinkKind::PickAddress]),
            "pick-data" => self.linked(&[LinkKind::PickData]),
            "pick-ctrl" => self.linked(&[LinkKind::PickControl]),
            "amo" => self.linked(&[LinkKind::Amo]),
            "rmw" => self.linked(&[LinkKind::Amo, LinkKind::Exclusive]),
            _ => {
                let mut others = dialects::ALL.iter().filter(|_| !in_try);
                let foreign = || others.find_map(|other| other.vocabulary().relation(name));
                self.linked(&[LinkKind::Own(self.dialect.relation(name).or_else(foreign)?)])
            }
        })
    }

    /// Another dialect's set or relation is empty. But `in_try` it is unknown, as it is to herd7.
    pub fn predefined(
        &mut self,
        scope: &Scope,
        span: Span,
        name: &str,
        in_try: bool,
    ) -> Option<Value> {
        if UNSUPPORTED.contains(&name) {
            let message = format!(
                "`{name}` is not supported: there are no register, branch or intra-instruction events"
            );
            return Some(Value::Undetermined(self.arena.placeholder(scope.refusal(span, message))));
        }
        if !in_try && LOWER_CASE_FENCES.contains(&name) {
            let set = self.base(Base::Tagged(name.to_uppercase().into()));
            let po = self.base(Base::ProgramOrder);
            let to_fence = self.arena.add(Node::Sequence(po, set));
            return Some(Value::Fences {
                set,
                around: self.arena.add(Node::Sequence(to_fence, po)),
            });
        }
        if name == "sync_fence" && (!in_try || self.dialect.has_partial_coherence) {
            return self.fence_order((scope, span)).map(Value::Relation);
        }
        let mut primitives =
            PRIMITIVES.into_iter().chain(scope.in_library.then_some(PARTIAL_ORDER));
        primitives
            .find(|&primitive| primitive == name)
            .map(Value::Primitive)
            .or_else(|| self.of_groups(name, in_try).map(Value::Relation))
            .or_else(|| self.predefined_relation(scope, name, in_try).map(Value::Relation))
            .or_else(|| self.predefined_set(scope, name, in_try).map(Value::Events))
    }

    pub fn primitive(&mut self, scope: &Scope, span: Span, name: &str, argument: Value) -> Outcome {
        let range = match (name, &argument) {
            ("domain" | "range", _) => {
                let relation = scope.relation(span, &argument)?;
                let relation = if name == "range" {
                    self.arena.add(Node::Inverse(relation))
                } else {
                    relation
                };
                return Ok(Value::Events(self.arena.add(Node::Domain(relation))));
            }
            ("different-values", _) => {
                let same = self.base(Base::SameValue);
                let different = Node::Difference(scope.relation(span, &argument)?, same);
                return Ok(Value::Relation(self.arena.add(different)));
            }
            ("tag2events", Value::Tag(tag)) => {
                self.graph.spellings.insert(tag.to_string());
                return Ok(Value::Events(self.base(Base::Tagged(tag.to_lowercase().into()))));
            }
            ("tag2scope", Value::Tag(tag)) => {
                return Ok(Value::Relation(self.base(Base::SameScope(tag.to_lowercase()))));
            }
            (PARTIAL_ORDER, Value::Tuple(parts)) if parts.len() == 2 => {
                let (total, always) =
                    (scope.relation(span, &parts[0])?, scope.relation(span, &parts[1])?);
                return Ok(Value::Relation(self.partial_order((scope, span), total, always)));
            }
            ("classes", _) => Range::Classes(scope.relation(span, &argument)?),
            ("classes-loc", _) => {
                let set = scope.events(span, &argument)?;
                let together = Node::Intersection(
                    self.base(Base::SameLocation),
                    self.arena.add(Node::Product(set, set)),
                );
                Range::Classes(self.arena.add(together))
            }
            ("linearisations", Value::Tuple(parts)) if parts.len() == 2 => Range::Linearisations {
                set: scope.events(span, &parts[0])?,
                base: scope.relation(span, &parts[1])?,
            },
            ("linearisations", _) => {
                return scope.expected(span, "a set of events and a relation", &argument);
            }
            _ => return scope.expected(span, "a tag", &argument),
        };
        let sort = if matches!(range, Range::Classes(_)) { Value::Events } else { Value::Relation };
        let variable = self.variable(scope, span, range);
        Ok(Value::Set(vec![Member { over: vec![variable], value: sort(variable) }]))
    }
}
