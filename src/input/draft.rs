//! Files that are written whole or not at all: as a hidden draft, which is then renamed.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// Writes beside `path` and then renames, so that a failure leaves the earlier file whole.
pub(crate) fn write(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let fill = |path: &Path| {
        let mut file = BufWriter::new(File::create(path)?);
        contents(&mut file)?;
        file.into_inner().map_err(io::IntoInnerError::into_error)
    };
    let Some((target, draft)) = replaceable(path) else { return fill(path).map(drop) };
    let written =
        fill(&draft).and_then(|file| file.sync_all()).and_then(|()| fs::rename(&draft, target));
    // The first failure is the one to report.
    written.inspect_err(|_| drop(fs::remove_file(&draft)))
}

/// Fails if no draft can be made for `path`.
pub(crate) fn probe(path: &Path) -> io::Result<()> {
    let Some((_, draft)) = replaceable(path) else { return Ok(()) };
    File::create(&draft).and_then(|_| fs::remove_file(&draft))
}

/// Whether `path` is a pipe or a device, where each write adds to the last.
pub(crate) fn is_stream(path: &Path) -> bool {
    (path.starts_with("/dev") && !path.starts_with("/dev/shm"))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

/// The file that `path` leads to and a name for its draft; nothing for a stream, which has to be
/// written in place.
fn replaceable(path: &Path) -> Option<(PathBuf, PathBuf)> {
    if is_stream(path) {
        return None;
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let draft = format!(".{}.{}.part", target.file_name()?.to_string_lossy(), std::process::id());
    Some((target.clone(), target.with_file_name(draft)))
}

/// The name of the file that a draft with this name was to become.
pub(crate) fn drafted(name: &str) -> Option<&str> {
    let (target, process) = name.strip_prefix('.')?.strip_suffix(".part")?.rsplit_once('.')?;
    process.parse::<u32>().is_ok().then_some(target)
}
