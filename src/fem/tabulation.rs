//! The bases of a velocity and a pressure space at the points of a quadrature rule.

use std::ops::Range;

use super::element::{Element, ShapeValues};
use super::quadrature::Quadrature;
use super::space::Space;
use crate::linalg::simd::{Lanes, Pack};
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
    /// For each pair of velocity functions, the integrals of the products of their derivatives.
    pub stiffness: Vec<[[f64; 3]; 3]>,
    /// The velocity functions, and the upper triangle of each one's Hessian.
    pub values: Table,
    pub hessians: Table,
}

/// Some functions at the points of a piece, in groups whose sums over the points fit in registers.
#[derive(Default)]
pub(crate) struct Table {
    points: usize,
    groups: Vec<[f64; Table::GROUP]>,
}

impl Table {
    const GROUP: usize = 4;

    fn new(functions: usize, points: usize, value: impl Fn(usize, usize) -> f64) -> Self {
        let group = |at: usize| {
            let first = at / points * Self::GROUP;
            std::array::from_fn(|k| {
                if first + k < functions { value(first + k, at % points) } else { 0.0 }
            })
        };
        Self { points, groups: (0..functions.div_ceil(Self::GROUP) * points).map(group).collect() }
    }

    /// The room that [`Self::sum`] needs.
    pub fn len(&self) -> usize {
        self.groups.len() / self.points * Self::GROUP
    }

    /// For each function, the sum of its values times the `weights` of the points.
    #[inline(always)]
    pub fn sum(&self, weights: &[Lanes], sums: &mut [Lanes]) {
        let sums = sums.as_chunks_mut::<{ Self::GROUP }>().0;
        for (group, out) in self.groups.chunks_exact(self.points).zip(sums) {
            let mut sums = [Lanes::ZERO; Self::GROUP];
            for (values, &weight) in group.iter().zip(weights) {
                for k in 0..Self::GROUP {
                    sums[k] = sums[k].add_mul(weight, Lanes::splat(values[k]));
                }
            }
            *out = sums;
        }
    }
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
                stiffness: Vec::new(),
                values: Table::default(),
                hessians: Table::default(),
            };
            piece.integrate(&rule.weights);
            piece.arrange(&rule.weights, velocity.element.shape.dim());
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

    /// Makes the tables for the Jacobian of straight cells.
    fn arrange(&mut self, weights: &[f64], dim: usize) {
        let (n, points) = (self.velocity_nodes.len(), self.points.clone());
        let shape = |j: usize, q: usize| &self.velocity[q * n + j];
        let product = |pair: usize, k: usize, l: usize| {
            let terms = weights[points.clone()].iter().enumerate();
            terms
                .map(|(q, w)| w * shape(pair / n, q).gradient[k] * shape(pair % n, q).gradient[l])
                .sum()
        };
        self.stiffness = (0..n * n)
            .map(|pair| [0, 1, 2].map(|k| [0, 1, 2].map(|l| product(pair, k, l))))
            .collect();
        self.values = Table::new(n, points.len(), |j, q| shape(j, q).value);
        let upper: Vec<_> = (0..dim).flat_map(|k| (k..dim).map(move |l| (k, l))).collect();
        self.hessians = Table::new(n * upper.len(), points.len(), |at, q| {
            let (k, l) = upper[at % upper.len()];
            shape(at / upper.len(), q).hessian[k][l]
        });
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
