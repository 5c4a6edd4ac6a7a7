//! Nonlinear solvers and their compositions: against PETSc, on flows, and where they must not claim
//! to have converged.

use std::path::Path;
use std::sync::{Arc, Mutex};

use crate::common::{Run, assert_close, run};
use crate::histories::Tolerance;
use saddlery::{Equations, Error, Matrix, NonlinearSolver, Problem, Reason, Result, Spec};
use serde::Deserialize;

const SIZE: usize = 15;

/// The equations of `tests/record_petsc_nonlinear.py`: a tridiagonal matrix and a pointwise term.
pub struct Model {
    stencil: [f64; 3],
    /// Its value and its derivative.
    term: fn(f64) -> [f64; 2],
    pub guess: Vec<f64>,
}

impl Model {
    pub fn named(name: &str) -> Self {
        if name == "bratu" {
            let term = |u: f64| [-3.0 * u.exp() / ((SIZE + 1) as f64).powi(2); 2];
            return Self { stencil: [-1.0, 2.0, -1.0], term, guess: vec![0.0; SIZE] };
        }
        let term = |u: f64| [u.atan() - 0.5, 1.0 / (1.0 + u * u)];
        let guess = (0..SIZE).map(|i| 4.0 * (i as f64 / 3.0).sin()).collect();
        Self { stencil: [-0.075, 0.125, -0.05], term, guess }
    }

    fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let band = |i: usize| (i.saturating_sub(1)..SIZE.min(i + 2)).map(move |j| (i, j));
        (0..SIZE).flat_map(band).map(|(i, j)| (i, j, self.stencil[j + 1 - i]))
    }

    pub fn norm(&self, x: &[f64]) -> f64 {
        let mut f = [0.0; SIZE];
        self.residual(1.0, x, &mut f).unwrap();
        f.iter().map(|f| f * f).sum::<f64>().sqrt()
    }

    /// A solver with two coarser levels.
    pub fn solver(&self, spec: &Spec) -> Result<NonlinearSolver> {
        let prolongations = [3, 7].map(|n| {
            let hat = |j: usize| [(2 * j, j, 0.5), (2 * j + 1, j, 1.0), (2 * j + 2, j, 0.5)];
            Matrix::rectangular(2 * n + 1, n, (0..n).flat_map(hat)).unwrap()
        });
        let jacobian = Matrix::from_triplets(SIZE, self.entries())?;
        NonlinearSolver::for_problem(&Problem::new(&jacobian).prolongations(&prolongations), spec)
    }

    pub fn solve(&self, options: &str) -> Result<Vec<f64>> {
        let mut x = self.guess.clone();
        self.solver(&Spec::new(options)?)?.solve(self, &mut x, |_, _| Ok(())).map(|_| x)
    }
}

impl Equations for Model {
    fn residual(&self, _: f64, x: &[f64], f: &mut [f64]) -> Result<()> {
        f.iter_mut().zip(x).for_each(|(f, &u)| *f = (self.term)(u)[0]);
        self.entries().for_each(|(i, j, a)| f[i] += a * x[j]);
        Ok(())
    }

    fn linearise(&self, _: f64, x: &[f64], jacobian: &mut Matrix) -> Result<()> {
        let diagonal = x.iter().enumerate().map(|(i, &u)| (i, i, (self.term)(u)[1]));
        jacobian.set_values(self.entries().chain(diagonal))
    }
}

#[derive(Deserialize)]
struct Case {
    equations: String,
    options: String,
    reason: Reason,
    /// Of the linear solver if the options monitor it, and otherwise of the nonlinear one.
    residuals: Vec<f64>,
    solution_norm: f64,
}

impl Case {
    /// Our `l2` search has no absolute tolerance by default, so the smoothers of these cycles, which
    /// reach PETSc's, are given it.
    fn our_options(&self) -> String {
        let reaches = ["-snes_fas_type full", "-snes_fas_cycles 2"];
        if reaches.iter().any(|cycle| self.options.contains(cycle)) {
            return format!("{} -fas_levels_snes_linesearch_atol 1e-15", self.options);
        }
        self.options.clone()
    }

    fn compare(&self, reason: Reason, ours: &[f64]) -> Result<(), String> {
        let recorded = &self.residuals;
        if (reason, ours.len()) != (self.reason, recorded.len()) {
            return Err(format!("{reason} after {ours:?}, not {} after {recorded:?}", self.reason));
        }
        // Once the simplified Newton correction is below `-snes_stol`, PETSc adds it to the step and
        // we do not. Only the reason then bounds our last residual.
        let ends_apart = self.equations == "bratu" && self.options.ends_with("nleqerr");
        let steps = ours.len() - usize::from(ends_apart);
        let mut tolerance = Tolerance::ROUNDING;
        // A difference quotient has half the digits of F, and each Newton step compounds its error.
        if self.options.contains("-snes_mf") {
            tolerance.relative = 1e-3;
        }
        // The terms of F are as large as x, even where the first residual is small.
        tolerance.compare(&ours[..steps], &recorded[..steps], recorded[0].max(self.solution_norm))
    }
}

fn reason_of<T>(result: Result<T>) -> Reason {
    match result {
        Err(Error::Failed(failure)) => failure.reason,
        Err(error) => panic!("{error}"),
        Ok(_) => panic!("it has converged"),
    }
}

#[test]
fn nonlinear_solvers_and_given_prolongations_converge_as_in_petsc() {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/conformance/nonlinear.json");
    let cases: Vec<Case> = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
    assert!(cases.len() > 70);
    let mut differences = Vec::new();
    for case in cases {
        let monitor = if case.options.contains("-ksp_monitor") { "" } else { "-snes_monitor" };
        let norms = Arc::new(Mutex::new(Vec::<f64>::new()));
        let shared = norms.clone();
        let spec = Spec::new(&format!("{} {monitor}", case.our_options())).unwrap().strict();
        let spec = spec.print_with(move |line| {
            shared.lock().unwrap().push(line.rsplit(' ').next().unwrap().parse().unwrap());
        });
        let model = Model::named(&case.equations);
        let mut solver =
            model.solver(&spec).unwrap_or_else(|error| panic!("{}: {error}", case.options));
        let reason = match solver.solve(&model, &mut model.guess.clone(), |_, _| Ok(())) {
            Ok(steps) => steps[0].reason,
            failed => reason_of(failed),
        };
        if let Err(difference) = case.compare(reason, &norms.lock().unwrap()) {
            differences.push(format!("{} {}: {difference}", case.equations, case.options));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
fn a_preconditioner_that_is_stuck_is_not_taken_for_a_solution() {
    let stuck = "-npc_snes_type nrichardson -npc_snes_linesearch_type basic -npc_snes_linesearch_damping 1e-30";
    for method in
        ["anderson -snes_npc_side left", "qn", "nrichardson -snes_function_type preconditioned"]
    {
        let mut model = Model::named("arctan");
        model.guess[0] = 1.0;
        assert_eq!(
            reason_of(model.solve(&format!("-snes_type {method} {stuck}"))),
            Reason::DivergedInner
        );
    }
}

#[test]
fn short_steps_far_from_a_solution_are_not_convergence() {
    for method in [
        "anderson -snes_anderson_beta 1e-12 -snes_anderson_restart_type periodic -snes_anderson_restart 0",
        "composite -snes_composite_sneses nrichardson -snes_composite_type additive -snes_composite_damping 1e-12",
        "newtontr -snes_stol 1e-8 -snes_tr_delta0 1e-10",
    ] {
        let result = Model::named("arctan").solve(&format!("-snes_max_it 1 -snes_type {method}"));
        assert_eq!(reason_of(result), Reason::DivergedMaxIt, "{method}");
    }
}

#[test]
fn differences_make_newton_quadratic_with_a_wrong_jacobian() {
    let mut model = Model::named("bratu");
    model.term = |u| [-3.0 * u.exp() / ((SIZE + 1) as f64).powi(2), 0.0];
    assert_eq!(reason_of(model.solve("-snes_max_it 6")), Reason::DivergedMaxIt);
    assert!(model.norm(&model.solve("-snes_max_it 6 -snes_mf_operator").unwrap()) < 1e-9);
}

#[test]
fn a_grid_sequence_saves_steps_on_the_finest_level() {
    let model = Model::named("bratu");
    assert_eq!(
        reason_of(model.solve("-snes_rtol 0 -snes_atol 1e-7 -snes_max_it 3")),
        Reason::DivergedMaxIt
    );
    let steps = |options: &str| {
        let spec = Spec::new(&format!("-snes_rtol 0 -snes_atol 1e-7 {options}")).unwrap();
        model.solver(&spec).unwrap().solve(&model, &mut [0.0; SIZE], |_, _| Ok(())).unwrap()[0]
            .krylov
            .len()
    };
    assert!(steps("-snes_grid_sequence 2") < steps(""));
}

const CAVITY: &str = "solve cavity2d -mesh_cells 4 -mesh_refine 1 --spec none --threads 1 --strict";

const ON_FLOWS: [&str; 9] = [
    "-snes_type newtontr -snes_tr_fallback_type dogleg -ksp_type gmres -pc_type lu",
    "-snes_type newtontrdc -snes_trdc_deltaM 100 -pc_type lu",
    "-snes_type pseudo -pc_type lu",
    "-snes_linesearch_type nleqerr -pc_type lu",
    "-snes_mf_operator -pc_type lu -pc_use_picard",
    "-snes_grid_sequence 1 -pc_type svd",
    "-snes_type qn -snes_qn_type broyden -npc_snes_type picard -npc_pc_type lu",
    "-snes_type composite -snes_composite_sneses picard,newtonls -sub_0_pc_type lu -sub_1_pc_type lu",
    "-flow_pmat_mass -ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur \
     -pc_fieldsplit_schur_precondition a11 -fieldsplit_ksp_type preonly -fieldsplit_0_pc_type lu \
     -fieldsplit_1_pc_type jacobi -ksp_gmres_restart 100",
];

fn assert_flows_agree(solve: impl Fn(&str) -> Run) {
    let energy = |options: &str| {
        println!("{options}");
        solve(&format!("{CAVITY} -continuation_values 50 {options}"))
            .succeeds()
            .quantity("kinetic_energy")
    };
    let exact = energy("-pc_type lu");
    ON_FLOWS.iter().for_each(|options| assert_close(energy(options), exact, 1e-6));
}

#[test]
fn every_method_reaches_the_same_flow() {
    assert_flows_agree(run);
}

#[cfg(feature = "mpi")]
#[test]
fn every_method_reaches_the_same_flow_on_three_ranks() {
    assert_flows_agree(|line| crate::common::run_on(3, line));
}

#[test]
fn pseudo_time_and_anderson_reach_a_flow_that_newton_does_not() {
    let solve =
        |options: &str| run(&format!("solve cavity2d --threads 1 -snes_atol 1e-10 {options}"));
    let exact =
        solve("--spec lu -continuation_type adaptive -continuation_stops target").succeeds();
    let at_once = |options: &str| {
        solve(&format!("{options} -continuation_values 10000 -continuation_type list"))
    };
    at_once("--spec lu -continuation_recover false").ends_with(1, &["DIVERGED"]);
    for options in [
        "--spec lu",
        "--spec lu -snes_type pseudo -continuation_recover false",
        "--spec picard-anderson",
    ] {
        let energy = at_once(options).succeeds().quantity("kinetic_energy");
        assert_close(energy, exact.quantity("kinetic_energy"), 1e-6);
    }
}

#[test]
fn the_stokes_start_of_the_default_spec_stays_plain_under_a_composed_solver() {
    let line =
        "solve cavity2d -mesh_cells 4 --re 10 -flow_gamma 0 -npc_snes_type picard -npc_pc_type lu";
    let exact = run("solve cavity2d -mesh_cells 4 --re 10").succeeds().quantity("kinetic_energy");
    assert_close(
        run(&format!("{line} -snes_type ngmres")).succeeds().quantity("kinetic_energy"),
        exact,
        1e-6,
    );
}

#[test]
fn compositions_that_cannot_work_are_refused() {
    for (options, phrase) in [
        ("-snes_type nrichardson -snes_npc_side right -npc_snes_type qn", "preconditioned left"),
        ("-snes_type qn -snes_linesearch_type nleqerr", "needs the Jacobian"),
        ("-snes_type composite", "needs its parts"),
        ("-snes_type fas -snes_fas_levels 5", "the mesh has 2"),
        ("-snes_type anderson -continuation_type arclength", "needs the Jacobian"),
        ("-snes_grid_sequence 3", "ends on the problem's own mesh"),
        ("-snes_type newtonal", "arclength"),
    ] {
        run(&format!("{CAVITY} {options}")).ends_with(2, &[phrase]);
    }
    let refused = Model::named("bratu").solve("-snes_type pseudo").unwrap_err();
    assert!(refused.to_string().contains("not a flow"), "{refused}");
}
