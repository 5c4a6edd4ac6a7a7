//! `-ksp_diagonal_scale`: the method and its preconditioner work on D A D y = D b, and x = D y.
//! D is the inverse square root of the size of Pmat's diagonal, and 1 where that is zero.

use std::sync::Arc;

use super::iteration::Iteration;
use crate::error::{Error, Result};
use crate::linalg::{Factors, Operator};
use crate::options::parse::value;
use crate::solver::discretisation::MissingCapability;
use crate::solver::inverse::Inverse;
use crate::solver::null_space::{Basis, NullSpace};
use crate::solver::pc::none::Identity;
use crate::solver::system::{FieldRows, NamedMatrices};
use crate::solver::{Builder, Capabilities, Planner, SchurBlocks, System, SystemInfo};

const KEY: &str = "ksp_diagonal_scale";
const NO_LEVELS: MissingCapability = "the levels do not fit a matrix that `-ksp_diagonal_scale` \
                                      has scaled; give that option to the smoothers instead";

/// Whether this solver scales its system. It may lack a preconditioner of its own.
pub(super) fn read(options: &mut Planner, has_pc: bool) -> bool {
    let help = "Scale the rows and columns by the inverse square root of the diagonal's size. The \
                tested norm and the monitors are those of the scaled system";
    let is_scaled = options.flag(KEY, help);
    options.when(is_scaled, "the system is scaled", |options| {
        let help = "Leave the matrix unscaled after the solve. This always holds, because a copy \
                    is scaled";
        options.flag("ksp_diagonal_scale_fix", help)
    });
    if is_scaled && !options.info().has_pmat() {
        options.refuse(KEY, "this operator is matrix-free, so it has no diagonal to scale by");
    } else if is_scaled && !has_pc {
        options.refuse(
            KEY,
            "this solver borrows a preconditioner that is built for the unscaled matrix",
        );
    } else if is_scaled {
        options.memory.per_entry(size_of::<f64>() as f64);
    }
    is_scaled
}

/// The description of the scaled system.
pub(super) fn info(mut info: SystemInfo) -> SystemInfo {
    info.hierarchy = info.hierarchy.and(Err(NO_LEVELS));
    info.local_problems = info.local_problems.and(Err(NO_LEVELS));
    info.below = None;
    info.with_parts(&|part| self::info(part.clone()))
}

/// Refuses the scaling if a node that has been planned below this one is built from another matrix.
pub(super) fn refuse_picard(options: &Planner) {
    let uses_picard = options.tree(|tree| {
        let mut given =
            tree.0[options.node()..].iter().flat_map(|it| it.options.get("pc_use_picard"));
        given.any(|setting| value::boolean(&setting.value) == Ok(true))
    });
    if uses_picard {
        options.refuse(KEY, "the matrix of `-pc_use_picard` would not fit the scaled system");
    }
}

/// The scaling of one solver.
pub(super) struct Scaling {
    factors: Factors,
    /// The scaled matrices, with the null and near-null vectors of the unscaled ones.
    system: System,
    pc: Builder<dyn Inverse>,
    /// Whether the preconditioner is bound to the present vectors.
    is_bound: bool,
}

impl Scaling {
    /// Collective.
    pub fn new(original: &System, pc: &Builder<dyn Inverse>) -> Self {
        let factors = Factors::ones(original.layout.owned());
        let schur_blocks = original.schur_blocks.as_ref().map(|blocks| {
            let ones = Factors::ones(blocks.a.layout.owned());
            let (b, c) = (blocks.b.scaled(&ones, &factors), blocks.c.scaled(&factors, &ones));
            Arc::new(SchurBlocks {
                a: blocks.a.clone(),
                b,
                c,
                null_space: blocks.null_space.clone(),
            })
        });
        let system = System {
            operators: original.operators.scaled(&factors),
            capabilities: capabilities(&original.capabilities),
            schur_blocks,
            ..original.clone()
        };
        Self { factors, system, pc: pc.clone(), is_bound: false }
    }

    /// The system to bind the method to.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// Takes D from the present values of the `original` system, and binds the preconditioner if
    /// that is due. Collective.
    pub fn renew(&mut self, original: &System, it: &mut Iteration) -> Result<()> {
        let pmat = original.pmat()?;
        pmat.refresh()?;
        let factor = |a: f64| if a.is_normal() { a.abs().sqrt().recip() } else { 1.0 };
        let d: Vec<f64> = pmat.diagonal().into_iter().map(factor).collect();
        if original.comm().any(d != self.factors.values()) {
            self.factors.set(&d);
            // A node keeps the vectors that it is bound to, and they change with D.
            self.is_bound &= !has_vectors(original);
        }
        if !self.is_bound {
            it.pc = Box::new(Identity);
            it.system = self.with_vectors(&d);
            it.pc = self.pc.bind(&it.system)?;
            self.is_bound = true;
        }
        it.factors = Some(d);
        Ok(())
    }

    /// The scaled system, whose null and near-null vectors are divided by `d`. Collective.
    fn with_vectors(&self, d: &[f64]) -> System {
        let System { null_space, near_null_space, fields, schur_blocks, .. } = &self.system;
        let divided = |v: &[f64], d: &[f64]| v.iter().zip(d).map(|(v, d)| v / d).collect();
        let basis =
            |basis: &Basis, d: &[f64]| Arc::new(basis.iter().map(|v| divided(v, d)).collect());
        let null = |it: &NullSpace| it.mapped(self.system.comm(), |v| divided(v, d));
        let field = |field: &FieldRows| FieldRows {
            rows: field.rows.clone(),
            near_null_space: basis(&field.near_null_space, &field.rows.gathered(d)),
        };
        let blocks = |blocks: &Arc<SchurBlocks>| {
            let SchurBlocks { a, b, c, null_space } = &**blocks;
            let null_space = null_space.as_ref().map(null);
            Arc::new(SchurBlocks { a: a.clone(), b: b.clone(), c: c.clone(), null_space })
        };
        System {
            null_space: null_space.as_ref().map(null),
            near_null_space: basis(near_null_space, d),
            fields: Arc::new(fields.iter().map(field).collect()),
            schur_blocks: schur_blocks.as_ref().map(blocks),
            ..self.system.clone()
        }
    }
}

fn has_vectors(system: &System) -> bool {
    system.null_space.is_some()
        || !system.near_null_space.is_empty()
        || system.fields.iter().any(|field| !field.near_null_space.is_empty())
        || system.schur_blocks.as_ref().is_some_and(|blocks| blocks.null_space.is_some())
}

/// Only patches are free of the matrix's values.
fn capabilities(original: &Capabilities) -> Capabilities {
    Capabilities {
        patches: original.patches.clone(),
        topology: original.topology.clone(),
        is_held_whole: original.is_held_whole,
        matrices: Some(Arc::new(Unfit)),
        fields: original.fields.iter().map(capabilities).collect(),
        joint: original.joint.as_ref().map(|it| it.map(capabilities)),
        ..Capabilities::default()
    }
}

/// Refuses every named matrix.
struct Unfit;

impl NamedMatrices for Unfit {
    fn named(&self, _: &System, name: &str) -> Result<System> {
        Err(Error::input(format!(
            "the matrix `{name}` does not fit a system that `-{KEY}` has scaled; leave that option \
             out, or give it to a solver further inside"
        )))
    }
}
