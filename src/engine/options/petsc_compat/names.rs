//! Options of PETSc and Firedrake that no node reads: each has no effect here, gets a warning,
//! or is refused.

use crate::options::parse::value;

/// Some options that share a fate. They are known under any prefix.
pub(crate) struct PetscName {
    /// Separated by spaces; `<name>` stands for anything.
    pub names: &'static str,
    /// The values that ask for what happens anyway, separated by spaces; `None` for all.
    pub harmless: Option<&'static str>,
    /// The types of preconditioner under which every value is harmless.
    pub idle_under: &'static str,
    /// If not empty, the only types of preconditioner under which any value matters.
    pub matters_under: &'static str,
    /// What becomes of a value that is not harmless.
    pub otherwise: Treatment,
    /// A clause that says why.
    pub why: &'static str,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Treatment {
    Refused,
    /// In PETSc it changes the method. It gets a warning.
    NotApplied,
    /// It tunes a detail of an algorithm that differs here anyway. It gets a warning that stays one
    /// under `--strict`.
    Tuning,
    /// PETSc no longer reads it. It is an error, and a warning under `--lenient`.
    Dropped,
}

/// Accepted with any value.
const fn idle(names: &'static str, why: &'static str) -> PetscName {
    PetscName { harmless: None, ..only("", names, why) }
}

/// Accepted with one of `values`, and refused with any other.
const fn only(values: &'static str, names: &'static str, why: &'static str) -> PetscName {
    let otherwise = Treatment::Refused;
    PetscName { names, harmless: Some(values), idle_under: "", matters_under: "", otherwise, why }
}

/// Refused with any value.
const fn lacking(names: &'static str, why: &'static str) -> PetscName {
    only("", names, why)
}

/// Accepted with one of `values`, and not applied with any other.
const fn warned(values: &'static str, names: &'static str, why: &'static str) -> PetscName {
    PetscName { otherwise: Treatment::NotApplied, ..only(values, names, why) }
}

/// The same for a detail of an algorithm that differs here anyway.
const fn tuning(values: &'static str, names: &'static str, why: &'static str) -> PetscName {
    PetscName { otherwise: Treatment::Tuning, ..only(values, names, why) }
}

/// A name that PETSc has dropped. It is accepted as `false`.
const fn dropped(names: &'static str, why: &'static str) -> PetscName {
    PetscName { otherwise: Treatment::Dropped, ..only("false", names, why) }
}

impl PetscName {
    const fn under(self, types: &'static str) -> Self {
        Self { matters_under: types, ..self }
    }

    const fn or_under(self, types: &'static str) -> Self {
        Self { idle_under: types, ..self }
    }

    /// Whether this value, or a bare flag's lack of one, has no effect.
    pub fn accepts(&self, given: Option<&str>) -> bool {
        let given = given.unwrap_or("true");
        let same = |harmless: &str| match harmless {
            "true" | "false" => value::boolean(given) == value::boolean(harmless),
            _ => {
                given.eq_ignore_ascii_case(harmless)
                    || value::real(given).is_ok_and(|number| value::real(harmless) == Ok(number))
            }
        };
        self.harmless.is_none_or(|values| values.split_whitespace().any(same))
    }
}

/// The first row that has a name decides.
#[rustfmt::skip]
pub(crate) const ROWS: &[PetscName] = &[
    // Names that PETSc has dropped, some of which fit a pattern further down.
    dropped(
        "snes_test_display snes_check_jacobian snes_check_jacobian_view",
        "no Jacobian is compared with differences; `-snes_mf_operator` multiplies by them",
    ),
    dropped(
        "ksp_monitor_lg_residualnorm ksp_monitor_lg_true_residualnorm snes_monitor_lg_residualnorm",
        "nothing is drawn; `-ksp_monitor` and `-snes_monitor` print the norms",
    ),
    dropped(
        "pc_mg_smoothup pc_mg_smoothdown",
        "give `-pc_mg_distinct_smoothup`, `-mg_levels_ksp_max_it` and `-mg_levels_up_ksp_max_it`",
    ),

    // Storage and back ends.
    warned(
        "aij seqaij mpiaij baij seqbaij mpibaij nest matfree shell is hypre sell seqsell mpisell \
         aijperm aijsell aijcrl aijmkl aijcusparse seqaijcusparse mpiaijcusparse aijhipsparse \
         aijkokkos seqaijkokkos mpiaijkokkos aijviennacl",
        "mat_type pmat_type dm_mat_type",
        "a matrix is stored sparse and with both its triangles",
    ).under("ilu icc sor"),
    warned(
        "petsc",
        "pc_factor_mat_solver_type pc_factor_mat_solver_package",
        "the built-in factorisation runs, and an incomplete one goes by levels of fill",
    ).under("ilu icc"),
    warned("", "mat_superlu_ilu_<name>", "an incomplete factorisation goes by levels of fill")
        .under("ilu"),
    warned(
        "0 false none norefine",
        "mat_mumps_icntl_10 mat_superlu_iterrefine mat_superlu_dist_iterrefine mat_umfpack_irstep \
         mat_mkl_pardiso_8",
        "for iterative refinement, give `-ksp_type richardson`",
    ).under("lu cholesky"),
    warned(
        "0 false none",
        "mat_mumps_icntl_19 mat_mumps_icntl_25 mat_mumps_icntl_26 mat_mumps_icntl_35 \
         mat_mumps_icntl_47 mat_mumps_cntl_4 mat_mumps_cntl_7 mat_umfpack_droptol \
         mat_cholmod_dbound mat_strumpack_compression",
        "the factorisation is whole and exact",
    ).under("lu cholesky"),
    tuning(
        "0",
        "mat_mumps_cntl_3 mat_mumps_cntl_5 pc_factor_zeropivot pc_factor_shift_amount",
        "an exact factorisation has its own test of a null pivot, and drops that equation",
    ).under("lu cholesky"),
    tuning(
        "aij seqaij",
        "pc_asm_sub_mat_type",
        "a subdomain keeps the entries of its matrix, so an incomplete factorisation fills no others",
    ),
    tuning("10 11", "mat_mumps_icntl_20", "the right-hand side is dense, and stays where it is"),
    tuning("", "mat_mumps_ooc_tmpdir", "this factorisation keeps its factors in memory"),
    idle(
        "pcd_fp_mat_type explicit_operator_mat_type pc_mg_galerkin_mat_product_algorithm \
         pc_hmg_use_matmaij \
         sub_mat_type sub_pmat_type vec_type dm_vec_type \
         mat_no_inode mat_inode_limit mat_no_unroll matptap_via matmatmult_via \
         mat_product_algorithm pc_patch_sub_mat_type \
         pc_patch_save_operators pc_patch_precompute_element_tensors pc_patch_dense_inverse \
         pc_factor_in_place pc_factor_fill pc_factor_reuse_fill pc_factor_reuse_ordering \
         ksp_gmres_preallocate ksp_matsolve_batch_size ksp_use_explicittranspose",
        "storage is chosen automatically",
    ),
    idle(
        "pc_factor_mat_factor_on_host \
         pc_factor_mat_solve_on_host mat_mumps_<name> mat_superlu_<name> mat_umfpack_<name> \
         mat_cholmod_<name> mat_klu_<name> mat_mkl_<name> mat_pastix_<name> \
         mat_strumpack_<name> pc_star_backend pc_star_use_coloring pc_star_mat_ordering_type \
         pc_vanka_backend pc_vanka_use_coloring pc_vanka_mat_ordering_type",
        "there is one back end",
    ),
    idle(
        "pc_telescope_ignore_dm pc_telescope_ignore_kspcomputeoperators \
         psubcomm_type ksp_cg_single_reduction pc_gamg_repartition \
         pc_gamg_rank_reduction_factors pc_gamg_coarse_grid_layout_type \
         pc_gamg_mat_partitioning_type \
         pc_gamg_cpu_pin_coarse_grids pc_gamg_low_memory_threshold_filter",
        "the placing of work and messages is chosen automatically",
    ),
    idle(
        "malloc malloc_debug malloc_dump malloc_view memory_view check_pointer_intensity \
         on_error_abort no_signal_handler fp_trap use_gpu_aware_mpi log_exclude",
        "they concern PETSc's run-time system",
    ),

    // Output.
    idle(
        "pc_mg_log pc_patch_statistics pc_star_view_patch_sizes pc_vanka_view_patch_sizes \
         log_summary",
        "`-log_view` shows the work of every node and level",
    ),
    idle(
        "pc_view ksp_lsqr_compute_standard_error \
         ksp_monitor_range ksp_monitor_max ksp_monitor_singular_value ksp_monitor_error \
         ksp_monitor_blocks ksp_monitor_pause_final ksp_minres_monitor ksp_gmres_krylov_monitor \
         ksp_converged_rate ksp_converged_rate_type ksp_final_residual ksp_view_final_residual \
         ksp_test_null_space snes_monitor_range snes_monitor_ratio snes_monitor_field \
         snes_monitor_fields snes_monitor_ksp snes_monitor_pause_final pc_asm_print_subdomains pc_gasm_print_subdomains pc_gasm_view_subdomains \
         pc_patch_patches_view pc_patch_cells_view pc_patch_points_view pc_patch_section_view \
         pc_patch_interior_facets_view pc_patch_exterior_facets_view",
        "that diagnostic is not printed",
    ),
    idle(
        "ksp_monitor_cancel snes_monitor_cancel ksp_converged_reason_view_cancel \
         snes_converged_reason_view_cancel",
        "they cancel the monitors that a program has set in code, and there are none",
    ),
    lacking(
        "mat_view pc_patch_mat_view ksp_view_mat_explicit ksp_view_solution \
         ksp_view_preconditioned_operator_explicit ksp_view_final_residual_vec \
         ksp_monitor_solution pc_mg_dump_matlab pc_mg_dump_binary snes_view_solution \
         snes_monitor_solution snes_monitor_solution_update snes_monitor_residual \
         snes_linesearch_monitor_solution_update",
        "`-ksp_view_mat` and `-ksp_view_rhs` write a system, `--solution` and `--output` a solution",
    ),
    lacking(
        "ksp_view_eigenvalues ksp_view_eigenvalues_explicit ksp_view_singularvalues \
         ksp_compute_eigenvalues ksp_compute_eigenvalues_explicitly ksp_compute_singularvalues \
         snes_monitor_jacupdate_spectrum",
        "spectra are not computed; `-ksp_view_mat` writes the matrix",
    ),
    lacking(
        "ksp_monitor_python ksp_monitor_lg_<name> ksp_monitor_saws ksp_saws_block ksp_python_type \
         snes_monitor_python snes_monitor_lg_<name> snes_monitor_saws snes_saws_block \
         snes_python_type",
        "there is no Python, drawing or web server",
    ),
    lacking(
        "pc_patch_construction_<name> pc_patch_construct_ps_sweeps",
        "there is no Python; see `-pc_patch_construct_type` and `-pc_patch_sort_order`",
    ),

    lacking(
        "mg_transfer_manager fas_transfer_manager",
        "there is no Python; see `-pc_mg_prolongation`",
    ),
    only("0", "pcd_velocity_space", "the velocity is the first field"),

    // Newton's method.
    idle("snes_error_if_not_converged", "a nonlinear solve that fails is always an error"),
    tuning(
        "unlimited petsc_unlimited -1 -3",
        "snes_max_funcs",
        "evaluations of the residual are limited through `-snes_max_it`",
    ),
    idle("snes_linesearch_maxstep snes_linesearch_maxlambda", "as in PETSc, only l2 and cp have a longest step"),
    idle("snes_linesearch_norms snes_check_jacobian_domain_error", "norms are always checked"),
    tuning(
        "",
        "snes_linesearch_rtol snes_linesearch_atol snes_linesearch_ltol",
        "this line search has no such tolerance",
    ),
    only("always", "snes_norm_schedule", "this method has no test to leave out"),
    only("unpreconditioned", "snes_function_type", "this solve has no nonlinear preconditioner"),
    only("1", "snes_max_fail", "a failed line search ends the solve"),
    only("2", "snes_tr_norm_type", "a trust region is a ball"),
    only("0 none false", "snes_tr_kmdc snes_tr_qn snes_trdc_auto_scale_<name>", "the model is the Jacobian's, unscaled"),
    only("false", "snes_fas_galerkin snes_fas_continuation snes_fas_full_<name> snes_fas_use_coarse_<name>", "a flow's levels are rediscretised, others are Galerkin, and the cycles are PETSc's default ones"),
    idle("snes_fas_monitor snes_fas_log", "see `-fas_levels_snes_monitor` and `-log_view`"),
    only("0", "snes_adapt_initial snes_adapt_sequence", "the mesh is fixed"),
    only("false", "snes_ksp_ew", "this solve has no linear tolerance to choose"),
    idle("snes_ksp_ew_v4_<name>", "they belong to version 4, and the versions here are 1 to 3"),
    only(
        "false",
        "snes_linesearch_keeplambda snes_linesearch_precheck_picard",
        "each search starts from `-snes_linesearch_damping`",
    ),
    only(
        "false",
        "snes_fd snes_fd_<name> snes_mf_<name> snes_test_<name> snes_compare_<name> \
         snes_convergence_estimate",
        "no matrix is formed by differences; `-snes_mf_operator` multiplies by them",
    ),

    // Steps in time.
    warned("true", "ts_error_if_step_fails", "a step that cannot be taken is always an error"),
    warned("nonlinear", "ts_problem_type", "for one linear solve in each stage, give `-snes_type ksponly`"),
    idle("ts_equation_type", "the equations are always implicit, and their Jacobian shows the algebraic unknowns"),
    only("false", "ts_adapt_always_accept", "for steps that are never rejected, give `-ts_adapt_type none`"),
    warned("0", "ts_adapt_time_step_increase_delay", "a step may grow again at once after a failed solve"),
    warned("-1", "ts_adapt_max_ignore", "small unknowns count in the error too; see `-ts_atol`"),
    idle(
        "ts_adapt_dsp_<name> ts_adapt_glee_<name> ts_adapt_history_<name> ts_use_splitrhsfunction",
        "as in PETSc, the controllers and the methods that are here do not read them",
    ),
    tuning("true", "ts_arkimex_initial_guess_extrapolate", "dirk always extrapolates its guesses"),
    lacking("ts_time_span ts_eval_times ts_run_steps", "give `-ts_max_time` or `-ts_max_steps`; a program sees every step"),
    only(
        "false",
        "ts_save_trajectory ts_trajectory_<name> ts_adjoint_<name>",
        "no steps are stored, and there is no adjoint; a program sees every step, and a flow has `-ts_output_interval`",
    ),
    only(
        "false",
        "ts_fd_color ts_rhs_jacobian_test_<name> ts_convergence_estimate",
        "no matrix is formed by differences; `-snes_mf_operator` multiplies by them",
    ),
    lacking("ts_event_<name>", "events are not located; a program can stop the run after any step"),
    idle("ts_monitor_cancel", "it cancels the monitors that a program has set in code"),
    lacking(
        "ts_monitor_solution ts_monitor_solution_<name> ts_view_solution",
        "a program sees the solution of every step, and a flow writes it at `-ts_output_interval`",
    ),
    lacking(
        "ts_monitor_python ts_monitor_lg_<name> ts_monitor_draw_<name> ts_monitor_sp_<name> \
         ts_monitor_hg_<name> ts_monitor_dmda_ray ts_dmswarm_<name>",
        "nothing is drawn or imported; `-ts_monitor` and `-ts_adapt_monitor` print the steps",
    ),
    idle(
        "ts_monitor_extreme ts_monitor_envelope ts_monitor_error ts_monitor_wall_clock_time \
         ts_monitor_interval ts_monitor_frequency",
        "that diagnostic is not printed; `-ts_monitor` prints every step",
    ),

    // SLEPc.
    tuning("", "eps_mpd", "the projected problem has the size `-eps_ncv`"),
    tuning("false", "eps_krylovschur_locking", "converged vectors stay in the projected problem"),
    tuning("", "bv_<name> ds_<name>", "the basis and the projected problem each have one method"),
    idle("eps_true_residual", "the true residual of every pair is tested"),
    warned("true", "eps_purify", "under sinvert and cayley the vectors are always purified"),
    idle("eps_ritz eps_stop_basic", "that is how the method works"),
    warned("none", "eps_balance", "the matrices are taken as they are"),
    idle("eps_balance_its eps_balance_cutoff", "the matrices are not balanced"),
    warned(
        "false",
        "eps_harmonic eps_harmonic_<name> eps_refined eps_refined_harmonic",
        "the method takes Ritz pairs; for interior eigenvalues give `-st_type sinvert`",
    ),
    warned(
        "false",
        "eps_gen_indefinite eps_bse eps_hamiltonian eps_lrep",
        "the problem is solved as a general one",
    ),
    only("false", "eps_conv_norm eps_conv_user", "the tests are `-eps_conv_rel` and `-eps_conv_abs`"),
    lacking(
        "eps_interval eps_all eps_which_user eps_threshold_<name> eps_stop_threshold eps_stop_user \
         rg_<name>",
        "eigenvalues are not counted in a region; give `-eps_nev`, and `-eps_target` with sinvert",
    ),
    idle(
        "eps_krylovschur_partitions eps_krylovschur_detect_zeros eps_krylovschur_nev \
         eps_krylovschur_ncv eps_krylovschur_mpd",
        "as in SLEPc, they matter only with `-eps_interval`",
    ),
    idle(
        "eps_view_values eps_error_relative",
        "every result has the eigenvalues with their true residuals",
    ),
    idle(
        "eps_error_absolute eps_error_backward eps_monitor_all eps_monitor_conv",
        "that diagnostic is not printed; see `-eps_monitor`",
    ),
    idle("eps_monitor_cancel", "it cancels the monitors that a program has set in code"),
    lacking(
        "eps_view_vectors eps_view_mat0 eps_view_mat1",
        "`--vectors` and `--output` write the vectors, and `-st_ksp_view_mat` the shifted matrix",
    ),
    warned("copy inplace", "st_matmode", "the shifted matrix is always assembled"),
    idle("st_matstructure", "the patterns of the two matrices are always merged"),
    idle("st_transform", "as in SLEPc, it changes nothing for a linear eigenvalue problem"),

    // Krylov methods.
    only("1", "ksp_max_it", "preonly takes one step"),
    only("-1 0", "ksp_check_norm_iteration", "every step is tested"),
    only(
        "false",
        "ksp_lag_norm ksp_converged_use_initial_residual_norm \
         ksp_converged_use_min_initial_residual_norm \
         sub_ksp_dynamic_tolerance",
        "the convergence test is PETSc's default one, or `-ksp_convergence_test skip`",
    ),
    only("false", "ksp_converged_maxits ksp_converged_neg_curve", "this method does not stop in that way"),
    only(
        "false",
        "ksp_initial_guess_nonzero ksp_knoll ksp_fischer_guess ksp_guess_<name>",
        "this solve starts from zero",
    ),
    only("false", "ksp_reuse_preconditioner", "this solver has no preconditioner of its own"),
    idle("ksp_diagonal_scale_fix", "the matrix is never changed"),
    only("false", "ksp_constant_null_space", "a null space belongs to the whole system"),
    tuning("", "ksp_gmres_haptol ksp_gmres_breakdown_tolerance", "breakdown has a fixed test"),
    only("true", "ksp_gmres_classicalgramschmidt", "use `-ksp_gmres_modifiedgramschmidt`"),
    only("true", "ksp_fgmres_modifypcnochange", "fgmres does not alter its preconditioner"),
    only("false", "ksp_fgmres_modifypcksp", "fgmres does not alter its preconditioner"),
    idle("ksp_cg_type", "symmetric and Hermitian are the same for real numbers"),
    only("false", "ksp_minres_<name>", "minres is the method of Paige and Saunders"),
    idle(
        "ksp_pipelcg_<name> ksp_pipegcr_unroll_w ksp_pipefgmres_shift ksp_pipecgrr_<name> recompute_w",
        "a pipelined method runs in its plain form",
    ),
    idle("ksp_fcg_nprealloc ksp_pipefcg_nprealloc ksp_pipegcr_nprealloc", "storage is chosen automatically"),
    tuning("", "ksp_pipegcr_mmax ksp_pipegcr_truncation_type", "gcr runs, which restarts at `-ksp_gcr_restart`"),
    only("true", "ksp_chebyshev_esteig_noisy", "the estimate starts from a random vector"),
    idle("esteig_pc_<name>", "as in PETSc, the estimate uses the preconditioner of chebyshev itself"),
    idle(
        "esteig_ksp_monitor esteig_ksp_monitor_<name> esteig_ksp_converged_reason \
         esteig_ksp_converged_rate esteig_ksp_view esteig_ksp_view_<name> esteig_ksp_compute_<name>",
        "the estimate of the eigenvalues prints nothing",
    ),
    tuning(
        "",
        "esteig_ksp_atol esteig_ksp_divtol esteig_ksp_min_it esteig_ksp_norm_type \
         esteig_ksp_pc_side esteig_ksp_convergence_test esteig_ksp_converged_<name> \
         esteig_ksp_error_if_not_converged esteig_ksp_initial_guess_nonzero esteig_ksp_lag_norm \
         esteig_ksp_check_norm_iteration esteig_ksp_reuse_preconditioner esteig_ksp_gmres_<name> \
         esteig_ksp_cg_<name> esteig_ksp_minres_<name>",
        "the estimate of the eigenvalues takes only `-esteig_ksp_type`, `_max_it` and `_rtol`",
    ),

    // Preconditioners.
    idle(
        "pc_fieldsplit_diag_use_amat pc_fieldsplit_off_diag_use_amat",
        "here the operator is the preconditioning matrix",
    ),
    only("true", "pc_jacobi_fixdiagonal", "a zero on the diagonal counts as 1"),
    warned(
        "false",
        "pc_factor_nonzeros_along_diagonal",
        "exact factors pivot anyway, and incomplete ones take `-pc_factor_mat_ordering_type`",
    ).under("ilu icc"),
    idle(
        "pc_factor_shift_type pc_factor_column_pivot pc_factor_pivot_in_blocks",
        "exact factors always pivot, and incomplete ones never do",
    ),
    idle("pc_factor_mat_ordering_type", "only an incomplete factorisation is given its order"),
    idle("pc_factor_diagonal_fill", "only an incomplete factorisation limits its fill"),
    lacking("pc_factor_drop_tolerance", "fill is set by `-pc_factor_levels`"),
    idle("pc_asm_dm_subdomains", "as in PETSc without a DM that has subdomains, the blocks are consecutive rows"),
    idle("pc_hmg_coarsening_component", "the components of a block are coarsened together"),
    tuning("false", "ksp_lsqr_exact_mat_norm", "the test of the normal equations here uses no norm of the matrix"),
    only("additive", "pc_asm_local_type", "there are no blocks to solve in turn"),
    only("false", "pc_mg_distinct_smoothup", "there is no smoother"),
    only("false", "pc_patch_multiplicative", "see `-pc_patch_local_type`"),
    lacking(
        "pc_patch_ignore_dim pc_patch_pardecomp_overlap",
        "see `-pc_patch_construct_type` for the patches that there are",
    ),
    only("false", "pc_lsc_commute", "the commutator is the least-squares one"),
    only("true", "pc_fieldsplit_dm_splits", "use `-pc_fieldsplit_<n>_fields`"),
    only(
        "false",
        "pc_fieldsplit_default pc_fieldsplit_detect_coupling pc_fieldsplit_gkb_<name>",
        "splits are fields, components or `-pc_fieldsplit_detect_saddle_point`",
    ),
    only("false", "pc_telescope_use_coarse_dm", "only the matrix moves, not the mesh"),
    only("none false", "pc_mg_galerkin", "only mg has a choice; gamg always has Galerkin levels")
        .or_under("gamg"),
    only("false", "pc_mg_adapt_<name> pc_mg_mesp_<name>", "interpolation is not adapted"),
    only("false 0", "pc_gamg_asm_use_agg pc_gamg_asm_hem_aggs", "aggregates are not subdomains"),
    lacking("pc_gamg_injection_index", "the coarse unknowns are chosen from the matrix"),
    tuning(
        "",
        "pc_gamg_classical_<name> pc_gamg_aggressive_square_graph \
         pc_gamg_aggressive_mis_k pc_gamg_mis_k_minimum_degree_ordering pc_gamg_sym_graph \
         pc_gamg_graph_symmetrize pc_gamg_prolongator_filter \
         pc_gamg_prolongator_filter_scale pc_gamg_use_sa_esteig \
         pc_gamg_recompute_esteig pc_gamg_eigenvalues pc_gamg_esteig_<name> \
         pc_gamg_parallel_coarse_grid_solver mat_coarsen_<name> pc_gamg_mat_coarsen_<name>",
        "they tune PETSc's own coarsening, and gamg here has its own",
    ).under("gamg"),
    only("boomeramg", "pc_hypre_type", "only BoomerAMG has a counterpart, gamg; try ilu"),
    warned("v", "pc_hypre_boomeramg_cycle_type", "gamg runs, which takes `-pc_mg_cycle_type`")
        .under("gamg"),
    idle("pc_hypre_boomeramg_max_iter pc_hypre_boomeramg_tol", "the type here is not hypre"),
    idle(
        "pc_hypre_boomeramg_print_<name> pc_ml_printlevel",
        "`-pc_gamg_monitor` prints the levels",
    ),
    tuning(
        "",
        "pc_hypre_boomeramg_<name> pc_ml_<name>",
        "they tune hypre or ML, in whose place gamg runs with its own options",
    ).under("gamg"),
];
