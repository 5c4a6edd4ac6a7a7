//! What a running node shares with the outside: output, cancellation and the work log.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::system_info::Outline;
use crate::error::{Error, Reason, Result};
use crate::linalg::vector;
use crate::options::tree::Tree;
use crate::parallel::{Comm, Layout, Traffic};

const NEVER: u64 = u64::MAX;

/// The surroundings of a solve.
pub struct Context {
    print: Box<dyn Fn(&str) + Send + Sync>,
    cancelled: AtomicBool,
    origin: Instant,
    /// In nanoseconds from the origin.
    deadline: AtomicU64,
    /// Whether nodes check that their results are finite.
    tracing: AtomicBool,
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
    pub(super) fn print(&self, text: &str) {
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
    pub(crate) fn check(&self, comm: &Comm) -> Result<()> {
        comm.agree(self.check_here())
    }

    /// Fails if this rank has been cancelled or is out of time.
    pub(crate) fn check_here(&self) -> Result<()> {
        let deadline = self.deadline.load(Relaxed);
        if self.cancelled.load(Relaxed) {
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

impl Poll {
    /// The unknowns that a rank works through between two reductions.
    const WORK: u64 = 200_000;
    const LONGEST_PERIOD: u64 = 64;

    /// For a loop whose every turn works on vectors of this `layout`.
    pub fn new(context: &Arc<Context>, layout: &Layout) -> Self {
        let period = match layout.comm().size() as u64 {
            1 => 1,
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

/// The stages in which a node's work is logged.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    Analyse,
    Update,
    Apply,
}

/// A node's place in the tree. All instances of one plan share it.
pub(crate) struct Site {
    pub context: Arc<Context>,
    /// The index in the tree.
    pub node: usize,
    /// Set if this stands for a named part of the node's work instead of the whole.
    pub activity: Option<&'static str>,
    /// The system that it was planned for.
    pub outline: Outline,
    pub prefix: String,
    pub path: String,
    /// The number of iterations, linear or not, that enclose this node.
    pub depth: usize,
    /// Whether a preconditioner encloses it.
    pub in_preconditioner: bool,
    /// For each stage: calls and nanoseconds, children included.
    work: [[AtomicU64; 2]; 3],
    /// Messages, bytes and reductions in updates and applications, children included.
    traffic: [AtomicU64; 3],
    /// The unknowns that this rank works on.
    load: AtomicU64,
}

impl Site {
    pub fn new(
        context: Arc<Context>,
        tree: &Tree,
        node: usize,
        outline: Outline,
        activity: Option<&'static str>,
    ) -> Self {
        let roles = || tree.ancestry(node).skip(1).map(|above| tree.0[above].role);
        Self {
            context,
            node,
            activity,
            outline,
            prefix: tree.0[node].prefix.clone(),
            path: tree.path(node),
            depth: roles().filter(|role| matches!(*role, "snes" | "ksp")).count(),
            in_preconditioner: roles().any(|role| role == "pc"),
            work: Default::default(),
            traffic: Default::default(),
            load: Default::default(),
        }
    }

    /// Does one stage of the node's work: logs it, and blames the node for a failure.
    pub fn run<T>(&self, stage: Work, comm: &Comm, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let (before, start) = (comm.traffic(), Instant::now());
        let result = work();
        let [calls, nanoseconds] = &self.work[stage as usize];
        calls.fetch_add(1, Relaxed);
        nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        if !matches!(stage, Work::Analyse) {
            let after = comm.traffic();
            self.traffic[0].fetch_add(after.messages - before.messages, Relaxed);
            self.traffic[1].fetch_add(after.bytes - before.bytes, Relaxed);
            self.traffic[2].fetch_add(after.reductions - before.reductions, Relaxed);
        }
        result.map_err(|error| error.within(&self.path))
    }

    /// While tracing, blames the node if it has turned a finite `b` into an `x` that is not.
    /// Collective.
    pub fn trace(&self, comm: &Comm, b: &[f64], x: &[f64]) -> Result<()> {
        let is_finite = |v| vector::norm(comm, v).is_finite();
        if self.context.tracing.load(Relaxed) && is_finite(b) && !is_finite(x) {
            let detail = "a finite right-hand side gives a result that is not finite";
            return Err(Error::failed(Reason::DivergedNanorinf, detail).within(&self.path));
        }
        Ok(())
    }

    /// The calls and the seconds of one stage so far.
    pub fn work(&self, stage: Work) -> (u64, f64) {
        let [calls, nanoseconds] = &self.work[stage as usize];
        (calls.load(Relaxed), nanoseconds.load(Relaxed) as f64 * 1e-9)
    }

    pub fn add_load(&self, unknowns: usize) {
        self.load.fetch_add(unknowns as u64, Relaxed);
    }

    pub fn load(&self) -> u64 {
        self.load.load(Relaxed)
    }

    pub fn traffic(&self) -> Traffic {
        let [messages, bytes, reductions] = self.traffic.each_ref().map(|n| n.load(Relaxed));
        Traffic { messages, bytes, reductions }
    }

    /// For instance `Linear fieldsplit_0_ solve`.
    pub fn solve_name(&self, adjective: &str) -> String {
        format!("{adjective} {}{}solve", self.prefix, if self.prefix.is_empty() { "" } else { " " })
    }

    /// Prints a monitor's line from the first rank, indented by depth.
    pub fn print(&self, comm: &Comm, line: std::fmt::Arguments) {
        if comm.rank() == 0 {
            (self.context.print)(&format!("{:indent$}{line}", "", indent = 2 * self.depth));
        }
    }
}

/// A norm as PETSc's monitors print it: `1.234567890123e-05`.
pub(crate) fn scientific(value: f64) -> String {
    let text = format!("{value:.12e}");
    match text
        .split_once('e')
        .and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?)))
    {
        Some((digits, power)) => format!("{digits}e{power:+03}"),
        None => text,
    }
}
