//! The ways in which a program ends. Its status is no finding, so one that may say "failed" gets a warning.

use super::super::ir::module::Definition;
use super::blocks::{self, Storage};
use super::steps::Step;
use super::value::{Scalar, Value};
use super::{Machine, Run, Stop};
use crate::program::compiled::EXIT;

/// Room for what Rust's `main` returns, if that is too large for registers.
const RESULT_BYTES: u64 = 1 << 16;

impl Machine<'_, '_> {
    pub(super) fn exit<T>(&mut self, code: u64) -> Run<T> {
        self.push(Step::Exit(code));
        Err(Stop::Ended)
    }

    pub(super) fn run_destructors(&mut self) -> Run<()> {
        // One that calls `exit` does not start them again.
        let all = std::mem::take(&mut self.at_exit);
        let run = all.iter().rev().cloned().try_for_each(|(function, argument)| {
            self.call_pointer(function, Vec::from_iter(argument.map(Value::from))).map(drop)
        });
        self.at_exit = all;
        run
    }

    pub(super) fn exit_with<T>(&mut self, status: Scalar) -> Run<T> {
        let stack = self.stack();
        self.note_status(&status.into(), &format!("the exit at {}", self.sites.cite(&stack)));
        self.exit(EXIT)
    }

    pub(super) fn note_status(&mut self, status: &Value, whose: &str) {
        if *status != Value::of(0) && *status != Value::NOTHING {
            self.warnings.insert(format!(
                "the status of {whose} is not checked, and counts as no failure; an assertion would"
            ));
        }
    }

    pub(super) fn run_rust_main(&mut self, main: Scalar) -> Run<()> {
        let module = self.module;
        let symbol = main.constant().and_then(|address| blocks::function_at(module, address));
        let own = symbol.map(|symbol| module.definition(symbol)).transpose()?;
        let mut room = Vec::new();
        if matches!(own, Some(Definition::Function(own)) if !own.parameters.is_empty()) {
            let key = self.here().then("result");
            let block = self.allocate(key, Storage::Packet, RESULT_BYTES, "result".into())?;
            room.push(Value::of(self.blocks.all[block].address));
        }
        let returned = self.call_pointer(main, room.clone())?;
        self.note_status(room.first().unwrap_or(&returned), "`main`");
        Ok(())
    }
}
