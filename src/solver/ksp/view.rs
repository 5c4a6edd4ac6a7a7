//! Writing a solver's system to files, at the first solve after each update.

use std::path::PathBuf;
use std::sync::{Arc, Weak};

use indexmap::IndexSet;
use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::input::draft;
use crate::linalg::io::{self, Csr, Format};
use crate::linalg::{Explicit, Jagged, Matrix, Operator};
use crate::options::Kind;
use crate::parallel::{Comm, Layout, Scatter, World};
use crate::solver::{Planner, System};

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Operator,
    Entries,
    RightHandSide,
}

/// The planned files of one node.
pub(super) struct Views {
    targets: Vec<(Subject, Format, PathBuf)>,
    /// A node under `bjacobi` or `patch` is bound many times, and only the first one writes.
    writer: Mutex<Weak<Viewer>>,
}

pub(super) struct Viewer(Vec<(Subject, Format, PathBuf)>);

impl Views {
    pub fn read(options: &mut Planner) -> Self {
        let subjects = [
            ("ksp_view_mat", Subject::Operator, "Write the operator to a file"),
            ("ksp_view_pmat", Subject::Entries, "Write the matrix that the preconditioner reads"),
            ("ksp_view_rhs", Subject::RightHandSide, "Write the right-hand side to a file"),
        ];
        let read = |(key, subject, help)| {
            let kind = Kind::new("FILE | binary:FILE | ascii:FILE:ascii_matrixmarket", target);
            options.optional(key, kind, help).map(|(format, path)| (subject, format, path))
        };
        Self { targets: subjects.into_iter().filter_map(read).collect(), writer: Mutex::default() }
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
fn target(text: &str) -> Result<(Format, PathBuf), String> {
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
    Ok((format, path.into()))
}

impl Viewer {
    /// Collective. What goes to one file follows in order, the matrix first.
    pub fn write(&self, system: &System, b: &[f64]) -> Result<()> {
        for path in IndexSet::<_>::from_iter(self.0.iter().map(|target| &target.2)) {
            let (mut matrices, mut vector) = (Vec::new(), None);
            for &(subject, format, _) in self.0.iter().filter(|target| target.2 == *path) {
                if subject == Subject::RightHandSide {
                    vector = Some((format, gather_vector(&system.layout, b)));
                } else {
                    matrices.push((format, gather_matrix(&matrix(system, subject)?)?));
                }
            }
            let written = (system.comm().rank() == 0).then(|| {
                draft::write(path, |mut file| {
                    for (format, matrix) in &matrices {
                        io::write_matrix(&mut file, *format, matrix)?;
                    }
                    vector.map_or(Ok(()), |(format, b)| io::write_vector(&mut file, format, &b))
                })
            });
            let fault = |error| Error::input(format!("cannot write {}: {error}", path.display()));
            system.comm().agree(written.transpose().map_err(fault))?;
        }
        Ok(())
    }
}

fn matrix(system: &System, subject: Subject) -> Result<Arc<Matrix>> {
    if system.entries.is_some() && (subject == Subject::Entries || system.eliminated.is_none()) {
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
    let whole = matrix.take_rows(&wanted, (&layout, &layout), Some);
    whole.refresh()?;
    let (n, mut entries) = (whole.layout().owned(), Vec::new());
    whole.for_each(|i, j, value| entries.push((i, (j as u32, value))));
    let Jagged { starts, items } = Jagged::group(n, entries.iter().copied());
    let (indices, values) = items.into_iter().unzip();
    Ok(Csr { rows: n, columns: n, starts, indices, values })
}
