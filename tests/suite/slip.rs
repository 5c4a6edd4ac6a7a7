//! Walls without friction, in any direction.

use crate::common::{assert_close, run, solve_flow};

/// A uniform stream along a channel that is turned by 30 degrees, with its walls left to the caller.
const TILTED: &str = "-mesh_box 3,1 -mesh_cells 3 -mesh_map x*cos(pi/6)-y/2,x/2+y*cos(pi/6) \
    -boundary_left_velocity cos(pi/6),1/2 -boundary_right_outflow \
    -flow_exact_velocity cos(pi/6),1/2 -continuation_values 10";

/// Rigid rotation between a turning cylinder and a slipping one.
const RING: &str = "-mesh_curved -boundary_inner_velocity -1*y,x -boundary_outer_slip \
    -flow_exact_velocity -1*y,x -continuation_values 10 -mesh_file tests/data/meshes/ring";

/// Rigid rotation and translation in a slipping pipe.
const SWIRL: &str = "-mesh_curved -boundary_default_velocity -1*y,x,1 -boundary_wall_slip \
    -flow_exact_velocity -1*y,x,1 -continuation_values 5 -mesh_file tests/data/meshes/pipe";

#[test]
fn a_uniform_stream_passes_a_tilted_wall_with_every_element_and_solver() {
    let elements =
        ["p2-p1", "p2-p0", "p1fb-p0", "p3-p0", "p1isop2-p0", "p2b-p1d", "scott-vogelius"];
    let others = [
        "p2-p1 -flow_viscous_form laplacian",
        "p2-p1 --spec pcd",
        "p2-p0 --spec vanka",
        "p2-p0 --spec fas",
        "p2b-p1d -fieldsplit_0_pc_mg_galerkin",
    ];
    for options in elements.iter().chain(&others) {
        let walls = "-boundary_default_slip -mesh_refine 1";
        let run =
            solve_flow(&format!("{TILTED} {walls} -flow_element {options}")).succeeds_quietly();
        assert!(run.quantity("error_u") < 1e-6, "{options}: {}", run.quantity("error_u"));
    }
}

#[test]
fn a_free_component_that_crosses_its_wall_is_told_of_slip() {
    solve_flow(&format!("{TILTED} -boundary_top_velocity free,0 -boundary_bottom_slip"))
        .ends_with(0, &["warning", "-boundary_top_slip"]);
    run("solve cavity2d -mesh_cells 2 --re 10 -boundary_bottom_velocity free,0").succeeds_quietly();
}

#[test]
fn turning_a_box_with_slipping_edges_and_corners_changes_nothing() {
    let cavity = "solve cavity3d -mesh_cells 2 -mesh_refine 0 -flow_element p2b-p1d --re 10 --spec lu \
                  -boundary_bottom_force";
    let lid = "-boundary_top_velocity 0";
    let planes = "-boundary_left_velocity 0,free,free -boundary_right_velocity 0,free,free \
                  -boundary_bottom_velocity free,0,free -boundary_front_velocity free,free,0 \
                  -boundary_back_velocity free,free,0";
    let straight = run(&format!("{cavity} {lid} {planes} -flow_force y*z,0,0")).succeeds();
    let map = "-mesh_map (2*x-y+2*z)/3,(2*x+2*y-z)/3,(2*y+2*z-x)/3";
    let size = "(2*y+2*z-x)*(2*x-y+2*z)/27";
    let force = format!("-flow_force 2*{size},2*{size},-{size}");
    let turned = run(&format!("{cavity} {lid} {map} {force} -boundary_default_slip")).succeeds();
    for name in ["kinetic_energy", "pressure_l2"] {
        assert_close(turned.quantity(name), straight.quantity(name), 1e-8);
    }
    // The wall bears only its normal, which is now (-1, 2, 2) / 3.
    let normal = straight.quantity("bottom_force_y");
    for (axis, share) in [("x", -1.0), ("y", 2.0), ("z", 2.0)] {
        assert_close(turned.quantity(&format!("bottom_force_{axis}")), normal * share / 3.0, 1e-7);
    }
}

#[test]
fn rigid_rotation_inside_a_slipping_wall_converges_at_third_order() {
    let rows = [
        (RING, "p2-p1", 2.0),
        (RING, "p2b-p1d", 2.0),
        (RING, "scott-vogelius", 2.0),
        (SWIRL, "p2b-p1d", 3.0),
    ];
    for (flow, element, dim) in rows {
        let [coarse, fine] = ["coarse", "fine"].map(|mesh| {
            solve_flow(&format!("{flow}-{mesh}.msh -flow_element {element} --spec lu")).succeeds()
        });
        let gain = coarse.quantity("error_u") / fine.quantity("error_u");
        let order = dim * gain.ln() / (fine.number("dofs") / coarse.number("dofs")).ln();
        assert!(order > 3.0, "{element} in {dim}D: {order}");
    }
}

#[test]
fn gravity_moves_nothing_inside_a_slipping_wall() {
    let still =
        "-boundary_inner_velocity 0 -flow_force 0,-10 -flow_exact_velocity 0 -mesh_curved false";
    let run = solve_flow(&format!("{RING}-coarse.msh {still} -boundary_outer_force")).succeeds();
    assert!(run.quantity("error_u") < 1e-10, "{}", run.quantity("error_u"));
    // It bears the weight of a full disc, of which the polygon lacks 2%.
    assert_close(run.quantity("outer_force_y"), -10.0 * std::f64::consts::PI, 0.025);
}

#[test]
fn the_multigrid_is_as_quick_as_with_walls_at_any_gamma() {
    let stirred = "-flow_force y*y,0 -flow_element p2b-p1d -mesh_refine 2 --spec al-2d";
    let lid = "-boundary_inlet_velocity 0 -boundary_outlet_velocity 1-x^2-y^2,0,0 \
               -flow_element p1fb-p0 -mesh_refine 1 --spec al-3d";
    let rows = [
        (format!("{RING}-coarse.msh {stirred}"), "-boundary_outer_velocity 0"),
        (format!("{SWIRL}-coarse.msh {lid}"), "-boundary_wall_velocity 0"),
    ];
    for (flow, wall) in rows {
        let walled = flow.replace(&wall.replace("velocity 0", "slip"), wall);
        let [small, large, walled] =
            [(&flow, 10.0), (&flow, 1e4), (&walled, 1e4)].map(|(flow, gamma)| {
                let run = solve_flow(&format!("{flow} -flow_gamma {gamma}")).succeeds();
                run.krylov()[0].iter().sum::<usize>()
            });
        assert!(large <= small && 3 * large <= 4 * walled, "{small}, {large}, {walled}: {flow}");
    }
}

#[test]
fn a_flow_that_could_slide_or_spin_freely_is_refused() {
    solve_flow("-mesh_file tests/data/meshes/ring-coarse.msh -boundary_default_slip")
        .ends_with(2, &["rigid rotation", "not determined"]);
    solve_flow("-mesh_file tests/data/meshes/ball.msh -boundary_default_slip")
        .ends_with(2, &["rigid rotation"]);
    let open = TILTED.replace("left_velocity cos(pi/6),1/2", "left_outflow");
    solve_flow(&format!("{open} -boundary_default_slip"))
        .ends_with(2, &["along (0.866, 0.5)", "not determined"]);
    solve_flow("-mesh_file tests/data/meshes/ellipse.msh -boundary_default_slip -flow_force y,0")
        .succeeds();
    solve_flow("-mesh_box 1,1 -mesh_cells 2 -boundary_default_slip -flow_force y,0").succeeds();
}
