//! An option of PETSc's that changes the method there either works here or gets a warning.

use crate::common::{Entry, Run, assert_close, column, folder_with, market, neumann, run, run_in};
use tempfile::TempDir;

/// Two interleaved unknowns at each node, strongly coupled there and along only some links.
fn desk() -> TempDir {
    let mut entries: Vec<Entry> = Vec::new();
    for (i, j, a) in neumann(10, 0.1) {
        entries.extend([(2 * i, 2 * j, a), (2 * i + 1, 2 * j + 1, a)]);
    }
    entries.extend((0..100).flat_map(|i| [(2 * i, 2 * i + 1, 9.0), (2 * i + 1, 2 * i, -9.0)]));
    let b = column((0..200).map(|i| f64::from(i * i).sin()));
    let laplacian = market(400, &neumann(20, 0.01));
    folder_with(&[("A.mtx", &market(200, &entries)), ("b.txt", &b), ("L.mtx", &laplacian)])
}

fn linsolve(desk: &TempDir, rest: &str) -> Run {
    run_in(desk.path(), None, &format!("linsolve {rest}"))
}

fn iterations(desk: &TempDir, rest: &str) -> f64 {
    linsolve(desk, rest).succeeds_quietly().number("iterations")
}

#[test]
fn the_info_file_gives_the_block_size() {
    let desk = desk();
    let solver = "-pc_type pbjacobi -ksp_rtol 1e-8";
    let viewers = "-ksp_view_mat binary:A.bin -ksp_view_rhs binary:A.bin";
    let blocks = iterations(&desk, &format!("A.mtx b.txt {solver} -mat_block_size 2 {viewers}"));
    let scalars = iterations(&desk, &format!("A.mtx b.txt {solver}"));
    assert!(blocks < scalars);
    let info = std::fs::read_to_string(desk.path().join("A.bin.info")).unwrap();
    assert_eq!(info, "-matload_block_size 2\n");
    assert_eq!(iterations(&desk, &format!("A.bin {solver}")), blocks);
    assert_eq!(iterations(&desk, &format!("A.bin {solver} -mat_block_size 1")), scalars);
}

#[test]
fn a_right_hand_side_may_follow_a_second_matrix() {
    let desk = desk();
    let viewers = "-ksp_view_mat binary:S -ksp_view_pmat binary:S -ksp_view_rhs binary:S";
    let direct = linsolve(&desk, &format!("A.mtx b.txt {viewers}")).succeeds();
    for files in ["S", "A.mtx S"] {
        let again = linsolve(&desk, files).succeeds();
        assert_eq!(again.number("solution_norm"), direct.number("solution_norm"));
    }
    linsolve(&desk, "S").ends_with(0, &["holds 2 matrices"]);
}

#[test]
fn baij_fills_the_blocks() {
    let (desk, line) = (desk(), "A.mtx b.txt -mat_block_size 2 -ksp_rtol 1e-10 --strict");
    assert!(iterations(&desk, &format!("{line} -mat_type baij")) < iterations(&desk, line));
}

#[test]
fn boomeramg_cycles_as_often_as_it_is_told() {
    let residual = |rest: &str| {
        let line = format!(
            "L.mtx -ksp_type preonly -pc_type hypre -pc_hypre_boomeramg_max_iter 60 {rest}"
        );
        linsolve(&desk(), &line).succeeds_quietly().number("true_residual")
    };
    assert!(residual("") < 1e-10);
    assert!((1e-6..1e-4).contains(&residual("-pc_hypre_boomeramg_tol 1e-4")));
}

#[test]
fn ilu_may_fill_a_diagonal_that_is_not_stored() {
    let saddle =
        market(3, &[(0, 0, 2.0), (1, 1, 3.0), (0, 2, 1.0), (2, 0, 1.0), (1, 2, 1.0), (2, 1, 1.0)]);
    let desk = folder_with(&[("A.mtx", &saddle)]);
    linsolve(&desk, "A.mtx").ends_with(1, &["-pc_factor_diagonal_fill"]);
    assert_eq!(iterations(&desk, "A.mtx -pc_factor_diagonal_fill"), 1.0);
}

#[test]
fn what_is_not_applied_gets_a_warning() {
    let desk = desk();
    let nested = "-ksp_type fgmres -mat_block_size 4 -pc_type fieldsplit -pc_fieldsplit_type schur \
        -pc_fieldsplit_0_fields 0,1 -pc_fieldsplit_1_fields 2,3 -fieldsplit_1_pc_type fieldsplit \
        -fieldsplit_1_pc_fieldsplit_diag_use_amat";
    for rest in [
        "-pc_type ilu -pc_factor_mat_solver_type superlu",
        "-pc_type ilu -pc_factor_nonzeros_along_diagonal",
        "-pc_type ilu -mat_type dense",
        "-pc_type lu -mat_mumps_icntl_35 2",
        "-pc_type lu -mat_mumps_icntl_10 3",
        "-pc_type hypre -pc_hypre_boomeramg_cycle_type W",
        nested,
    ] {
        let run =
            linsolve(&desk, &format!("L.mtx {rest}")).ends_with(0, &["warning", "not applied"]);
        assert!(!run.stderr.contains("no effect"), "{}", run.stderr);
        linsolve(&desk, &format!("L.mtx {rest} --strict")).ends_with(2, &["not applied"]);
    }
    linsolve(&desk, "L.mtx -pc_type hypre -pc_hypre_boomeramg_agg_nl 1 --strict")
        .ends_with(0, &["warning", "not applied"]);
    for rest in [
        "-pc_type lu -pc_factor_mat_solver_type umfpack -mat_mumps_icntl_14 200 -mat_type aij",
        "-pc_type ilu -pc_factor_mat_solver_type petsc",
        "-pc_type fieldsplit -mat_block_size 2 -pc_fieldsplit_diag_use_amat",
    ] {
        linsolve(&desk, &format!("L.mtx {rest} --strict"))
            .ends_with(0, &["no effect"])
            .succeeds_quietly();
    }
}

#[test]
fn only_the_outermost_solve_must_not_run_out_of_steps() {
    let inner =
        "L.mtx -ksp_type fgmres -pc_type ksp -ksp_ksp_max_it 2 -ksp_ksp_error_if_not_converged";
    linsolve(&desk(), inner).succeeds_quietly();
    let forgiving =
        "solve cavity2d -mesh_cells 4 --re 10 -ksp_max_it 1 -snes_max_linear_solve_fail unlimited";
    run(forgiving).succeeds();
    run(&format!("{forgiving} -ksp_error_if_not_converged")).ends_with(1, &["DIVERGED_ITS"]);
}

#[test]
fn petscs_words_stand_for_numbers() {
    let (desk, line) = (desk(), "L.mtx -ksp_type chebyshev -pc_type icc");
    let words = "-ksp_rtol 0.1 -ksp_rtol PETSC_DEFAULT -ksp_max_it unlimited -ksp_divtol PETSC_UNLIMITED \
                 -pc_factor_levels default";
    for transform in ["", "PETSC_DECIDE,0.1,PETSC_DECIDE,1.1"] {
        let worded = format!("{line} {words} -ksp_chebyshev_esteig {transform}");
        assert_eq!(iterations(&desk, &worded), iterations(&desk, line));
    }
    linsolve(&desk, "L.mtx -ksp_rtol unlimited").ends_with(2, &["not a number"]);
}

#[test]
fn backtracking_has_no_longest_step_and_goes_on_when_its_tries_run_out() {
    let line = "solve cavity2d -mesh_cells 3 --spec lu -snes_linesearch_type bt --re 10";
    let usual = run(line).succeeds();
    assert_eq!(
        run(&format!("{line} -snes_linesearch_maxlambda 0.1")).succeeds().krylov(),
        usual.krylov()
    );

    // Only a step of under a fiftieth gives that much of the predicted decrease.
    let strict = "-snes_linesearch_alpha 0.99 -snes_linesearch_order 1 -snes_linesearch_max_it 1";
    let halved = run(&format!("{line} {strict} -snes_linesearch_monitor")).succeeds();
    assert!(halved.stdout.contains("lambda = 5.000000000000e-01"));
    assert_close(halved.quantity("kinetic_energy"), usual.quantity("kinetic_energy"), 1e-6);
}
