//! The size of a flow's discrete equations on each level, from counts alone.

use super::options::Case;
use crate::fem::Element;
use crate::mesh::EntityCounts;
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
        let nodes = |counts: &EntityCounts| {
            sites.each_ref().map(|own| counts.count(own.iter().map(Vec::as_slice)))
        };
        let pairs = |counts: &EntityCounts, row: usize, column: usize| {
            let all =
                sites[row].iter().flat_map(|a| sites[column].iter().map(move |b| [&a[..], b]));
            let joined: Vec<Vec<u8>> = all.map(|pair| pair.concat()).collect();
            counts.count(joined.iter().map(Vec::as_slice))
        };
        let levels = std::iter::successors(Some(coarsest), |it| Some(it.refined()));
        let size = |counts: EntityCounts| LevelSize {
            cells: counts.cells(),
            nodes: nodes(&counts).into(),
            pairs: [0, 1].map(|row| [0, 1].map(|column| pairs(&counts, row, column)).into()).into(),
            section: nodes(&EntityCounts::of_section(shape)).into(),
            extents: counts.extents,
        };
        levels.take(self.domain.refinements + 1).map(size).collect()
    }
}
