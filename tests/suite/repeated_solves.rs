//! One solver used many times: transposed, for several right-hand sides, and with new values.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use proptest::prelude::*;
use saddlery::{Field, LinearSolver, Matrix, Problem, SolveOptions, Spec};

use crate::common::{Entry, folder_with, neumann, run_in, stokes};
use crate::convergent_trees::{Promise, UNKNOWNS, distance, linear_tree, reaction_diffusion};
use crate::random_trees::runner;

const LU: &str = "-ksp_type preonly -pc_type lu";

fn entries(matrix: &Matrix) -> Vec<Entry> {
    let mut entries = Vec::new();
    matrix.for_each(|i, j, value| entries.push((i, j, value)));
    entries
}

fn transpose(matrix: &Matrix) -> Matrix {
    let swapped = entries(matrix).into_iter().map(|(i, j, value)| (j, i, value));
    Matrix::from_triplets(matrix.rows(), swapped).unwrap()
}

/// The same pattern with other values, which are not symmetric.
fn skewed(matrix: &Matrix) -> Vec<Entry> {
    let skew = |(i, j, value): Entry| (i, j, value * (1.0 + 0.3 * ((i + 3 * j) as f64).sin()));
    entries(matrix).into_iter().map(skew).collect()
}

fn rough(rows: usize) -> Vec<f64> {
    (0..rows).map(|i| 1.0 + ((i * i) as f64).sin()).collect()
}

fn solver(matrix: &Matrix, options: &str) -> LinearSolver {
    LinearSolver::new(matrix, &Spec::new(options).unwrap()).expect(options)
}

#[track_caller]
fn assert_solves_transposed(solver: &mut LinearSolver, matrix: &Matrix, b: &[f64]) {
    let mut x = vec![0.0; b.len()];
    solver.solve_transposed(b, &mut x).unwrap();
    let residual = distance(&transpose(matrix).multiply(&x).unwrap(), b);
    assert!(residual < 1e-8, "the residual is {residual:e}");
}

#[test]
fn a_transposed_solve_is_the_solve_of_the_transposed_matrix() {
    let promises = vec![Promise::Exact, Promise::Definite, Promise::Contraction, Promise::Descent];
    let trees = (prop::collection::vec(0..5040usize, 120), prop::sample::select(promises));
    let outcome = runner(120).run(&trees, |(draws, promise)| {
        let outer = "-ksp_type fgmres -ksp_max_it 4 -ksp_converged_maxits -ksp_rtol 1e-7";
        let (options, b) = (linear_tree(&draws, promise, outer), rough(UNKNOWNS));
        let mut a = reaction_diffusion(0.3);
        let (mut at, [mut x, mut y]) = (transpose(&a), [[0.0; UNKNOWNS]; 2]);
        let made = [&a, &at].map(|it| LinearSolver::new(it, &Spec::new(&options).unwrap()));
        // A tree for symmetric matrices, as one with `icc`, may not be set up for these.
        let [Ok(mut ours), Ok(mut theirs)] = made else {
            return Err(TestCaseError::reject("the set-up has broken down"));
        };
        for _ in 0..2 {
            let ends = [ours.solve_transposed(&b, &mut x), theirs.solve(&b, &mut y)];
            let [our_end, their_end] = ends.map(|end| end.map(|it| it.iterations).ok());
            prop_assert_eq!(our_end, their_end, "{}", options);
            // Shared factors round otherwise, and may be in single precision.
            let allowed = if options.contains("single") { 1e-4 } else { 1e-9 };
            prop_assert!(distance(&x, &y) <= allowed * distance(&y, &[0.0; UNKNOWNS]), "{options}");
            a.set_values(entries(&reaction_diffusion(-0.2))).unwrap();
            at.set_values(entries(&transpose(&a))).unwrap();
        }
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

#[test]
fn every_matrix_of_a_problem_is_transposed() {
    let a = reaction_diffusion(0.3);
    let pmat = reaction_diffusion(0.2);
    let band = |rows: usize| {
        let row = |i: usize| [(i, i, 9.0), (i, (i + 1) % rows, -3.0)];
        Matrix::from_triplets(rows, (0..rows).flat_map(row)).unwrap()
    };
    let prolongation = Matrix::rectangular(40, 10, (0..40).map(|i| (i, i / 4, 1.0))).unwrap();
    let options = "-ksp_type preonly -pc_type fieldsplit -pc_fieldsplit_type schur
        -pc_fieldsplit_schur_precondition user
        fieldsplit_u { -ksp_type preonly -pc_type mg -mg_levels_ksp_type richardson }
        fieldsplit_p { -ksp_type preonly -pc_type lu }";
    let made = |side: fn(&Matrix) -> Matrix| {
        let u = Field::new("u", 0..40).prolongations([&prolongation]).levels([&side(&band(10))]);
        let problem = Problem::new(&side(&a)).pmat(&side(&pmat)).matrix("schur", &side(&band(20)));
        let problem = problem.field(u).field(Field::new("p", 40..60));
        LinearSolver::for_problem(&problem, &Spec::new(options).unwrap()).unwrap()
    };
    let (b, [mut x, mut y]) = (rough(UNKNOWNS), [[0.0; UNKNOWNS]; 2]);
    made(Matrix::handle).precondition_transposed(&b, &mut x).unwrap();
    made(transpose).precondition(&b, &mut y).unwrap();
    assert!(distance(&x, &y) < 1e-12);
}

/// A factorisation asks again and again whether to stop, so the questions count it.
#[test]
fn the_factors_are_shared_whichever_solve_comes_first() {
    let (_, _, saddle) = stokes(12, 0.01);
    let rows = saddle.iter().map(|entry| entry.0).max().unwrap() + 1;
    let mut a =
        Matrix::from_triplets(rows, saddle.into_iter().chain([(rows - 1, rows - 1, 1.0)])).unwrap();
    a.set_values(skewed(&a)).unwrap();
    let asked = Arc::new(AtomicUsize::new(0));
    let counter = asked.clone();
    let spec =
        Spec::new(LU).unwrap().stop_when(move || counter.fetch_add(1, Relaxed) == usize::MAX);
    let (mut solver, b, mut x) = (LinearSolver::new(&a, &spec).unwrap(), rough(rows), rough(rows));
    let asked = || asked.swap(0, Relaxed);
    let factoring = asked();
    assert_solves_transposed(&mut solver, &a, &b);
    assert!(2 * asked() < factoring);

    a.set_values(skewed(&a)).unwrap();
    assert_solves_transposed(&mut solver, &a, &b);
    assert!(asked() >= factoring / 2);
    assert!(solver.solve(&b, &mut x).unwrap().true_residual < 1e-9);
    assert!(2 * asked() < factoring);
}

#[test]
fn a_singular_transpose_is_solved_or_refused() {
    let mut a = Matrix::from_triplets(36, neumann(6, 1.0)).unwrap();
    let mut found = solver(&a, LU);
    assert_solves_transposed(&mut found, &a, &rough(36));
    a.set_values(neumann(6, 0.0)).unwrap();
    let in_range = |a: &Matrix| transpose(a).multiply(&rough(36)).unwrap();
    assert_solves_transposed(&mut found, &a, &in_range(&a));
    let problem = Problem::new(&a).null_space([vec![1.0; 36]]);
    let mut declared = LinearSolver::for_problem(&problem, &Spec::new(LU).unwrap()).unwrap();
    assert_solves_transposed(&mut declared, &a, &in_range(&a));

    // Scaled rows keep the null space, and change that of the transpose.
    let scaled = |(i, j, value): Entry| (i, j, value * (1 + i % 5) as f64);
    a.set_values(neumann(6, 0.0).into_iter().map(scaled)).unwrap();
    assert_solves_transposed(&mut found, &a, &in_range(&a));
    let error = declared.solve_transposed(&in_range(&a), &mut [0.0; 36]).unwrap_err();
    assert!(error.to_string().contains("its own null space is not known"), "{error}");
}

#[test]
fn a_matrix_free_operator_has_no_transpose() {
    let problem = Problem::matrix_free(1, |x, y| {
        y.copy_from_slice(x);
        Ok(())
    });
    let spec = Spec::new("-pc_type none").unwrap();
    let mut solver = LinearSolver::for_problem(&problem, &spec).unwrap();
    let error = solver.solve_transposed(&[1.0], &mut [0.0]).unwrap_err();
    assert!(error.to_string().contains("matrix-free"), "{error}");
}

#[test]
fn a_tolerance_holds_for_one_solve() {
    let (a, b, mut x) = (reaction_diffusion(0.3), rough(UNKNOWNS), [0.0; UNKNOWNS]);
    let mut loose = solver(&a, "-pc_type jacobi -ksp_rtol 1e-2");
    let mut tight = solver(&a, "-pc_type jacobi -ksp_rtol 1e-9");
    for options in [SolveOptions::default(), SolveOptions::default().transposed()] {
        let mut steps = |solver: &mut LinearSolver, options| {
            solver.solve_with(&b, &mut x, options).unwrap().iterations
        };
        let few = steps(&mut loose, options);
        assert_eq!(steps(&mut loose, options.rtol(1e-9)), steps(&mut tight, options));
        assert_eq!(steps(&mut loose, options), few);
    }
    for (options, rtol) in [(LU, 0.1), ("", 1.0), ("", f64::NAN)] {
        let result = solver(&a, options).solve_with(&b, &mut x, SolveOptions::default().rtol(rtol));
        assert!(result.unwrap_err().to_string().contains("rtol is"));
    }
}

#[test]
fn a_column_that_fails_is_named() {
    let mut solver = solver(&reaction_diffusion(0.3), "-pc_type none -ksp_max_it 2");
    let b = [vec![0.0; UNKNOWNS], rough(UNKNOWNS), rough(UNKNOWNS)];
    let error = solver.solve_columns(&b, &mut b.clone(), SolveOptions::default()).unwrap_err();
    assert!(error.to_string().contains("in column 1"), "{error}");
    assert_eq!(solver.column_outcomes().len(), 2);
    assert!(solver.solve_columns(&b, &mut b.clone()[1..], SolveOptions::default()).is_err());
}

#[test]
fn the_log_is_kept_if_it_is_asked_for() {
    let a = reaction_diffusion(0.0);
    assert!(solver(&a, LU).log().is_none());
    assert!(solver(&a, "-pc_type sor -log_view").log().unwrap().contains("sor"));
}

#[test]
fn new_rows_may_be_unsorted_or_fewer_but_not_wrong() {
    let mut a = Matrix::from_csr(2, 2, &[0, 2, 3], &[0, 1, 1], &[1.0, 2.0, 3.0]).unwrap();
    a.set_csr(&[0, 3, 3], &[1, 0, 1], &[1.0, 5.0, 2.0]).unwrap();
    assert!(a.set_csr(&[0, 2, 3], &[0, 1, 1], &[1.0, f64::NAN, 3.0]).is_err());
    assert!(a.set_csr(&[0, 2, 3], &[0, 1, 0], &[1.0; 3]).is_err());
    assert!(a.set_csr(&[0, 4, 3], &[0, 1, 1], &[1.0; 3]).is_err());
    assert!(a.set_csr(&[0, 2, 3], &[0, -1, 1], &[1.0; 3]).is_err());
    assert!(a.set_csr(&[0, 2, 3], &[0, 1, 1], &[1.0; 2]).is_err());
    assert_eq!(a.to_csr().unwrap().2, [5.0, 3.0, 0.0]);
}

#[test]
fn linsolve_takes_a_column_for_each_right_hand_side() {
    let matrix = "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 1 1\n2 2 2\n3 3 4\n";
    let folder =
        folder_with(&[("A.mtx", matrix), ("B.txt", "1 2\n4 2\n12 0\n"), ("x.txt", "1\n2\n3\n")]);
    let linsolve = |rest: &str| run_in(folder.path(), None, &format!("linsolve A.mtx {rest}"));
    let run = linsolve(&format!("B.txt {LU} --solution X.mtx")).succeeds_quietly();
    assert_eq!(run.report["columns"].as_array().unwrap().len(), 2);
    let text = std::fs::read_to_string(folder.path().join("X.mtx")).unwrap();
    assert!(text.ends_with("3 2\n1e0\n2e0\n3e0\n2e0\n1e0\n0e0\n"), "{text}");
    linsolve("B.txt --solution X.npy").succeeds();
    assert_eq!(linsolve("B.txt --initial X.npy").succeeds().number("iterations"), 0.0);
    linsolve("B.txt --initial x.txt").ends_with(2, &["the same number of columns"]);
    assert!(linsolve("x.txt").succeeds().report["columns"].is_null());
}
