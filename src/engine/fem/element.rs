//! The basis of a scalar element on the reference cell.
//!
//! An element is just its nodes. The product of the corner functions that make up each node spans
//! the space, and the basis is the dual of the values at the nodes. A macro-element does the same
//! in each of its pieces. A discontinuous element has an orthogonal basis of the same span.

pub use super::family::{ElementFamily, Node, PieceLayout};
use super::polynomial::Polynomial;
use super::quadrature::Quadrature;
use crate::linalg::Dense;
use crate::mesh::{BarycentricNode, Point, Shape};
use crate::sort;

/// The most nodes that any element has in a cell, or in one piece if its pressure has pieces too.
pub(crate) const MOST_NODES: usize = 20;

/// A point that is this close to the surface of a piece lies on it.
const ON_SURFACE: f64 = 1e-9;

pub struct Element {
    pub shape: Shape,
    pub family: ElementFamily,
    /// The site of each degree of freedom, which also tells the entity that it belongs to.
    pub nodes: Vec<Node>,
    /// The parts of the cell in which the basis is polynomial: for most elements, one.
    pub pieces: Vec<PolynomialPiece>,
}

pub struct PolynomialPiece {
    pub corners: Vec<Point>,
    /// The element's nodes that lie in this piece.
    pub nodes: Vec<usize>,
    /// For each corner, the function that is one there and zero on the facets away from it.
    corner_functions: Vec<Polynomial>,
    span: Vec<Polynomial>,
    /// Column i holds the basis function of the ith node, in terms of the span.
    coefficients: Dense,
}

/// A basis function and its derivatives at a point of the reference cell.
#[derive(Clone, Copy, Default)]
pub struct ShapeValues {
    pub value: f64,
    pub gradient: [f64; 3],
    pub hessian: [[f64; 3]; 3],
}

fn product<'a>(factors: impl Iterator<Item = &'a Polynomial>) -> Polynomial {
    factors.fold(Polynomial::affine(1.0, [0.0; 3]), |product, factor| product.times(factor))
}

/// On a simplex with these corners, the barycentric coordinates.
fn corner_functions(shape: Shape, corners: &[Point]) -> Vec<Polynomial> {
    let n = corners.len();
    if shape == Shape::Quadrilateral {
        let height = |side: usize| Polynomial::affine(shape.height(side).0, shape.height(side).1);
        let of_corner = |corner: u8| {
            let away = (0..n).filter(|&side| !shape.facets()[side].contains(&corner));
            product(away.map(height).collect::<Vec<_>>().iter())
        };
        return (0..n as u8).map(of_corner).collect();
    }
    let terms = Dense::from_fn(n, n, |i, j| if j == 0 { 1.0 } else { corners[i][j - 1] }).inverse();
    let slopes = |i| [1, 2, 3].map(|j| if j < n { terms[(j, i)] } else { 0.0 });
    (0..n).map(|i| Polynomial::affine(terms[(0, i)], slopes(i))).collect()
}

impl PolynomialPiece {
    /// The nodal basis of a piece, whose nodes have these numbers in the element.
    fn new(shape: Shape, family: ElementFamily, layout: &PieceLayout, nodes: Vec<usize>) -> Self {
        let corners: Vec<Point> =
            layout.corners.iter().map(|it| shape.reference_point(it)).collect();
        let corner_functions = corner_functions(shape, &corners);
        let monomial = |node: &Node| {
            let factors = if family.is_piecewise_constant() { &[] } else { &node[..] };
            product(factors.iter().map(|&corner| &corner_functions[corner as usize]))
        };
        let span: Vec<Polynomial> = layout.nodes.iter().map(monomial).collect();
        let vandermonde = Dense::from_fn(span.len(), span.len(), |i, j| {
            span[j].at(shape.reference_point(&layout.in_cell(&layout.nodes[i])))
        });
        Self { corners, nodes, corner_functions, span, coefficients: vandermonde.inverse() }
    }

    /// Changes to the orthogonal basis that is nearest to Bernstein's: Löwdin, J. Chem. Phys. 18
    /// (1950). It treats all corners alike, and its functions have equal integrals and add up to one.
    fn orthogonalise(&mut self, shape: Shape) {
        const ITERATIONS: usize = 12;
        let n = self.span.len();
        // Bernstein's polynomials are the multiples of the span that add up to one.
        let scales: Vec<f64> =
            (0..n).map(|j| (0..n).map(|i| self.coefficients[(j, i)]).sum()).collect();
        let rule = Quadrature::new(shape, 8).repeated(std::slice::from_ref(&self.corners));
        let bernstein =
            Dense::from_fn(rule.len(), n, |q, j| scales[j] * self.span[j].at(rule.points[q]));
        let integral = rule.weights.iter().sum::<f64>() / n as f64;
        let mass = |i, j| -> f64 {
            (0..rule.len()).map(|q| rule.weights[q] * bernstein[(q, i)] * bernstein[(q, j)]).sum()
        };
        // Denman and Beavers's iteration for the square root of a matrix, and the inverse of that.
        let mut root = Dense::from_fn(n, n, |i, j| mass(i, j) / integral);
        let mut inverse_root = Dense::identity(n);
        for _ in 0..ITERATIONS {
            let mean =
                |a: &Dense, b: Dense| Dense::from_fn(n, n, |i, j| 0.5 * (a[(i, j)] + b[(i, j)]));
            (root, inverse_root) =
                (mean(&root, inverse_root.inverse()), mean(&inverse_root, root.inverse()));
        }
        self.coefficients = Dense::from_fn(n, n, |j, i| scales[j] * inverse_root[(j, i)]);
    }

    /// How far inside the piece a reference point lies. It is negative outside.
    fn depth(&self, x: Point) -> f64 {
        self.corner_functions.iter().map(|it| it.at(x)).fold(f64::INFINITY, f64::min)
    }

    /// The basis function of each of its nodes at `x`, differentiated along `axes`.
    fn derivatives(&self, x: Point, axes: &[usize]) -> Vec<f64> {
        let derive =
            |p: &Polynomial| axes.iter().fold(p.clone(), |p, &axis| p.derivative(axis)).at(x);
        let of_span: Vec<f64> = self.span.iter().map(derive).collect();
        let combine = |i| {
            of_span.iter().enumerate().map(|(j, value)| value * self.coefficients[(j, i)]).sum()
        };
        (0..self.nodes.len()).map(combine).collect()
    }
}

impl Element {
    /// The nodes are in the order of the pieces. In a continuous macro-element they are sorted by
    /// the dimension of their entity.
    pub fn new(shape: Shape, family: ElementFamily) -> Self {
        let layouts = family.pieces(shape);
        let sites = |layout: &PieceLayout| -> Vec<Node> {
            // A degree of freedom that is not shared belongs to the inside of its piece.
            let inwards = if family.is_nodal() { &[] } else { shape.entities(3)[0] };
            layout.nodes.iter().map(|node| layout.in_cell(&[node, inwards].concat())).collect()
        };
        let mut nodes: Vec<Node> = layouts.iter().flat_map(sites).collect();
        if family == ElementFamily::P1IsoP2 {
            nodes = Self::new(shape, ElementFamily::P2).nodes;
        } else if layouts.len() > 1 && family.is_nodal() {
            sort::by_key(&mut nodes, |node| (node.chunk_by(|a, b| a == b).count(), node.clone()));
            nodes.dedup();
        }
        let piece = |layout: &PieceLayout| {
            let number = |site: Node| nodes.iter().position(|node| *node == site);
            let numbers = sites(layout).into_iter().filter_map(number).collect();
            let mut piece = PolynomialPiece::new(shape, family, layout, numbers);
            if !family.is_nodal() {
                piece.orthogonalise(shape);
            }
            piece
        };
        Self { shape, family, pieces: layouts.iter().map(piece).collect(), nodes }
    }

    pub fn sites(&self) -> Vec<BarycentricNode<'_>> {
        self.nodes.iter().map(Vec::as_slice).collect()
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

    /// Each basis function at `x`, differentiated along `axes`. Where pieces of a discontinuous
    /// element meet, it is their mean.
    fn derivatives(&self, x: Point, axes: &[usize]) -> Vec<f64> {
        let depth =
            |piece: &PolynomialPiece| if self.pieces.len() > 1 { piece.depth(x) } else { 0.0 };
        let deepest = self.pieces.iter().map(depth).fold(f64::NEG_INFINITY, f64::max);
        let mut holders: Vec<_> =
            self.pieces.iter().filter(|it| depth(it) >= deepest - ON_SURFACE).collect();
        if self.family.is_nodal() {
            holders.truncate(1);
        }
        let mut all = vec![0.0; self.len()];
        for piece in &holders {
            for (&node, value) in piece.nodes.iter().zip(piece.derivatives(x, axes)) {
                all[node] = value / holders.len() as f64;
            }
        }
        all
    }

    /// The nodes on a facet, its edges and its corners included.
    pub fn nodes_on(&self, side: usize) -> impl Iterator<Item = usize> {
        let facet = self.shape.facets()[side];
        (0..self.len()).filter(move |&i| self.nodes[i].iter().all(|corner| facet.contains(corner)))
    }
}
