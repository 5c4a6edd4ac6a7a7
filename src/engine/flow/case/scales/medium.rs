//! Typical values of the coefficients, from their values at the centres of some cells.

use crate::flow::Case;
use crate::flow::case::coefficient::Coefficient;
use crate::flow::law::table::Role;
use crate::mesh::{Point, SerialMesh};
use crate::options::parse::expression::Variables;

/// The coefficients are sampled in about this many cells.
const SAMPLES: usize = 4096;

/// Some cells of the unrefined mesh, each with its centre and its volume.
pub(super) struct Medium(Vec<(usize, Point, f64)>);

impl Medium {
    pub fn new(coarse: &SerialMesh) -> Self {
        let cells = (0..coarse.len()).step_by(coarse.len().div_ceil(SAMPLES));
        Self(
            cells
                .map(|cell| (cell, coarse.middle(cell), coarse.affine_map(cell).volume()))
                .collect(),
        )
    }

    /// The value of a `coefficient` in each cell, with the cell's volume. One that it may not have is left
    /// out, since other checks report it.
    fn values<'a>(
        &'a self,
        coefficient: &'a Coefficient,
        at: Variables,
    ) -> impl Iterator<Item = (f64, f64)> + 'a {
        let cells = self.0.iter().take(if coefficient.is_uniform() { 1 } else { usize::MAX });
        let value = move |&(cell, point, volume): &(usize, Point, f64)| {
            (coefficient.in_cell(cell).expression.eval(&Variables { point, ..at }), volume)
        };
        cells.map(value).filter(|it| coefficient.admits(it.0))
    }

    /// The geometric mean of `of` a coefficient, if the case has that.
    pub fn mean(
        &self,
        case: &Case,
        role: Role,
        at: Variables,
        of: impl Fn(f64) -> f64,
    ) -> Option<f64> {
        let values = Vec::from_iter(self.values(case.coefficients.get(role)?, at));
        if let [(only, _)] = values[..] {
            return Some(of(only));
        }
        let volume: f64 = values.iter().map(|it| it.1).sum();
        let sum: f64 = values.iter().map(|&(value, volume)| volume * of(value).ln()).sum();
        Some((sum / volume).exp()).filter(|mean| mean.is_normal())
    }

    /// The greatest size of the source of heat.
    pub fn source(&self, case: &Case, at: Variables) -> f64 {
        let values =
            case.coefficients.get(Role::Source).into_iter().flat_map(|it| self.values(it, at));
        values.map(|it| it.0.abs()).fold(0.0, f64::max)
    }

    /// The most by which the body force changes over a `range` of temperatures about the present one.
    pub fn buoyancy(&self, case: &Case, at: Variables, range: f64) -> f64 {
        let ends = [-0.5, 0.5]
            .map(|share| Variables { temperature: at.temperature + share * range, ..at });
        let changes = |force| {
            let values = move |at| self.values(force, at);
            ends.into_iter().flat_map(move |end| {
                values(end).zip(values(at)).map(|(a, b)| 2.0 * (a.0 - b.0).abs())
            })
        };
        case.coefficients
            .force()
            .filter(|_| case.is_buoyant())
            .flat_map(changes)
            .fold(0.0, f64::max)
    }
}
