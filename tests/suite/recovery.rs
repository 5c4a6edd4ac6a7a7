//! The default solvers reach a flow by themselves, or name what stands in the way.

use crate::common::{Run, assert_close, run, solve_flow};

const CAVITY: &str =
    "solve cavity2d -mesh_cells 6 -flow_element p2b-p1d -flow_supg 0.3 --threads 1";

fn values(run: &Run) -> Vec<f64> {
    run.steps().iter().map(|step| step["re"].as_f64().unwrap()).collect()
}

#[test]
fn a_first_value_is_reached_by_a_weight_on_the_convection() {
    let stepped =
        run(&format!("{CAVITY} --spec lu -continuation_values 100,500:500:4000")).succeeds();
    // The second has no use for `re`, so no step in that can help.
    for flow in ["-continuation_values 4000", "-continuation_values 1 -flow_viscosity 5e-4"] {
        for spec in ["robust", "lu", "fast-2d"] {
            let line = format!("{CAVITY} --spec {spec} {flow}");
            let reached = run(&line).succeeds_quietly();
            assert_close(
                reached.quantity("kinetic_energy"),
                stepped.quantity("kinetic_energy"),
                1e-5,
            );
            if spec != "fast-2d" {
                assert_eq!(reached.steps().len(), 1);
                assert!(reached.stdout.contains("recovered by a weight"), "{}", reached.stdout);
            }
        }
    }
}

#[test]
fn a_weight_leaves_forces_and_tractions_as_they_are() {
    let flow = "-mesh_box 1,1 -mesh_cells 8 -flow_element p2b-p1d -flow_supg 0.3 --spec lu \
                -boundary_top_velocity free,0 -boundary_default_velocity 0 -flow_force 'y*(1+x), 0'";
    let reached =
        solve_flow(&format!("{flow} -continuation_values 1000 -snes_max_it 5")).succeeds();
    assert!(reached.steps()[0]["recovery"]["weights"][1].as_f64().unwrap() < 1.0);
    let stepped = solve_flow(&format!("{flow} -continuation_values 10,50,100:100:1000")).succeeds();
    for name in ["kinetic_energy", "pressure_l2"] {
        assert_close(reached.quantity(name), stepped.quantity(name), 1e-6);
    }
}

#[test]
fn a_later_value_is_reached_by_shorter_steps_that_are_not_reported() {
    let line = format!("{CAVITY} -continuation_values 10,4000");
    let reached = run(&line).succeeds();
    assert_eq!(values(&reached), [10.0, 4000.0]);
    let way: Vec<f64> =
        serde_json::from_value(reached.steps()[1]["recovery"]["re"].clone()).unwrap();
    assert!(!way.is_empty() && way.is_sorted() && way[0] > 10.0, "{way:?}");
    assert!(reached.steps()[0].get("recovery").is_none());

    let failed = run(&format!("{line} -continuation_recover false -mesh_map x,y^3/4"));
    let failed = failed.ends_with(1, &["Newton's method diverges"]);
    assert!(!failed.stderr.contains("stretched"), "{}", failed.stderr);
}

#[test]
fn a_way_that_ends_says_where_and_why() {
    // Without stabilisation, the branch on so coarse a mesh has a fold.
    let line =
        "solve cavity2d -mesh_cells 3 -flow_supg 0 --spec lu -snes_max_it 6 -continuation_values";
    run(&format!("{line} 100,5000")).ends_with(1, &["do not get beyond", "no SUPG", "arclength"]);
    run(&format!("{line} 5000")).ends_with(1, &["on the convection", "no SUPG"]);
    let slabs = "solve cavity2d -mesh_cells 4,64 --re 10 --spec robust -ksp_max_it 1";
    let failed = run(slabs).ends_with(1, &["DIVERGED_ITS", "stretched"]);
    assert!(!failed.stderr.contains("--spec robust"), "{}", failed.stderr);
}

#[test]
fn supg_does_not_spoil_newtons_method_on_thin_cells() {
    let flow = "-mesh_box 2,1 -mesh_cells 4,12 -mesh_map 'x, y^5 + 0.3*sin(2*x)' -flow_element p2b-p1d \
                -boundary_left_flow_rate 1 -boundary_right_outflow -boundary_default_velocity 0 \
                --spec lu -continuation_recover false -continuation_values 50";
    let [plain, stabilised] =
        [0.0, 0.3].map(|it| solve_flow(&format!("{flow} -flow_supg {it}")).succeeds());
    assert!(stabilised.krylov()[0].len() <= plain.krylov()[0].len() + 1, "{}", stabilised.stdout);
    assert_close(stabilised.quantity("kinetic_energy"), plain.quantity("kinetic_energy"), 0.03);
}

#[test]
fn a_trust_region_widens_under_a_direct_solve() {
    let line = "solve cavity2d -mesh_cells 8 -continuation_values 10,100 --spec lu";
    let trusting =
        run(&format!("{line} -snes_type newtontr -continuation_recover false")).succeeds();
    assert_close(trusting.quantity("kinetic_energy"), 0.072_901_253, 1e-6);
}

#[cfg(feature = "mpi")]
#[test]
fn three_ranks_recover_alike() {
    let line = format!("{CAVITY} -continuation_values 3000,6000");
    let [one, three] = [run(&line), crate::common::run_on(3, &line)].map(|it| it.succeeds());
    assert!(three.stdout.contains("recovered"), "{}", three.stdout);
    assert_close(three.quantity("kinetic_energy"), one.quantity("kinetic_energy"), 1e-6);
}

#[test]
fn a_guess_from_a_coarse_mesh_that_fails_is_replaced_by_rough_steps() {
    let line = "solve cavity2d -mesh_cells 8 -mesh_refine 1 --re 10000 --spec fast-2d";
    let passed = run(line).succeeds();
    assert_eq!(values(&passed), [1e4]);
    let step = &passed.steps()[0];
    assert!(step["rejected"][0] == 1e4 && step["recovery"]["re"][0].as_f64().unwrap() <= 6e3);
    let stepped = run(&format!("{line} -continuation_recover false")).succeeds();
    assert!(values(&stepped).len() > 1);
    assert_close(passed.quantity("kinetic_energy"), stepped.quantity("kinetic_energy"), 1e-4);
}
