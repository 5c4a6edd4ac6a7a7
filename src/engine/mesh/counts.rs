//! How many vertices, edges, faces and cells a mesh has or would have, without building it.

use super::entities::{BarycentricNode, Entities};
use super::grid::Grid;
use super::raw::RawMesh;
use super::serial::SerialMesh;
use super::shape::Shape;

/// The counts are reals, since they may be of a mesh that no machine could hold.
#[derive(Clone)]
pub struct EntityCounts {
    shape: Shape,
    /// The entities of each dimension.
    entities: [f64; 4],
    /// The squares or cubes along each axis of a grid that is as large, and as slender.
    pub extents: Vec<f64>,
}

/// The entities inside a point, an edge, a square and a cube of a grid.
fn inside(shape: Shape, dim: usize) -> [f64; 4] {
    match (shape, dim) {
        (_, 0) => [1.0, 0.0, 0.0, 0.0],
        (_, 1) => [0.0, 1.0, 0.0, 0.0],
        (Shape::Quadrilateral, _) => [0.0, 0.0, 1.0, 0.0],
        (_, 2) => [0.0, 1.0, 2.0, 0.0],
        _ => [0.0, 1.0, 6.0, 6.0],
    }
}

/// The entities of a grid with these (layers, planes that bound them) along each axis.
fn product(shape: Shape, axes: &[(f64, f64)]) -> [f64; 4] {
    let mut entities = [0.0; 4];
    for along in 0..1usize << axes.len() {
        let pick = |(k, axis): (usize, &(f64, f64))| [axis.1, axis.0][along >> k & 1];
        let count: f64 = axes.iter().enumerate().map(pick).product();
        let each = inside(shape, along.count_ones() as usize);
        for (sum, each) in entities.iter_mut().zip(each) {
            *sum += count * each;
        }
    }
    entities
}

impl EntityCounts {
    pub fn of_grid(shape: Shape, grid: &Grid) -> Self {
        let extents: Vec<f64> = grid.counts.iter().map(|&n| n as f64).collect();
        let entities = product(shape, &Vec::from_iter(extents.iter().map(|&n| (n, n + 1.0))));
        if grid.cut.is_none() {
            return Self { shape, entities, extents };
        }
        // A plane goes with the cut if no layer is left on either side of it.
        let removed = |(axis, &n): (usize, &usize)| {
            let layers = (0..n).filter(|&layer| grid.is_cut(axis, layer)).count() as f64;
            let ends = [0, n - 1].map(|layer| if grid.is_cut(axis, layer) { 1.0 } else { 0.0 });
            (layers, layers - 1.0 + ends[0] + ends[1])
        };
        let cut = product(shape, &Vec::from_iter(grid.counts.iter().enumerate().map(removed)));
        Self::like_a_rod(shape, std::array::from_fn(|dim| entities[dim] - cut[dim]))
    }

    pub fn of_raw(shape: Shape, raw: &RawMesh) -> Self {
        let count = |dim: usize| match shape.dim() {
            most if dim < most => {
                Entities::new(&raw.cells, shape.corners(), shape.entities(dim)).len()
            }
            most if dim == most => raw.cells.len() / shape.corners(),
            _ => 0,
        };
        Self::like_a_rod(shape, std::array::from_fn(|dim| count(dim) as f64))
    }

    /// Of a mesh that has been built, in which the entities that a period joins count once.
    pub fn of_mesh(mesh: &SerialMesh) -> Self {
        let count = |dim: usize| {
            let sites = mesh.shape.entities(dim);
            let entities = Entities::new(&mesh.cells, mesh.shape.corners(), sites);
            if dim <= mesh.shape.dim() { entities.joined(sites, &mesh.seams).len() } else { 0 }
        };
        Self::like_a_rod(mesh.shape, std::array::from_fn(|dim| count(dim) as f64))
    }

    /// Takes the extents of the rod with the same volume and surface. Of all such boxes it has
    /// the smallest cross-section.
    fn like_a_rod(shape: Shape, entities: [f64; 4]) -> Self {
        let dim = shape.dim();
        let across = shape.dim() as i32 - 1;
        let boundary = 2.0 * entities[dim - 1] - shape.facets().len() as f64 * entities[dim];
        let volume = entities[dim] / inside(shape, dim)[dim];
        let surface = boundary / inside(shape, dim - 1)[dim - 1];
        let widen = |width: f64, _| {
            let sides = (surface - 2.0 * width.powi(across)).max(1.0);
            (2.0 * f64::from(across) * volume / sides).min(volume.powf(1.0 / dim as f64))
        };
        let mut extents = vec![(0..100).fold(0.0, widen); dim];
        extents[0] = volume / extents[0].powi(across);
        Self { shape, entities, extents }
    }

    /// After one uniform refinement.
    pub fn refined(&self) -> Self {
        let [v, e, f, t] = self.entities;
        let entities = match self.shape {
            Shape::Quadrilateral => [v + e + f, 2.0 * e + 4.0 * f, 4.0 * f, 0.0],
            _ => [v + e, 2.0 * e + 3.0 * f + t, 4.0 * f + 8.0 * t, 8.0 * t],
        };
        let extents = self.extents.iter().map(|n| 2.0 * n).collect();
        Self { shape: self.shape, entities, extents }
    }

    /// Of one square, or edge, of an unbounded section through a grid.
    pub fn of_section(shape: Shape) -> Self {
        let extents = vec![1.0; shape.dim() - 1];
        Self { shape, entities: product(shape, &vec![(1.0, 1.0); extents.len()]), extents }
    }

    pub fn cells(&self) -> f64 {
        self.entities[self.shape.dim()]
    }

    /// How many of these sites of the cells there are. Each is shared by the cells around the
    /// smallest entity that holds its corners.
    pub fn count<'a>(&self, sites: impl IntoIterator<Item = BarycentricNode<'a>>) -> f64 {
        let mut in_cell = [0.0; 4];
        for site in sites {
            let holds =
                |entity: &BarycentricNode| site.iter().all(|corner| entity.contains(corner));
            let lower =
                (0..self.shape.dim()).find(|&dim| self.shape.entities(dim).iter().any(holds));
            in_cell[lower.unwrap_or(self.shape.dim())] += 1.0;
        }
        let on_each = |dim: usize| in_cell[dim] / self.shape.entities(dim).len() as f64;
        (0..=self.shape.dim()).map(|dim| on_each(dim) * self.entities[dim]).sum()
    }
}
