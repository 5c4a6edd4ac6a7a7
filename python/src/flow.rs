//! A run of a flow.

use numpy::PyArray1;
use parking_lot::Mutex;
use pyo3::prelude::*;
use saddlery::{Complex64, FlowMode, FlowSolver};

use crate::bridge::{Owned, remarks};
use crate::spec::Sources;

type Reals<'py> = Bound<'py, PyArray1<f64>>;
/// The dimension and the points in a cell, and then the points, cells, velocity, pressure and temperature, flat.
type Fields<'py> =
    (usize, usize, Reals<'py>, Bound<'py, PyArray1<u32>>, Reals<'py>, Reals<'py>, Reals<'py>);
type Complexes<'py> = Bound<'py, PyArray1<Complex64>>;
/// The eigenvalue, and then the velocity, the pressure and the temperature, flat.
type Mode<'py> = ((f64, f64), Complexes<'py>, Complexes<'py>, Complexes<'py>);

#[pyclass(module = "saddlery._native")]
pub struct Flow {
    solver: Mutex<FlowSolver>,
    bridge: Owned,
}

#[pymethods]
impl Flow {
    #[new]
    fn new(case: &str, sources: Sources, initial: Option<String>) -> PyResult<Self> {
        let (spec, bridge) = sources.spec()?;
        let solver = initial.into_iter().fold(
            FlowSolver::new(case, &spec).without_printing_remarks(),
            FlowSolver::with_initial,
        );
        Ok(Self { solver: Mutex::new(solver), bridge })
    }

    fn solve(&mut self, py: Python) -> PyResult<()> {
        let solver = self.solver.get_mut();
        self.bridge.0.run(py, || solver.solve())
    }

    fn remarks(&mut self) -> Vec<(bool, String)> {
        remarks(self.solver.get_mut().remarks())
    }

    fn report(&mut self) -> Option<String> {
        self.solver.get_mut().report().map(str::to_owned)
    }

    fn fields<'py>(&mut self, py: Python<'py>) -> Option<Fields<'py>> {
        let it = self.solver.get_mut().fields()?;
        let reals = |values: &[f64]| PyArray1::from_slice(py, values);
        let (points, velocity) =
            (reals(it.points.as_flattened()), reals(it.velocity.as_flattened()));
        let cells = PyArray1::from_slice(py, &it.cells);
        Some((
            it.dimension,
            it.points_per_cell,
            points,
            cells,
            velocity,
            reals(&it.pressure),
            reals(&it.temperature),
        ))
    }

    fn modes<'py>(&mut self, py: Python<'py>, left: bool) -> Vec<Mode<'py>> {
        let solver = self.solver.get_mut();
        let flat = |FlowMode { eigenvalue, velocity, pressure, temperature, .. }: &FlowMode| {
            let velocity = PyArray1::from_slice(py, velocity.as_flattened());
            (
                (eigenvalue.re, eigenvalue.im),
                velocity,
                PyArray1::from_slice(py, pressure),
                PyArray1::from_slice(py, temperature),
            )
        };
        if left { solver.left_modes() } else { solver.modes() }.iter().map(flat).collect()
    }
}
