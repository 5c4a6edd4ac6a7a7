//! The bases of a velocity and a pressure space at the points of a quadrature rule.

use std::ops::Range;

use super::element::{Element, ShapeValues};
use super::quadrature::Quadrature;
use super::space::Space;
use crate::mesh::Point;

/// Both bases at the points of a quadrature rule.
pub(crate) struct Tabulation {
    pub rule: Quadrature,
    /// One for each piece of the pressure element. So a kernel on a macro-element loops only over
    /// the basis functions that are not zero.
    pub pieces: Vec<TabulatedPiece>,
}

pub(crate) struct TabulatedPiece {
    pub corners: Vec<Point>,
    /// Its points in the rule.
    pub points: Range<usize>,
    /// The nodes of the cell whose basis functions it holds.
    pub velocity_nodes: Vec<usize>,
    pub pressure_nodes: Vec<usize>,
    velocity: Vec<ShapeValues>,
    pressure: Vec<ShapeValues>,
    /// The integral of each velocity gradient against each pressure function in turn.
    moments: Vec<ShapeValues>,
    /// The integral of each pressure function.
    pub pressure_integrals: Vec<f64>,
}

impl Tabulation {
    pub fn new(velocity: &Space, pressure: &Space, degree: usize) -> Self {
        let rule = velocity.element.rule(degree);
        let count = pressure.element.pieces.len();
        let piece = |index: usize| {
            let points = index * rule.len() / count..(index + 1) * rule.len() / count;
            let nodes = |element: &Element| match count {
                1 => (0..element.len()).collect(),
                _ => element.pieces[index].nodes.clone(),
            };
            let tabulate = |element: &Element| -> Vec<ShapeValues> {
                let all = element.tabulate(&rule.points[points.clone()]);
                all.chunks(element.len())
                    .flat_map(|at| nodes(element).into_iter().map(|i| at[i]))
                    .collect()
            };
            let mut piece = TabulatedPiece {
                corners: pressure.element.pieces[index].corners.clone(),
                velocity_nodes: nodes(&velocity.element),
                pressure_nodes: nodes(&pressure.element),
                velocity: tabulate(&velocity.element),
                pressure: tabulate(&pressure.element),
                points,
                moments: Vec::new(),
                pressure_integrals: Vec::new(),
            };
            piece.integrate(&rule.weights);
            piece
        };
        Self { pieces: (0..count).map(piece).collect(), rule }
    }
}

impl TabulatedPiece {
    fn integrate(&mut self, weights: &[f64]) {
        for k in 0..self.pressure_nodes.len() {
            let weight = |q: usize| weights[q] * self.at(q).1[k].value;
            let moment = |j: usize| {
                let along = |a: usize| {
                    self.points.clone().map(|q| weight(q) * self.at(q).0[j].gradient[a]).sum()
                };
                ShapeValues { gradient: [0, 1, 2].map(along), ..ShapeValues::default() }
            };
            let moments: Vec<_> = (0..self.velocity_nodes.len()).map(moment).collect();
            let integral = self.points.clone().map(weight).sum();
            self.moments.extend(moments);
            self.pressure_integrals.push(integral);
        }
    }

    /// Its velocity basis and its pressure basis at point `q` of the rule.
    #[inline(always)]
    pub fn at(&self, q: usize) -> (&[ShapeValues], &[ShapeValues]) {
        let q = q - self.points.start;
        let (n, m) = (self.velocity_nodes.len(), self.pressure_nodes.len());
        (&self.velocity[q * n..][..n], &self.pressure[q * m..][..m])
    }

    /// The integral of each of its velocity gradients against its pressure function `k`.
    #[inline(always)]
    pub fn moments(&self, k: usize) -> &[ShapeValues] {
        &self.moments[k * self.velocity_nodes.len()..][..self.velocity_nodes.len()]
    }
}
