//! The stability of each step of a continuation, and the bifurcations between the steps.

use std::sync::Arc;
use std::time::Instant;

use num_complex::Complex64;

use super::solve::{avoidable, solve};
use super::step::Step;
use super::switch;
use crate::error::{Error, Result};
use crate::input::Diagnostic;
use crate::linalg::vector;
use crate::options::parse::value;
use crate::solver::Work;
use crate::solver::eps::solver::Eigenpair;
use crate::solver::snes::equations::{Family, Stage, Trouble};
use crate::solver::snes::progress::Haste;
use crate::solver::snes::solver::Snes;
use crate::solver::stability::analyst::Analyst;
use crate::solver::stability::plan::StabilityPlan;
use crate::solver::stability::record::{Bifurcation, BifurcationKind, Stability};
use crate::sort;

/// A crossing is located once the secant moves it by less than this share. Its error is then far less,
/// and no solve has come near the singular Jacobian of a steady bifurcation.
const SETTLED: f64 = 2e-3;
const MOST_TRIALS: usize = 12;
/// A frequency below this share of the slowest rate is that of a double real eigenvalue.
const STEADY: f64 = 1e-2;

/// A solution with its leading modes.
struct Examined {
    parameter: f64,
    x: Vec<f64>,
    modes: Vec<Eigenpair>,
    is_fold: bool,
}

/// One end of an interval in which the growth rate of a mode changes sign.
struct End {
    parameter: f64,
    x: Vec<f64>,
    mode: Eigenpair,
}

/// Examines the steps of a continuation in turn. Its methods are collective.
pub(super) struct Examiner<'a> {
    analyst: Analyst<'a>,
    /// The value at which the continuation ends.
    target: f64,
    last: Option<Examined>,
}

impl<'a> Examiner<'a> {
    pub fn new(plan: &'a StabilityPlan, problem: &'a dyn Family, target: f64) -> Result<Self> {
        Ok(Self { analyst: Analyst::new(plan, problem)?, target, last: None })
    }

    /// Takes in the solution from which a run resumes.
    pub fn resume(&mut self, parameter: f64, x: &[f64]) -> Result<()> {
        self.analyst.move_to(parameter, x)?;
        let modes = self.analyst.modes(parameter, &[], true)?.0;
        self.last = Some(Examined { parameter, x: x.to_vec(), modes, is_fold: false });
        Ok(())
    }

    /// Gives a `step` its stability. If it moves to another branch, so does its solution `x`.
    pub fn examine(&mut self, snes: &mut Snes, step: &mut Step, x: &mut [f64]) -> Result<()> {
        let (log, began) = (self.analyst.plan.log.clone(), Instant::now());
        let comm = self.analyst.vectors.layout.comm().clone();
        snes.hasten(Haste::default());
        let mut stability = log
            .run(Work::Apply, &comm, || self.stability(snes, step, x))
            .map_err(|error| self.explained(error))
            .map_err(|error| {
                error
                    .in_part(format_args!("the stability at {}", value::rounded(step.parameter, 7)))
            })?;
        stability.krylov = std::mem::take(&mut self.analyst.krylov);
        stability.seconds = began.elapsed().as_secs_f64();
        step.seconds += stability.seconds;
        step.stability = Some(Arc::new(stability));
        Ok(())
    }

    /// Adds its likely causes to the failure of a shifted solve.
    fn explained(&self, mut error: Error) -> Error {
        if let (Error::Failed(failure), Some(insight)) =
            (&mut error, self.analyst.problem.insight())
            && failure.path.contains("ksp")
        {
            failure.likely_causes = insight.likely_causes(Trouble::Linear { joins_stars: true });
            let other =
                "a shifted system is harder than Newton's; `-st_pc_type lu` solves it directly";
            failure.likely_causes.push(other.to_owned());
        }
        error
    }

    fn stability(&mut self, snes: &mut Snes, step: &mut Step, x: &mut [f64]) -> Result<Stability> {
        let (parameter, plan, last) = (step.parameter, self.analyst.plan, self.last.take());
        let known = last.as_ref().map_or(&[][..], |last| &last.modes);
        self.analyst.move_to(parameter, x)?;
        let (modes, method) = self.analyst.modes(parameter, known, parameter == self.target)?;
        let mut here = Examined { parameter, x: x.to_vec(), modes, is_fold: step.is_fold };
        let mut stability = Stability { method, ..Stability::default() };

        // The unstable side of the first steady bifurcation, if that leads here.
        let mut onset = None;
        for (before, sign) in
            last.iter().filter(|_| plan.locates).flat_map(|it| [(it, 1.0), (it, -1.0)])
        {
            let (unstable, other) = if sign > 0.0 { (&here, before) } else { (before, &here) };
            for mode in unstable.modes.iter().filter(|mode| mode.value.re > 0.0) {
                let is_folding = self.is_steady(mode) && (before.is_fold || here.is_fold);
                let end = End {
                    parameter: unstable.parameter,
                    x: unstable.x.clone(),
                    mode: mode.clone(),
                };
                let Some(stable) = self.stable_end(&end, other).transpose().filter(|_| !is_folding)
                else {
                    continue;
                };
                match self.locate(snes, stable?, end)? {
                    Ok((found, end)) => {
                        stability.bifurcations.push(found);
                        if sign > 0.0 && found.kind == BifurcationKind::Steady {
                            onset.get_or_insert((found.value, end));
                        }
                    }
                    Err(why) => {
                        let [from, to] =
                            [before.parameter, parameter].map(|it| value::rounded(it, 7));
                        stability.warnings.push(Diagnostic::warning(format!(
                            "a growth rate changes sign between {from} and {to}, but {why}"
                        )));
                    }
                }
            }
        }
        let distance = |it: &Bifurcation| (it.value - parameter).abs();
        sort::by(&mut stability.bifurcations, |a, b| distance(b).total_cmp(&distance(a)));
        if step.is_fold {
            let kind = BifurcationKind::Fold;
            stability.bifurcations.push(Bifurcation {
                value: parameter,
                kind,
                angular_frequency: 0.0,
            });
        }

        let growing = here.modes.iter().find(|mode| mode.value.re > 0.0 && self.is_steady(mode));
        if let Some(mode) = growing.filter(|_| plan.switches) {
            let start = match &onset {
                Some((value, end)) => {
                    switch::Start { onset: Some(*value), x: &end.x, mode: &end.mode }
                }
                None => switch::Start { onset: None, x: &here.x, mode },
            };
            match switch::stable_branch(&mut self.analyst, snes, start, parameter)? {
                Some((solution, solved)) => {
                    x.copy_from_slice(&solution);
                    (step.reason, step.history) = solved;
                    self.analyst.move_to(parameter, x)?;
                    (here.modes, stability.method) = self.analyst.modes(parameter, &[], true)?;
                    (here.x, stability.has_switched) = (solution, true);
                }
                None => stability.warnings.push(Diagnostic::warning(format!(
                    "no stable branch has been found at {}, so the run stays on the unstable one",
                    value::rounded(parameter, 7)
                ))),
            }
        }
        self.analyst.move_to(parameter, x)?;
        stability.modes = here.modes.iter().map(|mode| self.analyst.recovered(mode)).collect();
        let (found, wanted) = (stability.eigenvalues().len(), plan.eps.count);
        if found < wanted {
            stability.warnings.push(Diagnostic::warning(format!(
                "only {found} of {wanted} eigenvalues have been found at {}; the others are too \
                 crowded or too ill-conditioned",
                value::rounded(parameter, 7)
            )));
        }
        self.last = Some(here);
        Ok(stability)
    }

    fn is_steady(&self, mode: &Eigenpair) -> bool {
        mode.value.im.abs() <= STEADY * self.analyst.size(Complex64::ZERO)
    }

    /// The mode of an `unstable` end at the `other` solution, unless it grows there too.
    fn stable_end(&mut self, unstable: &End, other: &Examined) -> Result<Option<End>> {
        let alike =
            other.modes.iter().find(|it| self.analyst.are_alike(it, &unstable.mode)).cloned();
        let mode = match alike {
            Some(mode) => mode,
            None => self.follow(unstable, unstable.mode.value.im, (other.parameter, &other.x))?,
        };
        let (parameter, x) = (other.parameter, other.x.clone());
        Ok((mode.value.re <= 0.0).then_some(End { parameter, x, mode }))
    }

    /// The mode of an `unstable` end at another solution, where it should have this `frequency`. The shift
    /// lies nearer to any smaller positive growth rate than to a negative one.
    fn follow(
        &mut self,
        unstable: &End,
        frequency: f64,
        (at, x): (f64, &[f64]),
    ) -> Result<Eigenpair> {
        self.analyst.move_to(at, x)?;
        let Eigenpair { value, vector, .. } = &unstable.mode;
        self.analyst.nearest(Complex64::new(0.5 * value.re, frequency), vector)
    }

    /// Finds the crossing by the secant method, within the ends. Gives it with the last unstable end, or
    /// else a clause that says why it cannot.
    fn locate(
        &mut self,
        snes: &mut Snes,
        stable: End,
        unstable: End,
    ) -> Result<Result<(Bifurcation, End), String>> {
        let point = |end: &End| (end.parameter, end.mode.value);
        let (mut older, mut newer) = (point(&stable), point(&unstable));
        let span = newer.1.re - older.1.re;
        let mut ends = [stable, unstable];
        for trial in 0..=MOST_TRIALS {
            let [stable, unstable] = &ends;
            let crossing = |(a, at_a): (f64, Complex64), (b, at_b): (f64, Complex64)| {
                let share = at_a.re / (at_a.re - at_b.re);
                (a + share * (b - a), at_a.im + share * (at_b.im - at_a.im))
            };
            let share = |at: f64| (at - stable.parameter) / (unstable.parameter - stable.parameter);
            let (mut value, mut frequency) = crossing(older, newer);
            if !(0.0..=1.0).contains(&share(value)) {
                (value, frequency) = crossing(point(stable), point(unstable));
            }
            if trial > 0 && (value - newer.0).abs() <= SETTLED * value.abs() {
                if newer.1.re.abs() > 0.25 * span {
                    break;
                }
                let is_steady = self.is_steady(&unstable.mode);
                let kind = if is_steady { BifurcationKind::Steady } else { BifurcationKind::Hopf };
                let angular_frequency = if is_steady { 0.0 } else { frequency };
                let [_, unstable] = ends;
                return Ok(Ok((Bifurcation { value, kind, angular_frequency }, unstable)));
            }
            if !self.analyst.are_alike(&stable.mode, &unstable.mode) {
                frequency = unstable.mode.value.im;
            }
            let mut x = stable.x.clone();
            vector::axpby(share(value), &unstable.x, 1.0 - share(value), &mut x);
            if let Err(error) = solve(snes, self.analyst.problem, Stage::At(value), &mut x) {
                return Ok(Err(format!("a solve between them has failed: {}", avoidable(error)?)));
            }
            let end =
                End { mode: self.follow(unstable, frequency, (value, &x))?, parameter: value, x };
            older = std::mem::replace(&mut newer, point(&end));
            ends[usize::from(newer.1.re > 0.0)] = end;
        }
        Ok(Err("it jumps, so the two solutions may lie on different branches".into()))
    }
}
