//! Cells that are split on reading, regions, SU2 files, and files in other formats.

use std::f64::consts::PI;

use saddlery_engine::mesh::file::{self, Reading};

use crate::common::{assert_close, folder_with, run_in, solve_flow};
use crate::sketch::{Fill, Map, Nodes, Point, Sketch, assert_same_quantities, solve_on};

const SOLIDS: [Fill; 3] = [Fill::Pyramids, Fill::Prisms, Fill::Hexahedron];

/// Plane Poiseuille flow of unit flux along x, which puts a force of 6 on a unit area of each wall.
const CHANNEL: &str = "-flow_viscosity 1 -boundary_right_outflow -boundary_right_flux \
    -boundary_top_velocity 0 -boundary_top_force";
const PLANE: &str = "-boundary_default_velocity 6*y*(1-y),0 -flow_exact_velocity 6*y*(1-y),0";
const SOLID: &str = "-boundary_default_velocity 6*y*(1-y),0,0 -flow_exact_velocity 6*y*(1-y),0,0";

/// Keeps the unit square or cube, and moves the points inside it and inside its sides.
fn jumble([x, y, z]: Point) -> Point {
    let wave =
        |t: f64, phase: f64| t + 0.3 * t * (1.0 - t) * (phase + 5.0 * x + 7.0 * y + 3.0 * z).sin();
    [wave(x, 0.0), wave(y, 1.0), wave(z, 2.0)]
}

/// Every kind of solid in one mesh, if `fill` is none.
fn solid(fill: Option<Fill>, map: Map) -> Sketch {
    let by_column = |[x, y, _]: Point| SOLIDS[((3.0 * x) as usize + (2.0 * y) as usize) % 3];
    Sketch::mixed(&[3, 2, 2], &|centre| (fill.unwrap_or(by_column(centre)), "fluid"), map)
}

fn all_solids(map: Map) -> impl Iterator<Item = Sketch> {
    SOLIDS.map(Some).into_iter().chain([None]).map(move |fill| solid(fill, map))
}

/// Quadrilaterals along the bottom, and triangles above.
fn layered() -> Sketch {
    let fill = |[_, y, _]: Point| if y < 0.5 { Fill::Quadrilateral } else { Fill::Triangles };
    Sketch::mixed(&[3, 4], &|centre| (fill(centre), "fluid"), jumble)
}

#[test]
fn split_cells_fill_the_domain_and_carry_poiseuille_flow_exactly() {
    for (sketch, flow) in all_solids(jumble).map(|it| (it, SOLID)).chain([(layered(), PLANE)]) {
        for mesh in [sketch.gmsh(Nodes::None), sketch.su2()] {
            let run = solve_on(&mesh, &format!("{CHANNEL} {flow}")).succeeds_quietly();
            assert!(run.quantity("error_u") < 1e-10, "{}", run.stdout);
            assert_close(run.quantity("kinetic_energy"), 0.6, 1e-10);
            assert_close(run.quantity("right_flux"), 1.0, 1e-10);
            assert_close(run.quantity("top_force_x"), 6.0, 1e-9);
        }
    }
}

#[test]
fn the_splitting_does_not_depend_on_the_numbering() {
    let flow =
        "-boundary_default_velocity 0 -flow_force y*z,x*x,x*y -probe_a 0.4,0.3,0.7 -mesh_curved";
    for sketch in all_solids(jumble) {
        for nodes in [Nodes::None, Nodes::Incomplete] {
            let [a, b] = [sketch.clone(), sketch.clone().renumbered()]
                .map(|it| solve_on(&it.gmsh(nodes), flow).succeeds_quietly());
            assert_eq!(a.report["dofs"], b.report["dofs"]);
            assert_same_quantities(&a, &b, 1e-11);
        }
    }
}

#[test]
fn the_new_edges_follow_the_map_of_a_second_order_cell() {
    /// Its volume is 1 + 0.3/3 + 0.2/4.
    fn bulge([x, y, z]: Point) -> Point {
        [x + 0.2 * y * y, y, z + 0.3 * y * y * z + 0.2 * x * y * z]
    }
    fn quadratic([x, y, z]: Point) -> Point {
        [x + 0.2 * y * z + 0.1 * x * x, y + 0.2 * z * z, z + 0.1 * x * y]
    }
    for nodes in [Nodes::Incomplete, Nodes::Complete] {
        // The middle of each edge lies where a quadratic map takes the middle of its ends.
        for sketch in all_solids(quadratic) {
            let reading = Reading { curved: true, ..Reading::default() };
            let raw = file::read("a", sketch.gmsh(nodes).as_bytes(), &reading).unwrap().raw;
            let origin = |vertex: u32| {
                let target = raw.points[vertex as usize];
                let closer = |x: Point, _| [0, 1, 2].map(|a| x[a] + target[a] - quadratic(x)[a]);
                (0..60).fold(target, closer)
            };
            for (cell, k) in raw.cells.chunks(4).flat_map(|cell| (0..16).map(move |k| (cell, k))) {
                let ends = [cell[k / 4], cell[k % 4]];
                let bend = raw.bends.get(&[ends[0].min(ends[1]), ends[0].max(ends[1])]);
                let [from, to] = ends.map(origin);
                let wanted = quadratic([0, 1, 2].map(|a| (from[a] + to[a]) / 2.0));
                for a in 0..3 {
                    let straight =
                        ends.map(|it| raw.points[it as usize][a]).iter().sum::<f64>() / 2.0;
                    let found = straight + bend.map_or(0.0, |bend| bend[a]);
                    assert!((found - wanted[a]).abs() < 1e-12, "{nodes:?}: {found}, {wanted:?}");
                }
            }
        }
        let mesh = solid(None, bulge).gmsh(nodes);
        let run = solve_on(&mesh, "-mesh_curved -boundary_default_velocity 1,1,0").succeeds();
        assert_close(run.quantity("kinetic_energy"), 1.15, 1e-10);
    }
}

#[test]
fn flat_cells_of_second_order_stay_straight() {
    let tapered = |[x, y, z]: Point| [x, y * (1.0 + x), z];
    let sketch = solid(Some(Fill::Hexahedron), tapered);
    let reading = Reading { curved: true, ..Reading::default() };
    let raw = file::read("a", sketch.gmsh(Nodes::Complete).as_bytes(), &reading).unwrap().raw;
    assert!(raw.bends.is_empty());
}

#[test]
fn hexahedra_and_prisms_from_gmsh_give_the_flow_in_a_round_pipe() {
    let flow = "-mesh_file tests/data/meshes/wedge.msh -flow_element p2b-p1d -flow_viscosity 1 \
        -boundary_first_slip -boundary_second_slip -boundary_wall_velocity 0 -boundary_wall_force \
        -boundary_inlet_periodic outlet -boundary_outlet_flux -flow_force 0,0,4";
    let run = solve_flow(flow).succeeds_quietly();
    assert_close(run.quantity("outlet_flux"), PI / 12.0, 2e-3);
    assert_close(run.quantity("wall_force_z"), 4.0 * PI / 6.0, 2e-3);
}

#[test]
fn periodic_faces_are_cut_alike() {
    let flow = "-boundary_left_periodic right -boundary_back_periodic front -flow_force 12*nu,0,0 \
        -boundary_default_velocity 0 -flow_exact_velocity 6*y*(1-y),0,0";
    let sheared = |[x, y, z]: Point| [x - 0.9 * y + 0.1 * z, y, z - 1.4 * y];
    for (fill, counts) in SOLIDS.into_iter().zip([[2, 2, 1], [1, 2, 2], [1, 3, 1]]) {
        let mesh = Sketch::new(&counts, fill, sheared).renumbered().gmsh(Nodes::None);
        assert!(solve_on(&mesh, flow).succeeds_quietly().quantity("error_u") < 1e-10);
    }
}

#[test]
fn refining_before_the_hierarchy_gives_the_same_finest_mesh() {
    let sheared = |[x, y, z]: Point| [x - 0.9 * y + 0.1 * z, y, z - 1.4 * y];
    let periodic = Sketch::new(&[1, 2, 1], Fill::Hexahedron, sheared).renumbered();
    let slab = |counts: &[usize], fill| {
        let group = |[_, y, _]: Point| if y < 0.5 { "porous" } else { "free" };
        Sketch::mixed(counts, &|centre| (fill, group(centre)), jumble).gmsh(Nodes::Incomplete)
    };
    let curved = "-mesh_curved -region_porous_drag 30 -boundary_right_outflow";
    for (mesh, flow, times) in [
        (slab(&[2, 2], Fill::Triangles), format!("{curved} -flow_force y*y,x"), 2),
        (slab(&[1, 2, 1], Fill::Prisms), format!("{curved} -flow_force y*z,x,y"), 1),
        (
            periodic.gmsh(Nodes::None),
            "-boundary_left_periodic right -boundary_back_periodic front -flow_force y*y,0,y"
                .into(),
            1,
        ),
    ] {
        let flow = format!(
            "{flow} -boundary_default_velocity 0 -boundary_top_velocity 0 -boundary_top_force --spec lu"
        );
        let [before, within] = ["-mesh_refine_pre", "-mesh_refine"]
            .map(|option| solve_on(&mesh, &format!("{flow} {option} {times}")).succeeds());
        assert_eq!(before.report["dofs"], within.report["dofs"]);
        assert_same_quantities(&before, &within, 1e-5);
    }
}

#[test]
fn a_blunt_corner_is_cut_through_and_thin_warped_cells_are_cut_alike() {
    // One vertex of each cell lies in line with its neighbours, or beyond.
    let blunt = |[x, y, z]: Point| if x + y == 1.0 && x > y { [0.5, 0.5, z] } else { [x, y, z] };
    let inward = |[x, y, z]: Point| if x + y == 1.0 && x > y { [0.4, 0.6, z] } else { [x, y, z] };
    // The lowest vertices of the bottom and of the top are neighbours.
    let warped = |[x, y, z]: Point| {
        let height = 0.002 * z * (1.0 + y) + 0.2 * (2.0 * x - 1.0) * (2.0 * y - 1.0);
        [x - (0.618_034 - 0.4 * 0.414_214 + 0.0001) * y, y, height]
    };
    for (map, volume) in [(blunt as Map, 0.5), (inward, 0.4), (warped, 0.003)] {
        let mesh = Sketch::new(&[1, 1, 1], Fill::Hexahedron, map).gmsh(Nodes::None);
        let run =
            solve_on(&mesh, "-boundary_default_velocity 1,1,0 -flow_element p2b-p1d --spec lu");
        assert_close(run.succeeds().quantity("kinetic_energy"), volume, 1e-9);
    }
}

#[test]
fn a_twisted_cell_is_refused_with_its_line() {
    let twisted = |[x, y, z]: Point| if y + z == 2.0 { [1.0 - x, y, z] } else { [x, y, z] };
    let mesh = Sketch::new(&[1, 1, 1], Fill::Hexahedron, twisted).gmsh(Nodes::None);
    solve_on(&mesh, "-boundary_default_velocity 0")
        .ends_with(2, &["element 1 is too twisted", "mesh:27"]);
}

#[test]
fn thin_layers_that_only_the_wall_bends_are_unfolded() {
    /// A quarter of a ring, whose first cell is a hundredth as high as its wall bulges.
    fn ring([x, y, z]: Point) -> Point {
        let (radius, angle) = (1.0 + x.powi(5), y * PI / 2.0);
        [radius * angle.cos(), radius * angle.sin(), z]
    }
    let couette = "(-y)*(4/(x*x+y*y)-1)/3,x*(4/(x*x+y*y)-1)/3";
    for (counts, fill, rest) in [
        (&[5, 4][..], Fill::Quadrilateral, ""),
        (&[5, 4, 1], Fill::Prisms, ",0"),
        (&[5, 4, 1], Fill::Hexahedron, ",0 -boundary_back_periodic front"),
    ] {
        let mut sketch = Sketch::new(counts, fill, ring);
        sketch.bent = |[x, ..]| x == 0.0 || x == 1.0;
        let flow = format!(
            "-mesh_curved -flow_exact_velocity {couette}{rest} -boundary_default_velocity {couette}{rest}"
        );
        let [a, b] = [sketch.clone(), sketch.renumbered()].map(|it| {
            solve_on(&it.gmsh(Nodes::Incomplete), &flow).ends_with(0, &["bent to follow the wall"])
        });
        assert_same_quantities(&a, &b, 1e-7);
        assert!(a.quantity("error_u") < 0.02, "{fill:?}: {}", a.stdout);
        assert_close(a.quantity("kinetic_energy"), PI / 36.0 * (16.0 * 2f64.ln() - 8.25), 0.02);
    }
}

/// A channel of unit height above a slab, whose groups are `fluid` and `solid`.
fn channel_on_a_slab(counts: &[usize], fill: Fill) -> Sketch {
    let group = |[_, y, _]: Point| if y < 0.25 { "solid" } else { "fluid" };
    Sketch::mixed(counts, &|centre| (fill, group(centre)), |[x, y, z]| {
        [x, (4.0 * y - 1.0) / 3.0, z]
    })
}

#[test]
fn a_region_leaves_the_other_cells_out() {
    for (counts, fill, flow) in
        [(&[2, 4][..], Fill::Triangles, PLANE), (&[2, 4, 2], Fill::Prisms, SOLID)]
    {
        let whole = channel_on_a_slab(counts, fill).also_in("fluid", "Warm Water");
        let mesh = whole.clone().named("interface", &|point| point[1] == 0.25).gmsh(Nodes::None);
        let flow = format!("{CHANNEL} {flow}");
        let wall = "-boundary_interface_velocity 0 -boundary_interface_force";
        for region in ["fluid", "warm_water,FLUID", &(2 * counts.len() + 3).to_string()] {
            let run =
                solve_on(&mesh, &format!("{flow} {wall} -mesh_region {region}")).succeeds_quietly();
            assert!(run.quantity("error_u") < 1e-10 && !run.stderr.contains("no physical group"));
            assert_close(run.quantity("interface_force_x"), 6.0, 1e-9);
            assert_close(run.quantity("right_flux"), 1.0, 1e-10);
        }
        let [all, both] =
            ["", "-mesh_region solid,fluid"].map(|it| solve_on(&mesh, &format!("{flow} {it}")));
        assert_same_quantities(&all.succeeds(), &both.succeeds(), 0.0);
        solve_on(&mesh, &format!("{flow} {wall}"))
            .ends_with(2, &["inside the mesh", "`-mesh_region`"]);

        let unnamed = solve_on(&whole.gmsh(Nodes::None), &format!("{flow} -mesh_region fluid"));
        assert!(unnamed.ends_with(0, &["in no physical group"]).quantity("error_u") < 1e-10);
    }
}

#[test]
fn a_region_that_the_mesh_lacks_is_refused() {
    let sketch = channel_on_a_slab(&[2, 4], Fill::Quadrilateral);
    let refused = |options: &str, phrases: &[&str]| {
        solve_on(&sketch.gmsh(Nodes::None), &format!("{PLANE} {options}")).ends_with(2, phrases)
    };
    refused("-mesh_region fluid,sloid", &["did you mean `solid`", "fluid (5), solid (6)"]);
    refused("-mesh_region top", &["which is a group of facets"]);
    refused("-mesh_region fluid -boundary_bottom_slip", &["`bottom` lies outside `-mesh_region`"]);
    solve_on(&sketch.su2(), &format!("{PLANE} -mesh_region fluid"))
        .ends_with(2, &["no groups of cells"]);
    let grid = solve_flow(&format!("{PLANE} -mesh_box 1,1 -mesh_region fluid"));
    assert!(grid.stderr.contains("-mesh_region") && grid.stderr.contains("the mesh is a file"));
}

const SQUARE: &str = "NDIME= 2\nNELEM= 2\n5 0 1 2 0\n5 0 2 3 1\nNPOIN= 4\n0 0 0\n1.5e0 0 1\n1.5 1 2\n0 1 3\n\
    NMARK= 2\nMARKER_TAG= Far-Field\nMARKER_ELEMS= 1\n3 0 1\nMARKER_TAG= 1\nMARKER_ELEMS= 1\n3 2 3\n";

#[test]
fn an_su2_file_may_be_spelt_in_many_ways() {
    let read = |text: &str| file::read("a", text.as_bytes(), &Reading::default()).unwrap();
    let plain = read(SQUARE).raw;
    assert_eq!(plain.points, [[0.0, 0.0, 0.0], [1.5, 0.0, 0.0], [1.5, 1.0, 0.0], [0.0, 1.0, 0.0]]);
    assert_eq!(plain.cells, [0, 1, 2, 0, 2, 3]);
    let groups: Vec<_> =
        plain.groups.iter().map(|it| (it.names.join(" "), &it.simplices[..])).collect();
    assert_eq!(groups, [("far_field".into(), &[0, 1][..]), ("1".into(), &[2, 3])]);

    let (cells, rest) = SQUARE[9..].split_at(SQUARE.find("NPOIN").unwrap() - 9);
    for text in [
        format!("\u{feff}{}", SQUARE.replace('\n', "\r\n")),
        SQUARE.replace(' ', "\t").replace('\n', " \n\n  "),
        SQUARE.replace("= ", "=").to_lowercase().trim_end().to_owned(),
        SQUARE.replace('=', " =").replace("1.5e0", "+0.15D+01").replace("NPOIN = 4", "NPOIN = 4 4"),
        format!("%\n% NELEM= 7\n{}", SQUARE.replace('\n', "% remark\n%\n")),
        format!("NDIME= 2\n{rest}{cells}"),
        format!(
            "NZONE= 1\nIZONE= 1\n{SQUARE}NPERIODIC= 1\nPERIODIC_INDEX= 0\n0 0 0\n0 0 0\n0 0 0\n"
        ),
        format!(
            "{SQUARE}FFD_NBOX= 1\nFFD_TAG= box\nFFD_CORNER_POINTS= 1\n-0.5 1\nFFD_SURFACE_POINTS= 1\n\
                 wall 3 0.5 0.5 0\n"
        ),
    ] {
        let file = read(&text);
        assert!(file.raw == plain && file.notes.is_empty(), "{text}");
    }
    assert!(read(&SQUARE.replace("0 1 3", "0 1 4")).notes[0].message().contains("position"));
    let twins = read(&SQUARE.replace("TAG= 1", "TAG= far field")).raw.groups;
    assert_eq!(twins[1].names, ["far_field", "2"]);
}

#[test]
fn a_damaged_su2_file_is_refused_with_its_line() {
    for (from, to, line, cause) in [
        ("NDIME= 2", "NDIME= 4", 1, "2 or 3"),
        ("NDIME= 2\n", "", 1, "`NDIME=` has to come before"),
        ("NDIME= 2", "NDIME= 3", 3, "type 5"),
        ("NELEM= 2", "NELEM= 3", 5, "more lines than there are"),
        ("NELEM= 2", "NELEM= 1", 4, "counts all of its lines"),
        ("NELEM= 2", "NELEM= 99999", 2, "too short"),
        ("NELEM= 2", "NELEM= 99999999999", 2, "at most"),
        ("5 0 2 3 1", "5 0 2", 4, "the line ends"),
        ("5 0 2 3 1", "5 0 2 3 1 1", 4, "the end of the line"),
        ("5 0 2 3 1", "5 0 2 4", 4, "the points are 0 to 3"),
        ("5 0 2 3 1", "5 0 2 -1", 4, "found `-1`"),
        ("5 0 2 3 1", "5 0 2 2", 4, "is flat"),
        ("1.5 1 2", "1,5 1 2", 8, "decimal comma"),
        ("1.5 1 2", "1.5 nan", 8, "not finite"),
        ("1.5 1 2", "1.5 1 0.5 2", 8, "an index"),
        ("NMARK= 2", "NMARK= 1", 14, "counts all the markers"),
        ("NMARK= 2", "NMARK= 3", 16, "truncated"),
        ("NMARK= 2", "NPOIN= 2", 10, "given twice"),
        ("TAG= 1", "TAG= SEND_RECEIVE", 14, "halo"),
        ("NDIME", "NZONE= 2\nNDIME", 1, "1 zones, not 2"),
    ] {
        let text = SQUARE.replace(from, to);
        let error = file::read("a.su2", text.as_bytes(), &Reading::default()).unwrap_err();
        assert!(error.to_string().contains(cause), "{to}: {error}");
        assert_eq!(error.place().unwrap().line(), line, "{to}: {error}");
    }
}

#[test]
fn each_zone_of_an_su2_file_is_a_region() {
    let other = Sketch::new(&[1, 1], Fill::Triangles, |[x, y, z]| [x, y - 1.0, z]).su2();
    let other = other.replace("TAG= ", "TAG= slab_");
    let mesh = format!("NZONE= 2\nIZONE= 1\n{other}IZONE= 2\n{}", layered().su2());
    let run = solve_on(&mesh, &format!("{CHANNEL} {PLANE} -mesh_region 2")).succeeds_quietly();
    assert_close(run.quantity("top_force_x"), 6.0, 1e-9);
}

#[test]
fn a_file_in_another_format_is_named_with_the_way_to_convert_it() {
    let binary_stl = format!("{}\u{1}\0\0\0{}", " ".repeat(80), "\0".repeat(50));
    for (name, text, phrases) in [
        (
            "a.xdmf",
            "<?xml version=\"1.0\"?>\n<Xdmf Version=\"3.0\">",
            ["XDMF", "meshio convert a.xdmf"],
        ),
        ("a.msh", "<VTKFile type=\"UnstructuredGrid\">", ["VTU", "meshio convert a.msh"]),
        ("a", "solid a\n facet normal 0 0 1\n", ["STL", "Merge \"a\""]),
        ("a.msh", &binary_stl, ["STL", "gmsh -3"]),
        ("a.GEO", "h = 0.1;\n", ["geometry", "gmsh -2 -order 2 a.GEO"]),
        (
            "a.su2",
            "version https://git-lfs.github.com/spec/v1\nsize 9\n",
            ["Git LFS", "git lfs pull"],
        ),
        ("a.su2", "", ["a.su2", "has no cells"]),
        ("a.txt", "hello", ["not a Gmsh mesh", "SU2"]),
    ] {
        let folder = folder_with(&[(name, text), ("a.case", &format!("-mesh_file {name}"))]);
        run_in(folder.path(), None, "solve a.case").ends_with(2, &phrases);
    }
}
