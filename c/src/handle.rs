//! The state behind a handle, and the guard around every call.

use std::ffi::{CString, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use saddlery::{Communicator, Error, LinearSolver, Matrix, Result, Spec, threads};

use crate::arrays::{Indices, Rows};
use crate::description::Description;
use crate::fault::{SADDLERY_BROKEN, SADDLERY_INPUT, SADDLERY_OK, code, refuse};
use crate::workers::Workers;

/// A linear solver with its problem. One thread at a time may use it.
#[derive(Default)]
pub struct Handle {
    pub(crate) spec: Spec,
    pub(crate) indices: Indices,
    pub(crate) description: Description,
    /// Absent until it is needed, and whenever more than values have changed.
    pub(crate) solver: Option<LinearSolver>,
    pub(crate) ranks: Option<Communicator>,
    pub(crate) forbids_threads: bool,
    /// Absent unless the caller has chosen or a solve has run.
    pub(crate) workers: Option<Workers>,
    pub(crate) texts: Texts,
    is_broken: bool,
}

/// What the caller may still be reading.
#[derive(Default)]
pub(crate) struct Texts {
    pub error: CString,
    pub reason: CString,
    pub remarks: CString,
    pub view: CString,
}

pub(crate) fn c_text(text: &str) -> CString {
    CString::new(text.trim_end().replace('\0', " ")).unwrap_or_default()
}

/// Does `work` on a handle that may be null, and keeps the text of an error or a panic.
pub(crate) fn guarded(
    handle: Option<&mut Handle>,
    work: impl FnOnce(&mut Handle) -> Result<()>,
) -> c_int {
    let Some(handle) = handle else { return SADDLERY_INPUT };
    if handle.is_broken {
        return SADDLERY_BROKEN;
    }
    let (status, text) = match catch_unwind(AssertUnwindSafe(|| threads::alone(|| work(handle)))) {
        Ok(Ok(())) => (SADDLERY_OK, String::new()),
        Ok(Err(error)) => (code(&error), error.to_string()),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
            (SADDLERY_BROKEN, format!("the handle is broken: {text}"))
        }
    };
    (handle.texts.error, handle.is_broken) = (c_text(&text), status == SADDLERY_BROKEN);
    status
}

impl Handle {
    /// The `result` of this rank, unless that of any is an error.
    pub(crate) fn agreed<T>(&self, result: Result<T>) -> Result<T> {
        match &self.ranks {
            Some(ranks) => ranks.agree(result),
            None => result,
        }
    }

    /// Changes the problem in a way that needs a new solver, unless the arguments that any rank `reads` are
    /// wrong.
    pub(crate) fn change<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T>,
        keep: impl FnOnce(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        let read = read(self);
        keep(self, self.agreed(read)?)?;
        self.solver = None;
        Ok(())
    }

    /// A matrix whose vectors have so many `columns` on this rank. One that `is_whole` is not distributed.
    pub(crate) fn matrix(&self, rows: &Rows, columns: usize, is_whole: bool) -> Result<Matrix> {
        let Rows { starts, columns: indices, values } = rows;
        match self.ranks.as_ref().filter(|_| !is_whole) {
            Some(ranks) => Matrix::from_local_csr(ranks, columns, starts, indices, values),
            None => {
                self.agreed(Matrix::from_csr(starts.len() - 1, columns, starts, indices, values))
            }
        }
    }

    /// Does `work` with the solver, which is made first if there is none, on the handle's threads.
    pub(crate) fn with_solver(
        &mut self,
        work: impl FnOnce(&mut LinearSolver) -> Result<()> + Send,
    ) -> Result<()> {
        let problem =
            self.solver.is_none().then(|| self.agreed(self.description.problem())).transpose()?;
        let (solver, spec, is_parallel) = (&mut self.solver, &self.spec, self.ranks.is_some());
        self.workers.get_or_insert_with(|| Workers::new(is_parallel.into())).run(|| {
            if let Some(problem) = problem {
                *solver = Some(LinearSolver::for_problem(&problem, spec)?);
            }
            work(solver.as_mut().ok_or_else(|| Error::Internal("the solver is gone".into()))?)
        })
    }

    pub(crate) fn solver(&self) -> Result<&LinearSolver> {
        self.solver
            .as_ref()
            .map_or_else(|| refuse("the solver is not set up; call `saddlery_update` first"), Ok)
    }
}
