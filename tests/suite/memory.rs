//! The estimate of a run's memory, and the refusal of runs that cannot fit.

use crate::common::run;
use serde_json::Value;

fn viewed(flow: &str) -> Value {
    serde_json::from_str(&run(&format!("view {flow} --format json")).succeeds().stdout).unwrap()
}

fn estimate(flow: &str) -> f64 {
    viewed(flow)["estimated_memory_bytes"].as_f64().unwrap()
}

/// Sets up the solver, and takes a few steps with it.
fn begun(flow: &str) -> Value {
    run(&format!("solve {flow} -continuation_recover false --threads 1")).report
}

#[test]
fn view_counts_the_unknowns_that_solve_finds() {
    for flow in [
        "cavity2d -mesh_cells 3,2 -mesh_refine 2 -flow_element p3-p0",
        "cavity2d -mesh_cells 5 -mesh_cut 0.5,0.5,1.5,1.2 -flow_element p1isop2-p0",
        "cavity3d -mesh_cells 1,2,1 -mesh_refine 2",
        "cavity3d -mesh_cells 2 -mesh_refine 0 -flow_element p3-p0",
        "step2d-q1 -mesh_cells 2 -mesh_refine 1",
        "step2d -mesh_refine 0 -flow_element p2-p1",
        "step3d -mesh_refine 0 -flow_element p2fb-p0",
        "experiments/step3d-grid -mesh_cells 10,2,1",
    ] {
        let flow = format!("{flow} --spec none -pc_type none -snes_max_it 0");
        assert_eq!(viewed(&flow)["dofs"], begun(&flow)["dofs"], "{flow}");
    }
    // The largest cavity of Farrell, Mitchell and Wechsung.
    assert_eq!(viewed("cavity3d -mesh_cells 18 -mesh_refine 4")["dofs"], 1_077_196_323);
}

#[cfg(target_os = "linux")]
#[test]
fn the_estimate_is_near_the_peak() {
    for flow in [
        "cavity2d -mesh_refine 3",
        "cavity3d",
        "cavity2d -mesh_refine 2 --spec lu",
        "cavity2d -mesh_refine 0 -mesh_cells 512,8 --spec lu",
        "cavity3d -mesh_refine 0 -mesh_cells 9 --spec lu",
        "cylinder2d",
    ] {
        let flow = format!("{flow} -continuation_start zero -snes_max_it 1 -ksp_max_it 1");
        let ratio = estimate(&flow) / begun(&flow)["peak_memory_bytes"].as_f64().unwrap();
        assert!((0.6..1.4).contains(&ratio), "{flow}: {ratio}");
    }
}

#[test]
fn the_estimate_follows_the_tree() {
    let flow = "cavity3d -mesh_cells 8 -mesh_refine 2";
    let rising = [
        "--spec none -pc_type none",
        "",
        "-fieldsplit_0_mg_levels_ksp_max_it 30",
        "-fieldsplit_0_pc_mg_levels 2 -fieldsplit_0_mg_levels_ksp_max_it 30",
        "--spec lu -pc_type bjacobi -pc_bjacobi_blocks 8 -sub_pc_type lu",
        "--spec lu",
    ];
    let bytes = rising.map(|solver| estimate(&format!("{flow} {solver}")));
    assert!(bytes.is_sorted_by(|a, b| a < b), "{bytes:?}");
}

#[test]
fn a_run_beyond_any_machine_is_refused_but_can_be_viewed() {
    for flow in [
        "cavity2d -mesh_refine 12",
        "cavity3d -mesh_refine 30",
        "cavity3d -mesh_cells 100000",
        "step2d-q1 -mesh_cells 100000",
        "cavity3d -mesh_cells 90 -flow_element p3-p0",
    ] {
        for command in ["solve", "compare", "solve -memory_check false"] {
            let (command, more) = command.split_once(' ').unwrap_or((command, ""));
            run(&format!("{command} {flow} {more}")).ends_with(2, &["needs about", "32-bit"]);
        }
        let shown = run(&format!("view {flow} --strict")).ends_with(0, &["too large"]);
        assert!(shown.stdout.contains("unknowns, estimated memory"));
    }
    run("view cavity2d-q1 -mesh_cells 1000000000000").ends_with(2, &["along an axis"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_the_process_is_heeded() {
    let folder = tempfile::tempdir().unwrap();
    let capped = |line: &str| {
        crate::common::run_script(
            folder.path(),
            &format!("ulimit -v 1000000; saddlery {line} --threads 1"),
        )
    };
    let phrases = ["2134839 unknowns", "1.0 GB available", "for an LU", "-memory_check false"];
    capped("solve cavity3d -mesh_cells 18 --spec lu --output out").ends_with(2, &phrases);
    assert!(!folder.path().join("out").exists());
    capped("solve cavity2d -mesh_cells 2 --re 10").succeeds();

    // A basis that is planned and never used makes the estimate far too high.
    let idle = "solve cavity2d -mesh_cells 2 --re 10 -snes_max_it 0 -continuation_start zero \
                -fieldsplit_0_mg_levels_ksp_max_it 999999 \
                -fieldsplit_0_mg_levels_ksp_gmres_restart 999999";
    capped(idle).ends_with(2, &["1.0 GB available"]);
    capped(&format!("{idle} -memory_check false")).ends_with(1, &["DIVERGED_MAX_IT"]);
}

#[cfg(all(feature = "mpi", target_os = "linux"))]
#[test]
fn ranks_on_one_machine_share_its_memory() {
    let flow = "cavity3d -mesh_cells 18 -mesh_refine 2 -fieldsplit_0_mg_levels_ksp_max_it 1000000 \
                -fieldsplit_0_mg_levels_ksp_gmres_restart 1000000";
    let needs =
        |run: crate::common::Run| run.stderr.split("needs about").nth(1).unwrap()[..7].to_owned();
    let [one, two] = [1, 2].map(|ranks| crate::common::run_on(ranks, &format!("solve {flow}")));
    assert_eq!(needs(one), needs(two.ends_with(2, &["available"])));
}
