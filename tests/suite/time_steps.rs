//! Steps in time on a user's equations, and against those that `tests/record_petsc_steps.py` has recorded.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::{Arc, Mutex};

use saddlery::{
    EquationsInTime, Error, Integration, Integrator, LinearSolver, Matrix, NonlinearSolver, Result,
    Spec,
};
use serde::Deserialize;

use crate::common::neumann;

const EXACT: &str =
    "-ksp_type preonly -pc_type lu -snes_rtol 1e-13 -snes_atol 1e-13 -snes_stol 1e-13";
const METHODS: [&str; 6] = ["beuler", "cn", "theta", "bdf", "dirk", "irk -ts_irk_type radau"];

/// M x' + g(t, x) = 0 for two unknowns, by name. Its Jacobian has only the entries that are not zero.
struct Pair<'a>(&'a str);

impl Pair<'_> {
    fn mass(&self) -> [f64; 2] {
        [1.0, f64::from(self.0 != "algebraic")]
    }

    fn terms(&self, t: f64, x: &[f64]) -> ([f64; 2], [f64; 4]) {
        let (u, v) = (x[0], x[1]);
        let (damping, coupling) = (100.0 * (1.0 - u * u), (t - 0.5).max(0.0));
        match self.0 {
            "linear" => ([u - 2.0 * v - t.sin(), 2.0 * u + v / 2.0], [1.0, -2.0, 2.0, 0.5]),
            "pendulum" => ([-v, u.sin() - (2.0 * t).cos()], [0.0, -1.0, u.cos(), 0.0]),
            "stiff" => ([-v, u - damping * v], [0.0, -1.0, 1.0 + 200.0 * u * v, -damping]),
            "blow-up" => ([-u * u, v], [-2.0 * u, 0.0, 0.0, 1.0]),
            "late" => ([u, v - 50.0 * coupling * u], [1.0, 0.0, -50.0 * coupling, 1.0]),
            _ => (
                [u - v - (3.0 * t).cos(), v.powi(3) + v - u + 2.0],
                [1.0, -1.0, -1.0, 3.0 * v * v + 1.0],
            ),
        }
    }

    /// From (2, 0), with the time and the values at the start and after each step.
    fn run(&self, options: &str) -> (Result<Integration>, Vec<[f64; 3]>) {
        let spec = Spec::new(EXACT).unwrap().with(options).unwrap();
        self.run_in(&[(0, 0), (0, 1), (1, 0), (1, 1)], &spec)
    }

    fn run_in(
        &self,
        pattern: &[(usize, usize)],
        spec: &Spec,
    ) -> (Result<Integration>, Vec<[f64; 3]>) {
        let matrix = Matrix::from_triplets(2, pattern.iter().map(|&(i, j)| (i, j, 0.0))).unwrap();
        let mut integrator = Integrator::new(matrix, spec).unwrap_or_else(|it| panic!("{it}"));
        let (mut x, mut seen) = ([2.0, 0.0], vec![[integrator.integration().time, 2.0, 0.0]]);
        let result = integrator.solve(self, &mut x, |step, x| {
            assert_eq!(step.number, seen.len());
            seen.push([step.time, x[0], x[1]]);
            Ok(Continue(()))
        });
        assert_eq!([integrator.integration().time, x[0], x[1]], seen[seen.len() - 1]);
        (result, seen)
    }

    fn end(&self, options: &str) -> [f64; 3] {
        let (result, mut seen) = self.run(options);
        result.unwrap_or_else(|it| panic!("{options}: {it}"));
        seen.pop().unwrap()
    }
}

impl EquationsInTime for Pair<'_> {
    fn residual(&self, t: f64, x: &[f64], rate: &[f64], f: &mut [f64]) -> Result<()> {
        (0..2).for_each(|i| f[i] = self.mass()[i] * rate[i] + self.terms(t, x).0[i]);
        Ok(())
    }

    fn linearise(&self, t: f64, x: &[f64], _: &[f64], shift: f64, a: &mut Matrix) -> Result<()> {
        let steady = (0..4).map(|k| (k / 2, k % 2, self.terms(t, x).1[k]));
        let entries = steady.chain((0..2).map(|i| (i, i, shift * self.mass()[i])));
        *a = Matrix::from_triplets(2, entries.filter(|it| it.2 != 0.0))?;
        Ok(())
    }
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs() / b.abs().max(1.0)).sum()
}

#[derive(Deserialize)]
struct Case {
    equations: String,
    options: String,
    steps: usize,
    rejections: usize,
    points: Vec<(usize, f64, f64, f64)>,
}

#[test]
fn steps_and_values_are_petscs() {
    let cases: Vec<Case> =
        serde_json::from_str(include_str!("../data/conformance/steps.json")).unwrap();
    assert!(cases.len() > 80);
    let differs = |Case { equations, options, steps, rejections, points }: &Case| {
        let (result, seen) = Pair(equations).run(options);
        let counts = result.map(|it| (it.steps, it.rejections)).map_err(|it| it.to_string());
        let off =
            |&(k, t, u, v): &_| seen.get(k).map_or(1.0, |it: &[f64; 3]| distance(it, &[t, u, v]));
        let most = points.iter().map(off).fold(0.0, f64::max);
        let line = format!(
            "{equations} {options}: {counts:?} for {steps}, {rejections}; off by {most:.1e}"
        );
        println!("{line}");
        (counts != Ok((*steps, *rejections)) || most > 1e-6).then_some(line)
    };
    assert_eq!(cases.iter().filter_map(differs).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn each_method_has_its_order() {
    let methods = [
        ("beuler", 1.0, 64),
        ("cn", 2.0, 32),
        ("theta", 2.0, 32),
        ("theta -ts_theta_theta 0.7 -ts_theta_endpoint", 1.0, 128),
        ("bdf -ts_bdf_order 1", 1.0, 64),
        ("bdf", 2.0, 128),
        ("dirk", 2.0, 32),
        ("dirk -ts_dirk_type es324sal", 3.0, 64),
        ("irk -ts_irk_type radau -ts_irk_nstages 1", 1.0, 64),
        ("irk -ts_irk_type radau -ts_irk_nstages 2", 3.0, 32),
        ("irk -ts_irk_type radau", 5.0, 16),
        ("irk -ts_irk_nstages 1", 2.0, 32),
        ("irk -ts_irk_nstages 2", 4.0, 16),
        ("irk", 6.0, 8),
    ];
    for name in ["pendulum", "algebraic"] {
        let end = |method: &str, steps: usize| {
            let size = 1.0 / steps as f64;
            Pair(name)
                .end(&format!("-ts_type {method} -ts_adapt_type none -ts_max_time 1 -ts_dt {size}"))
        };
        let exact = end("irk -ts_irk_type radau -ts_irk_nstages 5", 64);
        for (method, order, steps) in methods {
            // Gauss's method has a lower order in an algebraic unknown.
            let count = if method.starts_with("irk") && !method.contains("radau") { 2 } else { 3 };
            let [coarse, fine] =
                [steps, 2 * steps].map(|it| distance(&end(method, it)[..count], &exact));
            let found = (coarse / fine).log2();
            assert!((found - order).abs() < 0.2, "{name}, {method}: {found}");
        }
    }
}

#[test]
fn the_start_of_bdf_limits_the_order_of_fixed_steps() {
    let end = |method: &str| {
        Pair("linear").end(&format!("-ts_adapt_type none -ts_max_time 1 -ts_type {method}"))
    };
    let exact = end("irk -ts_dt 0.01");
    let [coarse, fine] = [0.01, 0.005]
        .map(|size| distance(&end(&format!("bdf -ts_bdf_order 4 -ts_dt {size}")), &exact));
    assert!(((coarse / fine).log2() - 2.0).abs() < 0.2, "{coarse} and {fine}");
}

#[test]
fn the_error_of_adaptive_steps_follows_the_tolerance() {
    for name in ["pendulum", "algebraic", "stiff"] {
        let exact = Pair(name)
            .end("-ts_type irk -ts_irk_type radau -ts_max_time 3 -ts_rtol 1e-10 -ts_atol 1e-10");
        for method in
            ["bdf -ts_bdf_order 4", "dirk -ts_dirk_type es324sal", "irk -ts_irk_type radau"]
        {
            for (tolerance, more) in [(1e-4, ""), (1e-7, ""), (1e-7, "-ts_simplified_newton")] {
                let options = format!(
                    "-ts_type {method} -ts_max_time 3 -ts_rtol {tolerance} -ts_atol {tolerance} {more}"
                );
                let error = distance(&Pair(name).end(&options), &exact);
                assert!(error < 100.0 * tolerance, "{name} {options}: {error}");
            }
        }
    }
}

#[test]
fn an_initial_value_is_made_consistent() {
    for method in ["cn", "dirk", "irk -ts_irk_type radau"] {
        let spec = Spec::new(&format!("{EXACT} -ts_type {method} -ts_max_time 1")).unwrap();
        let mut integrator =
            Integrator::new(Matrix::from_triplets(2, [(0, 0, 0.0)]).unwrap(), &spec).unwrap();
        let [right, wrong] = [[2.0, 0.0], [2.0, 3.0]].map(|mut x| {
            integrator.solve(&Pair("algebraic"), &mut x, |_, _| Ok(Continue(()))).unwrap();
            x
        });
        assert!(distance(&right, &wrong) < 1e-7, "{method}: {right:?} and {wrong:?}");
    }
}

#[test]
fn a_failed_solve_is_retried_and_the_step_grows_back() {
    // Implicit Euler has no solution for a step above 1 / (4 u).
    let options = "-ts_time_step 0.2 -ts_max_steps 2";
    let (result, seen) = Pair("blow-up").run(options);
    assert_eq!((result.unwrap().rejections, seen[1][0]), (1, 0.05));
    assert!((seen[2][0] - 0.15).abs() < 1e-15);
    let (result, seen) = Pair("blow-up").run(&format!("{options} -ts_max_snes_failures 1"));
    assert!(matches!(result, Err(Error::Failed(_))) && seen.len() == 1);
}

#[test]
fn a_blow_up_fails_at_its_time() {
    for method in METHODS {
        let (result, seen) =
            Pair("blow-up").run(&format!("-ts_type {method} -ts_max_time 1 -ts_dt 0.01"));
        let (error, [time, u, _]) = (result.unwrap_err(), seen[seen.len() - 1]);
        let said = error.to_string();
        assert!(matches!(error, Error::Failed(_)) && said.contains("from time 0."), "{said}");
        assert!(said.contains("blow up"), "{method}: {said}");
        assert!((time - 0.5).abs() < 0.05 && u > 1e6, "{method}: {u} at {time}");
    }
}

#[test]
fn a_pattern_that_grows_changes_no_step_and_no_line() {
    for method in METHODS {
        let [whole, grown] = [&[(0, 0), (1, 0), (1, 1)][..], &[(0, 0)]].map(|pattern| {
            let lines = Arc::new(Mutex::new(Vec::new()));
            let options = format!(
                "{EXACT} -ts_type {method} -ts_max_time 1 -ts_monitor -ts_adapt_monitor -ts_view"
            );
            let printed = lines.clone();
            let spec = Spec::new(&options)
                .unwrap()
                .print_with(move |line| printed.lock().unwrap().push(line.to_owned()));
            let (result, seen) = Pair("late").run_in(pattern, &spec);
            (result.unwrap().rejections, lines.lock().unwrap().len(), seen.concat())
        });
        assert_eq!(
            (whole.0, whole.1, whole.2.len()),
            (grown.0, grown.1, grown.2.len()),
            "{method}"
        );
        assert!(whole.1 > 20 && distance(&whole.2, &grown.2) < 1e-8, "{method}");
    }
}

/// x' + A x = 0.
pub struct Heat(pub Matrix);

impl EquationsInTime for Heat {
    fn residual(&self, _: f64, x: &[f64], rate: &[f64], f: &mut [f64]) -> Result<()> {
        f.copy_from_slice(&self.0.multiply(x)?);
        f.iter_mut().zip(rate).for_each(|(f, rate)| *f += rate);
        Ok(())
    }

    fn linearise(&self, _: f64, _: &[f64], _: &[f64], shift: f64, a: &mut Matrix) -> Result<()> {
        // Only the diagonal is positive.
        let mut entries = Vec::new();
        self.0.for_each(|i, j, value| entries.push((i, j, value + shift * f64::from(value > 0.0))));
        a.set_values(entries)
    }
}

/// The slowest mode of `neumann(side, 0.0)` that is not constant, at a time.
pub fn mode(side: usize, time: f64) -> Vec<f64> {
    let angle = std::f64::consts::PI / side as f64;
    let size = ((2.0 * angle.cos() - 2.0) * time).exp();
    (0..side * side).map(|i| size * (angle * ((i % side) as f64 + 0.5)).cos()).collect()
}

#[test]
fn multigrid_solves_the_stages_on_any_number_of_threads() {
    let matrix = || Matrix::from_triplets(1600, neumann(40, 0.0)).unwrap();
    for (method, accuracy) in [("irk", 1e-6), ("irk -ts_irk_type radau", 1e-5), ("dirk", 1e-2)] {
        let options = format!(
            "-ts_type {method} -ts_adapt_type none -ts_max_time 200 -ts_dt 50 -pc_type gamg -log_view"
        );
        let [one, two] = [1, 2].map(|threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let mut integrator =
                    Integrator::new(matrix(), &Spec::new(&options).unwrap().strict()).unwrap();
                let mut x = mode(40, 0.0);
                let end =
                    integrator.solve(&Heat(matrix()), &mut x, |_, _| Ok(Continue(()))).unwrap();
                assert!(end.steps == 4 && end.krylov <= 15 * end.newton, "{method}: {end:?}");
                assert!(integrator.log().unwrap().contains("gamg"));
                x
            })
        });
        let error = distance(&one, &mode(40, 200.0)) / 1600.0;
        assert!(one == two && error < accuracy, "{method}: {error}");
    }
}

#[test]
fn the_caller_stops_a_run_and_bad_input_does_not_start_one() {
    let matrix = || Matrix::from_triplets(1, [(0, 0, 1.0)]).unwrap();
    let mut integrator = Integrator::new(matrix(), &Spec::new("-ts_max_time 9").unwrap()).unwrap();
    let mut solve = |x: &mut [f64]| {
        integrator
            .solve(&Heat(matrix()), x, |_, x| Ok(if x[0] < 0.5 { Break(()) } else { Continue(()) }))
    };
    let mut x = [1.0];
    let end = solve(&mut x).unwrap();
    assert!(end.is_stopped && !end.has_reached_end && end.steps == 8);
    assert!((x[0] - 1.1_f64.powi(-8)).abs() < 1e-12);
    for wrong in [&mut [][..], &mut [f64::NAN]] {
        assert!(solve(wrong).unwrap_err().to_string().contains("the initial value"));
    }
}

#[test]
fn petscs_other_options_get_an_answer() {
    let matrix = || Matrix::from_triplets(1, [(0, 0, 1.0)]).unwrap();
    for (options, is_accepted, words) in [
        ("-ts_type rk", false, "the nearest here is `dirk`"),
        ("-ts_type sundials", false, "the nearest here is `bdf`"),
        ("-ts_type dirk -ts_dirk_type 657a", false, "`es324sal`"),
        ("-ts_adapt_type dsp", false, "`basic`"),
        ("-ts_exact_final_time INTERPOLATE", false, "`matchstep`"),
        ("-ts_save_trajectory", false, "no steps are stored"),
        ("-ts_monitor_lg_error", false, "nothing is drawn"),
        ("-ts_monitor_solution", false, "every step"),
        ("-ts_rtoll 1", false, "did you mean `-ts_rtol`"),
        ("-ts_monitor_extreme -ts_equation_type implicit", true, "no effect"),
        ("-ts_error_if_step_fails", true, "no effect"),
        ("-ts_error_if_step_fails 0", true, "not applied"),
        ("-ts_problem_type linear", true, "ksponly"),
        ("-ts_rk_type 5dp -ts_arkimex_type 3", true, "belongs to `arkimex`"),
        ("-ts_bdf_order 3", true, "belongs to bdf"),
        ("-ts_rtol 1e-8", true, "the steps adapt"),
        ("-ts_type bdf -ts_adapt_clip 0.1,5", true, "at most twice"),
        ("-ts_max_steps unlimited -ts_max_snes_failures unlimited", true, ""),
    ] {
        let made =
            Integrator::new(matrix(), &Spec::new(&format!("-ts_max_time 1 {options}")).unwrap());
        let said: String = match &made {
            Ok(made) => made.remarks().iter().map(ToString::to_string).collect(),
            Err(error) => error.to_string(),
        };
        assert!(made.is_ok() == is_accepted && said.contains(words), "{options}: {said}");
    }
    for options in
        ["-ts_type beuler", "-ts_monitor_extreme", "-ts_rk_type 4", "-ts_save_trajectory"]
    {
        let spec = Spec::new(options).unwrap();
        let linear = LinearSolver::new(&matrix(), &spec).unwrap_err();
        for error in [linear, NonlinearSolver::new(matrix(), &spec).unwrap_err()] {
            assert!(error.to_string().contains("is for steps in time"), "{error}");
        }
        assert_eq!(LinearSolver::new(&matrix(), &spec.lenient()).unwrap().remarks().len(), 1);
    }
}
