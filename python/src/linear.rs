//! A linear solver.

use numpy::{PyArray1, PyReadwriteArray1};
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};
use saddlery::{LinearSolver, Outcome, SolveOptions};

use crate::bridge::{Owned, remarks};
use crate::problem::{Description, Reals};
use crate::spec::Sources;

/// The reason, iterations, residuals and true residual of a solve.
type Course<'py> = (String, usize, Bound<'py, PyArray1<f64>>, f64);

/// Every method borrows it mutably. The mutex is never locked, and only makes the class safe to share.
#[pyclass(module = "saddlery._native")]
pub struct Solver {
    solver: Mutex<LinearSolver>,
    bridge: Owned,
    was_brief: WasBrief,
}

/// Whether the last call of each method has taken little time.
#[derive(Default)]
struct WasBrief {
    solve: bool,
    precondition: bool,
    update: bool,
}

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python, description: Description, sources: Sources) -> PyResult<Self> {
        let (spec, bridge) = sources.spec()?;
        let problem = description.problem(&bridge.0)?;
        let solver = bridge.0.run(py, || LinearSolver::for_problem(&problem, &spec))?;
        Ok(Self { solver: Mutex::new(solver), bridge, was_brief: WasBrief::default() })
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        self.bridge.traverse(visit)
    }

    fn __clear__(&mut self) {
        self.bridge.clear();
    }

    /// `b` and `x` hold one column after another, each of `rows` entries.
    fn solve(
        &mut self,
        py: Python,
        rows: usize,
        b: Reals,
        mut x: PyReadwriteArray1<f64>,
        request: (bool, bool, Option<f64>),
    ) -> PyResult<()> {
        let (has_guess, transpose, rtol) = request;
        let mut options = SolveOptions::default();
        options = if has_guess { options.with_guess() } else { options };
        options = if transpose { options.transposed() } else { options };
        options = rtol.map_or(options, |rtol| options.rtol(rtol));
        let b = Vec::from_iter(b.as_slice()?.chunks(rows));
        let mut x = Vec::from_iter(x.as_slice_mut()?.chunks_mut(rows));
        let solver = self.solver.get_mut();
        self.bridge
            .0
            .run_again(py, &mut self.was_brief.solve, || solver.solve_columns(&b, &mut x, options))
            .map(drop)
    }

    fn precondition(
        &mut self,
        py: Python,
        r: Reals,
        mut z: PyReadwriteArray1<f64>,
        transpose: bool,
    ) -> PyResult<()> {
        let (solver, r, z) = (self.solver.get_mut(), r.as_slice()?, z.as_slice_mut()?);
        self.bridge.0.run_again(py, &mut self.was_brief.precondition, || match transpose {
            true => solver.precondition_transposed(r, z),
            false => solver.precondition(r, z),
        })
    }

    fn update(&mut self, py: Python) -> PyResult<()> {
        let solver = self.solver.get_mut();
        self.bridge.0.run_again(py, &mut self.was_brief.update, || solver.update())
    }

    /// The course of each column in the last solve, but for one that broke off.
    fn outcomes<'py>(&mut self, py: Python<'py>) -> Vec<Course<'py>> {
        let course = |it: &Outcome| {
            let residuals = PyArray1::from_slice(py, &it.residuals);
            (it.reason.to_string(), it.iterations, residuals, it.true_residual)
        };
        self.solver.get_mut().column_outcomes().iter().map(course).collect()
    }

    fn log(&mut self) -> Option<String> {
        self.solver.get_mut().log()
    }

    fn remarks(&mut self) -> Vec<(bool, String)> {
        remarks(self.solver.get_mut().remarks())
    }

    fn tree(&mut self) -> String {
        self.solver.get_mut().tree().to_owned()
    }
}
