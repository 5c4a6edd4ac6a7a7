//! Planning a linear solver, and binding it to a system.

use std::sync::Arc;

use super::iteration::Iteration;
use super::method::{Krylov, KspMethod};
use super::refinement::Refined;
use super::rounding;
use super::settings::{KspSettings, Nature};
use super::single::SingleSmoother;
use super::solver::{InSingle, Ksp};
use super::view::Views;
use crate::error::{Error, Reason, Result};
use crate::options::Prefix;
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, NodeLog, Planner, System, SystemInfo, Work};

pub(crate) const SUMMARY: &str = "A Krylov method with a preconditioner";

impl Planner {
    /// Plans a child that is a linear solver, for a system like `info`.
    pub fn ksp(&mut self, prefix: Prefix, info: SystemInfo, help: &str) -> Builder<Ksp> {
        self.child("ksp", &prefix, info, help, plan).unwrap_or_else(Builder::unplanned)
    }

    /// Plans a Krylov method whose preconditioner its parent supplies.
    pub(crate) fn ksp_without_pc(
        &mut self,
        prefix: Prefix,
        info: SystemInfo,
        help: &str,
    ) -> Option<KspPlan> {
        self.child("ksp", &prefix, info, help, |options| Some(KspPlan::plan(options, false)?.0))
    }
}

pub(crate) fn plan(options: &mut Planner) -> Option<Builder<Ksp>> {
    let (ksp, pc) = KspPlan::plan(options, true)?;
    let pc = pc?;
    let is_exact = ksp.is_transparent && pc.is_exact();
    let mut builder = Builder::boxed(move |system| ksp.bind_with(system, &pc));
    builder.has_single = options.has_single;
    Some(builder.exact_if(is_exact))
}

/// A planned linear solver, short of its preconditioner.
pub(crate) struct KspPlan {
    method: Builder<dyn KspMethod>,
    /// Present if it is a smoother that works in single precision.
    single_method: Option<Builder<dyn KspMethod<f32>>>,
    /// Whether a solve is one application of the preconditioner, and nothing else.
    is_transparent: bool,
    /// Whether a preconditioner in single precision would limit the accuracy of a single run.
    is_refined: bool,
    may_be_rough: bool,
    settings: KspSettings,
    rounds_matrix: bool,
    views: Views,
    log: Arc<NodeLog>,
}

impl KspPlan {
    fn plan(options: &mut Planner, has_pc: bool) -> Option<(Self, Option<Builder<dyn Inverse>>)> {
        let typed = options.typed::<Krylov>("gmres", "The method");
        let properties = typed.as_ref().map(|(krylov, _)| krylov.properties);
        let settings = KspSettings::read(options, properties.as_ref());
        let nature = properties.map_or(Nature::Direct, |properties| properties.nature);
        let is_tested = settings.tolerances.is_some();
        let rounds_matrix = rounding::read(options, nature, is_tested);
        let views = Views::read(options);
        let info = options.info().clone();
        let has_entries = !info.has_own_operator;
        let pc = has_pc.then(|| options.pc(Prefix::new(""), info, "The preconditioner"));
        let (Krylov { double, single, storage, .. }, log) = typed?;

        let is_smoother = nature != Nature::Direct && !is_tested && views.is_empty();
        let takes_single = pc.as_ref().is_some_and(|pc| pc.single.is_some());
        let is_single = options.is_single && is_smoother && has_entries && takes_single;
        options.has_single |= is_single;
        let is_refined = options.has_single
            && !log.in_preconditioner
            && match nature {
                Nature::Direct => true,
                Nature::Rigid => is_tested,
                Nature::Stationary | Nature::Flexible => false,
            };
        let (counted, width) = (settings.clone(), if is_single { options.width() } else { 1.0 });
        options.memory.add(move |work| storage.estimate(&counted, width, work));
        if rounds_matrix || is_single {
            options.memory.per_entry(size_of::<i32>() as f64);
        }

        if nature == Nature::Rigid
            && let Some(inner) = options.varying.take()
        {
            let message = format!(
                "this method needs a fixed preconditioner, but the Krylov solve `{inner}` inside it \
                 changes from step to step; use fgmres"
            );
            options.warn("ksp_type", message);
        }
        if matches!(nature, Nature::Rigid | Nature::Flexible) {
            options.varying = Some(options.name("ksp_type"));
        }
        let plan = Self {
            method: double,
            single_method: is_single.then_some(single),
            is_transparent: nature == Nature::Direct && settings.is_silent() && views.is_empty(),
            is_refined,
            may_be_rough: nature == Nature::Direct && !pc.as_ref().is_some_and(Builder::is_exact),
            settings,
            rounds_matrix,
            views,
            log,
        };
        Some((plan, pc))
    }

    /// Collective.
    pub fn bind(
        &self,
        system: &System,
        bind_pc: impl FnOnce() -> Result<Box<dyn Inverse>>,
    ) -> Result<Box<Ksp>> {
        self.log.run(Work::Analyse, system.comm(), || {
            let pc = bind_pc()?;
            let mut method = self.method.bind(system)?;
            if self.is_refined {
                let may_be_rough = self.may_be_rough;
                method = Box::new(Refined { method, may_be_rough, before: system.vector() });
            }
            self.assemble(system, method, pc, None)
        })
    }

    fn bind_with(&self, system: &System, pc: &Builder<dyn Inverse>) -> Result<Box<Ksp>> {
        let Some((method, bind_pc)) = self.single_method.as_ref().zip(pc.single.as_ref()) else {
            return self.bind(system, || pc.bind(system));
        };
        self.log.run(Work::Analyse, system.comm(), || {
            let (method, settings) = (method.bind(system)?, self.settings.clone());
            let smoother =
                SingleSmoother::new(system, method, bind_pc(system)?, settings, &self.log)?;
            let single = InSingle { smoother, pc: pc.clone(), method: self.method.clone() };
            self.assemble(system, Box::new(Unbound), Box::new(Unbound), Some(Box::new(single)))
        })
    }

    fn assemble(
        &self,
        system: &System,
        method: Box<dyn KspMethod>,
        pc: Box<dyn Inverse>,
        single: Option<Box<InSingle>>,
    ) -> Result<Box<Ksp>> {
        let (operator, settings) = (system.operator.clone(), self.settings.clone());
        let it = Iteration::new(system, operator, pc, settings, self.log.clone());
        let to_round = self.rounds_matrix.then(|| system.stored()).transpose()?;
        let viewer = self.views.claim(system.comm());
        Ok(Box::new(Ksp::new(method, it, single, to_round, viewer, self.log.clone())))
    }
}

/// Holds the place of a method or a preconditioner in doubles, until one is needed.
struct Unbound;

fn unbound<T>() -> Result<T> {
    Err(Error::Internal("a smoother was used in doubles before it was bound in doubles".into()))
}

impl Inverse for Unbound {
    fn update(&mut self) -> Result<()> {
        unbound()
    }

    fn apply(&mut self, _: &[f64], _: &mut [f64]) -> Result<()> {
        unbound()
    }
}

impl KspMethod for Unbound {
    fn solve(&mut self, _: &mut Iteration, _: &[f64], _: &mut [f64]) -> Result<Reason> {
        unbound()
    }
}
