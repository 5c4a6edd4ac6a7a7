//! Points on a branch of solutions of F(z, p) = 0, their tangents, and the way from one to the next.
//!
//! The bordered system is solved by block elimination, with two solves by the tree's own solver for the
//! Jacobian. The unknowns z are those of the selected equations, which may be scaled.

use super::metric::Metric;
use crate::error::{Error, Reason, Result};
use crate::linalg::vector;
use crate::solver::ksp::iteration::Outcome;
use crate::solver::snes::equations::{Family, History, Stage};
use crate::solver::snes::linear::{Length, Linear};
use crate::solver::snes::method::SnesMethod;
use crate::solver::snes::point::Point;
use crate::solver::snes::run::Run;
use crate::solver::snes::solver::Snes;

/// A step is too long if its corrector needs more iterations than this.
const MOST_CORRECTIONS: usize = 10;
/// A corrector that moves more than this share of the step is on its way to another branch.
const FARTHEST: f64 = 0.3;
/// The same for a step round a corner.
const AT_CORNER: f64 = 3.0;
/// The parameter has settled when a correction is below this share of its value. The residual
/// may have fallen far before that, if the predictor's was huge.
const SETTLED: f64 = 1e-3;
/// The loosest tolerance of the linear solve for a tangent.
const TANGENT: f64 = 1e-7;
/// The step of the central difference for dF/dp, as a share of the parameter.
const DIFFERENCE: f64 = 1e-5;

/// A solution, with the unit tangent there.
#[derive(Clone)]
pub(super) struct Station {
    pub parameter: f64,
    pub z: Vec<f64>,
    /// The tangent's parts in the parameter and in the unknowns.
    pub slope: f64,
    tangent: Vec<f64>,
    pub reason: Reason,
    pub history: History,
}

impl Station {
    /// The station at a solution `z` of the selected equations, with the tangent (dz/dp, 1).
    fn new(
        (snes, problem): (&mut Snes, &dyn Family),
        (parameter, span): (f64, f64),
        mut z: Vec<f64>,
        (reason, mut history): (Reason, History),
    ) -> Result<Self> {
        let [mut f, mut derivative, mut tangent] = problem.jacobian().vectors();
        let iterations = snes.drive(problem, |method, run| {
            let mut point = Point { x: &mut z, f: &mut f, norm: 0.0 };
            differentiate(problem, (parameter, span), &mut point, &mut derivative, run)?;
            let linear = linear_of(method)?;
            linear.expire();
            linear.renew(run, &point)?;
            solve_tightly(linear, span, &mut derivative, &mut tangent)
        })?;
        if let Some(count) = history.krylov.last_mut() {
            *count += iterations;
        }
        vector::scale(-1.0, &mut tangent);
        Ok(Self { parameter, z, slope: 1.0, tangent, reason, history })
    }

    pub fn scale_tangent(&mut self, factor: f64) {
        self.slope *= factor;
        vector::scale(factor, &mut self.tangent);
    }
}

/// Its methods are collective.
pub(super) struct Branch<'a> {
    pub snes: &'a mut Snes,
    pub problem: &'a dyn Family,
    pub metric: Metric,
    /// Whether a step may go round a corner.
    pub may_turn: bool,
}

impl<'a> Branch<'a> {
    /// The branch through the solution `x`, and that station with a tangent along which the parameter
    /// rises. `span` is the unit of the parameter.
    pub fn through(
        snes: &'a mut Snes,
        problem: &'a dyn Family,
        parameter: f64,
        x: &[f64],
        span: f64,
    ) -> Result<(Self, Station)> {
        let mut z = x.to_vec();
        problem.select(Stage::At(parameter), &mut z)?;
        let solved = (Reason::ConvergedIts, History::default());
        let mut first = Station::new((snes, problem), (parameter, span), z, solved)?;
        let comm = problem.jacobian().comm().clone();
        let metric = Metric::new(&comm, problem.fields(), span, &first.z, &first.tangent);
        let branch = Self { snes, problem, metric, may_turn: false };
        branch.normalise(&mut first);
        Ok((branch, first))
    }

    /// Of the angle between two tangents.
    pub fn cosine(&self, a: &Station, b: &Station) -> f64 {
        self.metric.dot((&a.tangent, a.slope), (&b.tangent, b.slope))
    }

    /// How far `to` lies along the tangent of `from`.
    pub fn progress(&self, from: &Station, to: &Station) -> f64 {
        self.progress_to(from, &to.z, to.parameter)
    }

    fn progress_to(&self, from: &Station, z: &[f64], parameter: f64) -> f64 {
        let change: Vec<f64> = z.iter().zip(&from.z).map(|(to, from)| to - from).collect();
        self.metric.dot((&from.tangent, from.slope), (&change, parameter - from.parameter))
    }

    /// The length of the chord between two stations.
    pub fn distance(&self, from: &Station, to: &Station) -> f64 {
        let change: Vec<f64> = to.z.iter().zip(&from.z).map(|(to, from)| to - from).collect();
        let change = (&change[..], to.parameter - from.parameter);
        self.metric.dot(change, change).sqrt()
    }

    /// Makes the tangent a unit one, and gives the length that it had.
    pub fn normalise(&self, station: &mut Station) -> f64 {
        let length = self.cosine(station, station).sqrt();
        station.scale_tangent(1.0 / length);
        length
    }

    /// Takes in an earlier solution `x`, and turns the tangent away from it.
    pub fn come_from(&mut self, station: &mut Station, parameter: f64, x: &[f64]) -> Result<()> {
        let mut z = x.to_vec();
        self.problem.select(Stage::At(parameter), &mut z)?;
        self.metric.pass(&z);
        self.normalise(station);
        station.scale_tangent(-self.progress_to(station, &z, parameter).signum());
        Ok(())
    }

    pub fn select(&self, parameter: f64, z: &mut [f64]) -> Result<()> {
        select(self.problem, parameter, z)
    }

    /// Selects the equations of `station`, and overwrites `x` with its solution.
    pub fn solution(&self, station: &Station, x: &mut [f64]) -> Result<()> {
        vector::copy(&station.z, x);
        self.select(station.parameter, x)?;
        self.problem.recover(x);
        Ok(())
    }

    /// The station at a solution `z` of the selected equations. Its tangent goes on from that of the
    /// `last`.
    pub fn station(
        &mut self,
        parameter: f64,
        z: Vec<f64>,
        solved: (Reason, History),
        last: &Station,
    ) -> Result<Station> {
        let solver = (&mut *self.snes, self.problem);
        let mut station = Station::new(solver, (parameter, self.metric.span), z, solved)?;
        station.scale_tangent(self.cosine(last, &station).signum());
        self.normalise(&mut station);
        Ok(station)
    }

    /// The station that lies this `length` along the tangent of `from`.
    pub fn step(&mut self, from: &Station, length: f64) -> Result<Station> {
        let (problem, mut z) = (self.problem, from.z.clone());
        vector::axpy(length, &from.tangent, &mut z);
        let mut parameter = from.parameter + length * from.slope;
        let corrector = Corrector {
            problem,
            from,
            reach: length * if self.may_turn { AT_CORNER } else { FARTHEST },
            metric: &self.metric,
        };
        let (reason, history) = self.snes.record(problem, |snes| {
            snes.drive(problem, |method, run| {
                corrector.run(linear_of(method)?, run, &mut z, &mut parameter)
            })
        });
        self.station(parameter, z, (reason?, history), from)
    }
}

/// Newton's method on F = 0, in the plane at right angles to a tangent.
struct Corrector<'a> {
    problem: &'a dyn Family,
    from: &'a Station,
    /// How far it may move.
    reach: f64,
    metric: &'a Metric,
}

impl Corrector<'_> {
    fn run(
        &self,
        linear: &mut Linear,
        run: &mut Run,
        z: &mut [f64],
        parameter: &mut f64,
    ) -> Result<Reason> {
        let Self { from, metric, .. } = self;
        let [f, derivative, a, b] = &mut self.problem.jacobian().vectors();
        let mut point = Point { x: z, f, norm: 0.0 };
        // A predictor that passes the test is corrected all the same. Otherwise short steps would drift
        // to the edge of the tolerance, from where no step is long enough to return.
        let (mut negligible, mut has_settled, mut moved) = (false, false, 0.0);
        loop {
            select(self.problem, *parameter, point.x)?;
            run.residual.renew(&mut point)?;
            if let Some(reason) = run.test(&point, negligible)?.filter(|_| has_settled) {
                return Ok(reason);
            } else if run.progress.clock().0 == MOST_CORRECTIONS {
                return Err(run.progress.failure(Reason::DivergedMaxIt));
            }
            differentiate(self.problem, (*parameter, metric.span), &mut point, derivative, run)?;
            linear.renew(run, &point)?;
            let is_short = linear.newton_step(run, &point, [a, b])? <= Length::Short;
            run.progress.count_linear(solve_tightly(linear, metric.span, derivative, b)?);

            // The change (-a - shift b, shift) is at right angles to the tangent.
            let along = |v: &[f64], p: f64| metric.dot((&from.tangent, from.slope), (v, p));
            let shift = -along(a, 0.0) / along(b, -1.0);
            vector::axpy(shift, b, a);
            let change = metric.dot((a, shift), (a, shift)).sqrt();
            moved += change;
            if moved > self.reach || moved.is_nan() {
                return Err(run.progress.failure(Reason::DivergedDtol));
            }
            vector::axpy(-1.0, a, point.x);
            *parameter += shift;
            has_settled = shift.abs() <= SETTLED * parameter.abs();
            negligible = is_short && run.progress.is_negligible(change, 1.0);
        }
    }
}

/// Solves J y = dF/dp, which is overwritten, and gives the iterations. The error of a Newton step
/// shrinks with the residual, but this right-hand side does not, so its tolerance is tighter.
fn solve_tightly(
    linear: &mut Linear,
    span: f64,
    derivative: &mut [f64],
    y: &mut [f64],
) -> Result<usize> {
    let usual = linear.ksp.tolerance();
    linear.ksp.set_tolerance(usual.map_or(TANGENT, |it| it.min(TANGENT)));
    vector::scale(span, derivative);
    let outcome = linear.ksp.solve(derivative, y, false).cloned();
    usual.inspect(|&it| linear.ksp.set_tolerance(it));
    let Outcome { reason, iterations, residuals, .. } = outcome?;
    vector::scale(1.0 / span, y);
    let ends = residuals.first().zip(residuals.last()).zip(usual);
    let meets_usual = ends.is_some_and(|((first, last), usual)| *last <= usual * first);
    if reason.converged() || meets_usual { Ok(iterations) } else { Err(linear.ksp.failure()) }
}

fn linear_of(method: &mut dyn SnesMethod) -> Result<&mut Linear> {
    method
        .linear()
        .ok_or_else(|| Error::Internal("arclength was planned without a Jacobian".into()))
}

/// Selects the equations at `parameter` and keeps the unknowns `z`, but for those that they fix.
fn select(problem: &dyn Family, parameter: f64, z: &mut [f64]) -> Result<()> {
    problem.select(Stage::At(parameter), &mut z.to_vec())?;
    problem.recover(z);
    problem.select(Stage::At(parameter), z)
}

/// Overwrites `derivative` with dF/dp at `point`, and leaves the equations of `parameter` selected.
fn differentiate(
    problem: &dyn Family,
    (parameter, scale): (f64, f64),
    point: &mut Point,
    derivative: &mut [f64],
    run: &Run,
) -> Result<()> {
    let h = DIFFERENCE * if parameter == 0.0 { scale } else { parameter.abs().max(1e-4 * scale) };
    for (side, f) in [(h, &mut *derivative), (-h, &mut *point.f)] {
        let mut z = point.x.to_vec();
        select(problem, parameter + side, &mut z)?;
        run.residual.evaluate(&z, f)?;
    }
    vector::axpby(-0.5 / h, point.f, 0.5 / h, derivative);
    select(problem, parameter, point.x)?;
    run.residual.renew(point)
}
