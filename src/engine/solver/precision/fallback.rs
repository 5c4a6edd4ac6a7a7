//! The way back to double precision, and the notes that tell the user why it was taken.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use crate::error::{Error, Reason, Result};
use crate::input::Diagnostic;
use crate::parallel::Comm;
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, NodeLog, System};

/// The cause of a fallback, as a clause.
pub(crate) type Cause = &'static str;

pub(crate) const ILL_CONDITIONED: Cause =
    "rounding would spoil the result; in a flow, gamma/nu is too large for single precision";
pub(crate) const OUT_OF_RANGE: Cause =
    "some values are too large or too small for single precision";
const LOST_PIVOT: Cause = "a pivot is lost to rounding, or is zero";
const BREAKDOWN: Cause = "the iteration breaks down in single precision";

/// Turns a numerical failure in single precision into a reason to try doubles, which will fail in
/// their turn if the matrix is to blame.
fn cause_of(result: Result<Option<Cause>>) -> Result<Option<Cause>> {
    let Err(Error::Failed(failure)) = &result else { return result };
    match failure.reason {
        Reason::DivergedTimeout => result,
        Reason::DivergedPcFailed => Ok(Some(LOST_PIVOT)),
        _ => Ok(Some(BREAKDOWN)),
    }
}

/// Work in single precision on a system, which tells what speaks against going on.
type Attempt<'a, S> = dyn FnMut(&mut S, &System) -> Result<Option<Cause>> + 'a;

/// A node that is an `S` in single precision for as long as that serves, and then a `D` in doubles.
/// Its methods are collective.
pub(crate) struct Lowered<S, D: ?Sized> {
    pub bound: Precision<S, D>,
    pub system: System,
    double: Builder<D>,
    log: Arc<NodeLog>,
}

pub(crate) enum Precision<S, D: ?Sized> {
    Single(S),
    /// It is absent while it is bound, so that the two never take memory together.
    Double(Option<Box<D>>),
}

impl<S, D: Inverse + ?Sized> Lowered<S, D> {
    pub fn new(single: S, double: &Builder<D>, system: &System, log: &Arc<NodeLog>) -> Self {
        let (system, double, log) = (system.clone(), double.clone(), log.clone());
        Self { bound: Precision::Single(single), system, double, log }
    }

    /// Updates, by `in_single` for as long as that finds no cause to go back to doubles.
    pub fn update_with(&mut self, in_single: &mut Attempt<S>) -> Result<()> {
        if self.serves(in_single)? { Ok(()) } else { self.update_double() }
    }

    /// Tries some work `in_single`. Unless that serves, it gives the node in doubles, up to date.
    pub fn attempt(&mut self, in_single: &mut Attempt<S>) -> Result<Option<&mut D>> {
        if !self.serves(in_single)? && matches!(self.bound, Precision::Double(None)) {
            self.update_double()?;
        }
        Ok(match &mut self.bound {
            Precision::Single(_) => None,
            Precision::Double(double) => double.as_deref_mut(),
        })
    }

    /// Whether `work` has been done in single precision. If not, that is given up for good.
    fn serves(&mut self, work: &mut Attempt<S>) -> Result<bool> {
        let Precision::Single(single) = &mut self.bound else { return Ok(false) };
        let Some(cause) = cause_of(work(single, &self.system))? else { return Ok(true) };
        self.log.fallback.get_or_init(|| cause);
        self.bound = Precision::Double(None);
        Ok(false)
    }

    fn update_double(&mut self) -> Result<()> {
        match &mut self.bound {
            Precision::Single(_) => Ok(()),
            Precision::Double(Some(double)) => double.update(),
            Precision::Double(unbound) => unbound.insert(self.double.bind(&self.system)?).update(),
        }
    }
}

/// The fallbacks in a tree, each of which is told once.
#[derive(Clone)]
pub struct Fallbacks {
    logs: Vec<Arc<NodeLog>>,
    /// The prefixes of those that have been told.
    told: IndexSet<String>,
}

impl Fallbacks {
    pub fn new(logs: &[Arc<NodeLog>]) -> Self {
        Self { logs: logs.to_vec(), told: IndexSet::new() }
    }

    /// A note for each cause, with the nodes that have fallen back since the last call. Collective.
    pub fn notes(&mut self, comm: &Comm) -> Vec<Diagnostic> {
        let new = self.logs.iter().filter(|log| !self.told.contains(&log.prefix));
        let own: Vec<(String, String)> = new
            .filter_map(|log| Some((log.prefix.clone(), (*log.fallback.get()?).into())))
            .collect();
        if !comm.any(!own.is_empty()) {
            return Vec::new();
        }
        let mut by_cause: IndexMap<String, Vec<String>> = IndexMap::new();
        while let Some((prefix, cause)) =
            comm.first_value(own.iter().find(|it| !self.told.contains(&it.0)).cloned())
        {
            let name = format!("`-{prefix}pc_type`");
            self.told.insert(prefix);
            by_cause.entry(cause).or_default().push(name);
        }
        let note = |(cause, names): (String, Vec<String>)| {
            let nodes = names.join(", ");
            Diagnostic::note(format!("going back to double precision in {nodes}: {cause}"))
        };
        by_cause.into_iter().map(note).collect()
    }
}
