//! Reading a linear system and all that is known about it.

use std::path::{Path, PathBuf};

use crate::api::problem::builder::Given;
use crate::api::problem::check::LARGEST_BLOCK;
use crate::api::{Field, Matrix, Problem};
use crate::driver::observer::Observer;
use crate::error::{Error, Result};
use crate::input::{Diagnostic, Location, abridge};
use crate::linalg::io::petsc_parts::{self, SharedSystem};
use crate::linalg::io::{self, Table, info_file};
use crate::options::Options;
use crate::parallel::Comm;
use crate::study::settings::SystemFiles;

/// A system that every rank holds whole, unless each has read its own rows of the matrix.
#[derive(Clone)]
pub(crate) struct Inputs {
    pub problem: Problem,
    /// The right-hand sides, of which there is at least one.
    pub rhs: Option<Vec<Vec<f64>>>,
    /// Whether `rhs` is only the part that goes with this rank's rows of the matrix.
    pub is_rhs_shared: bool,
    /// A guess for each right-hand side.
    pub initial: Option<Vec<Vec<f64>>>,
    /// The entries of the matrix.
    pub entries: usize,
}

impl SystemFiles {
    /// The files of a command whose first argument is `name`, if that is a matrix and not a case.
    pub fn of(self, name: &str, re: Option<&String>) -> Result<Option<Self>> {
        let is_matrix = io::looks_like_matrix(Path::new(name));
        if is_matrix && re.is_some() {
            return Err(Error::input(format!("`{name}` is a matrix, and `--re` is for a flow")));
        } else if !is_matrix && self != Self::default() {
            return Err(Error::input(format!(
                "`{name}` is not a matrix, so it takes no right-hand side, nor any flag that \
                 describes a matrix"
            )));
        }
        Ok(is_matrix.then(|| Self { matrix: name.into(), ..self }))
    }

    /// Whether the tree can be checked before anything is read.
    pub fn is_bare(&self) -> bool {
        let Self { matrix, rhs, initial, .. } = self.clone();
        *self == Self { matrix, rhs, initial, ..Self::default() }
            && !io::may_be_archive(&self.matrix)
    }

    /// Every file that may be read.
    pub fn paths(&self) -> Vec<&Path> {
        let single = [
            &self.rhs,
            &self.pmat,
            &self.null_space,
            &self.near_null_space,
            &self.coordinates,
            &self.initial,
        ];
        let plain = [&self.matrix]
            .into_iter()
            .chain(single.into_iter().flatten())
            .chain(&self.prolongations);
        let named = self.fields.iter().chain(&self.matrices).filter_map(|it| it.split_once('='));
        plain.map(PathBuf::as_path).chain(named.map(|(_, file)| Path::new(file))).collect()
    }

    /// Collective.
    pub fn read(&self, comm: &Comm, observer: &dyn Observer) -> Result<Inputs> {
        let inputs = match petsc_parts::read_system(&self.matrix, comm) {
            Some(SharedSystem { matrix, rhs, entries }) => {
                let is_rhs_shared = rhs.is_some() && self.rhs.is_none();
                let inputs = self.complete(Problem::of(Given::Matrix(matrix)), None, entries);
                inputs.map(|it| Inputs {
                    rhs: it.rhs.or(rhs.map(|rhs| vec![rhs])),
                    is_rhs_shared,
                    ..it
                })
            }
            None => self.read_whole(observer),
        };
        comm.sync_error(inputs)
    }

    fn read_whole(&self, observer: &dyn Observer) -> Result<Inputs> {
        let file = io::read_system(&self.matrix)?;
        let (name, entries) = (self.matrix.display(), file.matrix.values.len());
        if file.skipped > 0 {
            let note =
                format!("`{name}` holds {} matrices, and only the first is used", file.skipped + 1);
            observer.diagnose(&[Diagnostic::note(note)]);
        }
        if !file.unknown.is_empty() {
            let unknown = abridge(&file.unknown.join("`, `"));
            let warning = format!("`{name}` holds data that are not used: `{unknown}`");
            observer.diagnose(&[Diagnostic::warning(warning)]);
        }
        let (problem, stored) = Problem::from_file(file);
        self.complete(problem, stored, entries)
    }

    /// Reads the other files of a `problem`, whose own file has this `stored` right-hand side.
    fn complete(
        &self,
        problem: Problem,
        stored: Option<Vec<f64>>,
        entries: usize,
    ) -> Result<Inputs> {
        let (name, rows) = (self.matrix.display(), problem.rows());
        let checked = |what: &str, path: &Path, columns: Vec<Vec<f64>>| match columns[0].len() {
            length if length == rows => Ok(columns),
            length => Err(Error::input(format!(
                "{what} `{}` has {length} rows, but the matrix `{name}` has {rows}",
                path.display()
            ))),
        };
        let columns = |what, path: &Option<PathBuf>| {
            path.as_ref().map(|path| checked(what, path, io::read_columns(path)?)).transpose()
        };
        let stored = stored.map(|rhs| checked("the right-hand side in", &self.matrix, vec![rhs]));
        let rhs = columns("the right-hand side", &self.rhs)?.or(stored.transpose()?);
        let initial = columns("the initial guess", &self.initial)?;
        let wanted = rhs.as_ref().map_or(1, Vec::len);
        if let Some(given) = initial.as_ref().map(Vec::len).filter(|&given| given != wanted) {
            return Err(Error::input(format!(
                "the initial guess and the right-hand side need the same number of columns, but \
                 have {given} and {wanted}"
            )));
        }
        Ok(Inputs {
            problem: self.add_to(problem)?.checked()?,
            rhs,
            is_rhs_shared: false,
            initial,
            entries,
        })
    }

    /// Each flag takes the place of what the matrix's own file says of the same thing.
    fn add_to(&self, mut problem: Problem) -> Result<Problem> {
        let matrix = |path: &Path| Ok::<_, Error>(Matrix(io::read_matrix(path)?.into_matrix()));
        if !self.fields.is_empty() {
            let rows = problem.rows();
            problem.fields =
                self.fields.iter().map(|text| field(text, rows)).collect::<Result<_>>()?;
        }
        if let Some(path) = &self.pmat {
            problem = problem.pmat(&matrix(path)?);
        }
        for text in &self.matrices {
            let (name, path) = named("--matrix", text, "mass=Mp.mtx")?;
            problem = problem.matrix(name, &matrix(Path::new(path))?);
        }
        if let Some(path) = &self.null_space {
            problem = problem.null_space(table(path, Table::columns)?);
        }
        if let Some(path) = &self.near_null_space {
            problem = problem.near_null_space(table(path, Table::columns)?);
        }
        if let Some(path) = &self.coordinates {
            let ([_, dimension], values) = table(path, |it| Ok((it.sizes()?, it.values.clone())))?;
            problem = problem.coordinates(dimension, &values);
        }
        if !self.prolongations.is_empty() {
            let all: Vec<Matrix> =
                self.prolongations.iter().map(|path| matrix(path)).collect::<Result<_>>()?;
            problem = problem.prolongations(&all);
        }
        Ok(problem)
    }
}

fn table<T>(path: &Path, convert: impl FnOnce(&Table) -> Result<T, String>) -> Result<T> {
    Ok(convert(&io::read_table(path)?).map_err(io::in_file(&path.display().to_string()))?)
}

/// The two sides of `NAME=VALUE`.
fn named<'a>(flag: &str, text: &'a str, example: &str) -> Result<(&'a str, &'a str)> {
    text.split_once('=').filter(|(name, value)| !name.is_empty() && !value.is_empty()).ok_or_else(
        || {
            let error = Diagnostic::error(format!(
                "`{flag} {}` is not a name, `=` and a value",
                abridge(text)
            ));
            error.help(format!("write, for instance, {flag} {example}")).into()
        },
    )
}

/// Reads `NAME=ROWS` for a matrix of `total` rows. ROWS is a slice as in Python, or a file.
fn field(text: &str, total: usize) -> Result<Field> {
    let (name, rows) = named("--field", text, "velocity=0:200")?;
    if Path::new(rows).exists() || !rows.contains(':') {
        return Ok(Field::new(name, table(Path::new(rows), Table::indices)?));
    }
    let mut slice = [0, total, 1];
    for (at, word) in rows.split(':').map(str::trim).enumerate().filter(|(_, it)| !it.is_empty()) {
        match (slice.get_mut(at), word.parse()) {
            (Some(part), Ok(number)) if number <= total && (at < 2 || number > 0) => *part = number,
            _ => {
                return Err(Error::input(format!(
                    "in `--field {}`, the rows are not START:STOP or START:STOP:STEP within 0 to {total}",
                    abridge(text)
                )));
            }
        }
    }
    Ok(Field::new(name, (slice[0]..slice[1]).step_by(slice[2])))
}

/// The block size from the `.info` file beside a matrix, as options that all others override.
pub(crate) fn stored_options(matrix: &Path) -> Result<(Options, Vec<Diagnostic>)> {
    let location = Location::Disk(info_file::path(matrix));
    let mut options = Options::default();
    let is_text = matrix.extension().is_some_and(|end| end == "mtx" || end == "mm");
    if is_text || !location.exists() {
        return Ok((options, Vec::new()));
    }
    options.read_bytes(&location.to_string(), &location.read()?)?;
    let mut others = options.retain(|name| name == info_file::BLOCK_SIZE);
    others.retain(|name| !name.ends_with("vecload_block_size"));
    let note =
        format!("only the block size is taken from `{location}`, not `-{}`", others.join("`, `-"));
    let mut notes = drop_block_sizes(&mut options, |size| size <= LARGEST_BLOCK);
    notes.extend((!others.is_empty()).then(|| Diagnostic::note(note)));
    Ok((options, notes))
}

/// Takes out, each with a note, the block sizes from an `.info` file that do not `suit`. PETSc writes
/// those of the rows and of the columns if they differ, and one for each matrix in the file.
pub(crate) fn drop_block_sizes(
    options: &mut Options,
    suits: impl Fn(usize) -> bool,
) -> Vec<Diagnostic> {
    let mut notes = Vec::new();
    options.entries.retain_mut(|entry| {
        let is_stored =
            entry.name == info_file::BLOCK_SIZE && entry.name_place.file().ends_with(".info");
        let Some(text) = entry.value.clone().filter(|_| is_stored) else { return true };
        let sizes: Result<Vec<usize>, _> = text.split(',').map(str::parse).collect();
        match sizes.as_deref() {
            Ok([size, others @ ..]) if suits(*size) && others.iter().all(|it| it == size) => {
                entry.value = Some(size.to_string());
            }
            Ok(_) => {
                let note =
                    format!("the block size {text} does not suit this matrix, and is not used");
                notes.push(Diagnostic::note(note).at(&entry.value_place));
                return false;
            }
            Err(_) => {}
        }
        true
    });
    notes
}
