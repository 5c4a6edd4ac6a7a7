//! Matrices and vectors in files: Matrix Market and PETSc binary, either of them gzipped.

pub(crate) mod blocks;
pub(crate) mod info_file;
pub(crate) mod market;
pub(crate) mod petsc;
#[cfg(test)]
mod tests;

use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::input::{Diagnostic, decode, read_bytes};

/// A gzip file may expand to this many times its size, or to `MIN_EXPANDED_BYTES` if that is more.
const MAX_EXPANSION: u64 = 100;
const MIN_EXPANDED_BYTES: u64 = 128 << 20;

/// A matrix in compressed rows, whose columns increase strictly within each row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Csr {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    /// Row `i` is `starts[i]..starts[i + 1]` of `indices` and `values`.
    pub(crate) starts: Vec<usize>,
    pub(crate) indices: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

/// Row, column and value, counted from 0.
type Triplet = (u32, u32, f64);

impl Csr {
    /// A square matrix of order `n`. Repeated entries are summed, in the order given.
    pub(crate) fn from_triplets(n: usize, triplets: Vec<Triplet>) -> Self {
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
        Self { rows: n, columns: n, starts, indices, values }
    }
}

/// The formats that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    /// Matrix Market text, with every digit that is needed to read the same values back.
    Market,
    /// PETSc binary with 32-bit indices.
    Petsc,
}

/// What the file of a system holds.
#[derive(Debug, PartialEq)]
pub(crate) struct SystemFile {
    pub matrix: Csr,
    pub rhs: Option<Vec<f64>>,
    /// The further matrices that have been passed over.
    pub skipped: usize,
}

/// Reads a square matrix, and the right-hand side if the file holds one too.
pub(crate) fn read_system(path: &Path) -> Result<SystemFile, Diagnostic> {
    parse_system(&path.display().to_string(), read_bytes(path)?)
}

/// As [`read_system`], from the contents of a file that messages call `name`.
pub(crate) fn parse_system(name: &str, bytes: Vec<u8>) -> Result<SystemFile, Diagnostic> {
    let system = match unpack(name, bytes)? {
        Contents::Binary(bytes) => petsc::read_system(name, &bytes)?,
        Contents::Text(text) => {
            let matrix = market::read_matrix(name, text)?;
            SystemFile { matrix, rhs: None, skipped: 0 }
        }
    };
    let matrix = &system.matrix;
    check_sums(name, &matrix.values, |k| matrix.starts.partition_point(|&start| start <= k))?;
    Ok(system)
}

/// Reads a vector: a matrix of one row or one column, or a bare column of numbers.
pub(crate) fn read_vector(path: &Path) -> Result<Vec<f64>, Diagnostic> {
    parse_vector(&path.display().to_string(), read_bytes(path)?)
}

/// As [`read_vector`], from the contents of a file that messages call `name`.
pub(crate) fn parse_vector(name: &str, bytes: Vec<u8>) -> Result<Vec<f64>, Diagnostic> {
    let vector = match unpack(name, bytes)? {
        Contents::Binary(bytes) => petsc::read_vector(name, &bytes)?,
        Contents::Text(text) => market::read_vector(name, &text)?,
    };
    check_sums(name, &vector, |k| k + 1)?;
    Ok(vector)
}

/// Each entry of a file is finite, but those for one position are added up.
fn check_sums(name: &str, sums: &[f64], row: impl Fn(usize) -> usize) -> Result<(), Diagnostic> {
    sums.iter().position(|sum| !sum.is_finite()).map_or(Ok(()), |k| {
        Err(Diagnostic::error(format!(
            "in `{name}`, repeated entries of row {} (counted from 1) add up to {}",
            row(k),
            sums[k]
        )))
    })
}

/// Writes a matrix; `out` need not be buffered.
pub(crate) fn write_matrix(out: &mut impl Write, format: Format, matrix: &Csr) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    match format {
        Format::Market => market::write_matrix(&mut out, matrix)?,
        Format::Petsc => petsc::write_matrix(&mut out, matrix)?,
    }
    out.flush()
}

/// Writes a vector; `out` need not be buffered.
pub(crate) fn write_vector(out: &mut impl Write, format: Format, vector: &[f64]) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    match format {
        Format::Market => market::write_vector(&mut out, vector)?,
        Format::Petsc => petsc::write_vector(&mut out, vector)?,
    }
    out.flush()
}

enum Contents {
    Binary(Vec<u8>),
    Text(String),
}

/// Unpacks a file, and tells its format by its first bytes.
fn unpack(name: &str, mut bytes: Vec<u8>) -> Result<Contents, Diagnostic> {
    let to_error = |cause: &str| Diagnostic::error(format!("`{name}` {cause}"));
    if bytes.starts_with(&[0x1f, 0x8b]) {
        let limit = (MAX_EXPANSION * bytes.len() as u64).max(MIN_EXPANDED_BYTES);
        let mut expanded = Vec::new();
        let unpacked = MultiGzDecoder::new(&bytes[..]).take(limit).read_to_end(&mut expanded);
        unpacked
            .map_err(|error| to_error(&format!("is a damaged or truncated gzip file: {error}")))?;
        if expanded.len() as u64 == limit {
            let cause = format!("expands to more than {MAX_EXPANSION} times its size");
            return Err(to_error(&cause).help("if that is as it should be, unpack it first"));
        }
        bytes = expanded;
    }
    if petsc::index_width(&bytes).is_some() {
        return Ok(Contents::Binary(bytes));
    }
    if bytes.get(257..262) == Some(b"ustar") {
        return Err(to_error("is a tar archive").help("unpack it and name the `.mtx` file inside"));
    }
    let text = decode(&bytes);
    if text.contains('\0') {
        return Err(to_error("is neither Matrix Market text nor a PETSc binary matrix or vector"));
    }
    Ok(Contents::Text(text))
}
