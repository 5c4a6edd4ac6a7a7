//! One unknown function of a flow, such as its velocity.

use std::ops::Range;
use std::sync::Arc;

use crate::fem::Space;
use crate::fem::dirichlet::DirichletDofs;
use crate::flow::Case;
use crate::flow::case::boundaries::Boundaries;
use crate::flow::case::scales::units::Unit;
use crate::flow::law::point::{PRESSURE, VELOCITY};
use crate::mesh::Mesh;

pub struct Field {
    pub space: Space,
    pub components: usize,
    /// What reports call each component.
    pub symbols: &'static [&'static str],
    /// Where its owned unknowns lie in a vector, node by node.
    pub rows: Range<usize>,
    pub dirichlet: DirichletDofs,
    /// The units in which the solver tree sees its values, and the residual of its equation.
    pub unit: Unit,
    pub residual_unit: Unit,
    /// Vectors hold its values less this. So a vector of zeros is a fair guess even in kelvins.
    pub datum: f64,
    /// What turns its values into the user's.
    factor: f64,
}

impl Field {
    /// The fields of a case, in the order of a vector. `datum` is that of the temperature. Collective.
    pub fn all(case: &Case, boundaries: &Boundaries, datum: f64, mesh: &Arc<Mesh>) -> Vec<Self> {
        let mut end = 0;
        let field = |(field, symbols): (usize, &'static [&'static str])| {
            let (components, start, pair) = (symbols.len(), end, case.pair);
            let (space, unit, residual_unit, datum) = match field {
                VELOCITY => (Space::of_vectors(mesh, pair.velocity), Unit::SPEED, Unit::FORCE, 0.0),
                // Under a given flow rate the pressure jumps at a periodic boundary.
                PRESSURE if case.through_flow().is_some() => {
                    (Space::aperiodic(mesh, pair.pressure), Unit::STRESS, Unit::FLUX, 0.0)
                }
                PRESSURE => (Space::new(mesh, pair.pressure), Unit::STRESS, Unit::FLUX, 0.0),
                _ => (Space::new(mesh, pair.velocity), Unit::TEMPERATURE, Unit::HEAT, datum),
            };
            end += space.owned() * components;
            let dirichlet = boundaries.dirichlet_dofs(case, field, &space);
            let factor = unit.density_factor(case.density());
            Self {
                space,
                components,
                symbols,
                rows: start..end,
                dirichlet,
                unit,
                residual_unit,
                datum,
                factor,
            }
        };
        case.symbols().into_iter().enumerate().map(field).collect()
    }

    /// One of its values as the user sees it.
    pub fn reported(&self, value: f64) -> f64 {
        self.factor * value + self.datum
    }
}
