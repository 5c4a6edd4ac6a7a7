//! Incomplete LU factorisation by levels of fill, in the natural order and without pivoting:
//! A ~ D (I + L)(I + U) on the part of a matrix that one rank owns.
//!
//! Stored entries have level 0, and fill has the least lev(i, k) + lev(k, j) + 1: Saad, "Iterative
//! Methods for Sparse Linear Systems" (2003), section 10.3. Blocks are dense, so working on tiles
//! gives the same factors as working on scalars.

use std::collections::BTreeMap;

use super::triangles::{Tile, Triangle, dot, product};
use crate::linalg::matrix::tiling::{Tiling, with_tile_size};
use crate::linalg::simd::vectorised;
use crate::linalg::{Jagged, Matrix, Real};

/// A pivot that is up for judgement.
#[derive(Clone, Copy)]
pub(crate) struct Pivot {
    /// Among the scalar rows that this rank owns.
    pub row: usize,
    pub value: f64,
    /// The sum of magnitudes in that row of the matrix.
    pub row_size: f64,
}

/// Incomplete factors of a matrix whose values change.
pub(crate) trait IncompleteLu<S>: Send {
    /// Factors `matrix` + `shift` I. A pivot that is not `sound` goes to `judge`, which replaces
    /// it or gives up.
    fn factor(
        &mut self,
        matrix: &Matrix,
        shift: f64,
        sound: Soundness,
        judge: &mut dyn FnMut(Pivot) -> Option<f64>,
    ) -> Result<(), Pivot>;

    fn solve(&self, b: &[S], x: &mut [S]);
}

/// A pivot is taken without question if it exceeds `absolute` + `relative` times its row's size.
#[derive(Clone, Copy)]
pub(crate) struct Soundness {
    pub absolute: f64,
    pub relative: f64,
    /// Whether it has to do so with its sign.
    pub positive: bool,
}

/// Finds the pattern of the factors with `levels` levels of fill. It holds the whole diagonal.
pub(crate) fn analyse<S: Real>(matrix: &Matrix, levels: usize) -> Box<dyn IncompleteLu<S>> {
    with_tile_size!(matrix, B => {
        let tiling = Tiling::<B>::new(matrix);
        let [lower, upper] =
            if levels == 0 { Triangle::pair_like(tiling) } else { filled(tiling, levels) };
        Box::new(IncompleteFactors { lower, upper, inverses: vec![[[S::ZERO; B]; B]; tiling.rows()] })
    })
}

fn filled<S: Real, const B: usize>(tiling: Tiling<B>, most: usize) -> [Triangle<S, B>; 2] {
    let mut lower = Jagged::default();
    let mut upper = Jagged::<(u32, u32)>::default();
    // The level of each column of the row in hand that has not been eliminated yet.
    let mut row = BTreeMap::new();
    for i in 0..tiling.rows() as u32 {
        tiling.for_row(i as usize, |j, _| _ = row.insert(j as u32, 0));
        while let Some((k, left)) =
            row.first_entry().filter(|e| *e.key() < i).map(|e| e.remove_entry())
        {
            lower.items.push(k);
            for &(j, above) in &upper[k as usize] {
                let level: u32 = left + above + 1;
                if level as usize <= most {
                    row.entry(j).and_modify(|old| *old = level.min(*old)).or_insert(level);
                }
            }
        }
        lower.push([]);
        upper.push(std::mem::take(&mut row).into_iter().filter(|&(j, _)| j > i));
    }
    Triangle::pair(lower, upper.map(|entry| entry.0))
}

struct IncompleteFactors<S, const B: usize> {
    lower: Triangle<S, B>,
    upper: Triangle<S, B>,
    /// D^-1
    inverses: Vec<Tile<S, B>>,
}

impl<S: Real, const B: usize> IncompleteLu<S> for IncompleteFactors<S, B> {
    fn factor(
        &mut self,
        matrix: &Matrix,
        shift: f64,
        sound: Soundness,
        judge: &mut dyn FnMut(Pivot) -> Option<f64>,
    ) -> Result<(), Pivot> {
        let tiling = Tiling::<B>::new(matrix);
        let values = matrix.values();
        let (Self { lower, upper, inverses }, n, values) = (self, tiling.rows(), &*values);
        // The row in hand, at full length. Updates outside its pattern land here and are never read.
        let mut row = vec![[[S::ZERO; B]; B]; n];
        vectorised!({
            for i in 0..n {
                for &j in lower.graph[i].iter().chain(&upper.graph[n - 1 - i]) {
                    row[j as usize] = [[S::ZERO; B]; B];
                }
                row[i] = [[S::ZERO; B]; B];
                let mut sizes = [0.0; B];
                tiling.for_row(i, |j, at| {
                    row[j] = tiling.tile(values, at);
                    for r in 0..B {
                        sizes[r] += row[j][r].iter().map(|a| a.wide().abs()).sum::<f64>();
                    }
                });
                for r in 0..B {
                    row[i][r][r] += S::of(shift);
                }

                for &k in &lower.graph[i] {
                    let multiplier = row[k as usize];
                    for (j, u) in upper.row(n - 1 - k as usize) {
                        let update = product(&multiplier, u);
                        let target = &mut row[j];
                        for r in 0..B {
                            for c in 0..B {
                                target[r][c] -= update[r][c];
                            }
                        }
                    }
                }
                let inverse = invert(row[i], |r, value| {
                    let pivot = Pivot { row: i * B + r, value, row_size: sizes[r] };
                    let size = if sound.positive { value } else { value.abs() };
                    if size > sound.absolute + sound.relative * sizes[r] && size.is_finite() {
                        return Ok(value);
                    }
                    judge(pivot).ok_or(pivot)
                })?;
                for (j, tile) in lower.row_mut(i) {
                    *tile = product(&inverse, &row[j]);
                }
                for (j, tile) in upper.row_mut(n - 1 - i) {
                    *tile = product(&inverse, &row[j]);
                }
                inverses[i] = inverse;
            }
            Ok(())
        })
    }

    fn solve(&self, b: &[S], x: &mut [S]) {
        let (b, x) = (b.as_chunks::<B>().0, x.as_chunks_mut::<B>().0);
        vectorised!({
            let mut latest = (usize::MAX, [S::ZERO; B]);
            for (i, (inverse, b)) in self.inverses.iter().zip(b).enumerate() {
                let mut scaled = [S::ZERO; B];
                for r in 0..B {
                    scaled[r] = dot(&inverse[r], b);
                }
                latest = (i, self.lower.subtract(i, x, latest, scaled));
                x[i] = latest.1;
            }
            for (k, i) in (0..x.len()).rev().enumerate() {
                latest = (i, self.upper.subtract(k, x, latest, x[i]));
                x[i] = latest.1;
            }
        });
    }
}

/// Gauss-Jordan elimination without exchanges, whose pivots are those of a scalar factorisation.
#[inline(always)]
fn invert<S: Real, const B: usize>(
    mut a: Tile<S, B>,
    mut pivot: impl FnMut(usize, f64) -> Result<f64, Pivot>,
) -> Result<Tile<S, B>, Pivot> {
    for k in 0..B {
        let reciprocal = S::of(1.0 / pivot(k, a[k][k].wide())?);
        a[k][k] = S::of(1.0);
        a[k] = a[k].map(|entry| entry * reciprocal);
        for r in (0..B).filter(|&r| r != k) {
            let multiplier = std::mem::take(&mut a[r][k]);
            a[r] = std::array::from_fn(|c| a[r][c] - multiplier * a[k][c]);
        }
    }
    Ok(a)
}
