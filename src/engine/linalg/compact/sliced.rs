//! A copy of a matrix in 32 bits an entry, which is multiplied with half the memory traffic.
//!
//! Rows of like length are multiplied four at a time, so that no sum waits for another. This is the
//! sliced format of Kreutzer, Hager, Wellein, Fehske and Bishop, SIAM J. Sci. Comput. 36 (2014).

use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;

use super::entries::{FULL_SCALE, Stores};
use crate::error::Result;
use crate::linalg::matrix::tiling::{Columns, Tiling, with_tile_size};
use crate::linalg::pages::large_array;
use crate::linalg::simd::{Real, opaque, read_ahead, vectorised};
use crate::linalg::{Jagged, Matrix, NONE, Operator};
use crate::parallel::threads;
use crate::parallel::threads::for_chunks;

/// The rows of tiles in a slice.
const HEIGHT: usize = 4;
/// Rows are sorted by length among this many, which are a piece of work.
pub const WINDOW: usize = 512;

/// The copy with entries of type `E`, for vectors of type `S`. It follows the matrix at each refresh.
/// In fixed point, each entry is off by at most 2.4e-10 of the largest in its row of tiles.
pub fn copy<E: Stores<S>, S: Real>(matrix: &Arc<Matrix>) -> Arc<dyn Operator<S>> {
    with_tile_size!(matrix, B => {
        let ghosts = vec![S::ZERO; matrix.pattern().ghosts.len() * matrix.block().1];
        let owned = Slices::new(Tiling::<B>::new(matrix));
        let foreign = (!ghosts.is_empty()).then(|| Slices::new(Tiling::of(matrix, Columns::Ghost)));
        let state = Mutex::new(CopiedEntries::<E, S, B> { owned, foreign, ghosts, stamp: None });
        Arc::new(Sliced { matrix: matrix.clone(), state })
    })
}

struct Sliced<E, S, const B: usize> {
    matrix: Arc<Matrix>,
    state: Mutex<CopiedEntries<E, S, B>>,
}

struct CopiedEntries<E, S, const B: usize> {
    owned: Slices<E, B>,
    /// The columns of other ranks, and a vector's values there.
    foreign: Option<Slices<E, B>>,
    ghosts: Vec<S>,
    /// The matrix's stamp when it was copied.
    stamp: Option<u64>,
}

impl<E: Stores<S>, S: Real, const B: usize> Operator<S> for Sliced<E, S, B> {
    fn apply(&self, x: &[S], y: &mut [S]) -> Result<()> {
        let CopiedEntries { owned, foreign, ghosts, .. } = &mut *self.state.lock();
        let halo = &self.matrix.pattern().halo;
        halo.forward_during(self.matrix.block().1, x, ghosts, &mut || {
            owned.multiply::<S, false>(x, y)
        });
        if let Some(foreign) = foreign {
            foreign.multiply::<S, true>(ghosts, y);
        }
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        let version = self.matrix.refresh()?;
        let CopiedEntries { owned, foreign, stamp, .. } = &mut *self.state.lock();
        if stamp.replace(version) != Some(version) {
            for slices in foreign.iter_mut().chain([owned]) {
                slices.load::<S>(&self.matrix);
            }
        }
        Ok(version)
    }
}

/// Either the owned or the ghost columns of a matrix.
struct Slices<E, const B: usize> {
    part: Columns,
    /// The slices of each window.
    windows: Jagged<Slice>,
    /// For each slice and each step along its rows, their columns.
    columns: Vec<[u32; HEIGHT]>,
    /// One more than the largest of those.
    width: usize,
    /// Likewise their tiles, in an array for each [`Self::GROUP`] of the rows. Several streams side by
    /// side get more of the memory's bandwidth than one.
    tiles: [Vec<[[E; B]; B]>; HEIGHT],
}

struct Slice {
    /// Where they are in their window, or `NONE`.
    rows: [u32; HEIGHT],
    /// In fixed point, what the entries of each row are multiples of.
    units: [f32; HEIGHT],
    steps: Range<u32>,
}

/// The slices of each window, and the columns of their steps.
fn arrange<const B: usize>(tiling: &Tiling<B>) -> (Jagged<Slice>, Vec<[u32; HEIGHT]>) {
    let mut windows = Jagged::default();
    let mut columns: Vec<[u32; HEIGHT]> = Vec::new();
    for first in (0..tiling.rows()).step_by(WINDOW) {
        let length = |row: u32| tiling.length(first + row as usize);
        let mut order: Vec<u32> = (0..WINDOW.min(tiling.rows() - first) as u32).collect();
        order.retain(|&row| tiling.part == Columns::Owned || length(row) > 0);
        order.sort_by_key(|&row| length(row));
        for some in order.chunks(HEIGHT) {
            let start = columns.len();
            // A short row goes on with zeros, in the columns of the longest.
            let longest = first + some[some.len() - 1] as usize;
            tiling.for_row(longest, |j, _| columns.push([j as u32; HEIGHT]));
            for (m, &row) in some.iter().enumerate() {
                let mut step = start;
                tiling.for_row(first + row as usize, |j, _| {
                    columns[step][m] = j as u32;
                    step += 1;
                });
            }
            windows.items.push(Slice {
                rows: std::array::from_fn(|m| some.get(m).copied().unwrap_or(NONE)),
                units: [0.0; HEIGHT],
                steps: start as u32..columns.len() as u32,
            });
        }
        windows.push([]);
    }
    columns.shrink_to_fit();
    (windows, columns)
}

impl<E: Copy + Default + Send + Sync, const B: usize> Slices<E, B> {
    /// The rows whose tiles lie together, so that they fill a vector register.
    const GROUP: usize = [1, 4, 2, 1][B];

    fn new(tiling: Tiling<B>) -> Self {
        let (windows, columns) = arrange(&tiling);
        let width = columns.as_flattened().iter().max().map_or(0, |&j| j as usize + 1);
        Self { part: tiling.part, windows, columns, width, tiles: Default::default() }
    }

    /// Takes in the values of the matrix.
    fn load<S: Real>(&mut self, matrix: &Matrix)
    where
        E: Stores<S>,
    {
        for tiles in self.tiles[..HEIGHT / Self::GROUP].iter_mut().filter(|it| it.is_empty()) {
            *tiles = large_array([[E::default(); B]; B], Self::GROUP * self.columns.len());
        }
        let tiling = Tiling::<B>::of(matrix, self.part);
        let values = &*matrix.values();
        let mut slices = &mut self.windows.items[..];
        let mut tiles = self.tiles.each_mut().map(|tiles| &mut tiles[..]);
        let share = |ends: &[usize]| {
            let slices = slices.split_off_mut(..ends[1] - ends[0])?;
            let count = slices.iter().map(|slice| Self::GROUP * slice.steps.len()).sum::<usize>();
            Some((
                slices,
                tiles.each_mut().map(|tiles| tiles.split_off_mut(..count).unwrap_or_default()),
            ))
        };
        let mut windows: Vec<_> = self.windows.starts.windows(2).filter_map(share).collect();
        threads::for_each(&mut windows, |window, (slices, tiles)| {
            let first_step = slices.first().map_or(0, |slice| slice.steps.start);
            vectorised!(for Slice { rows, units, steps } in slices.iter_mut() {
                for m in (0..HEIGHT).filter(|&m| rows[m] != NONE) {
                    let tiles = &mut tiles[m / Self::GROUP][..];
                    let row = window * WINDOW + rows[m] as usize;
                    let mut scale = 1.0;
                    if E::IS_FIXED {
                        units[m] = unit_of(tiling.span(values, row));
                        scale /= f64::from(units[m]);
                    }
                    let mut step = (steps.start - first_step) as usize;
                    tiling.for_row(
                        row,
                        #[inline(always)]
                        |_, at| {
                            read_ahead(values[at..].as_ptr().cast::<[[f64; B]; B]>());
                            let exact: [[f64; B]; B] = tiling.tile(values, at);
                            let tile =
                                tiles[step * Self::GROUP + m % Self::GROUP].as_flattened_mut();
                            for (entry, exact) in tile.iter_mut().zip(exact.as_flattened()) {
                                *entry = E::store(S::of(exact * scale));
                            }
                            step += 1;
                        },
                    );
                }
            });
        });
    }

    /// y = A x, or if `ADD`, y += A x.
    fn multiply<S: Real, const ADD: bool>(&self, x: &[S], y: &mut [S])
    where
        E: Stores<S>,
    {
        let x = &x.as_chunks::<B>().0[..self.width];
        assert_eq!(self.tiles[0].len(), Self::GROUP * self.columns.len(), "no values are loaded");
        for_chunks(y.as_chunks_mut::<B>().0, WINDOW, |first, y| {
            if y.is_empty() {
                return;
            }
            vectorised!({
                // Copies stay in registers, where whatever is behind a reference would be read again.
                let (x, y, columns) = (x, y, &self.columns[..]);
                let tiles = [0, 1, 2, 3].map(|m| &self.tiles[m][..]);
                for slice in &self.windows[first / WINDOW] {
                    // SAFETY: the slice is this matrix's, its tiles are there, and `x` has its width.
                    let sums = unsafe { Self::slice_product(slice, columns, tiles, x) };
                    for m in 0..HEIGHT {
                        let Some(y) = y.get_mut(slice.rows[m] as usize) else { continue };
                        for r in 0..B {
                            let mut sum = (1..B).fold(sums[m][r][0], |sum, c| sum + sums[m][r][c]);
                            if E::IS_FIXED {
                                sum *= S::of(slice.units[m]);
                            }
                            y[r] = if ADD { y[r] + sum } else { sum };
                        }
                    }
                }
            });
        });
    }

    /// For each row of a slice and each place in a tile, the sum of the products at that place.
    ///
    /// # Safety
    /// `columns` and `tiles` have to hold the slice's steps, and `x` all of their columns.
    #[inline(always)]
    unsafe fn slice_product<S: Real>(
        slice: &Slice,
        columns: &[[u32; HEIGHT]],
        tiles: [&[[[E; B]; B]]; HEIGHT],
        x: &[[S; B]],
    ) -> [[[S; B]; B]; HEIGHT]
    where
        E: Stores<S>,
    {
        let mut sums = [[[S::ZERO; B]; B]; HEIGHT];
        for step in slice.steps.start as usize..slice.steps.end as usize {
            for m in 0..HEIGHT {
                // SAFETY: the caller vouches for all three indices.
                let (a, x) = unsafe {
                    let a =
                        tiles[m / Self::GROUP].get_unchecked(step * Self::GROUP + m % Self::GROUP);
                    (a, x.get_unchecked(columns.get_unchecked(step)[m] as usize))
                };
                if m % Self::GROUP == 0 {
                    read_ahead(a);
                }
                for r in 0..B {
                    for c in 0..B {
                        sums[m][r][c] = sums[m][r][c].add_mul(a[r][c].load(), x[c]);
                    }
                }
            }
        }
        opaque(sums)
    }
}

/// What the entries of a row are rounded to multiples of. It is not finite unless they are.
#[inline(always)]
fn unit_of(row: &[f64]) -> f32 {
    // Magnitudes order as their bits do, with NaN on top. Their leading half is close enough.
    let leading = row.iter().map(|a| (a.abs().to_bits() >> 32) as u32).fold(0, u32::max);
    (f64::from_bits((u64::from(leading) + 1) << 32) / FULL_SCALE) as f32 + f32::MIN_POSITIVE
}
