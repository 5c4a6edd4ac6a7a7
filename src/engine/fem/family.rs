//! The kinds of scalar element, and the nodes that each has on the entities of a cell.

use crate::mesh::{BarycentricNode, Shape};

/// A [`BarycentricNode`] that owns its list of corners.
pub type Node = Vec<u8>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ElementFamily {
    /// Constant in each cell.
    P0,
    /// Linear; on a quadrilateral, bilinear.
    P1,
    P2,
    P3,
    /// Linear, with a bubble on each facet.
    P1FacetBubble,
    /// Quadratic, with a bubble on each facet of a tetrahedron.
    P2FacetBubble,
    /// Quadratic, with a bubble on each face and in the cell.
    P2Bubble,
    /// Linear in each of a triangle's four children.
    P1IsoP2,
    /// Of this degree in each simplex between a facet and the centre of the cell.
    Alfeld(usize),
    /// The functions of a Lagrange element, with no continuity between cells or their pieces.
    Discontinuous(&'static ElementFamily),
}

/// The two nodes of a cubic on each edge. Those of a triangle come first.
const THIRDS: [BarycentricNode; 12] = [
    &[0, 0, 1],
    &[0, 1, 1],
    &[0, 0, 2],
    &[0, 2, 2],
    &[1, 1, 2],
    &[1, 2, 2],
    &[0, 0, 3],
    &[0, 3, 3],
    &[1, 1, 3],
    &[1, 3, 3],
    &[2, 2, 3],
    &[2, 3, 3],
];

/// A part of a cell in which an element is polynomial.
pub struct PieceLayout {
    /// The corners of the piece, as sites of the cell.
    pub corners: Vec<Node>,
    /// The element's nodes in the piece, as sites of the piece. The products of the piece's corner
    /// functions that make up these nodes span the element there.
    pub nodes: Vec<Node>,
}

impl ElementFamily {
    /// Whether a function is one constant in each cell, so that its derivatives lie on the facets.
    pub fn is_piecewise_constant(self) -> bool {
        self == Self::P0
    }

    /// Whether every degree of freedom belongs to the interior of one cell.
    pub fn is_discontinuous(self) -> bool {
        matches!(self, Self::P0 | Self::Discontinuous(_))
    }

    /// Whether the basis is orthogonal in L2 on a straight cell.
    pub fn has_diagonal_mass(self) -> bool {
        self.is_discontinuous()
    }

    /// Whether each degree of freedom is the value at its node.
    pub fn is_nodal(self) -> bool {
        !matches!(self, Self::Discontinuous(_))
    }

    /// The pieces of a cell, which are all of one volume.
    pub(super) fn pieces(self, shape: Shape) -> Vec<PieceLayout> {
        let owned = |sites: &[BarycentricNode]| sites.iter().map(|site| site.to_vec()).collect();
        let on = |dims: &[usize]| -> Vec<Node> {
            dims.iter().flat_map(|&dim| shape.entities(dim)).map(|site| site.to_vec()).collect()
        };
        let whole = |nodes| vec![PieceLayout { corners: on(&[0]), nodes }];
        let dim = shape.dim();
        match self {
            Self::P0 => whole(on(&[dim])),
            Self::P1 => whole(on(&[0])),
            Self::P2 => whole(on(&[0, 1])),
            Self::P3 => {
                let thirds = owned(&THIRDS[..2 * shape.entities(1).len()]);
                whole([on(&[0]), thirds, on(&[2])].concat())
            }
            Self::P1FacetBubble => whole(on(&[0, dim - 1])),
            Self::P2FacetBubble => whole(on(&[0, 1, 2])),
            Self::P2Bubble => whole(on(&[0, 1, 2, 3][..=dim])),
            Self::P1IsoP2 => {
                let child =
                    |corners: &&[_]| PieceLayout { corners: owned(corners), nodes: on(&[0]) };
                shape.child_kinds().iter().map(child).collect()
            }
            Self::Alfeld(degree) => {
                let over = |facet: &BarycentricNode| PieceLayout {
                    corners: facet.iter().map(|&corner| vec![corner]).chain(on(&[dim])).collect(),
                    nodes: lattice(shape.corners() as u8, degree),
                };
                shape.facets().iter().map(over).collect()
            }
            Self::Discontinuous(inner) => inner.pieces(shape),
        }
    }
}

/// Every choice of `degree` corners, with repetition, in lexicographic order.
fn lattice(corners: u8, degree: usize) -> Vec<Node> {
    let extend = |node: Node| {
        (node.last().copied().unwrap_or(0)..corners).map(move |next| [&node[..], &[next]].concat())
    };
    (0..degree).fold(vec![Vec::new()], |nodes, _| nodes.into_iter().flat_map(extend).collect())
}

impl PieceLayout {
    /// A site of the piece as a site of the cell, in its shortest form.
    pub fn in_cell(&self, site: &[u8]) -> Node {
        // A corner of a piece is the mean of up to four corners of the cell.
        const COMMON_MULTIPLE: usize = 12;
        let mut counts = [0; 4];
        for corner in site.iter().map(|&corner| &self.corners[corner as usize]) {
            for &vertex in corner {
                counts[vertex as usize] += COMMON_MULTIPLE / corner.len();
            }
        }
        let divides_all = |&divisor: &usize| counts.iter().all(|count| count % divisor == 0);
        let divisor = (1..=COMMON_MULTIPLE * site.len()).rfind(divides_all).unwrap_or(1);
        (0..).zip(counts).flat_map(|(vertex, count)| vec![vertex; count / divisor]).collect()
    }
}
