//! The tentative prolongator T, and the modes that it reproduces.
//!
//! Each component of a block has one mode: the null vector if there is one, and else a constant.
//! A column of T is one mode cut down to one aggregate and normalised, so the columns are
//! orthonormal and T^T carries the modes, and the null vector, to the coarser level.

use std::sync::Arc;

use super::aggregation::{Aggregates, with_ghosts};
use crate::linalg::{Matrix, Pattern, vector};
use crate::solver::NullSpace;

/// Stands for zero in a mode. It vanishes beside any other entry, and yet an aggregate that has
/// nothing else gets a column of full rank.
const VANISHING: f64 = 1e-30;

/// The smooth vectors of one level.
pub(crate) struct Modes {
    /// Interleaved, as the components are.
    entries: Vec<f64>,
    pub null_space: Option<NullSpace>,
}

impl Modes {
    /// The modes of the finest matrix. It need not share the null space that is `declared` for
    /// the operator, and a constant null vector is noticed without being declared. Collective.
    pub fn of(matrix: &Matrix, declared: Option<&NullSpace>) -> Self {
        let layout = matrix.layout();
        let diagonal = matrix.diagonal();
        let coupled = row_norms(matrix).into_iter().zip(&diagonal).map(|(sum, d)| sum > d.abs());
        let constant: Vec<f64> = coupled.map(f64::from).collect();
        let is_null = |v: &[f64], tolerance: f64| {
            let mut product = layout.zeros();
            let mut scale = diagonal.clone();
            matrix.add_product(1.0, v, &mut product);
            vector::update(&mut scale, v, |d, v| d * v);
            vector::norm(layout.comm(), &product) < tolerance * vector::norm(layout.comm(), &scale)
        };
        let null_space = match declared {
            Some(declared) if is_null(&declared.vector, 1e-8) => Some(declared.clone()),
            _ => is_null(&constant, 1e-13).then(|| NullSpace::new(layout.comm(), constant.clone())),
        };
        let mode = null_space.as_ref().map_or(&constant, |null_space| &null_space.vector);
        let entries = mode.iter().map(|&v| if v.abs() < VANISHING { VANISHING } else { v });
        Self { entries: entries.collect(), null_space }
    }

    /// T and its transpose for the aggregates of `matrix`, and the modes below. Collective.
    pub fn coarsen(&self, matrix: &Matrix, aggregates: &Aggregates) -> ([Arc<Matrix>; 2], Self) {
        let (Aggregates { layout, of_node }, b) = (aggregates, matrix.block().0);
        let graph = of_node.iter().copied().collect();
        let pattern = Arc::new(Pattern::new(&matrix.pattern().rows, layout, &graph));
        // Calls `visit(unknown, local coarse unknown, place in T)` for each nonzero of T.
        let for_each = |visit: &mut dyn FnMut(usize, usize, usize)| {
            let members = (0..of_node.len()).filter(|&i| of_node[i].is_some());
            for (entry, (i, &j)) in members.zip(&pattern.graph.items).enumerate() {
                for c in 0..b {
                    visit(i * b + c, j as usize * b + c, (entry * b + c) * b + c);
                }
            }
        };

        let mut squares = vec![0.0; b * (layout.owned() + pattern.ghosts.len())];
        for_each(&mut |i, j, _| squares[j] += self.entries[i].powi(2));
        let (owned, ghosts) = squares.split_at_mut(b * layout.owned());
        pattern.halo.add_back(b, ghosts, owned);
        let entries: Vec<f64> = owned.iter().map(|square| square.sqrt()).collect();
        let norms = with_ghosts(&pattern, b, entries.clone());
        let mut values = vec![0.0; pattern.entries() * b * b];
        for_each(&mut |i, j, place| values[place] = self.entries[i] / norms[j]);

        let null_space =
            self.null_space.as_ref().map(|null_space| null_space.coarsened(entries.clone()));
        let tentative = Matrix::new(pattern, (b, b), values);
        let transpose = tentative.transposed();
        ([tentative, transpose], Self { entries, null_space })
    }
}

/// The sum of the magnitudes in each owned row.
pub(crate) fn row_norms(matrix: &Matrix) -> Vec<f64> {
    let graph = &matrix.pattern().graph;
    let values = matrix.values();
    let b = matrix.block().0;
    let mut norms = matrix.layout().zeros();
    for (i, norms) in norms.chunks_exact_mut(b).enumerate() {
        for (r, norm) in norms.iter_mut().enumerate() {
            let row = graph.range(i).flat_map(|entry| &values[(entry * b + r) * b..][..b]);
            *norm = row.map(|a| a.abs()).sum();
        }
    }
    norms
}
