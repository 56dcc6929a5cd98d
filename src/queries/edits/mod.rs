//! The edited versions of a test, which `repair`, `compare` and `generate` search among.

pub mod costs;
pub mod edit_sites;
pub mod order_sites;
pub mod shapes;
pub mod switches;
