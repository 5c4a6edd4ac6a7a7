//! The library's eigenvalue solver where it is easy to go wrong.

use std::f64::consts::PI;

use saddlery::num_complex::Complex64;
use saddlery::{EigenSolver, Error, Matrix, Problem, Result, Spec, Spectrum};

use crate::common::{neumann, stokes};
use crate::slepc::{bands, entries, matrix};

fn solve(a: &Matrix, b: Option<&Matrix>, options: &str) -> Result<Spectrum> {
    EigenSolver::new(a, b, &Spec::new(options)?)?.solve()
}

fn diagonal(values: impl IntoIterator<Item = f64>) -> Matrix {
    let entries = Vec::from_iter(values.into_iter().enumerate().map(|(i, value)| (i, i, value)));
    Matrix::from_triplets(entries.len(), entries).unwrap()
}

#[track_caller]
fn assert_values(solved: Result<Spectrum>, expected: &[f64]) -> Spectrum {
    let spectrum = solved.unwrap_or_else(|error| panic!("{error}"));
    let values = Vec::from_iter(spectrum.pairs.iter().map(|pair| pair.value));
    let is_close = |(ours, it): (&Complex64, &f64)| (ours - it).norm() < 1e-7 * it.abs().max(1e-3);
    assert!(
        values.len() == expected.len() && values.iter().zip(expected).all(is_close),
        "{values:?}"
    );
    spectrum
}

#[track_caller]
fn assert_fails(solved: Result<Spectrum>, is_input: bool, phrase: &str) {
    let error = solved.map(|it| Vec::from_iter(it.pairs.iter().map(|it| it.value))).unwrap_err();
    let is_right = matches!(error, Error::Input(_)) == is_input;
    assert!(is_right && error.to_string().contains(phrase), "{error}");
}

#[test]
fn tiny_matrices_have_all_their_eigenvalues_and_no_more() {
    for st in ["", "-st_type sinvert -eps_target 20", "-st_type cayley -eps_target 20+1i"] {
        for n in [1, 2, 3, 10] {
            let a = diagonal((1..=n).map(f64::from));
            let b = diagonal((1..=n).map(|_| 1.0));
            let all = Vec::from_iter((1..=n).rev().map(f64::from));
            for b in [None, Some(&b)] {
                assert_values(solve(&a, b, &format!("{st} -eps_nev {n} -eps_two_sided")), &all);
                assert_fails(solve(&a, b, &format!("{st} -eps_nev 11")), false, "there are only");
            }
        }
    }
    assert_values(solve(&diagonal([0.0; 30]), None, "-eps_nev 2"), &[0.0; 2]);
}

#[test]
fn every_copy_of_an_eigenvalue_is_found_with_a_vector_of_its_own() {
    // Three equal strings.
    let three = |line| {
        let copies = |(i, j, value)| [0, 100, 200].map(|at| (at + i, at + j, value));
        Matrix::from_triplets(300, bands(100, line).into_iter().flat_map(copies)).unwrap()
    };
    let (a, b) = (three([-1.0, 2.0, -1.0]), three([1.0, 4.0, 1.0]));
    let cosine = |k: f64| (k * PI / 101.0).cos();
    let near = "-eps_target 0 -st_type sinvert";
    let iterative = format!("{near} -st_ksp_type cg -st_pc_type gamg");
    for (b, st) in
        [(None, "-eps_smallest_real"), (None, near), (Some(&b), near), (Some(&b), &iterative)]
    {
        let mass = |k| if b.is_some() { 4.0 + 2.0 * cosine(k) } else { 1.0 };
        let exact = [1.0, 1.0, 1.0, 2.0].map(|k| (2.0 - 2.0 * cosine(k)) / mass(k));
        let pairs = assert_values(solve(&a, b, &format!("-eps_nev 4 {st}")), &exact).pairs;
        let product = |i: usize, j: usize| -> Complex64 {
            pairs[i].vector.iter().zip(&pairs[j].vector).map(|(x, y)| x.conj() * y).sum()
        };
        let [x, y, z] = [product(0, 1), product(1, 2), product(2, 0)];
        let gram = 1.0 + 2.0 * (x * y * z).re - x.norm_sqr() - y.norm_sqr() - z.norm_sqr();
        assert!(gram > 1e-3, "{st}: {gram}");
        assert_values(solve(&a, b, &format!("-eps_nev 4 {st} -eps_gen_hermitian")), &exact);
    }
    let cycles =
        |rest: &str| solve(&a, None, &format!("-eps_nev 2 {near} {rest}")).unwrap().iterations;
    assert!(cycles("-eps_check_multiplicity false") < cycles(""));
}

#[test]
fn a_target_on_an_eigenvalue_never_hides_it() {
    let a = diagonal((1..=50).map(f64::from));
    let near = |target: &str| format!("-eps_nev 2 -st_type sinvert -eps_target {target}");
    assert_fails(solve(&a, None, &near("3")), false, "target is an eigenvalue");
    let dropping = near("3 -st_pc_factor_shift_type nonzero");
    assert_fails(solve(&a, None, &dropping), false, "target is an eigenvalue");
    assert_fails(solve(&matrix("string"), None, &near("1")), false, "target is an eigenvalue");
    for b in [None, Some(&diagonal([1.0; 50]))] {
        assert_values(solve(&a, b, &near("3.000001")), &[3.0, 4.0]);
    }
    assert_fails(solve(&matrix("string"), None, &near("1e17")), false, "far from all");
}

#[test]
fn a_loose_linear_solver_fails_and_gives_no_pair() {
    for inner in [
        "preonly -st_pc_type gamg",
        "cg -st_pc_type jacobi -st_ksp_rtol 1e-3",
        "cg -st_pc_type none -st_ksp_rtol 5e-6",
    ] {
        let spec =
            Spec::new(&format!("-eps_nev 3 -st_type sinvert -st_ksp_type {inner} -eps_tol 1e-10"))
                .unwrap();
        let mut solver = EigenSolver::new(&matrix("drift"), None, &spec).unwrap();
        assert!(matches!(solver.solve(), Err(Error::Failed(_))), "{inner}");
        assert!(solver.spectrum().is_none_or(|it| it.pairs.is_empty()));
    }
    let loose = "-st_type sinvert -st_ksp_type cg -st_pc_type jacobi -st_ksp_rtol 1e-3";
    assert_fails(solve(&matrix("membrane"), None, loose), false, "-st_ksp_rtol");
}

#[test]
fn a_singular_b_has_only_its_finite_eigenvalues() {
    let (a, b) = (matrix("oseen"), matrix("velocities"));
    for st in ["sinvert", "cayley"] {
        let options = |count| format!("-eps_nev {count} -st_type {st} -eps_target 1");
        assert_eq!(solve(&a, Some(&b), &options(25)).unwrap().pairs.len(), 25);
        assert_fails(solve(&a, Some(&b), &options(27)), false, "only 25 finite");
    }
    assert_fails(solve(&a, Some(&b), ""), false, "B is singular");
    let zero = diagonal([0.0; 96]);
    assert_fails(solve(&a, Some(&zero), "-st_type sinvert"), false, "only 0 finite");
}

#[test]
fn a_null_vector_of_both_matrices_is_found_or_given() {
    let (b, spec) = (matrix("velocities"), Spec::new("-eps_nev 3 -st_type sinvert").unwrap());
    let free = stokes(6, 1.0).2;
    let held = Matrix::from_triplets(96, free.iter().copied().chain([(95, 95, 1.0)])).unwrap();
    let pairs = EigenSolver::new(&held, Some(&b), &spec).unwrap().solve().unwrap().pairs;
    let expected = Vec::from_iter(pairs.iter().map(|pair| pair.value.re));
    let free = Problem::new(&Matrix::from_triplets(96, free).unwrap());
    let pressures = (0..96).map(|i| f64::from(i >= 60)).collect();
    for (problem, notes) in [(free.clone(), 1), (free.null_space([pressures]), 0)] {
        let mut solver = EigenSolver::for_problem(&problem, Some(&b), &spec).unwrap();
        assert_values(solver.solve(), &expected);
        assert_eq!(solver.remarks().len(), notes);
    }

    let floating = Matrix::from_triplets(100, neumann(10, 0.0)).unwrap();
    let second = 2.0 - 2.0 * (PI / 10.0).cos();
    for st in ["-st_type sinvert -eps_target -0.1", "-eps_smallest_real"] {
        let spec = Spec::new(&format!("-eps_nev 3 -eps_two_sided {st}")).unwrap();
        let problem = Problem::new(&floating).null_space([vec![1.0; 100]]);
        let mut solver = EigenSolver::for_problem(&problem, None, &spec).unwrap();
        assert_values(solver.solve(), &[0.0, second, second]);
        assert!(solver.remarks()[0].to_string().contains("null space is not used"));
    }
}

#[test]
fn a_solver_follows_the_values_of_both_matrices() {
    let (mut a, mut b) = (diagonal([1.0, 2.0]), diagonal([1.0, 1.0]));
    let spec = Spec::new("-st_type sinvert -log_view").unwrap();
    let mut solver = EigenSolver::new(&a, Some(&b), &spec).unwrap();
    assert_values(solver.solve(), &[1.0]);
    assert_values(solver.solve(), &[1.0]);
    b.set_values([(0, 0, 1.0), (1, 1, 8.0)]).unwrap();
    assert_values(solver.solve(), &[0.25]);
    a.set_values([(0, 0, 0.1), (1, 1, 2.0)]).unwrap();
    assert_values(solver.solve(), &[0.1]);
    assert!(solver.log().unwrap().contains("sinvert") && solver.tree().contains("krylovschur"));
}

#[test]
fn threads_change_no_bit() {
    let a = Matrix::from_triplets(40_000, neumann(200, 1.0)).unwrap();
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let options = "-st_type sinvert -eps_target 0.9999+0.0001i";
        pool.install(|| solve(&a, None, options)).unwrap().pairs.remove(0)
    });
    assert!(one.value == three.value && one.vector == three.vector);
}

#[test]
fn wrong_input_is_refused() {
    let a = matrix("rotors");
    assert_fails(solve(&a, Some(&diagonal([1.0])), ""), true, "is 1 by 1, not 80 by 80");
    let wide = Matrix::rectangular(80, 81, entries("mass").1).unwrap();
    assert_fails(solve(&a, Some(&wide), ""), true, "is 80 by 81");
    assert_fails(solve(&wide, None, ""), true, "square");
    assert_fails(solve(&diagonal([1e-200, 2e-200]), None, ""), true, "scale it");
    assert_fails(solve(&a, None, "-eps_hermitian"), true, "not symmetric");
    assert_fails(solve(&a, None, "-st_type cayley"), true, "sum is not zero");
    assert_fails(solve(&a, None, "-st_type sinvert -eps_largest_real"), true, "near a target");
    assert_fails(solve(&a, None, "-eps_nev 4 -eps_ncv 4"), true, "more than the 4");
}
