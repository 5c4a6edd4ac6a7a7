//! The affine maps of a batch of cells, one in each SIMD lane.

use super::batch::Batch;
use super::element::ShapeValues;
use crate::linalg::simd::{Lanes, Pack};
use crate::mesh::Mesh;

pub(crate) struct Geometry<const D: usize> {
    /// The derivative of reference coordinate k along axis a is `inverse[k][a]`.
    inverse: [[Lanes; D]; D],
    /// The cell's volume over the reference cell's.
    pub scale: Lanes,
    /// The square of the longest edge.
    pub h2: Lanes,
}

impl<const D: usize> Geometry<D> {
    #[inline(always)]
    pub fn new(mesh: &Mesh, batch: &Batch) -> Self {
        let mut x = [[Lanes::ZERO; D]; 4];
        for (lane, &cell) in batch.cells.iter().enumerate() {
            for (x, &vertex) in x.iter_mut().zip(mesh.cell(cell)) {
                for a in 0..D {
                    x[a].0[lane] = mesh.points[vertex as usize][a];
                }
            }
        }
        let mut h2 = Lanes::ZERO;
        for edge in mesh.shape.entities(1) {
            let mut square = Lanes::ZERO;
            for a in 0..D {
                let step = x[edge[0] as usize][a] - x[edge[1] as usize][a];
                square = square.add_mul(step, step);
            }
            h2 = h2.max(square);
        }

        // Row k of the inverse is normal to every edge from corner 0 but the kth.
        let mut edges = [[Lanes::ZERO; 3]; 3];
        edges[2][2] = Lanes::splat(1.0);
        for k in 0..D {
            for a in 0..D {
                edges[k][a] = x[k + 1][a] - x[0][a];
            }
        }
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
        Self { inverse, scale: determinant.abs(), h2 }
    }

    #[inline(always)]
    pub fn gradient(&self, shape: &ShapeValues) -> [Lanes; D] {
        self.transform(&shape.gradient)
    }

    #[inline(always)]
    pub fn hessian(&self, shape: &ShapeValues) -> [[Lanes; D]; D] {
        let mut hessian = [[Lanes::ZERO; D]; D];
        for k in 0..D {
            let row = self.transform(&shape.hessian[k]);
            for a in 0..D {
                for b in 0..D {
                    hessian[a][b] = hessian[a][b].add_mul(self.inverse[k][a], row[b]);
                }
            }
        }
        hessian
    }

    #[inline(always)]
    fn transform(&self, reference: &[f64; 3]) -> [Lanes; D] {
        let mut physical = [Lanes::ZERO; D];
        for k in 0..D {
            for a in 0..D {
                physical[a] = physical[a].add_mul(Lanes::splat(reference[k]), self.inverse[k][a]);
            }
        }
        physical
    }
}
