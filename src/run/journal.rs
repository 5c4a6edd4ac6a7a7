//! The steps of a run as they come: each is told of, reviewed and saved.

use std::sync::Arc;

use super::folder::Folder;
use super::job::Job;
use super::unsteady::{self, Moment, Origin};
use super::verdict;
use crate::driver::observer::Observer;
use crate::driver::report::Report;
use crate::error::Result;
use crate::flow::io::checkpoint::{Position, Saved};
use crate::flow::io::report::{StepReport, Steps};
use crate::flow::{Findings, Flow};
use crate::input::Diagnostic;
use crate::solver::Planned;
use crate::solver::continuation::run::Continuation;
use crate::solver::continuation::state::ContinuationState;
use crate::solver::continuation::step::Step;
use crate::solver::precision::fallback::Fallbacks;
use crate::solver::snes::equations::Equations;
use crate::solver::stability::record::Stability;
use crate::solver::ts::plan::Ts;

/// The rows in the table of a run in time.
const ROWS: f64 = 10.0;

/// What has just happened in a solve.
pub(crate) enum Event<'a> {
    /// The mesh and the equations have been built and checked.
    Ready { unknowns: u64, findings: &'a Findings },
    /// A value of the parameter has been reached, or has been read from the checkpoint.
    Step(&'a StepReport),
    /// These steps in time, which have each been told of, make one row of a table. The first began at this
    /// time.
    Stretch(f64, &'a [StepReport]),
    /// A step of the continuation that leads to the start of a run in time.
    Start(&'a StepReport),
    /// The target has been reached, with this solution and any modes that this run has found there.
    Solved { flow: &'a Flow, x: &'a [f64], stability: &'a Stability },
    /// The continuation has ended, at its target or short of it.
    Ended(&'a Report<Steps>),
}

/// Its methods are collective.
pub(super) struct Journal<'a> {
    flow: &'a Flow,
    job: &'a Job,
    folder: Option<Folder<'a>>,
    observer: &'a dyn Observer,
    on_event: &'a mut dyn FnMut(Event),
    fallbacks: Fallbacks,
    steps: Vec<StepReport>,
    at_target: Arc<Stability>,
    has_reviewed_scales: bool,
    has_reviewed_outlets: bool,
}

impl<'a> Journal<'a> {
    pub fn new(
        (flow, planned): (&'a Flow, &'a Planned<Job>),
        folder: Option<Folder<'a>>,
        observer: &'a dyn Observer,
        on_event: &'a mut dyn FnMut(Event),
    ) -> Self {
        Self {
            flow,
            job: &planned.plan,
            folder,
            observer,
            on_event,
            fallbacks: Fallbacks::new(&planned.logs),
            steps: Vec::new(),
            at_target: Arc::default(),
            has_reviewed_scales: false,
            has_reviewed_outlets: false,
        }
    }

    /// Runs the job from an `initial` guess at some value of the parameter, from what was `saved`, or else from
    /// its beginning. Gives the last solution.
    pub fn follow(
        &mut self,
        initial: Option<(f64, Vec<f64>)>,
        saved: Option<Saved>,
    ) -> Result<Vec<f64>> {
        let mut origin = initial.map_or(Origin::Case, |(value, x)| Origin::Guess(value, x));
        let (mut x, mut state) =
            (self.flow.jacobian().layout().zeros(), ContinuationState::default());
        if let Some(saved) = saved {
            (self.steps, x, state) = (saved.steps, saved.x, saved.state);
            origin = saved.past.map_or(origin, Origin::Resumed);
        }
        match (&self.job.ts, &self.job.continuation) {
            (Some(ts), _) => self.integrate(ts, origin),
            (None, Some(continuation)) => {
                self.carry_on(continuation, origin, &mut x, state).map(|()| x)
            }
            (None, None) => Ok(x),
        }
    }

    /// Gives the steps, and the modes at the target.
    pub fn close(mut self) -> (Vec<StepReport>, Arc<Stability>) {
        self.observer.diagnose(&self.fallbacks.notes(self.flow.jacobian().comm()));
        self.observer.diagnose(verdict::conclusion(&self.steps).as_slice());
        (self.steps, self.at_target)
    }

    fn note_arrival(&self) {
        let note = "the target has been reached: nothing is left to solve";
        self.observer.diagnose(&[Diagnostic::note(note)]);
    }

    fn carry_on(
        &mut self,
        continuation: &Continuation,
        origin: Origin,
        x: &mut [f64],
        state: ContinuationState,
    ) -> Result<()> {
        if continuation.has_arrived(&state) {
            self.note_arrival();
        }
        for step in self.steps.clone() {
            self.announce(&step);
        }
        let flow = self.flow;
        let accept = &mut |step: &Step, x: &[f64], state: &ContinuationState| {
            let stability = step.stability.clone().unwrap_or_default();
            let step = StepReport::new(step, flow, x)?;
            self.observer.diagnose(&self.fallbacks.notes(flow.jacobian().comm()));
            self.announce(&step);
            self.observer.diagnose(&stability.warnings);
            self.observer.diagnose(&verdict::events(self.steps.last(), &step));
            if step.is_fold {
                let note = format!("the branch turns back at {}", step.setting());
                self.observer.diagnose(&[Diagnostic::note(note)]);
            }
            if !self.has_reviewed_scales
                && let Some(warning) = flow.review_scales(x)?
            {
                self.observer.diagnose(&[warning]);
                self.has_reviewed_scales = true;
            }
            self.steps.push(step);
            if continuation.has_arrived(state) {
                self.at_target = stability.clone();
            }
            self.save(Position::Steady(x, state), &stability)
        };
        match origin {
            Origin::Guess(value, guess) => continuation.enter(flow, (value, guess), x, accept),
            _ => continuation.resume(flow, x, state, accept),
        }
    }

    fn announce(&mut self, step: &StepReport) {
        (self.on_event)(Event::Step(step));
        let values = &self.job.values;
        let sense = if values.first() > values.last() { -1.0 } else { 1.0 };
        let done = values.iter().filter(|&&value| sense * value <= sense * step.value()).count();
        self.observer.progress(done, values.len(), step.setting());
    }

    fn integrate(&mut self, ts: &Ts, origin: Origin) -> Result<Vec<f64>> {
        if matches!(&origin, Origin::Resumed(past) if ts.has_arrived(past)) {
            self.note_arrival();
        }
        self.steps.iter().for_each(|step| (self.on_event)(Event::Step(step)));
        let (flow, steady) = (self.flow, self.job.continuation.as_ref());
        // The steps and the rows that the table has shown, and the last steady step.
        let (mut shown, mut rows, mut before) = (self.steps.len(), 0.0, None);
        unsteady::integrate(flow, (ts, steady), origin, &mut |moment| match moment {
            Moment::Steady(step, stability) => {
                (self.on_event)(Event::Start(&step));
                self.observer.diagnose(&stability.warnings);
                self.observer.diagnose(&verdict::events(before.as_ref(), &step));
                before = Some(step);
                Ok(())
            }
            Moment::Step(step, progress, output) => {
                (self.on_event)(Event::Step(&step));
                self.observer.progress((100.0 * progress) as usize, 100, step.place());
                self.steps.push(step);
                if (ROWS * progress + 1e-9).floor() > rows {
                    let began = self.steps[..shown].last().and_then(|it| it.time).unwrap_or(0.0);
                    (self.on_event)(Event::Stretch(began, &self.steps[shown..]));
                    (shown, rows) = (self.steps.len(), (ROWS * progress + 1e-9).floor());
                }
                let Some(past) = output else { return Ok(()) };
                self.observer.diagnose(&self.fallbacks.notes(flow.jacobian().comm()));
                self.save(Position::InTime(&past), &Stability::default())
            }
        })
    }

    /// Reviews the outlets, and writes the files of the last step.
    fn save(&mut self, position: Position, stability: &Stability) -> Result<()> {
        // While a pulsing flow turns round, fluid enters and leaves through every opening.
        let energy =
            |step: &StepReport| step.quantities.get("kinetic_energy").copied().unwrap_or(0.0);
        let is_slack = || {
            let most = self.steps.iter().map(energy).fold(0.0, f64::max);
            self.steps.last().is_some_and(|last| last.time.is_some() && energy(last) < 0.5 * most)
        };
        if !self.has_reviewed_outlets && !is_slack() {
            let notes = self.flow.review_outlets(position.solutions()[0])?;
            self.observer.diagnose(&notes);
            self.has_reviewed_outlets = !notes.is_empty();
        }
        self.folder
            .iter()
            .try_for_each(|folder| folder.save(self.flow, &self.steps, position, stability))
    }
}
