//! A PETSc binary file of which each rank reads or writes its own rows.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use super::csr::Csr;
use super::petsc::{MATRIX, VECTOR, index_width, integer};
use crate::error::{Error, Result};
use crate::linalg::Matrix;
use crate::parallel::{Comm, Layout, file};

/// A system whose rows are shared evenly among the ranks.
pub struct SharedSystem {
    pub matrix: Arc<Matrix>,
    pub rhs: Option<Vec<f64>>,
    /// On all ranks together.
    pub entries: usize,
}

/// Reads a file that holds one sparse square matrix, and perhaps its right-hand side. For any other
/// file, damaged ones included, it gives nothing on every rank: the reader of whole files then reads
/// it, or says what is wrong. Collective.
pub fn read_system(path: &Path, comm: &Comm) -> Option<SharedSystem> {
    fn on_all<T>(comm: &Comm, part: Option<T>) -> Option<T> {
        let is_lacking = comm.any(part.is_none());
        part.filter(|_| !is_lacking)
    }
    let mut reader = on_all(
        comm,
        (comm.size() > 1 && path.is_file()).then(|| PartReader::open(path)).flatten(),
    )?;
    let layout = Layout::even(comm, reader.rows);
    let starts = on_all(comm, reader.starts(&layout))?;
    let entries = Layout::new(comm, starts[layout.owned()]);
    let (rows, rhs) = on_all(comm, reader.rows(&layout, &entries, starts))?;
    Some(SharedSystem {
        matrix: rows.into_rows_of(&layout),
        rhs,
        entries: entries.total() as usize,
    })
}

struct PartReader {
    file: File,
    /// The bytes in an integer.
    width: u64,
    rows: u64,
    entries: u64,
    has_vector: bool,
}

impl PartReader {
    fn open(path: &Path) -> Option<Self> {
        let file = File::open(path).ok()?;
        let size = file.metadata().ok()?.len();
        let mut reader = Self { file, width: 0, rows: 0, entries: 0, has_vector: false };
        reader.width = index_width(&reader.bytes(0, 8)?)? as u64;
        let [MATRIX, rows @ 1..=0x7fff_ffff, columns, entries @ 0..=i64::MAX] =
            reader.integers(0, 4)?[..]
        else {
            return None;
        };
        if rows != columns || entries as u64 > size {
            return None;
        }
        (reader.rows, reader.entries) = (rows as u64, entries as u64);
        let end = reader.values_at() + 8 * reader.entries;
        reader.has_vector = size == end + 2 * reader.width + 8 * reader.rows
            && reader.integers(end, 2)? == [VECTOR, rows];
        (size == end || reader.has_vector).then_some(reader)
    }

    fn values_at(&self) -> u64 {
        (4 + self.rows + self.entries) * self.width
    }

    fn bytes(&mut self, offset: u64, count: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; count];
        self.file
            .seek(SeekFrom::Start(offset))
            .and_then(|_| self.file.read_exact(&mut bytes))
            .ok()?;
        Some(bytes)
    }

    fn integers(&mut self, offset: u64, count: usize) -> Option<Vec<i64>> {
        let width = self.width as usize;
        Some(self.bytes(offset, count * width)?.chunks(width).map(integer).collect())
    }

    fn reals(&mut self, offset: u64, count: usize) -> Option<Vec<f64>> {
        let bytes = self.bytes(offset, 8 * count)?;
        let values = bytes.as_chunks().0.iter().map(|&bytes| f64::from_be_bytes(bytes));
        values.map(|value| value.is_finite().then_some(value)).collect()
    }

    /// Where each of this rank's rows starts among its entries.
    fn starts(&mut self, layout: &Layout) -> Option<Vec<usize>> {
        let mut starts = vec![0];
        for length in self.integers((4 + layout.range().start) * self.width, layout.owned())? {
            let end = usize::try_from(length).ok()?.checked_add(starts[starts.len() - 1])?;
            starts.push(Some(end).filter(|&end| end as u64 <= self.entries)?);
        }
        Some(starts)
    }

    /// This rank's rows of the matrix and of the vector, if its `entries` lie so in the file.
    fn rows(
        &mut self,
        layout: &Layout,
        entries: &Layout,
        starts: Vec<usize>,
    ) -> Option<(Csr, Option<Vec<f64>>)> {
        let (first, count) = (entries.range().start, entries.owned());
        (entries.total() == self.entries).then_some(())?;
        let columns = self.integers((4 + self.rows + first) * self.width, count)?;
        let values = self.reals(self.values_at() + 8 * first, count)?;
        let in_range = |j: i64| (0..self.rows as i64).contains(&j).then_some(j as u32);
        let indices = columns.into_iter().map(in_range).collect::<Option<_>>()?;
        let shape @ [rows, columns] = [layout.owned(), self.rows as usize];
        let matrix =
            Csr::from_triplets(shape, Csr { rows, columns, starts, indices, values }.triplets());
        matrix.check_finite().ok()?;
        let vector_at =
            self.values_at() + 8 * self.entries + 2 * self.width + 8 * layout.range().start;
        let rhs = if self.has_vector { Some(self.reals(vector_at, rows)?) } else { None };
        Some((matrix, rhs))
    }
}

/// Writes some matrices and then a vector, of which each rank has its own rows. Collective.
pub fn write(comm: &Comm, path: &Path, matrices: &[Csr], vector: Option<&[f64]>) -> Result<()> {
    let integers = |items: &mut dyn Iterator<Item = u64>| {
        items.flat_map(|it| (it as i32).to_be_bytes()).collect()
    };
    let reals = |values: &[f64]| values.iter().flat_map(|value| value.to_be_bytes()).collect();
    // This rank's part of each array in turn. A header is an array that the first rank has whole.
    let mut arrays: Vec<Vec<u8>> = Vec::new();
    let mut largest = 0;
    let mut header = |numbers: &[u64]| {
        largest = numbers.iter().copied().fold(largest, u64::max);
        integers(&mut numbers.iter().copied().filter(|_| comm.rank() == 0))
    };
    let total = |count: usize| Layout::new(comm, count).total();
    for matrix in matrices {
        arrays.push(header(&[
            MATRIX as u64,
            total(matrix.rows),
            matrix.columns as u64,
            total(matrix.values.len()),
        ]));
        arrays.push(integers(&mut matrix.starts.windows(2).map(|row| (row[1] - row[0]) as u64)));
        arrays.push(integers(&mut matrix.indices.iter().map(|&j| j.into())));
        arrays.push(reals(&matrix.values));
    }
    if let Some(vector) = vector {
        arrays.extend([header(&[VECTOR as u64, total(vector.len())]), reals(vector)]);
    }
    if largest > i32::MAX as u64 {
        let cause = std::io::Error::other("the system is too large for PETSc's 32-bit indices");
        return Err(Error::output(format_args!("write {}", path.display()), &cause));
    }
    let (mut offsets, mut length) = (Vec::new(), 0);
    for bytes in arrays.iter().map(|array| Layout::new(comm, array.len())) {
        offsets.push(length + bytes.range().start);
        length += bytes.total();
    }
    file::write(comm, path, length, |put| {
        offsets.iter().zip(&arrays).try_for_each(|(&at, bytes)| put(at, bytes))
    })
}
