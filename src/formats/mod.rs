//! What other tools read and write.

pub mod c;
pub mod conf;
pub mod event_b;
pub mod herd;
pub mod log;
pub mod smtlib;
pub mod trace;
