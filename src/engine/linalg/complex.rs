//! Distributed complex vectors, on the real kernels.
//!
//! A vector holds its real part and then its imaginary part. A real one may leave the second out.

pub use num_complex::Complex64;

use super::{Operator, vector};
use crate::error::Result;
use crate::parallel::Layout;

/// The vectors of one layout, which are either all real or all complex.
#[derive(Clone)]
pub struct Vectors {
    pub layout: Layout,
    pub is_complex: bool,
}

impl Vectors {
    pub fn complex(layout: &Layout) -> Self {
        Self { layout: layout.clone(), is_complex: true }
    }

    pub fn parts(&self) -> usize {
        1 + usize::from(self.is_complex)
    }

    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.parts() * self.layout.owned()]
    }

    /// The real part of `x` for 0, and the imaginary part for 1.
    pub fn part<'a>(&self, x: &'a [f64], part: usize) -> &'a [f64] {
        &x[part * self.layout.owned()..][..self.layout.owned()]
    }

    pub fn part_mut<'a>(&self, x: &'a mut [f64], part: usize) -> &'a mut [f64] {
        &mut x[part * self.layout.owned()..][..self.layout.owned()]
    }

    /// Collective.
    pub fn norm(&self, x: &[f64]) -> f64 {
        vector::norm(self.layout.comm(), x)
    }

    /// The product of a real operator and `x`. Collective.
    pub fn product(&self, operator: &dyn Operator, x: &[f64]) -> Result<Vec<f64>> {
        let mut y = self.zeros();
        for part in 0..self.parts() {
            operator.apply(self.part(x, part), self.part_mut(&mut y, part))?;
        }
        Ok(y)
    }

    /// The products v^H x with each v of a `basis`. Collective.
    pub fn dots(&self, basis: &[Vec<f64>], x: &[f64]) -> Vec<Complex64> {
        let (mut re, mut im) = (vec![0.0; basis.len()], vec![0.0; basis.len()]);
        vector::dots(self.layout.comm(), basis, x, &mut re);
        if self.is_complex {
            vector::dots(self.layout.comm(), basis, &self.times(-Complex64::I, x), &mut im);
        }
        re.into_iter().zip(im).map(|(re, im)| Complex64::new(re, im)).collect()
    }

    /// x^H y. Collective.
    pub fn dot(&self, x: &Vec<f64>, y: &[f64]) -> Complex64 {
        self.dots(std::slice::from_ref(x), y)[0]
    }

    /// The multiple of `x`. For real vectors the factor has to be real.
    pub fn times(&self, factor: Complex64, x: &[f64]) -> Vec<f64> {
        let mut y = self.zeros();
        self.axpy(factor, x, &mut y);
        y
    }

    /// y += a x
    pub fn axpy(&self, a: Complex64, x: &[f64], y: &mut [f64]) {
        vector::axpy(a.re, x, y);
        if self.is_complex {
            vector::axpy(-a.im, self.part(x, 1), self.part_mut(y, 0));
            vector::axpy(a.im, self.part(x, 0), self.part_mut(y, 1));
        }
    }

    /// The combination of a `basis` with these `weights`, as a complex vector.
    pub fn combination(&self, weights: &[Complex64], basis: &[Vec<f64>]) -> Vec<f64> {
        let [mut re, im] = [|w: &Complex64| w.re, |w: &Complex64| w.im].map(|part| {
            let (weights, mut sum) = (Vec::from_iter(weights.iter().map(part)), self.zeros());
            if weights.iter().any(|&weight| weight != 0.0) {
                vector::add_combination(&weights, &basis[..weights.len()], &mut sum);
            }
            sum
        });
        match self.is_complex {
            true => self.axpy(Complex64::I, &im, &mut re),
            false => re.extend(im),
        }
        re
    }

    /// The unit multiple of a complex `x` that has the longest real part, and whose largest real entry
    /// is positive. Collective.
    pub fn normalised(&self, x: &[f64]) -> Vec<f64> {
        let (comm, [re, im]) = (self.layout.comm(), [0, 1].map(|part| self.part(x, part)));
        let [a, b, c] = [(re, re), (re, im), (im, im)].map(|(u, v)| vector::dot(comm, u, v));
        let turn = Complex64::from_polar((a + c).sqrt().recip(), -0.5 * (2.0 * b).atan2(a - c));
        let mut x = self.times(turn, x);
        let extreme = |sign: f64| self.part(&x, 0).iter().fold(0.0, |most, x| (sign * x).max(most));
        if comm.max(extreme(1.0)) < comm.max(extreme(-1.0)) {
            vector::scale(-1.0, &mut x);
        }
        x
    }

    /// The conjugate of a complex `x`.
    pub fn conjugate(&self, x: &[f64]) -> Vec<f64> {
        let mut conjugate = x.to_vec();
        vector::scale(-1.0, self.part_mut(&mut conjugate, 1));
        conjugate
    }
}
