//! Line searches for a root of F . y. If F is the gradient of an energy, that is a critical point of
//! the energy along the line.

use super::line::Line;
use super::settings::LineSearch;
use crate::error::Result;

impl LineSearch {
    /// Newton's method on F . y, whose derivative comes from a polynomial of degree `order`.
    pub(super) fn critical_point(&self, line: &mut Line) -> Result<Option<f64>> {
        let (first, floor) = (line.projection(), self.absolute * line.unit());
        let (mut old, mut old_value) = (0.0, first);
        let mut lambda = self.damping;
        for done in 0..self.max_it {
            let (value, width) = (line.projection_at(lambda)?, lambda - old);
            let is_small =
                value.abs() < self.relative * first.abs() || (done > 0 && value.abs() < floor);
            if is_small || width.abs() < self.length_tolerance {
                break;
            }
            let change = match self.order {
                1 => value - old_value,
                order => {
                    let middle = line.projection_at(old + 0.5 * width)?;
                    match order {
                        2 => 3.0 * value - 4.0 * middle + old_value,
                        _ => {
                            let beyond = line.projection_at(lambda + 0.5 * width)?;
                            (2.0 * beyond + 3.0 * value - 6.0 * middle + old_value) / 3.0
                        }
                    }
                }
            };
            if change == 0.0 {
                break;
            }
            let step = value / (change / width).abs();
            let next = if lambda + step < self.shortest { lambda - step } else { lambda + step };
            if next.is_nan() {
                return Ok(None);
            } else if next > self.longest {
                return Ok(Some(self.longest));
            }
            (old, old_value, lambda) = (lambda, value, next);
        }
        Ok(Some(lambda))
    }

    /// Takes the whole step unless F . y changes sign on the way, and otherwise bisects.
    pub(super) fn bisection(&self, line: &mut Line) -> Result<Option<f64>> {
        let first = line.projection();
        let floor = (self.absolute * line.unit()).max(self.relative * first.abs());
        let [mut low, mut high] = [0.0, self.damping];
        let mut lambda = high;
        for done in 0..=self.max_it {
            let value = line.projection_at(lambda)?;
            let is_short = value * first > 0.0;
            let moved = if done == 0 { lambda } else { 0.5 * (high - low) };
            if !value.is_finite() {
                break;
            } else if (done == 0 && is_short)
                || value.abs() <= floor
                || moved < self.length_tolerance
            {
                return Ok(Some(lambda));
            }
            *(if is_short { &mut low } else { &mut high }) = lambda;
            lambda = 0.5 * (low + high);
        }
        Ok(None)
    }
}
