//! The nodes of an element on a distributed mesh, numbered.

use std::sync::Arc;

use super::batch::Batch;
use super::element::Element;
use super::family::ElementFamily;
use crate::linalg::NONE;
use crate::linalg::simd::Lanes;
use crate::mesh::entities::Entities;
use crate::mesh::{BarycentricNode, Mesh, Point};
use crate::parallel::{Layout, Scatter};

/// A scalar finite element space. A field with several components stores them together at each
/// node. Local nodes are the owned ones, in the order of the cells, and then the ghosts.
pub struct Space {
    pub mesh: Arc<Mesh>,
    pub element: Element,
    pub layout: Layout,
    /// The local nodes of each cell in turn.
    nodes: Vec<u32>,
    /// For each owned node, its first position in `nodes`, which is in an owned cell.
    homes: Vec<usize>,
    /// The global index of each ghost node.
    ghosts: Vec<u64>,
    halo: Scatter,
}

impl Space {
    /// Collective.
    pub fn new(mesh: &Arc<Mesh>, family: ElementFamily) -> Self {
        Self::numbered(mesh, family, Mesh::number)
    }

    /// The space whose functions may jump at a periodic boundary. Collective.
    pub fn aperiodic(mesh: &Arc<Mesh>, family: ElementFamily) -> Self {
        Self::numbered(mesh, family, Mesh::number_apart)
    }

    fn numbered(
        mesh: &Arc<Mesh>,
        family: ElementFamily,
        number: fn(&Mesh, &[BarycentricNode]) -> Entities,
    ) -> Self {
        let element = Element::new(mesh.shape, family);
        let entities = number(mesh, &element.sites());
        let mine = mesh.owns(&entities, &element.sites());
        let (owned, foreign): (Vec<usize>, Vec<usize>) =
            (0..entities.len()).partition(|&entity| mine[entity]);
        let mut local = vec![NONE; entities.len()];
        for (&entity, node) in owned.iter().chain(&foreign).zip(0..) {
            local[entity] = node;
        }
        let nodes: Vec<u32> =
            entities.of_cells.iter().map(|&entity| local[entity as usize]).collect();
        let layout = Layout::new(mesh.comm(), owned.len());

        // The first exchange tells each rank the numbers in its own cells, the second the rest.
        let mut globals: Vec<u64> =
            layout.range().chain(foreign.iter().map(|_| u64::MAX)).collect();
        let (in_owned, in_ghosts) = nodes.split_at(mesh.owned() * element.len());
        for _ in 0..if mesh.comm().size() > 1 { 2 } else { 0 } {
            let known: Vec<u64> = in_owned.iter().map(|&node| globals[node as usize]).collect();
            let mut told = vec![0; in_ghosts.len()];
            mesh.halo.forward(element.len(), &known, &mut told);
            for (&node, global) in in_ghosts.iter().zip(told) {
                globals[node as usize] = globals[node as usize].min(global);
            }
        }
        let ghosts = globals[owned.len()..].to_vec();
        let homes = owned.iter().map(|&entity| entities.first[entity]).collect();
        let halo = Scatter::fetching(&layout, &ghosts);
        Self { mesh: mesh.clone(), element, layout, nodes, homes, ghosts, halo }
    }

    pub fn owned(&self) -> usize {
        self.homes.len()
    }

    /// The number of local nodes.
    pub fn len(&self) -> usize {
        self.owned() + self.ghosts.len()
    }

    #[inline(always)]
    pub fn nodes(&self, cell: usize) -> &[u32] {
        &self.nodes[cell * self.element.len()..][..self.element.len()]
    }

    pub fn global(&self, node: u32) -> u64 {
        match (node as usize).checked_sub(self.owned()) {
            Some(ghost) => self.ghosts[ghost],
            None => self.layout.range().start + u64::from(node),
        }
    }

    /// An owned cell that has an owned node, and the node's index in it.
    pub fn home(&self, node: usize) -> (usize, usize) {
        (self.homes[node] / self.element.len(), self.homes[node] % self.element.len())
    }

    /// Where an owned node lies.
    pub fn position(&self, node: usize) -> Point {
        let (cell, index) = self.home(node);
        self.mesh.position(cell, &self.element.nodes[index])
    }

    /// Sets `local` to a field's `owned` values followed by its ghost values. Collective.
    pub fn extend<T: bytemuck::Pod>(&self, components: usize, owned: &[T], local: &mut Vec<T>) {
        local.clear();
        local.extend_from_slice(owned);
        local.resize(self.len() * components, T::zeroed());
        self.halo.forward(components, owned, &mut local[owned.len()..]);
    }

    /// Reads a field's local values at some of the nodes, `which`, of each cell of a batch.
    #[inline(always)]
    pub fn gather<const C: usize>(
        &self,
        local: &[f64],
        batch: &Batch,
        which: &[usize],
        out: &mut [[Lanes; C]],
    ) {
        let local = local.as_chunks::<C>().0;
        for (lane, &cell) in batch.cells.iter().enumerate() {
            let nodes = self.nodes(cell);
            for (out, &i) in out.iter_mut().zip(which) {
                for c in 0..C {
                    out[c].0[lane] = local[nodes[i] as usize][c];
                }
            }
        }
    }
}
