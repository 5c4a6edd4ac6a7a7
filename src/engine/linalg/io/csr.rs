//! A whole matrix in compressed rows, as files and users hold it.

/// A file's matrix may have this many rows or columns whatever its entries. Beyond that, it may have
/// at most two for each entry.
pub(super) const MAX_UNBACKED_ORDER: usize = 1 << 16;
/// The longest vector that may be longer than its file, since zeros need not be listed.
pub(super) const MAX_UNBACKED_LENGTH: usize = 1 << 24;

/// A matrix in compressed rows, whose columns increase strictly within each row.
#[derive(Clone, Debug, PartialEq)]
pub struct Csr {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    /// Row `i` is `starts[i]..starts[i + 1]` of `indices` and `values`.
    pub starts: Vec<usize>,
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
}

/// Row, column and value, counted from 0.
pub(crate) type Triplet = (u32, u32, f64);

impl Csr {
    /// A matrix of `n` rows. Repeated entries are summed, in the order given.
    pub fn from_triplets([n, columns]: [usize; 2], triplets: Vec<Triplet>) -> Self {
        let mut next = vec![0; n + 1];
        for &(i, ..) in &triplets {
            next[i as usize + 1] += 1;
        }
        for i in 0..n {
            next[i + 1] += next[i];
        }
        let mut by_row = vec![(0, 0.0); triplets.len()];
        for (i, j, value) in triplets {
            by_row[next[i as usize]] = (j, value);
            next[i as usize] += 1;
        }

        let mut starts = vec![0];
        let mut indices = Vec::with_capacity(by_row.len());
        let mut values = Vec::with_capacity(by_row.len());
        let mut start = 0;
        for &end in &next[..n] {
            let row = &mut by_row[start..end];
            row.sort_by_key(|&(j, _)| j);
            for repeats in row.chunk_by(|a, b| a.0 == b.0) {
                indices.push(repeats[0].0);
                values.push(repeats.iter().map(|&(_, value)| value).sum());
            }
            starts.push(indices.len());
            start = end;
        }
        Self { rows: n, columns, starts, indices, values }
    }

    /// A matrix from compressed rows that may be unsorted, and may repeat a column. An error is a
    /// clause about the arrays.
    pub(crate) fn from_rows(
        shape @ [rows, columns]: [usize; 2],
        starts: Vec<usize>,
        indices: impl ExactSizeIterator<Item = usize> + Clone,
        values: Vec<f64>,
    ) -> Result<Self, String> {
        check_shape(shape)?;
        if starts.len() != rows + 1 {
            return Err(format!("{rows} rows need {} row starts, not {}", rows + 1, starts.len()));
        } else if starts[0] != 0 || !starts.is_sorted() {
            return Err("the row starts do not rise from 0".into());
        } else if [indices.len(), values.len()] != [starts[rows]; 2] {
            return Err(format!(
                "the rows hold {} entries, but there are {} column indices and {} values",
                starts[rows],
                indices.len(),
                values.len()
            ));
        }
        let row_of = |entry: usize| starts.partition_point(|&start| start <= entry) - 1;
        if let Some((entry, j)) = indices.clone().enumerate().find(|&(_, j)| j >= columns) {
            let (i, last) = (row_of(entry), columns - 1);
            return Err(format!(
                "in row {i}, column {} is out of the range 0 to {last}",
                j as isize
            ));
        }
        let indices: Vec<u32> = indices.map(|j| j as u32).collect();
        let is_sorted = |row: &[usize]| indices[row[0]..row[1]].is_sorted_by(|a, b| a < b);
        let matrix = if starts.windows(2).all(is_sorted) {
            Self { rows, columns, starts, indices, values }
        } else {
            Self::from_triplets(shape, Self { rows, columns, starts, indices, values }.triplets())
        };
        matrix.check_finite().map(|()| matrix)
    }

    pub(crate) fn triplets(&self) -> Vec<Triplet> {
        let places = (0..)
            .zip(self.starts.windows(2))
            .flat_map(|(i, row)| (row[0]..row[1]).map(move |k| (i, k)));
        places.map(|(i, k)| (i, self.indices[k], self.values[k])).collect()
    }

    pub(crate) fn check_finite(&self) -> Result<(), String> {
        self.values.iter().position(|value| !value.is_finite()).map_or(Ok(()), |k| {
            let row = self.starts.partition_point(|&start| start <= k) - 1;
            Err(format!("row {row}, column {} is {}", self.indices[k], self.values[k]))
        })
    }
}

/// Fails unless a matrix can have this many rows and columns.
pub(crate) fn check_shape(shape: [usize; 2]) -> Result<(), String> {
    let sizes = shape.into_iter().zip(["rows", "columns"]);
    match sizes.into_iter().find(|(size, _)| !(1..=i32::MAX as usize).contains(size)) {
        Some((size, noun)) => Err(format!("a matrix has 1 to {} {noun}, not {size}", i32::MAX)),
        None => Ok(()),
    }
}

/// The rows and columns that a file's matrix may have.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Square,
    Any,
}

impl Shape {
    pub(crate) fn check(self, [rows, columns]: [usize; 2]) -> Result<(), String> {
        if self == Self::Square && rows != columns {
            return Err(format!("the matrix is {rows} by {columns}, but a system must be square"));
        }
        Ok(())
    }
}
