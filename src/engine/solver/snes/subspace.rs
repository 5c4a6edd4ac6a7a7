//! The affine combination of several iterates whose linearised residual is least.

use super::point::{Point, distance};
use crate::linalg::dense::eigen;
use crate::linalg::{Dense, vector};
use crate::parallel::Comm;

/// The latest iterates and their residuals. Its methods are collective.
pub(super) struct Subspace {
    comm: Comm,
    capacity: usize,
    iterates: Vec<Vec<f64>>,
    residuals: Vec<Vec<f64>>,
    /// The products of those residuals, each with itself and the earlier ones.
    products: Vec<Vec<f64>>,
}

impl Subspace {
    pub fn new(comm: &Comm, capacity: usize) -> Self {
        let (iterates, residuals, products) = Default::default();
        Self { comm: comm.clone(), capacity, iterates, residuals, products }
    }

    pub fn clear(&mut self) {
        self.iterates.clear();
        self.residuals.clear();
        self.products.clear();
    }

    /// Adds an iterate, in place of the oldest if there is no room.
    pub fn push(&mut self, point: &Point) {
        if self.iterates.len() == self.capacity {
            self.iterates.remove(0);
            self.residuals.remove(0);
            self.products.remove(0);
            for row in &mut self.products {
                row.remove(0);
            }
        }
        self.iterates.push(point.x.to_vec());
        self.residuals.push(point.f.to_vec());
        self.products.push(self.products_with(point.f));
    }

    fn products_with(&self, f: &[f64]) -> Vec<f64> {
        let mut products = vec![0.0; self.residuals.len()];
        vector::dots(&self.comm, &self.residuals, f, &mut products);
        products
    }

    /// The distance from `x` to the nearest iterate, if there is one.
    pub fn nearest(&self, x: &[f64]) -> Option<f64> {
        self.iterates.iter().map(|other| distance(&self.comm, x, other)).reduce(f64::min)
    }

    /// Moves `point` by the sum of w_i (x_i - x) that minimises |f + sum of w_i (f_i - f)|, and makes
    /// that vector its residual. Its norm is left as it was. Returns the sum of the |w_i|.
    pub fn minimise(&self, point: &mut Point) -> f64 {
        let (square, cross) = (point.norm * point.norm, self.products_with(point.f));
        let gram = Dense::from_fn(cross.len(), cross.len(), |i, j| {
            self.products[i.max(j)][i.min(j)] - cross[i] - cross[j] + square
        });
        let weights =
            least_solution(&gram, &cross.iter().map(|it| square - it).collect::<Vec<_>>());
        let rest = 1.0 - weights.iter().sum::<f64>();
        for (own, others) in [(&mut *point.x, &self.iterates), (&mut *point.f, &self.residuals)] {
            vector::scale(rest, own);
            vector::add_combination(&weights, others, own);
        }
        weights.iter().map(|weight| weight.abs()).sum()
    }
}

/// The shortest solution of a symmetric system, without the directions that are lost in rounding.
fn least_solution(matrix: &Dense, b: &[f64]) -> Vec<f64> {
    let mut x = vec![0.0; b.len()];
    let Some(eigen) = eigen::symmetric(matrix) else { return x };
    let largest = (0..b.len()).map(|k| eigen.values[k].abs()).fold(0.0, f64::max);
    for k in (0..b.len()).filter(|&k| eigen.values[k].abs() > f64::EPSILON * largest) {
        let mode = eigen.vectors.column(k);
        let share = mode.iter().zip(b).map(|(u, b)| u * b).sum::<f64>() / eigen.values[k];
        for (x, u) in x.iter_mut().zip(mode) {
            *x += share * u;
        }
    }
    x
}
