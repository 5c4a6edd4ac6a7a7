//! Why a node goes back to double precision, and the notes that tell the user.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use crate::error::{Error, Reason, Result};
use crate::input::Diagnostic;
use crate::parallel::Comm;
use crate::solver::NodeLog;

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
pub(crate) fn cause_of(result: Result<Option<Cause>>) -> Result<Option<Cause>> {
    let Err(Error::Failed(failure)) = &result else { return result };
    match failure.reason {
        Reason::DivergedTimeout => result,
        Reason::DivergedPcFailed => Ok(Some(LOST_PIVOT)),
        _ => Ok(Some(BREAKDOWN)),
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
