//! Finding the cells that hold some points.

use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use super::geometry::Point;
use super::local::Mesh;
use crate::parallel::Comm;

/// A cell holds the points that lie outside it by less than this share of its height.
const MARGIN: f64 = 1e-6;
/// The same for a curved cell, whose facet only comes close to the true surface.
const CURVED_MARGIN: f64 = 1e-3;

/// Points that can be searched by position.
pub(crate) struct PointSet(RTree<GeomWithData<Point, usize>>);

impl PointSet {
    pub fn new(points: &[Point]) -> Self {
        Self(RTree::bulk_load(
            points.iter().zip(0..).map(|(&x, k)| GeomWithData::new(x, k)).collect(),
        ))
    }

    /// The numbers of those in the bounding box of `corners`, widened all round by a `share` of its
    /// longest side.
    pub fn around(&self, corners: &[Point], share: f64) -> impl Iterator<Item = usize> + use<'_> {
        let tight: AABB<Point> = AABB::from_points(corners);
        let (low, high) = (tight.lower(), tight.upper());
        let margin = share * (0..3).map(|k| high[k] - low[k]).fold(0.0, f64::max);
        let bounds = AABB::from_corners(low.map(|x| x - margin), high.map(|x| x + margin));
        self.0.locate_in_envelope(&bounds).map(|found| found.data)
    }
}

impl Mesh {
    /// For each point, the owned cells that hold it, with its place in the reference cell.
    pub fn locate(&self, points: &[Point]) -> Vec<Vec<(usize, Point)>> {
        let mut homes = vec![Vec::new(); points.len()];
        let set = PointSet::new(points);
        let mut corners = Vec::new();
        for cell in (0..self.owned()).take_while(|_| !points.is_empty()) {
            corners.clear();
            corners.extend(self.cell(cell).iter().map(|&vertex| self.points[vertex as usize]));
            let (margin, bulge) = match self.bends(cell) {
                Some(_) => (CURVED_MARGIN, 1.0),
                None => (MARGIN, 4.0 * MARGIN),
            };
            for k in set.around(&corners, bulge) {
                let x = self.inverse_map(cell)(points[k]);
                homes[k].extend(x.filter(|&x| self.shape.depth(x) >= -margin).map(|x| (cell, x)));
            }
        }
        homes
    }
}

/// The least and the greatest coordinates of all ranks' `points`. Collective.
pub(crate) fn bounds<'a>(
    points: impl Iterator<Item = &'a Point> + Clone,
    comm: &Comm,
) -> [Point; 2] {
    [-1.0, 1.0].map(|sign: f64| {
        let along = |a: usize| points.clone().map(|x| sign * x[a]).fold(f64::MIN, f64::max);
        [0, 1, 2].map(|a| sign * comm.max(along(a)))
    })
}
