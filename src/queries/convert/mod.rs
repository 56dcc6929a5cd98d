//! `convert`: the conversions that take solving, or a choice of loop bounds.

pub mod c11_mapping;
pub mod smtlib;
pub mod whole;
