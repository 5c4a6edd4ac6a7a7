//! Products of distributed sparse matrices.
//!
//! A product is a computed matrix: its pattern is made once, and its values follow those of its
//! factors at each refresh. It is formed row by row in a dense accumulator, as in Gustavson, ACM TOMS
//! 4 (1978). One thread sums a whole row, so threads change no bit.

use std::ops::Range;
use std::sync::Arc;

use super::pattern::Pattern;
use super::sparse::{Matrix, Operator, Recipe};
use crate::error::Result;
use crate::linalg::{Jagged, NONE};
use crate::parallel::Scatter;
use crate::parallel::threads;

/// The rows of A's blocks, their columns, and the columns of B's blocks.
type Shape = (usize, usize, usize);

/// Evaluates an expression with a shape that is constant if it is a usual one, so that the compiler
/// can unroll the product of two blocks. Those with a six hold the rigid-body modes of 3D.
macro_rules! with_shape {
    ($given:expr, $shape:ident => $body:expr) => {
        with_shape!($given, $shape => $body; (1, 1, 1) (2, 2, 2) (3, 3, 3) (3, 3, 1) (1, 3, 1) (3, 3, 6) (6, 3, 3) (6, 3, 6) (6, 6, 6))
    };
    ($given:expr, $shape:ident => $body:expr; $($usual:tt)*) => {
        match $given {
            $($usual => {
                let $shape = $usual;
                $body
            })*
            $shape => $body,
        }
    };
}

impl Matrix {
    /// The product A B. The blocks of A are as wide as those of B are high. Collective.
    pub fn product(a: &Arc<Self>, b: &Arc<Self>) -> Arc<Self> {
        let (mut product, ghosts) = Product::new(a, b);
        let piece = |rows| product.discover((0, 0, 0), [&[]; 3], ghosts.len(), rows);
        let (graph, _) = join(threads::map(pieces(a.pattern()), piece).collect());
        let pattern = product.pattern(graph, &ghosts);
        Self::computed(pattern, (a.block().0, b.block().1), product)
    }

    /// The same for factors that have their values, which are multiplied while the pattern is found.
    pub fn evaluated_product(a: &Arc<Self>, b: &Arc<Self>) -> Result<Arc<Self>> {
        let (mut product, ghosts) = Product::new(a, b);
        let stamp = product.stamp()?;
        let (graph, values) = product.with_factors(|factors| {
            let piece = |rows| {
                with_shape!(product.shape(), shape => product.discover(shape, factors, ghosts.len(), rows))
            };
            join(threads::map(pieces(a.pattern()), piece).collect())
        });
        let pattern = product.pattern(graph, &ghosts);
        Ok(Self::precomputed(pattern, (a.block().0, b.block().1), product, values, stamp))
    }
}

/// Cuts the rows of a pattern into a few pieces for each thread. Each needs its own scratch row.
fn pieces(pattern: &Pattern) -> Vec<Range<usize>> {
    const LEAST_ENTRIES: usize = 8192;
    let rows = pattern.graph.len();
    let threads = threads::count();
    let count = (pattern.entries() / LEAST_ENTRIES).clamp(1, 2 * threads - 1);
    (0..count).map(|piece| rows * piece / count..rows * (piece + 1) / count).collect()
}

/// Some rows of a product, with their values if those are known.
type Piece = (Jagged<u32>, Vec<f64>);

fn join(pieces: Vec<Piece>) -> Piece {
    let append = |(mut graph, mut values): Piece, (rows, more): Piece| {
        for row in rows.iter() {
            graph.push(row.iter().copied());
        }
        values.extend(more);
        (graph, values)
    };
    let (mut graph, mut values) = pieces.into_iter().reduce(append).unwrap_or_default();
    graph.items.shrink_to_fit();
    values.shrink_to_fit();
    (graph, values)
}

/// Its columns are numbered as the owned ones and then its ghosts.
struct Product {
    a: Arc<Matrix>,
    b: Arc<Matrix>,
    /// The number of each ghost column of B.
    ghosts: Vec<u32>,
    /// The row of B for each ghost column of A.
    fetched: Jagged<u32>,
    /// Fetches the blocks of those rows.
    fetch: Scatter,
}

/// The values of A, of B, and of the fetched rows of B.
type Factors<'a> = [&'a [f64]; 3];

impl Product {
    /// Takes for its ghosts all foreign columns that a row of B can lead to, and gives those.
    /// Collective.
    fn new(a: &Arc<Matrix>, b: &Arc<Matrix>) -> (Self, Vec<u64>) {
        let (left, right) = (a.pattern(), b.pattern());
        assert_eq!((a.block().1, left.columns.range()), (b.block().0, right.rows.range()));
        let (entries, fetched) = right.fetch(&left.ghosts);
        let fetch = Scatter::new(&entries, fetched.items.iter().map(|pair| pair.1).enumerate());
        let columns = fetched.items.iter().map(|pair| pair.0);
        let foreign = columns.filter(|&j| right.columns.local(j).is_none());
        let mut reached: Vec<u64> = foreign.chain(right.ghosts.iter().copied()).collect();
        reached.sort_unstable();
        reached.dedup();
        let ghost = |j| right.columns.owned() + reached.partition_point(|&ghost| ghost < j);
        let number = |j: u64| right.columns.local(j).unwrap_or_else(|| ghost(j)) as u32;
        let ghosts = right.ghosts.iter().map(|&j| number(j)).collect();
        let fetched = fetched.map(|pair| number(pair.0));
        (Self { a: a.clone(), b: b.clone(), ghosts, fetched, fetch }, reached)
    }

    /// The pattern of the discovered `graph`. Of the `reached` columns, those that it has are the
    /// ghosts from now on. Collective.
    fn pattern(&mut self, mut graph: Jagged<u32>, reached: &[u64]) -> Arc<Pattern> {
        let (rows, columns) = (&self.a.pattern().rows, &self.b.pattern().columns);
        let owned = columns.owned();
        let mut ghosts = Vec::new();
        if !reached.is_empty() {
            let mut numbers = vec![NONE; reached.len()];
            for &j in graph.items.iter().filter(|&&j| j as usize >= owned) {
                numbers[j as usize - owned] = 0;
            }
            for (number, &global) in numbers.iter_mut().zip(reached).filter(|it| *it.0 != NONE) {
                *number = (owned + ghosts.len()) as u32;
                ghosts.push(global);
            }
            let all = graph.items.iter_mut().chain(&mut self.ghosts).chain(&mut self.fetched.items);
            for j in all.filter(|j| **j as usize >= owned) {
                *j = numbers[*j as usize - owned];
            }
        }
        Arc::new(Pattern::local(rows, columns, graph, ghosts))
    }

    fn shape(&self) -> Shape {
        (self.a.block().0, self.a.block().1, self.b.block().1)
    }

    /// Collective.
    fn with_factors<T>(&self, work: impl FnOnce(Factors) -> T) -> T {
        let (a, b, (_, k, c)) = (self.a.values(), self.b.values(), self.shape());
        let mut fetched = vec![0.0; self.fetched.items.len() * k * c];
        self.fetch.forward(k * c, &b, &mut fetched);
        work([&a, &b, &fetched])
    }

    /// Adds the terms of row `i` to the `sums` of its columns, and calls `visit(column)` for each.
    #[inline(always)]
    fn add_row(
        &self,
        (r, k, c): Shape,
        [a, b, fetched]: Factors,
        i: usize,
        sums: &mut [f64],
        mut visit: impl FnMut(usize),
    ) {
        let (left, right) = (&self.a.pattern().graph, &self.b.pattern().graph);
        let (own_rows, owned) = (right.len(), self.b.pattern().columns.owned());
        for (entry, &l) in left.range(i).zip(&left[i]) {
            let a = &a[entry * r * k..][..r * k];
            let is_own = (l as usize) < own_rows;
            let (graph, b, l) = if is_own {
                (right, b, l as usize)
            } else {
                (&self.fetched, fetched, l as usize - own_rows)
            };
            let range = graph.range(l);
            let b = &b[range.start * k * c..range.end * k * c];
            for (at, &j) in graph.items[range].iter().enumerate() {
                let j =
                    if j as usize >= owned && is_own { self.ghosts[j as usize - owned] } else { j }
                        as usize;
                visit(j);
                let (sum, b) =
                    (&mut sums[j * r * c..(j + 1) * r * c], &b[at * k * c..(at + 1) * k * c]);
                for p in 0..r {
                    for m in 0..k {
                        for q in 0..c {
                            sum[p * c + q] += a[p * k + m] * b[m * c + q];
                        }
                    }
                }
            }
        }
    }

    /// Finds some rows, while there are so many `ghosts`. With a shape of zeros it finds no values.
    #[inline(always)]
    fn discover(
        &self,
        shape @ (r, _, c): Shape,
        factors: Factors,
        ghosts: usize,
        rows: Range<usize>,
    ) -> Piece {
        let columns = self.b.pattern().columns.owned() + ghosts;
        let (mut graph, mut values) = Piece::default();
        let mut sums = vec![0.0; columns * r * c];
        let mut last_seen = vec![NONE; columns];
        let mut row = vec![0; columns + 1];
        let (last_seen, row) = (&mut last_seen[..], &mut row[..]);
        for i in rows {
            let mut length = 0;
            // Every column is written and only a new one is kept, which needs no branch.
            self.add_row(
                shape,
                factors,
                i,
                &mut sums,
                #[inline(always)]
                |j| {
                    row[length] = j as u32;
                    length +=
                        usize::from(std::mem::replace(&mut last_seen[j], i as u32) != i as u32);
                },
            );
            row[..length].sort_unstable();
            graph.push(row[..length].iter().copied());
            for &j in &row[..length] {
                values.extend(sums[j as usize * r * c..][..r * c].iter_mut().map(std::mem::take));
            }
        }
        (graph, values)
    }

    /// Computes the `values` of some rows of a known pattern.
    #[inline(always)]
    fn compute(
        &self,
        shape @ (r, _, c): Shape,
        factors: Factors,
        pattern: &Pattern,
        rows: Range<usize>,
        values: &mut [f64],
    ) {
        let mut sums = vec![0.0; (pattern.columns.owned() + pattern.ghosts.len()) * r * c];
        let mut blocks = values.chunks_exact_mut(r * c);
        for i in rows {
            self.add_row(shape, factors, i, &mut sums, |_| ());
            for (&j, block) in pattern.graph[i].iter().zip(&mut blocks) {
                let sum = &mut sums[j as usize * r * c..][..r * c];
                for at in 0..r * c {
                    block[at] = std::mem::take(&mut sum[at]);
                }
            }
        }
    }
}

impl Recipe for Product {
    fn stamp(&self) -> Result<u64> {
        Ok(self.a.refresh()? + self.b.refresh()?)
    }

    fn fill(&self, pattern: &Pattern, mut values: &mut [f64]) -> Result<()> {
        let (r, _, c) = self.shape();
        let share = |rows: Range<usize>| {
            let entries = pattern.graph.starts[rows.end] - pattern.graph.starts[rows.start];
            (rows, values.split_off_mut(..entries * r * c).expect("the pieces tile the rows"))
        };
        let mut pieces: Vec<_> = pieces(self.a.pattern()).into_iter().map(share).collect();
        self.with_factors(|factors| {
            threads::for_each(&mut pieces, |_, (rows, values)| {
                with_shape!(self.shape(), shape => self.compute(shape, factors, pattern, rows.clone(), values));
            });
        });
        Ok(())
    }
}
