//! What a launcher such as `mpirun` or `srun` tells a process through its environment.

use std::process::Command;

/// The variables for the rank and for the number of tasks. The innermost launcher comes first: an
/// `mpirun` may run inside a Slurm step.
const VARIABLES: [(&str, Option<&str>); 6] = [
    ("OMPI_COMM_WORLD_RANK", Some("OMPI_COMM_WORLD_SIZE")),
    ("MV2_COMM_WORLD_RANK", Some("MV2_COMM_WORLD_SIZE")),
    ("PMI_RANK", Some("PMI_SIZE")),
    ("SLURM_PROCID", Some("SLURM_STEP_NUM_TASKS")),
    ("PMIX_RANK", None),
    ("PALS_RANKID", None),
];

/// How the names begin that tie a process to its launch. A user's own settings are not among them.
const TIES: &str = "OMPI_COMM_WORLD_ OMPI_UNIVERSE_SIZE OMPI_WORLD_ OMPI_APP_CTX_ OMPI_NUM_APP_CTX \
                    OMPI_FIRST_RANKS OMPI_ARGV OMPI_COMMAND OMPI_FILE_LOCATION OMPI_MCA_ess \
                    OMPI_MCA_orte_ OMPI_MCA_pmix OMPI_MCA_initial_wdir PRTE_LAUNCHED PMI_ PMIX_ \
                    HYDI_ MPI_LOCAL MV2_COMM_WORLD_ PALS_ SLURM_STEP SLURM_PROCID SLURM_LOCALID";

/// Set to `none`, it has the launcher's variables ignored.
pub(super) const OVERRIDE: &str = "SADDLERY_LAUNCHER";

/// This process's place in a launch of what may be several tasks.
#[derive(Clone, Copy)]
pub(super) struct Launch {
    pub rank: usize,
    /// Not every launcher tells.
    pub tasks: Option<usize>,
    /// The variable that has shown the launch.
    pub variable: &'static str,
}

impl Launch {
    /// Gives nothing if the process is on its own, as a launcher's single task is too.
    pub fn detect() -> Option<Self> {
        if std::env::var(OVERRIDE).is_ok_and(|it| it.eq_ignore_ascii_case("none")) {
            return None;
        }
        let number = |name: &str| std::env::var(name).ok()?.trim().parse::<usize>().ok();
        let launch = VARIABLES.iter().find_map(|&(rank, tasks)| match tasks {
            Some(tasks) => Some(Self {
                tasks: Some(number(tasks)?),
                rank: number(rank).unwrap_or(0),
                variable: tasks,
            }),
            None => Some(Self { rank: number(rank)?, tasks: None, variable: rank }),
        });
        launch.filter(|launch| launch.tasks.is_none_or(|tasks| tasks > 1))
    }

    /// Whether a group of `size` processes can be all that were launched.
    pub fn fits(self, size: usize) -> bool {
        self.tasks.map_or(self.rank < size, |tasks| tasks == size)
    }
}

/// Keeps a child process from taking itself for a task of this process's launch.
pub fn leave_launch(command: &mut Command) {
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if TIES.split_whitespace().any(|tie| text.starts_with(tie))
            && !text.starts_with("PMIX_MCA_")
        {
            command.env_remove(name);
        }
    }
}
