//! The distributed direct solver, beside the built-in one.

use crate::common::run;

#[cfg(not(feature = "mumps"))]
#[test]
fn without_the_feature_its_names_run_the_built_in_lu_with_a_note() {
    for name in ["mumps", "superlu_dist"] {
        run(&format!("solve mms2d --re 10 --spec lu -pc_factor_mat_solver_type {name} --strict"))
            .ends_with(0, &["note", "built-in lu", "feature `mumps`"]);
    }
}

#[cfg(feature = "mumps")]
mod with_the_feature {
    use super::*;
    use crate::common::{assert_close, column, folder_with, market, neumann, run_in, run_on};

    const MUMPS: &str = "-pc_type lu -pc_factor_mat_solver_type mumps";

    #[test]
    fn a_singular_system_with_a_large_last_front_is_solved() {
        // The last equation repeats the first.
        let n = 900;
        let entry = |i: usize, j: usize| (((i % (n - 1) + 1) * (j + 1)) as f64).powf(1.3).sin();
        let entries: Vec<_> =
            (0..n * n).map(|at| (at / n, at % n, entry(at / n, at % n))).collect();
        let folder = folder_with(&[("A.mtx", &market(n, &entries))]);
        let line =
            format!("linsolve A.mtx -ksp_type preonly {MUMPS} -pc_factor_shift_type nonzero");
        assert!(run_in(folder.path(), Some(2), &line).succeeds().number("true_residual") < 1e-8);
    }

    #[test]
    fn factors_out_of_core_go_to_the_given_folder() {
        let folder = folder_with(&[("A.mtx", &market(400, &neumann(20, 1.0)))]);
        let line = format!("linsolve A.mtx {MUMPS} -mat_mumps_icntl_22 1 -mat_mumps_ooc_tmpdir");
        run_in(folder.path(), None, &format!("{line} .")).succeeds_quietly();
        run_in(folder.path(), None, &format!("{line} nowhere")).ends_with(1, &["MUMPS has failed"]);
    }

    /// Checks that a flow takes the same steps to the same answer when `change` brings MUMPS in.
    fn assert_as_built_in(flow: &str, change: &str, ranks: &[usize]) {
        let line = format!("solve {flow} --threads 1 --strict");
        let built_in = run(&line).succeeds();
        for &ranks in ranks {
            let ours = run_on(ranks, &format!("{line} {change}")).succeeds_quietly();
            assert!(!ours.stderr.contains("built-in"), "{}", ours.stderr);
            assert_eq!(ours.krylov(), built_in.krylov(), "{flow} on {ranks} ranks");
            for name in ["kinetic_energy", "pressure_l2"] {
                assert_close(ours.quantity(name), built_in.quantity(name), 1e-7);
            }
        }
    }

    #[test]
    fn the_papers_arrangement_takes_the_same_steps_on_one_to_four_ranks() {
        let cavity = "cavity3d -mesh_cells 2 -mesh_refine 2 --re 100";
        assert_as_built_in(cavity, "--spec al-3d-cluster", &[1, 2, 3, 4]);
        let half = "-fieldsplit_0_mg_coarse_pc_telescope_reduction_factor 2 \
                    -fieldsplit_0_mg_coarse_telescope_pc_factor_mat_solver_type mumps";
        assert_as_built_in("cavity2d -mesh_cells 8 --re 200", half, &[4]);
    }

    #[test]
    fn it_solves_a_whole_flow_with_and_without_the_pressures_null_space() {
        assert_as_built_in("cavity2d -mesh_cells 6 --re 200 --spec lu", MUMPS, &[1, 2, 3, 4]);
        assert_as_built_in("step2d -mesh_refine 0 --re 100 --spec lu", MUMPS, &[3]);
        assert_as_built_in("cavity2d -mesh_cells 1 -mesh_refine 2 --re 10 --spec lu", MUMPS, &[4]);
    }

    #[test]
    fn it_solves_blocks_on_threads_without_a_launcher() {
        let blocks = "solve mms2d --re 10 --spec lu -ksp_type gmres -ksp_gmres_restart 200 --threads 2 \
                      -pc_type fieldsplit -pc_fieldsplit_type schur -fieldsplit_1_pc_type mass \
                      -fieldsplit_ksp_type preonly -fieldsplit_0_pc_type asm \
                      -fieldsplit_0_pc_asm_blocks 3 -fieldsplit_0_sub_pc_type lu";
        let ours = run(&format!("{blocks} -fieldsplit_0_sub_pc_factor_mat_solver_type mumps"));
        let energy = run(blocks).succeeds().quantity("kinetic_energy");
        assert_close(ours.succeeds().quantity("kinetic_energy"), energy, 1e-7);
    }

    #[test]
    fn its_failure_names_the_node_and_its_controls_take_effect() {
        let lone = market(3, &[(0, 0, 1.0), (1, 0, 1.0), (2, 2, 1.0)]);
        let grid = market(900, &neumann(30, 0.1));
        let folder =
            folder_with(&[("lone.mtx", &lone), ("b", &column([2.0; 3])), ("grid.mtx", &grid)]);
        let solve = |rest: &str| run_in(folder.path(), Some(2), &format!("linsolve {rest}"));
        let inner = "-pc_type ksp -ksp_pc_type lu -ksp_pc_factor_mat_solver_type mumps";
        let failed = solve(&format!("lone.mtx b {inner}")).ends_with(1, &["singular", "ksp", "lu"]);
        assert_eq!(failed.stderr.matches("MUMPS has failed").count(), 1, "{}", failed.stderr);
        solve(&format!("lone.mtx b {MUMPS} -mat_mumps_icntl_24 1")).succeeds_quietly();

        let steps = |rest: &str| {
            let line = format!("grid.mtx -ksp_rtol 1e-10 {MUMPS} {rest} --strict");
            solve(&line).succeeds_quietly().number("iterations")
        };
        assert_eq!(steps("-mat_mumps_icntl_7 0 -mat_mumps_icntl_14 1"), 1.0);
        // Static pivoting replaces every pivot below this size, so the factors are no longer exact.
        assert!(steps("-mat_mumps_icntl_8 0 -mat_mumps_cntl_4 3.5") > 1.0);
    }

    #[test]
    fn superlu_dist_runs_as_mumps_with_a_note() {
        run_on(2, "solve mms2d --re 10 --spec lu -pc_factor_mat_solver_type superlu_dist")
            .ends_with(0, &["`superlu_dist` runs as `mumps`"]);
    }
}
