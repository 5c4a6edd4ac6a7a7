//! Sweeps of successive over-relaxation on the part of a matrix that one rank owns.
//!
//! The rows are scaled so that the diagonal is 1 / omega. With L and U the scaled triangles and c
//! the scaled right-hand side, a forward sweep is x <- (1 - omega) x + (c - U x) - L x. It leaves
//! c - L x behind, which is what the backward sweep needs: so a sweep reads half of the matrix.

use super::triangles::{Latest, Tile, Triangle};
use crate::linalg::matrix::tiling::{Tiling, with_tile_size};
use crate::linalg::simd::vectorised;
use crate::linalg::{Matrix, Real};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sweep {
    Forward,
    Backward,
}

pub(crate) trait Relaxation<S>: Send {
    /// Takes in `matrix`, with each row times its entry of `scales`. Its diagonal is not read.
    fn load(&mut self, matrix: &Matrix, scales: &[f64]);

    /// Does `sweeps` on the scaled right-hand side `c`, from zero or from the guess in `x`.
    fn relax(
        &mut self,
        sweeps: &mut dyn Iterator<Item = Sweep>,
        c: &[S],
        x: &mut [S],
        has_guess: bool,
    );

    /// The scaled residual of the `x` that the `last` sweep has left. It reads half of the matrix.
    fn residual(&self, last: Sweep, x: &[S], r: &mut [S]);
}

pub(crate) fn analyse<S: Real>(matrix: &Matrix, omega: f64) -> Box<dyn Relaxation<S>> {
    with_tile_size!(matrix, B => {
        let tiling = Tiling::<B>::new(matrix);
        Box::new(Splitting {
            omega,
            triangles: Triangle::pair_like(tiling),
            diagonal: vec![[[S::ZERO; B]; B]; if B == 1 { 0 } else { tiling.rows() }],
            rest: vec![[S::ZERO; B]; tiling.rows()],
        })
    })
}

struct Splitting<S, const B: usize> {
    omega: f64,
    triangles: [Triangle<S, B>; 2],
    /// The diagonal tiles, whose strict triangles belong to L and U.
    diagonal: Vec<Tile<S, B>>,
    /// c less the product with the triangle that the next sweep does not read.
    rest: Vec<[S; B]>,
}

impl<S: Real, const B: usize> Relaxation<S> for Splitting<S, B> {
    fn load(&mut self, matrix: &Matrix, scales: &[f64]) {
        let tiling = Tiling::<B>::new(matrix);
        let values = matrix.values();
        let [lower, upper] = &mut self.triangles;
        let mut lower = lower.tiles.iter_mut();
        let mut upper = upper.tiles.iter_mut().rev();
        for (i, scales) in scales.as_chunks::<B>().0.iter().enumerate() {
            tiling.for_row(i, |j, at| {
                let target = match j.cmp(&i) {
                    std::cmp::Ordering::Less => lower.next(),
                    std::cmp::Ordering::Equal => self.diagonal.get_mut(i),
                    std::cmp::Ordering::Greater => upper.next(),
                };
                if let Some(target) = target {
                    let tile = tiling.tile::<f64>(&values, at);
                    *target = std::array::from_fn(|r| tile[r].map(|a| S::of(scales[r] * a)));
                }
            });
        }
    }

    fn relax(
        &mut self,
        sweeps: &mut dyn Iterator<Item = Sweep>,
        c: &[S],
        x: &mut [S],
        has_guess: bool,
    ) {
        let (c, x) = (c.as_chunks::<B>().0, x.as_chunks_mut::<B>().0);
        let mut last = None;
        for sweep in sweeps {
            let from_zero = last.is_none() && !has_guess;
            let stale = !from_zero && last.is_none_or(|last| last == sweep);
            match (sweep, stale) {
                (Sweep::Forward, true) => self.recompute_rest::<false>(c, x),
                (Sweep::Backward, true) => self.recompute_rest::<true>(c, x),
                (_, false) => {}
            }
            match (sweep, from_zero) {
                (Sweep::Forward, true) => self.sweep::<true, true>(c, x),
                (Sweep::Forward, false) => self.sweep::<true, false>(c, x),
                (Sweep::Backward, true) => self.sweep::<false, true>(c, x),
                (Sweep::Backward, false) => self.sweep::<false, false>(c, x),
            }
            last = Some(sweep);
        }
    }

    fn residual(&self, last: Sweep, x: &[S], r: &mut [S]) {
        let (x, r) = (x.as_chunks::<B>().0, r.as_chunks_mut::<B>().0);
        match last {
            Sweep::Forward => self.finish_residual::<false>(x, r),
            Sweep::Backward => self.finish_residual::<true>(x, r),
        }
    }
}

impl<S: Real, const B: usize> Splitting<S, B> {
    /// Row `i` of y - T x for the lower or upper triangle T. If `SOLVE`, the unknowns of that row's
    /// own tile are taken from the result instead of from `x`.
    #[inline(always)]
    fn subtract<const LOWER: bool, const SOLVE: bool>(
        &self,
        i: usize,
        x: &[[S; B]],
        latest: Latest<S, B>,
        y: [S; B],
    ) -> [S; B] {
        let ordered = |k: usize, count: usize| if LOWER { k } else { count - 1 - k };
        let mut y = self.triangles[usize::from(!LOWER)].subtract(ordered(i, x.len()), x, latest, y);
        for r in 1..B {
            for c in 0..r {
                let (r, c) = (ordered(r, B), ordered(c, B));
                y[r] = y[r].sub_mul(self.diagonal[i][r][c], if SOLVE { y[c] } else { x[i][c] });
            }
        }
        y
    }

    fn recompute_rest<const LOWER: bool>(&mut self, c: &[[S; B]], x: &[[S; B]]) {
        vectorised!(for k in 0..x.len() {
            // In the order in which the triangle is stored.
            let i = if LOWER { k } else { x.len() - 1 - k };
            self.rest[i] = self.subtract::<LOWER, false>(i, x, (usize::MAX, [S::ZERO; B]), c[i]);
        });
    }

    fn finish_residual<const LOWER: bool>(&self, x: &[[S; B]], r: &mut [[S; B]]) {
        let omega = S::of(self.omega);
        vectorised!(for k in 0..x.len() {
            let i = if LOWER { k } else { x.len() - 1 - k };
            let rest = std::array::from_fn(|c| self.rest[i][c].sub_mul(omega, x[i][c]));
            r[i] = self.subtract::<LOWER, false>(i, x, (usize::MAX, [S::ZERO; B]), rest);
        });
    }

    fn sweep<const FORWARD: bool, const FROM_ZERO: bool>(
        &mut self,
        c: &[[S; B]],
        x: &mut [[S; B]],
    ) {
        let kept = S::of(1.0 - self.omega);
        let n = x.len();
        vectorised!({
            let mut latest = (usize::MAX, [S::ZERO; B]);
            for k in 0..n {
                let i = if FORWARD { k } else { n - 1 - k };
                let mut start = c[i];
                if !FROM_ZERO {
                    start = std::array::from_fn(|r| kept * x[i][r] + self.rest[i][r]);
                }
                let new = self.subtract::<FORWARD, true>(i, x, latest, start);
                self.rest[i] = std::array::from_fn(|r| (c[i][r] - start[r]) + new[r]);
                (x[i], latest) = (new, (i, new));
            }
        });
    }
}
