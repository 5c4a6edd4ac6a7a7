//! The files and folders that commands write.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::input::{Diagnostic, draft};

/// Makes a write beyond `ulimit -f` fail as on a full disk. By default it kills the process.
pub(crate) fn survive_size_limit() {
    #[cfg(unix)]
    // SAFETY: ignoring a signal runs no code of ours.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// Fails if `path` could not be written, so that a long solve is not wasted.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Err(Error::input(format!("cannot write {}: it is a folder", path.display())));
    }
    draft::probe(path).map_err(|error| cannot_write(path, &error))
}

/// A failure leaves the earlier file whole.
pub(crate) fn write(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    draft::write(path, contents).map_err(|error| cannot_write(path, &error))
}

pub(crate) fn write_text(path: &Path, text: &str) -> Result<()> {
    write(path, |file| file.write_all(text.as_bytes()))
}

pub(crate) fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    write(path, |file| {
        serde_json::to_writer_pretty(&mut *file, value)?;
        writeln!(file)
    })
}

/// How a run has ended, given its own result and that of writing its report.
pub(crate) fn both(result: Result<()>, written: Result<()>) -> Result<()> {
    match (result, written) {
        // A full disk stops both, and the first to fail is the cause.
        (Err(Error::Io(first)), Err(Error::Io(second))) => {
            Err(Error::Io(format!("{first}\n{second}")))
        }
        (Err(first), Err(second)) if first.is_fatal() => {
            Err([first.diagnostics(), second.diagnostics()].concat().into())
        }
        (result, written) => written.and(result),
    }
}

/// Makes a folder, and keeps other runs out of it for as long as the result lives.
pub(crate) fn lock_folder(path: &Path) -> Result<Option<File>> {
    let shown = path.display();
    if path.as_os_str().is_empty() || path.is_file() {
        return Err(Error::input(format!("cannot write to {shown}: it is not a folder")));
    }
    fs::create_dir_all(path)
        .map_err(|error| Error::output(format_args!("make the folder {shown}"), &error))?;
    // Where the system cannot lock a folder, the run goes on without.
    let lock = File::open(path).ok();
    if let Some(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
        return Err(Error::input(format!("another run is writing to {shown}")));
    }
    Ok(lock)
}

/// Checks that files of these names can be written in `folder`. Given `advice` on what to do
/// instead, it refuses to replace any.
pub(crate) fn check_free(folder: &Path, names: &[String], advice: Option<&str>) -> Result<()> {
    for name in names {
        if let Some(advice) = advice.filter(|_| folder.join(name).exists()) {
            let message = format!("{} holds earlier results ({name})", folder.display());
            return Err(Diagnostic::error(message).help(advice).into());
        }
        check_writable(&folder.join(name))?;
    }
    Ok(())
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    Error::output(format_args!("write {}", path.display()), error)
}
