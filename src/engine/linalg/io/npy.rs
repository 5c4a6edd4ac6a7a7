//! NumPy's `.npy` format: a header that is a Python dictionary, and then the bytes of one array.
//!
//! Arrays of any real or integer type are read, in either byte order and either order of the axes.
//! The size of an array is checked against its file before anything is allocated.

use std::io::{self, Write};

use super::table::Table;
use crate::input::abridge;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// What an `.npy` file holds.
#[derive(Debug, PartialEq)]
pub enum Array {
    Numbers(Table),
    /// One string, such as the name of a sparse format.
    Text(String),
}

/// An error is a clause about the file.
pub(super) fn read(bytes: &[u8]) -> Result<Array, String> {
    let (header, data) = split(bytes).ok_or("the header is damaged or cut short")?;
    let entry = |key| entry(header, key).ok_or(format!("the header has no valid `{key}`"));
    let descriptor = entry("descr")?;
    if descriptor.starts_with('[') {
        return Err("the array has named columns; save a plain array of numbers".into());
    }
    let descriptor = descriptor.split(['\'', '"']).nth(1).unwrap_or_default();
    let shape = shape(entry("shape")?).ok_or("the header has no valid `shape`")?;
    let is_big_endian = descriptor.starts_with('>');
    let code = descriptor.trim_start_matches(['<', '>', '|', '=']);
    let (kind, width) = code.split_at_checked(1).unwrap_or_default();
    let width = match (kind, width.parse::<usize>()) {
        ("b", Ok(width @ 1))
        | ("i" | "u", Ok(width @ (1 | 2 | 4 | 8)))
        | ("f", Ok(width @ (2 | 4 | 8 | 12 | 16))) => width,
        ("S" | "U", Ok(_)) if shape.is_empty() => {
            let letters = data.iter().filter(|&&byte| byte != 0);
            return Ok(Array::Text(letters.map(|&byte| char::from(byte)).collect()));
        }
        ("c", _) => return Err("complex values are not supported".into()),
        ("O", _) => {
            return Err("it holds pickled Python objects, which are never loaded; save a sparse \
                        matrix with `scipy.sparse.save_npz`"
                .into());
        }
        _ => {
            return Err(format!(
                "the type `{}` is not supported; use float64",
                abridge(descriptor)
            ));
        }
    };
    let size = shape.iter().try_fold(width, |size: usize, &length| size.checked_mul(length));
    if size != Some(data.len()) {
        let cause = if size.is_some_and(|size| size < data.len()) {
            "has extra data"
        } else {
            "is truncated"
        };
        return Err(format!(
            "it {cause}: {} bytes do not make an array of shape {shape:?}",
            data.len()
        ));
    }

    let bits = |bytes: &[u8]| {
        let shift_in = |high: u128, &byte: &u8| high << 8 | u128::from(byte);
        match is_big_endian {
            true => bytes.iter().fold(0, shift_in),
            false => bytes.iter().rev().fold(0, shift_in),
        }
    };
    let is_x87 = width == 12 || width == 16 && are_x87(data.chunks_exact(width).map(bits));
    let number = |bytes: &[u8]| match (kind, width, bits(bytes)) {
        ("f", 8, bits) => f64::from_bits(bits as u64),
        ("f", 4, bits) => f32::from_bits(bits as u32).into(),
        ("f", 2, bits) => float(bits, 5, 10),
        ("f", _, bits) if is_x87 => float(bits >> 64 << 63 | (bits % (1 << 63)), 15, 63),
        ("f", _, bits) => float(bits, 15, 112),
        ("i", _, bits) => (((bits as u64) << (64 - 8 * width)) as i64 >> (64 - 8 * width)) as f64,
        (.., bits) => bits as u64 as f64,
    };
    let mut values: Vec<f64> = data.chunks_exact(width).map(number).collect();
    if entry("fortran_order")?.starts_with("True") && shape.len() > 1 {
        values = (0..values.len()).map(|at| values[first_axis_fastest(&shape, at)]).collect();
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(at) => Err(format!("entry {at} (counting from 0, row by row) is {}", values[at])),
        None => Ok(Array::Numbers(Table { shape, values })),
    }
}

/// A number in IEEE's layout, with so many bits in its exponent and in its fraction.
fn float(bits: u128, exponent_bits: i32, fraction_bits: i32) -> f64 {
    let fraction = (bits % (1 << fraction_bits)) as f64 / 2f64.powi(fraction_bits);
    let (top, exponent) = ((1 << exponent_bits) - 1, (bits >> fraction_bits) as i32);
    let size = match exponent & top {
        0 => fraction * 2f64.powi(1 - top / 2),
        all if all == top => f64::NAN,
        biased => (1.0 + fraction) * 2f64.powi(biased - top / 2),
    };
    if exponent >> exponent_bits & 1 == 1 { -size } else { size }
}

/// Whether some `longdouble`s are in the 80 bits of x86, and not of quadruple precision. The file does
/// not say. In that format the leading bit of the fraction is one, unless all are zero.
fn are_x87(numbers: impl Iterator<Item = u128>) -> bool {
    let mut nonzero = numbers.filter(|bits| bits % (1 << 79) != 0).peekable();
    nonzero.peek().is_some() && nonzero.all(|bits| bits >> 63 & 1 == 1)
}

/// The header's text, and the data.
fn split(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let (version, rest) = bytes.strip_prefix(MAGIC)?.split_at_checked(2)?;
    let (length, rest) = rest.split_at_checked(if version[0] == 1 { 2 } else { 4 })?;
    let length = length.iter().rev().fold(0, |high, &byte| high << 8 | usize::from(byte));
    let (header, data) = rest.split_at_checked(length)?;
    Some((str::from_utf8(header).ok()?, data))
}

/// The header from the value of `key` on.
fn entry<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let rest = header.split_once(key)?.1.strip_prefix(['\'', '"'])?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

fn shape(text: &str) -> Option<Vec<usize>> {
    /// NumPy's own limit.
    const MOST_AXES: usize = 64;
    let lengths = text.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
    // Python 2 wrote an `L` after a long integer.
    let lengths =
        lengths.filter(|it| !it.is_empty()).map(|it| it.trim_end_matches('L').parse().ok());
    lengths.collect::<Option<Vec<_>>>().filter(|shape| shape.len() <= MOST_AXES)
}

/// Where Fortran's order keeps the entry that is `at` this place in C's.
fn first_axis_fastest(shape: &[usize], mut at: usize) -> usize {
    let mut place = 0;
    for &length in shape.iter().rev() {
        place = place * length + at % length;
        at /= length;
    }
    place
}

/// Writes an array whose entries have the type `descriptor` and these bytes.
pub(super) fn write<const N: usize>(
    out: &mut impl Write,
    descriptor: &str,
    shape: &[usize],
    entries: impl Iterator<Item = [u8; N]>,
) -> io::Result<()> {
    let shape: String = shape.iter().map(|length| format!("{length}, ")).collect();
    let header =
        format!("{{'descr': '{descriptor}', 'fortran_order': False, 'shape': ({shape}), }}");
    // The data begin at a multiple of 64 bytes.
    let length = (MAGIC.len() + 5 + header.len()).next_multiple_of(64) - MAGIC.len() - 4;
    out.write_all(&[MAGIC, &[1, 0], &(length as u16).to_le_bytes()].concat())?;
    writeln!(out, "{header:0$}", length - 1)?;
    out.write_all(entries.collect::<Vec<_>>().as_flattened())
}

pub(super) fn write_reals(out: &mut impl Write, shape: &[usize], values: &[f64]) -> io::Result<()> {
    write(out, "<f8", shape, values.iter().map(|value| value.to_le_bytes()))
}
