//! The size of a flow's discrete equations on each level, from counts alone.

use super::options::Case;
use crate::fem::family::Node;
use crate::fem::{Element, ElementFamily};
use crate::mesh::{EntityCounts, Shape};
use crate::solver::memory::workload::LevelSize;

impl Case {
    /// The coarsest level first. The fields are the velocity, whose nodes count once, and the
    /// pressure.
    pub fn sizes(&self) -> Vec<LevelSize> {
        self.sizes_from(self.domain.counts(self.shape()))
    }

    /// The unknowns on the finest level, if the coarsest has these `counts`.
    pub fn unknowns(&self, counts: EntityCounts) -> f64 {
        let finest = &self.sizes_from(counts)[self.refinements()];
        self.dim() as f64 * finest.nodes[0] + finest.nodes[1]
    }

    fn sizes_from(&self, coarsest: EntityCounts) -> Vec<LevelSize> {
        let shape = self.shape();
        let sites =
            [self.pair.velocity, self.pair.pressure].map(|it| Element::new(shape, it).nodes);
        // A facet's bubble is one unknown, where a node stands for one along each axis.
        let low = Element::new(shape, ElementFamily::P1FacetBubble).nodes;
        let share = |site: &Node| if site.len() == 1 { 1.0 } else { 1.0 / shape.dim() as f64 };
        let low = [Vec::from_iter(low.iter().map(|it| (it.clone(), share(it)))), Vec::new()];
        let sites = sites.map(|own| Vec::from_iter(own.into_iter().map(|site| (site, 1.0))));
        let levels = std::iter::successors(Some(coarsest), |it| Some(it.refined()));
        let size = |counts: EntityCounts| LevelSize {
            low_order: Some(Box::new(size_of(shape, &counts, &low))),
            ..size_of(shape, &counts, &sites)
        };
        levels.take(self.domain.refinements + 1).map(size).collect()
    }
}

/// On a mesh with these `counts`, for fields whose nodes have these `sites` and each count so much.
fn size_of(shape: Shape, counts: &EntityCounts, sites: &[Vec<(Node, f64)>; 2]) -> LevelSize {
    let nodes = |counts: &EntityCounts| -> Vec<f64> {
        let weighed = |(site, weight): &(Node, f64)| weight * counts.count([&site[..]]);
        sites.iter().map(|own| own.iter().map(weighed).sum()).collect()
    };
    let pairs = |row: usize, column: usize| {
        let all = sites[row].iter().flat_map(|a| sites[column].iter().map(move |b| (a, b)));
        all.map(|(a, b)| a.1 * b.1 * counts.count([&[&a.0[..], &b.0].concat()[..]])).sum()
    };
    LevelSize {
        cells: counts.cells(),
        nodes: nodes(counts).into_iter().map(f64::round).collect(),
        pairs: [0, 1].map(|row| [0, 1].map(|column| pairs(row, column)).into()).into(),
        section: nodes(&EntityCounts::of_section(shape)),
        extents: counts.extents.clone(),
        low_order: None,
    }
}
