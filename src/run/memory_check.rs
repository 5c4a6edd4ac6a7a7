//! Whether a planned solve fits the machines that it is to run on.

use super::estimate::Estimate;
use super::job::Job;
use crate::error::Result;
use crate::input::Diagnostic;
use crate::parallel::Comm;
use crate::parallel::memory::{self, Available};
use crate::solver::Planned;
use crate::solver::memory::estimate::MemoryEstimate;

/// A run is refused only if its estimate is this many times what is available.
const CLEARLY: f64 = 1.4;

/// The memory that this rank can draw on, and who else draws on it.
pub(crate) struct MemoryLimits {
    available: Available,
    /// The ranks on this machine.
    neighbours: Vec<usize>,
}

/// The tightest of the limits on memory.
pub(crate) struct MemoryCheck {
    pub needed: f64,
    pub available: f64,
    /// Where that is, as words to follow the amount needed.
    place: &'static str,
}

impl MemoryLimits {
    /// Collective.
    pub fn new(comm: &Comm) -> Self {
        let machines = comm.all_gather(&[comm.first_on_machine() as u64]);
        let shares = |&rank: &usize| machines[rank] == machines[comm.rank()];
        Self {
            available: memory::available(),
            neighbours: (0..comm.size()).filter(shares).collect(),
        }
    }

    /// This machine, with just so many ranks on it.
    pub fn with_ranks(&self, ranks: usize) -> Self {
        Self { available: self.available, neighbours: (0..ranks).collect() }
    }

    /// Measures a `need` of the first `ranks` ranks; nothing if the system tells of no limit.
    pub fn fit(&self, need: &MemoryEstimate, ranks: usize) -> Option<MemoryCheck> {
        let here = self.neighbours.iter().filter(|&&rank| rank < ranks).count();
        let has_first = self.neighbours[0] == 0;
        let limits = [
            (self.available.machine, here, if here < ranks { " on one machine" } else { "" }),
            (self.available.process, here.min(1), if ranks > 1 { " in one process" } else { "" }),
        ];
        let fits = limits.into_iter().filter_map(|(available, some, place)| {
            Some(MemoryCheck {
                needed: need.of(some, ranks, has_first),
                available: available? as f64,
                place,
            })
        });
        fits.max_by(|a, b| a.load().total_cmp(&b.load()))
    }
}

impl MemoryCheck {
    /// Above one, the run is not expected to fit.
    pub fn load(&self) -> f64 {
        self.needed / self.available
    }

    pub fn clause(&self) -> String {
        let needed = bytes(self.needed);
        let available = bytes(self.available);
        format!("needs about {needed} of memory{}, with {available} available", self.place)
    }
}

/// Refuses a run that cannot fit, and warns of one that may not. Collective.
pub(crate) fn check(planned: &mut Planned<Job>, comm: &Comm) -> Result<()> {
    let estimate = Estimate::new(planned, comm.size());
    let fit = MemoryLimits::new(comm).fit(&estimate.need, comm.size());
    let diagnostic =
        comm.sync_error(judge(&estimate, fit.filter(|_| planned.plan.checks_memory)))?;
    planned.diagnostics.extend(diagnostic);
    Ok(())
}

/// An error or a warning, if there is cause for one.
pub(crate) fn judge(estimate: &Estimate, fit: Option<MemoryCheck>) -> Result<Option<Diagnostic>> {
    let run = format!("this run of {} unknowns", whole(estimate.unknowns));
    let smaller = "lower `-mesh_refine` or `-mesh_cells`";
    match (&estimate.overflow, fit.filter(|fit| fit.load() > 1.0)) {
        (None, None) => Ok(None),
        (Some(overflow), fit) => {
            let needs = format!("needs about {} of memory", bytes(estimate.total()));
            let needs = fit.map_or(needs, |fit| fit.clause());
            let error = Diagnostic::error(format!("{run} {needs}; and {overflow}"));
            Err(error.help(smaller).into())
        }
        (None, Some(fit)) if fit.load() > CLEARLY => {
            let remedy = match estimate.need.on_first > 0.5 * fit.needed {
                true => {
                    "most of it is for an LU: refine a coarser mesh under multigrid instead, for \
                         which `-flow_element p2b-p1d` is as accurate as Taylor-Hood"
                }
                false => "or use more machines",
            };
            let help = format!("{smaller}; {remedy}. `-memory_check false` tries all the same");
            Err(Diagnostic::error(format!("{run} {}", fit.clause())).help(help).into())
        }
        (None, Some(fit)) => Ok(Some(Diagnostic::warning(format!("{run} {}", fit.clause())))),
    }
}

/// A count, in full while a real holds it exactly.
pub(crate) fn whole(count: f64) -> String {
    if count < 1e15 { format!("{count:.0}") } else { format!("{count:.1e}") }
}

/// To two digits or three, such as `5.6 GB`.
pub(crate) fn bytes(bytes: f64) -> String {
    let units = [(1e6, "MB"), (1e9, "GB"), (1e12, "TB"), (1e15, "PB")];
    match units.iter().find(|unit| bytes < 999.5 * unit.0) {
        Some((size, unit)) => {
            format!("{:.*} {unit}", usize::from(bytes < 9.95 * size), bytes / size)
        }
        None => format!("{bytes:.1e} bytes"),
    }
}
