//! The quadratic map of a simplex whose edges are bent.
//!
//! With barycentric coordinates l, the map is the affine one plus 4 l_a l_b d for each edge (a, b),
//! where the *bend* d leads from the middle of the straight edge to the middle of the bent one. The
//! children of a cell inherit its map, so every level of a hierarchy covers the same domain.

use rustc_hash::FxHashMap;

use super::affine::AffineMap;
use super::geometry::{Point, difference, norm};
use super::shape::{Child, Shape};

/// The bend of each edge that has one, by its two vertices in rising order.
pub type BentEdges = FxHashMap<[u32; 2], Point>;

/// Lengths that differ by less than this fraction are equal but for the mesher's rounding.
pub(super) const ROUNDING: f64 = 1e-8;

/// The key in [`BentEdges`] of an edge of the simplex with these `vertices`.
pub(super) fn ends(vertices: &[u32], edge: &[u8]) -> [u32; 2] {
    let [a, b] = [0, 1].map(|end| vertices[edge[end] as usize]);
    [a.min(b), a.max(b)]
}

/// The bend of each edge of one cell, in the order of [`Shape::entities`].
#[derive(Clone, Debug)]
pub struct Bends {
    shape: Shape,
    of_edges: [Point; 6],
}

/// The bends of each cell of a mesh. The list is empty if no cell is curved.
pub(crate) type CellBends = Vec<Option<Box<Bends>>>;

/// A map folds if its determinant anywhere falls below this share of the straight cell's.
const LEAST_DETERMINANT: f64 = 1e-6;
/// The determinant, which is at most cubic, is sampled on a lattice with so many steps a side.
const LATTICE: usize = 12;

fn barycentric([x, y, z]: Point) -> [f64; 4] {
    [1.0 - x - y - z, x, y, z]
}

/// The change of the barycentric coordinates over a `step` in the reference cell.
fn barycentric_step([x, y, z]: Point) -> [f64; 4] {
    [-x - y - z, x, y, z]
}

impl Bends {
    /// Those of the cell with these vertices, unless it is straight.
    pub fn of_cell(shape: Shape, edges: &BentEdges, vertices: &[u32]) -> Option<Box<Self>> {
        Self::from_fn(shape, |a, b| {
            edges.get(&ends(vertices, &[a as u8, b as u8])).copied().unwrap_or_default()
        })
    }

    /// Those of a child, unless it is straight.
    pub fn of_child(&self, child: Child) -> Option<Box<Self>> {
        Self::from_fn(self.shape, |a, b| {
            let [from, to] = [a, b].map(|corner| self.shape.reference_point(child[corner]));
            let step = barycentric_step(difference(to, from));
            self.combine(|a, b| -step[a] * step[b])
        })
    }

    /// The bent edges of the cell with these vertices.
    pub(super) fn edges(&self, vertices: &[u32]) -> Vec<([u32; 2], Point)> {
        let edges = self.shape.entities(1).iter().map(|edge| ends(vertices, edge));
        edges.zip(self.of_edges).filter(|edge| edge.1 != [0.0; 3]).collect()
    }

    /// These bends, each `factor` times as large.
    pub(super) fn times(&self, factor: f64) -> Self {
        Self { of_edges: self.of_edges.map(|bend| bend.map(|x| factor * x)), ..*self }
    }

    fn from_fn(shape: Shape, bend: impl Fn(usize, usize) -> Point) -> Option<Box<Self>> {
        let mut of_edges = [[0.0; 3]; 6];
        for (of_edge, ends) in of_edges.iter_mut().zip(shape.entities(1)) {
            *of_edge = bend(ends[0].into(), ends[1].into());
        }
        (of_edges != [[0.0; 3]; 6]).then(|| Box::new(Self { shape, of_edges }))
    }

    /// The sum of the bends, each times the weight of the two ends of its edge.
    fn combine(&self, weight: impl Fn(usize, usize) -> f64) -> Point {
        let mut sum = [0.0; 3];
        for (bend, ends) in self.of_edges.iter().zip(self.shape.entities(1)) {
            let weight = weight(ends[0].into(), ends[1].into());
            for axis in 0..3 {
                sum[axis] += weight * bend[axis];
            }
        }
        sum
    }

    /// How far the image of a reference point lies from its image in the straight cell.
    pub fn displacement(&self, reference: Point) -> Point {
        let l = barycentric(reference);
        self.combine(|a, b| 4.0 * l[a] * l[b])
    }

    /// The derivative of the displacement along each reference axis.
    pub fn slopes(&self, reference: Point) -> [Point; 3] {
        let l = barycentric(reference);
        [0, 1, 2].map(|k| {
            let step = self.unit_step(k);
            self.combine(|a, b| 4.0 * (step[a] * l[b] + l[a] * step[b]))
        })
    }

    /// The second derivative of the map along reference axes `k` and `m`, which is constant.
    pub fn second_derivative(&self, k: usize, m: usize) -> Point {
        let [first, second] = [k, m].map(|axis| self.unit_step(axis));
        self.combine(|a, b| 4.0 * (first[a] * second[b] + second[a] * first[b]))
    }

    fn unit_step(&self, axis: usize) -> [f64; 4] {
        barycentric_step(
            [0, 1, 2].map(|k| if k == axis && k < self.shape.dim() { 1.0 } else { 0.0 }),
        )
    }

    /// Whether these bends turn some part of the `straight` cell inside out.
    pub fn fold(&self, straight: &AffineMap) -> bool {
        let side = LATTICE + 1;
        let codes = 0..side.pow(self.shape.dim() as u32);
        let steps = codes.map(|code| [code % side, code / side % side, code / side / side]);
        steps.filter(|steps| steps.iter().sum::<usize>() <= LATTICE).any(|steps| {
            let tangent = straight.bent_at(self, steps.map(|k| k as f64 / LATTICE as f64));
            let is_large = tangent.scale() > LEAST_DETERMINANT * straight.scale();
            tangent.reverses() != straight.reverses() || !is_large
        })
    }
}

impl AffineMap {
    /// The tangent at a reference point to the map that `bends` make of this one. Its origin is the
    /// image of that point.
    pub(super) fn bent_at(&self, bends: &Bends, reference: Point) -> Self {
        let add = |a: Point, b: Point| [0, 1, 2].map(|axis| a[axis] + b[axis]);
        let slopes = bends.slopes(reference);
        let image = add(self.image(reference), bends.displacement(reference));
        Self::from_edges(bends.shape, image, [0, 1, 2].map(|k| add(self.edges[k], slopes[k])))
    }

    /// The reference point that the bent map takes to `x`, by Newton's method. It may give up on a
    /// point that lies outside the cell.
    pub(super) fn bent_reference(&self, bends: &Bends, x: Point) -> Option<Point> {
        const MOST_STEPS: usize = 30;
        // The error after a step is about the square of that step.
        const LAST_STEP: f64 = 1e-8;
        let mut reference = bends.shape.reference_point(bends.shape.entities(3)[0]);
        for _ in 0..MOST_STEPS {
            let step = self.bent_at(bends, reference).reference(x);
            reference = [0, 1, 2].map(|k| reference[k] + step[k]);
            if norm(step) < LAST_STEP {
                return Some(reference);
            }
        }
        None
    }
}
