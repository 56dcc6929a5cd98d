//! Runs a model's statements, once, and collects its orders, rules, flags and declarations.

use super::arena::ALL;
use super::ast::{Bindings, Expr, Name, Role, Statement, Test};
use super::evaluate::Evaluator;
use super::graph::{Base, Check, Declaration, Demand, FlagCheck, Graph, Node, NodeId};
use super::relations::Relations;
use super::value::{Closure, Code, Outcome, Scope, Value};
use super::written::ExpressionId;
use super::{CatFiles, Switching, lexer, library};
use crate::model::RuleSet;
use crate::program::Family;
use crate::program::Vocabulary;
use crate::program::hsa;
use crate::program::variant::Variants;
use crate::support::error::{Error, Result};
use crate::support::limits;
use crate::support::parse::Tree;
use crate::support::source::{Source, Span};
use itertools::Itertools;
use std::path::Path;
use std::sync::Arc;

/// A model that uses a name it never defines may rely on another tool's conventions. It is then
/// read again, after the library file that has those.
pub fn compile(
    files: &CatFiles,
    dialect: &'static Vocabulary,
    variants: &Variants,
    switching: &Switching,
) -> Result<Graph> {
    let mut preludes = Vec::new();
    loop {
        let failure = match compile_after(&preludes, files, dialect, variants, switching) {
            Ok(graph) => return Ok(graph),
            Err(failure) => failure,
        };
        match failure.unknown.as_deref().and_then(|name| library::prelude_for(name, dialect)) {
            Some(prelude) if !preludes.contains(&prelude) => preludes.push(prelude),
            _ => return Err(failure.error),
        }
    }
}

fn compile_after(
    preludes: &[&str],
    files: &CatFiles,
    dialect: &'static Vocabulary,
    variants: &Variants,
    switching: &Switching,
) -> Outcome<Graph> {
    let mut compiler = Compiler {
        files,
        evaluator: Evaluator::new(dialect, variants, switching),
        reading: Vec::new(),
        read: Vec::new(),
        given: Vec::new(),
        levels: Vec::new(),
    };
    let mut scope = Scope { latest: None, file: files.main.clone(), in_library: false };
    let definitions = Source::new(format!("<dialect>/{}", dialect.keyword), dialect.definitions);
    let first = library::file("stdlib.cat").into_iter().chain([definitions]);
    for file in first.chain(preludes.iter().filter_map(|name| library::file(name))) {
        compiler.file(&mut scope, file, true)?;
    }
    compiler.given = compiler.read.clone();
    let for_groups = files.for_groups.iter().filter(|_| !dialect.levels.is_empty());
    for file in files.bell.iter().chain([&files.main]).chain(for_groups) {
        compiler.file(&mut scope, file.clone(), false)?;
    }
    let splits_updates = dialect.family == Family::Source && preludes.contains(&library::DARTAGNAN);
    let levels = compiler.scope_levels(&scope);
    let written = compiler.evaluator.recorder.written;
    let mut relations = compiler.evaluator.relations;
    relations.close_partial_orders(&written)?;
    relations.order_barriers();
    let provisos = relations.needed_provisos(&levels)?;
    relations.put_sources_last();
    let Relations { arena, graph, .. } = relations;
    let graph = arena.finish(Graph { levels, splits_updates, written, provisos, ..graph })?;
    let unknown_level = graph.nodes.iter().find_map(|node| match node {
        Node::Base(Base::SameScope(level)) if !graph.levels.contains(level) => Some(level),
        _ => None,
    });
    match unknown_level {
        Some(level) => Err(Error::new(format!(
            "{}: tag2scope of '{level}, which `enum scopes` does not list",
            files.main.name()
        ))
        .into()),
        None => Ok(graph),
    }
}

struct Compiler<'a> {
    files: &'a CatFiles,
    evaluator: Evaluator,
    /// The files now open, and all those opened so far.
    reading: Vec<String>,
    read: Vec<String>,
    /// Those that were read before the model. As in herd7, any other is read at each `include`.
    given: Vec<String>,
    levels: Vec<Name>,
}

/// Tells a file from others however its path is spelt.
fn identity(file: &Source, is_embedded: bool) -> String {
    let real = if is_embedded { None } else { std::fs::canonicalize(file.name()).ok() };
    real.map_or_else(|| file.name().to_owned(), |path| path.display().to_string())
}

impl Compiler<'_> {
    fn file(&mut self, scope: &mut Scope, file: Arc<Source>, in_library: bool) -> Outcome<()> {
        let statements = lexer::parse(&file)?;
        if statements.is_empty()
            && Arc::ptr_eq(&file, &self.files.main)
            && file.text().trim().is_empty()
        {
            return Err(
                Error::at(&file, Span::default(), "expected a model, found an empty file").into()
            );
        }
        let name = identity(&file, in_library || self.files.built_in);
        self.read.push(name.clone());
        self.reading.push(name);
        let mut inner = Scope { latest: scope.latest, file, in_library };
        self.block(&mut inner, &statements, None)?;
        self.reading.pop();
        scope.latest = inner.latest;
        Ok(())
    }

    fn include(&mut self, scope: &mut Scope, span: Span, name: &str) -> Outcome<()> {
        let beside = [&scope.file, &self.files.main]
            .map(|file| Path::new(file.name()).parent().map(Path::to_owned));
        let folders = beside.into_iter().flatten().chain(self.files.folders.iter().cloned());
        // Built-in models and the library never depend on what lies in the user's folders.
        let found = folders
            .filter(|_| !scope.in_library && !self.files.built_in)
            .map(|folder| folder.join(name))
            .find(|path| path.is_file());
        let (file, in_library) = match found {
            Some(path) => (
                Source::read(&path, limits::FILE_BYTES).map_err(|cause| {
                    scope.refusal(span, format!("cannot read {}: {cause}", path.display()))
                })?,
                false,
            ),
            None => {
                let places = match self.files.built_in {
                    true => "in the built-in library, and this model can include nothing else",
                    false => {
                        "beside the model, in a folder given with -I, or in the built-in library"
                    }
                };
                let message = format!("cannot find `{name}` {places}");
                (library::file(name).ok_or_else(|| scope.refusal(span, message))?, true)
            }
        };
        let identity = identity(&file, in_library);
        if self.reading.contains(&identity) {
            return Err(scope
                .refusal(span, format!("circular include: `{name}` is already being read"))
                .into());
        }
        if self.given.contains(&identity) {
            return Ok(());
        }
        if self.read.len() > limits::INCLUDES {
            return Err(scope
                .refusal(span, format!("past the limit of {} included files", limits::INCLUDES))
                .into());
        }
        self.file(scope, file, in_library)
    }

    /// `rule` names the checks of a procedure that was called `as` something.
    fn block(
        &mut self,
        scope: &mut Scope,
        statements: &[Tree<Statement>],
        rule: Option<&Name>,
    ) -> Outcome<()> {
        statements
            .iter()
            .try_for_each(|statement| limits::deep(|| self.statement(scope, statement, rule)))
    }

    fn statement(
        &mut self,
        scope: &mut Scope,
        statement: &Tree<Statement>,
        rule: Option<&Name>,
    ) -> Outcome<()> {
        let span = statement.span;
        match &*statement.node {
            Statement::Let(bound) => self.define(scope, span, bound),
            Statement::LetWhen(bound, check) => {
                self.define(scope, span, bound)?;
                self.statement(scope, check, rule)
            }
            Statement::Include(name) => self.include(scope, span, name),
            Statement::Show => Ok(()),
            Statement::IfVariant(condition, then, otherwise) => {
                let taken = if self.evaluator.variant_holds(condition) { then } else { otherwise };
                self.block(scope, taken, rule)
            }
            Statement::Match(subject, arms) => {
                let arm = self.evaluator.matching_arm(scope, subject, arms)?;
                self.block(scope, arm, rule)
            }
            Statement::With(name, set) => self.with(scope, span, name, set),
            Statement::Check { role, test, negated, subject, name } => {
                let start = self.evaluator.recorder.start();
                let node = self.checked_node(scope, *test, subject)?;
                let written = self.evaluator.recorder.checked(start, scope, span);
                // These two raise a flag where their test fails.
                let flags_failure = matches!(role, Role::UndefinedUnless | Role::Assert);
                let check = self.check(*test, *negated != flags_failure, node, written);
                let name =
                    rule.or(name.as_ref()).map_or_else(|| unnamed(scope, span), Name::to_string);
                Ok(self.record(*role, name, check).map_err(|fault| scope.refusal(span, fault))?)
            }
            Statement::Procedure(name, recursive, code) => {
                self.define_procedure(scope, name, *recursive, Code::Procedure(code.clone()));
                Ok(())
            }
            Statement::Call(name, argument, label) => {
                self.call(scope, span, name, argument, rule.or(label.as_ref()))
            }
            Statement::Forall(name, set, body) => self.forall(scope, name, set, body, rule),
            Statement::Enum(name, tags) => self.define_enum(scope, span, name, tags),
            Statement::Instructions(class, groups, is_default) => {
                let groups = groups.iter().map(|group| self.tags(scope, group)).try_collect()?;
                let declaration =
                    Declaration { class: class.to_string(), groups, is_default: *is_default };
                self.evaluator.relations.graph.declarations.push(declaration);
                Ok(())
            }
        }
    }

    fn define(&mut self, scope: &mut Scope, span: Span, bound: &Bindings) -> Outcome<()> {
        *scope = self.evaluator.step(scope, span, |cat| cat.define(scope, bound))?;
        Ok(())
    }

    /// `with name from set`. That there is something to choose is a rule.
    fn with(
        &mut self,
        scope: &mut Scope,
        span: Span,
        name: &Name,
        set: &Tree<Expr>,
    ) -> Outcome<()> {
        let cat = &mut self.evaluator;
        let (choices, parts) = cat.body(scope, set);
        let (value, needed) = cat.relations.choose(scope, set.span, choices?)?;
        // Explanations use the name even if the library gives it, as it does `co`.
        cat.remember_name(&Scope { in_library: false, ..scope.clone() }, name, &value);
        let written = cat.recorder.declare(scope);
        cat.recorder.define(written, (scope, set.span), Some((name, true)), &value, parts);
        cat.bind_lazily(scope, name.clone(), Ok(value), Some(written));
        for (demand, node) in needed {
            let check = Check { demand, node, written };
            self.record(Role::Rule, unnamed(scope, span), check)
                .map_err(|fault| scope.refusal(span, fault))?;
        }
        Ok(())
    }

    /// Only `empty` takes a set of events.
    fn checked_node(&mut self, scope: &Scope, test: Test, subject: &Tree<Expr>) -> Outcome<NodeId> {
        match self.evaluator.evaluate(scope, subject)? {
            Value::Events(node) if test == Test::Empty => Ok(node),
            value => scope.relation(subject.span, &value),
        }
    }

    fn define_procedure(&mut self, scope: &mut Scope, name: &Name, is_recursive: bool, code: Code) {
        let cat = &mut self.evaluator;
        let without_itself = scope.clone();
        cat.bind(scope, name.clone(), Value::Closure(cat.closures.len()));
        let scope = if is_recursive { scope.clone() } else { without_itself };
        cat.closures.push(Closure { code, scope });
    }

    fn call(
        &mut self,
        scope: &Scope,
        span: Span,
        name: &str,
        argument: &Tree<Expr>,
        rule: Option<&Name>,
    ) -> Outcome<()> {
        let cat = &mut self.evaluator;
        let closure = match cat.look_up(scope, span, name)? {
            Value::Closure(index) => Some(cat.closures[index].clone()),
            _ => None,
        };
        let Some(Closure { code: Code::Procedure(code), scope: mut inner }) = closure else {
            return scope.fault(span, format!("`{name}` is not a procedure"));
        };
        let (parameters, body) = &*code;
        let argument = cat.evaluate(scope, argument)?;
        cat.bind_pattern(&mut inner, parameters, argument)
            .or_else(|fault| scope.fault(span, fault))?;
        if self.reading.len() > limits::CAT_DEPTH {
            let message = format!("past the limit of {} levels of recursion", limits::CAT_DEPTH);
            return Err(scope.refusal(span, message).into());
        }
        // The library's procedures have unnamed checks, which belong to the caller's line.
        let callers_line = inner.in_library.then(|| unnamed(scope, span).into());
        self.reading.push(String::new());
        self.block(&mut inner, body, rule.or(callers_line.as_ref()))?;
        self.reading.pop();
        Ok(())
    }

    fn forall(
        &mut self,
        scope: &Scope,
        name: &Name,
        set: &Tree<Expr>,
        body: &[Tree<Statement>],
        rule: Option<&Name>,
    ) -> Outcome<()> {
        let Some(members) = self.evaluator.evaluate(scope, set)?.listed() else {
            let message = "`forall` over a set that depends on the execution is not supported";
            return Err(scope.refusal(set.span, message).into());
        };
        for member in members {
            let mut inner = scope.clone();
            self.evaluator.bind(&mut inner, name.clone(), member);
            self.block(&mut inner, body, rule)?;
        }
        Ok(())
    }

    /// Each tag also names the set of its events, with a capital: `'once` gives `Once`.
    fn define_enum(
        &mut self,
        scope: &mut Scope,
        span: Span,
        name: &Name,
        tags: &[Name],
    ) -> Outcome<()> {
        let cat = &mut self.evaluator;
        cat.bind(scope, name.clone(), Value::listing(tags.iter().cloned().map(Value::Tag)));
        for tag in tags {
            let events =
                cat.relations.primitive(scope, span, "tag2events", Value::Tag(tag.clone()))?;
            let (initial, rest) = tag.split_at(tag.chars().next().map_or(0, char::len_utf8));
            cat.bind(scope, (initial.to_uppercase() + rest).into(), events);
        }
        if &**name == "scopes" {
            self.levels = tags.to_vec();
        }
        Ok(())
    }

    /// A group of an `instructions` line: one tag, or a set of them.
    fn tags(&mut self, scope: &Scope, group: &Tree<Expr>) -> Outcome<Vec<String>> {
        let value = self.evaluator.evaluate(scope, group)?;
        let members = value.listed().unwrap_or_else(|| vec![value.clone()]);
        let word = |member| match member {
            Value::Tag(tag) => Ok(tag.to_lowercase()),
            _ => scope.expected(group.span, "a set of tags", &value),
        };
        members.into_iter().map(word).collect()
    }

    fn check(&mut self, test: Test, negated: bool, node: NodeId, written: ExpressionId) -> Check {
        let arena = &mut self.evaluator.relations.arena;
        let node = match (test, negated, &arena.nodes[node]) {
            (Test::Acyclic | Test::Irreflexive, false, &Node::Closure(step)) => {
                if let Some(name) = arena.names.get(&node).cloned() {
                    arena.names.entry(step).or_insert(name);
                }
                return Check { demand: Demand::Acyclic, node: step, written };
            }
            (Test::Acyclic, false, _) => return Check { demand: Demand::Acyclic, node, written },
            (Test::Acyclic, true, _) => arena.add(Node::Closure(node)),
            _ => node,
        };
        let node =
            if test == Test::Empty { node } else { arena.add(Node::Intersection(node, ALL)) };
        Check { demand: if negated { Demand::NonEmpty } else { Demand::Empty }, node, written }
    }

    fn record(&mut self, role: Role, name: String, check: Check) -> Result<(), String> {
        let Graph { rules, flags, .. } = &mut self.evaluator.relations.graph;
        match (role, rules.iter_mut().find(|(known, _)| *known == name)) {
            (Role::Rule, Some((_, checks))) => checks.push(check),
            (Role::Rule, None) => rules.push((name, vec![check])),
            (Role::Assert, _) => flags.push(FlagCheck {
                name: format!("failed-assertion:{name}"),
                is_undefined_unless: false,
                check,
            }),
            _ => flags.push(FlagCheck {
                name,
                is_undefined_unless: role == Role::UndefinedUnless,
                check,
            }),
        }
        if rules.len() + flags.len() > RuleSet::CAPACITY {
            return Err(format!("past the limit of {} rules and flags", RuleSet::CAPACITY));
        }
        Ok(())
    }

    /// The scopes from narrow to wide: by `wider` or `narrower` if the bell file has one, else
    /// as `enum scopes` lists them.
    fn scope_levels(&mut self, scope: &Scope) -> Vec<String> {
        let mut levels = self.levels.clone();
        if levels.is_empty() {
            return match self.evaluator.relations.dialect.levels {
                [] => hsa::SCOPES.map(String::from).to_vec(),
                own => own.iter().map(|level| level.name.to_owned()).collect(),
            };
        }
        let cat = &mut self.evaluator;
        if let Some((sign, next)) = [(-1, "wider"), (1, "narrower")]
            .into_iter()
            .find_map(|(sign, name)| Some((sign, cat.bound(scope, name)?.ok()?)))
        {
            let count = levels.len();
            levels.sort_by_cached_key(|level| {
                let step = |tag: &Value| cat.apply(scope, Span::default(), &next, tag.clone()).ok();
                sign * std::iter::successors(Some(Value::Tag(level.clone())), step)
                    .take(count)
                    .count() as i64
            });
        }
        levels.iter().map(|level| level.to_lowercase()).collect_vec()
    }
}

/// A check without `as` is named after its place.
fn unnamed(scope: &Scope, span: Span) -> String {
    let stem = Path::new(scope.file.name()).file_stem().unwrap_or_default().to_string_lossy();
    crate::support::source::printable(&format!("{stem}:{}", scope.file.position(span.start).0))
        .replace(',', "_")
}
