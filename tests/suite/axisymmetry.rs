//! Flows about the x axis.

use std::f64::consts::PI;

use crate::common::{assert_close, solve_flow};

/// The gap between a sphere of diameter 1 and one of diameter 60.
const SHELL: &str = "-mesh_file tests/data/meshes/shell.msh -mesh_refine 1 -flow_axisymmetric \
    -flow_element p2b-p1d -boundary_inner_velocity 0 -boundary_inner_force -boundary_outer_velocity 1,0";
const PIPE: &str = "-mesh_box 6e-3,2e-3 -mesh_cells 3 -mesh_refine 1 -flow_axisymmetric -flow_element p2b-p1d \
    -flow_viscosity 1e-5 -flow_density 900 -boundary_top_velocity 0";
/// The flux through that pipe for a drop of one pascal.
const CONDUCTANCE: f64 = PI * 16e-12 / (8.0 * 9e-3 * 6e-3);

#[test]
fn a_pipe_obeys_poiseuilles_law_in_both_directions() {
    for element in ["p2b-p1d", "scott-vogelius", "p2-p1"] {
        let run = solve_flow(&format!(
            "{PIPE} -flow_element {element} -boundary_left_pressure 1e5+drop -boundary_right_pressure 1e5 \
             -boundary_right_flux -continuation_parameter drop -continuation_values -2,0,3"
        ))
        .succeeds();
        for (step, drop) in run.steps().iter().zip([-2.0, 0.0, 3.0]) {
            let flux = step["quantities"]["right_flux"].as_f64().unwrap();
            assert!((flux / CONDUCTANCE - drop).abs() < 1e-5, "{element}: {flux} at {drop}");
        }
    }
}

#[test]
fn a_flow_rate_needs_poiseuilles_pressure() {
    let fed = format!("{PIPE} -boundary_left_flow_rate {CONDUCTANCE:e}");
    let open =
        solve_flow(&format!("{fed} -boundary_right_pressure 0 -boundary_left_mean")).succeeds();
    assert_close(open.quantity("left_mean_p"), 1.0, 1e-5);
    let periodic =
        solve_flow(&format!("{fed} -boundary_left_periodic right -boundary_top_force")).succeeds();
    assert_close(periodic.quantity("left_pressure_drop"), 1.0, 1e-5);
    assert_close(periodic.quantity("top_force_x"), PI * 4e-6, 1e-5);
}

#[test]
fn a_sphere_in_a_sphere_has_its_creeping_drag() {
    let l: f64 = 1.0 / 60.0;
    let walls =
        (1.0 - l.powi(5)) / (1.0 - 2.25 * l + 2.5 * l.powi(3) - 2.25 * l.powi(5) + l.powi(6));
    let run = solve_flow(&format!("{SHELL} -mesh_refine 3 -flow_viscosity 1e4"));
    assert_close(run.succeeds().quantity("inner_force_x"), 3e4 * PI * walls, 1e-4);
}

#[test]
fn a_sphere_has_its_drag_at_re_100() {
    let run = solve_flow(&format!(
        "{SHELL} -flow_supg 0.3 -continuation_values 100 \
         -quantity_cd inner_force_x/(pi/8)"
    ))
    .succeeds();
    assert_close(run.quantity("cd"), 1.087, 0.01);
    assert!(run.most_iterations() <= 12.0, "{:?}", run.krylov());
}

#[test]
fn a_hot_sphere_conducts_its_heat() {
    let run = solve_flow(&format!(
        "{SHELL} -boundary_outer_velocity 0 -heat_diffusivity 3 \
         -boundary_inner_temperature 1 -boundary_outer_temperature 0 -boundary_outer_heat"
    ));
    assert_close(run.succeeds().quantity("outer_heat"), 3.0 * 4.0 * PI / (2.0 - 1.0 / 30.0), 1e-3);
}

#[test]
fn what_cannot_turn_about_the_axis_is_refused() {
    for (options, phrase) in [
        ("-mesh_origin 0,-1e-3", "below the axis"),
        ("-boundary_bottom_velocity 0", "lies on the axis"),
        ("-boundary_top_torque", "no swirl"),
        ("-mesh_box 1,1,1", "needs a 2D mesh"),
    ] {
        solve_flow(&format!("{PIPE} -boundary_default_velocity 0 {options}"))
            .ends_with(2, &[phrase]);
    }
}
