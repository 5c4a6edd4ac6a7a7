//! Writing a solver's system to files, at the first solve after each update.

use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Weak};

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::export::{self, Exporter};
use crate::error::{Error, Result};
use crate::input::draft;
use crate::linalg::io::{self, Format};
use crate::options::Kind;
use crate::options::tree::Tree;
use crate::parallel::{Comm, World};
use crate::solver::{Planner, System};

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Operator,
    Entries,
    RightHandSide,
}

/// A file that a viewer names.
#[derive(Clone)]
struct Target {
    format: Format,
    path: PathBuf,
    /// Whether what the file holds is kept.
    appends: bool,
}

impl Target {
    /// Whether it takes the whole system, whichever option names it.
    fn is_archive(&self) -> bool {
        self.format == Format::NumPy && self.path.extension().is_some_and(|ending| ending == "npz")
    }
}

const SUBJECTS: [(&str, Subject, &str); 3] = [
    (
        "ksp_view_mat",
        Subject::Operator,
        "Write the operator to a file, or the whole system to an .npz file",
    ),
    ("ksp_view_pmat", Subject::Entries, "Write the matrix that the preconditioner reads"),
    ("ksp_view_rhs", Subject::RightHandSide, "Write the right-hand side to a file"),
];

/// The planned files of one node.
pub(super) struct Views {
    viewer: Option<Viewer>,
    /// A node under `bjacobi` or `patch` is bound many times, and only the first one writes.
    writer: Mutex<Weak<Viewer>>,
}

#[derive(Clone)]
pub(super) struct Viewer {
    targets: Vec<(Subject, Target)>,
    exporter: Exporter,
}

/// The files that the solvers of a tree replace, each with an option that names it.
pub(crate) fn replaced_files(tree: &Tree) -> Vec<(String, PathBuf)> {
    let mut files = IndexMap::new();
    for branch in &tree.0 {
        for (key, ..) in SUBJECTS {
            let given = branch.options.get(key).and_then(|setting| target(&setting.value).ok());
            if let Some(target) = given.filter(|target| !target.appends) {
                files.entry(target.path).or_insert(format!("-{}{key}", branch.prefix));
            }
        }
    }
    files.into_iter().map(|(path, option)| (option, path)).collect()
}

impl Views {
    pub fn read(options: &mut Planner) -> Self {
        let read = |(key, subject, help)| {
            let kind =
                Kind::new("FILE | binary:FILE[::append] | ascii:FILE:ascii_matrixmarket", target);
            let target = options.optional(key, kind, help)?;
            if subject != Subject::RightHandSide
                && target.format == Format::NumPy
                && !target.is_archive()
            {
                options.refuse(key, "an `.npy` file holds no sparse matrix; name an `.npz` file");
            }
            Some((subject, target))
        };
        let targets: Vec<_> = SUBJECTS.into_iter().filter_map(read).collect();
        let viewer = (!targets.is_empty()).then(|| {
            let exporter = Exporter { info: options.info().clone(), flags: options.registered() };
            Viewer { targets, exporter }
        });
        Self { viewer, writer: Mutex::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.viewer.is_none()
    }

    /// The viewer of a solver on `comm` that is being bound, if it is to write. Collective.
    pub fn claim(&self, comm: &Comm) -> Option<Arc<Viewer>> {
        let planned = self.viewer.as_ref()?;
        let mut writer = self.writer.lock();
        comm.any(World::is_first() && writer.strong_count() == 0).then(|| {
            let viewer = Arc::new(planned.clone());
            *writer = Arc::downgrade(&viewer);
            viewer
        })
    }
}

/// Reads one of PETSc's viewers, or a file name whose extension tells the format.
fn target(text: &str) -> Result<Target, String> {
    let parts: Vec<&str> = text.split(':').collect();
    let (format, path) = match parts[..] {
        ["binary"] | ["binary", ""] => (Format::Petsc, "binaryoutput"),
        ["binary", path] | ["binary", path, "", "append"] => (Format::Petsc, path),
        ["ascii" | "", path] | ["ascii" | "", path, "ascii_matrixmarket"] => (Format::Market, path),
        ["ascii" | "draw" | "socket"] => (Format::Market, ""),
        [path] if path.ends_with(".mtx") || path.ends_with(".mm") => (Format::Market, path),
        [path] if path.ends_with(".npz") || path.ends_with(".npy") => (Format::NumPy, path),
        [path] => (Format::Petsc, path),
        _ => (Format::Market, ""),
    };
    if path.is_empty() {
        return Err(format!(
            "`{text}` is not a file name, `binary:FILE` or `ascii:FILE:ascii_matrixmarket`"
        ));
    }
    Ok(Target { format, path: path.into(), appends: matches!(parts[..], [_, _, _, "append"]) })
}

impl Viewer {
    /// Collective. What goes to one file follows in order, the matrix first.
    pub fn write(&self, system: &System, b: &[f64]) -> Result<()> {
        for path in
            indexmap::IndexSet::<_>::from_iter(self.targets.iter().map(|(_, target)| &target.path))
        {
            let targets = || self.targets.iter().filter(|(_, target)| target.path == *path);
            let to_error = |error| Error::output(format_args!("write {}", path.display()), &error);
            if targets().any(|(_, target)| target.is_archive()) {
                let whole = self.exporter.collect(system, b)?;
                let write = || draft::write(path, |mut file| whole.write_archive(&mut file));
                let written = (system.comm().rank() == 0).then(write);
                system.comm().sync_error(written.transpose().map_err(to_error))?;
                continue;
            }
            let mut matrices = Vec::new();
            let mut vector = None;
            for (subject, Target { format, .. }) in targets() {
                if *subject == Subject::RightHandSide {
                    vector = Some((*format, system.comm().gather(b)));
                } else if *subject == Subject::Entries && system.entries.is_some() {
                    matrices.push((*format, system.stored()?.gathered()?));
                } else {
                    matrices.push((*format, export::operator(system)?.gathered()?));
                }
            }
            let contents = |mut file: &mut dyn Write| {
                for (format, matrix) in &matrices {
                    io::write_matrix(&mut file, *format, matrix)?;
                }
                vector.map_or(Ok(()), |(format, b)| io::write_vector(&mut file, format, &b))
            };
            // As in PETSc, the first object decides whether the file begins anew.
            let appends = targets().next().is_some_and(|(_, target)| target.appends);
            let written = (system.comm().rank() == 0).then(|| {
                if appends { draft::append(path, contents) } else { draft::write(path, contents) }?;
                match matrices.first() {
                    Some((Format::Petsc, _)) => {
                        io::info_file::record_block_size(path, system.block)
                    }
                    _ => Ok(()),
                }
            });
            system.comm().sync_error(written.transpose().map_err(to_error))?;
        }
        Ok(())
    }
}
