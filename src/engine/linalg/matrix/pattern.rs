//! The sparsity pattern of the block rows that one rank owns.

use std::collections::BTreeMap;

use crate::linalg::Jagged;
use crate::parallel::{Layout, Parcels, Scatter};

/// Which blocks of a distributed matrix are stored. All indices count blocks.
///
/// Columns are numbered locally: first those that this rank owns, then the ghosts. Each row is
/// sorted, so its ghost columns come last.
pub struct Pattern {
    pub rows: Layout,
    pub columns: Layout,
    /// The local columns of each row. An *entry* is a position in `graph.items`.
    pub graph: Jagged<u32>,
    /// The global index of each ghost column, ascending.
    pub ghosts: Vec<u64>,
    /// Fetches the ghost entries of a vector in the column layout.
    pub halo: Scatter,
    /// The first ghost entry of each row; empty if there are no ghosts.
    first_ghosts: Vec<usize>,
}

/// The local number of each item's global `column`, and the ghosts among those.
fn localised<T>(
    columns: &Layout,
    graph: &Jagged<T>,
    column: impl Fn(&T) -> u64,
) -> (Jagged<u32>, Vec<u64>) {
    let own = columns.range();
    let mut ghosts: Vec<u64> =
        graph.items.iter().map(&column).filter(|j| !own.contains(j)).collect();
    ghosts.sort_unstable();
    ghosts.dedup();
    let ghost = |j: u64| own.end - own.start + ghosts.partition_point(|&ghost| ghost < j) as u64;
    let local = |j: u64| if own.contains(&j) { j - own.start } else { ghost(j) } as u32;
    (graph.map(|item| local(column(item))), ghosts)
}

impl Pattern {
    /// The pattern with these distinct global columns in each owned row. Collective.
    pub fn new(rows: &Layout, columns: &Layout, graph: &Jagged<u64>) -> Self {
        let (mut graph, ghosts) = localised(columns, graph, |&j| j);
        for i in 0..graph.len() {
            graph.row_mut(i).sort_unstable();
        }
        Self::local(rows, columns, graph, ghosts)
    }

    /// The same for columns that each come with an item. Gives the items in the order of the entries.
    /// Collective.
    pub fn with_items<T: Copy>(
        rows: &Layout,
        columns: &Layout,
        pairs: &Jagged<(u64, T)>,
    ) -> (Self, Vec<T>) {
        let (mut graph, ghosts) = localised(columns, pairs, |pair| pair.0);
        let mut items: Vec<T> = pairs.items.iter().map(|pair| pair.1).collect();
        let mut sorted = Vec::new();
        for i in 0..graph.len() {
            if !graph[i].is_sorted() {
                let items = &mut items[graph.range(i)];
                sorted.extend(graph[i].iter().copied().zip(items.iter().copied()));
                sorted.sort_unstable_by_key(|pair| pair.0);
                for ((j, item), pair) in
                    graph.row_mut(i).iter_mut().zip(items).zip(sorted.drain(..))
                {
                    (*j, *item) = pair;
                }
            }
        }
        (Self::local(rows, columns, graph, ghosts), items)
    }

    /// The pattern with these ascending local columns in each row, and these `ghosts`. Collective.
    pub fn local(rows: &Layout, columns: &Layout, graph: Jagged<u32>, ghosts: Vec<u64>) -> Self {
        let owned = columns.owned();
        // The product of a scalar matrix relies on this instead of checking each index.
        let fits = |row: &[u32]| {
            row.is_sorted() && row.last().is_none_or(|&j| (j as usize) < owned + ghosts.len())
        };
        assert!(graph.iter().all(fits), "a row is not sorted, or is too wide");
        let first_ghost = |i| graph.starts[i] + graph[i].partition_point(|&j| (j as usize) < owned);
        let first_ghosts =
            if ghosts.is_empty() { vec![] } else { (0..graph.len()).map(first_ghost).collect() };
        let halo = Scatter::fetching(columns, &ghosts);
        Self { rows: rows.clone(), columns: columns.clone(), graph, ghosts, halo, first_ghosts }
    }

    pub fn entries(&self) -> usize {
        self.graph.items.len()
    }

    /// For each row, the end of its entries in owned columns.
    pub fn owned_ends(&self) -> &[usize] {
        if self.ghosts.is_empty() { &self.graph.starts[1..] } else { &self.first_ghosts }
    }

    /// The global index of a local column.
    pub fn global(&self, column: u32) -> u64 {
        match (column as usize).checked_sub(self.columns.owned()) {
            Some(ghost) => self.ghosts[ghost],
            None => self.columns.range().start + u64::from(column),
        }
    }

    /// The entry in a local row and a global column, if it is stored.
    pub fn find(&self, row: usize, column: u64) -> Option<usize> {
        let ghost = || Some(self.columns.owned() + self.ghosts.binary_search(&column).ok()?);
        let local = self.columns.local(column).or_else(ghost)? as u32;
        Some(self.graph.starts[row] + self.graph[row].binary_search(&local).ok()?)
    }

    /// The diagonal entry of a local row, if it is stored.
    pub fn diagonal(&self, row: usize) -> Option<usize> {
        self.find(row, self.rows.range().start + row as u64)
    }

    /// Appends to `owned`, with `width` values a column, those of the ghosts. Collective.
    pub fn with_ghosts<T: bytemuck::Pod>(&self, width: usize, mut owned: Vec<T>) -> Vec<T> {
        owned.resize(owned.len() + width * self.ghosts.len(), T::zeroed());
        self.share(width, &mut owned);
        owned
    }

    /// Brings the ghosts' values, which follow the owned ones, up to date. Collective.
    pub fn share<T: bytemuck::Pod>(&self, width: usize, values: &mut [T]) {
        let (owned, ghosts) = values.split_at_mut(width * self.columns.owned());
        self.halo.forward(width, owned, ghosts);
    }

    /// Adds the ghosts' values to those of their owners, and gives all copies the sums. Collective.
    pub fn sum_copies<T: bytemuck::Pod + std::ops::AddAssign>(&self, values: &mut [T]) {
        let (owned, ghosts) = values.split_at_mut(self.columns.owned());
        self.halo.add_back(1, ghosts, owned);
        self.share(1, values);
    }

    /// Appends to `rows`, which has a list of pairs for each owned column, the lists of the ghosts.
    /// Collective.
    pub fn append_ghost_rows(&self, rows: &mut Jagged<(u64, f64)>) {
        let items = Layout::new(self.columns.comm(), rows.items.len());
        let bounds = rows.starts.windows(2).flatten().map(|&at| items.range().start + at as u64);
        let bounds = self.with_ghosts(2, bounds.collect());
        let ranges = bounds[2 * rows.len()..].chunks(2).map(|ends| ends[0]..ends[1]);
        let scatter = Scatter::new(&items, ranges.clone().flatten().enumerate());
        let words: Vec<u64> = rows.items.iter().flat_map(|&(j, a)| [j, a.to_bits()]).collect();
        let mut fetched = vec![0; 2 * ranges.clone().flatten().count()];
        scatter.forward(2, &words, &mut fetched);
        let mut pairs = fetched.chunks(2).map(|pair| (pair[0], f64::from_bits(pair[1])));
        for range in ranges {
            rows.push(pairs.by_ref().take(range.count()));
        }
    }

    /// Looks up rows on any rank. Gives a layout that numbers the entries of all ranks, and for
    /// each row its (global column, global entry) pairs. Collective.
    pub fn fetch(&self, rows: &[u64]) -> (Layout, Jagged<(u64, u64)>) {
        let comm = self.rows.comm();
        let entries = Layout::new(comm, self.entries());
        let mut requests = Parcels::new();
        for &row in rows.iter() {
            requests.entry(self.rows.owner(row)).or_default().push(row);
        }
        let answer = |(rank, request): (usize, Vec<u64>)| {
            let mut words = Vec::new();
            for row in request.into_iter().filter_map(|row| self.rows.local(row)) {
                let first = entries.range().start + self.graph.starts[row] as u64;
                words.extend([first, self.graph[row].len() as u64]);
                words.extend(self.graph[row].iter().map(|&j| self.global(j)));
            }
            (rank, words)
        };
        let answers = comm.deliver(comm.deliver(requests).into_iter().map(answer).collect());
        let mut unread: BTreeMap<usize, &[u64]> =
            answers.iter().map(|(&rank, it)| (rank, &it[..])).collect();
        let mut fetched = Jagged::default();
        for &row in rows {
            let words = unread.get_mut(&self.rows.owner(row)).expect("each request has an answer");
            let (columns, rest) = words[2..].split_at(words[1] as usize);
            fetched.push(columns.iter().copied().zip(words[0]..));
            *words = rest;
        }
        (entries, fetched)
    }
}
