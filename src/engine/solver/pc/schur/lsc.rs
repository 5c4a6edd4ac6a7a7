//! The least-squares commutator for S = D - C A^-1 B, with diagonal weights W and H:
//!
//! ```text
//! x = scale (C W B + C1)^-1 (C W A H B + w C2) (C H B + w C1)^-1 b.
//! ```
//!
//! H is W, times the boundary weight w on the components along a nearby wall. C1 and C2 are zero
//! but for a stabilised element under the mass weight. As in PETSc the scale is 1 by default, which
//! approximates -S^-1.
//!
//! Elman, Howle, Shadid, Shuttleworth and Tuminaro, SIAM J. Sci. Comput. 27 (2006); with
//! Silvester, SIAM J. Sci. Comput. 30 (2007); Elman and Tuminaro, ETNA 35 (2009).

use std::sync::Arc;

use super::complement::Part;
use super::named::{ALONG_WALLS, COMMUTATOR_STABILISATION, LAPLACIAN_STABILISATION, VELOCITY_MASS};
use crate::error::{Error, Result};
use crate::linalg::{Matrix, Operator, vector};
use crate::options::Prefix;
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::pc::role::Plan;
use crate::solver::{Builder, NodeType, Planner, SchurBlocks, System, SystemInfo};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("lsc", "The least-squares commutator, for a Schur complement", plan);

const NOT_SCHUR: &str =
    "this is not the solver of the second split under `-pc_fieldsplit_type schur`";

fn plan(options: &mut Planner) -> Plan {
    options.memory.negligible();
    let info = options.info().clone();
    let SystemInfo { block, ranks, is_schur, .. } = info;
    if !is_schur {
        options.lacks("the blocks of a Schur complement", NOT_SCHUR);
    }
    let scale =
        options.real("pc_lsc_scale", 1.0, .., "Multiplies the result; -1 gives the sign of S");
    let by_mass = options
        .flag("pc_lsc_scale_mass", "Weigh by the inverse of the velocity mass matrix's diagonal");
    let by_diagonal = options.when(!by_mass, "the weight is not the mass", |options| {
        options.flag("pc_lsc_scale_diag", "Weigh by the inverse of the diagonal of A")
    });
    let wall_weight = options.when(by_mass, "the weight is the mass", |options| {
        options.needs_named_matrix(VELOCITY_MASS, "a velocity mass matrix");
        let help = "Multiplies the weight of tangential velocities beside a wall";
        let weight = options.positive("pc_lsc_boundary_weight", 1.0, help);
        let has = |name| info.reads_matrix(name);
        if weight == 1.0 || has(ALONG_WALLS) || !has(VELOCITY_MASS) {
            return weight;
        }
        let message = "this is not applied: the problem has no matrix named `along_walls`";
        options.warn("pc_lsc_boundary_weight", message);
        1.0
    });
    let stabilised = by_mass && info.reads_matrix(LAPLACIAN_STABILISATION);
    let prefix = Prefix::new("lsc_").with("ksp_type", "preonly");
    let child = options.ksp(
        prefix,
        SystemInfo::bare(block, ranks),
        "Solves with the Laplacians C W B and C H B",
    );

    Builder::new(move |system| {
        let blocks =
            system.schur_blocks.as_ref().ok_or_else(|| Error::Internal(NOT_SCHUR.into()))?;
        let SchurBlocks { a, b, c, null_space } = &**blocks;
        let w = wall_weight.unwrap_or(1.0);
        let weight = |w| match by_diagonal {
            None => mass_weight(system, b, w).map(Some),
            Some(wanted) => wanted.then(|| Part::Diagonal.inverse(a)).transpose(),
        };
        let divergence =
            weight(1.0)?.map_or_else(|| c.clone(), |weight| Matrix::product(c, &weight));
        let gradient = weight(w)?.map_or_else(|| b.clone(), |weight| Matrix::product(&weight, b));

        let stabilisation = |name| stabilised.then(|| system.named(name)?.matrix()).transpose();
        let c1 = stabilisation(LAPLACIAN_STABILISATION)?;
        let solver = |product: Arc<Matrix>, w: f64| {
            let matrix =
                c1.as_ref().map_or_else(|| product.clone(), |c1| Matrix::sum(1.0, &product, w, c1));
            // A pressure that no velocity feels has an empty row.
            let matrix = Matrix::sum(1.0, &matrix, 1.0, &matrix.identity_on_empty_rows());
            child.bind(&System {
                null_space: null_space.clone(),
                ..System::new(matrix).with_block(system.block)
            })
        };
        Ok(Lsc {
            scale,
            left: solver(Matrix::product(&divergence, b), 1.0)?,
            right: (w != 1.0).then(|| solver(Matrix::product(c, &gradient), w)).transpose()?,
            c2: stabilisation(COMMUTATOR_STABILISATION)?.map(|c2| (w, c2)),
            factors: [gradient, a.amat().clone(), divergence],
            u: a.vectors(),
            p: system.layout.zeros(),
        })
    })
}

/// The inverse of the velocity mass diagonal, times `w` along walls, in the rows of `gradient`.
fn mass_weight(system: &System, gradient: &Arc<Matrix>, w: f64) -> Result<Arc<Matrix>> {
    let diagonal = |name| -> Result<_> {
        let matrix = system.named(name)?.matrix()?;
        matrix.refresh()?;
        // A field that is joint with the velocity does not meet the pressure, and needs no weight.
        let (own, block) = (matrix.diagonal(), gradient.block().0);
        let velocities = (own.len() * block).checked_div(gradient.layout().owned()).unwrap_or(1);
        let padding = || std::iter::repeat_n(0.0, block - velocities);
        Ok(Vec::from_iter(
            own.chunks(velocities).flat_map(|it| it.iter().copied().chain(padding())),
        ))
    };
    let mut weights = if w == 1.0 { gradient.layout().zeros() } else { diagonal(ALONG_WALLS)? };
    vector::update(&mut weights, &diagonal(VELOCITY_MASS)?, |along, mass| {
        if mass == 0.0 { 0.0 } else { (1.0 + along * (w - 1.0)) / mass }
    });
    Ok(Matrix::diagonal_from(gradient, move |_| weights.clone()))
}

struct Lsc {
    scale: f64,
    left: Box<dyn InnerKsp>,
    /// Absent where it would be the same as `left`.
    right: Option<Box<dyn InnerKsp>>,
    /// H B, A and C W.
    factors: [Arc<dyn Operator>; 3],
    c2: Option<(f64, Arc<Matrix>)>,
    u: [Vec<f64>; 2],
    p: Vec<f64>,
}

impl Inverse for Lsc {
    fn update(&mut self) -> Result<()> {
        self.factors.iter().try_for_each(|factor| factor.refresh().map(drop))?;
        self.c2.iter().try_for_each(|(_, c2)| c2.refresh().map(drop))?;
        self.right
            .iter_mut()
            .chain([&mut self.left])
            .try_for_each(|solver| solver.update_if_changed())
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let Self { left, right, factors: [gradient, a, divergence], u: [u, au], p, .. } = self;
        right.as_mut().unwrap_or(left).apply(b, x)?;
        gradient.apply(x, u)?;
        a.apply(u, au)?;
        divergence.apply(au, p)?;
        for (w, c2) in self.c2.iter() {
            c2.add_product(*w, x, p);
        }
        left.apply(p, x)?;
        vector::scale(self.scale, x);
        Ok(())
    }
}
