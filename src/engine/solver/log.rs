//! The log of each node's work, and the lines that its monitors print.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use super::context::Context;
use crate::error::{Error, Reason, Result};
use crate::linalg::pages::within_memory;
use crate::linalg::{Real, vector};
use crate::options::tree::Tree;
use crate::parallel::{Comm, Traffic};

/// The stages in which a node's work is logged.
#[derive(Clone, Copy)]
pub enum Work {
    Analyse,
    Update,
    Apply,
}

/// A node's place in the tree. All instances of one plan share it.
pub struct NodeLog {
    pub context: Arc<Context>,
    /// The index in the tree.
    pub node: usize,
    /// Set if this stands for a named part of the node's work instead of the whole.
    pub activity: Option<&'static str>,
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
    /// Why the node has gone back from single to double precision on this rank, if it has.
    pub fallback: OnceLock<&'static str>,
}

impl NodeLog {
    pub fn new(
        context: Arc<Context>,
        tree: &Tree,
        node: usize,
        activity: Option<&'static str>,
    ) -> Self {
        let roles = || tree.ancestry(node).skip(1).map(|above| tree.0[above].role);
        Self {
            context,
            node,
            activity,
            prefix: tree.0[node].prefix.clone(),
            path: tree.path(node),
            depth: roles().filter(|role| matches!(*role, "ts" | "snes" | "ksp")).count(),
            in_preconditioner: roles().any(|role| role == "pc"),
            work: Default::default(),
            traffic: Default::default(),
            load: Default::default(),
            fallback: OnceLock::new(),
        }
    }

    /// Does one stage of the node's work: logs it, and blames the node for a failure.
    pub fn run<T>(&self, stage: Work, comm: &Comm, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let before = comm.traffic();
        let start = Instant::now();
        // Among several ranks, one that failed alone would leave the others waiting.
        let result = within_memory(comm.size() == 1, work);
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
    pub fn trace<S: Real>(&self, comm: &Comm, b: &[S], x: &[S]) -> Result<()> {
        let is_finite = |v: &[S]| vector::norm(comm, v).is_finite();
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
