//! A flow in time, from its initial state to its end.

use std::sync::Arc;

use crate::error::Result;
use crate::flow::Flow;
use crate::flow::io::report::StepReport;
use crate::solver::continuation::run::Continuation;
use crate::solver::continuation::step::Step;
use crate::solver::snes::equations::{Equations, Family, Stage};
use crate::solver::stability::record::Stability;
use crate::solver::ts::past::Past;
use crate::solver::ts::plan::Ts;

/// Where a run in time begins. Vectors are in the user's units.
pub(crate) enum Origin {
    /// Where its case says.
    Case,
    /// With this value, which for a steady start is the guess at this value of the parameter.
    Guess(f64, Vec<f64>),
    Resumed(Past),
}

/// What a run in time tells of itself.
pub(crate) enum Moment<'a> {
    /// A step of the continuation to the steady start.
    Steady(StepReport, &'a Stability),
    /// A step in time, with the share of the run that is done. At a time of output it has the past in the
    /// user's units.
    Step(StepReport, f64, Option<Past>),
}

/// Integrates, and gives the last solution. `steady` leads to a steady start. Collective.
pub(crate) fn integrate(
    flow: &Flow,
    (ts, steady): (&Ts, Option<&Continuation>),
    origin: Origin,
    tell: &mut dyn FnMut(Moment) -> Result<()>,
) -> Result<Vec<f64>> {
    let value = flow.level.case.target();
    let select = || flow.select(Stage::At(value), &mut flow.jacobian().layout().zeros());
    let mut past = match origin {
        Origin::Resumed(past) => select().map(|()| past.converted(|x| flow.enter(x)))?,
        origin => {
            let mut x = initial_value(flow, steady, origin, tell)?;
            select()?;
            flow.enter(&mut x);
            ts.begin(flow, x)?
        }
    };
    let recovered = |x: &[f64]| {
        let mut x = x.to_vec();
        flow.recover(&mut x);
        x
    };
    ts.run(flow, &mut past, &mut |step, past| {
        flow.stand_at(past.time(), recovered(&past.rate))?;
        let report = StepReport::in_time((value, past.time()), step, flow, &recovered(past.x()))?;
        let output = step.is_output.then(|| past.clone().converted(|x| flow.recover(x)));
        tell(Moment::Step(report, ts.progress(past), output))
    })?;
    Ok(recovered(past.x()))
}

fn initial_value(
    flow: &Flow,
    steady: Option<&Continuation>,
    origin: Origin,
    tell: &mut dyn FnMut(Moment) -> Result<()>,
) -> Result<Vec<f64>> {
    let Some(continuation) = steady else {
        return if let Origin::Guess(_, x) = origin { Ok(x) } else { flow.initial_value() };
    };
    let (mut x, mut last) = (flow.jacobian().layout().zeros(), Arc::<Stability>::default());
    let mut accept = |step: &Step, x: &[f64]| {
        last = step.stability.clone().unwrap_or_default();
        tell(Moment::Steady(StepReport::new(step, flow, x)?, &last))
    };
    match origin {
        Origin::Guess(value, guess) => {
            continuation.enter(flow, (value, guess), &mut x, &mut |step, x, _| accept(step, x))
        }
        _ => continuation.run(flow, &mut x, &mut accept),
    }?;
    if let Some((share, mode)) =
        flow.level.case.unsteady.as_ref().and_then(|it| it.nudge()).zip(last.modes.first())
    {
        flow.nudge(&mut x, share, &mode.vector);
    }
    Ok(x)
}
