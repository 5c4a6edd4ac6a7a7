//! The `Spec` that the sources in `saddlery._spec` stand for, with the user's Python classes in it.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;
use saddlery::{Child, NodeOptions, Spec};

use crate::bridge::{Bridge, Handle, Owned, exception};
use crate::problem::{Csr, Reals, csr};

#[derive(FromPyObject)]
pub struct Sources<'py> {
    /// Each is whether it names a file, and that name or else the options themselves.
    layers: Vec<(bool, String)>,
    strict: bool,
    lenient: bool,
    threads: usize,
    is_collective: bool,
    /// Takes each line that a monitor prints.
    show: Bound<'py, PyAny>,
    /// Gives the `Found` for the name of a class, or `None` for one of Firedrake's.
    find: Bound<'py, PyAny>,
}

#[derive(FromPyObject)]
enum Found {
    /// Why the class cannot be used.
    Error(String),
    /// The prefixes of its children, and a function from a `Node` to the set-up for that node.
    Class(Vec<String>, Py<PyAny>),
}

impl Sources<'_> {
    pub fn spec(&self) -> PyResult<(Spec, Owned)> {
        let mut spec = Spec::default();
        for (is_file, text) in &self.layers {
            spec =
                if *is_file { spec.with_file(text) } else { spec.with(text) }.map_err(exception)?;
        }
        if self.strict {
            spec = spec.strict();
        } else if self.lenient {
            spec = spec.lenient();
        }
        let bridge = Bridge::new(self.threads, self.is_collective);
        let [show, find] = [&self.show, &self.find].map(|it| bridge.keep(it.clone().unbind()));
        let [stopping, printing, importing] = [(); 3].map(|()| bridge.clone());
        let print = move |line: &str| {
            let (show, line) = (show.clone(), line.to_owned());
            // An exception stops the solve by way of the bridge.
            let _ = printing.call(move |py| show.get(py)?.call1((line,)).map(drop));
        };
        let spec = spec.stop_when(move || stopping.is_stopping()).print_with(print);
        Ok((
            spec.import_with(move |name, options| import(&importing, &find, name, options)),
            Owned(bridge),
        ))
    }
}

type Apply = Box<dyn FnMut(&[f64], &mut [f64]) -> saddlery::Result<()> + Send>;

/// Plans the class `name`, unless it is one of Firedrake's.
fn import(
    bridge: &Arc<Bridge>,
    find: &Handle,
    name: &str,
    options: &mut NodeOptions,
) -> Result<
    Option<impl FnMut(&saddlery::Node) -> saddlery::Result<Apply> + Clone + Send + Sync + use<>>,
    String,
> {
    let (find, name) = (find.clone(), name.to_owned());
    let found = bridge.call(move |py| find.get(py)?.call1((name,))?.extract::<Option<Found>>());
    let (prefixes, bind) = match found.map_err(|error| error.to_string())? {
        Some(Found::Class(prefixes, bind)) => (prefixes, bridge.keep(bind)),
        Some(Found::Error(cause)) => return Err(cause),
        None => return Ok(None),
    };
    let child = |prefix: &String| options.child(prefix, "A solver inside a Python class");
    let children: Vec<Child> = prefixes.iter().map(child).collect();
    let bridge = bridge.clone();
    let mut set_up: Option<Handle> = None;
    Ok(Some(move |node: &saddlery::Node| {
        let own = match set_up.clone() {
            Some(own) => own,
            None => {
                let node =
                    Node { node: node.clone(), children: children.clone(), bridge: bridge.clone() };
                let bind = bind.clone();
                let own = bridge.call(move |py| Ok(bind.get(py)?.call1((node,))?.unbind()))?;
                set_up.insert(bridge.keep(own)).clone()
            }
        };
        let apply = bridge.call(move |py| Ok(own.get(py)?.call0()?.unbind()))?;
        let (apply, bridge) = (bridge.keep(apply), bridge.clone());
        Ok(Box::new(move |b: &[f64], x: &mut [f64]| bridge.map(&apply, b, None, x)) as Apply)
    }))
}

/// What a Python class sees of the system that it serves.
#[pyclass(frozen, module = "saddlery._native")]
pub struct Node {
    node: saddlery::Node,
    children: Vec<Child>,
    bridge: Arc<Bridge>,
}

#[pymethods]
impl Node {
    #[getter]
    fn rows(&self) -> usize {
        self.node.rows()
    }

    #[getter]
    fn prefix(&self) -> &str {
        self.node.prefix()
    }

    fn matrix<'py>(&self, py: Python<'py>) -> PyResult<Option<Csr<'py>>> {
        self.bridge.run(py, || self.node.matrix())?.map(|matrix| csr(py, matrix)).transpose()
    }

    /// The product with the operator, or the solution of the child with this number.
    fn apply<'py>(
        &self,
        py: Python<'py>,
        x: Reals,
        child: Option<usize>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (x, mut y) = (x.as_slice()?, vec![0.0; self.node.rows()]);
        self.bridge.run(py, || match child {
            Some(child) => self.node.solve(self.children[child], x, &mut y),
            None => self.node.multiply(x, &mut y),
        })?;
        Ok(PyArray1::from_vec(py, y))
    }
}
