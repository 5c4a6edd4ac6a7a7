//! The pairs of elements for velocity and pressure, and what each can do.

use super::domain::Domain;
use crate::fem::ElementFamily::{self, P0, P1, P1FacetBubble, P1IsoP2, P2, P2FacetBubble, P3};
use crate::mesh::Shape;
use crate::solver::Planner;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Pair {
    pub velocity: ElementFamily,
    pub pressure: ElementFamily,
}

const PAIRS: [(&str, Pair); 8] = [
    ("p2-p1", Pair { velocity: P2, pressure: P1 }),
    ("p2-p0", Pair::P2_P0),
    ("p1fb-p0", Pair { velocity: P1FacetBubble, pressure: P0 }),
    ("p2fb-p0", Pair { velocity: P2FacetBubble, pressure: P0 }),
    ("p3-p0", Pair { velocity: P3, pressure: P0 }),
    ("p1isop2-p0", Pair { velocity: P1IsoP2, pressure: P0 }),
    ("q1-p0", Pair { velocity: P1, pressure: P0 }),
    ("q1-q1", Pair { velocity: P1, pressure: P1 }),
];

impl Pair {
    pub(crate) const P2_P0: Self = Self { velocity: P2, pressure: P0 };

    /// Reads the pair, and refuses it if it does not fit the mesh.
    pub(crate) fn read(options: &mut Planner, domain: Option<&Domain>) -> Self {
        let pair = options.choice("flow_element", &PAIRS, "The elements of velocity and pressure");
        if let Some(misfit) = domain.and_then(|domain| pair.misfit(domain)) {
            options.refuse("flow_element", misfit);
        }
        pair
    }

    fn misfit(self, domain: &Domain) -> Option<&'static str> {
        match (self.velocity, domain.dim(), domain.grid()) {
            (P2FacetBubble, 2, _) => Some("in 2D p2 holds the facet bubbles already; use p2-p0"),
            (P1IsoP2, 3, _) => Some("p1isop2-p0 is for triangles; in 3D use p1fb-p0"),
            (P1, 3, _) | (P1, _, None) => Some("the q1 elements need a 2D grid from `-mesh_box`"),
            (P1, _, Some(grid)) if self.pressure.is_piecewise_constant() && !grid.is_in_pairs() => {
                Some(
                    "q1-p0 is stabilised on blocks of 2 x 2 cells, so `-mesh_cells` has to be even, and a cut has to follow those blocks",
                )
            }
            _ => None,
        }
    }

    /// Whether the pair is unstable by itself, and so has a pressure block.
    pub(crate) fn is_stabilised(self) -> bool {
        self.velocity == P1
    }

    pub(crate) fn shape(self, dim: usize) -> Shape {
        if self.velocity == P1 { Shape::Quadrilateral } else { Shape::simplex(dim) }
    }

    /// The degree of the rule that assembles.
    pub(crate) fn degree(self) -> usize {
        if matches!(self.velocity, P2FacetBubble | P3) { 9 } else { 5 }
    }

    /// Why prolongation cannot be corrected, if so.
    pub(crate) fn correction(self, dim: usize) -> Result<(), &'static str> {
        match (self.velocity, self.pressure.is_discontinuous(), dim) {
            (P1, _, _) => Err(
                "a stabilised element has no divergence-free fields to keep; use `-flow_element p2-p0`",
            ),
            (_, false, 2) => {
                Err("a continuous pressure couples the coarse cells; use `-flow_element p2-p0`")
            }
            (_, false, _) => {
                Err("a continuous pressure couples the coarse cells; use `-flow_element p1fb-p0`")
            }
            (P2, _, 3) => Err(
                "p2-p0 has too few unknowns inside a coarse tetrahedron, so its local problems are ill posed; use p1fb-p0",
            ),
            _ => Ok(()),
        }
    }
}

/// How the grad-div term is formed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum GradDiv {
    /// gamma B^T Mp^-1 B, for a pressure whose mass matrix is diagonal.
    Cellwise,
    /// The same with Mp lumped, for a continuous pressure. It reaches the neighbours' neighbours.
    Lumped,
    /// gamma (div u, div v)
    Continuous,
}
