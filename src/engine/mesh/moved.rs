//! Moving the vertices of a mesh, for instance to grade a grid.

use super::affine::AffineMap;
use super::curved::Bends;
use super::geometry::{Point, centroid, difference, norm};
use super::raw::RawMesh;
use super::shape::Shape;

/// A moved cell is flat if its least height is below this share of its longest edge.
const FLAT: f64 = 1e-10;

/// Why a mesh cannot be moved, and where in the mesh as it was.
pub enum Defect {
    NotFinite(Point),
    /// The centre of a cell that is flattened, or is turned over when others are not.
    Folded(Point),
}

impl RawMesh {
    /// This mesh of simplices, with `map` applied to each vertex and to the middle of each bent
    /// edge. Straight edges stay straight.
    pub fn moved(&self, map: impl Fn(Point) -> Point) -> Result<Self, Defect> {
        let image = |x: Point| {
            Some(map(x)).filter(|y| y.iter().all(|y| y.is_finite())).ok_or(Defect::NotFinite(x))
        };
        let mut moved = self.clone();
        let mut is_used = vec![false; self.points.len()];
        for &vertex in &self.cells {
            is_used[vertex as usize] = true;
        }
        for (point, _) in moved.points.iter_mut().zip(is_used).filter(|pair| pair.1) {
            *point = image(*point)?;
        }
        for (ends, bend) in &mut moved.bends {
            let middle = |points: &[Point]| centroid(ends.map(|vertex| points[vertex as usize]));
            let old = middle(&self.points);
            let new = image([0, 1, 2].map(|axis| old[axis] + bend[axis]))?;
            *bend = difference(new, middle(&moved.points));
        }

        let shape = Shape::simplex(self.dim);
        let cells = || self.cells.chunks(shape.corners());
        let is_turned = |cell: &[u32]| {
            let [old, new] = [self, &moved].map(|mesh| AffineMap::new(shape, &mesh.points, cell));
            old.reverses() != new.reverses()
        };
        // A map may mirror the whole mesh.
        let mirrors = 2 * cells().filter(|cell| is_turned(cell)).count() > cells().len();
        let is_sound = |cell: &[u32]| {
            let map = AffineMap::new(shape, &moved.points, cell);
            let longest = map.edges[..self.dim].iter().map(|&edge| norm(edge)).fold(0.0, f64::max);
            let bends = Bends::of_cell(shape, &moved.bends, cell);
            is_turned(cell) == mirrors
                && map.scale() > 0.0
                && map.least_height() > FLAT * longest
                && !bends.is_some_and(|bends| bends.fold(&map))
        };
        match cells().find(|cell| !is_sound(cell)) {
            Some(cell) => {
                Err(Defect::Folded(centroid(cell.iter().map(|&v| self.points[v as usize]))))
            }
            None => Ok(moved),
        }
    }
}
