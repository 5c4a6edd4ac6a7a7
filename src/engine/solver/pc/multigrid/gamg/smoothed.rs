//! Smoothed aggregation: Vaněk, Mandel and Brezina, Computing 56 (1996).
//!
//! `aggregation` groups the nodes of a level, and `tentative` makes a piecewise prolongator T on the
//! groups. From that come the transfers and the coarse matrix:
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
//! matrices on which smoothers diverge. Only with a near-null space is W lengthened to suit the largest
//! eigenvalue, since the 1-norms of elasticity overstate that by half or more.

use std::sync::Arc;

use super::aggregation::{AggregationRule, aggregate};
use super::tentative::{Modes, Tentative, row_norms};
use super::transfer::{Coarsener, Transfers};
use crate::error::Result;
use crate::linalg::{Matrix, Operator, Pattern, Recipe, vector};
use crate::solver::precision::probe;
use crate::solver::{NullSpace, Planner, System};

/// The options of smoothed aggregation.
#[derive(Clone, Copy, Default)]
pub(super) struct Aggregation {
    aggressive_levels: usize,
    smooths: usize,
}

impl Aggregation {
    pub fn read(options: &mut Planner) -> Self {
        Self {
            aggressive_levels: options.count(
                "pc_gamg_aggressive_coarsening|pc_gamg_square_graph",
                1,
                0..,
                "On this many levels, from the finest, roots are three links apart instead of two",
            ),
            smooths: options.count(
                "pc_gamg_agg_nsmooths",
                1,
                0..=4,
                "Jacobi steps that smooth the transfers; 0 is plain aggregation",
            ),
        }
    }

    /// Begins with `matrix`, which holds the entries of `system`. If `frozen`, the transfers do not
    /// follow later values. Collective.
    pub fn start(self, system: &System, matrix: &Matrix, frozen: bool) -> Box<dyn Coarsener> {
        Box::new(Aggregator { settings: self, modes: Modes::of(matrix, system), frozen })
    }
}

struct Aggregator {
    settings: Aggregation,
    modes: Modes,
    frozen: bool,
}

impl Coarsener for Aggregator {
    fn null_space(&self) -> Option<NullSpace> {
        self.modes.null_space.clone()
    }

    fn coarsen(
        &mut self,
        a: &Arc<Matrix>,
        depth: usize,
        threshold: f64,
        least: usize,
    ) -> Result<Option<Transfers>> {
        let aggressive = depth < self.settings.aggressive_levels;
        let mut aggregates = aggregate(a, AggregationRule { threshold, aggressive });
        aggregates.layout = aggregates.layout.concentrated(least.div_ceil(self.modes.len()));
        let unknowns = aggregates.layout.total() * self.modes.len() as u64;
        if !(1..a.layout().total()).contains(&unknowns) {
            return Ok(None);
        }
        let Tentative { mut prolongation, mut restriction, unused, modes } =
            self.modes.coarsen(a, &aggregates)?;
        self.modes = modes;

        let stretch = if self.modes.are_disjoint { 1.0 } else { longest_step(a) };
        let (weights, frozen) =
            (Matrix::diagonal_from(a, move |a| weights(a, stretch)), self.frozen);
        let smooth = |side, unsmoothed, product: Arc<Matrix>| {
            let (pattern, weights) = (product.pattern().clone(), weights.clone());
            Matrix::computed(
                pattern,
                product.block(),
                Smoothed { side, unsmoothed, product, weights, frozen },
            )
        };
        for _ in 0..self.settings.smooths {
            let product = Matrix::evaluated_product(a, &prolongation)?;
            prolongation = smooth(TransferSide::Rows, prolongation, product);
            let product = Matrix::evaluated_product(&restriction, a)?;
            restriction = smooth(TransferSide::Columns, restriction, product);
        }
        Ok(Some(Transfers { prolongation, restriction, unused }))
    }
}

/// The diagonal of W. It is zero in a row that has only its diagonal.
fn weights(a: &Matrix, stretch: f64) -> Vec<f64> {
    let mut weights = row_norms(a);
    let weight = |norm: f64, d: f64| {
        if norm > d.abs() { stretch * 4.0 / 3.0 * d.signum() / norm } else { 0.0 }
    };
    vector::update(&mut weights, &a.diagonal(), weight);
    weights
}

/// The reciprocal of the largest eigenvalue of D^-1 A, from a few steps of the power method, with a
/// margin for their error. Collective.
fn longest_step(a: &Matrix) -> f64 {
    const STEPS: usize = 8;
    const MARGIN: f64 = 1.1;
    let (layout, weights) = (a.layout(), weights(a, 0.75));
    let mut v: Vec<f64> = layout.range().map(probe::noise).collect();
    let mut image = layout.zeros();
    let mut largest = 1.0;
    for _ in 0..STEPS {
        a.multiply(1, 1.0, &v, false, &mut image);
        vector::update(&mut image, &weights, |entry, weight| entry * weight);
        largest = vector::norm(layout.comm(), &image) / vector::norm(layout.comm(), &v);
        std::mem::swap(&mut v, &mut image);
    }
    if largest.is_normal() { (1.0 / (MARGIN * largest)).clamp(1.0, 3.0) } else { 1.0 }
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
    unsmoothed: Arc<Matrix>,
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
        let (height, width) = self.unsmoothed.block();
        let product = self.product.values();
        let unsmoothed = self.unsmoothed.values();
        let weights = match self.side {
            TransferSide::Rows => self.weights.diagonal(),
            TransferSide::Columns => pattern.with_ghosts(width, self.weights.diagonal()),
        };
        let sparse = self.unsmoothed.pattern();
        let size = height * width;
        for i in 0..pattern.graph.len() {
            for (entry, &j) in pattern.graph.range(i).zip(&pattern.graph[i]) {
                for r in 0..height {
                    for c in 0..width {
                        let weight = match self.side {
                            TransferSide::Rows => weights[i * height + r],
                            TransferSide::Columns => weights[j as usize * width + c],
                        };
                        let at = entry * size + r * width + c;
                        values[at] = -weight * product[at];
                    }
                }
            }
            // Only a row of A that stores no diagonal can lack a place for an entry of X.
            for (from, &j) in sparse.graph.range(i).zip(&sparse.graph[i]) {
                if let Some(to) = pattern.find(i, sparse.global(j)) {
                    for at in 0..size {
                        values[to * size + at] += unsmoothed[from * size + at];
                    }
                }
            }
        }
        Ok(())
    }
}
