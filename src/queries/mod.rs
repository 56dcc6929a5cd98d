//! The questions that users ask, answered with the engines.

pub mod check;
pub mod compare;
pub mod convert;
pub mod cover;
pub mod crosscheck;
pub mod edits;
pub mod explain;
pub mod generate;
pub mod problem;
pub mod repair;
pub mod termination;
pub mod witness;
