//! Flows against the values of an independent model, and against the paper's claims.

use crate::common::{Run, assert_close, run};
use serde_json::Value;

#[test]
fn flows_match_an_independent_model() {
    check_reference("", run);
}

#[cfg(feature = "mpi")]
#[test]
fn flows_on_meshes_match_it_on_three_ranks() {
    check_reference("mesh-", |line| crate::common::run_on(3, line));
}

/// Solves the recorded cases whose names begin with `start`.
fn check_reference(start: &str, run: impl Fn(&str) -> Run) {
    let mut cases: Vec<Value> =
        serde_json::from_str(include_str!("../data/reference.json")).unwrap();
    cases.retain(|case| case["name"].as_str().unwrap().starts_with(start));
    assert!(cases.len() >= 3);
    for case in cases {
        let ours = run(&format!("solve {} --strict", case["args"].as_str().unwrap())).succeeds();
        assert_eq!(ours.report["dofs"], case["dofs"]);
        for wanted in case["steps"].as_array().unwrap() {
            let step = ours.steps().iter().find(|step| step["re"] == wanted["re"]).unwrap();
            for (name, value) in wanted["quantities"].as_object().unwrap() {
                let [ours, theirs, rtol] =
                    [&step["quantities"][name], value, &case["rtol"]].map(|v| v.as_f64().unwrap());
                assert_close(ours, theirs, rtol);
            }
            if let Some(theirs) = wanted["first_krylov"].as_f64() {
                let ours = step["krylov"][0].as_f64().unwrap();
                assert!(
                    (ours - theirs).abs() <= (0.2 * theirs).max(1.0),
                    "{}: {ours}, not {theirs}",
                    case["name"]
                );
            }
        }
    }
}

#[test]
fn the_cavity_takes_the_papers_iterations() {
    let ours = run("solve cavity2d").succeeds();
    for (re, paper) in [(10, 2.5), (100, 4.33), (1000, 6.0), (5000, 8.0), (10_000, 14.0f64)] {
        let counts = &ours.krylov()[ours.steps().iter().position(|step| step["re"] == re).unwrap()];
        let average = counts.iter().sum::<usize>() as f64 / counts.len() as f64;
        assert!(average <= (1.25 * paper).max(paper + 1.0), "Re {re}: {average}");
    }
}

fn errors(line: &str) -> [f64; 2] {
    let solved = run(line).succeeds();
    ["error_u", "error_p"].map(|name| solved.quantity(name))
}

#[test]
fn manufactured_solutions_converge_at_second_order_in_velocity_and_first_in_pressure() {
    for (case, cells, re) in [("mms2d", 16, 1), ("mms2d", 16, 100), ("mms3d", 3, 1)] {
        let [coarse, fine] = [cells, 2 * cells]
            .map(|cells| errors(&format!("solve {case} -mesh_cells {cells} --re {re}")));
        let [velocity, pressure] = [0, 1].map(|k| (coarse[k] / fine[k]).log2());
        assert!(
            velocity > 1.75 && pressure > 0.95,
            "{case} at Re {re}: orders {velocity}, {pressure}"
        );
    }
}

#[test]
fn errors_do_not_depend_on_gamma() {
    for case in ["mms2d", "mms3d -mesh_cells 2"] {
        let [small, large] =
            ["1", "1e4"].map(|gamma| errors(&format!("solve {case} --re 100 -flow_gamma {gamma}")));
        assert_close(small[0], large[0], 1e-6);
        assert_close(small[1], large[1], 1e-6);
    }
}

/// The outer residuals of the first Newton step after the Stokes start, over the first.
fn first_newton_step(solved: &Run) -> Vec<f64> {
    let after_start = solved.stdout.split("Nonlinear stokes_ solve").nth(1).unwrap();
    let norms = after_start
        .lines()
        .filter_map(|line| line.split_once("KSP Residual norm ")?.1.parse().ok());
    let norms: Vec<f64> = norms.take(5).collect();
    norms.iter().map(|norm| norm / norms[0]).collect()
}

#[test]
fn without_bubble_scaling_the_3d_solve_stalls() {
    let line = "solve cavity3d -mesh_cells 4 --re 10 -ksp_monitor -ksp_max_it 4 \
        -stokes_ksp_type preonly -stokes_pc_type lu -stokes_snes_converged_reason";
    assert!(first_newton_step(&run(line))[4] < 1e-4);
    let unscaled = run(&format!("{line} -fieldsplit_0_pc_mg_bubble_scaling false"));
    assert!(first_newton_step(&unscaled.ends_with(1, &["DIVERGED_ITS"]))[4] > 0.5);
}

#[test]
fn threads_change_no_bit() {
    for flow in [
        "cavity2d -mesh_refine 2 --re 100",
        "cavity3d -mesh_cells 3 --re 10",
        "mms2d --spec lu --re 10",
    ] {
        let numbers = |threads: usize| {
            let solved = run(&format!("solve {flow} --threads {threads}")).succeeds();
            let without_time =
                |step: &Value| ["krylov", "residuals", "quantities"].map(|key| step[key].clone());
            solved.steps().iter().map(without_time).collect::<Vec<_>>()
        };
        let expected = numbers(2);
        for threads in [1, 2, 3] {
            assert_eq!(numbers(threads), expected, "{flow} on {threads} threads");
        }
    }
}

#[test]
fn every_nesting_reaches_the_solution_of_a_direct_solve() {
    let flow = "solve cavity2d -mesh_cells 4 -mesh_refine 2 --re 100";
    let expected = run(&format!("{flow} --spec lu")).succeeds().quantity("kinetic_energy");
    let variants = [
        "-pc_fieldsplit_schur_fact_type diag",
        "-pc_fieldsplit_schur_fact_type lower",
        "-pc_fieldsplit_schur_fact_type upper",
        "-snes_linesearch_type basic",
        "-snes_linesearch_type bt",
        "-continuation_start zero",
        "-stokes_flow_gamma 10",
        "-fieldsplit_0_pc_type lu",
        "-fieldsplit_0_pc_type lu -ksp_type gmres",
        "-fieldsplit_0_pc_type lu -ksp_type richardson",
        "-fieldsplit_0_pc_type telescope -fieldsplit_0_telescope_pc_type lu",
        "-fieldsplit_0_pc_mg_type multiplicative",
        "-fieldsplit_0_pc_mg_type multiplicative -fieldsplit_0_pc_mg_cycle_type w",
        "-fieldsplit_0_pc_mg_restriction adjoint",
        "-fieldsplit_0_pc_mg_levels 2",
        "-fieldsplit_0_mg_prolongation_pc_type lu",
        "-fieldsplit_0_mg_levels_1_sub_ksp_type gmres -fieldsplit_0_mg_levels_1_sub_pc_type lu",
        "-fieldsplit_0_pc_mg_levels 2 -fieldsplit_0_mg_coarse_pc_type mg -fieldsplit_0_mg_coarse_mg_levels_ksp_type preonly -fieldsplit_0_mg_coarse_mg_levels_pc_type lu",
        "-fieldsplit_0_pc_type lu -fieldsplit_1_ksp_type gmres",
        "-flow_gamma 1 -fieldsplit_0_pc_mg_prolongation natural -fieldsplit_0_mg_levels_pc_type jacobi",
        "-pc_type mg -mg_levels_ksp_type preonly -mg_levels_pc_type lu",
    ];
    for variant in variants {
        assert_close(
            run(&format!("{flow} {variant}")).succeeds().quantity("kinetic_energy"),
            expected,
            1e-6,
        );
    }
}
