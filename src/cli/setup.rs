//! From the flags that go with a model, and a configuration file of herd7's, to the model.

use super::args::{Common, Setup};
use super::output;
use crate::dialects;
use crate::formats::conf::{Given, Settings};
use crate::model::{Flag, Model};
use crate::program::Reading;
use crate::support::error::{Error, Result, suggestion};
use crate::support::{limits, parse};
use itertools::Itertools;
use std::path::Path;

/// The variants that start with this are versions of one thing, so only one can be meant.
const KERNEL_VERSION: &str = "lkmmv";

fn is_built_in(name: &str) -> bool {
    Model::built_in(name).is_ok()
}

impl Common {
    /// Fills in what the flags leave open. The command takes `wanted` models.
    pub fn configure(&mut self, settings: Settings, wanted: usize) -> Result<()> {
        self.unroll = self.unroll.or(settings.unroll);
        self.timeout = self.timeout.or(settings.timeout);
        self.setup.configure(settings, &mut self.model, wanted)
    }
}

impl Setup {
    /// What `--conf` says, if it is given.
    pub fn settings(&self) -> Result<Option<Settings>> {
        let Some(conf) = &self.conf else { return Ok(None) };
        let mut settings = Settings::default();
        settings.includes.clone_from(&self.include);
        settings.set("conf", Given::flag(conf))?;
        Ok(Some(settings))
    }

    /// Fills in what the flags leave open. The model of `settings` goes first, if one is wanted.
    pub fn configure(
        &mut self,
        mut settings: Settings,
        models: &mut Vec<String>,
        wanted: usize,
    ) -> Result<()> {
        // A bell file is part of a model, which a built-in one given by -m replaces whole.
        let mut needs_bell = models.iter().any(|name| !is_built_in(name));
        if models.len() < wanted {
            models.splice(..0, settings.find_model()?);
            needs_bell = true;
        }
        let is_lkmm = models.iter().all(|name| name == "lkmm");
        if let Some(bell) = settings.bell.take().filter(|_| self.bell.is_none() && needs_bell) {
            self.bell = settings.find_part(&bell, is_lkmm)?;
        }
        if let Some(macros) = settings.macros.take().filter(|_| self.macros.is_none()) {
            self.macros = settings.find_part(&macros, is_lkmm)?;
        }
        self.include = settings.folders();
        self.include.extend(settings.model.as_ref().and_then(Given::folder));
        self.include.push(".".into());
        let is_version = |name: &str| name.to_lowercase().starts_with(KERNEL_VERSION);
        if self.variant.iter().any(|name| is_version(name)) {
            settings.variants.retain(|name| !is_version(&name.text));
        }
        let variants = settings.variants.iter().map(|name| name.text.clone());
        self.variant = variants.chain(self.variant.drain(..)).unique().collect();
        settings.notes.iter().unique().for_each(|note| output::tell(&format!("note: {note}\n")));
        self.settings = settings;
        Ok(())
    }

    /// The model of this name, with its variants on and the skipped checks off.
    pub fn load(&self, name: &str) -> Result<Model> {
        let model = Model::load(name, self.bell.as_deref(), &self.include, true)?;
        self.skip_checks(model.with_variants(&self.variant).map_err(|error| self.placed(error))?)
    }

    /// How to read the tests that `models` are to judge. With none, each test has its default.
    pub fn reading(&self, models: &[Model]) -> Result<Reading> {
        let read = |path: &Path| {
            let file = parse::read(path, limits::FILE_BYTES)?;
            dialects::check_macros(&file).map(|()| file)
        };
        let macros = self.macros.as_deref().map(read).transpose()?;
        let variants = self.variant.iter().map(|name| name.trim().to_lowercase()).collect();
        let prefers_kernel = models.iter().any(|model| model.reading().prefers_kernel);
        let (defines, includes) = (self.define.clone(), self.include.clone());
        Ok(Reading { macros, variants, prefers_kernel, defines, includes })
    }

    /// An error about a variant points to the configuration file that asks for it.
    pub fn placed(&self, error: Error) -> Error {
        let is_named = |name: &&Given| {
            error.message().contains(&format!("no variant `{}`", name.text.to_lowercase()))
        };
        match self.settings.variants.iter().find(is_named) {
            Some(name) => name.error(error.message()),
            None => error,
        }
    }

    /// Unlike `--without`, herd7's `skipchecks` names no clauses, and may name what a file lacks.
    pub fn skip_checks(&self, mut model: Model) -> Result<Model> {
        if self.settings.skipped.is_empty() {
            return Ok(model);
        }
        let rules = model.rules(dialects::GENERIC.vocabulary())?;
        let checks = rules.names(rules.active);
        for check in &self.settings.skipped {
            let name = &check.text;
            let lacks = format!("{} has no check `{name}` to skip", model.name());
            if checks.contains(name) {
                model = model.without(&[name])?;
            } else if rules.flags().any(|flag| rules.herd_flag_name(Flag::Model(flag)) == name) {
                if !self.may_skip_flags {
                    let message = format!("`{name}` is a flag, which only `fencepost herd7` skips");
                    return Err(check.error(message));
                }
            } else if rules.built_in {
                // herd7's own file for this model may well have a check of that name.
                let hint = suggestion(name, &checks);
                return Err(
                    check.error(format!("{lacks}{hint} (its checks: {})", checks.join(", ")))
                );
            } else {
                output::tell(&format!("warning: {}\n", check.error(lacks)));
            }
        }
        Ok(model)
    }
}
