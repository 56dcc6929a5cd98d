//! Memory models as named rules: the paper's observation order, or a cat file.

mod built_in;
pub mod cat;
mod classes;
mod clauses;
mod compatibility;
pub mod observation;
pub mod premises;
mod rule_set;
mod rules;
mod settings;

pub use built_in::BuiltIn;
pub use clauses::Clause;
pub use rule_set::RuleSet;
pub use rules::{Flag, ModelKind, Rules};

use crate::dialects;
use crate::dialects::llvm::mappings;
use crate::program::Vocabulary;
use crate::program::variant::Variants;
use crate::program::{Program, Reading};
use crate::support::error::{Error, Result, suggestion};
use crate::support::limits;
use crate::support::source::Source;
use cat::{CatFiles, Graph, Switching};
use itertools::Itertools;
use observation::Rule;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

/// Where errors say that a built-in model's text is.
const BUILT_IN_FOLDER: &str = "<built-in>/";

#[derive(Debug)]
enum Text {
    Observation(RuleSet),
    Cat(CatText),
}

/// A cat model is compiled when first needed, once for each dialect and choice of variants and
/// clauses.
type Compiled = BTreeMap<(&'static str, Variants, Switching), Result<Arc<Graph>>>;

#[derive(Debug)]
struct CatText {
    files: CatFiles,
    compiled: Mutex<Compiled>,
}

impl CatText {
    fn new(files: CatFiles) -> CatText {
        CatText { files, compiled: Mutex::default() }
    }

    fn compiled(
        &self,
        dialect: &'static Vocabulary,
        variants: &Variants,
        switching: Switching,
    ) -> Result<Arc<Graph>> {
        let mut compiled = self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        let graph = compiled.entry((dialect.keyword, variants.clone(), switching));
        let compile = |(_, _, switching): &(_, _, Switching)| {
            cat::compile(&self.files, dialect, variants, switching).map(Arc::new)
        };
        graph.or_insert_with_key(compile).clone()
    }
}

/// A memory model. Clones are cheap and share its compiled form.
#[derive(Clone, Debug)]
pub struct Model {
    name: String,
    text: Arc<Text>,
    variants: Variants,
    /// The rules and clauses that are switched off, by the names that users see.
    off: Vec<String>,
    /// The relations of those clauses.
    emptied: BTreeSet<String>,
}

impl Model {
    /// A built-in model, such as `hsa-obs`, `sc`, `armv8` or `rc11`, by any name that `-m` takes.
    /// `fencepost models` lists them.
    pub fn built_in(name: &str) -> Result<Model> {
        Model::load(name, None, &[], false)
    }

    /// Reads a cat file, with its bell file if it has one. Includes are sought beside the file,
    /// then in `folders`, then in the built-in library.
    pub fn open(path: &Path, bell: Option<&Path>, folders: &[PathBuf]) -> Result<Model> {
        Model::read(path, bell, folders)?.checked()
    }

    fn read(path: &Path, bell: Option<&Path>, folders: &[PathBuf]) -> Result<Model> {
        Ok(Model::from_files(CatFiles {
            main: read(path)?,
            bell: bell.map(read).transpose()?,
            for_groups: None,
            folders: folders.to_vec(),
            built_in: false,
        }))
    }

    /// Compiles cat text, which may include only the built-in library. `name` appears in results.
    pub fn parse(name: &str, text: &str) -> Result<Model> {
        Model::from_files(CatFiles {
            main: Source::new(name, text),
            bell: None,
            for_groups: None,
            folders: Vec::new(),
            built_in: true,
        })
        .checked()
    }

    fn from_files(files: CatFiles) -> Model {
        Model::new(files.main.name().to_owned(), Text::Cat(CatText::new(files)))
    }

    fn new(name: String, text: Text) -> Model {
        Model {
            name,
            text: Arc::new(text),
            variants: Variants::new(),
            off: Vec::new(),
            emptied: BTreeSet::new(),
        }
    }

    fn is_built_in(&self) -> bool {
        !matches!(&*self.text, Text::Cat(CatText { files, .. }) if !files.main.name().starts_with(BUILT_IN_FOLDER))
    }

    /// A fault in a user's model should not wait for the first test.
    fn checked(self) -> Result<Model> {
        self.rules(dialects::GENERIC.vocabulary()).map(|_| self)
    }

    /// This model with the named variants on: `lrscdiffok`, `zalasr`, or any that its cat text
    /// asks about with `if variant`.
    pub fn with_variants<S: AsRef<str>>(&self, names: &[S]) -> Result<Model> {
        let names = names.iter().map(|name| name.as_ref().trim().to_lowercase());
        let mut model = self.clone();
        model.variants.extend(names.filter(|name| !name.is_empty()));
        if self.is_built_in()
            && model.variants.iter().all(|name| dialects::variants().any(|known| known == name))
        {
            return Ok(model);
        }
        let rules = model.rules(dialects::GENERIC.vocabulary())?;
        let asked = rules.variants_asked();
        let mut known: Vec<&str> = dialects::variants().collect();
        known.extend(asked);
        let known = known.into_iter().unique().collect_vec();
        match model.variants.iter().find(|name| !known.contains(&name.as_str())) {
            None => Ok(model),
            Some(name) => Err(Error::new(format!(
                "{} has no variant `{name}`{} (its variants: {})",
                self.name,
                suggestion(name, &known),
                known.join(", ")
            ))),
        }
    }

    /// The built-in model that `name` is an alias of, or else `name`. An alias hides no file.
    pub(crate) fn unaliased<'a>(name: &'a str, folders: &[PathBuf]) -> &'a str {
        let is_file = || {
            Path::new(name).is_file() || folders.iter().any(|folder| folder.join(name).is_file())
        };
        BuiltIn::aliased(name).filter(|_| !is_file()).map_or(name, |model| model.name)
    }

    /// What `--model` names: a built-in model, or a file if `files` are allowed.
    /// [`Self::with_variants`] finds the faults in a file.
    pub(crate) fn load(
        name: &str,
        bell: Option<&Path>,
        folders: &[PathBuf],
        files: bool,
    ) -> Result<Model> {
        let found = match files {
            true => BuiltIn::named(Model::unaliased(name, folders)),
            false => BuiltIn::named(name).or(BuiltIn::aliased(name)),
        };
        let Some(&BuiltIn { name, cat, .. }) = found else {
            let path = Path::new(name);
            let in_folder =
                folders.iter().map(|folder| folder.join(name)).find(|path| path.is_file());
            if files && (path.exists() || in_folder.is_some() || name.contains(['.', '/'])) {
                return Model::read(
                    in_folder.as_deref().filter(|_| !path.exists()).unwrap_or(path),
                    bell,
                    folders,
                );
            }
            let known = BuiltIn::names();
            return Err(Error::new(format!(
                "unknown model `{name}`{} (built in: {})",
                suggestion(name, &known),
                known.join(", ")
            )));
        };
        let text = match cat {
            Some(text) => {
                let main = Source::new(format!("{BUILT_IN_FOLDER}{name}.cat"), text);
                Text::Cat(CatText::new(CatFiles {
                    main,
                    bell: bell.map(read).transpose()?,
                    for_groups: BuiltIn::for_groups(name)
                        .map(|(name, text)| Source::new(format!("{BUILT_IN_FOLDER}{name}"), text)),
                    folders: Vec::new(),
                    built_in: true,
                }))
            }
            None if bell.is_some() => {
                return Err(Error::new(format!(
                    "{name} is not a cat model, so it takes no bell file"
                )));
            }
            None if name == "gm3" => Text::Observation(Rule::PoDep.set()),
            None => Text::Observation(RuleSet::first(observation::RULES.len())),
        };
        Ok(Model::new(name.to_owned(), text))
    }

    /// The model's name, or the path of its file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names of the rules that are switched on, in the model's order.
    pub fn rule_names(&self) -> Result<Vec<String>> {
        self.rules(dialects::GENERIC.vocabulary()).map(|rules| rules.names(rules.active))
    }

    /// The same, each with what the model says of it.
    pub(crate) fn rules_with_gists(&self) -> Result<Vec<(String, Option<String>)>> {
        let rules = self.rules(dialects::GENERIC.vocabulary())?;
        Ok(rules
            .active
            .iter()
            .map(|rule| (rules.name(rule).to_owned(), rules.gist(rule)))
            .collect())
    }

    /// This model with the named rules and clauses switched off. A clause is a relation that a cat
    /// model names, such as `ppo9`; switched off, it is empty. A name that is both means the rule,
    /// and `let:NAME` means the clause.
    pub fn without<S: AsRef<str>>(&self, rules: &[S]) -> Result<Model> {
        let mut names =
            rules.iter().map(|name| name.as_ref().trim()).filter(|name| !name.is_empty());
        names.try_fold(self.clone(), |model, name| model.without_named(name))
    }

    /// How to read a test that this model is to judge, where there is no macro file.
    pub(crate) fn reading(&self) -> Reading {
        let kernel = dialects::KERNEL.vocabulary();
        // To compile another built-in model for the kernel would only cost time.
        let prefers_kernel = match self.is_built_in() {
            true => self.name == kernel.default_model,
            false => self.rules(kernel).is_ok_and(|rules| rules.knows(kernel)),
        };
        Reading { variants: self.variants.clone(), prefers_kernel, ..Default::default() }
    }

    /// This model with the variants that the header of `program` asks for too.
    fn for_program(&self, program: &Program) -> Model {
        Model { variants: &self.variants | &program.variants, ..self.clone() }
    }

    pub(crate) fn rules_for(&self, program: &Program) -> Result<Rules> {
        let model = self.for_program(program);
        let own = model.rules(program.dialect);
        if program.compiled.is_none() || own.as_ref().is_ok_and(|own| own.knows(program.dialect)) {
            return own;
        }
        let mapped = mappings::ALL.iter().find_map(|mapping| {
            let target = dialects::named(mapping.target)?.vocabulary();
            let rules = model.rules(target).ok().filter(|rules| rules.knows(target))?;
            Some(Rules { mapping: Some(mapping), ..rules })
        });
        mapped.map_or(own, Ok)
    }

    pub(crate) fn rules(&self, dialect: &'static Vocabulary) -> Result<Rules> {
        let (kind, whole, active) = match &*self.text {
            Text::Observation(rules) => {
                (ModelKind::ObservationOrder, ModelKind::ObservationOrder, *rules)
            }
            Text::Cat(text) => {
                let whole = text.compiled(dialect, &self.variants, Switching::default())?;
                let switching = Switching { off: self.emptied.clone(), marks: false };
                let graph = text.compiled(dialect, &self.variants, switching)?;
                let active = RuleSet::first(graph.rules.len());
                (ModelKind::Cat(graph), ModelKind::Cat(whole), active)
            }
        };
        let rules = Rules {
            model: self.name.clone(),
            built_in: self.is_built_in(),
            kind,
            whole,
            active,
            off: self.off.clone(),
            variants: self.variants.clone(),
            mapping: None,
        };
        let active = active
            .iter()
            .filter(|&rule| self.off.iter().any(|off| off == rules.name(rule)))
            .fold(active, RuleSet::without);
        Ok(Rules { active, ..rules })
    }

    /// The text of a cat model's main file.
    pub(crate) fn source(&self) -> Option<&Arc<Source>> {
        let Text::Cat(text) = &*self.text else { return None };
        Some(&text.files.main)
    }
}

fn read(path: &Path) -> Result<Arc<Source>> {
    crate::support::parse::read(path, limits::FILE_BYTES)
}
