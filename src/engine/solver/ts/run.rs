//! The loop of an integration in time.

use std::time::Instant;

use super::adapt::fitted;
use super::coupled::Coupled;
use super::norm::{ErrorNorm, Tolerances};
use super::past::Past;
use super::plan::Ts;
use super::scheme::Attempt;
use super::stage::{Evolution, StageSolver};
use super::start;
use crate::error::{Error, Reason, Result};
use crate::linalg::vector;
use crate::options::parse::value::rounded;
use crate::solver::Work;
use crate::solver::continuation::solve::avoidable;
use crate::solver::snes::equations::{Equations, History, in_time};
use crate::solver::snes::simplified::KeptJacobian;

/// A flow's first step, as a share of its own time or of the run.
const FIRST_STEP: f64 = 1e-3;
/// The steps that make an initial value consistent, as a share of the first, which counts for at most
/// some share of the run: for a flow, whose solves may be iterative, and for other equations.
const PROBE: [(f64, f64); 2] = [(1e-2, 1.0), (1e-5, 0.1)];
/// A start is sudden if it changes some unknown by this share of the largest.
const SUDDEN: f64 = 0.02;
/// Without an interval, there are so many outputs.
const OUTPUTS: usize = 20;
/// Times that differ by this share of a step are one.
const SAME: f64 = 1e-7;
/// A step that is this share of the time is not tried again.
const RESOLUTION: f64 = 1e-13;

/// One accepted step.
pub struct TimeStep {
    pub size: f64,
    /// Why its last nonlinear solve has stopped.
    pub reason: Reason,
    /// That of all its solves, the rejected ones included.
    pub history: History,
    pub rejections: usize,
    pub seconds: f64,
    /// Whether its fields are to be written. A run that resumes from here takes the same steps.
    pub is_output: bool,
}

/// What a run that has been cut short needs beside its past, to go on as if it had not.
#[derive(Default)]
pub(crate) struct Underway {
    /// The steps that had been taken when the monitor's turn last came.
    announced: Option<usize>,
    /// The failed solves in all.
    failures: usize,
    /// The rejections of the step under way, if it has had any, and its next size.
    retry: Option<(usize, f64)>,
}

/// Receives each accepted step, and the past that ends with it.
pub type TimeObserver<'a> = dyn FnMut(&TimeStep, &Past) -> Result<()> + 'a;

/// Its methods are collective, but for those that only read a past.
impl Ts {
    /// The past of an integration from `x`. Where the equations or the method need that, `x` is first made
    /// to meet the constraints.
    pub fn begin(&self, equations: &dyn Equations, x: Vec<f64>) -> Result<Past> {
        let (evolution, comm) = (evolution(equations)?, equations.jacobian().comm().clone());
        let is_flow = evolution.in_time.physics().is_some();
        let size = self.step_size.unwrap_or(FIRST_STEP * evolution.unit.min(self.end - self.start));
        let step_size = self.adaptation.map_or(size, |(it, _)| it.bounded(size));
        let (rate, points) = (vec![0.0; x.len()], vec![(self.start, x)]);
        let mut past = Past { points, rate, step_size, steps: 0, began_suddenly: false };
        if !is_flow && !self.method.needs_rate {
            return Ok(past);
        }
        self.log.run(Work::Update, &comm, || {
            let (given, norm) = ((self.start, past.x()), self.norm(evolution, &past)?);
            let (share, longest) = PROBE[usize::from(!is_flow)];
            let probe = share * step_size.min(longest * (self.end - self.start));
            let mut solver = self.solver(evolution, None, None)?;
            let [x, rate] =
                start::consistent(&mut solver, given, probe, &norm.units).map_err(|error| {
                    error.in_part(format_args!("making the initial value consistent"))
                })?;
            let mut jump = std::mem::replace(&mut past.points[0].1, x);
            vector::axpy(-1.0, past.x(), &mut jump);
            past.began_suddenly = is_flow && norm.largest(&jump) > SUDDEN * norm.largest(past.x());
            past.rate = rate;
            Ok(())
        })?;
        Ok(past)
    }

    /// The share of the run that lies in a `past`.
    pub fn progress(&self, past: &Past) -> f64 {
        let by_steps = self.most_steps.map_or(0.0, |most| past.steps as f64 / most as f64);
        ((past.time() - self.start) / (self.end - self.start)).max(by_steps).min(1.0)
    }

    pub fn has_arrived(&self, past: &Past) -> bool {
        past.time() >= self.end || self.most_steps.is_some_and(|most| past.steps >= most)
    }

    /// Goes on to the end. After a failure `past` is that of the last accepted step.
    pub fn run(
        &self,
        equations: &dyn Equations,
        past: &mut Past,
        accept: &mut TimeObserver,
    ) -> Result<()> {
        self.resume(equations, past, &mut Underway::default(), accept)
    }

    /// The same for a run that may be `underway`, with equations whose Jacobian has been replaced.
    pub(crate) fn resume(
        &self,
        equations: &dyn Equations,
        past: &mut Past,
        underway: &mut Underway,
        accept: &mut TimeObserver,
    ) -> Result<()> {
        let (evolution, jacobian) = (evolution(equations)?, equations.jacobian());
        if self.has_arrived(past) {
            return Ok(());
        }
        self.log.run(Work::Apply, jacobian.comm(), || {
            let norm = self.adaptation.map(|_| self.norm(evolution, past)).transpose()?;
            let coupled = self.method.is_staged.then(|| {
                evolution.linearise(past.time(), past.x(), past.rate.clone(), 0.0)?;
                Coupled::new(&jacobian, self.method.coupled)
            });
            let mut solver = self.solver(evolution, coupled.transpose()?, norm.as_ref())?;
            if let (None, None, Some(size)) = (self.adaptation, underway.announced, self.step_size)
            {
                past.step_size = size;
            }
            loop {
                if underway.announced.replace(past.steps) != Some(past.steps) && self.monitor {
                    let [size, time] = [self.next_size(past), past.time()].map(|it| rounded(it, 6));
                    self.log.print(
                        jacobian.comm(),
                        format_args!("{} TS dt {size} time {time}", past.steps),
                    );
                }
                if self.has_arrived(past) {
                    return Ok(());
                }
                let before = self.outputs(past);
                let mut step = self.step(&mut solver, past, underway).map_err(|error| {
                    error.in_part(format_args!("the step from time {}", rounded(past.time(), 7)))
                })?;
                step.is_output =
                    past.steps == 1 || self.has_arrived(past) || self.outputs(past) > before;
                if step.is_output {
                    solver.kept.iter_mut().for_each(KeptJacobian::forget);
                }
                accept(&step, past)?;
            }
        })
    }

    /// The times of output that have passed.
    fn outputs(&self, past: &Past) -> f64 {
        match self.interval {
            Some(interval) => {
                ((past.time() + SAME * past.step_size.min(interval)) / interval).floor()
            }
            None => (self.progress(past) * OUTPUTS as f64 + SAME).floor(),
        }
    }

    /// The next time on which a step has to end.
    fn next_stop(&self, past: &Past) -> f64 {
        let output = self
            .interval
            .filter(|_| self.adaptation.is_some())
            .map(|it| (self.outputs(past) + 1.0) * it);
        let output = output.filter(|time| self.end - time > SAME * past.step_size);
        output.unwrap_or(if self.matches_end { self.end } else { f64::INFINITY })
    }

    fn next_size(&self, past: &Past) -> f64 {
        match self.next_stop(past) - past.time() {
            ..=0.0 => past.step_size,
            left if past.steps == 0 && left > 1.01 * past.step_size => past.step_size,
            left => fitted(past.step_size, left),
        }
    }

    /// Adds one step to the `past`, as short as it has to be.
    fn step(
        &self,
        solver: &mut StageSolver,
        past: &mut Past,
        Underway { failures, retry, .. }: &mut Underway,
    ) -> Result<TimeStep> {
        let (began, comm) = (Instant::now(), solver.evolution.equations.jacobian().comm().clone());
        let (stop, (first, mut size)) =
            (self.next_stop(past), retry.unwrap_or((0, self.next_size(past))));
        if past.step_size <= 0.01 * RESOLUTION * past.time().abs() {
            let detail = format!(
                "a step of {} is lost in the rounding of the time; the solution may blow up or jump here",
                rounded(past.step_size, 3)
            );
            return Err(Error::failed(Reason::DivergedMaxIt, detail));
        }
        for rejections in first.. {
            self.log.context.check(&comm)?;
            solver.is_retry = rejections > 0;
            if let Some(norm) = solver.norm.filter(|_| self.method.adapts) {
                norm.expect(&past.rate, size);
            }
            let (attempt, norm, next) = match self.method.scheme.attempt(solver, past, size) {
                Ok(attempt) => {
                    let (norm, next) = self.judge(solver, &attempt, size);
                    (Ok(attempt), norm, next)
                }
                Err(error) => (Err(avoidable(error)?), f64::INFINITY, self.retreat * size),
            };
            if self.adapt_monitor {
                let fate = if norm <= 1.0 { "accepted" } else { "rejected" };
                let [time, size, next, norm] =
                    [past.time(), size, next, norm].map(|it| rounded(it, 6));
                let line =
                    format!("step {} {fate} t={time}+ {size} dt={next} wlte={norm}", past.steps);
                self.log.print(&comm, format_args!("      TSAdapt {line}"));
            }
            *failures += usize::from(attempt.is_err());
            let shortest =
                self.adaptation.map_or(0.0, |it| it.0.shortest).max(RESOLUTION * past.time().abs());
            let is_stuck = rejections >= self.most_rejections || size <= shortest;
            match attempt {
                Ok(Attempt { mut points, rate, earlier, .. }) if norm <= 1.0 => {
                    if (stop - points[0].0).abs() <= SAME * size {
                        points[0].0 = stop;
                    }
                    *retry = None;
                    past.points.splice(..0, points);
                    past.points.extend(earlier);
                    past.points.truncate(self.method.memory);
                    (past.rate, past.step_size, past.steps) = (rate, next, past.steps + 1);
                    let (reason, history) = (solver.reason, std::mem::take(&mut solver.history));
                    let seconds = began.elapsed().as_secs_f64();
                    return Ok(TimeStep {
                        size,
                        reason,
                        history,
                        rejections,
                        seconds,
                        is_output: false,
                    });
                }
                Err(failure) if *failures >= self.most_failures => {
                    return Err(Error::Failed(failure));
                }
                Err(mut failure) if is_stuck => {
                    failure.detail += &format!(
                        ", even in a step of {}; the solution may blow up or jump here, or the solver \
                         may not suit the equations",
                        rounded(size, 3)
                    );
                    return Err(Error::Failed(failure));
                }
                Ok(_) if is_stuck => {
                    let (size, norm) = (rounded(size, 3), rounded(norm, 3));
                    let detail = format!(
                        "after {rejections} rejections a step of {size} still has {norm} times the error \
                         that is allowed; the solution may blow up or jump here"
                    );
                    return Err(Error::failed(Reason::DivergedMaxIt, detail));
                }
                _ => (size, *retry) = (next, Some((rejections + 1, next))),
            }
        }
        unreachable!("the rejections are bounded, or the size is")
    }

    /// The norm of an attempt's error, and the size of the next.
    fn judge(&self, solver: &StageSolver, attempt: &Attempt, size: f64) -> (f64, f64) {
        let (Some((controller, _)), Some(norm)) = (&self.adaptation, solver.norm) else {
            // A step that a failed solve has cut grows back.
            return (0.0, self.step_size.map_or(size, |given| given.min(2.0 * size)));
        };
        let Some((error, power)) = &attempt.error else { return (0.0, size) };
        // An estimate of first order, held to the change, would ask for thousands of steps in a period.
        if *power <= 2 {
            norm.change.set(None);
        }
        let norm = norm.of(error, &attempt.points[0].1);
        let physics = solver.evolution.in_time.physics().filter(|_| controller.longest.is_none());
        let longest = physics.map_or(f64::MAX, |it| it.longest_step() * it.unit());
        (norm, controller.next(size, norm, *power, solver.is_retry).min(longest))
    }

    fn norm(&self, evolution: Evolution, past: &Past) -> Result<ErrorNorm> {
        let unused = Tolerances { relative: 0.0, absolute: None, is_maximum: false };
        Ok(ErrorNorm {
            tolerances: self.adaptation.map_or(unused, |it| it.1),
            units: start::units(evolution, (past.time(), past.x()), 1.0 / past.step_size)?,
            comm: evolution.equations.jacobian().comm().clone(),
            change: Default::default(),
        })
    }

    fn solver<'a>(
        &self,
        evolution: Evolution<'a>,
        coupled: Option<Coupled>,
        norm: Option<&'a ErrorNorm>,
    ) -> Result<StageSolver<'a>> {
        let system =
            coupled.as_ref().map_or_else(|| evolution.equations.jacobian(), |it| it.system.clone());
        Ok(StageSolver {
            evolution,
            snes: self.snes.bind(&system)?,
            coupled,
            kept: self.is_simplified.then(KeptJacobian::default),
            norm,
            is_retry: false,
            history: History::default(),
            reason: Reason::ConvergedIts,
        })
    }
}

fn evolution(equations: &dyn Equations) -> Result<Evolution<'_>> {
    let in_time = in_time(equations)?;
    Ok(Evolution { equations, in_time, unit: in_time.physics().map_or(1.0, |it| it.unit()) })
}
