//! What a new user gets wrong is met with the cause and what to write.

use crate::common::{folder_with, run, run_in};

#[test]
fn a_spec_that_chooses_no_solver_is_laid_over_the_default() {
    let folder = folder_with(&[("watch.spec", "-ksp_rtol 1e-3"), ("own.spec", "-pc_type lu")]);
    let options = |specs: &str| {
        let line = format!("view cavity2d {specs} --format options");
        run_in(folder.path(), None, &line).succeeds().stdout
    };
    assert_eq!(options("--spec watch.spec"), options("--spec al-2d --spec watch.spec"));
    for specs in ["--spec none --spec watch.spec", "--spec own.spec --spec watch.spec"] {
        assert!(options(specs).contains("\n-ksp_type gmres\n"), "{specs}");
    }
}

#[test]
fn steps_that_change_nothing_and_a_lone_level_are_pointed_out() {
    run("view cavity2d -flow_viscosity 0.01").ends_with(0, &["warning", "reads `re`"]);
    run("view cavity2d -flow_viscosity 0.01 -boundary_top_velocity re/1e4,0").succeeds_quietly();
    run("solve cavity2d -mesh_refine 0 --re 10").ends_with(0, &["one level", "-mesh_refine"]);
    assert!(run("view cavity2d -mesh_refine 0").succeeds().stdout.contains("one level"));
    assert_eq!(run("view cavity2d --spec fast-2d").succeeds().stderr, "");
}

#[test]
fn the_multigrid_specs_name_their_elements() {
    run("view cavity2d -flow_element p2-p1 --spec al-2d").ends_with(2, &["p2-p0"]);
    run("view cavity3d -flow_element p2-p1 --spec al-3d").ends_with(2, &["p1fb-p0"]);
}

#[test]
fn a_failed_linear_solve_names_its_likely_cause() {
    let causes = |rest: &str| {
        let run = run(&format!("solve cavity2d {rest}")).ends_with(1, &["DIVERGED_ITS"]);
        ["Peclet", "stretched"].map(|word| run.stderr.contains(word))
    };
    let unstabilised = "-mesh_cells 8 -flow_supg 0 -continuation_values 100,3000 -ksp_max_it 12";
    assert_eq!(causes(unstabilised), [true, false]);
    assert_eq!(causes("-mesh_cells 2,64 --re 10 -ksp_max_it 12"), [false, true]);
    assert_eq!(causes("-mesh_cells 4 --re 10 -ksp_max_it 1"), [false, false]);
}

#[test]
fn a_suggestion_could_be_what_was_meant() {
    for name in ["flow_gravity", "mesh_size", "boundary_top_robin", "boundary_velocity", "flow_rho"]
    {
        let run = run(&format!("view cavity2d -{name} 1")).ends_with(2, &["unknown option"]);
        assert!(!run.stderr.contains("did you mean"), "{}", run.stderr);
    }
    for (typed, meant) in [
        ("mesh_refinement", "mesh_refine"),
        ("flow_viscocity", "flow_viscosity"),
        ("ksp_maxit", "ksp_max_it"),
        ("prob_centre", "probe_centre"),
        ("boundry_top_velocity", "boundary_top_velocity"),
    ] {
        run(&format!("view cavity2d -{typed} 1"))
            .ends_with(2, &[&format!("did you mean `-{meant}`")]);
    }
}

#[test]
fn wrong_dashes_and_wrong_files_get_one_line() {
    for (line, advice) in [
        ("solve cavity2d -re 100", "write `--re`"),
        ("solve cavity2d -ksp_monitor -output out", "write `--output`"),
        ("solve cavity2d --mesh_refine 2", "write `-mesh_refine`"),
        ("solve cavity2d --ksp-rtol=1e-3", "write `-ksp_rtol`"),
        ("solve meshes/step2d.msh", "write `-mesh_file meshes/step2d.msh`"),
        ("solve tests/data/conformance/laplace.mtx", "write `saddlery linsolve"),
    ] {
        assert_eq!(run(line).ends_with(2, &[advice]).stderr.lines().count(), 1, "{line}");
    }
}

#[test]
fn a_small_reynolds_number_is_printed_as_it_is() {
    let table = run("solve cavity2d -mesh_cells 2 --re 1e-5").succeeds().stdout;
    assert!(table.lines().any(|line| line.trim_start().starts_with("1e-5 ")), "{table}");
}
