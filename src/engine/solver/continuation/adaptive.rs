//! Continuation with a step h that follows Newton's method.
//!
//! After a solve in n Newton steps, h <- h * clamp(2^(1 + quick - n), 5/4, 8). After a failure,
//! h <- h / 2, and the next success leaves it so. Before the first solve the parameter is zero.

use std::ops::Bound::{Excluded, Unbounded};

use super::state::ContinuationState;
use super::step::Step;
use super::stepper::{Stepper, Strategy};
use crate::error::Failure;
use crate::options::Kind;
use crate::options::parse::value;
use crate::solver::{NodeType, Planner};

pub(crate) const NODE: NodeType<Strategy> =
    NodeType::new("adaptive", "Longer steps while Newton is quick, shorter when it fails", plan);

/// A step may be this much longer than planned, to reach a stop.
const STRETCH: f64 = 1.25;
/// The default least step, as a share of the parameter.
const LEAST_SHARE: f64 = 1e-4;

fn plan(options: &mut Planner) -> Strategy {
    let help = "Land on every listed value, or go from the first straight for the target";
    let all = options.choice("continuation_stops", &[("all", true), ("target", false)], help);
    let help =
        "The step doubles after a solve in this many Newton steps, and grows more after fewer";
    let quick = options.count("continuation_newton_steps", 4, 1.., help);
    let length = || Kind::real((Excluded(0.0), Unbounded));
    let help = "Give up when a shorter step is needed; by default 1e-4 of the value reached";
    let least = options.optional("continuation_min_step", length(), help);
    let most = options.optional("continuation_max_step", length(), "The longest step");
    let most = most.unwrap_or(f64::INFINITY);
    if least.is_some_and(|least| least > most) {
        options.refuse("continuation_min_step", "the least step is longer than the longest");
    }
    Box::new(move |values| {
        let mut stops = values.to_vec();
        if !all && stops.len() > 2 {
            stops.drain(1..stops.len() - 1);
            stops.dedup();
        }
        Box::new(Adaptive { stops, quick, least, most })
    })
}

struct Adaptive {
    stops: Vec<f64>,
    quick: usize,
    least: Option<f64>,
    most: f64,
}

impl Stepper for Adaptive {
    fn stops(&self) -> &[f64] {
        &self.stops
    }

    fn cuts_back(&self) -> bool {
        true
    }

    fn propose(&self, state: &ContinuationState, stop: f64) -> f64 {
        let here = state.here();
        let left = (stop - state.here()).abs();
        let step_size = match (state.step_size, &state.solved[..]) {
            (Some(step_size), _) => step_size,
            (None, []) if self.stops.len() > 1 => return stop,
            (None, []) => left,
            (None, [.., before, _]) if *before != here => (here - before).abs(),
            (None, _) => self.stops.iter().map(|s| (s - here).abs()).fold(0.0, f64::max) / 10.0,
        };
        if left <= (STRETCH * step_size).min(self.most) {
            return stop;
        }
        // Two even steps are better than a full one and a sliver.
        let length = step_size.min(self.most).min(left / 2.0);
        let exact = here + length.copysign(stop - here);
        Some(rounded(exact, length)).filter(|r| (r - here).abs() <= self.most).unwrap_or(exact)
    }

    fn after_success(&self, state: &ContinuationState, step: &Step) -> Option<f64> {
        let taken = (step.parameter - state.here()).abs();
        if !step.rejected.is_empty() {
            return Some(taken);
        }
        let spare = self.quick as f64 - step.history.residuals.len().saturating_sub(1) as f64;
        let grown = taken * (1.0 + spare).exp2().clamp(1.25, 8.0);
        // A step that a stop has shortened says nothing against the longer one.
        Some(grown.max(state.step_size.unwrap_or(0.0))).filter(|&step_size| step_size > 0.0)
    }

    fn after_failure(
        &self,
        state: &ContinuationState,
        tried: f64,
        stop: f64,
        failure: &mut Failure,
    ) -> Option<f64> {
        let here = state.here();
        let step_size = (tried - state.here()).abs() / 2.0;
        let scale = if here == 0.0 { stop } else { here };
        let least = self.least.unwrap_or(LEAST_SHARE * scale.abs());
        if step_size >= least && step_size > f64::EPSILON * scale.abs() {
            return Some(step_size);
        } else if step_size > 0.0 {
            failure.detail = format!(
                "the continuation cannot get beyond {}: its step would fall below {least:.3e} \
                 (`-continuation_min_step`). If the branch has a fold there, `-continuation_type \
                 arclength` follows it. At the last try, {}",
                value::spell(here),
                failure.detail
            );
        }
        None
    }
}

/// `value` with no more digits than it takes to tell a step of `length` to two.
fn rounded(value: f64, length: f64) -> f64 {
    let decimals = (value.abs().log10().floor() - length.log10().floor() + 1.0).clamp(0.0, 17.0);
    format!("{value:.*e}", decimals as usize).parse().unwrap_or(value)
}
