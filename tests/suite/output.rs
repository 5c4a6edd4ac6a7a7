//! The output folder, checkpoints, and runs that are stopped.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::common::{Run, assert_close, run_in};
use tempfile::TempDir;

const CAVITY: &str = "solve cavity2d --spec lu --threads 1 -mesh_cells 2 -mesh_refine 1";

/// A scratch folder, in which runs write to `out`.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn solve(&self, options: &str) -> Run {
        self.solve_on(None, options)
    }

    fn solve_on(&self, ranks: Option<usize>, options: &str) -> Run {
        run_in(self.0.path(), ranks, &format!("{CAVITY} --output out {options}"))
    }

    fn file(&self, name: &str) -> PathBuf {
        self.0.path().join("out").join(name)
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.file(name)).unwrap()
    }

    fn contents(&self) -> BTreeMap<String, Vec<u8>> {
        let names = fs::read_dir(self.file("")).unwrap().map(|entry| entry.unwrap().file_name());
        let read = |name: String| (name.clone(), fs::read(self.file(&name)).unwrap());
        names.map(|name| read(name.into_string().unwrap())).collect()
    }

    /// The table without its column of seconds.
    fn table(&self) -> Vec<Vec<String>> {
        let cells = |line: &str| {
            let mut cells: Vec<String> = line.split(',').map(str::to_owned).collect();
            cells.remove(4);
            cells
        };
        self.text("quantities.csv").lines().map(cells).collect()
    }

    /// Checks that two runs have left the same results, to the last bit.
    #[track_caller]
    fn assert_same(&self, other: &Self) {
        let (ours, theirs) = (self.contents(), other.contents());
        assert_eq!(Vec::from_iter(ours.keys()), Vec::from_iter(theirs.keys()));
        assert_eq!(self.table(), other.table());
        for name in ours.keys().filter(|name| name.starts_with('s')) {
            assert!(ours[name] == theirs[name], "{name} differs");
        }
    }
}

fn values(run: &Run) -> Vec<f64> {
    run.steps().iter().map(|step| step["re"].as_f64().unwrap()).collect()
}

#[test]
fn the_folder_holds_each_step_and_the_options_that_repeat_the_run() {
    let desk = Desk::new();
    let run = desk.solve("--re 100").succeeds();
    let names = "checkpoint.bin options.spec quantities.csv results.html solution.pvd \
                 step-0000.svg step-0000.vtu step-0001.svg step-0001.vtu";
    assert_eq!(Vec::from_iter(desk.contents().into_keys()), crate::common::words(names));
    assert!(desk.text("solution.pvd").contains(r#"timestep="100" part="0" file="step-0001.vtu""#));
    assert!(desk.text("step-0001.vtu").contains(r#"NumberOfPoints="81" NumberOfCells="32""#));
    assert!(desk.text("step-0001.svg").matches("<polyline").count() > 20);
    let table = desk.table();
    assert_eq!(table[0][..5], ["step", "re", "newton", "krylov", "kinetic_energy"]);
    assert_eq!(table[2][4].parse(), Ok(run.quantity("kinetic_energy")));

    let again = run_in(desk.0.path(), None, "solve out/options.spec --spec none --threads 1");
    assert_eq!(again.succeeds().quantity("kinetic_energy"), run.quantity("kinetic_energy"));
}

#[test]
fn earlier_results_stay_unless_overwritten_and_other_files_always() {
    let desk = Desk::new();
    desk.solve("--re 200").succeeds();
    let others = ["notes.txt", "step-0001.png", "step-1.vtu", "step-0002.vtu.bak", ".a.1.part"];
    others.iter().for_each(|name| fs::write(desk.file(name), "mine").unwrap());
    let before = desk.contents();
    desk.solve("--re 10").ends_with(2, &["earlier results", "--overwrite", "--resume"]);
    desk.solve("--overwrite -ksp_tpye cg").ends_with(2, &["ksp_tpye"]);
    assert!(desk.contents() == before);

    desk.solve("--re 10 --overwrite").succeeds();
    assert_eq!(desk.contents().len(), 7 + others.len());
    assert!(others.iter().all(|name| desk.text(name) == "mine"));
    fs::remove_file(desk.file("checkpoint.bin")).unwrap();
    desk.solve("--resume").ends_with(2, &["no checkpoint", "--overwrite"]);
}

#[test]
fn a_folder_that_cannot_be_made_is_found_before_the_solve() {
    for folder in ["Cargo.toml", "Cargo.toml/out"] {
        let run =
            crate::common::run(&format!("{CAVITY} --output {folder}")).ends_with(2, &[folder]);
        assert_eq!(run.stdout, "");
    }
    crate::common::run(&format!("{CAVITY} --resume")).ends_with(2, &["--output"]);
}

#[test]
fn resuming_goes_on_to_a_further_target_and_repeats_nothing() {
    let (desk, unbroken) = (Desk::new(), Desk::new());
    desk.solve("--re 200 --resume").ends_with(0, &["starting afresh"]);
    let first = desk.solve("--re 400 --resume").ends_with(0, &["resuming from Re 200"]);
    assert_eq!(values(&first), [10.0, 100.0, 200.0, 300.0, 400.0]);
    unbroken.solve("--re 400").succeeds();
    desk.assert_same(&unbroken);

    fs::remove_file(desk.file("quantities.csv")).unwrap();
    fs::remove_file(desk.file("solution.pvd")).unwrap();
    let second = desk.solve("--re 400 --resume").ends_with(0, &["nothing is left"]);
    assert_eq!(second.steps(), first.steps());
    desk.assert_same(&unbroken);

    let back = desk.solve("--re 250 --resume").succeeds();
    assert_eq!(values(&back)[4..], [400.0, 250.0]);
}

#[test]
fn a_list_that_turns_back_is_resumed_where_it_stood() {
    let desk = Desk::new();
    desk.solve("-continuation_values 10,50,10").succeeds();
    let run = desk.solve("-continuation_values 10,50,10,30,10 --resume").succeeds();
    assert_eq!(values(&run), [10.0, 50.0, 10.0, 30.0, 10.0]);
}

#[test]
fn resuming_takes_any_spec_and_warns_of_other_equations() {
    let desk = Desk::new();
    desk.solve("--re 100").succeeds();
    let run = desk.solve("--re 200 --resume --spec al-2d").succeeds();
    assert!(run.krylov()[2][0] > 1 && !run.stderr.contains("another flow"));
    let direct = Desk::new().solve("--re 200").succeeds();
    assert_close(run.quantity("kinetic_energy"), direct.quantity("kinetic_energy"), 1e-6);
    desk.solve("--re 300 --resume -flow_supg 0.5").ends_with(0, &["another flow", "-flow_supg"]);
}

#[test]
fn a_checkpoint_of_another_mesh_or_element_is_refused() {
    let desk = Desk::new();
    desk.solve("--re 10").succeeds();
    let before = desk.contents();
    desk.solve("--resume -flow_element p2-p1").ends_with(2, &["element", "p2-p0", "p2-p1"]);
    desk.solve("--resume -mesh_refine 2").ends_with(2, &["mesh", "32 cells", "128 cells"]);
    desk.solve("--resume -mesh_origin 0,1").ends_with(2, &["another mesh", "[0.0, 1.0]"]);
    assert!(desk.contents() == before);
}

#[test]
fn a_damaged_or_newer_checkpoint_is_refused() {
    let desk = Desk::new();
    desk.solve("--re 10").succeeds();
    let whole = fs::read(desk.file("checkpoint.bin")).unwrap();
    let refused = |bytes: &[u8], phrase: &str| {
        fs::write(desk.file("checkpoint.bin"), bytes).unwrap();
        desk.solve("--resume").ends_with(2, &["checkpoint.bin", phrase]);
    };
    for at in [0, 8, 23, 40, whole.len() / 2, whole.len() - 1] {
        let mut flipped = whole.clone();
        flipped[at] ^= 1;
        refused(&flipped, "damaged");
        refused(&whole[..at], "damaged");
    }
    refused(&[&whole[..8], &[4], &whole[9..]].concat(), "version 4");
}

/// These files are never made anew: they stand for those that users have kept.
#[test]
fn checkpoints_of_version_1_are_resumed() {
    let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/checkpoints");
    let cube = "solve cavity3d --spec lu --threads 1 -mesh_cells 1 -mesh_refine 1";
    let taylor_hood = format!("{CAVITY} -flow_element p2-p1 -flow_supg 0");
    let runs = [("p2-p0", CAVITY), ("p2-p1", &taylor_hood), ("p1fb-p0-3d", cube)];
    for (name, line) in runs {
        let desk = Desk::new();
        fs::create_dir(desk.file("")).unwrap();
        fs::copy(kept.join(format!("v1-{name}.bin")), desk.file("checkpoint.bin")).unwrap();
        // Solving at Re 20 again takes no Newton step only if every value is in its place.
        let options = "--output out --resume -continuation_values 10,20,20,30 -snes_atol 1e-7";
        let run = run_in(desk.0.path(), None, &format!("{line} {options}"));
        let run = run.ends_with(0, &["resuming from Re 20"]);
        assert_eq!(values(&run), [10.0, 20.0, 20.0, 30.0]);
        assert!(run.krylov()[2].is_empty() && !run.krylov()[3].is_empty(), "{name}");
    }
}

#[cfg(unix)]
mod stopped {
    use std::process::{Child, Command, Stdio};
    use std::thread::sleep;
    use std::time::{Duration, Instant};

    use super::*;

    fn start(desk: &Desk, options: &str) -> Child {
        let mut command = crate::common::program(None);
        command.args(crate::common::words(&format!("{CAVITY} --output out {options}")));
        command.current_dir(desk.0.path()).stdout(Stdio::null()).stderr(Stdio::null());
        command.spawn().unwrap()
    }

    /// Waits until the run has written a file, or has ended.
    fn wait_for(child: &mut Child, file: &Path) {
        while !file.exists() && child.try_wait().unwrap().is_none() {
            sleep(Duration::from_micros(200));
        }
    }

    #[test]
    fn a_run_that_is_killed_at_random_moments_ends_as_an_unbroken_one() {
        let adaptive = "-continuation_values 10,1500 -continuation_type adaptive \
                        -continuation_predictor secant -continuation_max_step 200";
        for options in ["--re 800", adaptive] {
            let (desk, unbroken, began) = (Desk::new(), Desk::new(), Instant::now());
            let steps = unbroken.solve(options).succeeds().steps().len();
            let (pace, options) = (began.elapsed() / steps as u32, format!("{options} --resume"));
            for kill in 0..2 * steps {
                let mut child = start(&desk, &options);
                wait_for(&mut child, &desk.file(&format!("step-{:04}.vtu", kill / 2)));
                sleep(pace.mul_f64((kill as f64 * 0.618).fract()));
                child.kill().unwrap();
                assert!(matches!(child.wait().unwrap().code(), None | Some(0)));
            }
            assert_eq!(desk.solve(&options).succeeds().steps().len(), steps);
            desk.assert_same(&unbroken);
        }
    }

    #[test]
    fn a_signal_finishes_the_report_and_a_second_run_is_kept_out() {
        for signal in ["INT", "TERM"] {
            let desk = Desk::new();
            let mut child = start(&desk, "-continuation_values 1:1:9000 --report out/report.json");
            wait_for(&mut child, &desk.file("quantities.csv"));
            let second = desk.solve("--overwrite --re 10");
            let kill = format!("kill -{signal} {}", child.id());
            assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
            assert_eq!(child.wait().unwrap().code(), Some(130));
            second.ends_with(2, &["another run"]);
            let report: serde_json::Value =
                serde_json::from_str(&desk.text("report.json")).unwrap();
            assert!(report["interrupted"] == true && report["converged"] == false);
            assert_eq!(report["steps"].as_array().unwrap().len(), desk.table().len() - 1);
        }
    }

    #[test]
    fn a_full_disk_ends_the_run_and_leaves_earlier_output_whole() {
        let desk = Desk::new();
        desk.solve("--re 100").succeeds();
        let before = desk.contents();
        let line = format!(r#"ulimit -f 2; exec "$0" {CAVITY} --output out --re 200 --resume"#);
        let mut shell = Command::new("sh");
        shell.args(["-c", &line, env!("CARGO_BIN_EXE_saddlery")]).current_dir(desk.0.path());
        let ended = shell.output().unwrap();
        assert_eq!(ended.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&ended.stderr).contains("cannot write out/step-0002.vtu"));
        assert!(desk.contents() == before);
        assert_eq!(values(&desk.solve("--re 200 --resume").succeeds()), [10.0, 100.0, 200.0]);
    }
}

#[cfg(target_os = "linux")]
mod unwritable {
    use super::*;
    use crate::common::run_script;

    const FLOW: &str = "cavity2d --spec lu --threads 1 -mesh_cells 2 --re 10";
    const SYSTEM: &str = "linsolve A.mtx --threads 1";

    /// A folder with a matrix, an experiment, and the plain file `kept`.
    fn folder() -> TempDir {
        let folder = tempfile::tempdir().unwrap();
        let experiment = r#"{"title": "Mine", "solve": "cavity2d -mesh_cells 2 --re 10",
            "at": [10], "tables": [{"caption": "Steps", "measure": "krylov"}],
            "rows": [{"label": "one", "options": "--spec lu"}]}"#;
        let matrix = "%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 2\n";
        for (name, text) in [("mine.json", experiment), ("A.mtx", matrix), ("kept", "earlier")] {
            fs::write(folder.path().join(name), text).unwrap();
        }
        folder
    }

    #[test]
    fn a_full_standard_output_is_an_error_and_a_closed_pipe_is_none() {
        let (folder, solve) = (folder(), format!("solve {FLOW} -ksp_monitor"));
        let others = ["reproduce mine.json", "view cavity2d -help", "options", "list", "show lu"];
        for line in [&solve, &format!("compare {FLOW}"), SYSTEM, "--help"].iter().chain(&others) {
            run_script(folder.path(), &format!("saddlery {line} > /dev/full"))
                .ends_with(2, &["cannot write to standard output"]);

            let (reader, writer) = std::io::pipe().unwrap();
            drop(reader);
            let mut command = crate::common::program(None);
            command.args(crate::common::words(line)).current_dir(folder.path());
            let status = command.stdout(writer.try_clone().unwrap()).stderr(writer).status();
            assert_eq!(status.unwrap().code(), Some(0), "{line}");
        }
    }

    #[test]
    fn a_file_that_cannot_be_written_leaves_the_earlier_one_whole() {
        let folder = folder();
        for line in [
            format!("solve {FLOW} --report"),
            format!("solve {FLOW} -ksp_view_rhs"),
            format!("compare {FLOW} --report"),
            "reproduce mine.json --report".into(),
            format!("{SYSTEM} --report"),
            format!("{SYSTEM} --solution"),
            format!("{SYSTEM} -ksp_view_mat"),
        ] {
            let attempt = |script: String, cause| {
                run_script(folder.path(), &script).ends_with(2, &["cannot write", cause])
            };
            let early = attempt(format!("saddlery {line} kept/file"), "Not a directory");
            assert!(!early.stdout.to_lowercase().contains("converged"), "{line}");
            attempt(format!("saddlery {line} /dev/full"), "No space");
            attempt(format!("ulimit -f 0; saddlery {line} kept"), "too large");
            assert_eq!(fs::read_to_string(folder.path().join("kept")).unwrap(), "earlier");
            assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3, "{line}");
        }
    }

    #[test]
    fn a_full_disk_leaves_an_earlier_comparison_or_reproduction_whole() {
        for line in [format!("compare {FLOW}"), "reproduce mine.json".into()] {
            let desk = Desk(folder());
            let run = |script: String| run_script(desk.0.path(), &script);
            let early =
                run(format!("saddlery {line} --output kept/out")).ends_with(2, &["kept/out"]);
            assert_eq!(early.stdout, "");
            run(format!("saddlery {line} --output out")).succeeds();
            let before = desk.contents();
            run(format!("ulimit -f 0; saddlery {line} --output out --overwrite"))
                .ends_with(2, &["cannot write"]);
            for (name, contents) in desk.contents() {
                assert!(before[&name] == contents, "{name}");
            }
            assert!(desk.contents().keys().any(|name| name.ends_with(".json")));
        }
    }
}

#[cfg(feature = "mpi")]
#[test]
fn a_run_moves_from_one_rank_to_three_to_two() {
    let (desk, secant) = (Desk::new(), "-continuation_predictor secant --resume");
    desk.solve(&format!("--re 100 {secant}")).succeeds();
    desk.solve_on(Some(3), &format!("--re 200 {secant}")).succeeds();
    let moved = desk.solve_on(Some(2), &format!("--re 300 {secant}")).succeeds();
    let alone = Desk::new().solve(&format!("--re 300 {secant}")).succeeds();
    // The first residual of a step shows that it began from the same two solutions.
    for (ours, theirs) in moved.steps().iter().zip(alone.steps()) {
        let [ours, theirs] = [ours, theirs].map(|step| step["residuals"][0].as_f64().unwrap());
        assert_close(ours, theirs, 1e-6);
    }
    assert_close(moved.quantity("kinetic_energy"), alone.quantity("kinetic_energy"), 1e-9);
    let series = desk.text("solution.pvd");
    assert!(["0001.vtu", "0002.pvtu", "0003.pvtu"].iter().all(|name| series.contains(name)));
    assert_eq!(desk.text("step-0002.pvtu").matches("<Piece").count(), 3);
}

#[cfg(feature = "mpi")]
#[test]
fn damage_in_any_ranks_part_of_a_checkpoint_is_found() {
    let desk = Desk::new();
    desk.solve_on(Some(3), "--re 100").succeeds();
    let whole = fs::read(desk.file("checkpoint.bin")).unwrap();
    for at in [whole.len() / 2, whole.len() - 9] {
        let mut damaged = whole.clone();
        damaged[at] ^= 1;
        fs::write(desk.file("checkpoint.bin"), damaged).unwrap();
        desk.solve_on(Some(4), "--re 200 --resume").ends_with(2, &["checksum"]);
    }
    fs::write(desk.file("checkpoint.bin"), whole).unwrap();
    desk.solve("--re 200 --resume").succeeds_quietly();
}
