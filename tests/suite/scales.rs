//! Flows whose sizes defeat a fixed tolerance, and cases that deserve a warning.

use crate::common::{assert_close, run_in, solve_flow};

const ELEMENT: &str = "-flow_element p2b-p1d";
const CHANNEL: &str = "-mesh_box 3,1 -mesh_cells 3 -mesh_refine 1 -flow_element p2b-p1d \
                       -boundary_right_outflow -boundary_default_velocity 0";

#[test]
fn a_residual_that_rounding_keeps_above_the_tolerance_has_converged() {
    let long = "-mesh_box 300,1 -mesh_cells 100,2 -flow_viscosity 1 -boundary_left_outflow 1,0";
    let long = solve_flow(&format!("{CHANNEL} {long} -boundary_right_flux")).succeeds_quietly();
    assert_close(long.quantity("right_flux"), 1.0 / 3600.0, 1e-6);

    let slider = "-mesh_box 1,1 -mesh_cells 8,2 -mesh_map 'x, y*(2-x)*1e-3' -flow_viscosity 1 \
                  -boundary_bottom_velocity 1,0 -boundary_left_outflow -boundary_top_force";
    let slider = solve_flow(&format!("{CHANNEL} {slider}")).succeeds_quietly();
    assert_close(slider.quantity("top_force_y"), 6e6 * (2f64.ln() - 2.0 / 3.0), 1e-3);

    let arclength = "-continuation_type arclength -continuation_values 1,10 -probe_a 1.3,0.4";
    let followed = solve_flow(&format!("{CHANNEL} -boundary_left_flow_rate 1 {arclength}"));
    assert_close(followed.succeeds_quietly().quantity("a_u"), 1.44, 1e-6);
}

#[test]
fn a_drive_that_the_samples_miss_sets_the_scales_all_the_same() {
    let tank = format!(
        "-mesh_box 4e-4,1e-4 -mesh_cells 2 -mesh_refine 3 {ELEMENT} -flow_viscosity 1.1e-3 \
         -flow_density 1260 -boundary_default_velocity 0 -probe_a 2e-4,0.9e-4"
    );
    let patch = "(abs(x-2e-4)<1.25e-5)";
    for drive in [
        format!("-boundary_top_traction '1e-3*{patch}, 0'"),
        format!("-boundary_top_traction '1e-9*{patch}, 0'"),
        "-flow_force '1e-3*(abs(x-2.1e-4)<4e-6)*(abs(y-8e-5)<4e-6), 0'".into(),
    ] {
        let found = solve_flow(&format!("{tank} {drive}")).succeeds_quietly();
        let (speed, pressure) = (found.quantity("a_u"), found.quantity("a_p"));
        assert!(
            speed != 0.0 && found.stderr.contains("scale of speed has been changed"),
            "{drive}"
        );
        let given =
            solve_flow(&format!("{tank} {drive} --spec lu -flow_scale 1e-4,{:e}", speed.abs()));
        assert_close(speed, given.quantity("a_u"), 1e-5);
        assert_close(pressure, given.quantity("a_p"), 1e-3);
        solve_flow(&format!("{tank} {drive} -flow_scale 1e-4,10"))
            .ends_with(0, &["warning", "tolerances"]);
    }
}

#[test]
fn a_drive_that_is_lost_beside_the_ambient_pressure_gets_a_warning() {
    let under = |drop: &str| {
        solve_flow(&format!(
            "{CHANNEL} -boundary_left_outflow 1e5+{drop},0 -boundary_right_outflow '(-1e5),0'"
        ))
    };
    under("1e-6").ends_with(0, &["warning", "lost in the rounding"]);
    under("0").succeeds_quietly();
    assert_close(under("1e-2").succeeds_quietly().quantity("kinetic_energy"), 1e-4 / 720.0, 1e-5);
}

#[test]
fn a_slip_wall_that_should_be_round_gets_a_warning() {
    let ring = format!(
        "-mesh_file tests/data/meshes/ring-coarse.msh {ELEMENT} -boundary_inner_velocity '(-y),x' \
         -boundary_outer_slip"
    );
    solve_flow(&ring).succeeds_quietly();
    solve_flow(&format!("{ring} -mesh_curved false")).ends_with(0, &["warning", "second-order"]);
    let wedge = "-mesh_map 'x, y*(1+0.1*abs(x-1))' -boundary_top_slip -boundary_left_flow_rate 1";
    solve_flow(&format!("{CHANNEL} {wedge}")).succeeds_quietly();
}

#[test]
fn a_body_that_planes_of_symmetry_cut_sets_the_length() {
    // The top has been drawn together into a short wall, between two long sides that slip.
    let flow = format!(
        "-mesh_box 1,1 -mesh_cells 4 -mesh_map '(x-0.5)*(10-9.9*y), 10*y' {ELEMENT} \
         -boundary_top_velocity 0 -boundary_bottom_velocity 1,0 -boundary_default_slip"
    );
    let length = solve_flow(&flow).succeeds().steps()[0]["scales"]["length"].as_f64().unwrap();
    assert_close(length, 0.1, 1e-9);
}

#[test]
fn an_inlet_may_be_a_little_uneven() {
    let with = |depth: f64| {
        let map = format!("-mesh_map 'x + {depth}*cos(9*y), y'");
        solve_flow(&format!("{CHANNEL} {map} -boundary_left_flow_rate 2 -boundary_right_flux"))
    };
    assert_close(with(0.01).succeeds_quietly().quantity("right_flux"), 2.0, 1e-8);
    with(0.1).ends_with(2, &["needs a flat inlet"]);
}

#[test]
fn a_resumed_run_says_what_no_longer_means_the_same() {
    for (change, phrase) in [
        ("-probe_a 1,1.8", Some("`-probe_a` has changed")),
        ("-flow_exact_velocity 1,0", Some("`-flow_exact_velocity` has changed")),
        ("-flow_graddiv continuous -flow_gamma 1", Some("`-flow_graddiv` was `discrete`")),
        ("-probe_b 1,1.8 -flow_gamma 1", None),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let line = "solve cavity2d -mesh_cells 2 --spec lu -probe_a 1,1 -flow_exact_velocity 0,0 --output out";
        run_in(folder.path(), None, &format!("{line} --re 10")).succeeds();
        let resumed = run_in(folder.path(), None, &format!("{line} --re 20 --resume {change}"));
        match phrase {
            Some(phrase) => resumed.ends_with(0, &["warning", phrase]),
            None => resumed.succeeds_quietly(),
        };
    }
}
