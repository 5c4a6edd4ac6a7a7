//! The term that a slip wall adds to the coupling of velocity and pressure.
//!
//! The velocity follows the wall at its nodes, so on a curved wall a little of it crosses each facet.
//! With the term (q, v.n) on the wall, the coupling
//!
//! ```text
//! b(v, q) = -(q, div v) + (q, v.n)
//! ```
//!
//! does not see that flux. What enters the domain then leaves it by the open boundaries alone, and a
//! constant pressure moves nothing. The term is zero for the exact solution.

use super::face::Face;
use crate::fem::Batch;
use crate::flow::case::condition::Law;
use crate::flow::level::Level;
use crate::linalg::simd::LANES;
use crate::mesh::Point;

/// (p, v.n), for a `pressure` that has its ghost values.
pub(crate) fn residual(face: &Face, dim: usize, pressure: &[f64], mut add: impl FnMut(usize, f64)) {
    for (sample, at) in face.samples() {
        let p = face.pressure(pressure, sample);
        for a in 0..dim {
            face.spread(sample, at.area, a, p * at.normal[a], &mut add);
        }
    }
}

/// Visits the integrals of q v n over the slip facets of a batch, each with its lane and the cell's
/// nodes of q and v.
pub(crate) fn coupling(
    level: &Level,
    batch: &Batch,
    mut visit: impl FnMut(usize, usize, usize, Point),
) {
    let facets = level.surface.facets[batch.index].iter().map(|&it| &level.mesh().boundary[it]);
    for facet in facets.filter(|facet| level.boundaries.on(facet, &level.case).law == Law::Slip) {
        let face = Face::new(level, facet);
        for (sample, at) in face.samples() {
            for (k, q) in sample.pressure.iter().enumerate().filter(|pair| *pair.1 != 0.0) {
                for &i in &face.side.nodes {
                    let weight = at.area * sample.weight * q * sample.velocity[i].value;
                    visit(facet.cell as usize % LANES, k, i, at.normal.map(|n| weight * n));
                }
            }
        }
    }
}
