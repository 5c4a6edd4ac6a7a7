//! Continuation in a parameter: each solution is the guess for the next.

mod list;

use std::sync::Arc;
use std::time::Instant;

use super::snes::{Equations, History, Snes};
use super::{Builder, NodeType, Outline, Planner, Site, Work};
use crate::error::{Error, Reason, Result};
use crate::options::{Kind, Prefix, value};

pub(super) const SUMMARY: &str = "A walk through values of the Reynolds number";

pub(super) fn types() -> Vec<NodeType<Strategy>> {
    vec![list::NODE]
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
pub trait Family: Equations {
    /// Selects the equations, and writes into `x` any values that they fix. Collective.
    fn select(&self, stage: Stage, x: &mut [f64]) -> Result<()>;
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
    /// The time taken, without one-off analysis.
    pub seconds: f64,
}

/// Chooses the values to solve at.
pub(super) trait Stepper {
    /// The next value, given the last converged step; nothing when the walk is over.
    fn next(&mut self, last: Option<&Step>) -> Option<f64>;
}

/// Makes the stepper for a list of values that ends with the target.
pub(super) type Strategy = Box<dyn Fn(&[f64]) -> Box<dyn Stepper> + Send + Sync>;

/// A planned continuation.
pub(crate) struct Continuation {
    /// The listed values up to the target, then the target.
    pub values: Vec<f64>,
    strategy: Strategy,
    start: Start,
    snes: Builder<Snes>,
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
    let help = "Start from the Stokes solution at Re 1, or from zero";
    let stokes = options.choice("continuation_start", &[("stokes", true), ("zero", false)], help);
    let outline = options.outline().clone();
    let snes = options.snes(Prefix::new(""), outline.clone(), "Solves at each value");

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
        start: start.map_or(Start::Zero, Start::Solved),
        snes,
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
        let system = family.jacobian();
        self.site.run(Work::Apply, system.comm(), || {
            let solve = |snes: &mut Snes, stage, x: &mut [f64]| {
                family.select(stage, x)?;
                snes.solve(family, x).map_err(|error| during(stage, error))
            };
            if let Start::Solved(Some(own)) = &self.start {
                solve(&mut *own.bind(&system)?, Stage::Start, x)?;
            }
            let mut snes = self.snes.bind(&system)?;
            if let Start::Solved(None) = self.start {
                solve(&mut snes, Stage::Start, x)?;
            }

            let (mut stepper, mut last) = ((self.strategy)(&self.values), None);
            while let Some(parameter) = stepper.next(last.as_ref()) {
                let start = Instant::now();
                let (reason, history) = solve(&mut snes, Stage::At(parameter), x)?;
                let step =
                    Step { parameter, reason, history, seconds: start.elapsed().as_secs_f64() };
                accept(&step, x)?;
                last = Some(step);
            }
            Ok(())
        })
    }
}

/// Adds the stage to a failure.
fn during(stage: Stage, mut error: Error) -> Error {
    if let Error::Failed(failure) = &mut error {
        failure.detail += &match stage {
            Stage::Start => " (in the Stokes start)".to_owned(),
            Stage::At(parameter) => {
                format!(" (at the continuation value {})", value::spell(parameter))
            }
        };
    }
    error
}
