//! The smoothers of a hierarchy whose depth is not known when it is planned.
//!
//! One plan serves every level. A level that the options single out, by its number or as the
//! finest, has a plan of its own.

use std::collections::{BTreeMap, BTreeSet};

use crate::options::Prefix;
use crate::solver::pc::multigrid::cycle::{SmootherPlan, read_distinct_smoothers};
use crate::solver::{Planner, SystemInfo};

pub(crate) struct Smoothers {
    finest: Option<SmootherPlan>,
    numbered: BTreeMap<usize, SmootherPlan>,
    general: SmootherPlan,
}

impl Smoothers {
    /// Plans for at most `most_levels` levels. The finest is like `top`, the rest like `algebraic`.
    /// The default smoother is the `usual` one, or `sweeps` if no part of it has been chosen.
    pub fn plan(
        options: &mut Planner,
        most_levels: usize,
        top: SystemInfo,
        algebraic: &SystemInfo,
        (sweeps, usual): (bool, [&str; 3]),
    ) -> Self {
        // A type that is given for one half of a smoother goes with PETSc's default for the other.
        let is_chosen = |options: &Planner, start: &str| {
            options.origin(&format!("{start}ksp_type|{start}pc_type")).is_some()
        };
        let is_distinct = read_distinct_smoothers(options);
        let plan = |options: &mut Planner, start: &str, info: &SystemInfo, help: &str| {
            let prefix = |options: &Planner, ending: &str| {
                let [own, general] = [start, "mg_levels_"].map(|start| format!("{start}{ending}"));
                let is_open = !is_chosen(options, &own) && !is_chosen(options, &general);
                let prefix = Prefix::new(&own);
                let prefix = if own == general { prefix } else { prefix.refining(general) };
                prefix.smoothing(if sweeps && is_open { SWEEPS } else { usual })
            };
            SmootherPlan::new(options, prefix, (info.clone(), is_distinct), help)
        };
        let describing = options.describing();
        let finest = (describing || !options.names_after("mg_fine_").is_empty())
            .then(|| plan(options, "mg_fine_", &top, "The smoother of the finest level"));

        let number = |rest: &String| rest.split_once('_')?.0.parse().ok();
        let named: BTreeSet<usize> =
            options.names_after("mg_levels_").iter().filter_map(number).collect();
        let mut plan = |suffix: &str, help| plan(options, suffix, algebraic, help);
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
    pub fn of_level(&self, level: usize, finest: usize) -> &SmootherPlan {
        let special = self.finest.as_ref().filter(|_| level == finest);
        special.or(self.numbered.get(&level)).unwrap_or(&self.general)
    }

    /// The levels whose own plans find no use, when the levels run from 0 to `finest`.
    pub fn unused(&self, finest: usize) -> impl Iterator<Item = &usize> {
        self.numbered.range(finest + usize::from(self.finest.is_none())..).map(|(level, _)| level)
    }
}

/// Classical interpolation is made for the errors that Gauss-Seidel sweeps leave.
const SWEEPS: [&str; 3] = ["richardson", "sor", "1"];
