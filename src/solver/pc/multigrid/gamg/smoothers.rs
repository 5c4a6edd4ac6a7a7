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
    ) -> Self {
        let special = |suffix: &str| Prefix::new(suffix).refining("mg_levels_");
        let describing = options.describing();
        let finest = (describing || !options.names_after("mg_fine_").is_empty()).then(|| {
            options.ksp(with_defaults(special("mg_fine_")), top, "The smoother of the finest level")
        });

        let number = |rest: &String| rest.split_once('_')?.0.parse().ok();
        let named: BTreeSet<usize> =
            options.names_after("mg_levels_").iter().filter_map(number).collect();
        let mut plan = |prefix, help| options.ksp(with_defaults(prefix), algebraic.clone(), help);
        let help = "The smoother of one level; the coarsest is level 0";
        if describing {
            plan(special("mg_levels_<n>_"), help);
        }
        let levels = named.range(1..most_levels).rev();
        let numbered = levels.map(|&n| (n, plan(special(&format!("mg_levels_{n}_")), help)));
        let numbered = numbered.collect();
        let help = "The smoother of each level, before and after the coarse correction";
        Self { finest, numbered, general: plan(Prefix::new("mg_levels_"), help) }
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

/// PETSc's smoother for `gamg`: two Chebyshev iterations with Jacobi.
fn with_defaults(prefix: Prefix) -> Prefix {
    prefix
        .with("ksp_type", "chebyshev")
        .with("pc_type", "jacobi")
        .with("ksp_max_it", "2")
        .with("ksp_norm_type", "none")
        .with("ksp_convergence_test", "skip")
}
