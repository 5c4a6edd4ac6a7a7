//! Options that nothing reads, and settings as people paste them.

use crate::common::{Run, folder_with, market, run, run_in};
use saddlery::{LinearSolver, Matrix, Spec};

fn view(options: &str) -> Run {
    run(&format!("view cavity2d --spec lu {options}"))
}

#[test]
fn lenient_makes_a_warning_of_what_nothing_reads() {
    for stray in ["-ksp_rtoll 1e-3", "-tao_type nls", "-my_flag", "-fieldsplit_0_ksp_type nonsense"]
    {
        assert_eq!(view(stray).status, 2, "{stray}");
        view(&format!("{stray} --lenient")).ends_with(0, &["warning"]);
    }
    view("-ksp_rtoll 1e-3").ends_with(2, &["did you mean `-ksp_rtol`", "--lenient"]);
    // What PETSc would act on stays an error.
    for wrong in ["-ksp_type nonsense", "-pc_type bddc", "-snes_fd"] {
        assert_eq!(view(&format!("{wrong} --lenient")).status, 2, "{wrong}");
    }

    let matrix = Matrix::from_triplets(1, [(0, 0, 1.0)]).unwrap();
    let spec = Spec::new("-my_flag").unwrap();
    assert!(LinearSolver::new(&matrix, &spec).is_err());
    assert_eq!(LinearSolver::new(&matrix, &spec.lenient()).unwrap().remarks().len(), 1);
}

#[test]
fn no_option_of_petsc_is_called_a_slip() {
    let names = include_str!("../../src/engine/options/petsc_compat/catalogue.txt");
    let matrix = Matrix::from_triplets(1, [(0, 0, 1.0)]).unwrap();
    let names: Vec<&str> = names.lines().collect();
    assert!(names.len() > 1000);
    for some in names.chunks(40) {
        let options: String = some.iter().map(|name| format!("-{name} 1\n")).collect();
        let said = match LinearSolver::new(&matrix, &Spec::new(&options).unwrap()) {
            Ok(solver) => format!("{:?}", solver.remarks()),
            Err(error) => error.to_string(),
        };
        assert!(!said.contains("unknown option"), "{said}");
    }
}

#[test]
fn the_options_of_a_type_that_is_not_in_use_only_get_a_warning() {
    view("-pc_bddc_use_faces -pc_hpddm_levels_1_eps_nev 5")
        .ends_with(0, &["belongs to `bddc`", "`hpddm`"]);
    view("-pc_gamg_injection_index 0").ends_with(0, &["this belongs to gamg"]);
    view("-pc_type gamg -pc_gamg_injection_index 0").ends_with(2, &["known from PETSc"]);
    let refused =
        view("-pc_type bddc -pc_bddc_use_faces").ends_with(2, &["`bddc` is known from PETSc"]);
    assert!(!refused.stderr.contains("unknown"), "{}", refused.stderr);
    view("-ksp_type pipefgmres -ksp_pipefgmres_shift 2").ends_with(0, &["runs as `fgmres`"]);
}

fn in_force(dictionary: &str) -> Run {
    let folder = folder_with(&[("settings.py", dictionary), ("a.mtx", &market(1, &[(0, 0, 2.0)]))]);
    run_in(folder.path(), None, "linsolve a.mtx --spec settings.py -options_view")
}

#[test]
fn a_dictionary_may_compute_merge_and_use_earlier_variables() {
    let shown = in_force(
        r#"
tolerance = 10**-3
inner = dict(ksp_type="cg", pc_type="jacobi")
base = {"ksp_type": "gmres", "ksp_converged_reason": "", "ksp": {"max_it": 3}}
base = {**base, "ksp_type": "richardson", "ksp": {"min_it": (1 + 1) * 2 - 3}}
parameters = dict(base, pc_type="ksp", ksp_richardson_scale=1/4, ksp_rtol=tolerance / 2,
                  **{"ksp_ksp_type": "bcgs", "ksp_divtol": -2**2 * -25})
"#,
    )
    .succeeds_quietly()
    .stdout;
    let words = shown.split_whitespace().collect::<Vec<_>>().join(" ");
    for setting in [
        "-ksp_type richardson",
        "-ksp_richardson_scale 0.25",
        "-ksp_min_it 1",
        "-ksp_max_it 10000",
        "-ksp_divtol 100",
        "-ksp_ksp_type bcgs",
        "converged due to CONVERGED_RTOL iterations 27",
    ] {
        assert!(words.contains(setting), "{setting} is not in {shown}");
    }
}

#[test]
fn what_a_dictionary_cannot_compute_is_named() {
    for (dictionary, phrase) in [
        ("{'ksp_rtol': 1/0}", "no finite value"),
        ("{'ksp_rtol': tol}", "`tol` is not known"),
        ("{'ksp_rtol': 'a' * 2}", "needs two numbers"),
        ("a = {'ksp_type': 'cg'}\nb = {**c}", "`c` is not known"),
        ("a = 2\nb = {**a}", "only a dictionary"),
        ("a = 2", "no dictionary"),
        ("{'ksp_rtol': __import__('os')}", "expected"),
        (&format!("{{'ksp_rtol': {}1{}}}", "(".repeat(5000), ")".repeat(5000)), "nest more than"),
        (&format!("a = 'x'\n{}b = {{'c': a}}", "a = a + a\n".repeat(60)), "MiB"),
        (&format!("a = {{}}\n{}", "a = {'b': a}\n".repeat(5000)), "nest more than"),
    ] {
        in_force(dictionary).ends_with(2, &[phrase]);
    }
}

#[test]
fn a_bare_viewer_prints_and_writes_no_file() {
    let folder = folder_with(&[("a.mtx", &market(2, &[(0, 0, 2.0), (1, 0, -0.5), (1, 1, 3.0)]))]);
    let shown = run_in(folder.path(), None, "linsolve a.mtx -ksp_view_mat -ksp_view_rhs false")
        .succeeds()
        .stdout;
    assert!(shown.contains("row 0: (0, 2)\nrow 1: (0, -0.5) (1, 3)\n"), "{shown}");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn nested_splits_take_names() {
    let line = "linsolve tests/data/conformance/block3.mtx -mat_block_size 3 -ksp_type fgmres -pc_type fieldsplit \
                -pc_fieldsplit_0_fields 0,1 -pc_fieldsplit_1_fields 2 -fieldsplit_0_pc_type fieldsplit";
    let history = |first: &str, second: &str, rest: &str| {
        let inner = "-fieldsplit_0_fieldsplit";
        run(&format!("{line} {inner}_{first}_pc_type lu {inner}_{second}_pc_type jacobi {rest}"))
            .succeeds()
    };
    let guessed = history("v", "q", "").ends_with(0, &["taken to be v,q"]);
    assert_eq!(guessed.report["residuals"], history("0", "1", "").report["residuals"]);
    let given = history("v", "q", "-fieldsplit_0_pc_fieldsplit_names q,v").succeeds_quietly();
    assert_eq!(given.report["residuals"], history("1", "0", "").report["residuals"]);
    assert_ne!(given.report["residuals"], guessed.report["residuals"]);
}

#[test]
fn a11_of_a_flow_is_its_pressure_mass_matrix() {
    let line = "solve cavity2d -mesh_cells 4 --re 10 --spec none -ksp_type fgmres -pc_type fieldsplit \
                -pc_fieldsplit_type schur -fieldsplit_ksp_type preonly -fieldsplit_0_pc_type lu";
    let krylov = |pc: &str| run(&format!("{line} -fieldsplit_1_pc_type {pc}")).succeeds().krylov();
    assert_eq!(krylov("ilu"), krylov("mass"));
    let class = "python -fieldsplit_1_pc_python_type __main__.Mass -fieldsplit_1_aux_pc_type icc";
    assert_eq!(krylov(class), krylov("mass -fieldsplit_1_pc_mass_scale 1"));
}
