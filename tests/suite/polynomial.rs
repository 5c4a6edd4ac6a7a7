//! The fixed GMRES polynomial, and the choice of its degree.

use saddlery::{LinearSolver, Matrix, Spec};

use crate::common::{Run, assert_close, folder_with, run, run_in};

/// Blocks with the eigenvalues 1, 5, 2 +- 3i and +- i, many times over.
fn six_eigenvalues() -> Matrix {
    let block = [(0, 0, 1.0), (1, 1, 5.0), (2, 2, 2.0), (2, 3, 3.0), (3, 2, -3.0), (3, 3, 2.0)];
    let entries = block.into_iter().chain([(4, 5, 1.0), (5, 4, -1.0)]);
    let all = (0..10).flat_map(|k| entries.clone().map(move |(i, j, a)| (6 * k + i, 6 * k + j, a)));
    Matrix::from_triplets(60, all).unwrap()
}

fn solver(options: &str) -> LinearSolver {
    let spec = Spec::new(&format!("-ksp_type polynomial -pc_type none {options}")).unwrap();
    LinearSolver::new(&six_eigenvalues(), &spec).unwrap()
}

fn wave(frequency: f64) -> Vec<f64> {
    (0..60).map(|i| (frequency * f64::from(i)).cos()).collect()
}

#[test]
fn its_roots_are_the_eigenvalues_once_the_degree_allows() {
    let outcome = solver("-ksp_rtol 1e-10").solve(&wave(0.7), &mut [0.0; 60]).unwrap();
    assert!(outcome.iterations == 6 && outcome.true_residual < 1e-10, "{outcome:?}");
}

#[test]
fn a_fixed_degree_is_a_linear_map() {
    let mut solver = solver("-ksp_max_it 4 -ksp_convergence_test skip");
    let (b, c) = (wave(0.7), wave(2.0));
    let sum = Vec::from_iter(b.iter().zip(&c).map(|(b, c)| b + 3.0 * c));
    let [x, y, z] = [b, c, sum].map(|b| {
        let mut x = [0.0; 60];
        assert_eq!(solver.solve(&b, &mut x).unwrap().iterations, 4);
        x
    });
    assert!((0..60).all(|i| (x[i] + 3.0 * y[i] - z[i]).abs() < 1e-12));
    assert!(x.iter().any(|x| x.abs() > 0.1));
}

const SMOOTHER: &str = "-fieldsplit_velocity_mg_levels_ksp";

/// The updates, calls and reductions of the finest smoother, and the calls of its patches.
fn smoothing(run: &Run) -> [f64; 4] {
    let mut lines = run.stdout.lines().skip_while(|line| !line.contains("mg_levels_1: ksp"));
    let [ksp, pc] =
        [(); 2].map(|()| Vec::from_iter(lines.next().unwrap().split_whitespace().rev()));
    [ksp[7], ksp[5], ksp[1], pc[5]].map(|count| count.parse().unwrap())
}

#[test]
fn it_smooths_as_gmres_does_with_no_reduction() {
    let line = "solve cavity2d -flow_gamma 10 -continuation_values 100 -snes_max_it 1 \
                -snes_convergence_test skip -log_view";
    let gmres = run(line).succeeds();
    let [loose, tight] = ["1e-2", "1e-7"]
        .map(|rtol| run(&format!("{line} {SMOOTHER}_type polynomial -ksp_rtol {rtol}")).succeeds());
    assert!(tight.most_iterations() <= gmres.most_iterations() + 2.0, "{:?}", tight.krylov());
    let [loose, tight] = [loose, tight].map(|run| smoothing(&run));
    assert!(tight[1] > loose[1] && tight[2] == loose[2], "{loose:?} {tight:?}");
}

#[test]
fn the_degree_rises_with_the_peclet_number_and_with_a_slow_iteration() {
    let degree = |options: &str| {
        let line =
            format!("solve cavity2d --spec robust -continuation_start zero -log_view {options}");
        let run = run(&line).succeeds();
        let [updates, calls, _, patch_solves] = smoothing(&run);
        // An update takes one solve to test the precision, and then Arnoldi's steps.
        ((patch_solves - updates) / (calls + updates), run)
    };
    let viscous = degree("-continuation_values 1").0;
    assert_eq!(viscous, 6.0);
    assert!(degree("-continuation_values 1000:1000:10000").0 > viscous + 1.5);

    let least = format!(
        "-continuation_values 100 -flow_element p2b-p1d -flow_supg 0.3 {SMOOTHER}_polynomial_min_degree 1"
    );
    let (raised, run) = degree(&least);
    let (_, fixed) = degree(&format!("{least} {SMOOTHER}_max_it 1"));
    assert!(raised > 1.5 && run.most_iterations() < fixed.most_iterations(), "{raised}");
    assert_close(run.quantity("kinetic_energy"), fixed.quantity("kinetic_energy"), 1e-6);
}

#[cfg(feature = "mpi")]
#[test]
fn the_ranks_change_no_iteration_and_add_no_reduction_to_a_smoothing() {
    let line = |rtol: &str| {
        format!(
            "solve cavity2d -flow_gamma 10 -continuation_values 300 -snes_max_it 2 \
             -snes_convergence_test skip -ksp_rtol {rtol} {SMOOTHER}_type polynomial -log_view"
        )
    };
    let serial = run(&line("1e-7")).succeeds();
    for ranks in [2, 3] {
        let [loose, tight] = ["1e-2", "1e-7"].map(|it| crate::common::run_on(ranks, &line(it)));
        assert_eq!(tight.krylov(), serial.krylov());
        let reductions = |run: &Run| {
            let line = run.stdout.lines().find(|line| line.contains("mg_levels_1: ksp")).unwrap();
            line.split_whitespace().nth_back(2).unwrap().to_owned()
        };
        assert_eq!(reductions(&loose), reductions(&tight));
    }
}

#[test]
fn a_spec_that_includes_robust_may_tune_gmres_or_change_the_smoother() {
    for change in ["gmres_restart 4", "type richardson"] {
        let spec = format!("include \"robust.spec\"\n{SMOOTHER}_{change}");
        let folder = folder_with(&[("own.spec", &spec)]);
        let view = run_in(folder.path(), None, "view cavity2d --strict --spec own.spec").succeeds();
        assert!(!view.stderr.contains("not used"), "{}", view.stderr);
    }
}
