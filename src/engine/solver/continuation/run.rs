//! The loop of a continuation, on one mesh and over a sequence of meshes.

use std::sync::Arc;
use std::time::Instant;

use super::arclength::Follower;
use super::bifurcation::Examiner;
use super::recovery::{Approach, Recovers, Waypoints};
use super::sequence::{InitialGuesses, Sequence};
use super::solve::{Attempts, avoidable};
use super::state::ContinuationState;
use super::step::{CoarseRun, Step};
use super::stepper::{Conclusion, StepObserver, Stepper, Strategy};
use crate::error::{Error, Result};
use crate::linalg::vector;
use crate::solver::continuation::start::StartingProblem;
use crate::solver::snes::equations::{Family, Stage};
use crate::solver::snes::progress::Haste;
use crate::solver::snes::sequence::descend;
use crate::solver::snes::solver::Snes;
use crate::solver::stability::plan::StabilityPlan;
use crate::solver::system::missing;
use crate::solver::{Builder, NodeLog, Work};

/// A planned continuation.
pub struct Continuation {
    /// The listed values up to the target, then the target.
    pub values: Vec<f64>,
    pub(crate) strategy: Strategy,
    pub(crate) secant: bool,
    pub(crate) recovers: Option<Recovers>,
    pub(crate) joins_stars: bool,
    pub(crate) start: Start,
    pub(crate) snes: Builder<Snes>,
    pub(crate) sequence: Sequence,
    /// Examines each step on the finest mesh.
    pub(crate) stability: Option<StabilityPlan>,
    pub(crate) log: Arc<NodeLog>,
}

pub(crate) enum Start {
    Zero,
    /// The starting problem, solved by the main solver or by one of its own.
    Solved(StartingProblem, Option<Builder<Snes>>),
}

/// How one mesh is to continue.
struct Course<'a> {
    snes: &'a Builder<Snes>,
    values: &'a [f64],
    /// Present on a coarser mesh, to receive its solutions at weights below one.
    weighted: Option<&'a mut Waypoints>,
}

impl Continuation {
    /// The same continuation, with each step examined for its `stability` if that is planned.
    pub fn examined_by(self, stability: Option<StabilityPlan>) -> Self {
        Self { stability, ..self }
    }

    /// Continues from the guess `x` to the target, handing each converged step and its solution to
    /// `accept`. Collective.
    pub fn run(
        &self,
        problem: &dyn Family,
        x: &mut [f64],
        accept: &mut dyn FnMut(&Step, &[f64]) -> Result<()>,
    ) -> Result<()> {
        self.resume(problem, x, ContinuationState::default(), &mut |step, x, _| accept(step, x))
    }

    /// The prefix of the starting problem's solver, if there is such a problem.
    pub fn start_prefix(&self) -> Option<String> {
        match &self.start {
            Start::Zero => None,
            Start::Solved(problem, _) => Some(format!("{}_", problem.name)),
        }
    }

    /// Whether it follows a branch through folds.
    pub fn passes_folds(&self) -> bool {
        (self.strategy)(&self.values).arclength().is_some()
    }

    /// Whether a continuation from `state` has nowhere left to go.
    pub fn has_arrived(&self, state: &ContinuationState) -> bool {
        state.ahead((self.strategy)(&self.values).stops()).is_empty()
    }

    /// Continues from `state`, where the solution is `x`. Collective.
    pub fn resume(
        &self,
        problem: &dyn Family,
        x: &mut [f64],
        state: ContinuationState,
        accept: &mut StepObserver,
    ) -> Result<()> {
        if self.has_arrived(&state) {
            return Ok(());
        }
        self.log.run(Work::Apply, problem.jacobian().comm(), || {
            let sequence = if state.solved.is_empty() { &self.sequence.solvers[..] } else { &[] };
            let initial_guesses = self.run_on_coarser_meshes(problem, sequence)?;
            let course = Course { snes: &self.snes, values: &self.values, weighted: None };
            self.run_on_mesh(problem, course, x, state, initial_guesses.as_ref(), accept)
        })
    }

    /// The value at which a guess that was solved at `parameter` is taken up: the nearest in the
    /// range of the listed ones.
    pub fn entry(&self, parameter: f64) -> f64 {
        let extreme = |pick: fn(f64, f64) -> f64| self.values.iter().copied().fold(f64::NAN, pick);
        parameter.clamp(extreme(f64::min), extreme(f64::max))
    }

    /// Solves at the value `entry` from a `guess`, and continues from there. Collective.
    pub fn enter(
        &self,
        problem: &dyn Family,
        (entry, guess): (f64, Vec<f64>),
        x: &mut [f64],
        accept: &mut StepObserver,
    ) -> Result<()> {
        let (began, guesses) = (Instant::now(), vec![(entry, guess)]);
        let essential =
            problem.insight().map(|it| it.essential_residual(entry, &guesses[0].1)).transpose()?;
        let given = InitialGuesses {
            began,
            coarse_runs: Vec::new(),
            guesses,
            weighted: Vec::new(),
            is_optional: false,
            essential,
        };
        let course = Course { snes: &self.snes, values: &self.values, weighted: None };
        self.log.run(Work::Apply, problem.jacobian().comm(), || {
            self.run_on_mesh(problem, course, x, ContinuationState::default(), Some(&given), accept)
        })
    }

    /// The continuation on one mesh. It begins with the initial guesses from a coarser one, from
    /// `state`, or else at the start.
    fn run_on_mesh(
        &self,
        problem: &dyn Family,
        Course { snes, values, weighted }: Course,
        x: &mut [f64],
        state: ContinuationState,
        initial_guesses: Option<&InitialGuesses>,
        accept: &mut StepObserver,
    ) -> Result<()> {
        let (system, joins_stars) = (problem.jacobian(), self.joins_stars);
        let bind = |snes: &Builder<Snes>| {
            snes.bind(&system).map(|snes| Attempts { snes, problem, joins_stars })
        };
        let is_first = state.solved.is_empty() && initial_guesses.is_none();
        let start = if is_first { &self.start } else { &Start::Zero };
        if let Start::Solved(easy, Some(own)) = start {
            bind(own)?.solve(Stage::Start(easy.title), Haste::default(), x)?;
        }
        let mut attempts = bind(snes)?;
        if let Start::Solved(easy, None) = start {
            attempts.solve(Stage::Start(easy.title), Haste::default(), x)?;
        }
        let mut approach = Approach {
            attempts,
            recovers: self.recovers,
            is_coarse: weighted.is_some(),
            waypoints: initial_guesses.map_or_else(Vec::new, |it| it.weighted.clone()),
            is_patient: false,
            recovery: None,
        };
        let stepper = (self.strategy)(values);
        let examiner = |plan| Examiner::new(plan, problem, values[values.len() - 1]);
        let plan = self.stability.as_ref().filter(|_| weighted.is_none());
        let mut examiner = plan.map(examiner).transpose()?;
        if let Some((examiner, &parameter)) = examiner.as_mut().zip(state.solved.last()) {
            examiner.resume(parameter, x)?;
        }
        let conclude: &mut Conclusion = &mut |snes, mut step, x, state| {
            examiner.iter_mut().try_for_each(|it| it.examine(snes, &mut step, x))?;
            state.previous.take_if(|_| step.stability.as_ref().is_some_and(|it| it.has_switched));
            accept(&step, x, state)
        };
        let result =
            self.step_through(&*stepper, &mut approach, x, state, initial_guesses, conclude);
        if let Some(weighted) = weighted {
            *weighted = approach.waypoints;
        }
        result
    }

    fn step_through(
        &self,
        stepper: &dyn Stepper,
        approach: &mut Approach,
        x: &mut [f64],
        mut state: ContinuationState,
        initial_guesses: Option<&InitialGuesses>,
        accept: &mut Conclusion,
    ) -> Result<()> {
        let problem = approach.attempts.problem;
        // The guesses that have not served, which the next step reports.
        let mut wasted = initial_guesses;
        if let Some(initial) = initial_guesses.filter(|it| !it.guesses.is_empty()) {
            let starts_afresh =
                initial.is_optional && (stepper.cuts_back() || !approach.can_recover(false));
            let given = starts_afresh.then(|| x.to_vec());
            let skips = stepper.cuts_back() && stepper.stops().len() <= 2;
            match (initial.take_up(approach, (!starts_afresh, skips), x), given) {
                (Ok(step), _) => {
                    state.step_size = stepper.after_success(&state, &step);
                    state.solved.push(step.parameter);
                    accept(&mut approach.attempts.snes, step, x, &mut state)?;
                    wasted = None;
                }
                (Err(error), Some(given)) => {
                    avoidable(error)?;
                    vector::copy(&given, x);
                }
                (Err(error), None) => return Err(error),
            }
        }

        // Arclength steps from stop to stop only as far as its first solution.
        let (mut stops, arclength) = (state.ahead(stepper.stops()), stepper.arclength());
        let stepped =
            if arclength.is_some() { usize::from(state.solved.is_empty()) } else { stops.len() };
        let followed = stops.split_off(stepped);
        state.previous.take_if(|_| !self.secant && arclength.is_none());
        for stop in stops {
            loop {
                self.log.context.check(problem.jacobian().comm())?;
                let mut step = advance(stepper, approach, x, &mut state, stop)?;
                if let Some(InitialGuesses { guesses, coarse_runs, .. }) = wasted.take() {
                    step.rejected.splice(..0, guesses.iter().rev().map(|guess| guess.0));
                    step.coarse_runs = coarse_runs.clone();
                }
                state.previous.take_if(|_| !self.secant);
                let has_arrived = step.parameter == stop;
                accept(&mut approach.attempts.snes, step, x, &mut state)?;
                if has_arrived {
                    break;
                }
            }
        }
        let Some((settings, &next)) = arclength.zip(followed.first()) else { return Ok(()) };
        let mut follower = Follower::new(
            settings,
            (&mut approach.attempts.snes, problem),
            (x, &state),
            (stepper.stops(), next),
        )?;
        followed.into_iter().try_for_each(|stop| follower.reach(stop, x, &mut state, accept))
    }
}

/// Takes one step towards `stop`, as short as it has to be. A failure leaves the last solution in `x`,
/// or the last iterate if there is none.
fn advance(
    stepper: &dyn Stepper,
    approach: &mut Approach,
    x: &mut [f64],
    state: &mut ContinuationState,
    stop: f64,
) -> Result<Step> {
    let (start, last, mut rejected) = (Instant::now(), x.to_vec(), Vec::new());
    let from = state.solved.last().map(|&here| (here, &last[..]));
    let can_recover = from.is_none() && approach.can_recover(false);
    let is_label = approach.attempts.problem.insight().is_some_and(|it| !it.reads_parameter());
    let least = if approach.is_coarse { LEAST_SHARE * state.here().abs() } else { 0.0 };
    let (parameter, solved) = loop {
        let parameter = stepper.propose(state, stop);
        state.extrapolate(parameter, x);
        let result = match stepper.cuts_back() {
            true => approach.attempts.solve(Stage::At(parameter), Haste::default(), x),
            false => approach.reach(from, parameter, x),
        };
        if result.is_err() && from.is_some() {
            vector::copy(&last, x);
        }
        let mut failure = match result {
            Ok(solved) => break (parameter, solved),
            Err(error) => avoidable(error)?,
        };
        let shorter =
            (!is_label).then(|| stepper.after_failure(state, parameter, stop, &mut failure));
        match shorter.flatten().filter(|&step_size| step_size >= least) {
            Some(step_size) => state.step_size = Some(step_size),
            None if can_recover && stepper.cuts_back() => {
                let recovered = approach.recover(None, stop, x)?;
                break (stop, recovered.map_err(|stuck| Error::Failed(stuck.unwrap_or(failure)))?);
            }
            None => return Err(Error::Failed(failure)),
        }
        vector::copy(&last, x);
        rejected.push(parameter);
    };
    let step = Step {
        recovery: approach.recovery.take(),
        ..Step::new(parameter, solved, start, rejected)
    };
    state.step_size = stepper.after_success(state, &step);
    state.previous = (!state.solved.is_empty()).then_some(last);
    state.solved.push(parameter);
    Ok(step)
}

/// Each initial guess is at most this share as far along the continuation as the next.
const RETREAT: f64 = 0.6;

/// A coarser mesh hands over rather than take a step shorter than this share of the value reached.
const LEAST_SHARE: f64 = 0.2;

impl Continuation {
    /// Continues on the meshes below that of `finer`, which have these `solvers`. Collective.
    fn run_on_coarser_meshes(
        &self,
        finer: &dyn Family,
        solvers: &[Builder<Snes>],
    ) -> Result<Option<InitialGuesses>> {
        let began = Instant::now();
        let Some((level, snes, lower)) = descend(finer, solvers)? else { return Ok(None) };
        let (problem, interpolation) = level.family().ok_or_else(|| missing("coarser family"))?;
        let given = self.run_on_coarser_meshes(problem, lower)?;
        let layout = problem.jacobian().layout;
        let (mut coarse_runs, mut solutions) = given
            .as_ref()
            .map_or_else(Default::default, |g| (g.coarse_runs.clone(), g.guesses.clone()));

        let values = if self.sequence.only_starts { &self.values[..1] } else { &self.values };
        let (first, target) = (values[0], values[values.len() - 1]);
        let mut own = CoarseRun { dofs: layout.total(), ..CoarseRun::default() };
        let keep = &mut |step: &Step, x: &[f64], _: &ContinuationState| {
            solutions.retain(|(value, _)| (target - value).abs() > (target - step.parameter).abs());
            solutions.push((step.parameter, x.to_vec()));
            own.recovery = own.recovery.take().or(step.recovery.clone());
            own.values.push(step.parameter);
            own.krylov.push(step.history.krylov.clone());
            Ok(())
        };
        let state = ContinuationState::default();
        let x = &mut layout.zeros();
        let mut weighted = Vec::new();
        let course = Course { snes, values, weighted: Some(&mut weighted) };
        if let Err(error) = self.run_on_mesh(problem, course, x, state, given.as_ref(), keep) {
            // A finer mesh may well get further.
            let mut failure = avoidable(error)?;
            let has_nothing = solutions.is_empty() && weighted.is_empty();
            if has_nothing && (self.sequence.only_starts || self.recovers.is_some()) {
                return Ok(None);
            } else if has_nothing {
                failure.detail += &format!(" (on the coarser mesh with {} unknowns)", own.dofs);
                return Err(Error::Failed(failure));
            }
        }
        coarse_runs.push(own);

        let handed_over = |solutions: Waypoints, origin: f64| -> Result<Waypoints> {
            let (mut guesses, mut farthest) = (Vec::new(), f64::INFINITY);
            for (value, x) in solutions.into_iter().rev() {
                if (value - origin).abs() <= farthest {
                    let mut guess = finer.jacobian().layout.zeros();
                    interpolation.apply(&x, &mut guess)?;
                    guesses.insert(0, (value, guess));
                    farthest = RETREAT * (value - origin).abs();
                }
            }
            Ok(guesses)
        };
        Ok(Some(InitialGuesses {
            began,
            coarse_runs,
            guesses: handed_over(solutions, first)?,
            weighted: handed_over(weighted, 0.0)?,
            is_optional: self.sequence.only_starts,
            essential: None,
        }))
    }
}
