//! The options of a continuation.

use super::recovery::Recovers;
use super::run::{Continuation, Start};
use super::sequence;
use super::stepper::Strategy;
use crate::options::parse::value;
use crate::options::{Kind, Prefix};
use crate::solver::continuation::start::StartingProblem;
use crate::solver::{Planner, SystemInfo};

pub(crate) const SUMMARY: &str = "Continuation in a parameter, which for a flow is `re` unless `-continuation_parameter` names another";

impl Planner {
    /// Plans a continuation whose Jacobian is like `info`.
    pub fn continuation(&mut self, info: SystemInfo) -> Option<Continuation> {
        self.child("continuation", &Prefix::new(""), info, "The continuation to the target", plan)
    }
}

/// A value of `-continuation_start`.
#[derive(Clone, Copy)]
enum Named {
    Problem(StartingProblem),
    Zero,
    Coarse,
}

pub(crate) fn plan(options: &mut Planner) -> Option<Continuation> {
    let typed = options.typed::<Strategy>("list", "How the values are chosen");
    options.memory.children_run_in_turn();
    let values = read_values(options);
    let help = "The guess at each value: the last solution, or the line through the last two";
    let is_arclength =
        typed.as_ref().is_some_and(|(strategy, _)| strategy(&values).arclength().is_some());
    let secant = options.when(!is_arclength, "the continuation is not arclength", |options| {
        options.choice("continuation_predictor", &[("none", false), ("secant", true)], help)
    });
    let secant = secant.unwrap_or(false);
    let offered = options.registered::<StartingProblem>();
    let mut starts: Vec<_> =
        offered.iter().map(|start| (start.name, Named::Problem(*start))).collect();
    starts.extend([("zero", Named::Zero), ("coarse", Named::Coarse)]);
    let help = offered.first().map_or("Start from the guess that is given", |start| start.help);
    let chosen = options.choice("continuation_start", &starts, help);
    let (info, help) = (options.info().clone(), "Solves at each value");
    let (snes, method) = options.snes_with_properties(Prefix::new(""), info, help);
    if is_arclength && method.is_some_and(|it| !it.has_exact_jacobian) {
        options.lacks("the Jacobian of newtonls or newtontr", "`-snes_type` is neither");
    }
    let help = "If a solve fails, reach its value by shorter steps, or the first value of a flow from \
                Stokes flow by a weight on the convection";
    let is_monotone = method.is_some_and(|it| it.is_plain && it.has_exact_jacobian);
    let recovers = options.flag("continuation_recover", help).then_some(Recovers { is_monotone });
    let (sequence, info) = sequence::plan(options, &values, matches!(chosen, Named::Coarse));

    let start = match chosen {
        Named::Problem(problem) => {
            let is_plain = method.is_some_and(|it| it.is_plain);
            let is_plain = is_plain && options.origin("npc_snes_type").is_none();
            plan_start(options, problem, info, is_plain)
        }
        Named::Zero | Named::Coarse => Start::Zero,
    };
    let (strategy, log) = typed?;
    let joins_stars = options.contents.joined_stars;
    Some(Continuation {
        values,
        strategy,
        secant,
        recovers,
        joins_stars,
        start,
        snes,
        sequence,
        stability: None,
        log,
    })
}

/// The starting problem has a solver of its own only if some option is given for one. If that
/// has its own preconditioner, it takes over the main solver's options only if those are `plain`
/// Newton's.
fn plan_start(
    options: &mut Planner,
    problem: StartingProblem,
    info: SystemInfo,
    is_plain: bool,
) -> Start {
    let suffix = format!("{}_", problem.name);
    let help = format!(
        "Solves {}. Its options refine the main solver's; with `-{suffix}pc_type` its linear \
         solver starts from the defaults instead, and so does all of it unless the main solver is \
         a plain newtonls, picard or ksponly",
        problem.title
    );
    let solver = options.when(true, problem.condition, |options| {
        let mut prefix = Prefix::new(&suffix);
        if !options.describing() {
            if options.names_after(&suffix).iter().all(|it| it.starts_with(problem.own_options)) {
                return None;
            }
            prefix = match options.origin(&format!("{suffix}pc_type")) {
                None => prefix.refining(""),
                Some(_) if is_plain => prefix.refining("").for_one_level(),
                Some(_) => prefix,
            };
        }
        Some(options.snes(prefix, info, &help))
    });
    Start::Solved(problem, solver.flatten())
}

pub fn read_values(options: &mut Planner) -> Vec<f64> {
    let list = Kind::new("numbers and ranges", value::reals);
    let values = options.optional("continuation_values", list, "The values to solve at, in order");
    let help = "Solve at the values below this one, or above it if they fall, then at this one; values from a later source clear it";
    let target = options.optional("continuation_target", Kind::real(..), help);
    let source = |key| options.origin(key).map(|entry| entry.source);
    let mut values = values.unwrap_or_default();
    match target {
        Some(target) if source("continuation_target") >= source("continuation_values") => {
            let falls = values.len() > 1 && values.is_sorted_by(|a, b| a > b);
            values.retain(|&value| if falls { value > target } else { value < target });
            values.push(target);
        }
        _ => options.respell("continuation_target", None),
    }
    if values.is_empty() { vec![1.0] } else { values }
}
