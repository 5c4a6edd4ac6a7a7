//! The smoothers of a hierarchy whose depth is not known when it is planned.
//!
//! One plan serves every level. A level that the options single out, by its number or as the
//! finest, has a plan of its own.

use std::collections::{BTreeMap, BTreeSet};

use crate::options::Prefix;
use crate::solver::ksp::solver::Ksp;
use crate::solver::{Builder, Planner, SystemInfo};

pub(crate) struct Smoothers {
    finest: Option<Builder<Ksp>>,
    numbered: BTreeMap<usize, Builder<Ksp>>,
    general: Builder<Ksp>,
}

impl Smoothers {
    /// Plans for at most `most_levels` levels. The finest is like `top`, the rest like `algebraic`.
    pub fn plan(
        options: &mut Planner,
        most_levels: usize,
        top: SystemInfo,
        algebraic: &SystemInfo,
        is_classical: bool,
    ) -> Self {
        // A type that is given for one half of a smoother goes with PETSc's default for the other.
        let is_chosen = |options: &Planner, start: &str| {
            options.origin(&format!("{start}ksp_type|{start}pc_type")).is_some()
        };
        let sweeps = is_classical && !is_chosen(options, "mg_levels_");
        let prefix = |options: &Planner, suffix: &str| {
            let prefix = Prefix::new(suffix);
            let prefix =
                if suffix == "mg_levels_" { prefix } else { prefix.refining("mg_levels_") };
            with_defaults(prefix, sweeps && !is_chosen(options, suffix))
        };
        let describing = options.describing();
        let finest = (describing || !options.names_after("mg_fine_").is_empty()).then(|| {
            options.ksp(prefix(options, "mg_fine_"), top, "The smoother of the finest level")
        });

        let number = |rest: &String| rest.split_once('_')?.0.parse().ok();
        let named: BTreeSet<usize> =
            options.names_after("mg_levels_").iter().filter_map(number).collect();
        let mut plan =
            |suffix: &str, help| options.ksp(prefix(options, suffix), algebraic.clone(), help);
        let help = "The smoother of one level; the coarsest is level 0";
        if describing {
            plan("mg_levels_<n>_", help);
        }
        let levels = named.range(1..most_levels).rev();
        let numbered = levels.map(|&n| (n, plan(&format!("mg_levels_{n}_"), help)));
        let numbered = numbered.collect();
        let help = "The smoother of each level, before and after the coarse correction";
        Self { finest, numbered, general: plan("mg_levels_", help) }
    }

    /// The smoother of `level`, when the levels run from 0 to `finest`.
    pub fn of_level(&self, level: usize, finest: usize) -> &Builder<Ksp> {
        let special = self.finest.as_ref().filter(|_| level == finest);
        special.or(self.numbered.get(&level)).unwrap_or(&self.general)
    }

    /// The levels whose own plans find no use, when the levels run from 0 to `finest`.
    pub fn unused(&self, finest: usize) -> impl Iterator<Item = &usize> {
        self.numbered.range(finest + usize::from(self.finest.is_none())..).map(|(level, _)| level)
    }
}

/// PETSc's smoother for `gamg` is two Chebyshev iterations with Jacobi. Classical interpolation is
/// made for the errors that Gauss-Seidel `sweeps` leave.
fn with_defaults(prefix: Prefix, sweeps: bool) -> Prefix {
    let [ksp, pc, iterations] =
        if sweeps { ["richardson", "sor", "1"] } else { ["chebyshev", "jacobi", "2"] };
    prefix
        .with("ksp_type", ksp)
        .with("pc_type", pc)
        .with("ksp_max_it", iterations)
        .with("ksp_norm_type", "none")
        .with("ksp_convergence_test", "skip")
}
