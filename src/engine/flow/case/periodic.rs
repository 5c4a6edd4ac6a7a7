//! Joining the boundaries that the case declares periodic.

use super::condition::Condition;
use super::values::spell_point;
use crate::input::Diagnostic;
use crate::mesh::SerialMesh;
use crate::mesh::periodic::Mismatch;

/// Joins each pair in the mesh, whose marks have the conditions `of_mark`.
pub(super) fn join(
    conditions: &[Condition],
    of_mark: &[usize],
    coarse: &mut SerialMesh,
) -> Result<(), Diagnostic> {
    let marks = |condition| (0..of_mark.len()).filter(|&it| of_mark[it] == condition).collect();
    for (first, condition) in conditions.iter().enumerate() {
        let is_partner = |other: &Condition| Some(&other.name) == condition.partner.as_ref();
        let Some(second) = conditions.iter().position(is_partner).filter(|&it| it > first) else {
            continue;
        };
        let marks: [Vec<usize>; 2] = [first, second].map(marks);
        let dim = coarse.shape.dim();
        let names = [first, second].map(|k| &conditions[k].name);
        coarse.join_periodic([&marks[0], &marks[1]]).map_err(|mismatch| {
            let Mismatch { what, side, point, wanted } = mismatch;
            let [point, wanted] = [point, wanted].map(|it| spell_point(it, dim));
            Diagnostic::error(format!(
                "`{}` is not a translate of `{}`: the {what} at {point} on `{}` has no partner at {wanted}",
                names[0], names[1], names[side]
            ))
            .at(&condition.place)
            .help("in Gmsh, `Periodic Curve` or `Periodic Surface` meshes both alike")
        })?;
    }
    Ok(())
}
