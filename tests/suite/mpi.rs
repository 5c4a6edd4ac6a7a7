//! The same trees under a real `mpirun`.

#![cfg(feature = "mpi")]

use crate::common::{Run, assert_close, columns, program, run, run_in, run_on};

/// Checks that `line` takes the same steps to the same answer on each number of ranks.
fn assert_independent_of_ranks(line: &str, ranks: &[usize]) {
    let line = format!("solve {line} --threads 1");
    let serial = run(&line).succeeds();
    for &ranks in ranks {
        let parallel = run_on(ranks, &line).succeeds();
        assert_eq!(parallel.report["ranks"], ranks);
        assert_eq!(parallel.report["dofs"], serial.report["dofs"]);
        assert_eq!(parallel.krylov(), serial.krylov(), "{line} on {ranks} ranks");
        for name in serial.steps()[0]["quantities"].as_object().unwrap().keys() {
            assert_close(parallel.quantity(name), serial.quantity(name), 1e-7);
        }
        assert_eq!(parallel.stdout.lines().count(), serial.stdout.lines().count());
    }
}

#[test]
fn three_levels_give_the_same_counts_on_any_number_of_ranks() {
    assert_independent_of_ranks("cavity2d -mesh_cells 6 -mesh_refine 2 --re 200", &[1, 2, 3, 4]);
    assert_independent_of_ranks("cavity3d -mesh_cells 2 -mesh_refine 2 --re 100", &[1, 2, 3, 4]);
}

#[test]
fn accurate_elements_and_curved_cells_do_not_depend_on_the_ranks() {
    let curved = "cylinder2d -mesh_file tests/data/meshes/cylinder2d-curved.msh -mesh_refine 1";
    for element in ["p2b-p1d", "scott-vogelius"] {
        assert_independent_of_ranks(&format!("{curved} -flow_element {element}"), &[3]);
        let solid =
            format!("cavity3d -mesh_cells 1 --re 10 -flow_supg 0.3 -flow_element {element}");
        assert_independent_of_ranks(&solid, &[3]);
    }
}

#[test]
fn joined_stars_and_corrected_galerkin_levels_do_not_depend_on_the_ranks() {
    // The last residuals on these cells are at the level where rounding to single precision moves a count.
    let slabs = "cavity2d -mesh_cells 4,32 --re 100 --spec robust -pc_precision double";
    let limit = "-fieldsplit_0_mg_levels_pc_patch_merge_limit 20";
    for options in ["", limit, "-fieldsplit_0_pc_mg_galerkin"] {
        assert_independent_of_ranks(&format!("{slabs} {options}"), &[3]);
    }
    assert_independent_of_ranks("cavity3d -mesh_cells 2,12,2 --re 10 --spec robust", &[3]);
}

#[test]
fn slip_periods_and_flow_rates_do_not_depend_on_the_ranks() {
    let pipe = "tests/data/empty.case -mesh_file tests/data/meshes/pipe-coarse.msh -mesh_refine 1 \
                -flow_element p2b-p1d -continuation_values 5";
    let fed = "-boundary_inlet_flow_rate 1 -boundary_outlet_outflow -boundary_outlet_flux";
    let stirred = "-boundary_wall_slip -flow_force 0,x*z,y -boundary_outlet_backflow";
    for options in ["-boundary_wall_velocity 0", stirred] {
        assert_independent_of_ranks(&format!("{pipe} {fed} {options}"), &[3]);
    }
    let step = "-mesh_cut 0.5,0,1,1 -boundary_cut_velocity 0 -boundary_bottom_shear";
    let periodic = "-boundary_left_periodic right -boundary_right_flux --re 100";
    assert_independent_of_ranks(&format!("cavity2d -mesh_cells 8 {step} {periodic}"), &[3]);
    let thin = "cavity3d -mesh_cells 3,3,1 -boundary_front_periodic back";
    assert_independent_of_ranks(&format!("{thin} {periodic}"), &[2, 4]);
}

#[test]
fn heat_fluids_and_axes_do_not_depend_on_the_ranks() {
    let heated = "heated2d -mesh_cells 6 -continuation_values 1e3,1e4 -pc_precision double";
    for options in
        ["", "--spec gauss-seidel", "-flow_viscosity exp(-temperature)/(1+shear_rate^2)^0.1"]
    {
        assert_independent_of_ranks(&format!("{heated} {options}"), &[3]);
    }
    let layers = "tests/data/empty.case -mesh_file tests/data/meshes/layers.msh -mesh_refine 2 \
                  -flow_element p2b-p1d -flow_axisymmetric -region_upper_drag 50 -region_lower_viscosity 0.1 \
                  -boundary_left_periodic right -boundary_left_flow_rate 1 -boundary_top_velocity x*(1-x),0";
    assert_independent_of_ranks(&format!("{layers} -pc_precision double"), &[3]);
    run_on(3, &format!("solve {layers} -region_lower_viscosity 0.9-x"))
        .ends_with(2, &["positive and finite"]);
}

#[test]
fn profiles_and_initial_guesses_do_not_depend_on_the_ranks() {
    let folder = tempfile::tempdir().unwrap();
    let step =
        "solve gartling -mesh_box 8,1 -mesh_cells 16,4 -line_x15 8,0,8,1 --re 200 --threads 1";
    let tables = [None, Some(3)].map(|ranks| {
        run_in(folder.path(), ranks, &format!("{step} --output out --overwrite")).succeeds();
        ["x7", "bottom.shear"]
            .map(|name| columns(&folder.path().join(format!("out/step-0001.{name}.csv"))))
    });
    for (serial, parallel) in tables[0].iter().zip(&tables[1]) {
        for (name, column) in serial {
            assert_eq!(column.len(), parallel[name].len());
            assert!(
                column.iter().zip(&parallel[name]).all(|(a, b)| (a - b).abs() < 1e-7),
                "{name}"
            );
        }
    }
    let finer = format!("{step} -mesh_cells 20,6 --initial out");
    let [serial, parallel] =
        [None, Some(3)].map(|ranks| run_in(folder.path(), ranks, &finer).succeeds());
    assert_eq!(parallel.krylov(), serial.krylov());
    assert_close(parallel.quantity("kinetic_energy"), serial.quantity("kinetic_energy"), 1e-8);
}

#[test]
fn grid_sequencing_takes_the_same_steps_on_any_number_of_ranks() {
    let line = "cavity2d -mesh_cells 6 -mesh_refine 2 --re 1000 --spec fast-2d";
    assert_independent_of_ranks(line, &[3]);
}

#[test]
fn the_stokes_start_is_as_quick_on_any_number_of_ranks() {
    let line = "solve cavity3d -mesh_cells 2 -mesh_refine 2 --re 10 -stokes_ksp_converged_reason";
    let [one, four] = [1, 4].map(|ranks| {
        let stdout = run_on(ranks, line).succeeds().stdout;
        let reason = stdout.lines().find(|line| line.contains("stokes_ solve")).unwrap();
        reason.rsplit(' ').next().unwrap().parse::<usize>().unwrap()
    });
    assert!(four <= one + 2 && one <= 25, "{one}, {four}");
}

#[test]
fn a_fallback_on_any_rank_is_told_once() {
    let line = "solve cavity2d -mesh_cells 8 --re 500 -pc_precision single";
    let run = run_on(3, line).succeeds();
    assert_eq!(run.stderr.matches("mg_levels_1_pc_type").count(), 1, "{}", run.stderr);
}

#[test]
fn there_may_be_more_ranks_than_coarse_cells() {
    assert_independent_of_ranks("cavity2d -mesh_cells 1 -mesh_refine 3 --re 10", &[3, 4]);
    assert_independent_of_ranks("cavity3d -mesh_cells 1 -mesh_refine 2 --re 10", &[7]);
}

#[test]
fn nodes_that_gather_give_the_serial_answer() {
    let coarse = |options: &str| {
        let options = options.replace(" -", " -fieldsplit_0_mg_coarse_");
        format!("mms2d --re 10{options}")
    };
    let lines = [
        "mms2d --re 10 --spec lu".to_owned(),
        "mms2d --re 10 -fieldsplit_0_pc_mg_restriction adjoint".to_owned(),
        coarse(" -pc_telescope_reduction_factor 2"),
        coarse(" -pc_telescope_reduction_factor 8"),
        coarse(" -pc_telescope_reduction_factor 2 -pc_telescope_subcomm_type contiguous"),
        coarse(" -pc_telescope_subcomm_type machine"),
        coarse(" -pc_type redundant"),
        coarse(" -pc_type redundant -pc_redundant_number 2"),
    ];
    lines.iter().for_each(|line| assert_independent_of_ranks(line, &[3]));
}

/// The most messages of any rank in the node under the first solver with this label.
fn busiest(log: &str, label: &str) -> f64 {
    let line = log.lines().skip_while(|line| !line.contains(label)).nth(1).unwrap();
    let columns: Vec<&str> = line.split_whitespace().rev().collect();
    columns[0].parse::<f64>().unwrap() / columns[6].parse::<f64>().unwrap()
}

#[test]
fn many_ranks_gather_in_stages() {
    let line = "solve cavity2d -mesh_cells 12 --re 10 -log_view --threads 1";
    let parallel = run_on(20, line).succeeds();
    assert_eq!(parallel.krylov(), run(line).succeeds().krylov());
    let messages = busiest(&parallel.stdout, "mg_coarse: ");
    assert!(messages > 2.0 && messages < 14.0, "{}", parallel.stdout);
}

#[test]
fn telescope_runs_any_tree_that_needs_no_mesh() {
    let tree = "mms2d --re 1 --spec lu -ksp_type fgmres -ksp_rtol 1e-9 -pc_type telescope -pc_telescope_reduction_factor 2 \
        -telescope_pc_type fieldsplit -telescope_pc_fieldsplit_type schur -telescope_fieldsplit_0_ksp_type preonly \
        -telescope_fieldsplit_0_pc_type lu -telescope_fieldsplit_1_pc_type none -telescope_fieldsplit_1_ksp_rtol 1e-11";
    assert_independent_of_ranks(tree, &[4]);
    let needs_mesh = "solve cavity2d -fieldsplit_0_mg_coarse_pc_telescope_reduction_factor 2 -fieldsplit_0_mg_coarse_telescope_pc_type patch";
    ends_once(run_on(2, needs_mesh), 2, "only the matrix moves");
}

#[track_caller]
fn ends_once(run: Run, status: i32, phrase: &str) {
    assert_eq!(run.status, status, "{}", run.stderr);
    assert_eq!(run.stderr.matches(phrase).count(), 1, "{}", run.stderr);
}

#[test]
fn an_error_on_any_rank_ends_all_with_one_message() {
    ends_once(run_on(3, "solve cavity2d -ksp_max_it many"), 2, "not an integer");
    ends_once(run_on(3, "solve cavity2d -ksp_max_it 1"), 1, "DIVERGED_ITS");
    ends_once(run_on(3, "solve cavity2d --report /no/such/folder/report.json"), 2, "cannot write");
    // Only the rank with the top right corner meets these.
    ends_once(run_on(4, "solve cavity2d -flow_force '0, sqrt(3.8-x-y)'"), 2, "is NaN at");
    ends_once(run_on(4, "solve cavity2d -boundary_top_velocity 'sqrt(1.9-x), 0'"), 2, "is NaN at");
}

#[test]
fn a_singular_patch_on_one_rank_ends_all() {
    // Beside this gamma the viscosity is lost, so the one interior star is singular.
    let line = "solve cavity2d -mesh_cells 1 -flow_gamma 1e25 -fieldsplit_0_pc_type patch";
    ends_once(run_on(3, line), 1, "the matrix is singular");
}

#[test]
fn a_file_that_one_rank_cannot_read_ends_all() {
    let [with, without] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    std::fs::write(with.path().join("mine.spec"), "include \"al-2d.spec\"").unwrap();
    let words = ["solve", "cavity2d", "--spec", "mine.spec"];
    let mut command = program(Some(1));
    command
        .current_dir(with.path())
        .args(words)
        .args([":", "-n", "1", "-wdir"])
        .arg(without.path());
    let output = command.arg(env!("CARGO_BIN_EXE_saddlery")).args(words).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("`mine.spec`").count(), 1);
}

#[test]
fn patch_work_is_balanced_and_communication_is_logged() {
    let line =
        "solve cavity3d --threads 1 -log_view -ksp_max_it 1 -fieldsplit_0_mg_levels_ksp_max_it 1";
    let text = run_on(16, line).stdout;
    let smoother = text.lines().skip_while(|line| !line.contains("mg_levels_1")).nth(1).unwrap();
    let columns: Vec<f64> = smoother
        .split_whitespace()
        .rev()
        .skip(1)
        .take(4)
        .map(|cell| cell.parse().unwrap())
        .collect();
    let [imbalance, _, bytes, messages] = columns[..] else { panic!("{smoother}") };
    assert!(imbalance <= 1.15 && bytes > messages && messages > 0.0, "{smoother}");
}
