//! A flow's own equations on the mesh below, for nonlinear multigrid and grid sequencing.

use std::cell::OnceCell;
use std::sync::Arc;

use super::transfer::{Part, solution_transfer};
use crate::error::Result;
use crate::flow::level::spaces::Injection;
use crate::flow::level::{Level, Parameters};
use crate::linalg::Operator;
use crate::solver::snes::equations::{CoarseLevel, Equations, Family, Visit};
use crate::solver::{Coarser, System};

/// A flow's equations on one mesh.
pub(super) trait OnLevel: Family {
    fn level(&self) -> &Arc<Level>;
    /// Collective.
    fn set_parameters(&self, parameters: Parameters) -> Result<()>;
    /// Sets the isolated pressures in `x` to zero, as their equations do.
    fn clear_isolated(&self, x: &mut [f64]);
}

/// Both levels have the same scales, so that vectors pass between them as they are.
pub(super) struct CoarseFlow {
    flow: Box<dyn OnLevel>,
    fine: Arc<Level>,
    /// It is made when it is first needed, since a continuation injects nothing.
    injection: OnceCell<Injection>,
    interpolation: Arc<dyn Operator>,
}

impl CoarseFlow {
    /// Collective.
    pub fn new(flow: Box<dyn OnLevel>, fine: &Arc<Level>) -> Result<Self> {
        let interpolation = solution_transfer(flow.level(), fine);
        interpolation.refresh()?;
        Ok(Self { flow, fine: fine.clone(), injection: OnceCell::new(), interpolation })
    }
}

impl CoarseLevel for CoarseFlow {
    fn system(&self) -> System {
        self.flow.jacobian()
    }

    fn coarser(&self) -> Result<Coarser> {
        let [interpolation, restriction] =
            Part::Whole.both_ways([self.flow.level(), &self.fine], true);
        interpolation.refresh()?;
        restriction.refresh()?;
        Ok(Coarser { system: self.system(), interpolation, restriction })
    }

    fn visit(&self, _: &dyn Equations, work: &mut Visit) -> Result<()> {
        let [wanted, own] = [&self.fine, self.flow.level()].map(|it| it.leading_state().parameters);
        if wanted != own {
            self.flow.set_parameters(wanted)?;
        }
        work(&*self.flow)
    }

    fn inject(&self, fine: &[f64], coarse: &mut [f64]) -> Result<()> {
        let (level, mut values) = (self.flow.level(), Vec::new());
        self.fine.extend(&self.fine.cartesian(fine), &mut values);
        let injection = self.injection.get_or_init(|| Injection::new(level, &self.fine));
        coarse.copy_from_slice(&injection.of(level, &values));
        level.enter_frames(coarse);
        self.flow.clear_isolated(coarse);
        Ok(())
    }

    fn interpolate(&self, coarse: &[f64], fine: &mut [f64]) -> Result<()> {
        let fixed: Vec<(usize, f64)> = self.fine.fixed().map(|i| (i, fine[i])).collect();
        self.interpolation.apply(&self.flow.level().cartesian(coarse), fine)?;
        self.fine.enter_frames(fine);
        for (i, value) in fixed {
            fine[i] = value;
        }
        Ok(())
    }

    fn family(&self) -> Option<(&dyn Family, &dyn Operator)> {
        Some((&*self.flow, &*self.interpolation))
    }
}
