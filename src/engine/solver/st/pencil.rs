//! The two operators of the eigenvalue problem A v = lambda B v.

use std::sync::Arc;

use num_complex::Complex64;

use crate::error::Result;
use crate::linalg::complex::Vectors;
use crate::linalg::{IndexSet, Matrix, Nest, Operator, vector};
use crate::solver::System;
use crate::solver::precision::probe::noise;

/// Its methods are collective.
#[derive(Clone)]
pub struct Pencil {
    /// A, but for its sign.
    pub(crate) system: System,
    pub(crate) sign: f64,
    /// It may be singular. Without it, B is the identity.
    pub(crate) b: Option<Arc<Nest>>,
    /// Whether the pencil is that of the transposes.
    pub(crate) is_transposed: bool,
}

impl Pencil {
    /// A is the Amat of `system`, whose capabilities serve the solves with A - shift B.
    pub fn new(system: System, b: Option<Arc<Matrix>>) -> Self {
        Self { system, sign: 1.0, b: b.map(|b| Nest::new(vec![Some(b)])), is_transposed: false }
    }

    /// The pencil of the disturbances exp(lambda t) v of a steady state with this Jacobian J:
    /// -J v = lambda M v.
    pub(crate) fn of_disturbances(jacobian: System) -> Result<Self> {
        Ok(Self { b: Some(jacobian.mass()?), system: jacobian, sign: -1.0, is_transposed: false })
    }

    pub(crate) fn transposed(&self) -> Self {
        Self { is_transposed: !self.is_transposed, ..self.clone() }
    }

    /// B as a matrix.
    pub(super) fn mass(&self) -> Arc<Nest> {
        self.b.clone().unwrap_or_else(|| {
            let all = IndexSet::range(0..self.system.layout.owned(), 1);
            Nest::new(vec![Some(Matrix::selecting(&all, &self.system.layout))])
        })
    }

    pub(crate) fn refresh(&self) -> Result<()> {
        self.system.amat().refresh()?;
        self.b.iter().try_for_each(|b| b.refresh().map(drop))
    }

    pub(crate) fn times_a(&self, vectors: &Vectors, x: &[f64]) -> Result<Vec<f64>> {
        let mut y = vectors.zeros();
        for part in 0..vectors.parts() {
            let (x, y) = (vectors.part(x, part), vectors.part_mut(&mut y, part));
            match self.is_transposed {
                true => self.system.operators.apply_transposed(x, y)?,
                false => self.system.amat().apply(x, y)?,
            }
        }
        vector::scale(self.sign, &mut y);
        Ok(y)
    }

    pub(crate) fn times_b(&self, vectors: &Vectors, x: &[f64]) -> Result<Vec<f64>> {
        let Some(b) = &self.b else { return Ok(x.to_vec()) };
        if !self.is_transposed {
            return vectors.product(&**b, x);
        }
        let mut y = vectors.zeros();
        for part in 0..vectors.parts() {
            b.add_transposed_product(vectors.part(x, part), vectors.part_mut(&mut y, part));
        }
        Ok(y)
    }

    /// A real random vector, which does not depend on the ranks.
    pub(super) fn random(&self, vectors: &Vectors) -> Vec<f64> {
        let mut random = Vec::from_iter(self.system.layout.range().map(noise));
        random.resize(vectors.parts() * random.len(), 0.0);
        random
    }

    /// The size of A beside that of B, which is that of a typical eigenvalue.
    pub(crate) fn scale(&self) -> Result<f64> {
        let vectors = &Vectors { layout: self.system.layout.clone(), is_complex: false };
        let x = self.random(vectors);
        Ok(vectors.norm(&self.times_a(vectors, &x)?) / vectors.norm(&self.times_b(vectors, &x)?))
    }

    /// What the rounding of `v` might add to it.
    pub(super) fn rounding(&self, v: &[f64]) -> Vec<f64> {
        let rows = self.system.layout.range().cycle();
        v.iter().zip(rows).map(|(v, row)| v * noise(row) * f64::EPSILON).collect()
    }

    /// The true residual of a pair with a complex vector.
    pub(crate) fn residual(&self, value: Complex64, v: &[f64]) -> Result<Residual> {
        let vectors = &Vectors::complex(&self.system.layout);
        let of = |v: &[f64]| -> Result<_> {
            let (mut residual, image) = (self.times_a(vectors, v)?, self.times_b(vectors, v)?);
            vectors.axpy(-value, &image, &mut residual);
            Ok([residual, image].map(|it| vectors.norm(&it)))
        };
        let ([norm, image], [rounding, _]) = (of(v)?, of(&self.rounding(v))?);
        Ok(Residual { norm, image, rounding })
    }
}

pub(crate) struct Residual {
    /// |A v - lambda B v|
    pub norm: f64,
    /// |B v|
    pub image: f64,
    /// What the rounding of v alone adds to the norm.
    pub rounding: f64,
}
