//! The diagonal matrices on the velocity space by which LSC weights its commutator.

use std::sync::Arc;

use super::surface::is_open;
use crate::flow::law::point::VELOCITY;
use crate::flow::level::Level;
use crate::linalg::{Jagged, Matrix};

/// The diagonal matrix of the owned ones among some local velocity values. Collective.
pub(crate) fn velocity_diagonal(level: &Level, values: Vec<f64>) -> Arc<Matrix> {
    let layout = level.velocity().layout.times(level.dim());
    Matrix::from_rows(
        &layout,
        &layout,
        &layout.range().zip(values).map(|entry| [entry]).collect::<Jagged<_>>(),
    )
}

pub(crate) fn velocity_mass(level: &Level) -> Vec<f64> {
    let space = level.velocity();
    let tabulation = &level.tabulation;
    let mut squares = vec![0.0; space.element.len()];
    for piece in &tabulation.pieces {
        for (q, &(_, weight)) in piece.rule().iter().enumerate() {
            for (shape, &i) in piece.basis(VELOCITY, q).iter().zip(piece.nodes(VELOCITY)) {
                squares[i] += weight * shape.value.powi(2);
            }
        }
    }
    let mut mass = vec![0.0; space.len()];
    let unit = level.survey.length(&level.case).powi(level.case.solid_dim() as i32);
    for cell in 0..space.mesh.len() {
        let scale = space.mesh.affine_map(cell).scale() * space.mesh.sweep_of(cell) / unit;
        for (&node, square) in space.nodes(cell).iter().zip(&squares) {
            mass[space.original(node) as usize] += scale * square;
        }
    }
    mass.into_iter().flat_map(|mass| std::iter::repeat_n(mass, level.dim())).collect()
}

/// Marks the components more along than across a closed boundary, in the cells that lie on it.
pub(crate) fn along_walls(level: &Level) -> Vec<f64> {
    let space = level.velocity();
    let dim = level.dim();
    let mut marks = vec![0.0; space.len() * dim];
    for facet in space.mesh.boundary.iter().filter(|facet| !is_open(level, facet)) {
        let normal = space.mesh.affine_map(facet.cell as usize).facet(facet.side as usize).0;
        for &node in space.nodes(facet.cell as usize) {
            let normal = level.dirichlet().frames.components(node, normal);
            for a in (0..dim).filter(|&a| normal[a].powi(2) < 0.49) {
                marks[space.original(node) as usize * dim + a] = 1.0;
            }
        }
    }
    marks
}
