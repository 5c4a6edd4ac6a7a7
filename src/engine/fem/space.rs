//! The nodes of an element on a distributed mesh, numbered.

use std::sync::Arc;

use super::batch::Batch;
use super::element::Element;
use super::family::ElementFamily;
use super::images;
use crate::linalg::NONE;
use crate::linalg::simd::Lanes;
use crate::mesh::entities::Entities;
use crate::mesh::motion::Rotation;
use crate::mesh::{BarycentricNode, Mesh, Point, padded};
use crate::parallel::{Layout, Scatter};
use crate::sort;

/// A scalar finite element space. A field with several components stores them together at each
/// node. Local nodes are the owned ones, in the order of the cells, and then the ghosts.
///
/// In a sector, a space of vectors has *images* after those. An image stands for a node of the seam in
/// the cells across the seam from that node's home. It has the node's global number, and its vector is
/// the node's vector turned. So a cell reads local values as it does anywhere, and whatever adds to a
/// node's row has to add to its [original](Self::original).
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
    /// The local node that each image stands for, and the rotation from that node to the image.
    images: Vec<(u32, Rotation)>,
    /// For a space of vectors in a sector, the owned nodes on its axis, in rising order.
    pub on_axis: Vec<u32>,
}

impl Space {
    /// Collective.
    pub fn new(mesh: &Arc<Mesh>, family: ElementFamily) -> Self {
        Self::numbered(mesh, family, Mesh::number)
    }

    /// The space of a field of vectors, which turn across the seam of a sector. Collective.
    pub fn of_vectors(mesh: &Arc<Mesh>, family: ElementFamily) -> Self {
        let mut space = Self::new(mesh, family);
        let Some(rotation) = mesh.rotation else { return space };
        let sites = space.element.sites();
        let turns = images::turns(mesh, &sites, &space.nodes, &space.homes);
        let mut on_axis = Vec::from_iter(images::on_axis(mesh, &sites, &space.nodes));
        on_axis.retain(|&node| (node as usize) < space.owned());
        sort::by_key(&mut on_axis, |&node| node);

        let (first, mut found) = (space.len(), indexmap::IndexSet::new());
        for (node, turns) in space.nodes.iter_mut().zip(turns).filter(|pair| pair.1 != 0) {
            *node = (first + found.insert_full((*node, turns)).0) as u32;
        }
        let images = found.into_iter().map(|(node, turns)| (node, rotation.times(turns))).collect();
        Self { images, on_axis, ..space }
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
        let (images, on_axis) = (Vec::new(), Vec::new());
        Self { mesh: mesh.clone(), element, layout, nodes, homes, ghosts, halo, images, on_axis }
    }

    pub fn owned(&self) -> usize {
        self.homes.len()
    }

    /// The number of local nodes.
    pub fn len(&self) -> usize {
        self.first_image() + self.images.len()
    }

    fn first_image(&self) -> usize {
        self.owned() + self.ghosts.len()
    }

    /// The local nodes that are images.
    pub fn images(&self) -> std::ops::Range<u32> {
        self.first_image() as u32..self.len() as u32
    }

    fn image(&self, node: u32) -> Option<&(u32, Rotation)> {
        self.images.get((node as usize).checked_sub(self.first_image())?)
    }

    /// The owned or ghost node that a local node is, or is an image of.
    pub fn original(&self, node: u32) -> u32 {
        self.image(node).map_or(node, |image| image.0)
    }

    /// Whether this rank owns the original of a local node.
    pub fn owns(&self, node: u32) -> bool {
        (self.original(node) as usize) < self.owned()
    }

    /// A vector at the original of a local node, as it is at that node.
    pub fn turn(&self, node: u32, vector: Point) -> Point {
        self.image(node).map_or(vector, |image| image.1.turn(vector))
    }

    /// The inverse of [`Self::turn`].
    pub fn turn_back(&self, node: u32, vector: Point) -> Point {
        self.image(node).map_or(vector, |image| image.1.turn_back(vector))
    }

    /// Visits the terms at the original's unknowns that stand for a `value` at a local `unknown` of a
    /// field of vectors.
    pub fn at_original(&self, unknown: usize, value: f64, mut add: impl FnMut(usize, f64)) {
        let dim = self.mesh.shape.dim();
        let Some((original, rotation)) = self.image((unknown / dim) as u32) else {
            return add(unknown, value);
        };
        let vector = [0, 1, 2].map(|a| if a == unknown % dim { value } else { 0.0 });
        for (a, &term) in rotation.turn_back(vector)[..dim].iter().enumerate() {
            add(*original as usize * dim + a, term);
        }
    }

    /// Turns back what a batch of cells has at its images, among the `vectors` at all its nodes.
    pub fn turn_back_cells(&self, batch: &Batch, vectors: &mut [Lanes]) {
        let dim = self.mesh.shape.dim();
        for (lane, &cell) in batch.cells.iter().enumerate().filter(|_| !self.images.is_empty()) {
            for (&node, vector) in self.nodes(cell).iter().zip(vectors.chunks_mut(dim)) {
                let Some((_, rotation)) = self.image(node) else { continue };
                let own = [0, 1, 2].map(|a| vector.get(a).map_or(0.0, |it| it.0[lane]));
                for (component, turned) in vector.iter_mut().zip(rotation.turn_back(own)) {
                    component.0[lane] = turned;
                }
            }
        }
    }

    #[inline(always)]
    pub fn nodes(&self, cell: usize) -> &[u32] {
        &self.nodes[cell * self.element.len()..][..self.element.len()]
    }

    pub fn global(&self, node: u32) -> u64 {
        let node = self.original(node);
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

    /// Sets `local` to the `owned` data of each node, followed by those of the ghosts and images, which
    /// are plain copies. Collective.
    pub fn extend<T: bytemuck::Pod>(&self, components: usize, owned: &[T], local: &mut Vec<T>) {
        local.clear();
        local.extend_from_slice(owned);
        local.resize(self.first_image() * components, T::zeroed());
        self.halo.forward(components, owned, &mut local[owned.len()..]);
        for first in self.images.iter().map(|image| image.0 as usize * components) {
            local.extend_from_within(first..first + components);
        }
    }

    /// The same for the values of a field, which are turned at the images. Collective.
    pub fn extend_field(&self, components: usize, owned: &[f64], local: &mut Vec<f64>) {
        self.extend(components, owned, local);
        let vectors = local[self.first_image() * components..].chunks_mut(components);
        for (vector, (_, rotation)) in vectors.zip(&self.images) {
            let turned = rotation.turn(padded(vector));
            vector.copy_from_slice(&turned[..components]);
        }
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
