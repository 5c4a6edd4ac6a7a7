//! A list of lists in one allocation.

use std::ops::{Index, Range};

/// Rows of different lengths, stored one after another.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Jagged<T> {
    /// Row `i` is `items[starts[i]..starts[i + 1]]`.
    pub starts: Vec<usize>,
    pub items: Vec<T>,
}

impl<T> Default for Jagged<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T> Jagged<T> {
    /// Sorts (row, item) pairs into `rows` rows, keeping their order within a row.
    pub fn group(rows: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self
    where
        T: Clone + Default,
    {
        let mut starts = vec![0; rows + 2];
        // Nested iterators run faster from the inside than in a loop.
        pairs.clone().for_each(|(row, _)| starts[row + 2] += 1);
        for row in 2..rows + 2 {
            starts[row] += starts[row - 1];
        }
        let mut items = vec![T::default(); starts[rows + 1]];
        pairs.for_each(|(row, item)| {
            items[starts[row + 1]] = item;
            starts[row + 1] += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = T>) {
        self.items.extend(row);
        self.starts.push(self.items.len());
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where row `i` lies in `items`.
    #[inline(always)]
    pub fn range(&self, i: usize) -> Range<usize> {
        self.starts[i]..self.starts[i + 1]
    }

    pub fn row_mut(&mut self, i: usize) -> &mut [T] {
        let range = self.range(i);
        &mut self.items[range]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        self.starts.windows(2).map(|ends| &self.items[ends[0]..ends[1]])
    }

    pub fn map<U>(&self, f: impl FnMut(&T) -> U) -> Jagged<U> {
        Jagged { starts: self.starts.clone(), items: self.items.iter().map(f).collect() }
    }
}

impl<T> Index<usize> for Jagged<T> {
    type Output = [T];

    #[inline(always)]
    fn index(&self, i: usize) -> &[T] {
        &self.items[self.range(i)]
    }
}

impl<T, R: IntoIterator<Item = T>> FromIterator<R> for Jagged<T> {
    fn from_iter<I: IntoIterator<Item = R>>(rows: I) -> Self {
        let mut all = Self::default();
        for row in rows {
            all.push(row);
        }
        all
    }
}

/// Marks an absent index.
pub const NONE: u32 = u32::MAX;
