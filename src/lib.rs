//! Fencepost is a memory-model verifier. Give it a litmus test and a model, and it says whether the
//! test's outcome can happen, and why.
//!
//! ```
//! use fencepost::{Model, Options, Test, Verdict};
//!
//! let test = Test::parse("MP.litmus", "HSA MP
//!     P1 { STORE data, 1; FENCE; STORE flag, 1 }
//!     P2 { LOAD R1, flag; FENCE; LOAD R2, data }
//!     exists P2:R1 = 1 and P2:R2 = 0")?;
//! let model = Model::built_in(test.default_model())?;
//! let options = Options::default();
//!
//! assert_eq!(test.check(&model, options)?.verdict, Verdict::Forbidden);
//! assert_eq!(test.outcomes(&model, options)?.len(), 3);
//!
//! let explanation = test.explain(&model, options)?;
//! assert_eq!(explanation.rules, ["fence"]);
//! println!("{explanation}");
//!
//! let weaker = model.without(&["fence"])?;
//! assert_eq!(test.check(&weaker, options)?.verdict, Verdict::Allowed);
//! # Ok::<(), fencepost::Error>(())
//! ```
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod api;
mod cli;
mod dialects;
mod engines;
mod formats;
mod model;
mod passes;
mod program;
mod proof;
// They need the crate's private parts, so they are built with it.
#[cfg(test)]
#[path = "../tests/properties/mod.rs"]
mod properties;
mod queries;
mod report;
mod serve;
mod support;

pub use api::{Answer, Explanation, Test};
pub use model::Model;
pub use program::{Scheduler, Value};
pub use queries::check::Verdict;
pub use queries::problem::{Engine, Options};
pub use support::error::{Error, Result};

#[doc(hidden)]
pub use cli::main;
