//! One interface to files on disk and files compiled into the binary.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use include_dir::{Dir, include_dir};

use super::diagnostic::Diagnostic;
use super::text::{nearest, plain_dashes};
use crate::sort;

static CASES: Dir = include_dir!("$SADDLERY_SHIPPED/cases");
static SPECS: Dir = include_dir!("$SADDLERY_SHIPPED/solver-specs");
static MESHES: Dir = include_dir!("$SADDLERY_SHIPPED/meshes");
static EXPERIMENTS: Dir = include_dir!("$SADDLERY_SHIPPED/experiments");

/// The most that is read from a pipe or a device, which may never end.
const MAX_STREAM_BYTES: u64 = 256 << 20;

/// Reads a whole file, pipe or device.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    read_at_most(path, u64::MAX)
}

fn read_at_most(path: &Path, most: u64) -> Result<Vec<u8>, Diagnostic> {
    let read = || {
        // A fuzzer makes up paths, and is to read none of them.
        if cfg!(fuzzing) {
            return Err(io::ErrorKind::NotFound.into());
        }
        let metadata = fs::metadata(path)?;
        if metadata.is_dir() {
            return Err(io::Error::other("it is a directory, not a file"));
        }
        if metadata.is_file() && metadata.len() <= most {
            return fs::read(path);
        }
        let mut bytes = Vec::new();
        File::open(path)?.take(most.min(MAX_STREAM_BYTES)).read_to_end(&mut bytes)?;
        if bytes.len() as u64 == MAX_STREAM_BYTES {
            let limit = MAX_STREAM_BYTES >> 20;
            return Err(io::Error::other(format!("this stream does not end within {limit} MiB")));
        }
        Ok(bytes)
    };
    read().map_err(|error| {
        let cause = match error.kind() {
            io::ErrorKind::NotFound => "there is no such file".to_owned(),
            io::ErrorKind::PermissionDenied => "permission is denied".to_owned(),
            _ => error.to_string(),
        };
        Diagnostic::error(format!("cannot read `{}`: {cause}", path.display()))
    })
}

/// The roles of a file that a user can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// What to solve.
    Case,
    /// How to solve it.
    Spec,
    /// Solves to make, and the results to set beside theirs.
    Experiment,
}

impl Kind {
    /// The name of the shipped folder, its contents, and the extension of this kind's files.
    fn folder(self) -> (&'static str, &'static Dir<'static>, &'static str) {
        match self {
            Self::Case => ("cases", &CASES, "case"),
            Self::Spec => ("solver-specs", &SPECS, "spec"),
            Self::Experiment => ("experiments", &EXPERIMENTS, "json"),
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Case => "case",
            Self::Spec => "spec",
            Self::Experiment => "experiment",
        }
    }
}

/// The name, without extension, and the text of each shipped file; those in subfolders come last.
pub fn shipped(kind: Kind) -> Vec<(&'static str, &'static str)> {
    let (_, root, extension) = kind.folder();
    let mut files = Vec::new();
    let mut folders = vec![root];
    while let Some(folder) = folders.pop() {
        folders.extend(folder.dirs());
        files.extend(folder.files().filter_map(|file| {
            let name = file.path().to_str()?.strip_suffix(extension)?.strip_suffix('.')?;
            Some((name, file.contents_utf8()?))
        }));
    }
    sort::by_key(&mut files, |&(name, _)| (name.contains('/'), name));
    files
}

/// Where a file is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Location {
    /// A path in the file system.
    Disk(PathBuf),
    /// A path in the compiled-in tree, such as `solver-specs/al-2d.spec`.
    Shipped(String),
}

impl Location {
    /// The file at the path `name` or, failing that, the shipped file of that name.
    pub fn find(name: &str, kind: Kind) -> Result<Self, Diagnostic> {
        let on_disk = Self::Disk(name.into());
        if on_disk.exists() {
            return Ok(on_disk);
        }
        Self::find_shipped(name, kind).ok_or_else(|| {
            let noun = kind.noun();
            let names: Vec<_> = shipped(kind).into_iter().map(|(name, _)| name).collect();
            let stem = Path::new(name).file_stem().and_then(|stem| stem.to_str()).unwrap_or(name);
            let guess = nearest(stem, names.iter().copied())
                .map_or_else(String::new, |guess| format!("did you mean `{guess}`? "));
            let what = if Path::new(name).is_dir() { "a directory, so neither" } else { "neither" };
            Diagnostic::error(format!("`{name}` is {what} a file nor a shipped {noun}"))
                .help(format!("{guess}The shipped {noun}s are {}", names.join(", ")))
        })
    }

    /// The shipped file called `name`, with or without its folder and extension.
    pub fn find_shipped(name: &str, kind: Kind) -> Option<Self> {
        let (folder, _, extension) = kind.folder();
        let name = plain_dashes(name).to_lowercase();
        let name = name.strip_prefix(&format!("{folder}/")).unwrap_or(&name);
        let name = name.strip_suffix(&format!(".{extension}")).unwrap_or(name);
        // An experiment may bring a case of its own.
        let folder = if name.starts_with("experiments/") { "" } else { folder };
        let path = format!("{folder}/{name}.{extension}");
        Some(Self::Shipped(path.trim_start_matches('/').into())).filter(Self::exists)
    }

    /// The location that the path `relative` has when this file names it.
    pub fn sibling(&self, relative: &str) -> Self {
        match self {
            Self::Disk(path) => Self::Disk(path.parent().unwrap_or(path).join(relative)),
            Self::Shipped(_) if Path::new(relative).is_absolute() => Self::Disk(relative.into()),
            Self::Shipped(path) => {
                let mut parts: Vec<_> = path.split('/').collect();
                parts.pop();
                for part in relative.split('/') {
                    match part {
                        "" | "." => {}
                        ".." => drop(parts.pop()),
                        _ => parts.push(part),
                    }
                }
                Self::Shipped(parts.join("/"))
            }
        }
    }

    /// Whether something other than a directory is there.
    pub fn exists(&self) -> bool {
        match self {
            Self::Disk(path) => fs::metadata(path).is_ok_and(|metadata| !metadata.is_dir()),
            Self::Shipped(path) => embedded(path).is_some(),
        }
    }

    /// What all locations of one file have in common, however their paths are spelt.
    pub fn canonical(&self) -> Self {
        match self {
            Self::Disk(path) => Self::Disk(path.canonicalize().unwrap_or_else(|_| path.clone())),
            Self::Shipped(_) => self.clone(),
        }
    }

    /// The contents of the file.
    pub fn read(&self) -> Result<Vec<u8>, Diagnostic> {
        self.read_past(usize::MAX)
    }

    /// The contents of the file, or enough of them to show that there are more than `limit` bytes.
    pub(crate) fn read_past(&self, limit: usize) -> Result<Vec<u8>, Diagnostic> {
        match self {
            Self::Disk(path) => read_at_most(path, (limit as u64).saturating_add(1)),
            Self::Shipped(path) => embedded(path).map(<[u8]>::to_vec).ok_or_else(|| {
                Diagnostic::error(format!("cannot read `{path}`: no such file is shipped"))
            }),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Disk(path) => path.display().fmt(f),
            Self::Shipped(path) => path.fmt(f),
        }
    }
}

fn embedded(path: &str) -> Option<&'static [u8]> {
    let file = match path.split_once('/')? {
        ("cases", rest) => CASES.get_file(rest),
        ("solver-specs", rest) => SPECS.get_file(rest),
        ("meshes", rest) => MESHES.get_file(rest),
        ("experiments", rest) => EXPERIMENTS.get_file(rest),
        _ => None,
    };
    file.map(include_dir::File::contents)
}
