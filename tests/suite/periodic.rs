//! Periodic boundaries.

use crate::common::{assert_close, folder_with, run, run_in, solve_flow};

/// Plane Poiseuille flow of unit flux, driven by a force.
const CHANNEL: &str = "-mesh_box 2,1 -boundary_default_velocity 0 -boundary_left_periodic right \
    -flow_force 12*nu,0 -flow_exact_velocity 6*y*(1-y),0 -continuation_values 10";

const PIPE: &str = "-mesh_file tests/data/meshes/pipe-coarse.msh -flow_element p2b-p1d";

#[test]
fn a_channel_is_exact_with_every_element_and_any_number_of_cells_in_its_period() {
    for element in [
        "p2-p1",
        "p2-p0",
        "p3-p0",
        "p2b-p1d",
        "scott-vogelius",
        "p2-p0 --spec pcd",
        "p2-p1 --spec lsc",
    ] {
        for cells in ["1,2", "2,2", "5,2"] {
            let mesh = format!("-mesh_cells {cells} -mesh_refine 1 -boundary_right_flux");
            let run =
                solve_flow(&format!("{CHANNEL} {mesh} -flow_element {element}")).succeeds_quietly();
            assert!(
                run.quantity("error_u") < 1e-6,
                "{element} on {cells}: {}",
                run.quantity("error_u")
            );
            assert_close(run.quantity("right_flux"), 1.0, 1e-6);
        }
    }
}

#[test]
fn an_array_of_obstacles_does_not_depend_on_where_the_period_is_cut() {
    let square =
        "-mesh_box 1,1 -mesh_cells 4 -flow_force 1,0.3 -flow_element p2b-p1d -flow_supg 0.3";
    let cube = "-mesh_box 1,1,1 -mesh_cells 4 -flow_force 1,0.3,0.2 -flow_element p1fb-p0 -boundary_back_periodic front";
    let rows = [
        (square, ["0.25,0.25,0.5,0.5", "0.5,0.25,0.75,0.5"]),
        (cube, ["0.25,0.25,0.25,0.5,0.5,0.5", "0.5,0.25,0.5,0.75,0.5,0.75"]),
    ];
    for (flow, cuts) in rows {
        let periods = "-boundary_left_periodic right -boundary_top_periodic bottom -mesh_refine 1";
        let obstacle = "-boundary_cut_velocity 0 -boundary_cut_force -continuation_values 3";
        let [a, b] = cuts.map(|cut| {
            solve_flow(&format!("{flow} {periods} {obstacle} -mesh_cut {cut}")).succeeds()
        });
        assert_close(a.quantity("kinetic_energy"), b.quantity("kinetic_energy"), 1e-7);
        assert_close(a.quantity("pressure_l2"), b.quantity("pressure_l2"), 1e-6);
        // The obstacle bears the whole body force.
        let fluid = if flow == square { 15.0 / 16.0 } else { 63.0 / 64.0 };
        assert_close(a.quantity("cut_force_x"), fluid, 1e-2);
    }
}

#[test]
fn a_round_pipe_from_gmsh_is_periodic_on_curved_cells() {
    let driven = "-boundary_wall_velocity 0 -boundary_inlet_periodic outlet -flow_force 0,0,8*nu \
                  -boundary_outlet_flux -mesh_refine 1";
    assert_close(
        solve_flow(&format!("{PIPE} {driven}")).succeeds().quantity("outlet_flux"),
        std::f64::consts::PI,
        2e-3,
    );
}

#[test]
fn the_multigrid_is_as_quick_as_with_walls_at_any_gamma() {
    let flow = "solve cavity2d -mesh_cells 8 -mesh_cut 0.75,0,1.25,1 --re 100";
    let periodic = "-boundary_left_periodic right";
    let [small, large, walled] =
        [format!("10 {periodic}"), format!("1e4 {periodic}"), "1e4".into()].map(|options| {
            run(&format!("{flow} -flow_gamma {options}")).succeeds().most_iterations()
        });
    assert!(large <= small && 3.0 * large <= 4.0 * walled, "{small}, {large}, {walled}");
}

#[test]
fn view_counts_each_periodic_unknown_once() {
    let options = format!("tests/data/empty.case {CHANNEL} -mesh_cells 3 -mesh_refine 1");
    let unknowns = run(&format!("solve {options}")).succeeds().number("dofs");
    assert!(
        run(&format!("view {options}")).succeeds().stdout.contains(&format!("{unknowns} unknowns"))
    );
}

#[test]
fn a_run_resumes_across_the_period() {
    let folder = folder_with(&[]);
    let flow = "solve cavity2d -mesh_cells 4 -boundary_left_periodic right --output out";
    run_in(folder.path(), None, &format!("{flow} --re 100")).succeeds();
    let resumed =
        run_in(folder.path(), None, &format!("{flow} --re 200 --resume")).succeeds_quietly();
    let whole = run_in(folder.path(), None, &format!("{flow} --re 200 --overwrite")).succeeds();
    assert_eq!(resumed.quantity("kinetic_energy"), whole.quantity("kinetic_energy"));
}

#[test]
fn a_later_condition_replaces_a_pair_and_a_pair_replaces_both_conditions() {
    let case = "-mesh_box 2,1 -mesh_cells 2 -boundary_default_velocity 0 -boundary_right_flux\n";
    let open = format!(
        "{case} -boundary_left_flow_rate 5 -boundary_right_outflow -boundary_right_backflow"
    );
    let joined = format!("{case} -boundary_left_periodic right -boundary_right_periodic left");
    let folder = folder_with(&[("open.case", &open), ("joined.case", &joined)]);
    let flux = |line: &str| run_in(folder.path(), None, line).succeeds().quantity("right_flux");
    assert_close(flux("solve open.case -boundary_left_periodic right -flow_force 12,0"), 1.0, 1e-9);
    assert_close(
        flux("solve joined.case -boundary_left_flow_rate 2 -boundary_right_outflow"),
        2.0,
        1e-9,
    );
}

#[test]
fn boundaries_that_do_not_match_are_refused_with_the_first_lone_vertex() {
    let refused = |options: &str, phrases: &[&str]| {
        solve_flow(&format!("{CHANNEL} -mesh_cells 2 {options}")).ends_with(2, phrases)
    };
    refused(
        "-mesh_map x,y+x*y*(1-y)/4",
        &["vertex at (0, 0.5) on `left` has no partner at (2, 0.5)"],
    );
    refused("-boundary_left_periodic top", &["no partner"]);
    refused("-boundary_left_periodic left", &["two different boundaries"]);
    refused("-boundary_left_periodic rihgt", &["did you mean `right`"]);
    refused("-boundary_right_outflow", &["one condition"]);
    refused("-boundary_right_force", &["a flux but no force"]);
    refused("-boundary_top_periodic bottom", &["along x", "not determined"]);
}

#[test]
fn a_periodic_section_is_mentioned_where_no_condition_follows_it() {
    solve_flow(&format!("{PIPE} -boundary_wall_velocity 0")).ends_with(2, &["`$Periodic` section"]);
    solve_flow(&format!("{PIPE} -boundary_default_velocity 0"))
        .ends_with(0, &["`$Periodic` section"]);
}
