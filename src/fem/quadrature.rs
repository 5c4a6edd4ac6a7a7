//! Fully symmetric quadrature, so that no result depends on the order of a cell's vertices.

use std::collections::BTreeSet;

use crate::mesh::{Point, Shape};

/// Points of the reference cell, with weights that add up to its volume.
#[derive(Default)]
pub(crate) struct Quadrature {
    pub points: Vec<Point>,
    pub weights: Vec<f64>,
}

impl Quadrature {
    /// A rule that is exact for polynomials of the given degree.
    pub fn new(shape: Shape, degree: usize) -> Self {
        let mut rule = Self::default();
        match shape {
            // Radon, Monatsh. Math. 52 (1948).
            Shape::Triangle if degree <= 5 => {
                rule.add_orbit(&[1.0 / 3.0; 3], 9.0 / 80.0);
                for root in [-15f64.sqrt(), 15f64.sqrt()] {
                    let a = (6.0 + root) / 21.0;
                    rule.add_orbit(&[a, a, 1.0 - 2.0 * a], (155.0 + root) / 2400.0);
                }
            }
            // The rule of 14 points with positive weights.
            Shape::Tetrahedron if degree <= 5 => {
                for (a, weight) in [
                    (0.310_885_919_263_300_6, 0.018_781_320_953_002_64),
                    (0.092_735_250_310_891_23, 0.012_248_840_519_393_66),
                ] {
                    rule.add_orbit(&[a, a, a, 1.0 - 3.0 * a], weight);
                }
                let b = 0.045_503_704_125_649_65;
                rule.add_orbit(&[b, b, 0.5 - b, 0.5 - b], 0.007_091_003_462_846_911);
            }
            _ => return Self::on_simplex(shape.dim(), degree),
        }
        rule
    }

    /// A rule for any dimension and degree, with some negative weights: Grundmann and Möller,
    /// SIAM J. Numer. Anal. 15 (1978).
    pub fn on_simplex(dim: usize, degree: usize) -> Self {
        let (s, mut rule) = (degree / 2, Self::default());
        let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
        for i in 0..=s {
            let (total, denominator) = (s - i, (2 * (s - i) + dim + 1) as f64);
            let size = denominator.powi(2 * s as i32 + 1) / 4f64.powi(s as i32);
            let weight =
                (-1f64).powi(i as i32) * size / (factorial(i) * factorial(2 * s + 1 + dim - i));
            for code in 0..(total + 1).pow(dim as u32) {
                let digits = [0, 1, 2].map(|k| code / (total + 1).pow(k) % (total + 1));
                if digits.iter().sum::<usize>() <= total {
                    rule.points.push([0, 1, 2].map(|k| {
                        if k < dim { (2 * digits[k] + 1) as f64 / denominator } else { 0.0 }
                    }));
                    rule.weights.push(weight);
                }
            }
        }
        rule
    }

    /// A rule on one facet of the reference cell. Its weights add up to one.
    pub fn on_facet(shape: Shape, side: usize, degree: usize) -> Self {
        let Self { points, weights } = Self::on_simplex(shape.dim() - 1, degree);
        let place = |x: Point| {
            let shares = [1.0 - x[0] - x[1], x[0], x[1]];
            let corners = || shape.facets()[side].iter().map(|&c| shape.reference_point(&[c]));
            [0, 1, 2].map(|k| corners().zip(shares).map(|(corner, share)| share * corner[k]).sum())
        };
        let total: f64 = weights.iter().sum();
        Self {
            points: points.into_iter().map(place).collect(),
            weights: weights.into_iter().map(|weight| weight / total).collect(),
        }
    }

    /// Adds every distinct permutation of some barycentric coordinates.
    fn add_orbit(&mut self, coordinates: &[f64], weight: f64) {
        let (n, mut orbit) = (coordinates.len(), BTreeSet::new());
        for code in 0..n.pow(n as u32) {
            let order: Vec<usize> = (0..n as u32).map(|k| code / n.pow(k) % n).collect();
            if (0..n).all(|k| order.contains(&k)) {
                orbit.insert(
                    [1, 2, 3].map(|k| order.get(k).map_or(0, |&from| coordinates[from].to_bits())),
                );
            }
        }
        self.points.extend(orbit.into_iter().map(|bits| bits.map(f64::from_bits)));
        self.weights.resize(self.points.len(), weight);
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_integrate_monomials_up_to_their_degree() {
        let factorial = |n: usize| (1..=n).product::<usize>() as f64;
        for (dim, degree) in [(2, 5), (2, 9), (3, 5), (3, 9)] {
            let rule = Quadrature::new(Shape::simplex(dim), degree);
            for powers in (0..10usize.pow(dim as u32)).map(|n| [n % 10, n / 10 % 10, n / 100]) {
                let total: usize = powers.iter().sum();
                let monomial =
                    |x: &Point| (0..3).map(|k| x[k].powi(powers[k] as i32)).product::<f64>();
                let sum: f64 =
                    rule.points.iter().zip(&rule.weights).map(|(x, w)| w * monomial(x)).sum();
                let exact =
                    || powers.map(factorial).iter().product::<f64>() / factorial(total + dim);
                assert!(
                    total > degree || (sum / exact() - 1.0).abs() < 1e-12,
                    "{dim}D, {powers:?}"
                );
            }
        }
    }
}
