//! What becomes of a flow in time: its folder, its periodic quantities, `compare` and `tune`.

use std::f64::consts::TAU;
use std::fs;

use saddlery_engine::flow::io::periodic::Periodic;
use saddlery_engine::flow::io::signal::Signal;
use serde_json::{Value, json};

use crate::common::{Run, assert_close, columns, folder_with, run_in};

/// A function up to the time `end`, at uneven steps of about `step`.
fn sampled(end: f64, step: f64, function: impl Fn(f64) -> f64) -> Signal {
    let times =
        (1..(end / step) as usize).map(|k| step * (k as f64 + 0.4 * (k as f64).powi(2).sin()));
    Signal(times.map(|time| [time, function(time)]).collect())
}

#[test]
fn a_periodic_signal_gives_its_mean_amplitude_and_frequency() {
    let check = |name: &str,
                 frequency: f64,
                 limit: &dyn Fn(f64) -> f64,
                 start: &dyn Fn(f64) -> f64| {
        let values: Vec<f64> = (0..100_000).map(|k| limit(k as f64 / 1e5 / frequency)).collect();
        let (low, high) =
            values.iter().fold((f64::MAX, f64::MIN), |(a, b), &it| (a.min(it), b.max(it)));
        let (mean, amplitude) = (values.iter().sum::<f64>() / 1e5, (high - low) / 2.0);
        for end in [12.0, 12.3, 12.55, 40.8] {
            let found = Periodic::of(&sampled(end, 0.015, |t| limit(t) + start(t))).expect(name);
            let errors = [
                (found.mean - mean) / amplitude,
                found.amplitude / amplitude - 1.0,
                found.frequency / frequency - 1.0,
            ];
            assert!(errors.iter().all(|it| it.abs() < 1e-4), "{name} to {end}: {errors:?}");
        }
    };
    let wave = |multiple: f64, t: f64| (TAU * 0.9 * multiple * t + multiple).sin();
    check("lift", 0.9, &|t| wave(1.0, t), &|_| 0.0);
    check("drag", 1.8, &|t| 3.2 + 0.03 * wave(2.0, t), &|t| 50.0 * (-2.0 * t).exp());
    check("uneven drag", 0.9, &|t| 3.2 + 0.03 * wave(2.0, t) + 0.005 * wave(1.0, t), &|_| 0.0);
    check("harmonics", 0.9, &|t| wave(1.0, t) + 1.5 * wave(3.0, t) + 0.4 * wave(2.0, t), &|_| 0.0);
    check("saturation", 0.9, &|t| 1e-9 * wave(1.0, t), &|t| -1e-9 * (-t).exp() * wave(1.0, t));

    let noisy = sampled(12.0, 0.015, |t| wave(1.0, t) + 2e-3 * (1e4 * t * t).sin());
    assert_close(Periodic::of(&noisy).unwrap().frequency, 0.9, 1e-3);
}

#[test]
fn other_signals_are_not_periodic() {
    let wave = |t: f64| (TAU * t).sin();
    let others: [(&str, &dyn Fn(f64) -> f64); 11] = [
        ("zero", &|_| 0.0),
        ("constant", &|_| 3.0),
        ("rounding", &|t| 3.0 + 1e-13 * wave(t)),
        ("ramp", &|t| t),
        ("decay", &|t| (-0.2 * t).exp() * wave(t)),
        ("slow decay", &|t| (-1e-3 * t).exp() * wave(t)),
        ("slow growth", &|t| (1e-3 * t).exp() * wave(t)),
        ("drift", &|t| 1e-3 * t + wave(t)),
        ("two frequencies", &|t| wave(t) + wave(0.618_034 * t)),
        ("stopped", &|t| if t < 19.0 { wave(t) } else { 0.0 }),
        ("noise", &|t| (1e4 * t * t).sin()),
    ];
    for (name, function) in others {
        assert!(Periodic::of(&sampled(20.0, 0.02, function)).is_none(), "{name}");
    }
    let ringing = Signal((0..200).map(|k| [f64::from(k), f64::from(k % 2)]).collect());
    for signal in [ringing, sampled(2.5, 0.02, wave), Signal(Vec::new())] {
        assert!(Periodic::of(&signal).is_none());
    }
}

#[test]
fn a_thinned_signal_keeps_its_peaks_and_its_ends() {
    let mut signal = sampled(100.0, 1e-3, f64::sin);
    (signal.0[31_234][1], signal.0[77_777][1]) = (5.0, -7.0);
    let thin = signal.thinned(400);
    assert!(thin.len() <= 803 && thin.is_sorted_by(|a, b| a[0] < b[0]));
    assert!([0, 31_234, 77_777, signal.0.len() - 1].iter().all(|&k| thin.contains(&signal.0[k])));
}

/// A channel under a pressure that pulses with the frequency 2.
const PULSE: &str = r#"-mesh_box 1,1 -mesh_cells 1,2 -mesh_refine 0 -flow_element p2b-p1d -flow_viscosity 1
    -boundary_left_outflow "8*sin(4*pi*t), 0" -boundary_right_outflow -boundary_default_velocity 0
    -probe_centre 0.5,0.5"#;

/// A box that is periodic all round. Its uniform flow has no error in space.
const BOX: &str = r#"-mesh_box 1,1 -mesh_cells 2 -mesh_refine 0 -flow_element p2b-p1d -flow_viscosity 0.1
    -flow_force "3*cos(3*t), 0" -flow_exact_velocity "sin(3*t), 0" -ts_max_time 1
    -boundary_left_periodic right -boundary_bottom_periodic top"#;

fn cases() -> tempfile::TempDir {
    folder_with(&[("pulse.case", PULSE), ("box.case", BOX), ("brief.spec", "-ts_max_time 1")])
}

fn errors(run: &Run) -> Vec<f64> {
    let runs = run.report["runs"].as_array().unwrap();
    runs.iter().map(|run| run["time_error"].as_f64().unwrap()).collect()
}

#[test]
fn the_folder_of_a_pulsing_channel_is_in_time() {
    let folder = cases();
    let line = "solve pulse.case --spec lu --threads 1 --output out -ts_max_time 3 -ts_type cn \
                -ts_time_step 0.002 -ts_output_interval 3 -line_across '0.5,0, 0.5,1'";
    let run = run_in(folder.path(), None, line).succeeds();
    let out = folder.path().join("out");
    let read = |name: &str| fs::read_to_string(out.join(name)).unwrap();

    let table = columns(&out.join("quantities.csv"));
    assert_eq!((table["time"].len(), table["time"][1499]), (1500, 3.0));
    let series = read("solution.pvd");
    assert_eq!(series.matches("<DataSet").count(), 2);
    assert!(series.contains(r#"timestep="3" part="0" file="step-1499.vtu""#), "{series}");
    assert!(read("step-1499.vtu").contains(r#"Name="time""#));
    assert!(read("step-1499.svg").contains(", time 3<"));
    let profile = columns(&out.join("step-1499.across.csv"));
    let peak = profile["u"].iter().fold(0.0, |peak, u| u.abs().max(peak));
    assert_close(peak, run.quantity("centre_u").abs(), 2e-2);

    let periodic = |name: &str, key: &str| run.report["periodic"][name][key].as_f64().unwrap();
    assert_close(periodic("centre_u", "frequency"), 2.0, 1e-4);
    assert_close(periodic("kinetic_energy", "frequency"), 4.0, 1e-4);
    assert_close(periodic("centre_p", "amplitude"), 4.0, 1e-2);
    assert!(run.stdout.contains("amplitude"), "{}", run.stdout);

    let page = read("results.html");
    for phrase in ["and time 3</h1>", "Periodic quantities", "against time", "Step size"] {
        assert!(page.contains(phrase), "{phrase}");
    }
    assert!(!page.contains("against Re") && page.matches("<tr").count() < 20);
    let curves = page.split("<polyline points=\"").skip(1).filter_map(|it| it.split('"').next());
    assert!(curves.map(|points| points.split(' ').count()).max() < Some(1000));
}

#[test]
fn a_box_that_is_periodic_all_round_is_written() {
    let folder = cases();
    let line = "solve box.case --spec lu --threads 1 --output out -ts_output_interval 1";
    let run = run_in(folder.path(), None, line).succeeds();
    assert_eq!(run.report["periodic"], json!({}));
    let last = folder.path().join(format!("out/step-{:04}", run.steps().len() - 1));
    let read = |extension| fs::read_to_string(last.with_extension(extension)).unwrap();
    assert!(read("vtu").contains("stream_function") && read("svg").contains("<polyline"));
}

#[test]
fn compare_measures_runs_in_time_against_a_reference() {
    let folder = cases();
    let line = "compare pulse.case --spec lu --threads 1 -ts_max_time 0.5 --output out \
                --vary 'ts_type=bdf;dirk' --vary 'ts_rtol=1e-2;1e-5'";
    let run = run_in(folder.path(), None, line).succeeds();
    let errors = errors(&run);
    assert!(errors.chunks(2).all(|it| it[0] > 10.0 * it[1] && it[1] > 0.0), "{errors:?}");
    assert_eq!(run.report["warnings"], json!([]));
    assert_eq!(run.report["yardsticks"][0]["reference"]["options"]["ts_rtol"], "1e-8");
    assert!(run.stdout.contains("reference run with") && run.stdout.lines().count() < 12);
    let read = |name: &str| fs::read_to_string(folder.path().join("out").join(name)).unwrap();
    assert_eq!(read("compare.csv").lines().count(), 5);
    assert!(read("compare.html").contains("Error against seconds"));

    let mixed = "compare cavity2d -mesh_cells 2 --spec lu --spec lu+brief.spec";
    run_in(folder.path(), None, mixed).ends_with(2, &["steady runs cannot be compared"]);
}

#[test]
fn the_errors_of_fixed_steps_show_the_order() {
    let folder = cases();
    for (case, yardstick) in [("box.case", "exact"), ("pulse.case -ts_max_time 0.5", "reference")] {
        let line = format!(
            "compare {case} --spec lu --threads 1 -ts_type theta -ts_theta_theta 1 \
             --vary 'ts_time_step=0.01;0.005'"
        );
        let run = run_in(folder.path(), None, &line).succeeds();
        assert_ne!(run.report["yardsticks"][0][yardstick], Value::Null);
        assert_close(errors(&run)[0] / errors(&run)[1], 2.0, 0.05);
    }
}

#[test]
fn tune_takes_a_better_method_and_no_larger_error() {
    let folder = cases();
    fs::write(folder.path().join("slow.spec"), "-ts_bdf_order 1 -ts_rtol 1e-4").unwrap();
    let tune = |vary: &str| {
        let line = format!(
            "tune pulse.case --spec lu --spec slow.spec --threads 1 -ts_max_time 0.5 --budget 2m \
             --write tuned.spec --overwrite --vary '{vary}'"
        );
        run_in(folder.path(), None, &line)
    };
    let looser = tune("ts_rtol=1e-1").succeeds();
    assert_eq!(looser.report["best"]["spec"]["ts_rtol"], "1e-4");
    let outcome = &looser.report["candidates"][0]["outcome"];
    assert!(outcome == "different_solution" || outcome == "cut_off", "{outcome}");

    let higher = tune("ts_bdf_order=4").succeeds();
    assert_eq!(higher.report["best"]["spec"]["ts_bdf_order"], "4");
    assert!(higher.report["candidates"][0]["gap"].as_f64().unwrap() < higher.number("start_error"));
    let spec = fs::read_to_string(folder.path().join("tuned.spec")).unwrap();
    assert!(spec.contains("against a reference run"), "{spec}");
    tune("ts_max_steps=3").ends_with(2, &["the end of the run"]);
}
