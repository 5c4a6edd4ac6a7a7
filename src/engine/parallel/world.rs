//! The processes of one run.

use super::comm::Comm;
use super::launcher::{Launch, OVERRIDE};
use crate::error::Result;
use crate::input::Diagnostic;

/// All the processes that were launched together. Dropping it ends MPI, so it has to outlive
/// every communicator.
pub struct World {
    pub comm: Comm,
    /// How many of them run on this machine.
    pub neighbours: usize,
    /// Whether the MPI library lets a process compute in several threads.
    pub allows_threads: bool,
    #[cfg(feature = "mpi")]
    _session: Option<super::mpi::Session>,
}

impl World {
    /// Joins the other processes if a launcher has started several.
    pub fn start() -> Result<Self> {
        let Some(launch) = Launch::detect() else { return Ok(Self::alone()) };
        #[cfg(feature = "mpi")]
        let world = super::mpi::start().map(|(comm, session)| Self {
            comm,
            neighbours: session.neighbours,
            allows_threads: session.allows_threads,
            _session: Some(session),
        })?;
        #[cfg(feature = "mpi")]
        let cause = "the launcher belongs to another MPI than the one that this build uses, so each task \
             would solve the whole problem on its own; start it with that MPI's `mpirun`, or give \
             `srun` the matching `--mpi`";
        #[cfg(not(feature = "mpi"))]
        let world = Self::alone();
        #[cfg(not(feature = "mpi"))]
        let cause = "this build has no MPI, so each rank would solve the whole problem on its own; \
             rebuild with `--features mpi`, or start it without mpirun";
        if launch.fits(world.comm.size()) {
            return Ok(world);
        }
        let help = format!(
            "it is taken for one of several tasks because `{}` is set. If it runs alone, as in a \
             shell that `srun` has started, set `{OVERRIDE}=none`",
            launch.variable
        );
        Err(Diagnostic::error(cause).help(help).into())
    }

    /// This process by itself.
    pub fn alone() -> Self {
        Self {
            comm: Comm::solo(),
            neighbours: 1,
            allows_threads: true,
            #[cfg(feature = "mpi")]
            _session: None,
        }
    }

    /// Whether this process is the first of its launch, as far as can be told without MPI.
    pub fn is_first() -> bool {
        Launch::detect().is_none_or(|launch| launch.rank == 0)
    }

    /// Whether this process has to say why [`Self::start`] has failed. Where the number of tasks
    /// is unknown, the first cannot tell that it has.
    pub fn reports_failed_start() -> bool {
        Launch::detect().is_none_or(|launch| launch.rank == 0 || launch.tasks.is_none())
    }
}
