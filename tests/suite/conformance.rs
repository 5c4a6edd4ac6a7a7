//! The linear toolbox: against results recorded from PETSc, inside flows, and on bad input.

use std::path::{Path, PathBuf};

use crate::common::{Run, assert_close, run, run_in};
use crate::histories::Tolerance;
use serde::Deserialize;

fn data() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/conformance")
}

fn linsolve(line: &str) -> Run {
    run_in(&data(), None, &format!("linsolve {line} --threads 1"))
}

#[derive(Deserialize)]
struct Case {
    name: String,
    matrix: String,
    rhs: String,
    options: String,
    ranks: Option<usize>,
    #[serde(flatten)]
    outcome: Outcome,
}

impl Case {
    fn all_in(file: &str) -> Vec<Self> {
        serde_json::from_slice(&std::fs::read(data().join(file)).unwrap()).unwrap()
    }

    fn tolerance(&self) -> Tolerance {
        let usual = Tolerance::ROUNDING;
        let amplified = |gain: f64| Tolerance { floor: gain * usual.floor, ..usual };
        match &*self.name {
            // GMRES makes one pass of classical Gram-Schmidt, and loses orthogonality in these long
            // cycles. A change in the last bit of the data moves their late residuals as far.
            "oseen_schur_upper_lump" => amplified(2000.0),
            "stabilised_schur_a11_diag" => amplified(30.0),
            // TFQMR squares the polynomial of BiCG, whose peaks magnify the errors of its updates.
            "tfqmr" => amplified(300.0),
            // Chebyshev's interval is estimated under a nearly exact preconditioner, where one pass
            // of Gram-Schmidt leaves few digits. PETSc makes one pass, and we make two.
            "block3_random117" => Tolerance { relative: 1e-6, ..usual },
            _ => usual,
        }
    }
}

#[derive(Clone, Deserialize)]
struct Outcome {
    iterations: usize,
    reason: String,
    residuals: Vec<f64>,
    solution_norm: f64,
}

impl Outcome {
    fn of(run: &Run) -> Self {
        serde_json::from_value(run.report.clone()).unwrap_or_else(|_| panic!("{}", run.stderr))
    }

    fn compare(&self, right: &Self, tolerance: Tolerance) -> Result<(), String> {
        if (self.iterations, &self.reason) != (right.iterations, &right.reason) {
            let end = |of: &Self| format!("{} at step {}", of.reason, of.iterations);
            return Err(format!("it ends with {}, not {}", end(self), end(right)));
        }
        // From a zero guess, the first residual is the right-hand side, which A x has to cancel.
        tolerance.compare(&self.residuals, &right.residuals, right.residuals[0])?;
        let [ours, right] = [self.solution_norm, right.solution_norm];
        let is_near = (ours - right).abs() <= 1e-10 * right;
        is_near.then_some(()).ok_or_else(|| format!("the solution's norm is {ours}, not {right}"))
    }
}

/// Where PETSc stops with a true residual of over 100 times the tolerance. We take the same steps up
/// to there, and go on.
const STOPS_TOO_SOON: [&str; 1] = ["stokes_60"];

/// Runs the cases of a file that were recorded on one rank, or those on several.
fn check(file: &str, parallel: bool) {
    let mut cases = Case::all_in(file);
    cases.retain(|case| (case.ranks > Some(1)) == parallel);
    assert!(!cases.is_empty());
    let difference = |case: &Case| {
        let line = format!("linsolve {} {} {} --threads 1", case.matrix, case.rhs, case.options);
        let run = run_in(&data(), case.ranks.filter(|_| parallel), &line);
        let mut ours = Outcome::of(&run);
        if STOPS_TOO_SOON.contains(&&*case.name) {
            assert!(
                ours.iterations > case.outcome.iterations && run.number("true_residual") < 1e-3
            );
            let cut = format!("{line} -ksp_max_it {}", case.outcome.iterations);
            ours = Outcome { reason: ours.reason, ..Outcome::of(&run_in(&data(), None, &cut)) };
        }
        assert_eq!(run.status, i32::from(ours.reason.starts_with("DIVERGED")), "{}", case.name);
        let difference = ours.compare(&case.outcome, case.tolerance()).err()?;
        Some(format!("{}: {difference}", case.name))
    };
    let differences: Vec<String> = cases.iter().filter_map(difference).collect();
    assert!(differences.is_empty(), "these differ from PETSc:\n{}", differences.join("\n"));
}

#[test]
fn methods_and_defaults_converge_as_in_petsc() {
    check("cases.json", false);
}

#[test]
fn further_options_and_deep_trees_converge_as_in_petsc() {
    check("more.json", false);
}

#[test]
fn rarer_methods_and_orderings_converge_as_in_petsc() {
    check("rarer.json", false);
}

#[cfg(feature = "mpi")]
#[test]
fn distributed_solves_converge_as_in_petsc() {
    check("rarer.json", true);
    check("more.json", true);
}

#[test]
fn one_percent_in_a_late_residual_is_a_difference() {
    for case in ["cases.json", "more.json", "rarer.json"].into_iter().flat_map(Case::all_in) {
        let mut wrong = case.outcome.clone();
        // What a direct solve leaves is only rounding, and has no digits to compare.
        let noise = 3e-12 * wrong.residuals[0];
        let late = wrong.residuals.iter().rposition(|&norm| norm > noise).unwrap();
        wrong.residuals[late] *= 1.01;
        assert!(wrong.compare(&case.outcome, case.tolerance()).is_err(), "{}", case.name);
    }
}

/// A folder with `a.mtx`, a matrix of order `n` with these (row, column, value) from 0.
fn folder_with(n: usize, entries: &[(usize, usize, f64)]) -> tempfile::TempDir {
    let mut text =
        format!("%%MatrixMarket matrix coordinate real general\n{n} {n} {}\n", entries.len());
    entries.iter().for_each(|(i, j, value)| text += &format!("{} {} {value}\n", i + 1, j + 1));
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.mtx"), text).unwrap();
    folder
}

/// A nonsymmetric block-tridiagonal matrix of order 60, with full blocks.
fn block_tridiagonal(block: usize) -> tempfile::TempDir {
    let places = (0..60usize).flat_map(|i| (0..60usize).map(move |j| (i, j)));
    let stored = places.filter(|(i, j)| (i / block).abs_diff(j / block) <= 1);
    let value =
        |i: usize, j: usize| ((3 * i + 7 * j) as f64).sin() + if i == j { 7.0 } else { 0.0 };
    folder_with(60, &stored.map(|(i, j)| (i, j, value(i, j))).collect::<Vec<_>>())
}

#[test]
fn pointwise_methods_do_not_depend_on_the_size_of_the_stored_blocks() {
    for block in [2, 3, 4, 5, 6] {
        let folder = block_tridiagonal(block);
        for pc in [
            "ilu",
            "icc",
            "sor -pc_sor_omega 1.2 -pc_sor_its 2",
            "sor -pc_sor_backward -pc_sor_its 2",
        ] {
            let [scalars, blocks] = [1, block].map(|size| {
                let line = format!("linsolve a.mtx -mat_block_size {size} -pc_type {pc}");
                Outcome::of(&run_in(folder.path(), None, &line).succeeds())
            });
            assert_eq!(blocks.compare(&scalars, Tolerance::ROUNDING), Ok(()), "{pc}, {block}");
        }
    }
}

#[test]
fn one_point_block_sweep_solves_a_block_triangular_system() {
    let entries = [
        (0, 1, 2.0),
        (1, 0, 3.0),
        (2, 0, 1.0),
        (3, 1, -4.0),
        (2, 2, 1.0),
        (2, 3, 5.0),
        (3, 2, 1.0),
    ];
    let line = "linsolve a.mtx -mat_block_size 2 -ksp_type preonly -pc_type sor -pc_sor_forward";
    let run = run_in(folder_with(4, &entries).path(), None, &format!("{line} -pc_sor_point_block"));
    assert!(run.succeeds().report["error"].as_f64().unwrap() < 1e-14);
}

#[test]
fn a_zero_pivot_names_its_row() {
    let folder = folder_with(3, &[(0, 0, 1.0), (1, 1, 1.0), (1, 2, 1.0), (2, 1, 1.0), (2, 2, 1.0)]);
    run_in(folder.path(), None, "linsolve a.mtx").ends_with(1, &["zero pivot in row 2"]);
    linsolve("oseen.mtx").ends_with(1, &["missing diagonal", "row 135"]);
    for pc in ["sor", "pbjacobi"] {
        linsolve(&format!("stokes.mtx -pc_type {pc}")).ends_with(1, &["zero pivot in row 104"]);
    }
}

#[test]
fn splits_that_cannot_be_made_are_refused() {
    for (options, phrase) in [
        ("", "something to split"),
        ("-pc_fieldsplit_block_size 2", "does not divide"),
        ("-mat_block_size 3 -pc_fieldsplit_type schur", "splits is 3"),
        ("-mat_block_size 3 -pc_fieldsplit_0_fields 0,3", "0 to 2"),
        ("-mat_block_size 3 -pc_fieldsplit_0_fields 0 -pc_fieldsplit_1_fields 2", "component 1"),
        ("-mat_block_size 3 -fieldsplit_0_pc_type lsc", "Schur complement"),
        ("-pc_fieldsplit_detect_saddle_point", "no row has a zero"),
    ] {
        linsolve(&format!("block3.mtx -pc_type fieldsplit {options}")).ends_with(2, &[phrase]);
    }
}

#[test]
fn a_null_space_reaches_factors_and_schur_complements() {
    let n = 12;
    let edges =
        (1..n).flat_map(|i| [(i, i, 1.0), (i - 1, i - 1, 1.0), (i, i - 1, -1.0), (i - 1, i, -1.0)]);
    let folder = folder_with(n, &edges.collect::<Vec<_>>());
    std::fs::write(folder.path().join("b.txt"), format!("1\n{}-1\n", "0\n".repeat(n - 2))).unwrap();
    let schur = "fieldsplit -pc_fieldsplit_block_size 2 -pc_fieldsplit_type schur \
                 -pc_fieldsplit_schur_precondition full -fieldsplit_1_pc_type lu";
    for pc in ["ilu", "icc", "cholesky", "bjacobi -sub_pc_type lu", schur] {
        let line =
            format!("linsolve a.mtx b.txt -ksp_constant_null_space -ksp_type fgmres -pc_type {pc}");
        let outcome = Outcome::of(&run_in(folder.path(), None, &line).succeeds());
        assert_eq!(outcome.iterations, 1, "{pc}");
        // The solution falls by one along each edge, and has no mean.
        assert_close(outcome.solution_norm, 143f64.sqrt(), 1e-10);
    }
}

#[test]
fn a_viewed_system_is_solved_in_the_same_way() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    let [a, b, both] = ["a.mtx", "b.txt", "both"].map(path);
    for (views, files) in [
        (
            format!("-ksp_view_mat '{a}' -ksp_view_rhs 'ascii:{b}:ascii_matrixmarket'"),
            format!("'{a}' '{b}'"),
        ),
        (
            format!("-ksp_view_mat 'binary:{both}' -ksp_view_rhs 'binary:{both}'"),
            format!("'{both}'"),
        ),
    ] {
        let first = Outcome::of(&linsolve(&format!("convdiff.mtx convdiff_rhs.mtx {views}")));
        assert_eq!(Outcome::of(&linsolve(&files)).residuals, first.residuals);
    }
    let split =
        "stokes.mtx -ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_detect_saddle_point";
    linsolve(&format!("{split} -fieldsplit_1_ksp_view_mat '{a}'")).succeeds();
    assert_eq!(linsolve(&format!("'{a}'")).succeeds().report["dofs"], 56);
}

#[test]
fn trees_of_every_kind_give_the_same_flow() {
    let solve = |options: &str| {
        let line = "solve cavity2d -mesh_cells 3 --re 10 --threads 1 --spec none -ksp_rtol 1e-8";
        let run = run(&format!("{line} {options}"));
        assert_eq!(run.status, 0, "{options}: {}", run.stderr);
        run.quantity("kinetic_energy")
    };
    let schur = "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur \
                 -fieldsplit_ksp_type preonly -pc_fieldsplit_schur_precondition selfp";
    let exact = solve("-pc_type lu");
    assert_close(solve(""), exact, 1e-6);
    for options in [
        "-fieldsplit_pressure_pc_type lu -fieldsplit_velocity_pc_type mg",
        "-fieldsplit_pressure_pc_type lsc -fieldsplit_pressure_lsc_pc_type lu -fieldsplit_0_pc_type lu \
         -fieldsplit_pressure_pc_lsc_scale_diag",
        "-fieldsplit_pressure_upper_ksp_type preonly -fieldsplit_1_upper_pc_type jacobi",
        "-fieldsplit_0_pc_type mg -fieldsplit_0_pc_mg_type additive -fieldsplit_0_mg_levels_pc_sor_point_block",
        "-fieldsplit_0_pc_type mg -fieldsplit_0_pc_mg_type kaskade -fieldsplit_0_mg_levels_pc_type fieldsplit",
        "-fieldsplit_0_pc_type fieldsplit -fieldsplit_0_fieldsplit_pc_type mg",
        "-fieldsplit_0_pc_type fieldsplit -fieldsplit_0_fieldsplit_1_pc_type patch",
    ] {
        assert_close(solve(&format!("{schur} {options}")), exact, 1e-6);
    }
}
