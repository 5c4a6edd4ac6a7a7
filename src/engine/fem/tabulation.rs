//! The bases of some spaces at the points of a quadrature rule.

use std::ops::Range;

use super::element::{Element, ShapeValues};
use super::quadrature::Quadrature;
use super::space::Space;
use crate::linalg::simd::{Lanes, Pack};
use crate::mesh::Point;

/// The first space is that of the velocity, and chooses the rule. The second is that of the pressure,
/// and chooses the pieces.
pub struct Tabulation {
    pub rule: Quadrature,
    /// One for each piece of the pressure element. So a kernel on a macro-element loops only over
    /// the basis functions that are not zero.
    pub pieces: Vec<TabulatedPiece>,
}

pub struct TabulatedPiece {
    pub corners: Vec<Point>,
    /// Its points in the rule.
    pub points: Range<usize>,
    rule: Vec<(Point, f64)>,
    /// For each space: the nodes of the cell whose basis functions it holds, and those functions at
    /// each point in turn.
    nodes: Vec<Vec<usize>>,
    bases: Vec<Vec<ShapeValues>>,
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
pub struct Table {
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
    pub fn new(spaces: &[&Space], degree: usize) -> Self {
        let (velocity, pressure) = (spaces[0], spaces[1]);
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
                rule: points.clone().map(|q| (rule.points[q], rule.weights[q])).collect(),
                nodes: spaces.iter().map(|space| nodes(&space.element)).collect(),
                bases: spaces.iter().map(|space| tabulate(&space.element)).collect(),
                points,
                moments: Vec::new(),
                pressure_integrals: Vec::new(),
                stiffness: Vec::new(),
                values: Table::default(),
                hessians: Table::default(),
            };
            piece.integrate();
            piece.arrange(velocity.element.shape.dim());
            piece
        };
        Self { pieces: (0..count).map(piece).collect(), rule }
    }
}

impl TabulatedPiece {
    fn integrate(&mut self) {
        for k in 0..self.nodes[1].len() {
            let weight = |q: usize| self.rule[q].1 * self.basis(1, q)[k].value;
            let moment = |j: usize| {
                let along = |a: usize| {
                    (0..self.rule.len()).map(|q| weight(q) * self.basis(0, q)[j].gradient[a]).sum()
                };
                ShapeValues { gradient: [0, 1, 2].map(along), ..ShapeValues::default() }
            };
            let moments: Vec<_> = (0..self.nodes[0].len()).map(moment).collect();
            let integral = (0..self.rule.len()).map(weight).sum();
            self.moments.extend(moments);
            self.pressure_integrals.push(integral);
        }
    }

    /// Makes the tables for the Jacobian of straight cells.
    fn arrange(&mut self, dim: usize) {
        let (n, points) = (self.nodes[0].len(), self.points.clone());
        let shape = |j: usize, q: usize| &self.bases[0][q * n + j];
        let product = |pair: usize, k: usize, l: usize| {
            let terms = self.rule.iter().map(|it| it.1).enumerate();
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

    /// Its points with their weights.
    #[inline(always)]
    pub fn rule(&self) -> &[(Point, f64)] {
        &self.rule
    }

    /// The nodes of the cell at which it has a function of one `space`.
    #[inline(always)]
    pub fn nodes(&self, space: usize) -> &[usize] {
        &self.nodes[space]
    }

    /// Those functions at its point `q`.
    #[inline(always)]
    pub fn basis(&self, space: usize, q: usize) -> &[ShapeValues] {
        &self.bases[space][q * self.nodes[space].len()..][..self.nodes[space].len()]
    }

    /// The integral of each of its velocity gradients against its pressure function `k`.
    #[inline(always)]
    pub fn moments(&self, k: usize) -> &[ShapeValues] {
        &self.moments[k * self.nodes[0].len()..][..self.nodes[0].len()]
    }
}
