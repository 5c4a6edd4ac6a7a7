//! `saddlery compare`.

mod common;

use std::fs;

use common::{Run, run, run_in};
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

#[cfg(unix)]
#[test]
fn an_interrupt_keeps_the_runs_that_are_done() {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;

    let folder = tempfile::tempdir().unwrap();
    let line = "compare cavity2d --vary 're=10;10000;20' --threads 1 --output out";
    let mut command = common::program(None);
    command.current_dir(folder.path()).args(common::words(line));
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(notes.any(|line| line.unwrap().contains("run 1 of 3")));
    // SAFETY: the process is our child.
    unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGINT) };
    assert_eq!(child.wait().unwrap().code(), Some(130));
    let saved = fs::read(folder.path().join("out/compare.json")).unwrap();
    let saved: Value = serde_json::from_slice(&saved).unwrap();
    assert_eq!(saved["runs"][0]["converged"], true);
    assert!(saved["runs"][2].is_null());
}

#[cfg(feature = "mpi")]
#[test]
fn ranks_share_each_run_and_outlive_a_failure() {
    let line = format!("{SMALL} --vary 'ksp_max_it=1;100'");
    let (alone, shared) = (run(&line).succeeds(), common::run_on(2, &line).succeeds());
    assert_eq!(column(&shared, "ranks"), json!([2, 2]));
    assert_eq!(column(&shared, "converged"), json!([false, true]));
    assert_eq!(runs(&shared)[1]["steps"][1]["krylov"], runs(&alone)[1]["steps"][1]["krylov"]);
    assert_eq!(shared.stdout.matches("marks the winner").count(), 1);
}
