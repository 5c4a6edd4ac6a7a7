//! Continuation and Newton's method on Python's functions.

use std::sync::Arc;

use numpy::{PyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use saddlery::{Equations, Matrix, NonlinearSolver, Problem, Result, Step};

use crate::bridge::{Bridge, Handle, exception, remarks};
use crate::problem::Description;
use crate::spec::Sources;

/// The methods of a `saddlery._nonlinear.Equations`.
struct Callbacks {
    bridge: Arc<Bridge>,
    object: Arc<Py<PyAny>>,
    residual: Handle,
}

impl Equations for Callbacks {
    fn residual(&self, parameter: f64, x: &[f64], f: &mut [f64]) -> Result<()> {
        self.bridge.map(&self.residual, x, Some(parameter), f)
    }

    fn linearise(&self, parameter: f64, x: &[f64], jacobian: &mut Matrix) -> Result<()> {
        self.linearise_problem(parameter, x, jacobian).map(drop)
    }

    /// Python sets the values, through its own handles.
    fn linearise_problem(
        &self,
        parameter: f64,
        x: &[f64],
        _: &mut Matrix,
    ) -> Result<Option<Problem>> {
        let (object, bridge, x) = (self.object.clone(), self.bridge.clone(), x.to_vec());
        self.bridge.call(move |py| {
            let arguments = (PyArray1::from_vec(py, x), parameter);
            let grown: Option<Description> =
                object.bind(py).call_method1("linearise", arguments)?.extract()?;
            grown.map(|description| description.problem(&bridge)).transpose()
        })
    }
}

impl Callbacks {
    fn observe(&self, step: &Step, x: &[f64]) -> Result<()> {
        let (object, step, x) = (self.object.clone(), step.clone(), x.to_vec());
        self.bridge.call(move |py| {
            let Step { parameter, reason, krylov, residuals, is_fold, .. } = step;
            let arguments = (
                PyArray1::from_vec(py, x),
                parameter,
                reason.to_string(),
                krylov,
                residuals,
                is_fold,
            );
            object.call_method1(py, "observe", arguments).map(drop)
        })
    }
}

/// Goes from the guess in `x` to the solution. However it ends, `equations` is given the tree and the
/// remarks, if the spec has passed its check.
#[pyfunction]
pub fn continuation(
    py: Python,
    description: Description,
    sources: Sources,
    equations: Bound<PyAny>,
    mut x: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    let (mut spec, owned) = sources.spec()?;
    // The values come after the spec, and would clear a target in it.
    let target = spec.options.entries().iter().rfind(|entry| entry.name == "continuation_target");
    if let Some(value) = target.map(|entry| entry.value.clone().unwrap_or_default()) {
        spec = spec.with(&format!("-continuation_target \"{value}\"")).map_err(exception)?;
    }
    let bridge = &owned.0;
    let (problem, x) = (description.problem(bridge)?, x.as_slice_mut()?);
    let callbacks = Callbacks {
        bridge: bridge.clone(),
        residual: bridge.keep(equations.getattr("residual")?.unbind()),
        object: Arc::new(equations.clone().unbind()),
    };
    let mut said = None;
    let result = bridge.run(py, || {
        let mut solver = NonlinearSolver::for_problem(&problem, &spec)?;
        let result = solver.solve(&callbacks, x, |step, x| callbacks.observe(step, x));
        said = Some((solver.tree().to_owned(), remarks(solver.remarks())));
        result.map(drop)
    });
    if let Some(said) = said {
        equations.call_method1("conclude", said)?;
    }
    result
}
