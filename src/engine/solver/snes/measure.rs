//! Whether a step is short, and whether a residual is only rounding, for unknowns of unlike sizes.
//!
//! Equations that have [fields](Equations::fields) are measured field by field. Of any others nothing
//! is known, so each unknown and each equation is measured by itself. All functions are collective.

use super::equations::Equations;
use super::point::{Point, Residual};
use crate::error::Result;
use crate::linalg::vector;
use crate::parallel::Comm;
use crate::solver::precision::probe;

/// The iterate counts as at most this many times its first field. An atmospheric or hydrostatic
/// pressure would otherwise make every step look short.
const LARGEST_RATIO: f64 = 100.0;
/// A scaled field counts as at least this large.
const LEAST_FIELD: f64 = 1e-3;

/// The size of an iterate.
pub(crate) fn magnitude(equations: &dyn Equations, comm: &Comm, x: &[f64]) -> f64 {
    let leading = equations.fields().first().map(|rows| vector::norm(comm, &x[rows.clone()]));
    vector::norm(comm, x).min(leading.map_or(f64::INFINITY, |it| LARGEST_RATIO * it.max(1.0)))
}

/// The length of the step `y` as a share of the part of `x` that a larger one might hide. For a single
/// unknown it is the square of that share, which is about the error that Newton's step leaves.
pub(super) fn longest_part(equations: &dyn Equations, comm: &Comm, y: &[f64], x: &[f64]) -> f64 {
    let share = |(_, rows): (usize, std::ops::Range<usize>)| {
        let [y, x] = [y, x].map(|it| vector::norm(comm, &it[rows.clone()]));
        y / x.max(LEAST_FIELD)
    };
    let primal = equations.fields().into_iter().enumerate().filter(|it| it.0 != 1);
    if let Some(longest) = primal.map(share).reduce(f64::max) {
        return longest;
    }
    let rounding = f64::EPSILON * vector::largest(comm, x);
    let shares = y.iter().zip(x).map(|(y, x)| (y.abs() - rounding) / x.abs());
    comm.max(shares.fold(0.0, f64::max)).powi(2)
}

/// What the rounding of an iterate does to its residual. That is in proportion to the terms that
/// cancel in each equation, whatever they are.
pub(super) struct Noise(Vec<f64>);

impl Noise {
    /// The iterate is changed at random by up to this share of each unknown.
    const CHANGE: f64 = 64.0 * f64::EPSILON;

    /// Takes two samples, since in some equations the changes of one may cancel.
    pub fn at(residual: Residual, point: &Point, seed: usize) -> Result<Self> {
        let rows = residual.equations.jacobian().layout.range();
        let [mut noise, mut f] = [(); 2].map(|()| vec![0.0; point.f.len()]);
        for sample in [2 * seed, 2 * seed + 1] {
            let change = |row: u64| Self::CHANGE * probe::noise(row + 1_000_003 * sample as u64);
            let x = point.x.iter().zip(rows.clone()).map(|(x, row)| x + x * change(row));
            residual.evaluate(&Vec::from_iter(x), &mut f)?;
            vector::axpy(-1.0, point.f, &mut f);
            vector::update(&mut noise, &f, |most, change| change.abs().max(most));
        }
        Ok(Self(noise))
    }

    pub fn norm(&self, comm: &Comm) -> f64 {
        vector::norm(comm, &self.0)
    }

    /// Whether the residual of `point` is within a few roundings of zero.
    pub fn covers(&self, residual: Residual, point: &Point) -> bool {
        let comm = residual.comm;
        if !(4.0 * point.norm..f64::INFINITY).contains(&self.norm(comm)) {
            return false;
        } else if !residual.equations.fields().is_empty() {
            return true;
        }
        // An iterative linear solver spreads a little of the largest noise over all equations.
        let spread = 1e-5 * vector::largest(comm, &self.0);
        !comm.any(point.f.iter().zip(&self.0).any(|(f, noise)| f.abs() > 16.0 * noise + spread))
    }
}
