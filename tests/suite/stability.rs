//! The eigenvalues and the bifurcations of flows, against exact and published ones.

use std::f64::consts::PI;

use serde_json::Value;

use crate::common::{Run, assert_close, folder_with, run, run_in, solve_flow};

/// The DFG cylinder with a mean inflow of 1, whose wake begins to shed near Re 49.
const CYLINDER: &str = "solve cylinder2d -flow_element p2b-p1d -flow_supg 0.3 -flow_viscosity 0.1/re \
    -flow_viscous_form laplacian -boundary_inlet_velocity '6*y*(0.41-y)/0.41^2, 0' --threads 1";

/// A jet from the middle third of a channel's end, on a mesh with mirror symmetry.
const JET: &str = "-mesh_box 18,3 -mesh_origin 0,-1.5 -mesh_cells 72,24 \
    -flow_element q1-q1 -flow_viscosity 1/re -boundary_left_velocity 'max(1-4*y^2, 0), 0' \
    -boundary_right_outflow -boundary_default_velocity 0 -probe_axis 5,0 --threads 1";

const CAVITY: &str =
    "solve cavity2d -mesh_cells 6 -mesh_refine 1 -continuation_values 200 --threads 1";

fn eigenvalues(run: &Run) -> Vec<[f64; 2]> {
    serde_json::from_value(run.steps().last().unwrap()["eigenvalues"].clone()).unwrap()
}

fn only_bifurcation<'a>(run: &'a Run, kind: &str) -> &'a Value {
    let [only] = &run.report["bifurcations"].as_array().unwrap()[..] else {
        panic!("{}", run.stderr)
    };
    assert_eq!(only["kind"], kind);
    only
}

fn shifted_iterations(run: &Run) -> f64 {
    let counts = run.steps().last().unwrap()["stability"]["krylov"].as_array().unwrap();
    counts.iter().map(|it| it.as_f64().unwrap()).sum::<f64>() / counts.len() as f64
}

#[test]
fn a_creeping_flow_has_the_eigenvalues_of_stokes_in_any_units() {
    for (side, nu) in [(1.0, 1.0), (1e-3, 1e-6), (40.0, 1.5e-5)] {
        let run = solve_flow(&format!(
            "-mesh_box {side},{side} -mesh_cells 10 -mesh_refine 1 -flow_element p2b-p1d -flow_density 998 \
             -flow_viscosity {nu} -boundary_top_velocity 1e-4*nu/{side},0 -boundary_default_velocity 0 \
             -eps_nev 2"
        ));
        let values = eigenvalues(&run.succeeds_quietly());
        assert_close(values[0][0], -52.344691 * nu / (side * side), 1e-3);
        assert_close(values[1][0], -92.124394 * nu / (side * side), 2e-3);
    }
}

#[test]
fn a_mesh_with_fewer_modes_than_the_search_has_vectors_gives_no_false_ones() {
    let channel = "-mesh_box 1,2 -mesh_cells 2,12 -flow_viscosity 0.5 -boundary_left_periodic right \
                   -boundary_default_velocity 0 --stability";
    for options in
        ["p2b-p1d", "p2b-p1d --spec lu", "p2-p1 -eps_two_sided", "p2-p0", "p2-p0 --spec lu"]
    {
        let run = solve_flow(&format!("{channel} -flow_element {options}")).succeeds();
        assert_close(run.quantity("growth_rate"), -0.5 * PI * PI / 4.0, 1e-4);
    }
    let tiny = "solve cavity2d -mesh_cells 4 -mesh_refine 0 -continuation_values 10 --spec lu";
    let [searched, nearest] = ["--stability", "-eps_target 0"]
        .map(|option| run(&format!("{tiny} {option}")).succeeds().quantity("growth_rate"));
    assert_close(searched, nearest, 1e-6);
}

#[test]
fn a_slipping_wall_halves_the_wavenumber() {
    let run = solve_flow(
        "-mesh_box 1,1 -mesh_cells 4 -mesh_refine 1 -flow_element p2b-p1d -flow_viscosity 0.1 -flow_force 0.01,0 \
         -boundary_left_periodic right -boundary_top_slip -boundary_bottom_velocity 0 --stability",
    );
    assert_close(run.succeeds().quantity("growth_rate"), -0.1 * PI * PI / 4.0, 1e-5);
}

#[test]
fn poiseuilles_flow_has_the_mode_of_orr_and_sommerfeld() {
    let run = solve_flow(
        "-mesh_box 6.283185307179586,2 -mesh_origin 0,-1 -mesh_cells 8,20 -mesh_map 'x, sin(pi*y/2)' \
         -mesh_refine 1 -flow_element p2b-p1d -flow_viscosity 1/re -flow_force 2*nu,0 \
         -boundary_left_periodic right -boundary_default_velocity 0 -continuation_values 7500 --stability \
         --spec lu",
    )
    .ends_with(0, &["is unstable"]);
    assert!((run.quantity("growth_rate") - 0.00223497).abs() < 1e-4, "{}", run.stdout);
    assert_close(run.quantity("angular_frequency"), 0.24989154, 1e-3);
}

#[test]
fn a_wake_has_its_hopf_point_from_either_side() {
    let values = ["20,40,60", "60,45"].map(|values| {
        let run = run(&format!("{CYLINDER} -continuation_values {values} --stability"));
        let run = run.ends_with(0, &["Hopf bifurcation", "is unstable"]);
        let hopf = only_bifurcation(&run, "hopf");
        assert_close(hopf["angular_frequency"].as_f64().unwrap(), 16.85, 0.02);
        hopf["value"].as_f64().unwrap()
    });
    assert_close(values[0], 48.99, 0.03);
    assert_close(values[1], values[0], 1e-4);
}

#[test]
fn a_shift_beside_the_eigenvalue_at_most_doubles_the_iterations() {
    let line = format!(
        "{CYLINDER} -mesh_refine 1 -continuation_values 50 -eps_tol 0.1 -eps_ncv 4 -st_ksp_rtol 1e-6"
    );
    let [plain, beside] = ["0", "0.25+16.9i"]
        .map(|target| shifted_iterations(&run(&format!("{line} -eps_target {target}")).succeeds()));
    assert!(beside <= 2.0 * plain, "{beside} against {plain}");
}

#[test]
fn a_jet_turns_aside_at_a_steady_bifurcation() {
    let line = format!("{JET} -continuation_values 20,60,110");
    let straight = solve_flow(&format!("{line} --stability")).ends_with(0, &["is unstable"]);
    let onset = only_bifurcation(&straight, "steady")["value"].as_f64().unwrap();
    assert!(
        straight.quantity("axis_v").abs() < 1e-8 && straight.quantity("angular_frequency") == 0.0
    );
    let there =
        solve_flow(&format!("{JET} -continuation_values 20,{onset} --stability")).succeeds();
    assert!(there.quantity("growth_rate").abs() < 1e-3 * straight.quantity("growth_rate"));

    // The second run meets no bifurcation, since it begins beyond it.
    let lopsided = [line, format!("{JET} -continuation_values 110")].map(|line| {
        let run =
            solve_flow(&format!("{line} -continuation_switch_branch")).ends_with(0, &["switched"]);
        assert!(run.quantity("growth_rate") < 0.0);
        run.quantity("axis_v").abs()
    });
    assert!(lopsided[0] > 1e-3, "{lopsided:?}");
    assert_close(lopsided[1], lopsided[0], 1e-6);
}

#[test]
fn every_kind_of_tree_finds_the_same_eigenvalues() {
    let direct = eigenvalues(&run(&format!("{CAVITY} -eps_nev 3 --spec lu")).succeeds_quietly());
    assert!(direct.len() == 4 && direct[2][1] > 0.0 && direct[3][1] == -direct[2][1], "{direct:?}");
    for options in [
        "--spec al-2d",
        "--spec al-picard",
        "--spec al-modified",
        "--spec fast-2d",
        "--spec vanka",
        "--spec pcd",
        "--spec lsc",
        "--spec fas",
        "--spec robust -fieldsplit_velocity_pc_mg_galerkin",
        "--spec robust -fieldsplit_velocity_pc_mg_low_order",
        "--spec robust -eps_two_sided",
        "-st_type cayley",
        "-st_pc_type lu",
        "-continuation_type arclength -continuation_values 150,200",
    ] {
        let ours = eigenvalues(&run(&format!("{CAVITY} -eps_nev 3 {options}")).succeeds_quietly());
        assert_eq!(ours.len(), direct.len(), "{options}");
        for (ours, direct) in ours.iter().zip(&direct) {
            assert!((ours[0] - direct[0]).hypot(ours[1] - direct[1]) < 1e-6, "{options}: {ours:?}");
        }
    }
}

#[test]
fn a_target_gives_its_neighbours_and_no_verdict() {
    let [re, im] = eigenvalues(&run(&format!("{CAVITY} -eps_nev 3")).succeeds())[2];
    let near = run(&format!("{CAVITY} -eps_target {}+{im}i", re + 0.02));
    let near = near.ends_with(0, &["others have not been looked for"]);
    assert_close(near.quantity("growth_rate"), re, 1e-6);
    assert_close(near.quantity("angular_frequency"), im, 1e-6);
}

#[test]
fn loose_solves_give_an_error_and_no_eigenvalue() {
    let failed = run(&format!("{CAVITY} --stability -stability_search_level 0 -st_ksp_rtol 0.1"));
    assert!(failed.ends_with(1, &["true residual", "-st_ksp_rtol"]).steps().is_empty());
}

#[test]
fn a_resumed_run_finds_the_bifurcation_behind_it_and_keeps_it() {
    let folder = folder_with(&[]);
    let go = |values: &str| {
        let line =
            format!("{CYLINDER} -continuation_values {values} --stability --output out --resume");
        run_in(folder.path(), None, &line).succeeds()
    };
    assert_eq!(go("40").report["bifurcations"], serde_json::json!([]));
    let [crossed, further] = ["40,55", "40,55,60"].map(go);
    assert_eq!(only_bifurcation(&crossed, "hopf"), only_bifurcation(&further, "hopf"));
}

#[test]
fn the_printed_options_repeat_the_analysis() {
    let line = "cavity2d -mesh_cells 4 -mesh_refine 1 -continuation_values 100";
    let spec =
        run(&format!("view {line} --spec robust --stability --format options")).succeeds().stdout;
    let folder = folder_with(&[("all.spec", &spec)]);
    let [first, again] = ["robust --stability", "all.spec"].map(|spec| {
        run_in(folder.path(), None, &format!("solve {line} --spec {spec}")).succeeds_quietly()
    });
    assert_eq!(eigenvalues(&first), eigenvalues(&again));
}

#[test]
fn options_that_cannot_be_met_are_refused() {
    for (options, phrase) in [
        ("--stability -st_type shift", "no derivative in time"),
        ("--stability -eps_smallest_real", "needs a target"),
        ("--stability -stability_search_level 3", "refined only"),
        ("-continuation_switch_branch -continuation_type arclength", "keeps to its branch"),
        ("-eps_target 1+i2", "not a"),
    ] {
        run(&format!("{CAVITY} {options}")).ends_with(2, &[phrase]);
    }
}

#[test]
fn short_steps_in_pseudo_time_take_few_iterations() {
    let [long, short] = ["1", "1e-5"].map(|dt| {
        let line = format!(
            "{CAVITY} -flow_element p2b-p1d --spec robust -continuation_start zero -snes_type pseudo \
             -snes_pseudo_dt {dt} -snes_pseudo_max_dt {dt} -snes_max_it 3 -snes_convergence_test skip \
             -ksp_rtol 1e-6"
        );
        run(&line).succeeds().most_iterations()
    });
    assert!(short <= 10.0, "{short} against {long}");
}

#[cfg(feature = "mpi")]
#[test]
fn the_ranks_change_no_eigenvalue_and_no_bifurcation() {
    use crate::common::run_on;
    for options in ["--spec robust -eps_two_sided", "--spec vanka"] {
        let line = format!("{CAVITY} -eps_nev 3 -stability_search_level 0 {options}");
        let [serial, parallel] =
            [run(&line), run_on(3, &line)].map(|run| eigenvalues(&run.succeeds()));
        assert_eq!(serial.len(), parallel.len());
        for (a, b) in serial.iter().zip(&parallel) {
            assert!((a[0] - b[0]).hypot(a[1] - b[1]) < 1e-6, "{options}: {a:?} {b:?}");
        }
    }
    let line = format!(
        "solve tests/data/empty.case {JET} -continuation_values 60,110 -continuation_switch_branch"
    );
    let runs = [run(&line), run_on(3, &line)].map(Run::succeeds);
    let [serial, parallel] =
        runs.each_ref().map(|run| only_bifurcation(run, "steady")["value"].as_f64().unwrap());
    assert_close(parallel, serial, 1e-5);
    assert_close(runs[1].quantity("growth_rate"), runs[0].quantity("growth_rate"), 1e-4);
}
