//! Users' own flows: boundaries, forces, probes, Gmsh meshes and the benchmarks.

use std::fs;
use std::path::Path;

use crate::common::{Run, assert_close, run, run_in};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

const MESHES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/meshes");

/// Poiseuille flow with nu = 1/4 and p = 2 (2 - x), less its outlet.
const CHANNEL: &str = "-mesh_box 2,1 -mesh_cells 3 -continuation_values 4
    -boundary_left_velocity 4*y*(1-y),0 -boundary_default_velocity 0
    -flow_exact_velocity 4*y*(1-y),0 -flow_exact_pressure 8*nu*(2-x)\n";

/// The same flow on a Gmsh mesh of the channel.
const GMSH_CHANNEL: &str = "-continuation_values 4 -boundary_2_outflow
    -boundary_inlet_velocity 4*y*(1-y),0 -boundary_no_slip_velocity 0
    -flow_exact_velocity 4*y*(1-y),0 -flow_exact_pressure 8*nu*(2-x)\n";

const FORMS: [&str; 2] = ["-flow_viscous_form stress", "-flow_viscous_form laplacian"];

/// Runs `saddlery COMMAND my.case OPTIONS` in a folder with that case and perhaps a `my.msh`.
fn launch(ranks: Option<usize>, command: &str, case: &str, mesh: &str, options: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("my.case"), case).unwrap();
    fs::write(folder.path().join("my.msh"), mesh).unwrap();
    run_in(folder.path(), ranks, &format!("{command} my.case {options}"))
}

#[track_caller]
fn solve(case: &str, options: &str) -> Run {
    launch(None, "solve", case, "", &format!("--threads 1 {options}")).succeeds()
}

/// Both `view` and `solve` exit with 2 and mention each of `phrases`.
#[track_caller]
fn assert_refused(case: &str, mesh: &str, options: &str, phrases: &[&str]) {
    for command in ["view", "solve"] {
        launch(None, command, case, mesh, options).ends_with(2, phrases);
    }
}

#[track_caller]
fn assert_quantities(run: &Run, expected: &[(&str, f64)]) {
    for &(name, value) in expected {
        let ours = run.quantity(name);
        assert!((ours - value).abs() < 1e-7, "{name} is {ours}, not {value}");
    }
}

#[track_caller]
fn assert_exact(run: &Run) {
    assert_quantities(run, &[("error_u", 0.0), ("error_p", 0.0)]);
}

#[track_caller]
fn assert_same_quantities(ours: &Run, theirs: &Run) {
    let all = theirs.steps().last().unwrap()["quantities"].as_object().unwrap();
    let all: Vec<_> = all.iter().map(|(name, x)| (name.as_str(), x.as_f64().unwrap())).collect();
    assert_quantities(ours, &all);
}

/// A mesh in version 2.2 with nodes numbered from 1, and triangles alone.
fn triangles(nodes: &[&str], cells: &[&str]) -> String {
    let list = |items: &[&str], kind: &str| {
        let lines: Vec<_> = items.iter().zip(1..).map(|(x, k)| format!("{k} {kind}{x}")).collect();
        format!("{}\n{}", items.len(), lines.join("\n"))
    };
    let (nodes, cells) = (list(nodes, ""), list(cells, "2 0 "));
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{nodes}\n$EndNodes\n$Elements\n{cells}\n$EndElements\n"
    )
}

#[test]
fn outflow_and_traction_mean_the_same_in_both_viscous_forms() {
    let outlets = ["-boundary_right_outflow", "-boundary_right_traction 0,4*nu*(1-2*y)"];
    for form in FORMS {
        for outlet in outlets.into_iter().chain(["-boundary_right_velocity free,0"]) {
            assert_exact(&solve(CHANNEL, &format!("{form} {outlet}")));
        }
        let pressed = "-boundary_left_outflow 16*nu,0 -boundary_right_outflow";
        assert_exact(&solve(CHANNEL, &format!("{form} {pressed}")));
    }
}

#[test]
fn open_boundaries_and_symmetry_planes_are_exact_in_3d() {
    let half_channel = "-mesh_box 2,0.5,1 -mesh_cells 3,2,2 -continuation_values 4
        -boundary_left_velocity 4*y*(1-y),0,0
        -boundary_bottom_velocity 0 -boundary_bottom_force -boundary_top_velocity free,0,free
        -boundary_back_velocity free,free,0 -boundary_front_velocity free,free,0
        -flow_exact_velocity 4*y*(1-y),0,0 -flow_exact_pressure 8*nu*(2-x) -probe_a 0.3,0.2,1";
    for form in FORMS {
        for outlet in ["-boundary_right_outflow", "-boundary_right_traction 0,4*nu*(1-2*y),0"] {
            let run = solve(half_channel, &format!("{form} {outlet} -flow_supg 1 -flow_gamma 10"));
            assert_exact(&run);
            assert_quantities(&run, &[("a_u", 0.64), ("a_w", 0.0), ("a_p", 3.4)]);
            assert_quantities(&run, &[("bottom_force_x", 2.0), ("bottom_force_y", -4.0)]);
        }
    }
}

#[test]
fn forces_are_exact_on_walls_that_meet_other_boundaries() {
    let monitors =
        ["left", "right", "top", "default"].map(|name| format!("-boundary_{name}_force"));
    for form in FORMS {
        let run = solve(CHANNEL, &format!("{form} -boundary_right_outflow {}", monitors.join(" ")));
        assert_quantities(&run, &[("top_force_x", 2.0), ("top_force_y", 4.0)]);
        assert_quantities(&run, &[("default_force_x", 4.0), ("default_force_y", 0.0)]);
        assert_quantities(&run, &[("left_force_x", -4.0), ("right_force_x", 0.0)]);

        // A rigid rotation has no viscous stress, though its du/dn is not zero.
        let spin = "-mesh_box 1,1 -mesh_cells 2 -boundary_default_velocity -y,x -flow_force -x,-y";
        let run = solve(spin, &format!("{form} -boundary_top_force"));
        assert_quantities(&run, &[("top_force_x", 0.0), ("top_force_y", 0.0)]);
    }
}

#[test]
fn an_enclosed_flow_reports_pressures_with_zero_mean() {
    let options = "-boundary_right_velocity 4*y*(1-y),0 -boundary_top_force -probe_corner 0,0";
    assert_quantities(&solve(CHANNEL, options), &[("corner_p", 2.0), ("top_force_y", 0.0)]);
}

#[test]
fn a_probe_between_cells_reads_the_mean_of_a_discontinuous_pressure() {
    let probes = "-probe_edge 0.5,0.5 -probe_below 0.49,0.49 -probe_above 0.51,0.51";
    let run = solve(CHANNEL, &format!("-boundary_right_outflow -flow_element p2-p0 {probes}"));
    let [edge, below, above] = ["edge_p", "below_p", "above_p"].map(|name| run.quantity(name));
    assert!(below - above > 0.01);
    assert_close(edge, (below + above) / 2.0, 1e-12);
}

#[test]
fn a_later_condition_replaces_one_of_another_kind_or_name() {
    let closed = format!("{CHANNEL} -boundary_right_velocity 0");
    assert_exact(&solve(&closed, "--strict -boundary_right_outflow"));
    let open = format!("{CHANNEL} -boundary_right_velocity free,0");
    assert_exact(&solve(&open, "--strict -boundary_right_outflow false"));

    let case = format!("{GMSH_CHANNEL} -mesh_file '{MESHES}/channel-41.msh'");
    assert_exact(&solve(&case, "--strict -boundary_1_outflow 16*nu,0"));
    let both = format!("{closed} -boundary_right_outflow");
    assert_refused(&both, "", "", &["takes one condition", "-boundary_right_velocity"]);
}

#[test]
fn the_discrete_grad_div_term_leaves_a_taylor_hood_flow_as_it_is() {
    let case = "include \"cavity2d\"\n-flow_element p2-p1 -mesh_cells 4 -continuation_values 50";
    let multigrid = "--spec al-2d -fieldsplit_velocity_pc_mg_prolongation natural -flow_gamma 1";
    let (plain, exact) =
        (solve(case, ""), "--spec al-2d -fieldsplit_velocity_pc_type lu -flow_gamma 100");
    for options in ["-flow_gamma 100", multigrid, exact] {
        assert_same_quantities(&solve(case, options), &plain);
    }
    // With the same lumping in `mass`, the Schur complement is all but exact at large gamma.
    let ideal = solve(case, &format!("{exact} -flow_gamma 1e4 -flow_supg 0"));
    assert!(ideal.krylov()[0].iter().all(|&steps| steps <= 2));
}

#[test]
fn interpolated_boundary_values_may_leak() {
    let square = "-mesh_box 1,1 -mesh_cells 3 -boundary_default_velocity 0 -continuation_values 5";
    for driven in [
        "-boundary_top_velocity 1,0",
        "-boundary_default_velocity 'if(y>0.999,1,0),0'",
        "-boundary_left_velocity 1,0 -boundary_right_velocity 6*y*(1-y),0",
        "-boundary_left_velocity 'pi/2*sin(pi*y),0' -boundary_top_velocity '0,if(x<0.37,1/0.37,0)'",
    ] {
        for element in ["p2-p1", "p2-p0"] {
            solve(square, &format!("{driven} -flow_element {element}"));
        }
    }
    // A wall that slides along itself is not quite tangent to its polygon.
    let slide = "-boundary_default_velocity (2+x)*-y/0.36,(2+x)*x";
    solve(&format!("-mesh_file '{MESHES}/ellipse.msh' {slide}"), "");
}

#[test]
fn an_enclosed_flow_with_net_inflow_is_refused() {
    assert_refused(CHANNEL, "", "", &["net inflow of 6.667e-1"]);
    let almost = "-boundary_right_velocity 4.04*y*(1-y),0";
    assert_refused(CHANNEL, "", almost, &["net outflow of 6.667e-3"]);
    let later = "-boundary_right_velocity re*y*(1-y),0 -continuation_values 4,5";
    assert_refused(CHANNEL, "", later, &["net outflow", "Re 5"]);
    let lid = "-boundary_top_velocity 1,-1e-4,0 -boundary_default_velocity 0";
    assert_refused("-mesh_box 1,1,1 -mesh_cells 2", "", lid, &["net inflow of 1.000e-4"]);
}

#[test]
fn an_invalid_case_is_refused_before_the_solve() {
    let open = format!("{CHANNEL} -boundary_right_outflow");
    for (options, phrase) in [
        ("-boundary_lid_velocity 0", "no boundary `lid`; it has left, right, bottom, top"),
        ("-boundary_lid_force", "no boundary `lid`"),
        ("-probe_far 2.01,0.5", "`far` at (2.01, 0.5) is outside"),
        ("-mesh_cut 0.7,0.4,1.3,0.6 -probe_hole 1,0.5", "`hole` at (1, 0.5) is outside"),
        ("-probe_deep 1,0.5,0", "has 2 coordinates"),
        ("-probe_error 1,0.5", "rename the probe"),
        ("-boundary_left_velocity sqrt(y-0.5),0", "velocity on `left` is NaN"),
        ("-boundary_left_velocity sqrt(5-re),0 -continuation_values 4,6", "at Re 6"),
        ("-boundary_right_traction log(-y),0", "traction on `right` is NaN"),
        ("-flow_force sqrt(1-x),0", "`-flow_force` is NaN"),
        ("-flow_exact_pressure sqrt(1-x)", "`-flow_exact_pressure` is NaN"),
        ("-boundary_left_traction 1,0 -boundary_default_velocity free,0", "velocity along x"),
        ("-mesh_cut 0.7,0,1.3,1", "2 separate pieces"),
    ] {
        assert_refused(&open, "", options, &[phrase]);
    }
    let bare = "-mesh_box 1,1 -boundary_left_velocity 0";
    assert_refused(bare, "", "", &["`top` has no condition", "`right` has no condition"]);
}

#[test]
fn an_invalid_mesh_is_refused_before_the_solve() {
    let case = "-mesh_file my.msh -boundary_default_velocity 0";
    let nodes = ["0 0 0", "1 0 0", "0 1 0", "2 0 0", "0 -1 0", "1 1 0"];
    assert_refused(case, &triangles(&nodes, &["1 2 3", "1 2 4"]), "", &["element 2 is flat"]);
    let fan = triangles(&nodes, &["1 2 3", "1 2 5", "1 2 6"]);
    assert_refused(case, &fan, "", &["element 3 has a facet that two other cells share"]);

    let mesh = fs::read_to_string(format!("{MESHES}/channel-22.msh")).unwrap();
    assert_refused(case, &mesh[..mesh.len() / 2], "", &["my.msh", "truncated"]);
    for (options, phrase) in [
        ("-boundary_outlet_outflow", "it has inlet (1), 2, no_slip (3)"),
        ("-boundary_middle_velocity 0", "`middle` has facets inside the mesh"),
        ("-boundary_4_velocity 0", "both a name and a number"),
        ("-boundary_lid_velocity 1,0 --strict", "all of lid (6) and lid (7)"),
        ("-boundary_floor_velocity 1,0 -boundary_no_slip_velocity 0", "different conditions"),
    ] {
        assert_refused(case, &mesh, options, &[phrase]);
    }
}

#[test]
fn all_four_formats_give_the_same_flow() {
    let in_format = |format: &str, options: &str| {
        let mesh = format!("-mesh_file '{MESHES}/channel-{format}.msh' -boundary_floor_force");
        solve(GMSH_CHANNEL, &format!("{mesh} {options}"))
    };
    assert_exact(&in_format("22", ""));
    let inexact = "-flow_element p2-p0 -flow_supg 1 -mesh_refine 1";
    let first = in_format("22", inexact);
    for format in ["22-binary", "41", "41-binary"] {
        assert_same_quantities(&in_format(format, inexact), &first);
    }
}

/// The same mesh in version 2.2, with its tags, its lines and each cell's corners shuffled.
fn renumbered(mesh: &str, rng: &mut TestRng) -> String {
    fn shuffle<T>(items: &mut [T], rng: &mut TestRng) {
        (1..items.len()).for_each(|k| items.swap(k, rng.next_u32() as usize % (k + 1)));
    }
    let mut lines: Vec<String> = mesh.lines().map(str::to_owned).collect();
    let mut tags = Vec::from_iter(1..=3 * lines.len());
    shuffle(&mut tags, rng);
    for section in ["Nodes", "Elements"] {
        let find = |mark: String| lines.iter().position(|line| *line == mark).unwrap();
        let body = find(format!("${section}")) + 2..find(format!("$End{section}"));
        for line in &mut lines[body.clone()] {
            let mut words: Vec<String> = line.split(' ').map(str::to_owned).collect();
            let corners = if section == "Nodes" { words.len() } else { 5 };
            for k in [0].into_iter().chain(corners..words.len()) {
                words[k] = tags[words[k].parse::<usize>().unwrap()].to_string();
            }
            shuffle(&mut words[corners..], rng);
            *line = words.join(" ");
        }
        shuffle(&mut lines[body], rng);
    }
    lines.join("\n")
}

#[test]
fn renumbering_a_mesh_changes_no_bit() {
    let rng = &mut TestRng::from_seed(RngAlgorithm::ChaCha, &[19; 32]);
    for (name, options) in [
        ("step2d", "-mesh_refine 1"),
        ("step3d", "-mesh_refine 1"),
        ("step3d", "-mesh_refine 0 -flow_element p2-p1"),
    ] {
        let case = format!("include \"{name}\"\n-mesh_file my.msh -boundary_wall_force");
        let answer = |mesh: &str| {
            let run = launch(None, "solve", &case, mesh, &format!("--re 10 {options}")).succeeds();
            ["quantities", "residuals", "krylov"].map(|key| run.steps()[0][key].clone())
        };
        let mesh = fs::read_to_string(format!("{MESHES}/{name}.msh")).unwrap();
        let expected = answer(&mesh);
        (0..3).for_each(|_| assert_eq!(answer(&renumbered(&mesh, rng)), expected, "{name}"));
    }
}

#[test]
fn a_failure_deep_in_the_tree_names_the_node_where_it_began() {
    let blow_up = |prefix: &str| {
        let method = "-@type richardson -@richardson_scale 1e300 -@norm_type none -@max_it 2";
        method.replace('@', &format!("{prefix}_ksp_"))
    };
    let (nan, pivot) = ("DIVERGED_NANORINF", "DIVERGED_PC_FAILED");
    let idle = "--spec lu -ksp_type richardson -ksp_norm_type none -ksp_max_it 0 -snes_max_it 2";
    for (options, reason, node) in [
        (&*blow_up("fieldsplit_0_mg_levels"), nan, "mg_levels_1: ksp richardson"),
        (&blow_up("fieldsplit_0_mg_levels_sub"), nan, "pc patch > sub: ksp richardson"),
        (&blow_up("fieldsplit_0_mg_prolongation"), nan, "mg_prolongation: ksp richardson"),
        (&blow_up("fieldsplit_0_mg_coarse_telescope"), nan, "telescope: ksp richardson"),
        ("-fieldsplit_1_pc_mass_scale 1e308", nan, "pc mass"),
        ("--spec vanka -mg_levels_sub_pc_type sor", pivot, "pc patch > sub: ksp preonly > pc sor"),
        ("--spec none -pc_type fieldsplit -fieldsplit_1_pc_type lu", pivot, "preonly > pc lu"),
        ("-flow_gamma 1e308", "DIVERGED_FNORM_NAN", "snes newtonls"),
        // A step of zero is short, but is no sign of convergence.
        (idle, "DIVERGED_MAX_IT", "snes newtonls"),
    ] {
        let line = format!("solve cavity2d -mesh_cells 2 --re 10 --threads 1 {options}");
        let failure = run(&line).ends_with(1, &[reason]).report["failure"].take();
        assert!(failure["path"].as_str().unwrap().ends_with(node), "{options}: {failure}");
    }
}

#[test]
fn resolved_options_give_the_same_run_from_any_folder() {
    let options = "--re 10 -mesh_refine 0 -boundary_outlet_outflow -probe_a 3,1";
    let spec = run(&format!("view step2d --format options {options}")).succeeds().stdout;
    let direct = run(&format!("solve step2d {options}")).succeeds();
    let again = solve(&spec, "--spec none --strict");
    assert_eq!(again.report["options"], direct.report["options"]);
    assert_eq!(again.steps()[0]["quantities"], direct.steps()[0]["quantities"]);
}

/// Values from an independent implementation.
fn assert_reference_values(ranks: Option<usize>) {
    let check = |line: &str, dofs: u64, tolerance: f64, expected: &[(usize, &str, f64)]| {
        let run = run_in(Path::new(MESHES), ranks, &format!("solve {line} --threads 1")).succeeds();
        assert_eq!(run.report["dofs"], dofs);
        for &(step, name, value) in expected {
            assert_close(run.steps()[step]["quantities"][name].as_f64().unwrap(), value, tolerance);
        }
        run
    };
    let (energy, pressure) = ("kinetic_energy", "pressure_l2");
    let step2d = check(
        "step2d -mesh_file step2d.msh --re 100",
        15066,
        1e-4,
        &[
            (0, energy, 1.55737387),
            (0, pressure, 2.54288482),
            (2, energy, 1.82755408),
            (2, pressure, 0.142232287),
        ],
    );
    assert!(step2d.krylov()[0][0].abs_diff(3) <= 1 && step2d.krylov()[2][0].abs_diff(5) <= 1);
    check(
        "step3d --spec lu -mesh_file step3d.msh -mesh_refine 0 --re 50",
        9056,
        5e-4,
        &[
            (0, energy, 0.0462800144),
            (0, pressure, 3.72100162),
            (1, energy, 0.046569411),
            (1, pressure, 0.743607295),
        ],
    );
    check(
        "cavity2d -flow_element p2-p1 -flow_supg 0 -mesh_refine 0 --re 1000",
        2467,
        1e-5,
        &[(0, energy, 0.0745135132), (1, energy, 0.0753472964), (10, energy, 0.0959672676)],
    );
}

#[test]
fn steps_and_taylor_hood_match_the_reference() {
    assert_reference_values(None);
}

#[test]
fn the_cylinder_is_within_the_benchmarks_bounds() {
    let run = run("solve cylinder2d --threads 1").succeeds();
    assert!((5.57..5.59).contains(&(500.0 * run.quantity("cylinder_force_x"))));
    assert!((0.0104..0.0110).contains(&(500.0 * run.quantity("cylinder_force_y"))));
    assert!((0.1172..0.1176).contains(&(run.quantity("front_p") - run.quantity("back_p"))));
}

#[test]
fn the_classic_cavity_matches_botella_and_peyret() {
    let run = run("solve cavity2d-classic --threads 1").succeeds();
    for (name, value) in [("low_u", -0.3885698), ("left_v", 0.3769447), ("right_v", -0.5270771)] {
        assert!((run.quantity(name) - value).abs() < 0.005, "{name} is {}", run.quantity(name));
    }
}

#[test]
fn kovasznays_flow_converges_at_third_and_second_order() {
    let [coarse, fine] =
        [0, 1].map(|refine| run(&format!("solve kovasznay -mesh_refine {refine}")).succeeds());
    let order = |name: &str| (coarse.quantity(name) / fine.quantity(name)).log2();
    assert_close(order("error_u"), 3.0, 0.05);
    assert_close(order("error_p"), 2.0, 0.1);
}

#[cfg(feature = "mpi")]
mod on_three_ranks {
    use super::*;

    #[test]
    fn steps_and_taylor_hood_match_the_reference() {
        assert_reference_values(Some(3));
    }

    #[test]
    fn forces_and_probes_are_those_of_one_rank() {
        let mut case = format!("{CHANNEL} -boundary_right_outflow -boundary_top_traction x/9,0\n");
        case += "-boundary_left_force -boundary_bottom_force -mesh_refine 1 -flow_gamma 10\n";
        for k in 0..28 {
            case += &format!("-probe_at{k} {},{}\n", (k / 4) as f64 / 3.0, (k % 4) as f64 / 3.0);
        }
        for element in ["-flow_element p2-p1", "-flow_element p2-p0"] {
            let shared = launch(Some(3), "solve", &case, "", element).succeeds();
            assert_same_quantities(&shared, &solve(&case, element));
        }
    }

    #[test]
    fn an_error_that_one_rank_sees_stops_all() {
        let options = "-boundary_right_traction sqrt(y-0.1),0";
        launch(Some(3), "solve", CHANNEL, "", options).ends_with(2, &["is NaN"]);
    }
}

#[test]
fn a_bare_outflow_and_one_with_data_override_each_other() {
    crate::common::run("view step2d-q1 --strict -boundary_right_outflow 1,0").succeeds();
    crate::common::run(
        "view step2d-q1 --strict -boundary_right_outflow 1,0 -boundary_right_outflow",
    )
    .succeeds();
    crate::common::run("view step2d-q1 -boundary_right_outflow 1,0,0")
        .ends_with(2, &["2 components"]);
}
