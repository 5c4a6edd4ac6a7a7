//! Viscosities that vary, drag and regions, against closed forms.

use crate::common::{assert_close, solve_flow};

/// Half of a channel between y = -1 and 1, which a unit force drives.
const CHANNEL: &str = "-mesh_box 1,1 -mesh_cells 1,4 -mesh_refine 2 -flow_element p2b-p1d -flow_force 1,0 \
    -boundary_left_periodic right -boundary_bottom_slip -boundary_top_velocity 0 -probe_centre 0.5,0";
const LAYERS: &str = "-mesh_file tests/data/meshes/layers.msh -mesh_refine 1 -flow_element p2b-p1d";
const COUETTE: &str = "-boundary_left_periodic right -boundary_bottom_velocity 0 -boundary_top_velocity 1,0 \
    -boundary_top_force";
const CAVITY: &str = "-mesh_box 1,1 -mesh_cells 8 -flow_element p2b-p1d -boundary_default_velocity 0 \
    -boundary_top_velocity 16*x^2*(1-x)^2,0";

#[test]
fn a_carreau_fluid_has_its_speed_in_a_channel() {
    // The stress is y, and for this exponent the shear rate at a given stress solves a quadratic.
    let shear_rate = |y: f64| (8.0 * y.powi(4) + (64.0 * y.powi(8) + y.powi(4)).sqrt()).sqrt();
    let exact = (0..1000).map(|i| shear_rate((f64::from(i) + 0.5) / 1000.0)).sum::<f64>() / 1000.0;
    let run =
        solve_flow(&format!("{CHANNEL} -flow_viscosity (1+16*shear_rate^2)^(-0.25)")).succeeds();
    assert_close(run.quantity("centre_u"), exact, 1e-4);
    assert!(run.krylov()[0].len() <= 8, "{:?}", run.krylov());
}

#[test]
fn a_bounded_power_law_has_its_speed_in_a_channel() {
    for n in [0.3, 1.8] {
        let law = format!("-parameter_n {n} -flow_viscosity (shear_rate^2+1e-8)^((n-1)/2)");
        let run = solve_flow(&format!("{CHANNEL} {law}")).succeeds();
        assert_close(run.quantity("centre_u"), n / (n + 1.0), 2e-3);
    }
}

#[test]
fn drag_gives_brinkmans_profile() {
    let run = solve_flow(&format!("{CHANNEL} -mesh_refine 3 -flow_viscosity 0.5 -flow_drag 8"))
        .succeeds();
    assert_close(run.quantity("centre_u"), (1.0 - 4f64.cosh().recip()) / 8.0, 1e-5);
}

#[test]
fn the_stress_of_couette_flow_is_the_harmonic_mean_of_the_viscosity() {
    let run = solve_flow(&format!("{LAYERS} {COUETTE} -mesh_refine 2 -flow_viscosity exp(5*y)"))
        .succeeds();
    assert_close(run.quantity("top_force_x"), -5.0 / (1.0 - (-5f64).exp()), 1e-3);
    for element in ["p2b-p1d", "scott-vogelius", "p2-p0", "p2-p1"] {
        let fluids = "-flow_viscosity 2 -region_upper_viscosity 3e4";
        let run =
            solve_flow(&format!("{LAYERS} {COUETTE} {fluids} -flow_element {element}")).succeeds();
        assert_close(run.quantity("top_force_x"), -1.0 / (0.4 / 2.0 + 0.6 / 3e4), 1e-5);
    }
}

#[test]
fn a_porous_region_takes_darcys_pressure() {
    let run = solve_flow(&format!(
        "{LAYERS} -flow_viscosity 1e-3 -flow_density 2 -region_lower_drag 1e4 -boundary_default_slip \
         -boundary_bottom_velocity 0,3 -boundary_bottom_mean -boundary_top_outflow"
    ));
    assert_close(run.succeeds().quantity("bottom_mean_p"), 2.0 * 1e4 * 3.0 * 0.4, 1e-6);
}

#[test]
fn the_iterations_grow_little_with_contrast_and_refinement() {
    let block = "(abs(x-0.375)<0.125)*(abs(y-0.625)<0.125)";
    let fluids = [
        "-flow_viscosity c^(x*y)".to_owned(),
        format!("-flow_viscosity 1+(c-1)*{block}"),
        format!("-flow_viscosity 1 -flow_drag c*{block}"),
    ];
    for fluid in fluids {
        let count = |(contrast, refine): (f64, usize)| {
            let line = format!("{CAVITY} {fluid} -parameter_c {contrast} -mesh_refine {refine}");
            solve_flow(&line).succeeds().most_iterations()
        };
        let [even, coarse, fine] = [(1.0, 1), (1e6, 1), (1e6, 3)].map(count);
        assert!(coarse <= 2.0 * even && fine <= 2.0 * coarse, "{fluid}: {even}, {coarse}, {fine}");
    }
}

#[test]
fn every_family_of_solvers_gives_one_flow() {
    let fluid = "-flow_viscosity 0.1*(1+x)*(1+shear_rate^2)^(-0.2) -flow_drag 3*y";
    let flow = format!("{CAVITY} -mesh_cells 4 -mesh_refine 1 -flow_element p2-p0 {fluid}");
    let direct = solve_flow(&format!("{flow} --spec lu")).succeeds();
    for spec in
        ["al-2d", "fast-2d", "pcd", "lsc", "vanka", "fas", "robust -fieldsplit_0_pc_mg_galerkin"]
    {
        let run = solve_flow(&format!("{flow} --spec {spec}")).succeeds();
        assert_close(run.quantity("kinetic_energy"), direct.quantity("kinetic_energy"), 1e-5);
    }
}

#[test]
fn a_bingham_fluid_is_reached_by_continuation_in_its_bound() {
    let flow = format!("{CHANNEL} -flow_viscosity 1+0.25/sqrt(shear_rate^2+bound^2)");
    let run = solve_flow(&format!(
        "{flow} -continuation_parameter bound -continuation_values 1,0.1,0.01,1e-4 -continuation_target 1e-3"
    ));
    assert_eq!(
        Vec::from_iter(run.steps().iter().map(|it| &it["parameters"]["bound"])),
        [1.0, 0.1, 0.01, 1e-3]
    );
    assert_close(run.succeeds().quantity("centre_u"), 0.75 * 0.75 / 2.0, 5e-3);
}

#[test]
fn a_coefficient_that_cannot_be_is_refused_with_its_place() {
    for (options, phrases) in [
        ("-flow_viscosity x-0.5", &["`-flow_viscosity` is -", "at (", "positive and finite"][..]),
        ("-flow_viscosity shear_rate^(-0.5)", &["is inf", "the shear rate is 0", "bound it"]),
        ("-flow_drag x-1", &["`-flow_drag` is -"]),
        ("-flow_viscosity 1+temperature", &["the flow has none"]),
        ("-flow_viscosity 1+x -flow_force nu,0", &["the viscosity is not one number"]),
        (
            "-flow_viscosity 1+x -flow_viscous_form laplacian",
            &["only if the viscosity is constant"],
        ),
        ("-region_sponge_drag 1", &["sponge"]),
    ] {
        let run = solve_flow(&format!("{CAVITY} {options}"));
        assert!(
            run.status != 0 && phrases.iter().all(|it| run.stderr.contains(it)),
            "{options}: {}",
            run.stderr
        );
    }
}
