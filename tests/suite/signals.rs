//! Signals, timeouts and launchers.

#![cfg(target_os = "linux")]

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::common::{folder_with, market, neumann, program, run_in, words};

/// A run that has not stopped by now never will. This is no measure of speed.
const PATIENCE: Duration = Duration::from_secs(120);

fn send(signal: &str, process: u32) {
    Command::new("sh").args(["-c", &format!("kill -{signal} {process}")]).status().unwrap();
}

/// Polls until `condition` gives something. The child is killed if it never does.
fn wait_until<T>(child: &mut Child, mut condition: impl FnMut(&mut Child) -> Option<T>) -> T {
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        if let Some(value) = condition(child) {
            return value;
        }
        std::thread::sleep(Duration::from_micros(200));
    }
    child.kill().unwrap();
    panic!("it did not happen within {PATIENCE:?}");
}

fn status(child: &mut Child) -> Option<i32> {
    wait_until(child, |child| child.try_wait().unwrap()).code()
}

/// Starts a command, and returns once it has printed its first line.
fn started(command: &mut Command) -> Child {
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    child
}

/// Solvers whose innermost loop would run for hours.
const ENDLESS: [&str; 5] = [
    "-pc_type ksp -ksp_ksp_type richardson -ksp_ksp_norm_type none -ksp_ksp_max_it unlimited",
    "-pc_type fieldsplit -pc_fieldsplit_block_size 2 -pc_fieldsplit_type schur \
     -fieldsplit_0_ksp_type richardson -fieldsplit_0_ksp_rtol 0 -fieldsplit_1_ksp_type richardson \
     -fieldsplit_1_ksp_rtol 0 -fieldsplit_ksp_max_it 1000000000 -fieldsplit_ksp_atol 0 \
     -fieldsplit_ksp_richardson_scale 1e-9",
    "-pc_type bjacobi -pc_bjacobi_local_blocks 2 -sub_ksp_type richardson \
     -sub_ksp_norm_type none -sub_ksp_max_it unlimited",
    "-pc_type sor -pc_sor_its 2000000000",
    "-pc_type sor -pc_sor_lits 2000000000",
];

fn assert_timeout_stops_any_nesting(ranks: Option<usize>) {
    let folder = folder_with(&[("A.mtx", &market(100, &neumann(10, 0.1)))]);
    for solver in ENDLESS {
        let line = format!("linsolve A.mtx -ksp_type fgmres {solver} --timeout 300ms");
        let mut child = started(program(ranks).current_dir(&folder).args(words(&line)));
        assert_eq!(status(&mut child), Some(1), "{solver}");
        run_in(folder.path(), ranks, &line).ends_with(1, &["DIVERGED_TIMEOUT"]);
    }
}

#[test]
fn the_timeout_stops_any_nesting() {
    assert_timeout_stops_any_nesting(None);
}

#[test]
fn a_signal_stops_any_nesting() {
    let folder = folder_with(&[("A.mtx", &market(100, &neumann(10, 0.1)))]);
    for (solver, signal) in ENDLESS.into_iter().zip(["TERM", "INT"].into_iter().cycle()) {
        let line = format!("linsolve A.mtx -ksp_type fgmres {solver} --report report.json");
        let mut child = started(program(None).current_dir(&folder).args(words(&line)));
        std::thread::sleep(Duration::from_millis(100));
        send(signal, child.id());
        assert_eq!(status(&mut child), Some(130), "{solver}");
        let report = fs::read_to_string(folder.path().join("report.json")).unwrap();
        assert!(report.contains("\"interrupted\": true"));
    }
}

#[test]
fn a_signal_stops_a_direct_solve_in_its_ordering_or_its_factorisation() {
    let line = "solve cavity3d -mesh_cells 6 --spec lu -continuation_values 1:1:9000";
    for delay in [20, 60, 120, 250, 500, 1000] {
        let mut child = started(program(None).args(words(line)));
        std::thread::sleep(Duration::from_millis(delay));
        send("TERM", child.id());
        assert_eq!(status(&mut child), Some(130), "after {delay} ms");
    }
}

/// Whether a process has a handler for SIGTERM, which only METIS would install.
fn catches_sigterm(process: u32) -> bool {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap_or("0");
    u64::from_str_radix(mask.trim(), 16).unwrap() >> 14 & 1 == 1
}

#[test]
fn the_library_leaves_a_programs_signals_alone() {
    let matrix = saddlery::Matrix::from_triplets(40_000, neumann(200, 0.1)).unwrap();
    let spec = saddlery::Spec::new("-ksp_type preonly -pc_type lu").unwrap();
    let set_up = std::thread::spawn(move || saddlery::LinearSolver::new(&matrix, &spec).is_ok());
    while !set_up.is_finished() {
        assert!(!catches_sigterm(std::process::id()));
    }
    assert!(set_up.join().unwrap());
}

#[test]
fn nohup_protects_a_run_and_a_hangup_stops_any_other() {
    let line = words("solve cavity2d -mesh_cells 4 -continuation_values 1:1:300");
    let binary = env!("CARGO_BIN_EXE_saddlery");
    for (wrapper, expected) in [(&["nohup"][..], 0), (&["env", "--default-signal=HUP"], 130)] {
        let mut child =
            started(Command::new(wrapper[0]).args(&wrapper[1..]).arg(binary).args(&line));
        send("HUP", child.id());
        assert_eq!(status(&mut child), Some(expected));
    }
}

const SMALL: &str = "solve cavity2d -mesh_cells 2 --re 10";

#[test]
fn another_mpis_launcher_is_refused_and_a_single_task_needs_none() {
    let under = |variables: &[(&str, &str)]| {
        let mut command = program(None);
        command.env("OMPI_ALLOW_RUN_AS_ROOT", "1").env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1");
        let output = command.envs(variables.iter().copied()).args(words(SMALL)).output().unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    };
    for names in [["PMI_SIZE", "PMI_RANK"], ["MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"]] {
        let (code, said) = under(&[(names[0], "4"), (names[1], "0")]);
        assert!(code == Some(2) && said.contains("whole problem on its own"), "{said}");
    }
    let step = [("SLURM_STEP_NUM_TASKS", "1"), ("SLURM_PROCID", "0"), ("PMIX_RANK", "0")];
    assert_eq!(under(&step), (Some(0), String::new()));

    let shell = [("PMI_SIZE", "4"), ("PMI_RANK", "0"), ("SADDLERY_LAUNCHER", "none")];
    assert!(under(&shell[..2]).1.contains("`PMI_SIZE`"));
    assert_eq!(under(&shell), (Some(0), String::new()));
    let version = program(None).envs(shell[..2].iter().copied()).arg("--version").output().unwrap();
    assert!(version.status.success() && version.stdout.starts_with(b"saddlery"));
}

#[test]
fn an_ignored_interrupt_stays_ignored() {
    let folder = folder_with(&[("A.mtx", &market(4, &neumann(2, 1.0)))]);
    // The program waits at the pipe, by when it is watching for signals.
    let script = r#"mkfifo pipe; trap '' INT; "$0" linsolve pipe & { kill -INT $!; cat A.mtx; } >pipe; wait $!"#;
    crate::common::run_script(folder.path(), script).succeeds();
}

#[cfg(feature = "mpi")]
mod under_mpirun {
    use super::*;

    #[test]
    fn a_launcher_of_another_mpi_is_refused() {
        another_mpis_launcher_is_refused_and_a_single_task_needs_none();
    }

    #[test]
    fn the_timeout_stops_any_nesting() {
        assert_timeout_stops_any_nesting(Some(2));
    }

    #[test]
    fn a_signal_to_one_rank_while_metis_divides_the_mesh_stops_all() {
        let folder = folder_with(&[]);
        let line = "solve cavity2d -mesh_cells 250 -mesh_refine 0 --spec pcd --re 10 --threads 1";
        let mut command = program(Some(2));
        command.current_dir(&folder).args(words(line)).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut launcher = command.spawn().unwrap();
        let children = format!("/proc/{0}/task/{0}/children", launcher.id());
        let is_in_metis = |&rank: &u32| {
            let name = fs::read_to_string(format!("/proc/{rank}/comm")).unwrap_or_default();
            name.trim() == "saddlery" && catches_sigterm(rank)
        };
        let rank = wait_until(&mut launcher, |_| {
            let ranks = fs::read_to_string(&children).ok()?;
            ranks.split_whitespace().filter_map(|id| id.parse().ok()).find(is_in_metis)
        });
        send("TERM", rank);
        let output = launcher.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(130));
        assert!(String::from_utf8_lossy(&output.stderr).contains("error: interrupted"));
    }

    #[test]
    fn a_single_task_launches_rows_of_its_own() {
        let experiment = r#"{"title": "Mine", "solve": "cavity2d -mesh_cells 4 --re 10", "at": [10],
            "tables": [{"caption": "Steps", "measure": "krylov"}],
            "rows": [{"label": "one", "options": "", "ranks": 1}]}"#;
        let folder = folder_with(&[("mine.json", experiment)]);
        let run = run_in(folder.path(), Some(1), "reproduce mine.json").succeeds_quietly();
        assert!(!run.stdout.contains("no report"), "{}", run.stdout);
    }
}
