//! The options that all linear methods share: side, norm, tolerances and monitors.

use std::sync::Arc;

use super::pace::Pace;
use crate::error::Reason;
use crate::options::Kind;
use crate::solver::Planner;

/// The name of a method, and of its own test of convergence.
pub(super) const LSQR: &str = "lsqr";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Left,
    Right,
}

/// The norm that is tested, for a residual r and a preconditioner B.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Norm {
    /// |B r|
    Preconditioned,
    /// |r|
    Unpreconditioned,
    /// sqrt(r . B r)
    Natural,
    None,
}

const SIDES: [(&str, Side); 2] = [("left", Side::Left), ("right", Side::Right)];
pub(super) const NORMS: [(&str, Norm); 4] = [
    ("preconditioned", Norm::Preconditioned),
    ("unpreconditioned", Norm::Unpreconditioned),
    ("natural", Norm::Natural),
    ("none", Norm::None),
];

/// The pairs that the relatives of conjugate gradients support.
pub(super) const SYMMETRIC_NORMS: &[(Side, Norm)] = &[
    (Side::Left, Norm::Preconditioned),
    (Side::Left, Norm::Unpreconditioned),
    (Side::Left, Norm::Natural),
];

#[derive(Clone)]
pub(crate) struct KspSettings {
    pub side: Side,
    pub norm: Norm,
    pub max_it: usize,
    /// Absent if the method takes `max_it` iterations whatever the residual.
    pub tolerances: Option<KspTolerances>,
    /// The reason for stopping at `max_it`.
    pub exhausted: Reason,
    /// Whether a small residual of the normal equations ends the solve too.
    pub tests_normal_equations: bool,
    pub monitor: bool,
    pub monitor_true: bool,
    pub print_reason: bool,
    pub must_converge: bool,
    /// Whether the preconditioner is built only once.
    pub reuses_preconditioner: bool,
    /// Whether the preconditioner is not one linear map, since it holds a Krylov solve or rounds its vectors.
    pub pc_varies: bool,
    /// Present if the preconditioner may answer a slow iteration with more work.
    pub pace: Option<Arc<Pace>>,
}

#[derive(Clone, Copy)]
pub(crate) struct KspTolerances {
    pub relative: f64,
    pub absolute: f64,
    pub divergence: f64,
    pub min_it: usize,
}

/// PETSc's default of an absolute tolerance, which stands for none.
pub(crate) const USUAL_ATOL: f64 = 1e-50;

/// The absolute tolerance of a solve whose residual begins at `first`. The default yields to a
/// residual that is tiny from the start.
pub(crate) fn absolute_for(tolerance: f64, first: f64) -> f64 {
    if tolerance == USUAL_ATOL && first > 0.0 { tolerance.min(1e-20 * first) } else { tolerance }
}

impl KspSettings {
    pub fn read(options: &mut Planner, method: Option<&Properties>) -> Self {
        let nature = method.map_or(Nature::NotFlexible, |method| method.nature);
        let mut settings = Self {
            side: Side::Left,
            norm: Norm::None,
            max_it: 1,
            tolerances: None,
            exhausted: Reason::ConvergedIts,
            tests_normal_equations: false,
            reuses_preconditioner: false,
            pace: None,
            pc_varies: false,
            monitor: options
                .flag("ksp_monitor|ksp_monitor_short", "Print the residual norm at each iteration"),
            monitor_true: options
                .flag("ksp_monitor_true_residual", "Print the norm of b - Ax as well"),
            print_reason: options.flag("ksp_converged_reason", "Print why each solve stopped"),
            must_converge: options.flag(
                "ksp_error_if_not_converged",
                "Fail on running out of iterations, even where Newton's method would forgive it; an inner \
                 solve may still run out",
            ),
        };
        options.when(
            nature != Nature::Direct,
            "the method iterates, which preonly does not",
            |options| {
                settings.read_stopping(options, method);
            },
        );
        settings
    }

    /// Whether a solve prints nothing, and makes no test of its own that could fail it.
    pub fn is_silent(&self) -> bool {
        !(self.monitor || self.monitor_true || self.print_reason || self.must_converge)
    }

    pub fn set_tolerance(&mut self, relative: f64) {
        for tolerances in self.tolerances.iter_mut() {
            tolerances.relative = relative;
        }
    }

    fn read_stopping(&mut self, options: &mut Planner, method: Option<&Properties>) {
        let supported = method.map_or(&[][..], |method| method.norms);
        self.max_it = options.count("ksp_max_it", 10_000, 0.., "The maximum number of iterations");
        let tests = Kind::choice(&["default", "skip", LSQR].map(|name| (name, name)));
        let is_least_squares = method.is_some_and(|method| method.is_least_squares);
        let test = options.get(
            "ksp_convergence_test",
            tests,
            if is_least_squares { LSQR } else { "default" },
            "With `skip`, take exactly `-ksp_max_it` iterations. The default of `lsqr` is its own \
             test, which the normal equations can pass too",
        );
        let skip = test == "skip";
        self.tests_normal_equations = test == LSQR;
        if self.tests_normal_equations && !is_least_squares {
            options.refuse("ksp_convergence_test", "this test needs `-ksp_type lsqr`");
        }
        let side = options.optional(
            "ksp_pc_side",
            Kind::choice(&SIDES),
            "Where the preconditioner stands; by default the method's first choice",
        );
        let norm = options.optional(
            "ksp_norm_type",
            Kind::choice(&NORMS),
            "The norm to test; by default the one that goes with the side",
        );
        // A parent may turn the norm off by default, as multigrid does for its smoothers.
        let norm = norm.or(options.replaces_default("ksp_norm_type").then_some(Norm::None));

        let fits = |&&(s, n): &&(Side, Norm)| {
            side.is_none_or(|side| side == s)
                && norm.is_none_or(|norm| norm == n || norm == Norm::None)
        };
        if let Some(&(side, usual)) = supported.iter().find(fits) {
            (self.side, self.norm) = (side, norm.unwrap_or(usual));
        } else if !supported.is_empty() {
            let spell = |&(side, norm): &(Side, Norm)| {
                format!("{} with {}", SIDES[side as usize].0, NORMS[norm as usize].0)
            };
            let pairs: Vec<String> = supported.iter().map(spell).collect();
            let key = if side.is_some() { "ksp_pc_side" } else { "ksp_norm_type" };
            options.refuse(
                key,
                format!("the sides and norms that this method supports are {}", pairs.join(", ")),
            );
        }

        let tested = !skip && (self.norm != Norm::None || supported.is_empty());
        self.tolerances =
            options.when(tested, "there is a norm and a convergence test", |options| {
                KspTolerances {
                    relative: options.real(
                        "ksp_rtol",
                        1e-5,
                        0.0..1.0,
                        "Stop when the residual has fallen by this factor",
                    ),
                    absolute: options.real(
                        "ksp_atol",
                        USUAL_ATOL,
                        0.0..,
                        "Stop when the residual is below this",
                    ),
                    divergence: options.real(
                        "ksp_divtol",
                        1e4,
                        1.0..,
                        "Give up when the residual has grown by this factor",
                    ),
                    min_it: options.count(
                        "ksp_min_it",
                        0,
                        0..,
                        "Steps to take before the first test",
                    ),
                }
            });
        let is_enough = options
            .flag("ksp_converged_maxits", "Count it as convergence when the iterations run out");
        let is_content = skip || method.is_some_and(|method| method.content_without_norm);
        if !is_enough && (tested || !is_content) {
            self.exhausted = Reason::DivergedIts;
        }
    }
}

/// How a method depends on its input and on its preconditioner.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Nature {
    /// One application of the preconditioner, with nothing to stop or to test.
    Direct,
    /// A fixed number of iterations is a linear map, and the preconditioner may vary.
    Stationary,
    /// A Krylov method that needs the same preconditioner at each iteration.
    NotFlexible,
    /// A Krylov method whose preconditioner may vary.
    Flexible,
}

/// What the shared options need to know of a method.
#[derive(Clone, Copy)]
pub(crate) struct Properties {
    pub nature: Nature,
    /// The pairs that it supports, its default first. Any of the sides also goes with no norm.
    pub norms: &'static [(Side, Norm)],
    /// Whether taking all its iterations with no norm to test counts as convergence.
    pub content_without_norm: bool,
    /// Whether it can test the residual of the normal equations.
    pub is_least_squares: bool,
    /// Whether its products are with search directions, and not with the iterate.
    pub has_directions: bool,
}
