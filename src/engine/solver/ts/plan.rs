//! The options of an integration in time, which are PETSc's.

use std::sync::Arc;

use super::adapt::{Controller, positive};
use super::norm::Tolerances;
use super::scheme::Integrator;
use crate::input::Location;
use crate::options::{Kind, Prefix};
use crate::solver::memory::estimate::MemoryEstimate;
use crate::solver::snes::solver::Snes;
use crate::solver::{Builder, NodeLog, Planner, SystemInfo};

pub(crate) const SUMMARY: &str = "Steps in time for F(t, x, x') = 0";

/// The relative tolerance of a flow's steps, which gives about three digits in the end.
const FLOW_TOLERANCE: f64 = 1e-5;

/// A planned integration. Its times are in the user's units.
pub struct Ts {
    pub(super) method: Integrator,
    pub(super) snes: Builder<Snes>,
    pub start: f64,
    /// It is infinite if only the number of steps is given.
    pub end: f64,
    pub most_steps: Option<usize>,
    /// The first step; for a flow it may be left to its scales.
    pub step_size: Option<f64>,
    /// Whether the last step ends exactly at the end.
    pub(super) matches_end: bool,
    pub(super) adaptation: Option<(Controller, Tolerances)>,
    /// The rejected steps in a row, and the failed solves in all, that end the run.
    pub(super) most_rejections: usize,
    pub(super) most_failures: usize,
    /// What a failed solve multiplies the step by.
    pub(super) retreat: f64,
    pub(super) is_simplified: bool,
    pub(super) interval: Option<f64>,
    pub(super) monitor: bool,
    pub(super) adapt_monitor: bool,
    pub(super) log: Arc<NodeLog>,
}

impl Planner {
    /// Whether the options give an integration its end.
    pub fn is_in_time(&self) -> bool {
        self.origin("ts_max_time|ts_final_time|ts_max_steps").is_some()
    }

    /// Plans an integration of equations whose Jacobian is like `info`.
    pub fn ts(&mut self, info: SystemInfo) -> Option<Ts> {
        self.child("ts", &Prefix::new(""), info, "The steps in time", plan)
    }
}

/// A count for which a negative number or `unlimited` stands for no limit.
fn limit() -> Kind<usize> {
    Kind::new("integer, or -1 for no limit", |text| match text.eq_ignore_ascii_case("unlimited") {
        true => Ok(usize::MAX),
        false => Ok(crate::options::parse::value::integer(text)?.try_into().unwrap_or(usize::MAX)),
    })
}

pub(crate) fn plan(options: &mut Planner) -> Option<Ts> {
    let is_flow = options.info().has_picard;
    let help = "The method; for a flow the default is bdf";
    let typed = options.typed::<Integrator>(if is_flow { "bdf" } else { "beuler" }, help);
    let start =
        options.when(!is_flow, "the equations are not a flow, which begins at zero", |options| {
            options.real("ts_init_time", 0.0, .., "The time at the start")
        });
    let start = start.unwrap_or(0.0);
    let end = options.optional("ts_max_time|ts_final_time", Kind::real(..), "The time at the end");
    let most_steps =
        options.optional("ts_max_steps", Kind::count(1..), "End after this many steps");
    if end.is_some_and(|end| end <= start) {
        options.refuse("ts_max_time|ts_final_time", "it has to be after the start");
    } else if end.is_none() && most_steps.is_none() && !options.describing() {
        options.refuse("ts_max_time", "give the time at the end, or `-ts_max_steps`");
    }
    let help = "The step, or the first one if they adapt; by default 0.1, and for a flow a share of its \
                own time";
    let step_size = options.optional("ts_time_step|ts_dt", positive(), help);
    let endings = [("matchstep", true), ("stepover", false)];
    let help = "Shorten the last steps so as to end at `-ts_max_time`, or pass it";
    let matches_end = options.choice("ts_exact_final_time", &endings, help);

    let adapts =
        typed.as_ref().is_none_or(|(method, _)| method.adapts) || is_flow && step_size.is_none();
    let help = "Adapt the steps to the tolerances, or keep them. The default is basic for bdf, dirk and \
                Radau, and for a flow that is given no step";
    let kinds = Kind::choice(&[("basic", true), ("none", false)]);
    let adapts = options.get("ts_adapt_type", kinds, if adapts { "basic" } else { "none" }, help);
    if is_flow && !adapts && step_size.is_none() {
        options.refuse("ts_adapt_type", "steps that do not adapt need `-ts_time_step`");
    }
    let adaptation = options.when(adapts, "the steps adapt", |options| {
        let grows_slowly = typed.as_ref().is_some_and(|(method, _)| method.grows_slowly);
        (Controller::read(options, is_flow, grows_slowly), read_tolerances(options, is_flow))
    });
    let help = "Fail once a step has been rejected so many times";
    let most_rejections = options.get("ts_max_step_rejections|ts_max_reject", limit(), "10", help);
    let help = "Fail once so many nonlinear solves have failed";
    let most_failures = options.get("ts_max_snes_failures", limit(), "-1", help);
    let help = "Multiplies the step after a solve has failed";
    let retreat = options.real("ts_adapt_scale_solve_failed", 0.25, 0.01..=0.99, help);
    let interval = options.when(is_flow, "the equations are a flow", |options| {
        let help = "The time between VTU files and checkpoints; by default a twentieth of the run";
        options.optional("ts_output_interval", positive(), help)
    });
    let monitor = options.flag("ts_monitor", "Print the time and the next step before each step");
    let adapt_monitor =
        options.flag("ts_adapt_monitor", "Print the error and the fate of each attempt");

    let (coupled, kept) = typed.as_ref().map_or((1, 1), |(it, _)| (it.coupled, it.memory));
    let vectors = (kept + 4 + 4 * coupled) as f64;
    options
        .memory
        .add(move |work| MemoryEstimate::spread(8.0 * vectors * work.unknowns() / work.copies));
    let mut info = options.info().clone();
    if typed.as_ref().is_some_and(|(method, _)| method.is_staged) {
        options.memory.hold_shifted(coupled * coupled);
        info = info.staged();
    }
    options.is_shifted = true;
    refuse_other_equations(options);
    let (snes, properties) =
        options.snes_with_properties(Prefix::new(""), info, "Solves each stage");
    let is_newton = properties.is_none_or(|it| it.is_plain && it.has_exact_jacobian);
    let is_simplified = options.when(is_newton, "`-snes_type` is newtonls", |options| {
        let keys = ["snes_linesearch_type", "snes_lag_jacobian", "snes_lag_preconditioner", "snes_ksp_ew", "npc_snes_type", "snes_mf", "snes_mf_operator"];
        let tolerances = ["snes_rtol", "snes_atol", "snes_stol"].iter().filter(|_| adapts);
        let mut given = keys.iter().chain(tolerances).filter_map(|key| options.origin(key));
        let is_tuned = given.any(|entry| !matches!(entry.location, Some(Location::Shipped(_))));
        let help = "Take full Newton steps with a Jacobian that is kept for as long as it serves, and if the \
                    steps adapt, stop well within their tolerance. It is on for a flow, unless you give \
                    options of the line search, of lagging, or tolerances that this would replace";
        options.get("ts_simplified_newton", Kind::flag(), &(is_flow && !is_tuned).to_string(), help)
    });
    let (method, log) = typed?;
    Some(Ts {
        method,
        snes,
        start,
        end: end.unwrap_or(f64::INFINITY),
        most_steps,
        step_size: step_size.or((!is_flow).then_some(0.1)),
        matches_end,
        adaptation,
        most_rejections,
        most_failures,
        retreat,
        is_simplified: is_simplified.unwrap_or(false),
        interval: interval.flatten(),
        monitor,
        adapt_monitor,
        log,
    })
}

/// The equations of a stage have no derivative in time of their own, and no coarser form.
fn refuse_other_equations(options: &Planner) {
    for key in ["snes_type", "npc_snes_type"] {
        let kind =
            options.origin(key).and_then(|entry| entry.value).unwrap_or_default().to_lowercase();
        if matches!(&kind[..], "fas" | "pseudo") {
            options.refuse(key, format!("{kind} cannot solve the stages of a step in time"));
        }
    }
    if options.origin("snes_grid_sequence").is_some_and(|entry| entry.value.as_deref() != Some("0"))
    {
        options.refuse("snes_grid_sequence", "the last step is a better guess than a coarser mesh");
    }
}

fn read_tolerances(options: &mut Planner, is_flow: bool) -> Tolerances {
    let help = "The relative tolerance of each step's error; for a flow the default is 1e-5";
    let relative =
        options.real("ts_rtol", if is_flow { FLOW_TOLERANCE } else { 1e-4 }, 0.0..1.0, help);
    let help = "The absolute tolerance; by default 1e-4, and for a flow the relative one times its \
                largest speed";
    let absolute =
        options.optional("ts_atol", Kind::real(0.0..), help).or((!is_flow).then_some(1e-4));
    if relative == 0.0 && absolute.unwrap_or(0.0) == 0.0 {
        options.refuse("ts_rtol", "this or `-ts_atol` has to be positive");
    }
    let help = "The root mean square of the errors over their tolerances, or the largest";
    let is_maximum =
        options.choice("ts_adapt_wnormtype", &[("2", false), ("infinity", true)], help);
    Tolerances { relative, absolute, is_maximum }
}
