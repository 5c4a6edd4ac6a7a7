//! Which names exist in PETSc and Firedrake, so that none of them is taken for a slip.
//!
//! `catalogue.txt` has the options of the solvers and matrices of PETSc 3.26, as
//! `tests/list_petsc_options.py` lists them.

use super::values::{self, Fate};

const NAMES: &str = include_str!("catalogue.txt");

/// How the options of PETSc's other parts begin.
const OTHER_PARTS: &str = "ts_ tao_ dm_ da_ vec_ is_ sf_ ao_ log_ info_ draw_ viewer_ options_ malloc_ \
                           petsc random_ device_ cuda_ hip_ omp_ svd_ pep_ nep_ bv_ ds_ rg_";

/// The prefixes of solvers inside types and Firedrake classes that are lacking here.
const INNER_SOLVERS: &str = "fetidp_ deflation_ galerkin_ redistribute_ mpi_linear_solver_server_ aux_ \
                             hybridization_ condensed_field_ pmg_ pfas_ gt_ hiptmair_ fdm_ facet_ bddc_ \
                             gdsw_ cr_ sub_schurs_ fas_coarse_correction_ lor_ hypre_ams_ hypre_ads_ \
                             pc_linesmooth_ offload_ patch_snes_ patch_sub_snes_";

/// The names of PETSc that the script cannot list: those that its source puts together while it
/// runs, and those outside its solvers.
const UNLISTED: &str = "help log_view options_left options_view pc_python_type pc_fieldsplit_<n>_fields \
                        pc_patch_construct_codim pc_patch_construct_dim pc_patch_construct_type \
                        pc_patch_exclude_subspaces pc_patch_local_type \
                        pc_patch_partition_of_unity pc_patch_symmetrise_sweep pc_patch_vanka_dim";

/// The options of PETSc's TS that nodes declare.
const OF_TS: &str = "ts_type ts_init_time ts_max_time ts_max_steps ts_time_step ts_exact_final_time \
                     ts_rtol ts_atol ts_max_step_rejections ts_max_snes_failures ts_monitor ts_view \
                     ts_adapt_type ts_adapt_safety ts_adapt_reject_safety ts_adapt_clip \
                     ts_adapt_dt_min ts_adapt_dt_max ts_adapt_scale_solve_failed ts_adapt_wnormtype \
                     ts_adapt_monitor ts_bdf_order ts_bdf_initial_guess_extrapolate ts_dirk_type \
                     ts_irk_type ts_irk_nstages ts_theta_theta ts_theta_endpoint \
                     ts_theta_initial_guess_extrapolate";

/// The options of SLEPc that nodes declare.
const OF_SLEPC: &str = "eps_type eps_nev eps_ncv eps_target eps_tol eps_max_it eps_conv_rel eps_conv_abs \
                        eps_largest_magnitude eps_smallest_magnitude eps_largest_real eps_smallest_real \
                        eps_largest_imaginary eps_smallest_imaginary eps_target_magnitude \
                        eps_target_real eps_target_imaginary eps_hermitian eps_non_hermitian \
                        eps_two_sided eps_monitor eps_converged_reason eps_view \
                        eps_krylovschur_restart st_type st_shift st_cayley_antishift";

/// Whether PETSc or SLEPc has the option that a node declares as `key`, which may begin with a prefix.
pub(crate) fn has_counterpart(key: &str) -> bool {
    let mut tails = key.match_indices('_').map(|(at, _)| &key[at + 1..]);
    let mut others = [UNLISTED, OF_TS, OF_SLEPC].into_iter().flat_map(str::split_whitespace);
    has(key) || others.any(|name| name == key) || tails.any(has)
}

/// Whether a solver or a matrix of PETSc reads this name.
pub(crate) fn has(name: &str) -> bool {
    NAMES.lines().any(|line| line == name)
}

/// Whether the name begins like those of a part of PETSc or SLEPc that has no counterpart here.
pub(crate) fn is_of_other_part(name: &str) -> bool {
    OTHER_PARTS.split_whitespace().any(|start| name.starts_with(start))
}

/// The type or class that is lacking here, if the name is one of its own.
pub(crate) fn lacking_owner(name: &str) -> Option<&'static str> {
    let of_type = |&(key, types, fate): &(&str, &'static str, Fate)| {
        let role = key.strip_suffix("type").filter(|_| !matches!(fate, Fate::Spells(_)))?;
        let rest = name
            .strip_prefix(role)
            .filter(|_| matches!(role, "snes_" | "ksp_" | "pc_" | "eps_" | "st_" | "ts_"))?;
        types
            .split_whitespace()
            .find(|kind| rest.strip_prefix(kind).is_some_and(|it| it.starts_with('_')))
    };
    let inner = || INNER_SOLVERS.split_whitespace().find(|start| name.starts_with(start));
    values::ROWS
        .iter()
        .find_map(of_type)
        .or_else(|| inner().map(|start| start.trim_end_matches('_')))
}
