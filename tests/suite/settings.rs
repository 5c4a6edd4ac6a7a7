//! Settings that other projects' solvers use: scaling, reuse, guesses, estimates and Amat's blocks.

use std::sync::{Arc, Mutex};

use saddlery::{Equations, Field, LinearSolver, Matrix, NonlinearSolver, Problem, Result, Spec};

use crate::common::{Entry, assert_close, neumann, run, stokes};

const N: usize = 64;

fn matrix(n: usize, entries: &[Entry]) -> Matrix {
    Matrix::from_triplets(n, entries.iter().copied()).unwrap()
}

fn solver(problem: &Problem, text: &str) -> LinearSolver {
    let spec = Spec::new(text).unwrap().strict();
    LinearSolver::for_problem(problem, &spec).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn remarks(problem: &Problem, spec: &Spec) -> String {
    match LinearSolver::for_problem(problem, spec) {
        Ok(solver) => format!("{:?}", solver.remarks()),
        Err(error) => panic!("{error}"),
    }
}

fn wavy(n: usize) -> Vec<f64> {
    (0..n).map(|i| ((i * i) as f64).sin() + 0.5).collect()
}

fn norm(v: impl IntoIterator<Item = f64>) -> f64 {
    v.into_iter().fold(0.0, f64::hypot)
}

/// |x - y| / |y|
fn distance(x: &[f64], y: &[f64]) -> f64 {
    norm(x.iter().zip(y).map(|(x, y)| x - y)) / norm(y.iter().copied())
}

fn times(v: &[f64], d: &[f64]) -> Vec<f64> {
    v.iter().zip(d).map(|(v, d)| v * d).collect()
}

fn scaled(entries: &[Entry], d: &[f64]) -> Vec<Entry> {
    entries.iter().map(|&(i, j, a)| (i, j, d[i] * a * d[j])).collect()
}

/// Factors over two orders of magnitude.
fn uneven(phase: f64) -> Vec<f64> {
    (0..N).map(|i| 10f64.powf((i as f64 + phase).sin())).collect()
}

/// The iterations of a solve whose residual is checked against `a` itself, and its solution.
#[track_caller]
fn solved(solver: &mut LinearSolver, a: &Matrix) -> (usize, Vec<f64>) {
    let (b, mut x) = (a.multiply(&wavy(a.rows())).unwrap(), vec![0.0; a.rows()]);
    let outcome = solver.solve(&b, &mut x).unwrap_or_else(|error| panic!("{error}"));
    assert!(distance(&a.multiply(&x).unwrap(), &b) <= 1e-7);
    (outcome.iterations, x)
}

fn preconditioned(solver: &mut LinearSolver, r: &[f64]) -> Vec<f64> {
    let mut z = vec![0.0; r.len()];
    solver.precondition(r, &mut z).unwrap();
    z
}

#[test]
fn a_scaled_solve_has_the_iterates_of_the_scaled_matrix() {
    let entries = scaled(&neumann(8, 0.5), &uneven(0.0));
    let mut diagonal = vec![0.0; N];
    entries.iter().filter(|it| it.0 == it.1).for_each(|it| diagonal[it.0] += it.2);
    let d: Vec<f64> = diagonal.iter().map(|a| a.sqrt().recip()).collect();
    let (a, by_hand, b) = (matrix(N, &entries), matrix(N, &scaled(&entries, &d)), wavy(N));
    let before = a.to_csr().unwrap();
    for method in ["gmres -pc_type none", "cg -pc_type sor", "lsqr -pc_type none"] {
        let text = format!("-ksp_type {method} -ksp_max_it 5 -ksp_converged_maxits");
        let both = format!("{text} -ksp_diagonal_scale -ksp_diagonal_scale_fix");
        let (mut ours, mut theirs) =
            (solver(&Problem::new(&a), &both), solver(&Problem::new(&by_hand), &text));
        let (mut x, mut y) = (d.clone(), vec![1.0; N]);
        let outcome = ours.solve_from(&b, &mut x).unwrap();
        let expected = theirs.solve_from(&times(&b, &d), &mut y).unwrap();
        assert!(distance(&outcome.residuals, &expected.residuals) < 1e-10, "{method}");
        assert!(distance(&x, &times(&y, &d)) < 1e-10, "{method}");
        assert_close(outcome.true_residual, distance(&a.multiply(&x).unwrap(), &b), 1e-8);
        let z = times(&preconditioned(&mut theirs, &times(&b, &d)), &d);
        assert!(distance(&preconditioned(&mut ours, &b), &z) < 1e-10, "{method}");
    }
    assert_eq!(a.to_csr().unwrap(), before);
}

#[test]
fn a_scaled_solve_is_held_to_the_unscaled_residual() {
    let d: Vec<f64> = (0..N).map(|i| if i == 9 { 1e5 } else { 1.0 }).collect();
    let (a, b) = (matrix(N, &scaled(&neumann(8, 0.5), &d)), wavy(N));
    let mut x = vec![0.0; N];
    let text = "-ksp_type cg -pc_type none -ksp_rtol 1e-5 -ksp_diagonal_scale";
    solver(&Problem::new(&a), text).solve(&b, &mut x).unwrap();
    assert!(distance(&a.multiply(&x).unwrap(), &b) <= 1e-3);
}

#[test]
fn a_null_space_is_scaled_with_each_new_matrix() {
    let weighted = |phase: f64| -> Vec<Entry> {
        let w = uneven(phase);
        let edges = neumann(8, 0.0).into_iter().filter(|it| it.0 != it.1);
        edges.flat_map(|(i, j, _)| [(i, j, -w[i] * w[j]), (i, i, w[i] * w[j])]).collect()
    };
    for rest in ["-pc_type none", "-pc_type lu", "-pc_type gamg -ksp_constant_null_space"] {
        let mut a = matrix(N, &weighted(0.0));
        let text = format!("-ksp_type cg -ksp_rtol 1e-10 -ksp_diagonal_scale {rest}");
        let mut solver = solver(&Problem::new(&a), &text);
        for phase in [0.0, 2.0] {
            a.set_values(weighted(phase)).unwrap();
            let (_, x) = solved(&mut solver, &a);
            assert!(x.iter().sum::<f64>().abs() < 1e-9, "{rest}");
        }
    }
}

const FLOW: &str = "solve cavity2d -mesh_cells 3 -mesh_refine 1 --re 10";

#[test]
fn any_solver_of_a_flow_is_scaled_or_refused() {
    for rest in [
        "--spec lu -ksp_diagonal_scale",
        "--spec al-2d -fieldsplit_velocity_mg_levels_ksp_diagonal_scale",
        "--spec al-ideal -fieldsplit_velocity_ksp_diagonal_scale",
        "--spec al-ideal -fieldsplit_pressure_pc_type jacobi -fieldsplit_pressure_ksp_diagonal_scale",
    ] {
        run(&format!("{FLOW} {rest}")).succeeds();
    }
    for (rest, why) in [
        ("--spec al-2d -fieldsplit_velocity_ksp_diagonal_scale", "levels"),
        ("--spec al-ideal -ksp_diagonal_scale", "weighted_mass"),
        ("--spec lu -ksp_diagonal_scale -pc_use_picard", "-pc_use_picard"),
        ("--spec lu -ksp_diagonal_scale -snes_mf", "matrix-free"),
    ] {
        run(&format!("{FLOW} {rest}")).ends_with(2, &["-ksp_diagonal_scale", why]);
    }
}

#[test]
fn a_reused_preconditioner_stays_while_the_operator_moves() {
    let inner = "-ksp_type fgmres -pc_type ksp -ksp_ksp_type preonly -ksp_pc_type lu";
    let blocks = "-pc_type bjacobi -pc_bjacobi_blocks 2 -sub_pc_type lu";
    for text in [
        "-pc_type lu -ksp_reuse_preconditioner",
        "-pc_type lu -ksp_reuse_preconditioner -ksp_diagonal_scale",
        &format!("{inner} -ksp_ksp_reuse_preconditioner"),
        &format!("{blocks} -sub_ksp_reuse_preconditioner"),
    ] {
        let mut a = matrix(N, &neumann(8, 0.5));
        let mut solver = solver(&Problem::new(&a), &format!("-ksp_rtol 1e-10 {text}"));
        let first = preconditioned(&mut solver, &wavy(N));
        a.set_values(neumann(8, 3.0)).unwrap();
        assert!(solved(&mut solver, &a).0 > 2, "{text}");
        assert_eq!(preconditioned(&mut solver, &wavy(N)), first, "{text}");
    }
}

#[test]
fn newton_starts_a_linear_solve_from_the_previous_step() {
    /// A x = 1, with a Jacobian of 2 A.
    struct Doubled;
    impl Equations for Doubled {
        fn residual(&self, _: f64, x: &[f64], f: &mut [f64]) -> Result<()> {
            f.fill(-1.0);
            neumann(8, 0.5).iter().for_each(|&(i, j, a)| f[i] += a * x[j]);
            Ok(())
        }

        fn linearise(&self, _: f64, _: &[f64], jacobian: &mut Matrix) -> Result<()> {
            jacobian.set_values(neumann(8, 0.5).into_iter().map(|(i, j, a)| (i, j, 2.0 * a)))
        }
    }
    // A damped step y leaves 3/4 of the residual f. The next solve begins at 3/4 f - J y = -f / 4.
    let first_residuals = |rest: &str| {
        let lines = Arc::new(Mutex::new(Vec::new()));
        let printed = lines.clone();
        let text = "-snes_rtol 0.2 -snes_linesearch_type basic -snes_linesearch_damping 0.5 \
                    -pc_type lu -ksp_type fgmres -ksp_monitor";
        let spec = Spec::new(&format!("{text} {rest}")).unwrap().strict();
        let spec = spec.print_with(move |line| printed.lock().unwrap().push(line.to_owned()));
        let problem = Problem::new(&matrix(N, &neumann(8, 0.5)));
        let mut solver = NonlinearSolver::for_problem(&problem, &spec).unwrap();
        solver.solve(&Doubled, &mut [0.0; N], |_, _| Ok(())).unwrap();
        let lines = lines.lock().unwrap();
        let first = lines.iter().filter_map(|it| it.trim().strip_prefix("0 KSP Residual norm "));
        first.take(2).map(|norm| norm.parse().unwrap()).collect::<Vec<f64>>()
    };
    assert!(distance(&first_residuals(""), &[8.0, 6.0]) < 1e-9);
    assert!(distance(&first_residuals("-ksp_initial_guess_nonzero"), &[8.0, 2.0]) < 1e-9);
    run(&format!("{FLOW} --spec al-ideal -ksp_initial_guess_nonzero -ksp_divtol 2")).succeeds();
}

#[test]
fn the_estimate_of_eigenvalues_takes_or_explains_its_options() {
    let problem = Problem::new(&matrix(N, &neumann(8, 0.5)));
    let text = "-ksp_type chebyshev -pc_type jacobi -ksp_max_it 2 -ksp_converged_maxits";
    let iterate = |rest: &str| {
        let mut x = vec![0.0; N];
        solver(&problem, &format!("{text} {rest}")).solve(&wavy(N), &mut x).unwrap();
        x
    };
    for method in ["-esteig_ksp_type gmres", "-esteig_ksp_type cg"] {
        let early = iterate(&format!("{method} -esteig_ksp_rtol 0.5"));
        assert!(distance(&early, &iterate(method)) > 1e-3, "{method}");
    }
    assert_eq!(iterate("-esteig_ksp_type minres"), iterate("-esteig_ksp_type cg"));
    for (option, said) in [
        ("ksp_type fgmres", "runs as `gmres`"),
        ("ksp_norm_type natural", "not applied"),
        ("ksp_monitor", "no effect"),
        ("ksp_monitor_singular_value", "no effect"),
        ("pc_type sor", "no effect"),
    ] {
        let text =
            format!("-pc_type gamg -mg_levels_ksp_type chebyshev -mg_levels_esteig_{option}");
        let remarks = remarks(&problem, &Spec::new(&text).unwrap().strict());
        assert!(remarks.contains(said), "{option}: {remarks}");
    }
}

#[test]
fn eigenvalues_are_estimated_where_no_preconditioner_reads_pmat() {
    let energy = |rest: &str| run(&format!("{FLOW} {rest}")).succeeds().quantity("kinetic_energy");
    let exact = energy("--spec lu");
    let schur = "-pc_type fieldsplit -pc_fieldsplit_type schur -fieldsplit_0_pc_type lu";
    for method in ["chebyshev", "polynomial"] {
        let inner = format!("-fieldsplit_1_ksp_type {method} -fieldsplit_1_ksp_max_it 2");
        for pc in ["mass", "pcd", "lsc", "none"] {
            let tree = format!("-ksp_type fgmres {schur} {inner} -fieldsplit_1_pc_type {pc}");
            assert_close(energy(&format!("--spec none {tree}")), exact, 1e-5);
        }
        let bare = format!("-snes_mf_operator -ksp_type {method} -pc_type none -ksp_max_it 2");
        run(&format!("{FLOW} --spec none {bare}")).ends_with(1, &["DIVERGED_"]);
    }
}

#[test]
fn the_stokes_start_keeps_its_matrix_when_newton_multiplies_by_differences() {
    let line = "solve cavity3d -mesh_cells 2 -mesh_refine 1 --re 10";
    let [assembled, differenced] = ["", "-snes_mf_operator"]
        .map(|rest| run(&format!("{line} {rest}")).succeeds_quietly().quantity("kinetic_energy"));
    assert_close(differenced, assembled, 1e-8);
}

#[test]
fn a_name_that_petsc_has_dropped_is_a_warning_when_lenient() {
    for name in ["-snes_test_display", "-pc_mg_smoothup 2", "-ksp_monitor_lg_residualnorm"] {
        run(&format!("view cavity2d {name}")).ends_with(2, &["dropped", "--lenient"]);
        run(&format!("view cavity2d {name} --lenient")).ends_with(0, &["warning", "dropped"]);
    }
    run("view cavity2d -snes_test_jacobian --lenient").ends_with(2, &["supported"]);
}

#[test]
fn fieldsplit_takes_the_blocks_of_amat_that_it_is_told_to() {
    let amat = neumann(8, 0.5);
    // Amat, with other multiples of its diagonal and off-diagonal blocks.
    let with = |diagonal: f64, off: f64| {
        let factor = |i: usize, j: usize| if (i < N / 2) == (j < N / 2) { diagonal } else { off };
        matrix(N, &Vec::from_iter(amat.iter().map(|&(i, j, a)| (i, j, factor(i, j) * a))))
    };
    let split = |it: Problem| it.field(Field::new("a", 0..N / 2)).field(Field::new("b", N / 2..N));
    let exact = "-ksp_type fgmres -pc_type fieldsplit -fieldsplit_ksp_type gmres \
                 -fieldsplit_ksp_rtol 1e-12 -fieldsplit_pc_type jacobi";
    let selfp = "schur -pc_fieldsplit_schur_precondition selfp -fieldsplit_b_ksp_max_it 1";
    let (diag, off) = ("-pc_fieldsplit_diag_use_amat", "-pc_fieldsplit_off_diag_use_amat");
    let two = split(Problem::new(&with(1.0, 1.0)).pmat(&with(2.0, 0.5)));
    for kind in ["multiplicative", "schur", selfp] {
        let text = format!("{exact} -pc_fieldsplit_type {kind}");
        for (rest, like) in [
            ("", with(2.0, 0.5)),
            (diag, with(1.0, 0.5)),
            (off, with(2.0, 1.0)),
            (&format!("{diag} {off}"), with(1.0, 1.0)),
        ] {
            let ours = preconditioned(&mut solver(&two, &format!("{text} {rest}")), &wavy(N));
            let theirs = preconditioned(&mut solver(&split(Problem::new(&like)), &text), &wavy(N));
            assert!(distance(&ours, &theirs) < 1e-9, "{kind} {rest}");
        }
    }
    // The preconditioner of a split is still built from Pmat.
    let once = "-pc_type fieldsplit -fieldsplit_pc_type lu";
    let [plain, told] = ["", diag]
        .map(|rest| preconditioned(&mut solver(&two, &format!("{once} {rest}")), &wavy(N)));
    assert_eq!(plain, told);

    let (a, said) = (with(1.0, 1.0), Arc::new(Mutex::new(String::new())));
    let free = Problem::matrix_free(N, move |x, y| a.multiply(x).map(|ax| y.copy_from_slice(&ax)));
    let printed = said.clone();
    let spec = Spec::new(&format!("{once} {diag}")).unwrap();
    let spec = spec.print_with(move |line| printed.lock().unwrap().push_str(line));
    let remarks = remarks(&split(free.pmat(&with(2.0, 0.5))), &spec);
    assert!((remarks + &said.lock().unwrap()).contains("the operator is matrix-free"));

    let flow = format!("{FLOW} --spec al-2d {diag} {off}");
    run(&format!("{flow} -flow_pmat_mass --strict")).succeeds();
    run(&format!("{flow} -snes_mf_operator --strict")).ends_with(2, &["matrix-free"]);
}

#[test]
fn a_flows_spec_on_a_matrix_says_that_its_gamma_is_lost() {
    let (velocities, n, entries) = stokes(4, 1.0);
    let mass = Vec::from_iter((0..n - velocities).map(|i| (i, i, 1.0)));
    let problem = Problem::new(&matrix(n, &entries))
        .field(Field::new("velocity", 0..velocities))
        .field(Field::new("pressure", velocities..n))
        .matrix("mass", &matrix(n - velocities, &mass));
    let spec = Spec::new("include \"al-ideal\"").unwrap();
    let said = remarks(&problem, &spec);
    assert!(said.contains("gamma") && said.contains("augmented-mg"), "{said}");
    assert!(!remarks(&problem, &spec.with("-flow_gamma 0").unwrap()).contains("gamma"));
}
