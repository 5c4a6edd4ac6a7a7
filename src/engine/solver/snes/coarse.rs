//! Nonlinear equations on a coarser level, and the ways there and back.

use std::cell::RefCell;

use super::equations::{CoarseLevel, Equations, Family, Visit};
use crate::error::Result;
use crate::linalg::{Operator, vector};
use crate::solver::{Coarser, System};

/// The level below `equations`. Collective.
pub(super) fn below(equations: &dyn Equations) -> Result<Box<dyn CoarseLevel>> {
    if let Some(meshes) = equations.on_meshes() {
        return meshes.rediscretised();
    }
    let fine = equations.jacobian();
    let coarser = fine.coarser(&[])?;
    let mut weights = coarser.system.vector();
    coarser.restriction.refresh()?;
    coarser.interpolation.refresh()?;
    coarser.restriction.apply(&vec![1.0; fine.layout.owned()], &mut weights)?;
    Ok(Box::new(Galerkin { coarser, weights, work: RefCell::new(fine.vectors()) }))
}

/// The equations R F(P x) = 0, which need nothing but a prolongation P and its transpose R.
struct Galerkin {
    coarser: Coarser,
    /// The row sums of R, which make it a mean.
    weights: Vec<f64>,
    /// An iterate and a residual on the level above.
    work: RefCell<[Vec<f64>; 2]>,
}

impl CoarseLevel for Galerkin {
    fn system(&self) -> System {
        self.coarser.system.clone()
    }

    fn coarser(&self) -> Result<Coarser> {
        Ok(self.coarser.clone())
    }

    fn visit(&self, fine: &dyn Equations, work: &mut Visit) -> Result<()> {
        work(&Projected { level: self, fine })
    }

    fn inject(&self, fine: &[f64], coarse: &mut [f64]) -> Result<()> {
        self.coarser.restriction.apply(fine, coarse)?;
        vector::update(
            coarse,
            &self.weights,
            |sum, weight| if weight == 0.0 { 0.0 } else { sum / weight },
        );
        Ok(())
    }

    fn interpolate(&self, coarse: &[f64], fine: &mut [f64]) -> Result<()> {
        self.coarser.interpolation.apply(coarse, fine)
    }

    fn family(&self) -> Option<(&dyn Family, &dyn Operator)> {
        None
    }
}

struct Projected<'a> {
    level: &'a Galerkin,
    fine: &'a dyn Equations,
}

impl Equations for Projected<'_> {
    fn jacobian(&self) -> System {
        self.level.system()
    }

    fn residual(&self, x: &[f64], f: &mut [f64]) -> Result<()> {
        let [fine_x, fine_f] = &mut *self.level.work.borrow_mut();
        self.level.interpolate(x, fine_x)?;
        self.fine.residual(fine_x, fine_f)?;
        self.level.coarser.restriction.apply(fine_f, f)
    }

    fn linearise(&self, x: &[f64]) -> Result<()> {
        let [fine_x, _] = &mut *self.level.work.borrow_mut();
        self.level.interpolate(x, fine_x)?;
        self.fine.linearise(fine_x)
    }
}
