//! Uniform refinement of a rank's part of a mesh.

use std::sync::Arc;

use super::entities::{BarycentricNode, Facet};
use super::geometry::Point;
use super::local::{Draft, Lineage, Mesh};
use super::periodic::Seam;

impl Mesh {
    /// The next finer level, which keeps this one as its coarser. Collective.
    pub(super) fn refined(self: Arc<Self>) -> Arc<Self> {
        let shape = self.shape;
        let kinds = self.shape.child_kinds();
        let sites: indexmap::IndexSet<BarycentricNode> =
            kinds.iter().flat_map(|kind| kind.iter().copied()).collect();
        let listed = Vec::from_iter(sites.iter().copied());
        let vertices = self.number_apart(&listed);
        let points = vertices
            .first
            .iter()
            .map(|&at| self.position(at / sites.len(), sites[at % sites.len()]));
        let mut draft = Draft {
            points: points.collect(),
            cells: Vec::new(),
            bends: Vec::new(),
            boundary: Vec::new(),
            seams: Vec::new(),
            rotation: self.rotation,
            is_axisymmetric: self.is_axisymmetric,
            lineage: Vec::new(),
        };

        let site_numbers = |kind: &&[BarycentricNode]| {
            kind.iter().filter_map(|site| sites.get_index_of(site)).collect()
        };
        let corners_of_kind: Vec<Vec<usize>> = kinds.iter().map(site_numbers).collect();
        let children_per_cell = 1u64 << shape.dim();
        for (parent, &Lineage { id, position, .. }) in self.lineage.iter().enumerate() {
            let corners: Vec<Point> =
                self.cell(parent).iter().map(|&v| self.points[v as usize]).collect();
            for (kind, k) in shape.children(&corners).zip(0..) {
                draft.cells.extend(
                    corners_of_kind[kind]
                        .iter()
                        .map(|site| vertices.of_cells[parent * sites.len() + site]),
                );
                if let Some(bends) = self.bends.get(parent) {
                    draft.bends.push(bends.as_ref().and_then(|it| it.of_child(kinds[kind])));
                }
                let id = id * children_per_cell + k;
                let position = position * children_per_cell + k;
                draft.lineage.push(Lineage {
                    id,
                    position,
                    parent: parent as u32,
                    kind: kind as u8,
                });
            }
        }
        let kind = |facet: &Facet| draft.lineage[facet.cell as usize].kind as usize;
        let parts = |facet: Facet| {
            let children = children_per_cell as u32;
            let lineage = &draft.lineage;
            (facet.cell * children..(facet.cell + 1) * children).filter_map(move |cell| {
                let child = kinds[lineage[cell as usize].kind as usize];
                let side = shape.side_within(child, facet.side as usize)? as u8;
                Some(Facet { cell, side, ..facet })
            })
        };
        draft.boundary = self.boundary.iter().copied().flat_map(parts).collect();
        for seam in &self.seams {
            for part in parts(seam.facets[0]) {
                let own = shape.facets()[part.side as usize];
                let is_image = |other: Facet| {
                    let partner = |&corner: &u8| {
                        let site = seam.across(kinds[kind(&part)][corner as usize], &listed)?;
                        let there = corners_of_kind[kind(&other)].iter().position(|&it| it == site);
                        Some((corner, there? as u8))
                    };
                    let pairs: Option<Vec<_>> = own.iter().map(partner).collect();
                    Some(Seam::new([part, other], seam.turns, pairs?.into_iter()))
                };
                draft.seams.extend(parts(seam.facets[1]).find_map(is_image));
            }
        }
        draft.pick(shape, self.layout.times(children_per_cell as usize), Some(self))
    }
}
