//! Sums and products of distributed sparse matrices.
//!
//! Each is a computed matrix: its pattern is made once, and its values follow those of its
//! sources at each refresh. A product is formed row by row in a dense accumulator, as in
//! Gustavson, ACM TOMS 4 (1978). One thread sums a whole row, so threads change no bit.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::pattern::Pattern;
use super::sparse::{Matrix, Operator, Recipe};
use crate::error::Result;
use crate::linalg::{Jagged, NONE};
use crate::parallel::Scatter;

impl Matrix {
    /// The product A B. The blocks of A are as wide as those of B are high. Collective.
    pub(crate) fn product(a: &Arc<Self>, b: &Arc<Self>) -> Arc<Self> {
        let left = a.pattern();
        let right = b.pattern();
        assert_eq!((a.block().1, left.columns.range()), (b.block().0, right.rows.range()));
        let (entries, fetched) = right.fetch(&left.ghosts);
        let fetch = Scatter::new(&entries, fetched.items.iter().map(|pair| pair.1).enumerate());
        let fetched = fetched.map(|pair| pair.0);

        // Number every column that a row of B can lead to, and see which the product reaches.
        let foreign = fetched.items.iter().filter(|&&j| right.columns.local(j).is_none());
        let mut ghosts: Vec<u64> = foreign.chain(&right.ghosts).copied().collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        let graph = ReachedColumns::new(right, &fetched, &ghosts).graph(left, right, &ghosts);
        let pattern = Arc::new(Pattern::new(&left.rows, &right.columns, &graph));

        let reach = ReachedColumns::new(right, &fetched, &pattern.ghosts);
        let block = (a.block().0, b.block().1);
        Self::computed(pattern, block, Product { a: a.clone(), b: b.clone(), fetch, reach })
    }

    /// The sum alpha A + beta B of two matrices with the same layouts and blocks. Collective.
    pub(crate) fn sum(alpha: f64, a: &Arc<Self>, beta: f64, b: &Arc<Self>) -> Arc<Self> {
        let shape = |m: &Self| (m.block(), m.pattern().rows.range(), m.pattern().columns.range());
        assert_eq!(shape(a), shape(b));
        let first = a.pattern();
        let second = b.pattern();
        let mut graph = Jagged::default();
        let mut row = Vec::new();
        for i in 0..first.graph.len() {
            row.extend(first.graph[i].iter().map(|&j| first.global(j)));
            row.extend(second.graph[i].iter().map(|&j| second.global(j)));
            row.sort_unstable();
            row.dedup();
            graph.push(row.drain(..));
        }
        let pattern = Pattern::new(&first.rows, &first.columns, &graph);
        let terms = [Term::new(alpha, a, &pattern), Term::new(beta, b, &pattern)];
        Self::computed(Arc::new(pattern), a.block(), terms)
    }

    /// The diagonal matrix, with the rows of `source`, whose owned entries are `f(source)`.
    /// Collective.
    pub(crate) fn diagonal_from(
        source: &Arc<Self>,
        f: impl Fn(&Self) -> Vec<f64> + Send + Sync + 'static,
    ) -> Arc<Self> {
        let rows = &source.pattern().rows;
        let size = source.block().0;
        let pattern = Pattern::new(rows, rows, &rows.range().map(|i| [i]).collect());
        Self::computed(Arc::new(pattern), (size, size), Diagonal { source: source.clone(), f })
    }
}

/// Cuts the rows of a pattern into a few pieces for each thread. Each needs its own scratch row.
fn pieces(pattern: &Pattern) -> Vec<Range<usize>> {
    const LEAST_ENTRIES: usize = 8192;
    let rows = pattern.graph.len();
    let threads = rayon::current_num_threads();
    let count = (pattern.entries() / LEAST_ENTRIES).clamp(1, 2 * threads - 1);
    (0..count).map(|piece| rows * piece / count..rows * (piece + 1) / count).collect()
}

/// The columns in the rows of B that A refers to, numbered as the owned ones and then some
/// list of ghosts.
struct ReachedColumns {
    /// The number of each ghost column of B.
    ghosts: Vec<u32>,
    /// The row of B for each ghost column of A.
    fetched: Jagged<u32>,
}

impl ReachedColumns {
    fn new(b: &Pattern, fetched: &Jagged<u64>, ghosts: &[u64]) -> Self {
        let ghost = |j| b.columns.owned() + ghosts.partition_point(|&ghost| ghost < j);
        let number = |&j: &u64| b.columns.local(j).unwrap_or_else(|| ghost(j)) as u32;
        Self { ghosts: b.ghosts.iter().map(number).collect(), fetched: fetched.map(number) }
    }

    /// The global columns of each row of the product.
    fn graph(&self, a: &Pattern, b: &Pattern, ghosts: &[u64]) -> Jagged<u64> {
        let owned = b.columns.owned();
        let first = b.columns.range().start;
        let global = |j: usize| if j < owned { first + j as u64 } else { ghosts[j - owned] };
        let piece = |rows: Range<usize>| {
            let mut graph = Jagged::default();
            let mut last_seen = vec![NONE; owned + ghosts.len()];
            for i in rows {
                let mut visit = |j: usize| {
                    if std::mem::replace(&mut last_seen[j], i as u32) != i as u32 {
                        graph.items.push(global(j));
                    }
                };
                for &k in &a.graph[i] {
                    match (k as usize).checked_sub(b.graph.len()) {
                        Some(k) => self.fetched[k].iter().for_each(|&j| visit(j as usize)),
                        None => b.graph[k as usize].iter().for_each(|&j| visit(self.of(j, owned))),
                    }
                }
                graph.push([]);
            }
            graph
        };
        let join = |mut all: Jagged<u64>, piece: Jagged<u64>| {
            for row in piece.iter() {
                all.push(row.iter().copied());
            }
            all
        };
        let pieces: Vec<_> = pieces(a).into_par_iter().map(piece).collect();
        pieces.into_iter().reduce(join).unwrap_or_default()
    }

    /// The number of a local column of B, of which `owned` are not ghosts.
    #[inline(always)]
    fn of(&self, j: u32, owned: usize) -> usize {
        (j as usize).checked_sub(owned).map_or(j, |ghost| self.ghosts[ghost]) as usize
    }
}

struct Product {
    a: Arc<Matrix>,
    b: Arc<Matrix>,
    /// Fetches the blocks of the rows `reach.fetched`.
    fetch: Scatter,
    reach: ReachedColumns,
}

impl Recipe for Product {
    fn stamp(&self) -> Result<u64> {
        Ok(self.a.refresh()? + self.b.refresh()?)
    }

    fn fill(&self, pattern: &Pattern, mut values: &mut [f64]) -> Result<()> {
        let (a, b) = (self.a.values(), self.b.values());
        let (r, (k, c)) = (self.a.block().0, self.b.block());
        let mut fetched = vec![0.0; self.reach.fetched.items.len() * k * c];
        self.fetch.forward(k * c, &b, &mut fetched);
        let factors = [&*a, &*b, &*fetched];

        let share = |rows: Range<usize>| {
            let entries = pattern.graph.starts[rows.end] - pattern.graph.starts[rows.start];
            (rows, values.split_off_mut(..entries * r * c).expect("the pieces tile the rows"))
        };
        let pieces: Vec<_> = pieces(self.a.pattern()).into_iter().map(share).collect();
        // Constant shapes let the compiler unroll the product of two blocks.
        pieces.into_par_iter().for_each(|(rows, values)| match (r, k, c) {
            (1, 1, 1) => self.rows((1, 1, 1), factors, pattern, rows, values),
            (2, 2, 2) => self.rows((2, 2, 2), factors, pattern, rows, values),
            (3, 3, 3) => self.rows((3, 3, 3), factors, pattern, rows, values),
            shape => self.rows(shape, factors, pattern, rows, values),
        });
        Ok(())
    }
}

impl Product {
    /// Computes the `values` of some rows from those of A, of B and of the fetched rows of B.
    #[inline(always)]
    fn rows(
        &self,
        (r, k, c): (usize, usize, usize),
        [a, b, fetched]: [&[f64]; 3],
        pattern: &Pattern,
        rows: Range<usize>,
        values: &mut [f64],
    ) {
        let left = &self.a.pattern().graph;
        let right = &self.b.pattern().graph;
        let owned = pattern.columns.owned();
        let mut sums = vec![0.0; (owned + pattern.ghosts.len()) * r * c];
        let mut blocks = values.chunks_exact_mut(r * c);
        for i in rows {
            for (&l, a) in left[i].iter().zip(a[left.starts[i] * r * k..].chunks_exact(r * k)) {
                let mut add = |j: usize, b: &[f64]| {
                    let sum = &mut sums[j * r * c..][..r * c];
                    for p in 0..r {
                        for m in 0..k {
                            for q in 0..c {
                                sum[p * c + q] += a[p * k + m] * b[m * c + q];
                            }
                        }
                    }
                };
                if let Some(l) = (l as usize).checked_sub(right.len()) {
                    let graph = &self.reach.fetched;
                    let b = fetched[graph.starts[l] * k * c..].chunks_exact(k * c);
                    for (&j, b) in graph[l].iter().zip(b) {
                        add(j as usize, b);
                    }
                } else {
                    let l = l as usize;
                    let reach = &self.reach;
                    let b = b[right.starts[l] * k * c..].chunks_exact(k * c);
                    for (&j, b) in right[l].iter().zip(b) {
                        add(reach.of(j, owned), b);
                    }
                }
            }
            for (&j, block) in pattern.graph[i].iter().zip(&mut blocks) {
                let sum = &mut sums[j as usize * r * c..][..r * c];
                for at in 0..r * c {
                    block[at] = std::mem::take(&mut sum[at]);
                }
            }
        }
    }
}

/// One matrix in a sum.
struct Term {
    weight: f64,
    matrix: Arc<Matrix>,
    /// The entry of the sum that each of its entries goes to.
    places: Vec<usize>,
}

impl Term {
    fn new(weight: f64, matrix: &Arc<Matrix>, sum: &Pattern) -> Self {
        let own = matrix.pattern();
        let place = |i, j| sum.find(i, own.global(j)).expect("a sum holds its terms' entries");
        let row = |i| own.graph[i].iter().map(move |&j| place(i, j));
        Self {
            weight,
            matrix: matrix.clone(),
            places: (0..own.graph.len()).flat_map(row).collect(),
        }
    }
}

impl Recipe for [Term; 2] {
    fn stamp(&self) -> Result<u64> {
        self.iter().map(|term| term.matrix.refresh()).sum()
    }

    fn fill(&self, _: &Pattern, values: &mut [f64]) -> Result<()> {
        values.fill(0.0);
        for Term { weight, matrix, places } in self {
            let size = matrix.block().0 * matrix.block().1;
            for (place, block) in places.iter().zip(matrix.values().chunks(size)) {
                for (s, a) in values[place * size..].iter_mut().zip(block) {
                    *s += weight * a;
                }
            }
        }
        Ok(())
    }
}

struct Diagonal<F> {
    source: Arc<Matrix>,
    f: F,
}

impl<F: Fn(&Matrix) -> Vec<f64> + Send + Sync> Recipe for Diagonal<F> {
    fn stamp(&self) -> Result<u64> {
        self.source.refresh()
    }

    fn fill(&self, _: &Pattern, values: &mut [f64]) -> Result<()> {
        let size = self.source.block().0;
        for (i, d) in (self.f)(&self.source).into_iter().enumerate() {
            values[i * size + i % size] = d;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::{Comm, Layout};

    /// A matrix of `rows` by `columns` blocks, with about a third of them stored.
    fn sample(rows: usize, columns: usize, block: (usize, usize), seed: u64) -> Arc<Matrix> {
        let [rows, columns] = [rows, columns].map(|n| Layout::new(&Comm::solo(), n));
        let row = |i: u64| columns.range().filter(move |j| (i * i + seed * j + j / 2) % 3 == 1);
        let pattern = Pattern::new(&rows, &columns, &rows.range().map(row).collect());
        let count = pattern.entries() * block.0 * block.1;
        let values = (0..count).map(|k| (k as f64 + seed as f64).sin()).collect();
        Matrix::new(Arc::new(pattern), block, values)
    }

    fn times(matrix: &Matrix, x: &[f64]) -> Vec<f64> {
        let mut y = matrix.layout().zeros();
        matrix.refresh().unwrap();
        matrix.apply(x, &mut y).unwrap();
        y
    }

    fn assert_close(x: &[f64], y: &[f64]) {
        assert!(x.iter().any(|x| x.abs() > 0.1));
        assert!(x.iter().zip(y).all(|(x, y)| (x - y).abs() < 1e-9), "{x:?} is not {y:?}");
    }

    #[test]
    fn a_product_acts_as_its_factors_do_and_follows_their_values() {
        for (r, k, c) in [(1, 1, 1), (2, 2, 2), (3, 3, 3), (1, 2, 1), (2, 3, 4)] {
            let (a, b) = (sample(400, 150, (r, k), 1), sample(150, 9, (k, c), 4));
            let product = Matrix::product(&a, &b);
            let x: Vec<f64> = (0..9 * c).map(|i| (i as f64).cos()).collect();
            assert_close(&times(&product, &x), &times(&a, &times(&b, &x)));
            b.modify(|values| values.iter_mut().for_each(|b| *b = 1.0 - *b));
            assert_close(&times(&product, &x), &times(&a, &times(&b, &x)));
        }
    }

    fn in_sprs(matrix: &Matrix, shape: (usize, usize)) -> sprs::CsMat<f64> {
        let mut triplets = sprs::TriMat::new(shape);
        matrix.refresh().unwrap();
        matrix.for_each(|i, j, value| triplets.add_triplet(i, j as usize, value));
        triplets.to_csr()
    }

    fn assert_same_entries(ours: &Matrix, theirs: &sprs::CsMat<f64>) {
        let dense = |matrix: &sprs::CsMat<f64>| Vec::from_iter(matrix.to_dense());
        assert_close(&dense(&in_sprs(ours, theirs.shape())), &dense(theirs));
    }

    #[test]
    fn products_sums_and_transposes_agree_with_sprs() {
        for (r, k, c) in [(1, 1, 1), (2, 2, 2), (3, 3, 3), (1, 2, 1), (2, 3, 4)] {
            let a = sample(40, 25, (r, k), 1);
            let b = sample(25, 9, (k, c), 4);
            let other = sample(40, 25, (r, k), 7);
            let sprs_a = in_sprs(&a, (40 * r, 25 * k));
            let sprs_b = in_sprs(&b, (25 * k, 9 * c));
            let sprs_other = in_sprs(&other, sprs_a.shape());

            let product = &sprs_a * &sprs_b;
            let ours = Matrix::product(&a, &b);
            assert_same_entries(&ours, &product);
            assert_eq!(in_sprs(&ours, product.shape()).indices(), product.indices());

            let sum = &sprs_a.map(|a| 2.0 * a) + &sprs_other.map(|b| -3.0 * b);
            assert_same_entries(&Matrix::sum(2.0, &a, -3.0, &other), &sum);
            assert_same_entries(&a.transposed(), &sprs_a.transpose_view().to_csr());
        }
    }

    #[test]
    fn a_sum_with_a_diagonal_acts_as_its_terms_do_and_follows_their_values() {
        let a = sample(7, 7, (2, 2), 1);
        let shifted = |a: &Matrix| a.diagonal().iter().map(|d| d + 1.0).collect::<Vec<_>>();
        let sum = Matrix::sum(2.0, &a, -3.0, &Matrix::diagonal_from(&a, shifted));
        let x: Vec<f64> = (0..14).map(|i| f64::from(i).cos()).collect();
        for _ in 0..2 {
            let (ax, d) = (times(&a, &x), shifted(&a));
            let expected: Vec<f64> = (0..14).map(|i| 2.0 * ax[i] - 3.0 * d[i] * x[i]).collect();
            assert_close(&times(&sum, &x), &expected);
            a.modify(|values| values.iter_mut().for_each(|a| *a += 1.0));
        }
    }
}
