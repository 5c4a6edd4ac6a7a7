//! The tentative prolongator T, and the modes that it reproduces.
//!
//! The modes are the system's near-null space. Without one, each component of a block has a mode of
//! its own: its part of the null vector if there is one, and else a constant. The columns of T are
//! an orthonormal basis of the modes on each aggregate, so T^T carries the modes, and the null
//! vectors, to the coarser level.

use std::sync::Arc;

use super::aggregation::Aggregates;
use crate::error::Result;
use crate::linalg::{Matrix, Operator, Pattern, vector};
use crate::solver::null_space::orthonormal;
use crate::solver::{NullSpace, System};

/// Stands for zero in a component's mode. It vanishes beside any other entry, and yet an aggregate
/// that has nothing else gets a column of full rank.
const VANISHING: f64 = 1e-30;
/// On an aggregate, a mode of which less than this is left depends on those before it.
const DEPENDENT: f64 = 1e-9;

/// The smooth vectors of one level.
pub(super) struct Modes {
    vectors: Vec<Vec<f64>>,
    /// Whether each lives on one component, so that they are orthogonal on every aggregate.
    pub are_disjoint: bool,
    pub null_space: Option<NullSpace>,
}

pub(super) struct Tentative {
    pub prolongation: Arc<Matrix>,
    pub restriction: Arc<Matrix>,
    /// The owned columns that are zero, because their aggregate is too small for all modes.
    pub unused: Vec<usize>,
    pub modes: Modes,
}

/// One for each row that has entries beside its diagonal, and zero for a Dirichlet row.
fn coupled_rows(matrix: &Matrix) -> Vec<f64> {
    let coupled =
        row_norms(matrix).into_iter().zip(matrix.diagonal()).map(|(sum, d)| sum > d.abs());
    coupled.map(f64::from).collect()
}

/// The null space of the finest matrix. It need not share the one that is `declared` for the
/// operator, and a constant null vector is noticed without being declared. Collective.
pub(super) fn null_space_of(matrix: &Matrix, declared: Option<&NullSpace>) -> Option<NullSpace> {
    let layout = matrix.layout();
    let diagonal = matrix.diagonal();
    let is_null = |v: &[f64], tolerance: f64| {
        let mut product = layout.zeros();
        let mut scale = diagonal.clone();
        matrix.add_product(1.0, v, &mut product);
        vector::update(&mut scale, v, |d, v| d * v);
        vector::norm(layout.comm(), &product) < tolerance * vector::norm(layout.comm(), &scale)
    };
    let declared = declared.filter(|it| it.vectors.iter().all(|v| is_null(v, 1e-8)));
    declared.cloned().or_else(|| {
        let constant = coupled_rows(matrix);
        is_null(&constant, 1e-13).then(|| NullSpace::new(layout.comm(), constant))
    })
}

impl Modes {
    /// The modes of the finest matrix, which holds the entries of `system`. Collective.
    pub fn of(matrix: &Matrix, system: &System) -> Self {
        let null_space = null_space_of(matrix, system.null_space.as_ref());
        let null_vectors = null_space.as_ref().map_or(&[][..], |it| &it.vectors);
        let coupled = coupled_rows(matrix);
        if !system.near_null_space.is_empty() || null_vectors.len() > 1 {
            let free_part = |v: &Vec<f64>| v.iter().zip(&coupled).map(|(v, c)| v * c).collect();
            let all = system.near_null_space.iter().chain(null_vectors).map(free_part);
            let vectors = orthonormal(system.comm(), all).to_vec();
            if !vectors.is_empty() {
                return Self { vectors, are_disjoint: false, null_space };
            }
        }
        let (mode, b) = (null_vectors.first().unwrap_or(&coupled), matrix.block().0);
        let component = |c: usize| {
            let mut part = matrix.layout().zeros();
            for (part, &v) in part.iter_mut().zip(mode).skip(c).step_by(b) {
                *part = if v.abs() < VANISHING { VANISHING } else { v };
            }
            part
        };
        Self { vectors: (0..b).map(component).collect(), are_disjoint: true, null_space }
    }

    /// The unknowns at each coarse node.
    pub fn len(&self) -> usize {
        self.vectors.len()
    }

    /// Orthonormalises the modes on the aggregates of `matrix`, by Gram-Schmidt. Collective.
    pub fn coarsen(&self, matrix: &Matrix, aggregates: &Aggregates) -> Result<Tentative> {
        let Aggregates { layout, of_node } = aggregates;
        let (b, k) = (matrix.block().0, self.len());
        let graph = of_node.iter().copied().collect();
        let pattern = Arc::new(Pattern::new(&matrix.pattern().rows, layout, &graph));
        // Each unknown that is in an aggregate, with the local number of that.
        let members = || {
            let nodes =
                (0..of_node.len()).flat_map(|i| pattern.graph[i].iter().map(move |&j| (i, j)));
            nodes.flat_map(move |(i, j)| (i * b..(i + 1) * b).map(move |row| (row, j as usize)))
        };
        let dots = |x: &[f64], y: &[f64]| {
            let mut sums = vec![0.0; layout.owned() + pattern.ghosts.len()];
            members().for_each(|(i, j)| sums[j] += x[i] * y[i]);
            pattern.sum_copies(&mut sums);
            sums
        };

        let mut columns: Vec<Vec<f64>> = Vec::new();
        let mut coarse = vec![vec![0.0; k * layout.owned()]; k];
        let mut unused = Vec::new();
        for (c, mode) in self.vectors.iter().enumerate() {
            let mut v = mode.clone();
            let before = dots(&v, &v);
            let passes = if self.are_disjoint { 0 } else { 2 };
            for (e, earlier) in (0..passes).flat_map(|_| columns.iter().enumerate()) {
                let shares = dots(earlier, &v);
                members().for_each(|(i, j)| v[i] -= shares[j] * earlier[i]);
                (0..layout.owned()).for_each(|j| coarse[c][j * k + e] += shares[j]);
            }
            let mut norms = dots(&v, &v);
            vector::update(&mut norms, &before, |square, before| {
                if square > DEPENDENT.powi(2) * before { square.sqrt() } else { 0.0 }
            });
            members().for_each(|(i, j)| v[i] = if norms[j] > 0.0 { v[i] / norms[j] } else { 0.0 });
            (0..layout.owned()).for_each(|j| coarse[c][j * k + c] = norms[j]);
            unused.extend((0..layout.owned()).filter(|&j| norms[j] == 0.0).map(|j| j * k + c));
            columns.push(v);
        }

        let values = members().flat_map(|(i, _)| columns.iter().map(move |column| column[i]));
        let prolongation = Matrix::new(pattern.clone(), (b, k), values.collect());
        let restriction = prolongation.transposed();
        restriction.refresh()?;
        let restrict = |v: &Vec<f64>| {
            let mut restricted = restriction.layout().zeros();
            restriction.add_product(1.0, v, &mut restricted);
            restricted
        };
        let null_space =
            self.null_space.as_ref().and_then(|it| it.coarsened(it.vectors.iter().map(restrict)));
        let modes = Self { vectors: coarse, are_disjoint: self.are_disjoint, null_space };
        Ok(Tentative { prolongation, restriction, unused, modes })
    }
}

/// The sum of the magnitudes in each owned row.
pub(super) fn row_norms(matrix: &Matrix) -> Vec<f64> {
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
