//! The checks of a case that need its mesh. They run before anything is assembled.

use std::sync::Arc;

use super::probes::Probes;
use crate::error::{Error, Result};
use crate::flow::case::boundaries::Boundaries;
use crate::flow::case::condition::Condition;
use crate::flow::case::scales::survey::Survey;
use crate::flow::case::values::{Formula, spell_instant, spell_point};
use crate::flow::case::{flux_balance, sector};
use crate::flow::forms::surface;
use crate::flow::level::Level;
use crate::flow::{Case, Scales};
use crate::input::Diagnostic;
use crate::mesh::{EntityCounts, Mesh, SerialMesh};
use crate::options::parse::expression::{Expression, Variables};
use crate::parallel::Comm;
use crate::solver::snes::equations::Stage;

/// What the checks have found out about a case that passes them.
pub struct Findings {
    pub warnings: Vec<Diagnostic>,
    /// The last of the planned Reynolds numbers, and the scales there.
    pub target: f64,
    pub scales: Scales,
    /// For a periodic flow, the unknowns, which an estimate from counts alone overstates.
    pub unknowns: Option<f64>,
}

impl Case {
    /// Makes every check of the case against its coarse mesh, on this rank alone.
    pub fn check_boundaries(self: &Arc<Self>) -> Result<Findings> {
        Ok(self.checked_level(&Comm::solo(), 0)?.2)
    }

    /// The flow on the mesh after `refinements`, if it passes the checks. Collective.
    pub(crate) fn checked_level(
        self: &Arc<Self>,
        comm: &Comm,
        refinements: usize,
    ) -> Result<(Level, Probes, Findings)> {
        let mut coarse = comm.sync_error(self.coarse_mesh())?;
        let mut warnings = Vec::from_iter(comm.sync_error(self.check_contacts(&coarse))?);
        let boundaries = Boundaries::new(self, &mut coarse).map_err(|error| match error {
            Error::Input(errors) => [warnings.clone(), errors].concat().into(),
            other => other,
        });
        let boundaries = Arc::new(comm.sync_error(boundaries)?);
        let coarse = Arc::new(coarse);
        warnings.extend(boundaries.remarks(self, &coarse));
        warnings.extend(
            comm.sync_error(sector::check(self, &boundaries, &coarse).map_err(Error::from))?,
        );
        let survey = Arc::new(Survey::new(self, &boundaries, &coarse));
        let mesh = Mesh::hierarchy(comm, &coarse, refinements)?;
        let level = Level::new(self, &boundaries, &survey, &mesh);
        let probes = Probes::locate(&level)?;

        let given = Vec::from_iter(self.conditions.iter().flat_map(Condition::expressions));
        let instants = self.instants_for(&given);
        let mut u = vec![0.0; level.velocity_len()];
        for &at in &instants {
            level.impose_dirichlet_values(at, &mut u)?;
            surface::load(&level, at)?;
            self.conditions.iter().try_for_each(|condition| condition.inflow(&at).map(drop))?;
        }
        comm.sync_error(self.formulas.iter().try_for_each(|formula| formula.check(&level)))?;
        if boundaries.enclosed {
            comm.sync_error(flux_balance::check(self, &boundaries, &coarse, &instants))?;
        }
        let target = self.target();
        warnings.extend(survey.warnings(self, &boundaries, target));
        let scales = level.parameters(Stage::At(target))?.scales;
        let unknowns =
            (!coarse.seams.is_empty()).then(|| self.unknowns(EntityCounts::of_mesh(&coarse)));
        Ok((level, probes, Findings { warnings, target, scales, unknowns }))
    }

    /// Refuses a mesh file whose parts overlap, and warns if they touch without being joined.
    fn check_contacts(&self, coarse: &SerialMesh) -> Result<Option<Diagnostic>> {
        if self.domain.grid().is_some() && !self.domain.is_mapped() {
            return Ok(None);
        }
        let contacts = coarse.contacts();
        let glue = "join the parts in Gmsh with `Coherence;` or `BooleanFragments`";
        if let Some(&point) = contacts.buried.first() {
            let point = spell_point(point, self.dim());
            let error =
                format!("cells overlap: the boundary facet at {point} lies inside the mesh");
            return Err(Diagnostic::error(error).help(glue).into());
        }
        Ok(contacts.coincident.first().map(|&point| {
            let count = contacts.coincident.len();
            let point = spell_point(point, self.dim());
            Diagnostic::warning(format!(
                "{count} boundary facets coincide with other cells' facets, as at {point}, so no \
                 fluid passes between those cells"
            ))
            .help(format!("unless this is a slit for a thin wall, {glue}"))
        }))
    }

    /// The planned Reynolds numbers and some times; only the first if it makes no difference to the
    /// `expressions`.
    fn instants_for(&self, expressions: &[&Expression]) -> Vec<Variables> {
        let all = self.reynolds.get().map_or(&[][..], Vec::as_slice);
        let varies = expressions.iter().any(|value| value.uses("re") || value.uses("nu"));
        let reynolds = all.iter().take(if varies { all.len() } else { 1 });
        reynolds.flat_map(|&re| self.instants(re, expressions.iter().copied())).collect()
    }
}

impl Formula {
    /// Refuses a value that is not finite at some quadrature point of the coarsest mesh.
    fn check(&self, level: &Level) -> Result<()> {
        let meshes = std::iter::successors(Some(level.mesh()), |mesh| mesh.coarser.as_ref());
        let case = &level.case;
        let mesh = meshes.last().unwrap_or(level.mesh());
        let in_cell = |cell| level.tabulation.rule.points.iter().map(move |&x| mesh.map(cell, x));
        for at in case.instants_for(&Vec::from_iter(&self.values)) {
            for point in (0..mesh.owned()).flat_map(in_cell) {
                let mut values = self.values.iter().map(|f| f.eval(&Variables { point, ..at }));
                if let Some(value) = values.find(|value| !value.is_finite()) {
                    let point = spell_point(point, case.dim());
                    let error =
                        format!("`{}` is {value} at {point}, at {}", self.name, spell_instant(&at));
                    return Err(Diagnostic::error(error).at(&self.place).into());
                }
            }
        }
        Ok(())
    }
}
