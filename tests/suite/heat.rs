//! Flows with a temperature.

use std::f64::consts::PI;
use std::fs;

use crate::common::{assert_close, columns, folder_with, run, run_in, solve_flow};

const SMALL: &str = "solve heated2d -mesh_cells 4";
/// Half a critical wave of a layer that is heated from below.
const LAYER: &str = "-mesh_box pi/3.117,1 -mesh_cells 4 -mesh_refine 2 -flow_element p2b-p1d -flow_viscosity 2 \
    -flow_force 0,2*ra*temperature -heat_diffusivity 1 -boundary_default_slip -boundary_bottom_velocity 0 \
    -boundary_top_velocity 0 -boundary_bottom_temperature 1 -boundary_top_temperature 0 -continuation_parameter ra";
const STILL: &str =
    "-mesh_box 1,1 -mesh_cells 4 -mesh_refine 1 -flow_element p2b-p1d -boundary_default_velocity 0";

#[test]
fn the_heated_square_has_the_published_nusselt_numbers() {
    // de Vahl Davis (1983) for the first three, and Le Quéré (1991).
    let run = run("solve heated2d -mesh_refine 2 -continuation_values 1e3,1e4,1e5,1e6,1e7")
        .succeeds_quietly();
    assert_eq!(run.steps().len(), 5);
    for (step, nusselt) in run.steps().iter().zip([1.118, 2.243, 4.519, 8.825, 16.523]) {
        assert_close(step["quantities"]["right_heat"].as_f64().unwrap(), nusselt, 2e-3);
    }
    assert!(run.most_iterations() <= 6.0, "{:?}", run.krylov());
}

#[test]
fn convection_sets_in_at_the_critical_rayleigh_number() {
    let run = solve_flow(&format!("{LAYER} -continuation_values 1500,1900 --stability")).succeeds();
    assert_close(run.report["bifurcations"][0]["value"].as_f64().unwrap(), 1707.76, 1e-3);
}

#[test]
fn every_solver_and_element_carries_the_same_heat() {
    let line = "solve heated2d -mesh_cells 6 -continuation_values 1e3,1e4";
    for element in ["p2b-p1d", "scott-vogelius", "p2-p0"] {
        let line = format!("{line} -flow_element {element} -boundary_left_heat");
        let direct = run(&format!("{line} --spec lu")).succeeds();
        assert_close(direct.quantity("right_heat"), 2.243, 0.05);
        assert_close(direct.quantity("left_heat"), -direct.quantity("right_heat"), 1e-3);
        for spec in ["robust", "gauss-seidel", "fast-2d", "robust -fieldsplit_0_pc_mg_low_order"] {
            let run = run(&format!("{line} --spec {spec}")).succeeds();
            assert_close(run.quantity("right_heat"), direct.quantity("right_heat"), 1e-6);
        }
    }
}

#[test]
fn units_and_the_zero_of_the_temperature_change_nothing() {
    let plain = run(&format!("{SMALL} -continuation_values 1e4")).succeeds();
    let air = "-parameter_l 0.02 -parameter_kappa 2e-5 -mesh_map l*(x-0.7*sin(2*pi*x)/(2*pi)),l*(y-0.7*sin(2*pi*y)/(2*pi)) \
        -flow_viscosity pr*kappa -heat_diffusivity kappa -flow_force 0,ra*pr*kappa^2/l^3*(temperature-293)/4 \
        -boundary_left_temperature 295 -boundary_right_temperature 291 -quantity_nusselt right_heat/kappa/4";
    let real = run(&format!("{SMALL} -continuation_values 1e4 {air}")).succeeds();
    assert_close(real.quantity("nusselt"), plain.quantity("right_heat"), 1e-7);
    assert_eq!(real.krylov(), plain.krylov());
}

#[test]
fn what_enters_by_a_flux_and_a_source_leaves_by_the_cold_wall() {
    let run = solve_flow(&format!(
        "{STILL} -heat_diffusivity 2 -heat_source 3 -boundary_left_heat_flux 5 -boundary_left_mean \
         -boundary_right_temperature 10 -boundary_right_heat"
    ))
    .succeeds();
    assert_close(run.quantity("right_heat"), 8.0, 1e-7);
    assert_close(run.quantity("left_mean_temperature"), 10.0 + (5.0 + 1.5) / 2.0, 1e-7);
}

#[test]
fn shear_heats_a_couette_flow() {
    let run = solve_flow(
        "-mesh_box 1,1 -mesh_cells 2 -mesh_refine 1 -flow_element p2b-p1d -heat_diffusivity 0.5 \
         -heat_source shear_rate^2 -boundary_left_periodic right -boundary_default_temperature 0 \
         -boundary_default_velocity 2*y,0 -probe_middle 0.5,0.5",
    );
    assert_close(run.succeeds().quantity("middle_temperature"), 1.0, 1e-7);
}

#[test]
fn a_passive_scalar_leaves_the_flow_alone_and_keeps_its_range() {
    let flow =
        "solve gartling -mesh_box 8,1 -mesh_cells 16,4 -line_x15 8,0,8,1 --re 100 --spec robust";
    let dye =
        "-heat_diffusivity 1e-4 -boundary_left_temperature 1+tanh(20*(y-0.25)) -probe_fast 2,0.35";
    let [plain, dyed] = ["", dye].map(|dye| run(&format!("{flow} {dye}")).succeeds());
    assert_close(dyed.quantity("kinetic_energy"), plain.quantity("kinetic_energy"), 1e-6);
    assert!((1.0..2.05).contains(&dyed.quantity("fast_temperature")));
}

#[test]
fn a_wave_of_temperature_decays_at_its_rate() {
    for method in ["bdf", "irk -ts_irk_nstages 2"] {
        let run = solve_flow(&format!(
            "{STILL} -heat_diffusivity 0.1 -heat_initial_temperature 300+cos(pi*x) -probe_end 0,0.5 \
             -ts_max_time 1 -ts_rtol 1e-6 -ts_type {method}"
        ));
        assert_close(
            run.succeeds().quantity("end_temperature") - 300.0,
            (-0.1 * PI * PI).exp(),
            2e-3,
        );
    }
}

#[test]
fn a_heated_cube_is_solved_by_both_specs() {
    let cube = "-mesh_box 1,1,1 -mesh_cells 2 -mesh_refine 1 -flow_element p2b-p1d -flow_viscosity exp(-temperature) \
        -flow_force 0,0,2000*temperature -heat_diffusivity 1 -boundary_default_velocity 0 \
        -boundary_left_temperature 1 -boundary_right_temperature 0 -boundary_right_heat";
    let direct = solve_flow(&format!("{cube} --spec lu")).succeeds();
    assert!(direct.quantity("right_heat") > 1.2);
    for spec in ["", "--spec gauss-seidel"] {
        let run = solve_flow(&format!("{cube} {spec}")).succeeds();
        assert_close(run.quantity("right_heat"), direct.quantity("right_heat"), 1e-6);
    }
}

#[test]
fn the_output_holds_the_temperature_and_names_the_parameter() {
    let folder = folder_with(&[]);
    let solve =
        |options: &str| run_in(folder.path(), None, &format!("{SMALL} {options}")).succeeds();
    let first = solve("-continuation_values 1e3,1e4 -line_across 0,0.5,1,0.5 --output out");
    let read = |name: &str| fs::read(folder.path().join("out").join(name)).unwrap();
    let page = String::from_utf8(read("results.html")).unwrap();
    assert!(
        ["temperature", "pressure", "ra 10000"].iter().all(|it| page.contains(it))
            && !page.contains("Re ")
    );
    assert!(String::from_utf8_lossy(&read("step-0001.vtu")).contains("Name=\"temperature\""));
    let across = &columns(&folder.path().join("out/step-0001.across.csv"))["temperature"];
    assert_close(across[0], 0.5, 1e-9);

    assert!(solve("-continuation_values 1e4 --initial out").krylov()[0].is_empty());
    let finer = solve("-continuation_values 1e4 -mesh_cells 7 --initial out");
    assert!(finer.krylov()[0].len() < first.krylov()[1].len());
}

#[test]
fn a_stored_checkpoint_of_version_three_resumes() {
    let line = "solve heated2d -mesh_cells 2 -continuation_values 1e3,2e3,4e3";
    let folder = folder_with(&[]);
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/checkpoints/v3-p2b-p1d.bin");
    fs::copy(stored, folder.path().join("checkpoint.bin")).unwrap();
    let resumed = run_in(folder.path(), None, &format!("{line} --output . --resume"));
    let (resumed, whole) = (resumed.ends_with(0, &["resuming from ra 2000"]), run(line).succeeds());
    assert_close(resumed.quantity("right_heat"), whole.quantity("right_heat"), 1e-7);
    assert_eq!(resumed.krylov(), whole.krylov());
}

#[test]
fn what_cannot_hold_of_a_temperature_is_refused() {
    for (options, phrase) in [
        ("-heat_diffusivity x-0.5 -boundary_left_temperature 1", "positive and finite"),
        ("-boundary_left_temperature 1 --strict", "-heat_diffusivity"),
        ("-heat_diffusivity 1 -boundary_lfet_temperature 1", "lfet"),
        ("-heat_diffusivity 1 -boundary_left_heat_flux 1", "temperature"),
        (
            "-heat_diffusivity 1 -boundary_left_periodic right -boundary_left_temperature 1",
            "periodic boundary",
        ),
        ("--spec gauss-seidel", "the fields are velocity, pressure"),
    ] {
        solve_flow(&format!("{STILL} {options}")).ends_with(2, &[phrase]);
    }
}
