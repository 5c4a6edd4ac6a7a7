//! A flow gives the same answer, in about the same iterations, in any consistent units.

use crate::common::{Run, assert_close, folder_with, run, run_in};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// A channel with a probe. In a driver, `L` and `U` stand for the units of length and speed, and
/// `X`, `Y` and `Z` for the coordinates in units of `L`.
fn channel(dim: usize, driver: &str, [length, speed]: [f64; 2]) -> String {
    let list = |shares: &[f64]| {
        let values: Vec<String> =
            shares[..dim].iter().map(|it| format!("{:e}", it * length)).collect();
        values.join(",")
    };
    let mut driver = driver.replace(", 0\"", if dim == 2 { ", 0\"" } else { ", 0, 0\"" });
    for (name, value) in [("X", "(x/L)"), ("Y", "(y/L)"), ("Z", "(z/L)")] {
        driver = driver.replace(name, value);
    }
    let text = format!(
        "mesh {{ -box {} -cells {} -refine 1 }}  -probe_a {}  -flow_viscosity \"L*U/re\"
         -boundary_default_velocity 0  -continuation_values 10,30\n{driver}",
        list(&[2.0, 1.0, 1.0]),
        if dim == 2 { 4 } else { 2 },
        list(&[0.83, 0.31, 0.43])
    );
    text.replace('L', &format!("({length:e})")).replace('U', &format!("({speed:e})"))
}

fn solve_on(ranks: Option<usize>, case: &str, rest: &str) -> Run {
    let folder = folder_with(&[("a.case", case)]);
    run_in(folder.path(), ranks, &format!("solve a.case {rest} --threads 1"))
}

fn solve(case: &str, rest: &str) -> Run {
    solve_on(None, case, rest)
}

const INFLOW: &str = r#"-boundary_left_velocity "U*10*Y^3*(1-Y), 0" -boundary_right_outflow"#;
const LID: &str = r#"-boundary_top_velocity "U*X*(2-X), 0" -boundary_top_force"#;
const PRESSURE: &str = r#"-boundary_left_outflow "U^2*8/re*(1+Y), 0" -boundary_right_traction 0"#;
const FORCE: &str = r#"-flow_force "U^2/L*100/re*(Y-0.5)*X, 0""#;

#[track_caller]
fn assert_same_flow(scaled: &Run, unit: &Run, dim: usize, [length, speed]: [f64; 2]) {
    let volume = length.powi(dim as i32);
    let units = [
        ("kinetic_energy", speed * speed * volume),
        ("pressure_l2", speed * speed * volume.sqrt()),
        ("a_u", speed),
        ("a_p", speed * speed),
        ("top_force_x", speed * speed * volume / length),
    ];
    for (name, factor) in units {
        if unit.steps()[0]["quantities"].get(name).is_some() {
            assert_close(scaled.quantity(name) / factor, unit.quantity(name), 1e-4);
        }
    }
    for (ours, theirs) in scaled.krylov().iter().zip(unit.krylov()) {
        for count in [|it: &[usize]| it.len(), |it: &[usize]| it.iter().sum()] {
            let (ours, theirs) = (count(ours) as f64, count(&theirs) as f64);
            assert!((ours - theirs).abs() <= (0.3 * theirs).max(2.0), "{ours} for {theirs}");
        }
    }
}

#[test]
fn any_units_give_the_unit_problems_answer_and_iterations() {
    let config =
        Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new(config);
    let factor = || (-6.0..6.0_f64).prop_map(|power| 10f64.powf(power));
    let mut draw = || [factor(), factor()].new_tree(&mut runner).unwrap().current();
    let mut extremes = [[1e-6, 1e-6], [1e6, 1e-6], [1e6, 1e6], [1e-6, 1e6]].into_iter().cycle();
    for (dim, element) in [(2, "p2-p0"), (3, "p1fb-p0")] {
        for spec in ["lu", &format!("al-{dim}d"), &format!("fast-{dim}d"), "pcd"] {
            for driver in [INFLOW, LID, PRESSURE, FORCE] {
                let rest = format!("-flow_element {element} --spec {spec}");
                let unit = solve(&channel(dim, driver, [1.0; 2]), &rest).succeeds_quietly();
                for units in [draw(), draw(), extremes.next().unwrap()] {
                    println!("{rest}, {driver}, in the units {units:?}");
                    let scaled = solve(&channel(dim, driver, units), &rest).succeeds_quietly();
                    assert_same_flow(&scaled, &unit, dim, units);
                }
            }
            extremes.next();
        }
    }
}

#[test]
fn every_other_spec_is_free_of_units_too() {
    let listed = run("list").succeeds().stdout;
    let specs = listed.lines().skip_while(|line| *line != "Specs").skip(1);
    let specs = specs.map_while(|line| line.strip_prefix("  ")?.split(' ').next());
    let usual =
        specs.filter(|name| !name.contains('/') && !name.ends_with('d') && *name != "gauss-seidel");
    let mut lines: Vec<String> = usual.map(|spec| format!("p2-p0 --spec {spec}")).collect();
    assert!(lines.len() > 10);
    let others = [
        "q1-p0 --spec lsc",
        "q1-q1 --spec pcd",
        "p2-p1 --spec al-ideal",
        "p2-p0 --spec al-modified",
        "p2-p0 --spec al-picard",
    ];
    lines.extend(others.map(String::from));
    for line in lines {
        let (rest, units) = (format!("-flow_element {line} -flow_supg 1"), [3e-5, 7e3]);
        let unit = solve(&channel(2, LID, [1.0; 2]), &rest).succeeds();
        assert_same_flow(&solve(&channel(2, LID, units), &rest).succeeds(), &unit, 2, units);
    }
}

#[test]
fn water_in_a_microchannel_has_poiseuilles_profile() {
    let case = r#"mesh { -box 4e-4,1e-4 -cells 4 }  -flow_viscosity 1e-6  -probe_c 2e-4,5e-5
        -boundary_left_outflow "3.2e-4, 0"  -boundary_right_outflow  -boundary_default_velocity 0"#;
    let run = solve(case, "").succeeds_quietly();
    assert_close(run.quantity("c_u"), 1e-3, 1e-9);
    assert_close(run.quantity("c_p"), 1.6e-4, 1e-9);
    assert!(run.stdout.contains("scales: length 1.6e-4 and speed 6.4e-4"), "{}", run.stdout);
    assert_close(run.steps()[0]["scales"]["reynolds"].as_f64().unwrap(), 0.1024, 1e-9);
}

#[test]
fn hard_scalings_do_not_pass_the_tests_too_soon() {
    let atmosphere = format!(r#"{INFLOW} -boundary_right_outflow "-1e8, 0""#);
    let speed_follows_re =
        INFLOW.replace("U*", "re*") + " -flow_viscosity 1 -continuation_values 1e-9";
    let creeping = format!("{LID} -continuation_values 1e-12");
    for driver in [atmosphere, speed_follows_re, creeping] {
        let case = channel(2, &driver, [1.0; 2]) + " -flow_element p2-p0";
        let exact = solve(&case, "--spec lu -snes_convergence_test skip -snes_max_it 8").succeeds();
        for spec in ["lu", "al-2d", "fast-2d", "pcd"] {
            let run = solve(&case, &format!("--spec {spec}")).succeeds_quietly();
            assert_close(run.quantity("a_u"), exact.quantity("a_u"), 1e-5);
        }
    }
}

#[test]
fn gravity_in_a_closed_box_sets_no_speed() {
    let units = [1e-3, 1e-3];
    let weightless = solve(&channel(2, LID, units), "").succeeds_quietly();
    let heavy = solve(&channel(2, LID, units), "-flow_force 0,-9.81").succeeds_quietly();
    assert_eq!(heavy.steps()[0]["scales"]["speed"], weightless.steps()[0]["scales"]["speed"]);
    assert_close(heavy.quantity("a_u"), weightless.quantity("a_u"), 1e-6);

    let at_rest = channel(2, r#"-flow_force "0, -9.81""#, units);
    let run = solve(&at_rest, "--spec none -ksp_type preonly -pc_type lu").succeeds_quietly();
    assert_close(run.quantity("a_p"), 9.81 * 0.19e-3, 1e-9);
}

#[test]
fn a_scale_or_a_gamma_for_other_units_gets_a_warning() {
    let case = channel(2, LID, [1e-3, 1e-2]);
    solve(&case, "-flow_scale 1,1").ends_with(0, &["warning: `-flow_scale 1,1` is far", "auto"]);
    solve(&case, "-flow_scale 1e-3,2e-2").succeeds_quietly();
    solve(&case, "-flow_gamma 10").ends_with(0, &["warning: `-flow_gamma 10`", "length*speed"]);
    solve(&case, "-flow_scale 1,0").ends_with(2, &["positive speed"]);
    solve(&case, "-flow_gamma '(0-1)*length'").ends_with(2, &["`-flow_gamma` must be"]);
    solve(&case, "-flow_gamma 'x*length'").ends_with(2, &["`x` is not a known variable"]);
    solve(&case, "-flow_viscosity length").ends_with(2, &["`length` is not a known variable"]);
}

#[test]
fn a_checkpoint_is_in_the_users_units_whatever_the_scale() {
    let folder = folder_with(&[("a.case", &channel(2, LID, [1e-3, 1e-2]))]);
    let solve = |rest: &str| run_in(folder.path(), None, &format!("solve a.case {rest}"));
    let whole = solve("").succeeds();
    solve("--re 10 --output out -flow_scale 2e-3,4e-3").succeeds();
    let resumed = solve("--output out --resume").succeeds_quietly();
    assert_close(resumed.quantity("a_p"), whole.quantity("a_p"), 1e-7);
    assert_eq!(resumed.krylov()[1], whole.krylov()[1]);
}

#[cfg(feature = "mpi")]
#[test]
fn ranks_find_the_same_scales() {
    let case = channel(2, FORCE, [1e-4, 1e3]) + " -flow_element p2-p0";
    let [serial, parallel] = [None, Some(3)].map(|ranks| solve_on(ranks, &case, "").succeeds());
    assert_eq!(parallel.steps()[1]["scales"], serial.steps()[1]["scales"]);
    assert_same_flow(&parallel, &serial, 2, [1.0; 2]);
}
