//! herd7's settings, as its configuration files and its flags give them.

use crate::support::error::{Error, Result, suggestion};
use crate::support::limits;
use crate::support::parse;
use crate::support::source::{Place, Span};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// What herd7's library has under these names, and the built-in model that stands for each.
const STANDARD_MODELS: &[(&str, &str)] = &[
    ("aarch64.cat", "armv8"),
    ("arm.cat", "arm"),
    ("bpf.cat", "bpf"),
    ("linux-kernel.cat", "lkmm"),
    ("ppc.cat", "power"),
    ("rc11.cat", "rc11"),
    ("riscv.cat", "rvwmo"),
    ("sc.cat", "sc"),
    ("tso.cat", "tso"),
    ("x86tso-mixed.cat", "tso"),
    ("x86tso.cat", "tso"),
];
const KERNEL_CONF: &str = "linux-kernel.cfg";

/// The settings that take effect.
const HONOURED: &str =
    "bell cat conf include macros model skipcheck skipchecks speedcheck timeout unroll variant";

/// These say how a picture looks or what it shows. By themselves they make herd7 draw nothing.
const STYLES: &str = "arrowsize boxscale brackets classes cycles doshow dotcom dotheader dotmode \
    dsiy edgeattr edgefontsizedelta edgemerge extrachars finalrfpos fixedsize fontname fontsize \
    graph initpos initrfpos labelbox labelinit margin mono movelabel noid nshow oneinit overlap pad \
    penwidth ptscale relabel scale sep shift shortlegend show showevents showfinalrf showflag \
    showinitrf showinitwrites showkind showlegend showobserved showone showpo showraw showthread \
    siwidth splines squished suffix symetric texmacros threadposy tikz unshow withbox xscale yscale";

/// These bear on no entry of the log.
const IDLE: &str = "archcheck debug morefences verbose";

/// These change the log, unless they have one of the values that say what Fencepost does anyway.
const FIXED: &[(&str, &[&str])] = &[
    ("badexecs", &["true"]),
    ("badflag", &["none"]),
    ("candidates", &["false"]),
    ("checkfilter", &["true"]),
    ("conds", &[]),
    ("dumpallfaults", &["false"]),
    ("dumpes", &["false"]),
    ("endian", &["little"]),
    ("excl", &[]),
    ("hexa", &["false"]),
    ("initwrites", &["true"]),
    ("kinds", &[]),
    ("machsize", &["auto"]),
    ("maxphantom", &[]),
    ("names", &[]),
    ("optace", &["iico", "false"]),
    ("outcomereads", &["false"]),
    ("rename", &[]),
    ("restrict", &["none"]),
    ("statelessrc11", &["false"]),
    ("strictskip", &["false"]),
    ("through", &["none"]),
    ("throughflag", &["none"]),
];

/// Every setting that herd7 has. Each takes one value.
pub fn keys() -> impl Iterator<Item = &'static str> {
    let listed = [HONOURED, STYLES, IDLE, "view"].into_iter().flat_map(str::split_whitespace);
    listed.chain(FIXED.iter().map(|fixed| fixed.0))
}

/// A setting's value, and where it stands if a file gave it.
#[derive(Clone, Debug)]
pub struct Given {
    pub text: String,
    pub place: Option<Place>,
}

impl Given {
    pub fn flag(text: &str) -> Given {
        Given { text: text.to_owned(), place: None }
    }

    pub fn error(&self, message: impl AsRef<str>) -> Error {
        match &self.place {
            Some(place) => Error::at(&place.file, place.span, message),
            None => Error::new(message),
        }
    }

    fn items(&self) -> impl Iterator<Item = Given> {
        let items = self.text.split(',').map(str::trim).filter(|item| !item.is_empty());
        items.map(|item| Given { text: item.to_owned(), place: self.place.clone() })
    }

    /// None for `none`, which takes an earlier setting back.
    fn optional<T>(&self, key: &str, what: &str, read: fn(&str) -> Option<T>) -> Result<Option<T>> {
        let fault = || self.error(format!("expected {what} for `{key}`, found `{}`", self.text));
        (self.text != "none").then(|| read(&self.text).ok_or_else(fault)).transpose()
    }

    /// The folder of the file that gave this.
    pub fn folder(&self) -> Option<PathBuf> {
        Some(Path::new(self.place.as_ref()?.file.name()).with_file_name(""))
    }
}

/// Of two values of a setting the later wins, and lists add up.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub model: Option<Given>,
    pub bell: Option<Given>,
    pub macros: Option<Given>,
    pub variants: Vec<Given>,
    pub skipped: Vec<Given>,
    pub unroll: Option<usize>,
    pub timeout: Option<Duration>,
    /// The states need not all be listed.
    pub speedcheck: bool,
    pub includes: Vec<PathBuf>,
    /// What stands for the folder that herd7 is installed in.
    pub library: Option<PathBuf>,
    /// herd7 never looks beside a configuration file, so in its place that folder comes last.
    pub keeps_herds_order: bool,
    /// What the user should be told.
    pub notes: Vec<String>,
    /// The configuration files now being read.
    reading: Vec<PathBuf>,
}

impl Settings {
    pub fn set(&mut self, key: &str, value: Given) -> Result<()> {
        match key {
            "conf" => self.read(&value)?,
            "model" | "cat" => self.model = Some(value),
            "bell" => self.bell = Some(value),
            "macros" => self.macros = Some(value),
            "include" => {
                let beside = value.folder().map(|folder| folder.join(&value.text));
                self.includes.extend([PathBuf::from(&value.text)].into_iter().chain(beside));
            }
            "variant" => self.variants.extend(value.items()),
            "skipcheck" | "skipchecks" => self.skipped.extend(value.items()),
            "unroll" => {
                self.unroll = value.optional(key, "a number from 0", |text| text.parse().ok())?
            }
            "timeout" => {
                let seconds = |text: &str| Duration::try_from_secs_f64(text.parse().ok()?).ok();
                let span = value.optional(key, "a number of seconds", seconds)?;
                // A timer that is set to 0 never fires.
                self.timeout = span.filter(|span| !span.is_zero());
            }
            "speedcheck" => {
                self.speedcheck = match value.text.to_lowercase().as_str() {
                    "true" | "fast" => true,
                    "false" => false,
                    _ => return Err(value.error("expected true, fast or false for `speedcheck`")),
                }
            }
            "view" => self.ask_for_picture(key),
            _ => check_unused(key, &value)?,
        }
        Ok(())
    }

    pub fn ask_for_picture(&mut self, key: &str) {
        self.notes.push(format!(
            "`{key}` is ignored, and no picture is drawn; `fencepost explain --format dot` draws one"
        ));
    }

    fn read(&mut self, name: &Given) -> Result<()> {
        let Some(path) = self.find(name) else {
            if name.text != KERNEL_CONF {
                return Err(self.missing(name));
            }
            self.note_stand_in(name, "the built-in model lkmm");
            (self.model, self.bell, self.macros) = (Some(Given::flag("lkmm")), None, None);
            return Ok(());
        };
        let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
        if self.reading.contains(&identity) {
            return Err(name.error(format!("`{}` is already being read", name.text)));
        }
        if self.reading.len() == limits::INCLUDES {
            return Err(name.error(format!("past the limit of {} nested files", limits::INCLUDES)));
        }
        let file = parse::read(&path, limits::FILE_BYTES)?;
        self.reading.push(identity);
        let mut end = 0;
        for whole in file.text().split_inclusive('\n') {
            end += whole.len();
            let line = whole.trim();
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let start = end - whole.trim_start().len();
            let place = Place { file: file.clone(), span: Span::new(start, start + line.len()) };
            let is_gap = |letter: char| letter.is_whitespace() || letter == '=';
            let (key, text) = line.split_once(is_gap).unwrap_or((line, ""));
            let value = Given { text: text.trim_start_matches(is_gap).into(), place: Some(place) };
            if value.text.is_empty() && keys().any(|known| known == key) {
                return Err(value.error(format!("expected a value after `{key}`")));
            }
            self.set(key, value)?;
        }
        self.reading.pop();
        Ok(())
    }

    /// Where herd7 looks after the current folder. `+DIR` is a folder of its library.
    pub fn folders(&self) -> Vec<PathBuf> {
        let included = |folder: &PathBuf| match (folder.to_str(), &self.library) {
            (Some(text), Some(library)) if text.starts_with('+') => library.join(&text[1..]),
            _ => folder.clone(),
        };
        let environment = std::env::var_os("HERDLIB").map(PathBuf::from);
        self.includes.iter().map(included).chain(environment).chain(self.library.clone()).collect()
    }

    fn find(&self, name: &Given) -> Option<PathBuf> {
        let mut folders = [vec![PathBuf::new()], self.folders()].concat();
        if let Some(beside) = name.folder() {
            folders.insert(if self.keeps_herds_order { folders.len() } else { 0 }, beside);
        }
        let mut paths = folders.iter().map(|folder| folder.join(&name.text));
        paths.find(|path| path.exists() && !path.is_dir())
    }

    fn missing(&self, name: &Given) -> Error {
        let beside = if name.place.is_some() { "beside this file, " } else { "" };
        let places = match Path::new(&name.text).is_absolute() {
            true => String::new(),
            false => format!(" {beside}in the current folder, in a -I folder or in $HERDLIB"),
        };
        name.error(format!("cannot find file `{}`{places}", name.text))
    }

    fn note_stand_in(&mut self, name: &Given, stand_in: &str) {
        self.notes.push(format!("there is no file {}; using {stand_in}", name.text));
    }

    /// The model's path, or the name of a built-in one.
    pub fn find_model(&mut self) -> Result<Option<String>> {
        let Some(name) = self.model.clone() else { return Ok(None) };
        if crate::model::Model::built_in(&name.text).is_ok() {
            return Ok(Some(name.text));
        }
        if let Some(path) = self.find(&name) {
            return Ok(Some(path.display().to_string()));
        }
        let standard = STANDARD_MODELS.iter().find(|standard| standard.0 == name.text);
        let (_, built_in) = standard.ok_or_else(|| self.missing(&name))?;
        self.note_stand_in(&name, &format!("the built-in model {built_in}"));
        Ok(Some((*built_in).to_owned()))
    }

    /// The path of a bell or macro file. `lkmm` needs neither of the kernel's, if it is the model.
    pub fn find_part(&mut self, name: &Given, is_lkmm: bool) -> Result<Option<PathBuf>> {
        let is_kernels = ["linux-kernel.bell", "linux-kernel.def"].contains(&name.text.as_str());
        match self.find(name) {
            None if is_lkmm && is_kernels => {
                self.note_stand_in(name, "the definitions of lkmm");
                Ok(None)
            }
            None => Err(self.missing(name)),
            found => Ok(found),
        }
    }
}

/// Refuses a setting that takes no effect here, unless it would not change herd7's log either.
fn check_unused(key: &str, value: &Given) -> Result<()> {
    if keys().all(|known| known != key) {
        return Err(value.error(format!("unknown setting `{key}`{}", suggestion(key, keys()))));
    }
    match FIXED.iter().find(|fixed| fixed.0 == key) {
        Some((_, [])) => {
            Err(value.error(format!("herd7's `{key}` could change the answer, and is not supported")))
        }
        Some((_, usual)) if !usual.iter().any(|word| word.eq_ignore_ascii_case(&value.text)) => {
            Err(value.error(format!(
                "herd7's `{key} {}` could change the answer, and is not supported; only `{key} {}` is",
                value.text, usual[0]
            )))
        }
        _ => Ok(()),
    }
}
