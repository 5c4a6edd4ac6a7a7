//! From the caller's pointers to checked slices.
//!
//! The functions here are safe to call only with a pointer that is null, or valid for the length that goes
//! with it.

use std::ffi::{CStr, c_char, c_void};

use saddlery::Result;

use crate::fault::refuse;

pub fn count(what: &str, given: impl Into<i64>) -> Result<usize> {
    let given = given.into();
    match usize::try_from(given) {
        Ok(count) if given <= u32::MAX.into() => Ok(count),
        _ => refuse(format!("`{what}` is {given}, which is not a count")),
    }
}

/// The length of an array of `rows` times `width` entries.
pub fn product(rows: usize, width: usize) -> Result<usize> {
    let length = rows.checked_mul(width).filter(|&it| it <= isize::MAX as usize / 8);
    length.map_or_else(|| refuse(format!("no array has {rows} times {width} entries")), Ok)
}

/// An empty array may be null.
pub unsafe fn slice<'a, T>(what: &str, start: *const T, length: usize) -> Result<&'a [T]> {
    if length == 0 {
        return Ok(&[]);
    } else if start.is_null() || !start.is_aligned() {
        return refuse(format!("`{what}` is a null or misaligned pointer"));
    }
    // SAFETY: see the head of this file.
    Ok(unsafe { std::slice::from_raw_parts(start, length) })
}

/// A vector to read, and one of the same length to write.
pub unsafe fn pair<'a>(
    names: [&str; 2],
    length: i64,
    from: *const f64,
    to: *mut f64,
) -> Result<(&'a [f64], &'a mut [f64])> {
    let length = count("rows", length)?;
    // SAFETY: see the head of this file.
    let [read, _] = unsafe { [slice(names[0], from, length)?, slice(names[1], to, length)?] };
    if length == 0 {
        return Ok((read, &mut []));
    } else if from.addr().abs_diff(to.addr()) < size_of_val(read) {
        return refuse(format!("`{}` and `{}` overlap", names[0], names[1]));
    }
    // SAFETY: it has been checked, and nothing else refers to it.
    Ok((read, unsafe { std::slice::from_raw_parts_mut(to, length) }))
}

/// Nothing, for a null pointer or an empty text.
pub unsafe fn text<'a>(what: &str, start: *const c_char) -> Result<Option<&'a str>> {
    // SAFETY: see the head of this file.
    let text = (!start.is_null()).then(|| unsafe { CStr::from_ptr(start) }.to_str()).transpose();
    text.map(|it| it.filter(|it| !it.is_empty()))
        .or_else(|_| refuse(format!("`{what}` is not UTF-8")))
}

/// How the caller stores an index.
#[derive(Clone, Copy, Default)]
pub struct Indices {
    pub are_wide: bool,
    pub base: i64,
}

/// Compressed rows, counted from 0.
pub struct Rows<'a> {
    pub starts: Vec<usize>,
    pub columns: Vec<usize>,
    pub values: &'a [f64],
}

impl Indices {
    /// Some of them, counted from 0.
    pub unsafe fn read(
        self,
        what: &str,
        start: *const c_void,
        length: usize,
    ) -> Result<Vec<usize>> {
        let base = self.base;
        let from_zero = |(at, index): (usize, i64)| match index >= base {
            true => Ok((index - base) as usize),
            false => refuse(format!("`{what}[{at}]` is {index}, but indices start at {base}")),
        };
        // SAFETY: see the head of this file.
        unsafe {
            match self.are_wide {
                true => slice::<i64>(what, start.cast(), length)?
                    .iter()
                    .copied()
                    .enumerate()
                    .map(from_zero)
                    .collect(),
                false => slice::<i32>(what, start.cast(), length)?
                    .iter()
                    .map(|&it| it.into())
                    .enumerate()
                    .map(from_zero)
                    .collect(),
            }
        }
    }

    pub unsafe fn rows<'a>(
        self,
        rows: i64,
        starts: *const c_void,
        columns: *const c_void,
        values: *const f64,
    ) -> Result<Rows<'a>> {
        // SAFETY: see the head of this file. The last start is trusted once the others bear it out.
        unsafe {
            let starts = self.read("starts", starts, count("rows", rows)? + 1)?;
            if starts[0] != 0 || !starts.is_sorted() {
                return refuse(format!(
                    "`starts` has to begin at {} and never fall; are its indices as `saddlery_set_indices` says?",
                    self.base
                ));
            }
            let entries = product(starts[starts.len() - 1], 1)?;
            let (columns, values) =
                (self.read("columns", columns, entries)?, slice("values", values, entries)?);
            Ok(Rows { starts, columns, values })
        }
    }
}
