//! Pressure nodes that no free velocity feels.
//!
//! A tetrahedron in a corner of the domain may have all its velocity nodes on the boundary. The
//! pressure at its outer vertex then has an empty row and column. Such a pressure is tied to the
//! polynomial of the neighbouring cells, p = E p, and so is its test function. That changes no
//! matrix: the node gets a trivial equation, and its share of the continuity residual goes to the
//! neighbours through E^T, so that no mass is lost.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::Result;
use crate::fem::Space;
use crate::fem::dirichlet::DirichletDofs;
use crate::fem::tabulation::Tabulation;
use crate::flow::law::point::{PRESSURE, VELOCITY};
use crate::linalg::{Jagged, Matrix, Operator};
use crate::mesh::neighbours::{Neighbour, Neighbours};

/// An entry of B below this share of the largest in its cell's row is rounding.
const NEGLIGIBLE: f64 = 1e-10;

/// The isolated pressure nodes of one level.
#[derive(Default)]
pub struct Isolated {
    /// The local ones, ghosts included, in rising order.
    nodes: Vec<u32>,
    /// Whether any rank has one.
    pub any: bool,
}

impl Isolated {
    /// Collective.
    pub fn find(
        velocity: &Space,
        pressure: &Space,
        dirichlet: &DirichletDofs,
        tabulation: &Tabulation,
    ) -> Self {
        let mesh = &velocity.mesh;
        let mut is_felt = vec![0u64; pressure.len()];
        for cell in 0..mesh.len() {
            let nodes = velocity.nodes(cell);
            let is_inner = nodes.iter().all(|&node| dirichlet.mask(node) == 0);
            let rows = tabulation
                .pieces
                .iter()
                .flat_map(|piece| (0..piece.nodes(PRESSURE).len()).map(move |k| (piece, k)));
            for (piece, k) in rows {
                let own = pressure.nodes(cell)[piece.nodes(PRESSURE)[k]];
                if is_inner || is_felt[own as usize] == 1 {
                    is_felt[own as usize] = 1;
                    continue;
                }
                let map = mesh.affine_map(cell);
                let mut largest = 0.0_f64;
                let mut largest_free = 0.0_f64;
                for (node, moment) in
                    piece.nodes(VELOCITY).iter().map(|&i| nodes[i]).zip(piece.moments(k))
                {
                    for (a, entry) in dirichlet
                        .frames
                        .components(node, map.gradient(moment.gradient))
                        .into_iter()
                        .enumerate()
                    {
                        largest = largest.max(entry.abs());
                        if dirichlet.mask(node) >> a & 1 == 0 {
                            largest_free = largest_free.max(entry.abs());
                        }
                    }
                }
                is_felt[own as usize] = u64::from(largest_free > NEGLIGIBLE * largest);
            }
        }
        // Only its owner has all the cells of a node.
        let mut agreed = Vec::new();
        pressure.extend(1, &is_felt[..pressure.owned()], &mut agreed);
        let nodes: Vec<u32> =
            (0..agreed.len() as u32).filter(|&i| agreed[i as usize] == 0).collect();
        Self { any: mesh.comm().any(!nodes.is_empty()), nodes }
    }

    pub fn contains(&self, node: u32) -> bool {
        self.nodes.binary_search(&node).is_ok()
    }

    /// The ones that this rank owns.
    pub fn owned(&self, pressure: &Space) -> &[u32] {
        &self.nodes[..self.nodes.partition_point(|&node| (node as usize) < pressure.owned())]
    }
}

/// The map E from the other pressures to the isolated ones.
pub(crate) struct Extrapolation {
    nodes: Vec<u32>,
    matrix: Arc<Matrix>,
    transpose: Arc<Matrix>,
}

impl Extrapolation {
    /// Each isolated node takes the mean of the pressures of the cells across its own cells' facets,
    /// continued to its position. Collective.
    pub fn new(isolated: &Isolated, pressure: &Space) -> Result<Self> {
        let mesh = &pressure.mesh;
        let neighbours = Neighbours::new(mesh);
        let is_sound = |cell: usize| !pressure.nodes(cell).iter().any(|&it| isolated.contains(it));
        let mut rows = vec![BTreeMap::<u64, f64>::new(); pressure.owned()];
        for cell in (0..mesh.len()).filter(|&cell| !is_sound(cell)) {
            let sources: Vec<_> = neighbours.of(cell).filter(|it| is_sound(it.cell)).collect();
            let nodes = pressure.nodes(cell);
            for &node in nodes.iter().filter(|node| isolated.owned(pressure).contains(node)) {
                let mut add = |other: u32, weight: f64| {
                    *rows[node as usize].entry(pressure.global(other)).or_default() += weight;
                };
                for &Neighbour { cell: source, period, .. } in &sources {
                    let index = nodes.iter().position(|&it| it == node).unwrap_or_default();
                    let position = mesh.position(cell, &pressure.element.nodes[index]);
                    let place = mesh.affine_map(source).reference(period.apply(position));
                    let weights = pressure.element.values(place);
                    for (&other, weight) in pressure.nodes(source).iter().zip(weights) {
                        add(other, weight);
                    }
                }
                if sources.is_empty() {
                    for &other in nodes.iter().filter(|&&other| !isolated.contains(other)) {
                        add(other, 1.0);
                    }
                }
            }
        }
        let normalised = |row: BTreeMap<u64, f64>| {
            let sum: f64 = row.values().sum();
            row.into_iter().map(move |(column, weight)| (column, weight / sum))
        };
        let rows: Jagged<(u64, f64)> = rows.into_iter().map(normalised).collect();
        let matrix = Matrix::from_rows(&pressure.layout, &pressure.layout, &rows);
        let transpose = matrix.transposed();
        transpose.refresh()?;
        Ok(Self { nodes: isolated.owned(pressure).to_vec(), matrix, transpose })
    }

    /// Sets the isolated entries of `p` to zero.
    pub fn clear(&self, p: &mut [f64]) {
        for &node in &self.nodes {
            p[node as usize] = 0.0;
        }
    }

    /// Gives the isolated pressures their values. Collective.
    pub fn fill(&self, p: &mut [f64]) {
        self.clear(p);
        let others = p.to_vec();
        self.matrix.add_product(1.0, &others, p);
    }

    /// Hands the isolated rows of the continuity residual to the neighbours. Collective.
    pub fn hand_over(&self, residual: &mut [f64]) {
        let own = residual.to_vec();
        self.transpose.add_product(1.0, &own, residual);
        self.clear(residual);
    }
}
