//! Printing a solver's system or writing it to files, at the first solve after each update.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::export::{self, Exporter};
use crate::error::{Error, Result};
use crate::input::draft;
use crate::linalg::Matrix;
use crate::linalg::io::{self, Csr, Format, petsc_parts};
use crate::options::Kind;
use crate::options::parse::value;
use crate::options::tree::Tree;
use crate::parallel::{Comm, World};
use crate::solver::{Context, Planner, System};

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Amat,
    Pmat,
    RightHandSide,
}

/// Where a viewer sends its subject.
#[derive(Clone)]
enum Destination {
    Nowhere,
    Printed,
    File(Target),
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
        Subject::Amat,
        "Print the operator or write it to a file, or write the whole system to an .npz file",
    ),
    ("ksp_view_pmat", Subject::Pmat, "The same for the matrix that the preconditioner reads"),
    ("ksp_view_rhs", Subject::RightHandSide, "The same for the right-hand side"),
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
    printed: Vec<Subject>,
    context: Arc<Context>,
    exporter: Exporter,
}

/// The files that the solvers of a tree replace, each with an option that names it.
pub fn replaced_files(tree: &Tree) -> Vec<(String, PathBuf)> {
    let mut files = IndexMap::new();
    for branch in &tree.0 {
        for (key, ..) in SUBJECTS {
            let given =
                branch.options.get(key).and_then(|setting| destination(&setting.value).ok());
            if let Some(Destination::File(target @ Target { appends: false, .. })) = given {
                files.entry(target.path).or_insert(format!("-{}{key}", branch.prefix));
            }
        }
    }
    files.into_iter().map(|(path, option)| (option, path)).collect()
}

impl Views {
    pub fn read(options: &mut Planner) -> Self {
        let mut printed = Vec::new();
        let read = |(key, subject, help)| {
            let values = "ascii | FILE | binary:FILE[::append] | ascii:FILE:ascii_matrixmarket";
            let kind = Kind::new(values, destination).or_flag(Destination::Printed);
            let target = match options.optional(key, kind, help).flatten()? {
                Destination::File(target) => target,
                Destination::Printed => {
                    printed.push(subject);
                    return None;
                }
                Destination::Nowhere => return None,
            };
            if subject != Subject::RightHandSide
                && target.format == Format::NumPy
                && !target.is_archive()
            {
                options.refuse(key, "an `.npy` file holds no sparse matrix; name an `.npz` file");
            }
            Some((subject, target))
        };
        let targets: Vec<_> = SUBJECTS.into_iter().filter_map(read).collect();
        let viewer = (!targets.is_empty() || !printed.is_empty()).then(|| {
            let exporter = Exporter { info: options.info().clone(), flags: options.registered() };
            Viewer { targets, printed, context: options.context(), exporter }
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
fn destination(text: &str) -> Result<Destination, String> {
    let parts = value::split_viewer(text);
    match (value::boolean(text), &parts[..]) {
        (Ok(false), _) => return Ok(Destination::Nowhere),
        (Ok(true), _) | (_, ["ascii" | "stdout"] | ["ascii" | "", "" | "stdout"]) => {
            return Ok(Destination::Printed);
        }
        _ => {}
    }
    let (format, path) = match parts[..] {
        ["binary"] | ["binary", ""] => (Format::Petsc, "binaryoutput"),
        ["binary", path] | ["binary", path, "", "append"] => (Format::Petsc, path),
        ["ascii" | "", path] | ["ascii" | "", path, "ascii_matrixmarket"] => (Format::Market, path),
        ["draw" | "socket"] => (Format::Market, ""),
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
    let appends = matches!(parts[..], [_, _, _, "append"]);
    Ok(Destination::File(Target { format, path: path.into(), appends }))
}

/// The matrix that a subject names. Collective.
fn matrix(subject: Subject, system: &System) -> Result<Arc<Matrix>> {
    match subject == Subject::Pmat && system.operators.pmat().is_some() {
        true => system.stored(),
        false => export::amat(system),
    }
}

/// Has each rank write its own rows of some subjects to a PETSc binary file. Collective.
fn write_in_parts(path: &Path, subjects: &[Subject], system: &System, b: &[f64]) -> Result<()> {
    let comm = system.comm();
    let matrices = subjects.iter().filter(|&&subject| subject != Subject::RightHandSide);
    let matrices: Vec<Csr> =
        matrices.map(|&it| matrix(it, system)?.own_rows()).collect::<Result<_>>()?;
    petsc_parts::write(
        comm,
        path,
        &matrices,
        subjects.contains(&Subject::RightHandSide).then_some(b),
    )?;
    let recorded = (comm.rank() == 0 && !matrices.is_empty())
        .then(|| io::info_file::record_block_size(path, system.block));
    let to_error = |error| Error::output(format_args!("write {}", path.display()), &error);
    comm.sync_error(recorded.unwrap_or(Ok(())).map_err(to_error))
}

impl Viewer {
    /// Prints a subject as PETSc does, with a line for each row. Collective.
    fn print(&self, subject: Subject, system: &System, b: &[f64]) -> Result<()> {
        let comm = system.comm();
        let (kind, lines): (_, Vec<String>) = if subject == Subject::RightHandSide {
            ("Vec", comm.gather(b).into_iter().map(value::spell).collect())
        } else {
            let Csr { starts, indices, values, .. } = matrix(subject, system)?.gathered()?;
            let entry = |at: usize| format!(" ({}, {})", indices[at], value::spell(values[at]));
            let row = |(i, span): (usize, &[usize])| {
                format!("row {i}:{}", (span[0]..span[1]).map(entry).collect::<String>())
            };
            ("Mat", starts.windows(2).enumerate().map(row).collect())
        };
        if comm.rank() == 0 {
            let plural = if comm.size() == 1 { "" } else { "es" };
            self.context.print(&format!(
                "{kind} Object: {} MPI process{plural}\n{}",
                comm.size(),
                lines.join("\n")
            ));
        }
        Ok(())
    }

    /// Collective. What goes to one file follows in order, the matrix first.
    pub fn write(&self, system: &System, b: &[f64]) -> Result<()> {
        self.printed.iter().try_for_each(|&subject| self.print(subject, system, b))?;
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
            let is_plain = targets().all(|(_, it)| it.format == Format::Petsc && !it.appends);
            if is_plain && system.comm().size() > 1 && !system.comm().any(draft::is_stream(path)) {
                write_in_parts(path, &Vec::from_iter(targets().map(|target| target.0)), system, b)?;
                continue;
            }
            let mut matrices = Vec::new();
            let mut vector = None;
            for (subject, Target { format, .. }) in targets() {
                if *subject == Subject::RightHandSide {
                    vector = Some((*format, system.comm().gather(b)));
                } else {
                    matrices.push((*format, matrix(*subject, system)?.gathered()?));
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
