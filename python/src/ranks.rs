//! The transport that `saddlery._ranks` supplies.

use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use saddlery::{Communicator, Transport};

use crate::bridge::exception;

/// A communicator of mpi4py. Its methods are called from here, so that Python handles no signal in the middle
/// of an exchange.
struct Exchange(Py<PyAny>);

impl Transport for Exchange {
    fn exchange(&self, outgoing: &[(usize, &[u64])], incoming: &mut [(usize, &mut [u64])]) {
        let result = Python::attach(|py| {
            let sent =
                Vec::from_iter(outgoing.iter().map(|it| (it.0, PyArray1::from_slice(py, it.1))));
            let awaited = Vec::from_iter(
                incoming.iter().map(|it| (it.0, PyArray1::<u64>::zeros(py, it.1.len(), false))),
            );
            let receives = awaited.iter().map(|it| ("Irecv", it));
            let messages = receives.chain(sent.iter().map(|it| ("Isend", it)));
            let requests = messages
                .map(|(method, (rank, words))| self.0.call_method1(py, method, (words, rank)));
            for request in requests.collect::<PyResult<Vec<_>>>()? {
                request.call_method0(py, "Wait")?;
            }
            for ((_, words), (_, array)) in incoming.iter_mut().zip(awaited) {
                words.copy_from_slice(array.readonly().as_slice()?);
            }
            PyResult::Ok(())
        });
        if let Err(error) = result {
            std::panic::resume_unwind(Box::new(format!(
                "a message between the ranks has failed: {error}"
            )));
        }
    }
}

#[pyclass(frozen, module = "saddlery._native")]
pub struct Ranks(pub Communicator);

#[pymethods]
impl Ranks {
    #[new]
    fn new(rank: usize, size: usize, comm: Py<PyAny>) -> PyResult<Self> {
        Communicator::over(Exchange(comm), rank, size).map(Self).map_err(exception)
    }
}
