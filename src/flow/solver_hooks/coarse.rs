//! A flow's own equations on the mesh below, for nonlinear multigrid and grid sequencing.

use std::sync::Arc;

use super::transfer::{Part, solution_transfer};
use crate::error::Result;
use crate::fem::transfer;
use crate::flow::forms::level::{Level, Parameters};
use crate::linalg::Operator;
use crate::solver::System;
use crate::solver::snes::equations::{CoarseLevel, Equations, Visit};

/// A flow's equations on one mesh.
pub(super) trait OnLevel: Equations {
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
    /// The fine nodes whose values are injected into the velocity and the pressure.
    nodes: [Vec<u32>; 2],
    /// Of corrections and of residuals.
    transfers: [Arc<dyn Operator>; 2],
    interpolation: Arc<dyn Operator>,
}

impl CoarseFlow {
    /// Collective.
    pub fn new(flow: Box<dyn OnLevel>, fine: &Arc<Level>) -> Result<Self> {
        let coarse = flow.level();
        let nodes = [
            transfer::injection(&coarse.velocity, &fine.velocity),
            transfer::injection(&coarse.pressure, &fine.pressure),
        ];
        let (transfers, interpolation) =
            (Part::Whole.both_ways([coarse, fine], true), solution_transfer(coarse, fine));
        transfers.iter().chain([&interpolation]).try_for_each(|it| it.refresh().map(drop))?;
        Ok(Self { flow, fine: fine.clone(), nodes, transfers, interpolation })
    }
}

impl CoarseLevel for CoarseFlow {
    fn system(&self) -> System {
        self.flow.jacobian()
    }

    fn visit(&self, _: &dyn Equations, work: &mut Visit) -> Result<()> {
        let [wanted, own] = [&self.fine, self.flow.level()].map(|it| it.leading_state().parameters);
        if wanted != own {
            self.flow.set_parameters(wanted)?;
        }
        work(&*self.flow)
    }

    fn inject(&self, fine: &[f64], coarse: &mut [f64]) -> Result<()> {
        let [mut u, mut p] = Default::default();
        self.fine.extend(&self.fine.cartesian(fine), &mut u, &mut p);
        coarse.copy_from_slice(&self.flow.level().injected(&self.nodes, [&u, &p]));
        self.flow.level().enter_frames(coarse);
        self.flow.clear_isolated(coarse);
        Ok(())
    }

    fn restrict(&self, fine: &[f64], coarse: &mut [f64]) -> Result<()> {
        self.transfers[1].apply(fine, coarse)
    }

    fn prolong(&self, coarse: &[f64], fine: &mut [f64]) -> Result<()> {
        self.transfers[0].apply(coarse, fine)
    }

    fn interpolate(&self, coarse: &[f64], fine: &mut [f64]) -> Result<()> {
        let fixed: Vec<(usize, f64)> =
            self.fine.dirichlet.unknowns().map(|i| (i, fine[i])).collect();
        self.interpolation.apply(&self.flow.level().cartesian(coarse), fine)?;
        self.fine.enter_frames(fine);
        for (i, value) in fixed {
            fine[i] = value;
        }
        Ok(())
    }
}
