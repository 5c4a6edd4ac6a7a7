//! Wall shear, profiles, the page, and the table in a terminal.

use std::fs;

use crate::common::{assert_close, columns, folder_with, run, run_in, run_script, solve_flow};

/// Poiseuille flow of unit flux, in a fluid of density 2.
const CHANNEL: &str = "-mesh_box 2,1 -mesh_cells 2 -boundary_default_velocity 0 -flow_density 2
    -boundary_left_flow_rate 1 -boundary_right_outflow -continuation_values 5,10\n";

#[test]
fn gartlings_step_has_its_published_eddies() {
    let run =
        run("solve gartling -mesh_cells 240,16 -mesh_refine 0 -flow_element p2-p1").succeeds();
    assert_close(run.quantity("bottom_reversal_1_x"), 6.10, 5e-3);
    assert_close(run.quantity("top_reversal_1_x"), 4.85, 5e-3);
    assert_close(run.quantity("top_reversal_2_x"), 10.48, 5e-3);
    assert_eq!(run.quantity("top_reversal_2_y"), 0.5);
}

#[test]
fn the_shear_reverses_on_a_closed_wall_and_across_a_period() {
    let ring = "-mesh_file tests/data/meshes/ring-fine.msh -flow_element p2b-p1d -flow_viscosity 1e3 \
                -boundary_outer_velocity 0,1 -boundary_inner_velocity 0 -boundary_inner_shear";
    let run = solve_flow(ring).succeeds();
    let mut heights = [1, 2].map(|k| run.quantity(&format!("inner_reversal_{k}_y")));
    heights.sort_by(f64::total_cmp);
    assert!((heights[0] + 0.5).abs() < 1e-3 && (heights[1] - 0.5).abs() < 1e-3, "{heights:?}");

    let wavy = "-mesh_box 2,1 -mesh_cells 8 -boundary_left_periodic right -boundary_bottom_velocity 0 \
                -boundary_top_velocity sin(pi*(x-0.02)),0 -boundary_bottom_shear -flow_viscosity 1e3";
    let run = solve_flow(wavy).succeeds();
    let places = [1, 2].map(|k| run.quantity(&format!("bottom_reversal_{k}_x")));
    assert!((places[0] - 0.02).abs() < 0.01 && (places[1] - 1.02).abs() < 0.01, "{places:?}");
}

#[test]
fn profiles_hold_the_exact_flow() {
    let folder = folder_with(&[("a.case", CHANNEL)]);
    let asked = "-boundary_top_shear -line_across 1,-0.25,1,1 -line_across_points 6 --output out";
    run_in(folder.path(), None, &format!("solve a.case {asked}")).succeeds_quietly();
    let line = columns(&folder.path().join("out/step-0001.across.csv"));
    assert_eq!(line["distance"], [0.0, 0.25, 0.5, 0.75, 1.0, 1.25]);
    assert!(line["u"][0].is_nan(), "a point outside the domain has no values");
    for (k, &y) in line["y"].iter().enumerate().skip(1) {
        assert!(
            (line["u"][k] - 6.0 * y * (1.0 - y)).abs() < 1e-9 && (line["p"][k] - 2.4).abs() < 1e-9
        );
    }
    let wall = columns(&folder.path().join("out/step-0001.top.shear.csv"));
    assert_eq!(wall["x"], [0.25, 0.75, 1.25, 1.75]);
    assert!(
        wall["shear"].iter().chain(&wall["shear_x"]).all(|it| (it - 1.2).abs() < 1e-9),
        "{wall:?}"
    );
}

#[test]
fn the_shear_in_a_round_pipe_balances_the_pressure_drop() {
    let mesh = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/meshes/pipe-fine.msh");
    let pipe = "-flow_element p2b-p1d -boundary_inlet_flow_rate pi -boundary_outlet_outflow \
                -boundary_wall_velocity 0 -boundary_wall_shear";
    let folder = folder_with(&[("a.case", pipe)]);
    run_in(folder.path(), None, &format!("solve a.case -mesh_file {mesh} --output out")).succeeds();
    let wall = columns(&folder.path().join("out/step-0000.wall.shear.csv"));
    assert_close(wall["area"].iter().sum(), 2.0 * std::f64::consts::PI, 1e-4);
    assert!(wall["shear_z"].iter().all(|it| (it - 4.0).abs() < 0.02), "{:?}", wall["shear_z"]);
    let picture = fs::read_to_string(folder.path().join("out/step-0000.svg")).unwrap();
    assert!(picture.contains("(x across, z up)"), "the cut is not along the pipe");
}

#[test]
fn a_users_own_table_is_never_removed() {
    let folder = folder_with(&[("a.case", CHANNEL)]);
    let solve = |options: &str| {
        run_in(folder.path(), None, &format!("solve a.case --output out {options}"))
    };
    solve("-line_old 0,0,1,1").succeeds();
    let [old, mine] =
        ["old", "mine"].map(|name| folder.path().join(format!("out/step-0001.{name}.csv")));
    fs::write(&mine, "y,measured\n").unwrap();
    solve("--overwrite").succeeds();
    assert!(mine.exists() && !old.exists());
}

#[test]
fn a_bad_line_is_refused_and_an_unwritten_one_is_noted() {
    let folder = folder_with(&[("a.case", CHANNEL)]);
    let solve = |options: &str| run_in(folder.path(), None, &format!("solve a.case {options}"));
    solve("-line_a 0,0,1").ends_with(2, &["4 coordinates"]);
    solve("-line_a 1,1,1,1").ends_with(2, &["one point"]);
    solve("-line_a 5,0,5,1").ends_with(2, &["line `a` is outside"]);
    solve("-line_a 0,0,1,1 -line_a_points 1").ends_with(2, &["line_a_points"]);
    solve("-line_a 0,0,1,1 -line_b_points 9").ends_with(0, &["`-line_b_points` is not used"]);
    solve("-line_a 0,0,1,1").ends_with(0, &["only with `--output`"]);
}

#[test]
fn many_quantities_are_listed_within_the_terminal() {
    let probes: String = (1..9).map(|k| format!("-probe_p{k} 0.{k},0.5 ")).collect();
    let folder = folder_with(&[("a.case", &format!("{CHANNEL} {probes}"))]);
    let narrow =
        run_script(folder.path(), "export COLUMNS=90; saddlery solve a.case").succeeds().stdout;
    assert!(narrow.lines().all(|line| line.len() <= 90), "{narrow}");
    assert_eq!(narrow.matches("p8_p ").count(), 2, "{narrow}");
    let wide =
        run_script(folder.path(), "export COLUMNS=500; saddlery solve a.case").succeeds().stdout;
    assert_eq!(wide.lines().count(), 6, "{wide}");
}

#[test]
fn the_page_looks_closely_at_a_small_body_and_shows_the_shear_on_a_solid_wall() {
    let page = |mesh: &str, options: &str| {
        let (folder, root) = (folder_with(&[]), env!("CARGO_MANIFEST_DIR"));
        let case =
            format!("{root}/tests/data/empty.case -mesh_file {root}/tests/data/meshes/{mesh}.msh");
        run_in(
            folder.path(),
            None,
            &format!("solve {case} -flow_element p2b-p1d {options} --output out"),
        )
        .succeeds();
        std::fs::read_to_string(folder.path().join("out/results.html")).unwrap()
    };
    let sphere = "-flow_axisymmetric -boundary_inner_velocity 0 -boundary_outer_velocity 1,0";
    let near = page("shell", sphere);
    assert!(near.contains("A closer look") && near.contains("pressure"));
    assert!(page("shell", &format!("{sphere} -picture_window 3.25,0,7.75,2")).contains("7.75"));
    let pipe = "-boundary_inlet_flow_rate 1 -boundary_outlet_outflow -boundary_wall_velocity 0 -boundary_wall_shear";
    let solid = page("pipe-coarse", pipe);
    assert!(solid.contains("The shear on wall") && !solid.contains("A closer look"));
}
