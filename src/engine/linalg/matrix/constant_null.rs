//! Noticing that a matrix maps to zero a vector that is constant on all its unknowns, or on one
//! field and zero elsewhere: the pressure of an enclosed flow, or a Neumann problem.

use std::fmt;

use super::sparse::Matrix;
use crate::parallel::Comm;
use crate::sort;

/// A sum below this share of its terms is zero.
const NEGLIGIBLE: f64 = 1e-12;
/// A row with less than this share off its diagonal is a Dirichlet condition, perhaps by penalty.
const DIRICHLET: f64 = 1e-20;
/// Interleaved fields are looked for in nodes of these sizes, if no block size is given.
const LIKELY_BLOCKS: [usize; 3] = [2, 3, 4];
/// The most passes through the matrix in search of a last block of rows.
const PASSES: usize = 20;

/// A set of unknowns that may be a field.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Support {
    All,
    ZeroDiagonal,
    NegativeDiagonal,
    Component { index: usize, of: usize },
    From(u64),
}

impl fmt::Display for Support {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::All => write!(f, "all unknowns"),
            Self::ZeroDiagonal => write!(f, "the rows with a zero diagonal"),
            Self::NegativeDiagonal => write!(f, "the rows with no positive diagonal"),
            Self::Component { index, of } => write!(f, "component {index} of {of}"),
            Self::From(row) => write!(f, "the rows from {row} on (counting from 0)"),
        }
    }
}

/// A null vector of ones and zeros.
#[derive(Clone, PartialEq)]
pub(crate) struct ConstantNullVector {
    pub support: Support,
    pub right: Vec<f64>,
    /// The null vector of the transpose, if it is the same but for Dirichlet rows.
    pub left: Option<Vec<f64>>,
}

impl Matrix {
    /// The null vector on the first set of unknowns that has one. `block` is the number of unknowns
    /// at a node, as far as it is known. Collective.
    pub(crate) fn constant_null_vector(&self, block: usize) -> Option<ConstantNullVector> {
        let mut search = NullSearch::new(self);
        let blocks = if block > 1 { &[block][..] } else { &LIKELY_BLOCKS };
        let blocks = blocks.iter().filter(|&&of| self.layout().total().is_multiple_of(of as u64));
        let components =
            blocks.flat_map(|&of| (0..of).rev().map(move |index| Support::Component { index, of }));
        let candidates = [Support::All, Support::ZeroDiagonal, Support::NegativeDiagonal]
            .into_iter()
            .chain(components);
        for support in candidates {
            if !search.rules_out(support)
                && let Some(found) = search.measured().confirm(support)
            {
                return Some(found);
            }
        }
        if search.rules_out_last_block() {
            return None;
        }
        let search = search.measured();
        search.confirm(search.last_block()?)
    }
}

struct NullSearch<'a> {
    matrix: &'a Matrix,
    comm: &'a Comm,
    diagonal: Vec<f64>,
    is_measured: bool,
    /// Once it is measured, the sums of magnitudes in each owned row and in each local column.
    row_sizes: Vec<f64>,
    column_sizes: Vec<f64>,
}

impl<'a> NullSearch<'a> {
    fn new(matrix: &'a Matrix) -> Self {
        let diagonal = matrix.diagonal();
        let comm = matrix.pattern().rows.comm();
        Self { matrix, comm, diagonal, is_measured: false, row_sizes: vec![], column_sizes: vec![] }
    }

    /// Sums the magnitudes, which a matrix that a few rows show to be regular is spared. Collective.
    fn measured(&mut self) -> &Self {
        if std::mem::replace(&mut self.is_measured, true) {
            return self;
        }
        let values = self.matrix.values();
        let mut rows = vec![0.0; self.rows()];
        let mut columns = vec![0.0; self.columns()];
        for (i, size) in rows.iter_mut().enumerate() {
            for (j, value) in self.row(&values, i) {
                *size += value.abs();
                columns[j] += value.abs();
            }
        }
        self.row_sizes = rows;
        self.column_sizes = self.with_ghosts(&self.summed_on_owners(columns));
        self
    }

    /// Whether a local unknown is in `support`. If that goes by the diagonal, it has to be owned.
    fn holds(&self, support: Support, i: usize) -> bool {
        match support {
            Support::All => true,
            Support::ZeroDiagonal => self.diagonal[i] == 0.0,
            Support::NegativeDiagonal => self.diagonal[i] <= 0.0,
            Support::Component { index, of } => self.global(i) % of as u64 == index as u64,
            Support::From(first) => self.global(i) >= first,
        }
    }

    /// A sum of entries in row `i` that is larger than this is not zero, whatever their columns.
    fn most_rounding(&self, values: &[f64], i: usize) -> f64 {
        2.0 * NEGLIGIBLE * self.row(values, i).map(|(_, value)| value.abs()).sum::<f64>()
    }

    /// Whether `support` is empty, or some row alone shows that it has no null vector. Collective.
    fn rules_out(&self, support: Support) -> bool {
        let mut rows = 0..self.rows();
        if matches!(support, Support::ZeroDiagonal | Support::NegativeDiagonal) {
            return !self.comm.any(rows.any(|i| self.holds(support, i)));
        }
        let values = self.matrix.values();
        let is_witness = |i: usize| {
            let chosen = self.row(&values, i).filter(|&(j, _)| self.holds(support, j));
            chosen.map(|(_, value)| value).sum::<f64>().abs() > self.most_rounding(&values, i)
                && (self.holds(support, i) || !self.is_dirichlet(&values, i))
        };
        self.comm.any(rows.rev().any(is_witness))
    }

    /// Whether the last row shows the same for every block of last columns. Collective.
    fn rules_out_last_block(&self) -> bool {
        let (layout, values) = (self.matrix.layout(), self.matrix.values());
        let is_witness = |i: usize| {
            let mut entries = Vec::from_iter(self.row(&values, i));
            sort::by_key(&mut entries, |&(j, _)| std::cmp::Reverse(self.global(j)));
            let (most, mut sum) = (self.most_rounding(&values, i), 0.0);
            self.diagonal[i] != 0.0
                && entries.into_iter().all(|(_, value)| {
                    sum += value;
                    sum.abs() > most
                })
        };
        self.comm.any(layout.local(layout.total() - 1).is_some_and(is_witness))
    }

    fn rows(&self) -> usize {
        self.diagonal.len()
    }

    fn columns(&self) -> usize {
        self.rows() + self.matrix.pattern().ghosts.len() * self.matrix.block().1
    }

    /// The local columns and the values of an owned row.
    fn row<'v>(&'v self, values: &'v [f64], i: usize) -> impl Iterator<Item = (usize, f64)> + 'v {
        let graph = &self.matrix.pattern().graph;
        let b = self.matrix.block().0;
        graph.range(i / b).flat_map(move |entry| {
            let first = graph.items[entry] as usize * b;
            (first..).zip(values[(entry * b + i % b) * b..][..b].iter().copied())
        })
    }

    fn global(&self, column: usize) -> u64 {
        let b = self.matrix.block().1;
        self.matrix.pattern().global((column / b) as u32) * b as u64 + (column % b) as u64
    }

    /// Collective.
    fn with_ghosts(&self, owned: &[f64]) -> Vec<f64> {
        let mut local = owned.to_vec();
        local.resize(self.columns(), 0.0);
        self.matrix.pattern().halo.forward(self.matrix.block().1, owned, &mut local[owned.len()..]);
        local
    }

    /// Collective.
    fn summed_on_owners(&self, mut local: Vec<f64>) -> Vec<f64> {
        let ghosts = local.split_off(self.rows());
        self.matrix.pattern().halo.add_back(self.matrix.block().1, &ghosts, &mut local);
        local
    }

    fn is_dirichlet(&self, values: &[f64], i: usize) -> bool {
        let beside = self.row(values, i).filter(|&(j, _)| j != i).map(|(_, value)| value.abs());
        beside.sum::<f64>() < DIRICHLET * self.diagonal[i].abs()
    }

    /// Whether the entries of row `i` in the chosen columns add up to zero. They may themselves be
    /// the rounding of zeros, which shows if they are tiny both in their row and in their columns.
    fn cancels(&self, values: &[f64], i: usize, is_chosen: impl Fn(usize) -> bool) -> bool {
        let mut sums = [0.0; 3];
        self.row(values, i).filter(|&(j, _)| is_chosen(j)).for_each(|it| self.add(&mut sums, it));
        self.is_zero(i, sums) || (!is_chosen(i) && self.is_dirichlet(values, i))
    }

    /// Adds an entry to the sums of some entries, of their magnitudes and of their columns' sizes.
    fn add(&self, [sum, size, column_size]: &mut [f64; 3], (j, value): (usize, f64)) {
        *sum += value;
        *size += value.abs();
        *column_size += self.column_sizes[j];
    }

    fn is_zero(&self, i: usize, [sum, size, column_size]: [f64; 3]) -> bool {
        sum.abs() <= NEGLIGIBLE * self.row_sizes[i].min(column_size).max(size)
    }

    /// The last column before `first` from which on the entries of row `i` cancel, or else zero.
    fn cancels_from(&self, values: &[f64], i: usize, first: u64) -> u64 {
        let (mut entries, mut sums) = (Vec::from_iter(self.row(values, i)), [0.0; 3]);
        sort::by_key(&mut entries, |&(j, _)| std::cmp::Reverse(self.global(j)));
        let last = entries.into_iter().find(|&entry| {
            self.add(&mut sums, entry);
            self.global(entry.0) < first && self.is_zero(i, sums)
        });
        last.map_or(0, |(j, _)| self.global(j))
    }

    /// The null vector on `support`, if there is one. An empty column is no part of it. Collective.
    fn confirm(&self, support: Support) -> Option<ConstantNullVector> {
        let entry = |i: usize| f64::from(self.holds(support, i) && self.column_sizes[i] > 0.0);
        let right: Vec<f64> = (0..self.rows()).map(entry).collect();
        if !self.comm.any(right.contains(&1.0)) {
            return None;
        }
        let local = self.with_ghosts(&right);
        let values = self.matrix.values();
        let is_null = (0..self.rows()).rev().all(|i| self.cancels(&values, i, |j| local[j] == 1.0));
        if self.comm.any(!is_null) {
            return None;
        }
        Some(ConstantNullVector { support, left: self.left_vector(&values, &right), right })
    }

    /// A code that replaces its Dirichlet rows and leaves their columns makes the sum of the chosen
    /// rows a combination of those. Collective.
    fn left_vector(&self, values: &[f64], right: &[f64]) -> Option<Vec<f64>> {
        let [mut sums, mut sizes, mut row_sizes] = [(); 3].map(|()| vec![0.0; self.columns()]);
        for i in (0..self.rows()).filter(|&i| right[i] == 1.0) {
            for (j, value) in self.row(values, i) {
                sums[j] += value;
                sizes[j] += value.abs();
                row_sizes[j] += self.row_sizes[i];
            }
        }
        let [sums, sizes, row_sizes] = [sums, sizes, row_sizes].map(|it| self.summed_on_owners(it));
        let mut left = right.to_vec();
        let mut is_known = true;
        for j in 0..self.rows() {
            if sums[j].abs() > NEGLIGIBLE * self.column_sizes[j].min(row_sizes[j]).max(sizes[j]) {
                is_known &= self.is_dirichlet(values, j);
                left[j] = -sums[j] / self.diagonal[j];
            }
        }
        (!self.comm.any(!is_known)).then_some(left)
    }

    /// The shortest block of last columns whose entries cancel in every row. It grows from the last
    /// column by as little as each row in turn demands. Collective.
    fn last_block(&self) -> Option<Support> {
        let values = self.matrix.values();
        let total = self.matrix.layout().total();
        let mut first = total - 1;
        for _ in 0..PASSES {
            let before = first;
            for i in (0..self.rows()).rev() {
                if first > 0 && !self.cancels(&values, i, |j| self.global(j) >= first) {
                    first = self.cancels_from(&values, i, first);
                }
            }
            first = self.comm.least(first);
            if first == 0 || first == before {
                break;
            }
        }
        (first > 0).then_some(Support::From(first))
    }
}
