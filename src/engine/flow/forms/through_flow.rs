//! A periodic flow whose flow rate is given, and whose drop of pressure over a period is unknown.
//!
//! The pressure jumps by that drop at the periodic boundary, which adds drop (v.n, 1) there to the
//! momentum equation. An enclosed flow has one unknown and one equation to spare: the level of the
//! pressure, and the sum of the continuity equations. So the pressure at one node, the *anchor*, is the
//! drop, and the flow rate is added to that node's equation. The system keeps its fields and its symmetry,
//! and is no longer singular.

use std::sync::Arc;

use super::face::Face;
use crate::fem::frames::along;
use crate::flow::law::point::PRESSURE;
use crate::flow::level::Level;
use crate::linalg::Matrix;
use crate::mesh::{Point, add_scaled, dot, padded};

pub(crate) struct ThroughFlow {
    /// The global number of the anchor.
    anchor: u64,
    /// The owned velocity nodes on the boundary, each with the integral of its function times the normal
    /// that points out of the fluid.
    moments: Vec<(u32, Point)>,
}

impl ThroughFlow {
    /// Gives nothing unless the case has such a flow rate. Collective.
    pub fn new(level: &Level) -> Option<Self> {
        let condition = level.case.through_flow()?.0;
        let (space, mesh) = (level.velocity(), level.mesh());
        let mut moments = std::collections::BTreeMap::<u32, Point>::new();
        for facet in mesh
            .marked_facets()
            .filter(|it| level.boundaries.of_mark[it.mark as usize] == condition)
        {
            Face::new(level, facet).moments(|node, term| {
                let sum = moments.entry(space.original(node)).or_default();
                *sum = add_scaled(*sum, 1.0, space.turn_back(node, term));
            });
        }
        moments.retain(|&node, _| (node as usize) < space.owned());

        // Any node will do that is the same on any number of ranks, and that some velocity feels.
        let pressure = level.pressure();
        let sound =
            (0..mesh.owned()).filter(|&cell| !level.isolated.contains(pressure.nodes(cell)[0]));
        let first = sound
            .map(|cell| (mesh.lineage[cell].id, pressure.global(pressure.nodes(cell)[0])))
            .min();
        let firsts = mesh.comm().all_gather(&<[u64; 2]>::from(first.unwrap_or((u64::MAX, 0))));
        let anchor = firsts.as_chunks::<2>().0.iter().min()?[1];
        Some(Self { anchor, moments: moments.into_iter().collect() })
    }

    /// The drop in a vector `x` of all fields. Collective.
    pub fn drop(&self, level: &Level, x: &[f64]) -> f64 {
        let own = level.pressure().layout.local(self.anchor);
        level
            .mesh()
            .comm()
            .all_sum(own.map_or(0.0, |node| x[level.fields[PRESSURE].rows.start + node]))
    }

    /// Adds the term of a `drop` to the Cartesian residual `f`.
    pub fn push(&self, level: &Level, drop: f64, f: &mut [f64]) {
        for &(node, moment) in &self.moments {
            f[node as usize * level.dim()..]
                .iter_mut()
                .zip(&moment[..level.dim()])
                .for_each(|(f, m)| *f += drop * m);
        }
    }

    /// Adds both terms to the residual `f` at the Cartesian `x`, for the flow `rate`. Collective.
    pub fn residual(&self, level: &Level, rate: f64, x: &[f64], f: &mut [f64]) {
        self.push(level, self.drop(level, x), f);
        let flux = |&(node, moment): &(u32, Point)| {
            dot(moment, padded(&x[node as usize * level.dim()..][..level.dim()]))
        };
        let outward = level.mesh().comm().all_sum(self.moments.iter().map(flux).sum());
        if let Some(node) = level.pressure().layout.local(self.anchor) {
            f[level.fields[PRESSURE].rows.start + node] += outward + rate;
        }
    }

    /// What it adds to the block B^T, as the solver tree sees that. Collective.
    pub fn gradient(&self, level: &Level) -> Arc<Matrix> {
        let (dim, dirichlet) = (level.dim(), level.dirichlet());
        let unit = level.survey.length(&level.case).powi(level.case.solid_dim() as i32 - 1);
        let mut rows = vec![Vec::new(); level.velocity_len()];
        for &(node, moment) in &self.moments {
            let moment = dirichlet.frames.of(node).map_or(moment, |axes| along(axes, moment));
            for a in (0..dim).filter(|a| dirichlet.mask(node) >> a & 1 == 0) {
                rows[node as usize * dim + a].push((self.anchor, moment[a] / unit));
            }
        }
        Matrix::from_terms(&level.velocity().layout.times(dim), &level.pressure().layout, rows)
            .reblocked((dim, 1))
    }
}
