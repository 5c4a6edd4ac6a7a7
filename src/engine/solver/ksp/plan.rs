//! Planning a linear solver, and binding it to a system.

use std::sync::Arc;

use super::iteration::Iteration;
use super::method::{Krylov, KspMethod};
use super::refinement::Refined;
use super::rounding;
use super::scaling::{self, Scaling};
use super::settings::{KspSettings, Nature};
use super::single::{LoweredKsp, SingleSmoother};
use super::solver::{InnerKsp, Ksp};
use super::view::Views;
use crate::error::Result;
use crate::options::Prefix;
use crate::solver::inverse::Inverse;
use crate::solver::pc::none::Identity;
use crate::solver::precision::fallback::Lowered;
use crate::solver::{Builder, NodeLog, Planner, Pmat, System, SystemInfo, Watch, Work};

pub(crate) const SUMMARY: &str = "A Krylov method with a preconditioner";

/// A smoother of no more iterations need not look out for signals.
const BRIEF: usize = 30;

impl Planner {
    /// Plans a linear solver inside a preconditioner, for a system like `info`.
    pub fn ksp(&mut self, prefix: Prefix, info: SystemInfo, help: &str) -> Builder<dyn InnerKsp> {
        self.child("ksp", &prefix, info, help, plan).unwrap_or_else(Builder::unplanned)
    }

    /// Plans a linear solver that no preconditioner encloses. It always iterates in doubles.
    pub fn outer_ksp(&mut self, prefix: Prefix, info: SystemInfo, help: &str) -> Builder<Ksp> {
        match self.child("ksp", &prefix, info, help, |options| KspPlan::plan(options, true)) {
            Some((ksp, Some(pc))) => {
                Builder::boxed(move |system| ksp.bind(system, || pc.bind(system)))
            }
            _ => Builder::unplanned(),
        }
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

pub(crate) fn plan(options: &mut Planner) -> Option<Builder<dyn InnerKsp>> {
    let (ksp, pc) = KspPlan::plan(options, true)?;
    let pc = pc?;
    let is_exact = ksp.is_transparent && pc.is_exact();
    let mut builder = ksp.inside_preconditioner(pc);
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
    may_be_inexact: bool,
    settings: KspSettings,
    rounds_matrix: bool,
    /// The preconditioner, if the system is scaled. It is bound once the factors are known.
    scaled_pc: Option<Builder<dyn Inverse>>,
    views: Views,
    log: Arc<NodeLog>,
}

impl KspPlan {
    fn plan(options: &mut Planner, has_pc: bool) -> Option<(Self, Option<Builder<dyn Inverse>>)> {
        let typed = options.typed::<Krylov>("gmres", "The method");
        let properties = typed.as_ref().map(|(krylov, _)| krylov.properties);
        let mut settings = KspSettings::read(options, properties.as_ref());
        options.when(has_pc, "the solver has a preconditioner of its own", |options| {
            let help = "Build the preconditioner once, and keep it when the matrix changes";
            settings.reuses_preconditioner = options.flag("ksp_reuse_preconditioner", help);
        });
        let is_reused = settings.reuses_preconditioner;
        let is_scaled = scaling::read(options, has_pc);
        let nature = properties.map_or(Nature::Direct, |properties| properties.nature);
        let is_tested = settings.tolerances.is_some();
        let has_directions = properties.is_some_and(|it| it.has_directions);
        let rounds_matrix = rounding::read(options, has_directions && !is_tested);
        if nature == Nature::NotFlexible {
            options.pace = None;
        } else if is_tested {
            options.pace = Some(Arc::default());
            settings.pace = options.pace.clone();
        }
        let is_brief = nature != Nature::Direct && !is_tested && settings.max_it <= BRIEF;
        options.watch =
            if is_brief && options.watch == Watch::Near { Watch::Enough } else { Watch::Absent };
        let views = Views::read(options);
        let info = options.info().clone();
        let amat_is_pmat = info.pmat == Pmat::IsAmat;
        let info = if is_scaled { scaling::info(info) } else { info };
        let pc = has_pc.then(|| options.pc(Prefix::new(""), info, "The preconditioner"));
        if is_scaled {
            scaling::refuse_picard(options);
        }
        let (Krylov { double, single, storage, .. }, log) = typed?;

        let is_smoother =
            nature != Nature::Direct && !is_tested && views.is_empty() && !is_scaled && !is_reused;
        let takes_single = pc.as_ref().is_some_and(|pc| pc.single.is_some());
        let is_single = options.is_single && is_smoother && amat_is_pmat && takes_single;
        options.has_single |= is_single;
        let is_refined = options.has_single
            && !log.in_preconditioner
            && match nature {
                Nature::Direct => true,
                Nature::NotFlexible => is_tested,
                Nature::Stationary | Nature::Flexible => false,
            };
        let (counted, width) = (settings.clone(), if is_single { options.width() } else { 1.0 });
        options.memory.add(move |work| storage.estimate(&counted, width, work));
        if rounds_matrix || is_single {
            options.memory.per_entry(size_of::<i32>() as f64);
        }

        settings.pc_varies = options.varying.is_some() || options.has_single;
        if nature == Nature::NotFlexible
            && let Some(inner) = options.varying.take()
        {
            let message = format!(
                "this method needs a fixed preconditioner, but the Krylov solve `{inner}` inside it \
                 changes from step to step; use fgmres"
            );
            options.warn("ksp_type", message);
        }
        if matches!(nature, Nature::NotFlexible | Nature::Flexible) {
            options.varying = Some(options.name("ksp_type"));
        }
        let plan = Self {
            method: double,
            single_method: is_single.then_some(single),
            is_transparent: nature == Nature::Direct
                && settings.is_silent()
                && views.is_empty()
                && !is_reused,
            is_refined,
            may_be_inexact: nature == Nature::Direct
                && (is_reused || !pc.as_ref().is_some_and(Builder::is_exact)),
            settings,
            rounds_matrix,
            scaled_pc: pc.clone().filter(|_| is_scaled),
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
        self.log.run(Work::Analyse, system.comm(), || self.in_doubles(system, bind_pc))
    }

    fn in_doubles(
        &self,
        given: &System,
        bind_pc: impl FnOnce() -> Result<Box<dyn Inverse>>,
    ) -> Result<Box<Ksp>> {
        let scaling = self.scaled_pc.as_ref().map(|pc| Scaling::new(given, pc));
        let (system, pc) = match &scaling {
            Some(scaling) => (scaling.system(), Box::new(Identity) as _),
            None => (given, bind_pc()?),
        };
        let mut method = self.method.bind(system)?;
        if self.is_refined {
            let may_be_inexact = self.may_be_inexact;
            method = Box::new(Refined { method, may_be_inexact, before: system.vector() });
        }
        let (amat, settings) = (system.amat().clone(), self.settings.clone());
        let it = Iteration::new(system, amat, pc, settings, self.log.clone());
        let to_round = self.rounds_matrix.then(|| rounding::matrix(system)).transpose()?;
        let viewer = self.views.claim(system.comm());
        Ok(Box::new(Ksp::new(method, it, (given, scaling), to_round, viewer, self.log.clone())))
    }

    /// The builder of this solver with `pc`, in single precision if both are planned so.
    fn inside_preconditioner(self, pc: Builder<dyn Inverse>) -> Builder<dyn InnerKsp> {
        let Some((method, single_pc)) = self.single_method.clone().zip(pc.single.clone()) else {
            return Builder::boxed(move |system| Ok(self.bind(system, || pc.bind(system))? as _));
        };
        let (settings, log) = (self.settings.clone(), self.log.clone());
        let double = Builder::boxed(move |system| self.in_doubles(system, || pc.bind(system)));
        Builder::boxed(move |system| {
            log.run(Work::Analyse, system.comm(), || {
                let (method, pc) = (method.bind(system)?, single_pc(system)?);
                let single = SingleSmoother::new(system, method, pc, settings.clone(), &log)?;
                let solver = Lowered::new(single, &double, system, &log);
                Ok(Box::new(LoweredKsp { solver, stamp: None }) as _)
            })
        })
    }
}
