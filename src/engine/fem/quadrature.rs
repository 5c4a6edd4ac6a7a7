//! Fully symmetric quadrature, so that no result depends on the order of a cell's vertices.

use std::collections::BTreeSet;

use crate::mesh::{Point, Shape};

/// Points of the reference cell, with weights that add up to its volume.
#[derive(Default)]
pub struct Quadrature {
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
            // The rule of 16 points: Dunavant, Int. J. Numer. Methods Eng. 21 (1985).
            Shape::Triangle if degree <= 8 => {
                rule.add_orbit(&[1.0 / 3.0; 3], 0.07215780383889386);
                for (a, weight) in [
                    (0.45929258829272335, 0.047545817133642275),
                    (0.17056930775176019, 0.05160868526735916),
                    (0.05054722831703089, 0.016229248811598984),
                ] {
                    rule.add_orbit(&[a, a, 1.0 - 2.0 * a], weight);
                }
                let [a, b] = [0.008394777409957742, 0.2631128296346375];
                rule.add_orbit(&[a, b, 1.0 - a - b], 0.013615157087217491);
            }
            // The rule of 46 points: Zhang, Cui and Liu, J. Comput. Math. 27 (2009).
            Shape::Tetrahedron if degree <= 8 => {
                for (a, weight) in [
                    (0.03967569364971564, 0.0010662091220447003),
                    (0.31448777433118347, 0.006698431789358463),
                    (0.10198723114429097, 0.004051355819549986),
                    (0.1842037568384524, 0.009143112436420447),
                ] {
                    rule.add_orbit(&[a, a, a, 1.0 - 3.0 * a], weight);
                }
                let a = 0.06343637614992827;
                rule.add_orbit(&[a, a, 0.5 - a, 0.5 - a], 0.005953277281216755);
                for (a, b, weight) in [
                    (0.021690134699853567, 0.7199317006359837, 0.0011971978416619408),
                    (0.20448004412290796, 0.5805774919450833, 0.0027286826841607056),
                ] {
                    rule.add_orbit(&[a, a, b, 1.0 - 2.0 * a - b], weight);
                }
            }
            // A product of Gauss rules, of that degree along each axis.
            Shape::Quadrilateral => {
                let line = gauss(degree / 2 + 1);
                for &(x, across) in &line {
                    rule.points.extend(line.iter().map(|&(y, _)| [x, y, 0.0]));
                    rule.weights.extend(line.iter().map(|&(_, up)| across * up));
                }
            }
            _ => return Self::on_simplex(shape.dim(), degree),
        }
        rule
    }

    /// A rule for any dimension and degree, with some negative weights: Grundmann and Möller,
    /// SIAM J. Numer. Anal. 15 (1978).
    pub fn on_simplex(dim: usize, degree: usize) -> Self {
        let s = degree / 2;
        let mut rule = Self::default();
        let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
        for i in 0..=s {
            let total = s - i;
            let denominator = (2 * (s - i) + dim + 1) as f64;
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

    /// Adds every distinct permutation of some barycentric coordinates.
    fn add_orbit(&mut self, coordinates: &[f64], weight: f64) {
        let n = coordinates.len();
        let mut orbit = BTreeSet::new();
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

    /// This rule on each of some equal parts of its cell or facet, given by their corners.
    pub fn repeated(&self, parts: &[Vec<Point>]) -> Self {
        let mut all = Self::default();
        for part in parts {
            let along = |x: &Point, axis: usize| {
                part[1..]
                    .iter()
                    .zip(x)
                    .map(|(corner, x)| x * (corner[axis] - part[0][axis]))
                    .sum::<f64>()
            };
            all.points.extend(
                self.points.iter().map(|x| [0, 1, 2].map(|axis| part[0][axis] + along(x, axis))),
            );
            all.weights.extend(self.weights.iter().map(|weight| weight / parts.len() as f64));
        }
        all
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }
}

/// The points and weights of Gauss's rule on [0, 1], by Newton's method on Legendre's recurrence.
fn gauss(n: usize) -> Vec<(f64, f64)> {
    let legendre = |t: f64| {
        let step = |(p, before): (f64, f64), k: usize| {
            (((2 * k - 1) as f64 * t * p - (k - 1) as f64 * before) / k as f64, p)
        };
        let (p, before) = (1..=n).fold((1.0, 0.0), step);
        (p, n as f64 * (t * p - before) / (t * t - 1.0))
    };
    let node = |i: usize| {
        let guess = (std::f64::consts::PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos();
        let t = (0..8).fold(guess, |t, _| t - legendre(t).0 / legendre(t).1);
        (0.5 * (1.0 - t), 1.0 / ((1.0 - t * t) * legendre(t).1.powi(2)))
    };
    (0..n).map(node).collect()
}
