//! The directions in which a slip wall holds each of its nodes.
//!
//! The facets at a node have normals n, which differ a little on a curved wall and much at an edge or
//! a corner. The eigenvectors of the sum of n n^T with large eigenvalues are the directions to fix:
//! one on a smooth wall, two on an edge and three in a corner. Each facet counts by its angle at the
//! node, which refinement does not change, so a node has the same normal on every level.

use std::collections::BTreeMap;

use super::frames::{Axes, CARTESIAN, along, combined, padded};
use super::space::Space;
use crate::linalg::Dense;
use crate::linalg::dense::eigen;
use crate::mesh::{BarycentricNode, Facet, Mesh, Point, add_scaled, difference, dot, norm};
use crate::sort;

/// An eigenvalue counts if it is this share of the largest. For two facets that is the squared
/// tangent of half the angle between their normals, so a wall has a corner where it turns by 35°.
const CORNER: f64 = 0.1;
/// A smaller component of a unit vector is a zero spoilt by rounding.
const ROUNDING: f64 = 1e-12;

/// A symmetric matrix.
type Tensor = [Point; 3];

/// An owned node on a slip wall, or on the axis of a sector.
pub struct SlipNode {
    pub node: u32,
    /// A frame in which the fixed directions are axes. It is as near to the Cartesian as may be.
    pub axes: Axes,
    /// A bit for each fixed axis.
    pub mask: u8,
    /// A bit for each Cartesian component that another condition gives. It keeps its axis.
    given: u8,
    /// The projector onto the normals.
    normals: Tensor,
    /// The fixed directions beside the given components.
    added: Vec<Point>,
}

impl SlipNode {
    /// Those on the facets for which `slips` holds, and on the axis of a sector. `given` has a node's
    /// mask without them.
    pub fn find_all(
        space: &Space,
        slips: impl Fn(&Facet) -> bool,
        given: impl Fn(u32) -> u8,
    ) -> Vec<Self> {
        let mesh = &*space.mesh;
        let mut sums = BTreeMap::<u32, Tensor>::new();
        for facet in mesh.boundary.iter().filter(|facet| slips(facet)) {
            for i in space.element.nodes_on(facet.side as usize) {
                let node = space.nodes(facet.cell as usize)[i];
                if space.owns(node) {
                    let (normal, weight) = normal_at(mesh, facet, &space.element.nodes[i]);
                    let sum = sums.entry(space.original(node)).or_default();
                    add_outer(sum, weight, space.turn_back(node, normal));
                }
            }
        }
        for (rotation, &node) in mesh.rotation.iter().cycle().zip(&space.on_axis) {
            let sum = sums.entry(node).or_default();
            *sum = held_on_axis(rotation.axis, sum);
        }
        sums.into_iter().map(|(node, sum)| Self::new(node, &sum, given(node))).collect()
    }

    pub fn new(node: u32, sum: &Tensor, given: u8) -> Self {
        let is_given = |a: usize| given >> a & 1 == 1;
        let normals = projector(&principal(sum, |largest| CORNER * largest));
        let on_the_rest = [0, 1, 2].map(|a| {
            [0, 1, 2].map(|b| if is_given(a) || is_given(b) { 0.0 } else { normals[a][b] })
        });
        let added = principal(&on_the_rest, |_| CORNER);

        // The axes that lie nearest to the added directions are turned into them, and the others out.
        let held = projector(&added);
        let mut order: Vec<usize> = (0..3).filter(|&a| !is_given(a)).collect();
        sort::by_key(&mut order, |&a| std::cmp::Reverse((1e6 * held[a][a] + 0.123) as u32));
        let (mut axes, mut mask) = (CARTESIAN, given);
        for (k, &a) in order.iter().enumerate() {
            let mut axis = if k < added.len() { held[a] } else { CARTESIAN[a] };
            for &earlier in &order[..k] {
                axis = add_scaled(axis, -dot(axis, axes[earlier]), axes[earlier]);
            }
            let axis = axis.map(|x| if x.abs() < ROUNDING { 0.0 } else { x });
            axes[a] = axis.map(|x| x / norm(axis));
            mask |= u8::from(k < added.len()) << a;
        }
        Self { node, axes, mask, given, normals, added }
    }

    /// The fixed part of the velocity, if the other conditions ask for the components `given`. The
    /// added directions cancel their flow through the wall if they can, and otherwise the wall wins.
    pub fn fixed_part(&self, given: Point) -> Point {
        let across = |vector: Point| along(&self.normals, vector);
        let mut u = given;
        for &direction in &self.added {
            u = add_scaled(
                u,
                -dot(direction, across(u)) / dot(direction, across(direction)),
                direction,
            );
        }
        combined(&self.axes, masked(along(&self.axes, difference(u, across(u))), self.mask))
    }

    /// Makes a Cartesian velocity, which has its given components, follow the wall.
    pub fn impose(&self, u: &mut [f64]) {
        let free = combined(&self.axes, masked(along(&self.axes, padded(u)), !self.mask));
        let sum = add_scaled(free, 1.0, self.fixed_part(masked(padded(u), self.given)));
        u.copy_from_slice(&sum[..u.len()]);
    }
}

/// The projector onto the directions in which a node on the `axis` of a sector is held, if its walls
/// have this `sum`. Only a velocity along the axis is the same in all sectors.
fn held_on_axis(axis: Point, sum: &Tensor) -> Tensor {
    let axial = dot(axis, along(sum, axis));
    let across = sum[0][0] + sum[1][1] + sum[2][2] - axial;
    let mut held = CARTESIAN;
    if axial <= CORNER * across / 2.0 {
        add_outer(&mut held, -1.0, axis);
    }
    held
}

fn masked(vector: Point, mask: u8) -> Point {
    [0, 1, 2].map(|a| if mask >> a & 1 == 1 { vector[a] } else { 0.0 })
}

/// A facet's normal at one of its sites, and its weight there: at a vertex in 3D, its angle.
fn normal_at(mesh: &Mesh, facet: &Facet, site: BarycentricNode) -> (Point, f64) {
    let shape = mesh.shape;
    let map = mesh.tangent_map(facet.cell as usize, shape.reference_point(site));
    let normal = map.facet(facet.side as usize).0;
    let place = |corner: &u8| map.image(shape.reference_point(&[*corner]));
    let others = shape.facets()[facet.side as usize].iter().filter(|it| !site.contains(it));
    let arms: Vec<Point> =
        others.map(|corner| difference(place(corner), place(&site[0]))).collect();
    match arms[..] {
        [a, b] => (normal, (dot(a, b) / (norm(a) * norm(b))).clamp(-1.0, 1.0).acos()),
        _ => (normal, 1.0),
    }
}

fn add_outer(sum: &mut Tensor, weight: f64, vector: Point) {
    for (row, &entry) in sum.iter_mut().zip(&vector) {
        *row = add_scaled(*row, weight * entry, vector);
    }
}

/// The projector onto some orthonormal vectors.
pub fn projector(vectors: &[Point]) -> Tensor {
    let mut sum = Tensor::default();
    for &vector in vectors {
        add_outer(&mut sum, 1.0, vector);
    }
    sum
}

/// The eigenvectors whose eigenvalues exceed what `least` makes of the largest.
fn principal(tensor: &Tensor, least: impl Fn(f64) -> f64) -> Vec<Point> {
    let matrix = Dense::from_fn(3, 3, |a, b| tensor[a][b]);
    let eigen = eigen::symmetric(&matrix).expect("the normals of cells are finite");
    let large = (0..3).filter(|&k| eigen.values[k] > least(eigen.values[2]));
    large.map(|k| [0, 1, 2].map(|a| eigen.vectors[(a, k)])).collect()
}
