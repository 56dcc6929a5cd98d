//! All that a dialect is.

use super::litmus::builder::Builder;
use super::litmus::edits::{Annotations, Editable, Form, Forms, Price};
use super::litmus::layout::{Layout, Surroundings};
use super::litmus::lexer::Syntax;
use super::litmus::spelling::Spelling;
use crate::program::{Program, Reading, ThreadId, Vocabulary};
use crate::support::error::Result;
use crate::support::parse::Lexeme;

/// A method has a default only where leaving it out cannot give a wrong answer.
pub trait Dialect: Sync {
    fn vocabulary(&self) -> &'static Vocabulary;

    fn syntax(&self) -> &'static Syntax;

    /// The dialect of a test with these tokens, if it is another that has the same first word.
    fn refine(&self, _tokens: &[Lexeme], _reading: &Reading) -> Option<&'static dyn Dialect> {
        None
    }

    /// Lowers all that follows the header.
    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()>;

    /// Fits a test to a cat model that was written for this dialect. `has_set` tells which sets the
    /// model has rules about. Gives warnings, each of which follows the model's name.
    fn adapt(&self, _program: &mut Program, _has_set: &dyn Fn(&str) -> bool) -> Vec<String> {
        Vec::new()
    }

    /// Where statements stand in a test's text.
    fn layout(&self) -> &'static dyn Layout;

    /// How `compare` and `generate` write accesses.
    fn spelling(&self) -> &'static dyn Spelling;

    /// Every fence that can be inserted.
    fn fences(&self, offered: Annotations) -> Vec<Form>;

    /// Those of them that `program` can have.
    fn fences_in(&self, _program: &Program, offered: Annotations) -> Vec<Form> {
        self.fences(offered)
    }

    /// One of those fences as `thread` must write it, if it needs registers or a location.
    fn place_fence(&self, fence: &Form, _around: &Surroundings, _thread: ThreadId) -> Form {
        fence.clone()
    }

    /// The ways to write an access or a fence. None if it cannot be edited.
    fn forms(&self, instruction: &Editable) -> Option<Forms>;

    /// The prices in its forms of accesses, beyond those of the orders.
    fn access_prices(&self) -> &'static [Price] {
        &[]
    }

    /// `program` in this dialect. None if tests of its dialect do not convert to this one.
    fn print(&self, _program: &Program) -> Option<Result<String>> {
        None
    }
}
