//! Pressure convection-diffusion for a Schur complement: S^-1 = -Ap^-1 Fp Mp^-1.
//!
//! It takes convection-diffusion to commute with the gradient: Kay, Loghin and Wathen, SIAM J.
//! Sci. Comput. 24 (2002). The boundary conditions are Elman and Tuminaro's, ETNA 35 (2009).

use std::sync::Arc;

use super::named::{CONVECTION, LAPLACIAN, MASS};
use crate::error::Result;
use crate::linalg::{Operator, vector};
use crate::solver::inverse::Inverse;
use crate::solver::ksp::solver::InnerKsp;
use crate::solver::pc::role::Plan;
use crate::solver::{Builder, NodeType, Planner};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("pcd", "The Schur approximation -Ap^-1 Fp Mp^-1", plan);

fn plan(options: &mut Planner) -> Plan {
    options.memory.negligible();
    let scale = options.real("pc_pcd_scale", -1.0, .., "Multiplies Ap^-1 Fp Mp^-1");
    let mass = options.named_matrix_solver(MASS, "pcd_mp_", "Solves with the mass matrix Mp");
    let laplacian =
        options.named_matrix_solver(LAPLACIAN, "pcd_kp_", "Solves with the Laplacian Ap");
    if options.info().named_matrix(MASS).is_some() {
        options.needs_named_matrix(CONVECTION, "a convection-diffusion matrix");
    }
    Builder::new(move |system| {
        let convection = system.named(CONVECTION)?.amat().clone();
        Ok(Pcd {
            scale,
            mass: mass.bind(system)?,
            laplacian: laplacian.bind(system)?,
            convection,
            p: system.layout.zeros(),
        })
    })
}

struct Pcd {
    scale: f64,
    mass: Box<dyn InnerKsp>,
    laplacian: Box<dyn InnerKsp>,
    convection: Arc<dyn Operator>,
    p: Vec<f64>,
}

impl Inverse for Pcd {
    fn update(&mut self) -> Result<()> {
        self.convection.refresh()?;
        self.mass.update_if_changed()?;
        self.laplacian.update_if_changed()
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        self.mass.apply(b, x)?;
        self.convection.apply(x, &mut self.p)?;
        self.laplacian.apply(&self.p, x)?;
        vector::scale(self.scale, x);
        Ok(())
    }
}
