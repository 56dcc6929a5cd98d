//! The markup of `--format html` and of `serve`. Both show one view of a test, which the script in
//! `web/` brings to life through the `data-` attributes that are set here.

mod document;
mod grid;
mod listing;
pub mod live;
mod page;
mod view;
mod words;

pub use grid::{Cell, account, grid};
pub use listing::{model_text, preformatted};
pub use page::{Section, page, titled};
pub use view::Answer;
