//! An eigenvalue solver.

use numpy::PyArray1;
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};
use saddlery::num_complex::Complex64;
use saddlery::{EigenSolver, Eigenpair, Spectrum};

use crate::bridge::{Owned, remarks};
use crate::problem::{Description, Matrix};
use crate::spec::Sources;

type Complexes<'py> = Bound<'py, PyArray1<Complex64>>;
/// The two parts of a value, its error, its vector and its left vector.
type Pair<'py> = ((f64, f64), f64, Complexes<'py>, Option<Complexes<'py>>);

/// Every method borrows it mutably. The mutex is never locked, and only makes the class safe to share.
#[pyclass(module = "saddlery._native")]
pub struct Eigen {
    solver: Mutex<EigenSolver>,
    bridge: Owned,
}

#[pymethods]
impl Eigen {
    #[new]
    fn new(
        py: Python,
        description: Description,
        mass: Option<Bound<Matrix>>,
        sources: Sources,
    ) -> PyResult<Self> {
        let (spec, bridge) = sources.spec()?;
        let (problem, mass) =
            (description.problem(&bridge.0)?, mass.as_ref().map(|it| &it.get().0));
        let solver = bridge.0.run(py, || EigenSolver::for_problem(&problem, mass, &spec))?;
        Ok(Self { solver: Mutex::new(solver), bridge })
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        self.bridge.traverse(visit)
    }

    fn __clear__(&mut self) {
        self.bridge.clear();
    }

    fn solve(&mut self, py: Python) -> PyResult<()> {
        let solver = self.solver.get_mut();
        self.bridge.0.run(py, || solver.solve().map(drop))
    }

    /// The pairs that have been found, the cycles, the iterations of each linear solve, and whether all
    /// is real.
    fn spectrum<'py>(&mut self, py: Python<'py>) -> (Vec<Pair<'py>>, usize, Vec<usize>, bool) {
        let Spectrum { pairs, iterations, krylov, is_hermitian, .. } =
            self.solver.get_mut().spectrum().cloned().unwrap_or_default();
        let array = |vector| PyArray1::from_vec(py, vector);
        let pair = |it: Eigenpair| {
            ((it.value.re, it.value.im), it.error, array(it.vector), it.left.map(array))
        };
        (pairs.into_iter().map(pair).collect(), iterations, krylov, is_hermitian)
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
