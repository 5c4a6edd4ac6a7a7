//! The size of a flow's discrete equations on each level, from counts alone.

use super::options::Case;
use crate::fem::family::Node;
use crate::fem::{Element, ElementFamily};
use crate::mesh::{EntityCounts, Shape};
use crate::solver::memory::workload::{LevelSize, Workload};

impl Case {
    /// The coarsest level first. The nodes of the velocity count once.
    pub fn sizes(&self) -> Vec<LevelSize> {
        self.sizes_from(self.domain.counts(self.shape()))
    }

    /// The unknowns on the finest level, if the coarsest has these `counts`.
    pub fn unknowns(&self, counts: EntityCounts) -> f64 {
        let finest = &self.sizes_from(counts)[self.refinements()];
        self.components()
            .iter()
            .zip(&finest.nodes)
            .map(|(components, nodes)| components * nodes)
            .sum()
    }

    /// The unknowns at a node of each field.
    pub fn components(&self) -> Vec<f64> {
        self.symbols().iter().map(|symbols| symbols.len() as f64).collect()
    }

    /// The entries in the LU factors of the Jacobian on each mesh, from the coarsest.
    pub fn fill(&self) -> Vec<f64> {
        let whole = |size| Workload::new(std::slice::from_ref(size), self.components());
        self.sizes().iter().map(|size| whole(size).nested_dissection().fill).collect()
    }

    fn sizes_from(&self, coarsest: EntityCounts) -> Vec<LevelSize> {
        let shape = self.shape();
        let sites = |family| Element::new(shape, family).nodes.into_iter().map(|site| (site, 1.0));
        // A facet's bubble is one unknown, where a node stands for one along each axis.
        let share = |(site, _): (Node, f64)| {
            let share = if site.len() == 1 { 1.0 } else { 1.0 / shape.dim() as f64 };
            (site, share)
        };
        let low = [
            sites(ElementFamily::P1FacetBubble).map(share).collect(),
            Vec::new(),
            sites(ElementFamily::P1).collect(),
        ];
        let own = [self.pair.velocity, self.pair.pressure, self.pair.velocity];
        let own = own.map(|family| Vec::from_iter(sites(family)));
        let (sites, low) = (&own[..self.symbols().len()], &low[..self.symbols().len()]);
        let levels = std::iter::successors(Some(coarsest), |it| Some(it.refined()));
        let size = |counts: EntityCounts| LevelSize {
            low_order: Some(Box::new(size_of(shape, &counts, low))),
            ..size_of(shape, &counts, sites)
        };
        levels.take(self.domain.refinements + 1).map(size).collect()
    }
}

/// On a mesh with these `counts`, for fields whose nodes have these `sites` and each count so much.
fn size_of(shape: Shape, counts: &EntityCounts, sites: &[Vec<(Node, f64)>]) -> LevelSize {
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
        pairs: (0..sites.len())
            .map(|row| (0..sites.len()).map(|it| pairs(row, it)).collect())
            .collect(),
        section: nodes(&EntityCounts::of_section(shape)),
        extents: counts.extents.clone(),
        low_order: None,
    }
}
