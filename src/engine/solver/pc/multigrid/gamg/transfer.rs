//! The way from an algebraic level to the one below, whose matrix is R A P.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::compact::sliced;
use crate::linalg::{Matrix, Operator};
use crate::solver::NullSpace;
use crate::solver::pc::multigrid::cycle::Transfer;

/// A method of making levels, on its way down from the finest. Its methods are collective.
pub(super) trait Coarsener {
    /// The null space of the matrix that is to be coarsened next.
    fn null_space(&self) -> Option<NullSpace>;

    /// The transfers below the matrix that lies `depth` below the finest, unless no level is gained.
    /// That level moves to fewer ranks unless each would have `least` of its unknowns.
    fn coarsen(
        &mut self,
        a: &Arc<Matrix>,
        depth: usize,
        threshold: f64,
        least: usize,
    ) -> Result<Option<Transfers>>;
}

pub(super) struct Transfers {
    pub prolongation: Arc<Matrix>,
    pub restriction: Arc<Matrix>,
    /// The owned coarse unknowns whose columns of P are zero.
    pub unused: Vec<usize>,
}

/// The transfers, which also keep the coarse matrix up to date.
pub(super) struct Galerkin {
    prolongation: Arc<dyn Operator>,
    restriction: Arc<dyn Operator>,
    product: Arc<Matrix>,
    unused: Vec<usize>,
    /// A copy of `product`, so that refreshing one level does not climb through all above it.
    pub coarse: Arc<Matrix>,
    /// The stamp of `product` when it was copied.
    copied: u64,
}

impl Galerkin {
    /// If `is_single`, the transfers use copies in single precision. Collective.
    pub fn new(a: &Arc<Matrix>, transfers: Transfers, is_single: bool) -> Result<Self> {
        let Transfers { prolongation, restriction, unused } = transfers;
        let product =
            Matrix::evaluated_product(&restriction, &Matrix::evaluated_product(a, &prolongation)?)?;
        let copied = product.refresh()?;
        let mut values = product.values().to_vec();
        fill_diagonal(&product, &unused, &mut values);
        let coarse = Matrix::new(product.pattern().clone(), product.block(), values);
        let [prolongation, restriction] = [prolongation, restriction]
            .map(|matrix| if is_single { sliced::copy::<f32, f64>(&matrix) } else { matrix });
        Ok(Self { prolongation, restriction, product, unused, coarse, copied })
    }
}

/// Gives each `unused` row the largest diagonal entry of its node, so that the matrix is regular.
fn fill_diagonal(like: &Matrix, unused: &[usize], values: &mut [f64]) {
    let b = like.block().0;
    for &row in unused {
        if let Some(entry) = like.pattern().diagonal(row / b) {
            let block = &mut values[entry * b * b..][..b * b];
            let diagonal = block.iter().step_by(b + 1).copied().filter(|&d| d != 0.0);
            block[row % b * (b + 1)] =
                diagonal.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(1.0);
        }
    }
}

impl Transfer for Galerkin {
    fn update(&mut self) -> Result<()> {
        let stamp = self.product.refresh()?;
        self.prolongation.refresh()?;
        self.restriction.refresh()?;
        if std::mem::replace(&mut self.copied, stamp) != stamp {
            self.coarse.modify(|values| {
                values.copy_from_slice(&self.product.values());
                fill_diagonal(&self.product, &self.unused, values);
            });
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
