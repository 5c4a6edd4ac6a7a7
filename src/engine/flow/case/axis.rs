//! The axis of an axisymmetric flow, which is the x axis of its mesh.

use super::condition::{Condition, Law};
use super::values::spell_point;
use crate::input::Diagnostic;
use crate::mesh::{Facet, SerialMesh, difference};

/// A point lies on the axis if it is nearer than this share of the greatest radius.
const NEAR: f64 = 1e-9;

/// Makes the mesh axisymmetric, and gives the facets on the axis a mark of their own, which is the last.
/// Refuses a mesh that reaches below the axis, and a condition on the axis that contradicts its own.
pub(super) fn mark(conditions: &[Condition], coarse: &mut SerialMesh) -> Result<(), Diagnostic> {
    let Some(axis) = conditions.iter().find(|it| it.is_axis()) else { return Ok(()) };
    let points = || coarse.cells.iter().map(|&vertex| coarse.points[vertex as usize]);
    let near = NEAR * points().map(|point| point[1].abs()).fold(0.0, f64::max);
    if let Some(point) = points().find(|point| point[1] < -near) {
        let error = format!("the mesh reaches below the axis, as at {}", spell_point(point, 2));
        let help = "it turns about the x axis, so mesh only the half with y >= 0";
        return Err(Diagnostic::error(error).at(&axis.place).help(help));
    }
    let is_on_axis = |facet: &Facet| {
        let corners = coarse.shape.facets()[facet.side as usize];
        let middle = coarse.position(facet.cell as usize, corners);
        coarse.corners(facet).iter().chain([&middle]).all(|point| point[1] <= near)
    };
    let on_axis = Vec::from_iter(coarse.boundary.iter().map(is_on_axis));
    for condition in conditions.iter().filter(|it| it.law != Law::Slip && !it.agrees_with(axis)) {
        let is_own =
            |facet: &Facet| coarse.names(facet.mark as usize).any(|it| *it == condition.name);
        let mut own = coarse.boundary.iter().zip(&on_axis).filter(|it| is_own(it.0)).peekable();
        if own.peek().is_some() && own.all(|it| *it.1) {
            let error = format!("`{}` lies on the axis, which needs no condition", condition.name);
            return Err(Diagnostic::error(error).at(&condition.place));
        }
    }
    let mark = coarse.marks.len() as u32;
    coarse.boundary.iter_mut().zip(on_axis).filter(|it| it.1).for_each(|it| it.0.mark = mark);
    coarse.marks.push(Vec::new());
    coarse.is_axisymmetric = true;
    Ok(())
}

/// Refuses a period that is not along the axis.
pub(super) fn check_periods(
    conditions: &[Condition],
    coarse: &SerialMesh,
) -> Result<(), Diagnostic> {
    let Some(axis) = conditions.iter().find(|it| it.is_axis()) else { return Ok(()) };
    let is_along = |[from, to]: [Facet; 2]| {
        let [x, y, _] = difference(coarse.centre(&from), coarse.centre(&to));
        y.abs() <= 1e-6 * x.abs()
    };
    if coarse.rotation.is_none() && coarse.seams.iter().all(|seam| is_along(seam.facets)) {
        return Ok(());
    }
    Err(Diagnostic::error("an axisymmetric flow can be periodic only along x").at(&axis.place))
}
