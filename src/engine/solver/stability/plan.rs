//! The options of an analysis of stability.

use std::sync::Arc;

use super::search::Search;
use crate::options::{Kind, Prefix};
use crate::solver::eps::role::EpsPlan;
use crate::solver::st::role::PencilInfo;
use crate::solver::{NodeLog, Planner, SystemInfo};

pub(crate) const SUMMARY: &str =
    "The rightmost eigenvalues at each step, and the bifurcations between the steps";

pub struct StabilityPlan {
    pub(crate) eps: EpsPlan,
    /// Absent if the user has a target.
    pub(super) search: Option<Search>,
    /// The relative change of the parameter after which the search is repeated.
    pub(super) interval: f64,
    pub(crate) locates: bool,
    pub(crate) switches: bool,
    pub(crate) log: Arc<NodeLog>,
}

const FLAG: &str = "continuation_stability|stability";
/// The options that turn that flag on.
const IMPLYING: &str = "eps_nev|eps_target|continuation_switch_branch|ts_nudge";

impl Planner {
    /// Whether the options may ask for an analysis.
    pub(crate) fn wants_stability(&self) -> bool {
        self.origin(&format!("{FLAG}|{IMPLYING}")).is_some()
    }

    /// Plans an analysis if the options ask for one. The Jacobian is like `info`, and its LU factors
    /// have so many entries on each mesh from the coarsest.
    pub fn stability(
        &mut self,
        info: SystemInfo,
        fill: &[f64],
        follows_arclength: bool,
    ) -> Option<StabilityPlan> {
        let help = "Find the rightmost eigenvalues at every step. It is on if `-eps_nev`, `-eps_target` \
                    or `-continuation_switch_branch` is given";
        let is_wanted = self.optional(FLAG, Kind::flag(), help);
        let is_wanted = is_wanted.unwrap_or_else(|| self.origin(IMPLYING).is_some());
        let help = "Analyses the stability of each step";
        let plan = |options: &mut Planner| plan_for(options, fill, follows_arclength);
        self.when(is_wanted, "`--stability` is given", |options| {
            options.child("stability", &Prefix::new(""), info, help, plan)
        })?
    }
}

/// Describes the role.
pub(crate) fn plan(options: &mut Planner) -> Option<StabilityPlan> {
    plan_for(options, &[0.0], false)
}

fn plan_for(options: &mut Planner, fill: &[f64], follows_arclength: bool) -> Option<StabilityPlan> {
    let log = options.untyped();
    options.memory.children_run_in_turn();
    let help = "Locate each value at which a growth rate changes sign";
    let locates = options.get("stability_bifurcations", Kind::flag(), "true", help);
    let key = "continuation_switch_branch";
    let switches = options.flag(key, "Beyond a steady bifurcation, go on along the stable branch");
    if switches && follows_arclength {
        options.refuse(key, "arclength keeps to its branch; use the continuation list or adaptive");
    }
    let has_target = options.origin("eps_target|st_shift").is_some();
    let search = options.when(!has_target, "no `-eps_target` is given", |options| {
        let help = "Search again once the parameter has changed by this share, and follow the known \
                    modes until then";
        (options.real("stability_search_interval", 0.2, 0.0.., help), Search::plan(options, fill))
    });
    let (interval, search) = search.unzip();
    let pencil = PencilInfo { has_b: true, is_linearisation: true, may_be_complex: true };
    let info = options.info().clone();
    let eps = options.eps(info, pencil, "Finds each eigenvalue on the finest mesh")?;
    if !has_target && eps.order.is_some() && options.origin("eps_largest_real").is_none() {
        let why = "a flow needs a target for any order but `-eps_largest_real`";
        options.refuse("eps_target", why);
    }
    let search = search.map(|search| search.ok_or(())).transpose().ok()?;
    Some(StabilityPlan { eps, search, interval: interval.unwrap_or(0.0), locates, switches, log })
}
