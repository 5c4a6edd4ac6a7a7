//! The checks of a case that need its mesh. They run before anything is assembled.

use std::sync::Arc;

use super::boundary::Boundaries;
use super::case::{Case, spell_point};
use super::level::Level;
use super::probe::Probes;
use super::{inflow, surface};
use crate::error::Result;
use crate::input::{Diagnostic, Place};
use crate::mesh::Mesh;
use crate::options::expression::{Expression, Variables};
use crate::options::value;
use crate::parallel::Comm;

/// An option whose expressions are evaluated all over the domain.
pub(super) struct Formula {
    pub name: String,
    pub values: Vec<Expression>,
    pub place: Place,
}

impl Case {
    /// Makes every check of the case against its coarse mesh, on this rank alone.
    pub fn check_boundaries(self: &Arc<Self>) -> Result<()> {
        self.checked_level(&Comm::solo(), 0).map(drop)
    }

    /// The flow on the mesh after `refinements`, if it passes the checks. Collective.
    pub(super) fn checked_level(
        self: &Arc<Self>,
        comm: &Comm,
        refinements: usize,
    ) -> Result<(Level, Probes)> {
        let coarse = self.domain.coarse(self.shape());
        let boundaries = Arc::new(comm.agree(Boundaries::new(self, &coarse))?);
        let level = Level::new(self, &boundaries, &Mesh::hierarchy(comm, &coarse, refinements));
        let probes = Probes::locate(&level)?;

        let on_boundary = self.conditions.iter().flat_map(|condition| &condition.values).flatten();
        let reynolds = self.reynolds_for(on_boundary);
        let mut u = vec![0.0; level.velocity_len()];
        for at in reynolds.iter().map(|&re| self.variables(re)) {
            level.constraints.impose(&self.conditions, &level.velocity, at, &mut u)?;
            surface::load(&level, at)?;
        }
        comm.agree(self.formulas.iter().try_for_each(|formula| formula.check(&level)))?;
        if boundaries.enclosed {
            comm.agree(inflow::check(self, &boundaries, &coarse, reynolds))?;
        }
        Ok((level, probes))
    }

    /// The planned Reynolds numbers; only the first if it makes no difference to `expressions`.
    fn reynolds_for<'a>(&self, mut expressions: impl Iterator<Item = &'a Expression>) -> &[f64] {
        let all = self.reynolds.get().map_or(&[][..], Vec::as_slice);
        let varies = expressions.any(|value| value.uses("re") || value.uses("nu"));
        if varies { all } else { &all[..all.len().min(1)] }
    }
}

impl Formula {
    /// Refuses a value that is not finite at some quadrature point of the coarsest mesh.
    fn check(&self, level: &Level) -> Result<()> {
        let meshes =
            std::iter::successors(Some(&level.velocity.mesh), |mesh| mesh.coarser.as_ref());
        let (case, mesh) = (&level.case, meshes.last().unwrap_or(&level.velocity.mesh));
        let in_cell = |cell| level.tables.rule.points.iter().map(move |&x| mesh.map(cell, x));
        for at in case.reynolds_for(self.values.iter()).iter().map(|&re| case.variables(re)) {
            for point in (0..mesh.owned()).flat_map(in_cell) {
                let mut values = self.values.iter().map(|f| f.eval(&Variables { point, ..at }));
                if let Some(value) = values.find(|value| !value.is_finite()) {
                    let (point, re) = (spell_point(point, case.dim()), value::spell(at.re));
                    let fault = format!("`{}` is {value} at {point}, at Re {re}", self.name);
                    return Err(Diagnostic::error(fault).at(&self.place).into());
                }
            }
        }
        Ok(())
    }
}
