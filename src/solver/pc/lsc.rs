//! The least-squares commutator for S = D - C A^-1 B, with a diagonal weight W:
//! x = (C W B)^-1 (C W A W B) (C W B)^-1 b. Like PETSc's it has no minus sign, so for D = 0 it
//! approximates -S^-1.
//!
//! Elman, Howle, Shadid, Shuttleworth and Tuminaro, SIAM J. Sci. Comput. 27 (2006).

use std::sync::Arc;

use super::Plan;
use super::complement::Part;
use crate::error::{Error, Result};
use crate::linalg::{Matrix, Operator};
use crate::options::Prefix;
use crate::solver::ksp::Ksp;
use crate::solver::{Builder, Eliminated, Inverse, NodeType, Outline, Planner, System};

pub(super) const NODE: NodeType<Plan> =
    NodeType::new("lsc", "The least-squares commutator, for a Schur complement", plan);

const NOT_SCHUR: &str =
    "this is not the solver of the second split under `-pc_fieldsplit_type schur`";

fn plan(options: &mut Planner) -> Plan {
    let Outline { block, ranks, is_schur, .. } = *options.outline();
    if !is_schur {
        options.lacks("the blocks of a Schur complement", NOT_SCHUR);
    }
    let scaled = options.flag("pc_lsc_scale_diag", "Weigh by the inverse of the diagonal of A");
    let prefix = Prefix::new("lsc_").with("ksp_type", "preonly");
    let child = options.ksp(prefix, Outline::bare(block, ranks), "Solves with the Laplacian C W B");

    Builder::new(move |system| {
        let blocks = system.eliminated.as_ref().ok_or_else(|| Error::input(NOT_SCHUR))?;
        let Eliminated { a, b, c, null_space } = &**blocks;
        let (mut divergence, mut gradient) = (c.clone(), b.clone());
        if scaled {
            let weight = Part::Diagonal.inverse(a)?;
            (divergence, gradient) = (Matrix::product(c, &weight), Matrix::product(&weight, b));
        }
        let mut laplacian = System::new(Matrix::product(&divergence, b)).with_block(system.block);
        laplacian.null_space = null_space.clone();
        Ok(Lsc {
            laplacian: child.bind(&laplacian)?,
            factors: [gradient, a.operator.clone(), divergence],
            u: a.vectors(),
            p: system.layout.zeros(),
        })
    })
}

struct Lsc {
    laplacian: Box<Ksp>,
    /// W B, A and C W.
    factors: [Arc<dyn Operator>; 3],
    u: [Vec<f64>; 2],
    p: Vec<f64>,
}

impl Inverse for Lsc {
    fn update(&mut self) -> Result<()> {
        self.factors.iter().try_for_each(|factor| factor.refresh().map(drop))?;
        self.laplacian.update_if_changed()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        let Self { laplacian, factors: [gradient, a, divergence], u: [u, au], p } = self;
        laplacian.apply(b, p)?;
        gradient.apply(p, u)?;
        a.apply(u, au)?;
        divergence.apply(au, p)?;
        laplacian.apply(p, x)
    }
}
