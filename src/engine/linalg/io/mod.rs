//! Matrices and vectors in files: Matrix Market, PETSc binary and NumPy, any of them gzipped.

pub(crate) mod blocks;
mod cells;
pub mod csr;
pub mod info_file;
pub(crate) mod market;
pub mod npy;
pub mod npz;
pub(crate) mod petsc;
pub mod petsc_parts;
pub(crate) mod system;
pub mod table;

use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::input::{Diagnostic, check_text, decode, read_bytes};
use crate::parallel::memory::{self, Available};
pub use cells::{CellArrays, LevelFile};
pub use csr::Csr;
use csr::Shape;
use npy::Array;
use npz::Archive;
pub use system::{SpaceFile, SystemFile};
pub use table::Table;

/// A gzip or zip file may expand to this many times its size, or to this share of the available memory
/// if that is more.
const MAX_EXPANSION: u64 = 100;
const MEMORY_SHARE: f64 = 0.125;

/// The formats that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Matrix Market text, with every digit that is needed to read the same values back.
    Market,
    /// PETSc binary with 32-bit indices.
    Petsc,
    /// An `.npy` array for a vector, and an `.npz` archive for a matrix.
    NumPy,
}

/// Whether a file's name or first bytes are those of a matrix. A pipe is not read.
pub fn looks_like_matrix(path: &Path) -> bool {
    let endings = ["mtx", "mm", "npz", "npy", "petsc", "gz"];
    let begins_so = |head: Vec<u8>| {
        let has_banner = decode(&head).trim_start().to_lowercase().starts_with("%%matrixmarket");
        let is_numpy = [npy::MAGIC, npz::MAGIC].iter().any(|magic| head.starts_with(magic));
        has_banner || is_numpy || petsc::index_width(&head).is_some()
    };
    path.extension().is_some_and(|ending| endings.iter().any(|it| ending.eq_ignore_ascii_case(it)))
        || head(path).is_some_and(begins_so)
}

/// Whether a file may hold more of a system than its matrix and right-hand side.
pub fn may_be_archive(path: &Path) -> bool {
    path.to_string_lossy().contains(".npz")
        || path.exists() && head(path).is_none_or(|head| head.starts_with(npz::MAGIC))
}

/// The first bytes of a regular file.
fn head(path: &Path) -> Option<Vec<u8>> {
    let mut head = Vec::new();
    let file = path.is_file().then(|| std::fs::File::open(path))?.ok()?;
    file.take(64).read_to_end(&mut head).ok().map(|_| head)
}

/// Reads a square matrix, and whatever else of its system the file holds.
pub fn read_system(path: &Path) -> Result<SystemFile, Diagnostic> {
    parse_system(&path.display().to_string(), read_bytes(path)?)
}

/// As [`read_system`], from the contents of a file that messages call `name`.
pub fn parse_system(name: &str, bytes: Vec<u8>) -> Result<SystemFile, Diagnostic> {
    parse_matrix(name, bytes, Shape::Square)
}

/// Reads a matrix of any shape.
pub fn read_matrix(path: &Path) -> Result<Csr, Diagnostic> {
    Ok(parse_matrix(&path.display().to_string(), read_bytes(path)?, Shape::Any)?.matrix)
}

fn parse_matrix(name: &str, bytes: Vec<u8>, shape: Shape) -> Result<SystemFile, Diagnostic> {
    let system = match unpack(name, bytes)? {
        Contents::Binary(bytes) => petsc::read_system(name, &bytes, shape)?,
        Contents::Text(text) => SystemFile::of(market::read_matrix(name, text, shape)?),
        Contents::Array(table) => SystemFile::of(table.to_csr().map_err(in_file(name))?),
        Contents::Archive(archive) => SystemFile::from_archive(archive).map_err(in_file(name))?,
    };
    let matrix = &system.matrix;
    shape.check([matrix.rows, matrix.columns]).map_err(in_file(name))?;
    check_sums(name, &matrix.values, |k| matrix.starts.partition_point(|&start| start <= k))?;
    Ok(system)
}

/// Turns a clause about the file `name` into an error.
pub fn in_file(name: &str) -> impl Fn(String) -> Diagnostic {
    move |cause| Diagnostic::error(format!("in `{name}`: {cause}"))
}

/// Reads a dense array: rows of numbers in plain text, or an array in any of the formats.
pub fn read_table(path: &Path) -> Result<Table, Diagnostic> {
    parse_table(&path.display().to_string(), read_bytes(path)?)
}

/// As [`read_table`], from the contents of a file that messages call `name`.
pub fn parse_table(name: &str, bytes: Vec<u8>) -> Result<Table, Diagnostic> {
    let table = match unpack(name, bytes)? {
        Contents::Binary(bytes) => Table::from_columns(&petsc::read_vectors(name, &bytes)?),
        Contents::Text(text) => market::read_table(name, &text)?,
        Contents::Array(table) => table,
        Contents::Archive(archive) => only_array(archive).map_err(in_file(name))?,
    };
    let [_, columns] = table.sizes().map_err(in_file(name))?;
    check_sums(name, &table.values, |k| k / columns + 1)?;
    Ok(table)
}

/// The one array of an archive, dense or sparse, or else its right-hand side.
fn only_array(mut archive: Archive) -> Result<Table, String> {
    if !archive.has("rhs")
        && let Some(table) = archive.take_as_table()?
    {
        return Ok(table);
    }
    let name = match archive.names().collect::<Vec<_>>()[..] {
        [only] => only.to_owned(),
        _ if archive.has("rhs") => "rhs".to_owned(),
        ref all => return Err(format!("expected one array, found {}", all.len())),
    };
    archive.take(&name, Ok)
}

/// Reads a vector: a matrix of one row or one column, or a bare column of numbers.
pub fn read_vector(path: &Path) -> Result<Vec<f64>, Diagnostic> {
    parse_vector(&path.display().to_string(), read_bytes(path)?)
}

/// As [`read_vector`], from the contents of a file that messages call `name`.
pub fn parse_vector(name: &str, bytes: Vec<u8>) -> Result<Vec<f64>, Diagnostic> {
    let vector = match unpack(name, bytes)? {
        Contents::Binary(bytes) => petsc::read_vector(name, &bytes)?,
        Contents::Text(text) => market::read_vector(name, &text)?,
        Contents::Array(table) => table.into_vector().map_err(in_file(name))?,
        Contents::Archive(it) => {
            only_array(it).and_then(Table::into_vector).map_err(in_file(name))?
        }
    };
    check_sums(name, &vector, |k| k + 1)?;
    Ok(vector)
}

/// Reads one vector as [`read_vector`] does, or else the columns of an array that has several rows
/// and several columns.
pub fn read_columns(path: &Path) -> Result<Vec<Vec<f64>>, Diagnostic> {
    let (name, bytes) = (path.display().to_string(), read_bytes(path)?);
    parse_vector(&name, bytes.clone()).map(|vector| vec![vector]).or_else(|error| {
        let columns = parse_table(&name, bytes).ok().and_then(|table| table.columns().ok());
        columns.filter(|columns| columns.len() > 1 && columns[0].len() > 1).ok_or(error)
    })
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
pub fn write_matrix(out: &mut impl Write, format: Format, matrix: &Csr) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    match format {
        Format::Market => market::write_matrix(&mut out, matrix)?,
        Format::Petsc => petsc::write_matrix(&mut out, matrix)?,
        Format::NumPy => SystemFile::of(matrix.clone()).write_archive(&mut out)?,
    }
    out.flush()
}

/// Writes a vector; `out` need not be buffered.
pub fn write_vector(out: &mut impl Write, format: Format, vector: &[f64]) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    match format {
        Format::Market => market::write_columns(&mut out, &[vector])?,
        Format::Petsc => petsc::write_vector(&mut out, vector)?,
        Format::NumPy => npy::write_reals(&mut out, &[vector.len()], vector)?,
    }
    out.flush()
}

/// Writes some vectors of one length side by side, or in PETSc's format one after another. One alone
/// is written as [`write_vector`] does.
pub fn write_columns(out: &mut impl Write, format: Format, columns: &[Vec<f64>]) -> io::Result<()> {
    if let [vector] = columns {
        return write_vector(out, format, vector);
    }
    let mut out = BufWriter::new(out);
    match format {
        Format::Market => {
            market::write_columns(&mut out, &Vec::from_iter(columns.iter().map(Vec::as_slice)))?
        }
        Format::Petsc => columns.iter().try_for_each(|it| petsc::write_vector(&mut out, it))?,
        Format::NumPy => {
            let Table { shape, values } = Table::from_columns(columns);
            npy::write_reals(&mut out, &shape, &values)?
        }
    }
    out.flush()
}

enum Contents {
    Binary(Vec<u8>),
    Text(String),
    Array(Table),
    Archive(Archive),
}

/// Unpacks a file, and tells its format by its first bytes.
fn unpack(name: &str, mut bytes: Vec<u8>) -> Result<Contents, Diagnostic> {
    let to_error = |cause: &str| Diagnostic::error(format!("`{name}` {cause}"));
    let size = bytes.len() as u64;
    let limit = || {
        let Available { machine, process } = memory::available();
        let available = machine.into_iter().chain(process).min().unwrap_or(1 << 30);
        (MAX_EXPANSION * size).max((MEMORY_SHARE * available as f64) as u64)
    };
    if bytes.starts_with(&[0x1f, 0x8b]) {
        let (mut expanded, limit) = (Vec::new(), limit());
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
    if bytes.starts_with(npz::MAGIC) {
        return Archive::read(&bytes, limit()).map(Contents::Archive).map_err(in_file(name));
    }
    if bytes.starts_with(npy::MAGIC) {
        return match npy::read(&bytes).map_err(in_file(name))? {
            Array::Numbers(table) => Ok(Contents::Array(table)),
            Array::Text(_) => Err(to_error("holds text, not numbers")),
        };
    }
    if bytes.get(257..262) == Some(b"ustar") {
        return Err(to_error("is a tar archive").help("unpack it and name the `.mtx` file inside"));
    }
    let text = decode(&bytes);
    let verdict =
        "is neither Matrix Market text nor a PETSc binary matrix or vector, nor a NumPy file";
    check_text(name, &text, verdict)?;
    Ok(Contents::Text(text))
}
