//! Sparse block LU without pivoting, for small matrices that share a pattern.
//!
//! The symbolic work is done once for a pattern. The numeric kernels are generic over [`Pack`],
//! so they treat one matrix or several side by side.
//!
//! Factors for fixed point are *balanced*: L and U have the same diagonal, but for its sign, as
//! Cholesky's have. Their entries are then of one size, and can share a scale.

use crate::linalg::Jagged;
use crate::linalg::compact::entries::Stores;
use crate::linalg::simd::{Pack, Real, read_ahead};

/// One B x B block of each matrix in a pack.
pub(crate) type Block<P, const B: usize> = [[P; B]; B];

/// A pivot that has shrunk below this share of its diagonal entry is rounding noise, in double and
/// in single precision.
const SMALLEST_PIVOT: [f64; 2] = [1e-13, 2e-7];
/// Multipliers that add up to more than this would need pivoting.
const LARGEST_GROWTH: [f64; 2] = [1e10, 1e6];

/// With more block updates than this, dense kernels beat a list of them. A full matrix of 128 block
/// rows is within it.
const MOST_UPDATES: usize = 1 << 20;

/// The elimination of one pattern, in minimum degree order. That order first condenses the unknowns
/// inside each cell of a patch.
///
/// The factors lie in the order in which a solve reads them: for each step its diagonal block and
/// its column of L, then the rows of U from the last step to the first.
pub struct Elimination {
    /// The row that each step eliminates.
    pivots: Vec<u32>,
    /// The rows that remain coupled to each step's pivot.
    later: Jagged<u32>,
    /// The slot of each block that the steps update, in the order of the updates.
    targets: Vec<u32>,
    /// The slot of each entry of the original pattern.
    pub slots: Vec<u32>,
}

impl Elimination {
    /// Gives nothing if there is too much fill.
    pub fn new(graph: &Jagged<u32>) -> Option<Self> {
        let n = graph.len();
        let pairs = || (0..n).flat_map(|i| graph[i].iter().map(move |&j| (i, j as usize)));
        let (pivots, later) = minimum_degree(n, pairs())?;
        let mut plan = Self { pivots, later, targets: Vec::new(), slots: Vec::new() };
        let mut slot = vec![0; n * n];
        for (step, &k) in plan.pivots.iter().enumerate() {
            let (k, (diagonal, upper)) = (k as usize, plan.places(step));
            slot[k * n + k] = diagonal as u32;
            for (m, &i) in plan.later[step].iter().enumerate() {
                slot[i as usize * n + k] = (diagonal + 1 + m) as u32;
                slot[k * n + i as usize] = (upper + m) as u32;
            }
        }
        plan.targets.reserve_exact(plan.later.iter().map(|clique| clique.len().pow(2)).sum());
        for clique in plan.later.iter() {
            for &i in clique {
                plan.targets.extend(clique.iter().map(|&j| slot[i as usize * n + j as usize]));
            }
        }
        plan.slots = pairs().map(|(i, j)| slot[i * n + j]).collect();
        Some(plan)
    }

    pub fn rows(&self) -> usize {
        self.pivots.len()
    }

    /// The number of blocks in the factors.
    pub fn blocks(&self) -> usize {
        self.rows() + 2 * self.later.items.len()
    }

    /// The slots of a step's diagonal block, which its column follows, and of its row.
    #[inline(always)]
    fn places(&self, step: usize) -> (usize, usize) {
        (step + self.later.starts[step], self.blocks() - self.later.starts[step + 1])
    }

    /// Factors in place, leaving reciprocals on the diagonal. Returns whether every matrix could
    /// do without pivoting. The blocks are factored entry by entry, never inverted: with a large
    /// grad-div term their explicit inverses would have no correct digit.
    #[inline(always)]
    pub fn factor<P: Pack, const B: usize>(
        &self,
        a: &mut [Block<P, B>],
        work: &mut [[P; B]],
    ) -> bool {
        for step in 0..self.rows() {
            for r in 0..B {
                work[step][r] = a[self.places(step).0][r][r];
            }
        }
        let mut shrinkage = P::splat(0.0);
        let mut growth = P::splat(0.0);
        let mut targets = &self.targets[..];
        for (step, original) in work[..self.rows()].iter().enumerate() {
            let ((diagonal, upper), count) = (self.places(step), self.later[step].len());
            let mut d = a[diagonal];
            for k in 0..B {
                d[k][k] = P::splat(1.0) / d[k][k];
                shrinkage += (original[k] * d[k][k]).abs();
                for r in k + 1..B {
                    d[r][k] = d[r][k] * d[k][k];
                    growth += d[r][k].abs();
                    for c in k + 1..B {
                        d[r][c] = d[r][c].sub_mul(d[r][k], d[k][c]);
                    }
                }
            }
            a[diagonal] = d;
            for m in 0..count {
                let (mut l, mut u) = (a[diagonal + 1 + m], a[upper + m]);
                for k in 0..B {
                    for r in 0..B {
                        l[r][k] = l[r][k] * d[k][k];
                        growth += l[r][k].abs();
                        for c in k + 1..B {
                            l[r][c] = l[r][c].sub_mul(l[r][k], d[k][c]);
                            u[c][r] = u[c][r].sub_mul(d[c][k], u[k][r]);
                        }
                    }
                }
                (a[diagonal + 1 + m], a[upper + m]) = (l, u);
            }
            for m in 0..count {
                let l = a[diagonal + 1 + m];
                for (n, &target) in targets[..count].iter().enumerate() {
                    let u = a[upper + n];
                    let mut block = a[target as usize];
                    for r in 0..B {
                        for c in 0..B {
                            for k in 0..B {
                                block[r][c] = block[r][c].sub_mul(l[r][k], u[k][c]);
                            }
                        }
                    }
                    a[target as usize] = block;
                }
                targets = &targets[count..];
            }
        }
        let precision = usize::from(P::Lane::IS_SINGLE);
        shrinkage.lanes().iter().all(|ratio| ratio.wide() * SMALLEST_PIVOT[precision] < 1.0)
            && growth.lanes().iter().all(|sum| sum.wide() < LARGEST_GROWTH[precision])
    }

    /// Balances the result of [`Self::factor`], with U's diagonal in the place of the reciprocals.
    /// Gives the largest entry, and the reciprocal of the smallest one on the diagonal.
    #[inline(always)]
    pub fn balance<P: Pack, const B: usize>(&self, a: &mut [Block<P, B>]) -> (P, P) {
        let mut largest = P::splat(0.0);
        let mut steepest = P::splat(0.0);
        for step in 0..self.rows() {
            let ((diagonal, upper), count) = (self.places(step), self.later[step].len());
            let mut d = a[diagonal];
            let mut down = [largest; B];
            let mut up = [largest; B];
            for k in 0..B {
                down[k] = d[k][k].abs().sqrt();
                d[k][k] = down[k] / d[k][k];
                up[k] = d[k][k].abs();
                steepest = steepest.max(down[k]);
                for m in k + 1..B {
                    (d[m][k], d[k][m]) = (d[m][k] * up[k], d[k][m] * down[k]);
                }
            }
            a[diagonal] = d;
            largest = largest.max(magnitude(&d));
            for m in 0..count {
                let (mut l, mut u) = (a[diagonal + 1 + m], a[upper + m]);
                for r in 0..B {
                    for c in 0..B {
                        (l[r][c], u[r][c]) = (l[r][c] * up[c], u[r][c] * down[r]);
                    }
                }
                (a[diagonal + 1 + m], a[upper + m]) = (l, u);
                largest = largest.max(magnitude(&l).max(magnitude(&u)));
            }
        }
        (largest, steepest)
    }

    /// Solves in place with the factors `a`, which in fixed point are balanced. Each row of their
    /// blocks has an array of its own, since several streams get more of the memory's bandwidth.
    #[inline(always)]
    pub fn solve<P: Pack, S: Stores<P>, const B: usize>(
        &self,
        a: [&[[S; B]]; B],
        x: &mut [[P; B]],
    ) {
        assert!(x.len() >= self.rows() && a.iter().all(|rows| rows.len() >= self.blocks()));
        // SAFETY: all slots are below the number of blocks.
        let block = |slot: usize| std::array::from_fn(|r| unsafe { a[r].get_unchecked(slot) });
        // SAFETY: the pivots, and the rows that are coupled to them, are below the number of rows.
        let read = |x: &[[P; B]], i: u32| unsafe { *x.get_unchecked(i as usize) };
        // SAFETY: likewise.
        let write = |x: &mut [[P; B]], i: u32, y| unsafe { *x.get_unchecked_mut(i as usize) = y };
        let one = P::splat(1.0);
        let (starts, later) = (&self.later.starts[..], &self.later.items[..]);
        let steps = || self.pivots.iter().zip(starts.windows(2)).enumerate();
        let mut slot = 0;
        for (_, (&pivot, ends)) in steps() {
            let (d, mut y): ([&[S; B]; B], _) = (block(slot), read(x, pivot));
            for r in 0..B {
                for c in 0..r {
                    y[r] = y[r].sub_mul(d[r][c].load(), y[c]);
                }
                if S::IS_FIXED {
                    // The reciprocal does not wait for y, as a division would.
                    y[r] = y[r] * (one / d[r][r].load().abs());
                }
            }
            write(x, pivot, y);
            slot += 1;
            for &i in &later[ends[0]..ends[1]] {
                write(x, i, subtract_product(read(x, i), block(slot), &y));
                slot += 1;
            }
        }
        for (step, (&pivot, ends)) in steps().rev() {
            let (d, mut y) = (block(step + ends[0]), read(x, pivot));
            for &j in &later[ends[0]..ends[1]] {
                y = subtract_product(y, block(slot), &read(x, j));
                slot += 1;
            }
            for r in (0..B).rev() {
                for c in r + 1..B {
                    y[r] = y[r].sub_mul(d[r][c].load(), y[c]);
                }
                y[r] = y[r] * if S::IS_FIXED { one / d[r][r].load() } else { d[r][r].load() };
            }
            write(x, pivot, y);
        }
    }
}

/// The pivots of a graph of `n` rows with these edges, and the rows that remain coupled to each.
fn minimum_degree(
    n: usize,
    edges: impl Iterator<Item = (usize, usize)>,
) -> Option<(Vec<u32>, Jagged<u32>)> {
    // Each row has a bit for itself and for each of its neighbours.
    let words = n.div_ceil(64);
    let mut reach = vec![0u64; n * words];
    for (i, j) in edges.chain((0..n).map(|i| (i, i))) {
        reach[i * words + j / 64] |= 1 << (j % 64);
        reach[j * words + i / 64] |= 1 << (i % 64);
    }
    let count = |row: &[u64]| row.iter().map(|word| word.count_ones()).sum::<u32>();
    let mut degrees: Vec<u32> = (0..n).map(|i| count(&reach[i * words..][..words])).collect();
    let mut pivots = Vec::with_capacity(n);
    let mut later = Jagged::default();
    let mut clique = vec![0; words];
    let mut updates = 0;
    for step in 0..n {
        let least = degrees.iter().min()?;
        let pivot = degrees.iter().position(|degree| degree == least)?;
        degrees[pivot] = u32::MAX;
        clique.copy_from_slice(&reach[pivot * words..][..words]);
        let others = |(at, &word): (usize, &u64)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| at as u32 * 64 + rest.trailing_zeros())
        };
        pivots.push(pivot as u32);
        later.push(clique.iter().enumerate().flat_map(others).filter(|&i| i as usize != pivot));
        updates += later[step].len().pow(2);
        if updates > MOST_UPDATES {
            return None;
        }
        for &i in &later[step] {
            let row = &mut reach[i as usize * words..][..words];
            for (word, new) in row.iter_mut().zip(&clique) {
                *word |= new;
            }
            row[pivot / 64] &= !(1 << (pivot % 64));
            degrees[i as usize] = count(row);
        }
    }
    Some((pivots, later))
}

/// The largest absolute value in a block.
#[inline(always)]
fn magnitude<P: Pack, const B: usize>(a: &Block<P, B>) -> P {
    let mut largest = P::splat(0.0);
    for entry in a.as_flattened() {
        largest = largest.max(entry.abs());
    }
    largest
}

/// y - A x
#[inline(always)]
fn subtract_product<P: Pack, S: Stores<P>, const B: usize>(
    mut y: [P; B],
    a: [&[S; B]; B],
    x: &[P; B],
) -> [P; B] {
    for row in a {
        read_ahead(row);
    }
    for c in 0..B {
        for r in 0..B {
            y[r] = y[r].sub_mul(a[r][c].load(), x[c]);
        }
    }
    y
}
