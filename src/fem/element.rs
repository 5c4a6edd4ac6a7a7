//! Scalar nodal elements.
//!
//! An element is just its nodes. The product of the barycentric coordinates that make up each
//! node spans the space, and the basis is the dual of the values at the nodes.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::polynomial::Polynomial;
use crate::mesh::{Point, Shape, Site};

/// The most nodes that any element has in a cell.
pub(crate) const MOST_NODES: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    /// Constant in each cell.
    P0,
    P1,
    P2,
    /// Linear, with a bubble on each facet.
    P1FacetBubble,
}

pub(crate) struct Element {
    pub shape: Shape,
    pub family: Family,
    pub nodes: Vec<Site<'static>>,
    span: Vec<Polynomial>,
    /// Column i holds basis function i in terms of the span.
    coefficients: Mat<f64>,
}

/// A basis function and its derivatives at a point of the reference cell.
#[derive(Clone, Copy, Default)]
pub(crate) struct Jet {
    pub value: f64,
    pub gradient: [f64; 3],
    pub hessian: [[f64; 3]; 3],
}

impl Element {
    pub fn new(shape: Shape, family: Family) -> Self {
        let dims: &[usize] = match family {
            Family::P0 => &[shape.dim()],
            Family::P1 => &[0],
            Family::P2 => &[0, 1],
            Family::P1FacetBubble => &[0, shape.dim() - 1],
        };
        let nodes: Vec<Site> = dims.iter().flat_map(|&dim| shape.entities(dim)).copied().collect();
        let barycentric = |&corner: &u8| match corner {
            0 => Polynomial::affine(1.0, [-1.0; 3]),
            _ => Polynomial::affine(0.0, shape.reference_point(&[corner])),
        };
        let product = |node: &Site| {
            let factors = node.iter().filter(|_| family != Family::P0).map(barycentric);
            factors
                .fold(Polynomial::affine(1.0, [0.0; 3]), |product, factor| product.times(&factor))
        };
        let span: Vec<Polynomial> = nodes.iter().map(product).collect();
        let vandermonde = Mat::from_fn(nodes.len(), nodes.len(), |i, j| {
            span[j].at(shape.reference_point(nodes[i]))
        });
        Self { shape, family, coefficients: vandermonde.partial_piv_lu().inverse(), nodes, span }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The value of each basis function at a reference point.
    pub fn values(&self, x: Point) -> Vec<f64> {
        self.combine(|p| p.at(x))
    }

    /// Every basis function at the first point, then at the second, and so on.
    pub fn tabulate(&self, points: &[Point]) -> Vec<Jet> {
        let mut jets = Vec::new();
        for &x in points {
            let first = [0, 1, 2].map(|a| self.combine(|p| p.derivative(a).at(x)));
            let second = [0, 1, 2]
                .map(|a| [0, 1, 2].map(|b| self.combine(|p| p.derivative(a).derivative(b).at(x))));
            jets.extend(self.values(x).into_iter().enumerate().map(|(i, value)| Jet {
                value,
                gradient: first.each_ref().map(|all| all[i]),
                hessian: second.each_ref().map(|row| row.each_ref().map(|all| all[i])),
            }));
        }
        jets
    }

    /// Applies a linear functional to each basis function.
    fn combine(&self, functional: impl Fn(&Polynomial) -> f64) -> Vec<f64> {
        let of_span: Vec<f64> = self.span.iter().map(functional).collect();
        (0..self.len())
            .map(|i| (0..self.len()).map(|j| of_span[j] * self.coefficients[(j, i)]).sum())
            .collect()
    }

    /// The nodes on a facet, its edges and its corners included.
    pub fn nodes_on(&self, side: usize) -> impl Iterator<Item = usize> {
        let facet = self.shape.facets()[side];
        (0..self.len()).filter(move |&i| self.nodes[i].iter().all(|corner| facet.contains(corner)))
    }
}
