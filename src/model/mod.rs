//! Memory models as named rules: the paper's observation order, or a cat file.

pub mod cat;
mod fit;
pub mod observation;

use crate::error::{Error, Result, suggestion};
use crate::limits;
use crate::program::Dialect;
use crate::source::Source;
use cat::{CatFiles, Graph};
use itertools::Itertools;
use observation::Rule;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

/// Some of a model's rules, by index. A cat model's flags are numbered after its rules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct RuleSet(u128);

impl RuleSet {
    pub const CAPACITY: usize = 128;

    pub fn first(count: usize) -> Self {
        (0..count).fold(RuleSet(0), RuleSet::with)
    }

    pub fn contains(self, rule: usize) -> bool {
        self.0 >> rule & 1 == 1
    }

    pub fn with(self, rule: usize) -> Self {
        RuleSet(self.0 | 1 << rule)
    }

    pub fn without(self, rule: usize) -> Self {
        RuleSet(self.0 & !(1 << rule))
    }

    pub fn union(self, other: Self) -> Self {
        RuleSet(self.0 | other.0)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = usize> {
        (0..Self::CAPACITY - self.0.leading_zeros() as usize)
            .filter(move |&rule| self.contains(rule))
    }
}

/// Each built-in model's name, summary and, if it is written in cat, text.
pub const BUILT_IN: [(&str, &str, Option<&str>); 9] = [
    ("hsa-obs", "HSA by observation order, after Darbari, Singleton, Butler and Colley", None),
    ("gm3", "that paper's generic machine: dependencies alone order anything", None),
    (
        "hsa",
        "the HSA Platform System Architecture Specification 1.0, with scopes and races",
        Some(include_str!("../../models/hsa.cat")),
    ),
    ("sc", "sequential consistency", Some(include_str!("../../models/sc.cat"))),
    ("tso", "x86 total store order", Some(include_str!("../../models/tso.cat"))),
    ("armv8", "the Armv8-A application-level model", Some(include_str!("../../models/armv8.cat"))),
    ("rvwmo", "RISC-V weak memory ordering", Some(include_str!("../../models/rvwmo.cat"))),
    ("power", "IBM Power", Some(include_str!("../../models/power.cat"))),
    ("rc11", "repaired C11, with races", Some(include_str!("../../models/rc11.cat"))),
];

#[derive(Debug)]
enum Text {
    Observation(RuleSet),
    /// Compiled when first needed, once for each dialect, since each has its own event sets.
    Cat(CatFiles, Box<[OnceLock<Result<Arc<Graph>>>; Dialect::ALL.len()]>),
}

/// A memory model. Clones are cheap and share its compiled form.
#[derive(Clone, Debug)]
pub struct Model {
    name: String,
    text: Arc<Text>,
    off: Vec<String>,
}

/// A model as it applies to one dialect.
#[derive(Clone, Debug)]
pub struct Rules {
    pub model: String,
    /// None for an observation-order model.
    pub graph: Option<Arc<Graph>>,
    /// The rules that are switched on.
    pub active: RuleSet,
    /// The names of those that the user switched off.
    pub off: Vec<String>,
}

impl Model {
    /// A built-in model: `hsa-obs`, `gm3`, `hsa`, `sc`, `tso`, `armv8`, `rvwmo`, `power` or `rc11`.
    pub fn built_in(name: &str) -> Result<Model> {
        Model::load(name, None, &[], false)
    }

    /// Reads a cat file, with its bell file if it has one. Includes are sought beside the file,
    /// then in `folders`, then in the built-in library.
    pub fn open(path: &Path, bell: Option<&Path>, folders: &[PathBuf]) -> Result<Model> {
        Model::from_files(CatFiles {
            main: read(path)?,
            bell: bell.map(read).transpose()?,
            folders: folders.to_vec(),
            built_in: false,
        })
    }

    /// Compiles cat text, which may include only the built-in library. `name` appears in results.
    pub fn parse(name: &str, text: &str) -> Result<Model> {
        Model::from_files(CatFiles {
            main: Source::new(name, text),
            bell: None,
            folders: Vec::new(),
            built_in: true,
        })
    }

    fn from_files(files: CatFiles) -> Result<Model> {
        let model = Model {
            name: files.main.name().to_owned(),
            text: Arc::new(Text::Cat(files, Default::default())),
            off: Vec::new(),
        };
        // A fault in the model should not wait for the first test.
        model.rules(Dialect::Lisa).map(|_| model)
    }

    /// What `--model` names: a built-in model, or a file if `files` are allowed.
    pub(crate) fn load(
        name: &str,
        bell: Option<&Path>,
        folders: &[PathBuf],
        files: bool,
    ) -> Result<Model> {
        let Some(&(name, _, text)) =
            BUILT_IN.iter().find(|model| model.0.eq_ignore_ascii_case(name))
        else {
            let path = Path::new(name);
            let in_folder =
                folders.iter().map(|folder| folder.join(name)).find(|path| path.is_file());
            if files && (path.exists() || in_folder.is_some() || name.contains(['.', '/'])) {
                return Model::open(
                    in_folder.as_deref().filter(|_| !path.exists()).unwrap_or(path),
                    bell,
                    folders,
                );
            }
            let known = BUILT_IN.map(|model| model.0);
            return Err(Error::new(format!(
                "unknown model `{name}`{} (built in: {})",
                suggestion(name, known),
                known.join(", ")
            )));
        };
        let text = match text {
            Some(text) => {
                let main = Source::new(format!("<built-in>/{name}.cat"), text);
                Text::Cat(
                    CatFiles {
                        main,
                        bell: bell.map(read).transpose()?,
                        folders: Vec::new(),
                        built_in: true,
                    },
                    Default::default(),
                )
            }
            None if bell.is_some() => {
                return Err(Error::new(format!(
                    "{name} is not a cat model, so it takes no bell file"
                )));
            }
            None if name == "gm3" => Text::Observation(Rule::PoDep.set()),
            None => Text::Observation(RuleSet::first(observation::RULES.len())),
        };
        Ok(Model { name: name.to_owned(), text: Arc::new(text), off: Vec::new() })
    }

    /// The model's name, or the path of its file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names of the rules that are switched on, in the model's order.
    pub fn rule_names(&self) -> Result<Vec<String>> {
        self.rules(Dialect::Lisa).map(|rules| rules.names(rules.active))
    }

    /// This model with the named rules switched off.
    pub fn without<S: AsRef<str>>(&self, rules: &[S]) -> Result<Model> {
        let mut model = self.clone();
        let known = if rules.is_empty() {
            Vec::new()
        } else {
            Model { off: Vec::new(), ..self.clone() }.rule_names()?
        };
        for rule in rules.iter().map(|rule| rule.as_ref().trim()).filter(|rule| !rule.is_empty()) {
            let found = known
                .iter()
                .find(|name| *name == rule)
                .or_else(|| known.iter().find(|name| name.eq_ignore_ascii_case(rule)));
            let fault = || {
                Error::new(format!(
                    "{} has no rule `{rule}`{} (its rules: {})",
                    self.name,
                    suggestion(rule, &known),
                    known.join(", ")
                ))
            };
            model.off.push(found.ok_or_else(fault)?.clone());
        }
        model.off = model.off.into_iter().unique().collect();
        Ok(model)
    }

    pub(crate) fn rules(&self, dialect: Dialect) -> Result<Rules> {
        let (graph, active) = match &*self.text {
            Text::Observation(rules) => (None, *rules),
            Text::Cat(files, compiled) => {
                let graph = compiled[dialect as usize]
                    .get_or_init(|| cat::compile(files, dialect).map(Arc::new))
                    .clone()?;
                let active = RuleSet::first(graph.rules.len());
                (Some(graph), active)
            }
        };
        let rules = Rules { model: self.name.clone(), graph, active, off: self.off.clone() };
        let active = active
            .iter()
            .filter(|&rule| self.off.iter().any(|off| off == rules.name(rule)))
            .fold(active, RuleSet::without);
        Ok(Rules { active, ..rules })
    }

    /// The gist of a rule of a built-in model: its entry in the table, or the comment above it.
    pub(crate) fn describe(&self, rule: &str) -> Option<String> {
        let Text::Cat(files, _) = &*self.text else {
            return observation::RULES
                .iter()
                .find(|known| known.0 == rule)
                .map(|known| known.1.to_owned());
        };
        let (before, _) = files.main.text().split_once(&format!(" as {rule}\n"))?;
        let comment = before.rsplit_once("(*")?.1.split_once("*)")?.0;
        Some(comment.split_whitespace().join(" "))
    }
}

fn read(path: &Path) -> Result<Arc<Source>> {
    crate::parse::read(path, limits::FILE_BYTES)
}

impl Rules {
    /// The name of a rule, or of a flag.
    pub fn name(&self, rule: usize) -> &str {
        match &self.graph {
            None => observation::RULES[rule].0,
            Some(graph) => graph
                .rules
                .get(rule)
                .map_or_else(|| &graph.flags[rule - graph.rules.len()].0, |rule| &rule.0),
        }
    }

    pub fn names(&self, rules: RuleSet) -> Vec<String> {
        rules.iter().map(|rule| self.name(rule).to_owned()).collect()
    }

    /// Without coherence, final memory is the first master's view, so no renaming may move it.
    pub fn first_master_is_special(&self) -> bool {
        self.graph.is_none() && !Rule::Co.is_in(self.active)
    }

    /// The numbers of the flags.
    pub fn flags(&self) -> std::ops::Range<usize> {
        self.graph
            .as_ref()
            .map_or(0..0, |graph| graph.rules.len()..graph.rules.len() + graph.flags.len())
    }

    /// A flag's name for users. Only herd7's format keeps `*undef*`.
    pub fn flag_name(&self, flag: usize) -> String {
        Some(self.name(flag))
            .filter(|&name| name != cat::UNDEFINED)
            .unwrap_or("undefined")
            .to_owned()
    }

    /// Whether `flag` says that the program has a race, or is otherwise undefined.
    pub fn is_race(&self, flag: usize) -> bool {
        let name = self.name(flag).to_lowercase();
        name.contains("undef") || name.contains("race")
    }

    /// The model's name, with what is switched off.
    pub fn title(&self) -> String {
        let model = crate::source::printable(&self.model);
        if self.off.is_empty() { model } else { format!("{model} without {}", self.off.join(", ")) }
    }
}
