//! Equilibration of the rows and then the columns, by powers of two so that it rounds nothing.
//!
//! This is LAPACK's `dgeequ` with one change, for saddle points [A B^T; B 0]. Where B dwarfs A, as
//! at a low viscosity, no entry of A would pass the pivot test. So a row with a sound diagonal entry
//! is measured only in the columns that have one too, which leaves B^T to the column scales.

use super::controls::Breakdown;
use super::pattern::BlockCsr;

/// A diagonal entry below this fraction of its row is taken for a perturbed zero.
const WEAK_DIAGONAL: f64 = 1e-6;

/// The matrix that is factored is diag(`rows`) A diag(`columns`). A pinned index has zero in both.
#[derive(Default)]
pub(super) struct Scaling {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
    /// Whether each diagonal entry is sound.
    sound: Vec<bool>,
}

impl Scaling {
    /// Chooses the scales. Afterwards the largest entry of every column is near one.
    pub fn equilibrate(
        &mut self,
        pattern: &BlockCsr,
        values: &[f64],
        pinned: &[usize],
    ) -> Result<(), Breakdown> {
        let Self { rows, columns, sound } = self;
        let n = pattern.unknowns();
        rows.resize(n, 0.0);
        sound.resize(n, false);
        columns.clear();
        columns.resize(n, 1.0);
        for &j in pinned.iter() {
            columns[j] = 0.0;
        }

        // Each vector holds norms until they are inverted.
        for i in 0..n {
            let mut norm = 0.0;
            let mut diagonal = 0.0;
            let mut finite = true;
            visit_row(pattern, values, i, |j, size| {
                finite &= size.is_finite();
                raise(&mut norm, size * columns[j]);
                if j == i {
                    diagonal = size * columns[j];
                }
            });
            if !finite {
                return Err(Breakdown::Singular { row: i });
            }
            (rows[i], sound[i]) = (norm, diagonal > WEAK_DIAGONAL * norm);
        }
        if sound.contains(&false) {
            for (i, norm) in rows.iter_mut().enumerate().filter(|&(i, _)| sound[i]) {
                *norm = 0.0;
                visit_row(pattern, values, i, |j, size| {
                    raise(norm, if sound[j] { size } else { 0.0 });
                });
            }
        }
        invert(rows, pinned);

        columns.fill(0.0);
        for (i, scale) in rows.iter().enumerate() {
            visit_row(pattern, values, i, |j, size| raise(&mut columns[j], scale * size));
        }
        invert(columns, pinned);
        Ok(())
    }

    pub fn is_pinned(&self, index: usize) -> bool {
        self.rows[index] == 0.0
    }
}

/// Visits the column and magnitude of each entry in a scalar row.
#[inline(always)]
fn visit_row(pattern: &BlockCsr, values: &[f64], row: usize, mut visit: impl FnMut(usize, f64)) {
    let b = pattern.block;
    if b == 1 {
        let span = pattern.starts[row]..pattern.starts[row + 1];
        let entries = pattern.columns[span.clone()].iter().zip(&values[span]);
        return entries.for_each(|(&column, value)| visit(column as usize, value.abs()));
    }
    let node = row / b;
    let i = row % b;
    let span = pattern.starts[node]..pattern.starts[node + 1];
    for (k, &column) in span.clone().zip(&pattern.columns[span]) {
        for (j, value) in values[(k * b + i) * b..][..b].iter().enumerate() {
            visit(column as usize * b + j, value.abs());
        }
    }
}

fn raise(bound: &mut f64, value: f64) {
    *bound = if value > *bound { value } else { *bound };
}

/// Turns each norm into the power of two nearest its reciprocal, or into one if there is none.
fn invert(norms: &mut [f64], pinned: &[usize]) {
    const EXPONENT: u64 = 0x7ff << 52;
    for norm in norms.iter_mut() {
        let power = f64::from_bits((std::f64::consts::SQRT_2 / *norm).to_bits() & EXPONENT);
        *norm = if power.is_normal() { power } else { 1.0 };
    }
    for &i in pinned.iter() {
        norms[i] = 0.0;
    }
}
