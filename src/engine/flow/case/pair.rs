//! The pairs of elements for velocity and pressure, and what each can do.

use super::domain::Domain;
use crate::fem::ElementFamily::{
    self, Alfeld, Discontinuous, P0, P1, P1FacetBubble, P1IsoP2, P2, P2Bubble, P2FacetBubble, P3,
};
use crate::mesh::Shape;
use crate::solver::Planner;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Pair {
    pub velocity: ElementFamily,
    pub pressure: ElementFamily,
}

const PAIRS: [(&str, Pair); 10] = [
    ("p2-p1", Pair { velocity: P2, pressure: P1 }),
    ("p2b-p1d", Pair { velocity: P2Bubble, pressure: Discontinuous(&P1) }),
    ("scott-vogelius", Pair { velocity: Alfeld(2), pressure: Discontinuous(&Alfeld(1)) }),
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

    /// The pair as it is in 2D.
    pub(crate) fn read(options: &mut Planner) -> Self {
        options.choice("flow_element", &PAIRS, "The elements of velocity and pressure")
    }

    /// The pair as it is on a mesh. It is refused if it does not fit.
    pub(crate) fn on(self, domain: &Domain, options: &Planner) -> Self {
        if let Some(misfit) = self.misfit(domain) {
            options.refuse("flow_element", misfit);
        }
        self.in_dimension(domain.dim())
    }

    /// The pair that `-flow_element` calls `name`, if there is one in this dimension.
    pub(crate) fn named(name: &str, dim: usize) -> Option<Self> {
        let pair = PAIRS.iter().find(|pair| pair.0 == name)?.1;
        let exists = !matches!((pair.velocity, dim), (P2FacetBubble, 2) | (P1IsoP2 | P1, 3));
        exists.then(|| pair.in_dimension(dim))
    }

    fn in_dimension(self, dim: usize) -> Self {
        match (self.velocity, dim) {
            // Scott and Vogelius's pair is stable on this split if its degree is the dimension.
            (Alfeld(_), 3) => Self { velocity: Alfeld(3), pressure: Discontinuous(&Alfeld(2)) },
            _ => self,
        }
    }

    /// Whether the pressure is discontinuous and of degree one or more. Such a pair is third order
    /// or better and suits multigrid, so by default it has curved cells and the spec `robust`.
    pub(crate) fn is_high_order(self) -> bool {
        matches!(self.pressure, Discontinuous(_))
    }

    /// If SUPG is projected, the degree by which it divides the longest edge.
    #[inline(always)]
    pub(crate) fn projected_supg(self) -> Option<f64> {
        let degree = if let Alfeld(degree) = self.velocity { degree as f64 } else { 2.0 };
        self.is_high_order().then_some(degree)
    }

    fn misfit(self, domain: &Domain) -> Option<&'static str> {
        match (self.velocity, domain.dim(), domain.grid()) {
            (P2FacetBubble, 2, _) => Some("in 2D p2 holds the facet bubbles already; use p2-p0"),
            (P1IsoP2, 3, _) => Some("p1isop2-p0 is for triangles; in 3D use p1fb-p0"),
            (P1, 3, _) | (P1, _, None) => Some("the q1 elements need a 2D grid from `-mesh_box`"),
            (P1, _, _) if domain.is_mapped() => {
                Some("the q1 elements need a uniform grid, with no `-mesh_map`")
            }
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
        match self.velocity {
            P2FacetBubble | P3 => 9,
            P2Bubble | Alfeld(3) => 8,
            _ => 5,
        }
    }

    /// Why prolongation cannot be corrected, if so.
    pub(crate) fn correction(self, dim: usize) -> Result<(), &'static str> {
        match (self.velocity, self.pressure.is_discontinuous(), dim) {
            (P1, _, _) => Err(
                "a stabilised element has no divergence-free fields to keep; use `-flow_element p2-p0`",
            ),
            (_, false, 2) => Err(
                "a continuous pressure couples the coarse cells; use `-flow_element p2-p0`, or the more accurate p2b-p1d",
            ),
            (_, false, _) => Err(
                "a continuous pressure couples the coarse cells; use `-flow_element p1fb-p0`, or the more accurate p2b-p1d",
            ),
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
