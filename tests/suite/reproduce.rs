//! `saddlery reproduce`.

use std::fs;
use std::path::Path;

use crate::common::{Run, run, run_in};
use serde_json::{Value, json};
use tempfile::TempDir;

/// A folder with the experiment `mine.json`, which has these rows.
fn folder_with(rows: Value) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let experiment = json!({
        "title": "Mine", "solve": "cavity2d --spec lu --re 100 -mesh_cells 4", "at": [10, 100],
        "tables": [{"caption": "Steps", "measure": "krylov_per_newton"}], "rows": rows,
    });
    fs::write(folder.path().join("mine.json"), experiment.to_string()).unwrap();
    folder
}

fn saved_rows(folder: &Path) -> Value {
    let saved = fs::read(folder.join("out/reproduce.json")).unwrap();
    serde_json::from_slice::<Value>(&saved).unwrap()["experiments"][0]["rows"].take()
}

/// The line of the table that starts with `label`, with single spaces.
fn line(run: &Run, label: &str) -> String {
    let line = run.stdout.lines().find(|line| line.starts_with(label)).expect(&run.stdout);
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn every_shipped_row_passes_the_check() {
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/experiments")).unwrap();
    let (empty, mut checked) = (tempfile::tempdir().unwrap(), 0);
    for path in files.map(|file| file.unwrap().path()) {
        if path.extension().unwrap() == "json" {
            let experiment: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
            let rows = experiment["rows"].as_array().unwrap();
            for row in rows {
                let [shared, own] =
                    [&experiment["solve"], &row["options"]].map(|it| it.as_str().unwrap());
                run_in(empty.path(), None, &format!("view {shared} {own} --strict")).succeeds();
                checked += 1;
            }
        }
    }
    assert!(checked > 60);
    assert!(run("list").succeeds().stdout.contains("pcd-lsc-cavity"));
}

#[test]
fn without_bubble_scaling_the_residual_stalls() {
    let folder = tempfile::tempdir().unwrap();
    run_in(folder.path(), None, "reproduce bubble --output out --threads 1").succeeds();
    let rows = saved_rows(folder.path());
    let fall = |row: usize| {
        let norm = |k: usize| rows[row]["outcome"]["linear_residuals"][k].as_f64().unwrap();
        norm(4) / norm(0)
    };
    assert!(fall(0) < 1e-3 && fall(1) > 0.5, "{} and {}", fall(0), fall(1));
}

#[test]
fn rows_stand_beside_the_papers_or_say_why_not() {
    let paper = json!({"krylov_per_newton": [2.5, null]});
    let folder = folder_with(json!([
        {"label": "same", "options": "", "paper_dofs": 700, "paper": paper},
        {"label": "smaller", "options": "-mesh_refine 0", "paper_dofs": 700},
        {"label": "long", "options": "-mesh_refine 2", "full": true},
        {"label": "huge", "options": "-mesh_refine 20"},
        {"label": "known", "options": "", "gigabytes": 1e9},
    ]));
    let shown = run_in(folder.path(), None, "reproduce mine.json").succeeds();
    assert_eq!(line(&shown, "same"), "same 706 (700) 1.00 (2.50) 1.00 (fails)");
    assert_eq!(
        line(&shown, "smaller"),
        "smaller 194 (700) 1.00 1.00 size differs from the paper's"
    );
    assert_eq!(line(&shown, "long"), "long - - - not run: needs `--full`");
    assert!(line(&shown, "huge").contains("does not fit"));
    assert!(line(&shown, "known").contains("does not fit: needs about 1.0e18 bytes"));
}

#[test]
fn a_full_run_first_says_what_it_will_take() {
    let folder = folder_with(json!([
        {"label": "short", "options": "", "minutes": 5, "gigabytes": 0.02},
        {"label": "long", "options": "", "full": true, "minutes": 70, "gigabytes": 0.03},
        {"label": "new", "options": "", "gigabytes": 0.01},
        {"label": "huge", "options": "", "minutes": 600, "gigabytes": 2e4},
    ]));
    let shown = run_in(folder.path(), None, "reproduce mine.json --full").succeeds().stdout;
    let forecast = "Rows to run: 3. The largest needs about 30 MB of memory. They take about 1 h 15 min \
        on two cores, without the 1 whose time is not known.\nRows that are left out:\n  \
        mine, huge: does not fit: needs about 20 TB of memory";
    assert!(shown.starts_with(forecast), "{shown}");
    assert!(shown.lines().last().unwrap().starts_with("Rows run: 3, in "), "{shown}");
}

#[test]
fn a_resumed_run_keeps_its_rows_and_adds_the_rest() {
    let folder = folder_with(json!([
        {"label": "small", "options": ""},
        {"label": "long", "options": "-mesh_refine 2", "full": true},
    ]));
    let reproduce =
        |flags| run_in(folder.path(), None, &format!("reproduce mine.json --output out {flags}"));
    reproduce("--timeout 0").ends_with(1, &["DIVERGED_TIMEOUT"]);
    reproduce("").ends_with(2, &["earlier results", "--resume"]);
    reproduce("--resume").ends_with(0, &["0 of 1 rows"]);
    let before = saved_rows(folder.path());
    reproduce("--resume --full").ends_with(0, &["1 of 2 rows"]);
    let after = saved_rows(folder.path());
    assert_eq!(before[0], after[0]);
    assert_eq!(after[1]["outcome"]["report"]["dofs"], 2690);
    assert!(folder.path().join("out/reproduce-mine-1.svg").exists());
}

#[test]
fn an_invalid_experiment_is_refused_before_any_row_runs() {
    run("reproduce cavty2d").ends_with(2, &["did you mean `cavity2d`"]);
    for (row, phrase) in [
        (json!({"label": "b", "options": "-ksp_typo cg"}), "-ksp_type"),
        (json!({"label": "b", "options": "--threads 2"}), "a row takes no"),
        (json!({"label": "b", "option": ""}), "unknown field `option`"),
        (json!({"label": "b", "options": "", "paper": {"krylov": [1]}}), "for each column"),
    ] {
        let folder = folder_with(json!([{"label": "a", "options": ""}, row]));
        let refused = run_in(folder.path(), None, "reproduce mine.json").ends_with(2, &[phrase]);
        assert!(!refused.stderr.contains("row 1 of"));
    }
}

fn scaling() -> TempDir {
    let row = |ranks: usize| json!({"label": format!("on {ranks}"), "options": "", "ranks": ranks});
    folder_with(json!([row(1), row(2), row(100_000)]))
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_says_so() {
    let shown = run_in(scaling().path(), None, "reproduce mine.json").succeeds();
    assert_eq!(line(&shown, "on 1"), "on 1 706 1.00 1.00");
    assert!(line(&shown, "on 2").contains("this build has no MPI"));
}

#[cfg(feature = "mpi")]
#[test]
fn scaling_rows_run_on_their_own_number_of_ranks() {
    let ranks = |folder: &TempDir| {
        let rows = saved_rows(folder.path());
        json!([0, 1, 2].map(|k| rows[k]["outcome"]["report"]["ranks"].clone()))
    };
    let folder = scaling();
    run_in(folder.path(), Some(3), "reproduce mine.json --output out").succeeds();
    assert_eq!(ranks(&folder), json!([1, 2, null]));

    if std::thread::available_parallelism().unwrap().get() > 1 {
        let (folder, launcher) = (scaling(), "--launcher 'mpirun --allow-run-as-root'");
        run_in(folder.path(), None, &format!("reproduce mine.json --output out {launcher}"))
            .succeeds();
        assert_eq!(ranks(&folder), json!([1, 2, null]));
    }
}

#[test]
fn the_approach_gives_the_counts_of_the_literal_path() {
    for (solve, approach) in [
        ("cavity2d --spec al-2d --re 2000", "--spec fast-2d"),
        ("cavity2d-q1 --spec pcd -mesh_cells 16", "--spec lu"),
    ] {
        let experiment = json!({
            "title": "Mine", "solve": solve, "approach": approach, "at": [10, 100, 1000, 2000, 5000],
            "tables": [{"caption": "Steps", "measure": "krylov"}], "rows": [{"label": "one", "options": ""}],
        });
        let folder = crate::common::folder_with(&[("mine.json", &experiment.to_string())]);
        let reproduce = |flags: &str| {
            let run =
                run_in(folder.path(), None, &format!("reproduce mine.json --output out {flags}"))
                    .succeeds();
            let steps = saved_rows(folder.path())[0]["outcome"]["report"]["steps"]
                .as_array()
                .unwrap()
                .len();
            (run, steps)
        };
        let ((cheap, few), (literal, all)) = (reproduce(""), reproduce("--literal --resume"));
        assert_eq!(line(&cheap, "one"), line(&literal, "one"));
        assert!(few <= 4 && all >= 11, "{few}, {all}");
        assert!(
            cheap.stdout.contains(&format!("From Re 1000 on, `{approach}`"))
                && !literal.stdout.contains("From Re")
        );
    }
}
