//! The public API, as a program that depends on the crate sees it.

#[path = "../../examples/bratu.rs"]
mod bratu;
#[path = "../../examples/custom_preconditioner.rs"]
mod custom_preconditioner;
#[path = "../../examples/solve_sprs.rs"]
mod solve_sprs;

use std::sync::{Arc, Mutex};

use saddlery::{
    Equations, Error, LinearSolver, Matrix, NodeOptions, NonlinearSolver, Preconditioner, Reason,
    Result, Spec, sprs,
};

fn chain(n: usize, diagonal: f64) -> Vec<(usize, usize, f64)> {
    let neighbours = (1..n).flat_map(|i| [(i, i - 1, -1.0), (i - 1, i, -1.0)]);
    (0..n).map(|i| (i, i, diagonal)).chain(neighbours).collect()
}

fn solver(matrix: &Matrix, options: &str) -> Result<LinearSolver> {
    LinearSolver::new(matrix, &Spec::new(options)?)
}

#[track_caller]
fn assert_says<T: std::fmt::Debug>(result: Result<T>, phrase: &str) {
    let text = result.unwrap_err().to_string();
    assert!(text.contains(phrase), "no `{phrase}` in:\n{text}");
}

#[test]
fn a_sprs_matrix_may_be_stored_by_columns() {
    let a = sprs::CsMat::new_csc((2, 2), vec![0, 1, 3], vec![0, 0, 1], vec![1.0, 2.0, 3.0]);
    assert_eq!(Matrix::from_sprs(&a).unwrap().multiply(&[1.0, 10.0]).unwrap(), [21.0, 30.0]);
}

#[test]
fn bad_matrices_and_vectors_are_errors() {
    assert_says(Matrix::from_triplets(2, [(0, 2, 1.0)]), "column 2 is out of the range");
    assert_says(Matrix::from_triplets(2, [(1, 0, f64::NAN)]), "row 1, column 0 is NaN");
    assert_says(Matrix::from_sprs(&sprs::CsMat::zero((2, 3))), "2 by 3");
    let mut a = Matrix::from_triplets(3, chain(3, 2.0)).unwrap();
    assert_says(a.set_values([(0, 2, 1.0)]), "not in the matrix's pattern");
    assert_eq!(a.multiply(&[1.0; 3]).unwrap(), [1.0, 0.0, 1.0]);
    assert_says(solver(&a, "").unwrap().solve(&[1.0; 2], &mut [0.0; 3]), "has 2 rows");
    assert_says(solver(&a, "-ksp_rtl 1e-3"), "did you mean `-ksp_rtol`");
    assert_says(solver(&a, "-mat_block_size 2"), "does not divide");
}

#[test]
fn a_blocked_solver_follows_new_values() {
    let mut a = Matrix::from_triplets(2, chain(2, 2.0)).unwrap();
    let mut solver = solver(&a, "-mat_block_size 2 -ksp_type preonly -pc_type pbjacobi").unwrap();
    for (diagonal, expected) in [(2.0, 1.0), (5.0, 0.25)] {
        a.set_values(chain(2, diagonal)).unwrap();
        let mut x = [0.0; 2];
        solver.solve(&[1.0; 2], &mut x).unwrap();
        assert!(x.iter().all(|x| (x - expected).abs() < 1e-14), "{x:?}");
    }
}

#[test]
fn a_guess_is_used_only_on_request() {
    let a = Matrix::from_triplets(4, chain(4, 2.0)).unwrap();
    let steps = |options| {
        let outcome = solver(&a, options).unwrap().solve(&[1.0, 0.0, 0.0, 1.0], &mut [1.0; 4]);
        outcome.unwrap().iterations
    };
    assert_eq!([steps("-pc_type none"), steps("-pc_type none -ksp_initial_guess_nonzero")], [2, 0]);
}

#[test]
fn a_failure_keeps_its_history_and_monitors_print_where_told() {
    let lines = Arc::new(Mutex::new(Vec::new()));
    let sink = lines.clone();
    let spec = Spec::new("-pc_type none -ksp_max_it 2 -ksp_monitor").unwrap();
    let spec = spec.print_with(move |line| sink.lock().unwrap().push(line.to_owned()));
    let a = Matrix::from_triplets(20, chain(20, 2.0)).unwrap();
    let mut solver = LinearSolver::new(&a, &spec).unwrap();
    let Err(Error::Failed(failure)) = solver.solve(&[1.0; 20], &mut [0.0; 20]) else { panic!() };
    assert_eq!(failure.reason, Reason::DivergedIts);
    assert_eq!((solver.outcome().unwrap().residuals.len(), lines.lock().unwrap().len()), (3, 3));
}

#[test]
fn warnings_are_kept_or_hardened() {
    let a = Matrix::from_triplets(3, chain(3, 2.0)).unwrap();
    let spec = Spec::new("-ksp_type cg -ksp_gmres_restart 5").unwrap();
    assert!(LinearSolver::new(&a, &spec).unwrap().remarks()[0].is_warning());
    assert_says(LinearSolver::new(&a, &spec.strict()), "not used");
}

#[test]
fn a_matrix_and_a_spec_come_from_files() {
    let folder = tempfile::tempdir().unwrap();
    let [matrix, spec] = ["a.mtx", "a.spec"].map(|name| folder.path().join(name));
    let entries = "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 2\n2 2 4\n";
    std::fs::write(&matrix, entries).unwrap();
    std::fs::write(&spec, "-ksp_type preonly -pc_type jacobi").unwrap();
    let (a, spec) = (Matrix::read(matrix).unwrap(), Spec::default().with_file(spec).unwrap());
    let mut x = [0.0; 2];
    let outcome = LinearSolver::new(&a, &spec).unwrap().solve(&[2.0, 2.0], &mut x).unwrap();
    assert_eq!((x, outcome.reason), ([1.0, 0.5], Reason::ConvergedIts));
}

/// Multiplies by a number that takes an option of each kind.
#[derive(Clone)]
struct Times(f64);

impl Preconditioner for Times {
    fn plan(options: &mut NodeOptions) -> Self {
        let base = options.choice("pc_times_base", &[("two", 2.0), ("ten", 10.0)], "The base");
        let power = options.count("pc_times_power", 1, ..4, "The power");
        let sign = if options.flag("pc_times_negate", "Change the sign") { -1.0 } else { 1.0 };
        Self(sign * f64::powi(base, power as i32))
    }

    fn update(&mut self, _: &Matrix) -> Result<()> {
        Ok(())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        x[0] = self.0 * b[0];
        Ok(())
    }
}

#[test]
fn a_registered_node_has_its_options_read_and_checked() {
    let apply = |options: &str| -> Result<f64> {
        let spec = Spec::new("-ksp_type preonly -pc_type times")?.register::<Times>("times");
        let (a, mut x) = (Matrix::from_triplets(1, [(0, 0, 1.0)])?, [0.0]);
        LinearSolver::new(&a, &spec.with(options)?)?.solve(&[1.0], &mut x)?;
        Ok(x[0])
    };
    assert_eq!(apply("").unwrap(), 2.0);
    assert_eq!(apply("pc_times { -base ten -power 2 -negate }").unwrap(), -100.0);
    let Err(Error::Input(errors)) = apply("pc_times { -base six -power 4 }") else { panic!() };
    assert_eq!(errors.iter().filter(|error| error.is_error()).count(), 2);
    assert!(errors[0].message().contains("pc_times_base"), "{}", errors[0]);
}

/// x^2 = a, with a Jacobian that is made afresh each time.
struct SquareRoot;

impl Equations for SquareRoot {
    fn residual(&self, a: f64, x: &[f64], f: &mut [f64]) -> Result<()> {
        f[0] = x[0] * x[0] - a;
        Ok(())
    }

    fn linearise(&self, _: f64, x: &[f64], jacobian: &mut Matrix) -> Result<()> {
        *jacobian = Matrix::from_triplets(1, [(0, 0, 2.0 * x[0])])?;
        Ok(())
    }
}

fn square_root(options: &str) -> Result<f64> {
    let (pattern, mut x) = (Matrix::from_triplets(1, [(0, 0, 0.0)])?, [1.0]);
    NonlinearSolver::new(pattern, &Spec::new(options)?)?
        .solve(&SquareRoot, &mut x, |_, _| Ok(()))?;
    Ok(x[0])
}

/// x = a and y = max(a - 1, 0) x^2, whose Jacobian is diagonal until a passes 1.
struct Coupling;

impl Equations for Coupling {
    fn residual(&self, a: f64, x: &[f64], f: &mut [f64]) -> Result<()> {
        f.copy_from_slice(&[x[0] - a, x[1] - (a - 1.0).max(0.0) * x[0] * x[0]]);
        Ok(())
    }

    fn linearise(&self, a: f64, x: &[f64], jacobian: &mut Matrix) -> Result<()> {
        let coupling = (a > 1.0).then_some((1, 0, -2.0 * (a - 1.0) * x[0]));
        let entries = [(0, 0, 1.0), (1, 1, 1.0)].into_iter().chain(coupling);
        jacobian.assign(&Matrix::from_triplets(2, entries)?).map(drop)
    }
}

#[test]
fn a_jacobian_may_gain_entries_on_the_way() {
    for options in [
        "-continuation_values 3",
        "-continuation_values 0.5,1,2,3",
        "-continuation_values 0.5,3 -continuation_type adaptive",
        "-continuation_values 0.5,3 -continuation_type arclength",
    ] {
        let spec = Spec::new(&format!("{options} -pc_type lu -snes_rtol 1e-12")).unwrap();
        // The steps are those of a solver that has had the whole pattern from the start.
        let [grown, whole] = [2, 3].map(|count| {
            let entries = [(0, 0, 0.0), (1, 1, 0.0), (1, 0, 0.0)].into_iter().take(count);
            let pattern = Matrix::from_triplets(2, entries).unwrap();
            let (mut solver, mut x) = (NonlinearSolver::new(pattern, &spec).unwrap(), [0.0; 2]);
            let steps = solver.solve(&Coupling, &mut x, |_, _| Ok(())).unwrap();
            assert!((x[0] - 3.0).abs() + (x[1] - 18.0).abs() < 1e-7, "{options}: {x:?}");
            Vec::from_iter(steps.iter().map(|step| format!("{:.8}", step.parameter)))
        });
        assert_eq!(grown, whole, "{options}");
    }
}

#[test]
fn newton_takes_the_steps_that_it_is_asked_for() {
    let one = "-snes_convergence_test skip -snes_max_it 1";
    for (options, expected) in [
        ("-snes_type ls -snes_rtol 1e-14".to_owned(), 3.0),
        ("-snes_type ksponly".to_owned(), 5.0),
        (format!("{one} -snes_linesearch_order 1"), 3.0),
        (format!("{one} -snes_linesearch_maxstep 0.25"), 1.8),
        (format!("{one} -snes_linesearch_type l2 -snes_linesearch_maxstep 0.25"), 2.0),
        ("-snes_atol 100".to_owned(), 1.0),
        ("-snes_atol 100 -snes_force_iteration -snes_linesearch_type basic".to_owned(), 5.0),
    ] {
        let x = square_root(&format!("-continuation_target 9 {options}")).unwrap();
        assert!((x - expected).abs() < 1e-12, "{options}: {x}");
    }
}

#[test]
fn messages_suit_equations_that_are_not_a_flow() {
    assert_says(square_root("-continuation_start stokes"), "not a flow");
    let text = square_root("-continuation_values 4,-3").unwrap_err().to_string();
    assert!(text.contains("-3") && !text.contains("Stokes") && !text.contains("Re "), "{text}");
}

/// Multiplies by a constant.
#[derive(Clone)]
struct Halve;

impl Preconditioner for Halve {
    fn plan(_: &mut NodeOptions) -> Self {
        Self
    }

    fn update(&mut self, _: &Matrix) -> Result<()> {
        Ok(())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        for (x, b) in x.iter_mut().zip(b) {
            *x = 0.5 * b;
        }
        Ok(())
    }
}

#[test]
fn a_registered_preconditioner_can_be_part_of_a_composite() {
    let a = Matrix::from_triplets(2, chain(2, 4.0)).unwrap();
    let spec = Spec::new("-ksp_type preonly -pc_type composite -pc_composite_pcs halve,jacobi");
    let mut solver = LinearSolver::new(&a, &spec.unwrap().register::<Halve>("halve")).unwrap();
    let mut x = [0.0; 2];
    solver.solve(&[4.0, 8.0], &mut x).unwrap();
    assert_eq!(x, [3.0, 6.0]);
}

#[test]
fn a_case_run_from_rust_gives_what_the_program_gives() {
    let options = "-mesh_cells 3 -mesh_refine 1 -continuation_values 10,50";
    let steps = saddlery::run_case("cavity2d", &Spec::new(options).unwrap()).unwrap();
    let program = crate::common::run(&format!("solve cavity2d {options}")).succeeds();
    assert_eq!(steps.iter().map(|step| step.krylov.clone()).collect::<Vec<_>>(), program.krylov());
    assert_eq!(steps[1].quantities["kinetic_energy"], program.quantity("kinetic_energy"));

    let own = format!("{options} -ksp_type gmres -ksp_max_it 1 -pc_type halve");
    let failed =
        saddlery::run_case("cavity2d", &Spec::new(&own).unwrap().register::<Halve>("halve"));
    assert!(matches!(failed, Err(Error::Failed(failure)) if failure.reason == Reason::DivergedIts));
    assert_says(saddlery::run_case("cavity2", &Spec::default()), "cavity2d");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_no_error_in_the_input() {
    let a = Matrix::from_triplets(2, chain(2, 4.0)).unwrap();
    let solve = |file| {
        let options = format!("-ksp_view_mat ascii:{file}:ascii_matrixmarket");
        solver(&a, &options).and_then(|mut solver| solver.solve(&[1.0; 2], &mut [0.0; 2]).map(drop))
    };
    assert!(matches!(solve("/dev/full"), Err(Error::Io(_))));
    assert!(matches!(solve("/no/such/folder/a.mtx"), Err(Error::Input(_))));
}
