//! The cells that one SIMD kernel call works on.

use crate::linalg::simd::{LANES, Lanes};
use crate::mesh::Mesh;
use crate::parallel::threads::sum_ranges;

/// Consecutive cells, one for each lane. Spare lanes repeat the last.
pub struct Batch {
    /// The batch's number within the mesh.
    pub index: usize,
    pub cells: [usize; LANES],
    /// The lanes in use.
    pub count: usize,
}

impl Batch {
    /// The batches of the cells from `start`, a multiple of the lanes, up to `end`.
    pub fn all(start: usize, end: usize) -> impl Iterator<Item = Self> {
        (start..end).step_by(LANES).map(move |first| Self {
            index: first / LANES,
            cells: std::array::from_fn(|lane| (first + lane).min(end - 1)),
            count: LANES.min(end - first),
        })
    }

    /// Sums some integrals, given for each cell of a batch, over the whole mesh. Collective.
    pub fn integrate<const N: usize>(
        mesh: &Mesh,
        integrals: impl Fn(&Self) -> [Lanes; N] + Sync,
    ) -> [f64; N] {
        let mut totals = sum_ranges(mesh.owned(), CHUNK, |cells| {
            let mut sums = [0.0; N];
            for batch in Self::all(cells.start, cells.end) {
                for (sum, lanes) in sums.iter_mut().zip(integrals(&batch)) {
                    *sum += lanes.0[..batch.count].iter().sum::<f64>();
                }
            }
            sums
        });
        mesh.comm().sum(&mut totals);
        totals
    }
}

/// Consecutive cells in one piece of work.
pub(crate) const CHUNK: usize = 16 * LANES;
