//! Quadrature on the facets of a cell, with the bases of a velocity and a pressure space.

use super::element::ShapeValues;
use super::space::Space;
use crate::linalg::Jagged;
use crate::linalg::simd::LANES;
use crate::mesh::Point;

/// What a level needs to integrate over its boundary.
pub struct FacetQuadrature {
    pub(crate) sides: Vec<ReferenceFacet>,
    /// The boundary facets of each batch of cells.
    pub(crate) facets: Jagged<usize>,
}

/// One facet of the reference cell.
pub(crate) struct ReferenceFacet {
    /// The velocity nodes on it.
    pub(crate) nodes: Vec<usize>,
    pub(crate) samples: Vec<FacetPoint>,
    /// For each pair (i, j) of those nodes, the mean of function i times the gradient of j.
    pub(crate) moments: Vec<(usize, usize, Point)>,
}

/// Both bases at a quadrature point. A temperature has that of the velocity. The weights of a side add up to one.
pub(crate) struct FacetPoint {
    pub(crate) point: Point,
    pub(crate) weight: f64,
    pub(crate) velocity: Vec<ShapeValues>,
    pub(crate) pressure: Vec<f64>,
}

impl FacetQuadrature {
    pub fn new(velocity: &Space, pressure: &Space, degree: usize) -> Self {
        let mesh = &velocity.mesh;
        let side = |side: usize| {
            let rule = velocity.element.facet_rule(side, degree);
            let sample = |(point, weight): (Point, f64)| FacetPoint {
                point,
                weight,
                velocity: velocity.element.tabulate(&[point]),
                pressure: pressure.element.values(point),
            };
            let samples: Vec<_> = rule.points.into_iter().zip(rule.weights).map(sample).collect();
            let nodes: Vec<usize> = velocity.element.nodes_on(side).collect();
            let moment = |(i, j): (usize, usize)| {
                let term = |at: &FacetPoint, k: usize| {
                    at.weight * at.velocity[i].value * at.velocity[j].gradient[k]
                };
                (i, j, [0, 1, 2].map(|k| samples.iter().map(|at| term(at, k)).sum()))
            };
            let pairs = nodes.iter().flat_map(|&i| nodes.iter().map(move |&j| (i, j)));
            ReferenceFacet { moments: pairs.map(moment).collect(), nodes, samples }
        };
        let batches = mesh.boundary.iter().map(|facet| facet.cell as usize / LANES).zip(0..);
        Self {
            sides: (0..mesh.shape.facets().len()).map(side).collect(),
            facets: Jagged::group(mesh.len().div_ceil(LANES), batches),
        }
    }
}
