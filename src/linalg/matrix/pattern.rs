//! The sparsity pattern of the block rows that one rank owns.

use crate::linalg::Jagged;
use crate::parallel::{Layout, Scatter};

/// Which blocks of a distributed matrix are stored. All indices count blocks.
///
/// Columns are numbered locally: first those that this rank owns, then the ghosts. Each row is
/// sorted, so its ghost columns come last.
pub(crate) struct Pattern {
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

impl Pattern {
    /// The pattern with these distinct global columns in each owned row. Collective.
    pub fn new(rows: &Layout, columns: &Layout, graph: &Jagged<u64>) -> Self {
        let foreign = graph.items.iter().copied().filter(|&j| columns.local(j).is_none());
        let mut ghosts: Vec<u64> = foreign.collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        let owned = columns.owned();
        let ghost = |j: u64| owned + ghosts.partition_point(|&ghost| ghost < j);
        let mut graph = graph.map(|&j| columns.local(j).unwrap_or_else(|| ghost(j)) as u32);
        for i in 0..graph.len() {
            graph.row_mut(i).sort_unstable();
        }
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

    /// Looks up rows on any rank. Gives a layout that numbers the entries of all ranks, and for
    /// each row its (global column, global entry) pairs. Collective.
    pub fn fetch(&self, rows: &[u64]) -> (Layout, Jagged<(u64, u64)>) {
        let comm = self.rows.comm();
        let entries = Layout::new(comm, self.entries());
        let mut requests = vec![Vec::new(); comm.size()];
        for &row in rows.iter() {
            requests[self.rows.owner(row)].push(row);
        }
        let answer = |request: Vec<u64>| {
            let mut words = Vec::new();
            for row in request.into_iter().filter_map(|row| self.rows.local(row)) {
                let first = entries.range().start + self.graph.starts[row] as u64;
                words.extend([first, self.graph[row].len() as u64]);
                words.extend(self.graph[row].iter().map(|&j| self.global(j)));
            }
            words
        };
        let answers =
            comm.all_to_all_v(comm.all_to_all_v(requests).into_iter().map(answer).collect());
        let mut unread: Vec<&[u64]> = answers.iter().map(Vec::as_slice).collect();
        let mut fetched = Jagged::default();
        for &row in rows {
            let words = &mut unread[self.rows.owner(row)];
            let (columns, rest) = words[2..].split_at(words[1] as usize);
            fetched.push(columns.iter().copied().zip(words[0]..));
            *words = rest;
        }
        (entries, fetched)
    }
}
