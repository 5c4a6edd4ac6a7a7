//! Joining the boundaries that the case declares periodic.

use super::condition::Condition;
use super::options::Case;
use super::values::spell_point;
use crate::error::Result;
use crate::input::Diagnostic;
use crate::mesh::SerialMesh;
use crate::mesh::motion::{Motion, Rotation};
use crate::mesh::partners::Mismatch;
use crate::options::parse::value;

/// The two conditions of each periodic pair.
fn pairs(conditions: &[Condition]) -> impl Iterator<Item = [usize; 2]> {
    conditions.iter().enumerate().filter_map(|(first, condition)| {
        let is_partner = |other: &Condition| Some(&other.name) == condition.partner.as_ref();
        Some([first, conditions.iter().position(is_partner).filter(|&it| it > first)?])
    })
}

impl Case {
    /// The coarsest mesh, with the quadrilateral faces of each periodic pair cut alike.
    pub(crate) fn coarse_mesh(&self) -> Result<SerialMesh> {
        self.domain.coarse(self.shape(), self.twins()?, self.domain.pre_refinements)
    }

    /// The vertices of the file that are periodic partners, if the cutting of its faces depends on them.
    fn twins(&self) -> Result<Vec<[u32; 2]>> {
        let mut twins = Vec::new();
        if !self.domain.has_cut_faces() || pairs(&self.conditions).next().is_none() {
            return Ok(twins);
        }
        let mesh = self.domain.coarse(self.shape(), Vec::new(), 0)?;
        for pair in pairs(&self.conditions) {
            let marks = pair.map(|k| {
                let is_named =
                    |&it: &usize| mesh.names(it).any(|it| *it == self.conditions[k].name);
                Vec::from_iter((0..mesh.marks.len()).filter(is_named))
            });
            // `join` reports boundaries that do not match.
            let partners = mesh.partners([&marks[0], &marks[1]]).ok();
            twins.extend(partners.into_iter().flat_map(|it| it.of_vertex).map(<[u32; 2]>::from));
        }
        Ok(twins)
    }
}

/// Joins each pair in the mesh, whose marks have the conditions `of_mark`. Gives a note on each
/// rotation that it finds.
pub(super) fn join(
    conditions: &[Condition],
    of_mark: &[usize],
    coarse: &mut SerialMesh,
) -> Result<Vec<Diagnostic>, Diagnostic> {
    let marks = |condition| (0..of_mark.len()).filter(|&it| of_mark[it] == condition).collect();
    let dim = coarse.shape.dim();
    let mut notes = Vec::new();
    for pair in pairs(conditions) {
        let marks: [Vec<usize>; 2] = pair.map(marks);
        let marks = [&marks[0][..], &marks[1]];
        let (names, place) = (pair.map(|k| &conditions[k].name), &conditions[pair[0]].place);
        let unlike = |Mismatch { what, side, point, wanted }| {
            let [point, wanted] = [point, wanted].map(|it| spell_point(it, dim));
            Diagnostic::error(format!(
                "`{}` is not a translate of `{}`, nor a rotation of it: the {what} at {point} on `{}` \
                 has no partner at {wanted}",
                names[0], names[1], names[side]
            ))
            .at(place)
            .help("in Gmsh, `Periodic Curve` or `Periodic Surface` meshes both alike")
        };
        let partners = coarse.partners(marks).map_err(unlike)?;
        if let Motion::Turn(rotation) = partners.motion {
            let found = format!("`{}` is `{}` {}", names[1], names[0], spell(&rotation, coarse));
            if let Some(other) =
                coarse.rotation.filter(|it| ![*it, it.times(-1)].contains(&rotation))
            {
                let message = format!("{found}, but another pair is {}", spell(&other, coarse));
                return Err(Diagnostic::error(message)
                    .at(place)
                    .help("a mesh can have one rotation"));
            }
            notes.push(Diagnostic::note(format!("{found}, and the velocity turns with it")));
        }
        coarse.join_periodic(marks, &partners).map_err(unlike)?;
    }
    Ok(notes)
}

fn spell(rotation: &Rotation, coarse: &SerialMesh) -> String {
    let (dim, size) = (coarse.shape.dim(), coarse.extent(&coarse.boundary));
    let rounded = |x: f64, size: f64| if x.abs() < 1e-6 * size { 0.0 } else { x };
    let degrees = value::spell((rotation.angle.to_degrees() * 1e4).round() / 1e4);
    let centre = spell_point(rotation.centre.map(|x| rounded(x, size)), dim);
    let axis = spell_point(rotation.axis.map(|x| rounded(x, 1.0)), dim);
    let about = if dim == 2 { centre } else { format!("the axis through {centre} along {axis}") };
    format!("turned by {degrees} degrees about {about}")
}
