//! The options of a line search.

use crate::options::Kind;
use crate::solver::Planner;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    Backtrack,
    Basic,
    Secant,
    CriticalPoint,
    Bisection,
    ErrorOriented,
}

const RULES: [(&str, Rule); 8] = [
    ("bt", Rule::Backtrack),
    ("basic", Rule::Basic),
    ("l2", Rule::Secant),
    ("none", Rule::Basic),
    ("secant", Rule::Secant),
    ("cp", Rule::CriticalPoint),
    ("bisection", Rule::Bisection),
    ("nleqerr", Rule::ErrorOriented),
];

#[derive(Clone, Copy)]
pub(crate) struct LineSearch {
    pub(super) rule: Rule,
    pub(super) damping: f64,
    /// The most refinements of the step length.
    pub(super) max_it: usize,
    pub(super) shortest: f64,
    pub(super) longest: f64,
    /// The degree of the model.
    pub(super) order: usize,
    /// The share of the predicted decrease that backtracking asks for.
    pub(super) alpha: f64,
    /// A search for a root ends when its function is below these, or the length moves by less than
    /// the last.
    pub(super) relative: f64,
    pub(super) absolute: f64,
    pub(super) length_tolerance: f64,
    /// Whether each accepted length is printed.
    pub(super) monitor: bool,
}

impl LineSearch {
    pub fn read_for_newton(options: &mut Planner) -> Self {
        Self::read_rule(options, "bt")
    }

    /// For a method whose direction stands for a Newton step, and whose `usual` type is given.
    pub fn read_for_quasi_newton(options: &mut Planner, usual: &str) -> Self {
        Self::read_without(options, usual, &[Rule::ErrorOriented])
    }

    /// For any other method that has no Jacobian, and whose `usual` type is given.
    pub fn read(options: &mut Planner, usual: &str) -> Self {
        Self::read_without(options, usual, &[Rule::Backtrack, Rule::ErrorOriented])
    }

    fn read_without(options: &mut Planner, usual: &str, refused: &[Rule]) -> Self {
        let search = Self::read_rule(options, usual);
        if refused.contains(&search.rule) {
            let message = "this line search needs the Jacobian of newtonls; try l2 or cp";
            options.refuse("snes_linesearch_type", message);
        }
        search
    }

    fn read_rule(options: &mut Planner, usual: &str) -> Self {
        use Rule::*;
        let help = "Backtracking, the whole step (also `none`), a secant search on |F|^2 (also \
                    `secant`), a secant search or bisection on F . y, or Deuflhard's error-oriented \
                    search";
        let rule = options.get("snes_linesearch_type", Kind::choice(&RULES), usual, help);
        let damping =
            options.positive("snes_linesearch_damping", 1.0, "The first step length tried");
        let is = |rules: &[Rule]| rules.contains(&rule);

        let max_it = options.when(rule != Basic, "the line search is not basic", |options| {
            let usual = match rule {
                Secant | CriticalPoint => 1,
                Bisection => 50,
                _ => 40,
            };
            let help = "The most refinements of the length; 1 for l2 and cp, and 50 for bisection";
            options.count("snes_linesearch_max_it", usual, 0.., help)
        });
        let condition = "the line search is bt, l2, cp or nleqerr";
        let shortest = options.when(!is(&[Basic, Bisection]), condition, |options| {
            options.positive("snes_linesearch_minlambda", 1e-12, "The shortest step length")
        });
        let condition = "the line search is l2 or cp";
        let longest = options.when(is(&[Secant, CriticalPoint]), condition, |options| {
            let key = "snes_linesearch_maxlambda|snes_linesearch_maxstep";
            options.positive(key, damping.max(1.0), "The longest step length")
        });
        let alpha = options.when(rule == Backtrack, "the line search is bt", |options| {
            let help = "The share of the predicted decrease to ask for";
            options.real("snes_linesearch_alpha", 1e-4, 0.0..1.0, help)
        });
        let condition = "the line search is bt or cp";
        let order = options.when(is(&[Backtrack, CriticalPoint]), condition, |options| {
            let help = "The degree of the model; bt halves the step with 1, which is cp's default";
            options.count(
                "snes_linesearch_order",
                if rule == Backtrack { 3 } else { 1 },
                1..=3,
                help,
            )
        });
        let condition = "the line search is cp or bisection";
        let relative = options.when(is(&[CriticalPoint, Bisection]), condition, |options| {
            options.real(
                "snes_linesearch_rtol",
                1e-8,
                0.0..,
                "Stop when F . y has fallen by this factor",
            )
        });
        let condition = "the line search is l2, cp or bisection";
        let floors = options.when(is(&[Secant, CriticalPoint, Bisection]), condition, |options| {
            let [absolute, length] = match rule {
                Bisection => [1e-6, 1e-6],
                CriticalPoint => [1e-15, 1e-8],
                _ => [0.0, 1e-8],
            };
            let help = "Stop when the slope is below this; 1e-15 for cp, and 1e-6 for bisection";
            let absolute = options.real("snes_linesearch_atol", absolute, 0.0.., help);
            let help = "Stop when the length changes by less than this; 1e-6 for bisection";
            (absolute, options.real("snes_linesearch_ltol", length, 0.0.., help))
        });
        let (absolute, length_tolerance) = floors.unwrap_or_default();
        let longest = longest.unwrap_or(damping);
        Self {
            rule,
            damping: damping.min(longest),
            max_it: max_it.unwrap_or_default(),
            shortest: shortest.unwrap_or_default(),
            longest,
            order: order.unwrap_or_default(),
            alpha: alpha.unwrap_or_default(),
            relative: relative.unwrap_or_default(),
            absolute,
            length_tolerance,
            monitor: options.flag("snes_linesearch_monitor", "Print the length of each step"),
        }
    }
}
