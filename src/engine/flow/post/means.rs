//! The means of the fields over a boundary.

use crate::flow::forms::face::Face;
use crate::flow::level::{Level, State};

/// That of each component of each field over the facets with these `marks`, as reports give it. Collective.
pub(super) fn over(level: &Level, state: &State, marks: &[usize]) -> Vec<f64> {
    let (mesh, dim) = (level.mesh(), level.dim());
    // The area comes last.
    let mut sums = vec![0.0; dim + 3];
    let owned = mesh.marked_facets().filter(|it| (it.cell as usize) < mesh.owned());
    for face in
        owned.filter(|it| marks.contains(&(it.mark as usize))).map(|it| Face::new(level, it))
    {
        for (sample, at) in face.samples() {
            let (velocity, others) = (
                face.velocity(state, sample),
                [face.pressure(state.p(), sample), face.temperature(state, sample, &at).0, 1.0],
            );
            for (sum, value) in sums.iter_mut().zip(velocity[..dim].iter().chain(&others)) {
                *sum += at.area * sample.weight * value;
            }
        }
    }
    mesh.comm().sum(&mut sums);
    let fields = level.fields.iter().flat_map(|field| std::iter::repeat_n(field, field.components));
    fields.zip(&sums).map(|(field, sum)| field.reported(sum / sums[dim + 2])).collect()
}
