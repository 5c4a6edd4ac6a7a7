//! The temperatures and the heat fluxes that a case gives, measured on its coarse mesh.

use crate::flow::Case;
use crate::flow::case::boundaries::Boundaries;
use crate::flow::case::time::Start;
use crate::mesh::SerialMesh;
use crate::options::parse::expression::Variables;

#[derive(Clone, Copy, Default)]
pub(crate) struct Warmth {
    /// The lowest and the highest temperature on the boundary or at the start.
    pub range: [f64; 2],
    /// The largest flux.
    pub flux: f64,
}

impl Warmth {
    /// Over the whole run at one value of the `parameter`. A value that is not finite is left out, since
    /// other checks report it.
    pub fn measure(
        case: &Case,
        boundaries: &Boundaries,
        coarse: &SerialMesh,
        parameter: f64,
    ) -> Self {
        let Some(heat) = &case.heat else { return Self::default() };
        let (mut temperatures, mut fluxes) = (Vec::new(), Vec::new());
        for at in case.instants(parameter, heat.conditions.iter().flat_map(|it| &it.formula.values))
        {
            for facet in &coarse.boundary {
                let Some(condition) = boundaries.heat_on(facet, case) else { continue };
                let points = coarse.corners(facet).into_iter().chain([coarse.centre(facet)]);
                let values = points
                    .map(|point| condition.formula.values[0].eval(&Variables { point, ..at }));
                (if condition.is_flux { &mut fluxes } else { &mut temperatures }).extend(values);
            }
        }
        if case.unsteady.as_ref().is_some_and(|it| matches!(it.start, Start::Given(_))) {
            let (at, initial) = (case.variables(parameter), heat.initial.as_ref());
            let value =
                |point| initial.map_or(0.0, |it| it.values[0].eval(&Variables { point, ..at }));
            temperatures.extend((0..coarse.len()).map(|cell| value(coarse.middle(cell))));
        }
        let finite =
            |values: &[f64]| Vec::from_iter(values.iter().copied().filter(|it| it.is_finite()));
        let extreme = |pick| finite(&temperatures).into_iter().reduce(pick).unwrap_or(0.0);
        let flux = finite(&fluxes).into_iter().map(f64::abs).fold(0.0, f64::max);
        Self { range: [f64::min, f64::max].map(extreme), flux }
    }
}
