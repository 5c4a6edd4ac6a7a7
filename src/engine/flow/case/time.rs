//! The options of a flow that changes in time, and the instants at which its data are checked.

use super::parameters::NamedParameters;
use super::values::{Formula, read_vector};
use crate::options::Kind;
use crate::options::parse::value;
use crate::solver::Planner;

/// The data of a flow are sampled at so many times.
const SAMPLES: usize = 24;

pub struct Unsteady {
    /// About how long the run lasts. It is zero if that is not known beforehand.
    pub(crate) duration: f64,
    pub(crate) start: Start,
}

pub(crate) enum Start {
    /// From this velocity, or else from rest.
    Given(Option<Formula>),
    /// From the steady flow at time zero, plus its leading mode with this share of the flow's speed.
    Steady { nudge: Option<f64> },
}

impl Unsteady {
    /// Gives nothing for a steady flow.
    pub(super) fn read(
        options: &mut Planner,
        parameters: &NamedParameters,
        dim: Option<usize>,
    ) -> Option<Self> {
        let condition = "`-ts_max_time` or `-ts_max_steps` makes the flow unsteady";
        options.when(options.is_in_time(), condition, |options| {
            let help = "Begin at rest or with the initial velocity, or with the steady flow at time zero";
            let has_nudge = options.origin("ts_nudge").is_some();
            let starts = Kind::choice(&[("rest", false), ("steady", true)]);
            let is_steady = options.get("ts_start", starts, if has_nudge { "steady" } else { "rest" }, help);
            let nudge = options.when(is_steady, "the start is steady", |options| {
                let help = "Add the leading mode of the steady flow, with this share of the flow's speed; it \
                            implies `-ts_start steady`";
                options.optional("ts_nudge", Kind::real(..), help)
            });
            let given = options.when(!is_steady, "the start is not steady", |options| {
                let (key, help) = ("flow_initial_velocity", "The velocity at time zero");
                let velocity = read_vector(options, key, dim, parameters.expression(), help);
                Formula::of(options, key, velocity)
            });
            let start = given.map_or(Start::Steady { nudge: nudge.flatten() }, Start::Given);

            // The node that reads these reports any that is wrong.
            let number = |key| value::real(&options.origin(key)?.value?).ok().filter(|it| *it > 0.0);
            let by_steps = || Some(number("ts_max_steps")? * number("ts_time_step|ts_dt")?);
            Self { duration: number("ts_max_time|ts_final_time").or_else(by_steps).unwrap_or(0.0), start }
        })
    }

    pub(crate) fn initial_velocity(&self) -> Option<&Formula> {
        if let Start::Given(velocity) = &self.start { velocity.as_ref() } else { None }
    }

    /// The share of the flow's speed with which the leading mode is added to a steady start.
    pub fn nudge(&self) -> Option<f64> {
        if let Start::Steady { nudge } = self.start { nudge } else { None }
    }

    /// Both ends of the run, and times between them that no period keeps in step with.
    pub(super) fn sample_times(&self) -> impl Iterator<Item = f64> {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let shares = (0..SAMPLES).map(|k| (k as f64 * GOLDEN).fract()).chain([1.0]);
        shares.map(|share| share * self.duration)
    }
}
