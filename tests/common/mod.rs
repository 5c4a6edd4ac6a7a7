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

/// The program, alone or under `mpirun`, ready for its arguments.
pub fn program(ranks: Option<usize>) -> Command {
    let binary = env!("CARGO_BIN_EXE_saddlery");
    let mut command = Command::new(if ranks.is_some() { "mpirun" } else { binary });
    if let Some(ranks) = ranks {
        command.args(["--oversubscribe", "--bind-to", "none", "--timeout", "300"]);
        command.args(["--mca", "mpi_yield_when_idle", "1", "-n", &ranks.to_string(), binary]);
        command.env("OMPI_ALLOW_RUN_AS_ROOT", "1").env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1");
    }
    command.env_remove("SADDLERY_OPTIONS");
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
    if ["solve ", "linsolve ", "compare ", "tune "].iter().any(|name| line.starts_with(name))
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

/// The same under `mpirun`, which needs the `mpi` feature.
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
