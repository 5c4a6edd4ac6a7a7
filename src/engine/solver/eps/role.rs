//! The options of an eigenvalue solver, which are SLEPc's.

use std::sync::Arc;

use num_complex::Complex64;

use super::order::{self, Order};
use crate::options::{Kind, Prefix};
use crate::solver::memory::estimate::MemoryEstimate;
use crate::solver::st::role::{self as st, PencilInfo};
use crate::solver::st::transform::{Map, StPlan};
use crate::solver::{NodeLog, NodeType, Planner, SystemInfo};

pub(crate) const SUMMARY: &str = "A solver for some eigenvalues of A v = lambda B v";

/// A planned method.
#[derive(Clone, Copy)]
pub(crate) struct Method {
    /// The share of the unconverged vectors that a restart keeps.
    pub kept: f64,
}

pub(crate) const KRYLOV_SCHUR: NodeType<Method> =
    NodeType::new("krylovschur", "Arnoldi's method with Stewart's restarts", |options| {
        let help = "The share of the unconverged vectors that a restart keeps";
        Method { kept: options.real("eps_krylovschur_restart", 0.5, 0.1..=0.9, help) }
    });

/// A planned eigenvalue solver.
#[derive(Clone)]
pub struct EpsPlan {
    pub(crate) method: Method,
    pub(crate) st: StPlan,
    pub(crate) count: usize,
    pub(crate) room: Option<usize>,
    pub(crate) target: Option<Complex64>,
    pub(crate) order: Option<Order>,
    pub(crate) tolerance: f64,
    pub(crate) is_absolute: bool,
    pub(crate) most_restarts: Option<usize>,
    pub(crate) is_hermitian: bool,
    pub(crate) is_two_sided: bool,
    pub(crate) seeks_copies: bool,
    /// Whether the pencil is a flow's, whose scales and singularities are known.
    pub(crate) is_linearisation: bool,
    pub(crate) monitor: bool,
    pub(crate) print_reason: bool,
    pub(crate) log: Arc<NodeLog>,
}

impl EpsPlan {
    pub(crate) fn order(&self) -> Order {
        self.order.unwrap_or(order::usual(self.target.is_some() || self.st.map != Map::Shift))
    }
}

/// SLEPc's default for the size of the basis.
pub(super) fn usual_room(count: usize) -> usize {
    (2 * count).max(count + 15)
}

impl Planner {
    /// Plans an eigenvalue solver for a pencil whose A is like `info`.
    pub fn eps(&mut self, info: SystemInfo, pencil: PencilInfo, help: &str) -> Option<EpsPlan> {
        self.child("eps", &Prefix::new(""), info, help, |options| plan_for(options, pencil))
    }
}

/// Describes the role.
pub(crate) fn plan(options: &mut Planner) -> Option<EpsPlan> {
    plan_for(options, PencilInfo::default())
}

fn plan_for(options: &mut Planner, pencil: PencilInfo) -> Option<EpsPlan> {
    let typed = options.typed::<Method>("krylovschur", "The method");
    let count =
        options.count("eps_nev", 1, 1..=MOST_VECTORS / 2, "The number of eigenvalues to find");
    let help = "The most vectors in the basis; by default the larger of 2 nev and nev + 15";
    let room = options.optional("eps_ncv", Kind::count(2..=MOST_VECTORS), help);
    if room.is_some_and(|room| room <= count) {
        options.refuse("eps_ncv", format!("it has to be more than the {count} of `-eps_nev`"));
    }
    let help = "Find the eigenvalues nearest to this, which is also the shift";
    let target = options.optional("eps_target", st::complex(), help);
    let order = order::read(options);
    let help = "The tolerance of the residuals; for a flow the default is 1e-6";
    let usual = if pencil.is_linearisation { 1e-6 } else { 1e-8 };
    let tolerance = options.real("eps_tol", usual, f64::EPSILON..1.0, help);
    let is_absolute = last_of(
        options,
        &[
            ("eps_conv_rel", false, "The tolerance is relative to the eigenvalue, as by default"),
            ("eps_conv_abs", true, "The tolerance is absolute"),
        ],
    );
    let help = "The most restarts; by default the larger of 100 and 2 n / ncv, and for a flow 20";
    let most_restarts = options.optional("eps_max_it", Kind::count(1..), help);
    let is_hermitian = options.when(!pencil.is_linearisation, "the pencil is not a flow's", |options| {
        let kinds = [
            ("eps_non_hermitian|eps_gen_non_hermitian|eps_pos_gen_non_hermitian", false, "Assume nothing of A and B, as by default"),
            ("eps_hermitian|eps_gen_hermitian", true, "A is symmetric and B positive definite: the values are real, and the vectors orthonormal in the product of B"),
        ];
        last_of(options, &kinds)
    });
    let seeks_copies = options.when(!pencil.is_linearisation, "the pencil is not a flow's", |options| {
        let help = "Once the values have converged, look for further copies of them from a new random vector";
        options.get("eps_check_multiplicity", Kind::flag(), "true", help)
    });
    let is_two_sided = options.flag("eps_two_sided", "Find the left eigenvectors too");
    let monitor = options.flag("eps_monitor", "Print the first unconverged value at each restart");
    let print_reason = options.flag("eps_converged_reason", "Print why each solve stopped");

    let may_be_complex = target.map_or(pencil.is_linearisation, |target| target.im != 0.0);
    // A restart holds the old basis and half as many new vectors.
    let parts = 1.0 + f64::from(may_be_complex);
    let vectors = 1.5 * parts * room.unwrap_or(usual_room(count)) as f64 + 2.0 * count as f64;
    options.memory.add(move |work| MemoryEstimate::spread(8.0 * vectors * work.unknowns()));
    let (info, help) = (options.info().clone(), "Makes the wanted eigenvalues the largest");
    let pencil = PencilInfo { may_be_complex, ..pencil };
    let st = options.child("st", &Prefix::new(""), info, help, |it| st::plan_for(it, pencil));
    let inverts = st.as_ref().is_some_and(|st| st.map != Map::Shift);
    if let Some((key, _)) = order.filter(|it| !it.0.starts_with("eps_target"))
        && inverts
        && !pencil.is_linearisation
    {
        let why = "sinvert and cayley find the eigenvalues near a target; give `-eps_target` in its place";
        options.refuse(key, why);
    }
    let (method, log) = typed?;
    Some(EpsPlan {
        method,
        st: st?,
        count,
        room,
        target,
        order: order.map(|order| order.1),
        tolerance,
        is_absolute,
        most_restarts: most_restarts.or(pencil.is_linearisation.then_some(20)),
        is_hermitian: is_hermitian.unwrap_or(false),
        is_two_sided,
        seeks_copies: seeks_copies.unwrap_or(false),
        is_linearisation: pencil.is_linearisation,
        monitor,
        print_reason,
        log,
    })
}

/// The projected problem is dense, and each rank solves all of it.
const MOST_VECTORS: usize = 2000;

/// The meaning of the last of some flags that is on, or else false.
fn last_of(options: &mut Planner, flags: &[(&str, bool, &str)]) -> bool {
    let given = Vec::from_iter(flags.iter().filter(|(key, _, help)| options.flag(key, help)));
    given.into_iter().max_by_key(|(key, ..)| options.order(key)).is_some_and(|flag| flag.1)
}
