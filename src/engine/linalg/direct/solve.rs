//! Storage of the factors, and forward and back substitution.
//!
//! A front of size m with k pivots keeps two m x k trapezoids, L and U^T. Each is cut into strips
//! of four columns and those into tiles of four rows, stored in the order of their use. So a sweep
//! reads one stream from end to end, and even the smallest front runs in whole vectors with no
//! remainder loop. Every sum has a fixed order, wherever its terms lie in memory.

use std::array::from_fn;

use parking_lot::Mutex;

use super::front::Front;
use super::scaling::Scaling;
use crate::linalg::Scalar;
use crate::linalg::pages::large_room;
use crate::linalg::simd::{DISTANCE, opaque, prefetch, vectorised};

const LANES: usize = 4;

/// Four consecutive rows of one column.
type Quad<S> = [S; LANES];

/// The entries, padding included, that a front of this size stores for its pivots.
pub(super) fn entries(size: usize, pivots: usize) -> usize {
    let quads: usize = (0..pivots).map(|j| size.div_ceil(LANES) - j / LANES).sum();
    2 * LANES * quads
}

/// L and U, front by front in postorder, and the vectors that a solve works in.
pub(super) struct Factors<S> {
    /// The locks let threads store different fronts at once. A solve takes none.
    fronts: Vec<Mutex<Factor<S>>>,
    /// L^-1 b, indexed by row.
    intermediate: Vec<S>,
    /// The entries of a vector that belong to one front.
    local: Vec<Quad<S>>,
}

/// One front's columns of L and rows of U.
#[derive(Default)]
struct Factor<S> {
    pivots: usize,
    rows: Vec<u32>,
    columns: Vec<u32>,
    /// Strips from first to last, each from the diagonal down, with the diagonal inverted.
    lower: Vec<Quad<S>>,
    /// Strips of U^T from last to first, each from the bottom up. The diagonal of U is one.
    upper: Vec<Quad<S>>,
}

impl<S: Scalar> Factors<S> {
    pub fn new(fronts: usize, unknowns: usize) -> Self {
        Self {
            fronts: (0..fronts).map(|_| Mutex::default()).collect(),
            intermediate: vec![S::ZERO; unknowns],
            local: Vec::new(),
        }
    }

    /// Keeps the eliminated rows and columns of front `f`.
    pub fn store(&self, f: usize, front: &Front<S>) {
        self.fronts[f].lock().pack(front);
    }

    /// Makes room to solve with the fronts that are stored.
    pub fn reserve_workspace(&mut self) {
        let largest = self.fronts.iter_mut().map(|front| front.get_mut().rows.len()).max();
        self.local.resize(largest.unwrap_or(0).div_ceil(LANES), [S::ZERO; LANES]);
    }

    pub fn entries(&self) -> usize {
        self.fronts.iter().map(|front| 2 * LANES * front.lock().lower.len()).sum()
    }

    /// Overwrites `x` with A^-1 x.
    pub fn solve(&mut self, scaling: &Scaling, x: &mut [S]) {
        let Self { fronts, intermediate: y, local } = self;
        vectorised!({
            y.copy_from_slice(x);
            rescale(y, &scaling.rows);
            for f in 0..fronts.len() {
                if let Some(next) = fronts.get_mut(f + 1) {
                    start_reading(&next.get_mut().lower);
                }
                fronts[f].get_mut().forward(y, local);
            }
            for f in (0..fronts.len()).rev() {
                if let Some(next) = fronts.get_mut(f.wrapping_sub(1)) {
                    start_reading(&next.get_mut().upper);
                }
                fronts[f].get_mut().backward(y, x, local);
            }
            rescale(x, &scaling.columns);
        });
    }

    /// Overwrites `x` with A^-T x, by the transpose of each step of [`Self::solve`] in reverse.
    pub fn solve_transposed(&mut self, scaling: &Scaling, x: &mut [S]) {
        let Self { fronts, intermediate: y, local } = self;
        vectorised!({
            y.copy_from_slice(x);
            rescale(y, &scaling.columns);
            for front in fronts.iter_mut() {
                front.get_mut().forward_transposed(y, x, local);
            }
            for front in fronts.iter_mut().rev() {
                front.get_mut().backward_transposed(x, local);
            }
            rescale(x, &scaling.rows);
        });
    }
}

/// Starts loading the part of a stream that its own kernel cannot read ahead.
#[inline(always)]
fn start_reading<S>(stream: &[Quad<S>]) {
    for at in (0..size_of_val(stream).min(DISTANCE)).step_by(64) {
        prefetch(stream.as_ptr().wrapping_byte_add(at));
    }
}

/// How far to read ahead in a strip that `rest` follows, without going far beyond its front.
#[inline(always)]
fn lead<S>(strip: &[Quad<S>], rest: &[Quad<S>]) -> usize {
    if size_of_val(strip) + size_of_val(rest) > DISTANCE { DISTANCE } else { 0 }
}

/// Starts loading as much as a tile, `lead` bytes further on.
#[inline(always)]
fn read_tile_ahead<T>(tile: &T, lead: usize) {
    for line in 0..size_of::<T>().div_ceil(64) {
        prefetch(std::ptr::from_ref(tile).wrapping_byte_add(lead + 64 * line));
    }
}

impl<S: Scalar> Factor<S> {
    /// The front holds the factors of A^T: its rows are columns of L, and its columns rows of U.
    fn pack(&mut self, front: &Front<S>) {
        let size = front.size();
        let pivots = front.eliminated;
        self.pivots = pivots;
        self.rows.clone_from(&front.columns);
        self.columns.clone_from(&front.rows);
        let length = entries(size, pivots) / (2 * LANES);
        for trapezoid in [&mut self.lower, &mut self.upper] {
            trapezoid.clear();
            if trapezoid.capacity() < length {
                *trapezoid = large_room(length);
            }
        }

        let strips = (0..pivots).step_by(LANES).map(|first| first..pivots.min(first + LANES));
        let quad =
            |j, top| if j < size { padded(&front.column(j)[top..]) } else { [S::ZERO; LANES] };
        for strip in strips.clone() {
            let diagonal_tile = self.lower.len();
            for left in (strip.start..size).step_by(LANES) {
                let tile: [Quad<S>; LANES] = from_fn(|lane| quad(left + lane, strip.start));
                self.lower.extend((0..strip.len()).map(|i| from_fn(|lane| tile[lane][i])));
            }
            for j in 0..strip.len() {
                let pivot = &mut self.lower[diagonal_tile + j][j];
                *pivot = S::of(1.0) / *pivot;
            }
        }
        for strip in strips.rev() {
            for top in (strip.start..size).step_by(LANES).rev() {
                self.upper.extend(strip.clone().map(|j| quad(j, top)));
            }
        }
    }

    /// Applies this front's columns of L^-1 to `y`.
    #[inline(always)]
    fn forward(&self, y: &mut [S], local: &mut [Quad<S>]) {
        let local = gather(local, y, &self.rows);
        let mut stream = &self.lower[..];
        for strip in 0..self.pivots.div_ceil(LANES) {
            let rest = &mut local[strip..];
            stream = match self.pivots - strip * LANES {
                1 => forward_strip::<S, 1>(stream, rest),
                2 => forward_strip::<S, 2>(stream, rest),
                3 => forward_strip::<S, 3>(stream, rest),
                _ => forward_strip::<S, 4>(stream, rest),
            };
        }
        scatter(local, y, &self.rows);
    }

    /// Finds this front's pivot entries of `x` from `y` and from its later entries of `x`.
    #[inline(always)]
    fn backward(&self, y: &[S], x: &mut [S], local: &mut [Quad<S>]) {
        let pivot_columns = &self.columns[..self.pivots];
        for (&j, &i) in pivot_columns.iter().zip(&self.rows) {
            x[j as usize] = y[i as usize];
        }
        let local = gather(local, x, &self.columns);
        let mut stream = &self.upper[..];
        for strip in (0..self.pivots.div_ceil(LANES)).rev() {
            let rest = &mut local[strip..];
            stream = match self.pivots - strip * LANES {
                1 => backward_strip::<S, 1>(stream, rest),
                2 => backward_strip::<S, 2>(stream, rest),
                3 => backward_strip::<S, 3>(stream, rest),
                _ => backward_strip::<S, 4>(stream, rest),
            };
        }
        scatter(local, x, pivot_columns);
    }

    /// Applies this front's columns of U^-T to `y`, and copies its pivot entries to their rows of `x`.
    #[inline(always)]
    fn forward_transposed(&self, y: &mut [S], x: &mut [S], local: &mut [Quad<S>]) {
        let local = gather(local, y, &self.columns);
        let mut stream = &self.upper[..];
        for strip in 0..self.pivots.div_ceil(LANES) {
            let (width, rest) = (LANES.min(self.pivots - strip * LANES), &mut local[strip..]);
            let tiles = stream.split_off(stream.len() - width * rest.len()..).unwrap_or_default();
            let (below, diagonal) = tiles.split_at(tiles.len() - width);
            let mut head = rest[0];
            for i in 0..width {
                for j in i + 1..LANES {
                    head[j] -= diagonal[i][j] * head[i];
                }
            }
            rest[0] = head;
            for (quad, tile) in rest[1..].iter_mut().rev().zip(below.chunks_exact(width)) {
                for (&row, value) in tile.iter().zip(head) {
                    *quad = multiply_add(row, [-value; LANES], *quad);
                }
            }
        }
        scatter(local, y, &self.columns);
        scatter(local, x, &self.rows[..self.pivots]);
    }

    /// Applies this front's rows of L^-T to `x`, whose later entries are final.
    #[inline(always)]
    fn backward_transposed(&self, x: &mut [S], local: &mut [Quad<S>]) {
        let local = gather(local, x, &self.rows);
        let mut stream = &self.lower[..];
        for strip in (0..self.pivots.div_ceil(LANES)).rev() {
            let (width, rest) = (LANES.min(self.pivots - strip * LANES), &mut local[strip..]);
            let tiles = stream.split_off(stream.len() - width * rest.len()..).unwrap_or_default();
            let (diagonal, below) = tiles.split_at(width);
            let mut sums = [[S::ZERO; LANES]; LANES];
            for (quad, tile) in rest[1..].iter().zip(below.chunks_exact(width)) {
                for (sum, &column) in sums.iter_mut().zip(tile) {
                    *sum = multiply_add(column, *quad, *sum);
                }
            }
            let mut head = rest[0];
            for j in (0..width).rev() {
                head[j] -= (sums[j][0] + sums[j][2]) + (sums[j][1] + sums[j][3]);
                for i in j + 1..LANES {
                    head[j] -= diagonal[j][i] * head[i];
                }
                head[j] *= diagonal[j][j];
            }
            rest[0] = head;
        }
        scatter(local, x, &self.rows[..self.pivots]);
    }
}

/// Eliminates the first `W` entries of `y` with the next strip of L. Returns the rest of the stream.
#[inline(always)]
fn forward_strip<'a, S: Scalar, const W: usize>(
    stream: &'a [Quad<S>],
    y: &mut [Quad<S>],
) -> &'a [Quad<S>] {
    let (strip, stream) = stream.split_at(W * y.len());
    let (tiles, _) = strip.as_chunks::<W>();
    let lead = lead(strip, stream);
    let mut head = y[0];
    for j in 0..W {
        head[j] *= tiles[0][j][j];
        for i in j + 1..LANES {
            head[i] -= tiles[0][j][i] * head[j];
        }
    }
    y[0] = head;
    for (quad, tile) in y[1..].iter_mut().zip(&tiles[1..]) {
        read_tile_ahead(tile, lead);
        let mut sum = *quad;
        for j in 0..W {
            sum = multiply_add(tile[j], [-head[j]; LANES], sum);
        }
        *quad = sum;
    }
    stream
}

/// Solves for the first `W` entries of `x` with the next strip of U. Returns the rest of the stream.
#[inline(always)]
fn backward_strip<'a, S: Scalar, const W: usize>(
    stream: &'a [Quad<S>],
    x: &mut [Quad<S>],
) -> &'a [Quad<S>] {
    let (strip, stream) = stream.split_at(W * x.len());
    let (tiles, _) = strip.as_chunks::<W>();
    let lead = lead(strip, stream);
    let mut sums = [[S::ZERO; LANES]; W];
    for (quad, tile) in x[1..].iter().rev().zip(tiles) {
        read_tile_ahead(tile, lead);
        for i in 0..W {
            sums[i] = multiply_add(tile[i], *quad, sums[i]);
        }
    }
    let sums = opaque(sums);
    let diagonal = &tiles[x.len() - 1];
    let mut head = x[0];
    for i in (0..W).rev() {
        head[i] -= (sums[i][0] + sums[i][2]) + (sums[i][1] + sums[i][3]);
        for j in (i + 1..LANES).rev() {
            head[i] -= diagonal[i][j] * head[j];
        }
    }
    x[0] = head;
    stream
}

/// a b + c, lane by lane.
#[inline(always)]
fn multiply_add<S: Scalar>(a: Quad<S>, b: Quad<S>, c: Quad<S>) -> Quad<S> {
    let lane = |l: usize| c[l].add_mul(a[l], b[l]);
    [lane(0), lane(1), lane(2), lane(3)]
}

/// Copies the listed entries of `vector` to the start of `local`, padded with zeros.
#[inline(always)]
fn gather<'a, S: Scalar>(
    local: &'a mut [Quad<S>],
    vector: &[S],
    indices: &[u32],
) -> &'a mut [Quad<S>] {
    let local = &mut local[..indices.len().div_ceil(LANES)];
    let (whole, rest) = indices.as_chunks::<LANES>();
    for (quad, indices) in local.iter_mut().zip(whole) {
        *quad = from_fn(|lane| vector[indices[lane] as usize]);
    }
    if let Some(quad) = local.get_mut(whole.len()) {
        *quad = from_fn(|lane| rest.get(lane).map_or(S::ZERO, |&i| vector[i as usize]));
    }
    local
}

#[inline(always)]
fn scatter<S: Scalar>(local: &[Quad<S>], vector: &mut [S], indices: &[u32]) {
    for (&i, &value) in indices.iter().zip(local.as_flattened()) {
        vector[i as usize] = value;
    }
}

/// Scales a vector. A pinned entry becomes zero whatever it held.
#[inline(always)]
fn rescale<S: Scalar>(vector: &mut [S], scales: &[f64]) {
    for (value, &scale) in vector.iter_mut().zip(scales) {
        *value = if scale == 0.0 { S::ZERO } else { S::of(value.wide() * scale) };
    }
}

/// The first four values, or as many as there are and then zeros.
#[inline(always)]
fn padded<S: Scalar>(values: &[S]) -> Quad<S> {
    match values.first_chunk() {
        Some(quad) => *quad,
        None => from_fn(|lane| values.get(lane).copied().unwrap_or(S::ZERO)),
    }
}
