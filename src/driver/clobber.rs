//! Refusing a run that would write one of its files over another.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::input::{Diagnostic, Location, draft};
use crate::solver::Planned;
use crate::solver::ksp::view::replaced_files;

/// Refuses to write over a file that the run reads, or to write two things to one file.
///
/// `reads` and `writes` are the files that the command line names, the latter each with its flag.
/// Those that the options of the `planned` tree name are added here.
pub(crate) fn check<T>(
    planned: &Planned<T>,
    reads: &[&Path],
    writes: &[(&str, Option<&Path>)],
) -> Result<()> {
    let sources = planned.used.iter().filter_map(|entry| match &entry.location {
        Some(Location::Disk(path)) => Some(path.as_path()),
        _ => None,
    });
    let mut reads: Vec<&Path> = reads.iter().copied().chain(sources).collect();
    reads.dedup();
    let mut taken: Vec<(PathBuf, String)> = Vec::new();
    for path in reads.into_iter().filter(|path| path.is_file()) {
        taken.push((resolved(path), "this run reads it".into()));
    }

    let flagged = writes.iter().filter_map(|&(flag, path)| Some((flag.into(), path?.into())));
    for (option, path) in flagged.chain(replaced_files(&planned.tree)) {
        if draft::is_stream(&path) {
            continue;
        }
        let file = resolved(&path);
        if let Some((_, why)) = taken.iter().find(|(other, _)| *other == file) {
            let message = format!("`{option}` would replace {}, but {why}", path.display());
            return Err(Diagnostic::error(message).help("choose another name").into());
        }
        taken.push((file, format!("`{option}` writes it too")));
    }
    Ok(())
}

/// What all paths to a file have in common, even if it is not there yet.
pub(crate) fn resolved(path: &Path) -> PathBuf {
    let in_folder = || {
        let absolute = std::path::absolute(path).ok()?;
        Some(fs::canonicalize(absolute.parent()?).ok()?.join(absolute.file_name()?))
    };
    fs::canonicalize(path).ok().or_else(in_folder).unwrap_or_else(|| path.into())
}
