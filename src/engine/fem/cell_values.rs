//! The maps of a batch of cells, one in each SIMD lane, at one point of the reference cell.
//!
//! Kernels take their weights and derivatives from here, and know no other geometry. A batch of
//! straight cells has the same values at every point, and moving to another point costs nothing. In an
//! axisymmetric mesh the weights are those of a whole turn, and so depend on the point.

use super::batch::Batch;
use super::element::ShapeValues;
use crate::linalg::simd::{Lanes, Pack};
use crate::mesh::{Mesh, Point};

/// Entry `[k][a]` belongs to reference axis k and physical axis a.
type Square<const D: usize> = [[Lanes; D]; D];

pub(crate) struct CellValues<const D: usize> {
    corners: [[Lanes; D]; 4],
    /// The derivatives of the reference coordinates.
    inverse: Square<D>,
    /// The ratio of a volume to its image in the reference cell.
    pub scale: Lanes,
    /// Present if the values change from point to point.
    curvature: Option<Box<Curvature<D>>>,
    /// In an axisymmetric mesh, one over the distance from the axis.
    pub inverse_radius: Option<Lanes>,
}

/// The derivatives of a quadratic map.
struct Curvature<const D: usize> {
    first_at_origin: Square<D>,
    /// The derivative of the first along each reference axis.
    second: [Square<D>; D],
}

impl<const D: usize> CellValues<D> {
    #[inline(always)]
    pub fn new(mesh: &Mesh, batch: &Batch) -> Self {
        let mut corners = [[Lanes::ZERO; D]; 4];
        let mut is_curved = mesh.is_axisymmetric;
        for (lane, &cell) in batch.cells.iter().enumerate() {
            is_curved |= mesh.bends(cell).is_some();
            for (x, &vertex) in corners.iter_mut().zip(mesh.cell(cell)) {
                for a in 0..D {
                    x[a].0[lane] = mesh.points[vertex as usize][a];
                }
            }
        }
        let mut edges = [[Lanes::ZERO; D]; D];
        for k in 0..D {
            for a in 0..D {
                edges[k][a] = corners[k + 1][a] - corners[0][a];
            }
        }
        let (inverse, scale) = invert(&edges);
        let curvature = if is_curved { Some(Curvature::new(mesh, batch, edges)) } else { None };
        let inverse_radius = mesh.is_axisymmetric.then_some(Lanes::ZERO);
        Self { corners, inverse, scale, curvature, inverse_radius }
    }

    /// Whether the values change from point to point.
    #[inline(always)]
    pub fn is_curved(&self) -> bool {
        self.curvature.is_some()
    }

    /// Makes the values those at a point of the reference cell.
    #[inline(always)]
    pub fn move_to(&mut self, point: &Point) {
        if let Some(curvature) = &self.curvature {
            let mut first = curvature.first_at_origin;
            for m in 0..D {
                for k in 0..D {
                    for a in 0..D {
                        first[k][a] =
                            first[k][a].add_mul(Lanes::splat(point[m]), curvature.second[m][k][a]);
                    }
                }
            }
            (self.inverse, self.scale) = invert(&first);
            if D == 2 && self.inverse_radius.is_some() {
                // The trapezoidal rule is exact along a quadratic map.
                let mut radius = self.corners[0][1];
                for k in 0..D {
                    radius += (curvature.first_at_origin[k][1] + first[k][1]) * (0.5 * point[k]);
                }
                self.scale = self.scale * radius * std::f64::consts::TAU;
                self.inverse_radius = Some(Lanes::splat(1.0) / radius);
            }
        }
    }

    /// The square of the longest of some `edges`, each given by the corners at its ends.
    #[inline(always)]
    pub fn longest_squared(&self, edges: &[&[u8]]) -> Lanes {
        let mut longest = Lanes::ZERO;
        for edge in edges {
            let mut square = Lanes::ZERO;
            for a in 0..D {
                let step = self.corners[edge[0] as usize][a] - self.corners[edge[1] as usize][a];
                square = square.add_mul(step, step);
            }
            longest = longest.max(square);
        }
        longest
    }

    /// One over the square of the least height of a simplex, before any move to a point.
    #[inline(always)]
    pub fn inverse_height_squared(&self) -> Lanes {
        // Each height is one over the slope of a barycentric coordinate.
        let (mut steepest, mut last) = (Lanes::ZERO, [Lanes::ZERO; D]);
        for k in 0..=D {
            let (gradient, mut square) = (if k < D { self.inverse[k] } else { last }, Lanes::ZERO);
            for a in 0..D {
                square = square.add_mul(gradient[a], gradient[a]);
                last[a] += gradient[a];
            }
            steepest = steepest.max(square);
        }
        steepest
    }

    /// The square of the greatest distance between some reference points, in the straight cell.
    #[inline(always)]
    pub fn diameter_squared(&self, points: &[Point]) -> Lanes {
        let mut longest = Lanes::ZERO;
        for (i, from) in points.iter().enumerate() {
            for to in &points[..i] {
                let mut square = Lanes::ZERO;
                for a in 0..D {
                    let mut step = Lanes::ZERO;
                    for k in 0..D {
                        step += (self.corners[k + 1][a] - self.corners[0][a]) * (to[k] - from[k]);
                    }
                    square = square.add_mul(step, step);
                }
                longest = longest.max(square);
            }
        }
        longest
    }

    #[inline(always)]
    pub fn gradient(&self, shape: &ShapeValues) -> [Lanes; D] {
        let mut reference = [Lanes::ZERO; D];
        for k in 0..D {
            reference[k] = Lanes::splat(shape.gradient[k]);
        }
        self.transform(&reference)
    }

    /// The divergence of a basis function times each unit vector.
    #[inline(always)]
    pub fn divergence(&self, shape: &ShapeValues) -> [Lanes; D] {
        let mut divergence = self.gradient(shape);
        if let (2, Some(inverse_radius)) = (D, self.inverse_radius) {
            divergence[1] += inverse_radius * shape.value;
        }
        divergence
    }

    /// The second derivatives of a basis function whose physical `gradient` is known.
    #[inline(always)]
    pub fn hessian(&self, shape: &ShapeValues, gradient: &[Lanes; D]) -> Square<D> {
        let mut reference = [[Lanes::ZERO; D]; D];
        for k in 0..D {
            for m in 0..D {
                reference[k][m] = Lanes::splat(shape.hessian[k][m]);
            }
        }
        self.transform_hessian(reference, gradient)
    }

    /// The same for any function, from its second derivatives along the reference axes.
    #[inline(always)]
    pub fn transform_hessian(&self, mut reference: Square<D>, gradient: &[Lanes; D]) -> Square<D> {
        if let Some(curvature) = &self.curvature {
            for k in 0..D {
                for m in 0..D {
                    for a in 0..D {
                        reference[k][m] =
                            reference[k][m].sub_mul(gradient[a], curvature.second[k][m][a]);
                    }
                }
            }
        }
        self.transform_both(&reference)
    }

    /// Turns both indices of a tensor of derivatives from reference axes to physical ones.
    #[inline(always)]
    pub fn transform_both(&self, reference: &Square<D>) -> Square<D> {
        let mut physical = [[Lanes::ZERO; D]; D];
        for k in 0..D {
            let row = self.transform(&reference[k]);
            for a in 0..D {
                for b in 0..D {
                    physical[a][b] = physical[a][b].add_mul(self.inverse[k][a], row[b]);
                }
            }
        }
        physical
    }

    /// A gradient, from the derivatives along the reference axes.
    #[inline(always)]
    pub fn transform(&self, reference: &[Lanes; D]) -> [Lanes; D] {
        let mut physical = [Lanes::ZERO; D];
        for k in 0..D {
            for a in 0..D {
                physical[a] = physical[a].add_mul(reference[k], self.inverse[k][a]);
            }
        }
        physical
    }

    /// A vector in the reference cell, where it has the same products with all gradients.
    #[inline(always)]
    pub fn pull_back(&self, vector: &[Lanes; D]) -> [Lanes; D] {
        let mut reference = [Lanes::ZERO; D];
        for k in 0..D {
            for a in 0..D {
                reference[k] = reference[k].add_mul(self.inverse[k][a], vector[a]);
            }
        }
        reference
    }
}

impl<const D: usize> Curvature<D> {
    /// `edges` are those of the straight cells.
    #[inline(never)]
    fn new(mesh: &Mesh, batch: &Batch, edges: Square<D>) -> Box<Self> {
        let mut curvature =
            Box::new(Self { first_at_origin: edges, second: [[[Lanes::ZERO; D]; D]; D] });
        for (lane, &cell) in batch.cells.iter().enumerate() {
            let Some(bends) = mesh.bends(cell) else { continue };
            let slopes = bends.slopes([0.0; 3]);
            for k in 0..D {
                for a in 0..D {
                    curvature.first_at_origin[k][a].0[lane] += slopes[k][a];
                }
                for m in 0..D {
                    let second = bends.second_derivative(k, m);
                    for a in 0..D {
                        curvature.second[k][m][a].0[lane] = second[a];
                    }
                }
            }
        }
        curvature
    }
}

/// From the derivatives of a map to those of its inverse, and the size of its determinant.
#[inline(always)]
fn invert<const D: usize>(derivatives: &Square<D>) -> (Square<D>, Lanes) {
    let mut edges = [[Lanes::ZERO; 3]; 3];
    edges[2][2] = Lanes::splat(1.0);
    for k in 0..D {
        for a in 0..D {
            edges[k][a] = derivatives[k][a];
        }
    }
    // Row k of the inverse is normal to every edge but the kth.
    let mut inverse = [[Lanes::ZERO; D]; D];
    let mut determinant = Lanes::ZERO;
    for k in 0..D {
        let (p, q) = (&edges[(k + 1) % 3], &edges[(k + 2) % 3]);
        for a in 0..D {
            inverse[k][a] = p[(a + 1) % 3] * q[(a + 2) % 3] - p[(a + 2) % 3] * q[(a + 1) % 3];
        }
        determinant += inverse[k][0] * edges[k][0];
    }
    let reciprocal = Lanes::splat(1.0) / determinant;
    for entry in inverse.as_flattened_mut() {
        *entry = *entry * reciprocal;
    }
    (inverse, determinant.abs())
}
