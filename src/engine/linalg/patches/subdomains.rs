//! Overlapping sets of unknowns: their submatrices, and the sum of their corrections.

use std::sync::Arc;

use parking_lot::MappedRwLockReadGuard;

use crate::error::Result;
use crate::linalg::simd::{LANES, Pack, each_lane, prefetch};
use crate::linalg::{Jagged, Matrix, NONE, Operator, Real};
use crate::parallel::threads::for_chunks;
use crate::parallel::{Comm, Layout, Scatter};

/// What one rank needs to solve on sets of block rows that reach into other ranks.
///
/// The rows are numbered locally: the owned ones, then the ghosts. *Local values* are the values
/// of all sets, one set after another.
pub struct Subdomains {
    matrix: Arc<Matrix>,
    /// The ghost rows, with their columns in the local numbering.
    ghost_rows: Arc<Matrix>,
    ghosts: Vec<u64>,
    halo: Scatter,
    sets: Jagged<u32>,
    /// For each local row, the positions in `sets.items` whose values are added to it.
    summands: Jagged<u32>,
    /// Room for a vector's ghost values, in either precision.
    ghost_values: Vec<f64>,
}

/// An array whose owned and ghost parts are stored apart.
#[derive(Clone, Copy)]
pub struct Joined<'a, S = f64> {
    owned: &'a [S],
    ghosts: &'a [S],
}

impl<'a, S: Real> Joined<'a, S> {
    /// The `index`th group of `width` values.
    #[inline(always)]
    pub fn item(&self, index: u32, width: usize) -> &'a [S] {
        let at = index as usize * width;
        if at < self.owned.len() {
            &self.owned[at..][..width]
        } else {
            &self.ghosts[at - self.owned.len()..][..width]
        }
    }

    /// Starts loading such a group, if it is owned.
    #[inline(always)]
    pub fn prefetch(&self, index: u32, width: usize) {
        prefetch(self.owned.as_ptr().wrapping_add(index as usize * width));
    }

    /// The groups of `N` values at `index(lane)`, side by side.
    #[inline(always)]
    pub fn interleaved<P: Pack<Lane = S>, const N: usize>(
        &self,
        index: impl Fn(usize) -> u32,
    ) -> [P; N] {
        let groups =
            pick(self.owned.as_chunks::<N>().0, self.ghosts.as_chunks().0, P::WIDTH, index);
        let mut packs = [P::ZERO; N];
        for c in 0..N {
            packs[c] = P::from_fn(|lane| groups[lane][c]);
        }
        packs
    }

    /// The same for square blocks, in the precision of the packs.
    #[inline(always)]
    pub fn interleaved_blocks<P: Pack, const N: usize>(
        &self,
        index: impl Fn(usize) -> u32,
    ) -> [[P; N]; N] {
        let owned = self.owned.as_chunks::<N>().0.as_chunks::<N>().0;
        let blocks = pick(owned, self.ghosts.as_chunks().0.as_chunks().0, P::WIDTH, index);
        let mut packs = [[P::ZERO; N]; N];
        for r in 0..N {
            for c in 0..N {
                packs[r][c] = P::from_fn(|lane| P::Lane::of(blocks[lane][r][c]));
            }
        }
        packs
    }

    /// Copies the groups at `indices` to `out`.
    pub fn gather(&self, indices: &[u32], width: usize, out: &mut [f64]) {
        if width == 1 {
            for (out, &i) in out.iter_mut().zip(indices) {
                *out = self.item(i, 1)[0].wide();
            }
            return;
        }
        for (out, &index) in out.chunks_exact_mut(width).zip(indices) {
            for (out, value) in out.iter_mut().zip(self.item(index, width)) {
                *out = value.wide();
            }
        }
    }
}

/// The item at `index(lane)` for each of so many `lanes`, where the ghosts follow the owned items.
#[inline(always)]
fn pick<'a, T>(
    owned: &'a [T],
    ghosts: &'a [T],
    lanes: usize,
    index: impl Fn(usize) -> u32,
) -> [&'a T; LANES] {
    #[cold]
    fn ghost<T>(ghosts: &[T], at: usize) -> &T {
        &ghosts[at]
    }
    each_lane!(lane => {
        let at = index(lane % lanes) as usize;
        if at < owned.len() { &owned[at] } else { ghost(ghosts, at - owned.len()) }
    })
}

/// The values of the owned and the ghost rows.
pub struct Entries<'a>([MappedRwLockReadGuard<'a, [f64]>; 2]);

impl Entries<'_> {
    pub fn joined(&self) -> Joined<'_> {
        Joined { owned: &self.0[0], ghosts: &self.0[1] }
    }

    /// r -= A x in one block row, which is given as (local column, entry) pairs.
    pub fn subtract_product<S: Real>(&self, row: &[(u32, u32)], x: &[S], r: &mut [S]) {
        match r.len() {
            1 => self.subtract_blocks::<S, 1>(row, x, r),
            2 => self.subtract_blocks::<S, 2>(row, x, r),
            3 => self.subtract_blocks::<S, 3>(row, x, r),
            b => {
                for &(j, entry) in row {
                    for (at, a) in self.joined().item(entry, b * b).iter().enumerate() {
                        r[at / b] -= S::of(*a) * x[j as usize * b + at % b];
                    }
                }
            }
        }
    }

    fn subtract_blocks<S: Real, const B: usize>(&self, row: &[(u32, u32)], x: &[S], r: &mut [S]) {
        let values = self.joined();
        let x = x.as_chunks::<B>().0;
        let mut sums = [0.0; B];
        for &(j, entry) in row {
            let block = values.item(entry, B * B);
            let x = &x[j as usize];
            for i in 0..B {
                sums[i] += (0..B).map(|c| block[i * B + c] * x[c].wide()).sum::<f64>();
            }
        }
        for (r, sum) in r.iter_mut().zip(sums) {
            *r -= S::of(sum);
        }
    }
}

impl Subdomains {
    /// Prepares `sets` of global block rows. A set writes its correction back to the rows for
    /// which `writes(set, row)` holds. Collective.
    pub fn new(
        matrix: &Arc<Matrix>,
        sets: &Jagged<u64>,
        writes: &dyn Fn(usize, u64) -> bool,
    ) -> Self {
        let rows = &matrix.pattern().rows;
        let mut ghosts: Vec<u64> =
            sets.items.iter().copied().filter(|&row| rows.local(row).is_none()).collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        let local = |row: u64| local_row(rows, &ghosts, row);
        let solo = Comm::solo();
        let length = rows.owned() + ghosts.len();
        let ghost_layout = Layout::new(&solo, ghosts.len());
        let local_layout = Layout::new(&solo, length);
        let ghost_rows =
            matrix.take_rows(&ghosts, &ghost_layout, &local_layout, |j| local(j).map(|j| j as u64));

        let local_sets = sets.map(|&row| local(row).expect("every foreign row is a ghost") as u32);
        let places = (0..sets.len()).flat_map(|set| sets.range(set).map(move |at| (set, at)));
        let written = places.filter(|&(set, at)| writes(set, sets.items[at]));
        let summands = written.map(|(_, at)| (local_sets.items[at] as usize, at as u32));
        Self {
            matrix: matrix.clone(),
            ghost_rows,
            halo: Scatter::fetching(rows, &ghosts),
            summands: Jagged::group(length, summands),
            sets: local_sets,
            ghost_values: vec![0.0; ghosts.len() * matrix.block().0],
            ghosts,
        }
    }

    pub fn block(&self) -> usize {
        self.matrix.block().0
    }

    pub fn comm(&self) -> &Comm {
        self.matrix.pattern().rows.comm()
    }

    /// The sets, in local rows.
    pub fn sets(&self) -> &Jagged<u32> {
        &self.sets
    }

    /// The local row of each ghost column of the matrix, if it is one.
    fn ghost_columns(&self) -> Vec<Option<usize>> {
        let own = self.matrix.pattern();
        own.ghosts.iter().map(|&j| local_row(&own.rows, &self.ghosts, j)).collect()
    }

    /// The (local column, index in [`Self::entries`]) of a local row's blocks in local columns.
    fn row(&self, i: usize, ghost_columns: &[Option<usize>]) -> impl Iterator<Item = (u32, u32)> {
        let own = self.matrix.pattern();
        let foreign = self.ghost_rows.pattern();
        let owned = own.rows.owned();
        let (pattern, row, shift) = match i.checked_sub(owned) {
            None => (own, i, 0),
            Some(ghost) => (foreign, ghost, own.entries()),
        };
        pattern.graph.range(row).filter_map(move |entry| {
            let j = pattern.graph.items[entry] as usize;
            let j = if i < owned && j >= owned { ghost_columns[j - owned]? } else { j };
            Some((j as u32, (shift + entry) as u32))
        })
    }

    /// The matrix on the local rows and columns, as (column, index in [`Self::entries`]) pairs.
    pub fn rows(&self) -> Jagged<(u32, u32)> {
        let ghost_columns = self.ghost_columns();
        (0..self.summands.len()).map(|i| self.row(i, &ghost_columns)).collect()
    }

    /// Calls `visit(set, graph, entries)` with the pattern of each set's submatrix, in the order
    /// of the set with sorted rows, and the index in [`Self::entries`] of each of its blocks.
    pub fn for_each_submatrix(&self, mut visit: impl FnMut(usize, &Jagged<u32>, &[u32])) {
        let ghost_columns = self.ghost_columns();
        let mut place = vec![NONE; self.summands.len()];
        let mut graph = Jagged::default();
        let mut entries = Vec::new();
        let mut row = Vec::new();
        for (index, set) in self.sets.iter().enumerate() {
            for (&i, k) in set.iter().zip(0..) {
                place[i as usize] = k;
            }
            for &i in set {
                let blocks = self.row(i as usize, &ghost_columns);
                let placed = blocks.map(|(j, entry)| (place[j as usize], entry));
                row.extend(placed.filter(|pair| pair.0 != NONE));
                row.sort_unstable();
                graph.push(row.iter().map(|pair| pair.0));
                entries.extend(row.drain(..).map(|pair| pair.1));
            }
            visit(index, &graph, &entries);
            for &i in set.iter() {
                place[i as usize] = NONE;
            }
            graph = Jagged::default();
            entries.clear();
        }
    }

    /// The current blocks of the owned rows and then of the ghost rows. Collective.
    pub fn entries(&self) -> Result<Entries<'_>> {
        self.matrix.refresh()?;
        self.ghost_rows.refresh()?;
        Ok(self.entries_as_they_are())
    }

    /// The same blocks, without bringing them up to date.
    pub fn entries_as_they_are(&self) -> Entries<'_> {
        Entries([self.matrix.values(), self.ghost_rows.values()])
    }

    /// Copies a vector to all local rows. Collective.
    pub fn spread<S: Real>(&self, x: &[S], on_rows: &mut [S]) {
        let (owned, ghosts) = on_rows.split_at_mut(x.len());
        owned.copy_from_slice(x);
        self.halo.forward(self.block(), x, ghosts);
    }

    /// The transpose: sums what the ranks have on their local rows. Collective.
    pub fn collect<S: Real>(&self, on_rows: &[S], y: &mut [S]) {
        let (owned, ghosts) = on_rows.split_at(y.len());
        y.copy_from_slice(owned);
        self.halo.add_back(self.block(), ghosts, y);
    }

    /// A vector with its ghost values, and the sets that index it. Collective.
    pub fn extend<'a, S: Real>(&'a mut self, x: &'a [S]) -> (Joined<'a, S>, &'a Jagged<u32>) {
        let ghosts = retyped(&mut self.ghost_values);
        self.halo.forward(self.matrix.block().0, x, ghosts);
        (Joined { owned: x, ghosts }, &self.sets)
    }

    /// The number of owned rows, and of local ones.
    pub(crate) fn row_counts(&self) -> (usize, usize) {
        (self.matrix.pattern().rows.owned(), self.summands.len())
    }

    /// Whether each item of the sets writes its correction back.
    pub(crate) fn written(&self) -> Vec<bool> {
        let mut written = vec![false; self.sets.items.len()];
        for &at in self.summands.items.iter() {
            written[at as usize] = true;
        }
        written
    }

    /// Lets `add` work on `y` and on zeros for its ghosts, which then go to their owners.
    /// Collective.
    pub(crate) fn add_through_ghosts<S: Real>(
        &mut self,
        y: &mut [S],
        add: impl FnOnce(&mut [S], &mut [S]),
    ) {
        let ghosts = retyped(&mut self.ghost_values);
        ghosts.fill(S::ZERO);
        add(y, ghosts);
        self.halo.add_back(self.matrix.block().0, ghosts, y);
    }

    /// Sums local values into the rows they belong to, in a fixed order. Collective.
    pub fn sum<S: Real>(&mut self, local: &[S], y: &mut [S]) {
        let b = self.block();
        let summands = &self.summands;
        let gather = |first: usize, y: &mut [S]| {
            for_chunks(y, 1024 * b, |at, y| match b {
                1 => sum_rows::<S, 1>(summands, first + at, local, y),
                2 => sum_rows::<S, 2>(summands, first + at / b, local, y),
                3 => sum_rows::<S, 3>(summands, first + at / b, local, y),
                _ => {
                    for (k, y) in (at..).zip(y) {
                        let terms = summands[first + k / b].iter();
                        *y = terms.map(|&from| local[from as usize * b + k % b]).sum();
                    }
                }
            });
        };
        gather(0, y);
        let ghosts = retyped(&mut self.ghost_values);
        gather(y.len() / b, ghosts);
        self.halo.add_back(b, ghosts, y);
    }
}

/// As many numbers of another type, in the same room.
fn retyped<S: Real>(room: &mut [f64]) -> &mut [S] {
    let length = room.len();
    &mut bytemuck::cast_slice_mut(room)[..length]
}

fn local_row(rows: &Layout, ghosts: &[u64], row: u64) -> Option<usize> {
    rows.local(row).or_else(|| Some(rows.owned() + ghosts.binary_search(&row).ok()?))
}

fn sum_rows<S: Real, const B: usize>(
    summands: &Jagged<u32>,
    first: usize,
    local: &[S],
    y: &mut [S],
) {
    let local = local.as_chunks::<B>().0;
    for (row, y) in (first..).zip(y.as_chunks_mut::<B>().0) {
        let mut sum = [S::ZERO; B];
        for &from in &summands[row] {
            for c in 0..B {
                sum[c] += local[from as usize][c];
            }
        }
        *y = sum;
    }
}
