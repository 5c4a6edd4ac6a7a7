//! A user's `Problem`: fields, other matrices, null spaces, levels, patches and closures.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use saddlery::{
    Equations, Error, Field, FlowSolver, LinearSolver, Matrix, Node, NonlinearSolver, Problem,
    Result, Spec,
};

use crate::common::{Entry, neumann, stokes, truss};

fn matrix(n: usize, entries: &[Entry]) -> Matrix {
    Matrix::from_triplets(n, entries.iter().copied()).unwrap()
}

fn diagonal(n: usize, value: f64) -> Matrix {
    Matrix::from_triplets(n, (0..n).map(|i| (i, i, value))).unwrap()
}

/// The Laplacian on `n` inner points of a line, times `scale`.
fn line(n: usize, scale: f64) -> Vec<Entry> {
    let beside = (1..n).flat_map(|i| [(i, i - 1, -scale), (i - 1, i, -scale)]);
    (0..n).map(|i| (i, i, 2.0 * scale)).chain(beside).collect()
}

/// Linear interpolation to the `2 n + 1` inner points of a line from every other one.
fn interpolation(n: usize) -> Matrix {
    let hat = |j: usize| [(2 * j, j, 0.5), (2 * j + 1, j, 1.0), (2 * j + 2, j, 0.5)];
    Matrix::rectangular(2 * n + 1, n, (0..n).flat_map(hat)).unwrap()
}

fn spec(text: &str) -> Spec {
    Spec::new(&format!("-ksp_rtol 1e-9 {text}")).unwrap().strict()
}

/// The iterations of a solve whose residual is checked against the matrix `a` itself.
#[track_caller]
fn solved(solver: &mut LinearSolver, a: &Matrix) -> usize {
    let exact: Vec<f64> = (0..a.rows()).map(|i| ((i * i) as f64).sin() + 1.0).collect();
    let (b, mut x) = (a.multiply(&exact).unwrap(), vec![0.0; a.rows()]);
    let outcome = solver.solve(&b, &mut x).unwrap_or_else(|error| panic!("{error}"));
    let norm = |v: &mut dyn Iterator<Item = f64>| v.fold(0.0, f64::hypot);
    let left = norm(&mut a.multiply(&x).unwrap().iter().zip(&b).map(|(ax, b)| ax - b));
    assert!(left <= 1e-7 * norm(&mut b.iter().copied()), "the residual is {left}");
    outcome.iterations
}

#[track_caller]
fn iterations(problem: &Problem, a: &Matrix, text: &str) -> usize {
    let solver = LinearSolver::for_problem(problem, &spec(text));
    solved(&mut solver.unwrap_or_else(|error| panic!("{error}")), a)
}

#[track_caller]
fn refusal(problem: &Problem, text: &str) -> String {
    match LinearSolver::for_problem(problem, &spec(text)) {
        Err(error @ Error::Input(_)) => error.to_string(),
        other => panic!("{other:?}"),
    }
}

const SCHUR: &str = "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur
    -fieldsplit_ksp_type preonly -fieldsplit_u_pc_type lu";

/// Stokes flow in a box of `m` by `m` cells, with its rows scattered.
fn scattered_stokes(m: usize) -> (Matrix, Problem) {
    let (velocities, n, entries) = stokes(m, 1.0);
    let place = |i: usize| i * 7919 % n;
    let k =
        matrix(n, &entries.iter().map(|&(i, j, a)| (place(i), place(j), a)).collect::<Vec<_>>());
    let problem = Problem::new(&k)
        .field(Field::new("u", (0..velocities).map(place)))
        .field(Field::new("p", (velocities..n).map(place)));
    (k, problem)
}

#[test]
fn named_matrices_serve_fields_whose_rows_are_anywhere() {
    let (k, problem) = scattered_stokes(12);
    let mass = diagonal(144, 1.0);
    let by_mass = iterations(
        &problem.clone().matrix("mass", &mass),
        &k,
        &format!("{SCHUR} -fieldsplit_p_pc_type mass"),
    );
    assert!(by_mass <= 16, "{by_mass}");
    let own = problem.clone().matrix("schur", &diagonal(144, -1.0));
    for pc in ["jacobi", "lu", "lu -pc_fieldsplit_schur_precondition user"] {
        assert_eq!(iterations(&own, &k, &format!("{SCHUR} -fieldsplit_p_pc_type {pc}")), by_mass);
    }

    // With Fp = Ap, PCD is the mass matrix again. Its Laplacian is singular.
    let laplacian = matrix(144, &neumann(12, 0.0));
    let pcd = problem.clone().matrix("mass", &mass).matrix("laplacian", &laplacian);
    let text = format!("{SCHUR} -fieldsplit_p_pc_type pcd");
    assert!(refusal(&pcd, &text).contains("`convection`"));
    assert_eq!(iterations(&pcd.matrix("convection", &laplacian), &k, &text), by_mass);

    let lsc = format!("{SCHUR} fieldsplit_p {{ -pc_type lsc -pc_lsc_scale_mass -lsc_pc_type lu }}");
    assert!(iterations(&problem.matrix("velocity_mass", &diagonal(264, 3.0)), &k, &lsc) < 30);
}

#[test]
fn a_closure_with_a_child_serves_a_matrix_free_schur_complement() {
    let (k, problem) = scattered_stokes(8);
    let problem = problem.matrix("mass", &diagonal(64, 1.0));
    let text =
        |pc| format!("{SCHUR} -pc_fieldsplit_schur_precondition self -fieldsplit_p_pc_type {pc}");
    let own = |text: &str| {
        let negate = |b: &[f64], x: &mut [f64]| {
            x.iter_mut().zip(b).for_each(|(x, b)| *x = -b);
            Ok(())
        };
        let spec = spec(text).register_fn("negate", negate).register_with("exact", |options| {
            let inner = options.child("exact_", "Solves with the complement");
            move |node: &Node| {
                assert!(node.matrix()?.is_none() && node.prefix() == "fieldsplit_p_");
                let node = node.clone();
                Ok(move |b: &[f64], x: &mut [f64]| node.solve(inner, b, x))
            }
        });
        solved(&mut LinearSolver::for_problem(&problem, &spec).unwrap(), &k)
    };
    assert_eq!(own(&text("negate")), iterations(&problem, &k, &text("mass")));
    let inner = "fieldsplit_p_exact { -ksp_type gmres -ksp_rtol 1e-12 -pc_type negate }";
    assert_eq!(own(&format!("{} {inner}", text("exact"))), 1);
}

#[test]
fn the_operator_is_solved_and_the_pmat_only_preconditions() {
    let (a, shifted) = (matrix(400, &neumann(20, 0.1)), matrix(400, &neumann(20, 0.3)));
    let handle = a.handle();
    let free =
        Problem::matrix_free(400, move |x, y| handle.multiply(x).map(|ax| y.copy_from_slice(&ax)));
    assert!(iterations(&free, &a, "-ksp_type cg") > 40);
    assert!(refusal(&free, "-pc_type ilu").contains("matrix-free"));
    for problem in [free.pmat(&shifted), Problem::new(&a).pmat(&shifted)] {
        assert!((5..20).contains(&iterations(&problem, &a, "-ksp_type cg -pc_type lu")));
        let inner = "-ksp_type fgmres -pc_type ksp -ksp_ksp_rtol 1e-12";
        assert!(iterations(&problem, &a, inner) > 5);
        assert_eq!(iterations(&problem, &a, &format!("{inner} -pc_use_amat")), 1);
        for pc in ["gamg", "hypre", "gamg -pc_use_amat"] {
            assert!(
                iterations(
                    &problem,
                    &a,
                    &format!("-ksp_type fgmres -pc_type {pc} -pc_precision single")
                ) < 30
            );
        }
    }
}

#[test]
fn multigrid_takes_given_prolongations_levels_and_patches() {
    let sizes = [7, 15, 31, 63];
    let a = matrix(127, &line(127, 1.0));
    let prolongations = sizes.map(interpolation);
    let galerkin = Problem::new(&a).prolongations(&prolongations);
    let mg = "-ksp_type cg -pc_type mg";
    let count = iterations(&galerkin, &a, mg);
    assert!(count <= 8, "{count}");

    // These are the Galerkin matrices, and others change the count.
    let levels = |first: f64| sizes.map(|n| matrix(n, &line(n, first * (n + 1) as f64 / 128.0)));
    assert_eq!(iterations(&galerkin.clone().levels(&levels(1.0)), &a, mg), count);
    let wrong = galerkin.clone().levels(&levels(3.0));
    assert!(iterations(&wrong, &a, mg) > count + 3);
    assert_eq!(iterations(&wrong, &a, &format!("{mg} -pc_mg_galerkin")), count);

    let whole = |n: usize| vec![(0..n).collect()];
    let exact = format!("{mg} mg_levels {{ -ksp_type richardson -pc_type patch }}");
    let patched = galerkin.clone().patches([15, 31, 63, 127].map(whole));
    assert_eq!(iterations(&patched, &a, &exact), 1);
    assert!(refusal(&galerkin.patches([whole(127)]), &exact).contains("no patches on this level"));
}

#[test]
fn a_singular_problem_has_singular_levels() {
    let mut entries = line(65, 1.0);
    entries.extend([(0, 0, -1.0), (64, 64, -1.0)]);
    let a = matrix(65, &entries);
    let hats = |n: usize| {
        let weights = (0..2 * n - 1).flat_map(|i| [(i, i / 2, 0.5), (i, i.div_ceil(2), 0.5)]);
        Matrix::rectangular(2 * n - 1, n, weights).unwrap()
    };
    let problem = Problem::new(&a).prolongations(&[9, 17, 33].map(hats));
    for problem in [problem.clone(), problem.null_space([vec![2.0; 65]])] {
        assert!(iterations(&problem, &a, "-ksp_type cg -pc_type mg") <= 8);
    }
}

#[test]
fn rigid_body_modes_come_from_coordinates_in_any_units_and_at_any_distance() {
    let (points, mut entries) = truss(160, 8);
    entries.extend((0..16).map(|i| (i, i, 10.0)));
    let k = matrix(points.len(), &entries);
    let cg = "-ksp_type cg -pc_type gamg";
    let translations = iterations(&Problem::new(&k).block_size(2), &k, cg);
    let rigid = iterations(&Problem::new(&k).coordinates(2, &points), &k, cg);
    assert!(rigid <= 30 && 2 * rigid < translations, "{rigid} against {translations}");
    let in_space: Vec<f64> = points.chunks(2).flat_map(|x| [x[0], x[1], 7.0]).collect();
    assert_eq!(iterations(&Problem::new(&k).coordinates(3, &in_space), &k, cg), rigid);
    let far: Vec<f64> = points.iter().map(|x| 5e6 + 1e-2 * x).collect();
    assert!(iterations(&Problem::new(&k).coordinates(2, &far), &k, cg).abs_diff(rigid) <= 1);
    // Pairs of nodes make some aggregates too small for three modes to be independent.
    let small = format!("{cg} -pc_gamg_aggressive_coarsening 0 -pc_gamg_coarse_eq_limit 1");
    assert!(
        iterations(&Problem::new(&k).coordinates(2, &vec![1.0; points.len()]), &k, &small)
            <= 2 * translations
    );
}

#[test]
fn a_free_body_is_solved_with_its_three_null_vectors() {
    let (points, entries) = truss(24, 12);
    let (n, k) = (points.len(), matrix(points.len(), &entries));
    let translation = |c: usize| (0..n).map(|i| f64::from(i % 2 == c)).collect::<Vec<_>>();
    let rotation: Vec<f64> = points.chunks(2).flat_map(|x| [-x[1], x[0]]).collect();
    let modes = [rotation, translation(0), translation(1), translation(0)];
    let problem = Problem::new(&k).block_size(2).null_space(modes.clone());
    assert_eq!(iterations(&problem, &k, "-ksp_type cg -pc_type lu"), 1);
    assert!(iterations(&problem, &k, "-ksp_type cg -pc_type gamg") <= 25);

    let mut x = vec![0.0; n];
    let b = k.multiply(&points).unwrap();
    LinearSolver::for_problem(&problem, &spec("-pc_type lu")).unwrap().solve(&b, &mut x).unwrap();
    assert!(modes.iter().all(|v| v.iter().zip(&x).map(|(v, x)| v * x).sum::<f64>().abs() < 1e-7));
    assert!(
        refusal(&Problem::new(&k).null_space([points]), "").contains("does not map the null space")
    );
}

#[test]
fn a_solver_follows_every_matrix_of_its_problem() {
    let a = matrix(100, &neumann(10, 1.0));
    let mut pmat = matrix(100, &neumann(10, 9.0));
    let mut solver =
        LinearSolver::for_problem(&Problem::new(&a).pmat(&pmat), &spec("-pc_type lu")).unwrap();
    assert!(solved(&mut solver, &a) > 5);
    let (starts, indices, values) = a.to_csr().unwrap();
    let indices: Vec<usize> = indices.iter().map(|&j| j as usize).collect();
    pmat.set_csr(&starts, &indices, &values).unwrap();
    assert_eq!(solved(&mut solver, &a), 1);
    let (mut z, ones) = (vec![0.0; 100], vec![1.0; 100]);
    solver.precondition(&ones, &mut z).unwrap();
    assert!(z.iter().all(|z| (z - 1.0).abs() < 1e-12));
    assert_eq!(solver.solve_from(&ones, &mut z).unwrap().iterations, 0);
}

#[test]
fn parts_that_do_not_fit_are_refused_by_name() {
    let a = matrix(7, &line(7, 1.0));
    let p = || Problem::new(&a);
    let two = || p().field(Field::new("u", 0..4)).field(Field::new("p", 4..7));
    for (problem, cause) in [
        (Problem::new(&interpolation(3)), "7 by 3, but a system must be square"),
        (p().pmat(&diagonal(6, 1.0)), "preconditioning matrix is 6 by 6"),
        (p().field(Field::new("u", 0..6)), "row 6 (counting from 0) is in no field"),
        (two().field(Field::new("t", [5])), "row 5 of the field `t` is also in the field `p`"),
        (p().field(Field::new("u", 0..8)), "row 7 of the field `u` is out of the range"),
        (p().field(Field::new("my field", 0..7)), "cannot name a field"),
        (two().matrix("mass", &interpolation(3)), "is 7 by 3, and not square"),
        (p().null_space([vec![f64::NAN; 7]]), "is NaN in row 0"),
        (p().near_null_space([vec![1.0; 6]]), "has 6 rows, not 7"),
        (p().block_size(2), "does not divide the 7 rows"),
        (p().block_size(0), "not 0"),
        (two().block_size(3), "in the field `u`, the block size 3"),
        (p().coordinates(2, &[0.0; 6]), "3 nodes do not fit 7"),
        (p().coordinates(0, &[]), "0 columns"),
        (p().prolongations(&[interpolation(3), interpolation(1)]), "list the coarsest first"),
        (p().prolongations(&[interpolation(3)]).levels([&a]), "level 0 is 7 by 7, not 3 by 3"),
        (p().patches([vec![vec![0, 7]]]), "row 7 of patch 0 is out of the range"),
        (p().patches([vec![vec![0]], vec![vec![0]]]), "patches for 2 levels"),
    ] {
        let error = refusal(&problem, "");
        assert!(error.contains(cause), "{error}");
    }
    for (starts, indices, cause) in [
        (&[0, 1][..], &[0][..], "3 row starts"),
        (&[0, 2, 1], &[0], "do not rise"),
        (&[0, 1, 2], &[0], "2 entries"),
        (&[0, 0, 1], &[-1], "in row 1, column -1"),
    ] {
        let error = Matrix::from_csr(2, 2, starts, indices, &[1.0]).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn newton_takes_a_problem_and_can_be_stopped() {
    /// -u'' + u^3 = the parameter
    struct Cubic;
    impl Equations for Cubic {
        fn residual(&self, load: f64, x: &[f64], f: &mut [f64]) -> Result<()> {
            f.iter_mut().zip(x).for_each(|(f, x)| *f = x.powi(3) - load);
            line(x.len(), 100.0).iter().for_each(|&(i, j, a)| f[i] += a * x[j]);
            Ok(())
        }

        fn linearise(&self, _: f64, x: &[f64], jacobian: &mut Matrix) -> Result<()> {
            let slopes = x.iter().enumerate().map(|(i, x)| (i, i, 3.0 * x * x));
            jacobian.set_values(line(x.len(), 100.0).into_iter().chain(slopes))
        }
    }
    let problem = Problem::new(&matrix(255, &line(255, 0.0)))
        .prolongations(&[31, 63, 127].map(interpolation));
    let spec = spec("-ksp_type cg -pc_type mg -continuation_values 1,8");
    let mut x = vec![0.0; 255];
    let steps = NonlinearSolver::for_problem(&problem, &spec)
        .unwrap()
        .solve(&Cubic, &mut x, |_, _| Ok(()))
        .unwrap();
    assert!(
        (x[127] - 2.0).abs() < 1e-7 && steps[1].krylov.iter().all(|&count| count <= 8),
        "{steps:?}"
    );

    let asked = Arc::new(AtomicUsize::new(0));
    let stopping = spec.stop_when(move || asked.fetch_add(1, Relaxed) > 20);
    let result =
        NonlinearSolver::for_problem(&problem, &stopping)
            .unwrap()
            .solve(&Cubic, &mut x, |_, _| Ok(()));
    assert!(matches!(result, Err(Error::Interrupted)));
}

#[test]
fn a_flow_keeps_its_report_and_fields() {
    let spec = Spec::new("-mesh_cells 4 -mesh_refine 1 -continuation_target 10").unwrap();
    let mut flow = FlowSolver::new("cavity2d", &spec);
    flow.solve().unwrap();
    let fields = flow.fields().unwrap();
    assert_eq!(fields.cells.len(), fields.points_per_cell * fields.pressure.len());
    let middle_of_lid = fields.points.iter().position(|x| *x == [1.0, 2.0, 0.0]).unwrap();
    assert_eq!(fields.velocity[middle_of_lid], [1.0, 0.0, 0.0]);
    assert!(flow.report().unwrap().starts_with(r#"{"converged":true"#));

    let mut failing = FlowSolver::new("cavity2d", &spec.with("-snes_max_it 0").unwrap());
    assert!(failing.solve().is_err() && failing.fields().is_none());
    assert!(failing.report().unwrap().contains("DIVERGED_MAX_IT"));
}
