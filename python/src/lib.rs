//! The module `saddlery._native`. The Python code beside it checks and converts every argument, so
//! arrays arrive here contiguous and of one type.

mod bridge;
mod eigen;
mod flow;
mod integrate;
mod linear;
mod nonlinear;
mod problem;
mod ranks;
mod spec;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `saddlery` command, and gives its exit status.
#[pyfunction]
fn command(py: Python, words: Vec<OsString>, program: Vec<OsString>) -> u8 {
    py.detach(|| saddlery::cli::main_with(words.into_iter(), program))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<problem::Matrix>()?;
    module.add_class::<ranks::Ranks>()?;
    module.add_class::<spec::Node>()?;
    module.add_class::<linear::Solver>()?;
    module.add_class::<eigen::Eigen>()?;
    module.add_class::<flow::Flow>()?;
    module.add_function(wrap_pyfunction!(nonlinear::continuation, module)?)?;
    module.add_function(wrap_pyfunction!(integrate::initial_time, module)?)?;
    module.add_function(wrap_pyfunction!(integrate::integrate, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
