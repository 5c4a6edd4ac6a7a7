//! The shipped specs, the patches and linearisations that they are made of, and what the paper
//! claims of them.

use crate::common::{Run, assert_close, run};
use saddlery::{LinearSolver, Matrix, Spec};

const SQUARE: &str = "cavity2d -mesh_cells 4 --re 100";
const CUBE: &str = "cavity3d -mesh_cells 2 --re 100";
const SMOOTHER: &str = "-fieldsplit_0_mg_levels";

fn solve(line: &str) -> Run {
    run(&format!("solve {line} --strict --threads 1"))
}

/// The specs that the program lists, without the parts that they include and the one that needs heat.
fn shipped_specs() -> Vec<String> {
    let listed = run("list").succeeds().stdout;
    let lines = listed.lines().skip_while(|line| *line != "Specs").skip(1);
    let lines = lines.take_while(|line| line.starts_with(' '));
    let names = lines.filter_map(|line| line.split_whitespace().next());
    let specs: Vec<String> = names
        .filter(|name| !name.contains('/') && *name != "gauss-seidel")
        .map(Into::into)
        .collect();
    assert!(specs.len() >= 17, "{listed}");
    specs
}

/// Checks that each of `variants` takes `flow` to the solution of a direct solve.
#[track_caller]
fn assert_solved_as_by_lu(
    flow: &str,
    variants: impl IntoIterator<Item = impl AsRef<str>>,
    solve_variant: impl Fn(&str) -> Run,
) {
    let direct = solve(&format!("{flow} --spec lu")).succeeds();
    for variant in variants {
        println!("{}", variant.as_ref());
        let solved = solve_variant(&format!("{flow} {}", variant.as_ref())).succeeds();
        for name in ["kinetic_energy", "pressure_l2"] {
            assert_close(solved.quantity(name), direct.quantity(name), 1e-6);
        }
    }
}

/// The mean outer iterations in a Newton step at the last Reynolds number.
#[track_caller]
fn iterations(line: &str) -> f64 {
    let counts = solve(line).succeeds().krylov().pop().unwrap();
    counts.iter().sum::<usize>() as f64 / counts.len() as f64
}

fn newton_steps(line: &str) -> usize {
    solve(line).succeeds().krylov().pop().unwrap().len()
}

#[test]
fn every_shipped_spec_reaches_the_solution_of_lu() {
    for flow in [SQUARE, CUBE] {
        assert_solved_as_by_lu(flow, shipped_specs().iter().map(|s| format!("--spec {s}")), solve);
    }
}

#[cfg(feature = "mpi")]
#[test]
fn every_shipped_spec_reaches_it_on_two_ranks() {
    let on_two =
        |line: &str| crate::common::run_on(2, &format!("solve {line} --strict --threads 1"));
    for flow in [SQUARE, CUBE] {
        assert_solved_as_by_lu(flow, shipped_specs().iter().map(|s| format!("--spec {s}")), on_two);
    }
}

#[cfg(feature = "mpi")]
#[test]
fn additive_vanka_and_galerkin_levels_do_not_depend_on_the_ranks() {
    let line = format!(
        "solve {SQUARE} --spec vanka -mg_levels_pc_patch_local_type additive -pc_mg_galerkin \
         -mg_levels_ksp_type fgmres --threads 1"
    );
    assert_eq!(crate::common::run_on(3, &line).succeeds().krylov(), run(&line).succeeds().krylov());
}

#[test]
fn benzi_and_olshanskiis_element_is_robust_under_both_smoothers() {
    let flow = "cavity2d -mesh_cells 8 -flow_element p1isop2-p0 --re 500";
    let specs = ["--spec al-2d", "--spec al-benzi-olshanskii"];
    assert_solved_as_by_lu(flow, specs, solve);
    specs.iter().for_each(|spec| assert!(iterations(&format!("{flow} {spec}")) < 8.0));
}

#[test]
fn the_stokes_start_is_not_an_error_in_a_case_that_has_none() {
    let flow = "view kovasznay -flow_element p2-p0 -mesh_refine 1 --strict";
    assert_eq!(run(flow).succeeds().stderr, "");
    run(&format!("{flow} -stokes_ksp_rtol 1e-3")).ends_with(2, &["-stokes_ksp_rtol", "not used"]);
}

#[test]
fn a_shipped_smoother_is_not_an_error_on_a_single_level() {
    let flow = "view kovasznay -flow_element p2-p0 --strict";
    assert_eq!(run(flow).succeeds().stderr, "");
    run(&format!("{flow} -fieldsplit_0_mg_levels_ksp_max_it 3"))
        .ends_with(2, &["`-fieldsplit_0_mg_levels_ksp_max_it` is not used", "more than one level"]);
}

#[test]
fn jacobi_or_the_natural_prolongation_fails_as_gamma_grows() {
    let flow = "cavity2d -mesh_cells 4 -mesh_refine 3 --re 10 -ksp_max_it 30";
    assert!(iterations(&format!("{flow} -flow_gamma 1e6")) < 5.0);
    for naive in [&format!("{SMOOTHER}_pc_type jacobi"), "-fieldsplit_0_pc_mg_prolongation natural"]
    {
        solve(&format!("{flow} {naive} -flow_gamma 1")).succeeds();
        solve(&format!("{flow} {naive} -flow_gamma 1e6")).ends_with(1, &["DIVERGED_ITS"]);
    }
}

#[test]
fn the_star_iteration_without_gmres_fails_with_advection() {
    let flow =
        "cavity2d -mesh_cells 8 -ksp_max_it 30 -continuation_values 10,100,400,1000,2500,5000,1e4";
    // A triangle lies in three stars, so without advection any damping below 2/3 converges.
    let plain = format!("{SMOOTHER}_ksp_type richardson {SMOOTHER}_ksp_richardson_scale 0.65");
    solve(flow).succeeds();
    let failed = solve(&format!("{flow} {plain}")).ends_with(1, &["DIVERGED_ITS"]);
    assert!(failed.krylov()[0].iter().all(|&count| count < 15), "{:?}", failed.krylov());
}

#[test]
fn mass_and_vanka_degrade_with_the_reynolds_number_and_al_far_less() {
    let growth = |spec: &str, values: &str| {
        let flow = format!("cavity2d -mesh_cells 8 --spec {spec} -continuation_values");
        iterations(&format!("{flow} 10,{values}")) - iterations(&format!("{flow} 10"))
    };
    let (low, high) = ("100,400,1000", "100,400,1000,2500,5000,10000");
    assert!(growth("mass", low) > 10.0 * growth("al-2d", low));
    assert!(growth("vanka", high) > 1.5 * growth("al-2d", high));
}

#[test]
fn continuous_grad_div_changes_the_solution_and_discrete_does_not() {
    let energy = |rest: &str| {
        solve(&format!("{SQUARE} --spec lu {rest}")).succeeds().quantity("kinetic_energy")
    };
    let plain = energy("");
    assert_close(energy("-flow_gamma 100"), plain, 1e-7);
    assert!((energy("-flow_gamma 100 -flow_graddiv continuous") / plain - 1.0).abs() > 0.01);
}

#[test]
fn every_kind_of_velocity_patch_smooths() {
    let variants = [
        "construct_type vanka",
        "construct_type vanka @construct_dim 1 -flow_gamma 1",
        "construct_type line @construct_axis y",
        "construct_type plane @construct_thickness 2 @partition_of_unity -flow_gamma 1",
        "local_type multiplicative",
        "local_type multiplicative @construct_type line @sort_order y-,x+",
    ];
    let spell = |text: &str| format!("@{text}").replace('@', &format!("{SMOOTHER}_pc_patch_"));
    assert_solved_as_by_lu(SQUARE, variants.map(spell), solve);
}

#[test]
fn a_plane_as_thick_as_the_mesh_is_a_direct_solve() {
    let whole = "-fieldsplit_0_pc_type patch -fieldsplit_0_pc_patch_construct_type plane \
                 -fieldsplit_0_pc_patch_construct_thickness 9";
    let [patch, lu] = [whole, "-fieldsplit_0_pc_type lu"]
        .map(|inner| solve(&format!("{SQUARE} {inner}")).succeeds().krylov());
    assert_eq!(patch, lu);
}

#[test]
fn a_sweep_with_the_flow_beats_one_against_it() {
    let channel = "cavity2d -mesh_refine 0 -continuation_values 1000 -flow_force y,x*x \
        -boundary_top_velocity 1,0 -boundary_default_velocity 1,0 \
        --spec mass -stokes_pc_type lu -snes_type ksponly -snes_max_linear_solve_fail 9 \
        -ksp_max_it 1 -fieldsplit_0_ksp_type gmres -fieldsplit_0_ksp_converged_reason \
        -fieldsplit_0_pc_type patch -fieldsplit_0_pc_patch_local_type multiplicative \
        -fieldsplit_0_pc_patch_sort_order";
    let [with, against] = ["x+", "x-"].map(|order| {
        let text = run(&format!("solve {channel} {order}")).succeeds().stdout;
        let line = text.lines().find(|line| line.contains("fieldsplit_velocity_ solve")).unwrap();
        line.rsplit(' ').next().unwrap().parse::<usize>().unwrap()
    });
    assert!(3 * with < 2 * against, "{with} and {against}");
}

#[test]
fn firedrakes_vanka_classes_make_the_same_patches() {
    let flow = format!("{SQUARE} -flow_element p2-p1");
    let smoothers = [
        "@pc_type patch @pc_patch_construct_type vanka @pc_patch_exclude_subspaces 1",
        "@pc_type python @pc_python_type firedrake.ASMVankaPC @pc_vanka_construct_codim 2 \
         @pc_vanka_exclude_subspaces 1",
        "@pc_type python @pc_python_type firedrake.PatchPC @patch_pc_patch_construct_type vanka \
         @patch_pc_patch_vanka_dim 0 @patch_pc_patch_exclude_subspaces 1",
        "@pc_type patch @pc_patch_construct_type line",
    ];
    let lines = smoothers.map(|text| {
        format!(
            "--spec parts/monolithic-multigrid -mg_levels_ksp_type fgmres {}",
            text.replace('@', "-mg_levels_")
        )
    });
    assert_solved_as_by_lu(&flow, &lines, solve);
    let [ours, asm] = [0, 1].map(|k| solve(&format!("{flow} {}", lines[k])).krylov());
    assert_eq!(ours, asm);
}

#[test]
fn patches_that_make_no_sense_are_refused() {
    for (options, phrase) in [
        ("@construct_type line @construct_axis z", "no z axis"),
        ("@local_type multiplicative @sort_order z+", "no z axis"),
        ("@local_type multiplicative @sort_order up", "not a direction"),
        ("@local_type multiplicative @sort_order x+x-", "an axis twice"),
        ("@sort_order x+", "multiplicative"),
        ("@construct_type vanka @exclude_subspaces 1", "last field"),
        ("@construct_type user", "Spec::patches_with"),
    ] {
        let options = options.replace('@', &format!("{SMOOTHER}_pc_patch_"));
        solve(&format!("{SQUARE} {options}")).ends_with(2, &[phrase]);
    }
    solve(&format!("{SQUARE} --spec lu -pc_type patch")).ends_with(2, &["singular", "vanka"]);
}

/// B b for the matrix with 2 on its diagonal and -1 beside it, and b = (4, 4, 4).
fn relax(options: &str, patches: &'static [&[usize]]) -> saddlery::Result<[f64; 3]> {
    let beside = [(0, 1, -1.0), (1, 0, -1.0), (1, 2, -1.0), (2, 1, -1.0)];
    let a = Matrix::from_triplets(3, (0..3).map(|i| (i, i, 2.0)).chain(beside))?;
    let spec = Spec::new(&format!("-ksp_type preonly -pc_type patch {options}"))?
        .patches_with(|_| patches.iter().map(|patch| patch.to_vec()).collect());
    let mut x = [0.0; 3];
    LinearSolver::new(&a, &spec)?.solve(&[4.0; 3], &mut x)?;
    Ok(x.map(|x| (x * 1e9).round() / 1e9))
}

#[test]
fn a_programs_patches_are_added_averaged_or_swept() {
    let (pairs, points): (&[&[usize]], &[&[usize]]) =
        (&[&[0, 1], &[1, 2]], &[&[0], &[], &[1], &[2]]);
    assert_eq!(relax("", pairs).unwrap(), [4.0, 8.0, 4.0]);
    assert_eq!(relax("-pc_patch_partition_of_unity", pairs).unwrap(), [4.0; 3]);
    for solver in ["", "-sub_pc_type jacobi"] {
        let swept = format!("-pc_patch_local_type multiplicative {solver}");
        assert_eq!(relax(&swept, points).unwrap(), [2.0, 3.0, 3.5]);
        let symmetric = format!("{swept} -pc_patch_symmetrise_sweep");
        assert_eq!(relax(&symmetric, points).unwrap(), [4.375, 4.75, 3.5]);
    }
    let error = |patches| relax("", patches).unwrap_err().to_string();
    assert!(error(&[&[0], &[3]]).contains("row 3 of patch 1 is out of the range"));
    assert!(error(&[&[1, 1]]).contains("listed twice"));
}

#[test]
fn every_linearisation_reaches_the_same_solution() {
    let variants = [
        "-snes_type picard",
        "-snes_picard_steps 2",
        "-fieldsplit_0_pc_use_picard",
        "-snes_lag_jacobian 2",
        "-snes_lag_preconditioner 3 -snes_lag_preconditioner_persists",
        "--spec al-ideal -snes_ksp_ew",
        "--spec mass -snes_ksp_ew -snes_ksp_ew_version 1",
        "--spec mass -snes_ksp_ew -snes_ksp_ew_version 3",
        "--spec vanka -mesh_cells 2 -mesh_refine 2 -pc_mg_galerkin both",
    ];
    assert_solved_as_by_lu(SQUARE, variants, solve);
}

#[test]
fn picard_converges_linearly_and_hands_over_to_newton() {
    let residuals = |rest: &str| -> Vec<f64> {
        let solved = solve(&format!("{SQUARE} --spec lu -continuation_values 100 {rest}"));
        serde_json::from_value(solved.succeeds().steps()[0]["residuals"].clone()).unwrap()
    };
    let [newton, mixed, picard] = ["", "-snes_picard_steps 2", "-snes_type picard"].map(residuals);
    assert!(picard.len() > newton.len() + 2 && picard.len() > mixed.len());
    assert_eq!(mixed[..3], picard[..3]);
    assert_ne!(mixed[3], picard[3]);
}

#[test]
fn factors_of_another_matrix_are_no_longer_exact() {
    let flow = format!("{SQUARE} --spec lu -ksp_type gmres -ksp_rtol 1e-8");
    let exact = |rest: &str| -> Vec<bool> {
        let counts = solve(&format!("{flow} {rest}")).succeeds().krylov().pop().unwrap();
        counts[..3].iter().map(|&count| count == 1).collect()
    };
    assert_eq!(exact(""), [true; 3]);
    assert_eq!(exact("-pc_use_picard"), [false; 3]);
    assert_eq!(exact("-snes_lag_preconditioner 2"), [true, false, true]);
    assert_eq!(exact("-snes_lag_preconditioner -2"), [false; 3]);
    assert_eq!(exact("-snes_lag_preconditioner 99"), [true, false, false]);
    assert_eq!(exact("-snes_lag_preconditioner 99 -snes_lag_preconditioner_persists"), [false; 3]);
    assert_eq!(exact("-snes_lag_jacobian 99"), [true; 3]);
    assert!(newton_steps(&format!("{flow} -snes_lag_jacobian 99")) > newton_steps(&flow));
    solve(&format!("{flow} -snes_lag_jacobian 0")).ends_with(2, &["out of range"]);
}

#[test]
fn eisenstat_and_walker_begin_loosely_and_save_iterations() {
    let counts = |rest: &str| solve(&format!("{SQUARE} --spec mass {rest}")).succeeds().krylov();
    let [fixed, chosen] = ["", "-snes_ksp_ew"].map(|rest| counts(rest).pop().unwrap());
    assert!(2 * chosen[0] < fixed[0], "{chosen:?}, {fixed:?}");
    assert!(chosen.iter().sum::<usize>() < fixed.iter().sum(), "{chosen:?}, {fixed:?}");
    let bounded = counts("-snes_ksp_ew -snes_ksp_ew_rtolmin 0.3").pop().unwrap();
    assert!(bounded.len() > chosen.len() && bounded.iter().max() < chosen.iter().max());
    solve(&format!("{SQUARE} --spec lu -snes_ksp_ew")).ends_with(2, &["has a tolerance"]);
}

#[test]
fn galerkin_levels_of_a_nested_stokes_problem_are_the_rediscretised_ones() {
    // The slip wall fixes one component of its nodes.
    let flow = "cavity2d -mesh_cells 2 -mesh_refine 2 --re 1 -boundary_bottom_velocity free,0 \
                -stokes_ksp_monitor -stokes_ksp_rtol 1e-12 -stokes_flow_gamma 0 \
                -stokes_fieldsplit_0_pc_precision double";
    let norms = |rest: &str| -> Vec<f64> {
        let text = solve(&format!("{flow} {rest}")).succeeds().stdout;
        let norms =
            text.lines().filter_map(|line| line.split_once("Residual norm ")?.1.parse().ok());
        norms.take(10).collect()
    };
    let [plain, galerkin] = ["", "-stokes_fieldsplit_0_pc_mg_galerkin"].map(norms);
    assert_eq!(galerkin.len(), 10);
    galerkin.into_iter().zip(plain).for_each(|(ours, theirs)| assert_close(ours, theirs, 1e-8));
}

#[test]
fn the_fast_specs_hold_on_the_steps_and_on_unstructured_meshes() {
    for (flow, spec) in [
        ("step2d --re 500", "--spec fast-2d"),
        ("step3d --re 200", "--spec fast-3d"),
        ("cavity2d -mesh_cells 7,5 -mesh_refine 2 --re 3000", "--spec fast-2d"),
    ] {
        assert_solved_as_by_lu(flow, [spec], solve);
    }
}

#[test]
fn smoothing_in_fixed_point_changes_no_count() {
    let doubles =
        format!("{SMOOTHER}_ksp_mat_precision double {SMOOTHER}_pc_patch_precision double");
    for flow in [
        "cavity2d -mesh_cells 8 -continuation_values 10,100,400,1000,2000,3000",
        CUBE,
        // Too much for 31 bits: first the matrix falls back on doubles, and then the factors too.
        "cavity2d -mesh_cells 4 -flow_gamma 1e7 --re 100 -snes_atol 1e-5",
        "cavity2d -mesh_cells 4 -flow_gamma 1e8 --re 100 -snes_atol 1e-5",
        "cavity2d -mesh_cells 4 -flow_gamma 1e9 --re 100 -snes_atol 1e-5",
    ] {
        let [fixed, exact] = ["", &doubles].map(|it| solve(&format!("{flow} {it}")).succeeds());
        assert_eq!(fixed.krylov(), exact.krylov(), "{flow}");
        let is_same = fixed.steps()[0]["residuals"] == exact.steps()[0]["residuals"];
        assert_eq!(is_same, flow.contains("1e9"), "{flow}");
    }
    run(&format!("view {SQUARE} --strict -ksp_mat_precision fixed32"))
        .ends_with(2, &["a fixed number of iterations"]);
}

#[test]
fn patches_are_batched_whenever_their_solver_is_exact() {
    let start = "solve cavity2d -mesh_cells 2 --re 10 -flow_gamma 1 -log_view -fieldsplit_velocity_mg_levels_";
    let calls_children = |option: &str| {
        let solved = run(&format!("{start}{option}")).succeeds();
        (solved.stdout.contains("sub: ksp preonly"), solved.steps()[0]["residuals"].clone())
    };
    let with_lu = calls_children("sub_pc_type lu");
    assert!(!with_lu.0);
    assert_eq!(calls_children("sub_pc_type cholesky"), with_lu);
    assert!(calls_children("sub_pc_type ilu").0);
    assert!(calls_children("sub_ksp_converged_reason").0);
}
