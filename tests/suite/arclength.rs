//! Continuation through folds.

use crate::common::{assert_close, run, run_in};
use saddlery::{Equations, Matrix, NonlinearSolver, Result, Spec, Step};

/// -u'' = lambda exp(u) on the unit interval, with u and lambda in the given units.
struct Bratu {
    points: usize,
    units: [f64; 2],
}

impl Bratu {
    fn entries(&self, diagonal: impl Fn(usize) -> f64) -> Vec<(usize, usize, f64)> {
        let band = |i: usize| (i.saturating_sub(1)..self.points.min(i + 2)).map(move |j| (i, j));
        (0..self.points)
            .flat_map(band)
            .map(|(i, j)| (i, j, if i == j { 2.0 - diagonal(i) } else { -1.0 }))
            .collect()
    }

    fn source(&self, lambda: f64, u: f64) -> f64 {
        lambda / self.units[1] * (u / self.units[0]).exp() / ((self.points + 1) as f64).powi(2)
    }

    /// Each step with the value of u in the middle, in the usual units.
    fn follow(&self, values: &[f64], options: &str) -> Result<Vec<(Step, f64)>> {
        let values: Vec<String> =
            values.iter().map(|it| format!("{:e}", it * self.units[1])).collect();
        let spec = format!(
            "-continuation_type arclength -continuation_values {} {options}",
            values.join(",")
        );
        let jacobian = Matrix::from_triplets(self.points, self.entries(|_| 0.0))?;
        let mut branch = Vec::new();
        let mut solver = NonlinearSolver::new(jacobian, &Spec::new(&spec)?.strict())?;
        solver.solve(self, &mut vec![0.0; self.points], |step, u| {
            let mut step = step.clone();
            step.parameter /= self.units[1];
            branch.push((step, u[self.points / 2] / self.units[0]));
            Ok(())
        })?;
        Ok(branch)
    }
}

impl Equations for Bratu {
    fn residual(&self, lambda: f64, u: &[f64], f: &mut [f64]) -> Result<()> {
        f.iter_mut().zip(u).for_each(|(f, &u)| *f = -self.units[0] * self.source(lambda, u));
        self.entries(|_| 0.0).iter().for_each(|&(i, j, a)| f[i] += a * u[j]);
        Ok(())
    }

    fn linearise(&self, lambda: f64, u: &[f64], jacobian: &mut Matrix) -> Result<()> {
        jacobian.set_values(self.entries(|i| self.source(lambda, u[i])))
    }
}

#[test]
fn the_fold_of_bratus_problem_is_found_and_the_upper_branch_followed() {
    for (units, options) in [
        ([1.0, 1.0], "-pc_type lu"),
        ([1e-7, 1e5], "-pc_type lu"),
        ([1e6, -1e-4], "-pc_type lu -snes_type newtontr -snes_tr_delta0 1e8"),
        ([1.0, 1.0], "-ksp_type gmres -ksp_rtol 1e-8 -pc_type gamg -pc_gamg_type classical"),
    ] {
        let branch = Bratu { points: 499, units }.follow(&[1.0, 3.5, 3.5, 1.0], options).unwrap();
        let folds: Vec<_> = branch.iter().filter(|it| it.0.is_fold).collect();
        assert_eq!(folds.len(), 1, "{options}");
        assert_close(folds[0].0.parameter, 3.513_830_7, 1e-5);
        assert_close(folds[0].1, 1.186_842, 1e-3);
        assert!(branch.is_sorted_by(|a, b| a.1 < b.1) && branch.len() < 60, "{}", branch.len());

        // u(1/2) = 2 ln cosh(t / 4), where t = sqrt(2 lambda) cosh(t / 4).
        let at =
            |lambda: f64| branch.iter().filter(move |it| (it.0.parameter - lambda).abs() < 1e-12);
        let middles: Vec<f64> = at(1.0).map(|it| it.1).collect();
        assert_eq!((middles.len(), at(3.5).count()), (2, 2));
        assert_close(middles[0], 0.140_539, 1e-4);
        assert_close(middles[1], 4.091_467, 1e-4);
    }
}

#[test]
fn a_value_beyond_the_fold_is_not_reached_and_the_message_names_the_fold() {
    let options = "-pc_type lu -continuation_arclength_max_it 20";
    let error =
        Bratu { points: 99, units: [1.0; 2] }.follow(&[1.0, 4.0], options).unwrap_err().to_string();
    assert!(
        error.contains("has not reached 4") && error.contains("turning back at 3.51365\n"),
        "{error}"
    );
}

const CAVITY: &str = "solve cavity2d -mesh_cells 4 --threads 1 -continuation_type arclength";

#[test]
fn a_flow_is_followed_to_the_listed_values_with_its_own_solver() {
    let followed = run(&format!("{CAVITY} -continuation_values 10,200,1000")).succeeds_quietly();
    let listed = run("solve cavity2d -mesh_cells 4 --threads 1 --re 1000").succeeds();
    assert_close(followed.quantity("kinetic_energy"), listed.quantity("kinetic_energy"), 1e-7);
    assert!(followed.steps().iter().any(|step| step["re"] == 200));
    assert_eq!(followed.report["folds"], serde_json::json!([]));
    assert!(listed.report.get("folds").is_none());
}

#[test]
fn the_folds_of_a_flow_are_reported_where_stepping_in_the_reynolds_number_stalls() {
    // Without stabilisation, the branch on so coarse a mesh has the shape of an S.
    let line = "solve cavity2d -mesh_cells 3 -flow_supg 0 --spec lu --threads 1 -continuation_values 100,920";
    let followed = run(&format!("{line} -continuation_type arclength"))
        .ends_with(0, &["turns back at Re 905.9"]);
    let folds: Vec<f64> = serde_json::from_value(followed.report["folds"].clone()).unwrap();
    assert!(folds.len() == 2 && folds[1] < folds[0], "{folds:?}");
    assert_eq!(followed.steps().iter().filter(|step| step["fold"] == true).count(), 2);

    let careful = "-continuation_type adaptive -snes_linesearch_type basic -snes_max_it 4";
    let stalled = run(&format!("{line} {careful}")).ends_with(1, &["cannot get beyond"]);
    assert_close(stalled.steps().last().unwrap()["re"].as_f64().unwrap(), folds[0], 1e-3);
}

#[test]
fn a_branch_is_resumed_from_its_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let solve = |rest: &str| run_in(folder.path(), None, &format!("{CAVITY} {rest}")).succeeds();
    solve("-continuation_values 10,200 --output out");
    let resumed = solve("-continuation_values 10,200,500 --output out --resume");
    assert_close(
        resumed.quantity("kinetic_energy"),
        solve("-continuation_values 10,500").quantity("kinetic_energy"),
        1e-7,
    );
}

#[cfg(feature = "mpi")]
#[test]
fn three_ranks_follow_the_same_branch() {
    let line = format!("{CAVITY} -continuation_values 10,500");
    let [one, three] = [run(&line), crate::common::run_on(3, &line)].map(|it| it.succeeds());
    assert_eq!(one.steps().len(), three.steps().len());
    assert_close(three.quantity("kinetic_energy"), one.quantity("kinetic_energy"), 1e-7);
}

#[test]
fn a_corner_in_the_scales_of_a_flow_does_not_stop_the_branch() {
    // The speed of the scales is Poiseuille's at first, and then the one that inertia allows.
    let flow = "-mesh_box 3,1 -mesh_cells 2 -flow_element p2b-p1d -boundary_left_outflow 1,0 \
                -boundary_right_outflow -boundary_right_flux -boundary_default_velocity 0 --spec lu";
    let line = format!("{flow} -continuation_type arclength -continuation_values 20,80");
    assert_close(
        crate::common::solve_flow(&line).succeeds().quantity("right_flux"),
        80.0 / 36.0,
        1e-6,
    );
}

#[test]
fn the_small_step_ends_at_the_fold_that_its_case_names() {
    let run = crate::common::run(
        "solve step2d --spec lu -continuation_type arclength -continuation_values 10,1000,4000,4900,10000 \
         -continuation_arclength_max_step 0.1 -continuation_arclength_max_it 400",
    );
    run.ends_with(0, &["the branch turns back at Re 5018."]);
}
