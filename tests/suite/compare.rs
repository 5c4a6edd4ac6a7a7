//! `saddlery compare` and `saddlery tune`, which make many solves in one process.

use std::fs;

use crate::common::{Run, run, run_in};
use serde_json::{Value, json};

const SMALL: &str = "compare cavity2d -mesh_cells 4 --re 100 --threads 1";

fn runs(run: &Run) -> &[Value] {
    run.report["runs"].as_array().unwrap()
}

fn column(run: &Run, key: &str) -> Value {
    runs(run).iter().map(|run| run[key].clone()).collect()
}

#[test]
fn each_run_is_the_solve_that_it_names() {
    let compared = run(&format!("{SMALL} --spec al-2d --spec lu")).succeeds();
    for (entry, spec) in runs(&compared).iter().zip(["al-2d", "lu"]) {
        let alone = run(&format!("{} --spec {spec}", SMALL.replace("compare", "solve"))).succeeds();
        assert_eq!((&entry["spec"], &entry["options"]), (&json!(spec), &alone.report["options"]));
        for key in ["re", "krylov", "residuals", "quantities"] {
            assert_eq!(entry["steps"][1][key], alone.steps()[1][key]);
        }
    }
    let winner = runs(&compared).iter().find(|run| run["winner"] == true).unwrap();
    assert!(
        runs(&compared).iter().all(|run| run["seconds"].as_f64() >= winner["seconds"].as_f64())
    );
    // One for each Reynolds number, one for the whole, and the legend's.
    assert_eq!(compared.stdout.matches('*').count(), 4, "{}", compared.stdout);
    assert!(!compared.stderr.contains("warning"), "{}", compared.stderr);
}

#[test]
fn variations_multiply_and_each_mesh_has_its_winner() {
    let line = format!("{SMALL} --vary 'flow_gamma=100;1e4' --vary '-mesh_refine=0;1'");
    let compared = run(&line).succeeds();
    assert_eq!(column(&compared, "dofs"), json!([194, 706, 194, 706]));
    assert_eq!(runs(&compared)[1]["vary"], json!({"flow_gamma": "100", "mesh_refine": "1"}));
    assert_eq!(runs(&compared)[1]["options"]["flow_gamma"], "100");
    assert_eq!(runs(&compared)[1]["spec"], "al-2d");
    assert_eq!(runs(&compared).iter().filter(|run| run["winner"] == true).count(), 2);
    assert_eq!(compared.report["warnings"], json!([]));
}

#[test]
fn a_failure_is_a_row_and_the_others_go_on() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a+b.spec"), "-ksp_max_it 1").unwrap();
    let line = format!("{SMALL} --spec al-2d+a+b.spec --spec lu");
    let compared = run_in(folder.path(), None, &line).succeeds();
    assert_eq!(column(&compared, "converged"), json!([false, true]));
    assert_eq!(column(&compared, "winner"), json!([false, true]));
    assert!(compared.stdout.contains("DIVERGED_ITS"), "{}", compared.stdout);
}

#[test]
fn runs_that_all_time_out_end_with_status_one() {
    let compared = run(&format!("{SMALL} --spec al-2d --spec lu --timeout 0")).ends_with(1, &[]);
    assert_eq!(compared.stdout.matches("DIVERGED_TIMEOUT").count(), 2);
}

#[test]
fn different_solutions_on_one_discretisation_are_warned_of() {
    run(&format!("{SMALL} --spec lu --vary 'snes_atol=1e-8;1'"))
        .ends_with(0, &["different solutions", "snes_atol=1`"]);
    let compared = run(&format!("{SMALL} --spec lu --vary 'flow_supg=0;1'")).succeeds();
    assert_eq!(compared.report["warnings"], json!([]));
}

#[test]
fn nothing_runs_until_every_run_has_passed_the_check() {
    for (words, phrase) in [
        ("--spec lu --spec al-2e", "did you mean `al-2d`"),
        ("--vary 'flow_gamma=1;much'", "`much` is not a number"),
        ("--vary 'flow_gama=1;2'", "-flow_gamma"),
        ("--vary flow_gamma", "has no `=`"),
        ("--vary 'flow_gamma=1;'", "empty value"),
        ("--vary 're=1;2'", "second time"),
        ("--spec lu+", "empty name"),
    ] {
        let refused = run(&format!("{SMALL} {words}")).ends_with(2, &[phrase]);
        assert!(refused.report.is_null() && !refused.stderr.contains("run 1 of"));
    }
}

#[test]
fn the_folder_keeps_text_as_text_and_is_not_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let read = |name: &str| fs::read_to_string(folder.path().join("out").join(name)).unwrap();
    fs::write(folder.path().join("=1,<b>"), "include \"lu\"").unwrap();
    let line = format!("{SMALL} --spec =1,<b> --output out");
    let compared = run_in(folder.path(), None, &line).succeeds();
    assert_eq!(serde_json::from_str::<Value>(&read("compare.json")).unwrap(), compared.report);
    let (csv, page) = (read("compare.csv"), read("compare.html"));
    assert_eq!(csv.lines().filter(|line| line.starts_with("\"'=1,<b>\",")).count(), 2, "{csv}");
    assert!(page.contains("=1,&lt;b&gt;") && !page.contains("<b>"));

    let line = format!("{SMALL} --spec al-2d --output out");
    run_in(folder.path(), None, &line).ends_with(2, &["earlier results", "--overwrite"]);
    assert_eq!(read("compare.csv"), csv);
    run_in(folder.path(), None, &format!("{line} --overwrite")).succeeds();
    assert!(read("compare.csv").contains("al-2d"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_small_run_does_not_inherit_the_memory_of_a_large_one() {
    let compared = run("compare cavity2d --re 10 --spec lu --vary 'mesh_refine=2;0'").succeeds();
    let bytes = |k: usize| runs(&compared)[k]["peak_memory_bytes"].as_u64().unwrap();
    assert!(2 * bytes(1) < bytes(0), "{} after {}", bytes(1), bytes(0));
}

/// Sends Ctrl-C to a run once it has said `phrase`, and gives its exit status.
#[cfg(unix)]
fn interrupt(folder: &std::path::Path, line: &str, phrase: &str) -> Option<i32> {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;

    let mut command = crate::common::program(None);
    command.current_dir(folder).args(crate::common::words(line));
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(notes.any(|line| line.unwrap().contains(phrase)));
    // SAFETY: the process is our child.
    unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGINT) };
    child.wait().unwrap().code()
}

#[cfg(unix)]
#[test]
fn an_interrupt_keeps_the_runs_that_are_done() {
    let folder = tempfile::tempdir().unwrap();
    let line = "compare cavity2d --vary 're=10;10000;20' --threads 1 --output out";
    assert_eq!(interrupt(folder.path(), line, "run 1 of 3"), Some(130));
    let saved = fs::read(folder.path().join("out/compare.json")).unwrap();
    let saved: Value = serde_json::from_slice(&saved).unwrap();
    assert_eq!(saved["runs"][0]["converged"], true);
    assert!(saved["runs"][2].is_null());
}

#[cfg(feature = "mpi")]
#[test]
fn ranks_share_each_run_and_outlive_a_failure() {
    let line = format!("{SMALL} --vary 'ksp_max_it=1;100'");
    let (alone, shared) = (run(&line).succeeds(), crate::common::run_on(2, &line).succeeds());
    assert_eq!(column(&shared, "ranks"), json!([2, 2]));
    assert_eq!(column(&shared, "converged"), json!([false, true]));
    assert_eq!(runs(&shared)[1]["steps"][1]["krylov"], runs(&alone)[1]["steps"][1]["krylov"]);
    assert_eq!(shared.stdout.matches("marks the winner").count(), 1);
}

/// Which candidate wins depends on the clock, so these hold whichever does.
mod tune {
    use std::path::Path;

    use super::*;

    const TINY: &str = "tune cavity2d -mesh_cells 2 --re 100 --threads 1 --write best.spec";

    fn candidates(run: &Run) -> &[Value] {
        run.report["candidates"].as_array().unwrap()
    }

    fn text(folder: &Path) -> String {
        fs::read_to_string(folder.join("best.spec")).unwrap()
    }

    /// Solves from another folder, with nothing but the case and the written spec.
    fn assert_reproduces(tuned: &Run, case: &str, folder: &Path) {
        let (elsewhere, best) = (tempfile::tempdir().unwrap(), &tuned.report["best"]["run"]);
        fs::copy(folder.join("best.spec"), elsewhere.path().join("moved.spec")).unwrap();
        let line = format!("solve {case} --spec moved.spec --strict --threads 1");
        let solved = run_in(elsewhere.path(), None, &line).succeeds();
        assert_eq!(solved.report["options"], best["options"]);
        let last = |run: &Value| run["steps"].as_array().unwrap().last().unwrap().clone();
        assert_eq!(last(&solved.report)["residuals"], last(best)["residuals"]);
        let energy = last(&tuned.report["start"])["quantities"]["kinetic_energy"].as_f64();
        crate::common::assert_close(solved.quantity("kinetic_energy"), energy.unwrap(), 1e-4);
        let wins = candidates(tuned).iter().filter(|race| race["outcome"] == "won");
        assert_eq!(text(folder).matches("\n# Change ").count(), wins.count());
    }

    #[test]
    fn the_shipped_changes_follow_the_tree_and_spare_the_command_line() {
        let folder = tempfile::tempdir().unwrap();
        let changed = |words: &str| {
            let line = format!("{TINY} --budget 1h --overwrite {words}");
            let tuned = run_in(folder.path(), None, &line).succeeds();
            assert_eq!(tuned.report["ending"], "complete");
            assert_reproduces(&tuned, "cavity2d", folder.path());
            candidates(&tuned).iter().map(|race| race["change"].to_string()).collect::<String>()
        };
        let names = changed("-fieldsplit_0_pc_mg_type full");
        assert!(names.contains("\"fieldsplit_velocity_mg_levels_ksp_max_it\""), "{names}");
        assert!(names.contains("pc_mg_cycle_type") && !names.contains("pc_mg_type"), "{names}");
        let names = changed("-fieldsplit_0_pc_mg_type full -continuation_grid_sequence 1");
        assert!(names.contains("\"sequence_") && !names.contains("pc_mg_type"), "{names}");
        let names = changed("--spec lu");
        assert!(names.contains("snes_lag_jacobian") && !names.contains("ksp_rtol"), "{names}");
    }

    #[test]
    fn the_spec_needs_none_of_the_files_that_it_came_from() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path();
        fs::create_dir(root.join("specs")).unwrap();
        let slow = "include \"al-2d\"\nfieldsplit_0 { include \"part\" }\n-continuation_target 7";
        fs::write(root.join("specs/slow"), slow).unwrap();
        fs::write(root.join("specs/part"), "-mg_levels_ksp_max_it 30").unwrap();
        let line = "tune cavity2d --spec specs/slow --budget 1h --write best.spec --threads 1 \
            --vary 'fieldsplit_0_mg_levels_ksp_max_it=10;3' --vary 'fieldsplit_0_pc_type=mg;lu' \
            -mesh_cells 2 -continuation_values 10,50";
        let tuned = run_in(root, None, line).succeeds();
        fs::remove_dir_all(root.join("specs")).unwrap();
        assert_eq!(tuned.report["start"]["steps"][1]["re"], 50);
        assert_reproduces(&tuned, "cavity2d", root);
    }

    #[test]
    fn a_failure_or_another_solution_never_wins() {
        let folder = tempfile::tempdir().unwrap();
        // At so loose a tolerance, the answer depends on the way there.
        let words = "-snes_atol 0.1 --vary 'ksp_max_it=0' --vary 'snes_linesearch_damping=0.9'";
        let tuned = run_in(folder.path(), None, &format!("{TINY} --budget 1h {words}")).succeeds();
        assert_eq!(candidates(&tuned).len(), 3);
        // Whether the guard or the clock stops each is tested inside the crate, with no clock.
        assert!(candidates(&tuned).iter().all(|race| race["outcome"] != "won"));
        assert_eq!(tuned.report["best"]["run"], tuned.report["start"]);
        assert!(text(folder.path()).contains("Nothing has beaten al-2d"));
    }

    #[test]
    fn errors_are_found_before_the_search_and_nothing_is_lost() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("best.spec"), "mine").unwrap();
        for (words, phrase) in [
            ("", "replace it with `--overwrite`"),
            ("--overwrite --report ./best.spec", "is also the report"),
            ("--overwrite --report no/such/report.json", "cannot write"),
            ("--vary 'mesh_refine=1;2'", "changes the discrete problem (`-mesh_refine`)"),
            ("--vary flow_graddiv=continuous", "changes the discrete problem"),
            ("--vary snes_atol=1e-3", "changes the nonlinear tolerance"),
            ("--vary snes_type=ksponly", "changes the nonlinear tolerance"),
            ("--vary 'ksp_rtl=0.1'", "did you mean `-ksp_rtol`"),
            ("--vary 'ksp_richardson_scale=1;2'", "would change nothing"),
            ("--vary 'mesh_cells=1;2'", "second time"),
            ("--vary fieldsplit_0_pc_type=lu -fieldsplit_velocity_pc_type mg", "holds fixed"),
        ] {
            let line = format!("{TINY} --budget 1h {words}");
            let refused = run_in(folder.path(), None, &line).ends_with(2, &[phrase]);
            assert!(!refused.stderr.contains("the start takes"), "{words}");
        }
        let line = "tune cavity2d --budget 1h --write no/such/best.spec";
        run_in(folder.path(), None, line).ends_with(2, &["cannot write"]);
        run_in(folder.path(), None, &format!("{line} --vary re=5")).ends_with(2, &["to reach"]);

        for (words, phrase) in [("0", "`--budget`"), ("1h -ksp_max_it 1", "starting spec fails")] {
            let line = format!("{TINY} --overwrite --budget {words}");
            let failed = run_in(folder.path(), None, &line).ends_with(1, &[phrase]);
            assert!(
                failed.report["best"].is_null() && failed.report["start"]["converged"] == false
            );
        }
        assert_eq!(text(folder.path()), "mine");
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_spec_that_cannot_be_written_is_printed() {
        let line = TINY.replace("best.spec", "/dev/full --budget 1h --vary ksp_rtol=0.01 --quiet");
        assert!(run(&line).ends_with(2, &["cannot write"]).stdout.contains("-flow_gamma 1e4"));
    }

    #[cfg(unix)]
    #[test]
    fn an_interrupt_writes_the_best_so_far() {
        let folder = tempfile::tempdir().unwrap();
        let values: Vec<String> = (31..90).map(|restart| restart.to_string()).collect();
        let longer = TINY.replace("--re 100", "--re 2000");
        let line = format!("{longer} --budget 1h --vary ksp_gmres_restart={}", values.join(";"));
        assert_eq!(interrupt(folder.path(), &line, "the start takes"), Some(130));
        assert!(text(folder.path()).contains("was interrupted"));
        run_in(folder.path(), None, "view cavity2d --spec best.spec --strict").succeeds();
    }

    #[cfg(feature = "mpi")]
    #[test]
    fn ranks_agree_on_every_race_and_on_the_end_of_the_budget() {
        let folder = tempfile::tempdir().unwrap();
        let line = format!("{TINY} --overwrite --budget 1h --vary 'ksp_max_it=1;100;200;300'");
        let tuned = run_in(folder.path(), Some(2), &line).succeeds();
        assert_eq!((candidates(&tuned).len(), &tuned.report["start"]["ranks"]), (4, &json!(2)));
        assert_eq!(tuned.stdout.matches("the search has").count(), 1);
        assert!(text(folder.path()).contains("2 ranks"));
        run_in(folder.path(), Some(2), &line.replace("1h", "0")).ends_with(1, &["`--budget`"]);
    }
}
