//! Running a solve without the GIL, while the thread that asked for it serves it.
//!
//! The solve runs on a pool of threads. The calling thread waits, looks for Ctrl-C, and makes every
//! call into Python. So a user's callback runs on the user's own thread, where its output and
//! thread-local state belong, and may itself start a solve.
//!
//! Handing work to another thread takes as long as a small solve. So a call that was brief the last
//! time runs on the calling thread alone, which changes no result.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use numpy::{PyArray1, PyReadonlyArray1};
use parking_lot::Mutex;
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};
use rayon::{ThreadPool, ThreadPoolBuilder};
use saddlery::{Diagnostic, Error, threads};

pyo3::import_exception!(saddlery._errors, InputError);
pyo3::import_exception!(saddlery._errors, ConvergenceError);

/// How often the waiting thread looks for signals.
const POLL: Duration = Duration::from_millis(50);

/// Work that takes less than this gains less from other threads than it costs to wake them.
const BRIEF: Duration = Duration::from_millis(1);

/// The pools that no solve is using, each with the process that started it and the threads that were
/// asked for. Threads do not survive a fork.
static IDLE: Mutex<Vec<(u32, usize, ThreadPool)>> = Mutex::new(Vec::new());

type Call = Box<dyn FnOnce(Python) + Send>;

/// The way between one solver and Python.
pub struct Bridge {
    /// 0 stands for all cores.
    threads: usize,
    /// Whether other ranks take part. Then no call into Python is skipped, since they may be waiting in theirs.
    is_collective: bool,
    /// An empty message only wakes the waiting thread.
    sender: Sender<Option<Call>>,
    receiver: Mutex<Receiver<Option<Call>>>,
    /// The exception that is to end the solve.
    raised: Mutex<Option<PyErr>>,
    is_stopping: AtomicBool,
    /// When work on the calling thread has last looked for signals.
    polled: Mutex<Instant>,
    /// The Python objects that the solver calls. They are kept in this one place, where Python's
    /// collector can see them.
    objects: Arc<Mutex<Vec<Py<PyAny>>>>,
}

/// One of the objects of a bridge.
#[derive(Clone)]
pub struct Handle(Arc<Mutex<Vec<Py<PyAny>>>>, usize);

impl Handle {
    pub fn get<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let object = self.0.lock().get(self.1).map(|object| object.bind(py).clone());
        object.ok_or_else(|| PyRuntimeError::new_err("the solver that this belongs to is gone"))
    }
}

/// A bridge whose objects are let go with this.
pub struct Owned(pub Arc<Bridge>);

impl Owned {
    pub fn traverse(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        let objects = self.0.objects.try_lock();
        objects.iter().flat_map(|it| it.iter()).try_for_each(|object| visit.call(object))
    }

    pub fn clear(&self) {
        let objects = std::mem::take(&mut *self.0.objects.lock());
        drop(objects);
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        self.clear();
    }
}

/// Tells the waiting thread that the work has ended, even if by a panic.
struct Ending<'a>(&'a Bridge, &'a AtomicBool);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.1.store(true, SeqCst);
        // The bridge holds the receiver, so this cannot fail.
        let _ = self.0.sender.send(None);
    }
}

impl Bridge {
    pub fn new(threads: usize, is_collective: bool) -> Arc<Self> {
        let (sender, receiver) = channel();
        let (raised, is_stopping, objects) = Default::default();
        Arc::new(Self {
            threads,
            is_collective,
            sender,
            receiver: Mutex::new(receiver),
            raised,
            is_stopping,
            polled: Mutex::new(Instant::now()),
            objects,
        })
    }

    pub fn keep(&self, object: Py<PyAny>) -> Handle {
        let mut objects = self.objects.lock();
        let known = objects.iter().position(|it| it.is(&object));
        let index = known.unwrap_or(objects.len());
        if known.is_none() {
            objects.push(object);
        }
        Handle(self.objects.clone(), index)
    }

    pub fn is_stopping(&self) -> bool {
        if threads::is_alone() && self.polled.lock().elapsed() > POLL {
            *self.polled.lock() = Instant::now();
            self.look_for_signals();
        }
        self.is_stopping.load(SeqCst)
    }

    /// Does `work`. An exception from a callback or a signal is raised as it is.
    pub fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce() -> saddlery::Result<T> + Send,
    ) -> PyResult<T> {
        if self.is_collective && self.threads == 1 {
            return self.end(py.detach(|| threads::alone(work)));
        }
        let (process, pool) = (std::process::id(), self.take_pool()?);
        let mut result = Err(Error::Interrupted);
        let has_ended = AtomicBool::new(false);
        py.detach(|| {
            pool.in_place_scope(|scope| {
                scope.spawn(|_| {
                    let _ending = Ending(self, &has_ended);
                    result = work();
                });
                self.serve(&has_ended);
            });
        });
        IDLE.lock().push((process, self.threads, pool));
        self.end(result)
    }

    /// The same for work that is done again and again, and `was_brief` the last time. Only the main
    /// thread is known to have the stack for it.
    pub fn run_again<T: Send>(
        &self,
        py: Python,
        was_brief: &mut bool,
        work: impl FnOnce() -> saddlery::Result<T> + Send,
    ) -> PyResult<T> {
        let is_here = *was_brief && cfg!(unix) && is_main_thread(py)?;
        let timed = || {
            let start = Instant::now();
            *self.polled.lock() = start;
            let result = work();
            *was_brief = start.elapsed() < BRIEF;
            result
        };
        if is_here { self.end(py.detach(|| threads::alone(timed))) } else { self.run(py, timed) }
    }

    fn end<T>(&self, result: saddlery::Result<T>) -> PyResult<T> {
        self.is_stopping.store(false, SeqCst);
        let raised = self.raised.lock().take();
        raised.map_or_else(|| result.map_err(exception), Err)
    }

    fn take_pool(&self) -> PyResult<ThreadPool> {
        let mut idle = IDLE.lock();
        let wanted = (std::process::id(), self.threads);
        match idle.iter().position(|(process, threads, _)| (*process, *threads) == wanted) {
            Some(index) => Ok(idle.swap_remove(index).2),
            // A deep tree needs as large a stack as the program's main thread has.
            None => (ThreadPoolBuilder::new()
                .num_threads(self.threads)
                .stack_size(8 << 20)
                .build())
            .map_err(|error| PyOSError::new_err(format!("cannot start the threads: {error}"))),
        }
    }

    fn serve(&self, has_ended: &AtomicBool) {
        while !has_ended.load(SeqCst) {
            let message = self.receiver.lock().recv_timeout(POLL);
            match message {
                Ok(Some(call)) => Python::attach(call),
                Ok(None) => {}
                Err(_) => self.look_for_signals(),
            }
        }
    }

    fn look_for_signals(&self) {
        Python::attach(|py| py.check_signals().unwrap_or_else(|it| self.raise(it)));
    }

    /// Keeps the first exception, and has the solve stop.
    fn raise(&self, error: PyErr) {
        self.raised.lock().get_or_insert(error);
        self.is_stopping.store(true, SeqCst);
    }

    /// From inside a solve: has the waiting thread run `call`.
    pub fn call<T: Send + 'static>(
        &self,
        call: impl FnOnce(Python) -> PyResult<T> + Send + 'static,
    ) -> saddlery::Result<T> {
        let looks = !self.is_collective;
        if looks && self.is_stopping() {
            return Err(Error::Interrupted);
        }
        let (reply, answer) = channel();
        let call = move |py: Python| {
            let signals = if looks { py.check_signals() } else { Ok(()) };
            drop(reply.send(signals.and_then(|()| call(py))));
        };
        if threads::is_alone() {
            Python::attach(call);
        } else {
            self.sender.send(Some(Box::new(call))).map_err(|_| Error::Interrupted)?;
        }
        answer.recv().map_err(|_| Error::Interrupted)?.map_err(|error| {
            self.raise(error);
            Error::Interrupted
        })
    }

    /// From inside a solve: overwrites `y` with what `function` returns for `x`, and for `more` if
    /// that is given. The Python side has checked the length.
    pub fn map(
        &self,
        function: &Handle,
        x: &[f64],
        more: Option<f64>,
        y: &mut [f64],
    ) -> saddlery::Result<()> {
        let (function, x) = (function.clone(), x.to_vec());
        let image = self.call(move |py| {
            let x = PyArray1::from_vec(py, x);
            let image = match more {
                Some(more) => function.get(py)?.call1((x, more))?,
                None => function.get(py)?.call1((x,))?,
            };
            Ok(image.extract::<PyReadonlyArray1<f64>>()?.as_slice()?.to_vec())
        })?;
        y.copy_from_slice(&image);
        Ok(())
    }
}

fn is_main_thread(py: Python) -> PyResult<bool> {
    thread_local! {
        static IS_MAIN: OnceCell<bool> = const { OnceCell::new() };
    }
    if let Some(known) = IS_MAIN.with(|it| it.get().copied()) {
        return Ok(known);
    }
    let threading = py.import("threading")?;
    let is_main =
        threading.call_method0("current_thread")?.is(threading.call_method0("main_thread")?);
    Ok(IS_MAIN.with(|it| *it.get_or_init(|| is_main)))
}

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Input(_) => InputError::new_err(message),
        Error::Failed(failure) => {
            ConvergenceError::new_err((message, failure.path, failure.reason.to_string()))
        }
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        Error::OutOfMemory { .. } => PyMemoryError::new_err(message),
        Error::Io(_) => PyOSError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}

/// For each diagnostic, whether it is a warning, and its text.
pub fn remarks(diagnostics: &[Diagnostic]) -> Vec<(bool, String)> {
    diagnostics.iter().map(|it| (it.is_warning(), it.to_string().trim_end().to_owned())).collect()
}
