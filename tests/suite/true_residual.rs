//! A linear solve ends with a right x, a warning or a failure: also if the matrix is badly scaled
//! or singular.

use crate::common::{Entry, Run, column, folder_with, market, neumann, run_in};
use saddlery::{LinearSolver, Matrix, Spec};

const M: usize = 12;
const N: usize = M * M;

fn linsolve_on(ranks: Option<usize>, entries: &[Entry], b: Option<&[f64]>, rest: &str) -> Run {
    let n = entries.iter().map(|entry| entry.0.max(entry.1)).max().unwrap() + 1;
    let rhs = column(b.into_iter().flatten().copied());
    let folder = folder_with(&[("A.mtx", &market(n, entries)), ("b.txt", &rhs)]);
    let files = if b.is_some() { "A.mtx b.txt" } else { "A.mtx" };
    run_in(folder.path(), ranks, &format!("linsolve {files} {rest} --threads 1"))
}

fn linsolve(entries: &[Entry], b: Option<&[f64]>, rest: &str) -> Run {
    linsolve_on(None, entries, b, rest)
}

fn rough(n: usize) -> Vec<f64> {
    (0..n).map(|i| ((i * i) as f64).sin()).collect()
}

fn product(entries: &[Entry], x: &[f64]) -> Vec<f64> {
    let mut b = vec![0.0; x.len()];
    entries.iter().for_each(|&(i, j, value)| b[i] += value * x[j]);
    b
}

/// A diffusion matrix whose coefficient is 1e7 in the lower half, and a right-hand side that
/// Jacobi's preconditioner sees only in the upper half.
fn jump() -> (Vec<Entry>, Vec<f64>) {
    let mut entries = Vec::new();
    for (i, j, _) in neumann(M, 0.0).into_iter().filter(|entry| entry.0 != entry.1) {
        let (coefficient, dominance) = if i.max(j) < N / 2 { (1e7, 1.02) } else { (1.0, 4.0) };
        entries.extend([(i, j, -coefficient), (i, i, dominance * coefficient)]);
    }
    (entries, rough(N))
}

#[test]
fn a_left_preconditioned_solve_goes_on_until_the_true_residual_is_small() {
    let (entries, b) = jump();
    let mut extended = 0;
    for method in ["gmres", "cg", "minres", "bcgs", "richardson", "chebyshev"] {
        let rest = format!("-ksp_type {method} -pc_type jacobi -ksp_monitor");
        let run = linsolve(&entries, Some(&b), &rest).succeeds();
        assert!(run.number("true_residual") <= 1e-3, "{method}");
        let norms: Vec<f64> = serde_json::from_value(run.report["residuals"].clone()).unwrap();
        assert_eq!(norms.len(), run.number("iterations") as usize + 1);
        assert_eq!(run.stdout.matches("KSP Residual norm").count(), norms.len());
        let passed = norms.iter().position(|&norm| norm <= 1e-5 * norms[0]).unwrap();
        if passed + 1 < norms.len() {
            extended += 1;
            linsolve(&entries, Some(&b), &format!("{rest} -ksp_max_it {passed}"))
                .ends_with(1, &["DIVERGED_ITS", "true residual", "fgmres"]);
        }
    }
    assert!(extended >= 3, "{extended}");
}

#[test]
fn a_tolerance_below_rounding_is_a_failure_that_says_so() {
    linsolve(&neumann(M, 1e-7), Some(&rough(N)), "-ksp_type cg -pc_type icc -ksp_rtol 1e-15")
        .ends_with(1, &["rounding allows no less"]);
}

#[test]
fn a_solve_with_no_test_keeps_its_status_and_warns() {
    let entries = neumann(M, 0.1);
    for rest in ["-ksp_type preonly", "-ksp_convergence_test skip -ksp_max_it 2"] {
        linsolve(&entries, None, rest).ends_with(0, &["warning: no convergence test"]);
        linsolve(&entries, None, &format!("{rest} -pc_type lu")).succeeds_quietly();
    }
}

#[test]
fn penalty_rows_get_a_warning_only_if_they_blind_the_test() {
    let (mut entries, mut b) = (neumann(M, 0.0), rough(N));
    entries.extend((0..M).map(|i| (i, i, 1e30)));
    b[..M].fill(1e30);
    linsolve(&entries, Some(&b), "-ksp_type fgmres").ends_with(0, &["warning", "differ in scale"]);
    linsolve(&entries, Some(&b), "-ksp_type gmres").succeeds_quietly();
    linsolve(&entries, Some(&b), "-ksp_type fgmres -pc_type lu").succeeds_quietly();
}

/// A saddle point [A, B^T; B, -c L] whose pressure is known up to a constant, with a velocity on
/// each edge of a grid. With `dirichlet`, one more velocity has an identity row and keeps its column.
fn enclosed(c: f64, dirichlet: bool) -> Vec<Entry> {
    let edges: Vec<Entry> = neumann(M, 0.0).into_iter().filter(|entry| entry.0 < entry.1).collect();
    let first = edges.len() + usize::from(dirichlet);
    let mut entries = Vec::new();
    for (e, &(i, j, _)) in edges.iter().enumerate() {
        let weight = 1.0 + 0.1 * (e as f64).sin();
        entries.extend([(e, e, 3.0), (e, (e + 1) % edges.len(), -1.0)]);
        for (p, value) in [(first + i, weight), (first + j, -weight)] {
            entries.extend([(e, p, value), (p, e, value)]);
        }
    }
    if dirichlet {
        entries.extend([(first - 1, first - 1, 1.0), (first + 3, first - 1, 0.7)]);
    }
    let stabilisation = neumann(M, 0.0).into_iter().filter(|_| c != 0.0);
    entries.extend(stabilisation.map(|(i, j, value)| (first + i, first + j, -c * value)));
    entries
}

const LU: &str = "-ksp_type preonly -pc_type lu";
const SCHUR: &str = "-ksp_type fgmres -ksp_rtol 1e-10 -pc_type fieldsplit \
    -pc_fieldsplit_detect_saddle_point -pc_fieldsplit_schur_precondition selfp \
    -fieldsplit_0_pc_type lu -fieldsplit_1_pc_type lu";

fn assert_singular_systems_are_solved(ranks: Option<usize>) {
    let drift = neumann(M, 0.0).into_iter().map(|(i, j, a)| (i, j, a * (1.5 + (i as f64).sin())));
    let mut interleaved: Vec<Entry> =
        neumann(M, 0.0).into_iter().map(|(i, j, a)| (2 * i + 1, 2 * j + 1, a)).collect();
    interleaved.extend(neumann(M, 1.0).into_iter().map(|(i, j, a)| (2 * i, 2 * j, a)));
    let mut two_pieces = neumann(M, 0.0);
    two_pieces.extend(neumann(M, 0.0).into_iter().map(|(i, j, a)| (N + i, N + j, a)));
    let negated = enclosed(0.1, false)
        .into_iter()
        .map(|(i, j, a)| (i, j, if i < 2 * (N - M) { a } else { -a }));
    let by_component =
        "-ksp_rtol 1e-10 -pc_type fieldsplit -pc_fieldsplit_block_size 2 -fieldsplit_pc_type lu";
    for (entries, support, solvers) in [
        (neumann(M, 0.0), "all unknowns", &[LU, "-ksp_rtol 1e-10 -ksp_type cg -pc_type gamg"][..]),
        (drift.collect(), "all unknowns", &[LU, "-ksp_rtol 1e-10"]),
        (two_pieces, "all unknowns", &[LU]),
        (enclosed(0.0, false), "a zero diagonal", &[LU, SCHUR]),
        (enclosed(0.0, true), "a zero diagonal", &[LU, SCHUR]),
        (enclosed(0.1, true), "no positive diagonal", &[LU]),
        (negated.collect(), "rows from 264 on", &[LU]),
        (interleaved, "component 1 of 2", &[LU, by_component]),
    ] {
        let n = entries.iter().map(|entry| entry.0).max().unwrap() + 1;
        let b = product(&entries, &rough(n));
        for solver in solvers {
            let run = linsolve_on(ranks, &entries, Some(&b), solver);
            let run =
                run.ends_with(0, &["note: the matrix is singular", support]).succeeds_quietly();
            assert!(run.number("true_residual") < 1e-8, "{support}: {solver}");
            assert!(run.number("solution_norm") < 2.0 * (n as f64).sqrt());
        }
    }
}

#[test]
fn a_constant_null_vector_is_noticed_and_the_system_solved() {
    assert_singular_systems_are_solved(None);
    for entries in [neumann(M, 0.0), enclosed(0.0, true)] {
        assert!(linsolve(&entries, None, LU).succeeds_quietly().number("error") < 1e-9);
    }
}

#[cfg(feature = "mpi")]
#[test]
fn ranks_notice_the_same_null_vector() {
    assert_singular_systems_are_solved(Some(3));
}

#[test]
fn an_inconsistent_system_is_a_failure_and_a_nearly_singular_one_is_regular() {
    let b = vec![1.0; N];
    for solver in [LU, "-ksp_type cg"] {
        linsolve(&neumann(M, 0.0), Some(&b), solver).ends_with(1, &["not in its range"]);
    }
    linsolve(&neumann(M, 0.0), Some(&rough(N)), "-ksp_constant_null_space")
        .ends_with(0, &["warning", "least-squares"]);
    let run = linsolve(&neumann(M, 1e-9), Some(&b), LU).succeeds_quietly();
    crate::common::assert_close(run.number("solution_norm"), 1e9 * M as f64, 1e-5);
}

#[test]
fn an_exported_flow_is_solved() {
    let folder = folder_with(&[]);
    for element in ["p2-p1", "p2-p0", "q1-p0", "q1-q1"] {
        let export = format!(
            "solve cavity2d -mesh_cells 4 -flow_element {element} --spec lu --re 10 \
             -ksp_view_mat binary:J -ksp_view_rhs binary:J::append -snes_rtol 1e-2"
        );
        run_in(folder.path(), None, &export).succeeds();
        let run = run_in(folder.path(), None, &format!("linsolve J {LU}"));
        assert!(run.ends_with(0, &["singular"]).number("true_residual") < 1e-9, "{element}");
    }
}

#[test]
fn null_pivots_are_dropped_on_request() {
    let weight = |i: usize| 1.5 + (i as f64).cos();
    let entries: Vec<Entry> = neumann(2 * M, 0.0)
        .into_iter()
        .map(|(i, j, a)| (i, j, weight(i) * a * weight(j)))
        .collect();
    linsolve(&entries, None, LU).ends_with(1, &["zero pivot", "-pc_factor_shift_type"]);
    for option in ["-pc_factor_shift_type nonzero", "-mat_mumps_icntl_24 1"] {
        let run = linsolve(&entries, None, &format!("{LU} {option} --strict")).succeeds_quietly();
        assert!(run.number("true_residual") < 1e-12 && !run.stderr.contains("no effect"));
    }
}

#[test]
fn the_library_follows_a_matrix_into_and_out_of_singularity() {
    let mut matrix = Matrix::from_triplets(N, neumann(M, 1.0)).unwrap();
    let mut solver = LinearSolver::new(&matrix, &Spec::new(LU).unwrap()).unwrap();
    let mut x = vec![0.0; N];
    for shift in [1.0, 0.0, 0.5] {
        matrix.set_values(neumann(M, shift)).unwrap();
        let b = matrix.multiply(&rough(N)).unwrap();
        assert!(solver.solve(&b, &mut x).unwrap().true_residual < 1e-12);
        assert_eq!(solver.remarks().len(), usize::from(shift == 0.0));
    }
}

#[test]
fn the_library_holds_x_to_its_true_residual() {
    let (entries, b) = jump();
    let (matrix, mut x) = (Matrix::from_triplets(N, entries).unwrap(), vec![0.0; N]);
    let solver = |text| LinearSolver::new(&matrix, &Spec::new(text).unwrap()).unwrap();
    solver("-pc_type jacobi").solve(&b, &mut x).unwrap();
    let norm = |v: &mut dyn Iterator<Item = f64>| v.fold(0.0, f64::hypot);
    let ax = matrix.multiply(&x).unwrap();
    assert!(
        norm(&mut ax.iter().zip(&b).map(|(ax, b)| b - ax)) < 1e-3 * norm(&mut b.iter().copied())
    );

    let mut untested = solver("-ksp_type preonly -pc_type jacobi");
    untested.solve(&b, &mut x).unwrap();
    assert!(untested.remarks()[0].is_warning());
}

#[test]
fn a_right_hand_side_of_any_size_is_solved_for() {
    let entries = neumann(M, 1.0);
    for size in [1e-60, 1e-48, 1e-200, 1e200] {
        let run = linsolve(&entries, Some(&[size; N]), "-ksp_rtol 1e-8").succeeds_quietly();
        crate::common::assert_close(run.number("solution_norm"), size * M as f64, 1e-6);
    }
    linsolve(&entries, Some(&[1e-20; N]), "-ksp_atol 1e-10")
        .ends_with(0, &["warning", "-ksp_atol"]);
}

#[test]
fn a_matrix_that_is_singular_to_its_digits_gets_a_warning() {
    let conductance = |i: usize, j: usize| 1.5 + ((i + j) as f64).sin();
    let mut rows = std::collections::BTreeMap::new();
    for (i, j, _) in neumann(M, 0.0).into_iter().filter(|it| it.0 != it.1) {
        *rows.entry((i, i)).or_insert(0.0) += conductance(i, j);
        rows.insert((i, j), -conductance(i, j));
    }
    let rounded = |shift: f64| -> Vec<Entry> {
        let six_digits = |value: f64| format!("{value:.5e}").parse().unwrap();
        rows.iter().map(|(&(i, j), a)| (i, j, six_digits(a + shift * f64::from(i == j)))).collect()
    };
    linsolve(&rounded(0.0), Some(&[1.0; N]), LU).ends_with(0, &["warning", "only 6 digits"]);
    linsolve(&rounded(0.01), Some(&[1.0; N]), LU).succeeds_quietly();
}

#[test]
fn a_right_answer_with_a_jump_in_the_viscosity_gets_no_warning() {
    let (velocities, all, mut entries) = crate::common::stokes(M, 1.0);
    let stiffness = |row: usize| if row < velocities && row % (M - 1) < M / 2 { 1e7 } else { 1.0 };
    for (i, j, value) in entries.iter_mut().filter(|it| it.0.max(it.1) < velocities) {
        *value *= f64::min(stiffness(*i), stiffness(*j));
    }
    let mut b = rough(velocities);
    b.iter_mut().enumerate().for_each(|(row, b)| *b *= f64::from(stiffness(row) > 1.0) * 1e7);
    b.resize(all, 0.0);
    let solver = "-ksp_type fgmres -ksp_rtol 1e-13 -pc_type fieldsplit -pc_fieldsplit_detect_saddle_point \
                  -pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition selfp -fieldsplit_0_pc_type lu \
                  -fieldsplit_1_ksp_type preonly -fieldsplit_1_pc_type jacobi -ksp_gmres_restart 300";
    let [ours, exact] = [solver, LU].map(|it| linsolve(&entries, Some(&b), it).succeeds_quietly());
    crate::common::assert_close(ours.number("solution_norm"), exact.number("solution_norm"), 1e-5);
}

#[test]
fn gamg_stays_definite_beside_rows_of_another_size() {
    let m = 30;
    let stiff = |i: usize| (5..25).contains(&(i % m)) && (5..25).contains(&(i / m));
    let mut contrast: Vec<Entry> = (0..m).map(|i| (i, i, 1.0)).collect();
    for (i, j, _) in neumann(m, 0.0).into_iter().filter(|it| it.0 != it.1) {
        let conductance = if stiff(i) && stiff(j) { 1e7 } else { 1.0 };
        contrast.extend([(i, i, conductance), (i, j, -conductance)]);
    }
    let solver = "-ksp_type cg -ksp_rtol 1e-6 -pc_type gamg";
    let [ours, exact] =
        [solver, LU].map(|it| linsolve(&contrast, Some(&rough(m * m)), it).succeeds());
    crate::common::assert_close(ours.number("solution_norm"), exact.number("solution_norm"), 1e-4);

    let mut beside: Vec<Entry> =
        neumann(m, 0.01).iter().map(|&(i, j, a)| (i, j, 1e9 * a)).collect();
    beside.push((m * m, m * m, 1.0));
    let b = [rough(m * m), vec![0.0]].concat();
    let single = linsolve(&beside, Some(&b), &format!("{solver} -pc_precision single")).succeeds();
    assert!(single.number("iterations") < 15.0, "{}", single.stdout);
}

#[test]
fn a_dense_last_row_does_not_hold_up_the_search_for_a_null_vector() {
    // With a pass over the row for each of its entries, this would take hours.
    let n = 300_000;
    let entries = (0..n).flat_map(|i| [(i, i, 2.0), (n - 1, i, 1.0)]);
    let matrix = Matrix::from_triplets(n, entries).unwrap();
    let mut solver = LinearSolver::new(&matrix, &Spec::new("-pc_type ilu").unwrap()).unwrap();
    assert_eq!(solver.solve(&vec![1.0; n], &mut vec![0.0; n]).unwrap().iterations, 1);
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_memory_is_an_error() {
    let folder = folder_with(&[("A.mtx", &market(4900, &neumann(70, 1.0)))]);
    let script = "ulimit -v 200000; saddlery linsolve A.mtx -pc_type svd --threads 1";
    crate::common::run_script(folder.path(), script).ends_with(2, &["error: out of memory"]);
}
