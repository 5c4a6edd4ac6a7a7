//! Files that are written whole or not at all.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::input::Diagnostic;

/// Makes a write beyond `ulimit -f` fail as on a full disk. By default it kills the process.
pub(super) fn survive_size_limit() {
    #[cfg(unix)]
    // SAFETY: ignoring a signal runs no code of ours.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// Fails if `path` could not be written, so that a long solve is not wasted.
pub(super) fn check_writable(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Err(Error::input(format!("cannot write {}: it is a folder", path.display())));
    }
    let Some((_, draft)) = replaceable(path) else { return Ok(()) };
    File::create(&draft)
        .and_then(|_| fs::remove_file(&draft))
        .map_err(|error| cannot_write(path, &error))
}

/// Writes beside `path` and then renames, so that a failure leaves the earlier file whole.
pub(super) fn write(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let fill = |path: &Path| {
        let mut file = BufWriter::new(File::create(path)?);
        contents(&mut file)?;
        file.into_inner().map_err(io::IntoInnerError::into_error)
    };
    let written = match replaceable(path) {
        None => fill(path).map(drop),
        Some((target, draft)) => {
            let written = fill(&draft)
                .and_then(|file| file.sync_all())
                .and_then(|()| fs::rename(&draft, target));
            // The first failure is the one to report.
            written.inspect_err(|_| drop(fs::remove_file(&draft)))
        }
    };
    written.map_err(|error| cannot_write(path, &error))
}

pub(super) fn write_text(path: &Path, text: &str) -> Result<()> {
    write(path, |file| file.write_all(text.as_bytes()))
}

pub(super) fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    write(path, |file| {
        serde_json::to_writer_pretty(&mut *file, value)?;
        writeln!(file)
    })
}

/// How a run has ended, given its own result and that of writing its report.
pub(super) fn both(result: Result<()>, written: Result<()>) -> Result<()> {
    match (result, written) {
        // A full disk stops both, and the first to fail is the cause.
        (Err(Error::Input(first)), Err(Error::Input(second))) => {
            Err([first, second].concat().into())
        }
        (result, written) => written.and(result),
    }
}

/// Makes a folder, and keeps other runs out of it for as long as the result lives.
pub(super) fn lock_folder(path: &Path) -> Result<Option<File>> {
    let shown = path.display();
    if path.as_os_str().is_empty() || path.is_file() {
        return Err(Error::input(format!("cannot write to {shown}: it is not a folder")));
    }
    fs::create_dir_all(path)
        .map_err(|error| Error::input(format!("cannot make the folder {shown}: {error}")))?;
    // Where the system cannot lock a folder, the run goes on without.
    let lock = File::open(path).ok();
    if let Some(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
        return Err(Error::input(format!("another run is writing to {shown}")));
    }
    Ok(lock)
}

/// Checks that files of these names can be written in `folder`. Given `advice` on what to do
/// instead, it refuses to replace any.
pub(super) fn check_free(folder: &Path, names: &[String], advice: Option<&str>) -> Result<()> {
    for name in names {
        if let Some(advice) = advice.filter(|_| folder.join(name).exists()) {
            let message = format!("{} holds earlier results ({name})", folder.display());
            return Err(Diagnostic::error(message).help(advice).into());
        }
        check_writable(&folder.join(name))?;
    }
    Ok(())
}

/// Whether `path` is a pipe or a device, where each write adds to the last.
pub(super) fn is_stream(path: &Path) -> bool {
    (path.starts_with("/dev") && !path.starts_with("/dev/shm"))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

/// The file that `path` leads to and a name for its draft; nothing for a pipe or a device, which
/// has to be written in place.
fn replaceable(path: &Path) -> Option<(PathBuf, PathBuf)> {
    if is_stream(path) {
        return None;
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let draft = format!(".{}.{}.part", target.file_name()?.to_string_lossy(), std::process::id());
    Some((target.clone(), target.with_file_name(draft)))
}

/// The name of the file that a draft with this name was to become.
pub(super) fn drafted(name: &str) -> Option<&str> {
    let (target, process) = name.strip_prefix('.')?.strip_suffix(".part")?.rsplit_once('.')?;
    process.parse::<u32>().is_ok().then_some(target)
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    Error::input(format!("cannot write {}: {error}", path.display()))
}
