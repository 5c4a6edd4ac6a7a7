//! Steps in time on Python's functions.

use std::ops::ControlFlow;
use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use saddlery::{EquationsInTime, Integration, Integrator, Matrix, Problem, Result, TimeStep};

use crate::bridge::{Bridge, remarks};
use crate::problem::Description;
use crate::spec::Sources;

/// The methods of a `saddlery._integrate.Evolution`.
struct Callbacks {
    bridge: Arc<Bridge>,
    object: Arc<Py<PyAny>>,
}

impl EquationsInTime for Callbacks {
    /// Python has checked the length.
    fn residual(&self, time: f64, x: &[f64], rate: &[f64], f: &mut [f64]) -> Result<()> {
        let (object, vectors) = (self.object.clone(), [x.to_vec(), rate.to_vec()]);
        f.copy_from_slice(&self.bridge.call(move |py| {
            let [x, rate] = vectors.map(|it| PyArray1::from_vec(py, it));
            let image = object.bind(py).call_method1("residual", (time, x, rate))?;
            Ok(image.extract::<PyReadonlyArray1<f64>>()?.as_slice()?.to_vec())
        })?);
        Ok(())
    }

    fn linearise(&self, t: f64, x: &[f64], rate: &[f64], shift: f64, a: &mut Matrix) -> Result<()> {
        self.linearise_problem(t, x, rate, shift, a).map(drop)
    }

    /// Python sets the values, through its own handles.
    fn linearise_problem(
        &self,
        time: f64,
        x: &[f64],
        rate: &[f64],
        shift: f64,
        _: &mut Matrix,
    ) -> Result<Option<Problem>> {
        let (object, bridge) = (self.object.clone(), self.bridge.clone());
        let vectors = [x.to_vec(), rate.to_vec()];
        self.bridge.call(move |py| {
            let [x, rate] = vectors.map(|it| PyArray1::from_vec(py, it));
            let grown: Option<Description> =
                object.bind(py).call_method1("linearise", (time, x, rate, shift))?.extract()?;
            grown.map(|description| description.problem(&bridge)).transpose()
        })
    }
}

impl Callbacks {
    fn observe(&self, step: &TimeStep, x: &[f64]) -> Result<ControlFlow<()>> {
        let (object, step, x) = (self.object.clone(), step.clone(), x.to_vec());
        self.bridge.call(move |py| {
            let TimeStep { number, time, size, rejections, krylov, .. } = step;
            let arguments = (PyArray1::from_vec(py, x), (number, time, size, rejections, krylov));
            let goes_on = object.bind(py).call_method1("observe", arguments)?.is_truthy()?;
            Ok(if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })
    }
}

/// The time at which `integrate` will start.
#[pyfunction]
pub fn initial_time(sources: Sources) -> PyResult<f64> {
    Ok(sources.spec()?.0.initial_time())
}

/// Carries the initial value in `x` to the end. However it ends, `equations` is told how far it has come,
/// if the spec has passed its check.
#[pyfunction]
pub fn integrate(
    py: Python,
    description: Description,
    sources: Sources,
    equations: Bound<PyAny>,
    mut x: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    let (spec, owned) = sources.spec()?;
    let bridge = &owned.0;
    let (problem, x) = (description.problem(bridge)?, x.as_slice_mut()?);
    let callbacks =
        Callbacks { bridge: bridge.clone(), object: Arc::new(equations.clone().unbind()) };
    let mut said = None;
    let result = bridge.run(py, || {
        let mut solver = Integrator::for_problem(&problem, &spec)?;
        let result = solver.solve(&callbacks, x, |step, x| callbacks.observe(step, x));
        let &Integration { rejections, newton, krylov, has_reached_end, is_stopped, .. } =
            solver.integration();
        let reason = match (has_reached_end, is_stopped) {
            (true, _) => "CONVERGED_TIME",
            (_, true) => "CONVERGED_USER",
            _ => "CONVERGED_ITS",
        };
        let (tree, counts) = (solver.tree().to_owned(), (rejections, newton, krylov));
        said = Some((reason, counts, remarks(solver.remarks()), tree, solver.log()));
        result.map(drop)
    });
    if let Some(said) = said {
        equations.call_method1("conclude", said)?;
    }
    result
}
