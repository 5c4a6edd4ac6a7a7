//! The error of a run in time: against the exact solution, or else against a much more accurate run.

use std::fmt;

use serde::Serialize;

use super::trial::Results;
use super::vary::{self, Values};
use crate::driver::report::Report;
use crate::driver::sources::Specs;
use crate::error::Result;
use crate::flow::io::report::{StepReport, signal};
use crate::flow::io::signal::Signal;
use crate::options::audit::Strictness;
use crate::options::parse::value;

/// The reference's tolerances are this share of the tightest of the runs.
const TIGHTER: f64 = 1e-3;
/// The range of its relative tolerance.
const TOLERANCES: [f64; 2] = [1e-11, 1e-8];
/// A norm has a kink where its field passes zero, so its square is what is interpolated.
const NORM: &str = "pressure_l2";

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Yardstick {
    /// The quantity that is the error.
    Exact(&'static str),
    Reference {
        /// Those that are laid over a run's own.
        options: Values,
        seconds: f64,
        #[serde(skip)]
        steps: Vec<StepReport>,
    },
}

impl Yardstick {
    /// For some `runs` of one flow that have converged. If there is no exact solution, `solve` is to
    /// repeat the first with the given specs, which are its own `specs` made lenient, and further options.
    pub fn new(
        runs: &[&Report<Results>],
        specs: &Specs,
        solve: impl FnOnce(&Specs, &[String]) -> Result<(Report<Results>, Result<()>)>,
    ) -> Result<Self> {
        let has = |name: &&str| {
            let mut ends = runs.iter().filter_map(|run| run.details.steps().last());
            ends.all(|step| step.quantities.contains_key(*name))
        };
        if let Some(name) = ["error_u", "error_p"].into_iter().find(has) {
            return Ok(Self::Exact(name));
        }
        let options = tightened(runs);
        // The options of the run's own method are not read.
        let specs = Specs { strictness: Strictness::Lenient, ..specs.clone() };
        let (Report { seconds, details, .. }, result) = solve(&specs, &vary::words(&options))?;
        result.map(|()| Self::Reference { options, seconds, steps: details.steps().to_vec() })
    }

    /// The mean error over the time of a run's `steps`.
    pub fn error(&self, steps: &[StepReport]) -> Option<f64> {
        match self {
            Self::Exact(name) => signal(steps, name).mean(),
            Self::Reference { steps: reference, .. } => distance(steps, reference),
        }
    }
}

impl fmt::Display for Yardstick {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Exact(name) => write!(f, "the exact solution, as the mean of {name} over time"),
            Self::Reference { options, .. } => {
                write!(f, "a reference run with `{}`", vary::words(options).join(" "))
            }
        }
    }
}

/// The options that make the first of some `runs` far more accurate than any, and as long as the longest.
fn tightened(runs: &[&Report<Results>]) -> Values {
    let number = |run: &Report<Results>, name: &str| value::real(run.options.get(name)?).ok();
    let tighter = |name: &str| {
        let given = runs.iter().filter_map(|run| number(run, name)).filter(|&it| it > 0.0);
        given.reduce(f64::min).map(|least| TIGHTER * least)
    };
    let [tightest, loosest] = TOLERANCES;
    let relative = tighter("ts_rtol").map_or(loosest, |it| it.clamp(tightest, loosest));
    let end = runs.iter().filter_map(|run| run.details.time()).fold(0.0, f64::max);
    // That method stops by the steps' tolerance. An earlier stop would be noise in their errors.

    let options = [
        ("ts_type", Some("bdf".into())),
        ("ts_bdf_order", Some("4".into())),
        ("ts_adapt_type", Some("basic".into())),
        ("ts_rtol", Some(value::rounded(relative, 3))),
        ("ts_atol", tighter("ts_atol").map(|it| value::rounded(it, 3))),
        ("ts_max_time", (number(runs[0], "ts_max_time") != Some(end)).then(|| end.to_string())),
        ("ts_max_steps", number(runs[0], "ts_max_steps").map(|_| i32::MAX.to_string())),
    ];
    options.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
}

/// The greatest mean distance of a quantity from the `reference`, as a share of the greatest mean size
/// of one, when all are in the flow's scales.
fn distance(steps: &[StepReport], reference: &[StepReport]) -> Option<f64> {
    let last = reference.last()?;
    // The floor is for a flow at rest, whose quantities are all rounding.
    let (mut gap, mut size) = (0.0_f64, 1e-6_f64);
    for (name, unit) in last.quantities.keys().zip(&last.units) {
        let mapped = |signal: Signal, map: &dyn Fn(f64, f64) -> f64| {
            Signal(signal.0.into_iter().map(|[time, it]| [time, map(time, it)]).collect())
        };
        let is_norm = name == NORM;
        let smooth = mapped(signal(reference, name), &|_, it| if is_norm { it * it } else { it });
        let wanted = |time| if is_norm { smooth.at(time).max(0.0).sqrt() } else { smooth.at(time) };
        let gaps = mapped(signal(steps, name), &|time, it| (it - wanted(time)).abs());
        gap = gap.max(gaps.mean().unwrap_or(0.0) / unit);
        size = size.max(mapped(signal(reference, name), &|_, it| it.abs()).mean()? / unit);
    }
    Some(gap / size)
}
