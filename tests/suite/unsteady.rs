//! Flows in time, against exact solutions and against their eigenvalues.

use std::f64::consts::PI;
use std::path::Path;

use crate::common::{Run, assert_close, folder_with, run, run_in, solve_flow};

/// u = a (y^2, x^2) and p = a (x + y) with a = 1 + sin(3t), which the element holds exactly.
const POLYNOMIAL: &str = "-mesh_box 1,1 -mesh_cells 3 -flow_element p2b-p1d -flow_viscosity 0.01 -flow_supg 0.3 \
    -boundary_default_velocity (1+sin(3*t))*y^2,(1+sin(3*t))*x^2 -flow_initial_velocity y^2,x^2 \
    -flow_exact_velocity (1+sin(3*t))*y^2,(1+sin(3*t))*x^2 -flow_exact_pressure (1+sin(3*t))*(x+y) \
    -flow_force 3*cos(3*t)*y^2+(1+sin(3*t))*(2*(1+sin(3*t))*x^2*y-2*nu+1),\
3*cos(3*t)*x^2+(1+sin(3*t))*(2*(1+sin(3*t))*x*y^2-2*nu+1) -ts_max_time 0.5 --threads 1";

/// Taylor and Green's vortex, whose energy is pi^2 exp(-4 nu t).
const VORTEX: &str = "-mesh_box 6.283185307179586,6.283185307179586 -mesh_cells 8 -mesh_refine 1 \
    -flow_element p2b-p1d -flow_viscosity 0.1 -boundary_left_periodic right -boundary_bottom_periodic top \
    -flow_initial_velocity sin(x)*cos(y),-cos(x)*sin(y) -ts_max_time 2 --threads 1";

const CAVITY: &str = "solve cavity2d -mesh_cells 4 -mesh_refine 1 -flow_element p2b-p1d -flow_supg 0.3 \
    -continuation_values 200 --threads 1";

fn history(run: &Run, name: &str) -> Vec<(f64, f64)> {
    let point = |step: &serde_json::Value| {
        (step["time"].as_f64().unwrap(), step["quantities"][name].as_f64().unwrap())
    };
    run.steps().iter().map(point).collect()
}

#[test]
fn each_method_has_its_order_with_moving_boundaries() {
    for (method, order, step) in [
        ("beuler", 1.0, 0.01),
        ("cn", 2.0, 0.025),
        ("theta", 2.0, 0.025),
        ("bdf -ts_bdf_order 2", 2.0, 0.00625),
        ("dirk -ts_dirk_type es213sal", 2.0, 0.025),
        ("dirk -ts_dirk_type es324sal", 3.0, 0.00625),
        ("irk -ts_irk_nstages 1", 1.0, 0.01),
        ("irk -ts_irk_nstages 2", 3.0, 0.00625),
    ] {
        let [long, short] = [step, step / 2.0].map(|step| {
            let options = format!(
                "-ts_type {method} -ts_adapt_type none -ts_time_step {step} -snes_atol 1e-12"
            );
            let run = solve_flow(&format!("{POLYNOMIAL} {options}")).succeeds();
            assert_eq!(run.steps().len(), (0.5_f64 / step).round() as usize);
            run.quantity("error_u")
        });
        assert!((long / short).log2() > order - 0.2, "{method}: {long:e} and {short:e}");
    }
}

#[test]
fn an_end_alone_gives_three_digits_with_any_tree() {
    for options in [
        "",
        "--spec robust -mesh_refine 1",
        "--spec vanka -mesh_refine 1",
        "--spec robust -mesh_refine 1 -ts_type irk",
    ] {
        let run = solve_flow(&format!("{POLYNOMIAL} {options}")).succeeds();
        assert!(
            run.quantity("error_u") < 1e-4 && run.quantity("error_p") < 1e-3,
            "{options}\n{}",
            run.stdout
        );
        assert_eq!(history(&run, "error_u").last().unwrap().0, 0.5);
    }
}

#[test]
fn a_vortex_decays_in_a_box_without_walls_whatever_gradient_is_added_at_the_start() {
    let plain = solve_flow(VORTEX).succeeds().quantity("kinetic_energy");
    assert_close(plain, PI * PI * (-0.8_f64).exp(), 2e-3);
    let spoilt = "-flow_initial_velocity sin(x)*cos(y)+cos(x),-cos(x)*sin(y)";
    for method in ["bdf", "cn -ts_time_step 0.05", "irk -ts_irk_nstages 2"] {
        let run = solve_flow(&format!("{VORTEX} {spoilt} -ts_type {method}")).succeeds();
        assert_close(run.quantity("kinetic_energy"), plain, 1e-3);
    }
}

#[test]
fn a_sudden_start_leaves_no_ringing() {
    for method in ["cn", "theta"] {
        let run = run(&format!("{CAVITY} -ts_type {method} -ts_time_step 0.05 -ts_max_time 2"))
            .succeeds();
        let pressure = history(&run, "pressure_l2");
        let third =
            |it: &[(f64, f64)]| (it[0].1 - 3.0 * it[1].1 + 3.0 * it[2].1 - it[3].1).abs() / it[0].1;
        let most = pressure[20..].windows(4).map(third).fold(0.0, f64::max);
        assert!(most < 2e-3, "{method}: {most:e}");
    }
}

#[test]
fn the_force_on_a_shaken_box_is_its_mass_times_its_acceleration() {
    let run = solve_flow(
        "-mesh_box 0.2,0.1 -mesh_cells 2 -flow_element p2b-p1d -flow_viscosity 1e-3 -flow_density 900 -flow_supg 0.3 \
         -boundary_default_velocity 0.05*sin(4*t),0 -boundary_default_force -ts_max_time 1",
    );
    assert_close(
        run.succeeds().quantity("default_force_x"),
        -900.0 * 0.02 * 0.2 * 4f64.cos(),
        1e-3,
    );
}

#[test]
fn a_pulsing_flow_rate_and_pressure_start_from_zero_in_any_units() {
    let channel = "-mesh_box 0.008,0.004 -mesh_cells 2,6 -mesh_refine 1 -flow_element p2b-p1d \
                   -flow_viscosity 3.3e-6 -flow_density 1060 -boundary_right_outflow -boundary_right_flux \
                   -boundary_default_velocity 0 -probe_centre 0.004,0.002 -ts_max_time 1.3";
    let pressed =
        solve_flow(&format!("{channel} -boundary_left_outflow 2*sin(2*pi*1.2*t),0")).succeeds();
    // The sum over the channel's odd modes, each of which is driven from rest.
    let (omega, drive) = (2.4 * PI, 2.0 / (1060.0 * 0.008));
    let mode = |k: i32| {
        let n = f64::from(2 * k + 1);
        let (decay, phase) = (3.3e-6 * (n * PI / 0.004).powi(2), 1.3 * omega);
        let response = decay * phase.sin() - omega * phase.cos() + omega * (-1.3 * decay).exp();
        (-1f64).powi(k) * 4.0 / (n * PI) * drive * response / (decay * decay + omega * omega)
    };
    assert_close(pressed.quantity("centre_u"), (0..200).map(mode).sum(), 1e-3);
    let pumped = solve_flow(&format!("{channel} -boundary_left_flow_rate 1e-4*sin(t)")).succeeds();
    assert_close(pumped.quantity("right_flux"), 1e-4 * 1.3f64.sin(), 1e-6);
}

#[test]
fn a_nudge_grows_as_the_eigenvalue_says() {
    let flow = "solve dfg2d-2 -mesh_refine 0 -continuation_values 20,55 -probe_wake 0.5,0.2 --threads 1 -ts_max_time";
    let steady = run(&format!("{flow} 1e-3 -ts_start steady")).succeeds().quantity("wake_v");
    let nudged =
        run(&format!("{flow} 3 -ts_nudge 1e-3 -ts_rtol 1e-6")).ends_with(0, &["is unstable"]);
    let rate: f64 = nudged
        .stderr
        .split("at the rate ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    // Each peak is that of the parabola through three steps.
    let peak = |it: &[(f64, f64)]| {
        let [(a, x), (b, y), (c, z)] = [it[0], it[1], it[2]];
        let (slope, bend) = ((y - x) / (b - a), ((z - y) / (c - b) - (y - x) / (b - a)) / (c - a));
        let at = (a + b - slope / bend) / 2.0;
        (y > x && y >= z).then_some((at, x - steady + (at - a) * (slope + bend * (at - b))))
    };
    let peaks = Vec::from_iter(history(&nudged, "wake_v").windows(3).filter_map(peak));
    let (first, last) = (peaks[0], peaks[peaks.len() - 1]);
    assert_close((last.1 / first.1).ln() / (last.0 - first.0), rate, 0.01);
}

#[test]
fn long_steps_do_not_damp_the_shedding_away() {
    let run = run(
        "solve dfg2d-3 -mesh_refine 0 -ts_type dirk -ts_dirk_type es324sal -ts_rtol 1e-3 --threads 1",
    );
    let lifts = history(&run.succeeds(), "cylinder_force_y");
    assert!(lifts.iter().any(|it| 20.0 * it.1 > 0.2));
}

#[test]
fn the_iterations_do_not_grow_as_the_step_falls() {
    for step in ["1", "1e-2", "1e-5"] {
        let options = format!(
            "-mesh_cells 8 --spec robust -ts_type beuler -ts_time_step {step} -ts_max_steps 3 -ksp_rtol 1e-6"
        );
        let run = run(&format!("{CAVITY} {options}")).succeeds();
        assert!(
            run.most_iterations() <= 8.0 && !run.stderr.contains("double"),
            "{step}: {:?}",
            run.krylov()
        );
    }
}

#[test]
fn a_resumed_run_takes_the_same_steps() {
    for method in ["bdf", "cn -ts_time_step 0.05", "dirk -ts_rtol 1e-3", "irk -ts_rtol 1e-3"] {
        let folder = folder_with(&[]);
        let go = |rest: &str| {
            let line = format!(
                "{CAVITY} -ts_time_step 1e-3 -ts_type {method} -ts_output_interval 0.25 -ts_max_time {rest}"
            );
            run_in(folder.path(), None, &line).succeeds()
        };
        go("0.5 --output out");
        let [resumed, whole] =
            ["1 --output out --resume", "1"].map(|it| history(&go(it), "kinetic_energy"));
        assert_eq!(resumed.len(), whole.len(), "{method}");
        for (resumed, whole) in resumed.iter().zip(&whole) {
            assert_close(resumed.0, whole.0, 1e-7);
            assert_close(resumed.1, whole.1, 1e-7);
        }
    }
}

#[test]
fn a_stored_checkpoint_of_version_two_resumes() {
    let line = "solve cavity2d -mesh_cells 2 -mesh_refine 0 -continuation_values 10 -ts_adapt_type none \
                -ts_time_step 0.1 -ts_max_time 1";
    let folder = folder_with(&[]);
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/checkpoints/v2-p2-p0.bin");
    std::fs::copy(stored, folder.path().join("checkpoint.bin")).unwrap();
    let resumed = run_in(folder.path(), None, &format!("{line} --output . --resume"));
    let resumed = resumed.ends_with(0, &["resuming from time 0.5"]);
    assert_close(
        resumed.quantity("kinetic_energy"),
        run(line).succeeds().quantity("kinetic_energy"),
        1e-7,
    );
    let steady = "solve cavity2d -mesh_cells 2 -mesh_refine 0 --output . --resume";
    run_in(folder.path(), None, steady).ends_with(2, &["its run is in time", "--initial"]);
}

#[test]
fn what_makes_no_sense_in_time_is_refused() {
    for (options, phrase) in [
        ("-flow_force t,0", "the flow is steady"),
        ("-ts_max_time 1 -flow_viscosity 0.5-t", "must be positive"),
        ("-ts_max_time 1 -flow_force sqrt(0.5-t),0", "and time"),
        ("-ts_max_time 1 -flow_initial_velocity 1/x,0", "is inf at"),
        ("-ts_max_time 1 -boundary_top_velocity 0,t", "net outflow"),
        ("-ts_max_time 1 -ts_type irk -ts_irk_type gauss", "use radau"),
        ("-ts_max_time 1 -ts_adapt_type none", "need `-ts_time_step`"),
        ("-ts_max_time 1 --spec fas", "cannot solve the stages"),
        ("-ts_max_time 1 --stability --strict", "-ts_start steady"),
        ("-ts_type bdf --strict", "makes the flow unsteady"),
    ] {
        run(&format!("{CAVITY} {options}")).ends_with(2, &[phrase]);
    }
}

#[cfg(feature = "mpi")]
#[test]
fn the_ranks_change_no_step() {
    for options in
        ["", "--spec robust", "--spec robust -ts_type irk -ts_irk_nstages 2 -ts_rtol 1e-3"]
    {
        let line = format!("solve tests/data/empty.case {VORTEX} {options}");
        let [serial, parallel] = [run(&line), crate::common::run_on(3, &line)].map(Run::succeeds);
        assert_eq!(serial.steps().len(), parallel.steps().len(), "{options}");
        assert_close(parallel.quantity("kinetic_energy"), serial.quantity("kinetic_energy"), 1e-5);
    }
}
