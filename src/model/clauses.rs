//! A cat model's clauses: the relations that its own files name, and that a rule or a flag uses.

use super::cat::polarity;
use super::cat::written::{Definition, Expression};
use super::cat::{Graph, NodeId, Switching};
use super::{Model, ModelKind, RuleSet, Rules, Text};
use crate::dialects;
use crate::program::{Program, Vocabulary};
use crate::support::error::{Error, Result, suggestion};
use crate::support::source::Place;
use itertools::Itertools;
use rustc_hash::FxHashMap;

/// Before a name, this asks for the clause where a rule has that name too.
const CLAUSE_PREFIX: &str = "let:";

#[derive(Clone, Debug)]
pub struct Clause {
    /// As `--without` takes it.
    pub name: String,
    /// As the model's text has it.
    relation: String,
    /// Its last definition, and the comment above that.
    pub place: Place,
    pub gist: Option<String>,
    /// The model without it allows every execution that the model with it does.
    pub only_forbids: bool,
}

impl Clause {
    /// Whether its definition has this name in it.
    fn mentions(&self, name: &str) -> bool {
        let is_in_name = |letter: char| letter.is_alphanumeric() || "-_.".contains(letter);
        self.place.text().split(|letter| !is_in_name(letter)).skip(1).any(|word| word == name)
    }

    /// The node of each of its definitions. None if the compiler has rewritten one away.
    pub fn nodes(&self, rules: &Rules) -> Option<Vec<NodeId>> {
        let ModelKind::Cat(graph) = &rules.kind else { return None };
        let own = graph.written.definitions().filter(|each| each.0.name == self.relation);
        own.map(|(_, expression)| expression.node).collect()
    }
}

/// An exact match, or else one in another letter case.
fn find<'a, T>(all: &'a [T], name: &str, name_of: impl Fn(&T) -> &str) -> Option<&'a T> {
    let exact = all.iter().find(|each| name_of(each) == name);
    exact.or_else(|| all.iter().find(|each| name_of(each).eq_ignore_ascii_case(name)))
}

/// The clauses of a model that was compiled with marks, less those that only the rules `off` use.
fn in_use(marked: &Graph, off: &[String]) -> Vec<Clause> {
    let active = marked.rules.iter().positions(|rule| !off.contains(&rule.0));
    let in_rules = polarity::of_nodes(marked, active.fold(RuleSet::default(), RuleSet::with));
    let in_flags = polarity::in_flags(marked);
    let is_rule = |name: &str| marked.rules.iter().any(|rule| rule.0.eq_ignore_ascii_case(name));
    let is_used =
        |&(_, mark): &(&str, NodeId)| in_rules[mark].is_used() || in_flags[mark].is_used();
    let marks: FxHashMap<_, _> = marked.marks().filter(is_used).collect();
    let latest = marked.written.definitions().rev().filter(|(definition, _)| !definition.is_set);
    let latest = latest.unique_by(|&(definition, _)| &definition.name);
    let clause = |(definition, expression): (&Definition, &Expression)| {
        let relation = definition.name.as_str();
        let mark = *marks.get(relation)?;
        Some(Clause {
            name: if is_rule(relation) { CLAUSE_PREFIX } else { "" }.to_owned() + relation,
            relation: relation.to_owned(),
            place: expression.place.clone(),
            gist: expression.gist(),
            only_forbids: !in_rules[mark].negative,
        })
    };
    let mut clauses = latest.filter_map(clause).collect_vec();
    clauses.reverse();
    clauses
}

/// Why `name` is no clause, if the model knows it as something else.
fn what_else(graph: &Graph, name: &str) -> Option<String> {
    if graph.flags.iter().any(|flag| flag.name == name) {
        return Some("a flag, which forbids nothing".into());
    }
    let (definition, expression) = graph.written.definitions().rfind(|each| each.0.name == name)?;
    let citation = expression.place.citation();
    Some(if definition.is_set {
        format!("a set of events at {citation}, and a clause is a relation")
    } else if expression.node.is_some_and(|node| graph.orders.contains(&node)) {
        format!("an order that the model chooses at {citation}")
    } else {
        format!("a relation at {citation} that is empty, or that no rule or flag uses")
    })
}

impl Model {
    fn clauses_in(&self, dialect: &'static Vocabulary) -> Result<Vec<Clause>> {
        let Text::Cat(text) = &*self.text else { return Ok(Vec::new()) };
        let switching = Switching { off: self.emptied.clone(), marks: true };
        let marked = text.compiled(dialect, &self.variants, switching)?;
        Ok(in_use(&marked, &self.off))
    }

    /// A dialect in which no relation of the model is empty for want of groups.
    fn fullest_dialect(&self) -> Result<&'static Vocabulary> {
        let generic = dialects::GENERIC.vocabulary();
        let adds_for_groups =
            matches!(&*self.text, Text::Cat(text) if text.files.for_groups.is_some());
        if !adds_for_groups && self.rules(generic)?.missing_group().is_none() {
            return Ok(generic);
        }
        let mut all = dialects::ALL.iter().map(|dialect| dialect.vocabulary());
        let suits = |dialect: &&'static Vocabulary| {
            !dialect.levels.is_empty()
                && self.rules(dialect).is_ok_and(|rules| rules.missing_group().is_none())
        };
        Ok(all.find(suits).unwrap_or(generic))
    }

    /// The clauses that still have a use, in the model's order. Through `try`, a user's model may
    /// have some for one dialect alone.
    pub(crate) fn clauses(&self) -> Result<Vec<Clause>> {
        let mut clauses = self.clauses_in(self.fullest_dialect()?)?;
        if !self.is_built_in() {
            let others = dialects::ALL.iter().map(|dialect| self.clauses_in(dialect.vocabulary()));
            clauses.extend(others.flatten().flatten());
        }
        Ok(clauses.into_iter().unique_by(|clause| clause.name.clone()).collect())
    }

    /// Those for `program`, with the variants that its header asks for too.
    pub(crate) fn clauses_for(&self, program: &Program) -> Result<Vec<Clause>> {
        self.for_program(program).clauses_in(program.dialect)
    }

    pub(crate) fn without_clause(&self, clause: &Clause) -> Model {
        let mut model = self.clone();
        if model.emptied.insert(clause.relation.clone()) {
            model.off.push(clause.name.clone());
        }
        model
    }

    /// This model without the rule of this name or, if it has none, without the clause.
    pub(super) fn without_named(&self, name: &str) -> Result<Model> {
        let whole = Model { off: Vec::new(), emptied: Default::default(), ..self.clone() };
        let rules = whole.rule_names()?;
        if let Some(rule) = find(&rules, name, String::as_str) {
            let off = self.off.iter().chain([rule]).unique().cloned().collect();
            return Ok(Model { off, ..self.clone() });
        }
        let clauses = whole.clauses()?;
        let relation = name.strip_prefix(CLAUSE_PREFIX).unwrap_or(name);
        match find(&clauses, relation, |clause| &clause.relation) {
            Some(clause) => Ok(self.without_clause(clause)),
            None => Err(whole.lacks(name, &rules, &clauses)?),
        }
    }

    fn lacks(&self, name: &str, rules: &[String], clauses: &[Clause]) -> Result<Error> {
        let users = clauses.iter().filter(|clause| clause.mentions(name));
        let users = users.map(|clause| format!("`{}`", clause.name)).join(" or ");
        let clauses = clauses.iter().map(|clause| clause.name.clone()).collect_vec();
        let mut hint = String::new();
        if let ModelKind::Cat(graph) = self.rules(self.fullest_dialect()?)?.kind {
            hint.extend(what_else(&graph, name).map(|other| format!("; that is {other}")));
        }
        if !users.is_empty() {
            hint += &format!("; try a clause that uses it: {users}");
        } else if hint.is_empty() {
            hint = suggestion(name, rules.iter().chain(&clauses));
        }
        let mut what = "rule";
        let mut known = format!("its rules: {}", rules.join(", "));
        if !clauses.is_empty() {
            what = "rule or clause";
            known += &format!("; its clauses: {}", clauses.join(", "));
        }
        Ok(Error::new(format!("{} has no {what} `{name}`{hint} ({known})", self.name)))
    }
}
