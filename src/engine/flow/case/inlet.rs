//! The planes of the boundaries that are given a flow rate.

use super::condition::Condition;
use super::values::spell_point;
use crate::input::Diagnostic;
use crate::mesh::{Facet, Point, SerialMesh, add_scaled, difference, dot, norm};

/// An inlet is flat if it leaves its plane by less than this share of its size. The cut end of a
/// scanned vessel is no flatter.
const FLAT: f64 = 0.025;

pub struct InletPlane {
    /// The index of its condition.
    pub condition: usize,
    /// The unit normal that points out of the fluid.
    pub normal: Point,
    pub area: f64,
}

impl InletPlane {
    /// Refuses `facets` that do not lie in one plane and face one way.
    pub fn new(
        condition: usize,
        Condition { name, place, .. }: &Condition,
        facets: &[Facet],
        coarse: &SerialMesh,
    ) -> Result<Self, Diagnostic> {
        let refuse = |why: String| {
            Diagnostic::error(format!("a flow rate needs a flat inlet, but `{name}` {why}"))
                .at(place)
        };
        if facets.is_empty() {
            return Err(refuse("has no facets".into()));
        }
        let face =
            |facet: &Facet| coarse.affine_map(facet.cell as usize).facet(facet.side as usize);
        let total: f64 = facets.iter().map(|facet| face(facet).1).sum();
        let (mut sum, mut origin) = ([0.0; 3], [0.0; 3]);
        for facet in facets {
            sum = add_scaled(sum, face(facet).1, face(facet).0);
            origin = add_scaled(origin, face(facet).1 / total, coarse.centre(facet));
        }
        let area = norm(sum);
        let (normal, tolerance) = (sum.map(|x| x / area), FLAT * coarse.extent(facets));
        for facet in facets {
            let own = coarse.shape.facets()[facet.side as usize];
            let sites = (0..2).flat_map(|dim| coarse.shape.entities(dim));
            let is_off = sites.filter(|site| site.iter().all(|it| own.contains(it))).any(|site| {
                dot(difference(coarse.position(facet.cell as usize, site), origin), normal).abs()
                    > tolerance
            });
            if is_off || dot(face(facet).0, sum) <= 0.0 {
                let there = spell_point(coarse.centre(facet), coarse.shape.dim());
                return Err(refuse(format!("leaves its mean plane at {there}")).help(
                    "give each flat part a name and a flow rate of its own, or give a `_velocity`",
                ));
            }
        }
        Ok(Self { condition, normal, area: area * coarse.sweep(origin) })
    }
}
