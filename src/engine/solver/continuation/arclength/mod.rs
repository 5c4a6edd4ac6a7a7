//! Pseudo-arclength continuation, which follows a branch of solutions through its folds.
//!
//! Each step goes along the tangent, and Newton's method returns to the branch at right angles to it:
//! Keller, in Applications of Bifurcation Theory (1977).

mod branch;
mod metric;
pub(crate) mod trail;

use std::sync::Arc;
use std::time::Instant;

use super::solve::{avoidable, solve};
use super::state::ContinuationState;
use super::step::Step;
use super::stepper::{Arclength, Conclusion, Stepper, Strategy};
use crate::error::{Error, Failure, Reason, Result};
use crate::linalg::vector;
use crate::options::parse::value;
use crate::solver::snes::equations::{Family, Stage};
use crate::solver::snes::solver::Snes;
use crate::solver::{NodeType, Planner};
use branch::{Branch, Station};
use trail::Trail;

pub(crate) const NODE: NodeType<Strategy> =
    NodeType::new("arclength", "Follows the branch of solutions through its folds", plan);

/// The tangent may turn by at most the angle with this cosine in one step.
const LEAST_COSINE: f64 = 0.9;
/// A fold has been found when the parameter's part of the tangent is below this. The error in the
/// parameter is then of the order of its square.
const LEVEL: f64 = 1e-4;
const MOST_FOLD_TRIES: usize = 12;
/// A shorter step than this is taken to hide no fold, and may go round a corner.
const FINE: f64 = 1e-3;
/// Where noise might pass for a corner, the step has to be this short.
const FINEST: f64 = 1e-5;
/// A step that has had to be cut to this share is held back by noise in some small unknowns.
const NOISY: f64 = 1e-3;

fn plan(options: &mut Planner) -> Strategy {
    let settings = Arclength {
        first: options.positive("continuation_arclength_step", 0.1, "The length of the first step"),
        shortest: options.positive(
            "continuation_arclength_min_step",
            1e-7,
            "Give up when a shorter step is needed",
        ),
        longest: options.positive("continuation_arclength_max_step", 0.5, "The longest step"),
        most_steps: options.count(
            "continuation_arclength_max_it",
            200,
            1..,
            "Give up after this many steps towards one listed value",
        ),
    };
    if settings.shortest > settings.longest {
        options
            .refuse("continuation_arclength_min_step", "the least step is longer than the longest");
    }
    Box::new(move |values| Box::new(Listed(values.to_vec(), settings)))
}

struct Listed(Vec<f64>, Arclength);

impl Stepper for Listed {
    fn stops(&self) -> &[f64] {
        &self.0
    }

    fn arclength(&self) -> Option<Arclength> {
        Some(self.1)
    }
}

/// A continuation along a branch, from one station to the next.
pub(super) struct Follower<'a> {
    settings: Arclength,
    branch: Branch<'a>,
    here: Station,
    /// The sign of the parameter's change on the way ahead.
    heading: f64,
    length: f64,
    folds: Vec<f64>,
}

impl<'a> Follower<'a> {
    /// Begins at the last solution `x` of `state`, and heads as the last step did. After only one
    /// solution it heads for the `next` of the `stops`. Collective.
    pub fn new(
        settings: Arclength,
        (snes, problem): (&'a mut Snes, &'a dyn Family),
        (x, state): (&[f64], &ContinuationState),
        (stops, next): (&[f64], f64),
    ) -> Result<Self> {
        let length = state.step_size.unwrap_or(settings.first).min(settings.longest);
        if let Some(Trail { metric, here, heading, folds }) = state.trail.as_deref().cloned() {
            let branch = Branch { snes, problem, metric, may_turn: false };
            return Ok(Self { settings, branch, here, heading, length, folds });
        }
        let parameter = state.here();
        let extreme = |pick: fn(f64, f64) -> f64| stops.iter().copied().fold(parameter, pick);
        let spans = [extreme(f64::max) - extreme(f64::min), parameter.abs()];
        let span = spans.into_iter().find(|&it| it > 0.0).unwrap_or(1.0);
        let (mut branch, mut here) = Branch::through(snes, problem, parameter, x, span)?;
        let heading = match (&state.solved[..], &state.previous) {
            (&[.., before, _], Some(previous)) => {
                branch.come_from(&mut here, before, previous)?;
                let is_fold = here.slope.abs() <= LEVEL * span;
                if is_fold { before - parameter } else { here.slope }.signum()
            }
            _ => {
                let heading = if next == parameter { parameter } else { next - parameter }.signum();
                here.scale_tangent(heading);
                heading
            }
        };
        Ok(Self { settings, branch, here, heading, length, folds: Vec::new() })
    }

    /// Goes on until the parameter is next at `stop`, and hands every solution to `accept`. A failure
    /// leaves the last of them in `x`. Collective.
    pub fn reach(
        &mut self,
        stop: f64,
        x: &mut [f64],
        state: &mut ContinuationState,
        accept: &mut Conclusion,
    ) -> Result<()> {
        for _ in 0..self.settings.most_steps {
            let step = self.advance(stop)?;
            state.previous = Some(x.to_vec());
            state.step_size = Some(self.length);
            state.solved.push(step.parameter);
            let (metric, here) = (self.branch.metric.clone(), self.here.clone());
            let trail = Trail { metric, here, heading: self.heading, folds: self.folds.clone() };
            state.trail = Some(Arc::new(trail));
            self.branch.solution(&self.here, x)?;
            let has_arrived = step.parameter == stop;
            accept(self.branch.snes, step, x, state)?;
            if has_arrived {
                return Ok(());
            }
        }
        let (stop, steps) = (value::spell(stop), self.settings.most_steps);
        let detail = format!(
            "the branch has not reached {stop} in {steps} steps (`-continuation_arclength_max_it`), {}",
            self.whereabouts()
        );
        Err(Error::failed(Reason::DivergedMaxIt, detail))
    }

    fn whereabouts(&self) -> String {
        const MOST_NAMED: usize = 5;
        let named = self.folds.iter().take(MOST_NAMED).map(|&fold| value::rounded(fold, 6));
        let rest = self
            .folds
            .get(MOST_NAMED)
            .map(|_| format!("and {} more", self.folds.len() - MOST_NAMED));
        let folds: Vec<String> = named.chain(rest).collect();
        let here = value::rounded(self.here.parameter, 6);
        match folds.is_empty() {
            true => format!("and is at {here}"),
            false => format!("and is at {here} after turning back at {}", folds.join(", ")),
        }
    }

    /// Takes one step, as short as it has to be. It ends early at a fold or at `stop`.
    fn advance(&mut self, stop: f64) -> Result<Step> {
        let (start, mut rejected) = (Instant::now(), Vec::new());
        let planned = self.length;
        let (next, is_fold) = loop {
            let failure = match self.try_step(stop).map_err(avoidable) {
                Ok(Some(reached)) => break reached,
                Ok(None) => None,
                Err(failure) => Some(failure?),
            };
            rejected.push(self.here.parameter + self.length * self.here.slope);
            self.length /= 2.0;
            // A flow's scales have corners, and so may a user's equations.
            let corner = if self.branch.metric.is_divided() { FINEST } else { FINE };
            self.branch.may_turn = self.length < corner;
            if self.length < NOISY * planned && self.branch.metric.coarsen() {
                self.branch.normalise(&mut self.here);
                (self.length, self.branch.may_turn) = (planned, false);
            } else if self.length < self.settings.shortest {
                return Err(self.give_up(failure));
            }
        };
        let Station { parameter, reason, ref history, .. } = next;
        let history = history.clone();
        self.branch.may_turn = false;
        if rejected.is_empty() && history.krylov.len() <= 4 && !is_fold && parameter != stop {
            self.length = (1.5 * self.length).min(self.settings.longest);
        }
        if is_fold {
            self.heading = -self.heading;
            self.folds.push(parameter);
        }
        self.here = next;
        self.branch.metric.pass(&self.here.z);
        // The next step is not shortened because an extent has turned out to be less than foreseen.
        let stretch = self.branch.normalise(&mut self.here).max(1.0);
        self.length = (stretch * self.length).min(self.settings.longest);
        Ok(Step { is_fold, ..Step::new(parameter, (reason, history), start, rejected) })
    }

    fn give_up(&self, last: Option<Failure>) -> Error {
        let detail = format!(
            "the continuation's step would fall below {:.3e} (`-continuation_arclength_min_step`), {}",
            self.settings.shortest,
            self.whereabouts()
        );
        match last {
            Some(mut failure) => {
                failure.detail = format!("{detail}. At the last try, {}", failure.detail);
                Error::Failed(failure)
            }
            None => Error::failed(
                Reason::DivergedLineSearch,
                format!("{detail}, where the branch has a corner"),
            ),
        }
    }

    /// The next station, and whether it is a fold; or nothing if the step has left the branch.
    fn try_step(&mut self, stop: f64) -> Result<Option<(Station, bool)>> {
        let mut next = self.branch.step(&self.here, self.length)?;
        let least_cosine = if self.branch.may_turn { 0.3 } else { LEAST_COSINE };
        if self.branch.cosine(&self.here, &next) < least_cosine || self.may_hide_folds(&next) {
            return Ok(None);
        }
        let is_fold = next.slope * self.heading < 0.0;
        if is_fold {
            next = self.fold_before(next)?;
        }
        let share = (stop - self.here.parameter) / (next.parameter - self.here.parameter);
        if !(share > 0.0 && share <= 1.0) {
            return Ok(Some((next, is_fold)));
        }
        // Beside a fold the parameter is a parabola.
        let share = match (is_fold, self.here.slope.abs() <= LEVEL * self.branch.metric.span) {
            (true, _) => 1.0 - (1.0 - share).sqrt(),
            (_, true) => share.sqrt(),
            _ => share,
        };
        let landed = self.land(stop, &next, share)?;
        // There may be another solution nearby, beyond the fold.
        let [along, whole] = [&landed, &next].map(|it| self.branch.progress(&self.here, it));
        let is_between = (-1e-6..=1.0 + 1e-6).contains(&(along / whole));
        Ok((is_between && self.branch.cosine(&self.here, &landed) >= least_cosine)
            .then_some((landed, false)))
    }

    /// Whether the parameter does not go from here to `next` as its slopes at both ends suggest. The
    /// branch may then turn back twice in between, or `next` may lie on another.
    fn may_hide_folds(&self, next: &Station) -> bool {
        let (length, [a, b]) =
            (self.branch.distance(&self.here, next), [self.here.slope, next.slope]);
        // At a share s of the way, the cubic through both ends has the slope
        // a + (b - a) s + bulge s (1 - s).
        let bulge = 6.0 * ((next.parameter - self.here.parameter) / length - (a + b) / 2.0);
        let s = (0.5 + (b - a) / (2.0 * bulge)).clamp(0.0, 1.0);
        let turns_twice = a * b > 0.0 && a * (a + (b - a) * s + bulge * s * (1.0 - s)) < 0.0;
        let is_level = bulge.abs() <= 1e-12 * self.branch.metric.span;
        let is_long = length > FINE;
        let most = if is_long { 1.5 } else { 6.0 } * a.abs().max(b.abs());
        !is_level && (is_long && turns_twice || bulge.abs() > most)
    }

    /// The fold between here and `beyond`: a root of the slope, by the Illinois form of regula falsi.
    fn fold_before(&mut self, beyond: Station) -> Result<Station> {
        let mut bracket = [(0.0, self.here.slope), (self.length, beyond.slope)];
        let steepest = self.here.slope.abs().max(beyond.slope.abs());
        let level = LEVEL * self.branch.metric.span.min(10.0 * steepest);
        let mut best = beyond;
        for _ in 0..MOST_FOLD_TRIES {
            let [(a, slope_a), (b, slope_b)] = bracket;
            if best.slope.abs() <= level || slope_a * slope_b >= 0.0 {
                break;
            }
            let length = (a * slope_b - b * slope_a) / (slope_b - slope_a);
            // The Jacobian is singular at the fold, so its solver may fail very near to it.
            let found = match self.branch.step(&self.here, length) {
                Ok(found) => found,
                Err(error) if best.slope.abs() > 100.0 * LEVEL * self.branch.metric.span => {
                    return Err(error);
                }
                Err(error) => return avoidable(error).map(|_| best),
            };
            let kept = if found.slope * slope_b < 0.0 { bracket[1] } else { (a, slope_a / 2.0) };
            bracket = [kept, (length, found.slope)];
            if found.slope.abs() < best.slope.abs() {
                best = found;
            }
        }
        Ok(best)
    }

    /// Solves at `stop`, from the point this `share` of the way to `next`.
    fn land(&mut self, stop: f64, next: &Station, share: f64) -> Result<Station> {
        let mut x = self.here.z.clone();
        vector::axpby(share, &next.z, 1.0 - share, &mut x);
        self.branch.select(stop, &mut x)?;
        self.branch.problem.recover(&mut x);
        let solved = solve(self.branch.snes, self.branch.problem, Stage::At(stop), &mut x)?;
        self.branch.problem.select(Stage::At(stop), &mut x)?;
        self.branch.station(stop, x, solved, &self.here)
    }
}
