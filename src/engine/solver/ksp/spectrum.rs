//! Estimates of the eigenvalues of a preconditioned operator, from a few Krylov iterations on a random
//! vector.

use num_complex::Complex64;

use super::iteration::Iteration;
use super::settings::Side;
use crate::error::{Error, Reason, Result};
use crate::linalg::dense::eigen;
use crate::linalg::{Dense, Real, vector};
use crate::solver::Planner;
use crate::solver::precision::probe;

/// Once the residual has fallen by this, further Krylov vectors are only rounding.
const fn solved<S: Real>() -> f64 {
    if S::IS_SINGLE { 1e-5 } else { 1e-12 }
}

/// With diagonal entries this far apart, a second estimate is made.
const UNEVEN: f64 = 1e3;
/// It replaces the first, which is PETSc's, if it is this much larger.
const UNSAFE: f64 = 1.03;

#[derive(Clone, Copy)]
pub(super) struct Estimator {
    steps: usize,
    symmetric: bool,
    tolerance: f64,
}

impl Estimator {
    pub fn read(options: &mut Planner) -> Self {
        let key = "ksp_chebyshev_esteig_steps|esteig_ksp_max_it";
        let steps = options.count(key, 10, 1..=1000, "Krylov iterations for the estimate");
        let help = "Estimate by Arnoldi's process, or by Lanczos's if A and B are symmetric";
        let symmetric = options.choice("esteig_ksp_type", &[("gmres", false), ("cg", true)], help);
        let help = "End the estimate early once its residual has fallen by this factor";
        let tolerance = options.real("esteig_ksp_rtol", solved::<f64>(), 0.0..1.0, help);
        Self { steps, symmetric, tolerance }
    }

    /// The least and the greatest real part; reversed if none is positive.
    pub fn extremes<S: Real>(self, it: &mut Iteration<S>) -> Result<[f64; 2]> {
        let start = probe::random_vector(&it.system);
        if it.norm(&start) <= solved::<S>() {
            return Ok([1.0; 2]);
        }
        let balanced = self.balanced(it, &start);
        let usual = self.estimate(it, start)?;
        let other = balanced.and_then(|start| self.estimate(it, start).ok());
        Ok(other.filter(|other| other[1] / usual[1] > UNSAFE).unwrap_or(usual))
    }

    /// Where the diagonal is very uneven, B hides all but the weakest rows of a random vector. This
    /// gives one that it leaves even. Collective.
    fn balanced<S: Real>(self, it: &Iteration<S>, random: &[S]) -> Option<Vec<S>> {
        let pmat = it.system.operators.pmat()?;
        // Pmat is not assembled unless B is built from it.
        let blocks = pmat.diagonal_blocks().filter(|block| block.has_values());
        let diagonal: Vec<f64> = blocks.flat_map(|block| block.diagonal()).collect();
        let reciprocals = diagonal.iter().filter(|&&d| d != 0.0).map(|d| d.recip());
        let [largest, inverse] = [&diagonal, &Vec::from_iter(reciprocals)]
            .map(|values| vector::largest(it.comm(), values));
        if largest * inverse < UNEVEN || it.comm().any(diagonal.len() != random.len()) {
            return None;
        }
        let power = if self.symmetric { 0.5 } else { 1.0 };
        let entries = random.iter().zip(diagonal);
        let mut start: Vec<S> =
            entries.map(|(r, d)| S::of(r.wide() * (d.abs() / largest).powf(power))).collect();
        for null_space in it.system.null_space.iter() {
            null_space.make_consistent(&mut start);
        }
        Some(start)
    }

    fn estimate<S: Real>(self, it: &mut Iteration<S>, start: Vec<S>) -> Result<[f64; 2]> {
        let mut h = Dense::zeros(self.steps + 1, self.steps + 1);
        let project = if self.symmetric { lanczos } else { arnoldi };
        let order = project(it, start, (self.steps, self.tolerance.max(solved::<S>())), &mut h)?;
        let ritz = eigen::hessenberg(Dense::from_fn(order, order, |i, j| h[(i, j)]));
        let real_parts = || ritz.iter().flatten().map(|value| value.re);
        match real_parts().reduce(f64::min).zip(real_parts().reduce(f64::max)) {
            Some((low, high)) if high > 0.0 => Ok([low, high]),
            Some((low, high)) if low < 0.0 => Ok([high, low]),
            _ => Err(Error::failed(
                Reason::DivergedBreakdown,
                "the eigenvalues cannot be estimated: B A gives zero, or values that are not finite",
            )),
        }
    }
}

/// The Hessenberg matrix of the preconditioned operator.
pub(super) struct Arnoldi {
    /// The steps that were asked for, and those that were taken before the space became invariant.
    pub steps: usize,
    order: usize,
    h: Dense,
}

impl Arnoldi {
    /// Starts from the residual of a random error, which is like the one that a coarse correction
    /// leaves. A little of a random residual is added, so that the directions which A shrinks are
    /// seen too. Collective.
    pub fn from_noise<S: Real>(it: &mut Iteration<S>, steps: usize) -> Result<Self> {
        const ADDED: f64 = 0.03;
        let (noise, mut start) = (probe::portable_vector(&it.system)?, it.system.vector());
        it.multiply(&noise, &mut start)?;
        let ratio = it.norm(&start) / it.norm(&noise).max(f64::MIN_POSITIVE);
        vector::axpy(ADDED * ratio, &noise, &mut start);
        let mut h = Dense::zeros(steps + 1, steps + 1);
        let order = arnoldi(it, start, (steps, solved::<S>()), &mut h)?;
        Ok(Self { steps, order, h })
    }

    /// The roots of the polynomial that GMRES has after so many `steps`: one at least.
    pub fn harmonic_ritz(&self, steps: usize) -> Option<Vec<Complex64>> {
        let (h, mut null) = (&self.h, vec![1.0]);
        if self.order == 0 {
            return Some(vec![Complex64::ONE]);
        }
        // For each order in turn, the weights that make the left null vector of h cancel a column.
        let mut best = None;
        for k in 0..self.order.min(steps) {
            let rest: f64 = null.iter().zip(h.column(k)).map(|(u, h)| u * h).sum();
            // A step at which GMRES stagnates has a root at infinity.
            best = if rest == 0.0 { best } else { Some((k + 1, h[(k + 1, k)].powi(2) / rest)) };
            null.push(-rest / h[(k + 1, k)]);
        }
        let (order, weight) = best?;
        let entry = |i, j| h[(i, j)] + if j + 1 == order { weight * null[i] } else { 0.0 };
        let roots = eigen::hessenberg(Dense::from_fn(order, order, entry))?;
        roots.iter().all(|root| root.inv().is_finite()).then_some(roots)
    }
}

/// Fills `h` with the Hessenberg matrix of B A from B `r`, or on the right of A B from `r`, and returns
/// its order.
fn arnoldi<S: Real>(
    it: &mut Iteration<S>,
    mut r: Vec<S>,
    (steps, tolerance): (usize, f64),
    h: &mut Dense,
) -> Result<usize> {
    let mut basis = Vec::new();
    let mut w = it.system.vector();
    match it.settings.side {
        Side::Left => it.precondition(&r, &mut w)?,
        Side::Right => w.clone_from(&r),
    }
    // The left null vector of h that begins with 1. GMRES would divide the residual by its length.
    let mut length = it.norm(&w);
    let mut null = vec![1.0];
    let norm = |x: &[f64]| x.iter().fold(0.0, |norm, x| x.hypot(norm));
    while basis.len() < steps && length > 0.0 && norm(&null) * tolerance < 1.0 {
        let k = basis.len();
        vector::scale(1.0 / length, &mut w);
        basis.push(std::mem::replace(&mut w, it.system.vector()));
        it.preconditioned_product(&basis[k], &mut r, &mut w)?;
        let column = h.column_mut(k);
        let mut removed = vec![0.0; k + 1];
        // Under a good preconditioner little is left of w, and one pass does not make it orthogonal.
        for _ in 0..2 {
            vector::dots(it.comm(), &basis, &w, &mut removed);
            length = vector::deflate(it.comm(), &removed, &basis, &mut w);
            for (h, more) in column.iter_mut().zip(&removed) {
                *h += more;
            }
            if length > 0.1 * norm(&removed) {
                break;
            }
        }
        column[k + 1] = length;
        null.push(-null.iter().zip(&*column).map(|(u, h)| u * h).sum::<f64>() / length);
    }
    Ok(basis.len())
}

/// The same with the tridiagonal matrix that the coefficients of conjugate gradients make.
fn lanczos<S: Real>(
    it: &mut Iteration<S>,
    mut r: Vec<S>,
    (steps, tolerance): (usize, f64),
    h: &mut Dense,
) -> Result<usize> {
    let [mut z, mut p] = it.system.vectors();
    let mut first_rho = None;
    let mut last_rho = f64::INFINITY;
    let mut alpha = 1.0;
    for k in 0..steps {
        it.precondition(&r, &mut z)?;
        let rho = it.dot(&r, &z);
        if rho == 0.0 || rho / *first_rho.get_or_insert(rho) <= tolerance.powi(2) {
            return Ok(k);
        }
        let beta = rho / last_rho;
        if k > 0 {
            (h[(k, k - 1)], h[(k - 1, k)]) = (beta.sqrt() / alpha, beta.sqrt() / alpha);
        }
        vector::axpby(1.0, &z, beta, &mut p);
        it.multiply(&p, &mut z)?;
        let last_alpha = std::mem::replace(&mut alpha, rho / it.dot(&p, &z));
        h[(k, k)] = 1.0 / alpha + beta / last_alpha;
        vector::axpy(-alpha, &z, &mut r);
        last_rho = rho;
    }
    Ok(steps)
}
