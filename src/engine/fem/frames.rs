//! Axes of their own for some nodes of a vector field.
//!
//! On a wall that is not along an axis, no Cartesian component is the normal one. So the solvers see
//! the vector at such a node in a frame that has the normal as an axis, and the condition becomes an
//! ordinary Dirichlet one. Fields, forms and files stay Cartesian.
//!
//! In a sector, an image has the axes of its original turned, so that both have the same components.

use super::batch::Batch;
use super::space::Space;
use crate::linalg::NONE;
use crate::linalg::simd::Lanes;
pub use crate::mesh::padded;
use crate::mesh::{Point, add_scaled, dot};

/// Three orthonormal vectors.
pub type Axes = [Point; 3];

pub const CARTESIAN: Axes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// The components of a Cartesian `vector` along some axes.
pub fn along(axes: &Axes, vector: Point) -> Point {
    axes.map(|axis| dot(axis, vector))
}

/// The Cartesian vector that has these `components` along some axes.
pub fn combined(axes: &Axes, components: Point) -> Point {
    (0..3).fold([0.0; 3], |sum, a| add_scaled(sum, components[a], axes[a]))
}

pub struct Frames {
    /// The local nodes whose axes are not the Cartesian ones, in rising order.
    turned: Vec<(u32, Axes)>,
    /// The position of each local node in `turned`, or `NONE`. It is empty if no rank has any.
    of_node: Vec<u32>,
    /// Whether any rank has such a node.
    pub any: bool,
    dim: usize,
}

impl Frames {
    /// From the axes of some owned nodes. Collective.
    pub fn new(space: &Space, given: impl Iterator<Item = (u32, Axes)> + Clone) -> Self {
        let is_turned = given.clone().any(|(_, axes)| axes != CARTESIAN);
        let any = space.mesh.comm().any(is_turned || !space.images().is_empty());
        let mut frames =
            Self { turned: Vec::new(), of_node: Vec::new(), any, dim: space.mesh.shape.dim() };
        if any {
            let mut owned = vec![CARTESIAN; space.owned()];
            for (node, axes) in given {
                owned[node as usize] = axes;
            }
            let mut local = Vec::new();
            space.extend(9, owned.as_flattened().as_flattened(), &mut local);
            let all = (0..).zip(bytemuck::cast_slice::<f64, Axes>(&local).iter().copied());
            let all = all.map(|(node, axes)| (node, axes.map(|axis| space.turn(node, axis))));
            frames.turned = all.filter(|(_, axes)| *axes != CARTESIAN).collect();
            frames.of_node = vec![NONE; space.len()];
            for ((node, _), at) in frames.turned.iter().zip(0..) {
                frames.of_node[*node as usize] = at;
            }
        }
        frames
    }

    /// The axes of a local node, unless they are the Cartesian ones.
    pub fn of(&self, node: u32) -> Option<&Axes> {
        Some(&self.turned.get(*self.of_node.get(node as usize)? as usize)?.1)
    }

    /// The components of a Cartesian vector in the frame of a local node.
    pub fn components(&self, node: u32, vector: Point) -> Point {
        self.of(node).map_or(vector, |axes| along(axes, vector))
    }

    /// Expresses the owned values of a Cartesian field in the frames.
    pub fn enter(&self, field: &mut [f64]) {
        self.turn(field, along);
    }

    /// The inverse of [`Self::enter`].
    pub fn leave(&self, field: &mut [f64]) {
        self.turn(field, combined);
    }

    fn turn(&self, field: &mut [f64], turn: fn(&Axes, Point) -> Point) {
        for (node, axes) in &self.turned {
            if let Some(values) =
                field.get_mut(*node as usize * self.dim..(*node as usize + 1) * self.dim)
            {
                let turned = turn(axes, padded(values));
                values.copy_from_slice(&turned[..self.dim]);
            }
        }
    }

    /// Expresses the `blocks` of a batch of cells in the frames. They are by test node and then by
    /// trial node, and each is `height` by `width`. A side longer than one belongs to this field,
    /// which lives in `space`.
    pub fn enter_blocks(
        &self,
        space: &Space,
        batch: &Batch,
        (height, width): (usize, usize),
        blocks: &mut [Lanes],
    ) {
        if self.turned.is_empty() || height * width == 1 {
            return;
        }
        let (size, n) = (height * width, space.element.len());
        let columns = if width > 1 { n } else { blocks.len() / size / n };
        let rows = blocks.len() / size / columns;
        for (lane, &cell) in batch.cells[..batch.count].iter().enumerate() {
            for (i, &node) in space.nodes(cell).iter().enumerate() {
                let Some(axes) = self.of(node) else { continue };
                let mut turn = |first: usize, stride: usize| {
                    let entry = |a: usize| blocks[first + a * stride].0[lane];
                    let old = [0, 1, 2].map(|a| if a < self.dim { entry(a) } else { 0.0 });
                    for (a, &new) in along(axes, old)[..self.dim].iter().enumerate() {
                        blocks[first + a * stride].0[lane] = new;
                    }
                };
                for at in (0..columns * width).filter(|_| height > 1) {
                    turn((i * columns + at / width) * size + at % width, width);
                }
                for at in (0..rows * height).filter(|_| width > 1) {
                    turn((at / height * columns + i) * size + at % height * width, 1);
                }
            }
        }
    }
}
