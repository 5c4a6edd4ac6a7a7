//! The transfers of corrections and of solutions between two levels of a flow.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;

use super::slip_transfer;
use crate::error::Result;
use crate::fem::transfer;
use crate::flow::law::point::VELOCITY;
use crate::flow::level::{Field, Level};
use crate::linalg::{Matrix, Operator};

/// The unknowns that a system is about.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Whole,
    Velocity,
}

impl Part {
    pub fn fields(self, level: &Level) -> Range<usize> {
        if self == Self::Whole { 0..level.fields.len() } else { VELOCITY..VELOCITY + 1 }
    }

    /// The scalar interpolation of each field, with the number of components that it applies to.
    /// Collective.
    fn transfers(
        self,
        [coarse, fine]: [&Arc<Level>; 2],
        scale_bubbles: bool,
    ) -> Vec<(Arc<Matrix>, usize)> {
        let interpolation = |field: usize| {
            let [coarse_free, fine_free] =
                [coarse, fine].map(|level| move |node| level.is_free(field, node));
            let (from, to) = (&coarse.fields[field].space, &fine.fields[field]);
            let components = to.components;
            transfer::interpolation(
                from,
                &coarse_free,
                &to.space,
                &fine_free,
                components,
                scale_bubbles,
            )
        };
        self.fields(fine).map(interpolation).collect()
    }

    /// The interpolation of a correction, and its transpose. Collective.
    pub fn both_ways(
        self,
        [coarse, fine]: [&Arc<Level>; 2],
        scale_bubbles: bool,
    ) -> [Arc<dyn Operator>; 2] {
        let fields = self.transfers([coarse, fine], scale_bubbles);
        let transposed =
            fields.iter().map(|(matrix, components)| (matrix.transposed(), *components)).collect();
        let frames = slip_transfer::frame_changes([coarse, fine]);
        let reversed =
            frames.as_ref().map(|[before, after]| [after, before].map(Matrix::transposed));
        [(fields, frames, fine), (transposed, reversed, coarse)].map(|(fields, frames, onto)| {
            let onto = Some(onto.clone());
            Arc::new(FieldTransfer { fields, frames, onto, work: Mutex::default() }) as _
        })
    }

    /// The interpolation of a correction as one matrix for each field. Collective.
    pub fn prolongations(
        self,
        [coarse, fine]: [&Arc<Level>; 2],
        scale_bubbles: bool,
    ) -> Vec<Arc<Matrix>> {
        let (mut fields, components): (Vec<_>, Vec<_>) =
            self.transfers([coarse, fine], scale_bubbles).into_iter().unzip();
        let dim = fine.dim();
        let all = fields[0].on_components(components[0]).reblocked((dim, dim));
        let [columns, rows] = match slip_transfer::frame_changes([coarse, fine]) {
            Some(changes) => changes.map(|matrix| matrix.reblocked((dim, dim))),
            None => [free_part(coarse, &all.transposed()), free_part(fine, &all)],
        };
        fields[0] = Matrix::product(&rows, &Matrix::product(&all, &columns));
        fields
    }
}

/// The identity on the free velocity unknowns of a level, which are the rows of `like`. Collective.
fn free_part(level: &Level, like: &Arc<Matrix>) -> Arc<Matrix> {
    let mut ones = vec![1.0; level.velocity_len()];
    for i in level.dirichlet.unknowns() {
        ones[i] = 0.0;
    }
    Matrix::diagonal_from(like, move |_| ones.clone())
}

/// The interpolation of a whole Cartesian solution, with its boundary values. Collective.
pub(crate) fn solution_transfer(coarse: &Level, fine: &Level) -> Arc<dyn Operator> {
    let field = |(from, to): (&Field, &Field)| {
        transfer::interpolation(&from.space, &|_| true, &to.space, &|_| true, to.components, true)
    };
    let fields = coarse.fields.iter().zip(&fine.fields).map(field).collect();
    Arc::new(FieldTransfer { fields, frames: None, onto: None, work: Mutex::default() })
}

/// A transfer between levels: a scalar matrix for each field, applied to each of its components.
struct FieldTransfer {
    fields: Vec<(Arc<Matrix>, usize)>,
    /// The matrices that come before and after the velocity's, if slip walls have frames.
    frames: Option<[Arc<Matrix>; 2]>,
    /// For a correction, the level of the result, whose Dirichlet degrees of freedom stay zero.
    onto: Option<Arc<Level>>,
    /// The Cartesian velocities between those three matrices.
    work: Mutex<[Vec<f64>; 2]>,
}

impl Operator for FieldTransfer {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let mut from = 0;
        let mut to = 0;
        for (field, (matrix, components)) in self.fields.iter().enumerate() {
            let [columns, rows] = [&matrix.pattern().columns, &matrix.pattern().rows]
                .map(|layout| layout.owned() * components);
            let (x, y) = (&x[from..from + columns], &mut y[to..to + rows]);
            if let (0, Some([before, after])) = (field, &self.frames) {
                let [source, target] = &mut *self.work.lock();
                source.resize(columns, 0.0);
                target.resize(rows, 0.0);
                before.apply(x, source)?;
                matrix.multiply(*components, 1.0, source, false, target);
                after.apply(target, y)?;
            } else {
                matrix.multiply(*components, 1.0, x, false, y);
            }
            from += columns;
            to += rows;
        }
        if let Some(level) = &self.onto {
            for i in level.dirichlet.unknowns() {
                y[i] = 0.0;
            }
        }
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        let fields = self.fields.iter().map(|field| &field.0);
        fields.chain(self.frames.iter().flatten()).map(|matrix| matrix.refresh()).sum()
    }
}
