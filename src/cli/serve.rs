//! `serve`.

use super::args::Serve;
use super::job::Status;
use super::output;
use crate::serve;
use crate::support::error::Result;
use std::time::Duration;

/// Timers cannot count to any time whatever.
const LONGEST: Duration = Duration::from_secs(24 * 60 * 60);

pub fn run(args: &Serve) -> Result<Status> {
    let announce = |address| {
        output::print(&format!("http://{address}/\n"));
        output::tell("Open that address in a browser. Ctrl-C stops the server.\n");
    };
    match serve::run(args.port, args.timeout.min(LONGEST), announce)? {}
}
