//! Options as people bring them from PETSc and Firedrake.

use crate::common::{Run, assert_close, run};

const SMALL: &str = "cavity2d --re 10 -mesh_cells 4";

fn solve(rest: &str) -> Run {
    run(&format!("solve {SMALL} {rest} --threads 1"))
}

fn view(rest: &str) -> Run {
    run(&format!("view {SMALL} {rest}"))
}

fn spec(text: &str) -> (tempfile::NamedTempFile, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let flag = format!("--spec {}", file.path().display());
    (file, flag)
}

#[test]
fn firedrake_dictionaries_run_as_json_and_as_python() {
    let energy = solve("--spec lu").succeeds().quantity("kinetic_energy");
    for name in ["paper", "almg", "almg-asm", "lu", "simple"] {
        let path = format!("tests/data/dictionaries/{name}.json");
        let json = solve(&format!("--strict --spec {path}")).succeeds();
        assert_close(json.quantity("kinetic_energy"), energy, 1e-6);
        let notes = json.stderr.lines().filter(|line| line.starts_with("note:"));
        let others = notes.filter(|note| !note.contains("`mumps`"));
        assert_eq!(others.count(), 1, "{}", json.stderr);

        let mut text = std::fs::read_to_string(path).unwrap();
        for (from, to) in
            [("\"", "'"), ("null", "None"), ("true,", "True,"), ("false", "False"), ("\n}", ",\n}")]
        {
            text = text.replace(from, to);
        }
        let (_file, python) = spec(&format!("solver_parameters = {text}"));
        assert_eq!(solve(&python).succeeds().krylov(), json.krylov(), "{name}");
    }
}

#[test]
fn python_classes_are_our_nodes() {
    let native = solve("--spec al-2d").succeeds().krylov();
    let smoother = "-fieldsplit_0_mg_levels_pc_type python -fieldsplit_0_mg_levels_pc_python_type";
    let schur =
        "-fieldsplit_1_pc_mass_scale -1 -fieldsplit_1_pc_type python -fieldsplit_1_pc_python_type";
    for (a, b) in
        [("firedrake.PatchPC", "firedrake.MassInvPC"), ("firedrake.ASMStarPC", "mine.DGMassInv")]
    {
        assert_eq!(
            solve(&format!("--spec al-2d {smoother} {a} {schur} {b}")).succeeds().krylov(),
            native
        );
    }
    view(&format!("{smoother} firedrake.PachPC")).ends_with(2, &["did you mean `PatchPC`"]);
    view(&format!("{smoother} firedrake.PMGPC"))
        .ends_with(2, &["known from Firedrake", "-pc_type mg"]);
    view("-pc_type python").ends_with(2, &["needs a class"]);
}

#[test]
fn a_value_that_matters_is_never_ignored() {
    let level = "-fieldsplit_0_mg_levels";
    view(&format!("--strict {level}_pc_patch_multiplicative false")).ends_with(0, &["no effect"]);
    view(&format!("{level}_pc_patch_multiplicative")).ends_with(2, &["only as `false`"]);
    view("--spec lu -pc_type gamg -pc_gamg_asm_use_agg").ends_with(2, &["only as `false`"]);
    view(&format!("{level}_pc_patch_symmetrise_sweep")).ends_with(2, &["have no order"]);
    view("-snes_max_fail 2").ends_with(2, &["only as `1`"]);
    view("-snes_max_fail 2 -snes_max_fail 1").succeeds();
    view("--spec lu --strict -pc_factor_mat_ordering_type rcm").succeeds();
    view("--spec lu -pc_type ilu -pc_factor_mat_ordering_type wbm").ends_with(2, &["`rcm`"]);
    view("-nonsense_mat_type aij").ends_with(2, &["unknown option"]);
}

#[test]
fn a_partition_of_unity_makes_patches_a_convergent_iteration() {
    // Every edge lies in two vertex stars, so the plain sum overshoots.
    let (_file, flag) = spec(
        "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur
         fieldsplit_1 { -ksp_type preonly -pc_type mass }
         fieldsplit_0 { -ksp_type richardson -ksp_max_it 200 -ksp_rtol 1e-2 -pc_type patch }",
    );
    solve(&flag).ends_with(1, &["DIVERGED_DTOL"]);
    solve(&format!("{flag} -fieldsplit_0_pc_patch_partition_of_unity")).succeeds();
}

#[test]
fn types_that_we_lack_are_named_with_the_nearest() {
    let run = view("--spec lu -pc_type bddc -pc_bddc_use_deluxe_scaling");
    assert_eq!(
        run.ends_with(2, &["known from PETSc", "`asm`"]).stderr.matches("error:").count(),
        1
    );
    view("-ksp_type bicg").ends_with(2, &["`bcgs`"]);
    view("-snes_type aspin").ends_with(2, &["`newtonls`"]);
    let run = view("--spec lu --strict -pc_type hypre -pc_hypre_boomeramg_no_CF");
    assert!(run.ends_with(0, &["`hypre` runs as `gamg`"]).stdout.contains("pc gamg"));
}

#[test]
fn an_applications_file_is_read_under_its_prefix() {
    let text = "-app_ksp_type gcr\n-app_pc_type fieldsplit\n-app_pc_fieldsplit_type SCHUR\n\
                -app_fieldsplit_p_pc_type mass\n-app_fieldsplit_u_pc_type lu\n-ksp_type cg\n-mx 16\n";
    let (_file, flag) = spec(text);
    let run =
        solve(&format!("{flag} --prefix app_ --strict")).ends_with(0, &["`-ksp_type`, `-mx`"]);
    let options = &run.report["options"];
    assert_eq!(options["ksp_type"], "gcr");
    assert_eq!(options["fieldsplit_velocity_pc_type"], "lu");
    assert_eq!(options["fieldsplit_pressure_pc_type"], "mass");
}

#[test]
fn monitors_take_a_viewer() {
    let run =
        solve("--spec lu --strict -snes_monitor ::ascii_info -snes_linesearch_monitor").succeeds();
    assert!(
        run.stdout.contains("SNES Function norm") && run.stdout.contains("Line search: lambda")
    );
    view("-ksp_monitor :history.txt").ends_with(0, &["`history.txt` is not written"]);
    view("-ksp_monitor draw::draw_lg").ends_with(2, &["`draw` is not supported"]);
}

#[test]
fn questions_about_the_tree_are_answered() {
    for (options, answer) in [
        ("-snes_view", "-snes_max_it 50"),
        ("-ksp_view", "ksp preonly\n"),
        ("-options_left", "There are no unused options."),
        ("-options_left -ksp_gmres_restart 5", "Option left: -ksp_gmres_restart"),
        ("-help", "-pc_type lu: "),
    ] {
        let text = solve(&format!("--spec lu {options}")).succeeds().stdout;
        assert!(text.contains(answer), "{options}:\n{text}");
    }
    assert!(run("options mumps").succeeds().stdout.contains("No effect"));
}

#[test]
fn newton_may_forgive_linear_solves_that_run_out_of_steps() {
    solve("-ksp_max_it 1").ends_with(1, &["DIVERGED_ITS"]);
    solve("-ksp_max_it 1 -snes_max_linear_solve_fail 100").succeeds();
}
