//! Dirichlet degrees of freedom of a field, and their elimination from a matrix.

use rustc_hash::FxHashMap;

use super::frames::Frames;
use super::slip::SlipNode;
use super::space::Space;
use crate::error::Result;
use crate::linalg::Pattern;
use crate::mesh::{Facet, Point};
use crate::sort;

/// The unknowns of one field that conditions fix on one level.
pub struct DirichletDofs {
    /// Each owned Cartesian unknown whose value is given, with its condition, in rising order.
    given: Vec<(u32, u32)>,
    /// Those of them whose condition holds at an image alone, each with that image and its position.
    given_at_images: FxHashMap<u32, (u32, Point)>,
    /// The owned nodes on slip walls, in rising order.
    slip_nodes: Vec<SlipNode>,
    /// The axes of the components that `fixed` and `masks` are about.
    pub frames: Frames,
    /// The owned unknowns that are fixed.
    fixed: Vec<u32>,
    /// For each local node, a bit for each fixed component.
    masks: Vec<u8>,
    /// The components of the field.
    dim: usize,
}

impl DirichletDofs {
    /// For a field with `dim` components. `fixes(facet, component)` gives the number of the condition that prescribes a component on a
    /// boundary facet. Where several meet, the least `precedence(condition, component)` wins. On
    /// the facets for which `slips` holds, the normal component is zero. At the seam of a sector, the
    /// rotation must not mix the components that a facet fixes with the others. Collective.
    pub fn new<K: Ord>(
        (space, dim): (&Space, usize),
        fixes: impl Fn(&Facet, usize) -> Option<usize>,
        precedence: impl Fn(usize, usize) -> K,
        slips: impl Fn(&Facet) -> bool,
    ) -> Self {
        let mut claims = Vec::new();
        for facet in &space.mesh.boundary {
            for local in space.element.nodes_on(facet.side as usize) {
                let node = space.nodes(facet.cell as usize)[local];
                let original = space.original(node) as usize;
                let image = (node as usize != original).then_some((facet.cell as usize, local));
                for component in (0..dim).filter(|_| original < space.owned()) {
                    if let Some(condition) = fixes(facet, component) {
                        claims.push(((original * dim + component) as u32, condition as u32, image));
                    }
                }
            }
        }
        sort::by_key(&mut claims, |&(unknown, condition, image)| {
            (unknown, precedence(condition as usize, unknown as usize % dim), image.is_some())
        });
        claims.dedup_by_key(|claim| claim.0);
        let given: Vec<_> = claims.iter().map(|claim| (claim.0, claim.1)).collect();
        let at_image = |(unknown, _, image): (u32, u32, Option<(usize, usize)>)| {
            let (cell, local) = image?;
            let position = space.mesh.position(cell, &space.element.nodes[local]);
            Some((unknown, (space.nodes(cell)[local], position)))
        };
        let given_at_images = claims.into_iter().filter_map(at_image).collect();

        let mut owned = vec![0u64; space.owned()];
        for &(unknown, _) in &given {
            owned[unknown as usize / dim] |= 1 << (unknown as usize % dim);
        }
        let slip_nodes = SlipNode::find_all(space, slips, |node| owned[node as usize] as u8);
        for slip in &slip_nodes {
            owned[slip.node as usize] = slip.mask.into();
        }
        let frames = Frames::new(space, slip_nodes.iter().map(|slip| (slip.node, slip.axes)));
        let is_fixed =
            |&unknown: &u32| owned[unknown as usize / dim] >> (unknown as usize % dim) & 1 == 1;
        let fixed = (0..(owned.len() * dim) as u32).filter(is_fixed).collect();
        let mut local = Vec::new();
        space.extend(1, &owned, &mut local);
        let masks = local.into_iter().map(|mask| mask as u8).collect();
        Self { given, given_at_images, slip_nodes, frames, fixed, masks, dim }
    }

    /// The owned unknowns that are fixed.
    pub fn unknowns(&self) -> impl Iterator<Item = usize> + use<'_> {
        self.fixed.iter().map(|&unknown| unknown as usize)
    }

    /// The fixed components of a vector at an owned node, if `condition` alone asks for `value`
    /// there.
    pub fn share_of(&self, condition: usize, node: u32, value: Point) -> Point {
        let own = std::array::from_fn(|a| {
            let entry = (node * self.dim as u32 + a as u32, condition as u32);
            if a < self.dim && self.given.binary_search(&entry).is_ok() { value[a] } else { 0.0 }
        });
        match self.slip_nodes.binary_search_by_key(&node, |slip| slip.node) {
            Ok(at) => self.slip_nodes[at].fixed_part(own),
            Err(_) => own,
        }
    }

    /// Whether some component at a local node is free.
    pub fn is_free(&self, node: u32) -> bool {
        self.masks[node as usize] != (1 << self.dim) - 1
    }

    /// A bit for each fixed component of a local node.
    pub fn mask(&self, node: u32) -> u8 {
        self.masks[node as usize]
    }

    /// Writes `value(condition, component, position)` into each Dirichlet entry of the Cartesian
    /// vector `u`, and takes out what crosses a slip wall. Collective.
    pub fn impose(
        &self,
        space: &Space,
        value: impl Fn(usize, usize, Point) -> Result<f64>,
        u: &mut [f64],
    ) -> Result<()> {
        let impose = |&(unknown, condition): &(u32, u32)| {
            let image = self.given_at_images.get(&unknown);
            let (unknown, condition) = (unknown as usize, condition as usize);
            u[unknown] = match image {
                None => value(condition, unknown % self.dim, space.position(unknown / self.dim))?,
                Some(&(image, position)) => {
                    let mut vector = [0.0; 3];
                    for (a, component) in vector[..self.dim].iter_mut().enumerate() {
                        *component = value(condition, a, position)?;
                    }
                    space.turn_back(image, vector)[unknown % self.dim]
                }
            };
            Ok(())
        };
        space.mesh.comm().sync_error(self.given.iter().try_for_each(impose))?;
        for slip in &self.slip_nodes {
            slip.impose(&mut u[slip.node as usize * self.dim..][..self.dim]);
        }
        Ok(())
    }

    /// The stored entries that eliminate fixed unknowns from a matrix, each as its place and its value.
    /// The matrix has a row for each of these `nodes` of this field, and its columns are those of the
    /// `trial` field. Its pattern may leave out the nodes with no free component, apart from a
    /// `unit_diagonal`. Collective.
    pub fn elimination(
        &self,
        pattern: &Pattern,
        nodes: &[u32],
        trial: &Self,
        unit_diagonal: bool,
    ) -> Vec<(usize, f64)> {
        let (height, width) = (self.dim, trial.dim);
        let columns = 0..pattern.columns.owned() as u32;
        let mut column_masks: Vec<u64> = columns.map(|node| trial.mask(node).into()).collect();
        let mut ghost_masks = vec![0; pattern.ghosts.len()];
        pattern.halo.forward(1, &column_masks, &mut ghost_masks);
        column_masks.extend(ghost_masks);

        let mut overrides = Vec::new();
        for (row, &node) in nodes.iter().enumerate() {
            let row_mask = self.mask(node);
            for entry in pattern.graph.range(row) {
                let column = pattern.graph.items[entry];
                let column_mask = column_masks[column as usize];
                for at in (0..height * width).filter(|_| row_mask != 0 || column_mask != 0) {
                    let (r, c) = (at / width, at % width);
                    if row_mask >> r & 1 == 1 || column_mask >> c & 1 == 1 {
                        let is_diagonal = unit_diagonal && column == node && r == c;
                        let value = if is_diagonal { 1.0 } else { 0.0 };
                        overrides.push((entry * height * width + at, value));
                    }
                }
            }
        }
        overrides
    }
}
