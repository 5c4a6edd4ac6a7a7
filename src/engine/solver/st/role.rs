//! The options of a spectral transformation, which are SLEPc's.

use num_complex::Complex64;

use super::transform::{Map, StPlan};
use crate::options::parse::value;
use crate::options::{Kind, Prefix};
use crate::solver::ksp::solver::Ksp;
use crate::solver::{Builder, NodeType, Planner, Pmat, SystemInfo};

pub(crate) const SUMMARY: &str = "A spectral transformation of A v = lambda B v";

pub(crate) const TYPES: [NodeType<Map>; 3] = [
    NodeType::new("shift", "B^-1 A - shift, for the eigenvalues at the edge", |_| Map::Shift),
    NodeType::new("sinvert", "(A - shift B)^-1 B, for those near the shift", |_| Map::Invert),
    NodeType::new("cayley", "(A - shift B)^-1 (A + antishift B)", |options| {
        let help = "The antishift; by default the shift";
        Map::Cayley(options.optional("st_cayley_antishift", complex(), help))
    }),
];

pub(crate) fn complex() -> Kind<Complex64> {
    Kind::new("number, such as 2 or 0+0.75i", value::complex)
}

/// What a plan knows of the pencil beside the description of A.
#[derive(Clone, Copy, Default)]
pub struct PencilInfo {
    /// Whether there is a B that is not the identity.
    pub has_b: bool,
    /// Whether A and B are those of the disturbances of a steady state. B is then singular, and the
    /// linear solver starts from that of Newton's method.
    pub(crate) is_linearisation: bool,
    /// Whether a shift may be complex, though the options do not make it so.
    pub(crate) may_be_complex: bool,
}

impl PencilInfo {
    pub fn of_matrices(has_b: bool) -> Self {
        Self { has_b, ..Self::default() }
    }
}

/// Describes the role.
pub(crate) fn plan(options: &mut Planner) -> Option<StPlan> {
    plan_for(options, PencilInfo::default())
}

pub(crate) fn plan_for(options: &mut Planner, pencil: PencilInfo) -> Option<StPlan> {
    let default = if pencil.is_linearisation { "sinvert" } else { "shift" };
    let typed =
        options.typed::<Map>(default, "The transformation; for a flow the default is sinvert");
    let shift = options.optional("st_shift", complex(), "The shift; by default the target");
    let is_complex = shift.map_or(pencil.may_be_complex, |shift| shift.im != 0.0);
    let inverts = typed.as_ref().is_none_or(|(map, _)| *map != Map::Shift);
    if !inverts && pencil.is_linearisation {
        options.lacks("a regular B", "a flow has no derivative in time for its pressure");
    } else if !inverts && shift.is_some() && is_complex {
        options.refuse("st_shift", "only sinvert and cayley take a complex shift");
    } else if inverts && matches!(options.info().pmat, Pmat::Absent | Pmat::BesideProducts) {
        options.lacks("the entries of A", "it is matrix-free");
    }

    let own = options.info().clone();
    let info = if inverts { own.staged() } else { SystemInfo::bare(1, own.ranks) };
    // A complex shift doubles the rows and the columns.
    options.memory.hold_shifted(if !inverts {
        0
    } else if is_complex {
        4
    } else {
        1
    });
    options.is_shifted = inverts;
    let help = "Solves with A - shift B, or for shift with B. Its relative tolerance follows `-eps_tol`. \
                For a flow its options refine those of Newton's linear solver, unless `-st_pc_type` is \
                given";
    let ksp = options.when(inverts || pencil.has_b, "there is a system to solve", |options| {
        solver(options, ("st_", pencil.is_linearisation), info, help)
    });
    let (ksp, has_tolerance) = ksp.map_or((None, false), |(ksp, has)| (Some(ksp), has));
    typed.map(|(map, log)| StPlan { map, shift, ksp, has_tolerance, log })
}

/// Plans a linear solver under a `suffix`. It is LU unless it is given a preconditioner, or `inherits` one.
/// Tells whether it is given a relative tolerance; any other is replaced in each solve.
pub(crate) fn solver(
    options: &mut Planner,
    (suffix, inherits): (&str, bool),
    info: SystemInfo,
    help: &str,
) -> (Builder<Ksp>, bool) {
    let mut prefix = Prefix::new(suffix).applying("lu");
    let is_given = |suffix: &str, key: &str| options.origin(&format!("{suffix}{key}")).is_some();
    if is_given(suffix, "pc_type") && inherits {
        prefix = prefix.with("ksp_type", "fgmres");
    } else if is_given("", "pc_type") && inherits {
        prefix = prefix.refining("").with("ksp_type", "fgmres");
    }
    let (has_tolerance, node) = (is_given(suffix, "ksp_rtol"), options.tree(|tree| tree.0.len()));
    let ksp = options.outer_ksp(prefix, info, help);
    if !has_tolerance {
        options.tree(|tree| tree.0.get_mut(node)?.options.shift_remove("ksp_rtol"));
    }
    (ksp, has_tolerance)
}
