//! Points on a branch of solutions of F(z, p) = 0, their tangents, and the way from one to the next.
//!
//! The bordered system is solved by block elimination, with two solves by the tree's own solver for the
//! Jacobian. The unknowns z are those of the selected equations, which may be scaled.

use crate::error::{Error, Reason, Result};
use crate::linalg::vector;
use crate::parallel::Comm;
use crate::solver::snes::equations::{Family, History, Stage};
use crate::solver::snes::linear::Linear;
use crate::solver::snes::method::SnesMethod;
use crate::solver::snes::point::Point;
use crate::solver::snes::run::Run;
use crate::solver::snes::solver::Snes;

/// A step is too long if its corrector needs more iterations than this.
const MOST_CORRECTIONS: usize = 10;
/// A corrector that moves more than this share of the step is on its way to another branch.
const FARTHEST: f64 = 0.3;
/// The parameter has settled when a correction is below this share of its value. The residual
/// may have fallen far before that, if the predictor's was huge.
const SETTLED: f64 = 1e-3;
/// The step of the central difference for dF/dp, as a share of the parameter.
const DIFFERENCE: f64 = 1e-5;

/// A solution, with the unit tangent there.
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
    pub fn scale_tangent(&mut self, factor: f64) {
        self.slope *= factor;
        vector::scale(factor, &mut self.tangent);
    }
}

/// Its methods are collective.
pub(super) struct Branch<'a> {
    pub snes: &'a mut Snes,
    pub problem: &'a dyn Family,
    comm: Comm,
    /// The units of length.
    pub parameter_scale: f64,
    solution_scale: f64,
}

impl<'a> Branch<'a> {
    /// The branch through the solution `x`, and that station with a tangent along which the parameter
    /// rises.
    pub fn through(
        snes: &'a mut Snes,
        problem: &'a dyn Family,
        parameter: f64,
        x: &[f64],
        scale: f64,
    ) -> Result<(Self, Station)> {
        let (comm, mut z) = (problem.jacobian().comm().clone(), x.to_vec());
        let parameter_scale = if scale > 0.0 { scale } else { 1.0 };
        let mut branch = Self { snes, problem, comm, parameter_scale, solution_scale: 1.0 };
        problem.select(Stage::At(parameter), &mut z)?;
        let mut first =
            branch.station(parameter, z, (Reason::ConvergedIts, History::default()), None)?;
        let size = vector::norm(&branch.comm, &first.z);
        let foreseen = parameter_scale * vector::norm(&branch.comm, &first.tangent) / first.slope;
        // The tangent foresees too much beside a fold.
        let size = if size > 0.0 { foreseen.clamp(size, 100.0 * size) } else { foreseen };
        branch.solution_scale = if size.is_normal() { size } else { 1.0 };
        branch.rescale(&mut first);
        Ok((branch, first))
    }

    fn dot(&self, (a, p): (&[f64], f64), (b, q): (&[f64], f64)) -> f64 {
        vector::dot(&self.comm, a, b) / self.solution_scale.powi(2)
            + p * q / self.parameter_scale.powi(2)
    }

    /// Of the angle between two tangents.
    pub fn cosine(&self, a: &Station, b: &Station) -> f64 {
        self.dot((&a.tangent, a.slope), (&b.tangent, b.slope))
    }

    /// How far `to` lies along the tangent of `from`.
    pub fn progress(&self, from: &Station, to: &Station) -> f64 {
        self.progress_to(from, &to.z, to.parameter)
    }

    fn progress_to(&self, from: &Station, z: &[f64], parameter: f64) -> f64 {
        let change: Vec<f64> = z.iter().zip(&from.z).map(|(to, from)| to - from).collect();
        self.dot((&from.tangent, from.slope), (&change, parameter - from.parameter))
    }

    /// Lets the unit of length grow with the solution, and keeps the tangent a unit one.
    pub fn rescale(&mut self, station: &mut Station) {
        self.solution_scale = self.solution_scale.max(vector::norm(&self.comm, &station.z));
        station.scale_tangent(1.0 / self.cosine(station, station).sqrt());
    }

    /// Turns the tangent away from an earlier solution `x`.
    pub fn face_away_from(&self, station: &mut Station, parameter: f64, x: &[f64]) -> Result<()> {
        let mut z = x.to_vec();
        self.problem.select(Stage::At(parameter), &mut z)?;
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
        mut z: Vec<f64>,
        (reason, mut history): (Reason, History),
        last: Option<&Station>,
    ) -> Result<Station> {
        let (problem, scale) = (self.problem, self.parameter_scale);
        let [mut f, mut derivative, mut tangent] = problem.jacobian().vectors();
        let iterations = self.snes.drive(problem, |method, run| {
            let mut point = Point { x: &mut z, f: &mut f, norm: 0.0 };
            differentiate(problem, (parameter, scale), &mut point, &mut derivative, run)?;
            let linear = linear_of(method)?;
            linear.expire();
            linear.renew(run, &point)?;
            let outcome = linear.ksp.solve(&derivative, &mut tangent, false)?;
            if outcome.reason.converged() {
                Ok(outcome.iterations)
            } else {
                Err(linear.ksp.failure())
            }
        })?;
        if let Some(count) = history.krylov.last_mut() {
            *count += iterations;
        }
        vector::scale(-1.0, &mut tangent);
        let mut station = Station { parameter, z, slope: 1.0, tangent, reason, history };
        let sign = last.map_or(1.0, |last| self.cosine(last, &station).signum());
        station.scale_tangent(sign / self.cosine(&station, &station).sqrt());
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
            length,
            scales: [self.solution_scale, self.parameter_scale],
        };
        let (reason, history) = self.snes.record(problem, |snes| {
            snes.drive(problem, |method, run| {
                corrector.run(linear_of(method)?, run, &mut z, &mut parameter)
            })
        });
        self.station(parameter, z, (reason?, history), Some(from))
    }
}

/// Newton's method on F = 0, in the plane at right angles to a tangent.
struct Corrector<'a> {
    problem: &'a dyn Family,
    from: &'a Station,
    length: f64,
    /// Of the solution and of the parameter.
    scales: [f64; 2],
}

impl Corrector<'_> {
    fn run(
        &self,
        linear: &mut Linear,
        run: &mut Run,
        z: &mut [f64],
        parameter: &mut f64,
    ) -> Result<Reason> {
        let (comm, [solution_scale, parameter_scale]) = (run.comm(), self.scales);
        let [f, derivative, a, b] = &mut self.problem.jacobian().vectors();
        let mut point = Point { x: z, f, norm: 0.0 };
        // A predictor that passes the test is corrected all the same. Otherwise short steps would drift
        // to the edge of the tolerance, from where no step is long enough to return.
        let (mut negligible, mut has_settled, mut moved) = (false, false, 0.0);
        loop {
            select(self.problem, *parameter, point.x)?;
            run.residual.renew(&mut point)?;
            if let Some(reason) = run.progress.test(point.norm, negligible)?.filter(|_| has_settled)
            {
                return Ok(reason);
            } else if run.progress.clock().0 == MOST_CORRECTIONS {
                return Err(run.progress.failure(Reason::DivergedMaxIt));
            }
            differentiate(
                self.problem,
                (*parameter, parameter_scale),
                &mut point,
                derivative,
                run,
            )?;
            linear.renew(run, &point)?;
            let is_short = linear.newton_step(run, &point, [a, b])?;
            run.progress.solve_linear(&mut linear.ksp, derivative, b)?;

            // The change (-a - shift b, shift) is at right angles to the tangent.
            let along =
                |v: &[f64]| vector::dot(comm, &self.from.tangent, v) / solution_scale.powi(2);
            let shift = along(a) / (self.from.slope / parameter_scale.powi(2) - along(b));
            vector::axpy(shift, b, a);
            let change = (vector::norm(comm, a) / solution_scale).hypot(shift / parameter_scale);
            moved += change;
            if moved > FARTHEST * self.length || moved.is_nan() {
                return Err(run.progress.failure(Reason::DivergedDtol));
            }
            vector::axpy(-1.0, a, point.x);
            *parameter += shift;
            has_settled = shift.abs() <= SETTLED * parameter.abs();
            negligible = is_short && run.progress.is_negligible(change, 1.0);
        }
    }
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
