//! Finding the translation or the rotation that takes the vertices of one boundary onto another's.

use std::cmp::Ordering;
use std::f64::consts::TAU;

use rstar::RTree;
use rstar::primitives::GeomWithData;
use rustc_hash::FxHashMap;

use super::geometry::{Point, add_scaled, centroid, cross, difference, dot, norm};
use super::motion::{Motion, Rotation};
use crate::sort;

/// Two points are partners if they differ from the period by less than this share of an edge.
const MATCHING: f64 = 1e-4;
/// A smaller angle is the rounding of a translation.
const LEAST_ANGLE: f64 = 1e-6;
/// An axis or an angle that is this near to a plain one is first tried as that.
const NEARLY: f64 = 1e-3;

/// Why two boundaries are not images of each other.
pub struct Mismatch {
    /// What has no partner: a vertex, or the centre of a facet, or the middle of a curved edge.
    pub what: &'static str,
    /// Which of the two boundaries it is on.
    pub side: usize,
    pub point: Point,
    /// Where its partner should be.
    pub wanted: Point,
}

/// The vertices of a facet, and its outward normal times its area.
pub(super) type OrientedFacet = (Vec<u32>, Point);

/// The vertices of two boundaries, and the motion that takes the first onto the second.
pub struct Partners {
    pub motion: Motion,
    pub(super) tolerance: f64,
    /// The partner of each vertex of the first. One on the axis of a rotation is its own.
    pub of_vertex: FxHashMap<u32, u32>,
}

impl Partners {
    /// Tries a translation, then the mesh's `known` rotation, and then any other by rising angle.
    pub(super) fn find(
        points: &[Point],
        boundaries: [&[OrientedFacet]; 2],
        known: Option<Rotation>,
        dim: usize,
    ) -> Result<Self, Mismatch> {
        let edges = boundaries.into_iter().flatten().flat_map(|(facet, _)| {
            let ends = facet.iter().zip(facet.iter().cycle().skip(1));
            ends.map(|(&a, &b)| norm(difference(points[a as usize], points[b as usize])))
        });
        let tolerance = MATCHING * edges.fold(f64::INFINITY, f64::min);
        let sides = boundaries.map(|facets| Side::new(points, facets));
        let under = |motion| Self::under(motion, tolerance, &sides);
        let shift = Motion::Shift(difference(sides[1].low, sides[0].low));
        let lone = match under(shift) {
            Ok(partners) => return Ok(partners),
            Err(lone) => lone,
        };
        let known = known.into_iter().flat_map(|it| [it, it.times(-1)]);
        let mut candidates = known.chain(rotations(&sides, tolerance, dim));
        match candidates.find_map(|rotation| under(Motion::Turn(rotation)).ok()) {
            Some(partners) => Ok(partners),
            None => likeliest_rotation(&sides).map_or(Err(lone), |it| under(Motion::Turn(it))),
        }
    }

    /// Vertices are tried in the order of their coordinates.
    fn under(motion: Motion, tolerance: f64, sides: &[Side; 2]) -> Result<Self, Mismatch> {
        let mut partners = Self { motion, tolerance, of_vertex: FxHashMap::default() };
        let may_stay = matches!(motion, Motion::Turn(_));
        let mut facing = 0.0;
        for side in 0..2 {
            for &(vertex, point) in &sides[side].vertices {
                let mismatch = partners.mismatch("vertex", side, point);
                let tree = &sides[1 - side].tree;
                let near =
                    tree.locate_within_distance(mismatch.wanted, tolerance * tolerance).next();
                let partner = near.filter(|it| may_stay || it.data != vertex).ok_or(mismatch)?.data;
                if side == 0 {
                    partners.of_vertex.insert(vertex, partner);
                    facing +=
                        dot(motion.turn(sides[0].normals[&vertex]), sides[1].normals[&partner]);
                }
            }
        }
        // What leaves by one boundary has to enter by the other.
        match sides[0].vertices.first().filter(|_| facing >= 0.0) {
            Some(&(_, point)) => Err(partners.mismatch("outer side of the vertex", 0, point)),
            None => Ok(partners),
        }
    }

    /// The error, if a `point` of one of the boundaries turns out to have no partner.
    pub(super) fn mismatch(&self, what: &'static str, side: usize, point: Point) -> Mismatch {
        let motion = if side == 0 { self.motion } else { self.motion.inverse() };
        Mismatch { what, side, point, wanted: motion.apply(point) }
    }
}

/// One of the two boundaries.
struct Side {
    /// In the order of their coordinates.
    vertices: Vec<(u32, Point)>,
    tree: RTree<GeomWithData<Point, u32>>,
    /// The sum of the facets' normals at each vertex, and their mean over the whole.
    normals: FxHashMap<u32, Point>,
    normal: Point,
    /// The lowest corner of its bounding box, and the centre of its area.
    low: Point,
    centre: Point,
}

impl Side {
    fn new(points: &[Point], facets: &[OrientedFacet]) -> Self {
        let area: f64 = facets.iter().map(|facet| norm(facet.1)).sum();
        let mut normals = FxHashMap::<u32, Point>::default();
        let (mut normal, mut centre) = ([0.0; 3], [0.0; 3]);
        for (vertices, outward) in facets {
            for &vertex in vertices {
                let sum = normals.entry(vertex).or_default();
                *sum = add_scaled(*sum, 1.0 / area, *outward);
            }
            let middle = centroid(vertices.iter().map(|&vertex| points[vertex as usize]));
            normal = add_scaled(normal, 1.0 / area, *outward);
            centre = add_scaled(centre, norm(*outward) / area, middle);
        }
        let mut vertices: Vec<_> = normals.keys().map(|&it| (it, points[it as usize])).collect();
        sort::by(&mut vertices, |a, b| {
            a.1.partial_cmp(&b.1).unwrap_or(Ordering::Equal).then(a.0.cmp(&b.0))
        });
        let low =
            [0, 1, 2].map(|k| vertices.iter().map(|it| it.1[k]).fold(f64::INFINITY, f64::min));
        let tree =
            RTree::bulk_load(vertices.iter().map(|it| GeomWithData::new(it.1, it.0)).collect());
        Self { vertices, tree, normals, normal, low, centre }
    }

    /// The mean of its vertices, and the vector from there to each.
    fn arms(&self) -> (Point, Vec<Point>) {
        let mean = centroid(self.vertices.iter().map(|it| it.1));
        (mean, self.vertices.iter().map(|it| difference(it.1, mean)).collect())
    }
}

/// The rotations that take two long arms of the first side onto arms of the second, by rising angle.
/// In 2D the second arm is the normal of the plane.
fn rotations(sides: &[Side; 2], tolerance: f64, dim: usize) -> Vec<Rotation> {
    const UP: Point = [0.0, 0.0, 1.0];
    let [(from, own), (to, others)] = sides.each_ref().map(Side::arms);
    if own.len() != others.len() || own.is_empty() {
        return Vec::new();
    }
    let largest = |size: &dyn Fn(Point) -> f64| {
        own.iter().fold(own[0], |best, &arm| if size(arm) > size(best) { arm } else { best })
    };
    let agree = |a: Point, b: Point| (norm(a) - norm(b)).abs() <= 4.0 * tolerance;
    let like = |arm: Point| Vec::from_iter(others.iter().copied().filter(|&it| agree(it, arm)));
    let first = largest(&norm);
    let second = if dim == 2 { UP } else { largest(&|arm| norm(cross(arm, first))) };
    let seconds = if dim == 2 { vec![UP] } else { like(second) };
    let mut turns = Vec::new();
    for a in like(first) {
        let fits = |&&b: &&Point| dim == 2 || agree(difference(a, b), difference(first, second));
        let images = seconds.iter().filter(fits).map(|&b| frame(a, b));
        turns.extend(images.map(|image| axis_and_angle(frame(first, second), image)));
    }
    turns.retain(|turn| turn.1.abs() > LEAST_ANGLE);
    sort::by(&mut turns, |a, b| a.1.abs().total_cmp(&b.1.abs()));

    // Coordinates with few digits blur an axis along x, y or z, and a whole number of sectors.
    let variants = |(axis, angle): (Point, f64)| {
        let plain_axis = unit(axis.map(|x| if x.abs() < NEARLY { 0.0 } else { x }));
        let plain_angle = TAU / (TAU / angle).round();
        let plain_angle =
            if (plain_angle / angle - 1.0).abs() < NEARLY { plain_angle } else { angle };
        [(plain_axis, plain_angle), (plain_axis, angle), (axis, plain_angle), (axis, angle)]
    };
    let variants = turns.into_iter().flat_map(variants);
    variants.map(|(axis, angle)| Rotation::taking(axis, angle, [from, to])).collect()
}

/// For boundaries that do not match, the rotation that their mean normals suggest, if they do.
fn likeliest_rotation([first, second]: &[Side; 2]) -> Option<Rotation> {
    let (from, to) = (unit(first.normal), unit(second.normal).map(|x| -x));
    let angle = norm(cross(from, to)).atan2(dot(from, to));
    let other = if angle.sin() > NEARLY { to } else { difference(second.centre, first.centre) };
    let rotation = Rotation::taking(unit(cross(from, other)), angle, [first.centre, second.centre]);
    let is_clear = angle > NEARLY && norm(first.normal) > NEARLY;
    (is_clear && rotation.centre.iter().all(|x| x.is_finite())).then_some(rotation)
}

fn unit(vector: Point) -> Point {
    vector.map(|x| x / norm(vector))
}

/// Orthonormal vectors, of which the first is along `a` and the second is normal to `b` too.
fn frame(a: Point, b: Point) -> [Point; 3] {
    let [first, second] = [a, cross(a, b)].map(unit);
    [first, second, cross(first, second)]
}

/// Those of the rotation that takes one frame to another. The axis has its largest component positive.
fn axis_and_angle(from: [Point; 3], to: [Point; 3]) -> (Point, f64) {
    let skew = (0..3).fold([0.0; 3], |sum, k| add_scaled(sum, 0.5, cross(from[k], to[k])));
    let cosine = ((0..3).map(|k| dot(from[k], to[k])).sum::<f64>() - 1.0) / 2.0;
    // Near half a turn the skew part vanishes, and the rows of the symmetric part show the axis.
    let row = |a: usize| {
        let entry = |b: usize| (0..3).map(|k| from[k][a] * to[k][b] + from[k][b] * to[k][a]).sum();
        let mut row: Point = [0, 1, 2].map(entry);
        row[a] -= 2.0 * cosine;
        row
    };
    let longest = |a: Point, b: Point| if norm(b) > norm(a) { b } else { a };
    let axis = unit(if cosine > 0.0 { skew } else { longest(longest(row(0), row(1)), row(2)) });
    let leading = axis.into_iter().fold(0.0, |a: f64, b| if b.abs() > a.abs() { b } else { a });
    let axis = axis.map(|x| x * leading.signum());
    (axis, dot(skew, axis).atan2(cosine))
}
