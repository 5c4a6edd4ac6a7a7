//! Continuation in a parameter: each solution is the guess for the next.

pub(crate) mod adaptive;
pub(crate) mod list;
pub(crate) mod sequence;
pub(crate) mod state;

use std::sync::Arc;
use std::time::Instant;

pub(crate) use sequence::{Approach, Below};
pub(crate) use state::Trail;

use super::context::{Site, Work};
use super::snes::{Equations, History, Snes};
use super::system_info::Outline;
use crate::error::{Error, Failure, Reason, Result};
use crate::linalg::vector;
use crate::options::parse::value;
use crate::options::{Kind, Prefix};
use crate::solver::{Builder, NodeType, Planner};
use sequence::Handover;

pub(super) const SUMMARY: &str = "A walk through values of the Reynolds number";

pub(super) fn types() -> Vec<NodeType<Strategy>> {
    vec![list::NODE, adaptive::NODE]
}

/// Which member of a family of equations is to be solved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// An easy problem that gives the first guess: for a flow, the Stokes equations.
    Start,
    /// The equations at this value of the parameter.
    At(f64),
}

/// Equations that depend on a parameter.
pub(crate) trait Family: Equations {
    /// Selects the equations, writes into `x` any values that they fix, and expresses it in their
    /// unknowns, which may be scaled. Collective.
    fn select(&self, stage: Stage, x: &mut [f64]) -> Result<()>;

    /// Turns the unknowns of the selected equations back into a solution that any member of the
    /// family can start from. Collective.
    fn recover(&self, _x: &mut [f64]) {}

    /// What makes the last linearisation hard for an iterative solver. Collective.
    fn likely_causes(&self) -> Vec<String> {
        Vec::new()
    }

    /// The same family on the next coarser mesh, if the outline has promised one. Collective.
    fn below(&self) -> Result<Below> {
        Err(Error::input("these equations have no coarser mesh"))
    }
}

/// One converged solve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// The value of the parameter.
    pub parameter: f64,
    /// Why the nonlinear solver stopped.
    pub reason: Reason,
    /// Its residuals and linear iterations.
    pub history: History,
    /// The time taken, with the rejected solves and without one-off analysis.
    pub seconds: f64,
    /// The values that were tried in vain since the last step.
    pub rejected: Vec<f64>,
    /// The walks on coarser meshes that gave the guess, the coarsest first.
    pub approach: Vec<Approach>,
}

/// Chooses the values to solve at. All that changes is in the [`Trail`], so that a walk can be
/// taken up again. By default it goes from stop to stop, and a failure ends it.
pub(super) trait Stepper {
    /// The values to land on, the target last.
    fn stops(&self) -> &[f64];

    /// The value to try next on the way to `stop`.
    fn propose(&self, _: &Trail, stop: f64) -> f64 {
        stop
    }

    /// The stride after a step from the end of the trail.
    fn after_success(&self, _: &Trail, _: &Step) -> Option<f64> {
        None
    }

    /// The stride after the solve at a value on the way to a stop has failed; or nothing, to give
    /// up with the failure, which it may explain.
    fn after_failure(&self, _: &Trail, _: (f64, f64), _: &mut Failure) -> Option<f64> {
        None
    }
}

/// Receives each converged step, its solution, and the trail that now ends with it.
type Observer<'a> = dyn FnMut(&Step, &[f64], &Trail) -> Result<()> + 'a;

/// Makes the stepper for a list of values that ends with the target.
pub(super) type Strategy = Box<dyn Fn(&[f64]) -> Box<dyn Stepper> + Send + Sync>;

/// A planned continuation.
pub(crate) struct Continuation {
    /// The listed values up to the target, then the target.
    pub values: Vec<f64>,
    strategy: Strategy,
    secant: bool,
    start: Start,
    snes: Builder<Snes>,
    /// The solver on each coarser mesh that is walked on first, from the coarsest.
    sequence: Vec<Builder<Snes>>,
    site: Arc<Site>,
}

enum Start {
    Zero,
    /// The starting problem, solved by the main solver or by one of its own.
    Solved(Option<Builder<Snes>>),
}

impl Planner {
    /// Plans a continuation whose Jacobian is like `outline`.
    pub(crate) fn continuation(&mut self, outline: Outline) -> Option<Continuation> {
        self.child("continuation", &Prefix::new(""), outline, "The walk to the target", plan)
    }
}

pub(super) fn plan(options: &mut Planner) -> Option<Continuation> {
    let typed =
        options.typed(|registry| &registry.continuation, "list", "How the values are chosen");
    let values = read_values(options);
    let help = "The guess at each value: the last solution, or the line through the last two";
    let secant =
        options.choice("continuation_predictor", &[("none", false), ("secant", true)], help);
    let help = "Start from the Stokes solution at Re 1, or from zero";
    let stokes = options.choice("continuation_start", &[("stokes", true), ("zero", false)], help);
    let snes = options.snes(Prefix::new(""), options.outline().clone(), "Solves at each value");
    let (sequence, outline) = sequence::plan(options, &values);

    let start = options.when(stokes, "the start is stokes", |options| {
        let own = options.names_after("stokes_").iter().any(|rest| !rest.starts_with("flow_"));
        let help = "Solves the Stokes start. Its options refine the main solver's; with `-stokes_pc_type` its linear solver starts from the defaults instead";
        let mut prefix = Prefix::new("stokes_");
        if !options.describing() {
            prefix = prefix.refining("");
            if options.origin("stokes_pc_type").is_some() {
                prefix = prefix.for_one_level();
            }
        }
        (own || options.describing()).then(|| options.snes(prefix, outline, help))
    });
    let (strategy, site) = typed?;
    Some(Continuation {
        values,
        strategy,
        secant,
        start: start.map_or(Start::Zero, Start::Solved),
        snes,
        sequence,
        site,
    })
}

fn read_values(options: &mut Planner) -> Vec<f64> {
    let list = Kind::new("numbers and ranges", value::reals);
    let values = options.optional("continuation_values", list, "The values to walk through");
    let help = "Walk the values below this one, then this one; values from a later source clear it";
    let target = options.optional("continuation_target", Kind::real(..), help);
    let source = |key| options.origin(key).map(|entry| entry.source);
    let mut values = values.unwrap_or_default();
    match target {
        Some(target) if source("continuation_target") >= source("continuation_values") => {
            values.retain(|&value| value < target);
            values.push(target);
        }
        _ => options.respell("continuation_target", None),
    }
    if values.is_empty() { vec![1.0] } else { values }
}

impl Continuation {
    /// Walks from the guess `x` to the target, handing each converged step and its solution to
    /// `accept`. Collective.
    pub fn run(
        &self,
        family: &dyn Family,
        x: &mut [f64],
        accept: &mut dyn FnMut(&Step, &[f64]) -> Result<()>,
    ) -> Result<()> {
        self.resume(family, x, Trail::default(), &mut |step, x, _| accept(step, x))
    }

    /// Whether a walk along `trail` has nowhere left to go.
    pub(crate) fn has_arrived(&self, trail: &Trail) -> bool {
        trail.ahead((self.strategy)(&self.values).stops()).is_empty()
    }

    /// Walks on from the end of `trail`, where the solution is `x`. Collective.
    pub(crate) fn resume(
        &self,
        family: &dyn Family,
        x: &mut [f64],
        trail: Trail,
        accept: &mut Observer,
    ) -> Result<()> {
        if self.has_arrived(&trail) {
            return Ok(());
        }
        self.site.run(Work::Apply, family.jacobian().comm(), || {
            let sequence = if trail.walked.is_empty() { &self.sequence[..] } else { &[] };
            let handover = self.approach(family, sequence)?;
            self.walk((family, &self.snes, 0.0), x, (trail, handover.as_ref()), accept)
        })
    }

    /// The walk on one mesh. It begins with what a coarser one hands over, at the end of the trail,
    /// or else at the start. It gives up rather than cut a step below the `least` share of the value.
    fn walk(
        &self,
        (family, snes, least): (&dyn Family, &Builder<Snes>, f64),
        x: &mut [f64],
        (mut trail, handover): (Trail, Option<&Handover>),
        accept: &mut Observer,
    ) -> Result<()> {
        let (system, stepper) = (family.jacobian(), (self.strategy)(&self.values));
        let is_first = trail.walked.is_empty() && handover.is_none();
        let start = if is_first { &self.start } else { &Start::Zero };
        if let Start::Solved(Some(own)) = start {
            solve(&mut *own.bind(&system)?, family, Stage::Start, x)?;
        }
        let mut snes = snes.bind(&system)?;
        if let Start::Solved(None) = start {
            solve(&mut snes, family, Stage::Start, x)?;
        }
        if let Some(handover) = handover {
            let step = handover.take_up(&mut snes, family, x)?;
            trail.stride = stepper.after_success(&trail, &step);
            trail.walked.push(step.parameter);
            accept(&step, x, &trail)?;
        }

        trail.previous.take_if(|_| !self.secant);
        for stop in trail.ahead(stepper.stops()) {
            loop {
                self.site.context.check(system.comm())?;
                let step = advance((&*stepper, &mut snes, least), family, x, &mut trail, stop)?;
                trail.previous.take_if(|_| !self.secant);
                accept(&step, x, &trail)?;
                if step.parameter == stop {
                    break;
                }
            }
        }
        Ok(())
    }
}

/// The failure in `error`, if another guess might avoid it; otherwise the error itself.
fn avoidable(error: Error) -> Result<Failure> {
    match error {
        Error::Failed(failure) if failure.reason != Reason::DivergedTimeout => Ok(failure),
        error => Err(error),
    }
}

/// Takes one step towards `stop`, as short as it has to be. A failure leaves `x` as it was.
fn advance(
    (stepper, snes, least): (&dyn Stepper, &mut Snes, f64),
    family: &dyn Family,
    x: &mut [f64],
    trail: &mut Trail,
    stop: f64,
) -> Result<Step> {
    let (start, last, mut rejected) = (Instant::now(), x.to_vec(), Vec::new());
    loop {
        let parameter = stepper.propose(trail, stop);
        trail.extrapolate(parameter, x);
        match solve(snes, family, Stage::At(parameter), x) {
            Ok((reason, history)) => {
                let seconds = start.elapsed().as_secs_f64();
                let step =
                    Step { parameter, reason, history, seconds, rejected, approach: Vec::new() };
                trail.stride = stepper.after_success(trail, &step);
                trail.previous = (!trail.walked.is_empty()).then_some(last);
                trail.walked.push(parameter);
                return Ok(step);
            }
            Err(error) => {
                vector::copy(&last, x);
                let mut failure = avoidable(error)?;
                let stride = stepper.after_failure(trail, (parameter, stop), &mut failure);
                let stride = stride.filter(|&stride| stride >= least * trail.here().abs());
                trail.stride = Some(stride.ok_or(Error::Failed(failure))?);
                rejected.push(parameter);
            }
        }
    }
}

fn solve(
    snes: &mut Snes,
    family: &dyn Family,
    stage: Stage,
    x: &mut [f64],
) -> Result<(Reason, History)> {
    family.select(stage, x)?;
    let result = snes.solve(family, x);
    family.recover(x);
    result.map_err(|error| explained(error, stage, snes, family))
}

/// Adds the stage to a failure, and to that of an iterative linear solve its likely causes.
/// Collective.
fn explained(mut error: Error, stage: Stage, snes: &Snes, family: &dyn Family) -> Error {
    if let Error::Failed(failure) = &mut error {
        failure.detail += &match stage {
            Stage::Start => " (in the Stokes start)".to_owned(),
            Stage::At(parameter) => {
                format!(" (at the continuation value {})", value::spell(parameter))
            }
        };
        let is_iterative =
            !matches!(failure.reason, Reason::DivergedPcFailed | Reason::DivergedTimeout);
        if is_iterative && !snes.is_blamed_for(failure) {
            failure.likely_causes = family.likely_causes();
        }
    }
    error
}
