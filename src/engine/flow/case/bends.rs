//! How much a boundary curves, as far as its facets tell.

use crate::mesh::{Facet, Point, SerialMesh, dot};

/// Facets whose normals have a smaller cosine meet at a corner, and not along a curve.
const CORNER: f64 = 0.65;

/// For each facet, the square of the largest angle by which the boundary curves at its vertices.
pub(super) fn bends(coarse: &SerialMesh, facets: &[Facet]) -> Vec<f64> {
    let normal =
        |facet: &Facet| coarse.affine_map(facet.cell as usize).facet(facet.side as usize).0;
    let mut normals = rustc_hash::FxHashMap::<u32, Vec<Point>>::default();
    for facet in facets {
        for v in coarse.vertices(facet) {
            normals.entry(v).or_default().push(normal(facet));
        }
    }
    let bend = |facet: &Facet| {
        let own = normal(facet);
        let cosines = coarse.vertices(facet).flat_map(|v| &normals[&v]).map(|&n| dot(n, own));
        2.0 * (1.0 - cosines.filter(|&cosine| cosine > CORNER).fold(1.0, f64::min))
    };
    facets.iter().map(bend).collect()
}

/// Whether some flat ones among the facets stand for a curve: they meet at slight angles, and face
/// many ways.
pub(super) fn is_polygon(coarse: &SerialMesh, facets: &[Facet]) -> bool {
    /// A smaller angle is the rounding of a plane.
    const FLAT: f64 = 1e-3;
    const FEWEST_DIRECTIONS: usize = 5;
    let mut directions: Vec<Point> = Vec::new();
    for (facet, bend) in facets.iter().zip(bends(coarse, facets)) {
        let cell = facet.cell as usize;
        let normal = coarse.affine_map(cell).facet(facet.side as usize).0;
        let is_straight = coarse.bends.get(cell).is_none_or(Option::is_none);
        let is_new = || directions.iter().all(|&it| 2.0 * (1.0 - dot(it, normal)) > FLAT * FLAT);
        if is_straight && bend > FLAT * FLAT && directions.len() < FEWEST_DIRECTIONS && is_new() {
            directions.push(normal);
        }
    }
    directions.len() == FEWEST_DIRECTIONS
}
