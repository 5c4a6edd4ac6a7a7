//! The transfers of corrections and of solutions between two levels of a flow.

use std::sync::Arc;

use parking_lot::Mutex;

use super::slip_transfer;
use crate::error::Result;
use crate::fem::transfer;
use crate::flow::law::point::{TEMPERATURE, VELOCITY};
use crate::flow::level::{Field, Level};
use crate::linalg::{IndexSet, Matrix, Operator};

/// The fields that have the same nodes.
pub(super) const JOINT: [usize; 2] = [VELOCITY, TEMPERATURE];

/// The unknowns that a system is about.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Whole,
    /// The velocity or the temperature.
    Field(usize),
    /// Both, node by node.
    Joint,
}

impl Part {
    pub fn fields(self, level: &Level) -> Vec<usize> {
        match self {
            Self::Whole => (0..level.fields.len()).collect(),
            Self::Field(field) => vec![field],
            Self::Joint => JOINT.into(),
        }
    }

    /// Where its unknowns lie in a vector of its fields in turn, unless it is that vector.
    pub fn order(self, level: &Level) -> Option<IndexSet> {
        let (velocities, nodes) = (level.velocity_len(), level.velocity().owned());
        let parts = || {
            [
                IndexSet::range(0..velocities, level.dim()),
                IndexSet::range(velocities..velocities + nodes, 1),
            ]
        };
        (self == Self::Joint).then(|| IndexSet::interleaved(&parts()))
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
                scale_bubbles && field == VELOCITY,
            )
        };
        self.fields(fine).into_iter().map(interpolation).collect()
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
        let frames = self.frame_changes([coarse, fine]);
        let reversed =
            frames.as_ref().map(|[before, after]| [after, before].map(Matrix::transposed));
        let ways = [(fields, frames, [coarse, fine]), (transposed, reversed, [fine, coarse])];
        ways.map(|(fields, frames, [from, onto])| {
            let fixed = self.fixed(onto);
            let transfer = FieldTransfer { fields, frames, fixed, work: Mutex::default() };
            match self.order(from).zip(self.order(onto)) {
                None => Arc::new(transfer) as _,
                Some(orders) => {
                    Arc::new(Reordered { transfer, orders, work: Mutex::default() }) as _
                }
            }
        })
    }

    /// Collective.
    fn frame_changes(self, levels: [&Arc<Level>; 2]) -> Option<[Arc<Matrix>; 2]> {
        if self == Self::Field(TEMPERATURE) { None } else { slip_transfer::frame_changes(levels) }
    }

    /// The Dirichlet degrees of freedom in a vector of its fields in turn.
    fn fixed(self, level: &Level) -> Vec<usize> {
        let (mut fixed, mut start) = (Vec::new(), 0);
        for field in self.fields(level).into_iter().map(|it| &level.fields[it]) {
            fixed.extend(field.dirichlet.unknowns().map(|i| start + i));
            start += field.rows.len();
        }
        fixed
    }

    /// The interpolation of a correction as one matrix for each field, or one for joint fields. Collective.
    pub fn prolongations(
        self,
        [coarse, fine]: [&Arc<Level>; 2],
        scale_bubbles: bool,
    ) -> Vec<Arc<Matrix>> {
        let (mut fields, components): (Vec<_>, Vec<_>) =
            self.transfers([coarse, fine], scale_bubbles).into_iter().unzip();
        if self == Self::Field(TEMPERATURE) {
            return fields;
        }
        let dim = fine.dim();
        let all = fields[0].on_components(components[0]).reblocked((dim, dim));
        let [columns, rows] = match slip_transfer::frame_changes([coarse, fine]) {
            Some(changes) => changes.map(|matrix| matrix.reblocked((dim, dim))),
            None => [free_part(coarse, &all.transposed()), free_part(fine, &all)],
        };
        fields[0] = Matrix::product(&rows, &Matrix::product(&all, &columns));
        match &fields[..] {
            [u, t] if self == Self::Joint => {
                vec![self.joined(fine, vec![Some(u.clone()), None, None, Some(t.clone())])]
            }
            _ => fields,
        }
    }
}

/// The identity on the free velocity unknowns of a level, which are the rows of `like`. Collective.
fn free_part(level: &Level, like: &Arc<Matrix>) -> Arc<Matrix> {
    let mut ones = vec![1.0; level.velocity_len()];
    for i in level.dirichlet().unknowns() {
        ones[i] = 0.0;
    }
    Matrix::diagonal_from(like, move |_| ones.clone())
}

/// The interpolation of a whole Cartesian solution, with its boundary values. Collective.
pub(crate) fn solution_transfer(coarse: &Level, fine: &Level) -> Arc<dyn Operator> {
    let field = |(from, to): (&Field, &Field)| {
        transfer::interpolation(
            &from.space,
            &|_| true,
            &to.space,
            &|_| true,
            to.components,
            to.components > 1,
        )
    };
    let fields = coarse.fields.iter().zip(&fine.fields).map(field).collect();
    Arc::new(FieldTransfer { fields, frames: None, fixed: Vec::new(), work: Mutex::default() })
}

/// A transfer between levels: a scalar matrix for each field, applied to each of its components.
struct FieldTransfer {
    fields: Vec<(Arc<Matrix>, usize)>,
    /// The matrices that come before and after the velocity's, if slip walls have frames.
    frames: Option<[Arc<Matrix>; 2]>,
    /// The entries of the result that stay zero.
    fixed: Vec<usize>,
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
        self.fixed.iter().for_each(|&i| y[i] = 0.0);
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        let fields = self.fields.iter().map(|field| &field.0);
        fields.chain(self.frames.iter().flatten()).map(|matrix| matrix.refresh()).sum()
    }
}

/// The same between vectors whose unknowns are in other orders.
struct Reordered {
    transfer: FieldTransfer,
    orders: (IndexSet, IndexSet),
    work: Mutex<[Vec<f64>; 2]>,
}

impl Operator for Reordered {
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let [source, target] = &mut *self.work.lock();
        source.resize(x.len(), 0.0);
        target.resize(y.len(), 0.0);
        self.orders.0.scatter(x, source);
        self.transfer.apply(source, target)?;
        self.orders.1.gather(target, y);
        Ok(())
    }

    fn refresh(&self) -> Result<u64> {
        self.transfer.refresh()
    }
}
