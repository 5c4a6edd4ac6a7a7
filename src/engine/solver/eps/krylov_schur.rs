//! Arnoldi's method, restarted on the Schur vectors of the wanted Ritz values.
//!
//! It keeps T V = V H + v h, with orthonormal V and v, for a transformed operator T. If T is real, so is
//! the basis. Stewart, SIAM J. Matrix Anal. Appl. 23 (2001).

use std::slice::from_ref;

use num_complex::Complex64;

use super::order::Order;
use crate::error::{Error, Reason, Result};
use crate::linalg::complex::Vectors;
use crate::linalg::dense::schur::Schur;
use crate::linalg::vector;
use crate::solver::precision::probe;
use crate::solver::st::transform::Transform;
use crate::sort;

const ZERO: Complex64 = Complex64::ZERO;
/// A share of a vector or of an eigenvalue that is only rounding.
const ROUNDING: f64 = 1e-14;
/// The loosest that a product may be.
const LOOSEST: f64 = 1e-2;
/// A true residual may be this many times the tolerance, or what rounding makes it.
pub(super) const ALLOWANCE: f64 = 100.0;

/// What is to be found, and in how much room.
#[derive(Clone, Copy)]
pub(crate) struct Wanted {
    pub count: usize,
    pub order: Order,
    pub target: Complex64,
    pub tolerance: f64,
    pub is_absolute: bool,
    /// Whether the target is taken to be so near that two products make a guess of any vector.
    pub is_near: bool,
    /// The most vectors in the basis.
    pub room: usize,
    /// The share of the unconverged ones that a restart keeps.
    pub kept: f64,
    pub most_restarts: usize,
}

/// An approximate eigenvalue of the pencil.
pub(crate) struct Ritz {
    pub value: Complex64,
    /// The residual for the transformed operator, as the tolerance measures it.
    pub estimate: f64,
    /// The coordinates of its vector.
    weights: Vec<Complex64>,
    is_real: bool,
}

/// Its methods are collective.
pub(crate) struct KrylovSchur<'a> {
    st: &'a mut Transform,
    vectors: Vectors,
    wanted: Wanted,
    /// V, and then v unless V spans all that T can reach.
    basis: Vec<Vec<f64>>,
    /// The columns of H, each with its entry of h below. Zeros at the end are left out.
    columns: Vec<Vec<Complex64>>,
    /// Whether it has begun near the one wanted vector, so that any step may be the last.
    is_warm: bool,
    /// The random vectors so far.
    draws: u64,
    /// Each v h that a new random vector has replaced. They are within the tolerance.
    dropped: Vec<(Vec<f64>, Vec<Complex64>)>,
    /// Whether to look for further copies of the wanted values, once those have converged.
    pub seeks_copies: bool,
    pub restarts: usize,
}

/// A search for further copies. The Krylov space of one vector holds only one eigenvector of each
/// eigenvalue, so the search locks the converged vectors and goes on from a new random one.
struct CopySearch {
    /// The ranks of the wanted values at its start.
    ranks: Vec<f64>,
    start: usize,
    /// Half the cycles that the values have first taken. A copy overtakes the last of them long
    /// before it converges.
    cycles: usize,
}

impl<'a> KrylovSchur<'a> {
    /// Begins with a complex `guess`, or with a random vector.
    pub fn new(st: &'a mut Transform, wanted: Wanted, guess: Option<&[f64]>) -> Result<Self> {
        let is_warm = (guess.is_some() || wanted.is_near) && wanted.count == 1;
        let vectors = st.vectors.clone();
        let (basis, columns) = (Vec::new(), Vec::new());
        let (draws, dropped, seeks_copies, restarts) = Default::default();
        let mut solver = Self {
            st,
            vectors,
            wanted,
            basis,
            columns,
            is_warm,
            draws,
            dropped,
            seeks_copies,
            restarts,
        };
        if let Some(guess) = guess {
            solver.append(guess[..solver.vectors.parts() * guess.len() / 2].to_vec(), ROUNDING);
        }
        if solver.basis.is_empty() {
            solver.draw_to(if is_warm { LOOSEST } else { wanted.tolerance })?;
        }
        Ok(solver)
    }

    /// Iterates until the wanted values have converged, or the restarts run out. Gives all Ritz values,
    /// the wanted first, and shows them to `monitor` at the end of each cycle. That tells whether they
    /// will do as they are.
    pub fn run(&mut self, monitor: &dyn Fn(usize, &[Ritz]) -> Result<bool>) -> Result<Vec<Ritz>> {
        let Wanted { count, tolerance, room, kept, most_restarts, .. } = self.wanted;
        let (mut accuracy, mut search) = (tolerance, None::<CopySearch>);
        loop {
            let is_open = |it: &Self| it.basis.len() > it.columns.len();
            if is_open(self) {
                self.expand(accuracy)?;
            }
            let is_full = self.columns.len() >= room || !is_open(self);
            if !is_full && !self.is_warm {
                continue;
            }
            let (mut schur, order, ritz) = self.analyse()?;
            let converged = ritz.iter().take_while(|it| it.estimate <= tolerance).count();
            let is_over = converged >= count || !is_open(self);
            if is_over || is_full {
                self.restarts += 1;
                if monitor(self.restarts, &ritz)? {
                    return Ok(ritz);
                }
            }
            let may_seek = self.seeks_copies && count > 1 && room > count + 2 && is_open(self);
            let cycles = self.restarts - search.as_ref().map_or(0, |it| it.start);
            if (is_over && !may_seek) || (!is_over && cycles >= most_restarts) {
                return Ok(ritz);
            } else if is_over && self.begins_search(&mut search, &ritz[..count]) {
                schur.reorder(&order);
                self.truncate(&schur.vectors, count);
                self.lock()?;
            } else if is_over && search.as_ref().is_some_and(|it| cycles >= it.cycles) {
                return Ok(ritz);
            } else if is_full {
                schur.reorder(&order);
                let unconverged = (kept * (room - converged) as f64) as usize;
                // In a search, values that have not converged may come before the locked ones.
                let mut done = (1..).zip(&ritz).filter(|it| it.1.estimate <= tolerance);
                let locked = search.as_ref().and_then(|_| done.nth(count - 1)).map_or(0, |it| it.0);
                let size = (converged + unconverged.max(1)).max(locked);
                self.truncate(&schur.vectors, size.min(room - 1));
            }
            // The error of a product enters the result times the residual of its time: Simoncini,
            // SIAM J. Numer. Anal. 43 (2005).
            if self.is_warm {
                accuracy = (0.3 * tolerance / ritz[0].estimate).min(LOOSEST).max(tolerance);
            }
        }
    }

    /// Begins a search unless the last one has found nothing so far, and tells whether it has.
    fn begins_search(&self, search: &mut Option<CopySearch>, converged: &[Ritz]) -> bool {
        let Wanted { order, target, tolerance, .. } = self.wanted;
        let rank = |ritz: &Ritz| order(ritz.value, target);
        let has_gained = |(ritz, before): (&Ritz, &f64)| {
            rank(ritz) < before - tolerance * ritz.value.norm().max((ritz.value - target).norm())
        };
        let begins =
            search.as_ref().is_none_or(|it| converged.iter().zip(&it.ranks).any(has_gained));
        if begins {
            let cycles = search.as_ref().map_or(self.restarts.div_ceil(2), |it| it.cycles);
            let ranks = converged.iter().map(rank).collect();
            *search = Some(CopySearch { ranks, start: self.restarts, cycles });
        }
        begins
    }

    /// Takes V to be invariant, and replaces v by a random vector.
    fn lock(&mut self) -> Result<()> {
        let h = self.columns.iter_mut().filter_map(Vec::pop).collect();
        self.dropped.extend(self.basis.pop().map(|v| (v, h)));
        self.draw()
    }

    /// The complex vector of a Ritz value. It is T times the Ritz vector, which costs nothing and has no
    /// part along the vectors of infinite eigenvalues.
    pub fn vector(&self, ritz: &Ritz) -> Vec<f64> {
        let mut weights = ritz.weights.clone();
        if let Some(at) = self.st.image_of_infinity() {
            weights = self.times_h(&ritz.weights);
            weights.iter_mut().zip(&ritz.weights).for_each(|(image, y)| *image -= at * y);
            weights.truncate(self.basis.len());
        }
        let complex = Vectors::complex(&self.vectors.layout);
        let mut vector = self.vectors.combination(&weights, &self.basis);
        for (v, h) in self.dropped.iter().filter(|_| self.st.image_of_infinity().is_some()) {
            let term = self.vectors.combination(&[product(h, &ritz.weights)], from_ref(v));
            vector::axpy(1.0, &term, &mut vector);
        }
        let mut vector = complex.normalised(&vector);
        if ritz.is_real {
            vector::clear(complex.part_mut(&mut vector, 1));
            vector::scale(1.0 / complex.norm(&vector), &mut vector);
        }
        vector
    }

    /// H y, and below it h y.
    fn times_h(&self, y: &[Complex64]) -> Vec<Complex64> {
        let mut product = vec![ZERO; self.columns.len() + 1];
        for (column, y) in self.columns.iter().zip(y) {
            product.iter_mut().zip(column).for_each(|(sum, entry)| *sum += entry * y);
        }
        product
    }

    /// Takes the basis out of `w`, and gives its coordinates.
    fn orthogonalise(&self, w: &mut [f64]) -> Vec<Complex64> {
        let mut column = vec![ZERO; self.basis.len()];
        for _ in 0..2 {
            let products = self.vectors.dots(&self.basis, w);
            let along = self.vectors.combination(&products, &self.basis);
            vector::axpy(-1.0, &along[..w.len()], w);
            column.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
        }
        column
    }

    /// Gives the coordinates of `w`. What is left of it joins the basis, if it is more than the `least`
    /// share.
    fn append(&mut self, mut w: Vec<f64>, least: f64) -> Vec<Complex64> {
        let (size, mut column) = (self.vectors.norm(&w), self.orthogonalise(&mut w));
        let left = self.vectors.norm(&w);
        if left > least * size && (self.basis.len() as u64) < self.vectors.layout.total() {
            vector::scale(1.0 / left, &mut w);
            self.basis.push(w);
            column.push(left.into());
        }
        column
    }

    /// Appends a random vector, unless the basis spans those of all finite eigenvalues.
    fn draw(&mut self) -> Result<()> {
        self.draw_to(self.wanted.tolerance)
    }

    /// The same by products of this `accuracy`.
    fn draw_to(&mut self, accuracy: f64) -> Result<()> {
        let (system, mut v) = (&self.st.pencil.system, self.vectors.zeros());
        let first = system.layout.range().start + self.draws * system.layout.total();
        let random = match self.draws {
            0 => probe::portable_vector(system)?,
            _ => (first..).take(system.layout.owned()).map(probe::noise).collect(),
        };
        self.vectors.part_mut(&mut v, 0).copy_from_slice(&random);
        self.draws += 1;
        // A constraint makes the infinite eigenvalues defective, so it takes two products to remove them.
        if let Some(at) = self.st.image_of_infinity().filter(|_| self.st.pencil.b.is_some()) {
            for _ in 0..2 {
                // Or else the products would leave nothing but the dominant vectors, which are known.
                self.orthogonalise(&mut v);
                let before = v;
                v = self.st.apply(&before, accuracy)?;
                vector::axpy(-at, &before, &mut v);
                vector::scale(1.0 / self.vectors.norm(&v).max(f64::MIN_POSITIVE), &mut v);
            }
        }
        self.append(v, 100.0 * ROUNDING);
        Ok(())
    }

    fn expand(&mut self, accuracy: f64) -> Result<()> {
        let product = self.st.apply(&self.basis[self.columns.len()], accuracy)?;
        let column = self.append(product, ROUNDING);
        self.columns.push(column);
        if self.basis.len() == self.columns.len() { self.draw() } else { Ok(()) }
    }

    /// The Schur form of H, the places in it from the most wanted on, and the finite Ritz values in that
    /// order.
    fn analyse(&self) -> Result<(Schur, Vec<usize>, Vec<Ritz>)> {
        let (m, wanted) = (self.columns.len(), &self.wanted);
        let schur = Schur::new(m, |i, j| self.columns[j].get(i).copied().unwrap_or(ZERO));
        let schur = schur.ok_or_else(|| {
            Error::failed(Reason::DivergedNanorinf, "the operator gives values that are not finite")
        })?;
        let mut thetas = schur.values();
        let are_real = if self.vectors.is_complex { vec![false; m] } else { pair_up(&mut thetas) };
        let largest = thetas.iter().fold(0.0, |most, theta| theta.norm().max(most));
        let is_finite = |k: usize| {
            self.st
                .image_of_infinity()
                .is_none_or(|at| (thetas[k] - at).norm() > ROUNDING * largest)
        };
        let values = Vec::from_iter(thetas.iter().map(|&theta| self.st.eigenvalue(theta)));
        let rank =
            |k| if is_finite(k) { (wanted.order)(values[k], wanted.target) } else { f64::MAX };
        let order = sort::order(m, &|a, b| {
            rank(a).total_cmp(&rank(b)).then(values[b].im.total_cmp(&values[a].im))
        });
        let noise = if self.seeks_copies { ALLOWANCE * wanted.tolerance } else { 0.0 };
        let ritz = |&k: &usize| {
            let weights = schur.eigenvector(k, noise);
            let residual = self.times_h(&weights)[m].norm();
            let reference = if wanted.is_absolute { 1.0 } else { self.st.reference(thetas[k]) };
            let is_exact = residual <= f64::EPSILON * largest;
            let estimate = if is_exact { 0.0 } else { residual / reference };
            Ritz { value: values[k], estimate, weights, is_real: are_real[k] }
        };
        let ritz = order.iter().filter(|&&k| is_finite(k)).map(ritz).collect();
        Ok((schur, order, ritz))
    }

    /// Keeps the span of the first `count` Schur vectors, and for a real operator that of their
    /// conjugates too.
    fn truncate(&mut self, schur_vectors: &[Vec<Complex64>], count: usize) {
        let m = self.columns.len();
        let spans = (1..=count).rev().map(|count| match self.vectors.is_complex {
            true => schur_vectors[..count].to_vec(),
            false => real_span(&schur_vectors[..count]),
        });
        let kept = spans.into_iter().find(|span| span.len() < m).unwrap_or_default();
        let column = |q: &Vec<Complex64>| {
            let image = self.times_h(q);
            kept.iter().map(|other| dot(other, &image)).chain([image[m]]).collect()
        };
        self.columns = kept.iter().map(column).collect();
        for (_, h) in &mut self.dropped {
            *h = kept.iter().map(|q| product(h, q)).collect();
        }
        let combined = |q: &Vec<Complex64>| {
            let mut vector = self.vectors.combination(q, &self.basis);
            vector.truncate(self.basis[0].len());
            vector.shrink_to_fit();
            vector
        };
        let mut basis = Vec::from_iter(kept.iter().map(combined));
        basis.extend(self.basis.pop());
        self.basis = basis;
    }
}

fn dot(x: &[Complex64], y: &[Complex64]) -> Complex64 {
    x.iter().zip(y).map(|(x, y)| x.conj() * y).sum()
}

/// A row, whose zeros at the end are left out, times a column.
fn product(row: &[Complex64], column: &[Complex64]) -> Complex64 {
    row.iter().zip(column).map(|(x, y)| x * y).sum()
}

/// Makes the eigenvalues of a real matrix exactly real or conjugate, and tells which are real.
fn pair_up(values: &mut [Complex64]) -> Vec<bool> {
    let mut are_real = vec![true; values.len()];
    for k in 0..values.len() {
        let value = values[k];
        let distance = |other: &usize| (values[*other] - value.conj()).norm();
        let free = (0..values.len()).filter(|&other| are_real[other]);
        let partner = free.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(k);
        if value.im > 100.0 * ROUNDING * value.norm() && distance(&partner) < value.im {
            (values[partner], are_real[partner], are_real[k]) = (value.conj(), false, false);
        }
    }
    values.iter_mut().zip(&are_real).filter(|it| *it.1).for_each(|(value, _)| value.im = 0.0);
    are_real
}

/// An orthonormal basis of the real and the imaginary parts of some vectors, by Gram and Schmidt's method
/// with pivoting.
fn real_span(vectors: &[Vec<Complex64>]) -> Vec<Vec<Complex64>> {
    /// Less than this is left of a part only because the Schur form is not exact.
    const DEPENDENT: f64 = 1e-8;
    let parts = |v: &Vec<Complex64>| {
        [|z: &Complex64| z.re, |z: &Complex64| z.im]
            .map(|part| v.iter().map(|z| part(z).into()).collect())
    };
    let mut rest: Vec<Vec<Complex64>> = vectors.iter().flat_map(parts).collect();
    let mut span: Vec<Vec<Complex64>> = Vec::new();
    let length = |v: &[Complex64]| dot(v, v).re.sqrt();
    let remove = |q: &[Complex64], v: &mut Vec<Complex64>| {
        let along = dot(q, v);
        v.iter_mut().zip(q).for_each(|(v, q)| *v -= along * q);
    };
    while let Some(longest) = (0..rest.len())
        .max_by(|&a, &b| length(&rest[a]).total_cmp(&length(&rest[b])))
        .filter(|&longest| length(&rest[longest]) > DEPENDENT)
    {
        let mut q = rest.swap_remove(longest);
        span.iter().for_each(|earlier| remove(earlier, &mut q));
        let size = length(&q);
        q.iter_mut().for_each(|q| *q /= size);
        rest.iter_mut().for_each(|v| remove(&q, v));
        span.push(q);
    }
    span
}
