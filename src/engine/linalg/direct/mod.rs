//! Sparse direct solver: multifrontal LU on the pattern of A + A^T.
//!
//! The method is Duff and Reid's, "The multifrontal solution of unsymmetric sets of linear
//! equations" (1984). Its three phases, and the files that hold them:
//!
//! - analyse: `graph` symmetrises the pattern, `ordering` dissects it, `tree` groups the pivots
//!   into fronts and `symbolic` maps every entry to its place in one;
//! - factor: `scaling` equilibrates, `numeric` assembles the fronts and `front` eliminates in them;
//! - solve: `solve` stores the factors and substitutes.
//!
//! No result depends on the number of threads, not even in its last bit.

pub mod controls;
pub(crate) mod front;
pub(crate) mod graph;
pub(crate) mod numeric;
pub(crate) mod ordering;
pub mod pattern;
pub(crate) mod scaling;
pub mod solve;
pub(crate) mod strip;
pub(crate) mod symbolic;
pub mod tree;

use crate::error::Result;
use crate::linalg::Scalar;
use controls::{Breakdown, Controls};
use pattern::BlockCsr;
use scaling::Scaling;
use solve::Factors;
use symbolic::Symbolic;

/// The nodes of a square pattern, in the order in which they would be eliminated.
pub(crate) fn fill_reducing_order(starts: &[usize], columns: &[u32]) -> Result<Vec<usize>> {
    let pattern = BlockCsr { block: 1, starts: starts.to_vec(), columns: columns.to_vec() };
    let graph = graph::Graph::new(&pattern);
    let vertices = ordering::order(&graph)?;
    Ok(vertices
        .iter()
        .flat_map(|&vertex| &graph.members[vertex])
        .map(|&node| node as usize)
        .collect())
}

/// The LU factors of a square sparse matrix whose pattern is fixed and whose values change.
/// The matrix is equilibrated in doubles, and then factored in the precision `S`.
pub struct SparseLu<S = f64> {
    pattern: BlockCsr,
    symbolic: Symbolic,
    scaling: Scaling,
    factors: Factors<S>,
    factored: bool,
}

impl<S: Scalar> SparseLu<S> {
    /// Analyses a block-CSR pattern of `block` x `block` blocks.
    ///
    /// The columns of a row are distinct, in any order, and need not include the diagonal.
    pub fn analyse(block: usize, starts: &[usize], columns: &[u32]) -> Result<Self> {
        let pattern = BlockCsr { block, starts: starts.to_vec(), columns: columns.to_vec() };
        let symbolic = Symbolic::new(&pattern)?;
        let factors = Factors::new(symbolic.fronts.len(), pattern.unknowns());
        Ok(Self { pattern, symbolic, scaling: Scaling::default(), factors, factored: false })
    }

    /// Factors the matrix with these `values`: blocks in pattern order, each row-major.
    pub fn factor(&mut self, values: &[f64], controls: Controls) -> Result<(), Breakdown> {
        assert_eq!(values.len(), self.pattern.columns.len() * self.pattern.block.pow(2));
        self.factored = false;
        self.scaling.equilibrate(&self.pattern, values, controls.pinned)?;
        numeric::factor(&self.symbolic, &self.scaling, values, &self.factors, controls)?;
        self.factors.reserve_workspace();
        self.factored = true;
        Ok(())
    }

    /// Overwrites a right-hand side with the solution, or with NaN unless the last `factor`
    /// succeeded.
    pub fn solve(&mut self, x: &mut [S]) {
        assert_eq!(x.len(), self.pattern.unknowns());
        if self.factored {
            self.factors.solve(&self.scaling, x);
        } else {
            x.fill(S::of(f64::NAN));
        }
    }

    /// The same for the transpose of the matrix.
    pub fn solve_transposed(&mut self, x: &mut [S]) {
        assert_eq!(x.len(), self.pattern.unknowns());
        if self.factored {
            self.factors.solve_transposed(&self.scaling, x);
        } else {
            x.fill(S::of(f64::NAN));
        }
    }

    /// The entries stored in L and U; until `factor` succeeds, their number if no pivot is delayed.
    pub fn entries(&self) -> usize {
        if self.factored { self.factors.entries() } else { self.symbolic.entries() }
    }
}
