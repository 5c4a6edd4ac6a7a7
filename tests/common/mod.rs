//! Running the program as a user would.

// Each test file uses its own share of these.
#![allow(dead_code)]

use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// What a run of the program left behind.
pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
    /// `Null` if it wrote none.
    pub report: Value,
}

/// Any executable under `mpirun`, ready for its arguments.
pub fn launcher(ranks: usize, binary: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new("mpirun");
    command.args(["--oversubscribe", "--bind-to", "none", "--timeout", "300"]);
    command.args(["--mca", "mpi_yield_when_idle", "1", "-n", &ranks.to_string()]).arg(binary);
    command.env("OMPI_ALLOW_RUN_AS_ROOT", "1").env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1");
    command
}

/// The program, alone or under `mpirun`, ready for its arguments.
pub fn program(ranks: Option<usize>) -> Command {
    let binary = env!("CARGO_BIN_EXE_saddlery");
    let mut command = ranks.map_or_else(|| Command::new(binary), |ranks| launcher(ranks, binary));
    command.env_remove("SADDLERY_OPTIONS");
    // If the tests run in the background of a shell, its children would inherit an ignored SIGINT.
    #[cfg(unix)]
    // SAFETY: `signal` may be called between a fork and an exec.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(&mut command, || {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        });
    }
    command
}

/// Splits a line at spaces, except inside single quotes.
pub fn words(line: &str) -> Vec<String> {
    let pieces = line.split('\'').enumerate();
    let split = |(k, piece): (usize, &str)| match k % 2 {
        0 => piece.split_whitespace().map(str::to_owned).collect(),
        _ => vec![piece.to_owned()],
    };
    pieces.flat_map(split).collect()
}

/// Runs `saddlery LINE` in `folder`. A command that can write a report is asked for one.
pub fn run_in(folder: &Path, ranks: Option<usize>, line: &str) -> Run {
    let scratch = tempfile::tempdir().unwrap();
    let (path, mut command) = (scratch.path().join("report.json"), program(ranks));
    command.current_dir(folder).args(words(line));
    if ["solve ", "linsolve ", "eigsolve ", "compare ", "tune "]
        .iter()
        .any(|name| line.starts_with(name))
        && !line.contains("--report")
    {
        command.arg("--report").arg(&path);
    }
    let output = command.output().unwrap();
    let report =
        std::fs::read(path).map_or(Value::Null, |text| serde_json::from_slice(&text).unwrap());
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    Run { status: output.status.code().unwrap_or(-1), stdout, stderr, report }
}

/// Runs a shell script in `folder`, in which `saddlery` is the program.
pub fn run_script(folder: &Path, script: &str) -> Run {
    let script = format!(r#"saddlery() {{ "$0" "$@"; }}; {script}"#);
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_saddlery")]).env_remove("SADDLERY_OPTIONS");
    let output = shell.current_dir(folder).output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    Run { status: output.status.code().unwrap_or(-1), stdout, stderr, report: Value::Null }
}

/// Runs `saddlery LINE` in the project's folder.
pub fn run(line: &str) -> Run {
    run_in(Path::new(env!("CARGO_MANIFEST_DIR")), None, line)
}

/// Solves the flow that `options` describe whole. Paths in them start at the project's folder.
pub fn solve_flow(options: &str) -> Run {
    run(&format!("solve tests/data/empty.case {options}"))
}

/// Runs `saddlery LINE` under `mpirun`, which needs the `mpi` feature.
pub fn run_on(ranks: usize, line: &str) -> Run {
    run_in(Path::new(env!("CARGO_MANIFEST_DIR")), Some(ranks), line)
}

impl Run {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self
    }

    /// Checks the exit status, and that standard error mentions each of `phrases`.
    #[track_caller]
    pub fn ends_with(self, status: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.status, status, "{}{}", self.stdout, self.stderr);
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no `{phrase}` in:\n{}", self.stderr);
        }
        self
    }

    /// Checks that the run has succeeded with no warning.
    #[track_caller]
    pub fn succeeds_quietly(self) -> Self {
        assert!(!self.stderr.contains("warning"), "{}", self.stderr);
        self.succeeds()
    }

    /// A number at the top of the report.
    #[track_caller]
    pub fn number(&self, key: &str) -> f64 {
        self.report[key].as_f64().unwrap()
    }

    pub fn steps(&self) -> &[Value] {
        self.report["steps"].as_array().unwrap()
    }

    /// The Krylov counts of each Newton step at each Reynolds number.
    pub fn krylov(&self) -> Vec<Vec<usize>> {
        self.steps()
            .iter()
            .map(|step| serde_json::from_value(step["krylov"].clone()).unwrap())
            .collect()
    }

    /// The largest mean number of Krylov iterations in a Newton step, at any Reynolds number.
    pub fn most_iterations(&self) -> f64 {
        let mean = |counts: &Vec<usize>| counts.iter().sum::<usize>() as f64 / counts.len() as f64;
        self.krylov().iter().map(mean).fold(0.0, f64::max)
    }

    /// A quantity at the last Reynolds number.
    #[track_caller]
    pub fn quantity(&self, name: &str) -> f64 {
        self.steps().last().unwrap()["quantities"][name].as_f64().unwrap()
    }
}

#[track_caller]
pub fn assert_close(ours: f64, theirs: f64, relative: f64) {
    assert!(
        (ours - theirs).abs() <= relative * theirs.abs(),
        "{ours} is not within {relative:e} of {theirs}"
    );
}

/// A temporary folder that holds these files.
pub fn folder_with(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

/// The columns of a CSV file of numbers, by name. An empty field is NaN.
pub fn columns(path: &Path) -> std::collections::BTreeMap<String, Vec<f64>> {
    let text = std::fs::read_to_string(path).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let number = |field: &str| if field.is_empty() { f64::NAN } else { field.parse().unwrap() };
    let column =
        |k: usize| (rows[0][k].to_owned(), rows[1..].iter().map(|row| number(row[k])).collect());
    (0..rows[0].len()).map(column).collect()
}

/// An entry of a matrix: its row and column, counted from 0, and its value.
pub type Entry = (usize, usize, f64);

/// A square matrix in Matrix Market's format.
pub fn market(n: usize, entries: &[Entry]) -> String {
    let lines = entries.iter().map(|(i, j, value)| format!("{} {} {value:e}\n", i + 1, j + 1));
    let head =
        format!("%%MatrixMarket matrix coordinate real general\n{n} {n} {}\n", entries.len());
    head + &lines.collect::<String>()
}

/// A vector as a column of numbers.
pub fn column(values: impl IntoIterator<Item = f64>) -> String {
    values.into_iter().map(|value| format!("{value:e}\n")).collect()
}

/// The five-point Laplacian on an m by m grid with no boundary condition, plus `shift` times I.
pub fn neumann(m: usize, shift: f64) -> Vec<Entry> {
    let mut entries: Vec<Entry> = (0..m * m).map(|i| (i, i, shift)).collect();
    for i in 0..m * m {
        let beside = [(i % m + 1 < m).then_some(i + 1), (i + m < m * m).then_some(i + m)];
        for j in beside.into_iter().flatten() {
            entries.extend([(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)]);
        }
    }
    entries
}

/// Stokes flow in a box of m by m unit cells on a staggered grid, with the velocities first. Gives
/// their number, the number of all unknowns, and the entries.
pub fn stokes(m: usize, viscosity: f64) -> (usize, usize, Vec<Entry>) {
    let faces = m * (m - 1);
    let mut entries = Vec::new();
    for (axis, face) in (0..2).flat_map(|axis| (0..faces).map(move |face| (axis, face))) {
        // The face lies between the cells `along` and `along + 1` of the line `across`.
        let (row, along, across) = (axis * faces + face, face % (m - 1), face / (m - 1));
        let walls = usize::from(across == 0) + usize::from(across == m - 1);
        entries.push((row, row, (4 + walls) as f64 * viscosity));
        let beside = [(along > 0).then(|| row - 1), (across > 0).then(|| row - (m - 1))];
        for other in beside.into_iter().flatten() {
            entries.extend([(row, other, -viscosity), (other, row, -viscosity)]);
        }
        for (step, sign) in [(0, -1.0), (1, 1.0)] {
            let cell =
                if axis == 0 { across * m + along + step } else { (along + step) * m + across };
            entries.extend([(row, 2 * faces + cell, sign), (2 * faces + cell, row, sign)]);
        }
    }
    (2 * faces, 2 * faces + m * m, entries)
}

/// A plane truss of `length` by `height` nodes with crossed braces, held nowhere. Gives the position of
/// each node in turn, and the entries of the stiffness matrix.
pub fn truss(length: usize, height: usize) -> (Vec<f64>, Vec<Entry>) {
    let place = |node: usize| [(node / height) as f64, (node % height) as f64];
    let mut entries = Vec::new();
    for a in 0..length * height {
        for b in [a + 1, a + height - 1, a + height, a + height + 1] {
            let bar = [0, 1].map(|k| place(b)[k] - place(a)[k]);
            if b < length * height && bar[1].abs() <= 1.0 {
                for (r, c) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                    let pairs = [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)];
                    entries.extend(
                        pairs.map(|(i, j, sign)| (2 * i + r, 2 * j + c, sign * bar[r] * bar[c])),
                    );
                }
            }
        }
    }
    ((0..length * height).flat_map(place).collect(), entries)
}

/// Has a property test draw the same cases in every run.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
