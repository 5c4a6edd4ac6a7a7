//! The shapes that the elements of a file may have. Their corners are in Gmsh's order, which VTK and
//! SU2 share.

pub(super) struct Figure {
    pub dim: usize,
    pub corners: usize,
    /// The ends of each edge, in the order of Gmsh's nodes on them.
    pub edges: &'static [&'static [usize]],
    /// The corners around each face of a solid, all in the same sense. The quadrilaterals come
    /// first, in the order of Gmsh's nodes on them.
    pub faces: &'static [&'static [usize]],
    /// The nodes of a second-order element, without and with those inside its faces and itself.
    pub quadratic: &'static [usize],
}

pub(super) const POINT: Figure =
    Figure { dim: 0, corners: 1, edges: &[], faces: &[], quadratic: &[] };

pub(super) const LINE: Figure = Figure { dim: 1, corners: 2, ..POINT };

pub(super) const TRIANGLE: Figure =
    Figure { dim: 2, corners: 3, edges: &[&[0, 1], &[1, 2], &[2, 0]], faces: &[], quadratic: &[6] };

pub(super) const QUADRILATERAL: Figure = Figure {
    dim: 2,
    corners: 4,
    edges: &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
    faces: &[],
    quadratic: &[8, 9],
};

pub(super) const TETRAHEDRON: Figure = Figure {
    dim: 3,
    corners: 4,
    edges: &[&[0, 1], &[1, 2], &[2, 0], &[3, 0], &[3, 2], &[3, 1]],
    faces: &[&[0, 2, 1], &[0, 1, 3], &[0, 3, 2], &[1, 2, 3]],
    quadratic: &[10],
};

pub(super) const PYRAMID: Figure = Figure {
    dim: 3,
    corners: 5,
    edges: &[&[0, 1], &[0, 3], &[0, 4], &[1, 2], &[1, 4], &[2, 3], &[2, 4], &[3, 4]],
    faces: &[&[0, 3, 2, 1], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]],
    quadratic: &[13, 14],
};

pub(super) const PRISM: Figure = Figure {
    dim: 3,
    corners: 6,
    edges: &[&[0, 1], &[0, 2], &[0, 3], &[1, 2], &[1, 4], &[2, 5], &[3, 4], &[3, 5], &[4, 5]],
    faces: &[&[0, 1, 4, 3], &[0, 3, 5, 2], &[1, 2, 5, 4], &[0, 2, 1], &[3, 4, 5]],
    quadratic: &[15, 18],
};

#[rustfmt::skip]
pub(super) const HEXAHEDRON: Figure = Figure {
    dim: 3,
    corners: 8,
    edges: &[
        &[0, 1], &[0, 3], &[0, 4], &[1, 2], &[1, 5], &[2, 3],
        &[2, 6], &[3, 7], &[4, 5], &[4, 7], &[5, 6], &[6, 7],
    ],
    faces: &[
        &[0, 3, 2, 1], &[0, 1, 5, 4], &[0, 4, 7, 3], &[1, 2, 6, 5], &[2, 3, 7, 6], &[4, 5, 6, 7],
    ],
    quadratic: &[20, 27],
};

impl Figure {
    pub fn is_simplex(&self) -> bool {
        self.corners == self.dim + 1
    }

    pub fn is_hexahedron(&self) -> bool {
        self.corners == HEXAHEDRON.corners
    }

    /// The corners of each facet of a cell.
    pub fn facets(&self) -> &'static [&'static [usize]] {
        if self.dim == 2 { self.edges } else { self.faces }
    }

    /// The corners around each quadrilateral face of a solid.
    pub fn quadrilaterals(&self) -> impl Iterator<Item = [usize; 4]> + use<> {
        self.faces.iter().filter_map(|&face| face.try_into().ok())
    }
}
