//! Reference cells: their corners, their entities, and how they are refined.

use std::ops::Range;

use super::geometry::{Point, centroid, difference, dot};

/// The shape of every cell of a mesh. Cells are affine images of the reference cell, whose
/// corner 0 is the origin and whose corner k is the kth unit vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Triangle,
    /// A parallelogram, whose corner 3 is opposite corner 0.
    Quadrilateral,
    Tetrahedron,
}

/// A cell of a refined cell. Each corner is the mean of some of the parent's.
pub type Child = &'static [&'static [u8]];

const TRIANGLE_CHILDREN: [Child; 4] = [
    &[&[0], &[0, 1], &[0, 2]],
    &[&[0, 1], &[1, 2], &[0, 2]],
    &[&[1], &[1, 2], &[0, 1]],
    &[&[2], &[0, 2], &[1, 2]],
];

const QUADRILATERAL_CHILDREN: [Child; 4] = [
    &[&[0], &[0, 1], &[0, 2], &[0, 1, 2, 3]],
    &[&[0, 1], &[1], &[0, 1, 2, 3], &[1, 3]],
    &[&[0, 2], &[0, 1, 2, 3], &[2], &[2, 3]],
    &[&[0, 1, 2, 3], &[1, 3], &[2, 3], &[3]],
];

/// The four corner cells, then for each diagonal of the inner octahedron the four around it.
const TETRAHEDRON_CHILDREN: [Child; 16] = [
    &[&[0], &[0, 1], &[0, 2], &[0, 3]],
    &[&[1], &[0, 1], &[1, 2], &[1, 3]],
    &[&[2], &[0, 2], &[1, 2], &[2, 3]],
    &[&[3], &[0, 3], &[1, 3], &[2, 3]],
    &[&[0, 1], &[2, 3], &[0, 2], &[0, 3]],
    &[&[0, 1], &[2, 3], &[0, 3], &[1, 3]],
    &[&[0, 1], &[2, 3], &[1, 3], &[1, 2]],
    &[&[0, 1], &[2, 3], &[1, 2], &[0, 2]],
    &[&[0, 2], &[1, 3], &[0, 1], &[0, 3]],
    &[&[0, 2], &[1, 3], &[0, 3], &[2, 3]],
    &[&[0, 2], &[1, 3], &[2, 3], &[1, 2]],
    &[&[0, 2], &[1, 3], &[1, 2], &[0, 1]],
    &[&[0, 3], &[1, 2], &[0, 1], &[0, 2]],
    &[&[0, 3], &[1, 2], &[0, 2], &[2, 3]],
    &[&[0, 3], &[1, 2], &[2, 3], &[1, 3]],
    &[&[0, 3], &[1, 2], &[1, 3], &[0, 1]],
];

impl Shape {
    pub fn simplex(dim: usize) -> Self {
        if dim == 2 { Self::Triangle } else { Self::Tetrahedron }
    }

    pub fn dim(self) -> usize {
        match self {
            Self::Triangle | Self::Quadrilateral => 2,
            Self::Tetrahedron => 3,
        }
    }

    pub fn corners(self) -> usize {
        self.entities(0).len()
    }

    /// The corners of each entity of dimension `dim`.
    pub fn entities(self, dim: usize) -> &'static [&'static [u8]] {
        match (self, dim) {
            (Self::Triangle, 0) => &[&[0], &[1], &[2]],
            (Self::Triangle, 1) => &[&[1, 2], &[0, 2], &[0, 1]],
            (Self::Triangle, _) => &[&[0, 1, 2]],
            (Self::Quadrilateral, 1) => &[&[0, 2], &[1, 3], &[0, 1], &[2, 3]],
            (Self::Quadrilateral | Self::Tetrahedron, 0) => &[&[0], &[1], &[2], &[3]],
            (Self::Tetrahedron, 1) => &[&[0, 1], &[0, 2], &[0, 3], &[1, 2], &[1, 3], &[2, 3]],
            (Self::Tetrahedron, 2) => &[&[1, 2, 3], &[0, 2, 3], &[0, 1, 3], &[0, 1, 2]],
            (Self::Quadrilateral | Self::Tetrahedron, _) => &[&[0, 1, 2, 3]],
        }
    }

    pub fn facets(self) -> &'static [&'static [u8]] {
        self.entities(self.dim() - 1)
    }

    /// The mean of some corners of the reference cell.
    pub fn reference_point(self, corners: &[u8]) -> Point {
        let place = |&corner: &u8| match (self, corner) {
            (Self::Quadrilateral, 3) => [1.0, 1.0, 0.0],
            _ => [1, 2, 3].map(|k| if corner == k { 1.0 } else { 0.0 }),
        };
        centroid(corners.iter().map(place))
    }

    /// The affine function of the reference cell that is zero on a facet and one at the corners
    /// opposite, as its value at the origin and its slopes.
    pub fn height(self, side: usize) -> (f64, Point) {
        let facet = self.facets()[side];
        let at = |corner: usize| if facet.contains(&(corner as u8)) { 0.0 } else { 1.0 };
        (at(0), [1, 2, 3].map(|k| if k <= self.dim() { at(k) - at(0) } else { 0.0 }))
    }

    /// The least height of a reference point over any facet, which is negative outside the cell.
    pub fn depth(self, x: Point) -> f64 {
        let heights = (0..self.facets().len()).map(|side| self.height(side));
        heights.map(|(origin, slopes)| origin + dot(slopes, x)).fold(f64::INFINITY, f64::min)
    }

    /// A point of the reference cell that is near to `x`, and is `x` if that is inside.
    pub fn clamp(self, x: Point) -> Point {
        if self == Self::Quadrilateral {
            return x.map(|x| x.clamp(0.0, 1.0));
        }
        let total =
            (1.0 - x.iter().sum::<f64>()).max(0.0) + x.iter().map(|x| x.max(0.0)).sum::<f64>();
        x.map(|x| x.max(0.0) / total)
    }

    /// Every kind of child that refinement can make.
    pub fn child_kinds(self) -> &'static [Child] {
        match self {
            Self::Triangle => &TRIANGLE_CHILDREN,
            Self::Quadrilateral => &QUADRILATERAL_CHILDREN,
            Self::Tetrahedron => &TETRAHEDRON_CHILDREN,
        }
    }

    /// The side of a child that lies within a `side` of its parent, if one does.
    pub fn side_within(self, child: Child, side: usize) -> Option<usize> {
        let is_within =
            |&corner: &u8| child[corner as usize].iter().all(|it| self.facets()[side].contains(it));
        self.facets().iter().position(|own| own.iter().all(is_within))
    }

    /// The kinds of child of the cell with these corners.
    ///
    /// A tetrahedron's inner octahedron is cut by its shortest diagonal, so that cells do not
    /// degrade. Ties go to the one that points most along (1, 1, 1), which on a grid is Bey's rule
    /// and gives the grid of twice the cells; then to the coordinates themselves.
    pub fn children(self, corners: &[Point]) -> impl Iterator<Item = usize> + use<> {
        let inner: Range<usize> = if self == Self::Tetrahedron {
            let diagonal = |first: usize| {
                let end = |k: usize| {
                    centroid(TETRAHEDRON_CHILDREN[first][k].iter().map(|&c| corners[c as usize]))
                };
                difference(end(0), end(1))
            };
            let diagonals = [4, 8, 12].map(diagonal);
            let scale = diagonals.iter().map(|&d| dot(d, d)).fold(0.0, f64::max).sqrt();
            let rank = |d: Point| {
                let d @ [x, y, z] = d.map(|x| x / scale);
                [dot(d, d), -(x + y + z).abs(), x * x, y * y, x * y, x * z, y * z]
            };
            let before = |a: [f64; 7], b: [f64; 7]| {
                a.iter().zip(b).find(|(a, b)| (*a - b).abs() > 1e-9).is_some_and(|(&a, b)| a < b)
            };
            let ranks = diagonals.map(rank);
            let best =
                (1..3).fold(0, |best, k| if before(ranks[k], ranks[best]) { k } else { best });
            4 + 4 * best..8 + 4 * best
        } else {
            0..0
        };
        (0..4).chain(inner)
    }
}
