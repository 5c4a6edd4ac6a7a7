//! A linear solver.

use numpy::PyReadwriteArray1;
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};
use saddlery::LinearSolver;

use crate::bridge::{Owned, remarks};
use crate::problem::{Description, Reals};
use crate::spec::Sources;

/// Every method borrows it mutably. The mutex is never locked, and only makes the class safe to share.
#[pyclass(module = "saddlery._native")]
pub struct Solver {
    solver: Mutex<LinearSolver>,
    bridge: Owned,
}

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python, description: Description, sources: Sources) -> PyResult<Self> {
        let (spec, bridge) = sources.spec()?;
        let problem = description.problem(&bridge.0)?;
        let solver = bridge.0.run(py, || LinearSolver::for_problem(&problem, &spec))?;
        Ok(Self { solver: Mutex::new(solver), bridge })
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        self.bridge.traverse(visit)
    }

    fn __clear__(&mut self) {
        self.bridge.clear();
    }

    fn solve(
        &mut self,
        py: Python,
        b: Reals,
        mut x: PyReadwriteArray1<f64>,
        has_guess: bool,
    ) -> PyResult<()> {
        let (solver, b, x) = (self.solver.get_mut(), b.as_slice()?, x.as_slice_mut()?);
        let solve = || if has_guess { solver.solve_from(b, x) } else { solver.solve(b, x) };
        self.bridge.0.run(py, solve).map(drop)
    }

    fn precondition(
        &mut self,
        py: Python,
        r: Reals,
        mut z: PyReadwriteArray1<f64>,
    ) -> PyResult<()> {
        let (solver, r, z) = (self.solver.get_mut(), r.as_slice()?, z.as_slice_mut()?);
        self.bridge.0.run(py, || solver.precondition(r, z))
    }

    fn update(&mut self, py: Python) -> PyResult<()> {
        let solver = self.solver.get_mut();
        self.bridge.0.run(py, || solver.update())
    }

    /// The reason, iterations, residuals and true residual of the last solve, unless it broke off.
    fn outcome(&mut self) -> Option<(String, usize, Vec<f64>, f64)> {
        let it = self.solver.get_mut().outcome()?;
        Some((it.reason.to_string(), it.iterations, it.residuals.clone(), it.true_residual))
    }

    fn remarks(&mut self) -> Vec<(bool, String)> {
        remarks(self.solver.get_mut().remarks())
    }

    fn tree(&mut self) -> String {
        self.solver.get_mut().tree().to_owned()
    }
}
