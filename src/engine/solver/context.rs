//! What a running node shares with the outside: output, cancellation and the work log.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::error::{Error, Reason, Result};
use crate::parallel::{Comm, Layout};

const NEVER: u64 = u64::MAX;

/// The surroundings of a solve.
pub struct Context {
    pub(crate) print: Box<dyn Fn(&str) + Send + Sync>,
    cancelled: AtomicBool,
    /// Another way to cancel: it is asked whenever that flag is read.
    pub(crate) should_stop: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
    origin: Instant,
    /// In nanoseconds from the origin.
    deadline: AtomicU64,
    /// Whether nodes check that their results are finite.
    pub(crate) tracing: AtomicBool,
}

impl Default for Context {
    /// Monitors print to standard output.
    fn default() -> Self {
        Self::new(|line| println!("{line}"))
    }
}

impl Context {
    /// A context whose monitors hand each line to `print`.
    pub fn new(print: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self {
            print: Box::new(print),
            cancelled: AtomicBool::new(false),
            should_stop: None,
            origin: Instant::now(),
            deadline: AtomicU64::new(NEVER),
            tracing: AtomicBool::new(false),
        }
    }

    /// Makes the solve end with [`Error::Interrupted`] as soon as it can.
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Makes the solve fail with [`Reason::DivergedTimeout`] once `limit` has passed from now.
    pub fn set_timeout(&self, limit: Option<Duration>) {
        let end = limit.map(|limit| limit.saturating_add(self.origin.elapsed()).as_nanos());
        self.deadline.store(end.and_then(|end| end.try_into().ok()).unwrap_or(NEVER), Relaxed);
    }

    /// Prints where the monitors do.
    pub fn print(&self, text: &str) {
        (self.print)(text);
    }

    /// Does `work` with every node checking its results, which costs too much to do always.
    pub(super) fn tracing<T>(&self, work: impl FnOnce() -> T) -> T {
        self.tracing.store(true, Relaxed);
        let result = work();
        self.tracing.store(false, Relaxed);
        result
    }

    /// Fails on all ranks if any has been cancelled or is out of time. Collective.
    pub fn check(&self, comm: &Comm) -> Result<()> {
        comm.sync_error(self.check_here())
    }

    /// Fails if this rank has been cancelled or is out of time.
    pub(crate) fn check_here(&self) -> Result<()> {
        let deadline = self.deadline.load(Relaxed);
        if self.cancelled.load(Relaxed) || self.should_stop.as_ref().is_some_and(|ask| ask()) {
            Err(Error::Interrupted)
        } else if deadline != NEVER && self.origin.elapsed().as_nanos() > deadline.into() {
            Err(Error::failed(Reason::DivergedTimeout, "the time allowed has passed"))
        } else {
            Ok(())
        }
    }
}

/// Lets a loop at any depth of the tree notice a signal or the timeout.
///
/// Ranks have to agree on stopping, which costs a reduction. So they ask only after some work, by a
/// count that is the same on all of them.
pub(crate) struct Poll {
    context: Arc<Context>,
    comm: Comm,
    period: u64,
    count: u64,
}

/// Whether a node's loop is short and lies inside one that polls, so that it needs no reduction itself.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Watch {
    Absent,
    /// The parent is a preconditioner that polls.
    Near,
    /// The parent is a smoother of a few iterations directly under such a one.
    Enough,
}

impl Poll {
    /// The unknowns that a rank works through between two reductions.
    const WORK: u64 = 200_000;
    const LONGEST_PERIOD: u64 = 64;

    /// For a loop whose every turn works on vectors of this `layout`.
    pub fn new(context: &Arc<Context>, layout: &Layout, watch: Watch) -> Self {
        let period = match layout.comm().size() as u64 {
            1 => 1,
            _ if watch == Watch::Enough => u64::MAX,
            ranks => (Self::WORK * ranks / layout.total().max(1)).clamp(1, Self::LONGEST_PERIOD),
        };
        Self { context: context.clone(), comm: layout.comm().clone(), period, count: 0 }
    }

    /// Counts a turn, and fails if it is time to stop. Collective.
    pub fn turn(&mut self) -> Result<()> {
        self.count += 1;
        if self.count.is_multiple_of(self.period) { self.context.check(&self.comm) } else { Ok(()) }
    }
}
