//! The questions that users ask, answered with the engines.

pub mod check;
pub mod crosscheck;
pub mod explain;
pub mod log;
pub mod race;
pub mod story;
pub mod subject;
pub mod trace;
