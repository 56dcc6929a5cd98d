//! The cat language (Alglave, Cousot and Maranget, 2016), compiled to a graph of relations.

mod arena;
pub mod ast;
mod choice;
mod coherence;
mod compile;
mod evaluate;
mod extent;
mod graph;
mod groups;
mod induction;
mod lexer;
mod library;
mod operators;
mod partial;
pub mod pattern;
pub mod polarity;
mod predefined;
mod proviso;
mod recorder;
mod relations;
pub mod removal;
mod silent;
mod sort;
mod sources;
mod switching;
mod value;
mod weakening;
pub mod written;

pub use compile::compile;
pub use graph::{Base, Check, Declaration, Demand, FlagCheck, Graph, Node, NodeId, UNDEFINED};
pub use switching::Switching;

use crate::support::source::Source;
use std::path::PathBuf;
use std::sync::Arc;

/// The text of a model, and where its includes are sought.
#[derive(Debug)]
pub struct CatFiles {
    pub main: Arc<Source>,
    pub bell: Option<Arc<Source>>,
    /// Read after `main`, for a dialect whose threads are in groups.
    pub for_groups: Option<Arc<Source>>,
    pub folders: Vec<PathBuf>,
    pub built_in: bool,
}
