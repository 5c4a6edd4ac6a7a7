//! Warnings about a linear solve whose status says less than it seems to.

use std::borrow::Cow;
use std::sync::Arc;

use super::problem::builder::Problem;
use crate::error::{Reason, Result};
use crate::input::Diagnostic;
use crate::linalg::{Matrix, vector};
use crate::solver::ksp::iteration::Outcome;
use crate::solver::ksp::solver::Ksp;

/// With rows this far apart in scale, a residual is also measured with every row scaled to one.
const UNEVEN: f64 = 1e3;
/// That residual has to meet the tolerance if they are this far apart, and else to be below `POOR`.
const VERY_UNEVEN: f64 = 1e6;
const POOR: f64 = 1e-2;

/// Entries with so many digits seem to have been rounded on their way through a file.
const ROUNDED: std::ops::RangeInclusive<i32> = 4..=14;

/// What is known of a matrix's scaling.
pub(crate) struct Review {
    matrix: Option<Arc<Matrix>>,
    /// The significant digits of its entries.
    digits: i32,
    /// The largest magnitude in each row.
    row_scales: Vec<f64>,
    /// The ratio of the largest of those to the smallest that is not zero.
    spread: f64,
}

impl Review {
    /// Collective.
    pub fn new(problem: &Problem) -> Self {
        let Some(matrix) = problem.assembled().or(problem.pmat.as_ref()) else {
            return Self { matrix: None, digits: 0, row_scales: Vec::new(), spread: 1.0 };
        };
        let row_scales = matrix.fold_rows(vector::larger);
        let comm = matrix.pattern().rows.comm();
        let largest = vector::largest(comm, &row_scales);
        let lesser = |least, &scale: &f64| if scale > 0.0 && scale < least { scale } else { least };
        let inverse = comm.max(row_scales.iter().fold(f64::INFINITY, lesser).recip());
        let digits = problem.assembled().map_or(0, |matrix| digits(matrix));
        Self { matrix: Some(matrix.clone()), digits, spread: largest * inverse, row_scales }
    }

    /// The warnings about a solve of `ksp` that has turned `b` into `x`. Collective.
    pub fn warnings(
        &self,
        ksp: &Ksp,
        outcome: &Outcome,
        b: &[f64],
        x: &[f64],
    ) -> Result<Vec<Diagnostic>> {
        let system = ksp.system();
        let mut warnings = Vec::new();
        let size = vector::norm(system.comm(), b);
        if size == 0.0 || !outcome.reason.converged() {
            return Ok(warnings);
        }
        let allowed = ksp.allowed_residual(size) / size;
        let mut b = Cow::from(b);
        if let Some(null_space) = system.null_space.as_ref().filter(|it| !it.is_detected) {
            let least = null_space.inconsistency(&b).unwrap_or(0.0) / size;
            if least > allowed {
                warnings.push(Diagnostic::warning(format!(
                    "the right-hand side is not in the range of the matrix, so x is a least-squares \
                     solution, which leaves the residual |b - Ax|/|b| at {least:.3e}"
                )));
            }
            null_space.make_consistent(b.to_mut());
        }
        if outcome.iterations == 0
            && outcome.reason == Reason::ConvergedAtol
            && outcome.true_residual >= 1.0
        {
            let message = "x is no better than zero: the right-hand side is below `-ksp_atol`";
            warnings.push(Diagnostic::warning(message).help("give a smaller `-ksp_atol`, or none"));
        } else if outcome.reason == Reason::ConvergedIts && outcome.true_residual > allowed {
            let message = format!(
                "no convergence test was made, and x is not a solution: the true residual \
                 |b - Ax|/|b| is {:.3e}",
                outcome.true_residual
            );
            let help = "use an iteration with its test, such as `-ksp_type fgmres`";
            warnings.push(Diagnostic::warning(message).help(help));
        } else if let Some(matrix) = &self.matrix
            && (self.spread > UNEVEN || ROUNDED.contains(&self.digits))
        {
            let scaled_norm = |v: &mut [f64]| {
                let divide = |v: f64, scale: f64| if scale > 0.0 { v / scale } else { v };
                vector::update(v, &self.row_scales, divide);
                vector::norm(system.comm(), v)
            };
            let mut residual = system.layout.zeros();
            system.amat().residual(&b, x, &mut residual)?;
            let [residual, b, terms] = [&mut residual, b.to_mut(), &mut matrix.terms_of_product(x)]
                .map(|it| scaled_norm(it));
            let error = residual / b.max(terms);
            if ROUNDED.contains(&self.digits) && terms > 10f64.powi(self.digits - 1) * b {
                let message = format!(
                    "x may be meaningless: the entries of the matrix have only {} digits, and to \
                     those it may be singular. The terms of Ax are {:.0e} times as large as b",
                    self.digits,
                    terms / b
                );
                let help =
                    "write the matrix with all its digits; if it is singular, give its null space";
                warnings.push(Diagnostic::warning(message).help(help));
            } else if self.spread > UNEVEN
                && error > if self.spread > VERY_UNEVEN { allowed } else { allowed.max(POOR) }
            {
                let message = format!(
                    "x may be wrong: the rows of the matrix differ in scale by {:.0e}, and the \
                     convergence test sees only the largest. With each row scaled to one, the \
                     residual is {error:.3e} of the terms in the equations",
                    self.spread
                );
                let help = "scale the rows, or eliminate those of a penalty; or use `-pc_type lu`, \
                            or a method that is preconditioned on the left";
                warnings.push(Diagnostic::warning(message).help(help));
            }
        }
        Ok(warnings)
    }
}

/// The most significant digits in a sample of the entries. It is zero if most of them are much shorter
/// or seem to be exact, as whole numbers and short binary fractions are. Collective.
fn digits(matrix: &Matrix) -> i32 {
    const SAMPLES: usize = 500;
    let values = matrix.values();
    let sample = values.iter().step_by(values.len() / SAMPLES + 1).filter(|&&value| value != 0.0);
    let (mut digits, comm) = (Vec::new(), matrix.pattern().rows.comm());
    // Formatting is slow, and the entries of a regular grid are few.
    let mut known = rustc_hash::FxHashMap::default();
    for &value in sample {
        let count = *known.entry(value.to_bits()).or_insert_with(|| digits_of(value));
        digits.push(count);
        // One long entry shows that the matrix has not been rounded.
        if count as i32 > *ROUNDED.end() {
            break;
        }
    }
    let most = comm.max(digits.iter().copied().max().unwrap_or(0) as f64) as usize;
    let long = digits.iter().filter(|&&it| it + 2 >= most).count();
    if comm.all_sum(3.0 * long as f64 - digits.len() as f64) > 0.0 { most as i32 } else { 0 }
}

fn digits_of(value: f64) -> usize {
    let written = || {
        format!("{value:e}").bytes().take_while(|&it| it != b'e').filter(u8::is_ascii_digit).count()
    };
    match f64::MANTISSA_DIGITS.saturating_sub(value.to_bits().trailing_zeros()) {
        _ if value.fract() == 0.0 => 0,
        ..=12 => 0,
        13..=f32::MANTISSA_DIGITS => written().min(7),
        _ => written(),
    }
}
