//! `-pc_type augmented`, on bare saddle-point matrices and on flows.

use crate::common::{Entry, assert_close, column, folder_with, market, run, run_in, stokes};

const AUGMENTED: &str = "-ksp_type fgmres -pc_type augmented";

/// The iterations on Stokes flow whose entries have been changed by `change`.
fn iterations(ranks: Option<usize>, change: impl Fn(usize, Entry) -> Entry, options: &str) -> f64 {
    let (velocities, n, entries) = stokes(12, 1.0);
    let entries: Vec<Entry> = entries.into_iter().map(|entry| change(velocities, entry)).collect();
    let mut b = vec![0.0; n];
    entries.iter().for_each(|&(i, j, a)| b[i] += a * ((j * j) as f64).sin());
    let mass: Vec<Entry> = (0..144).map(|i| (i, i, 1.0)).collect();
    let folder = folder_with(&[
        ("K.mtx", &market(n, &entries)),
        ("b.txt", &column(b)),
        ("M.mtx", &market(144, &mass)),
    ]);
    let line = format!("linsolve K.mtx b.txt {AUGMENTED} -ksp_rtol 1e-8 {options}");
    let run = run_in(folder.path(), ranks, &line).succeeds();
    assert!(run.number("true_residual") <= 1e-7);
    run.number("iterations")
}

#[test]
fn the_default_gamma_suits_any_units_and_signs() {
    for (of_a, of_c) in [(1.0, 1.0), (1e-5, 1.0), (1e5, 1.0), (1.0, -1.0), (-1.0, 1.0), (1.0, 1e-2)]
    {
        let scaled = |n: usize, (i, j, a): Entry| match (i < n, j < n) {
            (true, true) => (i, j, of_a * a),
            (true, false) => (i, j, a),
            (false, _) => (i, j, of_c * a),
        };
        for options in ["", "--matrix mass=M.mtx", "--field u=:264 --field p=264:"] {
            let count = iterations(None, scaled, options);
            assert!(count <= 4.0, "{count} with {of_a} A, {of_c} C and `{options}`");
        }
    }
}

#[test]
fn a_larger_gamma_takes_fewer_iterations() {
    let count = |gamma| {
        iterations(None, |_, it| it, &format!("--matrix mass=M.mtx -pc_augmented_gamma {gamma}"))
    };
    assert!(count("1") > count("100") && count("100") > count("1e6"));
}

const CAVITY: &str = "solve cavity2d -mesh_cells 8 -mesh_refine 2 --re 500 --threads 1";
const MULTIGRID: &str = "--spec none -continuation_start zero -ksp_rtol 1e-6 -pc_augmented_gamma 100 \
    -augmented_pc_type mg -augmented_pc_mg_type full -augmented_pc_mg_prolongation corrected \
    -augmented_mg_levels_ksp_type fgmres -augmented_mg_levels_ksp_max_it 6 -augmented_mg_levels_pc_type patch";

#[test]
fn a_flow_without_gamma_gets_the_papers_multigrid_on_augmented_levels() {
    let paper = run(CAVITY).succeeds();
    for levels in ["", "-augmented_pc_mg_galerkin"] {
        let ours = run(&format!("{CAVITY} {AUGMENTED} {MULTIGRID} {levels} --strict")).succeeds();
        assert_close(ours.quantity("kinetic_energy"), paper.quantity("kinetic_energy"), 1e-6);
        assert!(ours.most_iterations() <= paper.most_iterations() + 3.0, "{:?}", ours.krylov());
    }
}

#[test]
fn a_stabilised_pair_converges() {
    let flow = "solve cavity2d-q1 -mesh_cells 16 --re 100 --spec none";
    let ours = run(&format!("{flow} {AUGMENTED}")).succeeds();
    let exact = run(&format!("{flow} -pc_type lu")).succeeds();
    assert_close(ours.quantity("kinetic_energy"), exact.quantity("kinetic_energy"), 1e-5);
}

#[test]
fn a_matrix_that_is_no_saddle_point_is_refused() {
    let line = format!("linsolve tests/data/conformance/laplace.mtx {AUGMENTED}");
    run(&line).ends_with(2, &["no row has a zero"]);
}

#[cfg(feature = "mpi")]
#[test]
fn three_ranks_take_the_same_iterations() {
    for options in ["", "--matrix mass=M.mtx --field u=:264 --field p=264: -pc_augmented_gamma 10"]
    {
        assert_eq!(iterations(Some(3), |_, it| it, options), iterations(None, |_, it| it, options));
    }
    let line = format!("{CAVITY} {AUGMENTED} {MULTIGRID} -mesh_refine 1");
    assert_eq!(crate::common::run_on(3, &line).succeeds().krylov(), run(&line).succeeds().krylov());
}
