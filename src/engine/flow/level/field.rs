//! One unknown function of a flow, such as its velocity.

use std::ops::Range;
use std::sync::Arc;

use crate::fem::Space;
use crate::flow::Case;
use crate::flow::case::scales::units::Unit;
use crate::mesh::Mesh;

pub struct Field {
    pub space: Space,
    pub components: usize,
    /// What reports call each component.
    pub symbols: &'static [&'static str],
    /// Where its owned unknowns lie in a vector, node by node.
    pub rows: Range<usize>,
    /// The units in which the solver tree sees its values, and the residual of its equation.
    pub unit: Unit,
    pub residual_unit: Unit,
}

impl Field {
    /// The fields of a case, in the order of a vector. Collective.
    pub fn all(case: &Case, mesh: &Arc<Mesh>) -> Vec<Self> {
        let mut end = 0;
        let mut next = |family, symbols: &'static [&'static str], unit, residual_unit| {
            let (components, start) = (symbols.len(), end);
            let space = if components > 1 { Space::of_vectors } else { Space::new }(mesh, family);
            end += space.owned() * components;
            Self { space, components, symbols, rows: start..end, unit, residual_unit }
        };
        vec![
            next(case.pair.velocity, &["u", "v", "w"][..case.dim()], Unit::SPEED, Unit::FORCE),
            next(case.pair.pressure, &["p"], Unit::STRESS, Unit::FLUX),
        ]
    }
}
