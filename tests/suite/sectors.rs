//! Periodic boundaries that are rotations of each other.

use std::f64::consts::PI;

use crate::common::{Run, assert_close, folder_with, run_in, solve_flow};
use crate::sketch::{Fill, Map, Nodes, Point, Sketch, assert_same_quantities, solve_on};

/// A quarter of a square or of a box, with its axis along the edge at the origin.
const QUARTER: &str = "-boundary_left_periodic bottom -mesh_cells 2";
/// A radian of a ring between the radii 1 and 2.
const RADIAN: &str = "-mesh_box 1,1 -mesh_cells 3 -mesh_map (1+x)*cos(y),(1+x)*sin(y) \
    -boundary_bottom_periodic top";
const SPIN: &str = "-boundary_left_velocity (-y),x -boundary_right_velocity 0";

/// A quadratic flow about the z axis that crosses every plane through it, with the force that makes it a
/// solution with no pressure.
const SWIRL: &str = "-boundary_default_velocity x-y*z,y+x*z,x*x+y*y-2*z \
    -flow_exact_velocity x-y*z,y+x*z,x*x+y*y-2*z -flow_viscosity 1 \
    -flow_force x-x*z*z-y*(x*x+y*y),y-y*z*z+x*(x*x+y*y),4*z-4";

fn polar(radius: f64, angle: f64, z: f64) -> Point {
    [radius * angle.cos(), radius * angle.sin(), z]
}

/// The first of four sectors of a ring with wavy walls and curved seams, or all four.
fn petal([x, y, z]: Point) -> Point {
    let radius = 1.0 + x + 0.05 * (2.0 * PI * y + 0.7).sin() * (1.0 + 0.5 * z);
    polar(radius, y * PI / 2.0 + 0.2 * x * x + 0.1 * z, 0.6 * z)
}

fn petals([x, y, z]: Point) -> Point {
    petal([x, 4.0 * y, z])
}

#[test]
fn a_polynomial_flow_about_the_axis_is_exact_with_every_element_and_solver() {
    let plane = "-mesh_box 1,1 -boundary_default_velocity (-y),x -flow_force (-x),(-y) \
        -flow_exact_velocity (-y),x";
    for element in
        ["p2-p0", "p1fb-p0", "p1isop2-p0", "p3-p0", "q1-q1", "p2-p1 --spec lsc", "p2-p0 --spec pcd"]
    {
        let run = solve_flow(&format!("{plane} {QUARTER} -mesh_refine 1 -flow_element {element}"));
        assert!(run.succeeds_quietly().quantity("error_u") < 1e-7, "{element}");
    }
    for element in ["p2-p1", "p2b-p1d -mesh_refine 1", "scott-vogelius -flow_supg 0.3"] {
        let run = solve_flow(&format!("-mesh_box 1,1,1 {SWIRL} {QUARTER} -flow_element {element}"));
        let run =
            run.ends_with(0, &["`bottom` is `left` turned by -90 degrees", "along (0, 0, 1)"]);
        assert!(run.quantity("error_u") < 1e-7, "{element}: {}", run.stdout);
    }
}

#[test]
fn sectors_of_any_angle_and_any_cells_are_found() {
    let maps: [(Map, &str); 4] = [
        (|[x, y, z]| polar(x, 0.1 * y, z), "5.7296"),
        (|[x, y, z]| polar(x, 0.4 + 2.0 * PI / 3.0 * y, z + 0.3 * x), "120"),
        // The two sides are also translates of each other, but face the same way.
        (|[x, y, z]| polar(1.0 + x, PI * y, z), "180"),
        (|[x, y, z]| polar(1.0 + x, 1.5 * PI * y, z), "-90"),
    ];
    for ((map, degrees), layers) in maps.into_iter().zip([1, 3, 4, 6]) {
        // On the axis the hexahedra have some corners twice.
        let has_axis = map([0.0; 3]) == [0.0; 3];
        for fill in [Fill::Hexahedron, Fill::Prisms].into_iter().take(if has_axis { 1 } else { 2 })
        {
            let mesh = Sketch::new(&[2, layers, 2], fill, map).renumbered().su2();
            let run = solve_on(&mesh, &format!("{SWIRL} -boundary_bottom_periodic top"));
            let run = run.ends_with(0, &[&format!("by {degrees} degrees")]).succeeds_quietly();
            assert!(run.quantity("error_u") < 1e-9, "{degrees} {fill:?}: {}", run.stdout);
        }
    }
}

#[test]
fn the_axis_may_lie_anywhere_and_the_seam_may_have_several_names() {
    /// Turns the z axis to (2, 1, 2) / 3, and moves it to (3, 0, 0).
    fn tilted([x, y, z]: Point) -> Point {
        let [x, y, z] = polar(x, y, z);
        [
            3.0 + (2.0 * z + x + 2.0 * y) / 3.0,
            (z + 2.0 * x - 2.0 * y) / 3.0,
            (2.0 * z - 2.0 * x - y) / 3.0,
        ]
    }
    let mut sketch = Sketch::new(&[2, 2, 2], Fill::Hexahedron, tilted);
    for (name, y, is_low) in
        [("a", 0.0, true), ("b", 1.0, true), ("d", 0.0, false), ("c", 1.0, false)]
    {
        sketch = sketch
            .named(name, &|it| it[1] == y && if is_low { it[2] <= 0.5 } else { it[2] >= 0.5 });
    }
    // A screw motion about that axis, with the centripetal force.
    let [u, v, w] = ["(z-2*y+2)", "(2*(x-3)-2*z+1)", "(2*y-(x-3)+2)"];
    let screw = format!("{u},{v},{w}");
    let flow = format!(
        "-boundary_a_periodic b -boundary_c_periodic d -boundary_default_velocity {screw} \
         -flow_exact_velocity {screw} -flow_force {w}-2*{v},2*{u}-2*{w},2*{v}-{u} \
         -snes_rtol 1e-13 -snes_atol 1e-12"
    );
    let run = solve_on(&sketch.gmsh(Nodes::None), &flow);
    let run = run.ends_with(0, &["along (0.6666667, 0.3333333, 0.6666667)", "by -57.2958"]);
    assert!(run.quantity("error_u") < 1e-9, "{}{}", run.stdout, run.stderr);
}

/// Solves a flow in one curved sector, and in the four that make up the ring. The boundaries `hub` and
/// `rim` are the walls of the first.
fn sector_and_ring(counts: &[usize], fill: Fill, flow: &str) -> [Run; 2] {
    [(1, petal as Map), (4, petals)].map(|(copies, map)| {
        let mut counts = counts.to_vec();
        counts[1] *= copies;
        let is_first = |y: f64| y * copies as f64 <= 1.0;
        let sketch = Sketch::new(&counts, fill, map)
            .named("hub", &|[x, y, _]| x == 0.0 && is_first(y))
            .named("rim", &|[x, y, _]| x == 1.0 && is_first(y));
        let seam = if copies == 1 { "-boundary_bottom_periodic top" } else { "" };
        let forces = "-boundary_hub_force -boundary_rim_force -flow_element p2b-p1d -mesh_refine 1";
        solve_on(&sketch.gmsh(Nodes::Complete), &format!("{flow} {seam} {forces}"))
            .succeeds_quietly()
    })
}

#[track_caller]
fn assert_is_a_quarter([sector, ring]: &[Run; 2], tolerance: f64) {
    assert_eq!(4.0 * sector.number("dofs"), ring.number("dofs"));
    assert!(sector.most_iterations() <= ring.most_iterations() + 1.0, "{}", sector.stdout);
    for name in sector.steps()[0]["quantities"].as_object().unwrap().keys() {
        let factor = match name.as_str() {
            "kinetic_energy" => 4.0,
            "pressure_l2" => 2.0,
            _ => 1.0,
        };
        let [ours, theirs] = [factor * sector.quantity(name), ring.quantity(name)];
        assert!((ours - theirs).abs() < tolerance, "{name} is {ours}, and not {theirs}");
    }
}

#[test]
fn a_curved_sector_has_the_flow_and_the_forces_of_the_whole_ring() {
    let probes = "-probe_near 1.4,0.15 -probe_far 0.05,1.5 -flow_viscosity 0.1";
    for conditions in [
        "-boundary_left_velocity (-y),x -boundary_right_slip",
        "-boundary_left_velocity x-y,x+y -boundary_right_outflow (-y)/10,x/10 -boundary_right_backflow",
        "-boundary_left_velocity 0 -boundary_right_traction (-y)/50,x/50 -flow_viscous_form laplacian",
        "-boundary_left_slip -boundary_right_velocity 0 -flow_force (-y),x",
    ] {
        assert_is_a_quarter(
            &sector_and_ring(&[3, 6], Fill::Triangles, &format!("{probes} {conditions}")),
            1e-5,
        );
    }
    let solid = "-boundary_left_velocity (-y),x,0 -boundary_right_slip -boundary_back_slip \
        -boundary_front_velocity 0 -probe_near 1.4,0.2,0.3 -flow_viscosity 0.2";
    assert_is_a_quarter(&sector_and_ring(&[2, 3, 1], Fill::Tetrahedra, solid), 1e-4);
}

#[test]
fn every_transfer_between_levels_respects_the_seam() {
    let flow =
        format!("{RADIAN} {SPIN} -mesh_refine 2 -flow_element p2b-p1d -continuation_values 20");
    let direct = solve_flow(&format!("{flow} --spec lu")).succeeds();
    for solver in [
        "--spec robust",
        "--spec robust -fieldsplit_0_pc_mg_galerkin",
        "--spec robust -flow_gamma 1e5",
        "--spec fast-2d",
        "--spec lu -snes_grid_sequence 2",
    ] {
        let run = solve_flow(&format!("{flow} {solver}")).succeeds();
        assert_same_quantities(&run, &direct, 1e-6);
        assert!(run.most_iterations() <= 6.0, "{solver}: {}", run.stdout);
    }
}

#[test]
fn a_wedge_of_a_turning_pipe_has_its_inflow_its_period_and_its_forces() {
    let wedge = "-mesh_file tests/data/meshes/wedge.msh -flow_element p2b-p1d -flow_viscosity 1 \
        -boundary_first_periodic second -boundary_wall_force -boundary_outlet_flux -probe_axis 0,0,0.5";
    let driven =
        "-boundary_inlet_periodic outlet -flow_force 0,0,4 -boundary_wall_velocity (-y),x,0";
    let run = solve_flow(&format!("{wedge} {driven}")).succeeds_quietly();
    // The pressure on the wall is a quarter.
    assert_close(run.quantity("wall_force_x"), 0.25 * (PI / 3.0).sin(), 5e-3);
    assert_close(run.quantity("wall_force_y"), 0.125, 5e-3);
    assert_close(run.quantity("wall_force_z"), 4.0 * PI / 6.0, 1e-3);
    assert_close(run.quantity("outlet_flux"), PI / 12.0, 1e-3);

    let fed = "-boundary_inlet_flow_rate pi/12 -boundary_outlet_outflow -boundary_wall_velocity 0";
    let run = solve_flow(&format!("{wedge} {fed}")).succeeds_quietly();
    assert_close(run.quantity("outlet_flux"), PI / 12.0, 1e-8);
    assert_close(run.quantity("axis_w"), 1.0, 2e-3);
    assert!(run.quantity("axis_u").hypot(run.quantity("axis_v")) < 1e-12);
}

#[test]
fn both_sides_of_the_seam_are_right_in_probes_files_and_restarts() {
    let folder = folder_with(&[("a.case", "")]);
    let probes = format!("-probe_a 1.5,0 -probe_b {},{}", 1.5 * 1f64.cos(), 1.5 * 1f64.sin());
    let flow =
        format!("solve a.case {RADIAN} {SPIN} {probes} -boundary_top_flux -boundary_bottom_flux");
    let solve =
        |rest: &str| run_in(folder.path(), None, &format!("{flow} {rest}")).succeeds_quietly();
    let first = solve("-continuation_values 10 --output out");
    let turned =
        polar(first.quantity("a_u"), 1.0, 0.0)[0] - polar(first.quantity("a_v"), 1.0, 0.0)[1];
    assert_close(first.quantity("b_u"), turned, 1e-10);
    assert_close(first.quantity("top_flux"), -first.quantity("bottom_flux"), 1e-10);

    let again = solve("-continuation_values 10 --initial out -snes_atol 1e-7");
    assert!(again.krylov()[0].is_empty(), "{}", again.stdout);
    let resumed = solve("-continuation_values 10,20 --output out --resume");
    assert_same_quantities(&resumed, &solve("-continuation_values 10,20"), 0.0);
}

#[test]
fn what_does_not_turn_with_the_sector_is_refused_or_remarked() {
    let ends = |options: &str, status, phrases: &[&str]| {
        solve_flow(&format!("{RADIAN} {SPIN} {options}")).ends_with(status, phrases)
    };
    ends("-flow_force 0,-1", 0, &["warning: the body force does not turn with the sector"]);
    ends(
        "-mesh_map (1+x+x*(1-x)*y/4)*cos(y),(1+x+x*(1-x)*y/4)*sin(y)",
        2,
        &["nor a rotation", "vertex at (1.333333, 0)"],
    );

    let with = |conditions: &str| solve_flow(&format!("{RADIAN} {conditions}"));
    with("-boundary_left_velocity 1,0 -boundary_right_outflow")
        .ends_with(0, &["warning: the velocity on `left` does not turn"]);
    with("-boundary_left_velocity 0 -boundary_right_velocity free,0")
        .ends_with(2, &["mixes its `free`"]);
    with("-boundary_default_traction 0").ends_with(2, &["rigid rotation", "not determined"]);
    let box_with = |rest: &str| solve_flow(&format!("{QUARTER} -mesh_box 1,1,1 {rest}"));
    box_with("-boundary_right_flow_rate 1 -boundary_default_outflow")
        .ends_with(2, &["at right angles to the axis"]);
    box_with("-boundary_default_slip -boundary_back_periodic front")
        .ends_with(2, &["along (0, 0, 1)", "not determined"]);
    box_with("-boundary_default_velocity 0 -boundary_right_periodic top")
        .ends_with(2, &["one rotation"]);
}

#[cfg(feature = "mpi")]
#[test]
fn a_sector_does_not_depend_on_the_ranks() {
    let wedge = "-mesh_file tests/data/meshes/wedge.msh -boundary_first_periodic second \
        -boundary_inlet_flow_rate 1 -boundary_outlet_outflow -boundary_wall_slip -boundary_wall_force \
        -flow_force (-y)*z,x*z,0";
    let ring = format!("{RADIAN} {SPIN} -boundary_left_force -mesh_refine 2");
    let quarter = format!(
        "-mesh_box 1,1,1 {QUARTER} -boundary_back_periodic front -flow_force 0,0,1 \
        -boundary_default_velocity (-y),x,0 -boundary_right_force"
    );
    for flow in [wedge, &ring, &quarter] {
        let line = format!(
            "solve tests/data/empty.case -flow_element p2b-p1d -mesh_refine 1 {flow} --threads 1"
        );
        let serial = crate::common::run(&line).succeeds();
        for ranks in [2, 3, 5] {
            let parallel = crate::common::run_on(ranks, &line).succeeds();
            assert_eq!(parallel.report["dofs"], serial.report["dofs"]);
            assert!((parallel.most_iterations() - serial.most_iterations()).abs() <= 1.0);
            assert_same_quantities(&parallel, &serial, 1e-6);
        }
    }
}
