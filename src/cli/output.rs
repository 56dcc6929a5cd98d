//! Standard output, standard error and files, written so that Ctrl-C leaves nothing half done.

use crate::support::error::{Error, Result};
use crate::support::source::printable;
use indicatif::{ProgressBar, ProgressStyle};
use std::io::{ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Held while anything is being written.
static WRITING: Mutex<()> = Mutex::new(());
static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// What a shell reports for a process that a signal ended.
const INTERRUPT_CODE: i32 = 130;
const BROKEN_PIPE_CODE: i32 = 141;

pub fn handle_interrupts() {
    let handler = || {
        INTERRUPTED.store(true, Ordering::SeqCst);
        // A write to a pipe that nobody reads never ends, so the wait is bounded.
        let start = Instant::now();
        while WRITING.try_lock().is_err() && start.elapsed() < Duration::from_secs(1) {
            std::thread::sleep(Duration::from_millis(1));
        }
        quit(INTERRUPT_CODE)
    };
    if let Err(cause) = ctrlc::set_handler(handler) {
        log::warn!("Ctrl-C may cut a line short: {cause}");
    }
}

/// Ends the process at once. Z3's exit handlers would pull its memory from under other threads.
pub fn quit(code: i32) -> ! {
    signal_hook::low_level::exit(code)
}

fn exclusively<T>(write: impl FnOnce() -> T) -> T {
    let guard = WRITING.lock();
    if INTERRUPTED.load(Ordering::SeqCst) {
        quit(INTERRUPT_CODE);
    }
    let result = write();
    drop(guard);
    result
}

/// Writes whole lines to standard output, without colour where that is not wanted. If they
/// cannot be written there is no point in going on.
pub fn print(text: &str) {
    let coloured =
        || anstream::AutoStream::choice(&std::io::stdout()) != anstream::ColorChoice::Never;
    let stripped =
        (text.contains('\u{1b}') && !coloured()).then(|| crate::report::style::plain(text));
    let mut stdout = std::io::stdout().lock();
    match exclusively(|| {
        stdout
            .write_all(stripped.as_deref().unwrap_or(text).as_bytes())
            .and_then(|()| stdout.flush())
    }) {
        Ok(()) => {}
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => quit(BROKEN_PIPE_CODE),
        Err(cause) => {
            tell(&format!("error: cannot write the output: {cause}\n"));
            quit(2)
        }
    }
}

/// Writes to standard error. If that fails there is nowhere left to say so.
pub fn tell(text: &str) {
    let _ = std::io::stderr().write_all(printable(text).as_bytes());
}

/// Writes a file whole or not at all, and replaces one only if told to.
pub fn write_file(path: &Path, text: &str, overwrite: bool) -> Result<()> {
    let write = || {
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut file = tempfile::Builder::new()
            .prefix(".fencepost")
            .make_in(folder, |path| std::fs::File::create_new(path))?;
        file.write_all(text.as_bytes())?;
        if overwrite { file.persist(path) } else { file.persist_noclobber(path) }
            .map(drop)
            .map_err(|failure| failure.error)
    };
    exclusively(write).map_err(|cause| {
        if cause.kind() == ErrorKind::AlreadyExists {
            in_the_way(path)
        } else {
            Error::io(path, "write", &cause)
        }
    })
}

pub fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|cause| Error::io(path, "make the folder", &cause))
}

/// Writes each text under its name in `folder`, or none if one is in the way.
pub fn write_files(folder: &Path, files: &[(String, String)], overwrite: bool) -> Result<()> {
    let mut paths = files.iter().map(|(name, _)| folder.join(name));
    if let Some(path) = paths.find(|path| !overwrite && path.symlink_metadata().is_ok()) {
        return Err(in_the_way(&path));
    }
    make_folder(folder)?;
    files.iter().try_for_each(|(name, text)| write_file(&folder.join(name), text, overwrite))
}

pub fn in_the_way(path: &Path) -> Error {
    Error::new(format!("{} is already there; give --force to overwrite it", path.display()))
}

/// A bar on a terminal's standard error, or a spinner if the total is not known. Elsewhere, nothing.
pub fn progress(total: Option<usize>) -> ProgressBar {
    if !std::io::stderr().is_terminal() || log::log_enabled!(log::Level::Info) {
        return ProgressBar::hidden();
    }
    let template = if total.is_some() {
        "{bar:30} {pos}/{len} {elapsed} {wide_msg}"
    } else {
        "{spinner} {elapsed} {wide_msg}"
    };
    let bar = total.map_or_else(ProgressBar::no_length, |total| ProgressBar::new(total as u64));
    let bar = bar.with_style(
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
    );
    bar.enable_steady_tick(Duration::from_millis(120));
    bar.with_finish(indicatif::ProgressFinish::AndClear)
}
