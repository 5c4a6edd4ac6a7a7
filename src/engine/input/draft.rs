//! Files that are written whole or not at all: as a hidden draft, which is then renamed.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// Writes beside `path` and then renames, so that a failure leaves the earlier file whole.
pub fn write(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let Some((draft, file)) = Draft::create(path)? else { return append(path, contents) };
    fill(&file, contents)?;
    file.sync_all()?;
    draft.commit()
}

/// A hidden file that is to replace another. It is removed unless it is committed.
pub struct Draft {
    target: PathBuf,
    pub path: TempPath,
}

impl Draft {
    /// The empty draft for `path`; nothing for a stream.
    pub fn create(path: &Path) -> io::Result<Option<(Self, File)>> {
        if is_stream(path) {
            return Ok(None);
        }
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let (Some(folder), Some(name)) = (target.parent(), target.file_name()) else {
            return Ok(None);
        };
        let (file, path) = tempfile::Builder::new()
            .prefix(&format!(".{}.", name.to_string_lossy()))
            .suffix(".part")
            .make_in(folder, |path| File::create_new(path))?
            .into_parts();
        if let Some(permissions) = permissions(&target)? {
            // Not every file system keeps them.
            let _ = file.set_permissions(permissions);
        }
        Ok(Some((Self { target, path }, file)))
    }

    pub fn commit(self) -> io::Result<()> {
        Ok(self.path.persist(&self.target)?)
    }
}

/// Adds to the end of a file or a stream. A failure leaves a file as it was.
pub(crate) fn append(
    path: &Path,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    if let Some(stream) = standard_stream(path) {
        return fill(&stream, contents);
    }
    let file = File::options().append(true).create(true).open(path)?;
    let length = file.metadata()?.len();
    fill(&file, contents).inspect_err(|_| drop(file.set_len(length)))
}

fn fill(file: &File, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut buffered = BufWriter::new(file);
    let written = contents(&mut buffered).and_then(|()| buffered.flush());
    // What a failure has left in the buffer is not to be written later.
    drop(buffered.into_parts());
    written
}

/// The permissions of the file that is to be replaced, if there is one. A rename would not heed
/// them.
fn permissions(target: &Path) -> io::Result<Option<fs::Permissions>> {
    let Ok(metadata) = fs::metadata(target) else { return Ok(None) };
    File::options().append(true).open(target)?;
    Ok(Some(metadata.permissions()))
}

/// Standard output or standard error, if `path` leads to the same file. Opening it anew would not
/// share their position in it.
#[cfg(unix)]
fn standard_stream(path: &Path) -> Option<File> {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;
    let identity = |metadata: fs::Metadata| (metadata.dev(), metadata.ino());
    let wanted = identity(fs::metadata(path).ok()?);
    let streams = [io::stdout().as_fd(), io::stderr().as_fd()].map(|it| it.try_clone_to_owned());
    let mut files = streams.into_iter().flatten().map(File::from);
    files.find(|file| file.metadata().is_ok_and(|metadata| identity(metadata) == wanted))
}

#[cfg(not(unix))]
fn standard_stream(_: &Path) -> Option<File> {
    None
}

/// Fails if no draft can be made for `path`.
pub fn probe(path: &Path) -> io::Result<()> {
    Draft::create(path).map(drop)
}

/// Whether `path` is a pipe, a device or an open descriptor, where each write adds to the last.
pub fn is_stream(path: &Path) -> bool {
    (path.starts_with("/dev") && !path.starts_with("/dev/shm"))
        || path.starts_with("/proc/self/fd")
        || standard_stream(path).is_some()
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

/// The name of the file that a draft with this name was to become.
pub(crate) fn drafted(name: &str) -> Option<&str> {
    Some(name.strip_prefix('.')?.strip_suffix(".part")?.rsplit_once('.')?.0)
}
