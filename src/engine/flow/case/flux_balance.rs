//! The check that as much fluid leaves an enclosed flow as enters it.
//!
//! It integrates the expressions themselves, not their interpolants. So the flux that
//! interpolation leaves, even where a moving wall meets a fixed one, is never held against a case.

use super::bends::bends;
use super::boundaries::Boundaries;
use super::options::Case;
use crate::error::Result;
use crate::input::Diagnostic;
use crate::mesh::{Facet, Point, SerialMesh, centroid, difference, dot};
use crate::options::parse::expression::Variables;

/// The share of the throughput that may go missing, as it does when constants are rounded.
const TOLERANCE: f64 = 1e-3;
/// The share of a wall's speed that rounded coordinates may turn across it.
const ROUNDING: f64 = 1e-8;
/// The boundary is cut into about so many pieces, and into more only while the answer is in doubt.
const PIECES: [usize; 4] = [1 << 10, 1 << 13, 1 << 16, 1 << 19];

/// Integrals over the boundary.
#[derive(Default)]
struct Balance {
    inflow: f64,
    outflow: f64,
    /// A bound on the error of quadrature.
    doubt: f64,
    /// The flux that may come of taking a curved boundary for a polygon.
    slack: f64,
}

/// Refuses boundary velocities with a net flux, at any of the given `instants`.
pub(crate) fn check(
    case: &Case,
    boundaries: &Boundaries,
    coarse: &SerialMesh,
    instants: &[Variables],
) -> Result<()> {
    let is_moving = |facet: &Facet| !(0..case.dim()).all(|a| boundaries.on(facet, case).is_zero(a));
    let moving: Vec<Facet> = coarse.boundary.iter().copied().filter(is_moving).collect();
    let bends = bends(coarse, &moving);
    let balance = |at: Variables, pieces: usize| {
        let mut balance = Balance::default();
        let cuts = (pieces / moving.len().max(1)).max(1).ilog2();
        for (facet, bend) in moving.iter().zip(&bends) {
            let velocity = |point| {
                boundaries
                    .velocity(facet, case, &Variables { point, ..at })
                    .map(|u| u * coarse.sweep(point))
            };
            let (normal, area) = coarse.affine_map(facet.cell as usize).facet(facet.side as usize);
            let area = area / f64::from(1 << cuts);
            bisect(&mut coarse.corners(facet), cuts, &mut |corners| {
                balance.add(corners, &velocity, normal, area, bend / 12.0 + ROUNDING);
            });
        }
        balance
    };
    for &at in instants {
        let mut estimates = PIECES.iter().map(|&pieces| balance(at, pieces));
        let settled = estimates.find(|sums| !(0.0..=sums.doubt).contains(&sums.excess()));
        if let Some(Balance { inflow, outflow, .. }) = settled.filter(|sums| sums.excess() > 0.0) {
            let which = if inflow > outflow { "inflow" } else { "outflow" };
            let error = format!(
                "the flow is enclosed but has a net {which} of {:.3e}: at {}, {inflow:.4e} enters and {outflow:.4e} leaves",
                (inflow - outflow).abs(),
                case.parameters.spell(&at)
            );
            let help = "balance the boundary velocities, or open a boundary with `_outflow` or `_traction`";
            return Err(Diagnostic::error(error).help(help).into());
        }
    }
    Ok(())
}

impl Balance {
    /// The net flux beyond what is allowed.
    fn excess(&self) -> f64 {
        (self.inflow - self.outflow).abs() - TOLERANCE * self.inflow.min(self.outflow) - self.slack
    }

    /// Adds a piece of a facet by the rule on its corners and centre that is exact for quadratics.
    /// The two means differ by at least its error, even across a jump.
    fn add(
        &mut self,
        corners: &[Point],
        velocity: &impl Fn(Point) -> Point,
        normal: Point,
        area: f64,
        slack: f64,
    ) {
        let middle = velocity(centroid(corners.iter().copied()));
        let n = corners.len() as f64;
        let at_centre = dot(middle, normal);
        let at_corners = corners.iter().map(|&x| dot(velocity(x), normal)).sum::<f64>() / n;
        // A formula may be singular at a corner where a neighbouring wall overrides it.
        let step = if at_corners.is_finite() { at_corners - at_centre } else { 0.0 };
        let flux = area * (at_centre + step / (n + 1.0));
        if flux.is_finite() {
            self.outflow += flux.max(0.0);
            self.inflow += (-flux).max(0.0);
            self.doubt += area * step.abs();
            self.slack += area * slack * dot(middle, middle).sqrt();
        }
    }
}

/// Visits the pieces of an edge or triangle after `cuts` rounds of halving the longest edge.
pub(crate) fn bisect(corners: &mut [Point], cuts: u32, visit: &mut impl FnMut(&[Point])) {
    if cuts == 0 {
        return visit(corners);
    }
    let ends = |k: usize| [k, (k + 1) % corners.len()];
    let length = |[i, j]: [usize; 2]| {
        let edge = difference(corners[i], corners[j]);
        dot(edge, edge)
    };
    let edges = (1..corners.len()).map(ends);
    let longest = edges.fold(ends(0), |a, b| if length(b) > length(a) { b } else { a });
    let middle = centroid(longest.map(|k| corners[k]));
    for end in longest {
        let corner = std::mem::replace(&mut corners[end], middle);
        bisect(corners, cuts - 1, visit);
        corners[end] = corner;
    }
}
