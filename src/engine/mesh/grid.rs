//! Box grids of triangles, rectangles or tetrahedra, with an optional box cut out.

use super::entities::Entities;
use super::geometry::Point;
use super::raw::{Group, RawMesh};
use super::shape::Shape;

/// A square's two triangles, either side of its diagonal of negative slope. Bit k of a corner is
/// its offset along axis k.
const SQUARE: [&[usize]; 2] = [&[0, 1, 2], &[3, 2, 1]];
/// A cube's six tetrahedra, around its diagonal from (0, 0, 0) to (1, 1, 1).
const CUBE: [&[usize]; 6] =
    [&[0, 1, 3, 7], &[0, 1, 5, 7], &[0, 2, 3, 7], &[0, 2, 6, 7], &[0, 4, 5, 7], &[0, 4, 6, 7]];

fn pieces(shape: Shape) -> &'static [&'static [usize]] {
    match shape {
        Shape::Triangle => &SQUARE,
        Shape::Quadrilateral => &[&[0, 1, 2, 3]],
        Shape::Tetrahedron => &CUBE,
    }
}

const SIDES: [&str; 6] = ["left", "right", "bottom", "top", "back", "front"];

#[derive(Clone, Debug)]
pub struct Grid {
    pub origin: Vec<f64>,
    pub lengths: Vec<f64>,
    /// The squares or cubes along each axis.
    pub counts: Vec<usize>,
    /// The lowest corner and then the highest of a box whose squares or cubes are left out.
    pub cut: Option<Vec<f64>>,
}

impl Grid {
    pub fn dim(&self) -> usize {
        self.lengths.len()
    }

    fn at(&self, axis: usize, steps: f64) -> f64 {
        self.origin[axis] + self.lengths[axis] * steps / self.counts[axis] as f64
    }

    /// Whether the middle of a layer of cells lies in the cut's range along `axis`.
    pub(super) fn is_cut(&self, axis: usize, layer: usize) -> bool {
        let middle = self.at(axis, layer as f64 + 0.5);
        self.cut.as_ref().is_some_and(|cut| (cut[axis]..cut[self.dim() + axis]).contains(&middle))
    }

    /// Whether the layers of cells along each axis pair up, with both or neither of a pair cut.
    pub fn is_in_pairs(&self) -> bool {
        let whole = |axis: usize, pair: usize| {
            self.is_cut(axis, 2 * pair) == self.is_cut(axis, 2 * pair + 1)
        };
        self.counts
            .iter()
            .enumerate()
            .all(|(axis, &n)| n % 2 == 0 && (0..n / 2).all(|pair| whole(axis, pair)))
    }

    /// The share of the cells that are cut out.
    pub fn cut_share(&self) -> f64 {
        let share = |(axis, &n): (usize, &usize)| {
            (0..n).filter(|&layer| self.is_cut(axis, layer)).count() as f64 / n as f64
        };
        self.counts.iter().enumerate().map(share).product()
    }

    pub fn boundary_names(&self) -> Vec<&'static str> {
        SIDES[..2 * self.dim()].iter().copied().chain(self.cut.is_some().then_some("cut")).collect()
    }

    /// The grid with cells of `shape`.
    pub fn raw(&self, shape: Shape) -> RawMesh {
        let dim = self.dim();
        let count = |axis: usize| self.counts.get(axis).copied().unwrap_or(0);
        let strides = [1, count(0) + 1, (count(0) + 1) * (count(1) + 1)];
        let index = |vertex: usize, axis: usize| vertex / strides[axis] % (count(axis) + 1);
        let point = |v| -> Point {
            [0, 1, 2]
                .map(|axis| if axis < dim { self.at(axis, index(v, axis) as f64) } else { 0.0 })
        };
        let points: Vec<Point> = (0..strides[2] * (count(2) + 1)).map(point).collect();

        let is_cut = |v: usize| (0..dim).all(|axis| self.is_cut(axis, index(v, axis)));
        let mut cells = Vec::new();
        for v in (0..points.len())
            .filter(|&v| (0..dim).all(|axis| index(v, axis) < count(axis)) && !is_cut(v))
        {
            let vertex = |corner: &usize| {
                v + (0..dim).map(|axis| (corner >> axis & 1) * strides[axis]).sum::<usize>()
            };
            cells.extend(
                pieces(shape).iter().flat_map(|piece| piece.iter().map(vertex)).map(|v| v as u32),
            );
        }

        let group = |name: &str| Group { names: vec![name.to_owned()], simplices: Vec::new() };
        let mut groups: Vec<Group> = self.boundary_names().into_iter().map(group).collect();

        for (cell, side) in Entities::unshared(&cells, shape) {
            let facet = shape.facets()[side]
                .iter()
                .map(|&corner| cells[cell * shape.corners() + corner as usize]);
            let lies_on = |&side: &usize| {
                facet.clone().all(|v| index(v as usize, side / 2) == side % 2 * count(side / 2))
            };
            groups[(0..2 * dim).find(lies_on).unwrap_or(2 * dim)].simplices.extend(facet);
        }
        RawMesh {
            dim,
            points,
            cells,
            groups,
            regions: Vec::new(),
            bends: Default::default(),
            is_periodic: false,
        }
    }
}
