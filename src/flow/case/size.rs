//! The size of a flow's discrete equations on each level, from counts alone.

use super::options::Case;
use crate::fem::Element;
use crate::mesh::Census;

/// Arrays run over the velocity and the pressure. A velocity node counts once.
pub(crate) struct Size {
    pub cells: f64,
    pub nodes: [f64; 2],
    /// The pairs of nodes that share a cell, which are the entries of each block of a matrix.
    pub pairs: [[f64; 2]; 2],
    /// The squares or cubes along each axis of a grid that is like the mesh.
    pub extents: Vec<f64>,
    /// The nodes that a section through that grid meets, for each square or cube that it passes.
    pub section: [f64; 2],
}

impl Size {
    pub fn unknowns(&self) -> f64 {
        self.extents.len() as f64 * self.nodes[0] + self.nodes[1]
    }
}

impl Case {
    /// The coarsest level first.
    pub fn sizes(&self) -> Vec<Size> {
        let shape = self.shape();
        let sites =
            [self.pair.velocity, self.pair.pressure].map(|it| Element::new(shape, it).nodes);
        let nodes = |census: &Census| sites.each_ref().map(|own| census.count(own.iter().copied()));
        let pairs = |census: &Census, row: usize, column: usize| {
            let all = sites[row].iter().flat_map(|&a| sites[column].iter().map(move |&b| [a, b]));
            let joined: Vec<Vec<u8>> = all.map(|pair| pair.concat()).collect();
            census.count(joined.iter().map(Vec::as_slice))
        };
        let levels =
            std::iter::successors(Some(self.domain.census(shape)), |it| Some(it.refined()));
        let size = |census: Census| Size {
            cells: census.cells(),
            nodes: nodes(&census),
            pairs: [0, 1].map(|row| [0, 1].map(|column| pairs(&census, row, column))),
            section: nodes(&Census::of_section(shape)),
            extents: census.extents,
        };
        levels.take(self.domain.refinements + 1).map(size).collect()
    }
}
