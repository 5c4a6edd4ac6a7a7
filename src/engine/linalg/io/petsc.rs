//! PETSc's binary format: big-endian objects, one after another, each led by its class id.
//!
//! A matrix is `rows columns entries`, the length of each row, the columns and the values. A
//! vector is its length and its values. All integers have the width of the writer's `PetscInt`.

use std::io::{self, Write};

use super::csr::{Csr, Shape, Triplet};
use super::system::SystemFile;
use crate::input::Diagnostic;

pub(super) const MATRIX: i64 = 1_211_216;
pub(super) const VECTOR: i64 = 1_211_214;
const INDEX_SET: i64 = 1_211_218;

/// The ids of all classes that PETSc writes lie in this range.
const CLASSES: std::ops::Range<i64> = 1_211_200..1_211_300;

/// Stands for the count of entries in a dense matrix, whose values follow row by row.
const DENSE: i64 = -1;

/// The bytes in an integer, if `bytes` begin with the id of a PETSc class.
pub(super) fn index_width(bytes: &[u8]) -> Option<usize> {
    [4, 8]
        .into_iter()
        .find(|&width| bytes.get(..width).is_some_and(|id| CLASSES.contains(&integer(id))))
}

/// Reads a matrix, and the first vector after it if there is one.
pub(super) fn read_system(
    name: &str,
    bytes: &[u8],
    shape: Shape,
) -> Result<SystemFile, Diagnostic> {
    let mut reader = BinaryReader::new(name, bytes);
    if !reader.enter(MATRIX) {
        return Err(reader.error("the file does not begin with a matrix"));
    }
    let (sizes @ [n, _], triplets) = reader.matrix(shape)?;
    let (skipped, mut unknown) = (reader.skip_matrices()?, Vec::new());
    let rhs = reader.enter(VECTOR).then(|| reader.vector()).transpose()?;
    if let Some(length) = rhs.as_ref().map(Vec::len).filter(|&length| length != n) {
        return Err(reader.error(&format!("the matrix has {n} rows, but its vector has {length}")));
    }
    if rhs.is_none() && !reader.rest.is_empty() {
        let object = "an unknown object, and all after it";
        unknown.push(object.to_owned());
    }
    Ok(SystemFile { rhs, skipped, unknown, ..SystemFile::of(Csr::from_triplets(sizes, triplets)) })
}

/// Reads the first vector, which matrices and index sets may precede.
pub(super) fn read_vector(name: &str, bytes: &[u8]) -> Result<Vec<f64>, Diagnostic> {
    let mut reader = BinaryReader::new(name, bytes);
    reader.skip_matrices()?;
    if reader.enter(VECTOR) { reader.vector() } else { Err(reader.error("expected a vector")) }
}

/// Reads a file of vectors of one length.
pub(super) fn read_vectors(name: &str, bytes: &[u8]) -> Result<Vec<Vec<f64>>, Diagnostic> {
    let mut reader = BinaryReader::new(name, bytes);
    let mut vectors: Vec<Vec<f64>> = Vec::new();
    while reader.enter(VECTOR) {
        vectors.push(reader.vector()?);
    }
    if !reader.rest.is_empty() || vectors.iter().any(|vector| vector.len() != vectors[0].len()) {
        return Err(reader.error("expected only vectors, all of one length"));
    }
    Ok(vectors)
}

/// Writes a sparse matrix.
pub(super) fn write_matrix(out: &mut impl Write, matrix: &Csr) -> io::Result<()> {
    write_integers(out, [MATRIX as usize, matrix.rows, matrix.columns, matrix.values.len()])?;
    write_integers(out, matrix.starts.windows(2).map(|row| row[1] - row[0]))?;
    write_integers(out, matrix.indices.iter().map(|&j| j as usize))?;
    write_reals(out, &matrix.values)
}

/// Writes a vector.
pub(super) fn write_vector(out: &mut impl Write, vector: &[f64]) -> io::Result<()> {
    write_integers(out, [VECTOR as usize, vector.len()])?;
    write_reals(out, vector)
}

fn write_integers(out: &mut impl Write, items: impl IntoIterator<Item = usize>) -> io::Result<()> {
    let too_large = |_| io::Error::other("the system is too large for PETSc's 32-bit indices");
    (items.into_iter())
        .try_for_each(|item| out.write_all(&i32::try_from(item).map_err(too_large)?.to_be_bytes()))
}

fn write_reals(out: &mut impl Write, values: &[f64]) -> io::Result<()> {
    values.iter().try_for_each(|value| out.write_all(&value.to_be_bytes()))
}

/// A signed big-endian integer of at most eight bytes.
pub(super) fn integer(bytes: &[u8]) -> i64 {
    let sign = if bytes.first() >= Some(&0x80) { -1 } else { 0 };
    bytes.iter().fold(sign, |high, &byte| high << 8 | i64::from(byte))
}

struct BinaryReader<'a> {
    name: &'a str,
    rest: &'a [u8],
    width: usize,
}

impl<'a> BinaryReader<'a> {
    fn new(name: &'a str, bytes: &'a [u8]) -> Self {
        Self { name, rest: bytes, width: index_width(bytes).unwrap_or(4) }
    }

    /// Passes the id of the next object, if it is of this class.
    fn enter(&mut self, class: i64) -> bool {
        let next = self.rest.split_at_checked(self.width).filter(|(id, _)| integer(id) == class);
        next.inspect(|(_, rest)| self.rest = rest).is_some()
    }

    /// Passes any index sets and any matrices, of any shape, and counts the latter.
    fn skip_matrices(&mut self) -> Result<usize, Diagnostic> {
        let mut count = 0;
        loop {
            if self.enter(INDEX_SET) {
                let length = integer(self.take(1, self.width, "the header")?);
                self.take(
                    usize::try_from(length).unwrap_or(usize::MAX),
                    self.width,
                    "an index set",
                )?;
                continue;
            } else if !self.enter(MATRIX) {
                return Ok(count);
            }
            let rows = self.size("rows")?;
            let columns = self.size("columns")?;
            let values = match integer(self.take(1, self.width, "the header")?) {
                DENSE => rows.saturating_mul(columns),
                entries => {
                    let entries = usize::try_from(entries).unwrap_or(usize::MAX);
                    self.take(rows.saturating_add(entries), self.width, "the indices")?;
                    entries
                }
            };
            drop(self.reals(values)?);
            count += 1;
        }
    }

    /// The sizes and the entries of a matrix.
    fn matrix(&mut self, shape: Shape) -> Result<([usize; 2], Vec<Triplet>), Diagnostic> {
        let sizes @ [rows, n] = [self.size("rows")?, self.size("columns")?];
        shape.check(sizes).map_err(|message| self.error(&message))?;
        let entries = integer(self.take(1, self.width, "the header")?);
        let triplets = if entries == DENSE {
            let values = self.reals(rows.saturating_mul(n))?.enumerate();
            values.map(|(k, value)| ((k / n) as u32, (k % n) as u32, value)).collect()
        } else {
            self.sparse(sizes, entries)?
        };
        match triplets.iter().find(|(.., value)| !value.is_finite()) {
            Some((i, j, value)) => Err(self.error(&format!("row {i}, column {j} is {value}"))),
            None => Ok((sizes, triplets)),
        }
    }

    fn sparse(&mut self, [rows, n]: [usize; 2], entries: i64) -> Result<Vec<Triplet>, Diagnostic> {
        let lengths = self.integers(rows, "the row lengths")?;
        if let Some((i, length)) = lengths.clone().enumerate().find(|&(_, length)| length < 0) {
            return Err(self.error(&format!("row {i} has {length} entries")));
        }
        let total = lengths.clone().fold(0, i64::saturating_add);
        if total != entries {
            let message = format!("the rows hold {total} entries, but the header says {entries}");
            return Err(self.error(&message));
        }
        let rows = lengths.zip(0..).flat_map(|(length, i)| std::iter::repeat_n(i, length as usize));
        let columns = self.integers(total as usize, "the column indices")?;
        let values = self.reals(total as usize)?;
        let mut triplets = Vec::with_capacity(total as usize);
        for ((i, j), value) in rows.zip(columns).zip(values) {
            if !(0..n as i64).contains(&j) {
                let message = format!("in row {i}, column {j} is out of the range 0 to {}", n - 1);
                return Err(self.error(&message));
            }
            triplets.push((i, j as u32, value));
        }
        Ok(triplets)
    }

    fn vector(&mut self) -> Result<Vec<f64>, Diagnostic> {
        let length = self.size("values")?;
        let vector: Vec<_> = self.reals(length)?.collect();
        match vector.iter().position(|value| !value.is_finite()) {
            Some(i) => Err(self.error(&format!("row {i} of the vector is {}", vector[i]))),
            None => Ok(vector),
        }
    }

    fn size(&mut self, what: &str) -> Result<usize, Diagnostic> {
        match integer(self.take(1, self.width, "the header")?) {
            size if (1..=i32::MAX.into()).contains(&size) => Ok(size as usize),
            size => Err(self.error(&format!("the header announces {size} {what}"))),
        }
    }

    fn integers(
        &mut self,
        count: usize,
        what: &str,
    ) -> Result<impl Iterator<Item = i64> + Clone + use<'a>, Diagnostic> {
        Ok(self.take(count, self.width, what)?.chunks_exact(self.width).map(integer))
    }

    /// The values that end an object. The file does not record their type, so it is judged by
    /// where the next object, or the end of the file, falls.
    fn reals(&mut self, count: usize) -> Result<impl Iterator<Item = f64> + use<'a>, Diagnostic> {
        let ends_at = |size: usize| {
            let after = self.rest.get(count.saturating_mul(size)..);
            after.is_some_and(|after| after.is_empty() || index_width(after).is_some())
        };
        let cause = match [8, 16, 4].into_iter().find(|&size| ends_at(size)) {
            Some(16) => "the values are complex or of quadruple precision, not real doubles",
            Some(4) => "the file is truncated, or its values are of single precision",
            None if self.rest.len() / 8 >= count => "the values are followed by damaged data",
            _ => {
                let values = self.take(count, 8, "the values")?.as_chunks().0;
                return Ok(values.iter().map(|&bytes| f64::from_be_bytes(bytes)));
            }
        };
        Err(self.error(cause))
    }

    fn take(&mut self, count: usize, size: usize, what: &str) -> Result<&'a [u8], Diagnostic> {
        self.rest.split_off(..count.saturating_mul(size)).ok_or_else(|| {
            let found = self.rest.len() / size;
            self.error(&format!("the file is truncated in {what}, after {found} of {count}"))
        })
    }

    fn error(&self, cause: &str) -> Diagnostic {
        Diagnostic::error(format!("in the PETSc binary file `{}`: {cause}", self.name))
    }
}
