//! The null space of a singular system.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::dense::eigen;
use crate::linalg::{Dense, IndexSet, Matrix, Real, vector};
use crate::parallel::{Comm, Layout, Reduction};

/// Vectors of one length, each this rank's part.
pub(crate) type Basis = Arc<Vec<Vec<f64>>>;

/// Orthonormal vectors that the operator maps to zero.
#[derive(Clone)]
pub struct NullSpace {
    pub vectors: Basis,
    /// The same for the transpose, if they are known.
    pub left: Option<Basis>,
    /// Whether it was noticed in the matrix and not declared. It may then be only a part of the
    /// null space, and nobody has asked for a least-squares solution.
    pub is_detected: bool,
    comm: Comm,
}

/// An orthonormal basis of the span of some vectors. Collective.
pub(crate) fn orthonormal(comm: &Comm, vectors: impl IntoIterator<Item = Vec<f64>>) -> Basis {
    /// A vector of which less than this is left depends on those before it.
    const DEPENDENT: f64 = 1e-10;
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for mut v in vectors {
        let size = vector::norm(comm, &v);
        for earlier in basis.iter().chain(&basis) {
            vector::axpy(-vector::dot(comm, earlier, &v), earlier, &mut v);
        }
        let left = vector::norm(comm, &v);
        if left > DEPENDENT * size {
            vector::scale(1.0 / left, &mut v);
            basis.push(v);
        }
    }
    Arc::new(basis)
}

impl NullSpace {
    /// The null space of one vector, of an operator whose transpose has the same. Collective.
    pub fn new(comm: &Comm, vector: Vec<f64>) -> Self {
        Self::spanned_by(comm, [vector])
    }

    /// The same for any number of vectors. Collective.
    pub fn spanned_by(comm: &Comm, vectors: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let vectors = orthonormal(comm, vectors);
        Self { left: Some(vectors.clone()), vectors, is_detected: false, comm: comm.clone() }
    }

    /// A null space that has been noticed in a matrix. Collective.
    pub fn detected(comm: &Comm, right: Vec<f64>, left: Option<Vec<f64>>) -> Self {
        let mut detected = Self { is_detected: true, ..Self::new(comm, right.clone()) };
        if comm.any(left.as_ref() != Some(&right)) {
            detected.left = left.map(|left| orthonormal(comm, [left]));
        }
        detected
    }

    pub(super) fn is_two_sided(&self) -> bool {
        self.left.as_ref().is_some_and(|left| Arc::ptr_eq(left, &self.vectors))
    }

    /// The null space on `comm` whose vectors `carry` makes from these. Collective.
    pub fn mapped(&self, comm: &Comm, mut carry: impl FnMut(&[f64]) -> Vec<f64>) -> Self {
        let right = Self::spanned_by(comm, self.vectors.iter().map(|v| carry(v)));
        let mut mapped = Self { is_detected: self.is_detected, ..right };
        if !self.is_two_sided() {
            let carried = |left: &Basis| orthonormal(comm, left.iter().map(|v| carry(v)));
            mapped.left = self.left.as_ref().map(carried);
        }
        mapped
    }

    /// The null space of a Galerkin level, on which the null vectors are `coarse`. Collective.
    pub fn coarsened(&self, coarse: impl IntoIterator<Item = Vec<f64>>) -> Option<Self> {
        let mut null_space =
            Self { is_detected: self.is_detected, ..Self::spanned_by(&self.comm, coarse) };
        null_space.left.take_if(|_| !self.is_two_sided());
        (!null_space.vectors.is_empty()).then_some(null_space)
    }

    /// Projects the null vectors out of a solution. Collective.
    pub fn remove<S: Real>(&self, x: &mut [S]) {
        self.project_out(&self.vectors, x);
    }

    /// Projects a right-hand side onto the operator's range, if that is known. Collective.
    pub fn make_consistent<S: Real>(&self, b: &mut [S]) {
        if let Some(left) = &self.left {
            self.project_out(left, b);
        }
    }

    fn project_out<S: Real>(&self, basis: &Basis, x: &mut [S]) {
        for v in basis.iter() {
            vector::axpy(-vector::dot(&self.comm, v, x), v, x);
        }
    }

    /// The least residual that any solution leaves of `b`, if that is known. Collective.
    pub fn inconsistency(&self, b: &[f64]) -> Option<f64> {
        let shares = self.left.as_ref()?.iter().map(|left| vector::dot(&self.comm, left, b));
        Some(shares.fold(0.0, f64::hypot))
    }

    /// Has `solve` overwrite a right-hand side with a solution, both without any null vector.
    /// Collective.
    pub fn solve_within<S: Real>(
        null_space: Option<&Self>,
        x: &mut [S],
        solve: impl FnOnce(&mut [S]) -> Result<()>,
    ) -> Result<()> {
        if let Some(null_space) = null_space {
            null_space.make_consistent(x);
        }
        solve(x)?;
        if let Some(null_space) = null_space {
            null_space.remove(x);
        }
        Ok(())
    }

    /// The global number of one unknown for each vector, such that no null vector vanishes on them
    /// all. Collective.
    pub fn pivots(&self, layout: &Layout) -> Vec<u64> {
        let mut rest = self.vectors.to_vec();
        let mut pivots = Vec::new();
        while let Some(v) = rest.pop() {
            let largest = vector::largest(&self.comm, &v);
            let last = v
                .iter()
                .rposition(|v| v.abs() == largest)
                .map_or(0, |i| layout.range().start + i as u64);
            let [pivot] = self.comm.reduce(Reduction::Max, [last]);
            for other in &mut rest {
                let ratio = self.comm.all_sum(layout.local(pivot).map_or(0.0, |i| other[i] / v[i]));
                vector::axpy(-ratio, &v, other);
            }
            pivots.push(pivot);
        }
        pivots
    }

    /// Whether `matrix` is singular on it. Pmat need not share the null space of
    /// its operator. Collective.
    pub fn belongs_to(&self, matrix: &Matrix) -> bool {
        /// A matrix with this defect is clearly regular.
        const REGULAR: f64 = 1e-2;
        self.vectors.iter().all(|v| {
            let (product, largest) = self.product(matrix, v);
            let least_norm = |row: usize| product[row].abs() / (REGULAR * largest);
            !self.comm.any(!matrix.row_norms_reach(&least_norm))
        })
    }

    /// The product with a vector, and the largest entry of that vector. Collective.
    fn product(&self, matrix: &Matrix, v: &[f64]) -> (Vec<f64>, f64) {
        let mut product = matrix.layout().zeros();
        matrix.add_product(1.0, v, &mut product);
        (product, vector::largest(&self.comm, v))
    }

    /// How far `matrix` is from mapping these vectors to zero: the largest entry of a product, as a
    /// share of its row's 1-norm times the vector's largest entry. Collective.
    pub fn defect(&self, matrix: &Matrix) -> f64 {
        let sizes = matrix.fold_rows(|sum, a| sum + a.abs());
        let of_vector = |v: &Vec<f64>| {
            let (mut product, largest) = self.product(matrix, v);
            vector::update(&mut product, &sizes, |sum, size| sum / size.max(f64::MIN_POSITIVE));
            self.comm.max(product.iter().fold(0.0, |most, sum| sum.abs().max(most))) / largest
        };
        self.vectors.iter().map(of_vector).fold(0.0, f64::max)
    }

    /// The null space of the Schur complement on some unknowns: the vectors' parts there, unless
    /// they have none. Collective.
    pub fn restricted(&self, selection: &IndexSet) -> Option<Self> {
        self.part(selection, 1e-7)
    }

    /// The null space of a diagonal block: those vectors that lie wholly in it. Collective.
    pub fn within(&self, selection: &IndexSet) -> Option<Self> {
        self.part(selection, 1.0 - 1e-12)
    }

    /// The parts in `selection` of the unit null vectors that have more than `least` there.
    fn part(&self, selection: &IndexSet, least: f64) -> Option<Self> {
        let parts: Vec<_> = self.vectors.iter().map(|v| selection.gathered(v)).collect();
        let count = parts.len();
        let gram =
            Dense::from_fn(count, count, |i, j| vector::dot(&self.comm, &parts[i], &parts[j]));
        let eigen = eigen::symmetric(&gram)?;
        let kept: Vec<usize> = (0..count).filter(|&k| eigen.values[k] > least * least).collect();
        if kept.len() == count {
            return Some(self.mapped(&self.comm, |v| selection.gathered(v)));
        }
        self.coarsened(kept.into_iter().map(|k| {
            let weights = eigen.vectors.column(k);
            let mut combination = vec![0.0; selection.indices.len()];
            vector::add_combination(weights, &parts, &mut combination);
            combination
        }))
    }
}
