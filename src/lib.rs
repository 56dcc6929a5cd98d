#![allow(dead_code)]
mod cli;
mod error;
mod events;
mod explicit;
mod limits;
mod model;
mod parallel;
mod parse;
mod program;
mod query;
mod relation;
mod report;
mod smt;
mod source;
mod syntax;
pub use cli::main;
