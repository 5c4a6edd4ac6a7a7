//! Adaptive steps and the secant predictor.

use crate::common::{Run, assert_close, run};

const CAVITY: &str = "solve cavity2d --spec lu --threads 1 -mesh_cells 4 -mesh_refine 1";

fn solve(options: &str) -> Run {
    run(&format!("{CAVITY} {options}"))
}

fn adapt(options: &str) -> Run {
    solve(&format!("-continuation_type adaptive {options}"))
}

fn values(run: &Run) -> Vec<f64> {
    run.steps().iter().map(|step| step["re"].as_f64().unwrap()).collect()
}

fn newton_steps(run: &Run) -> usize {
    run.krylov().iter().map(Vec::len).sum()
}

#[test]
fn adaptive_steps_reach_the_same_solution_in_far_fewer_solves() {
    let listed = solve("--re 3000").succeeds();
    let adapted = adapt("--re 3000 -continuation_stops target").succeeds();
    assert_eq!(values(&adapted).last(), Some(&3000.0));
    assert!(3 * newton_steps(&adapted) < newton_steps(&listed), "{}", adapted.stdout);
    assert_close(adapted.quantity("kinetic_energy"), listed.quantity("kinetic_energy"), 1e-6);
}

#[test]
fn adaptive_steps_land_on_every_listed_value_in_either_direction() {
    let solved = values(&adapt("-continuation_values 10,333,334,2000,50").succeeds());
    let stops = [10.0, 333.0, 334.0, 2000.0, 50.0];
    assert_eq!(Vec::from_iter(solved.iter().copied().filter(|re| stops.contains(re))), stops);
    assert!(solved.len() > stops.len());
}

#[test]
fn a_failed_step_is_cut_back() {
    let hard = "-continuation_values 2000 -snes_max_it 4 -continuation_recover false";
    solve(hard).ends_with(1, &["DIVERGED_MAX_IT"]);
    let adapted = adapt(hard).ends_with(0, &["the step is cut back"]);
    assert_eq!(adapted.steps()[0]["rejected"][0], 2000.0);
    assert_eq!(adapted.steps()[0]["rejected"][1], 1000.0);
    let energy = solve("--re 2000").succeeds().quantity("kinetic_energy");
    assert_close(adapted.quantity("kinetic_energy"), energy, 1e-6);
}

#[test]
fn a_failed_linear_solve_is_cut_back_until_the_least_step() {
    let options = "-continuation_values 80 -continuation_start zero -continuation_min_step 10 \
                   -ksp_type gmres -pc_type none -ksp_max_it 1";
    let phrases = ["DIVERGED_ITS", "-continuation_min_step", "continuation value 10)"];
    assert_eq!(adapt(options).ends_with(1, &phrases).report["converged"], false);
}

#[test]
fn a_timeout_is_not_cut_back() {
    let run = adapt("-continuation_start zero -continuation_max_step 0.01 --timeout 0.2s");
    assert!(!run.ends_with(1, &["DIVERGED_TIMEOUT"]).stderr.contains("-continuation_min_step"));
}

#[test]
fn no_step_is_longer_than_the_longest() {
    let run = adapt("--re 700 -continuation_stops target -continuation_max_step 125").succeeds();
    assert!(values(&run).windows(2).all(|pair| pair[1] - pair[0] <= 125.0), "{}", run.stdout);
    adapt("-continuation_max_step 1 -continuation_min_step 2").ends_with(2, &["least step"]);
}

#[test]
fn the_secant_is_exact_for_a_solution_that_is_linear_in_the_parameter() {
    let couette = "-boundary_top_velocity 're*y, 0' -boundary_default_velocity 're*y, 0' \
                   -flow_viscosity 1 -continuation_values 1,2,5,3 -continuation_predictor";
    let guess = |predictor: &str| {
        let run = solve(&format!("{couette} {predictor}")).succeeds();
        [2, 3].map(|step| run.steps()[step]["residuals"][0].as_f64().unwrap())
    };
    assert!(guess("secant").iter().all(|&residual| residual < 1e-6), "{:?}", guess("secant"));
    assert!(guess("none").iter().all(|&residual| residual > 1.0));
}

/// The unknowns of each coarser mesh that was solved on, and the values solved at there.
fn approach(run: &Run) -> Vec<(u64, Vec<f64>)> {
    let coarse = |coarse: &serde_json::Value| {
        (coarse["dofs"].as_u64().unwrap(), serde_json::from_value(coarse["re"].clone()).unwrap())
    };
    run.steps()[0]["approach"].as_array().unwrap().iter().map(coarse).collect()
}

#[test]
fn grid_sequencing_walks_on_the_coarsest_mesh_and_refines_at_the_target() {
    let listed = solve("-mesh_refine 2 --re 200").succeeds();
    for (levels, expected) in [
        (1, vec![(706, vec![10.0, 100.0, 200.0])]),
        (9, vec![(194, vec![10.0, 100.0, 200.0]), (706, vec![200.0])]),
    ] {
        let options = format!("-mesh_refine 2 --re 200 -continuation_grid_sequence {levels}");
        let sequenced = solve(&format!("{options} --strict")).succeeds();
        assert_eq!((values(&sequenced), approach(&sequenced)), (vec![200.0], expected));
        assert_close(sequenced.quantity("kinetic_energy"), listed.quantity("kinetic_energy"), 1e-7);
    }
}

#[test]
fn a_finer_mesh_walks_on_from_where_a_coarser_has_failed() {
    let options = "-continuation_values 10,20,30,900 -continuation_grid_sequence 1";
    let run = solve(&format!("{options} -sequence_snes_max_it 3")).succeeds();
    assert_eq!(approach(&run), [(194, vec![10.0, 20.0, 30.0])]);
    assert_eq!(values(&run), [30.0, 900.0]);
    solve(&format!("{options} -sequence_snes_max_it 1 -continuation_recover false"))
        .ends_with(1, &["DIVERGED_MAX_IT", "coarser mesh with 194 unknowns"]);
}

#[test]
fn a_guess_that_does_not_serve_gives_way_to_an_earlier_one() {
    let options = "--re 3000 -continuation_grid_sequence 1 -sequence_snes_max_it 50";
    let run = solve(&format!("{options} -snes_max_it 5")).succeeds();
    assert_eq!(run.steps()[0]["rejected"][0], 3000.0);
    let energy = solve("--re 3000").succeeds().quantity("kinetic_energy");
    assert_close(run.quantity("kinetic_energy"), energy, 1e-6);
}

#[test]
fn grid_sequencing_refuses_a_walk_that_turns_back() {
    solve("-continuation_values 10,100,50 -continuation_grid_sequence 1")
        .ends_with(2, &["-continuation_grid_sequence", "to rise or to fall"]);
}

#[test]
fn a_coarse_start_saves_newton_steps_and_keeps_every_value() {
    let flow =
        "solve cavity2d -mesh_cells 4 -mesh_refine 2 --spec robust -continuation_values 200,100";
    let solve = |options: &str| crate::common::run(&format!("{flow} {options}")).succeeds();
    let (coarse, zero) = (solve(""), solve("-continuation_start zero"));
    assert_eq!(coarse.steps().len(), 2);
    assert_eq!(coarse.steps()[0]["approach"].as_array().unwrap().len(), 2);
    assert!(coarse.krylov()[0].len() < zero.krylov()[0].len(), "{:?}", coarse.krylov());
    let energy = zero.quantity("kinetic_energy");
    crate::common::assert_close(coarse.quantity("kinetic_energy"), energy, 1e-7);

    // Coarser meshes that fail leave the finest to start from zero.
    assert_eq!(solve("-sequence_snes_max_it 0").krylov(), zero.krylov());
}
