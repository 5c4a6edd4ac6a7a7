//! Meshes that are folded, unglued or awkward in their corners.

use crate::common::{Run, assert_close, folder_with, run_in};

type Point = [f64; 3];

/// A Gmsh file of triangles or tetrahedra, whose nodes count from 0.
fn gmsh(points: &[Point], cells: &[Vec<usize>]) -> String {
    let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", points.len());
    for (k, [x, y, z]) in points.iter().enumerate() {
        text += &format!("{} {x} {y} {z}\n", k + 1);
    }
    text += &format!("$EndNodes\n$Elements\n{}\n", cells.len());
    for (k, cell) in cells.iter().enumerate() {
        let nodes: String = cell.iter().map(|node| format!(" {}", node + 1)).collect();
        text += &format!("{} {} 2 0 1{nodes}\n", k + 1, if cell.len() == 3 { 2 } else { 4 });
    }
    text + "$EndElements\n"
}

/// Adds a unit square of n by n squares, with nodes of its own.
fn add_square(points: &mut Vec<Point>, cells: &mut Vec<Vec<usize>>, left: f64, n: usize) {
    let first = points.len();
    let at =
        |k: usize| [left + (k % (n + 1)) as f64 / n as f64, (k / (n + 1)) as f64 / n as f64, 0.0];
    points.extend((0..(n + 1) * (n + 1)).map(at));
    for k in (0..n * n).map(|k| first + k / n * (n + 1) + k % n) {
        cells.extend([vec![k, k + 1, k + n + 2], vec![k, k + n + 2, k + n + 1]]);
    }
}

/// The unit cube as n^3 cubes of five tetrahedra, which leaves single cells in some corners.
fn cube(n: usize) -> (Vec<Point>, Vec<Vec<usize>>) {
    let digits = |k: usize, base: usize| [k % base, k / base % base, k / base / base];
    let points = (0..(n + 1).pow(3)).map(|k| digits(k, n + 1).map(|i| i as f64 / n as f64));
    let mut cells = Vec::new();
    for [i, j, k] in (0..n.pow(3)).map(|k| digits(k, n)) {
        let node = |c: usize| i + (c & 1) + (n + 1) * (j + (c >> 1 & 1) + (n + 1) * (k + (c >> 2)));
        let (tips, middle): (Vec<usize>, Vec<usize>) =
            (0..8).partition(|c: &usize| (c.count_ones() as usize + i + j + k).is_multiple_of(2));
        cells.extend(tips.iter().map(|&c| [c, c ^ 1, c ^ 2, c ^ 4].map(node).to_vec()));
        cells.push(middle.into_iter().map(node).collect());
    }
    (points.collect(), cells)
}

fn solve(ranks: Option<usize>, mesh: &str, rest: &str) -> Run {
    let folder = folder_with(&[("a.msh", mesh), ("a.case", "-mesh_file a.msh")]);
    run_in(folder.path(), ranks, &format!("solve a.case {rest} --threads 1"))
}

#[test]
fn a_folded_mesh_is_refused() {
    let (mut points, mut cells) = (Vec::new(), Vec::new());
    add_square(&mut points, &mut cells, 0.0, 3);
    points[5][0] = 0.8;
    solve(None, &gmsh(&points, &cells), "").ends_with(2, &["overlaps its neighbour", "a.msh:"]);

    let (mut points, cells) = cube(2);
    points[13] = [0.5, 0.5, 1.2];
    solve(None, &gmsh(&points, &cells), "").ends_with(2, &["overlaps its neighbour"]);
}

#[test]
fn blocks_that_touch_or_overlap_without_being_glued_are_named() {
    let pair = |left: f64, n: usize| {
        let (mut points, mut cells) = (Vec::new(), Vec::new());
        add_square(&mut points, &mut cells, 0.0, 2);
        add_square(&mut points, &mut cells, left, n);
        solve(None, &gmsh(&points, &cells), "-boundary_default_velocity 0")
    };
    pair(1.0, 2).ends_with(2, &["warning: 4 boundary facets coincide", "(1, 0.25)"]);
    pair(1.0, 3).ends_with(2, &["warning: 5 boundary facets coincide"]);
    pair(0.8, 3).ends_with(2, &["cells overlap"]);
    assert!(!pair(1.01, 2).stderr.contains("coincide"));
}

#[test]
fn a_slit_is_solved_with_a_warning() {
    let (mut points, mut cells) = (Vec::new(), Vec::new());
    add_square(&mut points, &mut cells, 0.0, 4);
    points.push(points[2]);
    for cell in &mut cells[4..6] {
        cell.iter_mut().filter(|node| **node == 2).for_each(|node| *node = 25);
    }
    solve(None, &gmsh(&points, &cells), "-boundary_default_velocity 0 -flow_force y,0 --strict")
        .ends_with(0, &["warning: 2 boundary facets coincide", "slit"]);
}

#[test]
fn groups_lost_to_save_all_are_explained() {
    let (mut points, mut cells) = (Vec::new(), Vec::new());
    add_square(&mut points, &mut cells, 0.0, 2);
    let names = "$PhysicalNames\n1\n1 1 \"lid\"\n$EndPhysicalNames\n$Nodes\n";
    let mesh = gmsh(&points, &cells).replacen("$Nodes\n", names, 1);
    solve(None, &mesh, "-boundary_lid_velocity 0")
        .ends_with(2, &["no boundary `lid`", "-save_all"]);
}

/// Taylor-Hood holds this flow exactly, so the pressure is right in the corners too.
fn assert_exact_in_corner_cells(ranks: Option<usize>, rest: &str) {
    let (points, cells) = cube(3);
    let flow = "-boundary_default_velocity 'y*(1-y) + z*z*3, 0, 0' -continuation_values 10 \
                -flow_exact_pressure 4*nu*x -probe_low 0,0,0 -probe_high 1,1,0";
    let run = solve(ranks, &gmsh(&points, &cells), &format!("{flow} {rest}")).succeeds_quietly();
    assert!(run.quantity("error_p") < 1e-6, "{rest}: {}", run.stdout);
    assert_close(run.quantity("low_p"), -0.2, 1e-4);
    assert_close(run.quantity("high_p"), 0.2, 1e-4);
}

#[test]
fn a_corner_cell_with_no_free_velocity_has_the_right_pressure() {
    for spec in
        ["lu", "pcd", "lsc", "simple", "al-ideal -flow_gamma 10", "braess-sarazin -mesh_refine 1"]
    {
        assert_exact_in_corner_cells(None, &format!("--spec {spec}"));
    }
    assert_exact_in_corner_cells(
        None,
        "-flow_supg 0.05 -continuation_grid_sequence 1 -mesh_refine 1",
    );
}

#[cfg(feature = "mpi")]
#[test]
fn corner_cells_are_the_same_on_several_ranks() {
    for ranks in [3, 7] {
        assert_exact_in_corner_cells(Some(ranks), "--spec lu");
    }
    assert_exact_in_corner_cells(Some(3), "--spec pcd");
}
