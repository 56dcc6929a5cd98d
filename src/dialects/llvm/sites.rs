//! Where in the user's own files an instruction comes from.

use super::ir::NodeId;
use super::ir::debug::Location;
use super::ir::module::{Module, SymbolId};
use super::spelling;
use crate::program::compiled::{Frame, Stack};
use crate::support::error::Error;
use crate::support::limits;
use crate::support::source::{Place, Source, Span};
use rustc_hash::FxHashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A file with one of these in its path belongs to a compiler or a system.
const SYSTEM: [&str; 7] =
    ["/usr/include/", "/lib/clang/", "/include/c++/", "/rustc/", "/rustlib/", "/sysroot/", ".sdk/"];

/// A function that is running, and its present instruction.
pub struct Call {
    pub symbol: SymbolId,
    pub text: Span,
    pub location: Option<NodeId>,
}

pub struct Site {
    /// It has at least one frame.
    pub stack: Stack,
    /// Only a library's wrappers of atomics stand between the user's code and the instruction.
    pub is_written: bool,
}

pub struct Sites {
    /// The file that was asked about, then the others that are cited.
    files: Vec<Arc<Source>>,
    by_path: FxHashMap<PathBuf, Option<usize>>,
    /// The folder of our own headers.
    stand_ins: Option<PathBuf>,
    known: FxHashMap<u64, Site>,
    /// Where each thread that is being run was created.
    creations: Vec<Stack>,
}

impl Sites {
    /// With no `stand_ins`, `main` is the IR itself.
    pub fn new(main: Arc<Source>, stand_ins: Option<PathBuf>) -> Sites {
        let (by_path, known, creations) = Default::default();
        Sites { files: vec![main], by_path, stand_ins, known, creations }
    }

    /// None unless it is the user's own.
    fn file(&mut self, path: &Path) -> Option<usize> {
        if let Some(&known) = self.by_path.get(path) {
            return known;
        }
        let real = path.canonicalize().ok().filter(|real| real.is_file());
        let found = real.and_then(|real| {
            let is_same = |file: &Arc<Source>| {
                Path::new(file.name()).canonicalize().is_ok_and(|it| it == real)
            };
            let known = self.files.iter().position(is_same);
            let is_foreign = SYSTEM.iter().any(|part| real.to_string_lossy().contains(part))
                || self.stand_ins.as_ref().is_some_and(|folder| path.starts_with(folder));
            if known.is_some() || is_foreign {
                return known;
            }
            let here = std::env::current_dir().unwrap_or_default();
            self.files.push(
                Source::read(real.strip_prefix(here).unwrap_or(&real), limits::FILE_BYTES).ok()?,
            );
            Some(self.files.len() - 1)
        });
        self.by_path.insert(path.to_owned(), found);
        found
    }

    fn frame(&mut self, location: &Location) -> Option<Frame> {
        let nth = self.file(&location.file).filter(|_| location.line > 0)?;
        let own = spelling::statement_at(self.files[nth].text(), location.line, location.column)?;
        let start = Source::start_of(&self.files[..nth]);
        let function = location.function.split('<').next().unwrap_or_default();
        let function = if function.starts_with("{closure") || function == "operator()" {
            "a closure"
        } else {
            function
        };
        Some(Frame {
            function: function.to_owned(),
            span: Span::new(start + own.start, start + own.end),
        })
    }

    fn find<'c>(
        &mut self,
        module: &Module,
        calls: impl DoubleEndedIterator<Item = &'c Call> + Clone,
    ) -> Site {
        let mut frames = Vec::new();
        let mut is_written = true;
        for location in
            calls.clone().rev().flat_map(|call| module.locations(call.location.unwrap_or(u64::MAX)))
        {
            let frame = self.frame(&location);
            let is_wrapper = location
                .file
                .file_name()
                .is_some_and(|name| name.to_string_lossy().contains("atomic"));
            is_written &= is_wrapper || frame.is_some() || !frames.is_empty();
            frames.extend(frame);
        }
        if frames.is_empty() && self.stand_ins.is_none() {
            let frame = |call: &Call| Frame {
                function: module.name(call.symbol).to_owned(),
                span: call.text,
            };
            (frames, is_written) = (calls.rev().map(frame).collect(), true);
        }
        let nowhere = || [Frame { function: "main".into(), span: Span::default() }].into();
        match frames.is_empty() {
            true => Site {
                stack: self.creations.last().cloned().unwrap_or_else(nowhere),
                is_written: false,
            },
            false => Site { stack: frames.into(), is_written },
        }
    }

    /// `key` stands for `calls`, of which the outermost is first.
    pub fn of<'c>(
        &mut self,
        module: &Module,
        key: u64,
        calls: impl DoubleEndedIterator<Item = &'c Call> + Clone,
    ) -> &Site {
        if !self.known.contains_key(&key) {
            let site = self.find(module, calls);
            self.known.insert(key, site);
        }
        &self.known[&key]
    }

    /// The arguments are those of the call that creates it.
    pub fn enter_thread<'c>(
        &mut self,
        module: &Module,
        key: u64,
        calls: impl DoubleEndedIterator<Item = &'c Call> + Clone,
    ) {
        let stack = self.of(module, key, calls).stack.clone();
        self.creations.push(stack);
    }

    pub fn leave_thread(&mut self) {
        self.creations.pop();
    }

    /// All the files that have been cited, as one text.
    pub fn source(&self) -> Arc<Source> {
        Source::joined(&self.files)
    }

    pub fn name(&self) -> String {
        self.files[0].short_name()
    }

    pub fn text(&self, stack: &Stack) -> String {
        self.source().slice(stack[0].span).to_owned()
    }

    /// `lock.c:31`.
    pub fn cite(&self, stack: &Stack) -> String {
        Place { file: self.source(), span: stack[0].span }.citation()
    }

    pub fn error(&self, stack: &Stack, cause: &str) -> Error {
        Error::at(&self.source(), stack[0].span, cause)
    }

    /// An error that is about no one line.
    pub fn general(&self, cause: &str) -> Error {
        Error::new(format!("{}: {cause}", self.files[0].name()))
    }
}
