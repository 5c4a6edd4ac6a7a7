//! NumPy's `.npz` format, a zip archive of arrays, and the sparse matrices that SciPy keeps in it.
//!
//! An error is a clause about the file.

use std::io::{self, Cursor, Read, Write};

use indexmap::IndexMap;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::csr::{Csr, MAX_UNBACKED_LENGTH, MAX_UNBACKED_ORDER, Triplet, check_shape};
use super::npy::{self, Array};
use super::table::Table;
use crate::input::abridge;

pub(super) const MAGIC: &[u8] = b"PK\x03\x04";

/// The arrays of a file that have not been taken yet, by name.
pub struct Archive(IndexMap<String, Array>);

impl Archive {
    /// Unpacks at most `limit` bytes.
    pub fn read(bytes: &[u8], mut limit: u64) -> Result<Self, String> {
        let damaged =
            |error: &dyn std::fmt::Display| format!("it is damaged or truncated: {error}");
        let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
        let mut arrays = IndexMap::new();
        for index in 0..zip.len() {
            let member = zip.by_index(index).map_err(|error| damaged(&error))?;
            let name = String::from_utf8_lossy(member.name_raw()).into_owned();
            let Some(name) = name.strip_suffix(".npy") else {
                return Err(format!("it is a zip archive, but `{}` is no array", abridge(&name)));
            };
            let mut contents = Vec::new();
            member.take(limit).read_to_end(&mut contents).map_err(|error| damaged(&error))?;
            limit -= contents.len() as u64;
            if limit == 0 {
                return Err("it expands too far; if that is right, save it uncompressed".into());
            }
            arrays.insert(name.to_owned(), npy::read(&contents).map_err(within(name))?);
        }
        Ok(Self(arrays))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// The name of the only array of numbers whose shape `fits`.
    pub(super) fn only(&self, fits: impl Fn(&[usize]) -> bool) -> Option<String> {
        let is_fit = |array: &Array| matches!(array, Array::Numbers(table) if fits(&table.shape));
        let mut names = self.0.iter().filter(|it| is_fit(it.1)).map(|it| it.0.clone());
        names.next().filter(|_| names.next().is_none())
    }

    /// Takes the archive's sparse array, of one axis or two, as a dense one.
    pub(super) fn take_as_table(&mut self) -> Result<Option<Table>, String> {
        if let Some(Array::Numbers(Table { shape, values })) = self.0.get_mut("shape")
            && let [length] = values[..]
        {
            // An array of one axis is stored as a row would be, but for the row's number.
            (*shape, *values) = (vec![2], vec![1.0, length]);
            if let Some(Array::Numbers(places)) = self.0.get_mut("coords") {
                places.values.splice(..0, vec![0.0; places.values.len()]);
            }
        }
        let Some(matrix) = self.take_sparse("", MAX_UNBACKED_LENGTH)? else { return Ok(None) };
        let shape @ [rows, columns] = [matrix.rows, matrix.columns];
        if rows.saturating_mul(columns) > (2 * matrix.values.len()).max(MAX_UNBACKED_LENGTH) {
            return Err(format!(
                "a sparse {rows} by {columns} matrix is too large to be made dense"
            ));
        }
        let mut values = vec![0.0; rows * columns];
        for (i, j, value) in matrix.triplets() {
            values[i as usize * columns + j as usize] = value;
        }
        Ok(Some(Table { shape: shape.into(), values }))
    }

    /// Takes the array `name`, and converts it.
    pub fn take<T>(
        &mut self,
        name: &str,
        convert: impl FnOnce(Table) -> Result<T, String>,
    ) -> Result<T, String> {
        match self.0.shift_remove(name) {
            Some(Array::Numbers(table)) => convert(table).map_err(within(name)),
            Some(Array::Text(_)) => Err(format!("`{name}` holds text, not numbers")),
            None => Err(format!("it has no array `{name}`")),
        }
    }

    /// The same for an array that need not be there.
    pub fn take_any<T>(
        &mut self,
        name: &str,
        convert: impl FnOnce(Table) -> Result<T, String>,
    ) -> Result<Option<T>, String> {
        self.has(name).then(|| self.take(name, convert)).transpose()
    }

    /// Takes the sparse matrix whose arrays' names begin with `folder`, if there is one.
    pub fn take_matrix(&mut self, folder: &str) -> Result<Option<Csr>, String> {
        self.take_sparse(folder, MAX_UNBACKED_ORDER)
    }

    /// The same for one that may have an order of `unbacked` whatever its entries.
    fn take_sparse(&mut self, folder: &str, unbacked: usize) -> Result<Option<Csr>, String> {
        let Some(Array::Text(format)) = self.0.shift_remove(&format!("{folder}format")) else {
            return Ok(None);
        };
        self.0.shift_remove(&format!("{folder}_is_array"));
        let data = self.take(&format!("{folder}data"), Ok)?;
        let mut indices = |name| self.take(&format!("{folder}{name}"), |table| table.indices());
        let Ok(shape @ [rows, columns]) = <[usize; 2]>::try_from(indices("shape")?) else {
            return Err(format!("`{folder}shape` is not that of a matrix"));
        };
        check_shape(shape)?;
        if rows.max(columns) > (2 * data.values.len()).max(unbacked) {
            return Err(format!("{} entries cannot fill {rows} by {columns}", data.values.len()));
        }
        let matrix = match (&*format, &data.shape[..]) {
            ("csr", _) => {
                let (starts, indices) = (indices("indptr")?, indices("indices")?);
                return Csr::from_rows(shape, starts, indices.iter().copied(), data.values)
                    .map(Some);
            }
            ("csc", _) => {
                let (starts, indices) = (indices("indptr")?, indices("indices")?);
                let transpose =
                    Csr::from_rows([columns, rows], starts, indices.iter().copied(), data.values);
                let triplets =
                    transpose.map_err(|cause| format!("in its transpose, {cause}"))?.triplets();
                Csr::from_triplets(shape, triplets.into_iter().map(|(j, i, a)| (i, j, a)).collect())
            }
            ("coo", _) => {
                let places = indices("coords")
                    .or_else(|_| Ok::<_, String>([indices("row")?, indices("col")?].concat()))?;
                if places.len() != 2 * data.values.len() {
                    return Err("the rows, columns and values are not equally many".into());
                }
                let (i, j) = places.split_at(data.values.len());
                from_entries(shape, (0..i.len()).map(|k| (i[k], j[k], data.values[k])))?
            }
            ("bsr", &[count, height @ (1..), width @ (1..)]) => {
                let (starts, blocks) = (indices("indptr")?, indices("indices")?);
                if starts.first() != Some(&0)
                    || !starts.is_sorted()
                    || starts.last() != Some(&count)
                    || blocks.len() != count
                {
                    return Err("the block rows do not match the blocks".into());
                }
                let entry = |(at, &value): (usize, &f64)| {
                    let k = at / (height * width);
                    let i = starts.partition_point(|&start| start <= k) - 1;
                    (
                        i * height + at / width % height,
                        blocks[k].saturating_mul(width).saturating_add(at % width),
                        value,
                    )
                };
                from_entries(shape, data.values.iter().enumerate().map(entry))?
            }
            ("dia", &[count, length]) => {
                let offsets = self.take(&format!("{folder}offsets"), |table| Ok(table.values))?;
                if offsets.len() != count {
                    return Err("the diagonals do not match their offsets".into());
                }
                let entry = |(at, &value): (usize, &f64)| {
                    let j = at % length;
                    let i = usize::try_from((j as i64).saturating_sub(offsets[at / length] as i64))
                        .ok()?;
                    (i < rows && j < columns && value != 0.0).then_some((i, j, value))
                };
                from_entries(shape, data.values.iter().enumerate().filter_map(entry))?
            }
            _ => {
                return Err(format!(
                    "`{}` with these data is no sparse format of SciPy",
                    abridge(&format)
                ));
            }
        };
        matrix.check_finite().map(|()| Some(matrix))
    }
}

fn within(name: &str) -> impl Fn(String) -> String {
    move |cause| format!("in `{}`, {cause}", abridge(name))
}

fn from_entries(
    shape @ [rows, columns]: [usize; 2],
    entries: impl Iterator<Item = (usize, usize, f64)>,
) -> Result<Csr, String> {
    let narrow = |(i, j, value)| match i < rows && j < columns {
        true => Ok((i as u32, j as u32, value)),
        false => Err(format!("row {i}, column {j} is outside the {rows} by {columns} matrix")),
    };
    Ok(Csr::from_triplets(shape, entries.map(narrow).collect::<Result<Vec<Triplet>, _>>()?))
}

/// Builds an archive in memory, without compression.
pub(super) struct ArchiveWriter(ZipWriter<Cursor<Vec<u8>>>);

impl ArchiveWriter {
    pub fn new() -> Self {
        Self(ZipWriter::new(Cursor::default()))
    }

    fn begin(&mut self, name: &str) -> io::Result<&mut impl Write> {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        self.0.start_file(format!("{name}.npy"), options.large_file(true))?;
        Ok(&mut self.0)
    }

    pub fn reals(&mut self, name: &str, shape: &[usize], values: &[f64]) -> io::Result<()> {
        npy::write_reals(self.begin(name)?, shape, values)
    }

    pub fn indices(
        &mut self,
        name: &str,
        indices: impl ExactSizeIterator<Item = usize>,
    ) -> io::Result<()> {
        self.index_table(name, &[indices.len()], indices)
    }

    pub fn index_table(
        &mut self,
        name: &str,
        shape: &[usize],
        indices: impl ExactSizeIterator<Item = usize>,
    ) -> io::Result<()> {
        npy::write(self.begin(name)?, "<i8", shape, indices.map(|i| (i as u64).to_le_bytes()))
    }

    /// Writes a matrix as `scipy.sparse.save_npz` does, with `folder` before each name.
    pub fn matrix(&mut self, folder: &str, matrix: &Csr) -> io::Result<()> {
        npy::write(self.begin(&format!("{folder}format"))?, "|S3", &[], [*b"csr"].into_iter())?;
        self.indices(&format!("{folder}shape"), [matrix.rows, matrix.columns].into_iter())?;
        self.indices(&format!("{folder}indptr"), matrix.starts.iter().copied())?;
        self.indices(&format!("{folder}indices"), matrix.indices.iter().map(|&j| j as usize))?;
        self.reals(&format!("{folder}data"), &[matrix.values.len()], &matrix.values)
    }

    pub fn finish(self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(self.0.finish()?.get_ref())
    }
}
