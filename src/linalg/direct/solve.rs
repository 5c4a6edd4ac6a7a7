//! Storage of the factors, and forward and back substitution.
//!
//! A front of size m with k pivots keeps two m x k trapezoids, L and U^T. Each is cut into strips
//! of four columns and those into tiles of four rows, stored in the order of their use. So a sweep
//! reads one stream from end to end, and even the smallest front runs in whole vectors with no
//! remainder loop. Every sum has a fixed order, wherever its terms lie in memory.

use std::array::from_fn;

use parking_lot::Mutex;
use pulp::{Simd, WithSimd};

use super::front::Front;
use super::scaling::Scaling;
use crate::linalg::pages::large_room;

const LANES: usize = 4;

/// Four consecutive rows of one column.
type Quad = [f64; LANES];
const ZERO: Quad = [0.0; LANES];

/// The entries, padding included, that a front of this size stores for its pivots.
pub(super) fn entries(size: usize, pivots: usize) -> usize {
    let quads: usize = (0..pivots).map(|j| size.div_ceil(LANES) - j / LANES).sum();
    2 * LANES * quads
}

/// L and U, front by front in postorder, and the vectors that a solve works in.
pub(super) struct Factors {
    /// The locks let threads store different fronts at once. A solve takes none.
    fronts: Vec<Mutex<Factor>>,
    /// L^-1 b, indexed by row.
    intermediate: Vec<f64>,
    /// The entries of a vector that belong to one front.
    local: Vec<Quad>,
}

/// One front's columns of L and rows of U.
#[derive(Default)]
struct Factor {
    pivots: usize,
    rows: Vec<u32>,
    columns: Vec<u32>,
    /// Strips from first to last, each from the diagonal down, with the diagonal inverted.
    lower: Vec<Quad>,
    /// Strips of U^T from last to first, each from the bottom up. The diagonal of U is one.
    upper: Vec<Quad>,
}

impl Factors {
    pub fn new(fronts: usize, unknowns: usize) -> Self {
        Self {
            fronts: (0..fronts).map(|_| Mutex::default()).collect(),
            intermediate: vec![0.0; unknowns],
            local: Vec::new(),
        }
    }

    /// Keeps the eliminated rows and columns of front `f`.
    pub fn store(&self, f: usize, front: &Front) {
        self.fronts[f].lock().pack(front);
    }

    /// Makes room to solve with the fronts that are stored.
    pub fn reserve_workspace(&mut self) {
        let largest = self.fronts.iter_mut().map(|front| front.get_mut().rows.len()).max();
        self.local.resize(largest.unwrap_or(0).div_ceil(LANES), ZERO);
    }

    pub fn entries(&self) -> usize {
        self.fronts.iter().map(|front| 2 * LANES * front.lock().lower.len()).sum()
    }

    /// Overwrites `x` with A^-1 x.
    pub fn solve(&mut self, scaling: &Scaling, x: &mut [f64]) {
        let substitution = Substitution { factors: self, scaling, x };
        // A quad fills an AVX2 register, and would leave a wider one unused.
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = pulp::x86::V3::try_new() {
            return Simd::vectorize(avx2, substitution);
        }
        pulp::Arch::new().dispatch(substitution);
    }
}

/// One solve, compiled for each instruction set.
struct Substitution<'a> {
    factors: &'a mut Factors,
    scaling: &'a Scaling,
    x: &'a mut [f64],
}

impl WithSimd for Substitution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { factors: Factors { fronts, intermediate: y, local }, scaling, x } = self;
        y.copy_from_slice(x);
        rescale(y, &scaling.rows);
        for front in fronts.iter_mut() {
            front.get_mut().forward(simd, y, local);
        }
        for front in fronts.iter_mut().rev() {
            front.get_mut().backward(simd, y, x, local);
        }
        rescale(x, &scaling.columns);
    }
}

impl Factor {
    /// The front holds the factors of A^T: its rows are columns of L, and its columns rows of U.
    fn pack(&mut self, front: &Front) {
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
        let quad = |j, top| if j < size { padded(&front.column(j)[top..]) } else { ZERO };
        for strip in strips.clone() {
            let diagonal_tile = self.lower.len();
            for left in (strip.start..size).step_by(LANES) {
                let tile: [Quad; LANES] = from_fn(|lane| quad(left + lane, strip.start));
                self.lower.extend((0..strip.len()).map(|i| from_fn(|lane| tile[lane][i])));
            }
            for j in 0..strip.len() {
                let pivot = &mut self.lower[diagonal_tile + j][j];
                *pivot = pivot.recip();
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
    fn forward(&self, simd: impl Simd, y: &mut [f64], local: &mut [Quad]) {
        let local = gather(local, y, &self.rows);
        let mut stream = &self.lower[..];
        for strip in 0..self.pivots.div_ceil(LANES) {
            let rest = &mut local[strip..];
            stream = match self.pivots - strip * LANES {
                1 => forward_strip::<1>(simd, stream, rest),
                2 => forward_strip::<2>(simd, stream, rest),
                3 => forward_strip::<3>(simd, stream, rest),
                _ => forward_strip::<4>(simd, stream, rest),
            };
        }
        scatter(local, y, &self.rows);
    }

    /// Finds this front's pivot entries of `x` from `y` and from its later entries of `x`.
    #[inline(always)]
    fn backward(&self, simd: impl Simd, y: &[f64], x: &mut [f64], local: &mut [Quad]) {
        let pivot_columns = &self.columns[..self.pivots];
        for (&j, &i) in pivot_columns.iter().zip(&self.rows) {
            x[j as usize] = y[i as usize];
        }
        let local = gather(local, x, &self.columns);
        let mut stream = &self.upper[..];
        for strip in (0..self.pivots.div_ceil(LANES)).rev() {
            let rest = &mut local[strip..];
            stream = match self.pivots - strip * LANES {
                1 => backward_strip::<1>(simd, stream, rest),
                2 => backward_strip::<2>(simd, stream, rest),
                3 => backward_strip::<3>(simd, stream, rest),
                _ => backward_strip::<4>(simd, stream, rest),
            };
        }
        scatter(local, x, pivot_columns);
    }
}

/// Eliminates the first `W` entries of `y` with the next strip of L. Returns the rest of the stream.
#[inline(always)]
fn forward_strip<'a, const W: usize>(
    simd: impl Simd,
    stream: &'a [Quad],
    y: &mut [Quad],
) -> &'a [Quad] {
    let (strip, stream) = stream.split_at(W * y.len());
    let (tiles, _) = strip.as_chunks::<W>();
    let mut head = y[0];
    for j in 0..W {
        head[j] *= tiles[0][j][j];
        for i in j + 1..LANES {
            head[i] -= tiles[0][j][i] * head[j];
        }
    }
    y[0] = head;
    for (quad, tile) in y[1..].iter_mut().zip(&tiles[1..]) {
        let mut sum = *quad;
        for j in 0..W {
            sum = multiply_add(simd, tile[j], [-head[j]; LANES], sum);
        }
        *quad = sum;
    }
    stream
}

/// Solves for the first `W` entries of `x` with the next strip of U. Returns the rest of the stream.
#[inline(always)]
fn backward_strip<'a, const W: usize>(
    simd: impl Simd,
    stream: &'a [Quad],
    x: &mut [Quad],
) -> &'a [Quad] {
    let (strip, stream) = stream.split_at(W * x.len());
    let (tiles, _) = strip.as_chunks::<W>();
    let mut sums = [ZERO; W];
    for (quad, tile) in x[1..].iter().rev().zip(tiles) {
        for i in 0..W {
            sums[i] = multiply_add(simd, tile[i], *quad, sums[i]);
        }
    }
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

/// a b + c, lane by lane. Left to itself the compiler vectorises across tiles, with gathers.
#[inline(always)]
fn multiply_add<S: Simd>(simd: S, a: Quad, b: Quad, mut c: Quad) -> Quad {
    let (a, a_rest) = S::as_simd_f64s(&a);
    let (b, b_rest) = S::as_simd_f64s(&b);
    let (sums, rest) = S::as_mut_simd_f64s(&mut c);
    for (k, sum) in sums.iter_mut().enumerate() {
        *sum = simd.mul_add_e_f64s(a[k], b[k], *sum);
    }
    for (k, sum) in rest.iter_mut().enumerate() {
        *sum += a_rest[k] * b_rest[k];
    }
    c
}

/// Copies the listed entries of `vector` to the start of `local`, padded with zeros.
#[inline(always)]
fn gather<'a>(local: &'a mut [Quad], vector: &[f64], indices: &[u32]) -> &'a mut [Quad] {
    let local = &mut local[..indices.len().div_ceil(LANES)];
    let (whole, rest) = indices.as_chunks::<LANES>();
    for (quad, indices) in local.iter_mut().zip(whole) {
        *quad = from_fn(|lane| vector[indices[lane] as usize]);
    }
    if let Some(quad) = local.get_mut(whole.len()) {
        *quad = from_fn(|lane| rest.get(lane).map_or(0.0, |&i| vector[i as usize]));
    }
    local
}

#[inline(always)]
fn scatter(local: &[Quad], vector: &mut [f64], indices: &[u32]) {
    for (&i, &value) in indices.iter().zip(local.as_flattened()) {
        vector[i as usize] = value;
    }
}

/// Scales a vector. A pinned entry becomes zero whatever it held.
#[inline(always)]
fn rescale(vector: &mut [f64], scales: &[f64]) {
    for (value, &scale) in vector.iter_mut().zip(scales) {
        *value = if scale == 0.0 { 0.0 } else { *value * scale };
    }
}

/// The first four values, or as many as there are and then zeros.
#[inline(always)]
fn padded(values: &[f64]) -> Quad {
    match values.first_chunk() {
        Some(quad) => *quad,
        None => from_fn(|lane| values.get(lane).copied().unwrap_or(0.0)),
    }
}
