//! Smoothed transfers and the coarse matrix:
//!
//! ```text
//! P = (I - W A)^k T,    R = T^T (I - A W)^k,    coarse matrix = R A P.
//! ```
//!
//! For a symmetric A, R is P^T. With convection P leans downstream and R upstream, which keeps the
//! coarse matrices stable: Sala and Tuminaro, SIAM J. Sci. Comput. 31 (2008).
//!
//! W = 4/3 D^-1, where D holds the 1-norms of the rows with the signs of the diagonal: Hu, Siefert
//! and Tuminaro, Numer. Linear Algebra Appl. 29 (2022). No eigenvalue of D^-1 A exceeds one, so
//! none is estimated. Longer steps gain little for diffusion, and with convection they give coarse
//! matrices on which smoothers diverge.

use std::sync::Arc;

use super::aggregation::with_ghosts;
use super::tentative::row_norms;
use crate::error::Result;
use crate::linalg::compact::sliced;
use crate::linalg::{Matrix, Operator, Pattern, Recipe, vector};
use crate::solver::pc::multigrid::cycle::Transfer;

/// The way from a level to the one below, which also keeps that level's matrix up to date.
pub(crate) struct Galerkin {
    prolongation: Arc<dyn Operator>,
    restriction: Arc<dyn Operator>,
    product: Arc<Matrix>,
    /// A copy of `product`, so that refreshing one level does not climb through all above it.
    pub coarse: Arc<Matrix>,
    /// The stamp of `product` when it was copied.
    copied: u64,
}

impl Galerkin {
    /// Smooths T and T^T `smooths` times. If `frozen`, they do not follow later values of `a`.
    /// If `is_single`, the transfers use copies in single precision. Collective.
    pub fn new(
        a: &Arc<Matrix>,
        [mut prolongation, mut restriction]: [Arc<Matrix>; 2],
        smooths: usize,
        frozen: bool,
        is_single: bool,
    ) -> Result<Self> {
        let weights = Matrix::diagonal_from(a, weights);
        let smooth = |side, rough, product: Arc<Matrix>| {
            let pattern = product.pattern().clone();
            let weights = weights.clone();
            Matrix::computed(pattern, a.block(), Smoothed { side, rough, product, weights, frozen })
        };
        for _ in 0..smooths {
            prolongation =
                smooth(TransferSide::Rows, prolongation.clone(), Matrix::product(a, &prolongation));
            restriction = smooth(
                TransferSide::Columns,
                restriction.clone(),
                Matrix::product(&restriction, a),
            );
        }
        let product = Matrix::product(&restriction, &Matrix::product(a, &prolongation));
        let copied = product.refresh()?;
        let coarse = Matrix::new(product.pattern().clone(), a.block(), product.values().to_vec());
        let [prolongation, restriction] = [prolongation, restriction]
            .map(|matrix| if is_single { sliced::copy::<f32, f64>(&matrix) } else { matrix });
        Ok(Self { prolongation, restriction, product, coarse, copied })
    }
}

impl Transfer for Galerkin {
    fn update(&mut self) -> Result<()> {
        let stamp = self.product.refresh()?;
        self.prolongation.refresh()?;
        self.restriction.refresh()?;
        if std::mem::replace(&mut self.copied, stamp) != stamp {
            self.coarse.modify(|values| values.copy_from_slice(&self.product.values()));
        }
        Ok(())
    }

    fn prolong(&mut self, coarse: &[f64], fine: &mut [f64]) -> Result<()> {
        self.prolongation.apply(coarse, fine)
    }

    fn restrict(&mut self, fine: &[f64], coarse: &mut [f64]) -> Result<()> {
        self.restriction.apply(fine, coarse)
    }
}

/// The diagonal of W. It is zero in a row that has only its diagonal.
fn weights(a: &Matrix) -> Vec<f64> {
    let mut weights = row_norms(a);
    let weight =
        |norm: f64, d: f64| if norm > d.abs() { 4.0 / 3.0 * d.signum() / norm } else { 0.0 };
    vector::update(&mut weights, &a.diagonal(), weight);
    weights
}

/// What W multiplies.
#[derive(Clone, Copy)]
enum TransferSide {
    Rows,
    Columns,
}

/// One step of smoothing: X - W (A X), or X - (X A) W.
struct Smoothed {
    side: TransferSide,
    /// X
    rough: Arc<Matrix>,
    /// A X or X A, whose pattern the result shares.
    product: Arc<Matrix>,
    weights: Arc<Matrix>,
    frozen: bool,
}

impl Recipe for Smoothed {
    fn stamp(&self) -> Result<u64> {
        if self.frozen { Ok(0) } else { self.product.refresh() }
    }

    fn fill(&self, pattern: &Pattern, values: &mut [f64]) -> Result<()> {
        self.product.refresh()?;
        self.weights.refresh()?;
        let b = self.rough.block().0;
        let product = self.product.values();
        let rough = self.rough.values();
        let weights = match self.side {
            TransferSide::Rows => self.weights.diagonal(),
            TransferSide::Columns => with_ghosts(pattern, b, self.weights.diagonal()),
        };
        let sparse = self.rough.pattern();
        let size = b * b;
        for i in 0..pattern.graph.len() {
            for (entry, &j) in pattern.graph.range(i).zip(&pattern.graph[i]) {
                for r in 0..b {
                    for c in 0..b {
                        let weight = match self.side {
                            TransferSide::Rows => weights[i * b + r],
                            TransferSide::Columns => weights[j as usize * b + c],
                        };
                        let at = entry * size + r * b + c;
                        values[at] = -weight * product[at];
                    }
                }
            }
            // Only a row of A that stores no diagonal can lack a place for an entry of X.
            for (from, &j) in sparse.graph.range(i).zip(&sparse.graph[i]) {
                if let Some(to) = pattern.find(i, sparse.global(j)) {
                    for at in 0..size {
                        values[to * size + at] += rough[from * size + at];
                    }
                }
            }
        }
        Ok(())
    }
}
