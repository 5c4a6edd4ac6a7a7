//! The checks of a case that need its mesh. They run before anything is assembled.

use std::sync::Arc;

use super::probes::Probes;
use crate::error::{Error, Result};
use crate::flow::case::boundaries::Boundaries;
use crate::flow::case::coefficient::Coefficient;
use crate::flow::case::condition::Condition;
use crate::flow::case::scales::survey::Survey;
use crate::flow::case::values::spell_point;
use crate::flow::case::{flux_balance, sector};
use crate::flow::forms::surface;
use crate::flow::level::Level;
use crate::flow::{Case, Scales};
use crate::input::Diagnostic;
use crate::mesh::{EntityCounts, Mesh, SerialMesh};
use crate::options::parse::expression::{Expression, Variable, Variables};
use crate::parallel::Comm;
use crate::solver::snes::equations::Stage;

/// What the checks have found out about a case that passes them.
pub struct Findings {
    pub warnings: Vec<Diagnostic>,
    /// The parameter that is continued, the last of its planned values, and the scales there.
    pub parameter: String,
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
        comm.sync_error(self.coefficients.spread(&self.domain, &coarse).map_err(Error::from))?;
        let coarse = Arc::new(coarse);
        warnings.extend(boundaries.remarks(self, &coarse));
        warnings.extend(
            comm.sync_error(sector::check(self, &boundaries, &coarse).map_err(Error::from))?,
        );
        let survey = Arc::new(Survey::new(self, &boundaries, &coarse));
        let mesh = Mesh::hierarchy(comm, &coarse, refinements)?;
        let level = Level::new(self, &boundaries, &survey, &mesh);
        let probes = Probes::locate(&level)?;

        let heated =
            self.heat.iter().flat_map(|it| &it.conditions).flat_map(|it| &it.formula.values);
        let given =
            Vec::from_iter(self.conditions.iter().flat_map(Condition::expressions).chain(heated));
        let instants = self.instants_for(&given);
        let mut x = vec![0.0; level.unknowns()];
        for &at in &instants {
            level.impose_dirichlet_values(at, &mut x)?;
            surface::load(&level, at)?;
            self.conditions.iter().try_for_each(|condition| condition.inflow(&at).map(drop))?;
        }
        comm.sync_error(self.check_formulas(&level).map_err(Error::from))?;
        if boundaries.enclosed {
            comm.sync_error(flux_balance::check(self, &boundaries, &coarse, &instants))?;
        }
        let target = self.target();
        warnings.extend(survey.warnings(self, &boundaries, target));
        let scales = level.parameters(Stage::At(target))?.scales;
        let unknowns =
            (!coarse.seams.is_empty()).then(|| self.unknowns(EntityCounts::of_mesh(&coarse)));
        Ok((
            level,
            probes,
            Findings {
                warnings,
                parameter: self.parameters.continued.clone(),
                target,
                scales,
                unknowns,
            },
        ))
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

    /// The planned values of the parameter and some times; only the first if it makes no difference to the
    /// `expressions`.
    fn instants_for(&self, expressions: &[&Expression]) -> Vec<Variables> {
        let all = self.planned.get().map_or(&[][..], Vec::as_slice);
        let varies =
            expressions.iter().any(|it| it.uses(Variable::Parameter) || it.uses(Variable::Nu));
        let values = all.iter().take(if varies { all.len() } else { 1 });
        values.flat_map(|&value| self.instants(value, expressions.iter().copied())).collect()
    }

    /// Refuses an exact solution that is not finite, or a coefficient that is out of its range in the fluid at
    /// rest, at some quadrature point of the coarsest mesh.
    fn check_formulas(&self, level: &Level) -> Result<(), Diagnostic> {
        let meshes = std::iter::successors(Some(level.mesh()), |mesh| mesh.coarser.as_ref());
        let mesh = meshes.last().unwrap_or(level.mesh());
        let visit =
            |expressions: &[&Expression],
             cells: usize,
             check: &dyn Fn(usize, &Variables) -> Result<(), Diagnostic>| {
                for at in self.instants_for(expressions) {
                    for cell in 0..mesh.owned().min(cells) {
                        for point in level.tabulation.rule.points.iter().map(|&x| mesh.map(cell, x))
                        {
                            check(
                                mesh.root(cell),
                                &Variables { point, temperature: level.survey.datum, ..at },
                            )?;
                        }
                    }
                }
                Ok(())
            };
        let of_coefficient = |own: &Coefficient| {
            visit(
                &Vec::from_iter(own.expressions()),
                if own.is_uniform() { 1 } else { usize::MAX },
                &|cell, at| {
                    let piece = own.in_cell(cell);
                    if own.admits(piece.expression.eval(at)) {
                        Ok(())
                    } else {
                        Err(self.complaint(own, piece, at))
                    }
                },
            )
        };
        self.coefficients.all().try_for_each(of_coefficient)?;
        self.exact().into_iter().flatten().try_for_each(|formula| {
            visit(&Vec::from_iter(&formula.values), usize::MAX, &|_, at| {
                (0..formula.values.len()).try_for_each(|a| self.value_of(formula, a, at).map(drop))
            })
        })
    }
}
