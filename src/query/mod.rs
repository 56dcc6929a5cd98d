//! The questions that users ask, answered with the engines.

mod assumptions;
pub mod check;
pub mod class;
pub mod compare;
pub mod cover;
pub mod crosscheck;
pub mod distinguish;
pub mod exercise;
pub mod explain;
mod export;
pub mod generate;
pub mod log;
mod loop_bound;
pub mod portable;
pub mod race;
pub mod repair;
mod shapes;
pub mod story;
pub mod subject;
pub mod trace;
mod variants;
mod wording;
