//! `-pc_precision single`, its way back to doubles, and factors that are kept while they serve.

use tempfile::TempDir;

use crate::common::{
    Entry, Run, assert_close, column, folder_with, market, neumann, run, run_in, words,
};

const SINGLE: &str = "-pc_precision single";
const FALLBACK: &str = "going back to double precision";
const SIDE: usize = 24;
const N: usize = SIDE * SIDE;

/// A matrix with a rough right-hand side of zero sum, which is multiplied by `size`.
fn system(entries: &[Entry], size: f64) -> TempDir {
    let wave = |i: usize| ((i % N) as f64).powi(2).sin();
    let rhs = column((0..N).map(|i| size * (wave(i) - wave(i + N / 2))));
    folder_with(&[("A.mtx", &market(N, entries)), ("b.txt", &rhs)])
}

/// The runs in doubles and in single precision.
fn linsolve(folder: &TempDir, ranks: Option<usize>, options: &str) -> [Run; 2] {
    ["", SINGLE].map(|precision| {
        let line = format!("linsolve A.mtx b.txt {options} {precision}");
        run_in(folder.path(), ranks, &line).succeeds()
    })
}

fn solve(options: &str) -> Run {
    run(&format!("solve {options}")).succeeds_quietly()
}

fn iterations(run: &Run) -> usize {
    run.krylov().iter().flatten().sum()
}

/// Checks that single precision was used, and has cost neither accuracy nor many iterations.
#[track_caller]
fn assert_as_good([double, single]: &[Run; 2], options: &str) {
    assert!(!single.stderr.contains("precision"), "{options}: {}", single.stderr);
    assert_ne!(double.report["residuals"], single.report["residuals"], "{options}");
    assert!(single.number("true_residual") < 2e-11, "{options}: {}", single.report);
    assert!(single.number("iterations") <= 1.25 * double.number("iterations") + 2.0, "{options}");
    assert_close(single.number("solution_norm"), double.number("solution_norm"), 1e-10);
}

const PRECONDITIONERS: [&str; 13] = [
    "jacobi",
    "pbjacobi -mat_block_size 4",
    "sor -pc_sor_its 2",
    "sor -pc_sor_point_block -mat_block_size 2",
    "ilu -pc_factor_levels 1",
    "icc",
    "lu",
    "gamg",
    "gamg -mat_block_size 2 -mg_levels_pc_type sor",
    "bjacobi -pc_bjacobi_blocks 6",
    "asm -pc_asm_blocks 36 -sub_pc_type lu",
    "composite -pc_composite_pcs jacobi,ilu",
    "fieldsplit -mat_block_size 2",
];

fn check_preconditioners(ranks: Option<usize>) {
    let folder = system(&neumann(SIDE, 0.1), 1.0);
    for pc in PRECONDITIONERS {
        let options = format!("-ksp_type fgmres -ksp_rtol 1e-11 -pc_type {pc}");
        assert_as_good(&linsolve(&folder, ranks, &options), &options);
    }
}

#[test]
fn every_preconditioner_gives_the_answer_of_doubles() {
    check_preconditioners(None);
}

#[cfg(feature = "mpi")]
#[test]
fn every_preconditioner_gives_the_answer_of_doubles_on_three_ranks() {
    check_preconditioners(Some(3));
}

#[test]
fn every_method_serves_as_a_smoother() {
    let folder = system(&neumann(SIDE, 0.1), 1.0);
    for method in
        ["gmres", "fgmres", "gcr", "cg", "minres", "bcgs", "richardson", "chebyshev", "polynomial"]
    {
        let options = format!(
            "-ksp_type fgmres -ksp_rtol 1e-11 -pc_type gamg -mg_levels_ksp_type {method} \
             -mg_levels_pc_type icc"
        );
        assert_as_good(&linsolve(&folder, None, &options), &options);
    }
}

#[test]
fn a_method_that_trusts_its_preconditioner_is_refined() {
    let folder = system(&neumann(SIDE, 0.01), 1.0);
    for method in ["gmres", "gmres -ksp_pc_side right", "bcgs", "cg", "minres"] {
        let options = format!("-ksp_type {method} -ksp_rtol 1e-12 -pc_type gamg");
        let [double, single] = linsolve(&folder, None, &options);
        let bound = 10.0 * double.number("true_residual").max(1e-12);
        assert!(single.number("true_residual") < bound, "{method}: {}", single.report);
    }
    for pc in ["lu", "redundant"] {
        let [double, single] = linsolve(&folder, None, &format!("-ksp_type preonly -pc_type {pc}"));
        assert!(single.number("iterations") > 1.0 && !single.stderr.contains(FALLBACK));
        assert!(single.number("true_residual") <= 2.0 * double.number("true_residual"));
        assert_close(single.number("solution_norm"), double.number("solution_norm"), 1e-13);
    }
    let [double, single] = linsolve(&folder, None, "-ksp_type preonly -pc_type jacobi");
    assert_close(single.number("solution_norm"), double.number("solution_norm"), 1e-6);
}

#[test]
fn a_right_hand_side_may_have_any_size() {
    for size in [1e-45, 1e60] {
        let options = "-ksp_type fgmres -ksp_rtol 1e-11 -ksp_atol 0 -pc_type gamg";
        assert_as_good(&linsolve(&system(&neumann(SIDE, 0.1), size), None, options), options);
    }
}

#[test]
fn a_matrix_out_of_range_goes_back_to_doubles() {
    for size in [1e-40, 1e30] {
        let scaled: Vec<Entry> =
            neumann(SIDE, 0.1).into_iter().map(|(i, j, a)| (i, j, size * a)).collect();
        for pc in ["ilu", "lu", "gamg"] {
            let options = format!("-ksp_type fgmres -ksp_rtol 1e-10 -pc_type {pc}");
            let [double, single] = linsolve(&system(&scaled, 1.0), None, &options);
            assert_close(single.number("solution_norm"), double.number("solution_norm"), 1e-9);
            single.ends_with(0, &[FALLBACK, "too large or too small"]);
        }
    }
}

#[test]
fn a_lost_pivot_goes_back_to_doubles() {
    let folder = system(&neumann(SIDE, 1e-9), 1.0);
    let [double, single] = linsolve(&folder, None, "-ksp_type preonly -pc_type lu");
    assert!(single.number("true_residual") <= double.number("true_residual"));
    single.ends_with(0, &[FALLBACK, "`-pc_type`"]);
}

#[test]
fn a_singular_matrix_is_solved() {
    let folder = system(&neumann(SIDE, 0.0), 1.0);
    for options in ["-pc_type lu", "-pc_type gamg", "-pc_type gamg -ksp_constant_null_space"] {
        let options = format!("-ksp_type fgmres -ksp_rtol 1e-10 {options}");
        let [double, single] = linsolve(&folder, None, &options);
        assert_close(single.number("solution_norm"), double.number("solution_norm"), 1e-8);
    }
}

#[test]
fn a_child_may_have_a_precision_of_its_own() {
    let folder = system(&neumann(SIDE, 0.1), 1.0);
    let blocks = "-ksp_type fgmres -pc_type asm -pc_asm_blocks 36 -sub_pc_type lu";
    let history = |options: &str| {
        let line = format!("linsolve A.mtx b.txt {blocks} {options}");
        run_in(folder.path(), None, &line).succeeds().report["residuals"][2].as_f64().unwrap()
    };
    let double = history("");
    assert!((1e-12..1e-5).contains(&(history("-sub_pc_precision single") / double - 1.0).abs()));

    let sum = "-pc_type composite -pc_composite_pcs ilu -sub_0_pc_precision double";
    let [double, single] = linsolve(&folder, None, sum);
    assert_eq!(double.report["residuals"], single.report["residuals"]);
    single.ends_with(0, &["nothing in this preconditioner has a form in single precision"]);
}

#[test]
fn a_monitor_prints_the_norms_of_doubles() {
    let folder = system(&neumann(SIDE, 0.1), 1e9);
    let options = "-ksp_type richardson -pc_type ksp -ksp_ksp_convergence_test skip \
                   -ksp_ksp_max_it 3 -ksp_ksp_monitor";
    let [double, single] = linsolve(&folder, None, options).map(|run| {
        let line = run.stdout.lines().find(|line| line.contains("2 KSP Residual")).unwrap();
        words(line).last().unwrap().parse::<f64>().unwrap()
    });
    assert_ne!(single, double);
    assert_close(single, double, 1e-5);
}

#[test]
fn the_papers_solver_takes_the_same_iterations_at_a_moderate_gamma() {
    for case in
        ["cavity2d -mesh_cells 8 -mesh_refine 2 --re 500", "cavity3d -mesh_cells 3 --re 200"]
    {
        let double = solve(&format!("{case} -flow_gamma 10"));
        for prefix in ["", "fieldsplit_velocity_", "fieldsplit_velocity_mg_levels_"] {
            let single = solve(&format!("{case} -flow_gamma 10 -{prefix}pc_precision single"));
            assert!(!single.stderr.contains(FALLBACK), "{}", single.stderr);
            assert_ne!(single.steps()[1]["residuals"], double.steps()[1]["residuals"]);
            assert!(iterations(&single) <= iterations(&double) + 1, "{case} {prefix}");
            for name in ["kinetic_energy", "pressure_l2"] {
                assert_close(single.quantity(name), double.quantity(name), 1e-7);
            }
        }
    }
}

#[test]
fn a_large_gamma_goes_back_to_doubles_and_says_so_once() {
    let case = "cavity2d -mesh_cells 8 -mesh_refine 2 --re 1000";
    let [double, single] = ["", SINGLE].map(|precision| solve(&format!("{case} {precision}")));
    assert!(iterations(&single) * 10 <= iterations(&double) * 11, "{:?}", single.krylov());
    assert_close(single.quantity("kinetic_energy"), double.quantity("kinetic_energy"), 1e-6);
    assert_eq!(single.stderr.matches("mg_levels_2_pc_type").count(), 1, "{}", single.stderr);
    single.ends_with(0, &[FALLBACK, "gamma/nu is too large"]);
}

#[test]
fn the_fast_specs_hold_on_steps_cylinders_and_stretched_cells() {
    let curved = "cylinder2d -mesh_file tests/data/meshes/cylinder2d-curved.msh -mesh_refine 1";
    let cases = [
        ("fast-2d", "step2d --re 300".to_owned()),
        ("fast-2d", format!("{curved} -flow_element p2b-p1d")),
        ("fast-2d", format!("{curved} -flow_element scott-vogelius")),
        ("fast-2d", crate::stretched::LAYER.to_owned()),
        ("fast-3d", "step3d --re 100".to_owned()),
        ("fast-3d", "cavity3d -mesh_cells 1,12,1 --re 100".to_owned()),
        (
            "fast-3d",
            "cavity3d -mesh_cells 2 -flow_element p2b-p1d -flow_supg 0.3 --re 100".to_owned(),
        ),
    ];
    for (spec, case) in cases {
        let [fast, direct] = [spec, "lu"].map(|spec| solve(&format!("{case} --spec {spec}")));
        assert_close(fast.quantity("kinetic_energy"), direct.quantity("kinetic_energy"), 1e-4);
    }
}

#[test]
fn factors_are_kept_while_they_serve() {
    let case = "cavity2d -mesh_cells 8 --re 500 --spec lu -ksp_type gmres -ksp_rtol 1e-8 -log_view";
    let fresh = solve(case);
    let [loose, tight] = [0.5, 1e-9].map(|tolerance| {
        let run = solve(&format!("{case} -pc_factor_reuse_tolerance {tolerance}"));
        assert_close(run.quantity("kinetic_energy"), fresh.quantity("kinetic_energy"), 1e-7);
        // Halving the error 27 times meets the tolerance.
        assert!(run.most_iterations() <= 27.0, "{:?}", run.krylov());
        let line = run.stdout.lines().find_map(|line| line.split_once("(factorisation)")).unwrap();
        words(line.1)[3].parse::<usize>().unwrap()
    });
    assert!(tight >= fresh.krylov().iter().map(Vec::len).sum() && 2 * loose <= tight, "{loose}");
}

#[test]
fn newtons_method_may_give_up_as_soon_as_it_stalls() {
    let case = "solve cavity2d -mesh_cells 4 -flow_supg 0 -continuation_values 1e5 --spec lu \
                -snes_linesearch_type basic -snes_divergence_tolerance -1 -snes_monitor";
    let [patient, hasty] =
        ["", "-snes_max_stalls 2"].map(|option| run(&format!("{case} {option}")));
    let steps = |run: &Run| run.stdout.matches("SNES Function norm").count();
    assert!(steps(&hasty) + 10 < steps(&patient), "{}", hasty.stdout);
    hasty.ends_with(1, &["DIVERGED_DTOL"]);
}

#[test]
fn the_jacobian_is_kept_for_the_last_short_steps() {
    let case = "cavity2d -mesh_cells 8 --re 500 --spec lu -snes_atol 1e-12 -snes_stol 0 -log_view";
    let [fresh, kept] =
        [0.0, 0.01].map(|it| solve(&format!("{case} -snes_lag_jacobian_distance {it}")));
    let jacobians = |run: &Run| {
        let line = run.stdout.lines().find_map(|line| line.split_once("(jacobian)")).unwrap();
        words(line.1)[3].parse::<usize>().unwrap()
    };
    assert!(jacobians(&kept) + kept.steps().len() / 2 <= jacobians(&fresh), "{}", kept.stdout);
    assert_close(kept.quantity("kinetic_energy"), fresh.quantity("kinetic_energy"), 1e-8);
}
