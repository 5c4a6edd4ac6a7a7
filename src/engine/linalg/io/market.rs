//! The Matrix Market exchange format, read leniently enough for files typed by hand.

use std::io::{self, Write};

use rustc_hash::FxHashSet;

use super::csr::{Csr, MAX_UNBACKED_LENGTH, MAX_UNBACKED_ORDER, Shape, Triplet};
use super::table::Table;
use crate::input::{
    Diagnostic, Place, abridge, check_decoded, has_decimal_comma, is_not, parse_real, plain_dashes,
};

pub(super) fn read_matrix(name: &str, text: String, shape: Shape) -> Result<Csr, Diagnostic> {
    let mut lines = Lines::new(name, &text);
    let header = lines.header()?;
    let MarketHeader { rows, columns, entries, sizes, .. } = header;
    shape.check([rows, columns]).map_err(|message| lines.error(sizes, message))?;
    if rows.max(columns) > (2 * entries).max(MAX_UNBACKED_ORDER) {
        let order = rows.max(columns);
        return Err(lines.error(sizes, format!("{entries} entries cannot fill {order} rows")));
    }
    let triplets = lines.entries(&header)?;
    drop(text);
    Ok(Csr::from_triplets([rows, columns], triplets))
}

/// Reads a matrix as a dense array, or bare rows of numbers with spaces, commas or semicolons between them.
pub(super) fn read_table(name: &str, text: &str) -> Result<Table, Diagnostic> {
    let mut lines = Lines::new(name, text);
    if lines.clone().banner().is_ok() {
        let header = lines.header()?;
        let MarketHeader { rows, columns, sizes, .. } = header;
        if rows.saturating_mul(columns) > text.len().max(MAX_UNBACKED_LENGTH) {
            return Err(
                lines.error(sizes, format!("this file is too short for {rows} by {columns}"))
            );
        }
        let mut values = vec![0.0; rows * columns];
        for (i, j, value) in lines.entries(&header)? {
            values[i as usize * columns + j as usize] += value;
        }
        return Ok(Table { shape: vec![rows, columns], values });
    }
    let (mut rows, mut columns, mut values) = (0, 0, Vec::new());
    while let Some(line) = lines.next() {
        // Beside spaces or semicolons, and with no decimal point, a comma is a decimal comma.
        let has_commas = line.contains('.') || !line.replace(", ", ",").contains([' ', '\t']);
        let separator =
            [';', ','].into_iter().find(|&it| line.contains(it) && (it == ';' || has_commas));
        let cells: Vec<&str> = match separator {
            Some(separator) => {
                line.split(separator).map(|cell| cell.trim().trim_matches('"')).collect()
            }
            None => line.split_whitespace().collect(),
        };
        match cells.iter().position(|cell| cell.is_empty()) {
            Some(_) if cells.iter().all(|cell| cell.is_empty()) => continue,
            Some(column) => {
                return Err(lines.error(line, format!("column {} is empty", column + 1)));
            }
            None => {}
        }
        for cell in cells {
            values.push(lines.value(cell)?);
        }
        rows += 1;
        columns = if rows == 1 { values.len() } else { columns };
        if values.len() != rows * columns {
            return Err(
                lines.error(line, format!("expected {columns} numbers, as in the first row"))
            );
        }
    }
    Ok(Table { shape: vec![rows, columns], values })
}

/// Reads one row or one column.
pub(super) fn read_vector(name: &str, text: &str) -> Result<Vec<f64>, Diagnostic> {
    let mut lines = Lines::new(name, text);
    let is_number =
        |line: &str| line.starts_with('#') || parse_real(&line.replacen(',', ".", 1)).is_some();
    if lines.clone().banner().is_err() && lines.clone().next().is_some_and(is_number) {
        return lines.clone().map(|line| lines.value(line)).collect();
    }
    let header = lines.header()?;
    let MarketHeader { rows, columns, sizes, .. } = header;
    if rows != 1 && columns != 1 {
        let message = format!("expected a vector, found a {rows} by {columns} matrix");
        return Err(lines.error(sizes, message));
    }
    let length = rows.max(columns);
    if length > text.len().max(MAX_UNBACKED_LENGTH) {
        return Err(lines.error(sizes, format!("this file is too short for {length} values")));
    }
    let mut vector = vec![0.0; length];
    for (i, j, value) in lines.entries(&header)? {
        vector[i.max(j) as usize] += value;
    }
    Ok(vector)
}

/// Writes a matrix in coordinate form.
pub(super) fn write_matrix(out: &mut impl Write, matrix: &Csr) -> io::Result<()> {
    writeln!(out, "%%MatrixMarket matrix coordinate real general")?;
    writeln!(out, "{} {} {}", matrix.rows, matrix.columns, matrix.values.len())?;
    for (i, row) in matrix.starts.windows(2).enumerate() {
        for k in row[0]..row[1] {
            writeln!(out, "{} {} {:e}", i + 1, matrix.indices[k] + 1, matrix.values[k])?;
        }
    }
    Ok(())
}

/// Writes some vectors of one length as the columns of an array.
pub(super) fn write_columns(out: &mut impl Write, columns: &[&[f64]]) -> io::Result<()> {
    let rows = columns.first().map_or(0, |column| column.len());
    writeln!(out, "%%MatrixMarket matrix array real general\n{rows} {}", columns.len())?;
    columns.iter().copied().flatten().try_for_each(|value| writeln!(out, "{value:e}"))
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Symmetry {
    #[default]
    General,
    Symmetric,
    Skew,
}

/// What the banner and the line of sizes say.
#[derive(Clone, Copy, Default)]
struct MarketHeader<'a> {
    /// A `vector` object, which has no column count and no column indices.
    vector: bool,
    /// Values in column-major order, without indices.
    array: bool,
    /// Indices without values, which are all 1.
    pattern: bool,
    symmetry: Symmetry,
    rows: usize,
    columns: usize,
    /// The number of entries that the file lists.
    entries: usize,
    sizes: &'a str,
}

/// The lines of a file that hold data, trimmed, and without their comments and trailing commas.
#[derive(Clone)]
struct Lines<'a> {
    name: &'a str,
    text: &'a str,
    rest: &'a str,
}

impl<'a> Iterator for Lines<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        while !self.rest.is_empty() {
            let (line, rest) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
            self.rest = rest;
            let begins_comment = |&(at, byte): &(usize, u8)| {
                byte == b'%' || byte == b'#' && !is_error_value(line, at)
            };
            let end = line.bytes().enumerate().find(begins_comment).map_or(line.len(), |it| it.0);
            let line = line[..end].trim().trim_end_matches([',', ';', ' ', '\t']);
            if !line.is_empty() {
                return Some(line);
            }
        }
        None
    }
}

impl<'a> Lines<'a> {
    fn new(name: &'a str, text: &'a str) -> Self {
        Self { name, text, rest: text }
    }

    fn header(&mut self) -> Result<MarketHeader<'a>, Diagnostic> {
        let header = self.banner()?;
        let sizes = self.next().ok_or_else(|| self.truncated("before the line of sizes"))?;
        let whole = |word| self.whole(word);
        let numbers: Vec<_> = sizes.split_whitespace().map(whole).collect::<Result<_, _>>()?;
        let (rows, columns, listed) = match (header.vector, header.array, &numbers[..]) {
            (true, true, &[rows]) => (rows, 1, None),
            (true, false, &[rows, entries]) => (rows, 1, Some(entries)),
            (_, true, &[rows, columns]) => (rows, columns, None),
            (false, false, &[rows, columns, entries]) => (rows, columns, Some(entries)),
            (_, true, _) => return Err(self.error(sizes, "expected the sizes `rows columns`")),
            _ => return Err(self.error(sizes, "expected the sizes `rows columns entries`")),
        };
        if rows.min(columns) == 0 || rows.max(columns) > i32::MAX as usize {
            return Err(self.error(sizes, format!("sizes must be from 1 to {}", i32::MAX)));
        }
        if header.symmetry != Symmetry::General && rows != columns {
            return Err(self.error(sizes, "a symmetric or skew-symmetric matrix must be square"));
        }
        let entries = listed.unwrap_or(match header.symmetry {
            Symmetry::General => rows.saturating_mul(columns),
            Symmetry::Symmetric => rows.saturating_mul(rows + 1) / 2,
            Symmetry::Skew => rows.saturating_mul(rows - 1) / 2,
        });
        // Each takes a digit, and a space or a line break, at the least.
        if entries > self.rest.len().div_ceil(2) {
            let message = format!("the file is truncated: it is too short for {entries} entries");
            return Err(self.error(sizes, message));
        }
        Ok(MarketHeader { rows, columns, entries, sizes, ..header })
    }

    /// Reads the banner, which only blank lines and comments may precede.
    fn banner(&mut self) -> Result<MarketHeader<'a>, Diagnostic> {
        let missing = |lines: &Self, line| {
            if let Err(error) = check_decoded(line) {
                return error.at(&lines.place(line));
            }
            lines.error(line, "expected a Matrix Market banner, or a PETSc binary file").help(
                "the first line should be like `%%MatrixMarket matrix coordinate real general`",
            )
        };
        let qualifiers = loop {
            if self.rest.trim_start().is_empty() {
                return Err(missing(self, &self.text[..0]));
            }
            let rest = self.rest.trim_start();
            let (line, rest) = rest.split_at(rest.find('\n').unwrap_or(rest.len()));
            self.rest = rest;
            let bare = line.trim_start_matches(['%', ' ', '\t']);
            match bare.split_at_checked("MatrixMarket".len()) {
                Some((tag, words)) if tag.eq_ignore_ascii_case("MatrixMarket") => break words,
                _ if line.starts_with(['%', '#']) => {}
                _ => return Err(missing(self, line)),
            }
        };
        let mut header = MarketHeader::default();
        for word in qualifiers.split_whitespace().take_while(|word| !word.starts_with('%')) {
            match plain_dashes(word).to_lowercase().as_str() {
                "matrix" | "coordinate" | "real" | "double" | "integer" | "unsigned-integer"
                | "general" => {}
                "vector" => header.vector = true,
                "array" => header.array = true,
                "pattern" => header.pattern = true,
                "symmetric" | "hermitian" => header.symmetry = Symmetry::Symmetric,
                "skew-symmetric" | "skew" => header.symmetry = Symmetry::Skew,
                "complex" => return Err(self.error(word, "complex values are not supported")),
                _ => {
                    let message = is_not(word, "a Matrix Market qualifier");
                    return Err(self.error(word, message).help(
                        "expected matrix; coordinate or array; real, integer or pattern; \
                         general, symmetric or skew-symmetric",
                    ));
                }
            }
        }
        Ok(header)
    }

    /// All entries, with those that symmetry implies.
    fn entries(&mut self, header: &MarketHeader) -> Result<Vec<Triplet>, Diagnostic> {
        let mut triplets =
            if header.array { self.array(header)? } else { self.coordinate(header)? };
        if triplets.len() < header.entries {
            return Err(self.truncated(&format!(
                "after {} of {} entries",
                triplets.len(),
                header.entries
            )));
        }
        let sign = match header.symmetry {
            Symmetry::General => return Ok(triplets),
            Symmetry::Symmetric => 1.0,
            Symmetry::Skew => -1.0,
        };
        if let Some((i, j)) = listed_on_both_sides(&triplets) {
            let message =
                format!("({i}, {j}) and ({j}, {i}) are both listed, but one implies the other");
            let help = "list one triangle, or call the matrix `general` in the banner";
            return Err(self.error(header.sizes, message).help(help));
        }
        triplets.reserve_exact(header.entries);
        for k in 0..header.entries {
            let (i, j, value) = triplets[k];
            if i != j {
                triplets.push((j, i, sign * value));
            }
        }
        Ok(triplets)
    }

    fn coordinate(&mut self, header: &MarketHeader) -> Result<Vec<Triplet>, Diagnostic> {
        let mut triplets = Vec::with_capacity(header.entries);
        while let Some(line) = self.next() {
            if triplets.len() == header.entries {
                return Err(self.surplus(line, header));
            }
            let mut words = line.split_whitespace();
            let mut word = || words.next().ok_or_else(|| self.misshapen(line, header));
            let i = self.index(word()?, "row", header.rows)?;
            let j = if header.vector { 0 } else { self.index(word()?, "column", header.columns)? };
            let value = if header.pattern { 1.0 } else { self.value(word()?)? };
            if words.next().is_some() {
                return Err(self.misshapen(line, header));
            }
            if header.symmetry == Symmetry::Skew && i == j && value != 0.0 {
                return Err(self.error(line, "a skew-symmetric matrix has a zero diagonal"));
            }
            triplets.push((i, j, value));
        }
        Ok(triplets)
    }

    fn array(&mut self, header: &MarketHeader) -> Result<Vec<Triplet>, Diagnostic> {
        let first_row = |j| match header.symmetry {
            Symmetry::General => 0,
            Symmetry::Symmetric => j,
            Symmetry::Skew => j + 1,
        };
        let rows = header.rows as u32;
        let columns = header.columns as u32;
        let mut positions = (0..columns).flat_map(|j| (first_row(j)..rows).map(move |i| (i, j)));
        let mut triplets = Vec::with_capacity(header.entries);
        while let Some(line) = self.next() {
            for (k, word) in line.split_whitespace().enumerate() {
                // A matrix typed row by row would otherwise be transposed without a word.
                if k > 0 && rows > 1 && columns > 1 {
                    return Err(self.error(line, "an array lists one value a line, by columns"));
                }
                let (i, j) = positions.next().ok_or_else(|| self.surplus(word, header))?;
                triplets.push((i, j, self.value(word)?));
            }
        }
        Ok(triplets)
    }

    /// A count or an index, which programs that know only doubles write as `3.0e+00`.
    fn whole(&self, word: &str) -> Result<usize, Diagnostic> {
        word.parse().or_else(|_| match parse_real(word) {
            Some(x) if x >= 0.0 && x.fract() == 0.0 => Ok(x as usize),
            _ => Err(self.misread(word, "a count or an index")),
        })
    }

    fn index(&self, word: &str, what: &str, size: usize) -> Result<u32, Diagnostic> {
        match self.whole(word)? {
            i if (1..=size).contains(&i) => Ok(i as u32 - 1),
            i => Err(self.error(word, format!("{what} {i} is out of the range 1 to {size}"))),
        }
    }

    fn value(&self, word: &str) -> Result<f64, Diagnostic> {
        match parse_real(word) {
            Some(value) if value.is_finite() => Ok(value),
            Some(_) => Err(self.misread(word, "a finite number")),
            None => Err(self.misread(word, "a number")),
        }
    }

    fn misread(&self, word: &str, what: &str) -> Diagnostic {
        if has_decimal_comma(word) && word.matches(',').count() == 1 {
            let message = format!("`{}` has a decimal comma; write a point", abridge(word));
            return self.error(word, message);
        }
        self.error(word, is_not(word, what))
    }

    fn misshapen(&self, line: &str, header: &MarketHeader) -> Diagnostic {
        let column = if header.vector { "" } else { " column" };
        let value = if header.pattern { "" } else { " value" };
        let error = self.error(line, format!("expected an entry `row{column}{value}`"));
        if self.rest.is_empty() { error.help("the file may be truncated") } else { error }
    }

    fn surplus(&self, part: &str, header: &MarketHeader) -> Diagnostic {
        self.error(
            part,
            format!("more entries than the {} that the sizes announce", header.entries),
        )
    }

    fn truncated(&self, when: &str) -> Diagnostic {
        let last_line = self.text.trim_end().rsplit('\n').next().unwrap_or(self.text);
        self.error(last_line, format!("the file is truncated: it ends {when}"))
    }

    /// An error at `part`, which is a slice of the text.
    #[cold]
    fn error(&self, part: &str, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(&self.place(part))
    }

    fn place(&self, part: &str) -> Place {
        let start = part.as_ptr().addr() - self.text.as_ptr().addr();
        Place::new(self.name, self.text, start..start + part.len())
    }
}

/// Whether the `#` at this place in a line is not a comment, but part of what a program has written
/// for a number: a spreadsheet's `#REF!` or `#N/A`, in any language, or C's `1.#INF`.
#[cold]
fn is_error_value(line: &str, at: usize) -> bool {
    let rest = &line[at + 1..];
    let word = rest.split([',', ';', '"', ' ', '\t']).next().unwrap_or(rest);
    let is_marked = word.ends_with(['!', '?']) || line[..at].ends_with('.');
    let is_code = is_marked || ["N/A", "NV", "N/D", "N/B"].contains(&word);
    is_code && word.contains(char::is_uppercase) && !word.contains(char::is_lowercase)
}

/// A position, counted from 1, that is listed together with its mirror image.
fn listed_on_both_sides(triplets: &[Triplet]) -> Option<(u32, u32)> {
    let positions = || triplets.iter().map(|&(i, j, _)| (i + 1, j + 1));
    positions().find(|(i, j)| i > j)?;
    let upper: FxHashSet<_> = positions().filter(|(i, j)| i < j).collect();
    positions().find(|&(i, j)| upper.contains(&(j, i)))
}
