//! Inflow by flow rate, backflow at an outlet, and density.

use crate::common::{assert_close, run, solve_flow};

const CHANNEL: &str =
    "-mesh_box 2,1 -mesh_cells 3 -boundary_default_velocity 0 -continuation_values 10";
const FED: &str = "-boundary_left_flow_rate 1 -boundary_right_outflow -boundary_right_flux";

#[test]
fn a_flow_rate_gives_the_developed_flow_between_any_two_walls() {
    let rows = [
        ("", "6*y*(1-y),0"),
        ("-boundary_top_slip", "3*y*(2-y)/2,0"),
        ("-boundary_top_velocity free,0", "3*y*(2-y)/2,0"),
        ("-boundary_top_slip -boundary_bottom_slip", "1,0"),
        ("-boundary_top_velocity 1,0", "y+3*y*(1-y),0"),
        ("-boundary_top_periodic bottom", "1,0"),
        (
            "-mesh_map 0.6*x-0.8*y,0.8*x+0.6*y",
            "3.6*(0.6*y-0.8*x)*(1-0.6*y+0.8*x),4.8*(0.6*y-0.8*x)*(1-0.6*y+0.8*x)",
        ),
    ];
    for (walls, exact) in rows {
        for element in ["p2-p1", "p2b-p1d -mesh_refine 1"] {
            let options = format!(
                "{CHANNEL} {FED} {walls} -flow_exact_velocity {exact} -flow_element {element}"
            );
            let run = solve_flow(&options).succeeds_quietly();
            assert!(
                run.quantity("error_u") < 1e-7,
                "{walls}, {element}: {}",
                run.quantity("error_u")
            );
            assert_close(run.quantity("right_flux"), 1.0, 1e-8);
        }
    }
}

#[test]
fn a_square_duct_has_its_known_peak_speed_and_every_element_has_the_exact_flux() {
    let duct = format!("{CHANNEL} {FED} -mesh_box 0.5,1,1 -probe_c 0,0.5,0.5 --spec lu");
    assert_close(
        solve_flow(&format!("{duct} -mesh_cells 1,6,6")).succeeds().quantity("c_u"),
        2.0962,
        3e-3,
    );
    for element in ["p1fb-p0", "p2fb-p0", "p3-p0", "p2b-p1d", "scott-vogelius"] {
        let run =
            solve_flow(&format!("{duct} -mesh_cells 1,2,2 -flow_element {element}")).succeeds();
        assert_close(run.quantity("right_flux"), 1.0, 1e-9);
    }
}

#[test]
fn flow_in_a_round_pipe_converges_at_third_order() {
    let pipe = "-boundary_inlet_flow_rate pi -boundary_outlet_outflow -boundary_wall_velocity 0 --spec lu \
                -flow_exact_velocity 0,0,2*(1-x^2-y^2) -flow_element p2b-p1d -mesh_file tests/data/meshes/pipe";
    let [coarse, fine] =
        ["coarse", "fine"].map(|mesh| solve_flow(&format!("{pipe}-{mesh}.msh")).succeeds());
    let errors = [coarse.quantity("error_u"), fine.quantity("error_u")];
    assert!(errors[0] > 8.0 * errors[1] && errors[1] < 2e-4, "{errors:?}");
}

#[test]
fn flow_rates_may_follow_re_and_must_balance_in_an_enclosed_flow() {
    let both = format!(
        "{CHANNEL} -boundary_left_flow_rate re -boundary_left_flux -continuation_values 1,2"
    );
    let run = solve_flow(&format!("{both} -boundary_right_flow_rate -1*re")).succeeds();
    assert_close(run.quantity("left_flux"), -2.0, 1e-12);
    solve_flow(&format!("{both} -boundary_right_flow_rate -1"))
        .ends_with(2, &["net inflow", "Re 2"]);
}

#[test]
fn an_inlet_that_cannot_have_a_developed_flow_is_refused() {
    let refused = |options: &str, phrase| {
        solve_flow(&format!("{CHANNEL} {FED} {options}")).ends_with(2, &[phrase])
    };
    refused("-mesh_map x+y*y/4,y", "needs a flat inlet");
    refused("-boundary_left_flow_rate y", "`y`");
    refused("-boundary_left_flow_rate 1/(re-10)", "flow rate of `left` is inf");
    refused("-boundary_top_backflow", "needs `-boundary_top_outflow`");
}

#[test]
fn the_backflow_term_has_its_weight_and_leaves_a_true_outflow_alone() {
    // A uniform stream that enters with no traction has the pressure -|u|^2 / 2.
    let sucked = "-mesh_box 2,1 -mesh_cells 2 -boundary_default_slip -boundary_right_velocity 3,0 \
                  -boundary_left_outflow -boundary_left_backflow -boundary_left_force -probe_a 1,0.5";
    let run = solve_flow(sucked).succeeds();
    assert_close(run.quantity("a_p"), -4.5, 1e-9);
    assert_close(run.quantity("left_force_x"), 4.5, 1e-9);
    let [plain, directional] = ["", "-boundary_right_backflow"]
        .map(|term| solve_flow(&format!("{CHANNEL} {FED} {term}")).succeeds());
    assert_eq!(plain.quantity("pressure_l2"), directional.quantity("pressure_l2"));
}

#[test]
fn a_step_that_is_cut_through_its_eddy_is_noted_and_gets_past_re_2000() {
    let cut = "solve gartling -mesh_box 3,1 -mesh_cells 24,16 -mesh_refine 0 -flow_element p2-p1 \
               -line_x7 1,-0.5,1,0.5 -line_x15 2,-0.5,2,0.5 -continuation_values 100,500:500:2500";
    let arclength = "-continuation_type arclength -continuation_arclength_max_step 0.1";
    let run = run(&format!("{cut} -boundary_right_backflow {arclength}"))
        .ends_with(0, &["fluid enters through the outlet `right`"]);
    assert_eq!(run.steps().last().unwrap()["re"], 2500);
    assert_eq!(run.report["folds"].as_array().unwrap().len(), 2);
}

#[test]
fn density_multiplies_every_stress_that_is_given_or_reported() {
    let driven = |drop: f64| {
        format!(
            "{CHANNEL} -boundary_left_outflow {drop},0 -boundary_right_outflow -boundary_top_force \
             -flow_exact_pressure {drop}*(1-x/2)+{drop}*y -probe_a 0.5,0.5"
        )
    };
    let kinematic = solve_flow(&driven(2.4)).succeeds();
    let water = solve_flow(&format!("{} -flow_density 1000", driven(2400.0))).succeeds();
    assert_close(water.quantity("top_force_x"), 1200.0, 1e-9);
    for name in ["pressure_l2", "error_p", "a_p", "top_force_y"] {
        assert_close(water.quantity(name), 1000.0 * kinematic.quantity(name), 1e-9);
    }
    for name in ["kinetic_energy", "a_u"] {
        assert_close(water.quantity(name), kinematic.quantity(name), 1e-9);
    }
    solve_flow(&format!("{} -flow_density 0", driven(1.0))).ends_with(2, &["flow_density"]);
}

#[test]
fn a_turning_cylinder_bears_couettes_torque() {
    let run = crate::common::solve_flow(
        "-mesh_file tests/data/meshes/ring-fine.msh -mesh_refine 1 -flow_element p2b-p1d -flow_viscosity 0.5 \
         -flow_density 3 -boundary_inner_velocity (-y),x -boundary_outer_velocity 0 -boundary_inner_torque \
         -boundary_outer_torque",
    )
    .succeeds();
    let torque = 4.0 * std::f64::consts::PI * 1.5 * 0.25 / 0.75;
    assert_close(run.quantity("inner_torque"), -torque, 1e-3);
    assert_close(run.quantity("outer_torque"), torque, 1e-3);
}

#[test]
fn pressures_drive_a_slanted_channel() {
    let run = crate::common::solve_flow(
        "-mesh_box 3,1 -mesh_cells 3,2 -mesh_refine 1 -mesh_map 0.6*x-0.8*y,0.8*x+0.6*y -flow_element p2b-p1d \
         -flow_viscosity 0.5 -boundary_left_pressure 10 -boundary_right_pressure 1 -boundary_right_flux \
         -boundary_default_velocity 0 -boundary_top_mean",
    )
    .succeeds();
    assert_close(run.quantity("right_flux"), 3.0 / (12.0 * 0.5), 1e-6);
    assert_close(run.quantity("top_mean_p"), 5.5, 1e-6);
}
