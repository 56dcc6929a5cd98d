//! What the dialects share: the frame of a litmus test, and the tools to lower, edit and write one.

pub mod aliases;
pub mod assembly;
pub mod barriers;
pub mod builder;
pub mod dmb;
pub mod edits;
pub mod flags;
pub mod frame;
mod initial;
pub mod layout;
pub mod lexer;
pub mod names;
pub mod placement;
mod question;
pub mod shader;
pub mod spelling;
pub mod structured;
pub mod table;
pub mod table_layout;
pub mod text;
