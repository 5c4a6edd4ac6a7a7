//! Writing a solver's system to files, at the first solve after each update.

use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Weak};

use indexmap::IndexMap;
use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::input::draft;
use crate::linalg::io::{self, Csr, Format};
use crate::linalg::{Explicit, Jagged, Matrix, Operator};
use crate::options::Kind;
use crate::options::tree::Tree;
use crate::parallel::{Comm, Layout, Scatter, World};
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

const SUBJECTS: [(&str, Subject, &str); 3] = [
    ("ksp_view_mat", Subject::Operator, "Write the operator to a file"),
    ("ksp_view_pmat", Subject::Entries, "Write the matrix that the preconditioner reads"),
    ("ksp_view_rhs", Subject::RightHandSide, "Write the right-hand side to a file"),
];

/// The planned files of one node.
pub(super) struct Views {
    targets: Vec<(Subject, Target)>,
    /// A node under `bjacobi` or `patch` is bound many times, and only the first one writes.
    writer: Mutex<Weak<Viewer>>,
}

pub(super) struct Viewer(Vec<(Subject, Target)>);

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
            options.optional(key, kind, help).map(|target| (subject, target))
        };
        Self { targets: SUBJECTS.into_iter().filter_map(read).collect(), writer: Mutex::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.targets.is_empty()
    }

    /// The viewer of a solver on `comm` that is being bound, if it is to write. Collective.
    pub fn claim(&self, comm: &Comm) -> Option<Arc<Viewer>> {
        if self.targets.is_empty() {
            return None;
        }
        let mut writer = self.writer.lock();
        comm.any(World::is_first() && writer.strong_count() == 0).then(|| {
            let viewer = Arc::new(Viewer(self.targets.clone()));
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
            indexmap::IndexSet::<_>::from_iter(self.0.iter().map(|(_, target)| &target.path))
        {
            let targets = || self.0.iter().filter(|(_, target)| target.path == *path);
            let mut matrices = Vec::new();
            let mut vector = None;
            for (subject, Target { format, .. }) in targets() {
                if *subject == Subject::RightHandSide {
                    vector = Some((*format, gather_vector(&system.layout, b)));
                } else {
                    matrices.push((*format, gather_matrix(&matrix(system, *subject)?)?));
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
            let to_error = |error| Error::output(format_args!("write {}", path.display()), &error);
            system.comm().sync_error(written.transpose().map_err(to_error))?;
        }
        Ok(())
    }
}

fn matrix(system: &System, subject: Subject) -> Result<Arc<Matrix>> {
    if system.entries.is_some() && (subject == Subject::Entries || system.schur_blocks.is_none()) {
        return system.stored();
    }
    let explicit = Explicit::new(&system.layout)?;
    explicit.fill(&*system.operator)?;
    Ok(explicit.matrix)
}

/// All indices on the first rank, and none on the others.
fn on_first(layout: &Layout) -> Vec<u64> {
    (0..if layout.comm().rank() == 0 { layout.total() } else { 0 }).collect()
}

fn gather_vector(layout: &Layout, x: &[f64]) -> Vec<f64> {
    let wanted = on_first(layout);
    let mut whole = vec![0.0; wanted.len()];
    Scatter::fetching(layout, &wanted).forward(1, x, &mut whole);
    whole
}

fn gather_matrix(matrix: &Arc<Matrix>) -> Result<Csr> {
    let wanted = on_first(&matrix.pattern().rows);
    let layout = Layout::new(&Comm::solo(), wanted.len());
    let whole = matrix.take_rows(&wanted, &layout, &layout, Some);
    whole.refresh()?;
    let n = whole.layout().owned();
    let mut entries = Vec::new();
    whole.for_each(|i, j, value| {
        entries.push((i, (j as u32, value)));
    });
    let Jagged { starts, items } = Jagged::group(n, entries.iter().copied());
    let (indices, values) = items.into_iter().unzip();
    Ok(Csr { rows: n, columns: n, starts, indices, values })
}
