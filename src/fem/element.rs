//! Scalar nodal elements.
//!
//! An element is just its nodes. The product of the corner functions that make up each node spans
//! the space, and the basis is the dual of the values at the nodes.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::polynomial::Polynomial;
use super::quadrature::Quadrature;
use crate::mesh::{BarycentricNode, Point, Shape};

/// The most nodes that any element has in a cell.
pub(crate) const MOST_NODES: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ElementFamily {
    /// Constant in each cell.
    P0,
    /// Linear; on a quadrilateral, bilinear.
    P1,
    P2,
    P3,
    /// Linear, with a bubble on each facet.
    P1FacetBubble,
    /// Quadratic, with a bubble on each facet of a tetrahedron.
    P2FacetBubble,
    /// Linear in each of a triangle's four children.
    P1IsoP2,
}

impl ElementFamily {
    /// Whether a function is one constant in each cell, so that its derivatives lie on the facets.
    pub fn is_piecewise_constant(self) -> bool {
        self == Self::P0
    }

    /// Whether every degree of freedom belongs to the interior of one cell.
    pub fn is_discontinuous(self) -> bool {
        matches!(self, Self::P0)
    }

    /// Whether the basis is orthogonal in L2.
    pub fn has_diagonal_mass(self) -> bool {
        matches!(self, Self::P0)
    }
}

/// The two nodes of a cubic on each edge. Those of a triangle come first.
const THIRDS: [BarycentricNode; 12] = [
    &[0, 0, 1],
    &[0, 1, 1],
    &[0, 0, 2],
    &[0, 2, 2],
    &[1, 1, 2],
    &[1, 2, 2],
    &[0, 0, 3],
    &[0, 3, 3],
    &[1, 1, 3],
    &[1, 3, 3],
    &[2, 2, 3],
    &[2, 3, 3],
];

pub(crate) struct Element {
    pub shape: Shape,
    pub family: ElementFamily,
    pub nodes: Vec<BarycentricNode<'static>>,
    /// The parts of the cell in which the basis is polynomial: for most elements, one.
    pieces: Vec<PolynomialPiece>,
}

struct PolynomialPiece {
    corners: Vec<Point>,
    span: Vec<Polynomial>,
    /// The element's nodes that lie in this piece.
    nodes: Vec<usize>,
    /// Column i holds the basis function of the ith of them, in terms of the span.
    coefficients: Mat<f64>,
}

/// A basis function and its derivatives at a point of the reference cell.
#[derive(Clone, Copy, Default)]
pub(crate) struct ShapeValues {
    pub value: f64,
    pub gradient: [f64; 3],
    pub hessian: [[f64; 3]; 3],
}

/// The product over some corners of the function that is one there and zero on the facets away
/// from it: on a simplex, of their barycentric coordinates.
fn monomial(shape: Shape, corners: BarycentricNode) -> Polynomial {
    let sides = || 0..shape.facets().len();
    let away = corners
        .iter()
        .flat_map(|corner| sides().filter(|&side| !shape.facets()[side].contains(corner)));
    let heights = away.map(|side| shape.height(side));
    heights.fold(Polynomial::affine(1.0, [0.0; 3]), |product, (origin, slopes)| {
        product.times(&Polynomial::affine(origin, slopes))
    })
}

impl Element {
    pub fn new(shape: Shape, family: ElementFamily) -> Self {
        let on = |dims: &[usize]| {
            dims.iter()
                .flat_map(|&dim| shape.entities(dim))
                .copied()
                .collect::<Vec<BarycentricNode>>()
        };
        let nodes = match family {
            ElementFamily::P0 => on(&[shape.dim()]),
            ElementFamily::P1 => on(&[0]),
            ElementFamily::P2 | ElementFamily::P1IsoP2 => on(&[0, 1]),
            ElementFamily::P3 => {
                [&on(&[0]), &THIRDS[..2 * shape.entities(1).len()], &on(&[2])].concat()
            }
            ElementFamily::P1FacetBubble => on(&[0, shape.dim() - 1]),
            ElementFamily::P2FacetBubble => on(&[0, 1, 2]),
        };
        // A piece with these corners and nodes, spanned by the monomials of `span`.
        let piece =
            |corners: &[BarycentricNode], own: &[BarycentricNode], span: &[BarycentricNode]| {
                let span: Vec<Polynomial> =
                    span.iter().map(|corners| monomial(shape, corners)).collect();
                let vandermonde = Mat::from_fn(own.len(), own.len(), |i, j| {
                    span[j].at(shape.reference_point(own[i]))
                });
                PolynomialPiece {
                    corners: corners.iter().map(|corner| shape.reference_point(corner)).collect(),
                    nodes: own
                        .iter()
                        .filter_map(|site| nodes.iter().position(|node| node == site))
                        .collect(),
                    coefficients: vandermonde.partial_piv_lu().inverse(),
                    span,
                }
            };
        let corners = shape.entities(0);
        let pieces = match family {
            ElementFamily::P0 => vec![piece(corners, &nodes, &[&[]])],
            ElementFamily::P1IsoP2 => {
                shape.child_kinds().iter().map(|child| piece(child, child, corners)).collect()
            }
            _ => vec![piece(corners, &nodes, &nodes)],
        };
        Self { shape, family, nodes, pieces }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// A rule of the given degree in each piece of the cell.
    pub fn rule(&self, degree: usize) -> Quadrature {
        let parts = self.pieces.iter().map(|piece| piece.corners[..=self.shape.dim()].to_vec());
        Quadrature::new(self.shape, degree).repeated(&parts.collect::<Vec<_>>())
    }

    /// The same on a facet, with weights that add up to one.
    pub fn facet_rule(&self, side: usize, degree: usize) -> Quadrature {
        let (origin, slopes) = self.shape.height(side);
        let on_facet = |piece: &PolynomialPiece| {
            piece
                .corners
                .iter()
                .copied()
                .filter(|&x| origin + crate::mesh::dot(slopes, x) == 0.0)
                .collect()
        };
        let parts: Vec<Vec<Point>> = self
            .pieces
            .iter()
            .map(on_facet)
            .filter(|part: &Vec<_>| part.len() == self.shape.dim())
            .collect();
        let mut rule = Quadrature::on_simplex(self.shape.dim() - 1, degree).repeated(&parts);
        let total: f64 = rule.weights.iter().sum();
        for weight in &mut rule.weights {
            *weight /= total;
        }
        rule
    }

    /// The value of each basis function at a reference point.
    pub fn values(&self, x: Point) -> Vec<f64> {
        self.derivatives(x, &[])
    }

    /// Every basis function at the first point, then at the second, and so on.
    pub fn tabulate(&self, points: &[Point]) -> Vec<ShapeValues> {
        let mut shapes = Vec::new();
        for &x in points {
            let first = [0, 1, 2].map(|a| self.derivatives(x, &[a]));
            let second = [0, 1, 2].map(|a| [0, 1, 2].map(|b| self.derivatives(x, &[a, b])));
            shapes.extend(self.values(x).into_iter().enumerate().map(|(i, value)| ShapeValues {
                value,
                gradient: first.each_ref().map(|all| all[i]),
                hessian: second.each_ref().map(|row| row.each_ref().map(|all| all[i])),
            }));
        }
        shapes
    }

    /// Each basis function at `x`, differentiated along `axes`.
    fn derivatives(&self, x: Point, axes: &[usize]) -> Vec<f64> {
        let of_piece = |piece: &PolynomialPiece, axes: &[usize]| -> Vec<f64> {
            let derive =
                |p: &Polynomial| axes.iter().fold(p.clone(), |p, &axis| p.derivative(axis)).at(x);
            let of_span: Vec<f64> = piece.span.iter().map(derive).collect();
            let combine = |i| {
                of_span
                    .iter()
                    .enumerate()
                    .map(|(j, value)| value * piece.coefficients[(j, i)])
                    .sum()
            };
            (0..piece.nodes.len()).map(combine).collect()
        };
        // Several pieces are linear, and none of its functions is negative in the one that holds x.
        let depth = |piece: &PolynomialPiece| {
            of_piece(piece, &[]).into_iter().fold(f64::INFINITY, f64::min)
        };
        let piece = self.pieces[1..].iter().fold(&self.pieces[0], |best, piece| {
            if depth(piece) > depth(best) { piece } else { best }
        });
        let mut all = vec![0.0; self.len()];
        for (&node, value) in piece.nodes.iter().zip(of_piece(piece, axes)) {
            all[node] = value;
        }
        all
    }

    /// The nodes on a facet, its edges and its corners included.
    pub fn nodes_on(&self, side: usize) -> impl Iterator<Item = usize> {
        let facet = self.shape.facets()[side];
        (0..self.len()).filter(move |&i| self.nodes[i].iter().all(|corner| facet.contains(corner)))
    }
}
