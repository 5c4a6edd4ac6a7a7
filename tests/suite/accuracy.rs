//! The pairs p2b-p1d and scott-vogelius, and curved cells.

use crate::common::{Run, assert_close, folder_with, run, run_in};

const MESHES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/meshes");
const ELEMENTS: [&str; 2] = ["p2b-p1d", "scott-vogelius"];

/// A flow with unit viscosity whose whole description is on the command line.
fn attempt(options: &str) -> Run {
    let folder = folder_with(&[("a.case", "-flow_viscosity 1")]);
    run_in(folder.path(), None, &format!("solve a.case {options}"))
}

/// The order of the velocity's error between a refinement and the next.
fn order(options: &str, refinement: usize) -> f64 {
    let error = |refine| {
        attempt(&format!("{options} -mesh_refine {refine}")).succeeds().quantity("error_u")
    };
    (error(refinement) / error(refinement + 1)).log2()
}

fn exact(velocity: &str) -> String {
    format!("-boundary_default_velocity {velocity} -flow_exact_velocity {velocity}")
}

fn swirl() -> String {
    let force = "sin(y)+sin(z)*cos(y),sin(z)+sin(x)*cos(z),sin(x)+sin(y)*cos(x)";
    format!("{} -flow_force {force}", exact("sin(y),sin(z),sin(x)"))
}

#[test]
fn the_cavities_match_an_independent_model() {
    let rows = [
        (
            "cavity2d -mesh_cells 8 -flow_element p2b-p1d -flow_supg 0",
            "10,100",
            4738,
            [0.0753325389, 0.071490201],
            1e-5,
        ),
        (
            "cavity2d -flow_element p2b-p1d -flow_supg 0.3",
            "100,400,1000",
            18690,
            [0.091190385, 0.0485392939],
            1e-5,
        ),
        (
            "cavity2d -mesh_cells 8 -flow_element scott-vogelius -flow_supg 0.3",
            "100,400",
            10882,
            [0.0859684053, 0.0529995587],
            1e-5,
        ),
        (
            "cavity3d -mesh_cells 2 -flow_element p2b-p1d -flow_supg 0.3",
            "10,100",
            7467,
            [0.0543526257, 0.0625246135],
            5e-4,
        ),
        (
            "cavity3d -mesh_cells 1 -flow_element scott-vogelius -flow_supg 0",
            "10,100",
            5109,
            [0.0564259641, 0.0892835281],
            5e-4,
        ),
    ];
    for (case, values, dofs, [energy, pressure], tolerance) in rows {
        let solved = run(&format!("solve {case} -continuation_values {values}")).succeeds_quietly();
        assert_eq!(solved.report["dofs"], dofs);
        assert_close(solved.quantity("kinetic_energy"), energy, tolerance);
        assert_close(solved.quantity("pressure_l2"), pressure, tolerance);
        assert!(solved.most_iterations() <= 6.0, "{case}: {:?}", solved.krylov());
    }
}

#[test]
fn the_graded_cavity_has_the_published_extremes() {
    let solved = run("solve cavity2d-graded --re 1000").succeeds_quietly();
    for (name, published) in [("low_u", -0.3885698), ("left_v", 0.3769447), ("right_v", -0.5270771)]
    {
        assert!((solved.quantity(name) - published).abs() < 2e-4, "{name}");
    }
}

#[test]
fn every_kind_of_solver_reaches_the_same_solution() {
    for element in ELEMENTS {
        let line =
            format!("solve cavity2d -mesh_cells 2 --re 100 -flow_supg 0.3 -flow_element {element}");
        let direct = run(&format!("{line} --spec lu")).succeeds();
        for spec in ["robust", "al-2d", "fast-2d", "mass", "pcd", "lsc", "vanka"] {
            let solved = run(&format!("{line} --spec {spec}")).succeeds();
            assert_close(solved.quantity("pressure_l2"), direct.quantity("pressure_l2"), 1e-5);
        }
    }
}

#[test]
fn velocities_converge_at_their_order_on_straight_cells() {
    for (element, expected) in ELEMENTS.into_iter().zip([3.0, 4.0]) {
        let plane = format!(
            "-mesh_box 1,1 -mesh_cells 2 {} -flow_force sin(y)+sin(x)*cos(y),sin(x)+sin(y)*cos(x)",
            exact("sin(y),sin(x)")
        );
        assert!(order(&format!("{plane} -flow_element {element}"), 1) > 2.9, "{element}");
        let solid = format!("-mesh_box 1,1,1 -mesh_cells 1 {} -flow_element {element}", swirl());
        assert!(order(&solid, 0) > expected - 0.15, "{element}");
    }
}

#[test]
fn velocities_converge_at_third_order_on_curved_cells() {
    let vortex = format!("-mesh_file '{MESHES}/annulus.msh' {}", exact("y/(x*x+y*y),-x/(x*x+y*y)"));
    for element in ["p2b-p1d", "scott-vogelius", "p2-p1 -mesh_curved"] {
        assert!(order(&format!("{vortex} -flow_element {element}"), 2) > 2.85, "{element}");
    }
    let ball = format!("-mesh_file '{MESHES}/ball.msh' {} -flow_element p2b-p1d", swirl());
    assert!(order(&ball, 1) > 2.9);
}

#[test]
fn a_curved_domain_has_the_energy_of_the_true_one() {
    let ring = format!(
        "-mesh_file '{MESHES}/annulus.msh' {} -flow_supg 0.3 -mesh_refine 1",
        exact("y,-x")
    );
    let energy = 15.0 * std::f64::consts::PI / 4.0;
    let curved = attempt(&format!("{ring} -flow_element p2b-p1d")).succeeds_quietly();
    assert_close(curved.quantity("kinetic_energy"), energy, 2e-4);
    assert!(curved.quantity("error_u") < 1e-4);
    let straight =
        attempt(&format!("{ring} -flow_element p2-p0")).ends_with(0, &["`-mesh_curved` keeps"]);
    assert!(straight.quantity("kinetic_energy") < 0.98 * energy);
}

#[test]
fn the_cylinder_has_firedrakes_drag_on_curved_cells() {
    let line = format!(
        "solve cylinder2d -mesh_file '{MESHES}/cylinder2d-curved.msh' -mesh_refine 1 -flow_viscous_form laplacian"
    );
    for (element, drag) in [("p2b-p1d", 0.01115933022), ("p2-p1 -mesh_curved", 0.01115908142)] {
        let solved = run(&format!("{line} -flow_element {element}")).succeeds();
        assert_close(solved.quantity("cylinder_force_x"), drag, 5e-6);
        assert_close(solved.quantity("front_p") - solved.quantity("back_p"), 0.11752, 5e-3);
    }
}

#[test]
fn a_gradient_force_moves_nothing_under_scott_vogelius() {
    let line = "solve cavity2d -mesh_cells 4 -flow_supg 0 -boundary_top_velocity 0 -flow_force 0,y^3 \
                -continuation_values 1000 --spec lu -flow_element";
    let [moved, still] =
        ELEMENTS.map(|it| run(&format!("{line} {it}")).succeeds().quantity("kinetic_energy"));
    assert!(still < 1e-22 && moved > 1e-5, "{still}, {moved}");
}

#[test]
fn a_folded_cell_is_refused_by_its_number() {
    let line = format!(
        "-mesh_file '{MESHES}/folded.msh' -boundary_default_velocity 0 -flow_element p2b-p1d"
    );
    attempt(&line).ends_with(2, &["element ", "its map folds over", "HighOrderOptimize"]);
    attempt(&format!("{line} -mesh_curved false")).succeeds();
}

#[test]
fn a_run_resumes_from_its_checkpoint() {
    for element in ELEMENTS {
        let folder = folder_with(&[]);
        let line = format!("solve cavity2d -mesh_cells 2 -flow_supg 0.3 -flow_element {element}");
        let solve =
            |rest: &str| run_in(folder.path(), None, &format!("{line} {rest}")).succeeds_quietly();
        solve("--re 100 --output out");
        let [resumed, whole] = ["--re 200 --output out --resume", "--re 200"].map(solve);
        assert_eq!(resumed.krylov(), whole.krylov());
        assert_close(resumed.quantity("pressure_l2"), whole.quantity("pressure_l2"), 1e-10);
    }
}
