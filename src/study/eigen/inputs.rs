//! Reading the two matrices of an eigenvalue problem, and all that is known about the first.

use std::path::Path;
use std::sync::Arc;

use crate::api::Problem;
use crate::driver::observer::Observer;
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::linalg::Matrix;
use crate::options::Options;
use crate::parallel::Comm;
use crate::study::linear::inputs::Inputs;
use crate::study::settings::SystemFiles;

/// A v = lambda M v. Every rank holds each matrix whole, unless it has read its own rows.
#[derive(Clone)]
pub(crate) struct PencilInputs {
    pub problem: Problem,
    pub mass: Option<Arc<Matrix>>,
    /// The entries of A.
    pub entries: usize,
}

/// Whether some options make an eigenvalue problem of a matrix.
pub(crate) fn is_posed_by(options: &Options) -> bool {
    options.entries().iter().any(|it| it.name.starts_with("eps_") || it.name.starts_with("st_"))
}

impl PencilInputs {
    /// M is the file that would be the right-hand side of a linear system. Collective.
    pub fn read(files: &SystemFiles, comm: &Comm, observer: &dyn Observer) -> Result<Self> {
        if files.initial.is_some() {
            return Err(Error::input(
                "`--initial` is for a linear system; an eigenvalue solver starts from a random vector",
            ));
        }
        let (name, first) = (files.matrix.display(), SystemFiles { rhs: None, ..files.clone() });
        let Inputs { problem, rhs, entries, .. } = first.read(comm, observer)?;
        if rhs.is_some() {
            let note = format!("the right-hand side in `{name}` is not used");
            observer.diagnose(&[Diagnostic::note(note)]);
        }
        let read = |path: &Path| {
            let second = SystemFiles { matrix: path.into(), ..SystemFiles::default() };
            let mass = second.read(comm, observer)?.problem;
            match (mass.rows(), problem.rows()) {
                (own, rows) if own == rows => Ok(mass.assembled().cloned()),
                (own, rows) => Err(Error::input(format!(
                    "the matrix `{}` has {own} rows, but the matrix `{name}` has {rows}",
                    path.display()
                ))),
            }
        };
        let mass = files.rhs.as_deref().map_or(Ok(None), read)?;
        Ok(Self { problem, mass, entries })
    }
}
