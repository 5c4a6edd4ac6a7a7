//! A dense array of numbers, such as some vectors side by side or the positions of some nodes.

use super::csr::{Csr, check_shape};

/// An array of any number of axes. The last axis varies fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

impl Table {
    /// Vectors of one length as the columns.
    pub fn from_columns(columns: &[Vec<f64>]) -> Self {
        let rows = columns.first().map_or(0, Vec::len);
        let values = (0..rows).flat_map(|i| columns.iter().map(move |column| column[i]));
        Self { shape: vec![rows, columns.len()], values: values.collect() }
    }

    /// The rows and the columns. An array of one axis is a column.
    pub fn sizes(&self) -> Result<[usize; 2], String> {
        match self.shape[..] {
            _ if self.values.is_empty() => Err("the array is empty".into()),
            [rows] => Ok([rows, 1]),
            [rows, columns] => Ok([rows, columns]),
            _ => Err(format!("the array has {} axes, not one or two", self.shape.len())),
        }
    }

    pub fn columns(&self) -> Result<Vec<Vec<f64>>, String> {
        let [_, count] = self.sizes()?;
        Ok((0..count).map(|c| self.values[c..].iter().step_by(count).copied().collect()).collect())
    }

    /// The entries of one row or one column.
    pub fn into_vector(self) -> Result<Vec<f64>, String> {
        match self.sizes()? {
            [1, _] | [_, 1] => Ok(self.values),
            [rows, columns] => Err(format!("expected a vector, found a {rows} by {columns} array")),
        }
    }

    /// All entries, which have to be integers from 0 on.
    pub fn indices(&self) -> Result<Vec<usize>, String> {
        let index = |(at, &value): (usize, &f64)| match value >= 0.0 && value.fract() == 0.0 {
            true => Ok(value as usize),
            false => Err(format!("entry {at} is {value}, which is not an index")),
        };
        self.values.iter().enumerate().map(index).collect()
    }

    /// The entries that are not zero.
    pub fn to_csr(&self) -> Result<Csr, String> {
        let shape @ [_, columns] = self.sizes()?;
        check_shape(shape)?;
        let entries = self.values.iter().enumerate().filter(|(_, value)| **value != 0.0);
        let triplets =
            entries.map(|(at, &value)| ((at / columns) as u32, (at % columns) as u32, value));
        Ok(Csr::from_triplets(shape, triplets.collect()))
    }
}
