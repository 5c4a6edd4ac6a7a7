//! Whether two runs reach one solution.

use std::fmt;

use crate::flow::io::report::StepReport;

/// The quantity in which two solutions differ most.
pub(crate) struct Gap<'a> {
    name: &'a str,
    values: [f64; 2],
    /// The difference, as a share of the largest quantity, when all are in the flow's scales.
    pub share: f64,
}

impl<'a> Gap<'a> {
    pub fn between(a: &'a StepReport, b: &StepReport) -> Option<Self> {
        let own = a.quantities.iter().zip(&a.units);
        let pairs =
            own.filter_map(|((name, &x), &unit)| Some((name, [x, *b.quantities.get(name)?], unit)));
        let sizes = pairs.clone().flat_map(|(_, pair, unit)| pair.map(|x| x.abs() / unit));
        // The floor is for a flow at rest, whose quantities are all rounding.
        let largest = sizes.fold(1e-6, f64::max);
        let gaps = pairs.map(|(name, [x, y], unit)| Self {
            name,
            values: [x, y],
            share: (x - y).abs() / unit / largest,
        });
        gaps.max_by(|a, b| a.share.total_cmp(&b.share))
    }
}

impl fmt::Display for Gap<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} is {:.6e} and {:.6e}", self.name, self.values[0], self.values[1])
    }
}
