use std::collections::BTreeSet;

use saddlery_engine::mesh::entities::Facet;
use saddlery_engine::mesh::local::Mesh;

use saddlery_engine::mesh::{Grid, SerialMesh, Shape};
use saddlery_engine::parallel::Comm;

type Corners = BTreeSet<[i64; 3]>;

/// The cells, and the boundary facets with their names, by their coordinates.
fn outline(
    shape: Shape,
    lengths: &[f64],
    cells: usize,
    refinements: usize,
) -> (BTreeSet<Corners>, BTreeSet<(String, Corners)>) {
    let origin = vec![0.1; lengths.len()];
    let counts = vec![cells; lengths.len()];
    let coarse = SerialMesh::new(
        shape,
        &Grid { origin, lengths: lengths.to_vec(), counts, cut: None }.raw(shape),
    );
    let mesh = Mesh::hierarchy(&Comm::solo(), &coarse, refinements).unwrap();
    let corners = |cell: usize, corners: &[u8]| -> Corners {
        corners
            .iter()
            .map(|&c| mesh.position(cell, &[c]).map(|x| (x * 1e6).round() as i64))
            .collect()
    };
    let facet = |facet: &Facet| {
        let name = coarse.groups[coarse.marks[facet.mark as usize][0]][0].clone();
        (name, corners(facet.cell as usize, mesh.shape.facets()[facet.side as usize]))
    };
    let cells = (0..mesh.len()).map(|cell| corners(cell, mesh.shape.entities(3)[0]));
    (cells.collect(), mesh.boundary.iter().map(facet).collect())
}

#[test]
fn refining_a_grid_gives_the_grid_of_twice_the_cells() {
    let grids = [
        (Shape::Triangle, &[2.0, 2.0][..]),
        (Shape::Quadrilateral, &[2.0, 1.0]),
        (Shape::Tetrahedron, &[2.0, 2.0, 2.0]),
        (Shape::Tetrahedron, &[3.0, 0.6, 1.2]),
    ];
    for (shape, lengths) in grids {
        assert_eq!(outline(shape, lengths, 3, 2), outline(shape, lengths, 12, 0));
    }
}
