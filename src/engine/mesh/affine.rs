//! The affine map from the reference cell to a cell of the mesh.

use super::geometry::{Point, cross, difference, dot, norm};
use super::shape::Shape;

/// The map from the reference cell to a simplex or a parallelogram.
#[derive(Clone, Copy)]
pub struct AffineMap {
    shape: Shape,
    origin: Point,
    /// The image of each reference axis. In 2D the third is the unit normal.
    pub(super) edges: [Point; 3],
    /// The gradient of each reference coordinate.
    slopes: [Point; 3],
    determinant: f64,
}

impl AffineMap {
    pub fn new(shape: Shape, points: &[Point], vertices: &[u32]) -> Self {
        let corner = |k: usize| points[vertices[k] as usize];
        let dim = shape.dim();
        let edge = |k| if k < dim { difference(corner(k + 1), corner(0)) } else { [0.0, 0.0, 1.0] };
        Self::from_edges(shape, corner(0), [0, 1, 2].map(edge))
    }

    pub(super) fn from_edges(shape: Shape, origin: Point, edges: [Point; 3]) -> Self {
        let dim = shape.dim();
        let edge = |k: usize| edges[k];
        let normal = |k: usize| cross(edge((k + 1) % 3), edge((k + 2) % 3));
        let determinant = dot(normal(0), edge(0));
        let slope = |k| if k < dim { normal(k).map(|x| x / determinant) } else { [0.0; 3] };
        Self { shape, origin, edges, slopes: [0, 1, 2].map(slope), determinant }
    }

    /// Where a point of the reference cell is mapped to.
    pub fn image(&self, reference: Point) -> Point {
        [0, 1, 2].map(|a| self.origin[a] + dot(reference, self.edges.map(|edge| edge[a])))
    }

    /// The point of the reference cell that is mapped to `x`.
    pub fn reference(&self, x: Point) -> Point {
        self.slopes.map(|slope| dot(slope, difference(x, self.origin)))
    }

    /// The cell's volume over the reference cell's.
    pub fn scale(&self) -> f64 {
        self.determinant.abs()
    }

    pub fn volume(&self) -> f64 {
        match self.shape {
            Shape::Triangle => self.scale() / 2.0,
            Shape::Tetrahedron => self.scale() / 6.0,
            Shape::Quadrilateral => self.scale(),
        }
    }

    /// The least distance from a facet to the far side of the cell.
    pub fn least_height(&self) -> f64 {
        let steepness = |side| norm(self.gradient(self.shape.height(side).1));
        1.0 / (0..self.shape.facets().len()).map(steepness).fold(0.0, f64::max)
    }

    /// Whether the cell is a mirror image of the reference cell.
    pub fn reverses(&self) -> bool {
        self.determinant < 0.0
    }

    /// The gradient of a function that has the given one on the reference cell.
    pub fn gradient(&self, reference: Point) -> Point {
        [0, 1, 2].map(|a| dot(reference, self.slopes.map(|slope| slope[a])))
    }

    /// The outward unit normal and the area of a facet.
    pub fn facet(&self, side: usize) -> (Point, f64) {
        let outward = self.gradient(self.shape.height(side).1).map(|slope| -slope);
        let steepness = dot(outward, outward).sqrt();
        let area_times_height = self.scale() / (self.shape.dim() - 1) as f64;
        (outward.map(|x| x / steepness), area_times_height * steepness)
    }
}
